"""Columns whose unit the title leaves open or an option contradicts: what settles them, and what must be asked."""

import re
from collections.abc import Iterable, Iterator

from idaes_heatint.tables.body import DataRow
from idaes_heatint.tables.cells import Cell, text_of
from idaes_heatint.tables.headers import FieldColumn, Header
from idaes_heatint.tables.numbers import clock_hours, is_empty, is_number
from idaes_heatint.tables.schema import Schema
from idaes_heatint.tables.sources import SourceFile
from idaes_heatint.tables.units import unit_of

_QUANTITIES_OF_OPTIONS = {"temperature_unit": ("temperature",), "duty_unit": ("power", "capacity")}
# A note such as "All temperatures in °F" or "Units: K, MW", and the units in it.
_ABOUT_UNITS = re.compile(
    r"\b(units?|einheit\w*|unités?|unidades?)\b|\w[sn] (are |sind |sont )?(in|en)\b", re.IGNORECASE
)
_UNITS_IN_NOTES = {
    "temperature": re.compile(r"(?<![\d/] )(?<![\d/])(°[CF]\b|\bK\b|(?i:kelvin|celsius|fahrenheit|deg ?[cf]\b))"),
    "power": re.compile(r"(?<!\d )(?<!\d)\b([kMG]?W(?![\w/])|(?:[kMG]J|kcal|(?:MM|k)?Btu)/h(?![\w/ ]*[°K]))"),
}
_WHOLE_HOUR = re.compile(r"\d+([.,]0+)?")
# Without .25 and .50, which are more often a quarter and half an hour.
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-3])[.,](10|15|20|30|40|45|59)")


def units_in_notes(notes: Iterable[str]) -> dict[str, str]:
    """The units of "temperature" and of "power", each if the notes around a table name just one."""
    text = " ; ".join(note for note in notes if _ABOUT_UNITS.search(note))
    found = {}
    for quantity, pattern in _UNITS_IN_NOTES.items():
        spellings = {unit: name for name in pattern.findall(text) if (unit := unit_of(name, quantity))}
        if len(spellings) == 1:
            (found[quantity],) = spellings.values()
    return found


def _warn_of_overruled_note(source: SourceFile, header: Header, noted: dict[str, str]) -> None:
    for column in header.columns.values():
        text = noted.get(column.field.quantity)
        if text and column.unit not in (None, unit_of(text, column.field.quantity)):
            source.warnings.append(
                f"'{column.title}' is read in {column.written}, though a note in the file says {text}."
            )


def unit_question(source: SourceFile, column: FieldColumn, has_flow: bool, has_power: bool) -> str:
    """What to ask about a column without a known unit, given whether the table has a flow and a unit of power."""
    quantity = column.field.quantity
    option = source.option
    renamed = option("columns", column.field.key, column.title)
    if re.match(r"(?i)m ?btu", column.written) and quantity == "power":
        thousand, million = (
            option("columns", f"{column.field.names[0]} [{unit}]", column.title) for unit in ("kBtu/h", "MMBtu/h")
        )
        return (
            f"The unit '{column.written}' of '{column.title}' is not clear; give {thousand} if it is a thousand Btu "
            f"an hour, or {million} if a million."
        )
    if column.written:
        return (
            f"The unit '{column.written}' of '{column.title}' is not clear; convert the column to the unit of "
            f"{column.field.key}, and give it that title."
        )
    if quantity == "capacity" and has_flow:
        specific = option("columns", "cp_kJ_kgK", column.title)
        return f"'{column.title}' has no unit; add it to the title, or give one as in {specific} or {renamed}."
    if quantity in ("temperature", "difference") or (quantity == "capacity" and has_power):
        fix = option("temperature_unit", "C")
        return f"The temperatures have no unit; add it to their titles, or give {fix}, or K or F."
    if quantity in ("power", "capacity"):
        return f"The loads have no unit; add it to their titles, or give one as in {option('duty_unit', 'kW')}."
    return f"'{column.title}' has no unit; add it to the title, or give one as in {renamed}."


def _contradiction(source: SourceFile, schema: Schema, column: FieldColumn) -> str:
    """The question about a column that an option renames to something that its own unit rules out."""
    fault = f"'{column.title}' is in {column.other_unit}, which does not fit the title that an option gives it"
    fitting = [field for field in (column.field, *schema.fields) if field.quantity not in ("text", "number")]
    fitting = [field for field in fitting if field.unit_named(column.other_unit)]
    if column.field.quantity in ("power", "capacity", "difference"):
        # A load "per day" is no start time.
        fitting = [field for field in fitting if field.quantity != "time"]
    if not fitting:
        return f"{fault}; convert the column to the unit of {column.field.key}, and give it that title."
    renamed = source.option("columns", fitting[0].key, column.title)
    return f"{fault}; correct the file's title if that is wrong, or else give {renamed}."


def _temperature_unit(source: SourceFile, header: Header, noted: dict[str, str]) -> str | None:
    """The unit for temperatures that state none: from the option, the other temperatures, or a note."""
    if source.options.temperature_unit:
        return source.options.temperature_unit
    temperatures = [
        column for column in header.columns.values() if column.field.quantity == "temperature" and column.unit
    ]
    stated = [column for column in temperatures if not column.is_unit_assumed]
    if not stated and "temperature" not in noted:
        stated = temperatures
    if len({column.unit for column in stated}) == 1:
        return stated[-1].written
    return noted.get("temperature")


def _has_flow(header: Header) -> bool:
    return any(key.endswith(("flow_kg_s", "m3_h")) for key in header.columns)


def _known_units(
    source: SourceFile, header: Header, lines: list[DataRow], noted: dict[str, str]
) -> dict[str, str | None]:
    """The unit of each quantity, for the columns that state none.

    Under "any power" is also the unit of the duties, if some row has both a duty and a CP to confirm it.
    """
    degree = _temperature_unit(source, header, noted)
    load_unit = source.options.duty_unit or noted.get("power")
    duty = header.columns.get("duty_kW")
    power = load_unit
    if not power and duty and duty.unit and not source.options.trust:
        has_both = any(is_number(line.cell("cp_kW_K")) and is_number(line.cell("duty_kW")) for line in lines)
        power = duty.written if has_both else None
    known = {"temperature": degree, "difference": degree, "power": load_unit, "any power": power}
    # Beside a mass flow, a CP without a unit may be a specific heat.
    if power and degree and not _has_flow(header):
        known["capacity"] = f"{power}/{degree}"
    return known


def _time_cells(header: Header, lines: list[DataRow]) -> list[Cell]:
    """The filled cells of all columns of times."""
    columns = [column for column in header.columns.values() if column.field.quantity == "time"]
    return [
        line.cell_at(column.position)
        for column in columns
        for line in lines
        if not is_empty(line.cell_at(column.position))
    ]


def _has_clock_times(header: Header, lines: list[DataRow]) -> bool:
    """Whether the times are times of day; whole hours, such as 24, may be among them."""
    cells = _time_cells(header, lines)
    others = [cell for cell in cells if clock_hours(cell) is None and ":" not in str(cell)]
    has_fractions = any(isinstance(cell, float) and not cell.is_integer() for cell in others)
    return len(others) < len(cells) and not has_fractions


def _dotted_clock_time(header: Header, lines: list[DataRow]) -> str | None:
    """A time such as 6.30, if all the times that are no whole hours look like hours and minutes."""
    cells = _time_cells(header, lines)
    fractional = [text_of(cell) for cell in cells if is_number(cell) and not _WHOLE_HOUR.fullmatch(text_of(cell))]
    if fractional and all(_DOTTED_CLOCK.fullmatch(text) for text in fractional):
        return fractional[0]
    return None


def _ask_about_dotted_times(source: SourceFile, header: Header, lines: list[DataRow]) -> Iterator[str]:
    example = _dotted_clock_time(header, lines)
    if example is None:
        return
    clock = re.sub("[.,]", ":", example)
    for column in header.columns.values():
        if column.field.quantity != "time":
            continue
        if column.unit is None or column.is_unit_assumed:
            hours = source.option("columns", f"{column.field.names[0]} [h]", column.title)
            yield f"If {example} is a time of day, write the times as in {clock}."
            yield f"If '{column.title}' is in decimal hours, give {hours}."
        elif column.unit == unit_of("h", "time") and not column.is_renamed:
            source.warnings.append(f"{example} is read as decimal hours; for a time of day, write {clock}.")


def _warn_of_unused_options(source: SourceFile, header: Header) -> None:
    """Warn of an option for a unit if every column that it could apply to states its own."""
    for option, quantities in _QUANTITIES_OF_OPTIONS.items():
        affected = [column for column in header.columns.values() if column.field.quantity in quantities]
        if getattr(source.options, option) and all(column.unit and not column.is_unit_assumed for column in affected):
            source.warnings.append(f"The table states its own units, so the option {option} is not used.")


def fill_in_units(
    source: SourceFile, schema: Schema, header: Header, lines: list[DataRow], noted: dict[str, str]
) -> Iterator[str]:
    """Give the header's columns the units that follow from the options and the file, and ask about the others.

    Args:
        source: The file, which takes the warnings.
        schema: The columns that the table may have.
        header: The header, which is changed in place.
        lines: The rows below it.
        noted: The units that notes in the file give, by quantity.

    Yields:
        A question for each column whose unit stays open.
    """
    columns = header.columns
    known = _known_units(source, header, lines, noted)
    _warn_of_unused_options(source, header)
    about_times = list(_ask_about_dotted_times(source, header, lines))
    yield from about_times
    for key, column in columns.items():
        quantity = column.field.quantity
        if column.contradicts_title:
            yield _contradiction(source, schema, column)
            continue
        if column.overrules_odd_unit:
            yield unit_question(source, column._replace(written=column.other_unit), has_flow=False, has_power=False)
            continue
        if column.other_unit:
            source.warnings.append(f"'{column.other_unit}' in the title '{column.title}' is not taken as its unit.")
        if quantity == "text" or (column.unit and not column.is_unit_assumed):
            continue
        # The title states no unit: take that of an option, a note or another column, and failing that, ask.
        known_unit = known.get(quantity)
        if quantity == "capacity" and column.is_unit_assumed and not known["power"]:
            known_unit = None
        if known_unit and (column.is_unit_assumed or not column.written):
            columns[key] = column._replace(unit=unit_of(known_unit, quantity), written=known_unit)
            if column.unit not in (None, columns[key].unit):
                source.warnings.append(f"'{column.title}' is read in {known_unit}, and converted to the unit of {key}.")
        elif column.unit or (quantity == "time" and about_times):
            continue
        elif quantity == "time" and _has_clock_times(header, lines):
            columns[key] = column._replace(unit=unit_of("h", "time"), written="h:min")
        elif not column.field.on_demand and not all(is_empty(line.cell(key)) for line in lines):
            yield unit_question(source, column, _has_flow(header), bool(known["any power"]))
    _warn_of_overruled_note(source, header, noted)
