"""The relaxed cascade, kept warm in the solver, and the prices that its duals put on heat."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.model import build_cascade
from idaes_heatint.cascade.problem import Problem
from idaes_heatint.cascade.sizing import Sizing, require_solution
from idaes_heatint.core.designs import HeatPrice
from idaes_heatint.core.progress import Deadline
from idaes_heatint.solvers.linear import LinearSolver

Array = NDArray[np.float64]

# Each solve takes a few pivots, so setting up steepest-edge weights or scaling would cost more than they save.
_WARM_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}


@dataclass(frozen=True)
class Prices:
    """What the goal gains from one more of each thing that a unit can supply, and loses by what it needs.

    Attributes:
        heat: Of a kW in each interval.
        others: Of a kW of power, then of a unit added to each limit's sum.
        investment: The loss by a unit of investment.
        machine: The loss by one more machine.
    """

    heat: Array
    others: Array
    investment: float
    machine: float


@dataclass(frozen=True)
class PricedSolution:
    """The optimum of the relaxed cascade. ``sizes`` is by column; ``missing_kW`` is unserved or in excess."""

    objective: float
    investment: float
    missing_kW: float
    sizes: Array
    prices: Prices


class PricedCascade:
    """A relaxed, elastic cascade that takes further units as columns.

    Attributes:
        unit_columns: The column of each of the problem's own units.
    """

    def __init__(self, problem: Problem, isothermal_levels_C: ArrayLike = ()) -> None:
        self.problem = problem
        model = build_cascade(problem, relaxed=True, elastic=True, isothermal_levels_C=isothermal_levels_C)
        self.intervals: Intervals = model.intervals
        self._solver = solver = LinearSolver(model, **_WARM_OPTIONS)
        self.unit_columns = solver.columns(model.size.values()).tolist()
        self._missing = solver.columns([*model.unserved.values(), *model.excess.values()])
        (self._investment,) = solver.columns([model.investment])
        others = model.power_balance, *model.limit.values(), model.investment_sum, model.machine_sum
        self._rows = solver.rows([*model.heat_balance.values(), *others])
        self._first_added: int | None = None

    def add(self, heat_kW: Array, others: Array, investment: float = 0.0, machine_share: float = 0.0) -> int:
        """Offer a unit by what it supplies at size 1, in the order of ``Prices``. Returns its column."""
        coefficients = np.concatenate([heat_kW, others, [-investment, -machine_share]])
        used = np.abs(coefficients) > 1e-9
        column = self._solver.add_column(self._rows[used], coefficients[used])
        self._first_added = column if self._first_added is None else self._first_added
        return column

    def drop_added(self) -> None:
        """Withdraw every unit that ``add`` offered."""
        if self._first_added is not None:
            self._solver.drop_columns_from(self._first_added)

    def limit(self, column: int, size_min: float, size_max: float) -> None:
        """Set the sizes between which a unit must run."""
        self._solver.set_bounds(column, size_min, size_max)

    def set_investment(self, slopes: dict[int, float], constant: float) -> None:
        """Price the investment as a constant plus, for these columns, a slope times the size."""
        for column, slope in slopes.items():
            self._solver.set_coefficient(self._rows[-2], column, -slope)
        self._solver.set_sides(self._rows[-2], constant, constant)

    def solve(self, deadline: Deadline) -> PricedSolution:
        """The optimum with the units now on offer."""
        outcome = self._solver.solve(deadline.seconds_left)
        require_solution(outcome)
        assert outcome.objective is not None
        sizes, duals = self._solver.solution()
        duals, count = duals[self._rows], self.intervals.count
        prices = Prices(duals[:count], duals[count:-2], *duals[-2:].tolist())
        return PricedSolution(outcome.objective, sizes[self._investment], sizes[self._missing].sum(), sizes, prices)

    def heat_price(self, prices: Prices, per_kW: float) -> HeatPrice:
        """The price curve. ``per_kW`` is how many kWh a kW makes in the goal: the hours, or 1."""
        price = prices.heat[self.intervals.above_level] / per_kW
        steps = np.flatnonzero(np.abs(np.diff(price, prepend=np.inf)) > 1e3 * self.problem.tie_break / per_kW)
        levels = self.intervals.levels
        return HeatPrice(shifted_C=(*levels[steps].tolist(), levels[-1]), per_kWh=price[steps].tolist())


def heat_price_at(sizing: Sizing, per_kW: float, deadline: Deadline) -> HeatPrice:
    """The price of heat with the units of a sizing, which may grow or shrink at their present marginal cost."""
    problem = sizing.problem
    cascade = PricedCascade(problem)
    slopes, constant = {}, 0.0
    for unit, size, column in zip(problem.units, sizing.sizes, cascade.unit_columns, strict=True):
        if unit.is_choice:
            cascade.limit(column, *((unit.size_min, problem.largest_size(unit)) if size > 0 else (0, 0)))
            if unit.cost_law and size > 0:
                slopes[column] = unit.cost_basis * unit.cost_law.slope(unit.cost_basis * size)
                constant += unit.investment(size) - slopes[column] * size
    cascade.set_investment(slopes, constant)
    return cascade.heat_price(cascade.solve(deadline).prices, per_kW)
