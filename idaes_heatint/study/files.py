"""Study files and saved results."""

import json
import re
import tomllib
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from idaes_heatint.core.designs import OptimizeResult
from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.evolution import ParameterResult
from idaes_heatint.core.flex_results import FlexResult
from idaes_heatint.core.mass_results import WaterResult
from idaes_heatint.core.network_results import NetworkResult, RatingResult
from idaes_heatint.core.park_results import ParkResult
from idaes_heatint.core.results import CycleResult, Result, TargetResult
from idaes_heatint.core.savings import SavingsResult
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.study import Study
from idaes_heatint.core.sweeps import SweepResult
from idaes_heatint.study.faults import explain, truths_as_numbers
from idaes_heatint.study.mass_tables import read_mass_tables
from idaes_heatint.study.side_tables import Entry, named_table, read_side_tables
from idaes_heatint.study.streams import read_streams, stream_from_keys
from idaes_heatint.study.tables import read_text

_ROW_KEY = r"^\S*\](\.|: )"
_RESULTS: dict[str, type[Result]] = {
    "target": TargetResult,
    "cycle": CycleResult,
    "optimize": OptimizeResult,
    "parameters": ParameterResult,
    "network": NetworkResult,
    "rating": RatingResult,
    "water": WaterResult,
    "park": ParkResult,
    "flex": FlexResult,
    "sweep": SweepResult,
    "savings": SavingsResult,
}


def load_study(path: str | PathLike[str], *, catalogues: bool = True) -> Study:
    """The study in a ``.toml`` file, or the default study on a stream table.

    Args:
        path: The file. The tables that a study names are found relative to it.
        catalogues: Check the names of fluids, compressors and cost laws, and fill in the catalogues. This
            loads CoolProp, which pinch analysis does not need.

    Raises:
        InputError: Names the file, the key or row, and the fix.
    """
    path = Path(path)
    if path.suffix.casefold() == ".toml":
        study = _read_study(path)
    else:
        study = Study(name=path.stem, streams=read_streams(path))
    if not catalogues:
        return study
    from idaes_heatint.thermo.catalogue import with_catalogues

    try:
        return with_catalogues(study)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_keys(path: Path, extending: tuple[Path, ...] = ()) -> dict[str, Any]:
    """Those of a file, over those of the file that it ``extends``."""
    try:
        keys = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}; correct that line.") from None
    if (base := keys.pop("extends", None)) is None:
        return keys
    if not isinstance(base, str) or Path(base).name != base or path.with_name(base) in (path, *extending):
        raise InputError(f"{path}: extends is {base!r}; name another study file in the same folder.")
    return _merged(_read_keys(named_table(base, path, "extends"), (*extending, path)), keys)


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
    return f"{path}: {message}"


def _read_study(path: Path) -> Study:
    keys = _read_keys(path)
    if "format" not in keys:
        raise InputError(f"{path}: format is missing; start the file with the line 'format = 1'.")
    _check_format(keys["format"], path)
    keys.setdefault("name", path.stem)
    if "streams" in keys:
        keys["streams"] = _streams(keys["streams"], path, "streams")
    read_side_tables(keys, path)
    if isinstance(keys.get("mass"), dict):
        read_mass_tables(keys["mass"], path)
    utilities = keys.get("utilities")
    for number, utility in enumerate(utilities if isinstance(utilities, list) else (), 1):
        if isinstance(utility, dict):
            if "kind" in utility:
                utility.setdefault("type", "stream")
            if "streams" in utility:
                utility["streams"] = _streams(utility["streams"], path, f"utilities[{number}].streams")
    try:
        study = Study.model_validate(keys)
    except ValidationError as error:
        raise InputError(_fault(error, keys, path)) from None
    if fault := next(truths_as_numbers(keys, study), None):
        raise InputError(f"{path}: {fault}")
    return study


def _check_format(value: Any, path: Path) -> None:
    if type(value) is not int or value != 1:
        raise InputError(f"{path}: format is {value!r}, but this version reads 1; correct it or upgrade idaes_heatint.")


def _streams(value: Any, path: Path, key: str) -> tuple[Stream, ...]:
    """The streams of a named table, or of tables in the study itself."""
    if isinstance(value, str):
        return read_streams(named_table(value, path, key))
    if not isinstance(value, list) or not all(isinstance(entry, dict) for entry in value):
        raise InputError(f'{path}: {key}: name a table, as in streams = "table.csv", or list [[streams]] tables.')
    streams = []
    for number, entry in enumerate(value, 1):
        try:
            streams.append(stream_from_keys(entry))
        except InputError as error:
            raise InputError(f"{path}: {key}[{number}]: {error}") from None
    return tuple(streams)


def load_result(path: str | PathLike[str]) -> Result:
    """A result that was saved as JSON, as the record of its ``kind``. It is not checked again.

    Raises:
        InputError: The file holds no result.
    """
    path = Path(path)
    fix = "give a result.json that heatint wrote."
    try:
        keys = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not valid JSON; {fix}") from None
    if not isinstance(keys, dict) or not isinstance(keys.get("kind"), str):
        raise InputError(f"{path}: kind is missing, so this is no result; {fix}")
    _check_format(keys.get("format"), path)
    if keys["kind"] not in _RESULTS:
        raise InputError(f"{path}: unknown kind '{keys['kind']}'. {suggestion(keys['kind'], _RESULTS)}")
    record = _RESULTS[keys["kind"]]
    try:
        return record.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, record)}") from None
