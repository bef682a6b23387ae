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
from idaes_heatint.exchangers.sizing import film_resistance
from idaes_heatint.hen.annealing import anneal
from idaes_heatint.hen.arrays import ArrayTranslator
from idaes_heatint.hen.compiling import after_compiling
from idaes_heatint.hen.first_layout import first_layout
from idaes_heatint.hen.model import LEAST_SHARE, NetworkModel, add_sizes
from idaes_heatint.hen.problem import NetworkLayout, NetworkProblem
from idaes_heatint.hen.reading import read_network
from idaes_heatint.hen.summary import no_network_found

# A generation has this many runs, of which the first few start without exchangers.
_RUNS = 4
_FRESH_RUNS = 2
# For each square of the number of flows: the moves of the first runs, of the longest, and of all by default.
_FIRST_RUN_MOVES = 60
_LONGEST_RUN_MOVES = 5000
_DEFAULT_MOVES = 200_000
# Fewer flows get as many moves as this many.
_LEAST_FLOW_COUNT = 8
# A run cools in batches of about this many moves, and in at least this many batches.
_BATCH_MOVES = 20_000
_LEAST_BATCHES = 12
# Temperatures in annual costs of a mean exchanger: of a fresh run, of one from the best layout, and at the end.
_FRESH_TEMPERATURE = 0.25
_REHEAT_TEMPERATURES = (0.04, 0.15)
_FINAL_TEMPERATURE = 0.004
# Until there is a layout, a mean exchanger is sized for this temperature difference, K.
_TYPICAL_DIFFERENCE_K = 15
# Its cost counts as at least this share of a mean flow's duty at the typical price, since exchangers may be free.
_LEAST_COST_SCALE = 1e-4
# A utility that the cascade leaves idle may still pay, and starts with this share of the plant's duty.
_IDLE_START_SHARE = 0.01
# The penalties grow by this factor after a generation whose fresh runs all break a rule, up to a limit.
_PENALTY_GROWTH = 3
_LARGEST_PENALTY_FACTOR = 1e4
# Without a layout after this many generations, the search falls back on one that follows the cascade.
_GENERATIONS_BEFORE_FALLBACK = 2
# Costs within this share count as the same. The search ends early once so many fresh runs have reached its best.
_SAME_COST = 2e-4
_REPEATS = 6
# So many of the best layouts are kept.
_KEPT = 3
# An exchanger below this share of the smallest stream is round-off.
_TRACE = 1e-4
# A message names this many of the streams that could not be served.
_MOST_NAMED = 3
_SEEDS = 2**31


class CostedLayout(NamedTuple):
    """A checked layout, and its total annual cost."""

    cost: float
    layout: NetworkLayout


def checked(problem: NetworkProblem, layout: NetworkLayout) -> CostedLayout | None:
    """The layout with its exact cost, if its network passes the checker."""
    network = read_network(problem, layout)
    try:
        check_network(network, problem.study)
    except CheckError as error:
        count_rejected(error)
        return None
    sizes = problem.sizes_of(layout)
    investment = sum(exchanger.investment for exchanger in network.exchangers)
    investment += sum(unit.investment(size) for unit, size in zip(problem.units, sizes, strict=True))
    operating = sum(problem.running_cost(u) * size for u, size in enumerate(sizes))
    return CostedLayout(operating + problem.study.economics.capital_cost(investment), layout)


def solved(model: Any, deadline: Deadline) -> bool:
    """Minimise the ``cost`` of a network's model, scaled to start at 100, and tell whether that succeeded."""
    from idaes_heatint.solvers import solve_nlp

    model.objective = pyo.Objective(expr=100 * model.cost / (abs(pyo.value(model.cost)) or 1.0))
    return solve_nlp(model, deadline.seconds_left, tol=1e-9, max_iter=200, bound_relax_factor=1e-9).solved


def _without_idle(problem: NetworkProblem, before: NetworkLayout, after: NetworkLayout) -> NetworkLayout:
    """A layout without the exchangers that a model has shrunk to nothing, and without the utilities that need them."""
    trace_kW = _TRACE * min(flow.duty_kW for flow in problem.flows if flow.role == "process")
    matches = [
        match
        for old, match in zip(before.matches, after.matches, strict=True)
        if match.duty_kW > max(2 * LEAST_SHARE * old.duty_kW, trace_kW)
    ]
    used = {side.flow for match in matches for side in match.sides}
    utilities = {number: u for number, u in enumerate(problem.owners) if problem.flows[number].role == "utility"}
    sizes = list(after.sizes)
    for number, u in utilities.items():
        if number not in used and problem.ranges[u].least == 0:
            sizes[u] = 0.0
    stopped = {number for number, u in utilities.items() if not sizes[u]}
    matches = [match for match in matches if match.hot.flow not in stopped and match.cold.flow not in stopped]
    return NetworkLayout(tuple(matches), tuple(sizes))


def optimized_layout(problem: NetworkProblem, layout: NetworkLayout, deadline: Deadline) -> CostedLayout | None:
    """A layout with the best duties, splits and sizes for its structure, if they are found and pass the checker."""
    if deadline.passed or not layout.matches:
        return None
    model = pyo.ConcreteModel()
    add_sizes(model, problem, layout)
    network = NetworkModel(model, problem, layout)
    if not solved(model, deadline):
        return None
    optimum = network.layout()
    found = [checked(problem, optimum)]
    smaller = _without_idle(problem, layout, optimum)
    if len(smaller.matches) < len(optimum.matches):
        found.append(optimized_layout(problem, smaller, deadline))
    return min((each for each in found if each), default=None)


class _AnnealingRun(NamedTuple):
    """What a run starts from. Its ``temperature`` is in annual costs of a mean exchanger."""

    start: NetworkLayout
    temperature: float
    moves: int
    seed: int


class NetworkSearch:
    """Generations of annealing runs, each twice as long as the last. Half start afresh, and half from the best.

    Args:
        problem: The flows, prices and rules.
        budget: The limit on moves, and the seed.

    Attributes:
        ranked: The best checked layouts, cheapest first.
    """

    def __init__(self, problem: NetworkProblem, budget: Budget) -> None:
        self.problem = problem
        self.ranked: list[CostedLayout] = []
        self._budget = budget
        self._random = np.random.default_rng(budget.seed)
        self._fresh_costs: list[float] = []
        self._flows_squared = max(len(problem.flows), _LEAST_FLOW_COUNT) ** 2
        self._moves_done = 0
        self._generation = 0
        self._unserved: Counter[str] = Counter()
        self._penalty_factor = 1.0

        cascade = problem.sizing.problem
        resistance = np.median([film_resistance(segment) for flow in problem.flows for segment in flow.segments])
        area_m2 = float(cascade.duty_kW / len(problem.flows) * resistance / _TYPICAL_DIFFERENCE_K)
        exchanger_cost = problem.study.economics.capital_cost(problem.laws["exchanger"].cost(area_m2))
        self._least_cost_scale = _LEAST_COST_SCALE * cascade.price_scale * cascade.duty_kW / len(problem.flows)
        # The annual cost of a mean exchanger.
        self._cost_scale = max(exchanger_cost, self._least_cost_scale)

    def _anneal(self, run: _AnnealingRun, deadline: Deadline) -> NetworkLayout | None:
        """The best layout of a run; None if all broke a rule."""
        translator = ArrayTranslator(self.problem, self._cost_scale, self._penalty_factor)
        chain = translator.arrays(run.start)
        batches = max(run.moves // _BATCH_MOVES, _LEAST_BATCHES)
        temperatures = np.geomspace(run.temperature, _FINAL_TEMPERATURE, batches) * self._cost_scale
        for number, temperature in enumerate(temperatures):
            anneal(chain, run.moves // batches, temperature, (run.seed + number) % _SEEDS)
            if self._budget.is_spent(deadline):
                break
        # A last batch accepts only gains.
        anneal(chain, min(run.moves // batches, _BATCH_MOVES), 0.0, run.seed)
        if chain.state["best_cost"][0] < math.inf:
            return translator.best_layout(chain)
        self._unserved.update(translator.unserved(chain))
        return None

    def _empty_layout(self) -> NetworkLayout:
        problem = self.problem
        sizes = []
        for unit, size, size_range in zip(problem.units, problem.sizing.sizes, problem.ranges, strict=True):
            small = _IDLE_START_SHARE * problem.sizing.problem.duty_kW / unit.throughput_kW
            sizes.append(size or min(size_range.most, small))
        return NetworkLayout((), tuple(sizes))

    def _runs(self, moves: int) -> Iterator[_AnnealingRun]:
        for number in range(_RUNS):
            if self.ranked and number >= _FRESH_RUNS:
                start = self.ranked[0].layout
                temperature = self._random.uniform(*_REHEAT_TEMPERATURES)
            else:
                start = self._empty_layout()
                temperature = _FRESH_TEMPERATURE
            yield _AnnealingRun(start, temperature, moves, int(self._random.integers(_SEEDS)))

    def keep(self, found: CostedLayout | None) -> None:
        """Rank a layout among the best, if there is one."""
        if found is None:
            return
        if not self.ranked or found.cost < self.ranked[0].cost - _SAME_COST * abs(found.cost):
            progress.info(f"{len(found.layout.matches)} exchangers, {found.cost:,.0f} a year")
        # Of about equal costs, the lowest stays. asinh is like a logarithm, but allows for costs of either sign.
        dearest_first = sorted([*self.ranked, found], reverse=True)
        distinct = {round(math.asinh(each.cost) / _SAME_COST): each for each in dearest_first}
        self.ranked = sorted(distinct.values())[:_KEPT]
        exchangers = read_network(self.problem, self.ranked[0].layout).exchangers
        if exchangers:
            cost = self.problem.study.economics.capital_cost(sum(each.investment for each in exchangers))
            self._cost_scale = max(cost / len(exchangers), self._least_cost_scale)

    def change(self, problem: NetworkProblem, found: CostedLayout) -> None:
        """Go on with other temperatures of the same flows, and a layout for them."""
        self.problem = problem
        self.ranked = []
        self._fresh_costs = []
        self.keep(found)

    @property
    def _has_converged(self) -> bool:
        if not self.ranked:
            return False
        best = self.ranked[0].cost
        repeats = [cost for cost in self._fresh_costs if cost <= best + _SAME_COST * abs(best)]
        return len(repeats) >= _REPEATS

    def _run_generation(self, moves_left: float, deadline: Deadline) -> None:
        full_moves = min(_FIRST_RUN_MOVES * 2**self._generation, _LONGEST_RUN_MOVES) * self._flows_squared
        runs = list(self._runs(max(1, min(full_moves, math.ceil(moves_left / _RUNS)))))
        layouts = self._budget.on_all_cores(lambda run: self._anneal(run, deadline), runs)
        for run, layout in zip(runs, layouts, strict=True):
            found = checked(self.problem, layout) if layout else None
            self.keep(found)
            if found and not run.start.matches:
                self._fresh_costs.append(found.cost)
        self._moves_done += sum(run.moves for run in runs)
        self._generation += 1
        if not any(layouts[:_FRESH_RUNS]):
            self._penalty_factor = min(self._penalty_factor * _PENALTY_GROWTH, _LARGEST_PENALTY_FACTOR)

    def run(self, deadline: Deadline, share: float = 1.0) -> None:
        """Go on until the search converges, the deadline, or a further ``share`` of the limit on moves."""
        if self._generation == 0:
            translator = ArrayTranslator(self.problem, self._cost_scale)
            chain = translator.arrays(NetworkLayout((), self.problem.sizing.sizes))
            deadline = after_compiling(anneal, chain, deadline)
        most_moves = self._moves_done + share * (self._budget.work_limit or _DEFAULT_MOVES * self._flows_squared)

        def is_at_limit() -> bool:
            return self._moves_done >= most_moves or self._budget.is_spent(deadline)

        while self._generation == 0 or not (self._has_converged or is_at_limit()):
            self._run_generation(most_moves - self._moves_done, deadline)
            needs_fallback = not self.ranked and (self._generation == _GENERATIONS_BEFORE_FALLBACK or is_at_limit())
            if needs_fallback and (layout := first_layout(self.problem)):
                self.keep(checked(self.problem, layout))

    def optimize_best(self, deadline: Deadline) -> None:
        """Optimise the duties, splits and sizes of the best layouts by their nonlinear models."""
        for found in list(self.ranked):
            if not self._budget.is_spent(deadline):
                self.keep(optimized_layout(self.problem, found.layout, deadline))

    def best(self) -> CostedLayout:
        """The cheapest layout.

        Raises:
            NoResultError: There is none yet.
        """
        if self.ranked:
            return self.ranked[0]
        raise no_network_found(self.problem.study, [name for name, _ in self._unserved.most_common(_MOST_NAMED)])
