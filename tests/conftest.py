import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def dairy():
    from idaes_heatint import load_example, optimize

    return optimize(load_example("dairy"))


@pytest.fixture
def real_ipopt(tmp_path, monkeypatch):
    """Puts an `ipopt` executable first on the PATH."""
    script = Path(__file__).parent / "support" / "ipopt_from_casadi.py"
    if os.name == "nt":
        (tmp_path / "ipopt.bat").write_text(f'@"{sys.executable}" "{script}" %*\n')
    else:
        (tmp_path / "ipopt").write_text(f'#!/bin/sh\nexec "{sys.executable}" "{script}" "$@"\n')
        (tmp_path / "ipopt").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")


@pytest.fixture(params=["pounce", "ipopt"])
def each_nlp_solver(request, monkeypatch):
    """Runs a test once on each solver, and gives its name."""
    if request.param == "ipopt":
        request.getfixturevalue("real_ipopt")
    else:
        monkeypatch.setenv("HEATINT_NLP_SOLVER", "pounce")
    return request.param
