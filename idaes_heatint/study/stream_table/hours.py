"""The operating hours that a column of a stream table gives the plant or its cases."""

import re
from collections.abc import Sequence

from idaes_heatint.schema.time import HOURS_IN_A_WEEK, HOURS_IN_A_YEAR, OperatingCase
from idaes_heatint.study.stream_table.rows import StreamRow
from idaes_heatint.tables.body import DataRow
from idaes_heatint.tables.cells import text_of
from idaes_heatint.tables.numbers import is_empty, is_number
from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.table import ParsedTable

_HOURS = "hours_per_year"
_TITLE_OF_HOURS = re.compile("hour|stunde|heure|hora|^h")
_PER_YEAR = re.compile(r"year|annual|jahr|año|par an|[/_ ](a|yr?|an)\b", re.IGNORECASE)


def _yearly_hours(table: ParsedTable, line: DataRow) -> float | None:
    """The hours a year in one row; None if its number may be something else, such as a share."""
    column = line.header.columns[_HOURS]
    if column.unit is not None:
        hours = table.located_value(line, _HOURS)
    elif column.written or not _TITLE_OF_HOURS.search(letters(column.title)):
        return None
    else:
        hours = table.number(line.cell(_HOURS), column.title)
    return float(hours) if 0 < hours <= HOURS_IN_A_YEAR else None


def _hours_by_case(table: ParsedTable, rows: Sequence[StreamRow]) -> dict[str, float]:
    """The hours a year of each case. Those of the rows that run in every case are under an empty name."""
    first_rows: dict[str, StreamRow] = {}
    for row in rows:
        cell = row.line.cell(_HOURS)
        if not is_number(cell) or len(row.cases) > 1:
            continue
        first = first_rows.setdefault(row.cases[0] if row.cases else "", row)
        if cell != first.line.cell(_HOURS):
            title = row.line.header.columns[_HOURS].title
            raise table.source.error(
                f"'{title}' is {text_of(cell)} here and {text_of(first.line.cell(_HOURS))} in row {first.line.number}, "
                "so these streams do not always run together. Say when each runs, in a column of cases or a study's "
                f"schedule; to take them as running together, give {table.source.option('columns', 'ignore', title)}.",
                row.line.number,
            )
    hours = {name: value for name, row in first_rows.items() if (value := _yearly_hours(table, row.line))}
    column = table.headers[0].columns.get(_HOURS)
    is_yearly = column and _PER_YEAR.search(f"{column.title} {column.written}")
    # So few hours may as well be those of a day or a week.
    if not is_yearly and sum(hours.values()) <= HOURS_IN_A_WEEK:
        hours = {}
    if hours:
        table.used.add(_HOURS)
    else:
        table.used.discard(_HOURS)
    return hours


def operating_hours(
    table: ParsedTable, rows: Sequence[StreamRow], names: list[str]
) -> tuple[list[OperatingCase], float | None]:
    """The cases with their hours, and the hours a year of the rows that run in every case."""
    hours = {}
    if any(not is_empty(row.line.cell(_HOURS)) for row in rows):
        hours = _hours_by_case(table, rows)
    return [OperatingCase(name=name, hours_per_year=hours.get(name)) for name in names], hours.get("")
