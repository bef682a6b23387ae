"""Charts of a cycle on its fluid's saturation dome, drawn from its states and components alone."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from CoolProp import CoolProp

from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.report.document import Chart, Line, Mark
from idaes_heatint.results.cycles import Cycle, StatePoint
from idaes_heatint.thermo.fluids import coolprop_name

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


def _saturation_dome(eos: Any, low_bar: float) -> _SaturationDome:
    """The dome above ``low_bar``, without the points at which CoolProp fails."""
    low_K = eos.Tmin()
    with suppress(ValueError):
        eos.update(CoolProp.PQ_INPUTS, low_bar * _PA_PER_BAR, 0)
        low_K = max(low_K, eos.T())
    # The dome is flat at the top, so the points crowd there. They stop just short of the critical point.
    rising_K = eos.T_critical() - (eos.T_critical() - low_K) * np.linspace(1, 0.002, _DOME_POINTS) ** 2
    rows = []
    for quality, temperatures_K in ((0, rising_K), (1, rising_K[::-1])):
        for t_K in temperatures_K:
            with suppress(ValueError):
                eos.update(CoolProp.QT_INPUTS, quality, t_K)
                rows.append((eos.p() / _PA_PER_BAR, t_K - ZERO_C, eos.hmass() / _J_PER_KJ, eos.smass() / _J_PER_KJ))
    return _SaturationDome(*np.array(rows).reshape(-1, len(_SaturationDome._fields)).T)


def _equation_of_state(fluid: str) -> Any:
    return CoolProp.AbstractState("HEOS", coolprop_name(fluid))


def pressure_enthalpy_chart(cycle: Cycle, fluid: str) -> Chart:
    """The log p-h diagram of the part of the cycle that ``fluid`` runs through."""
    eos = _equation_of_state(fluid)
    states = _numbered_states(cycle, fluid)
    low_bar = min(state.p_bar for state in states.values()) / _PRESSURE_MARGIN
    high_bar = max(state.p_bar for state in states.values())
    critical_bar = eos.p_critical() / _PA_PER_BAR
    top_bar = high_bar * _PRESSURE_MARGIN
    if critical_bar < high_bar * _CRITICAL_REACH:
        top_bar = _MARGIN_ABOVE_CRITICAL * max(high_bar, critical_bar)
    dome = _saturation_dome(eos, low_bar)
    path = []
    for _, before, after in _changes_of_state(cycle, fluid):
        path += [(before.h_kJ_kg, before.p_bar), (after.h_kJ_kg, after.p_bar), _BREAK]
    h_kJ_kg, p_bar = np.array(path).T
    return Chart(
        "Specific enthalpy (kJ/kg)",
        "Pressure (bar)",
        [Line("Saturation", dome.h_kJ_kg, dome.p_bar, "guide"), Line(f"Cycle, {fluid}", h_kJ_kg, p_bar, "added")],
        [Mark(label, state.h_kJ_kg, state.p_bar) for label, state in states.items()],
        y_range=(low_bar, top_bar),
        log_y=True,
    )


def _points_between(eos: Any, before: StatePoint, after: StatePoint) -> Iterator[tuple[float, float]]:
    """Entropy, kJ/(kg K), and temperature, °C, along a change of state that is straight in pressure and enthalpy."""
    shares = list(np.linspace(0, 1, _PATH_POINTS)[1:-1])
    rise_kJ_kg = after.h_kJ_kg - before.h_kJ_kg
    for quality in (0, 1):
        # An isobar has corners on the dome, unless it passes above it.
        with suppress(ValueError, ZeroDivisionError):
            eos.update(CoolProp.PQ_INPUTS, before.p_bar * _PA_PER_BAR, quality)
            shares.append((eos.hmass() / _J_PER_KJ - before.h_kJ_kg) / rise_kJ_kg)
    for share in sorted(share for share in shares if 0 < share < 1):
        p_bar = before.p_bar + share * (after.p_bar - before.p_bar)
        h_kJ_kg = before.h_kJ_kg + share * rise_kJ_kg
        with suppress(ValueError):
            eos.update(CoolProp.HmassP_INPUTS, h_kJ_kg * _J_PER_KJ, p_bar * _PA_PER_BAR)
            yield eos.smass() / _J_PER_KJ, eos.T() - ZERO_C


def temperature_entropy_chart(cycle: Cycle, fluid: str) -> Chart:
    """The T-s diagram of the part of the cycle that ``fluid`` runs through."""
    eos = _equation_of_state(fluid)
    states = _numbered_states(cycle, fluid)
    dome = _saturation_dome(eos, min(state.p_bar for state in states.values()) / _PRESSURE_MARGIN)
    path = []
    for component, before, after in _changes_of_state(cycle, fluid):
        path.append((before.s_kJ_kgK, before.t_C))
        if component not in ("compressor", "pump", "turbine"):
            path += _points_between(eos, before, after)
        path += [(after.s_kJ_kgK, after.t_C), _BREAK]
    s_kJ_kgK, t_C = np.array(path).T
    low_C, high_C = np.nanmin(t_C), np.nanmax(t_C)
    range_K = max(high_C - low_C, _LEAST_RANGE_K)
    critical_C = eos.T_critical() - ZERO_C
    if critical_C < high_C + range_K:
        high_C = max(high_C, critical_C)
    margin_K = _TEMPERATURE_MARGIN * range_K
    return Chart(
        "Specific entropy (kJ/(kg K))",
        "Temperature (°C)",
        [Line("Saturation", dome.s_kJ_kgK, dome.t_C, "guide"), Line(f"Cycle, {fluid}", s_kJ_kgK, t_C, "added")],
        [Mark(label, state.s_kJ_kgK, state.t_C) for label, state in states.items()],
        y_range=(low_C - margin_K, high_C + margin_K),
    )
