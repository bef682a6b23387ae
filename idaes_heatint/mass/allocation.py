"""The allocation as a Pyomo block, and the least fresh flow (Ghazouani 2016, model M1)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.core.errors import InfeasibleError, NoResultError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.mass.problem import Array, FlowConstraint, MassProblem, Outlets, flow_in_words
from idaes_heatint.solvers import Outcome, Status
from idaes_heatint.solvers.linear import LinearSolver

# Flows below this share of the plant's are round-off.
TRACE = 1e-9
PRECISE = {"primal_feasibility_tolerance": 1e-9, "mip_feasibility_tolerance": 1e-9}
_MOST_NAMED = 3
_WIDEST = 1e3


class Allocation(NamedTuple):
    """The flow of each link, kg/s, and ranges of the outlets that hold with it."""

    flows: Array
    outlets: Outlets
    status: Status
    used_nlp: bool = False


def add_rows(block: Any, rows: Sequence[FlowConstraint], flows: Mapping[int, Any], room: float = 0.0) -> None:
    """Add the list ``requirements`` on the flows of some links. The others carry nothing.

    Each gets a share of its terms as ``room``, since some follow from others and would stall a nonlinear solver.
    """
    block.requirements = pyo.ConstraintList()
    for row in rows:
        if terms := [factor * flows[p] for p, factor in row.terms.items() if p in flows]:
            slack = room and room * sum(abs(pyo.value(term)) for term in terms)
            low, high = (side if abs(side) < math.inf else None for side in (row.low - slack, row.high + slack))
            block.requirements.add((low, sum(terms), high))


def add_allocation(block: Any, problem: MassProblem, rows: Sequence[FlowConstraint]) -> None:
    """Add ``flow`` by link, kg/s, with these rows, and the choice ``built`` where links are limited in number."""
    if any(not row.terms and not row.low <= 0 <= row.high for row in rows):
        raise InfeasibleError(f"the study is infeasible: {next(r.name for r in rows if not r.terms)}, but has no link.")
    block.flow = pyo.Var(range(len(problem.pairs)), bounds=(0, None))
    add_rows(block, rows, block.flow)
    block.built = pyo.Var(problem.switched, domain=pyo.Binary)
    block.switches = pyo.ConstraintList()
    for p, built in block.built.items():
        j, i = problem.pairs[p]
        block.switches.add(block.flow[p] <= problem.largest_kg_s(problem.origins[j], problem.ends[i]) * built)
        block.switches.add(block.flow[p] >= problem.least_kg_s.get(p, 0) * built)
    block.counts = pyo.Constraint(
        range(len(problem.counted)),
        rule=lambda b, n: sum(b.built[p] for p in problem.counted[n][1]) <= problem.counted[n][2],
    )


def flows_of(block: Any, problem: MassProblem) -> Array:
    """The solved flows, without round-off."""
    flows = np.array([flow.value or 0.0 for flow in block.flow.values()])
    flows[[p for p, built in block.built.items() if built.value < 0.5]] = 0
    return np.where(flows > TRACE * problem.flow_kg_s, flows, 0.0)


def _solved(model: Any, deadline: Deadline) -> Outcome:
    solver = LinearSolver(model, **PRECISE)
    if (outcome := solver.solve(deadline.seconds_left)).solved:
        solver.load()
    elif outcome.status != Status.INFEASIBLE:
        raise NoResultError(f"the allocation of the water was not solved: {outcome.message}; allow more time.")
    return outcome


def _least_with(problem: MassProblem, outlets: Outlets, deadline: Deadline) -> Allocation | None:
    model = pyo.ConcreteModel()
    add_allocation(model, problem, problem.rows(outlets))
    model.objective = pyo.Objective(expr=sum(model.flow[p] for p in problem.fresh) + 0 * model.flow[0])
    if not (outcome := _solved(model, deadline)).solved:
        return None
    least = flows_of(model, problem)
    model.least = pyo.Constraint(expr=model.objective.expr <= least[problem.fresh].sum()) if problem.fresh else None
    # Of equal answers, take the one that moves least water.
    model.objective.expr = sum(model.flow.values())
    if not deadline.passed and (solver := LinearSolver(model, **PRECISE)).solve(deadline.seconds_left).solved:
        solver.load()
    return Allocation(flows_of(model, problem), outlets, outcome.status)


def _uncapped(problem: MassProblem, deadline: Deadline) -> Allocation | None:
    """With the outlets at their limits. The problem's own cap on flows is raised until it is out of the way."""
    first = problem.cap_kg_s
    problem.cap_kg_s *= _WIDEST
    if found := _least_with(problem, problem.limits, deadline):
        problem.cap_kg_s = max(first, min(10 * found.flows.sum(), problem.cap_kg_s))
    return found


def _nearest(problem: MassProblem, deadline: Deadline) -> tuple[Array, list[str]]:
    """The flows that break the least, and what they break. Limits on flows yield first, and balances last."""
    rows = problem.rows(problem.limits)
    for kinds in (["limit"], ["count"], ["quality"], ["limit", "count", "quality", "balance"]):
        model = pyo.ConcreteModel()
        add_allocation(model, problem, [row for row in rows if row.kind not in kinds])
        soft = [row for row in rows if row.kind in kinds]
        model.miss = pyo.Var(range(len(soft)), ("more", "less"), bounds=(0, None))
        model.soft = pyo.ConstraintList()
        for n, row in enumerate(soft):
            total = sum(f * model.flow[p] for p, f in row.terms.items()) - model.miss[n, "more"] + model.miss[n, "less"]
            model.soft.add((row.low if row.low > -math.inf else None, total, row.high if row.high < math.inf else None))
        if "count" in kinds:
            model.counts.deactivate()
            model.switches.deactivate()
            model.built.fix(1)
        model.objective = pyo.Objective(expr=sum(model.miss.values()) + 0 * model.flow[0])
        if _solved(model, deadline).solved:
            break
    flows, floor = flows_of(model, problem), 100 * TRACE * problem.flow_kg_s
    misses = sorted(
        ((v.value, soft[n], way) for (n, way), v in model.miss.items() if v.value > floor), key=lambda m: -m[0]
    )
    faults = [
        row.name + f", but would need {flow_in_words(miss)} {way}" * (row.kind != "quality")
        for miss, row, way in misses
    ]
    if not faults:
        faults = [
            f"'{name}' may have at most {most} links"
            for name, links, most in problem.counted
            if np.count_nonzero(flows[links]) > most
        ]
        faults += [
            f"a link from '{problem.origins[problem.pairs[p][0]].name}' must carry at least {flow_in_words(least)}"
            for p, least in problem.least_kg_s.items()
            if 0 < flows[p] < least
        ]
    return flows, faults


def add_outlets(block: Any, problem: MassProblem, flows: Array) -> Outlets:
    """Add ``outlet`` by operation and quality, as a share of its range, starting where these flows put it."""
    (low, high), true = problem.limits, problem.indices(flows)
    places = [(j, k) for _, j, _ in problem.operations for k in range(low.shape[1]) if high[j, k] > low[j, k]]
    block.outlet = pyo.Var(places, bounds=(0, 1))
    values = np.array(high.tolist(), dtype=object).reshape(high.shape)
    for (j, k), share in block.outlet.items():
        share.value = float(np.clip((true[j, k] - low[j, k]) / (high[j, k] - low[j, k]), 0, 1))
        values[j, k] = float(low[j, k]) + float(high[j, k] - low[j, k]) * share
    return Outlets(values, values)


def open_links(problem: MassProblem, flows: Array) -> dict[int, float]:
    """The links that may carry water if no further choice is made, each with its least flow."""
    closed = {p for p in problem.switched if not flows[p]}
    closed |= {p for _, j, _ in problem.treatments if not flows[problem.leaving[j]].any() for p in problem.leaving[j]}
    return {p: problem.least_kg_s.get(p, 0.0) for p in range(len(flows)) if p not in closed}


def _with_free_outlets(problem: MassProblem, start: Array, deadline: Deadline) -> Allocation | None:
    """The least fresh flow near a start, if the operations' outlets may lie anywhere within their limits."""
    from idaes_heatint.solvers import solve_nlp

    model, scale = pyo.ConcreteModel(), problem.flow_kg_s
    least = open_links(problem, start)
    model.share = pyo.Var(
        list(least), bounds=lambda _, p: (least[p] / scale, None), initialize=lambda _, p: start[p] / scale
    )
    flows = {p: scale * share for p, share in model.share.items()}
    add_rows(model, problem.rows(add_outlets(model, problem, start)), flows, TRACE)
    fresh = sum(model.share[p] for p in problem.fresh if p in least)
    model.objective = pyo.Objective(expr=100 * fresh + 1e-4 * sum(model.share.values()))
    if not solve_nlp(model, deadline.seconds_left, mu_init=1e-2, bound_push=1e-3, bound_relax_factor=0).solved:
        return None
    true = problem.indices([pyo.value(flows.get(p, 0.0)) for p in range(len(start))])
    room = 1e-6 * (problem.limits.high - problem.limits.low)
    floored = [any(quality.name in end.min for end in problem.ends) for quality in problem.mass.qualities]
    low = np.where(floored, np.maximum(true - room, problem.limits.low), problem.limits.low)
    # Linear again, the answer has few links. It needs the trace of room only if the limits leave none.
    for margin in (0 * room, room):
        if found := _least_with(problem, Outlets(low, np.clip(true + margin, *problem.limits)), deadline):
            return found
    return None


def _limits_are_best(problem: MassProblem) -> bool:
    """Whether outlets at their limits are known to need the least fresh water (see Liao 2011, section 4.1.3)."""
    mass = problem.mass
    limited = [port for port in (*problem.origins, *problem.ends) if port.max_links or port.max_kg_s < math.inf]
    plain = not (mass.connections or mass.treatments or any(port.kind in ("operation", "waste") for port in limited))
    plain &= not problem.counted and not any(sink.min or (sink.max and sink.kind == "waste") for sink in mass.sinks)
    return not mass.operations or (len(mass.qualities) == 1 and plain and any(s.kind == "waste" for s in mass.sinks))


def least_fresh(problem: MassProblem, deadline: Deadline) -> Allocation:
    """The allocation that needs the least fresh water. Its status is optimal only where that is proven.

    Raises:
        InfeasibleError: Names the requirement that cannot be met.
    """
    found, exact = _uncapped(problem, deadline), _limits_are_best(problem)
    start, faults = (found.flows, []) if found else _nearest(problem, deadline)
    if not exact:
        freed = _with_free_outlets(problem, start, deadline.share(0.5))
        if freed and (not found or freed.flows[problem.fresh].sum() < (1 - 1e-6) * start[problem.fresh].sum()):
            found = freed
        found = found and found._replace(status=Status.LOCALLY_OPTIMAL, used_nlp=True)
    if found:
        return found
    named = "; ".join(faults[:_MOST_NAMED]) + f"; and {len(faults) - _MOST_NAMED} more" * (len(faults) > _MOST_NAMED)
    drained = any(end.kind == "waste" for end in problem.ends)
    fix = (
        f"Relax that, or offer {'another source, sink or treatment' if drained else 'a waste sink or a fresh source'}."
    )
    if exact:
        raise InfeasibleError(f"the study is infeasible. This cannot be met together with the rest: {named}. {fix}")
    raise NoResultError(f"no allocation of the water was found that meets this too: {named}. {fix}")
