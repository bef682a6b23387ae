"""Chooses binary hydrocarbon blends whose glide follows that of a source and a sink.

Each composition is rated by a rough COP from a few of CoolProp's flashes: that between the mean temperatures of
evaporation and condensation, less the loss in the valve. The searches then compute the best few in full.
"""

from typing import Any, NamedTuple

import numpy as np
from CoolProp import CoolProp

from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.thermo.fluids import blend_name, coolprop_name, new_state
from idaes_heatint.thermo.isobars import Array

# Unless they are asked for, no blends are tried for a source or a sink that glides less, K.
LEAST_GLIDE_K = 12.0
# A blend that must be made to order is offered only if it lowers the cost by this share.
WORTHWHILE_GAIN = 0.01
# Pairs on which CoolProp has data, the more volatile first. Together they serve sinks from about 30 to 200 °C.
_PAIRS = (
    ("Ethane", "n-Propane"),
    ("Ethane", "n-Butane"),
    ("n-Propane", "IsoButane"),
    ("n-Propane", "n-Butane"),
    ("n-Propane", "Isopentane"),
    ("n-Propane", "n-Pentane"),
    ("IsoButane", "n-Pentane"),
    ("n-Butane", "n-Pentane"),
    ("n-Butane", "n-Hexane"),
    ("n-Pentane", "n-Hexane"),
    ("n-Pentane", "n-Heptane"),
)
# The mass fractions of the first component that are tried first, and the step in which the best is then sought.
_FIRST_FRACTIONS = (0.1, 0.3, 0.5, 0.7, 0.9)
_STEP = 0.05
# That is done for so many more pairs than are asked for, and moves the dew points so often.
_SPARE = 2
_ROUNDS = 3
# A flammable fluid should not draw in air, and compressors for hydrocarbons take about this much, Pa.
_LOWEST_PA = 1e5
_HIGHEST_PA = 30e5
# Nearer to the mean of its components' critical temperatures, a blend has little glide and its flashes fail, K.
_BELOW_CRITICAL_K = 5.0
_VAPOUR_FRACTIONS = (0.0, 0.2, 0.4, 0.55, 0.7, 0.85, 1.0)
_SAMPLES = np.linspace(0, 1, 17)
# Typical of hydrocarbons, J/(kg K), and of their compressors.
_LIQUID_CP = 2700.0
_VAPOUR_CP = 1900.0
_EFFICIENCY = 0.75
# What the searches allow by default, K.
_MOST_SUBCOOLING_K = 20.0


class Glides(NamedTuple):
    """The inlet and outlet of a source and of a sink, °C, and the approach of the working fluid to each, K."""

    source_C: tuple[float, float]
    sink_C: tuple[float, float]
    approach_K: float

    @property
    def smaller_K(self) -> float:
        """The smaller of the two glides. A blend glides on both sides, so it gains only if both streams do."""
        return min(self.source_C[0] - self.source_C[1], self.sink_C[1] - self.sink_C[0])


class _BoilingCurve(NamedTuple):
    """From the bubble to the dew point at one pressure, in SI units."""

    pressure: float
    t_K: Array
    enthalpy: Array
    entropy: Array


def _boiling_curve(state: Any, dew_K: float) -> _BoilingCurve:
    state.update(CoolProp.QT_INPUTS, 1, dew_K)
    pressure = state.p()
    points = []
    for fraction in _VAPOUR_FRACTIONS:
        state.update(CoolProp.PQ_INPUTS, pressure, fraction)
        points.append((state.T(), state.hmass(), state.smass()))
    return _BoilingCurve(pressure, *np.array(points).T)


class _RoughCycle(NamedTuple):
    """Its COP once both sides keep the approach, and by how much its two dew points miss that, K."""

    cop: float
    too_hot_K: float
    too_cold_K: float


def _rough_cycle(low: _BoilingCurve, high: _BoilingCurve, glides: Glides) -> _RoughCycle:
    source_K = np.linspace(*glides.source_C[::-1], len(_SAMPLES)) + ZERO_C - glides.approach_K
    sink_K = np.linspace(*glides.sink_C, len(_SAMPLES)) + ZERO_C + glides.approach_K
    liquid_K = np.clip(sink_K[0], high.t_K[0] - _MOST_SUBCOOLING_K, high.t_K[0])
    liquid_h = high.enthalpy[0] - _LIQUID_CP * (high.t_K[0] - liquid_K)
    liquid_s = high.entropy[0] + _LIQUID_CP * np.log(liquid_K / high.t_K[0])
    # A heavy vapour must be superheated, or it would leave the compressor wet.
    friction = (1 - _EFFICIENCY) * (high.enthalpy[-1] - low.enthalpy[-1]) / high.t_K[-1]
    superheat_K = max(high.entropy[-1] - low.entropy[-1] - friction, 0) * low.t_K[-1] / _VAPOUR_CP
    suction_h = low.enthalpy[-1] + _VAPOUR_CP * superheat_K
    taken, released = suction_h - liquid_h, high.enthalpy[-1] - liquid_h

    evaporating_K = np.interp(
        liquid_h + _SAMPLES * taken, [*low.enthalpy, suction_h], [*low.t_K, low.t_K[-1] + superheat_K]
    )
    condensing_K = np.interp(liquid_h + _SAMPLES * released, [liquid_h, *high.enthalpy], [liquid_K, *high.t_K])
    too_hot_K, too_cold_K = np.max(evaporating_K - source_K), np.max(sink_K - condensing_K)
    mean_low_K = np.trapezoid(evaporating_K, _SAMPLES) - too_hot_K
    mean_high_K = np.trapezoid(condensing_K, _SAMPLES) + too_cold_K
    valve_entropy = max(np.interp(liquid_h, low.enthalpy, low.entropy) - liquid_s, 0)
    work = (mean_high_K * (taken / mean_low_K + valve_entropy) - taken) / _EFFICIENCY
    return _RoughCycle(1 + taken / work if taken > 0 and work > 0 else 0.0, too_hot_K, too_cold_K)


class _PairOfFluids:
    """The blends of two fluids, rated for one source and sink."""

    def __init__(self, names: tuple[str, str], glides: Glides) -> None:
        self.names = names
        self._glides = glides
        self._state = new_state(blend_name(dict.fromkeys(names, 0.5)))
        self._critical_K = [CoolProp.PropsSI("Tcrit", name) for name in names]

    def cop(self, fraction: float, rounds: int) -> float:
        """The rough COP with this mass fraction of the first fluid; zero if a pressure is out of range."""
        glides, state = self._glides, self._state
        state.set_mass_fractions([fraction, 1 - fraction])
        low_dew_K = glides.source_C[0] + ZERO_C - glides.approach_K
        high_dew_K = glides.sink_C[1] + ZERO_C + glides.approach_K
        for _ in range(rounds):
            if high_dew_K > np.dot(state.get_mole_fractions(), self._critical_K) - _BELOW_CRITICAL_K:
                return 0.0
            try:
                low, high = _boiling_curve(state, low_dew_K), _boiling_curve(state, high_dew_K)
            except ValueError:
                return 0.0
            if low.pressure < _LOWEST_PA or high.pressure > _HIGHEST_PA:
                return 0.0
            cycle = _rough_cycle(low, high, glides)
            low_dew_K -= cycle.too_hot_K
            high_dew_K += cycle.too_cold_K
        return cycle.cop

    def first_guess(self) -> tuple[float, float]:
        """The best COP of a coarse look, and its fraction."""
        return max((self.cop(fraction, rounds=1), fraction) for fraction in _FIRST_FRACTIONS)

    def best_near(self, fraction: float) -> tuple[float, float]:
        """The best COP and its fraction, by steps uphill."""
        best = self.cop(fraction, _ROUNDS), fraction
        for step in (_STEP, -_STEP):
            while _STEP / 2 < best[1] + step < 1 - _STEP / 2:
                tried = self.cop(best[1] + step, _ROUNDS), best[1] + step
                if best[0] and tried[0] <= best[0]:
                    break
                best = tried
        return best


def matched_blends(glides: Glides, count: int) -> list[str]:
    """The names of at most ``count`` blends, each of another pair, by the COP that they promise."""
    if glides.sink_C[1] <= glides.source_C[0]:
        return []
    guesses = [(*pair.first_guess(), pair) for pair in (_PairOfFluids(names, glides) for names in _PAIRS)]
    guesses.sort(key=lambda guess: -guess[0])
    rated = [(*pair.best_near(fraction), pair.names) for cop, fraction, pair in guesses[: count + _SPARE] if cop]
    return [
        coolprop_name(f"{light}[{fraction:.2f}]&{heavy}[{1 - fraction:.2f}] by mass")
        for cop, fraction, (light, heavy) in sorted(rated, reverse=True)[:count]
        if cop
    ]
