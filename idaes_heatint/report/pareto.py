"""Several designs side by side: the Pareto front, the machines of each point, and their bounds."""

from collections.abc import Sequence

from idaes_heatint.accounting.economics import Objective
from idaes_heatint.report.document import Chart, Column, Facts, Figure, Line, Mark, Section, Table, number
from idaes_heatint.report.machines import grouped_machine_blocks
from idaes_heatint.report.prices import objective_quantity
from idaes_heatint.results.designs import Design
from idaes_heatint.schema.study import Study


def _by_investment(designs: Sequence[Design]) -> list[tuple[str, Design]]:
    """Each design with its number in the result, from the least investment to the most."""
    return sorted(((str(n), design) for n, design in enumerate(designs, 1)), key=lambda pair: pair[1].investment)


def _front_figure(designs: Sequence[Design], study: Study, front: Objective) -> Figure:
    currency = study.economics.currency
    objective = objective_quantity(front, currency)

    def chart() -> Chart:
        marks = [Mark(label, design.investment, objective.of(design)) for label, design in _by_investment(designs)]
        line = Line("Front", [mark.x for mark in marks], [mark.y for mark in marks], "guide")
        return Chart(f"Investment ({currency})", f"{objective.name} ({objective.unit})", [line], marks)

    caption = "Numbers are those of the table; 1 has the least total cost. The line only joins the points."
    return Figure("Pareto front", caption, chart, wide=True)


def _design_table(designs: Sequence[Design], study: Study) -> Table:
    currency = study.economics.currency
    columns = [Column("Design", ""), Column("Machines", ""), Column("Investment", currency)]
    columns += [Column("Operating", f"{currency}/y"), Column("Total", f"{currency}/y"), Column("CO₂", "t/y")]
    rows = [
        (
            label,
            str(len(design.machines)),
            number(design.investment),
            number(design.operating_cost_per_year),
            number(design.total_cost_per_year),
            number(design.co2_t_per_year),
            number(design.savings.payback_years if design.savings else None, 1),
            number(100 * design.bound.gap if design.bound else None, 1),
        )
        for label, design in _by_investment(designs)
    ]
    return Table([*columns, Column("Payback", "years"), Column("Gap", "%")], rows)


def design_sections(designs: Sequence[Design], study: Study, front: Objective | None) -> list[Section]:
    """The designs in a table, and the machines of each.

    Args:
        designs: The designs, the cheapest first.
        study: Their study.
        front: The objective that they trade against investment, if they form a Pareto front. It is then drawn.
    """
    figures = [_front_figure(designs, study, front)] if front else []
    sections = [Section("All designs", [*figures, _design_table(designs, study)])]
    machines = {label: design.machines for label, design in _by_investment(designs)}
    if any(machines.values()):
        blocks = grouped_machine_blocks("Design", machines, study)
        sections.append(Section("Machines of each design", blocks, detail=True))
    return sections


def bound_sections(designs: Sequence[Design], objective: Objective, currency: str) -> list[Section]:
    """The lower bound on the objective for the first design, and a table of the bounds if there are several."""
    quantity = objective_quantity(objective, currency)
    sections = []
    best = designs[0]
    if best.bound:
        facts = {
            "Lower bound": f"{number(best.bound.value)} {quantity.unit}, against {number(quantity.of(best))}",
            "Meaning": best.bound.meaning,
            "Gap": f"{number(100 * best.bound.gap, 1)} %",
        }
        sections.append(Section("How much better a design could be", [Facts(facts)]))
    rows = []
    for label, design in _by_investment(designs):
        bound = design.bound
        if bound:
            gap = number(100 * bound.gap, 1)
            rows.append((label, number(quantity.of(design)), number(bound.value), gap, bound.meaning))
    if rows and len(designs) > 1:
        columns = [Column("Design", ""), Column(quantity.name, quantity.unit), Column("Lower bound", quantity.unit)]
        table = Table([*columns, Column("Gap", "%"), Column("Meaning")], rows)
        sections.append(Section("Bounds of all designs", [table], detail=True))
    return sections
