"""Composite curves of streams that already carry their approach shares (see ``TargetResult.streams``)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import AMBIENT_C, ZERO_C, Stream
from idaes_heatint.pinch.problem_table import Array, heat_above, heat_surplus, least_utilities, polyline

# The Carnot factor is curved in temperature; points this far apart in ln T keep chords within 2e-5 of it.
_CARNOT_STEP = 0.01


class Curve(NamedTuple):
    """Heat, kW, against temperature, °C, from the coldest point up. Straight lines join the points."""

    heat_kW: Array
    t_C: Array


class CarnotCurve(NamedTuple):
    """Heat, kW, against the Carnot factor 1 - T_ambient / T. Areas under it are exergy, kW."""

    heat_kW: Array
    carnot_factor: Array


def _composite(streams: list[Stream], shifted: bool, start_kW: float) -> Curve:
    ends = (s.shifted_C if shifted else (min(s.t_in_C, s.t_out_C), max(s.t_in_C, s.t_out_C)) for s in streams)
    above_kW, t_C = polyline(*heat_above(ends, (s.duty_kW for s in streams)))
    return Curve(start_kW + above_kW[:1] - above_kW, t_C)


def composite_curves(streams: Iterable[Stream], *, shifted: bool = False) -> tuple[Curve, Curve]:
    """The hot and the cold composite curve, in real or shifted temperatures, placed for full recovery."""
    streams = tuple(streams)
    _, cold_utility_kW = least_utilities(*heat_surplus(streams)[1:])
    return (
        _composite([s for s in streams if s.kind == "hot"], shifted, 0.0),
        _composite([s for s in streams if s.kind == "cold"], shifted, cold_utility_kW),
    )


def grand_composite_curve(streams: Iterable[Stream]) -> Curve:
    """The heat that flows down through each shifted temperature, with the least hot utility added."""
    levels, above, below = heat_surplus(streams)
    surplus_kW, t_C = polyline(levels, above, below)
    return Curve(surplus_kW + least_utilities(above, below)[0], t_C)


def integrated_curves(chosen: Iterable[Stream], others: Iterable[Stream]) -> tuple[Curve, Curve]:
    """The mirrored grand composite curve of ``chosen``, and the grand composite curve of ``others``.

    At each shifted temperature the second lies to the right of the first by the heat that flows down there
    in the whole system, so they touch at its pinches.
    """
    chosen, others = tuple(chosen), tuple(others)
    rest = grand_composite_curve(others)
    hot_utility_kW, _ = least_utilities(*heat_surplus(chosen + others)[1:])
    surplus_kW, t_C = polyline(*heat_surplus(chosen))
    top_kW = rest.heat_kW[-1] if others else 0.0
    return Curve(top_kW - hot_utility_kW - surplus_kW, t_C), rest


def _carnot(curve: Curve, ambient_C: float) -> CarnotCurve:
    t_K = curve.t_C + ZERO_C
    if ambient_C <= -ZERO_C or (t_K <= 0).any():
        raise InputError("a Carnot curve needs temperatures above 0 K; check the ambient and the approach shares.")
    if not len(t_K):
        return CarnotCurve(curve.heat_kW, t_K)
    pieces = np.maximum(1, np.ceil(np.diff(np.log(t_K)) / _CARNOT_STEP)).astype(int)
    corners = np.concatenate(([0], np.cumsum(pieces)))
    points = np.arange(corners[-1] + 1)
    heat_kW = np.interp(points, corners, curve.heat_kW)
    t_K = np.interp(points, corners, t_K)
    return CarnotCurve(heat_kW, 1 - (ambient_C + ZERO_C) / t_K)


def carnot_composite_curves(
    streams: Iterable[Stream], *, ambient_C: float = AMBIENT_C
) -> tuple[CarnotCurve, CarnotCurve]:
    """The hot and the cold composite curve in real temperatures, as Carnot factors.

    The area under each is the exergy of its streams (Becker 2012, eqs. 3.1 and 3.2).
    """
    hot, cold = composite_curves(streams)
    return _carnot(hot, ambient_C), _carnot(cold, ambient_C)


def carnot_grand_composite_curve(streams: Iterable[Stream], *, ambient_C: float = AMBIENT_C) -> CarnotCurve:
    """The grand composite curve, with the Carnot factor of each shifted temperature."""
    return _carnot(grand_composite_curve(streams), ambient_C)
