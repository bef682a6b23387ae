"""The built-in cost laws, and how a study extends them."""

import math

from idaes_heatint.core.cost_law import CostLaw, CostTerm


def _law(*terms: tuple[float, float], valid: tuple[float, float] = (0, math.inf), fixed: float = 0.0) -> CostLaw:
    listed = tuple(CostTerm(coefficient=coefficient, exponent=exponent) for coefficient, exponent in terms)
    return CostLaw(fixed=fixed, terms=listed, valid_min=valid[0], valid_max=valid[1])


_ENGINE = 0.68 * 1477.7 / 1068.3
# In euros of 2010. The equations are those of Becker 2012.
COST_LAWS = {
    # Eqs. 4.7 and 4.6, with her installation factor of 1.5, of kW of power.
    "custom": _law((1.5 * 1500 * 160**0.1, 0.9), valid=(100, 500)),
    "standard": _law((1.5 * 375, 1), (-1.5 * 0.1814, 2), valid=(100, 500)),
    # Eq. 3.27, of kW generated; it is stated without a range.
    "engine": _law(
        (_ENGINE * -0.0391, 2), (_ENGINE * 850.89, 1), (_ENGINE * 125, 0.8), valid=(0, 5000), fixed=_ENGINE * 306_016
    ),
    # Eq. 3.29, of m².
    "exchanger": _law((6300, 0.65)),
    # Eq. 6.28, of m³.
    "tank": _law((2297, 0.6918)),
    # An assumption, not from Becker: 2500 per kW at 1 MW of net power.
    "orc": _law((2500 * 1000**0.2, 0.8), valid=(100, 5000)),
}
