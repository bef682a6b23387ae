"""Checks a network from its record alone: paths, balances, approaches, areas and cost."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.checks.heat_flow import HEAT, check_matches, may_meet
from idaes_heatint.checks.money import MONEY, annuity, investment_in
from idaes_heatint.checks.requiring import require, require_close
from idaes_heatint.core.network_results import Match, NetworkResult, RatingResult
from idaes_heatint.core.networks import INLET, LEAST_APPROACH_K, OUTLET, REQUIRED_SHARE, Exchanger, Flow, Network
from idaes_heatint.core.sections import Exchangers
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.study import Study

_KELVIN, _AREA = 1e-4, 1e-5

Array = NDArray[np.float64]
# The heat, kW, that a whole flow would have exchanged at an exchanger's inlet and at its outlet.
Span = tuple[float, float]


def _temperatures(flow: Flow, heat_kW: Array) -> Array:
    knots, last = np.cumsum([0, *(s.duty_kW for s in flow.segments)]), flow.segments[-1]
    inside = np.interp(heat_kW, knots, [flow.segments[0].t_in_C, *(s.t_out_C for s in flow.segments)])
    return inside + np.maximum(heat_kW - knots[-1], 0) * (last.t_out_C - last.t_in_C) / last.duty_kW


def _follow(flow: Flow, exchangers: Sequence[Exchanger]) -> dict[str, Span]:
    """Confirm a flow's pipes, and solve the balances of all its nodes at once."""
    own = {each.name: each for each in exchangers if getattr(each, flow.kind) == flow.name}
    nodes = list(dict.fromkeys([INLET, OUTLET, *own, *(n for link in flow.links for n in (link.source, link.target))]))
    pipes = np.zeros((len(nodes),) * 2)
    for link in flow.links:
        require(link.share >= 0, f"a pipe of '{flow.name}' carries a negative flow")
        pipes[nodes.index(link.target), nodes.index(link.source)] += link.share
    entering, leaving = pipes.sum(axis=1) + (np.array(nodes) == INLET), pipes.sum(axis=0) + (np.array(nodes) == OUTLET)
    for node, into, out in zip(nodes, entering, leaving, strict=True):
        require_close(f"the share of '{flow.name}' that leaves {node}", out, into, 1e-9)
        if node in own:
            require_close(
                f"the share of '{flow.name}' in {node}",
                getattr(own[node], f"{flow.kind}_share") * bool(into),
                into,
                1e-9,
            )
            require(into > 0 or not own[node].duty_kW, f"'{flow.name}' does not pass {node}")
    require(not np.linalg.matrix_power(pipes, len(nodes)).any(), f"'{flow.name}' runs in a circle")
    duties = np.array([own[node].duty_kW if node in own else 0.0 for node in nodes])
    if flow.role == "supply" and not duties.any():
        return dict.fromkeys(nodes, (0.0, flow.duty_kW))
    entering[entering == 0] = 1
    outlets = np.linalg.solve(np.diag(entering) - pipes, duties)
    return {
        node: (end - duty / into, end) for node, end, duty, into in zip(nodes, outlets, duties, entering, strict=True)
    }


def _inside(each: Exchanger, hot: Flow, cold: Flow, spans: Sequence[Span]) -> tuple[float, float, float]:
    """Confirm its temperatures. Returns the area it needs, its least difference, and the least beyond the approach."""
    (hot_in, hot_out), (cold_in, cold_out) = spans
    ends = *_temperatures(hot, np.array(spans[0])), *_temperatures(cold, np.array(spans[1]))
    for key, expected in zip(("t_hot_in_C", "t_hot_out_C", "t_cold_in_C", "t_cold_out_C"), ends, strict=True):
        require_close(f"{key} of {each.name}", getattr(each, key), expected, _KELVIN)
    knots = [np.cumsum([s.duty_kW for s in flow.segments])[:-1] for flow in (hot, cold)]
    cuts = np.concatenate(
        [[0, 1], (knots[0] - hot_in) / (hot_out - hot_in), (cold_out - knots[1]) / (cold_out - cold_in)]
    )
    cuts = np.unique(np.clip(cuts, 0, 1))
    heats = hot_in + cuts * (hot_out - hot_in), cold_out - cuts * (cold_out - cold_in)
    gaps = _temperatures(hot, heats[0]) - _temperatures(cold, heats[1])
    area_m2, margin_K = 0.0, math.inf
    for n in np.flatnonzero(np.diff(cuts) > 1e-9):
        pair = [
            flow.segments[np.searchsorted(kinks, (heat[n] + heat[n + 1]) / 2)]
            for flow, kinks, heat in zip((hot, cold), knots, heats, strict=True)
        ]
        low, high = sorted(gaps[n : n + 2])
        mean = low * (high / low - 1) / math.log1p(high / low - 1) if high > low > 0 else max(low, 1e-300)
        area_m2 += each.duty_kW * (cuts[n + 1] - cuts[n]) * sum(1 / (s.h_kW_m2K or math.nan) for s in pair) / mean
        if cuts[n + 1] - cuts[n] > 2e-6:
            margin_K = min(margin_K, low - max(sum(s.dt_min_half_K or 0 for s in pair), LEAST_APPROACH_K))
    return area_m2, float(gaps.min()), margin_K


def _spans(network: Network) -> tuple[dict[str, Flow], dict[str, dict[str, Span]]]:
    flows = {flow.name: flow for flow in network.flows}
    require(len(flows) == len(network.flows), "two flows have one name")
    require(len({each.name for each in network.exchangers}) == len(network.exchangers), "two exchangers have one name")
    for each in network.exchangers:
        kinds = [flows[name].kind if name in flows else None for name in (each.hot, each.cold)]
        require(
            kinds == ["hot", "cold"] and each.duty_kW >= 0,
            f"{each.name} does not pass heat from a hot flow to a cold one",
        )
    spans = {name: _follow(flow, network.exchangers) for name, flow in flows.items()}
    for name, flow in flows.items():
        reached_C = _temperatures(flow, np.array(spans[name][OUTLET]))[1]
        require_close(f"the outlet of '{name}'", math.nan if flow.t_out_C is None else flow.t_out_C, reached_C, _KELVIN)
    return flows, spans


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
        heat_kW = sum(each.duty_kW for each in loads if (each.hot, each.cold) == (pair.hot, pair.cold))
        duties = [flows[name].duty_kW for _, name in pair if heat_kW and flows[name].role == "process"]
        enough = heat_kW >= (1 - 100 * HEAT) * REQUIRED_SHARE * min(duties, default=math.inf)
        require(enough, f"'{pair.hot}' gives '{pair.cold}' too little heat")


def check_network(network: Network, study: Study) -> tuple[str, ...]:
    """Confirm that a designed network serves its flows within a study's rules, and say what was confirmed."""
    flows, spans = _spans(network)
    for name, flow in flows.items():
        reached_kW, slack_kW = spans[name][OUTLET][1], HEAT * flow.duty_kW
        require_close(
            f"the heat of '{name}', in kW,", max(reached_kW, flow.duty_kW * flow.is_soft), flow.duty_kW, slack_kW
        )
        sloping = len(flow.segments) == 1 and flow.segments[0].t_in_C != flow.segments[0].t_out_C
        if not (study.network.overshoot and flow.role == "process" and sloping):
            require(
                all(end <= flow.duty_kW + 10 * slack_kW for _, end in spans[name].values()),
                f"'{name}' passes its target",
            )
    for each in network.exchangers:
        hot, cold = flows[each.hot], flows[each.cold]
        require(each.duty_kW > 0, f"{each.name} has no duty")
        area_m2, least_K, margin_K = _inside(each, hot, cold, (spans[each.hot][each.name], spans[each.cold][each.name]))
        require(margin_K >= -_KELVIN, f"{each.name} lacks {-margin_K:.3g} K of its minimum approach")
        require_close(f"the approach of {each.name}", each.approach_K, least_K, 100 * _KELVIN)
        require_close(f"the area of {each.name}", each.area_m2, area_m2, _AREA * area_m2)
        given = study.exchangers or Exchangers()
        law = given.law_of("heater" if hot.is_utility else "cooler" if cold.is_utility else "exchanger")
        require_close(
            f"the cost of {each.name}",
            each.investment,
            investment_in(study, law, each.area_m2),
            MONEY * each.investment,
        )
    check_pairs(flows, network.exchangers, study)
    _check_limits(network, study)
    return (
        "Every stream passes its exchangers and reaches its target, and every split and mixer balances.",
        "Every exchanger keeps its approach along its length, and has the area and cost that it needs.",
    )


def check_same_heat(flows: Sequence[Flow], streams: Iterable[Stream], study: Study) -> None:
    """Confirm that the flows are these streams; a soft one may stop short."""
    default_h, approach_K = (study.exchangers or Exchangers()).h_kW_m2K, study.network.approach_K
    totals: dict[tuple[object, ...], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for s in streams:
        share_K = study.dt_min_K / 2 if s.dt_min_half_K is None else s.dt_min_half_K
        s = replace(
            s, h_kW_m2K=s.h_kW_m2K or default_h, dt_min_half_K=share_K if approach_K is None else approach_K / 2
        )
        totals[_identity(s)][0] += s.duty_kW
    for flow in flows:
        for s in flow.segments:
            totals[_identity(s)][1] += s.duty_kW
    for (name, *_, soft), (given, found) in totals.items():
        require(
            found <= given * (1 + HEAT) and (bool(soft) or found >= given * (1 - HEAT)), f"the network changes '{name}'"
        )


def _identity(s: Stream) -> tuple[object, ...]:
    slope = round((s.t_out_C - s.t_in_C) / s.duty_kW, 6) if s.duty_kW else 0.0
    return s.name, s.kind, s.t_in_C, slope if s.soft else s.t_out_C, s.dt_min_half_K, s.h_kW_m2K, s.subsystem, s.soft


class UtilityCosts(NamedTuple):
    """Of the utilities that run. ``per_hour`` includes their fuel, and all power."""

    streams: list[Stream]
    power_kW: float
    per_hour: float
    investment: float


def utility_costs(study: Study, sizes: Mapping[str, float], other_power_kW: float = 0.0) -> UtilityCosts:
    """Confirm the sizes of a study's utilities, by name, and add up what they bring and cost."""
    units, prices = {unit.name: unit for unit in study.utility_units()}, study.economics
    require(sizes.keys() <= units.keys(), "a utility is not one of the study's")
    sized = [(units[name], size) for name, size in sizes.items()]
    for unit in units.values():
        size = sizes.get(unit.name, 0.0)
        within = unit.size_min * (1 - HEAT) <= size <= unit.size_max * (1 + HEAT)
        require(within or not (size or unit.required), f"{unit.name} is outside its size limits")
    check_candidates(study, sizes)
    power_kW = other_power_kW + sum(unit.power_kW * size for unit, size in sized)
    hourly = sum((unit.cost_per_hour + prices.fuel_price_per_kWh * unit.fuel_kW) * size for unit, size in sized)
    hourly += power_kW * (prices.power_price_per_kWh if power_kW > 0 else prices.export_price_per_kWh)
    laws = {unit.name: u.cost_law for u in study.utilities for unit in u.nominal(study.t_ambient_C) if unit.cost_basis}
    investment = sum(investment_in(study, laws.get(unit.name), unit.cost_basis * size) for unit, size in sized)
    return UtilityCosts([s.scaled(size) for unit, size in sized for s in unit.streams], power_kW, hourly, investment)


def check_candidates(study: Study, running: Collection[str]) -> None:
    """Confirm that no more of a set of engines run than it allows."""
    for among, count in Counter(unit.among for unit in study.utility_units() if unit.name in running).items():
        require(among is None or count <= among[1], f"too many of {among and among[0]} run")


def check_network_result(result: NetworkResult) -> tuple[str, ...]:
    """Confirm the network or the matches, the utilities and the money, and say what was confirmed."""
    study, utilities = result.study, utility_costs(result.study, result.utility_sizes)
    check_same_heat(result.flows, (*study.streams, *utilities.streams), study)
    investment = utilities.investment + sum(each.investment for each in result.exchangers)
    operating = utilities.per_hour * study.economics.hours_per_year
    totals = {
        "operating_cost_per_year": operating,
        "investment": investment,
        "total_cost_per_year": operating + annuity(study) * investment,
    }
    for key, value in totals.items():
        require_close(key, getattr(result, key), value, MONEY * abs(value) + 1e-12)
    money = "The streams are those of the study and its utilities, and the costs add up."
    if result.matches is None:
        return *check_network(result, study), money
    flows = {flow.name: flow for flow in result.flows}
    check_pairs(flows, result.matches, study)
    check_matches(
        {name: flow.segments for name, flow in flows.items()}, [(m.hot, m.cold, m.duty_kW) for m in result.matches]
    )
    return "These matches, with these duties, serve every stream within the minimum approach.", money


def check_temperatures(network: Network) -> dict[str, float]:
    """Confirm the balances of a network, and return the area that each exchanger needs for its duty."""
    flows, spans = _spans(network)
    areas_m2 = dict.fromkeys((each.name for each in network.exchangers), 0.0)
    for each in (each for each in network.exchangers if each.duty_kW):
        own = spans[each.hot][each.name], spans[each.cold][each.name]
        areas_m2[each.name], least_K, _ = _inside(each, flows[each.hot], flows[each.cold], own)
        require(least_K > -_KELVIN, f"the temperatures cross in {each.name}")
    return areas_m2


def check_rating(result: RatingResult) -> tuple[str, ...]:
    """Confirm that each exchanger passes all the heat that its area can, and say what was confirmed."""
    flows, spans = _spans(result)
    for each in result.exchangers:
        pair, own = (flows[each.hot], flows[each.cold]), (spans[each.hot][each.name], spans[each.cold][each.name])
        spent = any(
            flow.role != "supply"
            and flow.segments[-1].t_in_C == flow.segments[-1].t_out_C
            and end >= flow.duty_kW * (1 - HEAT)
            for flow, (_, end) in zip(pair, own, strict=True)
        )
        area_m2, least_K, _ = _inside(each, *pair, own) if each.duty_kW else (0.0, each.approach_K, 0.0)
        require(least_K > -_KELVIN or not each.duty_kW, f"the temperatures cross in {each.name}")
        # Where the temperatures touch, any further area is idle.
        if least_K > _KELVIN:
            require_close(
                f"the area that {each.name} uses",
                max(area_m2, each.area_m2 * spent),
                each.area_m2,
                100 * _AREA * each.area_m2,
            )
    return ("Every split and mixer balances, and every exchanger passes the heat that its area allows.",)
