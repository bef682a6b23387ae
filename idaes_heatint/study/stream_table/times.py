"""Start and end times in a stream table, as the runs of a schedule."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from idaes_heatint.study.days import Entry
from idaes_heatint.study.stream_table.rows import StreamRow
from idaes_heatint.tables.numbers import clock_hours, is_empty, is_number
from idaes_heatint.tables.table import ParsedTable

_ENDS = ("start_h", "end_h")
_DAYS = ("day", "end_day")


def time_titles(table: ParsedTable) -> list[str]:
    """The titles of the columns that say when a stream runs."""
    columns = (column for header in table.headers for column in header.columns.values())
    return list(dict.fromkeys(column.title for column in columns if column.field.key in (*_ENDS, *_DAYS)))


def has_times(rows: Sequence[StreamRow]) -> bool:
    """Whether some row has a start or end time. Titles such as From and To may also stand above names."""
    cells = (row.line.cell(key) for row in rows for key in _ENDS)
    return any(is_number(cell) or clock_hours(cell) is not None for cell in cells)


def _require_no_days(table: ParsedTable, rows: Sequence[StreamRow]) -> None:
    """Refuse streams that run on different days but have no times."""
    days = {row.line.cell("day") for row in rows}
    if len(days) > 1:
        title = next(row.line.header.columns["day"].title for row in rows if not is_empty(row.line.cell("day")))
        cases, ignored = (table.source.option("columns", new, title) for new in ("case", "ignore"))
        raise table.source.error(
            f"'{title}' says that the streams run on different days. To take each as an operating case, give {cases}; "
            f"or add their start and end times; to take them as running together, give {ignored}."
        )


def _times(table: ParsedTable, row: StreamRow) -> dict[str, Any]:
    """The start, end and days of a row; empty for a stream that runs throughout."""
    times = {key: value for key in (*_ENDS, *_DAYS) if (value := table.located_value(row.line, key)) is not None}
    duration = row.line.header.columns.get("hours_per_year")
    if "start_h" in times and "end_h" not in row.line.header.columns and duration and duration.unit:
        times["end_h"] = times["start_h"] + (table.located_value(row.line, "hours_per_year") or 0)
    if times and not times.keys() >= set(_ENDS):
        ignored = table.source.option("columns", "ignore", *time_titles(table))
        fix = f"give it both as start_h and end_h, or leave the times out by {ignored}"
        raise table.source.error(f"'{row.name}' lacks its start or its end time; {fix}.", row.line.number)
    return times


def scheduled_runs(table: ParsedTable, rows: Sequence[StreamRow]) -> list[Entry]:
    """A run for each stream with times. Rows of one name that run at different times are named apart."""
    if not has_times(rows):
        _require_no_days(table, rows)
        return []
    times: list[dict[str, Any]] = []
    times_by_name = defaultdict(set)
    for row in rows:
        row_times = _times(table, row)
        times.append(times[-1] if row.continues and not row_times else row_times)
        times_by_name[row.name].add(tuple(times[-1].items()))
    units = {row.values.get("unit") for row in rows}
    runs: dict[str, Entry] = {}
    for row, row_times in zip(rows, times, strict=True):
        if not row_times:
            continue
        if len(times_by_name[row.name]) > 1 or row.name in units:
            day = f"{row_times['day']} " if "day" in row_times else ""
            row.values["name"] = f"{row.name} ({day}{row_times['start_h']:g}-{row_times['end_h']:g} h)"
        runs.setdefault(row.name, Entry({"unit": row.name, **row_times}, table.source.place(row.line.number)))
    return list(runs.values())
