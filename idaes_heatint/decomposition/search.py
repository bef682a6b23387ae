"""Finds good choices of machines: screening, exchange of machines, then the mixed-integer choice."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from idaes_heatint.cascade.offers import estimated_unit
from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.cascade.pricing import PricedCascade
from idaes_heatint.cascade.problem import Problem
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.decomposition.candidates import Candidates
from idaes_heatint.decomposition.exchange import Exchange
from idaes_heatint.decomposition.families import families
from idaes_heatint.decomposition.grid import Grid
from idaes_heatint.decomposition.proposals import search_fluids
from idaes_heatint.decomposition.screening import Screening, screen
from idaes_heatint.decomposition.trials import Selection, Trial, Trials
from idaes_heatint.thermo.ranges import saturation_range

DEFAULT_WORK_LIMIT = 4000
# No machine releases more than this many times the duty of all process streams.
LARGEST_MACHINE = 2.0
_SHORTLIST = 20_000
_PATIENCE = 10
_NODE_LIMIT = 200
_SEGMENT_TOLERANCE_K = 0.3


@dataclass(frozen=True)
class Found:
    """The local optima of one search, best first, all feasible selections that it met, and its screening."""

    plant: Plant
    optima: list[Trial]
    seen: list[Selection]
    screening: Screening
    cascade: PricedCascade
    cut_short: bool


class Searcher:
    """The candidates of a study, which serve any number of searches with other goals and budgets."""

    def __init__(self, plant: Plant, candidates: Candidates) -> None:
        self.candidates = candidates
        self._given_units = tuple(estimated_unit(plant.study, offer) for offer in plant.given)

    @classmethod
    def of(cls, plant: Plant) -> "Searcher | None":
        """None if the study asks for no search, or its limits leave no candidate."""
        study = plant.study
        fluids = search_fluids(study) + [item.fluid for item in study.recompression]
        if not (study.search.enabled and study.search.max_machines and fluids):
            return None
        problem = plant.problem.with_units(*(estimated_unit(study, offer) for offer in plant.given))
        ranges = np.array([saturation_range(study, fluid) for fluid in fluids])
        # A gas cooler's outlet may lie above the fluid's saturation range.
        reach = ranges.min(), ranges.max() + 40 * ("transcritical" in study.search.layouts)
        groups = list(families(study, Grid(plant.problem, reach), LARGEST_MACHINE * problem.duty_kW))
        return cls(plant, Candidates(study, problem, groups)) if groups else None

    def _problem(self, plant: Plant) -> Problem:
        return plant.problem.with_units(*self._given_units)

    def search(
        self,
        plant: Plant,
        deadline: Deadline,
        final: Deadline,
        work_limit: int,
        seed: int,
        starts: Sequence[Selection] = (),
    ) -> Found:
        """Search until the work or ``deadline`` is used up. A solve that has begun may run until ``final``."""
        candidates, problem = self.candidates, self._problem(plant)
        cascade = candidates.cascade_for(problem)
        screening = screen(cascade, candidates, deadline.share(0.5), final)
        trials = Trials(cascade, candidates, self._shortlist(screening), final)
        exchange = Exchange(trials, problem.max_machines, seed, lambda: trials.solves >= work_limit or deadline.passed)
        beginnings = [(start.members, start.sizes) for start in starts]
        beginnings += [((), {}), (tuple(screening.mix), screening.mix)]
        for number, (members, sizes) in enumerate(beginnings):
            if number == 0 or (trials.solves < work_limit and not deadline.passed):
                exchange.descend(exchange.sized(members, sizes))
        exchange.explore(screening.mix, _PATIENCE)
        progress.debug(f"Tried {trials.solves:,} selections of machines")
        return Found(plant, exchange.ranked, trials.seen, screening, cascade, deadline.passed)

    def simpler(self, found: Found, deadline: Deadline) -> list[Trial]:
        """The best selection with half its machines, with one, and with none; each only if it serves the plant."""
        cascade = self.candidates.cascade_for(self._problem(found.plant))
        trials = Trials(cascade, self.candidates, self._shortlist(found.screening), deadline)
        best, simpler = found.optima[0], []
        count = trials.machine_count(best.members)
        for most in sorted({count // 2, 1, 0} & set(range(count))):
            exchange = Exchange(trials, most, 0, lambda: deadline.passed)
            exchange.descend(exchange.sized(best.members, best.sizes))
            simpler += [trial for trial in exchange.ranked if trial.feasible]
        return simpler

    def _shortlist(self, screening: Screening) -> np.ndarray:
        """The candidates that lose least at the ideal prices, and some of every family.

        The ideal mix ignores least sizes and the count of machines, which is where the others come in.
        """
        regret, starts = screening.regret / np.abs(self.candidates.power), self.candidates.starts
        if len(regret) <= _SHORTLIST:
            return np.arange(len(regret))
        each = _SHORTLIST // 2 // (len(starts) - 1) + 1
        best = [start + np.argsort(regret[start:end], kind="stable")[:each] for start, end in pairwise(starts)]
        spread = np.arange(0, len(regret), 2 * len(regret) // _SHORTLIST + 1)
        return np.unique(np.concatenate([*best, spread, np.argsort(regret, kind="stable")[:_SHORTLIST]]))

    def choose(self, plant: Plant, trials: Sequence[Trial], deadline: Deadline) -> Choice:
        """The mixed-integer choice among the members of these trials, started from the first."""
        copies: Counter[int] = Counter()
        for trial in trials:
            copies |= Counter(trial.members)
        own = self._problem(plant).units
        pool = [~u for u, unit in enumerate(own) if ~u in copies or not unit.is_choice]
        pool += [number for number in copies.elements() if number >= 0]
        utility_count = len(plant.problem.units)
        offers = {
            place: plant.given[~n - utility_count] if n < 0 else self.candidates.offer(n, f"candidate {place}")
            for place, n in enumerate(pool)
            if not 0 <= ~n < utility_count
        }
        units = (
            own[~n] if n < 0 else estimated_unit(plant.study, offers[place], _SEGMENT_TOLERANCE_K)
            for place, n in enumerate(pool)
        )

        def by_unit(trial: Trial) -> dict[int, float]:
            counts = Counter(trial.members)
            return {pool.index(n) + copy: trial.sizes[n] for n in counts for copy in range(counts[n])}

        likely = {u: size for trial in reversed(trials) for u, size in by_unit(trial).items()}
        problem = replace(plant.problem, units=tuple(units))
        sizing = size_units(problem, deadline, likely=likely, start=by_unit(trials[0]), node_limit=_NODE_LIMIT)
        return Choice(tuple(offers.values()), sizing).narrowed()
