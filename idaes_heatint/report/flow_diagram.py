"""Lays out a flow diagram in columns, from left to right.

A station is a box: a source, a sink or one side of an exchanger. A pipe that skips a column passes through a waypoint
there, so that it crosses no box. Stations and waypoints are the nodes. Widths are in inches, and heights in lines of
text, so that every label has a line of its own.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from idaes_heatint.report.document import Box, Chart, Diagram, Ribbon, Role

_BOX_WIDTH_IN = 1.45
_GAP_IN = 1.0
_COLUMN_WIDTH_IN = _BOX_WIDTH_IN + _GAP_IN
# Heights in lines: what a box needs beyond its text, a waypoint's own, and the least space around each.
_BOX_PADDING = 0.6
_WAYPOINT_HEIGHT = 0.1
_SPACE_AROUND_BOX = 1.0
_SPACE_AROUND_WAYPOINT = 0.5
# Across a gap, a pipe first runs straight, under its label, and then bends to its next node.
_STRAIGHT_SHARE = 0.42
_BENT_SHARE = 0.58
_BEND_POINTS = 12
# How often the columns are sorted to untangle the pipes, from the right and from the left in turn.
_SWEEPS = 8


class Station(NamedTuple):
    """The lines of text in a box, and its style."""

    texts: Sequence[str]
    role: Role


class DrawnPipe(NamedTuple):
    """A pipe between two stations, given by their keys. ``weight`` and ``shade`` are those of a ``Ribbon``."""

    source: Hashable
    target: Hashable
    label: str
    weight: float
    shade: float


class _Neighbour(NamedTuple):
    """The node in an adjacent column to which the pipe with this number leads."""

    pipe: int
    node: Hashable


def _station_columns(stations: Mapping[Hashable, Station], pipes: Sequence[DrawnPipe]) -> dict[Hashable, int]:
    """The column of each station: right of all that feed it, and the last if no pipe leaves it."""
    feeders = {key: [pipe.source for pipe in pipes if pipe.target == key] for key in stations}
    columns: dict[Hashable, int] = {}
    for key in TopologicalSorter(feeders).static_order():
        columns[key] = max((columns[feeder] + 1 for feeder in feeders[key]), default=0)
    sources = {pipe.source for pipe in pipes}
    last = max(columns.values())
    return {key: columns[key] if key in sources else last for key in stations}


class _FlowLayout:
    """The places of all nodes.

    Attributes:
        routes: The nodes along each pipe.
        stacks: The nodes of each column, from the top down.
        heights: The height of each node; ``spaces`` includes the space around it.
        middles: How far the middle of each node is from the top.
    """

    def __init__(self, stations: Mapping[Hashable, Station], pipes: Sequence[DrawnPipe]) -> None:
        self.columns = _station_columns(stations, pipes)
        self.upstream: dict[Hashable, list[_Neighbour]] = defaultdict(list)
        self.downstream: dict[Hashable, list[_Neighbour]] = defaultdict(list)
        self.routes = [self._add_route(number, pipe) for number, pipe in enumerate(pipes)]
        self.stacks: dict[int, list[Hashable]] = defaultdict(list)
        self.heights: dict[Hashable, float] = {}
        self.spaces: dict[Hashable, float] = {}
        for node, column in self.columns.items():
            self.stacks[column].append(node)
            if node in stations:
                # A pipe that leaves needs a whole line for its label.
                for_pipes = max(len(self.downstream[node]), len(self.upstream[node]) / 2)
                self.heights[node] = max(len(stations[node].texts) + _BOX_PADDING, for_pipes)
                self.spaces[node] = self.heights[node] + _SPACE_AROUND_BOX
            else:
                self.heights[node] = _WAYPOINT_HEIGHT
                self.spaces[node] = _WAYPOINT_HEIGHT + _SPACE_AROUND_WAYPOINT
        self.height = max(sum(self.spaces[node] for node in stack) for stack in self.stacks.values())
        self.width_in = max(self.stacks) * _COLUMN_WIDTH_IN + _BOX_WIDTH_IN
        self.middles: dict[Hashable, float] = {}
        for stack in self.stacks.values():
            self._spread(stack)
        self._untangle()

    def _add_route(self, number: int, pipe: DrawnPipe) -> list[Hashable]:
        """Give a pipe a waypoint in each column that it skips, and return its nodes."""
        route = [pipe.source]
        for column in range(self.columns[pipe.source] + 1, self.columns[pipe.target]):
            waypoint = ("waypoint", number, column)
            self.columns[waypoint] = column
            route.append(waypoint)
        route.append(pipe.target)
        for left, right in pairwise(route):
            self.downstream[left].append(_Neighbour(number, right))
            self.upstream[right].append(_Neighbour(number, left))
        return route

    def _spread(self, stack: Sequence[Hashable]) -> None:
        """Space the nodes of a column evenly over the height of the diagram."""
        spare = (self.height - sum(self.spaces[node] for node in stack)) / len(stack)
        bottom = 0.0
        for node in stack:
            space = self.spaces[node] + spare
            bottom += space
            self.middles[node] = bottom - space / 2

    def _mean_level(self, node: Hashable, neighbours: Sequence[_Neighbour]) -> float:
        if not neighbours:
            return self.middles[node]
        return float(np.mean([self.middles[neighbour.node] for neighbour in neighbours]))

    def _untangle(self) -> None:
        """Sort each column by the mean level of its nodes' neighbours: the barycentre method."""
        for sweep in range(_SWEEPS):
            from_right = sweep % 2 == 0
            neighbours = self.downstream if from_right else self.upstream
            for column in sorted(self.stacks, reverse=from_right):
                self.stacks[column].sort(key=lambda node: self._mean_level(node, neighbours[node]))
                self._spread(self.stacks[column])

    def _port_level(self, node: Hashable, number: int, neighbours: Sequence[_Neighbour]) -> float:
        """Where a pipe meets one side of a node. The pipes lie there in the order of their other ends."""
        order = [neighbour.pipe for neighbour in sorted(neighbours, key=lambda each: self.middles[each.node])]
        share_from_top = (order.index(number) + 0.5) / len(order)
        return self.middles[node] + self.heights[node] * (share_from_top - 0.5)

    def ribbon(self, number: int, pipe: DrawnPipe) -> Ribbon:
        """The curve of the pipe with this number."""
        along = np.linspace(0, 1, _BEND_POINTS)
        x, y = [], []
        for left, right in pairwise(self.routes[number]):
            start_x = self.columns[left] * _COLUMN_WIDTH_IN + _BOX_WIDTH_IN
            start_y = self._port_level(left, number, self.downstream[left])
            end_y = self._port_level(right, number, self.upstream[right])
            x += [start_x, *(start_x + _GAP_IN * (_STRAIGHT_SHARE + _BENT_SHARE * along))]
            # This cubic is level at both ends.
            y += [start_y, *(start_y + (end_y - start_y) * along**2 * (3 - 2 * along))]
        return Ribbon(pipe.label, x, y, pipe.weight, pipe.shade)

    def box(self, key: Hashable, station: Station) -> Box:
        """The frame and text of a station."""
        left_in = self.columns[key] * _COLUMN_WIDTH_IN
        top = self.middles[key] - self.heights[key] / 2
        return Box(station.texts, station.role, left_in, top, _BOX_WIDTH_IN, self.heights[key])


def flow_chart(stations: Mapping[Hashable, Station], pipes: Sequence[DrawnPipe]) -> Chart:
    """The flow diagram of some stations, by their keys, and the pipes between them, which must form no loop."""
    layout = _FlowLayout(stations, pipes)
    boxes = [layout.box(key, station) for key, station in stations.items()]
    ribbons = [layout.ribbon(number, pipe) for number, pipe in enumerate(pipes)]
    return Chart("", "", (), area=Diagram(boxes, ribbons, layout.width_in, layout.height))
