"""States of any property package, placed along a stream by the heat that it has received."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.unit_models.common import WATT


def enthalpy_flow(state: Any) -> Any:
    """The enthalpy flow of all phases, W."""
    return pyo.units.convert(sum(state.get_enthalpy_flow_terms(phase) for phase in state.phase_list), WATT)


def component_flow(state: Any, component: str) -> Any:
    """The flow of one component in all phases, in the package's own unit."""
    return sum(state.get_material_flow_terms(p, j) for p, j in state.phase_component_set if j == component)


def is_coolprop(state: Any) -> bool:
    """Whether the state belongs to this plugin's package, which needs no solver to start."""
    return hasattr(type(state), "start_at")


def heated_from(state: Any, inlet: Any, heat: Any) -> Iterator[Any]:
    """Equations that make ``state`` the ``inlet`` after receiving ``heat``, W, at constant pressure."""
    for component in state.component_list:
        yield component_flow(state, component) == component_flow(inlet, component)
    yield state.pressure == inlet.pressure
    yield enthalpy_flow(state) == enthalpy_flow(inlet) + heat


def copy_values(source: Any, target: Any) -> None:
    """Give the free variables of ``target`` the values of their namesakes in ``source``."""
    values = {v.getname(True, relative_to=source): v.value for v in source.component_data_objects(pyo.Var)}
    for variable in target.component_data_objects(pyo.Var):
        number = values.get(variable.getname(True, relative_to=target))
        if not variable.fixed and number is not None:
            variable.set_value(number, skip_validation=True)
