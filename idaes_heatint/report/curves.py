"""Figures of the pinch curves."""

import math
from collections.abc import Sequence

from idaes_heatint import pinch
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.report.document import Chart, Figure, Line

_HEAT = "Heat flow (kW)"
_SHIFTED = "Shifted temperature (°C)"
_CARNOT = "Carnot factor 1 − T₀/T (–)"
# Integrated curves are shown this far beyond the process: a share of its temperature range, but at least so many K.
_MARGIN_SHARE = 0.2
_LEAST_MARGIN_K = 10.0


def composite_figure(streams: Sequence[Stream]) -> Figure:
    """The hot and cold composite curves, in real temperatures."""

    def chart() -> Chart:
        hot, cold = pinch.composite_curves(streams)
        lines = [Line("Hot streams", *hot, "hot"), Line("Cold streams", *cold, "cold")]
        return Chart(_HEAT, "Temperature (°C)", lines)

    caption = "Where the curves overlap, the process can heat itself. Each overhang needs a utility."
    return Figure("Composite curves", caption, chart)


def grand_composite_figure(streams: Sequence[Stream], pinches_C: Sequence[float]) -> Figure:
    """The grand composite curve, with its pinches marked."""

    def chart() -> Chart:
        curve = pinch.grand_composite_curve(streams)
        lines = [Line("Process", *curve, "main")]
        if pinches_C:
            label = f"Pinch, {pinches_C[0]:z.1f} °C" if len(pinches_C) == 1 else "Pinches"
            heat_kW, shifted_C = [], []
            for pinch_C in pinches_C:
                heat_kW += [0.0, curve.heat_kW.max(), math.nan]
                shifted_C += [pinch_C, pinch_C, pinch_C]
            lines.insert(0, Line(label, heat_kW, shifted_C, "level"))
        return Chart(_HEAT, _SHIFTED, lines)

    caption = "After recovery, the process lacks heat above a pinch and has heat to spare below it."
    return Figure("Grand composite curve", caption, chart)


def carnot_figures(streams: Sequence[Stream], t_ambient_C: float) -> list[Figure]:
    """The composite and grand composite curves against the Carnot factor, where that is defined."""
    if any(s.shifted_C[0] <= -ZERO_C for s in streams):
        return []

    def composite() -> Chart:
        hot, cold = pinch.carnot_composite_curves(streams, ambient_C=t_ambient_C)
        return Chart(_HEAT, _CARNOT, [Line("Hot streams", *hot, "hot"), Line("Cold streams", *cold, "cold")])

    def grand() -> Chart:
        curve = pinch.carnot_grand_composite_curve(streams, ambient_C=t_ambient_C)
        return Chart(_HEAT, _CARNOT, [Line("Process", *curve, "main")])

    ambient = f"The ambient T₀ is {t_ambient_C:g} °C."
    return [
        Figure(
            "Carnot composite curves",
            f"Areas are exergy: that between the curves is lost in heat recovery. {ambient}",
            composite,
        ),
        Figure(
            "Carnot grand composite curve",
            f"The exergy that the process needs and offers, in shifted temperatures. {ambient}",
            grand,
        ),
    ]


def integrated_figure(
    chosen_label: str, chosen: Sequence[Stream], others_label: str, others: Sequence[Stream], in_view: Sequence[Stream]
) -> Figure:
    """The integrated composite curves: the grand composite curve of some streams against that of all others.

    Args:
        chosen_label: The name of the chosen streams in the legend and the title.
        chosen: The streams to single out, such as those of the heat pumps.
        others_label: The name of the other streams in the legend.
        others: All other streams.
        in_view: The streams whose temperatures the chart must show. If there are none, it shows the chosen ones.
    """
    ends_C = [t_C for stream in in_view or chosen for t_C in stream.shifted_C]
    margin_K = max(_LEAST_MARGIN_K, _MARGIN_SHARE * (max(ends_C) - min(ends_C)))
    low_C = min(ends_C) - margin_K / 2
    high_C = max(ends_C) + margin_K
    hottest_C = max(stream.shifted_C[1] for stream in (*chosen, *others))
    coldest_C = min(stream.shifted_C[0] for stream in (*chosen, *others))
    # A flame would flatten the process; a steam main just above it belongs in view.
    if hottest_C < high_C + (high_C - low_C):
        high_C = max(high_C, hottest_C + margin_K / 2)
    low_C = min(low_C, coldest_C - margin_K / 2)

    def chart() -> Chart:
        chosen_curve, others_curve = pinch.integrated_curves(chosen, others)
        lines = [Line(others_label, *others_curve, "main"), Line(chosen_label, *chosen_curve, "added")]
        return Chart(_HEAT, _SHIFTED, lines, y_range=(low_C, high_C))

    caption = "The curves touch where the design leaves no temperature difference to spare."
    if hottest_C > high_C:
        caption += f" Heat supplied at up to {hottest_C:,.0f} °C (shifted) lies above the chart."
    return Figure(f"Integrated curves: {chosen_label.lower()}", caption, chart)
