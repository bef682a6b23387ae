"""The documents of networks, of their matches and of their rating."""

from collections.abc import Mapping, Sequence

from idaes_heatint.report.document import (
    Block,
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
from idaes_heatint.results.designs import Bound
from idaes_heatint.results.network_graph import Flow, Network
from idaes_heatint.results.networks import Match, NetworkResult, RatingResult


def network_sections(network: Network, currency: str | None) -> list[Section]:
    """The grid diagram and the list of exchangers. Without a currency, the heat across the pinch replaces the cost."""
    if not network.exchangers:
        return []
    columns = [Column("Unit"), Column("Hot"), Column("Cold"), Column("Duty", "kW"), Column("Area", "m²")]
    columns += (
        [Column("Investment", currency)]
        if currency
        else [Column(f"Across {t_C:g} °C", "kW") for t_C in network.pinch_shifted_C]
    )
    rows = [
        (
            *(each.name, each.hot, each.cold, amount(each.duty_kW), amount(each.area_m2)),
            *([number(each.investment)] if currency else [number(heat_kW, 1) for heat_kW in each.across_pinch_kW]),
        )
        for each in network.exchangers
    ]
    temperatures = [Column(title, "°C") for title in ("Hot in", "Hot out", "Cold in", "Cold out")]
    details = Table(
        [
            Column("Unit"),
            *temperatures,
            Column("Approach", "K"),
            Column("Of hot flow", "%"),
            Column("Of cold flow", "%"),
        ],
        [
            (
                each.name,
                *(number(t_C, 1) for t_C in (each.t_hot_in_C, each.t_hot_out_C, each.t_cold_in_C, each.t_cold_out_C)),
                number(each.approach_K, 2),
                *(number(100 * share, 1) for share in (each.hot_share, each.cold_share)),
            )
            for each in network.exchangers
        ],
    )
    caption = "Temperatures in °C fall to the right. Red circles are heaters, and blue ones coolers."
    blocks: list[Block] = [
        Figure("Grid diagram", caption, lambda: grid_chart(network), wide=True),
        Table(columns, rows),
    ]
    return [Section("Network", blocks), Section("Temperatures in the network", [details], detail=True)]


def _flow_table(flows: Sequence[Flow]) -> Table:
    columns = [
        Column("Stream"),
        Column("Kind"),
        *(Column(title, "°C") for title in ("In", "Target", "Out")),
        Column("Duty to target", "kW"),
    ]
    rows = [
        (
            f.name,
            f.kind,
            *(number(t_C, 1) for t_C in (f.segments[0].t_in_C, f.segments[-1].t_out_C, f.t_out_C)),
            amount(f.duty_kW),
        )
        for f in flows
    ]
    return Table(columns, rows)


def match_section(matches: Sequence[Match]) -> Section:
    """The table of heat loads."""
    zoned = any(match.zone for match in matches)
    rows = [(*[number(m.zone)] * zoned, m.hot, m.cold, amount(m.duty_kW)) for m in matches]
    columns = [*[Column("Zone", "")] * zoned, Column("Hot"), Column("Cold"), Column("Duty", "kW")]
    return Section("Matches", [Table(columns, rows)])


def utility_sections(sizes: Mapping[str, float]) -> list[Section]:
    """The table of the utilities that run, if any do."""
    table = Table([Column("Utility"), Column("Size", "")], [(name, amount(size)) for name, size in sizes.items()])
    return [Section("Utilities", [table, "Sizes are in kW of heat; of an engine, in kW of power."])] * bool(sizes)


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
        sections = network_sections(result, currency)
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
    figures = [
        KeyFigure(label, amount(sum(each.duty_kW for each in result.outer_exchangers if each.kind == kind)), "kW")
        for label, kind in (("Heat recovered", "exchanger"), ("Heating", "heater"), ("Cooling", "cooler"))
    ]
    note = (
        "Across a pinch, given as a shifted temperature, is the heat that an exchanger passes from above it to below, "
        "that a heater supplies below it, or that a cooler takes above it. Each such kW costs a kW of both utilities. "
        "A negative value gains that much, by a closer approach than the study's."
    )
    sections = [*network_sections(result, None), Section("Streams", [_flow_table(result.flows), note])]
    return Document(result.name, result.summary, figures, sections)
