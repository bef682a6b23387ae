"""Scaling factors for state blocks."""

from contextlib import suppress
from typing import Any

from idaes.core.scaling import CustomScalerBase
from pyomo.environ import Constraint, Expression, Var

from idaes_heatint.properties.flash import flash


class CoolPropScaler(CustomScalerBase):
    """Scales flow and pressure by their present values, and the rest by the fluid's critical point.

    Set ``default_scaling_factors["flow_mass"]``, ``["pressure"]`` or ``["enth_mass"]`` to choose a factor.
    """

    DEFAULT_SCALING_FACTORS: dict[str, float] = {}

    def variable_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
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
            "rough_dew_temperature": limits.temperature_crit,
        }
        for variable in model.component_data_objects(Var):
            name = variable.local_name
            factor = self.default_scaling_factors.get(name, 1 / sizes.get(name, 1.0))
            self.set_variable_scaling_factor(variable, factor, overwrite=overwrite)
        # IDAES scales a constraint by the size of its terms, which it cannot find for an absent phase,
        # or before initialisation.
        flow, pressure, enthalpy = (1 / self.get_scaling_factor(v) for v in model.define_state_vars().values())
        gas = model.config.phase != "liquid"
        density = pressure / limits.enthalpy_scale if gas else limits.saturated(pressure)[0].density
        if model.enth_mass.value is not None and model.pressure.value is not None:
            with suppress(ValueError):  # Outside the fluid's range the rough size above will do.
                density = limits.equilibrium(model.pressure.value, model.enth_mass.value).density
        families = {
            "enth_flow": flow * enthalpy,
            "flow_mass": flow,
            "flow_mol": flow / limits.molar_mass,
            "flow_vol": flow / density,
            "enth_mass": enthalpy,
            "enth_mol": enthalpy * limits.molar_mass,
            "entr_mass": limits.gas_constant,
            "entr_mol": limits.gas_constant * limits.molar_mass,
            "dens_mass": density,
            "dens_mol": density / limits.molar_mass,
            "holdup_density": density,
            "energy_density": density * enthalpy,
            "temperature": limits.temperature_crit,
            "vapor_frac": 1.0,
            "phase_frac": 1.0,
            "quality": 1.0,
        }
        for expression in model.component_data_objects(Expression, descend_into=False):
            for family, size in families.items():
                if expression.local_name.startswith(family):
                    self.set_component_scaling_factor(expression, 1 / size, overwrite=overwrite)

    def constraint_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        """Scale the equations of one state, which are written dimensionless and of order one."""
        for constraint in model.component_data_objects(Constraint):
            self.set_constraint_scaling_factor(constraint, 1.0, overwrite=overwrite)
