"""Installs a built wheel and a local git URL, each outside the checkout, and runs the examples there."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent


def run(*arguments: object, **options: object) -> str:
    """The output of this Python with these arguments."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, timeout=600, **options).stdout


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    # The wheel is built from the source distribution, so it holds nothing that is not in both.
    run("-m", "build", "--outdir", folder / "dist", CHECKOUT)
    for number, source in enumerate([next((folder / "dist").glob("*.whl")), f"git+{CHECKOUT.as_uri()}"]):
        site = folder / f"site{number}"
        run("-m", "pip", "install", "--quiet", "--no-deps", "--target", site, source)
        outside = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(site)}}
        assert run("-c", "import idaes_heatint; print(idaes_heatint.__file__)", **outside).startswith(str(site))
        printed = run("-m", "idaes_heatint.cli", "optimize", "--example", "dairy", "--json", "--out", "out", **outside)
        total = json.loads(printed)["designs"][0]["total_cost_per_year"]
        assert total <= 136_000 and (folder / "out" / "report.html").stat().st_size > 0
        print(f"Installed from {source}: the dairy costs {total:,.0f} a year")
    # What runs each example, by a word in its study; with limits that keep this short.
    commands = {"[park]": "park", "[flex]": "flex", "[mass]": "water --level cost", "": "target"}
    outside["env"] = os.environ | {"PYTHONPATH": str(folder / "site0")}
    for study in sorted(CHECKOUT.glob("idaes_heatint/examples/*/study.toml")):
        example, text = study.parent.name, study.read_text(encoding="utf-8")
        assert sorted(os.listdir(study.parent)) == sorted(
            os.listdir(folder / "site0" / study.parent.relative_to(CHECKOUT))
        )
        command = next(command for word, command in commands.items() if word in text).split()
        printed = run(
            "-m", "idaes_heatint.cli", *command, "--example", example, "--json", "--time-limit", 20, **outside
        )
        print(f"{command[0]} --example {example}: {json.loads(printed)['status']}")
