"""Runs instances of min-matches or hen-tac, each with several seeds, and sets them beside their best known values.

Usage: python benchmarks/networks.py FILE.json ... [--time-limit S] [--seeds N]
"""

import argparse
import json
import time
from pathlib import Path

from run import FUNCTIONS, STUDIES

import idaes_heatint as hi


def report(path: Path, time_limit_s: float, seeds: int) -> str:
    """One line on one instance."""
    instance = json.loads(path.read_text(encoding="utf-8"))
    family, known, start = instance["family"], instance["best_known"], time.perf_counter()
    solve, study = getattr(hi, FUNCTIONS[family]), STUDIES[family](instance)
    try:
        results = [solve(study, time_limit_s=time_limit_s, seed=seed) for seed in range(seeds)]
    except hi.NoResultError as error:
        return f"{path.stem}: {error}"
    seconds, costs = (time.perf_counter() - start) / seeds, [result.total_cost_per_year for result in results]
    if family == "min-matches":
        found = f"{[len(result.matches) for result in results]} matches (known {known['matches']})"
        found += f", utility cost {costs[0]:.9g} (known {known['min_utility_cost']:.9g})"
    else:
        found = (
            f"{min(costs):,.0f} to {max(costs):,.0f} a year (known {known['tac_usd_per_y']:,.0f}, {known['status']})"
        )
    return f"{path.stem}: {found}, {results[0].status}, {seconds:.1f} s a run"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--time-limit", type=float, default=120.0)
    parser.add_argument("--seeds", type=int, default=1)
    given = parser.parse_args()
    for file in given.files:
        print(report(file, given.time_limit, given.seeds), flush=True)
