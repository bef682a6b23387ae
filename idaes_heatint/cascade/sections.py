"""Cuts a match of a machine into exchangers that can be built, each with one flow of its stream.

A condenser may heat all of a stream up to near its condensing temperature, and only a branch beyond that with its hot
gas. As one exchanger with one flow, the temperatures would cross at the dew point.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from idaes_heatint.cascade.connections import CarrierMatch, HeatCarrier
from idaes_heatint.core.streams import Stream

# With one flow, an exchanger may come this much nearer than its approach, K; but never nearer than half of it.
_TOLERANCE_K = 1.0
# No exchanger is cut off for less than this share of the match's duty, which would be round-off.
_LEAST_SHARE = 1e-3
_ROUND_OFF = 1e-9
_SAME_K = 1e-6


def _cut(parts: Sequence[Stream], duty_kW: float) -> tuple[tuple[Stream, ...], tuple[Stream, ...]]:
    """Segments in the direction of flow, as those up to so much heat and those after it."""
    before, after = [], []
    for part, end_kW in zip(parts, accumulate(part.duty_kW for part in parts), strict=True):
        share = 1 - (end_kW - duty_kW) / part.duty_kW
        if share >= 1 - _ROUND_OFF:
            before.append(part)
        elif share <= _ROUND_OFF:
            after.append(part)
        else:
            t_C = part.t_in_C + share * (part.t_out_C - part.t_in_C)
            before.append(replace(part, t_out_C=t_C, duty_kW=share * part.duty_kW))
            after.append(replace(part, t_in_C=t_C, duty_kW=(1 - share) * part.duty_kW))
    return tuple(before), tuple(after)


def _follow_each_other(parts: Sequence[Stream]) -> bool:
    return all(one.sign * (one.t_out_C - other.t_in_C) >= -_ROUND_OFF for one, other in pairwise(parts))


def _crossing_kW(own: Sequence[Stream], other: Sequence[Stream]) -> float | None:
    """After how much heat the working fluid comes nearest to a stream of one flow; None if it stays far enough."""
    duty_kW = sum(part.duty_kW for part in own)
    approach_K = (own[0].dt_min_half_K or 0.0) + (other[0].dt_min_half_K or 0.0)
    least_K = max(approach_K - _TOLERANCE_K, approach_K / 2) - _ROUND_OFF
    nearest_kW = None
    for (part, following), passed_kW in zip(pairwise(own), accumulate(part.duty_kW for part in own), strict=False):
        if not _LEAST_SHARE < passed_kW / duty_kW < 1 - _LEAST_SHARE:
            continue
        # The stream leaves where the working fluid enters.
        stream_C = other[-1].t_out_C + passed_kW / duty_kW * (other[0].t_in_C - other[-1].t_out_C)
        difference_K = min(part.sign * (t_C - stream_C) for t_C in (part.t_out_C, following.t_in_C))
        if difference_K < least_K:
            least_K, nearest_kW = difference_K, passed_kW
    return nearest_kW


def _flow_share(carrier: HeatCarrier, parts: Sequence[Stream]) -> float:
    """The heat of some parts of a carrier, over all that it has between their two ends."""
    low_C, high_C = sorted((parts[0].t_in_C, parts[-1].t_out_C))
    whole_kW = 0.0
    for segment in carrier.segments:
        bottom_C, top_C = sorted((segment.t_in_C, segment.t_out_C))
        if bottom_C < top_C:
            whole_kW += segment.duty_kW * max(0.0, min(top_C, high_C) - max(bottom_C, low_C)) / (top_C - bottom_C)
        elif low_C < bottom_C < high_C or any(abs(p.t_in_C - top_C) + abs(p.t_out_C - top_C) < _SAME_K for p in parts):
            whole_kW += segment.duty_kW
    return min(1.0, sum(part.duty_kW for part in parts) / whole_kW)


def sections_of(match: CarrierMatch) -> Iterator[CarrierMatch]:
    """A match between a machine and a stream as one exchanger, or as several in series on the machine's side."""
    gives = match.hot.partner == "machine"
    own, other = (match.hot_parts, match.cold_parts) if gives else (match.cold_parts, match.hot_parts)
    is_between_machines = match.hot.partner == match.cold.partner
    # A stream that bends of itself has one flow all along.
    has_one_flow = (match.cold_share if gives else match.hot_share) > 1 - _ROUND_OFF
    passed_kW = None
    if not is_between_machines and not has_one_flow and _follow_each_other(other):
        passed_kW = _crossing_kW(own, other)
    if passed_kW is None:
        yield match
        return
    own_first, own_last = _cut(own, passed_kW)
    other_first, other_last = _cut(other, sum(part.duty_kW for part in other) - passed_kW)
    for own_parts, other_parts in ((own_first, other_last), (own_last, other_first)):
        hot_parts, cold_parts = (own_parts, other_parts) if gives else (other_parts, own_parts)
        shares = _flow_share(match.hot, hot_parts), _flow_share(match.cold, cold_parts)
        yield from sections_of(CarrierMatch(match.hot, match.cold, hot_parts, cold_parts, *shares))
