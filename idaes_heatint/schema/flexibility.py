"""What a study says about loads that move, and about what the plant can do in return."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from idaes_heatint.core.errors import first_repeated, require_named
from idaes_heatint.core.records import CelsiusRange, Finite, Label, NotNegative, Positive, Range, Record

_LOOP_KEYS = ("t_high_C", "t_low_C", "span_K", "boiler_kW")
_UTILITY_KEYS = ("t_in_C", "t_out_C", "duty_kW", "cp_kW_K")


class Uncertain(Record):
    """A value that may move: within a ``range``, or by ``minus`` and ``plus`` from its nominal value.

    Attributes:
        of: A stream, unit, utility, source or demand. Without it, a ``load`` scales the whole plant.
        key: A ``load`` is a factor on the flow.
        std: Samples are normal around the nominal value, in place of uniform within the range.
    """

    name: Label
    of: Label | None = None
    key: Literal["load", "cp_kW_K", "duty_kW", "t_in_C", "t_ambient_C"] = "load"
    range: tuple[Finite, Finite] | None = None
    minus: NotNegative | None = None
    plus: NotNegative | None = None
    std: Positive | None = None

    @model_validator(mode="after")
    def _has_one_range(self) -> Self:
        if (self.range is None) == (self.minus is None and self.plus is None):
            raise ValueError(f"'{self.name}': give either a range, or minus and plus.")
        if (self.of is None and self.key not in ("load", "t_ambient_C")) or (self.of and self.key == "t_ambient_C"):
            raise ValueError(f"'{self.name}': say 'of' what it is the {self.key}; the ambient alone takes no name.")
        return self


class Recourse(Record):
    """Something that the plant may do.

    Attributes:
        bypass: The exchangers that can be turned down. ``splits`` are the streams whose splits can move.
        utility: The name of that for which the ranges hold. Its ``t_in_C`` moves both its ends, unless ``t_out_C`` is
            free too; ``duty_kW`` and ``cp_kW_K`` limit its sum. A loop has the other keys, and ``boiler_kW`` may be
            added to what it collects.
    """

    name: Label
    bypass: Literal["all"] | tuple[Label, ...] = ()
    splits: Literal["all"] | tuple[Label, ...] = ()
    utility: Label | None = None
    t_in_C: CelsiusRange | None = None
    t_out_C: CelsiusRange | None = None
    duty_kW: Range | None = None
    cp_kW_K: Range | None = None
    t_high_C: CelsiusRange | None = None
    t_low_C: CelsiusRange | None = None
    span_K: Range | None = None
    boiler_kW: Range | None = None

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The ranges that it gives a utility or a loop, by their keys."""
        return {key: getattr(self, key) for key in (*_UTILITY_KEYS, *_LOOP_KEYS) if getattr(self, key)}

    @property
    def is_of_loop(self) -> bool:
        """Whether it has the keys of a loop."""
        return bool(self.ranges.keys() & _LOOP_KEYS)

    @model_validator(mode="after")
    def _names_its_utility(self) -> Self:
        if bool(self.utility) != bool(self.ranges) or (self.is_of_loop and self.ranges.keys() & _UTILITY_KEYS):
            raise ValueError(f"'{self.name}': name a utility, with ranges that are all those of a loop or all not.")
        return self


class GivenPoint(Record):
    """Values by the name of their parameter; the others are nominal. It may have its own ``recourse``."""

    name: Label
    values: dict[str, Finite] = Field(default_factory=dict)
    recourse: tuple[Label, ...] | None = None


class Flexibility(Record):
    """The section ``flex``. Without any ``recourse``, every exchanger has a bypass and every split can move.

    Attributes:
        use: The names of the recourse that is allowed; by default, all.
        outlet_band_K: By how much a stream may miss its target.
        area_penalty_kW_m2: What area that is lacking weighs against the utilities.
        max_index: How far beyond the ranges the flexibility index is sought; 0 leaves it out.
        redesign: For a park, add the critical points as periods and design again, until all points are feasible.
    """

    parameters: Annotated[tuple[Uncertain, ...], Field(min_length=1)]
    recourse: tuple[Recourse, ...] = ()
    use: tuple[Label, ...] | None = None
    points: tuple[GivenPoint, ...] = ()
    samples: Annotated[int, Field(ge=0, le=100_000)] = 50
    outlet_band_K: NotNegative = 3.0
    area_penalty_kW_m2: Positive = 1000.0
    max_index: Annotated[float, Field(ge=0, lt=math.inf)] = 2.0
    redesign: bool = False

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        parameters = [each.name for each in self.parameters]
        recourse = [each.name for each in self.recourse]
        for names in (parameters, recourse, [point.name for point in self.points]):
            if repeated := first_repeated(names):
                raise ValueError(f"'{repeated}' is listed twice; rename one.")
        moved = {(each.of, each.key) for each in self.parameters}
        for each in self.parameters:
            if each.key == "duty_kW" and (each.of, "t_in_C") in moved:
                raise ValueError(f"the duty of '{each.of}' follows its inlet; vary its load or cp_kW_K instead.")
        for name in self.use or ():
            require_named("use", name, recourse)
        for point in self.points:
            for name in point.values:
                require_named(f"the values of '{point.name}'", name, parameters)
            for name in point.recourse or ():
                require_named(f"the recourse of '{point.name}'", name, recourse)
        return self

    def allowed(self, names: tuple[str, ...] | None = None) -> tuple[Recourse, ...]:
        """The recourse of some names, or else that in ``use``."""
        names = self.use if names is None else names
        listed = self.recourse or (Recourse(name="bypasses and splits", bypass="all", splits="all"),)
        return tuple(each for each in listed if names is None or each.name in names)
