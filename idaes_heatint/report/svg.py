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
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from idaes_heatint.report.document import Cells, Chart, Contours, Mark

_INK = "#1f2933"
_STYLES: dict[str, dict[str, Any]] = {
    "hot": {"color": "#c8372d"},
    "cold": {"color": "#1f6fb2"},
    "main": {"color": _INK},
    "added": {"color": "#d9730d"},
    "guide": {"color": "#8793a0", "linewidth": 1.1},
    "level": {"color": "#c8372d", "linewidth": 1.0, "linestyle": "--"},
    "cold_level": {"color": "#1f6fb2", "linewidth": 1.0, "linestyle": "--"},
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
_MOST_TICKS = 12


def _draw_marks(axes: Axes, marks: Sequence[Mark], wide: bool, beside: bool) -> None:
    points = np.array([(mark.x, mark.y) for mark in marks])
    axes.plot(*points.T, "o", color=_INK, markersize=3.5, scalex=False, scaley=False)
    places = (axes.transData + axes.transAxes.inverted()).transform(points)
    groups: dict[int, list[str]] = {}
    # A wide chart has room for twice as many labels.
    crowded = _CROWDED * (0.5 if wide else 1, 1)
    for at, mark in enumerate(marks):
        near = (first for first in groups if (abs(places[first] - places[at]) < crowded).all())
        groups.setdefault(next(near, at), []).append(mark.label)
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    for at, labels in groups.items():
        label = ", ".join(labels)
        # Outwards from the middle, unless that would run into the axis.
        right = wide or places[at, 0] >= middle[0] or places[at, 0] < 0.02 * (len(label) + 1)
        up = wide or places[at, 1] >= middle[1]
        axes.annotate(
            label,
            (marks[at].x, marks[at].y),
            xytext=(4 if right else -4, 0 if beside else 3 if up else -4),
            textcoords="offset points",
            ha="left" if right else "right",
            va="center" if beside else "bottom" if up else "top",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
            zorder=4,
        )


def _draw_cells(axes: Axes, cells: Cells) -> None:
    kinds = sorted({kind for row in cells.kinds for kind in row if kind is not None})
    palette = matplotlib.colormaps["Set3"]
    colours = {kind: palette(at % palette.N) for at, kind in enumerate(kinds)}
    faces = np.array([[(1, 1, 1, 1) if kind is None else colours[kind] for kind in row] for row in cells.kinds])
    edges = (np.arange(len(labels) + 1) - 0.5 for labels in (cells.columns, cells.rows))
    axes.pcolormesh(*edges, faces, edgecolors="white", linewidth=1)
    for y, texts in enumerate(cells.texts):
        for x, text in enumerate(texts):
            if text:
                axes.text(x, y, text, ha="center", va="center", fontsize=8, color=_INK)
    for axis, labels in ((axes.xaxis, cells.columns), (axes.yaxis, cells.rows)):
        step = -(-len(labels) // _MOST_TICKS)
        axis.set_ticks(range(0, len(labels), step), labels[::step])
    patches = [Patch(facecolor=colour) for colour in colours.values()]
    axes.legend(patches, kinds, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0.1)


def _draw_contours(axes: Axes, area: Contours) -> None:
    levels, values = np.array(area.levels, dtype=float), np.asarray(area.values)
    middles = np.concatenate([levels[:1], (levels[1:] + levels[:-1]) / 2, levels[-1:]])
    colours = matplotlib.colormaps["RdBu"](0.5 + 0.27 * middles / np.abs(levels).max())
    axes.contourf(area.x, area.y, values, levels, colors=colours, extend="both")
    if len(crossed := levels[(values.min() < levels) & (levels < values.max())]):
        widths = np.where(crossed == 0, 1.4, 0.5)
        lines = axes.contour(area.x, area.y, values, crossed, colors="#52606d", linewidths=widths, linestyles="solid")
        # Left to itself, matplotlib puts labels at the edge, where they are cut off.
        paths = (np.asarray(path.vertices) for path in lines.get_paths())
        places = [corners[len(corners) * 2 // 3] for corners in paths if len(corners) > 15]
        if places:
            axes.clabel(lines, fmt="%g", fontsize=8, colors=_INK, manual=places)


def _draw(axes: Axes, chart: Chart, wide: bool) -> None:
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if isinstance(chart.area, Cells):
        _draw_cells(axes, chart.area)
        return
    if chart.area:
        _draw_contours(axes, chart.area)
    else:
        axes.margins(x=0.06, y=0.08 if wide else 0.05)
        axes.grid(color="#e6eaee", linewidth=0.7)
    for line in chart.lines:
        if np.size(line.x):
            axes.plot(line.x, line.y, label=line.label, marker="o" * line.dots, markersize=3.5, **_STYLES[line.role])
    if wide:
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 12):z,.10g}"))
    if chart.x_range:
        axes.set_xlim(*chart.x_range)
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
    if chart.marks:
        axes.set_xlim(axes.get_xlim())
        axes.set_ylim(axes.get_ylim())
        _draw_marks(axes, chart.marks, wide, beside=chart.area is not None)
    if len(chart.lines) > 1 and axes.lines:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4 if wide else 2, frameon=False, borderaxespad=0.1)


def chart_svg(chart: Chart, key: str, wide: bool = False) -> str:
    """The ``<svg>`` element of a chart. ``key`` keeps its ids apart from those of other charts in a page."""
    text = io.StringIO()
    with matplotlib.rc_context(_SETTINGS | {"svg.hashsalt": key}), warnings.catch_warnings():
        # The browser draws the text, in fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(10.4, 4.4), layout="constrained") if wide else Figure(figsize=(5.2, 3.6))
        _draw(figure.add_subplot() if wide else figure.add_axes((0.135, 0.13, 0.825, 0.78)), chart, wide)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    # Every figure gives its groups the same ids, and nothing refers to them.
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
