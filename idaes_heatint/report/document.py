"""What a report says, apart from how it is shown. All text in it is plain, never markup."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

Role = Literal["hot", "cold", "main", "added", "guide", "level", "cold_level"]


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
    """A map of categories, by row from the bottom and by column. A cell of kind None stays blank."""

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
    """Strips from the top down, and the heading of their notes."""

    lanes: Sequence[Lane]
    note_label: str
    role: Role


class GridRow(NamedTuple):
    """The name of a flow, and the temperatures at the ends of its line."""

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
    """A pipe with a label at its start. ``weight`` and ``shade``, from 0 to 1, set its width and its warmth."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    weight: float
    shade: float


class Diagram(NamedTuple):
    """Boxes and the pipes between them."""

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
    """Lines and marks on one pair of axes, over an ``area``. Without ranges, everything is in view.

    Attributes:
        is_map: Both axes have one scale.
        marked: Each mark gets a dot of its own.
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
    """Rows of cells, formatted already."""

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
    def of(cls, value: float, form: str) -> "Shown":
        """In a format of Python's."""
        text = cls(format(value, form))
        text.value = value
        return text


def number(value: float | None, decimals: int = 0) -> str:
    """A number with thousands separators and no negative zero; a dash for None."""
    return "–" if value is None else Shown.of(value, f"z,.{decimals}f")


def amount(value: float) -> str:
    """A number with one decimal, or three significant digits if it is small."""
    return number(value, 1) if abs(value) >= 10 or abs(value) < 1e-9 else Shown.of(value, ".3g")
