"""Targets of a plant: pinch analysis, and what restrictions, time and water add to it.

Pyomo is imported only where a linear programme is needed, which keeps plain pinch analysis quick.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from idaes_heatint import pinch
from idaes_heatint.accounting.cases import weighted_mean
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream, with_approach
from idaes_heatint.pinch.targets import require_streams
from idaes_heatint.results.targets import CaseTargets, MeanUtilities, SliceTargets, TargetResult, TimeTargets
from idaes_heatint.schema.engine import naming_unused_keys
from idaes_heatint.schema.honoured_keys import TARGET
from idaes_heatint.schema.slicing import mean_streams, slices_of
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import Slice
from idaes_heatint.schema.transfer import Storage
from idaes_heatint.schema.water import least_purchase_kg_s


@naming_unused_keys(lambda study, _: TARGET.warnings(study))
def target(
    streams: Iterable[Stream] | Study, dt_min_K: float | None = None, *, time_limit_s: float = 120.0
) -> TargetResult:
    """The least hot and cold utility that the streams need with full heat recovery, and every pinch.

    Sub-systems or forbidden pairs add ``restricted``; a study's periods add ``time``, and its water ``water_kg_s``.
    Streams of several operating cases give ``cases``; the top-level utilities are then the largest of any case.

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
        study = TARGET.accept(streams)
    else:
        study = Study(streams=require_streams(streams))
    if dt_min_K is not None:
        if all(stream.dt_min_half_K not in (None, dt_min_K / 2) for stream in study.streams):
            progress.warning("dt_min_K changes no stream, because each has its own dt_min_half_K.")
        study = study.model_copy(update={"dt_min_K": dt_min_K})
    if study.case_names:
        return _targets_by_case(study, deadline)
    return _targets(study, deadline)


def _case_targets(study: Study, name: str, deadline: Deadline) -> CaseTargets:
    own = study.of_case(name)
    result = _targets(own, deadline) if own.streams else _without_streams(study)
    fields: dict[str, Any] = dict(result) | {"study": None}
    return CaseTargets(name=name, hours_per_year=study.case(name).hours_per_year, **fields)


def _without_streams(study: Study) -> TargetResult:
    return TargetResult(
        status="optimal",
        hot_utility_kW=0,
        cold_utility_kW=0,
        heat_recovery_kW=0,
        pinch_shifted_C=(),
        threshold=True,
        dt_min_K=study.dt_min_K,
        streams=(),
    )


def _targets_by_case(study: Study, deadline: Deadline) -> TargetResult:
    """The targets of each operating case. With several, the top level holds the worst of each figure."""
    cases = tuple(_case_targets(study, name, deadline) for name in study.case_names)
    if len(cases) == 1:
        fields = {key: getattr(cases[0], key) for key in TargetResult.model_fields}
        return TargetResult(**fields).model_copy(update={"cases": cases, "study": study})
    hot_kW = max(case.hot_utility_kW for case in cases)
    cold_kW = max(case.cold_utility_kW for case in cases)
    return TargetResult(
        status="optimal",
        solvers={kind: name for case in cases for kind, name in case.solvers.items()},
        checks=tuple(dict.fromkeys(check for case in cases for check in case.checks)),
        hot_utility_kW=hot_kW,
        cold_utility_kW=cold_kW,
        heat_recovery_kW=min(case.heat_recovery_kW for case in cases),
        pinch_shifted_C=(),
        threshold=hot_kW == 0 or cold_kW == 0,
        dt_min_K=study.dt_min_K,
        streams=(),
        cases=cases,
        study=study,
    )


def _targets(study: Study, deadline: Deadline) -> TargetResult:
    """The targets of a study that has one operating case."""
    slices = slices_of(study)
    result = pinch.target(mean_streams(study.streams, slices), study.dt_min_K)
    fields: dict[str, Any] = {"study": study}
    if study.varies:
        fields["time"] = _time_targets(study, with_approach(study.streams, result.dt_min_K), slices, deadline)
    if study.forbidden or any(stream.subsystem for stream in study.streams):
        from idaes_heatint.cascade.ideal import restricted_targets

        mean = mean_streams(with_approach(study.streams, result.dt_min_K), slices)
        fields["restricted"] = restricted_targets(study, mean, result.hot_utility_kW, deadline)
        fields["checks"] = (*result.checks, "A separate transport model confirms the restricted utilities.")
    if "restricted" in fields or ("time" in fields and fields["time"].with_storage):
        from idaes_heatint.solvers.linear import linear_solver_name

        fields["solvers"] = {"linear": linear_solver_name()}
    if study.water:
        sized = {utility.name for utility in study.utilities}
        flows = [flow for flow in study.water if flow.unit not in sized]
        fields["water_kg_s"] = weighted_mean(slices, (least_purchase_kg_s(flows, each) for each in slices))
    return result.model_copy(update=fields)


def _least_utilities_kW(study: Study, streams: Sequence[Stream], deadline: Deadline) -> tuple[float, float]:
    """The least hot and cold utility of steady streams, under the study's restrictions."""
    if study.restrictions().bind(streams):
        from idaes_heatint.cascade.ideal import restricted_utilities

        return restricted_utilities(study, streams, deadline)
    found = pinch.target(streams)
    return found.hot_utility_kW, found.cold_utility_kW


def _mean_utilities(study: Study, hot_kW: float, cold_kW: float) -> MeanUtilities:
    """The record of two mean utilities, also for each tonne of product if the study states its production."""
    tonnes = study.time.production_t_per_year
    return MeanUtilities(
        hot_utility_kW=hot_kW,
        cold_utility_kW=cold_kW,
        hot_kWh_per_t=hot_kW * study.hours_per_year / tonnes if tonnes else None,
        cold_kWh_per_t=cold_kW * study.hours_per_year / tonnes if tonnes else None,
    )


def _with_enlarged_approach(stream: Stream, average: Stream, slices: Sequence[Slice]) -> Stream:
    """A stream's average, with its share of the approach enlarged by the ratio of its peak duty to its mean."""
    peak_kW = stream.duty_kW * max(time_slice.load_of(stream.name, stream.unit) for time_slice in slices)
    mean_kW = average.duty_kW if average.duty_kW else 1
    return replace(average, dt_min_half_K=(stream.dt_min_half_K or 0) * peak_kW / mean_kW)


def _time_targets(study: Study, streams: Sequence[Stream], slices: Sequence[Slice], deadline: Deadline) -> TimeTargets:
    """The targets of the time-average model, of the time-slice model, and with the study's storage."""
    by_slice = []
    for time_slice in slices:
        hot_kW, cold_kW = _least_utilities_kW(study, time_slice.streams(streams), deadline)
        by_slice.append(SliceTargets(slice=time_slice, hot_utility_kW=hot_kW, cold_utility_kW=cold_kW))
    mean_hot_kW = weighted_mean(slices, [each.hot_utility_kW for each in by_slice])
    mean_cold_kW = weighted_mean(slices, [each.cold_utility_kW for each in by_slice])
    with_storage = None
    if any(isinstance(utility, Storage) for utility in study.utilities):
        from idaes_heatint.cascade.ideal import utilities_with_storage

        with_storage = _mean_utilities(study, *utilities_with_storage(study, streams, slices, deadline))
    averages = mean_streams(streams, slices)
    enlarged = [_with_enlarged_approach(stream, mean, slices) for stream, mean in zip(streams, averages, strict=True)]
    return TimeTargets(
        time_average=_mean_utilities(study, *_least_utilities_kW(study, averages, deadline)),
        enlarged_approach=_mean_utilities(study, *_least_utilities_kW(study, enlarged, deadline)),
        time_slice=_mean_utilities(study, mean_hot_kW, mean_cold_kW),
        with_storage=with_storage,
        slices=tuple(by_slice),
    )
