"""Sizes and loads of the units, their power, tanks and limits: the part that linear and nonlinear models share."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.problem import CascadeProblem, Limit

# The share by which chords may understate the investment in the end. Limits on it keep that much in hand.
INVESTMENT_GAP = 1e-5


def add_sizes(model: Any, problem: CascadeProblem) -> None:
    """Add ``size`` by unit, and ``loads``: for each slice, the variable that holds each unit's load.

    With one slice, or for a rigid unit, the load is the size.
    """
    count = len(problem.slices)

    def bounds(_: Any, u: int, t: int | None = None) -> tuple[float, float | None]:
        unit = problem.units[u]
        largest = problem.largest_size(unit) if unit.is_choice or problem.switches(unit) else unit.size_max
        return unit.size_min if unit.required and t is None else 0.0, largest if largest < math.inf else None

    model.size = pyo.Var(range(len(problem.units)), bounds=bounds, initialize=lambda m, u: bounds(m, u)[0])
    places = [(u, t) for u, unit in enumerate(problem.units) if count > 1 and not unit.rigid for t in range(count)]
    model.part_load = pyo.Var(places, bounds=bounds, initialize=0)
    model.loads = [
        [model.size[u] if count == 1 or unit.rigid else model.part_load[u, t] for u, unit in enumerate(problem.units)]
        for t in range(count)
    ]
    sized = [(u, t) for u, t in places if problem.size_matters(problem.units[u])]
    model.capacity = pyo.Constraint(sized, rule=lambda m, u, t: m.part_load[u, t] - m.size[u] <= 0)
    _add_tanks(model, problem)


def _add_tanks(model: Any, problem: CascadeProblem) -> None:
    """A tank's load is what it holds at the end of a slice. One that is not on offer holds nothing."""
    flows = defaultdict(list)
    for u, unit in enumerate(problem.units):
        for tank, rate in unit.fills:
            flows[tank].append((u, rate))
    tanks = {unit.name: u for u, unit in enumerate(problem.units) if unit.is_tank}
    model.tank_balance = pyo.ConstraintList()
    for _, group in groupby(enumerate(problem.slices), key=lambda item: item[1].period):
        numbers = [t for t, _ in group]
        for before, t in zip(numbers[-1:] + numbers[:-1], numbers, strict=True):
            hours, loads = problem.slices[t].hours, model.loads[t]
            for tank, rates in flows.items():
                start, end = (model.loads[when][tanks[tank]] if tank in tanks else 0 for when in (before, t))
                model.tank_balance.add(sum(hours * rate * loads[u] for u, rate in rates) + start - end == 0)
                if drawn := [(u, rate) for u, rate in rates if rate < 0 and problem.units[u].needs_stock]:
                    model.tank_balance.add(sum(hours * rate * loads[u] for u, rate in drawn) + start >= 0)


def add_power_balance(model: Any, drawn_kW: Sequence[Any]) -> None:
    """Add ``power_import`` and ``power_export`` by slice, kW, which meet the net power drawn in each."""
    slices = range(len(drawn_kW))
    model.power_import = pyo.Var(slices, bounds=(0, None), initialize=0)
    model.power_export = pyo.Var(slices, bounds=(0, None), initialize=0)
    model.power_balance = pyo.Constraint(
        slices, rule=lambda m, t: m.power_import[t] - m.power_export[t] - drawn_kW[t] == 0
    )


def _running(model: Any, problem: CascadeProblem, goal: Weights, t: int) -> Any:
    rates = ((goal.of_running(unit), load) for unit, load in zip(problem.units, model.loads[t], strict=True))
    traded = goal.of_power(model.power_import[t], model.power_export[t])
    return sum((rate * load for rate, load in rates if rate), traded)


def weighted(model: Any, problem: CascadeProblem, goal: Weights) -> Any:
    """A goal in terms of the loads, the power traded and ``investment``."""
    running = (_running(model, problem, goal.in_case(piece), t) for t, piece in enumerate(problem.slices))
    return sum(running, goal.investment * model.investment)


def limit_places(problem: CascadeProblem) -> list[tuple[int, int]]:
    """The number of the limit and of the slice for each row. A limit on the whole year has the slice -1."""
    slices = range(len(problem.slices))
    return [(n, t) for n, limit in enumerate(problem.limits) for t in (slices if limit.each_slice else [-1])]


def limited_sum(model: Any, problem: CascadeProblem, limit: Limit, t: int) -> Any:
    """The sum that a limit bounds, less what units outside the problem use."""
    if not limit.each_slice:
        return weighted(model, problem, limit.weights) + limit.weights.investment * INVESTMENT_GAP * model.investment
    loads = zip(problem.units, model.loads[t], strict=True)
    used = (amount * load for unit, load in loads for name, amount in unit.uses if name == limit.name)
    given = sum(amount * problem.slices[t].load_of(name, unit) for name, unit, amount in limit.given)
    return sum(used, _running(model, problem, limit.weights, t) + given)
