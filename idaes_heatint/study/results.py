"""Reads results that were saved as JSON."""

import json
from os import PathLike
from pathlib import Path

from pydantic import ValidationError

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.results.base import Result
from idaes_heatint.results.kinds import KINDS
from idaes_heatint.study.documents import check_format, read_document
from idaes_heatint.study.faults import explain

_MAX_MB = 1000


def load_result(path: str | PathLike[str]) -> Result:
    """A result that was saved as JSON, as the record of its ``kind``. ``check_result`` checks it again.

    Args:
        path: The file, such as the result.json that a command wrote.

    Raises:
        InputError: The file holds no result.
    """
    path = Path(path)
    fix = "give a result.json that heatint wrote."
    try:
        keys = read_document(path, json.loads, _MAX_MB)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}, line {getattr(error, 'lineno', 1)}: this is not valid JSON; {fix}") from None
    if not isinstance(keys, dict) or not isinstance(keys.get("kind"), str):
        raise InputError(f"{path}: kind is missing, so this is no result; {fix}")
    check_format(keys.get("format"), path, newest=1)
    if keys["kind"] not in KINDS:
        raise InputError(f"{path}: unknown kind '{keys['kind']}'. {suggestion(keys['kind'], KINDS)}")
    record = KINDS[keys["kind"]].record_type()
    try:
        return record.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, record)}") from None
