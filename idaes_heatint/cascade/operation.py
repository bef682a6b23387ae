"""Sizes and loads of the units, their power, tanks and limits: the part that linear and nonlinear models share."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.problem import CascadeProblem, Limit
from idaes_heatint.solvers.constraints import constraint, indexed_constraint

# The share by which chords may understate the investment in the end. Limits on it keep that much in hand.
INVESTMENT_GAP = 1e-5
# Stands for the slice in the index of a limit that holds for the year.
WHOLE_YEAR = -1


def _upper_bound(problem: CascadeProblem, u: int, most: float = math.inf) -> float | None:
    """On a unit's size and loads. It is finite if the unit has an on/off choice."""
    unit = problem.units[u]
    largest = problem.largest_size(unit) if unit.is_choice or problem.switches(unit) else unit.size_max
    largest = min(largest, most)
    return largest if largest < math.inf else None


def add_sizes(model: Any, problem: CascadeProblem) -> None:
    """Add ``size`` by unit, and ``loads``: for each slice, a list of the variable that holds each unit's load.

    With one slice, or for a rigid unit, the load is the size.
    """
    units = problem.units
    slices = range(len(problem.slices))
    least_sizes = [unit.size_min if unit.required else 0.0 for unit in units]
    model.size = pyo.Var(
        range(len(units)),
        bounds=lambda _, u: (least_sizes[u], _upper_bound(problem, u)),
        initialize=lambda _, u: least_sizes[u],
        doc="By unit: the multiple of its streams, power and fuel that it can run at",
    )
    flexible = [u for u, unit in enumerate(units) if len(slices) > 1 and not unit.rigid]
    model.part_load = pyo.Var(
        [(u, t) for u in flexible for t in slices],
        bounds=lambda _, u, t: (0.0, _upper_bound(problem, u, units[u].factors_in(t).most_load)),
        initialize=0,
        doc="By unit and slice: the multiple that it does run at",
    )
    model.loads = [list(model.size.values()) for _ in slices]
    for (u, t), load in model.part_load.items():
        model.loads[t][u] = load

    @constraint(model, [(u, t) for u in flexible if problem.size_matters(units[u]) for t in slices])
    def capacity(m: Any, u: int, t: int) -> Any:
        """load <= size."""
        return m.part_load[u, t] - m.size[u] <= 0

    _add_tanks(model, problem)


def _previous_slices(problem: CascadeProblem) -> dict[int, int]:
    """By slice, the one before it. A period repeats itself, so its first slice follows its last."""
    previous = {}
    for _, of_period in groupby(range(len(problem.slices)), key=lambda t: problem.slices[t].period):
        numbers = list(of_period)
        for place, t in enumerate(numbers):
            previous[t] = numbers[place - 1]
    return previous


def _add_tanks(model: Any, problem: CascadeProblem) -> None:
    """A tank's load is the m³ that it holds at the end of a slice. A tank that the problem lacks holds nothing."""
    # By tank: each unit that fills or drains it, with the m³/h that it brings at load 1.
    inflows = defaultdict(list)
    for u, unit in enumerate(problem.units):
        for tank, rate in unit.fills:
            inflows[tank].append((u, rate))
    tank_units = {unit.name: u for u, unit in enumerate(problem.units) if unit.is_tank}

    def content(tank: str, t: int) -> Any:
        return model.loads[t][tank_units[tank]] if tank in tank_units else 0

    def inflow(rates: list[tuple[int, float]], t: int) -> Any:
        return sum(problem.slices[t].hours * rate * model.loads[t][u] for u, rate in rates)

    relations = {}
    for t, before in _previous_slices(problem).items():
        for tank, rates in inflows.items():
            relations[t, tank, "volume"] = inflow(rates, t) + content(tank, before) - content(tank, t) == 0
            from_stock = [(u, rate) for u, rate in rates if rate < 0 and problem.units[u].needs_stock]
            if from_stock:
                relations[t, tank, "stock"] = inflow(from_stock, t) + content(tank, before) >= 0
    model.tank_balance = indexed_constraint(
        relations,
        doc="By slice, tank and condition: content at the start + net inflow = content at the end; "
        "content at the start >= what the units that need a stock draw",
    )


def add_power_balance(model: Any, drawn_kW: Sequence[Any]) -> None:
    """Add ``power_import`` and ``power_export`` by slice, kW, which meet the net power ``drawn_kW`` in each."""
    slices = range(len(drawn_kW))
    model.power_import = pyo.Var(slices, bounds=(0, None), initialize=0, doc="By slice: the power bought, kW")
    model.power_export = pyo.Var(slices, bounds=(0, None), initialize=0, doc="By slice: the power sold, kW")

    @constraint(model, slices)
    def power_balance(m: Any, t: int) -> Any:
        """import - export = the net power drawn."""
        return m.power_import[t] - m.power_export[t] - drawn_kW[t] == 0


def _weighted_operation(model: Any, problem: CascadeProblem, weights: Weights, t: int) -> Any:
    """The weighted sum of what the units use in one slice, and of the power that is traded."""
    rates = ((weights.of_running(unit), load) for unit, load in zip(problem.units, model.loads[t], strict=True))
    traded = weights.of_power(model.power_import[t], model.power_export[t])
    return sum((rate * load for rate, load in rates if rate), traded)


def weighted(model: Any, problem: CascadeProblem, goal: Weights) -> Any:
    """The expression of a goal for the whole year, in the loads, the power traded and ``investment``."""
    by_slice = (
        _weighted_operation(model, problem, goal.in_case(time_slice), t) for t, time_slice in enumerate(problem.slices)
    )
    return sum(by_slice, goal.investment * model.investment)


def limit_places(problem: CascadeProblem) -> list[tuple[int, int]]:
    """The index of each constraint that the limits need: the number of the limit, and the slice or ``WHOLE_YEAR``."""
    places = []
    for number, limit in enumerate(problem.limits):
        if limit.each_slice:
            places += [(number, t) for t in range(len(problem.slices))]
        else:
            places.append((number, WHOLE_YEAR))
    return places


def limited_sum(model: Any, problem: CascadeProblem, limit: Limit, t: int) -> Any:
    """The sum that a limit bounds in slice ``t``, or for the year. Units outside the problem are not in it."""
    if not limit.each_slice:
        return weighted(model, problem, limit.weights) + limit.weights.investment * INVESTMENT_GAP * model.investment
    by_units = []
    for unit, load in zip(problem.units, model.loads[t], strict=True):
        by_units += [amount * load for name, amount in unit.uses if name == limit.name]
    by_process = sum(amount * problem.slices[t].load_of(stream, unit) for stream, unit, amount in limit.given)
    return sum(by_units, _weighted_operation(model, problem, limit.weights, t) + by_process)
