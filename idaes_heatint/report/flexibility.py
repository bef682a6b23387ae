"""The document of a flexibility analysis."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice

from idaes_heatint.report.document import (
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
    number,
)
from idaes_heatint.report.networks import network_sections
from idaes_heatint.report.parks import park_sections
from idaes_heatint.results.flexibility import FlexPoint, FlexResult, Parameter
from idaes_heatint.results.park import ParkResult

_ROLES: dict[str, Role] = {"feasible": "cold", "infeasible": "hot", "unknown": "added"}
_MOST_PLOTS = 6


def _dots(points: Sequence[FlexPoint], across: str, up: Callable[[FlexPoint], float]) -> Iterator[Line]:
    for status, role in _ROLES.items():
        if own := [point for point in points if point.status == status]:
            x, y = (
                [value for point in own for value in (of(point), math.nan)] for of in (lambda p: p.values[across], up)
            )
            yield Line(status.capitalize(), x, y, role, dots=True, width=0)


def _pair(result: FlexResult, points: Sequence[FlexPoint], a: Parameter, b: Parameter) -> Figure:
    def box(label: str, scale: float, role: Role) -> Line:
        (left, right), (bottom, top) = (
            [p.nominal + scale * (end - p.nominal) for end in (p.low, p.high)] for p in (a, b)
        )
        return Line(label, [left, right, right, left, left], [bottom, bottom, top, top, bottom], role, width=1)

    lines = [*_dots(points, a.name, lambda point: point.values[b.name]), box("Range", 1, "guide")]
    lines += [box("Index", result.flexibility_index, "main")] if result.flexibility_index and result.limiting else []
    marks = [
        Mark(point.name.removeprefix("sample "), point.values[a.name], point.values[b.name])
        for point in points
        if point.critical
    ]
    chart = Chart(a.name, b.name, lines, marks, marked=False)
    return Figure(
        "Feasibility envelope", "The critical points are named.", lambda: chart, wide=len(result.parameters) == 2
    )


def _figures(result: FlexResult) -> list[Figure]:
    points = [point for point in result.points if point.recourse is None]
    if len(result.parameters) > 1:
        return [_pair(result, points, *pair) for pair in islice(combinations(result.parameters, 2), _MOST_PLOTS)]
    name = result.parameters[0].name
    chart = Chart(name, "Heat recovered (kW)", list(_dots(points, name, lambda point: point.recovered_kW or 0.0)))
    return [Figure("Feasibility envelope", "A point without a state lies at zero.", lambda: chart, wide=True)]


def _table(result: FlexResult, points: Sequence[FlexPoint]) -> Table:
    shown = result.parameters[:4]
    columns = [Column("Point"), *(Column(p.name, "") for p in shown), Column("Verdict"), Column("Recovered", "kW")]
    rows = [
        (
            *(point.name, *(f"{point.values[p.name]:,.5g}" for p in shown), point.status, number(point.recovered_kW)),
            "; ".join(point.faults or (f"{name} {value:,.4g}" for name, value in point.settings.items())),
        )
        for point in points
    ]
    return Table([*columns, Column("What fails, or else the recourse")], rows)


def _sections(result: FlexResult) -> Iterator[Section]:
    if result.study:
        yield Section("Envelope", _figures(result))
    notable = [point for point in result.points if point.critical or not point.name.startswith("sample ")]
    note = "A point is infeasible only with a proof. Where a solver merely found no way, it is unknown."
    table = _table(result, notable)
    yield Section("Given and critical points", [table, note]) if result.study else Section("The limit", [table])
    if result.designs and result.study:
        money = result.study.economics.currency
        columns = [
            Column("Design", ""),
            Column("Added periods"),
            Column("Feasible", "%"),
            Column("Investment", money),
            Column("Mean total cost", money),
        ]
        rows = [
            (
                str(d.number),
                ", ".join(d.added) or "none",
                number(100 * d.feasible_share),
                number(d.investment),
                number(d.mean_total_cost),
            )
            for d in result.designs
        ]
        yield Section(
            "Designs",
            [
                Table(columns, rows),
                "Those that are feasible throughout come first, by their mean cost over the samples.",
            ],
        )
    ranges = [
        (
            p.name,
            *(f"{x:,.6g}" for x in (p.low, p.nominal, p.high)),
            f"{result.limiting[p.name]:,.6g}" if result.limiting else "–",
        )
        for p in result.parameters
    ]
    yield Section(
        "Parameters",
        [Table([Column("Name"), *(Column(t, "") for t in ("Low", "Nominal", "High", "Limit of the index"))], ranges)],
    )
    if len(notable) < len(result.points):
        yield Section("All points", [_table(result, result.points)], detail=True)
    if result.design:
        parts = (
            park_sections(result.design)
            if isinstance(result.design, ParkResult)
            else network_sections(result.design, None)
        )
        yield from (Section(part.title, part.blocks, detail=True) for part in parts)
        yield Section("Assumptions", [Facts(getattr(result.design, "assumptions", {}) | result.assumptions)])


def describe_flexibility(result: FlexResult) -> Document:
    """The report of ``assess_flexibility`` or ``flexibility_index``."""
    how = "proven" if result.index_proven else "sampled"
    figures = [KeyFigure("Flexibility index", number(result.flexibility_index, 3), how)] * (
        result.flexibility_index is not None
    )
    for status in _ROLES if result.study else ():
        figures.append(
            KeyFigure(status.capitalize(), number(sum(point.status == status for point in result.points)), "points")
        )
    return Document(result.name, result.summary, figures, list(_sections(result)))
