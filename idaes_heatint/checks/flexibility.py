"""Checks the points of a flexibility analysis that claim to be feasible."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.checks.flex_figures import check_figures, check_ranking
from idaes_heatint.checks.flex_machines import check_rated_machine
from idaes_heatint.checks.network_records import check_records
from idaes_heatint.checks.networks import check_price, check_rated
from idaes_heatint.checks.park import check_park
from idaes_heatint.results.flexibility import FlexPoint, FlexResult, Parameter, RatedNetwork
from idaes_heatint.results.network_graph import Flow, Network
from idaes_heatint.results.park import ParkResult
from idaes_heatint.results.recourse import Controls
from idaes_heatint.results.uncertainty import disturbed, network_parameter, parameter_with_range, pipe_capacities
from idaes_heatint.schema.flexibility import Flexibility
from idaes_heatint.schema.mass_ports import Ports
from idaes_heatint.schema.study import Study

# The tolerance on a temperature, K, and the relative ones on a duty or area and on the flexibility index.
_KELVIN = 2e-3
_CLOSE = 1e-4
_INDEX = 0.01
# Stands for a deviation of zero, so that any move in that direction is far beyond every index.
_NO_DEVIATION = 1e-300
_ANY_AMOUNT = (0, math.inf)

_Range = tuple[float, float]


def _within(what: str, value: float, allowed: _Range, tolerance: float = _KELVIN) -> None:
    """Require that a value lies in a range, give or take a tolerance."""
    low, high = allowed
    require_close(what, value, min(max(value, low), high), tolerance)


def _exactly(value: float) -> _Range:
    return value, value


def _check_same_stream(flow: Flow, given: Flow) -> None:
    """A flow has the segments that the point's values give it; a utility or machine at some load."""
    load = 1.0 if flow.role == "process" else flow.duty_kW / given.duty_kW
    fault = f"'{flow.name}' is not the stream of this point"
    require(flow.role != "machine" or load <= 1 + _CLOSE, fault)
    for found, stated in zip(flow.segments, given.segments, strict=True):
        same_duty = abs(found.duty_kW - load * stated.duty_kW) <= _CLOSE * found.duty_kW
        require(same_duty and found.scaled(0) == stated.scaled(0), fault)


def _check_stream(flow: Flow, given: Flow, duty_kW: float, controls: Controls, band_K: float) -> None:
    """A stream keeps its splits unless they are controls, and ends within ``band_K`` of its target unless soft."""
    name, last = flow.name, flow.segments[-1]
    require(name in controls.splits or flow.links == given.links, f"a split of '{name}' has moved")
    if last.t_in_C == last.t_out_C:
        least_kW = 0.0 if flow.is_soft else flow.duty_kW
        _within(f"the heat of '{name}'", duty_kW, (least_kW, flow.duty_kW), _CLOSE * flow.duty_kW)
    else:
        short_K = last.sign * ((flow.t_out_C or 0.0) - last.t_out_C)
        _within(f"the outlet of '{name}', from its target,", short_K, (-band_K, math.inf if flow.is_soft else band_K))


class _SupplyEnds(NamedTuple):
    """The temperatures at which a utility enters and leaves an exchanger."""

    in_C: float
    out_C: float

    @classmethod
    def of(cls, flow: Flow) -> "_SupplyEnds":
        return cls(flow.segments[0].t_in_C, flow.segments[-1].t_out_C)

    @property
    def span_K(self) -> float:
        return abs(self.in_C - self.out_C)


def _check_supply_ends(owner: str, found: _SupplyEnds, nominal: _SupplyEnds, ranges: Mapping[str, _Range]) -> None:
    """Unless the recourse gives them a range, a utility keeps its inlet temperature and its span."""
    what = f"a temperature of '{owner}'"
    _within(what, found.in_C, ranges.get("t_in_C", _exactly(nominal.in_C)))
    _within(what, found.out_C, ranges.get("t_out_C", _exactly(found.in_C + nominal.out_C - nominal.in_C)))


def _check_loop_ends(owner: str, found: _SupplyEnds, nominal: _SupplyEnds, ranges: Mapping[str, _Range]) -> None:
    """Unless the recourse gives them a range, a loop keeps its temperatures, and steam stays isothermal."""
    what = f"a temperature of '{owner}'"
    is_steam = nominal.span_K == 0
    _within(what, max(found), ranges.get("t_high_C", _exactly(max(nominal))))
    _within(what, min(found), ranges.get("t_low_C", _exactly(max(found) if is_steam else min(nominal))))
    _within(f"the span of '{owner}'", found.span_K, _ANY_AMOUNT if is_steam else ranges.get("span_K", _ANY_AMOUNT))


def _check_supplies(found: Network, given: Network, controls: Controls) -> None:
    """The temperatures, duty and heat capacity flow of each utility and loop keep their ranges."""
    flows = {flow.name: flow for flow in found.flows}
    supplies = [flow for flow in given.flows if flow.role == "supply"]
    totals = defaultdict[tuple[str, str], float](float)
    loop_temperatures: dict[str, set[_Range]] = defaultdict(set)
    for designed, exchanger in zip(given.exchangers, found.exchangers, strict=True):
        for supply in supplies:
            if supply.name not in (designed.hot, designed.cold):
                continue
            owner = supply.owner or ""
            ends = _SupplyEnds.of(flows[getattr(exchanger, supply.kind)])
            ranges = controls.ranges.get(owner, {})
            if owner in controls.loops:
                # What a loop delivers beyond what it collects comes from its boiler.
                totals[owner, "duty_kW"] += exchanger.duty_kW * supply.segments[0].sign
                loop_temperatures[owner].add((round(min(ends), 6), round(max(ends), 6)))
                _check_loop_ends(owner, ends, _SupplyEnds.of(supply), ranges)
            else:
                totals[owner, "duty_kW"] += exchanger.duty_kW
                _check_supply_ends(owner, ends, _SupplyEnds.of(supply), ranges)
            totals[owner, "cp_kW_K"] += exchanger.duty_kW / ends.span_K if ends.span_K != 0 else 0.0
    require(all(len(pairs) == 1 for pairs in loop_temperatures.values()), "a loop has several temperatures")
    tolerance = _CLOSE * sum(exchanger.duty_kW for exchanger in found.exchangers)
    for (owner, key), total in totals.items():
        ranges = controls.ranges.get(owner, {})
        if owner in controls.loops and key == "duty_kW":
            allowed = ranges.get("boiler_kW", _exactly(0))
        else:
            allowed = ranges.get(key, _ANY_AMOUNT)
        _within(f"the {key} of '{owner}'", total, allowed, tolerance)


def _check_mixers(found: Network, given: RatedNetwork, study: Study, band_K: float) -> None:
    """The water mixes to each sink's temperature within ``band_K``, and to the inlet of each exchanger side."""
    ports = Ports(study)
    sides = {flow.name: flow for flow in found.flows if flow.role == "water"}
    cp_kJ_kgK = {origin.name: origin.cp_kJ_kgK + origin.cp_slope_kJ_kgK2 * origin.t_C for origin in ports.origins}
    feeds = defaultdict(list)
    for pipe, cp_kW_K in zip(given.pipes, pipe_capacities(given, cp_kJ_kgK), strict=True):
        t_C = pipe.t_C
        if pipe.source in sides:
            t_C = sides[pipe.source].t_out_C or 0.0
        feeds[pipe.target].append((cp_kW_K, t_C))
    allowed = {end.name: (end.t_C - band_K, end.t_C + band_K) for end in ports.ends}
    allowed |= {name: _exactly(flow.segments[0].t_in_C) for name, flow in sides.items()}
    for name, entering in feeds.items():
        mixed_C = sum(cp_kW_K * t_C for cp_kW_K, t_C in entering) / sum(cp_kW_K for cp_kW_K, _ in entering)
        _within(f"the temperature into '{name}'", mixed_C, allowed[name])


def check_point(point: FlexPoint, design: RatedNetwork, study: Study, flex: Flexibility) -> None:
    """Confirm a point's network and figures; if it is feasible, also that the design and its recourse allow them."""
    if point.network is None:
        require(point.status != "feasible", f"'{point.name}' has no network")
        return
    found, given = point.network, disturbed(design, flex.parameters, point.values)
    controls = Controls.of(given, flex.allowed(point.recourse), [u.name for u in study.utilities if u.type == "loop"])
    flows, _, needs = check_records(found)
    streams = [flow for flow in given.flows if flow.role not in ("supply", "water") and flow.name in flows]
    for machine in design.machines:
        check_rated_machine(machine, point, flows, streams)
    for flow in streams:
        if all(flow.owner != machine.name for machine in design.machines):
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


def _scaled_deviation(parameter: Parameter, value: float) -> float:
    """How far a value is from the nominal one, as a share of the expected deviation in that direction."""
    deviation = value - parameter.nominal
    if deviation == 0:
        return 0.0
    expected = (parameter.high if deviation > 0 else parameter.low) - parameter.nominal
    if expected == 0:
        expected = math.copysign(_NO_DEVIATION, deviation)
    return deviation / expected


def _index_needed(parameters: Sequence[Parameter], values: Mapping[str, float]) -> float:
    """The least flexibility index whose box holds a point."""
    return max(_scaled_deviation(each, values.get(each.name, each.nominal)) for each in parameters)


def _check_index(result: FlexResult) -> None:
    """The index ends at its limiting point, and no point within it is proven infeasible."""
    index, parameters = result.flexibility_index, result.parameters
    if index is None:
        return
    if result.limiting:
        at_limit = _index_needed(parameters, result.limiting)
        require(at_limit <= index * (1 + _CLOSE), "the index is not at its limit")
        # A parameter that cannot move one way may be the one that sets the direction.
        if all(parameter.low < parameter.nominal < parameter.high for parameter in parameters):
            require(at_limit >= index * (1 - _INDEX), "the index lies beyond its limit")
    for point in result.points:
        if point.recourse is None and _index_needed(parameters, point.values) < index * (1 - _INDEX):
            require(point.status != "infeasible", "a point within the index is infeasible")


def check_flexibility(result: FlexResult) -> tuple[str, ...]:
    """Confirm a design and its feasible points, and say what was confirmed.

    Raises:
        CheckError: Something does not hold.
    """
    _check_index(result)
    if result.design is None or not (result.study and result.study.flex):
        return ("The model is not saved with its index, so nothing is checked again.",)
    stated = list(zip(result.study.flex.parameters, result.parameters, strict=True))
    if isinstance(result.design, ParkResult):
        for given, parameter in stated:
            require(
                parameter == parameter_with_range(given, parameter.nominal, ()), f"'{given.name}' has another range"
            )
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
