"""Measures the cycle models: convergence from a cold start, time for one cycle, and the shortcut against TESPy.

Usage: python benchmarks/cycles.py convergence [--count N] [--seed N] | single | tespy
"""

import argparse
import logging
import random
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import pyomo.environ as pyo
from idaes.core.util.exceptions import InitializationError

from idaes_heatint import solvers
from idaes_heatint.checks.cycles import check_cycle
from idaes_heatint.core.errors import HeatIntError, InputError
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.catalogue import REFRIGERANTS
from idaes_heatint.thermo.faults import valid_sums
from idaes_heatint.thermo.isobars import fluid_named
from idaes_heatint.thermo.layouts import LAYOUTS
from idaes_heatint.thermo.segments import cuts_within
from idaes_heatint.thermo.shortcut_cycles import Batch, ShortcutCycles
from idaes_heatint.unit_models.machines import add_machine
from idaes_heatint.unit_models.solving import new_flowsheet

PLAIN = CycleSpec(fluid="R134a", t_evap_C=5, t_cond_C=60, superheat_K=5, subcooling_K=3, efficiency=0.75)
CHECKED_WITHIN_K = 1.0


def random_spec(draw: random.Random, layout: str) -> CycleSpec:
    """Anywhere from -50 °C to 1 K below the critical point, with a lift of 3 to 100 K."""
    names = sorted(REFRIGERANTS)
    name = draw.choice(names)
    fluid = fluid_named(name)
    coldest, critical = max(fluid.t_min + 1 - ZERO_C, -50), fluid.t_critical - ZERO_C
    low = draw.uniform(coldest, critical - 4)
    high = low + draw.uniform(3, min(100, critical - 1 - low))
    fields = {key: draw.choice([0, draw.uniform(0, 25)]) for key in ("superheat_K", "subcooling_K")}
    fields |= {"t_evap_C": low, "t_cond_C": high, "efficiency": draw.uniform(0.5, 0.95)}
    if layout.endswith("orc"):
        fields |= {"t_evap_C": high, "t_cond_C": low}
    if layout in ("flash_tank", "economiser", "cascade"):
        fields["t_mid_C"] = low + draw.uniform(0.25, 0.75) * (high - low)
    if layout == "cascade":
        fields |= {"high_fluid": draw.choice(names), "high_superheat_K": draw.uniform(0, 10)}
    if layout == "internal_exchanger":
        fields["suction_heating_K"] = draw.uniform(1, 30)
    if layout == "transcritical":
        fields |= {"p_high_bar": draw.uniform(1.02, 1.8) * fluid.p_critical / 1e5, "subcooling_K": 0}
        fields["t_cond_C"] = critical + draw.uniform(-25, 15)
    return CycleSpec(layout=layout, fluid=name, **fields)


def valid_specs(count: int, seed: int) -> Iterator[tuple[CycleSpec, float]]:
    """Equal numbers of each layout, with a heat, kW. Valid means physically possible; no solver is asked."""
    draw, layouts = random.Random(seed), list(LAYOUTS)
    for number in range(count):
        while True:
            spec = random_spec(draw, layouts[number % len(layouts)])
            try:
                valid_sums(spec)
            except InputError:
                continue
            yield spec, 10 ** draw.uniform(1, 4.5)
            break


def convergence(count: int, seed: int) -> None:
    """Build and initialise each cycle in a new model, and let the independent checker judge it."""
    failures, fluids = Counter(), set()
    for number, (spec, heat_kW) in enumerate(valid_specs(count, seed), 1):
        model = new_flowsheet()
        fluids.add(spec.fluid)
        try:
            unit = add_machine(model.fs, "machine", spec, cuts=cuts_within(valid_sums(spec), CHECKED_WITHIN_K))
            unit.specify(heat_kW=heat_kW)
            unit.initialize()
            check_cycle(unit.record(), CHECKED_WITHIN_K)
        except (HeatIntError, InitializationError) as error:
            failures[spec.layout] += 1
            print(f"{number}: {spec.model_dump(exclude_none=True)}, {heat_kW:.6g} kW\n  {error}", flush=True)
        if number % 50 == 0:
            print(f"{number} of {count}", file=sys.stderr, flush=True)
    print(f"{count - failures.total()} of {count} converged and passed the check, on {len(fluids)} fluids")
    print(f"failures by layout: {dict(failures)}")


def median_seconds(work: Callable[[int], object], repeats: int) -> float:
    """The median time of a call, s, after one that is not counted."""
    times = []
    for number in range(repeats + 1):
        start = time.perf_counter()
        work(number)
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def single() -> None:
    """Time a single-stage cycle from an empty model to its solution."""

    def solve(_: int) -> None:
        model = new_flowsheet()
        unit = add_machine(model.fs, "machine", PLAIN)
        unit.specify(heat_kW=1000)
        unit.default_initializer().initialize(unit)
        pyo.assert_optimal_termination(solvers.nlp_solver().solve(model))

    start = time.perf_counter()
    solve(0)
    print(f"first in the process, with the fit of the saturation curve: {time.perf_counter() - start:.3f} s")
    print(f"median of 20 more: {median_seconds(solve, 20):.3f} s, on {solvers.nlp_solver_name()}")


def tespy_cycle() -> Callable[[float], float]:
    """A solved TESPy network of the plain cycle, as a function from the condensing temperature, °C, to the COP."""
    from CoolProp.CoolProp import PropsSI
    from tespy.components import Compressor, CycleCloser, SimpleHeatExchanger, Valve
    from tespy.connections import Connection
    from tespy.networks import Network

    parts = [CycleCloser("closer"), Compressor("compressor"), SimpleHeatExchanger("condenser")]
    parts += [Valve("valve"), SimpleHeatExchanger("evaporator")]
    links = [Connection(a, "out1", b, "in1") for a, b in zip(parts, [*parts[1:], parts[0]], strict=True)]
    network = Network(iterinfo=False)
    network.add_conns(*links)
    parts[1].set_attr(eta_s=PLAIN.efficiency)
    parts[2].set_attr(pr=1, Q=-1e6)
    parts[4].set_attr(pr=1)

    def saturated(t_C: float, offset_K: float) -> dict[str, float]:
        return {"p": PropsSI("P", "T", t_C + ZERO_C, "Q", 1, PLAIN.fluid), "T": t_C + ZERO_C + offset_K}

    links[0].set_attr(fluid={PLAIN.fluid: 1}, **saturated(PLAIN.t_evap_C, PLAIN.superheat_K))

    def cop(t_cond_C: float) -> float:
        links[2].set_attr(**saturated(t_cond_C, -PLAIN.subcooling_K))
        network.solve("design")
        network.assert_convergence()
        return 1e6 / parts[1].P.val

    cop(PLAIN.t_cond_C)
    return cop


def against_tespy(batch_size: int = 10_000) -> None:
    """Time the same change of the condensing temperature in both."""

    def direct(t_cond_C: object, t_evap_C: object = PLAIN.t_evap_C) -> np.ndarray:
        sums = ShortcutCycles(Batch.of(PLAIN, t_cond_C=t_cond_C, t_evap_C=t_evap_C))
        return sums.heat_out / sums.power

    def grid(number: int) -> np.ndarray:
        side = round(batch_size**0.5)
        ends = np.meshgrid(np.linspace(40, 80, side) + 0.013 * number, np.linspace(-10, 25, side) + 0.013 * number)
        return direct(*(end.ravel() for end in ends))

    tespy = tespy_cycle()
    print(f"COP differs by {abs(direct(55.0).item() / tespy(55.0) - 1):.1e}")
    warm = median_seconds(lambda n: tespy(50 + 0.37 * n), 40)
    print(f"TESPy, warm re-solve: {1e3 * warm:.2f} ms")
    for label, seconds in (
        ("each of 100 x 100 cycles at new temperatures", median_seconds(grid, 5) / batch_size),
        ("one cycle alone at a new temperature", median_seconds(lambda n: direct(50.1 + 0.37 * n), 40)),
    ):
        print(f"shortcut calculation, {label}: {1e3 * seconds:.4f} ms, {warm / seconds:.0f} times faster")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["convergence", "single", "tespy"])
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.getLogger("idaes").setLevel(logging.WARNING)
    if arguments.measure == "convergence":
        convergence(arguments.count, arguments.seed)
    else:
        {"single": single, "tespy": against_tespy}[arguments.measure]()
