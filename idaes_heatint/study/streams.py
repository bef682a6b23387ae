"""The streams of a table, for callers that take no study."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from idaes_heatint.aliases import former_names
from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.progress import progress
from idaes_heatint.core.streams import Stream, with_approach
from idaes_heatint.study.faults import explain
from idaes_heatint.study.rest_of_year import REST_OF_YEAR, with_rest_of_year
from idaes_heatint.study.stream_table import StreamTable, read_stream_table
from idaes_heatint.tables.sources import SourceFile, TableOptions
from idaes_heatint.tables.table import ReadingReport


def table_options(given: dict[str, Any], place: str) -> TableOptions:
    """Validate the options for a table. ``place`` starts the message of an error in them."""
    try:
        return TableOptions(**given)
    except ValidationError as error:
        raise InputError(f"{place}{explain(error, TableOptions)}") from None


def streams_alone(table: StreamTable) -> tuple[Stream, ...]:
    """The streams of a table, for use without a study.

    They carry their cases, and each its share of the file's minimum approach. A table with times is refused.
    """
    source = table.source
    streams = table.streams
    chosen = table.source.options.case
    if table.runs:
        raise source.error(
            "its streams have start and end times, which streams alone cannot hold; read it as the plant's table, as "
            f"by load_study, or take them as running together by {table.without_times}."
        )
    if chosen is not None:
        names = [case.name for case in table.cases]
        if chosen not in names:
            raise source.error(f"there is no operating case '{chosen}'. {suggestion(chosen, names)}")
        streams = tuple(replace(stream, case=None) for stream in streams if stream.case in (None, chosen))
    return streams if table.dt_min_K is None else with_approach(streams, table.dt_min_K)


def stream_table(source: SourceFile) -> tuple[tuple[Stream, ...], ReadingReport]:
    """The streams of a table, and the account of how it was read."""
    table = read_stream_table(source, None)
    return streams_alone(table), table.reading


def read_streams(path: str | PathLike[str], *, dt_min_K: float | None = None, **options: Any) -> tuple[Stream, ...]:
    """The streams of a table in text, JSON or a workbook, in °C and kW. How it was read goes to the progress log.

    A stream carries its operating case, if the table has cases. If the file states a minimum approach, each stream
    without a share of its own takes half of that.

    Args:
        path: The file.
        dt_min_K: A minimum approach, K, in place of the file's.
        options: For what the file leaves open: ``sheet``, ``rows``, ``encoding``, ``decimal``, ``temperature_unit``,
            ``duty_unit``, ``columns``, ``kinds``, ``trust``, ``case`` and ``empty_case``.

    Raises:
        InputError: Names the file, the row and the fix.
    """
    table = read_stream_table(SourceFile(Path(path), table_options(options, f"{path}: ")), dt_min_K)
    streams = streams_alone(table)
    table.reading.log()
    cases, warnings = with_rest_of_year(table.cases, streams, table.hours_per_year)
    if warnings and table.source.options.case is None and (len(cases) == 1 or cases != tuple(table.cases)):
        progress.warning("%s: Streams alone hold only the named cases; load_study can add the %s.", path, REST_OF_YEAR)
    return streams if dt_min_K is None else with_approach(streams, dt_min_K)


if not TYPE_CHECKING:
    __getattr__ = former_names(__name__)
