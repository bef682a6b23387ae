"""The shifted temperatures at which candidates may evaporate and condense."""

from collections import defaultdict

import numpy as np

from idaes_heatint.cascade.problem import Problem
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C
from idaes_heatint.core.study import Study
from idaes_heatint.thermo.faults import CRITICAL_MARGIN_K
from idaes_heatint.thermo.isobars import Array, fluid_named

_STEPS = 110
_CORNERS = 60
# A compressor's least pressure ratio can call for more lift than the streams span.
_OVERSHOOT_K = 15.0


def saturation_range(study: Study, fluid: str) -> tuple[float, float]:
    """The lowest and highest saturation temperature that the search may give a fluid, °C."""
    limits, physical = study.fluids[fluid], fluid_named(fluid)
    highest = physical.t_critical - 4 * CRITICAL_MARGIN_K
    if limits.p_max_bar * 1e5 < physical.saturation_pressure(highest)[0]:
        lowest_pressure = physical.saturation_pressure(physical.t_min)[0]
        highest = physical.saturation_temperature(max(limits.p_max_bar * 1e5, lowest_pressure * 1.001)) - 1e-3
    return max(limits.t_evap_min_C, physical.t_min + 0.01 - ZERO_C), min(
        limits.t_cond_max_C, highest - ZERO_C
    )


def candidate_levels(study: Study, problem: Problem) -> Array:
    """An even grid over the plant's temperatures, and the corners of the streams that matter most."""
    ranges = np.array([saturation_range(study, fluid) for fluid in study.search.fluids])
    coolants = [
        s for unit in problem.units for s in unit.streams if s.kind == "cold" and not unit.heat_out_kW
    ]
    sources = [s for unit in problem.units for s in unit.streams if s.kind == "hot" and not unit.heat_in_kW]
    process = np.array([stream.shifted_C for stream in problem.streams])
    needed = np.array([stream.shifted_C for stream in (*problem.streams, *coolants)])
    low = min([needed.min(), *(s.shifted_C[0] for s in sources)]) - _OVERSHOOT_K
    high = max(process.max(), min((s.shifted_C[1] for s in coolants), default=-np.inf)) + _OVERSHOOT_K
    low, high = max(low, ranges.min()), min(high, ranges.max())
    step = max(0.25, round(4 * (high - low) / _STEPS) / 4)
    grid = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step

    # A corner matters by the heat that is gained or lost within one step of it.
    weights: dict[float, float] = defaultdict(float)
    for stream in problem.streams:
        start, end = stream.shifted_C
        for corner in (start, end):
            weights[corner] += stream.duty_kW * step / max(end - start, step)
    corners = sorted(weights, key=lambda corner: -weights[corner])[:_CORNERS]
    corners += [corner for unit in problem.units for stream in unit.streams for corner in stream.shifted_C]
    return np.union1d(grid, corners).round(LEVEL_DECIMALS)
