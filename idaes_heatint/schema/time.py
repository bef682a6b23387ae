"""Operation over time: periods that repeat, and the slices in which nothing changes."""

from collections.abc import Container, Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from idaes_heatint.accounting.cases import Tariff, WeightedCase
from idaes_heatint.core.records import Finite, Label, NotNegative, Positive, Record

HOURS_IN_A_DAY = 24.0
HOURS_IN_A_WEEK = 168.0
HOURS_IN_A_YEAR = 8784.0


class OperatingCase(Record):
    """A state in which the plant runs for part of the year, such as a season. Its streams name it as their ``case``."""

    name: Label
    hours_per_year: Annotated[float, Field(gt=0, le=HOURS_IN_A_YEAR)] | None = None


class Slice(WeightedCase):
    """A stretch of steady operation. The slices of a period follow each other, and then start again.

    Attributes:
        period: The name of the period that it belongs to.
        hours: Its length within one cycle of that period, h.
    """

    period: str = ""
    hours: float = 1.0


class _TimeSpan(Record):
    start_h: NotNegative
    end_h: NotNegative

    def pieces(self, hours: float) -> list[tuple[float, float]]:
        """The span within one cycle. One that ends before it starts runs over the end of the cycle."""
        return [(self.start_h, self.end_h)] if self.start_h < self.end_h else [(self.start_h, hours), (0, self.end_h)]

    def fits(self, hours: float) -> bool:
        """Whether it has a length, and lies within a cycle of so many hours."""
        return self.start_h != self.end_h and max(self.start_h, self.end_h) <= hours

    def covers(self, time_h: float, hours: float) -> bool:
        """Whether it holds a moment of a cycle of so many hours."""
        return any(start <= time_h < end for start, end in self.pieces(hours))


class ScheduledRun(_TimeSpan):
    """A unit, or a single stream, runs from ``start_h`` to ``end_h`` at ``load``."""

    unit: str
    load: NotNegative = 1.0

    @property
    def label(self) -> str:
        return f"the run of '{self.unit}' from {self.start_h:g} to {self.end_h:g} h"


class PeriodSlice(_TimeSpan, Tariff):
    """Loads and prices from ``start_h`` to ``end_h``. The loads multiply those of the schedule."""

    name: str | None = None
    loads: dict[str, NotNegative] = Field(default_factory=dict)

    @property
    def label(self) -> str:
        name = f" '{self.name}'" if self.name else ""
        return f"slice{name} from {self.start_h:g} to {self.end_h:g} h"


class Period(Record):
    """A cycle, such as a working day, that repeats ``cycles_per_year`` times.

    A unit that the ``schedule`` lists runs only as listed; any other runs throughout.

    Attributes:
        slices_repeat_h: The slices describe this many hours, and then repeat; by default the whole period.
    """

    name: str
    cycles_per_year: Positive
    hours: Positive = 24.0
    schedule: tuple[ScheduledRun, ...] = ()
    slices: tuple[PeriodSlice, ...] = ()
    slices_repeat_h: Annotated[float, Field(ge=1, le=HOURS_IN_A_YEAR)] | None = None

    @model_validator(mode="after")
    def _spans_fit(self) -> Self:
        cycle_h = self.slices_repeat_h or self.hours
        if self.hours % cycle_h:
            raise ValueError(f"slices_repeat_h must divide the period's {self.hours:g} h; correct one of them.")
        for run in self.schedule:
            if not run.fits(self.hours):
                raise ValueError(f"{run.label} must have a length, and lie within the period's {self.hours:g} h.")
        for stretch in self.slices:
            if not stretch.fits(cycle_h):
                raise ValueError(f"{stretch.label} must have a length, and lie within the period's {cycle_h:g} h.")
        units = dict.fromkeys(run.unit for run in self.schedule)
        groups: list[Sequence[ScheduledRun | PeriodSlice]] = [
            self.repeated_slices(),
            *([r for r in self.schedule if r.unit == u] for u in units),
        ]
        for group in groups:
            pieces = sorted(
                (*piece, span.label) for span in group for piece in span.pieces(self.hours) if piece[0] < piece[1]
            )
            for (_, end, first), (start, _, second) in pairwise(pieces):
                if start < end:
                    raise ValueError(f"{first} overlaps {second}; let one end where the other starts.")
        return self

    def repeated_slices(self) -> list[PeriodSlice]:
        """The slices over the whole period."""
        cycle_h = self.slices_repeat_h
        if cycle_h is None or cycle_h == self.hours:
            return list(self.slices)
        return [
            stretch.model_copy(update={"start_h": cycle * cycle_h + start, "end_h": cycle * cycle_h + end})
            for cycle in range(round(self.hours / cycle_h))
            for stretch in self.slices
            for start, end in stretch.pieces(cycle_h)
            if start < end
        ]

    def unpriced_hours(self) -> float:
        """If slices set prices, the hours of the period that no slice covers; they take the study's prices."""
        if not any(stretch.tariff() for stretch in self.slices):
            return 0.0
        pieces = (piece for stretch in self.repeated_slices() for piece in stretch.pieces(self.hours))
        return round(self.hours - sum(end - start for start, end in pieces), 6)

    def price_warnings(self) -> list[str]:
        """A warning on the hours that no priced slice covers, if there are any."""
        unpriced_h = self.unpriced_hours()
        if not unpriced_h:
            return []
        return [
            f"No slice covers {unpriced_h:g} of the {self.hours:g} h of '{self.name}'; those take the study's prices."
        ]

    def names(self) -> set[str]:
        """The units and streams that it mentions."""
        return {run.unit for run in self.schedule} | {name for stretch in self.slices for name in stretch.loads}

    def without(self, names: Container[str | None]) -> Self:
        """The period without what it says of these units and streams."""
        schedule = tuple(run for run in self.schedule if run.unit not in names)
        slices = []
        for stretch in self.slices:
            loads = {name: load for name, load in stretch.loads.items() if name not in names}
            slices.append(stretch.model_copy(update={"loads": loads}))
        return self.model_copy(update={"schedule": schedule, "slices": tuple(slices)})

    def cut(self, hours_per_year: float) -> Iterator[Slice]:
        """The slices between all the times at which something changes."""
        slices = self.repeated_slices()
        spans: list[ScheduledRun | PeriodSlice] = [*self.schedule, *slices]
        changes_h = sorted({0.0, self.hours, *(time_h for span in spans for time_h in (span.start_h, span.end_h))})
        for start, end in pairwise(changes_h):
            loads = dict.fromkeys((run.unit for run in self.schedule), 0.0)
            loads |= {run.unit: run.load for run in self.schedule if run.covers(start, self.hours)}
            name, prices = f"{self.name} {start:g}-{end:g} h", {}
            stated = next((each for each in slices if each.covers(start, self.hours)), None)
            if stated:
                prices = stated.tariff()
                loads |= {unit: loads.get(unit, 1.0) * load for unit, load in stated.loads.items()}
                if stated.name:
                    name += f" ({stated.name})"
            share = (end - start) * self.cycles_per_year / hours_per_year
            yield Slice(name=name, period=self.name, hours=end - start, share=share, loads=loads, **prices)


class Time(Record):
    """How the table's duties relate to time, and hourly data in place of periods.

    Attributes:
        table_loads: The table gives each duty while its stream runs, its mean over all operating hours, or its
            kWh for each tonne of product.
        hourly: For each unit, stream or key of a ``Tariff``, its value in every hour of whole days.
        typical_days: How many days stand for those. The days with the peak loads are among them.
        extra_days: Further days, counted from 1, that stand for themselves alone.
    """

    table_loads: Literal["running", "mean", "per_tonne"] = "running"
    production_t_per_year: Positive | None = None
    hourly: dict[str, tuple[Finite, ...]] = Field(default_factory=dict)
    typical_days: Annotated[int, Field(ge=1, le=366)] = 12
    extra_days: tuple[Annotated[int, Field(ge=1)], ...] = ()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.table_loads == "per_tonne" and self.production_t_per_year is None:
            raise ValueError("loads per tonne need production_t_per_year.")
        lengths = {len(values) for values in self.hourly.values()}
        if len(lengths) > 1 or any(length % 24 or not 0 < length <= HOURS_IN_A_YEAR for length in lengths):
            raise ValueError(
                f"hourly has {' and '.join(map(str, sorted(lengths)))} rows; give whole days, at most 366."
            )
        for name, values in self.hourly.items():
            if min(values) < 0 and name not in ("power_price_per_kWh", "export_price_per_kWh"):
                raise ValueError(f"hourly: '{name}' is negative in hour {values.index(min(values)) + 1}.")
        if any(day > self.day_count for day in self.extra_days):
            raise ValueError(f"extra_days must lie within the {self.day_count} days of the hourly data.")
        return self

    @property
    def day_count(self) -> int:
        """How many days the hourly data hold."""
        return len(next(iter(self.hourly.values()), ())) // 24

    def day(self, number: int, cycles: float) -> Period:
        """One day of the hourly data, counted from 1, as a period."""
        stretches = []
        for hour in range(24):
            row = {name: values[24 * (number - 1) + hour] for name, values in self.hourly.items()}
            prices = {key: row.pop(key) for key in Tariff.model_fields if key in row}
            stretches.append(PeriodSlice.model_validate({"start_h": hour, "end_h": hour + 1, "loads": row, **prices}))
        return Period(name=f"day {number}", cycles_per_year=cycles, slices=tuple(stretches))
