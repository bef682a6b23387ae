"""From a file to the ways in which it may be cut into rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.words import listed_rows
from idaes_heatint.tables import sources
from idaes_heatint.tables.sources import Source, decoded, read_bytes

Cell = str | float
Places = list[tuple[int, int]]

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_TEXT_COLUMNS = (re.compile(r"\S+(?: \S+)*"), re.compile(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]])?'))
_RULE = re.compile(r"(?:[-=_+:| ─━═]{2,})?")
_HIDDEN = re.compile(rb'<row r="(\d{1,7})"[^<>]* hidden="(?:1|true)"')
_INVISIBLE = " \t\r\n\xa0\u2007\u202f\u200b\ufeff\u3000"
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_UNCOMPUTED = re.compile(
    rb'<c r="([A-Z]{1,3}\d{1,7})"(?![^<>]*t="str")[^<>]*><f[^<>]*>(?:([^<]*)</f>)?(?:<v ?/>|<v></v>)?</c>'
)


class Row(NamedTuple):
    """The cells of a row that is not blank, and its number as a spreadsheet shows it.

    Attributes:
        places: In text columns, where each cell starts and ends.
    """

    number: int
    cells: list[Cell]
    after_gap: bool
    places: Places | None = None


class Sheet(NamedTuple):
    """A sheet of a workbook, or a text cut at one ``delimiter``. ``form`` says which, in words."""

    name: str
    form: str
    delimiter: str
    rows: Callable[[], Iterator[Row]]


def _too_large(source: Source, limit: int, what: str) -> InputError:
    return source.error(f"it has more than the limit of {limit:,} {what}; remove what is not needed.")


def _rows(source: Source, lines: Callable[[], Iterable[tuple[list[Cell], Places | None]]]) -> Iterator[Row]:
    (first, last), count, cell_count, previous = source.options.rows or (1, sources.MAX_LINES + 1), 0, 0, 0
    for number, (cells, places) in enumerate(lines(), 1):
        if number > last:
            return
        if (cell_count := cell_count + len(cells)) > sources.MAX_CELLS:
            raise _too_large(source, sources.MAX_CELLS, "cells")
        if number < first or all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in cells):
            continue
        if (count := count + 1) > sources.MAX_ROWS or number > sources.MAX_LINES:
            raise _too_large(source, sources.MAX_ROWS, "rows")
        if any(cell != "" for cell in cells[sources.MAX_COLUMNS :]):
            raise _too_large(source, sources.MAX_COLUMNS, "columns")
        yield Row(number, cells[: sources.MAX_COLUMNS], number > previous + 1, places)
        previous = number


def _delimited(source: Source, text: str, delimiter: str) -> Iterator[tuple[list[Cell], None]]:
    number = 0
    try:
        for cells in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True, skipinitialspace=True):
            number += 1
            yield [cell.strip(_INVISIBLE) for cell in cells], None
    except csv.Error as error:
        raise source.error(f"{error}; check its quotation marks.", number + 1) from None


def _aligned(text: str, cell: re.Pattern[str]) -> Iterator[tuple[list[Cell], Places]]:
    for line in io.StringIO(text, newline=None):
        found = list(cell.finditer(line[: 100 * sources.MAX_COLUMNS].replace("\t", " \t").expandtabs()))
        yield [each[0].strip('"') for each in found], [each.span() for each in found]


def _text_sheets(source: Source, data: bytes) -> Iterator[Sheet]:
    if source.options.sheet:
        raise source.error("it is no workbook, so it has no sheets; leave that option out.")
    text, encoding = decoded(data, source)
    if max(map(text.count, "\r\n")) > sources.MAX_LINES:
        raise _too_large(source, sources.MAX_ROWS, "rows")
    if max(map(text.count, _DELIMITERS)) > 2 * sources.MAX_CELLS:
        raise _too_large(source, sources.MAX_CELLS, "cells")
    for delimiter, name in _DELIMITERS.items():
        if delimiter in text or delimiter == ",":
            rows = partial(_rows, source, partial(_delimited, source, text, delimiter))
            yield Sheet("", f"{encoding} text with {name}", delimiter, rows)
    for cell in _TEXT_COLUMNS:
        yield Sheet("", f"{encoding} text in columns", " ", partial(_rows, source, partial(_aligned, text, cell)))


@contextmanager
def _unpacking(source: Source) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which play no part.
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception:  # A damaged archive can raise anything.
        raise source.error("this is no xlsx workbook, or it is damaged; save it again as xlsx or CSV.") from None


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip(_INVISIBLE)


def _cells(source: Source, archive: zipfile.ZipFile, sheet: Any) -> Iterator[tuple[list[Cell], None]]:
    """Merged text is repeated in its cells. A merged number, or a formula without a value, must not pass for empty."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    with _unpacking(source):
        # The fast reader leaves out the merged ranges, and gives either values or formulas.
        xml, merged, formulas = archive.read(sheet._worksheet_path), dict[int, list[Any]](), dict[int, list[Any]]()
        if xml.count(b"<c ") > sources.MAX_CELLS:
            raise _too_large(source, sources.MAX_CELLS, "cells")
        for left, top, right, bottom in (range_boundaries(found.decode()) for found in _MERGED.findall(xml)):
            merged.setdefault(top, []).append((left - 1, min(right, sources.MAX_COLUMNS), bottom))
        for place, formula in _UNCOMPUTED.findall(xml):
            row, column = coordinate_to_tuple(place.decode())
            formulas.setdefault(row, []).append((column - 1, f"={formula.decode()}"))
        if hidden := [int(number) for number in _HIDDEN.findall(xml)]:
            source.doubts.append(f"What is hidden in the sheet '{sheet.title}' is read too: {listed_rows(hidden)}.")
        sheet.reset_dimensions()
        filling: dict[int, tuple[int, Cell]] = {}
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells, changes = dict(enumerate(map(_cell, values))), dict(formulas.get(number, ()))
            filling = {at: each for at, each in filling.items() if each[0] >= number} if cells else filling
            changes |= {
                at: value for at, (bottom, value) in filling.items() if any(cells.values()) and bottom >= number
            }
            for left, right, bottom in merged.get(number, ()):
                value = "a merged cell" if isinstance(first := cells.get(left, ""), float) else first
                filling |= dict.fromkeys(range(left, right), (bottom, value))
                changes |= dict.fromkeys(range(left + 1, right), value)
            cells |= changes
            yield [cells.get(at, "") for at in range(max(cells, default=-1) + 1)], None


def _workbook_sheets(source: Source, data: bytes) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    with _unpacking(source):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > sources.MAX_UNPACKED_MB * 10**6:
            raise _too_large(source, sources.MAX_UNPACKED_MB, "MB when unpacked")
        sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False).worksheets
    if wanted := source.options.sheet:
        names = [sheet.title for sheet in sheets]
        if not (sheets := [sheet for sheet in sheets if sheet.title.casefold().strip() == wanted.casefold().strip()]):
            raise source.error(f"it has no sheet '{wanted}'. {suggestion(wanted, names)}")
    for sheet in sheets:
        if wanted or sheet.sheet_state == "visible":
            yield Sheet(sheet.title, "a workbook", "", partial(_rows, source, partial(_cells, source, archive, sheet)))


def read_sheets(source: Source) -> list[Sheet]:
    """The content decides what a file is, whatever its name."""
    data = read_bytes(source.path, sources.MAX_TABLE_MB)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old xls workbook, or one with a password; save it as plain xlsx.")
    return list((_workbook_sheets if data.startswith(b"PK\x03\x04") else _text_sheets)(source, data))
