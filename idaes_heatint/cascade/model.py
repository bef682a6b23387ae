"""The heat cascade as a linear Pyomo block (Becker 2012, eqs. 3.9 to 3.15, 5.1 to 5.7 and 6.1 to 6.14)."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import pairwise, product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.operation import add_power_balance, add_sizes, limit_places, limited_sum, weighted
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.zones import Zones
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.progress import without_collection
from idaes_heatint.core.streams import Stream

# For the unit with each number, the sizes at which its cost law is exact; chords lie between them.
Breakpoints = Mapping[int, Collection[float]]
# The share of a cost that can be round-off, once a chord between two close sizes is extended to size zero.
_ROUND_OFF = 1e-11


@without_collection
def build_cascade(
    problem: CascadeProblem,
    *,
    breakpoints: Breakpoints | None = None,
    relaxed: bool = False,
    elastic: bool = False,
    isothermal_levels_C: ArrayLike = (),
    zones: Zones | None = None,
) -> Any:
    """A Pyomo model that sizes and runs the units of a problem. Units are indexed by their place in it.

    Args:
        breakpoints: Sizes, beside the smallest and largest, at which concave costs are exact.
        relaxed: Leave out the on/off choices and price each investment at its lowest cost per size.
        elastic: Let heat go unserved, and limits be broken, at a high price, so that the model is feasible.
        isothermal_levels_C: Shifted temperatures that get a zero-width interval for columns added later.
        zones: In place of the problem's own.
    """
    model = pyo.ConcreteModel("cascade")
    model.intervals, model.zones = Intervals(problem.all_streams, isothermal_levels_C), zones or problem.zones()
    add_sizes(model, problem)
    _add_heat_balances(model, problem, elastic)
    powered = [(u, unit.power_kW) for u, unit in enumerate(problem.units) if unit.power_kW]
    add_power_balance(model, [sum(power * loads[u] for u, power in powered) for loads in model.loads])
    model.investment = pyo.Var()
    if relaxed:
        _add_relaxed_choices(model, problem)
    else:
        _add_choices(model, problem, breakpoints or {})
        _add_switches(model, problem)
    _add_limits(model, problem, elastic)
    charges = 0 if relaxed else problem.item_charge * sum(model.count.values())
    model.objective = pyo.Objective(expr=objective_of(model, problem) + charges)
    return model


def objective_of(model: Any, problem: CascadeProblem) -> Any:
    """The goal, the price of what is missing, and a trace for each kW that is moved."""
    moved = sum(
        piece.share * unit.throughput_kW * load
        for piece, loads in zip(problem.slices, model.loads, strict=True)
        for unit, load in zip(problem.units, loads, strict=True)
    )
    moved += sum(problem.slices[place[0]].share * used for place, used in model.soft_used.items())
    # This keeps unserved heat in the zone that it belongs to.
    moved += sum(problem.slices[place[0]].share * heat for place, heat in model.transfer.items())
    missing = sum(model.unserved.values()) + sum(model.excess.values())
    return weighted(model, problem, problem.goal) + problem.tie_break * moved + problem.shortfall_price * missing


def _add_limits(model: Any, problem: CascadeProblem, elastic: bool) -> None:
    """An ``excess`` is in terms of kW."""
    places = limit_places(problem)
    sides = [(*place, side) for place in places for side in ("above", "below")]
    model.excess = pyo.Var(sides, bounds=(0, None if elastic else 0))

    def row(_: Any, n: int, t: int) -> Any:
        limit = problem.limits[n]
        excess = limit.per_kW * (model.excess[n, t, "above"] - model.excess[n, t, "below"])
        low, high = (bound if abs(bound) < np.inf else None for bound in (limit.low, limit.high))
        return low, limited_sum(model, problem, limit, t) - excess, high

    model.limit = pyo.Constraint(places, rule=row)


def process_heat(model: Any, problem: CascadeProblem, streams: list[Stream]) -> Any:
    """The net heat of some process streams, by slice, zone and interval."""
    alike: dict[tuple[Any, ...], list[Stream]] = defaultdict(list)
    for stream in streams:
        alike[model.zones.of(stream), *(p.load_of(stream.name, stream.unit) for p in problem.slices)].append(stream)
    heat = np.zeros((len(problem.slices), model.zones.count, model.intervals.count))
    for (zone, *loads), group in alike.items():
        heat[:, zone] += np.outer(loads, model.intervals.heat(group))
    return heat


def _add_heat_balances(model: Any, problem: CascadeProblem, elastic: bool) -> None:
    """One row for each slice, zone and interval."""
    intervals, zones, top = model.intervals, model.zones, model.intervals.count - 1
    slices = range(len(problem.slices))
    places = list(product(slices, range(zones.count), range(top + 1)))
    terms: dict[tuple[int, ...], list[Any]] = {place: [] for place in places}
    # passed[t, z, j] flows from interval j + 1 down into interval j.
    model.passed = pyo.Var([place for place in places if place[2] < top], bounds=(0, None))
    for (t, z, j), passed in model.passed.items():
        terms[t, z, j].append(passed)
        terms[t, z, j + 1].append(-passed)
    model.transfer = pyo.Var(
        [(t, *arc, j) for t in slices for arc in zones.arcs for j in range(top + 1)], bounds=(0, None)
    )
    for (t, giver, taker, j), transfer in model.transfer.items():
        terms[t, giver, j].append(-transfer)
        terms[t, taker, j].append(transfer)
    ends = [(z, "cold") for z in zones.heated] + [(z, "hot") for z in zones.cooled]
    model.unserved = pyo.Var([(t, *end) for t in slices for end in ends if elastic], bounds=(0, None))
    for (t, z, kind), unserved in model.unserved.items():
        terms[t, z, top if kind == "cold" else 0].append(unserved if kind == "cold" else -unserved)

    for u, unit in enumerate(problem.units):
        for z in sorted(set(map(zones.of, unit.streams))):
            heat = intervals.heat(stream for stream in unit.streams if zones.of(stream) == z)
            for j, t in product(np.flatnonzero(heat).tolist(), slices):
                terms[t, z, j].append(float(heat[j]) * model.loads[t][u])

    soft = {
        k: process_heat(model, problem, [s for s in problem.streams if s.soft and s.kind == k]) for k in ("hot", "cold")
    }
    offered = [(*place, kind) for kind, heat in soft.items() for place in np.argwhere(heat).tolist()]
    model.soft_used = pyo.Var(offered, bounds=lambda _, t, z, j, kind: (0, abs(float(soft[kind][t, z, j]))))
    for (t, z, j, kind), used in model.soft_used.items():
        terms[t, z, j].append(used if kind == "hot" else -used)

    process = process_heat(model, problem, [stream for stream in problem.streams if not stream.soft]).tolist()
    # A cascade of one interval and no units has no variable at all; this one keeps its row a constraint.
    model.nothing = pyo.Var(bounds=(0, 0))
    model.heat_balance = pyo.Constraint(
        places, rule=lambda m, t, z, j: sum(terms[t, z, j] or [m.nothing]) == -process[t][z][j]
    )


def _proportional_investment(model: Any, problem: CascadeProblem) -> Any:
    return sum(unit.investment(1) * model.size[u] for u, unit in enumerate(problem.units) if not unit.is_choice)


def _add_relaxed_choices(model: Any, problem: CascadeProblem) -> None:
    share = {
        u: model.size[u] / largest
        for u, unit in enumerate(problem.units)
        if unit.is_choice and (largest := problem.largest_size(unit)) > 0
    }
    costs = (problem.units[u].investment(model.size[u].ub) * part for u, part in share.items())
    model.investment_sum = pyo.Constraint(
        expr=model.investment - sum(costs) - _proportional_investment(model, problem) == 0
    )
    _count(model, problem, share)


def _add_choices(model: Any, problem: CascadeProblem, breakpoints: Breakpoints) -> None:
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
                intercept, slope = _chord(unit.cost_law, unit.cost_basis, low, high)
                costs.append(intercept * on + slope * size)
    model.investment_sum = pyo.Constraint(
        expr=model.investment - sum(costs) - _proportional_investment(model, problem) == 0
    )
    _count(model, problem, running)


def _chord(law: CostLaw, basis: float, low: float, high: float) -> tuple[float, float]:
    """The intercept and slope of the line through a cost law at two sizes."""
    at_low, at_high = law.cost(basis * low), law.cost(basis * high)
    slope = (at_high - at_low) / (high - low) if high > low else 0.0
    intercept = at_low - slope * low
    # A proportional law leaves only round-off, which would spoil the scaling of the row.
    if abs(intercept) <= _ROUND_OFF * at_high:
        intercept = 0.0
    return intercept, slope


def _count(model: Any, problem: CascadeProblem, running: dict[int, Any]) -> None:
    most = {"machines": problem.max_machines, "loops": problem.max_loops}
    model.count = pyo.Var(list(most), bounds=lambda _, group: (0, most[group] if most[group] < np.inf else None))
    model.count_sum = pyo.Constraint(
        list(most),
        rule=lambda m, group: (
            m.count[group] - sum(on for u, on in running.items() if problem.units[u].group == group) == 0
        ),
    )
    model.candidates = pyo.ConstraintList()
    for among in dict.fromkeys(filter(None, (problem.units[u].among for u in running))):
        model.candidates.add(sum(on for u, on in running.items() if problem.units[u].among == among) <= among[1])


def _add_switches(model: Any, problem: CascadeProblem) -> None:
    """In each slice a unit is off, or runs at its least part load or above."""
    places = [(u, t) for u, t in model.part_load if problem.switches(problem.units[u])]
    model.running = pyo.Var(places, domain=pyo.Binary)
    model.switching = pyo.ConstraintList()
    for (u, t), running in model.running.items():
        load, size, least = model.part_load[u, t], model.size[u], problem.units[u].min_part_load
        model.switching.add(load <= size.ub * running)
        model.switching.add(load >= least * (size - size.ub * (1 - running)))
