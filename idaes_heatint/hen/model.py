"""The stage-wise superstructure as a Pyomo block, with non-isothermal mixing and exact areas.

Each end of an exchanger stays in the segment of its flow in which it starts, and the kinks inside an exchanger
keep their order. Within that pattern the model is smooth. Exchangers, flows and units are indexed by their numbers.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from idaes_heatint.core.streams import Kind
from idaes_heatint.exchangers.block import ExchangerBlock
from idaes_heatint.exchangers.profiles import SLIVER
from idaes_heatint.hen.heating_curves import CurvePoint, HeatingCurve, VariableMachine
from idaes_heatint.hen.problem import MatchSide, NetworkLayout, NetworkProblem, StageMatch, kind_of
from idaes_heatint.schema.networks import LEAST_APPROACH_K, LEAST_OUTLET_APPROACH_K, LEAST_RISE_K

# An exchanger keeps this share of its duty, since its cost has no finite slope at zero.
LEAST_SHARE = 1e-3
# Exchangers of a machine whose temperatures move keep this much in hand for their rounding, K.
_BACK_OFF_K = 2e-3
# The corner at which a utility stops short of its outlet is rounded over about this width, K.
_ROUNDING_K = 0.05
_SIDES: tuple[Kind, Kind] = ("hot", "cold")


class _ExchangerSide(NamedTuple):
    """Where a flow enters and leaves an exchanger: in the model, and as positions in the starting layout."""

    inlet: CurvePoint
    outlet: CurvePoint
    inlet_position: float
    outlet_position: float


class _ZoneEnd(NamedTuple):
    """A cross-section of an exchanger. ``fraction`` is the share of its duty from the hot end, at the start."""

    fraction: float
    hot: CurvePoint
    cold: CurvePoint


def _smooth_min(first: Any, second: Any) -> Any:
    return (first + second - pyo.sqrt((first - second) ** 2 + _ROUNDING_K**2)) / 2


def add_sizes(block: Any, problem: NetworkProblem, layout: NetworkLayout) -> None:
    """Add the variable ``size`` by unit. It is fixed for a unit that has no exchangers."""
    block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    block.size = pyo.Var(range(len(problem.units)), bounds=lambda _, u: problem.ranges[u], doc="By unit: its size")
    used = {problem.owners[number] for number in layout.stages() if problem.flows[number].role != "supply"}
    for u, size in block.size.items():
        size.set_value(layout.sizes[u], skip_validation=True)
        if u in used and size.lb < size.ub and size.value:
            block.scaling_factor[size] = 1 / size.value
        else:
            size.fix(skip_validation=True)


class NetworkModel:
    """Adds a network to a block from ``add_sizes``: ``duty``, ``area`` and ``share`` by exchanger, and its ``cost``.

    Args:
        block: The Pyomo block.
        problem: The flows, prices and rules.
        layout: The exchangers, and the starting values.
        machines: By the number of their unit, the machines whose temperatures are variables.
        optional: Each exchanger also gets the binary ``exists``. Flows must then have one segment.
    """

    def __init__(
        self,
        block: Any,
        problem: NetworkProblem,
        layout: NetworkLayout,
        machines: Mapping[int, VariableMachine] | None = None,
        optional: bool = False,
    ) -> None:
        self.block = block
        self._problem = problem
        self._layout = layout
        self._machines = machines or {}
        self._optional = optional
        self._curves = [self._curve(number) for number in range(len(problem.flows))]
        self._profiles = [curve.profile() for curve in self._curves]
        self._sides: dict[tuple[int, Kind], _ExchangerSide] = {}
        # The exchanger sides that lie on a branch of a split.
        self._on_branch: set[tuple[int, Kind]] = set()
        # For each flow, one heat balance that may follow from the others.
        self._last_balance: dict[int, Any] = {}
        self._declare_components()
        self._exchangers = ExchangerBlock(block)
        for number, stages in layout.stages().items():
            self._add_flow(number, stages)
        investments = [self._add_exchanger(e, match) for e, match in enumerate(layout.matches)]
        self._drop_implied_balances()
        self._add_required_pairs()
        self._add_cost(investments)

    def _declare_components(self) -> None:
        block, exchangers = self.block, range(len(self._layout.matches))
        block.duty = pyo.Var(exchangers, bounds=(0, None), doc="By exchanger: its heat, kW")
        block.share = pyo.Var(
            exchangers,
            _SIDES,
            bounds=(0 if self._optional else LEAST_SHARE**2, 1),
            doc="By exchanger and side: the share of the flow that passes through it",
        )
        block.exists = pyo.Var(
            exchangers if self._optional else (), domain=pyo.Binary, initialize=1, doc="By exchanger: it is built"
        )
        block.segment_fraction = pyo.Var(pyo.Any, dense=False, doc="By flow and place: how far along its segment")
        block.zone_duty = pyo.Var(pyo.Any, dense=False, bounds=(0, None), doc="By exchanger and zone: its heat, kW")
        block.split_balance = pyo.Constraint(pyo.Any, doc="By flow and stage: the branches' shares add up to 1")
        block.mixer_balance = pyo.Constraint(
            pyo.Any, doc="By flow and stage: size * (heat after - heat before) = sum of the branches' duties"
        )
        block.zone_sum = pyo.Constraint(pyo.Any, doc="By exchanger: duty = sum of the zones' duties")
        block.heat_balance = pyo.Constraint(
            pyo.Any, doc="By exchanger, side and zone: share * size * (heat after - heat before) = the zone's duty"
        )
        block.duty_needs_exchanger = pyo.Constraint(pyo.Any, doc="By exchanger: duty <= the plant's duty * exists")
        block.least_duty = pyo.Constraint(pyo.Any, doc="By exchanger: duty >= min_duty_kW * exists")
        block.required_match = pyo.Constraint(pyo.Any, doc="By hot and cold flow: their duties >= the required heat")

    def _curve(self, number: int) -> HeatingCurve:
        flow, u = self._problem.flows[number], self._problem.owners[number]
        if u in self._machines:
            return self._machines[u].curves[flow.kind]
        return HeatingCurve.of(flow)

    def _size(self, number: int) -> Any:
        """The size of the unit that a flow belongs to; 1 for a process stream."""
        u = self._problem.owners[number]
        if u < 0:
            return 1.0
        return self.block.size[u]

    def _has_variable_machine(self, match: StageMatch) -> bool:
        return any(self._problem.owners[side.flow] in self._machines for side in (match.hot, match.cold))

    def _point_on_segment(self, number: int, place: str, position: float, segment: int) -> CurvePoint:
        """A point that starts at a position, and may move along the straight line of one segment."""
        fraction = self.block.segment_fraction[number, place]
        fraction.set_value(self._profiles[number].fraction_along(segment, position), skip_validation=True)
        return self._curves[number].point(segment, fraction)

    def _free_point(self, number: int, place: str, position: float, may_pass_target: bool) -> CurvePoint:
        """A point that starts at a position, and stays within the segment that holds that."""
        profile = self._profiles[number]
        segment = profile.last if position > 1 - SLIVER else profile.segment_at(position)
        point = self._point_on_segment(number, place, position, segment)
        fraction = self.block.segment_fraction[number, place]
        # In the first segment, duties that are not negative already keep it from going back.
        if segment > 0:
            fraction.setlb(0.0)
        if segment < profile.last or not may_pass_target:
            fraction.setub(1.0)
        return point

    def _add_flow(self, number: int, stages: Sequence[Sequence[int]]) -> None:
        """Follow a flow through its stages, each of which lists the exchangers that lie side by side in it."""
        flow, matches = self._problem.flows[number], self._layout.matches
        supply = self._curves[number].point(0, 0.0)
        target = self._curves[number].point(self._profiles[number].last, 1.0)
        if flow.role == "supply":
            # Each exchanger draws what it needs, over the whole range.
            for stage in stages:
                for e in stage:
                    self._sides[e, flow.kind] = _ExchangerSide(supply, target, 0.0, 1.0)
                    self.block.share[e, flow.kind].fix(1)
            return
        total_kW = pyo.value(self._size(number) * target.heat_kW)
        before, position = supply, 0.0
        for count, stage in enumerate(stages, 1):
            reached = position + sum(matches[e].duty_kW for e in stage) / total_kW
            is_last = count == len(stages)
            if is_last and not flow.is_soft:
                after, reached = target, 1.0
            else:
                after = self._free_point(number, f"after stage {count}", reached, may_pass_target=not is_last)
            whole_stage = _ExchangerSide(before, after, position, reached)
            if len(stage) == 1:
                self._sides[stage[0], flow.kind] = whole_stage
                self.block.share[stage[0], flow.kind].fix(1.0)
            else:
                self._add_split(number, count, stage, whole_stage, total_kW)
            before, position = after, reached

    def _add_split(self, number: int, count: int, stage: Sequence[int], whole: _ExchangerSide, total_kW: float) -> None:
        """Divide a flow among the exchangers of a stage. Each branch has an outlet temperature of its own."""
        block, flow = self.block, self._problem.flows[number]
        for e in stage:
            match = self._layout.matches[e]
            share = match.side(flow.kind).share
            block.share[e, flow.kind].set_value(share, skip_validation=True)
            position = whole.inlet_position + match.duty_kW / (share * total_kW)
            outlet = self._free_point(number, f"after exchanger {e}", position, self._problem.may_overshoot(flow))
            self._sides[e, flow.kind] = whole._replace(outlet=outlet, outlet_position=position)
            self._on_branch.add((e, flow.kind))
        block.split_balance[number, count] = sum(block.share[e, flow.kind] for e in stage) == 1
        heat_kW = self._size(number) * (whole.outlet.heat_kW - whole.inlet.heat_kW)
        block.mixer_balance[number, count] = (heat_kW - sum(block.duty[e] for e in stage)) / total_kW == 0
        self._last_balance[number] = block.mixer_balance[number, count]

    def _kinks(self, e: int, match: StageMatch) -> list[tuple[float, Kind]]:
        """From the hot end, the share of the duty after which a side enters another segment, and which side."""
        kinks = []
        for kind in _SIDES:
            side = self._sides[e, kind]
            length = max(side.outlet_position - side.inlet_position, 1e-12)
            for position in self._profiles[match.side(kind).flow].ends[
                side.inlet.segment + 1 : side.outlet.segment + 1
            ]:
                fraction = min(1.0, max(0.0, (position - side.inlet_position) / length))
                kinks.append((fraction if kind == "hot" else 1 - fraction, kind))
        return sorted(kinks)

    def _zone_ends(self, e: int, match: StageMatch) -> list[_ZoneEnd]:
        """The ends of an exchanger's zones, from its hot end. Each point names the segment of the zone that follows."""
        hot_side, cold_side = self._sides[e, "hot"], self._sides[e, "cold"]

        def opposite_kink(kind: Kind, fraction: float, segment: int) -> CurvePoint:
            side = self._sides[e, kind]
            position = side.inlet_position + fraction * (side.outlet_position - side.inlet_position)
            return self._point_on_segment(match.side(kind).flow, f"point {len(ends)} of {e}", position, segment)

        ends = [_ZoneEnd(0.0, hot_side.inlet, cold_side.outlet)]
        for fraction, kinked in self._kinks(e, match):
            _, hot, cold = ends[-1]
            # Towards the cold end, the hot flow is followed forwards and the cold one backwards.
            if kinked == "hot":
                hot = self._curves[match.hot.flow].point(hot.segment, 1.0)._replace(segment=hot.segment + 1)
                cold = opposite_kink("cold", 1 - fraction, cold.segment)
            else:
                hot = opposite_kink("hot", fraction, hot.segment)
                cold = self._curves[match.cold.flow].point(cold.segment, 0.0)._replace(segment=cold.segment - 1)
            ends.append(_ZoneEnd(fraction, hot, cold))
        return [*ends, _ZoneEnd(1.0, hot_side.outlet, cold_side.inlet)]

    def _least_approaches_K(self, match: StageMatch, ends: Sequence[_ZoneEnd]) -> list[float]:
        """The minimum approach at each end of a zone. Between two zones, the larger of theirs holds."""
        hot, cold = self._curves[match.hot.flow], self._curves[match.cold.flow]
        back_off_K = _BACK_OFF_K if self._has_variable_machine(match) else 0.0
        of_zones = [
            max(hot.shares_K[end.hot.segment] + cold.shares_K[end.cold.segment], LEAST_APPROACH_K) + back_off_K
            for end in ends[:-1]
        ]
        return [of_zones[0], *(max(pair) for pair in pairwise(of_zones)), of_zones[-1]]

    def _approach(self, e: int, point: int, end: _ZoneEnd, least_K: float) -> Any:
        difference_K = end.hot.t_C - end.cold.t_C
        if self._optional:
            span_K = np.ptp([t_C for curve in self._curves for t_C in curve.temperatures_C]) + least_K
            waived_K = span_K * (1 - self.block.exists[e])
            return self._exchangers.add_approach(e, point, difference_K, (least_K, None), waived_K=waived_K)
        if isinstance(difference_K, float):
            return difference_K
        return self._exchangers.add_approach(e, point, difference_K, (least_K, None))

    def _approaches(self, e: int, match: StageMatch, ends: Sequence[_ZoneEnd]) -> list[Any]:
        """The temperature differences at the ends of an exchanger's zones.

        A utility whose outlet is a limit is given at its inlet. It warms or cools as far as the approach allows.
        """
        least_K = self._least_approaches_K(match, ends)
        utility = self._problem.flows[match.cold.flow]
        if utility.outlet_limit_C is None:
            utility = self._problem.flows[match.hot.flow]
        if utility.outlet_limit_C is None:
            return [self._approach(e, n, end, least_K[n]) for n, end in enumerate(ends)]
        rise_K = abs(utility.outlet_limit_C - utility.segments[0].t_in_C)
        # The share of its rise that the utility has behind it at each point.
        risen = [end.fraction if utility.kind == "hot" else 1 - end.fraction for end in ends]
        reserve_K = min(LEAST_RISE_K, rise_K) if self._has_variable_machine(match) else 0.0
        at_inlet = [self._approach(e, n, end, least_K[n] + reserve_K * risen[n]) for n, end in enumerate(ends)]
        for approach, least, share in zip(at_inlet, least_K, risen, strict=True):
            if share > SLIVER:
                rise_K = _smooth_min(rise_K, (approach - max(least, LEAST_OUTLET_APPROACH_K)) / share)
        # Below zero, a rise would widen the approaches.
        rise_K = -_smooth_min(-rise_K, _ROUNDING_K / 2)
        return [approach - share * rise_K for approach, share in zip(at_inlet, risen, strict=True)]

    def _zone_duties(self, e: int, match: StageMatch, ends: Sequence[_ZoneEnd]) -> list[Any]:
        block = self.block
        if len(ends) == 2:
            return [block.duty[e]]
        duties = []
        for zone, (start, end) in enumerate(pairwise(ends)):
            duty = block.zone_duty[e, zone]
            duty.set_value((end.fraction - start.fraction) * match.duty_kW, skip_validation=True)
            block.scaling_factor[duty] = 1 / match.duty_kW
            duties.append(duty)
        block.zone_sum[e] = (sum(duties) - block.duty[e]) / match.duty_kW == 0
        return duties

    def _add_heat_balances(self, e: int, kind: Kind, ends: Sequence[_ZoneEnd], duties: Sequence[Any]) -> None:
        block, match = self.block, self._layout.matches[e]
        number = match.side(kind).flow
        flow = self._problem.flows[number]
        if flow.role == "supply":
            # Its flow follows the duty, so the balance of the last zone follows from the others.
            passing, duties = block.duty[e] / flow.duty_kW, duties[:-1]
        else:
            passing = block.share[e, kind] * self._size(number)
        for zone, duty in enumerate(duties):
            if kind == "hot":
                heat_kW = ends[zone + 1].hot.heat_kW - ends[zone].hot.heat_kW
            else:
                heat_kW = ends[zone].cold.heat_kW - ends[zone + 1].cold.heat_kW
            block.heat_balance[e, kind, zone] = (passing * heat_kW - duty) / match.duty_kW == 0
            if (e, kind) not in self._on_branch:
                self._last_balance[number] = block.heat_balance[e, kind, zone]

    def _add_exchanger(self, e: int, match: StageMatch) -> Any:
        """Add an exchanger's constraints, and return its investment."""
        block, problem, duty = self.block, self._problem, self.block.duty[e]
        duty.value = match.duty_kW
        block.scaling_factor[duty] = 1 / match.duty_kW
        ends = self._zone_ends(e, match)
        approaches = self._approaches(e, match, ends)
        duties = self._zone_duties(e, match, ends)
        for kind in _SIDES:
            self._add_heat_balances(e, kind, ends, duties)
        hot, cold = self._curves[match.hot.flow], self._curves[match.cold.flow]
        resistances = [hot.resistances[end.hot.segment] + cold.resistances[end.cold.segment] for end in ends[:-1]]
        area = self._exchangers.add_sizing(e, duties, resistances, approaches)

        giver, taker = problem.flows[match.hot.flow], problem.flows[match.cold.flow]
        law = problem.laws[kind_of(giver, taker)]
        least_kW = 0.0 if giver.shares_utility(taker) else problem.study.network.min_duty_kW
        if not self._optional:
            duty.setlb(max(least_kW * (1 + SLIVER), LEAST_SHARE * match.duty_kW))
            return law.expression(area)
        block.duty_needs_exchanger[e] = duty <= problem.sizing.problem.duty_kW * block.exists[e]
        block.least_duty[e] = duty >= least_kW * block.exists[e]
        return law.expression(area) - law.fixed * (1 - block.exists[e])

    def _add_required_pairs(self) -> None:
        for pair, least_kW in self._problem.required.items():
            matches = enumerate(self._layout.matches)
            duties = [self.block.duty[e] for e, match in matches if (match.hot.flow, match.cold.flow) == pair]
            if duties:
                self.block.required_match[pair] = sum(duties) / least_kW >= 1 + SLIVER

    def _has_free_duty(self, number: int) -> bool:
        flow, u = self._problem.flows[number], self._problem.owners[number]
        if flow.is_soft or flow.role == "supply":
            return True
        return u >= 0 and (u in self._machines or not self.block.size[u].fixed)

    def _drop_implied_balances(self) -> None:
        """Among flows that exchange only with each other and all have a fixed duty, one balance is implied."""
        count = len(self._problem.flows)
        hot = [match.hot.flow for match in self._layout.matches]
        cold = [match.cold.flow for match in self._layout.matches]
        _, group_of = connected_components(coo_array((np.ones(len(hot)), (hot, cold)), shape=(count, count)))
        free_groups = {group_of[number] for number in range(count) if self._has_free_duty(number)}
        one_of_each = {group_of[number]: balance for number, balance in self._last_balance.items()}
        for group, balance in one_of_each.items():
            if group not in free_groups:
                balance.deactivate()

    def _add_cost(self, investments: list[Any]) -> None:
        problem, block = self._problem, self.block
        supplies = {u: flow for flow, u in zip(problem.flows, problem.owners, strict=True) if flow.role == "supply"}
        running = []
        for e, match in enumerate(self._layout.matches):
            for u in (problem.owners[match.hot.flow], problem.owners[match.cold.flow]):
                if u in supplies:
                    running.append(problem.running_cost(u) / supplies[u].duty_kW * block.duty[e])
        for u, unit in enumerate(problem.units):
            if u in supplies or not block.size[u].value:
                continue
            power_kW, cost_basis = unit.power_kW, unit.cost_basis
            if u in self._machines:
                # A machine's investment follows its power.
                power_kW = cost_basis = self._machines[u].power_kW
            running.append(problem.running_cost(u, power_kW) * block.size[u])
            if unit.cost_law:
                investments.append(unit.cost_law.expression(cost_basis * block.size[u]))
        total = problem.study.economics.total_annual_cost(sum(running), sum(investments))
        block.cost = pyo.Expression(expr=total, doc="The total annual cost")

    def layout(self) -> NetworkLayout:
        """The exchangers and sizes at the present values of the model."""
        block, matches = self.block, []
        for e, match in enumerate(self._layout.matches):
            if self._optional and block.exists[e].value <= 0.5:
                continue
            hot = match.hot._replace(share=block.share[e, "hot"].value)
            cold = match.cold._replace(share=block.share[e, "cold"].value)
            matches.append(StageMatch(hot, cold, block.duty[e].value))
        return NetworkLayout(tuple(matches), tuple(size.value for size in block.size.values()))


def full_layout(problem: NetworkProblem, stages: int) -> NetworkLayout:
    """Every allowed pair in every stage from the hot end, and each supply before, between and after them.

    The stages have the odd places, and the supplies the even ones. The duties are only small starting values.
    """
    sizes = [size or min(most, 1.0) for size, (_, most) in zip(problem.sizing.sizes, problem.ranges, strict=True)]
    place_count = 2 * stages + 1
    share = 1 / len(problem.flows)
    matches = []
    for hot, cold in np.argwhere(problem.allowed).tolist():
        with_own_duty = [number for number in (hot, cold) if problem.flows[number].role != "supply"]
        if not with_own_duty:
            continue
        duty_kW = share * min(problem.duty_kW(number, sizes) for number in with_own_duty) / place_count
        first_place = 1 if len(with_own_duty) == 2 else 0
        for place in range(first_place, place_count, 2):
            matches.append(StageMatch(MatchSide(hot, place, share), MatchSide(cold, -place, share), duty_kW))
    return NetworkLayout(tuple(matches), tuple(sizes))
