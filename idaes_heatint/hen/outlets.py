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


def _with_fixed_outlet(flow: Flow, t_out_C: float) -> Flow:
    """A utility's flow with an outlet that is no longer a limit."""
    return leaving_at(flow, t_out_C).model_copy(update={"outlet_limit_C": None})


def as_far_as_sure(unit: Unit, others: Sequence[Stream]) -> Unit:
    """A unit with the outlet that it can reach against any of the other streams; with no limit if that is its own."""
    if (limit_C := unit.outlet_limit_C) is None:
        return unit
    (own,) = unit.streams
    with_least_share = replace(own, dt_min_half_K=max(own.dt_min_half_K or 0.0, LEAST_OUTLET_APPROACH_K))
    rise_K = min(sure_rise_K(own, limit_C, others), sure_rise_K(with_least_share, limit_C, others))
    outlet_C = outlet_after(own, limit_C, rise_K)
    return unit.over_whole_range() if outlet_C == limit_C else unit.leaving_at(outlet_C)


def outlet_against(supply: Flow, partner: Flow, passage: Passage, keep_shares: bool = True) -> float:
    """The outlet, °C, nearest to a supply's limit that a counter-current exchanger allows.

    Args:
        supply: The utility, whose outlet is a limit.
        partner: The flow that it heats or cools.
        passage: Where the partner enters and leaves that exchanger.
        keep_shares: Keep the minimum approach, as a design does; else only ``LEAST_OUTLET_APPROACH_K``.
    """
    own = supply.segments[0]
    limit_C = supply.outlet_limit_C
    assert limit_C is not None
    rise_K = abs(limit_C - own.t_in_C)
    # The supply has done 1 - fraction of its duty where the partner has done that fraction of its own.
    for fraction in (0.0, *(kink for kink in passage.kinks() if kink < 1 - SLIVER)):
        approach_K = LEAST_OUTLET_APPROACH_K
        if keep_shares:
            before_and_after = [passage.at(max(fraction + step, SLIVER)) for step in (-SLIVER, SLIVER)]
            segments = [partner.segments[passage.profile.segment_at(position)] for position in before_and_after]
            partner_share_K = max(segment.dt_min_half_K or 0.0 for segment in segments)
            approach_K = max((own.dt_min_half_K or 0.0) + partner_share_K, approach_K)
        room_K = own.sign * (own.t_in_C - passage.profile.temperature_C(passage.at(fraction))) - approach_K
        rise_K = min(rise_K, room_K / (1 - fraction))
    return outlet_after(own, limit_C, rise_K)


def _exchangers_by_outlet(
    supply: Flow, flows: Sequence[Flow], duties: Sequence[ExchangerDuty], keep_shares: bool
) -> list[tuple[float, list[int]]]:
    """Each outlet, °C, that a supply's exchangers need, with their numbers; that with the most heat first."""
    flow_named = {flow.name: flow for flow in flows}
    duties_kW = {duty.name: duty.kW for duty in duties}
    by_outlet = defaultdict(list)
    for number, duty in enumerate(duties):
        if supply.name in (duty.hot, duty.cold):
            partner = flow_named[duty.cold if supply.kind == "hot" else duty.hot]
            path = FlowPath(partner)
            if partner.role == "supply":
                passage = Passage(path.profile, 0.0, 1.0)
            else:
                passage = path.passages(duties_kW)[duty.name]
            by_outlet[outlet_against(supply, partner, passage, keep_shares)].append(number)
    return sorted(by_outlet.items(), key=lambda item: -sum(duties[number].kW for number in item[1]))


def with_own_outlets(
    flows: Sequence[Flow], duties: Sequence[ExchangerDuty], keep_shares: bool = True
) -> tuple[list[Flow], list[ExchangerDuty]]:
    """The flows, with each utility whose outlet is a limit as one supply for each outlet that its exchangers need.

    The supply with the most heat keeps the utility's name. The duties are renamed to match.

    Args:
        flows: With their links, apart from the supplies.
        duties: Those of the exchangers between them.
        keep_shares: Keep the minimum approach, as a design does; else only ``LEAST_OUTLET_APPROACH_K``.
    """
    flows = [flow if flow.outlet_limit_C is None else flow.model_copy(update={"role": "supply"}) for flow in flows]
    duties = list(duties)
    for supply in [flow for flow in flows if flow.outlet_limit_C is not None]:
        for rank, (outlet_C, exchangers) in enumerate(_exchangers_by_outlet(supply, flows, duties, keep_shares)):
            branch = _with_fixed_outlet(supply, outlet_C)
            if rank == 0:
                flows[flows.index(supply)] = branch
                continue
            branch = branch.model_copy(update={"name": f"{supply.name} to {outlet_C:.1f} °C"})
            *_, branch = named_apart([*flows, branch])
            flows.append(branch)
            for number in exchangers:
                duty = duties[number]
                if supply.kind == "hot":
                    duties[number] = duty._replace(hot=branch.name)
                else:
                    duties[number] = duty._replace(cold=branch.name)
    return flows, duties


def _with_named_segments(flow: Flow) -> Flow:
    return flow.model_copy(update={"segments": tuple(replace(segment, name=flow.name) for segment in flow.segments)})


def with_least_flows(flows: Sequence[Flow], matches: Sequence[Match] | Restrictions) -> tuple[Flow, ...]:
    """The flows, with each utility whose outlet is a limit as near to that as possible, so that least of it flows.

    Args:
        flows: All that exchange heat, at their sizes.
        matches: The heat between them; or, if that is open, the restrictions on which may meet.
    """
    routes: Routes | Restrictions
    if isinstance(matches, Restrictions):
        routes = matches
        named = list(flows)
    else:
        number_of = {flow.name: number for number, flow in enumerate(flows)}
        duties_kW: dict[tuple[int, int], float] = defaultdict(float)
        for match in matches:
            duties_kW[number_of[match.hot], number_of[match.cold]] += match.duty_kW
        routes = Routes(lambda stream: number_of[stream.name], duties_kW)
        named = [_with_named_segments(flow) for flow in flows]
    limits_C = {flow.segments[0]: flow.outlet_limit_C for flow in named if flow.outlet_limit_C is not None}
    outlets_C = attainable_outlets([[segment for flow in named for segment in flow.segments]], limits_C, routes)
    return tuple(
        flow if flow.outlet_limit_C is None else _with_fixed_outlet(flow, outlets_C[renamed.segments[0]])
        for flow, renamed in zip(flows, named, strict=True)
    )
