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
from idaes_heatint.hen.problem import PROCESS, NetworkLayout, NetworkProblem, StageMatch, kind_of
from idaes_heatint.pinch import heat_surplus
from idaes_heatint.results.network_graph import Exchanger, ExchangerZone, Flow, Link, Network, links_along
from idaes_heatint.schema.networks import INLET, OUTLET, Branch, ExchangerKind

# A pinch is placed this far to one side of its temperature, so that an isothermal stream there is above or below it, K.
_BESIDE_K = 1e-7
# It is reported with this many decimals.
_PINCH_DECIMALS = 5
# Heat below this share of the streams' duties is round-off.
_ROUND_OFF = 1e-9
# Stands in for the change of temperature of an isothermal side, as a divisor, K.
_LEAST_CHANGE_K = 1e-12

# The investment in a kind of exchanger, by its area in m².
ExchangerCost = Callable[[ExchangerKind, float], float]


def drawn_by(flow: Flow, duties: Iterable[ExchangerDuty]) -> Flow:
    """A supply at the size that its exchangers need, with one branch for each. If they need none, it keeps its size."""
    own = [duty for duty in duties if flow.name in (duty.hot, duty.cold)]
    total_kW = sum(duty.kW for duty in own)
    links = []
    for duty in own:
        share = duty.kW / total_kW if total_kW else 1 / len(own)
        links += [Link(source=INLET, target=duty.name, share=share), Link(source=duty.name, target=OUTLET, share=share)]
    size = total_kW / flow.duty_kW if total_kW else 1.0
    return scaled(flow, size).model_copy(update={"links": tuple(links)})


def _pinches_C(flows: Sequence[Flow]) -> list[float]:
    """The shifted temperatures across which no heat need pass, each a trace to the side where that holds."""
    streams = [replace(segment, soft=False) for flow in flows if not flow.is_utility for segment in flow.segments]
    levels_C, above_kW, below_kW = heat_surplus(streams)
    candidates_C = np.add.outer(levels_C, [-_BESIDE_K, _BESIDE_K]).ravel()
    surplus_kW = np.column_stack([below_kW, above_kW]).ravel()
    is_pinch = surplus_kW <= surplus_kW.min() + _ROUND_OFF * sum(stream.duty_kW for stream in streams)
    distinct = {round(t_C, _PINCH_DECIMALS): t_C for t_C in candidates_C[is_pinch].tolist()}
    return list(distinct.values())


def _share_above(pinch_C: float, flow: Flow, segment_number: int, range_C: Sequence[float]) -> float:
    """The share of a side's heat in one zone that lies above a pinch. A hot utility is above it, a cold one below."""
    if flow.is_utility:
        return 1.0 if flow.kind == "hot" else 0.0
    segment = flow.segments[segment_number]
    own_pinch_C = pinch_C + segment.sign * (segment.dt_min_half_K or 0.0)
    high_C, low_C = range_C
    return min(1.0, max(0.0, (high_C - own_pinch_C) / max(high_C - low_C, _LEAST_CHANGE_K)))


def _across_pinch_kW(
    pinch_C: float, hot: Flow, cold: Flow, passages: Sequence[Passage], parts: Sequence[ExchangerZone]
) -> float:
    """What an exchanger's hot side gives above a pinch, less what its cold side takes there."""
    if hot.is_utility and cold.is_utility:
        return 0.0
    given_kW = taken_kW = 0.0
    for zone, part in zip(zones(*passages), parts, strict=True):
        given_kW += part.duty_kW * _share_above(pinch_C, hot, zone.hot_segment, zone.hot_C)
        taken_kW += part.duty_kW * _share_above(pinch_C, cold, zone.cold_segment, zone.cold_C)
    return given_kW - taken_kW


def _exchanger(
    duty: ExchangerDuty,
    hot: FlowPath,
    cold: FlowPath,
    passages: Sequence[Passage],
    pinches_C: Sequence[float],
    cost: ExchangerCost,
) -> Exchanger:
    parts = sized_zones(hot.flow, cold.flow, passages, duty.kW)
    kind = kind_of(hot.flow, cold.flow)
    area_m2 = sum(part.area_m2 for part in parts)
    return Exchanger(
        name=duty.name,
        kind=kind,
        hot=duty.hot,
        cold=duty.cold,
        duty_kW=duty.kW,
        t_hot_in_C=parts[0].t_hot_in_C,
        t_hot_out_C=parts[-1].t_hot_out_C,
        t_cold_in_C=parts[-1].t_cold_in_C,
        t_cold_out_C=parts[0].t_cold_out_C,
        area_m2=area_m2,
        hot_share=hot.share(duty.name),
        cold_share=cold.share(duty.name),
        approach_K=least_approach_K(parts),
        investment=cost(kind, area_m2),
        across_pinch_kW=tuple(_across_pinch_kW(t_C, hot.flow, cold.flow, passages, parts) for t_C in pinches_C),
        parts=tuple(parts),
    )


def network_of(flows: Sequence[Flow], duties: Sequence[ExchangerDuty], cost: ExchangerCost) -> Network:
    """The record of a network, with its temperatures and areas.

    Args:
        flows: With their links, apart from the supplies.
        duties: Those of the exchangers between them.
        cost: The investment in a kind of exchanger, by its area in m².
    """
    flows = [drawn_by(flow, duties) if flow.role == "supply" else flow for flow in flows]
    paths = {flow.name: FlowPath(flow) for flow in flows if flow.links}
    duties_kW = {duty.name: duty.kW for duty in duties}
    # By flow and node.
    passages = {name: path.passages(duties_kW) for name, path in paths.items()}
    pinches_C = _pinches_C(flows)
    exchangers = []
    for duty in duties:
        own = passages[duty.hot][duty.name], passages[duty.cold][duty.name]
        exchangers.append(_exchanger(duty, paths[duty.hot], paths[duty.cold], own, pinches_C, cost))
    outlets_C = {name: path.profile.temperature_C(passages[name][OUTLET].inlet) for name, path in paths.items()}
    return Network(
        flows=tuple(path.flow.model_copy(update={"t_out_C": outlets_C[name]}) for name, path in paths.items()),
        exchangers=tuple(exchangers),
        pinch_shifted_C=tuple(round(t_C, _PINCH_DECIMALS) for t_C in pinches_C),
    )


def _links(
    flow: Flow, stages: Sequence[Sequence[int]], matches: Sequence[StageMatch], names: Sequence[str]
) -> tuple[Link, ...]:
    """The links of a flow through its stages, each of which lists the numbers of its exchangers."""
    path: list[str | tuple[Branch, ...]] = []
    for stage in stages:
        if len(stage) == 1:
            path.append(names[stage[0]])
            continue
        shares = np.array([matches[e].side(flow.kind).share for e in stage])
        shares = shares / shares.sum()
        path.append(tuple(Branch(share=share, through=(names[e],)) for e, share in zip(stage, shares, strict=True)))
    return tuple(links_along(tuple(path)))


def read_network(problem: NetworkProblem, layout: NetworkLayout) -> Network:
    """The record of a layout of a problem. Its exchangers are E1, E2 and so on."""
    matches = tuple(sorted(layout.matches, key=lambda match: match.sides))
    names = [f"E{e + 1}" for e in range(len(matches))]
    duties = [
        ExchangerDuty(name, problem.flows[hot.flow].name, problem.flows[cold.flow].name, duty_kW)
        for name, (hot, cold, duty_kW) in zip(names, matches, strict=True)
    ]
    stages = layout._replace(matches=matches).stages()
    flows = []
    for number, (flow, u) in enumerate(zip(problem.flows, problem.owners, strict=True)):
        if flow.role == "supply":
            flows.append(flow)
        elif u == PROCESS or layout.sizes[u] > 0:
            sized = flow if u == PROCESS else scaled(flow, layout.sizes[u])
            flows.append(sized.model_copy(update={"links": _links(flow, stages.get(number, ()), matches, names)}))
    flows, duties = with_own_outlets(flows, duties)
    return network_of(flows, duties, lambda kind, area_m2: problem.laws[kind].cost(area_m2))


if not TYPE_CHECKING:
    __getattr__ = former_names(__name__)
