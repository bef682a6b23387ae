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
# A kW that is left unserved costs this many times `price_scale`.
_SHORTFALL = 300.0
# A unit without a largest size may handle this many times the plant's duty; a stated size may be this much more still.
_SIZE_CAP = 10.0
_STATED_SIZE_FACTOR = 100
# The scale of the objective is this share of the plant's whole duty at a dear price.
_OBJECTIVE_SHARE = 0.1
# The order of what equipment costs for each kW of heat, only to scale prices.
INVESTMENT_PER_KW = 2000.0
BUDGET_LIMIT = "the budget"


@dataclass(frozen=True)
class Limit:
    """A constraint low <= sum <= high that ties units together, such as a budget or a cap on power.

    The sum is that of fuel, power, costs and investment times ``weights``, plus each unit's load times its entry in
    ``Unit.uses`` under this name, plus what is ``given``.

    Attributes:
        per_kW: Roughly how much a kW of heat adds to the sum, which scales the price of an excess.
        each_slice: It holds in every slice, not for the year.
        given: What the process adds: the name and unit of a stream, and the amount at its load 1.
        unseen: By how much ``high`` is lowered, for investment that the units' cost laws do not show.
    """

    name: str
    low: float = -math.inf
    high: float = math.inf
    weights: Weights = Weights()
    per_kW: float = 1.0
    each_slice: bool = True
    given: tuple[tuple[str, str | None, float], ...] = ()
    unseen: float = 0.0

    def allowing_for(self, investment: float) -> "Limit":
        """The limit that leaves room for an investment which the units' cost laws do not show."""
        unseen = self.weights.investment * investment
        return replace(self, high=self.high + self.unseen - unseen, unseen=unseen)

    @classmethod
    def budget(cls, amount: float) -> "Limit":
        """A limit on the investment."""
        return cls(BUDGET_LIMIT, high=amount, weights=Weights(investment=1), per_kW=INVESTMENT_PER_KW, each_slice=False)


@dataclass(frozen=True)
class CascadeProblem:
    """Process streams to serve, and the units that may serve them.

    Attributes:
        streams: Each with its share of the minimum approach.
        goal: The weights of what is minimised.
        max_machines: How many of the ``counted`` units may run, and ``max_loops`` of those with a ``loop``.
        restrictions: Which streams may not exchange heat.
        further_parties: The kinds and sub-systems of units that may be added later, which the zones must allow for.
        item_charge: What each machine or loop must gain in the goal to be chosen.
        further_kW: Roughly the heat of process streams that are among the units, since their flow is free.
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
        """The process streams, and the streams of the units at size 1."""
        return [*self.streams, *(stream for unit in self.units for stream in unit.streams)]

    def zones(self) -> Zones:
        """The separate cascades that the restrictions call for."""
        return Zones(self.restrictions, self.all_streams, self.further_parties)

    def switches(self, unit: Unit) -> bool:
        """Whether a unit has an on/off choice in each slice."""
        return len(self.slices) > 1 and unit.min_part_load > 0 and not unit.rigid

    def size_matters(self, unit: Unit) -> bool:
        """Whether a unit's size costs or restricts anything, rather than being just the highest of its loads."""
        return unit.is_choice or unit.cost_law is not None or self.switches(unit)

    @property
    def limits_investment(self) -> bool:
        """Whether it has a budget or a payback limit."""
        return any(limit.weights.investment for limit in self.limits)

    def with_units(self, *units: Unit) -> "CascadeProblem":
        """The same problem with more units on offer."""
        return replace(self, units=(*self.units, *units))

    @cached_property
    def duty_kW(self) -> float:
        """The duties of all streams that must be served together, as the scale of the plant."""
        fixed = sum(unit.size_min * unit.throughput_kW for unit in self.units if unit.size_min == unit.size_max)
        by_slice = [
            sum(stream.duty_kW * time_slice.load_of(stream.name, stream.unit) for stream in self.streams)
            for time_slice in self.slices
        ]
        duty_kW = max(by_slice) + fixed + self.further_kW
        return duty_kW if duty_kW else 1.0

    @cached_property
    def price_scale(self) -> float:
        """Roughly what a kW of heat from the dearest source adds to the goal, with its investment."""
        running = (abs(self.goal.of_running(unit)) / unit.throughput_kW for unit in self.units)
        scale = max(self.goal.power_import, self.goal.fuel, *running) + INVESTMENT_PER_KW * self.goal.investment
        return scale if scale else 1.0

    @property
    def objective_scale(self) -> float:
        """A size of the objective against which to judge its round-off, even where it is zero or its terms cancel."""
        return _OBJECTIVE_SHARE * self.price_scale * self.duty_kW

    @property
    def tie_break(self) -> float:
        """What each kW of heat that is moved adds to the objective, to decide between equally good answers."""
        return _TIE_BREAK * self.price_scale

    @property
    def shortfall_price(self) -> float:
        """The weight of a kW that is left unserved, far above what serving it could cost."""
        return _SHORTFALL * self.price_scale

    def largest_size(self, unit: Unit) -> float:
        """A finite upper bound on a unit's size, as on/off choices need: its own, or one far beyond the plant."""
        cap = _SIZE_CAP * self.duty_kW / unit.throughput_kW
        if unit.size_max < math.inf:
            cap = min(unit.size_max, _STATED_SIZE_FACTOR * cap)
        return max(unit.size_min, cap)


if not TYPE_CHECKING:
    __getattr__ = former_names(__name__)
