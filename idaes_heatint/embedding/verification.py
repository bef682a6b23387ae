"""Checks the present point of a ``HeatIntegration`` block against freshly traced streams, and writes its result."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.cascade.outlets import attainable_outlets, outlet_limits, with_outlets
from idaes_heatint.checks.heat_flow import Pairs, check_heat_flow
from idaes_heatint.checks.integration import check_utilities_and_money
from idaes_heatint.core.errors import CheckError
from idaes_heatint.core.streams import Stream
from idaes_heatint.embedding.equipment import present_streams, touching
from idaes_heatint.embedding.extraction import PathCurve
from idaes_heatint.properties import check_states
from idaes_heatint.results.integration import IntegrationResult
from idaes_heatint.results.outlet_warnings import outlet_warnings
from idaes_heatint.schema.honoured_keys import EMBEDDED
from idaes_heatint.solvers import nlp_solver_name

# The shortfall in approach is sought in steps of a factor of two, down to the tolerance halved this many times.
_SHORTFALL_HALVINGS = 10


def _streams_by_slice(block: Any, process: Sequence[Stream]) -> list[list[Stream]]:
    """All the streams of each time slice at the model's values, given those of the flowsheet's units."""
    design = block.design
    own = [*process, *present_streams(block.config.segments)]
    anchors = [*block.fixed_streams, *(stream for unit in block.utility_units for stream in unit.streams)]
    used = design.cascade.streams_used()
    by_slice = []
    for time_slice, fixed, offered in zip(design.problem.slices, used, design.offered, strict=True):
        variable = [*time_slice.streams(own), *present_streams(offered)]
        by_slice.append([*fixed, *touching(variable, anchors)])
    return by_slice


def _mean_streams(block: Any, process: Sequence[Stream]) -> list[Stream]:
    """All the streams at the model's values, each with its mean duty over the operating hours."""
    duties: dict[Stream, float] = defaultdict(float)
    by_slice = _streams_by_slice(block, process)
    outlets_C = attainable_outlets(by_slice, outlet_limits(block.utility_units), block.study.restrictions())
    for time_slice, streams in zip(block.design.problem.slices, by_slice, strict=True):
        for stream in with_outlets(streams, outlets_C):
            duties[replace(stream, duty_kW=0.0)] += time_slice.share * stream.duty_kW
    return [replace(stream, duty_kW=duty_kW) for stream, duty_kW in duties.items()]


def _approach_shortfall(streams: Sequence[Stream], forbidden: Pairs, limit_K: float) -> float:
    """By how much, at most, the hot streams would have to be hotter to pass the checker.

    Raises:
        CheckError: By more than the limit.
    """

    def check(lift_K: float) -> None:
        lifted = []
        for stream in streams:
            if stream.kind == "hot":
                stream = replace(stream, t_in_C=stream.t_in_C + lift_K, t_out_C=stream.t_out_C + lift_K)
            lifted.append(stream)
        check_heat_flow(lifted, forbidden)

    for lift_K in (0.0, *(limit_K / 2**halvings for halvings in range(_SHORTFALL_HALVINGS, 0, -1))):
        try:
            check(lift_K)
        except CheckError:
            continue
        return lift_K
    check(limit_K)
    return limit_K


def deviation_K(block: Any, curves: Sequence[PathCurve]) -> float:
    """How far the block's segments are from fresh curves of its paths; infinite if it now has other paths."""
    if [curve.path.name for curve in curves] != [path.path.name for path in block.paths]:
        return math.inf
    return max((path.deviation_K(curve) for path, curve in zip(block.paths, curves, strict=True)), default=0)


def checked_result(block: Any, goal: Any, curves: Sequence[PathCurve]) -> IntegrationResult:
    """The record of the block's present point.

    Args:
        block: The ``HeatIntegration`` block.
        goal: The expression of the objective.
        curves: Those of its paths, traced at this point.

    Raises:
        CheckError: The streams do not balance or keep their approach, or a state or a cost is wrong.
    """
    study = block.study
    process = []
    for curve in curves:
        process += [replace(stream, dt_min_half_K=curve.path.share_K(study)) for stream in curve.streams()]
    # Restrictions know the segments of a path by the name of its unit.
    by_slice = _streams_by_slice(block, [replace(stream, name=stream.unit or stream.name) for stream in process])
    forbidden = study.restrictions().forbidden
    shortfall_K = max(_approach_shortfall(streams, forbidden, block.config.tolerance_K) for streams in by_slice)
    if faults := check_states(block.model()):
        raise CheckError(faults[0])
    result = _result(block, goal, _mean_streams(block, process), shortfall_K)
    check_utilities_and_money(result, study)
    return result


def _result(block: Any, goal: Any, streams: list[Stream], shortfall_K: float) -> IntegrationResult:
    """The record of a solved and checked block."""
    loads = {unit.name: pyo.value(block.design.mean_load(place)) for place, unit in enumerate(block.utility_units)}
    return IntegrationResult(
        status="feasible",
        solvers={"nlp": nlp_solver_name()},
        checks=(
            f"All streams balance, and keep the minimum approach to within {shortfall_K:.2g} K.",
            "Every CoolProp state agrees with CoolProp.",
        ),
        warnings=(*outlet_warnings(block.study, streams), *EMBEDDED.warnings(block.study)),
        currency=block.study.economics.currency,
        objective=pyo.value(goal),
        operating_cost_per_year=pyo.value(block.operating_cost),
        investment=pyo.value(block.investment),
        total_cost_per_year=pyo.value(block.total_annual_cost),
        fuel_kW=_kilowatts(block.fuel),
        power_import_kW=_kilowatts(block.power_import),
        power_export_kW=_kilowatts(block.power_export),
        utilities_kW={name: _kilowatts(duty) for name, duty in block.utility_duty.items()},
        approach_shortfall_K=shortfall_K,
        streams=tuple(streams),
        utility_loads=loads,
        study=block.study,
    )


def _kilowatts(watts: Any) -> Any:
    return max(0.0, pyo.value(watts) / 1e3)
