"""Lays out a network of pipes in columns, from left to right. Every label has a line of its own."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from idaes_heatint.report.document import Box, Chart, Diagram, Ribbon, Role

_BOX, _GAP = 1.45, 1.0
_SWEEPS = 8


class Station(NamedTuple):
    """What a box says."""

    texts: Sequence[str]
    role: Role


class DrawnPipe(NamedTuple):
    """A pipe between two stations, with its ``weight`` and ``shade`` from 0 to 1."""

    source: Hashable
    target: Hashable
    label: str
    weight: float
    shade: float


def _columns(stations: Mapping[Hashable, Station], pipes: Sequence[DrawnPipe]) -> dict[Hashable, int]:
    before = {key: [pipe.source for pipe in pipes if pipe.target == key] for key in stations}
    columns: dict[Hashable, int] = {}
    for key in TopologicalSorter(before).static_order():
        columns[key] = max((columns[other] + 1 for other in before[key]), default=0)
    starts = {pipe.source for pipe in pipes}
    last = max(columns.values())
    return {key: columns[key] if key in starts else last for key in stations}


def flow_chart(stations: Mapping[Hashable, Station], pipes: Sequence[DrawnPipe]) -> Chart:
    """Rows count lines of text. A pipe that skips a column gets a row there, so that it crosses no box."""
    columns, ways = _columns(stations, pipes), []
    for number, pipe in enumerate(pipes):
        passing: dict[Hashable, int] = {
            ("passing", number, x): x for x in range(columns[pipe.source] + 1, columns[pipe.target])
        }
        columns |= passing
        ways.append([pipe.source, *passing, pipe.target])
    left = defaultdict(list)
    right = defaultdict(list)
    stacks = defaultdict(list)
    for number, way in enumerate(ways):
        for a, b in pairwise(way):
            right[a].append((number, b))
            left[b].append((number, a))
    for key, x in columns.items():
        stacks[x].append(key)
    rows = {
        key: max(len(stations[key].texts) + 0.6, len(right[key]), len(left[key]) / 2) if key in stations else 0.1
        for key in columns
    }
    taken = {key: rows[key] + (1.0 if key in stations else 0.5) for key in columns}
    height = max(sum(taken[key] for key in stack) for stack in stacks.values())
    middles = dict[Hashable, float]()

    def spread(stack: Sequence[Hashable]) -> None:
        spare = (height - sum(taken[key] for key in stack)) / len(stack)
        ends = np.cumsum([taken[key] + spare for key in stack])
        middles.update({key: end - (taken[key] + spare) / 2 for key, end in zip(stack, ends, strict=True)})

    for stack in stacks.values():
        spread(stack)
    for sweep in range(_SWEEPS):
        neighbours = right if sweep % 2 == 0 else left
        for x in sorted(stacks, reverse=sweep % 2 == 0):
            stacks[x].sort(key=lambda key: np.mean([middles[other] for _, other in neighbours[key]] or [middles[key]]))
            spread(stacks[x])

    def port(key: Hashable, number: int, side: Mapping[Hashable, list[tuple[int, Hashable]]]) -> float:
        order = [n for n, _ in sorted(side[key], key=lambda entry: middles[entry[1]])]
        return middles[key] + rows[key] * ((order.index(number) + 0.5) / len(order) - 0.5)

    ribbons = []
    for number, (pipe, way) in enumerate(zip(pipes, ways, strict=True)):
        xs, ys = [], []
        for a, b in pairwise(way):
            start = columns[a] * (_BOX + _GAP) + _BOX
            ease = np.linspace(0, 1, 12)
            xs += [start, *(start + _GAP * (0.42 + 0.58 * ease))]
            y_a, y_b = port(a, number, right), port(b, number, left)
            ys += [y_a, *(y_a + (y_b - y_a) * ease**2 * (3 - 2 * ease))]
        ribbons.append(Ribbon(pipe.label, xs, ys, pipe.weight, pipe.shade))
    boxes = [
        Box(texts, role, columns[key] * (_BOX + _GAP), middles[key] - rows[key] / 2, _BOX, rows[key])
        for key, (texts, role) in stations.items()
    ]
    return Chart("", "", (), area=Diagram(boxes, ribbons, max(stacks) * (_BOX + _GAP) + _BOX, height))
