"""The heat of streams by temperature interval, and the mixed-integer model of their fewest matches."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.core.streams import Stream

Pair = tuple[int, int]


class HeatTable(NamedTuple):
    """The heat of some rows, as shares of all that is released, in intervals from the top. Hot rows come first.

    Attributes:
        required: The least heat of some pairs.
    """

    heat: NDArray[np.float64]
    hot_count: int
    allowed: NDArray[np.bool_]
    required: Mapping[Pair, float]

    def most_heat(self, hot: int, cold: int) -> float:
        """That two rows could exchange if they were alone."""
        lacking = np.cumsum(self.heat[cold] - self.heat[hot]).max(initial=0)
        return float(self.heat[cold].sum() - lacking)

    def pinch_zones(self) -> Iterator[slice]:
        """The runs of intervals between which no heat passes."""
        passed = np.cumsum(self.heat[: self.hot_count].sum(axis=0) - self.heat[self.hot_count :].sum(axis=0))
        start = 0
        for end in [*(np.flatnonzero(passed[:-1] < 1e-10) + 1).tolist(), len(passed)]:
            if self.heat[:, start:end].sum() > 1e-10:
                yield slice(start, end)
            start = end


def heat_by_interval(rows: Sequence[Sequence[Stream]]) -> NDArray[np.float64]:
    """The heat of each row's streams, kW, from the top. Only inlets can pinch, so only they part intervals."""
    intervals = Intervals(stream for row in rows for stream in row)
    heat, starts = np.zeros((len(rows), intervals.count)), {0}
    for number, row in enumerate(rows):
        for stream in row:
            own = np.abs(intervals.heat([stream]))[::-1]
            heat[number] += own
            starts.add(int(np.flatnonzero(own)[0] if stream.kind == "hot" else np.flatnonzero(own)[-1] + 1))
    return np.add.reduceat(heat, sorted(starts - {intervals.count}), axis=1)


def size_of(table: HeatTable) -> int:
    """About how many variables the model has."""
    return int(table.allowed.sum(axis=0) @ np.count_nonzero(table.heat, axis=1)) // 2


def build_matches(table: HeatTable) -> Any:
    """The transshipment model (Becker 2012, eqs. 3.21 to 3.25).

    ``exists[hot, cold]`` is binary, and ``passed[hot, cold, interval]`` is the heat that arrives in an interval.
    """
    heat, model = table.heat, pyo.ConcreteModel()
    above = np.cumsum(heat, axis=1)
    most = {(h, c): table.most_heat(h, c) for h, c in np.argwhere(table.allowed).tolist()}
    spans = {(h, c): np.flatnonzero(heat[c] * above[h]).tolist() for (h, c), top in most.items() if top > 1e-12}
    # In these units a row's heat is near 1, well above the solver's tolerances.
    model.scale = scale = 10.0 * len(heat)
    model.exists = pyo.Var(list(spans), domain=pyo.Binary)
    model.passed = pyo.Var([(*pair, t) for pair, span in spans.items() for t in span], bounds=(0, None))
    model.down = pyo.Var(range(table.hot_count), range(heat.shape[1]), bounds=(0, None))
    model.rows = rows = pyo.ConstraintList()
    flows: dict[Pair, list[Any]] = {}
    for (h, c), span in spans.items():
        for t in span:
            for row in (h, c):
                flows.setdefault((row, t), []).append(model.passed[h, c, t])
        total = sum(model.passed[h, c, t] for t in span)
        rows.add(total <= scale * most[h, c] * model.exists[h, c])
        if (h, c) in table.required:
            rows.add(total >= scale * table.required[h, c])
    for row, t in np.ndindex(heat.shape):
        exchanged = sum(flows.get((row, t), ()))
        if row < table.hot_count:
            rows.add(exchanged + model.down[row, t] - (model.down[row, t - 1] if t else 0) == scale * heat[row, t])
        elif (row, t) in flows:
            rows.add(exchanged == scale * heat[row, t])
    model.count = pyo.Objective(expr=sum(model.exists.values()))
    return model


def read_matches(model: Any, intervals: int) -> dict[Pair, NDArray[np.float64]]:
    """The heat of each pair of a solved model, by interval."""
    found: dict[Pair, NDArray[np.float64]] = {}
    for (h, c, t), variable in model.passed.items():
        if variable.value > 1e-9:
            found.setdefault((h, c), np.zeros(intervals))[t] = variable.value / model.scale
    return found
