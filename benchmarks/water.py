"""Designs the bundled water networks with several seeds, and a large seeded plant.

Usage: python benchmarks/water.py [NAME ...] [--seeds N] [--level LEVEL] [--time-limit S]

The name "large" is a plant of 30 sources, 30 sinks and 3 contaminants.
"""

import argparse
import time

import numpy as np

import idaes_heatint as hi
from idaes_heatint.examples import example_names


def large_plant(count: int = 30, seed: int = 0) -> hi.Study:
    """Flows of 1 to 20 kg/s between 20 and 95 °C, with steam and cooling water."""
    random, names = np.random.default_rng(seed), ("salt", "oil", "solids")

    def ports(word: str, key: str, most_ppm: float) -> list[dict]:
        return [
            {
                "name": f"{word} {n + 1}",
                "flow_kg_s": round(random.uniform(1, 20), 2),
                "t_C": round(random.uniform(20, 95), 1),
                key: {name: round(random.uniform(5, most_ppm)) for name in names},
            }
            for n in range(count)
        ]

    fresh = {"name": "fresh", "kind": "fresh", "t_C": 15, "price_per_t": 1, "quality": dict.fromkeys(names, 0)}
    utilities = [("steam", "hot", 130, 130, 0.04), ("cooling water", "cold", 5, 10, 0.004)]
    return hi.Study(
        basis="becker-2012",
        name=f"{count} sources and {count} sinks",
        mass={
            "qualities": [{"name": name, "unit": "ppm"} for name in names],
            "sources": [*ports("source", "quality", 400), fresh],
            "sinks": [*ports("sink", "max", 250), {"name": "drain", "kind": "waste", "t_C": 30, "price_per_t": 0.3}],
        },
        utilities=[
            dict(zip(("name", "kind", "t_in_C", "t_out_C", "price_per_kWh"), row, strict=True), type="stream")
            for row in utilities
        ],
        cost_laws={"exchanger": {"fixed": 20_000, "terms": [{"coefficient": 1500, "exponent": 0.8}]}},
    )


def main() -> None:
    """Print one line for each run."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--level", default="network")
    parser.add_argument("--time-limit", type=float, default=120.0)
    given = parser.parse_args()
    for name in given.names or [n for n in example_names() if n.startswith(("ammonia", "phenol", "liao"))]:
        study = large_plant() if name == "large" else hi.load_example(name)
        for seed in range(given.seeds):
            start = time.perf_counter()
            result = hi.design_water(study, given.level, time_limit_s=given.time_limit, seed=seed)
            print(
                f"{name:21} seed {seed}: {result.total_cost_per_year or 0:12,.0f} a year, "
                f"{len(result.matches or result.exchangers):2} units, {result.fresh_kg_s:.6g} kg/s, {result.status}, "
                f"{time.perf_counter() - start:.1f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
