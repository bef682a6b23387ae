"""Figures of the pinch curves."""

import math
from collections.abc import Sequence

from idaes_heatint import pinch
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.report.document import Chart, Figure, Line

_HEAT = "Heat flow (kW)"
_SHIFTED = "Shifted temperature (°C)"
_CARNOT = "Carnot factor 1 − T₀/T (–)"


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
            across_kW = [0.0, curve.heat_kW.max(), math.nan] * len(pinches_C)
            lines.insert(0, Line(label, across_kW, [t_C for t_C in pinches_C for _ in range(3)], "level"))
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
    labels: tuple[str, str], chosen: Sequence[Stream], others: Sequence[Stream], in_view: Sequence[Stream]
) -> Figure:
    """The ``chosen`` streams against the ``others``, over the temperatures of the streams ``in_view``."""
    ends_C = [t_C for s in in_view for t_C in s.shifted_C] or [t for s in chosen for t in s.shifted_C]
    margin_K = max(10.0, 0.2 * (max(ends_C) - min(ends_C)))
    low_C, high_C = min(ends_C) - margin_K / 2, max(ends_C) + margin_K
    hottest_C = max(s.shifted_C[1] for s in (*chosen, *others))
    coldest_C = min(s.shifted_C[0] for s in (*chosen, *others))
    # A flame would flatten the process; a steam main just above it belongs in view.
    reach_K = high_C - low_C
    high_C = max(high_C, hottest_C + margin_K / 2) if hottest_C < high_C + reach_K else high_C
    low_C = min(low_C, coldest_C - margin_K / 2)

    def chart() -> Chart:
        first, rest = pinch.integrated_curves(chosen, others)
        lines = [Line(labels[1], *rest, "main"), Line(labels[0], *first, "added")]
        return Chart(_HEAT, _SHIFTED, lines, y_range=(low_C, high_C))

    caption = "The curves touch where the design leaves no temperature difference to spare."
    if hottest_C > high_C:
        caption += f" Heat supplied at up to {hottest_C:,.0f} °C (shifted) lies above the chart."
    return Figure(f"Integrated curves: {labels[0].lower()}", caption, chart)
