"""All candidate machines and loops as one table, so that one matrix product values them at the cascade's duals.

A stream with a temperature glide is worth its heat capacity flow times the integral of the price of heat over its
span. So the *price vector* holds, zone by zone, the integral of the price up to each temperature level, and then the
price at each level, for isothermal heat. The prices of power and of the limits follow. Each candidate has a row of
weights on that vector, which needs only two entries for each corner of its streams.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from idaes_heatint.accounting.machine_price import ScalingTerm, with_further_parts
from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of
from idaes_heatint.cascade.duals import PricedCascade, Prices
from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.limits import vapour_limit
from idaes_heatint.cascade.machine_costs import size_of_shortcuts
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.restrictions import Party, path_of
from idaes_heatint.core.streams import ZERO_C, Kind
from idaes_heatint.decomposition.families import Family
from idaes_heatint.decomposition.loops import LoopFamily
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Loop
from idaes_heatint.thermo.isobars import TEMPERATURE, Array
from idaes_heatint.thermo.layouts import Part, Region
from idaes_heatint.thermo.segments import path, region_ends
from idaes_heatint.thermo.shortcut_cycles import ShortcutCycles

# Where the heating curve of each phase is cut into straight segments, as shares of its duty.
_CUTS = {
    "vapour": (0.25, 0.58),
    "two_phase": (0.2, 0.4, 0.6, 0.8),
    "liquid": (0.5,),
    "supercritical": tuple(np.linspace(0, 1, 11)[1:-1]),
}
# A segment with a smaller span counts as isothermal.
_ISOTHERMAL_K = 1e-3
# Enough to find the largest size within a budget to a few thousandths of it.
_BISECTIONS = 14


class _MatrixEntry(NamedTuple):
    """For every candidate of a family, one place in the price vector and the weight on it."""

    columns: NDArray[np.intp]
    weights: Array


class _CurveCorner(NamedTuple):
    """For every candidate of a family, one corner of a heating curve: shifted °C, and heat from any origin."""

    shifted_C: Array
    heat: Array


class _FamilyRows(NamedTuple):
    """Of a family at size 1: the power, its rows of the valuation, and what it costs beyond its law of power."""

    power: Array
    valuation: Any
    further_fixed: float
    further_terms: list[ScalingTerm]


def _corners(cycles: ShortcutCycles, side: Part, region: Region, cuts: tuple[float, ...]) -> list[tuple[Array, Array]]:
    """The ``path`` through one region. Boiling with next to no glide is placed at the dew point, which is a level."""
    level = cycles.points[side.inlets[0]].level
    if region == "two_phase" and (level.dome is None or level.dome.is_azeotrope):
        return [(level.dew(TEMPERATURE), enthalpy) for enthalpy in region_ends(cycles, side, region)]
    return path(cycles, side, region, cuts)


class CandidateTable:
    """The candidates of all families, numbered through. A machine's size is the heat that it releases, kW.

    Args:
        study: Gives the approaches, cost laws and sub-systems.
        problem: Gives the temperature levels, zones and limits of the cascade.
        families: The candidates.

    Attributes:
        family_starts: The number of each family's first candidate, and at the end the count of all.
        cost_basis: By candidate, the argument of its cost law at size 1: a machine's power, or 1 for a loop.
        is_loop: By candidate, whether it counts among the loops rather than the machines.
        valuation: The sparse matrix of weights on the price vector, with a row for each candidate at size 1.
        least_specific_investment: By candidate, the investment per kW at its largest size, where that is lowest.
    """

    def __init__(self, study: Study, problem: CascadeProblem, families: Sequence[Family | LoopFamily]) -> None:
        self._study = study
        self._families = families
        self._limit_names = [limit.name for limit in problem.limits if limit.each_slice]
        self._isothermal_levels_C = np.concatenate(
            [np.unique(t_C) for family in families for t_C in self._isothermal_levels_of(family).values()]
        )
        self._intervals = Intervals(problem.all_streams, self._isothermal_levels_C)
        self._zones = problem.zones()
        # In the price vector, power comes after all the heat.
        self._power_column = 2 * len(self._intervals.levels) * self._zones.count

        counts = [len(family.size_min) for family in families]
        law_names = list(dict.fromkeys(family.cost_law for family in families))
        self._laws = [study.cost_laws[name] if name else CostLaw() for name in law_names]
        self._law_numbers = np.repeat([law_names.index(family.cost_law) for family in families], counts)
        self.family_starts = np.concatenate([[0], np.cumsum(counts)])
        self.is_loop = np.repeat([isinstance(family, LoopFamily) for family in families], counts)
        self.size_min = np.concatenate([family.size_min for family in families])
        self.size_max = np.concatenate([family.size_max for family in families])

        rows = [self._rows_of(family) for family in families]
        self.cost_basis = np.where(self.is_loop, 1.0, np.abs(np.concatenate([each.power for each in rows])))
        self.valuation = sparse.vstack([each.valuation for each in rows], format="csr")
        self._further_fixed = np.repeat([each.further_fixed for each in rows], counts)
        # By exponent, what the parts of each candidate's price that do not follow its power cost at size 1.
        self._further_costs: dict[float, Array] = {}
        for each, (start, end) in zip(rows, pairwise(self.family_starts), strict=True):
            for cost, exponent in each.further_terms:
                if exponent not in self._further_costs:
                    self._further_costs[exponent] = np.zeros(len(self))
                self._further_costs[exponent][start:end] = cost
        self.least_specific_investment = self.investment(slice(None), self.size_max) / self.size_max

    def __len__(self) -> int:
        return len(self.cost_basis)

    def within_budget(self, budget: float) -> "CandidateTable":
        """The same candidates, none larger than a budget can buy. A tangent at that size then fits the budget."""
        affordable, too_dear = self.size_min.copy(), self.size_max.copy()
        for _ in range(_BISECTIONS):
            middle = (affordable + too_dear) / 2
            fits = self.investment(slice(None), middle) <= budget
            affordable, too_dear = np.where(fits, middle, affordable), np.where(fits, too_dear, middle)
        table = copy(self)
        table.size_max = too_dear
        table.least_specific_investment = self.investment(slice(None), too_dear) / too_dear
        return table

    def cascade_for(self, problem: CascadeProblem) -> PricedCascade:
        """The cascade in which these candidates can be priced. The problem may have another goal and a budget."""
        return PricedCascade(problem, self._isothermal_levels_C)

    def _isothermal_levels_of(self, family: Family | LoopFamily) -> dict[Kind, Array]:
        """The shifted temperatures, °C, at which machines evaporate and condense, or the two inlets of loops."""
        if isinstance(family, LoopFamily):
            shift_K = self._study.loops.dt_min_half_K
            return {"cold": family.t_low_C + shift_K, "hot": family.t_high_C - shift_K}
        batch = family.batch
        approach = approach_of(self._study, batch, family.vapour)
        return {"cold": batch["t_evap_C"] + approach.heat_in, "hot": batch["t_cond_C"] - approach.heat_out}

    def _rows_of(self, family: Family | LoopFamily) -> _FamilyRows:
        if isinstance(family, LoopFamily):
            power, entries = self._loop_entries(family)
            return _FamilyRows(power, self._valuation_of(power, entries), 0.0, [])
        cycles = ShortcutCycles(family.batch)
        power, entries = self._machine_entries(family, cycles)
        valuation = self._valuation_of(power, entries)
        price = self._study.machine_price(family.cost_law)
        if price.law.follows_size_alone:
            return _FamilyRows(power, valuation, 0.0, [])
        size = size_of_shortcuts(self._study, cycles)
        return _FamilyRows(power, valuation, price.further_fixed(size), price.further_terms(size))

    def _valuation_of(self, power: Array, entries: list[_MatrixEntry]) -> Any:
        """A family's rows of ``valuation``, from the power that each candidate draws and its other entries."""
        count = len(power)
        entries.append(_MatrixEntry(np.full(count, self._power_column), -power))
        columns = np.column_stack([entry.columns for entry in entries])
        weights = np.column_stack([entry.weights for entry in entries])
        row_starts = np.arange(count + 1, dtype=np.int32) * len(entries)
        shape = count, self._power_column + 1 + len(self._limit_names)
        matrix = sparse.csr_array((weights.ravel(), columns.ravel().astype(np.int32), row_starts), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def _loop_entries(self, family: LoopFamily) -> tuple[Array, list[_MatrixEntry]]:
        """The pump power of each loop, and the entries for the heat that it takes and releases."""
        settings = self._study.loops
        span_K = family.t_high_C - family.t_low_C
        entries: list[_MatrixEntry] = []
        for kind, inlet_C in self._isothermal_levels_of(family).items():
            low_C = inlet_C if kind == "cold" else inlet_C - span_K
            curve = [_CurveCorner(low_C, np.zeros(len(span_K))), _CurveCorner(low_C + span_K, np.ones(len(span_K)))]
            entries += self._heat_entries(Party(kind, path_of(family.subsystem)), [curve], inlet_C)
        water_power = settings.pump_power(np.maximum(span_K, _ISOTHERMAL_K))
        steam_power = settings.pump_power(None)
        return np.where(span_K > 0, water_power, steam_power), entries

    def _machine_entries(self, family: Family, cycles: ShortcutCycles) -> tuple[Array, list[_MatrixEntry]]:
        """The power of each machine, and the entries for the heat and the process vapour that it exchanges."""
        study = self._study
        levels_C = self._isothermal_levels_of(family)
        approach = approach_of(study, family.batch, family.vapour)
        cuts = {} if study.cycles.segment_tolerance_K == np.inf else _CUTS
        entries: list[_MatrixEntry] = []
        for side in cycles.layout.of_type("heat_in", "heat_out"):
            kind: Kind = "hot" if side.type == "heat_out" else "cold"
            shift_K = approach.heat_out if kind == "hot" else -approach.heat_in
            offset_K = ZERO_C + shift_K
            flow = cycles.points[side.inlets[0]].flow / cycles.heat_out
            curves = []
            for region in cycles.layout.regions(side):
                points = _corners(cycles, side, region, cuts.get(region, ()))
                curves.append([_CurveCorner(t_K - offset_K, flow * enthalpy) for t_K, enthalpy in points])
            entries += self._heat_entries(Party(kind, path_of(study.search.subsystem)), curves, levels_C[kind])
        if family.vapour:
            entries += self._vapour_entries(family.vapour, cycles, levels_C["cold"])
        return cycles.power / cycles.heat_out, entries

    def _vapour_entries(self, vapour: str, cycles: ShortcutCycles, level_C: Array) -> Iterator[_MatrixEntry]:
        """A recompression takes the latent heat of a process vapour, and uses up as much of that vapour's limit."""
        compressor = next(cycles.layout.of_type("compressor"))
        taken = 1 - cycles.gain(compressor) / cycles.heat_out
        party = Party("cold", path_of(self._study.vapour_stream(vapour).subsystem))
        curve = [_CurveCorner(level_C, np.zeros(len(taken))), _CurveCorner(level_C, taken)]
        yield from self._heat_entries(party, [curve], level_C)
        limit_column = self._power_column + 1 + self._limit_names.index(vapour_limit(vapour))
        yield _MatrixEntry(np.full(len(taken), limit_column), taken)

    def _heat_entries(
        self, party: Party, curves: list[list[_CurveCorner]], isothermal_C: Array
    ) -> Iterator[_MatrixEntry]:
        """The entries that value some heating curves.

        Args:
            party: Whether the curves release or take heat, and in which sub-system.
            curves: The corners of each, from its cold end.
            isothermal_C: The shifted temperature of the segments that have no span.
        """
        level_count = len(self._intervals.levels)
        zone_start = 2 * level_count * self._zones.of_party(party)
        sign = 1 if party.kind == "hot" else -1
        zero = np.zeros(len(isothermal_C))
        isothermal_heat = zero.copy()
        for curve in curves:
            capacity_flows = []
            for low, high in pairwise(curve):
                span_K = high.shifted_C - low.shifted_C
                duty = sign * (high.heat - low.heat)
                glides = span_K > _ISOTHERMAL_K
                capacity_flows.append(np.where(glides, duty / np.maximum(span_K, _ISOTHERMAL_K), 0.0))
                isothermal_heat += np.where(glides, 0.0, duty)
            for corner, below, above in zip(curve, [zero, *capacity_flows], [*capacity_flows, zero], strict=True):
                if np.any(below != above):
                    yield from self._integral_entries(zone_start, corner.shifted_C, below - above)
        yield _MatrixEntry(zone_start + level_count + self._intervals.level_of(isothermal_C), isothermal_heat)

    def _integral_entries(self, zone_start: int, shifted_C: Array, weights: Array) -> Iterator[_MatrixEntry]:
        """Weights on the integral of the price up to some temperatures, interpolated between the nearest levels."""
        levels = self._intervals.levels
        # Beyond the last level the price stays as it is just below it.
        lower = np.clip(np.searchsorted(levels, shifted_C) - 1, 0, len(levels) - 2)
        share = (shifted_C - levels[lower]) / self._intervals.widths[lower]
        yield _MatrixEntry(zone_start + lower, weights * (1 - share))
        yield _MatrixEntry(zone_start + lower + 1, weights * share)

    def _price_vectors(self, prices: Prices) -> Array:
        """The price vector of each slice."""
        intervals = self._intervals
        integral = np.cumsum(prices.heat[:, :, intervals.above_level] * intervals.widths, axis=2)
        up_to_first_level = np.zeros_like(integral[:, :, :1])
        by_zone = np.concatenate([up_to_first_level, integral, prices.heat[:, :, intervals.at_level]], axis=2)
        return np.hstack([by_zone.reshape(len(prices.heat), -1), prices.others])

    def running_cost(self, valuation: Any, prices: Prices) -> Array:
        """What a kW of each of some candidates adds to the goal, investment aside; negative if running it gains.

        Args:
            valuation: The candidates' rows of ``valuation``.
            prices: The duals of the cascade.
        """
        vectors = self._price_vectors(prices)
        if len(vectors) == 1:
            return -(valuation @ vectors[0])
        # A candidate runs only in the slices in which it gains.
        return -np.maximum(valuation @ vectors.T, 0).sum(axis=1)

    def supplies(self, number: int) -> Array:
        """What one candidate supplies at load 1, as ``PricedCascade.add_column`` takes it."""
        intervals, matrix = self._intervals, self.valuation
        level_count = len(intervals.levels)
        entries = slice(matrix.indptr[number], matrix.indptr[number + 1])
        row = np.bincount(matrix.indices[entries], matrix.data[entries], matrix.shape[1])
        by_zone = row[: self._power_column].reshape(-1, 2 * level_count)
        on_integral = by_zone[:, :level_count]
        on_level = by_zone[:, level_count:]

        heat = np.zeros((len(by_zone), intervals.count))
        isothermal = intervals.at_level >= 0
        heat[:, intervals.at_level[isothermal]] = on_level[:, isothermal]
        # The heat capacity flow in an interval is the sum of the weights on all the levels above it.
        capacity_flows = np.cumsum(on_integral[:, :0:-1], axis=1)[:, ::-1]
        heat[:, intervals.above_level] = capacity_flows * intervals.widths
        return np.concatenate([heat.ravel(), row[self._power_column :]])

    def cost_law(self, number: int) -> CostLaw:
        """The whole price of one candidate, as a law of its cost basis."""
        terms = [ScalingTerm(costs[number], exponent) for exponent, costs in self._further_costs.items()]
        law = self._laws[self._law_numbers[number]]
        return with_further_parts(law, self.cost_basis[number], self._further_fixed[number], terms)

    def investment(self, numbers: NDArray[np.intp] | slice, sizes: Array) -> Array:
        """The investment in each of some candidates at these sizes, kW."""
        basis = self.cost_basis[numbers] * sizes
        investment = self._further_fixed[numbers].copy()
        for exponent, costs in self._further_costs.items():
            investment += costs[numbers] * sizes**exponent
        if len(self._laws) == 1:
            return investment + self._laws[0].cost(basis)
        law_numbers = self._law_numbers[numbers]
        for law_number, law in enumerate(self._laws):
            follows_law = law_numbers == law_number
            investment[follows_law] += law.cost(basis[follows_law])
        return investment

    def candidate(self, number: int, name: str) -> CandidateMachine | Loop:
        """One row of the table as a machine or a loop with this name."""
        family_number = int(np.searchsorted(self.family_starts, number, side="right")) - 1
        family = self._families[family_number]
        row = number - self.family_starts[family_number]
        if isinstance(family, LoopFamily):
            return self._study.loops.loop(name, family.t_low_C[row], family.t_high_C[row], family.subsystem)
        return CandidateMachine(
            name, family.batch.spec(row), "search", family.compressor, family.cost_law, vapour=family.vapour
        )
