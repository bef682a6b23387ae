"""The Pareto front of operating cost, or CO2, against investment.

Quick searches map the front, by weighted sums and within budgets (the epsilon-constraint method). Then points are
picked on it, and each is searched again within its own budget and solved on its IDAES models.
"""

from bisect import bisect
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.cascade.problem import INVESTMENT_PER_KW, Limit
from idaes_heatint.core.errors import InputError, NoResultError, TimeLimitError
from idaes_heatint.core.progress import Deadline, old_objects_frozen, progress, timed_run
from idaes_heatint.decomposition.climbing import search_and_climb
from idaes_heatint.decomposition.master_nlp import validated
from idaes_heatint.decomposition.search import Searcher, SearchOutcome
from idaes_heatint.decomposition.selection_lp import Selection
from idaes_heatint.decomposition.session import Session, finished_design, require_served, value_of, with_bound
from idaes_heatint.decomposition.summary import bound_description
from idaes_heatint.decomposition.validation import Validator
from idaes_heatint.executors import executor_or_local
from idaes_heatint.results.designs import Design, OptimizeResult
from idaes_heatint.schema.study import Study

TradedObjective = Literal["operating_cost", "co2"]
_Item = TypeVar("_Item")

MAX_POINTS = 100
_WORK_PER_SEARCH = 1000
# The searches get this share of the time; the rest is for the IDAES models.
_SEARCH_SHARE = 0.7
# Of that, the ladder gets this share.
_LADDER_SHARE = 0.35
# Weights of the investment, against that at which a typical kW of equipment costs as much as a kW of energy.
_LOWEST_WEIGHT = 0.01
_HIGHEST_WEIGHT = 50.0
_WEIGHTS = (_LOWEST_WEIGHT, _HIGHEST_WEIGHT, 0.3, 1.0, 3.0, 9.0)
# A point must gain this share of the front's whole range over the one before it.
_LEAST_STEP = 2e-3
# Values that differ by less than this share are equal.
_ROUND_OFF = 1e-9
# A budget exceeds the investment by the shortcut cycles by this share, which the rigorous models may need.
_BUDGET_MARGIN = 1e-3


def require_point_count(count: int) -> None:
    """Raise ``InputError`` unless a front can have so many points."""
    if not 2 <= count <= MAX_POINTS:
        raise InputError(f"a front has 2 to {MAX_POINTS} points, not {count}.")


def traded_objective(study: Study) -> TradedObjective:
    """What a study's front trades against the investment."""
    if study.objective in ("primary_energy", "exergy_loss"):
        raise InputError(
            f"a front trades operating cost or CO2 against investment, but the objective is '{study.objective}'."
        )
    return "co2" if study.objective == "co2" else "operating_cost"


def dearest_energy(goal: Weights) -> float:
    """The higher of a goal's weights on fuel and on power, as a scale; 1 if both are zero."""
    dearest = max(goal.fuel, goal.power_import)
    return dearest if dearest else 1.0


def undominated(points: Iterable[tuple[float, float, _Item]]) -> list[_Item]:
    """Of (investment, value, item), the items that no other matches in both, by rising investment."""
    kept: list[_Item] = []
    least_value = np.inf
    for _, value, item in sorted(points, key=lambda point: point[:2]):
        if not kept or value < least_value - _ROUND_OFF * abs(value):
            kept.append(item)
            least_value = value
    return kept


def spread(front: Sequence[tuple[float, float]], count: int) -> list[int]:
    """The places of the points that best stand for a front: those with the least area under their staircase.

    Args:
        front: The investment and the value of each point, by rising investment.
        count: How many to take. Both ends are among them.
    """
    if len(front) <= count:
        return list(range(len(front)))
    investment, value = np.array(front).T
    # stair[i, j] is the area under point i's value until point j takes over.
    width = investment - investment[:, None]
    stair = np.where(width > 0, width * value[:, None], np.inf)
    # Dynamic programming: the least area from the first point up to each, with one more stair in each round.
    area = stair[0]
    predecessors = []
    for _ in range(count - 2):
        extended = area[:, None] + stair
        predecessors.append(np.argmin(extended, axis=0))
        area = np.min(extended, axis=0)
    places = [len(front) - 1]
    for predecessor_of in reversed(predecessors):
        places.append(int(predecessor_of[places[-1]]))
    return [0, *reversed(places)]


class _SolvedPoint(NamedTuple):
    choice: Choice
    design: Design


class _PendingPoint(NamedTuple):
    """A point that a worker is solving, with its search; or, if there was none, the cascade's bound on the goal."""

    budget: float
    search: SearchOutcome | None
    cascade_bound: float | None
    future: "Future[_SolvedPoint]"


def _solve_rigorously(
    study: Study, baseline_exchangers: float | None, choice: Choice, traded: TradedObjective, seconds: float
) -> _SolvedPoint:
    """Solve one point on its IDAES models. This runs on the executor."""
    with old_objects_frozen(), timed_run(seconds):
        validator = Validator(study, baseline_exchangers)
        final = Deadline()
        choice = validated(validator, choice, Deadline(seconds), final)
        require_served(choice)
        return _SolvedPoint(choice, finished_design(validator, choice, traded, final))


def _preload() -> None:
    """Makes a worker import this module while the first searches run."""


class _Front:
    """The searches along one front.

    Attributes:
        known: The undominated selections so far, by rising investment.
        deadline: For all the searches.
        warnings: About the points that were left out.
    """

    def __init__(self, session: Session, work_limit: int | None, seed: int) -> None:
        self._session = session
        self._seed = seed
        self.traded = traded_objective(session.study)
        self._goal = Weights.of(self.traded, session.study.economics)
        self._searcher = Searcher.of(session.plant)
        self._work_limit = 0
        if self._searcher:
            self._work_limit = work_limit or self._searcher.work_limit(_WORK_PER_SEARCH)
        self.deadline = session.deadline.share(_SEARCH_SHARE)
        self.known: list[Selection] = []
        self.warnings: list[str] = []

    def _plant(self, weight: float, budget: float | None = None) -> Plant:
        """The plant whose goal has this weight on the investment, within a budget if there is one."""
        scale = dearest_energy(self._goal) / INVESTMENT_PER_KW
        goal = replace(self._goal, investment=self._goal.investment + weight * scale)
        limits = [] if budget is None else [Limit.budget(budget)]
        return self._session.plant.changed(goal, *limits)

    def _remember(self, selections: Iterable[Selection]) -> None:
        """Keep the undominated selections. What is traded includes their maintenance."""
        maintained = [
            each._replace(running=each.running + self._goal.investment * each.investment) for each in selections
        ]
        self.known = undominated((each.investment, each.running, each) for each in (*self.known, *maintained))

    def _best_known(self, plant: Plant) -> Selection:
        """The known selection that is best by a plant's goal."""
        weight = plant.problem.goal.investment - self._goal.investment
        return min(self.known, key=lambda selection: selection.running + weight * selection.investment)

    def _size_given(self, plant: Plant) -> Choice:
        """Find a point by sizing only what the study lists, for a study that asks for no search."""
        choice = self._session.size_given(plant).without_unused_units()
        sizing = choice.sizing
        if sizing.serves_all:
            running = sizing.objective - plant.problem.goal.investment * sizing.investment
            self._remember([Selection(sizing.investment, running, (), {})])
        return choice

    def _search(self, searcher: Searcher, plant: Plant, budget: float | None, work_limit: int) -> SearchOutcome:
        """Search from the nearest known selections, and remember all that the search meets."""
        if budget is None:
            starts = [self._best_known(plant)] if self.known else []
        else:
            # The neighbours on the front: one may grow into the budget, the other shrink into it.
            place = bisect([selection.investment for selection in self.known], budget)
            starts = self.known[max(place - 1, 0) : place + 1]
        self._seed += 1
        found = searcher.search(plant, self.deadline, self._session.final, work_limit, self._seed, starts)
        self._remember(found.seen)
        return found

    def _explore_at(self, weight: float, budget: float | None = None) -> None:
        plant = self._plant(weight, budget)
        if self._searcher:
            self._search(self._searcher, plant, budget, self._work_limit)
        else:
            self._size_given(plant)

    def explore(self, count: int) -> None:
        """Find the convex parts of the front by weighted sums, and fill the ``count`` widest gaps by budgets."""
        for number, weight in enumerate(_WEIGHTS):
            if number == 0 or not self.deadline.passed:
                self._explore_at(weight)
        progress.info("Found the ends of the front")
        if not self.known:
            self._require_one_point()
            return
        budgets: list[float] = []
        for _ in range(count):
            investments = sorted([selection.investment for selection in self.points(count)] + budgets)
            low, high = max(pairwise(investments), key=lambda gap: gap[1] - gap[0], default=(0, 0))
            if high > low and not self.deadline.passed:
                budgets.append((low + high) / 2)
                self._explore_at(_LOWEST_WEIGHT, budgets[-1])

    def _require_one_point(self) -> None:
        """No selection has served the plant. Find one without a budget, or raise the error that says why not."""
        session = self._session
        choice, found = self._best_within(None)
        choice = validated(session.validator, choice, session.deadline, session.final, optimize_settings=False)
        require_served(choice, found, self.deadline.passed)
        self.known = [Selection(choice.sizing.investment, choice.sizing.objective, (), {})]

    def points(self, count: int) -> list[Selection]:
        """Up to ``count`` known selections that best stand for the front, leaving out gains too small to matter."""
        # Saving still more investment than this one would cost far more to run.
        first = self._best_known(self._plant(_HIGHEST_WEIGHT))
        least_step = _LEAST_STEP * (first.running - self.known[-1].running)
        distinct = [first]
        for selection in self.known:
            if selection.running < distinct[-1].running - least_step:
                distinct.append(selection)
        places = spread([(selection.investment, selection.running) for selection in distinct], count)
        return [distinct[place] for place in places]

    def _best_within(self, budget: float | None) -> tuple[Choice, SearchOutcome | None]:
        """The best choice for a budget, and the search behind it."""
        plant = self._plant(_LOWEST_WEIGHT, budget)
        if self._searcher is None:
            return self._size_given(plant), None
        found = self._search(self._searcher, plant, budget, self._work_limit // 2)
        return self._searcher.choose(plant, found.optima[:1], self._session.final), found

    def _with_bound(self, point: _PendingPoint, solved: _SolvedPoint) -> Design:
        """A point's design, with the lower bound on its value within its budget."""
        plant = self._plant(_LOWEST_WEIGHT, point.budget)
        if self._searcher and point.search:
            relaxed_bound = point.search.relaxation.bound
            goal_bound = self._searcher.bound_below(plant, solved.choice, relaxed_bound, self._session.final)
            meaning = self._searcher.bound_meaning(self.traded, point.budget)
        elif point.cascade_bound is not None:
            goal_bound = point.cascade_bound
            meaning = bound_description(None, self.traded, point.budget)
        else:
            return solved.design
        # The goal includes a small weight on the investment, which is at most the budget.
        bound = goal_bound - (plant.problem.goal.investment - self._goal.investment) * point.budget
        gap = value_of(solved.design, self.traded) - bound
        if gap < 0 and self._session.study.prices_connections:
            # Its exchangers cost less than the search took them to, so it bought more than the bound allows for.
            return solved.design
        return with_bound(solved.design, self.traded, plant.problem, gap, meaning)

    def steps_of_ladder(self, work_limit: int | None, seed: int) -> list[Design]:
        """The designs of a plain run, whose search sees the real exchangers; none if the basis has no ladder."""
        session, searcher = self._session, self._searcher
        if not (searcher and session.study.prices_connections):
            return []
        deadline = self.deadline.share(_LADDER_SHARE)
        try:
            ladder, _ = search_and_climb(session, searcher, work_limit or searcher.work_limit(), seed, deadline)
        except NoResultError:
            # The front's own search says why.
            return []
        return [finished_design(session.validator, rung.choice, self.traded, session.final) for rung in ladder.rungs]

    def solve(self, budgets: list[float], workers: Executor) -> list[Design]:
        """The design for each budget, on its IDAES models. One that fails is left out, with a warning."""
        session = self._session
        pending = []
        for budget in budgets:
            choice, found = self._best_within(budget)
            future = workers.submit(
                _solve_rigorously,
                session.study,
                session.validator.baseline_exchangers,
                choice,
                self.traded,
                session.deadline.seconds_left,
            )
            pending.append(_PendingPoint(budget, found, choice.sizing.bound, future))
        designs = []
        for point in pending:
            try:
                solved = point.future.result(timeout=session.final.seconds_left)
            except Exception as error:  # also the loss of a worker
                point.future.cancel()
                reason = str(error) or "time ran out."
                self.warnings.append(f"The point for a budget of {point.budget:,.0f} is left out: {reason}")
                continue
            value = value_of(solved.design, self.traded)
            progress.info(f"Solved a point: {value:,.0f} a year for {solved.design.investment:,.0f} invested")
            designs.append(self._with_bound(point, solved))
        return designs


def _budgets_for(points: Iterable[Selection]) -> list[float]:
    return [point.investment * (1 + _BUDGET_MARGIN) for point in points]


def _undominated_designs(designs: Iterable[Design], traded: TradedObjective) -> list[Design]:
    return undominated((design.investment, value_of(design, traded), design) for design in designs)


def _thinned(designs: Sequence[Design], count: int, traded: TradedObjective) -> list[Design]:
    """At most ``count`` designs of a front: its ends, and if there is room, the one of least total cost among them."""
    places = spread([(design.investment, value_of(design, traded)) for design in designs], count)
    cheapest = min(range(len(designs)), key=lambda place: designs[place].total_cost_per_year)
    if cheapest not in places and len(places) > 2:
        places[places.index(min(places[1:-1], key=lambda place: abs(place - cheapest)))] = cheapest
    return [designs[place] for place in places]


def pareto_front(
    session: Session, count: int, work_limit: int | None, seed: int, executor: Executor | None
) -> OptimizeResult:
    """Up to ``count`` designs, from the least investment that serves the plant to the least running cost.

    The other arguments are those of ``optimize``.
    """
    require_point_count(count)
    with executor_or_local(executor) as workers:
        workers.submit(_preload)
        front = _Front(session, work_limit, seed)
        steps = front.steps_of_ladder(work_limit, seed)
        front.explore(count)
        budgets = _budgets_for(front.points(count))
        designs = _undominated_designs(front.solve(budgets, workers), front.traded)
        # The rigorous models can lift one point past its neighbour. The budgets farthest from those tried fill in.
        if len(designs) < count and not front.deadline.passed:
            spare = [budget for budget in _budgets_for(front.points(2 * count)) if budget not in budgets]
            spare.sort(key=lambda budget: -min(abs(budget - tried) for tried in budgets))
            designs += front.solve(spare[: count - len(designs)], workers)
            designs = _undominated_designs(designs, front.traded)
    if steps:
        designs = _thinned(_undominated_designs([*designs, *steps], front.traded), count, front.traded)
    warnings = front.warnings
    if not designs:
        error_type = TimeLimitError if session.final.passed else NoResultError
        raise error_type(f"no point of the front could be solved. {' '.join(warnings)}")
    if len(designs) < count:
        warnings.append(f"The front has {len(designs)} distinct designs, not {count}.")
    return session.result(designs, "time_limit" if front.deadline.passed else "feasible", warnings, front=front.traded)
