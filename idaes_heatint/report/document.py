"""What a report says, apart from how it is shown. All text in it is plain, never markup."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

# The style of a line or box. "hot" is red, "cold" blue, "main" black, "added" orange for equipment that is added to
# the process, and "guide" grey. "level" and "cold_level" are dashed, in red and blue, and mark a temperature.
Role = Literal["hot", "cold", "main", "added", "guide", "level", "cold_level"]

# From this magnitude on, one decimal gives at least three significant digits.
_ONE_DECIMAL_FROM = 10
# A smaller amount is the round-off of zero.
_ROUND_OFF = 1e-9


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
    area: Cells | Contours | Lanes | GridDiagram | Diagram | None = None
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
    """Columns and rows of cells. The cells are text; ``number`` and ``amount`` format numbers for them."""

    columns: Sequence[Column]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Facts:
    """Values or sentences by topic."""

    entries: dict[str, str]


@dataclass(frozen=True)
class Notes:
    """A list of sentences."""

    items: Sequence[str]
    warning: bool = False


Block = str | Table | Facts | Notes | Figure


@dataclass(frozen=True)
class Section:
    """Paragraphs and other blocks under a heading. The terminal leaves out figures and ``detail``."""

    title: str
    blocks: Sequence[Block]
    detail: bool = False


class KeyFigure(NamedTuple):
    """One of the few numbers that a reader should see first."""

    label: str
    value: str
    unit: str = ""


@dataclass(frozen=True)
class Document:
    """A report: the answer first, then what it rests on."""

    title: str
    headline: str
    key_figures: Sequence[KeyFigure]
    sections: Sequence[Section]
    footer: str = ""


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
