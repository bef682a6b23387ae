"""Tells what a utility's stated outlet means for a result: a larger flow, or heat that is spent to reach it."""

import math
from collections.abc import Iterable, Iterator, Sequence

from idaes_heatint.core.streams import Stream
from idaes_heatint.schema.study import Study

# A flow within this multiple of the stated one is not worth a warning.
_NOTICEABLE = 1.05
# Beyond this multiple, no figure for the flow means anything.
_ENDLESS = 1000.0
# Nor is a waste below this share of the utility's duty.
_NOTICEABLE_WASTE = 0.01


def outlet_warnings(study: Study, streams: Iterable[Stream]) -> Iterator[str]:
    """One sentence for each utility that stops short of its stated outlet, or that another utility must take there.

    Args:
        study: It lists the utilities.
        streams: All streams of a result: those of the process, the machines and the utilities.
    """
    streams = [stream for stream in streams if stream.duty_kW > 0]
    units = [(utility, unit) for utility in study.utilities for unit in utility.nominal(study.t_ambient_C)]
    plain_names = {s.name for utility, unit in units if utility.type in ("boiler", "stream") for s in unit.streams}
    others = [stream for stream in streams if stream.name not in plain_names]
    for utility, unit in units:
        if utility.type not in ("stream", "surroundings"):
            continue
        (stated,) = unit.streams
        own = [s for s in streams if (s.name, s.kind, s.t_in_C) == (stated.name, stated.kind, stated.t_in_C)]
        if not own:
            continue
        if unit.outlet_limit_C is None or study.network.whole_range:
            yield from _wasted_heat(unit.name, own, others)
        else:
            yield from _larger_flow(unit.name, own, unit.outlet_limit_C)


def _larger_flow(name: str, own: Sequence[Stream], limit_C: float) -> Iterator[str]:
    first, duty_kW = own[0], sum(stream.duty_kW for stream in own)
    flow_kW_K = math.inf
    if all(stream.t_out_C != stream.t_in_C for stream in own):
        flow_kW_K = sum(stream.duty_kW / abs(stream.t_out_C - stream.t_in_C) for stream in own)
    multiple = flow_kW_K * abs(limit_C - first.t_in_C) / duty_kW
    if multiple < _NOTICEABLE:
        return
    if multiple > _ENDLESS:
        fact = (
            f"must stay at its inlet of {first.t_in_C:g} °C to keep the minimum approach, which no real flow "
            "does; allow a closer approach there, or offer a utility that reaches further"
        )
    else:
        outlet_C = first.t_in_C - first.sign * duty_kW / flow_kW_K
        fact = (
            f"leaves at {outlet_C:.1f} °C, not {limit_C:g} °C, so it needs {multiple:.1f} times the flow, at the "
            "same cost for each kWh"
        )
    yield f"'{name}' {fact}. If its flow is given, or it must reach {limit_C:g} °C, set whole_range = true on it."


def _heat_beyond_kW(streams: Iterable[Stream], level_C: float, upwards: bool) -> float:
    """The heat of some streams above a shifted temperature, or else below it."""
    heat_kW = 0.0
    for stream in streams:
        low_C, high_C = stream.shifted_C
        beyond_K = high_C - level_C if upwards else level_C - low_C
        if beyond_K > 0:
            heat_kW += stream.duty_kW * min(1.0, beyond_K / max(high_C - low_C, beyond_K))
    return heat_kW


def _wasted_heat(name: str, own: Sequence[Stream], others: Sequence[Stream]) -> Iterator[str]:
    """A coolant needs heating by another utility where it takes more heat above some level than the plant has there."""
    is_coolant = own[0].kind == "cold"
    partners = [stream for stream in others if stream.kind != own[0].kind]
    levels_C = {level_C for stream in partners for level_C in stream.shifted_C}
    lacking_kW = [
        _heat_beyond_kW(own, t_C, is_coolant) - _heat_beyond_kW(partners, t_C, is_coolant) for t_C in levels_C
    ]
    wasted_kW = max(lacking_kW, default=0.0)
    if wasted_kW > _NOTICEABLE_WASTE * sum(stream.duty_kW for stream in own):
        yield (
            f"'{name}' must run over its whole range, and at least {wasted_kW:,.0f} kW of "
            f"{'heating' if is_coolant else 'cooling'} serve only to take it to {own[0].t_out_C:g} °C. "
            "With whole_range = false, it stops short at a larger flow."
        )
