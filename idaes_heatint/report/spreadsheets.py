"""Workbooks: the tables of a report, and the list of a result's exchangers or matches, which is also CSV."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

from idaes_heatint.report.document import Document, Facts, Notes, Shown, Table
from idaes_heatint.report.off_design import map_rows
from idaes_heatint.results.base import Result
from idaes_heatint.results.designs import OptimizeResult
from idaes_heatint.results.network_graph import Network
from idaes_heatint.results.options import SelectResult

# The names of all files that ``lists_of`` can give.
_MAP = "performance_map.csv"
LISTS = (_MAP, "exchangers.csv", "exchangers.xlsx", "matches.csv", "matches.xlsx")
_MATCH_FIELDS = ("zone", "hot", "cold", "duty_kW")
_EXCHANGER_FIELDS = (
    "name",
    "kind",
    "hot",
    "cold",
    "duty_kW",
    "t_hot_in_C",
    "t_hot_out_C",
    "t_cold_in_C",
    "t_cold_out_C",
    "area_m2",
    "approach_K",
    "hot_share",
    "cold_share",
    "investment",
)
# Excel's limit is 31 characters, and openpyxl adds a number to a title that repeats.
_LONGEST_SHEET_TITLE = 27
# A column is as wide as the longest text in its first rows, within limits. Widths are in characters.
_ROWS_MEASURED = 100
_LEAST_TEXT_WIDTH = 8
_COLUMN_PADDING = 4
_WIDEST_COLUMN = 80
_NUMBER = re.compile(r"-?[\d,]*\d(\.\d+)?(e[+-]\d+)?")


def _csv(rows: Sequence[Sequence[Any]]) -> bytes:
    def kept_as_text(cell: Any) -> Any:
        # A spreadsheet would run such text as a formula.
        if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
            return f"'{cell}"
        return cell

    text = io.StringIO()
    csv.writer(text).writerows(map(kept_as_text, row) for row in rows)
    return text.getvalue().encode("utf-8-sig")


def workbook(sheets: Iterable[tuple[str, Sequence[Sequence[Any]]]]) -> bytes:
    """The bytes of an xlsx file. Text stays text, even if it looks like a formula.

    Args:
        sheets: The title and the rows of each sheet. The first row is set in bold.
    """
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    data = io.BytesIO()
    bold = Font(bold=True)

    def cell(sheet: Any, value: Any, is_heading: bool) -> Any:
        if not isinstance(value, str):
            return value
        if not value:
            return None
        text_cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text_cell.data_type = "s"
        if is_heading:
            text_cell.font = bold
        return text_cell

    for title, rows in sheets:
        words = re.findall(r"[\w,.-]+", title)
        sheet = book.create_sheet(" ".join(words)[:_LONGEST_SHEET_TITLE].strip() or "Table")
        sheet.freeze_panes = "A2"
        for position, column in enumerate(zip_longest(*rows[:_ROWS_MEASURED]), 1):
            longest = max((len(value) for value in column if isinstance(value, str)), default=0)
            width = _COLUMN_PADDING + max(longest, _LEAST_TEXT_WIDTH)
            sheet.column_dimensions[get_column_letter(position)].width = min(width, _WIDEST_COLUMN)
        for n, row in enumerate(rows):
            sheet.append([cell(sheet, value, is_heading=n == 0) for value in row])
    book.save(data)
    return data.getvalue()


def _as_number(text: str) -> float | str:
    """The number that a cell shows, exact if it is known; or else the text, such as a dash."""
    if isinstance(text, Shown):
        return float(text.value)
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", ""))
    return text


def _sheet_rows(table: Table) -> list[Sequence[Any]]:
    rows: list[Sequence[Any]] = [[f"{title} ({unit})" if unit else title for title, unit in table.columns]]
    for row in table.rows:
        cells = zip(row, table.columns, strict=False)
        rows.append([cell if column.unit is None else _as_number(cell) for cell, column in cells])
    return rows


def tables_of(document: Document) -> bytes:
    """A workbook with a summary of a document, and a sheet for each of its tables."""
    summary: list[Sequence[Any]] = [[document.title], [document.headline], []]
    summary += [(each.label, _as_number(each.value), each.unit, each.spread) for each in document.key_figures]
    sheets = []
    for section in document.sections:
        for block in section.blocks:
            if isinstance(block, Table):
                sheets.append((block.title or section.title, _sheet_rows(block)))
            elif isinstance(block, Facts):
                summary += [[], [section.title], *block.entries.items()]
            elif isinstance(block, Notes):
                summary += [[], [section.title], *([item] for item in block.items)]
    summary += [[], [document.footer]]
    return workbook([("Summary", summary), *sheets])


def lists_of(result: Result) -> dict[str, bytes]:
    """The list of a result's matches, or else of its exchangers, as CSV and xlsx by file name; or no files.

    For ``select`` it is the performance map.
    """
    if isinstance(result, SelectResult) and result.performance_map:
        return {_MAP: _csv(map_rows(result.performance_map))}
    network = result.designs[0].network if isinstance(result, OptimizeResult) else result
    if not isinstance(network, Network):
        return {}
    matches = getattr(network, "matches", None)
    rows: list[Sequence[Any]]
    if matches:
        name = "matches"
        rows = [_MATCH_FIELDS]
        for match in matches:
            rows.append([getattr(match, field) for field in _MATCH_FIELDS])
    elif network.exchangers:
        name = "exchangers"
        rows = [[*_EXCHANGER_FIELDS, *(f"across_{t_C:g}_C_kW" for t_C in network.pinch_shifted_C)]]
        for exchanger in network.exchangers:
            rows.append([*(getattr(exchanger, field) for field in _EXCHANGER_FIELDS), *exchanger.across_pinch_kW])
    else:
        return {}
    return {f"{name}.csv": _csv(rows), f"{name}.xlsx": workbook([(name, rows)])}
