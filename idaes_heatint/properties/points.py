"""One point of the equation of state, placed by its pressure and enthalpy."""

import math
from functools import cache
from typing import Any

import numpy as np
from pyomo.environ import Block, Constraint, Expression, NonNegativeIntegers, Var, exp, log, units, value

from idaes_heatint.properties.flash import Point, flash
from idaes_heatint.properties.helmholtz import Share, helmholtz

ENTHALPY = units.J / units.kg
ENTROPY = units.J / units.kg / units.K
DENSITY = units.kg / units.m**3
# Below that of any stable vapour or supercritical state.
_LEAST_COMPRESSIBILITY = 0.05
_LEAST_OF_DEW_COMPRESSIBILITY = 0.7
# Room for superheated liquid, in ln(density).
_LIQUID_MARGIN = 0.05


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


@cache
def _liquid_floor(fluid: str) -> tuple[float, float, int]:
    """Coefficients of a curve ``ln(delta) = a - b * (T / Tc)**k`` a little below the saturated liquid's."""
    limits, reducing_density = flash(fluid), helmholtz(fluid).reducing_density
    pressures = np.geomspace(limits.pressure_triple, limits.pressure_crit, 40)
    liquids = [limits.saturated(pressure)[0] for pressure in pressures]
    reduced = np.array([liquid.temperature for liquid in liquids]) / limits.temperature_crit
    curve = np.log([liquid.density / reducing_density for liquid in liquids])
    heights = {k: np.min(curve[:-1] / (1 - reduced[:-1] ** k)) for k in (2, 3, 4)}
    power = max(heights, key=lambda k: heights[k] * np.mean(1 - np.linspace(reduced[0], 1) ** k))
    return float(heights[power]) - _LIQUID_MARGIN, float(heights[power]), power


class EquationPoint:
    """Adds two equations to a block, which tie a temperature and a density to a pressure and an enthalpy.

    Deep in the dome the equations have false roots. Each point's density unknown is therefore measured
    from a rough edge of the dome, so that a constant bound keeps it out. A liquid's unknown is its log
    density above a floor that depends on temperature. A vapour's is its compressibility factor, over that of
    saturated vapour if ``dew_compressibility`` is given; this makes Newton's method exact in pressure for
    an ideal gas.
    """

    def __init__(
        self,
        block: Block,
        fluid: str,
        liquid: bool,
        pressure: Any,
        enthalpy: Any,
        temperature: Any,
        dew_compressibility: Any = None,
    ) -> None:
        self.block, self.fluid, self.liquid, self.temperature = block, fluid, liquid, temperature
        equation, limits, share = helmholtz(fluid), flash(fluid), sharer(block)
        kelvins = temperature / units.K
        ideal_density = pressure / units.Pa / (equation.gas_constant * equation.reducing_density * kelvins)
        if liquid:
            top, fall, power = _liquid_floor(fluid)
            self._edge = top - fall / limits.temperature_crit**power * kelvins**power
            block.packing = Var(initialize=0.5, bounds=(0, None), doc="ln(density) above the liquid's floor")
            self._log_density = share(self._edge + block.packing)
            compressibility = ideal_density * exp(-self._log_density)
        else:
            self._edge = 1 if dew_compressibility is None else dew_compressibility
            least = _LEAST_COMPRESSIBILITY if dew_compressibility is None else _LEAST_OF_DEW_COMPRESSIBILITY
            block.compressibility = Var(initialize=1.0, bounds=(least, None), doc="Relative p / (rho R T)")
            compressibility = self._edge * block.compressibility
            self._log_density = share(log(ideal_density / compressibility))
        reduced = equation.at(self._log_density, share(log(equation.reducing_temperature / kelvins)), share)
        self._entropy_over_r = reduced.entropy_over_r()
        block.pressure_equation = Constraint(expr=reduced.compressibility == compressibility)
        block.enthalpy_equation = Constraint(
            expr=reduced.enthalpy_over_rt * (kelvins / limits.temperature_crit)
            == enthalpy / ENTHALPY / limits.enthalpy_scale
        )

    def entropy(self) -> Any:
        """Specific entropy, J/(kg K)."""
        return helmholtz(self.fluid).gas_constant * self._entropy_over_r * ENTROPY

    def density(self) -> Any:
        """Density, kg/m3."""
        return helmholtz(self.fluid).reducing_density * exp(self._log_density) * DENSITY

    def start_at(self, pressure: float, point: Point) -> None:
        """Set the unknowns from a state that is already known."""
        equation = helmholtz(self.fluid)
        put(self.temperature, point.temperature)
        if self.liquid:
            put(self.block.packing, math.log(point.density / equation.reducing_density) - value(self._edge))
        else:
            ideal_pressure = point.density * equation.gas_constant * point.temperature
            put(self.block.compressibility, pressure / ideal_pressure / value(self._edge))
