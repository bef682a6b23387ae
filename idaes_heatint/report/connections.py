"""What to connect to a machine: the table of the streams that it cools and heats, and what to know about them."""

from idaes_heatint.report.document import Block, Column, Section, Table, amount, estimate, number
from idaes_heatint.report.machines import performance, useful_duty_kW
from idaes_heatint.report.schematics import is_split, partner_name, schematic_figure
from idaes_heatint.results.connections import MachineConnection
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.verdicts import technology_of
from idaes_heatint.schema.study import Study

_PAID_WITH = {"machine": "machine", "further exchangers": "further", "other machine": "other"}
_MEANINGS = {
    "further exchangers": "'further' is among the further exchangers of the investment",
    "other machine": "'other' is counted with the other machine",
}


def service_in_words(machine: Machine, study: Study) -> str:
    """What a machine does at full load, in one sentence without money."""
    technology = technology_of(machine, study.t_ambient_C)
    duty, power = estimate(useful_duty_kW(machine), 1), estimate(abs(machine.power_kW), 1)
    if machine.cop_heating is None:
        return f"This {technology} takes {duty} kW of heat and generates {power} kW, or {performance(machine)} of that."
    if machine.is_chiller:
        text = (
            f"This chiller gives {duty} kW of cooling for {power} kW of power, a cooling COP of {performance(machine)}."
        )
        if any(each.side == "condenser" and each.partner not in ("cooling", "itself") for each in machine.connections):
            text += f" It also delivers {estimate(machine.delivered_heat_kW, 1)} kW of heat."
        return text
    return f"This {technology} delivers {duty} kW of heat for {power} kW of power, a COP of {performance(machine)}."


def stream_columns(machine: Machine) -> list[Column]:
    """The headings over ``stream_cells``."""
    columns = [Column("Stream"), Column("Duty", "kW"), Column("In", "°C"), Column("Out", "°C")]
    if any(map(is_split, machine.connections)):
        columns.append(Column("Flow", "%"))
    return [*columns, Column("Fluid", "in °C"), Column("Fluid", "out °C"), Column("Area", "m²")]


def stream_cells(machine: Machine, connection: MachineConnection) -> list[str]:
    """One exchanger of a machine: its stream, duty, temperatures and area."""
    verb = "cools" if connection.side == "evaporator" else "heats"
    cells = [f"{verb} {partner_name(connection)}", amount(connection.duty_kW)]
    cells += [number(connection.t_in_C, 1), number(connection.t_out_C, 1)]
    if any(map(is_split, machine.connections)):
        cells.append(number(100 * connection.flow_share) if is_split(connection) else "")
    cells += [number(connection.machine_in_C, 1), number(connection.machine_out_C, 1)]
    return [*cells, estimate(connection.area_m2, 1)]


def _unused_heat_in_words(machine: Machine) -> list[str]:
    if machine.cop_heating is None:
        own_kW = sum(each.duty_kW for each in machine.connections if each.partner == "itself")
        return [f"Of the heat that it takes, {amount(own_kW)} kW come from its own condenser."] if own_kW else []
    if not machine.unused_heat_kW:
        return []
    partners = {each.partner for each in machine.connections if each.side == "condenser"}
    places = []
    if "itself" in partners:
        places.append("its own evaporator")
    if "cooling" in partners and not machine.is_chiller:
        places.append("cooling")
    return [
        f"Of the {amount(machine.heat_out_kW)} kW that it releases, {amount(machine.unused_heat_kW)} kW go to "
        f"{' and to '.join(places)}; its duty and COP leave that out."
    ]


def _remarks(machine: Machine) -> list[str]:
    """What is needed to read the table of a machine's connections."""
    connections = machine.connections
    remarks = _unused_heat_in_words(machine)
    if machine.vapour:
        remarks.append(f"It compresses the vapour of '{machine.vapour}', so it has no evaporator.")
    if any(map(is_split, connections)):
        remarks.append("'Flow' is the share of a stream that passes the exchanger, where that is not all of it.")
    payers = {each.paid_with for each in connections}
    meanings = [meaning for payer, meaning in _MEANINGS.items() if payer in payers]
    if meanings:
        remarks.append(f"Under 'Paid with', {' and '.join(meanings)}.")
    slices = list(dict.fromkeys(each.during for each in connections if each.during))
    if len(slices) == 1:
        remarks.append(f"The exchangers are shown during '{slices[0]}', which sets their size.")
    elif slices:
        during = "; ".join(f"{partner_name(each)} during '{each.during}'" for each in connections)
        remarks.append(f"Each exchanger is shown when it needs the most area, so their duties do not add up: {during}.")
    return remarks


def connection_section(machine: Machine, study: Study) -> Section:
    """A machine's schematic, and a row for each of its exchangers."""
    blocks: list[Block] = [service_in_words(machine, study), schematic_figure(machine)]
    rows = [(*stream_cells(machine, each), _PAID_WITH[each.paid_with]) for each in machine.connections]
    if rows:
        blocks.append(Table([*stream_columns(machine), Column("Paid with")], rows))
    remarks = _remarks(machine)
    if remarks:
        blocks.append(" ".join(remarks))
    return Section(f"Connections of {machine.name}", blocks)
