"""Workbooks: the tables of a report, and the list of a result's exchangers or matches, which is also CSV."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

from idaes_heatint.report.document import Document, Facts, Notes, Shown, Table
from idaes_heatint.results.base import Result
from idaes_heatint.results.designs import OptimizeResult
from idaes_heatint.results.network_graph import Network

LISTS = tuple(f"{stem}.{suffix}" for stem in ("exchangers", "matches") for suffix in ("csv", "xlsx"))
_EXCHANGER = (
    *("name", "kind", "hot", "cold", "duty_kW", "t_hot_in_C", "t_hot_out_C", "t_cold_in_C", "t_cold_out_C"),
    *("area_m2", "approach_K", "hot_share", "cold_share", "investment"),
)


def _csv(rows: Sequence[Sequence[Any]]) -> bytes:
    def inert(cell: Any) -> Any:
        # A spreadsheet would run such text as a formula.
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell

    text = io.StringIO()
    csv.writer(text).writerows(map(inert, row) for row in rows)
    return text.getvalue().encode("utf-8-sig")


def workbook(sheets: Iterable[tuple[str, Sequence[Sequence[Any]]]]) -> bytes:
    """Sheets by their titles, each with a first row in bold. Text stays text, even if it looks like a formula."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    data = io.BytesIO()
    bold = Font(bold=True)

    def cell(sheet: Any, value: Any, is_first: bool) -> Any:
        if not isinstance(value, str) or not value:
            return value if value != "" else None
        own = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        own.data_type = "s"
        if is_first:
            own.font = bold
        return own

    for title, rows in sheets:
        # Excel's limit is 31 characters, and openpyxl adds a number to a title that repeats.
        sheet = book.create_sheet(" ".join(re.findall(r"[\w,.-]+", title))[:27].strip() or "Table")
        sheet.freeze_panes = "A2"
        for at, column in enumerate(zip_longest(*rows[:100]), 1):
            longest = max((len(value) for value in column if isinstance(value, str)), default=0)
            sheet.column_dimensions[get_column_letter(at)].width = min(80, 4 + max(longest, 8))
        for n, row in enumerate(rows):
            sheet.append([cell(sheet, value, not n) for value in row])
    book.save(data)
    return data.getvalue()


def _value(text: str) -> Any:
    if isinstance(text, Shown):
        return float(text.value)
    return float(text.replace(",", "")) if re.fullmatch(r"-?[\d,]*\d(\.\d+)?(e[+-]\d+)?", text) else text


def tables_of(document: Document) -> bytes:
    """A workbook with the answer, and a sheet for each table of a document."""
    summary: list[Sequence[Any]] = [[document.title], [document.headline], []]
    summary += [(figure.label, _value(figure.value), figure.unit) for figure in document.key_figures]
    sheets = [("Summary", summary)]
    for section in document.sections:
        for block in section.blocks:
            if isinstance(block, Table):
                titles = [f"{title} ({unit})" if unit else title for title, unit in block.columns]
                numeric = [column.unit is not None for column in block.columns]
                rows = (
                    [_value(c) if is_number else c for c, is_number in zip(row, numeric, strict=False)]
                    for row in block.rows
                )
                sheets.append((section.title, [titles, *rows]))
            elif isinstance(block, Facts | Notes):
                summary += [
                    [],
                    [section.title],
                    *(block.entries.items() if isinstance(block, Facts) else zip(block.items)),
                ]
    summary += [[], [document.footer]]
    return workbook(sheets)


def lists_of(result: Result) -> dict[str, bytes]:
    """The files by name; none for a result without a network."""
    network = result.designs[0].network if isinstance(result, OptimizeResult) else result
    if not isinstance(network, Network) or not (network.exchangers or getattr(network, "matches", None)):
        return {}
    matches = getattr(network, "matches", None)
    stem, keys = ("matches", ("zone", "hot", "cold", "duty_kW")) if matches else ("exchangers", _EXCHANGER)
    rows = [[*keys], *([getattr(each, key) for key in keys] for each in matches or network.exchangers)]
    if not matches:
        rows[0] += [f"across_{t_C:g}_C_kW" for t_C in network.pinch_shifted_C]
        for row, each in zip(rows[1:], network.exchangers, strict=True):
            row += each.across_pinch_kW
    return {f"{stem}.csv": _csv(rows), f"{stem}.xlsx": workbook([(stem, rows)])}
