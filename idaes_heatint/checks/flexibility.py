"""Checks the points of a flexibility analysis that claim to be feasible."""

import math
from collections import defaultdict

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.checks.flex_figures import check_figures, check_ranking
from idaes_heatint.checks.network_records import check_records
from idaes_heatint.checks.networks import check_price, check_rated
from idaes_heatint.checks.park import check_park
from idaes_heatint.results.flexibility import FlexPoint, FlexResult, RatedNetwork
from idaes_heatint.results.network_graph import Flow, Network
from idaes_heatint.results.recourse import Controls
from idaes_heatint.results.uncertainty import disturbed, network_parameter, pipe_capacities, ranged
from idaes_heatint.schema.flexibility import Flexibility
from idaes_heatint.schema.mass_ports import Ports
from idaes_heatint.schema.study import Study

_KELVIN, _CLOSE, _INDEX = 2e-3, 1e-4, 0.01


def _within(what: str, value: float, pair: tuple[float, float], tolerance: float = _KELVIN) -> None:
    require_close(what, value, min(max(value, pair[0]), pair[1]), tolerance)


def _check_same_stream(flow: Flow, given: Flow) -> None:
    """A flow has the segments that the point's values give it; a utility or machine at some load."""
    load = 1.0 if flow.role == "process" else flow.duty_kW / given.duty_kW
    fault = f"'{flow.name}' is not the stream of this point"
    require(flow.role != "machine" or load <= 1 + _CLOSE, fault)
    for found, stated in zip(flow.segments, given.segments, strict=True):
        same_duty = abs(found.duty_kW - load * stated.duty_kW) <= _CLOSE * found.duty_kW
        require(same_duty and found.scaled(0) == stated.scaled(0), fault)


def _check_stream(flow: Flow, given: Flow, duty_kW: float, controls: Controls, band_K: float) -> None:
    name, last = flow.name, given.segments[-1]
    require(name in controls.splits or flow.links == given.links, f"a split of '{name}' has moved")
    if last.t_in_C == last.t_out_C:
        _within(
            f"the heat of '{name}'", duty_kW, (flow.duty_kW * (not flow.is_soft), flow.duty_kW), _CLOSE * flow.duty_kW
        )
    else:
        short_K = last.sign * ((flow.t_out_C or 0.0) - last.t_out_C)
        _within(f"the outlet of '{name}', from its target,", short_K, (-band_K, math.inf if flow.is_soft else band_K))


def _check_supplies(found: Network, given: Network, controls: Controls) -> None:
    flows = {flow.name: flow for flow in found.flows}
    sums = defaultdict[tuple[str, str], float](float)
    ends: dict[str, set[tuple[float, ...]]] = defaultdict(set)
    for old, each in zip(given.exchangers, found.exchangers, strict=True):
        for nominal in (flow for flow in given.flows if flow.role == "supply" and flow.name in (old.hot, old.cold)):
            own, owner = flows[getattr(each, nominal.kind)], nominal.owner or ""
            (a, b), (was_a, was_b) = ((f.segments[0].t_in_C, f.segments[-1].t_out_C) for f in (own, nominal))
            ranges = controls.ranges.get(owner, {})
            what = f"a temperature of '{owner}'"
            sums[owner, "duty_kW"] += each.duty_kW * (nominal.segments[0].sign if owner in controls.loops else 1)
            sums[owner, "cp_kW_K"] += each.duty_kW / abs(a - b) if a != b else 0.0
            if owner not in controls.loops:
                _within(what, a, ranges.get("t_in_C", (was_a, was_a)))
                _within(what, b, ranges.get("t_out_C", (a + was_b - was_a,) * 2))
                continue
            ends[owner].add((round(min(a, b), 6), round(max(a, b), 6)))
            _within(what, max(a, b), ranges.get("t_high_C", (max(was_a, was_b),) * 2))
            _within(what, min(a, b), ranges.get("t_low_C", (max(a, b) if was_a == was_b else min(was_a, was_b),) * 2))
            _within(
                f"the span of '{owner}'",
                abs(a - b),
                ranges.get("span_K", (0, math.inf)) if was_a != was_b else (0, math.inf),
            )
    require(all(len(pairs) == 1 for pairs in ends.values()), "a loop has several temperatures")
    for (owner, key), total in sums.items():
        ranges = controls.ranges.get(owner, {})
        is_loop = owner in controls.loops and key == "duty_kW"
        limits = ranges.get("boiler_kW", (0, 0)) if is_loop else ranges.get(key, (0, math.inf))
        _within(f"the {key} of '{owner}'", total, limits, _CLOSE * sum(each.duty_kW for each in found.exchangers))


def _check_mixers(found: Network, given: RatedNetwork, study: Study, band_K: float) -> None:
    ports = Ports(study)
    sides = {f.name: f for f in found.flows if f.role == "water"}
    mixers = defaultdict(list)
    heats = {origin.name: origin.cp_kJ_kgK + origin.cp_slope_kJ_kgK2 * origin.t_C for origin in ports.origins}
    for pipe, capacity in zip(given.pipes, pipe_capacities(given, heats), strict=True):
        mixers[pipe.target].append((capacity, sides[pipe.source].t_out_C or 0.0 if pipe.source in sides else pipe.t_C))
    targets = {end.name: (end.t_C - band_K, end.t_C + band_K) for end in ports.ends}
    targets |= {name: (flow.segments[0].t_in_C,) * 2 for name, flow in sides.items()}
    for name, feeds in mixers.items():
        _within(
            f"the temperature into '{name}'", sum(c * t_C for c, t_C in feeds) / sum(c for c, _ in feeds), targets[name]
        )


def check_point(point: FlexPoint, design: RatedNetwork, study: Study, flex: Flexibility) -> None:
    """Confirm a point's network and figures; if it is feasible, also that the design and its recourse allow them."""
    if point.network is None:
        require(point.status != "feasible", f"'{point.name}' has no network")
        return
    found, given = point.network, disturbed(design, flex.parameters, point.values)
    controls = Controls.of(given, flex.allowed(point.recourse), [u.name for u in study.utilities if u.type == "loop"])
    flows, _, needs = check_records(found)
    streams = [flow for flow in given.flows if flow.role not in ("supply", "water") and flow.name in flows]
    for flow in streams:
        _check_same_stream(flows[flow.name], flow)
    check_figures(point, found, given, controls.loops)
    if point.status != "feasible":
        return
    for each in given.exchangers:
        need = needs[each.name]
        least_m2 = 0.0 if each.name in controls.bypassed else each.area_m2
        _within(f"the area that {each.name} uses", need.area_m2, (least_m2, each.area_m2), _CLOSE * each.area_m2)
    for flow in streams:
        duty_kW = sum(each.duty_kW for each in found.exchangers if flow.name in (each.hot, each.cold))
        _check_stream(flows[flow.name], flow, duty_kW, controls, flex.outlet_band_K)
    _check_supplies(found, given, controls)
    if given.pipes:
        _check_mixers(found, given, study, flex.outlet_band_K)


def _check_index(result: FlexResult) -> None:
    """The index ends at its limiting point, and no point within it is proven infeasible."""

    def reach(values: dict[str, float]) -> float:
        moves = ((values.get(p.name, p.nominal) - p.nominal, p) for p in result.parameters)
        return max(x and x / (((p.high if x > 0 else p.low) - p.nominal) or math.copysign(1e-300, x)) for x, p in moves)

    if (index := result.flexibility_index) is not None:
        require(not result.limiting or reach(result.limiting) <= index * (1 + _CLOSE), "the index is not at its limit")
        # A parameter that cannot move one way may be the one that sets the direction.
        if result.limiting and all(p.low < p.nominal < p.high for p in result.parameters):
            require(reach(result.limiting) >= index * (1 - _INDEX), "the index lies beyond its limit")
        inside = (p for p in result.points if p.recourse is None and reach(p.values) < index * (1 - _INDEX))
        require(all(point.status != "infeasible" for point in inside), "a point within the index is infeasible")


def check_flexibility(result: FlexResult) -> tuple[str, ...]:
    """Confirm a design and its feasible points, and say what was confirmed.

    Raises:
        CheckError: Something does not hold.
    """
    _check_index(result)
    if result.design is None or not (result.study and result.study.flex):
        return ("The model is not saved with its index, so nothing is checked again.",)
    stated = list(zip(result.study.flex.parameters, result.parameters, strict=True))
    if not isinstance(result.design, RatedNetwork):
        for given, parameter in stated:
            require(parameter == ranged(given, parameter.nominal, ()), f"'{given.name}' has another range")
        check_ranking(result, result.design)
        return *check_park(result.design), "Each point with figures passed the same checks as it was rated."
    for given, parameter in stated:
        require(parameter == network_parameter(result.design, given), f"'{given.name}' has another range")
    check_rated(result.design)
    for each in result.design.exchangers:
        # An exchanger that exists already has no price.
        if each.investment:
            check_price(each, result.study)
    for point in result.points:
        check_point(point, result.design, result.study, result.study.flex)
    return (
        "At every feasible point, all balances hold, the areas suffice, and outlets and recourse keep their ranges.",
    )
