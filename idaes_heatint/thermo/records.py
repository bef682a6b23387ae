"""Turns solved state points, from the shortcut calculation or from an IDAES block, into a cycle record."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.results.cycles import Component, Cycle, Stage, StatePoint
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.faults import valid_sums
from idaes_heatint.thermo.isobars import fluid_named
from idaes_heatint.thermo.layouts import LAYOUTS, Part, Region, region_name
from idaes_heatint.thermo.segments import cuts_within, path

# For each heat side and region, temperature, K, and enthalpy, J/kg, at its ends and cuts, from the cold end.
Paths = Mapping[tuple[str, Region], Sequence[tuple[float, float]]]

# A region with a smaller enthalpy change than this is round-off, and gets no stream.
_NO_DUTY_J_KG = 0.05
# A quality this close to 0 or 1 counts as saturated.
_SATURATED = 1e-7
# A glide smaller than this is drawn flat, and one that ends this near to the dew point ends there, K.
_NO_GLIDE_K = 0.003
# Temperatures are rounded, so that round-off does not tell equal ones apart.
_DECIMALS = 6
_INTAKE_DECIMALS = 9


class _SegmentEnd(NamedTuple):
    t_C: float
    h_J_kg: float


class Approach(NamedTuple):
    """A machine's shares of the minimum approach, K, where it takes heat and where it releases it."""

    heat_in: float = 0.0
    heat_out: float = 0.0


def state_point(name: str, fluid: str, flow: float, state: Sequence[float], quality: float | None) -> StatePoint:
    """The record of one state point, in engineering units.

    Args:
        name: The point's name in its layout.
        fluid: The name of the working fluid.
        flow: Mass flow, kg/s.
        state: Pressure, temperature, enthalpy, entropy and density, in SI units.
        quality: (h - h_bubble) / (h_dew - h_bubble), not clipped; None above the critical pressure.
    """
    pressure, temperature, enthalpy, entropy, density = state
    vapour_fraction = None
    if quality is not None and -_SATURATED <= quality <= 1 + _SATURATED:
        vapour_fraction = min(1.0, max(0.0, quality))
        if dome := fluid_named(fluid).dome:
            vapour_fraction += dome.beyond_lever("vapour_fraction", pressure, vapour_fraction)
    return StatePoint(
        name=name,
        fluid=fluid,
        flow_kg_s=flow,
        p_bar=pressure / 1e5,
        t_C=temperature - ZERO_C,
        h_kJ_kg=enthalpy / 1e3,
        s_kJ_kgK=entropy / 1e3,
        density_kg_m3=density,
        quality=vapour_fraction,
    )


def _single_phase_nodes(region: Region, curve: Sequence[tuple[float, float]], t_sat_C: float) -> list[_SegmentEnd]:
    """The ends of a region's segments. They meet the saturation temperature exactly, and never cross it."""
    nodes = [_SegmentEnd(round(t_K - ZERO_C, _DECIMALS), enthalpy) for t_K, enthalpy in curve]
    if region == "vapour":
        nodes = [node._replace(t_C=max(node.t_C, t_sat_C)) for node in nodes]
        nodes[0] = nodes[0]._replace(t_C=t_sat_C)
    elif region == "liquid":
        nodes = [node._replace(t_C=min(node.t_C, t_sat_C)) for node in nodes]
        nodes[-1] = nodes[-1]._replace(t_C=t_sat_C)
    return nodes


def _two_phase_nodes(curve: Sequence[tuple[float, float]], dew_C: float) -> list[_SegmentEnd]:
    """The ends of the segments of evaporation or condensation. Those of a blend rise to its dew point."""
    temperatures_C = np.maximum.accumulate([min(round(t_K - ZERO_C, _DECIMALS), dew_C) for t_K, _ in curve]).tolist()
    if temperatures_C[0] > dew_C - _NO_GLIDE_K:
        return [_SegmentEnd(dew_C, curve[0][1]), _SegmentEnd(dew_C, curve[-1][1])]
    if temperatures_C[-1] > dew_C - _NO_GLIDE_K:
        temperatures_C[-1] = dew_C
    return [_SegmentEnd(t_C, enthalpy) for t_C, (_, enthalpy) in zip(temperatures_C, curve, strict=True)]


def _nodes_by_region(
    spec: CycleSpec, side: Part, paths: Paths, ends: list[StatePoint]
) -> dict[Region, list[_SegmentEnd]]:
    """The ends of the segments in each region of a heat side that has a duty, from the cold end."""
    regions = LAYOUTS[spec.layout].regions(side)
    dew_C = bubble_C = spec.t_cond_C if side.type == "heat_out" else spec.t_evap_C
    nodes: dict[Region, list[_SegmentEnd]] = {}
    if "two_phase" in regions:
        nodes["two_phase"] = _two_phase_nodes(paths[side.name, "two_phase"], dew_C)
        bubble_C = nodes["two_phase"][0].t_C
    for region in regions:
        if region != "two_phase":
            curve = _single_phase_nodes(region, paths[side.name, region], bubble_C if region == "liquid" else dew_C)
            if curve[-1].h_J_kg - curve[0].h_J_kg > _NO_DUTY_J_KG:
                nodes[region] = curve
    if "two_phase" in regions:
        # The two-phase region takes up the round-off of the others, so that the duties add up exactly.
        start, end = sorted(1e3 * state.h_kJ_kg for state in ends)
        if "liquid" in nodes:
            start = nodes["liquid"][-1].h_J_kg
        if "vapour" in nodes:
            end = nodes["vapour"][0].h_J_kg
        first, *between, last = nodes["two_phase"]
        nodes["two_phase"] = [first._replace(h_J_kg=start), *between, last._replace(h_J_kg=end)]
    return {region: nodes[region] for region in regions if region in nodes}


def _streams(spec: CycleSpec, side: Part, paths: Paths, ends: list[StatePoint], approach: Approach) -> list[Stream]:
    """The segments of a heat side as streams, in the direction of flow. ``ends`` are its inlet and outlet."""
    is_hot = side.type == "heat_out"
    streams = []
    for region, nodes in _nodes_by_region(spec, side, paths, ends).items():
        for number, (cold, hot) in enumerate(pairwise(nodes), 1):
            name = region_name(side, region)
            if len(nodes) > 2:
                name += f" {len(nodes) - number if is_hot else number}"
            duty_kW = ends[0].flow_kg_s * (hot.h_J_kg - cold.h_J_kg) / 1e3
            hot_C = max(hot.t_C, cold.t_C)
            if is_hot:
                streams.append(Stream(name, "hot", hot_C, cold.t_C, duty_kW, approach.heat_out))
            else:
                streams.append(Stream(name, "cold", cold.t_C, hot_C, duty_kW, approach.heat_in))
    return streams[::-1] if is_hot else streams


def _stage(part: Part, inlet: StatePoint, outlet: StatePoint) -> Stage:
    """The record of a compressor or turbine. Its volume flow is that at its low-pressure end."""
    low, high = sorted((inlet, outlet), key=lambda state: state.p_bar)
    return Stage(
        name=part.name.replace("_", " "),
        fluid=low.fluid,
        pressure_ratio=high.p_bar / low.p_bar,
        volume_m3_h=3600 * low.flow_kg_s / low.density_kg_m3,
        p_high_bar=high.p_bar,
        t_high_C=high.t_C,
        wet=outlet.quality is not None and outlet.quality < 1 - _SATURATED,
    )


def _electric_power_kW(shaft_kW: float, motor_efficiency: float) -> float:
    """The power that a motor draws; negative for what a generator gives."""
    return shaft_kW / motor_efficiency if shaft_kW > 0 else shaft_kW * motor_efficiency


def assemble(spec: CycleSpec, states: Sequence[StatePoint], paths: Paths, approach: Approach | None = None) -> Cycle:
    """Build the record of a cycle, with its duties, power and streams, from its solved states.

    Args:
        spec: The layout, fluids and settings.
        states: Every state point of the layout.
        paths: The T-h curve of the working fluid in each heat side.
        approach: The streams' contributions to the minimum approach. If it is given, an open cycle also gets a cold
            stream that stands for the vapour which it takes from the process.
    """
    layout = LAYOUTS[spec.layout]
    by_name = {state.name: state for state in states}
    components = []
    stages = []
    for part in layout.parts:
        inlet, outlet = by_name[part.inlets[0]], by_name[part.outlets[0]]
        gain_kW = inlet.flow_kg_s * (outlet.h_kJ_kg - inlet.h_kJ_kg)
        streams = []
        if part.type in ("heat_in", "heat_out"):
            streams = _streams(spec, part, paths, [inlet, outlet], approach or Approach())
        components.append(
            Component(
                **part._asdict(),
                power_kW=gain_kW if part.type in ("compressor", "pump", "turbine") else 0.0,
                heat_kW=gain_kW if streams else 0.0,
                streams=tuple(streams),
            )
        )
        if part.type in ("compressor", "turbine"):
            stages.append(_stage(part, inlet, outlet))
    power_kW = sum(_electric_power_kW(each.power_kW, spec.motor_efficiency) for each in components)
    heat_out_kW = -sum(each.heat_kW for each in components if each.type == "heat_out")
    heat_in_kW = heat_out_kW - sum(each.power_kW for each in components)
    vapour_taken = None
    if approach is not None and not layout.closed:
        level_C = round(spec.t_evap_C + approach.heat_in, _INTAKE_DECIMALS)
        vapour_taken = Stream("vapour intake", "cold", level_C, level_C, heat_in_kW, 0.0)
    return Cycle(
        **dict(spec.spec()),
        power_kW=power_kW,
        heat_out_kW=heat_out_kW,
        heat_in_kW=heat_in_kW,
        cop_heating=None if layout.generates_power else heat_out_kW / power_kW,
        thermal_efficiency=-power_kW / heat_in_kW if layout.generates_power else None,
        stages=tuple(stages),
        states=tuple(states),
        components=tuple(components),
        vapour_taken=vapour_taken,
    )


def direct_cycle(spec: CycleSpec, tolerance_K: float = 0.1, approach: Approach | None = None) -> Cycle:
    """The record of one cycle at 1 kg/s, by the shortcut calculation and with no solver.

    Args:
        spec: The layout, fluids and settings.
        tolerance_K: How far the segments of its streams may be from the true temperature.
        approach: The streams' contributions to the minimum approach.

    Raises:
        InputError: The cycle cannot exist.
    """
    cycle = valid_sums(spec)
    states = []
    for name, point in cycle.points.items():
        level, phase = cycle.layout.states[name]
        arrays = point.level.pressure, point.temperature, point.enthalpy, point.entropy, point.density
        values = [array.item() for array in arrays]
        quality = None if phase == "supercritical" else point.above_bubble.item() / point.latent_heat.item()
        states.append(state_point(name, cycle.batch.fluid_at(level), np.asarray(point.flow).item(), values, quality))
    parts = {part.name: part for part in cycle.layout.parts}
    paths = {}
    for (side, region), cuts in cuts_within(cycle, tolerance_K).items():
        nodes = path(cycle, parts[side], region, cuts)
        paths[side, region] = [(t_K.item(), enthalpy.item()) for t_K, enthalpy in nodes]
    return assemble(spec, states, paths, approach)
