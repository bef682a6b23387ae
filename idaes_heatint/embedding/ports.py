"""The states that enter and leave a unit through its ports."""

import re
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import identify_variables
from pyomo.network import Port

_INLET_WORDS = {"inlet", "in"}
_OUTLET_WORDS = {"outlet", "out"}


class Boundary(NamedTuple):
    """The distinct states behind a unit's inlet ports, and those behind its outlet ports."""

    inlets: list[Any]
    outlets: list[Any]

    @property
    def has_both_sides(self) -> bool:
        """Whether material passes through, as it does not in a feed or a product."""
        return bool(self.inlets and self.outlets)


def is_state(block: Any) -> bool:
    """Whether a block is a single state of a property package."""
    # Asked of the class, since a state block tries to build any attribute that it lacks.
    return hasattr(type(block), "define_state_vars")


def _states_behind(port: Any, t: float) -> list[Any]:
    """The states at one time whose variables a port carries. One that carries a phase holds expressions of them."""
    states = {}
    for member in port.iter_vars():
        for variable in identify_variables(member):
            block = variable.parent_block()
            # Time is a state's only index, or its first.
            if is_state(block) and np.ravel(np.array(block.index(), dtype=object))[0] == t:
                states[id(block)] = block
    return list(states.values())


def _is_inlet(port: Any, states: list[Any]) -> bool:
    """By the port's name; else by its arcs; else by IDAES's rule that only an inlet's state is fully defined."""
    words = set(re.findall("[a-z]+", port.local_name.lower()))
    if words & (_INLET_WORDS | _OUTLET_WORDS):
        return bool(words & _INLET_WORDS)
    if bool(port.sources()) != bool(port.dests()):
        return bool(port.sources())
    return all(state.config.defined_state for state in states)


def boundary_of(unit: Any, t: float) -> Boundary:
    """The states at a unit's own ports. One that several ports share, as the phases of a flash do, counts once."""
    inlets: dict[int, Any] = {}
    outlets: dict[int, Any] = {}
    for port in unit.component_data_objects(Port, descend_into=False):
        states = _states_behind(port, t)
        side = inlets if _is_inlet(port, states) else outlets
        side.update((id(state), state) for state in states)
    return Boundary(list(inlets.values()), list(outlets.values()))
