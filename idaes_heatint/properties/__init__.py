"""An IDAES property package for CoolProp's pure fluids and blends, written in plain Pyomo expressions.

A state has mass flow, pressure and enthalpy as its variables. Its equations are the fluid's Helmholtz equation of state
and a fitted saturation curve, so a solver gets exact derivatives and needs no external function. Start at ``state``,
then ``regions`` for the equations of each ``phase`` option. These build on ``points``, ``helmholtz`` and
``saturation``. ``flash`` calls CoolProp for starting values and checks. ``table`` is a separate, small package for
streams that are known only by their T-h curve.
"""

from idaes_heatint.properties.checks import check_states
from idaes_heatint.properties.flash import StateError
from idaes_heatint.properties.initialization import CoolPropInitializer

# IDAES's decorator creates this class.
from idaes_heatint.properties.parameters import CoolPropParameterBlock  # type: ignore[attr-defined]
from idaes_heatint.properties.scaling import CoolPropScaler

__all__ = ["CoolPropInitializer", "CoolPropParameterBlock", "CoolPropScaler", "StateError", "check_states"]
