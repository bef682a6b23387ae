"""The document of a sweep."""

import math
from collections.abc import Callable, Sequence
from typing import Any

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
from idaes_heatint.report.machines import machine_table
from idaes_heatint.report.prices import Quantity, quantity
from idaes_heatint.results.designs import Design
from idaes_heatint.results.sweeps import SweepPoint, SweepResult
from idaes_heatint.sensitivity.study_sweep import place_of

# Beyond this many, cells are too small for a number.
_MOST_LABELLED = 10
_ENDS = {"least": min, "most": max}


def _chosen(point: SweepPoint) -> str:
    return (" + ".join(point.technologies) or "nothing new") if point.answer else point.status


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _ordered(values: Sequence[Any]) -> list[Any]:
    return sorted(values) if all(isinstance(value, int | float) for value in values) else list(values)


def _curve_figures(result: SweepResult, key: str, goal: Quantity) -> list[Figure]:
    by_value = {point.values[key]: point for point in result.points}
    across = _ordered(result.varied[key])
    points = [by_value[value] for value in across]
    economics = result.study.economics

    def line(label: str, of: Callable[[Design], float], role: Role) -> Line:
        values = [of(point.answer) if point.answer else math.nan for point in points]
        return Line(label, across, values, role, dots=True)

    def yearly(design: Design, investment: float) -> float:
        annuity = design.total_cost_per_year - design.operating_cost_per_year
        return annuity * investment / design.investment if investment else 0.0

    def exchangers(design: Design) -> float:
        return design.exchangers.investment if design.exchangers else 0.0

    def costs() -> Chart:
        if result.study.park:
            return Chart(key, f"{goal.name} ({goal.unit})", [line(goal.name, goal.of, "main")])
        lines = [
            line("Total", lambda d: d.total_cost_per_year, "main"),
            line("Operating", lambda d: d.operating_cost_per_year, "hot"),
        ]
        if result.study.mass:
            return Chart(key, f"Annual cost ({economics.currency}/y)", lines)
        lines.append(
            line("Annuity of machines and utilities", lambda d: yearly(d, d.investment - exchangers(d)), "added")
        )
        if result.study.exchangers:
            lines.append(line("Annuity of exchangers", lambda d: yearly(d, exchangers(d)), "cold"))
        return Chart(key, f"Annual cost ({economics.currency}/y)", lines)

    figures = [Figure("Costs", "Each point is the best design found for its value.", costs, wide=True)]
    if "cost" not in goal.field:
        chart = Chart(key, f"{goal.name} ({goal.unit})", [line(goal.name, goal.of, "main")])
        figures.insert(0, Figure(goal.name, "The objective of each point.", lambda: chart, wide=True))
    return figures


def _map_figure(result: SweepResult, across: str, up: str, goal: Quantity) -> Figure:
    columns = _ordered(result.varied[across])
    rows = _ordered(result.varied[up])
    labelled = max(len(columns), len(rows)) <= _MOST_LABELLED

    def chart() -> Chart:
        at = {(point.values[across], point.values[up]): point for point in result.points}
        grid = [[at[x, y] for x in columns] for y in rows]
        kinds = [[_chosen(point) if point.answer else None for point in row] for row in grid]
        texts = [[(number(goal.of(p.answer)) if p.answer else p.status) * labelled for p in row] for row in grid]
        return Chart(across, up, [], area=Cells([*map(spelled, columns)], [*map(spelled, rows)], kinds, texts))

    caption = "The colour is the set of new technologies in the best design; a white cell has no design."
    caption += f" Numbers give the objective: {goal.name}, {goal.unit}." * labelled
    return Figure("Best technology", caption, chart, wide=True)


def _figures(result: SweepResult, goal: Quantity) -> list[Figure]:
    keys = [key for key, values in result.varied.items() if len(values) > 1]
    if len(keys) == 2:
        return [_map_figure(result, keys[0], keys[1], goal)]
    if len(keys) == 1 and all(map(_is_number, result.varied[keys[0]])):
        return _curve_figures(result, keys[0], goal)
    return []


def _table(result: SweepResult, goal: Quantity, letters: dict[str, str]) -> Table:
    columns = [Column("No.", ""), *(Column(letter, "") for letter in letters), Column(goal.name, goal.unit)]
    columns += [Column("Investment", result.study.economics.currency), Column("Gap", "%"), Column("New technologies")]
    rows = [
        (
            str(n),
            *map(spelled, point.values.values()),
            number(goal.of(point.answer) if point.answer else None),
            number(point.answer.investment if point.answer else None),
            number(100 * point.answer.bound.gap if getattr(point.answer, "bound", None) else None, 1),
            _chosen(point) + " (time limit)" * (point.status == "time_limit"),
        )
        for n, point in enumerate(result.points, 1)
    ]
    return Table(columns, rows)


def describe_sweep(result: SweepResult) -> Document:
    """The report of ``sweep``: curves for one key, a map for two, and every point in a table."""
    study = result.study
    goal = quantity("total_cost" if "objective" in result.varied else study.objective, study.economics.currency)
    if study.park:
        per = "/y" * (study.park.cost_convention != "lifetime")
        goal = Quantity("Total cost", "total_cost", study.economics.currency + per, "")
    solved = [(n, point, point.answer) for n, point in enumerate(result.points, 1) if point.answer]
    _, best, design = min(solved, key=lambda entry: goal.of(entry[2]))
    headline = (
        f"{len(solved)} of {len(result.points)} points have a design. {goal.name} is least, "
        f"{number(goal.of(design))} {goal.unit}, with {place_of(best.values)}."
    )
    # Keys are too long to head columns of numbers.
    letters = {f"x{n}": key for n, key in enumerate(result.varied, 1)}
    blocks: list[Block] = [*_figures(result, goal), Facts(letters), _table(result, goal, letters)]
    sections = [Section("Points", blocks)]
    if study.mass and not study.park:
        columns = [
            Column("No.", ""),
            Column("Fresh", "kg/s"),
            *(Column(t, "kW") for t in ("Heating", "Cooling", "Power")),
        ]
        rows = [
            (
                str(n),
                f"{r.fresh_kg_s:.5g}",
                *map(amount, (r.hot_utility_kW, r.cold_utility_kW, r.power_kW)),
                number(len(r.exchangers) or None),
            )
            for n, _, r in solved
        ]
        sections.append(Section("Water and heat", [Table([*columns, Column("Exchangers", "")], rows)]))
    if result.notes:
        sections.append(Section("Notes", [Notes(result.notes)]))
    if owned := [(str(n) * (not at), m) for n, _, d in solved for at, m in enumerate(getattr(d, "machines", ()))]:
        table = machine_table([machine for _, machine in owned], study, ("No.", [label for label, _ in owned]))
        sections.append(Section("Machines of each point", [table], detail=True))
    remarks: dict[str, list[str]] = {}
    for n, point, _ in solved:
        for warning in point.warnings:
            remarks.setdefault(warning, []).append(str(n))
    if remarks:
        notes = Notes([f"No. {', '.join(numbers)}: {warning}" for warning, numbers in remarks.items()])
        sections.append(Section("Remarks on the designs", [notes], detail=True))
    values = [goal.of(design) for _, _, design in solved]
    keys = [KeyFigure(f"{goal.name}, {end}", number(pick(values)), goal.unit) for end, pick in _ENDS.items()]
    return Document(f"Sweep: {study.name}", headline, keys, sections)
