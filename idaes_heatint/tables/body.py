"""Sorts the rows below a header into data, notes, totals and other tables."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from itertools import pairwise, zip_longest
from typing import NamedTuple

from idaes_heatint.core.text import listed_rows
from idaes_heatint.tables.cells import Cell, CharacterSpan, Row, text_of
from idaes_heatint.tables.headers import MOST_HEADER_ROWS, Header
from idaes_heatint.tables.numbers import clock_hours, is_empty, is_number, values_of
from idaes_heatint.tables.schema import Schema, letters

# How many rows without numbers are tried as a further header.
_MOST_NOTES = 1000
_TOTAL = re.compile(r"(sub-?|grand )?total(s|es)?\b|sum(me|a)?\b|somme\b|gesamt\b|Σ", re.IGNORECASE)
_AFTER_PLAIN_TOTAL = re.compile(r"(\W|hot|cold|streams?|heat|load|duty)*", re.IGNORECASE)
# The word "total" is sought in this many columns from the left.
_LABEL_COLUMNS = 3
# A shorter row of 1, 2, 3 may well be data.
_FEWEST_COLUMN_NUMBERS = 4
# A number with its unit, a time of day, a formula or a spreadsheet's error is no title.
_VALUE = re.compile(r"[-+~<>]?\d|#[A-Z]|=")
_NOTE = re.compile(
    r"[*†¹²³]|//|\(?\d\)|(notes?|nb|n\.b\.|remarks?|comments?|source|ref|references?|hinweis|anmerkung|bemerkung|"
    r"quelle|remarques?|notas?|fuente) ?\d?(:|$)",
    re.IGNORECASE,
)


class _Role(Enum):
    """What a row below the header is."""

    DATA = auto()
    # Text where numbers belong. It is handed on, so that the user hears of its fault.
    FAULTY_DATA = auto()
    TOTAL = auto()
    # "1, 2, 3, ..." below the titles.
    COLUMN_NUMBERS = auto()
    # A note with a number in it, such as a price.
    REMARK = auto()
    # The titles of a table of something else.
    OTHER_TITLES = auto()
    # A line of text, which may say what the rows below it are.
    HEADING = auto()


class DataRow(NamedTuple):
    """A row of data, under its header and the last ``heading`` before it."""

    number: int
    cells: list[Cell]
    header: Header
    heading: str

    def cell(self, key: str) -> Cell:
        """The cell in the column of a key; empty if the table has no such column."""
        column = self.header.columns.get(key)
        return self.cells[column.position] if column and column.position < len(self.cells) else ""

    def cell_at(self, position: int) -> Cell:
        """The cell at a position, counted from 0; empty beyond the end of the row."""
        return self.cells[position] if position < len(self.cells) else ""


def heading_of(row: Row) -> str:
    """The text of a row, in which a merged cell counts once."""
    return " ".join(map(text_of, dict.fromkeys(row.cells))).strip()


def _columns_under(place: CharacterSpan, columns: Sequence[CharacterSpan]) -> list[int]:
    """The columns whose characters a cell overlaps."""
    return [index for index, column in enumerate(columns) if column.start < place.end and place.start < column.end]


def _lined_up_with(first: Row, row: Row) -> Row:
    if not first.places or not row.places or len(row.cells) == len(first.cells):
        return row
    cells = {}
    for place, cell in zip(row.places, row.cells, strict=True):
        columns = _columns_under(place, first.places)
        if len(columns) == 1:
            cells[columns[0]] = cell
    # With single spaces between cells, their places tell nothing.
    is_spaced = any(right.start - left.end > 1 for left, right in pairwise(row.places))
    if len(cells) < len(row.cells) or not (is_spaced or len(cells) == 1):
        return row
    return Row(row.number, [cells.get(index, "") for index in range(len(first.cells))], row.after_gap)


def lined_up(rows: Sequence[Row]) -> list[Row]:
    """In aligned text, put the cells of each row under those of the first. A row that does not fit stays as it is."""
    return [rows[0], *(_lined_up_with(rows[0], row) for row in rows[1:])]


def _added(sums: list[float], values: list[float]) -> list[float]:
    return [total + value for total, value in zip_longest(sums, values, fillvalue=0.0)]


def _count_matches(sums: list[float], row: list[Cell]) -> int:
    pairs = zip(sums, row, strict=False)
    return sum(1 for total, cell in pairs if total and any(math.isclose(total, x) for x in values_of(cell, ".,")))


class _ColumnTotals:
    """The sums of the columns so far: over all rows, and over those since the last total or heading.

    Attributes:
        rows: The numeric cells of the rows of data. They are parsed only once a sum is needed.
    """

    def __init__(self) -> None:
        self.rows: list[list[Cell]] = []
        self._added_count = 0
        self._part_start = 0
        self._sums_of_all: list[float] = []
        self._sums_of_part: list[float] = []

    def _add_new_rows(self) -> None:
        for row in self.rows[self._added_count :]:
            values = [min(values_of(cell, ".,"), default=0) for cell in row]
            self._sums_of_all = _added(self._sums_of_all, values)
            self._sums_of_part = _added(self._sums_of_part, values)
        self._added_count = len(self.rows)

    def start_part(self) -> None:
        """Start a new subtotal."""
        self._add_new_rows()
        self._part_start = len(self.rows)
        self._sums_of_part = []

    def matches(self, row: list[Cell]) -> int:
        """How many cells of a row hold the sum of their column. A sum takes at least two rows."""
        self._add_new_rows()
        count = 0
        if len(self.rows) > 1:
            count = _count_matches(self._sums_of_all, row)
        if len(self.rows) - self._part_start > 1:
            count = max(count, _count_matches(self._sums_of_part, row))
        return count


class Body:
    """The rows below a header.

    Args:
        schema: The columns that the table may have.
        header: Its first header.
        rows: All rows of the sheet below that.
        header_in: Gives the header with which some rows start, if they do.

    Attributes:
        headings: The text of each row that only has some, by its number.
    """

    def __init__(
        self, schema: Schema, header: Header, rows: list[Row], header_in: Callable[[Sequence[Row]], Header | None]
    ) -> None:
        self._schema = schema
        self._header = header
        self._rows = rows
        self._header_in = header_in
        self.headings: dict[int, str] = {}
        self._notes: list[int] = []
        self._totals: list[int] = []
        self._other_table_rows: list[int] = []
        self._remarks: list[int] = []
        self._rows_apart: list[int] = []
        self._sums = _ColumnTotals()
        self._last_complete = self._find_last_complete()

    def warnings(self) -> list[str]:
        """What was left out, or counted though it looks odd. Complete once ``lines`` has ended."""
        found = {
            "Counted, though apart and without numbers": self._rows_apart,
            "Left out, as totals": self._totals,
            "Left out, as text without numbers": self._notes,
            "Left out, as notes": self._remarks,
            "Left out, as another table": self._other_table_rows,
        }
        return [f"{what}: {listed_rows(rows)}." for what, rows in found.items() if rows]

    def _line(self, row: Row, heading: str = "") -> DataRow:
        return DataRow(row.number, row.cells, self._header, heading)

    def _find_last_complete(self) -> int:
        """The number of the last row that has numbers and all that is required."""
        for row in reversed(self._rows):
            if self._is_complete(self._line(row)) and sum(map(is_number, self._numeric(row))) > 1:
                return row.number
        return self._rows[-1].number if self._rows else 0

    def _numeric(self, row: Row) -> list[Cell]:
        """The cells of a row that must hold numbers."""
        return [row.cell(position) for position in self._header.numeric]

    def _has_numbers(self, row: Row) -> bool:
        cells = (row.cell(position) for position in (*self._header.numeric, *self._header.on_demand_numeric))
        return any(is_number(cell) or clock_hours(cell) is not None for cell in cells)

    def _has_word(self, line: DataRow) -> bool:
        """Whether a row has a word that marks it as data, such as "hot" in the column of kinds."""
        columns = (column for column in self._header.columns.values() if column.field.words)
        return any(letters(text_of(line.cell_at(column.position))) in column.field.words for column in columns)

    def _is_complete(self, line: DataRow) -> bool:
        """Whether a row has a value for everything that the schema requires."""
        return all(any(line.cell(key) != "" for key in group) for group in self._schema.required)

    def _starts_table(self, row: Row, following: Sequence[Row]) -> bool:
        """Whether a row has titles of their own above the numbers that follow it."""
        titles = [cell for cell in self._numeric(row) if not is_empty(cell)]
        below = (
            pair for next_row in following for pair in zip(self._numeric(row), self._numeric(next_row), strict=True)
        )
        return (
            len(set(row.cells) - {""}) > 1
            and len(set(titles)) == len(titles)
            and not any(_VALUE.match(text_of(title)) for title in titles)
            and not any(title == "" and is_number(cell) for title, cell in below)
        )

    def _is_total(self, line: DataRow, numeric: list[Cell]) -> bool:
        """Whether a row is called a total and lacks what others have or holds a sum; or has no name and only sums."""
        for text in map(text_of, line.cells[:_LABEL_COLUMNS]):
            if found := _TOTAL.match(text):
                # A total condenser is a stream, even if one of its numbers happens to be a sum.
                sums_needed = 1 if _AFTER_PLAIN_TOTAL.fullmatch(text[found.end() :]) else 2
                return not self._is_complete(line) or self._sums.matches(numeric) >= sums_needed
        is_unnamed = "name" in self._header.columns and line.cell("name") == ""
        return is_unnamed and self._sums.matches(numeric) == sum(map(is_number, numeric)) > 2

    def _resumes(self, line: DataRow, numeric: list[Cell], titles: list[Cell]) -> bool:
        """Whether a row is whole, and has numbers where the other table that it would be part of has no titles."""
        pairs = zip(titles, numeric, strict=False)
        return self._is_complete(line) and any(title == "" and is_number(cell) for title, cell in pairs)

    def _counts_columns(self, row: Row) -> bool:
        """Whether the first row only numbers the columns."""
        cells = [text_of(cell) for cell in row.cells if cell != ""]
        return (
            not self._sums.rows
            and len(cells) >= _FEWEST_COLUMN_NUMBERS
            and cells == [str(index + 1) for index in range(len(cells))]
        )

    def _is_remark(self, row: Row, is_apart: bool) -> bool:
        """Whether a row that reaches into the columns of numbers is a note all the same."""
        filled = [cell for cell in dict.fromkeys(row.cells) if cell != ""]
        line = self._line(row)
        numeric = self._numeric(row)
        values = [cell for cell in numeric if _VALUE.match(text_of(cell))]
        if not isinstance(filled[0], str) or (_VALUE.match(filled[0]) and not _NOTE.match(filled[0])):
            return False
        if _NOTE.match(filled[0]) and len(values) < 2:
            return True
        if (self._is_complete(line) and len(filled) > 1) or self._has_word(line):
            return False
        if self._schema.headings and len(filled) == 2 and self._schema.headings.fullmatch(heading_of(row)):
            return True
        is_below = row.number > self._last_complete
        if not self._has_numbers(row):
            if is_below:
                return len(values) < 2
            return not values and (is_apart or len(filled) == 1)
        # A label with its one figure, such as a price or a date.
        is_labelled = is_number(row.cell(row.cells.index(filled[0]) + 1))
        return is_below and sum(map(is_number, row.cells)) == 1 and (is_apart or is_labelled)

    def _next_header(self, index: int, row: Row) -> Header | None:
        """The header that starts at a row, if there is one."""
        if len(set(row.cells) - {""}) < 2 or len(self._notes) + len(self._other_table_rows) >= _MOST_NOTES:
            return None
        return self._header_in(lined_up(self._rows[index : index + MOST_HEADER_ROWS]))

    def _add_heading(self, row: Row) -> None:
        self.headings[row.number] = heading_of(row)
        self._notes.append(row.number)
        self._sums.start_part()

    def _role_of(self, row: Row, line: DataRow, is_apart: bool, following: Sequence[Row]) -> _Role:
        """What a row below the header is. ``is_apart`` says that a blank row or a note stands right above it."""
        numeric = self._numeric(row)
        has_numbers = self._has_numbers(row)
        is_without_values = all(map(is_empty, numeric))
        if has_numbers and self._is_total(line, numeric):
            return _Role.TOTAL
        if self._counts_columns(row) and not self._schema.closed:
            return _Role.COLUMN_NUMBERS
        if has_numbers and not self._is_complete(line) and self._is_remark(row, is_apart):
            return _Role.REMARK
        if has_numbers or self._has_word(line) or (self._is_complete(line) and is_without_values):
            return _Role.DATA
        if is_apart and self._starts_table(row, following):
            return _Role.OTHER_TITLES
        has_one_text = set(row.cells) - {""} == {row.cells[0]}
        if len(self._header.titles) > 1 and (is_without_values or has_one_text or self._is_remark(row, is_apart)):
            return _Role.HEADING
        return _Role.FAULTY_DATA

    def lines(self) -> Iterator[DataRow]:
        """The rows of data. All others are noted for the warnings."""
        rows = self._rows
        heading = ""
        after_note = False
        next_index = 0
        # The titles of the other table that is being passed over.
        other_titles: list[Cell] = []
        while next_index < len(rows):
            index = next_index
            next_index += 1
            row = lined_up([self._header.rows[0], rows[index]])[1]
            numeric = self._numeric(row)
            has_numbers = self._has_numbers(row)
            is_apart = after_note or row.after_gap
            after_note = False
            if not has_numbers and (header := self._next_header(index, row)):
                if other_titles:
                    heading = self.headings[rows[index - 1].number] = heading_of(rows[index - 1])
                elif rows[index - 1].number not in self.headings:
                    # A heading ends with its table.
                    heading = ""
                self._header = header
                other_titles = []
                next_index = index + len(header.rows)
                self._last_complete = self._find_last_complete()
                self._sums.start_part()
                continue
            if other_titles and self._resumes(self._line(row), numeric, other_titles):
                other_titles = []
                heading = self.headings[rows[index - 1].number] = heading_of(rows[index - 1])
            if other_titles:
                self._other_table_rows.append(row.number)
                continue
            line = self._line(row, heading)
            match self._role_of(row, line, is_apart, rows[next_index : next_index + 1]):
                case _Role.DATA:
                    if is_apart and not has_numbers:
                        self._rows_apart.append(row.number)
                    self._sums.rows.append(numeric)
                    yield line
                case _Role.FAULTY_DATA:
                    yield line
                case _Role.TOTAL:
                    self._totals.append(row.number)
                    self._sums.start_part()
                case _Role.COLUMN_NUMBERS:
                    self._notes.append(row.number)
                case _Role.REMARK:
                    self._remarks.append(row.number)
                    self.headings[row.number] = heading_of(row)
                    after_note = True
                case _Role.OTHER_TITLES:
                    other_titles = numeric or [""]
                    self._other_table_rows.append(row.number)
                case _Role.HEADING:
                    # A remark in brackets leaves the heading above it in force.
                    if not heading_of(row).startswith("("):
                        heading = heading_of(row)
                    after_note = True
                    self._add_heading(row)
