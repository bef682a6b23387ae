"""Checks the steps of a ladder against their designs and each other, and the break-even of its first step."""

from idaes_heatint.checks.appraisal import check_break_even
from idaes_heatint.checks.assertions import require, require_figures
from idaes_heatint.checks.design_appraisal import project_of
from idaes_heatint.checks.machines import count_of_new
from idaes_heatint.checks.money import MONEY
from idaes_heatint.checks.purchases import figure_of, left_unpaid
from idaes_heatint.results.designs import Design, LadderStep, OptimizeResult
from idaes_heatint.schema.study import Study

# A step that improves the objective by less than this share may be passed over, for the sake of fewer machines.
_WORTHWHILE = 3e-4


def _check_figures(step: LadderStep, below: Design | None, study: Study) -> None:
    """``below`` is the design of the step before, if the result holds it."""
    design = step.design
    expected = {
        "machine_count": count_of_new(design.machines, study),
        "investment": design.investment,
        "operating_cost_per_year": design.operating_cost_per_year,
        "total_cost_per_year": design.total_cost_per_year,
    }
    if below:
        expected["added_investment"] = design.investment - below.investment
        expected["added_saving_per_year"] = below.operating_cost_per_year - design.operating_cost_per_year
    require_figures(f"step {step.machine_count} of the ladder", step, expected, MONEY)


def _check_verdict(step: LadderStep, to_beat: Design, result: OptimizeResult) -> None:
    study, name = result.study, f"step {step.machine_count} of the ladder"
    before = figure_of(to_beat, study.objective)
    gain = before - figure_of(step.design, study.objective)
    if step.pays:
        require(gain > 0, f"{name} is said to pay, but is no better than a design with fewer machines")
    elif left_unpaid(step.design, study, result.baseline) < 0:
        require(gain <= _WORTHWHILE * abs(before), f"{name} is said not to pay, but is the best so far")


def check_ladder(result: OptimizeResult) -> None:
    """Confirm the ladder and the break-even of a result, all of whose designs are confirmed already."""
    study, steps, best = result.study, result.ladder, result.designs[0]
    counts = [0, *(step.machine_count for step in steps)]
    require(counts == sorted(set(counts)), "the numbers of machines do not rise along the ladder")
    paying = [step for step in steps if step.pays]
    for step in steps:
        is_last_to_pay = bool(paying) and step is paying[-1]
        require(step.recommended == is_last_to_pay, "the recommended step is not the last one that pays")
    if paying:
        require(paying[-1].design == best, "the recommended step is not the first design")
    elif steps:
        require(count_of_new(best.machines, study) == 0, "no step pays, but the first design has a new machine")

    # The best design without a machine is in the result only if it is the answer.
    below = to_beat = None if paying else best
    for step in steps:
        _check_figures(step, below, study)
        if to_beat:
            _check_verdict(step, to_beat, result)
        below = step.design
        if step.pays:
            to_beat = step.design

    is_due = bool(steps) and not paying and study.objective == "total_cost"
    require((result.break_even is not None) == is_due, "the break-even is missing, or belongs to no step")
    if result.break_even:
        project = project_of(steps[0].design, best, study)
        check_break_even(result.break_even, project, study, study.limits.payback_years)
