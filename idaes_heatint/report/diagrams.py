"""Charts of a cycle on its fluid's saturation dome, drawn from its states and components alone."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from idaes_heatint.checks.fluid_states import FluidStates, states_of
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.report.document import Chart, Line, Mark
from idaes_heatint.results.cycles import Cycle, StatePoint
from idaes_heatint.thermo.fluids import coolprop_name, is_blend, new_state

# A point that breaks a line.
_BREAK = (np.nan, np.nan)
_PA_PER_BAR = 1e5
_J_PER_KJ = 1e3
# The charts reach this pressure ratio beyond the cycle.
_PRESSURE_MARGIN = 2.5
# The log p-h diagram shows the critical point if that is within this ratio of the cycle's highest pressure.
_CRITICAL_REACH = 12.0
_MARGIN_ABOVE_CRITICAL = 1.5
# The T-s diagram reaches this share of the cycle's temperature range beyond it.
_TEMPERATURE_MARGIN = 0.15
_LEAST_RANGE_K = 10.0
_DOME_POINTS = 80
_PATH_POINTS = 24
# The top of the dome is sought by halving the logarithm of the pressure, from one above that of any fluid.
_ABOVE_ANY_DOME_BAR = 1000.0
_HALVINGS = 18


class _ChangeOfState(NamedTuple):
    """One passage of the fluid through a component of this type."""

    component: str
    before: StatePoint
    after: StatePoint


class _SaturationDome(NamedTuple):
    """Points up the bubble line and down the dew line."""

    p_bar: np.ndarray
    t_C: np.ndarray
    h_kJ_kg: np.ndarray
    s_kJ_kgK: np.ndarray


def _changes_of_state(cycle: Cycle, fluid: str) -> Iterator[_ChangeOfState]:
    states = {state.name: state for state in cycle.states}
    for component in cycle.components:
        if component.type == "exchanger":
            # The two sides of an exchanger do not mix.
            pairs = list(zip(component.inlets, component.outlets, strict=True))
        else:
            pairs = list(product(component.inlets, component.outlets))
        for inlet, outlet in pairs:
            if states[inlet].fluid == fluid:
                yield _ChangeOfState(component.type, states[inlet], states[outlet])


def _numbered_states(cycle: Cycle, fluid: str) -> dict[str, StatePoint]:
    """The states of one fluid, by their numbers in the state table."""
    return {str(n): state for n, state in enumerate(cycle.states, 1) if state.fluid == fluid}


def _top_of_dome_bar(eos: FluidStates, inside_bar: float) -> float:
    """The highest pressure with a bubble point and a dew point, from one that has both."""
    above_bar = _ABOVE_ANY_DOME_BAR
    for _ in range(_HALVINGS):
        p_bar = (inside_bar * above_bar) ** 0.5
        try:
            eos.bubble(p_bar * _PA_PER_BAR)
            eos.dew(p_bar * _PA_PER_BAR)
        except ValueError:
            above_bar = p_bar
        else:
            inside_bar = p_bar
    return inside_bar


def _saturation_dome(fluid: str, least_bar: float) -> _SaturationDome:
    """The dome from some way below a cycle's least pressure, without the points that cannot be computed."""
    name = coolprop_name(fluid)
    eos, coldest_K = states_of(name), new_state(name).Tmin()
    top_bar = _top_of_dome_bar(eos, least_bar)
    # The dome is flat at the top, so the points crowd there.
    rising_bar = top_bar * (least_bar / _PRESSURE_MARGIN / top_bar) ** (np.linspace(1, 0, _DOME_POINTS) ** 2)
    rows = []
    for saturated, pressures_bar in ((eos.bubble, rising_bar), (eos.dew, rising_bar[::-1])):
        for p_bar in pressures_bar:
            with suppress(ValueError):
                state = saturated(p_bar * _PA_PER_BAR)
                if state.t_K >= coldest_K:
                    rows.append((p_bar, state.t_K - ZERO_C, state.h_J_kg / _J_PER_KJ, state.s_J_kgK / _J_PER_KJ))
    return _SaturationDome(*np.array(rows).reshape(-1, len(_SaturationDome._fields)).T)


def _dome_label(fluid: str) -> str:
    return "Bubble and dew lines" if is_blend(fluid) else "Saturation"


def pressure_enthalpy_chart(cycle: Cycle, fluid: str) -> Chart:
    """The log p-h diagram of the part of the cycle that ``fluid`` runs through."""
    states = _numbered_states(cycle, fluid)
    least_bar = min(state.p_bar for state in states.values())
    dome = _saturation_dome(fluid, least_bar)
    high_bar = max(state.p_bar for state in states.values())
    critical_bar = dome.p_bar.max()
    top_bar = high_bar * _PRESSURE_MARGIN
    if critical_bar < high_bar * _CRITICAL_REACH:
        top_bar = _MARGIN_ABOVE_CRITICAL * max(high_bar, critical_bar)
    path = []
    for _, before, after in _changes_of_state(cycle, fluid):
        path += [(before.h_kJ_kg, before.p_bar), (after.h_kJ_kg, after.p_bar), _BREAK]
    h_kJ_kg, p_bar = np.array(path).T
    return Chart(
        "Specific enthalpy (kJ/kg)",
        "Pressure (bar)",
        [Line(_dome_label(fluid), dome.h_kJ_kg, dome.p_bar, "guide"), Line(f"Cycle, {fluid}", h_kJ_kg, p_bar, "added")],
        [Mark(label, state.h_kJ_kg, state.p_bar) for label, state in states.items()],
        y_range=(least_bar / _PRESSURE_MARGIN, top_bar),
        log_y=True,
    )


def _points_between(eos: FluidStates, before: StatePoint, after: StatePoint) -> Iterator[tuple[float, float]]:
    """Entropy, kJ/(kg K), and temperature, °C, along a change of state that is straight in pressure and enthalpy."""
    shares = list(np.linspace(0, 1, _PATH_POINTS)[1:-1])
    rise_kJ_kg = after.h_kJ_kg - before.h_kJ_kg
    for saturated in (eos.bubble, eos.dew):
        # An isobar has corners on the dome, unless it passes above it.
        with suppress(ValueError, ZeroDivisionError):
            corner_kJ_kg = saturated(before.p_bar * _PA_PER_BAR).h_J_kg / _J_PER_KJ
            shares.append((corner_kJ_kg - before.h_kJ_kg) / rise_kJ_kg)
    for share in sorted(share for share in shares if 0 < share < 1):
        p_bar = before.p_bar + share * (after.p_bar - before.p_bar)
        h_kJ_kg = before.h_kJ_kg + share * rise_kJ_kg
        with suppress(ValueError):
            state = eos.at_enthalpy(p_bar * _PA_PER_BAR, h_kJ_kg * _J_PER_KJ)
            yield state.s_J_kgK / _J_PER_KJ, state.t_K - ZERO_C


def temperature_entropy_chart(cycle: Cycle, fluid: str) -> Chart:
    """The T-s diagram of the part of the cycle that ``fluid`` runs through."""
    eos = states_of(coolprop_name(fluid))
    states = _numbered_states(cycle, fluid)
    dome = _saturation_dome(fluid, min(state.p_bar for state in states.values()))
    path = []
    for component, before, after in _changes_of_state(cycle, fluid):
        path.append((before.s_kJ_kgK, before.t_C))
        if component not in ("compressor", "pump", "turbine"):
            path += _points_between(eos, before, after)
        path += [(after.s_kJ_kgK, after.t_C), _BREAK]
    s_kJ_kgK, t_C = np.array(path).T
    low_C, high_C = np.nanmin(t_C), np.nanmax(t_C)
    range_K = max(high_C - low_C, _LEAST_RANGE_K)
    critical_C = dome.t_C.max()
    if critical_C < high_C + range_K:
        high_C = max(high_C, critical_C)
    margin_K = _TEMPERATURE_MARGIN * range_K
    return Chart(
        "Specific entropy (kJ/(kg K))",
        "Temperature (°C)",
        [Line(_dome_label(fluid), dome.s_kJ_kgK, dome.t_C, "guide"), Line(f"Cycle, {fluid}", s_kJ_kgK, t_C, "added")],
        [Mark(label, state.s_kJ_kgK, state.t_C) for label, state in states.items()],
        y_range=(low_C - margin_K, high_C + margin_K),
    )
