"""The flexibility index of a linear model, with a proof that does not rest on the solver's word.

The feasible points are convex, so the worst is a corner of the range, and each corner is one linear programme. The
controls that HiGHS finds are put into the rows, which shows that the index is no lower. Its duals are summed into one
row without controls (Farkas's lemma), which shows that the index is no higher.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.flexibility.linear_rows import Array, LinearRows
from idaes_heatint.flexibility.sampling import Index, corners, values_at
from idaes_heatint.results.flexibility import Parameter
from idaes_heatint.solvers.matrix import MatrixSolver

# With more parameters, there are too many corners.
MOST_PARAMETERS = 14
# A scaled row may be broken by this much, ten times the solver's tolerance; and by the round-off of its terms.
_TOLERANCE, _ROUND_OFF = 1e-7, 1e-12
# Terms have cancelled if no more than this share of them is left.
_CANCELLED = 1e-9
# The two halves of the proof agree within this share of the index.
_AGREEMENT = 1e-6
_BADLY_SCALED = "Its coefficients lie too far apart in any units; replace a huge constant by the least that will do."


class _Solution(NamedTuple):
    """The controls, the value of one further variable, and a weight for each row."""

    controls: Array
    further: float
    weights: Array


class LinearIndex:
    """Solves and confirms the linear programmes of some rows, all of which must be at most zero."""

    def __init__(self, rows: LinearRows, parameters: Sequence[Parameter], deadline: Deadline) -> None:
        self._rows, self._parameters, self._deadline = rows, parameters, deadline
        self._entries = rows.on_controls.tocoo()
        self._sizes = abs(rows.on_controls)
        row_count, control_count = rows.on_controls.shape
        self._solver = MatrixSolver(
            np.concatenate([self._entries.row, np.arange(row_count)]),
            np.concatenate([self._entries.col, np.full(row_count, control_count)]),
            (row_count, control_count + 1),
        )

    def _solve(self, constants: Array, column: Array, cost: float, most: float) -> _Solution:
        """Minimise ``cost`` times a further variable from 0 to ``most``, which enters the rows as ``column``."""
        count = self._entries.shape[1]
        bounds = np.array([[-np.inf] * count + [0.0], [np.inf] * count + [most]])
        sides = np.array([np.full(len(constants), -np.inf), -constants])
        values = np.concatenate([self._entries.data, column])
        costs = np.append(np.zeros(count), cost)
        found = self._solver.solve(costs, values, bounds, sides, self._deadline.seconds_left)
        if self._deadline.passed:
            raise NoResultError("time ran out before every corner of the range was solved; allow more time.")
        if found is None:
            raise NoResultError(f"HiGHS could not solve the model. {_BADLY_SCALED}")
        columns, duals = found
        return _Solution(columns[:-1], float(columns[-1]), np.maximum(-duals, 0.0))

    def _are_met(self, controls: Array, moves: Array) -> bool:
        rows = self._rows
        residuals = rows.on_controls @ controls + rows.on_parameters @ moves + rows.constants
        terms = self._sizes @ np.abs(controls) + np.abs(rows.on_parameters) @ np.abs(moves) + rows.constant_sizes
        return bool((residuals <= _TOLERANCE + _ROUND_OFF * terms).all())

    def _without_controls(self, weights: Array) -> Array | None:
        """The weights, if the rows summed with them hold no control."""
        weights = np.where(weights > _ROUND_OFF * weights.max(initial=0), weights, 0.0)
        cancelled = np.abs(weights @ self._rows.on_controls) <= _CANCELLED * (weights @ self._sizes)
        return weights if cancelled.all() else None

    def controls_at(self, steps: Array) -> Array | None:
        """Scaled controls that meet the rows at a point; None if it is proven that there are none."""
        rows, moves = self._rows, self._moves(steps)
        constants = rows.constants + rows.on_parameters @ moves
        found = self._solve(constants, -np.ones(len(constants)), 1.0, np.inf)
        if self._are_met(found.controls, moves):
            return found.controls
        weights = self._without_controls(found.weights)
        if weights is None or weights @ constants <= _ROUND_OFF * (weights @ rows.constant_sizes):
            raise NoResultError(f"it could not be decided whether the model is feasible. {_BADLY_SCALED}")
        return None

    def _moves(self, steps: Array) -> Array:
        return np.array(list(values_at(self._parameters, steps).values()))

    def index(self, most: float) -> Index:
        """The index up to ``most``, if the nominal point is feasible. ``at_most`` is set only where it is proven."""
        rows, best = self._rows, Index(most)
        for corner in corners(len(self._parameters), 2**MOST_PARAMETERS, np.random.default_rng(0)):
            moves = self._moves(corner)
            column = rows.on_parameters @ moves
            # Deviations that cancel leave round-off, which no scale could bring into the solver's range.
            column[np.abs(column) <= _ROUND_OFF * (np.abs(rows.on_parameters) @ np.abs(moves))] = 0.0
            found = self._solve(rows.constants, column, -1.0, most)
            if not self._are_met(found.controls, found.further * moves):
                raise NoResultError(f"the solution of HiGHS breaks a constraint of the model. {_BADLY_SCALED}")
            if found.further < best.value * (1 - _ROUND_OFF):
                best = Index(max(found.further, 0.0), corner, self._at_most(found, column))
        return best

    def _at_most(self, found: _Solution, column: Array) -> float | None:
        weights = self._without_controls(found.weights)
        if weights is None or weights @ column <= 0:
            return None
        limit = float(-(weights @ self._rows.constants) / (weights @ column))
        return max(found.further, 0.0) if limit - found.further <= _AGREEMENT * max(found.further, 1e-3) else None
