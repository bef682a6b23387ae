"""What the cascade is asked: streams to serve, units to size, what to minimise and what to keep within."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.aliases import former_names
from idaes_heatint.cascade.zones import Zones
from idaes_heatint.core.restrictions import Party, Restrictions
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.schema.time import Slice

# Among equally good answers the cascade takes the one that moves least heat, at this share of `price_scale`.
_TIE_BREAK = 1e-8
_SHORTFALL = 300.0
_SIZE_CAP = 10.0
# The order of what equipment costs for each kW of heat, only to scale prices.
INVESTMENT_PER_KW = 2000.0


@dataclass(frozen=True)
class Limit:
    """Bounds on a sum: the totals times ``weights``, plus what the units ``use`` under this name.

    Attributes:
        per_kW: The order of that sum for each kW of heat, to scale the price of an excess.
        each_slice: It holds in every slice, not for the year.
        given: What the process adds: the name and unit of a stream, and the amount at its load 1.
    """

    name: str
    low: float = -math.inf
    high: float = math.inf
    weights: Weights = Weights()
    per_kW: float = 1.0
    each_slice: bool = True
    given: tuple[tuple[str, str | None, float], ...] = ()

    @classmethod
    def budget(cls, amount: float) -> "Limit":
        """A limit on the investment."""
        return cls("the budget", high=amount, weights=Weights(investment=1), per_kW=INVESTMENT_PER_KW, each_slice=False)


@dataclass(frozen=True)
class CascadeProblem:
    """Process streams with their approach shares, and the units on offer.

    Attributes:
        max_machines: How many of the ``counted`` units may run, and ``max_loops`` of those with a ``loop``.
        item_charge: What each machine or loop must gain in the goal to be chosen.
        further_kW: The order of the heat of process streams that are offered as units, since their flow is free.
        further_parties: Those of units that may be added later, which the zones must allow for.
    """

    streams: tuple[Stream, ...]
    units: tuple[Unit, ...]
    goal: Weights
    max_machines: float = math.inf
    limits: tuple[Limit, ...] = ()
    slices: tuple[Slice, ...] = (Slice(),)
    restrictions: Restrictions = Restrictions()  # noqa: RUF009
    further_parties: tuple[Party, ...] = ()
    max_loops: float = math.inf
    item_charge: float = 0.0
    further_kW: float = 0.0

    @property
    def all_streams(self) -> list[Stream]:
        """Those of the process, and those of the units at size 1."""
        return [*self.streams, *(stream for unit in self.units for stream in unit.streams)]

    def zones(self) -> Zones:
        """The cascades that the restrictions call for."""
        return Zones(self.restrictions, self.all_streams, self.further_parties)

    def switches(self, unit: Unit) -> bool:
        """Whether a unit has an on/off choice in each slice."""
        return len(self.slices) > 1 and unit.min_part_load > 0 and not unit.rigid

    def size_matters(self, unit: Unit) -> bool:
        """Whether a unit's size is more than the highest of its loads."""
        return unit.is_choice or unit.cost_law is not None or self.switches(unit)

    def with_units(self, *units: Unit) -> "CascadeProblem":
        """The same problem with more units on offer."""
        return replace(self, units=(*self.units, *units))

    @cached_property
    def duty_kW(self) -> float:
        """The duties of all streams that must be served together, as the scale of the plant."""
        fixed = sum(unit.size_min * unit.throughput_kW for unit in self.units if unit.size_min == unit.size_max)
        process = max(sum(s.duty_kW * piece.load_of(s.name, s.unit) for s in self.streams) for piece in self.slices)
        return process + fixed + self.further_kW or 1.0

    @cached_property
    def price_scale(self) -> float:
        """The order of what a dear kW of heat adds to the objective."""
        running = (abs(self.goal.of_running(u)) / u.throughput_kW for u in self.units)
        return max(self.goal.power_import, self.goal.fuel, *running) + INVESTMENT_PER_KW * self.goal.investment or 1.0

    @property
    def objective_scale(self) -> float:
        """A size of the objective against which to judge its round-off, even where it is zero or its terms cancel."""
        return 0.1 * self.price_scale * self.duty_kW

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
        cap = _SIZE_CAP * self.duty_kW / unit.throughput_kW
        return max(unit.size_min, min(unit.size_max, 100 * cap) if unit.size_max < math.inf else cap)


if not TYPE_CHECKING:
    __getattr__ = former_names(__name__)
