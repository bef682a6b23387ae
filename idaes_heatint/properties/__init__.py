"""An IDAES property package for every pure CoolProp fluid, written in plain Pyomo expressions."""

from idaes_heatint.properties.checks import check_states
from idaes_heatint.properties.flash import StateError
from idaes_heatint.properties.initialization import CoolPropInitializer

# IDAES's decorator creates this class.
from idaes_heatint.properties.parameters import CoolPropParameterBlock  # type: ignore[attr-defined]
from idaes_heatint.properties.scaling import CoolPropScaler

__all__ = ["CoolPropInitializer", "CoolPropParameterBlock", "CoolPropScaler", "StateError", "check_states"]
