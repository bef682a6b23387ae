"""Times ``heatint target`` as a whole process, on the dairy and on a large random table.

Usage: python benchmarks/targets.py [--streams N] [--repeats N]
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BUDGET_S = 1.0


def write_table(path: Path, count: int) -> None:
    """A seeded table with hardly any shared temperature, in which every tenth stream is isothermal."""
    draw = random.Random(0).uniform
    rows = ["name,kind,t_in_C,t_out_C,duty_kW"]
    for number in range(count):
        low = draw(-20, 300)
        high = low + (draw(0.001, 150) if number % 10 else 0)
        kind, t_in, t_out = ("hot", high, low) if draw(0, 1) < 0.5 else ("cold", low, high)
        rows.append(f"s{number},{kind},{t_in:.4f},{t_out:.4f},{draw(1, 5000):.2f}")
    path.write_text("\n".join(rows), encoding="utf-8")


def median_seconds(arguments: list[str], repeats: int) -> float:
    """The median wall time of the command, s."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        command = [sys.executable, "-m", "idaes_heatint.cli", "target", *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, timeout=600)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main() -> int:
    """Print the times; the exit status is 1 if one is over its budget."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    small_s = median_seconds(["--example", "dairy"], options.repeats)
    print(f"dairy: {small_s:.2f} s (budget {BUDGET_S:g} s)")
    worst_s = small_s
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "streams.csv")
        write_table(table, options.streams)
        for label, flags in (("summary", []), ("JSON", ["--json"])):
            more_s = median_seconds([str(table), *flags], options.repeats) - small_s
            print(f"{options.streams:,} streams, {label}: {more_s:.2f} s more (budget {BUDGET_S:g} s)")
            worst_s = max(worst_s, more_s)
    return int(worst_s > BUDGET_S)


if __name__ == "__main__":
    sys.exit(main())
