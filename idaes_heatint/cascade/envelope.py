"""The envelope curves (Becker 2012, section 5.3.2), and the loops that fit between them."""

from collections.abc import Iterator
from typing import Any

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
_SMALL = 1e-7
_SHARES = 40


def envelope(problem: CascadeProblem, deadline: Deadline) -> tuple[Curve, Curve]:
    """The pickup and the delivery curve of a problem with one slice.

    A relay zone may pass heat between any streams. In turn, the goal is minimised, then the heat through the
    relay, then how far heat falls outside it, which makes the pickup hot and the delivery cold.
    """
    zones = problem.zones()
    relay = zones.add_relay()
    model = build_cascade(problem, zones=zones)
    solver, bounds = LinearSolver(model), model.intervals.bounds_C()
    middles = bounds.mean(axis=1)
    falls = np.diff(middles).tolist()
    carried = sum(heat for (_, _, taker, _), heat in model.transfer.items() if taker == relay)
    fallen = sum(falls[j] * heat for (_, zone, j), heat in model.passed.items() if zone != relay)
    for expression in (weighted(model, problem, problem.goal), carried, fallen):
        solver.set_objective(expression)
        require_solution(outcome := solver.solve(deadline.seconds_left))
        solver.keep_at_most(expression, (outcome.objective or 0) + 1e-2 * _SMALL * problem.duty_kW)
    solver.load()
    return _curve(model, bounds, 2, relay), _curve(model, bounds, 1, relay)


def _curve(model: Any, bounds: Curve, end: int, relay: int) -> Curve:
    heat = np.zeros(len(bounds))
    for place, transfer in model.transfer.items():
        heat[place[3]] += transfer.value * (place[end] == relay)
    used = heat > _SMALL * max(heat.sum(), 1)
    total = np.cumsum(heat[used])
    return np.column_stack([np.column_stack([total - heat[used], total]).ravel(), bounds[used].ravel()])


def _widest(
    pickup: Curve, delivery: Curve, start: float, end: float, settings: LoopSearch
) -> tuple[float, float] | None:
    """The loop with the widest span, or else the steam level, that carries the heat from ``start`` to ``end``."""
    from scipy.optimize import linprog

    rows, limits, width = [], [], end - start
    for curve, sign in ((pickup, 1), (delivery, -1)):
        inner = curve[(curve[:, 0] > start + 1e-6 * width) & (curve[:, 0] < end - 1e-6 * width)]
        ends = [(q, np.interp(q, *curve.T)) for q in (start + 1e-6 * width, end - 1e-6 * width)]
        for heat, t_C in (*ends, *inner):
            rows.append(sign * np.array([end - heat, heat - start]) / width)
            limits.append(sign * t_C - settings.dt_min_half_K)
    water = linprog(
        [1, -1], [*rows, [1, -1]], [*limits, -settings.min_span_K], bounds=settings.water_C, options={"time_limit": 10}
    )
    if water.status == 0:
        return float(water.x[0]), float(water.x[1])
    lowest = max([settings.steam_C[0], *(-limit for row, limit in zip(rows, limits, strict=True) if row.sum() < 0)])
    highest = min([settings.steam_C[1], *(limit for row, limit in zip(rows, limits, strict=True) if row.sum() > 0)])
    return (float(lowest + highest) / 2,) * 2 if settings.steam and lowest <= highest else None


def proposed_loops(pickup: Curve, delivery: Curve, settings: LoopSearch) -> list[ProposedLoop]:
    """The largest loops that fit between the curves, each taking as much as it can from the cold end on."""

    def pieces() -> Iterator[ProposedLoop]:
        total = min(pickup[-1, 0], delivery[-1, 0])
        marks = np.union1d(np.linspace(0, total, _SHARES + 1), np.concatenate([pickup[:, 0], delivery[:, 0]]))
        marks = marks[(marks <= total) & (np.diff(marks, prepend=-total) > 1e-4 * total)].tolist()
        first = 0
        while first < len(marks) - 1:
            fits, low, high = None, first, len(marks)
            while high - low > 1:
                middle = high - 1 if high == len(marks) else (low + high) // 2
                if found := _widest(pickup, delivery, marks[first], marks[middle], settings):
                    fits, low = found, middle
                else:
                    high = middle
            if fits:
                yield ProposedLoop(
                    t_low_C=round(fits[0], 3), t_high_C=round(fits[1], 3), duty_kW=marks[low] - marks[first]
                )
            first = max(low, first + 1)

    largest = sorted(pieces() if len(pickup) and len(delivery) else (), key=lambda loop: -loop.duty_kW)
    return sorted(largest[: settings.max_loops], key=lambda loop: loop.t_low_C)
