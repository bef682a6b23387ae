"""Cuts the curved path of a fluid through a heat side into straight segments."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from idaes_heatint.thermo.isobars import ENTHALPY, TEMPERATURE, Array
from idaes_heatint.thermo.layouts import Part, Region
from idaes_heatint.thermo.shortcut_cycles import ShortcutCycles

# For each heat side and region, the shares of the region's duty, counted from its cold end, at which it is cut.
Cuts = Mapping[tuple[str, Region], tuple[float, ...]]

# The shares of a region's duty at which its segments are compared with the true curve.
_SAMPLES = np.linspace(0, 1, 129)
# The samples must keep within this share of the tolerance; the rest covers what lies between them.
_SAMPLED_SHARE = 0.9
_MAX_SEGMENTS = 40
# Nearly straight stretches get this share of the mean weight, and a straight curve the least weight, so that the
# cumulative weight always rises and can be inverted.
_BASE_WEIGHT_SHARE = 0.1
_LEAST_WEIGHT = 1e-12


def region_ends(cycles: ShortcutCycles, side: Part, region: Region) -> tuple[Array, Array]:
    """The enthalpies between which the fluid is in one region, J/kg; they are equal if it never is."""
    cold, hot = (cycles.points[name] for name in side.cold_to_hot)
    bubble, dew = cold.level.bubble(ENTHALPY), cold.level.dew(ENTHALPY)
    ends: dict[Region, tuple[Any, Any]] = {
        "liquid": (-np.inf, bubble),
        "two_phase": (bubble, dew),
        "vapour": (dew, np.inf),
        "supercritical": (-np.inf, np.inf),
    }
    low, high = ends[region]
    return np.clip(cold.enthalpy, low, high), np.clip(hot.enthalpy, low, high)


def path(cycles: ShortcutCycles, side: Part, region: Region, cuts: tuple[float, ...]) -> list[tuple[Array, Array]]:
    """Temperature, K, and enthalpy, J/kg, at the ends and cuts of one region, from its cold end."""
    level = cycles.points[side.inlets[0]].level
    start, end = region_ends(cycles, side, region)
    enthalpies = [start + share * (end - start) for share in (0, *cuts, 1)]
    if region == "two_phase" and not level.dome:
        return [(level.dew(TEMPERATURE), h) for h in enthalpies]
    return [(level.look_up(TEMPERATURE, ENTHALPY, h), h) for h in enthalpies]


def cuts_within(cycles: ShortcutCycles, tolerance_K: float) -> Cuts:
    """Few cuts that keep the segments of a single cycle within ``tolerance_K`` of its true temperature."""
    cuts = {}
    for side in cycles.layout.of_type("heat_out", "heat_in"):
        for region in cycles.layout.regions(side):
            start, end = region_ends(cycles, side, region)
            level = cycles.points[side.inlets[0]].level
            curve = level.look_up(TEMPERATURE, ENTHALPY, start + _SAMPLES * (end - start))
            is_flat = region == "two_phase" and not level.dome
            cuts[side.name, region] = () if is_flat else _even_error_cuts(curve, tolerance_K)
    return cuts


def _even_error_cuts(curve: Array, tolerance_K: float) -> tuple[float, ...]:
    """The cuts of one region, given its temperatures at ``_SAMPLES``. Segments are added until they fit."""
    # A chord's error grows with curvature times length squared, so equal shares of this weight err alike.
    bend = np.sqrt(np.abs(np.diff(curve, 2)))
    bend = np.pad(bend + _BASE_WEIGHT_SHARE * bend.mean() + _LEAST_WEIGHT, 1, mode="edge")
    weight = np.concatenate([[0], np.cumsum(bend[1:] + bend[:-1])])
    for count in range(1, _MAX_SEGMENTS + 1):
        nodes = np.interp(np.linspace(0, weight[-1], count + 1), weight, _SAMPLES)
        chords = np.interp(_SAMPLES, nodes, np.interp(nodes, _SAMPLES, curve))
        if np.abs(chords - curve).max() <= _SAMPLED_SHARE * tolerance_K:
            break
    return tuple(nodes[1:-1].tolist())
