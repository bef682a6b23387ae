"""The checked result of a network or of its matches, with its words."""

from collections.abc import Sequence
from typing import Any

from idaes_heatint.checks.networks import check_network_result
from idaes_heatint.core.economics import CostLaw
from idaes_heatint.core.network_results import NetworkResult
from idaes_heatint.core.progress import progress
from idaes_heatint.core.study import Exchangers, Study
from idaes_heatint.hen.problem import KINDS, NetworkProblem
from idaes_heatint.solvers.linear import linear_solver_name


def _law(law: CostLaw) -> str:
    terms = [f"{term.coefficient:,.6g} A^{term.exponent:g}" for term in law.terms]
    return " + ".join([f"{law.fixed:,.6g}"] * bool(law.fixed or not terms) + terms)


def network_assumptions(study: Study) -> dict[str, str]:
    """What a study's network rests on, by topic."""
    given, settings = study.exchangers or Exchangers(), study.network
    laws = {kind: _law(study.cost_laws[given.law_of(kind)]) for kind in KINDS}
    costs = laws["exchanger"] if len(set(laws.values())) == 1 else "; ".join(f"{kind} {law}" for kind, law in laws.items())
    lacking = sum(stream.h_kW_m2K is None for stream in study.streams)
    approach = "the sum of the two streams' shares" if settings.approach_K is None else f"{settings.approach_K:g} K"
    return {
        "Exchangers": f"counter-current, at {costs} {study.economics.currency} for A m²; pipes are not counted",
        "Film coefficients": f"{given.h_kW_m2K:g} kW/(m² K) is assumed for {lacking} of the {len(study.streams)} "
        "process streams, and for every utility or machine without its own",
        "Least approach in an exchanger": approach,
    }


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
        **{"solvers": {"linear": linear_solver_name()}} | fields,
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
