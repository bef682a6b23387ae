"""Checks what restrictions, time and water add to the targets of a plant."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from idaes_heatint.checks.assertions import at_most, require, require_close, require_figures
from idaes_heatint.checks.heat_flow import HEAT, check_least_with_soft
from idaes_heatint.core.streams import Stream, with_approach
from idaes_heatint.results.targets import RestrictedTargets, TargetResult, TimeTargets
from idaes_heatint.schema.slicing import mean_streams, slices_of
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import Slice

# The ideal utilities lie this far beyond all streams, and so may the envelope.
_BEYOND_K = 1.0


def _check_curve(name: str, points: Sequence[Sequence[float]], total_kW: float, streams: Sequence[Stream]) -> None:
    """An envelope curve carries its heat in steps that follow on, each between two corners of the streams."""
    corners_C = {t_C for stream in streams for t_C in stream.shifted_C}
    corners_C |= {min(corners_C) - _BEYOND_K, max(corners_C) + _BEYOND_K}
    heats_kW = [0.0, *(heat_kW for heat_kW, _ in points), total_kW]
    tolerance_kW = HEAT * sum(stream.duty_kW for stream in streams)
    for ended_kW, started_kW in zip(heats_kW[::2], heats_kW[1::2], strict=True):
        require_close(f"the heat at a corner of the {name} curve", started_kW, ended_kW, tolerance_kW)
    for (_, low_C), (_, high_C) in pairwise(points):
        require(low_C <= high_C, f"the {name} curve falls")
    for _, t_C in points:
        nearest_C = min(corners_C, key=lambda corner_C: abs(corner_C - t_C))
        require_close(f"a corner of the {name} curve, in °C,", t_C, nearest_C, 1e-6)


def _check_restricted(found: RestrictedTargets, free_hot_kW: float, streams: Sequence[Stream], study: Study) -> None:
    duty_kW = sum(stream.duty_kW for stream in streams)
    forbidden = study.restrictions().forbidden
    check_least_with_soft("with the restrictions", streams, forbidden, found.hot_utility_kW, found.cold_utility_kW)
    require_figures("the restrictions", found, {"penalty_kW": max(found.hot_utility_kW - free_hot_kW, 0.0)})
    _check_curve("pickup", found.pickup, found.envelope_kW, streams)
    _check_curve("delivery", found.delivery, found.envelope_kW, streams)
    at_most("the heat of the proposed loops", sum(loop.duty_kW for loop in found.loops), found.envelope_kW, duty_kW)
    at_most("the penalty with the loops", found.penalty_with_loops_kW, found.penalty_kW, duty_kW)
    if not found.loops:
        require_figures("the restrictions", found, {"penalty_with_loops_kW": found.penalty_kW})


def _enlarged(streams: Sequence[Stream], slices: Sequence[Slice]) -> list[Stream]:
    """The streams at mean load, each with its share of the approach times its peak over its mean load."""
    enlarged = []
    for stream, mean in zip(streams, mean_streams(streams, slices), strict=True):
        if mean.duty_kW > 0:
            peak_kW = stream.duty_kW * max(piece.load_of(stream.name, stream.unit) for piece in slices)
            enlarged.append(replace(mean, dt_min_half_K=(stream.dt_min_half_K or 0.0) * peak_kW / mean.duty_kW))
    return enlarged


def _check_time(found: TimeTargets, streams: Sequence[Stream], slices: Sequence[Slice], study: Study) -> None:
    forbidden = study.restrictions().forbidden
    require([each.slice for each in found.slices] == list(slices), "the slices are not those of the study")
    for what, target, own in (
        ("of the time average", found.time_average, mean_streams(streams, slices)),
        ("with the enlarged approach", found.enlarged_approach, _enlarged(streams, slices)),
    ):
        check_least_with_soft(what, own, forbidden, target.hot_utility_kW, target.cold_utility_kW)
    # Without soft streams, the slices are confirmed with the main targets.
    if any(stream.soft for stream in streams):
        for each in found.slices:
            what = f"during '{each.slice.name}'"
            own = each.slice.streams(streams)
            check_least_with_soft(what, own, forbidden, each.hot_utility_kW, each.cold_utility_kW)
        for key in ("hot_utility_kW", "cold_utility_kW"):
            mean_kW = sum(each.slice.share * getattr(each, key) for each in found.slices)
            require_figures("the slices together", found.time_slice, {key: mean_kW})
    tonnes = study.time.production_t_per_year
    for target in filter(None, (found.time_average, found.enlarged_approach, found.time_slice, found.with_storage)):
        expected: dict[str, float | None] = {"hot_kWh_per_t": None, "cold_kWh_per_t": None}
        if tonnes:
            expected["hot_kWh_per_t"] = target.hot_utility_kW * study.hours_per_year / tonnes
            expected["cold_kWh_per_t"] = target.cold_utility_kW * study.hours_per_year / tonnes
        require_figures("a target over time", target, expected)


def _least_water_kg_s(study: Study, piece: Slice) -> float:
    """Going down the qualities, each consumer takes what is left of better water, and the rest is bought."""
    utilities = {utility.name for utility in study.utilities}
    flows = [flow for flow in study.water if flow.unit not in utilities]
    bought_kg_s = spare_kg_s = 0.0
    for flow in sorted(flows, key=lambda flow: (-flow.quality, flow.role == "consumer")):
        flow_kg_s = flow.flow_kg_s * piece.load_of(flow.unit, None)
        if flow.role == "producer":
            spare_kg_s += flow_kg_s
        else:
            reused_kg_s = min(flow_kg_s, spare_kg_s)
            spare_kg_s -= reused_kg_s
            bought_kg_s += flow_kg_s - reused_kg_s
    return bought_kg_s


def check_target_details(result: TargetResult, study: Study) -> None:
    """Confirm the targets with restrictions, over time and for water against the study of one operating case.

    Raises:
        CheckError: A figure disagrees.
    """
    streams = with_approach(study.streams, result.dt_min_K)
    slices = slices_of(study)
    require_close("the minimum approach", result.dt_min_K, study.dt_min_K, 0.0)
    if result.restricted:
        _check_restricted(result.restricted, result.hot_utility_kW, mean_streams(streams, slices), study)
    if result.time:
        _check_time(result.time, streams, slices, study)
    if study.water:
        water_kg_s = sum(piece.share * _least_water_kg_s(study, piece) for piece in slices)
        require_figures("the targets", result, {"water_kg_s": water_kg_s})
