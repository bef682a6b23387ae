"""Catalogue entries: the limits of a refrigerant and the windows of a compressor."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from idaes_heatint.core.records import Efficiency, NotNegative, Record, UpperLimit

SafetyClass = Literal["A1", "A2L", "A2", "A3", "B1", "B2L", "B2", "B3"]
# An "ideal" compressor or turbine keeps its efficiencies at any pressure ratio and load.
Principle = Literal["piston", "screw", "scroll", "roots", "turbo", "turbine", "ideal"]
Control = Literal["speed", "slide_valve", "vanes"]
TemperatureLimit = Annotated[float, Field(ge=-math.inf)]

# A compressor type's efficiency is stated at this heat, and holds up to this pressure ratio.
_REFERENCE_KW = 1000.0
_BEST_RATIO = 3.0
# The rated points span these sizes; beyond them the efficiency stays as it is.
_SIZES_WITH_DATA_KW = (5.0, 10_000.0)
_LEAST_EFFICIENCY = 0.3
# A machine's efficiency may differ by this much from that of its type at its final size and pressure ratio.
EFFICIENCY_TOLERANCE = 0.01
EFFICIENCY_DECIMALS = 3


class Refrigerant(Record):
    """Limits within which the search may use a fluid, its 100-year GWP and its ASHRAE 34 safety class.

    The two approach shares replace ``cycles.dt_min_half_K`` for this fluid. ``fluorinated`` follows from the
    fluid's formula; None means unknown.
    """

    t_evap_min_C: TemperatureLimit = -math.inf
    t_evap_max_C: TemperatureLimit = math.inf
    t_cond_max_C: TemperatureLimit = math.inf
    t_discharge_max_C: TemperatureLimit = math.inf
    p_max_bar: UpperLimit = math.inf
    gwp: NotNegative | None = None
    safety_class: SafetyClass | None = None
    fluorinated: bool | None = None
    evaporator_dt_min_half_K: NotNegative | None = None
    condenser_dt_min_half_K: NotNegative | None = None

    @model_validator(mode="after")
    def _range_is_not_empty(self) -> Self:
        for key in ("t_cond_max_C", "t_evap_max_C"):
            if self.t_evap_min_C >= getattr(self, key):
                raise ValueError(f"t_evap_min_C must be below {key}.")
        return self


class CompressorType(Record):
    """A kind of compressor: its isentropic efficiency, and the windows within which it is sold.

    Attributes:
        efficiency: Isentropic, in a machine of 1 MW of heat at a pressure ratio of up to 3.
        efficiency_per_decade: What it gains in a machine of ten times the heat.
        efficiency_per_ratio: What it loses for each unit of pressure ratio above 3.
        motor_efficiency: Of its motor and drive, unless ``cycles.motor_efficiency`` is given.
        heat_min_kW: The least heat of a machine with it; likewise ``heat_max_kW``.
        unsuited_fluids: Those that it is not built for.
        principle: Chooses its curves away from the design point; by default that of the built-in type, or a piston.
        control: How it is turned down; by default by speed. Below ``least_load`` it starts and stops.
        volume_ratio: That of a screw or scroll; by default the one that suits its design point.
    """

    efficiency: Efficiency = 0.76
    volume_min_m3_h: NotNegative = 0.0
    volume_max_m3_h: UpperLimit = math.inf
    pressure_ratio_min: Annotated[float, Field(ge=1, allow_inf_nan=False)] = 1.0
    pressure_ratio_max: Annotated[float, Field(gt=1)] = math.inf
    efficiency_per_decade: NotNegative = 0.0
    efficiency_per_ratio: NotNegative = 0.0
    motor_efficiency: Efficiency | None = None
    heat_min_kW: NotNegative = 0.0
    heat_max_kW: UpperLimit = math.inf
    t_discharge_max_C: TemperatureLimit = math.inf
    unsuited_fluids: tuple[str, ...] = ()
    principle: Principle | None = None
    control: Control | None = None
    least_load: Annotated[float, Field(gt=0, le=1)] | None = None
    volume_ratio: Annotated[float, Field(ge=1, allow_inf_nan=False)] | None = None

    @model_validator(mode="after")
    def _windows_are_not_empty(self) -> Self:
        if (
            self.volume_min_m3_h > self.volume_max_m3_h
            or self.pressure_ratio_min > self.pressure_ratio_max
            or self.heat_min_kW > self.heat_max_kW
        ):
            raise ValueError("a minimum is above its maximum; correct the window.")
        return self

    @property
    def has_one_efficiency(self) -> bool:
        """Whether its efficiency is the same at any size and pressure ratio."""
        return not (self.efficiency_per_decade or self.efficiency_per_ratio)

    def efficiency_at(self, heat_kW: Any, pressure_ratio: Any) -> Any:
        """The isentropic efficiency in a machine of this heat, by its highest stage ratio; for numbers or arrays."""
        decades = np.log10(np.clip(heat_kW, *_SIZES_WITH_DATA_KW) / _REFERENCE_KW)
        excess_ratio = np.maximum(pressure_ratio - _BEST_RATIO, 0)
        efficiency = self.efficiency + self.efficiency_per_decade * decades - self.efficiency_per_ratio * excess_ratio
        return np.clip(efficiency, min(_LEAST_EFFICIENCY, self.efficiency), 1)
