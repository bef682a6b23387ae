"""Values that a file states outside its table, such as a minimum approach above, below or beside it."""

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

from idaes_heatint.tables.cells import OTHER_KEYS, Cell, Measured, Row, Uncomputed, text_of
from idaes_heatint.tables.numbers import is_number, values_of
from idaes_heatint.tables.schema import StatedValue, letters
from idaes_heatint.tables.units import folded, unit_of

# A longer cell is not searched for settings.
_LONGEST_TEXT = 300
_LONGEST_QUOTED_LINE = 80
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
_NUMBER = r"(?<![\d.])(?P<number>\d{1,2}(?:\.\d+)?)"
_NEW_PART = r"(?:[,;/(]|\b(?:and|or|but|und|et|y))\s*"
_FURTHER_VALUES = (
    re.compile(rf"{_NUMBER} ?(?P<unit>k)\b(?! (each|per|on each))"),
    re.compile(rf"{_NEW_PART}{_NUMBER} ?(?P<unit>°[cf])(?! (each|per|on each|ambient))"),
    re.compile(rf"{_NEW_PART}{_NUMBER}(?P<unit>),? \(?(for|in|für|pour|para|summer|winter|gas|liquid)"),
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
        """Where the file states it, for a message."""
        if self.sheet == OTHER_KEYS:
            return "outside the lists"
        return f"sheet '{self.sheet}', row {self.row}" if self.sheet else f"row {self.row}"


class _StatedAmount(NamedTuple):
    value: Cell | None
    unit: str


def _unit_in(text: str, setting: StatedValue) -> str:
    """The unit that a text is, or has in brackets."""
    for part in (text, *re.findall(r"[(\[]([^)\]]*)[)\]]", text)):
        unit = part.strip(" =:,_")
        if unit_of(unit, setting.quantity):
            return unit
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
    """The value and unit in a cell; None if it does not even look like a value."""
    if isinstance(cell, Measured):
        return _StatedAmount(float(cell), cell.unit)
    if is_number(cell):
        return _StatedAmount(cell, "")
    if isinstance(cell, Uncomputed):
        return _StatedAmount(None, "")
    return _amount(text_of(cell), setting) if _STARTS_AS_VALUE.match(text_of(cell)) else None


def _part_about(setting: StatedValue, line: str, settings: Sequence[StatedValue]) -> str:
    """The folded text of a line from a setting's label up to the label of a different setting."""
    plain = folded(line)
    if label := setting.label.search(plain):
        plain = plain[label.end() :]
    for other in settings:
        if other.key != setting.key and (label := other.label.search(plain)):
            plain = plain[: label.start()]
    return plain


def _has_other_value(line: str, amount: _StatedAmount, setting: StatedValue) -> bool:
    """Whether a line gives a value that differs from the one that was read; "20 K (36 °F)" does not."""

    def in_key_unit(number: float, unit_text: str) -> float:
        unit = unit_of(unit_text or amount.unit, setting.quantity)
        return number * unit.factor if unit else number

    if amount.value is None:
        return False
    read = [in_key_unit(number, amount.unit) for number in values_of(amount.value, ".,")]
    plain = _FORMER_VALUE.sub("", re.sub(r"(?<=\d),(?=\d)", ".", line))
    for pattern in _FURTHER_VALUES:
        for found in pattern.finditer(plain):
            other = in_key_unit(float(found["number"]), found["unit"])
            if all(abs(other - value) > _SAME_VALUE_K for value in read):
                return True
    return False


class _StatementFinder:
    """Goes through the rows of one sheet. ``taken`` holds the positions of the cells that belong to a statement."""

    def __init__(self, rows: Sequence[Row], sheet: str, settings: Sequence[StatedValue]) -> None:
        self._settings = settings
        self._rows = rows
        self._sheet = sheet
        self.statements: list[Statement] = []
        self.taken: dict[int, set[int]] = {}

    def _add(self, setting: StatedValue, index: int, cells: Sequence[Cell], amount: _StatedAmount) -> None:
        text = " ".join(dict.fromkeys(text_of(cell) for cell in cells if cell != ""))[:_LONGEST_QUOTED_LINE]
        row = self._rows[index]
        rest = [text_of(cell)[:_LONGEST_TEXT] for cell in row.cells[row.cells.index(cells[0]) :] if cell != ""]
        line = ", ".join(dict.fromkeys(rest))
        if _has_other_value(_part_about(setting, line, self._settings), amount, setting):
            text = line[:_LONGEST_QUOTED_LINE]
            amount = _StatedAmount(None, "")
        number = row.number
        self.statements.append(Statement(setting.key, text, *amount, self._sheet, number, setting.is_vague))

    def _take(self, index: int, start: int, end: int) -> None:
        """Mark cells of a row as part of a statement, and so as no part of the table."""
        self.taken.setdefault(index, set()).update(range(start, end))

    def _within(self, setting: StatedValue, index: int, position: int, text: str, found: re.Match[str]) -> None:
        """Read a value that follows its label in the same cell."""
        amount = _amount(found.string[found.end() :], setting)
        is_alone = len(found.string) - len(found[0]) <= _MOST_AROUND_LABEL and not found.string[: found.start()].strip()
        if is_alone:
            self._take(index, position, position + 1)
        elif self._is_data(index):
            amount = _StatedAmount(None, "")
        self._add(setting, index, [text], amount)

    def _beside(self, setting: StatedValue, index: int, position: int, unit: str) -> bool:
        """Read a value to the right of its label, and say whether there was one."""
        row = self._rows[index]
        for value_position in range(position + 1, position + _MOST_BETWEEN + 2):
            cell = row.cell(value_position)
            if amount := _cell_amount(cell, setting):
                following = row.cell(value_position + 1)
                end = value_position + 1
                if is_number(following):
                    amount = _StatedAmount(None, "")
                    end = len(row.cells)
                elif unit_after := _unit_in(text_of(following), setting):
                    unit = unit_after
                    end = end + 1
                self._add(setting, index, row.cells[position:end], _StatedAmount(amount.value, amount.unit or unit))
                # At the start of a row, what follows the value is a remark on it.
                is_first = all(before == "" for before in row.cells[:position])
                has_data = any(map(is_number, row.cells[end:])) or len(set(row.cells[end:]) - {""}) > 1
                self._take(index, position, len(row.cells) if is_first and not has_data else end)
                return True
            text = folded(text_of(cell))
            if unit_between := _unit_in(text, setting):
                unit = unit_between
            elif text not in ("", "=", ":") and not setting.label.search(text):
                break
        return False

    def _below(self, setting: StatedValue, index: int, position: int, unit: str) -> None:
        """Read a single value below its label. Several are a column of the table."""
        filled: list[int] = []
        for index_below in range(index + 1, len(self._rows)):
            cell = self._rows[index_below].cell(position)
            if self._rows[index_below].after_gap or len(filled) > 1:
                break
            if _cell_amount(cell, setting):
                filled.append(index_below)
            elif index_below == index + 1 and (unit_below := _unit_in(text_of(cell), setting)):
                unit = unit_below
            elif cell != "" or not filled:
                break
        if len(filled) == 1 and (amount := _cell_amount(self._rows[filled[0]].cell(position), setting)):
            cells = [self._rows[index_below].cell(position) for index_below in range(index, filled[0] + 1)]
            self._add(setting, index, cells, _StatedAmount(amount.value, amount.unit or unit))
            for index_below in range(index, filled[0] + 1):
                self._take(index_below, position, position + 1)

    def _is_data(self, index: int) -> bool:
        """Whether a row is one of the table, so that a value in it may be meant for that row only."""
        return sum(map(is_number, self._rows[index].cells)) >= _NUMBERS_OF_DATA

    def _read_at_label(self, setting: StatedValue, index: int, position: int, text: str, label: re.Match[str]) -> None:
        """Seek the value of a label: after it in its cell, before it, beside it, or below it."""
        plain = label.string
        rest = plain[label.end() :]
        if re.search(r"\d", rest):
            self._within(setting, index, position, text, label)
        elif before := _AMOUNT_BEFORE.search(plain[: label.start()]):
            number, unit = before.groups()
            self._add(setting, index, [text], _StatedAmount(None if self._is_data(index) else number, unit))
        elif len(plain) - len(label[0]) <= _MOST_AROUND_LABEL:
            unit = _unit_in(rest, setting)
            is_bare = not letters(rest.replace(unit, ""))
            if not self._beside(setting, index, position, unit) and setting.may_stand_below and is_bare:
                self._below(setting, index, position, unit)

    def read(self, index: int, position: int, text: str) -> None:
        """Look at one cell of text. The first setting whose label it holds counts."""
        if position in self.taken.get(index, ()):
            return
        plain = folded(text)
        for setting in self._settings:
            if label := setting.label.search(plain):
                if not setting.is_vague or sum(map(is_number, self._rows[index].cells)) <= 1:
                    self._read_at_label(setting, index, position, text, label)
                return


def _as_sentence(row: Row, settings: Sequence[StatedValue]) -> Row:
    """Join the cells of a line of aligned text that states a setting, since they are the words of a sentence."""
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
        rows: The rows of one sheet.
        settings: What to look for.
        sheet: The name of that sheet.
        titles: The letters of texts that are known to be the titles of columns.
    """
    if not settings:
        return rows, []
    rows = [_as_sentence(row, settings) for row in rows]
    search = _StatementFinder(rows, sheet, settings)
    for index, row in enumerate(rows):
        for position, cell in enumerate(row.cells):
            is_text = isinstance(cell, str) and len(cell) <= _LONGEST_TEXT and any(map(str.isalpha, cell))
            if is_text and not (titles and letters(text_of(cell)) in titles):
                search.read(index, position, text_of(cell))
    remaining = []
    after_gap = False
    for index, row in enumerate(rows):
        if index in search.taken:
            cells = ["" if position in search.taken[index] else cell for position, cell in enumerate(row.cells)]
            while cells and cells[-1] == "":
                cells.pop()
            row = row._replace(cells=cells, places=row.places and row.places[: len(cells)])
        if row.cells:
            remaining.append(row._replace(after_gap=True) if after_gap else row)
        after_gap = not row.cells
    return remaining, search.statements
