"""What a cluster may do with the networks in one period: exchange a range of a stream, or pump heat into one."""

from collections.abc import Iterator
from typing import NamedTuple

from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.park import stream_ranges
from idaes_heatint.park.plans import Plan, TieIn
from idaes_heatint.park.problem import ClusterPeriod, ParkProblem, SiteFlow
from idaes_heatint.park.stream_ranges import StreamRange
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.recourse import is_level

# A rough heat pump: its share of the Carnot COP, the K that its two exchangers add to its lift, and its least COP.
_CARNOT_SHARE, _EXCHANGERS_K, _LEAST_COP = 0.55, 8.0, 2.0
# Each kW of its power costs as much as in a machine of this many kW.
_TYPICAL_POWER_KW = 300.0
# Into how many steps a stream is cut; fewer while exchangers are chosen among many flows, counted in each period.
_STEPS, _ROUGH_STEPS, _MANY_FLOWS = 5, 2, 60


class RangeOption(NamedTuple):
    """A range of a flow that may go to the exchanger ``tie_in``, or without one be vented. ``area_m2`` is at size 1."""

    site_flow: SiteFlow
    part: StreamRange
    tie_in: TieIn | None
    area_m2: float

    @property
    def duty_kW(self) -> float:
        """The heat of the range at size 1."""
        return self.site_flow.flow.duty_kW * (self.part.end - self.part.start)


def _networks_facing(problem: ParkProblem, plan: Plan, t: int, flow: Flow) -> dict[int, Flow]:
    """By its number, each network of heat as a flow meets it. Steam may arrive at its lowest pressure."""
    facing = {}
    for n, network in enumerate(problem.networks):
        if network.medium != "water":
            drop_K = network.drop_K if flow.kind == "cold" else 0.0
            supply_C, return_C = plan.temperatures[n][t]
            facing[n] = problem.network_facing(flow.kind, n, supply_C - drop_K, return_C - drop_K)
    return facing


def _step_count(problem: ParkProblem, plan: Plan) -> int:
    is_large = sum(len(case.flows) for case in problem.cases.values()) > _MANY_FLOWS
    if plan.stage == "routing" and (plan.relaxed or is_large):
        return _ROUGH_STEPS
    return _STEPS


def _offered_ranges(
    plan: Plan,
    case: ClusterPeriod,
    site_flow: SiteFlow,
    tie_in: TieIn,
    network: Flow,
    levels_C: list[float],
    steps: int,
) -> list[StreamRange]:
    flow, u = site_flow
    parts = stream_ranges.candidate_ranges(flow, network, levels_C, steps)
    if plan.stage == "running" and plan.areas_m2 and u < 0 and not is_level(flow):
        parts += list(stream_ranges.ranges_that_fill(flow, network, parts, plan.areas_m2[tie_in]))
    if u in case.demands and not case.streams and not case.utilities:
        # Nothing else can heat this demand, so it is served over its whole range.
        return [part for part in parts if part == (0, 1)]
    return parts


def range_options(problem: ParkProblem, plan: Plan, c: int, t: int) -> Iterator[RangeOption]:
    """All ranges that cluster ``c`` may vent or exchange with a network in period ``t``."""
    case, steps = problem.cases[c, t], _step_count(problem, plan)
    fixed_kW = problem.periods[t].exchanges_kW
    for site_flow in case.flows:
        flow, first = site_flow.flow, site_flow.flow.segments[0]
        facing = _networks_facing(problem, plan, t, flow)
        # From shifted temperatures to this stream's own.
        shift_K = first.sign * (first.dt_min_half_K or 0)
        levels_C = [pinch_C + shift_K for pinch_C in case.pinches_C]
        levels_C += [other.segments[0].t_in_C + first.sign * problem.approach_K(n) for n, other in facing.items()]
        if flow.is_soft:
            supplies_C = [(max if s.kind == "hot" else min)(s.shifted_C) + shift_K for s in case.streams]
            for part in stream_ranges.vented_ranges(flow, [*levels_C, *supplies_C]):
                yield RangeOption(site_flow, part, None, 0.0)
        if fixed_kW is not None and not fixed_kW.get(first.name):
            continue
        if plan.areas_m2 is None:
            tie_ins = [TieIn(c, flow.name, n) for n in facing]
        else:
            tie_ins = [each for each in plan.areas_m2 if (each.cluster, each.flow) == (c, flow.name)]
        for tie_in in tie_ins:
            network = facing[tie_in.network]
            if plan.ranges is None:
                parts = _offered_ranges(plan, case, site_flow, tie_in, network, levels_C, steps)
            else:
                parts = plan.ranges.get((tie_in, t), [])
            for part in parts:
                area_m2 = stream_ranges.area_m2(flow, part, network)
                if area_m2 is not None:
                    yield RangeOption(site_flow, part, tie_in, area_m2)


def rough_heat_pumps(problem: ParkProblem, plan: Plan, c: int, t: int) -> Iterator[tuple[int, Unit]]:
    """Heat pumps from the hot streams of a cluster, each with the number of the network that it gives 1 kW."""
    hot_C = [stream.shifted_C for stream in problem.cases[c, t].streams if stream.kind == "hot"]
    # Just below the cold end and the middle of each hot stream.
    sources_C = {round(t_C) - 1.0 for low, high in hot_C for t_C in (low, (low + high) / 2)}
    per_kW_power = problem.study.typical_law("custom").cost(_TYPICAL_POWER_KW) / _TYPICAL_POWER_KW
    for n, network in enumerate(problem.networks):
        sink_C = plan.temperatures[n][t][0] + problem.approach_K(n)
        for source_C in sources_C:
            cop = _CARNOT_SHARE * (sink_C + ZERO_C) / max(sink_C - source_C + _EXCHANGERS_K, 1.0)
            if network.medium != "water" and source_C < sink_C and cop > _LEAST_COP:
                per_hour = problem.economics.capital_cost(per_kW_power / cop / problem.economics.hours_per_year)
                evaporator = Stream("heat pump", "cold", source_C, source_C, 1 - 1 / cop, 0.0)
                yield n, Unit("heat pump", (evaporator,), power_kW=1 / cop, cost_per_hour=per_hour)
