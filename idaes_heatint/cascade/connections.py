"""Finds which streams each evaporator and condenser serves, with few exchangers.

The cascade says only that the heat can flow. Here each side of a machine takes, in turn, the stream with which it can
exchange most heat while all the rest can still be served. A match of its own passes some heat down across each
temperature, and the rest stays feasible if that is no more than the whole cascade passes there. This is the remaining
problem analysis of the pinch design method.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.core.restrictions import Restrictions
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.connections import UNCONNECTED_SHARE, Partner
from idaes_heatint.thermo.isobars import Array

# Heat below this share of all duties is round-off.
_ROUND_OFF = 1e-9
# The solvers keep the cascade within this share of all duties, so less heat in an interval is a sliver.
_SLIVER = 1e-6
# Pieces of a stream whose heat capacity flows differ by less than this share are one segment.
_SAME_FLOW = 1e-6
# Stands in for a carrier's number, for the heats of a match that is only being tried.
_TRIED = -1
# Factors on the heat of a match, for the choice: the process wins a tie, and a machine serves itself last.
_PREFERENCE: dict[Partner, float] = {"process": 1.001, "utility": 1, "cooling": 1, "machine": 1, "itself": 1e-6}


class HeatCarrier(NamedTuple):
    """One physical stream, or one side of a machine, with its segments. ``name`` is then the machine's."""

    name: str
    partner: Partner
    segments: tuple[Stream, ...]

    @property
    def is_hot(self) -> bool:
        """Whether it releases heat."""
        return self.segments[0].kind == "hot"

    @property
    def duty_kW(self) -> float:
        """The heat of all its segments."""
        return sum(segment.duty_kW for segment in self.segments)


class CarrierMatch(NamedTuple):
    """An exchanger: its two carriers, the parts of each that it takes, and the mean share of each one's flow."""

    hot: HeatCarrier
    cold: HeatCarrier
    hot_parts: tuple[Stream, ...]
    cold_parts: tuple[Stream, ...]
    hot_share: float
    cold_share: float


class Matching(NamedTuple):
    """The machines' exchangers, and the segments that are left of each other carrier."""

    matches: list[CarrierMatch]
    rest: list[tuple[Stream, ...]]


def _most_taken(hot_kW: Array, cold_kW: Array, passing_kW: Array) -> Array:
    """For some pairs at once, the most heat that the cold one can take in each interval, from the top down.

    Args:
        hot_kW: By interval and pair, what the hot one has left; likewise ``cold_kW``.
        passing_kW: By interval, the most that may pass on below it.
    """
    taken_kW = np.zeros(hot_kW.shape)
    carried_kW = np.zeros(hot_kW.shape[1])
    # Nothing passes above the hottest heat that is offered, or below the coldest that is wanted.
    lowest = int(np.argmax(cold_kW.any(axis=1)))
    highest = len(passing_kW) - 1 - int(np.argmax(hot_kW[::-1].any(axis=1)))
    for interval in range(highest, lowest - 1, -1):
        carried_kW += hot_kW[interval]
        taken_kW[interval] = np.minimum(carried_kW, cold_kW[interval])
        carried_kW = np.minimum(carried_kW - taken_kW[interval], passing_kW[interval])
    return taken_kW


def _coldest_given(hot_kW: Array, taken_kW: Array) -> Array:
    """By interval, the coldest heat of a hot carrier that can supply what is taken. Its hotter heat stays free."""
    given_kW = np.zeros(len(hot_kW))
    needed_kW = 0.0
    for interval, (available_kW, wanted_kW) in enumerate(zip(hot_kW.tolist(), taken_kW.tolist(), strict=True)):
        needed_kW += wanted_kW
        given_kW[interval] = min(available_kW, needed_kW)
        needed_kW -= given_kW[interval]
    return given_kW


def _passing_kW(net_kW: Array) -> Array:
    """The heat that passes down out of each interval, given the net heat released in each."""
    return np.cumsum(net_kW[::-1])[::-1]


class _Matcher:
    """The heat that each carrier has left in each interval, as matches take it."""

    def __init__(self, carriers: Sequence[HeatCarrier], restrictions: Restrictions) -> None:
        self._carriers = carriers
        self._restrictions = restrictions
        self._bounds_C = Intervals(segment for carrier in carriers for segment in carrier.segments).bounds_C()
        self._whole_kW = np.column_stack([sum(map(self._heat_of, carrier.segments)) for carrier in carriers])
        self._left_kW = self._whole_kW.copy()
        self._total_kW = float(self._whole_kW.sum())
        net_kW = self._whole_kW @ [1 if carrier.is_hot else -1 for carrier in carriers]
        self._passing_kW = np.maximum(_passing_kW(net_kW), 0)

    def _heat_of(self, segment: Stream) -> Array:
        """The heat of a segment in each interval."""
        low_C, high_C = segment.shifted_C
        lows_C, highs_C = self._bounds_C.T
        inside = (lows_C >= low_C) & (highs_C <= high_C)
        if low_C == high_C:
            return segment.duty_kW * inside
        return segment.duty_kW * inside * (highs_C - lows_C) / (high_C - low_C)

    def _may_meet(self, one: HeatCarrier, other: HeatCarrier) -> bool:
        if one.is_hot == other.is_hot:
            return False
        hot, cold = (one, other) if one.is_hot else (other, one)
        rules = self._restrictions
        return rules.allow(rules.party(hot.segments[0]), rules.party(cold.segments[0]))

    def _preference(self, side: HeatCarrier, other: HeatCarrier) -> float:
        is_itself = other.partner == "machine" and other.name == side.name
        return _PREFERENCE["itself" if is_itself else other.partner]

    def matches_of(self, number: int) -> Iterator[CarrierMatch]:
        """Match one side of a machine until its heat is used up, the largest match first."""
        side = self._carriers[number]
        others = [n for n, other in enumerate(self._carriers) if self._may_meet(side, other)]
        least_kW = UNCONNECTED_SHARE * side.duty_kW
        heeds_the_rest = True
        while others and self._left_kW[:, number].sum() > least_kW:
            theirs_kW = self._left_kW[:, others]
            own_kW = np.broadcast_to(self._left_kW[:, [number]], theirs_kW.shape)
            hot_kW, cold_kW = (own_kW, theirs_kW) if side.is_hot else (theirs_kW, own_kW)
            passing_kW = self._passing_kW if heeds_the_rest else np.full(len(own_kW), np.inf)
            taken_kW = _most_taken(hot_kW, cold_kW, passing_kW)
            duties_kW = taken_kW.sum(axis=0)
            if duties_kW.max() <= least_kW / len(others):
                if not heeds_the_rest:
                    return
                # Restrictions can leave heat that only a stream which the side may not meet could take as it is.
                heeds_the_rest = False
                continue
            scores = duties_kW * [self._preference(side, self._carriers[n]) for n in others]
            best = int(np.argmax(np.where(duties_kW > least_kW / len(others), scores, 0)))
            other = others.pop(best)
            hot, cold = (number, other) if side.is_hot else (other, number)
            heats_kW = {cold: taken_kW[:, best], hot: _coldest_given(self._left_kW[:, hot], taken_kW[:, best])}
            if self._carriers[other].partner == "process":
                heats_kW = self._without_split(other, heats_kW)
            elif self._carriers[other].partner != "machine":
                heats_kW = self._on_a_branch(other, heats_kW)
            yield self._take(hot, cold, heats_kW[hot], heats_kW[cold])

    def _cut(self, interval: int, share: float, heats_kW: dict[int, Array]) -> dict[int, Array]:
        """Cut an interval in two, at a share of its width from the bottom. Returns some further heats, cut alike."""

        def cut(values: Array) -> Array:
            values = np.insert(values, interval, share * values[interval], axis=0)
            values[interval + 1] *= 1 - share
            return values

        low_C, high_C = self._bounds_C[interval]
        self._bounds_C = np.insert(self._bounds_C, interval, (low_C, high_C), axis=0)
        self._bounds_C[interval, 1] = self._bounds_C[interval + 1, 0] = low_C + share * (high_C - low_C)
        below_kW, above_kW = np.append(self._passing_kW, 0.0)[interval : interval + 2]
        self._passing_kW = np.insert(self._passing_kW, interval + 1, below_kW + share * (above_kW - below_kW))
        self._whole_kW, self._left_kW = cut(self._whole_kW), cut(self._left_kW)
        return {number: cut(values) for number, values in heats_kW.items()}

    def _without_split(self, number: int, heats_kW: dict[int, Array]) -> dict[int, Array]:
        """The heats of a match, with all the flow of one carrier over a shorter range if that is feasible too.

        That range starts at the cold end of the one that it has, or else at the hot end.
        """
        if self._flow_share(number, heats_kW[number]) > 1 - _SAME_FLOW:
            return heats_kW
        duty_kW = heats_kW[number].sum()
        for upwards in (True, False):
            used = self._notable(heats_kW[number])
            order = np.arange(used[0], used[-1] + 1)[:: 1 if upwards else -1]
            reached_kW = np.cumsum(self._left_kW[order, number])
            count = min(int(np.searchsorted(reached_kW, duty_kW)), len(order) - 1)
            last, last_kW = order[count], self._left_kW[order[count], number]
            share = 1 - (reached_kW[count] - duty_kW) / last_kW
            whole_flow_kW = np.zeros(len(self._left_kW))
            whole_flow_kW[order[: count + 1]] = self._left_kW[order[: count + 1], number]
            if self._bounds_C[last, 0] == self._bounds_C[last, 1] or not _SAME_FLOW < share < 1 - _SAME_FLOW:
                whole_flow_kW[last] *= share
            else:
                heats_kW = self._cut(last, share if upwards else 1 - share, heats_kW | {_TRIED: whole_flow_kW})
                whole_flow_kW = heats_kW.pop(_TRIED)
                whole_flow_kW[last + 1 if upwards else last] = 0
            if self._is_feasible(heats_kW | {number: whole_flow_kW}):
                return heats_kW | {number: whole_flow_kW}
        return heats_kW

    def _on_a_branch(self, number: int, heats_kW: dict[int, Array]) -> dict[int, Array]:
        """The heats of a match, with a branch of a utility over its whole range if that is feasible too."""
        left_kW = self._left_kW[:, number]
        tried_kW = heats_kW | {number: left_kW * min(1.0, heats_kW[number].sum() / left_kW.sum())}
        return tried_kW if self._is_feasible(tried_kW) else heats_kW

    def _is_feasible(self, heats_kW: dict[int, Array]) -> bool:
        """Whether a match passes heat only downwards, and nowhere more than the rest can spare."""
        net_kW = [kW if self._carriers[number].is_hot else -kW for number, kW in heats_kW.items()]
        own_kW = _passing_kW(np.sum(net_kW, axis=0))
        slack_kW = _ROUND_OFF * self._total_kW
        return bool((own_kW >= -slack_kW).all() and (own_kW <= self._passing_kW + slack_kW).all())

    def _take(self, hot: int, cold: int, given_kW: Array, taken_kW: Array) -> CarrierMatch:
        self._left_kW[:, hot] -= given_kW
        self._left_kW[:, cold] -= taken_kW
        # Round-off must leave no heat where a carrier has none.
        np.clip(self._left_kW, 0, self._whole_kW, out=self._left_kW)
        self._passing_kW = np.maximum(self._passing_kW - _passing_kW(given_kW - taken_kW), 0)
        return CarrierMatch(
            self._carriers[hot],
            self._carriers[cold],
            self._parts(hot, given_kW),
            self._parts(cold, taken_kW),
            self._flow_share(hot, given_kW),
            self._flow_share(cold, taken_kW),
        )

    def _notable(self, heat_kW: Array) -> NDArray[np.intp]:
        """The numbers of the intervals that hold more than the solvers' round-off."""
        return np.flatnonzero(heat_kW > min(_SLIVER * self._total_kW, UNCONNECTED_SHARE * heat_kW.max() / 100))

    def _flow_share(self, number: int, heat_kW: Array) -> float:
        used = self._notable(heat_kW)
        return min(1.0, float(heat_kW.sum() / self._whole_kW[used[0] : used[-1] + 1, number].sum()))

    def _parts(self, number: int, heat_kW: Array) -> tuple[Stream, ...]:
        """Some heat of a carrier as streams, in the direction of flow."""
        carrier = self._carriers[number]
        used = self._notable(heat_kW)
        parts: list[Stream] = []
        for segment in carrier.segments:
            own_kW = self._heat_of(segment)[used]
            shares = heat_kW[used] / self._whole_kW[used, number]
            parts += self._runs(segment, used[own_kW > 0], shares[own_kW > 0], own_kW[own_kW > 0])
        return tuple(sorted(parts, key=lambda part: (-part.sign * part.t_in_C, -part.sign * part.t_out_C)))

    def _runs(self, segment: Stream, intervals: NDArray[np.intp], shares: Array, whole_kW: Array) -> Iterator[Stream]:
        """The pieces of one segment, joined wherever they touch and have the same share of its flow."""
        runs: list[list[float]] = []
        for (low_C, high_C), share, heat_kW in zip(self._bounds_C[intervals].tolist(), shares, whole_kW, strict=True):
            if runs and runs[-1][1] == low_C and abs(runs[-1][2] - share) <= _SAME_FLOW:
                runs[-1][1] = high_C
                runs[-1][3] += share * heat_kW
            else:
                runs.append([low_C, high_C, share, share * heat_kW])
        shift_K = segment.sign * (segment.dt_min_half_K or 0.0)
        for low_C, high_C, _, duty_kW in runs:
            t_in_C, t_out_C = (high_C, low_C) if segment.kind == "hot" else (low_C, high_C)
            yield replace(segment, t_in_C=t_in_C + shift_K, t_out_C=t_out_C + shift_K, duty_kW=float(duty_kW))

    def rest_of(self, number: int) -> tuple[Stream, ...]:
        """What no match has taken of a carrier."""
        carrier, left_kW = self._carriers[number], self._left_kW[:, number]
        if np.array_equal(left_kW, self._whole_kW[:, number]):
            return carrier.segments
        if left_kW.sum() <= _ROUND_OFF * self._total_kW:
            return ()
        return self._parts(number, left_kW)


def match_machines(carriers: Sequence[HeatCarrier], restrictions: Restrictions) -> Matching:
    """Connect every side of a machine, the largest first.

    Args:
        carriers: All heat of a steady state that the cascade can serve, each with a duty and its approach shares.
        restrictions: Which streams may not meet.
    """
    sides = [n for n, carrier in enumerate(carriers) if carrier.partner == "machine"]
    if not sides:
        return Matching([], [carrier.segments for carrier in carriers])
    matcher = _Matcher(carriers, restrictions)
    sides.sort(key=lambda n: -carriers[n].duty_kW)
    matches = [match for number in sides for match in matcher.matches_of(number)]
    return Matching(matches, [rest for number in range(len(carriers)) if (rest := matcher.rest_of(number))])
