"""Time, memory and cost of designs and fronts, each as a whole process: python benchmarks/designs.py [case ...].

The exit status is 1 if a figure misses its mark. Memory is that of the largest process, on Linux and macOS.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

# Becker (2012), Tables 4.3 and 4.7: investment, and operating cost a year, in thousands.
PUBLISHED = {
    "dairy": ((244.2, 198.3), (312.3, 165.9), (357.0, 128.1)),
    "brewery": ((194.8, 532.6), (286.8, 430.4), (442.7, 327.4)),
}

Marks = Iterator[tuple[str, float, float]]


def optimized(*arguments: str) -> tuple[list[dict], float, float]:
    """The designs of ``heatint optimize``, with its seconds and megabytes."""
    command, start = [sys.executable, "-m", "idaes_heatint.cli", "optimize", *arguments, "--json"], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed.")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return json.loads(output)["designs"], time.perf_counter() - start, megabytes


def single() -> Marks:
    """One design for each of Becker's plants."""
    for name, most, budget_s in (("dairy", 136, 15), ("brewery", 345, 30)):
        designs, seconds, megabytes = optimized("--example", name)
        yield f"{name}, total cost", designs[0]["total_cost_per_year"] / 1e3, most
        yield f"{name}, s", seconds, budget_s
        yield f"{name}, MB", megabytes, 1024


def fronts() -> Marks:
    """Ten points for each plant, against the published ones."""
    for name, points in PUBLISHED.items():
        designs, seconds, _ = optimized("--example", name, "--pareto", "10")
        front = sorted((d["investment"] / 1e3, d["operating_cost_per_year"] / 1e3) for d in designs)
        print(f"{name}: " + "; ".join(f"{cost:.1f} at {investment:.1f}" for investment, cost in front))
        yield f"{name} front, s", seconds, 90
        for budget, cost in points:
            yield f"{name}, operating cost within {budget}", min(c for i, c in front if i < budget), cost
        if name == "dairy":
            yield "dairy, least operating cost", front[-1][1], 101


def known_optimum() -> Marks:
    """One water cycle whose best COP is 11.33, without the time to import."""
    from idaes_heatint import Stream, Study, optimize

    study = Study(
        basis="becker-2012",
        streams=[Stream("hot", "hot", 145, 95, cp_kW_K=20), Stream("cold", "cold", 145, 220, cp_kW_K=10)],
        dt_min_K=0,
        utilities=[
            {"name": "steam", "type": "stream", "kind": "hot", "t_in_C": 300, "t_out_C": 300, "fuel_per_kWh": 1},
            {"name": "water", "type": "stream", "kind": "cold", "t_in_C": 10, "t_out_C": 10},
        ],
        objective="operating_cost",
        cycles={"superheat_K": 0, "subcooling_K": 0, "dt_min_half_K": 0},
        search={"layouts": ["single_stage"], "fluids": ["water"], "compressors": ["free"], "max_machines": 1},
        compressors={"free": {"efficiency": 0.7}},
        fluids={"water": {"t_discharge_max_C": float("inf")}},
        limits={"machine_heat_kW": 187.5},
    )
    start = time.perf_counter()
    (pump,) = optimize(study).designs[0].machines
    yield "known optimum, s", time.perf_counter() - start, 5
    yield "known optimum, COP short of 11.33", 11.33 - pump.cop_heating, 0.03


def large() -> Marks:
    """A seeded plant of 500 streams, on the default assumptions."""
    draw, rows = random.Random(0).uniform, ["name,kind,t_in_C,t_out_C,duty_kW"]
    for number in range(500):
        hot = number % 2
        low = draw(15, 90) if hot else draw(30, 130)
        high = low + (draw(2, 60) if number % 10 > 1 else 0)
        ends = f"hot,{high:.1f},{low:.1f}" if hot else f"cold,{low:.1f},{high:.1f}"
        rows.append(f"s{number},{ends},{draw(10, 200):.1f}")
    with tempfile.TemporaryDirectory() as folder:
        (table := Path(folder, "streams.csv")).write_text("\n".join(rows), encoding="utf-8")
        designs, seconds, megabytes = optimized(str(table))
    print(f"500 streams: {len(designs[0]['machines'])} machines, {designs[0]['total_cost_per_year']:,.0f} a year")
    yield "500 streams, s", seconds, 120
    yield "500 streams, MB", megabytes, 2048


if __name__ == "__main__":
    missed = False
    for case in (single, fronts, large, known_optimum):
        for label, value, most in case() if case.__name__ in sys.argv[1:] or not sys.argv[1:] else ():
            print(f"{label}: {value:.5g} (at most {most:g}){' MISSED' * (value > most)}", flush=True)
            missed |= value > most
    sys.exit(missed)
