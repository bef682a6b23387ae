"""Finds and runs the solvers: HiGHS for linear models; Ipopt, or else POUNCE, for nonlinear ones."""

from typing import TYPE_CHECKING, Any

from idaes_heatint.solvers.status import Outcome, Status

if TYPE_CHECKING:
    from idaes_heatint.solvers.nonlinear import nlp_solver, nlp_solver_name, solve_nlp, use_fallback_ipopt

__all__ = ["Outcome", "Status", "nlp_solver", "nlp_solver_name", "solve_nlp", "use_fallback_ipopt"]


def __getattr__(name: str) -> Any:
    # The nonlinear solvers need IDAES, which a linear model should not wait for.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from idaes_heatint.solvers import nonlinear

    return getattr(nonlinear, name)
