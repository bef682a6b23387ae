"""Designs a park again with its worst point as a further period, until all are feasible (Kachacha 2018, 4.2)."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

from idaes_heatint.accounting.cases import cases_by_weight, weighted_mean
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.progress import progress
from idaes_heatint.flexibility.envelope import rate_points
from idaes_heatint.flexibility.parks import ParkRater
from idaes_heatint.flexibility.sampling import fails, steps_to
from idaes_heatint.park.design import design_park
from idaes_heatint.results.flexibility import FlexPoint, RankedDesign
from idaes_heatint.results.park import ParkResult
from idaes_heatint.schema.flexibility import GivenPoint

_MOST_DESIGNS = 6
# A critical point that becomes a period weighs this share of the others together.
_ADDED_WEIGHT = 0.02
# Of the time that is left, a new design may take this share, and then the rating of its points the second.
_DESIGN_SHARE, _RATING_SHARE = 0.4, 0.6


class RatedPark(NamedTuple):
    """One design of a park: its figures over the range, its rater and its points."""

    figures: RankedDesign
    rater: ParkRater
    points: list[FlexPoint]


def _tested(number: int, added: Sequence[str], rater: ParkRater, points: list[FlexPoint]) -> RatedPark:
    # The samples stand for the year, in equal shares.
    samples = [point for point in points if point.name.startswith("sample ")] or points
    year = cases_by_weight([point.name for point in samples], [1.0] * len(samples))
    costs = [point.total_cost for point in samples]
    figures = RankedDesign(
        number=number,
        added=tuple(added),
        investment=rater.design.investment,
        feasible_share=sum(point.status == "feasible" for point in points) / len(points),
        mean_total_cost=None if None in costs else weighted_mean(year, costs),
    )
    return RatedPark(figures, rater, points)


def _worst(rater: ParkRater, failing: Sequence[FlexPoint]) -> FlexPoint:
    """The point that lacks most area; among equals, the furthest from the nominal one."""

    def badness(point: FlexPoint) -> tuple[float, float]:
        return sum(point.extra_area_m2.values()), abs(steps_to(rater.parameters, point.values)).max()

    return max(failing, key=badness)


def _designed_with(point: FlexPoint, rater: ParkRater, budget: Budget) -> ParkResult:
    weight = _ADDED_WEIGHT * sum(period.weight for period in rater.park.periods)
    period = rater.period(GivenPoint(name=point.name, values=point.values)).model_copy(update={"weight": weight})
    park = rater.park.model_copy(update={"periods": (*rater.park.periods, period)})
    return design_park(rater.design.study.model_copy(update={"park": park}), **budget.limits(_DESIGN_SHARE))


def _rank(design: RatedPark) -> tuple[bool, bool, float]:
    """Designs that are feasible everywhere come first, and then the cheapest."""
    figures = design.figures
    return figures.feasible_share < 1, figures.mean_total_cost is None, figures.mean_total_cost or 0.0


def rated_designs(rater: ParkRater, points: list[FlexPoint], executor: Executor, budget: Budget) -> list[RatedPark]:
    """The design whose points are given and, if the study asks for ``redesign``, further ones; the best first."""
    designs = [_tested(1, (), rater, points)]
    given = [GivenPoint(name=point.name, values=point.values) for point in points]
    added: list[str] = []
    while rater.flex.redesign and len(designs) < _MOST_DESIGNS:
        failing = [point for point in points if fails(point) and point.name not in added]
        if not failing or budget.is_spent(budget.deadline):
            break
        worst = _worst(rater, failing)
        added.append(worst.name)
        progress.info(f"{len(failing)} points fail; designing again with {worst.name} as a period")
        try:
            design = _designed_with(worst, rater, budget)
        except NoResultError as error:
            progress.warning(f"With {worst.name} as a period, {error}")
            continue
        budget.cut_short |= design.status == "time_limit"
        rater = replace(rater, design=design)
        points = rate_points(rater, given, executor, budget, budget.deadline.share(_RATING_SHARE))
        designs.append(_tested(len(designs) + 1, added, rater, points))
    return sorted(designs, key=_rank)
