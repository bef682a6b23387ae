"""The ranges of a stream that an exchanger with a network may take, and what is then left of the stream.

A *position* on a stream is the share of its duty that it has exchanged: 0 at its supply and 1 at its target.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.exchangers.profiles import Passage, Profile
from idaes_heatint.exchangers.sizing import least_approach_K, sized_zones
from idaes_heatint.results.network_graph import Flow

# Positions closer than this are one.
_SAME = 1e-7
# No range is offered that is shorter than this.
_SHORTEST = 1e-4
_ROUND_OFF_K = 1e-7
# A soft stream may be vented from each tenth of its duty on.
_VENT_STEPS = 10


class StreamRange(NamedTuple):
    """The part of a stream from one position to another."""

    start: float
    end: float

    def covers(self, start: float, end: float) -> bool:
        """Whether it holds the middle of another range."""
        return self.start < (start + end) / 2 < self.end


class UsedRange(NamedTuple):
    """A range, and how much of the stream passes through it, in the unit of the stream's size."""

    part: StreamRange
    size: float


def network_flow(name: str, kind: Kind, supply_C: float, return_C: float, approach_K: float, h_kW_m2K: float) -> Flow:
    """One kW of a network, as the hot flow that heats a site or as the cold flow that cools it."""
    t_in_C, t_out_C = (supply_C, return_C) if kind == "hot" else (return_C, supply_C)
    stream = Stream(name, kind, t_in_C, t_out_C, 1.0, approach_K / 2, h_kW_m2K)
    return Flow(name=name, kind=kind, role="supply", segments=(stream,))


def segments_within(flow: Flow, part: StreamRange, size: float = 1.0) -> list[Stream]:
    """The segments of a flow that lie within a range, at ``size`` times its flow."""
    profile, found = Profile.of(flow), []
    for number, (segment, (low, high)) in enumerate(zip(flow.segments, pairwise(profile.ends), strict=True)):
        start, end = max(low, part.start), min(high, part.end)
        if end - start > _SAME / 10:
            t_in_C = profile.temperature_C(start, number)
            t_out_C = profile.temperature_C(end, number)
            duty_kW = size * flow.duty_kW * (end - start)
            found.append(replace(segment, t_in_C=t_in_C, t_out_C=t_out_C, duty_kW=duty_kW, soft=False))
    return found


def cancelling_streams(flow: Flow, part: StreamRange) -> tuple[Stream, ...]:
    """Streams of the other kind at the same shifted temperatures, which take a range out of the heat cascade."""
    streams = []
    for segment in segments_within(flow, part):
        low_C, high_C = segment.shifted_C
        if flow.kind == "hot":
            opposite = Stream(segment.name, "cold", low_C, high_C, segment.duty_kW, 0.0, subsystem=segment.subsystem)
        else:
            opposite = Stream(segment.name, "hot", high_C, low_C, segment.duty_kW, 0.0, subsystem=segment.subsystem)
        streams.append(opposite)
    return tuple(streams)


def _approach_K(network: Flow) -> float:
    return 2 * (network.segments[0].dt_min_half_K or 0)


def area_m2(flow: Flow, part: StreamRange, network: Flow) -> float | None:
    """The area in which a network serves the whole flow over a range; None if that breaks the network's approach."""
    own = Passage(Profile.of(flow), part.start, part.end)
    other = Passage(Profile.of(network), 0.0, 1.0)
    duty_kW = flow.duty_kW * (part.end - part.start)
    if flow.kind == "hot":
        zones = sized_zones(flow, network, (own, other), duty_kW)
    else:
        zones = sized_zones(network, flow, (other, own), duty_kW)
    if least_approach_K(zones) < _approach_K(network) - _ROUND_OFF_K:
        return None
    return sum(zone.area_m2 for zone in zones)


def _position_at(flow: Flow, t_C: float) -> float:
    """The last position at which a flow has not passed a temperature; negative if it starts beyond it."""
    profile, sign = Profile.of(flow), flow.segments[0].sign
    # With this sign the temperatures rise along the flow, as the interpolation needs.
    rising = -sign * np.array(profile.temperatures_C)
    return float(np.interp(-sign * t_C + 1e-9, rising, profile.ends, left=-1.0))


def candidate_ranges(flow: Flow, network: Flow, levels_C: Iterable[float], steps: int) -> list[StreamRange]:
    """The ranges that are offered for an exchanger between a flow and a network.

    Args:
        flow: The stream at a site.
        network: The network as that stream meets it.
        levels_C: Temperatures at which a range may start or end. So may it at each kink of the flow.
        steps: The usable part of the flow is also cut into so many equal steps.
    """
    other = network.segments[0]
    margin_K = flow.segments[0].sign * _approach_K(network)
    latest_start = _position_at(flow, other.t_out_C + margin_K)
    latest_end = _position_at(flow, other.t_in_C + margin_K)
    if latest_start < 0 or latest_end < _SAME:
        return []
    if flow.segments[0].t_in_C == flow.segments[-1].t_out_C:
        return [StreamRange(0.0, 1.0)]
    wanted = [*(_position_at(flow, t_C) for t_C in levels_C), latest_start]
    if flow.role != "machine":
        wanted += Profile.of(flow).ends
    places = [0.0, latest_end]
    for place in wanted:
        if 0 < place < latest_end and min(abs(place - other) for other in places) > _SHORTEST:
            places.append(place)
    for place in np.linspace(0, latest_end, steps + 1).tolist():
        # An even step adds little within a third of a step from another place.
        if min(abs(place - other) for other in places) > latest_end / steps / 3:
            places.append(place)
    return [StreamRange(start, end) for start, end in combinations(sorted(places), 2) if start <= latest_start + _SAME]


def ranges_that_fill(
    flow: Flow, network: Flow, offered: Sequence[StreamRange], most_m2: float
) -> Iterator[StreamRange]:
    """From each start on offer, the range that just uses a given area. A mix of other ranges would need more."""

    def fits(start: float, end: float) -> bool:
        needed_m2 = area_m2(flow, StreamRange(start, end), network)
        return needed_m2 is not None and needed_m2 <= most_m2

    furthest_end = dict(sorted(offered))
    for start, too_far in furthest_end.items():
        if fits(start, too_far):
            continue
        end = start
        while too_far - end > _SAME:
            middle = (end + too_far) / 2
            if fits(start, middle):
                end = middle
            else:
                too_far = middle
        if end - start > _SHORTEST:
            yield StreamRange(start, end)


def vented_ranges(flow: Flow, levels_C: Iterable[float]) -> list[StreamRange]:
    """The last parts of a soft flow, which may stay unused: from each of some temperatures on, and in even steps."""
    starts = {round(_position_at(flow, t_C), 9) for t_C in levels_C}
    starts.update(np.linspace(0, 1, _VENT_STEPS + 1).round(9).tolist())
    return [StreamRange(start, 1.0) for start in sorted(starts) if 0 <= start < 1 - _SAME]


def single_ranges(used: Sequence[UsedRange], size: float) -> list[StreamRange]:
    """Single ranges that might do the work of several on a stream of a given size, so that one exchanger is enough."""
    parts = np.array([each.part for each in used])
    flows = np.array([each.size for each in used])
    start, end = parts[:, 0].min(), parts[:, 1].max()
    # With this length, the whole stream passes the same heat.
    length = flows @ np.diff(parts).ravel() / size
    mean = flows @ parts / flows.sum()
    options = np.array([*parts, mean, (start, end), (start, start + length), (end - length, end)]).tolist()
    rounded = (StreamRange(round(max(a, 0), 10), round(min(b, 1), 10)) for a, b in options if b - a > _SAME)
    return list(dict.fromkeys(rounded))


def remainder(flow: Flow, size: float, used: Sequence[UsedRange]) -> Iterator[Stream]:
    """The segments that some used ranges leave of a stream of a given size."""
    places = sorted({0.0, 1.0, *(place for each in used for place in each.part)})
    for start, end in pairwise(places):
        left = size - sum(each.size for each in used if each.part.covers(start, end))
        if left > 1e-8 * size:
            yield from segments_within(flow, StreamRange(start, end), left)
