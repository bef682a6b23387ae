"""Targets that need the cascade: with restrictions or storage, on ideal utilities."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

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

# The ideal utilities lie this far beyond all streams, but above absolute zero.
_UTILITY_MARGIN_K = 1
_COLDEST_C = 1e-3 - ZERO_C
# Cooling costs this share of heating, so that soft demands take what they can.
_COOLING_WEIGHT = 1e-3


class LeastUtilities(NamedTuple):
    """The least hot and cold utility, as means over the slices."""

    hot_kW: float
    cold_kW: float


def _with_ideal_utilities(study: Study, streams: Sequence[Stream], units: Sequence[Unit] = ()) -> CascadeProblem:
    """The problem whose first two units are a common hot and cold utility that reach every temperature."""
    all_streams = [*streams, *(stream for unit in units for stream in unit.streams)]
    ends_C = [end_C for stream in all_streams for end_C in stream.shifted_C]
    hottest_C = max(ends_C) + _UTILITY_MARGIN_K
    coldest_C = max(min(ends_C) - _UTILITY_MARGIN_K, _COLDEST_C)
    # With tanks, a cost of cooling would reward their losses.
    cooling_weight = 0.0 if any(unit.is_tank for unit in units) else _COOLING_WEIGHT
    heating = Unit("hot utility", (Stream("hot utility", "hot", hottest_C, hottest_C, 1, 0),), fuel_kW=1)
    cooling = Unit(
        "cold utility", (Stream("cold utility", "cold", coldest_C, coldest_C, 1, 0),), fuel_kW=cooling_weight
    )
    return CascadeProblem(
        tuple(streams), (heating, cooling, *units), Weights(fuel=1), restrictions=study.restrictions()
    )


def _least_utilities(problem: CascadeProblem, deadline: Deadline) -> LeastUtilities:
    """Solve a problem from ``_with_ideal_utilities``. Without further units, a separate model checks the answer."""
    sizing = size_units(problem, deadline)
    if sizing.status != Status.OPTIMAL or not sizing.serves_all:
        raise NoResultError(f"the targets were not found in time ({sizing.status}).")
    hot_kW, cold_kW, *further_units = sizing.mean_loads
    if not further_units:
        check_least_utility(sizing.process_streams, problem.restrictions.forbidden, hot_kW, cold_kW)
    return LeastUtilities(hot_kW, cold_kW)


def restricted_utilities(study: Study, streams: Sequence[Stream], deadline: Deadline) -> LeastUtilities:
    """The least hot and cold utility if only those streams meet that the study allows to."""
    return _least_utilities(_with_ideal_utilities(study, streams), deadline)


def restricted_targets(
    study: Study, streams: Sequence[Stream], free_hot_kW: float, deadline: Deadline
) -> RestrictedTargets:
    """The least utilities under a study's restrictions, their penalty, the envelope, and loops that fit into it.

    Args:
        study: Gives the restrictions and the limits on loops.
        streams: At their mean loads, with their shares of the approach.
        free_hot_kW: The least hot utility without restrictions.
        deadline: For all the solves.
    """
    problem = _with_ideal_utilities(study, streams)
    hot_kW, cold_kW = _least_utilities(problem, deadline)
    pickup, delivery = envelope(problem, deadline)
    loops = proposed_loops(pickup, delivery, study.loops)
    hot_with_loops_kW = hot_kW
    if loops:
        units: list[Unit] = []
        for number, loop in enumerate(loops):
            units += study.loops.loop(f"loop {number}", loop.t_low_C, loop.t_high_C, None).nominal(0)
        hot_with_loops_kW = _least_utilities(_with_ideal_utilities(study, streams, units), deadline).hot_kW
    return RestrictedTargets(
        hot_utility_kW=hot_kW,
        cold_utility_kW=cold_kW,
        penalty_kW=max(hot_kW - free_hot_kW, 0.0),
        envelope_kW=pickup[-1, 0] if len(pickup) else 0.0,
        pickup=pickup.tolist(),
        delivery=delivery.tolist(),
        loops=tuple(loops),
        penalty_with_loops_kW=max(hot_with_loops_kW - free_hot_kW, 0.0),
    )


def utilities_with_storage(
    study: Study, streams: Sequence[Stream], slices: Sequence[Slice], deadline: Deadline
) -> LeastUtilities:
    """The least mean hot and cold utility, kW, with the study's storage at no cost."""
    stores = [each.model_copy(update={"cost_law": None}) for each in study.utilities if isinstance(each, Storage)]
    units = [unit for store in stores for unit in store.units(study.dt_min_K, study.t_ambient_C, {})]
    problem = replace(
        _with_ideal_utilities(study, streams, units), slices=tuple(slices), limits=tuple(storage_limits(study))
    )
    return _least_utilities(problem, deadline)
