"""Ipopt when its executable is found, else POUNCE, a port of Ipopt that ships in a wheel."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata, util
from pathlib import Path
from typing import Any

import idaes  # noqa: F401  (puts the folder of the IDAES extensions on the search path)
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.fileutils import find_executable
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.ipopt import Ipopt, LegacyIpoptSolver

from idaes_heatint.core.errors import NoResultError
from idaes_heatint.solvers.status import Outcome, Status

DEFAULT_TIME_LIMIT_S = 120.0
_IPOPT_NAMES = ("ipopt", "ipopt_v2")
# The models start close to their solution; the default push would throw them off their bounds.
_OPTIONS = {"tol": 1e-8, "max_iter": 500, "bound_push": 1e-6, "bound_frac": 1e-6, "mu_init": 1e-4}
# Presolve divides by coefficients at their starting values, and drops the multipliers of what it removes.
_WRITER = {"linear_presolve": False, "scale_model": True}


def _pounce_executable() -> str:
    # Importing the package would cost a second, and only its executable is needed.
    spec = util.find_spec("pounce")
    name = "pounce.exe" if os.name == "nt" else "pounce"
    if spec and spec.origin and (path := Path(spec.origin).parent / "bin" / name).is_file():
        return str(path)
    raise NoResultError("Neither Ipopt nor POUNCE was found; run 'pip install pounce-solver'.")


class _Pounce(Ipopt):
    """POUNCE behind Pyomo's Ipopt interface."""

    def __init__(self, **config: Any) -> None:
        super().__init__(**{**config, "executable": _pounce_executable(), "name": "pounce"})

    def _get_version(self, exe: str) -> tuple[int, ...]:
        return tuple(int(part) for part in metadata.version("pounce-solver").split(".") if part.isdigit())

    def _process_options(self, option_fname: str, options: dict[str, Any]) -> list[str]:
        # IDAES asks for HSL's linear solvers, which POUNCE lacks.
        kept = {key: value for key, value in options.items() if not key.startswith(("linear_solver", "ma57"))}
        return [f"{key}={value}" for key, value in kept.items()]

    def _parse_ipopt_output(self, output: str) -> dict[str, Any]:
        return {}


class _LegacyPounce(LegacySolverWrapper, _Pounce):
    """POUNCE with the interface that ``SolverFactory`` gives."""


def _interface(legacy: bool, time_limit_s: float, options: dict[str, Any]) -> Any:
    settings = {"time_limit": time_limit_s, "solver_options": options, "writer_config": _WRITER}
    if ipopt := find_executable("ipopt"):
        return (LegacyIpoptSolver if legacy else Ipopt)(executable=ipopt, name="ipopt", **settings)
    return (_LegacyPounce if legacy else _Pounce)(**settings)


def nlp_solver(time_limit_s: float = DEFAULT_TIME_LIMIT_S, **options: Any) -> Any:
    """A Pyomo solver for nonlinear models, to use like one from ``SolverFactory``.

    Args:
        time_limit_s: Limit on each solve, s.
        options: Ipopt options, which POUNCE shares.
    """
    return _interface(True, time_limit_s, {**_OPTIONS, **options})


def nlp_solver_name() -> str:
    """Name and version of the solver that ``nlp_solver`` runs."""
    solver = _interface(False, DEFAULT_TIME_LIMIT_S, {})
    return f"{solver.name} {'.'.join(map(str, solver.version() or ()))}".strip()


def solve_nlp(block: Any, time_limit_s: float = DEFAULT_TIME_LIMIT_S, **options: Any) -> Outcome:
    """Solve a nonlinear block. Its variables and import suffixes change only if the solver converged."""
    if time_limit_s <= 0:
        return Outcome(Status.TIME_LIMIT, False, "no time was left")
    solver = _interface(False, time_limit_s, {**_OPTIONS, **options})
    try:
        results = solver.solve(block, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    except subprocess.TimeoutExpired:
        return Outcome(Status.TIME_LIMIT, False, f"{solver.name} reached its time limit")
    except ApplicationError as error:
        return Outcome(Status.FAILED, False, str(error))
    message = f"{solver.name} ended with '{results.termination_condition.name}'"
    if results.solution_status == SolutionStatus.optimal:
        results.solution_loader.load_solution()
        return Outcome(Status.LOCALLY_OPTIMAL, True, message, results.incumbent_objective)
    stopped = results.termination_condition in (
        TerminationCondition.maxTimeLimit,
        TerminationCondition.iterationLimit,
    )
    if stopped and results.timing_info.wall_time >= time_limit_s:
        return Outcome(Status.TIME_LIMIT, False, f"{solver.name} reached its time limit")
    return Outcome(Status.FAILED, False, message)


def use_fallback_ipopt() -> None:
    """Let POUNCE answer to ``ipopt`` and ``ipopt_v2`` in this process, if there is no Ipopt.

    Stock IDAES initializers ask for Ipopt whatever solver they are handed. Nothing is installed.
    """
    if find_executable("ipopt"):
        return
    for name in _IPOPT_NAMES:
        _register(name, _LegacyPounce, "POUNCE, standing in for Ipopt")


@contextmanager
def fallback_ipopt() -> Iterator[None]:
    """``use_fallback_ipopt`` for the length of a ``with`` block."""
    before = {name: (pyo.SolverFactory.get_class(name), pyo.SolverFactory.doc(name)) for name in _IPOPT_NAMES}
    use_fallback_ipopt()
    try:
        yield
    finally:
        for name, (solver, doc) in before.items():
            _register(name, solver, doc)


def _register(name: str, solver: Any, doc: str) -> None:
    pyo.SolverFactory.unregister(name)
    pyo.SolverFactory.register(name, doc)(solver)
