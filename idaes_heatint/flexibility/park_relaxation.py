"""A network that can do all that a designed park can. If it cannot meet a point, that proves that nor can the park.

It has no pipes, each exchanger meets its stream at the inlet, and only the demands that nothing else can serve count.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from idaes_heatint.flexibility.model import RatingProblem
from idaes_heatint.hen.flows import scaled
from idaes_heatint.park.plans import TieIn
from idaes_heatint.park.problem import ParkProblem
from idaes_heatint.results.flexibility import RatedNetwork
from idaes_heatint.results.network_graph import Flow, links_along
from idaes_heatint.results.park import ParkResult
from idaes_heatint.results.recourse import Controls
from idaes_heatint.schema.park import ParkNetwork

_NO_BOILER, _ANY_BOILER = (0.0, 0.0), (0.0, math.inf)


def _loop_ranges(network: ParkNetwork, has_boiler: bool) -> dict[str, tuple[float, float]]:
    ranges = {
        "t_high_C": network.t_supply_C,
        "span_K": network.span_K,
        "boiler_kW": _ANY_BOILER if has_boiler else _NO_BOILER,
    }
    if network.t_return_C:
        ranges["t_low_C"] = network.t_return_C
    return ranges


def _required_kW(problem: ParkProblem, tie_in: TieIn, u: int, names: Mapping[TieIn, str]) -> float:
    """The heat that unit ``u`` must get through an exchanger: that of a required demand which has no other source."""
    case = problem.cases[tie_in.cluster, 0]
    has_other_heat = len(case.flows) > 1 or any(case.units[k].heat_out_kW for k in case.utilities)
    has_other_exchanger = any(other.cluster == tie_in.cluster for other in names if other != tie_in)
    if u not in case.demands or has_other_heat or has_other_exchanger:
        return 0.0
    return case.units[u].size_min


def _through_exchanger(flow: Flow, name: str, required_kW: float, raised_K: float) -> Flow:
    """A flow of its own for one exchanger. Unless heat is required of it, it is soft."""
    flow = scaled(flow, required_kW or 1.0)
    segments = tuple(
        replace(s, t_in_C=s.t_in_C + raised_K, t_out_C=s.t_out_C + raised_K, soft=not required_kW)
        for s in flow.segments
    )
    return flow.model_copy(update={"name": name, "segments": segments, "links": tuple(links_along((name,)))})


def relaxed_park(problem: ParkProblem, design: ParkResult, names: Mapping[TieIn, str]) -> RatingProblem:
    """The relaxation of a park in one period.

    Args:
        problem: The park in that period.
        design: Its exchangers and its boiler.
        names: The name of each exchanger with a network.
    """
    installed = {exchanger.name: exchanger for exchanger in design.exchangers}
    boiler = problem.park.boiler if design.boiler_node else None
    flows: dict[str, Flow] = {}
    exchangers, ranges = [], {}
    for n, network in enumerate(problem.networks):
        ranges[network.name] = _loop_ranges(network, has_boiler=boiler is not None and boiler.feeds(network))
        for tie_in, name in names.items():
            site_flows = {each.flow.name: each for each in problem.cases[tie_in.cluster, 0].flows}
            if tie_in.network != n or tie_in.flow not in site_flows:
                continue
            flow, u = site_flows[tie_in.flow]
            if flow.kind == "hot" and u >= 0:
                # A machine feeds the network, which counts as heat without limit.
                ranges[network.name]["boiler_kW"] = _ANY_BOILER
                continue
            required_kW = _required_kW(problem, tie_in, u, names)
            if flow.kind == "cold" and not required_kW:
                continue
            # Steam may be raised at the lowest pressure of its header, which is as if the stream were hotter.
            flows[name] = _through_exchanger(flow, name, required_kW, network.drop_K if flow.kind == "hot" else 0.0)
            loop = problem.network_facing(flow.kind, n, *network.temperatures(2)[-1])
            loop = loop.model_copy(update={"name": f"{network.name} {loop.kind}", "owner": network.name})
            flows[loop.name] = loop
            exchangers.append(installed[name].model_copy(update={flow.kind: name, loop.kind: loop.name}))
    return RatingProblem(
        network=RatedNetwork(flows=tuple(flows.values()), exchangers=tuple(exchangers)),
        controls=Controls(
            bypassed=frozenset(names.values()), splits=frozenset(), ranges=ranges, loops=frozenset(ranges)
        ),
        band_K=0.0,
        sinks_C={},
        capacities=(),
    )
