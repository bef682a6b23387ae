"""Turns solved state points, from the direct sums or from an IDAES block, into a cycle record."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.results.cycles import Component, Cycle, Stage, StatePoint
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.faults import valid_sums
from idaes_heatint.thermo.layouts import LAYOUTS, Part, Region, region_name
from idaes_heatint.thermo.segments import cuts_within, path

# For each heat side and region, temperature, K, and enthalpy, J/kg, at its ends and cuts, from the cold end.
Paths = Mapping[tuple[str, Region], Sequence[tuple[float, float]]]

_NO_DUTY_J_KG = 0.05
_SATURATED = 1e-7
_DECIMALS = 6


class Approach(NamedTuple):
    """A machine's shares of the minimum approach, K, where it takes heat and where it releases it."""

    heat_in: float = 0.0
    heat_out: float = 0.0


def state_point(name: str, fluid: str, flow: float, state: Sequence[float], quality: float | None) -> StatePoint:
    """A record from pressure, temperature, enthalpy, entropy and density in SI units, and unclipped quality."""
    pressure, temperature, enthalpy, entropy, density = state
    two_phase = quality is not None and -_SATURATED <= quality <= 1 + _SATURATED
    return StatePoint(
        name=name,
        fluid=fluid,
        flow_kg_s=flow,
        p_bar=pressure / 1e5,
        t_C=temperature - ZERO_C,
        h_kJ_kg=enthalpy / 1e3,
        s_kJ_kgK=entropy / 1e3,
        density_kg_m3=density,
        quality=min(1.0, max(0.0, quality or 0.0)) if two_phase else None,
    )


def _streams(spec: CycleSpec, side: Part, paths: Paths, ends: list[StatePoint], share_K: float) -> Iterator[Stream]:
    """The segments of a heat side, from its cold end."""
    regions = LAYOUTS[spec.layout].regions(side)
    t_sat_C = spec.t_cond_C if side.type == "heat_out" else spec.t_evap_C
    curved = {r: paths[side.name, r] for r in regions if r != "two_phase"}
    curved = {r: nodes for r, nodes in curved.items() if nodes[-1][1] - nodes[0][1] > _NO_DUTY_J_KG}
    (start, end), flow = sorted(1e3 * state.h_kJ_kg for state in ends), ends[0].flow_kg_s
    for region in regions:
        if region == "two_phase":
            # It takes up the round-off of the other regions, so that the duties add up exactly.
            start = curved["liquid"][-1][1] if "liquid" in curved else start
            nodes = [(t_sat_C, start), (t_sat_C, curved["vapour"][0][1] if "vapour" in curved else end)]
        elif region in curved:
            nodes = [(round(t - ZERO_C, _DECIMALS), h) for t, h in curved[region]]
            if region == "vapour":
                nodes = [(t_sat_C, nodes[0][1]), *((max(t, t_sat_C), h) for t, h in nodes[1:])]
            if region == "liquid":
                nodes = [*((min(t, t_sat_C), h) for t, h in nodes[:-1]), (t_sat_C, nodes[-1][1])]
        else:
            continue
        label = region_name(side, region)
        for number, ((t_low, h_low), (t_high, h_high)) in enumerate(pairwise(nodes), 1):
            duty_kW = flow * (h_high - h_low) / 1e3
            place = len(nodes) - number if side.type == "heat_out" else number
            title = f"{label} {place}" if len(nodes) > 2 else label
            if side.type == "heat_out":
                yield Stream(title, "hot", max(t_high, t_low), t_low, duty_kW, share_K)
            else:
                yield Stream(title, "cold", t_low, max(t_high, t_low), duty_kW, share_K)


def assemble(spec: CycleSpec, states: Sequence[StatePoint], paths: Paths, approach: Approach | None = None) -> Cycle:
    """The record of a cycle."""
    layout, at = LAYOUTS[spec.layout], {state.name: state for state in states}
    components, stages = [], []
    for part in layout.parts:
        inlet, outlet = at[part.inlets[0]], at[part.outlets[0]]
        gain_kW = inlet.flow_kg_s * (outlet.h_kJ_kg - inlet.h_kJ_kg)
        streams: list[Stream] = []
        if part.type in ("heat_in", "heat_out"):
            streams += _streams(spec, part, paths, [inlet, outlet], getattr(approach or Approach(), part.type))
        components.append(
            Component(
                **part._asdict(),
                power_kW=gain_kW if part.type in ("compressor", "pump", "turbine") else 0.0,
                heat_kW=gain_kW if streams else 0.0,
                streams=tuple(reversed(streams) if part.type == "heat_out" else streams),
            )
        )
        if part.type in ("compressor", "turbine"):
            low, high = sorted((inlet, outlet), key=lambda state: state.p_bar)
            stages.append(
                Stage(
                    name=part.name.replace("_", " "),
                    fluid=low.fluid,
                    pressure_ratio=high.p_bar / low.p_bar,
                    volume_m3_h=3600 * low.flow_kg_s / low.density_kg_m3,
                    p_high_bar=high.p_bar,
                    t_high_C=high.t_C,
                    wet=outlet.quality is not None and outlet.quality < 1 - _SATURATED,
                )
            )
    motor = spec.motor_efficiency
    power_kW = sum(c.power_kW / motor if c.power_kW > 0 else c.power_kW * motor for c in components)
    heat_out_kW = -sum(c.heat_kW for c in components if c.type == "heat_out")
    heat_in_kW = heat_out_kW - sum(c.power_kW for c in components)
    taken = None
    if approach and not layout.closed:
        level_C = round(spec.t_evap_C + approach.heat_in, 9)
        taken = Stream("vapour intake", "cold", level_C, level_C, heat_in_kW, 0.0)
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
        vapour_taken=taken,
    )


def direct_cycle(spec: CycleSpec, tolerance_K: float = 0.1, approach: Approach | None = None) -> Cycle:
    """One cycle at 1 kg/s by the direct sums, with no solver.

    Raises:
        InputError: The cycle cannot exist.
    """
    sums, states = valid_sums(spec), []
    for state_name, point in sums.points.items():
        state = sums.layout.states[state_name]
        values = point.level.pressure, point.temperature, point.enthalpy, point.entropy, point.density
        latent = (point.above_bubble - point.above_dew).item()
        states.append(
            state_point(
                state_name,
                sums.batch.fluid_at(state.level),
                (point.flow + 0 * point.enthalpy).item(),
                [value.item() for value in values],
                None if state.phase == "supercritical" else point.above_bubble.item() / latent,
            )
        )
    sides = {part.name: part for part in sums.layout.parts}
    paths = {
        (side, region): [(t.item(), h.item()) for t, h in path(sums, sides[side], region, cuts)]
        for (side, region), cuts in cuts_within(sums, tolerance_K).items()
    }
    return assemble(spec, states, paths, approach)
