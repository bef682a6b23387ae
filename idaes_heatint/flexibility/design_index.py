"""The flexibility index of a network or a park: how far beyond its ranges it stays feasible."""

from collections.abc import Sequence
from typing import Any

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.progress import progress
from idaes_heatint.flexibility.envelope import Rater
from idaes_heatint.flexibility.sampling import (
    MOST_CORNERS,
    PRECISION,
    SMALL_INDEX,
    Array,
    fails,
    sampled_index,
    steps_to,
    values_at,
)
from idaes_heatint.results.flexibility import FlexPoint
from idaes_heatint.schema.flexibility import GivenPoint

# A point that fails by a hair cannot be proven infeasible, so the proof is sought this share beyond the index.
_BEYOND = 10 * PRECISION


class _Probe:
    """Rates the points that the search for the index asks for.

    Attributes:
        met_idle_exchanger: Some feasible point had an exchanger wholly bypassed.
    """

    def __init__(self, rater: Rater) -> None:
        self._rater = rater
        self._parameters = rater.parameters
        self.met_idle_exchanger = False

    def rate(self, steps: Array, prove: bool) -> FlexPoint:
        values = values_at(self._parameters, steps)
        for given in self._rater.flex.parameters:
            if not given.key.startswith("t_"):
                # Beyond its range, a flow stops at zero.
                values[given.name] = max(values[given.name], 0.0)
        return self._rater.rate(GivenPoint(name="index", values=values), prove)

    def verdict(self, steps: Array) -> bool | None:
        """True for a feasible point, and else None: a proof takes long, so none is sought here."""
        point = self.rate(steps, prove=False)
        if point.status != "feasible":
            return None
        if point.network and not all(exchanger.duty_kW for exchanger in point.network.exchangers):
            self.met_idle_exchanger = True
        return True


def _no_index(reason: str) -> dict[str, Any]:
    return {"flexibility_index": None, "warnings": (f"There is no flexibility index, as {reason}.",)}


def index_fields(rater: Rater, points: Sequence[FlexPoint], budget: Budget) -> dict[str, Any]:
    """The fields of a ``FlexResult`` that tell its index, or else a warning that says why there is none.

    Args:
        rater: Decides further points.
        points: Those that are rated already, among them the nominal one.
        budget: The time and the seed.
    """
    if not rater.flex.max_index:
        return {"flexibility_index": None}
    if budget.is_spent(budget.deadline):
        return _no_index("time ran out")
    nominal = next(point for point in points if point.name == "nominal")
    if nominal.status == "unknown":
        return _no_index("it is not known whether the nominal point is feasible")
    if nominal.status == "infeasible":
        return {"flexibility_index": 0.0, "index_proven": True, "index_at_most": 0.0, "limiting": nominal.values}

    progress.info("Seeking the flexibility index")
    parameters, probe = rater.parameters, _Probe(rater)
    # A point with a recourse of its own says nothing about the index.
    failing = [point for point in points if fails(point) and point.recourse is None]
    hints = [steps_to(parameters, point.values) for point in failing]
    convex = rater.is_convex and 2 ** len(parameters) <= MOST_CORNERS
    index = sampled_index(
        probe.verdict, len(parameters), rater.flex.max_index, hints, budget.deadline, budget.seed, convex
    )
    if not index.finished:
        budget.cut_short = True
        return _no_index("time ran out")
    # With an exchanger wholly bypassed, its temperatures may cross, and the feasible points need not be convex.
    all_within_feasible = convex and not probe.met_idle_exchanger
    if index.direction is None:
        return {"flexibility_index": index.value, "index_proven": all_within_feasible}

    infeasible_at = [float(abs(hint).max()) for hint, p in zip(hints, failing, strict=True) if p.status == "infeasible"]
    beyond = index.value + _BEYOND * max(index.value, SMALL_INDEX)
    ends_there = probe.rate(beyond * index.direction, prove=True).status == "infeasible"
    if ends_there:
        infeasible_at.append(beyond)
    return {
        "flexibility_index": index.value,
        "index_proven": ends_there and (all_within_feasible or index.value == 0),
        "index_at_most": min(infeasible_at, default=None),
        "limiting": values_at(parameters, index.value * index.direction),
    }
