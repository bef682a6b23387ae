"""Draws the schematic of a machine: its symbols, its pipes, and the streams at both sides. Lengths are in inches."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyBboxPatch, Polygon, Rectangle

from idaes_heatint.report.document import Role, Schematic, SchematicPipe, StreamTag, Symbol
from idaes_heatint.report.styles import INK, STYLES, shortened

Point = tuple[float, float]

# The distance between the upper and the lower pipe, and the room beyond each for the names of the components.
_LOOP_HEIGHT = 1.6
_NAME_ROOM = 0.62
# Half the width of a symbol; a vessel reaches as far beyond its pipes.
_RADIUS = 0.2
_LABEL_GAP = 0.06
_EDGE = 0.03
_TAG_WIDTH = 1.95
_TAG_HEIGHT = 0.56
_TAG_PITCH = 0.64
_LINE_PITCH = 0.165
_HEAT_ARROW = 0.35
_LONGEST_TAG_NAME = 22
_FILLS = {"heat_in": "#dfecf7", "heat_out": "#fae3e1", "exchanger": "#f1f4f7", "tank": "#f1f4f7"}
# Symbols hide the ends of the pipes, and the passages through an exchanger lie on top of it.
_PIPE_LAYER, _SYMBOL_LAYER, _PASSAGE_LAYER = 1, 2, 3


def _loop_height(schematic: Schematic) -> float:
    """The loop grows with the streams beside it, so that each arrow meets the evaporator or the condenser."""
    tags = max(len(schematic.sources), len(schematic.sinks))
    return max(_LOOP_HEIGHT, (tags - 1) * _TAG_PITCH - _RADIUS)


def schematic_height_in(schematic: Schematic) -> float:
    """The height of the figure that a schematic needs."""
    return _loop_height(schematic) + 2 * _NAME_ROOM


class _SchematicPainter:
    """Draws on axes whose unit is the inch."""

    def __init__(self, axes: Axes, schematic: Schematic) -> None:
        self.axes = axes
        self.width = axes.figure.get_figwidth()  # type: ignore[union-attr]
        self.height = _loop_height(schematic)
        self.left = _EDGE + _TAG_WIDTH + _HEAT_ARROW + _RADIUS
        axes.set(xlim=(0, self.width), ylim=(-_NAME_ROOM, self.height + _NAME_ROOM))
        axes.set_axis_off()

    def at(self, x: float, y: float) -> Point:
        return self.left + x * (self.width - 2 * self.left), y * self.height

    def arrow(self, start: Point, end: Point, colour: str) -> None:
        style = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.2, "shrinkA": 0, "shrinkB": 0}
        self.axes.annotate("", end, start, arrowprops=style)

    def pipe(self, pipe: SchematicPipe) -> None:
        """The line, with an arrowhead in the middle of its longest stretch and its label inside the loop."""
        corners = [self.at(*corner) for corner in pipe.corners]
        self.axes.plot(*zip(*corners, strict=True), color=INK, linewidth=1.2, zorder=_PIPE_LAYER)
        (x0, y0), (x1, y1) = max(pairwise(corners), key=lambda ends: math.dist(*ends))
        x, y = (x0 + x1) / 2, (y0 + y1) / 2
        step = _LABEL_GAP / math.dist((x0, y0), (x1, y1))
        self.arrow((x, y), (x + step * (x1 - x0), y + step * (y1 - y0)), INK)
        if y > self.height / 2:
            self.axes.text(x, y - 1.5 * _LABEL_GAP, pipe.label, ha="center", va="top", color="#52606d")
        else:
            self.axes.text(x, y + _LABEL_GAP, pipe.label, ha="center", va="bottom", color="#52606d")

    def passage(self, passage: SchematicPipe) -> None:
        """A dashed line from where a pipe enters a vessel to where the next leaves it."""
        before, inlet, outlet, after = (self.at(*corner) for corner in passage.corners)
        inner = [inlet, outlet]
        if inlet != outlet:
            # A fluid that turns back keeps to its own half of the vessel.
            inner = [_towards(inlet, before, _RADIUS / 3), _towards(outlet, after, _RADIUS / 3)]
        corners = [_towards(inlet, before, _RADIUS), *inner, _towards(outlet, after, _RADIUS)]
        self.axes.plot(*zip(*corners, strict=True), color=INK, linewidth=0.9, linestyle="--", zorder=_PASSAGE_LAYER)

    def symbol(self, symbol: Symbol) -> None:
        """The shape of a component, with its label outside the loop."""
        (x, bottom), (_, top) = self.at(symbol.x, symbol.bottom), self.at(symbol.x, symbol.top)
        for patch in _shapes(symbol, x, bottom, top):
            patch.set(facecolor=_FILLS.get(symbol.type, "white"), edgecolor=INK, linewidth=1.1, zorder=_SYMBOL_LAYER)
            self.axes.add_patch(patch)
        is_on_lower_line = symbol.bottom == 0 and symbol.top < 1
        if is_on_lower_line or symbol.type == "exchanger":
            self.axes.text(x, bottom - _RADIUS - _LABEL_GAP, symbol.label, ha="center", va="top")
        elif symbol.top < 1:
            self.axes.text(x, top + _RADIUS / 2 + _LABEL_GAP / 2, symbol.label, ha="center", va="bottom")
        else:
            self.axes.text(x, top + _RADIUS + _LABEL_GAP, symbol.label, ha="center", va="bottom")

    def tags(self, tags: Sequence[StreamTag], left: float, arrow_left: float, role: Role) -> None:
        """A column of streams, each with an arrow for its heat."""
        colour = STYLES[role]["color"]
        for position, tag in enumerate(tags):
            y = self.height / 2 + ((len(tags) - 1) / 2 - position) * _TAG_PITCH
            corner = (left, y - _TAG_HEIGHT / 2)
            self.axes.add_patch(Rectangle(corner, _TAG_WIDTH, _TAG_HEIGHT, facecolor=(colour, 0.06), edgecolor=colour))
            self.arrow((arrow_left, y), (arrow_left + _HEAT_ARROW, y), colour)
            texts = [shortened(tag.name, _LONGEST_TAG_NAME), *tag.lines]
            for line, text in enumerate(texts):
                text_y = y + ((len(texts) - 1) / 2 - line) * _LINE_PITCH
                weight = "bold" if line == 0 else "normal"
                self.axes.text(left + _TAG_WIDTH / 2, text_y, text, ha="center", va="center", weight=weight)


def _towards(start: Point, end: Point, distance: float) -> Point:
    share = distance / math.dist(start, end)
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def _shapes(symbol: Symbol, x: float, bottom: float, top: float) -> list[Any]:
    """The patches of a component's usual symbol. Compressors and turbines pass their fluid to the right."""
    r = _RADIUS

    def polygon(*offsets: Point) -> Polygon:
        return Polygon([(x + r * right, bottom + r * up) for right, up in offsets])

    if symbol.type == "compressor":
        return [polygon((-1, -1), (-1, 1), (1, 0.45), (1, -0.45))]
    if symbol.type == "turbine":
        return [polygon((-1, -0.45), (-1, 0.45), (1, 1), (1, -1))]
    if symbol.type == "valve":
        return [polygon((-0.75, -0.5), (-0.75, 0.5), (0.75, -0.5), (0.75, 0.5))]
    if symbol.type == "pump":
        return [Circle((x, bottom), 0.8 * r), polygon((0, 0.8), (-0.8, 0), (0, -0.8))]
    if symbol.type in ("mixer", "splitter"):
        return [Circle((x, bottom), r / 4)]
    if symbol.type == "tank":
        return [FancyBboxPatch((x, bottom), 0, top - bottom, boxstyle=f"round,pad={r}")]
    return [Rectangle((x - r, bottom - r), 2 * r, top - bottom + 2 * r)]


def draw_schematic(axes: Axes, schematic: Schematic) -> None:
    """Draw a machine across the whole figure, with its sources at the left and its sinks at the right."""
    painter = _SchematicPainter(axes, schematic)
    for pipe in schematic.pipes:
        painter.pipe(pipe)
    for symbol in schematic.symbols:
        painter.symbol(symbol)
    for passage in schematic.passages:
        painter.passage(passage)
    sinks_left = painter.width - _EDGE - _TAG_WIDTH
    painter.tags(schematic.sources, _EDGE, _EDGE + _TAG_WIDTH, "cold")
    painter.tags(schematic.sinks, sinks_left, sinks_left - _HEAT_ARROW, "hot")
