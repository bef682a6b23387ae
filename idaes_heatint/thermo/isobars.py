"""Fluid properties for many cycles at once, interpolated along isobars that CoolProp computes once each."""

import atexit
from dataclasses import dataclass
from functools import cache

import numpy as np
from CoolProp import CoolProp
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.thermo.fluids import coolprop_name

Array = NDArray[np.float64]

TEMPERATURE, ENTHALPY, ENTROPY, LOG_DENSITY = range(4)
_LIQUID_NODES, _VAPOUR_NODES = 12, 20
_NODES = _LIQUID_NODES + _VAPOUR_NODES
_BUBBLE, _DEW = _LIQUID_NODES - 1, _LIQUID_NODES
_REACH_K = 500.0
# Nodes crowd towards saturation, where cp changes fastest.
_LIQUID_STEPS = np.linspace(1, 0, _LIQUID_NODES) ** 2.5
_VAPOUR_STEPS = np.linspace(0, 1, _VAPOUR_NODES - 2) ** 3
# Two more reach the end of the equation's range, which the discharge of water can come near.
_FAR_STEPS = np.array([0.4, 1.0])
_MAX_ISOBARS = 20_000


class Fluid:
    """One fluid's limits in SI units, and the isobars computed for it so far."""

    def __init__(self, name: str) -> None:
        self._state = CoolProp.AbstractState("HEOS", name)
        self.t_critical = self._state.T_critical()
        self.p_critical = self._state.p_critical()
        self.t_min = self._state.Tmin()
        self.t_max = self._state.Tmax()
        self.p_max = self._state.pmax()
        self._isobars: dict[tuple[bool, float], tuple[float, Array]] = {}

    def saturated_at(self, t_K: ArrayLike) -> "Level":
        """The isobars with these saturation temperatures, which must lie between t_min and t_critical."""
        return self._level(t_K, supercritical=False)

    def supercritical_at(self, p_Pa: ArrayLike) -> "Level":
        """Isobars above the critical pressure. The critical density stands in for saturation on them."""
        return self._level(p_Pa, supercritical=True)

    def saturation_pressure(self, t_K: ArrayLike) -> Array:
        """Pa, without computing the isobars."""
        pressures = []
        for temperature in np.atleast_1d(t_K):
            self._state.update(CoolProp.QT_INPUTS, 1, temperature)
            pressures.append(self._state.p())
        return np.array(pressures)

    def saturation_temperature(self, p_Pa: float) -> float:
        """K, at a pressure below the critical one."""
        self._state.update(CoolProp.PQ_INPUTS, p_Pa, 1)
        return float(self._state.T())

    def _level(self, keys: ArrayLike, supercritical: bool) -> "Level":
        distinct, rows = np.unique(np.atleast_1d(keys), return_inverse=True)
        if len(self._isobars) > _MAX_ISOBARS:
            self._isobars.clear()
        for key in distinct:
            if (supercritical, key) not in self._isobars:
                self._isobars[supercritical, key] = self._isobar(key, supercritical)
        pressures, tables = zip(*(self._isobars[supercritical, key] for key in distinct), strict=True)
        return Level(np.array(pressures)[rows], np.concatenate(tables, axis=2), rows * _NODES)

    def _isobar(self, key: float, supercritical: bool) -> tuple[float, Array]:
        """The pressure, and an array by (value or slope in T, property, node)."""
        state = self._state
        if supercritical:
            state.update(CoolProp.DmassP_INPUTS, state.rhomass_critical(), key)
            pressure, t_sat, densities = key, state.T(), (state.rhomass(), state.rhomass())
        else:
            state.update(CoolProp.QT_INPUTS, 0, key)
            pressure, t_sat = state.p(), key
            densities = state.rhomass(), state.saturated_vapor_keyed_output(CoolProp.iDmass)
        depth = max(min(_REACH_K, t_sat - self.t_min), 0.01)
        beyond = max(self.t_max - t_sat - _REACH_K, 1.0)
        superheats = np.concatenate([_REACH_K * _VAPOUR_STEPS, _REACH_K + beyond * _FAR_STEPS])
        state.specify_phase(CoolProp.iphase_gas)  # only stops CoolProp from looking for two phases
        try:
            liquid = self._branch(pressure, t_sat - depth * _LIQUID_STEPS[::-1], densities[0])
            vapour = self._branch(pressure, t_sat + superheats, densities[1])
        finally:
            state.unspecify_phase()
        return pressure, np.array(liquid[::-1] + vapour).T.reshape(2, 4, _NODES)

    def _branch(self, pressure: float, temperatures: Array, density: float) -> list[tuple[float, ...]]:
        """Follows one phase away from saturation; Newton steps from the last node beat a flash threefold."""
        state, expansion, last = self._state, 0.0, temperatures[0]
        nodes: list[tuple[float, ...]] = []
        for temperature in temperatures.tolist():
            density *= np.exp(min(0.3, max(-0.3, expansion * (last - temperature))))
            for _ in range(60):
                state.update(CoolProp.DmassT_INPUTS, density, temperature)
                step = (pressure - state.p()) / state.first_partial_deriv(CoolProp.iP, CoolProp.iDmass, CoolProp.iT)
                if abs(step) < 1e-10 * density:
                    break
                density += min(0.2 * density, max(-0.3 * density, step))
            cp, expansion, last = state.cpmass(), state.isobaric_expansion_coefficient(), temperature
            values = temperature, state.hmass(), state.smass(), np.log(density)
            nodes.append((*values, 1.0, cp, cp / temperature, -expansion))
        return nodes


@cache
def _fluid(name: str) -> Fluid:
    return Fluid(name)


# CoolProp's bindings print a page of complaints about any state that outlives them.
atexit.register(_fluid.cache_clear)


def fluid_named(name: str) -> Fluid:
    """The shared table of a fluid, by any of its names."""
    return _fluid(coolprop_name(name))


@dataclass(frozen=True)
class Level:
    """One isobar for each cycle of a batch, in SI units. Properties are named by this module's constants."""

    pressure: Array
    _table: Array
    _start: NDArray[np.intp]

    def bubble(self, wanted: int) -> Array:
        """A property of the saturated liquid."""
        return self._table[0, wanted][self._start + _BUBBLE]

    def dew(self, wanted: int) -> Array:
        """A property of the saturated vapour."""
        return self._table[0, wanted][self._start + _DEW]

    def vapour_enthalpy(self, t_K: Array) -> Array:
        """At or above the saturation temperature."""
        return self._cubic(ENTHALPY, TEMPERATURE, t_K, self._interval(TEMPERATURE, t_K, _DEW, _NODES - 2))

    def liquid_enthalpy(self, t_K: Array) -> Array:
        """At or below the saturation temperature."""
        return self._cubic(ENTHALPY, TEMPERATURE, t_K, self._interval(TEMPERATURE, t_K, 0, _BUBBLE - 1))

    def look_up(self, wanted: int, given: int, value: Array) -> Array:
        """One property from the enthalpy or the entropy, in any phase."""
        left = self._interval(given, value, 0, _NODES - 2)
        wet = left == self._start + _BUBBLE
        result = self._cubic(wanted, given, value, left)
        if not wet.any():
            return result
        with np.errstate(all="ignore"):
            quality = (value - self.bubble(given)) / (self.dew(given) - self.bubble(given))
            liquid, vapour = self.bubble(wanted), self.dew(wanted)
            if wanted == LOG_DENSITY:
                mixed = -np.log((1 - quality) * np.exp(-liquid) + quality * np.exp(-vapour))
            else:
                mixed = liquid + quality * (vapour - liquid)
        return np.where(wet, mixed, result)

    def _interval(self, given: int, value: Array, first: int, last: int) -> NDArray[np.intp]:
        """The node at or below each value, within nodes ``first`` to ``last`` of its own isobar."""
        nodes = self._table[0, given]
        # Offsetting each isobar by the whole range lets one sorted search serve them all.
        offset = (nodes.max() - nodes.min() + 1) / _NODES
        keys = nodes + offset * (np.arange(nodes.size) // _NODES * _NODES)
        found = np.searchsorted(keys, value + offset * self._start, side="right") - 1
        return np.minimum(np.maximum(found, self._start + first), self._start + last)

    def _cubic(self, wanted: int, given: int, value: Array, left: NDArray[np.intp]) -> Array:
        """Hermite interpolation from node ``left``; beyond the table, the tangent at its end."""
        x, y = self._table[0, given], self._table[0, wanted]
        slope = self._table[1, wanted] / self._table[1, given]
        width = x[left + 1] - x[left]
        with np.errstate(all="ignore"):
            along = (value - x[left]) / width
        inside = np.minimum(np.maximum(along, 0), 1)
        rise, start, end = y[left + 1] - y[left], slope[left] * width, slope[left + 1] * width
        curve = start + inside * (3 * rise - 2 * start - end + inside * (start + end - 2 * rise))
        return y[left] + inside * curve + (along - inside) * np.where(along < 0, start, end)
