"""The stretches of a stream that an exchanger with a network may take, and what is left of the stream."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.exchangers.profiles import Passage, Profile
from idaes_heatint.exchangers.sizing import least_approach_K, sized_zones
from idaes_heatint.results.network_graph import Flow

# Positions closer than this share of a stream's duty are one.
_NEAR = 1e-7


class StreamRange(NamedTuple):
    """From one position along a flow to another, as shares of its duty."""

    start: float
    end: float


def network_flow(name: str, kind: Kind, supply_C: float, return_C: float, approach_K: float, h_kW_m2K: float) -> Flow:
    """A kW of a network, as a site that it heats or cools sees it."""
    ends = (supply_C, return_C) if kind == "hot" else (return_C, supply_C)
    return Flow(
        name=name, kind=kind, role="supply", segments=(Stream(name, kind, *ends, 1.0, approach_K / 2, h_kW_m2K),)
    )


def piece(flow: Flow, span: StreamRange, factor: float = 1.0) -> list[Stream]:
    """The segments of a span, at a multiple of the flow."""
    profile, found = Profile.of(flow), []
    for n, (segment, (low, high)) in enumerate(zip(flow.segments, pairwise(profile.ends), strict=True)):
        if (end := min(high, span.end)) - (start := max(low, span.start)) > _NEAR / 10:
            t_in_C, t_out_C = profile.temperature_C(start, n), profile.temperature_C(end, n)
            found.append(
                replace(
                    segment, t_in_C=t_in_C, t_out_C=t_out_C, duty_kW=factor * flow.duty_kW * (end - start), soft=False
                )
            )
    return found


def mirror(flow: Flow, span: StreamRange) -> tuple[Stream, ...]:
    """Streams that cancel a span in the cascade."""
    kind: Kind = "cold" if flow.kind == "hot" else "hot"
    return tuple(
        Stream(s.name, kind, t_in_C, t_out_C, s.duty_kW, 0.0, subsystem=s.subsystem)
        for s in piece(flow, span)
        for t_in_C, t_out_C in [s.shifted_C[:: s.sign]]
    )


def area_m2(flow: Flow, span: StreamRange, network: Flow) -> float | None:
    """For the whole flow in a span; None if that breaks the network's approach."""
    own, other = Passage(Profile.of(flow), *span), Passage(Profile.of(network), 0.0, 1.0)
    order = 1 if flow.kind == "hot" else -1
    hot, cold = (flow, network)[::order]
    parts = sized_zones(hot, cold, (own, other)[::order], flow.duty_kW * (span.end - span.start))
    least_K = least_approach_K(parts)
    return sum(p.area_m2 for p in parts) if least_K >= 2 * (network.segments[0].dt_min_half_K or 0) - 1e-7 else None


def _reach(flow: Flow, t_C: float) -> float:
    """The last position at which a flow has not passed a temperature; negative if it starts beyond it."""
    profile, sign = Profile.of(flow), flow.segments[0].sign
    along = -sign * np.array(profile.temperatures_C)
    return float(np.interp(-sign * t_C + 1e-9, along, profile.ends, left=-1.0))


def candidates(flow: Flow, network: Flow, levels_C: Iterable[float], steps: int) -> list[StreamRange]:
    """Those between some temperatures, the kinks, and the ends of so many steps of the usable part."""
    other, sign = network.segments[0], flow.segments[0].sign
    first, last = (_reach(flow, t_C + sign * 2 * (other.dt_min_half_K or 0)) for t_C in (other.t_out_C, other.t_in_C))
    if first < 0 or last < _NEAR:
        return []
    if flow.segments[0].t_in_C == flow.segments[-1].t_out_C:
        return [StreamRange(0.0, 1.0)]
    inner = [
        *(_reach(flow, t_C) for t_C in levels_C),
        first,
        *(Profile.of(flow).ends if flow.role != "machine" else ()),
    ]
    places = [0.0, last]
    for place in inner:
        places += [place] * (0 < place < last and min(abs(place - at) for at in places) > 1e-4)
    for place in np.linspace(0, last, steps + 1).tolist():
        places += [place] * (min(abs(place - at) for at in places) > last / steps / 3)
    return [StreamRange(a, b) for a, b in combinations(sorted(places), 2) if a <= first + _NEAR]


def filling(flow: Flow, network: Flow, offered: Sequence[StreamRange], most_m2: float) -> Iterator[StreamRange]:
    """From each start on offer, the span that just uses an area. A mix of other spans would need more."""
    for start, beyond in dict(sorted(offered)).items():
        if (whole := area_m2(flow, StreamRange(start, beyond), network)) is not None and whole <= most_m2:
            continue
        end = start
        while beyond - end > _NEAR:
            needed = area_m2(flow, StreamRange(start, middle := (end + beyond) / 2), network)
            end, beyond = (middle, beyond) if needed is not None and needed <= most_m2 else (end, middle)
        if end - start > 1e-4:
            yield StreamRange(start, end)


def vents(flow: Flow, levels_C: Iterable[float]) -> list[StreamRange]:
    """The last parts of a soft flow, which may stay unused."""
    starts = {*(round(_reach(flow, t_C), 9) for t_C in levels_C), *np.linspace(0, 1, 11).round(9).tolist()}
    return [StreamRange(start, 1.0) for start in sorted(starts) if 0 <= start < 1 - _NEAR]


def merged(used: Sequence[tuple[StreamRange, float]], size: float) -> list[StreamRange]:
    """Single spans that might do the work of several, each given with its flow, on a stream of a size."""
    spans, flows = np.array([span for span, _ in used]), np.array([flow for _, flow in used])
    start, end, length = spans[:, 0].min(), spans[:, 1].max(), flows @ np.diff(spans).ravel() / size
    options = [*spans, flows @ spans / flows.sum(), (start, end), (start, start + length), (end - length, end)]
    return list(
        dict.fromkeys(
            StreamRange(round(max(a, 0), 10), round(min(b, 1), 10))
            for a, b in np.array(options).tolist()
            if b - a > _NEAR
        )
    )


def remainder(flow: Flow, size: float, used: Sequence[tuple[StreamRange, float]]) -> Iterator[Stream]:
    """What some spans, each with its flow, leave of a stream of a size."""
    places = sorted({0.0, 1.0, *(place for span, _ in used for place in span)})
    for start, end in pairwise(places):
        left = size - sum(taken for span, taken in used if span.start < (start + end) / 2 < span.end)
        yield from piece(flow, StreamRange(start, end), left) if left > 1e-8 * size else ()
