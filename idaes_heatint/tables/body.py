"""Sorts the rows below a header into data, notes, totals and other tables."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from idaes_heatint.core.text import listed_rows
from idaes_heatint.tables.cells import Cell, Row, text_of
from idaes_heatint.tables.headers import MOST_HEADER_ROWS, Header
from idaes_heatint.tables.numbers import clock_hours, is_empty, is_number, values_of
from idaes_heatint.tables.schema import Schema, letters

# How many rows without numbers are tried as a further header.
_MOST_NOTES = 1000
_TOTAL = re.compile(r"(sub-?|grand )?total(s|es)?\b|sum(me|a)?\b|somme\b|gesamt\b|Σ", re.IGNORECASE)
# A number with its unit, a time of day, a formula or a spreadsheet's error is no title.
_VALUE = re.compile(r"[-+~<>]?\d|#[A-Z]|=")
_NOTE = re.compile(
    r"[*†¹²³]|//|\(?\d\)|(notes?|nb|n\.b\.|remarks?|comments?|source|ref|references?|hinweis|anmerkung|bemerkung|"
    r"quelle|remarques?|notas?|fuente) ?\d?(:|$)",
    re.IGNORECASE,
)


class DataRow(NamedTuple):
    """A row of data, under its header and the last ``heading`` before it."""

    number: int
    cells: list[Cell]
    header: Header
    heading: str

    def cell(self, key: str) -> Cell:
        """Empty if the table has no such column."""
        column = self.header.columns.get(key)
        return self.cells[column.at] if column and column.at < len(self.cells) else ""

    def at(self, position: int) -> Cell:
        """Empty beyond the end of the row."""
        return self.cells[position] if position < len(self.cells) else ""


def heading_of(row: Row) -> str:
    """The text of a row, in which a merged cell counts once."""
    return " ".join(map(text_of, dict.fromkeys(row.cells))).strip()


def lined_up(rows: Sequence[Row]) -> list[Row]:
    """In text columns, the cells of each row go under those of the first. A row that does not fit keeps its places."""
    first, found = rows[0], [rows[0]]
    for row in rows[1:]:
        if first.places and row.places and len(row.cells) != len(first.cells):
            under = [[n for n, (a, b) in enumerate(first.places) if a < end and start < b] for start, end in row.places]
            cells = {own[0]: cell for own, cell in zip(under, row.cells, strict=True) if len(own) == 1}
            # With single spaces between cells, their places tell nothing.
            spaced = any(b[0] - a[1] > 1 for a, b in zip(row.places, row.places[1:], strict=False))
            if len(cells) == len(row.cells) and (spaced or len(cells) == 1):
                row = Row(row.number, [cells.get(n, "") for n in range(len(first.cells))], row.after_gap)
        found.append(row)
    return found


class _ColumnTotals:
    """Of the columns above a row: over all rows, and since the last total or heading. Each row is added once."""

    def __init__(self) -> None:
        self.rows, self._added, self._part = list[list[Cell]](), 0, 0
        self._sums = [list[float](), list[float]()]

    def _add(self) -> None:
        for row in self.rows[self._added :]:
            values = [min(values_of(cell, ".,"), default=0) for cell in row]
            self._sums = [[a + b for a, b in zip_longest(sums, values, fillvalue=0.0)] for sums in self._sums]
        self._added = len(self.rows)

    def start_part(self) -> None:
        self._add()
        self._part, self._sums[1] = self._added, []

    def matches(self, row: list[Cell]) -> int:
        """How many cells of a row hold the sum of their column."""
        self._add()
        counts = self._added, self._added - self._part
        return max(
            sum(
                any(total and math.isclose(total, value) for value in values_of(cell, ".,"))
                for total, cell in zip(sums, row, strict=False)
            )
            * (count > 1)
            for sums, count in zip(self._sums, counts, strict=True)
        )


class Body:
    """The rows below a header.

    Args:
        header_in: Gives the header with which some rows start, if they do.

    Attributes:
        headings: The text of each row that only has some, by its number.
    """

    def __init__(
        self, schema: Schema, header: Header, rows: list[Row], header_in: Callable[[Sequence[Row]], Header | None]
    ) -> None:
        self._schema, self._header, self._rows, self._header_in = schema, header, rows, header_in
        self.headings: dict[int, str] = {}
        self._notes, self._totals, self._foreign = list[int](), list[int](), list[int]()
        self._remarks, self._strays, self._sums = list[int](), list[int](), _ColumnTotals()
        self._last_whole = self._find_last_whole()

    def doubts(self) -> list[str]:
        """What was left out, or counted though it looks odd. Complete once ``lines`` has ended."""
        found = {
            "Counted, though apart and without numbers": self._strays,
            "Left out, as totals": self._totals,
            "Left out, as text without numbers": self._notes,
            "Left out, as notes": self._remarks,
            "Left out, as another table": self._foreign,
        }
        return [f"{what}: {listed_rows(rows)}." for what, rows in found.items() if rows]

    def _line(self, row: Row, heading: str = "") -> DataRow:
        return DataRow(row.number, row.cells, self._header, heading)

    def _find_last_whole(self) -> int:
        """The number of the last row that has numbers and all that is required."""
        for row in reversed(self._rows):
            if self._is_whole(self._line(row)) and sum(map(is_number, self._numeric(row))) > 1:
                return row.number
        return self._rows[-1].number if self._rows else 0

    def _numeric(self, row: Row) -> list[Cell]:
        return [row.cell(at) for at in self._header.numeric]

    def _has_numbers(self, row: Row) -> bool:
        cells = (row.cell(at) for at in (*self._header.numeric, *self._header.spare_numeric))
        return any(is_number(cell) or clock_hours(cell) is not None for cell in cells)

    def _has_word(self, line: DataRow) -> bool:
        return any(
            letters(text_of(line.cell(key))) in c.field.words
            for key, c in self._header.columns.items()
            if c.field.words
        )

    def _is_whole(self, line: DataRow) -> bool:
        return all(any(line.cell(key) != "" for key in group) for group in self._schema.required)

    def _starts_table(self, row: Row, following: Sequence[Row]) -> bool:
        """Whether a row has titles of their own above the numbers that follow it."""
        titles = [cell for cell in self._numeric(row) if not is_empty(cell)]
        below = (pair for each in following for pair in zip(self._numeric(row), self._numeric(each), strict=True))
        return (
            len(set(row.cells) - {""}) > 1
            and len(set(titles)) == len(titles)
            and not any(_VALUE.match(text_of(title)) for title in titles)
            and not any(title == "" and is_number(cell) for title, cell in below)
        )

    def _is_total(self, line: DataRow, numeric: list[Cell]) -> bool:
        """Whether a row is called a total and lacks what others have or holds a sum; or has no name and only sums."""
        if found := next(filter(None, (_TOTAL.match(text_of(cell)) for cell in line.cells[:3])), None):
            # A total condenser is a stream, even if one of its numbers happens to be a sum.
            is_plain = re.fullmatch(r"(?i)(\W|hot|cold|streams?|heat|load|duty)*", found.string[found.end() :])
            return not self._is_whole(line) or self._sums.matches(numeric) >= (1 if is_plain else 2)
        is_unnamed = "name" in self._header.columns and line.cell("name") == ""
        return is_unnamed and self._sums.matches(numeric) == sum(map(is_number, numeric)) > 2

    def _resumes(self, line: DataRow, numeric: list[Cell], titles: list[Cell]) -> bool:
        """Whether a row is whole, and has numbers where the other table that it would be part of has no titles."""
        pairs = zip(titles, numeric, strict=False)
        return self._is_whole(line) and any(title == "" and is_number(cell) for title, cell in pairs)

    def _counts_columns(self, row: Row) -> bool:
        """Whether the first row only numbers the columns."""
        cells = [text_of(cell) for cell in row.cells if cell != ""]
        return not self._sums.rows and len(cells) > 3 and cells == [str(n + 1) for n in range(len(cells))]

    def _is_remark(self, row: Row, is_apart: bool) -> bool:
        """Whether a row that reaches into the columns of numbers is a note all the same."""
        filled = [cell for cell in dict.fromkeys(row.cells) if cell != ""]
        line, numeric = self._line(row), self._numeric(row)
        values = [cell for cell in numeric if _VALUE.match(text_of(cell))]
        if not isinstance(filled[0], str) or (_VALUE.match(filled[0]) and not _NOTE.match(filled[0])):
            return False
        if _NOTE.match(filled[0]) and len(values) < 2:
            return True
        if (self._is_whole(line) and len(filled) > 1) or self._has_word(line):
            return False
        if self._schema.headings and len(filled) == 2 and self._schema.headings.fullmatch(heading_of(row)):
            return True
        is_below = row.number > self._last_whole
        if not self._has_numbers(row):
            return len(values) < 2 if is_below else not values and (is_apart or len(filled) == 1)
        # A label with its one figure, such as a price or a date.
        is_labelled = is_number(row.cell(row.cells.index(filled[0]) + 1))
        return is_below and sum(map(is_number, row.cells)) == 1 and (is_apart or is_labelled)

    def _next_header(self, n: int, row: Row) -> Header | None:
        """The header that starts at a row, if there is one."""
        if len(set(row.cells) - {""}) < 2 or len(self._notes) + len(self._foreign) >= _MOST_NOTES:
            return None
        return self._header_in(lined_up(self._rows[n : n + MOST_HEADER_ROWS]))

    def _add_heading(self, row: Row) -> None:
        self.headings[row.number] = heading_of(row)
        self._notes.append(row.number)
        self._sums.start_part()

    def lines(self) -> Iterator[DataRow]:
        """Those of data."""
        rows, heading, after_note, next_n = self._rows, "", False, 0
        # The titles of the other table that is being passed over.
        foreign: list[Cell] = []
        while next_n < len(rows):
            n, next_n = next_n, next_n + 1
            row = lined_up([self._header.rows[0], rows[n]])[1]
            numeric, has_numbers = self._numeric(row), self._has_numbers(row)
            is_apart, after_note = after_note or row.after_gap, False
            if not has_numbers and (header := self._next_header(n, row)):
                if foreign:
                    heading = self.headings[rows[n - 1].number] = heading_of(rows[n - 1])
                elif rows[n - 1].number not in self.headings:
                    # A heading ends with its table.
                    heading = ""
                self._header, foreign, next_n = header, [], n + len(header.rows)
                self._last_whole = self._find_last_whole()
                self._sums.start_part()
                continue
            if foreign and self._resumes(self._line(row), numeric, foreign):
                foreign = []
                heading = self.headings[rows[n - 1].number] = heading_of(rows[n - 1])
            line = self._line(row, heading)
            is_without_values = all(map(is_empty, numeric))
            if foreign:
                self._foreign.append(row.number)
            elif has_numbers and self._is_total(line, numeric):
                self._totals.append(row.number)
                self._sums.start_part()
            elif self._counts_columns(row) and not self._schema.closed:
                self._notes.append(row.number)
            elif has_numbers and not self._is_whole(line) and self._is_remark(row, is_apart):
                self._remarks.append(row.number)
                self.headings[row.number], after_note = heading_of(row), True
            elif has_numbers or self._has_word(line) or (self._is_whole(line) and is_without_values):
                if is_apart and not has_numbers:
                    self._strays.append(row.number)
                self._sums.rows.append(numeric)
                yield line
            elif is_apart and self._starts_table(row, rows[next_n : next_n + 1]):
                foreign = numeric or [""]
                self._foreign.append(row.number)
            elif len(self._header.titles) > 1 and (
                is_without_values or set(row.cells) - {""} == {row.cells[0]} or self._is_remark(row, is_apart)
            ):
                # A remark in brackets leaves the heading above it in force.
                if not heading_of(row).startswith("("):
                    heading = heading_of(row)
                after_note = True
                self._add_heading(row)
            else:
                yield line
