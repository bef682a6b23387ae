"""Solves the cascade for the choice and size of its units, with concave costs made exact."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from idaes_heatint.cascade.duals import size_by_tangents
from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.model import build_cascade
from idaes_heatint.cascade.operation import INVESTMENT_GAP
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import Sizing, read_sizing, require_solution
from idaes_heatint.core.errors import InfeasibleError, NoResultError, TimeLimitError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.solvers.linear import LinearSolver
from idaes_heatint.solvers.status import Status

# With slices and more heat balances than this, branching takes too long.
_MOST_ROWS = 5000
_SLICED_NODE_LIMIT = 300
# A chord this near on both sides of a size is exact enough there for any exponent.
_NEAR = 0.005
# These models are small; HiGHS would spend most of its time in restarts and heuristics.
MIP_OPTIONS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_MAX_ROUNDS = 30


def size_units(
    problem: CascadeProblem,
    deadline: Deadline,
    *,
    likely: Mapping[int, float] | None = None,
    start: Mapping[int, float] | None = None,
    node_limit: int | None = None,
    extend: Callable[[Any], None] | None = None,
) -> Sizing:
    """The best sizes. Heat that the units cannot serve is reported in the result, not raised.

    Such a result has the status ``OPTIMAL`` only if it is proven that no sizes serve everything.
    Each round adds the sizes found as breakpoints of the cost laws, until the chords are exact there.

    Args:
        likely: For some units, by number, a size near which the cost law should be exact from the start.
        start: The sizes of the units that run in a known design.
        node_limit: Stop each round after this many branch-and-bound nodes.
        extend: Adds variables, constraints and costs of its own to each model that is built.
    """
    size = partial(_size, problem, deadline, likely or {}, start, node_limit, extend)
    elastic = size(elastic=True)
    if elastic.serves_all or elastic.status == Status.TIME_LIMIT:
        return elastic
    # Breaking a limit by a little may only have been cheaper than keeping it. A model without slack decides that.
    try:
        return size(elastic=False)
    except InfeasibleError:
        return elastic
    except TimeLimitError:
        return replace(elastic, status=Status.TIME_LIMIT)
    except NoResultError:
        return replace(elastic, status=Status.WORK_LIMIT)


def _size(
    problem: CascadeProblem,
    deadline: Deadline,
    likely: Mapping[int, float],
    start: Mapping[int, float] | None,
    node_limit: int | None,
    extend: Callable[[Any], None] | None,
    elastic: bool,
) -> Sizing:
    if len(problem.slices) > 1:
        if len(problem.slices) * problem.zones().count * Intervals(problem.all_streams).count > _MOST_ROWS:
            return size_by_tangents(problem, deadline, start or likely, elastic)
        node_limit = node_limit or (_SLICED_NODE_LIMIT if any(map(problem.switches, problem.units)) else None)
    breakpoints: dict[int, set[float]] = defaultdict(set)

    def refine(sizes: Iterable[tuple[int, float]]) -> None:
        for u, size in sizes:
            breakpoints[u] |= {size * (1 - _NEAR), size * (1 + _NEAR)}

    refine({**likely, **(start or {})}.items())
    for u, sizes in breakpoints.items():
        # One chord up to the largest size would make any growth look cheap, and cost several rounds.
        breakpoints[u] = sizes | {1.5 * max(sizes)}
    options: dict[str, Any] = {"mip_feasibility_tolerance": 1e-8}
    if node_limit is not None:
        options |= {"mip_max_nodes": node_limit, "mip_rel_gap": 1e-4}
    found, bound, status = None, -math.inf, Status.WORK_LIMIT
    for _ in range(_MAX_ROUNDS):
        model = build_cascade(problem, breakpoints=breakpoints, elastic=elastic)
        if extend:
            extend(model)
        solver = LinearSolver(model, **MIP_OPTIONS, **options)
        if start is not None and len(model.on_chord):
            solver.start_from(_chords_of(model, start, breakpoints, problem))
        outcome = solver.solve(deadline.seconds_left)
        if found is not None and not outcome.solved and outcome.status != Status.INFEASIBLE:
            status = outcome.status
            break
        require_solution(outcome)
        solver.load()
        found = read_sizing(model, problem, outcome)
        bound = max(bound, -math.inf if outcome.bound is None else outcome.bound)
        exact = found.investment - model.investment.value <= INVESTMENT_GAP / 2 * found.investment + 1e-9
        if exact or outcome.status == Status.TIME_LIMIT:
            status = outcome.status
            break
        running = {u: size for u, size in enumerate(found.sizes) if size > 0}
        refine(running.items())
        start = start and running
    assert found is not None
    return replace(found, status=status, bound=bound if bound > -math.inf else None)


def _chords_of(
    model: Any, sizes: Mapping[int, float], breakpoints: Mapping[int, set[float]], problem: CascadeProblem
) -> list[tuple[Any, float]]:
    def chord(u: int) -> int:
        unit = problem.units[u]
        return sum(unit.size_min < size < sizes[u] for size in breakpoints[u]) if unit.cost_law else 0

    return [(on, float(u in sizes and c == chord(u))) for (u, c), on in model.on_chord.items()]
