"""The cheapest utilities of a study, from which its matches and its network start."""

from collections.abc import Iterable
from dataclasses import replace

from idaes_heatint.cascade.limits import study_limits, with_uses
from idaes_heatint.cascade.problem import Goal, Problem
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.cost_laws import with_cost_laws
from idaes_heatint.core.errors import InfeasibleError, InputError, NoResultError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.study import Study, plant_study
from idaes_heatint.hen.flows import prepared
from idaes_heatint.hen.problem import NetworkProblem, require_steady
from idaes_heatint.solvers import Status

# The utilities are sized even if that runs over the time limit, by up to this long.
_GRACE_S = 60.0


def as_study(study: Study | Iterable[Stream]) -> Study:
    """A steady study with all its cost laws."""
    study = with_cost_laws(plant_study(study))
    require_steady(study)
    return study


def utility_problem(study: Study) -> NetworkProblem:
    """The network problem of a study's streams and utilities.

    Raises:
        InfeasibleError: Names the streams that no utility can serve.
    """
    if study.machines or study.steam_networks:
        raise InputError("the study lists machines; design their network with 'heatint optimize --network'.")
    units = tuple(with_uses(study, replace(u, streams=prepared(u.streams, study))) for u in study.utility_units())
    problem = Problem(
        prepared(study.streams, study),
        units,
        Goal.of("total_cost", study.economics),
        limits=tuple(study_limits(study, units)),
        restrictions=study.restrictions(),
    )
    sizing = size_units(problem, Deadline(_GRACE_S))
    if sizing.serves_all:
        return NetworkProblem.of(study, sizing)
    if sizing.status != Status.OPTIMAL:
        raise NoResultError(f"time ran out before the utilities served every stream: {sizing.faults}.")
    raise InfeasibleError(
        f"the study is infeasible: {sizing.faults}. Offer a utility that reaches that far, mark streams as soft, "
        "or let 'heatint optimize --network' add machines."
    )
