"""What a sheet says beside its values: number formats, merged cells, hidden rows and formulas without a result."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from string import ascii_uppercase
from typing import NamedTuple

from idaes_heatint.core.text import listed_rows
from idaes_heatint.tables import sources
from idaes_heatint.tables.cells import Cell, Uncomputed
from idaes_heatint.tables.workbooks.formats import NumberFormat


class Merged(NamedTuple):
    """The first and last row and column of a merged cell."""

    top: int
    bottom: int
    left: int
    right: int


def address(row: int, column: int) -> str:
    """The name of a cell, such as C2, from its row and column counted from 0."""
    name = ""
    rest = column + 1
    while rest:
        rest, letter = divmod(rest - 1, len(ascii_uppercase))
        name = ascii_uppercase[letter] + name
    return f"{name}{row + 1}"


@dataclass
class Markup:
    """What one sheet says beside its values. Rows and columns count from 0 here.

    Attributes:
        formats: By row and column, where a format changes what a number means.
        uncomputed: By row and then column, the formulas for which the file holds no result.
        struck_rows: Those whose numbers are all struck through, and so do not count.
        height: The rows up to the last with a value. ``width`` is the same for columns.
    """

    formats: dict[tuple[int, int], NumberFormat] = field(default_factory=dict)
    uncomputed: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    merged: list[Merged] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    struck_rows: set[int] = field(default_factory=set)
    height: int = 0
    width: int = 0

    def add_value(self, row: int, column: int, form: NumberFormat | None) -> None:
        """Note a cell that holds a value."""
        self.height = max(self.height, row + 1)
        self.width = max(self.width, column + 1)
        if form:
            self.formats[row, column] = form

    def warnings(self, sheet: str) -> list[str]:
        """Warnings about the hidden and struck rows of the sheet of that name."""
        found = {
            f"What is hidden in the sheet '{sheet}' is read too": self.hidden_rows,
            "Left out, as struck through": self.struck_rows,
        }
        return [f"{what}: {listed_rows(row + 1 for row in sorted(rows))}." for what, rows in found.items() if rows]

    def applied_to(self, rows: Iterable[list[Cell]]) -> Iterator[list[Cell]]:
        """The rows with merged text repeated in its cells, formulas without a result marked, and struck rows emptied.

        The further cells of a merged number say so, and so do not pass for empty.
        """
        starting = defaultdict(list)
        for span in self.merged:
            starting[span.top].append(span)
        open_spans: dict[Merged, Cell] = {}
        for row, values in enumerate(rows):
            changes: dict[int, Cell] = {}
            open_spans = {span: text for span, text in open_spans.items() if span.bottom >= row}
            for span in starting.get(row, ()):
                first = values[span.left] if span.left < len(values) else ""
                open_spans[span] = "a merged cell" if isinstance(first, float) else first
            if any(value != "" for value in values):
                for span, text in open_spans.items():
                    left = span.left + 1 if span.top == row else span.left
                    changes |= dict.fromkeys(range(left, min(span.right + 1, sources.MAX_COLUMNS)), text)
            for column, formula in self.uncomputed.get(row, {}).items():
                changes[column] = Uncomputed(formula, address(row, column))
            if changes:
                cells = dict(enumerate(values)) | changes
                values = [cells.get(position, "") for position in range(max(cells) + 1)]
            yield [] if row in self.struck_rows else values
