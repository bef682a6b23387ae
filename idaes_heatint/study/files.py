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
from idaes_heatint.core.study import Study
from idaes_heatint.study.faults import explain, truths_as_numbers
from idaes_heatint.study.mass_tables import read_mass_tables
from idaes_heatint.study.side_tables import Entry, StudyTables, listed, named_file, read_side_tables
from idaes_heatint.study.streams import stream_table, table_options
from idaes_heatint.tables.sources import Source, decoded, read_bytes

_MAX_MB, _MAX_NESTING = 10, 32
_ROW_KEY = r"^\S*\](\.|: )"
# The parser's time grows with the square of a key's length.
_DEEP_KEY = re.compile(rf"(?:^|[{{,])(?:[^\n.=#,{{]++\.){{{10 * _MAX_NESTING}}}", re.MULTILINE)


def load_study(path: str | PathLike[str], *, catalogues: bool = True, **options: Any) -> Study:
    """The study in a ``.toml`` file, or the default study on a stream table.

    Args:
        path: The file. The tables that a study names are found relative to it.
        catalogues: Check the names of fluids, compressors and cost laws, and fill in the catalogues. This
            loads CoolProp, which pinch analysis does not need.
        options: For the stream table, as in ``read_streams``.

    Raises:
        InputError: Names the file, the key or row, and the fix.
    """
    path = Path(path)
    checked = table_options(options, f"{path}: ")
    if path.suffix.casefold() == ".toml":
        study = _read_study(path, options)
    else:
        streams, account = stream_table(Source(path, checked))
        study = Study(name=path.stem, streams=streams, readings=(account.text,))
        account.tell()
    if not catalogues:
        return study
    from idaes_heatint.thermo.catalogue import with_catalogues

    try:
        return with_catalogues(study)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parsed(path: Path, parse: Callable[[str], Any], most_MB: int) -> Any:
    """What a parser makes of a file that is neither too large nor nested too deeply."""
    source = Source(path)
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
    return f"{path}: {message}"


def _read_study(path: Path, options: dict[str, Any]) -> Study:
    keys = _read_keys(path)
    if "format" not in keys:
        raise InputError(f"{path}: format is missing; start the file with the line 'format = 1'.")
    check_format(keys["format"], path)
    keys.setdefault("name", path.stem)
    if "readings" in keys:
        raise InputError(f"{path}: readings: the program writes this key; leave it out.")
    read_side_tables(keys, tables := StudyTables(path, options))
    if isinstance(keys.get("mass"), dict):
        read_mass_tables(keys["mass"], tables)
    for _, utility in listed(keys, "utilities"):
        if "kind" in utility:
            utility.setdefault("type", "stream")
    try:
        study = Study.model_validate(keys | {"readings": [account.text for account in tables.accounts]})
    except ValidationError as error:
        raise InputError(_fault(error, keys, path)) from None
    if fault := next(truths_as_numbers(keys, study), None):
        raise InputError(f"{path}: {fault}")
    for account in tables.accounts:
        account.tell()
    return study


def check_format(value: Any, path: Path) -> None:
    """Refuse a format that this version cannot read."""
    if type(value) is not int or value != 1:
        raise InputError(f"{path}: format is {value!r}, but this version reads 1; correct it or upgrade idaes_heatint.")
