"""A machine on its IDAES model, with its settings free to move within a study's limits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of, subsystem_of
from idaes_heatint.cascade.fixed_order import snapped
from idaes_heatint.cascade.machine_costs import size_of_cycle
from idaes_heatint.core.segments import Segment
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers.constraints import indexed_constraint
from idaes_heatint.thermo.layouts import Part
from idaes_heatint.thermo.ranges import DRY_MARGIN_J_KG, MIN_LIFT_K, hottest_K, setting_ranges
from idaes_heatint.thermo.records import direct_cycle
from idaes_heatint.unit_models.common import ENTHALPY, KELVIN, VOLUME_FLOW, WATT
from idaes_heatint.unit_models.settings import SETTINGS
from idaes_heatint.unit_models.solving import NOMINAL_KW, started_machine

# Limits are kept by this share more than needed, so that they still hold after temperatures are rounded.
_BACK_OFF = 2e-5
# Stands in for a lower limit of zero in a division.
_TINY = 1e-9
# How far coarse segments may be from the true temperature, K.
_COARSE_TOLERANCE_K = 0.3
# Superheat and subcooling are rounded to steps of this, K. The second is the share of a step that is round-off.
_STEP_K = 1e-3
_STEP_ROUND_OFF = 0.01
_DECIMALS = 7
# Margins that keep a state on its side of saturation, and an inner exchanger's duty positive, K.
_ABOVE_SATURATION_K = 0.01
_BELOW_SATURATION_K = 0.1
_LEAST_COOLING_K = 0.1
# The settings that cost exchanger area.
SUPERHEAT_AND_SUBCOOLING = ("superheat_K", "high_superheat_K", "subcooling_K")
# The regions of a heat side that exist only if a setting is above zero.
_OPTIONAL_REGIONS = {"superheating": "superheat_K", "subcooling": "subcooling_K"}


class FreeMachine:
    """Adds a machine's IDAES block to a flowsheet, with its settings free and the study's limits as constraints.

    The block stays at its nominal duty, and its heat and power are scaled outside it. So a size of zero does no harm.

    Args:
        flowsheet: Gets the block.
        name: The block's name.
        study: Has the limits.
        offer: The machine to start from.
        size: The variable for the heat that it can release, kW.
        reach_K: How far its saturation temperatures may move.
        coarse: Cut its heat sides into fewer segments than the study asks for, to keep the model small.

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
        tolerance_K = study.cycles.segment_tolerance_K
        if coarse:
            tolerance_K = max(tolerance_K, _COARSE_TOLERANCE_K)
        self.unit = unit = started_machine(
            flowsheet, name, offer.spec, tolerance_K, dry_outlets=study.cycles.dry_compression
        )
        self.time = t = flowsheet.time.first()
        nominal_heat = 1e3 * NOMINAL_KW * WATT
        self.power = unit.work_electrical[t] / nominal_heat
        self.heat_in = unit.heat_in[t] / nominal_heat
        self.ranges: dict[str, tuple[float, float]] = {}
        self._free_settings(reach_K)

        self._stage_limits: dict[tuple[str, str, str], Any] = {}
        for part in unit.layout.of_type("compressor", "turbine"):
            self._add_stage_limits(part)
        unit.stage_within_limits = indexed_constraint(
            self._stage_limits,
            doc="By stage, quantity and bound: min <= T, pressure ratio, volume flow <= max; h >= h_dew",
        )

        self._driving_forces: dict[tuple[str, str], Any] = {}
        self._add_level_order()
        for part in unit.layout.of_type("exchanger"):
            self._add_inner_exchanger_order(part)
        unit.temperatures_in_order = indexed_constraint(
            self._driving_forces,
            doc="By component or state, and condition: T_hotter - T_colder >= a margin, as the layout assumes; "
            "in a cascade exchanger, also desuperheating duty >= superheating duty",
        )

    def _free_settings(self, reach_K: float) -> None:
        """Unfix and bound each setting that has room to move."""
        for key, (low, high) in setting_ranges(self.study, self.offer.spec).items():
            if key.endswith("_C"):
                start_C = getattr(self.offer.spec, key)
                low = max(low, start_C - reach_K)
                high = min(high, start_C + reach_K)
            if low < high:
                self.ranges[key] = low, high
                variable = self.unit.setting(key, self.time)
                variable.unfix()
                variable.bounds = SETTINGS[key].to_model(low), SETTINGS[key].to_model(high)

    def _state(self, name: str) -> Any:
        return self.unit.states[name][self.time]

    def _keep_within(self, stage: Part, name: str, low: float, quantity: Any, high: float) -> None:
        """Add low <= quantity <= high, each side scaled by its limit. A limit of zero or infinity is left out."""
        margin = min(_BACK_OFF, (high - low) / max(low, _TINY) / 2)
        if low > 0:
            self._stage_limits[stage.name, name, "min"] = quantity / low >= 1 + margin
        if high < math.inf:
            self._stage_limits[stage.name, name, "max"] = quantity / high <= 1 - margin

    def _add_stage_limits(self, stage: Part) -> None:
        """Add the fluid's highest temperature, a dry outlet, and the window of the compressor type."""
        study = self.study
        spec = self.offer.spec
        inlet, outlet = self._state(stage.inlets[0]), self._state(stage.outlets[0])
        level, phase = self.unit.layout.states[stage.outlets[0]]
        fluid = spec.high_fluid if spec.high_fluid and level in self.unit.layout.high_levels else spec.fluid
        hot_end = inlet if stage.type == "turbine" else outlet
        kind = study.compressors.get(self.offer.compressor or "")
        self._keep_within(stage, "temperature", 0, hot_end.temperature / KELVIN, hottest_K(study, fluid, kind))
        if study.cycles.dry_compression and phase != "supercritical":
            above_dew_kJ_kg = (outlet.enth_mass - outlet.enth_mass_sat_phase["Vap"]) / ENTHALPY / 1e3
            half_margin_kJ_kg = DRY_MARGIN_J_KG / 2 / 1e3
            self._stage_limits[stage.name, "dryness", "min"] = above_dew_kJ_kg >= half_margin_kJ_kg
        if kind:
            self._keep_within(stage, "heat", kind.heat_min_kW, self.size, kind.heat_max_kW)
            volume_m3_h = 3600 * inlet.flow_vol / VOLUME_FLOW * self.size / NOMINAL_KW
            ratio = outlet.pressure / inlet.pressure
            self._keep_within(stage, "pressure_ratio", kind.pressure_ratio_min, ratio, kind.pressure_ratio_max)
            self._keep_within(stage, "volume_flow", kind.volume_min_m3_h, volume_m3_h, kind.volume_max_m3_h)

    def _keep_apart(self, place: str, condition: str, hotter: Any, colder: Any, least_K: float) -> None:
        self._driving_forces[place, condition] = (hotter - colder) / KELVIN >= least_K

    def _add_level_order(self) -> None:
        """Keep a lift across each stage, and the liquid hotter than the level to which it returns."""
        layout = self.unit.layout
        saturation = self.unit.saturation_temperatures(self.time)
        for part in layout.of_type("compressor", "turbine"):
            inlet_level = layout.states[part.inlets[0]].level
            outlet_level = layout.states[part.outlets[0]].level
            if part.type == "turbine":
                drop_K = max(MIN_LIFT_K, self.study.cycles.orc_drop_min_K)
                self._keep_apart(part.name, "lift", saturation[inlet_level], saturation[outlet_level], drop_K)
            elif outlet_level in saturation:
                self._keep_apart(part.name, "lift", saturation[outlet_level], saturation[inlet_level], MIN_LIFT_K)
        for part in layout.of_type("valve"):
            inlet = self._state(part.inlets[0])
            boiling = self.unit.bubble_temperature(part.outlets[0], self.time)
            self._keep_apart(part.name, "flashes", inlet.temperature, boiling, _ABOVE_SATURATION_K)
        if not layout.closed:
            condensate = self._state("condenser_out")
            self._keep_apart("condenser_out", "above_intake", condensate.temperature, saturation["low"], 0)

    def _add_inner_exchanger_order(self, part: Part) -> None:
        """Keep the minimum approach in an exchanger within the cycle, and the phases that the layout gives its ends."""
        layout_name = self.unit.layout_name
        approach_K = 2 * self.study.cycles.dt_min_half_K + _STEP_K
        hot_in, cold_in = map(self._state, part.inlets)
        hot_out, cold_out = map(self._state, part.outlets)
        self._keep_apart(part.name, "hot_end_approach", hot_in.temperature, cold_out.temperature, approach_K)
        glides = hot_in.region.dome or cold_in.region.dome
        if layout_name == "internal_exchanger" or (layout_name == "cascade" and glides):
            self._keep_apart(part.name, "cold_end_approach", hot_out.temperature, cold_in.temperature, approach_K)
        if layout_name == "cascade":
            # Only the low stage's desuperheating is hot enough to superheat the high stage.
            desuperheating = hot_in.flow_mass * (hot_in.enth_mass - hot_in.enth_mass_sat_phase["Vap"])
            superheating = cold_out.flow_mass * (cold_out.enth_mass - cold_out.enth_mass_sat_phase["Vap"])
            spare_kW = (desuperheating - superheating) / (1e3 * WATT)
            self._driving_forces[part.name, "desuperheating_suffices"] = spare_kW >= 0
        elif layout_name != "internal_exchanger":
            self._keep_apart(part.name, "cools", hot_in.temperature, hot_out.temperature, _LEAST_COOLING_K)
        if layout_name == "recuperated_orc":
            saturation = self.unit.saturation_temperatures(self.time)
            self._keep_apart(part.name, "exhaust_dry", hot_out.temperature, saturation["low"], _ABOVE_SATURATION_K)
            boiling = self.unit.bubble_temperature(part.outlets[1], self.time)
            self._keep_apart(part.name, "feed_liquid", boiling, cold_out.temperature, _BELOW_SATURATION_K)

    def investment(self) -> Any:
        """Its price at its size and settings, as an expression. The areas of its exchangers are nominal."""
        price = self.study.machine_price(self.offer.cost_law or "")
        of_power = price.law.expression(self.power * self.size)
        if price.law.follows_size_alone:
            return of_power
        cycle = direct_cycle(self.offer.spec)
        start = size_of_cycle(self.study, cycle.scaled(1 / cycle.heat_out_kW))
        volumes_m3_h = []
        for stage in self.unit.layout.of_type("compressor", "turbine"):
            low_end = self._state(stage.outlets[0] if stage.type == "turbine" else stage.inlets[0])
            volumes_m3_h.append(3600 * low_end.flow_vol / VOLUME_FLOW / NOMINAL_KW)
        size = start._replace(volumes_m3_h=volumes_m3_h)
        further = sum(cost * self.size**exponent for cost, exponent in price.further_terms(size))
        return of_power + price.further_fixed(size) + further

    def segments(self, load: Any) -> Iterator[Segment]:
        """Its heat streams when it releases ``load`` kW, without the regions that the study rules out."""
        subsystem = subsystem_of(self.study, self.offer)
        for segment in self.unit.heat_segments():
            key = _OPTIONAL_REGIONS.get(segment.name)
            if key is None or key in self.ranges or getattr(self.offer.spec, key) > 0:
                share = self.approach.heat_out if segment.kind == "hot" else self.approach.heat_in
                yield segment._replace(
                    duty_kW=segment.duty_kW * load / NOMINAL_KW, dt_min_half_K=share, subsystem=subsystem
                )
        if self.offer.vapour:
            level_K = self.unit.temperature_evaporation[self.time].value + self.approach.heat_in
            source = self.study.vapour_stream(self.offer.vapour).subsystem
            yield Segment("vapour intake", "cold", level_K, level_K, self.heat_in * load, 0.0, source)

    def settled(self, levels_C: list[float]) -> CandidateMachine:
        """The machine with its settings at the model's values, rounded.

        Args:
            levels_C: The shifted temperatures of the cascade. A saturation temperature that touches one gets exactly
                that, and is added to the list.
        """
        spec = self.unit.spec()
        shifts_K = {"t_evap_C": self.approach.heat_in, "t_cond_C": -self.approach.heat_out}
        values: dict[str, Any] = {}
        for key, (low, high) in self.ranges.items():
            value = getattr(spec, key)
            if key in shifts_K:
                value = snapped(value, shifts_K[key], levels_C)
            elif key in SUPERHEAT_AND_SUBCOOLING:
                value = _rounded_safely(key, value, low)
            values[key] = min(max(round(value, _DECIMALS), low), high)
        if values.get("suction_heating_K", math.inf) < _STEP_K and "single_stage" in self.study.search.layouts:
            # An internal exchanger without a duty would still be paid for.
            values |= {"layout": "single_stage", "suction_heating_K": None}
        # The model has counted on all the heat of the discharge, at its own temperature.
        return replace(self.offer, spec=self.offer.spec.spec(**values), has_desuperheater=True)


def _rounded_safely(key: str, value_K: float, least_K: float) -> float:
    """Round a superheat up, so that the suction is drier; and a subcooling down, so that it needs no colder sink."""
    steps = (value_K - least_K) / _STEP_K
    if steps < 1:
        return float(least_K)
    if key == "subcooling_K":
        return least_K + _STEP_K * math.floor(steps + _STEP_ROUND_OFF)
    return least_K + _STEP_K * math.ceil(steps)
