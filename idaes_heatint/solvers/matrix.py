"""HiGHS on a sequence of linear programmes with one pattern of coefficients, given as arrays."""

import highspy
import numpy as np
from numpy.typing import NDArray

from idaes_heatint.solvers.highs import Array, confirm, new_highs, row_scales, run

# The codes of HiGHS for the format of a matrix and the sense of an objective.
_BY_COLUMN, _MINIMISE = 1, 1


class MatrixSolver:
    """Each solve starts from the basis of the last. A search that solves thousands would wait for Pyomo.

    Args:
        rows: The row of each coefficient; likewise ``columns``.
        shape: The numbers of rows and of columns.
    """

    def __init__(self, rows: NDArray[np.intp], columns: NDArray[np.intp], shape: tuple[int, int]) -> None:
        self._highs = new_highs({"presolve": "off", "primal_feasibility_tolerance": 1e-8})
        self._shape, self._order = shape, np.argsort(columns, kind="stable")
        self._starts = np.searchsorted(columns[self._order], np.arange(shape[1])).astype(np.int32)
        self._rows = rows[self._order].astype(np.int32)
        self._continuous = np.zeros(shape[1], dtype=np.int32)
        self._basis = None

    def solve(
        self, costs: Array, values: Array, bounds: Array, sides: Array, time_limit_s: float
    ) -> tuple[Array, Array] | None:
        """The best columns and the duals of the rows; None if no optimum was found.

        Args:
            values: The coefficients, in the order of the pattern.
            bounds: The lower and the upper ones of the columns; ``sides`` likewise of the rows.
        """
        highs, ordered = self._highs, values[self._order]
        scales = row_scales(self._rows, ordered, self._shape[0])
        if np.isnan(scales).any():
            return None
        matrix = self._starts, self._rows, ordered * scales[self._rows], self._continuous
        row_count, column_count = self._shape
        header = column_count, row_count, len(values), _BY_COLUMN, _MINIMISE, 0.0
        status = highs.passModel(*header, costs, *bounds, *(sides * scales), *matrix)
        if status == highspy.HighsStatus.kError:
            return None
        if self._basis is not None and highs.setBasis(self._basis) == highspy.HighsStatus.kError:
            self._basis = None
        confirm(highs.setOptionValue("time_limit", highs.getRunTime() + min(time_limit_s, 1e9)), "take a time limit")
        run(highs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            if self._basis is None:
                return None
            # A stale basis can mislead it, so it starts afresh once.
            self._basis = None
            return self.solve(costs, values, bounds, sides, time_limit_s)
        self._basis, solution = highs.getBasis(), highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual) * scales
