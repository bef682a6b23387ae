"""A document as text."""

import re
import unicodedata
from typing import TextIO

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from idaes_heatint.report.describe import describe
from idaes_heatint.report.document import DataSheet, Document, Facts, Figure, KeyFigure, Notes, Table
from idaes_heatint.results.base import Result

# Below the narrowest, columns of numbers would be cut off.
_NARROWEST, _WIDEST = 80, 100
# The most characters on a line of the left column of facts and key figures.
_WIDEST_LABEL = 28
# A terminal would obey these, rather than show them.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# How to write what many encodings lack. Other such characters lose their accents, or become question marks.
_SPELLED = {
    "°": "deg",
    "€": "EUR",
    "−": "-",
    "–": "-",
    "×": "x",
    "→": ">",
    "≥": ">=",
    "≤": "<=",
    "±": "+/-",
    "Ł": "L",
    "ł": "l",
}


def _can_encode(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _nearest(character: str, encoding: str) -> str:
    """The character if the encoding has it; or else its spelling in ASCII, or a question mark."""
    if _can_encode(character, encoding):
        return character
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SPELLED.get(character) or plain or "?"


def printable(text: str, encoding: str) -> str:
    """The text without control characters, and with the nearest spelling of those that an encoding lacks."""
    # Many fonts of terminals have no subscripts.
    text = _CONTROL.sub("?", text.replace("₂", "2"))
    if _can_encode(text, encoding):
        return text
    return "".join(_nearest(character, encoding) for character in text)


def _value_with_range(figure: KeyFigure) -> str:
    text = f"{figure.value} {figure.unit}"
    return f"{text.rstrip()} ({figure.spread})" if figure.spread else text


class _Printer:
    """Turns each part of a document into what ``rich`` prints, in characters that the terminal can show."""

    def __init__(self, file: TextIO | None) -> None:
        self.console = Console(file=file, highlight=False)
        self.console.width = min(max(self.console.width, _NARROWEST), _WIDEST)

    def text(self, text: str, style: str = "") -> Text:
        return Text(printable(text, self.console.encoding), style, overflow="fold")

    def pairs(self, pairs: list[tuple[str, str]], gap: int = 2, style: str = "") -> Grid:
        grid = Grid.grid(padding=(0, gap))
        grid.add_column(overflow="fold", max_width=_WIDEST_LABEL)
        grid.add_column(overflow="fold")
        for left, right in pairs:
            grid.add_row(self.text(left, style), self.text(right, style))
        return grid

    def table(self, table: Table) -> Grid:
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for title, unit in table.columns:
            heading = self.text(f"{title}\n{unit}" if unit else title)
            numeric = unit is not None
            grid.add_column(heading, justify="right" if numeric else "left", no_wrap=numeric, overflow="fold")
        for row in table.rows:
            grid.add_row(*map(self.text, row))
        return grid

    def block(self, block: str | Table | Facts | Notes) -> RenderableType:
        if isinstance(block, Table):
            return self.table(block)
        if isinstance(block, Facts):
            return self.pairs(list(block.entries.items()))
        if isinstance(block, Notes):
            return self.pairs([("-", item) for item in block.items], gap=1, style="yellow" if block.warning else "")
        return self.text(block)

    def document(self, document: Document) -> None:
        parts: list[RenderableType] = [self.text(document.title, "bold"), self.text(document.headline), ""]
        if document.key_figures:
            parts += [
                self.pairs([(each.label, _value_with_range(each)) for each in document.key_figures], style="bold"),
                "",
            ]
        for section in document.sections:
            if section.blocks and not section.detail:
                parts.append(self.text(section.title, "bold underline"))
                for block in section.blocks:
                    if isinstance(block, Figure | DataSheet) or (isinstance(block, Table) and block.detail):
                        continue
                    parts += [self.block(block), ""]
        for part in (*parts, self.text(document.footer, "dim")):
            self.console.print(part)


def print_document(document: Document, file: TextIO | None = None) -> None:
    """Print a document without its figures and details; by default to standard output."""
    _Printer(file).document(document)


def print_summary(result: Result, file: TextIO | None = None) -> None:
    """Print the answer, its main tables, assumptions and warnings; by default to standard output."""
    print_document(describe(result), file)
