"""Targets for the area and the number of exchangers of streams that balance."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import Stream
from idaes_heatint.exchangers.lmtd import log_mean
from idaes_heatint.pinch.problem_table import heat_surplus

Array = NDArray[np.float64]


def _composite(streams: Sequence[Stream], default_h: float) -> tuple[Array, Array, Array]:
    """Heat, temperature and the sum of duty over film coefficient, along a composite curve from its cold end."""
    low, high = np.sort([(s.t_in_C, s.t_out_C) for s in streams]).T
    duty = np.array([s.duty_kW for s in streams])
    levels = np.repeat(np.union1d(low, high), 2)
    # Each level comes twice: before and after its isothermal streams. This is each stream's share below it.
    below = np.clip((levels[:, None] - low) / np.maximum(high - low, 1e-12), 0, 1)
    below[1::2] += (low == high) & (levels[1::2, None] == low)
    return below @ duty, levels, below @ (duty / [s.h_kW_m2K or default_h for s in streams])


def area_target(streams: Sequence[Stream], h_kW_m2K: float, round_off: float = 0.0) -> float:
    """The area, m², for vertical heat transfer between the balanced composite curves.

    Args:
        h_kW_m2K: The film coefficient of streams without their own.
        round_off: The share of the heat by which the streams may be out of balance. That much gets no area where the
            curves seem to cross.
    """
    sides = [[s for s in streams if s.kind == kind and s.duty_kW > 0] for kind in ("hot", "cold")]
    if not all(sides):
        return 0.0
    curves = [_composite(side, h_kW_m2K) for side in sides]
    total = min(heat[-1] for heat, _, _ in curves)
    cuts = np.union1d(*(np.minimum(heat, total) for heat, _, _ in curves))
    # Slivers are round-off, in which the curves may seem to cross where one of them jumps.
    wide = np.diff(cuts) > 1e-6 * total
    start, width = cuts[:-1][wide], np.diff(cuts)[wide]
    resistance = np.add(
        *(np.interp(start + width, heat, sums) - np.interp(start, heat, sums) for heat, _, sums in curves)
    )
    # The differences are read within each interval, where no curve jumps, and extended to its two ends.
    first, second = (
        np.subtract(*(np.interp(start + share * width, heat, levels) for heat, levels, _ in curves))
        for share in (0.25, 0.75)
    )
    near, far = 1.5 * first - 0.5 * second, 1.5 * second - 0.5 * first
    apart = np.minimum(near, far) >= 1e-6
    if width[~apart].sum() > round_off * total:
        raise InputError(
            "the composite curves touch, so the area is infinite; give the streams an approach above zero."
        )
    return float(np.sum(resistance[apart] / log_mean(near[apart], far[apart])))


def unit_target(groups: Sequence[Sequence[Stream]]) -> int:
    """The fewest exchangers: in each zone between pinches, one fewer than its streams.

    Args:
        groups: The segments of each physical stream, with their approach shares.
    """
    streams = [stream for group in groups for stream in group if stream.duty_kW > 0]
    if not streams:
        return 0
    levels, above, below = heat_surplus(streams)
    # Place 2k lies just below level k, and 2k + 1 just above it.
    pinched = np.column_stack([below, above]).ravel() <= 1e-6 * sum(stream.duty_kW for stream in streams)
    zone_above = np.cumsum(pinched)
    zones: dict[int, set[int]] = {}
    for number, group in enumerate(groups):
        for stream in (stream for stream in group if stream.duty_kW > 0):
            low, high = np.searchsorted(levels, stream.shifted_C)
            places = slice(2 * low, 2 * low + 1) if low == high else slice(2 * low + 1, 2 * high, 2)
            for zone in set(zone_above[places]):
                zones.setdefault(zone, set()).add(number)
    return sum(len(members) - 1 for members in zones.values())
