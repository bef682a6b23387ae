"""The enthalpy-temperature curve of a medium, and the straight segments that follow it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C, Kind, Moisture, Stream

ATMOSPHERE_BAR = 1.01325
PA_PER_BAR = 1e5
# The segments keep this close to the true temperature, K.
_TOLERANCE_K = 0.1
# A segment is probed at the ends of this many equal steps in temperature, and the margin covers what lies between.
_PROBE_STEPS = 8
_PROBE_TOLERANCE_K = 0.9 * _TOLERANCE_K
_J_PER_KWH = 3.6e6
_GAS_CONSTANT_J_KMOLK = 8314.462618

End = Literal["in", "out"]


class EnthalpyPoint(NamedTuple):
    """A point of the curve, for each kg of the stated flow. Points sort by enthalpy.

    The enthalpy includes that of the water that has condensed, which is at the same temperature.
    """

    h_J_kg: float
    t_K: float
    condensate_kg_kg: float = 0.0


class CoolingLimit(NamedTuple):
    """The temperature below which a medium is not cooled, why, and what the user can do about it."""

    t_C: float
    reason: str
    fix: str


class Medium(ABC):
    """A medium at one pressure.

    Attributes:
        knees: The points at which its curve bends sharply, in rising order.
        dew_point_C: Where water starts to condense from it, if it is a humid gas.
        cooling_limit: A soft stream stops there, and any other that goes below it is refused.
        vapour_fraction: The one that its ends may state, if it is always a liquid or always a gas.
        notes: What was assumed about it, as sentences for the user.
    """

    knees: Sequence[EnthalpyPoint] = ()
    dew_point_C: float | None = None
    cooling_limit: CoolingLimit | None = None
    vapour_fraction: float | None = None

    def __init__(self) -> None:
        self.notes: list[str] = []

    @abstractmethod
    def point_at(self, t_K: float) -> EnthalpyPoint:
        """The point at a temperature, K."""

    @abstractmethod
    def density_kg_m3(self, point: EnthalpyPoint) -> float:
        """The kg of the stated flow in one m³ at a point from which no water has condensed."""

    def gas_kg_kmol(self, point: EnthalpyPoint) -> float | None:
        """The molar mass of the stated flow; None unless the medium is a gas at this point."""
        return None

    def is_straight(self, low: EnthalpyPoint, high: EnthalpyPoint) -> bool:
        """Whether the stretch between two neighbouring knees or ends needs no cuts."""
        return False

    def end(self, side: End, t_C: float | None, vapour: float | None = None) -> EnthalpyPoint:
        """The inlet or the outlet, from its temperature, °C, or its vapour fraction."""
        if vapour not in (None, self.vapour_fraction):
            raise InputError(f"x_{side} is {vapour:g}, but only a pure fluid has a vapour fraction; leave it out")
        if t_C is None:
            raise InputError(f"t_{side}_C is missing; give it a value")
        return self.point_at(t_C + ZERO_C)


def require_known(side: End, t_C: float | None, low_C: float, high_C: float) -> float:
    """The temperature of an end, °C, which must lie where the properties are known."""
    if t_C is None or not low_C <= t_C <= high_C:
        raise InputError(f"give a t_{side}_C between {low_C:z.5g} and {high_C:.5g} °C, where its properties are known")
    return t_C


def ideal_density_kg_m3(kg_kmol: float, p_Pa: float, t_K: float) -> float:
    """The density of an ideal gas of this molar mass."""
    return kg_kmol * p_Pa / (_GAS_CONSTANT_J_KMOLK * t_K)


def as_percent(share: float) -> str:
    """A share of 1 in words, such as "30 %"."""
    return f"{100 * share:.4g} %"


def _cuts_between(medium: Medium, low: EnthalpyPoint, high: EnthalpyPoint) -> Iterator[EnthalpyPoint]:
    """Halve a smooth stretch of the curve until its chords are within the tolerance, and yield the cuts."""
    span_K = high.t_K - low.t_K
    if span_K <= _TOLERANCE_K:
        return

    def chord_error_K(point: EnthalpyPoint) -> float:
        return abs(low.t_K + span_K * (point.h_J_kg - low.h_J_kg) / (high.h_J_kg - low.h_J_kg) - point.t_K)

    probes = [medium.point_at(low.t_K + step / _PROBE_STEPS * span_K) for step in range(1, _PROBE_STEPS)]
    if any(chord_error_K(probe) > _PROBE_TOLERANCE_K for probe in probes):
        middle = probes[len(probes) // 2]
        yield from _cuts_between(medium, low, middle)
        yield middle
        yield from _cuts_between(medium, middle, high)


def _breakpoints(medium: Medium, inlet: EnthalpyPoint, outlet: EnthalpyPoint) -> list[EnthalpyPoint]:
    """The ends of the straight segments, from inlet to outlet."""
    low, high = sorted((inlet, outlet))
    knees = [point for point in medium.knees if low.h_J_kg < point.h_J_kg < high.h_J_kg]
    points = [low]
    for start, end in pairwise([low, *knees, high]):
        if not medium.is_straight(start, end):
            points += _cuts_between(medium, start, end)
        points.append(end)
    return points if inlet == low else points[::-1]


def segments_of(
    name: str, medium: Medium, flow_kg_s: float, inlet: EnthalpyPoint, outlet: EnthalpyPoint, **fields: Any
) -> tuple[Stream, ...]:
    """A flow of a medium as streams, in its direction, within 0.1 K of its true temperature.

    Args:
        name: The name that all the segments get.
        medium: What flows.
        flow_kg_s: The mass flow to which the medium's enthalpies refer, kg/s.
        inlet: Where it starts, and ``outlet`` where it ends.
        fields: Further arguments of ``Stream``.
    """
    kind: Kind = "hot" if inlet.h_J_kg > outlet.h_J_kg else "cold"
    segments = []
    for start, end in pairwise(_breakpoints(medium, inlet, outlet)):
        start_C = round(start.t_K - ZERO_C, LEVEL_DECIMALS)
        end_C = round(end.t_K - ZERO_C, LEVEL_DECIMALS)
        heat_J_kg = abs(end.h_J_kg - start.h_J_kg)
        moisture = None
        if kind == "hot" and medium.dew_point_C is not None:
            condensed_kg_kg = end.condensate_kg_kg - start.condensate_kg_kg
            moisture = Moisture(medium.dew_point_C, _J_PER_KWH * condensed_kg_kg / heat_J_kg)
        segments.append(Stream(name, kind, start_C, end_C, flow_kg_s * heat_J_kg / 1000, moisture=moisture, **fields))
    return tuple(segments)
