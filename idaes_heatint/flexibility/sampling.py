"""Points of an uncertain range, and the search for the largest multiple of that range which is feasible."""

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
PRECISION = 1e-3
NOT_REACHED = "time ran out before it was rated"
_FURTHER_RAYS, _ALONG = 12, (1.0, 0.85, 0.7, 0.55, 0.4, 0.25, 0.1)
# Shares of the largest index at which infeasible points are sought first.
_SCOUTING = (0.1, 0.3, 0.6, 1.0)


def values_at(parameters: Sequence[Parameter], steps: Array) -> dict[str, float]:
    """Each step is a multiple of the way from the nominal value to the low end, if negative, or to the high one."""
    return {
        p.name: p.nominal + float(x) * (p.high - p.nominal if x > 0 else p.nominal - p.low)
        for p, x in zip(parameters, steps, strict=True)
    }


def steps_to(parameters: Sequence[Parameter], values: dict[str, float]) -> Array:
    """The inverse of ``values_at``."""
    moves = [values.get(p.name, p.nominal) - p.nominal for p in parameters]
    return np.array(
        [
            x / ((p.high - p.nominal if x > 0 else p.nominal - p.low) or p.high - p.low)
            for p, x in zip(parameters, moves, strict=True)
        ]
    )


def corners(count: int, most: int, random: np.random.Generator) -> Array:
    """All of a range of so many parameters, or a sample."""
    if 2**count <= most:
        return np.array(list(product((-1.0, 1.0), repeat=count)))
    return np.vstack([np.ones(count), -np.ones(count), random.choice([-1.0, 1.0], (most - 2, count))])


def sample_points(parameters: Sequence[Parameter], flex: Flexibility, seed: int) -> Iterator[GivenPoint]:
    """The nominal point, those given, and then the corners and a Latin hypercube; for one parameter, a grid."""
    nominal, random = {p.name: p.nominal for p in parameters}, np.random.default_rng(seed)
    yield GivenPoint(name="nominal", values=nominal)
    yield from (point.model_copy(update={"values": nominal | point.values}) for point in flex.points)
    if not flex.samples:
        return
    ends = corners(len(parameters), max(min(16, flex.samples // 2), 2), random)
    found = [values_at(parameters, corner) for corner in ends]
    count = max(flex.samples - len(ends), 0)
    shares = qmc.LatinHypercube(len(parameters), seed=random).random(count) if count else np.zeros((0, len(parameters)))
    for row in shares if len(parameters) > 1 or flex.parameters[0].std else np.linspace(0, 1, count + 2)[1:-1, None]:
        given = zip(parameters, flex.parameters, row.tolist(), strict=True)
        found.append(
            {
                p.name: float(norm.ppf(x, p.nominal, u.std)) if u.std else p.low + x * (p.high - p.low)
                for p, u, x in given
            }
        )
    found.sort(key=lambda values: tuple(values.values()))
    yield from (GivenPoint(name=f"sample {number}", values=values) for number, values in enumerate(found, 1))


def fails(point: FlexPoint) -> bool:
    """Whether a point was rated, and not found feasible."""
    return point.status != "feasible" and NOT_REACHED not in point.faults


def with_critical(parameters: Sequence[Parameter], points: Sequence[FlexPoint]) -> list[FlexPoint]:
    """The points, with those marked that fail and have no other such point on their way from the nominal."""
    failing = {n: steps_to(parameters, p.values) for n, p in enumerate(points) if fails(p) and p.recourse is None}
    others = np.array(list(failing.values())).reshape(-1, len(parameters))

    def is_first(own: Array) -> bool:
        return not ((others * own >= 0) & (abs(others) <= abs(own))).all(axis=1)[(others != own).any(axis=1)].any()

    return [
        p.model_copy(update={"critical": True}) if n in failing and is_first(failing[n]) else p
        for n, p in enumerate(points)
    ]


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
        rays += [ray / abs(ray).max() for ray in random.uniform(-1, 1, (_FURTHER_RAYS, count))]
    return rays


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
        hints: Steps at which it may not be feasible.
        convex: Only the ends of the rays to the corners need be tried.
        proves: The verdict can be False.
    """
    best, infeasible = Index(most), list[float]()

    known: dict[bytes, bool | None] = {}

    def decided(steps: Array) -> bool | None:
        if (key := steps.tobytes()) not in known:
            known[key] = verdict(steps)
        if known[key] is False:
            infeasible.append(float(abs(steps).max()))
        return known[key]

    def try_ray(ray: Array, beyond: float, only_if_infeasible: bool = False) -> Index:
        if deadline.passed or (found := decided(beyond * ray)) or (found is None and only_if_infeasible):
            return best
        within = 0.0
        while beyond - within > PRECISION * max(within, 0.1):
            middle = (within + beyond) / 2
            if decided(middle * ray):
                within = middle
            elif deadline.passed:
                # Half a bisection would give an index far too low.
                return best
            else:
                beyond = middle
        return Index(within, ray)

    for hint in sorted((hint for hint in hints if hint.any()), key=lambda hint: abs(hint).max()):
        if (reach := abs(hint).max()) < best.value:
            best = try_ray(hint / reach, reach)
    rays = _rays(count, convex, seed)
    if proves:
        # Undecided points are slow, and most of them lie beyond an infeasible one.
        for share in _SCOUTING:
            for ray in rays:
                if share * most <= best.value:
                    best = try_ray(ray, share * most, only_if_infeasible=True)
    for share in _ALONG[: 1 if convex else None]:
        for ray in rays:
            if best.value:
                best = try_ray(ray, share * best.value)
    at_most = min(infeasible, default=None)
    if at_most is not None and at_most < best.value:
        best = best._replace(value=at_most)
    return best._replace(at_most=at_most, finished=not deadline.passed)
