"""Checks a network from its record alone: paths, balances, approaches, areas and cost."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from idaes_heatint.checks.assertions import require, require_close, require_figures
from idaes_heatint.checks.bounds import check_bound
from idaes_heatint.checks.exchangers import AREA, KELVIN, Side
from idaes_heatint.checks.heat_flow import HEAT, check_matches, may_meet
from idaes_heatint.checks.money import MONEY, capital_cost, investment_in
from idaes_heatint.checks.network_records import check_records
from idaes_heatint.checks.utility_use import utility_costs
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.network_graph import Exchanger, Flow, Network
from idaes_heatint.results.networks import Match, NetworkResult, RatingResult
from idaes_heatint.schema.networks import OUTLET, REQUIRED_SHARE, Exchangers
from idaes_heatint.schema.study import Study


def _check_limits(network: Network, study: Study) -> None:
    settings, exchangers = study.network, network.outer_exchangers
    outlets = Counter((flow.name, link.source) for flow in network.flows if not flow.is_utility for link in flow.links)
    splits = sum(outlets.values()) - len(outlets)
    require(settings.max_splits is None or splits <= settings.max_splits, "there are too many splits")
    require(len(exchangers) <= (settings.max_exchangers or math.inf), "there are too many exchangers")
    require(all(each.duty_kW >= settings.min_duty_kW * (1 - HEAT) for each in exchangers), "an exchanger is too small")


def check_pairs(flows: dict[str, Flow], loads: Sequence[Exchanger | Match], study: Study) -> None:
    """Confirm that only flows which may meet do so, and all that must."""
    forbidden = study.restrictions().forbidden
    for hot, cold in {(each.hot, each.cold) for each in loads}:
        allowed = all(may_meet(a, b, forbidden) for a in flows[hot].segments for b in flows[cold].segments)
        require(allowed, f"'{hot}' may not meet '{cold}'")
    for pair in study.required:
        givers, takers = (
            {name for name, flow in flows.items() if flow.answers_to(wanted)} for wanted in (pair.hot, pair.cold)
        )
        heat_kW = sum(each.duty_kW for each in loads if each.hot in givers and each.cold in takers)
        duties = [flows[name].duty_kW for _, name in pair if heat_kW and flows[name].role == "process"]
        enough = heat_kW >= (1 - 100 * HEAT) * REQUIRED_SHARE * min(duties, default=math.inf)
        require(enough, f"'{pair.hot}' gives '{pair.cold}' too little heat")


def _check_target(flow: Flow, sides: dict[str, Side], study: Study) -> None:
    """The flow reaches its target, unless it is soft, and no branch passes it."""
    reached_kW, slack_kW = sides[OUTLET].outlet_kW, HEAT * flow.duty_kW
    if not flow.is_soft or reached_kW > flow.duty_kW:
        require_close(f"the heat of '{flow.name}', in kW,", reached_kW, flow.duty_kW, slack_kW)
    sloping = len(flow.segments) == 1 and flow.segments[0].t_in_C != flow.segments[0].t_out_C
    if not (study.network.overshoot and flow.role == "process" and sloping):
        furthest_kW = max(side.outlet_kW for side in sides.values())
        require(furthest_kW <= flow.duty_kW + 10 * slack_kW, f"'{flow.name}' passes its target")


def check_price(each: Exchanger, study: Study) -> None:
    """Confirm the investment in an exchanger from its area and the study's law for its kind."""
    law = (study.exchangers or Exchangers()).law_of(each.kind)
    investment = investment_in(study, law, each.area_m2)
    require_close(f"the cost of {each.name}", each.investment, investment, MONEY * investment)


def check_network(network: Network, study: Study) -> tuple[str, ...]:
    """Confirm that a designed network serves its flows within a study's rules, and say what was confirmed."""
    flows, sides, needs = check_records(network)
    for name, flow in flows.items():
        _check_target(flow, sides[name], study)
        if flow.role == "supply":
            require(any(name in (e.hot, e.cold) for e in network.exchangers), f"no exchanger draws on '{name}'")
    for each in network.exchangers:
        need = needs[each.name]
        require(each.duty_kW > 0, f"{each.name} has no duty")
        require(need.margin_K >= -KELVIN, f"{each.name} lacks {-need.margin_K:.3g} K of its minimum approach")
        require_close(f"the area of {each.name}", each.area_m2, need.area_m2, AREA * min(each.area_m2, need.area_m2))
        check_price(each, study)
    check_pairs(flows, network.exchangers, study)
    _check_limits(network, study)
    return (
        "Every stream passes its exchangers and reaches its target, and every split and mixer balances.",
        "Every exchanger keeps its approach along its length, and has the area and cost that it needs.",
    )


class _StreamKey(NamedTuple):
    """What identifies a stream, apart from its duty.

    Attributes:
        outlet_or_slope: The outlet, °C; for a soft stream, which may stop short, its slope, K/kW.
    """

    name: str
    kind: str
    t_in_C: float
    outlet_or_slope: float
    dt_min_half_K: float | None
    h_kW_m2K: float | None
    subsystem: str | None
    soft: bool


def _key(s: Stream) -> _StreamKey:
    outlet_or_slope = s.t_out_C
    if s.soft:
        outlet_or_slope = round((s.t_out_C - s.t_in_C) / s.duty_kW, 6) if s.duty_kW else 0.0
    return _StreamKey(s.name, s.kind, s.t_in_C, outlet_or_slope, s.dt_min_half_K, s.h_kW_m2K, s.subsystem, s.soft)


def _as_in_network(stream: Stream, study: Study) -> Stream:
    """A stream with the film coefficient and the share of the approach that a network gives it."""
    share_K = stream.dt_min_half_K
    if study.network.approach_K is not None:
        share_K = study.network.approach_K / 2
    elif share_K is None:
        share_K = study.dt_min_K / 2
    default_kW_m2K = (study.exchangers or Exchangers()).h_kW_m2K
    return replace(stream, h_kW_m2K=stream.h_kW_m2K or default_kW_m2K, dt_min_half_K=share_K)


def check_same_heat(flows: Sequence[Flow], streams: Iterable[Stream], study: Study) -> None:
    """Confirm that the flows are these streams; a soft one may stop short."""
    given_kW = defaultdict[_StreamKey, float](float)
    found_kW = defaultdict[_StreamKey, float](float)
    for stream in streams:
        given_kW[_key(_as_in_network(stream, study))] += stream.duty_kW
    for flow in flows:
        for segment in flow.segments:
            found_kW[_key(segment)] += segment.duty_kW
    for key in given_kW | found_kW:
        not_more = found_kW[key] <= given_kW[key] * (1 + HEAT)
        not_less = found_kW[key] >= given_kW[key] * (1 - HEAT)
        require(not_more and (key.soft or not_less), f"the network changes '{key.name}'")


def utility_streams(network: Network) -> list[Stream]:
    """The segments of a network's utilities, as it reports them."""
    return [segment for flow in network.flows if flow.is_utility for segment in flow.segments]


def check_network_result(result: NetworkResult) -> tuple[str, ...]:
    """Confirm the network or the matches, the utilities and the money, and say what was confirmed."""
    study = result.study
    utilities = utility_costs(study, result.utility_sizes, utility_streams(result))
    check_same_heat(result.flows, (*study.streams, *utilities.streams), study)
    investment = utilities.investment + sum(each.investment for each in result.exchangers)
    operating = utilities.per_hour * study.economics.hours_per_year
    totals = {
        "operating_cost_per_year": operating,
        "investment": investment,
        "total_cost_per_year": operating + capital_cost(study, investment),
    }
    require_figures("the network", result, totals, MONEY, scale=1e-5)
    check_bound(result.bound, result.total_cost_per_year if result.matches is None else len(result.matches))
    money = "The streams are those of the study and its utilities, and the costs add up."
    if result.matches is None:
        return *check_network(result, study), money
    flows = {flow.name: flow for flow in result.flows}
    check_pairs(flows, result.matches, study)
    check_matches(
        {name: flow.segments for name, flow in flows.items()}, [(m.hot, m.cold, m.duty_kW) for m in result.matches]
    )
    return "These matches, with these duties, serve every stream within the minimum approach.", money


def _is_spent(side: Side) -> bool:
    """Whether a flow that ends in a change of phase has completed it, and so can exchange no more."""
    flow, last = side.flow, side.flow.segments[-1]
    return flow.role != "supply" and last.t_in_C == last.t_out_C and side.outlet_kW >= flow.duty_kW * (1 - HEAT)


def check_rated(network: Network) -> None:
    """Confirm that each exchanger of a network passes all the heat that its area can."""
    _, sides, needs = check_records(network)
    for each in network.exchangers:
        need = needs[each.name]
        require(need.least_K > -KELVIN or each.duty_kW == 0, f"the temperatures cross in {each.name}")
        # Area is idle where the temperatures touch, and once a flow is spent.
        if need.least_K <= KELVIN:
            continue
        spent = _is_spent(sides[each.hot][each.name]) or _is_spent(sides[each.cold][each.name])
        if not spent or need.area_m2 > each.area_m2:
            require_close(f"the area that {each.name} uses", need.area_m2, each.area_m2, 100 * AREA * each.area_m2)


def check_rating(result: RatingResult) -> tuple[str, ...]:
    """Confirm the rating of a network, and say what was confirmed."""
    check_rated(result)
    return ("Every split and mixer balances, and every exchanger passes the heat that its area allows.",)
