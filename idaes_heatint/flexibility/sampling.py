"""Points of an uncertain range, and the search for the largest multiple of that range which is feasible."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm, qmc

from idaes_heatint.core.flex_results import FlexPoint, Parameter
from idaes_heatint.core.flexibility import Flexibility, GivenPoint
from idaes_heatint.core.progress import Deadline

Array = NDArray[np.float64]

# With more corners than this, only so many are tried.
MOST_CORNERS = 64
PRECISION = 1e-3
NOT_REACHED = "time ran out before it was rated"
_FURTHER_RAYS, _ALONG = 12, (1.0, 0.85, 0.7, 0.55, 0.4, 0.25, 0.1)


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
    """A multiple of the range, the direction in which it ends if it does, and whether the search was finished."""

    value: float
    direction: Array | None
    finished: bool


def sampled_index(
    is_feasible: Callable[[Array], bool],
    count: int,
    most: float,
    hints: Sequence[Array],
    deadline: Deadline,
    seed: int = 0,
    convex: bool = False,
) -> Index:
    """Walk out along rays to hints, corners, faces and random directions. The worst point may lie anywhere on one.

    Args:
        is_feasible: Of some steps, as ``values_at`` takes them.
        hints: Steps at which it may not be feasible.
        convex: Only the ends of the rays to the corners need be tried.
    """
    if not is_feasible(np.zeros(count)):
        return Index(0.0, np.zeros(count), True)
    random, best = np.random.default_rng(seed), Index(most, None, True)
    rays = list(corners(count, MOST_CORNERS, random))
    if not convex and count > 1:
        rays += [
            *np.eye(count),
            *-np.eye(count),
            *(ray / abs(ray).max() for ray in random.uniform(-1, 1, (_FURTHER_RAYS, count))),
        ]

    def narrow(ray: Array, beyond: float) -> Index:
        within = 0.0
        while beyond - within > PRECISION * max(within, 0.1) and not deadline.passed:
            within, beyond = (
                (middle, beyond) if is_feasible((middle := (within + beyond) / 2) * ray) else (within, middle)
            )
        return Index(within, ray, True)

    for hint in sorted((hint for hint in hints if hint.any()), key=lambda hint: abs(hint).max()):
        if (reach := abs(hint).max()) < best.value and not is_feasible(hint):
            best = narrow(hint / reach, reach)
    for share in _ALONG[: 1 if convex else None]:
        for ray in rays:
            if deadline.passed:
                return best._replace(finished=False)
            if best.value and not is_feasible(share * best.value * ray):
                best = narrow(ray, share * best.value)
    return best._replace(finished=not deadline.passed)
