"""The Pareto front of operating cost, or CO2, against investment."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, TypeVar

from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.cascade.problem import INVESTMENT_PER_KW, Goal, Limit
from idaes_heatint.core.designs import Design, OptimizeResult
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.study import Study
from idaes_heatint.decomposition.polish import validated
from idaes_heatint.decomposition.search import DEFAULT_WORK_LIMIT, Found, Searcher
from idaes_heatint.decomposition.session import (
    GRACE_S,
    Session,
    finished,
    old_objects_frozen,
    require_served,
    value_of,
    with_bound,
)
from idaes_heatint.decomposition.trials import Trial
from idaes_heatint.decomposition.validation import Validator
from idaes_heatint.decomposition.wording import screened_bound
from idaes_heatint.executors import executor_or_local

Traded = Literal["operating_cost", "co2"]
_Item = TypeVar("_Item")

MAX_POINTS = 100
_WORK_PER_POINT = DEFAULT_WORK_LIMIT // 3
# Weights of the investment at the two ends, against that at which a typical kW of equipment costs a kW of energy.
_THRIFTY, _LAVISH = 100.0, 0.01
_SAME = 1e-3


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


@dataclass(frozen=True)
class _Point:
    """One search. ``investment`` and ``value`` are those of its best selection; ``bound`` is on the value."""

    investment: float
    value: float
    trial: Trial | None
    choice: Choice
    bound: float | None
    design: "Future[Design]"


def _rigorous(study: Study, choice: Choice, traded: Traded, seconds: float) -> Design:
    """One point on its IDAES models; this runs on the executor."""
    with old_objects_frozen():
        validator, final = Validator(study), Deadline(seconds + GRACE_S)
        choice = validated(validator, choice, Deadline(seconds), final)
        require_served(choice, None, False)
        return finished(validator, choice, traded, final)


def _loaded() -> None:
    """Makes a worker import this module while the first search runs."""


class _Front:
    def __init__(self, session: Session, count: int, work_limit: int, seed: int, executor: Executor) -> None:
        self.session, self.count, self.work_limit, self.seed, self.executor = (
            session,
            count,
            work_limit,
            seed,
            executor,
        )
        self.traded = traded_in(session.study)
        self.goal = Goal.of(self.traded, session.study.economics)
        self.weight = (max(self.goal.fuel, self.goal.power_import) or 1.0) / INVESTMENT_PER_KW
        self.searcher = Searcher.of(session.plant)
        self.deadline = session.deadline.share(0.7)
        self.points: list[_Point] = []
        self.last: tuple[Choice, Found | None] | None = None
        self.empty: list[tuple[float, float]] = []

    def front(self) -> list[_Point]:
        return undominated((point.investment, point.value, point) for point in self.points)

    def _search(self, plant: Plant, starts: Sequence[_Point]) -> tuple[Choice, Found | None]:
        session = self.session
        if self.searcher is None:
            return session.validator.size(
                plant.problem, [(offer, 0.0) for offer in plant.given], session.final
            ).narrowed(), None
        trials = [point.trial for point in starts if point.trial]
        found = self.searcher.search(plant, self.deadline, session.final, self.work_limit, self.seed, trials)
        return self.searcher.choose(plant, found.optima[:1], session.final), found

    def add(self, weight: float, budget: float | None = None, starts: Sequence[_Point] = ()) -> bool:
        """Search for one more point, and start solving it if it is new."""
        goal = replace(self.goal, investment=weight * self.weight)
        plant = self.session.plant.changed(goal, *([] if budget is None else [Limit.budget(budget)]))
        self.last = choice, found = self._search(plant, starts)
        investment = choice.sizing.investment
        value = choice.sizing.objective - goal.investment * investment
        beaten = any(
            p.investment <= investment * (1 + _SAME) and p.value <= value + _SAME * abs(value) for p in self.points
        )
        if beaten or not choice.sizing.serves_all:
            return False
        lowest = found.screening.bound if found else choice.sizing.bound
        bound = None if lowest is None else lowest - goal.investment * investment
        if budget is not None:
            # Moving the temperatures may spend what this point does, and so keep its place on the front.
            limits = (*plant.problem.limits[:-1], Limit.budget(min(budget, investment * (1 + _SAME))))
            choice = replace(
                choice, sizing=replace(choice.sizing, problem=replace(choice.sizing.problem, limits=limits))
            )
        design = self.executor.submit(_rigorous, plant.study, choice, self.traded, self.session.deadline.seconds_left)
        self.points.append(_Point(investment, value, found.optima[0] if found else None, choice, bound, design))
        progress.info(f"Point {len(self.front())} of {self.count}: {value:,.0f} a year at {investment:,.0f} invested")
        return True

    def fill(self, count: int) -> None:
        """Halve the widest gap, by the area that it leaves open, until there are enough points."""
        for _ in range(2 * count):
            front = self.front()
            gaps = []
            for left, right in pairwise(front):
                start = max([left.investment] + [high for low, high in self.empty if low == left.investment])
                if right.investment - start > 0.01 * (front[-1].investment - front[0].investment):
                    gaps.append(((right.investment - start) * (left.value - right.value), start, left, right))
            if len(front) >= count or not gaps or self.deadline.passed:
                return
            _, start, left, right = max(gaps, key=lambda gap: gap[0])
            budget = (start + right.investment) / 2
            known = self.add(_LAVISH, budget, [right, left])
            self.empty.append((self.points[-1].investment if known else left.investment, budget))

    def designs(self, warnings: dict[int, str]) -> list[Design]:
        """The solved points that none beats. A point that failed is dropped, with a warning."""
        designs = []
        for point in self.front():
            try:
                design = point.design.result(timeout=self.session.final.seconds_left)
            except Exception as error:  # also the loss of a worker
                warnings[id(point)] = (
                    f"The point near an investment of {point.investment:,.0f} is left out: {error or 'time ran out'}"
                )
                self.points.remove(point)
                self.empty.append((point.investment, point.investment))
                continue
            if point.bound is not None:
                meaning = screened_bound(
                    len(self.searcher.candidates) if self.searcher else None, self.traded, point.investment
                )
                design = with_bound(design, self.traded, value_of(design, self.traded) - point.bound, meaning)
            designs.append(design)
        return undominated((design.investment, value_of(design, self.traded), design) for design in designs)


def pareto_front(
    session: Session, count: int, work_limit: int | None, seed: int, executor: Executor | None
) -> OptimizeResult:
    """Up to ``count`` designs, from the least investment that serves the plant to the least running cost."""
    if not 2 <= count <= MAX_POINTS:
        raise InputError(f"a front has 2 to {MAX_POINTS} points, not {count}.")
    with executor_or_local(executor) as workers:
        workers.submit(_loaded)
        front = _Front(session, count, work_limit or _WORK_PER_POINT, seed, workers)
        front.add(_LAVISH)
        if not front.points:
            assert front.last is not None
            choice, found = front.last
            require_served(
                validated(session.validator, choice, session.deadline, session.final, move=False),
                found,
                front.deadline.passed,
            )
        front.add(_THRIFTY)
        if count > 2 and front.traded == "operating_cost":
            front.add(session.study.economics.annuity / front.weight, starts=front.front()[-1:])
        warnings: dict[int, str] = {}
        front.fill(count)
        designs = front.designs(warnings)
        if len(designs) < count:
            front.fill(len(front.front()) + count - len(designs))
            designs = front.designs(warnings)
    if not designs:
        raise NoResultError(f"no point of the front could be solved. {' '.join(warnings.values())}")
    if len(designs) < count and not front.deadline.passed:
        warnings[0] = f"The search found {len(designs)} distinct designs on the front, not {count}."
    while len(designs) > count:
        designs.pop(-2)
    status = "time_limit" if front.deadline.passed else "feasible"
    return session.result(designs, status, list(warnings.values()), front=front.traded)
