"""The checked result of a park: what each site pays against standing alone, and the words."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from idaes_heatint.accounting.cases import weighted_mean
from idaes_heatint.checks.park import check_park
from idaes_heatint.core.text import counted
from idaes_heatint.park.problem import LARGEST_MULTIPLE, ParkProblem
from idaes_heatint.park.reading import ParkReading
from idaes_heatint.results.operating_limits import empty_search_warnings
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.results.park import BuiltNetwork, ParkResult, SiteAccount
from idaes_heatint.schema.fuel_warnings import fuel_warnings
from idaes_heatint.schema.park import Park

_UNITS = {"annuity": "a year", "present_value": "a year, discounted", "lifetime": "over the lifetime"}
# A network that loses more than this share of its heat cools noticeably along its pipes.
_LOSSY = 0.1
# From this share of a limit on, a sale or a velocity counts as held back by it.
_AT_LIMIT = 0.995


def own_cost(problem: ParkProblem, part: SiteAccount | BuiltNetwork) -> float:
    """The total cost of a site or a network, by the park's convention."""
    return problem.cost_factor * problem.economics.total_annual_cost(part.operating_cost_per_year, part.investment)


def _shares(amounts: Sequence[float], otherwise: Sequence[float]) -> Sequence[float]:
    """Each amount's share of their sum, unless that is zero."""
    total = sum(amounts)
    if not total:
        return otherwise
    return [amount / total for amount in amounts]


def _accounts(problem: ParkProblem, reading: ParkReading, alone: Sequence[SiteAccount | None]) -> list[SiteAccount]:
    """The sites with what each pays and saves.

    The boiler is paid by those who take heat, and the pipes by all who give or take. The ``settlement`` would share the
    whole saving like the investment in the networks.
    """
    count = len(reading.sites)
    numbers = {network.name: n for n, network in enumerate(problem.networks)}
    network_costs, investments = [0.0] * count, [0.0] * count
    for network in reading.networks:
        trades = [reading.trade(c, numbers[network.name]) for c in range(count)]
        of_pipes = _shares([trade.given + trade.taken for trade in trades], otherwise=[1 / count] * count)
        of_boiler = _shares([trade.taken for trade in trades], otherwise=of_pipes)
        by_period = (problem.boiler_cost(state.boiler_kW, state.t_supply_C) for state in network.periods)
        boiler_cost = problem.cost_factor * weighted_mean(problem.operating_cases, by_period)
        pipe_cost = own_cost(problem, network) - boiler_cost
        for c in range(count):
            network_costs[c] += of_pipes[c] * pipe_cost + of_boiler[c] * boiler_cost
            investments[c] += of_pipes[c] * (network.investment or 1.0)
    sites = []
    for site, network_cost, single in zip(reading.sites, network_costs, alone, strict=True):
        update = {"network_share": network_cost, "pays": own_cost(problem, site) + network_cost}
        if single:
            update["alone"] = own_cost(problem, single)
            update["alone_hot_utility_kW"] = single.hot_utility_kW
            update["alone_sold_kW"] = single.sold_kW
            update["saves"] = update["alone"] - update["pays"]
        sites.append(site.model_copy(update=update))
    if not (all(alone) and any(investments)):
        return sites
    saved = sum(site.saves or 0.0 for site in sites)
    return [
        site.model_copy(update={"settlement": saved * investment / sum(investments) - (site.saves or 0.0)})
        for site, investment in zip(sites, investments, strict=True)
    ]


def _summary(result: ParkResult) -> str:
    money, unit = result.study.economics.currency, _UNITS[result.cost_convention]
    total = f"The total cost is {result.total_cost:,.0f} {money} {unit}"
    if not result.networks:
        return f"No network pays. {total}."
    length_m = sum(pipe.length_m for pipe in result.pipes)
    exchangers = [each for each in result.exchangers if each.network is not None]
    text = f"Build {counted(len(result.networks), 'network')} with {length_m:,.0f} m of routes "
    text += f"and {counted(len(exchangers), 'exchanger')}, which recover {result.recovered_kW:,.0f} kW. {total}"
    if result.profit is None:
        return f"{text}."
    comparison = "less" if result.profit >= 0 else "more"
    return f"{text}, {abs(result.profit):,.0f} {comparison} than if each site stood alone."


def _pipes_in_words(park: Park) -> str:
    friction = f"a roughness of {park.roughness_mm:g} mm"
    if park.friction_factor:
        friction = f"a friction factor of {park.friction_factor:g}"
    return (
        f"{'with' if park.return_lines else 'without'} return lines, "
        f"{'with' if park.heat_losses else 'without'} heat losses, {friction}, "
        f"pumps of {park.pump_efficiency:.0%}, and {'real' if park.real_water else 'constant'} properties of water"
    )


def _assumptions(problem: ParkProblem) -> dict[str, str]:
    park, study, money = problem.park, problem.given, problem.given.economics
    years = f"{money.interest_rate:.1%} a year over {money.lifetime_years:.3g} years"
    conventions = {
        "annuity": f"the operating cost plus the annuity of the investment, at {years}",
        "present_value": f"the investment plus the present value of operation, at {years}, divided by those years",
        "lifetime": f"the investment plus the present value of the operating costs, at {years}",
    }
    stated = {"Notes": study.notes} if study.notes else {}
    stated |= {
        "Total cost": conventions[park.cost_convention],
        "Prices": money.prices_in_words(),
        "Utilities": ", ".join(utility.name for utility in study.utilities) or "none",
        "Exchangers": f"counter-current, at {problem.law.formula('A')} {money.currency} for A m²; "
        "a bypass turns each down",
    }
    if not park.local_exchangers:
        stated["Exchangers"] += ". Those within a site are taken to exist, or to cost nothing"
    if any(network.price_per_m is None for network in park.networks):
        stated["Pipes"] = _pipes_in_words(park)
    if park.boiler and park.boiler.max_kW == math.inf:
        stated["Standing alone"] = "each site buys the central boiler's heat at its gate, without pipes"
    return stated


def _warnings(problem: ParkProblem, reading: ParkReading) -> Iterator[str]:
    yield from (f"No path joins '{name}' to another site, so it trades nothing." for name in problem.isolated())
    for site in reading.sites:
        streams = [stream for state in site.periods for stream in state.streams]
        for warning in outlet_warnings(problem.given, streams):
            yield f"At '{site.name}', {warning}"
    yield from fuel_warnings(problem.given)
    if problem.park.search_machines:
        yield from empty_search_warnings(problem.given)
    machines = [machine for site in reading.sites for machine in site.machines]
    if machines:
        from idaes_heatint.unit_models.machine_warnings import machine_warnings

        yield from machine_warnings(problem.given, machines)
    for demand in problem.park.demands:
        sold_kW = max(state.loads.get(demand.name, 0.0) for site in reading.sites for state in site.periods)
        if sold_kW > _AT_LIMIT * LARGEST_MULTIPLE * problem.duty_kW:
            yield f"Heat for '{demand.name}' pays without limit, and is cut at {sold_kW:,.0f} kW; give it a duty_kW."
    largest = max(size.diameter_m for size in problem.park.pipes)
    limits = {network.name: network.velocity_m_s for network in problem.networks}
    for pipe in reading.pipes:
        if pipe.diameter_m == largest and max(pipe.velocity_m_s) > _AT_LIMIT * limits[pipe.network]:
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
    sites = _accounts(problem, reading, alone)
    parts: list[SiteAccount | BuiltNetwork] = [*reading.sites, *reading.networks]
    total = sum(own_cost(problem, part) for part in parts)
    boiler_kW = sum(network.boiler_kW for network in reading.networks)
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
