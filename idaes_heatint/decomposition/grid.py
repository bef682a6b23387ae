"""The shifted temperatures at which candidates may evaporate and condense."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.core.streams import LEVEL_DECIMALS, Stream
from idaes_heatint.thermo.isobars import Array

# At full fineness: the even steps over the plant's range, and the corners of process streams and of utilities.
_STEPS = 110
_PROCESS_CORNERS = 60
_UTILITY_CORNERS = 24
# The step is a multiple of this.
_LEAST_STEP_K = 0.25
# A compressor's least pressure ratio can call for more lift than the streams span.
OVERSHOOT_K = 15.0
# Above the process, only an ORC has a use for levels, and coarse ones will do.
_HOT_STEP_K = 10.0


def streams_to_serve(problem: CascadeProblem) -> list[Stream]:
    """The process streams, and those of the units whose size is fixed."""
    fixed = [unit for unit in problem.units if unit.size_min == unit.size_max]
    return [*problem.streams, *(stream for unit in fixed for stream in unit.streams)]


def _corners_by_weight(streams: Sequence[Stream], step_K: float) -> list[float]:
    """The shifted ends of the streams, first those within one step of which most heat is gained or lost."""
    weights_kW: dict[float, float] = defaultdict(float)
    for stream in streams:
        low_C, high_C = stream.shifted_C
        for corner_C in (low_C, high_C):
            weights_kW[corner_C] += stream.duty_kW * step_K / max(high_C - low_C, step_K)
    return sorted(weights_kW, key=lambda corner_C: -weights_kW[corner_C])


class TemperatureGrid:
    """An even grid over the plant's shifted temperatures, and the corners (ends of streams) that matter most.

    Args:
        problem: Gives the streams and the utilities.
        reach_C: The coldest and the hottest temperature that any candidate can reach.
        fineness: The share of the levels to keep, at most 1.
    """

    def __init__(self, problem: CascadeProblem, reach_C: tuple[float, float], fineness: float = 1.0) -> None:
        process = streams_to_serve(problem)
        utility_streams = [stream for unit in problem.units for stream in unit.streams]
        coolants = [unit for unit in problem.units if not (unit.heat_out_kW or unit.fills or unit.is_tank)]
        low_C = min(stream.shifted_C[0] for stream in (*process, *utility_streams)) - OVERSHOOT_K
        # Even above the process, a condenser must be able to reach the coldest coolant.
        sink_C = min((stream.shifted_C[1] for unit in coolants for stream in unit.streams), default=low_C)
        high_C = max(*(stream.shifted_C[1] for stream in process), sink_C) + OVERSHOOT_K
        low_C = max(low_C, reach_C[0])
        high_C = min(high_C, reach_C[1])

        self._fineness = fineness
        exact_step_K = (high_C - low_C) / (fineness * _STEPS)
        self._step_K = max(1, round(exact_step_K / _LEAST_STEP_K)) * _LEAST_STEP_K
        # The even levels are these multiples of the step.
        self._multiples = np.arange(np.ceil(low_C / self._step_K), np.floor(high_C / self._step_K) + 1)
        hottest_utility_C = max((stream.shifted_C[1] for stream in utility_streams), default=high_C)
        hottest_C = min(hottest_utility_C, reach_C[1])
        self._hot_levels_C = np.arange(np.ceil(high_C / _HOT_STEP_K), hottest_C / _HOT_STEP_K) * _HOT_STEP_K
        self._process_corners_C = _corners_by_weight(process, self._step_K)
        utility_corners_C = dict.fromkeys(end_C for stream in utility_streams for end_C in stream.shifted_C)
        self._utility_corners_C = list(utility_corners_C)[:_UTILITY_CORNERS]

    def levels(self, coarseness: int = 1, hot: bool = False) -> Array:
        """Shifted temperatures, °C, ascending.

        Args:
            coarseness: Take only one in so many of the even levels and of the process corners.
            hot: Add levels above the process, up to the hottest utility.
        """
        even_C = self._multiples[self._multiples % coarseness == 0] * self._step_K
        corner_count = round(self._fineness * _PROCESS_CORNERS / coarseness)
        corners_C = self._process_corners_C[:corner_count] + self._utility_corners_C
        levels_C = np.concatenate([even_C, corners_C, self._hot_levels_C if hot else []])
        return np.unique(levels_C.round(LEVEL_DECIMALS))
