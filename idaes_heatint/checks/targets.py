"""Checks energy targets with a heat cascade of its own, in whole numbers, where no sum is rounded."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from idaes_heatint.core.errors import CheckError
from idaes_heatint.core.streams import LEVEL_DECIMALS, Stream
from idaes_heatint.results.targets import TargetResult

# Temperatures are counted in ticks and heat in quanta, so that both are whole numbers.
_TICKS_PER_K = 10**LEVEL_DECIMALS
_QUANTA_PER_KW = 2**200
# Tolerances, as shares of the duties. A soft stream ends at a rounded temperature, so it gets more.
_TOLERANCE = 1e-10
_TOLERANCE_SOFT = 1e-5


def _quanta(heat_kW: float) -> int:
    numerator, denominator = float(heat_kW).as_integer_ratio()
    return numerator * _QUANTA_PER_KW // denominator


class _CascadePoint(NamedTuple):
    """A point just above or below a level: the heat to spare above it, and whether streams lie on both sides."""

    level_ticks: int
    surplus_kW: float
    is_inside: bool


def _cascade(streams: Iterable[Stream]) -> list[_CascadePoint]:
    """The heat cascade without utilities, from the top, with a point on each side of each level."""
    net_steps: dict[int, int] = defaultdict(int)
    net_slopes: dict[int, int] = defaultdict(int)
    for stream in streams:
        if stream.duty_kW > 0:
            low, high = (round(t_C * _TICKS_PER_K) for t_C in stream.shifted_C)
            heat = stream.sign * _quanta(stream.duty_kW)
            if low == high:
                net_steps[low] += heat
            else:
                net_slopes[high] += heat // (high - low)
                net_slopes[low] -= heat // (high - low)
    levels = sorted({*net_steps, *net_slopes}, reverse=True)
    points, surplus, slope = [], 0, 0
    for previous, level in zip(levels[:1] + levels, levels, strict=False):
        surplus += slope * (previous - level)
        top = level == levels[0]
        bottom = level == levels[-1]
        isothermal = level in net_steps
        points.append(_CascadePoint(level, surplus / _QUANTA_PER_KW, not top and (isothermal or not bottom)))
        surplus += net_steps.get(level, 0)
        slope += net_slopes.get(level, 0)
        points.append(_CascadePoint(level, surplus / _QUANTA_PER_KW, not bottom and (isothermal or not top)))
    return points


def _deficit_kW(points: list[_CascadePoint]) -> float:
    return -min((surplus_kW for _, surplus_kW, _ in points), default=0.0)


def _duty_kW(streams: Iterable[Stream], kind: str) -> float:
    return math.fsum(s.duty_kW for s in streams if s.kind == kind)


def _expect(what: str, reported_kW: float, found_kW: float, tolerance_kW: float) -> None:
    if not abs(reported_kW - found_kW) <= tolerance_kW:
        raise CheckError(
            f"the targets failed their check: {what} is {reported_kW:.10g} kW, but the streams give {found_kW:.10g} kW."
        )


def _check_pinches(result: TargetResult, points: list[_CascadePoint], tolerance_kW: float) -> None:
    deficit_kW = _deficit_kW(points)
    flows = [(level, deficit_kW + surplus_kW) for level, surplus_kW, inside in points if inside]
    reported = {round(t_C * _TICKS_PER_K) for t_C in result.pinch_shifted_C}
    rounding_kW = 1e-13 * math.fsum(s.duty_kW for s in result.streams)
    faults = {
        "is no pinch": reported - {level for level, flow_kW in flows if flow_kW <= tolerance_kW},
        "is a pinch that is not listed": {level for level, kW in flows if kW <= rounding_kW} - reported,
    }
    for fault, levels in faults.items():
        if levels:
            raise CheckError(f"the targets failed their check: {min(levels) / _TICKS_PER_K:g} °C {fault}.")
    if result.threshold != (result.hot_utility_kW == 0 or result.cold_utility_kW == 0):
        raise CheckError("the targets failed their check: 'threshold' contradicts the utilities.")


def _check_soft(result: TargetResult, offered: Sequence[Stream], tolerance_kW: float) -> None:
    """No use of the soft streams could do better than all of one kind and none of the other."""
    for stream in offered:
        low, high = stream.shifted_C
        if stream.soft and low < high:
            # The heat within one tick of the cut.
            tolerance_kW += stream.duty_kW / (high - low) / _TICKS_PER_K
    heated = [s for s in offered if not s.soft or s.kind == "hot"]
    cooled = [s for s in offered if not s.soft or s.kind == "cold"]
    least_cold_kW = _deficit_kW(_cascade(cooled)) + _duty_kW(cooled, "hot") - _duty_kW(cooled, "cold")
    _expect("hot utility with soft streams", result.hot_utility_kW, _deficit_kW(_cascade(heated)), tolerance_kW)
    _expect("cold utility with soft streams", result.cold_utility_kW, least_cold_kW, tolerance_kW)


def check_targets(result: TargetResult, offered: Sequence[Stream] = ()) -> tuple[str, ...]:
    """Recompute the targets from the result's streams, and say what was confirmed.

    Args:
        result: The targets.
        offered: The streams before the soft ones were cut, to confirm that they were put to the best use.

    Raises:
        CheckError: A figure disagrees.
    """
    streams = result.streams
    tolerance_kW = math.fsum(s.duty_kW * (_TOLERANCE_SOFT if s.soft else _TOLERANCE) for s in streams)
    points = _cascade(streams)
    hot_kW = _duty_kW(streams, "hot")
    cold_kW = _duty_kW(streams, "cold")
    deficit_kW = _deficit_kW(points)
    _expect("hot utility", result.hot_utility_kW, deficit_kW, tolerance_kW)
    _expect("cold utility", result.cold_utility_kW, deficit_kW + hot_kW - cold_kW, tolerance_kW)
    _expect("heat recovery", result.heat_recovery_kW, cold_kW - deficit_kW, tolerance_kW)
    _check_pinches(result, points, tolerance_kW)
    checks = [
        "With this hot utility no heat has to flow uphill, and with less it would.",
        "The utilities and the recovered heat close the energy balance.",
        "No heat flows through a listed pinch, and there is no other pinch.",
    ]
    if any(s.soft for s in offered):
        _check_soft(result, offered, tolerance_kW + _TOLERANCE * math.fsum(s.duty_kW for s in offered))
        checks.append("No other use of the soft streams needs less of either utility.")
    return tuple(checks)
