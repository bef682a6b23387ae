"""Finds good choices of machines: column generation, local search, and then a mixed-integer programme."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.cascade.candidate_machines import CandidateMachine, estimated_unit, loop_unit
from idaes_heatint.cascade.duals import PricedCascade
from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.cascade.problem import BUDGET_LIMIT, CascadeProblem
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.restrictions import Party, path_of
from idaes_heatint.core.units import Unit
from idaes_heatint.decomposition.candidate_table import CandidateTable
from idaes_heatint.decomposition.column_generation import GeneratedColumns, generate_columns
from idaes_heatint.decomposition.families import Family, families
from idaes_heatint.decomposition.grid import TemperatureGrid
from idaes_heatint.decomposition.local_search import SwapSearch
from idaes_heatint.decomposition.loops import LoopFamily, loop_families
from idaes_heatint.decomposition.members import Members, is_own_unit, member_of_unit, unit_of_member
from idaes_heatint.decomposition.proposals import search_fluids
from idaes_heatint.decomposition.selection_lp import Selection, SelectionLp, SizedSelection
from idaes_heatint.decomposition.summary import bound_description
from idaes_heatint.decomposition.validation import SizedEquipment
from idaes_heatint.results.designs import is_above
from idaes_heatint.schema.slicing import fewer_slices
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.ranges import saturation_range

DEFAULT_WORK_LIMIT = 4000
# No machine releases more than this many times the duty of all process streams.
LARGEST_MACHINE = 2.0
# The streams of a shortcut cycle follow its true temperatures within this much, unless the study asks for less.
SEGMENT_TOLERANCE_K = 0.3
# About so many candidates take part in the local search.
_SHORTLIST = 20_000
# The local search ends after so many perturbations in a row that gain nothing.
_PATIENCE = 10
_PATIENCE_OF_A_STEP = 2
# A machine or loop must improve the goal by this share to be worth having.
_ITEM_CHARGE = 3e-4
# Each slice and zone is a cascade. Beyond this many, the search merges slices, but keeps the least number.
_MOST_CASCADES = 12
_LEAST_SLICES = 4
# The share of the temperature levels that is kept falls with this power of the number of cascades, down to the least.
_FINENESS_EXPONENT = -0.3
_LEAST_FINENESS = 0.4
# The grid reaches this far beyond the temperatures of loops.
_LOOP_MARGIN_K = 5
# A gas cooler's outlet may lie above the fluid's saturation range, so the grid reaches this much higher.
_GAS_COOLER_MARGIN_K = 40
# Shares of the time that is left.
_MEAN_LOAD_SHARE = 0.25
_COLUMN_GENERATION_SHARE = 0.4
# Branch-and-bound nodes of the mixed-integer choice.
_NODE_LIMIT = 200


@dataclass(frozen=True)
class SearchOutcome:
    """What one search found.

    Attributes:
        plant: With the goal and the limits of this search.
        optima: The local optima, best first.
        seen: All feasible selections that it met.
        relaxation: The result of its column generation.
        cascade: The cascade that the duals of the relaxation belong to.
        cut_short: It reached its deadline.
    """

    plant: Plant
    optima: list[SizedSelection]
    seen: list[Selection]
    relaxation: GeneratedColumns
    cascade: PricedCascade
    cut_short: bool


class SearchBudget(NamedTuple):
    """When a search must stop, until when a solve that has begun may run, how many it may start, and its seed."""

    deadline: Deadline
    final: Deadline
    work_limit: int
    seed: int


class _StartingSelection(NamedTuple):
    """Members from which the local search descends, with a guess of their sizes."""

    members: Members
    sizes: dict[int, float]


class _PooledUnit(NamedTuple):
    """A unit of the mixed-integer choice: the member that it stands for, and its machine if it is one."""

    member: int
    unit: Unit
    machine: CandidateMachine | None


def _candidate_parties(study: Study) -> tuple[Party, ...]:
    """A hot and a cold party in each sub-system in which a candidate may exchange heat."""
    subsystems = {study.search.subsystem, *study.loops.subsystems}
    subsystems |= {study.vapour_stream(item.stream).subsystem for item in study.recompression}
    return tuple(Party(kind, path_of(subsystem)) for subsystem in subsystems for kind in ("hot", "cold"))


def _sizes_by_unit(selection: SizedSelection, pool: Sequence[_PooledUnit]) -> dict[int, float]:
    """The sizes of a selection, by place in the pool. The copies of a member lie side by side there."""
    members = [each.member for each in pool]
    sizes = {}
    for member, count in Counter(selection.members).items():
        for copy in range(count):
            sizes[members.index(member) + copy] = selection.sizes[member]
    return sizes


class Searcher:
    """The candidates of a study, which serve any number of searches with other goals and budgets.

    Attributes:
        slices: The time slices that it searches on. If the study has many, similar ones are merged.
        candidates: The table of all candidate machines and loops.
    """

    def __init__(self, plant: Plant) -> None:
        study = plant.study
        self._given_units = tuple(estimated_unit(study, machine) for machine in plant.given)
        self._prices_connections = study.prices_connections
        self._parties = _candidate_parties(study)
        self.slices = plant.problem.slices
        zone_count = self._problem(plant).zones().count
        has_tanks = any(unit.fills for unit in plant.problem.units)
        most_slices = max(_LEAST_SLICES, _MOST_CASCADES // zone_count)
        self.slices = fewer_slices(self.slices, plant.problem.streams, study.economics, most_slices, in_order=has_tanks)
        self._has_merged_slices = self.slices != plant.problem.slices
        self._cascade_count = len(self.slices) * zone_count
        # A loop only carries heat between zones.
        self._families = self._candidate_families(plant, with_loops=study.loops.max_loops > 0 and zone_count > 1)
        if self._families:
            self.candidates = CandidateTable(study, self._problem(plant), self._families)

    @classmethod
    def of(cls, plant: Plant) -> "Searcher | None":
        """The searcher for a plant; None if the study asks for no search, or its limits leave no candidate."""
        if not plant.study.search.enabled:
            return None
        searcher = cls(plant)
        return searcher if searcher._families else None

    def _problem(self, plant: Plant) -> CascadeProblem:
        """The plant's problem with the study's own machines, the searcher's slices, and zones for the candidates."""
        return replace(plant.problem.with_units(*self._given_units), slices=self.slices, further_parties=self._parties)

    def _candidate_families(self, plant: Plant, with_loops: bool) -> list[Family | LoopFamily]:
        """All candidates, on one temperature grid that covers what any of their fluids can reach."""
        study = plant.study
        fluids = []
        if study.search.max_machines:
            fluids = search_fluids(study) + [item.fluid for item in study.recompression]
        ranges_C = [saturation_range(study, fluid) for fluid in fluids]
        if with_loops:
            ranges_C.append((study.loops.water_C[0] - _LOOP_MARGIN_K, study.loops.steam_C[1] + _LOOP_MARGIN_K))
        if not ranges_C:
            return []
        coldest_C, hottest_C = np.min(ranges_C), np.max(ranges_C)
        if "transcritical" in study.search.layouts:
            hottest_C += _GAS_COOLER_MARGIN_K
        fineness = max(_LEAST_FINENESS, self._cascade_count**_FINENESS_EXPONENT)
        grid = TemperatureGrid(plant.problem, (coldest_C, hottest_C), fineness)
        largest_kW = LARGEST_MACHINE * self._problem(plant).duty_kW
        found: list[Family | LoopFamily] = []
        if fluids:
            found += families(study, grid, largest_kW)
        if with_loops:
            found += loop_families(study.loops, grid.levels(), largest_kW)
        return found

    def _candidates_for(self, problem: CascadeProblem) -> CandidateTable:
        """The candidates, within a problem's budget where their fixed costs are high enough to mislead a tangent."""
        budgets = [limit.high for limit in problem.limits if limit.name == BUDGET_LIMIT]
        if budgets and self._prices_connections:
            return self.candidates.within_budget(min(budgets))
        return self.candidates

    def work_limit(self, usual: int = DEFAULT_WORK_LIMIT) -> int:
        """How many linear programmes a search may solve: the usual number, or fewer if slices and zones slow them."""
        return round(usual / self._cascade_count**0.5)

    def bound_meaning(self, objective: str, budget: float | None = None) -> str:
        """A sentence that says which designs the lower bound of a search holds for."""
        meaning = bound_description(len(self.candidates), objective, budget)
        if self._prices_connections:
            meaning += " It takes the efficiencies of a typical size, and exchangers as dear as this design's."
        if self._has_merged_slices:
            meaning += f" This holds for the {len(self.slices)} merged slices that the search used."
        return meaning

    def bound_below(self, plant: Plant, choice: Choice, bound: float, deadline: Deadline) -> float:
        """A lower bound on the goal that also holds for a validated choice; minus infinity if none is found.

        That is the search's own ``bound``, unless the choice beats it: the master NLP moves machines off the grid of
        the candidates, where they can do better than any. Then columns are generated again, with those machines.
        """
        sizing = choice.sizing
        if not is_above(bound, sizing.objective, plant.problem.objective_scale):
            return bound
        if self._has_merged_slices or deadline.passed:
            return -math.inf
        running = (unit for unit, size in zip(sizing.problem.units, sizing.sizes, strict=True) if size > 0)
        problem = self._problem(plant)
        # The choice may also have let a utility warm or cool by less than the search did.
        problem = replace(problem, units=tuple(unit.at_largest_flow() for unit in problem.units))
        problem = problem.with_units(*(unit for unit in running if unit not in problem.units and unit.new))
        candidates = CandidateTable(plant.study, problem, self._families)
        try:
            return generate_columns(candidates.cascade_for(problem), candidates, deadline, deadline).bound
        except NoResultError:
            return -math.inf

    def search(
        self,
        plant: Plant,
        deadline: Deadline,
        final: Deadline,
        work_limit: int,
        seed: int,
        starts: Sequence[Selection] = (),
    ) -> SearchOutcome:
        """Generate columns, and then search locally for the best selections.

        Args:
            plant: The searcher's plant, with any goal and budget.
            deadline: When to stop.
            final: A solve that has begun may run until then.
            work_limit: How many linear programmes the local search may solve.
            seed: Of its random choices.
            starts: Known selections to descend from first.
        """
        problem = self._problem(plant)
        beginnings = [_StartingSelection(start.members, start.sizes) for start in starts]
        if len(self.slices) == 1:
            return self._search(plant, problem, deadline, final, work_limit, seed, beginnings)

        # The mean load makes a far quicker search, whose machines and mix are a good beginning.
        mean_slice = fewer_slices(self.slices, problem.streams, plant.study.economics, 1, in_order=False)
        mean_problem = replace(problem, slices=mean_slice)
        more_work = round(work_limit * len(self.slices) ** 0.5)
        at_mean = self._search(
            plant, mean_problem, deadline.share(_MEAN_LOAD_SHARE), final, more_work, seed, beginnings
        )
        beginnings += [_StartingSelection(best.members, best.sizes) for best in at_mean.optima[:1]]
        mix = at_mean.relaxation.mix
        largest_first = sorted(mix, key=lambda member: -mix[member])

        found = self._search(plant, problem, deadline, final, work_limit, seed, beginnings, largest_first)
        if not any(time_slice.tariff() for time_slice in self.slices):
            # At steady prices, whatever serves the slices also serves their mean, at the same cost.
            bound = max(found.relaxation.bound, at_mean.relaxation.bound)
            found = replace(found, relaxation=replace(found.relaxation, bound=bound))
        return replace(found, cut_short=found.cut_short or at_mean.cut_short)

    def _search(
        self,
        plant: Plant,
        problem: CascadeProblem,
        deadline: Deadline,
        final: Deadline,
        work_limit: int,
        seed: int,
        beginnings: Sequence[_StartingSelection],
        promising: Sequence[int] = (),
    ) -> SearchOutcome:
        """One column generation and one local search, on the slices of ``problem``."""
        candidates = self._candidates_for(problem)
        cascade = candidates.cascade_for(problem)
        relaxation = generate_columns(cascade, candidates, deadline.share(_COLUMN_GENERATION_SHARE), final, promising)
        lp = SelectionLp(cascade, candidates, self._shortlist(relaxation), final)
        if not relaxation.infeasible:
            lp.item_charge = _ITEM_CHARGE * abs(relaxation.objective)

        mix = relaxation.mix
        own_units = {member: size for member, size in mix.items() if is_own_unit(member)}
        # Tanks are of use only together, so those of the mix are there from the start.
        tanks = {member: size for member, size in own_units.items() if problem.units[unit_of_member(member)].is_tank}
        starts = [_StartingSelection((*start.members, *tanks), tanks | start.sizes) for start in beginnings]
        starts += [_StartingSelection(tuple(own_units), own_units), _StartingSelection(tuple(mix), mix)]

        def out_of_work() -> bool:
            return lp.solves >= work_limit or deadline.passed

        local_search = SwapSearch(lp, seed, out_of_work)
        for number, start in enumerate(starts):
            if number == 0 or not out_of_work():
                local_search.descend(local_search.sized(start.members, start.sizes))
        local_search.explore(mix, _PATIENCE)
        progress.debug(f"Tried {lp.solves:,} selections of machines")
        return SearchOutcome(plant, local_search.ranked, lp.seen, relaxation, cascade, deadline.passed)

    def simpler_selections(self, found: SearchOutcome, deadline: Deadline, final: Deadline) -> list[SizedSelection]:
        """The best selection with no machine, with one, and with half its machines; each if it serves the plant."""
        cascade = self.candidates.cascade_for(self._problem(found.plant))
        lp = SelectionLp(cascade, self.candidates, self._shortlist(found.relaxation), final)
        best = found.optima[0]
        machine_count = len([member for member in best.members if lp.group(member) == "machines"])
        simpler = []
        for most in sorted({0, 1, machine_count // 2}):
            if most >= machine_count:
                break
            lp.max_members["machines"] = most
            local_search = SwapSearch(lp, seed=0, out_of_work=lambda: deadline.passed)
            local_search.descend(local_search.sized(best.members, best.sizes))
            simpler += [selection for selection in local_search.ranked if selection.feasible]
        return simpler

    def selections_with(
        self,
        plant: Plant,
        count: int,
        found: SearchOutcome,
        starts: Sequence[Selection],
        budget: SearchBudget,
    ) -> list[Selection]:
        """The selections with just ``count`` machines that a local search meets, the best first.

        Args:
            plant: The searcher's plant, with any goal and limits.
            count: Of new machines.
            found: An earlier search, whose duals and mix say which candidates are promising.
            starts: Selections to descend from.
            budget: The limits on time and work.
        """
        problem = replace(self._problem(plant), max_machines=count)
        candidates = self._candidates_for(problem)
        lp = SelectionLp(candidates.cascade_for(problem), candidates, self._shortlist(found.relaxation), budget.final)
        local_search = SwapSearch(lp, budget.seed, lambda: lp.solves >= budget.work_limit or budget.deadline.passed)
        for start in starts:
            local_search.descend(local_search.sized(start.members, start.sizes))
        if count:
            local_search.explore(found.relaxation.mix, _PATIENCE_OF_A_STEP)
        weight = problem.goal.investment
        met = [each for each in lp.seen if lp.room(each.members)["machines"] == 0]
        return sorted(met, key=lambda each: each.running + weight * each.investment)

    def machine_count(self, plant: Plant, members: Members) -> int:
        """How many of some members are new machines."""
        units = self._problem(plant).units
        return sum(
            units[unit_of_member(member)].counted if is_own_unit(member) else not self.candidates.is_loop[member]
            for member in members
        )

    def equipment_of(self, plant: Plant, selection: Selection) -> SizedEquipment:
        """The utilities and machines of a selection, with its sizes."""
        pool = self._pool(plant, [selection])
        return SizedEquipment(
            utilities=[(each.unit, selection.sizes.get(each.member, 0.0)) for each in pool if not each.machine],
            machines=[(each.machine, selection.sizes.get(each.member, 0.0)) for each in pool if each.machine],
        )

    def _shortlist(self, relaxation: GeneratedColumns) -> NDArray[np.intp]:
        """The candidates of least reduced cost, the best of each family, an even sample of the table, and all loops.

        The relaxation ignores least sizes and that machines come whole, which is where the others come in.
        """
        table = self.candidates
        if len(table) <= _SHORTLIST:
            return np.arange(len(table))
        costs = relaxation.reduced_costs / table.cost_basis
        best_of_all = np.argsort(costs, kind="stable")[:_SHORTLIST]
        # The best of the families, and the even sample, are each half as many.
        per_family = _SHORTLIST // 2 // len(self._families) + 1
        best_of_families = [
            start + np.argsort(costs[start:end], kind="stable")[:per_family]
            for start, end in pairwise(table.family_starts)
        ]
        sample = np.arange(0, len(table), 2 * len(table) // _SHORTLIST + 1)
        return np.unique(np.concatenate([best_of_all, *best_of_families, sample, np.flatnonzero(table.is_loop)]))

    def _pool(self, plant: Plant, selections: Sequence[Selection | SizedSelection]) -> list[_PooledUnit]:
        """The units that any of the selections has, and those that are always there. Machines come last."""
        study = plant.study
        copies: Counter[int] = Counter()
        for selection in selections:
            copies |= Counter(selection.members)
        given = dict(enumerate(plant.given, len(plant.problem.units)))
        pool = []
        for u, unit in enumerate(self._problem(plant).units):
            if member_of_unit(u) in copies or not unit.is_choice:
                pool.append(_PooledUnit(member_of_unit(u), unit, given.get(u)))
        for member in copies.elements():
            if is_own_unit(member):
                continue
            candidate = self.candidates.candidate(member, f"candidate {len(pool)}")
            if isinstance(candidate, CandidateMachine):
                pool.append(_PooledUnit(member, estimated_unit(study, candidate, SEGMENT_TOLERANCE_K), candidate))
            else:
                pool.append(_PooledUnit(member, loop_unit(study, candidate), None))
        return [each for each in pool if not each.machine] + [each for each in pool if each.machine]

    def choose(self, plant: Plant, selections: Sequence[SizedSelection], deadline: Deadline) -> Choice:
        """The best choice among the members of some selections, by a mixed-integer programme started from the first."""
        pool = self._pool(plant, selections)
        first = selections[0]
        item_charge = _ITEM_CHARGE * abs(first.value) if first.feasible else 0.0
        likely: dict[int, float] = {}
        for selection in reversed(selections):
            likely |= _sizes_by_unit(selection, pool)
        units = tuple(each.unit for each in pool)
        problem = replace(plant.problem, units=units, slices=self.slices, item_charge=item_charge)
        sizing = size_units(problem, deadline, likely=likely, start=_sizes_by_unit(first, pool), node_limit=_NODE_LIMIT)
        return Choice(tuple(each.machine for each in pool if each.machine), sizing).without_unused_units()
