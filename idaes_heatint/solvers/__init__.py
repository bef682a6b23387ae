"""Finds and runs the solvers: HiGHS for linear models; Ipopt, or else POUNCE, for nonlinear ones."""

from idaes_heatint.solvers.nonlinear import nlp_solver, nlp_solver_name, solve_nlp, use_fallback_ipopt
from idaes_heatint.solvers.status import Outcome, Status

__all__ = ["Outcome", "Status", "nlp_solver", "nlp_solver_name", "solve_nlp", "use_fallback_ipopt"]
