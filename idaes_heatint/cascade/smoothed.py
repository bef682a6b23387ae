"""Rows of a moving cascade that are smooth, and hold in any order of its corners.

As in Duran and Grossmann (1986), the heat above a corner is a sum of ``max`` terms. Here each is rounded with
an error that dies exponentially, so that an isothermal segment becomes a logistic step. To err on the safe
side, heat is released a margin colder than it is, and taken a margin hotter.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.expr.numvalue import is_constant

from idaes_heatint.cascade.corners import PinchCandidate
from idaes_heatint.cascade.variable_temperature import VariableCascade

# At this many widths a step has leaked less than a millionth of its duty.
SAFE_MARGIN = 14.0
# The outermost rows pass no heat whatever the model does, and an interior-point solver needs room.
_ROOM = 1e-7


def _positive_part(widths: Any) -> Any:
    size = abs(widths)
    return 0.5 * (widths + size) + pyo.log(1 + pyo.exp(-size))


def write_smooth_rows(cascade: VariableCascade, width_K: Any, margin: Any, shortfall: Any) -> None:
    """Give a cascade all of its rows.

    Args:
        width_K: Of the rounding, K; a number or a mutable parameter.
        margin: By how many widths each segment moves to the safe side.
        shortfall: Heat that may be missing from each row, as a share of the cascade's scale.
    """
    corners = cascade.corners
    corners.refresh()
    rank = np.argsort(np.argsort(corners.values))
    settled = corners.fixed[corners.low] & corners.fixed[corners.high]

    def share_above(number: int, row: PinchCandidate) -> Any:
        low, high, sign = corners.low[number], corners.high[number], int(corners.sign[number])
        if row.corner in (low, high):
            return float(row.below if low == high else row.corner == low)
        here, bottom, top = (corners.temperatures[corner] for corner in (row.corner, low, high))
        # A segment is at least a width long, and grows away from its inlet.
        length = 1.0 if low == high else pyo.sqrt(((top - bottom) / width_K) ** 2 + 1)
        inlet = ((top if sign > 0 else bottom) - here) / width_K - sign * margin
        return sign * (_positive_part(inlet) - _positive_part(inlet - sign * length)) / length

    def above(row: PinchCandidate, mask: NDArray[np.bool_]) -> Any:
        exact, terms = corners.shares_above(row, rank), []
        for number in np.flatnonzero(mask).tolist():
            share = float(exact[number]) if settled[number] and corners.fixed[row.corner] else share_above(number, row)
            if not (is_constant(share) and share == 0):
                terms.append(int(corners.sign[number]) * corners.segments[number].duty_kW * share)
        return sum(terms)

    cascade.write_rows(corners.rows, rank, above, spare=shortfall + _ROOM)
