"""Workbooks as sheets of cells. A cell counts as it is shown: 5 % is not 0.05, and 24:00 is no date.

Start with ``workbook_sheets`` below. openpyxl and calamine give the values. The module of each file type adds the
``Markup`` that those leave out, and ``formats`` applies the number formats.
"""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from warnings import catch_warnings, simplefilter

from idaes_heatint.core.errors import InputError
from idaes_heatint.tables import sources
from idaes_heatint.tables.cells import WORKBOOK, Cell, Sheet, filled_rows, too_large
from idaes_heatint.tables.sources import SourceFile
from idaes_heatint.tables.workbooks import ods, xls, xlsb, xlsx
from idaes_heatint.tables.workbooks.formats import shown
from idaes_heatint.tables.workbooks.markup import Markup

_ZIP_START = b"PK\x03\x04"
_XLS_START = b"\xd0\xcf\x11\xe0"
_Cells = Callable[[], Iterator[list[Cell]]]


def is_workbook(data: bytes) -> bool:
    """Whether a file starts like a zip archive or an xls workbook."""
    return data.startswith((_ZIP_START, _XLS_START))


@contextmanager
def _unpacking(source: SourceFile) -> Iterator[None]:
    """Turn whatever a library raises on a damaged workbook into one message."""
    try:
        with catch_warnings():
            # They are about styles and extensions, which play no part.
            simplefilter("ignore")
            yield
    except (InputError, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException:  # A damaged file can raise anything, and a panic of calamine is no Exception.
        fault = "this is no workbook, or it is damaged or has a password"
        raise source.error(f"{fault}; save it again as plain xlsx or CSV.") from None


def _sheet(source: SourceFile, name: str, is_hidden: bool, cells: _Cells, markup: Callable[[], Markup]) -> Sheet:
    warnings: list[str] = []

    def lines() -> Iterator[tuple[list[Cell], None]]:
        with _unpacking(source):
            sheet_markup = markup()
            warnings[:] = sheet_markup.warnings(name)
            for row in sheet_markup.applied_to(cells()):
                yield row, None

    return Sheet(name, WORKBOOK, "", partial(filled_rows, source, lines), is_hidden, warnings)


def _xlsx_sheets(source: SourceFile, data: bytes, archive: zipfile.ZipFile) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        markup = partial(xlsx.markup_of, source, archive, sheet)
        yield _sheet(source, sheet.title, sheet.sheet_state != "visible", partial(xlsx.cells_of, sheet), markup)


def _calamine_cells(book: Any, name: str, markup: Markup) -> Iterator[list[Cell]]:
    for row, values in enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False)):
        yield [shown(value, markup.formats.get((row, position))) for position, value in enumerate(values)]


def _calamine_sheets(source: SourceFile, data: bytes, markups: dict[str, Markup]) -> Iterator[Sheet]:
    """The sheets of an xls, xlsb or ods file. Calamine gives the values, and ``markups`` how they are shown."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    # It keeps a sheet as one full rectangle, however few cells are filled.
    if any(markup.height * markup.width > sources.MAX_CELLS for markup in markups.values()):
        raise too_large(source, sources.MAX_CELLS, "cells")
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for info in book.sheets_metadata:
        if info.typ == SheetTypeEnum.WorkSheet:
            cells = partial(_calamine_cells, book, info.name, markups[info.name])
            is_hidden = info.visible != SheetVisibleEnum.Visible
            yield _sheet(source, info.name, is_hidden, cells, partial(markups.__getitem__, info.name))


def workbook_sheets(source: SourceFile, data: bytes) -> list[Sheet]:
    """The sheets of an xlsx, xls, xlsb or ods file."""
    with _unpacking(source):
        if data.startswith(_XLS_START):
            return list(_calamine_sheets(source, data, xls.markups_of(data)))
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > sources.MAX_UNPACKED_MB * 10**6:
            raise too_large(source, sources.MAX_UNPACKED_MB, "MB when unpacked")
        if xlsb.WORKBOOK_PART in archive.namelist():
            return list(_calamine_sheets(source, data, xlsb.markups_of(archive)))
        if ods.CONTENT_PART in archive.namelist():
            return list(_calamine_sheets(source, data, ods.markups_of(source, archive)))
        return list(_xlsx_sheets(source, data, archive))
