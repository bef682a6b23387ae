"""Finds good choices of machines: screening, exchange of machines, then the mixed-integer choice."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from idaes_heatint.cascade.pricing import PricedCascade
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.decomposition.candidates import Candidates, needed_levels
from idaes_heatint.decomposition.exchange import Exchange
from idaes_heatint.decomposition.families import families
from idaes_heatint.decomposition.grid import candidate_levels
from idaes_heatint.decomposition.offers import estimated_unit
from idaes_heatint.decomposition.plant import Choice, Plant
from idaes_heatint.decomposition.screening import Screening, screen
from idaes_heatint.decomposition.trials import Trial, Trials

DEFAULT_WORK_LIMIT = 3000
# No machine releases more than this many times the duty of all process streams.
LARGEST_MACHINE = 2.0
_SHORTLIST = 20_000
_PATIENCE = 12
_POOLED_OPTIMA = 4
_NODE_LIMIT = 200
_SEGMENT_TOLERANCE_K = 0.3


@dataclass(frozen=True)
class Found:
    """The search's choices, best first, and the screening behind them."""

    choices: list[Choice]
    screening: Screening
    candidate_count: int
    cut_short: bool


def search(plant: Plant, deadline: Deadline, final: Deadline, work_limit: int, seed: int) -> Found | None:
    """Search among all candidates; None if the study's limits leave none. Solves that have begun may run until ``final``."""
    study, problem = plant.study, plant.with_given
    groups = list(families(study, candidate_levels(study, problem), LARGEST_MACHINE * problem.duty_kW))
    if not groups:
        return None
    cascade = PricedCascade(problem, needed_levels(study, groups))
    candidates = Candidates(study, groups, cascade.intervals)
    screening = screen(cascade, candidates, deadline.share(0.5), final)

    ranked = np.argsort(screening.regret / np.abs(candidates.power), kind="stable")
    trials = Trials(cascade, candidates, np.sort(ranked[:_SHORTLIST]), final)
    exchange = Exchange(
        trials, study.search.max_machines, seed, lambda: trials.solves >= work_limit or deadline.passed
    )
    required = tuple(n for n in trials.own_choices if trials.is_required(n))
    exchange.descend(trials.size((*screening.mix, *required), screening.mix))
    exchange.descend(trials.size(required, {}))
    exchange.explore(_PATIENCE)
    optima, cut_short = exchange.ranked, deadline.passed
    progress.info(f"Tried {trials.solves:,} selections of machines")
    choices = [_choose(plant, candidates, optima[: 1 if cut_short else _POOLED_OPTIMA], final)]
    return Found(choices, screening, len(candidates), cut_short)


def _choose(plant: Plant, candidates: Candidates, trials: list[Trial], deadline: Deadline) -> Choice:
    """The mixed-integer choice among the machines of these trials, started from the first."""
    copies: Counter[int] = Counter()
    for trial in trials:
        copies |= Counter(n for n in trial.members if n >= 0)
    pool = list(copies.elements())
    offers = tuple(candidates.offer(number, f"candidate {place}") for place, number in enumerate(pool))
    problem = plant.with_given.with_units(
        *(estimated_unit(plant.study, o, _SEGMENT_TOLERANCE_K) for o in offers)
    )
    first = len(plant.with_given.units)

    def by_unit(trial: Trial) -> dict[int, float]:
        counts = Counter(trial.members)
        return {
            ~n if n < 0 else first + pool.index(n) + copy: trial.sizes[n]
            for n in counts
            for copy in range(counts[n])
        }

    likely = {u: size for trial in reversed(trials) for u, size in by_unit(trial).items()}
    sizing = size_units(problem, deadline, likely=likely, start=by_unit(trials[0]), node_limit=_NODE_LIMIT)
    return Choice((*plant.given, *offers), sizing)
