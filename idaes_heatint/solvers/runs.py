"""What every public function that solves does first: it checks its limits, starts its clock and chooses its solver."""

import inspect
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import ParamSpec, TypeVar

from idaes_heatint.core.budget import require_limits
from idaes_heatint.core.progress import timed_run
from idaes_heatint.solvers.choice import choosing_nlp_solver, chosen_nlp_solver

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def solver_run(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make the arguments ``time_limit_s`` and ``nlp_solver`` of a function hold for all that it calls.

    Its ``work_limit`` and ``seed`` are checked too, if it has them.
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
            return function(*arguments, **options)

    return run
