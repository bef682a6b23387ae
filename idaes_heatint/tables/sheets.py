"""From a file to the ways in which it may be cut into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial

from idaes_heatint.tables import sources
from idaes_heatint.tables.cells import INVISIBLE, Cell, CharacterSpan, Places, Sheet, filled_rows, too_large
from idaes_heatint.tables.json_lists import is_json, json_sheets
from idaes_heatint.tables.sources import SourceFile, decoded, read_bytes
from idaes_heatint.tables.workbooks import is_workbook, workbook_sheets

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
# No cell of aligned text is wider; this bounds the work on a very long line.
_WIDEST_CELL = 100
# Two ways to find the cells of aligned text: parted by at least two spaces, or by any space outside quotes or brackets.
_TEXT_COLUMNS = (re.compile(r"\S+(?: \S+)*"), re.compile(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]])?'))


def _delimited(source: SourceFile, text: str, delimiter: str) -> Iterator[tuple[list[Cell], None]]:
    number = 0
    try:
        for cells in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True, skipinitialspace=True):
            number += 1
            yield [cell.strip(INVISIBLE) for cell in cells], None
    except csv.Error as error:
        raise source.error(f"{error}; check its quotation marks.", number + 1) from None


def _aligned(text: str, cell: re.Pattern[str]) -> Iterator[tuple[list[Cell], Places]]:
    for line in io.StringIO(text, newline=None):
        found = list(cell.finditer(line[: _WIDEST_CELL * sources.MAX_COLUMNS].replace("\t", " \t").expandtabs()))
        yield [match[0].strip('"') for match in found], [CharacterSpan(*match.span()) for match in found]


def _text_sheets(source: SourceFile, text: str, encoding: str) -> Iterator[Sheet]:
    if source.options.sheet:
        raise source.error("it is no workbook, so it has no sheets; leave that option out.")
    if max(map(text.count, "\r\n")) > sources.MAX_LINES:
        raise too_large(source, sources.MAX_ROWS, "rows")
    if max(map(text.count, _DELIMITERS)) > 2 * sources.MAX_CELLS:
        raise too_large(source, sources.MAX_CELLS, "cells")
    for delimiter, name in _DELIMITERS.items():
        if delimiter in text or delimiter == ",":
            rows = partial(filled_rows, source, partial(_delimited, source, text, delimiter))
            yield Sheet("", f"{encoding} text with {name}", delimiter, rows)
    for cell in _TEXT_COLUMNS:
        yield Sheet("", f"{encoding} text in columns", " ", partial(filled_rows, source, partial(_aligned, text, cell)))


def read_sheets(source: SourceFile) -> list[Sheet]:
    """The sheets of a workbook, the lists of a JSON file, or the ways to cut a text. The content decides which."""
    data = read_bytes(source.path, sources.MAX_TABLE_MB)
    if is_workbook(data):
        return workbook_sheets(source, data)
    text, encoding = decoded(data, source)
    if is_json(text):
        return json_sheets(source, text)
    return list(_text_sheets(source, text, encoding))
