"""Draws what can fill a chart: cells, contours, lanes, a tornado, a grid diagram or a flow diagram."""

import math
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import StrMethodFormatter

from idaes_heatint.report.document import Cells, Contours, Diagram, GridDiagram, Lanes, Line, Tornado
from idaes_heatint.report.styles import INK, MOST_TICKS, STYLES, shortened

_EXCHANGER_FILLS = {"exchanger": "white", "heater": "#f6c6c2", "cooler": "#c3dcf1"}
# The share of its strip that a full lane fills; the rest is the gap to the next.
_LANE_HEIGHT = 0.8
# Longer labels lose their middle.
_LONGEST_LANE_LABEL = 24
LONGEST_STREAM_LABEL = 28
_LONGEST_EXCHANGER_LABEL = 7
_LONGEST_BOX_TITLE = 21
_LONGEST_BOX_LINE = 25
# Contours use only the pale middle of the colour map, this far to either side, so that text on them can be read.
_CONTOUR_SATURATION = 0.27
# A contour line with no more points than this is too short for a label.
_SHORT_CONTOUR_POINTS = 15


def draw_cells(axes: Axes, cells: Cells) -> None:
    """Colour each cell by its category, write its text, and name the categories in a legend."""
    kinds = sorted({kind for row in cells.kinds for kind in row if kind is not None})
    palette = matplotlib.colormaps["Set3"]
    colours = {kind: palette(n % palette.N) for n, kind in enumerate(kinds)}
    white = (1, 1, 1, 1)
    faces = []
    for row in cells.kinds:
        faces.append([white if kind is None else colours[kind] for kind in row])
    edges = (np.arange(len(labels) + 1) - 0.5 for labels in (cells.columns, cells.rows))
    axes.pcolormesh(*edges, np.array(faces), edgecolors="white", linewidth=1)
    for y, texts in enumerate(cells.texts):
        for x, text in enumerate(texts):
            if text:
                axes.text(x, y, text, ha="center", va="center", fontsize=8, color=INK)
    for axis, labels in ((axes.xaxis, cells.columns), (axes.yaxis, cells.rows)):
        step = math.ceil(len(labels) / MOST_TICKS)
        axis.set_ticks(range(0, len(labels), step), labels[::step])
    patches = [Patch(facecolor=colour) for colour in colours.values()]
    axes.legend(patches, kinds, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0.1)


def draw_contours(axes: Axes, area: Contours) -> None:
    """Shade gains blue and losses red, with a labelled line at each level that the values cross."""
    levels = np.array(area.levels, dtype=float)
    values = np.asarray(area.values)
    middles = np.concatenate([levels[:1], (levels[1:] + levels[:-1]) / 2, levels[-1:]])
    colours = matplotlib.colormaps["RdBu"](0.5 + _CONTOUR_SATURATION * middles / np.abs(levels).max())
    axes.contourf(area.x, area.y, values, levels, colors=colours, extend="both")
    crossed = levels[(values.min() < levels) & (levels < values.max())]
    if len(crossed) > 0:
        widths = np.where(crossed == 0, 1.4, 0.5)
        lines = axes.contour(area.x, area.y, values, crossed, colors="#52606d", linewidths=widths, linestyles="solid")
        # Left to itself, matplotlib puts labels at the edge, where they are cut off.
        paths = (np.asarray(path.vertices) for path in lines.get_paths())
        places = [corners[len(corners) * 2 // 3] for corners in paths if len(corners) > _SHORT_CONTOUR_POINTS]
        if places:
            axes.clabel(lines, fmt="%g", fontsize=8, colors=INK, manual=places)


def draw_lanes(axes: Axes, area: Lanes) -> None:
    """Draw each lane as a filled curve in a grey strip, with its label at the left and its note at the right."""
    floors = np.arange(len(area.lanes))[::-1]
    for floor, lane in zip(floors, area.lanes, strict=True):
        axes.axhspan(floor, floor + _LANE_HEIGHT, color="#f1f4f7", linewidth=0, zorder=0)
        full = lane.top if lane.top != 0 else 1
        tops = floor + _LANE_HEIGHT * np.asarray(lane.y) / full
        axes.fill_between(lane.x, floor, tops, color=STYLES[area.role]["color"], alpha=0.7, linewidth=0)
    axes.set_ylim(_LANE_HEIGHT - 1, len(floors))
    middles = floors + _LANE_HEIGHT / 2
    axes.set_yticks(middles, [shortened(lane.label, _LONGEST_LANE_LABEL) for lane in area.lanes])
    notes = axes.secondary_yaxis("right")
    notes.set_yticks(middles, [lane.note for lane in area.lanes])
    axes.set_title(area.note_label, loc="right", x=1.06, fontsize=9)
    for side in (axes, notes):
        side.tick_params(axis="y", length=0)


def draw_tornado(axes: Axes, tornado: Tornado) -> None:
    """Draw each bar from the expected value, red where it falls and blue where it rises, with a note at each end."""
    for row, bar in enumerate(tornado.bars):
        ends = sorted([(bar.if_lower, bar.lower_note), (bar.if_higher, bar.higher_note)])
        for (value, note), offset_pt, alignment in zip(ends, (-4, 4), ("right", "left"), strict=True):
            colour = STYLES["hot" if value < tornado.expected else "cold"]["color"]
            axes.barh(row, value - tornado.expected, left=tornado.expected, height=0.6, color=colour, alpha=0.75)
            axes.annotate(note, (value, row), (offset_pt, 0), textcoords="offset points", ha=alignment, va="center")
    # Bars would otherwise keep the margin, where the notes stand, from their side.
    axes.use_sticky_edges = False
    axes.margins(x=0.1)
    axes.axvline(tornado.expected, color=INK, linewidth=1)
    left, right = axes.get_xlim()
    if left < 0 < right:
        axes.axvline(0, linestyle="--", zorder=0, **STYLES["guide"])
    axes.set_yticks(range(len(tornado.bars)), [bar.label for bar in tornado.bars])
    axes.invert_yaxis()
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:z,.0f}"))


def draw_grid(axes: Axes, grid: GridDiagram, lines: Sequence[Line]) -> None:
    """Draw a grid diagram: the streams' lines, labels and arrows, and a circle for each side of an exchanger."""

    def write(text: str, x: float, y: float, offset_pt: float, alignment: str) -> None:
        axes.annotate(
            text, (x, y), (offset_pt, 0), textcoords="offset points", ha=alignment, va="center", annotation_clip=False
        )

    axes.set(xlim=(0, grid.width), ylim=(0.5 - grid.height, 0.5))
    axes.set_axis_off()
    for line in lines:
        # The line that joins the circles of an exchanger passes behind the streams.
        zorder = 1 if line.role == "guide" else 2
        axes.plot(line.x, line.y, color=STYLES[line.role]["color"], linewidth=1.2, zorder=zorder)
    for row in grid.rows:
        write(shortened(row.label, LONGEST_STREAM_LABEL), 0, row.y, offset_pt=-46, alignment="right")
        write(row.left, 0, row.y, offset_pt=-6, alignment="right")
        write(row.right, grid.width, row.y, offset_pt=6, alignment="left")
        outlet_x = grid.width if row.role == "hot" else 0
        arrow = ">" if row.role == "hot" else "<"
        axes.plot(outlet_x, row.y, arrow, color=STYLES[row.role]["color"], markersize=5, clip_on=False)
    for mark, kind in grid.circles:
        fill = _EXCHANGER_FILLS[kind]
        axes.plot(mark.x, mark.y, "o", markersize=17, markerfacecolor=fill, markeredgecolor=INK, markeredgewidth=0.6)
        label = shortened(mark.label, _LONGEST_EXCHANGER_LABEL)
        axes.text(mark.x, mark.y, label, ha="center", va="center_baseline", fontsize=7)


def draw_diagram(axes: Axes, diagram: Diagram) -> None:
    """Draw a flow diagram in the middle of its figure: the pipes with their labels, and then the boxes."""
    margin = (axes.figure.get_figwidth() - diagram.width) / 2  # type: ignore[union-attr]
    axes.set(xlim=(-margin, diagram.width + margin), ylim=(diagram.height, 0))
    axes.set_axis_off()
    cold_to_hot = LinearSegmentedColormap.from_list("", [STYLES["cold"]["color"], "#9a8fa8", STYLES["hot"]["color"]])
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.4}
    for pipe in diagram.ribbons:
        width_pt = 0.6 + 4 * pipe.weight**0.7
        axes.plot(pipe.x, pipe.y, color=cold_to_hot(pipe.shade), linewidth=width_pt, alpha=0.8, solid_capstyle="butt")
        axes.text(pipe.x[0] + 0.04, pipe.y[0], pipe.label, fontsize=7, va="center_baseline", bbox=backing)
    for texts, role, left, top, width, height in diagram.boxes:
        colour = STYLES[role]["color"]
        axes.add_patch(Rectangle((left, top), width, height, facecolor=(colour, 0.09), edgecolor=colour, linewidth=0.8))
        first_line_y = top + (height - len(texts) + 1) / 2
        for n, text in enumerate(texts):
            is_title = n == 0
            axes.text(
                left + width / 2,
                first_line_y + n,
                shortened(text, _LONGEST_BOX_TITLE if is_title else _LONGEST_BOX_LINE),
                fontsize=7.5,
                ha="center",
                va="center_baseline",
                weight="bold" if is_title else "normal",
            )
