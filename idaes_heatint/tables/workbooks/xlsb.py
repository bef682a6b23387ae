"""The markup of xlsb files, whose parts are runs of binary records. No library gives their number formats."""

import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from idaes_heatint.tables.workbooks.formats import NumberFormat, excel_format
from idaes_heatint.tables.workbooks.markup import Markup, Merged

WORKBOOK_PART = "xl/workbook.bin"
_STYLES_PART = "xl/styles.bin"
_RELATIONS_PART = "xl/_rels/workbook.bin.rels"
# Types of record.
_ROW = 0
_FORMAT = 44
_STYLE = 47
_SHEET = 156
_MERGED = 176
_CELL_STYLES_START = 617
_CELL_STYLES_END = 618
_CELLS_WITH_VALUES = range(2, 12)
_BUILT_IN_FORMATS = {9: "0%", 10: "0.00%"}
# The byte of a row's record, and the bit of it, that hides the row.
_ROW_FLAGS = 11
_HIDDEN = 0x10
# A cell's style is the low three bytes of its second word.
_STYLE_BITS = 0xFFFFFF


def _variable_length_integer(data: bytes, offset: int) -> tuple[int, int]:
    """A number in groups of seven bits, and the position after it."""
    value = 0
    for shift in (0, 7, 14, 21):
        byte = data[offset]
        offset += 1
        value |= (byte & 0x7F) << shift
        # The top bit says that another byte follows.
        if not byte & 0x80:
            break
    return value, offset


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and the content of each record."""
    offset = 0
    while offset < len(data):
        kind, offset = _variable_length_integer(data, offset)
        size, offset = _variable_length_integer(data, offset)
        yield kind, data[offset : offset + size]
        offset += size


def _text(record: bytes, offset: int) -> tuple[str, int]:
    """A text that starts with its length, and the position after it."""
    end = offset + 4 + 2 * struct.unpack_from("<I", record, offset)[0]
    return record[offset + 4 : end].decode("utf-16-le"), end


def _formats_by_style(data: bytes) -> dict[int, NumberFormat | None]:
    codes = dict(_BUILT_IN_FORMATS)
    formats: list[NumberFormat | None] = []
    in_cell_styles = False
    for kind, record in _records(data):
        if kind == _FORMAT:
            codes[struct.unpack_from("<H", record)[0]] = _text(record, 2)[0]
        elif kind in (_CELL_STYLES_START, _CELL_STYLES_END):
            in_cell_styles = kind == _CELL_STYLES_START
        elif kind == _STYLE and in_cell_styles:
            formats.append(excel_format(codes.get(struct.unpack_from("<H", record, 2)[0])))
    return dict(enumerate(formats))


def _markup(data: bytes, formats: dict[int, NumberFormat | None]) -> Markup:
    markup = Markup()
    row = 0
    for kind, record in _records(data):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", record)
            if record[_ROW_FLAGS] & _HIDDEN:
                markup.hidden_rows.append(row)
        elif kind in _CELLS_WITH_VALUES:
            column, style = struct.unpack_from("<II", record)
            markup.add_value(row, column, formats.get(style & _STYLE_BITS))
        elif kind == _MERGED:
            markup.merged.append(Merged(*struct.unpack_from("<IIII", record)))
    return markup


def markups_of(archive: zipfile.ZipFile) -> dict[str, Markup]:
    """The markup of each sheet, by its name."""
    formats = _formats_by_style(archive.read(_STYLES_PART)) if _STYLES_PART in archive.namelist() else {}
    targets = {
        relation.get("Id"): relation.attrib["Target"]
        for relation in ElementTree.fromstring(archive.read(_RELATIONS_PART))
    }
    markups = {}
    for kind, record in _records(archive.read(WORKBOOK_PART)):
        if kind == _SHEET:
            # The two texts follow the sheet's state and number.
            relation, after = _text(record, 8)
            part = "xl/" + targets[relation].removeprefix("/xl/")
            markups[_text(record, after)[0]] = _markup(archive.read(part), formats)
    return markups
