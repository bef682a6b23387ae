"""What a report says, apart from how it is shown. All text in it is plain, never markup."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from idaes_heatint.results.cycles import ComponentType

# The style of a line or box. "hot" is red, "cold" blue, "main" black, "added" orange for equipment that is added to
# the process, and "guide" grey. "level" and "cold_level" are dashed, in red and blue, and mark a temperature.
Role = Literal["hot", "cold", "main", "added", "guide", "level", "cold_level"]

# From this magnitude on, one decimal gives at least three significant digits.
_ONE_DECIMAL_FROM = 10
# A smaller amount is the round-off of zero.
_ROUND_OFF = 1e-9
# More digits would claim a precision that an estimate lacks.
_ESTIMATE_DIGITS = 3


class Line(NamedTuple):
    """A polyline, broken at each NaN. Its ``role`` sets its style; ``dots`` marks its points."""

    label: str
    x: ArrayLike
    y: ArrayLike
    role: Role
    dots: bool = False
    width: float | None = None


class Mark(NamedTuple):
    """A labelled point."""

    label: str
    x: float
    y: float


class Cells(NamedTuple):
    """A grid of cells, each coloured by its category.

    Attributes:
        columns: The label of each column.
        rows: The label of each row, from the bottom up.
        kinds: The category of each cell, by row and column. A cell with None stays blank.
        texts: The text in each cell, by row and column.
    """

    columns: Sequence[str]
    rows: Sequence[str]
    kinds: Sequence[Sequence[str | None]]
    texts: Sequence[Sequence[str]]


class Contours(NamedTuple):
    """A map of gains and losses, ``values[y, x]``, with a labelled line at each of the rising ``levels``."""

    x: ArrayLike
    y: ArrayLike
    values: ArrayLike
    levels: Sequence[float]


class Lane(NamedTuple):
    """A filled curve in a strip of its own, which reaches from zero to ``top``. ``note`` stands at its right."""

    label: str
    x: ArrayLike
    y: ArrayLike
    top: float
    note: str


class Lanes(NamedTuple):
    """Strips of a chart against time, from the top down. ``note_label`` is the heading of their notes."""

    lanes: Sequence[Lane]
    note_label: str
    role: Role


class GridRow(NamedTuple):
    """The labels of one stream in a grid diagram: its name, and the temperatures at the left and right ends."""

    label: str
    y: float
    left: str
    right: str
    role: Role


class GridDiagram(NamedTuple):
    """A grid diagram, in which each circle comes with its kind of exchanger. Rows run down from zero."""

    rows: Sequence[GridRow]
    circles: Sequence[tuple[Mark, str]]
    width: float
    height: float


class Box(NamedTuple):
    """Lines of text, the first in bold, in a frame. ``x`` and ``width`` are in inches; ``y`` counts lines downwards."""

    texts: Sequence[str]
    role: Role
    x: float
    y: float
    width: float
    height: float


class Ribbon(NamedTuple):
    """A pipe of a flow diagram, labelled at its start.

    Attributes:
        weight: Its width, from 0 for no flow to 1 for the largest.
        shade: Its colour, from 0 for the coldest to 1 for the hottest.
    """

    label: str
    x: Sequence[float]
    y: Sequence[float]
    weight: float
    shade: float


class Diagram(NamedTuple):
    """A flow diagram: boxes and the pipes between them. ``width`` is in inches, ``height`` in lines of text."""

    boxes: Sequence[Box]
    ribbons: Sequence[Ribbon]
    width: float
    height: float


class TornadoBar(NamedTuple):
    """What a figure becomes if one input is lower or higher. The notes stand at the ends of the bar."""

    label: str
    if_lower: float
    if_higher: float
    lower_note: str
    higher_note: str


class Tornado(NamedTuple):
    """Bars, from the top down, to both sides of the ``expected`` value."""

    bars: Sequence[TornadoBar]
    expected: float


class Symbol(NamedTuple):
    """A component in a schematic. It spans the pipes from ``bottom`` to ``top``, which are equal if it sits on one."""

    type: ComponentType
    label: str
    x: float
    bottom: float
    top: float


class SchematicPipe(NamedTuple):
    """The corners of a pipe in the order of flow, from the middle of one symbol to that of the next."""

    label: str
    corners: Sequence[tuple[float, float]]


class StreamTag(NamedTuple):
    """A stream beside a schematic: its name, and lines of text below that."""

    name: str
    lines: Sequence[str]


class Schematic(NamedTuple):
    """A machine between the streams that it cools, at the left, and those that it heats.

    ``x`` runs from 0 at the evaporator to 1 at the condenser, and ``y`` from 0 on the lower pipe to 1 on the upper.

    Attributes:
        passages: The ways through the exchangers inside the machine: the last stretch of one pipe, and the first of
            the next.
    """

    symbols: Sequence[Symbol]
    pipes: Sequence[SchematicPipe]
    passages: Sequence[SchematicPipe]
    sources: Sequence[StreamTag]
    sinks: Sequence[StreamTag]


class AxisSpan(NamedTuple):
    """A named part of the x axis, in which the scale starts again from zero."""

    label: str
    start: float
    end: float


@dataclass(frozen=True)
class Chart:
    """Lines and marks on one pair of axes. Without ranges, everything is in view.

    Attributes:
        area: What fills the chart, behind the lines or in their place.
        spans: The periods that stand side by side on a time axis.
        is_map: Whether both axes have the same scale.
        marked: Whether each mark gets a dot beside its label.
    """

    x_label: str
    y_label: str
    lines: Sequence[Line]
    marks: Sequence[Mark] = ()
    y_range: tuple[float, float] | None = None
    log_y: bool = False
    x_range: tuple[float, float] | None = None
    area: Cells | Contours | Lanes | GridDiagram | Diagram | Tornado | Schematic | None = None
    spans: Sequence[AxisSpan] = ()
    is_map: bool = False
    marked: bool = True


@dataclass(frozen=True)
class Figure:
    """A chart, which is computed only by a renderer that shows it. A ``wide`` one spans the page."""

    title: str
    caption: str
    chart: Callable[[], Chart]
    wide: bool = False


class Column(NamedTuple):
    """A heading. A column with a ``unit``, even an empty one, holds numbers."""

    title: str
    unit: str | None = None


@dataclass(frozen=True)
class Table:
    """Columns and rows of cells. The cells are text; ``number`` and ``amount`` format numbers for them.

    The terminal leaves out a ``detail`` table. ``title`` names its sheet in the workbook, in place of the section's.
    """

    columns: Sequence[Column]
    rows: Sequence[Sequence[str]]
    detail: bool = False
    title: str = ""


@dataclass(frozen=True)
class Facts:
    """Values or sentences by topic."""

    entries: dict[str, str]


@dataclass(frozen=True)
class Notes:
    """A list of sentences."""

    items: Sequence[str]
    warning: bool = False


@dataclass(frozen=True)
class DataSheet:
    """A document of one page, which is saved as a file of its own. The report links to it with the ``label``."""

    label: str
    document: "Document"


Block = str | Table | Facts | Notes | Figure | DataSheet


@dataclass(frozen=True)
class Section:
    """Paragraphs and other blocks under a heading. The terminal leaves out figures, data sheets and ``detail``."""

    title: str
    blocks: Sequence[Block]
    detail: bool = False


class KeyFigure(NamedTuple):
    """One of the few numbers that a reader should see first. ``spread`` is its range, such as "3.5 to 8.4"."""

    label: str
    value: str
    unit: str = ""
    spread: str = ""


@dataclass(frozen=True)
class Document:
    """A report: the answer first, then what it rests on."""

    title: str
    headline: str
    key_figures: Sequence[KeyFigure]
    sections: Sequence[Section]
    footer: str = ""

    @property
    def blocks(self) -> list[Block]:
        """Those of all sections, in their order."""
        return [block for section in self.sections for block in section.blocks]


class Shown(str):
    """A number as text, which keeps its exact ``value`` for a spreadsheet."""

    value: float

    @classmethod
    def of(cls, value: float, format_spec: str) -> "Shown":
        """Format a value as ``format`` does, and keep the value with the text."""
        text = cls(format(value, format_spec))
        text.value = value
        return text


def number(value: float | None, decimals: int = 0) -> str:
    """A number with thousands separators and no negative zero; a dash for None."""
    return "–" if value is None else Shown.of(value, f"z,.{decimals}f")


def amount(value: float) -> str:
    """A number with one decimal, or three significant digits if it is small."""
    if abs(value) >= _ONE_DECIMAL_FROM or abs(value) < _ROUND_OFF:
        return number(value, 1)
    return Shown.of(value, ".3g")


def estimate(value: float | None, most_decimals: int = 0) -> str:
    """A number to three significant digits, but with no more than ``most_decimals``; a dash for None."""
    if value is None or abs(value) < _ROUND_OFF:
        return number(value)
    # Rounding comes first, since it can add a digit, as from 99.97 to 100.
    magnitude = math.floor(math.log10(abs(float(f"{value:.{_ESTIMATE_DIGITS}g}"))))
    decimals = min(_ESTIMATE_DIGITS - 1 - magnitude, most_decimals)
    text = Shown.of(round(value, decimals), f"z,.{max(decimals, 0)}f")
    text.value = value
    return text
