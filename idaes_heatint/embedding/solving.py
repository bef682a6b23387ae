"""Optimises a model that holds a ``HeatIntegration`` block, and keeps the best point that passed the check.

The first such point is the user's own, if it is feasible. Each round then moves the model with the streams cut as they
are, and traces them afresh. If they have strayed, they are cut anew and the utilities are sized for them, which gives
another checked point. A round that fails or loses is taken back, and repeated within a smaller trust region.
"""

import math
from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet

from idaes_heatint.core.errors import CheckError, InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.embedding.extraction import PathCurve
from idaes_heatint.embedding.feasibility import first_violation
from idaes_heatint.embedding.snapshots import Snapshot
from idaes_heatint.embedding.steps import (
    Goal,
    corner_temperatures_K,
    improve,
    process_constraints,
    scaled_objective,
    size_utilities,
)
from idaes_heatint.embedding.verification import checked_result, deviation_K
from idaes_heatint.results.integration import IntegrationResult

# The widths of the rounding. The first feels a jump from far off; the last tells apart levels that lie close.
WIDTHS_K = (20.0, 5.0, 1.0)
# How the warning begins that a result is feasible, but no optimum.
NO_OPTIMUM = "No optimum was reached"
_MAX_ROUNDS = 15
# The trust region after the first failure, K; the factors by which a region changes; and the least worth a try.
_FIRST_REACH_K = 20.0
_SHRINK = 0.25
_GROWTH = 2.0
_LEAST_REACH_K = 0.5
# Objectives that differ by less than this share are equally good.
_SAME_OBJECTIVE = 1e-6
# A gain below this share that fresh streams do not confirm came from the error of the cut.
_CUT_ERROR = 1e-3
# A duty below this share of the largest is the trace that a solver leaves of zero.
_IDLE_SHARE = 1e-4
# The start, and a point that was found in time, are still checked for up to this long.
_GRACE_S = 30.0


class _CheckedPoint(NamedTuple):
    result: IntegrationResult
    snapshot: Snapshot


class _PointSearch:
    """The rounds of one solve.

    Attributes:
        best: The best point that passed the check; None while there is none.
        start: The user's point, if it passed.
        fault: Why the rounds ended short of a local optimum; None if they reached one.
        start_fault: Why the user's point did not pass.
    """

    def __init__(self, block: Any, goal: Goal, time_limit_s: float) -> None:
        self._block = block
        self._goal = goal
        self.deadline = Deadline(time_limit_s)
        self._final = Deadline(time_limit_s + _GRACE_S)
        self.best: _CheckedPoint | None = None
        self.start: _CheckedPoint | None = None
        self.fault: str | None = None
        self.start_fault: str | None = None

    def _loss(self, objective: float) -> float:
        """By how much an objective is worse than the best, as a share of that."""
        if self.best is None:
            return -math.inf
        best = self.best.result.objective
        return self._goal.sense * (objective - best) / (abs(best) or 1.0)

    def _offer(self, curves: Sequence[PathCurve]) -> float:
        """Check the present point, keep it if it is the best, and return its loss."""
        result = checked_result(self._block, self._goal.expression, curves)
        loss = self._loss(result.objective)
        if loss <= 0:
            progress.info(f"The best objective so far is {result.objective:,.8g}")
            self.best = _CheckedPoint(result, Snapshot(self._block))
        return loss

    def _offer_with_utilities_sized(self, curves: Sequence[PathCurve]) -> float:
        """The same, once the utilities fit the streams as they are cut."""
        outcome = size_utilities(self._block, self._final)
        if not outcome.solved:
            raise CheckError(f"the utilities were not sized for the streams ({outcome.message})")
        return self._offer(curves)

    def check_start(self) -> None:
        """Cut the streams at the user's point, and make that the best point if it is feasible."""
        block = self._block
        model = block.model()
        self.start_fault = first_violation(process_constraints(block))
        try:
            curves = block.curves(self._final)
        except (InputError, NoResultError) as error:
            # A specification was changed since the flowsheet was solved. The last cut serves until it is solved again.
            self.start_fault = self.start_fault or str(error)
            return
        has_moved = curves != [path.curve for path in block.paths]
        if has_moved:
            block.recut(curves)
        if self.start_fault:
            return
        # The checker takes the place of the heat balances, whose rounded form asks for more than is needed.
        rounded = ComponentSet(block.sizing.cascade.component_data_objects(pyo.Constraint))
        others = (each for each in model.component_data_objects(pyo.Constraint, active=True) if each not in rounded)
        try:
            # The utilities' present loads need no solver, and are exact if nothing moved since the block was built.
            if first_violation(others) is None:
                self._offer(curves)
        except CheckError as error:
            self.start_fault = str(error)
        try:
            self._offer_with_utilities_sized(curves)
        except CheckError as error:
            self.start_fault = str(error)
        self.start = self.best
        if self.best:
            self.start_fault = None
            self.best.snapshot.restore()

    def _judge(self) -> tuple[bool, float]:
        """Offer the point that a solve has reached. Return whether the cut still fitted its streams, and its loss."""
        block = self._block
        self.fault = "the objective was still improving after the last round"
        try:
            curves = block.curves(self._final)
        except (InputError, NoResultError) as error:
            self.fault = str(error)
            return False, math.inf
        strayed_K = deviation_K(block, curves)
        fault = f"its segments stray by {strayed_K:.3g} K from the true temperatures"
        if strayed_K <= block.config.tolerance_K:
            try:
                return True, self._offer(curves)
            except CheckError as error:
                fault = str(error)
        progress.info(f"Cutting the streams anew, as {fault}")
        self.fault = f"the model did not settle, as {fault}"
        block.recut(curves)
        try:
            return False, self._offer_with_utilities_sized(curves)
        except CheckError:
            # The next solve may mend this point, from its new cut.
            return False, 0.0

    def descend(self, widths_K: Sequence[float]) -> None:
        """Run rounds from the present point, until one ends at an optimum whose cut fits its streams."""
        block = self._block
        reach_K = math.inf
        is_correcting = False
        for _ in range(_MAX_ROUNDS):
            if self.deadline.passed or reach_K < _LEAST_REACH_K:
                self.fault = self.fault or "no time was left"
                return
            if not is_correcting:
                before = Snapshot(block)
                moved_K = 0.0
            start_K = corner_temperatures_K(block)
            step = improve(block, [width_K for width_K in widths_K if width_K <= reach_K], reach_K, self.deadline)
            if not step.outcome.solved:
                self.fault = step.outcome.message
                before.restore()
                is_correcting = False
                reach_K = min(_FIRST_REACH_K, _SHRINK * reach_K)
                continue
            promised_gain = -self._loss(pyo.value(self._goal.expression))
            if promised_gain < _SAME_OBJECTIVE:
                self.fault = None
                return
            if not step.rounding_helped:
                widths_K = ()
            moved_K = max(moved_K, float(np.abs(corner_temperatures_K(block) - start_K).max()))
            # Within a trust region, a step that gained may have been cut short.
            is_limited = reach_K < math.inf
            fits, loss = self._judge()
            if (fits and not is_limited) or (loss > 0 and promised_gain < _CUT_ERROR):
                self.fault = None
                return
            # A good step often crosses the true pinch a little, which one more solve from its new cut mends.
            is_correcting = 0 < loss < math.inf and not is_correcting
            if loss > 0 and not is_correcting:
                before.restore()
                reach_K = _SHRINK * moved_K
                progress.info(f"Going back, to move by at most {reach_K:.3g} K")
            elif not is_correcting:
                reach_K *= _GROWTH

    def try_cooling(self, idle: set[str]) -> None:
        """Of the paths with these names, let those that heating did not improve be cooled instead."""
        if self.best is None or self.fault or self.deadline.passed:
            return
        block = self._block
        self.best.snapshot.restore()
        trace_W = _IDLE_SHARE * 1e3 * block.design.cascade.scale_kW
        unheated = {each.path.name for each in block.paths if each.path.name in idle and each.path.heat_W <= trace_W}
        if not unheated:
            return
        progress.info(f"Trying to cool {', '.join(sorted(unheated))}")
        curves = [copy(curve) for curve in block.curves(self._final)]
        for curve in curves:
            if curve.path.name in unheated:
                curve.turn_to_cooling()
        block.recut(curves)
        heated = self.best
        self.descend(widths_K=())
        if self.best is heated:
            self.fault = None


def _warnings(search: _PointSearch, block: Any) -> list[str]:
    """What the user must know of the best point, at which the model is."""
    warnings = [*map(str, block.unassigned_heat()), *block.time_notes()]
    if search.fault:
        point = "the starting point with its utilities" if search.best is search.start else "the best point so far"
        cause = "time ran out" if search.deadline.passed else search.fault.rstrip(".")
        warnings.insert(0, f"{NO_OPTIMUM}: {cause}. The result is {point}, which passed the check.")
        progress.warning(f"{block.name}: {warnings[0]}")
    return warnings


def _best_result(block: Any, time_limit_s: float, widths_K: Sequence[float]) -> IntegrationResult:
    """Run the search, and leave the model at its best point."""
    with scaled_objective(block) as goal:
        search = _PointSearch(block, goal, time_limit_s)
        search.check_start()
        idle = {path.path.name for path in block.paths if not (path.curve.has_duty or pyo.is_fixed(path.path.heat))}
        search.descend(widths_K)
        search.try_cooling(idle)
        if search.best is None:
            raise NoResultError(
                f"{block.name}: no feasible point was found ({search.fault}), which does not prove that there is none. "
                f"The start is not feasible: {str(search.start_fault).rstrip('.')}. Check that the utilities reach "
                "every temperature and that each free variable has bounds, or start from other values."
            )
        search.best.snapshot.restore()
    block.write_smooth_rows()
    result = search.best.result
    status = "time_limit" if search.deadline.passed else "feasible"
    return result.model_copy(update={"status": status, "warnings": (*_warnings(search, block), *result.warnings)})


def solve_integration(block: Any, time_limit_s: float, widths_K: Sequence[float]) -> IntegrationResult:
    """Optimise the model that holds a ``HeatIntegration`` block. ``HeatIntegration.solve`` has the details."""
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit is {time_limit_s:g} s; give a positive number.")
    if not all(0 < width_K < math.inf for width_K in widths_K):
        raise InputError(f"smoothing_K is {widths_K}; give positive widths, from wide to narrow.")
    before = Snapshot(block)
    try:
        return _best_result(block, time_limit_s, widths_K)
    except BaseException:
        before.restore()
        raise
