"""Records the result of every bundled example, and compares two such records. Use it around a change of the code.

Usage: python benchmarks/examples.py record FOLDER [PATTERN ...]
       python benchmarks/examples.py compare OLD_FOLDER NEW_FOLDER

Every run has the seed 0 and a fixed work limit, so it repeats exactly. A pattern such as "water*" chooses runs by name.
The record holds each result, the text of its report, and the time that it took.
"""

import argparse
import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

import idaes_heatint as hi
from idaes_heatint.examples import example_names, example_path
from idaes_heatint.report.describe import describe
from idaes_heatint.report.terminal import print_document

# So long that only the work limit ends a run.
TIME_LIMIT_S = 3600.0
# Two figures within this share of each other differ only by round-off.
SAME = 1e-6
# Keys that say how a result was made, not what it is.
NOT_COMPARED = {"solvers", "versions"}
COST_KEYS = ("total_cost_per_year", "total_cost")

Run = Callable[[], Any]


def _runs_of(name: str, file: Path) -> Iterator[tuple[str, Run]]:
    study = hi.load_study(file, catalogues=False)
    limits = {"time_limit_s": TIME_LIMIT_S}
    if study.park:
        yield f"park-{name}", partial(hi.design_park, study, work_limit=200, **limits)
    elif study.flex:
        yield f"flex-{name}", partial(hi.assess_flexibility, study, **limits)
    elif study.mass:
        yield f"water-cost-{name}", partial(hi.design_water, study, "cost", **limits)
        yield f"water-network-{name}", partial(hi.design_water, study, work_limit=40, **limits)
    else:
        yield f"target-{name}", partial(hi.target, study, **limits)
        yield f"optimize-{name}", partial(hi.optimize, study, work_limit=150, **limits)


def all_runs() -> Iterator[tuple[str, Run]]:
    """Each example on its own engine, and some on the engines that have no example of their own."""
    for name in example_names():
        for file in sorted(example_path(name).parent.glob("*.toml")):
            yield from _runs_of(name if file.stem == "study" else f"{name}-{file.stem}", file)
    solvent, dairy = hi.load_example("solvent-plant"), hi.load_example("dairy")
    limits = {"time_limit_s": TIME_LIMIT_S}
    yield "network-solvent-plant", partial(hi.design_network, solvent, work_limit=200_000, **limits)
    # The dairy needs a chiller; its streams above the cooling water do not.
    warm = [stream for stream in dairy.streams if stream.kind == "cold" or stream.t_out_C >= 25]
    yield "network-dairy", partial(hi.design_network, warm, work_limit=5_000_000, **limits)
    yield "matches-solvent-plant", partial(hi.fewest_matches, solvent, **limits)
    yield "rating-solvent-plant", lambda: hi.rate_network(hi.design_network(solvent, work_limit=200_000, **limits))
    yield "optimize-network-solvent-plant", partial(hi.optimize, solvent, network=True, work_limit=20_000, **limits)
    yield "pareto-solvent-plant", partial(hi.optimize, solvent, pareto=3, work_limit=60, **limits)
    yield "evolution-dairy", partial(hi.optimize, dairy, method="evolutionary", work_limit=60, **limits)
    yield "water-matches-liao-1a", partial(hi.design_water, hi.load_example("liao-1a"), "matches", **limits)
    prices = {"economics.power_price_per_kWh": [0.1, 0.2]}
    yield "sweep-solvent-plant", partial(hi.sweep, solvent, prices, work_limit=40, **limits)
    yield "savings", partial(hi.savings, hi.Replacement(cop=4))


def record(folder: Path, patterns: list[str]) -> None:
    """Write the result, the report and the time of each run into a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, run in all_runs():
        if patterns and not any(fnmatch(name, pattern) for pattern in patterns):
            continue
        started = time.perf_counter()
        result = run()
        seconds = time.perf_counter() - started
        (folder / f"{name}.json").write_text(result.to_json(), encoding="utf-8")
        (folder / f"{name}.seconds").write_text(f"{seconds:.2f}", encoding="utf-8")
        with (folder / f"{name}.txt").open("w", encoding="utf-8") as text, redirect_stdout(text):
            print_document(describe(result))
        print(f"{name:45} {seconds:7.1f} s", flush=True)


def differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    """Where two results differ by more than round-off."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in sorted((old.keys() | new.keys()) - NOT_COMPARED):
            yield from differences(old.get(key), new.get(key), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{place}: {len(old)} entries, now {len(new)}"
        for number, pair in enumerate(zip(old, new, strict=False)):
            yield from differences(*pair, f"{place}[{number}]")
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=SAME, abs_tol=SAME):
            yield f"{place}: {old:.9g}, now {new:.9g}"
    elif old != new:
        yield f"{place}: {str(old)[:200]}, now {str(new)[:200]}"


def _cost(result: dict[str, Any]) -> float | None:
    best = result["designs"][0] if result.get("designs") else result
    return next((best[key] for key in COST_KEYS if best.get(key) is not None), None)


def compare(old_folder: Path, new_folder: Path) -> int:
    """Print how the runs that both folders hold differ, and return how many do."""
    changed, count, seconds = 0, 0, [0.0, 0.0]
    for new_file in sorted(new_folder.glob("*.json")):
        files = (old_folder / new_file.name, new_file)
        if not files[0].exists():
            continue
        count += 1
        for side, file in enumerate(files):
            seconds[side] += float(file.with_suffix(".seconds").read_text(encoding="utf-8"))
        old, new = (json.loads(file.read_text(encoding="utf-8")) for file in files)
        found = list(differences(old, new))
        if not found and len({file.with_suffix(".txt").read_bytes() for file in files}) > 1:
            found = ["the text of the report"]
        if not found:
            continue
        changed += 1
        print(f"{new_file.stem}: {len(found)} differences", *found[:3], sep="\n    ")
        old_cost, new_cost = _cost(old), _cost(new)
        if old_cost and new_cost is not None:
            print(f"    its cost changes by {(new_cost - old_cost) / abs(old_cost):+.4%}")
    print(f"{count - changed} of {count} runs are the same. They took {seconds[0]:.0f} s, and now {seconds[1]:.0f} s.")
    return changed


def main() -> None:
    """Record or compare, as the command line says."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("more", nargs="*")
    arguments = parser.parse_args()
    if arguments.action == "record":
        record(arguments.folder, arguments.more)
    elif len(arguments.more) != 1:
        parser.error("compare takes two folders")
    else:
        sys.exit(1 if compare(arguments.folder, Path(arguments.more[0])) else 0)


if __name__ == "__main__":
    main()
