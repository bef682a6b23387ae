"""Scaling factors for state blocks."""

from typing import Any

from idaes.core.scaling import CustomScalerBase
from pyomo.environ import Constraint, Var

from idaes_heatint.properties.flash import flash


class CoolPropScaler(CustomScalerBase):
    """Scales flow and pressure by their present values, and the rest by the fluid's critical point.

    Set ``default_scaling_factors["flow_mass"]``, ``["pressure"]`` or ``["enth_mass"]`` to choose a factor.
    """

    DEFAULT_SCALING_FACTORS: dict[str, float] = {}

    def variable_scaling_routine(
        self, model: Any, overwrite: bool = False, submodel_scalers: Any = None
    ) -> None:
        """Scale the variables of one state."""
        limits = flash(model.params.fluid)
        sizes = {
            "flow_mass": abs(model.flow_mass.value or 1.0),
            "pressure": abs(model.pressure.value or 0.1 * limits.pressure_crit),
            "enth_mass": limits.enthalpy_scale,
            "enth_mass_sat_liquid": limits.enthalpy_scale,
            "enth_mass_sat_vapour": limits.enthalpy_scale,
            "enth_mol": limits.enthalpy_scale * limits.molar_mass,
            "temperature": limits.temperature_crit,
        }
        for variable in model.component_data_objects(Var):
            name = variable.local_name
            factor = self.default_scaling_factors.get(name, 1 / sizes.get(name, 1.0))
            self.set_variable_scaling_factor(variable, factor, overwrite=overwrite)
        # Balances are scaled by the size of their terms, and an absent phase has no size of its own.
        flow, enthalpy = (self.get_scaling_factor(each) for each in (model.flow_mass, model.enth_mass))
        for name, factor in (("flow_mass_phase", flow), ("enth_flow_phase", flow * enthalpy)):
            if (terms := model.component(name)) is not None:
                for term in terms.values():
                    self.set_component_scaling_factor(term, factor, overwrite=overwrite)

    def constraint_scaling_routine(
        self, model: Any, overwrite: bool = False, submodel_scalers: Any = None
    ) -> None:
        """Scale the equations of one state, which are written dimensionless and of order one."""
        for constraint in model.component_data_objects(Constraint):
            self.set_constraint_scaling_factor(constraint, 1.0, overwrite=overwrite)
