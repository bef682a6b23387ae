"""The heat cascade for a nonlinear model, whose temperatures and duties may be variables.

As in Duran and Grossmann (1986), there are no intervals. The *residual heat* at a pinch candidate is what is released
above it less what is taken above it, and must not be negative. ``fixed_order`` and ``smoothed`` each write the heat
above a place in their own way; this module adds zones and soft streams to either.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.expr.numvalue import is_constant

from idaes_heatint.cascade.corners import Corners, PinchCandidate, segment_of
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import shares_used
from idaes_heatint.cascade.zones import Zones
from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import Stream
from idaes_heatint.pinch.soft import used_part
from idaes_heatint.solvers.constraints import indexed_constraint

# Gives the net heat, kW, that the segments of a mask release above a place.
HeatAbove = Callable[[PinchCandidate, NDArray[np.bool_]], Any]

_SIGNS = {"hot": 1, "cold": -1}
# Keeps the scale of a cascade without any duty above zero.
_LEAST_SCALE_KW = 1e-6


class _SoftPool(NamedTuple):
    """The soft streams of one slice, zone and kind, which need not be used in full."""

    slice_number: int
    zone: int
    kind: str


def _received(zone: int, transfers: dict[tuple[int, int], Any]) -> Any:
    """The net heat that a zone gets by some transfers, which are keyed by giver and taker."""
    received = 0
    for (giver, taker), heat in transfers.items():
        if zone == taker:
            received += heat
        elif zone == giver:
            received += -heat
    return received


class _CascadeRows:
    """Fills a block with the cascade's inequalities. Its indices are ordered, so a solver gets them as written."""

    def __init__(self, block: Any) -> None:
        self._block = block
        block.subjects = pyo.Set(dimen=3, doc="Slice, place, and the transfer or soft heat in question")
        block.conditions = pyo.Set(dimen=4, doc="Slice, place, zone or transfer or soft heat, and condition")
        block.heat_flows_down = pyo.Constraint(
            block.conditions,
            doc="residual heat of a zone >= 0; a transfer's heat_above grows downwards, up to the heat transferred; "
            "soft hot heat_above <= used, and <= offered above; soft cold heat_above >= used - offered below",
        )
        block.heat_above = pyo.Var(
            block.subjects,
            dense=False,
            bounds=(0, None),
            initialize=0,
            doc="The part of a transfer or of the used soft heat that lies above a place, as a share of the scale",
        )

    def new_heat_above(self, *index: Any) -> Any:
        self._block.subjects.add(index)
        return self._block.heat_above[index]

    def require(self, index: tuple[Any, ...], relation: Any) -> None:
        self._block.conditions.add(index)
        self._block.heat_flows_down[index] = relation


def _place_name(place: PinchCandidate) -> str:
    return f"{'below' if place.below else 'above'} corner {place.corner}"


def _transfer_name(arc: tuple[int, int]) -> str:
    return f"zone {arc[0]} to {arc[1]}"


class VariableCascade:
    """Adds the overall heat balance of each slice and zone to a block, and writes the inequalities on demand.

    Args:
        block: The Pyomo block.
        problem: Gives the slices and the restrictions.
        segments: For each slice, the heat whose temperatures or duties are variables.
        streams: Process streams, which run in each slice at their load.

    Attributes:
        scale_kW: The largest duty at the start, by which all constraints are divided.
    """

    def __init__(
        self, block: Any, problem: CascadeProblem, segments: Sequence[Sequence[Segment]], streams: Sequence[Stream]
    ) -> None:
        self.block = block
        self.segments = segments
        self._streams = [time_slice.streams(streams) for time_slice in problem.slices]
        listed = [(t, segment, False) for t, of_slice in enumerate(segments) for segment in of_slice]
        for t, of_slice in enumerate(self._streams):
            listed += [(t, segment_of(stream), stream.soft) for stream in of_slice if stream.duty_kW > 0]
        slice_numbers, all_segments, is_soft = zip(*listed, strict=True)
        self.corners = Corners(all_segments, slice_numbers)
        self.zones = Zones(problem.restrictions, [*all_segments, *streams])
        self.scale_kW = max(np.abs(self.corners.duties).max(), _LEAST_SCALE_KW)
        # Masks over the segments: by slice and zone those that must be served in full, and by pool the soft ones.
        self._hard: dict[tuple[int, int], NDArray[np.bool_]] = {}
        self._soft: dict[_SoftPool, NDArray[np.bool_]] = {}
        self._group_segments(np.array(is_soft))
        self._add_overall_balances()

    def _group_segments(self, is_soft: NDArray[np.bool_]) -> None:
        corners = self.corners
        zone_numbers = np.array([self.zones.of(segment) for segment in corners.segments])
        for t in range(len(self.segments)):
            for zone in range(self.zones.count):
                here = (corners.slice_numbers == t) & (zone_numbers == zone)
                self._hard[t, zone] = here & ~is_soft
                for kind, sign in _SIGNS.items():
                    mask = here & is_soft & (corners.sign == sign)
                    if mask.any():
                        self._soft[_SoftPool(t, zone, kind)] = mask

    def _add_overall_balances(self) -> None:
        block, corners, arcs = self.block, self.corners, self.zones.arcs
        block.soft_used = pyo.Var(
            [tuple(pool) for pool in self._soft],
            bounds=lambda _, *pool: (0, corners.duties[self._soft[_SoftPool(*pool)]].sum()),
            initialize=0,
            doc="By slice, zone and kind: the soft heat that is used, kW",
        )
        block.transferred = pyo.Var(
            [(t, *arc) for t in range(len(self.segments)) for arc in arcs],
            bounds=(0, None),
            initialize=0,
            doc="By slice, giving zone and taking zone: the heat that passes, kW",
        )
        balances = {}
        for (t, zone), mask in self._hard.items():
            heat = sum(int(corners.sign[n]) * corners.segments[n].duty_kW for n in np.flatnonzero(mask).tolist())
            heat += sum(_SIGNS[pool.kind] * self._used(pool) for pool in self._pools(t, zone))
            heat += _received(zone, {arc: block.transferred[t, *arc] for arc in arcs})
            if not is_constant(heat):
                balances[t, zone] = heat / self.scale_kW == 0
        block.overall_balance = indexed_constraint(
            balances, doc="By slice and zone: heat released - heat taken + net heat from other zones = 0"
        )

    def _pools(self, t: int, zone: int) -> list[_SoftPool]:
        return [_SoftPool(t, zone, kind) for kind in _SIGNS if (t, zone, kind) in self._soft]

    def _used(self, pool: _SoftPool) -> Any:
        return self.block.soft_used[tuple(pool)]

    def start_soft(self, used: Sequence[Sequence[Stream]]) -> None:
        """Start at these process streams of each slice, whose soft ones are cut to the part that is used."""
        for (t, zone, kind), variable in self.block.soft_used.items():
            pool = (each for each in used[t] if each.soft and each.kind == kind and self.zones.of(each) == zone)
            variable.set_value(sum(stream.duty_kW for stream in pool), skip_validation=True)

    def streams_used(self) -> list[tuple[Stream, ...]]:
        """The process streams of each slice at present, with the soft ones cut to the part that is used."""
        used_kW: dict[int, dict[tuple[int, str], float]] = defaultdict(dict)
        for (t, zone, kind), variable in self.block.soft_used.items():
            used_kW[t][zone, kind] = variable.value
        by_slice = []
        for t, streams in enumerate(self._streams):
            parts = map(used_part, streams, shares_used(streams, self.zones, used_kW[t]))
            by_slice.append(tuple(part for part in parts if part))
        return by_slice

    def write_rows(
        self, places: Sequence[PinchCandidate], rank: NDArray[np.intp], heat_above: HeatAbove, spare: Any = 0.0
    ) -> Any:
        """Replace the sub-block ``rows``, which keeps the residual heat from being negative, and return it.

        Args:
            places: Where to do so.
            rank: The order of the corners from below, in which heat that passes between zones adds up.
            heat_above: Writes the heat of some segments above a place.
            spare: Heat that may be lacking at each place, as a share of ``scale_kW``.
        """
        self.block.del_component("rows")
        self.block.rows = pyo.Block()
        rows = _CascadeRows(self.block.rows)
        from_the_top = sorted(places, key=lambda place: (place.slice_number, -rank[place.corner], place.below))
        for t, of_slice in groupby(from_the_top, lambda place: place.slice_number):
            transfers: dict[tuple[int, int], Any] = dict.fromkeys(self.zones.arcs, 0)
            for place in of_slice:
                transfers = {arc: self._transfer_above(rows, place, arc, higher) for arc, higher in transfers.items()}
                for zone in range(self.zones.count):
                    residual = heat_above(place, self._hard[t, zone]) + _received(zone, transfers)
                    residual += sum(self._soft_above(rows, place, pool, heat_above) for pool in self._pools(t, zone))
                    if not is_constant(residual):
                        index = t, _place_name(place), f"zone {zone}", "residual_heat"
                        rows.require(index, residual / self.scale_kW + spare >= 0)
            for arc, heat in transfers.items():
                rest = self.block.transferred[t, *arc] - heat
                rows.require((t, "bottom", _transfer_name(arc), "within_total"), rest / self.scale_kW >= 0)
        return self.block.rows

    def _transfer_above(self, rows: _CascadeRows, place: PinchCandidate, arc: tuple[int, int], higher: Any) -> Any:
        """The heat that passes between two zones above a place, which is no less than that above the ``higher`` one."""
        index = place.slice_number, _place_name(place), _transfer_name(arc)
        heat = self.scale_kW * rows.new_heat_above(*index)
        if not is_constant(higher):
            rows.require((*index, "grows"), (heat - higher) / self.scale_kW >= 0)
        return heat

    def _soft_above(self, rows: _CascadeRows, place: PinchCandidate, pool: _SoftPool, heat_above: HeatAbove) -> Any:
        """The net soft heat above a place. Soft heat is used from the top, and a soft demand met from below."""
        scale = self.scale_kW
        index = place.slice_number, _place_name(place), f"soft {pool.kind} in zone {pool.zone}"
        share = rows.new_heat_above(*index)
        used = self._used(pool) / scale
        offered = heat_above(place, self._soft[pool]) / scale
        if pool.kind == "hot":
            share.value = max(0, min(pyo.value(used), pyo.value(offered)))
            rows.require((*index, "within_used"), share <= used)
            rows.require((*index, "within_offered"), share <= offered)
            return scale * share
        # A demand's heat counts as negative, so this is what is used less the demand below the place.
        needed = used - self._used(pool).ub / scale - offered
        share.value = max(0, pyo.value(needed))
        rows.require((*index, "covers_rest"), share >= needed)
        return -scale * share

    def residual_heat(self, rank: NDArray[np.intp]) -> NDArray[np.float64]:
        """The present residual heat at each pinch candidate, in all zones together, kW."""
        corners = self.corners
        zones = range(self.zones.count)
        residuals = []
        for place in corners.pinch_candidates:
            above_kW = corners.sign * corners.duties * corners.shares_above(place, rank)
            residual_kW = sum(above_kW[self._hard[place.slice_number, zone]].sum() for zone in zones)
            for zone in zones:
                for pool in self._pools(place.slice_number, zone):
                    used = self._used(pool)
                    offered_kW = above_kW[self._soft[pool]].sum()
                    if pool.kind == "hot":
                        residual_kW += min(used.value, offered_kW)
                    else:
                        residual_kW -= max(0, used.value - used.ub - offered_kW)
            residuals.append(residual_kW)
        return np.array(residuals)
