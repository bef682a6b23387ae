"""The one kind of thing that is offered to the heat cascade."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.streams import Stream


class SliceFactors(NamedTuple):
    """How a machine differs in one slice from its design point.

    Attributes:
        power: The factor on its power; likewise ``intake`` on its cold streams.
        most_load: Its load stays below this, near the one for which the factors hold.
        rating: The ``SliceRating`` that they come from; None if it was not rated in this slice.
    """

    power: float = 1.0
    intake: float = 1.0
    most_load: float = math.inf
    rating: Any = None


@dataclass(frozen=True)
class Unit:
    """Heat streams, power, fuel and running cost at size 1. The cascade chooses the size.

    Attributes:
        power_kW: Power drawn; negative if the unit generates.
        size_min: The smallest size of a unit that runs. It may still be off, unless ``required``.
        cost_law: The investment, as a function of ``cost_basis`` times the size. None if there is none.
        counted: The unit counts towards the limit on the number of new machines.
        among: The name of a set of candidates that it belongs to, and how many of them may run.
        exergy_kW: Exergy that it brings into the plant other than as fuel or power.
        uses: What it adds, at size 1, to each of some named limits.
        new: It belongs to equipment that must be bought, and so is no part of the baseline.
        rigid: It runs at its size in every slice. Other units run at any load up to their size, but not
            between zero and ``min_part_load`` times it.
        is_tank: Its load is the m³ that it holds at the end of a slice.
        fills: The m³/h that it moves into each of some tanks, at load 1; negative out of them.
        needs_stock: What it draws from a tank during a slice must be there at the start.
        loop: The ``Loop`` that it stands for, if the search found it and may move its temperatures.
        outlet_limit_C: Its one stream may leave anywhere from its inlet to this temperature.
        by_slice: For a machine that has been rated, its factors in each slice of its problem.
    """

    name: str
    streams: tuple[Stream, ...]
    power_kW: float = 0.0
    fuel_kW: float = 0.0
    cost_per_hour: float = 0.0
    size_min: float = 0.0
    size_max: float = math.inf
    required: bool = False
    cost_law: CostLaw | None = None
    cost_basis: float = 1.0
    counted: bool = False
    exergy_kW: float = 0.0
    uses: tuple[tuple[str, float], ...] = ()
    new: bool = False
    rigid: bool = False
    min_part_load: float = 0.0
    is_tank: bool = False
    fills: tuple[tuple[str, float], ...] = ()
    needs_stock: bool = False
    loop: Any = None
    among: tuple[str, int] | None = None
    outlet_limit_C: float | None = None
    by_slice: tuple[SliceFactors, ...] = ()

    def factors_in(self, t: int) -> SliceFactors:
        """How it differs from its design point in one slice."""
        return self.by_slice[t] if self.by_slice else SliceFactors()

    def with_factors(self, factors: SliceFactors) -> "Unit":
        """The unit that has these factors in every slice."""
        streams = tuple(each.scaled(factors.intake) if each.kind == "cold" else each for each in self.streams)
        return replace(self, streams=streams, power_kW=factors.power * self.power_kW, by_slice=())

    def in_slice(self, t: int) -> "Unit":
        """The unit as it runs in one slice."""
        return self.with_factors(self.by_slice[t]) if self.by_slice else self

    def leaving_at(self, t_out_C: float) -> "Unit":
        """A unit of one stream, with another outlet."""
        return replace(self, streams=(replace(self.streams[0], t_out_C=t_out_C),))

    def at_largest_flow(self) -> "Unit":
        """If its outlet is a limit, the unit that stays at its inlet, and so can do all that any flow can."""
        return self if self.outlet_limit_C is None else self.leaving_at(self.streams[0].t_in_C)

    def over_whole_range(self) -> "Unit":
        """If its outlet is a limit, the unit that must reach it."""
        if self.outlet_limit_C is None:
            return self
        return replace(self.leaving_at(self.outlet_limit_C), outlet_limit_C=None)

    @property
    def heat_out_kW(self) -> float:
        """Heat released at size 1."""
        return sum(s.duty_kW for s in self.streams if s.kind == "hot")

    @property
    def heat_in_kW(self) -> float:
        """Heat taken at size 1."""
        return sum(s.duty_kW for s in self.streams if s.kind == "cold")

    @cached_property
    def throughput_kW(self) -> float:
        """The largest flow of energy at size 1; nominally 1 if it has none to speak of."""
        largest = max(self.heat_out_kW, self.heat_in_kW, abs(self.power_kW), self.fuel_kW)
        return 1.0 if self.is_tank or not largest else largest

    @property
    def is_choice(self) -> bool:
        """Whether running it at all is a decision of its own, beside its size."""
        curved = self.cost_law is not None and not self.cost_law.is_proportional
        limited = self.counted or self.among is not None or self.loop is not None
        return limited or curved or (self.size_min > 0 and not self.required)

    @property
    def group(self) -> str | None:
        """What it is counted among: ``"machines"``, ``"loops"``, a set of candidates or nothing."""
        if self.among:
            return self.among[0]
        if self.counted:
            return "machines"
        return None if self.loop is None else "loops"

    def investment(self, size: float) -> float:
        """What the unit costs to buy at this size; nothing at size zero."""
        return float(self.cost_law.cost(self.cost_basis * size)) if self.cost_law and size > 0 else 0.0
