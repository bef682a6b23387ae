"""A water result, and what it rests on, in words."""

import math

from idaes_heatint.core.text import counted
from idaes_heatint.hen.summary import network_assumptions
from idaes_heatint.mass.heat import approach_share_K
from idaes_heatint.mass.problem import MassProblem, flow_in_words
from idaes_heatint.results.water import Level, WaterResult

# The assumptions list this many different film coefficients.
_MOST_LISTED = 6


def _bought(result: WaterResult) -> list[str]:
    """The names of the treatments, the machines, and the utilities with an investment that a result runs."""
    study = result.study
    laws = {unit.name: utility.cost_law for utility in study.utilities for unit in utility.nominal(study.t_ambient_C)}
    return [
        *(use.name for use in result.treatments),
        *(machine.name for machine in result.machines),
        *(name for name in result.utility_sizes if laws.get(name)),
    ]


def summary(result: WaterResult) -> str:
    """The answer in a few sentences: what the plant needs, and what that costs."""
    fresh = f"{flow_in_words(result.fresh_kg_s)} of fresh water"
    if result.total_cost_per_year is None:
        return f"With {counted(len(result.links), 'link')}, the plant needs {fresh}."
    heat = f"{result.hot_utility_kW:,.1f} kW of heating and {result.cold_utility_kW:,.1f} kW of cooling"
    text = f"The plant needs {fresh}, {heat}."
    if bought := _bought(result):
        text += f" It runs {', '.join(bought)}."
    if result.level == "network":
        exchangers = f"With {counted(len(result.exchangers), 'exchanger')} of {result.area_m2:,.1f} m²"
    elif result.matches is not None:
        exchangers = f"With {counted(len(result.matches), 'match', 'es')}"
    elif result.level == "cost":
        exchangers = "Without exchangers"
    else:
        exchangers = "With an estimate for the exchangers"
    return (
        f"{text} {exchangers}, that costs {result.total_cost_per_year:,.0f} {result.study.economics.currency} a year."
    )


def _total_cost_in_words(problem: MassProblem) -> str:
    economics = problem.study.economics
    terms = f"{economics.interest_rate:.1%} over {counted(economics.lifetime_years, 'year')}"
    if problem.mass.cost_convention == "annuity":
        return f"the operating cost plus the annuity of the investment, at {terms}"
    return f"the investment plus the present value of the operating costs, at {terms}, divided by those years"


def assumptions(problem: MassProblem, level: Level) -> dict[str, str]:
    """What a result of some level rests on: a short text for each topic."""
    study = problem.study
    mass = problem.mass
    economics = study.economics
    stated = {"Notes": study.notes} if study.notes else {}
    may = "may" if mass.fresh_to_waste else "may not"
    stated["Fresh water"] = f"{may} go straight to a waste sink"
    if mass.operations and level in ("fresh", "network"):
        stated["Operations"] = "outlets may lie below their limits"
    elif mass.operations:
        stated["Operations"] = "the model holds each outlet at one level"
    if level == "fresh":
        return stated
    if mass.fresh_slack < math.inf:
        stated["Fresh water"] += f", and may exceed its minimum by {100 * mass.fresh_slack:g}%"
    stated["Total annual cost"] = _total_cost_in_words(problem)
    stated["Utilities"] = ", ".join(utility.name for utility in study.utilities) or "none"
    stated["Prices"] = economics.prices_in_words()
    stated["Minimum approach"] = f"{2 * approach_share_K(problem):g} K"
    if level == "network":
        films = sorted({origin.h_kW_m2K for origin in problem.origins})[:_MOST_LISTED]
        stated["Exchangers"] = network_assumptions(study)["Exchangers"]
        stated["Film coefficients"] = f"{', '.join(f'{h:g}' for h in films)} kW/(m² K) for the water"
        stated["Water temperatures"] = "from {:g} to {:g} °C".format(*mass.temperatures_C)
    return stated
