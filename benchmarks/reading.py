"""Reads and targets seeded stream tables of two sizes, one ten times the other, as CSV and as xlsx.

Usage: python benchmarks/reading.py [ROWS]
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import idaes_heatint as hi
from idaes_heatint.report.spreadsheets import workbook


def written(folder: Path, count: int, suffix: str) -> Path:
    """A table with a title, a units row and, as text, decimal commas."""
    values = np.random.default_rng(0).uniform(300, 600, (count, 3)).round(1).tolist()
    rows = [["Survey"], ["Stream", "Ts", "Tt", "CP"], ["", "K", "K", "W/K"]]
    rows += [[f"s{n}", t_in, t_out + 0.05, cp] for n, (t_in, t_out, cp) in enumerate(values)]
    text = "\n".join(";".join(map(str, row)) for row in rows).replace(".", ",")
    (path := folder / f"{count}.{suffix}").write_bytes(workbook([("S", rows)]) if suffix == "xlsx" else text.encode())
    return path


def measured(path: Path) -> tuple[float, float]:
    """Seconds, and the most MB allocated."""
    start = time.perf_counter()
    hi.target(hi.read_streams(path))
    seconds = time.perf_counter() - start
    tracemalloc.start()
    hi.target(hi.read_streams(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 10_000
    with tempfile.TemporaryDirectory() as name:
        for suffix in ("csv", "xlsx"):
            _, small, large = (measured(written(Path(name), rows, suffix)) for rows in (10, count, 10 * count))
            print(f"{suffix}: {count:,} rows {small[0]:.2f} s, {small[1]:.0f} MB; ten times as many take", end=" ")
            print(f"{large[0] / small[0]:.1f} times as long and {large[1] / small[1]:.1f} times the memory")
