import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")

# `pytest -m quick` runs these: the shared layers whole, and a known answer of each engine. None needs compiled code.
QUICK = (
    "tests/accounting/",
    "tests/exchangers/",
    "tests/pinch/",
    "tests/test_structure.py",
    "tests/test_released.py",
    "tests/test_project.py::test_imports_point_one_way",
    "tests/schema/test_honoured_keys.py::test_every_key",
    "tests/schema/test_honoured_keys.py::test_the_manual",
    "tests/study/test_reading.py",
    "tests/cascade/test_cascade.py",
    "tests/results/test_saved.py::test_a_saved_result_is_checked_and_reported[optimize.json.gz]",
    "tests/unit_models/test_unit_models.py::test_cop_matches_coolprop_from_a_cold_start",
    "tests/decomposition/test_optimize.py::test_default_run_keeps_every_limit[pounce]",
    "tests/hen/test_networks.py::test_the_whole_superstructure_is_a_pyomo_model",
    "tests/mass/test_water.py::test_ammonia_targets",
    "tests/park/test_parks.py::test_a_pipe_by_hand",
    "tests/flexibility/test_flexibility.py::test_a_heater_lacks_what_the_closed_form_says",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(QUICK):
            item.add_marker(pytest.mark.quick)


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
