"""Solves a model that holds a ``HeatIntegration`` block, and checks the answer.

The exact heat cascade is smooth only while its temperatures keep their order. So it is solved from several starts:
the present point, and the optima of a rounded cascade that holds in any order. Then the streams' curves are traced
afresh, and cut anew until the model's segments agree with them.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.suffix import SuffixFinder

from idaes_heatint.cascade.fixed_order import TIE_K, OrderedSolve
from idaes_heatint.cascade.outlets import attainable_outlets, outlet_limits, with_outlets
from idaes_heatint.checks.heat_flow import Pairs, check_heat_flow
from idaes_heatint.checks.integration import check_utilities_and_money
from idaes_heatint.core.errors import CheckError, InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.embedding.equipment import present_streams, touching
from idaes_heatint.embedding.extraction import PathCurve
from idaes_heatint.properties import check_states
from idaes_heatint.results.integration import IntegrationResult
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.schema.honoured_keys import EMBEDDED
from idaes_heatint.solvers import Outcome, nlp_solver_name, solve_nlp

# The widths of the rounding. The first feels a jump from far off; the last tells apart levels that lie close.
WIDTHS_K = (20.0, 5.0, 1.0)
# In widths: how far a rounded solve leans to the safe side, and how far it may move a temperature.
_MARGIN = 0.5
_REACH = 4.0
# A rounded solve only gives a start, so it need not converge closely.
_ROUNDED_TOLERANCE = 1e-5
# The objective is scaled to this size. Heat that a rounded cascade lacks costs a multiple of it.
_OBJECTIVE_SIZE = 100
_SHORTFALL_PRICE = 10.0
# Variables without a scaling factor get one if they are larger than this.
_LARGE_VALUE = 10
# An exact solve tries this many orders of the temperatures, while each gains this share of the objective.
_MAX_ORDERS = 12
_LEAST_GAIN = 1e-5
# By how much two temperatures may be out of order in an exact solve, K.
_ORDER_SLACK_K = TIE_K / 5
_MAX_RECUTS = 6
_ITERATIONS = 150
# A start may take this multiple of an even share of the time that is left, up to a limit. Its rounded solve may
# take a share of that.
_TIME_MULTIPLE = 1.5
_MOST_TIME_SHARE = 0.7
_ROUNDED_TIME_SHARE = 0.5
# The shortfall in approach is sought in steps of a factor of two, down to the tolerance halved this many times.
_SHORTFALL_HALVINGS = 10
# A point that was found in time is still checked, for up to this long.
_GRACE_S = 30.0

Values = list[tuple[Any, float | None]]


class _Optimum(NamedTuple):
    objective: float
    values: Values


def values_of(model: Any) -> Values:
    """The present value of every variable."""
    return [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]


def restore(values: Values) -> None:
    """Give variables the values from ``values_of``."""
    for variable, number in values:
        variable.set_value(number, skip_validation=True)


@contextmanager
def _scaled_objective(block: Any) -> Iterator[Any]:
    """Replace the user's objective by a scaled one to minimise, and yield the expression as the user wrote it."""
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
    block.objective = pyo.Objective(expr=_OBJECTIVE_SIZE * relative)
    for objective in active:
        objective.deactivate()
    try:
        yield goal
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
        return solve_nlp(model, deadline.seconds_left, max_iter=_ITERATIONS, **options)
    finally:
        for variable in unscaled:
            model.scaling_factor.pop(variable, None)
        if own_suffix:
            model.del_component("scaling_factor")


def _solve_exact(block: Any, deadline: Deadline) -> Outcome:
    """Solve with the exact cascade, starting from the present order of its temperatures."""
    model = block.model()
    ordered = OrderedSolve(block.design.cascade, _ORDER_SLACK_K)
    return ordered.run(model, lambda: _solve_scaled(model, deadline), _MAX_ORDERS, _LEAST_GAIN)


def _solve_rounded(block: Any, width_K: float, deadline: Deadline) -> bool:
    """Solve with the cascade rounded over a width, and tell whether that succeeded."""
    progress.info(f"Solving with the cascade rounded over {width_K:g} K")
    smoothing_before = block.smoothing.value
    margin_before = block.margin.value
    block.write_smooth_rows()
    corners = block.design.cascade.corners
    reach_K = _REACH * width_K
    # Far from a jump its slope is lost, so one long step could strand the solver on the wrong side.
    moving = {place.corner for place in corners.pinch_candidates if not corners.fixed[place.corner]}

    @block.Constraint(list(moving), doc="By corner of the cascade: -1 <= (T - T_start) / reach <= 1")
    def trust_region(_: Any, corner: int) -> Any:
        return -1, (corners.temperatures[corner] - corners.values[corner]) / reach_K, 1

    block.smoothing.value = width_K
    block.margin.value = _MARGIN
    block.shortfall.unfix()
    try:
        return _solve_scaled(block.model(), deadline, tol=_ROUNDED_TOLERANCE).solved
    finally:
        block.smoothing.value = smoothing_before
        block.margin.value = margin_before
        block.shortfall.fix(0.0)
        block.del_component("trust_region")


def _temperature_order(block: Any) -> bytes:
    """A key that tells which inlets of hot segments lie above which inlets of cold ones."""
    corners = block.design.cascade.corners
    corners.refresh()
    hot_inlets_K = corners.values[corners.high[corners.sign > 0]]
    cold_inlets_K = corners.values[corners.low[corners.sign < 0]]
    return bytes(np.greater.outer(hot_inlets_K + TIE_K, cold_inlets_K).tobytes())


def _solve_from_each_start(block: Any, widths_K: Sequence[float], deadline: Deadline) -> None:
    """Leave the model at the best exact optimum: from the present order, or from that after each rounded solve."""
    model = block.model()
    found = []
    solved_orders = set()
    start = values_of(model)
    starts = [None, *widths_K]
    for number, width_K in enumerate(starts):
        restore(start)
        stage = deadline.share(min(_MOST_TIME_SHARE, _TIME_MULTIPLE / (len(starts) - number)))
        if width_K is not None and not _solve_rounded(block, width_K, stage.share(_ROUNDED_TIME_SHARE)):
            continue
        start = values_of(model)
        order = _temperature_order(block)
        if order in solved_orders:
            continue
        progress.info("Solving with the exact cascade")
        outcome = _solve_exact(block, stage)
        if outcome.solved:
            solved_orders.add(order)
            found.append(_Optimum(pyo.value(block.objective), values_of(model)))
    if not found:
        raise NoResultError(
            f"{block.name}: no feasible point was found ({outcome.message}). Check that the utilities reach every "
            "temperature and that each free variable has bounds, or start from other values."
        )
    restore(min(found, key=lambda optimum: optimum.objective).values)


def _streams_by_slice(block: Any, process: Sequence[Stream]) -> list[list[Stream]]:
    """All the streams of each time slice at the model's values, given those of the flowsheet's units."""
    design = block.design
    own = [*process, *present_streams(block.config.segments)]
    anchors = [*block.fixed_streams, *(stream for unit in block.utility_units for stream in unit.streams)]
    used = design.cascade.streams_used()
    by_slice = []
    for time_slice, fixed, offered in zip(design.problem.slices, used, design.offered, strict=True):
        variable = [*time_slice.streams(own), *present_streams(offered)]
        by_slice.append([*fixed, *touching(variable, anchors)])
    return by_slice


def _mean_streams(block: Any, process: Sequence[Stream]) -> list[Stream]:
    """All the streams at the model's values, each with its mean duty over the operating hours."""
    duties: dict[Stream, float] = defaultdict(float)
    by_slice = _streams_by_slice(block, process)
    outlets_C = attainable_outlets(by_slice, outlet_limits(block.utility_units), block.study.restrictions())
    for time_slice, streams in zip(block.design.problem.slices, by_slice, strict=True):
        for stream in with_outlets(streams, outlets_C):
            duties[replace(stream, duty_kW=0.0)] += time_slice.share * stream.duty_kW
    return [replace(stream, duty_kW=duty_kW) for stream, duty_kW in duties.items()]


def _approach_shortfall(streams: Sequence[Stream], forbidden: Pairs, limit_K: float) -> float:
    """By how much, at most, the hot streams would have to be hotter to pass the checker.

    Raises:
        CheckError: By more than the limit.
    """

    def check(lift_K: float) -> None:
        lifted = []
        for stream in streams:
            if stream.kind == "hot":
                stream = replace(stream, t_in_C=stream.t_in_C + lift_K, t_out_C=stream.t_out_C + lift_K)
            lifted.append(stream)
        check_heat_flow(lifted, forbidden)

    for lift_K in (0.0, *(limit_K / 2**halvings for halvings in range(_SHORTFALL_HALVINGS, 0, -1))):
        try:
            check(lift_K)
        except CheckError:
            continue
        return lift_K
    check(limit_K)
    return limit_K


def _deviation_K(block: Any, curves: Sequence[PathCurve]) -> float:
    """How far the block's segments are from fresh curves of its paths; infinite if it now has other paths."""
    if [curve.path.name for curve in curves] != [path.path.name for path in block.paths]:
        return math.inf
    return max((path.deviation_K(curve) for path, curve in zip(block.paths, curves, strict=True)), default=0)


def _recut_until_checked(block: Any, deadline: Deadline, final: Deadline) -> tuple[list[Stream], float]:
    """Cut the paths anew and solve again, until freshly traced streams pass the check of the heat flow.

    Args:
        block: The ``HeatIntegration`` block, at an optimum.
        deadline: Limit on the solves.
        final: Limit on tracing the curves.

    Returns:
        The mean streams, and by how many K they may fall short of the minimum approach.
    """
    tolerance_K = block.config.tolerance_K
    forbidden = block.study.restrictions().forbidden
    recuts = 0
    while True:
        curves = block.curves(final)
        process = []
        for curve in curves:
            share_K = curve.path.share_K(block.study)
            process += [replace(stream, dt_min_half_K=share_K) for stream in curve.streams()]
        # Restrictions know the segments of a path by the name of its unit.
        by_slice = _streams_by_slice(block, [replace(stream, name=stream.unit) for stream in process])
        deviation_K = _deviation_K(block, curves)
        try:
            if deviation_K <= tolerance_K:
                shortfall_K = max(_approach_shortfall(streams, forbidden, tolerance_K) for streams in by_slice)
                return _mean_streams(block, process), shortfall_K
            fault = f"its segments stray by {deviation_K:.3g} K from the true temperatures"
        except CheckError as error:
            fault = str(error)
        recuts += 1
        if recuts > _MAX_RECUTS:
            raise CheckError(f"{block.name}: the result failed its check, as {fault}; try a larger tolerance_K.")
        progress.info(f"Cutting the streams anew, as {fault}")
        block.recut(curves)
        outcome = _solve_exact(block, deadline)
        if not outcome.solved and _solve_rounded(block, WIDTHS_K[-1], deadline):
            outcome = _solve_exact(block, deadline)
        if not outcome.solved:
            raise NoResultError(
                f"{block.name}: with its streams cut anew, the model was not solved ({outcome.message})."
            )


def solve_integration(block: Any, time_limit_s: float, widths_K: Sequence[float]) -> IntegrationResult:
    """Optimise the model that holds a ``HeatIntegration`` block. ``HeatIntegration.solve`` has the details."""
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit is {time_limit_s:g} s; give a positive number.")
    if not all(0 < width_K < math.inf for width_K in widths_K):
        raise InputError(f"smoothing_K is {widths_K}; give positive widths, from wide to narrow.")
    model = block.model()
    deadline = Deadline(time_limit_s)
    final = Deadline(time_limit_s + _GRACE_S)
    start = values_of(model)
    paths = block.paths
    try:
        with _scaled_objective(block) as goal:
            _solve_from_each_start(block, widths_K, deadline)
            streams, shortfall_K = _recut_until_checked(block, deadline, final)
        if faults := check_states(model):
            raise CheckError(f"{block.name}: the result failed its check. {faults[0]}")
    except (InputError, NoResultError):
        restore(start)
        if block.paths is not paths:
            block.recut([path.curve for path in paths])
        raise
    finally:
        block.write_smooth_rows()
    result = _result(block, goal, streams, shortfall_K, deadline)
    check_utilities_and_money(result, block.study)
    return result


def _result(block: Any, goal: Any, streams: list[Stream], shortfall_K: float, deadline: Deadline) -> IntegrationResult:
    """The record of a solved and checked block."""
    loads = {unit.name: pyo.value(block.design.mean_load(place)) for place, unit in enumerate(block.utility_units)}
    return IntegrationResult(
        status="time_limit" if deadline.passed else "feasible",
        solvers={"nlp": nlp_solver_name()},
        checks=(
            f"All streams balance, and keep the minimum approach to within {shortfall_K:.2g} K.",
            "Every CoolProp state agrees with CoolProp.",
        ),
        warnings=(*outlet_warnings(block.study, streams), *EMBEDDED.warnings(block.study)),
        currency=block.study.economics.currency,
        objective=pyo.value(goal),
        operating_cost_per_year=pyo.value(block.operating_cost),
        investment=pyo.value(block.investment),
        total_cost_per_year=pyo.value(block.total_annual_cost),
        fuel_kW=_kilowatts(block.fuel),
        power_import_kW=_kilowatts(block.power_import),
        power_export_kW=_kilowatts(block.power_export),
        utilities_kW={name: _kilowatts(duty) for name, duty in block.utility_duty.items()},
        approach_shortfall_K=shortfall_K,
        streams=tuple(streams),
        utility_loads=loads,
        study=block.study,
    )


def _kilowatts(watts: Any) -> Any:
    return max(0.0, pyo.value(watts) / 1e3)
