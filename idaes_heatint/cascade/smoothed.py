"""Smooth inequalities for a cascade with variable temperatures, which hold in any order of its corners.

As in Duran and Grossmann (1986), the heat above a corner is a sum of ``max`` terms. Here each is rounded with
an error that dies exponentially, so that an isothermal segment becomes a logistic step. To err on the safe
side, heat is released a margin colder than it is, and taken a margin hotter.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.expr.numvalue import is_constant

from idaes_heatint.cascade.corners import Corners, PinchCandidate
from idaes_heatint.cascade.variable_temperature import VariableCascade

# At this many widths a step has leaked less than a millionth of its duty.
SAFE_MARGIN = 14.0
# The outermost places have no residual heat whatever the model does, and an interior-point solver needs room.
_ROOM = 1e-7


def _softplus(x: Any) -> Any:
    """A smooth max(x, 0): log(1 + exp(x)), in a form that cannot overflow."""
    magnitude = abs(x)
    return 0.5 * (x + magnitude) + pyo.log(1 + pyo.exp(-magnitude))


def _smooth_share_above(corners: Corners, segment: int, place: PinchCandidate, width_K: Any, margin: Any) -> Any:
    """The share of a segment's duty above a place. It is exact if the place is at one of the segment's own ends."""
    low, high = corners.low[segment], corners.high[segment]
    if place.corner == low == high:
        return 1.0 if place.below else 0.0
    if place.corner == low:
        return 1.0
    if place.corner == high:
        return 0.0
    sign = int(corners.sign[segment])
    bottom, top = corners.temperatures[low], corners.temperatures[high]
    inlet = top if sign > 0 else bottom
    # Lengths are in widths. A segment is at least one long, and grows away from its inlet.
    length = 1.0 if low == high else pyo.sqrt(((top - bottom) / width_K) ** 2 + 1)
    inlet_height = (inlet - corners.temperatures[place.corner]) / width_K - sign * margin
    return sign * (_softplus(inlet_height) - _softplus(inlet_height - sign * length)) / length


def write_smooth_rows(cascade: VariableCascade, width_K: Any, margin: Any, shortfall: Any) -> None:
    """Give a cascade a smooth inequality at every pinch candidate.

    Args:
        cascade: Its inequalities are replaced.
        width_K: Of the rounding, K; a number or a mutable parameter.
        margin: By how many widths each segment moves to the safe side.
        shortfall: Heat that may be missing at each place, as a share of the cascade's scale.
    """
    corners = cascade.corners
    corners.refresh()
    rank = np.argsort(np.argsort(corners.values))
    has_fixed_ends = corners.has_fixed_ends

    def heat_above(place: PinchCandidate, mask: NDArray[np.bool_]) -> Any:
        present_shares = corners.shares_above(place, rank)
        terms = []
        for segment in np.flatnonzero(mask).tolist():
            if has_fixed_ends[segment] and corners.fixed[place.corner]:
                share = float(present_shares[segment])
            else:
                share = _smooth_share_above(corners, segment, place, width_K, margin)
            if not (is_constant(share) and share == 0):
                terms.append(int(corners.sign[segment]) * corners.segments[segment].duty_kW * share)
        return sum(terms)

    cascade.write_rows(corners.pinch_candidates, rank, heat_above, spare=shortfall + _ROOM)
