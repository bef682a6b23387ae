"""A chart as SVG and PNG."""

import io
import re
import warnings
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from idaes_heatint.report.document import AxisSpan, Cells, Chart, Contours, Diagram, GridDiagram, Lanes, Line, Mark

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
_FILLS = {"exchanger": "white", "heater": "#f6c6c2", "cooler": "#c3dcf1"}
_DPI, _MOST_PIXELS = 150, 6000
_LETTER_IN, _LINE_IN = 0.078, 0.18
_MOST_TICKS = 12
_HOUR_STEPS = (0.1, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 168, 720)
_LANE_HEIGHT = 0.8
_LONGEST_LANE_LABEL = 24


def _draw_marks(axes: Axes, marks: Sequence[Mark], wide: bool, beside: bool, dots: bool) -> None:
    points = np.array([(mark.x, mark.y) for mark in marks])
    axes.plot(*points.T, "o", color=_INK, markersize=3.5 * dots, scalex=False, scaley=False)
    places = (axes.transData + axes.transAxes.inverted()).transform(points)
    groups: dict[int, list[str]] = {}
    # A wide chart has room for twice as many labels.
    crowded = _CROWDED * (0.5 if wide else 1, 1)
    for at, mark in enumerate(marks):
        near = (first for first in groups if (abs(places[first] - places[at]) < crowded).all())
        groups.setdefault(next(near, at), []).append(mark.label)
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    inches = np.array(axes.bbox.size) / axes.figure.dpi
    taken = list[Any]()
    for at, labels in groups.items():
        label = ", ".join(labels)
        # Outwards from the middle, unless that would run into the axis.
        right = wide or places[at, 0] >= middle[0] or places[at, 0] < 0.02 * (len(label) + 1)
        up = wide or places[at, 1] >= middle[1]
        size = np.array([_LETTER_IN * (len(label) + 1), _LINE_IN]) / inches
        corners = {(r, u): places[at] - size * (not r, not u) for r in (right, not right) for u in (up, not up)}
        free = (
            side
            for side, corner in corners.items()
            if corner[0] > -0.03
            and corner[0] + size[0] < 1.03
            and not any(((corner < high) & (low < corner + size)).all() for low, high in taken)
        )
        right, up = next(free, (right, up))
        taken.append((corners[right, up], corners[right, up] + size))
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
    levels = np.array(area.levels, dtype=float)
    values = np.asarray(area.values)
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


def _cut(label: str, length: int) -> str:
    """The label without its middle, if it is too long; the end often tells it from its neighbours."""
    half = (length - 1) // 2
    return label if len(label) <= length else f"{label[:half]}…{label[-half:]}"


def _draw_lanes(axes: Axes, area: Lanes) -> None:
    floors = np.arange(len(area.lanes))[::-1]
    for floor, lane in zip(floors, area.lanes, strict=True):
        axes.axhspan(floor, floor + _LANE_HEIGHT, color="#f1f4f7", linewidth=0, zorder=0)
        tops = floor + _LANE_HEIGHT * np.asarray(lane.y) / (lane.top or 1)
        axes.fill_between(lane.x, floor, tops, color=_STYLES[area.role]["color"], alpha=0.7, linewidth=0)
    axes.set_ylim(_LANE_HEIGHT - 1, len(floors))
    middles = floors + _LANE_HEIGHT / 2
    axes.set_yticks(middles, [_cut(lane.label, _LONGEST_LANE_LABEL) for lane in area.lanes])
    notes = axes.secondary_yaxis("right")
    notes.set_yticks(middles, [lane.note for lane in area.lanes])
    axes.set_title(area.note_label, loc="right", x=1.06, fontsize=9)
    for side in (axes, notes):
        side.tick_params(axis="y", length=0)


def _draw_grid(axes: Axes, grid: GridDiagram, lines: Sequence[Line]) -> None:
    axes.set(xlim=(0, grid.width), ylim=(0.5 - grid.height, 0.5))
    axes.set_axis_off()
    for line in lines:
        axes.plot(line.x, line.y, color=_STYLES[line.role]["color"], linewidth=1.2, zorder=1 + (line.role != "guide"))
    for row in grid.rows:
        texts = (_cut(row.label, 28), 0, -46, "right"), (row.left, 0, -6, "right"), (row.right, grid.width, 6, "left")
        for text, x, offset, side in texts:
            axes.annotate(
                text, (x, row.y), (offset, 0), textcoords="offset points", ha=side, va="center", annotation_clip=False
            )
        x, arrow = (grid.width, ">") if row.role == "hot" else (0, "<")
        axes.plot(x, row.y, arrow, color=_STYLES[row.role]["color"], markersize=5, clip_on=False)
    for mark, kind in grid.circles:
        axes.plot(
            mark.x, mark.y, "o", markersize=17, markerfacecolor=_FILLS[kind], markeredgecolor=_INK, markeredgewidth=0.6
        )
        axes.text(mark.x, mark.y, _cut(mark.label, 7), ha="center", va="center_baseline", fontsize=7)


def _draw_diagram(axes: Axes, diagram: Diagram) -> None:
    margin = (axes.figure.get_figwidth() - diagram.width) / 2  # type: ignore[union-attr]
    axes.set(xlim=(-margin, diagram.width + margin), ylim=(diagram.height, 0))
    axes.set_axis_off()
    warmth = LinearSegmentedColormap.from_list("", [_STYLES["cold"]["color"], "#9a8fa8", _STYLES["hot"]["color"]])
    for label, x, y, weight, shade in diagram.ribbons:
        axes.plot(x, y, color=warmth(shade), linewidth=0.6 + 4 * weight**0.7, alpha=0.8, solid_capstyle="butt")
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.4}
        axes.text(x[0] + 0.04, y[0], label, fontsize=7, va="center_baseline", bbox=backing)
    for texts, role, left, top, width, height in diagram.boxes:
        colour = _STYLES[role]["color"]
        axes.add_patch(Rectangle((left, top), width, height, facecolor=(colour, 0.09), edgecolor=colour, linewidth=0.8))
        for n, text in enumerate(texts):
            place = left + width / 2, top + (height - len(texts) + 1) / 2 + n
            style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "weight": "normal" if n else "bold"}
            axes.text(*place, _cut(text, 25 if n else 21), fontsize=7.5, **style)


def _draw_spans(axes: Axes, spans: Sequence[AxisSpan]) -> None:
    total = spans[-1].end
    ticks: dict[float, str] = {}
    axes.set_xlim(0, total)
    step = next((hours for hours in _HOUR_STEPS if total <= 2 * _MOST_TICKS * hours), total)
    for span in spans:
        length = span.end - span.start
        # A tick at the end of a span would meet the zero of the next.
        last = length if span is spans[-1] else length - total / (3 * _MOST_TICKS)
        ticks |= {span.start + at: f"{at:g}" for at in np.arange(0, last + 1e-9, step)}
        if span.start:
            axes.axvline(span.start, color=_INK, linewidth=0.7)
    axes.set_xticks(list(ticks), list(ticks.values()))
    named = spans[:: -(-len(spans) // (_MOST_TICKS + 2))]
    room = [max(int(115 * (span.end - span.start) / total * len(spans) / len(named)), 7) for span in named]
    labels = [_cut(span.label, length) for span, length in zip(named, room, strict=True)]
    axes.xaxis.remove_overlapping_locs = False
    axes.set_xticks([(span.start + span.end) / 2 for span in named], labels, minor=True)
    axes.tick_params(axis="x", which="minor", length=0, pad=18)


def _draw_legend(axes: Axes, wide: bool) -> None:
    """Above the axes, which make room if it takes several rows."""
    lengths = sorted((len(label) + 7 for label in axes.get_legend_handles_labels()[1]), reverse=True)
    columns = max(sum(total <= (135 if wide else 66) for total in accumulate(lengths)), 1)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderaxespad=0.1)
    if not wide:
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left, bottom, width, height - 0.055 * min((len(lengths) - 1) // columns, 6)))


def _draw(axes: Axes, chart: Chart, wide: bool) -> None:
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if isinstance(chart.area, Cells):
        _draw_cells(axes, chart.area)
        return
    if isinstance(chart.area, GridDiagram):
        _draw_grid(axes, chart.area, chart.lines)
        return
    if isinstance(chart.area, Diagram):
        _draw_diagram(axes, chart.area)
        return
    if isinstance(chart.area, Lanes):
        _draw_lanes(axes, chart.area)
        return
    if chart.area:
        _draw_contours(axes, chart.area)
    else:
        axes.margins(x=0.06, y=0.08 if wide else 0.05)
        axes.grid(color="#e6eaee", linewidth=0.7)
    for line in chart.lines:
        if np.size(line.x):
            style: dict[str, Any] = _STYLES[line.role] | ({} if line.width is None else {"linewidth": line.width})
            axes.plot(line.x, line.y, label=line.label, marker="o" * line.dots, markersize=3.5, **style)
    if chart.is_map:
        axes.margins(0.2, 0.12)
        axes.set_aspect("equal", adjustable="datalim")
        axes.apply_aspect()
        axes.set_aspect("auto")
        axes.set_axis_on() if chart.x_label else axes.set_axis_off()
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
    if len(chart.lines) > 1 and axes.lines:
        _draw_legend(axes, wide)
    if chart.marks:
        axes.set_xlim(axes.get_xlim())
        axes.set_ylim(axes.get_ylim())
        _draw_marks(axes, chart.marks, wide, beside=chart.area is not None, dots=chart.marked)


def _wide_figure(chart: Chart) -> Figure:
    if isinstance(chart.area, GridDiagram):
        names = 0.8 + 0.075 * min(28, max(len(row.label) for row in chart.area.rows))
        width = max(10.4, names + 0.6 + 0.26 * chart.area.width)
        figure = Figure(figsize=(width, 0.28 * chart.area.height))
        figure.subplots_adjust(left=names / width, right=1 - 0.6 / width, bottom=0, top=1)
        return figure
    if isinstance(chart.area, Diagram):
        figure = Figure(figsize=(max(10.4, chart.area.width + 0.1), 0.145 * chart.area.height))
        figure.subplots_adjust(left=0, right=1, bottom=0, top=1)
        return figure
    if not chart.spans:
        return Figure(figsize=(10.4, 4.4), layout="constrained")
    lanes = len(chart.area.lanes) if isinstance(chart.area, Lanes) else 3
    height = 0.95 + min(0.55 * lanes, 1.5 + 0.22 * lanes)
    figure = Figure(figsize=(10.4, height))
    # Fixed margins, so that the hours of charts below each other line up.
    figure.subplots_adjust(left=0.17, right=0.93, bottom=0.68 / height, top=1 - 0.27 / height)
    return figure


class Picture(NamedTuple):
    """A chart as two files, and as an element to place inside a page."""

    svg: str
    png: bytes
    inline: str


def drawn(chart: Chart, key: str, wide: bool = False) -> Picture:
    """``key`` keeps the ids of a chart apart from those of others in a page."""
    text, png = io.StringIO(), io.BytesIO()
    with matplotlib.rc_context(_SETTINGS | {"svg.hashsalt": key}), warnings.catch_warnings():
        # The browser draws the text, in fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = _wide_figure(chart) if wide else Figure(figsize=(5.2, 3.6))
        axes = figure.add_subplot() if wide else figure.add_axes((0.135, 0.13, 0.825, 0.78))
        _draw(axes, chart, wide)
        if chart.spans:
            _draw_spans(axes, chart.spans)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        figure.set_layout_engine("none")
        dpi = min(_DPI, _MOST_PIXELS / max(figure.get_size_inches()))
        figure.savefig(png, format="png", dpi=dpi, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    # XML cannot hold control characters, which a name may.
    svg = whole = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "?", text.getvalue())
    if isinstance(chart.area, GridDiagram | Diagram):
        # Shrunk to the page, a large diagram could not be read; it scrolls instead.
        svg = svg.replace("<svg", f'<svg style="--least: {0.8 * min(figure.get_figwidth(), 60):.1f}in"', 1)
    # Every figure gives its groups the same ids, and nothing refers to them.
    return Picture(whole, png.getvalue(), re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]))
