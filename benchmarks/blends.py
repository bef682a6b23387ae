"""Cycles of blends, from a cold start: how many solve, and how near they are to CoolProp's mixture model.

python benchmarks/blends.py --cycles 300 --solver pounce
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np

from idaes_heatint import InputError, NoResultError, solve_cycle
from idaes_heatint.checks.fluid_states import states_of
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.faults import valid_sums
from idaes_heatint.thermo.isobars import fluid_named

LISTED = "R404A R407C R407F R410A R448A R449A R450A R452A R452B R454A R454B R454C R455A R471A R507A R513A R436A R441A"
PAIRS = "R290&R600 R290&R601 R600a&R601 R600&R601 R744&R290 R744&R600 R1234yf&R1233zd(E) R134a&R245fa"
BLENDS = [*LISTED.split(), *(pair.replace("&", "[0.5]&") + "[0.5] by mass" for pair in PAIRS.split())]
LAYOUTS = (
    *["single_stage"] * 3,
    *["internal_exchanger", "economiser", "flash_tank", "cascade", "transcritical", "orc", "recuperated_orc"],
)


def random_spec(fluid: str, rng: np.random.Generator) -> CycleSpec:
    """A cycle anywhere from -30 °C to the top of the blend's range. It may be impossible."""
    limits = fluid_named(fluid)
    coldest_C, hottest_C = max(limits.t_boiling_min - 273.15, -30), limits.t_boiling_max - 273.15
    low_C = rng.uniform(coldest_C, hottest_C - 20)
    high_C = rng.uniform(low_C + 15, min(hottest_C, low_C + 80))
    glide_K = limits.glide_K(low_C + 273.15).item()
    layout = str(rng.choice(LAYOUTS))
    settings = {
        "t_evap_C": low_C,
        "t_cond_C": high_C,
        "superheat_K": rng.choice([0, rng.uniform(0, 25)]),
        "subcooling_K": rng.choice([0, rng.uniform(0, 10)]),
        "efficiency": rng.uniform(0.6, 0.85),
    }
    if layout.endswith("orc"):
        settings |= {"t_evap_C": high_C, "t_cond_C": low_C}
    if layout in ("cascade", "recuperated_orc"):
        settings["inner_approach_K"] = glide_K + 4
    if layout == "transcritical":
        settings |= {"subcooling_K": 0, "p_high_bar": rng.uniform(1.05, 1.6) * limits.p_critical / 1e5}
    return CycleSpec(layout=layout, fluid=fluid, high_fluid=fluid if layout == "cascade" else None, **settings)


def possible_specs(count: int, seed: int) -> Iterator[CycleSpec]:
    """Seeded cycles that can exist, of each blend in turn."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        while True:
            spec = random_spec(BLENDS[number % len(BLENDS)], rng)
            try:
                valid_sums(spec)
            except InputError:
                continue
            yield spec
            break


def main() -> None:
    """Solve the cycles, and print each failure and the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--solver", default="pounce")
    arguments = parser.parse_args()
    errors_K, times_s = [], []
    for spec in possible_specs(arguments.cycles, arguments.seed):
        start = time.perf_counter()
        try:
            cycle = solve_cycle(spec, nlp_solver=arguments.solver, time_limit_s=30)
        except (InputError, NoResultError) as error:
            print(f"{spec.model_dump(exclude_none=True)}: {str(error)[:200]}", flush=True)
            continue
        times_s.append(time.perf_counter() - start)
        exact = (states_of(each.fluid).at_enthalpy(1e5 * each.p_bar, 1e3 * each.h_kJ_kg) for each in cycle.states)
        errors_K.append(max(abs(a.t_C + 273.15 - b.t_K) for a, b in zip(cycle.states, exact, strict=True)))
    print(f"{len(errors_K)} of {arguments.cycles} solve on {arguments.solver} and pass the checker.")
    print(f"Largest error of a state: {max(errors_K):.4f} K. Median time, with the check: {np.median(times_s):.2f} s.")


if __name__ == "__main__":
    main()
