"""From rows to streams: what the signs of their loads mean, and which of two loads counts."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.text import listed_rows
from idaes_heatint.study.stream_keys import LOADS, streams_of
from idaes_heatint.study.stream_table.rows import StreamRow
from idaes_heatint.tables.sources import SourceFile

# A duty and a heat capacity that are both rounded to three digits agree within this.
_LOAD_TOLERANCE = 0.005
_OTHER_KIND = {"hot": "cold", "cold": "hot"}


def _negative_kind(source: SourceFile, rows: Sequence[StreamRow], key: str) -> str | None:
    """The kind whose loads in the column ``key`` are negative, if all of them are and no others."""
    loaded = [row for row in rows if row.values.get(key) and row.kind]
    negative_kinds = {row.kind for row in loaded if row.values[key] < 0}
    positive_kinds = {row.kind for row in loaded if row.values[key] > 0}
    # One row alone shows no rule.
    if len(loaded) < 2 or len(negative_kinds) != 1 or negative_kinds & positive_kinds:
        return None
    kind = negative_kinds.pop()
    source.notes.append(f"The loads of {kind} streams are negative.")
    return kind


def _completed(source: SourceFile, row: StreamRow, negative: dict[str, str | None]) -> dict[str, Any]:
    """A row's values with a kind, and with loads that agree and have no sign."""
    values = dict(row.values)
    option = source.option
    trust = source.options.trust
    if not row.kind and "fluid" not in values and values.keys() >= {"t_in_C", "t_out_C"}:
        kind = negative["duty_kW"]
        if not kind or not values.get("duty_kW"):
            fix = f"write 'hot' if it condenses or 'cold' if it boils, or give {option('kinds', 'hot', row.name)}"
            raise InputError(f"stream '{row.name}' is isothermal, so it needs a kind; {fix}.")
        values["kind"] = kind if values["duty_kW"] < 0 else _OTHER_KIND[kind]
    values |= {key: abs(values[key]) for key in LOADS if key in values and negative[key]}
    if values.keys() >= {*LOADS} and row.span_K and min(values[key] for key in LOADS) >= 0:
        duty_kW = values["duty_kW"]
        product_kW = values["cp_kW_K"] * row.span_K
        if trust:
            del values["cp_kW_K" if trust == "duty" else "duty_kW"]
        elif not math.isclose(duty_kW, product_kW, rel_tol=_LOAD_TOLERANCE):
            raise InputError(
                f"the heat capacity of '{row.name}' gives {product_kW:,.6g} kW, but its duty is "
                f"{duty_kW:,.6g}; correct one, or give {option('trust', 'duty')} or {option('trust', 'cp')}."
            )
    return values


def streams_of_rows(source: SourceFile, rows: Sequence[StreamRow]) -> Iterator[Stream]:
    """A stream for each row and each of its cases. A row with a fluid gives several segments."""
    negative = {key: _negative_kind(source, rows, key) for key in LOADS}
    rows_by_note: dict[str, list[int]] = defaultdict(list)
    for row in rows:
        notes: list[str] = []
        try:
            segments = streams_of(_completed(source, row, negative), notes.append)
        except InputError as error:
            raise source.error(str(error), row.line.number) from None
        for note in notes:
            rows_by_note[note].append(row.line.number)
        if not row.cases:
            yield from segments
        for case in row.cases:
            yield from (replace(segment, case=case) for segment in segments)
    source.warnings += [f"{listed_rows(numbers).capitalize()}: {note}" for note, numbers in rows_by_note.items()]
