"""The heat of streams by temperature interval, and the mixed-integer model of their fewest matches."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.core.streams import Stream

# A hot and a cold row.
Pair = tuple[int, int]

# A smaller share of all heat is none.
NO_HEAT = 1e-12
# Where less than this share of all heat is passed down, there is a pinch.
_PINCH_HEAT = 1e-10
# The model's heat adds up to this much for each row, well above the solver's tolerances. Smaller loads are round-off.
_HEAT_PER_ROW = 10.0
_ROUND_OFF = 1e-9


class HeatTable(NamedTuple):
    """The heat of some rows, as shares of all that is released, in intervals from the top. Hot rows come first.

    Attributes:
        heat: By row and interval. A row is a stream, or a segment of one.
        allowed: By hot and cold row, whether they may meet.
        required: The least heat of some pairs.
    """

    heat: NDArray[np.float64]
    hot_count: int
    allowed: NDArray[np.bool_]
    required: Mapping[Pair, float]

    def most_heat(self, hot: int, cold: int) -> float:
        """The most heat that two rows could exchange if they were alone."""
        lacking = np.cumsum(self.heat[cold] - self.heat[hot]).max(initial=0)
        return float(self.heat[cold].sum() - lacking)

    def pinch_zones(self) -> Iterator[slice]:
        """The runs of intervals between which no heat passes."""
        passed = np.cumsum(self.heat[: self.hot_count].sum(axis=0) - self.heat[self.hot_count :].sum(axis=0))
        pinches = np.flatnonzero(passed[:-1] < _PINCH_HEAT) + 1
        for start, end in pairwise([0, *pinches.tolist(), len(passed)]):
            if self.heat[:, start:end].sum() > _PINCH_HEAT:
                yield slice(start, end)


def heat_by_interval(rows: Sequence[Sequence[Stream]]) -> NDArray[np.float64]:
    """The heat of each row's streams, kW, from the top. Only inlets can pinch, so only they part intervals."""
    intervals = Intervals(stream for row in rows for stream in row)
    heat_kW = np.zeros((len(rows), intervals.count))
    starts = {0}
    for number, row in enumerate(rows):
        for stream in row:
            own_kW = np.abs(intervals.heat([stream]))[::-1]
            heat_kW[number] += own_kW
            covered = np.flatnonzero(own_kW).tolist()
            starts.add(covered[0] if stream.kind == "hot" else covered[-1] + 1)
    return np.add.reduceat(heat_kW, sorted(starts - {intervals.count}), axis=1)


def variable_count(table: HeatTable) -> int:
    """About how many variables the model of a table has."""
    return int(table.allowed.sum(axis=0) @ np.count_nonzero(table.heat, axis=1)) // 2


def build_matches(table: HeatTable) -> Any:
    """The transshipment model of a table's fewest matches (Becker 2012, eqs. 3.21 to 3.25).

    ``exists[hot, cold]`` is binary, and ``passed[hot, cold, interval]`` is the heat that arrives in an interval. Heat
    is in shares of the whole, times the model's ``scale``.
    """
    heat = table.heat
    released_above = np.cumsum(heat, axis=1)
    most = {(hot, cold): table.most_heat(hot, cold) for hot, cold in np.argwhere(table.allowed).tolist()}
    intervals_of = {
        (hot, cold): np.flatnonzero(heat[cold] * released_above[hot]).tolist()
        for hot, cold in most
        if most[hot, cold] > NO_HEAT
    }
    model = pyo.ConcreteModel()
    model.scale = scale = _HEAT_PER_ROW * len(heat)
    model.exists = pyo.Var(list(intervals_of), domain=pyo.Binary, doc="By hot and cold row: whether they meet")
    places = [(*pair, t) for pair, intervals in intervals_of.items() for t in intervals]
    model.passed = pyo.Var(places, bounds=(0, None), doc="By hot row, cold row and interval: the heat")
    model.residual = pyo.Var(
        range(table.hot_count), range(heat.shape[1]), bounds=(0, None), doc="By hot row and interval: heat passed down"
    )
    model.heat_needs_match = pyo.Constraint(pyo.Any, doc="By pair: sum of passed <= the most that it can be * exists")
    model.required_heat = pyo.Constraint(pyo.Any, doc="By pair that must meet: sum of passed >= the required heat")
    model.hot_balance = pyo.Constraint(
        pyo.Any, doc="By hot row and interval: sum of passed + residual - the residual from above = its heat"
    )
    model.cold_balance = pyo.Constraint(pyo.Any, doc="By cold row and interval: sum of passed = its heat")

    for pair, intervals in intervals_of.items():
        total = sum(model.passed[*pair, t] for t in intervals)
        model.heat_needs_match[pair] = total <= scale * most[pair] * model.exists[pair]
        if pair in table.required:
            model.required_heat[pair] = total >= scale * table.required[pair]
    loads = defaultdict(list)
    for (hot, cold, t), load in model.passed.items():
        loads[hot, t].append(load)
        loads[cold, t].append(load)
    for row, t in np.ndindex(heat.shape):
        exchanged = sum(loads[row, t])
        if row < table.hot_count:
            from_above = model.residual[row, t - 1] if t > 0 else 0
            model.hot_balance[row, t] = exchanged + model.residual[row, t] - from_above == scale * heat[row, t]
        elif loads[row, t]:
            model.cold_balance[row, t] = exchanged == scale * heat[row, t]
    model.count = pyo.Objective(expr=sum(model.exists.values()))
    return model


def read_matches(model: Any, interval_count: int) -> dict[Pair, NDArray[np.float64]]:
    """The heat of each pair of a solved model by interval, as shares of all heat."""
    found: dict[Pair, NDArray[np.float64]] = {}
    for (hot, cold, t), load in model.passed.items():
        if load.value > _ROUND_OFF:
            found.setdefault((hot, cold), np.zeros(interval_count))[t] = load.value / model.scale
    return found
