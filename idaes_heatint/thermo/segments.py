"""Cuts the curved path of a fluid through a heat side into straight segments."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from idaes_heatint.thermo.isobars import ENTHALPY, TEMPERATURE, Array
from idaes_heatint.thermo.layouts import Part, Region
from idaes_heatint.thermo.shortcut_cycles import ShortcutCycles

# For each heat side and region, the shares of the region's duty, counted from its cold end, at which it is cut.
Cuts = Mapping[tuple[str, Region], tuple[float, ...]]

_SAMPLES = np.linspace(0, 1, 129)
_MAX_SEGMENTS = 40


def region_ends(sums: ShortcutCycles, side: Part, region: Region) -> tuple[Array, Array]:
    """The enthalpies between which the fluid is in one region, J/kg; they are equal if it never is."""
    cold, hot = (sums.points[name] for name in side.cold_to_hot)
    bubble, dew = cold.level.bubble(ENTHALPY), cold.level.dew(ENTHALPY)
    ends: dict[Region, tuple[Any, Any]] = {
        "liquid": (-np.inf, bubble),
        "two_phase": (bubble, dew),
        "vapour": (dew, np.inf),
        "supercritical": (-np.inf, np.inf),
    }
    low, high = ends[region]
    return np.clip(cold.enthalpy, low, high), np.clip(hot.enthalpy, low, high)


def path(sums: ShortcutCycles, side: Part, region: Region, cuts: tuple[float, ...]) -> list[tuple[Array, Array]]:
    """Temperature, K, and enthalpy, J/kg, at the ends and cuts of one region, from its cold end."""
    level = sums.points[side.inlets[0]].level
    start, end = region_ends(sums, side, region)
    enthalpies = [start + share * (end - start) for share in (0, *cuts, 1)]
    if region == "two_phase":
        return [(level.dew(TEMPERATURE), h) for h in enthalpies]
    return [(level.look_up(TEMPERATURE, ENTHALPY, h), h) for h in enthalpies]


def cuts_within(sums: ShortcutCycles, tolerance_K: float) -> Cuts:
    """Few cuts that keep the segments of a single cycle within ``tolerance_K`` of its true temperature."""
    cuts = {}
    for side in sums.layout.of_type("heat_out", "heat_in"):
        for region in sums.layout.regions(side):
            start, end = region_ends(sums, side, region)
            level = sums.points[side.inlets[0]].level
            curve = level.look_up(TEMPERATURE, ENTHALPY, start + _SAMPLES * (end - start))
            cuts[side.name, region] = () if region == "two_phase" else _even_error_cuts(curve, tolerance_K)
    return cuts


def _even_error_cuts(curve: Array, tolerance_K: float) -> tuple[float, ...]:
    # A chord's error grows with curvature times length squared, so equal shares of this weight err alike.
    bend = np.sqrt(np.abs(np.diff(curve, 2)))
    bend = np.pad(bend + 0.1 * bend.mean() + 1e-12, 1, mode="edge")
    weight = np.concatenate([[0], np.cumsum(bend[1:] + bend[:-1])])
    for count in range(1, _MAX_SEGMENTS + 1):
        nodes = np.interp(np.linspace(0, weight[-1], count + 1), weight, _SAMPLES)
        chords = np.interp(_SAMPLES, nodes, np.interp(nodes, _SAMPLES, curve))
        # The margin covers what lies between the samples.
        if np.abs(chords - curve).max() <= 0.9 * tolerance_K:
            break
    return tuple(nodes[1:-1].tolist())
