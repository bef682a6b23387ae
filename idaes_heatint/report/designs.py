"""The document of an optimisation."""

from collections.abc import Sequence
from dataclasses import replace

from idaes_heatint.report.appraisal import appraisal_figures, appraisal_section
from idaes_heatint.report.connections import connection_section
from idaes_heatint.report.curves import integrated_figure
from idaes_heatint.report.data_sheets import data_sheet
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
    estimate,
    number,
)
from idaes_heatint.report.exhausts import exhaust_sections
from idaes_heatint.report.investment import investment_section
from idaes_heatint.report.ladder import blend_sections, ladder_sections, unrecommended_step
from idaes_heatint.report.machines import machine_blocks, machine_section
from idaes_heatint.report.networks import network_sections
from idaes_heatint.report.operation import operation_sections, slice_curve_sections
from idaes_heatint.report.pareto import bound_sections, design_sections
from idaes_heatint.report.prices import price_figures
from idaes_heatint.report.restrictions import penalty_sections
from idaes_heatint.report.targets import process_figures, stream_table, targets_sentence
from idaes_heatint.report.utilities import utility_sections
from idaes_heatint.results.designs import Design, LadderStep, Machine, OptimizeResult
from idaes_heatint.results.verdicts import break_even_in_words

_DOES_NOT_PAY = "does not pay"


def _key_figures(design: Design, currency: str) -> list[KeyFigure]:
    yearly = f"{currency}/y"
    total = KeyFigure("Total annual cost", number(design.total_cost_per_year), yearly)
    investment = KeyFigure("Investment", number(design.investment), currency)
    savings = design.savings
    if not savings:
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


def _leading_figures(result: OptimizeResult, step: LadderStep | None) -> list[KeyFigure]:
    """The appraisal of the best design; or else that of the ``step`` that comes nearest to paying, marked as such."""
    best, currency = result.designs[0], result.study.economics.currency
    if best.appraisal:
        total = KeyFigure("Total annual cost", estimate(best.total_cost_per_year), f"{currency}/y")
        return [*appraisal_figures(best.appraisal, currency), total]
    if step and step.design.appraisal:
        verdict = KeyFigure("The best machine", _DOES_NOT_PAY)
        return [verdict, *appraisal_figures(step.design.appraisal, currency)]
    return _key_figures(best, currency)


def _yearly_totals(design: Design, result: OptimizeResult) -> dict[tuple[str, str], float]:
    """What a design costs and uses, by name and unit."""
    economics = result.study.economics
    yearly = f"{economics.currency}/y"
    MWh_per_kW = economics.hours_per_year / 1000
    totals = {("Operating cost", yearly): design.operating_cost_per_year}
    if economics.maintenance_share:
        totals["of which maintenance", yearly] = design.maintenance_per_year
    annuity = "Annuity after the grant" if economics.grant_share else "Annuity of the investment"
    return totals | {
        (annuity, yearly): design.total_cost_per_year - design.operating_cost_per_year,
        ("Total annual cost", yearly): design.total_cost_per_year,
        ("Fuel", "MWh/y"): design.fuel_kW * MWh_per_kW,
        ("Power, net", "MWh/y"): (design.power_import_kW - design.power_export_kW) * MWh_per_kW,
        ("CO₂", "t/y"): design.co2_t_per_year,
        ("Primary energy", "GJ/y"): design.primary_energy_GJ_per_year,
        ("Exergy loss", "kW"): design.exergy_loss_kW,
    }


def _savings_section(design: Design, result: OptimizeResult) -> Section:
    new = _yearly_totals(design, result)
    shown = estimate if result.study.prices_connections else number
    columns = [Column(""), Column("Unit")]
    if result.baseline is None:
        table = Table([*columns, Column("Design", "")], [(*key, shown(value)) for key, value in new.items()])
        return Section("Costs and energy", [table, result.baseline_description])
    old = _yearly_totals(result.baseline, result)
    rows = []
    for (name, unit), after in new.items():
        before = old[name, unit]
        # A baseline that is shown as zero or less gets no percentage.
        saved_percent = 100 * (1 - after / before) if round(before) > 0 else None
        rows.append((name, unit, shown(before), shown(after), shown(before - after), number(saved_percent)))
    columns += [Column("Baseline", ""), Column("Design", ""), Column("Saved", ""), Column("Saved", "%")]
    return Section("Savings", [Table(columns, rows), Facts({"Baseline": result.baseline_description})])


def _exchanger_section(design: Design, result: OptimizeResult) -> Section:
    columns = [Column(""), Column("Area" if design.network else "Least area", "m²"), Column("Exchangers", "")]
    rows = []
    for label, plant in (("Design", design), ("Baseline", result.baseline)):
        if plant and plant.exchangers:
            sums = plant.exchangers
            rows.append((label, amount(sums.area_m2), number(sums.count), number(sums.investment)))
    table = Table([*columns, Column("Investment", result.study.economics.currency)], rows)
    origin = "Those of the networks" if design.network else "An estimate from area and unit targets"
    return Section("Exchangers", [table, f"{origin}, and part of the investment."])


def _integrated_figures(design: Design) -> list[Figure]:
    """The integrated composite curves of all equipment, and of the machines alone."""
    process = design.process_streams
    # A machine is recorded at its size, and all else at its mean load.
    machines = [stream for machine in design.machines for stream in machine.at_mean_load.streams]
    utilities = [stream for utility in design.utilities for stream in utility.streams]
    # The end of desuperheating may lie far above the process, so only phase changes widen the view.
    phase_changes = [stream for machine in design.machines for stream in machine.phase_changes]
    in_view = [*process, *phase_changes]
    figures = []
    if machines or utilities:
        label = "Machines and utilities" if machines else "Utilities"
        figures.append(integrated_figure(label, machines + utilities, "Process", process, in_view))
    if machines:
        figures.append(
            integrated_figure("Machines", machines, "Process and utilities", [*process, *utilities], in_view)
        )
    return figures


def _machine_sections(machines: Sequence[Machine], design: Design, result: OptimizeResult) -> list[Section]:
    """Machines of a design, what to connect each to, what the design costs, and the data sheets of what is new."""
    study = result.study
    sections = [Section("Machines", machine_blocks(machines, study))]
    sections += [connection_section(machine, study) for machine in machines]
    if design.investment:
        sections.append(investment_section(design, result.baseline, study.economics))
    sheets = [data_sheet(machine, study, design.operation) for machine in design.new_machines]
    return [*sections, Section("Data sheets for suppliers", sheets, detail=True)]


def _marked(section: Section, verdict: str) -> Section:
    """The section with a verdict in its title, and at the start of its tables' titles, which a workbook cuts short."""
    blocks = [
        replace(block, title=f"{verdict.capitalize()}, {block.title or section.title}")
        if isinstance(block, Table)
        else block
        for block in section.blocks
    ]
    return replace(section, title=f"{section.title} ({verdict})", blocks=blocks)


def _unrecommended_sections(step: LadderStep, result: OptimizeResult) -> list[Section]:
    """The machine that comes nearest to paying, with the verdict on it in every title."""
    study, design = result.study, step.design
    advice = "No new machine is recommended. This is the one that comes nearest."
    if result.break_even:
        advice += f" {break_even_in_words(result.break_even, study.economics.currency)}"
    if result.designs[0].appraisal:
        advice += (
            " Its figures include all else that its design buys; 'How many machines to buy' has what the machine adds."
        )
    sections = [Section("The best machine", [advice])]
    if design.appraisal:
        sections.append(
            appraisal_section(design.appraisal, study.economics, in_key_figures=not result.designs[0].appraisal)
        )
    sections += _machine_sections(design.new_machines, design, result)
    sections += [machine_section(machine, study) for machine in design.new_machines]
    return [_marked(section, _DOES_NOT_PAY) for section in sections]


def _equipment_sections(design: Design, result: OptimizeResult) -> list[Section]:
    """What a design saves, what it is built of, and how it runs."""
    study = result.study
    if study.prices_connections:
        sections = [*_machine_sections(design.machines, design, result), _savings_section(design, result)]
    else:
        sections = [_savings_section(design, result), Section("Machines", machine_blocks(design.machines, study))]
    sections += [*utility_sections(design, study), *operation_sections(design, study)]
    if design.exchangers and not study.prices_connections:
        sections.append(_exchanger_section(design, result))
    if design.network:
        sections += network_sections(design.network, result.study.economics.currency)
    return sections


def _detail_sections(design: Design, result: OptimizeResult) -> list[Section]:
    """The curves, cycles and streams of a design, which the terminal leaves out."""
    at_mean = " at mean loads" if design.operation else ""
    curves: list[Block] = [
        targets_sentence(result.targets),
        *process_figures(result.targets, result.study.t_ambient_C),
        *_integrated_figures(design),
    ]
    return [
        Section("Why the machines sit where they do", price_figures(design, result), detail=True),
        Section(f"Curves{at_mean}", curves, detail=True),
        *slice_curve_sections(design, result.study),
        *(machine_section(machine, result.study) for machine in design.machines),
        Section(f"Process streams{at_mean}", [stream_table(design.process_streams)], detail=True),
    ]


def _assumption_section(result: OptimizeResult) -> Section:
    topics = {topic[:1].upper() + topic[1:]: text for topic, text in result.assumptions.items()}
    blocks: list[Block] = [Facts(topics)]
    if result.study.notes and result.study.notes not in result.assumptions.values():
        blocks.append(result.study.notes)
    return Section("Assumptions", blocks)


def describe_designs(result: OptimizeResult) -> Document:
    """The report of ``optimize``: the appraisal, the ladder or the front, and the cheapest design in full."""
    best = result.designs[0]
    currency = result.study.economics.currency
    sections = _equipment_sections(best, result)
    as_means = "Heat and condensate are means over the operating hours; the outlet is that at the mean heat."
    sections += exhaust_sections(result.exhausts, as_means if best.operation else "")
    if len(result.designs) > 1:
        numbered = [replace(section, title=f"{section.title} of design 1") for section in sections]
        sections = design_sections(result.designs, result.study, result.front) + numbered
    leading = []
    if best.appraisal and result.baseline:
        economics = result.study.economics
        leading.append(appraisal_section(best.appraisal, economics, baseline_investment=result.baseline.investment))
    step = unrecommended_step(result)
    if step:
        leading += _unrecommended_sections(step, result)
    sections = [*leading, *blend_sections(result), *ladder_sections(result), *sections]
    sections += penalty_sections(result)
    sections += _detail_sections(best, result)
    sections.append(_assumption_section(result))
    sections += bound_sections(result.designs, result.front or result.study.objective, currency)
    return Document(result.study.name, result.summary, _leading_figures(result, step), sections)
