"""Checks a heat pump away from its design point: real cycles, unchanged flows, and the exchangers that it was given."""

import math
from collections.abc import Sequence
from itertools import accumulate, groupby

from idaes_heatint.checks.assertions import at_most, require, require_close, require_figures
from idaes_heatint.checks.cycles import check_cycle
from idaes_heatint.checks.exchangers import log_mean_K
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.operating_limits import fluid_breaches, running_breaches
from idaes_heatint.results.options import MachineOption
from idaes_heatint.results.rating import Hardware, OffDesignPoint
from idaes_heatint.schema.duty import HeatDuty
from idaes_heatint.schema.study import Study

_TEMPERATURE_K = 0.01
# The balances of a point that comes from the shortcut calculation hold within this share.
_SHORTCUT = 1e-3
# An exchanger must need just its UA once its stream moves by at most this, K. Segments stray by up to 0.1 K, and a gas
# cooler's zones by more.
_SHIFT_K = 0.05
_CURVED_SHIFT_K = 0.5
# At the same speed, a compressor draws between these multiples of its design flow.
_FILLING_RANGE = (0.01, 3.0)
# The regions in which each segment is a zone of its own.
_CURVED = ("condensing", "evaporating", "cooling")
_HELD_SETTINGS = ("layout", "fluid", "high_fluid", "superheat_K", "high_superheat_K", "motor_efficiency")


def _is_same(one: float | str | None, other: float | str | None) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, abs_tol=1e-9)
    return one == other


def _region(name: str) -> str:
    """What the fluid does in a segment, such as ``condensing``."""
    return next(word for word in reversed(name.split()) if not word.isdigit())


def _is_curved(cycle: Cycle, side: str) -> bool:
    """Whether a side has a glide or is a gas cooler."""
    segments = next(part for part in cycle.components if part.type == side).streams
    return any(_region(each.name) in _CURVED and each.t_in_C != each.t_out_C for each in segments)


def _needed_kW_K(cycle: Cycle, side: str, stream_C: tuple[float, float], wider_K: float = 0.0) -> float:
    """The UA of an evaporator, or of a condenser without its subcooler; infinite if its temperatures cross.

    ``stream_C`` is the inlet and the outlet of the stream, which is taken ``wider_K`` further from the working fluid.
    """
    segments = next(part for part in cycle.components if part.type == side).streams
    total_kW = sum(segment.duty_kW for segment in segments)
    zones = []
    for region, group in groupby(segments, key=lambda segment: _region(segment.name)):
        parts = list(group)
        for zone in [[each] for each in parts] if region in _CURVED else [parts]:
            zones.append((region, zone[0].t_in_C, zone[-1].t_out_C, sum(each.duty_kW for each in zone)))
    ua_kW_K = 0.0
    for (region, in_C, out_C, duty_kW), passed_kW in zip(zones, accumulate(zone[3] for zone in zones), strict=True):
        shares = (passed_kW - duty_kW) / total_kW, passed_kW / total_kW
        opposite_C = [stream_C[1] + share * (stream_C[0] - stream_C[1]) for share in shares]
        ends_K = [
            segments[0].sign * (own - other) + wider_K for own, other in zip((in_C, out_C), opposite_C, strict=True)
        ]
        if min(ends_K) <= 0:
            return float("inf")
        if region != "subcooling":
            ua_kW_K += duty_kW / log_mean_K(*ends_K)
    return ua_kW_K


def _check_hardware(point: OffDesignPoint, cycle: Cycle, option: MachineOption, duty: HeatDuty, study: Study) -> None:
    """The point's cycle is real, fits the option's exchangers and compressor, and is judged by its limits."""
    where = f"the option at {point.source_in_C:g} and {point.sink_out_C:g} °C"
    assert point.source_out_C is not None
    assert point.sink_in_C is not None
    check_cycle(cycle, study.cycles.segment_tolerance_K, where)
    require(cycle.spec() == point.settings, f"the cycle of {where} has other settings")
    require_figures(where, point, {key: getattr(cycle, key) for key in ("heat_out_kW", "heat_in_kW", "power_kW")})
    sides = {
        "heat_in": (duty.source_C, (point.source_in_C, point.source_out_C)),
        "heat_out": (duty.sink_C, (point.sink_in_C, point.sink_out_C)),
    }
    for side, (designed_C, now_C) in sides.items():
        is_curved = _is_curved(cycle, side) or _is_curved(option, side)
        shift_K = max(_CURVED_SHIFT_K, 2 * study.cycles.segment_tolerance_K) if is_curved else _SHIFT_K
        least, most = (_needed_kW_K(cycle, side, now_C, sign * shift_K) for sign in (1, -1))
        installed = [_needed_kW_K(option, side, designed_C, sign * shift_K) for sign in (1, -1)]
        require(least <= installed[1] and installed[0] <= most, f"{where} does not have the option's exchangers")
    filling = cycle.stages[0].volume_m3_h / option.stages[0].volume_m3_h / point.load
    require(_FILLING_RANGE[0] < filling < _FILLING_RANGE[1], f"{where} does not have the option's compressor")
    kind = study.compressors[option.compressor or ""]
    broken = [*fluid_breaches(cycle, study.fluids)]
    broken += [phrase for stage in cycle.stages for phrase in running_breaches(stage, "", kind)]
    require(point.status == "outside" or not broken, f"{where} is outside its envelope, which is not reported")


def _check_point(point: OffDesignPoint, option: MachineOption, duty: HeatDuty, study: Study) -> None:
    where = f"the option at {point.source_in_C:g} and {point.sink_out_C:g} °C"
    require((point.status == "inside") == (not point.limits_broken), f"the status of {where} does not fit its limits")
    figures = point.heat_out_kW, point.heat_in_kW, point.power_kW, point.source_out_C, point.sink_in_C
    if point.settings is None:
        has_none = all(figure is None for figure in (*figures, point.cop_heating, point.cycle))
        require(has_none and point.status != "inside", f"{where} has figures, but no cycle")
        return
    require(None not in figures and point.status != "not_solved", f"{where} has a cycle, but lacks figures")
    out_kW, in_kW, power_kW, source_out_C, sink_in_C = (figure or 0.0 for figure in figures)
    settings = point.settings
    require(
        all(_is_same(getattr(settings, key), getattr(option, key)) for key in _HELD_SETTINGS),
        f"{where} is another machine",
    )
    if option.p_high_bar:
        at_most(f"the design's pressure, against that of {where},", option.p_high_bar, settings.p_high_bar or 0.0)
    require_close(f"the heat of {where}", out_kW, in_kW + power_kW * settings.motor_efficiency, _SHORTCUT * out_kW)
    require_figures(where, point, {"cop_heating": out_kW / power_kW})
    source_K = (duty.source_C[0] - duty.source_C[1]) * in_kW / option.heat_in_kW
    sink_K = (duty.sink_C[1] - duty.sink_C[0]) * out_kW / option.heat_out_kW
    tolerance_K = _TEMPERATURE_K + _SHORTCUT * source_K
    require_close(f"the source's outlet of {where}", source_out_C, point.source_in_C - source_K, tolerance_K)
    require_close(f"the sink's inlet of {where}", sink_in_C, point.sink_out_C - sink_K, _TEMPERATURE_K)
    # The sink gains at least the entropy that the source gives up.
    gained = out_kW / log_mean_K(sink_in_C + ZERO_C, point.sink_out_C + ZERO_C)
    at_most(
        f"the entropy that {where} takes", in_kW / log_mean_K(source_out_C + ZERO_C, point.source_in_C + ZERO_C), gained
    )
    if point.cycle:
        _check_hardware(point, point.cycle, option, duty, study)


def _check_record(hardware: Hardware, option: MachineOption, duty: HeatDuty) -> None:
    """The hardware is that of the option's cycle and duty."""
    where = f"the hardware of the option on {option.fluid}"
    require(hardware.design == option.spec(), f"{where} is for another cycle")
    require((hardware.source_C, hardware.sink_C) == (duty.source_C, duty.sink_C), f"{where} is for another duty")
    require_figures(where, hardware, {"heat_out_kW": duty.heat_kW})
    flows = (
        ("source", hardware.source_K_kW * option.heat_in_kW, duty.source_C[0] - duty.source_C[1]),
        ("sink", hardware.sink_K_kW * option.heat_out_kW, duty.sink_C[1] - duty.sink_C[0]),
    )
    for name, found_K, glide_K in flows:
        require_close(f"the glide of the {name} in {where}", found_K, glide_K, _SHORTCUT * glide_K)
    for built, stage in zip(hardware.stages, option.stages, strict=True):
        ratio = stage.pressure_ratio
        require_close(f"the pressure ratio in {where}", built.pressure_ratio, ratio, _SHORTCUT * ratio)


def check_off_design(points: Sequence[OffDesignPoint], option: MachineOption, duty: HeatDuty, study: Study) -> None:
    """Confirm some points of an option. Those with a cycle are recomputed; the others must balance.

    Raises:
        CheckError: Something does not hold.
    """
    if option.hardware:
        _check_record(option.hardware, option, duty)
    for point in points:
        _check_point(point, option, duty, study)
