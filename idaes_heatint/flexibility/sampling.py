"""Points of an uncertain range, and the search for the largest multiple of that range which is feasible.

A point is given by its *steps*: for each parameter, 0 at the nominal value, -1 at the low end and 1 at the high end.
A *ray* is a direction whose largest step has the size 1, so it ends on the border of the range.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm, qmc

from idaes_heatint.core.progress import Deadline
from idaes_heatint.results.flexibility import FlexPoint, Parameter
from idaes_heatint.schema.flexibility import Flexibility, GivenPoint

Array = NDArray[np.float64]

# With more corners than this, only so many are tried.
MOST_CORNERS = 64
# The index is found to this share of itself; a small index, to this share of the second figure.
PRECISION, SMALL_INDEX = 1e-3, 0.1
NOT_REACHED = "time ran out before it was rated"
# At most so many of a study's samples are corners.
_SAMPLED_CORNERS = 16
# Where the feasible points may not be convex, so many random rays are tried too, each at these shares of the index.
_RANDOM_RAYS, _ALONG_RAY = 12, (1.0, 0.85, 0.7, 0.55, 0.4, 0.25, 0.1)
# Shares of the largest index at which infeasible points are sought first.
_SCOUTING = (0.1, 0.3, 0.6, 1.0)


def _deviation(parameter: Parameter, upwards: bool) -> float:
    if upwards:
        return parameter.high - parameter.nominal
    return parameter.nominal - parameter.low


def values_at(parameters: Sequence[Parameter], steps: Array) -> dict[str, float]:
    """The value of each parameter, by its name, at some steps."""
    return {p.name: p.nominal + float(x) * _deviation(p, x > 0) for p, x in zip(parameters, steps, strict=True)}


def steps_to(parameters: Sequence[Parameter], values: dict[str, float]) -> Array:
    """The steps to some values. On a side where a range has no room, its whole width is the unit."""
    steps = []
    for parameter in parameters:
        change = values.get(parameter.name, parameter.nominal) - parameter.nominal
        steps.append(change / (_deviation(parameter, change > 0) or parameter.high - parameter.low))
    return np.array(steps)


def corners(count: int, most: int, random: np.random.Generator) -> Array:
    """The steps to all corners of a range of ``count`` parameters; if there are over ``most``, to a sample of them."""
    if 2**count <= most:
        return np.array(list(product((-1.0, 1.0), repeat=count)))
    return np.vstack([np.ones(count), -np.ones(count), random.choice([-1.0, 1.0], (most - 2, count))])


def _quantiles(flex: Flexibility, count: int, random: np.random.Generator) -> Array:
    """For each of ``count`` points and each parameter, a number between 0 and 1."""
    if len(flex.parameters) == 1 and not flex.parameters[0].std:
        return np.linspace(0, 1, count + 2)[1:-1, None]
    if not count:
        return np.zeros((0, len(flex.parameters)))
    return qmc.LatinHypercube(len(flex.parameters), seed=random).random(count)


def _value_at_quantile(parameter: Parameter, std: float | None, quantile: float) -> float:
    if std:
        return float(norm.ppf(quantile, parameter.nominal, std))
    return parameter.low + quantile * (parameter.high - parameter.low)


def sample_points(parameters: Sequence[Parameter], flex: Flexibility, seed: int) -> Iterator[GivenPoint]:
    """The nominal point, those given, and then the corners and a Latin hypercube; for one parameter, a grid."""
    nominal = {p.name: p.nominal for p in parameters}
    yield GivenPoint(name="nominal", values=nominal)
    yield from (point.model_copy(update={"values": nominal | point.values}) for point in flex.points)
    if not flex.samples:
        return
    random = np.random.default_rng(seed)
    ends = corners(len(parameters), max(min(_SAMPLED_CORNERS, flex.samples // 2), 2), random)
    samples = [values_at(parameters, corner) for corner in ends]
    for row in _quantiles(flex, max(flex.samples - len(ends), 0), random).tolist():
        drawn = zip(parameters, flex.parameters, row, strict=True)
        samples.append({p.name: _value_at_quantile(p, given.std, quantile) for p, given, quantile in drawn})
    samples.sort(key=lambda values: tuple(values.values()))
    yield from (GivenPoint(name=f"sample {number}", values=values) for number, values in enumerate(samples, 1))


def fails(point: FlexPoint) -> bool:
    """Whether a point was rated, and not found feasible."""
    return point.status != "feasible" and NOT_REACHED not in point.faults


def with_critical(parameters: Sequence[Parameter], points: Sequence[FlexPoint]) -> list[FlexPoint]:
    """The points, with those marked that fail and have no other such point on their way from the nominal."""
    failing = {n: steps_to(parameters, p.values) for n, p in enumerate(points) if fails(p) and p.recourse is None}
    others = np.array(list(failing.values())).reshape(-1, len(parameters))

    def is_critical(own: Array) -> bool:
        lies_between = ((others * own >= 0) & (abs(others) <= abs(own))).all(axis=1)
        is_elsewhere = (others != own).any(axis=1)
        return not (lies_between & is_elsewhere).any()

    marked = list(points)
    for n, steps in failing.items():
        if is_critical(steps):
            marked[n] = points[n].model_copy(update={"critical": True})
    return marked


class Index(NamedTuple):
    """The largest multiple of the range within which every point that was tried is feasible.

    Attributes:
        direction: In which no feasible point was found beyond it; None if it reaches the end of the search.
        at_most: The least multiple that holds a point which is proven infeasible; None if there is no such point.
        finished: Time did not run out.
    """

    value: float
    direction: Array | None = None
    at_most: float | None = None
    finished: bool = True


def _rays(count: int, convex: bool, seed: int) -> list[Array]:
    random = np.random.default_rng(seed)
    rays = list(corners(count, MOST_CORNERS, random))
    if not convex and count > 1:
        rays += [*np.eye(count), *-np.eye(count)]
        rays += [ray / abs(ray).max() for ray in random.uniform(-1, 1, (_RANDOM_RAYS, count))]
    return rays


class _RaySearch:
    """Lowers an index wherever a point within it is not found feasible. Each point is decided once."""

    def __init__(self, verdict: Callable[[Array], bool | None], most: float, deadline: Deadline) -> None:
        self._verdict, self._deadline = verdict, deadline
        self._known: dict[bytes, bool | None] = {}
        self.index = Index(most)
        # The least multiple of the range that holds a point which is proven infeasible.
        self.at_most: float | None = None

    def _decide(self, steps: Array) -> bool | None:
        key = steps.tobytes()
        if key not in self._known:
            self._known[key] = self._verdict(steps)
        reach = float(abs(steps).max())
        if self._known[key] is False and (self.at_most is None or reach < self.at_most):
            self.at_most = reach
        return self._known[key]

    def try_point(self, ray: Array, multiple: float, only_if_infeasible: bool = False) -> None:
        """Unless a multiple of a ray is feasible, find by bisection how far that ray is."""
        if self._deadline.passed:
            return
        is_feasible = self._decide(multiple * ray)
        if is_feasible or (is_feasible is None and only_if_infeasible):
            return
        within, beyond = 0.0, multiple
        while beyond - within > PRECISION * max(within, SMALL_INDEX):
            middle = (within + beyond) / 2
            if self._decide(middle * ray):
                within = middle
            elif self._deadline.passed:
                # Half a bisection would give an index far too low.
                return
            else:
                beyond = middle
        self.index = Index(within, ray)


def sampled_index(
    verdict: Callable[[Array], bool | None],
    count: int,
    most: float,
    hints: Sequence[Array],
    deadline: Deadline,
    seed: int = 0,
    convex: bool = False,
    proves: bool = False,
) -> Index:
    """Walk out along rays to hints, corners, faces and random directions. The worst point may lie anywhere on one.

    The index does not pass an undecided point, but only an infeasible one bounds it from above.

    Args:
        verdict: Whether some steps, as ``values_at`` takes them, are feasible; None if that is not known. The nominal
            point must be feasible.
        count: The number of parameters.
        most: The index at which the search ends.
        hints: Steps at which it may not be feasible.
        deadline: When to stop.
        seed: Of the random rays.
        convex: Only the ends of the rays to the corners need be tried.
        proves: The verdict can be False.
    """
    search = _RaySearch(verdict, most, deadline)
    for hint in sorted((hint for hint in hints if hint.any()), key=lambda hint: abs(hint).max()):
        reach = abs(hint).max()
        if reach < search.index.value:
            search.try_point(hint / reach, reach)
    rays = _rays(count, convex, seed)
    if proves:
        # Undecided points are slow, and most of them lie beyond an infeasible one.
        for share, ray in product(_SCOUTING, rays):
            if share * most <= search.index.value:
                search.try_point(ray, share * most, only_if_infeasible=True)
    for share, ray in product((1.0,) if convex else _ALONG_RAY, rays):
        if search.index.value:
            search.try_point(ray, share * search.index.value)
    value = search.index.value if search.at_most is None else min(search.index.value, search.at_most)
    return Index(value, search.index.direction, search.at_most, finished=not deadline.passed)
