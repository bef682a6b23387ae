"""The document of a sweep."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from idaes_heatint.core.text import spelled
from idaes_heatint.report.document import (
    Block,
    Cells,
    Chart,
    Column,
    Document,
    Facts,
    Figure,
    KeyFigure,
    Line,
    Notes,
    Role,
    Section,
    Table,
    amount,
    number,
)
from idaes_heatint.report.machines import grouped_machine_blocks
from idaes_heatint.report.parks import cost_unit
from idaes_heatint.report.prices import Quantity, objective_quantity
from idaes_heatint.results.designs import Design
from idaes_heatint.results.sweeps import SweepPoint, SweepResult
from idaes_heatint.sensitivity.study_sweep import place_of

# Beyond this many, cells are too small for a number.
_MOST_LABELLED = 10


class _SweepRow(NamedTuple):
    """A point that has a design, with its number in the table. The design is that of a plant, of water or of a park."""

    label: str
    point: SweepPoint
    design: Any


def _technologies_or_status(point: SweepPoint) -> str:
    """The new technologies of a point's design, or why it has no design."""
    if not point.answer:
        return point.status
    return " + ".join(point.technologies) or "nothing new"


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _axis_order(values: Sequence[Any]) -> list[Any]:
    """Numbers in rising order; any other values as the study gives them."""
    if all(isinstance(value, int | float) for value in values):
        return sorted(values)
    return list(values)


def _exchanger_investment(design: Design) -> float:
    return design.exchangers.investment if design.exchangers else 0.0


def _annuity_of(design: Design, investment: float) -> float:
    """The part of a design's annuity that is due to a part of its investment."""
    if not investment:
        return 0.0
    annuity = design.total_cost_per_year - design.operating_cost_per_year
    return annuity * investment / design.investment


def _exchanger_annuity(design: Design) -> float:
    return _annuity_of(design, _exchanger_investment(design))


def _equipment_annuity(design: Design) -> float:
    return _annuity_of(design, design.investment - _exchanger_investment(design))


def _curve_figures(result: SweepResult, key: str, objective: Quantity) -> list[Figure]:
    """The costs against the one key that varies, after the objective if that is no cost."""
    study = result.study
    economics = study.economics
    by_value = {point.values[key]: point for point in result.points}
    x = _axis_order(result.varied[key])
    points = [by_value[value] for value in x]

    def line(label: str, value_of: Callable[[Design], float], role: Role) -> Line:
        y = [value_of(point.answer) if point.answer else math.nan for point in points]
        return Line(label, x, y, role, dots=True)

    def objective_chart() -> Chart:
        return Chart(key, f"{objective.name} ({objective.unit})", [line(objective.name, objective.of, "main")])

    def cost_chart() -> Chart:
        if study.park:
            return objective_chart()
        # A design's operating cost holds its maintenance, and a water network's does not.
        operating = "Operating, with maintenance" if economics.maintenance_share and not study.mass else "Operating"
        after_grant = ", after the grant" if economics.grant_share else ""
        lines = [
            line("Total", lambda design: design.total_cost_per_year, "main"),
            line(operating, lambda design: design.operating_cost_per_year, "hot"),
        ]
        if not study.mass:
            lines.append(line(f"Annuity of machines and utilities{after_grant}", _equipment_annuity, "added"))
            if study.exchangers:
                lines.append(line(f"Annuity of exchangers{after_grant}", _exchanger_annuity, "cold"))
        return Chart(key, f"Annual cost ({economics.currency}/y)", lines)

    figures = [Figure("Costs", "Each point is the best design found for its value.", cost_chart, wide=True)]
    if "cost" not in objective.field:
        figures.insert(0, Figure(objective.name, "The objective of each point.", objective_chart, wide=True))
    return figures


def _map_figure(result: SweepResult, x_key: str, y_key: str, objective: Quantity) -> Figure:
    """The best technology for each pair of values of two keys."""
    columns = _axis_order(result.varied[x_key])
    rows = _axis_order(result.varied[y_key])
    is_labelled = max(len(columns), len(rows)) <= _MOST_LABELLED

    def cell_text(point: SweepPoint) -> str:
        if not is_labelled:
            return ""
        return number(objective.of(point.answer)) if point.answer else point.status

    def chart() -> Chart:
        by_values = {(point.values[x_key], point.values[y_key]): point for point in result.points}
        kinds, texts = [], []
        for y in rows:
            points = [by_values[x, y] for x in columns]
            kinds.append([_technologies_or_status(point) if point.answer else None for point in points])
            texts.append([cell_text(point) for point in points])
        return Chart(x_key, y_key, [], area=Cells([*map(spelled, columns)], [*map(spelled, rows)], kinds, texts))

    caption = "The colour is the set of new technologies in the best design; a white cell has no design."
    if is_labelled:
        caption += f" Numbers give the objective: {objective.name}, {objective.unit}."
    return Figure("Best technology", caption, chart, wide=True)


def _figures(result: SweepResult, objective: Quantity) -> list[Figure]:
    keys = [key for key, values in result.varied.items() if len(values) > 1]
    if len(keys) == 2:
        return [_map_figure(result, keys[0], keys[1], objective)]
    if len(keys) == 1 and all(map(_is_number, result.varied[keys[0]])):
        return _curve_figures(result, keys[0], objective)
    return []


def _point_table(result: SweepResult, objective: Quantity, symbols: dict[str, str]) -> Table:
    columns = [Column("No.", ""), *(Column(symbol, "") for symbol in symbols), Column(objective.name, objective.unit)]
    columns += [Column("Investment", result.study.economics.currency), Column("Gap", "%"), Column("New technologies")]
    rows = []
    for n, point in enumerate(result.points, 1):
        design = point.answer
        bound = getattr(design, "bound", None)
        technologies = _technologies_or_status(point)
        if point.status == "time_limit":
            technologies += " (time limit)"
        rows.append(
            (
                str(n),
                *map(spelled, point.values.values()),
                number(objective.of(design) if design else None),
                number(design.investment if design else None),
                number(100 * bound.gap if bound else None, 1),
                technologies,
            )
        )
    return Table(columns, rows)


def _water_table(solved: Sequence[_SweepRow]) -> Table:
    columns = [Column("No.", ""), Column("Fresh", "kg/s")]
    columns += [Column("Heating", "kW"), Column("Cooling", "kW"), Column("Power", "kW"), Column("Exchangers", "")]
    rows = [
        (
            label,
            f"{design.fresh_kg_s:.5g}",
            *map(amount, (design.hot_utility_kW, design.cold_utility_kW, design.power_kW)),
            number(len(design.exchangers) if design.exchangers else None),
        )
        for label, _, design in solved
    ]
    return Table(columns, rows)


def _remarks(solved: Sequence[_SweepRow]) -> list[str]:
    """Each warning once, with the numbers of the points that have it."""
    labels: dict[str, list[str]] = {}
    for label, point, _ in solved:
        for warning in point.warnings:
            labels.setdefault(warning, []).append(label)
    return [f"No. {', '.join(numbers)}: {warning}" for warning, numbers in labels.items()]


def _compared_objective(result: SweepResult) -> Quantity:
    """What the points are compared by: the study's objective, or the total cost if the objective itself varies."""
    study = result.study
    currency = study.economics.currency
    if study.park:
        return Quantity("Total cost", "total_cost", cost_unit(currency, study.park.cost_convention), "")
    return objective_quantity("total_cost" if "objective" in result.varied else study.objective, currency)


def describe_sweep(result: SweepResult) -> Document:
    """The report of ``sweep``: curves for one key, a map for two, and every point in a table."""
    study = result.study
    objective = _compared_objective(result)
    solved = [_SweepRow(str(n), point, point.answer) for n, point in enumerate(result.points, 1) if point.answer]
    best = min(solved, key=lambda each: objective.of(each.design))
    headline = (
        f"{len(solved)} of {len(result.points)} points have a design. {objective.name} is least, "
        f"{number(objective.of(best.design))} {objective.unit}, with {place_of(best.point.values)}."
    )
    # Keys are too long to head columns of numbers.
    symbols = {f"x{n}": key for n, key in enumerate(result.varied, 1)}
    blocks: list[Block] = [*_figures(result, objective), Facts(symbols), _point_table(result, objective, symbols)]
    sections = [Section("Points", blocks)]
    if study.mass and not study.park:
        sections.append(Section("Water and heat", [_water_table(solved)]))
    if result.notes:
        sections.append(Section("Notes", [Notes(result.notes)]))
    machines = {each.label: getattr(each.design, "machines", ()) for each in solved}
    if any(machines.values()):
        sections.append(Section("Machines of each point", grouped_machine_blocks("No.", machines, study), detail=True))
    remarks = _remarks(solved)
    if remarks:
        sections.append(Section("Remarks on the designs", [Notes(remarks)], detail=True))
    values = [objective.of(each.design) for each in solved]
    key_figures = [
        KeyFigure(f"{objective.name}, least", number(min(values)), objective.unit),
        KeyFigure(f"{objective.name}, most", number(max(values)), objective.unit),
    ]
    return Document(f"Sweep: {study.name}", headline, key_figures, sections)
