"""The path of the working fluid through a condenser, evaporator or gas cooler, as states along it."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import ZERO_C, Kind
from idaes_heatint.properties.flash import flash
from idaes_heatint.properties.points import set_start
from idaes_heatint.thermo.dome import Dome
from idaes_heatint.thermo.layouts import Part, Region, region_name
from idaes_heatint.unit_models.common import ENTHALPY, KELVIN, WATT
from idaes_heatint.unit_models.periods import by_time_and_name

# Segments in each single-phase region. A side on ports gets more, since its approach is limited at their ends.
_SEGMENTS = 3
_SEGMENTS_ON_PORTS = 6
# A gas cooler is one long curved region: it gets this many times the segments, but at most this many more.
_GAS_COOLER_FACTOR = 4
_GAS_COOLER_EXTRA = 10
# The exponent by which cuts crowd towards saturation, where cp changes fastest.
_CROWDING = 1.3
# The segments of a glide keep this close to it, K. That is judged on so many steps, at this share of the critical
# pressure; a glide is straighter at higher ones.
_GLIDE_TOLERANCE_K = 0.1
_GLIDE_SAMPLES = 32
_LOW_REDUCED_PRESSURE = 0.05


class PathNode(NamedTuple):
    """A point on the working fluid's T-h curve, as Pyomo expressions in K and J/kg."""

    temperature: Any
    enthalpy: Any


def _glide_segments(dome: Dome) -> int:
    """How many equal segments follow a blend's glide within the tolerance, at the pressures of most machines."""
    shares = np.linspace(0, 1, _GLIDE_SAMPLES + 1)
    pressure = max(dome.axis.lowest, _LOW_REDUCED_PRESSURE * dome.critical.pressure)
    bends_K = np.diff([dome.beyond_lever("temperature", pressure, share) for share in shares], 2) * _GLIDE_SAMPLES**2
    # A chord of length 1 / n strays by an eighth of the curvature over n squared.
    return max(1, math.ceil(math.sqrt(np.abs(bends_K).max() / (8 * _GLIDE_TOLERANCE_K))))


def _default_cuts(region: Region, segments: int, dome: Dome | None) -> tuple[float, ...]:
    """The shares of a region's duty, from its cold end, at which it is cut into segments."""
    if region == "two_phase":
        segments = _glide_segments(dome) if dome else 1
    if region == "supercritical":
        segments = min(_GAS_COOLER_FACTOR * segments, segments + _GAS_COOLER_EXTRA)
    even = [number / segments for number in range(1, segments)]
    if region == "liquid":
        return tuple(1 - (1 - share) ** _CROWDING for share in even)
    if region == "vapour":
        return tuple(share**_CROWDING for share in even)
    return tuple(even)


class HeatSide:
    """Adds a block named after the part to a cycle, with a state at each cut of each region.

    Attributes:
        cold: The time-indexed state at the end with the lower enthalpy; ``hot`` is that at the other end.
        level: The name of its pressure level.
        cuts: By region, the shares of the region's duty, from its cold end, at which a state lies.
    """

    def __init__(self, cycle: Any, part: Part) -> None:
        self.cycle = cycle
        self.part = part
        self.cold, self.hot = (cycle.states[name] for name in part.cold_to_hot)
        self.level = cycle.layout.states[part.inlets[0]].level
        self.dome = flash(cycle.package_at(self.level).fluid).dome
        self.cuts = self._configured_cuts()
        self.block = pyo.Block()
        cycle.add_component(part.name, self.block)
        self._add_saturated_enthalpies()
        self._add_bubble_temperature()
        self._add_cut_states()

    def _configured_cuts(self) -> dict[Region, tuple[float, ...]]:
        config = self.cycle.config
        segments = config.segments
        if segments is None:
            role = "sink" if self.part.type == "heat_out" else "source"
            segments = _SEGMENTS if config[f"{role}_property_package"] is None else _SEGMENTS_ON_PORTS
        given = config.cuts or {}
        return {
            region: given.get((self.part.name, region), _default_cuts(region, segments, self.dome))
            for region in self.cycle.layout.regions(self.part)
        }

    def _add_saturated_enthalpies(self) -> None:
        time = self.cycle.flowsheet().time
        phases = [phase for phase, region in (("Liq", "liquid"), ("Vap", "vapour")) if region in self.cuts]
        self.block.enth_mass_sat = pyo.Var(time, phases, initialize=0, units=ENTHALPY, doc="Saturated enthalpy")
        self.block.saturation = pyo.Constraint(
            time, phases, rule=self._saturation, doc="enth_mass_sat = the bubble or dew enthalpy at the side's pressure"
        )

    def _saturation(self, block: Any, t: float, phase: str) -> Any:
        return block.enth_mass_sat[t, phase] == self.hot[t].enth_mass_sat_phase[phase]

    def _add_bubble_temperature(self) -> None:
        if not (self.dome and "liquid" in self.cuts):
            return
        time = self.cycle.flowsheet().time
        self.block.temperature_bubble = pyo.Var(time, initialize=ZERO_C, units=KELVIN, doc="Bubble point")
        self.block.bubble_point = pyo.Constraint(
            time, rule=self._bubble_point, doc="temperature_bubble = the blend's bubble point at the side's pressure"
        )

    def _bubble_point(self, block: Any, t: float) -> Any:
        return block.temperature_bubble[t] == self.hot[t].temperature_bubble

    def _add_cut_states(self) -> None:
        block = self.block
        for region, cuts in self.cuts.items():
            if cuts:
                block.add_component(f"properties_{region}", self.cycle.new_states(self.level, region, range(len(cuts))))
        block.cut_lies_on_path = by_time_and_name(
            pyo.Constraint,
            self.cycle.flowsheet().time,
            self._cut_equations,
            doc="By time, region, cut and quantity: h = (1 - share) h_start + share h_end, at the side's p and flow",
        )

    def _cut_equations(self, t: float) -> Iterator[tuple[tuple[Region, int, str], Any]]:
        for region in self.cuts:
            for cut, (state, enthalpy) in enumerate(self._cut_states(t, region)):
                yield (region, cut, "enthalpy"), state.enth_mass == enthalpy
                yield (region, cut, "pressure"), state.pressure == self.hot[t].pressure
                yield (region, cut, "flow"), state.flow_mass == self.hot[t].flow_mass

    def _ends(self, t: float, region: Region) -> tuple[PathNode, PathNode]:
        """The cold and the hot end of a region."""
        cold, hot = self.cold[t], self.hot[t]
        if region == "supercritical":
            return PathNode(cold.temperature, cold.enth_mass), PathNode(hot.temperature, hot.enth_mass)
        t_sat = self.cycle.saturation_temperatures(t)[self.level]
        saturated = self.block.enth_mass_sat
        bubble = PathNode(t_sat, saturated[t, "Liq"] if "liquid" in self.cuts else cold.enth_mass)
        dew = PathNode(t_sat, saturated[t, "Vap"] if "vapour" in self.cuts else hot.enth_mass)
        if self.dome:
            start_K = self.block.temperature_bubble[t] if "liquid" in self.cuts else cold.temperature
            bubble = bubble._replace(temperature=start_K)
        if region == "liquid":
            return PathNode(cold.temperature, cold.enth_mass), bubble
        if region == "two_phase":
            return bubble, self._less_condensed(t, dew)
        # If the fluid arrives wet, its vapour part is saturated and this region has no duty.
        return dew, PathNode(hot.temperature, hot.enth_mass_phase["Vap"])

    def _cut_states(self, t: float, region: Region) -> Iterator[tuple[Any, Any]]:
        """The state at each cut of a region, with the expression that its enthalpy must equal."""
        start, end = self._ends(t, region)
        for cut, share in enumerate(self.cuts[region]):
            state = self.block.component(f"properties_{region}")[t, cut]
            yield state, (1 - share) * start.enthalpy + share * end.enthalpy

    def nodes(self, t: float) -> dict[Region, list[PathNode]]:
        """The ends and cuts of each region, from the cold end of the side."""
        nodes = {}
        for region in self.cuts:
            start, end = self._ends(t, region)
            between = [PathNode(state.temperature, state.enth_mass) for state, _ in self._cut_states(t, region)]
            nodes[region] = [start, *between, end]
        if "vapour" in nodes and self.hot[t].config.phase == "vapour_or_wet":
            *before, last = nodes["vapour"][1:]
            last = last._replace(enthalpy=self.hot[t].enth_mass)
            nodes["vapour"] = [nodes["two_phase"][-1], *(self._less_condensed(t, node) for node in before), last]
        return nodes

    def _less_condensed(self, t: float, node: PathNode) -> PathNode:
        """A node at or above the dew point, moved back by the liquid that a wet inlet carries, and by its glide."""
        hot = self.hot[t]
        if hot.config.phase != "vapour_or_wet":
            return node
        enthalpy = node.enthalpy - (hot.enth_mass_phase["Vap"] - hot.enth_mass)
        if not self.dome:
            return PathNode(node.temperature, enthalpy)
        return PathNode(node.temperature - (hot.temperature_vapour_point - hot.temperature), enthalpy)

    def segments(self, t: float) -> Iterator[Segment]:
        """The straight pieces of the path. Their temperatures are variables in K."""
        kind: Kind = "hot" if self.part.type == "heat_out" else "cold"
        for region, nodes in self.nodes(t).items():
            if region == "two_phase" and self.dome and self.dome.is_azeotrope:
                # A cascade cannot divide by so small a glide, so all its heat is placed at the less useful end.
                level_K = nodes[0].temperature if kind == "hot" else nodes[-1].temperature
                nodes = [PathNode(level_K, nodes[0].enthalpy), PathNode(level_K, nodes[-1].enthalpy)]
            for low, high in pairwise(nodes):
                duty_kW = self.hot[t].flow_mass * (high.enthalpy - low.enthalpy) / (1e3 * WATT)
                yield Segment(region_name(self.part, region), kind, low.temperature, high.temperature, duty_kW)

    def start(self, t: float) -> None:
        """Set the states along the path, once those at its ends are set."""
        hot = self.hot[t]
        for (when, phase), variable in self.block.enth_mass_sat.items():
            if when == t:
                set_start(variable, hot.enth_mass_sat_phase[phase])
        if self.block.component("temperature_bubble") is not None:
            set_start(self.block.temperature_bubble[t], hot.temperature_bubble)
        for region in self.cuts:
            for state, enthalpy in self._cut_states(t, region):
                state.start_at(hot.pressure.value, pyo.value(enthalpy), hot.flow_mass.value)
