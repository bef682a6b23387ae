"""The exchangers of many shortcut cycles, each as zones with one log mean temperature difference."""

from typing import NamedTuple

import numpy as np

from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.exchangers.lmtd import log_mean
from idaes_heatint.thermo.isobars import TEMPERATURE, Array
from idaes_heatint.thermo.layouts import Part, Region
from idaes_heatint.thermo.segments import path
from idaes_heatint.thermo.shortcut_cycles import ShortcutCycles

# A blend's glide and a gas cooler are curved, and get so many zones. Any other region is one.
_GLIDE_ZONES = 8
_GAS_COOLER_ZONES = 16
# The least temperature difference of an exchanger is sought between these, K, in so many halvings of its logarithm.
_PINCH_RANGE_K = (1e-9, 1e3)
_HALVINGS = 46


class RatedZones(NamedTuple):
    """One exchanger of each cycle: the duties by zone and cycle, kW, and T_hot - T_cold at their ends, K."""

    duties_kW: Array
    differences_K: Array

    def _needed_kW_K(self, differences_K: Array) -> Array:
        return np.sum(self.duties_kW / log_mean(differences_K[:-1], differences_K[1:]), axis=0)

    @property
    def ua_kW_K(self) -> Array:
        """The UA that it needs. Its temperatures must not cross."""
        return self._needed_kW_K(self.differences_K)

    def lacking_K(self, ua_kW_K: float) -> Array:
        """By how much all its differences would have to widen for this UA to suffice; negative if they could narrow.

        Unlike the UA that it needs, this exists across a temperature cross and is nearly linear in the temperatures.
        """
        pinch_K = self.differences_K.min(axis=0)
        above_pinch_K = self.differences_K - pinch_K
        low, high = (np.full(len(pinch_K), np.log(end_K)) for end_K in _PINCH_RANGE_K)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            suffices = self._needed_kW_K(above_pinch_K + np.exp(middle)) <= ua_kW_K
            low, high = np.where(suffices, low, middle), np.where(suffices, middle, high)
        return np.exp(high) - pinch_K


def _cuts(region: Region, is_blend: bool) -> tuple[float, ...]:
    count = 1
    if region == "supercritical":
        count = _GAS_COOLER_ZONES
    elif region == "two_phase" and is_blend:
        count = _GLIDE_ZONES
    return tuple(step / count for step in range(1, count))


def side_zones(cycles: ShortcutCycles, side: Part, flow_kg_s: Array, stream_C: tuple[Array, Array]) -> RatedZones:
    """An evaporator or a condenser from its cold end, against a stream that is straight between its two ends.

    Args:
        cycles: Their states.
        side: The part.
        flow_kg_s: At the first state of each cycle.
        stream_C: The stream's colder and hotter end.
    """
    inlet = cycles.points[side.inlets[0]]
    nodes: list[tuple[Array, Array]] = []
    for region in cycles.layout.regions(side):
        points = path(cycles, side, region, _cuts(region, inlet.level.dome is not None))
        nodes += points[1:] if nodes else points
    t_K, enthalpy = (np.array(values) for values in zip(*nodes, strict=True))
    shares = (enthalpy - enthalpy[0]) / (enthalpy[-1] - enthalpy[0])
    working_over_stream_K = t_K - ZERO_C - stream_C[0] - shares * (stream_C[1] - stream_C[0])
    duties_kW = flow_kg_s * inlet.flow * np.diff(enthalpy, axis=0) / 1e3
    return RatedZones(duties_kW, working_over_stream_K if side.type == "heat_out" else -working_over_stream_K)


def split_off_subcooler(condenser: RatedZones) -> tuple[RatedZones, RatedZones]:
    """The first zone of a condenser, in which the liquid cools, and the others."""
    duties_kW, differences_K = condenser
    return RatedZones(duties_kW[:1], differences_K[:2]), RatedZones(duties_kW[1:], differences_K[1:])


def inner_zones(cycles: ShortcutCycles, part: Part, flow_kg_s: Array) -> RatedZones:
    """An exchanger within the cycle, as one zone. That of a cascade lies between its saturation temperatures."""
    hot_in, cold_in = (cycles.points[name] for name in part.inlets)
    hot_out, cold_out = (cycles.points[name] for name in part.outlets)
    hot_end_K = hot_in.temperature - cold_out.temperature
    if cycles.batch.layout == "cascade":
        hot_end_K = hot_in.level.dew(TEMPERATURE) - cold_out.level.dew(TEMPERATURE)
    duty_kW = -flow_kg_s * cycles.gain(part) / 1e3
    return RatedZones(duty_kW[None], np.array([hot_out.temperature - cold_in.temperature, hot_end_K]))
