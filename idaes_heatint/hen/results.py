"""The checked result of a network or of its matches, with its words."""

from collections.abc import Sequence
from typing import Any

from idaes_heatint.checks.networks import check_network_result
from idaes_heatint.core.network_results import NetworkResult
from idaes_heatint.core.progress import progress
from idaes_heatint.core.study import Study
from idaes_heatint.hen.problem import NetworkProblem
from idaes_heatint.hen.wording import network_assumptions
from idaes_heatint.solvers.linear import linear_solver_name


def _assumptions(study: Study, has_exchangers: bool) -> dict[str, str]:
    e = study.economics
    stated = {
        "Utilities": ", ".join(utility.name for utility in study.utilities) or "none",
        "Prices": f"fuel {e.fuel_price_per_kWh:g} and power {e.power_price_per_kWh:g} {e.currency}/kWh, "
        f"for {e.hours_per_year:g} h a year",
        "Financing": f"{e.interest_rate:.1%} over {e.lifetime_years:g} years",
    }
    return stated | (network_assumptions(study) if has_exchangers else {"Exchangers": "not sized, and not in the cost"})


def network_result(problem: NetworkProblem, sizes: Sequence[float], **fields: Any) -> NetworkResult:
    """The checked result with these sizes of the utilities."""
    study, goal, sized = problem.study, problem.sizing.problem.goal, list(zip(problem.units, sizes, strict=True))
    exchangers, matches = fields.setdefault("exchangers", ()), fields.get("matches")
    fields.setdefault("solvers", {"linear": linear_solver_name()})
    power_kW = sum(unit.power_kW * size for unit, size in sized)
    operating = sum(goal.of_running(unit) * size for unit, size in sized)
    operating += power_kW * (goal.power_import if power_kW > 0 else goal.power_export)
    investment = sum(unit.investment(size) for unit, size in sized) + sum(each.investment for each in exchangers)
    total, money = operating + study.economics.annuity * investment, study.economics.currency
    if matches is None:
        summary = (
            f"Build {len(exchangers)} exchangers with {sum(each.area_m2 for each in exchangers):,.0f} m² for "
            f"{investment:,.0f} {money}. With the utilities, that costs {total:,.0f} {money} a year."
        )
    else:
        proof = "No fewer can" if fields["status"] == "optimal" else f"At least {fields['bound'].value:g} are needed to"
        summary = f"{len(matches)} matches serve all streams. {proof} do so with the cheapest utilities."
    result = NetworkResult(
        **fields,
        summary=summary,
        total_cost_per_year=total,
        operating_cost_per_year=operating,
        investment=investment,
        utility_sizes={unit.name: size for unit, size in sized if size > 0},
        assumptions=_assumptions(study, matches is None),
        study=study,
    )
    progress.info("Checking the result")
    return result.model_copy(update={"checks": check_network_result(result)})
