"""Solves the cascade for the choice and size of its units, with concave costs made exact."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.model import build_cascade
from idaes_heatint.cascade.operation import INVESTMENT_GAP
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import Sizing, read_sizing, require_solution
from idaes_heatint.cascade.tangents import size_by_tangents
from idaes_heatint.core.errors import InfeasibleError, NoResultError, TimeLimitError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.solvers.linear import LinearSolver
from idaes_heatint.solvers.status import Status

# With slices and more heat balances than this, branching takes too long.
_MOST_BALANCES = 5000
# On/off choices in each slice get at most so many branch-and-bound nodes.
_PART_LOAD_NODE_LIMIT = 300
# The relative gap at which a solve with a node limit stops.
_LIMITED_MIP_GAP = 1e-4
_MIP_FEASIBILITY_TOLERANCE = 1e-8
# A chord that reaches this share to both sides of a size is exact enough there for any exponent.
_CHORD_REACH = 0.005
# A likely size gets a further breakpoint at this multiple. One chord up to the largest size would make any growth
# look cheap, and cost several rounds.
_GROWTH = 1.5
# An investment below this counts as zero.
_NO_INVESTMENT = 1e-9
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
        problem: The streams, units, goal and limits.
        deadline: For all rounds together.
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


def _is_too_large_to_branch(problem: CascadeProblem) -> bool:
    if len(problem.slices) == 1:
        return False
    return len(problem.slices) * problem.zones().count * Intervals(problem.all_streams).count > _MOST_BALANCES


def _mip_options(problem: CascadeProblem, node_limit: int | None) -> dict[str, Any]:
    if node_limit is None and any(map(problem.switches, problem.units)):
        node_limit = _PART_LOAD_NODE_LIMIT
    options = {**MIP_OPTIONS, "mip_feasibility_tolerance": _MIP_FEASIBILITY_TOLERANCE}
    if node_limit is not None:
        options |= {"mip_max_nodes": node_limit, "mip_rel_gap": _LIMITED_MIP_GAP}
    return options


def _breakpoints_around(size: float) -> set[float]:
    return {size * (1 - _CHORD_REACH), size * (1 + _CHORD_REACH)}


def _first_breakpoints(likely: Mapping[int, float]) -> dict[int, set[float]]:
    breakpoints: dict[int, set[float]] = defaultdict(set)
    for u, size in likely.items():
        around = _breakpoints_around(size)
        breakpoints[u] = around | {_GROWTH * max(around)}
    return breakpoints


def _size(
    problem: CascadeProblem,
    deadline: Deadline,
    likely: Mapping[int, float],
    start: Mapping[int, float] | None,
    node_limit: int | None,
    extend: Callable[[Any], None] | None,
    elastic: bool,
) -> Sizing:
    """Solve the mixed-integer programme, and refine its chords around the sizes found until they are exact there."""
    if _is_too_large_to_branch(problem):
        return size_by_tangents(problem, deadline, start or likely, elastic)
    breakpoints = _first_breakpoints({**likely, **(start or {})})
    options = _mip_options(problem, node_limit)
    found = None
    bound = -math.inf
    status = Status.WORK_LIMIT
    for _ in range(_MAX_ROUNDS):
        model = build_cascade(problem, breakpoints=breakpoints, elastic=elastic)
        if extend:
            extend(model)
        solver = LinearSolver(model, **options)
        if start is not None and len(model.on_chord):
            solver.start_from(_starting_chords(model, start, breakpoints, problem))
        outcome = solver.solve(deadline.seconds_left)
        if found is not None and not outcome.solved and outcome.status != Status.INFEASIBLE:
            status = outcome.status
            break
        require_solution(outcome)
        solver.load()
        found = read_sizing(model, problem, outcome)
        if outcome.bound is not None:
            bound = max(bound, outcome.bound)
        understated = found.investment - model.investment.value
        is_exact = understated <= INVESTMENT_GAP / 2 * found.investment + _NO_INVESTMENT
        if is_exact or outcome.status == Status.TIME_LIMIT:
            status = outcome.status
            break
        bought = {u: size for u, size in enumerate(found.sizes) if size > 0}
        for u, size in bought.items():
            breakpoints[u] |= _breakpoints_around(size)
        if start:
            start = bought
    assert found is not None
    return replace(found, status=status, bound=bound if bound > -math.inf else None)


def _starting_chords(
    model: Any, sizes: Mapping[int, float], breakpoints: Mapping[int, set[float]], problem: CascadeProblem
) -> list[tuple[Any, float]]:
    """Each binary ``on_chord`` with its value in a design that has these sizes."""
    chord_of = {}
    for u, size in sizes.items():
        unit = problem.units[u]
        passed = [point for point in breakpoints[u] if unit.size_min < point < size]
        chord_of[u] = len(passed) if unit.cost_law else 0
    return [(on, 1.0 if chord_of.get(u) == c else 0.0) for (u, c), on in model.on_chord.items()]
