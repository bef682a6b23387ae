"""The path of the working fluid through a condenser, evaporator or gas cooler, as states along it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.core.segments import Segment
from idaes_heatint.thermo.layouts import Part, Region, region_name
from idaes_heatint.unit_models.common import ENTHALPY, WATT, put


def _default_cuts(region: Region, segments: int) -> tuple[float, ...]:
    """Shares of a region's duty. They crowd towards saturation, where cp changes fastest."""
    count = {"two_phase": 1, "supercritical": min(4 * segments, segments + 10)}.get(region, segments)
    even = [number / count for number in range(1, count)]
    if region == "liquid":
        return tuple(1 - (1 - share) ** 1.3 for share in even)
    return tuple(share**1.3 for share in even) if region == "vapour" else tuple(even)


class HeatSide:
    """Adds a block named after the part to a cycle, with a state at each cut of each region."""

    def __init__(self, cycle: Any, part: Part) -> None:
        self.cycle, self.part = cycle, part
        self.cold, self.hot = (cycle.states[name] for name in part.cold_to_hot)
        self.level = cycle.layout.states[part.inlets[0]].level
        given = cycle.config.cuts or {}
        role = "sink" if part.type == "heat_out" else "source"
        segments = cycle.config.segments or (3 if cycle.config[f"{role}_property_package"] is None else 6)
        self.cuts = {
            region: given.get((part.name, region), _default_cuts(region, segments))
            for region in cycle.layout.regions(part)
        }
        self.block = block = pyo.Block()
        cycle.add_component(part.name, block)
        time = cycle.flowsheet().time
        phases = [phase for phase, region in (("Liq", "liquid"), ("Vap", "vapour")) if region in self.cuts]
        block.enth_mass_sat = pyo.Var(time, phases, initialize=0, units=ENTHALPY, doc="Saturated enthalpy")
        block.saturation = pyo.Constraint(
            time, phases, rule=lambda b, t, p: b.enth_mass_sat[t, p] == self.hot[t].enth_mass_sat_phase[p]
        )
        for region, cuts in self.cuts.items():
            if cuts:
                block.add_component(f"properties_{region}", cycle.new_states(self.level, region, range(len(cuts))))
        block.placement = pyo.ConstraintList()
        for t in time:
            for state, enthalpy in self._cut_states(t):
                block.placement.add(state.enth_mass == enthalpy)
                block.placement.add(state.pressure == self.hot[t].pressure)
                block.placement.add(state.flow_mass == self.hot[t].flow_mass)

    def _ends(self, t: float, region: Region) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
        """Temperature and enthalpy at the cold and the hot end of a region."""
        cold, hot = self.cold[t], self.hot[t]
        if region == "supercritical":
            return (cold.temperature, cold.enth_mass), (hot.temperature, hot.enth_mass)
        t_sat, saturated = self.cycle.saturation_temperatures(t)[self.level], self.block.enth_mass_sat
        bubble = (t_sat, saturated[t, "Liq"] if "liquid" in self.cuts else cold.enth_mass)
        if region == "liquid":
            return (cold.temperature, cold.enth_mass), bubble
        dew = (t_sat, saturated[t, "Vap"] if "vapour" in self.cuts else hot.enth_mass)
        # If the fluid arrives wet, its vapour part is saturated and this region has no duty.
        return (bubble, dew) if region == "two_phase" else (dew, (hot.temperature, hot.enth_mass_phase["Vap"]))

    def _cut_states(self, t: float) -> Iterator[tuple[Any, Any]]:
        for region, cuts in self.cuts.items():
            (_, start), (_, end) = self._ends(t, region)
            for number, share in enumerate(cuts):
                yield (
                    self.block.component(f"properties_{region}")[t, number],
                    (1 - share) * start + share * end,
                )

    def nodes(self, t: float) -> dict[Region, list[tuple[Any, Any]]]:
        """Temperature and enthalpy at the ends and cuts of each region, from the cold end of the side."""
        nodes = {}
        for region, cuts in self.cuts.items():
            states = [self.block.component(f"properties_{region}")[t, number] for number in range(len(cuts))]
            start, end = self._ends(t, region)
            nodes[region] = [start, *((state.temperature, state.enth_mass) for state in states), end]
        if "vapour" in nodes and self.hot[t].config.phase == "vapour_or_wet":
            lacking = self.hot[t].enth_mass_phase["Vap"] - self.hot[t].enth_mass
            nodes["vapour"] = [(temperature, enthalpy - lacking) for temperature, enthalpy in nodes["vapour"]]
            nodes["two_phase"][-1] = nodes["vapour"][0]
        return nodes

    def segments(self, t: float) -> Iterator[Segment]:
        """The straight pieces of the path. Their temperatures are variables in K."""
        kind, flow = "hot" if self.part.type == "heat_out" else "cold", self.hot[t].flow_mass
        for region, nodes in self.nodes(t).items():
            for (t_low, h_low), (t_high, h_high) in pairwise(nodes):
                duty_kW = flow * (h_high - h_low) / (1e3 * WATT)
                yield Segment(region_name(self.part, region), kind, t_low, t_high, duty_kW)  # type: ignore[arg-type]

    def start(self, t: float) -> None:
        """Set the states along the path, once those at its ends are set."""
        hot = self.hot[t]
        for (when, phase), variable in self.block.enth_mass_sat.items():
            if when == t:
                put(variable, hot.enth_mass_sat_phase[phase])
        for state, enthalpy in self._cut_states(t):
            state.start_at(hot.pressure.value, pyo.value(enthalpy), hot.flow_mass.value)
