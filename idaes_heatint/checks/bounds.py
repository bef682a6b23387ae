"""Checks a lower bound against what the design reaches."""

from idaes_heatint.checks.assertions import ROUND_OFF, require, require_close
from idaes_heatint.results.designs import Bound

# A gap is relative to the design's value, or to this if that is zero.
_LEAST_VALUE = 1e-9
# A gap is one subtraction and one division away from the figures beside it.
_ARITHMETIC = 1e-9
# Far above the gap at which any solver here calls a design optimal.
_LARGEST_OPTIMAL_GAP = 0.01


def check_bound(bound: Bound | None, reached: float) -> None:
    """Confirm that a lower bound is not above the design's value, and that its gap follows from the two.

    Args:
        reached: The design's value of what is bounded, in the unit of the bound.
    """
    if bound is None:
        return
    distance = reached - bound.value
    require(
        distance >= -ROUND_OFF * (abs(reached) + 1),
        f"the lower bound of {bound.value:.9g} is above the {reached:.9g} that the design reaches",
    )
    scale = max(abs(reached), _LEAST_VALUE)
    # A bound that is above the value by round-off may be given a gap of zero.
    if distance < 0 and bound.gap == 0:
        return
    require_close("the gap to the bound", bound.gap, distance / scale, _ARITHMETIC * (1 + abs(bound.value) / scale))


def check_status(status: str, bound: Bound | None) -> None:
    """Confirm that a result is not called optimal while its own bound leaves a gap."""
    # Beside a bound of about zero, a gap in per cent means nothing.
    if status == "optimal" and bound is not None and abs(bound.value) > 1:
        require(bound.gap <= _LARGEST_OPTIMAL_GAP, f"it is called optimal, but has a gap of {bound.gap:.1%}")
