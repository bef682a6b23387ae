"""The document of a park."""

import math
from collections.abc import Iterable, Iterator

from idaes_heatint.report.document import (
    Block,
    Chart,
    Column,
    Document,
    Facts,
    Figure,
    KeyFigure,
    Line,
    Mark,
    Section,
    Table,
    amount,
    number,
)
from idaes_heatint.report.machines import machine_blocks
from idaes_heatint.results.park import BuiltNetwork, ParkResult
from idaes_heatint.schema.park import Park

_PER = {"annuity": "/y", "present_value": "/y", "lifetime": ""}
# With more nodes than this, only those of sites are named.
_MOST_NAMED = 12


def _places(park: Park) -> tuple[dict[str, tuple[float, float]], bool]:
    """Of the nodes, m, and whether the study gives them. Otherwise the lengths of the paths suggest them."""
    given = {node.name: (node.x_m, node.y_m) for node in park.nodes if node.x_m is not None and node.y_m is not None}
    if len(given) == len(park.node_names):
        return given, True
    import networkx as nx

    graph = nx.Graph()
    longest_m = max(map(park.length_m, park.paths), default=1.0)
    graph.add_nodes_from(park.node_names)
    graph.add_weighted_edges_from(
        (path.start, path.end, max(park.length_m(path) / longest_m, 0.5)) for path in park.paths
    )
    ways = dict(nx.all_pairs_dijkstra_path_length(graph))
    found = nx.kamada_kawai_layout(graph, {a: {b: ways[a].get(b, 2.0) for b in graph} for a in graph})
    return {name: (longest_m * x, longest_m * y) for name, (x, y) in found.items()}, False


def _map(result: ParkResult, park: Park, network: BuiltNetwork) -> Figure:
    def chart() -> Chart:
        at, to_scale = _places(park)
        pipes = [pipe for pipe in result.pipes if pipe.network == network.name]

        def through(ends: Iterable[tuple[str, str]]) -> list[list[float]]:
            ends = list(ends)
            return [[value for a, b in ends for value in (at[a][n], at[b][n], math.nan)] for n in (0, 1)]

        lines = [Line("Allowed paths", *through((path.start, path.end) for path in park.paths), "guide")]  # type: ignore[call-arg, arg-type]
        for diameter_m in sorted({pipe.diameter_m or 0.0 for pipe in pipes}):
            x, y = through((pipe.start, pipe.end) for pipe in pipes if (pipe.diameter_m or 0.0) == diameter_m)
            label, width = (f"{diameter_m:g} m", 1 + 14 * min(diameter_m, 0.6)) if diameter_m else ("Pipes", 3.0)
            lines.append(Line(label, x, y, "cold" if network.medium == "water" else "hot", width=width))
        names: dict[str, list[str]] = {node: [] for node in at if len(at) <= _MOST_NAMED}
        for node, name in (
            *((site.node, site.name) for site in result.sites),
            *[(result.boiler_node or "", "boiler")] * bool(network.boiler_kW),
        ):
            names.setdefault(node, []).append(name)
        marks = [
            Mark(", ".join(own) if node in own else f"{node}: {', '.join(own)}".rstrip(": "), *at[node])
            for node, own in names.items()
        ]
        return Chart("East (m)" * to_scale, "North (m)" * to_scale, lines, marks, is_map=True)

    return Figure(f"Map of {network.name}", "The routes that are built, among those allowed.", chart)


def _sites(result: ParkResult, money: str) -> list[Block]:
    columns = [Column("Site"), Column("Heating", "kW"), Column("Alone", "kW")]
    columns += [Column(title, money) for title in ("Pays", "Alone", "Saves", "Settlement")]
    rows = [
        (s.name, *map(number, (s.hot_utility_kW, s.alone_hot_utility_kW, s.pays, s.alone, s.saves, s.settlement)))
        for s in result.sites
    ]
    note = (
        "A site pays for its own utilities and equipment, less its sales, and for a part of the networks by what it "
        "gives and takes. The settlement is what the others would pay it, if the savings were shared likewise."
    )
    return [Table(columns, rows), note]


def _networks(result: ParkResult, park: Park) -> Table:
    columns = [
        Column("Network"),
        Column("Period"),
        Column("Supply", "°C"),
        Column("Return", "°C"),
        Column("Flow", "kg/s"),
    ]
    columns += [Column(title, "kW") for title in ("Taken", "Boiler", "Loss", "Pumps")]
    rows = [
        (
            *(
                network.name,
                period.name,
                number(s.t_supply_C, 1),
                number(s.t_return_C if network.medium == "liquid" else None, 1),
            ),
            *(amount(s.flow_kg_s), number(s.taken_kW), number(s.boiler_kW), amount(s.loss_kW), amount(s.pumping_kW)),
        )
        for network in result.networks
        for period, s in zip(park.periods, network.periods, strict=True)
    ]
    return Table(columns, rows)


def _pipes(result: ParkResult, currency: str) -> Table:
    columns = [
        Column("Network"),
        Column("Route"),
        Column("Length", "m"),
        Column("Diameter", "m"),
        Column("Flow", "kg/s"),
    ]
    columns += [Column("Velocity", "m/s"), Column("Drop", "kPa"), Column("Investment", currency)]
    rows = []
    for p in result.pipes:
        flow = max(p.flow_kg_s, key=abs)
        peaks = number(max(p.velocity_m_s, default=None), 2), number(max(p.pressure_drop_kPa, default=None), 1)
        route = " → ".join((p.start, p.end)[:: 1 if flow >= 0 else -1])
        rows.append(
            (
                p.network,
                route,
                number(p.length_m),
                number(p.diameter_m, 3),
                amount(abs(flow)),
                *peaks,
                number(p.investment),
            )
        )
    return Table(columns, rows)


def _exchangers(result: ParkResult, currency: str, local: bool) -> Table:
    columns = [
        Column("Unit"),
        Column("Site"),
        Column("Hot"),
        Column("Cold"),
        Column("Duty", "kW"),
        Column("Area", "m²"),
    ]
    rows = []
    for e in (each for each in result.exchangers if (each.network is None) == local):
        sides = (e.hot, e.cold) if local else (e.network, e.stream)[:: 1 if e.kind == "heater" else -1]
        hot, cold = (
            f"{name}, {number(a)} → {number(b)} °C"
            for name, a, b in zip(sides, (e.t_hot_in_C, e.t_cold_in_C), (e.t_hot_out_C, e.t_cold_out_C), strict=True)
        )
        rows.append((e.name, e.site, hot, cold, amount(e.duty_kW), amount(e.area_m2), number(e.investment)))
    return Table([*columns, Column("Investment", currency)], rows)


def park_sections(result: ParkResult) -> Iterator[Section]:
    """All but the assumptions."""
    park, currency = result.study.park, result.study.economics.currency
    assert park
    yield Section("Sites", _sites(result, currency + _PER[result.cost_convention]))
    if result.networks:
        yield Section(
            "Networks", [*(_map(result, park, network) for network in result.networks), _networks(result, park)]
        )
    if result.pipes:
        yield Section(
            "Pipes", [_pipes(result, currency), "Flows, velocities and drops are the largest of all periods."]
        )
    if (table := _exchangers(result, currency, False)).rows:
        yield Section("Exchangers", [table, "Each is shown in the period that needs its whole area."])
    if machines := [machine for site in result.sites for machine in site.machines]:
        yield Section("Machines", machine_blocks(machines, result.study))
    if bought := [(site.name, name, amount(size)) for site in result.sites for name, size in site.sizes.items()]:
        note = "A treatment is sized in the kg/s that it gives, and a machine in the kW that it releases."
        yield Section("Equipment", [Table([Column("Site"), Column("Unit"), Column("Size", "")], bought), note])
    if (table := _exchangers(result, currency, True)).rows:
        yield Section("Exchangers within the sites", [table], detail=True)
    if result.first_step:
        note = "The park's costs leave out the heat recovery and the treatments of these designs."
        yield Section(
            "Each cluster alone", [Facts({each.study.name: each.summary for each in result.first_step}), note]
        )


def describe_park(result: ParkResult) -> Document:
    """The report of ``design_park``."""
    currency = result.study.economics.currency
    money = currency + _PER[result.cost_convention]
    figures = [KeyFigure("Saved against standing alone", number(result.profit), money)] * (result.profit is not None)
    figures += [
        KeyFigure("Total cost", number(result.total_cost), money),
        KeyFigure("Investment", number(result.investment), currency),
        KeyFigure("Heat recovered", number(result.recovered_kW), "kW"),
        *[KeyFigure("Central boiler", number(result.boiler_kW), f"kW, at node {result.boiler_node}")]
        * bool(result.boiler_node),
    ]
    return Document(
        result.study.name,
        result.summary,
        figures,
        [*park_sections(result), Section("Assumptions", [Facts(result.assumptions)])],
    )
