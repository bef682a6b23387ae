"""Machines in tables and sections."""

from collections.abc import Mapping, Sequence

from idaes_heatint.report.cycles import (
    cycle_figures,
    fluid_names,
    has_blend,
    layout_name,
    settings,
    stage_table,
    state_table,
)
from idaes_heatint.report.document import Block, Column, Facts, Section, Table, amount, estimate, number
from idaes_heatint.report.fluids import fluid_block, fluids_in_words
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.verdicts import technology_of
from idaes_heatint.schema.study import Study

_ORIGINS = {
    "search": "found by the search",
    "study": "given in the study",
    "baseline": "the baseline's chiller",
}
_DEW_POINTS = "For a blend, 'Evap.' and 'Cond.' are dew points."
_VARIANTS = {
    "internal_exchanger": "{} with internal exchanger",
    "flash_tank": "two-stage {} with flash tank",
    "economiser": "two-stage {} with economiser",
    "cascade": "cascade {}",
    "transcritical": "transcritical {}",
    "injected_recompression": "{} with injection",
    "recuperated_orc": "recuperated {}",
}


def type_in_words(machine: Machine, study: Study) -> str:
    """The technology and layout of a machine, its fluids, and its type of compressor if it has one."""
    technology = technology_of(machine, study.t_ambient_C)
    parts = [_VARIANTS.get(machine.layout, "{}").format(technology), "/".join(fluid_names(machine)), machine.compressor]
    return ", ".join(part for part in parts if part)


def useful_duty_kW(machine: Machine) -> float:
    """What a machine is there for: the heat that it delivers, a chiller's cooling, or the heat that an engine takes."""
    if machine.cop_heating is None:
        return machine.heat_in_kW
    if machine.is_chiller:
        return machine.heat_in_kW - machine.unused_heat_kW
    return machine.delivered_heat_kW


def _performance_column(machines: Sequence[Machine]) -> Column:
    """The heading over the COPs of heat pumps and the efficiencies of engines."""
    is_engine = [machine.cop_heating is None for machine in machines]
    if all(is_engine):
        return Column("Efficiency", "")
    return Column("COP", "or eff." if any(is_engine) else "")


def performance(machine: Machine) -> str:
    """The COP of a heat pump, the cooling COP of a chiller, or the efficiency of an engine in per cent."""
    if machine.is_chiller:
        return number(useful_duty_kW(machine) / machine.power_kW, 2)
    if machine.thermal_efficiency is None:
        return number(machine.cop_heating, 2)
    return f"{100 * machine.thermal_efficiency:.1f} %"


def _machine_table(heading: str, labels: Sequence[str], machines: Sequence[Machine], study: Study) -> Table:
    """A row for each machine. The first column has the ``heading`` and the ``labels``."""
    is_connected = any(machine.connections for machine in machines)
    columns = [Column(heading), Column("Type"), Column("Evap.", "°C"), Column("Cond.", "°C")]
    columns.append(Column("Duty" if is_connected else "Heat out", "kW"))
    columns += [Column("Power", "kW"), _performance_column(machines), Column("Invested", study.economics.currency)]
    rows = [
        (
            label,
            type_in_words(machine, study),
            number(machine.t_evap_C, 1),
            number(machine.t_cond_C, 1),
            amount(useful_duty_kW(machine) if is_connected else machine.heat_out_kW),
            amount(machine.power_kW),
            performance(machine),
            estimate(machine.investment) if is_connected else number(machine.investment),
        )
        for label, machine in zip(labels, machines, strict=True)
    ]
    return Table(columns, rows)


def grouped_machine_blocks(heading: str, groups: Mapping[str, Sequence[Machine]], study: Study) -> list[Block]:
    """The machines of several designs in one table, and the facts of their fluids.

    Args:
        heading: The title of the first column.
        groups: The machines by the label of their design. Only the first row of each design shows the label.
        study: The study of the designs.
    """
    labels, machines = [], []
    for label, group in groups.items():
        for position, machine in enumerate(group):
            labels.append(label if position == 0 else "")
            machines.append(machine)
    blocks: list[Block] = [_machine_table(heading, labels, machines, study)]
    if any(map(has_blend, machines)):
        blocks.append(_DEW_POINTS)
    if machines:
        users = [
            (f"{machine.name} of {heading.lower()} {label}", machine)
            for label, group in groups.items()
            for machine in group
        ]
        blocks.append(fluid_block(users, study.fluids))
    return blocks


def _meanings_of_duty(machines: Sequence[Machine]) -> list[str]:
    """What the duty in the table is, for each kind of machine in it."""
    meanings = []
    for machine in machines:
        if machine.cop_heating is None:
            meanings.append("An engine's duty is the heat that it takes.")
        elif machine.is_chiller:
            meanings.append("A chiller's duty and COP are those of its cooling.")
        else:
            meanings.append("A heat pump's duty and COP are those of the heat that it delivers.")
    return list(dict.fromkeys(meanings))


def machine_blocks(machines: Sequence[Machine], study: Study) -> list[Block]:
    """The table of a design's machines, and what is needed to read it."""
    if not machines:
        return ["The design has no heat pump or chiller."]
    remarks = [f"{m.name} compresses the vapour of '{m.vapour}'." for m in machines if m.vapour]
    remarks += [f"{m.name}: 'Cond.' is the gas cooler's outlet." for m in machines if m.layout == "transcritical"]
    if any(map(has_blend, machines)):
        remarks.append(_DEW_POINTS)
    if any(machine.connections for machine in machines):
        remarks += _meanings_of_duty(machines)
    if study.varies:
        remarks.append("Heat and power are those at full load.")
    if any(machine.cop_heating is None for machine in machines):
        remarks.append("Negative power is generated; the efficiency is that power over the heat taken.")
    blocks: list[Block] = [_machine_table("Machine", [machine.name for machine in machines], machines, study)]
    if remarks:
        blocks.append(" ".join(remarks))
    blocks.append(fluid_block([(machine.name, machine) for machine in machines], study.fluids))
    return blocks


def machine_section(machine: Machine, study: Study) -> Section:
    """All that is known of one machine."""
    technology = technology_of(machine, study.t_ambient_C)
    kind = technology if technology == "steam turbine" else layout_name(machine)
    if machine.is_chiller:
        kind = kind.replace("heat pump", technology)
    facts = {"Type": f"{kind}, {_ORIGINS[machine.origin]}"}
    facts |= fluids_in_words(machine, study.fluids)
    facts |= settings(machine)
    facts["Heat"] = f"{amount(machine.heat_in_kW)} kW taken, {amount(machine.heat_out_kW)} kW released"
    if machine.cop_heating is None:
        facts["Power"] = f"{amount(-machine.power_kW)} kW generated, net of the pump"
    else:
        facts["Compressor"] = machine.compressor or "no type chosen"
    if machine.vapour:
        facts["Vapour"] = machine.vapour
    facts["Cost law"] = machine.cost_law or "none; it costs nothing"
    blocks: list[Block] = [*cycle_figures(machine), Facts(facts), state_table(machine), stage_table(machine)]
    return Section(f"Details of {machine.name}", blocks, detail=True)
