"""Numbers with either decimal mark, and with separators between thousands."""

import math
import re
from collections.abc import Iterable

from idaes_heatint.tables.cells import Cell, Percent

MARKS = {"point": ".", "comma": ","}
# What people write into a cell that does not apply.
DASHES = frozenset(("-", "--", "---", "–", "—", "−"))
_NOTHING = DASHES | {"", "n/a", "n.a.", "na", "none", "null", "k.a.", "s.o."}
_CLOCK = re.compile(r"(\d{1,4})(?:[:h]([0-5]\d)(?::([0-5]\d))?)? ?(h|uhr|[ap]\.?m\.?)?", re.ASCII | re.IGNORECASE)
_GAPS = " \xa0\u2009\u202f'’"
# Stricter than float(), which also reads "nan" and "1_0".
_FORMS = {
    mark: re.compile(
        rf"[+\-−–]?(?:(?:[1-9]\d{{0,2}}([{other}{_GAPS}])\d{{3}}(?:\1\d{{3}})*+|\d++)(?:\{mark}\d*+)?|\{mark}\d++)"
        r"(?:[eE][+-]?\d{1,4})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({"−": "-", "–": "-", mark: "."} | dict.fromkeys(other + _GAPS)) for mark, other in (".,", ",.")
}


def is_empty(cell: Cell) -> bool:
    """Whether a cell in a column of numbers gives none, on purpose."""
    return isinstance(cell, str) and cell.casefold() in _NOTHING


def is_number(cell: Cell) -> bool:
    """Whether a cell is one with either mark."""
    return not isinstance(cell, str) or any(form.fullmatch(cell) for form in _FORMS.values())


def clock_hours(cell: Cell) -> float | None:
    """The hours of a time of day such as 6:30, 6h30 or 6 pm."""
    found = _CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    if not found or not (found[2] or found[4]):
        return None
    hours, half_of_day = int(found[1]), (found[4] or "")[:1].casefold()
    if half_of_day in ("a", "p"):
        if hours > 12:
            return None
        hours = hours % 12 + (12 if half_of_day == "p" else 0)
    return hours + int(found[2] or 0) / 60 + int(found[3] or 0) / 3600


def percent_figure(cell: Cell) -> Cell | None:
    """The figure of a cell that is written or shown in per cent."""
    if isinstance(cell, Percent):
        return 100 * cell
    if isinstance(cell, str) and cell.endswith("%") and is_number(figure := cell[:-1].strip()):
        return figure
    return None


def values_of(cell: Cell, marks: str) -> set[float]:
    """What a cell may mean with any of these decimal marks. NaN and infinity are not among that."""
    if not isinstance(cell, str):
        return {cell} if math.isfinite(cell) else set()
    found = (float(cell.translate(_PLAIN[mark])) for mark in marks if _FORMS[mark].fullmatch(cell))
    return {value for value in found if math.isfinite(value)}


def marks_in(cells: Iterable[Cell]) -> str:
    """The decimal marks that some cell proves to be in use."""
    point, comma = _FORMS.values()
    texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}
    fits = {(bool(point.fullmatch(text)), bool(comma.fullmatch(text))) for text in texts}
    return "." * ((True, False) in fits) + "," * ((False, True) in fits)
