"""The markup of ods files."""

import zipfile
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from idaes_heatint.tables import sources
from idaes_heatint.tables.cells import too_large
from idaes_heatint.tables.sources import SourceFile
from idaes_heatint.tables.workbooks.formats import NumberFormat
from idaes_heatint.tables.workbooks.markup import Markup, Merged

CONTENT_PART = "content.xml"
_STYLES_PART = "styles.xml"
_Formats = dict[str, NumberFormat | None]


def _attributes(element: Element) -> dict[str, str]:
    """The attributes of an element, by their names without the namespace."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _number_format(style: Element) -> NumberFormat:
    """The divisor and the text of a number style."""
    divisor = 1.0
    number = style.find("{*}number")
    if number is not None:
        divisor = float(_attributes(number).get("display-factor", 1))
    label = "".join(text.text or "" for text in style.iterfind("{*}text")).strip(" -()")
    return NumberFormat(divisor=divisor, label=label)


def _formats_by_style(documents: list[Element]) -> _Formats:
    """The number format of each cell style, by its name. A style without one has its parent's."""
    of_number_styles = {}
    for document in documents:
        for style in document.iterfind(".//{*}number-style"):
            of_number_styles[_attributes(style)["name"]] = _number_format(style)
    formats: _Formats = {}
    for document in documents:
        for style in document.iterfind(".//{*}style"):
            keys = _attributes(style)
            inherited = formats.get(keys.get("parent-style-name", ""))
            formats[keys.get("name", "")] = of_number_styles.get(keys.get("data-style-name", ""), inherited)
    return formats


def _repeated(elements: Iterator[Element], count_name: str) -> Iterator[tuple[range, Element]]:
    """Each element with the rows or columns that it stands for."""
    start = 0
    for element in elements:
        end = start + int(_attributes(element).get(count_name, 1))
        yield range(start, end), element
        start = end


def _add_cell(markup: Markup, element: Element, row: int, column: int, style_format: NumberFormat | None) -> None:
    """Note the format of a filled cell, and its formula if the file holds no result for that."""
    cell = _attributes(element)
    if cell.get("value-type") == "percentage":
        markup.add_value(row, column, NumberFormat(is_percent=True))
    else:
        markup.add_value(row, column, style_format)
    has_result = "value" in cell or any(name.endswith("-value") for name in cell) or len(element) > 0
    if "formula" in cell and not has_result:
        markup.uncomputed[row][column] = cell["formula"].removeprefix("of:")


def _markup(source: SourceFile, table: Element, formats: _Formats) -> Markup:
    """The markup of one sheet. An ods file writes a run of equal rows or cells once, with their count."""
    markup = Markup()
    column_styles: dict[int, str] = {}
    for columns, element in _repeated(table.iterfind(".//{*}table-column"), "number-columns-repeated"):
        style = _attributes(element).get("default-cell-style-name", "")
        column_styles |= dict.fromkeys(columns[: sources.MAX_COLUMNS], style)
    for rows, row_element in _repeated(table.iterfind(".//{*}table-row"), "number-rows-repeated"):
        for columns, element in _repeated(iter(row_element), "number-columns-repeated"):
            cell = _attributes(element)
            is_filled = "value-type" in cell or "formula" in cell or len(element) > 0
            if not is_filled:
                continue
            if max(rows.stop, markup.height) * max(columns.stop, markup.width) > sources.MAX_CELLS:
                raise too_large(source, sources.MAX_CELLS, "cells")
            height = int(cell.get("number-rows-spanned", 1))
            width = int(cell.get("number-columns-spanned", 1))
            if height * width > 1:
                markup.merged.append(Merged(rows[0], rows[0] + height - 1, columns[0], columns[0] + width - 1))
            for row, column in product(rows, columns):
                style = cell.get("style-name", column_styles.get(column, ""))
                _add_cell(markup, element, row, column, formats.get(style))
        is_hidden = _attributes(row_element).get("visibility", "visible") != "visible"
        has_values = markup.height == rows.stop
        if is_hidden and has_values:
            markup.hidden_rows += rows
    return markup


def markups_of(source: SourceFile, archive: zipfile.ZipFile) -> dict[str, Markup]:
    """The markup of each sheet, by its name."""
    parts = [part for part in (_STYLES_PART, CONTENT_PART) if part in archive.namelist()]
    documents = [ElementTree.fromstring(archive.read(part)) for part in parts]
    formats = _formats_by_style(documents)
    tables = documents[-1].iterfind(".//{*}spreadsheet/{*}table")
    return {_attributes(table)["name"]: _markup(source, table, formats) for table in tables}
