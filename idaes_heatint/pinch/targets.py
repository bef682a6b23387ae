"""Minimum utilities and pinches."""

import math
from collections.abc import Iterable

from idaes_heatint.checks.targets import check_targets
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import DEFAULT_DT_MIN_K, Stream, require_simultaneous, with_approach
from idaes_heatint.pinch.problem_table import heat_surplus, least_utilities
from idaes_heatint.pinch.soft import use_soft
from idaes_heatint.results.targets import TargetResult
from idaes_heatint.schema.study import Study

# Heat flows below these shares of the duties are rounding error. A soft stream's is larger, because the
# temperature at which it is cut is rounded like any other.
_ZERO_SHARE = 1e-11
_ZERO_SHARE_SOFT = 1e-6


def require_streams(streams: Iterable[Stream]) -> tuple[Stream, ...]:
    """The streams, if there are some and nothing else is among them."""
    given = tuple(streams)
    if not given or not all(isinstance(stream, Stream) for stream in given):
        raise InputError("target needs a Study or at least one Stream; read_streams reads them from a table.")
    return given


def target(streams: Iterable[Stream] | Study, dt_min_K: float | None = None) -> TargetResult:
    """The least hot and cold utility that the streams need with full heat recovery, and every pinch.

    All streams may meet and run at once here; ``idaes_heatint.target`` adds restrictions, time and cases.

    Args:
        streams: The streams, or a study that holds them.
        dt_min_K: Minimum approach, K; by default the study's, else 10. A stream that has no
            ``dt_min_half_K`` of its own takes half of it.

    Raises:
        InputError: There are no streams, they belong to several operating cases, or ``dt_min_K`` is negative.
    """
    if dt_min_K is None:
        dt_min_K = streams.dt_min_K if isinstance(streams, Study) else DEFAULT_DT_MIN_K
    if not 0 <= dt_min_K < math.inf:
        raise InputError(f"the minimum approach is {dt_min_K:g} K; give a finite number that is not negative.")
    given = require_streams(streams.streams if isinstance(streams, Study) else streams)
    require_simultaneous(given)
    offered = with_approach(given, dt_min_K)
    used = use_soft(offered)

    levels, above, below = heat_surplus(s for s in used if s.duty_kW > 0)
    hot_kW, cold_kW = least_utilities(above, below)
    zero_kW = math.fsum(s.duty_kW * (_ZERO_SHARE_SOFT if s.soft else _ZERO_SHARE) for s in used)
    # No heat passes down just above, or just below, these levels.
    pinched_above = above + hot_kW <= zero_kW
    pinched_below = below + hot_kW <= zero_kW
    # A pinch has streams on both sides, so the zero end of a threshold problem is none.
    isothermal = {low for low, high in (s.shifted_C for s in used if s.duty_kW > 0) if low == high}
    if len(levels):
        pinched_above[-1] = pinched_below[0] = False
        pinched_below[-1] &= levels[-1] in isothermal
        pinched_above[0] &= levels[0] in isothermal
    hot_kW, cold_kW = (kW if kW > zero_kW else 0.0 for kW in (hot_kW, cold_kW))
    recovery_kW = math.fsum(s.duty_kW for s in used if s.kind == "hot") - cold_kW

    result = TargetResult(
        status="optimal",
        hot_utility_kW=hot_kW,
        cold_utility_kW=cold_kW,
        heat_recovery_kW=recovery_kW if recovery_kW > zero_kW else 0.0,
        pinch_shifted_C=tuple(levels[pinched_above | pinched_below].tolist()),
        threshold=hot_kW == 0 or cold_kW == 0,
        dt_min_K=dt_min_K,
        streams=used,
    )
    return result.model_copy(update={"checks": check_targets(result, offered)})
