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
# Both are below those of any stable state that such a point may hold.
_LEAST_REDUCED_DENSITY = 0.01
_LEAST_COMPRESSIBILITY = 0.05
_LEAST_OF_DEW_COMPRESSIBILITY = 0.7
_LEAST_OF_DEW_TEMPERATURE = 0.98
# Room for superheated liquid, in ln(density).
_LIQUID_MARGIN = 0.05
# Width of the floor's fall towards the critical point, in T / Tc.
_BEND = 0.04


class DewLine(NamedTuple):
    """Roughly, the temperature (K) and compressibility factor of saturated vapour at a state's pressure."""

    temperature: Any
    compressibility: Any


def sharer(block: Any) -> Share:
    """A function that stores subexpressions in ``block.shared``."""
    if block.component("shared") is None:
        block.shared = Expression(NonNegativeIntegers, doc="Subexpressions that are used more than once")
    shared = block.shared
    return lambda expression: shared.add(len(shared), expression)


def temperature_variable(fluid: str) -> Var:
    """A temperature whose bounds leave the solver room beyond the fluid's range."""
    limits = flash(fluid)
    bounds = (0.9 * limits.temperature_min, 2 * limits.temperature_max)
    return Var(initialize=limits.temperature_crit, bounds=bounds, units=units.K, doc="Temperature")


def put(variable: Any, number: float) -> None:
    """Set a variable, unless it is fixed."""
    if not variable.fixed:
        variable.set_value(number, skip_validation=True)


def _bend(below: Any) -> Any:
    # Not tanh, on which IDAES's diagnostics fail.
    return below / (below**2 + _BEND**2) ** 0.5


@cache
def _liquid_floor(fluid: str) -> tuple[float, float]:
    """The highest curve ``ln(delta) = a*u + b*_bend(u)``, ``u = 1 - T/Tc``, below saturated liquid."""
    limits, reducing_density = flash(fluid), helmholtz(fluid).reducing_density
    coldest = limits.saturated(0.0)[0].temperature
    temperatures = np.linspace(coldest, 0.99 * limits.temperature_crit, 40)
    liquids = [limits.saturated(limits.saturation_pressure(each))[0] for each in temperatures]
    below = 1 - temperatures / limits.temperature_crit
    curve = np.log([liquid.density / reducing_density for liquid in liquids])
    steps = np.linspace(0, 1, 51)
    slopes = np.min((curve - np.outer(steps, _bend(below))) / below, axis=1)
    best = np.argmax(slopes * below[0] / 2 + steps * _bend(np.linspace(0, below[0])).mean())
    return float(slopes[best]), float(steps[best])


class EquationPoint:
    """Adds two equations to a block, which tie a temperature and a density to a pressure and an enthalpy.

    A liquid's density unknown is its log density, which hardly depends on pressure. A vapour's is its
    compressibility factor, which makes Newton's method exact in pressure for an ideal gas.

    Args:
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
        self._temperature_unknown, self._temperature_origin = temperature, 1
        if liquid:
            self._add_liquid_unknowns(dew_line)
        else:
            self._add_vapour_unknowns(dew_line)
        equation, limits, share = helmholtz(fluid), flash(fluid), sharer(block)
        kelvins = self.temperature / units.K
        ideal_density = pressure / units.Pa / (equation.gas_constant * equation.reducing_density * kelvins)
        if liquid:
            self._log_density = share(self._density_origin + block.log_density)
            compressibility = ideal_density * exp(-self._log_density)
        else:
            compressibility = self._density_origin * block.compressibility
            self._log_density = share(log(ideal_density / compressibility))
        reduced = equation.at(self._log_density, share(log(equation.reducing_temperature / kelvins)), share)
        self._entropy_over_r = reduced.entropy_over_r()
        block.pressure_equation = Constraint(expr=reduced.compressibility == compressibility)
        block.enthalpy_equation = Constraint(
            expr=reduced.enthalpy_over_rt * (kelvins / limits.temperature_crit)
            == enthalpy / ENTHALPY / limits.enthalpy_scale
        )

    def _add_liquid_unknowns(self, dew_line: DewLine | None) -> None:
        self._density_origin: Any = math.log(_LEAST_REDUCED_DENSITY)
        if dew_line:
            self.block.temperature = temperature_variable(self.fluid)
            self.temperature = self._temperature_unknown = self.block.temperature
            slope, step = _liquid_floor(self.fluid)
            below = 1 - self.temperature / units.K / flash(self.fluid).temperature_crit
            self._density_origin = slope * below + step * _bend(below) - _LIQUID_MARGIN
        self.block.log_density = Var(initialize=0.5, bounds=(0, None), doc="ln(density) above its floor")

    def _add_vapour_unknowns(self, dew_line: DewLine | None) -> None:
        self._density_origin, least = 1, _LEAST_COMPRESSIBILITY
        if dew_line:
            limits = flash(self.fluid)
            bounds = (_LEAST_OF_DEW_TEMPERATURE, 2 * limits.temperature_max / limits.temperature_min)
            self.block.temperature_ratio = Var(initialize=1.0, bounds=bounds, doc="T over the dew point")
            self._temperature_unknown = self.block.temperature_ratio
            self._temperature_origin, self._density_origin = dew_line
            self.temperature = self.block.temperature_ratio * dew_line.temperature
            least = _LEAST_OF_DEW_COMPRESSIBILITY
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
        put(self._temperature_unknown, point.temperature / value(self._temperature_origin))
        origin = value(self._density_origin)
        if self.liquid:
            put(self.block.log_density, math.log(point.density / equation.reducing_density) - origin)
        else:
            ideal_pressure = point.density * equation.gas_constant * point.temperature
            put(self.block.compressibility, pressure / ideal_pressure / origin)
