"""Finds and runs the solvers, and tells how each solve ended in the one ``status.Outcome``.

Start with ``linear`` (HiGHS on a Pyomo block) and ``nonlinear`` (Ipopt, or else POUNCE). ``matrix`` is HiGHS on bare
arrays, and ``proofs`` is SCIP, for global answers. ``runs.solver_run`` wraps every public function that solves, and
gives it its time limit and its choice of solver.
"""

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
