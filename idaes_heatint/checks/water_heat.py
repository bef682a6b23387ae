"""Checks the heat of a water result that has no exchangers."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.checks.heat_flow import HEAT, check_heat_flow, check_matches
from idaes_heatint.checks.water_pipes import KELVIN, approach_share_K
from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.results.water import Extraction, WaterResult, stream_name
from idaes_heatint.schema.mass_ports import End, Origin, Ports

# Water may seem to turn back by this much, through round-off.
_TURNING_K = 1e-5


class _LinkHeat:
    """Adds up, link by link, the heat that the water must exchange and what it brings to each sink.

    Attributes:
        levels_C: The temperatures at which heat is compared.
        below_kW: For each heat stream, its heat below each level.
        films_kW_m2K: For each heat stream, the film coefficients of the water in it.
        surplus_kW: For each sink, the enthalpy that arrives beyond that of water at the sink's temperature.
        capacity_kW_K: For each sink, the heat capacity flow that arrives.
    """

    def __init__(self, ports: Ports, stream_ends_C: Iterable[float]) -> None:
        step_K = ports.mass.step_K
        low_C, high_C = ports.mass.temperatures_C
        self._grid_C = step_K * np.arange(math.floor(low_C / step_K) - 1, math.ceil(high_C / step_K) + 2)
        self.levels_C = np.unique([*self._grid_C, *stream_ends_C])
        self.below_kW: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(self.levels_C)))
        self.films_kW_m2K: dict[str, set[float]] = defaultdict(set)
        self.surplus_kW = defaultdict[str, float](float)
        self.capacity_kW_K = defaultdict[str, float](float)

    def _enthalpy_kJ_kg(self, origin: Origin, t_C: Any) -> Any:
        """The enthalpy, taken as straight between the steps of the study's temperature grid."""
        return np.interp(t_C, self._grid_C, [origin.enthalpy_kJ_kg(at_C) for at_C in self._grid_C])

    def add(self, origin: Origin, end: End, part: Extraction) -> None:
        """Add one part of the link from ``origin`` to ``end``."""
        kind: Kind = "hot" if origin.t_C > end.t_C else "cold"
        # The temperatures that the water passes, and the heat streams that take it to where it is mixed in.
        if part.t_handover_C is None:
            path_C = [origin.t_C, part.t_mix_C, end.t_C]
            names = [stream_name(kind, origin.name, end.name)]
        else:
            path_C = [origin.t_C, part.t_handover_C, part.t_mix_C, end.t_C]
            names = [stream_name(kind, origin.name), stream_name(kind, sink=end.name)]
        travelled_K = abs(np.diff(path_C)).sum()
        require(travelled_K <= abs(end.t_C - origin.t_C) + _TURNING_K, f"water to '{end.name}' turns back")

        enthalpy = partial(self._enthalpy_kJ_kg, origin)
        self.surplus_kW[end.name] += part.flow_kg_s * float(enthalpy(part.t_mix_C) - enthalpy(end.t_C))
        self.capacity_kW_K[end.name] += part.flow_kg_s * float(enthalpy(end.t_C + 1) - enthalpy(end.t_C))
        # The last step of the path is the mixing, which has no heat stream.
        for name, step_C in zip(names, pairwise(path_C), strict=False):
            low_C, high_C = sorted(step_C)
            self.films_kW_m2K[name].add(origin.h_kW_m2K)
            self.below_kW[name] += part.flow_kg_s * (enthalpy(np.clip(self.levels_C, low_C, high_C)) - enthalpy(low_C))


def _check_water_stream(
    name: str, segments: Sequence[Stream], needed: _LinkHeat, share_K: float, tolerance_kW: float
) -> None:
    """The listed segments of one heat stream hold the heat of its links, at every temperature."""
    listed_kW = np.zeros(len(needed.levels_C))
    for segment in segments:
        require(segment.dt_min_half_K == share_K, f"'{name}' has the wrong approach")
        require(segment.h_kW_m2K in needed.films_kW_m2K[name], f"'{name}' has the wrong film coefficient")
        require(segment.t_in_C != segment.t_out_C, f"'{name}' exchanges heat at one temperature")
        low_C, high_C = sorted((segment.t_in_C, segment.t_out_C))
        listed_kW += segment.duty_kW * np.clip((needed.levels_C - low_C) / (high_C - low_C), 0, 1)
    error_kW = abs(listed_kW - needed.below_kW[name]).max()
    require(error_kW <= tolerance_kW, f"the heat of '{name}' is not that of its links")


def check_extractions(result: WaterResult, ports: Ports, slack: float) -> None:
    """Confirm that each sink's mixture has its temperature, and that the streams on the way can be served.

    Args:
        result: A design of a level below "network".
        ports: The sources and sinks of its study.
        slack: The tolerance of a flow, in kg/s.
    """
    origins = {origin.name: origin for origin in ports.origins}
    ends = {end.name: end for end in ports.ends}
    water = {flow.name: flow.segments for flow in result.flows if flow.role == "water"}
    needed = _LinkHeat(ports, (t_C for own in water.values() for s in own for t_C in (s.t_in_C, s.t_out_C)))
    for link in result.links:
        end = ends[link.sink]
        parts_kg_s = sum(part.flow_kg_s for part in link.extractions)
        require_close(f"the parts of the link to '{end.name}'", parts_kg_s, link.flow_kg_s, slack)
        for part in link.extractions:
            needed.add(origins[link.source], end, part)
            if result.isothermal:
                require(abs(part.t_mix_C - end.t_C) < KELVIN, f"'{end.name}' mixes unequal temperatures")
    for name, surplus_kW in needed.surplus_kW.items():
        mixed_C = ends[name].t_C + surplus_kW / needed.capacity_kW_K[name]
        require_close(f"the temperature of '{name}'", mixed_C, ends[name].t_C, KELVIN)

    streams = [segment for flow in result.flows for segment in flow.segments]
    tolerance_kW = HEAT * (sum(stream.duty_kW for stream in streams) + sum(needed.capacity_kW_K.values()))
    for name in {*needed.below_kW, *water}:
        _check_water_stream(name, water.get(name, ()), needed, approach_share_K(result), tolerance_kW)
    if not streams:
        return
    if result.matches is None:
        check_heat_flow(streams, result.study.restrictions().forbidden)
    else:
        matches = [(match.hot, match.cold, match.duty_kW) for match in result.matches]
        check_matches({flow.name: flow.segments for flow in result.flows}, matches)
