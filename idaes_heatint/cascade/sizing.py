"""Solves the cascade for the choice and size of its units, with concave costs made exact."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.cascade.model import INVESTMENT_GAP, build_cascade, weighted
from idaes_heatint.cascade.problem import Problem
from idaes_heatint.core.errors import InfeasibleError, InputError, NoResultError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.streams import Stream
from idaes_heatint.pinch import trim_soft
from idaes_heatint.solvers.linear import LinearSolver
from idaes_heatint.solvers.status import Outcome, Status

# Sizes whose largest energy flow is below this share of the plant's duty are round-off.
NEGLIGIBLE = 1e-9
# A chord this near on both sides of a size is exact enough there for any exponent.
_NEAR = 0.005
# These models are small; HiGHS would spend most of its time in restarts and heuristics.
_MIP_OPTIONS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_MAX_ROUNDS = 30


@dataclass(frozen=True)
class Sizing:
    """The sizes of a problem's units, in their order, and the goal's exact value with them.

    Attributes:
        status: ``OPTIMAL`` if no other sizes do better, else the limit that stopped the proof.
        process_streams: The process streams, with the soft ones cut to the part that is used.
        unserved_kW: Heating and cooling that an elastic cascade left undone.
        excesses: By how much it broke each limit that it could not keep.
    """

    problem: Problem
    status: Status
    sizes: tuple[float, ...]
    objective: float
    bound: float | None
    process_streams: tuple[Stream, ...]
    unserved_kW: tuple[float, float]
    excesses: dict[str, float]

    @property
    def streams(self) -> tuple[Stream, ...]:
        """All streams at their final size."""
        running = ((unit, size) for unit, size in zip(self.problem.units, self.sizes, strict=True) if size > 0)
        return (*self.process_streams, *(s.scaled(size) for unit, size in running for s in unit.streams))

    @property
    def serves_all(self) -> bool:
        """Whether no heat is left unserved and no limit broken."""
        return not any(self.unserved_kW) and not self.excesses

    @property
    def investment(self) -> float:
        """In all units together."""
        return sum(unit.investment(size) for unit, size in zip(self.problem.units, self.sizes, strict=True))


def require_solution(outcome: Outcome) -> None:
    """Raise the error that fits a solve of the cascade which gave no solution."""
    if outcome.solved:
        return
    if outcome.status == Status.UNBOUNDED:
        raise InputError(
            "a utility earns more the larger it is, without limit; give it a size_max, or check the prices."
        )
    if outcome.status == Status.INFEASIBLE:
        raise InfeasibleError("the sizes and limits that the study requires contradict each other.")
    advice = "; allow more time." if outcome.status == Status.TIME_LIMIT else "."
    raise NoResultError(f"the heat cascade was not solved: {outcome.message}{advice}")


def read_sizing(model: Any, problem: Problem, outcome: Outcome) -> Sizing:
    """The record of a solved model from ``build_cascade``."""
    floor = NEGLIGIBLE * problem.duty_kW
    sizes = [
        max(size, unit.size_min) if (size := model.size[u].value) * unit.throughput_kW > floor else 0.0
        for u, unit in enumerate(problem.units)
    ]
    investment = sum(unit.investment(size) for unit, size in zip(problem.units, sizes, strict=True))
    used = (sum(v.value for (k, _), v in model.soft_used.items() if k == kind) for kind in ("hot", "cold"))
    unserved = {side: v.value for side, v in model.unserved.items() if v.value > 100 * floor}
    heating, cooling = unserved.get("heating", 0.0), unserved.get("cooling", 0.0)
    exceeded = {n: v.value for (n, _), v in model.excess.items() if v.value > 100 * floor}
    missing = heating + cooling + sum(exceeded.values())
    objective = pyo.value(weighted(model, problem, problem.goal)) + problem.shortfall_price * missing
    return Sizing(
        problem,
        outcome.status,
        tuple(sizes),
        objective + problem.goal.investment * (investment - model.investment.value),
        outcome.bound,
        trim_soft(problem.streams, *used),
        (heating, cooling),
        {problem.limits[n].name: excess * problem.limits[n].per_kW for n, excess in exceeded.items()},
    )


def size_units(
    problem: Problem,
    deadline: Deadline,
    *,
    likely: Mapping[int, float] | None = None,
    start: Mapping[int, float] | None = None,
    node_limit: int | None = None,
) -> Sizing:
    """The best sizes. Heat that the units cannot serve is reported in the result, not raised.

    Each round adds the sizes found as breakpoints of the cost laws, until the chords are exact there.

    Args:
        likely: For some units, by number, a size near which the cost law should be exact from the start.
        start: The sizes of the units that run in a known design.
        node_limit: Stop each round after this many branch-and-bound nodes.
    """
    breakpoints: dict[int, set[float]] = defaultdict(set)

    def refine(sizes: Iterable[tuple[int, float]]) -> None:
        for u, size in sizes:
            breakpoints[u] |= {size * (1 - _NEAR), size * (1 + _NEAR)}

    refine({**(likely or {}), **(start or {})}.items())
    for u, sizes in breakpoints.items():
        # One chord up to the largest size would make any growth look cheap, and cost several rounds.
        breakpoints[u] = sizes | {1.5 * max(sizes)}
    options: dict[str, Any] = {"mip_feasibility_tolerance": 1e-8}
    if node_limit is not None:
        options = {"mip_max_nodes": node_limit, "mip_rel_gap": 1e-4}
    found, bound, status = None, -math.inf, Status.WORK_LIMIT
    for _ in range(_MAX_ROUNDS):
        model = build_cascade(problem, breakpoints=breakpoints, elastic=True)
        solver = LinearSolver(model, **_MIP_OPTIONS, **options)
        if start is not None and len(model.on_chord):
            solver.start_from(_chords_of(model, start, breakpoints, problem))
        outcome = solver.solve(deadline.seconds_left)
        if found is not None and not outcome.solved:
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
    model: Any, sizes: Mapping[int, float], breakpoints: Mapping[int, set[float]], problem: Problem
) -> list[tuple[Any, float]]:
    def chord(u: int) -> int:
        unit = problem.units[u]
        return sum(unit.size_min < size < sizes[u] for size in breakpoints[u]) if unit.cost_law else 0

    return [(on, float(u in sizes and c == chord(u))) for (u, c), on in model.on_chord.items()]
