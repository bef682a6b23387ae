"""The document of a water network."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from idaes_heatint.report.document import (
    Block,
    Chart,
    Column,
    Document,
    Facts,
    Figure,
    KeyFigure,
    Role,
    Section,
    Table,
    amount,
    number,
)
from idaes_heatint.report.flow_diagram import DrawnPipe, Station, flow_chart
from idaes_heatint.report.investment import financing_sections
from idaes_heatint.report.machines import machine_blocks
from idaes_heatint.report.networks import bound_sections, match_section, network_sections, utility_sections
from idaes_heatint.results.water import Node, WaterResult

# If no source gives this much, flows read better in kg/h.
_SMALL_KG_S = 5.0
_SECONDS_PER_HOUR = 3600
# A smaller value is the round-off of zero.
_ROUND_OFF = 1e-12
# A box of the diagram leaves out a unit with more characters.
_LONGEST_UNIT_IN_BOX = 6
# The colours of the pipes span at least this range.
_LEAST_SPAN_K = 1.0


def _four_digits(value: float) -> str:
    """A number with four significant digits, or as a whole number if it has more."""
    if abs(value) >= 1000:
        return number(value)
    if abs(value) > _ROUND_OFF:
        return f"{value:z.4g}"
    return "0"


class _WaterLine(NamedTuple):
    """A pipe of the diagram, between two nodes or exchanger sides."""

    source: str
    target: str
    flow_kg_s: float
    t_C: float


class _WaterSections:
    """Builds the sections of a water network, with all flows in one ``unit``."""

    def __init__(self, result: WaterResult) -> None:
        self.result = result
        self.currency = result.study.economics.currency
        largest_kg_s = max((node.flow_kg_s for node in result.sources), default=0.0)
        self.unit = "kg/h" if largest_kg_s < _SMALL_KG_S else "kg/s"
        self.qualities = result.study.mass.qualities if result.study.mass else ()

    def flow(self, flow_kg_s: float) -> str:
        """A flow as text, in ``unit``."""
        return _four_digits(flow_kg_s * _SECONDS_PER_HOUR if self.unit == "kg/h" else flow_kg_s)

    def _station(self, node: Node, end: str) -> Station:
        """The box of a source or sink. ``end`` is "inlet" or "outlet"; it tells the two boxes of a unit apart."""
        name = f"{node.name}, {end}" if node.kind in ("operation", "treatment") else node.name
        texts = [name, f"{self.flow(node.flow_kg_s)} {self.unit}, {number(node.t_C, 1)} °C"]
        for quality in self.qualities:
            unit = quality.unit if len(quality.unit) <= _LONGEST_UNIT_IN_BOX else ""
            texts.append(f"{quality.name} {_four_digits(node.quality[quality.name])} {unit}")
        role: Role = "guide"
        if node.kind == "process":
            role = "main"
        elif end in name:
            role = "added"
        return Station(texts, role)

    def _exchanger_stations(self, water: set[str]) -> dict[Hashable, Station]:
        """A box for each side of an exchanger through which one of the flows in ``water`` runs."""
        stations: dict[Hashable, Station] = {}
        for exchanger in self.result.exchangers:
            hot_side = (exchanger.hot, exchanger.cold, exchanger.t_hot_in_C, exchanger.t_hot_out_C)
            cold_side = (exchanger.cold, exchanger.hot, exchanger.t_cold_in_C, exchanger.t_cold_out_C)
            for name, other, t_in_C, t_out_C in (hot_side, cold_side):
                if name not in water:
                    continue
                texts = [
                    f"{exchanger.name}, {amount(exchanger.duty_kW)} kW",
                    f"{number(t_in_C, 1)} → {number(t_out_C, 1)} °C",
                ]
                if other not in water:
                    texts.append(f"with {other}")
                stations[name] = Station(texts, "hot" if name == exchanger.hot else "cold")
        return stations

    def _chart(self) -> Chart:
        """The flow diagram: of the pipes through the exchangers if the result has them, or else of the links."""
        result = self.result
        if result.pipes:
            water = {flow.name for flow in result.flows if flow.role == "water"}
            lines = [_WaterLine(pipe.source, pipe.target, pipe.flow_kg_s, pipe.t_C) for pipe in result.pipes]
        else:
            water = set()
            source_C = {node.name: node.t_C for node in result.sources}
            lines = [_WaterLine(link.source, link.sink, link.flow_kg_s, source_C[link.source]) for link in result.links]
        stations: dict[Hashable, Station] = {}
        stations |= {(node.name, "out"): self._station(node, "outlet") for node in result.sources}
        stations |= {(node.name, "in"): self._station(node, "inlet") for node in result.sinks}
        stations |= self._exchanger_stations(water)
        largest_kg_s = max(line.flow_kg_s for line in lines)
        coldest_C = min(line.t_C for line in lines)
        span_K = max(max(line.t_C for line in lines) - coldest_C, _LEAST_SPAN_K)
        pipes = [
            DrawnPipe(
                source=line.source if line.source in water else (line.source, "out"),
                target=line.target if line.target in water else (line.target, "in"),
                label=self.flow(line.flow_kg_s),
                weight=line.flow_kg_s / largest_kg_s,
                shade=(line.t_C - coldest_C) / span_K,
            )
            for line in lines
        ]
        return flow_chart(stations, pipes)

    def _state_columns(self) -> list[Column]:
        qualities = [Column(quality.name, quality.unit) for quality in self.qualities]
        return [Column("Flow", self.unit), Column("At", "°C"), *qualities]

    def _state_cells(self, flow_kg_s: float, t_C: float, quality: dict[str, float]) -> list[str]:
        return [self.flow(flow_kg_s), number(t_C, 1), *map(_four_digits, quality.values())]

    def _node_table(self, title: str, nodes: Sequence[Node]) -> Table:
        rows = [(node.name, node.kind, *self._state_cells(node.flow_kg_s, node.t_C, node.quality)) for node in nodes]
        return Table([Column(title), Column("Kind"), *self._state_columns()], rows)

    def _pipe_table(self) -> Table:
        rows = [
            (pipe.source, pipe.target, *self._state_cells(pipe.flow_kg_s, pipe.t_C, pipe.quality))
            for pipe in self.result.pipes
        ]
        return Table([Column("From"), Column("To"), *self._state_columns()], rows)

    def _link_table(self) -> Table:
        links = self.result.links
        columns = [Column("From"), Column("To"), Column("Flow", self.unit)]
        rows = [[link.source, link.sink, self.flow(link.flow_kg_s)] for link in links]
        if any(link.extractions for link in links):
            columns.append(Column("Mixed in at", "°C"))
            for row, link in zip(rows, links, strict=True):
                temperatures = [number(extraction.t_mix_C, 1) for extraction in link.extractions]
                row.append(", ".join(dict.fromkeys(temperatures)))
        return Table(columns, rows)

    def _network_blocks(self) -> list[Block]:
        if not self.result.links:
            return []
        caption = f"Flows in {self.unit}, from left to right. Wider pipes carry more, and redder ones are warmer."
        if self.result.pipes:
            caption += " An exchanger between two waters has two boxes: red where it cools, blue where it heats."
        return [Figure("The whole network", caption, self._chart, wide=True), self._link_table()]

    def _treatment_section(self) -> Section:
        columns = [Column("Unit"), Column("Gives", self.unit)]
        columns += [Column("Investment", self.currency), Column("Operating", f"{self.currency}/y")]
        columns += [Column(title, f"{self.currency}/t") for title in ("Gross", "With exchangers", "Net")]
        rows = [
            (
                use.name,
                self.flow(use.flow_kg_s),
                number(use.investment),
                number(use.operating_cost_per_year),
                number(use.gross_cost_per_t, 2),
                number(use.with_exchangers_per_t, 2),
                number(use.net_cost_per_t, 2),
            )
            for use in self.result.treatments
        ]
        note = "The net cost is what a tonne adds to the plant's total, against a design without the unit."
        return Section("Treatments", [Table(columns, rows), note])

    def sections(self) -> Iterator[Section]:
        """All sections of the report, in their order."""
        result = self.result
        yield Section("Water", self._network_blocks())
        if result.treatments:
            yield self._treatment_section()
        if result.machines:
            yield Section("Machines", machine_blocks(result.machines, result.study))
        if result.matches:
            yield match_section(result.matches)
        else:
            yield from network_sections(result, self.currency)
        yield from utility_sections(result.utility_sizes)
        nodes = [self._node_table("Source", result.sources), self._node_table("Sink", result.sinks)]
        yield Section("Sources and sinks", nodes, detail=True)
        if result.pipes:
            yield Section("Pipes", [self._pipe_table()], detail=True)
        if result.total_cost_per_year is not None:
            yield from financing_sections(result.study.economics)
        yield Section("Assumptions", [Facts(result.assumptions)])
        yield from bound_sections(result.bound)


def describe_water(result: WaterResult) -> Document:
    """The report of ``design_water``."""
    water = _WaterSections(result)
    figures = [KeyFigure("Fresh water", water.flow(result.fresh_kg_s), water.unit)]
    if result.total_cost_per_year is not None:
        convention = ", discounted" if result.cost_convention == "present_value" else ""
        figures += [
            KeyFigure("Heating", amount(result.hot_utility_kW or 0.0), "kW"),
            KeyFigure("Cooling", amount(result.cold_utility_kW or 0.0), "kW"),
            KeyFigure("Total annual cost", number(result.total_cost_per_year), f"{water.currency}/y{convention}"),
            KeyFigure("Operating cost", number(result.operating_cost_per_year), f"{water.currency}/y"),
            KeyFigure("Investment", number(result.investment), water.currency),
        ]
    return Document(result.study.name, result.summary, figures, list(water.sections()))
