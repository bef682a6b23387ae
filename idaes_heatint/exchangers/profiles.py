"""The temperatures along a counter-current exchanger whose streams have several segments.

A *position* on a stream is the share of its duty that it has exchanged: 0 at its supply and 1 at its target.
A *fraction* is the share of one exchanger's duty, or of one segment, that lies behind a point.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from idaes_heatint.results.network_graph import Flow

# A zone below this share of its exchanger's duty is round-off.
SLIVER = 1e-6


class Profile:
    """The temperature of a stream against its position. Beyond the target, the last segment goes on as it ended.

    Args:
        duties: The heat of each segment, in any one unit.
        temperatures_C: The temperature at the supply, and at the end of each segment.

    Attributes:
        ends: The positions that belong to ``temperatures_C``.
        last: The number of the last segment.
    """

    def __init__(self, duties: Sequence[float], temperatures_C: Sequence[float]) -> None:
        total = sum(duties)
        self.ends = [heat / total for heat in accumulate(duties, initial=0.0)]
        self.temperatures_C = temperatures_C
        self.last = len(duties) - 1

    @classmethod
    def of(cls, flow: Flow) -> "Profile":
        """The profile of a flow's segments."""
        segments = flow.segments
        return cls([s.duty_kW for s in segments], [segments[0].t_in_C, *(s.t_out_C for s in segments)])

    def segment_at(self, position: float) -> int:
        """The number of the segment that holds a position."""
        segment = 0
        while segment < self.last and self.ends[segment + 1] < position:
            segment += 1
        return segment

    def fraction_along(self, segment: int, position: float) -> float:
        """How far along a segment a position lies, from 0 to 1; in the middle, if the segment has no duty."""
        length = self.ends[segment + 1] - self.ends[segment]
        if length <= 0:
            return 0.5
        return (position - self.ends[segment]) / length

    def temperature_C(self, position: float, segment: int | None = None) -> float:
        """The temperature at a position, on the straight line of the given segment or else of its own."""
        if segment is None:
            segment = self.segment_at(position)
        start_C, end_C = self.temperatures_C[segment : segment + 2]
        return start_C + (end_C - start_C) * self.fraction_along(segment, position)


class Passage(NamedTuple):
    """One side of an exchanger: a stream, and the positions at which it enters and leaves."""

    profile: Profile
    inlet: float
    outlet: float

    def at(self, fraction: float) -> float:
        """The stream's position after it has exchanged a fraction of the exchanger's duty."""
        return self.inlet + fraction * (self.outlet - self.inlet)

    def kinks(self) -> list[float]:
        """The fractions of the exchanger's duty after which the stream enters another segment."""
        inside = [end for end in self.profile.ends[1:-1] if self.inlet < end < self.outlet]
        return [(end - self.inlet) / (self.outlet - self.inlet) for end in inside]


class Zone(NamedTuple):
    """A part of an exchanger that lies within one segment of each stream.

    Attributes:
        share: Its share of the exchanger's duty.
        hot_C: The hot stream's temperature at the zone's hot end, and at its cold end.
        cold_C: The cold stream's temperatures at the same two ends.
    """

    share: float
    hot_segment: int
    cold_segment: int
    hot_C: tuple[float, float]
    cold_C: tuple[float, float]


def zones(hot: Passage, cold: Passage) -> Iterator[Zone]:
    """The zones of a counter-current exchanger, from its hot end."""
    cuts = [0.0]
    for cut in sorted([*hot.kinks(), *(1 - fraction for fraction in cold.kinks())]):
        if cuts[-1] + SLIVER < cut < 1 - SLIVER:
            cuts.append(cut)
    for start, end in pairwise([*cuts, 1.0]):
        middle = (start + end) / 2
        yield Zone(
            share=end - start,
            hot_segment=hot.profile.segment_at(hot.at(middle)),
            cold_segment=cold.profile.segment_at(cold.at(1 - middle)),
            hot_C=(hot.profile.temperature_C(hot.at(start)), hot.profile.temperature_C(hot.at(end))),
            cold_C=(cold.profile.temperature_C(cold.at(1 - start)), cold.profile.temperature_C(cold.at(1 - end))),
        )
