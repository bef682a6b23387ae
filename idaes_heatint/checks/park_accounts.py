"""Checks the accounts of a park: its total cost, what each site pays and saves, and the heat that it recovers."""

from collections.abc import Iterable, Sequence

import numpy as np

from idaes_heatint.checks.assertions import at_most, require_figures
from idaes_heatint.checks.money import cost_by_convention
from idaes_heatint.results.park import BuiltNetwork, ParkResult
from idaes_heatint.schema.park import Park
from idaes_heatint.schema.study import Study

# By the name of a network and of a site: the mean of what the site gives and of what it takes, kW or kg/s.
SiteTrade = dict[tuple[str, str], Sequence[float]]


def mean_over_periods(park: Park, values: Iterable[float]) -> float:
    """The mean of one value for each period, by their weights."""
    return float(np.average(list(values), weights=[period.weight for period in park.periods]))


def _cost(study: Study, park: Park, investment: float, operating_per_year: float) -> float:
    """An investment and a yearly operating cost as one figure: an annuity, a present value or a lifetime's cost."""
    return cost_by_convention(study, park.cost_convention, operating_per_year, investment, park.payments_per_year)


def _shares(amounts: Sequence[float], otherwise: Sequence[float]) -> list[float]:
    """The share of each amount in their sum; or ``otherwise``, if that sum is zero."""
    total = sum(amounts)
    if total == 0:
        return list(otherwise)
    return [amount / total for amount in amounts]


def _fuel_cost_per_year(study: Study, park: Park, network: BuiltNetwork) -> float:
    """What the heat costs that the central boiler gives to one network."""
    if park.boiler is None:
        return 0.0
    base, per_K = park.boiler.price_per_kWh, park.boiler.price_per_kWh_K
    per_hour = (state.boiler_kW * (base + per_K * state.t_supply_C) for state in network.periods)
    return study.economics.hours_per_year * mean_over_periods(park, per_hour)


def _check_sites(result: ParkResult, park: Park, traded: SiteTrade, scale: float) -> None:
    """Those who take heat pay for the boiler, and all who give or take pay for the pipes and share the savings."""
    study, sites = result.study, result.sites
    network_shares, weights = np.zeros(len(sites)), np.zeros(len(sites))
    for network in result.networks:
        own = [traded[network.name, site.name] for site in sites]
        using = _shares([given + taken for given, taken in own], otherwise=[1 / len(sites)] * len(sites))
        taking = _shares([taken for _, taken in own], otherwise=using)
        fuel = _fuel_cost_per_year(study, park, network)
        pipes = _cost(study, park, network.investment, network.operating_cost_per_year - fuel)
        network_shares += np.multiply(using, pipes) + np.multiply(taking, _cost(study, park, 0.0, fuel))
        weights += np.multiply(using, network.investment or 1.0)
    all_saved = sum(site.saves or 0.0 for site in sites)
    settles = weights.any() and all(site.alone is not None for site in sites)
    for site, share, weight in zip(sites, network_shares.tolist(), weights.tolist(), strict=True):
        pays = share + _cost(study, park, site.investment, site.operating_cost_per_year)
        expected = {
            "network_share": share,
            "pays": pays,
            "saves": None if site.alone is None else site.alone - pays,
            "settlement": all_saved * weight / weights.sum() - (site.saves or 0.0) if settles else None,
        }
        require_figures(f"'{site.name}'", site, expected, scale=scale)


def _check_recovery(result: ParkResult, park: Park) -> None:
    """Confirm the heat recovered: against standing alone if every site can, or else all that the sites give."""
    if any(site.alone is None for site in result.sites):
        given_kW = sum(network.given_kW for network in result.networks)
        require_figures("the park", result, {"profit": None, "saved_kW": None, "recovered_kW": given_kW})
        return
    alone_kW = sum(site.alone_hot_utility_kW or 0.0 for site in result.sites)
    saved_kW = alone_kW - result.hot_utility_kW - result.boiler_kW
    require_figures("the park", result, {"saved_kW": saved_kW}, scale=alone_kW + 1)
    most_kW = saved_kW + result.sold_kW
    if park.demands and any(site.alone_sold_kW is None for site in result.sites):
        # Older results do not say what each site would sell alone.
        at_most("the recovered heat", result.recovered_kW, most_kW, alone_kW + 1)
    else:
        recovered_kW = most_kW - sum(site.alone_sold_kW or 0.0 for site in result.sites)
        require_figures("the park", result, {"recovered_kW": recovered_kW}, scale=alone_kW + 1)


def check_accounts(result: ParkResult, park: Park, traded: SiteTrade) -> None:
    """Confirm the accounts of a park whose investments and operating costs are confirmed."""
    study = result.study
    total = _cost(study, park, result.investment, result.operating_cost_per_year)
    # Sales may cancel the costs, so the tolerance follows the size of the terms.
    scale = 1 + _cost(study, park, result.investment, sum(abs(site.operating_cost_per_year) for site in result.sites))
    require_figures("the park", result, {"total_cost": total}, scale=scale)
    _check_sites(result, park, traded, scale)
    if all(site.alone is not None for site in result.sites):
        profit = sum(site.alone or 0.0 for site in result.sites) - total
        require_figures("the park", result, {"profit": profit}, scale=scale)
    _check_recovery(result, park)
