"""Checks what only a design must keep, and not a baseline: the limits on what it buys, its savings and its bound."""

import math

from idaes_heatint.accounting.economics import Objective
from idaes_heatint.checks.assertions import at_most, require
from idaes_heatint.checks.bounds import check_bound
from idaes_heatint.checks.design_appraisal import check_appraisal_of
from idaes_heatint.checks.design_totals import check_savings_of
from idaes_heatint.checks.further_exchangers import check_baseline_exchangers
from idaes_heatint.checks.money import after_grant, maintenance_of
from idaes_heatint.checks.utilities import equipment_of
from idaes_heatint.checks.utility_use import check_selection
from idaes_heatint.results.designs import Design
from idaes_heatint.schema.study import Study

# The figure of a design that each objective minimises.
_FIGURES: dict[Objective, str] = {
    "total_cost": "total_cost_per_year",
    "operating_cost": "operating_cost_per_year",
    "co2": "co2_t_per_year",
    "primary_energy": "primary_energy_GJ_per_year",
    "exergy_loss": "exergy_loss_kW",
}
# A design may run the baseline's chiller this share above the baseline's size.
_CHILLER_MARGIN = 0.01


def figure_of(design: Design, objective: Objective) -> float:
    """The figure of a design that an objective minimises."""
    return float(getattr(design, _FIGURES[objective]))


def _limited_investment(design: Design, study: Study, baseline: Design | None) -> float:
    """The part of a design's investment that the budget and the payback limit apply to."""
    if study.prices_connections and design.network is None:
        return design.investment - (baseline.investment if baseline else 0.0)
    investment = design.investment - (design.exchangers.investment if design.exchangers else 0)
    if design.network:
        investment -= sum(machine.cost_parts.exchangers for machine in design.machines if machine.cost_parts)
    return investment


def left_unpaid(design: Design, study: Study, baseline: Design | None) -> float:
    """What is left of the investment after the years of the payback limit; not above zero if that is kept."""
    if baseline is None or study.limits.payback_years == math.inf:
        return -math.inf
    investment = _limited_investment(design, study, baseline)
    saved = baseline.operating_cost_per_year - design.operating_cost_per_year
    # What the limit leaves out, it leaves out with its maintenance.
    if not study.prices_connections or design.network:
        saved += maintenance_of(study, design.investment - investment)
    return after_grant(study, investment) - study.limits.payback_years * saved


def _check_kept_chillers(design: Design, baseline: Design | None) -> None:
    """A chiller that is free because the baseline has it is that chiller, and hardly larger."""
    existing = {machine.name: machine for machine in baseline.machines} if baseline else {}
    for machine in design.machines:
        if machine.origin == "baseline":
            kept = existing.get(machine.name)
            require(kept is not None and kept.spec() == machine.spec(), f"{machine.name} is not the baseline's")
            assert kept is not None
            at_most(f"the size of {machine.name}", machine.heat_out_kW, (1 + _CHILLER_MARGIN) * kept.heat_out_kW)


def check_purchases(
    design: Design, study: Study, baseline: Design | None, objective: Objective, must_pay_back: bool = True
) -> None:
    """Confirm what a design buys and saves. Both it and the baseline must have passed ``check_design``.

    Args:
        objective: What its bound bounds.
        must_pay_back: False for a step of the ladder that is only shown for comparison.
    """
    loops = [use.loop for use in design.utilities if use.loop]
    check_selection(equipment_of(study, loops), [use.name for use in design.utilities])
    at_most("the number of loops", len(loops), study.loops.max_loops)
    at_most("the investment", _limited_investment(design, study, baseline), study.limits.budget)
    if baseline and must_pay_back:
        scale = max(abs(baseline.operating_cost_per_year), design.investment)
        at_most("the investment to pay back, less the savings,", left_unpaid(design, study, baseline), 0.0, scale)
    needed = {machine.name for machine in study.machines if machine.power_kW or machine.heat_kW}
    require(needed <= {machine.name for machine in design.machines}, "a required machine does not run")
    # A network sizes its chiller anew, and so does that of the baseline.
    if design.network is None:
        _check_kept_chillers(design, baseline)
    check_baseline_exchangers(design, baseline)
    check_savings_of(design, baseline, study)
    check_appraisal_of(design, baseline, study)
    check_bound(design.bound, figure_of(design, objective))
