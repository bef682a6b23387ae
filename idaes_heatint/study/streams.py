"""From rows of cells to streams."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.progress import progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.study.tables import Row, read_rows

_NUMBERS = ("t_in_C", "t_out_C", "duty_kW", "cp_kW_K", "dt_min_half_K", "h_kW_m2K")
_TEXTS = ("name", "kind", "subsystem", "unit")
COLUMNS = ("name", "kind", *_NUMBERS, "subsystem", "soft", "unit")
_REQUIRED = ("name", "t_in_C", "t_out_C")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# Stricter than float(), which also reads "nan" and "1_0".
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_streams(path: str | PathLike[str]) -> tuple[Stream, ...]:
    """The streams of a CSV table.

    Columns: ``name``, ``t_in_C``, ``t_out_C``, and ``duty_kW`` or ``cp_kW_K``; optionally ``kind`` (needed
    for isothermal rows), ``dt_min_half_K``, ``h_kW_m2K``, ``subsystem``, ``soft`` and ``unit``.

    Raises:
        InputError: Names the file, the row and the fix.
    """
    return streams_from_rows(read_rows(Path(path)), str(path))


def streams_from_rows(rows: Sequence[Row], source: str) -> tuple[Stream, ...]:
    """The streams in the rows that follow the header. ``source`` names the table in messages."""
    if len(rows) < 2:
        raise InputError(
            f"{source}: there are no streams; write a header such as 'name,kind,t_in_C,t_out_C,duty_kW' "
            "and one row for each stream."
        )
    header = rows[0].cells
    columns = _columns(header, f"{source}, row {rows[0].number}")
    titled = max(at for at, title in enumerate(header, 1) if title)
    streams = []
    for number, cells in rows[1:]:
        try:
            # A decimal comma shifts the cells, and the last may well be empty.
            if len(cells) > len(header) or any(cells[titled:]):
                raise InputError(
                    f"it has {len(cells)} cells but the header has {titled}; write decimals with a "
                    "point, and put text that holds a comma in quotation marks."
                )
            given = {key: cells[at] for key, at in columns.items() if at < len(cells) and cells[at]}
            streams.append(_stream({key: _parsed(key, cell) for key, cell in given.items()}))
        except InputError as error:
            raise InputError(f"{source}, row {number}: {error}") from None
    known = set(columns.values())
    ignored = [
        f"'{title}'" if title else f"number {at + 1}"
        for at, title in enumerate(header)
        if at not in known and (title or any(any(row.cells[at : at + 1]) for row in rows))
    ]
    if ignored:
        progress.warning("%s: ignoring column%s %s.", source, "s" * (len(ignored) > 1), ", ".join(ignored))
    return tuple(streams)


def stream_from_keys(keys: Mapping[str, Any]) -> Stream:
    """A stream from a table of a study file, whose keys are the columns of a stream table."""
    for key, value in keys.items():
        if key not in COLUMNS:
            raise InputError(f"unknown key '{key}'. {suggestion(key, COLUMNS)}")
        if key in _NUMBERS and type(value) not in (int, float):
            raise InputError(f"{key} is {value!r}; give a number, without quotation marks.")
        if key in _TEXTS and not isinstance(value, str):
            raise InputError(f"{key} is {value!r}; give text in quotation marks.")
        if key == "soft" and not isinstance(value, bool):
            raise InputError(f"soft is {value!r}; write true or false.")
    return _stream({key: float(value) if key in _NUMBERS else value for key, value in keys.items()})


def _letters(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def _misspelt(title: str, absent: Sequence[str]) -> str | None:
    """The absent column that ``title`` probably means, also if only its unit is missing or another."""
    spelled = {_letters(column): column for column in absent}
    for column in absent:
        stem = re.sub(r"_(C|K|kW.*)$", "", column)
        if column in _NUMBERS and re.match(rf"{stem}(?![a-z])", title.casefold()):
            return column
    close = get_close_matches(_letters(title), spelled, n=1, cutoff=0.75)
    return spelled[close[0]] if close else None


def _columns(header: Sequence[str], place: str) -> dict[str, int]:
    """The position of each known column."""
    columns = {title: at for at, title in enumerate(header) if title in COLUMNS}
    if repeated := [title for title in columns if header.count(title) > 1]:
        raise InputError(f"{place}: there are two columns '{repeated[0]}'; remove or rename one.")
    absent = [column for column in COLUMNS if column not in columns]
    for title in header:
        if title not in columns and (meant := _misspelt(title, absent)):
            unit = " Its values must be in the unit of that name." if meant in _NUMBERS else ""
            raise InputError(f"{place}: unknown column '{title}'. Did you mean '{meant}'?{unit}")
    missing = [f"'{column}'" for column in _REQUIRED if column in absent]
    if "duty_kW" in absent and "cp_kW_K" in absent:
        missing.append("'duty_kW' or 'cp_kW_K'")
    if missing:
        raise InputError(f"{place}: the header lacks {', '.join(missing)}; add or rename columns.")
    return columns


def parse_number(key: str, cell: str) -> float:
    """The number in a cell of the column ``key``."""
    if not _NUMBER.fullmatch(cell):
        raise InputError(f"{key} is '{cell}'; write a plain number such as 1250.5, without a unit.")
    return float(cell)


def _parsed(key: str, cell: str) -> str | float | bool:
    if key in _NUMBERS:
        return parse_number(key, cell)
    if key == "soft":
        if cell.casefold() not in _TRUTH:
            raise InputError(f"soft is '{cell}'; write true or false, or leave it empty.")
        return _TRUTH[cell.casefold()]
    return cell


def _stream(values: dict[str, Any]) -> Stream:
    if missing := [key for key in _REQUIRED if key not in values]:
        raise InputError(f"{missing[0]} is missing; give it a value.")
    if "kind" in values:
        kind = values["kind"].casefold()
    elif values["t_in_C"] != values["t_out_C"]:
        kind = "hot" if values["t_in_C"] > values["t_out_C"] else "cold"
    else:
        raise InputError(
            f"stream '{values['name']}' is isothermal, so it needs a kind; write 'hot' if it condenses or "
            "'cold' if it boils."
        )
    return Stream(**values | {"kind": kind})
