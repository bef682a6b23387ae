"""Tells where a result needs a larger flow of a utility than its stated temperatures imply."""

import math
from collections.abc import Iterable, Iterator

from idaes_heatint.core.streams import Stream
from idaes_heatint.schema.study import Study

# A flow within this multiple of the stated one is not worth a warning.
_NOTICEABLE = 1.05
# Beyond this multiple, no figure for the flow means anything.
_ENDLESS = 1000.0


def outlet_warnings(study: Study, streams: Iterable[Stream]) -> Iterator[str]:
    """One sentence for each utility among a result's streams that stops short of its stated outlet."""
    streams = list(streams)
    for unit in (unit for utility in study.utilities for unit in utility.nominal(study.t_ambient_C)):
        if (limit_C := unit.outlet_limit_C) is None:
            continue
        (stated,) = unit.streams
        own = [s for s in streams if (s.name, s.kind, s.t_in_C) == (stated.name, stated.kind, stated.t_in_C)]
        if not (duty_kW := sum(stream.duty_kW for stream in own)):
            continue
        flow_kW_K = sum(s.duty_kW / abs(s.t_out_C - s.t_in_C) if s.t_out_C != s.t_in_C else math.inf for s in own)
        multiple = flow_kW_K * abs(limit_C - stated.t_in_C) / duty_kW
        if multiple < _NOTICEABLE:
            continue
        if multiple > _ENDLESS:
            fact = (
                f"must stay at its inlet of {stated.t_in_C:g} °C to keep the minimum approach, which no real flow "
                "does; allow a closer approach there, or offer a utility that reaches further"
            )
        else:
            outlet_C = stated.t_in_C - stated.sign * duty_kW / flow_kW_K
            fact = (
                f"leaves at {outlet_C:.1f} °C, not {limit_C:g} °C, so it needs {multiple:.1f} times the flow, at the "
                "same cost for each kWh"
            )
        yield (
            f"'{unit.name}' {fact}. If its flow is given, or it must reach {limit_C:g} °C, "
            "set whole_range = true on it."
        )
