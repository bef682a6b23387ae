"""From the duties of exchangers on their flows to the record of a network, with exact areas."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from idaes_heatint.aliases import former_names
from idaes_heatint.exchangers.profiles import Passage, zones
from idaes_heatint.exchangers.sizing import least_approach_K, sized_zones
from idaes_heatint.hen.flows import ExchangerDuty, FlowPath, scaled
from idaes_heatint.hen.outlets import with_own_outlets
from idaes_heatint.hen.problem import NetworkLayout, NetworkProblem, kind_of
from idaes_heatint.pinch import heat_surplus
from idaes_heatint.results.network_graph import Exchanger, ExchangerZone, Flow, Link, Network, links_along
from idaes_heatint.schema.networks import INLET, OUTLET, Branch, ExchangerKind

_BESIDE_K = 1e-7


def drawn_by(flow: Flow, duties: Iterable[ExchangerDuty]) -> Flow:
    """A supply at the size that its exchangers draw, with one branch for each."""
    own = [duty for duty in duties if flow.name in (duty.hot, duty.cold)]
    total = sum(duty.kW for duty in own)
    shares = [duty.kW / total if total else 1 / len(own) for duty in own]
    ends = (
        (a, b, share)
        for duty, share in zip(own, shares, strict=True)
        for a, b in ((INLET, duty.name), (duty.name, OUTLET))
    )
    links = tuple(Link(source=source, target=target, share=share) for source, target, share in ends)
    return scaled(flow, total / flow.duty_kW or 1.0).model_copy(update={"links": links})


def _pinches(flows: Sequence[Flow]) -> list[float]:
    """The shifted temperatures across which no heat need pass, each a trace to the side where that holds."""
    streams = [replace(s, soft=False) for flow in flows if not flow.is_utility for s in flow.segments]
    levels, above, below = heat_surplus(streams)
    cuts, surplus = np.add.outer(levels, [-_BESIDE_K, _BESIDE_K]).ravel(), np.column_stack([below, above]).ravel()
    dry = cuts[surplus <= surplus.min() + 1e-9 * sum(stream.duty_kW for stream in streams)]
    return list({round(cut, 5): cut for cut in dry.tolist()}.values())


def _across(
    pinch_C: float, flows: Sequence[Flow], passages: Sequence[Passage], parts: Sequence[ExchangerZone]
) -> float:
    """What the hot side gives above the pinch, less what the cold side takes there."""
    above = [0.0, 0.0]
    for each, part in zip(zones(*passages), parts, strict=True):
        sides = (each.hot_segment, each.hot_C), (each.cold_segment, each.cold_C)
        for side, (flow, (number, (high_C, low_C))) in enumerate(zip(flows, sides, strict=True)):
            level_C = pinch_C + flow.segments[number].sign * (flow.segments[number].dt_min_half_K or 0.0)
            share = min(1.0, max(0.0, (high_C - level_C) / max(high_C - low_C, 1e-12)))
            above[side] += part.duty_kW * (flow.kind == "hot" if flow.is_utility else share)
    return 0.0 if all(flow.is_utility for flow in flows) else above[0] - above[1]


def network_of(
    flows: Sequence[Flow], duties: Sequence[ExchangerDuty], cost: Callable[[ExchangerKind, float], float]
) -> Network:
    """The record of flows that have their links, apart from the supplies.

    Args:
        cost: The investment in a kind of exchanger, by its area in m².
    """
    flows = [drawn_by(flow, duties) if flow.role == "supply" else flow for flow in flows]
    ways, heat = {flow.name: FlowPath(flow) for flow in flows if flow.links}, {duty.name: duty.kW for duty in duties}
    passing, pinches, exchangers = {name: way.passages(heat) for name, way in ways.items()}, _pinches(flows), []
    for name, hot, cold, duty_kW in duties:
        pair, passages = (ways[hot].flow, ways[cold].flow), (passing[hot][name], passing[cold][name])
        parts, kind = sized_zones(*pair, passages, duty_kW), kind_of(*pair)
        area_m2 = sum(part.area_m2 for part in parts)
        exchangers.append(
            Exchanger(
                name=name,
                kind=kind,
                hot=hot,
                cold=cold,
                duty_kW=duty_kW,
                t_hot_in_C=parts[0].t_hot_in_C,
                t_hot_out_C=parts[-1].t_hot_out_C,
                t_cold_in_C=parts[-1].t_cold_in_C,
                t_cold_out_C=parts[0].t_cold_out_C,
                area_m2=area_m2,
                hot_share=ways[hot].share(name),
                cold_share=ways[cold].share(name),
                approach_K=least_approach_K(parts),
                investment=cost(kind, area_m2),
                across_pinch_kW=tuple(_across(pinch_C, pair, passages, parts) for pinch_C in pinches),
                parts=tuple(parts),
            )
        )
    reached = {name: way.profile.temperature_C(passing[name][OUTLET].inlet) for name, way in ways.items()}
    return Network(
        flows=tuple(way.flow.model_copy(update={"t_out_C": reached[name]}) for name, way in ways.items()),
        exchangers=tuple(exchangers),
        pinch_shifted_C=tuple(round(pinch_C, 5) for pinch_C in pinches),
    )


def read_network(problem: NetworkProblem, layout: NetworkLayout) -> Network:
    """The record of a layout. Its exchangers are E1, E2 and so on."""
    edges = sorted(layout.edges, key=lambda edge: (edge.hot, edge.cold))
    names = [flow.name for flow in problem.flows]
    duties = [
        ExchangerDuty(f"E{n}", names[hot.flow], names[cold.flow], kW) for n, (hot, cold, kW) in enumerate(edges, 1)
    ]
    stages, flows = layout._replace(edges=tuple(edges)).stages(), []
    for number, (flow, u) in enumerate(zip(problem.flows, problem.owners, strict=True)):
        if flow.role == "supply":
            flows.append(flow)
        elif u < 0 or layout.sizes[u] > 0:
            path: list[str | tuple[Branch, ...]] = []
            for stage in stages.get(number, ()):
                shares = np.array([edges[e].end(flow.kind).share for e in stage])
                branches = (
                    Branch(share=s, through=(duties[e].name,))
                    for e, s in zip(stage, shares / shares.sum(), strict=True)
                )
                path.append(tuple(branches) if len(stage) > 1 else duties[stage[0]].name)
            sized = flow if u < 0 else scaled(flow, layout.sizes[u])
            flows.append(sized.model_copy(update={"links": tuple(links_along(tuple(path)))}))
    return network_of(*with_own_outlets(flows, duties), lambda kind, area_m2: problem.laws[kind].cost(area_m2))


if not TYPE_CHECKING:
    __getattr__ = former_names(__name__)
