"""The minimum approach that a table's file states: in a line, on another sheet, or in a column."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from idaes_heatint.core.errors import InputError
from idaes_heatint.study.stream_table.columns import APPROACH_SHARE, WHOLE_APPROACH
from idaes_heatint.study.stream_table.rows import StreamRow
from idaes_heatint.tables.numbers import values_of
from idaes_heatint.tables.statements import Statement
from idaes_heatint.tables.table import ParsedTable
from idaes_heatint.tables.units import unit_of

_SHIFTED = re.compile(r"(?i)^(t|θ)\w{0,7} ?\*|shifted|verschoben|décalée|desplazada")
# No stream's share of an approach is larger, so a column that is further from its temperatures is something else.
_LARGEST_SHARE_K = 50
# Rounding takes out the noise of a conversion from °F, so that equal values compare as equal.
_DECIMALS = 9
_SHIFT_DECIMALS = 6
_MOST_ORIGINS_QUOTED = 4


class _StatedApproach(NamedTuple):
    """A whole approach, K, or None if it cannot be read; and where and how the file gives it."""

    approach_K: float | None
    origin: str


class _ShiftedColumn(NamedTuple):
    """A column of shifted temperatures, and how far each of its rows is shifted, K."""

    title: str
    shifts_K: list[float]


def _from_statement(table: ParsedTable, statement: Statement) -> _StatedApproach:
    origin = f"'{statement.text}' ({statement.place})"
    # Without a unit of its own, it is in the degrees of the table's temperatures.
    unit = unit_of(statement.unit or table.headers[0].columns["t_in_C"].written, "difference")
    if statement.value is None or unit is None or statement.is_vague:
        return _StatedApproach(None, origin)
    try:
        value_K = table.number(statement.value, statement.text, in_any_form=True) * unit.factor
    except InputError:
        return _StatedApproach(None, origin)
    if value_K < 0:
        return _StatedApproach(None, origin)
    whole_K = 2 * value_K if statement.key == APPROACH_SHARE else value_K
    return _StatedApproach(round(whole_K, _DECIMALS), origin)


def _differs_only_by_case(rows: Sequence[StreamRow], values: Sequence[float | None]) -> bool:
    by_case = {(case, value) for row, value in zip(rows, values, strict=True) for case in row.cases}
    return all(row.cases for row in rows) and len(by_case) == len({case for case, _ in by_case})


def _from_column(table: ParsedTable, rows: Sequence[StreamRow], given_K: float | None) -> list[_StatedApproach]:
    """A column with one value states the whole approach.

    If it has one value for each case, or an option says so, each row takes half of its own.
    """
    values = [table.located_value(row.line, WHOLE_APPROACH) for row in rows]
    first = next((row for row, value in zip(rows, values, strict=True) if value is not None), None)
    if first is None:
        return []
    column = first.line.header.columns[WHOLE_APPROACH]
    origin = f"the column '{column.title}'"
    if len(set(values)) == 1:
        return [_StatedApproach(values[0] if values[0] >= 0 else None, origin)]
    if not column.is_renamed:
        if given_K is not None:
            return [_StatedApproach(None, origin)]
        if not _differs_only_by_case(rows, values):
            share, whole = (
                table.source.option("columns", key, column.title) for key in (APPROACH_SHARE, WHOLE_APPROACH)
            )
            raise table.source.error(
                f"'{column.title}' differs between the streams. If it is each stream's share of the approach, give "
                f"{share}; if it is a whole approach, of which the stream takes half, give {whole}.",
                first.line.number,
            )
        table.source.warnings.append(
            f"Each case has its own minimum approach, from {origin}, and its streams take half of that. Utilities "
            "keep their own share."
        )
    for row, value in zip(rows, values, strict=True):
        if value is not None:
            row.values.setdefault(APPROACH_SHARE, value / 2)
    return []


def _shifts_K(rows: Sequence[StreamRow], position: int, end: str) -> list[float]:
    """How far a column lies from one end of each row; none unless hot rows all move down and cold ones up."""
    shifts_K = []
    for row in rows:
        unit = row.line.header.columns[end].unit
        numbers = values_of(row.line.cell_at(position), ".,")
        if unit is None or not numbers or end not in row.values:
            return []
        rise_K = min(numbers) * unit.factor + unit.offset - row.values[end]
        shifts_K.append(round(-rise_K if row.kind == "hot" else rise_K, _SHIFT_DECIMALS))
    return shifts_K if all(0 < shift_K <= _LARGEST_SHARE_K for shift_K in shifts_K) else []


def _from_shifted_temperatures(
    table: ParsedTable, rows: Sequence[StreamRow], given_K: float | None
) -> list[_StatedApproach]:
    """A column of shifted temperatures shows the approach, or the shares of it, with which they were worked out."""
    header = table.headers[0]
    without_share = [row for row in rows if row.line.header is header and APPROACH_SHARE not in row.values]
    found = [
        _ShiftedColumn(header.titles[position], shifts_K)
        for position in header.unused()
        for end in ("t_in_C", "t_out_C")
        if _SHIFTED.search(header.titles[position]) and (shifts_K := _shifts_K(without_share, position, end))
    ]
    if not found:
        return []
    title, shifts_K = min(found, key=lambda column: len(set(column.shifts_K)))
    origin = f"the shifted temperatures '{title}'"
    if len(set(shifts_K)) == 1:
        return [_StatedApproach(2 * shifts_K[0], origin)]
    if given_K is None:
        raise table.source.error(
            f"{origin} give each stream its own share of the approach; write these in a column 'dTcont (K)', or "
            f"leave them out by {table.source.option('columns', 'ignore', *dict(found))}."
        )
    return [_StatedApproach(None, origin)]


def stated_approach_K(table: ParsedTable, rows: Sequence[StreamRow], given_K: float | None) -> float | None:
    """The whole minimum approach that the file states, K; None if it states none, or ``given_K`` overrules it.

    Args:
        table: The stream table.
        rows: Its process streams. If a column gives each its own approach, they get their shares here.
        given_K: The minimum approach from an option or the study, K.

    Raises:
        InputError: It states several, or one that cannot be read, and none is given.
    """
    source = table.source
    if any(source.options.case in row.cases for row in rows):
        rows = [row for row in rows if not row.cases or source.options.case in row.cases]
    stated = [_from_statement(table, found) for found in table.statements if not found.is_vague]
    stated += _from_column(table, rows, given_K)
    if not stated:
        stated = [_from_statement(table, found) for found in table.statements if found.sheet == source.sheet]
    if not stated:
        stated = _from_shifted_temperatures(table, rows, given_K)
    if not stated:
        return None
    values = {found.approach_K for found in stated}
    origin = " and ".join(dict.fromkeys(found.origin for found in stated[:_MOST_ORIGINS_QUOTED]))
    if given_K is not None:
        if values != {given_K}:
            source.warnings.append(f"The minimum approach is {given_K:g} K as given, and not that of {origin}.")
        return None
    approach_K = stated[0].approach_K
    if approach_K is None or len(values) > 1:
        fix = "--dt-min K" if source.key is None else "dt_min_K in the study"
        raise source.error(f"the minimum approach is not clear from {origin}; give the whole approach in K by {fix}.")
    with_share = [row for row in rows if APPROACH_SHARE in row.values]
    if with_share:
        source.warnings.append(
            f"The minimum approach of {approach_K:g} K, from {origin}, holds only for streams without a share of their "
            f"own; {len(with_share)} of {len(rows)} have one."
        )
    else:
        source.notes.append(f"The minimum approach is {approach_K:g} K, from {origin}.")
    return approach_K
