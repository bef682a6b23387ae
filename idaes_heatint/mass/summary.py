"""A water result, and what it rests on, in words."""

from idaes_heatint.core.text import counted
from idaes_heatint.hen.summary import network_assumptions
from idaes_heatint.mass.heat import approach_share_K
from idaes_heatint.mass.problem import MassProblem, flow_in_words
from idaes_heatint.results.water import Level, WaterResult


def summary(result: WaterResult) -> str:
    """The answer."""
    money, fresh = result.study.economics.currency, f"{flow_in_words(result.fresh_kg_s)} of fresh water"
    if result.total_cost_per_year is None:
        return f"With {counted(len(result.links), 'link')}, the plant needs {fresh}."
    heat = f"{result.hot_utility_kW:,.1f} kW of heating and {result.cold_utility_kW:,.1f} kW of cooling"
    text, cost = f"The plant needs {fresh}, {heat}.", f"{result.total_cost_per_year:,.0f} {money} a year"
    laws = {unit.name: u.cost_law for u in result.study.utilities for unit in u.nominal(result.study.t_ambient_C)}
    bought = [
        *(use.name for use in result.treatments),
        *(machine.name for machine in result.machines),
        *filter(laws.get, result.utility_sizes),
    ]
    text += f" It runs {', '.join(bought)}." * bool(bought)
    if result.level == "network":
        exchangers = counted(len(result.exchangers), "exchanger")
        return f"{text} With {exchangers} of {result.area_m2:,.1f} m², that costs {cost}."
    if result.matches is not None:
        return f"{text} With {counted(len(result.matches), 'match', 'es')}, that costs {cost}."
    return (
        f"{text} {'Without' if result.level == 'cost' else 'With an estimate for the'} exchangers, that costs {cost}."
    )


def assumptions(problem: MassProblem, level: Level) -> dict[str, str]:
    """By topic."""
    study, mass, e = problem.study, problem.mass, problem.study.economics
    stated = {"Notes": study.notes} if study.notes else {}
    stated["Fresh water"] = f"may {'' if mass.fresh_to_waste else 'not '}go straight to a waste sink"
    if mass.operations:
        free = level in ("fresh", "network")
        stated["Operations"] = (
            "outlets may lie below their limits" if free else "the model holds each outlet at one level"
        )
    if level == "fresh":
        return stated
    if mass.fresh_slack < float("inf"):
        stated["Fresh water"] += f", and may exceed its minimum by {100 * mass.fresh_slack:g}%"
    years = f"{e.interest_rate:.1%} over {counted(e.lifetime_years, 'year')}"
    stated["Total annual cost"] = (
        f"the operating cost plus the annuity of the investment, at {years}"
        if mass.cost_convention == "annuity"
        else f"the investment plus the present value of the operating costs, at {years}, divided by those years"
    )
    stated["Utilities"] = ", ".join(utility.name for utility in study.utilities) or "none"
    stated["Prices"] = (
        f"fuel {e.fuel_price_per_kWh:g} and power {e.power_price_per_kWh:g} {e.currency}/kWh, "
        f"for {e.hours_per_year:g} h a year"
    )
    stated["Minimum approach"] = f"{2 * approach_share_K(problem):g} K"
    if level == "network":
        films = sorted({origin.h_kW_m2K for origin in problem.origins})
        stated["Exchangers"] = network_assumptions(study)["Exchangers"]
        stated["Film coefficients"] = f"{', '.join(f'{h:g}' for h in films[:6])} kW/(m² K) for the water"
        stated["Water temperatures"] = "from {:g} to {:g} °C".format(*mass.temperatures_C)
    return stated
