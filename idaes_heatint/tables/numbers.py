"""Numbers with either decimal mark, and with separators between thousands."""

import math
import re
from collections.abc import Iterable

from idaes_heatint.tables.cells import Cell, Percent

MARKS = {"point": ".", "comma": ","}
# What people write into a cell that does not apply.
DASHES = frozenset(("-", "--", "---", "–", "—", "−"))
_NOTHING = DASHES | {"", "n/a", "n.a.", "na", "none", "null", "k.a.", "s.o."}
_CLOCK = re.compile(
    r"(?P<hours>\d{1,4})(?:[:h](?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d))?)? ?(?P<suffix>h|uhr|[ap]\.?m\.?)?",
    re.ASCII | re.IGNORECASE,
)
# Spaces and apostrophes that may stand between thousands.
_GAPS = " \xa0\u2009\u202f'’"


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """It is stricter than float(), which also reads "nan" and "1_0"."""
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_GAPS}])\d{{3}}(?:\1\d{{3}})*+"
    unsigned = rf"(?:{grouped}|\d++)(?:\{decimal}\d*+)?|\{decimal}\d++"
    return re.compile(rf"[+\-−–]?(?:{unsigned})(?:[eE][+-]?\d{{1,4}})?", re.ASCII)


def _translation(decimal: str, thousands: str) -> dict[int, str | None]:
    """The table for ``str.translate`` that turns such a number into one that float() reads."""
    return str.maketrans({"−": "-", "–": "-", decimal: "."} | dict.fromkeys(thousands + _GAPS))


# By the decimal mark.
_FORMS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_PLAIN = {".": _translation(".", ","), ",": _translation(",", ".")}


def is_empty(cell: Cell) -> bool:
    """Whether a cell in a column of numbers gives none, on purpose."""
    return isinstance(cell, str) and cell.casefold() in _NOTHING


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number, with a decimal point or a decimal comma."""
    return not isinstance(cell, str) or any(form.fullmatch(cell) for form in _FORMS.values())


def clock_hours(cell: Cell) -> float | None:
    """The hours of a time of day such as 6:30, 6h30 or 6 pm; None for anything else."""
    found = _CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    if not found or not (found["minutes"] or found["suffix"]):
        return None
    hours = int(found["hours"])
    half_of_day = (found["suffix"] or "")[:1].casefold()
    if half_of_day in ("a", "p"):
        if hours > 12:
            return None
        hours = hours % 12 + (12 if half_of_day == "p" else 0)
    return hours + int(found["minutes"] or 0) / 60 + int(found["seconds"] or 0) / 3600


def percent_figure(cell: Cell) -> Cell | None:
    """The figure of a cell that is written or shown in per cent, such as 80 for 80 %; None for any other."""
    if isinstance(cell, Percent):
        return 100 * cell
    if isinstance(cell, str) and cell.endswith("%") and is_number(figure := cell[:-1].strip()):
        return figure
    return None


def values_of(cell: Cell, marks: str) -> set[float]:
    """The finite numbers that a cell may stand for: none for text, and two for "1,234".

    Args:
        cell: The cell.
        marks: The decimal marks to try: ".", "," or both.
    """
    if not isinstance(cell, str):
        return {cell} if math.isfinite(cell) else set()
    found = (float(cell.translate(_PLAIN[mark])) for mark in marks if _FORMS[mark].fullmatch(cell))
    return {value for value in found if math.isfinite(value)}


def marks_in(cells: Iterable[Cell]) -> str:
    """The decimal marks that are surely in use, because some cell is a number with that mark only."""
    texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}
    proven = set()
    for text in texts:
        fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
        if len(fitting) == 1:
            proven.add(fitting[0])
    return "".join(mark for mark in _FORMS if mark in proven)
