"""Shortcut calculation of many cycles at once: the state points and balances of each layout, with no solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.cycles import CycleSpec, LayoutName
from idaes_heatint.thermo.fluids import is_blend
from idaes_heatint.thermo.isobars import (
    ENTHALPY,
    ENTROPY,
    LOG_DENSITY,
    TEMPERATURE,
    Array,
    PressureLevel,
    fluid_named,
)
from idaes_heatint.thermo.layouts import LAYOUTS, Layout, Part

_TEXT_FIELDS = ("layout", "fluid", "high_fluid")
_PA_PER_BAR = 1e5
# Turns m³ per J into m³/h per kW.
_J_PER_KWH = 3.6e6


@dataclass(frozen=True)
class Batch:
    """Cycles of one layout and fluid. ``settings`` holds an array for each number of a ``CycleSpec``."""

    layout: LayoutName
    fluid: str
    high_fluid: str | None
    settings: dict[str, Array]

    @classmethod
    def of(cls, spec: CycleSpec, **varied: ArrayLike) -> "Batch":
        """One cycle, or many that differ from it in the ``varied`` settings."""
        numbers = {key: getattr(spec, key) for key in CycleSpec.model_fields if key not in _TEXT_FIELDS}
        given = {key: value for key, value in numbers.items() if value is not None} | varied
        arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, dtype=float)) for v in given.values()))
        return cls(spec.layout, spec.fluid, spec.high_fluid, dict(zip(given, arrays, strict=True)))

    def __len__(self) -> int:
        return len(self["t_evap_C"])

    def __getitem__(self, key: str) -> Array:
        return self.settings[key]

    def take(self, rows: Any) -> "Batch":
        """The batch of the cycles that ``rows`` selects, by NumPy indices or a mask."""
        return replace(self, settings={key: values[rows] for key, values in self.settings.items()})

    def changed(self, **settings: Array) -> "Batch":
        """The cycles with other values of some settings."""
        return replace(self, settings=self.settings | settings)

    def spec(self, row: int) -> CycleSpec:
        """The specification of one cycle."""
        numbers = {key: float(values[row]) for key, values in self.settings.items()}
        return CycleSpec(layout=self.layout, fluid=self.fluid, high_fluid=self.high_fluid, **numbers)

    def glide_K(self, level: str) -> Array:
        """How far the bubble point lies below the dew point on a subcritical pressure level; zero if pure."""
        t_C = saturation_temperatures(self.layout, self.__getitem__)[level]
        return fluid_named(self.fluid_at(level)).glide_K(t_C + ZERO_C)

    @property
    def has_blend(self) -> bool:
        """Whether one of its fluids is a blend."""
        return is_blend(self.fluid) or is_blend(self.high_fluid or self.fluid)

    def fluid_at(self, level: str) -> str:
        """The fluid on a pressure level."""
        if self.high_fluid and level in LAYOUTS[self.layout].high_levels:
            return self.high_fluid
        return self.fluid


def saturation_temperatures(layout: LayoutName, setting: Callable[[str], Any]) -> dict[str, Any]:
    """The saturation temperature of each subcritical pressure level of a layout; of a blend, the dew point.

    Args:
        layout: The name of the layout.
        setting: Gives a setting by its field of ``CycleSpec``, as a number, an array or a Pyomo variable. The
            temperatures have its type and unit.
    """
    if LAYOUTS[layout].generates_power:
        return {"low": setting("t_cond_C"), "high": setting("t_evap_C")}
    levels = {"low": setting("t_evap_C")}
    if layout in ("flash_tank", "economiser", "cascade"):
        levels["mid"] = setting("t_mid_C")
    if layout == "cascade":
        levels["high_mid"] = setting("t_mid_C") - setting("inner_approach_K")
    if layout != "transcritical":
        levels["high"] = setting("t_cond_C")
    return levels


@dataclass(frozen=True)
class Point:
    """One state point of every cycle in a batch, in SI units. ``flow`` is per kg/s at the first state."""

    level: PressureLevel
    enthalpy: Array
    flow: Array | float = 1.0

    @cached_property
    def temperature(self) -> Array:
        """Temperature, K."""
        return self.level.look_up(TEMPERATURE, ENTHALPY, self.enthalpy)

    @cached_property
    def entropy(self) -> Array:
        """Specific entropy, J/(kg K)."""
        return self.level.look_up(ENTROPY, ENTHALPY, self.enthalpy)

    @cached_property
    def density(self) -> Array:
        """Density, kg/m³."""
        return np.exp(self.level.look_up(LOG_DENSITY, ENTHALPY, self.enthalpy))

    @property
    def above_dew(self) -> Array:
        """Enthalpy above that of saturated vapour; negative if wet."""
        return self.enthalpy - self.level.dew(ENTHALPY)

    @property
    def above_bubble(self) -> Array:
        """Enthalpy above that of saturated liquid; negative if subcooled."""
        return self.enthalpy - self.level.bubble(ENTHALPY)

    @property
    def latent_heat(self) -> Array:
        """The enthalpy of vaporisation at this point's pressure, J/kg."""
        return self.above_bubble - self.above_dew

    def throttled(self, level: PressureLevel) -> "Point":
        """The outlet of a valve to a lower pressure level."""
        return Point(level, self.enthalpy, self.flow)

    def compressed(self, level: PressureLevel, efficiency: Array) -> "Point":
        """The outlet of a compressor or pump; for a turbine pass the inverse of its efficiency."""
        ideal = level.look_up(ENTHALPY, ENTROPY, self.entropy)
        return Point(level, self.enthalpy + (ideal - self.enthalpy) / efficiency, self.flow)

    def heated(self, enthalpy_rise: Array) -> "Point":
        """The state after heating at constant pressure, by an enthalpy in J/kg."""
        return Point(self.level, self.enthalpy + enthalpy_rise, self.flow)

    def at_flow(self, flow: Array) -> "Point":
        """The same state with another relative mass flow."""
        return Point(self.level, self.enthalpy, flow)


def _vapour(level: PressureLevel, superheat_K: Array | float) -> Point:
    return Point(level, level.vapour_enthalpy(level.dew(TEMPERATURE) + superheat_K))


def _liquid(level: PressureLevel, subcooling_K: Array | float) -> Point:
    return Point(level, level.liquid_enthalpy(level.bubble(TEMPERATURE) - subcooling_K))


class _SimpleCycle(NamedTuple):
    """The four states of a cycle with one compressor and one valve."""

    suction: Point
    discharge: Point
    condensate: Point
    throttled: Point


def _stage(batch: Batch, low: PressureLevel, high: PressureLevel, superheat_K: Any, subcooling_K: Any) -> _SimpleCycle:
    suction = _vapour(low, superheat_K)
    condensate = _liquid(high, subcooling_K)
    return _SimpleCycle(suction, suction.compressed(high, batch["efficiency"]), condensate, condensate.throttled(low))


def _single_stage(batch: Batch, low: PressureLevel, high: PressureLevel) -> tuple[Point, ...]:
    return _stage(batch, low, high, batch["superheat_K"], batch["subcooling_K"])


def _internal_exchanger(batch: Batch, low: PressureLevel, high: PressureLevel) -> tuple[Point, ...]:
    vapour = _vapour(low, batch["superheat_K"])
    superheat_K = batch["superheat_K"] + batch["suction_heating_K"]
    suction, discharge, condensate, _ = _stage(batch, low, high, superheat_K, batch["subcooling_K"])
    cooled = condensate.heated(vapour.enthalpy - suction.enthalpy)
    return vapour, suction, discharge, condensate, cooled, cooled.throttled(low)


def _flash_tank(batch: Batch, low: PressureLevel, mid: PressureLevel, high: PressureLevel) -> tuple[Point, ...]:
    lower = _stage(batch, low, mid, batch["superheat_K"], 0.0)
    upper = _stage(batch, mid, high, 0.0, batch["subcooling_K"])
    # Energy balance of the tank: the upper stage evaporates what the lower stage condenses.
    upper_flow = lower.discharge.above_bubble / -upper.throttled.above_dew
    upper_points = [point.at_flow(upper_flow) for point in upper]
    return lower.suction, lower.discharge, *upper_points, lower.condensate, lower.throttled


def _economiser(batch: Batch, low: PressureLevel, mid: PressureLevel, high: PressureLevel) -> tuple[Point, ...]:
    suction = _vapour(low, batch["superheat_K"])
    low_discharge = suction.compressed(mid, batch["efficiency"])
    liquid = _liquid(high, batch["subcooling_K"])
    # The approach is that at the cold end, where the side stream enters.
    cooled = Point(high, high.liquid_enthalpy(liquid.throttled(mid).temperature + batch["inner_approach_K"]))
    # Energy balance of the economiser: the side stream evaporates on the heat that the main stream gives up.
    side_flow = (liquid.enthalpy - cooled.enthalpy) / (mid.dew(ENTHALPY) - liquid.enthalpy)
    total_flow = 1 + side_flow
    mixed = Point(mid, (low_discharge.enthalpy + side_flow * mid.dew(ENTHALPY)) / total_flow, total_flow)
    high_stage = mixed, mixed.compressed(high, batch["efficiency"]), liquid.at_flow(total_flow)
    side_stream = [point.at_flow(side_flow) for point in (liquid, liquid.throttled(mid), _vapour(mid, 0.0))]
    return suction, low_discharge, *high_stage, *side_stream, liquid, cooled, cooled.throttled(low)


def _cascade(
    batch: Batch, low: PressureLevel, mid: PressureLevel, high_mid: PressureLevel, high: PressureLevel
) -> tuple[Point, ...]:
    lower = _stage(batch, low, mid, batch["superheat_K"], 0.0)
    upper = _stage(batch, high_mid, high, batch["high_superheat_K"], batch["subcooling_K"])
    # Energy balance of the cascade exchanger.
    upper_flow = lower.discharge.above_bubble / (upper.suction.enthalpy - upper.throttled.enthalpy)
    return *lower, *(point.at_flow(upper_flow) for point in upper)


def _transcritical(batch: Batch, low: PressureLevel, high: PressureLevel) -> tuple[Point, ...]:
    suction = _vapour(low, batch["superheat_K"])
    outlet_K = batch["t_cond_C"] + ZERO_C
    dense = outlet_K < high.dew(TEMPERATURE)
    cooled = Point(high, np.where(dense, high.liquid_enthalpy(outlet_K), high.vapour_enthalpy(outlet_K)))
    return suction, suction.compressed(high, batch["efficiency"]), cooled, cooled.throttled(low)


def _recompression(batch: Batch, low: PressureLevel, high: PressureLevel) -> tuple[Point, ...]:
    suction, discharge, condensate, _ = _single_stage(batch, low, high)
    return suction, discharge, condensate


def _injected_recompression(batch: Batch, low: PressureLevel, high: PressureLevel) -> tuple[Point, ...]:
    suction, discharge, liquid = _recompression(batch, low, high)
    # Just enough condensate is injected to take up the superheat of the discharge.
    injected_flow = discharge.above_dew / -liquid.above_dew
    saturated = Point(high, high.dew(ENTHALPY), 1 + injected_flow)
    return suction, discharge, saturated, liquid.at_flow(1 + injected_flow), liquid.at_flow(injected_flow), liquid


def _orc(batch: Batch, low: PressureLevel, high: PressureLevel) -> tuple[Point, ...]:
    turbine_inlet = _vapour(high, batch["superheat_K"])
    liquid = _liquid(low, batch["subcooling_K"])
    exhaust = turbine_inlet.compressed(low, 1 / batch["efficiency"])
    return turbine_inlet, exhaust, liquid, liquid.compressed(high, batch["pump_efficiency"])


def _recuperated_orc(batch: Batch, low: PressureLevel, high: PressureLevel) -> tuple[Point, ...]:
    turbine_inlet, exhaust, liquid, pumped = _orc(batch, low, high)
    cooled = _vapour(low, pumped.temperature + batch["inner_approach_K"] - low.dew(TEMPERATURE))
    return turbine_inlet, exhaust, cooled, liquid, pumped, pumped.heated(exhaust.enthalpy - cooled.enthalpy)


# Each gives the points in the order of its layout's states.
_STATE_POINTS: dict[LayoutName, Callable[..., tuple[Point, ...]]] = {
    "single_stage": _single_stage,
    "internal_exchanger": _internal_exchanger,
    "flash_tank": _flash_tank,
    "economiser": _economiser,
    "cascade": _cascade,
    "transcritical": _transcritical,
    "recompression": _recompression,
    "injected_recompression": _injected_recompression,
    "orc": _orc,
    "recuperated_orc": _recuperated_orc,
}


class ShortcutCycles:
    """State points, heat and power of a batch, in SI units for 1 kg/s at the layout's first state.

    The saturation temperatures must lie within the fluid's range; ``thermo.faults`` tests the rest.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.layout: Layout = LAYOUTS[batch.layout]
        self.levels = {
            name: fluid_named(batch.fluid_at(name)).saturated_at(t_C + ZERO_C)
            for name, t_C in saturation_temperatures(batch.layout, batch.__getitem__).items()
        }
        if batch.layout == "transcritical":
            self.levels["high"] = fluid_named(batch.fluid).supercritical_at(batch["p_high_bar"] * _PA_PER_BAR)
        with np.errstate(divide="ignore", invalid="ignore"):
            points = _STATE_POINTS[batch.layout](batch, **self.levels)
        self.points = dict(zip(self.layout.states, points, strict=True))

    def gain(self, part: Part) -> Array:
        """The power or heat that the fluid receives on the first path through a part, W."""
        inlet, outlet = self.points[part.inlets[0]], self.points[part.outlets[0]]
        return inlet.flow * (outlet.enthalpy - inlet.enthalpy)

    @cached_property
    def power(self) -> Array:
        """Net electric power drawn, W."""
        motor = self.batch["motor_efficiency"]
        drawn = sum(self.gain(part) for part in self.layout.of_type("compressor", "pump")) / motor
        return drawn + motor * sum(self.gain(part) for part in self.layout.of_type("turbine"))

    @cached_property
    def heat_out(self) -> Array:
        """Heat released, W."""
        return -self.gain(next(self.layout.of_type("heat_out")))

    def stage_ends(self, part: Part) -> tuple[Point, Point]:
        """The low-pressure and the high-pressure end of a compressor or turbine."""
        inlet, outlet = self.points[part.inlets[0]], self.points[part.outlets[0]]
        return (outlet, inlet) if part.type == "turbine" else (inlet, outlet)


def pressure_ratios(batch: Batch) -> Array:
    """The pressure ratio by stage and cycle. It needs only saturation pressures, which is quicker than the cycles."""
    layout = LAYOUTS[batch.layout]
    pressures_Pa = {}
    for level, t_C in saturation_temperatures(batch.layout, batch.__getitem__).items():
        distinct_C, rows = np.unique(t_C, return_inverse=True)
        pressures_Pa[level] = fluid_named(batch.fluid_at(level)).saturation_pressure(distinct_C + ZERO_C)[rows]
    if batch.layout == "transcritical":
        pressures_Pa["high"] = _PA_PER_BAR * batch["p_high_bar"]
    ratios = []
    for stage in layout.of_type("compressor", "turbine"):
        inlet_Pa, outlet_Pa = (pressures_Pa[layout.states[state].level] for state in (*stage.inlets, *stage.outlets))
        ratios.append(np.maximum(inlet_Pa / outlet_Pa, outlet_Pa / inlet_Pa))
    return np.array(ratios)


def volume_flows(cycles: ShortcutCycles) -> list[Array]:
    """The volume flow at the low-pressure end of each stage, m³/h for each kW released."""
    low_ends = [cycles.stage_ends(stage)[0] for stage in cycles.layout.of_type("compressor", "turbine")]
    return [_J_PER_KWH * end.flow / end.density / cycles.heat_out for end in low_ends]
