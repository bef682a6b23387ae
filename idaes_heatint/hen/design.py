"""The network of a study's streams and utilities."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.hen.model import NetworkModel, add_sizes, full_layout
from idaes_heatint.hen.reading import read_network
from idaes_heatint.hen.results import network_result
from idaes_heatint.hen.synthesis import NetworkSearch
from idaes_heatint.hen.utilities import as_study, utility_problem
from idaes_heatint.results.designs import Bound
from idaes_heatint.results.networks import NetworkResult
from idaes_heatint.schema.engine import naming_unused_keys
from idaes_heatint.schema.honoured_keys import NETWORK, SUPERSTRUCTURE
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers.linear import linear_solver_name
from idaes_heatint.solvers.runs import solver_run

# The rest of the time limit is for the nonlinear models of the best networks.
_SEARCH_SHARE = 0.9


@solver_run
@naming_unused_keys(lambda study, _: NETWORK.warnings(study))
def design_network(
    study: Study | Iterable[Stream],
    *,
    time_limit_s: float = 120.0,
    work_limit: int | None = None,
    seed: int = 0,
    nlp_solver: str | None = None,
) -> NetworkResult:
    """Design the exchanger network, and size the utilities, for the least total annual cost.

    Ctrl-C ends the search, and gives the best network so far.

    Args:
        study: A study, or just streams, which get the default assumptions.
        time_limit_s: For the whole run, s.
        work_limit: How many changes of the network it may try. With the same ``seed``, a run that does not reach
            its time limit always gives the same result.
        seed: Of the search's random choices.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.

    Raises:
        InputError: The study is wrong, or has periods or machines.
        InfeasibleError: Names the streams that no utility can serve.
        NoResultError: No network was found within the limits, or the result failed its check.
    """
    budget = Budget(time_limit_s, work_limit, seed)
    problem = utility_problem(as_study(study))
    solvers = {"linear": linear_solver_name()}
    progress.info(f"Searching for the network of {len(problem.flows)} streams and utilities")
    search = NetworkSearch(problem, budget)
    try:
        search.run(budget.deadline.share(_SEARCH_SHARE))
        if search.ranked and not budget.interrupted:
            from idaes_heatint.solvers import nlp_solver_name

            solvers["nlp"] = nlp_solver_name()
            search.optimize_best(Deadline())
    except KeyboardInterrupt:
        budget.interrupted = budget.cut_short = True
    if budget.interrupted and not search.ranked:
        raise KeyboardInterrupt
    cost, layout = search.best()
    warnings = []
    if budget.interrupted:
        warnings.append("The search was interrupted; this is the best network so far.")
    meaning = "the total cost: that of the cheapest utilities, with exchangers that cost nothing"
    return network_result(
        problem,
        problem.sizes_of(layout),
        **dict(read_network(problem, layout)),
        status="time_limit" if budget.cut_short else "feasible",
        solvers=solvers,
        bound=Bound.below(cost, problem.sizing.objective, meaning, problem.sizing.problem.objective_scale),
        warnings=warnings,
    )


def network_superstructure(study: Study | Iterable[Stream], stages: int) -> Any:
    """The whole stage-wise superstructure as a Pyomo model, for a mixed-integer nonlinear solver of your own.

    ``exists``, ``duty`` (kW) and ``area`` (m²) are indexed like the list ``places``, which holds the hot name,
    the cold name and the stage. Stages count from 1 at the hot end; utilities also sit at the halves between.
    The objective is the expression ``cost``, the total annual cost.

    Args:
        study: A study, or just streams, which get the default assumptions.
        stages: How many stages the superstructure has.

    Raises:
        InputError: A flow has several segments.
    """
    problem = utility_problem(as_study(study))
    for warning in SUPERSTRUCTURE.warnings(problem.study):
        progress.warning(warning)
    if stages < 1:
        raise InputError(f"stages is {stages}; give at least 1.")
    if kinked := next((flow for flow in problem.flows if len(flow.segments) > 1), None):
        raise InputError(f"'{kinked.name}' has several segments; name them apart, or offer a utility of one stream.")
    model = pyo.ConcreteModel()
    layout = full_layout(problem, stages)
    add_sizes(model, problem, layout)
    NetworkModel(model, problem, layout, optional=True)
    names = [flow.name for flow in problem.flows]
    model.places = [(names[hot.flow], names[cold.flow], (hot.stage + 1) / 2) for hot, cold, _ in layout.matches]
    model.objective = pyo.Objective(expr=model.cost)
    return model
