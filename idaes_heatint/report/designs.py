"""The document of an optimisation."""

from dataclasses import replace

from idaes_heatint.report.curves import integrated_figure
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
from idaes_heatint.report.machines import machine_blocks, machine_section
from idaes_heatint.report.networks import network_sections
from idaes_heatint.report.operation import operation_sections, slice_curve_sections
from idaes_heatint.report.pareto import bound_sections, design_sections
from idaes_heatint.report.prices import price_figures
from idaes_heatint.report.restrictions import penalty_sections
from idaes_heatint.report.targets import process_figures, stream_table, targets_sentence
from idaes_heatint.report.utilities import utility_sections
from idaes_heatint.results.designs import Design, OptimizeResult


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
    yearly = f"{economics.currency}/y"
    MWh_per_kW = economics.hours_per_year / 1000
    return {
        ("Operating cost", yearly): design.operating_cost_per_year,
        ("Annuity of the investment", yearly): design.total_cost_per_year - design.operating_cost_per_year,
        ("Total annual cost", yearly): design.total_cost_per_year,
        ("Fuel", "MWh/y"): design.fuel_kW * MWh_per_kW,
        ("Power, net", "MWh/y"): (design.power_import_kW - design.power_export_kW) * MWh_per_kW,
        ("CO₂", "t/y"): design.co2_t_per_year,
        ("Primary energy", "GJ/y"): design.primary_energy_GJ_per_year,
        ("Exergy loss", "kW"): design.exergy_loss_kW,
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


def _exchangers(design: Design, result: OptimizeResult) -> Section:
    columns = [Column(""), Column("Area" if design.network else "Least area", "m²"), Column("Exchangers", "")]
    rows = [
        (label, amount(estimate.area_m2), number(estimate.count), number(estimate.investment))
        for label, owner in (("Design", design), ("Baseline", result.baseline))
        if owner and (estimate := owner.exchangers)
    ]
    table = Table([*columns, Column("Investment", result.study.economics.currency)], rows)
    origin = "Those of the networks" if design.network else "An estimate from area and unit targets"
    return Section("Exchangers", [table, f"{origin}, and part of the investment."])


def _integrated(design: Design) -> list[Figure]:
    process = design.process_streams
    # A machine is recorded at its size, and all else at its mean load.
    machines = tuple(s.scaled(m.mean_heat_out_kW / m.heat_out_kW) for m in design.machines for s in m.streams)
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


def describe_designs(result: OptimizeResult) -> Document:
    """The report of ``optimize``: the front, if there is one, and the cheapest design in full."""
    best, currency = result.designs[0], result.study.economics.currency
    sections = [
        _savings(best, result),
        Section("Machines", machine_blocks(best.machines, result.study)),
        *utility_sections(best, result.study),
        *operation_sections(best, result.study),
    ]
    if best.exchangers:
        sections.append(_exchangers(best, result))
    if best.network:
        sections += network_sections(best.network, currency)
    if len(result.designs) > 1:
        sections = [replace(section, title=f"{section.title} of design 1") for section in sections]
        sections[:0] = design_sections(result.designs, result.study, result.front)
    sections += penalty_sections(result)
    sections.append(Section("Why the machines sit where they do", price_figures(best, result), detail=True))
    curves: list[Block] = [
        targets_sentence(result.targets),
        *process_figures(result.targets, result.study.t_ambient_C),
        *_integrated(best),
    ]
    at_mean = " at mean loads" if best.operation else ""
    sections.append(Section(f"Curves{at_mean}", curves, detail=True))
    sections += slice_curve_sections(best, result.study)
    sections += [machine_section(machine, result.study) for machine in best.machines]
    sections.append(Section(f"Process streams{at_mean}", [stream_table(best.process_streams)], detail=True))
    notes = [result.study.notes] if result.study.notes not in ("", *result.assumptions.values()) else []
    topics = {topic[:1].upper() + topic[1:]: text for topic, text in result.assumptions.items()}
    sections.append(Section("Assumptions", [Facts(topics), *notes]))
    sections += bound_sections(result.designs, result.front or result.study.objective, currency)
    return Document(result.study.name, result.summary, _key_figures(best, currency), sections)
