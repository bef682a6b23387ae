"""Checks one counter-current exchanger against the heating curves of its two flows."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.checks.assertions import ROUND_OFF, require, require_close
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.network_graph import Exchanger, ExchangerZone, Flow
from idaes_heatint.schema.networks import LEAST_APPROACH_K

# Tolerances: of a temperature, K, and of an area, as a share of it.
KELVIN, AREA = 1e-4, 1e-5
# A stretch below this share of its exchanger's duty is round-off, which a result need not list.
_SLIVER = 2e-6

Array = NDArray[np.float64]


def log_mean_K(first_K: float, last_K: float) -> float:
    """The logarithmic mean of the temperature differences at two ends, K; zero if the temperatures touch or cross."""
    low_K, high_K = sorted((first_K, last_K))
    if low_K <= 0:
        return 0.0
    excess = high_K / low_K - 1
    if excess == 0:
        return low_K
    return low_K * excess / math.log1p(excess)


def temperatures_C(flow: Flow, heat_kW: ArrayLike) -> Array:
    """The temperatures of a flow after it has exchanged so much heat. Beyond its target, its last segment goes on."""
    knots_kW = np.cumsum([0, *(s.duty_kW for s in flow.segments)])
    last = flow.segments[-1]
    heat = np.asarray(heat_kW, dtype=float)
    inside_C = np.interp(heat, knots_kW, [flow.segments[0].t_in_C, *(s.t_out_C for s in flow.segments)])
    return inside_C + np.maximum(heat - knots_kW[-1], 0) * (last.t_out_C - last.t_in_C) / last.duty_kW


class Side(NamedTuple):
    """One flow in one exchanger, with the heat that the whole flow would have exchanged at its inlet and outlet.

    A position in the exchanger is the share of its duty that lies between there and the hot end.
    """

    flow: Flow
    inlet_kW: float
    outlet_kW: float

    def heat_kW(self, positions: ArrayLike) -> Array:
        """What the whole flow would have exchanged at some positions."""
        way = np.asarray(positions, dtype=float)
        if self.flow.kind == "cold":
            way = 1 - way
        return self.inlet_kW + way * (self.outlet_kW - self.inlet_kW)

    def temperatures_C(self, positions: ArrayLike) -> Array:
        """The temperatures of the flow at some positions in the exchanger."""
        return temperatures_C(self.flow, self.heat_kW(positions))

    def _kinks_kW(self) -> Array:
        return np.cumsum([segment.duty_kW for segment in self.flow.segments])[:-1]

    def kinks(self) -> Array:
        """The positions at which the flow passes from one segment to the next, also those outside the exchanger."""
        way = (self._kinks_kW() - self.inlet_kW) / (self.outlet_kW - self.inlet_kW)
        return way if self.flow.kind == "hot" else 1 - way

    def segment(self, position: float) -> Stream:
        """The segment of the flow at a position."""
        return self.flow.segments[np.searchsorted(self._kinks_kW(), self.heat_kW(position))]


class Need(NamedTuple):
    """What an exchanger needs for its duty.

    Attributes:
        least_K: The least temperature difference anywhere in it.
        margin_K: The least by which a difference exceeds the minimum approach.
    """

    area_m2: float
    least_K: float
    margin_K: float


def _area_m2(duty_kW: float, segments: tuple[Stream, Stream], first_K: float, last_K: float) -> float:
    mean_K = log_mean_K(first_K, last_K)
    if mean_K == 0:
        return math.inf
    return duty_kW * sum(1 / (segment.h_kW_m2K or math.nan) for segment in segments) / mean_K


def _need(duty_kW: float, hot: Side, cold: Side) -> Need:
    """The area and the least temperature difference of an exchanger, summed over the zones between its flows' kinks."""
    if hot.inlet_kW == hot.outlet_kW or cold.inlet_kW == cold.outlet_kW or duty_kW == 0:
        return Need(0.0, float((hot.temperatures_C([0, 1]) - cold.temperatures_C([0, 1])).min()), math.inf)
    cuts = np.unique(np.clip(np.concatenate([[0, 1], hot.kinks(), cold.kinks()]), 0, 1))
    differences_K = hot.temperatures_C(cuts) - cold.temperatures_C(cuts)
    area_m2, margin_K = 0.0, math.inf
    for (start, end), ends_K in zip(pairwise(cuts.tolist()), pairwise(differences_K.tolist()), strict=True):
        if end - start <= 1e-9:
            continue
        segments = hot.segment((start + end) / 2), cold.segment((start + end) / 2)
        area_m2 += _area_m2(duty_kW * (end - start), segments, *ends_K)
        if end - start > _SLIVER:
            approach_K = max(sum(segment.dt_min_half_K or 0.0 for segment in segments), LEAST_APPROACH_K)
            margin_K = min(margin_K, min(ends_K) - approach_K)
    return Need(area_m2, float(differences_K.min()), margin_K)


def _end_differences_K(part: ExchangerZone) -> tuple[float, float]:
    return part.t_hot_in_C - part.t_cold_out_C, part.t_hot_out_C - part.t_cold_in_C


def _check_parts(exchanger: Exchanger, hot: Side, cold: Side) -> None:
    """The parts add up to the exchanger, follow the two curves, and have the areas that they need."""
    slack = _SLIVER * (len(hot.flow.segments) + len(cold.flow.segments))
    duties_kW = [part.duty_kW for part in exchanger.parts]
    require_close(
        f"the duty of the parts of {exchanger.name}", sum(duties_kW), exchanger.duty_kW, slack * exchanger.duty_kW
    )
    cuts = np.cumsum([0.0, *duties_kW]) / exchanger.duty_kW
    for side, keys in ((hot, ("t_hot_in_C", "t_hot_out_C")), (cold, ("t_cold_out_C", "t_cold_in_C"))):
        highest_C = side.temperatures_C(np.maximum(cuts - slack, 0)).tolist()
        lowest_C = side.temperatures_C(np.minimum(cuts + slack, 1)).tolist()
        for number, part in enumerate(exchanger.parts):
            for cut, key in enumerate(keys, number):
                found_C = getattr(part, key)
                nearest_C = min(max(found_C, lowest_C[cut]), highest_C[cut])
                require_close(f"{key} of part {number + 1} of {exchanger.name}", found_C, nearest_C, KELVIN)
    for number, (part, (start, end)) in enumerate(zip(exchanger.parts, pairwise(cuts), strict=True), 1):
        if end - start > 2 * slack:
            segments = hot.segment((start + end) / 2), cold.segment((start + end) / 2)
            area_m2 = _area_m2(part.duty_kW, segments, *_end_differences_K(part))
            tolerance_m2 = AREA * min(area_m2, part.area_m2)
            require_close(f"the area of part {number} of {exchanger.name}", part.area_m2, area_m2, tolerance_m2)


def check_exchanger(exchanger: Exchanger, hot: Side, cold: Side) -> Need:
    """Confirm an exchanger's kind, temperatures, approach and parts, and return what it needs."""
    kind = "exchanger"
    if hot.flow.is_utility:
        kind = "heater"
    elif cold.flow.is_utility:
        kind = "cooler"
    require(exchanger.kind == kind, f"{exchanger.name} is listed as '{exchanger.kind}', but should be '{kind}'")
    hot_in_C, hot_out_C = hot.temperatures_C([0, 1])
    cold_out_C, cold_in_C = cold.temperatures_C([0, 1])
    ends_C = {"t_hot_in_C": hot_in_C, "t_hot_out_C": hot_out_C, "t_cold_in_C": cold_in_C, "t_cold_out_C": cold_out_C}
    for key, expected_C in ends_C.items():
        require_close(f"{key} of {exchanger.name}", getattr(exchanger, key), expected_C, KELVIN)
    need = _need(exchanger.duty_kW, hot, cold)
    if exchanger.duty_kW > 0:
        _check_parts(exchanger, hot, cold)
    else:
        for part in exchanger.parts:
            require(part.duty_kW == 0, f"a part of {exchanger.name} has a duty, although it is idle")
            for key, expected_C in ends_C.items():
                require_close(f"{key} of the part of {exchanger.name}", getattr(part, key), expected_C, KELVIN)
    # Its parts leave out slivers, so they give the approach more exactly than the curves do.
    require_close(f"the approach of {exchanger.name}", exchanger.approach_K, need.least_K, 100 * KELVIN)
    least_K = min(min(_end_differences_K(part)) for part in exchanger.parts or [exchanger])
    require_close(f"the approach of {exchanger.name}", exchanger.approach_K, least_K, ROUND_OFF)
    return need


def heat_above_kW(exchanger: Exchanger, side: Side, shifted_C: float) -> float:
    """The heat that one side of an exchanger, whose parts are confirmed, exchanges above a shifted temperature, °C."""
    above_kW = passed_kW = 0.0
    for part in exchanger.parts:
        segment = side.segment((passed_kW + part.duty_kW / 2) / exchanger.duty_kW)
        passed_kW += part.duty_kW
        level_C = shifted_C + segment.sign * (segment.dt_min_half_K or 0.0)
        if side.flow.kind == "hot":
            low_C, high_C = part.t_hot_out_C, part.t_hot_in_C
        else:
            low_C, high_C = part.t_cold_in_C, part.t_cold_out_C
        if level_C <= low_C:
            above_kW += part.duty_kW
        elif level_C < high_C:
            above_kW += part.duty_kW * (high_C - level_C) / (high_C - low_C)
    return above_kW
