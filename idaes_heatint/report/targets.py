"""The document of energy targets."""

from collections.abc import Sequence

from idaes_heatint.core.results import TargetResult
from idaes_heatint.core.streams import AMBIENT_C, Stream
from idaes_heatint.report.curves import carnot_figures, composite_figure, grand_composite_figure
from idaes_heatint.report.document import Column, Document, Facts, Figure, KeyFigure, Section, Table, number

_MOST_PINCHES_LISTED = 6


def _pinches(result: TargetResult) -> str:
    levels = [f"{t_C:z.6g}" for t_C in result.pinch_shifted_C]
    if len(levels) > _MOST_PINCHES_LISTED:
        return f"{len(levels):,} from {levels[0]} to {levels[-1]}"
    return ", ".join(levels)


def targets_sentence(result: TargetResult) -> str:
    """The two targets and the pinch, in words."""
    heating, cooling = (
        f"at least {number(kW, 2)} kW of {what}" if kW else f"no {what}"
        for kW, what in ((result.hot_utility_kW, "heating"), (result.cold_utility_kW, "cooling"))
    )
    count = len(result.pinch_shifted_C)
    where = f"{'The pinch is' if count == 1 else 'Pinches:'} {_pinches(result)} °C (shifted)."
    return (
        f"With full heat recovery the process needs {heating} and {cooling}. "
        f"{'This is a threshold problem. ' if result.threshold else ''}"
        f"{where if count else 'There is no pinch.'}"
    )


def process_figures(result: TargetResult, t_ambient_C: float = AMBIENT_C) -> list[Figure]:
    """The curves of the process alone."""
    streams = result.streams
    if not streams:
        return []
    grand = grand_composite_figure(streams, result.pinch_shifted_C)
    return [composite_figure(streams), grand, *carnot_figures(streams, t_ambient_C)]


def stream_table(streams: Sequence[Stream]) -> Table:
    """One row for each stream."""
    columns = [Column("Stream"), Column("Kind"), Column("In", "°C"), Column("Out", "°C")]
    rows = [
        (
            s.name,
            f"{s.kind}, soft" if s.soft else s.kind,
            number(s.t_in_C, 1),
            number(s.t_out_C, 1),
            number(s.duty_kW, 2),
            number(s.dt_min_half_K, 1),
        )
        for s in streams
    ]
    return Table([*columns, Column("Duty", "kW"), Column("Approach share", "K")], rows)


def _assumptions(result: TargetResult) -> Facts:
    half_K = result.dt_min_K / 2
    own = sum(s.dt_min_half_K != half_K for s in result.streams)
    approach = f"{result.dt_min_K:g} K, of which each stream takes half."
    if own == len(result.streams) > 0:
        approach = "Each stream has a share of its own."
    elif own:
        approach += f" Streams with another share of their own: {own:,}."
    hot = sum(s.kind == "hot" for s in result.streams)
    entries = {
        "Streams": f"{hot:,} hot and {len(result.streams) - hot:,} cold.",
        "Minimum approach": approach,
    }
    if any(s.soft for s in result.streams):
        entries["Soft streams"] = "Used only as far as they replace a utility."
    return Facts(entries)


def describe_targets(result: TargetResult) -> Document:
    """The report of ``target``."""
    pinches = _pinches(result)
    return Document(
        "Energy targets",
        targets_sentence(result),
        [
            KeyFigure("Hot utility", number(result.hot_utility_kW, 2), "kW"),
            KeyFigure("Cold utility", number(result.cold_utility_kW, 2), "kW"),
            KeyFigure("Heat recovery", number(result.heat_recovery_kW, 2), "kW"),
            KeyFigure("Pinch, shifted", pinches or "none", "°C" if pinches else ""),
        ],
        [
            Section("Curves", process_figures(result), detail=True),
            Section("Streams", [stream_table(result.streams)], detail=True),
            Section("Assumptions", [_assumptions(result)]),
        ],
    )
