"""The flows of a network model as heating curves, whose temperatures and duties are numbers or Pyomo expressions."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo

from idaes_heatint.exchangers.profiles import Profile
from idaes_heatint.exchangers.sizing import film_resistance
from idaes_heatint.results.network_graph import Flow


class CurvePoint(NamedTuple):
    """A point of a heating curve: its segment, the heat exchanged up to it at size 1, and its temperature."""

    segment: int
    heat_kW: Any
    t_C: Any


class HeatingCurve(NamedTuple):
    """A flow at size 1, in the order of flow.

    Attributes:
        temperatures_C: At the supply, and at the end of each segment.
        duties_kW: The heat of each segment.
        resistances: 1 / h of each segment, m² K/kW.
        shares_K: Each segment's share of the minimum approach.
    """

    temperatures_C: Sequence[Any]
    duties_kW: Sequence[Any]
    resistances: Sequence[float]
    shares_K: Sequence[float]

    @classmethod
    def of(cls, flow: Flow) -> "HeatingCurve":
        """The curve of a flow with fixed temperatures."""
        segments = flow.segments
        return cls(
            temperatures_C=[segments[0].t_in_C, *(segment.t_out_C for segment in segments)],
            duties_kW=[segment.duty_kW for segment in segments],
            resistances=[film_resistance(segment) for segment in segments],
            shares_K=[segment.dt_min_half_K or 0.0 for segment in segments],
        )

    def profile(self) -> Profile:
        """The curve in numbers, at the present values of its variables."""
        return Profile([pyo.value(kW) for kW in self.duties_kW], [pyo.value(t_C) for t_C in self.temperatures_C])

    def point(self, segment: int, fraction: Any) -> CurvePoint:
        """The point at a fraction of a segment, from 0 at its start to 1 at its end."""
        start_C, end_C = self.temperatures_C[segment : segment + 2]
        heat_kW = sum(self.duties_kW[:segment]) + fraction * self.duties_kW[segment]
        are_numbers = isinstance(start_C, float) and isinstance(end_C, float)
        if start_C is end_C or (are_numbers and start_C == end_C):
            return CurvePoint(segment, heat_kW, start_C)
        return CurvePoint(segment, heat_kW, start_C + fraction * (end_C - start_C))


class VariableMachine(NamedTuple):
    """A machine whose temperatures are variables: the curves of its hot and cold flow, and its power, at size 1."""

    curves: Mapping[str, HeatingCurve]
    power_kW: Any
