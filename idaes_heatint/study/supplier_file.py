"""Reads a supplier's compressor map or rated points from a TOML file."""

import tomllib
from os import PathLike
from pathlib import Path

from pydantic import ValidationError

from idaes_heatint.core.errors import InputError
from idaes_heatint.schema.supplier import SupplierData
from idaes_heatint.study.documents import read_document
from idaes_heatint.study.faults import explain

_MOST_MB = 1


def load_supplier(path: str | PathLike[str]) -> SupplierData:
    """The data in a file with a section ``[map]``, or with ``[[rated_points]]``.

    Raises:
        InputError: Names the file, the key and the fix.
    """
    try:
        return SupplierData(**read_document(Path(path), tomllib.loads, _MOST_MB))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: it is not valid TOML: {error}.") from None
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, SupplierData)}") from None
