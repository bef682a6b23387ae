"""Checks the states of a solved model against CoolProp."""

from typing import Any

from pyomo.environ import Block, value

from idaes_heatint.checks.fluid_states import states_of
from idaes_heatint.properties.flash import flash
from idaes_heatint.properties.initialization import block_members
from idaes_heatint.properties.regions import SMOOTHING
from idaes_heatint.properties.state import CoolPropStateBlockData

# Beyond this many smoothing widths from the bubble line, no trace of vapour is left in a liquid's density.
_BAND = 50


def _fault(state: Any, tolerance: float) -> str | None:
    """Why one state is out of range or disagrees with CoolProp; None if it is sound."""
    pressure, enthalpy = state.pressure.value, state.enth_mass.value
    if pressure is None or enthalpy is None:
        return "it has no pressure or enthalpy; initialise it"
    state.params.require_reference_state()
    fluid = flash(state.params.fluid)
    if fault := fluid.state_fault(pressure, enthalpy):
        return fault
    expected = fluid.equilibrium(pressure, enthalpy)
    if fluid.dome and fluid.lowest_boiling_pressure <= pressure <= fluid.highest_boiling_pressure:
        # The package's own flash shares the fitted dome with the state.
        exact = states_of(fluid.fluid).at_enthalpy(pressure, enthalpy)
        expected = expected._replace(temperature=exact.t_K, density=exact.density_kg_m3)
    compared = [("temperature", "K", value(state.temperature), expected.temperature)]
    bubble = fluid.saturated(pressure)[0].enthalpy
    if abs(enthalpy - bubble) > _BAND * SMOOTHING * fluid.enthalpy_scale:
        compared.append(("density", "kg/m3", value(state.dens_mass), expected.density))
    for name, unit, found, wanted in compared:
        if not abs(found - wanted) <= tolerance * wanted:
            cause = "the model is not solved, or has settled on a false root"
            if state.config.phase != "any":
                cause = f"the state is not '{state.config.phase}', or the model is not solved"
            return (
                f"{name} is {found:.8g} {unit}, but CoolProp gives {wanted:.8g} {unit} at "
                f"{pressure:.6g} Pa and {enthalpy:.6g} J/kg; {cause}"
            )
    return None


def check_states(block: Any, tolerance: float = 1e-4) -> list[str]:
    """One message for each active state under a block that is out of range or disagrees with CoolProp.

    Args:
        block: A model, flowsheet, unit or state block.
        tolerance: Relative difference allowed in temperature and density.
    """
    messages = []
    for top in block_members(block):
        for each in [top, *top.component_data_objects(Block, active=True)]:
            if isinstance(each, CoolPropStateBlockData) and (fault := _fault(each, tolerance)):
                messages.append(f"{each.name}: {fault}.")
    return messages
