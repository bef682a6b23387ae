"""Sizes a cascade that is too large to branch on, by linear programmes alone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from idaes_heatint.cascade.duals import PricedCascade
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.core.progress import Deadline
from idaes_heatint.solvers.status import Status

# The tangents are moved to the sizes found, at most so often, until no size changes by more than this share.
_MAX_TANGENT_MOVES = 6
_SETTLED = 0.01
# A unit that shrinks below this share of its last size is left out.
_VANISHED = 1e-6


class _SettledSizes(NamedTuple):
    """The goal, and by unit the sizes of those choices that are bought."""

    objective: float
    sizes: dict[int, float]


def _settled(cascade: PricedCascade, sizes: dict[int, float], deadline: Deadline) -> _SettledSizes:
    """Successive linear programming from some sizes: solve, move the tangents to the sizes found, and repeat."""
    for _ in range(_MAX_TANGENT_MOVES):
        cascade.select_units(sizes)
        solution = cascade.solve(deadline)
        before = sizes
        found = {u: float(solution.sizes[cascade.unit_columns[u]]) for u in before}
        sizes = {u: size for u, size in found.items() if size > _VANISHED * before[u]}
        if all(abs(sizes.get(u, 0) - size) <= _SETTLED * size for u, size in before.items()):
            break
    return _SettledSizes(solution.objective, sizes)


def _with_fewer_units(cascade: PricedCascade, start: _SettledSizes, deadline: Deadline) -> _SettledSizes:
    """Drop each unit in turn, the cheapest first, if that lowers the goal or there are too many machines."""
    units = cascade.problem.units
    best = start
    for u in sorted(start.sizes, key=lambda u: units[u].investment(start.sizes[u])):
        if u not in best.sizes or units[u].required:
            continue
        without = _settled(cascade, {other: size for other, size in best.sizes.items() if other != u}, deadline)
        machines = [other for other in best.sizes if units[other].counted]
        is_surplus = u in machines and len(machines) > cascade.problem.max_machines
        if without.objective < best.objective or is_surplus:
            best = without
    return best


def size_by_tangents(problem: CascadeProblem, deadline: Deadline, likely: Mapping[int, float], elastic: bool) -> Sizing:
    """Good sizes, without a proof that they are the best.

    Args:
        problem: What to size.
        deadline: For all the solves.
        likely: By unit, sizes to start from. Of the choices, only these are then bought. If there are none, the
            relaxed optimum is the start, and units are dropped from it while that helps.
        elastic: As in ``build_cascade``.
    """
    cascade = PricedCascade(problem, elastic=elastic)
    choices = [u for u, unit in enumerate(problem.units) if unit.is_choice]
    likely_sizes = {u: likely[u] for u in choices if likely.get(u)}
    if likely_sizes:
        best = _settled(cascade, likely_sizes, deadline)
        bound = None
    else:
        relaxed = cascade.sizing(deadline)
        if not choices and not any(map(problem.switches, problem.units)):
            return replace(relaxed, status=Status.OPTIMAL)
        start = _settled(cascade, {u: relaxed.sizes[u] for u in choices if relaxed.sizes[u]}, deadline)
        best = _with_fewer_units(cascade, start, deadline)
        bound = relaxed.bound
    cascade.select_units(best.sizes)
    return replace(cascade.sizing_with_part_loads(deadline), bound=bound)
