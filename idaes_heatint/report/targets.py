"""The document of energy targets."""

from collections.abc import Sequence
from dataclasses import replace

from idaes_heatint.core.chains import joined_segments
from idaes_heatint.core.streams import AMBIENT_C, Stream
from idaes_heatint.report.cases import case_figures, case_key_figures, case_sections, cases_sentence
from idaes_heatint.report.curves import carnot_figures, composite_figure, grand_composite_figure
from idaes_heatint.report.document import Column, Document, Facts, Figure, KeyFigure, Section, Table, number
from idaes_heatint.report.exhausts import exhaust_sections
from idaes_heatint.report.restrictions import restricted_sections
from idaes_heatint.report.slices import slice_sections, time_sections
from idaes_heatint.results.targets import MeanUtilities, RestrictedTargets, TargetResult

_MOST_PINCHES_LISTED = 6


def _pinches(result: TargetResult) -> str:
    levels = [f"{t_C:z.6g}" for t_C in result.pinch_shifted_C]
    if len(levels) > _MOST_PINCHES_LISTED:
        return f"{len(levels):,} from {levels[0]} to {levels[-1]}"
    return ", ".join(levels)


def _need(utility_kW: float, service: str) -> str:
    return f"at least {number(utility_kW, 2)} kW of {service}" if utility_kW else f"no {service}"


def _needs(targets: TargetResult | RestrictedTargets | MeanUtilities) -> str:
    return f"{_need(targets.hot_utility_kW, 'heating')} and {_need(targets.cold_utility_kW, 'cooling')}"


def _pinch_sentence(result: TargetResult) -> str:
    if not result.pinch_shifted_C:
        sentence = "There is no pinch."
    elif len(result.pinch_shifted_C) == 1:
        sentence = f"The pinch is {_pinches(result)} °C (shifted)."
    else:
        sentence = f"Pinches: {_pinches(result)} °C (shifted)."
    return f"This is a threshold problem. {sentence}" if result.threshold else sentence


def targets_sentence(result: TargetResult) -> str:
    """The two targets and the pinch in words, with what restrictions and time make of them."""
    if len(result.cases) > 1:
        return cases_sentence(result)
    pinch = _pinch_sentence(result)
    if result.time:
        real = "With its restrictions and no storage" if result.restricted else "With no storage"
        ideal = "could meet and ran at once" if result.restricted else "ran at once"
        return (
            f"{real}, the process needs {_needs(result.time.time_slice)}, as means over its time slices. "
            f"If all streams {ideal} at their mean loads, it would need {_needs(result)}. {pinch}"
        )
    if result.restricted:
        return (
            f"With its restrictions the process needs {_needs(result.restricted)}. "
            f"If all streams could meet, it would need {_needs(result)}. {pinch}"
        )
    return f"With full heat recovery the process needs {_needs(result)}. {pinch}"


def process_figures(result: TargetResult, t_ambient_C: float = AMBIENT_C) -> list[Figure]:
    """The curves of the process alone."""
    if len(result.cases) > 1:
        return case_figures(result)
    streams = result.streams
    if not streams:
        return []
    grand = grand_composite_figure(streams, result.pinch_shifted_C)
    return [composite_figure(streams), grand, *carnot_figures(streams, t_ambient_C)]


def stream_table(streams: Sequence[Stream]) -> Table:
    """One row for each stream, with its case, sub-system and unit if any stream has one."""
    titles = {"case": "Case", "subsystem": "Sub-system", "unit": "Unit"}
    used_keys = [key for key in titles if any(getattr(stream, key) for stream in streams)]
    columns = [
        Column("Stream"),
        *(Column(titles[key]) for key in used_keys),
        Column("Kind"),
        Column("In", "°C"),
        Column("Out", "°C"),
    ]
    rows = [
        (
            stream.name,
            *(getattr(stream, key) or "–" for key in used_keys),
            f"{stream.kind}, soft" if stream.soft else stream.kind,
            number(stream.t_in_C, 1),
            number(stream.t_out_C, 1),
            number(stream.duty_kW, 2),
            number(stream.dt_min_half_K, 1),
        )
        for stream in streams
    ]
    return Table([*columns, Column("Duty", "kW"), Column("Approach share", "K")], rows)


def _assumptions(result: TargetResult) -> Facts:
    half_K = result.dt_min_K / 2
    streams = joined_segments(result.streams)
    with_own_share = [own for own in streams if any(segment.dt_min_half_K != half_K for segment in own)]
    approach = f"{result.dt_min_K:g} K, of which each stream takes half."
    if with_own_share and len(with_own_share) == len(streams):
        approach = "Each stream has a share of its own."
    elif with_own_share:
        approach += f" Streams with another share of their own: {len(with_own_share):,}."
    # A soft stream that goes unused is only in the study.
    listed = joined_segments(result.study.streams) if result.study else streams
    hot = len([own for own in listed if own[0].kind == "hot"])
    entries = {
        "Streams": f"{hot:,} hot and {len(listed) - hot:,} cold.",
        "Minimum approach": approach,
    }
    if any(stream.soft for stream in result.streams):
        entries["Soft streams"] = "Used only as far as they replace a utility."
    if result.restricted or result.time:
        entries["Ideal"] = "All streams may meet and run at once. The pinch is that of this case."
    if result.water_kg_s is not None:
        entries["Water"] = "Reused wherever its quality allows; the figure is a mean over the operating hours."
    return Facts(entries)


def _key_figures(result: TargetResult) -> list[KeyFigure]:
    def utilities(targets: TargetResult | RestrictedTargets | MeanUtilities, case: str) -> list[KeyFigure]:
        return [
            KeyFigure(f"Hot utility{case}", number(targets.hot_utility_kW, 2), "kW"),
            KeyFigure(f"Cold utility{case}", number(targets.cold_utility_kW, 2), "kW"),
        ]

    figures = []
    if result.time:
        figures = utilities(result.time.time_slice, ", no storage")
    elif result.restricted:
        figures = utilities(result.restricted, ", restricted")
    ideal = ", ideal" if figures else ""
    pinches = _pinches(result)
    figures += [
        *utilities(result, ideal),
        KeyFigure(f"Heat recovery{ideal}", number(result.heat_recovery_kW, 2), "kW"),
        KeyFigure("Pinch, shifted", pinches or "none", "°C" if pinches else ""),
    ]
    if result.water_kg_s is not None:
        figures.append(KeyFigure("Least water to buy", number(result.water_kg_s, 3), "kg/s"))
    return figures


def _describe_cases(result: TargetResult) -> Document:
    streams = tuple(replace(stream, case=case.name) for case in result.cases for stream in case.streams)
    assumptions = _assumptions(result.model_copy(update={"streams": streams}))
    entries = dict(assumptions.entries) | {
        "Streams": ", ".join(f"{len(case.streams):,} in '{case.name}'" for case in result.cases) + ".",
        "Operating cases": "They never run together, and no heat is stored from one for another.",
    }
    return Document(
        "Energy targets",
        cases_sentence(result),
        case_key_figures(result),
        [
            *case_sections(result),
            *exhaust_sections(result.exhausts),
            Section("Curves", case_figures(result), detail=True),
            Section("Streams", [stream_table(streams)], detail=True),
            Section("Assumptions", [Facts(entries)]),
        ],
    )


def describe_targets(result: TargetResult) -> Document:
    """The report of ``target``."""
    if len(result.cases) > 1:
        return _describe_cases(result)
    at_mean = " at mean loads" if result.time else ""
    curves_title = f"Curves{at_mean}"
    if result.restricted:
        curves_title += ", if all streams could meet"
    ideal = "These figures hold if all streams could meet, and ran at once at their mean loads."
    t_ambient_C = result.study.t_ambient_C if result.study else AMBIENT_C
    return Document(
        "Energy targets",
        targets_sentence(result),
        _key_figures(result),
        [
            *time_sections(result),
            *restricted_sections(result),
            *exhaust_sections(result.exhausts, ideal if result.time or result.restricted else ""),
            Section(curves_title, process_figures(result, t_ambient_C), detail=True),
            *slice_sections(result),
            Section(f"Streams{at_mean}", [stream_table(result.streams)], detail=True),
            Section("Assumptions", [_assumptions(result)]),
        ],
    )
