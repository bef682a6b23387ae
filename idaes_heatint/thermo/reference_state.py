"""Keeps the fits and tables of a fluid in step with CoolProp's ``set_reference_state``."""

import atexit
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from CoolProp import CoolProp

from idaes_heatint.thermo.fluids import blend_of

_Built = TypeVar("_Built")
# For each component, the ideal-gas enthalpy and entropy at one state.
ReferenceState = tuple[tuple[float, float], ...]

# Any state would do, since a new reference state shifts them all alike.
_PROBE_MOL_M3 = 1.0
_PROBE_K = 400.0
# Setting a reference state twice may differ by round-off, in J/mol and J/(mol K).
_DECIMALS = 6

_last_read: dict[str, ReferenceState] = {}


def _probe(component: str) -> tuple[float, float]:
    # Only a new AbstractState has the present reference state.
    state = CoolProp.AbstractState("HEOS", component)
    state.specify_phase(CoolProp.iphase_gas)
    state.update(CoolProp.DmolarT_INPUTS, _PROBE_MOL_M3, _PROBE_K)
    return round(state.hmolar_idealgas(), _DECIMALS), round(state.smolar_idealgas(), _DECIMALS)


def read_reference_state(fluid: str) -> ReferenceState:
    """Ask CoolProp for the reference state of a ``coolprop_name``. From now on, the fluid's caches follow it.

    That takes about 0.1 ms for each component, so call it where a calculation starts and not for each property.
    """
    blend = blend_of(fluid)
    _last_read[fluid] = tuple(_probe(component) for component in (blend.components if blend else (fluid,)))
    return _last_read[fluid]


def last_reference_state(fluid: str) -> ReferenceState | None:
    """The reference state that the caches of a ``coolprop_name`` follow; None before its first use."""
    return _last_read.get(fluid)


def cache_by_reference_state(build: Callable[..., _Built]) -> Callable[..., _Built]:
    """Cache a function whose first argument is a ``coolprop_name``, apart for each reference state of that fluid."""
    built: dict[tuple[Any, ...], _Built] = {}
    # CoolProp's bindings print a leak report for states that outlive the interpreter.
    atexit.register(built.clear)

    @wraps(build)
    def cached(fluid: str, *arguments: Any) -> _Built:
        key = fluid, last_reference_state(fluid), arguments
        if key not in built:
            key = fluid, read_reference_state(fluid), arguments
        if key not in built:
            built[key] = build(fluid, *arguments)
        return built[key]

    return cached
