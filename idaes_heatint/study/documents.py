"""TOML and JSON files, parsed within limits on their size and nesting."""

import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import progress
from idaes_heatint.tables.sources import SourceFile, decoded, read_bytes

MAX_NESTING = 32
# The time of the TOML parser grows with the square of a key's length, so a key far past the limit is not parsed.
_DEEP_KEY = re.compile(rf"(?:^|[{{,])(?:[^\n.=#,{{]++\.){{{10 * MAX_NESTING}}}", re.MULTILINE)


def _is_nested_too_deeply(document: Any) -> bool:
    level = [document]
    for _ in range(MAX_NESTING + 1):
        values: list[Any] = []
        for container in level:
            if isinstance(container, dict):
                values += container.values()
            elif isinstance(container, list):
                values += container
        level = [value for value in values if isinstance(value, dict | list)]
        if not level:
            return False
    return True


def read_document(path: Path, parse: Callable[[str], Any], most_MB: int) -> Any:
    """Parse a file.

    Args:
        path: The file.
        parse: ``tomllib.loads`` or ``json.loads``. Its errors are passed on.
        most_MB: The largest size of the file, MB.

    Raises:
        InputError: The file cannot be read, is too large, or is nested too deeply.
    """
    source = SourceFile(path)
    text, _ = decoded(read_bytes(path, most_MB), source)
    for warning in source.warnings:
        progress.warning("%s: %s", path, warning)
    has_deep_key = parse is tomllib.loads and _DEEP_KEY.search(text)
    if not has_deep_key:
        with suppress(RecursionError):
            document = parse(text)
            if not _is_nested_too_deeply(document):
                return document
    raise InputError(f"{path}: it is nested more deeply than the limit of {MAX_NESTING} levels; check its brackets.")


def check_format(value: Any, path: Path, newest: int) -> None:
    """Refuse a file whose key ``format`` has a value that this version cannot read."""
    known = range(1, newest + 1)
    if type(value) is not int or value not in known:
        raise InputError(
            f"{path}: format is {value!r}, but this version reads {' and '.join(map(str, known))}; "
            "correct it or upgrade idaes_heatint."
        )
