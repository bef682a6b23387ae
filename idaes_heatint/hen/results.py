"""The checked result of a network or of its matches, with its words."""

from collections.abc import Sequence
from typing import Any

from idaes_heatint.checks.networks import check_network_result
from idaes_heatint.core.progress import progress
from idaes_heatint.core.text import counted
from idaes_heatint.hen.problem import NetworkProblem
from idaes_heatint.hen.summary import network_assumptions
from idaes_heatint.results.networks import NetworkResult
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.schema.study import Study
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
    names = [flow.segments[0].name for flow in problem.flows if flow.role == "process"]
    apart = (name for name in dict.fromkeys(names) if names.count(name) > 1)
    fields["warnings"] = (
        *fields.get("warnings", ()),
        *(f"The rows named '{name}' do not follow on from each other, so they are separate streams." for name in apart),
        *outlet_warnings(study, (s for flow in fields["flows"] for s in flow.segments)),
    )
    operating = goal.of_operation(sized)
    investment = sum(unit.investment(size) for unit, size in sized) + sum(each.investment for each in exchangers)
    total, money = study.economics.total_annual_cost(operating, investment), study.economics.currency
    if matches is None:
        area_m2 = sum(each.area_m2 for each in exchangers)
        summary = f"Build {counted(len(exchangers), 'exchanger')} with {area_m2:,.0f} m² for {investment:,.0f} {money}."
        summary += f" With the utilities, that costs {total:,.0f} {money} a year."
    else:
        summary = f"With the cheapest utilities, the streams need {counted(len(matches), 'match', 'es')}. "
        proven = fields["status"] == "optimal"
        summary += "No fewer can do." if proven else f"Fewer may do, but not fewer than {fields['bound'].value:g}."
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
