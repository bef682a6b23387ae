"""A fluid's Helmholtz energy, read from CoolProp and written as plain Pyomo expressions.

With ``x = ln(density / reducing density)`` and ``y = ln(reducing temperature / temperature)``, every
residual term is ``n * exp(d*x + t*y + envelope)``, which is defined for all ``x`` and ``y``.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

from CoolProp import CoolProp
from pyomo.environ import exp, log

from idaes_heatint.core.errors import InputError
from idaes_heatint.properties.departure_functions import DEPARTURE_FUNCTIONS
from idaes_heatint.thermo.fluids import Blend, blend_of, new_state
from idaes_heatint.thermo.reference_state import cache_by_reference_state

Share = Callable[[Any], Any]
"""Names a subexpression, so that it is written once however often it is used."""

# Keeps fractional powers differentiable on the critical isochore.
_TINY = 1e-20
# A blend's equation must agree with CoolProp this well at these values of x and y: a liquid, a vapour and a dense gas.
_AGREEMENT = 1e-8
_TEST_POINTS = ((0.95, 0.3), (-3.0, 0.2), (0.1, -0.15))
# The step in x and y of the central differences that give heat capacities, to about 1e-9.
_DIFFERENCE_STEP = 1e-5


class _ReducedState:
    """The reduced density ``delta`` and inverse temperature ``tau``, with their powers built once."""

    def __init__(self, x: Any, y: Any, share: Share) -> None:
        self.share = share
        self.delta_to = cache(lambda power: share(exp(power * x)))
        self.tau_to = cache(lambda power: share(exp(power * y)))
        self.delta = self.delta_to(1)
        self.tau = self.tau_to(1)


class _Envelope(NamedTuple):
    """The part of a residual term's exponent beyond ``d*x + t*y``, and its derivatives."""

    exponent: Any
    by_x: Any
    by_y: Any


class _Term(NamedTuple):
    """The coefficients of ``n * delta**d * tau**t``."""

    n: float
    d: float
    t: float


def _exponential(at: _ReducedState, g_delta: float, l_delta: float, g_tau: float, l_tau: float) -> _Envelope:
    """``-g_delta * delta**l_delta - g_tau * tau**l_tau``; a power of zero leaves its part out."""
    delta_power = at.delta_to(l_delta) if l_delta else 0
    tau_power = at.tau_to(l_tau) if l_tau else 0
    return _Envelope(
        -g_delta * delta_power - g_tau * tau_power,
        -g_delta * l_delta * delta_power,
        -g_tau * l_tau * tau_power,
    )


def _gaussian(at: _ReducedState, eta: float, epsilon: float, beta: float, gamma: float) -> _Envelope:
    """``-eta * (delta - epsilon)**2 - beta * (tau - gamma)**2``."""
    off_delta, off_tau = at.delta - epsilon, at.tau - gamma
    return _Envelope(
        -eta * off_delta**2 - beta * off_tau**2,
        -2 * eta * at.delta * off_delta,
        -2 * beta * at.tau * off_tau,
    )


def _skewed_gaussian(at: _ReducedState, eta: float, epsilon: float, beta: float, gamma: float) -> _Envelope:
    """``-eta * (delta - epsilon)**2 - beta * (delta - gamma)``."""
    off_delta = at.delta - epsilon
    return _Envelope(-eta * off_delta**2 - beta * (at.delta - gamma), -at.delta * (2 * eta * off_delta + beta), 0)


def _association(at: _ReducedState, eta: float, epsilon: float, beta: float, gamma: float, b: float) -> _Envelope:
    """``eta * (delta - epsilon)**2 + 1 / (beta * (tau - gamma)**2 + b)``."""
    off_delta, off_tau = at.delta - epsilon, at.tau - gamma
    peak = at.share(1 / (beta * off_tau**2 + b))
    return _Envelope(eta * off_delta**2 + peak, 2 * eta * at.delta * off_delta, -2 * beta * at.tau * off_tau * peak**2)


def _non_analytic(
    at: _ReducedState, a: float, b: float, beta: float, big_a: float, big_b: float, big_c: float, big_d: float
) -> _Envelope:
    """``b * ln(distance) - C * (delta - 1)**2 - D * (tau - 1)**2``, with the distance from the critical point."""
    off_delta, off_tau = at.delta - 1, at.tau - 1
    square = at.share(off_delta**2 + _TINY)
    theta = at.share(big_a * square ** (0.5 / beta) - off_tau)
    distance = at.share(theta**2 + big_b * square**a + _TINY)
    slope = 2 * big_a / beta * theta * square ** (0.5 / beta - 1) + 2 * big_b * a * square ** (a - 1)
    return _Envelope(
        b * log(distance) - big_c * square - big_d * off_tau**2,
        at.delta * off_delta * (b * slope / distance - 2 * big_c),
        -2 * at.tau * (b * theta / distance + big_d * off_tau),
    )


# CoolProp's kinds of residual term: the envelope, and its arguments as JSON keys or constants.
_RESIDUAL_KINDS: dict[str, tuple[Callable[..., Any], tuple[str | int, ...]]] = {
    "Power": (_exponential, (1, "l", 0, 0)),
    "Exponential": (_exponential, ("g", "l", 0, 0)),
    "Lemmon2005": (_exponential, (1, "l", 1, "m")),
    "DoubleExponential": (_exponential, ("gd", "ld", "gt", "lt")),
    "Gaussian": (_gaussian, ("eta", "epsilon", "beta", "gamma")),
    "GaoB": (_association, ("eta", "epsilon", "beta", "gamma", "b")),
    "NonAnalytic": (_non_analytic, ("a", "b", "beta", "A", "B", "C", "D")),
}


class ReducedProperties(NamedTuple):
    """Dimensionless properties at one density and temperature. The entropy is built only when it is called."""

    compressibility: Any
    energy_over_rt: Any
    enthalpy_over_rt: Any
    entropy_over_r: Callable[[], Any]


@dataclass(frozen=True)
class Helmholtz:
    """One fluid's equation of state, on a mass basis in SI units.

    The ideal part is ``x + constant + y*sum(n * tau**t) + sum(n * tau**t) + sum(n * ln(c + d*exp(t*tau)))``,
    whose sums run over ``logs``, ``powers`` and the Planck-Einstein ``modes``. ``residual`` groups the terms that
    share an envelope, by its function and its arguments.
    """

    gas_constant: float
    reducing_temperature: float
    reducing_density: float
    constant: float
    logs: tuple[tuple[float, float], ...]
    powers: tuple[tuple[float, float], ...]
    modes: tuple[tuple[float, float, float, float], ...]
    residual: dict[tuple[Callable[..., Any], tuple[float, ...]], list[_Term]]
    # In a blend, x has this weight in the ideal part, since its components' equations have older gas constants.
    x_weight: float = 1.0

    def ideal(self, y: Any, tau: Any) -> tuple[Any, Any]:
        """The ideal part without ``x``, and its derivative by ``y``."""
        powers = [(n, t, tau if t == 1 else exp(t * y)) for n, t in self.powers]
        modes = [(n, t, c, d, exp(t * tau)) for n, t, c, d in self.modes]
        energy = sum(n * power for n, _, power in powers) + sum(n * log(c + d * e) for n, _, c, d, e in modes)
        by_y = sum(n * t * power for n, t, power in powers)
        by_y += tau * sum(n * t - n * t * c / (c + d * e) for n, t, c, d, e in modes)
        energy += y * sum(n * tau**t for n, t in self.logs)
        by_y += sum(n * tau**t * (1 + t * y) for n, t in self.logs)
        return self.constant + energy, by_y

    def at(self, x: Any, y: Any, share: Share = lambda expression: expression) -> ReducedProperties:
        """The properties at ``x`` and ``y``, which may be numbers or Pyomo expressions."""
        reduced = _ReducedState(x, y, share)
        # For each group of terms: its residual Helmholtz energy over R T, and the derivatives of that.
        energy, by_x, by_y = [], [], []
        for (envelope, arguments), monomials in self.residual.items():
            exponent, exponent_by_x, exponent_by_y = envelope(reduced, *arguments)
            terms = [(n, d, t, share(exp(d * x + t * y + exponent))) for n, d, t in monomials]
            if len(terms) == 1:
                ((n, d, t, term),) = terms
                energy.append(n * term)
                by_x.append(energy[-1] * (d + exponent_by_x))
                by_y.append(energy[-1] * (t + exponent_by_y))
                continue
            energy.append(share(sum(n * term for n, _, _, term in terms)))
            by_x.append(sum(n * d * term for n, d, _, term in terms) + exponent_by_x * energy[-1])
            by_y.append(sum(n * t * term for n, _, t, term in terms) + exponent_by_y * energy[-1])
        ideal, ideal_by_y = self.ideal(y, reduced.tau)
        compressibility = share(1 + sum(by_x))
        internal_energy = share(ideal_by_y + sum(by_y))
        return ReducedProperties(
            compressibility,
            internal_energy,
            compressibility + internal_energy,
            lambda: internal_energy - self.x_weight * x - ideal - sum(energy),
        )

    def heat_capacities(self, x: Any, y: Any, share: Share = lambda expression: expression) -> tuple[Any, Any]:
        """cv / R and (cp - cv) / R at ``x`` and ``y``."""
        step = _DIFFERENCE_STEP
        thinner, denser = (self.at(x + change, y, share).compressibility for change in (-step, step))
        hotter, colder = (self.at(x, y + change, share) for change in (-step, step))
        # A value and its slope share each evaluation, so that each is written only once.
        below, above = 0.5 - 0.5 / step, 0.5 + 0.5 / step
        cv = above * hotter.energy_over_rt + below * colder.energy_over_rt
        by_temperature = above * hotter.compressibility + below * colder.compressibility
        by_density = below * thinner + above * denser
        return cv, by_temperature**2 / by_density


def _unsupported_term(fluid: str, kind: str) -> InputError:
    return InputError(f"the equation of state of '{fluid}' has an unsupported term, {kind}; use CoolProp 8.1.")


def _ideal_terms(fluid: str, term: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    """Yield the name of a sum in ``Helmholtz`` and the coefficients of one of its terms.

    Parts that are constant or linear in tau only set the reference state, and are left out.
    """
    match term["type"].removeprefix("IdealGasHelmholtz"):
        case "Lead" | "EnthalpyEntropyOffset":
            pass
        case "LogTau":
            yield "logs", term["a"], 0
        case "CP0Constant":
            yield "logs", term["cp_over_R"], 0
        case "Power":
            yield from (("powers", n, t) for n, t in zip(term["n"], term["t"], strict=True))
        case "CP0PolyT":
            for c, t in zip(term["c"], term["t"], strict=True):
                if t == 0:
                    yield "logs", c, 0
                elif t == -1:
                    yield "logs", -c / term["Tc"], 1
                else:
                    yield "powers", -c * term["Tc"] ** t / (t * (t + 1)), -t
        case "PlanckEinstein":
            yield from (("modes", n, -t, 1, -1) for n, t in zip(term["n"], term["t"], strict=True))
        case "PlanckEinsteinFunctionT":
            yield from (("modes", n, -v / term["Tcrit"], 1, -1) for n, v in zip(term["n"], term["v"], strict=True))
        case "PlanckEinsteinGeneralized":
            yield from (("modes", *mode) for mode in zip(*(term[key] for key in "ntcd"), strict=True))
        case "CP0AlyLee":
            constant, n_sinh, t_sinh, n_cosh, t_cosh = term["c"]
            yield "logs", constant, 0
            yield ("modes", n_sinh, -2 * t_sinh / term["Tc"], 1, -1)
            yield ("modes", -n_cosh, -2 * t_cosh / term["Tc"], 1, 1)
        case _:
            raise _unsupported_term(fluid, term["type"])


def _residual_terms(fluid: str, entries: list[dict[str, Any]]) -> dict[Any, list[_Term]]:
    """CoolProp's residual terms, grouped by their envelope and its arguments."""
    groups = defaultdict(list)
    for entry in entries:
        kind = entry["type"].removeprefix("ResidualHelmholtz")
        if kind not in _RESIDUAL_KINDS:
            raise _unsupported_term(fluid, entry["type"])
        envelope, keys = _RESIDUAL_KINDS[kind]
        for i, n in enumerate(entry["n"]):
            arguments = tuple(entry[key][i] if isinstance(key, str) else key for key in keys)
            if kind == "NonAnalytic":
                groups[envelope, arguments].append(_Term(n, d=1, t=0))
            else:
                groups[envelope, arguments].append(_Term(n, entry["d"][i], entry["t"][i]))
    return dict(groups)


class _Sums(NamedTuple):
    """The terms of a ``Helmholtz``, with those of the ideal part by the name of their sum."""

    ideal: dict[str, list[Any]]
    residual: dict[Any, list[_Term]]
    x_weight: float = 1.0


def _pure_sums(fluid: str) -> _Sums:
    data = json.loads(CoolProp.get_fluid_param_string(fluid, "JSON"))[0]["EOS"][0]
    ideal: dict[str, list[Any]] = {"logs": [], "powers": [], "modes": []}
    for entry in data["alpha0"]:
        for name, n, *others in _ideal_terms(fluid, entry):
            if n != 0:
                ideal[name].append((n, *others))
    return _Sums(ideal, _residual_terms(fluid, data["alphar"]))


def _departure_terms(fluid: str, blend: Blend, state: Any) -> Iterator[tuple[Any, _Term]]:
    """What each pair of components adds to the residual part, with the key of each term's envelope."""
    for i, j in combinations(range(len(blend.components)), 2):
        weight = blend.mole_fractions[i] * blend.mole_fractions[j] * state.get_binary_interaction_double(i, j, "Fij")
        if not weight:
            continue
        numbers = [CoolProp.get_fluid_param_string(blend.components[k], "CAS") for k in (i, j)]
        try:
            function = CoolProp.get_mixture_binary_pair_data(*numbers, "function")
        except ValueError:  # CoolProp lists each pair in one order only.
            function = CoolProp.get_mixture_binary_pair_data(*numbers[::-1], "function")
        if function not in DEPARTURE_FUNCTIONS:
            raise InputError(
                f"the IDAES models do not cover mixtures of {blend.components[i]} with {blend.components[j]}, "
                f"as in '{fluid}'; choose other components."
            )
        for n, d, t, power, *bell in DEPARTURE_FUNCTIONS[function]:
            envelope = (_skewed_gaussian, tuple(bell)) if bell else (_exponential, (1, power, 0, 0))
            yield envelope, _Term(weight * n, d, t)


def _blend_sums(fluid: str, blend: Blend, state: Any) -> _Sums:
    """The mixture model of Kunz and Wagner (2012) at one composition, which has the form of a pure fluid's.

    The residual parts of all components take the blend's reduced variables, and the ideal parts their own.
    """
    sums = _Sums({"logs": [], "powers": [], "modes": []}, defaultdict(list))
    x_weight = 0.0
    for place, (name, share) in enumerate(zip(blend.components, blend.mole_fractions, strict=True)):
        ideal, residual, _ = _pure_sums(name)
        scale = state.get_fluid_constant(place, CoolProp.iT_critical) / state.T_reducing()
        weight = share * new_state(name).gas_constant() / state.gas_constant()
        x_weight += weight
        sums.ideal["logs"] += [(weight * n * scale**t, t) for n, t in ideal["logs"]]
        sums.ideal["powers"] += [(weight * n * scale**t, t) for n, t in ideal["powers"]]
        sums.ideal["modes"] += [(weight * n, scale * t, c, d) for n, t, c, d in ideal["modes"]]
        for envelope, terms in residual.items():
            sums.residual[envelope] += [term._replace(n=share * term.n) for term in terms]
    for envelope, term in _departure_terms(fluid, blend, state):
        sums.residual[envelope].append(term)
    return _Sums(sums.ideal, {envelope: _merged(terms) for envelope, terms in sums.residual.items()}, x_weight)


def _merged(terms: list[_Term]) -> list[_Term]:
    """One term for each pair of exponents."""
    coefficients: dict[tuple[float, float], float] = defaultdict(float)
    for n, d, t in terms:
        coefficients[d, t] += n
    return [_Term(n, d, t) for (d, t), n in coefficients.items()]


def _require_agreement(fluid: str, equation: Helmholtz, state: Any) -> None:
    for x, y in _TEST_POINTS:
        t_K = equation.reducing_temperature / math.exp(y)
        state.update(CoolProp.DmassT_INPUTS, equation.reducing_density * math.exp(x), t_K)
        found = equation.at(x, y)
        errors = (
            found.compressibility - state.compressibility_factor(),
            found.enthalpy_over_rt - state.hmass() / (equation.gas_constant * t_K),
            found.entropy_over_r() - state.smass() / equation.gas_constant,
        )
        if not max(map(abs, errors)) < _AGREEMENT:
            raise InputError(f"this CoolProp has another mixture model for '{fluid}'; use CoolProp 8.1.")


@cache_by_reference_state
def helmholtz(fluid: str) -> Helmholtz:
    """The equation of state of a fluid, given its ``coolprop_name``."""
    state = new_state(fluid)
    blend = blend_of(fluid)
    ideal, residual, x_weight = _blend_sums(fluid, blend, state) if blend else _pure_sums(fluid)
    equation = Helmholtz(
        gas_constant=state.gas_constant() / state.molar_mass(),
        reducing_temperature=state.T_reducing(),
        reducing_density=state.rhomass_reducing(),
        constant=0.0,
        logs=tuple(ideal["logs"]),
        powers=tuple(ideal["powers"]),
        modes=tuple(ideal["modes"]),
        residual=residual,
        x_weight=x_weight,
    )
    # The two constants of integration put enthalpy and entropy on CoolProp's reference state.
    state.specify_phase(CoolProp.iphase_gas)
    state.update(CoolProp.DmassT_INPUTS, equation.reducing_density / math.e, equation.reducing_temperature)
    energy, by_y = equation.ideal(0.0, 1.0)
    linear = state.dalpha0_dTau() - by_y
    constant = state.alpha0() + x_weight - energy - linear
    equation = replace(equation, constant=constant, powers=(*equation.powers, (linear, 1)))
    if blend:
        _require_agreement(fluid, equation, state)
    return equation
