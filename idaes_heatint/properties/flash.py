"""Numbers from CoolProp: a fluid's range, its saturated states, and starting values."""

import math
import threading
from typing import Any, NamedTuple

from CoolProp import CoolProp
from idaes.core.util.exceptions import InitializationError

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.roots import root_between
from idaes_heatint.thermo.dome import Dome, dome_of
from idaes_heatint.thermo.fluids import blend_of, new_state
from idaes_heatint.thermo.reference_state import cache_by_reference_state

# The saturation curve is followed up to this distance from the critical point, in ln(pressure).
CRITICAL_GAP = 1e-6
# CoolProp's vapour pressures are off by up to about 1e-7 Pa, and below this they no longer form a curve.
LOWEST_PRESSURE = 1e-3
# A state may pass a limit of the fluid's range by this share, for round-off.
_LIMIT_SLACK = 1e-6
# Lets the lowest boiling temperature itself be given, despite round-off.
_ROUND_OFF = 1e-12
# Newton's method for temperature and density. The tolerance and the limits on a step are relative.
_NEWTON_ITERATIONS = 40
_NEWTON_TOLERANCE = 1e-11
_MOST_TEMPERATURE_STEP = 0.1
_MOST_DENSITY_STEP = 0.3
# The continuation from saturation to a single-phase state: its step in ln(pressure), and its most steps in enthalpy.
_LOG_PRESSURE_STEP = 0.5
_MOST_ENTHALPY_STEPS = 50


class StateError(InputError, InitializationError):
    """A state lies outside the range of its fluid's equation of state."""


class FlashState(NamedTuple):
    """One state: temperature, K; density, kg/m3; enthalpy, J/kg; and entropy, J/(kg K)."""

    temperature: float
    density: float
    enthalpy: float
    entropy: float


def _read(state: Any) -> FlashState:
    return FlashState(state.T(), state.rhomass(), state.hmass(), state.smass())


class Flash:
    """CoolProp's calculations for one pure fluid, in SI units on a mass basis.

    Attributes:
        enthalpy_scale: R Tc, J/kg: the size by which enthalpies are made dimensionless.
        lowest_boiling_pressure: The low end of the saturation curve, Pa; likewise ``highest_boiling_pressure``.
        dome: The two-phase region of a blend; None for a pure fluid.
    """

    def __init__(self, fluid: str) -> None:
        self.fluid = fluid
        self.dome = dome_of(fluid) if blend_of(fluid) else None
        self._state = state = new_state(fluid)
        # An imposed phase makes CoolProp evaluate the equation inside the dome too.
        self._single_phase = new_state(fluid)
        self._single_phase.specify_phase(CoolProp.iphase_gas)
        self.molar_mass: float = state.molar_mass()
        self.gas_constant: float = state.gas_constant() / self.molar_mass
        self.temperature_min: float = state.Tmin()
        self.temperature_max: float = state.Tmax()
        self.pressure_max: float = state.pmax()
        if self.dome:
            self.pressure_crit, self.temperature_crit, self.density_crit = self.dome.critical
            self.lowest_boiling_pressure, self.highest_boiling_pressure = self.dome.axis.lowest, self.dome.axis.highest
        else:
            self.pressure_crit, self.temperature_crit = state.p_critical(), state.T_critical()
            self.density_crit = state.rhomass_critical()
            self.lowest_boiling_pressure = max(self.saturation_pressure(self.temperature_min), LOWEST_PRESSURE)
            self.highest_boiling_pressure = self.pressure_crit
        self.enthalpy_scale = self.gas_constant * self.temperature_crit

    def saturation_pressure(self, temperature: float) -> float:
        """The vapour pressure at a temperature between the triple and critical points."""
        self._state.update(CoolProp.QT_INPUTS, 1, temperature)
        return self._state.p()

    def saturated(self, pressure: float) -> tuple[FlashState, FlashState]:
        """Saturated liquid and vapour; beyond either end of the curve, those at that end."""
        highest = self.pressure_crit * math.exp(-CRITICAL_GAP / 2)
        self._state.update(CoolProp.PQ_INPUTS, min(max(pressure, self.lowest_boiling_pressure), highest), 0)
        temperature = self._state.T()
        liquid = self._state.saturated_liquid_keyed_output(CoolProp.iDmass)
        vapour = self._state.saturated_vapor_keyed_output(CoolProp.iDmass)
        return self._evaluate(temperature, liquid), self._evaluate(temperature, vapour)

    def _evaluate(self, temperature: float, density: float) -> FlashState:
        self._single_phase.update(CoolProp.DmassT_INPUTS, density, temperature)
        return _read(self._single_phase)

    def _newton(self, start: FlashState, pressure: float, enthalpy: float) -> FlashState:
        """The mechanically stable single-phase state near ``start``, by Newton's method in ln(T) and ln(density)."""
        state = self._single_phase
        temperature = start.temperature
        density = start.density
        for _ in range(_NEWTON_ITERATIONS):
            state.update(CoolProp.DmassT_INPUTS, density, temperature)
            p_by_t = state.first_partial_deriv(CoolProp.iP, CoolProp.iT, CoolProp.iDmass) * temperature
            p_by_d = state.first_partial_deriv(CoolProp.iP, CoolProp.iDmass, CoolProp.iT) * density
            h_by_t = state.first_partial_deriv(CoolProp.iHmass, CoolProp.iT, CoolProp.iDmass) * temperature
            h_by_d = state.first_partial_deriv(CoolProp.iHmass, CoolProp.iDmass, CoolProp.iT) * density
            p_gap = pressure - state.p()
            h_gap = enthalpy - state.hmass()
            determinant = p_by_d * h_by_t - p_by_t * h_by_d
            if not determinant > 0:
                break
            step_t = (p_by_d * h_gap - h_by_d * p_gap) / determinant
            step_d = (h_by_t * p_gap - p_by_t * h_gap) / determinant
            if max(abs(step_t), abs(step_d)) < _NEWTON_TOLERANCE:
                return _read(state)
            damping = 1 / max(1.0, abs(step_t) / _MOST_TEMPERATURE_STEP, abs(step_d) / _MOST_DENSITY_STEP)
            temperature *= 1 + damping * step_t
            density *= 1 + damping * step_d
        raise ValueError("no single-phase state")

    def single_phase(self, pressure: float, enthalpy: float, liquid: bool) -> FlashState:
        """The state on the liquid or vapour branch of the isobar, metastable if inside the dome.

        Raises:
            ValueError: The branch does not reach this enthalpy.
        """
        bubble, dew = self.saturated(pressure)
        if liquid:
            point = bubble
            is_beyond_dome = enthalpy > dew.enthalpy
        else:
            point = dew
            is_beyond_dome = enthalpy < bubble.enthalpy
        if is_beyond_dome and pressure < self.pressure_crit:
            raise ValueError("the other side of the dome")
        # Walking along the isobar stays on the branch, and reaches states that CoolProp's flash refuses.
        start = min(max(pressure, self.lowest_boiling_pressure), self.highest_boiling_pressure)
        steps = math.ceil(abs(math.log(pressure / start)) / _LOG_PRESSURE_STEP)
        for step in range(1, steps + 1):
            last = start * (pressure / start) ** ((step - 1) / steps)
            target = start * (pressure / start) ** (step / steps)
            # Compression at constant enthalpy would end in the solid, so add its work.
            point = self._newton(point, target, point.enthalpy + max(target - last, 0) / point.density)
        first = point.enthalpy
        steps = min(math.ceil(abs(enthalpy - first) / self.enthalpy_scale), _MOST_ENTHALPY_STEPS)
        for step in range(1, steps):
            point = self._newton(point, pressure, first + (enthalpy - first) * step / steps)
        return self._newton(point, pressure, enthalpy)

    def equilibrium(self, pressure: float, enthalpy: float) -> FlashState:
        """The stable state, in one phase or two.

        Raises:
            ValueError: No state has this pressure and enthalpy.
        """
        liquid, vapour = self.saturated(pressure)
        quality = (enthalpy - liquid.enthalpy) / (vapour.enthalpy - liquid.enthalpy)
        if pressure < self.lowest_boiling_pressure * (1 - _LIMIT_SLACK):
            return self.single_phase(pressure, enthalpy, liquid=False)
        if pressure >= self.pressure_crit or not 0 <= quality <= 1:
            return self.single_phase(pressure, enthalpy, liquid=quality < 0)
        if self.dome:
            temperature, entropy, density = self.dome.inside(pressure, quality)
            return FlashState(temperature, density, enthalpy, entropy)
        volume = (1 - quality) / liquid.density + quality / vapour.density
        entropy = (1 - quality) * liquid.entropy + quality * vapour.entropy
        return FlashState(liquid.temperature, 1 / volume, enthalpy, entropy)

    def enthalpy(self, pressure: float, temperature: float) -> float:
        """The enthalpy of a single-phase state.

        Raises:
            ValueError: The state is saturated, or CoolProp cannot find it.
        """
        self._state.update(CoolProp.PT_INPUTS, pressure, temperature)
        return self._evaluate(temperature, self._state.rhomass()).enthalpy

    def isentropic_enthalpy(self, pressure: float, entropy: float) -> float:
        """The enthalpy at a pressure and an entropy.

        Raises:
            ValueError: No state has them.
        """
        self._state.update(CoolProp.PSmass_INPUTS, pressure, entropy)
        return float(self._state.hmass())

    def boiling_pressure(self, temperature: float, quality: float) -> float:
        """The pressure at which the fluid has a temperature, at a share of the way from its bubble to its dew point.

        Raises:
            ValueError: It does not boil at this temperature.
        """
        coldest = self.saturated(0.0)[0].temperature
        if not coldest * (1 - _ROUND_OFF) <= temperature < self.temperature_crit:
            raise ValueError(f"choose a temperature from {coldest:.6g} to {self.temperature_crit:.6g} K")
        return self.saturation_pressure(temperature)

    def coldest_liquid(self) -> FlashState:
        """The liquid at the low end of the fluid's range."""
        return self.saturated(0.0)[0]

    def lowest_temperature(self, pressure: float) -> float:
        """The triple-point temperature, or the melting temperature where that is known and higher."""
        if pressure > self.lowest_boiling_pressure and self._state.has_melting_line():
            try:
                melting = self._state.melting_line(CoolProp.iT, CoolProp.iP, pressure)
            except ValueError:  # The correlation does not cover this pressure.
                return self.temperature_min
            if pressure < self.pressure_crit:  # Some correlations miss the triple point and cut the dome.
                melting = min(melting, self.saturated(pressure)[0].temperature)
            return max(self.temperature_min, melting)
        return self.temperature_min

    def range_fault(self, pressure: float, temperature: float | None = None) -> str | None:
        """Why the equation of state does not cover this pressure and temperature, if it does not."""
        if not LOWEST_PRESSURE <= pressure <= self.pressure_max * (1 + _LIMIT_SLACK):
            return (
                f"pressure {pressure:.6g} Pa is outside the range of {self.fluid}, "
                f"{LOWEST_PRESSURE:g} to {self.pressure_max:.6g} Pa"
            )
        low, high = self.lowest_temperature(pressure), self.temperature_max
        if temperature is None or low * (1 - _LIMIT_SLACK) <= temperature <= high * (1 + _LIMIT_SLACK):
            return None
        return (
            f"temperature {temperature:.6g} K is outside the range of {self.fluid} at {pressure:.6g} Pa, "
            f"{low:.6g} to {high:.6g} K"
        )

    def state_fault(self, pressure: float, enthalpy: float) -> str | None:
        """Why the equation of state does not cover this pressure and enthalpy, if it does not."""
        if fault := self.range_fault(pressure):
            return fault
        try:
            return self.range_fault(pressure, self.equilibrium(pressure, enthalpy).temperature)
        except (ValueError, OverflowError):
            return (
                f"enthalpy {enthalpy:.6g} J/kg is outside the range of {self.fluid} at {pressure:.6g} Pa, "
                f"{self.lowest_temperature(pressure):.6g} to {self.temperature_max:.6g} K"
            )


class BlendFlash(Flash):
    """The same for a blend, whose saturation temperature is its dew point.

    CoolProp's own flashes of mixtures are slow and not dependable, so these use the fitted dome and Newton's method.
    """

    dome: Dome

    def saturation_pressure(self, temperature: float) -> float:
        return float(self.dome.dew_pressure(temperature))

    def saturated(self, pressure: float) -> tuple[FlashState, FlashState]:
        lines = [map(float, self.dome.saturated(pressure, dew)) for dew in (False, True)]
        bubble, dew = (FlashState(t, density, enthalpy, entropy) for t, enthalpy, entropy, density in lines)
        return bubble, dew

    def _may_boil_beyond_dome(self, pressure: float, enthalpy: float) -> bool:
        """Whether a state may have two phases, at a pressure that the fitted dome does not reach."""
        if pressure < self.lowest_boiling_pressure * (1 - _LIMIT_SLACK):
            return enthalpy < self.saturated(pressure)[1].enthalpy
        if self.highest_boiling_pressure * (1 + _LIMIT_SLACK) < pressure < self.pressure_crit:
            bubble, dew = self.saturated(pressure)
            return bubble.enthalpy < enthalpy < dew.enthalpy
        return False

    def equilibrium(self, pressure: float, enthalpy: float) -> FlashState:
        if self._may_boil_beyond_dome(pressure, enthalpy):
            raise ValueError("beyond the fitted dome")
        return super().equilibrium(pressure, enthalpy)

    def _enthalpy_with(self, pressure: float, name: str, wanted: float) -> float:
        """The enthalpy at which the temperature or the entropy, which both rise along an isobar, has a value."""

        def excess(enthalpy: float) -> float:
            return float(getattr(self.equilibrium(pressure, enthalpy), name) - wanted)

        low, high = (line.enthalpy for line in self.saturated(pressure))
        for _ in range(_MOST_ENTHALPY_STEPS):
            if excess(high) < 0:
                low, high = high, high + self.enthalpy_scale
            elif excess(low) > 0:
                low, high = low - self.enthalpy_scale / 2, low
            else:
                return root_between(excess, low, high, xtol=_NEWTON_TOLERANCE * self.enthalpy_scale)
        raise ValueError("no such state")

    def enthalpy(self, pressure: float, temperature: float) -> float:
        return self._enthalpy_with(pressure, "temperature", temperature)

    def isentropic_enthalpy(self, pressure: float, entropy: float) -> float:
        return self._enthalpy_with(pressure, "entropy", entropy)

    def boiling_pressure(self, temperature: float, quality: float) -> float:
        ends = self.lowest_boiling_pressure, self.highest_boiling_pressure
        coldest, hottest = (self.dome.inside(pressure, quality)[0] for pressure in ends)
        if not coldest <= temperature <= hottest:
            raise ValueError(f"choose a temperature from {coldest:.6g} to {hottest:.6g} K")
        return root_between(lambda pressure: self.dome.inside(pressure, quality)[0] - temperature, *ends)

    def coldest_liquid(self) -> FlashState:
        liquid = new_state(self.fluid)
        liquid.specify_phase(CoolProp.iphase_liquid)
        liquid.update(CoolProp.PT_INPUTS, self.lowest_boiling_pressure, self.temperature_min)
        return _read(liquid)

    def lowest_temperature(self, pressure: float) -> float:
        return self.temperature_min

    def state_fault(self, pressure: float, enthalpy: float) -> str | None:
        if self._may_boil_beyond_dome(pressure, enthalpy):
            return (
                f"{self.fluid} may have two phases at {pressure:.6g} Pa and {enthalpy:.6g} J/kg, and those are "
                f"computed only from {self.lowest_boiling_pressure:.6g} to {self.highest_boiling_pressure:.6g} Pa"
            )
        return super().state_fault(pressure, enthalpy)


@cache_by_reference_state
def _flash(fluid: str, thread: int) -> Flash:
    return BlendFlash(fluid) if blend_of(fluid) else Flash(fluid)


def flash(fluid: str) -> Flash:
    """The calculations for a fluid, given its ``coolprop_name``. CoolProp's states must not cross threads."""
    return _flash(fluid, threading.get_ident())
