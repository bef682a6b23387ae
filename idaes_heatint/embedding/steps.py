"""The nonlinear solves by which a model with a ``HeatIntegration`` block moves, while its streams keep their cut.

The exact heat cascade is smooth only while its temperatures keep their order. So it is solved from several starts:
the present point, and the optima of a rounded cascade that holds in any order.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.expr import identify_variables

from idaes_heatint.cascade.fixed_order import TIE_K, OrderedSolve
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.embedding.feasibility import clip_solution
from idaes_heatint.embedding.snapshots import Values, restore, values_of
from idaes_heatint.solvers import Outcome, solve_nlp
from idaes_heatint.solvers.constraints import indexed_constraint
from idaes_heatint.unit_models.common import KELVIN, WATT

# In widths: how far a rounded solve leans to the safe side, and how far it may move a temperature.
_MARGIN = 0.5
_REACH = 4.0
# A boiling stream moves far within a kelvin. So a trust region also limits each duty, to this share for each kelvin;
# a small duty counts as the second share of the largest.
_DUTY_SHARE_PER_K = 0.01
_LEAST_DUTY_SHARE = 0.05
# The width of the rounded solve that is tried when all else failed, and its share of the time that is left.
_RESCUE_WIDTH_K = 1.0
_RESCUE_TIME_SHARE = 0.2
# A rounded solve only gives a start, so it need not converge closely.
_ROUNDED_TOLERANCE = 1e-5
# The objective is scaled to this size. Heat that a rounded cascade lacks costs a multiple of it.
_OBJECTIVE_SIZE = 100
_SHORTFALL_PRICE = 10.0
# Beside a user's objective that lacks some of its costs, that of the settings counts with this weight.
_ENERGY_WEIGHT = 1e-5
# The share of the objective that a knee or end of a stretched curve costs for each square kelvin that it moves.
_STRETCH_PRICE = 1e-9
# Variables without a scaling factor get one if they are larger than this.
_LARGE_VALUE = 10
# An exact solve tries this many orders of the temperatures, while each gains this share of the objective.
_MAX_ORDERS = 12
_LEAST_GAIN = 1e-5
# By how much two temperatures may be out of order in an exact solve, K.
_ORDER_SLACK_K = TIE_K / 5
_ITERATIONS = 150
# A start may take this multiple of an even share of the time that is left, up to a limit. Its rounded solve may
# take a share of that.
_TIME_MULTIPLE = 1.5
_MOST_TIME_SHARE = 0.7
_ROUNDED_TIME_SHARE = 0.5
# The solver's options, in the order in which they are tried. The first keep close to the start. The second are Ipopt's
# own, with which most flowsheets were written; they push a trace of a phase away from its bound.
_OPTIONS: tuple[dict[str, Any], ...] = ({}, {"bound_push": 1e-2, "bound_frac": 1e-2, "mu_init": 0.1})


class Goal(NamedTuple):
    """The objective as the user wrote it, with the sense 1 if it is minimised and -1 if it is maximised."""

    expression: Any
    sense: int


class Step(NamedTuple):
    """How the solves from several starts ended, and whether a rounded one led to a better optimum."""

    outcome: Outcome
    rounding_helped: bool = False


class _Optimum(NamedTuple):
    objective: float
    values: Values
    outcome: Outcome


@contextmanager
def scaled_objective(block: Any) -> Iterator[Goal]:
    """Replace the user's objective by a scaled one to minimise, and yield the user's."""
    model = block.model()
    design = block.design
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) > 1:
        raise InputError(f"{active[0].name} and {active[1].name} are both active; deactivate all objectives but one.")
    if active:
        goal = active[0].expr
        sense = int(active[0].sense)
        size = 1.0
    else:
        goal = design.goal
        sense = 1
        size = design.scale
    present = pyo.value(goal, exception=False)
    if present:
        size = abs(present)
    relative = sense * goal / size + design.tie_break / design.scale + _SHORTFALL_PRICE * block.shortfall
    priced = ComponentSet(identify_variables(goal))
    if any(variable not in priced for variable in identify_variables(design.goal, include_fixed=False)):
        # An objective that leaves some energy unpriced would leave utilities, or power bought and sold, undecided.
        relative += _ENERGY_WEIGHT * design.goal / design.scale
    block.objective = pyo.Objective(expr=_OBJECTIVE_SIZE * relative)
    for objective in active:
        objective.deactivate()
    try:
        yield Goal(goal, sense)
    finally:
        block.del_component("objective")
        for objective in active:
            objective.activate()


def _solve_scaled(model: Any, deadline: Deadline, **options: Any) -> Outcome:
    """Solve the model. For this solve, large variables that the user has not scaled are scaled by their values."""
    own_suffix = model.component("scaling_factor") is None
    if own_suffix:
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    finder = SuffixFinder("scaling_factor", context=model)
    large = (v for v in model.component_data_objects(pyo.Var) if not v.fixed and abs(v.value or 0) > _LARGE_VALUE)
    unscaled = [variable for variable in large if finder.find(variable) is None]
    model.scaling_factor.update((variable, 1 / abs(variable.value)) for variable in unscaled)
    try:
        for attempt in _OPTIONS:
            outcome = solve_nlp(model, deadline.seconds_left, max_iter=_ITERATIONS, **attempt, **options)
            if outcome.solved:
                break
        return outcome
    finally:
        for variable in unscaled:
            model.scaling_factor.pop(variable, None)
        if own_suffix:
            model.del_component("scaling_factor")


@contextmanager
def _trust_region(block: Any, reach_K: float, duty_share: float = math.inf) -> Iterator[None]:
    """Keep each corner of the cascade within reach of where it is, and each unit's duty within a share of itself."""
    if reach_K == math.inf:
        yield
        return
    cascade = block.design.cascade
    steps = {}
    centre_K = corner_temperatures_K(block)
    for corner, temperature in enumerate(cascade.corners.temperatures):
        steps[f"corner {corner}"] = (temperature - centre_K[corner]) / reach_K
    if duty_share < math.inf:
        for path in (each.path for each in block.paths):
            size_W = max(abs(path.heat_W), _LEAST_DUTY_SHARE * 1e3 * cascade.scale_kW)
            steps[f"duty of {path.name}"] = (path.heat / WATT - path.heat_W) / (duty_share * size_W)
    name = unique_component_name(block, "trust_region")
    rows = {key: (-1, step, 1) for key, step in steps.items() if not pyo.is_fixed(step)}
    block.add_component(name, indexed_constraint(rows, doc="-1 <= (T or Q - its start) / its reach <= 1"))
    try:
        yield
    finally:
        block.del_component(name)


@contextmanager
def _near_the_traced_curves(block: Any) -> Iterator[None]:
    """Put a tiny price on stretching a curve, so that none strays where the objective does not care."""
    plain = block.objective.expr
    knees = [part.temperature for part in block.process.values() if part.component("temperature") is not None]
    squares = [(each / KELVIN - each.value) ** 2 for temperatures in knees for each in temperatures.values()]
    block.objective.expr = plain + _OBJECTIVE_SIZE * _STRETCH_PRICE * sum(squares)
    try:
        yield
    finally:
        block.objective.expr = plain


def corner_temperatures_K(block: Any) -> Any:
    """The present temperature of each corner of the block's cascade, as an array."""
    corners = block.design.cascade.corners
    corners.refresh()
    return corners.values


def _solve_exact(block: Any, deadline: Deadline) -> Outcome:
    """Solve with the exact cascade, starting from the present order of its temperatures."""
    model = block.model()
    ordered = OrderedSolve(block.design.cascade, _ORDER_SLACK_K)
    return ordered.run(model, lambda: _solve_scaled(model, deadline), _MAX_ORDERS, _LEAST_GAIN)


def _solve_rounded(block: Any, width_K: float, reach_K: float, deadline: Deadline) -> bool:
    """Solve with the cascade rounded over a width, within reach of the present point. Tell whether that succeeded."""
    if deadline.passed:
        return False
    progress.info(f"Solving with the cascade rounded over {width_K:g} K")
    smoothing_before = block.smoothing.value
    margin_before = block.margin.value
    block.write_smooth_rows()
    block.smoothing.value = width_K
    block.margin.value = _MARGIN
    block.shortfall.unfix()
    try:
        with _trust_region(block, reach_K):
            return _solve_scaled(block.model(), deadline, tol=_ROUNDED_TOLERANCE).solved
    finally:
        block.smoothing.value = smoothing_before
        block.margin.value = margin_before
        block.shortfall.fix(0.0)


def _temperature_order(block: Any) -> bytes:
    """A key that tells which inlets of hot segments lie above which inlets of cold ones."""
    corners = block.design.cascade.corners
    corners.refresh()
    hot_inlets_K = corners.values[corners.high[corners.sign > 0]]
    cold_inlets_K = corners.values[corners.low[corners.sign < 0]]
    return bytes(np.greater.outer(hot_inlets_K + TIE_K, cold_inlets_K).tobytes())


def _solve_from_each_start(block: Any, widths_K: Sequence[float], deadline: Deadline) -> Step:
    """Leave the model at the best exact optimum: from the present order, or from that after each rounded solve."""
    model = block.model()
    found = []
    solved_orders = set()
    start = first = values_of(model)
    starts = [None, *widths_K]
    for number, width_K in enumerate(starts):
        restore(start)
        stage = deadline.share(min(_MOST_TIME_SHARE, _TIME_MULTIPLE / (len(starts) - number)))
        # Far from a jump its slope is lost, so one long step could strand the solver on the wrong side.
        if width_K and not _solve_rounded(block, width_K, _REACH * width_K, stage.share(_ROUNDED_TIME_SHARE)):
            continue
        start = values_of(model)
        order = _temperature_order(block)
        if order in solved_orders:
            continue
        progress.info("Solving with the exact cascade")
        outcome = _solve_exact(block, stage)
        if outcome.solved:
            solved_orders.add(order)
            found.append(_Optimum(pyo.value(block.objective), values_of(model), outcome))
    if not found:
        restore(first)
        return Step(outcome)
    best = min(found, key=lambda optimum: optimum.objective)
    restore(best.values)
    gain = found[0].objective - best.objective
    return Step(best.outcome, gain > _LEAST_GAIN * _OBJECTIVE_SIZE)


def improve(block: Any, widths_K: Sequence[float], reach_K: float, deadline: Deadline) -> Step:
    """Move the model to an optimum of the exact cascade. If there is none, its values stay as they are.

    Args:
        block: The ``HeatIntegration`` block, within ``scaled_objective``.
        widths_K: Of the rounded solves that give further starts.
        reach_K: How far any temperature of the cascade may move; it may be infinite.
        deadline: Limit on all the solves.
    """
    start = values_of(block.model())
    with _trust_region(block, reach_K, _DUTY_SHARE_PER_K * reach_K), _near_the_traced_curves(block):
        step = _solve_from_each_start(block, widths_K, deadline)
        # The feasible points may all lie far off, and in another order.
        rescue = deadline.share(_RESCUE_TIME_SHARE)
        if not step.outcome.solved and reach_K == math.inf and _solve_rounded(block, _RESCUE_WIDTH_K, math.inf, rescue):
            step = Step(_solve_exact(block, deadline))
    if step.outcome.solved:
        clip_solution(block.model())
    else:
        restore(start)
    return step


def _free_variables(constraint: Any) -> list[Any]:
    return list(identify_variables(constraint.body, include_fixed=False))


def process_constraints(block: Any) -> list[Any]:
    """The model's active constraints that have nothing to do with the block."""
    own = ComponentSet(block.component_data_objects(pyo.Var))
    inside = ComponentSet(block.component_data_objects(pyo.Constraint))
    constraints = block.model().component_data_objects(pyo.Constraint, active=True)
    return [each for each in constraints if each not in inside and own.isdisjoint(_free_variables(each))]


def size_utilities(block: Any, deadline: Deadline) -> Outcome:
    """Optimise the block's own variables with the exact cascade, while the process stays where it is."""
    model = block.model()
    process = process_constraints(block)
    inside = list(block.component_data_objects(pyo.Constraint, active=True))
    # A variable that only a constraint on the block's totals decides, such as a cost, must follow them.
    linking = ComponentSet(model.component_data_objects(pyo.Constraint, active=True)) - ComponentSet(process + inside)
    free = ComponentSet(variable for each in linking for variable in _free_variables(each))
    free -= ComponentSet(variable for each in process + inside for variable in _free_variables(each))
    for temperature in block.design.cascade.corners.temperatures:
        free -= ComponentSet(identify_variables(temperature))
    free.update(block.component_data_objects(pyo.Var))
    held = ComponentSet(each for each in model.component_data_objects(pyo.Var) if not (each.fixed or each in free))
    for variable in held:
        variable.fixed = True
    idle = [*process, *(each for each in inside if not _free_variables(each))]
    for constraint in idle:
        constraint.deactivate()
    try:
        outcome = _solve_exact(block, deadline)
        clip_solution(model)
        return outcome
    finally:
        for variable in held:
            variable.fixed = False
        for constraint in idle:
            constraint.activate()
