"""Places the labels of a chart's marks so that they do not cover each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from idaes_heatint.report.document import Mark
from idaes_heatint.report.styles import INK

# Marks closer than this share of the axes would hide each other's labels, so they share one.
_CROWDED = np.array([0.05, 0.05])
# The room that a letter and a line of a label take, in inches.
_LETTER_IN = 0.078
_LINE_IN = 0.18
# As shares of the axes: the room that a letter needs left of a mark, and how far a label may stick out.
_LETTER_SHARE = 0.02
_OVERHANG = 0.03


class _LabelSide(NamedTuple):
    """Where a label stands, seen from its mark."""

    right: bool
    above: bool


class _LabelFrame(NamedTuple):
    """The lower left and upper right corner of a label, as shares of the axes."""

    low: np.ndarray
    high: np.ndarray


def _shared_labels(marks: Sequence[Mark], places: np.ndarray, wide: bool) -> dict[int, str]:
    """One label for each group of marks that lie close together, by the position of its first mark."""
    # A wide chart has room for twice as many labels.
    crowded = _CROWDED * (0.5, 1) if wide else _CROWDED
    groups: dict[int, list[str]] = {}
    for position, mark in enumerate(marks):
        near = (first for first in groups if (abs(places[first] - places[position]) < crowded).all())
        groups.setdefault(next(near, position), []).append(mark.label)
    return {first: ", ".join(labels) for first, labels in groups.items()}


def _frame(place: np.ndarray, size: np.ndarray, side: _LabelSide) -> _LabelFrame:
    low = place.copy()
    if not side.right:
        low[0] -= size[0]
    if not side.above:
        low[1] -= size[1]
    return _LabelFrame(low, low + size)


def _free_side(place: np.ndarray, size: np.ndarray, preferred: _LabelSide, taken: Sequence[_LabelFrame]) -> _LabelSide:
    """The first side on which a label stays in the chart and covers no other; or else the preferred one."""
    for right in (preferred.right, not preferred.right):
        for above in (preferred.above, not preferred.above):
            side = _LabelSide(right, above)
            low, high = _frame(place, size, side)
            is_inside = low[0] > -_OVERHANG and high[0] < 1 + _OVERHANG
            if is_inside and not any(((low < other.high) & (other.low < high)).all() for other in taken):
                return side
    return preferred


def _write_label(axes: Axes, label: str, mark: Mark, side: _LabelSide, beside: bool) -> None:
    if beside:
        rise_pt, alignment = 0, "center"
    elif side.above:
        rise_pt, alignment = 3, "bottom"
    else:
        rise_pt, alignment = -4, "top"
    axes.annotate(
        label,
        (mark.x, mark.y),
        xytext=(4 if side.right else -4, rise_pt),
        textcoords="offset points",
        ha="left" if side.right else "right",
        va=alignment,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
        zorder=4,
    )


def draw_marks(axes: Axes, marks: Sequence[Mark], wide: bool, beside: bool, dots: bool) -> None:
    """Label some points.

    Args:
        axes: The axes, with their final ranges.
        marks: The points and their labels.
        wide: Whether the chart spans the page.
        beside: Whether each label stands level with its point, and not above or below it.
        dots: Whether each point gets a dot.
    """
    points = np.array([(mark.x, mark.y) for mark in marks])
    axes.plot(*points.T, "o", color=INK, markersize=3.5 if dots else 0.0, scalex=False, scaley=False)
    # Places and sizes are shares of the axes.
    places = (axes.transData + axes.transAxes.inverted()).transform(points)
    middle_x, middle_y = (places.min(axis=0) + places.max(axis=0)) / 2
    axes_size_in = np.array(axes.bbox.size) / axes.figure.dpi
    taken: list[_LabelFrame] = []
    for first, label in _shared_labels(marks, places, wide).items():
        x, y = places[first]
        letters = len(label) + 1
        # Outwards from the middle, unless that would run into the axis.
        preferred = _LabelSide(right=wide or x >= middle_x or x < _LETTER_SHARE * letters, above=wide or y >= middle_y)
        size = np.array([_LETTER_IN * letters, _LINE_IN]) / axes_size_in
        side = _free_side(places[first], size, preferred, taken)
        taken.append(_frame(places[first], size, side))
        _write_label(axes, label, marks[first], side, beside)
