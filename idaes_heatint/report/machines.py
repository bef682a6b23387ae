"""Machines in tables and sections."""

from collections.abc import Sequence

from idaes_heatint.report.cycles import cycle_figures, fluid_names, layout_name, settings, stage_table, state_table
from idaes_heatint.report.document import Block, Column, Facts, Section, Table, amount, number
from idaes_heatint.results.designs import Machine
from idaes_heatint.schema.study import Study
from idaes_heatint.sensitivity.technologies import technology_of

_ORIGINS = {
    "search": "found by the search",
    "study": "given in the study",
    "baseline": "the baseline's chiller",
}
_VARIANTS = {
    "internal_exchanger": "{} with internal exchanger",
    "flash_tank": "two-stage {} with flash tank",
    "economiser": "two-stage {} with economiser",
    "cascade": "cascade {}",
    "transcritical": "transcritical {}",
    "injected_recompression": "{} with injection",
    "recuperated_orc": "recuperated {}",
}


def _type(machine: Machine, study: Study) -> str:
    kind = _VARIANTS.get(machine.layout, "{}").format(technology_of(machine, study.t_ambient_C))
    return ", ".join(filter(None, [kind, "/".join(fluid_names(machine)), machine.compressor]))


def machine_table(machines: Sequence[Machine], study: Study, labels: tuple[str, Sequence[str]] | None = None) -> Table:
    """One row for each machine. ``labels`` is a heading and first cells, in place of the machines' names."""
    heading, names = labels or ("Machine", [machine.name for machine in machines])
    engines = [machine.cop_heating is None for machine in machines]
    merit = Column("Efficiency", "") if all(engines) else Column("COP", "or eff." * any(engines))
    columns = [Column(heading), Column("Type"), Column("Evap.", "°C"), Column("Cond.", "°C"), Column("Heat out", "kW")]
    columns += [Column("Power", "kW"), merit, Column("Invested", study.economics.currency)]
    rows = [
        (
            name,
            _type(m, study),
            number(m.t_evap_C, 1),
            number(m.t_cond_C, 1),
            amount(m.heat_out_kW),
            amount(m.power_kW),
            number(m.cop_heating, 2) if m.thermal_efficiency is None else f"{100 * m.thermal_efficiency:.1f} %",
            number(m.investment),
        )
        for name, m in zip(names, machines, strict=True)
    ]
    return Table(columns, rows)


def machine_blocks(machines: Sequence[Machine], study: Study) -> list[Block]:
    """The table of a design's machines, and what is needed to read it."""
    if not machines:
        return ["The design has no heat pump or chiller."]
    remarks = [f"{m.name} compresses the vapour of '{m.vapour}'." for m in machines if m.vapour]
    remarks += [f"{m.name}: 'Cond.' is the gas cooler's outlet." for m in machines if m.layout == "transcritical"]
    if study.varies:
        remarks.append("Heat and power are those at full load.")
    if any(machine.cop_heating is None for machine in machines):
        remarks.append("Negative power is generated; the efficiency is that power over the heat taken.")
    return [machine_table(machines, study), *([" ".join(remarks)] if remarks else [])]


def machine_section(machine: Machine, study: Study) -> Section:
    """All that is known of one machine."""
    steam = technology_of(machine, study.t_ambient_C) == "steam turbine"
    facts = {"Type": f"{'steam turbine' if steam else layout_name(machine)}, {_ORIGINS[machine.origin]}"}
    for fluid in fluid_names(machine):
        entry = study.fluids.get(fluid)
        gwp = "GWP not listed" if entry is None or entry.gwp is None else f"GWP {entry.gwp:g}"
        facts[fluid] = f"{gwp}, safety class {(entry and entry.safety_class) or 'not listed'}"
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
