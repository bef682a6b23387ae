"""HiGHS on a Pyomo block, kept in memory so that columns can be added and solves start warm."""

from collections.abc import Iterable, Sequence
from importlib import metadata
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn

from idaes_heatint.core.progress import without_collection
from idaes_heatint.solvers.status import Outcome, Status

_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kModelEmpty: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kTimeLimit: Status.TIME_LIMIT,
    highspy.HighsModelStatus.kSolutionLimit: Status.WORK_LIMIT,
}


def linear_solver_name() -> str:
    """Name and version of the solver of linear and mixed-integer models."""
    return f"highs {metadata.version('highspy')}"


class LinearSolver:
    """A snapshot of a linear block with one objective to minimise, in HiGHS.

    Pyomo's own persistent interface rebuilds every constraint that a new column touches, which costs far
    more than the solve when thousands of candidates are tried.
    """

    @without_collection
    def __init__(self, block: Any, **options: Any) -> None:
        self._highs = highs = highspy.Highs()
        for key, value in {"output_flag": False, "mip_rel_gap": 1e-6, **options}.items():
            highs.setOptionValue(key, value)
        variables = [v for v in block.component_data_objects(pyo.Var) if not v.fixed]
        self._columns = ComponentMap((variable, number) for number, variable in enumerate(variables))
        bounds = np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2)
        lower, upper = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T
        highs.addVars(len(variables), lower, upper)
        integers = self.columns(v for v in variables if v.is_integer())
        self._has_integers = len(integers) > 0
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))

        self._rows = {}
        starts, columns, coefficients, sides = [], [], [], []  # type: ignore[var-annotated]
        for number, constraint in enumerate(block.component_data_objects(pyo.Constraint, active=True)):
            self._rows[constraint] = number
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = self._linear(body, constraint)
            starts.append(len(columns))
            columns += [self._columns[v] for v in terms.linear_vars]
            coefficients += terms.linear_coefs
            sides.append(
                (
                    -np.inf if low is None else low - terms.constant,
                    np.inf if high is None else high - terms.constant,
                )
            )
        self._sides = low, high = np.array(sides, dtype=float).reshape(-1, 2).T
        highs.addRows(len(starts), low, high, len(columns), starts, columns, coefficients)

        (objective,) = block.component_data_objects(pyo.Objective, active=True)
        self.set_objective(objective.expr)

    @staticmethod
    def _linear(expression: Any, owner: Any) -> Any:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise ValueError(f"{owner} is not linear.")
        return terms

    def columns(self, variables: Iterable[Any]) -> NDArray[np.int32]:
        """The column numbers of variables that are not fixed."""
        return np.array([self._columns[v] for v in variables], dtype=np.int32)

    def rows(self, constraints: Iterable[Any]) -> NDArray[np.int32]:
        """The row numbers of constraints."""
        return np.array([self._rows[c] for c in constraints], dtype=np.int32)

    def add_column(self, rows: NDArray[np.int32], coefficients: ArrayLike, upper: float = np.inf) -> int:
        """Add a variable that is not negative and costs nothing, and return its number."""
        self._highs.addCol(0.0, 0.0, upper, len(rows), rows, coefficients)
        return int(self._highs.getNumCol()) - 1

    def add_row(self, columns: Sequence[int], coefficients: Sequence[float], lower: float, upper: float) -> int:
        """Add a constraint, and return its number."""
        self._highs.addRow(
            lower, upper, len(columns), np.array(columns, dtype=np.int32), np.array(coefficients, dtype=float)
        )
        return int(self._highs.getNumRow()) - 1

    def drop_added(self) -> None:
        """Remove the columns and rows that are not the block's."""
        rows = np.arange(len(self._rows), self._highs.getNumRow(), dtype=np.int32)
        columns = np.arange(len(self._columns), self._highs.getNumCol(), dtype=np.int32)
        self._highs.deleteRows(len(rows), rows)
        self._highs.deleteCols(len(columns), columns)

    def set_objective(self, expression: Any) -> None:
        """Minimise another linear expression of the block's variables."""
        terms = self._linear(expression, "the objective")
        costs = np.zeros(len(self._columns))
        costs[self.columns(terms.linear_vars)] = terms.linear_coefs
        self.set_costs(np.arange(len(costs), dtype=np.int32), costs)
        self._highs.changeObjectiveOffset(terms.constant)

    def keep_at_most(self, expression: Any, upper: float) -> None:
        """Add a limit on a linear expression of the block's variables."""
        terms = self._linear(expression, "a limit")
        self.add_row(self.columns(terms.linear_vars).tolist(), terms.linear_coefs, -np.inf, upper - terms.constant)

    def set_costs(self, columns: NDArray[np.int32], costs: ArrayLike) -> None:
        """Change objective coefficients."""
        self._highs.changeColsCost(len(columns), columns, np.asarray(costs, dtype=float))

    def set_bounds(self, column: int, lower: float, upper: float) -> None:
        """Change the bounds of a variable."""
        self._highs.changeColBounds(column, lower, upper)

    def set_sides(self, row: int, lower: float, upper: float) -> None:
        """Change the bounds of a constraint's linear part."""
        self._highs.changeRowBounds(row, lower, upper)

    def shift_sides(self, rows: NDArray[np.int32], shifts: ArrayLike) -> None:
        """Set the bounds of the block's own constraints to those that they had at first, plus these amounts."""
        low, high = self._sides[:, rows] + np.asarray(shifts)
        self._highs.changeRowsBounds(len(rows), rows, low, high)

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        """Change one coefficient of a constraint."""
        self._highs.changeCoeff(row, column, value)

    def start_from(self, values: Sequence[tuple[Any, float]]) -> None:
        """Suggest values of some variables; HiGHS completes them to a first solution if it can."""
        self._highs.setSolution(len(values), self.columns(v for v, _ in values), [x for _, x in values])

    def solve(self, time_limit_s: float) -> Outcome:
        """Solve, from the last basis if there is one."""
        highs = self._highs
        # HiGHS counts an LP's time over all its solves.
        spent = 0.0 if self._has_integers else highs.getRunTime()
        highs.setOptionValue("time_limit", spent + min(time_limit_s, 1e9))
        highs.run()
        if highs.getModelStatus() not in _STATUS:
            # A stale basis can mislead it, and presolve cannot tell unbounded from infeasible.
            highs.clearSolver()
            highs.setOptionValue("presolve", "off")
            highs.run()
        status = _STATUS.get(highs.getModelStatus(), Status.FAILED)
        if status == Status.OPTIMAL and not self._has_integers:
            objective = highs.getObjectiveValue()
            return Outcome(status, True, "HiGHS found the optimum", objective, objective)
        info, message = (
            highs.getInfo(),
            f"HiGHS ended with '{highs.modelStatusToString(highs.getModelStatus())}'",
        )
        stopped = status in (Status.OPTIMAL, Status.TIME_LIMIT, Status.WORK_LIMIT)
        if stopped and info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            bound = info.mip_dual_bound if self._has_integers and np.isfinite(info.mip_dual_bound) else None
            return Outcome(status, True, message, info.objective_function_value, bound)
        return Outcome(status, False, message)

    def solution(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The value of every column, and the rise of the objective with the right side of every row."""
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def load(self) -> None:
        """Write the solution into the block's variables."""
        values, _ = self.solution()
        for variable, column in self._columns.items():
            variable.set_value(float(values[column]), skip_validation=True)
