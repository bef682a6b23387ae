"""One point of the equation of state, placed by its pressure and enthalpy."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from pyomo.environ import (
    Block,
    Constraint,
    Expression,
    NonNegativeIntegers,
    Var,
    exp,
    log,
    units,
    value,
)

from idaes_heatint.properties.flash import FlashState, flash
from idaes_heatint.properties.helmholtz import Share, helmholtz

ENTHALPY = units.J / units.kg
ENTROPY = units.J / units.kg / units.K
DENSITY = units.kg / units.m**3
# Lower bounds for a liquid and for a vapour, below those of any stable state that such a point may hold.
_LEAST_REDUCED_DENSITY = 0.01
LEAST_COMPRESSIBILITY = 0.05
# Lower bounds for a vapour that never enters the dome, as shares of the values on the rough dew line.
_LEAST_OF_DEW_COMPRESSIBILITY = 0.7
_LEAST_OF_DEW_TEMPERATURE = 0.98
# The dew line of a blend ends further from its critical point, which must lie within the bounds.
_BLEND_LEAST_OF_DEW_COMPRESSIBILITY = 0.45
_BLEND_LEAST_OF_DEW_TEMPERATURE = 0.9
# Room for superheated liquid, in ln(density).
_LIQUID_MARGIN = 0.05
# Width of the floor's fall towards the critical point, in T / Tc.
_SOFT_SIGN_WIDTH = 0.04
# The floor is fitted at this many temperatures up to this T / Tc, trying this many heights of its step.
_FLOOR_SAMPLES = 40
_FLOOR_TOP = 0.99
_FLOOR_STEP_HEIGHTS = 51
# The bounds of a temperature, as multiples of the ends of the fluid's range.
_BELOW_RANGE = 0.9
_ABOVE_RANGE = 2


class DewLine(NamedTuple):
    """Roughly, the temperature (K) and compressibility factor of saturated vapour at a state's pressure."""

    temperature: Any
    compressibility: Any


def subexpression_store(block: Any) -> Share:
    """A function that stores subexpressions in ``block.shared``."""
    if block.component("shared") is None:
        block.shared = Expression(NonNegativeIntegers, doc="Subexpressions that are used more than once")
    shared = block.shared
    return lambda expression: shared.add(len(shared), expression)


def temperature_variable(fluid: str) -> Var:
    """A temperature whose bounds leave the solver room beyond the fluid's range."""
    limits = flash(fluid)
    bounds = (_BELOW_RANGE * limits.temperature_min, _ABOVE_RANGE * limits.temperature_max)
    return Var(initialize=limits.temperature_crit, bounds=bounds, units=units.K, doc="Temperature")


def set_start(variable: Any, number: Any) -> None:
    """Give a variable a starting value, from a number or an expression, unless the variable is fixed."""
    if not variable.fixed:
        variable.set_value(float(value(number)), skip_validation=True)


def _soft_sign(below: Any) -> Any:
    """A smooth step from -1 to 1 at zero. It is not tanh, on which IDAES's diagnostics fail."""
    return below / (below**2 + _SOFT_SIGN_WIDTH**2) ** 0.5


@cache
def _liquid_floor(fluid: str) -> tuple[float, float]:
    """Slope and step of a lower bound on a liquid's density: ``ln(delta) = slope*u + step*_soft_sign(u)``.

    Here ``u = 1 - T/Tc``. Of the curves that stay below saturated liquid, this is the highest on average.
    """
    limits = flash(fluid)
    coldest = limits.saturated(0.0)[0].temperature
    temperatures = np.linspace(coldest, _FLOOR_TOP * limits.temperature_crit, _FLOOR_SAMPLES)
    liquids = [limits.saturated(limits.saturation_pressure(each))[0] for each in temperatures]
    liquids[0] = limits.coldest_liquid()
    u = 1 - np.array([liquid.temperature for liquid in liquids]) / limits.temperature_crit
    log_delta = np.log([liquid.density / helmholtz(fluid).reducing_density for liquid in liquids])
    steps = np.linspace(0, 1, _FLOOR_STEP_HEIGHTS)
    steepest_slopes = np.min((log_delta - np.outer(steps, _soft_sign(u))) / u, axis=1)
    mean_heights = steepest_slopes * u[0] / 2 + steps * _soft_sign(np.linspace(0, u[0])).mean()
    best = np.argmax(mean_heights)
    return float(steepest_slopes[best]), float(steps[best])


class EquationPoint:
    """Adds two equations to a block, which tie a temperature and a density to a pressure and an enthalpy.

    A liquid's density unknown is its log density, which hardly depends on pressure. A vapour's is its
    compressibility factor, which makes Newton's method exact in pressure for an ideal gas.

    Args:
        block: Gets the unknowns and the equations.
        fluid: CoolProp's name of the fluid.
        liquid: Whether the point is a liquid, and not a vapour.
        pressure: An expression in Pa.
        enthalpy: An expression in J/kg.
        temperature: The variable that holds the temperature. A point that never enters the dome is given
            the dew line instead. Its unknowns are then measured from a rough edge of the dome, so that
            constant bounds keep it away from the false roots that the equations have in there.
    """

    def __init__(
        self, block: Block, fluid: str, liquid: bool, pressure: Any, enthalpy: Any, temperature: Var | DewLine
    ) -> None:
        self.block, self.fluid, self.liquid = block, fluid, liquid
        dew_line = temperature if isinstance(temperature, DewLine) else None
        self.temperature: Any = temperature
        # T = unknown * origin. Likewise a vapour's compressibility; a liquid's ln(density) = unknown + origin.
        self._temperature_unknown = temperature
        self._temperature_origin = 1
        if liquid:
            self._add_liquid_unknowns(dew_line)
        else:
            self._add_vapour_unknowns(dew_line)
        self._add_equations(pressure, enthalpy)

    def _add_equations(self, pressure: Any, enthalpy: Any) -> None:
        block = self.block
        equation = helmholtz(self.fluid)
        limits = flash(self.fluid)
        share = subexpression_store(block)
        kelvins = self.temperature / units.K
        ideal_density = pressure / units.Pa / (equation.gas_constant * equation.reducing_density * kelvins)
        if self.liquid:
            self._log_density = share(self._density_origin + block.log_density)
            compressibility = ideal_density * exp(-self._log_density)
        else:
            compressibility = self._density_origin * block.compressibility
            self._log_density = share(log(ideal_density / compressibility))
        reduced = equation.at(self._log_density, share(log(equation.reducing_temperature / kelvins)), share)
        self._entropy_over_r = reduced.entropy_over_r()
        block.pressure_equation = Constraint(
            expr=reduced.compressibility == compressibility, doc="Z(rho, T) = p / (rho R T)"
        )
        block.enthalpy_equation = Constraint(
            expr=reduced.enthalpy_over_rt * (kelvins / limits.temperature_crit)
            == enthalpy / ENTHALPY / limits.enthalpy_scale,
            doc="h(rho, T) = h, both over R Tc",
        )

    def _add_liquid_unknowns(self, dew_line: DewLine | None) -> None:
        self._density_origin: Any = math.log(_LEAST_REDUCED_DENSITY)
        if dew_line:
            self.block.temperature = temperature_variable(self.fluid)
            self.temperature = self._temperature_unknown = self.block.temperature
            slope, step = _liquid_floor(self.fluid)
            below = 1 - self.temperature / units.K / flash(self.fluid).temperature_crit
            self._density_origin = slope * below + step * _soft_sign(below) - _LIQUID_MARGIN
        self.block.log_density = Var(initialize=0.5, bounds=(0, None), doc="ln(density) above its floor")

    def _add_vapour_unknowns(self, dew_line: DewLine | None) -> None:
        self._density_origin = 1
        least = LEAST_COMPRESSIBILITY
        if dew_line:
            limits = flash(self.fluid)
            coldest, least = _LEAST_OF_DEW_TEMPERATURE, _LEAST_OF_DEW_COMPRESSIBILITY
            if limits.dome:
                coldest, least = _BLEND_LEAST_OF_DEW_TEMPERATURE, _BLEND_LEAST_OF_DEW_COMPRESSIBILITY
            bounds = (coldest, _ABOVE_RANGE * limits.temperature_max / limits.temperature_min)
            self.block.temperature_ratio = Var(initialize=1.0, bounds=bounds, doc="T over the dew point")
            self._temperature_unknown = self.block.temperature_ratio
            self._temperature_origin = dew_line.temperature
            self._density_origin = dew_line.compressibility
            self.temperature = self.block.temperature_ratio * dew_line.temperature
        self.block.compressibility = Var(initialize=1.0, bounds=(least, None), doc="Relative p / (rho R T)")

    def entropy(self) -> Any:
        """Specific entropy, J/(kg K)."""
        return helmholtz(self.fluid).gas_constant * self._entropy_over_r * ENTROPY

    def density(self) -> Any:
        """Density, kg/m3."""
        return helmholtz(self.fluid).reducing_density * exp(self._log_density) * DENSITY

    def start_at(self, pressure: float, point: FlashState) -> None:
        """Set the unknowns from a state that is already known."""
        equation = helmholtz(self.fluid)
        set_start(self._temperature_unknown, point.temperature / value(self._temperature_origin))
        origin = value(self._density_origin)
        if self.liquid:
            set_start(self.block.log_density, math.log(point.density / equation.reducing_density) - origin)
        else:
            ideal_pressure = point.density * equation.gas_constant * point.temperature
            set_start(self.block.compressibility, pressure / ideal_pressure / origin)
