"""A small property package for a stream of a table: temperature against enthalpy, in straight pieces."""

from itertools import pairwise
from typing import Any

from idaes.core import (
    Component,
    EnergyBalanceType,
    LiquidPhase,
    MaterialBalanceType,
    MaterialFlowBasis,
    PhysicalParameterBlock,
    StateBlock,
    StateBlockData,
    declare_process_block_class,
)
from pyomo.common.config import ConfigValue
from pyomo.environ import Expression, Var, sqrt, units

# Rounding a kink moves the temperature by at most this, K.
_ROUNDING_K = 1e-6
_ENTHALPY = units.J / units.kg


@declare_process_block_class("TableParameterBlock")
class TableParameterData(PhysicalParameterBlock):
    """A stream with a piecewise linear T-h curve, which goes on straight beyond its ends. It has no pressure."""

    CONFIG = PhysicalParameterBlock.CONFIG()
    CONFIG.declare("curve", ConfigValue(domain=sorted, description="Pairs of enthalpy, J/kg, and temperature, K"))

    def build(self) -> None:
        """Add one phase and one component."""
        super().build()
        self._state_block_class = globals()["TableStateBlock"]
        self.Liq = LiquidPhase()
        self.fluid = Component()

    def kelvins(self, enthalpy: Any) -> Any:
        """The temperature at an enthalpy in J/kg, both without units."""
        points = self.config.curve
        slopes = [(t_high - t_low) / (high - low) for (low, t_low), (high, t_high) in pairwise(points)]
        first_enthalpy, first_K = points[0]
        temperature = first_K + slopes[0] * (enthalpy - first_enthalpy)
        for (kink, _), (before, after) in zip(points[1:], pairwise(slopes), strict=False):
            change = after - before
            if change != 0:
                # Adds change * max(enthalpy - kink, 0), with the corner rounded.
                rise = abs(change) * (enthalpy - kink)
                temperature += change / abs(change) * (rise + sqrt(rise**2 + 4 * _ROUNDING_K**2)) / 2
        return temperature

    @classmethod
    def define_metadata(cls, obj: Any) -> None:
        """The properties and the base units."""
        obj.add_properties({name: {"method": None} for name in ("flow_mass", "enth_mass", "temperature")})
        obj.add_default_units(
            {"time": units.s, "length": units.m, "mass": units.kg, "amount": units.mol, "temperature": units.K}
        )


@declare_process_block_class("TableStateBlock", block_class=StateBlock)
class TableStateData(StateBlockData):
    """The state is ``flow_mass`` and ``enth_mass``."""

    def build(self) -> None:
        """Add the variables."""
        super().build()
        self.flow_mass = Var(initialize=1.0, units=units.kg / units.s)
        self.enth_mass = Var(initialize=0.0, units=_ENTHALPY)
        self.temperature = Expression(expr=self.params.kelvins(self.enth_mass / _ENTHALPY) * units.K)

    def define_state_vars(self) -> dict[str, Any]:
        return {"flow_mass": self.flow_mass, "enth_mass": self.enth_mass}

    def get_material_flow_terms(self, p: str, j: str) -> Any:
        return self.flow_mass

    def get_enthalpy_flow_terms(self, p: str) -> Any:
        return self.flow_mass * self.enth_mass

    def get_material_flow_basis(self) -> Any:
        return MaterialFlowBasis.mass

    def default_material_balance_type(self) -> Any:
        return MaterialBalanceType.componentTotal

    def default_energy_balance_type(self) -> Any:
        return EnergyBalanceType.enthalpyTotal
