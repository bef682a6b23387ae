"""The two-phase region of a blend as Chebyshev series, fitted once to its exact phase equilibrium.

The bubble and dew lines are series in ln(ln(pc / p)). Between them, at the share ``q`` of the way from the bubble to
the dew enthalpy, a property follows the lever rule plus ``q (1 - q)`` times its *bulge*: a series in the pressure and
in ``q``. A pure fluid would have no bulge.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from CoolProp import CoolProp
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.core.errors import InputError
from idaes_heatint.thermo.fluids import new_state
from idaes_heatint.thermo.phase_equilibrium import PhaseEquilibrium, PhaseSplit
from idaes_heatint.thermo.reference_state import cache_by_reference_state

Array = NDArray[np.float64]

# A blend that glides by no more than this hardly separates in a tank, and counts as an azeotrope, K.
AZEOTROPE_GLIDE_K = 0.2
# The properties of the bubble and dew lines.
LINE_PROPERTIES = ("log_temperature", "enthalpy", "entropy", "log_density")
# The largest error that dropping terms may give each bulge: in K, in J/(kg K), as a share of the dew volume, and as a
# share of the mass.
_BULGE_TOLERANCES = {"temperature": 1e-3, "entropy": 1e-3, "volume": 2e-5, "vapour_fraction": 2e-4}
# Between its nodes, the fit must be this close to the exact temperature, K.
_TOLERANCE_K = 3e-3
# The series would need many more terms below this pressure, Pa, or this bubble point over the critical temperature.
_LOWEST_PRESSURE = 1e4
_LOWEST_REDUCED_TEMPERATURE = 0.55
# The ranges to try: a factor on that lowest pressure, and the highest share of the critical one. The later ones serve
# blends whose model fails towards either end.
_RANGES = ((1, 0.95), (4, 0.95), (1, 0.8), (4, 0.8))
# The series reach beyond that range by this share of ln(pc / p).
_MARGIN = 0.005
# The numbers of pressures and of vapour fractions to try.
_NODE_COUNTS = ((17, 11), (19, 25), (25, 55))
# The argument of a bulge stays this far within -1 and 1, where its arc cosine has no derivative.
_SHARE_REACH = 0.999
# The search for splits starts near this share of the critical pressure, where CoolProp's flash is dependable.
_START_REDUCED_PRESSURE = 0.15
_INVERSION_POINTS = 200
_NEWTON_STEPS = 3


class CriticalPoint(NamedTuple):
    """The top of a blend's phase envelope, above whose pressure it never has two phases: Pa, K and kg/m³."""

    pressure: float
    temperature: float
    density: float


def share_coordinate(share: Any) -> Any:
    """The argument of a bulge at a share of the dome, for numbers or expressions."""
    return _SHARE_REACH * (2 * share - 1)


@dataclass(frozen=True)
class PressureAxis:
    """The pressures, Pa, within which a dome is fitted, and the argument of its series."""

    lowest: float
    highest: float
    critical: float

    @property
    def log_depths(self) -> tuple[float, float]:
        """ln(ln(pc / p)) where the argument is -1 and where it is 1."""
        near, far = (math.log(math.log(self.critical / p)) for p in (self.highest, self.lowest))
        return near - _MARGIN, far + _MARGIN

    def coordinate(self, p_Pa: ArrayLike) -> Array:
        """The argument at some pressures. Beyond the range it is that of the nearest end."""
        near, far = self.log_depths
        log_depth = np.log(np.log(self.critical / np.clip(p_Pa, self.lowest, self.highest)))
        return (2 * log_depth - near - far) / (far - near)

    def pressure(self, coordinate: ArrayLike) -> Array:
        """The inverse of ``coordinate``, Pa."""
        near, far = self.log_depths
        return self.critical * np.exp(-np.exp((near + far + np.multiply(coordinate, far - near)) / 2))


@dataclass(frozen=True)
class Dome:
    """The two-phase region of one blend, in SI units by mass.

    Attributes:
        bubble: The coefficients of each of ``LINE_PROPERTIES``; likewise ``dew``.
        bulges: For temperature, entropy, volume (over that at the dew point) and the vapour's share of the mass, the
            coefficients by the degree in pressure and the degree in ``share_coordinate``. Negligible ones are zero.
    """

    critical: CriticalPoint
    axis: PressureAxis
    bubble: dict[str, Array]
    dew: dict[str, Array]
    bulges: dict[str, Array]

    def saturated(self, p_Pa: ArrayLike, dew: bool) -> tuple[Array, Array, Array, Array]:
        """Temperature, enthalpy, entropy and density at the dew or the bubble point."""
        line = np.column_stack(list((self.dew if dew else self.bubble).values()))
        log_t, enthalpy, entropy, log_density = chebyshev.chebval(self.axis.coordinate(p_Pa), line)
        return np.exp(log_t), enthalpy, entropy, np.exp(log_density)

    def dew_temperature(self, p_Pa: ArrayLike) -> Array:
        """The dew point, K."""
        return np.exp(chebyshev.chebval(self.axis.coordinate(p_Pa), self.dew["log_temperature"]))

    def dew_pressure(self, t_K: ArrayLike) -> Array:
        """The pressure with this dew point, Pa. Beyond the range it is that of the nearest end."""
        series = self.dew["log_temperature"]
        slope = chebyshev.chebder(series)
        grid = np.linspace(1, -1, _INVERSION_POINTS)
        coordinate = np.interp(np.log(t_K), chebyshev.chebval(grid, series), grid)
        for _ in range(_NEWTON_STEPS):
            step = (np.log(t_K) - chebyshev.chebval(coordinate, series)) / chebyshev.chebval(coordinate, slope)
            coordinate = np.clip(coordinate + step, -1, 1)
        return np.clip(self.axis.pressure(coordinate), self.axis.lowest, self.axis.highest)

    def glide_K(self, p_Pa: ArrayLike) -> Array:
        """The dew point less the bubble point."""
        bubble_K = np.exp(chebyshev.chebval(self.axis.coordinate(p_Pa), self.bubble["log_temperature"]))
        return np.maximum(self.dew_temperature(p_Pa) - bubble_K, 0)

    @cached_property
    def is_azeotrope(self) -> bool:
        """Whether it hardly glides, from the atmosphere's pressure up."""
        return bool(self.glide_K(np.geomspace(1e5, self.axis.highest)).max() <= AZEOTROPE_GLIDE_K)

    def bulge_series(self, name: str, p_Pa: ArrayLike) -> Array:
        """The coefficients in ``share_coordinate`` of one bulge, by degree and then by pressure."""
        return np.asarray(chebyshev.chebval(self.axis.coordinate(p_Pa), self.bulges[name]), dtype=float)

    def inside(self, p_Pa: float, share: float) -> tuple[float, float, float]:
        """Temperature, entropy and density at a share of the way from the bubble to the dew enthalpy."""
        t_bubble, _, s_bubble, liquid_density = self.saturated(p_Pa, dew=False)
        t_dew, _, s_dew, vapour_density = self.saturated(p_Pa, dew=True)
        t_K = t_bubble + share * (t_dew - t_bubble) + self.beyond_lever("temperature", p_Pa, share)
        entropy = s_bubble + share * (s_dew - s_bubble) + self.beyond_lever("entropy", p_Pa, share)
        volume = (1 - share) / liquid_density + (share + self.beyond_lever("volume", p_Pa, share)) / vapour_density
        return float(t_K), float(entropy), float(1 / volume)

    def beyond_lever(self, name: str, p_Pa: float, share: float) -> float:
        """By how much one of the properties of ``bulges`` exceeds the lever rule."""
        return float(share * (1 - share) * chebyshev.chebval(share_coordinate(share), self.bulge_series(name, p_Pa)))


def _critical_point(name: str) -> CriticalPoint:
    state = new_state(name)
    state.build_phase_envelope("")
    envelope = state.get_phase_envelope_data()
    top = int(np.argmax(envelope.p))
    return CriticalPoint(envelope.p[top], envelope.T[top], state.rhomass_reducing())


def _splits(
    equilibrium: PhaseEquilibrium, axis: PressureAxis, pressures: Array, shares: Array
) -> list[list[PhaseSplit]]:
    """The exact split at each pressure and molar vapour fraction, each continued from its neighbour."""
    middle = int(np.argmin(np.abs(np.log(pressures / (_START_REDUCED_PRESSURE * axis.critical)))))
    rows: dict[int, list[PhaseSplit]] = {}
    for row in (*range(middle, len(pressures)), *range(middle - 1, -1, -1)):
        neighbour = rows.get(row - 1) or rows.get(row + 1)
        near = neighbour[-1] if neighbour else None
        rows[row] = []
        for share in shares[::-1].tolist():
            near = equilibrium.split(float(pressures[row]), share, near)
            rows[row].insert(0, near)
    return [rows[row] for row in range(len(pressures))]


def _bulges_on_isobar(values: Array, nodes: Array) -> Array:
    """The coefficients of each bulge, from ``PhaseSplit.values`` at Chebyshev nodes in the molar vapour fraction."""
    series = chebyshev.chebfit(nodes, values, len(nodes) - 1)
    bubble, dew = values[0], values[-1]

    def at(coordinates: Array) -> tuple[Array, Array]:
        found = np.asarray(chebyshev.chebval(coordinates, series), dtype=float).T
        return found, (found[:, 1] - bubble[1]) / (dew[1] - bubble[1])

    # Move the samples to where the enthalpy's share, not the moles', lies on Chebyshev nodes.
    grid = np.linspace(-1, 1, _INVERSION_POINTS)
    found, shares = at(np.interp((1 + chebyshev.chebpts1(len(nodes))) / 2, at(grid)[1], grid))
    shares = shares[:, None]
    bulges = (found - bubble - shares * (dew - bubble)) / (shares * (1 - shares))
    bulges[:, 3] /= dew[3]
    return chebyshev.chebfit(share_coordinate(shares[:, 0]), bulges[:, [0, 2, 3, 4]], len(nodes) - 1)


def _without_small_terms(coefficients: Array, tolerance: float) -> Array:
    """A bulge without as many of its smallest terms as the tolerance allows."""
    grid = np.cos(np.linspace(0, np.pi, 2 * max(coefficients.shape)))
    weight = (1 - grid**2) / 4
    sizes = np.sort(np.abs(coefficients), axis=None)
    harmless, harmful = 0, len(sizes) + 1
    while harmful - harmless > 1:
        count = (harmless + harmful) // 2
        dropped = np.where(np.abs(coefficients) <= sizes[count - 1], coefficients, 0)
        if np.abs(chebyshev.chebgrid2d(grid, _SHARE_REACH * grid, dropped) * weight).max() <= tolerance:
            harmless = count
        else:
            harmful = count
    return np.where(np.abs(coefficients) > sizes[harmless - 1], coefficients, 0) if harmless else coefficients


def _line(nodes: Array, values: Array) -> dict[str, Array]:
    t_K, enthalpy, entropy, volume, _ = values.T
    series = chebyshev.chebfit(
        nodes, np.column_stack([np.log(t_K), enthalpy, entropy, -np.log(volume)]), len(nodes) - 1
    )
    return dict(zip(LINE_PROPERTIES, series.T, strict=True))


def _fitted(equilibrium: PhaseEquilibrium, critical: CriticalPoint, axis: PressureAxis) -> Dome:
    """The dome on the fewest nodes that meet the tolerance.

    Raises:
        ValueError: A split was not found, or no number of nodes is enough.
    """
    for pressure_count, share_count in _NODE_COUNTS:
        p_nodes, q_nodes = chebyshev.chebpts2(pressure_count), chebyshev.chebpts2(share_count)
        splits = _splits(equilibrium, axis, axis.pressure(p_nodes), (1 + q_nodes) / 2)
        values = np.array([[split.values for split in row] for row in splits])
        by_isobar = np.array([_bulges_on_isobar(row, q_nodes) for row in values])
        bulges = {
            name: _without_small_terms(
                chebyshev.chebfit(p_nodes, by_isobar[:, :, place], pressure_count - 1), tolerance
            )
            for place, (name, tolerance) in enumerate(_BULGE_TOLERANCES.items())
        }
        dome = Dome(critical, axis, _line(p_nodes, values[:, 0]), _line(p_nodes, values[:, -1]), bulges)
        if _worst_error_K(equilibrium, dome, splits) <= _TOLERANCE_K:
            return dome
    raise ValueError("the series do not converge")


def _worst_error_K(equilibrium: PhaseEquilibrium, dome: Dome, splits: list[list[PhaseSplit]]) -> float:
    """The largest error of the temperature between the nodes, on the outermost isobars and on a middle one."""
    errors_K = []
    for row in (0, len(splits) // 2, len(splits) - 2):
        for near, across in zip(splits[row], splits[row + 1][1:], strict=False):
            p_Pa = math.sqrt(near.pressure_Pa * across.pressure_Pa)
            t_K, enthalpy, *_ = equilibrium.split(p_Pa, (near.vapour_moles + across.vapour_moles) / 2, near).values
            bubble, dew = dome.saturated(p_Pa, dew=False)[1], dome.saturated(p_Pa, dew=True)[1]
            errors_K.append(abs(dome.inside(p_Pa, float((enthalpy - bubble) / (dew - bubble)))[0] - t_K))
    return float(np.max(errors_K))


def _lowest_pressure(name: str, critical: CriticalPoint) -> float:
    state = new_state(name)
    try:
        state.update(CoolProp.QT_INPUTS, 0, max(state.Tmin(), _LOWEST_REDUCED_TEMPERATURE * critical.temperature))
    except ValueError:
        return _LOWEST_PRESSURE
    return max(_LOWEST_PRESSURE, float(state.p()))


@cache_by_reference_state
def dome_of(name: str) -> Dome:
    """Fit the two-phase region of a blend, given its ``coolprop_name``.

    Raises:
        InputError: CoolProp's model gives no smooth two-phase region for it.
    """
    equilibrium = PhaseEquilibrium(name)
    for factor, highest_share in _RANGES:
        try:
            critical = _critical_point(name)
            lowest_Pa = factor * _lowest_pressure(name, critical)
            axis = PressureAxis(lowest_Pa, highest_share * critical.pressure, critical.pressure)
            return _fitted(equilibrium, critical, axis)
        except ValueError:
            continue
    raise InputError(
        f"CoolProp's model gives no smooth boiling curve for the blend {name}, as when its liquids do not mix; "
        "choose other components or fractions."
    )
