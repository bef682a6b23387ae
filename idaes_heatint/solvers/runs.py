"""What every public function that solves does first: it checks its limits, starts its clock and chooses its solver."""

import inspect
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import ParamSpec, TypeVar

from idaes_heatint.core.budget import require_limits
from idaes_heatint.core.progress import count_rejected, counting_rejected, timed_run
from idaes_heatint.core.text import counted
from idaes_heatint.results.base import Result
from idaes_heatint.solvers.choice import choosing_nlp_solver, chosen_nlp_solver

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=Result)


def _with_rejected(result: _Result, reasons: list[str]) -> _Result:
    if not reasons:
        return result
    for reason in reasons:
        # They count for the run that this one is part of, too.
        count_rejected(reason)
    warning = (
        f"The search dropped {counted(len(reasons), 'candidate')} that failed the checker; this result passed it. "
        f"The first fault: {reasons[0].rstrip('.')}."
    )
    return result.model_copy(update={"rejected_candidates": len(reasons), "warnings": (*result.warnings, warning)})


def solver_run(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make the arguments ``time_limit_s`` and ``nlp_solver`` of a function hold for all that it calls.

    Its ``work_limit`` and ``seed`` are checked, if it has them. Its result tells how many candidates were rejected.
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
            with counting_rejected() as rejected:
                result = function(*arguments, **options)
        return _with_rejected(result, rejected)

    return run
