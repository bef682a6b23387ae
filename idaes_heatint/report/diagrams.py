"""Charts of a cycle on its fluid's saturation dome, drawn from its states and components alone."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
from CoolProp import CoolProp

from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.report.document import Chart, Line, Mark
from idaes_heatint.results.cycles import Cycle, StatePoint
from idaes_heatint.thermo.fluids import coolprop_name

_BREAK = (np.nan, np.nan)
# The chart shows this pressure ratio beyond the cycle, and the critical point if that is within the next.
_PRESSURE_MARGIN = 2.5
_CRITICAL_REACH = 12.0


def _legs(cycle: Cycle, fluid: str) -> Iterator[tuple[str, StatePoint, StatePoint]]:
    """Each passage of the fluid through a component: its type, and the states before and after."""
    states = {state.name: state for state in cycle.states}
    for part in cycle.components:
        separate_sides = part.type == "exchanger"
        pairs = zip(part.inlets, part.outlets, strict=True) if separate_sides else product(part.inlets, part.outlets)
        for inlet, outlet in pairs:
            if states[inlet].fluid == fluid:
                yield part.type, states[inlet], states[outlet]


def _numbered(cycle: Cycle, fluid: str) -> list[tuple[str, StatePoint]]:
    return [(str(n), state) for n, state in enumerate(cycle.states, 1) if state.fluid == fluid]


def _dome(eos: Any, low_bar: float) -> np.ndarray:
    """Rows of bar, °C, kJ/kg and kJ/(kg K): up the bubble line from ``low_bar``, and down the dew line."""
    low_K = eos.Tmin()
    with suppress(ValueError):
        eos.update(CoolProp.PQ_INPUTS, low_bar * 1e5, 0)
        low_K = max(low_K, eos.T())
    # The dome is flat at the top, so the points crowd there.
    rising_K = eos.T_critical() - (eos.T_critical() - low_K) * np.linspace(1, 0.002, 80) ** 2
    rows = []
    for quality, temperatures_K in ((0, rising_K), (1, rising_K[::-1])):
        for t_K in temperatures_K:
            with suppress(ValueError):
                eos.update(CoolProp.QT_INPUTS, quality, t_K)
                rows.append((eos.p() / 1e5, t_K - ZERO_C, eos.hmass() / 1e3, eos.smass() / 1e3))
    return np.array(rows).reshape(-1, 4)


def _equation_of_state(fluid: str) -> Any:
    return CoolProp.AbstractState("HEOS", coolprop_name(fluid))


def pressure_enthalpy_chart(cycle: Cycle, fluid: str) -> Chart:
    """The log p-h diagram of the part of the cycle that ``fluid`` runs through."""
    eos, states = _equation_of_state(fluid), _numbered(cycle, fluid)
    low_bar = min(state.p_bar for _, state in states) / _PRESSURE_MARGIN
    high_bar = max(state.p_bar for _, state in states)
    critical_bar = eos.p_critical() / 1e5
    top_bar = high_bar * _PRESSURE_MARGIN
    if critical_bar < high_bar * _CRITICAL_REACH:
        top_bar = 1.5 * max(high_bar, critical_bar)
    p_bar, _, h_kJ_kg, _ = _dome(eos, low_bar).T
    path = [
        point
        for _, before, after in _legs(cycle, fluid)
        for point in ((before.h_kJ_kg, before.p_bar), (after.h_kJ_kg, after.p_bar), _BREAK)
    ]
    x, y = np.array(path).T
    return Chart(
        "Specific enthalpy (kJ/kg)",
        "Pressure (bar)",
        [Line("Saturation", h_kJ_kg, p_bar, "guide"), Line(f"Cycle, {fluid}", x, y, "added")],
        [Mark(label, state.h_kJ_kg, state.p_bar) for label, state in states],
        y_range=(low_bar, top_bar),
        log_y=True,
    )


def _between(eos: Any, before: StatePoint, after: StatePoint) -> Iterator[tuple[float, float]]:
    """Entropy and temperature along a leg that is straight in pressure and enthalpy."""
    shares = list(np.linspace(0, 1, 24)[1:-1])
    rise_kJ_kg = after.h_kJ_kg - before.h_kJ_kg
    for quality in (0, 1):
        # An isobar has corners on the dome, unless it passes above it.
        with suppress(ValueError, ZeroDivisionError):
            eos.update(CoolProp.PQ_INPUTS, before.p_bar * 1e5, quality)
            shares.append((eos.hmass() / 1e3 - before.h_kJ_kg) / rise_kJ_kg)
    for share in sorted(share for share in shares if 0 < share < 1):
        p_bar = before.p_bar + share * (after.p_bar - before.p_bar)
        with suppress(ValueError):
            eos.update(CoolProp.HmassP_INPUTS, (before.h_kJ_kg + share * rise_kJ_kg) * 1e3, p_bar * 1e5)
            yield eos.smass() / 1e3, eos.T() - ZERO_C


def temperature_entropy_chart(cycle: Cycle, fluid: str) -> Chart:
    """The T-s diagram of the part of the cycle that ``fluid`` runs through."""
    eos, states = _equation_of_state(fluid), _numbered(cycle, fluid)
    _, t_C, _, s_kJ_kgK = _dome(eos, min(state.p_bar for _, state in states) / _PRESSURE_MARGIN).T
    path = []
    for part, before, after in _legs(cycle, fluid):
        inner = () if part in ("compressor", "pump", "turbine") else _between(eos, before, after)
        path += [(before.s_kJ_kgK, before.t_C), *inner, (after.s_kJ_kgK, after.t_C), _BREAK]
    x, y = np.array(path).T
    low_C, high_C = np.nanmin(y), np.nanmax(y)
    span_K = max(high_C - low_C, 10.0)
    critical_C = eos.T_critical() - ZERO_C
    top_C = max(high_C, critical_C) if critical_C < high_C + span_K else high_C
    return Chart(
        "Specific entropy (kJ/(kg K))",
        "Temperature (°C)",
        [Line("Saturation", s_kJ_kgK, t_C, "guide"), Line(f"Cycle, {fluid}", x, y, "added")],
        [Mark(label, state.s_kJ_kgK, state.t_C) for label, state in states],
        y_range=(low_C - 0.15 * span_K, top_C + 0.15 * span_K),
    )
