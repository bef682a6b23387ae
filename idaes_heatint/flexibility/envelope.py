"""Rates many points of an uncertain range, side by side."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Protocol

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.incidents import Incident, record_incident, recording_incidents
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.flexibility.sampling import NOT_REACHED, with_critical
from idaes_heatint.results.flexibility import FlexPoint, Parameter
from idaes_heatint.schema.flexibility import Flexibility, GivenPoint
from idaes_heatint.sweeps import run_each

# With more points than this, the progress is shown for each.
_MANY_POINTS = 200


class Rater(Protocol):
    """Decides points of one design: a ``NetworkRater`` or a ``ParkRater``."""

    @property
    def flex(self) -> Flexibility:
        """The study's ranges and recourse."""

    @property
    def parameters(self) -> list[Parameter]:
        """The uncertain parameters, with their nominal values."""

    @property
    def is_convex(self) -> bool:
        """Whether all points between feasible ones are feasible."""

    def rate(self, point: GivenPoint, prove: bool = True) -> FlexPoint:
        """How the design fares at a point. Without ``prove``, one that is not found feasible stays unknown."""


def _rated(rater: Rater, point: GivenPoint) -> tuple[FlexPoint, list[Incident]]:
    """A point, and what went wrong on the way to it. This runs on the executor."""
    with recording_incidents() as incidents:
        return rater.rate(point), incidents


def rate_points(
    rater: Rater, points: Sequence[GivenPoint], executor: Executor, budget: Budget, deadline: Deadline
) -> list[FlexPoint]:
    """The record of each point, with the critical ones marked. Those not reached by the deadline are unknown."""
    progress.info(f"Rating {len(points)} points")
    runs = run_each(
        partial(_rated, rater),
        points,
        executor=executor,
        time_limit_s=max(deadline.seconds_left, 1.0),
        label="Points" if len(points) > _MANY_POINTS else None,
    )
    rated = []
    for point, run in zip(points, runs, strict=True):
        if run.value:
            record, incidents = run.value
            for incident in incidents:
                record_incident(incident)
        elif isinstance(run.error, TimeoutError):
            budget.cut_short = True
            record = FlexPoint(**dict(point), status="unknown", faults=(NOT_REACHED,))
        else:
            record = FlexPoint(**dict(point), status="unknown", faults=(run.message or "",))
        rated.append(record)
    return with_critical(rater.parameters, rated)
