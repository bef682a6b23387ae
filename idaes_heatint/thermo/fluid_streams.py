"""A flow of a CoolProp fluid at one pressure, as straight segments."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from CoolProp import CoolProp

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C, Stream
from idaes_heatint.thermo.fluids import coolprop_name

# The segments keep this close to the true temperature, K.
_TOLERANCE_K = 0.1
# A segment is probed at the ends of this many equal steps in temperature, and the margin covers what lies between.
_PROBE_STEPS = 8
_PROBE_TOLERANCE_K = 0.9 * _TOLERANCE_K
# Lets water be given at 0 °C, although its properties start at the triple point, 0.01 °C.
_BELOW_TRIPLE_POINT_K = 0.011
# This near to saturation, a temperature does not tell the phase, and a wrong guess would cost the latent heat.
_SATURATED_K = 0.5


class _IsobarPoint(NamedTuple):
    """A point of the T-h curve. Points sort by enthalpy."""

    h_J_kg: float
    t_K: float


class _PhaseBoundaries(NamedTuple):
    bubble: _IsobarPoint
    dew: _IsobarPoint


def _breakpoints_between(
    point_at: Callable[[float], _IsobarPoint], low: _IsobarPoint, high: _IsobarPoint
) -> Iterator[_IsobarPoint]:
    """Halve a single-phase stretch of the curve until its chords are within the tolerance, and yield the cuts."""
    span_K = high.t_K - low.t_K
    if span_K <= _TOLERANCE_K:
        return

    def chord_error_K(point: _IsobarPoint) -> float:
        return abs(low.t_K + span_K * (point.h_J_kg - low.h_J_kg) / (high.h_J_kg - low.h_J_kg) - point.t_K)

    probes = [point_at(low.t_K + step / _PROBE_STEPS * span_K) for step in range(1, _PROBE_STEPS)]
    if any(chord_error_K(probe) > _PROBE_TOLERANCE_K for probe in probes):
        middle = probes[len(probes) // 2]
        yield from _breakpoints_between(point_at, low, middle)
        yield middle
        yield from _breakpoints_between(point_at, middle, high)


class _StreamIsobar:
    """The T-h curve of a fluid at one pressure. ``dome`` is None if the fluid does not boil at that pressure."""

    def __init__(self, fluid: str, p_bar: float) -> None:
        self._state = CoolProp.AbstractState("HEOS", coolprop_name(fluid, blends=True))
        self._p_Pa = 1e5 * p_bar
        self.dome = None
        if self._state.keyed_output(CoolProp.iP_triple) < self._p_Pa < self._state.p_critical():
            self.dome = _PhaseBoundaries(bubble=self._saturated(0), dew=self._saturated(1))

    def _saturated(self, vapour_fraction: float) -> _IsobarPoint:
        self._state.unspecify_phase()
        self._state.update(CoolProp.PQ_INPUTS, self._p_Pa, vapour_fraction)
        return _IsobarPoint(self._state.hmass(), self._state.T())

    def _single_phase(self, t_K: float) -> _IsobarPoint:
        if self.dome:
            self._state.specify_phase(CoolProp.iphase_liquid if t_K < self.dome.bubble.t_K else CoolProp.iphase_gas)
        self._state.update(CoolProp.PT_INPUTS, self._p_Pa, t_K)
        return _IsobarPoint(self._state.hmass(), t_K)

    def end(self, side: Literal["in", "out"], t_C: float | None, vapour: float | None) -> _IsobarPoint:
        """The inlet or outlet, from its vapour fraction if that is given, and else from its temperature."""
        if vapour is None:
            return self._end_by_temperature(side, t_C)
        if not (self.dome and 0 <= vapour <= 1):
            raise InputError(f"x_{side} is {vapour:g}; give a vapour fraction of 0 to 1, at a pressure where it boils")
        point = self._saturated(vapour)
        if t_C is not None and abs(t_C + ZERO_C - point.t_K) > _SATURATED_K:
            raise InputError(f"it boils at {point.t_K - ZERO_C:.2f} °C, not {t_C:g}; leave out t_{side}_C or x_{side}")
        return point

    def _end_by_temperature(self, side: Literal["in", "out"], t_C: float | None) -> _IsobarPoint:
        low_C = self._state.Tmin() - ZERO_C
        high_C = self._state.Tmax() - ZERO_C
        if t_C is None or not low_C - _BELOW_TRIPLE_POINT_K <= t_C <= high_C:
            raise InputError(
                f"give a t_{side}_C between {low_C:.5g} and {high_C:.5g} °C, where its properties are known"
            )
        if self.dome and self.dome.bubble.t_K - _SATURATED_K < t_C + ZERO_C < self.dome.dew.t_K + _SATURATED_K:
            raise InputError(
                f"it boils at {self.dome.bubble.t_K - ZERO_C:.2f} °C, so {t_C:g} °C does not tell its phase; "
                f"give x_{side}, 0 for liquid or 1 for vapour"
            )
        return self._single_phase(max(t_C, low_C) + ZERO_C)

    def _is_two_phase(self, h_J_kg: float) -> bool:
        return self.dome is not None and self.dome.bubble.h_J_kg < h_J_kg < self.dome.dew.h_J_kg

    def breakpoints(self, inlet: _IsobarPoint, outlet: _IsobarPoint) -> list[_IsobarPoint]:
        """The ends of the straight segments, from inlet to outlet."""
        low, high = sorted((inlet, outlet))
        phase_changes = [point for point in self.dome or () if low.h_J_kg < point.h_J_kg < high.h_J_kg]
        points = [low]
        for start, end in pairwise([low, *phase_changes, high]):
            if not self._is_two_phase((start.h_J_kg + end.h_J_kg) / 2):
                points += _breakpoints_between(self._single_phase, start, end)
            points.append(end)
        return points if inlet == low else points[::-1]


def is_dry_state(fluid: str, p_bar: float, t_C: float, vapour: float) -> bool:
    """Whether a state is subcooled with a vapour fraction of 0, or superheated with one of 1."""
    try:
        dome = _StreamIsobar(fluid, p_bar).dome
    except ValueError:
        # The fault is told when the stream is made.
        return False
    if not dome:
        return False
    is_subcooled = t_C + ZERO_C <= dome.bubble.t_K - _SATURATED_K
    is_superheated = t_C + ZERO_C >= dome.dew.t_K + _SATURATED_K
    return (vapour == 0 and is_subcooled) or (vapour == 1 and is_superheated)


def fluid_streams(
    name: str,
    fluid: str,
    p_bar: float,
    flow_kg_s: float,
    t_in_C: float | None = None,
    t_out_C: float | None = None,
    *,
    x_in: float | None = None,
    x_out: float | None = None,
    **fields: Any,
) -> tuple[Stream, ...]:
    """The segments of a flow of a CoolProp fluid, in its direction, within 0.1 K of its true temperature.

    Args:
        name: The name that all the segments get.
        fluid: Any of CoolProp's names for it.
        p_bar: Absolute pressure, bar.
        flow_kg_s: Mass flow, kg/s.
        t_in_C: Supply temperature, °C; not needed with ``x_in``.
        t_out_C: Target temperature, °C; not needed with ``x_out``.
        x_in: The vapour fraction at the inlet, for one at saturation. Likewise ``x_out``.
        fields: Further arguments of ``Stream``.

    Raises:
        InputError: The fluid is unknown, or a state is out of its range or does not tell its phase.
    """
    if not (0 < p_bar < math.inf and 0 <= flow_kg_s < math.inf):
        raise InputError(f"stream '{name}': give a positive p_bar, and a flow_kg_s that is not negative.")
    try:
        isobar = _StreamIsobar(fluid, p_bar)
        breakpoints = isobar.breakpoints(isobar.end("in", t_in_C, x_in), isobar.end("out", t_out_C, x_out))
    except InputError as error:
        reason = str(error)
        if not reason.endswith((".", "?")):
            reason += "."
        raise InputError(f"stream '{name}': {reason}") from None
    except ValueError:
        raise InputError(f"stream '{name}': CoolProp has no such state of {fluid}; check its pressure.") from None
    kind: Any = "hot" if breakpoints[0].h_J_kg > breakpoints[-1].h_J_kg else "cold"
    if fields.pop("kind", kind) != kind:
        raise InputError(f"stream '{name}': its states make it {kind}; swap them or correct the kind.")
    segments = []
    for start, end in pairwise(breakpoints):
        start_C = round(start.t_K - ZERO_C, LEVEL_DECIMALS)
        end_C = round(end.t_K - ZERO_C, LEVEL_DECIMALS)
        duty_kW = flow_kg_s * abs(end.h_J_kg - start.h_J_kg) / 1000
        segments.append(Stream(name, kind, start_C, end_C, duty_kW, **fields))
    return tuple(segments)
