"""Finds the fewest matches of a heat table: by local search, and then by the mixed-integer model from there."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InfeasibleError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.hen.compiling import after_compiling
from idaes_heatint.hen.rerouting import NONE, MatchChain, best_count, match_chain, reroute
from idaes_heatint.hen.transshipment import NO_HEAT, HeatTable, Pair, build_matches, read_matches, variable_count
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.linear import LinearSolver

_CHAINS = 2
# By default a chain takes this many steps for each cube of the number of rows, and at least the second number.
_STEPS_PER_CUBE = 10
_LEAST_STEPS = 8000
# Each chain cools through these again and again. They are shares of all heat, times the rows squared.
_TEMPERATURES = np.geomspace(0.5, 0.04, 8)
# It stays at each for this many steps for each square of the number of rows.
_STEPS_PER_TEMPERATURE = 2
# Calls stay short, so that the time limit is kept: at least so many, each of at most so many steps times nodes.
_LEAST_BATCHES = 64
_BATCH_WORK = 10**7
_REPORT_EVERY_S = 2
# The time for the first solution beyond the deadline, and for placing the required pairs.
_GRACE_S = 60.0

# Above this many variables, branching proves nothing in time.
_LARGEST_MODEL = 1500
_NODES = 500
# If the model is solved too, the local search gets this share of the time.
_SEARCH_TIME_SHARE = 0.7
# The count is an integer, so a gap below 1 proves it; its bound is rounded up after allowing for round-off.
_PROVING_GAP = 0.999
_BOUND_ROUND_OFF = 1e-6

_REQUIRED_IS_INFEASIBLE = "a required pair cannot exchange heat unless more utility is used; remove it."

# By hot and cold row, the heat of their match in each interval.
Loads = dict[Pair, NDArray[np.float64]]


class Distribution(NamedTuple):
    """The heat of each match by interval, and the fewest matches that there could be."""

    loads: Loads
    bound: int


class _SearchTable(NamedTuple):
    """A table in which the heat of each required pair is a cold row of its own.

    Attributes:
        fixed: The matches that must stay: the required pairs, and one for each added row.
        true_rows: For each row, the one of the original table that it belongs to.
    """

    table: HeatTable
    fixed: list[Pair]
    true_rows: list[int]


def _any_loads(table: HeatTable) -> Loads:
    """Loads that serve all rows and give the required pairs their heat, from the relaxed model."""
    model = build_matches(table)
    model.exists.domain = pyo.UnitInterval
    solver = LinearSolver(model)
    outcome = solver.solve(_GRACE_S)
    if outcome.status == Status.INFEASIBLE:
        raise InfeasibleError(_REQUIRED_IS_INFEASIBLE)
    if not outcome.solved:
        raise NoResultError(f"the required pairs were not placed: {outcome.message}.")
    solver.load()
    return read_matches(model, table.heat.shape[1])


def _search_table(table: HeatTable) -> _SearchTable:
    true_rows = list(range(len(table.heat)))
    if not table.required:
        return _SearchTable(table, [], true_rows)
    loads = _any_loads(table)
    heat = list(table.heat.copy())
    fixed = list(table.required)
    for (hot, cold), least in table.required.items():
        if (hot, cold) not in loads:
            raise InfeasibleError(_REQUIRED_IS_INFEASIBLE)
        reserved = loads[hot, cold] * least / loads[hot, cold].sum()
        fixed.append((hot, len(heat)))
        true_rows.append(cold)
        heat.append(reserved)
        heat[cold] = np.maximum(heat[cold] - reserved, 0)
    wider = table._replace(heat=np.array(heat), allowed=np.pad(table.allowed, (0, len(table.required))))
    return _SearchTable(wider, fixed, true_rows)


def _best_loads(chain: MatchChain, true_rows: Sequence[int]) -> Loads:
    """The best matches of a chain; none if it has never served all."""
    loads: Loads = {}
    if best_count(chain) is None:
        return loads
    for (hot, cold), passed in zip(chain.best.pairs.tolist(), chain.best.passed, strict=True):
        if hot != NONE and passed.sum() > NO_HEAT:
            pair = hot, true_rows[cold]
            loads[pair] = loads.get(pair, 0) + passed
    return loads


def _local_search(table: HeatTable, least: int, steps: int, budget: Budget, deadline: Deadline) -> Loads:
    """The fewest matches that any chain finds in some steps. A chain stops early if it gets down to ``least``."""
    wider, fixed, true_rows = _search_table(table)
    rows_squared = np.count_nonzero(table.heat.any(axis=1)) ** 2
    batch = max(1, min(steps // _LEAST_BATCHES, _BATCH_WORK // table.heat.size))
    first_solution_deadline = Deadline(deadline.seconds_left + _GRACE_S)

    def run_chain(number: int) -> Loads:
        chain = match_chain(wider.heat, wider.allowed, table.hot_count, fixed)
        random = np.random.default_rng([budget.seed, number])
        steps_done = 0
        reported = math.inf
        next_report = Deadline(0)
        while True:
            count = best_count(chain)
            if count is None:
                if first_solution_deadline.passed:
                    break
            else:
                count -= len(table.required)
                if count <= least or steps_done >= steps or budget.is_spent(deadline):
                    break
                if number == 0 and count < reported and next_report.passed:
                    progress.info(f"{count} matches")
                    reported = count
                    next_report = Deadline(_REPORT_EVERY_S)
            level = steps_done // (_STEPS_PER_TEMPERATURE * rows_squared) % len(_TEMPERATURES)
            if not reroute(chain, batch, _TEMPERATURES[level] / rows_squared, random.integers(2**31)):
                break
            steps_done += batch
        return _best_loads(chain, true_rows)

    found = [loads for loads in budget.on_all_cores(run_chain, range(_CHAINS)) if loads]
    if not found:
        raise NoResultError("no matches were found that serve every stream; allow more time, or lift a restriction.")
    return min(found, key=len)


def distribute(table: HeatTable, budget: Budget, deadline: Deadline, prove: bool = True) -> Distribution:
    """The fewest matches that are found by a deadline.

    Args:
        table: The heat of the rows, and which may meet.
        budget: The limit on steps, and the seed.
        deadline: When it must stop.
        prove: If the table is small, also try to beat the matches or prove them the fewest.
    """
    hot_rows = int(np.count_nonzero(table.heat[: table.hot_count].any(axis=1)))
    cold_rows = int(np.count_nonzero(table.heat[table.hot_count :].any(axis=1)))
    # Each row that has heat needs a match.
    least = max(hot_rows, cold_rows)
    if budget.work_limit:
        steps = budget.work_limit // _CHAINS
    else:
        steps = max(_STEPS_PER_CUBE * (hot_rows + cold_rows) ** 3, _LEAST_STEPS)
    deadline = after_compiling(reroute, match_chain(table.heat, table.allowed, table.hot_count, []), deadline)
    uses_model = prove and variable_count(table) <= _LARGEST_MODEL
    loads = _local_search(table, least, steps, budget, deadline.share(_SEARCH_TIME_SHARE) if uses_model else deadline)
    if not uses_model or len(loads) <= least or budget.is_spent(deadline):
        return Distribution(loads, min(least, len(loads)))
    progress.info(f"Trying to beat {len(loads)} matches, or prove them the fewest")
    with suppress(KeyboardInterrupt):
        model = build_matches(table)
        solver = LinearSolver(model, mip_max_nodes=_NODES, mip_abs_gap=_PROVING_GAP, mip_feasibility_tolerance=1e-8)
        solver.start_from([(exists, float(pair in loads)) for pair, exists in model.exists.items()])
        outcome = solver.solve(deadline.seconds_left)
        if outcome.status == Status.TIME_LIMIT:
            budget.cut_short = True
        if outcome.solved:
            solver.load()
            loads = min(loads, read_matches(model, table.heat.shape[1]), key=len)
            least = max(least, math.ceil((outcome.bound or 0) - _BOUND_ROUND_OFF))
    return Distribution(loads, min(least, len(loads)))
