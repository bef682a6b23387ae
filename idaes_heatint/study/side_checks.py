"""Refuses schedules, tariffs and other tables of a study that would otherwise be misread."""

import re
from itertools import pairwise

from idaes_heatint.core.text import listed_rows
from idaes_heatint.schema.time import HOURS_IN_A_DAY
from idaes_heatint.study.days import (
    MINUTES_IN_AN_HOUR,
    days_in,
)
from idaes_heatint.study.stream_table.columns import CASE_NAMES
from idaes_heatint.tables.cells import text_of
from idaes_heatint.tables.headers import Header
from idaes_heatint.tables.numbers import is_empty, percent_figure
from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.table import ParsedTable

_CASE_TITLES = frozenset(("case", *map(letters, CASE_NAMES.split())))
_DATE_TITLES = ("date", "datum", "fecha")
# If the largest load factor of a column lies in this range, it is more likely in per cent.
_LEAST_PERCENT = 10
_MOST_PERCENT = 200


def require_hourly_steps(table: ParsedTable) -> None:
    """Refuse rows whose times of day show that they are not one hour apart. A later gap, as in spring, is warned of."""
    for position in table.headers[0].unused():
        times = [re.search(r"(\d\d?):(\d\d)", text_of(line.cell_at(position))) for line in table.lines]
        minutes = [MINUTES_IN_AN_HOUR * int(time[1]) + int(time[2]) for time in times if time]
        if len(minutes) < len(times):
            continue
        steps = [(after - before) % (HOURS_IN_A_DAY * MINUTES_IN_AN_HOUR) for before, after in pairwise(minutes)]
        # A spreadsheet may round 3:00 to 2:59.
        odd = [line for line, step in zip(table.lines[1:], steps, strict=True) if abs(step - MINUTES_IN_AN_HOUR) > 1]
        if odd and odd[0] is table.lines[1]:
            first, second = table.lines[:2]
            fault = f"'{second.cell_at(position)}' is not one hour after '{first.cell_at(position)}'"
            raise table.source.error(f"{fault}; give one row for each hour, in their order.", second.number)
        if odd:
            rows = listed_rows(line.number for line in odd)
            table.source.warnings.append(f"Not one hour after the row above, but counted so: {rows}.")


def require_clear_load_factors(table: ParsedTable) -> None:
    """Refuse a column of load factors such as 80 and 100 that does not say whether they are in per cent."""
    for header in table.headers:
        for key, column in header.columns.items():
            if column.field.unit != "fraction" or column.written:
                continue
            plain = [line for line in table.lines if line.header is header and percent_figure(line.cell(key)) is None]
            factors = {line.number: table.located_value(line, key) or 0 for line in plain}
            largest = max(factors.values(), default=0)
            if _LEAST_PERCENT <= largest <= _MOST_PERCENT:
                percent, factor = (
                    table.source.option("columns", f"{key} [{unit}]", column.title) for unit in ("%", "fraction")
                )
                raise table.source.error(
                    f"'{column.title}' is {largest:g}, where 1 is full load. If it is in per cent, add (%) to its "
                    f"title or give {percent}; if it is {largest:g} times the duty, give {factor}.",
                    max(factors, key=factors.__getitem__),
                )


def _is_day_name(text: str) -> bool:
    return bool(days_in(text)) and not text.isdigit()


def _require_no_day_headings(table: ParsedTable) -> None:
    for number, heading in table.headings.items():
        if _is_day_name(heading.strip(" :")) and any(line.heading == heading for line in table.lines):
            fix = "write the day of each row in a column 'day'"
            raise table.source.error(f"'{heading}' names a day; {fix}.", number)


def _require_no_column_per_day(table: ParsedTable, header: Header) -> None:
    days = [header.titles[position] for position in header.unused() if _is_day_name(header.titles[position])]
    if len(days) > 1:
        fix = "write the days of each row in one column 'day', as in Mon-Fri or Mon + Thu"
        raise table.source.error(f"it has a column for each day, such as '{days[0]}'; {fix}.", header.rows[0].number)


def require_no_other_time(table: ParsedTable, has_days: bool, may_name_slices: bool = False) -> None:
    """Refuse a column that is not understood, if it says that the rows hold at different times.

    Args:
        table: The table.
        has_days: Such a table may have a column of days, so days anywhere else are refused.
        may_name_slices: A column Period may hold words such as peak. Slices that overlap are refused anyway.
    """
    source = table.source
    if has_days:
        _require_no_day_headings(table)
    for header in table.headers:
        if has_days:
            _require_no_column_per_day(table, header)
        for position in header.unused() + header.untitled():
            title = header.titles[position] or f"#{position + 1}"
            cells = (line.cell_at(position) for line in table.lines if line.header is header)
            texts = {text_of(cell) for cell in cells if not is_empty(cell)}
            ignored = source.option("columns", "ignore", title)
            if has_days and texts and all(map(_is_day_name, texts)):
                fix = f"give {source.option('columns', 'day', title)}, or leave it out by {ignored}"
                raise source.error(f"'{title}' holds days; {fix}.", header.rows[0].number)
            if may_name_slices and letters(title).startswith("period"):
                continue
            if len(texts) > 1 and (letters(title) in _CASE_TITLES or letters(title) in _DATE_TITLES):
                fix = f"keep the rows of one in the table, or if they do hold together, give {ignored}"
                raise source.error(
                    f"'{title}' says that the rows hold at different times; {fix}.", header.rows[0].number
                )
