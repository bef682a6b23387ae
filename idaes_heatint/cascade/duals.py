"""The relaxed cascade, kept warm in the solver, and the prices that its duals put on heat."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.model import build_cascade, objective_of, process_heat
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


@dataclass(frozen=True)
class Prices:
    """What the goal gains from one more of each thing that a unit can supply, and loses by what it needs.

    Attributes:
        heat: Of a kW, by slice, zone and interval.
        others: By slice: of a kW of power, then of a unit added to each limit that holds in every slice.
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
    """A relaxed cascade, elastic unless told otherwise, that takes further units as columns.

    Attributes:
        unit_columns: The column that holds the size of each of the problem's own units.
    """

    def __init__(self, problem: CascadeProblem, isothermal_levels_C: ArrayLike = (), elastic: bool = True) -> None:
        self.problem = problem
        self._model = model = build_cascade(
            problem, relaxed=True, elastic=elastic, isothermal_levels_C=isothermal_levels_C
        )
        self.intervals: Intervals = model.intervals
        self._solver = solver = LinearSolver(model, **_WARM_OPTIONS)
        self.unit_columns = solver.columns(model.size.values()).tolist()
        self._missing = solver.columns([*model.unserved.values(), *model.excess.values()])
        (self._investment,) = solver.columns([model.investment])
        count = len(problem.slices)
        limits = [n for n, limit in enumerate(problem.limits) if limit.each_slice]
        others = [solver.rows([model.power_balance[t], *(model.limit[n, t] for n in limits)]) for t in range(count)]
        self._heat_count = model.zones.count * self.intervals.count
        self._slice_rows = np.hstack([solver.rows(model.heat_balance.values()).reshape(count, -1), others])
        self._size_rows = solver.rows([model.investment_sum, *model.count_sum.values()])
        self._switch_rows: dict[tuple[int, int], int] = {}

    def add_column(self, supplies: Array, investment: float = 0.0, counts: ArrayLike = (0, 0)) -> int:
        """Offer a unit, and return the column of its size.

        Args:
            supplies: At load 1, in the order of ``Prices``: its heat by zone and interval, then the others.
        """
        used, solver = np.abs(supplies) > 1e-9, self._solver
        sized = -np.array([investment, *np.asarray(counts)])
        rows, values = self._size_rows[sized != 0], sized[sized != 0]
        if len(self._slice_rows) == 1:
            return solver.add_column(
                np.concatenate([self._slice_rows[0, used], rows]), np.concatenate([supplies[used], values])
            )
        size = solver.add_column(rows, values)
        for slice_rows in self._slice_rows:
            solver.add_row([size, solver.add_column(slice_rows[used], supplies[used])], [-1, 1], -np.inf, 0)
        return size

    def drop_added_columns(self) -> None:
        """Withdraw every unit that ``add`` offered."""
        self._solver.drop_added()

    def set_size_bounds(self, column: int, size_min: float, size_max: float) -> None:
        """Set the sizes between which a unit must lie."""
        self._solver.set_bounds(column, size_min, size_max)

    def set_investment(self, slopes: dict[int, float], constant: float) -> None:
        """Price the investment as a constant plus, for these columns, a slope times the size."""
        for column, slope in slopes.items():
            self._solver.set_coefficient(self._size_rows[0], column, -slope)
        self._solver.set_sides(self._size_rows[0], constant, constant)

    def choose(self, sizes: Mapping[int, float]) -> None:
        """Of the problem's units that are a choice, run those with a size here, at their marginal cost there."""
        slopes, constant = {}, 0.0
        for u, (unit, column) in enumerate(zip(self.problem.units, self.unit_columns, strict=True)):
            if unit.is_choice:
                size = max(sizes.get(u, 0.0), unit.size_min * unit.required)
                self.set_size_bounds(
                    column, *((unit.size_min, self.problem.largest_size(unit)) if size > 0 else (0, 0))
                )
                if unit.cost_law and size > 0:
                    slopes[column] = unit.cost_basis * unit.cost_law.slope(unit.cost_basis * size)
                    constant += unit.investment(size) - slopes[column] * size
        self.set_investment(slopes, constant)

    def _switch(self, states: Mapping[tuple[int, int], bool | None]) -> None:
        """For some units and slices, keep the load at its least part load or above, at zero, or leave it free."""
        for (u, t), on in states.items():
            load = int(self._solver.columns([self._model.loads[t][u]])[0])
            if (u, t) not in self._switch_rows:
                least = self.problem.units[u].min_part_load
                self._switch_rows[u, t] = self._solver.add_row([load, self.unit_columns[u]], [1, -least], 0, np.inf)
            self._solver.set_sides(self._switch_rows[u, t], 0 if on else -np.inf, np.inf)
            self.set_size_bounds(load, 0, 0 if on is False else np.inf)

    def sizing_with_part_loads(self, deadline: Deadline) -> Sizing:
        """A sizing in which each part load that is too small has been raised, or else switched off."""
        problem, free = self.problem, self.sizing(deadline)
        places = [
            (u, t) for u, unit in enumerate(problem.units) if problem.switches(unit) for t in range(len(free.loads))
        ]
        switched = []
        for share in (1 - 1e-9, 0.5, 0.0) if places else ():
            least = [share * unit.min_part_load * size for unit, size in zip(problem.units, free.sizes, strict=True)]
            self._switch({(u, t): free.loads[t][u] > least[u] for u, t in places})
            switched.append(self.sizing(deadline))
        self._switch(dict.fromkeys(places))
        return min(switched or [free], key=lambda sizing: sizing.objective)

    def set_slices(self, slices: tuple[Slice, ...]) -> None:
        """Give the slices other loads and prices. The cascade must have been built with every load at 1."""
        model, solver = self._model, self._solver
        self.problem = problem = replace(self.problem, slices=slices)
        hard = [stream for stream in problem.streams if not stream.soft]
        heat = process_heat(model, problem, hard) - process_heat(model, replace(problem, slices=(Slice(),)), hard)
        given = [
            [
                0.0,
                *(
                    sum(a * (piece.load_of(n, u) - 1) for n, u, a in limit.given)
                    for limit in problem.limits
                    if limit.each_slice
                ),
            ]
            for piece in slices
        ]
        solver.shift_sides(self._slice_rows.ravel(), -np.hstack([heat.reshape(len(slices), -1), given]).ravel())
        for kind in ("hot", "cold") if len(model.soft_used) else ():
            offered = process_heat(model, problem, [s for s in problem.streams if s.soft and s.kind == kind])
            for place, column in zip(model.soft_used, solver.columns(model.soft_used.values()), strict=True):
                if place[3] == kind:
                    self.set_size_bounds(int(column), 0, abs(offered[place[:3]]))
        solver.set_objective(objective_of(model, problem))

    def solve(self, deadline: Deadline) -> PricedSolution:
        """The optimum with the units now on offer."""
        outcome = self._solver.solve(deadline.seconds_left)
        require_solution(outcome)
        assert outcome.objective is not None
        sizes, duals = self._solver.solution()
        by_slice, sized = duals[self._slice_rows], duals[self._size_rows]
        heat = by_slice[:, : self._heat_count].reshape(len(by_slice), -1, self.intervals.count)
        prices = Prices(heat, by_slice[:, self._heat_count :], float(sized[0]), sized[1:])
        return PricedSolution(outcome.objective, sizes[self._investment], sizes[self._missing].sum(), sizes, prices)

    def sizing(self, deadline: Deadline) -> Sizing:
        """The optimum as a record. Its bound is the relaxed model's own value."""
        objective = self.solve(deadline).objective
        self._solver.load()
        return read_sizing(self._model, self.problem, Outcome(Status.WORK_LIMIT, True, "", objective, objective))

    def heat_price(self, prices: Prices, per_kW: float) -> HeatPrice:
        """The price of heat that is there all the time, in the zone where it is dearest.

        Args:
            per_kW: How many kWh a kW makes in the goal: the hours, or 1.
        """
        price = prices.heat.sum(axis=0).max(axis=0)[self.intervals.above_level] / per_kW
        steps = np.flatnonzero(np.abs(np.diff(price, prepend=np.inf)) > 1e3 * self.problem.tie_break / per_kW)
        levels = self.intervals.levels
        return HeatPrice(shifted_C=(*levels[steps].tolist(), levels[-1]), per_kWh=price[steps].tolist())


def heat_price_at(sizing: Sizing, per_kW: float, deadline: Deadline) -> HeatPrice:
    """The price of heat with the units of a sizing, which may grow or shrink at their present marginal cost."""
    cascade = PricedCascade(sizing.problem)
    cascade.choose(dict(enumerate(sizing.sizes)))
    return cascade.heat_price(cascade.solve(deadline).prices, per_kW)


def size_by_tangents(problem: CascadeProblem, deadline: Deadline, likely: Mapping[int, float], elastic: bool) -> Sizing:
    """Good sizes from linear programmes alone, for a cascade too large to branch on.

    Cost laws follow their tangents until the sizes settle, units are dropped while that helps, and then each
    small part load is switched off or raised.
    """
    cascade, units = PricedCascade(problem, elastic=elastic), problem.units
    choices = [u for u, unit in enumerate(units) if unit.is_choice]
    sizes, bound = {u: likely[u] for u in choices if likely.get(u)}, None
    if not sizes:
        relaxed = cascade.sizing(deadline)
        if not choices and not any(map(problem.switches, units)):
            return replace(relaxed, status=Status.OPTIMAL)
        sizes, bound = {u: relaxed.sizes[u] for u in choices if relaxed.sizes[u]}, relaxed.bound

    def settled(sizes: dict[int, float]) -> tuple[float, dict[int, float]]:
        for _ in range(6):
            cascade.choose(sizes)
            solution, before = cascade.solve(deadline), sizes
            sizes = {
                u: size for u in before if (size := float(solution.sizes[cascade.unit_columns[u]])) > 1e-6 * before[u]
            }
            if all(abs(sizes.get(u, 0) - size) <= 0.01 * size for u, size in before.items()):
                break
        return solution.objective, sizes

    def too_many(sizes: dict[int, float]) -> bool:
        return sum(units[u].counted for u in sizes) > problem.max_machines

    value, sizes = settled(sizes)
    for u in sorted(sizes, key=lambda u: units[u].investment(sizes[u])) if bound is not None else ():
        if u in sizes and not units[u].required:
            fewer = settled({other: size for other, size in sizes.items() if other != u})
            if fewer[0] < value or (units[u].counted and too_many(sizes)):
                value, sizes = fewer
    cascade.choose(sizes)
    return replace(cascade.sizing_with_part_loads(deadline), bound=bound)
