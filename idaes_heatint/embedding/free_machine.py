"""A machine on its IDAES model, with its settings free to move within a study's limits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of, subsystem_of
from idaes_heatint.cascade.fixed_order import snapped
from idaes_heatint.core.segments import Segment
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.ranges import DRY_MARGIN_J_KG, MIN_LIFT_K, hottest_K, setting_ranges
from idaes_heatint.unit_models.common import ENTHALPY, KELVIN, VOLUME_FLOW, WATT
from idaes_heatint.unit_models.settings import SETTINGS
from idaes_heatint.unit_models.solving import NOMINAL_KW, started_machine

# Limits are kept by this share more than needed, so that they still hold after temperatures are rounded.
_BACK_OFF = 2e-5
_SEGMENT_TOLERANCE_K = 0.3
_STEP_K = 1e-3
# Settings that cost exchanger area, and for each whether rounding up is the safe side.
DIFFERENCES = {"superheat_K": True, "high_superheat_K": True, "subcooling_K": False}


class FreeMachine:
    """The block stays at its nominal duty and ``size``, kW released, scales it; so size zero does no harm.

    Attributes:
        unit: The IDAES block.
        ranges: The range of each setting that is free, in engineering units.
        power: kW drawn for each kW released, as an expression; likewise ``heat_in``.
    """

    def __init__(
        self,
        flowsheet: Any,
        name: str,
        study: Study,
        offer: CandidateMachine,
        size: Any,
        reach_K: float,
        coarse: bool = True,
    ) -> None:
        self.study, self.offer, self.size = study, offer, size
        self.approach = approach_of(study, offer.spec, offer.vapour)
        tolerance_K = max(study.cycles.segment_tolerance_K, _SEGMENT_TOLERANCE_K * coarse)
        self.unit = unit = started_machine(
            flowsheet, name, offer.spec, tolerance_K, dry_outlets=study.cycles.dry_compression
        )
        self.time = t = flowsheet.time.first()
        self.power, self.heat_in = (x[t] / (1e3 * NOMINAL_KW * WATT) for x in (unit.work_electrical, unit.heat_in))
        self.ranges = {}
        for key, (low, high) in setting_ranges(study, offer.spec).items():
            if key.endswith("_C"):
                low, high = (
                    max(low, getattr(offer.spec, key) - reach_K),
                    min(high, getattr(offer.spec, key) + reach_K),
                )
            if low < high:
                self.ranges[key] = low, high
                unit.setting(key, t).unfix()
                unit.setting(key, t).bounds = SETTINGS[key].to_model(low), SETTINGS[key].to_model(high)
        unit.limits = pyo.ConstraintList()
        for limit in (*self._stage_limits(), *self._temperature_limits()):
            unit.limits.add(limit)

    def _state(self, name: str) -> Any:
        return self.unit.states[name][self.time]

    def _stage_limits(self) -> Iterator[Any]:
        unit, study, spec = self.unit, self.study, self.offer.spec
        for part in unit.layout.of_type("compressor", "turbine"):
            inlet, outlet = self._state(part.inlets[0]), self._state(part.outlets[0])
            level, phase = unit.layout.states[part.outlets[0]]
            fluid = spec.high_fluid if spec.high_fluid and level in unit.layout.high_levels else spec.fluid
            yield from _within(
                0, (inlet if part.type == "turbine" else outlet).temperature / KELVIN, hottest_K(study, fluid)
            )
            if study.cycles.dry_compression and phase != "supercritical":
                yield (outlet.enth_mass - outlet.enth_mass_sat_phase["Vap"]) / ENTHALPY / 1e3 >= DRY_MARGIN_J_KG / 2e3
            if self.offer.compressor:
                kind = study.compressors[self.offer.compressor]
                volume = 3600 * inlet.flow_vol / VOLUME_FLOW * self.size / NOMINAL_KW
                yield from _within(kind.pressure_ratio_min, outlet.pressure / inlet.pressure, kind.pressure_ratio_max)
                yield from _within(kind.volume_min_m3_h, volume, kind.volume_max_m3_h)

    def _temperature_limits(self) -> Iterator[Any]:
        """What keeps the cycle in the phases that its layout assumes."""
        unit, layout, t = self.unit, self.unit.layout, self.time
        saturation, inner_K = unit.saturation_temperatures(t), 2 * self.study.cycles.dt_min_half_K

        def apart(hot: Any, cold: Any, least_K: float) -> Any:
            return (hot - cold) / KELVIN >= least_K

        for part in layout.of_type("compressor", "turbine"):
            low, high = (layout.states[name].level for name in (*part.inlets, *part.outlets))
            if high in saturation:
                hot, cold = (high, low) if part.type == "compressor" else (low, high)
                yield apart(saturation[hot], saturation[cold], MIN_LIFT_K)
        for part in layout.of_type("valve"):
            yield apart(
                self._state(part.inlets[0]).temperature,
                saturation[layout.states[part.outlets[0]].level],
                0.01,
            )
        if not layout.closed:
            yield apart(self._state("condenser_out").temperature, saturation["low"], 0)
        for part in layout.of_type("exchanger"):
            hot_in, cold_in, hot_out, cold_out = map(self._state, (*part.inlets, *part.outlets))
            yield apart(hot_in.temperature, cold_out.temperature, inner_K + _STEP_K)
            if unit.layout_name == "internal_exchanger":
                yield apart(hot_out.temperature, cold_in.temperature, inner_K + _STEP_K)
            elif unit.layout_name == "cascade":
                # Only the low stage's desuperheating is hot enough to superheat the high stage.
                spare = [s.flow_mass * (s.enth_mass - s.enth_mass_sat_phase["Vap"]) for s in (hot_in, cold_out)]
                yield (spare[0] - spare[1]) / (1e3 * WATT) >= 0
            else:
                yield apart(hot_in.temperature, hot_out.temperature, 0.1)
        if unit.layout_name == "recuperated_orc":
            yield apart(self._state("condenser_in").temperature, saturation["low"], 0.01)
            yield apart(saturation["high"], self._state("evaporator_in").temperature, 0.1)

    def segments(self, load: Any) -> Iterator[Segment]:
        """Its heat streams when it releases ``load`` kW, without the regions that the study rules out."""
        where = subsystem_of(self.study, self.offer)
        keys = {"superheating": "superheat_K", "subcooling": "subcooling_K"}
        for segment in self.unit.heat_segments():
            key = keys.get(segment.name)
            if key is None or key in self.ranges or getattr(self.offer.spec, key) > 0:
                share = self.approach.heat_out if segment.kind == "hot" else self.approach.heat_in
                yield segment._replace(
                    duty_kW=segment.duty_kW * load / NOMINAL_KW, dt_min_half_K=share, subsystem=where
                )
        if self.offer.vapour:
            level_K = self.unit.temperature_evaporation[self.time].value + self.approach.heat_in
            source = self.study.vapour_stream(self.offer.vapour).subsystem
            yield Segment("vapour intake", "cold", level_K, level_K, self.heat_in * load, 0.0, source)

    def settled(self, levels_C: list[float]) -> CandidateMachine:
        """The offer at the model's values. A temperature that touches a level gets exactly that, or adds one."""
        spec, values = self.unit.spec(), {}
        shifts = {"t_evap_C": self.approach.heat_in, "t_cond_C": -self.approach.heat_out}
        for key, (low, high) in self.ranges.items():
            value = getattr(spec, key)
            if key in shifts:
                value = snapped(value, shifts[key], levels_C)
            elif key in DIFFERENCES:
                # Rounded to the safe side: the suction drier, the condensate no colder than its sink.
                steps = (value - low) / _STEP_K
                steps = 0 if steps < 1 else math.ceil(steps) if DIFFERENCES[key] else math.floor(steps + 0.01)
                value = low + _STEP_K * steps
            values[key] = min(max(round(value, 7), low), high)
        return replace(self.offer, spec=self.offer.spec.spec(**values))


def _within(low: float, quantity: Any, high: float) -> Iterator[Any]:
    margin = min(_BACK_OFF, (high - low) / max(low, 1e-9) / 2)
    if low > 0:
        yield quantity / low >= 1 + margin
    if high < math.inf:
        yield quantity / high <= 1 - margin
