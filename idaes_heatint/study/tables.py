"""From a file to rows of cells. Nothing here knows what the columns mean."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

from idaes_heatint.core.errors import InputError

_SAVE_AS_CSV = "save it as 'CSV UTF-8', with commas between the cells and a point in decimals."
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars"}


class Row(NamedTuple):
    """The cells of a row, and its number as a spreadsheet shows it."""

    number: int
    cells: list[str]


def read_text(path: Path, fix: str = "save it as UTF-8 text.") -> str:
    """The text of a UTF-8 file; ``fix`` ends the message if it is something else."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path.") from None
    if data.startswith(_WORKBOOK_SIGNATURES):
        raise InputError(f"{path}: this is a workbook or an archive; {fix}")
    if b"\0" in data:
        raise InputError(f"{path}: this is not UTF-8 text; {fix}")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text; {fix}") from None


def read_rows(path: Path) -> list[Row]:
    """The rows of a CSV file that are not blank, the header first, with spaces around cells removed."""
    text = read_text(path, _SAVE_AS_CSV)
    header = next(iter(text.strip().splitlines()), "")
    for delimiter, name in _OTHER_DELIMITERS.items():
        if header.count(delimiter) > header.count(","):
            raise InputError(f"{path}: its cells are separated by {name}; {_SAVE_AS_CSV}")
    rows: list[Row] = []
    try:
        for cells in csv.reader(io.StringIO(text, newline=""), strict=True, skipinitialspace=True):
            rows.append(Row(len(rows) + 1, [cell.strip() for cell in cells]))
    except csv.Error as error:
        raise InputError(f"{path}, row {len(rows) + 1}: {error}; check its quotation marks.") from None
    return [row for row in rows if any(row.cells)]
