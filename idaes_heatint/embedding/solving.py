"""Solves a model that holds a ``HeatIntegration`` block, and checks the answer."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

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
from idaes_heatint.properties import check_states
from idaes_heatint.results.integration import IntegrationResult
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.solvers import Outcome, nlp_solver_name, solve_nlp

# The first feels a jump from far off; the last tells apart levels that lie close.
WIDTHS_K = (20.0, 5.0, 1.0)
# In widths: how far a rounded solve leans to the safe side, and how far it may move a temperature.
_MARGIN, _REACH = 0.5, 4.0
_SHORTFALL_PRICE = 10.0
_ORDERS, _GAIN, _RECUTS = 12, 1e-5, 6
_ITERATIONS = 150
# A point that was found in time is still checked, for up to this long.
_GRACE_S = 30.0

Values = list[tuple[Any, float | None]]


def values_of(model: Any) -> Values:
    """The present value of every variable."""
    return [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]


def restore(values: Values) -> None:
    """Give variables the values from ``values_of``."""
    for variable, number in values:
        variable.set_value(number, skip_validation=True)


@contextmanager
def _scaled_objective(block: Any) -> Iterator[Any]:
    """Minimise the user's objective on a scale of 100, and give the expression as the user wrote it."""
    model, design = block.model(), block.design
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) > 1:
        raise InputError(f"{active[0].name} and {active[1].name} are both active; deactivate all objectives but one.")
    goal, sense = (active[0].expr, int(active[0].sense)) if active else (design.goal, 1)
    size = abs(pyo.value(goal, exception=False) or 0.0) or (1.0 if active else design.scale)
    block.objective = pyo.Objective(
        expr=100 * (sense * goal / size + design.tie_break / design.scale + _SHORTFALL_PRICE * block.shortfall)
    )
    for objective in active:
        objective.deactivate()
    try:
        yield goal
    finally:
        block.del_component("objective")
        for objective in active:
            objective.activate()


def _solve_scaled(model: Any, deadline: Deadline, **options: Any) -> Outcome:
    """Variables that the user has not scaled are scaled by their present size, for this solve."""
    own_suffix = model.component("scaling_factor") is None
    if own_suffix:
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    finder = SuffixFinder("scaling_factor", context=model)
    large = (v for v in model.component_data_objects(pyo.Var) if not v.fixed and abs(v.value or 0) > 10)
    unscaled = [variable for variable in large if finder.find(variable) is None]
    model.scaling_factor.update((variable, 1 / abs(variable.value)) for variable in unscaled)
    try:
        return solve_nlp(model, deadline.seconds_left, max_iter=_ITERATIONS, **options)
    finally:
        for variable in unscaled:
            model.scaling_factor.pop(variable, None)
        if own_suffix:
            model.del_component("scaling_factor")


def _in_order(block: Any, deadline: Deadline) -> Outcome:
    model = block.model()
    return OrderedSolve(block.design.cascade, TIE_K / 5).run(
        model, lambda: _solve_scaled(model, deadline), _ORDERS, _GAIN
    )


def _rounded(block: Any, width_K: float, deadline: Deadline) -> bool:
    """Solve with the rows rounded over a width, and tell whether that succeeded."""
    progress.info(f"Solving with the cascade rounded over {width_K:g} K")
    cascade, before = block.design.cascade, (block.smoothing.value, block.margin.value)
    block.write_smooth_rows()
    corners, reach_K = cascade.corners, _REACH * width_K
    # Far from a jump its slope is lost, so one long step could strand the solver on the wrong side.
    block.near = pyo.ConstraintList()
    for corner in {row.corner for row in corners.rows if not corners.fixed[row.corner]}:
        block.near.add((-1, (corners.temperatures[corner] - corners.values[corner]) / reach_K, 1))
    block.smoothing.value, block.margin.value = width_K, _MARGIN
    block.shortfall.unfix()
    try:
        return _solve_scaled(block.model(), deadline, tol=1e-5).solved
    finally:
        block.smoothing.value, block.margin.value = before
        block.shortfall.fix(0.0)
        block.del_component("near")


def _order(block: Any) -> bytes:
    """Which inlets of hot segments lie above which of cold ones."""
    corners = block.design.cascade.corners
    corners.refresh()
    hot, cold = corners.values[corners.high[corners.sign > 0]], corners.values[corners.low[corners.sign < 0]]
    return bytes(np.greater.outer(hot + TIE_K, cold).tobytes())


def _best_start(block: Any, widths_K: Sequence[float], deadline: Deadline) -> None:
    """Leave the model at the best exact optimum: from the present order, or from that after each rounded solve."""
    model, found, tried = block.model(), [], set()
    start = values_of(model)
    for number, width_K in enumerate((0.0, *widths_K)):
        restore(start)
        stage = deadline.share(min(0.7, 1.5 / (len(widths_K) + 1 - number)))
        if width_K and not _rounded(block, width_K, stage.share(0.5)):
            continue
        start = values_of(model)
        if (order := _order(block)) not in tried:
            progress.info("Solving with the exact cascade")
            if (outcome := _in_order(block, stage)).solved:
                tried.add(order)
                found.append((pyo.value(block.objective), values_of(model)))
    if not found:
        raise NoResultError(
            f"{block.name}: no feasible point was found ({outcome.message}). Check that the utilities reach every "
            "temperature and that each free variable has bounds, or start from other values."
        )
    restore(min(found, key=lambda pair: pair[0])[1])


def _streams_by_slice(block: Any, process: Sequence[Stream]) -> list[list[Stream]]:
    design, own = block.design, [*process, *present_streams(block.config.segments)]
    anchors = [*block.fixed_streams, *(stream for unit in block.utility_units for stream in unit.streams)]
    return [
        [*fixed, *touching([*piece.streams(own), *present_streams(offered)], anchors)]
        for piece, fixed, offered in zip(
            design.problem.slices, design.cascade.streams_used(), design.offered, strict=True
        )
    ]


def _mean_streams(block: Any, process: Sequence[Stream]) -> list[Stream]:
    duties: dict[Stream, float] = defaultdict(float)
    by_slice = _streams_by_slice(block, process)
    outlets_C = attainable_outlets(by_slice, outlet_limits(block.utility_units), block.study.restrictions())
    for piece, streams in zip(block.design.problem.slices, by_slice, strict=True):
        for stream in with_outlets(streams, outlets_C):
            duties[replace(stream, duty_kW=0.0)] += piece.share * stream.duty_kW
    return [replace(stream, duty_kW=duty_kW) for stream, duty_kW in duties.items()]


def _approach_shortfall(streams: Sequence[Stream], forbidden: Pairs, limit_K: float) -> float:
    """By how much, at most, the hot streams would have to be hotter to pass the checker.

    Raises:
        CheckError: By more than the limit.
    """

    def check(lift_K: float) -> None:
        lifts = (lift_K * (stream.kind == "hot") for stream in streams)
        lifted = [replace(s, t_in_C=s.t_in_C + k, t_out_C=s.t_out_C + k) for s, k in zip(streams, lifts, strict=True)]
        check_heat_flow(lifted, forbidden)

    for lift_K in (0.0, *(limit_K / 2**halvings for halvings in range(10, 0, -1))):
        try:
            check(lift_K)
        except CheckError:
            continue
        return lift_K
    check(limit_K)
    return limit_K


def _settle(block: Any, deadline: Deadline, final: Deadline) -> tuple[list[Stream], float]:
    """Cut the paths anew and solve again, until fresh streams bear the model out."""
    tolerance_K, forbidden, recuts = block.config.tolerance_K, block.study.restrictions().forbidden, 0
    while True:
        curves = block.curves(final)
        process = [replace(s, dt_min_half_K=c.path.share_K(block.study)) for c in curves for s in c.streams()]
        by_unit = _streams_by_slice(block, [replace(stream, name=stream.unit) for stream in process])
        same = [curve.path.name for curve in curves] == [path.path.name for path in block.paths]
        strays = (
            max((p.deviation_K(c) for p, c in zip(block.paths, curves, strict=True)), default=0) if same else math.inf
        )
        try:
            if strays <= tolerance_K:
                shortfall_K = max(_approach_shortfall(streams, forbidden, tolerance_K) for streams in by_unit)
                return _mean_streams(block, process), shortfall_K
            fault = f"its segments stray by {strays:.3g} K from the true temperatures"
        except CheckError as error:
            fault = str(error)
        if (recuts := recuts + 1) > _RECUTS:
            raise CheckError(f"{block.name}: the result failed its check, as {fault}; try a larger tolerance_K.")
        progress.info(f"Cutting the streams anew, as {fault}")
        block.recut(curves)
        outcome = _in_order(block, deadline)
        if not outcome.solved and _rounded(block, WIDTHS_K[-1], deadline):
            outcome = _in_order(block, deadline)
        if not outcome.solved:
            raise NoResultError(
                f"{block.name}: with its streams cut anew, the model was not solved ({outcome.message})."
            )


def solve_integration(block: Any, time_limit_s: float, widths_K: Sequence[float]) -> IntegrationResult:
    """See ``HeatIntegration.solve``."""
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit is {time_limit_s:g} s; give a positive number.")
    if not all(0 < width_K < math.inf for width_K in widths_K):
        raise InputError(f"smoothing_K is {widths_K}; give positive widths, from wide to narrow.")
    model, deadline, final = block.model(), Deadline(time_limit_s), Deadline(time_limit_s + _GRACE_S)
    start, paths = values_of(model), block.paths
    try:
        with _scaled_objective(block) as goal:
            _best_start(block, widths_K, deadline)
            streams, shortfall_K = _settle(block, deadline, final)
        if faults := check_states(model):
            raise CheckError(f"{block.name}: the result failed its check. {faults[0]}")
    except (InputError, NoResultError):
        restore(start)
        if block.paths is not paths:
            block.recut([path.curve for path in paths])
        raise
    finally:
        block.write_smooth_rows()
    loads = {unit.name: pyo.value(block.design.mean_load(u)) for u, unit in enumerate(block.utility_units)}
    result = IntegrationResult(
        status="time_limit" if deadline.passed else "feasible",
        solvers={"nlp": nlp_solver_name()},
        checks=(
            f"All streams balance, and keep the minimum approach to within {shortfall_K:.2g} K.",
            "Every CoolProp state agrees with CoolProp.",
        ),
        warnings=tuple(outlet_warnings(block.study, streams)),
        currency=block.study.economics.currency,
        objective=pyo.value(goal),
        operating_cost_per_year=pyo.value(block.operating_cost),
        investment=pyo.value(block.investment),
        total_cost_per_year=pyo.value(block.total_annual_cost),
        **{f"{name}_kW": _kilowatts(block.component(name)) for name in ("fuel", "power_import", "power_export")},
        utilities_kW={name: _kilowatts(duty) for name, duty in block.utility_duty.items()},
        approach_shortfall_K=shortfall_K,
        streams=tuple(streams),
        utility_loads=loads,
        study=block.study,
    )
    check_utilities_and_money(result, block.study)
    return result


def _kilowatts(watts: Any) -> Any:
    return max(0.0, pyo.value(watts) / 1e3)
