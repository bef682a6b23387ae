"""Soft streams, which may stop short of their target."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from idaes_heatint.core.streams import Stream
from idaes_heatint.pinch.problem_table import heat_above, heat_surplus, least_utilities

# A share of a stream this close to none or all of it is rounding error.
_NEGLIGIBLE_SHARE = 1e-12


def _ends(stream: Stream) -> tuple[float, float]:
    """Shifted outlet and inlet, mirrored for a cold stream so that its inlet is also the higher."""
    low, high = stream.shifted_C
    return (low, high) if stream.kind == "hot" else (-high, -low)


def _share_used(soft: Sequence[Stream], used_kW: float) -> Callable[[Stream], float]:
    """The share of each stream that remains when all are cut at the one level that leaves ``used_kW``."""
    # The heat from the top down to each level: without and with that of the isothermal streams at the level.
    levels, before_kW, through_kW = heat_above(map(_ends, soft), (s.duty_kW for s in soft))
    if used_kW <= 0 or not soft:
        return lambda _: 0.0
    if used_kW >= through_kW[0]:
        return lambda _: 1.0
    at = int(np.flatnonzero(through_kW >= used_kW)[-1])
    level = float(levels[at])
    if used_kW > before_kW[at]:
        # The cut lies within the isothermal streams at the level.
        top = level
        isothermal_share = (used_kW - before_kW[at]) / (through_kW[at] - before_kW[at])
        depth_K = 0.0
    else:
        # The cut lies in the interval above the level, ``depth_K`` below its top.
        top = float(levels[at + 1])
        isothermal_share = 0.0
        depth_K = (top - level) * (used_kW - through_kW[at + 1]) / (before_kW[at] - through_kW[at + 1])

    def share(stream: Stream) -> float:
        outlet, inlet = _ends(stream)
        if outlet == inlet:
            if inlet == level:
                return float(isothermal_share)
            return 1.0 if inlet > level else 0.0
        # The depth stays apart from the level: their difference would round away part of a huge cp's duty.
        return float(min(1.0, max(0.0, (inlet - top + depth_K) / (inlet - outlet))))

    return share


def trim_soft(streams: Iterable[Stream], hot_used_kW: float, cold_used_kW: float) -> tuple[Stream, ...]:
    """The streams in their order, with the soft ones only as far as they are used.

    The soft hot streams are cut at one shifted temperature, so that their hottest ``hot_used_kW`` remain;
    isothermal ones at that temperature share pro rata. Of the soft cold streams, the coldest
    ``cold_used_kW`` remain. Unused soft streams are dropped.
    """
    streams = tuple(streams)
    shares = {
        kind: _share_used([s for s in streams if s.soft and s.kind == kind], used_kW)
        for kind, used_kW in (("hot", hot_used_kW), ("cold", cold_used_kW))
    }
    parts = (used_part(stream, shares[stream.kind](stream)) if stream.soft else stream for stream in streams)
    return tuple(part for part in parts if part is not None)


def soft_shares(soft: Sequence[Stream], used_kW: float) -> list[float]:
    """The share of each of some soft streams of one kind that ``trim_soft`` would keep."""
    return list(map(_share_used(soft, used_kW), soft))


def used_part(stream: Stream, share: float) -> Stream | None:
    """A stream from its inlet as far as this share of its duty; None if that is nothing."""
    if share > 1 - _NEGLIGIBLE_SHARE:
        return stream
    if share <= _NEGLIGIBLE_SHARE:
        return None
    t_out_C = stream.t_in_C + share * (stream.t_out_C - stream.t_in_C)
    return replace(stream, t_out_C=t_out_C, duty_kW=share * stream.duty_kW)


def use_soft(streams: Sequence[Stream]) -> tuple[Stream, ...]:
    """The streams, with each soft one only as far as it replaces a utility.

    Soft heat is of use only above the pinch of the other streams, and a soft demand only below it, so the
    two savings are independent.
    """
    if not any(s.soft for s in streams):
        return tuple(streams)

    def utilities(soft_kind: str | None) -> tuple[float, float]:
        return least_utilities(*heat_surplus(s for s in streams if not s.soft or s.kind == soft_kind)[1:])

    hot_kW, cold_kW = utilities(None)
    return trim_soft(streams, hot_kW - utilities("hot")[0], cold_kW - utilities("cold")[1])
