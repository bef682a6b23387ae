"""The log mean temperature difference (LMTD) of a counter-current exchanger, and the area that follows from it.

``log_mean`` and ``area_per_kW`` use only what numba can compile, because the network search calls them too.
"""

from typing import Any

import numpy as np

# Two differences count as at least this share apart. That avoids 0 / 0, and changes their mean by half as much.
_LEAST_SPREAD = 1e-14
# Nearer than this share, round-off would spoil the slopes of the mean; they are then 1/2 within that share.
_NEARLY_EQUAL = 1e-5
# Six points keep the smooth mean within 1e-6 of the exact one, up to a ratio of 1000 between the two ends.
_GAUSS_NODES, _GAUSS_WEIGHTS = (values.tolist() for values in np.polynomial.legendre.leggauss(6))


def log_mean(first_K: Any, second_K: Any) -> Any:
    """The LMTD, (a - b) / ln(a / b), of the positive temperature differences at the two ends, K; numbers or arrays."""
    smaller_K = np.minimum(first_K, second_K)
    spread_K = np.maximum(np.abs(first_K - second_K), _LEAST_SPREAD * smaller_K)
    return spread_K / np.log1p(spread_K / smaller_K)


def area_per_kW(resistance_m2K_kW: Any, first_K: Any, second_K: Any) -> Any:
    """The area that passes one kW, m²: A / Q = 1 / (U LMTD).

    Args:
        resistance_m2K_kW: 1 / U, the sum of 1 / h of the two sides.
        first_K: The temperature difference at one end, which must be positive.
        second_K: That at the other end.
    """
    return resistance_m2K_kW / log_mean(first_K, second_K)


def log_mean_or_zero(near: float, far: float) -> float:
    """The LMTD of two end differences, K; zero if one is not positive. ``hen.reading.log_mean`` is its old name."""
    if min(near, far) <= 0:
        return 0.0
    return float(log_mean(near, far))


def log_mean_slopes(first_K: Any, second_K: Any) -> tuple[Any, Any]:
    """The derivatives of the LMTD by the first and by the second temperature difference; arrays."""
    mean_K = log_mean(first_K, second_K)
    spread_K = first_K - second_K
    nearly_equal = np.abs(spread_K) < _NEARLY_EQUAL * mean_K
    factor = mean_K / np.where(nearly_equal, 1.0, spread_K)
    by_first = np.where(nearly_equal, 0.5, factor * (1 - mean_K / first_K))
    by_second = np.where(nearly_equal, 0.5, factor * (mean_K / second_K - 1))
    return by_first, by_second


def smooth_log_mean(first_K: Any, second_K: Any) -> Any:
    """The LMTD as a Pyomo expression, which has no special case where both ends are equal.

    The LMTD is the integral of a (b / a)^x for x from 0 to 1, and this is its Gauss-Legendre quadrature.
    """
    return first_K * sum(
        weight / 2 * (second_K / first_K) ** ((1 + node) / 2)
        for node, weight in zip(_GAUSS_NODES, _GAUSS_WEIGHTS, strict=True)
    )
