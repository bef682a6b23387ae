"""How near a utility can come to its stated outlet, once the cascade has chosen all duties.

The cascade sees a utility whose outlet is a limit at its inlet temperature, as if its flow had no end. So it never
spends anything to reach the outlet. The least flow that still carries the duty is found here, afterwards.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.zones import Zones
from idaes_heatint.core.restrictions import Restrictions
from idaes_heatint.core.streams import LEVEL_DECIMALS, Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.solvers.matrix import MatrixSolver

# The share of all heat by which the balances may be off, beyond what they are off already.
_ROUND_OFF = 1e-9
# These programmes take milliseconds, and a design that was found in time needs them.
_TIME_LIMIT_S = 10.0
# Outlets are reported to so many decimals, rounded towards the inlet.
_DECIMALS = 6


class Routes(NamedTuple):
    """Which streams can pass heat to which.

    Attributes:
        zone_of: The number of the cascade that a stream is part of.
        arcs: The pairs of zones between which heat may pass; each with the kW that must, or None if that is free.
    """

    zone_of: Callable[[Stream], int]
    arcs: Mapping[tuple[int, int], float | None]

    @classmethod
    def within(cls, restrictions: Restrictions, streams: Sequence[Stream]) -> "Routes":
        """All that some restrictions allow."""
        zones = Zones(restrictions, streams)
        return cls(zones.of, dict.fromkeys(zones.arcs))


class _FlowProgramme:
    """A linear programme for the least flow of one utility, as a multiple of that over its whole range.

    Heat cascades in each zone. In each interval of its range the utility exchanges at most what its flow carries.
    """

    def __init__(self, own: Stream, limit_C: float, others: Sequence[Stream], routes: Routes) -> None:
        whole = replace(own, t_out_C=limit_C)
        self._intervals, self._entries = Intervals([own, whole, *others]), list[tuple[int, int, float]]()
        self._column_count, count = 0, self._intervals.count
        self._total_kW = sum(stream.duty_kW for stream in (own, *others))
        zones = sorted({*map(routes.zone_of, (own, *others)), *(zone for arc in routes.arcs for zone in arc)})
        first_row = {zone: number * count for number, zone in enumerate(zones)}
        given = [self._heat(stream for stream in others if routes.zone_of(stream) == zone) for zone in zones]
        self._sides = [(-heat, -heat) for heat in np.concatenate(given)]
        self._unbalanced = []
        for first in first_row.values():
            for row in range(first, first + count - 1):
                self._column({row: 1, row + 1: -1})
            self._unbalanced += [self._column({first + count - 1: 1}), self._column({first: -1})]
        for (giver, taker), duty_kW in routes.arcs.items():
            columns = [self._column({first_row[giver] + j: -1, first_row[taker] + j: 1}) for j in range(count)]
            if duty_kW is not None:
                more, less = self._column({}), self._column({})
                self._unbalanced += [more, less]
                self._row(dict.fromkeys(columns, 1) | {more: -1, less: 1}, duty_kW / self._total_kW)
        self._add_utility(own, whole, first_row[routes.zone_of(own)])
        self._imbalance = self._row(dict.fromkeys(self._unbalanced, 1), 0.0)

    def _heat(self, streams: Iterable[Stream]) -> NDArray[np.float64]:
        return self._intervals.heat(streams) / self._total_kW

    def _column(self, coefficients: Mapping[int, float]) -> int:
        self._entries += [(row, self._column_count, value) for row, value in coefficients.items()]
        self._column_count += 1
        return self._column_count - 1

    def _row(self, coefficients: Mapping[int, float], value: float, at_most: bool = False) -> int:
        self._entries += [(len(self._sides), column, factor) for column, factor in coefficients.items()]
        self._sides.append((-np.inf if at_most else value, value))
        return len(self._sides) - 1

    def _add_utility(self, own: Stream, whole: Stream, first_row: int) -> None:
        """Its columns are shares of its duty: one for the stream as it stands, and one for each interval."""
        as_it_stands, spread = self._heat([own]), self._heat([whole])
        self._as_it_stands = self._column(
            {first_row + j: as_it_stands[j] for j in np.flatnonzero(as_it_stands).tolist()}
        )
        self._flow, shares, duty = self._column({}), [self._as_it_stands], spread.sum()
        for j in np.flatnonzero(spread).tolist():
            shares.append(self._column({first_row + j: duty}))
            self._row({shares[-1]: 1, self._flow: -spread[j] / duty}, 0.0, at_most=True)
        self._row(dict.fromkeys(shares, 1), 1.0)

    def least_flow(self) -> float | None:
        """None if no finite flow will do."""
        rows, columns, values = (np.array(part) for part in zip(*self._entries, strict=True))
        solver = MatrixSolver(rows, columns, (len(self._sides), self._column_count))
        bounds, sides = np.tile([[0.0], [np.inf]], self._column_count), np.array(self._sides).T
        # First, how far the streams are from balancing as they stand.
        costs, sides[1, self._imbalance] = np.zeros(self._column_count), np.inf
        costs[self._unbalanced], bounds[0, self._as_it_stands] = 1.0, 1.0
        if (found := solver.solve(costs, values, bounds, sides, _TIME_LIMIT_S)) is None:
            return None
        sides[1, self._imbalance] = costs @ found[0] + _ROUND_OFF
        costs, bounds[:, self._as_it_stands] = np.zeros(self._column_count), 0.0
        costs[self._flow] = 1.0
        found = solver.solve(costs, values, bounds, sides, _TIME_LIMIT_S)
        return None if found is None else float(found[0][self._flow])


def sure_rise_K(stream: Stream, limit_C: float, others: Iterable[Stream]) -> float:
    """By how much a utility can warm or cool, up to its limit, whichever part of the other streams it meets."""
    sign, inlet = stream.sign, stream.sign * stream.t_in_C - (stream.dt_min_half_K or 0.0)
    rise_K = abs(limit_C - stream.t_in_C)
    for other in others:
        if other.kind != stream.kind and other.duty_kW > 0:
            far, near = sorted(sign * end for end in other.shifted_C)
            if far <= inlet:
                rise_K = min(rise_K, max(inlet - near, 0.0))
    return rise_K


def room_beside_K(utility: Stream, others: Iterable[Stream]) -> float:
    """By how much a utility can warm or cool before it passes the supply temperature of a stream that it can serve."""
    rooms_K = [math.inf]
    for other in others:
        if other.kind != utility.kind and other.duty_kW > 0:
            approach_K = (utility.dt_min_half_K or 0.0) + (other.dt_min_half_K or 0.0)
            room_K = round(utility.sign * (utility.t_in_C - other.t_in_C) - approach_K, LEVEL_DECIMALS)
            if room_K >= 0:
                rooms_K.append(room_K)
    return min(rooms_K)


def outlet_after(stream: Stream, limit_C: float, rise_K: float) -> float:
    """The outlet, °C, of a utility that has warmed or cooled by so much; the limit itself if that is reached."""
    if rise_K >= abs(limit_C - stream.t_in_C) * (1 - 10.0**-_DECIMALS):
        return limit_C
    # The trace keeps a rise of exactly 1 K from becoming 0.999999.
    rounded_K = np.floor(max(rise_K, 0.0) * 10**_DECIMALS + 1e-3) / 10**_DECIMALS
    return round(stream.t_in_C - stream.sign * float(rounded_K), _DECIMALS + 3)


def _rise_K(own: Stream, limit_C: float, others: Sequence[Stream], routes: Routes | Restrictions) -> float:
    whole_K, sure_K = abs(limit_C - own.t_in_C), sure_rise_K(own, limit_C, others)
    if sure_K == whole_K:
        return whole_K
    if isinstance(routes, Restrictions):
        routes = Routes.within(routes, [own, *others])
    flow = _FlowProgramme(own, limit_C, others, routes).least_flow()
    return max(abs(own.t_out_C - own.t_in_C), sure_K, whole_K / flow if flow else 0.0)


def attainable_outlets(
    slices: Iterable[Iterable[Stream]], limits_C: Mapping[Stream, float], routes: Routes | Restrictions
) -> dict[Stream, float]:
    """For some utilities, the outlet nearest to its limit that each can have in every slice, °C.

    Args:
        slices: The streams of each, which balance.
        limits_C: By the utility's stream, whatever its duty. An earlier one comes nearer to its limit.
    """
    running = [[stream for stream in streams if stream.duty_kW > 0] for streams in slices] if limits_C else []
    outlets_C = {}
    for utility, limit_C in limits_C.items():
        outlet_C = limit_C
        for streams in running:
            if own := [stream for stream in streams if _is_same(stream, utility)]:
                others = [stream for stream in streams if not _is_same(stream, utility)]
                whole = replace(utility, duty_kW=sum(stream.duty_kW for stream in own))
                if outlet_C != utility.t_out_C:
                    outlet_C = outlet_after(utility, outlet_C, _rise_K(whole, outlet_C, others, routes))
        outlets_C[utility] = outlet_C
        running = [with_outlets(streams, {utility: outlet_C}) for streams in running]
    return outlets_C


def _is_same(stream: Stream, utility: Stream) -> bool:
    return stream.name == utility.name and replace(stream, duty_kW=utility.duty_kW) == utility


def with_outlets(streams: Iterable[Stream], outlets_C: Mapping[Stream, float]) -> list[Stream]:
    """The streams, with those of some utilities at the outlets from ``attainable_outlets``."""
    moved = []
    for stream in streams:
        outlet_C = next((t_C for utility, t_C in outlets_C.items() if _is_same(stream, utility)), None)
        moved.append(stream if outlet_C is None else replace(stream, t_out_C=outlet_C))
    return moved


def outlet_limits(units: Iterable[Unit]) -> dict[Stream, float]:
    """The limits of those units that have one, as ``attainable_outlets`` takes them."""
    return {unit.streams[0]: unit.outlet_limit_C for unit in units if unit.outlet_limit_C is not None}
