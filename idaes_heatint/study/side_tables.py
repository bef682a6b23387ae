"""The tables that a study names: of streams, schedules, slices, hourly data, water and maps."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from idaes_heatint.accounting.cases import Tariff
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import Stream, cases_of
from idaes_heatint.core.text import counted, listed_rows
from idaes_heatint.schema.park import MapNode, MapPath, PipeSize, Site
from idaes_heatint.schema.time import HOURS_IN_A_DAY, PeriodSlice, ScheduledRun
from idaes_heatint.schema.water import WaterFlow
from idaes_heatint.study.days import (
    DAY_FIELDS,
    END_NAMES,
    MINUTES_IN_AN_HOUR,
    START_NAMES,
    Entry,
    days_in,
    within_period,
)
from idaes_heatint.study.stated import add_stated, hours_of
from idaes_heatint.study.stream_keys import streams_from_keys
from idaes_heatint.study.stream_table import StreamTable, read_stream_table
from idaes_heatint.study.stream_table.columns import CASE_NAMES
from idaes_heatint.study.streams import streams_alone, table_options
from idaes_heatint.study.tariffs import close_last_minutes, within_cycle
from idaes_heatint.tables import activity
from idaes_heatint.tables.cells import text_of
from idaes_heatint.tables.numbers import is_empty, percent_figure
from idaes_heatint.tables.schema import Field, Schema, letters
from idaes_heatint.tables.sources import SourceFile
from idaes_heatint.tables.table import Account, ParsedTable

_TEXTS = ("name", "unit", "start", "end", "node", "cluster", "source", "sink", "site")
_WORDS = ("kind", "role", "grey_box", "separate")
_OTHER_NAMES = {
    "t_C": "temp temperature",
    "flow_kg_s": "massflow flowrate massflowrate",
    "length_m": "distance",
    "start": "from",
    "end": "to",
    "start_h": START_NAMES,
    "end_h": END_NAMES,
    "unit": "processunit stream anlage einheit unité unidad",
    "load": "loadfactor last auslastung charge carga",
    "kind": "type",
    "power_price_per_kWh": "electricityprice electricitytariff strompreis prixélectricité precioelectricidad",
    "fuel_price_per_kWh": "gasprice naturalgasprice gaspreis brennstoffpreis",
    "export_price_per_kWh": "feedinprice feedintariff einspeisevergütung",
}
_FRACTIONS = ("load",)
_HOURLY = "time.hourly"
_HOURLY_LABELS = ("hour", "time", "date", "day", "month", "timestamp")
_CASE_TITLES = frozenset(("case", *map(letters, CASE_NAMES.split())))
# In German, this title is a day; in a stream table it would be a label.
_DAY_FIELDS = (replace(DAY_FIELDS[0], names=(*DAY_FIELDS[0].names, "tag")), *DAY_FIELDS[1:])
_PERIOD_FIELD = Field.text("case", CASE_NAMES, spare=True)
# If the largest load factor of a column lies in this range, it is more likely in per cent.
_LEAST_PERCENT, _MOST_PERCENT = 10, 200
_PARK: dict[str, type[BaseModel]] = {"nodes": MapNode, "paths": MapPath, "sites": Site, "pipes": PipeSize}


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
        if key == "name":
            names += f" {what.removesuffix('s')}"
        if key in (*_TEXTS, *_WORDS):
            fields.append(Field.text(key, names, words=words))
        else:
            fields.append(Field.fraction(key, names) if key in _FRACTIONS else Field.number(key, names))
    fields += further
    required = tuple((key,) for key, each in keys.items() if each.is_required())
    return Schema(what, (*fields, *activity.FIELDS), required or (tuple(each.key for each in fields),))


def _require_hours(table: ParsedTable) -> None:
    """Refuse rows whose times of day show that they are not one hour apart. A later gap, as in spring, is told."""
    for at in table.headers[0].unused():
        found = [re.search(r"(\d\d?):(\d\d)", text_of(line.at(at))) for line in table.lines]
        minutes = [MINUTES_IN_AN_HOUR * int(each[1]) + int(each[2]) for each in found if each]
        if len(minutes) < len(found):
            continue
        steps = [(after - before) % (HOURS_IN_A_DAY * MINUTES_IN_AN_HOUR) for before, after in pairwise(minutes)]
        odd = [n for n, step in enumerate(steps, 1) if abs(step - MINUTES_IN_AN_HOUR) > 1]
        if odd[:1] == [1]:
            first, second = table.lines[:2]
            fault = f"'{second.at(at)}' is not one hour after '{first.at(at)}'"
            raise table.source.error(f"{fault}; give one row for each hour, in their order.", second.number)
        if odd:
            rows = listed_rows(table.lines[n].number for n in odd)
            table.source.doubts.append(f"Not one hour after the row above, but counted so: {rows}.")


def _require_clear_load_factors(table: ParsedTable) -> None:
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


def _require_no_other_time(table: ParsedTable, has_days: bool, may_name_slices: bool = False) -> None:
    """Refuse a column that is not understood, if it says that the rows hold at different times."""
    source = table.source
    for number, heading in table.headings.items() if has_days else ():
        if _is_day_name(heading.strip(" :")) and any(line.heading == heading for line in table.lines):
            raise source.error(f"'{heading}' names a day; write the day of each row in a column 'day'.", number)
    for header in table.headers:
        untitled = [at for at, title in enumerate(header.titles) if not title and at not in header.used()]
        days = [header.titles[at] for at in header.unused() if _is_day_name(header.titles[at])]
        if has_days and len(days) > 1:
            fix = "write the days of each row in one column 'day', as in Mon-Fri or Mon + Thu"
            raise source.error(f"it has a column for each day, such as '{days[0]}'; {fix}.", header.rows[0].number)
        for at in header.unused() + untitled:
            title = header.titles[at] or f"#{at + 1}"
            cells = (line.at(at) for line in table.lines if line.header is header)
            texts = {text_of(cell) for cell in cells if not is_empty(cell)}
            ignored = source.option("columns", "ignore", title)
            if has_days and texts and all(map(_is_day_name, texts)):
                fix = f"give {source.option('columns', 'day', title)}, or leave it out by {ignored}"
                raise source.error(f"'{title}' holds days; {fix}.", header.rows[0].number)
            # Under Period, a tariff has words such as peak. Slices that overlap are refused anyway.
            if may_name_slices and letters(title).startswith("period"):
                continue
            if len(texts) > 1 and (letters(title) in _CASE_TITLES or letters(title) in ("date", "datum", "fecha")):
                fix = f"keep the rows of one in the table, or if they do hold together, give {ignored}"
                raise source.error(
                    f"'{title}' says that the rows hold at different times; {fix}.", header.rows[0].number
                )


class StudyTables:
    """Reads the tables of one study.

    Args:
        options: For its stream table. The encoding and the decimal mark hold for all.

    Attributes:
        plant: The study's stream table, once it is read.
        doubts: Where the study overrules a table.
    """

    def __init__(self, study: Path, options: dict[str, Any]) -> None:
        self.study, self._options, self.accounts = study, options, list[Account]()
        self.plant: StreamTable | None = None
        self.doubts: list[str] = []

    def _source(self, value: Any, key: str) -> SourceFile:
        own = {"file": value} if isinstance(value, str) else dict(value)
        own |= {
            name: each for name, each in self._options.items() if key == "streams" or name in ("encoding", "decimal")
        }
        name = own.pop("file")
        return SourceFile(named_file(name, self.study, key), table_options(own, f"{self.study}: {key}."), key, name)

    def read_plant(self, keys: dict[str, Any], source: SourceFile | None = None) -> None:
        """Put the plant's streams among the keys, with all else that their table states."""
        if source is None and not names_table(keys["streams"]):
            keys["streams"] = self._listed_streams(keys["streams"], "streams")
            return
        given_K = keys.get("dt_min_K")
        source = source or self._source(keys["streams"], "streams")
        self.plant = read_stream_table(source, given_K if isinstance(given_K, int | float) else None)
        self.accounts.append(self.plant.account)
        if given_K is not None:
            self.plant = replace(self.plant, dt_min_K=None)
        self.doubts += add_stated(keys, self.plant)

    def utility_streams(self, value: Any, key: str) -> tuple[Stream, ...]:
        """Those of a named table, or of entries in the study itself."""
        if names_table(value):
            table = read_stream_table(self._source(value, key))
            self.accounts.append(table.account)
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
            try:
                found += streams_from_keys(entry)
            except InputError as error:
                raise InputError(f"{self.study}: {key}[{number}]: {error}") from None
        return tuple(found)

    def entries(self, value: Any, key: str, schema: Schema, complete: bool = False) -> list[Entry]:
        """One for each row, without its empty cells; with ``complete``, there may be none."""
        table, entries = ParsedTable(self._source(value, key), schema), []
        table.settle()
        table.require_one_part()
        if schema.what in ("runs", "slices", "hours"):
            _require_clear_load_factors(table)
        if key == _HOURLY:
            _require_hours(table)
        elif schema.what == "slices":
            _require_no_other_time(table, has_days=True, may_name_slices=True)
        else:
            _require_no_other_time(table, has_days=schema.what == "runs")
        for line in table.lines:
            entry = Entry({}, table.source.place(line.number))
            for name, column in line.header.columns.items():
                if column.field in activity.FIELDS:
                    continue
                found = table.located_value(line, name)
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
    return [Field.fraction(name) for name in dict.fromkeys(name for name in names if isinstance(name, str))]


def _runs_of(period: dict[str, Any], runs: list[Entry], period_names: list[str]) -> list[Entry]:
    """One schedule may serve several periods, if a column names the period of each run."""
    names, own = [name.casefold() for name in period_names], str(period.get("name")).casefold()
    cases = [run.pop("case", own).casefold() for run in runs]
    if len(set(cases)) == 1 and cases[0] not in names:
        return runs
    for run, case in zip(runs, cases, strict=True):
        if case not in names:
            raise InputError(
                f"{run.place}: the run is for '{case}', but no period has that name; name a period after each, or if "
                "all runs hold together, remove that column."
            )
    # A unit that runs only in other periods stands still in this one.
    kept = [run for run, case in zip(runs, cases, strict=True) if case == own]
    idle = {run.get("unit"): run for run in runs if run.get("unit") not in {each.get("unit") for each in kept}}
    still = {"start_h": 0, "end_h": HOURS_IN_A_DAY, "load": 0}
    for unit, run in idle.items():
        kept.append(Entry({"unit": unit, **still, **({"day": "daily"} if "day" in run else {})}, run.place))
    return kept


def _read_periods(keys: dict[str, Any], tables: StudyTables, loads: list[Field]) -> None:
    names = [str(period.get("name")) for _, period in listed(keys, "periods")]
    for number, period in listed(keys, "periods"):
        place, hours = f"periods[{number}].", hours_of(period)
        if runs := tables.fill_in(
            period, "schedule", place, schema_of(ScheduledRun, "runs", [*_DAY_FIELDS, _PERIOD_FIELD])
        ):
            period["schedule"] = within_period(_runs_of(period, runs, names), hours)
        if slices := tables.fill_in(
            period, "slices", place, schema_of(PeriodSlice, "slices", [*loads, *_DAY_FIELDS], ["loads"])
        ):
            if any("day" in entry for entry in slices):
                period.setdefault("slices_repeat_h", hours)
            close_last_minutes(slices)
            period["slices"] = within_period(slices, hours)
            for entry in period["slices"]:
                entry["loads"] = {name: entry.pop(name) for name in list(entry) if name not in PeriodSlice.model_fields}
        repeat_h = period.get("slices_repeat_h")
        if isinstance(repeat_h, int | float) and repeat_h < hours:
            for _, entry in listed(period, "slices"):
                if all(isinstance(entry.get(key), int | float) for key in ("start_h", "end_h")):
                    entry |= within_cycle(entry["start_h"], entry["end_h"], repeat_h)


def read_side_tables(keys: dict[str, Any], tables: StudyTables) -> None:
    """Replace the file names among a study's keys by what the files hold."""
    if "streams" in keys:
        tables.read_plant(keys)
    for number, utility in listed(keys, "utilities"):
        if "streams" in utility:
            utility["streams"] = tables.utility_streams(utility["streams"], f"utilities[{number}].streams")
    tables.fill_in(keys, "water", "", schema_of(WaterFlow, "flows of water"))
    for key, record in _PARK.items():
        tables.fill_in(keys.get("park"), key, "park.", schema_of(record, key))
    loads = _loads(keys) if keys.keys() & {"time", "periods"} else []
    hourly = replace(schema_of(Tariff, "hours", loads), labels=_HOURLY_LABELS)
    # An hour cannot be switched off without moving all that follow it.
    hourly = replace(hourly, fields=tuple(each for each in hourly.fields if each not in activity.FIELDS))
    if hours := tables.fill_in(keys.get("time"), "hourly", "time.", hourly, complete=True):
        if any(hour.keys() != hours[0].keys() for hour in hours):
            raise InputError(f"{hours[-1].place}: its table has other columns than the first; give all the same.")
        keys["time"]["hourly"] = {name: [hour[name] for hour in hours] for name in hours[0]}
    _read_periods(keys, tables, loads)
