"""What every kind of file is turned into: sheets of rows of cells."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Self

from idaes_heatint.core.errors import InputError
from idaes_heatint.tables import sources
from idaes_heatint.tables.sources import SourceFile

Cell = str | float
WORKBOOK = "a workbook"
# The name of the sheet that holds the values of a JSON file that stand outside its lists.
OTHER_KEYS = "other keys"
INVISIBLE = " \t\r\n\xa0\u2007\u202f\u200b\ufeff\u3000"
# What the lines between the rows of a text table are drawn with.
_RULE = "-=_+:| ─━═"


class CharacterSpan(NamedTuple):
    """Where a cell of aligned text starts and ends within its line, in characters."""

    start: int
    end: int


Places = list[CharacterSpan]


class Percent(float):
    """A number that is shown in per cent. Its value is the fraction."""


class Scaled(float):
    """A number that is shown in thousands or millions. Its value is the one shown."""


class Measured(float):
    """A number that states its own ``unit``."""

    unit: str

    def __new__(cls, value: float, unit: str) -> Self:
        number = super().__new__(cls, value)
        number.unit = unit
        return number


class Uncomputed(str):
    """A formula for which the file holds no result, in the cell of that ``address``."""

    address: str

    def __new__(cls, formula: str, address: str) -> Self:
        text = super().__new__(cls, "=" + formula.removeprefix("="))
        text.address = address
        return text


class Row(NamedTuple):
    """The cells of a row that is not blank, and its number as a spreadsheet shows it.

    Attributes:
        after_gap: A blank row stands above it.
        places: In text columns, where each cell starts and ends.
    """

    number: int
    cells: list[Cell]
    after_gap: bool
    places: Places | None = None

    def cell(self, position: int) -> Cell:
        """The cell at a position, counted from 0; empty beyond the end of the row."""
        return self.cells[position] if position < len(self.cells) else ""


class Sheet(NamedTuple):
    """A sheet of a workbook, a list of a JSON file, or a text cut at one ``delimiter``.

    Attributes:
        form: Which of these it is, in words.
        warnings: What the user should check; complete once the rows have been read.
    """

    name: str
    form: str
    delimiter: str
    rows: Callable[[], Iterator[Row]]
    is_hidden: bool = False
    warnings: Sequence[str] = ()


def text_of(cell: Cell) -> str:
    """A cell as text; a whole number has no decimals."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def too_large(source: SourceFile, limit: int, what: str) -> InputError:
    """The error for a file that is past a limit."""
    return source.error(f"it has more than the limit of {limit:,} {what}; remove what is not needed.")


def _is_blank(cell: Cell) -> bool:
    """Whether a cell is empty or part of a drawn line. A single dash is a value."""
    return isinstance(cell, str) and len(cell) != 1 and not cell.strip(_RULE)


def filled_rows(source: SourceFile, lines: Callable[[], Iterable[tuple[list[Cell], Places | None]]]) -> Iterator[Row]:
    """The lines that are not blank, numbered from 1, within the limits on a table's size."""
    count = 0
    cell_count = 0
    previous = 0
    for number, (cells, places) in enumerate(lines(), 1):
        cell_count += len(cells)
        if cell_count > sources.MAX_CELLS:
            raise too_large(source, sources.MAX_CELLS, "cells")
        if all(map(_is_blank, cells)):
            continue
        count += 1
        if count > sources.MAX_ROWS or number > sources.MAX_LINES:
            raise too_large(source, sources.MAX_ROWS, "rows")
        if any(cell != "" for cell in cells[sources.MAX_COLUMNS :]):
            raise too_large(source, sources.MAX_COLUMNS, "columns")
        yield Row(number, cells[: sources.MAX_COLUMNS], number > previous + 1, places)
        previous = number
