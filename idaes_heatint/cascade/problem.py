"""What the cascade is asked: streams to serve, units to size, and what to minimise."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from idaes_heatint.core.economics import Economics
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.units import Unit

# Among equally good answers the cascade takes the one that moves least heat, at this share of `price_scale`.
_TIE_BREAK = 1e-8
_SHORTFALL = 300.0
_SIZE_CAP = 10.0


@dataclass(frozen=True)
class Goal:
    """Weights in the objective: of a kW of fuel, bought and sold power, of cost per hour, and of investment."""

    fuel: float
    power_import: float
    power_export: float
    running_cost: float
    investment: float

    @classmethod
    def total_cost(cls, economics: Economics) -> "Goal":
        """Operating cost plus the annuity of the investment, per year."""
        hours = economics.hours_per_year
        return cls(
            fuel=hours * economics.fuel_price_per_kWh,
            power_import=hours * economics.power_price_per_kWh,
            power_export=hours * economics.export_price_per_kWh,
            running_cost=hours,
            investment=economics.annuity,
        )

    def of_running(self, unit: Unit) -> float:
        """What running a unit at size 1 adds to the objective, apart from its power."""
        return self.fuel * unit.fuel_kW + self.running_cost * unit.cost_per_hour


@dataclass(frozen=True)
class Problem:
    """Process streams with their approach shares, and the units on offer.

    Attributes:
        max_machines: How many of the ``counted`` units may run.
    """

    streams: tuple[Stream, ...]
    units: tuple[Unit, ...]
    goal: Goal
    max_machines: float = math.inf

    def with_units(self, *units: Unit) -> "Problem":
        """The same problem with more units on offer."""
        return replace(self, units=(*self.units, *units))

    @cached_property
    def duty_kW(self) -> float:
        """The duties of all process streams together, as the scale of the plant."""
        return max(sum(stream.duty_kW for stream in self.streams), 1e-6)

    @cached_property
    def price_scale(self) -> float:
        """The order of what a dear kW of heat adds to the objective."""
        running = (abs(self.goal.of_running(u)) / u.throughput_kW for u in self.units)
        return max(self.goal.power_import, self.goal.fuel, *running) + 2000 * self.goal.investment or 1.0

    @property
    def tie_break(self) -> float:
        """The weight of a kW of heat that is moved."""
        return _TIE_BREAK * self.price_scale

    @property
    def shortfall_price(self) -> float:
        """The weight of a kW that is left unserved, far above what serving it could cost."""
        return _SHORTFALL * self.price_scale

    def largest_size(self, unit: Unit) -> float:
        """The unit's own limit, or one far beyond the plant; on/off choices need a finite one."""
        if unit.size_max < math.inf:
            return min(unit.size_max, max(unit.size_min, 100 * _SIZE_CAP * self.duty_kW / unit.throughput_kW))
        return max(unit.size_min, _SIZE_CAP * self.duty_kW / unit.throughput_kW)
