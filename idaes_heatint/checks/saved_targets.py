"""Checks targets against the study that they carry."""

from collections.abc import Sequence

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.checks.heat_flow import check_least_utility
from idaes_heatint.checks.operation import check_process
from idaes_heatint.checks.targets import check_targets
from idaes_heatint.core.streams import Stream, with_approach
from idaes_heatint.results.targets import TargetResult
from idaes_heatint.schema.slicing import mean_streams, slices_of
from idaes_heatint.schema.study import Study


def check_saved_targets(result: TargetResult) -> tuple[str, ...]:
    """Confirm the targets and, unless some stream is soft, those with restrictions and of each slice."""
    study = result.study
    if result.cases or (study and study.case_names):
        return _check_cases(result, study)
    return _check_one_case(result, study)


def _check_cases(result: TargetResult, study: Study | None) -> tuple[str, ...]:
    """Confirm each operating case against its own streams, and the figures that sum the cases up."""
    cases = result.cases
    if study:
        require([case.name for case in cases] == study.case_names, "the cases are not those of the study")
    checks: list[str] = []
    for case in cases:
        require(case.dt_min_K == result.dt_min_K, f"the case '{case.name}' has another minimum approach")
        if study:
            hours = study.case(case.name).hours_per_year
            require(case.hours_per_year == hours, f"the hours of the case '{case.name}' are not the study's")
        checks += _check_one_case(case, study.of_case(case.name) if study else None)
    require_close("the largest hot utility", result.hot_utility_kW, max(case.hot_utility_kW for case in cases), 0)
    require_close("the largest cold utility", result.cold_utility_kW, max(case.cold_utility_kW for case in cases), 0)
    require_close("the least recovery", result.heat_recovery_kW, min(case.heat_recovery_kW for case in cases), 0)
    if len(cases) == 1:
        _check_one_case(result, study.of_case(cases[0].name) if study else None)
    return (*dict.fromkeys(checks), "That holds in each operating case, with the streams of that case alone.")


def _check_one_case(result: TargetResult, study: Study | None) -> tuple[str, ...]:
    if study is None:
        return check_targets(result)
    streams = with_approach(study.streams, result.dt_min_K)
    slices = [each.slice for each in result.time.slices] if result.time else slices_of(study)
    checks = check_targets(result, offered := mean_streams(streams, slices))
    check_process(result.streams, offered, result.dt_min_K)
    if any(stream.soft for stream in streams):
        return checks

    def confirm(own: Sequence[Stream], hot_kW: float, cold_kW: float) -> None:
        check_least_utility(own, study.restrictions().forbidden, hot_kW, cold_kW)

    if result.restricted:
        confirm(offered, result.restricted.hot_utility_kW, result.restricted.cold_utility_kW)
        penalty_kW = max(result.restricted.hot_utility_kW - result.hot_utility_kW, 0.0)
        require_close("the penalty", result.restricted.penalty_kW, penalty_kW, 1e-6 * (1 + penalty_kW))
        checks += ("A separate transport model confirms the restricted utilities.",)
    if result.time:
        require(bool(result.time.slices), "the slices are missing")
        for each in result.time.slices:
            confirm(each.slice.streams(streams), each.hot_utility_kW, each.cold_utility_kW)
        for key in ("hot_utility_kW", "cold_utility_kW"):
            mean_kW = sum(each.slice.share * getattr(each, key) for each in result.time.slices)
            require_close(f"the mean {key}", getattr(result.time.time_slice, key), mean_kW, 1e-6 * (1 + mean_kW))
        checks += ("So it is for each slice, and for their mean.",)
    return checks
