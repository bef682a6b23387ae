"""The corners of heat segments whose temperatures may be variables, and the heat above each at present.

A *corner* is the shifted temperature of one end of a segment. Its *rank* is its place in the order of all corners,
from the coldest. Ranks also order corners that are equally hot.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.expr.numvalue import is_constant

from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C, Stream

# Keeps a division by the span of an isothermal segment finite.
_LEAST_SPAN_K = 1e-9


class PinchCandidate(NamedTuple):
    """A place where the cascade of one slice may pinch: just above a corner, or just ``below`` it."""

    corner: int
    below: bool
    slice_number: int


def segment_of(stream: Stream, size: Any = 1.0) -> Segment:
    """The segment of a stream at fixed temperatures, times a size that may be a variable."""
    low, high = sorted((stream.t_in_C + ZERO_C, stream.t_out_C + ZERO_C))
    return Segment(
        stream.name, stream.kind, low, high, stream.duty_kW * size, stream.dt_min_half_K or 0.0, stream.subsystem
    )


def _in_kelvin(temperature: Any) -> Any:
    """A temperature as an expression without Pyomo units."""
    unit = pyo.units.get_units(temperature)
    if unit is None or unit == pyo.units.dimensionless:
        return temperature
    return pyo.units.convert(temperature, pyo.units.K) / pyo.units.K


class Corners:
    """The distinct corners of some segments. Those that are numbers merge when they are equal.

    Args:
        segments: Their temperatures and duties are numbers or Pyomo expressions.
        slice_numbers: The slice of each segment.

    Attributes:
        temperatures: By corner, a number or an expression, K.
        values: By corner, its present temperature, K.
        fixed: By corner, whether it is a number.
        low: By segment, the corner at its cold end; likewise ``high``.
        sign: By segment, 1 if it is hot and -1 if it is cold.
        duties: By segment, its present duty, kW.
        pinch_candidates: The places where the cascade can pinch: above each hot inlet and below each cold one.
    """

    def __init__(self, segments: Sequence[Segment], slice_numbers: Sequence[int]) -> None:
        self.segments = segments
        self.slice_numbers = np.array(slice_numbers)
        self.temperatures: list[Any] = []
        self._numbers: dict[Any, int] = {}
        self.sign = np.array([1 if segment.kind == "hot" else -1 for segment in segments])
        shifts_K = (self.sign * [segment.dt_min_half_K for segment in segments]).tolist()
        lows = [self._corner_at(each.t_low_K, shift_K) for each, shift_K in zip(segments, shifts_K, strict=True)]
        highs = [self._corner_at(each.t_high_K, shift_K) for each, shift_K in zip(segments, shifts_K, strict=True)]
        self.low = np.array(lows)
        self.high = np.array(highs)
        self.fixed = np.array([isinstance(temperature, float | int) for temperature in self.temperatures])
        inlets = set()
        for segment, t, low, high in zip(segments, slice_numbers, lows, highs, strict=True):
            if segment.kind == "hot":
                inlets.add(PinchCandidate(high, below=False, slice_number=t))
            else:
                inlets.add(PinchCandidate(low, below=True, slice_number=t))
        self.pinch_candidates = sorted(inlets)
        self.refresh()

    def _corner_at(self, temperature: Any, shift_K: float) -> int:
        """The number of the corner at a temperature less a shift, which is added if it is new."""
        is_fixed = is_constant(temperature)
        key = round(pyo.value(temperature) - shift_K, LEVEL_DECIMALS) if is_fixed else (id(temperature), shift_K)
        if key not in self._numbers:
            self._numbers[key] = len(self.temperatures)
            self.temperatures.append(key if is_fixed else _in_kelvin(temperature) - shift_K)
        return self._numbers[key]

    @property
    def has_fixed_ends(self) -> NDArray[np.bool_]:
        """By segment, whether both its temperatures are numbers."""
        return self.fixed[self.low] & self.fixed[self.high]

    def refresh(self) -> None:
        """Read the present ``values`` of the corners and ``duties`` of the segments from the model."""
        self.values = np.array([pyo.value(temperature) for temperature in self.temperatures])
        self.duties = np.array([pyo.value(segment.duty_kW) for segment in self.segments])

    def above_and_across(
        self, place: PinchCandidate, rank: NDArray[np.intp]
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which segments lie wholly above a place, and which lie across it, if the corners have these ranks."""
        here = rank[place.corner]
        low, high = rank[self.low], rank[self.high]
        above = (low > here) | ((low == here) & ((high > here) | place.below))
        return above, ~above & (high > here)

    def shares_above(self, place: PinchCandidate, rank: NDArray[np.intp]) -> NDArray[np.float64]:
        """The share of each segment's duty that lies above a place at present."""
        above, across = self.above_and_across(place, rank)
        top_K = self.values[self.high]
        span_K = np.maximum(top_K - self.values[self.low], _LEAST_SPAN_K)
        shares = np.where(across, np.clip((top_K - self.values[place.corner]) / span_K, 0, 1), 0.0)
        shares[above] = 1.0
        return shares
