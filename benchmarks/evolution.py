"""Compares the front of the decomposition with that of the evolutionary method, in one run.

Usage: python benchmarks/evolution.py [--example NAME] [--evaluations N] [--copies N] [--points N] [--seed N]
"""

import argparse
import logging
import os
import time

import numpy as np
from pymoo.indicators.hv import HV

from idaes_heatint import Evolution, load_example, optimize

TIME_LIMIT_S = 6 * 3600
REFERENCE = 1.1


def cpu_seconds() -> float:
    """Of this process and the workers that have ended."""
    return sum(os.times()[:4])


def timed(name: str, study, **options) -> tuple[np.ndarray, float, float]:
    """The front as rows of investment and operating cost in thousands, with the wall and CPU seconds."""
    wall, cpu = time.perf_counter(), cpu_seconds()
    result = optimize(study, time_limit_s=TIME_LIMIT_S, **options)
    wall, cpu = time.perf_counter() - wall, cpu_seconds() - cpu
    front = np.array(sorted((design.investment, design.operating_cost_per_year) for design in result.designs)) / 1e3
    print(f"{name}: {wall:.1f} s wall, {cpu:.1f} s CPU, status {result.status}", flush=True)
    print("  " + "; ".join(f"{cost:.1f} at {investment:.1f}" for investment, cost in front), flush=True)
    return front, wall, cpu


def main() -> None:
    """Run both methods, and print times and hypervolumes."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--example", default="dairy")
    for flag, default in (("--evaluations", 3000), ("--copies", 4), ("--points", 10), ("--seed", 0)):
        parser.add_argument(flag, type=int, default=default)
    given = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("idaes_heatint.progress").setLevel(logging.INFO)

    study, shared = load_example(given.example), {"pareto": given.points, "seed": given.seed}
    print(f"{given}; fronts in thousands: operating cost a year at investment", flush=True)
    ours = timed("decomposition", study, **shared)
    hers = timed("evolutionary", study, method=Evolution(copies=given.copies), work_limit=given.evaluations, **shared)
    reference = REFERENCE * np.vstack([ours[0], hers[0]]).max(axis=0)
    volumes = [HV(ref_point=reference)(front) for front, _, _ in (ours, hers)]
    print(f"reference point: {reference[1]:.1f} at {reference[0]:.1f}")
    print(f"hypervolume: decomposition {volumes[0]:,.0f}, evolutionary {volumes[1]:,.0f}")
    print(f"ratio of hypervolumes: {volumes[0] / volumes[1]:.3f}")
    print(f"time, evolutionary over decomposition: {hers[1] / ours[1]:.1f} wall, {hers[2] / ours[2]:.1f} CPU")


if __name__ == "__main__":
    main()
