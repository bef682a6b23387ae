"""The relaxed cascade, kept in the solver between solves, and the prices that its duals put on heat."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.model import build_cascade, objective_of, process_heat, soft_heat
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import Sizing, read_sizing, require_solution
from idaes_heatint.core.progress import Deadline
from idaes_heatint.results.designs import HeatPrice
from idaes_heatint.schema.time import Slice
from idaes_heatint.solvers.linear import LinearSolver
from idaes_heatint.solvers.status import Outcome, Status

Array = NDArray[np.float64]

# Each solve takes a few pivots, so setting up steepest-edge weights or scaling would cost more than they save.
_WARM_OPTIONS = {"simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}
# A smaller coefficient of a new column is round-off.
_NEGLIGIBLE_COEFFICIENT = 1e-9
# In turn, a unit stays on in the slices where its load is above each of these shares of its least part load.
_ROUNDING_THRESHOLDS = (1 - 1e-9, 0.5, 0.0)
# A step in the price of heat that is below so many tie-breaks is no real step.
_LEAST_STEP_IN_TIE_BREAKS = 1e3


@dataclass(frozen=True)
class Prices:
    """The duals of the cascade: what the goal gains by one more of each thing, or loses by it.

    Attributes:
        heat: The gain by a kW of heat, by slice, zone and interval.
        others: By slice: the gain by a kW of power, then by a unit added to each limit that holds in every slice.
        investment: The loss by a unit of investment.
        counts: The loss by one more machine, and by one more loop.
    """

    heat: Array
    others: Array
    investment: float
    counts: Array


@dataclass(frozen=True)
class PricedSolution:
    """The optimum of the relaxed cascade. ``sizes`` is by column; ``missing_kW`` is unserved or in excess."""

    objective: float
    investment: float
    missing_kW: float
    sizes: Array
    prices: Prices


class PricedCascade:
    """A relaxed cascade that takes further units as columns, and gives its duals.

    The arguments are those of ``build_cascade``.

    Attributes:
        unit_columns: The column that holds the size of each of the problem's own units.
    """

    def __init__(self, problem: CascadeProblem, isothermal_levels_C: ArrayLike = (), elastic: bool = True) -> None:
        model = build_cascade(problem, relaxed=True, elastic=elastic, isothermal_levels_C=isothermal_levels_C)
        solver = LinearSolver(model, **_WARM_OPTIONS)
        self.problem = problem
        self.intervals: Intervals = model.intervals
        self._model = model
        self._solver = solver
        self.unit_columns = solver.columns(model.size.values()).tolist()
        self._missing_columns = solver.columns([*model.unserved.values(), *model.excess.values()])
        (self._investment_column,) = solver.columns([model.investment])

        slices = range(len(problem.slices))
        limits = [number for number, limit in enumerate(problem.limits) if limit.each_slice]
        heat_rows = solver.rows(model.heat_balance.values()).reshape(len(slices), -1)
        other_rows = [solver.rows([model.power_balance[t], *(model.limit[n, t] for n in limits)]) for t in slices]
        self._heat_row_count = heat_rows.shape[1]
        # The rows in which a load takes part, by slice, and those in which a size does. Both are ordered as ``Prices``.
        self._load_rows = np.hstack([heat_rows, other_rows])
        self._size_rows = solver.rows([model.investment_sum, *model.count_sum.values()])
        self._investment_row = self._size_rows[0]
        self._part_load_rows: dict[tuple[int, int], int] = {}

    def add_column(self, supplies: Array, investment: float = 0.0, counts: ArrayLike = (0, 0)) -> int:
        """Add a unit, and return the column of its size.

        Args:
            supplies: At load 1, in the order of ``Prices``: its heat by zone and interval, then the others.
            investment: At size 1.
            counts: How much of a machine, and of a loop, it counts as at size 1.
        """
        solver = self._solver
        supplied = np.abs(supplies) > _NEGLIGIBLE_COEFFICIENT
        per_size = -np.array([investment, *np.asarray(counts)])
        size_rows = self._size_rows[per_size != 0]
        size_coefficients = per_size[per_size != 0]
        if len(self._load_rows) == 1:
            # With one slice, the load is the size.
            rows = np.concatenate([self._load_rows[0, supplied], size_rows])
            return solver.add_column(rows, np.concatenate([supplies[supplied], size_coefficients]))
        size = solver.add_column(size_rows, size_coefficients)
        for rows in self._load_rows:
            load = solver.add_column(rows[supplied], supplies[supplied])
            solver.add_row([size, load], [-1, 1], -np.inf, 0)  # load <= size
        return size

    def drop_added_columns(self) -> None:
        """Remove every unit that came from ``add_column``."""
        self._solver.drop_added()

    def set_size_bounds(self, column: int, size_min: float, size_max: float) -> None:
        """Set the sizes between which a unit must lie."""
        self._solver.set_bounds(column, size_min, size_max)

    def set_investment(self, slopes: dict[int, float], constant: float) -> None:
        """Make the investment a constant plus a slope times each size. Columns that are not named keep their slope."""
        for column, slope in slopes.items():
            self._solver.set_coefficient(self._investment_row, column, -slope)
        self._solver.set_sides(self._investment_row, constant, constant)

    def select_units(self, sizes: Mapping[int, float]) -> None:
        """Of the problem's units that are a choice, allow only those that have a size here or are required.

        Each then costs as much as the tangent of its cost law at that size.
        """
        slopes = {}
        constant = 0.0
        for u, (unit, column) in enumerate(zip(self.problem.units, self.unit_columns, strict=True)):
            if not unit.is_choice:
                continue
            size = sizes.get(u, 0.0)
            if unit.required:
                size = max(size, unit.size_min)
            if size <= 0:
                self.set_size_bounds(column, 0, 0)
                continue
            self.set_size_bounds(column, unit.size_min, self.problem.largest_size(unit))
            if unit.cost_law:
                slopes[column] = unit.cost_basis * unit.cost_law.slope(unit.cost_basis * size)
                constant += unit.investment(size) - slopes[column] * size
        self.set_investment(slopes, constant)

    def _set_state(self, u: int, t: int, state: Literal["on", "off", "free"]) -> None:
        """In one slice, keep a unit at its least part load or above, keep it at zero, or allow it any load."""
        solver = self._solver
        load = int(solver.columns([self._model.loads[t][u]])[0])
        if (u, t) not in self._part_load_rows:
            least = self.problem.units[u].min_part_load
            # load >= least * size
            self._part_load_rows[u, t] = solver.add_row([load, self.unit_columns[u]], [1, -least], 0, np.inf)
        solver.set_sides(self._part_load_rows[u, t], 0 if state == "on" else -np.inf, np.inf)
        solver.set_bounds(load, 0, 0 if state == "off" else np.inf)

    def sizing_with_part_loads(self, deadline: Deadline) -> Sizing:
        """A sizing that keeps the least part loads, by rounding: each load that is too small is raised or zeroed."""
        problem = self.problem
        relaxed = self.sizing(deadline)
        switching = [u for u, unit in enumerate(problem.units) if problem.switches(unit)]
        places = [(u, t) for u in switching for t in range(len(problem.slices))]
        if not places:
            return relaxed
        rounded = []
        for threshold in _ROUNDING_THRESHOLDS:
            for u, t in places:
                stays_on = relaxed.loads[t][u] > threshold * problem.units[u].min_part_load * relaxed.sizes[u]
                self._set_state(u, t, "on" if stays_on else "off")
            rounded.append(self.sizing(deadline))
        for u, t in places:
            self._set_state(u, t, "free")
        return min(rounded, key=lambda sizing: sizing.objective)

    def _change_of_other_rows(self, time_slice: Slice) -> list[float]:
        """What the process adds in a slice, beyond what it adds at load 1: no power, then something to each limit."""
        changes = [0.0]
        for limit in self.problem.limits:
            if limit.each_slice:
                changes.append(sum(amount * (time_slice.load_of(name, unit) - 1) for name, unit, amount in limit.given))
        return changes

    def _bound_soft_heat(self) -> None:
        """Bound the soft heat that is used by what the present slices offer."""
        model = self._model
        if not len(model.soft_used):
            return
        columns = self._solver.columns(model.soft_used.values())
        for kind in ("hot", "cold"):
            offered = soft_heat(model, self.problem, kind)
            for (t, z, j, own_kind), column in zip(model.soft_used, columns, strict=True):
                if own_kind == kind:
                    self._solver.set_bounds(int(column), 0, abs(offered[t, z, j]))

    def set_slices(self, slices: tuple[Slice, ...]) -> None:
        """Give the slices other loads and prices. The cascade must have been built with every load at 1."""
        model = self._model
        self.problem = problem = replace(self.problem, slices=slices)
        hard = [stream for stream in problem.streams if not stream.soft]
        at_load_1 = process_heat(model, replace(problem, slices=(Slice(),)), hard)
        heat_changes = (process_heat(model, problem, hard) - at_load_1).reshape(len(slices), -1)
        other_changes = [self._change_of_other_rows(time_slice) for time_slice in slices]
        self._solver.shift_sides(self._load_rows.ravel(), -np.hstack([heat_changes, other_changes]).ravel())
        self._bound_soft_heat()
        self._solver.set_objective(objective_of(model, problem))

    def solve(self, deadline: Deadline) -> PricedSolution:
        """The optimum with the present columns."""
        outcome = self._solver.solve(deadline.seconds_left)
        require_solution(outcome)
        assert outcome.objective is not None
        values, duals = self._solver.solution()
        of_loads, of_sizes = duals[self._load_rows], duals[self._size_rows]
        prices = Prices(
            heat=of_loads[:, : self._heat_row_count].reshape(len(of_loads), -1, self.intervals.count),
            others=of_loads[:, self._heat_row_count :],
            investment=float(of_sizes[0]),
            counts=of_sizes[1:],
        )
        missing_kW = values[self._missing_columns].sum()
        return PricedSolution(outcome.objective, values[self._investment_column], missing_kW, values, prices)

    def sizing(self, deadline: Deadline) -> Sizing:
        """The optimum as a record. Its bound is the relaxed model's own value."""
        objective = self.solve(deadline).objective
        self._solver.load()
        return read_sizing(self._model, self.problem, Outcome(Status.WORK_LIMIT, True, "", objective, objective))

    def heat_price(self, prices: Prices, kWh_per_kW: float) -> HeatPrice:
        """The price, by temperature, of heat that is there all the time, in the zone where it is dearest.

        Args:
            prices: Duals of this cascade.
            kWh_per_kW: What a steady kW adds to the goal at a price of 1 for each kWh; for money, the annual hours.
        """
        per_kWh = prices.heat.sum(axis=0).max(axis=0)[self.intervals.above_level] / kWh_per_kW
        least_step = _LEAST_STEP_IN_TIE_BREAKS * self.problem.tie_break / kWh_per_kW
        steps = np.flatnonzero(np.abs(np.diff(per_kWh, prepend=np.inf)) > least_step)
        levels = self.intervals.levels
        return HeatPrice(shifted_C=(*levels[steps].tolist(), levels[-1]), per_kWh=per_kWh[steps].tolist())


def heat_price_at(sizing: Sizing, kWh_per_kW: float, deadline: Deadline) -> HeatPrice:
    """The price of heat with the units of a sizing, which may grow or shrink at their present marginal cost."""
    cascade = PricedCascade(sizing.problem)
    cascade.select_units(dict(enumerate(sizing.sizes)))
    return cascade.heat_price(cascade.solve(deadline).prices, kWh_per_kW)
