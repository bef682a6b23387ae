"""The documents of networks, of their matches and of their rating."""

from collections.abc import Mapping, Sequence

from idaes_heatint.report.document import (
    Column,
    Document,
    Facts,
    Figure,
    KeyFigure,
    Section,
    Table,
    amount,
    number,
)
from idaes_heatint.report.grid import grid_chart
from idaes_heatint.report.investment import financing_sections
from idaes_heatint.results.designs import Bound
from idaes_heatint.results.network_graph import Flow, Network
from idaes_heatint.results.networks import Match, NetworkResult, RatingResult


def _exchanger_table(network: Network, currency: str | None) -> Table:
    columns = [Column("Unit"), Column("Hot"), Column("Cold"), Column("Duty", "kW"), Column("Area", "m²")]
    if currency:
        columns.append(Column("Investment", currency))
    else:
        columns += [Column(f"Across {t_C:g} °C", "kW") for t_C in network.pinch_shifted_C]
    rows = []
    for exchanger in network.exchangers:
        row = [exchanger.name, exchanger.hot, exchanger.cold, amount(exchanger.duty_kW), amount(exchanger.area_m2)]
        if currency:
            row.append(number(exchanger.investment))
        else:
            row += [number(heat_kW, 1) for heat_kW in exchanger.across_pinch_kW]
        rows.append(tuple(row))
    return Table(columns, rows)


def _temperature_table(network: Network) -> Table:
    columns = [Column("Unit"), *(Column(title, "°C") for title in ("Hot in", "Hot out", "Cold in", "Cold out"))]
    columns += [Column("Approach", "K"), Column("Of hot flow", "%"), Column("Of cold flow", "%")]
    rows = [
        (
            exchanger.name,
            number(exchanger.t_hot_in_C, 1),
            number(exchanger.t_hot_out_C, 1),
            number(exchanger.t_cold_in_C, 1),
            number(exchanger.t_cold_out_C, 1),
            number(exchanger.approach_K, 2),
            number(100 * exchanger.hot_share, 1),
            number(100 * exchanger.cold_share, 1),
        )
        for exchanger in network.exchangers
    ]
    return Table(columns, rows)


def network_sections(network: Network, currency: str | None) -> list[Section]:
    """The grid diagram and the list of exchangers. Without a currency, the heat across the pinch replaces the cost."""
    if not network.exchangers:
        return []
    caption = "Temperatures in °C fall to the right. Red circles are heaters, and blue ones coolers."
    grid = Figure("Grid diagram", caption, lambda: grid_chart(network), wide=True)
    return [
        Section("Network", [grid, _exchanger_table(network, currency)]),
        Section("Temperatures in the network", [_temperature_table(network)], detail=True),
    ]


def _flow_table(flows: Sequence[Flow]) -> Table:
    columns = [Column("Stream"), Column("Kind"), Column("In", "°C"), Column("Target", "°C"), Column("Out", "°C")]
    rows = [
        (
            flow.name,
            flow.kind,
            number(flow.segments[0].t_in_C, 1),
            number(flow.segments[-1].t_out_C, 1),
            number(flow.t_out_C, 1),
            amount(flow.duty_kW),
        )
        for flow in flows
    ]
    return Table([*columns, Column("Duty to target", "kW")], rows)


def match_section(matches: Sequence[Match]) -> Section:
    """The table of the heat load of each match, with its zone if there are several."""
    columns = [Column("Hot"), Column("Cold"), Column("Duty", "kW")]
    rows = [[match.hot, match.cold, amount(match.duty_kW)] for match in matches]
    if any(match.zone for match in matches):
        columns.insert(0, Column("Zone", ""))
        for row, match in zip(rows, matches, strict=True):
            row.insert(0, number(match.zone))
    return Section("Matches", [Table(columns, rows)])


def utility_sections(sizes: Mapping[str, float]) -> list[Section]:
    """The table of the utilities that run, if any do."""
    if not sizes:
        return []
    table = Table([Column("Utility"), Column("Size", "")], [(name, amount(size)) for name, size in sizes.items()])
    return [Section("Utilities", [table, "Sizes are in kW of heat; of an engine, in kW of power."])]


def bound_sections(bound: Bound | None) -> list[Section]:
    """What is known of the distance from the optimum, if anything."""
    if bound is None:
        return []
    sentence = f"{number(bound.value)} is a lower bound on {bound.meaning}. The gap is {bound.gap:.1%}."
    return [Section("Bound", [sentence], detail=True)]


def describe_network(result: NetworkResult) -> Document:
    """The report of ``design_network`` or ``fewest_matches``."""
    currency = result.study.economics.currency
    operating = KeyFigure("Operating cost", number(result.operating_cost_per_year), f"{currency}/y")
    if result.matches is None:
        figures = [
            KeyFigure("Total annual cost", number(result.total_cost_per_year), f"{currency}/y"),
            KeyFigure("Investment", number(result.investment), currency),
            operating,
            KeyFigure("Exchangers", number(len(result.exchangers))),
            KeyFigure("Area", number(result.area_m2), "m²"),
        ]
        sections = [*financing_sections(result.study.economics), *network_sections(result, currency)]
    else:
        figures = [KeyFigure("Matches", number(len(result.matches))), operating]
        sections = [match_section(result.matches)]
    sections += [
        *utility_sections(result.utility_sizes),
        Section("Streams", [_flow_table(result.flows)], detail=True),
        Section("Assumptions", [Facts(result.assumptions)]),
        *bound_sections(result.bound),
    ]
    return Document(result.study.name, result.summary, figures, sections)


def describe_rating(result: RatingResult) -> Document:
    """The report of ``rate_network``."""
    figures = []
    for label, kind in (("Heat recovered", "exchanger"), ("Heating", "heater"), ("Cooling", "cooler")):
        duty_kW = sum(exchanger.duty_kW for exchanger in result.outer_exchangers if exchanger.kind == kind)
        figures.append(KeyFigure(label, amount(duty_kW), "kW"))
    note = (
        "Across a pinch, given as a shifted temperature, is the heat that an exchanger passes from above it to below, "
        "that a heater supplies below it, or that a cooler takes above it. Each such kW costs a kW of both utilities. "
        "A negative value gains that much, by a closer approach than the study's."
    )
    sections = [*network_sections(result, None), Section("Streams", [_flow_table(result.flows), note])]
    return Document(result.name, result.summary, figures, sections)
