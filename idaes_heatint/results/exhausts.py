"""How far humid exhausts and flue gases are cooled, and the water that condenses from them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pydantic import model_validator

from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.base import Result


class Exhaust(Record):
    """A humid gas that may be cooled. If loads vary, its heat and condensate are means over the operating hours.

    Attributes:
        case: The operating case, if the targets have several.
        t_target_C: The lowest outlet that it may have.
        t_out_C: The outlet that it reaches, with that heat taken from it. Only a soft one stops above its target.
    """

    name: str
    case: str | None = None
    dew_point_C: float
    t_in_C: float
    t_target_C: float
    t_out_C: float
    heat_kW: float
    condensate_kg_h: float


class ResultWithExhausts(Result):
    """A result whose ``exhausts`` follow from its streams. They are written to JSON, and derived anew on loading."""

    @model_validator(mode="before")
    @classmethod
    def _without_saved_exhausts(cls, keys: Any) -> Any:
        if isinstance(keys, dict):
            return {key: value for key, value in keys.items() if key != "exhausts"}
        return keys


def _by_gas(streams: Iterable[Stream]) -> dict[tuple[str, float], list[Stream]]:
    """The segments of each humid gas, by its name and dew point."""
    gases = defaultdict(list)
    for stream in streams:
        if stream.moisture:
            gases[stream.name, stream.moisture.dew_point_C].append(stream)
    return gases


def _outlet_C(segments: Sequence[Stream], heat_kW: float) -> float:
    """Where a gas leaves if this heat is taken from its hot end."""
    levels_C = sorted({t_C for segment in segments for t_C in (segment.t_in_C, segment.t_out_C)}, reverse=True)
    above_kW = sum(np.interp(levels_C, (s.t_out_C, s.t_in_C), (s.duty_kW, 0.0)) for s in segments)
    return float(np.interp(heat_kW, above_kW, levels_C)) if heat_kW else levels_C[0]


def exhausts_of(offered: Iterable[Stream], used: Iterable[Stream], case: str | None = None) -> list[Exhaust]:
    """The humid gases among some streams.

    Args:
        offered: The streams as far as they may be cooled, at their mean loads.
        used: The same, with the soft ones only as far as they are used.
        case: The operating case to which they belong.
    """
    parts = _by_gas(used)
    exhausts = []
    for (name, dew_point_C), segments in _by_gas(offered).items():
        own = parts.get((name, dew_point_C), [])
        heat_kW = sum(part.duty_kW for part in own)
        exhaust = Exhaust(
            name=name,
            case=case,
            dew_point_C=dew_point_C,
            t_in_C=max(segment.t_in_C for segment in segments),
            t_target_C=min(segment.t_out_C for segment in segments),
            t_out_C=_outlet_C(segments, heat_kW),
            heat_kW=heat_kW,
            condensate_kg_h=sum(part.condensate_kg_h for part in own),
        )
        exhausts.append(exhaust)
    return exhausts
