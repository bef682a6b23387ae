"""All candidate machines as one table, so that valuing them at the cascade's prices is one product."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.pricing import Prices
from idaes_heatint.core.economics import CostLaw
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.core.study import Study
from idaes_heatint.decomposition.families import Family
from idaes_heatint.decomposition.offers import Offer, approach_of
from idaes_heatint.thermo.isobars import TEMPERATURE, Array
from idaes_heatint.thermo.segments import path

_CUTS = {"vapour": (0.25, 0.58), "liquid": (0.5,), "supercritical": tuple(np.linspace(0, 1, 11)[1:-1])}
_NO_SPAN_K = 1e-3


def needed_levels(study: Study, families: Sequence[Family]) -> Array:
    """The shifted temperatures at which some candidate evaporates or condenses."""
    levels: list[Array] = [np.empty(0)]
    for family in families:
        batch = family.sums.batch
        approach = approach_of(study, batch)
        levels += [
            np.unique(batch["t_evap_C"]) + approach.heat_in,
            np.unique(batch["t_cond_C"]) - approach.heat_out,
        ]
    return np.concatenate(levels)


class Candidates:
    """The candidates of all families, numbered through. Sizes are the heat released, kW.

    A sloped segment is worth its heat capacity flow times the integral of the price over its span. So each
    row of ``worth`` needs only two entries for each corner, applied to the price at the isothermal levels and
    to the integral of the price up to each level.
    """

    def __init__(self, study: Study, families: Sequence[Family], intervals: Intervals) -> None:
        self._intervals = intervals
        self._batches = [family.sums.batch for family in families]
        self._labels = [(family.compressor, family.cost_law) for family in families]
        names = list(dict.fromkeys(family.cost_law for family in families))
        self._laws = [study.cost_laws[name] for name in names]
        counts = [len(batch) for batch in self._batches]
        self.starts = np.concatenate([[0], np.cumsum(counts)])
        self._law = np.repeat([names.index(family.cost_law) for family in families], counts)
        self.size_min = np.concatenate([family.size_min for family in families])
        self.size_max = np.concatenate([family.size_max for family in families])
        self.power = np.concatenate([family.sums.power / family.sums.heat_out for family in families])
        self.worth = sparse.vstack([self._worth(study, family) for family in families], format="csr")
        self.least_specific_investment = self.investment(slice(None), self.size_max) / self.size_max

    def __len__(self) -> int:
        return len(self.power)

    def _worth(self, study: Study, family: Family) -> Any:
        sums, levels = family.sums, self._intervals.levels
        approach, entries = approach_of(study, sums.batch), []
        straight = study.cycles.segment_tolerance_K == np.inf
        for side in sums.layout.of_type("heat_in", "heat_out"):
            sign = 1 if side.type == "heat_out" else -1
            shift = ZERO_C + sign * getattr(approach, side.type)
            inlet = sums.points[side.inlets[0]]
            flow, flat = sign * inlet.flow / sums.heat_out, np.zeros(len(sums.batch))
            for region in sums.layout.regions(side):
                nodes = path(sums, side, region, () if straight else _CUTS.get(region, ()))
                capacities = [0 * flat]
                for (t_low, h_low), (t_high, h_high) in pairwise(nodes):
                    sloped = t_high - t_low > _NO_SPAN_K
                    capacities.append(
                        sloped * flow * (h_high - h_low) / np.maximum(t_high - t_low, _NO_SPAN_K)
                    )
                    flat += ~sloped * flow * (h_high - h_low)
                for (t_K, _), below, above in zip(
                    nodes, capacities, [*capacities[1:], 0 * flat], strict=True
                ):
                    if np.any(below != above):
                        # Beyond the last level the price stays as it is just below it.
                        left = np.clip(np.searchsorted(levels, t_K - shift) - 1, 0, len(levels) - 2)
                        share = (t_K - shift - levels[left]) / self._intervals.widths[left]
                        entries += [
                            (left, (below - above) * (1 - share)),
                            (left + 1, (below - above) * share),
                        ]
            if "two_phase" in sums.layout.regions(side):
                entries.append(
                    (len(levels) + self._intervals.level_of(inlet.level.dew(TEMPERATURE) - shift), flat)
                )
        columns, values = (np.column_stack(part) for part in zip(*entries, strict=True))
        starts = np.arange(len(columns) + 1, dtype=np.int32) * columns.shape[1]
        matrix = sparse.csr_array(
            (values.ravel(), columns.ravel().astype(np.int32), starts), shape=(len(columns), 2 * len(levels))
        )
        matrix.eliminate_zeros()
        return matrix

    def price_features(self, prices: Prices) -> Array:
        """The vector that ``worth`` applies to."""
        intervals = self._intervals
        integral = np.cumsum(prices.heat[intervals.above_level] * intervals.widths)
        return np.concatenate([[0], integral, prices.heat[intervals.at_level]])

    def running_cost(self, prices: Prices) -> Array:
        """What a kW of each candidate adds to the goal at these prices, investment aside."""
        return prices.power * self.power - self.worth @ self.price_features(prices)

    def heat(self, number: int) -> Array:
        """The heat that one candidate releases in each interval at size 1."""
        intervals, count = self._intervals, len(self._intervals.levels)
        entries = slice(*self.worth.indptr[number : number + 2])
        row = np.bincount(self.worth.indices[entries], self.worth.data[entries], 2 * count)
        heat, flat = np.zeros(intervals.count), intervals.at_level >= 0
        heat[intervals.at_level[flat]] = row[count:][flat]
        heat[intervals.above_level] = np.cumsum(row[count - 1 : 0 : -1])[::-1] * intervals.widths
        return heat

    def cost_law(self, number: int) -> CostLaw:
        """The law of one candidate, which takes its power."""
        return self._laws[self._law[number]]

    def investment(self, numbers: NDArray[np.intp] | slice, sizes: Array) -> Array:
        """The investment in some candidates at these sizes."""
        power = np.abs(self.power[numbers]) * sizes
        return np.choose(self._law[numbers], [law.cost(power) for law in self._laws])

    def offer(self, number: int, name: str) -> Offer:
        """One candidate as a machine on offer."""
        family = int(np.searchsorted(self.starts, number, side="right")) - 1
        return Offer(
            name, self._batches[family].spec(number - self.starts[family]), "search", *self._labels[family]
        )
