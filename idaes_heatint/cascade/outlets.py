"""How near a utility can come to its stated outlet, once the cascade has chosen all duties.

The cascade sees a utility whose outlet is a limit at its inlet temperature, as if its flow had no end. So it never
spends anything to reach the outlet. The least flow that still carries the duty is found here, afterwards.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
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
# This share of the last decimal keeps a rise of exactly 1 K from being rounded down to 0.999999.
_ROUNDING_GUARD = 1e-3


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
        """All the routes that some restrictions allow between these streams."""
        zones = Zones(restrictions, streams)
        return cls(zones.of, dict.fromkeys(zones.arcs))


class _FlowProgramme:
    """A linear programme for the least flow of one utility, as a multiple of that over its whole range.

    Heat cascades in each zone. In each interval of its range the utility exchanges at most what its flow carries.
    Heat counts as a share of all duties together. No column is negative.

    Args:
        utility: Its stream, with the duty that it must carry.
        limit_C: The end of its whole range.
        others: The other streams, which balance it.
        routes: Which can pass heat to which.
    """

    def __init__(self, utility: Stream, limit_C: float, others: Sequence[Stream], routes: Routes) -> None:
        over_whole_range = replace(utility, t_out_C=limit_C)
        self._intervals = Intervals([utility, over_whole_range, *others])
        self._total_kW = sum(stream.duty_kW for stream in (utility, *others))
        # The row, column and value of each coefficient, and the lower and upper side of each row.
        self._entries: list[tuple[int, int, float]] = []
        self._sides: list[tuple[float, float]] = []
        self._column_count = 0
        # The columns that take up what does not balance.
        self._slacks: list[int] = []
        # By zone, the row of the heat balance of its coldest interval.
        self._first_row: dict[int, int] = {}
        zones = {routes.zone_of(stream) for stream in (utility, *others)} | {z for arc in routes.arcs for z in arc}
        for zone in sorted(zones):
            self._add_zone(zone, [stream for stream in others if routes.zone_of(stream) == zone])
        for (giver, taker), duty_kW in routes.arcs.items():
            self._add_transfer(giver, taker, duty_kW)
        self._add_utility(utility, over_whole_range, self._first_row[routes.zone_of(utility)])
        self._slack_row = self._row(dict.fromkeys(self._slacks, 1), 0.0)

    def _heat(self, streams: Iterable[Stream]) -> NDArray[np.float64]:
        return self._intervals.heat(streams) / self._total_kW

    def _column(self, coefficients: Mapping[int, float]) -> int:
        """Add a column with these coefficients by row, and return its number."""
        self._entries += [(row, self._column_count, value) for row, value in coefficients.items()]
        self._column_count += 1
        return self._column_count - 1

    def _row(self, coefficients: Mapping[int, float], value: float, at_most: bool = False) -> int:
        """Add a row with these coefficients by column, whose sum is a value or at most that; return its number."""
        self._entries += [(len(self._sides), column, factor) for column, factor in coefficients.items()]
        self._sides.append((-np.inf if at_most else value, value))
        return len(self._sides) - 1

    def _add_zone(self, zone: int, streams: Sequence[Stream]) -> None:
        """A heat balance for each interval, the residual heat between them, and a slack at each end."""
        rows = [self._row({}, -heat) for heat in self._heat(streams)]
        self._first_row[zone] = rows[0]
        for colder, hotter in pairwise(rows):
            self._column({colder: 1, hotter: -1})
        self._slacks += [self._column({rows[-1]: 1}), self._column({rows[0]: -1})]

    def _add_transfer(self, giver: int, taker: int, duty_kW: float | None) -> None:
        """Heat may pass between two zones in each interval. If a duty is given, it adds up to that."""
        giving, taking = self._first_row[giver], self._first_row[taker]
        columns = [self._column({giving + j: -1, taking + j: 1}) for j in range(self._intervals.count)]
        if duty_kW is not None:
            more, less = self._column({}), self._column({})
            self._slacks += [more, less]
            self._row(dict.fromkeys(columns, 1) | {more: -1, less: 1}, duty_kW / self._total_kW)

    def _add_utility(self, utility: Stream, over_whole_range: Stream, first_row: int) -> None:
        """Its duty is shared between a column for the stream as it stands, and one for each interval of its range."""
        present = self._heat([utility])
        self._as_it_stands = self._column({first_row + j: present[j] for j in np.flatnonzero(present).tolist()})
        self._flow = self._column({})
        spread = self._heat([over_whole_range])
        duty = spread.sum()
        shares = [self._as_it_stands]
        for j in np.flatnonzero(spread).tolist():
            share = self._column({first_row + j: duty})
            self._row({share: 1, self._flow: -spread[j] / duty}, 0.0, at_most=True)
            shares.append(share)
        self._row(dict.fromkeys(shares, 1), 1.0)

    def _sum_of(self, columns: list[int]) -> NDArray[np.float64]:
        """The costs that make the sum of some columns the objective."""
        costs = np.zeros(self._column_count)
        costs[columns] = 1.0
        return costs

    def least_flow(self) -> float | None:
        """The least flow, where 1 is that over the whole range; None if no finite flow will do."""
        rows, columns, values = (np.array(part) for part in zip(*self._entries, strict=True))
        solver = MatrixSolver(rows, columns, (len(self._sides), self._column_count))
        bounds = np.tile([[0.0], [np.inf]], self._column_count)
        sides = np.array(self._sides).T
        lower_bounds, upper_bounds = bounds
        upper_sides = sides[1]

        # First, how far the streams are from balancing as they stand.
        imbalance = self._sum_of(self._slacks)
        upper_sides[self._slack_row] = np.inf
        lower_bounds[self._as_it_stands] = 1.0
        found = solver.solve(imbalance, values, bounds, sides, _TIME_LIMIT_S)
        if found is None:
            return None

        # Then the least flow that balances no worse.
        upper_sides[self._slack_row] = imbalance @ found[0] + _ROUND_OFF
        lower_bounds[self._as_it_stands] = upper_bounds[self._as_it_stands] = 0.0
        found = solver.solve(self._sum_of([self._flow]), values, bounds, sides, _TIME_LIMIT_S)
        if found is None:
            return None
        return float(found[0][self._flow])


def sure_rise_K(stream: Stream, limit_C: float, others: Iterable[Stream]) -> float:
    """By how much a utility can warm or cool, up to its limit, whichever part of the other streams it meets."""
    # Temperatures are shifted and multiplied by the sign, so that a cold utility looks like a hot one.
    sign = stream.sign
    inlet = sign * stream.t_in_C - (stream.dt_min_half_K or 0.0)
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
    rounded_K = np.floor(max(rise_K, 0.0) * 10**_DECIMALS + _ROUNDING_GUARD) / 10**_DECIMALS
    return round(stream.t_in_C - stream.sign * float(rounded_K), _DECIMALS + 3)


def _attainable_rise_K(
    utility: Stream, limit_C: float, others: Sequence[Stream], routes: Routes | Restrictions
) -> float:
    """By how much a utility can warm or cool, up to its limit, and still carry its duty."""
    whole_K = abs(limit_C - utility.t_in_C)
    sure_K = sure_rise_K(utility, limit_C, others)
    if sure_K == whole_K:
        return whole_K
    if isinstance(routes, Restrictions):
        routes = Routes.within(routes, [utility, *others])
    flow = _FlowProgramme(utility, limit_C, others, routes).least_flow()
    at_least_flow_K = whole_K / flow if flow else 0.0
    return max(abs(utility.t_out_C - utility.t_in_C), sure_K, at_least_flow_K)


def attainable_outlets(
    slices: Iterable[Iterable[Stream]], limits_C: Mapping[Stream, float], routes: Routes | Restrictions
) -> dict[Stream, float]:
    """For some utilities, the outlet nearest to its limit that each can have in every slice, °C.

    Args:
        slices: The streams of each, which balance.
        limits_C: By the utility's stream, whatever its duty. An earlier one comes nearer to its limit.
        routes: Which streams can pass heat to which.
    """
    if not limits_C:
        return {}
    running = [[stream for stream in streams if stream.duty_kW > 0] for streams in slices]
    outlets_C = {}
    for utility, limit_C in limits_C.items():
        # Each slice can only draw the outlet back towards the inlet.
        outlet_C = limit_C
        for streams in running:
            own = [stream for stream in streams if _is_same(stream, utility)]
            if not own or outlet_C == utility.t_out_C:
                continue
            others = [stream for stream in streams if not _is_same(stream, utility)]
            at_load = replace(utility, duty_kW=sum(stream.duty_kW for stream in own))
            outlet_C = outlet_after(utility, outlet_C, _attainable_rise_K(at_load, outlet_C, others, routes))
        outlets_C[utility] = outlet_C
        running = [with_outlets(streams, {utility: outlet_C}) for streams in running]
    return outlets_C


def _is_same(stream: Stream, utility: Stream) -> bool:
    """Whether a stream is that of a utility, at any duty."""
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
