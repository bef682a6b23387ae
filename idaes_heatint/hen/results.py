"""The checked result of a network or of its matches, with its words."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from idaes_heatint.checks.networks import check_network_result
from idaes_heatint.core.progress import progress
from idaes_heatint.core.text import counted
from idaes_heatint.hen.problem import NetworkProblem
from idaes_heatint.hen.summary import network_assumptions
from idaes_heatint.pinch.stacks import stack_warnings
from idaes_heatint.results.network_graph import Exchanger
from idaes_heatint.results.networks import NetworkResult
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.schema.fuel_warnings import fuel_warnings
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers.linear import linear_solver_name


def _assumptions(study: Study, has_exchangers: bool) -> dict[str, str]:
    economics = study.economics
    stated = {
        "Utilities": ", ".join(utility.name for utility in study.utilities) or "none",
        "Prices": economics.prices_in_words(),
        "Financing": f"{economics.interest_rate:.1%} over {economics.lifetime_years:g} years",
    }
    return stated | (network_assumptions(study) if has_exchangers else {"Exchangers": "not sized, and not in the cost"})


def _separate_rows_warnings(problem: NetworkProblem) -> list[str]:
    counts = Counter(flow.segments[0].name for flow in problem.flows if flow.role == "process")
    return [
        f"The rows named '{name}' do not follow on from each other, so they are separate streams."
        for name, count in counts.items()
        if count > 1
    ]


def _network_summary(exchangers: Sequence[Exchanger], investment: float, total: float, currency: str) -> str:
    area_m2 = sum(exchanger.area_m2 for exchanger in exchangers)
    return (
        f"Build {counted(len(exchangers), 'exchanger')} with {area_m2:,.0f} m² for {investment:,.0f} {currency}. "
        f"With the utilities, that costs {total:,.0f} {currency} a year."
    )


def _matches_summary(fields: Mapping[str, Any]) -> str:
    text = f"With the cheapest utilities, the streams need {counted(len(fields['matches']), 'match', 'es')}."
    if fields["status"] == "optimal":
        return f"{text} No fewer can do."
    return f"{text} Fewer may do, but not fewer than {fields['bound'].value:g}."


def network_result(problem: NetworkProblem, sizes: Sequence[float], **fields: Any) -> NetworkResult:
    """The checked result of a network, or of its matches.

    Args:
        problem: The flows, units and prices.
        sizes: The size of each unit.
        **fields: Further fields of the result: ``status``, ``flows``, and ``exchangers`` or ``matches``.

    Raises:
        CheckError: The result fails its check.
    """
    study = problem.study
    fields.setdefault("exchangers", ())
    fields.setdefault("solvers", {"linear": linear_solver_name()})
    segments = [segment for flow in fields["flows"] for segment in flow.segments]
    fields["warnings"] = (
        *fields.get("warnings", ()),
        *_separate_rows_warnings(problem),
        *outlet_warnings(study, segments),
        *fuel_warnings(study),
        *stack_warnings(study, segments),
    )
    sized = list(zip(problem.units, sizes, strict=True))
    operating = problem.sizing.problem.goal.of_operation(sized)
    investment = sum(unit.investment(size) for unit, size in sized)
    investment += sum(exchanger.investment for exchanger in fields["exchangers"])
    total = study.economics.total_annual_cost(operating, investment)
    has_exchangers = fields.get("matches") is None
    if has_exchangers:
        summary = _network_summary(fields["exchangers"], investment, total, study.economics.currency)
    else:
        summary = _matches_summary(fields)
    result = NetworkResult(
        **fields,
        summary=summary,
        total_cost_per_year=total,
        operating_cost_per_year=operating,
        investment=investment,
        utility_sizes={unit.name: size for unit, size in sized if size > 0},
        assumptions=_assumptions(study, has_exchangers),
        study=study,
    )
    progress.info("Checking the result")
    return result.model_copy(update={"checks": check_network_result(result)})
