"""The cheapest utilities of a study, from which its matches and its network start."""

from collections.abc import Iterable
from dataclasses import replace

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.causes import naming_the_cause
from idaes_heatint.cascade.limits import study_limits, with_uses
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.errors import NoResultError, ProvenUnservedError
from idaes_heatint.core.progress import Deadline, timed_run
from idaes_heatint.core.streams import Stream
from idaes_heatint.hen.flows import prepared
from idaes_heatint.hen.problem import NetworkProblem
from idaes_heatint.pinch.stacks import with_reached_stacks
from idaes_heatint.schema.cost_laws import with_cost_laws
from idaes_heatint.schema.engine import EngineKeys
from idaes_heatint.schema.honoured_keys import NETWORK
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import Status

# For sizing the utilities, unless the run must end sooner.
_TIME_LIMIT_S = 60.0


def as_study(study: Study | Iterable[Stream], engine: EngineKeys = NETWORK) -> Study:
    """A study that one of the network engines accepts, with all its cost laws and the stacks of its boilers."""
    return with_reached_stacks(with_cost_laws(engine.accept(study)))


def _cheapest(study: Study, deadline: Deadline) -> Sizing:
    units = tuple(with_uses(study, replace(u, streams=prepared(u.streams, study))) for u in study.utility_units())
    problem = CascadeProblem(
        prepared(study.streams, study),
        units,
        Weights.of("total_cost", study.economics),
        limits=tuple(study_limits(study, units)),
        restrictions=study.restrictions(),
    )
    return size_units(problem, deadline)


def utility_problem(study: Study) -> NetworkProblem:
    """The network problem of a study's streams and utilities.

    Raises:
        InfeasibleError: Names the streams that no utility can serve, and the cause.
    """
    with timed_run(_TIME_LIMIT_S), naming_the_cause(study, lambda *lifted: _cheapest(*lifted).serves_all):
        sizing = _cheapest(study, Deadline())
        if sizing.serves_all:
            return NetworkProblem.of(study, sizing)
        if sizing.status != Status.OPTIMAL:
            raise NoResultError(f"time ran out before the utilities served every stream: {sizing.faults}.")
        raise ProvenUnservedError(
            f"the study is infeasible: {sizing.faults}",
            "Offer a utility that reaches that far, mark streams as soft, or let 'heatint optimize --network' "
            "add machines.",
        )
