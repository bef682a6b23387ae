"""The sections ``limits``, ``links``, ``forbidden`` and ``required``: what a design must keep within."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from idaes_heatint.core.records import Finite, Range, Record, UpperLimit
from idaes_heatint.schema.catalogue import Refrigerant, SafetyClass


class Limits(Record):
    """What a design must keep within.

    Attributes:
        budget: On the investment in machines and utilities.
        payback_years: Of that investment, against the baseline.
        machine_heat_kW: The range of the heat that each machine from the search releases.
        gwp_max: Of the fluids of the search, which must also be in one of ``safety_classes``.
        power_import_kW: What the grid connection can bring; likewise ``power_export_kW``.
    """

    budget: UpperLimit = math.inf
    payback_years: Annotated[float, Field(gt=0)] = math.inf
    machine_heat_kW: Range = (0.0, math.inf)
    gwp_max: UpperLimit = math.inf
    safety_classes: tuple[SafetyClass, ...] | None = None
    power_import_kW: UpperLimit = math.inf
    power_export_kW: UpperLimit = math.inf

    def allows(self, fluid: Refrigerant) -> bool:
        """Whether a fluid meets the limits. One whose GWP or class is unknown meets no limit on it."""
        safe = self.safety_classes is None or fluid.safety_class in self.safety_classes
        return safe and (math.inf if fluid.gwp is None else fluid.gwp) <= self.gwp_max


class SizeLink(Record):
    """Bounds on a sum of sizes, each times its factor in ``sizes``. By default the sum is zero."""

    name: str
    sizes: Annotated[dict[str, Finite], Field(min_length=1)]
    min: Annotated[float, Field(lt=math.inf)] = 0.0
    max: Annotated[float, Field(gt=-math.inf)] = 0.0

    @model_validator(mode="after")
    def _bounds_are_ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError("min is above max; each is 0 unless given, and inf lifts it.")
        return self


class Pair(Record):
    """A hot and a cold stream. The name of a unit or utility stands for its streams."""

    hot: str
    cold: str
