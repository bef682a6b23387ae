"""The stage-wise superstructure as a Pyomo block, with non-isothermal mixing and exact areas.

Each end of an exchanger stays in the segment of its flow in which it starts, and the kinks inside an exchanger
keep their order. Within that pattern the model is smooth.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from idaes_heatint.exchangers.profiles import SLIVER, Profile
from idaes_heatint.hen.problem import MatchSide, NetworkLayout, NetworkProblem, StageMatch, kind_of
from idaes_heatint.schema.networks import LEAST_APPROACH_K, LEAST_OUTLET_APPROACH_K, LEAST_RISE_K

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# An exchanger keeps this share of its duty, since its cost has no finite slope at zero.
LEAST_SHARE = 1e-3
# Exchangers of a machine whose temperatures move keep this much in hand for their rounding, K.
_BACK_OFF_K = 2e-3
# The corner at which a utility stops short of its outlet is rounded over about this width, K.
_ROUNDING_K = 0.05


def smooth_log_mean(near: Any, far: Any) -> Any:
    """The logarithmic mean as an integral, which is regular where both are equal; within 1e-6 up to a ratio of 1000."""
    return near * sum(
        weight / 2 * (far / near) ** ((1 + node) / 2)
        for node, weight in zip(_NODES.tolist(), _WEIGHTS.tolist(), strict=True)
    )


def _smooth_min(first: Any, second: Any) -> Any:
    return (first + second - pyo.sqrt((first - second) ** 2 + _ROUNDING_K**2)) / 2


class HeatingCurve(NamedTuple):
    """A flow at size 1, as numbers or expressions: its temperatures, °C, and for each segment the rest."""

    temperatures_C: Sequence[Any]
    duties_kW: Sequence[Any]
    resistances: Sequence[float]
    shares_K: Sequence[float]


class VariableMachine(NamedTuple):
    """A unit whose flows, by kind, and power at size 1 are expressions."""

    curves: Mapping[str, HeatingCurve]
    power_kW: Any


class _CurvePoint(NamedTuple):
    segment: int
    heat_kW: Any
    t_C: Any


def add_sizes(block: Any, problem: NetworkProblem, layout: NetworkLayout) -> None:
    """Add ``size`` by unit; a unit without exchangers keeps its own."""
    block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    block.size = pyo.Var(range(len(problem.units)), bounds=lambda _, u: problem.ranges[u])
    used = {problem.owners[number] for number in layout.stages() if problem.flows[number].role != "supply"}
    for u, size in block.size.items():
        size.set_value(layout.sizes[u], skip_validation=True)
        if u in used and size.lb < size.ub and size.value:
            block.scaling_factor[size] = 1 / size.value
        else:
            size.fix(skip_validation=True)


class NetworkModel:
    """Adds to a block from ``add_sizes``: ``duty``, ``area`` and ``share`` by exchanger, ``rows`` and ``cost``.

    Args:
        moving: The units whose temperatures are variables.
        optional: Each exchanger also gets the binary ``exists``. Flows must then have one segment.
    """

    def __init__(
        self,
        block: Any,
        problem: NetworkProblem,
        layout: NetworkLayout,
        moving: Mapping[int, VariableMachine] | None = None,
        optional: bool = False,
    ) -> None:
        self.block, self._problem, self._layout, self._moving = block, problem, layout, moving or {}
        self._optional, numbers = optional, range(len(layout.edges))
        self._curves = [self._curve(number) for number in range(len(problem.flows))]
        self._profiles = [
            Profile(*([pyo.value(x) for x in xs] for xs in (c.duties_kW, c.temperatures_C))) for c in self._curves
        ]
        block.duty, block.area = pyo.Var(numbers, bounds=(0, None)), pyo.Var(numbers, bounds=(0, None))
        block.share = pyo.Var(numbers, ("hot", "cold"), bounds=(0 if optional else LEAST_SHARE**2, 1))
        block.exists = pyo.Var(numbers if optional else (), domain=pyo.Binary, initialize=1)
        block.inner, block.rows = pyo.VarList(), pyo.ConstraintList()
        # By exchanger and kind: the points and positions of the inlet and outlet.
        self._ends: dict[tuple[int, str], tuple[_CurvePoint, _CurvePoint, float, float]] = {}
        self._balances: dict[int, Any] = {}
        self._mixed: set[tuple[int, str]] = set()
        for number, stages in layout.stages().items():
            self._add_flow(number, stages)
        investments = [self._add_exchanger(e, edge) for e, edge in enumerate(layout.edges)]
        self._drop_implied_balances()
        for pair, least in problem.required.items():
            duties = [block.duty[e] for e, edge in enumerate(layout.edges) if (edge.hot.flow, edge.cold.flow) == pair]
            if duties:
                block.rows.add(sum(duties) / least >= 1 + SLIVER)
        self._add_cost(investments)

    def _curve(self, number: int) -> HeatingCurve:
        flow, u = self._problem.flows[number], self._problem.owners[number]
        if u in self._moving:
            return self._moving[u].curves[flow.kind]
        segments = flow.segments
        return HeatingCurve(
            [segments[0].t_in_C, *(s.t_out_C for s in segments)],
            [s.duty_kW for s in segments],
            [1 / (s.h_kW_m2K or 1) for s in segments],
            [s.dt_min_half_K or 0.0 for s in segments],
        )

    def _variable(self, start: float, low: float | None, high: float | None = None, typical: float = 1.0) -> Any:
        variable = self.block.inner.add()
        variable.bounds = low, high
        variable.set_value(start, skip_validation=True)
        self.block.scaling_factor[variable] = 1 / typical
        return variable

    def _at(self, number: int, segment: int, way: Any) -> _CurvePoint:
        curve = self._curves[number]
        start, end = curve.temperatures_C[segment : segment + 2]
        heat_kW = sum(curve.duties_kW[:segment]) + way * curve.duties_kW[segment]
        level = start is end or (isinstance(start, float) and isinstance(end, float) and start == end)
        return _CurvePoint(segment, heat_kW, start if level else start + way * (end - start))

    def _free_point(
        self, number: int, position: float, segment: int | None = None, reach: float | None = 1.0
    ) -> _CurvePoint:
        """A point that may move. Without a segment it keeps within its own, and at the last within ``reach``."""
        profile = self._profiles[number]
        if segment is not None:
            return self._at(number, segment, self._variable(profile.fraction_along(segment, position), None))
        segment = profile.last if position > 1 - SLIVER else profile.segment_at(position)
        low, high = 0.0 if segment else None, reach if segment == profile.last else 1.0
        return self._at(number, segment, self._variable(profile.fraction_along(segment, position), low, high))

    def _size(self, number: int) -> Any:
        return 1.0 if self._problem.owners[number] < 0 else self.block.size[self._problem.owners[number]]

    def _add_flow(self, number: int, stages: Sequence[Sequence[int]]) -> None:
        flow, block, edges = self._problem.flows[number], self.block, self._layout.edges
        point, last, position = self._at(number, 0, 0.0), self._at(number, self._profiles[number].last, 1.0), 0.0
        if flow.role == "supply":
            for e in (e for stage in stages for e in stage):
                self._ends[e, flow.kind] = point, last, 0.0, 1.0
                block.share[e, flow.kind].fix(1)
            return
        total_kW = pyo.value(self._size(number) * last.heat_kW)
        for stage in stages:
            reached = position + sum(edges[e].duty_kW for e in stage) / total_kW
            if stage is not stages[-1]:
                following = self._free_point(number, reached, reach=None)
            else:
                following, reached = (self._free_point(number, reached), reached) if flow.is_soft else (last, 1.0)
            for e in stage:
                share, outlet, beyond = block.share[e, flow.kind], following, reached
                share.set_value(edges[e].end(flow.kind).share if len(stage) > 1 else 1.0, skip_validation=True)
                if len(stage) > 1:
                    beyond = position + edges[e].duty_kW / (share.value * total_kW)
                    outlet = self._free_point(number, beyond, reach=None if self._problem.may_overshoot(flow) else 1.0)
                    self._mixed.add((e, flow.kind))
                share.fixed = len(stage) == 1
                self._ends[e, flow.kind] = point, outlet, position, beyond
            if len(stage) > 1:
                block.rows.add(sum(block.share[e, flow.kind] for e in stage) == 1)
                heat_kW = self._size(number) * (following.heat_kW - point.heat_kW)
                self._balances[number] = block.rows.add((heat_kW - sum(block.duty[e] for e in stage)) / total_kW == 0)
            point, position = following, reached

    def _cuts(self, e: int, edge: StageMatch) -> list[tuple[float, str | None]]:
        """From the hot end, the share of the duty after which a side enters another segment, and which side."""
        cuts = []
        for kind in ("hot", "cold"):
            inlet, outlet, start, end = self._ends[e, kind]
            kinks = self._profiles[edge.end(kind).flow].ends[inlet.segment + 1 : outlet.segment + 1]
            ways = (min(1.0, max(0.0, (kink - start) / max(end - start, 1e-12))) for kink in kinks)
            cuts += [(way if kind == "hot" else 1 - way, kind) for way in ways]
        return [*sorted(cuts), (1.0, None)]

    def _next_point(self, e: int, kind: str, point: _CurvePoint, way: float, kinked: str | None) -> _CurvePoint:
        inlet, outlet, start, end = self._ends[e, kind]
        number, is_hot = self._layout.edges[e].end(kind).flow, kind == "hot"
        if kinked is None:
            return outlet if is_hot else inlet
        if kinked == kind:
            return self._at(number, point.segment, float(is_hot))._replace(
                segment=point.segment + (1 if is_hot else -1)
            )
        return self._free_point(number, start + (way if is_hot else 1 - way) * (end - start), point.segment)

    def _gap(self, e: int, hot: _CurvePoint, cold: _CurvePoint, least_K: float) -> Any:
        difference = hot.t_C - cold.t_C
        if isinstance(difference, float) and not self._optional:
            return difference
        start = max(pyo.value(difference), least_K)
        gap = self._variable(start, least_K, typical=max(start, 1.0))
        if self._optional:
            span_K = np.ptp([t_C for curve in self._curves for t_C in curve.temperatures_C]) + least_K
            self.block.rows.add(gap <= difference + span_K * (1 - self.block.exists[e]))
        else:
            self.block.rows.add(gap == difference)
        return gap

    def _gaps(
        self, e: int, points: Sequence[tuple[_CurvePoint, _CurvePoint]], ways: Sequence[float], least_K: Sequence[float]
    ) -> list[Any]:
        """The temperature differences at some points of an exchanger, each at a share of its duty from the hot end.

        A utility whose outlet is a limit is given at its inlet. It warms or cools as far as the approach allows.
        """
        problem, edge = self._problem, self._layout.edges[e]
        limited = (problem.flows[end.flow] for end in (edge.cold, edge.hot))
        utility = next((flow for flow in limited if flow.outlet_limit_C is not None), None)
        if utility is None or utility.outlet_limit_C is None:
            return [self._gap(e, *pair, least) for pair, least in zip(points, least_K, strict=True)]
        rise = abs(utility.outlet_limit_C - utility.segments[0].t_in_C)
        done = [way if utility.kind == "hot" else 1 - way for way in ways]
        is_moving = any(problem.owners[end.flow] in self._moving for end in edge[:2])
        reserve_K = min(LEAST_RISE_K, rise) if is_moving else 0.0
        gaps = [
            self._gap(e, *pair, k + reserve_K * share) for pair, k, share in zip(points, least_K, done, strict=True)
        ]
        for gap, least, share in zip(gaps, least_K, done, strict=True):
            if share > SLIVER:
                rise = _smooth_min(rise, (gap - max(least, LEAST_OUTLET_APPROACH_K)) / share)
        # Below zero, a rise would widen the gaps.
        rise = -_smooth_min(-rise, _ROUNDING_K / 2)
        return [gap - share * rise for gap, share in zip(gaps, done, strict=True)]

    def _add_exchanger(self, e: int, edge: StageMatch) -> Any:
        """Add its rows, and return its investment."""
        block, problem, typical = self.block, self._problem, edge.duty_kW
        curves, duty, cuts = [self._curves[end.flow] for end in edge[:2]], block.duty[e], self._cuts(e, edge)
        duty.value, block.scaling_factor[duty] = typical, 1 / typical
        back_off_K = _BACK_OFF_K * any(problem.owners[end.flow] in self._moving for end in edge[:2])
        points = [(self._ends[e, "hot"][0], self._ends[e, "cold"][1])]
        for way, kinked in cuts:
            hot, cold = points[-1]
            points.append(
                (self._next_point(e, "hot", hot, way, kinked), self._next_point(e, "cold", cold, way, kinked))
            )
        sides = [list(zip(curves, pair, strict=True)) for pair in points[:-1]]
        least = [max(sum(c.shares_K[p.segment] for c, p in each), LEAST_APPROACH_K) + back_off_K for each in sides]
        ways = [0.0, *(way for way, _ in cuts)]
        gaps = self._gaps(e, points, ways, [max(least[max(n - 1, 0) : n + 1]) for n in range(len(points))])
        shares = np.diff(ways).tolist()
        parts = [self._variable(share * typical, 0, typical=typical) for share in shares] if cuts[:-1] else [duty]
        if len(parts) > 1:
            block.rows.add((sum(parts) - duty) / typical == 0)
        for side, kind in enumerate(("hot", "cold")):
            number = edge.end(kind).flow
            is_supply = problem.flows[number].role == "supply"
            factor = duty / problem.flows[number].duty_kW if is_supply else block.share[e, kind] * self._size(number)
            # For a supply, the last part follows from the others.
            for n, part in enumerate(parts[:-1] if is_supply else parts):
                heat_kW = (points[n + 1][side].heat_kW - points[n][side].heat_kW) * (1 if kind == "hot" else -1)
                row = block.rows.add((factor * heat_kW - part) / typical == 0)
                if (e, kind) not in self._mixed:
                    self._balances[number] = row
        needed = sum(
            part * sum(c.resistances[p.segment] for c, p in each) / smooth_log_mean(near, far)
            for part, each, near, far in zip(parts, sides, gaps, gaps[1:], strict=False)
        )
        area = block.area[e]
        area.value = max(pyo.value(needed), 1e-9)
        block.scaling_factor[area] = 1 / area.value
        block.rows.add((area - needed) / area.value == 0)
        giver, taker = (problem.flows[end.flow] for end in edge[:2])
        law = problem.laws[kind_of(giver, taker)]
        least_kW = 0.0 if giver.shares_utility(taker) else problem.study.network.min_duty_kW
        if not self._optional:
            duty.setlb(max(least_kW * (1 + SLIVER), LEAST_SHARE * typical))
            return law.expression(area)
        block.rows.add(duty <= problem.sizing.problem.duty_kW * block.exists[e])
        block.rows.add(duty >= least_kW * block.exists[e])
        return law.expression(area) - law.fixed * (1 - block.exists[e])

    def _drop_implied_balances(self) -> None:
        """Among flows that exchange only with each other and are all of a fixed size, one balance is implied."""
        problem, count = self._problem, len(self._problem.flows)
        pairs = np.array([(edge.hot.flow, edge.cold.flow) for edge in self._layout.edges]).reshape(-1, 2).T
        _, groups = connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(count, count)))
        free = {
            group
            for group, flow, u in zip(groups, problem.flows, problem.owners, strict=True)
            if flow.is_soft or flow.role == "supply" or (u >= 0 and (u in self._moving or not self.block.size[u].fixed))
        }
        for group, row in {groups[number]: row for number, row in self._balances.items()}.items():
            if group not in free:
                row.deactivate()

    def _add_cost(self, investments: list[Any]) -> None:
        problem, block, running = self._problem, self.block, []
        supplies = {u: flow for flow, u in zip(problem.flows, problem.owners, strict=True) if flow.role == "supply"}
        for e, edge in enumerate(self._layout.edges):
            owners = (problem.owners[end.flow] for end in edge[:2])
            running += [problem.running_cost(u) / supplies[u].duty_kW * block.duty[e] for u in owners if u in supplies]
        for u, unit in ((u, unit) for u, unit in enumerate(problem.units) if u not in supplies and block.size[u].value):
            power_kW = self._moving[u].power_kW if u in self._moving else unit.power_kW
            running.append(problem.running_cost(u, power_kW) * block.size[u])
            if unit.cost_law:
                investments.append(
                    unit.cost_law.expression((power_kW if u in self._moving else unit.cost_basis) * block.size[u])
                )
        block.cost = pyo.Expression(expr=sum(running) + problem.study.economics.annuity * sum(investments))

    def layout(self) -> NetworkLayout:
        """At the model's values."""
        block, edges = self.block, []
        for e, edge in enumerate(self._layout.edges):
            hot, cold = (edge.end(kind)._replace(share=block.share[e, kind].value) for kind in ("hot", "cold"))
            if not self._optional or block.exists[e].value > 0.5:
                edges.append(StageMatch(hot, cold, block.duty[e].value))
        return NetworkLayout(tuple(edges), tuple(size.value for size in block.size.values()))


def full_layout(problem: NetworkProblem, stages: int) -> NetworkLayout:
    """Every allowed pair in every stage from the hot end, and each supply before, between and after them."""
    edges, sizes = (
        [],
        [size or min(high, 1.0) for size, (_, high) in zip(problem.sizing.sizes, problem.ranges, strict=True)],
    )
    for h, c in np.argwhere(problem.allowed).tolist():
        drawn = [problem.flows[number].role == "supply" for number in (h, c)]
        duty_kW = min(
            problem.duty_kW(n, sizes) for n, supply in zip((h, c), drawn, strict=True) if not supply or all(drawn)
        )
        places = () if all(drawn) else range(0, 2 * stages + 1, 2) if any(drawn) else range(1, 2 * stages, 2)
        share = 1 / len(problem.flows)
        edges += [
            StageMatch(MatchSide(h, place, share), MatchSide(c, -place, share), share * duty_kW / (2 * stages + 1))
            for place in places
        ]
    return NetworkLayout(tuple(edges), tuple(sizes))
