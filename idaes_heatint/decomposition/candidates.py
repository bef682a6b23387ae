"""All candidate machines as one table, so that valuing them at the cascade's prices is one product."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.offers import Offer, approach_of, vapour_limit
from idaes_heatint.cascade.pricing import PricedCascade, Prices
from idaes_heatint.cascade.problem import Problem
from idaes_heatint.core.economics import CostLaw
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.core.study import Study
from idaes_heatint.decomposition.families import Family
from idaes_heatint.thermo.isobars import Array
from idaes_heatint.thermo.layouts import Part
from idaes_heatint.thermo.segments import path
from idaes_heatint.thermo.sums import Sums

_CUTS = {"vapour": (0.25, 0.58), "liquid": (0.5,), "supercritical": tuple(np.linspace(0, 1, 11)[1:-1])}
_NO_SPAN_K = 1e-3


class Candidates:
    """The candidates of all families, numbered through. Sizes are the heat released, kW.

    A sloped segment is worth its heat capacity flow times the integral of the price over its span. So a row
    of ``worth`` needs only two entries for each corner. It applies to the integral of the price up to each
    level, the price at each level, and the prices of power and of the problem's limits, in that order.
    """

    def __init__(self, study: Study, problem: Problem, families: Sequence[Family]) -> None:
        self._study, self._families = study, families
        self._limits = [limit.name for limit in problem.limits]
        self._levels_C = np.concatenate(
            [np.unique(t) for family in families for t in self._flat_levels(family).values()]
        )
        self._intervals = Intervals([*problem.streams, *(s for u in problem.units for s in u.streams)], self._levels_C)
        names = list(dict.fromkeys(family.cost_law for family in families))
        self._laws = [study.cost_laws[name] for name in names]
        counts = [len(family.batch) for family in families]
        self.starts = np.concatenate([[0], np.cumsum(counts)])
        self._law = np.repeat([names.index(family.cost_law) for family in families], counts)
        self.size_min = np.concatenate([family.size_min for family in families])
        self.size_max = np.concatenate([family.size_max for family in families])
        powers, matrices = zip(*map(self._worth, families), strict=True)
        self.power, self.worth = np.concatenate(powers), sparse.vstack(matrices, format="csr")
        self.least_specific_investment = self.investment(slice(None), self.size_max) / self.size_max

    def __len__(self) -> int:
        return len(self.power)

    def cascade_for(self, problem: Problem) -> PricedCascade:
        """The cascade in which these candidates can be priced. The problem may differ in goal and later limits."""
        return PricedCascade(problem, self._levels_C)

    def _flat_levels(self, family: Family) -> dict[str, Array]:
        """The shifted temperatures at which the candidates evaporate and condense."""
        batch, approach = family.batch, approach_of(self._study, family.batch, family.vapour)
        return {
            "heat_in": batch["t_evap_C"] + approach.heat_in,
            "heat_out": batch["t_cond_C"] - approach.heat_out,
        }

    def _worth(self, family: Family) -> tuple[Array, Any]:
        sums, count = Sums(family.batch), len(self._intervals.levels)
        power, everywhere = sums.power / sums.heat_out, np.zeros(len(family.batch), dtype=int)
        entries = [(everywhere + 2 * count, -power)]
        for side in sums.layout.of_type("heat_in", "heat_out"):
            entries += self._side_entries(family, sums, side)
        if family.vapour:
            taken = 1 - sums.gain(next(sums.layout.of_type("compressor"))) / sums.heat_out
            entries.append((count + self._intervals.level_of(self._flat_levels(family)["heat_in"]), -taken))
            entries.append((everywhere + 2 * count + 1 + self._limits.index(vapour_limit(family.vapour)), taken))
        columns, values = (np.column_stack(part) for part in zip(*entries, strict=True))
        starts = np.arange(len(columns) + 1, dtype=np.int32) * columns.shape[1]
        shape = len(columns), 2 * count + 1 + len(self._limits)
        matrix = sparse.csr_array((values.ravel(), columns.ravel().astype(np.int32), starts), shape=shape)
        matrix.eliminate_zeros()
        return power, matrix

    def _side_entries(self, family: Family, sums: Sums, side: Part) -> Iterator[tuple[NDArray[np.intp], Array]]:
        intervals, levels = self._intervals, self._intervals.levels
        sign = 1 if side.type == "heat_out" else -1
        shift = ZERO_C + sign * getattr(approach_of(self._study, family.batch, family.vapour), side.type)
        flow, flat = sign * sums.points[side.inlets[0]].flow / sums.heat_out, np.zeros(len(family.batch))
        straight = self._study.cycles.segment_tolerance_K == np.inf
        for region in sums.layout.regions(side):
            nodes = path(sums, side, region, () if straight else _CUTS.get(region, ()))
            capacities = [0 * flat]
            for (t_low, h_low), (t_high, h_high) in pairwise(nodes):
                sloped = t_high - t_low > _NO_SPAN_K
                capacities.append(sloped * flow * (h_high - h_low) / np.maximum(t_high - t_low, _NO_SPAN_K))
                flat += ~sloped * flow * (h_high - h_low)
            for (t_K, _), below, above in zip(nodes, capacities, [*capacities[1:], 0 * flat], strict=True):
                if np.any(below != above):
                    # Beyond the last level the price stays as it is just below it.
                    left = np.clip(np.searchsorted(levels, t_K - shift) - 1, 0, len(levels) - 2)
                    share = (t_K - shift - levels[left]) / intervals.widths[left]
                    yield from ((left, (below - above) * (1 - share)), (left + 1, (below - above) * share))
        yield len(levels) + intervals.level_of(self._flat_levels(family)[side.type]), flat

    def price_features(self, prices: Prices) -> Array:
        """The vector that ``worth`` applies to."""
        intervals = self._intervals
        integral = np.cumsum(prices.heat[intervals.above_level] * intervals.widths)
        return np.concatenate([[0], integral, prices.heat[intervals.at_level], prices.others[: 1 + len(self._limits)]])

    def column(self, number: int, cascade: PricedCascade) -> tuple[Array, Array]:
        """What one candidate supplies at size 1, as ``PricedCascade.add`` takes it."""
        intervals, count = self._intervals, len(self._intervals.levels)
        entries = slice(*self.worth.indptr[number : number + 2])
        row = np.bincount(
            self.worth.indices[entries], self.worth.data[entries], 2 * count + 1 + len(cascade.problem.limits)
        )
        heat, flat = np.zeros(intervals.count), intervals.at_level >= 0
        heat[intervals.at_level[flat]] = row[count : 2 * count][flat]
        heat[intervals.above_level] = np.cumsum(row[count - 1 : 0 : -1])[::-1] * intervals.widths
        return heat, row[2 * count :].astype(float)

    def cost_law(self, number: int) -> CostLaw:
        """The law of one candidate, which takes its power."""
        return self._laws[self._law[number]]

    def investment(self, numbers: NDArray[np.intp] | slice, sizes: Array) -> Array:
        """The investment in some candidates at these sizes."""
        power, laws = np.abs(self.power[numbers]) * sizes, self._law[numbers]
        if len(self._laws) == 1:
            return self._laws[0].cost(power)
        for number, law in enumerate(self._laws):
            power[laws == number] = law.cost(power[laws == number])
        return power

    def offer(self, number: int, name: str) -> Offer:
        """One candidate as a machine on offer."""
        place = int(np.searchsorted(self.starts, number, side="right")) - 1
        family = self._families[place]
        spec = family.batch.spec(number - self.starts[place])
        return Offer(name, spec, "search", family.compressor, family.cost_law, vapour=family.vapour)
