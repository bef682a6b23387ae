"""The list of a result's exchangers or matches, as CSV and as a workbook."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from idaes_heatint.core.designs import OptimizeResult
from idaes_heatint.core.networks import Network
from idaes_heatint.core.results import Result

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


def _workbook(title: str, rows: Sequence[Sequence[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, data = Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = title, "A2"
    for row in rows:
        sheet.append([ILLEGAL_CHARACTERS_RE.sub("\ufffd", cell) if isinstance(cell, str) else cell for cell in row])
    for column in sheet.columns:
        texts = [cell for cell in column if isinstance(cell.value, str)]
        for cell in texts:
            cell.data_type = "s"
        sheet.column_dimensions[column[0].column_letter].width = min(40, 4 + max(len(cell.value) for cell in texts))
    book.save(data)
    return data.getvalue()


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
    return {f"{stem}.csv": _csv(rows), f"{stem}.xlsx": _workbook(stem, rows)}
