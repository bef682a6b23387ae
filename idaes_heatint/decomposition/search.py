"""Finds good choices of machines: screening, exchange of machines, then the mixed-integer choice."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from idaes_heatint.cascade.candidate_machines import CandidateMachine, estimated_unit, loop_unit
from idaes_heatint.cascade.duals import PricedCascade
from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.restrictions import Party, path_of
from idaes_heatint.decomposition.candidate_table import CandidateTable
from idaes_heatint.decomposition.column_generation import GeneratedColumns, screen
from idaes_heatint.decomposition.families import Family, families
from idaes_heatint.decomposition.grid import TemperatureGrid
from idaes_heatint.decomposition.local_search import SwapSearch
from idaes_heatint.decomposition.loops import LoopFamily, loop_families
from idaes_heatint.decomposition.proposals import search_fluids
from idaes_heatint.decomposition.selection_lp import Members, Selection, SelectionLp, SizedSelection
from idaes_heatint.decomposition.summary import screened_bound
from idaes_heatint.results.designs import is_above
from idaes_heatint.schema.slicing import fewer_slices
from idaes_heatint.thermo.ranges import saturation_range

DEFAULT_WORK_LIMIT = 4000
# No machine releases more than this many times the duty of all process streams.
LARGEST_MACHINE = 2.0
_SHORTLIST = 20_000
_PATIENCE = 10
# A machine or loop must improve the goal by this share to be worth having.
_ITEM_CHARGE = 3e-4
# Slices times zones; beyond this many, the search merges slices.
_MOST_CASCADES = 12
_NODE_LIMIT = 200
_SEGMENT_TOLERANCE_K = 0.3


@dataclass(frozen=True)
class SearchOutcome:
    """The local optima of one search, best first, all feasible selections that it met, and its screening."""

    plant: Plant
    optima: list[SizedSelection]
    seen: list[Selection]
    screening: GeneratedColumns
    cascade: PricedCascade
    cut_short: bool


class Searcher:
    """The candidates of a study, which serve any number of searches with other goals and budgets.

    Attributes:
        slices: Those that it searches on; if the study has many, like ones are merged.
    """

    def __init__(self, plant: Plant) -> None:
        study = plant.study
        self._given_units = tuple(estimated_unit(study, offer) for offer in plant.given)
        places = {study.search.subsystem, *study.loops.subsystems}
        places |= {study.vapour_stream(item.stream).subsystem for item in study.recompression}
        self._parties = tuple(Party(kind, path_of(place)) for place in places for kind in ("hot", "cold"))
        self.slices = plant.problem.slices
        zones, stores = self._problem(plant).zones().count, any(unit.fills for unit in plant.problem.units)
        most = max(4, _MOST_CASCADES // zones)
        self.slices = fewer_slices(self.slices, plant.problem.streams, study.economics, most, in_order=stores)
        self._merged = self.slices != plant.problem.slices
        self._cascades = len(self.slices) * zones
        problem = self._problem(plant)
        fluids = (
            search_fluids(study) + [item.fluid for item in study.recompression] if study.search.max_machines else []
        )
        ranges = [saturation_range(study, fluid) for fluid in fluids]
        looping = study.loops.max_loops and zones > 1
        ranges += [(study.loops.water_C[0] - 5, study.loops.steam_C[1] + 5)] if looping else []
        self._families: list[Family | LoopFamily] = []
        if ranges:
            # A gas cooler's outlet may lie above the fluid's saturation range.
            reach = np.min(ranges), np.max(ranges) + 40 * ("transcritical" in study.search.layouts)
            grid, largest_kW = (
                TemperatureGrid(plant.problem, reach, max(0.4, self._cascades**-0.3)),
                LARGEST_MACHINE * problem.duty_kW,
            )
            self._families += families(study, grid, largest_kW) if fluids else ()
            self._families += loop_families(study.loops, grid.levels(), largest_kW) if looping else ()
        if self._families:
            self.candidates = CandidateTable(study, problem, self._families)

    @classmethod
    def of(cls, plant: Plant) -> "Searcher | None":
        """None if the study asks for no search, or its limits leave no candidate."""
        searcher = cls(plant) if plant.study.search.enabled else None
        return searcher if searcher and searcher._families else None

    def work_limit(self, usual: int = DEFAULT_WORK_LIMIT) -> int:
        """The usual limit, or a lower one where slices and zones make each trial slow."""
        return round(usual / self._cascades**0.5)

    def bound_meaning(self, objective: str, budget: float | None = None) -> str:
        """What the bound of a search bounds."""
        merged = f" This holds for the {len(self.slices)} merged slices that the search used." * self._merged
        return screened_bound(len(self.candidates), objective, budget) + merged

    def bound_below(self, plant: Plant, choice: Choice, bound: float, deadline: Deadline) -> float:
        """A search's bound on the goal; or, for a validated choice that beats it, one that covers its machines too.

        The rigorous models move machines off the grid of the candidates, where they can do better than any.
        """
        sizing = choice.sizing
        if not is_above(bound, sizing.objective, plant.problem.objective_scale):
            return bound
        if self._merged or deadline.passed:
            return -math.inf
        running = (unit for unit, size in zip(sizing.problem.units, sizing.sizes, strict=True) if size > 0)
        problem = self._problem(plant)
        # The choice may also have let a utility change by less than the search did.
        problem = replace(problem, units=tuple(unit.at_largest_flow() for unit in problem.units))
        problem = problem.with_units(*(unit for unit in running if unit not in problem.units and unit.new))
        candidates = CandidateTable(plant.study, problem, self._families)
        try:
            return screen(candidates.cascade_for(problem), candidates, deadline, deadline).bound
        except NoResultError:
            return -math.inf

    def _problem(self, plant: Plant) -> CascadeProblem:
        return replace(plant.problem.with_units(*self._given_units), slices=self.slices, further_parties=self._parties)

    def search(
        self,
        plant: Plant,
        deadline: Deadline,
        final: Deadline,
        work_limit: int,
        seed: int,
        starts: Sequence[Selection] = (),
    ) -> SearchOutcome:
        """Search until the work or ``deadline`` is used up. A solve that has begun may run until ``final``."""
        problem = self._problem(plant)
        beginnings = [(start.members, start.sizes) for start in starts]
        if len(self.slices) == 1:
            return self._search(plant, problem, deadline, final, work_limit, seed, beginnings)
        # The mean load makes a far quicker search, whose machines and mix are a good beginning.
        mean = replace(problem, slices=fewer_slices(self.slices, problem.streams, plant.study.economics, 1, False))
        more_work = round(work_limit * len(self.slices) ** 0.5)
        first = self._search(plant, mean, deadline.share(0.25), final, more_work, seed, beginnings)
        beginnings += [(trial.members, trial.sizes) for trial in first.optima[:1]]
        by_size = sorted(first.screening.mix, key=lambda number: -first.screening.mix[number])
        found = self._search(plant, problem, deadline, final, work_limit, seed, beginnings, by_size)
        if not any(piece.tariff() for piece in self.slices):
            # At steady prices, whatever serves the slices also serves their mean, at the same cost.
            bound = max(found.screening.bound, first.screening.bound)
            found = replace(found, screening=replace(found.screening, bound=bound))
        return replace(found, cut_short=found.cut_short or first.cut_short)

    def _search(
        self,
        plant: Plant,
        problem: CascadeProblem,
        deadline: Deadline,
        final: Deadline,
        work_limit: int,
        seed: int,
        beginnings: list[tuple[Members, dict[int, float]]],
        promising: Sequence[int] = (),
    ) -> SearchOutcome:
        candidates = self.candidates
        cascade = candidates.cascade_for(problem)
        screening = screen(cascade, candidates, deadline.share(0.4), final, promising)
        trials = SelectionLp(cascade, candidates, self._shortlist(screening), final)
        trials.item_charge = _ITEM_CHARGE * abs(screening.objective) * (not screening.infeasible)
        exchange = SwapSearch(trials, seed, lambda: trials.solves >= work_limit or deadline.passed)
        # Tanks are of use only together, so those of the mix are there from the start.
        own = {number: size for number, size in screening.mix.items() if number < 0}
        tanks = {number: size for number, size in own.items() if problem.units[~number].is_tank}
        beginnings = [((*members, *tanks), tanks | sizes) for members, sizes in beginnings]
        beginnings += [(tuple(own), own), (tuple(screening.mix), screening.mix)]
        for number, (members, sizes) in enumerate(beginnings):
            if number == 0 or (trials.solves < work_limit and not deadline.passed):
                exchange.descend(exchange.sized(members, sizes))
        exchange.explore(screening.mix, _PATIENCE)
        progress.debug(f"Tried {trials.solves:,} selections of machines")
        return SearchOutcome(plant, exchange.ranked, trials.seen, screening, cascade, deadline.passed)

    def simpler(self, found: SearchOutcome, deadline: Deadline, final: Deadline) -> list[SizedSelection]:
        """The best selection with half its machines, with one, and with none; each only if it serves the plant."""
        cascade = self.candidates.cascade_for(self._problem(found.plant))
        trials = SelectionLp(cascade, self.candidates, self._shortlist(found.screening), final)
        best, simpler = found.optima[0], []
        count = sum(trials.group(number) == "machines" for number in best.members)
        for most in sorted({count // 2, 1, 0} & set(range(count))):
            trials.most["machines"] = most
            exchange = SwapSearch(trials, 0, lambda: deadline.passed)
            exchange.descend(exchange.sized(best.members, best.sizes))
            simpler += [trial for trial in exchange.ranked if trial.feasible]
        return simpler

    def _shortlist(self, screening: GeneratedColumns) -> np.ndarray:
        """The candidates that lose least at the ideal prices, and some of every family.

        The ideal mix ignores least sizes and the count of machines, which is where the others come in.
        """
        regret, starts = screening.regret / self.candidates.basis, self.candidates.starts
        if len(regret) <= _SHORTLIST:
            return np.arange(len(regret))
        each = _SHORTLIST // 2 // (len(starts) - 1) + 1
        best = [start + np.argsort(regret[start:end], kind="stable")[:each] for start, end in pairwise(starts)]
        spread = np.arange(0, len(regret), 2 * len(regret) // _SHORTLIST + 1)
        return np.unique(
            np.concatenate(
                [*best, spread, np.flatnonzero(self.candidates.is_loop), np.argsort(regret, kind="stable")[:_SHORTLIST]]
            )
        )

    def choose(self, plant: Plant, trials: Sequence[SizedSelection], deadline: Deadline) -> Choice:
        """The mixed-integer choice among the members of these trials, started from the first."""
        copies: Counter[int] = Counter()
        for trial in trials:
            copies |= Counter(trial.members)
        study, own = plant.study, self._problem(plant).units
        pool = [~u for u, unit in enumerate(own) if ~u in copies or not unit.is_choice]
        pool += [number for number in copies.elements() if number >= 0]
        given = {~u: offer for u, offer in enumerate(plant.given, len(plant.problem.units))}
        items = [
            given.get(n) if n < 0 else self.candidates.offer(n, f"candidate {place}") for place, n in enumerate(pool)
        ]
        # A choice lists its machines last.
        order = sorted(range(len(pool)), key=lambda place: isinstance(items[place], CandidateMachine))
        pool, items = [pool[place] for place in order], [items[place] for place in order]
        units = (
            own[~n]
            if n < 0 or item is None
            else estimated_unit(study, item, _SEGMENT_TOLERANCE_K)
            if isinstance(item, CandidateMachine)
            else loop_unit(study, item)
            for n, item in zip(pool, items, strict=True)
        )

        def by_unit(trial: SizedSelection) -> dict[int, float]:
            counts = Counter(trial.members)
            return {pool.index(n) + copy: trial.sizes[n] for n in counts for copy in range(counts[n])}

        charge = _ITEM_CHARGE * abs(trials[0].value) * trials[0].feasible
        likely = {u: size for trial in reversed(trials) for u, size in by_unit(trial).items()}
        problem = replace(plant.problem, units=tuple(units), slices=self.slices, item_charge=charge)
        sizing = size_units(problem, deadline, likely=likely, start=by_unit(trials[0]), node_limit=_NODE_LIMIT)
        return Choice(tuple(item for item in items if isinstance(item, CandidateMachine)), sizing).narrowed()
