"""Lays out the grid diagram of a network: a line for each flow, from its hot end at the left."""

from collections import defaultdict
from collections.abc import Iterator

from idaes_heatint.report.document import Chart, GridDiagram, GridRow, Line, Mark, number
from idaes_heatint.results.network_graph import Flow, Network
from idaes_heatint.schema.networks import INLET, OUTLET

# A node of one flow.
Place = tuple[str, str]


def _lanes(flow: Flow) -> dict[str, int]:
    """For each node, how many lines below the flow's own it lies."""
    lanes, entering = {INLET: 0}, defaultdict(list)
    for link in flow.links:
        entering[link.target].append(link)
    while waiting := [n for n, links in entering.items() if n not in lanes and all(k.source in lanes for k in links)]:
        for node in waiting:
            siblings = ((k, [other for other in flow.links if other.source == k.source]) for k in entering[node])
            lanes[node] = min(lanes[k.source] + others.index(k) for k, others in siblings)
    return lanes


def _groups(flows: list[Flow], before: dict[Place, set[Place]], exchangers: set[str]) -> Iterator[list[Place]]:
    """The places from the left. Both ends of an exchanger come together, unless the flows' orders contradict."""
    waiting = dict.fromkeys(place for flow in flows for place in before if place[0] == flow.name)
    while waiting:
        ready = [place for place in waiting if not before[place] & waiting.keys()]
        ends = (
            [other for other in waiting if other[1] == place[1]] if place[1] in exchangers else [place]
            for place in ready
        )
        group = next((group for group in ends if set(group) <= set(ready)), ready[:1])
        yield group
        for place in group:
            del waiting[place]


def grid_chart(network: Network) -> Chart:
    """Hot flows lie above cold ones. A heater or cooler on a supply is a single circle."""
    flows = [flow for flow in network.flows if flow.role != "supply"]
    flows.sort(key=lambda flow: (flow.kind == "cold", -max(flow.segments[0].t_in_C, flow.segments[-1].t_out_C)))
    exchangers = {each.name: each for each in network.exchangers}
    rows = dict[Place, float]()
    y = 0
    before: dict[Place, set[Place]] = defaultdict(set)
    for flow in flows:
        lanes = _lanes(flow)
        rows |= {(flow.name, node): -(y + lane) for node, lane in lanes.items()}
        y += max(lanes.values()) + 1
        for link in flow.links:
            left, right = (link.source, link.target)[:: 1 if flow.kind == "hot" else -1]
            before[flow.name, right].add((flow.name, left))
            before.setdefault((flow.name, left), set())
    columns: dict[Place, float] = {}
    taken: dict[float, list[tuple[float, float]]] = defaultdict(list)
    for group in _groups(flows, before, set(exchangers)):
        x = max((columns[other] for place in group for other in before[place]), default=-1.0) + 0.5
        if group[0][1] in exchangers:
            x = float(int(x + 0.5))
            low = min(rows[p] for p in group)
            high = max(rows[p] for p in group)
            while x < 1 or any(low <= top and bottom <= high for bottom, top in taken[x]):
                x += 1
            taken[x].append((low, high))
        elif any(other[1] in exchangers for other in before[group[0]]) or not before[group[0]]:
            x = max(x, 0.0)
        else:
            x -= 0.3
        columns |= dict.fromkeys(group, x)
    width = max(columns.values()) + 0.5
    lines, labels, marks = [], [], defaultdict[str, list[Mark]](list)
    for flow in flows:
        left, right = (INLET, OUTLET)[:: 1 if flow.kind == "hot" else -1]
        columns[flow.name, left], columns[flow.name, right] = 0.0, width
        for link in flow.links:
            a, b = sorted(((flow.name, link.source), (flow.name, link.target)), key=lambda place: -rows[place])
            lines.append(Line("", [columns[a], columns[a], columns[b]], [rows[a], rows[b], rows[b]], flow.kind))
        ends = {INLET: flow.segments[0].t_in_C, OUTLET: flow.t_out_C}
        labels.append(
            GridRow(flow.name, rows[flow.name, INLET], number(ends[left], 1), number(ends[right], 1), flow.kind)
        )
    for place in (place for place in columns if place[1] in exchangers):
        marks[place[1]].append(Mark(place[1], columns[place], rows[place]))
    lines += [Line("", [m.x for m in ends], [m.y for m in ends], "guide") for ends in marks.values() if len(ends) > 1]
    circles = [(mark, exchangers[name].kind) for name, ends in marks.items() for mark in ends]
    return Chart("", "", lines, area=GridDiagram(labels, circles, width, y))
