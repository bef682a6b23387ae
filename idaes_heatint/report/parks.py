"""The document of a park."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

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
    Role,
    Section,
    Table,
    amount,
    number,
)
from idaes_heatint.report.investment import financing_sections
from idaes_heatint.report.machines import machine_blocks
from idaes_heatint.results.park import BuiltNetwork, ParkExchanger, ParkResult
from idaes_heatint.schema.park import Park

# With more nodes than this, only those of sites are named.
_MOST_NAMED = 12
# For a map without coordinates, in lengths of the longest path: the least distance between the ends of a path, and
# the distance between nodes that no paths connect.
_SHORTEST_DRAWN = 0.5
_UNCONNECTED_DISTANCE = 2.0
# A pipe is drawn wider with its diameter, up to a limit. Widths are in points.
_WIDTH_PER_M = 14
_WIDEST_DRAWN_M = 0.6
_WIDTH_WITHOUT_DIAMETER = 3.0

# East and north, m, by the name of the node.
Coordinates = dict[str, tuple[float, float]]


def cost_unit(currency: str, cost_convention: str) -> str:
    """The unit of a park's costs: money per year, unless they are summed over the lifetime."""
    return currency if cost_convention == "lifetime" else f"{currency}/y"


def _suggested_coordinates(park: Park) -> Coordinates:
    """Places for the nodes whose distances resemble the lengths of the paths."""
    import networkx as nx

    longest_m = max(map(park.length_m, park.paths), default=1.0)
    graph = nx.Graph()
    graph.add_nodes_from(park.node_names)
    for path in park.paths:
        graph.add_edge(path.start, path.end, weight=max(park.length_m(path) / longest_m, _SHORTEST_DRAWN))
    shortest = dict(nx.all_pairs_dijkstra_path_length(graph))
    distances = {}
    for start in graph:
        distances[start] = {end: shortest[start].get(end, _UNCONNECTED_DISTANCE) for end in graph}
    layout = nx.kamada_kawai_layout(graph, distances)
    return {name: (longest_m * x, longest_m * y) for name, (x, y) in layout.items()}


def _route_points(routes: Iterable[tuple[str, str]], places: Coordinates) -> tuple[list[float], list[float]]:
    """The x and y of a line that joins the two nodes of each route, and breaks between routes."""
    x, y = [], []
    for start, end in routes:
        x += [places[start][0], places[end][0], math.nan]
        y += [places[start][1], places[end][1], math.nan]
    return x, y


def _pipe_lines(result: ParkResult, network: BuiltNetwork, places: Coordinates) -> Iterator[Line]:
    """A line for each diameter among the pipes of a network."""
    routes: dict[float, list[tuple[str, str]]] = {}
    for pipe in result.pipes:
        if pipe.network == network.name:
            routes.setdefault(pipe.diameter_m or 0.0, []).append((pipe.start, pipe.end))
    role: Role = "cold" if network.medium == "water" else "hot"
    for diameter_m in sorted(routes):
        x, y = _route_points(routes[diameter_m], places)
        if diameter_m:
            yield Line(f"{diameter_m:g} m", x, y, role, width=1 + _WIDTH_PER_M * min(diameter_m, _WIDEST_DRAWN_M))
        else:
            yield Line("Pipes", x, y, role, width=_WIDTH_WITHOUT_DIAMETER)


def _node_marks(result: ParkResult, network: BuiltNetwork, places: Coordinates) -> list[Mark]:
    """The nodes, each labelled with the sites and the boiler that stand there."""
    occupants: dict[str, list[str]] = {}
    if len(places) <= _MOST_NAMED:
        occupants = {node: [] for node in places}
    for site in result.sites:
        occupants.setdefault(site.node, []).append(site.name)
    if network.boiler_kW:
        occupants.setdefault(result.boiler_node or "", []).append("boiler")
    marks = []
    for node, names in occupants.items():
        label = ", ".join(names)
        if node not in names:
            label = f"{node}: {label}".rstrip(": ")
        marks.append(Mark(label, *places[node]))
    return marks


def _map_chart(result: ParkResult, park: Park, network: BuiltNetwork) -> Chart:
    places = {node.name: (node.x_m, node.y_m) for node in park.nodes if node.x_m is not None and node.y_m is not None}
    x_label, y_label = "East (m)", "North (m)"
    if len(places) != len(park.node_names):
        # Such a map is not to scale, so it gets no axes.
        places = _suggested_coordinates(park)
        x_label = y_label = ""
    x, y = _route_points([(path.start, path.end) for path in park.paths], places)
    lines = [Line("Allowed paths", x, y, "guide"), *_pipe_lines(result, network, places)]
    return Chart(x_label, y_label, lines, _node_marks(result, network, places), is_map=True)


def _site_blocks(result: ParkResult, unit: str) -> list[Block]:
    columns = [Column("Site"), Column("Heating", "kW"), Column("Alone", "kW")]
    columns += [Column(title, unit) for title in ("Pays", "Alone", "Saves", "Settlement")]
    rows = []
    for site in result.sites:
        values = (site.hot_utility_kW, site.alone_hot_utility_kW, site.pays, site.alone, site.saves, site.settlement)
        rows.append((site.name, *map(number, values)))
    note = (
        "A site pays for its own utilities and equipment, less its sales, and for a part of the networks by what it "
        "gives and takes. The settlement is what the others would pay it, if the savings were shared likewise."
    )
    return [Table(columns, rows), note]


def _network_table(result: ParkResult, park: Park) -> Table:
    columns = [Column("Network"), Column("Period"), Column("Supply", "°C"), Column("Return", "°C")]
    columns += [Column("Flow", "kg/s"), *(Column(title, "kW") for title in ("Taken", "Boiler", "Loss", "Pumps"))]
    rows = [
        (
            network.name,
            period.name,
            number(state.t_supply_C, 1),
            number(state.t_return_C if network.medium == "liquid" else None, 1),
            amount(state.flow_kg_s),
            number(state.taken_kW),
            number(state.boiler_kW),
            amount(state.loss_kW),
            amount(state.pumping_kW),
        )
        for network in result.networks
        for period, state in zip(park.periods, network.periods, strict=True)
    ]
    return Table(columns, rows)


def _pipe_table(result: ParkResult, currency: str) -> Table:
    columns = [Column("Network"), Column("Route"), Column("Length", "m"), Column("Diameter", "m")]
    columns += [Column("Flow", "kg/s"), Column("Velocity", "m/s"), Column("Drop", "kPa")]
    rows = []
    for pipe in result.pipes:
        peak_kg_s = max(pipe.flow_kg_s, key=abs)
        rows.append(
            (
                pipe.network,
                f"{pipe.start} → {pipe.end}" if peak_kg_s >= 0 else f"{pipe.end} → {pipe.start}",
                number(pipe.length_m),
                number(pipe.diameter_m, 3),
                amount(abs(peak_kg_s)),
                number(max(pipe.velocity_m_s, default=None), 2),
                number(max(pipe.pressure_drop_kPa, default=None), 1),
                number(pipe.investment),
            )
        )
    return Table([*columns, Column("Investment", currency)], rows)


def _side_names(exchanger: ParkExchanger) -> tuple[str | None, str | None]:
    """The names of an exchanger's hot and cold side."""
    if exchanger.network is None:
        return exchanger.hot, exchanger.cold
    if exchanger.kind == "heater":
        return exchanger.network, exchanger.stream
    return exchanger.stream, exchanger.network


def _exchanger_table(exchangers: Sequence[ParkExchanger], currency: str) -> Table:
    columns = [Column("Unit"), Column("Site"), Column("Hot"), Column("Cold"), Column("Duty", "kW")]
    rows = []
    for exchanger in exchangers:
        hot, cold = _side_names(exchanger)
        rows.append(
            (
                exchanger.name,
                exchanger.site,
                f"{hot}, {number(exchanger.t_hot_in_C)} → {number(exchanger.t_hot_out_C)} °C",
                f"{cold}, {number(exchanger.t_cold_in_C)} → {number(exchanger.t_cold_out_C)} °C",
                amount(exchanger.duty_kW),
                amount(exchanger.area_m2),
                number(exchanger.investment),
            )
        )
    return Table([*columns, Column("Area", "m²"), Column("Investment", currency)], rows)


def park_sections(result: ParkResult) -> Iterator[Section]:
    """The sections on a park's sites, networks, pipes and equipment."""
    park = result.study.park
    assert park
    currency = result.study.economics.currency
    yield Section("Sites", _site_blocks(result, cost_unit(currency, result.cost_convention)))
    if result.networks:
        caption = "The routes that are built, among those allowed."
        maps = [
            Figure(f"Map of {network.name}", caption, partial(_map_chart, result, park, network))
            for network in result.networks
        ]
        yield Section("Networks", [*maps, _network_table(result, park)])
    if result.pipes:
        note = "Flows, velocities and drops are the largest of all periods."
        yield Section("Pipes", [_pipe_table(result, currency), note])
    with_networks = [exchanger for exchanger in result.exchangers if exchanger.network is not None]
    if with_networks:
        note = "Each is shown in the period that needs its whole area."
        yield Section("Exchangers", [_exchanger_table(with_networks, currency), note])
    machines = [machine for site in result.sites for machine in site.machines]
    if machines:
        yield Section("Machines", machine_blocks(machines, result.study))
    sizes = [(site.name, name, amount(size)) for site in result.sites for name, size in site.sizes.items()]
    if sizes:
        note = "A treatment is sized in the kg/s that it gives, and a machine in the kW that it releases."
        yield Section("Equipment", [Table([Column("Site"), Column("Unit"), Column("Size", "")], sizes), note])
    within_sites = [exchanger for exchanger in result.exchangers if exchanger.network is None]
    if within_sites:
        yield Section("Exchangers within the sites", [_exchanger_table(within_sites, currency)], detail=True)
    if result.first_step:
        summaries = {cluster.study.name: cluster.summary for cluster in result.first_step}
        note = "The park's costs leave out the heat recovery and the treatments of these designs."
        yield Section("Each cluster alone", [Facts(summaries), note])


def describe_park(result: ParkResult) -> Document:
    """The report of ``design_park``."""
    currency = result.study.economics.currency
    unit = cost_unit(currency, result.cost_convention)
    figures = []
    if result.profit is not None:
        figures.append(KeyFigure("Saved against standing alone", number(result.profit), unit))
    figures += [
        KeyFigure("Total cost", number(result.total_cost), unit),
        KeyFigure("Investment", number(result.investment), currency),
        KeyFigure("Heat recovered", number(result.recovered_kW), "kW"),
    ]
    if result.boiler_node:
        figures.append(KeyFigure("Central boiler", number(result.boiler_kW), f"kW, at node {result.boiler_node}"))
    sections = [*park_sections(result), *financing_sections(result.study.economics)]
    sections.append(Section("Assumptions", [Facts(result.assumptions)]))
    return Document(result.study.name, result.summary, figures, sections)
