"""The saturation curve as explicit Chebyshev series in pressure, fitted to CoolProp."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from pyomo.environ import acos, cos, exp, log, sqrt
from scipy.fft import dct

from idaes_heatint.properties.flash import CRITICAL_GAP, flash
from idaes_heatint.properties.helmholtz import Share

_NODES = 192
# Largest error of each series. All are dimensionless: logarithms, h / (R Tc) and s / R.
_TOLERANCES = {
    "log_temperature": 1e-9,
    "enthalpy_liquid": 1e-8,
    "enthalpy_vapour": 1e-8,
    "entropy_liquid": 1e-8,
    "log_density_liquid": 1e-8,
    "log_density_vapour": 1e-8,
    "rough_compressibility_vapour": 3e-2,
    "rough_log_temperature": 3e-3,
}
# Nearer than this to the critical point, in ln(pressure), the tolerances grow as 1 / distance.
_CRITICAL_ZONE = 1e-2
_WORST_NEAR_CRITICAL = 1e-4
# The fit tries each of these in ``_stretch``, and keeps the one that needs the fewest terms.
_KNEES = (0.03, 0.1, 0.4)


def softplus(excess: Any, width: float) -> Any:
    """A smooth ``max(excess, 0)`` whose error dies as ``exp(-|excess| / width)``, and cannot overflow."""
    size = abs(excess)
    return 0.5 * (excess + size) + width * log(1 + exp(size * (-1 / width)))


def _stretch(depth: Any, knee: float) -> Any:
    """Properties vary as the root of ``depth = ln(pc / p)`` near the critical point, and slowly far away."""
    return log(sqrt(depth) + sqrt(depth + knee**2))


@dataclass(frozen=True)
class Saturation:
    """The series of one fluid. Each is ``sum(c[k] * cos(k * angle))``."""

    depth_max: float
    knee: float
    middle: float
    half_span: float
    coefficients: dict[str, list[float]]

    def angle(self, depth: Any, share: Share = lambda expression: expression) -> Any:
        """The series' argument at ``depth = ln(pc / p)``. It stops just short of both ends of the curve."""
        held = share(
            CRITICAL_GAP
            + softplus(depth - CRITICAL_GAP, CRITICAL_GAP)
            - softplus(depth - (self.depth_max - CRITICAL_GAP), CRITICAL_GAP)
        )
        return acos((_stretch(held, self.knee) - self.middle) / self.half_span)

    def series(self, name: str, angle: Any) -> Any:
        """One series at ``angle``, which may be a number or a Pyomo expression."""
        first, *rest = self.coefficients[name]
        return first + sum(c * cos(k * angle) for k, c in enumerate(rest, start=1))


def _fit(fluid: str, knee: float) -> Saturation:
    source = flash(fluid)
    depth_max = math.log(source.pressure_crit / source.lowest_boiling_pressure)
    low, high = _stretch(CRITICAL_GAP / 2, knee), _stretch(depth_max, knee)
    middle, half_span = (high + low) / 2, (high - low) / 2
    angles = np.pi * (np.arange(_NODES) + 0.5) / _NODES
    depths = (knee * np.sinh(middle + half_span * np.cos(angles) - math.log(knee))) ** 2
    samples = np.array(
        [
            (
                math.log(liquid.temperature),
                liquid.enthalpy / source.enthalpy_scale,
                vapour.enthalpy / source.enthalpy_scale,
                liquid.entropy / source.gas_constant,
                math.log(liquid.density),
                math.log(vapour.density),
                pressure / (vapour.density * source.gas_constant * vapour.temperature),
                math.log(vapour.temperature),
            )
            for pressure in source.pressure_crit * np.exp(-depths)
            for liquid, vapour in [source.saturated(pressure)]
        ]
    )
    cosines = np.cos(np.outer(angles, np.arange(_NODES)))
    weights = np.clip(depths / _CRITICAL_ZONE, 0, 1)
    coefficients = {}
    for (name, tolerance), values in zip(_TOLERANCES.items(), samples.T, strict=True):
        full = dct(values) / _NODES
        full[0] /= 2
        errors = np.abs(np.cumsum(cosines * full, axis=1) - values[:, None])
        allowed = np.maximum(tolerance, np.minimum(tolerance / weights, _WORST_NEAR_CRITICAL))
        coefficients[name] = full[: np.argmax((errors < allowed[:, None]).all(axis=0)) + 1].tolist()
    return Saturation(depth_max, knee, middle, half_span, coefficients)


@cache
def saturation(fluid: str) -> Saturation:
    """Fit the saturation curve of a fluid, given CoolProp's name for it."""
    fits = (_fit(fluid, knee) for knee in _KNEES)
    return min(fits, key=lambda fit: sum(map(len, fit.coefficients.values())))
