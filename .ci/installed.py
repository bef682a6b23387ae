"""Installs a built wheel and a local git URL, each outside the checkout, and runs the dairy from both."""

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
