"""Accuracy, robustness and speed of the property package.

python benchmarks/properties.py accuracy [FLUID ...]    all pure fluids unless some are named
python benchmarks/properties.py critical [FLUID ...]
python benchmarks/properties.py jumps [FLUID ...]
python benchmarks/properties.py speed [FLUID ...]
"""

import argparse
import random
import sys
import time
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import pyomo.environ as pyo
from CoolProp import CoolProp

from idaes_heatint import solvers
from idaes_heatint.properties import CoolPropParameterBlock, StateError, check_states
from idaes_heatint.thermo.fluids import coolprop_name, pure_fluids

COMMON_FLUIDS = ["Ammonia", "Water", "R134a", "R245fa", "CarbonDioxide", "n-Butane"]
TOLERANCE = 1e-6
# Below this, CoolProp's vapour pressures disagree with its own equations by more than the tolerance.
LOWEST_PRESSURE_PA = 1.0
KNOWN_PHASES = {
    "liquid": ["liquid"],
    "two_phase": ["two_phase", "vapour_or_wet"],
    "vapour": ["vapour", "vapour_or_wet"],
    "supercritical": ["supercritical"],
}


class Sample(NamedTuple):
    """A state as CoolProp computes it, in SI units."""

    region: str
    pressure: float
    enthalpy: float
    temperature: float
    density: float
    entropy: float


def _draw(fluid: Any, region: str, rng: random.Random) -> float:
    """Put CoolProp's state somewhere in a region and return its pressure, or raise ValueError."""
    t_min, t_crit, t_max, p_crit = fluid.Tmin(), fluid.T_critical(), fluid.Tmax(), fluid.p_critical()
    if region == "supercritical":
        if fluid.pmax() <= p_crit:
            raise ValueError("the equation ends below the critical pressure")
        pressure = p_crit * (fluid.pmax() / p_crit) ** rng.uniform(0.001, 1)
        temperature = t_min * (t_max / t_min) ** rng.random()
    else:
        boiling = rng.uniform(1.001 * t_min, 0.999 * min(t_crit, t_max))
        fluid.update(CoolProp.QT_INPUTS, rng.uniform(0.01, 0.99), boiling)
        if region == "two_phase":
            return fluid.p()
        pressure = fluid.p()
        temperature = rng.uniform(t_min, 0.999 * boiling) if region == "liquid" else rng.uniform(1.001 * boiling, t_max)
    fluid.update(CoolProp.PT_INPUTS, pressure, temperature)
    # The flash leaves a small error in density, and the other properties should belong to that density.
    fluid.update(CoolProp.DmassT_INPUTS, fluid.rhomass(), temperature)
    return pressure


def samples(name: str, each: int, seed: int = 0) -> Iterator[Sample]:
    """Seeded states in every region of a fluid's range."""
    rng = random.Random(f"{name}{seed}")
    fluid = CoolProp.AbstractState("HEOS", name)
    for region in ("liquid", "two_phase", "vapour", "supercritical"):
        found = 0
        for _ in range(20 * each):
            try:
                pressure = _draw(fluid, region, rng)
            except ValueError:  # Solid, or beyond CoolProp's own flash.
                continue
            if pressure < LOWEST_PRESSURE_PA:
                continue
            yield Sample(region, pressure, fluid.hmass(), fluid.T(), fluid.rhomass(), fluid.smass())
            if (found := found + 1) == each:
                break


def _model(name: str, phases: list[str]) -> Any:
    model = pyo.ConcreteModel()
    model.fluid = CoolPropParameterBlock(fluid=name)
    model.states = model.fluid.build_state_block(
        range(len(phases)), initialize={index: {"phase": phase} for index, phase in enumerate(phases)}
    )
    return model


def worst_errors(name: str, cases: list[tuple[Sample, str]]) -> dict[str, float]:
    """Largest relative errors of solved states. Entropy is relative to R where it is smaller than R."""
    expected = [at for at, _ in cases]
    model = _model(name, [phase for _, phase in cases])
    for state, sample in zip(model.states.values(), expected, strict=True):
        state.start_at(sample.pressure, sample.enthalpy)
        # The answer must come from the equations, so spoil CoolProp's starting values.
        for variable in state.component_data_objects(pyo.Var):
            variable.set_value(variable.value * 1.0001, skip_validation=True)
        state.pressure.fix(sample.pressure)
        state.enth_mass.fix(sample.enthalpy)
    outcome = solvers.solve_nlp(model, 60, tol=1e-10)
    if not outcome.solved:
        raise StateError(outcome.message)
    gas_constant = CoolProp.PropsSI("gas_constant", name) / CoolProp.PropsSI("M", name)
    pairs = list(zip(model.states.values(), expected, strict=True))
    return {
        "temperature": max(abs(state.temperature.value / at.temperature - 1) for state, at in pairs),
        "density": max(abs(pyo.value(state.dens_mass) / at.density - 1) for state, at in pairs),
        "entropy": max(
            abs(pyo.value(state.entr_mass) - at.entropy) / max(abs(at.entropy), gas_constant) for state, at in pairs
        ),
        "states": len(pairs),
    }


def accuracy(names: list[str], each: int) -> bool:
    """Print each fluid's largest errors, and return whether all are within the tolerance."""
    failed, worst, states = [], dict.fromkeys(("temperature", "density", "entropy"), 0.0), 0
    for name in names or pure_fluids():
        cases = [(at, phase) for at in samples(name, each) for phase in ("any", *KNOWN_PHASES[at.region])]
        try:
            errors = worst_errors(name, cases)
        except StateError as error:
            print(f"{name:22} FAILED {error}", flush=True)
            failed.append(name)
            continue
        states += int(errors.pop("states"))
        print(f"{name:22}", *(f"{key} {error:.1e}" for key, error in errors.items()), flush=True)
        worst = {key: max(worst[key], errors[key]) for key in worst}
        if max(errors.values()) > TOLERANCE:
            failed.append(name)
    print(f"{states} states; worst", *(f"{key} {error:.1e}" for key, error in worst.items()))
    print(f"failed or beyond {TOLERANCE:g}: {', '.join(failed) or 'none'}")
    return not failed


def critical(names: list[str], each: int) -> bool:
    """Print the largest errors on isotherms ever nearer the critical point. They are not held to a limit."""
    for name in names or COMMON_FLUIDS:
        fluid = CoolProp.AbstractState("HEOS", name)
        for distance in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7):
            cases = []
            for side, step in product((-1, 1), range(-each, each + 1)):
                density = fluid.rhomass_critical() * (1 + 2 * distance**0.5 * step / each)
                fluid.update(CoolProp.DmassT_INPUTS, density, fluid.T_critical() * (1 + side * distance))
                cases.append((Sample("", fluid.p(), fluid.hmass(), fluid.T(), density, fluid.smass()), "any"))
            errors = worst_errors(name, cases)
            del errors["states"]
            print(
                f"{name:14} |T/Tc - 1| {distance:.0e}",
                *(f"{k} {e:.1e}" for k, e in errors.items()),
                flush=True,
            )
    return True


def jumps(names: list[str], each: int) -> bool:
    """Solve for one random state from another, and count the outcomes. No false root may be returned."""
    counts = dict.fromkeys(("right", "not converged", "false root"), 0)
    for name in names or COMMON_FLUIDS:
        t_crit, p_crit = (CoolProp.PropsSI(key, name) for key in ("Tcrit", "pcrit"))
        usual = [at for at in samples(name, 100) if 1e4 < at.pressure < 3 * p_crit and at.temperature < 1.5 * t_crit]
        rng, model = random.Random(name), _model(name, ["any"])
        state = model.states[0]
        model.target = pyo.Param(range(2), mutable=True, initialize=1.0)
        model.pressure = pyo.Constraint(expr=state.pressure == model.target[0])
        model.enthalpy = pyo.Constraint(expr=state.enth_mass == model.target[1])
        for _ in range(10 * each):
            start, end = rng.sample(usual, 2)
            state.start_at(start.pressure, start.enthalpy)
            model.target[0], model.target[1] = end.pressure, end.enthalpy
            solved = solvers.solve_nlp(model, 5).solved
            counts["not converged" if not solved else "false root" if check_states(model) else "right"] += 1
        print(f"{name:22} so far {counts}", flush=True)
    return not counts["false root"]


def _timed_run(name: str, phase: str, quality: float, count: int) -> list[float]:
    pressure = 0.3 * CoolProp.PropsSI("pcrit", name)
    bubble, dew = (CoolProp.PropsSI("H", "P", pressure, "Q", end, name) for end in (0, 1))
    enthalpy = bubble + quality * (dew - bubble)
    entropy = CoolProp.PropsSI("S", "P", pressure, "H", enthalpy, name)
    marks = [time.perf_counter()]
    model = _model(name, [phase] * count)
    model.specification = pyo.ConstraintList()
    for state in model.states.values():
        model.specification.add(state.pressure == pressure)
        model.specification.add(state.entr_mass == entropy)
    marks.append(time.perf_counter())
    for state in model.states.values():
        state.start_at(1.1 * pressure, enthalpy + 3e3)
    marks.append(time.perf_counter())
    if not (outcome := solvers.solve_nlp(model, 60)).solved:
        raise StateError(outcome.message)
    marks.append(time.perf_counter())
    return [1e3 * (end - start) for start, end in pairwise(marks)]


def speed(names: list[str], each: int) -> bool:
    """Print the best of several times to build, start and solve twelve states, in ms."""
    qualities = {"two_phase": 0.4, "liquid": -0.1, "vapour": 1.1, "vapour_or_wet": 0.9, "any": 0.4}
    for name in names or ["Ammonia", "R134a", "Water"]:
        for phase, quality in qualities.items():
            build, start, solve = min((_timed_run(name, phase, quality, 12) for _ in range(each)), key=sum)
            print(f"{name:10} {phase:14} build {build:4.0f}  start {start:4.0f}  solve {solve:4.0f}", flush=True)
    return True


def main() -> int:
    """Run one benchmark."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    benchmarks = {run.__name__: run for run in (accuracy, critical, jumps, speed)}
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("fluids", nargs="*", type=coolprop_name)
    parser.add_argument("--each", type=int, default=5, help="states per region, tens of jumps, or repeats")
    arguments = parser.parse_intermixed_args()
    return 0 if benchmarks[arguments.benchmark](arguments.fluids, arguments.each) else 1


if __name__ == "__main__":
    sys.exit(main())
