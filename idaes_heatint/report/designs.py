"""The document of an optimisation."""

from idaes_heatint.core.designs import Design, Machine, OptimizeResult
from idaes_heatint.report.curves import integrated_figure
from idaes_heatint.report.cycles import (
    cycle_figures,
    fluid_names,
    layout_name,
    settings,
    stage_table,
    state_table,
)
from idaes_heatint.report.document import (
    Block,
    Column,
    Document,
    Facts,
    Figure,
    KeyFigure,
    Section,
    Table,
    amount,
    number,
)
from idaes_heatint.report.targets import process_figures, stream_table, targets_sentence

_ORIGINS = {
    "search": "found by the search",
    "study": "given in the study",
    "baseline": "the baseline's chiller",
}


def _key_figures(design: Design, currency: str) -> list[KeyFigure]:
    yearly = f"{currency}/y"
    total = KeyFigure("Total annual cost", number(design.total_cost_per_year), yearly)
    investment = KeyFigure("Investment", number(design.investment), currency)
    if not (savings := design.savings):
        return [
            total,
            investment,
            KeyFigure("Operating cost", number(design.operating_cost_per_year), yearly),
        ]
    return [
        KeyFigure("Money saved", number(savings.money_per_year), yearly),
        investment,
        KeyFigure("Payback", number(savings.payback_years, 1), "" if savings.payback_years is None else "years"),
        KeyFigure("Annual profit", number(savings.annual_profit), yearly),
        KeyFigure("CO₂ saved", number(savings.co2_t_per_year), "t/y"),
        total,
    ]


def _yearly(design: Design, result: OptimizeResult) -> dict[tuple[str, str], float]:
    """What a design costs and uses, by name and unit."""
    economics = result.study.economics
    yearly, MWh_per_kW = f"{economics.currency}/y", economics.hours_per_year / 1000
    return {
        ("Operating cost", yearly): design.operating_cost_per_year,
        ("Annuity of the investment", yearly): design.total_cost_per_year - design.operating_cost_per_year,
        ("Total annual cost", yearly): design.total_cost_per_year,
        ("Fuel", "MWh/y"): design.fuel_kW * MWh_per_kW,
        ("Power, net", "MWh/y"): (design.power_import_kW - design.power_export_kW) * MWh_per_kW,
        ("CO₂", "t/y"): design.co2_t_per_year,
        ("Primary energy", "GJ/y"): design.primary_energy_GJ_per_year,
    }


def _savings(design: Design, result: OptimizeResult) -> Section:
    new = _yearly(design, result)
    columns = [Column(""), Column("Unit")]
    if result.baseline is None:
        table = Table([*columns, Column("Design", "")], [(*key, number(value)) for key, value in new.items()])
        return Section("Costs and energy", [table, result.baseline_description])
    old = _yearly(result.baseline, result)
    rows = [
        (
            *key,
            number(old[key]),
            number(new[key]),
            number(old[key] - new[key]),
            number(100 * (1 - new[key] / old[key]) if round(old[key]) > 0 else None),
        )
        for key in new
    ]
    columns += [Column("Baseline", ""), Column("Design", ""), Column("Saved", ""), Column("Saved", "%")]
    return Section("Savings", [Table(columns, rows), Facts({"Baseline": result.baseline_description})])


def _machines(design: Design, currency: str) -> Block:
    if not design.machines:
        return "The design has no heat pump or chiller."
    columns = [
        Column("Machine"),
        Column("Fluid, compressor"),
        Column("Evap.", "°C"),
        Column("Cond.", "°C"),
        Column("Heat out", "kW"),
        Column("Power", "kW"),
        Column("COP", ""),
        Column("Investment", currency),
    ]
    rows = [
        (
            m.name,
            ", ".join(["/".join(fluid_names(m)), *([m.compressor] if m.compressor else [])]),
            number(m.t_evap_C, 1),
            number(m.t_cond_C, 1),
            amount(m.heat_out_kW),
            amount(m.power_kW),
            number(m.cop_heating, 2),
            number(m.investment),
        )
        for m in design.machines
    ]
    return Table(columns, rows)


def _utilities(design: Design, currency: str) -> Block:
    if not design.utilities:
        return "The design uses no utility."
    columns = [Column("Utility"), Column("Heat out", "kW"), Column("Heat in", "kW"), Column("Fuel", "kW")]
    columns += [Column("Power", "kW"), Column("Other cost", f"{currency}/y"), Column("Investment", currency)]
    rows = [
        (
            u.name,
            *map(amount, (u.heat_out_kW, u.heat_in_kW, u.fuel_kW, u.power_kW)),
            number(u.cost_per_year),
            number(u.investment),
        )
        for u in design.utilities
    ]
    return Table(columns, rows)


def _alternatives(result: OptimizeResult) -> Table:
    currency = result.study.economics.currency
    columns = [Column("Design", ""), Column("Machines", ""), Column("Investment", currency)]
    columns += [Column("Operating cost", f"{currency}/y"), Column("Total cost", f"{currency}/y")]
    rows = [
        (
            str(n),
            str(len(design.machines)),
            *map(number, (design.investment, design.operating_cost_per_year, design.total_cost_per_year)),
            number(design.savings.payback_years if design.savings else None, 1),
        )
        for n, design in enumerate(result.designs, 1)
    ]
    return Table([*columns, Column("Payback", "years")], rows)


def _integrated(design: Design) -> list[Figure]:
    process = design.process_streams
    machines = tuple(s for machine in design.machines for s in machine.streams)
    utilities = tuple(s for utility in design.utilities for s in utility.streams)
    # The end of desuperheating may lie far above the process, so only phase changes widen the view.
    in_view = (*process, *(s for s in machines if s.t_in_C == s.t_out_C))
    figures = []
    if machines or utilities:
        added = "Machines and utilities" if machines else "Utilities"
        figures.append(integrated_figure((added, "Process"), machines + utilities, process, in_view))
    if machines:
        figures.append(integrated_figure(("Machines", "Process and utilities"), machines, process + utilities, in_view))
    return figures


def _machine_section(machine: Machine, result: OptimizeResult) -> Section:
    facts = {"Type": f"{layout_name(machine)}, {_ORIGINS[machine.origin]}"}
    for fluid in fluid_names(machine):
        entry = result.study.fluids.get(fluid)
        gwp = "GWP not listed" if entry is None or entry.gwp is None else f"GWP {entry.gwp:g}"
        facts[fluid] = f"{gwp}, safety class {(entry and entry.safety_class) or 'not listed'}"
    facts |= settings(machine)
    facts["Heat"] = f"{amount(machine.heat_in_kW)} kW taken, {amount(machine.heat_out_kW)} kW released"
    facts["Compressor"] = machine.compressor or "no type chosen"
    facts["Cost law"] = machine.cost_law or "none; it costs nothing"
    blocks: list[Block] = [*cycle_figures(machine), Facts(facts), state_table(machine), stage_table(machine)]
    return Section(f"Details of {machine.name}", blocks, detail=True)


def describe_designs(result: OptimizeResult) -> Document:
    """The report of ``optimize``: the best design in full, and any others in one table."""
    best, currency = result.designs[0], result.study.economics.currency
    sections = [
        _savings(best, result),
        Section("Machines", [_machines(best, currency)]),
        Section("Utilities", [_utilities(best, currency)]),
    ]
    if len(result.designs) > 1:
        sections.append(Section("All designs", [_alternatives(result)]))
    curves: list[Block] = [
        targets_sentence(result.targets),
        *process_figures(result.targets),
        *_integrated(best),
    ]
    sections.append(Section("Curves", curves, detail=True))
    sections += [_machine_section(machine, result) for machine in best.machines]
    sections.append(Section("Process streams", [stream_table(best.process_streams)], detail=True))
    notes = [result.study.notes] if result.study.notes not in ("", *result.assumptions.values()) else []
    topics = {topic[:1].upper() + topic[1:]: text for topic, text in result.assumptions.items()}
    sections.append(Section("Assumptions", [Facts(topics), *notes]))
    if bound := result.bound:
        facts = {
            "Lower bound": f"{number(bound.value)} {currency}/y",
            "Meaning": bound.meaning,
            "Gap": f"{number(100 * bound.gap, 1)} %",
        }
        sections.append(Section("How much better a design could be", [Facts(facts)]))
    return Document(result.study.name, result.summary, _key_figures(best, currency), sections)
