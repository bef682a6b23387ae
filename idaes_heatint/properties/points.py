"""One point of the equation of state, placed by its pressure and enthalpy."""

import math
from typing import Any

from pyomo.environ import Block, Constraint, Expression, NonNegativeIntegers, Var, exp, log, units

from idaes_heatint.properties.flash import Point, flash
from idaes_heatint.properties.helmholtz import Share, helmholtz

ENTHALPY = units.J / units.kg
ENTROPY = units.J / units.kg / units.K
DENSITY = units.kg / units.m**3
# Below any stable vapour or supercritical state. It keeps a vapour out of the depths of the dome,
# where the equations have false roots.
_LEAST_COMPRESSIBILITY = 0.05
_REDUCED_DENSITY_OF_LIQUID = (0.1, 6.0)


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


class EquationPoint:
    """Adds two equations to a block, which tie a temperature and a density to a pressure and an enthalpy.

    A liquid's unknown is its log density, which hardly depends on pressure. A vapour's is its
    compressibility factor, which makes Newton's method exact in pressure for an ideal gas.
    """

    def __init__(
        self, block: Block, fluid: str, liquid: bool, pressure: Any, enthalpy: Any, temperature: Any
    ) -> None:
        self.block, self.fluid, self.liquid, self.temperature = block, fluid, liquid, temperature
        equation, share = helmholtz(fluid), sharer(block)
        kelvins = temperature / units.K
        ideal_density = pressure / units.Pa / (equation.gas_constant * equation.reducing_density * kelvins)
        if liquid:
            bounds = tuple(map(math.log, _REDUCED_DENSITY_OF_LIQUID))
            block.log_density = Var(initialize=1.0, bounds=bounds, doc="ln(density / reducing density)")
            self._log_density = block.log_density
            compressibility = ideal_density * exp(-block.log_density)
        else:
            block.compressibility = Var(
                initialize=1.0, bounds=(_LEAST_COMPRESSIBILITY, None), doc="Compressibility factor"
            )
            compressibility = block.compressibility
            self._log_density = share(log(ideal_density / compressibility))
        reduced = equation.at(self._log_density, share(log(equation.reducing_temperature / kelvins)), share)
        self._entropy_over_r = reduced.entropy_over_r()
        limits = flash(fluid)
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
            put(self.block.log_density, math.log(point.density / equation.reducing_density))
        else:
            ideal_pressure = point.density * equation.gas_constant * point.temperature
            put(self.block.compressibility, pressure / ideal_pressure)
