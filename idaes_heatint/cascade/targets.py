"""Targets of a plant: pinch analysis, and what restrictions, time and water add to it.

Pyomo is imported only where a linear programme is needed, which keeps plain pinch analysis quick.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from idaes_heatint import pinch
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.results import MeanUtilities, SliceTargets, TargetResult, TimeTargets
from idaes_heatint.core.slicing import mean_streams, slices_of
from idaes_heatint.core.streams import Stream, with_approach
from idaes_heatint.core.study import Study, plant_study
from idaes_heatint.core.time import Slice
from idaes_heatint.core.transfer import Storage
from idaes_heatint.core.water import least_purchase_kg_s


def target(
    streams: Iterable[Stream] | Study, dt_min_K: float | None = None, *, time_limit_s: float = 120.0
) -> TargetResult:
    """The least hot and cold utility that the streams need with full heat recovery, and every pinch.

    Sub-systems or forbidden pairs add ``restricted``; a study's periods add ``time``, and its water ``water_kg_s``.

    Args:
        streams: The streams, or a study that holds them.
        dt_min_K: Minimum approach, K; by default the study's, else 10. A stream that has no ``dt_min_half_K``
            of its own takes half of it.
        time_limit_s: On the linear programmes that restrictions and storage need, s.

    Raises:
        InputError: There are no streams, or ``dt_min_K`` is negative.
    """
    deadline = Deadline(time_limit_s)
    if isinstance(streams, Study):
        study, slices = plant_study(streams), slices_of(streams)
        result = pinch.target(mean_streams(study.streams, slices), study.dt_min_K if dt_min_K is None else dt_min_K)
    else:
        streams, slices = tuple(streams), (Slice(),)
        result, study = pinch.target(streams, dt_min_K), Study(streams=streams)
    more: dict[str, Any] = {"study": study.model_copy(update={"dt_min_K": result.dt_min_K})}
    if study.varies:
        more["time"] = _time_targets(study, with_approach(study.streams, result.dt_min_K), slices, deadline)
    if study.forbidden or any(stream.subsystem for stream in study.streams):
        from idaes_heatint.cascade.ideal import restricted_targets

        mean = mean_streams(with_approach(study.streams, result.dt_min_K), slices)
        more["restricted"] = restricted_targets(study, mean, result.hot_utility_kW, deadline)
        more["checks"] = (*result.checks, "A separate transport model confirms the restricted utilities.")
    if "restricted" in more or ("time" in more and more["time"].with_storage):
        from idaes_heatint.solvers.linear import linear_solver_name

        more["solvers"] = {"linear": linear_solver_name()}
    if study.water:
        sized = {utility.name for utility in study.utilities}
        flows = [flow for flow in study.water if flow.unit not in sized]
        more["water_kg_s"] = sum(piece.share * least_purchase_kg_s(flows, piece) for piece in slices)
    return result.model_copy(update=more)


def _time_targets(study: Study, streams: Sequence[Stream], slices: Sequence[Slice], deadline: Deadline) -> TimeTargets:
    def least(streams: Sequence[Stream]) -> tuple[float, float]:
        if study.restrictions().bind(streams):
            from idaes_heatint.cascade.ideal import restricted_utilities

            return restricted_utilities(study, streams, deadline)
        found = pinch.target(streams)
        return found.hot_utility_kW, found.cold_utility_kW

    def mean(hot_kW: float, cold_kW: float) -> MeanUtilities:
        tonnes = study.time.production_t_per_year
        hot, cold = (tonnes and kW * study.hours_per_year / tonnes for kW in (hot_kW, cold_kW))
        return MeanUtilities(hot_utility_kW=hot_kW, cold_utility_kW=cold_kW, hot_kWh_per_t=hot, cold_kWh_per_t=cold)

    def enlarged(stream: Stream, average: Stream) -> Stream:
        peak_kW = stream.duty_kW * max(piece.load_of(stream.name, stream.unit) for piece in slices)
        return replace(average, dt_min_half_K=(stream.dt_min_half_K or 0) * peak_kW / (average.duty_kW or 1))

    averages, stored = mean_streams(streams, slices), None
    each = [least(piece.streams(streams)) for piece in slices]
    if any(isinstance(utility, Storage) for utility in study.utilities):
        from idaes_heatint.cascade.ideal import utilities_with_storage

        stored = mean(*utilities_with_storage(study, streams, slices, deadline))
    return TimeTargets(
        time_average=mean(*least(averages)),
        enlarged_approach=mean(*least(list(map(enlarged, streams, averages)))),
        time_slice=mean(
            *(sum(p.share * kW for p, kW in zip(slices, side, strict=True)) for side in zip(*each, strict=True))
        ),
        with_storage=stored,
        slices=tuple(
            SliceTargets(slice=p, hot_utility_kW=hot, cold_utility_kW=cold)
            for p, (hot, cold) in zip(slices, each, strict=True)
        ),
    )
