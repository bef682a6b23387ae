"""A water loop or steam level whose temperatures are variables."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.cascade.fixed_order import snapped
from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.transfer import Loop, LoopSearch


class FreeLoop:
    """Adds the temperatures of a loop, in K, to a block of its own. A steam level has only one.

    Args:
        block: Gets the variables.
        settings: The study's ranges for loops.
        loop: The loop to start from.
        reach_K: How far its temperatures may move.

    Attributes:
        power: kW of pumping for each kW carried, as an expression.
    """

    def __init__(self, block: Any, settings: LoopSearch, loop: Loop, reach_K: float) -> None:
        self.loop = loop
        self._is_steam = loop.t_low_C == loop.t_high_C
        self._lowest_C, self._highest_C = settings.steam_C if self._is_steam else settings.water_C
        block.t_low = self._low = self._temperature_variable(loop.t_low_C, reach_K)
        if self._is_steam:
            self._high = self._low
            self.power = loop.pump_power(None)
        else:
            block.t_high = self._high = self._temperature_variable(loop.t_high_C, reach_K)
            span_K = self._high - self._low
            block.span_suffices = pyo.Constraint(expr=span_K >= settings.min_span_K, doc="t_high - t_low >= min_span_K")
            self.power = loop.pump_power(span_K)

    def _temperature_variable(self, start_C: float, reach_K: float) -> Any:
        lower_K = max(self._lowest_C, start_C - reach_K) + ZERO_C
        upper_K = min(self._highest_C, start_C + reach_K) + ZERO_C
        return pyo.Var(initialize=min(max(start_C + ZERO_C, lower_K), upper_K), bounds=(lower_K, upper_K))

    def segments(self, load: Any) -> Iterator[Segment]:
        """The cold segment that picks up ``load`` kW, and the hot one that delivers it."""
        loop = self.loop
        yield Segment(f"{loop.name} pickup", "cold", self._low, self._high, load, loop.dt_min_half_K, loop.subsystem)
        yield Segment(f"{loop.name} delivery", "hot", self._low, self._high, load, loop.dt_min_half_K, loop.subsystem)

    def _within_range(self, t_C: float) -> float:
        return min(max(t_C, self._lowest_C), self._highest_C)

    def settled(self, levels_C: list[float]) -> Loop:
        """The loop at the model's values. An inlet that touches one of the shifted ``levels_C`` gets exactly that."""
        shift_K = self.loop.dt_min_half_K
        low_C = snapped(self._low.value - ZERO_C, shift_K, levels_C)
        if self._is_steam:
            low_C = high_C = snapped(low_C, -shift_K, levels_C)
        else:
            high_C = snapped(self._high.value - ZERO_C, -shift_K, levels_C)
        return self.loop.model_copy(
            update={"t_low_C": self._within_range(low_C), "t_high_C": self._within_range(high_C)}
        )
