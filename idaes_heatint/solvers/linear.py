"""HiGHS on a Pyomo block, kept in memory so that columns can be added and solves start warm."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn

from idaes_heatint.core.progress import Deadline, progress, without_collection
from idaes_heatint.solvers.highs import (
    DROPPED,
    INFINITE,
    REJECTED,
    confirm,
    is_round_off,
    new_highs,
    out_of_range,
    row_scales,
    run,
)
from idaes_heatint.solvers.status import Outcome, Status

# A variable with its lower and upper bound.
Bounds = tuple[Any, float, float | None]

# In the slope scaling of fixed charges: the most rounds, the share from which a choice counts as used, and the least
# share over which a charge is spread.
_RESCALINGS, _USED_SHARE, _LEAST_SPREAD_SHARE = 15, 1e-6, 1e-3
# The tolerance of HiGHS on a row.
_FEASIBLE = 1e-7
_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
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

    Raises:
        NoResultError: From any method, if HiGHS refuses a call, or a coefficient is beyond its range.
    """

    @without_collection
    def __init__(self, block: Any, relaxed: Any = False, **options: Any) -> None:
        self._highs = new_highs({"mip_rel_gap": 1e-6, **options})
        self._add_variables([v for v in block.component_data_objects(pyo.Var) if not v.fixed])
        self._relax(relaxed)
        self._add_constraints(list(block.component_data_objects(pyo.Constraint, active=True)))
        (objective,) = block.component_data_objects(pyo.Objective, active=True)
        if objective.sense != pyo.minimize:
            raise ValueError(f"{objective} must be minimised.")
        self.set_objective(objective.expr)

    def _add_variables(self, variables: Sequence[Any]) -> None:
        self._columns = ComponentMap((variable, number) for number, variable in enumerate(variables))
        bounds = np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2)
        lower, upper = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T
        confirm(self._highs.addVars(len(variables), lower, upper), "take the bounds of the variables")
        self._integers = self.columns(v for v in variables if v.is_integer())

    def _add_constraints(self, constraints: Sequence[Any]) -> None:
        self._rows = {constraint: number for number, constraint in enumerate(constraints)}
        starts: list[int] = []
        columns: list[int] = []
        coefficients: list[float] = []
        sides = np.tile([[-np.inf], [np.inf]], len(constraints))
        for number, constraint in enumerate(constraints):
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = self._linear(body, constraint)
            starts.append(len(columns))
            columns += [self._columns[v] for v in terms.linear_vars]
            coefficients += terms.linear_coefs
            if low is not None:
                sides[0, number] = low - terms.constant
            if high is not None:
                sides[1, number] = high - terms.constant
        values = np.array(coefficients, dtype=float)
        rows = np.repeat(np.arange(len(starts)), np.diff([*starts, len(columns)]))
        # HiGHS sees each row times its scale, which is 1 unless the row would lose a coefficient.
        self._scales, self._sides = row_scales(rows, values, len(starts)), sides
        for number in np.flatnonzero(np.isnan(self._scales)).tolist():
            raise out_of_range(f"the constraint {constraints[number].name}", values[rows == number])
        self._largest = np.zeros(len(starts))
        np.maximum.at(self._largest, rows, np.abs(values))
        low, high = sides * self._scales
        status = self._highs.addRows(len(starts), low, high, len(columns), starts, columns, values * self._scales[rows])
        confirm(status, "take the constraints")

    def _scaled(self, rows: NDArray[np.int32], coefficients: ArrayLike) -> NDArray[np.float64]:
        """New coefficients of existing rows, as HiGHS must see them."""
        given = np.asarray(coefficients, dtype=float)
        values = given * self._scales[rows]
        sizes = np.abs(values)
        fitting = (sizes > DROPPED) & (sizes < REJECTED)
        if not fitting.all():
            negligible = is_round_off(sizes, self._largest[rows] * self._scales[rows])
            if not (fitting | negligible).all():
                raise out_of_range("a variable of the linear model", given)
        return values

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
        confirm(self._highs.addCol(0.0, 0.0, upper, len(rows), rows, self._scaled(rows, coefficients)), "add a column")
        return int(self._highs.getNumCol()) - 1

    def add_row(self, columns: Sequence[int], coefficients: Sequence[float], lower: float, upper: float) -> int:
        """Add a constraint, and return its number."""
        values = np.array(coefficients, dtype=float)
        (scale,) = row_scales(np.zeros(len(values), dtype=int), values, 1)
        if np.isnan(scale):
            raise out_of_range("an added constraint", values)
        numbers = np.array(columns, dtype=np.int32)
        confirm(self._highs.addRow(scale * lower, scale * upper, len(numbers), numbers, scale * values), "add a row")
        self._scales = np.append(self._scales, scale)
        self._largest = np.append(self._largest, np.abs(values).max(initial=0))
        return int(self._highs.getNumRow()) - 1

    def drop_added(self) -> None:
        """Remove the columns and rows that are not the block's."""
        rows = np.arange(len(self._rows), self._highs.getNumRow(), dtype=np.int32)
        columns = np.arange(len(self._columns), self._highs.getNumCol(), dtype=np.int32)
        confirm(self._highs.deleteRows(len(rows), rows), "delete rows")
        confirm(self._highs.deleteCols(len(columns), columns), "delete columns")
        self._scales = self._scales[: len(self._rows)]
        self._largest = self._largest[: len(self._rows)]

    def set_objective(self, expression: Any) -> None:
        """Minimise another linear expression of the block's variables."""
        terms = self._linear(expression, "the objective")
        costs = np.zeros(len(self._columns))
        costs[self.columns(terms.linear_vars)] = terms.linear_coefs
        self.set_costs(np.arange(len(costs), dtype=np.int32), costs)
        confirm(self._highs.changeObjectiveOffset(terms.constant), "change the objective")

    def keep_at_most(self, expression: Any, upper: float) -> None:
        """Add a limit on a linear expression of the block's variables."""
        terms = self._linear(expression, "a limit")
        self.add_row(self.columns(terms.linear_vars).tolist(), terms.linear_coefs, -np.inf, upper - terms.constant)

    def set_costs(self, columns: NDArray[np.int32], costs: ArrayLike) -> None:
        """Change objective coefficients."""
        values = np.asarray(costs, dtype=float)
        if not (np.abs(values) < INFINITE).all():
            raise out_of_range("the objective", values)
        confirm(self._highs.changeColsCost(len(columns), columns, values), "change costs")

    def set_bounds(self, column: int, lower: float, upper: float) -> None:
        """Change the bounds of a variable."""
        confirm(self._highs.changeColBounds(column, lower, upper), "change the bounds of a variable")

    def set_sides(self, row: int, lower: float, upper: float) -> None:
        """Change the bounds of a constraint's linear part."""
        scale = self._scales[row]
        confirm(self._highs.changeRowBounds(row, scale * lower, scale * upper), "change the bounds of a row")

    def shift_sides(self, rows: NDArray[np.int32], shifts: ArrayLike) -> None:
        """Set the bounds of the block's own constraints to those that they had at first, plus these amounts."""
        low, high = (self._sides[:, rows] + np.asarray(shifts)) * self._scales[rows]
        confirm(self._highs.changeRowsBounds(len(rows), rows, low, high), "change the bounds of rows")

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        """Change one coefficient of a constraint."""
        scaled = value * self._scales[row]
        if not DROPPED < abs(scaled) < REJECTED:
            (scaled,) = self._scaled(np.array([row], dtype=np.int32), [value])
        confirm(self._highs.changeCoeff(row, column, scaled), "change a coefficient")

    def start_from(self, values: Sequence[tuple[Any, float]]) -> None:
        """Suggest values of some variables; HiGHS completes them to a first solution if it can."""
        status = self._highs.setSolution(len(values), self.columns(v for v, _ in values), [x for _, x in values])
        if status == highspy.HighsStatus.kError:
            progress.debug("HiGHS refused a suggested start, and starts by itself.")

    def narrow_charges(self, choices: Sequence[Any], deadline: Deadline, keep_all: bool) -> None:
        """Find a start for binaries that switch a fixed charge on, where their relaxation is too weak to guide.

        Each charge is spread over the share that the last relaxation used, until the choices settle. Unless
        ``keep_all``, those that no relaxation used are closed.
        """
        columns = self.columns(choices)
        charges = np.array(self._highs.getLp().col_cost_)[columns]
        costs = charges.copy()
        ever_used = np.zeros(len(columns), dtype=bool)
        best, least_total = None, np.inf
        self._relax(True)
        for _ in range(_RESCALINGS):
            outcome = self.solve(deadline.seconds_left)
            if not outcome.solved:
                break
            shares = self.solution()[0][columns]
            used = shares > _USED_SHARE
            ever_used |= used
            # The objective with the whole charge of each choice that is used at all.
            total = (outcome.objective or 0.0) - costs @ shares + charges @ used
            if total < least_total:
                best, least_total = used, total
            spread = np.where(charges > 0, charges / np.maximum(shares, _LEAST_SPREAD_SHARE), charges)
            before, costs = costs, np.where(used, spread, costs)
            if np.allclose(before, costs, rtol=0.01):
                break
            self.set_costs(columns, costs)
        self.set_costs(columns, charges)
        self._relax(False)
        if best is None:
            return
        if not keep_all:
            for column in columns[~ever_used]:
                self.set_bounds(column, 0, 0)
        self.start_from(list(zip(choices, best.astype(float).tolist(), strict=True)))

    def keep_best(self, options: Sequence[Sequence[Bounds]], deadline: Deadline, handicap: float = 0.0) -> int:
        """Solve with each set of bounds, keep the best, and return its number. Without time, the first is kept.

        Args:
            options: Each a list of variables with their lower and upper bounds.
            deadline: After it, no option is tried.
            handicap: Is added to the objective of the first option.
        """

        def apply(option: Sequence[Bounds]) -> None:
            for variable, low, high in option:
                self.set_bounds(self._columns[variable], low, np.inf if high is None else high)

        best = 0
        if len(options) > 1 and not deadline.passed:
            objectives = []
            for option in options:
                apply(option)
                objective = self.solve(deadline.seconds_left + 1).objective
                objectives.append(np.inf if objective is None else objective)
            objectives[0] += handicap
            best = int(np.argmin(objectives))
        apply(options[best])
        return best

    @contextmanager
    def relaxation(self) -> Iterator[None]:
        """Within it, whole numbers are not required."""
        self._relax(True)
        yield
        self._relax(False)

    def _relax(self, relaxed: bool) -> None:
        kinds = np.full(len(self._integers), not relaxed, dtype=np.uint8)
        confirm(self._highs.changeColsIntegrality(len(kinds), self._integers, kinds), "mark the whole numbers")
        self._has_integers = len(self._integers) > 0 and not relaxed

    def _run(self, deadline: Deadline) -> None:
        # HiGHS counts an LP's time over all its solves.
        spent = 0.0 if self._has_integers else self._highs.getRunTime()
        confirm(self._highs.setOptionValue("time_limit", spent + min(deadline.seconds_left, 1e9)), "take a time limit")
        run(self._highs, self._has_integers)

    def _without_variables(self) -> Outcome:
        """HiGHS calls such a model empty, and looks neither at its rows nor at its objective."""
        model = self._highs.getLp()
        if (np.array(model.row_lower_) > _FEASIBLE).any() or (np.array(model.row_upper_) < -_FEASIBLE).any():
            return Outcome(Status.INFEASIBLE, False, "all variables are fixed, and break a constraint")
        return Outcome(Status.OPTIMAL, True, "all variables are fixed", model.offset_, model.offset_)

    def solve(self, time_limit_s: float) -> Outcome:
        """Solve, from the last basis if there is one."""
        highs, deadline = self._highs, Deadline(time_limit_s)
        if not highs.getNumCol():
            return self._without_variables()
        self._run(deadline)
        if highs.getModelStatus() not in _STATUS:
            # A stale basis can mislead it, and presolve cannot tell unbounded from infeasible.
            confirm(highs.clearSolver(), "start afresh")
            confirm(highs.setOptionValue("presolve", "off"), "do without presolve")
            self._run(deadline)
        status = _STATUS.get(highs.getModelStatus(), Status.FAILED)
        if status == Status.OPTIMAL and not self._has_integers:
            objective = highs.getObjectiveValue()
            return Outcome(status, True, "HiGHS found the optimum", objective, objective)
        info = highs.getInfo()
        message = f"HiGHS ended with '{highs.modelStatusToString(highs.getModelStatus())}'"
        stopped = status in (Status.OPTIMAL, Status.TIME_LIMIT, Status.WORK_LIMIT)
        if stopped and info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            bound = info.mip_dual_bound if self._has_integers and np.isfinite(info.mip_dual_bound) else None
            return Outcome(status, True, message, info.objective_function_value, bound)
        return Outcome(status, False, message)

    def solution(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The value of every column, and the rise of the objective with the right side of every row."""
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual) * self._scales

    def load(self) -> None:
        """Write the solution into the block's variables."""
        values, _ = self.solution()
        for variable, column in self._columns.items():
            variable.set_value(float(values[column]), skip_validation=True)
