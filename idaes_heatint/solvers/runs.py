"""What every public function that solves does first: it checks its limits, starts its clock and chooses its solver."""

import inspect
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import ParamSpec, TypeVar

from idaes_heatint.core.budget import require_limits
from idaes_heatint.core.incidents import Incident, record_incident, recording_incidents
from idaes_heatint.core.progress import timed_run
from idaes_heatint.core.text import counted
from idaes_heatint.results.base import Result
from idaes_heatint.solvers.choice import choosing_nlp_solver, chosen_nlp_solver

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=Result)


def _with_incidents(result: _Result, incidents: list[Incident]) -> _Result:
    """The result, with warnings and a status that tell what went wrong on the way to it."""
    if not incidents:
        return result
    rejected = [each.message for each in incidents if each.kind == "rejected"]
    errors = [each.message for each in incidents if each.kind == "solver_error"]
    warnings, status = list(result.warnings), result.status
    if rejected:
        warnings.append(
            f"The search dropped {counted(len(rejected), 'candidate')} that failed the checker; this result passed it. "
            f"The first fault: {rejected[0].rstrip('.')}."
        )
    if errors:
        warnings.append(
            f"The NLP solver crashed {counted(len(errors), 'time')}, so this result lacks what it would have found: "
            f"{errors[0].rstrip('.')}. Run 'heatint doctor', or choose the other solver."
        )
    if status == "feasible" and any(each.kind == "out_of_time" for each in incidents):
        status = "time_limit"
    return result.model_copy(
        update={"rejected_candidates": len(rejected), "warnings": tuple(warnings), "status": status}
    )


def solver_run(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make the arguments ``time_limit_s`` and ``nlp_solver`` of a function hold for all that it calls.

    Its ``work_limit`` and ``seed`` are checked, if it has them. Its result tells what went wrong on the way.
    """
    signature = inspect.signature(function)

    @wraps(function)
    def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        call = signature.bind(*arguments, **options)
        call.apply_defaults()
        given = call.arguments
        require_limits(given["time_limit_s"], given.get("work_limit"), given.get("seed", 0))
        with timed_run(given["time_limit_s"]), choosing_nlp_solver(given.get("nlp_solver")):
            if chosen_nlp_solver() == "ipopt":
                # That there is none is better told before a long search than after it.
                import_module("idaes_heatint.solvers.nonlinear").nlp_solver_name()
            with recording_incidents() as incidents:
                result = function(*arguments, **options)
        for incident in incidents:
            # They count for the run that this one is part of, too.
            record_incident(incident)
        return _with_incidents(result, incidents)

    return run
