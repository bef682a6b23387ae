"""The targets of a plant whose streams do not all run at once."""

from collections.abc import Sequence
from dataclasses import replace

from idaes_heatint.core.streams import Stream
from idaes_heatint.report.curves import composite_figure
from idaes_heatint.report.document import Block, Column, Section, Table, number
from idaes_heatint.report.timelines import chosen_slices, schedule_figures
from idaes_heatint.results.targets import SliceTargets, TargetResult, TimeTargets


def _time_model_table(time: TimeTargets) -> Table:
    models = {
        "Time average (perfect storage)": time.time_average,
        "Time average, enlarged approach": time.enlarged_approach,
        "Time slices (no storage)": time.time_slice,
        "With the study's storage": time.with_storage,
    }
    columns = [Column("Mean utilities"), Column("Hot", "kW"), Column("Cold", "kW")]
    keys = ["hot_utility_kW", "cold_utility_kW"]
    if time.time_slice.hot_kWh_per_t is not None:
        columns += [Column("Hot", "kWh/t"), Column("Cold", "kWh/t")]
        keys += ["hot_kWh_per_t", "cold_kWh_per_t"]
    rows = []
    for name, utilities in models.items():
        if utilities:
            rows.append((name, *(number(getattr(utilities, key), 2) for key in keys)))
    return Table(columns, rows)


def _slice_table(shown: Sequence[SliceTargets]) -> Table:
    columns = [Column("Slice"), Column("Lasts", "h"), Column("Share of the hours", "%")]
    rows = [
        (
            each.slice.name,
            f"{each.slice.hours:g}",
            number(100 * each.slice.share, 2),
            number(each.hot_utility_kW, 2),
            number(each.cold_utility_kW, 2),
        )
        for each in shown
    ]
    return Table([*columns, Column("Hot utility", "kW"), Column("Cold utility", "kW")], rows)


def _slice_curves(result: TargetResult, time: TimeTargets, shown: Sequence[SliceTargets]) -> list[Block]:
    def mean_load(stream: Stream) -> float:
        return sum(each.slice.share * each.slice.load_of(stream.name, stream.unit) for each in time.slices)

    # The result holds the streams at their mean loads.
    at_full_load = [stream.scaled(1 / mean_load(stream)) for stream in result.streams if mean_load(stream)]
    blocks: list[Block] = []
    if result.restricted:
        blocks.append("The curves let all streams meet, so they may show less utility than the table.")
    if any(stream.soft for stream in at_full_load):
        blocks.append("The curves take soft streams as far as the time average uses them; the table does so by slice.")
    for each in shown:
        running = [stream for stream in each.slice.streams(at_full_load) if stream.duty_kW > 0]
        if running:
            caption = f"{number(each.hot_utility_kW)} kW of heating and {number(each.cold_utility_kW)} kW of cooling."
            title = f"Composite curves, {each.slice.name}"
            blocks.append(replace(composite_figure(running), title=title, caption=caption))
    return blocks


def time_sections(result: TargetResult) -> list[Section]:
    """The targets over time side by side, with the schedule."""
    time = result.time
    if time is None:
        return []
    remark = "The enlarged approach multiplies each stream's approach share by its peak over its mean load."
    if time.with_storage:
        remark += " The study's storage is used whatever it costs."
    if result.restricted:
        remark += " All these targets keep to the restrictions."
    schedule = schedule_figures([each.slice for each in time.slices])
    return [Section("Targets over time", [_time_model_table(time), remark, *schedule])]


def slice_sections(result: TargetResult) -> list[Section]:
    """The targets and curves of each slice, or of a stated selection."""
    time = result.time
    if time is None:
        return []
    positions, selection = chosen_slices(
        [each.slice for each in time.slices],
        [each.hot_utility_kW for each in time.slices],
        [each.cold_utility_kW for each in time.slices],
    )
    shown = [time.slices[position] for position in positions]
    return [Section("Slices", [*selection, _slice_table(shown), *_slice_curves(result, time, shown)], detail=True)]
