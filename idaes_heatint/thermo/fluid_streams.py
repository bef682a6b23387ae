"""A flow of a CoolProp fluid at one pressure, as straight segments."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, Literal

from CoolProp import CoolProp

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.thermo.fluids import coolprop_name

_TOLERANCE_K = 0.1
# This near to saturation, a temperature does not tell the phase, and a wrong guess would cost the latent heat.
_SATURATED_K = 0.5

# An enthalpy in J/kg, and its temperature in K.
Point = tuple[float, float]


def _between(point: Callable[[float], Point], low: Point, high: Point) -> Iterator[Point]:
    """The corners that a stretch of one phase needs between its ends."""
    (h0, t0), (h1, t1) = low, high
    probes = [point(t0 + eighths / 8 * (t1 - t0)) for eighths in range(1, 8)] if t1 - t0 > _TOLERANCE_K else []
    if any(abs(t0 + (t1 - t0) * (h - h0) / (h1 - h0) - t) > 0.9 * _TOLERANCE_K for h, t in probes):
        yield from (*_between(point, low, probes[3]), probes[3], *_between(point, probes[3], high))


class _Isobar:
    def __init__(self, fluid: str, p_bar: float) -> None:
        self._state, self._p_Pa = CoolProp.AbstractState("HEOS", coolprop_name(fluid, blends=True)), 1e5 * p_bar
        boils = self._state.keyed_output(CoolProp.iP_triple) < self._p_Pa < self._state.p_critical()
        self.dome = [self._wet(0), self._wet(1)] if boils else []

    def _wet(self, vapour: float) -> Point:
        self._state.unspecify_phase()
        self._state.update(CoolProp.PQ_INPUTS, self._p_Pa, vapour)
        return self._state.hmass(), self._state.T()

    def dry(self, t_K: float) -> Point:
        if self.dome:
            self._state.specify_phase(CoolProp.iphase_liquid if t_K < self.dome[0][1] else CoolProp.iphase_gas)
        self._state.update(CoolProp.PT_INPUTS, self._p_Pa, t_K)
        return self._state.hmass(), t_K

    def end(self, side: Literal["in", "out"], t_C: float | None, vapour: float | None) -> Point:
        if vapour is not None:
            if not (self.dome and 0 <= vapour <= 1):
                raise InputError(
                    f"x_{side} is {vapour:g}; give a vapour fraction of 0 to 1, at a pressure where it boils"
                )
            point = self._wet(vapour)
            if t_C is not None and abs(t_C + ZERO_C - point[1]) > _SATURATED_K:
                raise InputError(
                    f"it boils at {point[1] - ZERO_C:.2f} °C, not {t_C:g}; leave out t_{side}_C or x_{side}"
                )
            return point
        low_C, high_C = self._state.Tmin() - ZERO_C, self._state.Tmax() - ZERO_C
        if t_C is None or not low_C - 0.011 <= t_C <= high_C:
            raise InputError(
                f"give a t_{side}_C between {low_C:.5g} and {high_C:.5g} °C, where its properties are known"
            )
        if self.dome and self.dome[0][1] - _SATURATED_K < t_C + ZERO_C < self.dome[1][1] + _SATURATED_K:
            boiling_C = self.dome[0][1] - ZERO_C
            raise InputError(
                f"it boils at {boiling_C:.2f} °C, so {t_C:g} °C does not tell its phase; "
                f"give x_{side}, 0 for liquid or 1 for vapour"
            )
        return self.dry(max(t_C, low_C) + ZERO_C)

    def corners(self, first: Point, last: Point) -> list[Point]:
        low, high = sorted((first, last))
        found = [low]
        for a, b in pairwise([low, *(point for point in self.dome if low[0] < point[0] < high[0]), high]):
            is_wet = self.dome and self.dome[0][0] < (a[0] + b[0]) / 2 < self.dome[1][0]
            found += [b] if is_wet else [*_between(self.dry, a, b), b]
        return found if first == low else found[::-1]


def is_dry_state(fluid: str, p_bar: float, t_C: float, vapour: float) -> bool:
    """Whether a state is subcooled with a vapour fraction of 0, or superheated with one of 1."""
    try:
        dome = _Isobar(fluid, p_bar).dome
    except ValueError:
        # The fault is told when the stream is made.
        return False
    if not dome:
        return False
    (_, bubble_K), (_, dew_K) = dome
    is_subcooled, is_superheated = t_C + ZERO_C <= bubble_K - _SATURATED_K, t_C + ZERO_C >= dew_K + _SATURATED_K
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
        p_bar: Absolute pressure, bar.
        x_in: The vapour fraction at the inlet, for one at saturation. Likewise ``x_out``.
        fields: Further arguments of ``Stream``.

    Raises:
        InputError: The fluid is unknown, or a state is out of its range or does not tell its phase.
    """
    if not (0 < p_bar < math.inf and 0 <= flow_kg_s < math.inf):
        raise InputError(f"stream '{name}': give a positive p_bar, and a flow_kg_s that is not negative.")
    try:
        isobar = _Isobar(fluid, p_bar)
        corners = isobar.corners(isobar.end("in", t_in_C, x_in), isobar.end("out", t_out_C, x_out))
    except InputError as error:
        raise InputError(f"stream '{name}': {str(error).removesuffix('.')}{'.' * (str(error)[-1] != '?')}") from None
    except ValueError:
        raise InputError(f"stream '{name}': CoolProp has no such state of {fluid}; check its pressure.") from None
    kind: Any = "hot" if corners[0][0] > corners[-1][0] else "cold"
    if fields.pop("kind", kind) != kind:
        raise InputError(f"stream '{name}': its states make it {kind}; swap them or correct the kind.")
    return tuple(
        Stream(name, kind, round(t0 - ZERO_C, 7), round(t1 - ZERO_C, 7), flow_kg_s * abs(h1 - h0) / 1000, **fields)
        for (h0, t0), (h1, t1) in pairwise(corners)
    )
