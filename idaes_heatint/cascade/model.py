"""The heat cascade as a linear Pyomo block (Becker 2012, eqs. 3.9 to 3.15)."""

from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.problem import Goal, Limit, Problem

# For the unit with each number, the sizes at which its cost law is exact; chords lie between them.
Breakpoints = Mapping[int, Collection[float]]
# The share by which chords may understate the investment in the end. Limits on it keep that much in hand.
INVESTMENT_GAP = 1e-5


def build_cascade(
    problem: Problem,
    *,
    breakpoints: Breakpoints | None = None,
    relaxed: bool = False,
    elastic: bool = False,
    isothermal_levels_C: ArrayLike = (),
) -> Any:
    """A Pyomo model that sizes the units of a problem. Units are indexed by their place in it.

    Args:
        breakpoints: Sizes, beside the smallest and largest, at which concave costs are exact.
        relaxed: Leave out the on/off choices and price each investment at its lowest cost per size.
        elastic: Let heat go unserved at a high price, so that the model is always feasible.
        isothermal_levels_C: Shifted temperatures that get a zero-width interval for columns added later.
    """
    model = pyo.ConcreteModel("cascade")
    streams = [*problem.streams, *(stream for unit in problem.units for stream in unit.streams)]
    model.intervals = Intervals(streams, isothermal_levels_C)
    add_sizes(model, problem)
    _add_heat_balances(model, problem, elastic)
    add_power_balance(model, sum(unit.power_kW * model.size[u] for u, unit in enumerate(problem.units)))
    model.investment = pyo.Var()
    if relaxed:
        _add_relaxed_choices(model, problem)
    else:
        _add_choices(model, problem, breakpoints or {})
    model.limit = pyo.Constraint(range(len(problem.limits)))
    excesses = _add_limits(model, problem, elastic)
    moved = sum(unit.throughput_kW * model.size[u] for u, unit in enumerate(problem.units))
    model.objective = pyo.Objective(
        expr=weighted(model, problem, problem.goal)
        + problem.tie_break * (moved + sum(model.soft_used.values()))
        + problem.shortfall_price * (sum(model.unserved.values()) + excesses)
    )
    return model


def add_sizes(model: Any, problem: Problem) -> None:
    """The variable ``size`` of each unit."""

    def bounds(_: Any, u: int) -> tuple[float, float | None]:
        unit = problem.units[u]
        largest = problem.largest_size(unit) if unit.is_choice else unit.size_max
        return unit.size_min if unit.required else 0.0, largest if largest < np.inf else None

    model.size = pyo.Var(range(len(problem.units)), bounds=bounds, initialize=lambda m, u: bounds(m, u)[0])


def add_power_balance(model: Any, drawn_kW: Any) -> None:
    """The variables ``power_import`` and ``power_export``, kW, that meet the net power drawn."""
    model.power_import = pyo.Var(bounds=(0, None), initialize=0)
    model.power_export = pyo.Var(bounds=(0, None), initialize=0)
    model.power_balance = pyo.Constraint(expr=model.power_import - model.power_export - drawn_kW == 0)


def limited_sum(model: Any, problem: Problem, limit: Limit) -> Any:
    """The sum that a limit bounds, less what units outside the problem use."""
    used = (
        amount * model.size[u]
        for u, unit in enumerate(problem.units)
        for name, amount in unit.uses
        if name == limit.name
    )
    margin = limit.weights.investment * INVESTMENT_GAP * model.investment
    return weighted(model, problem, limit.weights) + margin + sum(used)


def _add_limits(model: Any, problem: Problem, elastic: bool) -> Any:
    """Adds the limits, and returns their excesses in terms of kW."""
    model.excess = pyo.Var(range(len(problem.limits)), ["above", "below"], bounds=(0, None if elastic else 0))
    for n, limit in enumerate(problem.limits):
        excess = limit.per_kW * (model.excess[n, "above"] - model.excess[n, "below"])
        low, high = (bound if abs(bound) < np.inf else None for bound in (limit.low, limit.high))
        model.limit[n] = (low, limited_sum(model, problem, limit) - excess, high)
    return sum(model.excess.values())


def _proportional_investment(model: Any, problem: Problem) -> Any:
    return sum(unit.investment(1) * model.size[u] for u, unit in enumerate(problem.units) if not unit.is_choice)


def weighted(model: Any, problem: Problem, goal: Goal) -> Any:
    """A goal in terms of the sizes, the power traded and ``investment``."""
    return (
        sum(goal.of_running(unit) * model.size[u] for u, unit in enumerate(problem.units))
        + goal.power_import * model.power_import
        - goal.power_export * model.power_export
        + goal.investment * model.investment
    )


def _add_heat_balances(model: Any, problem: Problem, elastic: bool) -> None:
    intervals, top = model.intervals, model.intervals.count - 1
    # passed[j] flows from interval j + 1 down into interval j.
    model.passed = pyo.Var(range(top), bounds=(0, None))
    model.unserved = pyo.Var(["heating", "cooling"] if elastic else [], bounds=(0, None))
    terms: list[list[Any]] = [[] for _ in range(top + 1)]
    for j, passed in model.passed.items():
        terms[j].append(passed)
        terms[j + 1].append(-passed)
    if elastic:
        terms[top].append(model.unserved["heating"])
        terms[0].append(-model.unserved["cooling"])
    for u, unit in enumerate(problem.units):
        heat, size = intervals.heat(unit.streams), model.size[u]
        for j in np.flatnonzero(heat).tolist():
            terms[j].append(float(heat[j]) * size)

    soft = {kind: intervals.heat(s for s in problem.streams if s.soft and s.kind == kind) for kind in ("hot", "cold")}
    places = [(kind, j) for kind, heat in soft.items() for j in np.flatnonzero(heat).tolist()]
    model.soft_used = pyo.Var(places, bounds=lambda _, kind, j: (0, abs(float(soft[kind][j]))))
    for (kind, j), used in model.soft_used.items():
        terms[j].append(used if kind == "hot" else -used)

    process = intervals.heat(stream for stream in problem.streams if not stream.soft).tolist()
    # A cascade of one interval and no units has no variable at all; this one keeps its row a constraint.
    model.nothing = pyo.Var(bounds=(0, 0))
    model.heat_balance = pyo.Constraint(range(top + 1), rule=lambda m, j: sum(terms[j] or [m.nothing]) == -process[j])


def _add_relaxed_choices(model: Any, problem: Problem) -> None:
    share = {
        u: model.size[u] / largest
        for u, unit in enumerate(problem.units)
        if unit.is_choice and (largest := problem.largest_size(unit)) > 0
    }
    costs = (problem.units[u].investment(model.size[u].ub) * part for u, part in share.items())
    model.investment_sum = pyo.Constraint(
        expr=model.investment - sum(costs) - _proportional_investment(model, problem) == 0
    )
    _limit_machines(model, problem, share)


def _add_choices(model: Any, problem: Problem, breakpoints: Breakpoints) -> None:
    """A unit that runs lies on one chord of its cost law. Chords of a concave law never overstate it."""
    chords: dict[int, list[tuple[float, float]]] = {}
    for u, unit in enumerate(problem.units):
        if unit.is_choice:
            low, high = unit.size_min, problem.largest_size(unit)
            inner = {size for size in breakpoints.get(u, ()) if low < size < high} if unit.cost_law else set()
            chords[u] = list(pairwise([low, *sorted(inner), high]))
    places = [(u, c) for u in chords for c in range(len(chords[u]))]
    model.on_chord = pyo.Var(places, domain=pyo.Binary)
    model.size_on_chord = pyo.Var(places, bounds=(0, None))
    model.choice = pyo.ConstraintList()
    running, costs = {}, []
    for u, spans in chords.items():
        unit = problem.units[u]
        running[u] = sum(model.on_chord[u, c] for c in range(len(spans)))
        model.choice.add((int(unit.required), running[u], 1))
        model.choice.add(model.size[u] == sum(model.size_on_chord[u, c] for c in range(len(spans))))
        for c, (low, high) in enumerate(spans):
            on, size = model.on_chord[u, c], model.size_on_chord[u, c]
            model.choice.add(size <= high * on)
            if low > 0:
                model.choice.add(size >= low * on)
            if unit.cost_law:
                at_low, at_high = (unit.cost_law.cost(unit.cost_basis * end) for end in (low, high))
                slope = (at_high - at_low) / (high - low) if high > low else 0.0
                costs.append((at_low - slope * low) * on + slope * size)
    model.investment_sum = pyo.Constraint(
        expr=model.investment - sum(costs) - _proportional_investment(model, problem) == 0
    )
    _limit_machines(model, problem, running)


def _limit_machines(model: Any, problem: Problem, running: dict[int, Any]) -> None:
    model.machine_count = pyo.Var(bounds=(0, problem.max_machines if problem.max_machines < np.inf else None))
    counted = sum(on for u, on in running.items() if problem.units[u].counted)
    model.machine_sum = pyo.Constraint(expr=model.machine_count - counted == 0)
