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


def _formats_by_style(documents: list[Element]) -> _Formats:
    """The number format of each cell style, by its name."""
    of_numbers = {}
    for document in documents:
        for style in document.iterfind(".//{*}number-style"):
            factors = (_attributes(number).get("display-factor", 1) for number in style.iterfind("{*}number"))
            label = "".join(text.text or "" for text in style.iterfind("{*}text")).strip(" -()")
            of_numbers[_attributes(style)["name"]] = NumberFormat(False, float(next(factors, 1)), label)
    formats: _Formats = {}
    for document in documents:
        for keys in map(_attributes, document.iterfind(".//{*}style")):
            inherited = formats.get(keys.get("parent-style-name", ""))
            formats[keys.get("name", "")] = of_numbers.get(keys.get("data-style-name", ""), inherited)
    return formats


def _repeated(elements: Iterator[Element], count_name: str) -> Iterator[tuple[range, Element]]:
    """Each element with the rows or columns that it stands for."""
    start = 0
    for element in elements:
        end = start + int(_attributes(element).get(count_name, 1))
        yield range(start, end), element
        start = end


def _markup(source: SourceFile, table: Element, formats: _Formats) -> Markup:
    markup = Markup()
    column_styles: dict[int, str] = {}
    for columns, element in _repeated(table.iterfind(".//{*}table-column"), "number-columns-repeated"):
        style = _attributes(element).get("default-cell-style-name", "")
        column_styles |= dict.fromkeys(columns[: sources.MAX_COLUMNS], style)
    for rows, row_element in _repeated(table.iterfind(".//{*}table-row"), "number-rows-repeated"):
        for columns, element in _repeated(iter(row_element), "number-columns-repeated"):
            cell = _attributes(element)
            if not ("value-type" in cell or "formula" in cell or len(element)):
                continue
            if max(rows.stop, markup.height) * max(columns.stop, markup.width) > sources.MAX_CELLS:
                raise too_large(source, sources.MAX_CELLS, "cells")
            height, width = (int(cell.get(f"number-{what}-spanned", 1)) for what in ("rows", "columns"))
            if height * width > 1:
                markup.merged.append(Merged(rows[0], rows[0] + height - 1, columns[0], columns[0] + width - 1))
            has_result = "value" in cell or any(name.endswith("-value") for name in cell) or len(element)
            for row, column in product(rows, columns):
                if cell.get("value-type") == "percentage":
                    markup.add_value(row, column, NumberFormat(is_percent=True))
                else:
                    markup.add_value(row, column, formats.get(cell.get("style-name", column_styles.get(column, ""))))
                if "formula" in cell and not has_result:
                    markup.uncomputed[row][column] = cell["formula"].removeprefix("of:")
        if _attributes(row_element).get("visibility", "visible") != "visible" and markup.height == rows.stop:
            markup.hidden_rows += rows
    return markup


def markups_of(source: SourceFile, archive: zipfile.ZipFile) -> dict[str, Markup]:
    """The markup of each sheet, by its name."""
    parts = [part for part in (_STYLES_PART, CONTENT_PART) if part in archive.namelist()]
    documents = [ElementTree.fromstring(archive.read(part)) for part in parts]
    formats = _formats_by_style(documents)
    tables = documents[-1].iterfind(".//{*}spreadsheet/{*}table")
    return {_attributes(table)["name"]: _markup(source, table, formats) for table in tables}
