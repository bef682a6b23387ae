"""Targets that need the cascade: with restrictions or storage, on ideal utilities."""

from collections.abc import Sequence
from dataclasses import replace

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.envelope import envelope, proposed_loops
from idaes_heatint.cascade.limits import storage_limits
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.checks.heat_flow import check_least_utility
from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.results.targets import RestrictedTargets
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import Slice
from idaes_heatint.schema.transfer import Storage
from idaes_heatint.solvers.status import Status


def _ideal(study: Study, streams: Sequence[Stream], units: Sequence[Unit] = ()) -> CascadeProblem:
    """The streams with a common hot and cold utility that reach every temperature."""
    ends = [end for stream in (*streams, *(s for unit in units for s in unit.streams)) for end in stream.shifted_C]
    hottest, coldest = max(ends) + 1, max(min(ends) - 1, 1e-3 - ZERO_C)
    heating = Unit("hot utility", (Stream("hot utility", "hot", hottest, hottest, 1, 0),), fuel_kW=1)
    # A trace of cost lets soft demands take what they can. With tanks it would reward their losses instead.
    trace = 0.0 if any(unit.is_tank for unit in units) else 1e-3
    cooling = Unit("cold utility", (Stream("cold utility", "cold", coldest, coldest, 1, 0),), fuel_kW=trace)
    return CascadeProblem(
        tuple(streams), (heating, cooling, *units), Weights(fuel=1), restrictions=study.restrictions()
    )


def _least(problem: CascadeProblem, deadline: Deadline) -> tuple[float, float]:
    sizing = size_units(problem, deadline)
    if sizing.status != Status.OPTIMAL or not sizing.serves_all:
        raise NoResultError(f"the targets were not found in time ({sizing.status}).")
    hot_kW, cold_kW, *_ = sizing.mean_loads
    if len(problem.units) == 2:
        check_least_utility(sizing.process_streams, problem.restrictions.forbidden, hot_kW, cold_kW)
    return hot_kW, cold_kW


def restricted_utilities(study: Study, streams: Sequence[Stream], deadline: Deadline) -> tuple[float, float]:
    """The least hot and cold utility, kW, if only the allowed streams meet."""
    return _least(_ideal(study, streams), deadline)


def restricted_targets(
    study: Study, streams: Sequence[Stream], free_hot_kW: float, deadline: Deadline
) -> RestrictedTargets:
    """Those utilities, the penalty against ``free_hot_kW``, the envelope, and loops that fit into it."""
    problem = _ideal(study, streams)
    hot_kW, cold_kW = _least(problem, deadline)
    pickup, delivery = envelope(problem, deadline)
    loops = proposed_loops(pickup, delivery, study.loops)
    units = [
        u for n, p in enumerate(loops) for u in study.loops.loop(f"loop {n}", p.t_low_C, p.t_high_C, None).nominal(0)
    ]
    left_kW = _least(_ideal(study, streams, units), deadline)[0] if loops else hot_kW
    return RestrictedTargets(
        hot_utility_kW=hot_kW,
        cold_utility_kW=cold_kW,
        penalty_kW=max(hot_kW - free_hot_kW, 0.0),
        envelope_kW=pickup[-1, 0] if len(pickup) else 0.0,
        pickup=pickup.tolist(),
        delivery=delivery.tolist(),
        loops=tuple(loops),
        penalty_with_loops_kW=max(left_kW - free_hot_kW, 0.0),
    )


def utilities_with_storage(
    study: Study, streams: Sequence[Stream], slices: Sequence[Slice], deadline: Deadline
) -> tuple[float, float]:
    """The least mean hot and cold utility, kW, with the study's storage at no cost."""
    stores = [u.model_copy(update={"cost_law": None}) for u in study.utilities if isinstance(u, Storage)]
    units = [unit for store in stores for unit in store.units(study.dt_min_K, study.t_ambient_C, {})]
    problem = replace(_ideal(study, streams, units), slices=tuple(slices), limits=tuple(storage_limits(study)))
    return _least(problem, deadline)
