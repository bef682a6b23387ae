"""Values that a file states outside its table, such as a minimum approach above, below or beside it."""

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

from idaes_heatint.tables.cells import OTHER_KEYS, Cell, Measured, Row, Uncomputed, text_of
from idaes_heatint.tables.numbers import is_number, values_of
from idaes_heatint.tables.schema import StatedValue, letters
from idaes_heatint.tables.units import folded, unit_of

_LONGEST_TEXT = 300
# A name with more text than this around it is part of a sentence, and not the label of the cell beside it.
_MOST_AROUND_LABEL = 40
# How many cells, empty ones included, may lie between a label and its value.
_MOST_BETWEEN = 4
# A row with so many numbers is one of data.
_NUMBERS_OF_DATA = 3
_AMOUNT = re.compile(r"(?P<before>\D*?)(?P<number>-?\d+(?:[.,]\d+)?)(?P<after>.*)", re.DOTALL)
# What may stand between a label and its number, beside a unit.
_LINK = re.compile(r"\b(is|of|was|von|ist|de|es|est|used|assumed|global|value|set|to|at)\b|[\s=:,;\"'_]")
_UNIT_WORD = re.compile(r"\s*[(\[]?\s*((?:°|˚|deg(?:rees?)?\.? ?)?\s*[^\W\d_]*)")
_ANOTHER_NUMBER = re.compile(r"\s*(°?[ckf]\b)?\s*([-–/,;…]|\.\.+|to|or|and|bis|oder|à|a|ou|o)\s*\d")
# A temperature difference just before its name, as in "25 K minimum approach".
_AMOUNT_BEFORE = re.compile(r"(?<![\d.,/–-])(\d+(?:[.,]\d+)?) ?(k|°[cf]) (?:as |of )?$")
# Further values in the line of a setting, as in "20 K for liquids and 40 K for gases". A temperature in °C or °F,
# or a bare number, counts only where it starts a new part of the line.
_NUMBER, _NEW_PART = r"(?<![\d.])(?P<number>\d{1,2}(?:\.\d+)?)", r"(?:[,;/(]|\b(?:and|or|but|und|et|y))\s*"
_FURTHER_VALUES = (
    re.compile(rf"{_NUMBER} ?(?P<unit>k)\b(?! (each|per|on each))"),
    re.compile(rf"{_NEW_PART}{_NUMBER} ?(?P<unit>°[cf])(?! (each|per|on each|ambient))"),
    re.compile(rf"{_NEW_PART}{_NUMBER}(?P<unit>) \(?(for|in|für|pour|para|summer|winter|gas|liquid)"),
)
_FORMER_VALUE = re.compile(r"\b(was|previously|formerly|instead of|not|früher|vorher|statt) [\d.]+")
# The same difference in K and in °F, each rounded, agrees within this.
_SAME_VALUE_K = 0.5
_STARTS_AS_VALUE = re.compile(r"[-~<>≈≥=]?\s*\d")


class Statement(NamedTuple):
    """A setting as a file gives it.

    Attributes:
        text: The label and the value, to quote.
        value: None if there are several, or it cannot be read.
        unit: Empty if none is written.
    """

    key: str
    text: str
    value: Cell | None
    unit: str
    sheet: str
    row: int
    is_vague: bool

    @property
    def place(self) -> str:
        """Its row, with the sheet if it has one."""
        if self.sheet == OTHER_KEYS:
            return "outside the lists"
        return f"sheet '{self.sheet}', row {self.row}" if self.sheet else f"row {self.row}"


class _StatedAmount(NamedTuple):
    value: Cell | None
    unit: str


def _unit_in(text: str, setting: StatedValue) -> str:
    """The unit that a text is, or has in brackets."""
    for part in (text, *re.findall(r"[(\[]([^)\]]*)[)\]]", text)):
        if unit_of(part := part.strip(" =:,_"), setting.quantity):
            return part
    return ""


def _amount(text: str, setting: StatedValue) -> _StatedAmount:
    """The number with which a text starts, apart from linking words and a unit."""
    found = _AMOUNT.fullmatch(folded(text))
    if not found or _ANOTHER_NUMBER.match(found["after"]):
        return _StatedAmount(None, "")
    before = _LINK.sub("", found["before"])
    unit = _unit_in(before, setting)
    if not unit and re.sub(r"[()\[\]]", "", before):
        return _StatedAmount(None, "")
    word = _UNIT_WORD.match(found["after"])
    if word and word[1].strip() != "of":
        unit = _unit_in(word[1], setting) or unit
    return _StatedAmount(found["number"], unit)


def _cell_amount(cell: Cell, setting: StatedValue) -> _StatedAmount | None:
    """None if the cell does not even look like a value."""
    if isinstance(cell, Measured):
        return _StatedAmount(float(cell), cell.unit)
    if is_number(cell):
        return _StatedAmount(cell, "")
    if isinstance(cell, Uncomputed):
        return _StatedAmount(None, "")
    return _amount(text_of(cell), setting) if _STARTS_AS_VALUE.match(text_of(cell)) else None


def _has_other_value(line: str, amount: _StatedAmount, setting: StatedValue) -> bool:
    """Whether a line gives a value that differs from the one that was read; "20 K (36 °F)" does not."""

    def in_key_unit(number: float, unit_text: str) -> float:
        unit = unit_of(unit_text or amount.unit, setting.quantity)
        return number * unit.factor if unit else number

    if amount.value is None:
        return False
    read = [in_key_unit(number, amount.unit) for number in values_of(amount.value, ".,")]
    plain = _FORMER_VALUE.sub("", re.sub(r"(?<=\d),(?=\d)", ".", folded(line)))
    for pattern in _FURTHER_VALUES:
        for found in pattern.finditer(plain):
            other = in_key_unit(float(found["number"]), found["unit"])
            if all(abs(other - value) > _SAME_VALUE_K for value in read):
                return True
    return False


class _StatementFinder:
    """Goes through the rows of one sheet. ``taken`` holds the positions of the cells that belong to a statement."""

    def __init__(self, rows: Sequence[Row], sheet: str) -> None:
        self._rows, self._sheet = rows, sheet
        self.statements: list[Statement] = []
        self.taken: dict[int, set[int]] = {}

    def _add(self, setting: StatedValue, n: int, cells: Sequence[Cell], amount: _StatedAmount) -> None:
        text = " ".join(dict.fromkeys(text_of(cell) for cell in cells if cell != ""))[:80]
        row = self._rows[n]
        rest = [text_of(cell)[:_LONGEST_TEXT] for cell in row.cells[row.cells.index(cells[0]) :] if cell != ""]
        line = ", ".join(dict.fromkeys(rest))
        if _has_other_value(line, amount, setting):
            text = line[:80]
            amount = _StatedAmount(None, "")
        number = row.number
        self.statements.append(Statement(setting.key, text, *amount, self._sheet, number, setting.is_vague))

    def _take(self, n: int, start: int, end: int) -> None:
        self.taken.setdefault(n, set()).update(range(start, end))

    def _within(self, setting: StatedValue, n: int, at: int, text: str, found: re.Match[str]) -> None:
        amount = _amount(found.string[found.end() :], setting)
        is_alone = len(found.string) - len(found[0]) <= _MOST_AROUND_LABEL and not found.string[: found.start()].strip()
        if is_alone:
            self._take(n, at, at + 1)
        elif sum(map(is_number, self._rows[n].cells)) >= _NUMBERS_OF_DATA:
            # It may be meant for this row only.
            amount = _StatedAmount(None, "")
        self._add(setting, n, [text], amount)

    def _beside(self, setting: StatedValue, n: int, at: int, unit: str) -> bool:
        row = self._rows[n]
        for value_at in range(at + 1, at + _MOST_BETWEEN + 2):
            cell = row.cell(value_at)
            if amount := _cell_amount(cell, setting):
                following, end = row.cell(value_at + 1), value_at + 1
                if is_number(following):
                    amount, end = _StatedAmount(None, ""), len(row.cells)
                elif unit_after := _unit_in(text_of(following), setting):
                    unit, end = unit_after, end + 1
                self._add(setting, n, row.cells[at:end], _StatedAmount(amount.value, amount.unit or unit))
                # At the start of a row, what follows the value is a remark on it.
                is_first = all(before == "" for before in row.cells[:at])
                has_data = any(map(is_number, row.cells[end:])) or len(set(row.cells[end:]) - {""}) > 1
                self._take(n, at, len(row.cells) if is_first and not has_data else end)
                return True
            text = folded(text_of(cell))
            if unit_between := _unit_in(text, setting):
                unit = unit_between
            elif text not in ("", "=", ":") and not setting.label.search(text):
                break
        return False

    def _below(self, setting: StatedValue, n: int, at: int, unit: str) -> None:
        """One value below the label, and no column of them."""
        filled: list[int] = []
        for m in range(n + 1, len(self._rows)):
            cell = self._rows[m].cell(at)
            if self._rows[m].after_gap or len(filled) > 1:
                break
            if _cell_amount(cell, setting):
                filled.append(m)
            elif m == n + 1 and (unit_below := _unit_in(text_of(cell), setting)):
                unit = unit_below
            elif cell != "" or not filled:
                break
        if len(filled) == 1 and (amount := _cell_amount(self._rows[filled[0]].cell(at), setting)):
            cells = [self._rows[m].cell(at) for m in range(n, filled[0] + 1)]
            self._add(setting, n, cells, _StatedAmount(amount.value, amount.unit or unit))
            for m in range(n, filled[0] + 1):
                self._take(m, at, at + 1)

    def read(self, n: int, at: int, text: str, settings: Sequence[StatedValue]) -> None:
        """Look at one cell of text."""
        if at in self.taken.get(n, ()):
            return
        plain = folded(text)
        for setting in settings:
            if found := setting.label.search(plain):
                if setting.is_vague and sum(map(is_number, self._rows[n].cells)) > 1:
                    return
                rest = plain[found.end() :]
                if re.search(r"\d", rest):
                    self._within(setting, n, at, text, found)
                elif before := _AMOUNT_BEFORE.search(plain[: found.start()]):
                    is_of_row = sum(map(is_number, self._rows[n].cells)) >= _NUMBERS_OF_DATA
                    self._add(setting, n, [text], _StatedAmount(None if is_of_row else before[1], before[2]))
                elif len(plain) - len(found[0]) <= _MOST_AROUND_LABEL:
                    unit = _unit_in(rest, setting)
                    is_bare = not letters(rest.replace(unit, ""))
                    if not self._beside(setting, n, at, unit) and setting.may_stand_below and is_bare:
                        self._below(setting, n, at, unit)
                return


def _as_sentence(row: Row, settings: Sequence[StatedValue]) -> Row:
    """In text columns, the words of a line that states something may have been cut into cells."""
    if not row.places or sum(map(is_number, row.cells)) != 1:
        return row
    text = " ".join(map(text_of, row.cells))
    if any(setting.label.search(folded(text)) for setting in settings):
        return Row(row.number, [text], row.after_gap)
    return row


def take_statements(
    rows: list[Row], settings: Sequence[StatedValue], sheet: str, titles: Container[str] = ()
) -> tuple[list[Row], list[Statement]]:
    """The rows without the cells that state a setting, and what those cells state.

    Args:
        titles: The letters of texts that are known to be the titles of columns.
    """
    if not settings:
        return rows, []
    rows = [_as_sentence(row, settings) for row in rows]
    search = _StatementFinder(rows, sheet)
    for n, row in enumerate(rows):
        for at, cell in enumerate(row.cells):
            is_text = isinstance(cell, str) and len(cell) <= _LONGEST_TEXT and any(map(str.isalpha, cell))
            if is_text and not (titles and letters(text_of(cell)) in titles):
                search.read(n, at, text_of(cell), settings)
    left, after_gap = [], False
    for n, row in enumerate(rows):
        if n in search.taken:
            cells = ["" if at in search.taken[n] else cell for at, cell in enumerate(row.cells)]
            while cells and cells[-1] == "":
                cells.pop()
            row = row._replace(cells=cells, places=row.places and row.places[: len(cells)])
        if row.cells:
            left.append(row._replace(after_gap=True) if after_gap else row)
        after_gap = not row.cells
    return left, search.statements
