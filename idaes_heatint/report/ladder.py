"""The ladder: what the first machine, the second and so on add to the investment and to the saving."""

from idaes_heatint.accounting.economics import Economics
from idaes_heatint.report.cycles import fluid_names
from idaes_heatint.report.document import Column, Section, Table, estimate, number
from idaes_heatint.report.machines import useful_duty_kW
from idaes_heatint.results.designs import Design, LadderStep, OptimizeResult
from idaes_heatint.results.verdicts import technology_of
from idaes_heatint.schema.study import Study


def unrecommended_step(result: OptimizeResult) -> LadderStep | None:
    """The first step, if no step pays."""
    if result.ladder and not any(step.pays for step in result.ladder):
        return result.ladder[0]
    return None


def _machines_in_few_words(design: Design, study: Study) -> str:
    phrases = []
    for machine in design.new_machines:
        technology = technology_of(machine, study.t_ambient_C)
        size = f"{estimate(useful_duty_kW(machine), 1)} kW"
        if machine.power_kW < 0:
            size = f"{estimate(-machine.power_kW, 1)} kW of power"
        phrases.append(f"{technology} of {size} on {'/'.join(fluid_names(machine))}")
    return "; ".join(phrases)


def _cost_table(result: OptimizeResult) -> Table:
    currency = result.study.economics.currency
    columns = [Column("Step", ""), Column("New machines"), Column("Investment", currency)]
    columns += [Column("Operating", f"{currency}/y"), Column("Total", f"{currency}/y")]
    rows = [
        (
            number(step.machine_count),
            _machines_in_few_words(step.design, result.study),
            estimate(step.investment),
            estimate(step.operating_cost_per_year),
            estimate(step.total_cost_per_year),
        )
        for step in result.ladder
    ]
    return Table(columns, rows, title="Ladder")


def _payback(step: LadderStep, economics: Economics) -> str:
    """The years in which what a step adds to the saving repays what it adds to the investment, after any grant."""
    if step.added_investment is None or step.added_saving_per_year is None:
        return number(None)
    if step.added_saving_per_year <= 0:
        return "never"
    return estimate(max(economics.after_grant(step.added_investment), 0.0) / step.added_saving_per_year, 1)


def _step_table(result: OptimizeResult) -> Table:
    economics = result.study.economics
    columns = [Column("Step", ""), Column("Added investment", economics.currency)]
    columns += [Column("Added saving", f"{economics.currency}/y"), Column("Payback", "years"), Column("Verdict")]
    rows = []
    for step in result.ladder:
        verdict = "pays" if step.pays else "does not pay"
        if step.recommended:
            verdict += "; recommended"
        added = (estimate(step.added_investment), estimate(step.added_saving_per_year))
        rows.append((number(step.machine_count), *added, _payback(step, economics), verdict))
    return Table(columns, rows, title="What each step adds")


def blend_sections(result: OptimizeResult) -> list[Section]:
    """The design with a made-to-order blend beside the best one without; nothing if there is no such pair."""
    if result.without_blends is None:
        return []
    currency = result.study.economics.currency
    columns = [Column(""), Column("New machines"), Column("Investment", currency), Column("Power", "kW")]
    rows = [
        (
            label,
            _machines_in_few_words(design, result.study) or "none",
            estimate(design.investment),
            estimate(sum(machine.power_kW for machine in design.new_machines), 1),
            estimate(design.total_cost_per_year),
        )
        for label, design in (("with", result.designs[0]), ("without", result.without_blends))
    ]
    return [
        Section("With and without a made-to-order blend", [Table([*columns, Column("Total", f"{currency}/y")], rows)])
    ]


def ladder_sections(result: OptimizeResult) -> list[Section]:
    """The steps of the ladder with their costs, and what each adds; nothing if the result has no ladder."""
    if not result.ladder:
        return []
    note = (
        "Each step is the best design with so many new machines, so its machines may differ from those of the step "
        "before. What it adds is counted from that step, or from the best design with no new machine."
    )
    if result.study.objective != "total_cost":
        note += " A step pays if it improves the study's objective, which is not the total cost."
    return [Section("How many machines to buy", [_cost_table(result), _step_table(result), note])]
