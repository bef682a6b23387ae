"""A water loop or steam level whose temperatures are variables."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.cascade.fixed_order import snapped
from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.transfer import Loop, LoopSearch


class FreeLoop:
    """Adds the temperatures, K, to a block of its own.

    Attributes:
        power: kW of pumping for each kW carried, as an expression.
    """

    def __init__(self, block: Any, settings: LoopSearch, loop: Loop, reach_K: float) -> None:
        self.loop, self._steam = loop, loop.t_low_C == loop.t_high_C
        self._range = lowest, highest = settings.steam_C if self._steam else settings.water_C

        def temperature(t_C: float) -> Any:
            bounds = max(lowest, t_C - reach_K) + ZERO_C, min(highest, t_C + reach_K) + ZERO_C
            return pyo.Var(initialize=min(max(t_C + ZERO_C, bounds[0]), bounds[1]), bounds=bounds)

        block.t_low = self._low = self._high = temperature(loop.t_low_C)
        if not self._steam:
            block.t_high = self._high = temperature(loop.t_high_C)
            block.span = pyo.Constraint(expr=self._high - self._low >= settings.min_span_K)
        self.power = loop.pump_power(None if self._steam else self._high - self._low)

    def segments(self, load: Any) -> Iterator[Segment]:
        """Its two sides, at a load in kW."""
        loop = self.loop
        yield Segment(f"{loop.name} pickup", "cold", self._low, self._high, load, loop.dt_min_half_K, loop.subsystem)
        yield Segment(f"{loop.name} delivery", "hot", self._low, self._high, load, loop.dt_min_half_K, loop.subsystem)

    def settled(self, levels_C: list[float]) -> Loop:
        """The loop at the model's values. An inlet that touches a level gets exactly that."""
        share = self.loop.dt_min_half_K
        low = snapped(self._low.value - ZERO_C, share, levels_C)
        high = snapped(low if self._steam else self._high.value - ZERO_C, -share, levels_C)
        low, high = (min(max(t_C, self._range[0]), self._range[1]) for t_C in (high if self._steam else low, high))
        return self.loop.model_copy(update={"t_low_C": low, "t_high_C": high})
