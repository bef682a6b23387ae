"""Several designs side by side: the Pareto front, the machines of each point, and their bounds."""

from collections.abc import Sequence

from idaes_heatint.accounting.economics import Objective
from idaes_heatint.report.document import Block, Chart, Column, Facts, Figure, Line, Mark, Section, Table, number
from idaes_heatint.report.machines import machine_table
from idaes_heatint.report.prices import quantity
from idaes_heatint.results.designs import Design
from idaes_heatint.schema.study import Study


def _by_investment(designs: Sequence[Design]) -> list[tuple[str, Design]]:
    return sorted(((str(n), design) for n, design in enumerate(designs, 1)), key=lambda pair: pair[1].investment)


def _front_figure(designs: Sequence[Design], study: Study, front: Objective) -> Figure:
    currency = study.economics.currency
    traded = quantity(front, currency)

    def chart() -> Chart:
        marks = [Mark(label, design.investment, traded.of(design)) for label, design in _by_investment(designs)]
        line = Line("Front", [mark.x for mark in marks], [mark.y for mark in marks], "guide")
        return Chart(f"Investment ({currency})", f"{traded.name} ({traded.unit})", [line], marks)

    caption = "Numbers are those of the table; 1 has the least total cost. The line only joins the points."
    return Figure("Pareto front", caption, chart, wide=True)


def _table(designs: Sequence[Design], study: Study) -> Table:
    currency, rows = study.economics.currency, []
    columns = [Column("Design", ""), Column("Machines", ""), Column("Investment", currency)]
    columns += [Column("Operating", f"{currency}/y"), Column("Total", f"{currency}/y"), Column("CO₂", "t/y")]
    for label, d in _by_investment(designs):
        money = map(number, (d.investment, d.operating_cost_per_year, d.total_cost_per_year, d.co2_t_per_year))
        payback = number(d.savings.payback_years if d.savings else None, 1)
        rows.append((label, str(len(d.machines)), *money, payback, number(100 * d.bound.gap if d.bound else None, 1)))
    return Table([*columns, Column("Payback", "years"), Column("Gap", "%")], rows)


def design_sections(designs: Sequence[Design], study: Study, front: Objective | None) -> list[Section]:
    """The designs in a table, on their front if they form one, and the machines of each."""
    figures = [_front_figure(designs, study, front)] if front else []
    sections = [Section("All designs", [*figures, _table(designs, study)])]
    owned = [(label, machine) for label, design in _by_investment(designs) for machine in design.machines]
    if owned:
        labels = [label * (at == 0 or owned[at - 1][0] != label) for at, (label, _) in enumerate(owned)]
        table = machine_table([machine for _, machine in owned], study, ("Design", labels))
        sections.append(Section("Machines of each design", [table], detail=True))
    return sections


def bound_sections(designs: Sequence[Design], objective: Objective, currency: str) -> list[Section]:
    """The bound of the first design, and in detail those of the others."""
    bounded, sections = quantity(objective, currency), []
    if bound := designs[0].bound:
        facts = {
            "Lower bound": f"{number(bound.value)} {bounded.unit}, against {number(bounded.of(designs[0]))}",
            "Meaning": bound.meaning,
            "Gap": f"{number(100 * bound.gap, 1)} %",
        }
        sections.append(Section("How much better a design could be", [Facts(facts)]))
    rows = [
        (label, number(bounded.of(design)), number(bound.value), number(100 * bound.gap, 1), bound.meaning)
        for label, design in _by_investment(designs)
        if (bound := design.bound)
    ]
    if rows and len(designs) > 1:
        columns = [Column("Design", ""), Column(bounded.name, bounded.unit), Column("Lower bound", bounded.unit)]
        blocks: list[Block] = [Table([*columns, Column("Gap", "%"), Column("Meaning")], rows)]
        sections.append(Section("Bounds of all designs", blocks, detail=True))
    return sections
