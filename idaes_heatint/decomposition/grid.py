"""The shifted temperatures at which candidates may evaporate and condense."""

from collections import defaultdict

import numpy as np

from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.core.streams import LEVEL_DECIMALS
from idaes_heatint.thermo.isobars import Array

_STEPS = 110
_CORNERS = 60
_UTILITY_CORNERS = 24
# A compressor's least pressure ratio can call for more lift than the streams span.
_OVERSHOOT_K = 15.0
# Above the process, only an ORC has a use for levels, and it is not particular.
_HOT_STEP_K = 10.0


class TemperatureGrid:
    """An even grid over the plant's temperatures, within ``reach_C``, and the corners that matter most.

    A ``fineness`` below 1 gives that share of the levels.
    """

    def __init__(self, problem: CascadeProblem, reach_C: tuple[float, float], fineness: float = 1.0) -> None:
        offered = [stream for unit in problem.units for stream in unit.streams]
        coolants = [
            s for unit in problem.units for s in unit.streams if not (unit.heat_out_kW or unit.fills or unit.is_tank)
        ]
        demands = [s for unit in problem.units for s in unit.streams if unit.size_min == unit.size_max]
        process = [*problem.streams, *demands]
        low = min(s.shifted_C[0] for s in (*process, *offered)) - _OVERSHOOT_K
        high = max(*(s.shifted_C[1] for s in process), min((s.shifted_C[1] for s in coolants), default=low))
        low, high = max(low, reach_C[0]), min(high + _OVERSHOOT_K, reach_C[1])
        self._step = step = max(0.25, round(4 * (high - low) / (fineness * _STEPS)) / 4)
        self._fineness = fineness
        self._numbers = np.arange(np.ceil(low / step), np.floor(high / step) + 1)
        hottest = min(max((s.shifted_C[1] for s in offered), default=high), reach_C[1])
        self._hot = np.arange(np.ceil(high / _HOT_STEP_K), hottest / _HOT_STEP_K) * _HOT_STEP_K

        # A corner matters by the heat that is gained or lost within one step of it.
        weights: dict[float, float] = defaultdict(float)
        for stream in process:
            start, end = stream.shifted_C
            for corner in (start, end):
                weights[corner] += stream.duty_kW * step / max(end - start, step)
        self._corners = sorted(weights, key=lambda corner: -weights[corner])[: round(fineness * _CORNERS)]
        self._utility_corners = list(dict.fromkeys(c for s in offered for c in s.shifted_C))[:_UTILITY_CORNERS]

    def levels(self, coarseness: int = 1, hot: bool = False) -> Array:
        """Every ``coarseness``-th level and that share of the corners; with ``hot``, also levels above them."""
        even = self._numbers[self._numbers % coarseness == 0] * self._step
        corners = self._corners[: round(self._fineness * _CORNERS / coarseness)] + self._utility_corners
        return np.unique(np.concatenate([even, corners, self._hot if hot else []]).round(LEVEL_DECIMALS))
