"""Searches the layouts of a network problem for the least annual cost."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.checks.networks import check_network
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import CheckError
from idaes_heatint.core.incidents import count_rejected
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.hen.annealing import anneal
from idaes_heatint.hen.arrays import Coding
from idaes_heatint.hen.compiling import after_compiling
from idaes_heatint.hen.first_layout import first_layout
from idaes_heatint.hen.model import LEAST_SHARE, NetworkModel, add_sizes
from idaes_heatint.hen.problem import NetworkLayout, NetworkProblem
from idaes_heatint.hen.reading import read_network
from idaes_heatint.hen.summary import no_network_found

_RUNS = 4
# For each square of the number of flows: the steps of the first runs, of the longest, and of all by default.
_FIRST, _LONGEST, _ALL = 60, 5000, 200_000
_BATCH = 20_000
# Temperatures in annual costs of a mean exchanger: of a fresh run, of one from the best layout, and at the end.
_HOT, _WARM, _COLD = 0.25, (0.04, 0.15), 0.004
# The search ends early once so many fresh runs have reached its best.
_REPEATS, _SAME = 6, 2e-4
_POLISHED = 3
# An exchanger below this share of the smallest stream is round-off.
_TRACE = 1e-4


class CostedLayout(NamedTuple):
    """A checked layout, and its annual cost."""

    cost: float
    layout: NetworkLayout


def checked(problem: NetworkProblem, layout: NetworkLayout) -> CostedLayout | None:
    """The layout with its exact cost, if its network passes the checker."""
    network, sizes = read_network(problem, layout), problem.sizes_of(layout)
    try:
        check_network(network, problem.study)
    except CheckError as error:
        count_rejected(error)
        return None
    investment = sum(each.investment for each in network.exchangers)
    investment += sum(unit.investment(size) for unit, size in zip(problem.units, sizes, strict=True))
    return CostedLayout(
        sum(problem.running_cost(u) * size for u, size in enumerate(sizes))
        + problem.study.economics.capital_cost(investment),
        layout,
    )


def solved(model: Any, deadline: Deadline) -> bool:
    """Minimise the ``cost`` of a network's model, and tell whether that succeeded."""
    from idaes_heatint.solvers import solve_nlp

    model.objective = pyo.Objective(expr=100 * model.cost / (abs(pyo.value(model.cost)) or 1.0))
    return solve_nlp(model, deadline.seconds_left, tol=1e-9, max_iter=200, bound_relax_factor=1e-9).solved


def _pruned(problem: NetworkProblem, before: NetworkLayout, layout: NetworkLayout) -> NetworkLayout:
    """Without the exchangers that a model has shrunk to nothing, and without the units that need them."""
    trace_kW, sizes = _TRACE * min(flow.duty_kW for flow in problem.flows if flow.role == "process"), list(layout.sizes)
    pairs = zip(before.edges, layout.edges, strict=True)
    edges = [edge for old, edge in pairs if edge.duty_kW > max(2 * LEAST_SHARE * old.duty_kW, trace_kW)]
    used = {end.flow for edge in edges for end in edge[:2]}
    for number, u in enumerate(problem.owners):
        if problem.flows[number].role == "utility" and number not in used and problem.ranges[u][0] == 0:
            sizes[u] = 0.0
    gone = {n for n, u in enumerate(problem.owners) if problem.flows[n].role == "utility" and not sizes[u]}
    return NetworkLayout(tuple(edge for edge in edges if not gone & {edge.hot.flow, edge.cold.flow}), tuple(sizes))


def polished(problem: NetworkProblem, layout: NetworkLayout, deadline: Deadline) -> CostedLayout | None:
    """A layout with the best duties, splits and sizes for its structure, if they are found and pass the checker."""
    if deadline.passed or not layout.edges:
        return None
    model = pyo.ConcreteModel()
    add_sizes(model, problem, layout)
    network = NetworkModel(model, problem, layout)
    if not solved(model, deadline):
        return None
    moved = network.layout()
    fewer = _pruned(problem, layout, moved)
    found = checked(problem, moved), polished(problem, fewer, deadline) if len(fewer.edges) < len(moved.edges) else None
    return min(filter(None, found), default=None)


class _AnnealingRun(NamedTuple):
    start: NetworkLayout
    heat: float
    steps: int
    seed: int


class NetworkSearch:
    """Generations of annealing runs, each twice as long as the last. Half start afresh, and half from the best.

    Attributes:
        ranked: The best checked layouts, cheapest first.
    """

    def __init__(self, problem: NetworkProblem, budget: Budget) -> None:
        self.problem, self.ranked, self._budget = problem, list[CostedLayout](), budget
        self._random, self._fresh_costs = np.random.default_rng(budget.seed), list[float]()
        self._size, self._done, self._generation = max(len(problem.flows), 8) ** 2, 0, 0
        self._unserved, self._insistence = Counter[str](), 1.0
        cascade = problem.sizing.problem
        resistance = np.median([1 / (s.h_kW_m2K or 1) for flow in problem.flows for s in flow.segments])
        area_m2 = float(cascade.duty_kW / len(problem.flows) * resistance / 15)
        self._least_scale = 1e-4 * cascade.price_scale * cascade.duty_kW / len(problem.flows)
        self._scale = max(
            problem.study.economics.capital_cost(problem.laws["exchanger"].cost(area_m2)), self._least_scale
        )

    def _anneal(self, run: _AnnealingRun, deadline: Deadline) -> NetworkLayout | None:
        coding = Coding(self.problem, self._scale, self._insistence)
        tables, batches = coding.tables(run.start), max(run.steps // _BATCH, 12)
        for number, temperature in enumerate(np.geomspace(run.heat, _COLD, batches) * self._scale):
            anneal(tables, run.steps // batches, temperature, (run.seed + number) % 2**31)
            if self._budget.is_spent(deadline):
                break
        anneal(tables, min(run.steps // batches, _BATCH), 0.0, run.seed)
        if tables.tally["best"][0] < math.inf:
            return coding.layout(tables.best_ends, tables.units["best"])
        self._unserved.update(coding.unserved(tables.ends))
        return None

    def _runs(self, steps: int) -> Iterator[_AnnealingRun]:
        problem = self.problem
        # A utility that the cascade leaves idle may still pay, and starts small.
        small = (
            min(high, 0.01 * problem.sizing.problem.duty_kW / unit.throughput_kW)
            for unit, (_, high) in zip(problem.units, problem.ranges, strict=True)
        )
        empty = NetworkLayout((), tuple(size or start for size, start in zip(problem.sizing.sizes, small, strict=True)))
        for number in range(_RUNS):
            again = self.ranked and number >= _RUNS / 2
            start, heat = (self.ranked[0].layout, self._random.uniform(*_WARM)) if again else (empty, _HOT)
            yield _AnnealingRun(start, heat, steps, int(self._random.integers(2**31)))

    def keep(self, found: CostedLayout | None) -> None:
        """Rank a layout among the best."""
        if found is None:
            return
        if not self.ranked or found.cost < self.ranked[0].cost - _SAME * abs(found.cost):
            progress.info(f"{len(found.layout.edges)} exchangers, {found.cost:,.0f} a year")
        distinct = {round(math.asinh(each.cost) / _SAME): each for each in sorted([*self.ranked, found], reverse=True)}
        self.ranked = sorted(distinct.values())[:_POLISHED]
        if best := read_network(self.problem, self.ranked[0].layout).exchangers:
            mean = self.problem.study.economics.capital_cost(sum(each.investment for each in best)) / len(best)
            self._scale = max(mean, self._least_scale)

    def change(self, problem: NetworkProblem, found: CostedLayout) -> None:
        """Go on with other temperatures of the same flows, and a layout for them."""
        self.problem, self.ranked, self._fresh_costs = problem, [], []
        self.keep(found)

    @property
    def _has_settled(self) -> bool:
        best = self.ranked[0].cost if self.ranked else -math.inf
        return sum(cost <= best + _SAME * abs(best) for cost in self._fresh_costs) >= _REPEATS

    def run(self, deadline: Deadline, share: float = 1.0) -> None:
        """Go on until the search settles, the deadline, or a further ``share`` of the work limit."""
        budget = self._budget
        if not self._generation:
            tables = Coding(self.problem, self._scale).tables(NetworkLayout((), self.problem.sizing.sizes))
            deadline = after_compiling(anneal, tables, deadline)
        limit = self._done + share * (budget.work_limit or _ALL * self._size)
        while not (self._generation and (self._done >= limit or self._has_settled or budget.is_spent(deadline))):
            steps = min(_FIRST * 2 ** min(self._generation, 20), _LONGEST) * self._size
            runs = list(self._runs(max(1, min(steps, math.ceil((limit - self._done) / _RUNS)))))
            layouts = budget.on_all_cores(lambda run: self._anneal(run, deadline), runs)
            for run, layout in zip(runs, layouts, strict=True):
                self.keep(found := layout and checked(self.problem, layout))
                self._fresh_costs += [found.cost] if found and not run.start.edges else []
            self._done, self._generation = self._done + sum(run.steps for run in runs), self._generation + 1
            self._insistence = min(self._insistence * (1 if any(layouts[: _RUNS // 2]) else 3), 1e4)
            if not self.ranked and (self._generation == 2 or self._done >= limit or budget.is_spent(deadline)):
                self.keep(checked(self.problem, layout) if (layout := first_layout(self.problem)) else None)

    def polish(self, deadline: Deadline) -> None:
        """Solve the best layouts' models."""
        for found in list(self.ranked):
            if not self._budget.is_spent(deadline):
                self.keep(polished(self.problem, found.layout, deadline))

    def best(self) -> CostedLayout:
        """The cheapest layout.

        Raises:
            NoResultError: There is none yet.
        """
        if self.ranked:
            return self.ranked[0]
        raise no_network_found(self.problem.study, [name for name, _ in self._unserved.most_common(3)])
