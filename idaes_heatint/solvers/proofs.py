"""SCIP, for what a local solver cannot tell: that a nonlinear model has no solution, or none better."""

import math
from importlib import metadata
from typing import Any

import pyomo.environ  # noqa: F401  (registers the solvers)
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from idaes_heatint.solvers.status import Outcome, Status
from idaes_heatint.solvers.waiting import run_interruptibly

_STATUS = {
    TerminationCondition.convergenceCriteriaSatisfied: Status.OPTIMAL,
    TerminationCondition.provenInfeasible: Status.INFEASIBLE,
    TerminationCondition.maxTimeLimit: Status.TIME_LIMIT,
    TerminationCondition.iterationLimit: Status.WORK_LIMIT,
}
_OPTIONS = {
    "display/verblevel": 0,
    # Python, not SCIP, is to see Ctrl-C.
    "misc/catchctrlc": False,
    # With these reductions, SCIP 10 calls some nonlinear models infeasible that have a known solution.
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
}


class _ScipError(Exception):
    """SCIP gave up within a solve."""


class _ThreadedModel:
    """A SCIP model that solves in a thread of its own, without the interpreter's lock.

    With the lock, the thread that empties Pyomo's log pipe cannot run, and SCIP waits for ever once the pipe is full.
    """

    def __init__(self, model: Any) -> None:
        self._model = model

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def optimize(self) -> None:
        try:
            # SCIP numbers the threads that take derivatives, and crashes at about the 64th.
            run_interruptibly(self._model.optimizeNogil, self._model.interruptSolve, same_thread=True)
        except Exception as error:  # PySCIPOpt raises a bare Exception for each of SCIP's error codes.
            raise _ScipError(str(error)) from error


class _Scip(ScipDirect):
    def _create_solver_model(self, model: Any, config: Any) -> Any:
        scip_model, *others = super()._create_solver_model(model, config)
        return _ThreadedModel(scip_model), *others


def global_solver_name() -> str:
    """Name and version of the solver."""
    return f"scip, pyscipopt {metadata.version('pyscipopt')}"


def solve_globally(block: Any, time_limit_s: float, **options: Any) -> Outcome:
    """Solve a block with SCIP's options. Its variables change only if a solution is found."""
    if time_limit_s <= 0:
        return Outcome(Status.TIME_LIMIT, False, "no time was left")
    settings = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False, "time_limit": time_limit_s}
    try:
        results = _Scip().solve(block, solver_options=_OPTIONS | options, **settings)
    except (NotImplementedError, KeyError, ValueError) as error:
        return Outcome(Status.FAILED, False, f"SCIP cannot read the model: {error}")
    except _ScipError as error:
        return Outcome(Status.FAILED, False, str(error))
    status = _STATUS.get(results.termination_condition, Status.FAILED)
    bound = results.objective_bound
    if status == Status.FAILED or bound is None or not math.isfinite(bound):
        bound = None
    solved = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if solved:
        results.solution_loader.load_vars()
    message = f"SCIP ended with '{results.termination_condition.name}'"
    return Outcome(status, solved, message, results.incumbent_objective, bound)
