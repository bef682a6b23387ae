"""Solves nonlinear models on Ipopt or POUNCE, and lets IDAES's own initializers do the same."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import idaes  # noqa: F401  (puts the folder of the IDAES extensions on the search path)
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.fileutils import find_executable
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.incidents import Incident, record_incident
from idaes_heatint.core.progress import Deadline
from idaes_heatint.solvers.choice import choosing_nlp_solver, chosen_nlp_solver
from idaes_heatint.solvers.ipopt import IpoptForIdaes, LegacyIpopt, LegacyPounce, Pounce, SpeakingIpopt, last_words
from idaes_heatint.solvers.status import Outcome, Status

DEFAULT_TIME_LIMIT_S = 120.0
_IPOPT_NAMES = ("ipopt", "ipopt_v2")
_STOCK_IPOPT = pyo.SolverFactory.get_class("ipopt"), pyo.SolverFactory.doc("ipopt")
# The models start close to their solution; the default push would throw them off their bounds.
_OPTIONS = {"tol": 1e-8, "max_iter": 500, "bound_push": 1e-6, "bound_frac": 1e-6, "mu_init": 1e-4}
# Presolve divides by coefficients at their starting values, and drops the multipliers of what it removes.
_WRITER = {"linear_presolve": False, "scale_model": True}


def _ipopt_executable() -> str | None:
    """The path of the Ipopt to use; None if POUNCE is to solve."""
    choice = chosen_nlp_solver()
    if choice == "pounce":
        return None
    executable = find_executable("ipopt")
    if executable is None and choice == "ipopt":
        raise InputError("the NLP solver is to be Ipopt, but no 'ipopt' is on the path; install it, or choose pounce.")
    return executable


def _interface(legacy: bool, time_limit_s: float, options: dict[str, Any]) -> Any:
    settings = {"time_limit": time_limit_s, "solver_options": options, "writer_config": _WRITER}
    if executable := _ipopt_executable():
        return (LegacyIpopt if legacy else SpeakingIpopt)(executable=executable, name="ipopt", **settings)
    return (LegacyPounce if legacy else Pounce)(**settings)


def nlp_solver(time_limit_s: float = DEFAULT_TIME_LIMIT_S, *, solver: str | None = None, **options: Any) -> Any:
    """A Pyomo solver for nonlinear models, to use like one from ``SolverFactory``.

    Args:
        time_limit_s: Limit on each solve, s.
        solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.
        options: Ipopt options, which POUNCE shares.
    """
    with choosing_nlp_solver(solver):
        return _interface(True, time_limit_s, {**_OPTIONS, **options})


def nlp_solver_name() -> str:
    """Name and version of the solver that ``nlp_solver`` runs."""
    solver = _interface(False, DEFAULT_TIME_LIMIT_S, {})
    return f"{solver.name} {'.'.join(map(str, solver.version() or ()))}".strip()


def _out_of_time(solver_name: str) -> Outcome:
    message = f"{solver_name} reached its time limit"
    # Where the solve had only a limit of its own, the run goes on as planned.
    if Deadline().passed:
        record_incident(Incident("out_of_time", message))
    return Outcome(Status.TIME_LIMIT, False, message)


def solve_nlp(block: Any, time_limit_s: float = DEFAULT_TIME_LIMIT_S, **options: Any) -> Outcome:
    """Solve a nonlinear block. Its variables and import suffixes change only if the solver converged."""
    if time_limit_s <= 0:
        return Outcome(Status.TIME_LIMIT, False, "no time was left")
    solver = _interface(False, time_limit_s, {**_OPTIONS, **options})
    try:
        results = solver.solve(block, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    except subprocess.TimeoutExpired:
        return _out_of_time(solver.name)
    except ApplicationError as error:
        record_incident(Incident("solver_error", str(error)))
        return Outcome(Status.FAILED, False, str(error))
    message = f"{solver.name} ended with '{results.termination_condition.name}'"
    if log := results.solver_log:
        message += f": {last_words(log).rstrip('.')}"
    if results.solution_status == SolutionStatus.optimal:
        results.solution_loader.load_solution()
        return Outcome(Status.LOCALLY_OPTIMAL, True, message, results.incumbent_objective)
    stopped = results.termination_condition in (
        TerminationCondition.maxTimeLimit,
        TerminationCondition.iterationLimit,
    )
    if stopped and results.timing_info.wall_time >= time_limit_s:
        return _out_of_time(solver.name)
    return Outcome(Status.FAILED, False, message)


def use_fallback_ipopt(solver: str | None = None) -> None:
    """Let IDAES's own initializers run in this process, whichever nonlinear solver is there. Nothing is installed.

    They ask for Ipopt with HSL's MA57, whatever solver they are handed. After this call, POUNCE answers to the names
    ``ipopt`` and ``ipopt_v2`` if it is the solver in use; an Ipopt without HSL takes its own linear solver.

    Args:
        solver: As in ``nlp_solver``.
    """
    with choosing_nlp_solver(solver):
        has_ipopt = _ipopt_executable() is not None
    if has_ipopt:
        _register("ipopt", *_STOCK_IPOPT)
        _register("ipopt_v2", IpoptForIdaes, "Ipopt, with or without HSL")
        return
    for name in _IPOPT_NAMES:
        _register(name, LegacyPounce, "POUNCE, standing in for Ipopt")


@contextmanager
def fallback_ipopt() -> Iterator[None]:
    """``use_fallback_ipopt`` for the length of a ``with`` block, unless the user has called it."""
    before = {name: (pyo.SolverFactory.get_class(name), pyo.SolverFactory.doc(name)) for name in _IPOPT_NAMES}
    if not any(solver in (LegacyPounce, IpoptForIdaes) for solver, _ in before.values()):
        use_fallback_ipopt()
    try:
        yield
    finally:
        for name, (solver, doc) in before.items():
            _register(name, solver, doc)


def _register(name: str, solver: Any, doc: str) -> None:
    pyo.SolverFactory.unregister(name)
    pyo.SolverFactory.register(name, doc)(solver)
