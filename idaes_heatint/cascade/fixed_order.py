"""Solves a model with a moving cascade exactly.

While the corner temperatures keep their order, every row of the cascade is smooth and exact. So the model is
solved in one order, corners that press against each other swap places, and it is solved again.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.expr.numvalue import is_constant

from idaes_heatint.cascade.corners import PinchCandidate
from idaes_heatint.cascade.variable_temperature import VariableCascade
from idaes_heatint.solvers import Outcome, Status

TIE_K = 1e-4
_NO_SPAN_K = 0.01
# Rows are left out while they pass more than this share of the largest moving duty.
_SLACK = 0.15
_VIOLATION = 1e-6
# Corners swap if the objective would gain this share of itself for each kelvin.
_PRESSURE = 2e-6


def snapped(t_C: float, shift_K: float, levels_C: list[float]) -> float:
    """A solved temperature, moved exactly onto the shifted level that it touches; else it adds a level."""
    nearest = min((level - shift_K for level in levels_C), key=lambda other: abs(other - t_C))
    t_C = round(nearest, 7) if abs(nearest - t_C) < 2 * TIE_K else round(t_C, 6)
    levels_C.append(t_C + shift_K)
    return t_C


class OrderedSolve:
    """Improves a model that holds a moving cascade, one order of its corners at a time.

    Args:
        slack_K: By how much two corners may be out of order; below ``TIE_K``. Corners that the model's own
            equations keep equal would otherwise leave an interior-point solver no interior.
    """

    def __init__(self, cascade: VariableCascade, slack_K: float = 0.0) -> None:
        self._slack_K = slack_K
        self._cascade, self._corners = cascade, cascade.corners
        self._corners.refresh()
        self._rank = self._ranked(self._first_tie_break())
        self._kept: set[PinchCandidate] = set()
        self._pairs: list[tuple[int, int]] = []

    def _first_tie_break(self) -> NDArray[np.float64]:
        """Among equal temperatures heat is released before it is taken, and each segment runs upwards."""
        corners = self._corners
        flat = corners.low == corners.high
        place = np.zeros(len(corners.values))
        np.add.at(place, corners.low[flat], corners.sign[flat])
        place = np.where(corners.fixed, 0, np.sign(place))
        chained = ~flat & (corners.values[corners.high] - corners.values[corners.low] < TIE_K)
        anchored = np.isin(np.arange(len(place)), corners.low[flat]) | corners.fixed
        links = sorted(set(zip(corners.low[chained].tolist(), corners.high[chained].tolist(), strict=True)))
        for _ in links:
            for low, high in links:
                if anchored[low] != anchored[high]:
                    free, place_there = (high, place[low] + 1e-3) if anchored[low] else (low, place[high] - 1e-3)
                    place[free], anchored[free] = place_there, True
        return place

    def _ranked(self, tie_break: NDArray[Any]) -> NDArray[np.intp]:
        corners = self._corners
        order = np.argsort(corners.values)
        cluster = np.empty(len(order), dtype=int)
        apart = np.diff(corners.values[order]) > np.where(
            corners.fixed[order[1:]] & corners.fixed[order[:-1]], 0, TIE_K
        )
        cluster[order] = np.concatenate([[0], np.cumsum(apart)])
        return np.argsort(np.lexsort((tie_break, cluster)))

    def _above(self, row: PinchCandidate, mask: NDArray[np.bool_]) -> Any:
        corners = self._corners
        whole, spanning = corners.sides(row, self._rank)
        here, constant, slope, terms = corners.temperatures[row.corner], 0.0, 0.0, []
        for number in np.flatnonzero((whole | spanning) & mask).tolist():
            duty = int(corners.sign[number]) * corners.segments[number].duty_kW
            low, high = corners.low[number], corners.high[number]
            top, span = corners.temperatures[high], corners.temperatures[high] - corners.temperatures[low]
            if whole[number]:
                terms.append(duty)
            elif not (corners.fixed[low] and corners.fixed[high]):
                terms.append(duty * (top - here) / pyo.sqrt(span**2 + _NO_SPAN_K**2))
            elif is_constant(duty):
                constant, slope = constant + duty * top / span, slope + duty / span
            else:
                terms.append(duty * (top - here) / span)
        return sum(terms, constant - slope * here if slope else constant)

    def _write(self) -> Any:
        corners, rank = self._corners, self._rank
        moving = ~(corners.fixed[corners.low] & corners.fixed[corners.high])
        # Between zones, what a row would pass is not known without its transfers.
        limit = _SLACK * np.abs(corners.duties[moving]).max(initial=0) if self._cascade.zones.count == 1 else np.inf
        self._kept |= {
            row for row, heat in zip(corners.rows, self._cascade.passed_now(rank), strict=True) if heat <= limit
        }
        block = self._cascade.write_rows(sorted(self._kept), rank, self._above)
        # Only the corners of rows need to keep their place among the others.
        posts = sorted({row.corner for row in self._kept}, key=lambda corner: rank[corner])
        pairs, order = set(pairwise(posts)), np.argsort(rank).tolist()
        for lower, upper in pairwise([None, *posts, None]):
            between = order[0 if lower is None else rank[lower] + 1 : None if upper is None else rank[upper]]
            fixed = [corner for corner in between if corners.fixed[corner]]
            free = [corner for corner in between if not corners.fixed[corner]]
            pairs |= {(lower, corner) for corner in free + fixed[:1] if lower is not None}
            pairs |= {(corner, upper) for corner in free + fixed[-1:] if upper is not None}
        self._pairs = sorted((a, b) for a, b in pairs if not (corners.fixed[a] and corners.fixed[b]))
        # A segment's ends keep their order by themselves, and are equal whenever it has no duty.
        joined = self._joined()
        self._pairs = [(a, b) for a, b in self._pairs if joined[a] != joined[b]]
        block.order = pyo.Constraint(
            self._pairs, rule=lambda _, a, b: corners.temperatures[b] >= corners.temperatures[a] - self._slack_K
        )
        return block

    def _joined(self) -> list[int]:
        """For each corner, a label that it shares with the moving corners of the same chain of segments."""
        corners = self._corners
        label = list(range(len(corners.values)))
        for low, high in set(zip(corners.low.tolist(), corners.high.tolist(), strict=True)):
            if not (corners.fixed[low] or corners.fixed[high]):
                label = [label[low] if each == label[high] else each for each in label]
        return label

    def _swap(self, pressed: list[tuple[int, int]]) -> bool:
        """Let corners pass each other where that leaves the present point feasible."""
        corners, swapped = self._corners, False
        floor = -_VIOLATION * self._cascade.scale_kW * 100
        for lower, upper in pressed:
            if self._rank[lower] > self._rank[upper]:
                continue
            mover, anchor, step = (upper, lower, -0.5) if corners.fixed[lower] else (lower, upper, 0.5)
            place = self._rank.astype(float)
            place[mover] = place[anchor] + step
            # Segments without duty travel with their other end.
            for _ in range(len(corners.segments)):
                crossed = place[corners.low] > place[corners.high]
                if not crossed.any():
                    break
                lead, follow = (corners.low, corners.high) if step > 0 else (corners.high, corners.low)
                place[follow[crossed]] = place[lead[crossed]] + 1e-3 * step
            rank = self._ranked(place)
            if rank[lower] > rank[upper] and self._cascade.passed_now(rank).min() >= floor:
                self._rank, swapped = rank, True
        return swapped

    def run(self, model: Any, solve: Callable[[], Outcome], max_rounds: int, gain: float) -> Outcome:
        """Solve until a round gains less than the share ``gain``. The model ends at the best feasible point.

        Returns:
            The outcome of the best round; if none was solved, that of the last.
        """
        corners = self._corners
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        own_suffix = model.component("dual") is None
        if own_suffix:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        best, best_value = None, np.inf
        for _ in range(max_rounds):
            block = self._write()
            before = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
            model.dual.clear()
            outcome = solve()
            if not outcome.solved:
                break
            corners.refresh()
            rank, value = self._ranked(self._rank), int(objective.sense) * pyo.value(objective)
            passed = self._cascade.passed_now(rank)
            floor = -_VIOLATION * self._cascade.scale_kW
            violated = {row for row, heat in zip(corners.rows, passed, strict=True) if heat < floor} - self._kept
            if violated or value > best_value:
                for variable, number in before:
                    variable.set_value(number, skip_validation=True)
                corners.refresh()
                self._kept |= violated
                if violated:
                    outcome = Outcome(Status.WORK_LIMIT, False, "the rounds ended before every row held")
                    continue
                break
            gained, best, best_value, self._rank = best_value - value, outcome, value, rank
            force = {pair: abs(model.dual.get(block.order[pair], 0.0)) for pair in self._pairs}
            pressed = [
                (a, b)
                for a, b in sorted(force, key=lambda pair: -force[pair])
                if force[a, b] > _PRESSURE * abs(value) and corners.values[b] - corners.values[a] < TIE_K
            ]
            if gained < gain * abs(value) or not self._swap(pressed):
                break
        if own_suffix:
            model.del_component("dual")
        return best or outcome
