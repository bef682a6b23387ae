"""Checks a cycle record against CoolProp, called directly."""

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.checks.fluid_states import FluidState, has_components, states_of
from idaes_heatint.core.errors import CheckError
from idaes_heatint.results.cycles import Component, Cycle, StatePoint
from idaes_heatint.results.designs import Machine

_KELVIN = 273.15
# An internal exchanger is searched for a temperature cross in so many steps from its cold end.
_EXCHANGER_STEPS = 20
# The tolerances on a temperature, on a flow, pressure or energy (relative), and on a vapour quality.
_TEMPERATURE_K = 0.01
_RELATIVE = 1e-5
_QUALITY = 1e-4
# Next to the bubble line, a trace of vapour changes the density a good deal.
_DENSITY = 5e-3
# A record gives the quality of a blend only this well.
_BLEND_QUALITY = 1e-3
# A flash tank parts a blend into two of other compositions. Up to this glide, the difference is negligible.
_TANK_GLIDE_K = 0.2


class _Checker:
    """Checks the states, components, settings and totals of one cycle, with one method for each."""

    def __init__(self, cycle: Cycle, tolerance_K: float, name: str) -> None:
        self.cycle, self.tolerance_K, self.name = cycle, tolerance_K, name
        self.at = {state.name: state for state in cycle.states}
        self.fluids = {fluid: states_of(fluid) for fluid in {state.fluid for state in cycle.states}}
        self.energy_kW = _RELATIVE * max(cycle.heat_out_kW, cycle.heat_in_kW)

    def close(self, what: str, found: float, expected: float, tolerance: float) -> None:
        require_close(f"{what} of {self.name}", found, expected, tolerance)

    def flashed(self, state: StatePoint, h_kJ_kg: float) -> FluidState:
        """CoolProp's state of the fluid at the pressure of ``state`` and this enthalpy."""
        return self.fluids[state.fluid].at_enthalpy(1e5 * state.p_bar, 1e3 * h_kJ_kg)

    def saturated(self, state: StatePoint) -> tuple[FluidState, FluidState]:
        """The bubble point and the dew point at the pressure of ``state``."""
        fluid = self.fluids[state.fluid]
        return fluid.bubble(1e5 * state.p_bar), fluid.dew(1e5 * state.p_bar)

    def dew_C(self, state: StatePoint) -> float:
        return self.fluids[state.fluid].dew(1e5 * state.p_bar).t_K - _KELVIN

    def glide_K(self, state: StatePoint) -> float:
        bubble, dew = self.saturated(state)
        return dew.t_K - bubble.t_K

    def latent_share(self, state: StatePoint) -> float:
        """Where the enthalpy lies, from 0 at the bubble point to 1 at the dew point."""
        bubble, dew = self.saturated(state)
        return (1e3 * state.h_kJ_kg - bubble.h_J_kg) / (dew.h_J_kg - bubble.h_J_kg)

    def states(self) -> None:
        for state in self.cycle.states:
            true = self.flashed(state, state.h_kJ_kg)
            self.close(f"the temperature at {state.name}", state.t_C, true.t_K - _KELVIN, _TEMPERATURE_K)
            self.close(f"the entropy at {state.name}", state.s_kJ_kgK, true.s_J_kgK / 1e3, 2e-5)
            density = true.density_kg_m3
            self.close(f"the density at {state.name}", state.density_kg_m3, density, _DENSITY * density)
            self.quality(state, true.quality)
            require(state.flow_kg_s >= 0, f"the flow at {state.name} of {self.name} is negative")

    def quality(self, state: StatePoint, expected: float | None) -> None:
        if state.quality is None:
            is_wet = expected is not None and _QUALITY < expected < 1 - _QUALITY
            require(not is_wet, f"the state {state.name} of {self.name} is wet")
            return
        if expected is None:
            # A saturated state may lie a rounding error outside the dome.
            expected = self.latent_share(state)
        tolerance = _BLEND_QUALITY if has_components(state.fluid) else _QUALITY
        self.close(f"the quality at {state.name}", state.quality, expected, tolerance)

    def part(self, part: Component) -> None:
        """A component balances its mass and energy, and does what its type does."""
        inlets = [self.at[n] for n in part.inlets]
        outlets = [self.at[n] for n in part.outlets]
        pairs = list(zip(inlets, outlets, strict=False))
        flow = max(state.flow_kg_s for state in inlets)
        paths = [([a], [b]) for a, b in pairs] if part.type == "exchanger" else [(inlets, outlets)]
        for entering, leaving in paths:
            in_kg_s = sum(state.flow_kg_s for state in entering)
            out_kg_s = sum(state.flow_kg_s for state in leaving)
            self.close(f"the flow out of the {part.name}", out_kg_s, in_kg_s, _RELATIVE * flow)
            if part.type in ("compressor", "pump", "turbine", "valve"):
                continue
            for state in (*entering, *leaving):
                self.close(f"the pressure at {state.name}", state.p_bar, entering[0].p_bar, _RELATIVE * state.p_bar)
        gain = sum(s.flow_kg_s * s.h_kJ_kg for s in outlets) - sum(s.flow_kg_s * s.h_kJ_kg for s in inlets)
        self.close(f"the energy into the {part.name}", part.power_kW + part.heat_kW, gain, self.energy_kW)
        if part.type in ("compressor", "pump", "turbine"):
            self.efficiency(part, *pairs[0])
        elif part.type in ("heat_in", "heat_out"):
            self.streams(part, *pairs[0])
        else:
            require(part.power_kW == part.heat_kW == 0, f"the {part.name} of {self.name} is not adiabatic")
        if part.type == "exchanger":
            self.no_cross(part, *pairs[0], *pairs[1])
        if part.type == "tank":
            self.tank(*outlets)

    def no_cross(
        self, part: Component, hot_in: StatePoint, hot_out: StatePoint, cold_in: StatePoint, cold_out: StatePoint
    ) -> None:
        for step in range(_EXCHANGER_STEPS + 1):
            share = step / _EXCHANGER_STEPS
            hot_K = self.flashed(hot_out, hot_out.h_kJ_kg + share * (hot_in.h_kJ_kg - hot_out.h_kJ_kg)).t_K
            cold_K = self.flashed(cold_in, cold_in.h_kJ_kg + share * (cold_out.h_kJ_kg - cold_in.h_kJ_kg)).t_K
            require(hot_K >= cold_K - _TEMPERATURE_K, f"temperatures cross in the {part.name} of {self.name}")

    def tank(self, vapour: StatePoint, liquid: StatePoint) -> None:
        """A flash tank gives saturated vapour and saturated liquid, of a fluid that hardly glides."""
        glide_K = self.glide_K(vapour)
        require(
            glide_K <= _TANK_GLIDE_K + _TEMPERATURE_K,
            f"the flash tank of {self.name} would change the composition of {vapour.fluid}, "
            f"which glides by {glide_K:.2f} K there",
        )
        self.close("the quality of the flash tank's vapour", self.latent_share(vapour), 1, _QUALITY)
        self.close("the quality of the flash tank's liquid", self.latent_share(liquid), 0, _QUALITY)

    def efficiency(self, part: Component, inlet: StatePoint, outlet: StatePoint) -> None:
        ideal = self.fluids[inlet.fluid].at_entropy(1e5 * outlet.p_bar, self.flashed(inlet, inlet.h_kJ_kg).s_J_kgK)
        ideal_kW = inlet.flow_kg_s * (ideal.h_J_kg / 1e3 - inlet.h_kJ_kg)
        efficiency = (self.cycle.pump_efficiency or 0.0) if part.type == "pump" else self.cycle.efficiency
        expected = ideal_kW * efficiency if part.type == "turbine" else ideal_kW / efficiency
        self.close(
            f"the power of the {part.name}",
            part.power_kW,
            expected,
            _RELATIVE * abs(expected) + self.energy_kW / 10,
        )
        if part.type == "pump":
            return
        stage = next(stage for stage in self.cycle.stages if stage.name == part.name.replace("_", " "))
        low, high = sorted((inlet, outlet), key=lambda state: state.p_bar)
        volume = 3600 * low.flow_kg_s / self.flashed(low, low.h_kJ_kg).density_kg_m3
        self.close(f"the volume flow of the {stage.name}", stage.volume_m3_h, volume, 1e-4 * volume)
        self.close(f"the pressure ratio of the {stage.name}", stage.pressure_ratio, high.p_bar / low.p_bar, 1e-6)
        self.close(f"the highest temperature in the {stage.name}", stage.t_high_C, high.t_C, 1e-6)
        self.close(f"the highest pressure in the {stage.name}", stage.p_high_bar, high.p_bar, 1e-6)
        quality = self.flashed(outlet, outlet.h_kJ_kg).quality
        wet = quality is not None and quality < 1 - 1e-5
        require(stage.wet or not wet, f"the {stage.name} of {self.name} ends wet, which is not reported")

    def streams(self, part: Component, inlet: StatePoint, outlet: StatePoint) -> None:
        """The segments run from inlet to outlet and stay near the fluid's true temperature."""
        kind = "hot" if part.type == "heat_out" else "cold"
        require(
            all(s.kind == kind for s in part.streams),
            f"the {part.name} of {self.name} has a stream that is not {kind}",
        )
        self.close(
            f"the duty of the {part.name}",
            sum(s.duty_kW for s in part.streams),
            abs(part.heat_kW),
            self.energy_kW,
        )
        enthalpy = inlet.h_kJ_kg
        for stream in part.streams:
            rise = -stream.sign * stream.duty_kW / inlet.flow_kg_s
            for share in (0, 0.25, 0.5, 0.75, 1):
                true_C = self.flashed(inlet, enthalpy + share * rise).t_K - _KELVIN
                straight_C = stream.t_in_C + share * (stream.t_out_C - stream.t_in_C)
                allowed = _TEMPERATURE_K + (self.tolerance_K if 0 < share < 1 else 0)
                self.close(f"a temperature in '{stream.name}'", straight_C, true_C, allowed)
            enthalpy += rise

    def settings(self) -> None:
        """Saturation temperatures are dew points, and subcooling counts from the bubble point."""
        cycle, first = self.cycle, self.cycle.states[0]
        outlet = self.at[next(part for part in cycle.components if part.type == "heat_out").outlets[0]]
        self.close("the evaporating temperature", cycle.t_evap_C, self.dew_C(first), _TEMPERATURE_K)
        self.close("the superheat", cycle.superheat_K, first.t_C - cycle.t_evap_C, _TEMPERATURE_K)
        subcooled_from_C = cycle.t_cond_C
        if cycle.p_high_bar is None:
            subcooled_from_C -= self.glide_K(outlet)
            self.close("the condensing temperature", cycle.t_cond_C, self.dew_C(outlet), _TEMPERATURE_K)
        else:
            self.close("the gas cooler's pressure", cycle.p_high_bar, outlet.p_bar, _RELATIVE * outlet.p_bar)
        self.close("the subcooling", cycle.subcooling_K, subcooled_from_C - outlet.t_C, _TEMPERATURE_K)
        for key, expected in self.inner_settings().items():
            self.close(f"the {key}", getattr(cycle, key), expected, _TEMPERATURE_K)

    def inner_settings(self) -> dict[str, float]:
        """The settings that only some layouts have, as the states give them."""
        layout, at = self.cycle.layout, self.at
        if layout == "internal_exchanger":
            return {"suction_heating_K": at["suction"].t_C - at["evaporator_out"].t_C}
        if layout == "recuperated_orc":
            return {"inner_approach_K": at["condenser_in"].t_C - at["pump_out"].t_C}
        if "low_discharge" not in at:
            return {}
        t_mid_C = self.dew_C(at["low_discharge"])
        settings = {"t_mid_C": t_mid_C}
        if layout == "economiser":
            settings["inner_approach_K"] = at["valve_in"].t_C - at["side_valve_out"].t_C
        if layout == "cascade":
            high_evaporation_C = self.dew_C(at["high_suction"])
            settings["inner_approach_K"] = t_mid_C - high_evaporation_C
            settings["high_superheat_K"] = at["high_suction"].t_C - high_evaporation_C
        return settings

    def totals(self) -> None:
        cycle, motor = self.cycle, self.cycle.motor_efficiency
        drawn = sum(part.power_kW for part in cycle.components if part.type != "turbine")
        generated = -sum(part.power_kW for part in cycle.components if part.type == "turbine")
        released = -sum(part.heat_kW for part in cycle.components if part.type == "heat_out")
        self.close("the electric power", cycle.power_kW, drawn / motor - generated * motor, self.energy_kW / 10)
        self.close("the heat released", cycle.heat_out_kW, released, self.energy_kW)
        self.close("the heat taken", cycle.heat_in_kW, released + generated - drawn, self.energy_kW)
        if cycle.vapour_taken:
            self.close("the heat of the vapour taken", cycle.vapour_taken.duty_kW, cycle.heat_in_kW, self.energy_kW)
        if generated:
            self.close("the efficiency", cycle.thermal_efficiency or 0.0, -cycle.power_kW / cycle.heat_in_kW, 1e-6)
        else:
            unused = cycle.unused_heat_kW if isinstance(cycle, Machine) else 0.0
            self.close(
                "the COP",
                cycle.cop_heating or 0.0,
                (released - unused) / cycle.power_kW,
                1e-6 * released / cycle.power_kW,
            )


def check_cycle(cycle: Cycle, tolerance_K: float, name: str = "the cycle") -> tuple[str, ...]:
    """Confirm a cycle's states, balances and streams, and say what was confirmed.

    Args:
        tolerance_K: How far the straight segments may stray from the fluid's true temperature.

    Raises:
        CheckError: Something does not hold.
    """
    fluids = {cycle.fluid, cycle.high_fluid or cycle.fluid}
    require({state.fluid for state in cycle.states} == fluids, f"the states of {name} are not those of its fluid")
    try:
        checker = _Checker(cycle, tolerance_K, name)
        checker.states()
        for part in cycle.components:
            checker.part(part)
        checker.settings()
        checker.totals()
    except ValueError as error:
        raise CheckError(f"the result failed its check: CoolProp rejects a state of {name} ({error}).") from None
    followed = f"within {tolerance_K:g} K" if tolerance_K < float("inf") else "at their ends"
    return (
        f"Every state point agrees with CoolProp within {_TEMPERATURE_K} K.",
        "Mass and energy balance in every component, and each compressor or turbine has its stated efficiency.",
        f"The heat streams follow the working fluid's true temperature {followed}.",
    )
