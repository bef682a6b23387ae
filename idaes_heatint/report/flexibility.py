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

_ROLE_OF_STATUS: dict[str, Role] = {"feasible": "cold", "infeasible": "hot", "unknown": "added"}
# The table of points has a column for each of the first parameters, and each of their pairs has a figure.
_MOST_PARAMETER_COLUMNS = 4
_MOST_FIGURES = 6


def _dots_by_status(points: Sequence[FlexPoint], x_name: str, y_of: Callable[[FlexPoint], float]) -> list[Line]:
    """The points as dots, coloured by their status, against the parameter ``x_name``."""
    lines = []
    for status, role in _ROLE_OF_STATUS.items():
        x, y = [], []
        for point in points:
            if point.status == status:
                x += [point.values[x_name], math.nan]
                y += [y_of(point), math.nan]
        if x:
            lines.append(Line(status.capitalize(), x, y, role, dots=True, width=0))
    return lines


def _scaled_range(parameter: Parameter, scale: float) -> list[float]:
    """The lowest and highest value of a parameter whose deviations from the nominal value are scaled."""
    return [parameter.nominal + scale * (end - parameter.nominal) for end in (parameter.low, parameter.high)]


def _pair_figure(result: FlexResult, points: Sequence[FlexPoint], x: Parameter, y: Parameter) -> Figure:
    """The points in the plane of two parameters, with the boxes of their ranges and of the flexibility index."""

    def box(label: str, scale: float, role: Role) -> Line:
        left, right = _scaled_range(x, scale)
        bottom, top = _scaled_range(y, scale)
        return Line(label, [left, right, right, left, left], [bottom, bottom, top, top, bottom], role, width=1)

    lines = _dots_by_status(points, x.name, lambda point: point.values[y.name])
    lines.append(box("Range", 1, "guide"))
    if result.flexibility_index and result.limiting:
        lines.append(box("Index", result.flexibility_index, "main"))
    marks = [
        Mark(point.name.removeprefix("sample "), point.values[x.name], point.values[y.name])
        for point in points
        if point.critical
    ]
    chart = Chart(x.name, y.name, lines, marks, marked=False)
    is_only_figure = len(result.parameters) == 2
    return Figure("Feasibility envelope", "The critical points are named.", lambda: chart, wide=is_only_figure)


def _envelope_figures(result: FlexResult) -> list[Figure]:
    points = [point for point in result.points if point.recourse is None]
    if len(result.parameters) > 1:
        pairs = islice(combinations(result.parameters, 2), _MOST_FIGURES)
        return [_pair_figure(result, points, *pair) for pair in pairs]
    name = result.parameters[0].name
    chart = Chart(name, "Heat recovered (kW)", _dots_by_status(points, name, lambda point: point.recovered_kW or 0.0))
    return [Figure("Feasibility envelope", "A point without a state lies at zero.", lambda: chart, wide=True)]


def _point_table(result: FlexResult, points: Sequence[FlexPoint]) -> Table:
    names = [parameter.name for parameter in result.parameters[:_MOST_PARAMETER_COLUMNS]]
    columns = [Column("Point"), *(Column(name, "") for name in names), Column("Verdict"), Column("Recovered", "kW")]
    rows = []
    for point in points:
        values = [f"{point.values[name]:,.5g}" for name in names]
        remarks = point.faults or [f"{name} {value:,.4g}" for name, value in point.settings.items()]
        rows.append((point.name, *values, point.status, number(point.recovered_kW), "; ".join(remarks)))
    return Table([*columns, Column("What fails, or else the recourse")], rows)


def _ranking_section(result: FlexResult, currency: str) -> Section:
    columns = [Column("Design", ""), Column("Added periods"), Column("Feasible", "%")]
    columns += [Column("Investment", currency), Column("Mean total cost", currency)]
    rows = [
        (
            str(design.number),
            ", ".join(design.added) or "none",
            number(100 * design.feasible_share),
            number(design.investment),
            number(design.mean_total_cost),
        )
        for design in result.designs
    ]
    note = "Those that are feasible throughout come first, by their mean cost over the samples."
    return Section("Designs", [Table(columns, rows), note])


def _parameter_table(result: FlexResult) -> Table:
    columns = [Column("Name"), *(Column(title, "") for title in ("Low", "Nominal", "High", "Limit of the index"))]
    rows = []
    for parameter in result.parameters:
        values = [f"{value:,.6g}" for value in (parameter.low, parameter.nominal, parameter.high)]
        limit = f"{result.limiting[parameter.name]:,.6g}" if result.limiting else "–"
        rows.append((parameter.name, *values, limit))
    return Table(columns, rows)


def _sections(result: FlexResult) -> Iterator[Section]:
    notable = [point for point in result.points if point.critical or not point.name.startswith("sample ")]
    if result.study:
        yield Section("Envelope", _envelope_figures(result))
        note = "A point is infeasible only with a proof. Where a solver merely found no way, it is unknown."
        yield Section("Given and critical points", [_point_table(result, notable), note])
        if result.designs:
            yield _ranking_section(result, result.study.economics.currency)
    else:
        yield Section("The limit", [_point_table(result, notable)])
    yield Section("Parameters", [_parameter_table(result)])
    if len(notable) < len(result.points):
        yield Section("All points", [_point_table(result, result.points)], detail=True)
    if result.design:
        if isinstance(result.design, ParkResult):
            design_sections = list(park_sections(result.design))
        else:
            design_sections = network_sections(result.design, None)
        for section in design_sections:
            yield Section(section.title, section.blocks, detail=True)
        yield Section("Assumptions", [Facts(getattr(result.design, "assumptions", {}) | result.assumptions)])


def describe_flexibility(result: FlexResult) -> Document:
    """The report of ``assess_flexibility`` or ``flexibility_index``."""
    figures = []
    if result.flexibility_index is not None:
        how = "proven" if result.index_proven else "sampled"
        figures.append(KeyFigure("Flexibility index", number(result.flexibility_index, 3), how))
    if result.study:
        statuses: list[str] = [point.status for point in result.points]
        for status in _ROLE_OF_STATUS:
            figures.append(KeyFigure(status.capitalize(), number(statuses.count(status)), "points"))
    return Document(result.name, result.summary, figures, list(_sections(result)))
