"""Reads a study file, with the files that it extends and the tables that it names."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import progress
from idaes_heatint.core.streams import cases_of
from idaes_heatint.schema.park import MapNode, MapPath, PipeSize, Site
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import OperatingCase
from idaes_heatint.schema.water import WaterFlow
from idaes_heatint.study.days import Entry
from idaes_heatint.study.documents import MAX_NESTING, check_format, read_document
from idaes_heatint.study.faults import booleans_read_as_numbers, explain
from idaes_heatint.study.mass_tables import read_mass_tables
from idaes_heatint.study.rest_of_year import with_rest_of_year
from idaes_heatint.study.side_columns import schema_of
from idaes_heatint.study.side_tables import StudyTables, listed, named_file
from idaes_heatint.study.stated import merged_cases
from idaes_heatint.study.streams import table_options
from idaes_heatint.study.tariffs import with_whole_tariffs
from idaes_heatint.study.time_tables import read_time_tables
from idaes_heatint.tables.sources import SourceFile, TableOptions

_MAX_MB = 10
_PARK_TABLES: dict[str, type[BaseModel]] = {"nodes": MapNode, "paths": MapPath, "sites": Site, "pipes": PipeSize}
# The key with which a message starts, as in "water[3].". For a row of a table, its file and row take that place.
_ROW_KEY = r"^\S*\](\.|: )"


def load_study(
    path: str | PathLike[str],
    *,
    catalogues: bool = True,
    dt_min_K: float | None = None,
    basis: str | None = None,
    economics: Mapping[str, Any] | None = None,
    **options: Any,
) -> Study:
    """The study in a ``.toml`` file, or the default study on a stream table.

    Args:
        path: The file. The tables that a study names are found relative to it.
        catalogues: Check the names of fluids, compressors and cost laws, and fill in the catalogues. This
            loads CoolProp, which pinch analysis does not need.
        dt_min_K: The minimum approach, K, in place of the study's or the table's.
        basis: "2025" or "becker-2012", in place of the study's.
        economics: Keys of that section in place of the study's, such as ``{"country": "Finland"}``.
        options: For the stream table, as in ``read_streams``. ``case`` gives the study of one operating case,
            ``case_hours`` the hours a year of each, and ``cycle_hours`` how often the streams' times repeat.

    Raises:
        InputError: Names the file, the key or row, and the fix.
    """
    path = Path(path)
    checked_options = table_options(options, f"{path}: ")
    tables = StudyTables(path, options)
    is_study = path.suffix.casefold() == ".toml"
    keys: dict[str, Any] = _study_keys(path) if is_study else {"name": path.stem}
    if dt_min_K is not None:
        if keys.get("dt_min_K", dt_min_K) != dt_min_K:
            tables.warnings.append(
                f"The minimum approach is {dt_min_K:g} K as given, not the study's {keys['dt_min_K']}."
            )
        keys["dt_min_K"] = dt_min_K
    if basis is not None:
        keys["basis"] = basis
    if is_study:
        _read_tables(keys, tables)
    else:
        tables.read_plant(keys, SourceFile(path, checked_options))
    if economics:
        keys = _merged(keys, {"economics": dict(economics)})
    # The study file may add options of its own to those of the caller.
    all_options = tables.plant.source.options if tables.plant else checked_options
    study = _with_cases(_validated(keys, path), tables, all_options)
    study, about_tariffs = with_whole_tariffs(study, str(path))
    tables.warnings += about_tariffs
    study = _with_readings(study, tables)
    if not catalogues:
        return study
    from idaes_heatint.thermo.catalogue import with_catalogues

    try:
        return with_catalogues(study)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_keys(path: Path, extending: tuple[Path, ...] = ()) -> dict[str, Any]:
    """The keys of a study file, laid over those of the file that it ``extends``."""
    try:
        keys = read_document(path, tomllib.loads, _MAX_MB)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}; correct that line.") from None
    base = keys.pop("extends", None)
    if base is None:
        return keys
    is_in_same_folder = isinstance(base, str) and base and Path(base).name == base and len(extending) < MAX_NESTING
    if not is_in_same_folder or path.parent / base in (path, *extending):
        raise InputError(f"{path}: extends is {base!r}; name another study file in the same folder.")
    return _merged(_read_keys(named_file(base, path, "extends"), (*extending, path)), keys)


def _merged(base: Any, override: Any) -> Any:
    """Sections are merged key by key; any other value replaces that of the base."""
    if not (isinstance(base, dict) and isinstance(override, dict)):
        return override
    return base | {key: _merged(base.get(key), value) for key, value in override.items()}


def _fault(error: ValidationError, keys: Any, path: Path) -> str:
    """The message, which names the row if the value came from a table."""
    message = explain(error, Study)
    for step in error.errors()[0]["loc"]:
        with suppress(LookupError, TypeError):
            keys = keys[step]
        if isinstance(keys, Entry):
            return f"{keys.place}: {re.sub(_ROW_KEY, '', message)}"
    if places := _places_of_spans(keys, message):
        return f"{path}: {message} See {' and '.join(places)}."
    return f"{path}: {message}"


def _places_of_spans(period: Any, message: str) -> list[str]:
    """The rows of a period's tables whose runs or slices a message names by their times."""
    places = []
    for _, entry in (*listed(period, "schedule"), *listed(period, "slices")):
        if not isinstance(entry, Entry) or not entry.keys() >= {"start_h", "end_h"}:
            continue
        start_h = entry["start_h"]
        end_h = entry["end_h"]
        spans = [(start_h, end_h)]
        if end_h < start_h and isinstance(period.get("slices_repeat_h"), int | float):
            spans += [(start_h, period["slices_repeat_h"]), (0, end_h)]
        unit = f"'{entry['unit']}' " if "unit" in entry else ""
        if any(f"{unit}from {start:g} to {end:g} h" in message for start, end in spans):
            places.append(entry.place)
    return list(dict.fromkeys(places))


def _study_keys(path: Path) -> dict[str, Any]:
    """The keys of a study file whose format this version reads."""
    keys = _read_keys(path)
    if "format" not in keys:
        raise InputError(f"{path}: format is missing; start the file with the line 'format = 2'.")
    check_format(keys["format"], path, newest=2)
    keys.setdefault("name", path.stem)
    if "readings" in keys:
        raise InputError(f"{path}: readings: the program writes this key; leave it out.")
    return keys


def _read_tables(keys: dict[str, Any], tables: StudyTables) -> None:
    """Replace the names of tables among the keys by their contents."""
    if "streams" in keys:
        tables.read_plant(keys)
    for number, utility in listed(keys, "utilities"):
        if "streams" in utility:
            utility["streams"] = tables.utility_streams(utility["streams"], f"utilities[{number}].streams")
    tables.fill_in(keys, "water", "", schema_of(WaterFlow, "flows of water"))
    for key, record in _PARK_TABLES.items():
        tables.fill_in(keys.get("park"), key, "park.", schema_of(record, key))
    read_time_tables(keys, tables)
    if isinstance(keys.get("mass"), dict):
        read_mass_tables(keys["mass"], tables)
    for _, utility in listed(keys, "utilities"):
        if "kind" in utility:
            utility.setdefault("type", "stream")


def _validated(keys: dict[str, Any], path: Path) -> Study:
    try:
        study = Study.model_validate(keys)
    except ValidationError as error:
        raise InputError(_fault(error, keys, path)) from None
    if fault := next(booleans_read_as_numbers(keys, study), None):
        raise InputError(f"{path}: {fault}")
    return study


def _with_cases(study: Study, tables: StudyTables, options: TableOptions) -> Study:
    """Give the cases their hours, from the table, the study and the options; then keep only a chosen case."""
    path = tables.study
    without_hours = [OperatingCase(name=name) for name in cases_of(study.streams)]
    of_streams = tables.plant.cases if tables.plant else without_hours
    given = [OperatingCase(name=name, hours_per_year=hours) for name, hours in options.case_hours.items()]
    cases, warnings = merged_cases(of_streams, [*study.cases, *given], f"{path}: cases")
    if not study.periods:
        common_hours = tables.plant.hours_per_year if tables.plant else None
        cases, about_rest = with_rest_of_year(cases, study.streams, common_hours)
        if options.case is None:
            warnings += about_rest
    if cases:
        study = study.model_copy(update={"cases": cases})
    for case in cases:
        hours = study.case(case.name).hours_per_year
        if case.hours_per_year not in (None, hours):
            warnings.append(
                f"The case '{case.name}' runs the {hours:g} h of its period, not {case.hours_per_year:g} h."
            )
    tables.warnings += warnings
    if options.case is None:
        return study
    try:
        return study.of_case(options.case)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _with_readings(study: Study, tables: StudyTables) -> Study:
    """Log how the tables were read, and keep the same text in the study."""
    warnings = [f"{tables.study.name}: {warning}" for warning in tables.warnings]
    for reading in tables.readings:
        reading.log()
    for warning in warnings:
        progress.warning("%s", warning)
    return study.model_copy(update={"readings": (*(reading.text for reading in tables.readings), *warnings)})
