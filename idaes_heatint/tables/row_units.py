"""A column that gives the unit of a load or a flow row by row, as in "2.4, MW" above "1350, kW"."""

from collections.abc import Sequence

from idaes_heatint.tables.body import DataRow
from idaes_heatint.tables.cells import text_of
from idaes_heatint.tables.headers import FieldColumn, Header
from idaes_heatint.tables.numbers import is_empty, is_number
from idaes_heatint.tables.sources import LONGEST_QUOTE, SourceFile

# Not temperatures, since C, F and K may as well be the names of process units.
_QUANTITIES = ("power", "capacity", "flow")


def _holds_units_of(column: FieldColumn, position: int, lines: Sequence[DataRow]) -> bool:
    """Whether at least half of the texts at a position are units of a column's field."""
    texts = [text_of(line.cell_at(position)) for line in lines if not is_empty(line.cell_at(position))]
    units = [text for text in texts if column.field.unit_named(text)]
    return any(len(unit) > 1 for unit in units) and 2 * len(units) >= len(texts)


def _with_row_units(source: SourceFile, column: FieldColumn, position: int, lines: Sequence[DataRow]) -> FieldColumn:
    is_titled = column.unit is not None and not column.is_unit_assumed
    texts = []
    for line in lines:
        text = text_of(line.cell_at(position))
        if is_titled and is_empty(text):
            continue
        unit = column.field.unit_named(text)
        if unit is None:
            fix = f"write one that is known, such as {column.field.unit.strip('_').replace('_', '/')}"
            raise source.error(f"the unit of '{column.title}' is '{text[:LONGEST_QUOTE]}'; {fix}.", line.number)
        if is_titled and unit != column.unit:
            fault = f"'{column.title}' is in {column.written}, but this row says {text}"
            raise source.error(f"{fault}; correct the row, or take the unit out of the title.", line.number)
        texts.append(text)
    if is_titled:
        return column
    written = " or ".join(dict.fromkeys(texts))
    return column._replace(
        unit=column.field.unit_named(texts[0]), written=written, is_unit_assumed=False, units_position=position
    )


def take_row_units(source: SourceFile, header: Header, lines: Sequence[DataRow]) -> None:
    """Link each column of loads or flows to the column that holds its units, if there is one."""
    used = header.used()
    positions = [position for position in range(len(header.titles)) if position not in used]
    process_unit = header.columns.get("unit")
    if process_unit and not process_unit.is_renamed:
        positions.append(process_unit.position)
    for key, column in list(header.columns.items()):
        if column.field.quantity not in _QUANTITIES:
            continue
        filled = [line for line in lines if is_number(line.cell_at(column.position))]
        fitting = [position for position in positions if _holds_units_of(column, position, filled)]
        if not fitting:
            continue
        position = column.position + 1 if column.position + 1 in fitting else fitting[0]
        header.columns[key] = _with_row_units(source, column, position, filled)
        header.dropped.add(position)
        if process_unit and position == process_unit.position:
            header.columns.pop("unit", None)
