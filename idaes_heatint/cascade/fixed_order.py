"""Solves a model with a variable-temperature cascade exactly.

While the corners keep their order, the residual heat at every pinch candidate is smooth and exact. So the model is
solved in one order, corners that press against each other swap places, and it is solved again.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.expr.numvalue import is_constant

from idaes_heatint.cascade.corners import PinchCandidate
from idaes_heatint.cascade.variable_temperature import VariableCascade
from idaes_heatint.solvers import Outcome, Status

# Corners that are closer than this count as equally hot.
TIE_K = 1e-4
# A variable span is rounded off at about this width, so that it can be divided by.
_LEAST_SPAN_K = 0.01
# A pinch candidate gets no constraint while its residual heat is above this share of the largest variable duty.
_AMPLE_RESIDUAL = 0.15
# How far the residual heat may be below zero, as a share of the cascade's scale; and how many times that at a swap.
_RESIDUAL_TOLERANCE = 1e-6
_SWAP_TOLERANCE_FACTOR = 100
# Corners swap if the objective would gain this share of itself for each kelvin.
_LEAST_PRESSURE = 2e-6
# A step in a sorting key that puts one corner right beside another, short of any third.
_NUDGE = 1e-3
# Solved temperatures are rounded to so many decimals, and to one more if they lie on a level.
_DECIMALS = 6


class _CornerPair(NamedTuple):
    """Two corners, of which ``upper`` must stay at least as hot as ``lower``."""

    lower: int
    upper: int


def snapped(t_C: float, shift_K: float, levels_C: list[float]) -> float:
    """A solved temperature, °C, moved exactly onto the shifted level that it touches, if there is one.

    Args:
        t_C: As the solver gave it.
        shift_K: What turns it into a shifted temperature.
        levels_C: The shifted temperatures so far. That of the result is appended.
    """
    nearest_C = min((level_C - shift_K for level_C in levels_C), key=lambda other_C: abs(other_C - t_C))
    if abs(nearest_C - t_C) < 2 * TIE_K:
        t_C = round(nearest_C, _DECIMALS + 1)
    else:
        t_C = round(t_C, _DECIMALS)
    levels_C.append(t_C + shift_K)
    return t_C


@contextmanager
def _own_duals(model: Any) -> Iterator[None]:
    """Let the model receive duals. If it has a suffix for them already, that gets its entries back."""
    had_duals = model.component("dual") is not None
    if not had_duals:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    entries = list(model.dual.items())
    try:
        yield
    finally:
        model.dual.clear()
        model.dual.update(entries)
        if not had_duals:
            model.del_component("dual")


class OrderedSolve:
    """Improves a model that holds a variable-temperature cascade, one order of its corners at a time.

    Args:
        cascade: Its inequalities are written anew for each order.
        slack_K: By how much two corners may be out of order; below ``TIE_K``. Corners that the model's own
            equations keep equal would otherwise leave an interior-point solver no interior.
    """

    def __init__(self, cascade: VariableCascade, slack_K: float = 0.0) -> None:
        self._slack_K = slack_K
        self._cascade = cascade
        self._corners = cascade.corners
        self._corners.refresh()
        self._rank = self._ranked(self._first_tie_break())
        # The pinch candidates that have a constraint. Once one has, it keeps it.
        self._constrained: set[PinchCandidate] = set()

    def _first_tie_break(self) -> NDArray[np.float64]:
        """A sorting key for equally hot corners: heat is released above where it is taken, and segments run upwards."""
        corners = self._corners
        isothermal = corners.low == corners.high
        key = np.zeros(len(corners.values))
        np.add.at(key, corners.low[isothermal], corners.sign[isothermal])
        key = np.where(corners.fixed, 0, np.sign(key))
        has_key = np.isin(np.arange(len(key)), corners.low[isothermal]) | corners.fixed

        # Segments that have no span at present pass a key on from one end to the other, along whole chains.
        collapsed = ~isothermal & (corners.values[corners.high] - corners.values[corners.low] < TIE_K)
        links = sorted(set(zip(corners.low[collapsed].tolist(), corners.high[collapsed].tolist(), strict=True)))
        for _ in links:
            for low, high in links:
                if has_key[low] and not has_key[high]:
                    key[high] = key[low] + _NUDGE
                    has_key[high] = True
                elif has_key[high] and not has_key[low]:
                    key[low] = key[high] - _NUDGE
                    has_key[low] = True
        return key

    def _ranked(self, tie_break: NDArray[Any]) -> NDArray[np.intp]:
        """The rank of each corner by its present temperature, and among equally hot ones by a sorting key."""
        corners = self._corners
        order = np.argsort(corners.values)
        both_fixed = corners.fixed[order[1:]] & corners.fixed[order[:-1]]
        is_apart = np.diff(corners.values[order]) > np.where(both_fixed, 0, TIE_K)
        cluster = np.empty(len(order), dtype=int)
        cluster[order] = np.concatenate([[0], np.cumsum(is_apart)])
        return np.argsort(np.lexsort((tie_break, cluster)))

    def _heat_above(self, place: PinchCandidate, mask: NDArray[np.bool_]) -> Any:
        """The net heat of some segments above a place, kW, while the corners keep their present order."""
        corners = self._corners
        above, across = corners.above_and_across(place, self._rank)
        here = corners.temperatures[place.corner]
        terms = []
        # Segments that are wholly fixed add up to constant - slope * here.
        constant = slope = 0.0
        for segment in np.flatnonzero((above | across) & mask).tolist():
            duty = int(corners.sign[segment]) * corners.segments[segment].duty_kW
            if above[segment]:
                terms.append(duty)
                continue
            low, high = corners.low[segment], corners.high[segment]
            top = corners.temperatures[high]
            span = top - corners.temperatures[low]
            if not (corners.fixed[low] and corners.fixed[high]):
                terms.append(duty * (top - here) / pyo.sqrt(span**2 + _LEAST_SPAN_K**2))
            elif is_constant(duty):
                constant += duty * top / span
                slope += duty / span
            else:
                terms.append(duty * (top - here) / span)
        return sum(terms, constant - slope * here if slope else constant)

    def _candidates_near_pinch(self) -> set[PinchCandidate]:
        corners = self._corners
        if self._cascade.zones.count > 1:
            # The residual heat of one zone is not known without its transfers.
            return set(corners.pinch_candidates)
        ample_kW = _AMPLE_RESIDUAL * np.abs(corners.duties[~corners.has_fixed_ends]).max(initial=0)
        residuals_kW = self._cascade.residual_heat(self._rank)
        return {place for place, kW in zip(corners.pinch_candidates, residuals_kW, strict=True) if kW <= ample_kW}

    def _chain_labels(self) -> list[int]:
        """For each corner, a label that it shares with the variable corners of the same chain of segments."""
        corners = self._corners
        labels = list(range(len(corners.values)))
        for low, high in set(zip(corners.low.tolist(), corners.high.tolist(), strict=True)):
            if not (corners.fixed[low] or corners.fixed[high]):
                labels = [labels[low] if label == labels[high] else label for label in labels]
        return labels

    def _pairs_to_order(self) -> list[_CornerPair]:
        """The pairs that keep each constrained corner in its place. The others may mix between two such corners."""
        fixed, rank = self._corners.fixed, self._rank
        coldest_first = np.argsort(rank).tolist()
        constrained = sorted({place.corner for place in self._constrained}, key=lambda corner: rank[corner])
        pairs = set(pairwise(constrained))
        for lower, upper in pairwise([None, *constrained, None]):
            start = 0 if lower is None else rank[lower] + 1
            end = len(coldest_first) if upper is None else rank[upper]
            # Of the fixed corners in between, only the nearest needs a constraint.
            fixed_between = [corner for corner in coldest_first[start:end] if fixed[corner]]
            free_between = [corner for corner in coldest_first[start:end] if not fixed[corner]]
            if lower is not None:
                pairs |= {(lower, corner) for corner in free_between + fixed_between[:1]}
            if upper is not None:
                pairs |= {(corner, upper) for corner in free_between + fixed_between[-1:]}
        # A segment's ends keep their order by themselves, and are equal whenever it has no duty.
        chain = self._chain_labels()
        return [
            _CornerPair(lower, upper)
            for lower, upper in sorted(pairs)
            if not (fixed[lower] and fixed[upper]) and chain[lower] != chain[upper]
        ]

    def _write_constraints(self) -> Any:
        """Write the cascade for the present order, and return the constraint that keeps this order."""
        temperatures = self._corners.temperatures
        self._constrained |= self._candidates_near_pinch()
        block = self._cascade.write_rows(sorted(self._constrained), self._rank, self._heat_above)
        block.order = pyo.Constraint(
            [tuple(pair) for pair in self._pairs_to_order()],
            rule=lambda _, lower, upper: temperatures[upper] >= temperatures[lower] - self._slack_K,
            doc="By lower and upper corner: T_upper >= T_lower - slack",
        )
        return block.order

    def _pressed_pairs(self, model: Any, order: Any, value: float) -> list[_CornerPair]:
        """The pairs that touch and whose dual says that passing each other would gain, the largest dual first."""
        values_K = self._corners.values
        duals = {_CornerPair(*pair): abs(model.dual.get(row, 0.0)) for pair, row in order.items()}
        return [
            pair
            for pair in sorted(duals, key=lambda pair: -duals[pair])
            if duals[pair] > _LEAST_PRESSURE * abs(value) and values_K[pair.upper] - values_K[pair.lower] < TIE_K
        ]

    def _rank_after_swap(self, pair: _CornerPair) -> NDArray[np.intp]:
        """The ranks once the lower corner has moved just above the upper; or, if it is fixed, the upper below it."""
        corners = self._corners
        key = self._rank.astype(float)
        if corners.fixed[pair.lower]:
            step = -0.5
            key[pair.upper] = key[pair.lower] + step
            leading, following = corners.high, corners.low
        else:
            step = 0.5
            key[pair.lower] = key[pair.upper] + step
            leading, following = corners.low, corners.high
        # An end that passes the other end of its own segment pushes that along.
        for _ in corners.segments:
            crossed = key[corners.low] > key[corners.high]
            if not crossed.any():
                break
            key[following[crossed]] = key[leading[crossed]] + _NUDGE * step
        return self._ranked(key)

    def _swap(self, pressed: list[_CornerPair]) -> bool:
        """Let corners pass each other where that leaves the present point feasible. Return whether any did."""
        least_kW = -_RESIDUAL_TOLERANCE * self._cascade.scale_kW * _SWAP_TOLERANCE_FACTOR
        swapped = False
        for pair in pressed:
            if self._rank[pair.lower] > self._rank[pair.upper]:
                continue
            rank = self._rank_after_swap(pair)
            if rank[pair.lower] > rank[pair.upper] and self._cascade.residual_heat(rank).min() >= least_kW:
                self._rank = rank
                swapped = True
        return swapped

    def _newly_violated(self, rank: NDArray[np.intp]) -> set[PinchCandidate]:
        """The pinch candidates without a constraint whose residual heat is negative at present."""
        least_kW = -_RESIDUAL_TOLERANCE * self._cascade.scale_kW
        residuals_kW = zip(self._corners.pinch_candidates, self._cascade.residual_heat(rank), strict=True)
        return {place for place, kW in residuals_kW if kW < least_kW} - self._constrained

    def _restore(self, values: list[tuple[Any, float | None]]) -> None:
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        self._corners.refresh()

    def run(self, model: Any, solve: Callable[[], Outcome], max_rounds: int, gain: float) -> Outcome:
        """Solve in one order after another. The model ends at the best feasible point.

        Args:
            model: Holds the cascade and one objective.
            solve: Solves the model once, and loads the solution with its duals.
            max_rounds: How often it may be called.
            gain: Stop once a round improves the objective by less than this share.

        Returns:
            The outcome of the best round; if none was solved, that of the last.
        """
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        with _own_duals(model):
            return self._rounds(model, objective, solve, max_rounds, gain)

    def _rounds(
        self, model: Any, objective: Any, solve: Callable[[], Outcome], max_rounds: int, gain: float
    ) -> Outcome:
        best, best_value = None, np.inf
        for _ in range(max_rounds):
            order = self._write_constraints()
            start = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
            model.dual.clear()
            outcome = solve()
            if not outcome.solved:
                break
            self._corners.refresh()
            rank = self._ranked(self._rank)
            value = int(objective.sense) * pyo.value(objective)
            if violated := self._newly_violated(rank):
                self._restore(start)
                self._constrained |= violated
                outcome = Outcome(Status.WORK_LIMIT, False, "the rounds ended before every row held")
                continue
            if value > best_value:
                self._restore(start)
                break
            gained = best_value - value
            best, best_value = outcome, value
            self._rank = rank
            if gained < gain * abs(value) or not self._swap(self._pressed_pairs(model, order, value)):
                break
        return best or outcome
