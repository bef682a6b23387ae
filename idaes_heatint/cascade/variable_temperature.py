"""The heat cascade for a nonlinear model: sums of the heat above corners whose temperatures may move."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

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

# Gives the net heat of the masked segments above a row, kW.
Above = Callable[[PinchCandidate, NDArray[np.bool_]], Any]


class VariableCascade:
    """Adds the overall heat balance of each slice and zone to a block, and writes rows on demand.

    Args:
        problem: Gives the slices and the restrictions.
        segments: For each slice, the heat whose temperatures or duties are variables.
        streams: Process streams, which run in each slice at their load.
    """

    def __init__(
        self, block: Any, problem: CascadeProblem, segments: Sequence[Sequence[Segment]], streams: Sequence[Stream]
    ) -> None:
        self.block, self.segments = block, segments
        self._streams = [piece.streams(streams) for piece in problem.slices]
        listed = [(t, segment, False) for t, each in enumerate(segments) for segment in each]
        listed += [(t, segment_of(s), s.soft) for t, each in enumerate(self._streams) for s in each if s.duty_kW > 0]
        when, every, soft = zip(*listed, strict=True)
        self.corners = corners = Corners(every, when)
        self.zones = zones = Zones(problem.restrictions, [*every, *streams])
        where = np.array([zones.of(segment) for segment in every])
        places = [(t, zone) for t in range(len(segments)) for zone in range(zones.count)]
        self._hard = {(t, z): (corners.when == t) & (where == z) & ~np.array(soft) for t, z in places}
        self._soft = {
            (t, z, kind): mask
            for t, z in places
            for kind, sign in (("hot", 1), ("cold", -1))
            if (mask := (corners.when == t) & (where == z) & np.array(soft) & (corners.sign == sign)).any()
        }
        self.scale_kW = max(np.abs(corners.duties).max(), 1e-6)
        block.soft_used = pyo.Var(
            list(self._soft), bounds=lambda _, *at: (0, corners.duties[self._soft[at]].sum()), initialize=0
        )
        block.transferred = pyo.Var(
            [(t, *arc) for t in range(len(segments)) for arc in zones.arcs], bounds=(0, None), initialize=0
        )
        block.overall_balance = pyo.ConstraintList()
        for t, zone in places:
            heat = sum(int(corners.sign[n]) * every[n].duty_kW for n in np.flatnonzero(self._hard[t, zone]))
            heat += sum(sign * block.soft_used[t, zone, kind] for kind, sign in self._pools(t, zone))
            heat += self._received(zone, {arc: block.transferred[t, *arc] for arc in zones.arcs})
            if not is_constant(heat):
                block.overall_balance.add(heat / self.scale_kW == 0)

    def _pools(self, t: int, zone: int) -> list[tuple[str, int]]:
        return [(kind, sign) for kind, sign in (("hot", 1), ("cold", -1)) if (t, zone, kind) in self._soft]

    @staticmethod
    def _received(zone: int, transfers: dict[tuple[int, int], Any]) -> Any:
        return sum(
            heat if taker == zone else -heat for (giver, taker), heat in transfers.items() if zone in (giver, taker)
        )

    def start_soft(self, used: Sequence[Sequence[Stream]]) -> None:
        """Start at these process streams of each slice, whose soft ones are cut to the part that is used."""
        for (t, zone, kind), variable in self.block.soft_used.items():
            pool = (s for s in used[t] if s.soft and s.kind == kind and self.zones.of(s) == zone)
            variable.set_value(sum(stream.duty_kW for stream in pool), skip_validation=True)

    def streams_used(self) -> list[tuple[Stream, ...]]:
        """The process streams of each slice at present, with the soft ones cut to the part that is used."""
        used: dict[int, dict[tuple[int, str], float]] = defaultdict(dict)
        for (t, zone, kind), variable in self.block.soft_used.items():
            used[t][zone, kind] = variable.value
        return [
            tuple(filter(None, map(used_part, streams, shares_used(streams, self.zones, used[t]))))
            for t, streams in enumerate(self._streams)
        ]

    def write_rows(self, rows: Sequence[PinchCandidate], rank: NDArray[np.intp], above: Above, spare: Any = 0.0) -> Any:
        """Replace the block ``rows``.

        Args:
            rank: The order of the corners from below, in which heat that passes between zones adds up.
            spare: Heat that each row may lack, as a share of ``scale_kW``.
        """
        self.block.del_component("rows")
        self.block.rows = block = pyo.Block()
        block.passed = pyo.ConstraintList()
        block.shares = pyo.VarList(bounds=(0, None), initialize=0)
        for t, group in groupby(
            sorted(rows, key=lambda row: (row.when, -rank[row.corner], row.below)), lambda row: row.when
        ):
            transfers: dict[tuple[int, int], Any] = dict.fromkeys(self.zones.arcs, 0)
            for row in group:
                transfers = {arc: self._grown(block, before) for arc, before in transfers.items()}
                for zone in range(self.zones.count):
                    passed = above(row, self._hard[t, zone]) + self._received(zone, transfers)
                    passed += sum(
                        self._soft_above(block, row, (t, zone, kind), above) for kind, _ in self._pools(t, zone)
                    )
                    if not is_constant(passed):
                        block.passed.add(passed / self.scale_kW + spare >= 0)
            for arc, heat in transfers.items():
                block.passed.add((self.block.transferred[t, *arc] - heat) / self.scale_kW >= 0)
        return block

    def _grown(self, block: Any, before: Any) -> Any:
        """The heat that has passed between two zones above a row, which is no less than above the last."""
        heat = self.scale_kW * block.shares.add()
        if not is_constant(before):
            block.passed.add((heat - before) / self.scale_kW >= 0)
        return heat

    def _soft_above(self, block: Any, row: PinchCandidate, pool: tuple[int, int, str], above: Above) -> Any:
        """Soft heat is used from the top down, and a soft demand met from the bottom up."""
        share, scale = block.shares.add(), self.scale_kW
        used, offered = self.block.soft_used[pool] / scale, above(row, self._soft[pool]) / scale
        if pool[2] == "hot":
            share.value = max(0, min(pyo.value(used), pyo.value(offered)))
            block.passed.add(share <= used)
            block.passed.add(share <= offered)
            return scale * share
        needed = used - self.block.soft_used[pool].ub / scale - offered
        share.value = max(0, pyo.value(needed))
        block.passed.add(share >= needed)
        return -scale * share

    def passed_now(self, rank: NDArray[np.intp]) -> NDArray[np.float64]:
        """The heat that passes each of the corners' rows at present, in all zones together, kW."""
        corners, passed, zones = self.corners, [], range(self.zones.count)
        for row in corners.rows:
            above = corners.sign * corners.duties * corners.shares_above(row, rank)
            heat = sum(above[self._hard[row.when, zone]].sum() for zone in zones)
            for zone in zones:
                for kind, _ in self._pools(row.when, zone):
                    pool = row.when, zone, kind
                    used, offered = self.block.soft_used[pool], above[self._soft[pool]].sum()
                    heat += min(used.value, offered) if kind == "hot" else -max(0, used.value - used.ub - offered)
            passed.append(heat)
        return np.array(passed)
