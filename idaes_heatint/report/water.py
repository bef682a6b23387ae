"""The document of a water network."""

from collections.abc import Callable, Hashable, Iterator, Sequence

from idaes_heatint.report.document import (
    Chart,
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
from idaes_heatint.report.flow_diagram import DrawnPipe, Station, flow_chart
from idaes_heatint.report.machines import machine_blocks
from idaes_heatint.report.networks import bound_sections, match_section, network_sections, utility_sections
from idaes_heatint.results.water import Node, WaterResult

# Below this, kg/s, flows read better in kg/h.
_SMALL_KG_S = 5.0


def _figure(value: float) -> str:
    return number(value) if abs(value) >= 1000 else f"{value:z.4g}" if abs(value) > 1e-12 else "0"


class _WaterSections:
    def __init__(self, result: WaterResult) -> None:
        self.result, self.money = result, result.study.economics.currency
        small = max((node.flow_kg_s for node in result.sources), default=0.0) < _SMALL_KG_S
        self.unit = "kg/h" if small else "kg/s"
        self.flow: Callable[[float], str] = lambda kg_s: _figure(kg_s * (3600 if small else 1))
        self.qualities = result.study.mass.qualities if result.study.mass else ()

    def _station(self, node: Node, end: str) -> Station:
        name = node.name + f", {end}" * (node.kind in ("operation", "treatment"))
        values = (f"{q.name} {_figure(node.quality[q.name])} {q.unit * (len(q.unit) < 7)}" for q in self.qualities)
        texts = [name, f"{self.flow(node.flow_kg_s)} {self.unit}, {number(node.t_C, 1)} °C", *values]
        return Station(texts, "main" if node.kind == "process" else "added" if end in name else "guide")

    def chart(self) -> Chart:
        result = self.result
        stations: dict[Hashable, Station] = {(n.name, "out"): self._station(n, "outlet") for n in result.sources}
        stations |= {(node.name, "in"): self._station(node, "inlet") for node in result.sinks}
        water = {flow.name for flow in result.flows if flow.role == "water" and result.pipes}
        for e in result.exchangers:
            sides = (e.hot, e.cold, e.t_hot_in_C, e.t_hot_out_C), (e.cold, e.hot, e.t_cold_in_C, e.t_cold_out_C)
            for name, other, t_in_C, t_out_C in (side for side in sides if side[0] in water):
                texts = [f"{e.name}, {amount(e.duty_kW)} kW", f"{number(t_in_C, 1)} → {number(t_out_C, 1)} °C"]
                texts += [f"with {other}"] * (other not in water)
                stations[name] = Station(texts, "hot" if name == e.hot else "cold")
        sources = {node.name: node.t_C for node in result.sources}
        pipes = [(p.source, p.target, p.flow_kg_s, p.t_C) for p in result.pipes]
        pipes = pipes or [(link.source, link.sink, link.flow_kg_s, sources[link.source]) for link in result.links]
        (*_, flows, temperatures) = zip(*pipes, strict=True)
        low_C = min(temperatures)
        span_K = max(max(temperatures) - min(temperatures), 1.0)
        connections = [
            DrawnPipe(
                a if a in water else (a, "out"),
                b if b in water else (b, "in"),
                self.flow(kg_s),
                kg_s / max(flows),
                (t_C - low_C) / span_K,
            )
            for a, b, kg_s, t_C in pipes
        ]
        return flow_chart(stations, connections)

    def _quality_columns(self) -> list[Column]:
        return [Column("Flow", self.unit), Column("At", "°C"), *(Column(q.name, q.unit) for q in self.qualities)]

    def _nodes(self, title: str, nodes: Sequence[Node]) -> Table:
        rows = [
            (n.name, n.kind, self.flow(n.flow_kg_s), number(n.t_C, 1), *map(_figure, n.quality.values())) for n in nodes
        ]
        return Table([Column(title), Column("Kind"), *self._quality_columns()], rows)

    def _links(self) -> Table:
        columns = [Column("From"), Column("To"), Column("Flow", self.unit)]
        mixed = any(k.extractions for k in self.result.links)
        rows = [
            (
                k.source,
                k.sink,
                self.flow(k.flow_kg_s),
                *[", ".join(dict.fromkeys(number(e.t_mix_C, 1) for e in k.extractions))] * mixed,
            )
            for k in self.result.links
        ]
        return Table(columns + [Column("Mixed in at", "°C")] * mixed, rows)

    def _treatments(self) -> Section:
        columns = [
            Column("Unit"),
            Column("Gives", self.unit),
            Column("Investment", self.money),
            Column("Operating", f"{self.money}/y"),
        ]
        columns += [Column(title, f"{self.money}/t") for title in ("Gross", "With exchangers", "Net")]
        rows = [
            (
                *(use.name, self.flow(use.flow_kg_s), number(use.investment), number(use.operating_cost_per_year)),
                *(number(cost, 2) for cost in (use.gross_cost_per_t, use.with_exchangers_per_t, use.net_cost_per_t)),
            )
            for use in self.result.treatments
        ]
        return Section(
            "Treatments",
            [
                Table(columns, rows),
                "The net cost is what a tonne adds to the plant's total, against a design without the unit.",
            ],
        )

    def sections(self) -> Iterator[Section]:
        result = self.result
        caption = f"Flows in {self.unit}, from left to right. Wider pipes carry more, and redder ones are warmer."
        caption += " An exchanger between two waters has two boxes: red where it cools, blue where it heats." * bool(
            result.pipes
        )
        yield Section(
            "Water", [Figure("The whole network", caption, self.chart, wide=True), self._links()] * bool(result.links)
        )
        if result.treatments:
            yield self._treatments()
        if result.machines:
            yield Section("Machines", machine_blocks(result.machines, result.study))
        yield from [match_section(result.matches)] if result.matches else network_sections(result, self.money)
        yield from utility_sections(result.utility_sizes)
        yield Section(
            "Sources and sinks", [self._nodes("Source", result.sources), self._nodes("Sink", result.sinks)], detail=True
        )
        if result.pipes:
            rows = [
                (p.source, p.target, self.flow(p.flow_kg_s), number(p.t_C, 1), *map(_figure, p.quality.values()))
                for p in result.pipes
            ]
            yield Section("Pipes", [Table([Column("From"), Column("To"), *self._quality_columns()], rows)], detail=True)
        yield Section("Assumptions", [Facts(result.assumptions)])
        yield from bound_sections(result.bound)


def describe_water(result: WaterResult) -> Document:
    """The report of ``design_water``."""
    water = _WaterSections(result)
    figures = [KeyFigure("Fresh water", water.flow(result.fresh_kg_s), water.unit)]
    if result.total_cost_per_year is not None:
        convention = ", discounted" * (result.cost_convention == "present_value")
        figures += [
            KeyFigure("Heating", amount(result.hot_utility_kW or 0.0), "kW"),
            KeyFigure("Cooling", amount(result.cold_utility_kW or 0.0), "kW"),
            KeyFigure("Total annual cost", number(result.total_cost_per_year), f"{water.money}/y{convention}"),
            KeyFigure("Operating cost", number(result.operating_cost_per_year), f"{water.money}/y"),
            KeyFigure("Investment", number(result.investment), water.money),
        ]
    return Document(result.study.name, result.summary, figures, list(water.sections()))
