"""Scaling factors for state blocks."""

from contextlib import suppress
from typing import Any

from idaes.core.scaling import CustomScalerBase
from pyomo.environ import Constraint, Expression, Var

from idaes_heatint.properties.flash import flash

# The size of a pressure that has no value yet, as a share of the critical one.
_TYPICAL_REDUCED_PRESSURE = 0.1


def _typical_density(state: Any, pressure: float) -> float:
    """The density of a state if it has values, and else a rough one for its phase at this pressure, kg/m3."""
    fluid = flash(state.params.fluid)
    if state.enth_mass.value is not None and state.pressure.value is not None:
        with suppress(ValueError):  # Outside the fluid's range, the rough size will do.
            return fluid.equilibrium(state.pressure.value, state.enth_mass.value).density
    if state.config.phase == "liquid":
        return fluid.saturated(pressure)[0].density
    return pressure / fluid.enthalpy_scale


class CoolPropScaler(CustomScalerBase):
    """Scales flow and pressure by their present values, and the rest by the fluid's critical point.

    Set ``default_scaling_factors["flow_mass"]``, ``["pressure"]`` or ``["enth_mass"]`` to choose a factor.
    """

    DEFAULT_SCALING_FACTORS: dict[str, float] = {}

    def variable_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        """Scale the variables of one state."""
        fluid = flash(model.params.fluid)
        sizes = {
            "flow_mass": abs(model.flow_mass.value or 1.0),
            "pressure": abs(model.pressure.value or _TYPICAL_REDUCED_PRESSURE * fluid.pressure_crit),
            "enth_mass": fluid.enthalpy_scale,
            "enth_mass_sat_liquid": fluid.enthalpy_scale,
            "enth_mass_sat_vapour": fluid.enthalpy_scale,
            "enth_mol": fluid.enthalpy_scale * fluid.molar_mass,
            "temperature": fluid.temperature_crit,
            "temperature_vapour_point": fluid.temperature_crit,
            "rough_dew_temperature": fluid.temperature_crit,
        }
        for variable in model.component_data_objects(Var):
            name = variable.local_name
            factor = self.default_scaling_factors.get(name, 1 / sizes.get(name, 1.0))
            self.set_variable_scaling_factor(variable, factor, overwrite=overwrite)
        self._scale_expressions(model, overwrite)

    def _scale_expressions(self, model: Any, overwrite: bool) -> None:
        """Give each property a factor, by the start of its name.

        IDAES scales a constraint by the size of its terms, which it cannot find for an absent phase, or before
        initialisation.
        """
        fluid = flash(model.params.fluid)
        flow, pressure, enthalpy = (1 / self.get_scaling_factor(v) for v in model.define_state_vars().values())
        density = _typical_density(model, pressure)
        families = {
            "enth_flow": flow * enthalpy,
            "flow_mass": flow,
            "flow_mol": flow / fluid.molar_mass,
            "flow_vol": flow / density,
            "enth_mass": enthalpy,
            "enth_mol": enthalpy * fluid.molar_mass,
            "entr_mass": fluid.gas_constant,
            "entr_mol": fluid.gas_constant * fluid.molar_mass,
            "dens_mass": density,
            "dens_mol": density / fluid.molar_mass,
            "holdup_density": density,
            "energy_density": density * enthalpy,
            "temperature": fluid.temperature_crit,
            "cp_mass": fluid.gas_constant,
            "cv_mass": fluid.gas_constant,
            "cp_mol": fluid.gas_constant * fluid.molar_mass,
            "cv_mol": fluid.gas_constant * fluid.molar_mass,
            "dome_share": 1.0,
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
