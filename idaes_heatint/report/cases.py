"""The targets of a plant with several operating cases."""

from dataclasses import replace

from idaes_heatint.report.curves import composite_figure, grand_composite_figure
from idaes_heatint.report.document import Column, Figure, KeyFigure, Section, Table, number
from idaes_heatint.results.targets import CaseTargets, TargetResult

# More curves than these would make a page that nobody reads.
_MOST_CASES_DRAWN = 12
_MOST_PINCHES_LISTED = 3


def _largest_need(case: CaseTargets, utility_kW: float, service: str) -> str:
    if not utility_kW:
        return f"No case needs {service}."
    return f"The case '{case.name}' needs the most {service}, {number(utility_kW, 2)} kW."


def cases_sentence(result: TargetResult) -> str:
    """The headline, which says which cases need the most heating and the most cooling."""
    most_heated = max(result.cases, key=lambda case: case.hot_utility_kW)
    most_cooled = max(result.cases, key=lambda case: case.cold_utility_kW)
    heating = _largest_need(most_heated, result.hot_utility_kW, "heating")
    cooling = _largest_need(most_cooled, result.cold_utility_kW, "cooling")
    return f"Each of the {len(result.cases)} operating cases is targeted alone, with full recovery. {heating} {cooling}"


def case_key_figures(result: TargetResult) -> list[KeyFigure]:
    """The largest utilities over the cases."""
    return [
        KeyFigure("Operating cases", number(len(result.cases)), ""),
        KeyFigure("Hot utility, largest case", number(result.hot_utility_kW, 2), "kW"),
        KeyFigure("Cold utility, largest case", number(result.cold_utility_kW, 2), "kW"),
    ]


def _case_row(case: CaseTargets) -> tuple[str, ...]:
    pinches = ", ".join(f"{t_C:z.6g}" for t_C in case.pinch_shifted_C[:_MOST_PINCHES_LISTED])
    if len(case.pinch_shifted_C) > _MOST_PINCHES_LISTED:
        pinches += ", …"
    return (
        case.name,
        number(case.hours_per_year),
        number(case.hot_utility_kW, 2),
        number(case.cold_utility_kW, 2),
        number(case.heat_recovery_kW, 2),
        pinches or "none",
    )


def case_sections(result: TargetResult) -> list[Section]:
    """The targets of each case, and what restrictions and schedules make of them."""
    utilities = [Column("Hot utility", "kW"), Column("Cold utility", "kW")]
    columns = [Column("Case"), Column("Runs", "h/year"), *utilities]
    columns += [Column("Recovery", "kW"), Column("Pinch, shifted °C")]
    sections = [Section("Operating cases", [Table(columns, [_case_row(case) for case in result.cases])])]
    restricted, scheduled, water = [], [], []
    for case in result.cases:
        if case.restricted:
            restricted.append((case.name, case.restricted.hot_utility_kW, case.restricted.cold_utility_kW))
        if case.time:
            scheduled.append((case.name, case.time.time_slice.hot_utility_kW, case.time.time_slice.cold_utility_kW))
        if case.water_kg_s is not None:
            water.append((case.name, number(case.water_kg_s, 3)))
    for title, targets in (("With the restrictions", restricted), ("With the schedule and no storage", scheduled)):
        if targets:
            rows = [(name, number(hot_kW, 2), number(cold_kW, 2)) for name, hot_kW, cold_kW in targets]
            sections.append(Section(title, [Table([Column("Case"), *utilities], rows)]))
    if water:
        sections.append(Section("Water", [Table([Column("Case"), Column("Least water to buy", "kg/s")], water)]))
    return sections


def case_figures(result: TargetResult) -> list[Figure]:
    """The composite and grand composite curves of the first cases."""
    figures = []
    for case in result.cases[:_MOST_CASES_DRAWN]:
        running = [stream for stream in case.streams if stream.duty_kW > 0]
        if running:
            for figure in (composite_figure(running), grand_composite_figure(running, case.pinch_shifted_C)):
                figures.append(replace(figure, title=f"{figure.title}, {case.name}"))
    return figures
