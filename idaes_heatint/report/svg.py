"""Draws a chart with matplotlib, as SVG and PNG. ``labels`` places its marks, and ``areas`` draws what fills it."""

import io
import math
import re
import warnings
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from idaes_heatint.report.areas import (
    LONGEST_STREAM_LABEL,
    draw_cells,
    draw_contours,
    draw_diagram,
    draw_grid,
    draw_lanes,
    draw_tornado,
)
from idaes_heatint.report.document import (
    AxisSpan,
    Cells,
    Chart,
    Contours,
    Diagram,
    GridDiagram,
    Lanes,
    Line,
    Schematic,
    Tornado,
)
from idaes_heatint.report.labels import draw_marks
from idaes_heatint.report.styles import INK, MOST_TICKS, STYLES, shortened
from idaes_heatint.report.symbols import draw_schematic, schematic_height_in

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
# The resolution of a PNG, which is lowered for a figure that would have more pixels on a side.
_DPI = 150
_MOST_PIXELS = 6000
# A figure fills the width of the page, or half of it. Sizes are in inches.
_PAGE_WIDTH_IN = 10.4
_WIDE_HEIGHT_IN = 4.4
_TORNADO_HEIGHT_IN = 2.6
_NARROW_SIZE_IN = (5.2, 3.6)
# Left, bottom, width and height of the axes, as shares of a narrow figure.
_NARROW_AXES = (0.135, 0.13, 0.825, 0.78)
# A large diagram is shrunk to this share of its width at most, and scrolls from there.
_LEAST_ZOOM = 0.8
_WIDEST_SCROLLED_IN = 60
# The distances between ticks that suit a time axis.
_HOUR_STEPS = (0.1, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 168, 720)
# In letters: the room for the names of all periods below a time axis, and the least that one name gets.
_TIME_AXIS_LETTERS = 115
_SHORTEST_PERIOD_LABEL = 7
# In letters: the room in a row of the legend, and what an entry takes besides its label.
_WIDE_LEGEND_LETTERS = 135
_NARROW_LEGEND_LETTERS = 66
_LEGEND_HANDLE_LETTERS = 7
# The share of a narrow figure's height that each further row of the legend takes from the axes.
_LEGEND_ROW_SHARE = 0.055
_MOST_FURTHER_LEGEND_ROWS = 6
# A logarithmic axis that spans a larger ratio has ticks only at the powers of ten.
_FINE_LOG_TICKS_RATIO = 2000


def _draw_time_axis(axes: Axes, periods: Sequence[AxisSpan]) -> None:
    """Count the hours of each period from zero, and write the periods' names below them."""
    total_h = periods[-1].end
    axes.set_xlim(0, total_h)
    step_h = next((hours for hours in _HOUR_STEPS if total_h <= 2 * MOST_TICKS * hours), total_h)
    ticks: dict[float, str] = {}
    for period in periods:
        last_tick_h = period.end - period.start
        if period is not periods[-1]:
            # A tick at the end of a period would meet the zero of the next.
            last_tick_h -= total_h / (3 * MOST_TICKS)
        ticks |= {period.start + hour: f"{hour:g}" for hour in np.arange(0, last_tick_h + 1e-9, step_h)}
        if period.start:
            axes.axvline(period.start, color=INK, linewidth=0.7)
    axes.set_xticks(list(ticks), list(ticks.values()))

    # Of many periods only some are named, and each of those has the room of the ones that are not.
    named = periods[:: math.ceil(len(periods) / (MOST_TICKS + 2))]
    labels = []
    for period in named:
        letters = int(_TIME_AXIS_LETTERS * (period.end - period.start) / total_h * len(periods) / len(named))
        labels.append(shortened(period.label, max(letters, _SHORTEST_PERIOD_LABEL)))
    axes.xaxis.remove_overlapping_locs = False
    axes.set_xticks([(period.start + period.end) / 2 for period in named], labels, minor=True)
    axes.tick_params(axis="x", which="minor", length=0, pad=18)


def _draw_legend(axes: Axes, wide: bool) -> None:
    """Put the legend above the axes, which make room if it takes several rows."""
    _, labels = axes.get_legend_handles_labels()
    lengths = sorted((len(label) + _LEGEND_HANDLE_LETTERS for label in labels), reverse=True)
    room = _WIDE_LEGEND_LETTERS if wide else _NARROW_LEGEND_LETTERS
    fitting = [total for total in accumulate(lengths) if total <= room]
    columns = max(len(fitting), 1)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderaxespad=0.1)
    if not wide:
        further_rows = min((len(labels) - 1) // columns, _MOST_FURTHER_LEGEND_ROWS)
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left, bottom, width, height - _LEGEND_ROW_SHARE * further_rows))


def _draw_line(axes: Axes, line: Line) -> None:
    style = dict(STYLES[line.role])
    if line.width is not None:
        style["linewidth"] = line.width
    axes.plot(line.x, line.y, label=line.label, marker="o" if line.dots else "", markersize=3.5, **style)


def _scale_axes(axes: Axes, chart: Chart, wide: bool) -> None:
    """Set the ranges, scales and ticks of both axes."""
    if chart.is_map:
        axes.margins(0.2, 0.12)
        axes.set_aspect("equal", adjustable="datalim")
        axes.apply_aspect()
        axes.set_aspect("auto")
        if not chart.x_label:
            axes.set_axis_off()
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
        ticks_in_decade = (1, 2, 5) if high < _FINE_LOG_TICKS_RATIO * low else (1,)
        axes.yaxis.set_major_locator(LogLocator(subs=ticks_in_decade, numticks=20))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]))


def _draw_lines_and_marks(axes: Axes, chart: Chart, wide: bool) -> None:
    for line in chart.lines:
        if np.size(line.x):
            _draw_line(axes, line)
    _scale_axes(axes, chart, wide)
    if len(chart.lines) > 1 and axes.lines:
        _draw_legend(axes, wide)
    if chart.marks:
        # Labels are placed for the present ranges, so these must not change any more.
        axes.set_xlim(axes.get_xlim())
        axes.set_ylim(axes.get_ylim())
        draw_marks(axes, chart.marks, wide, beside=chart.area is not None, dots=chart.marked)


def _draw(axes: Axes, chart: Chart, wide: bool) -> None:
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if isinstance(chart.area, Cells):
        draw_cells(axes, chart.area)
    elif isinstance(chart.area, GridDiagram):
        draw_grid(axes, chart.area, chart.lines)
    elif isinstance(chart.area, Diagram):
        draw_diagram(axes, chart.area)
    elif isinstance(chart.area, Lanes):
        draw_lanes(axes, chart.area)
    elif isinstance(chart.area, Tornado):
        draw_tornado(axes, chart.area)
    elif isinstance(chart.area, Schematic):
        draw_schematic(axes, chart.area)
    elif isinstance(chart.area, Contours):
        draw_contours(axes, chart.area)
        _draw_lines_and_marks(axes, chart, wide)
    else:
        axes.margins(x=0.06, y=0.08 if wide else 0.05)
        axes.grid(color="#e6eaee", linewidth=0.7)
        _draw_lines_and_marks(axes, chart, wide)
    if chart.spans:
        _draw_time_axis(axes, chart.spans)


def _grid_figure(grid: GridDiagram) -> Figure:
    """An empty figure with room for a grid diagram, the names at its left and the temperatures at both ends."""
    letter_in = 0.075
    column_in = 0.26
    row_in = 0.28
    letters = min(LONGEST_STREAM_LABEL, max(len(row.label) for row in grid.rows))
    left_margin_in = 0.8 + letter_in * letters
    right_margin_in = 0.6
    width_in = max(_PAGE_WIDTH_IN, left_margin_in + right_margin_in + column_in * grid.width)
    figure = Figure(figsize=(width_in, row_in * grid.height))
    figure.subplots_adjust(left=left_margin_in / width_in, right=1 - right_margin_in / width_in, bottom=0, top=1)
    return figure


def _diagram_figure(diagram: Diagram) -> Figure:
    """An empty figure with room for a flow diagram."""
    margin_in = 0.1
    line_in = 0.145
    figure = Figure(figsize=(max(_PAGE_WIDTH_IN, diagram.width + margin_in), line_in * diagram.height))
    figure.subplots_adjust(left=0, right=1, bottom=0, top=1)
    return figure


def _time_figure(lane_count: int) -> Figure:
    """An empty figure for a chart against time. The more lanes it has, the lower each is."""
    bottom_margin_in = 0.68
    top_margin_in = 0.27
    margins_in = round(bottom_margin_in + top_margin_in, 2)
    lanes_in = min(0.55 * lane_count, 1.5 + 0.22 * lane_count)
    height_in = margins_in + lanes_in
    figure = Figure(figsize=(_PAGE_WIDTH_IN, height_in))
    # Fixed margins, so that the hours of charts below each other line up.
    figure.subplots_adjust(
        left=0.17, right=0.93, bottom=bottom_margin_in / height_in, top=1 - top_margin_in / height_in
    )
    return figure


def _wide_figure(chart: Chart) -> Figure:
    """An empty figure that spans the page, and is as high as the chart needs."""
    if isinstance(chart.area, GridDiagram):
        return _grid_figure(chart.area)
    if isinstance(chart.area, Diagram):
        return _diagram_figure(chart.area)
    if isinstance(chart.area, Schematic):
        figure = Figure(figsize=(_PAGE_WIDTH_IN, schematic_height_in(chart.area)))
        figure.subplots_adjust(left=0, right=1, bottom=0, top=1)
        return figure
    if isinstance(chart.area, Tornado):
        return Figure(figsize=(_PAGE_WIDTH_IN, _TORNADO_HEIGHT_IN), layout="constrained")
    if not chart.spans:
        return Figure(figsize=(_PAGE_WIDTH_IN, _WIDE_HEIGHT_IN), layout="constrained")
    if isinstance(chart.area, Lanes):
        return _time_figure(len(chart.area.lanes))
    # A single line gets the height of three lanes.
    return _time_figure(3)


class Picture(NamedTuple):
    """A chart as two files, and as an element to place inside a page."""

    svg: str
    png: bytes
    inline: str


def drawn(chart: Chart, key: str, wide: bool = False) -> Picture:
    """Draw a chart.

    Args:
        chart: What to draw.
        key: A text that keeps the ids in this SVG apart from those of other charts on the same page.
        wide: Whether the chart spans the page, and not half of it.
    """
    text, png = io.StringIO(), io.BytesIO()
    with matplotlib.rc_context(_SETTINGS | {"svg.hashsalt": key}), warnings.catch_warnings():
        # The browser draws the text, in fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        if wide:
            figure = _wide_figure(chart)
            axes = figure.add_subplot()
        else:
            figure = Figure(figsize=_NARROW_SIZE_IN)
            axes = figure.add_axes(_NARROW_AXES)
        _draw(axes, chart, wide)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        figure.set_layout_engine("none")
        dpi = min(_DPI, _MOST_PIXELS / max(figure.get_size_inches()))
        figure.savefig(png, format="png", dpi=dpi, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    # XML cannot hold control characters, which a name may.
    svg = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "?", text.getvalue())
    inline = svg[svg.index("<svg") :]
    if isinstance(chart.area, GridDiagram | Diagram):
        # Shrunk to the page, a large diagram could not be read; it scrolls instead.
        least_width_in = _LEAST_ZOOM * min(figure.get_figwidth(), _WIDEST_SCROLLED_IN)
        inline = inline.replace("<svg", f'<svg style="--least: {least_width_in:.1f}in"', 1)
    # Every figure gives its groups the same ids, and nothing refers to them.
    return Picture(svg, png.getvalue(), re.sub(r'<g id="[^"]*"', "<g", inline))
