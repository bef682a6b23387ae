"""Lays out the grid diagram of a network: a line for each flow, from its hot end at the left.

A place (``_FlowNode``) is one node of one flow: its inlet or outlet, a split, a mixer, or its side of an exchanger.
Exchangers stand in whole columns, from 1. Rows count down from zero, and each branch of a split flow has its own.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from idaes_heatint.report.document import Chart, GridDiagram, GridRow, Line, Mark, number
from idaes_heatint.results.network_graph import Flow, Network
from idaes_heatint.schema.networks import INLET, OUTLET

# In columns: how far a split or mixer lies from an exchanger, and how much closer it moves to another of its kind.
_HALF_COLUMN = 0.5
_JUNCTIONS_CLOSER = 0.3


class _FlowNode(NamedTuple):
    """A node of a flow, by the names of both."""

    flow: str
    node: str


def _branch_offsets(flow: Flow) -> dict[str, int]:
    """How many rows below the flow's inlet each node lies. Each further branch of a split is one row lower."""
    entering, leaving = defaultdict(list), defaultdict(list)
    for link in flow.links:
        entering[link.target].append(link)
        leaving[link.source].append(link)
    offsets = {INLET: 0}
    while True:
        waiting = [node for node in entering if node not in offsets]
        ready = [node for node in waiting if all(link.source in offsets for link in entering[node])]
        if not ready:
            return offsets
        for node in ready:
            offsets[node] = min(offsets[link.source] + leaving[link.source].index(link) for link in entering[node])


def _rows(flows: Sequence[Flow]) -> dict[_FlowNode, int]:
    """The row of each place, with the flows below each other."""
    rows = {}
    rows_used = 0
    for flow in flows:
        offsets = _branch_offsets(flow)
        for node, offset in offsets.items():
            rows[_FlowNode(flow.name, node)] = -(rows_used + offset)
        rows_used += max(offsets.values()) + 1
    return rows


def _left_and_right(flow: Flow, upstream: str, downstream: str) -> tuple[_FlowNode, _FlowNode]:
    """Two nodes in their order on the page: a hot flow runs to the right, and a cold one to the left."""
    if flow.kind == "hot":
        return _FlowNode(flow.name, upstream), _FlowNode(flow.name, downstream)
    return _FlowNode(flow.name, downstream), _FlowNode(flow.name, upstream)


def _left_neighbours(flows: Sequence[Flow]) -> dict[_FlowNode, set[_FlowNode]]:
    """The places that are linked to each place from its left."""
    neighbours: dict[_FlowNode, set[_FlowNode]] = {}
    for flow in flows:
        for link in flow.links:
            left, right = _left_and_right(flow, link.source, link.target)
            neighbours.setdefault(right, set()).add(left)
            neighbours.setdefault(left, set())
    return neighbours


def _next_group(waiting: list[_FlowNode], ready: list[_FlowNode], exchangers: Collection[str]) -> list[_FlowNode]:
    """The first split, mixer or end that is ready, or the sides of the first exchanger of which all are ready."""
    for place in ready:
        if place.node not in exchangers:
            return [place]
        sides = [other for other in waiting if other.node == place.node]
        if set(sides) <= set(ready):
            return sides
    # The flows pass their exchangers in orders that contradict, so one side stands apart from the other.
    return ready[:1]


def _groups_from_left(
    on_left: dict[_FlowNode, set[_FlowNode]], exchangers: Collection[str]
) -> Iterator[list[_FlowNode]]:
    """The places that share a column, each after all places on its left."""
    waiting = list(on_left)
    while waiting:
        ready = [place for place in waiting if on_left[place].isdisjoint(waiting)]
        group = _next_group(waiting, ready, exchangers)
        yield group
        waiting = [place for place in waiting if place not in group]


def _columns(flows: Sequence[Flow], rows: dict[_FlowNode, int], exchangers: Collection[str]) -> dict[_FlowNode, float]:
    """The column of each place: as far left as it can be without two exchangers overlapping."""
    on_left = _left_neighbours(flows)
    columns: dict[_FlowNode, float] = {}
    # The lowest and highest row of each exchanger in a column.
    occupied: dict[float, list[tuple[int, int]]] = defaultdict(list)
    for group in _groups_from_left(on_left, exchangers):
        neighbours = [neighbour for place in group for neighbour in on_left[place]]
        x = max((columns[neighbour] for neighbour in neighbours), default=-1.0) + _HALF_COLUMN
        if group[0].node in exchangers:
            x = float(int(x + _HALF_COLUMN))
            low = min(rows[place] for place in group)
            high = max(rows[place] for place in group)
            while x < 1 or any(low <= top and bottom <= high for bottom, top in occupied[x]):
                x += 1
            occupied[x].append((low, high))
        elif not neighbours or any(neighbour.node in exchangers for neighbour in neighbours):
            x = max(x, 0.0)
        else:
            x -= _JUNCTIONS_CLOSER
        columns |= dict.fromkeys(group, x)
    return columns


def _flow_lines(flow: Flow, rows: dict[_FlowNode, int], columns: dict[_FlowNode, float]) -> Iterator[Line]:
    """A line for each link: down from its upper end, and then across."""
    for link in flow.links:
        ends = (_FlowNode(flow.name, link.source), _FlowNode(flow.name, link.target))
        upper, lower = sorted(ends, key=lambda place: -rows[place])
        x = [columns[upper], columns[upper], columns[lower]]
        yield Line("", x, [rows[upper], rows[lower], rows[lower]], flow.kind)


def grid_chart(network: Network) -> Chart:
    """The grid diagram, with hot flows above cold ones. A heater or cooler on a supply is a single circle."""
    flows = [flow for flow in network.flows if flow.role != "supply"]
    flows.sort(key=lambda flow: (flow.kind == "cold", -max(flow.segments[0].t_in_C, flow.segments[-1].t_out_C)))
    exchangers = {exchanger.name: exchanger for exchanger in network.exchangers}
    rows = _rows(flows)
    columns = _columns(flows, rows, exchangers)
    width = max(columns.values()) + _HALF_COLUMN
    height = 1 - min(rows.values())

    lines: list[Line] = []
    labels = []
    for flow in flows:
        left, right = _left_and_right(flow, INLET, OUTLET)
        columns[left] = 0.0
        columns[right] = width
        lines += _flow_lines(flow, rows, columns)
        ends = {INLET: number(flow.segments[0].t_in_C, 1), OUTLET: number(flow.t_out_C, 1)}
        labels.append(
            GridRow(flow.name, rows[_FlowNode(flow.name, INLET)], ends[left.node], ends[right.node], flow.kind)
        )

    sides: dict[str, list[Mark]] = defaultdict(list)
    for place, x in columns.items():
        if place.node in exchangers:
            sides[place.node].append(Mark(place.node, x, rows[place]))
    circles = []
    for name, marks in sides.items():
        circles += [(mark, exchangers[name].kind) for mark in marks]
        if len(marks) > 1:
            lines.append(Line("", [mark.x for mark in marks], [mark.y for mark in marks], "guide"))
    return Chart("", "", lines, area=GridDiagram(labels, circles, width, height))
