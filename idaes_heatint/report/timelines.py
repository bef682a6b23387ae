"""Charts against time, in which the periods stand side by side, and the choice of slices to show."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from idaes_heatint.report.document import AxisSpan, Chart, Figure, Lane, Lanes, Line
from idaes_heatint.schema.time import Slice

_MOST_SLICES_SHOWN = 24
_SELECTED_SLICES = 6
_MOST_UNITS_SHOWN = 40


def _edges_h(slices: Sequence[Slice]) -> np.ndarray:
    return np.cumsum([0.0, *(piece.hours for piece in slices)])


def _periods(slices: Sequence[Slice]) -> Iterator[tuple[str, int, int]]:
    """The name of each period, its first slice, and the one after its last."""
    first = 0
    for name, group in groupby(piece.period for piece in slices):
        end = first + len(list(group))
        yield name, first, end
        first = end


def steps(slices: Sequence[Slice], values: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Hours and values of something that is constant in each slice."""
    return np.repeat(_edges_h(slices), 2)[1:-1], np.repeat(values, 2)


def levels(slices: Sequence[Slice], at_ends: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Hours and values of a content that is known at the end of each slice, and starts a period as it ends it."""
    edges_h, points = _edges_h(slices), []
    for _, first, end in _periods(slices):
        points += [
            (edges_h[first], at_ends[end - 1]),
            *zip(edges_h[first + 1 : end + 1], at_ends[first:end], strict=True),
        ]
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
    shown = Lanes(lanes, "Peak (times the table's duty)", "main")
    return [time_figure("Schedule", caption, slices, "", shown)] if lanes else []


def chosen_slices(
    slices: Sequence[Slice], heating_kW: Sequence[float], cooling_kW: Sequence[float]
) -> tuple[list[int], list[str]]:
    """The positions of the slices to show in full, and a sentence that says which they are if some are left out."""
    if len(slices) <= _MOST_SLICES_SHOWN:
        return list(range(len(slices))), []
    chosen = {int(np.argmax(heating_kW)), int(np.argmax(cooling_kW))}
    while len(chosen) < _SELECTED_SLICES:
        seen = {slices[at].period for at in chosen}
        rest = (at for at in range(len(slices)) if at not in chosen)
        # The hours of a day are equally frequent, so the one least like those chosen wins.
        unlike_kW = np.abs(np.subtract.outer(heating_kW, [heating_kW[at] for at in chosen])).min(axis=1)
        chosen.add(max(rest, key=lambda at: (slices[at].period not in seen, slices[at].share, unlike_kW[at])))
    return sorted(chosen), [
        f"Of {len(slices):,} slices, {len(chosen)} are shown: those in which the process needs the most heating and "
        "the most cooling, and the most frequent ones, from different periods where possible. result.json holds all."
    ]
