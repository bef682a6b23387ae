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
TESTS = ("tests/test_saved.py",)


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
