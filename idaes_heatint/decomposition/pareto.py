"""The Pareto front of operating cost, or CO2, against investment."""

from bisect import bisect
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import pairwise
from typing import Literal, TypeVar

import numpy as np

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.cascade.problem import INVESTMENT_PER_KW, Limit
from idaes_heatint.core.errors import InputError, NoResultError, TimeLimitError
from idaes_heatint.core.progress import Deadline, progress, timed_run
from idaes_heatint.decomposition.master_nlp import validated
from idaes_heatint.decomposition.search import Searcher, SearchOutcome
from idaes_heatint.decomposition.selection_lp import Selection
from idaes_heatint.decomposition.session import (
    Session,
    finished,
    old_objects_frozen,
    require_served,
    value_of,
    with_bound,
)
from idaes_heatint.decomposition.summary import screened_bound
from idaes_heatint.decomposition.validation import Validator
from idaes_heatint.executors import executor_or_local
from idaes_heatint.results.designs import Design, OptimizeResult
from idaes_heatint.schema.study import Study

Traded = Literal["operating_cost", "co2"]
_Item = TypeVar("_Item")

MAX_POINTS = 100
_WORK_PER_SEARCH = 1000
# Weights of the investment, against that at which a typical kW of equipment costs as much as a kW of energy.
_LAVISH, _THRIFTY = 0.01, 50.0
_WEIGHTS = (_LAVISH, _THRIFTY, 0.3, 1.0, 3.0, 9.0)
_SAME = 2e-3
# A budget exceeds the screened investment by this share, which the rigorous models may need.
_ROOM = 1e-3


def traded_in(study: Study) -> Traded:
    """What a study's front trades against the investment."""
    if study.objective in ("primary_energy", "exergy_loss"):
        raise InputError(
            f"a front trades operating cost or CO2 against investment, but the objective is '{study.objective}'."
        )
    return "co2" if study.objective == "co2" else "operating_cost"


def undominated(points: Iterable[tuple[float, float, _Item]]) -> list[_Item]:
    """Of (investment, value, item), the items that no other matches in both, by rising investment."""
    kept: list[tuple[float, _Item]] = []
    for _, value, item in sorted(points, key=lambda point: point[:2]):
        if not kept or value < kept[-1][0] - 1e-9 * abs(value):
            kept.append((value, item))
    return [item for _, item in kept]


def spread(front: Sequence[tuple[float, float]], count: int) -> list[int]:
    """The places of ``count`` points of a front, both ends among them, that leave the least area undominated."""
    if len(front) <= count:
        return list(range(len(front)))
    investment, value = np.array(front).T
    # lost[i, j]: the area under point i's value until point j takes over.
    lost = np.where(investment > investment[:, None], (investment - investment[:, None]) * value[:, None], np.inf)
    area, before = lost[0], []
    for _ in range(count - 2):
        before.append(np.argmin(area[:, None] + lost, axis=0))
        area = np.min(area[:, None] + lost, axis=0)
    places = [len(front) - 1]
    for choice in reversed(before):
        places.append(int(choice[places[-1]]))
    return [0, *reversed(places)]


def _rigorous(study: Study, choice: Choice, traded: Traded, seconds: float) -> tuple[Choice, Design]:
    """One point on its IDAES models; this runs on the executor."""
    with old_objects_frozen(), timed_run(seconds):
        validator, final = Validator(study), Deadline()
        choice = validated(validator, choice, Deadline(seconds), final)
        require_served(choice, None, False)
        return choice, finished(validator, choice, traded, final)


def _loaded() -> None:
    """Makes a worker import this module while the first searches run."""


class _Front:
    """Maps the front with quick searches, then picks points on it and solves each within its own budget."""

    def __init__(self, session: Session, work_limit: int | None, seed: int) -> None:
        self.session, self.seed = session, seed
        self.traded = traded_in(session.study)
        self.goal = Weights.of(self.traded, session.study.economics)
        self.searcher = Searcher.of(session.plant)
        self.work_limit = work_limit or (self.searcher.work_limit(_WORK_PER_SEARCH) if self.searcher else 0)
        self.deadline = session.deadline.share(0.7)
        self.known: list[Selection] = []

    def _plant(self, weight: float, budget: float | None) -> Plant:
        scale = (max(self.goal.fuel, self.goal.power_import) or 1.0) / INVESTMENT_PER_KW
        goal = replace(self.goal, investment=weight * scale)
        return self.session.plant.changed(goal, *([] if budget is None else [Limit.budget(budget)]))

    def _learn(self, selections: Iterable[Selection]) -> None:
        self.known = undominated((s.investment, s.running, s) for s in (*self.known, *selections))

    def _sized(self, plant: Plant) -> Choice:
        """Without a search, the cascade alone finds a point."""
        offers = [(offer, 0.0) for offer in plant.given]
        choice = self.session.validator.size(plant.problem, offers, self.session.final).narrowed()
        if (sizing := choice.sizing).serves_all:
            running = sizing.objective - plant.problem.goal.investment * sizing.investment
            self._learn([Selection(sizing.investment, running, (), {})])
        return choice

    def _searched(self, searcher: Searcher, plant: Plant, budget: float | None, work_limit: int) -> SearchOutcome:
        if budget is None:
            weight = plant.problem.goal.investment
            starts = sorted(self.known, key=lambda s: s.running + weight * s.investment)[:1]
        else:
            # The neighbours on the front: one may grow into the budget, the other shrink into it.
            place = bisect([s.investment for s in self.known], budget)
            starts = self.known[max(place - 1, 0) : place + 1]
        self.seed += 1
        found = searcher.search(plant, self.deadline, self.session.final, work_limit, self.seed, starts)
        self._learn(found.seen)
        return found

    def _explore(self, weight: float, budget: float | None = None) -> None:
        plant = self._plant(weight, budget)
        if self.searcher:
            self._searched(self.searcher, plant, budget, self.work_limit)
        else:
            self._sized(plant)

    def explore(self, count: int) -> None:
        """Weighted sums find the bulges of the front, and budgets what lies in the widest gaps between them."""
        for number, weight in enumerate(_WEIGHTS):
            if number == 0 or not self.deadline.passed:
                self._explore(weight)
        progress.info("Found the ends of the front")
        tried: list[float] = []
        for _ in range(count if self.known else 0):
            marks = sorted([s.investment for s in self.points(count)] + tried)
            low, high = max(pairwise(marks), key=lambda gap: gap[1] - gap[0], default=(0, 0))
            if high > low and not self.deadline.passed:
                tried.append((low + high) / 2)
                self._explore(_LAVISH, tried[-1])

    def points(self, count: int) -> list[Selection]:
        """The known selections that best stand for the front, leaving out gains too small to matter."""
        # Saving still more investment would cost absurdly much to run.
        weight = self._plant(_THRIFTY, None).problem.goal.investment
        first, last = min(self.known, key=lambda s: s.running + weight * s.investment), self.known[-1]
        distinct = [first]
        for selection in self.known:
            if selection.running < distinct[-1].running - _SAME * (first.running - last.running):
                distinct.append(selection)
        return [distinct[place] for place in spread([s[:2] for s in distinct], count)]

    def choice_within(self, budget: float | None) -> tuple[Choice, SearchOutcome | None]:
        """The best choice for a budget, and the search behind it."""
        plant, found = self._plant(_LAVISH, budget), None
        if self.searcher:
            found = self._searched(self.searcher, plant, budget, self.work_limit // 2)
            choice = self.searcher.choose(plant, found.optima[:1], self.session.final)
        else:
            choice = self._sized(plant)
        return choice, found

    def bounded(
        self, design: Design, budget: float, choice: Choice, found: SearchOutcome | None, least: float | None
    ) -> Design:
        """A design with the bound on its value within a budget. ``least`` bounds the goal, if there was no search."""
        plant, meaning = self._plant(_LAVISH, budget), screened_bound(None, self.traded, budget)
        if self.searcher and found:
            least = self.searcher.bound_below(plant, choice, found.screening.bound, self.session.final)
            meaning = self.searcher.bound_meaning(self.traded, budget)
        if least is None:
            return design
        shortfall = value_of(design, self.traded) - (least - plant.problem.goal.investment * budget)
        return with_bound(design, self.traded, plant.problem, shortfall, meaning)


def pareto_front(
    session: Session, count: int, work_limit: int | None, seed: int, executor: Executor | None
) -> OptimizeResult:
    """Up to ``count`` designs, from the least investment that serves the plant to the least running cost."""
    if not 2 <= count <= MAX_POINTS:
        raise InputError(f"a front has 2 to {MAX_POINTS} points, not {count}.")
    with executor_or_local(executor) as workers:
        workers.submit(_loaded)
        front = _Front(session, work_limit, seed)
        front.explore(count)
        if not front.known:
            choice, found = front.choice_within(None)
            choice = validated(session.validator, choice, session.deadline, session.final, move=False)
            require_served(choice, found, front.deadline.passed)
            front.known = [Selection(choice.sizing.investment, choice.sizing.objective, (), {})]
        warnings: list[str] = []
        budgets: list[float] = []
        designs: list[Design] = []
        # The rigorous models can lift one point past its neighbour; then others take the free places.
        for wanted in (count, 2 * count):
            fresh = [s.investment * (1 + _ROOM) for s in front.points(wanted)]
            if budgets:
                fresh.sort(key=lambda budget: -min(abs(budget - other) for other in budgets))
            fresh = [budget for budget in fresh if budget not in budgets][: count - len(designs)]
            if not budgets or not front.deadline.passed:
                budgets += fresh
                designs += _solved(front, fresh, workers, warnings)
                designs = undominated((d.investment, value_of(d, front.traded), d) for d in designs)
    if not designs:
        kind = TimeLimitError if session.final.passed else NoResultError
        raise kind(f"no point of the front could be solved. {' '.join(warnings)}")
    if len(designs) < count:
        warnings.append(f"The front has {len(designs)} distinct designs, not {count}.")
    return session.result(designs, "time_limit" if front.deadline.passed else "feasible", warnings, front=front.traded)


def _solved(front: _Front, budgets: list[float], workers: Executor, warnings: list[str]) -> list[Design]:
    """The design for each budget. One that fails is left out, with a warning."""
    session, traded, pending, designs = front.session, front.traded, [], []
    for budget in budgets:
        choice, found = front.choice_within(budget)
        future = workers.submit(_rigorous, session.study, choice, traded, session.deadline.seconds_left)
        pending.append((budget, found, choice.sizing.bound, future))
    for budget, found, least, future in pending:
        try:
            choice, design = future.result(timeout=session.final.seconds_left)
        except Exception as error:  # also the loss of a worker
            future.cancel()
            warnings.append(f"The point for a budget of {budget:,.0f} is left out: {str(error) or 'time ran out.'}")
            continue
        value = value_of(design, traded)
        progress.info(f"Solved a point: {value:,.0f} a year for {design.investment:,.0f} invested")
        designs.append(front.bounded(design, budget, choice, found, least))
    return designs
