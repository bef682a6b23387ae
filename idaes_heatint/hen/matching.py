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
from idaes_heatint.hen.rerouting import Graph, graph_of, reroute
from idaes_heatint.hen.transshipment import HeatTable, Pair, build_matches, read_matches, size_of
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.linear import LinearSolver

_CHAINS = 2
# By default a chain takes this many steps for each cube of the number of rows.
_STEPS = 10
# Each chain cools through these again and again. They are shares of all heat, times the rows squared.
_TEMPERATURES = np.geomspace(0.5, 0.04, 8)
# Above this many variables, branching proves nothing in time.
_LARGEST_MODEL = 1500
_NODES = 500
_GRACE_S = 60.0

Loads = dict[Pair, NDArray[np.float64]]


class Distribution(NamedTuple):
    """The heat of each match by interval, and the fewest matches that there could be."""

    loads: Loads
    bound: int


def _with_required(table: HeatTable) -> tuple[HeatTable, list[Pair], list[int]]:
    """Each required heat becomes a cold row of its own, with one match. Gives the fixed matches and true rows."""
    if not table.required:
        return table, [], list(range(len(table.heat)))
    model = build_matches(table)
    model.exists.domain = pyo.UnitInterval
    solver = LinearSolver(model)
    outcome = solver.solve(_GRACE_S)
    if outcome.status == Status.INFEASIBLE:
        raise InfeasibleError("a required pair cannot exchange heat unless more utility is used; remove it.")
    if not outcome.solved:
        raise NoResultError(f"the required pairs were not placed: {outcome.message}.")
    solver.load()
    loads, heat, fixed = read_matches(model, table.heat.shape[1]), list(table.heat.copy()), list(table.required)
    for (hot, cold), least in table.required.items():
        if (hot, cold) not in loads:
            raise InfeasibleError("a required pair cannot exchange heat unless more utility is used; remove it.")
        fixed.append((hot, len(heat)))
        heat.append(loads[hot, cold] * least / loads[hot, cold].sum())
        heat[cold] = np.maximum(heat[cold] - heat[-1], 0)
    wider = table._replace(heat=np.array(heat), allowed=np.pad(table.allowed, (0, len(table.required))))
    return wider, fixed, [*range(len(table.heat)), *(cold for _, cold in table.required)]


def _loads(graph: Graph, rows: Sequence[int]) -> Loads:
    loads: Loads = {}
    for (hot, cold), passed in zip(graph.best.pairs.tolist(), graph.best.passed, strict=True):
        if hot >= 0 and passed.sum() > 1e-12:
            loads[hot, rows[cold]] = loads.get((hot, rows[cold]), 0) + passed
    return loads


def _searched(table: HeatTable, least: int, steps: int, budget: Budget, deadline: Deadline) -> Loads:
    wider, fixed, rows = _with_required(table)
    active = np.count_nonzero(table.heat.any(axis=1))
    # Calls stay short, so that the time limit is kept.
    batch = max(1, min(steps // 64, 10**7 // table.heat.size))
    final = Deadline(deadline.seconds_left + _GRACE_S)

    def chain(number: int) -> Loads:
        graph, random = (
            graph_of(wider.heat, wider.allowed, table.hot_count, fixed),
            np.random.default_rng([budget.seed, number]),
        )
        done, reported, reminder = 0, math.inf, Deadline(0)
        while (count := graph.counts[3] - len(table.required)) > least:
            found = graph.counts[3] <= len(graph.now.pairs)
            if (done >= steps or budget.is_spent(deadline)) if found else final.passed:
                break
            if found and number == 0 and count < reported and reminder.passed:
                progress.info(f"{count} matches")
                reported, reminder = count, Deadline(2)
            temperature = _TEMPERATURES[done // (2 * active**2) % len(_TEMPERATURES)] / active**2
            if not reroute(graph, batch, temperature, random.integers(2**31)):
                break
            done += batch
        return _loads(graph, rows) if graph.counts[3] <= len(graph.now.pairs) else {}

    found = [loads for loads in budget.on_all_cores(chain, range(_CHAINS)) if loads]
    if not found:
        raise NoResultError("no matches were found that serve every stream; allow more time, or lift a restriction.")
    return min(found, key=len)


def distribute(table: HeatTable, budget: Budget, deadline: Deadline, prove: bool = True) -> Distribution:
    """The fewest matches that were found by a deadline."""
    active = np.count_nonzero(table.heat, axis=1) > 0
    least = int(max(active[: table.hot_count].sum(), active[table.hot_count :].sum()))
    steps = budget.work_limit // _CHAINS if budget.work_limit else max(_STEPS * int(active.sum()) ** 3, 8000)
    deadline = after_compiling(reroute, graph_of(table.heat, table.allowed, table.hot_count, []), deadline)
    small = prove and size_of(table) <= _LARGEST_MODEL
    loads = _searched(table, least, steps, budget, deadline.share(0.7) if small else deadline)
    if not small or len(loads) <= least or budget.is_spent(deadline):
        return Distribution(loads, min(least, len(loads)))
    progress.info(f"Trying to beat {len(loads)} matches, or prove them the fewest")
    with suppress(KeyboardInterrupt):
        model = build_matches(table)
        solver = LinearSolver(model, mip_max_nodes=_NODES, mip_abs_gap=0.999, mip_feasibility_tolerance=1e-8)
        solver.start_from([(exists, float(pair in loads)) for pair, exists in model.exists.items()])
        outcome = solver.solve(deadline.seconds_left)
        budget.cut_short |= outcome.status == Status.TIME_LIMIT
        if outcome.solved:
            solver.load()
            loads = min(loads, read_matches(model, table.heat.shape[1]), key=len)
            least = max(least, math.ceil((outcome.bound or 0) - 1e-6))
    return Distribution(loads, min(least, len(loads)))
