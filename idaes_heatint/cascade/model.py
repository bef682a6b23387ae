"""The heat cascade as a linear Pyomo block (Becker 2012, eqs. 3.9 to 3.15, 5.1 to 5.7 and 6.1 to 6.14)."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import pairwise, product
from typing import Any, NamedTuple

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
from idaes_heatint.solvers.constraints import constraint, indexed_constraint

# For the unit with each number, the sizes at which its cost law is exact; chords lie between them.
Breakpoints = Mapping[int, Collection[float]]
# The share of a cost that can be round-off, once a chord between two close sizes is extended to size zero.
_ROUND_OFF = 1e-11

# By slice, zone and interval, the terms of the heat balance; each is heat that the interval receives.
_BalanceTerms = dict[tuple[int, int, int], list[Any]]


class _Chord(NamedTuple):
    """A range of sizes over which a cost law is taken as a straight line."""

    low: float
    high: float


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
        problem: The streams, units, goal and limits.
        breakpoints: Sizes, beside the smallest and largest, at which concave costs are exact.
        relaxed: Leave out the on/off choices and price each investment at its lowest cost per size.
        elastic: Let heat go unserved, and limits be broken, at a high price, so that the model is feasible.
        isothermal_levels_C: Shifted temperatures that get a zero-width interval for columns added later.
        zones: In place of the problem's own.
    """
    model = pyo.ConcreteModel("cascade")
    model.intervals = Intervals(problem.all_streams, isothermal_levels_C)
    model.zones = zones or problem.zones()
    add_sizes(model, problem)
    _add_heat_balances(model, problem, elastic)
    powered = {u: unit for u, unit in enumerate(problem.units) if unit.power_kW}
    drawn_kW = [
        sum(unit.factors_in(t).power * unit.power_kW * loads[u] for u, unit in powered.items())
        for t, loads in enumerate(model.loads)
    ]
    add_power_balance(model, drawn_kW)
    model.investment = pyo.Var(doc="In all units together")
    if relaxed:
        _add_relaxed_choices(model, problem)
    else:
        _add_choices(model, problem, breakpoints or {})
        _add_least_part_loads(model, problem)
    _add_limits(model, problem, elastic)
    charges = 0 if relaxed else problem.item_charge * sum(model.count.values())
    model.objective = pyo.Objective(expr=objective_of(model, problem) + charges)
    return model


def objective_of(model: Any, problem: CascadeProblem) -> Any:
    """The goal, plus a high price on what is missing, plus a tie-break on each kW that is moved."""
    slices = problem.slices
    moved = sum(
        time_slice.share * unit.throughput_kW * load
        for time_slice, loads in zip(slices, model.loads, strict=True)
        for unit, load in zip(problem.units, loads, strict=True)
    )
    moved += sum(slices[t].share * used for (t, *_), used in model.soft_used.items())
    # This keeps unserved heat in the zone that it belongs to.
    moved += sum(slices[t].share * heat for (t, *_), heat in model.transfer.items())
    missing = sum(model.unserved.values()) + sum(model.excess.values())
    return weighted(model, problem, problem.goal) + problem.tie_break * moved + problem.shortfall_price * missing


def _finite_or_none(bound: float) -> float | None:
    return bound if abs(bound) < np.inf else None


def _add_limits(model: Any, problem: CascadeProblem, elastic: bool) -> None:
    places = limit_places(problem)
    model.excess = pyo.Var(
        [(*place, side) for place in places for side in ("above", "below")],
        bounds=(0, None if elastic else 0),
        doc="By limit, slice and side: how far the limit is broken, in equivalent kW",
    )

    @constraint(model, places)
    def limit(m: Any, number: int, t: int) -> Any:
        """low <= the limited sum - per_kW * (excess above - excess below) <= high."""
        stated = problem.limits[number]
        excess = stated.per_kW * (m.excess[number, t, "above"] - m.excess[number, t, "below"])
        return _finite_or_none(stated.low), limited_sum(m, problem, stated, t) - excess, _finite_or_none(stated.high)


def process_heat(model: Any, problem: CascadeProblem, streams: list[Stream]) -> Any:
    """The net heat that some process streams release, kW, as an array by slice, zone and interval."""
    # Streams with the same zone and the same loads are spread over the intervals together.
    alike: dict[tuple[int, tuple[float, ...]], list[Stream]] = defaultdict(list)
    for stream in streams:
        loads = tuple(time_slice.load_of(stream.name, stream.unit) for time_slice in problem.slices)
        alike[model.zones.of(stream), loads].append(stream)
    heat = np.zeros((len(problem.slices), model.zones.count, model.intervals.count))
    for (zone, loads), group in alike.items():
        heat[:, zone] += np.outer(loads, model.intervals.heat(group))
    return heat


def soft_heat(model: Any, problem: CascadeProblem, kind: str) -> Any:
    """The heat that the hot or the cold soft streams offer, kW, as an array by slice, zone and interval."""
    return process_heat(model, problem, [stream for stream in problem.streams if stream.soft and stream.kind == kind])


def _add_residuals(model: Any, terms: _BalanceTerms) -> None:
    top = model.intervals.count - 1
    model.passed = pyo.Var(
        [(t, z, j) for t, z, j in terms if j < top],
        bounds=(0, None),
        doc="By slice, zone and interval j: the residual heat that flows down into it from interval j + 1, kW",
    )
    for (t, z, j), passed in model.passed.items():
        terms[t, z, j].append(passed)
        terms[t, z, j + 1].append(-passed)


def _add_transfers(model: Any, problem: CascadeProblem, terms: _BalanceTerms) -> None:
    places = product(range(len(problem.slices)), model.zones.arcs, range(model.intervals.count))
    model.transfer = pyo.Var(
        [(t, giver, taker, j) for t, (giver, taker), j in places],
        bounds=(0, None),
        doc="By slice, giving zone, taking zone and interval: the heat that passes, kW",
    )
    for (t, giver, taker, j), transfer in model.transfer.items():
        terms[t, giver, j].append(-transfer)
        terms[t, taker, j].append(transfer)


def _add_unserved_heat(model: Any, problem: CascadeProblem, terms: _BalanceTerms, elastic: bool) -> None:
    """Heat that cold streams lack enters at the top of their zone; heat that hot streams keep leaves at the bottom."""
    ends = []
    if elastic:
        ends = [(z, "cold") for z in model.zones.heated] + [(z, "hot") for z in model.zones.cooled]
    model.unserved = pyo.Var(
        [(t, *end) for t in range(len(problem.slices)) for end in ends],
        bounds=(0, None),
        doc="By slice, zone and kind of stream: the heat that is not served, kW",
    )
    for (t, z, kind), unserved in model.unserved.items():
        if kind == "cold":
            terms[t, z, model.intervals.count - 1].append(unserved)
        else:
            terms[t, z, 0].append(-unserved)


def _add_unit_heat(model: Any, problem: CascadeProblem, terms: _BalanceTerms) -> None:
    zones = model.zones
    for u, unit in enumerate(problem.units):
        for z in sorted(set(map(zones.of, unit.streams))):
            for t in range(len(problem.slices)):
                if t == 0 or unit.by_slice:
                    heat = model.intervals.heat(stream for stream in unit.in_slice(t).streams if zones.of(stream) == z)
                    by_interval = [(j, float(heat[j])) for j in np.flatnonzero(heat).tolist()]
                for j, heat_kW in by_interval:
                    terms[t, z, j].append(heat_kW * model.loads[t][u])


def _add_soft_heat(model: Any, problem: CascadeProblem, terms: _BalanceTerms) -> None:
    offered = {kind: soft_heat(model, problem, kind) for kind in ("hot", "cold")}
    model.soft_used = pyo.Var(
        [(*place, kind) for kind, heat in offered.items() for place in np.argwhere(heat).tolist()],
        bounds=lambda _, t, z, j, kind: (0, abs(float(offered[kind][t, z, j]))),
        doc="By slice, zone, interval and kind: the heat of soft streams that is used, kW",
    )
    for (t, z, j, kind), used in model.soft_used.items():
        terms[t, z, j].append(used if kind == "hot" else -used)


def _add_heat_balances(model: Any, problem: CascadeProblem, elastic: bool) -> None:
    places = list(product(range(len(problem.slices)), range(model.zones.count), range(model.intervals.count)))
    terms: _BalanceTerms = {place: [] for place in places}
    _add_residuals(model, terms)
    _add_transfers(model, problem, terms)
    _add_unserved_heat(model, problem, terms, elastic)
    _add_unit_heat(model, problem, terms)
    _add_soft_heat(model, problem, terms)
    process = process_heat(model, problem, [stream for stream in problem.streams if not stream.soft]).tolist()
    model.nothing = pyo.Var(bounds=(0, 0), doc="Zero; it keeps a balance that has no other variable a constraint")

    @constraint(model, places)
    def heat_balance(m: Any, t: int, z: int, j: int) -> Any:
        """By slice, zone and interval: residual heat in - out + net heat of all else = -net heat of the process.

        All else is the transfers, the units, and soft and unserved heat. ``intervals.bounds_C()`` has the temperatures.
        """
        received = sum(terms[t, z, j]) if terms[t, z, j] else m.nothing
        return received == -process[t][z][j]


def _add_investment_sum(model: Any, problem: CascadeProblem, costs_of_choices: list[Any]) -> None:
    """Units that are no choice have a cost in proportion to their size, or none."""
    others = sum(unit.investment(1) * model.size[u] for u, unit in enumerate(problem.units) if not unit.is_choice)
    model.investment_sum = pyo.Constraint(
        expr=model.investment - sum(costs_of_choices) - others == 0, doc="investment = sum of the units' investments"
    )


def _add_relaxed_choices(model: Any, problem: CascadeProblem) -> None:
    """A unit at some share of its largest size costs that share of the largest, and counts as that share of one."""
    shares = {}
    for u, unit in enumerate(problem.units):
        if unit.is_choice and problem.largest_size(unit) > 0:
            shares[u] = model.size[u] / problem.largest_size(unit)
    costs = [problem.units[u].investment(model.size[u].ub) * share for u, share in shares.items()]
    _add_investment_sum(model, problem, costs)
    _add_counts(model, problem, shares)


def _chords(problem: CascadeProblem, u: int, breakpoints: Breakpoints) -> list[_Chord]:
    """A unit's range of sizes, cut at its breakpoints if it has a cost law."""
    unit = problem.units[u]
    smallest, largest = unit.size_min, problem.largest_size(unit)
    inner = {size for size in breakpoints.get(u, ()) if smallest < size < largest} if unit.cost_law else set()
    return [_Chord(low, high) for low, high in pairwise([smallest, *sorted(inner), largest])]


def _add_choices(model: Any, problem: CascadeProblem, breakpoints: Breakpoints) -> None:
    """A unit that is bought lies on one chord of its cost law. Chords of a concave law never overstate it."""
    chords = {u: _chords(problem, u, breakpoints) for u, unit in enumerate(problem.units) if unit.is_choice}
    places = [(u, c) for u in chords for c in range(len(chords[u]))]
    model.on_chord = pyo.Var(places, domain=pyo.Binary, doc="By unit and chord: whether its size lies there")
    model.size_on_chord = pyo.Var(places, bounds=(0, None), doc="By unit and chord: its size if it lies there, else 0")
    relations: dict[tuple[int, int | str, str], Any] = {}
    is_bought = {}
    costs = []
    for u, of_unit in chords.items():
        unit = problem.units[u]
        is_bought[u] = sum(model.on_chord[u, c] for c in range(len(of_unit)))
        relations[u, "all", "at_most_one"] = (1 if unit.required else 0, is_bought[u], 1)
        relations[u, "all", "size_sum"] = model.size[u] == sum(model.size_on_chord[u, c] for c in range(len(of_unit)))
        for c, chord in enumerate(of_unit):
            on, size = model.on_chord[u, c], model.size_on_chord[u, c]
            relations[u, c, "max"] = size <= chord.high * on
            if chord.low > 0:
                relations[u, c, "min"] = size >= chord.low * on
            if unit.cost_law:
                intercept, slope = _line_through(unit.cost_law, unit.cost_basis, chord)
                costs.append(intercept * on + slope * size)
    model.choice = indexed_constraint(
        relations,
        doc="By unit, chord and condition: sum of on_chord <= 1, or = 1 if the unit is required; "
        "size = sum of size_on_chord; low * on_chord <= size_on_chord <= high * on_chord",
    )
    _add_investment_sum(model, problem, costs)
    _add_counts(model, problem, is_bought)


def _line_through(law: CostLaw, basis: float, chord: _Chord) -> tuple[float, float]:
    """The intercept and slope of the line through a cost law at the ends of a chord."""
    low, high = chord
    at_low, at_high = law.cost(basis * low), law.cost(basis * high)
    slope = (at_high - at_low) / (high - low) if high > low else 0.0
    intercept = at_low - slope * low
    # A proportional law leaves only round-off, which would spoil the scaling of the row.
    if abs(intercept) <= _ROUND_OFF * at_high:
        intercept = 0.0
    return intercept, slope


def _add_counts(model: Any, problem: CascadeProblem, is_bought: dict[int, Any]) -> None:
    """Limit how many machines and loops are bought, and how many of each set of candidates."""
    units = problem.units
    most = {"machines": problem.max_machines, "loops": problem.max_loops}
    model.count = pyo.Var(
        list(most), bounds=lambda _, group: (0, _finite_or_none(most[group])), doc="How many of each are bought"
    )

    @constraint(model, list(most))
    def count_sum(m: Any, group: str) -> Any:
        """count = the number of the group's units that are bought."""
        return m.count[group] - sum(bought for u, bought in is_bought.items() if units[u].group == group) == 0

    candidate_sets = dict.fromkeys(units[u].among for u in is_bought if units[u].among)

    @constraint(model, list(candidate_sets))
    def candidates(_: Any, name: str, allowed: int) -> Any:
        """The number of the set's units that are bought <= the number allowed."""
        return sum(bought for u, bought in is_bought.items() if units[u].among == (name, allowed)) <= allowed


def _add_least_part_loads(model: Any, problem: CascadeProblem) -> None:
    """Make each unit that has a least part load either stand still in a slice, or run at that load or above."""
    places = [(u, t) for u, t in model.part_load if problem.switches(problem.units[u])]
    model.running = pyo.Var(places, domain=pyo.Binary, doc="By unit and slice: whether it runs")

    @constraint(model, [(u, t, bound) for u, t in places for bound in ("max", "min")])
    def switching(m: Any, u: int, t: int, bound: str) -> Any:
        """min_part_load * (size - largest size * (1 - running)) <= load <= largest size * running."""
        load, size, running = m.part_load[u, t], m.size[u], m.running[u, t]
        if bound == "max":
            return load <= size.ub * running
        return load >= problem.units[u].min_part_load * (size - size.ub * (1 - running))
