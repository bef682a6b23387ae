"""Designs the bundled parks and a large seeded one, and times the flexibility analyses.

Usage: python benchmarks/parks.py [NAME ...] [--time-limit S]

The name "large" is a park of 10 sites, 30 nodes and 4 periods. "points" rates 80 points of flex-liquid, and
"index" also finds its index.
"""

import argparse
import time

import numpy as np

import idaes_heatint as hi

NAMES = ("liquid-network", "steam-network", "district-heating", "eco-park", "points", "index")


def seeded_park(seed: int = 0, sites: int = 10, rows: int = 5, columns: int = 6, periods: int = 4) -> hi.Study:
    """Sites on a grid of streets, half of them short of heat, with a loop, a steam header and all losses."""
    random = np.random.default_rng(seed)
    places = [(row, column) for row in range(rows) for column in range(columns)]
    nodes = [
        {
            "name": f"{r}/{c}",
            "x_m": round(300 * c + random.uniform(-80, 80)),
            "y_m": round(300 * r + random.uniform(-80, 80)),
        }
        for r, c in places
    ]
    paths = [
        {"start": f"{r}/{c}", "end": f"{a}/{b}"}
        for r, c in places
        for a, b in ((r + 1, c), (r, c + 1))
        if (a, b) in places
    ]
    streams, names = [], [f"site {n + 1}" for n in range(sites)]
    for n, site in enumerate(names):
        for k in range(5):
            hot = k < (4 if n % 2 else 1)
            low = round(random.uniform(40, 140) if hot else random.uniform(20, 90))
            ends = (low, low + round(random.uniform(15, 80)))[:: -1 if hot else 1]
            duty_kW = round(random.uniform(300, 3000))
            streams.append(
                hi.Stream(f"{site}-{k + 1}", "hot" if hot else "cold", *ends, duty_kW, subsystem=site, unit=site)
            )
    park = {
        "nodes": nodes,
        "paths": paths,
        "sites": [
            {"name": name, "node": nodes[at]["name"]}
            for name, at in zip(names, random.permutation(len(nodes)), strict=False)
        ],
        "networks": [
            {"name": "loop", "t_supply_C": [70, 130], "t_return_C": [40, 100], "span_K": [10, 50]},
            {"name": "steam", "medium": "steam", "t_supply_C": [120, 180]},
        ],
        "periods": [
            {"name": f"period {t + 1}", "loads": {name: round(random.uniform(0.5, 1.2), 2) for name in names}}
            for t in range(periods)
        ],
    }
    utilities = [("heating", "hot", 250, 250, 0.05), ("cooling", "cold", 15, 20, 0.003)]
    return hi.Study(
        basis="becker-2012",
        name=f"{sites} seeded sites",
        streams=streams,
        park=park,
        utilities=[
            dict(zip(("name", "kind", "t_in_C", "t_out_C", "price_per_kWh"), row, strict=True), type="stream")
            for row in utilities
        ],
    )


def main() -> None:
    """Print one line for each run."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--time-limit", type=float, default=120.0)
    given = parser.parse_args()
    for name in given.names:
        start = time.perf_counter()
        if name in ("points", "index"):
            study = hi.load_example("flex-liquid")
            flex = study.flex.model_copy(update={"samples": 80, "points": (), "max_index": 2 * (name == "index")})
            result = hi.assess_flexibility(study.model_copy(update={"flex": flex}), time_limit_s=given.time_limit)
        else:
            result = hi.design_park(
                seeded_park() if name == "large" else hi.load_example(name), time_limit_s=given.time_limit
            )
        print(f"{name}: {result.status}, {time.perf_counter() - start:.1f} s. {result.summary}", flush=True)


if __name__ == "__main__":
    main()
