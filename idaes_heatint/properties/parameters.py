"""The parameter block: which fluid, its constants, and the list of properties."""

from typing import Any

from idaes.core import (
    Component,
    LiquidPhase,
    PhysicalParameterBlock,
    VaporPhase,
    declare_process_block_class,
)
from pyomo.common.config import ConfigValue
from pyomo.environ import Param, units

from idaes_heatint.core.errors import InputError
from idaes_heatint.properties import state
from idaes_heatint.properties.flash import StateError, flash
from idaes_heatint.thermo.fluids import coolprop_name, is_made_to_order
from idaes_heatint.thermo.reference_state import last_reference_state, read_reference_state


@declare_process_block_class("CoolPropParameterBlock")
class CoolPropParameterData(PhysicalParameterBlock):
    """Properties of a pure fluid or a blend of fixed composition, from CoolProp's Helmholtz equation of state.

    Attributes:
        fluid: CoolProp's name of the fluid. The one component has that name, or ``blend`` if it lists fractions.
        temperature_crit: Critical temperature, K.
        pressure_crit: Critical pressure, Pa. For a blend, these two are the top of its phase envelope.
        mw: Molar mass, kg/mol.
    """

    CONFIG = PhysicalParameterBlock.CONFIG()
    CONFIG.declare("fluid", ConfigValue(domain=str, description="A CoolProp fluid or blend, by any of its names"))

    def build(self) -> None:
        """Add the phases, the component and the constants."""
        super().build()
        if self.config.fluid is None:
            raise InputError(f"{self.name}: name the fluid, as in CoolPropParameterBlock(fluid='R717').")
        self.fluid = coolprop_name(self.config.fluid)
        self._reference_state = read_reference_state(self.fluid)
        self._state_block_class = vars(state)["CoolPropStateBlock"]
        self.Liq = LiquidPhase()
        self.Vap = VaporPhase()
        self.add_component("blend" if is_made_to_order(self.fluid) else self.fluid, Component())
        fluid = flash(self.fluid)
        self.temperature_crit = Param(initialize=fluid.temperature_crit, units=units.K)
        self.pressure_crit = Param(initialize=fluid.pressure_crit, units=units.Pa)
        self.mw = Param(initialize=fluid.molar_mass, units=units.kg / units.mol)
        self.set_default_scaling("flow_mass", 1.0)
        self.set_default_scaling("flow_mass_phase", 1.0)
        self.set_default_scaling("pressure", 10 / fluid.pressure_crit)
        self.set_default_scaling("temperature", 1 / fluid.temperature_crit)
        self.set_default_scaling("enth_mass", 1 / fluid.enthalpy_scale)
        self.set_default_scaling("enth_flow_phase", 1 / fluid.enthalpy_scale)

    def require_reference_state(self) -> None:
        """Refuse to go on if the fluid's fits have moved to another reference state than this block's equations."""
        if self._reference_state == last_reference_state(self.fluid):
            return
        if self._reference_state != read_reference_state(self.fluid):
            raise StateError(
                f"{self.name} was built before CoolProp's reference state of {self.fluid} was changed; "
                "build the model again, or set the reference state back."
            )

    def pressure_sat_at(self, temperature: float) -> float:
        """Saturation pressure, Pa, at a temperature in K; of a blend, the pressure with this dew point."""
        return self._boiling_pressure(temperature, quality=1)

    def _boiling_pressure(self, temperature: float, quality: float) -> float:
        try:
            return flash(self.fluid).boiling_pressure(temperature, quality)
        except ValueError as advice:
            raise StateError(f"{self.fluid} does not boil at {temperature:.6g} K; {advice}.") from None

    def enth_mass_at(
        self, *, pressure: float | None = None, temperature: float | None = None, quality: float | None = None
    ) -> float:
        """Specific enthalpy, J/kg, from any two of pressure (Pa), temperature (K) and quality (0 to 1).

        Raises:
            InputError: The two values do not name one state in the fluid's range.
        """
        self.require_reference_state()
        if quality is not None and not 0 <= quality <= 1:
            raise InputError(f"quality must be from 0 to 1, not {quality}.")
        if pressure is not None and temperature is not None and quality is None:
            return self._single_phase_enthalpy(pressure, temperature)
        if pressure is not None and temperature is None and quality is not None:
            return self._two_phase_enthalpy(pressure, quality)
        if pressure is None and temperature is not None and quality is not None:
            return self._two_phase_enthalpy(self._boiling_pressure(temperature, quality), quality)
        raise InputError("enth_mass_at needs exactly two of pressure, temperature and quality.")

    def _single_phase_enthalpy(self, pressure: float, temperature: float) -> float:
        fluid = flash(self.fluid)
        if fault := fluid.range_fault(pressure, temperature):
            raise StateError(f"{fault}. Change the state or the fluid.")
        try:
            return fluid.enthalpy(pressure, temperature)
        except ValueError:
            raise StateError(
                f"CoolProp finds no single state of {self.fluid} at {pressure:.6g} Pa and "
                f"{temperature:.6g} K; if it is saturated, give the quality in place of one of them."
            ) from None

    def _two_phase_enthalpy(self, pressure: float, quality: float) -> float:
        fluid = flash(self.fluid)
        if not fluid.lowest_boiling_pressure <= pressure < fluid.highest_boiling_pressure:
            raise StateError(
                f"{self.fluid} does not boil at {pressure:.6g} Pa; choose a pressure from "
                f"{fluid.lowest_boiling_pressure:.6g} to {fluid.highest_boiling_pressure:.6g} Pa."
            )
        liquid, vapour = fluid.saturated(pressure)
        return liquid.enthalpy + quality * (vapour.enthalpy - liquid.enthalpy)

    @classmethod
    def define_metadata(cls, obj: Any) -> None:
        """Tell IDAES the units and the properties."""
        obj.add_default_units(
            {
                "time": units.s,
                "length": units.m,
                "mass": units.kg,
                "amount": units.mol,
                "temperature": units.K,
            }
        )
        obj.add_properties({name: {"method": None} for name in ("flow_mass", "pressure", "enth_mass", "temperature")})
        for name in state.ON_DEMAND:
            entry = {"method": f"_build_{name}"}
            try:
                obj.properties.get_name_and_index(name)
            except ValueError:  # It is not one of IDAES's standard properties.
                obj.define_custom_properties({name: entry})
            else:
                obj.add_properties({name: entry})
