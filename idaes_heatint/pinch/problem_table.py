"""The problem table: how much heat lies above each temperature."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.core.streams import Stream, require_simultaneous

Array = NDArray[np.float64]


def _sum_over_ranges(start: NDArray[np.intp], stop: NDArray[np.intp], values: Array, size: int) -> Array:
    """For each index below ``size``, the sum of the values whose range ``start:stop`` holds it.

    A running sum would add a near-isothermal stream's huge cp and take it off again, and leave the rounding
    error in every later interval. A segment tree adds each value only where it belongs.
    """
    tree = np.zeros(2 * size + 1)
    start, stop = start + size, stop + size
    while (unfinished := start < stop).any():
        start = start[unfinished]
        stop = stop[unfinished]
        values = values[unfinished]
        # A node at an odd end is not covered by its parent, so it takes the value itself.
        tree += np.bincount(start, values * (start % 2), len(tree))
        tree += np.bincount(stop - 1, values * (stop % 2), len(tree))
        start, stop = (start + 1) // 2, stop // 2
    sums, nodes = np.zeros(size), np.arange(size, 2 * size)
    while nodes.any():
        sums += tree[nodes]
        nodes //= 2
    return sums


def heat_above(ends_C: Iterable[tuple[float, float]], duties_kW: Iterable[float]) -> tuple[Array, Array, Array]:
    """Ascending levels, °C, and the sum of the duties, kW, from the top to just above and just below each."""
    ends = np.array(list(ends_C), dtype=float).reshape(-1, 2)
    duties = np.fromiter(duties_kW, dtype=float)
    if not len(duties):
        return np.zeros(0), np.zeros(0), np.zeros(0)
    levels, index = np.unique(ends, return_inverse=True)
    low, high = index.reshape(-1, 2).T
    sloped = low < high
    cp = duties[sloped] / (levels[high] - levels[low])[sloped]
    # From the bottom: a level's isothermal duty, the interval above it, the next level, and so on.
    steps = np.zeros(2 * len(levels))
    steps[0::2] = np.bincount(low[~sloped], duties[~sloped], len(levels))
    steps[1:-1:2] = _sum_over_ranges(low[sloped], high[sloped], cp, len(levels) - 1) * np.diff(levels)
    totals = np.cumsum(steps[::-1])[::-1]
    return levels, totals[1::2], totals[0::2]


def heat_surplus(streams: Iterable[Stream]) -> tuple[Array, Array, Array]:
    """The net heat released above each shifted temperature, with no utility added and ``soft`` ignored.

    Returns:
        The levels, °C, ascending; the surplus just above each, kW; the surplus just below each, kW. The two
        differ by the isothermal streams at that level.
    """
    streams = tuple(streams)
    require_simultaneous(streams)
    return heat_above((s.shifted_C for s in streams), (s.sign * s.duty_kW for s in streams))


def least_utilities(above_kW: Array, below_kW: Array) -> tuple[float, float]:
    """The least hot and cold utility, kW, that a surplus from ``heat_surplus`` needs."""
    if not len(above_kW):
        return 0.0, 0.0
    hot_kW = 0.0 - float(min(above_kW.min(), below_kW.min()))
    return hot_kW, hot_kW + float(below_kW[0])


def polyline(levels_C: Array, above_kW: Array, below_kW: Array) -> tuple[Array, Array]:
    """Heat, kW, and temperature, °C, from the bottom up, with two points at each isothermal step."""
    kept = np.column_stack((below_kW != above_kW, np.ones(len(levels_C), dtype=bool))).ravel()
    return np.column_stack((below_kW, above_kW)).ravel()[kept], np.repeat(levels_C, 2)[kept]
