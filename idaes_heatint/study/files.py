"""Study files."""

import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import progress
from idaes_heatint.core.streams import cases_of
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import OperatingCase
from idaes_heatint.study.days import Entry
from idaes_heatint.study.faults import explain, truths_as_numbers
from idaes_heatint.study.mass_tables import read_mass_tables
from idaes_heatint.study.rest_of_year import with_rest_of_year
from idaes_heatint.study.side_tables import StudyTables, listed, named_file, read_side_tables
from idaes_heatint.study.stated import merged_cases
from idaes_heatint.study.streams import table_options
from idaes_heatint.study.tariffs import with_whole_tariffs
from idaes_heatint.tables.sources import SourceFile, TableOptions, decoded, read_bytes

_MAX_MB, _MAX_NESTING = 10, 32
_ROW_KEY = r"^\S*\](\.|: )"
# The parser's time grows with the square of a key's length.
_DEEP_KEY = re.compile(rf"(?:^|[{{,])(?:[^\n.=#,{{]++\.){{{10 * _MAX_NESTING}}}", re.MULTILINE)


def load_study(
    path: str | PathLike[str], *, catalogues: bool = True, dt_min_K: float | None = None, **options: Any
) -> Study:
    """The study in a ``.toml`` file, or the default study on a stream table.

    Args:
        path: The file. The tables that a study names are found relative to it.
        catalogues: Check the names of fluids, compressors and cost laws, and fill in the catalogues. This
            loads CoolProp, which pinch analysis does not need.
        dt_min_K: The minimum approach, K, in place of the study's or the table's.
        options: For the stream table, as in ``read_streams``. ``case`` gives the study of one operating case,
            ``case_hours`` the hours a year of each, and ``cycle_hours`` how often the streams' times repeat.

    Raises:
        InputError: Names the file, the key or row, and the fix.
    """
    path = Path(path)
    checked = table_options(options, f"{path}: ")
    tables = StudyTables(path, options)
    is_study = path.suffix.casefold() == ".toml"
    keys: dict[str, Any] = _study_keys(path) if is_study else {"name": path.stem}
    if dt_min_K is not None:
        if keys.get("dt_min_K", dt_min_K) != dt_min_K:
            tables.doubts.append(
                f"The minimum approach is {dt_min_K:g} K as given, not the study's {keys['dt_min_K']}."
            )
        keys["dt_min_K"] = dt_min_K
    if is_study:
        _read_tables(keys, tables)
    else:
        tables.read_plant(keys, SourceFile(path, checked))
    study = _finished(_validated(keys, path), tables, tables.plant.source.options if tables.plant else checked)
    if not catalogues:
        return study
    from idaes_heatint.thermo.catalogue import with_catalogues

    try:
        return with_catalogues(study)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parsed(path: Path, parse: Callable[[str], Any], most_MB: int) -> Any:
    """What a parser makes of a file that is neither too large nor nested too deeply."""
    source = SourceFile(path)
    text, _ = decoded(read_bytes(path, most_MB), source)
    for doubt in source.doubts:
        progress.warning("%s: %s", path, doubt)
    with suppress(RecursionError):
        if parse is not tomllib.loads or not _DEEP_KEY.search(text):
            level = [keys := parse(text)]
            for _ in range(_MAX_NESTING + 1):
                inner = (
                    each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list)
                )
                if not (level := [each for values in inner for each in values if isinstance(each, dict | list)]):
                    return keys
    raise InputError(f"{path}: it is nested more deeply than the limit of {_MAX_NESTING} levels; check its brackets.")


def _read_keys(path: Path, extending: tuple[Path, ...] = ()) -> dict[str, Any]:
    """Those of a file, over those of the file that it ``extends``."""
    try:
        keys = parsed(path, tomllib.loads, _MAX_MB)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}; correct that line.") from None
    if (base := keys.pop("extends", None)) is None:
        return keys
    is_near = isinstance(base, str) and base and Path(base).name == base and len(extending) < _MAX_NESTING
    if not is_near or path.parent / base in (path, *extending):
        raise InputError(f"{path}: extends is {base!r}; name another study file in the same folder.")
    return _merged(_read_keys(named_file(base, path, "extends"), (*extending, path)), keys)


def _merged(base: Any, own: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(own, dict)):
        return own
    return base | {key: _merged(base.get(key), value) for key, value in own.items()}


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
        start_h, end_h = entry["start_h"], entry["end_h"]
        spans = [(start_h, end_h)]
        if end_h < start_h and isinstance(period.get("slices_repeat_h"), int | float):
            spans += [(start_h, period["slices_repeat_h"]), (0, end_h)]
        unit = f"'{entry['unit']}' " if "unit" in entry else ""
        if any(f"{unit}from {start:g} to {end:g} h" in message for start, end in spans):
            places.append(entry.place)
    return list(dict.fromkeys(places))


def _study_keys(path: Path) -> dict[str, Any]:
    keys = _read_keys(path)
    if "format" not in keys:
        raise InputError(f"{path}: format is missing; start the file with the line 'format = 1'.")
    check_format(keys["format"], path)
    keys.setdefault("name", path.stem)
    if "readings" in keys:
        raise InputError(f"{path}: readings: the program writes this key; leave it out.")
    return keys


def _read_tables(keys: dict[str, Any], tables: StudyTables) -> None:
    read_side_tables(keys, tables)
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
    if fault := next(truths_as_numbers(keys, study), None):
        raise InputError(f"{path}: {fault}")
    return study


def _with_cases(study: Study, tables: StudyTables, options: TableOptions) -> Study:
    """With the hours of its cases, from the table, the study and the options; or as the study of the chosen case."""
    path = tables.study
    of_streams = tables.plant.cases if tables.plant else [OperatingCase(name=n) for n in cases_of(study.streams)]
    given = [OperatingCase(name=name, hours_per_year=hours) for name, hours in options.case_hours.items()]
    cases, doubts = merged_cases(of_streams, [*study.cases, *given], f"{path}: cases")
    if not study.periods:
        common_hours = tables.plant.hours_per_year if tables.plant else None
        cases, about_rest = with_rest_of_year(cases, study.streams, common_hours)
        if options.case is None:
            doubts += about_rest
    if cases:
        study = study.model_copy(update={"cases": cases})
    for case in cases:
        hours = study.case(case.name).hours_per_year
        if case.hours_per_year not in (None, hours):
            doubts.append(f"The case '{case.name}' runs the {hours:g} h of its period, not {case.hours_per_year:g} h.")
    tables.doubts += doubts
    if options.case is None:
        return study
    try:
        return study.of_case(options.case)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _finished(study: Study, tables: StudyTables, options: TableOptions) -> Study:
    """With its cases and tariffs, and the account of how its tables were read, which is told too."""
    study, doubts = with_whole_tariffs(_with_cases(study, tables, options), str(tables.study))
    doubts = [f"{tables.study.name}: {doubt}" for doubt in (*tables.doubts, *doubts)]
    for account in tables.accounts:
        account.tell()
    for doubt in doubts:
        progress.warning("%s", doubt)
    return study.model_copy(update={"readings": (*(account.text for account in tables.accounts), *doubts)})


def check_format(value: Any, path: Path) -> None:
    """Refuse a format that this version cannot read."""
    if type(value) is not int or value != 1:
        raise InputError(f"{path}: format is {value!r}, but this version reads 1; correct it or upgrade idaes_heatint.")
