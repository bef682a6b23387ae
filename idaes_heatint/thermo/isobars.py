"""Fluid properties for many cycles at once, interpolated along isobars that CoolProp computes once each."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from CoolProp import CoolProp
from numpy.polynomial.chebyshev import chebval
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.thermo.dome import Dome, dome_of, share_coordinate
from idaes_heatint.thermo.fluids import blend_of, coolprop_name, new_state
from idaes_heatint.thermo.reference_state import cache_by_reference_state, read_reference_state

Array = NDArray[np.float64]

# The properties in the table of an isobar: K, J/kg, J/(kg K) and ln(kg/m³).
TEMPERATURE, ENTHALPY, ENTROPY, LOG_DENSITY = range(4)
# The table holds each property's value, and its derivative by temperature along the isobar.
_VALUE, _SLOPE = range(2)
# The nodes of an isobar run from cold liquid to the bubble point, then from the dew point to hot vapour.
_LIQUID_NODES = 12
_VAPOUR_NODES = 20
_NODES = _LIQUID_NODES + _VAPOUR_NODES
_BUBBLE = _LIQUID_NODES - 1
_DEW = _LIQUID_NODES
# How far from saturation the closely spaced nodes extend, K.
_NODE_RANGE_K = 500.0
# Nodes crowd towards saturation, where cp changes fastest.
_LIQUID_STEPS = np.linspace(1, 0, _LIQUID_NODES) ** 2.5
_VAPOUR_STEPS = np.linspace(0, 1, _VAPOUR_NODES - 2) ** 3
# Two more reach the end of the equation's range, which the discharge of water can come near.
_FAR_STEPS = np.array([0.4, 1.0])
# The nodes must be distinct, also where saturation lies at an end of the equation's range, K.
_LEAST_LIQUID_RANGE_K = 0.01
_LEAST_FAR_RANGE_K = 1.0
# A fluid's cache is emptied at this size, to limit its memory.
_MAX_ISOBARS = 20_000
# Newton's method for the density at a node. The tolerance and the limits on a step are relative.
_NEWTON_ITERATIONS = 60
_DENSITY_TOLERANCE = 1e-10
_MOST_DENSITY_RISE = 0.2
_MOST_DENSITY_FALL = 0.3
# The first guess differs from the last node by at most this, in ln(density).
_MOST_EXTRAPOLATION = 0.3
# Pressure is nearly linear in temperature on the critical isochore, so that few Newton steps find a point on it.
_ISOCHORE_STEPS = 5
# Closer to the critical point than this, the two phases can hardly be told apart.
CRITICAL_MARGIN_K = 0.5
# The properties that leave the lever rule in a blend's dome, with the dome's names for them.
_BULGES = {TEMPERATURE: "temperature", ENTROPY: "entropy", LOG_DENSITY: "volume"}
# The share of the dome at which a blend has a given entropy settles within so many substitutions.
_ENTROPY_ROUNDS = 8


class _TabulatedIsobar(NamedTuple):
    """``table`` is indexed by ``_VALUE`` or ``_SLOPE``, then by property, then by node."""

    pressure_Pa: float
    table: Array


class _Saturation(NamedTuple):
    """Where the two branches of an isobar start."""

    pressure_Pa: float
    bubble_K: float
    dew_K: float
    liquid_density: float
    vapour_density: float


@contextmanager
def _one_phase(state: Any) -> Iterator[None]:
    """Stop CoolProp from looking for two phases. Which phase is named makes no difference at a given density."""
    state.specify_phase(CoolProp.iphase_gas)
    try:
        yield
    finally:
        state.unspecify_phase()


class Fluid:
    """One fluid's limits in SI units, and the isobars computed for it so far.

    The saturation temperature of a blend is its dew point.

    Attributes:
        dome: The two-phase region of a blend; None for a pure fluid.
        t_boiling_min: The lowest saturation temperature that can be computed; likewise ``t_boiling_max``.
    """

    def __init__(self, name: str) -> None:
        self._state = new_state(name)
        self.dome = dome_of(name) if blend_of(name) else None
        self.t_min = self._state.Tmin()
        self.t_max = self._state.Tmax()
        self.p_max = self._state.pmax()
        if self.dome:
            self.p_critical, self.t_critical, self._critical_density = self.dome.critical
            ends_Pa = [self.dome.axis.lowest, self.dome.axis.highest]
            self.t_boiling_min, self.t_boiling_max = self.dome.dew_temperature(ends_Pa).tolist()
        else:
            self.p_critical, self.t_critical = self._state.p_critical(), self._state.T_critical()
            self._critical_density = self._state.rhomass_critical()
            self.t_boiling_min, self.t_boiling_max = self.t_min, self.t_critical - CRITICAL_MARGIN_K
        self._isobars: dict[tuple[bool, float], _TabulatedIsobar] = {}

    def saturated_at(self, t_K: ArrayLike) -> "PressureLevel":
        """The isobars with these saturation temperatures, which must lie within the fluid's range."""
        return self._level(t_K, supercritical=False)

    def supercritical_at(self, p_Pa: ArrayLike) -> "PressureLevel":
        """Isobars above the critical pressure. The critical density stands in for saturation on them."""
        return self._level(p_Pa, supercritical=True)

    def saturation_pressure(self, t_K: ArrayLike) -> Array:
        """The vapour pressure at each temperature, Pa. It does not compute the isobars."""
        if self.dome:
            return self.dome.dew_pressure(np.atleast_1d(t_K))
        pressures = []
        for temperature in np.atleast_1d(t_K):
            self._state.update(CoolProp.QT_INPUTS, 1, temperature)
            pressures.append(self._state.p())
        return np.array(pressures)

    def saturation_temperature(self, p_Pa: float) -> float:
        """The boiling temperature, K, at a pressure below the critical one."""
        if self.dome:
            return float(self.dome.dew_temperature(p_Pa))
        self._state.update(CoolProp.PQ_INPUTS, p_Pa, 1)
        return float(self._state.T())

    def glide_K(self, t_K: ArrayLike) -> Array:
        """How far the bubble point lies below each saturation temperature."""
        if self.dome:
            return self.dome.glide_K(self.dome.dew_pressure(np.atleast_1d(t_K)))
        return np.zeros(np.size(t_K))

    def _level(self, keys: ArrayLike, supercritical: bool) -> "PressureLevel":
        """The isobars from the cache. A key is a pressure, Pa, if supercritical, and else a boiling point, K."""
        distinct, rows = np.unique(np.atleast_1d(keys), return_inverse=True)
        if len(self._isobars) > _MAX_ISOBARS:
            self._isobars.clear()
        missing = [key for key in distinct if (supercritical, key) not in self._isobars]
        if missing:
            starts = map(self._above_critical, missing) if supercritical else self._saturations(np.array(missing))
            for key, start in zip(missing, starts, strict=True):
                self._isobars[supercritical, key] = self._isobar(start)
        pressures, tables = zip(*(self._isobars[supercritical, key] for key in distinct), strict=True)
        dome = None if supercritical else self.dome
        return PressureLevel(np.array(pressures)[rows], np.concatenate(tables, axis=2), rows * _NODES, dome)

    def _saturations(self, t_K: Array) -> Iterator[_Saturation]:
        if self.dome:
            pressures = self.dome.dew_pressure(t_K)
            liquid, vapour = (self.dome.saturated(pressures, dew)[3] for dew in (False, True))
            yield from map(_Saturation, pressures, t_K - self.dome.glide_K(pressures), t_K, liquid, vapour)
            return
        state = self._state
        for t_sat in t_K:
            state.update(CoolProp.QT_INPUTS, 0, t_sat)
            vapour_density = state.saturated_vapor_keyed_output(CoolProp.iDmass)
            yield _Saturation(state.p(), t_sat, t_sat, state.rhomass(), vapour_density)

    def _above_critical(self, pressure: float) -> _Saturation:
        state, density = self._state, self._critical_density
        if self.dome:
            t_K = self.t_critical
            with _one_phase(state):
                for _ in range(_ISOCHORE_STEPS):
                    state.update(CoolProp.DmassT_INPUTS, density, t_K)
                    t_K += (pressure - state.p()) / state.first_partial_deriv(CoolProp.iP, CoolProp.iT, CoolProp.iDmass)
        else:
            state.update(CoolProp.DmassP_INPUTS, density, pressure)
            t_K = state.T()
        return _Saturation(pressure, t_K, t_K, density, density)

    def _isobar(self, start: _Saturation) -> _TabulatedIsobar:
        """Compute one isobar with CoolProp."""
        pressure = start.pressure_Pa
        liquid_range_K = max(min(_NODE_RANGE_K, start.bubble_K - self.t_min), _LEAST_LIQUID_RANGE_K)
        far_range_K = max(self.t_max - start.dew_K - _NODE_RANGE_K, _LEAST_FAR_RANGE_K)
        superheats_K = np.concatenate([_NODE_RANGE_K * _VAPOUR_STEPS, _NODE_RANGE_K + far_range_K * _FAR_STEPS])
        with _one_phase(self._state):
            liquid = self._branch(pressure, start.bubble_K - liquid_range_K * _LIQUID_STEPS[::-1], start.liquid_density)
            vapour = self._branch(pressure, start.dew_K + superheats_K, start.vapour_density)
        return _TabulatedIsobar(pressure, np.array(liquid[::-1] + vapour).T.reshape(2, 4, _NODES))

    def _branch(self, pressure: float, temperatures: Array, density: float) -> list[tuple[float, ...]]:
        """The four values and four slopes at each node of one phase, going away from saturation.

        Newton steps from the last node's density are three times as fast as CoolProp's flash.
        """
        state = self._state
        expansion = 0.0
        last_K = temperatures[0]
        nodes: list[tuple[float, ...]] = []
        for t_K in temperatures.tolist():
            density *= np.exp(min(_MOST_EXTRAPOLATION, max(-_MOST_EXTRAPOLATION, expansion * (last_K - t_K))))
            for _ in range(_NEWTON_ITERATIONS):
                state.update(CoolProp.DmassT_INPUTS, density, t_K)
                step = (pressure - state.p()) / state.first_partial_deriv(CoolProp.iP, CoolProp.iDmass, CoolProp.iT)
                if abs(step) < _DENSITY_TOLERANCE * density:
                    break
                density += min(_MOST_DENSITY_RISE * density, max(-_MOST_DENSITY_FALL * density, step))
            cp = state.cpmass()
            expansion = state.isobaric_expansion_coefficient()
            values = t_K, state.hmass(), state.smass(), np.log(density)
            slopes = 1.0, cp, cp / t_K, -expansion
            nodes.append(values + slopes)
            last_K = t_K
        return nodes


@cache_by_reference_state
def _fluid(name: str) -> Fluid:
    return Fluid(name)


def fluid_named(name: str) -> Fluid:
    """The shared table of a fluid, by any of its names, on CoolProp's present reference state."""
    name = coolprop_name(name)
    read_reference_state(name)
    return _fluid(name)


@dataclass(frozen=True)
class PressureLevel:
    """One isobar for each cycle of a batch, in SI units. Properties are named by this module's constants."""

    pressure: Array
    # The tables of the distinct isobars, end to end, and for each cycle the first node of its own.
    _table: Array
    _start: NDArray[np.intp]
    # Only for a blend below its critical pressure.
    dome: Dome | None = None

    def bubble(self, wanted: int) -> Array:
        """A property of the saturated liquid."""
        return self._table[_VALUE, wanted][self._start + _BUBBLE]

    def dew(self, wanted: int) -> Array:
        """A property of the saturated vapour."""
        return self._table[_VALUE, wanted][self._start + _DEW]

    def vapour_enthalpy(self, t_K: Array) -> Array:
        """The enthalpy of the vapour, J/kg, at a temperature at or above saturation."""
        return self._cubic(ENTHALPY, TEMPERATURE, t_K, self._interval(TEMPERATURE, t_K, _DEW, _NODES - 2))

    def liquid_enthalpy(self, t_K: Array) -> Array:
        """The enthalpy of the liquid, J/kg, at a temperature at or below saturation."""
        return self._cubic(ENTHALPY, TEMPERATURE, t_K, self._interval(TEMPERATURE, t_K, 0, _BUBBLE - 1))

    def look_up(self, wanted: int, given: int, value: Array) -> Array:
        """Interpolate one property from another, in any phase.

        Args:
            wanted: ``TEMPERATURE``, ``ENTHALPY``, ``ENTROPY`` or ``LOG_DENSITY``.
            given: ``ENTHALPY`` or ``ENTROPY``.
            value: The given property of each cycle, in SI units.
        """
        left = self._interval(given, value, 0, _NODES - 2)
        wet = left == self._start + _BUBBLE
        result = self._cubic(wanted, given, value, left)
        if not wet.any():
            return result
        with np.errstate(all="ignore"):
            quality = (value - self.bubble(given)) / (self.dew(given) - self.bubble(given))
            if self.dome and given == ENTROPY:
                by_lever = quality
                for _ in range(_ENTROPY_ROUNDS):
                    quality = by_lever - self._bulge(ENTROPY, quality) / (self.dew(ENTROPY) - self.bubble(ENTROPY))
            liquid, vapour = self.bubble(wanted), self.dew(wanted)
            bulge = self._bulge(wanted, quality) if self.dome and wanted in _BULGES else 0.0
            if wanted == LOG_DENSITY:
                mixed = -np.log((1 - quality) * np.exp(-liquid) + (quality + bulge) * np.exp(-vapour))
            else:
                mixed = liquid + quality * (vapour - liquid) + bulge
        return np.where(wet, mixed, result)

    @cached_property
    def _bulge_series(self) -> dict[int, Array]:
        """For each property, the coefficients of a blend's bulge by degree and by cycle."""
        assert self.dome
        distinct_Pa, rows = np.unique(self.pressure, return_inverse=True)
        return {wanted: self.dome.bulge_series(name, distinct_Pa)[:, rows] for wanted, name in _BULGES.items()}

    def _bulge(self, wanted: int, quality: Array) -> Array:
        """By how much a property of a blend exceeds the lever rule; zero outside the dome."""
        share = np.clip(quality, 0, 1)
        return share * (1 - share) * chebval(share_coordinate(share), self._bulge_series[wanted], tensor=False)

    def _interval(self, given: int, value: Array, first: int, last: int) -> NDArray[np.intp]:
        """The node at or below each value, within nodes ``first`` to ``last`` of its own isobar."""
        nodes = self._table[_VALUE, given]
        # Offsetting each isobar by the whole range lets one sorted search serve them all.
        offset = (nodes.max() - nodes.min() + 1) / _NODES
        keys = nodes + offset * (np.arange(nodes.size) // _NODES * _NODES)
        found = np.searchsorted(keys, value + offset * self._start, side="right") - 1
        return np.minimum(np.maximum(found, self._start + first), self._start + last)

    def _cubic(self, wanted: int, given: int, value: Array, left: NDArray[np.intp]) -> Array:
        """Cubic Hermite interpolation between node ``left`` and the next; beyond the table, the tangent at its end."""
        x = self._table[_VALUE, given]
        y = self._table[_VALUE, wanted]
        slope = self._table[_SLOPE, wanted] / self._table[_SLOPE, given]
        width = x[left + 1] - x[left]
        with np.errstate(all="ignore"):
            share = (value - x[left]) / width
        inside = np.minimum(np.maximum(share, 0), 1)
        rise = y[left + 1] - y[left]
        left_tangent = slope[left] * width
        right_tangent = slope[left + 1] * width
        quadratic = 3 * rise - 2 * left_tangent - right_tangent
        cubic = left_tangent + right_tangent - 2 * rise
        interpolated = y[left] + inside * (left_tangent + inside * (quadratic + inside * cubic))
        return interpolated + (share - inside) * np.where(share < 0, left_tangent, right_tangent)
