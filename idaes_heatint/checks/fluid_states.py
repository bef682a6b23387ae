"""The checkers' own states of a pure fluid or a blend, from CoolProp's equations of state.

CoolProp's flashes of mixtures are slow, and fail in bands of pressure. So a blend's states are solved here from its
properties at a given density and temperature, each in small steps from a state that is already known.
"""

import math
import re
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from CoolProp import CoolProp
from numpy.typing import NDArray

from idaes_heatint.core.roots import root_near

_Vector = NDArray[np.float64]
_Property = Literal["h_J_kg", "s_J_kgK"]

# The unknowns of two phases: the logarithms of the temperature and of the molar densities, the vapour's share of the
# moles, and then the logarithm of y / x for each component.
_LN_T, _LN_LIQUID, _LN_VAPOUR, _VAPOUR_SHARE, _LN_RATIOS = range(5)
# All equations are scaled to about 1. A step that needs more evaluations than this is better halved.
_RESIDUAL = 1e-9
_EVALUATIONS = 120
# A solution further than this from its prediction may lie on another branch of the equation of state.
_LARGEST_CORRECTION = 0.15
# Room for the solver's trials on the wrong side of a known density, as a share of it.
_DENSITY_SLACK = 0.01
# A path ends where its step has shrunk to this share of the largest.
_LEAST_STEP = 5e-4
# The largest steps: in the logarithm of the pressure, in the vapour's share, and in h / RT or s / R.
_PRESSURE_STEP, _SHARE_STEP, _HEAT_STEP = 0.5, 0.25, 2.0
# CoolProp's own bubble and dew points are dependable at these shares of the components' mean critical pressure.
_START_PRESSURES = (0.1, 0.05, 0.2, 0.02)
_LEAST_PRESSURE_PA = 100.0
# Ratios of the liquid's density to the vapour's. Below the first, two phases cannot be told from the trivial solution
# of two equal ones. A line that ends below the second has come to the critical point.
_DISTINCT_PHASES, _NEARLY_CRITICAL = 1.05, 1.5
# As for pure fluids, CoolProp's equations are trusted up to this multiple of their highest temperature.
_EXTRAPOLATION = 1.5


class FluidState(NamedTuple):
    """A state at a known pressure. ``quality`` is the vapour's share of the mass, and None in one phase."""

    t_K: float
    h_J_kg: float
    s_J_kgK: float
    density_kg_m3: float
    quality: float | None


class FluidStates(Protocol):
    """The states of one fluid. Each method raises ValueError if there is no such state."""

    def at_enthalpy(self, p_Pa: float, h_J_kg: float) -> FluidState:
        """The state at a pressure and a specific enthalpy."""

    def at_entropy(self, p_Pa: float, s_J_kgK: float) -> FluidState:
        """The state at a pressure and a specific entropy."""

    def bubble(self, p_Pa: float) -> FluidState:
        """The saturated liquid."""

    def dew(self, p_Pa: float) -> FluidState:
        """The saturated vapour."""


class _PureStates:
    def __init__(self, fluid: str) -> None:
        self._state = CoolProp.AbstractState("HEOS", fluid)

    def _flashed(self, inputs: int, first: float, second: float) -> FluidState:
        state = self._state
        state.update(inputs, first, second)
        quality = state.Q()
        return FluidState(
            state.T(), state.hmass(), state.smass(), state.rhomass(), quality if 0 <= quality <= 1 else None
        )

    def at_enthalpy(self, p_Pa: float, h_J_kg: float) -> FluidState:
        return self._flashed(CoolProp.HmassP_INPUTS, h_J_kg, p_Pa)

    def at_entropy(self, p_Pa: float, s_J_kgK: float) -> FluidState:
        return self._flashed(CoolProp.PSmass_INPUTS, p_Pa, s_J_kgK)

    def bubble(self, p_Pa: float) -> FluidState:
        return self._flashed(CoolProp.PQ_INPUTS, p_Pa, 0)

    def dew(self, p_Pa: float) -> FluidState:
        return self._flashed(CoolProp.PQ_INPUTS, p_Pa, 1)


class _Solved(NamedTuple):
    """The unknowns at one value of the parameter along a path."""

    at: float
    unknowns: _Vector


_Equations = Callable[[_Vector, float], list[float]]


def _solved(equations: _Equations, at: float, guess: _Vector) -> _Vector | None:
    """The solution next to a guess; None if none is found there."""

    # Solving for a vector near 1 keeps the solver's relative difference steps from vanishing at an unknown of 0.
    def shifted(vector: _Vector) -> list[float]:
        return equations(guess + (vector - 1), at)

    try:
        found = root_near(shifted, np.ones(len(guess)), xtol=1e-11, maxfev=_EVALUATIONS, factor=0.1)
    except (ValueError, ArithmeticError):
        return None
    if np.abs(found.fun).max() < _RESIDUAL and np.abs(found.x - 1).max() < _LARGEST_CORRECTION:
        return np.asarray(guess + (found.x - 1))
    return None


def _on_line(first: _Solved, second: _Solved, at: float) -> _Vector:
    return first.unknowns + (second.unknowns - first.unknowns) * (at - first.at) / (second.at - first.at)


def _followed(equations: _Equations, start: _Solved, end: float, largest_step: float) -> list[_Solved]:
    """The solutions from ``start`` towards the parameter ``end``, as far as they go."""
    path, step = [start], largest_step
    while path[-1].at != end and step > _LEAST_STEP * largest_step:
        last = path[-1]
        at = end if abs(end - last.at) <= step else last.at + math.copysign(step, end - last.at)
        unknowns = _solved(equations, at, _on_line(path[-2], last, at) if len(path) > 1 else last.unknowns)
        if unknowns is None:
            step = abs(at - last.at) / 2
        else:
            path.append(_Solved(at, unknowns))
            step = min(1.5 * step, largest_step)
    return path


def _reached(equations: _Equations, path: list[_Solved], at: float, largest_step: float) -> _Vector:
    """The solution at one parameter, from a path of known ones in rising order."""
    for before, after in pairwise(path):
        if before.at <= at <= after.at:
            unknowns = _solved(equations, at, _on_line(before, after, at))
            if unknowns is not None:
                return unknowns
    nearest = min(path, key=lambda point: abs(point.at - at))
    last = _followed(equations, nearest, at, largest_step)[-1]
    if last.at != at:
        raise ValueError("no such state of the blend was found")
    return last.unknowns


def _new_mixture(fluid: str) -> Any:
    if "&" not in fluid:
        return CoolProp.AbstractState("HEOS", f"{fluid}.mix")
    parts = [re.fullmatch(r"(.+)\[(.+)\]", part) for part in fluid.split("&")]
    fractions = [float(part[2]) for part in parts if part]
    if not all(parts) or min(fractions) <= 0 or not math.isclose(sum(fractions), 1):
        raise ValueError(f"'{fluid}' is not a list of fluids whose mole fractions sum to 1")
    state = CoolProp.AbstractState("HEOS", "&".join(part[1] for part in parts if part))
    state.set_mole_fractions(fractions)
    return state


class _Mixture:
    """CoolProp's mixture model at given densities, and the conditions for two phases to be in equilibrium."""

    def __init__(self, fluid: str) -> None:
        self.state = _new_mixture(fluid)
        self.fractions: list[float] = list(self.state.get_mole_fractions())
        self.molar_mass_kg_mol: float = self.state.molar_mass()
        self.gas_constant_J_molK: float = self.state.gas_constant()
        self.t_reducing_K: float = self.state.T_reducing()
        self.t_range_K = (self.state.Tmin(), _EXTRAPOLATION * self.state.Tmax())
        # With any phase imposed, CoolProp evaluates its equation and searches for no second phase.
        self.state.specify_phase(CoolProp.iphase_gas)

    def phase(self, fractions: list[float], ln_t: float, ln_density: float) -> Any:
        """CoolProp's state of one phase, which holds until the next call."""
        self.state.set_mole_fractions(fractions)
        self.state.update(CoolProp.DmolarT_INPUTS, math.exp(ln_density), math.exp(ln_t))
        return self.state

    def pressure_error(self, phase: Any, p_Pa: float) -> float:
        """As an error in the compressibility factor, which suits a stiff liquid as well as a gas."""
        if phase.first_partial_deriv(CoolProp.iP, CoolProp.iDmolar, CoolProp.iT) <= 0:
            raise ValueError("the phase is unstable")
        return float((phase.p() - p_Pa) / (phase.rhomolar() * self.gas_constant_J_molK * phase.T()))

    def _compositions(self, unknowns: list[float]) -> tuple[list[float], list[float]]:
        """The mole fractions of liquid and vapour, from the balance of each component. Each sums to 1 once solved."""
        ratios = [math.exp(ln_ratio) for ln_ratio in unknowns[_LN_RATIOS:]]
        liquid = [z / (1 + unknowns[_VAPOUR_SHARE] * (k - 1)) for z, k in zip(self.fractions, ratios, strict=True)]
        return liquid, [x * k for x, k in zip(liquid, ratios, strict=True)]

    def equilibrium(self, vector: _Vector, p_Pa: float) -> list[float]:
        """Both phases are at the pressure, and each component has the same fugacity in both."""
        unknowns = vector.tolist()
        if unknowns[_LN_LIQUID] - unknowns[_LN_VAPOUR] < math.log(_DISTINCT_PHASES):
            raise ValueError("the two phases are the same")
        liquid, vapour = self._compositions(unknowns)
        errors, fugacities = [sum(vapour) - sum(liquid)], []
        for amounts, density in ((liquid, _LN_LIQUID), (vapour, _LN_VAPOUR)):
            total = sum(amounts)
            phase = self.phase([amount / total for amount in amounts], unknowns[_LN_T], unknowns[density])
            errors.append(self.pressure_error(phase, p_Pa))
            fugacities.append([phase.fugacity(index) for index in range(len(amounts))])
        return errors + [math.log(in_liquid / in_vapour) for in_liquid, in_vapour in zip(*fugacities, strict=True)]

    def saturated(self, vapour_share: float) -> _Equations:
        """The equations of the bubble line (0) or the dew line (1), along the logarithm of the pressure."""

        def equations(unknowns: _Vector, ln_p: float) -> list[float]:
            return [*self.equilibrium(unknowns, math.exp(ln_p)), unknowns[_VAPOUR_SHARE] - vapour_share]

        return equations

    def one_phase(self, ln_t: float, ln_density: float) -> FluidState:
        phase = self.phase(self.fractions, ln_t, ln_density)
        return FluidState(phase.T(), phase.hmass(), phase.smass(), phase.rhomass(), None)

    def two_phases(self, vector: _Vector) -> FluidState:
        unknowns = vector.tolist()
        liquid, vapour = self._compositions(unknowns)
        share = unknowns[_VAPOUR_SHARE]
        h_J_kg = s_J_kgK = volume_m3_kg = 0.0
        for amounts, density, moles in ((liquid, _LN_LIQUID, 1 - share), (vapour, _LN_VAPOUR, share)):
            total = sum(amounts)
            phase = self.phase([amount / total for amount in amounts], unknowns[_LN_T], unknowns[density])
            mass_share = moles * phase.molar_mass() / self.molar_mass_kg_mol
            h_J_kg += mass_share * phase.hmass()
            s_J_kgK += mass_share * phase.smass()
            volume_m3_kg += mass_share / phase.rhomass()
        return FluidState(phase.T(), h_J_kg, s_J_kgK, 1 / volume_m3_kg, min(max(mass_share, 0.0), 1.0))


def _first_saturated(fluid: str, equations: _Equations, vapour_share: float) -> _Solved:
    """A bubble or dew point at a low pressure, from CoolProp's own flash."""
    state = _new_mixture(fluid)
    fractions = state.get_mole_fractions()
    critical_Pa = sum(x * state.get_fluid_constant(index, CoolProp.iP_critical) for index, x in enumerate(fractions))
    for p_Pa in (share * critical_Pa for share in _START_PRESSURES):
        try:
            state.update(CoolProp.PQ_INPUTS, p_Pa, vapour_share)
        except ValueError:
            continue
        liquid = state.saturated_liquid_keyed_output(CoolProp.iDmolar)
        vapour = state.saturated_vapor_keyed_output(CoolProp.iDmolar)
        ratios = np.divide(state.mole_fractions_vapor(), state.mole_fractions_liquid())
        guess = np.array([*np.log([state.T(), liquid, vapour]), vapour_share, *np.log(ratios)])
        unknowns = _solved(equations, math.log(p_Pa), guess)
        if unknowns is not None:
            return _Solved(math.log(p_Pa), unknowns)
    raise ValueError(f"no bubble or dew point of {fluid} was found")


@lru_cache(maxsize=256)
def _saturation_line(fluid: str, vapour_share: float) -> list[_Solved]:
    """The bubble line (0) or the dew line (1), by the logarithm of the pressure, up to its highest pressure."""
    equations = _Mixture(fluid).saturated(vapour_share)
    start = _first_saturated(fluid, equations, vapour_share)
    below = _followed(equations, start, math.log(_LEAST_PRESSURE_PA), _PRESSURE_STEP)
    above = _followed(equations, start, math.inf, _PRESSURE_STEP)
    return below[:0:-1] + above


class _BlendStates:
    def __init__(self, fluid: str) -> None:
        self._fluid, self._mixture = fluid, _Mixture(fluid)
        self._lines = [_saturation_line(fluid, vapour_share) for vapour_share in (0, 1)]
        self._ends: dict[tuple[float, int], _Vector] = {}
        self._glides: dict[float, list[tuple[FluidState, _Vector]]] = {}

    def _saturated(self, p_Pa: float, vapour_share: int) -> _Vector:
        if (p_Pa, vapour_share) not in self._ends:
            line, ln_p = self._lines[vapour_share], math.log(p_Pa)
            if not line[0].at <= ln_p <= line[-1].at:
                point = "dew" if vapour_share else "bubble"
                raise ValueError(f"no {point} point of {self._fluid} was found at {p_Pa / 1e5:.4g} bar")
            equations = self._mixture.saturated(vapour_share)
            self._ends[p_Pa, vapour_share] = _reached(equations, line, ln_p, _PRESSURE_STEP)
        return self._ends[p_Pa, vapour_share]

    def bubble(self, p_Pa: float) -> FluidState:
        return self._mixture.two_phases(self._saturated(p_Pa, 0))._replace(quality=0.0)

    def dew(self, p_Pa: float) -> FluidState:
        return self._mixture.two_phases(self._saturated(p_Pa, 1))._replace(quality=1.0)

    def at_enthalpy(self, p_Pa: float, h_J_kg: float) -> FluidState:
        return self._flashed(p_Pa, "h_J_kg", h_J_kg)

    def at_entropy(self, p_Pa: float, s_J_kgK: float) -> FluidState:
        return self._flashed(p_Pa, "s_J_kgK", s_J_kgK)

    def _scale(self, given: _Property) -> float:
        gas_constant_J_kgK = self._mixture.gas_constant_J_molK / self._mixture.molar_mass_kg_mol
        return gas_constant_J_kgK * self._mixture.t_reducing_K if given == "h_J_kg" else gas_constant_J_kgK

    def _is_above_dome(self, p_Pa: float) -> bool:
        tops = [line[-1] for line in self._lines]
        ln_ratio = min(top.unknowns[_LN_LIQUID] - top.unknowns[_LN_VAPOUR] for top in tops)
        return bool(ln_ratio < math.log(_NEARLY_CRITICAL)) and math.log(p_Pa) > max(top.at for top in tops)

    def _flashed(self, p_Pa: float, given: _Property, value: float) -> FluidState:
        if not (math.isfinite(value) and 0 < p_Pa < math.inf):
            raise ValueError("the pressure must be positive, and the state finite")
        if self._is_above_dome(p_Pa):
            return self._one_phase(p_Pa, given, value, self._hot_gas(p_Pa))
        if value > getattr(self.dew(p_Pa), given):
            return self._one_phase(p_Pa, given, value, self._saturated(p_Pa, 1)[[_LN_T, _LN_VAPOUR]])
        if value < getattr(self.bubble(p_Pa), given):
            return self._one_phase(p_Pa, given, value, self._saturated(p_Pa, 0)[[_LN_T, _LN_LIQUID]])
        return self._two_phases(p_Pa, given, value)

    def _hot_gas(self, p_Pa: float) -> _Vector:
        """The logarithms of temperature and density far above the dome, where a pressure has only one density."""
        mixture = self._mixture
        t_K = _EXTRAPOLATION * mixture.t_reducing_K
        mixture.state.set_mole_fractions(mixture.fractions)
        mixture.state.update(CoolProp.PT_INPUTS, p_Pa, t_K)
        return np.log([t_K, mixture.state.rhomolar()])

    def _one_phase(self, p_Pa: float, given: _Property, value: float, start: _Vector) -> FluidState:
        """Follows the isobar from ``start``, the logarithms of a temperature and a density on it."""
        mixture, scale = self._mixture, self._scale(given)
        coldest_K, hottest_K = mixture.t_range_K
        known = _Solved(getattr(mixture.one_phase(*start), given) / scale, start)

        def equations(unknowns: _Vector, scaled: float) -> list[float]:
            state = mixture.one_phase(*unknowns)
            if not coldest_K <= state.t_K <= hottest_K:
                raise ValueError("the temperature is outside the range of the equation of state")
            # Inside the dome the equation of state has further roots, at which a colder fluid would be lighter.
            if (unknowns[1] - start[1]) * math.copysign(1, scaled - known.at) > _DENSITY_SLACK:
                raise ValueError("the density changes the wrong way")
            return [mixture.pressure_error(mixture.state, p_Pa), getattr(state, given) / scale - scaled]

        return mixture.one_phase(*_reached(equations, [known], value / scale, _HEAT_STEP))

    def _glide(self, p_Pa: float) -> list[tuple[FluidState, _Vector]]:
        """Some states from the bubble point to the dew point, with their unknowns."""
        mixture = self._mixture

        def equations(unknowns: _Vector, vapour_share: float) -> list[float]:
            return mixture.saturated(vapour_share)(unknowns, math.log(p_Pa))

        if p_Pa not in self._glides:
            path = _followed(equations, _Solved(0.0, self._saturated(p_Pa, 0)), 1 - _SHARE_STEP, _SHARE_STEP)
            solutions = [*(point.unknowns for point in path), self._saturated(p_Pa, 1)]
            self._glides[p_Pa] = [(mixture.two_phases(unknowns), unknowns) for unknowns in solutions]
        return self._glides[p_Pa]

    def _two_phases(self, p_Pa: float, given: _Property, value: float) -> FluidState:
        mixture, scale = self._mixture, self._scale(given)

        def equations(unknowns: _Vector, scaled: float) -> list[float]:
            return [*mixture.equilibrium(unknowns, p_Pa), getattr(mixture.two_phases(unknowns), given) / scale - scaled]

        path = [_Solved(getattr(state, given) / scale, unknowns) for state, unknowns in self._glide(p_Pa)]
        return mixture.two_phases(_reached(equations, path, value / scale, _HEAT_STEP))


@cache
def _predefined_mixtures() -> list[str]:
    return list(CoolProp.get_global_param_string("predefined_mixtures").split(","))


def has_components(fluid: str) -> bool:
    """Whether a fluid, named as in a record, is a blend."""
    return "&" in fluid or f"{fluid}.mix" in _predefined_mixtures()


@lru_cache(maxsize=256)
def mass_fractions(fluid: str) -> dict[str, float]:
    """The share of each component in the mass of a fluid, by CoolProp's name of it. A pure fluid has one."""
    if not has_components(fluid):
        return {CoolProp.get_fluid_param_string(fluid, "name"): 1.0}
    state = _new_mixture(fluid)
    names = [CoolProp.get_fluid_param_string(name, "name") for name in state.fluid_names()]
    return dict(zip(names, state.get_mass_fractions(), strict=True))


def states_of(fluid: str) -> FluidStates:
    """The states of a fluid. Keep the object no longer than you need it: it must not outlive the interpreter.

    Args:
        fluid: As in a record: a pure fluid, the R number of a blend, or mole fractions as in ``R290[0.6]&R601[0.4]``.

    Raises:
        ValueError: CoolProp cannot compute the fluid.
    """
    return _BlendStates(fluid) if has_components(fluid) else _PureStates(fluid)
