"""Sheets of xlsx files. The quick reader of openpyxl leaves out merged cells, and gives either values or formulas."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from idaes_heatint.tables import sources
from idaes_heatint.tables.cells import Cell, too_large
from idaes_heatint.tables.sources import SourceFile
from idaes_heatint.tables.workbooks.formats import excel_format, shown
from idaes_heatint.tables.workbooks.markup import Markup, Merged

_WORKBOOK_PART = "xl/workbook.xml"
_CELL = re.compile(rb"<(?:\w+:)?c[\s>]")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row(?=[^<>]*\shidden=["'](?:1|true))[^<>]*\sr=["'](\d{1,7})["']""")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_COMPUTE_ON_OPENING = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


def cells_of(sheet: Any) -> Iterator[list[Cell]]:
    """The cells of each row of an openpyxl sheet, as they are shown."""
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        yield [
            shown(cell.value, excel_format(cell.number_format) if isinstance(cell.value, int | float) else None)
            for cell in row
        ]


def _lacks_result(cell: ElementTree.Element, is_stale: bool) -> bool:
    """Whether a cell with a formula holds no result. ``is_stale``: the file asks to be recalculated."""
    result = cell.findtext("{*}v")
    if cell.get("t") in ("str", "inlineStr") and not is_stale:
        return False
    # Programs that cannot compute write a 0, and ask the spreadsheet to compute everything when it opens the file.
    return not result or (is_stale and result in ("0", "0.0"))


def _add_uncomputed(markup: Markup, xml: bytes, is_stale: bool) -> None:
    from openpyxl.utils.cell import coordinate_to_tuple

    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        # A row or cell without its address follows the one before.
        row = int(element.get("r", row + 1))
        column = 0
        for cell in element:
            column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            formula = cell.findtext("{*}f")
            if formula is not None and _lacks_result(cell, is_stale):
                markup.uncomputed[row - 1][column - 1] = formula
        element.clear()


def _struck_rows(sheet: Any) -> Iterator[int]:
    sheet.reset_dimensions()
    for row, cells in enumerate(sheet.iter_rows()):
        numbers = [cell for cell in cells if isinstance(cell.value, int | float)]
        if numbers and all(cell.font.strike for cell in numbers):
            yield row


def markup_of(source: SourceFile, archive: zipfile.ZipFile, sheet: Any) -> Markup:
    """The markup of one sheet, without the number formats, which come with the cells."""
    from openpyxl.utils.cell import range_boundaries

    xml = archive.read(sheet._worksheet_path)
    markup = Markup()
    if sum(1 for _ in _CELL.finditer(xml)) > sources.MAX_CELLS:
        raise too_large(source, sources.MAX_CELLS, "cells")
    for span in _MERGED.findall(xml):
        left, top, right, bottom = range_boundaries(span.decode())
        markup.merged.append(Merged(top - 1, bottom - 1, left - 1, right - 1))
    markup.hidden_rows = [int(number) - 1 for number in _HIDDEN_ROW.findall(xml)]
    if any(font.strike for font in sheet.parent._fonts):
        markup.struck_rows = set(_struck_rows(sheet))
    if _FORMULA.search(xml):
        workbook = archive.read(_WORKBOOK_PART) if _WORKBOOK_PART in archive.namelist() else b""
        _add_uncomputed(markup, xml, is_stale=bool(_COMPUTE_ON_OPENING.search(workbook)))
    return markup
