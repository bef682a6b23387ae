"""A chart as SVG, to place inside a page."""

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from idaes_heatint.report.document import Chart, Mark

_INK = "#1f2933"
_STYLES: dict[str, dict[str, Any]] = {
    "hot": {"color": "#c8372d"},
    "cold": {"color": "#1f6fb2"},
    "main": {"color": _INK},
    "added": {"color": "#d9730d"},
    "guide": {"color": "#8793a0", "linewidth": 1.1},
    "level": {"color": "#c8372d", "linewidth": 1.0, "linestyle": "--"},
}
_SETTINGS: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
    "lines.linewidth": 1.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8793a0",
    "axes.formatter.useoffset": False,
}
# Marks closer than this share of the axes would hide each other's labels, so they share one.
_CROWDED = np.array([0.05, 0.05])


def _draw_marks(axes: Axes, marks: Sequence[Mark]) -> None:
    points = np.array([(mark.x, mark.y) for mark in marks])
    axes.plot(*points.T, "o", color=_INK, markersize=3.5, scalex=False, scaley=False)
    places = (axes.transData + axes.transAxes.inverted()).transform(points)
    groups: dict[int, list[str]] = {}
    for at, mark in enumerate(marks):
        near = (first for first in groups if (abs(places[first] - places[at]) < _CROWDED).all())
        groups.setdefault(next(near, at), []).append(mark.label)
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    for at, labels in groups.items():
        label = ", ".join(labels)
        # Outwards from the middle, unless that would run into the axis.
        right = places[at, 0] >= middle[0] or places[at, 0] < 0.02 * (len(label) + 1)
        up = places[at, 1] >= middle[1]
        axes.annotate(
            label,
            (marks[at].x, marks[at].y),
            xytext=(4 if right else -4, 3 if up else -4),
            textcoords="offset points",
            ha="left" if right else "right",
            va="bottom" if up else "top",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
            zorder=4,
        )


def _draw(axes: Axes, chart: Chart) -> None:
    for line in chart.lines:
        if np.size(line.x):
            axes.plot(line.x, line.y, label=line.label, **_STYLES[line.role])
    axes.margins(x=0.06)
    if chart.log_y:
        axes.set_yscale("log")
    if chart.y_range:
        axes.set_ylim(*chart.y_range)
    if chart.log_y:
        low, high = axes.get_ylim()
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,), numticks=20))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]))
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.grid(color="#e6eaee", linewidth=0.7)
    if chart.marks:
        axes.set_xlim(axes.get_xlim())
        axes.set_ylim(axes.get_ylim())
        _draw_marks(axes, chart.marks)
    if len(chart.lines) > 1 and axes.lines:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0.1)


def chart_svg(chart: Chart, key: str) -> str:
    """The ``<svg>`` element of a chart. ``key`` keeps its ids apart from those of other charts in a page."""
    text = io.StringIO()
    with matplotlib.rc_context(_SETTINGS | {"svg.hashsalt": key}), warnings.catch_warnings():
        # The browser draws the text, in fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(5.2, 3.6))
        _draw(figure.add_axes((0.135, 0.13, 0.825, 0.78)), chart)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    # Every figure gives its groups the same ids, and nothing refers to them.
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
