"""The corner temperatures of segments that a model may move, and the heat above each at present."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.expr.numvalue import is_constant

from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C, Stream


class PinchCandidate(NamedTuple):
    """A place where the cascade may pinch: just above a corner, or just below it, in the slice ``when``."""

    corner: int
    below: bool
    when: int


def segment_of(stream: Stream, size: Any = 1.0) -> Segment:
    """A stream at fixed temperatures, times a size that may be a variable."""
    low, high = sorted((stream.t_in_C + ZERO_C, stream.t_out_C + ZERO_C))
    return Segment(
        stream.name, stream.kind, low, high, stream.duty_kW * size, stream.dt_min_half_K or 0.0, stream.subsystem
    )


def _plain(temperature: Any) -> Any:
    unit = pyo.units.get_units(temperature)
    if unit is None or unit == pyo.units.dimensionless:
        return temperature
    return pyo.units.convert(temperature, pyo.units.K) / pyo.units.K


class Corners:
    """The distinct shifted temperatures of some segments, K. Those that are numbers merge when equal.

    Attributes:
        temperatures: A number or an expression for each corner.
        low: For each segment, the number of the corner at its cold end; likewise ``high``.
        when: For each segment, the number of its slice.
        rows: The places where the cascade can pinch: above each hot inlet and below each cold one.
    """

    def __init__(self, segments: Sequence[Segment], when: Sequence[int]) -> None:
        self.segments, self.when = segments, np.array(when)
        self.temperatures: list[Any] = []
        numbers: dict[Any, int] = {}

        def corner(temperature: Any, shift: float) -> int:
            fixed = is_constant(temperature)
            key = round(pyo.value(temperature) - shift, LEVEL_DECIMALS) if fixed else (id(temperature), shift)
            if key not in numbers:
                numbers[key] = len(self.temperatures)
                self.temperatures.append(key if fixed else _plain(temperature) - shift)
            return numbers[key]

        self.sign = np.array([1 if segment.kind == "hot" else -1 for segment in segments])
        shifts = (self.sign * [segment.dt_min_half_K for segment in segments]).tolist()
        self.low = np.array([corner(s.t_low_K, shift) for s, shift in zip(segments, shifts, strict=True)])
        self.high = np.array([corner(s.t_high_K, shift) for s, shift in zip(segments, shifts, strict=True)])
        self.fixed = np.array([isinstance(temperature, float | int) for temperature in self.temperatures])
        inlets = (
            PinchCandidate(h, False, t) if sign > 0 else PinchCandidate(c, True, t)
            for t, sign, c, h in zip(when, self.sign, self.low.tolist(), self.high.tolist(), strict=True)
        )
        self.rows = sorted(set(inlets))
        self.refresh()

    def refresh(self) -> None:
        """Read the present ``values`` of the corners and ``duties`` of the segments."""
        self.values = np.array([pyo.value(temperature) for temperature in self.temperatures])
        self.duties = np.array([pyo.value(segment.duty_kW) for segment in self.segments])

    def sides(self, row: PinchCandidate, rank: NDArray[np.intp]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which segments lie wholly above a row, and which span it, if the corners have these ranks from below."""
        here, low, high = rank[row.corner], rank[self.low], rank[self.high]
        whole = (low > here) | ((low == here) & ((high > here) | row.below))
        return whole, ~whole & (high > here)

    def shares_above(self, row: PinchCandidate, rank: NDArray[np.intp]) -> NDArray[np.float64]:
        """The present share of each segment's duty that lies above a row."""
        whole, spanning = self.sides(row, rank)
        top, span = self.values[self.high], self.values[self.high] - self.values[self.low]
        return whole + spanning * np.clip((top - self.values[row.corner]) / np.maximum(span, 1e-9), 0, 1)
