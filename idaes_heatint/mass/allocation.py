"""The allocation of the water as a Pyomo block, and the least fresh flow (Ghazouani 2016, model M1)."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.core.errors import InfeasibleError, NoResultError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.mass.problem import Array, FlowConstraint, MassProblem, Outlets, flow_in_words
from idaes_heatint.solvers import Outcome, Status
from idaes_heatint.solvers.constraints import constraint
from idaes_heatint.solvers.linear import LinearSolver

# Flows below this share of the plant's are round-off.
TRACE = 1e-9
_PRECISE = {"primal_feasibility_tolerance": 1e-9, "mip_feasibility_tolerance": 1e-9}
# A requirement counts as broken if it is missed by this share of the plant's flow.
_LEAST_VIOLATION = 100 * TRACE
# A message names this many broken requirements.
_MOST_NAMED = 3
# To find what a study cannot meet, these kinds of requirement are relaxed in turn.
_RELAXED_IN_TURN = (("limit",), ("count",), ("quality",), ("limit", "count", "quality", "balance"))
# The cap on flows is widened by the first factor for one solve, and then set to the second times all flow found.
_CAP_WIDENING = 1e3
_CAP_PER_FOUND_FLOW = 10
# The objective of the nonlinear model: the fresh flow, and a little of all flows to break ties.
_FRESH_WEIGHT = 100
_TIE_WEIGHT = 1e-4
# An outlet that the nonlinear model found may move by this share of its range.
_OUTLET_MARGIN = 1e-6
# Free outlets must save this share of the fresh water to be preferred.
_LEAST_SAVING = 1e-6


class Allocation(NamedTuple):
    """The flow of each link, kg/s, and ranges of the outlets that hold with it."""

    flows: Array
    outlets: Outlets
    status: Status
    used_nlp: bool = False


def _finite(bound: float) -> float | None:
    return bound if abs(bound) < math.inf else None


def add_requirements(block: Any, rows: Sequence[FlowConstraint], flows: Mapping[int, Any], room: float = 0.0) -> None:
    """Add the constraint ``water_requirement``.

    Args:
        block: The Pyomo block.
        rows: The requirements.
        flows: By link, its flow, kg/s. The links that are left out carry nothing.
        room: Widens each requirement by this share of its terms at their present values. Some requirements follow
            from others, which would stall a nonlinear solver.
    """
    block.water_requirement = pyo.Constraint(
        pyo.Any, doc="By number and wording of the requirement: low <= sum of factor * flow <= high"
    )
    for number, row in enumerate(rows):
        terms = [factor * flows[p] for p, factor in row.terms.items() if p in flows]
        if not terms:
            continue
        slack = room * sum(abs(pyo.value(term)) for term in terms) if room else 0.0
        block.water_requirement[number, row.name] = (_finite(row.low - slack), sum(terms), _finite(row.high + slack))


def add_allocation(block: Any, problem: MassProblem, rows: Sequence[FlowConstraint]) -> None:
    """Add ``flow`` by link, kg/s, and the binary ``built`` for the links that need an on/off choice.

    Args:
        block: The Pyomo block.
        problem: The links.
        rows: The requirements on their flows.
    """
    without_links = [row for row in rows if not row.terms]
    if any(not row.low <= 0 <= row.high for row in without_links):
        raise InfeasibleError(f"the study is infeasible: {without_links[0].name}, but has no link.")
    block.flow = pyo.Var(range(len(problem.pairs)), bounds=(0, None), doc="By link: its flow, kg/s")
    add_requirements(block, rows, block.flow)
    block.built = pyo.Var(problem.optional_links, domain=pyo.Binary, doc="By link: whether it is built")
    block.flow_if_built = pyo.Constraint(
        pyo.Any, doc="By link and bound: least flow * built <= flow <= largest flow * built"
    )
    for p, built in block.built.items():
        j, i = problem.pairs[p]
        largest_kg_s = problem.largest_kg_s(problem.origins[j], problem.ends[i])
        block.flow_if_built[p, "most"] = block.flow[p] <= largest_kg_s * built
        block.flow_if_built[p, "least"] = block.flow[p] >= problem.least_kg_s.get(p, 0) * built
    block.link_count = pyo.Constraint(pyo.Any, doc="By number and name of the port: sum of built <= max_links")
    for number, limit in enumerate(problem.count_limits):
        block.link_count[number, limit.port] = sum(block.built[p] for p in limit.links) <= limit.most


def add_treatment_sizes(block: Any, problem: MassProblem) -> None:
    """Tie ``size`` to ``flow`` for the treatments, which are the first units of a block that has both variables."""
    block.treatment_size = pyo.Constraint(pyo.Any, doc="By treatment: size = sum of the flows that leave it")
    for u, treatment in enumerate(problem.treatments):
        block.treatment_size[u] = block.size[u] == sum(block.flow[p] for p in problem.leaving[treatment.origin])


def zero_expression(block: Any) -> Any:
    """Zero as an expression in a variable. Added to a sum that may be empty, it keeps Pyomo from seeing a constant."""
    return 0 * block.flow[0]


def flows_of(block: Any, problem: MassProblem) -> Array:
    """The flow of each link, kg/s, in a solved block from ``add_allocation``, without round-off."""
    flows = np.array([flow.value or 0.0 for flow in block.flow.values()])
    flows[[p for p, built in block.built.items() if built.value < 0.5]] = 0
    return np.where(flows > TRACE * problem.flow_kg_s, flows, 0.0)


def _solve(model: Any, deadline: Deadline) -> Outcome:
    """Load the solution if there is one. Any ending but that or a proof that there is none is an error."""
    solver = LinearSolver(model, **_PRECISE)
    outcome = solver.solve(deadline.seconds_left)
    if outcome.solved:
        solver.load()
    elif outcome.status != Status.INFEASIBLE:
        raise NoResultError(f"the allocation of the water was not solved: {outcome.message}; allow more time.")
    return outcome


def _least_fresh_within(problem: MassProblem, outlets: Outlets, deadline: Deadline) -> Allocation | None:
    """The least fresh flow with the outlets held within these ranges; None if that is infeasible."""
    model = pyo.ConcreteModel()
    add_allocation(model, problem, problem.rows(outlets))
    model.objective = pyo.Objective(expr=sum(model.flow[p] for p in problem.fresh) + zero_expression(model))
    outcome = _solve(model, deadline)
    if not outcome.solved:
        return None
    if problem.fresh:
        least_kg_s = flows_of(model, problem)[problem.fresh].sum()
        model.fresh_stays_least = pyo.Constraint(
            expr=model.objective.expr <= least_kg_s, doc="sum of the fresh flows <= their minimum"
        )
    # Of equal answers, take the one that moves least water.
    model.objective.expr = sum(model.flow.values())
    if not deadline.passed:
        solver = LinearSolver(model, **_PRECISE)
        if solver.solve(deadline.seconds_left).solved:
            solver.load()
    return Allocation(flows_of(model, problem), outlets, outcome.status)


def _least_fresh_at_limits(problem: MassProblem, deadline: Deadline) -> Allocation | None:
    """The least fresh flow with the outlets at their limits. It raises the problem's cap on flows out of the way."""
    first_cap_kg_s = problem.cap_kg_s
    problem.cap_kg_s *= _CAP_WIDENING
    found = _least_fresh_within(problem, problem.limits, deadline)
    if found:
        problem.cap_kg_s = max(first_cap_kg_s, min(_CAP_PER_FOUND_FLOW * found.flows.sum(), problem.cap_kg_s))
    return found


def _relaxed_model(problem: MassProblem, rows: Sequence[FlowConstraint], kinds: Collection[str]) -> Any:
    """The model that minimises the ``violation`` of some kinds of requirement, and meets all others."""
    model = pyo.ConcreteModel()
    add_allocation(model, problem, [row for row in rows if row.kind not in kinds])
    relaxed = [n for n, row in enumerate(rows) if row.kind in kinds]
    model.violation = pyo.Var(relaxed, ("more", "less"), bounds=(0, None), doc="By requirement and direction, kg/s")

    @constraint(model, relaxed)
    def relaxed_requirement(m: Any, n: int) -> Any:
        """Low <= sum of factor * flow - violation upwards + violation downwards <= high."""
        total = sum(factor * m.flow[p] for p, factor in rows[n].terms.items())
        return _finite(rows[n].low), total - m.violation[n, "more"] + m.violation[n, "less"], _finite(rows[n].high)

    if "count" in kinds:
        model.link_count.deactivate()
        model.flow_if_built.deactivate()
        model.built.fix(1)
    model.objective = pyo.Objective(expr=sum(model.violation.values()) + zero_expression(model))
    return model


def _broken_link_choices(problem: MassProblem, flows: Array) -> list[str]:
    """In words, where some flows use too many links, or a link below its least flow."""
    faults = []
    for port, links, most in problem.count_limits:
        if np.count_nonzero(flows[links]) > most:
            faults.append(f"'{port}' may have at most {most} links")
    for p, least_kg_s in problem.least_kg_s.items():
        if 0 < flows[p] < least_kg_s:
            origin = problem.origins[problem.pairs[p].origin]
            faults.append(f"a link from '{origin.name}' must carry at least {flow_in_words(least_kg_s)}")
    return faults


def _least_infeasible(problem: MassProblem, deadline: Deadline) -> tuple[Array, list[str]]:
    """The flows that break the least, and in words what they break, the worst first."""
    rows = problem.rows(problem.limits)
    for kinds in _RELAXED_IN_TURN:
        model = _relaxed_model(problem, rows, kinds)
        if _solve(model, deadline).solved:
            break
    flows = flows_of(model, problem)
    violations = {
        index: violation.value
        for index, violation in model.violation.items()
        if violation.value > _LEAST_VIOLATION * problem.flow_kg_s
    }
    faults = []
    for n, direction in sorted(violations, key=lambda index: -violations[index]):
        fault = rows[n].name
        if rows[n].kind != "quality":
            fault += f", but would need {flow_in_words(violations[n, direction])} {direction}"
        faults.append(fault)
    return flows, faults or _broken_link_choices(problem, flows)


def add_outlets(block: Any, problem: MassProblem, flows: Array) -> Outlets:
    """Make the outlets of the operations variable, and return the mixing indices as expressions.

    Args:
        block: The Pyomo block, which gets the variable ``outlet``.
        problem: The operations and their limits.
        flows: The flow of each link, kg/s, from which the starting values follow.
    """
    low, high = problem.limits
    start = problem.indices(flows)
    free = [(j, k) for _, j, _ in problem.operations for k in range(low.shape[1]) if high[j, k] > low[j, k]]
    block.outlet = pyo.Var(free, bounds=(0, 1), doc="By origin and quality: the mixing index, as a share of its range")
    indices = np.array(high.tolist(), dtype=object).reshape(high.shape)
    for (j, k), share in block.outlet.items():
        width = float(high[j, k] - low[j, k])
        share.value = float(np.clip((start[j, k] - low[j, k]) / width, 0, 1))
        indices[j, k] = float(low[j, k]) + width * share
    return Outlets(indices, indices)


def open_links(problem: MassProblem, flows: Array) -> dict[int, float]:
    """The links that may carry water under the on/off choices of some flows, each with its least flow, kg/s."""
    closed = {p for p in problem.optional_links if not flows[p]}
    for treatment in problem.treatments:
        leaving = problem.leaving[treatment.origin]
        if not flows[leaving].any():
            closed.update(leaving)
    return {p: problem.least_kg_s.get(p, 0.0) for p in range(len(flows)) if p not in closed}


def _best_outlets(problem: MassProblem, start: Array, deadline: Deadline) -> Array | None:
    """The mixing indices at the nonlinear model's least fresh flow near a start; None if the solver fails."""
    from idaes_heatint.solvers import solve_nlp

    model = pyo.ConcreteModel()
    scale_kg_s = problem.flow_kg_s
    least_kg_s = open_links(problem, start)
    model.share = pyo.Var(
        list(least_kg_s),
        bounds=lambda _, p: (least_kg_s[p] / scale_kg_s, None),
        initialize=lambda _, p: start[p] / scale_kg_s,
        doc="By link: its flow, as a share of the plant's",
    )
    flows = {p: scale_kg_s * share for p, share in model.share.items()}
    add_requirements(model, problem.rows(add_outlets(model, problem, start)), flows, room=TRACE)
    fresh = sum(model.share[p] for p in problem.fresh if p in flows)
    model.objective = pyo.Objective(expr=_FRESH_WEIGHT * fresh + _TIE_WEIGHT * sum(model.share.values()))
    if not solve_nlp(model, deadline.seconds_left, mu_init=1e-2, bound_push=1e-3, bound_relax_factor=0).solved:
        return None
    return problem.indices([pyo.value(flows.get(p, 0.0)) for p in range(len(start))])


def _least_fresh_with_free_outlets(problem: MassProblem, start: Array, deadline: Deadline) -> Allocation | None:
    """The least fresh flow near a start, if the operations' outlets may lie anywhere within their limits."""
    indices = _best_outlets(problem, start, deadline)
    if indices is None:
        return None
    limits = problem.limits
    margin = _OUTLET_MARGIN * (limits.high - limits.low)
    has_minimum = [any(quality.name in end.min for end in problem.ends) for quality in problem.mass.qualities]
    low = np.where(has_minimum, np.maximum(indices - margin, limits.low), limits.low)
    # The linear model's answer has few links. It gets the margin only if it is infeasible without.
    for high in (indices, indices + margin):
        found = _least_fresh_within(problem, Outlets(low, np.clip(high, limits.low, limits.high)), deadline)
        if found:
            return found
    return None


def _limits_are_best(problem: MassProblem) -> bool:
    """Whether outlets at their limits are known to need the least fresh water (see Liao 2011, section 4.1.3)."""
    mass = problem.mass
    if not mass.operations:
        return True
    if len(mass.qualities) != 1 or mass.connections or mass.treatments or problem.count_limits:
        return False
    limited = [port for port in (*problem.origins, *problem.ends) if port.max_links or port.max_kg_s < math.inf]
    if any(port.kind in ("operation", "waste") for port in limited) or any(sink.min for sink in mass.sinks):
        return False
    drains = [sink for sink in mass.sinks if sink.kind == "waste"]
    return bool(drains) and not any(drain.max for drain in drains)


def _no_allocation(problem: MassProblem, faults: Sequence[str], proven: bool) -> Exception:
    named = "; ".join(faults[:_MOST_NAMED])
    if len(faults) > _MOST_NAMED:
        named += f"; and {len(faults) - _MOST_NAMED} more"
    if any(end.kind == "waste" for end in problem.ends):
        fix = "Relax that, or offer another source, sink or treatment."
    else:
        fix = "Relax that, or offer a waste sink or a fresh source."
    if proven:
        return InfeasibleError(f"the study is infeasible. This cannot be met together with the rest: {named}. {fix}")
    return NoResultError(f"no allocation of the water was found that meets this too: {named}. {fix}")


def least_fresh(problem: MassProblem, deadline: Deadline) -> Allocation:
    """The allocation that needs the least fresh water. Its status is optimal only where that is proven.

    Args:
        problem: The links and requirements. Its cap on flows is raised if the answer needs that.
        deadline: When the solvers must stop.

    Raises:
        InfeasibleError: Names the requirement that cannot be met.
        NoResultError: None was found, though one may exist.
    """
    found = _least_fresh_at_limits(problem, deadline)
    faults: list[str] = []
    if found:
        start = found.flows
    else:
        start, faults = _least_infeasible(problem, deadline)
    proven = _limits_are_best(problem)
    if not proven:
        freed = _least_fresh_with_free_outlets(problem, start, deadline.share(0.5))
        to_beat_kg_s = (1 - _LEAST_SAVING) * start[problem.fresh].sum() if found else math.inf
        if freed and freed.flows[problem.fresh].sum() < to_beat_kg_s:
            found = freed
        if found:
            found = found._replace(status=Status.LOCALLY_OPTIMAL, used_nlp=True)
    if not found:
        raise _no_allocation(problem, faults, proven)
    return found
