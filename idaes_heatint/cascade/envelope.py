"""The envelope curves (Becker 2012, section 5.3.2), and the loops that fit between them.

Where streams may not meet, a loop of water or steam can carry heat between them. The *pickup* curve shows how hot that
heat can be taken, and the *delivery* curve how cold it may be given. Any loop between the two curves will do.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.cascade.model import build_cascade
from idaes_heatint.cascade.operation import weighted
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import require_solution
from idaes_heatint.core.progress import Deadline
from idaes_heatint.results.targets import ProposedLoop
from idaes_heatint.schema.transfer import LoopSearch
from idaes_heatint.solvers.linear import LinearSolver

# Rows of heat, kW, and shifted temperature, °C, from the cold end.
Curve = NDArray[np.float64]

# An interval with less than this share of a curve's heat is left out.
_NEGLIGIBLE_SHARE = 1e-7
# A later objective may worsen an earlier one by this much for each kW of the plant's duty.
_OBJECTIVE_SLACK = 1e-2 * _NEGLIGIBLE_SHARE
# Loops may start and end at the curves' corners, and at so many even steps of the heat, if this share of it apart.
_EVEN_STEPS = 40
_LEAST_STEP = 1e-4
# The curves are read this share of a loop's duty inside its ends, where they may jump.
_INSET = 1e-6
_LOOP_TIME_LIMIT_S = 10
_LOOP_DECIMALS = 3


class _LoopTemperatures(NamedTuple):
    low_C: float
    high_C: float


class _LoopLimit(NamedTuple):
    """A linear constraint on a loop: ``weights`` times its low and high temperature is at most ``most``."""

    weights: NDArray[np.float64]
    most: float


def envelope(problem: CascadeProblem, deadline: Deadline) -> tuple[Curve, Curve]:
    """The pickup and the delivery curve of a problem with one slice.

    A relay zone may pass heat between any streams. In turn, the goal is minimised, then the heat through the
    relay, then how far heat falls outside it, which makes the pickup hot and the delivery cold.
    """
    zones = problem.zones()
    relay = zones.add_relay()
    model = build_cascade(problem, zones=zones)
    solver = LinearSolver(model)
    falls_K = np.diff(model.intervals.bounds_C().mean(axis=1)).tolist()
    picked_up = [(j, heat) for (_, _, taker, j), heat in model.transfer.items() if taker == relay]
    delivered = [(j, heat) for (_, giver, _, j), heat in model.transfer.items() if giver == relay]
    carried = sum(heat for _, heat in picked_up)
    fallen = sum(falls_K[j] * heat for (_, zone, j), heat in model.passed.items() if zone != relay)
    for objective in (weighted(model, problem, problem.goal), carried, fallen):
        solver.set_objective(objective)
        outcome = solver.solve(deadline.seconds_left)
        require_solution(outcome)
        assert outcome.objective is not None
        solver.keep_at_most(objective, outcome.objective + _OBJECTIVE_SLACK * problem.duty_kW)
    solver.load()
    return _composite_curve(model, picked_up), _composite_curve(model, delivered)


def _composite_curve(model: Any, transfers: list[tuple[int, Any]]) -> Curve:
    """The curve of some solved transfers, each given with its interval. It has two points for each interval in use."""
    heat_kW = np.zeros(model.intervals.count)
    for j, transfer in transfers:
        heat_kW[j] += transfer.value
    used = heat_kW > _NEGLIGIBLE_SHARE * max(heat_kW.sum(), 1)
    ends_kW = np.cumsum(heat_kW[used])
    starts_kW = ends_kW - heat_kW[used]
    return np.column_stack([np.column_stack([starts_kW, ends_kW]).ravel(), model.intervals.bounds_C()[used].ravel()])


def _limits_from(curve: Curve, sign: int, start_kW: float, end_kW: float, shift_K: float) -> Iterator[_LoopLimit]:
    """What keeps the straight line of a loop below a curve, for the sign 1, or above it, for -1."""
    duty_kW = end_kW - start_kW
    first_kW = start_kW + _INSET * duty_kW
    last_kW = end_kW - _INSET * duty_kW
    ends = [(heat_kW, np.interp(heat_kW, *curve.T)) for heat_kW in (first_kW, last_kW)]
    corners = curve[(curve[:, 0] > first_kW) & (curve[:, 0] < last_kW)]
    for heat_kW, t_C in (*ends, *corners):
        yield _LoopLimit(sign * np.array([end_kW - heat_kW, heat_kW - start_kW]) / duty_kW, sign * t_C - shift_K)


def _widest_loop(
    pickup: Curve, delivery: Curve, start_kW: float, end_kW: float, settings: LoopSearch
) -> _LoopTemperatures | None:
    """The water loop with the widest span, or else the steam level, that carries a stretch of the curves' heat."""
    from scipy.optimize import linprog

    below_pickup = list(_limits_from(pickup, 1, start_kW, end_kW, settings.dt_min_half_K))
    above_delivery = list(_limits_from(delivery, -1, start_kW, end_kW, settings.dt_min_half_K))
    low_less_high = np.array([1.0, -1.0])
    limits = [*below_pickup, *above_delivery, _LoopLimit(low_less_high, -settings.min_span_K)]
    water = linprog(
        low_less_high,
        [limit.weights for limit in limits],
        [limit.most for limit in limits],
        bounds=settings.water_C,
        options={"time_limit": _LOOP_TIME_LIMIT_S},
    )
    if water.success:
        return _LoopTemperatures(float(water.x[0]), float(water.x[1]))
    lowest_C = max(settings.steam_C[0], *(-limit.most for limit in above_delivery))
    highest_C = min(settings.steam_C[1], *(limit.most for limit in below_pickup))
    if not settings.steam or lowest_C > highest_C:
        return None
    middle_C = float(lowest_C + highest_C) / 2
    return _LoopTemperatures(middle_C, middle_C)


def _loop_ends_kW(pickup: Curve, delivery: Curve) -> list[float]:
    """The places along the curves at which a loop may start or end, ascending."""
    total_kW = min(pickup[-1, 0], delivery[-1, 0])
    ends_kW = np.union1d(np.linspace(0, total_kW, _EVEN_STEPS + 1), np.concatenate([pickup[:, 0], delivery[:, 0]]))
    is_distinct = np.diff(ends_kW, prepend=-total_kW) > _LEAST_STEP * total_kW
    return ends_kW[(ends_kW <= total_kW) & is_distinct].tolist()


def _successive_loops(pickup: Curve, delivery: Curve, settings: LoopSearch) -> Iterator[ProposedLoop]:
    """From the cold end on, loops that each reach as far as one can."""
    ends_kW = _loop_ends_kW(pickup, delivery)
    start = 0
    while start < len(ends_kW) - 1:
        # Try all the remaining heat first, then bisect between an end that can be reached and one that cannot.
        best = None
        reached, beyond = start, len(ends_kW)
        end = beyond - 1
        while beyond - reached > 1:
            if loop := _widest_loop(pickup, delivery, ends_kW[start], ends_kW[end], settings):
                best, reached = loop, end
            else:
                beyond = end
            end = (reached + beyond) // 2
        if best:
            yield ProposedLoop(
                t_low_C=round(best.low_C, _LOOP_DECIMALS),
                t_high_C=round(best.high_C, _LOOP_DECIMALS),
                duty_kW=ends_kW[reached] - ends_kW[start],
            )
        start = max(reached, start + 1)


def proposed_loops(pickup: Curve, delivery: Curve, settings: LoopSearch) -> list[ProposedLoop]:
    """The largest loops that fit between the curves, as many as the settings allow, from the coldest."""
    if not len(pickup) or not len(delivery):
        return []
    largest_first = sorted(_successive_loops(pickup, delivery, settings), key=lambda loop: -loop.duty_kW)
    return sorted(largest_first[: settings.max_loops], key=lambda loop: loop.t_low_C)
