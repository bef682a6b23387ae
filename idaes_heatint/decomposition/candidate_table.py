"""All candidate machines and loops as one table, so that valuing them at the cascade's prices is one product."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of
from idaes_heatint.cascade.duals import PricedCascade, Prices
from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.limits import vapour_limit
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.restrictions import Party, path_of
from idaes_heatint.core.streams import ZERO_C, Kind
from idaes_heatint.decomposition.families import Family
from idaes_heatint.decomposition.loops import LoopFamily
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Loop
from idaes_heatint.thermo.isobars import Array
from idaes_heatint.thermo.segments import path
from idaes_heatint.thermo.shortcut_cycles import ShortcutCycles

_CUTS = {"vapour": (0.25, 0.58), "liquid": (0.5,), "supercritical": tuple(np.linspace(0, 1, 11)[1:-1])}
_NO_SPAN_K = 1e-3
# For every candidate of a family, a column of the table and the value in it.
Entry = tuple[NDArray[np.intp], Array]


class CandidateTable:
    """The candidates of all families, numbered through. A machine's size is the heat that it releases, kW.

    A sloped segment is worth its heat capacity flow times the integral of the price over its span. So a row
    of ``worth`` needs only two entries for each corner. It applies, zone by zone, to the integral of the price
    up to each level and to the price at each level; then to the prices of power and of the limits.

    Attributes:
        basis: What its cost law takes, at size 1.
        is_loop: Whether it counts among the loops rather than the machines.
    """

    def __init__(self, study: Study, problem: CascadeProblem, families: Sequence[Family | LoopFamily]) -> None:
        self._study, self._families = study, families
        self._limits = [limit.name for limit in problem.limits if limit.each_slice]
        self._levels_C = np.concatenate([np.unique(t) for family in families for t in self._inlets_C(family).values()])
        self._intervals, self._zones = Intervals(problem.all_streams, self._levels_C), problem.zones()
        self._others = 2 * len(self._intervals.levels) * self._zones.count
        names = list(dict.fromkeys(family.cost_law for family in families))
        self._laws = [study.cost_laws[name] if name else CostLaw() for name in names]
        counts = [len(family.size_min) for family in families]
        self.starts = np.concatenate([[0], np.cumsum(counts)])
        self._law = np.repeat([names.index(family.cost_law) for family in families], counts)
        self.is_loop = np.repeat([isinstance(family, LoopFamily) for family in families], counts)
        self.size_min = np.concatenate([family.size_min for family in families])
        self.size_max = np.concatenate([family.size_max for family in families])
        powers, matrices = zip(*map(self._worth, families), strict=True)
        self.basis = np.where(self.is_loop, 1.0, np.abs(np.concatenate(powers)))
        self.worth = sparse.vstack(matrices, format="csr")
        self.least_specific_investment = self.investment(slice(None), self.size_max) / self.size_max

    def __len__(self) -> int:
        return len(self.basis)

    def cascade_for(self, problem: CascadeProblem) -> PricedCascade:
        """The cascade in which these candidates can be priced. The problem may have another goal and a budget."""
        return PricedCascade(problem, self._levels_C)

    def _inlets_C(self, family: Family | LoopFamily) -> dict[Kind, Array]:
        """The shifted temperatures at which the candidates start to take heat and, at the latest, to release it."""
        if isinstance(family, LoopFamily):
            share = self._study.loops.dt_min_half_K
            return {"cold": family.t_low_C + share, "hot": family.t_high_C - share}
        batch, approach = family.batch, approach_of(self._study, family.batch, family.vapour)
        return {"cold": batch["t_evap_C"] + approach.heat_in, "hot": batch["t_cond_C"] - approach.heat_out}

    def _worth(self, family: Family | LoopFamily) -> tuple[Array, Any]:
        power, entries = self._loop_entries(family) if isinstance(family, LoopFamily) else self._machine_entries(family)
        entries.append((np.full(len(power), self._others), -power))
        columns, values = (np.column_stack(part) for part in zip(*entries, strict=True))
        starts = np.arange(len(columns) + 1, dtype=np.int32) * columns.shape[1]
        shape = len(columns), self._others + 1 + len(self._limits)
        matrix = sparse.csr_array((values.ravel(), columns.ravel().astype(np.int32), starts), shape=shape)
        matrix.eliminate_zeros()
        return power, matrix

    def _loop_entries(self, family: LoopFamily) -> tuple[Array, list[Entry]]:
        settings, span = self._study.loops, family.t_high_C - family.t_low_C
        entries: list[Entry] = []
        for kind, inlet_C in self._inlets_C(family).items():
            low_C = inlet_C if kind == "cold" else inlet_C - span
            entries += self._path_entries(
                Party(kind, path_of(family.subsystem)), [[(low_C, 0 * span), (low_C + span, 0 * span + 1)]], inlet_C
            )
        return np.where(span > 0, settings.pump_power(np.maximum(span, _NO_SPAN_K)), settings.pump_power(None)), entries

    def _machine_entries(self, family: Family) -> tuple[Array, list[Entry]]:
        study, sums, inlets = self._study, ShortcutCycles(family.batch), self._inlets_C(family)
        approach, straight = approach_of(study, family.batch, family.vapour), study.cycles.segment_tolerance_K == np.inf
        entries: list[Entry] = []
        for side in sums.layout.of_type("heat_in", "heat_out"):
            kind: Kind = "hot" if side.type == "heat_out" else "cold"
            shift = ZERO_C + (approach.heat_out if kind == "hot" else -approach.heat_in)
            flow = sums.points[side.inlets[0]].flow / sums.heat_out
            regions = (
                path(sums, side, region, () if straight else _CUTS.get(region, ()))
                for region in sums.layout.regions(side)
            )
            paths = [[(t_K - shift, flow * enthalpy) for t_K, enthalpy in nodes] for nodes in regions]
            entries += self._path_entries(Party(kind, path_of(study.search.subsystem)), paths, inlets[kind])
        if family.vapour:
            taken, level_C = 1 - sums.gain(next(sums.layout.of_type("compressor"))) / sums.heat_out, inlets["cold"]
            party = Party("cold", path_of(study.vapour_stream(family.vapour).subsystem))
            entries += self._path_entries(party, [[(level_C, 0 * taken), (level_C, taken)]], level_C)
            entries.append(
                (np.full(len(taken), self._others + 1 + self._limits.index(vapour_limit(family.vapour))), taken)
            )
        return sums.power / sums.heat_out, entries

    def _path_entries(self, party: Party, paths: list[list[tuple[Array, Array]]], flat_C: Array) -> Iterator[Entry]:
        """For paths of (shifted °C, heat) from their cold ends. What has no span lies at the level ``flat_C``."""
        intervals, levels = self._intervals, self._intervals.levels
        sign, first = 1 if party.kind == "hot" else -1, 2 * len(levels) * self._zones.of_party(party)
        flat = np.zeros(len(flat_C))
        for nodes in paths:
            capacities = [0 * flat]
            for (t_low, heat_low), (t_high, heat_high) in pairwise(nodes):
                sloped, duty = t_high - t_low > _NO_SPAN_K, sign * (heat_high - heat_low)
                capacities.append(sloped * duty / np.maximum(t_high - t_low, _NO_SPAN_K))
                flat += ~sloped * duty
            for (t_C, _), below, above in zip(nodes, capacities, [*capacities[1:], 0 * flat], strict=True):
                if np.any(below != above):
                    # Beyond the last level the price stays as it is just below it.
                    left = np.clip(np.searchsorted(levels, t_C) - 1, 0, len(levels) - 2)
                    share = (t_C - levels[left]) / intervals.widths[left]
                    yield first + left, (below - above) * (1 - share)
                    yield first + left + 1, (below - above) * share
        yield first + len(levels) + intervals.level_of(flat_C), flat

    def running_cost(self, worth: Any, prices: Prices) -> Array:
        """What a unit of size adds to the goal at these prices, investment aside, for some rows of ``worth``.

        Over several slices a candidate runs only where it gains.
        """
        intervals, count = self._intervals, len(prices.heat)
        integral = np.cumsum(prices.heat[:, :, intervals.above_level] * intervals.widths, axis=2)
        by_zone = np.concatenate([0 * integral[:, :, :1], integral, prices.heat[:, :, intervals.at_level]], axis=2)
        features = np.hstack([by_zone.reshape(count, -1), prices.others])
        return -(worth @ features[0]) if count == 1 else -np.maximum(worth @ features.T, 0).sum(axis=1)

    def supplies(self, number: int) -> Array:
        """What one candidate supplies at load 1, as ``PricedCascade.add`` takes it."""
        intervals, count = self._intervals, len(self._intervals.levels)
        entries = slice(*self.worth.indptr[number : number + 2])
        row = np.bincount(self.worth.indices[entries], self.worth.data[entries], self.worth.shape[1])
        by_zone, flat = row[: self._others].reshape(-1, 2 * count), intervals.at_level >= 0
        heat = np.zeros((len(by_zone), intervals.count))
        heat[:, intervals.at_level[flat]] = by_zone[:, count:][:, flat]
        heat[:, intervals.above_level] = np.cumsum(by_zone[:, count - 1 : 0 : -1], axis=1)[:, ::-1] * intervals.widths
        return np.concatenate([heat.ravel(), row[self._others :]])

    def cost_law(self, number: int) -> CostLaw:
        """The law of one candidate."""
        return self._laws[self._law[number]]

    def investment(self, numbers: NDArray[np.intp] | slice, sizes: Array) -> Array:
        """The investment in some candidates at these sizes."""
        basis, laws = self.basis[numbers] * sizes, self._law[numbers]
        if len(self._laws) == 1:
            return self._laws[0].cost(basis)
        for number, law in enumerate(self._laws):
            basis[laws == number] = law.cost(basis[laws == number])
        return basis

    def offer(self, number: int, name: str) -> CandidateMachine | Loop:
        """One candidate as a machine on offer, or as a loop."""
        place = int(np.searchsorted(self.starts, number, side="right")) - 1
        family, row = self._families[place], number - self.starts[place]
        if isinstance(family, LoopFamily):
            return self._study.loops.loop(name, family.t_low_C[row], family.t_high_C[row], family.subsystem)
        return CandidateMachine(
            name, family.batch.spec(row), "search", family.compressor, family.cost_law, vapour=family.vapour
        )
