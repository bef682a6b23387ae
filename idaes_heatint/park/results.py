"""The checked result of a park: what each site pays against standing alone, and the words."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from idaes_heatint.checks.park import check_park
from idaes_heatint.core.text import counted
from idaes_heatint.park.problem import ParkProblem
from idaes_heatint.park.reading import ParkReading
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.results.park import ParkResult, SiteAccount

_UNITS = {"annuity": "a year", "present_value": "a year, discounted", "lifetime": "over the lifetime"}
# A network that loses more than this share of its heat cools noticeably along its pipes.
_LOSSY = 0.1


def own_cost(problem: ParkProblem, part: Any) -> float:
    """Of a site or a network, by the park's convention."""
    return problem.cost_factor * problem.economics.total_annual_cost(part.operating_cost_per_year, part.investment)


def _accounts(problem: ParkProblem, reading: ParkReading, alone: Sequence[SiteAccount | None]) -> list[SiteAccount]:
    """The boiler is paid by those who take heat, and the pipes by all who give or take."""
    count, numbers = len(reading.sites), {network.name: n for n, network in enumerate(problem.networks)}
    shares, weights = [0.0] * count, [0.0] * count
    for network in reading.networks:
        traded = [reading.traded[c, numbers[network.name]] for c in range(count)]
        fired = (
            problem.cost_factor
            * problem.economics.hours_per_year
            * sum(
                case.share * state.boiler_kW * problem.park.boiler.price(state.t_supply_C)
                for case, state in zip(problem.operating_cases, network.periods, strict=True)
                if problem.park.boiler
            )
        )
        for c, (given, taken) in enumerate(traded):
            part = (given + taken) / total if (total := sum(sum(each) for each in traded)) else 1 / count
            bought = taken / total if (total := sum(each[1] for each in traded)) else part
            shares[c] += float(part * (own_cost(problem, network) - fired) + bought * fired)
            weights[c] += float(part) * (network.investment or 1.0)
    sites = []
    for site, share, single in zip(reading.sites, shares, alone, strict=True):
        update = {"network_share": share, "pays": own_cost(problem, site) + share}
        if single:
            update |= {"alone": own_cost(problem, single), "alone_hot_utility_kW": single.hot_utility_kW}
            update["alone_sold_kW"] = single.sold_kW
            update["saves"] = update["alone"] - update["pays"]
        sites.append(site.model_copy(update=update))
    if not (all(alone) and any(weights)):
        return sites
    saved = sum(site.saves or 0.0 for site in sites)
    fair = (saved * weight / sum(weights) for weight in weights)
    return [
        site.model_copy(update={"settlement": due - (site.saves or 0.0)}) for site, due in zip(sites, fair, strict=True)
    ]


def _summary(result: ParkResult) -> str:
    money, unit = result.study.economics.currency, _UNITS[result.cost_convention]
    total = f"The total cost is {result.total_cost:,.0f} {money} {unit}"
    if not result.networks:
        return f"No network pays. {total}."
    length_m, count = sum(pipe.length_m for pipe in result.pipes), sum(e.network is not None for e in result.exchangers)
    text = f"Build {counted(len(result.networks), 'network')} with {length_m:,.0f} m of routes "
    text += f"and {counted(count, 'exchanger')}, "
    text += f"which recover {result.recovered_kW:,.0f} kW. {total}"
    if result.profit is None:
        return f"{text}."
    return (
        f"{text}, {abs(result.profit):,.0f} {'less' if result.profit >= 0 else 'more'} than if each site stood alone."
    )


def _assumptions(problem: ParkProblem) -> dict[str, str]:
    park, study, e = problem.park, problem.given, problem.given.economics
    years = f"{e.interest_rate:.1%} a year over {e.lifetime_years:.3g} years"
    conventions = {
        "annuity": f"the operating cost plus the annuity of the investment, at {years}",
        "present_value": f"the investment plus the present value of operation, at {years}, divided by those years",
        "lifetime": f"the investment plus the present value of the operating costs, at {years}",
    }
    friction = (
        f"a friction factor of {park.friction_factor:g}"
        if park.friction_factor
        else f"a roughness of {park.roughness_mm:g} mm"
    )
    stated = {
        "Notes": study.notes,
        "Total cost": conventions[park.cost_convention],
        "Prices": f"fuel {e.fuel_price_per_kWh:g} and power {e.power_price_per_kWh:g} {e.currency}/kWh, "
        f"for {e.hours_per_year:g} h a year",
        "Utilities": ", ".join(utility.name for utility in study.utilities) or "none",
        "Exchangers": f"counter-current, at {problem.law.formula('A')} {e.currency} for A m²; a bypass turns each down"
        + ". Those within a site are taken to exist, or to cost nothing" * (not park.local_exchangers),
        "Pipes": f"{'with' if park.return_lines else 'without'} return lines, "
        f"{'with' if park.heat_losses else 'without'} heat losses, {friction}, "
        f"pumps of {park.pump_efficiency:.0%}, and {'real' if park.real_water else 'constant'} "
        "properties of water" * any(network.price_per_m is None for network in park.networks),
        "Standing alone": "each site buys the central boiler's heat at its gate, without pipes"
        * bool(park.boiler and park.boiler.max_kW == math.inf),
    }
    return {topic: text for topic, text in stated.items() if text}


def _warnings(problem: ParkProblem, reading: ParkReading) -> Iterator[str]:
    yield from (f"No path joins '{name}' to another site, so it trades nothing." for name in problem.isolated())
    for site in reading.sites:
        for warning in outlet_warnings(problem.given, (stream for state in site.periods for stream in state.streams)):
            yield f"At '{site.name}', {warning}"
    if machines := [machine for site in reading.sites for machine in site.machines]:
        from idaes_heatint.decomposition.summary import machine_warnings

        yield from machine_warnings(problem.given, machines)
    for demand in problem.park.demands:
        sold_kW = max(state.loads.get(demand.name, 0.0) for site in reading.sites for state in site.periods)
        if sold_kW > 0.999 * 3 * problem.duty_kW:
            yield f"Heat for '{demand.name}' pays without limit, and is cut at {sold_kW:,.0f} kW; give it a duty_kW."
    largest = max(size.diameter_m for size in problem.park.pipes)
    limits = {network.name: network.velocity_m_s for network in problem.networks}
    for pipe in reading.pipes:
        if pipe.diameter_m == largest and max(pipe.velocity_m_s) > 0.995 * limits[pipe.network]:
            yield f"'{pipe.network}' fills the largest pipe from node {pipe.start} to {pipe.end}; a larger might pay."
    for network in reading.networks:
        if network.medium == "liquid" and any(s.loss_kW > _LOSSY * s.taken_kW > 0 for s in network.periods):
            yield (
                f"In some period '{network.name}' loses over {_LOSSY:.0%} of its heat. The areas ignore how "
                "that cools it on its way."
            )


def park_result(
    problem: ParkProblem, reading: ParkReading, alone: Sequence[SiteAccount | None], **fields: Any
) -> ParkResult:
    """The checked result of a reading. ``alone`` holds each cluster without the networks, if it can stand so."""
    sites, parts = _accounts(problem, reading, alone), [*reading.sites, *reading.networks]
    total, boiler_kW = (
        sum(own_cost(problem, part) for part in parts),
        sum(network.boiler_kW for network in reading.networks),
    )
    sums = {key: sum(getattr(site, key) for site in sites) for key in ("hot_utility_kW", "cold_utility_kW", "sold_kW")}
    sums |= {key: sum(getattr(part, key) for part in parts) for key in ("investment", "operating_cost_per_year")}
    sums["recovered_kW"] = sum(network.given_kW for network in reading.networks)
    if all(alone):
        sums["profit"] = sum(site.alone or 0.0 for site in sites) - total
        sums["saved_kW"] = sum(site.alone_hot_utility_kW or 0.0 for site in sites) - sums["hot_utility_kW"] - boiler_kW
        sums["recovered_kW"] = sums["saved_kW"] + sums["sold_kW"] - sum(site.sold_kW for site in alone if site)
    stated: dict[str, Any] = {"status": "feasible"} | fields | sums
    result = ParkResult(
        **stated,
        summary="",
        cost_convention=problem.park.cost_convention,
        total_cost=total,
        boiler_kW=boiler_kW,
        networks=reading.networks,
        pipes=reading.pipes,
        exchangers=reading.exchangers,
        sites=tuple(sites),
        assumptions=_assumptions(problem),
        warnings=tuple(_warnings(problem, reading)),
        study=problem.given,
    )
    return result.model_copy(update={"summary": _summary(result), "checks": check_park(result)})
