"""The tables that a study names: of streams, schedules, slices, hourly data, water and maps."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.park import MapNode, MapPath, PipeSize, Site
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.time import Run, Stretch, Tariff
from idaes_heatint.core.water import WaterFlow
from idaes_heatint.core.words import counted
from idaes_heatint.study.stream_keys import streams_from_keys
from idaes_heatint.study.streams import stream_table, table_options
from idaes_heatint.tables.headers import Field, Schema, letters
from idaes_heatint.tables.sources import Source
from idaes_heatint.tables.table import Account, Table

_TEXTS = ("name", "unit", "start", "end", "node", "cluster", "source", "sink", "site")
_WORDS = ("kind", "role", "grey_box", "separate")
_OTHER_NAMES = {
    "t_C": "temp temperature",
    "flow_kg_s": "massflow flowrate massflowrate",
    "length_m": "distance",
    "start": "from",
    "end": "to",
    "start_h": "starttime from",
    "end_h": "endtime to",
    "load": "loadfactor",
    "kind": "type",
}
_HOURLY = "time.hourly"
_PARK: dict[str, type[BaseModel]] = {"nodes": MapNode, "paths": MapPath, "sites": Site, "pipes": PipeSize}


class Entry(dict[str, Any]):
    """The values of a row by their keys. ``place`` names the table and the row."""

    place = ""


def names_table(value: Any) -> bool:
    """Whether a value of a study is the name of a file, or that with options."""
    return isinstance(value, str) or (isinstance(value, dict) and isinstance(value.get("file"), str))


def named_file(name: str, study: Path, key: str) -> Path:
    """The file that a key of a study names."""
    file = study.parent / name.replace("\\", "/")
    try:
        found = file.is_file()
    except OSError:
        found = False
    if not found:
        raise InputError(f"{study}: {key}: there is no file {file}; give its path relative to the study.")
    return file


def schema_of(record: type[BaseModel], what: str, further: Iterable[Field] = (), without: Iterable[str] = ()) -> Schema:
    """A column for each key of a record."""
    keys, fields = {key: each for key, each in record.model_fields.items() if key not in without}, []
    for key, each in keys.items():
        names, words = _OTHER_NAMES.get(key, ""), [word for word in get_args(each.annotation) if isinstance(word, str)]
        names += f" {what.removesuffix('s')}" * (key == "name")
        fields.append(Field.text(key, names, words) if key in (*_TEXTS, *_WORDS) else Field.number(key, names))
    fields += further
    required = tuple((key,) for key, each in keys.items() if each.is_required())
    return Schema(what, tuple(fields), required or (tuple(each.key for each in fields),))


def _require_hours(table: Table) -> None:
    """Refuse rows whose times of day show that they are not one hour apart."""
    first, *rest = table.lines[:2]
    for at in (at for at in first.header.unused() if at < min(len(line.cells) for line in (first, *rest))):
        found = [re.search(r"(\d\d?):(\d\d)", str(line.cells[at])) for line in (first, *rest)]
        minutes = [60 * int(each[1]) + int(each[2]) for each in found if each]
        if len(minutes) == 2 and abs((minutes[1] - minutes[0]) % 1440 - 60) > 1:
            fault = f"'{rest[0].cells[at]}' is not one hour after '{first.cells[at]}'"
            raise table.source.error(f"{fault}; give one row for each hour, in their order.", rest[0].number)


class StudyTables:
    """Reads the tables of one study.

    Args:
        options: For its stream table. The encoding and the decimal mark hold for all.
    """

    def __init__(self, study: Path, options: dict[str, Any]) -> None:
        self.study, self._options, self.accounts = study, options, list[Account]()

    def _source(self, value: Any, key: str) -> Source:
        own = {"file": value} if isinstance(value, str) else dict(value)
        own |= {
            name: each for name, each in self._options.items() if key == "streams" or name in ("encoding", "decimal")
        }
        name = own.pop("file")
        return Source(named_file(name, self.study, key), table_options(own, f"{self.study}: {key}."), key, name)

    def streams(self, value: Any, key: str) -> tuple[Stream, ...]:
        """Those of a named table, or of entries in the study itself."""
        if names_table(value):
            streams, account = stream_table(self._source(value, key))
            self.accounts.append(account)
            return streams
        if not isinstance(value, list) or not all(isinstance(entry, dict) for entry in value):
            raise InputError(
                f'{self.study}: {key}: name a table, as in streams = "table.csv", or list [[streams]] tables.'
            )
        found: list[Stream] = []
        for number, entry in enumerate(value, 1):
            try:
                found += streams_from_keys(entry)
            except InputError as error:
                raise InputError(f"{self.study}: {key}[{number}]: {error}") from None
        return tuple(found)

    def entries(self, value: Any, key: str, schema: Schema, complete: bool = False) -> list[Entry]:
        """One for each row, without its empty cells; with ``complete``, there may be none."""
        table, entries = Table(self._source(value, key), schema), []
        table.settle()
        table.require_one_part()
        if key == _HOURLY:
            _require_hours(table)
        for line in table.lines:
            entry = Entry()
            entry.place = table.source.place(line.number)
            for name, column in line.header.columns.items():
                try:
                    found = table.value(line, name)
                except InputError as error:
                    raise InputError(f"{entry.place}: {error}") from None
                if found is not None:
                    entry[name] = found.casefold() if name in _WORDS and isinstance(found, str) else found
                elif complete:
                    raise InputError(f"{entry.place}: {column.title} is empty; give it a value.")
            entries.append(entry)
        self.accounts.append(table.account(counted(len(entries), "record")))
        return entries

    def fill_in(self, section: Any, key: str, place: str, schema: Schema, complete: bool = False) -> list[Entry]:
        """If a key of a section names a table, put its entries there, and return them."""
        if not (isinstance(section, dict) and names_table(section.get(key))):
            return []
        section[key] = entries = self.entries(section[key], f"{place}{key}", schema, complete)
        return entries


def listed(section: Any, key: str) -> Iterable[tuple[int, dict[str, Any]]]:
    """The entries of a list in a study that is not yet validated, counted from 1."""
    entries = section.get(key) if isinstance(section, dict) else None
    return (
        [(n, each) for n, each in enumerate(entries, 1) if isinstance(each, dict)] if isinstance(entries, list) else []
    )


def _loads(keys: dict[str, Any]) -> list[Field]:
    """A column for each name that can have a load. Names that differ only in case or spaces keep their spelling."""
    names = [name for stream in keys.get("streams", ()) for name in (stream.unit, stream.name)]
    names += [entry.get("unit") for _, entry in listed(keys, "water")]
    return [Field(name, "number", (letters(name),)) for name in dict.fromkeys(n for n in names if isinstance(n, str))]


def read_side_tables(keys: dict[str, Any], tables: StudyTables) -> None:
    """Replace the file names among a study's keys by what the files hold."""
    if "streams" in keys:
        keys["streams"] = tables.streams(keys["streams"], "streams")
    for number, utility in listed(keys, "utilities"):
        if "streams" in utility:
            utility["streams"] = tables.streams(utility["streams"], f"utilities[{number}].streams")
    tables.fill_in(keys, "water", "", schema_of(WaterFlow, "flows of water"))
    for key, record in _PARK.items():
        tables.fill_in(keys.get("park"), key, "park.", schema_of(record, key))
    loads = _loads(keys) if keys.keys() & {"time", "periods"} else []
    if hours := tables.fill_in(keys.get("time"), "hourly", "time.", schema_of(Tariff, "hours", loads), complete=True):
        if any(hour.keys() != hours[0].keys() for hour in hours):
            raise InputError(f"{hours[-1].place}: its table has other columns than the first; give all the same.")
        keys["time"]["hourly"] = {name: [hour[name] for hour in hours] for name in hours[0]}
    for number, period in listed(keys, "periods"):
        place = f"periods[{number}]."
        tables.fill_in(period, "schedule", place, schema_of(Run, "runs"))
        for entry in tables.fill_in(period, "slices", place, schema_of(Stretch, "slices", loads, ["loads"])):
            entry["loads"] = {name: entry.pop(name) for name in list(entry) if name not in Stretch.model_fields}
