"""Catalogue entries: the limits of a refrigerant and the windows of a compressor."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from idaes_heatint.core.cycles import Cycle, Stage
from idaes_heatint.core.records import Efficiency, Limit, NotNegative, Record

SafetyClass = Literal["A1", "A2L", "A2", "A3", "B1", "B2L", "B2", "B3"]
TemperatureLimit = Annotated[float, Field(ge=-math.inf)]
_SLACK = 1e-6


class Refrigerant(Record):
    """Limits within which the search may use a fluid, its 100-year GWP and its ASHRAE 34 safety class.

    The two approach shares replace ``cycles.dt_min_half_K`` for this fluid.
    """

    t_evap_min_C: TemperatureLimit = -math.inf
    t_cond_max_C: TemperatureLimit = math.inf
    t_discharge_max_C: TemperatureLimit = math.inf
    p_max_bar: Limit = math.inf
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
    volume_max_m3_h: Limit = math.inf
    pressure_ratio_min: Annotated[float, Field(ge=1, allow_inf_nan=False)] = 1.0
    pressure_ratio_max: Annotated[float, Field(gt=1)] = math.inf

    @model_validator(mode="after")
    def _windows_are_not_empty(self) -> Self:
        if self.volume_min_m3_h > self.volume_max_m3_h or self.pressure_ratio_min > self.pressure_ratio_max:
            raise ValueError("a minimum is above its maximum; correct the window.")
        return self


def _outside(what: str, value: float, low: float, high: float, unit: str, owner: str) -> Iterator[str]:
    slack = _SLACK * max(1.0, abs(value))
    if value < low - slack:
        yield f"{what} is {value:.4g}{unit}, below the {low:g}{unit} limit of {owner}"
    if value > high + slack:
        yield f"{what} is {value:.4g}{unit}, above the {high:g}{unit} limit of {owner}"


def window_breaches(stage: Stage, name: str, kind: CompressorType) -> Iterator[str]:
    """Phrases that say where a stage lies outside the windows of the type ``kind``, called ``name``."""
    owner = f"the {name} type"
    ratios, volumes = (
        (kind.pressure_ratio_min, kind.pressure_ratio_max),
        (kind.volume_min_m3_h, kind.volume_max_m3_h),
    )
    yield from _outside(f"the {stage.name}'s pressure ratio", stage.pressure_ratio, *ratios, "", owner)
    yield from _outside(f"the {stage.name}'s volume flow", stage.volume_m3_h, *volumes, " m³/h", owner)


def fluid_breaches(cycle: Cycle, refrigerants: dict[str, Refrigerant]) -> Iterator[str]:
    """Phrases that say where a cycle lies outside the limits of its fluids."""
    low, high = sorted((cycle.t_evap_C, cycle.t_cond_C))
    ranges = {cycle.fluid: (low, -math.inf if cycle.layout == "transcritical" else high)}
    if cycle.high_fluid and cycle.high_fluid != cycle.fluid and cycle.t_mid_C is not None:
        ranges = {
            cycle.fluid: (low, cycle.t_mid_C),
            cycle.high_fluid: (cycle.t_mid_C - (cycle.inner_approach_K or 0.0), high),
        }
    for fluid, (coldest, hottest) in ranges.items():
        limits = refrigerants[fluid]
        yield from _outside("the lower saturation temperature", coldest, limits.t_evap_min_C, math.inf, " °C", fluid)
        yield from _outside("the upper saturation temperature", hottest, -math.inf, limits.t_cond_max_C, " °C", fluid)
    for stage in cycle.stages:
        limits = refrigerants[stage.fluid]
        where = f"the {stage.name}'s highest"
        yield from _outside(f"{where} pressure", stage.p_high_bar, 0, limits.p_max_bar, " bar", stage.fluid)
        yield from _outside(
            f"{where} temperature", stage.t_high_C, -math.inf, limits.t_discharge_max_C, " °C", stage.fluid
        )
