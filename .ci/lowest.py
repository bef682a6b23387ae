"""Installs the lowest versions that setup.cfg allows in an environment of their own, and runs some tests there.

Usage: python .ci/lowest.py FOLDER

The Python that runs it must have pip and uv.
"""

import ast
import configparser
import os
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
EXTRAS = ("test", "ui", "dask")
# uv does not read pip's settings, so those that say where packages come from are handed to it.
PIP_SETTINGS = ("index-url", "extra-index-url", "find-links", "trusted-host", "constraint", "cert")
# Each dependency is used by at least one of these.
TESTS = (
    "tests/tables/test_tables.py",
    "tests/cli/test_portability.py::test_every_help_and_every_kind_of_result_can_be_printed",
    "tests/results/test_saved.py::test_a_saved_result_is_checked_and_reported[optimize.json.gz]",
    "tests/results/test_saved.py::test_a_saved_result_is_checked_and_reported[park.json.gz]",
    "tests/cascade/test_plants.py::test_design_is_run_through_every_hour",
    "tests/cascade/test_plants.py::test_paper_dryer_targets",
    "tests/hen/test_networks.py::test_area_trades_against_energy",
    "tests/decomposition/test_evolution.py::test_a_single_design_is_seeded_checked_and_improves_with_work",
    "tests/flexibility/test_flexibility.py::test_the_index_of_a_linear_model",
    "tests/test_sweeps.py::test_a_lost_worker_costs_one_run",
    "tests/properties/test_properties.py::test_real_ipopt_solves_the_same_equations",
    "tests/checks/test_checks.py::test_a_boiler_that_the_optimiser_gets_wrong_is_caught[park]",
    "tests/park/test_parks.py::test_a_pipe_by_hand",
    "tests/test_project.py::test_imports_point_one_way",
)


def requirements() -> list[str]:
    """What the package and its tests require, as setup.cfg states it."""
    setup = configparser.ConfigParser()
    setup.read(CHECKOUT / "setup.cfg", encoding="utf-8")
    listed = setup["options"]["install_requires"].split()
    for extra in EXTRAS:
        listed += setup["options.extras_require"][extra].split()
    return [name for name in listed if not name.startswith("idaes_heatint")]


def index_options() -> list[str]:
    """The options with which uv looks for packages where pip does."""
    printed = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    settings = {}
    for line in printed.splitlines():
        key, _, value = line.partition("=")
        settings[key] = ast.literal_eval(value)
    # Like pip, uv is to choose among the versions of all indexes.
    options = ["--index-strategy", "unsafe-best-match"]
    for name in PIP_SETTINGS:
        for section in (":env:", "install", "global"):
            if f"{section}.{name}" in settings:
                options += [f"--{name}={value}" for value in settings[f"{section}.{name}"].split()]
                break
    return options


def main(folder: Path) -> int:
    """Make the environment in a folder, and return the exit status of the tests."""
    uv = [sys.executable, "-m", "uv"]
    subprocess.run([*uv, "venv", "--quiet", "--clear", "--python", sys.executable, folder], check=True)
    python = folder / "Scripts" / "python.exe" if os.name == "nt" else folder / "bin" / "python"
    install = [*uv, "pip", "install", "--python", python, *index_options()]
    subprocess.run([*install, "--resolution", "lowest-direct", *requirements()], check=True)
    subprocess.run([*install, "--quiet", "--no-deps", CHECKOUT], check=True)
    return subprocess.run([python, "-m", "pytest", "-q", *TESTS], cwd=CHECKOUT).returncode


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]).resolve()))
