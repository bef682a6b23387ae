"""The temperature intervals of a cascade."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.core.streams import LEVEL_DECIMALS, Stream


class Intervals:
    """Intervals of shifted temperature, from the coldest up, with one of zero width at each isothermal level.

    Args:
        streams: Their shifted ends are the levels.
        isothermal_levels_C: Further levels with an interval of zero width.

    Attributes:
        levels: The shifted temperatures that bound the intervals, °C, ascending.
        at_level: For each level, the number of its zero-width interval, or -1.
        above_level: For each level but the last, the number of the interval up to the next.
        widths: Of those intervals, K.
    """

    def __init__(self, streams: Iterable[Stream], isothermal_levels_C: ArrayLike = ()) -> None:
        ends = np.array([stream.shifted_C for stream in streams] or [(0.0, 0.0)])
        isothermal = np.union1d(
            ends[ends[:, 0] == ends[:, 1], 0], np.asarray(isothermal_levels_C).round(LEVEL_DECIMALS)
        )
        self.levels = np.union1d(ends, isothermal)
        is_isothermal = np.isin(self.levels, isothermal)
        # Below the interval that rises from a level lie one for each lower level, and all zero-width ones so far.
        rising = np.arange(len(self.levels)) + np.cumsum(is_isothermal)
        self.at_level = np.where(is_isothermal, rising - 1, -1)
        self.above_level = rising[:-1]
        self.count = int(rising[-1])
        self.widths = np.diff(self.levels)

    def level_of(self, t_C: ArrayLike) -> NDArray[np.intp]:
        """The numbers of the levels at these shifted temperatures, which need not be rounded like them."""
        return np.searchsorted(self.levels, np.asarray(t_C) - 0.5 * 10.0**-LEVEL_DECIMALS)

    def heat(self, streams: Iterable[Stream]) -> NDArray[np.float64]:
        """The net heat that the streams release in each interval, kW."""
        heat = np.zeros(self.count)
        for stream in streams:
            low, high = self.level_of(stream.shifted_C)
            duty = stream.sign * stream.duty_kW
            if low == high:
                heat[self.at_level[low]] += duty
            else:
                widths = self.widths[low:high]
                heat[self.above_level[low:high]] += duty * widths / widths.sum()
        return heat

    def bounds_C(self) -> NDArray[np.float64]:
        """The lower and upper shifted temperature of each interval, °C."""
        bounds = np.empty((self.count, 2))
        is_isothermal = self.at_level >= 0
        bounds[self.at_level[is_isothermal]] = self.levels[is_isothermal, None]
        bounds[self.above_level] = np.column_stack([self.levels[:-1], self.levels[1:]])
        return bounds
