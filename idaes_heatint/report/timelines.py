"""Charts against time, in which the periods stand side by side, and the choice of slices to show."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from idaes_heatint.report.document import AxisSpan, Chart, Figure, Lane, Lanes, Line
from idaes_heatint.schema.time import Slice

# Up to this many slices, a report shows them all. Of more, it shows a selection.
_MOST_SLICES_SHOWN = 24
_SELECTED_SLICES = 6
_MOST_UNITS_SHOWN = 40


class _SlicesOfPeriod(NamedTuple):
    """A period's name, the position of its first slice, and the position after its last."""

    name: str
    first: int
    end: int


def _edges_h(slices: Sequence[Slice]) -> np.ndarray:
    """The hour at which each slice starts, and that at which the last one ends."""
    return np.cumsum([0.0, *(piece.hours for piece in slices)])


def _periods(slices: Sequence[Slice]) -> Iterator[_SlicesOfPeriod]:
    first = 0
    for name, group in groupby(piece.period for piece in slices):
        end = first + len(list(group))
        yield _SlicesOfPeriod(name, first, end)
        first = end


def steps(slices: Sequence[Slice], values: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The hours and values at the corners of a step curve, given its value in each slice."""
    return np.repeat(_edges_h(slices), 2)[1:-1], np.repeat(values, 2)


def levels(slices: Sequence[Slice], at_ends: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The hours and values at the corners of a tank's level, given the level at the end of each slice."""
    edges_h = _edges_h(slices)
    points = []
    for period in _periods(slices):
        # A tank starts each period at the level at which it ends it.
        points.append((edges_h[period.first], at_ends[period.end - 1]))
        points += [(edges_h[position + 1], at_ends[position]) for position in range(period.first, period.end)]
    hours, values = np.array(points).T
    return hours, values


def time_figure(title: str, caption: str, slices: Sequence[Slice], y_label: str, shown: Lanes | Line) -> Figure:
    """Lanes, or one line, over the hours of every period."""

    def chart() -> Chart:
        edges_h = _edges_h(slices)
        return Chart(
            "Time within the period (h)",
            y_label,
            [shown] if isinstance(shown, Line) else [],
            area=shown if isinstance(shown, Lanes) else None,
            spans=[AxisSpan(name, edges_h[first], edges_h[end]) for name, first, end in _periods(slices)],
        )

    return Figure(title, caption, chart, wide=True)


def schedule_figures(slices: Sequence[Slice]) -> list[Figure]:
    """Which unit runs when and at what load, if the slices set any load."""
    names = list(dict.fromkeys(name for piece in slices for name in piece.loads))
    lanes = []
    for name in names[:_MOST_UNITS_SHOWN]:
        loads = [piece.load_of(name, None) for piece in slices]
        lanes.append(Lane(name, *steps(slices, loads), max(loads), f"{max(loads):.3g} ×"))
    caption = (
        "The height of a bar is the load of that unit or stream, from zero to its peak. Any other runs throughout."
    )
    if len(lanes) < len(names):
        caption = f"The load of the first {len(lanes)} of {len(names)} scheduled units, each from zero to its peak."
    if not lanes:
        return []
    return [time_figure("Schedule", caption, slices, "", Lanes(lanes, "Peak (times the table's duty)", "main"))]


def chosen_slices(
    slices: Sequence[Slice], heating_kW: Sequence[float], cooling_kW: Sequence[float]
) -> tuple[list[int], list[str]]:
    """Choose the slices that a report shows in full.

    Args:
        slices: All time slices.
        heating_kW: The heating that the process needs in each.
        cooling_kW: The cooling that it needs in each.

    Returns:
        The positions of the chosen slices; and a sentence that says which they are, or none if all are chosen.
    """
    if len(slices) <= _MOST_SLICES_SHOWN:
        return list(range(len(slices))), []
    chosen = {int(np.argmax(heating_kW)), int(np.argmax(cooling_kW))}
    while len(chosen) < _SELECTED_SLICES:
        seen = {slices[position].period for position in chosen}
        rest = (position for position in range(len(slices)) if position not in chosen)
        # The hours of a day are equally frequent, so the difference in heating breaks ties.
        unlike_kW = np.abs(np.subtract.outer(heating_kW, [heating_kW[position] for position in chosen])).min(axis=1)
        # First a period that is not yet shown, then the most frequent slice, then the least like those chosen.
        chosen.add(max(rest, key=lambda n: (slices[n].period not in seen, slices[n].share, unlike_kW[n])))
    return sorted(chosen), [
        f"Of {len(slices):,} slices, {len(chosen)} are shown: those in which the process needs the most heating and "
        "the most cooling, and the most frequent ones, from different periods where possible. result.json holds all."
    ]
