"""How a design runs over time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from idaes_heatint.report.curves import integrated_figure
from idaes_heatint.report.document import (
    Block,
    Column,
    Facts,
    Figure,
    Lane,
    Lanes,
    Line,
    Section,
    Table,
    amount,
    number,
)
from idaes_heatint.report.timelines import chosen_slices, levels, schedule_figures, steps, time_figure
from idaes_heatint.report.utilities import heat_at_size_kW, heat_utilities
from idaes_heatint.results.designs import Design, HourlyCheck, Operation
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import Slice
from idaes_heatint.schema.transfer import Storage

_MOST_DAYS_LISTED = 10
_MOST_SLICES_IN_SUMMARY = 6
_RATING_NOTE = (
    "Heat is all that a machine releases, and capacity is that at full speed. Below its least load it is on for "
    "only a share of the time."
)
# Below this share of its size, a load is the solver's rounding.
_IDLE_SHARE = 1e-6


def _loads(design: Design, name: str) -> list[float]:
    return [each.loads[name] for each in design.operation]


def _machine_table(design: Design, study: Study) -> Table:
    columns = [Column("Machine"), Column("Size", "kW out"), Column("Mean load", "kW out"), Column("Mean load", "%")]
    rows = []
    for machine in design.machines:
        load_share = machine.mean_heat_out_kW / machine.heat_out_kW
        idle_kW = _IDLE_SHARE * machine.heat_out_kW
        running_share = sum(each.slice.share for each in design.operation if each.loads[machine.name] > idle_kW)
        rows.append(
            (
                machine.name,
                amount(machine.heat_out_kW),
                amount(machine.mean_heat_out_kW),
                number(100 * load_share),
                amount(sum(each.slice.share * each.power_of(machine) for each in design.operation)),
                number(running_share * study.hours_per_year),
                number(machine.seasonal_cop or machine.cop_heating, 2),
            )
        )
    return Table([*columns, Column("Mean power", "kW"), Column("Runs", "h/y"), Column("Seasonal COP", "")], rows)


def _rating_table(design: Design) -> Table:
    """How the machines run in each slice in which they were rated."""
    columns = [Column("Machine"), Column("Slice"), Column("Heat", "kW"), Column("Capacity", "kW")]
    columns += [Column("Power", "kW"), Column("COP", ""), Column("Evap.", "°C"), Column("Cond.", "°C")]
    columns += [Column("Speed", "%"), Column("On", "%")]
    rows = []
    for machine, each in product(design.machines, design.operation):
        if rating := each.ratings.get(machine.name):
            cop = rating.heat_out_kW / rating.power_kW if rating.power_kW > 0 else None
            duties = number(rating.heat_out_kW), number(rating.capacity_kW), number(rating.power_kW)
            temperatures = number(rating.t_evap_C, 1), number(rating.t_cond_C, 1)
            shares = number(100 * rating.speed), number(100 * rating.running_share)
            rows.append((machine.name, each.slice.name, *duties, number(cop, 2), *temperatures, *shares))
    return Table(columns, rows)


def _time_figures(design: Design, study: Study) -> Iterator[Figure]:
    slices = [each.slice for each in design.operation]
    yield from schedule_figures(slices)
    prices = [piece.economics(study.economics).power_price_per_kWh for piece in slices]
    if len(set(prices)) > 1:
        label = f"Price ({study.economics.currency}/kWh)"
        line = Line("Power", *steps(slices, prices), "main")
        yield time_figure("Power price", "What bought power costs in each slice.", slices, label, line)
    machines = [
        Lane(m.name, *steps(slices, _loads(design, m.name)), m.heat_out_kW, amount(m.heat_out_kW))
        for m in design.machines
    ]
    if machines:
        caption = "The heat that each machine releases, from zero to its size."
        yield time_figure("Machine loads", caption, slices, "", Lanes(machines, "Size (kW)", "added"))
    stores = (utility for utility in study.utilities if isinstance(utility, Storage))
    names = [store.tank_name(t_C) for store in stores for t_C in sorted(store.temperatures_C, reverse=True)]
    sizes = {use.name: use.size for use in design.utilities}
    tanks = [
        Lane(name, *levels(slices, _loads(design, name)), sizes[name], amount(sizes[name]))
        for name in names
        if name in sizes
    ]
    if tanks:
        caption = "The content of each tank, from empty to full. It ends each period as it began."
        yield time_figure("Tank levels", caption, slices, "", Lanes(tanks, "Volume (m³)", "cold"))
    utilities = []
    for use in heat_utilities(design, study):
        size_kW = heat_at_size_kW(use)
        if size_kW:
            utilities.append(Lane(use.name, *steps(slices, _loads(design, use.name)), use.size, amount(size_kW)))
    if utilities:
        caption = "The heat that each utility gives or takes, from zero to its size."
        yield time_figure("Utility loads", caption, slices, "", Lanes(utilities, "Size (kW)", "hot"))


def _hourly_facts(check: HourlyCheck, design: Design, currency: str) -> Facts:
    days = check.failing_days
    verdict = "Every hour is served within the limits."
    if days:
        listed = ", ".join(map(str, days[:_MOST_DAYS_LISTED]))
        if len(days) > _MOST_DAYS_LISTED:
            listed += " and more"
        verdict = (
            f"The design FAILS on {len(days)} of {check.hours // 24} days, on which heat is unserved or a limit "
            f"broken. The worst first: {listed}."
        )
    return Facts(
        {
            "Result": verdict,
            "Hours run": f"{check.hours:,}, day by day, with the sizes fixed",
            "Operating cost, all hours": f"{number(check.operating_cost_per_year)} {currency}/y",
            "On the typical days": f"{number(design.operating_cost_per_year)} {currency}/y",
        }
    )


def operation_sections(design: Design, study: Study) -> list[Section]:
    """Sizes beside mean loads, the charts against time, and the check of every hour."""
    sections = []
    if design.operation:
        tables = [_machine_table(design, study)] if design.machines else []
        sections.append(Section("Operation", [*tables, *_time_figures(design, study)], detail=not tables))
    if any(each.ratings for each in design.operation):
        is_long = len(design.operation) > _MOST_SLICES_IN_SUMMARY
        sections.append(Section("Machines in each slice", [_rating_table(design), _RATING_NOTE], detail=is_long))
    if design.hourly_check:
        facts = _hourly_facts(design.hourly_check, design, study.economics.currency)
        sections.append(Section("Check of every hour", [facts]))
    return sections


def _slice_figure(design: Design, operation: Operation, study: Study) -> Block:
    """The integrated composite curves of one time slice, or a sentence if nothing runs in it."""
    streams = design.streams_during(operation, study)
    piece = operation.slice
    # The process streams come first.
    process_count = len([stream for stream in study.streams if not stream.soft]) + len(operation.soft_streams)
    process = [stream for stream in streams[:process_count] if stream.duty_kW > 0]
    equipment = [stream for stream in streams[process_count:] if stream.duty_kW > 0]
    if not process and not equipment:
        return f"Nothing runs in {piece.name}."
    phase_changes = (s for machine in design.machines for s in machine.phase_changes)
    in_view = (*design.process_streams, *phase_changes)
    figure = integrated_figure("Equipment", equipment, "Process", process, in_view)
    caption = (
        f"{number(100 * piece.share, 1)} % of the hours; {number(operation.fuel_kW)} kW of fuel and "
        f"{number(operation.power_kW)} kW of power."
    )
    return replace(figure, title=f"Integrated curves, {piece.name}", caption=caption)


def _process_duty_kW(study: Study, piece: Slice, kind: str) -> float:
    """The duty of the hot or the cold process streams in a slice, without the soft ones."""
    streams = [stream for stream in study.streams if stream.kind == kind and not stream.soft]
    return sum(stream.duty_kW * piece.load_of(stream.name, stream.unit) for stream in streams)


def slice_curve_sections(design: Design, study: Study) -> list[Section]:
    """The integrated curves of each slice, or of a stated selection."""
    if not design.operation:
        return []
    slices = [each.slice for each in design.operation]
    heating_kW = [_process_duty_kW(study, piece, "cold") for piece in slices]
    cooling_kW = [_process_duty_kW(study, piece, "hot") for piece in slices]
    positions, selection = chosen_slices(slices, heating_kW, cooling_kW)
    opening = (
        "The machines, utilities and storage against the process, each at its load in the slice. Heat supplied far "
        "above the process, such as a flame's, lies above the charts."
    )
    figures = [_slice_figure(design, design.operation[position], study) for position in positions]
    return [Section("Curves of the slices", [opening, *selection, *figures], detail=True)]
