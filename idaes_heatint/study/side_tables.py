"""Reads the tables that a study names, one at a time."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import Stream, cases_of
from idaes_heatint.core.text import counted
from idaes_heatint.study.days import (
    Entry,
)
from idaes_heatint.study.side_checks import require_clear_load_factors, require_hourly_steps, require_no_other_time
from idaes_heatint.study.side_columns import WORD_KEYS
from idaes_heatint.study.stated import add_stated
from idaes_heatint.study.stream_keys import streams_from_keys
from idaes_heatint.study.stream_table import StreamTable, read_stream_table
from idaes_heatint.study.streams import streams_alone, table_options
from idaes_heatint.tables import activity
from idaes_heatint.tables.schema import Schema
from idaes_heatint.tables.sources import SourceFile
from idaes_heatint.tables.table import ParsedTable, ReadingReport


def names_table(value: Any) -> bool:
    """Whether a value of a study is the name of a file, or that with options."""
    return isinstance(value, str) or (isinstance(value, dict) and isinstance(value.get("file"), str))


def named_file(name: str, study: Path, key: str) -> Path:
    """The path of the file ``name``, which ``key`` of the study file ``study`` gives relative to itself."""
    file = study.parent / name.replace("\\", "/")
    try:
        found = file.is_file()
    except OSError:
        found = False
    if not found:
        raise InputError(f"{study}: {key}: there is no file {file}; give its path relative to the study.")
    return file


class StudyTables:
    """Reads the tables of one study.

    Args:
        study: The study file.
        options: The caller's options for the stream table. The encoding and the decimal mark hold for all tables.

    Attributes:
        plant: The study's stream table, once it is read.
        readings: How each table was read.
        warnings: Where the study overrules a table.
    """

    def __init__(self, study: Path, options: dict[str, Any]) -> None:
        self.study = study
        self._options = options
        self.readings: list[ReadingReport] = []
        self.plant: StreamTable | None = None
        self.warnings: list[str] = []

    def _source(self, value: Any, key: str) -> SourceFile:
        """The file that a key names, with the study's options for it and then the caller's."""
        options = {"file": value} if isinstance(value, str) else dict(value)
        for name, given in self._options.items():
            if key == "streams" or name in ("encoding", "decimal"):
                options[name] = given
        file_name = options.pop("file")
        path = named_file(file_name, self.study, key)
        return SourceFile(path, table_options(options, f"{self.study}: {key}."), key, file_name)

    def read_plant(self, keys: dict[str, Any], source: SourceFile | None = None) -> None:
        """Put the plant's streams among the keys, with all else that their table states."""
        if source is None and not names_table(keys["streams"]):
            keys["streams"] = self._listed_streams(keys["streams"], "streams")
            return
        given_K = keys.get("dt_min_K")
        source = source or self._source(keys["streams"], "streams")
        self.plant = read_stream_table(source, given_K if isinstance(given_K, int | float) else None)
        self.readings.append(self.plant.reading)
        if given_K is not None:
            self.plant = replace(self.plant, dt_min_K=None)
        self.warnings += add_stated(keys, self.plant)

    def utility_streams(self, value: Any, key: str) -> tuple[Stream, ...]:
        """The streams of a utility, from the table that ``value`` names or from the entries that it lists."""
        if names_table(value):
            table = read_stream_table(self._source(value, key))
            self.readings.append(table.reading)
            streams = streams_alone(table)
        else:
            streams = self._listed_streams(value, key)
        if cases_of(streams):
            raise InputError(f"{self.study}: {key}: a utility's streams have no cases; list those of one, without it.")
        return streams

    def _listed_streams(self, value: Any, key: str) -> tuple[Stream, ...]:
        if not isinstance(value, list) or not all(isinstance(entry, dict) for entry in value):
            raise InputError(
                f'{self.study}: {key}: name a table, as in streams = "table.csv", or list [[streams]] tables.'
            )
        found: list[Stream] = []
        for number, entry in enumerate(value, 1):
            notes: list[str] = []
            try:
                found += streams_from_keys(entry, notes.append)
            except InputError as error:
                raise InputError(f"{self.study}: {key}[{number}]: {error}") from None
            self.warnings += [f"{key}[{number}]: {note}" for note in notes]
        return tuple(found)

    def entries(self, value: Any, key: str, schema: Schema, complete: bool = False) -> list[Entry]:
        """The rows of a table, without their empty cells.

        Args:
            value: The name of the file, or that with its options.
            key: The dotted key of that value in the study.
            schema: The columns that the table may have.
            complete: Refuse an empty cell.
        """
        table = ParsedTable(self._source(value, key), schema)
        entries = []
        table.raise_questions()
        table.require_one_part()
        if schema.what in ("runs", "slices", "hours"):
            require_clear_load_factors(table)
        if schema.what == "hours":
            require_hourly_steps(table)
        elif schema.what == "slices":
            require_no_other_time(table, has_days=True, may_name_slices=True)
        else:
            require_no_other_time(table, has_days=schema.what == "runs")
        for line in table.lines:
            entry = Entry({}, table.source.place(line.number))
            for name, column in line.header.columns.items():
                if column.field in activity.FIELDS:
                    continue
                found = table.located_value(line, name)
                if found is not None:
                    entry[name] = found.casefold() if name in WORD_KEYS and isinstance(found, str) else found
                elif complete:
                    raise InputError(f"{entry.place}: {column.title} is empty; give it a value.")
            entries.append(entry)
        self.readings.append(table.reading(counted(len(entries), "record")))
        return entries

    def fill_in(self, section: Any, key: str, place: str, schema: Schema, complete: bool = False) -> list[Entry]:
        """If ``section[key]`` names a table, replace it by the table's rows and return those.

        Args:
            section: A section of the study before validation.
            key: The key within it.
            place: The dotted key of the section, with its final dot.
            schema: The columns that the table may have.
            complete: Refuse an empty cell.
        """
        if not (isinstance(section, dict) and names_table(section.get(key))):
            return []
        section[key] = entries = self.entries(section[key], f"{place}{key}", schema, complete)
        return entries


def listed(section: Any, key: str) -> list[tuple[int, dict[str, Any]]]:
    """The entries of a list in a study that is not yet validated, each with its number from 1.

    Whatever is of the wrong type is passed over here, and refused by validation.
    """
    entries = section.get(key) if isinstance(section, dict) else None
    if not isinstance(entries, list):
        return []
    return [(number, entry) for number, entry in enumerate(entries, 1) if isinstance(entry, dict)]
