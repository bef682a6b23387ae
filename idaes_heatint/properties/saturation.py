"""The saturation curve as explicit Chebyshev series in pressure, fitted to CoolProp."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from pyomo.environ import acos, cos, exp, log, sqrt
from scipy.fft import dct

from idaes_heatint.properties.flash import CRITICAL_GAP, flash
from idaes_heatint.properties.helmholtz import Share
from idaes_heatint.thermo.dome import Dome, share_coordinate
from idaes_heatint.thermo.reference_state import cache_by_reference_state

# The Chebyshev nodes at which CoolProp is sampled, and so the most terms that a series can have.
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
# The rough series of a blend have so many terms.
_ROUGH_TERMS = 5


def softplus(excess: Any, width: float) -> Any:
    """A smooth ``max(excess, 0)`` whose error dies as ``exp(-|excess| / width)``, and cannot overflow."""
    size = abs(excess)
    return 0.5 * (excess + size) + width * log(1 + exp(size * (-1 / width)))


def _stretch(depth: Any, knee: float) -> Any:
    """A coordinate along the saturation curve in which its properties are smooth.

    They vary as the root of ``depth = ln(pc / p)`` near the critical point, and slowly far away. The coordinate turns
    from a root into a logarithm about ``depth = knee**2``.
    """
    return log(sqrt(depth) + sqrt(depth + knee**2))


@dataclass(frozen=True)
class SaturationCurve:
    """The saturated properties of one fluid, each a Chebyshev series ``sum(c[k] * cos(k * angle))``.

    Attributes:
        depth_min: ``ln(pc / p)`` at the high end of the curve, and ``depth_max`` at its low end.
        knee: The parameter of ``_stretch``.
        middle: The stretched coordinate runs from ``middle - half_span`` to ``middle + half_span``.
        coefficients: By the name of a property in ``_TOLERANCES``. The temperature of a blend is its dew point;
            it also has ``log_temperature_bubble`` and ``entropy_vapour``.
    """

    depth_min: float
    depth_max: float
    knee: float
    middle: float
    half_span: float
    coefficients: dict[str, list[float]]

    def angle(self, depth: Any, share: Share = lambda expression: expression) -> Any:
        """The series' argument at ``depth = ln(pc / p)``. It stops just short of both ends of the curve."""
        held = share(
            self.depth_min
            + softplus(depth - self.depth_min, CRITICAL_GAP)
            - softplus(depth - (self.depth_max - CRITICAL_GAP), CRITICAL_GAP)
        )
        return acos((_stretch(held, self.knee) - self.middle) / self.half_span)

    def series(self, name: str, angle: Any) -> Any:
        """One series at ``angle``, which may be a number or a Pyomo expression."""
        first, *rest = self.coefficients[name]
        return first + sum(c * cos(k * angle) for k, c in enumerate(rest, start=1))


def bulge_series(state: Any, coefficients: NDArray[np.float64], share: Any) -> Any:
    """One of the series of ``Dome.bulges``, at a state's pressure and a share of the dome from 0 to 1."""
    if state.component("dome_angle") is None:
        state.define("dome_angle", acos(share_coordinate(share)), 1.0, "Argument of the series across the dome")
    along, across = state.series_angle(), state.dome_angle
    columns = {
        j: sum(c * cos(k * along) if k else c for k, c in enumerate(column) if c)
        for j, column in enumerate(coefficients.T.tolist())
        if any(column)
    }
    return sum(column * cos(j * across) if j else column for j, column in columns.items())


def _saturated_properties(fluid: str, pressure: float) -> dict[str, float]:
    """CoolProp's value of each series at one pressure, Pa."""
    source = flash(fluid)
    liquid, vapour = source.saturated(pressure)
    return {
        "log_temperature": math.log(liquid.temperature),
        "enthalpy_liquid": liquid.enthalpy / source.enthalpy_scale,
        "enthalpy_vapour": vapour.enthalpy / source.enthalpy_scale,
        "entropy_liquid": liquid.entropy / source.gas_constant,
        "log_density_liquid": math.log(liquid.density),
        "log_density_vapour": math.log(vapour.density),
        "rough_compressibility_vapour": pressure / (vapour.density * source.gas_constant * vapour.temperature),
        "rough_log_temperature": math.log(vapour.temperature),
    }


def _fit(fluid: str, knee: float) -> SaturationCurve:
    """Interpolate at the Chebyshev nodes, and cut each series at the first term with which it meets its tolerance."""
    source = flash(fluid)
    depth_max = math.log(source.pressure_crit / source.lowest_boiling_pressure)
    low = _stretch(CRITICAL_GAP / 2, knee)
    high = _stretch(depth_max, knee)
    middle = (high + low) / 2
    half_span = (high - low) / 2
    angles = np.pi * (np.arange(_NODES) + 0.5) / _NODES
    # The inverse of _stretch.
    depths = (knee * np.sinh(middle + half_span * np.cos(angles) - math.log(knee))) ** 2
    samples = [_saturated_properties(fluid, pressure) for pressure in source.pressure_crit * np.exp(-depths)]
    cosines = np.cos(np.outer(angles, np.arange(_NODES)))
    weights = np.clip(depths / _CRITICAL_ZONE, 0, 1)
    coefficients = {}
    for name, tolerance in _TOLERANCES.items():
        values = np.array([sample[name] for sample in samples])
        series = dct(values) / _NODES
        series[0] /= 2
        # By node, and by the last term that is kept.
        errors = np.abs(np.cumsum(cosines * series, axis=1) - values[:, None])
        allowed = np.maximum(tolerance, np.minimum(tolerance / weights, _WORST_NEAR_CRITICAL))
        last_term = np.argmax((errors < allowed[:, None]).all(axis=0))
        coefficients[name] = series[: last_term + 1].tolist()
    return SaturationCurve(CRITICAL_GAP, depth_max, knee, middle, half_span, coefficients)


def _lines_of(fluid: str, dome: Dome) -> SaturationCurve:
    """The bubble and dew lines of a blend, which its dome already has as series."""
    source = flash(fluid)
    nodes = chebyshev.chebpts1(_ROUGH_TERMS)
    rough = [_saturated_properties(fluid, pressure) for pressure in dome.axis.pressure(nodes)]
    series = {
        name: chebyshev.chebfit(nodes, [sample[name] for sample in rough], _ROUGH_TERMS - 1)
        for name in ("rough_compressibility_vapour", "rough_log_temperature")
    }
    series |= {"log_temperature": dome.dew["log_temperature"], "log_temperature_bubble": dome.bubble["log_temperature"]}
    for phase, line in (("liquid", dome.bubble), ("vapour", dome.dew)):
        series[f"enthalpy_{phase}"] = line["enthalpy"] / source.enthalpy_scale
        series[f"entropy_{phase}"] = line["entropy"] / source.gas_constant
        series[f"log_density_{phase}"] = line["log_density"]
    # Without a knee, the stretched coordinate is linear in ln(depth), as the dome's is.
    low, high = (_stretch(math.exp(log_depth), knee=0) for log_depth in dome.axis.log_depths)
    depth_min, depth_max = (math.log(dome.axis.critical / p) for p in (dome.axis.highest, dome.axis.lowest))
    coefficients = {name: values.tolist() for name, values in series.items()}
    return SaturationCurve(depth_min, depth_max, 0, (high + low) / 2, (high - low) / 2, coefficients)


@cache_by_reference_state
def saturation(fluid: str) -> SaturationCurve:
    """Fit the saturation curve of a fluid, given its ``coolprop_name``."""
    if dome := flash(fluid).dome:
        return _lines_of(fluid, dome)
    fits = (_fit(fluid, knee) for knee in _KNEES)
    return min(fits, key=lambda fit: sum(map(len, fit.coefficients.values())))
