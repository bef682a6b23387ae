"""Lays out the schematic of a machine from its components and states; ``symbols`` draws it.

Every layout is two lines of components between the evaporator and the condenser: the upper one leads there, and the
lower one back. A component on both, such as a flash tank, spans them. Any other lies on a side line between the two.
"""

import re
from collections import deque
from collections.abc import Sequence
from functools import partial

from idaes_heatint.report.document import Chart, Figure, Schematic, SchematicPipe, StreamTag, Symbol, estimate, number
from idaes_heatint.results.connections import MachineConnection, Side
from idaes_heatint.results.cycles import Component, Cycle, StatePoint
from idaes_heatint.results.designs import Machine

_LOWER, _MIDDLE, _UPPER = 0.0, 0.5, 1.0
# A larger share of a stream's flow would be shown as 100 %.
_WHOLE_FLOW = 0.995
# More streams on one side would make the schematic higher than a data sheet has room for.
_MOST_TAGS = 5


def is_split(connection: MachineConnection) -> bool:
    """Whether only a part of the stream's flow passes the exchanger."""
    return connection.flow_share < _WHOLE_FLOW


def partner_name(connection: MachineConnection) -> str:
    """The name of the stream or machine on the other side of an exchanger."""
    return "its own evaporator" if connection.partner == "itself" else connection.stream


class _Arrangement:
    """The components of a cycle, and where each stands."""

    def __init__(self, cycle: Cycle) -> None:
        self.cycle = cycle
        self.states = {state.name: state for state in cycle.states}
        self.feeders = {state: part for part in cycle.components for state in part.outlets}
        self.takers = {state: part for part in cycle.components for state in part.inlets}
        condenser = next(part for part in cycle.components if part.type == "heat_out")
        # Every layout starts at the evaporator's outlet or, if it is open, at the suction.
        self.upper = self._line_from(cycle.states[0].name, "heat_out")
        self.lower = self._line_from(condenser.outlets[0], "heat_in")
        self.places = self._places_on_lines()
        self._place_side_line()

    def _line_from(self, start: str, end_type: str) -> list[str]:
        """The states on the shortest way from one state to a heat side, or out of an open cycle."""
        ways = deque([[start]])
        while True:
            way = ways.popleft()
            taker = self.takers.get(way[-1])
            if taker is None or taker.type == end_type:
                return way
            ways.extend([*way, state] for state in taker.outlets if state not in way)

    def _columns(self) -> list[list[Component]]:
        """The components between evaporator and condenser, from the left; those of one column share their x."""
        upper = [self.takers[state] for state in self.upper[:-1]]
        lower = [self.takers[state] for state in reversed(self.lower[:-1])]
        columns = []
        while upper or lower:
            # Filled from the condenser. A component on both lines waits until both have reached it.
            upper_waits = bool(upper) and upper[-1] in lower[:-1]
            lower_waits = bool(lower) and lower[-1] in upper[:-1]
            column = []
            if upper and not upper_waits:
                column.append(upper.pop())
            if lower and not lower_waits:
                column.append(lower.pop())
            columns.append(column)
        return columns[::-1]

    def _places_on_lines(self) -> dict[str, Symbol]:
        places = {}
        for part in self.cycle.components:
            if part.type in ("heat_in", "heat_out"):
                places[part.name] = self._symbol(part, 0.0 if part.type == "heat_in" else 1.0, _LOWER, _UPPER)
        if self.upper[0] not in self.feeders:
            # The process that boils the vapour off takes the place of an evaporator.
            label = f"Process\n{estimate(self.cycle.heat_in_kW, 1)} kW"
            places["process"] = Symbol("heat_in", label, 0.0, _LOWER, _UPPER)
        columns = self._columns()
        for position, column in enumerate(columns, 1):
            for part in column:
                heights = [self.height_of(state) for state in part.inlets if self.height_of(state) != _MIDDLE]
                places[part.name] = self._symbol(part, position / (len(columns) + 1), min(heights), max(heights))
        return places

    def _place_side_line(self) -> None:
        """Put each remaining component between its neighbours, and let the one that it feeds reach up to it."""
        for part in self.cycle.components:
            if part.name not in self.places:
                feeder, taker = self.feeders[part.inlets[0]].name, self.takers[part.outlets[0]].name
                x = (self.places[feeder].x + self.places[taker].x) / 2
                self.places[part.name] = self._symbol(part, x, _MIDDLE, _MIDDLE)
                self.places[taker] = self.places[taker]._replace(top=_MIDDLE)

    def _symbol(self, part: Component, x: float, bottom: float, top: float) -> Symbol:
        label = part.name.replace("_", " ").capitalize()
        if part.heat_kW:
            label += f"\n{estimate(abs(part.heat_kW), 1)} kW"
        elif part.power_kW:
            # The fractions of a blend would not fit.
            fluid = re.sub(r"\[.*?\]", "", self.states[part.inlets[0]].fluid).replace("&", "/")
            label += f"\n{fluid}, {estimate(abs(part.power_kW), 1)} kW"
        return Symbol(part.type, label, x, bottom, top)

    def height_of(self, state: str) -> float:
        """The y of the line that holds a state."""
        if state in self.upper:
            return _UPPER
        return _LOWER if state in self.lower else _MIDDLE

    def pipe(self, state: StatePoint) -> SchematicPipe:
        """The pipe that holds a state. Both ends of an open cycle lie at the process."""
        feeder, taker = self.feeders.get(state.name), self.takers.get(state.name)
        y = self.height_of(state.name)
        if feeder and taker and y == _MIDDLE:
            start, end = self.places[feeder.name], self.places[taker.name]
            corners = [(start.x, start.top), (start.x, end.top), (end.x, end.top)]
            return SchematicPipe("", list(dict.fromkeys(corners)))
        ends = [(self.places[part.name].x if part else 0.0, y) for part in (feeder, taker)]
        return SchematicPipe(f"{number(state.t_C, 1)} °C\n{estimate(state.p_bar, 3)} bar", ends)

    def passages(self, exchanger: Component) -> list[SchematicPipe]:
        """The way of each side through an exchanger inside the machine: straight on, or round a corner."""
        passages = []
        for inlet, outlet in zip(exchanger.inlets, exchanger.outlets, strict=True):
            arriving, leaving = self.pipe(self.states[inlet]), self.pipe(self.states[outlet])
            passages.append(SchematicPipe("", [*arriving.corners[-2:], *leaving.corners[:2]]))
        return passages


def _tag(connection: MachineConnection) -> StreamTag:
    temperatures = f"{number(connection.t_in_C, 1)} → {number(connection.t_out_C, 1)} °C"
    if connection.t_in_C == connection.t_out_C:
        temperatures = f"at {number(connection.t_in_C, 1)} °C"
    duty = f"{estimate(connection.duty_kW, 1)} kW"
    if is_split(connection):
        duty += f", {100 * connection.flow_share:.0f} % of its flow"
    return StreamTag(partner_name(connection), [temperatures, duty])


def _tags(connections: Sequence[MachineConnection], side: Side) -> list[StreamTag]:
    """The streams on one side, the hottest first. Of very many, the smallest share one tag."""
    largest = sorted((each for each in connections if each.side == side), key=lambda each: -each.duty_kW)
    rest: list[MachineConnection] = []
    if len(largest) > _MOST_TAGS:
        largest, rest = largest[: _MOST_TAGS - 1], largest[_MOST_TAGS - 1 :]
    tags = [_tag(each) for each in sorted(largest, key=lambda each: -(each.t_in_C + each.t_out_C))]
    if rest:
        tags.append(StreamTag(f"{len(rest)} more streams", [f"{estimate(sum(each.duty_kW for each in rest), 1)} kW"]))
    return tags


def _sources(machine: Machine) -> list[StreamTag]:
    tags = _tags(machine.connections, "evaporator")
    for each in machine.connections:
        # The record lists such an exchanger once, at the condenser.
        if each.partner == "itself":
            tags.append(StreamTag("its own condenser", [f"{estimate(each.duty_kW, 1)} kW"]))
    if machine.vapour:
        flow = f"{estimate(machine.states[0].flow_kg_s, 3)} kg/s of vapour"
        tags.append(StreamTag(machine.vapour, [flow, "returns as condensate"]))
    return tags


def schematic_chart(machine: Machine) -> Chart:
    """A machine's components in their loop, between the streams that it cools and heats."""
    arrangement = _Arrangement(machine)
    exchangers = [part for part in machine.components if part.type == "exchanger"]
    schematic = Schematic(
        symbols=list(arrangement.places.values()),
        pipes=[arrangement.pipe(state) for state in machine.states],
        passages=[passage for part in exchangers for passage in arrangement.passages(part)],
        sources=_sources(machine),
        sinks=_tags(machine.connections, "condenser"),
    )
    return Chart("", "", [], area=schematic)


def schematic_figure(machine: Machine) -> Figure:
    """The schematic of a machine."""
    caption = "At full load. Coloured arrows are heat. Power is that at the shaft, and pressures are absolute."
    return Figure(f"Schematic of {machine.name}", caption, partial(schematic_chart, machine), wide=True)
