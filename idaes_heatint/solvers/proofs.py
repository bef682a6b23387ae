"""SCIP, for what a local solver cannot tell: that a nonlinear model has no solution, or none better."""

import math
from importlib import metadata
from typing import Any

import pyomo.environ  # noqa: F401  (registers the solvers)
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from idaes_heatint.solvers.status import Outcome, Status

_STATUS = {
    TerminationCondition.convergenceCriteriaSatisfied: Status.OPTIMAL,
    TerminationCondition.provenInfeasible: Status.INFEASIBLE,
    TerminationCondition.maxTimeLimit: Status.TIME_LIMIT,
    TerminationCondition.iterationLimit: Status.WORK_LIMIT,
}


def global_solver_name() -> str:
    """Name and version of the solver."""
    return f"scip, pyscipopt {metadata.version('pyscipopt')}"


def solve_globally(block: Any, time_limit_s: float, **options: Any) -> Outcome:
    """Solve a block with SCIP's options. Its variables change only if a solution is found."""
    if time_limit_s <= 0:
        return Outcome(Status.TIME_LIMIT, False, "no time was left")
    settings = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False, "time_limit": time_limit_s}
    try:
        results = SolverFactory("scip_direct").solve(
            block, solver_options={"display/verblevel": 0, **options}, **settings
        )
    except (NotImplementedError, KeyError, ValueError) as error:
        return Outcome(Status.FAILED, False, f"SCIP cannot read the model: {error}")
    status, bound = _STATUS.get(results.termination_condition, Status.FAILED), results.objective_bound
    if solved := results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
        results.solution_loader.load_vars()
    message = f"SCIP ended with '{results.termination_condition.name}'"
    return Outcome(
        status,
        solved,
        message,
        results.incumbent_objective,
        bound if bound is not None and math.isfinite(bound) else None,
    )
