"""Checks the heat of a water result that has no exchangers."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.checks.heat_flow import HEAT, check_heat_flow, check_matches
from idaes_heatint.checks.water_pipes import KELVIN, approach_share_K
from idaes_heatint.core.streams import Kind
from idaes_heatint.results.water import WaterResult, stream_name
from idaes_heatint.schema.mass_ports import Origin, Ports


def check_extractions(result: WaterResult, ports: Ports, slack: float) -> None:
    """Confirm that each sink's mixture has its temperature, and that the streams on the way can be served."""
    origins = {o.name: o for o in ports.origins}
    ends = {e.name: e for e in ports.ends}
    step = ports.mass.step_K
    low_C, high_C = ports.mass.temperatures_C
    grid = step * np.arange(math.floor(low_C / step) - 1, math.ceil(high_C / step) + 2)
    water = {flow.name: flow.segments for flow in result.flows if flow.role == "water"}
    levels = np.unique(
        [*grid, *(t_C for segments in water.values() for s in segments for t_C in (s.t_in_C, s.t_out_C))]
    )

    def enthalpy(origin: Origin, t_C: Any) -> Any:
        return np.interp(t_C, grid, [origin.enthalpy_kJ_kg(at) for at in grid])

    surplus_kW = defaultdict[str, float](float)
    capacity_kW_K = defaultdict[str, float](float)
    below_kW: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(levels)))
    films_kW_m2K: dict[str, set[float]] = defaultdict(set)
    for link in result.links:
        origin, end = origins[link.source], ends[link.sink]
        kind: Kind = "hot" if origin.t_C > end.t_C else "cold"
        require_close(
            f"the parts of the link to '{end.name}'", sum(e.flow_kg_s for e in link.extractions), link.flow_kg_s, slack
        )
        for part in link.extractions:
            # The temperatures that the water passes, and the heat streams that take it to where it is mixed in.
            if part.t_handover_C is None:
                path_C = [origin.t_C, part.t_mix_C, end.t_C]
                names = [stream_name(kind, origin.name, end.name)]
            else:
                path_C = [origin.t_C, part.t_handover_C, part.t_mix_C, end.t_C]
                names = [stream_name(kind, origin.name), stream_name(kind, sink=end.name)]
            require(abs(np.diff(path_C)).sum() <= abs(end.t_C - origin.t_C) + 1e-5, f"water to '{end.name}' turns back")
            require(
                not result.isothermal or abs(part.t_mix_C - end.t_C) < KELVIN,
                f"'{end.name}' mixes unequal temperatures",
            )
            surplus_kW[end.name] += part.flow_kg_s * float(enthalpy(origin, part.t_mix_C) - enthalpy(origin, end.t_C))
            capacity_kW_K[end.name] += part.flow_kg_s * float(enthalpy(origin, end.t_C + 1) - enthalpy(origin, end.t_C))
            for name, *span in zip(names, path_C, path_C[1:], strict=False):
                films_kW_m2K[name].add(origin.h_kW_m2K)
                below_kW[name] += part.flow_kg_s * (
                    enthalpy(origin, np.clip(levels, min(span), max(span))) - enthalpy(origin, min(span))
                )
    for name, kW in surplus_kW.items():
        require_close(f"the temperature of '{name}'", ends[name].t_C + kW / capacity_kW_K[name], ends[name].t_C, KELVIN)
    streams = [s for flow in result.flows for s in flow.segments]
    tolerance = HEAT * (sum(s.duty_kW for s in streams) + sum(capacity_kW_K.values()))
    for name in {*below_kW, *water}:
        own = water.get(name, ())
        require(all(s.dt_min_half_K == approach_share_K(result) for s in own), f"'{name}' has the wrong approach")
        require(all(s.h_kW_m2K in films_kW_m2K[name] for s in own), f"'{name}' has the wrong film coefficient")
        require(all(s.t_in_C != s.t_out_C for s in own), f"'{name}' exchanges heat at one temperature")
        listed = sum(
            s.duty_kW * np.clip((levels - min(s.t_in_C, s.t_out_C)) / abs(s.t_in_C - s.t_out_C), 0, 1) for s in own
        )
        require(abs(listed - below_kW[name]).max() <= tolerance, f"the heat of '{name}' is not that of its links")
    if streams and result.matches is None:
        check_heat_flow(streams, result.study.restrictions().forbidden)
    elif streams:
        check_matches(
            {f.name: f.segments for f in result.flows}, [(m.hot, m.cold, m.duty_kW) for m in result.matches or ()]
        )
