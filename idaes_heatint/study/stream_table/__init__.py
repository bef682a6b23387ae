"""Stream tables: their streams, and all else that their files state about the plant.

Start with ``read_stream_table`` below, which lists the steps. ``columns`` names the columns, and ``rows`` reads each
row. ``cases``, ``hours``, ``times``, ``approach`` and ``utilities`` each take out one kind of information,
``unknown_columns`` asks about what is left, and ``loads`` makes the streams.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from idaes_heatint.core.chains import joined_segments
from idaes_heatint.core.errors import suggestion
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.text import counted, listed_rows
from idaes_heatint.schema.time import HOURS_IN_A_DAY, HOURS_IN_A_WEEK, OperatingCase
from idaes_heatint.study.days import Entry
from idaes_heatint.study.stream_table.approach import stated_approach_K
from idaes_heatint.study.stream_table.cases import (
    assign_cases,
    require_no_cases_in_names,
    require_no_times_in_names,
)
from idaes_heatint.study.stream_table.columns import SCHEMA
from idaes_heatint.study.stream_table.hours import operating_hours
from idaes_heatint.study.stream_table.loads import streams_of_rows
from idaes_heatint.study.stream_table.rows import RowReader, StreamRow
from idaes_heatint.study.stream_table.times import has_times, scheduled_runs, time_titles
from idaes_heatint.study.stream_table.unknown_columns import ask_about_unknown_columns
from idaes_heatint.study.stream_table.utilities import utilities_by_name
from idaes_heatint.tables.sources import SourceFile
from idaes_heatint.tables.table import ParsedTable, ReadingReport

# Names that may be of a comment or of a row of statistics, though the row has a load.
_DOUBTFUL_NAME = re.compile(
    r"^#\D|^//|\b(not used|unused|future|planned|proposed)\W*$|^(total|sum|average|mean|max|min)$", re.IGNORECASE
)
_SMALL_DUTY_KW = 10


@dataclass(frozen=True)
class StreamTable:
    """What a stream table states.

    Attributes:
        dt_min_K: The whole minimum approach, K, if it states one that nothing overrules.
        hours_per_year: The operating hours of the streams that run in every case, or of a table without cases.
        runs: When its streams run, as the entries of a schedule.
        without_times: The option that leaves those times out.
    """

    source: SourceFile
    streams: tuple[Stream, ...]
    reading: ReadingReport
    dt_min_K: float | None
    cases: Sequence[OperatingCase]
    hours_per_year: float | None
    runs: Sequence[Entry]
    without_times: str

    @property
    def likely_cycle_h(self) -> float:
        """The cycle to propose for its times, h: a day, a week, or the last of its times."""
        last_h = max(max(run["start_h"], run["end_h"]) for run in self.runs)
        if last_h <= HOURS_IN_A_DAY and not any("day" in run for run in self.runs):
            return HOURS_IN_A_DAY
        return float(max(last_h, HOURS_IN_A_WEEK))


def _require_no_table_beside(table: ParsedTable) -> None:
    """Refuse hot and cold streams in two tables side by side."""
    header = table.headers[0]
    beside = [
        header.titles[position]
        for position in header.unused()
        if re.match(r"(?i)(hot|cold)\b", header.titles[position])
    ]
    if len(beside) > 2:
        fault = f"another table seems to start at '{beside[0]}'; put it below the first, with the same titles."
        raise table.source.error(fault, header.rows[0].number)


def _require_parts_to_differ(table: ParsedTable, rows: Sequence[StreamRow]) -> None:
    """Several tables are one if each has its own kind of streams, or its own case."""
    parts = {(row.kind, row.cases, id(row.line.header)) for row in rows if row.kind}
    if len(parts) > len({(kind, cases) for kind, cases, _ in parts}) and not table.source.options.empty_case:
        table.require_one_part()


def _rows_of_one_case(table: ParsedTable, rows: list[StreamRow], names: list[str]) -> list[StreamRow]:
    """Start and end times make one schedule, so a table that has cases too must be read for one of them."""
    source = table.source
    chosen = table.source.options.case
    if chosen is None and len(names) > 1:
        fix = f"choose one, as by {source.option('case', names[0])}, or give each case a period with its own schedule"
        raise source.error(f"it has both operating cases and start times; {fix} in a study.")
    if chosen is not None and chosen not in names:
        raise source.error(f"there is no operating case '{chosen}'. {suggestion(chosen, names)}")
    return [row for row in rows if not row.cases or (chosen or names[0]) in row.cases]


def _rounded(duty_kW: float) -> str:
    """To a tenth of a kW; a small duty, to three digits."""
    return f"{round(duty_kW, 1):,.12g}" if duty_kW >= _SMALL_DUTY_KW else f"{duty_kW:.3g}"


def _summary(segments: Sequence[Stream], names: Sequence[str]) -> str:
    """How many streams were read, in words. The segments of one stream count once."""
    if len(names) > 1:
        return f"{counted(len(joined_segments(segments)), 'stream')} in {len(names)} operating cases"
    hot, cold = ([segment for segment in segments if segment.kind == kind] for kind in ("hot", "cold"))
    hot_kW, cold_kW = (_rounded(sum(segment.duty_kW for segment in own)) for own in (hot, cold))
    hot_count = counted(len(joined_segments(hot)), "hot stream")
    return f"{hot_count} of {hot_kW} kW and {len(joined_segments(cold)):,} cold of {cold_kW} kW"


def _note_zones(table: ParsedTable) -> None:
    """Note how a column of zones could restrict the matches."""
    header = table.headers[0]
    for title in (header.titles[position] for position in header.unused()):
        if re.search(r"(?i)zone|section|site", title) and "subsystem" not in header.columns:
            apart = table.source.option("columns", "subsystem", title)
            table.source.notes.append(f"All streams may meet; to keep them apart by '{title}', give {apart}.")


def read_stream_table(source: SourceFile, dt_min_K: float | None = None) -> StreamTable:
    """Read a stream table.

    Args:
        source: The file and its options.
        dt_min_K: The minimum approach that the user gave elsewhere, K. It overrules the file's, with a warning.
    """
    table = ParsedTable(source, SCHEMA)
    reader = RowReader(table)
    _require_no_table_beside(table)
    table.raise_questions()
    rows = reader.rows()
    case_names = assign_cases(table, rows)
    if not case_names:
        require_no_cases_in_names(table, rows)
    require_no_times_in_names(table, rows)
    ask_about_unknown_columns(table, rows)
    table.raise_questions()

    utilities = utilities_by_name(source, rows, has_marked_ones=bool(reader.utility_rows))
    rows = [row for row in rows if row.line.number not in utilities]
    if left_out := sorted(utilities.union(reader.utility_rows)):
        source.warnings.append(f"Left out, as utilities: {listed_rows(left_out)}. A study can offer them.")
    if not rows:
        raise source.error("there are no streams but utilities and rows without a load; add those of the process.")
    if named := [row.line.number for row in rows if _DOUBTFUL_NAME.search(row.name)]:
        source.warnings.append(f"Counted as process streams, despite the name: {listed_rows(named)}.")
    _require_parts_to_differ(table, rows)

    if case_names and has_times(rows):
        rows = _rows_of_one_case(table, rows, case_names)
        case_names = [source.options.case or case_names[0]]
    runs = scheduled_runs(table, rows)
    cases, hours = operating_hours(table, [] if runs else rows, case_names)
    approach_K = stated_approach_K(table, rows, dt_min_K)
    streams = tuple(streams_of_rows(source, rows))
    _note_zones(table)
    without_times = source.option("columns", "ignore", *time_titles(table))
    reading = table.reading(_summary(streams, case_names))
    return StreamTable(source, streams, reading, approach_K, cases, hours, runs, without_times)
