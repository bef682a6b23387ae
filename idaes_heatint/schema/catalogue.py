"""Catalogue entries: the limits of a refrigerant and the windows of a compressor."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from idaes_heatint.core.records import Efficiency, NotNegative, Record, UpperLimit

SafetyClass = Literal["A1", "A2L", "A2", "A3", "B1", "B2L", "B2", "B3"]
TemperatureLimit = Annotated[float, Field(ge=-math.inf)]


class Refrigerant(Record):
    """Limits within which the search may use a fluid, its 100-year GWP and its ASHRAE 34 safety class.

    The two approach shares replace ``cycles.dt_min_half_K`` for this fluid.
    """

    t_evap_min_C: TemperatureLimit = -math.inf
    t_cond_max_C: TemperatureLimit = math.inf
    t_discharge_max_C: TemperatureLimit = math.inf
    p_max_bar: UpperLimit = math.inf
    gwp: NotNegative | None = None
    safety_class: SafetyClass | None = None
    evaporator_dt_min_half_K: NotNegative | None = None
    condenser_dt_min_half_K: NotNegative | None = None

    @model_validator(mode="after")
    def _range_is_not_empty(self) -> Self:
        if self.t_evap_min_C >= self.t_cond_max_C:
            raise ValueError("t_evap_min_C must be below t_cond_max_C.")
        return self


class CompressorType(Record):
    """A kind of compressor: isentropic efficiency, and windows of suction volume and pressure ratio."""

    efficiency: Efficiency = 0.76
    volume_min_m3_h: NotNegative = 0.0
    volume_max_m3_h: UpperLimit = math.inf
    pressure_ratio_min: Annotated[float, Field(ge=1, allow_inf_nan=False)] = 1.0
    pressure_ratio_max: Annotated[float, Field(gt=1)] = math.inf

    @model_validator(mode="after")
    def _windows_are_not_empty(self) -> Self:
        if self.volume_min_m3_h > self.volume_max_m3_h or self.pressure_ratio_min > self.pressure_ratio_max:
            raise ValueError("a minimum is above its maximum; correct the window.")
        return self
