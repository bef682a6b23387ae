"""Gives each heater and cooler its own outlet of a utility whose outlet is a limit."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from idaes_heatint.cascade.outlets import Routes, attainable_outlets, outlet_after, sure_rise_K
from idaes_heatint.core.restrictions import Restrictions
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.exchangers.profiles import SLIVER, Passage
from idaes_heatint.hen.flows import ExchangerDuty, FlowPath, named_apart
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.networks import Match
from idaes_heatint.schema.networks import LEAST_OUTLET_APPROACH_K


def leaving_at(flow: Flow, t_out_C: float) -> Flow:
    """A utility's flow with another outlet."""
    return flow.model_copy(update={"segments": (replace(flow.segments[0], t_out_C=t_out_C),)})


def _settled(flow: Flow, t_out_C: float) -> Flow:
    return leaving_at(flow, t_out_C).model_copy(update={"outlet_limit_C": None})


def as_far_as_sure(unit: Unit, others: Sequence[Stream]) -> Unit:
    """A unit with the outlet that it can reach against any of the other streams; with no limit if that is its own."""
    if (limit_C := unit.outlet_limit_C) is None:
        return unit
    (own,) = unit.streams
    wary = replace(own, dt_min_half_K=max(own.dt_min_half_K or 0.0, LEAST_OUTLET_APPROACH_K))
    rise_K = min(sure_rise_K(own, limit_C, others), sure_rise_K(wary, limit_C, others))
    outlet_C = outlet_after(own, limit_C, rise_K)
    return unit.over_whole_range() if outlet_C == limit_C else unit.leaving_at(outlet_C)


def outlet_against(supply: Flow, partner: Flow, passage: Passage, keep_shares: bool = True) -> float:
    """The outlet, °C, nearest to a supply's limit that a counter-current exchanger allows.

    Args:
        passage: Of the partner through that exchanger.
        keep_shares: Keep the minimum approach, as a design does; else only ``LEAST_OUTLET_APPROACH_K``.
    """
    own, limit_C = supply.segments[0], supply.outlet_limit_C
    assert limit_C is not None
    rise_K = abs(limit_C - own.t_in_C)
    # The supply has done 1 - way of its duty where the partner has done way of its own.
    for way in (0.0, *(kink for kink in passage.kinks() if kink < 1 - SLIVER)):
        beside = (passage.profile.segment_at(passage.at(max(way + step, SLIVER))) for step in (-SLIVER, SLIVER))
        shares_K = (own.dt_min_half_K or 0.0) + max(partner.segments[n].dt_min_half_K or 0.0 for n in beside)
        approach_K = max(shares_K, LEAST_OUTLET_APPROACH_K) if keep_shares else LEAST_OUTLET_APPROACH_K
        room_K = own.sign * (own.t_in_C - passage.profile.temperature_C(passage.at(way))) - approach_K
        rise_K = min(rise_K, room_K / (1 - way))
    return outlet_after(own, limit_C, rise_K)


def with_own_outlets(
    flows: Sequence[Flow], duties: Sequence[ExchangerDuty], keep_shares: bool = True
) -> tuple[list[Flow], list[ExchangerDuty]]:
    """The flows, with each utility whose outlet is a limit as one supply for each outlet that its exchangers need.

    The supply with the most heat keeps the utility's name. The duties are renamed to match.
    """
    flows = [f if f.outlet_limit_C is None else f.model_copy(update={"role": "supply"}) for f in flows]
    duties, heat = list(duties), {duty.name: duty.kW for duty in duties}
    for supply in [flow for flow in flows if flow.outlet_limit_C is not None]:
        by_name, by_outlet = {flow.name: flow for flow in flows}, defaultdict[float, list[int]](list)
        for number, duty in enumerate(duties):
            if supply.name in (duty.hot, duty.cold):
                partner = by_name[duty.cold if supply.kind == "hot" else duty.hot]
                way = FlowPath(partner)
                passage = Passage(way.profile, 0.0, 1.0) if partner.role == "supply" else way.passages(heat)[duty.name]
                by_outlet[outlet_against(supply, partner, passage, keep_shares)].append(number)
        outlets_C = sorted(by_outlet, key=lambda t_C: -sum(duties[number].kW for number in by_outlet[t_C]))
        for outlet_C in outlets_C:
            drawn = _settled(supply, outlet_C)
            if outlet_C == outlets_C[0]:
                flows[flows.index(supply)] = drawn
                continue
            *_, drawn = named_apart([*flows, drawn.model_copy(update={"name": f"{supply.name} to {outlet_C:.1f} °C"})])
            flows.append(drawn)
            for number in by_outlet[outlet_C]:
                duties[number] = duties[number]._replace(**{supply.kind: drawn.name})  # type: ignore[arg-type]
    return flows, duties


def with_least_flows(flows: Sequence[Flow], matches: Sequence[Match] | Restrictions) -> tuple[Flow, ...]:
    """The flows, with each utility as near to its outlet as these matches allow; or any within restrictions."""
    routes: Routes | Restrictions
    if isinstance(matches, Restrictions):
        routes, named = matches, list(flows)
    else:
        numbers, duties_kW = {flow.name: n for n, flow in enumerate(flows)}, defaultdict[tuple[int, int], float](float)
        for match in matches:
            duties_kW[numbers[match.hot], numbers[match.cold]] += match.duty_kW
        routes = Routes(lambda stream: numbers[stream.name], duties_kW)
        named = [
            flow.model_copy(update={"segments": tuple(replace(s, name=flow.name) for s in flow.segments)})
            for flow in flows
        ]
    limits_C = {flow.segments[0]: flow.outlet_limit_C for flow in named if flow.outlet_limit_C is not None}
    outlets_C = attainable_outlets([[s for flow in named for s in flow.segments]], limits_C, routes)
    return tuple(
        flow if flow.outlet_limit_C is None else _settled(flow, outlets_C[own.segments[0]])
        for flow, own in zip(flows, named, strict=True)
    )
