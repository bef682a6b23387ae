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
        exclude_fluorinated: The search takes no fluid that holds fluorine.
        power_import_kW: What the grid connection can bring; likewise ``power_export_kW``.
    """

    budget: UpperLimit = math.inf
    payback_years: Annotated[float, Field(gt=0)] = math.inf
    machine_heat_kW: Range = (0.0, math.inf)
    gwp_max: UpperLimit = math.inf
    safety_classes: tuple[SafetyClass, ...] | None = None
    exclude_fluorinated: bool = False
    power_import_kW: UpperLimit = math.inf
    power_export_kW: UpperLimit = math.inf

    def broken_by(self, fluid: Refrigerant) -> list[str]:
        """The keys of the limits that a fluid breaks. What is unknown of it meets no limit."""
        broken = []
        if (math.inf if fluid.gwp is None else fluid.gwp) > self.gwp_max:
            broken.append("limits.gwp_max")
        if self.safety_classes is not None and fluid.safety_class not in self.safety_classes:
            broken.append("limits.safety_classes")
        if self.exclude_fluorinated and fluid.fluorinated is not False:
            broken.append("limits.exclude_fluorinated")
        return broken

    def allows(self, fluid: Refrigerant) -> bool:
        """Whether a fluid meets the limits."""
        return not self.broken_by(fluid)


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
