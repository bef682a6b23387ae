"""The markup of xls files."""

import io
from typing import Any

from idaes_heatint.tables.workbooks.formats import excel_format
from idaes_heatint.tables.workbooks.markup import Markup, Merged


def _markup(book: Any, sheet: Any) -> Markup:
    import xlrd

    markup = Markup()
    markup.merged = [Merged(top, below - 1, left, beyond - 1) for top, below, left, beyond in sheet.merged_cells]
    markup.hidden_rows = [row for row, info in sheet.rowinfo_map.items() if info.hidden]
    for row in range(sheet.nrows):
        cells = sheet.row(row)
        numbers = [cell for cell in cells if cell.ctype == xlrd.XL_CELL_NUMBER]
        if numbers and all(book.font_list[book.xf_list[cell.xf_index].font_index].struck_out for cell in numbers):
            markup.struck_rows.add(row)
        for column, cell in enumerate(cells):
            if cell.ctype in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                continue
            form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            markup.add_value(row, column, excel_format(form.format_str) if form else None)
            # Programs that cannot compute give a formula an empty text as its result.
            if numbers and cell.value == "":
                markup.uncomputed[row][column] = "…"
    return markup


def markups_of(data: bytes) -> dict[str, Markup]:
    """The markup of each sheet, by its name."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    return {sheet.name: _markup(book, sheet) for sheet in book.sheets()}
