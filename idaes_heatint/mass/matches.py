"""The allocation of least cost if each match of a hot and a cold stream has a price (Liao 2011, problem P1).

Each origin has a hot and a cold stream, and so has each end. A link's water passes from the one to the other at any
temperature on its way, which is its *handover*. What the streams of an end do not exchange, they pass to each other as
they mix. The heat is matched in a transshipment model, whose intervals are numbered from the coldest.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.cascade.intervals import Intervals
from idaes_heatint.cascade.operation import add_power_balance
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import progress
from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.mass.allocation import TRACE, add_allocation, add_treatment_sizes, flows_of, zero_expression
from idaes_heatint.mass.heat import Carrier, approach_share_K, other_flows, water_streams
from idaes_heatint.mass.operating import SIGNS, Operating
from idaes_heatint.mass.problem import Array, FlowConstraint, MassProblem, Outlets
from idaes_heatint.results.networks import Match
from idaes_heatint.results.water import Extraction, stream_name
from idaes_heatint.solvers import Outcome
from idaes_heatint.solvers.linear import LinearSolver

# The model is refused if it has more variables for heat loads than this.
_MOST_LOADS = 60_000
# The nodes of branch and bound, unless the user sets a work limit.
_DEFAULT_NODES = 20_000
# Smaller loads and sizes are the solver's round-off.
_ROUND_OFF = 1e-9
# So that round-off cuts off no answer, the bound on the cost has this share of a match's price to spare, and the
# bounds on heat this share of themselves.
_SPARE_MATCH = 0.01
_SPARE_HEAT = 1e-7
# The time limit of the last linear programme, in which all choices are fixed.
_LAST_SOLVE_S = 30.0


class MatchedAllocation(NamedTuple):
    """The flows of the links and their parts, the sizes of the units, the matches, and how the solve ended."""

    flows: Array
    extractions: list[tuple[Extraction, ...]]
    sizes: tuple[float, ...]
    matches: tuple[Match, ...]
    outcome: Outcome


class _IntervalStream(NamedTuple):
    """A stream of the transshipment model.

    Attributes:
        heats_kW: By interval, as numbers or expressions.
        segment: One of its segments, by which the study's restrictions know it.
    """

    kind: Kind
    heats_kW: dict[int, Any]
    segment: Stream


class _Handover(NamedTuple):
    """A part of a link's water, and the temperature at which it passes from its origin's stream to its end's."""

    flow_kg_s: float
    t_C: float


class MatchModel:
    """The MILP. It has the units that a cheapest allocation runs, and the utilities that cost nothing to have.

    Args:
        mass: The links.
        heat: The other streams, and the units.
        outlets: The ranges within which the outlets of operations are held.
        limits: Requirements on the flows beside those of ``mass``.
        start: A cheapest allocation. Investments are linearised at its sizes.
    """

    def __init__(
        self,
        mass: MassProblem,
        heat: CascadeProblem,
        outlets: Outlets,
        limits: Sequence[FlowConstraint],
        start: Operating,
    ) -> None:
        self._mass = mass
        self._heat = heat
        self._may_run = [
            bool(size) or not (unit.is_choice or unit.new) for unit, size in zip(heat.units, start.sizes, strict=True)
        ]
        others = [each for each in other_flows(mass, heat) if each.is_process or self._may_run[each.unit]]
        # By link, the segments of 1 kg/s from its origin's temperature to its end's.
        self._link_segments = [
            list(water_streams(mass, "", mass.origins[j], 1.0, mass.origins[j].t_C, mass.ends[i].t_C))
            for j, i in mass.pairs
        ]
        segments = [segment for link in self._link_segments for segment in link]
        segments += [segment for each in others for segment in each.flow.segments]
        self._intervals = Intervals(segments)
        self._streams: dict[str, _IntervalStream] = {}
        # By link, the intervals that its water passes, in the order in which it does.
        self._passed_intervals: dict[int, list[int]] = {}
        # By the name of an end's stream, the variable of the heat that it passes or gets by mixing.
        self._mixed_kW: dict[str, Any] = {}

        self.model = pyo.ConcreteModel()
        add_allocation(self.model, mass, [*mass.rows(outlets), *limits])
        self._add_sizes()
        self._declare_components()
        self._add_cost(outlets, start.sizes)
        for p, link in enumerate(self._link_segments):
            if link:
                self._add_link(p, link)
        for carrier in others:
            self._add_other_flow(carrier)
        self._pairs = self._possible_matches()
        self._add_transshipment()

    def _add_sizes(self) -> None:
        heat = self._heat

        def bounds(_: Any, u: int) -> tuple[float, float]:
            if not self._may_run[u]:
                return 0, 0
            return heat.units[u].size_min, heat.largest_size(heat.units[u])

        self.model.size = pyo.Var(range(len(heat.units)), bounds=bounds, doc="By unit: its size")
        add_treatment_sizes(self.model, self._mass)

    def _declare_components(self) -> None:
        def variable(doc: str) -> Any:
            return pyo.Var(pyo.Any, dense=False, bounds=(0, None), doc=doc)

        model = self.model
        model.before_handover = variable("By link and interval: the kg/s that are still in the origin's stream")
        model.soft_heat_kW = variable("By soft stream and interval: the heat that is used")
        model.mixed_kW = variable("By end: the heat that its hot stream passes to its cold one by mixing")
        model.residual_kW = variable("By hot stream and interval: the heat that it passes down to the next")
        model.mixed_in_kW = variable("By an end's cold stream and interval: the heat that it gets by mixing")
        model.handover_is_final = pyo.Constraint(
            pyo.Any, doc="By link and interval: before_handover <= that of the interval before, or the link's flow"
        )
        model.hot_balance = pyo.Constraint(
            pyo.Any, doc="By hot stream and interval: residual from above + its heat = its loads + residual"
        )
        model.cold_balance = pyo.Constraint(
            pyo.Any, doc="By cold stream and interval: its loads + heat from mixing = its heat"
        )
        model.mixing_balance = pyo.Constraint(pyo.Any, doc="By an end's cold stream: sum of mixed_in_kW = mixed_kW")
        model.load_needs_match = pyo.Constraint(
            pyo.Any, doc="By hot stream, cold stream and interval or 'all': load <= the most that it can be * exists"
        )

    def _add_cost(self, outlets: Outlets, start_sizes: Sequence[float]) -> None:
        model = self.model
        heat = self._heat
        add_power_balance(model, [sum(unit.power_kW * model.size[u] for u, unit in enumerate(heat.units))])
        cost = heat.goal.of_power(model.power_import[0], model.power_export[0])
        for u, (unit, start) in enumerate(zip(heat.units, start_sizes, strict=True)):
            cost += heat.goal.of_running(unit) * model.size[u]
            if unit.cost_law and self._may_run[u]:
                # A concave law has no finite slope at zero.
                slope = unit.cost_basis * unit.cost_law.slope(unit.cost_basis * start or 1.0)
                cost += heat.goal.investment * (unit.investment(start) + slope * (model.size[u] - start))
        water_cost = sum(float(price) * model.flow[p] for p, price in enumerate(self._mass.prices(outlets)))
        model.cost = pyo.Expression(expr=cost + water_cost, doc="The annual cost without the matches")

    def _water_stream(self, name: str, segment: Stream) -> _IntervalStream:
        return self._streams.setdefault(name, _IntervalStream(segment.kind, defaultdict(int), segment))

    def _add_link(self, p: int, segments: Sequence[Stream]) -> None:
        """Divide a link's heat in each interval between the stream of its origin and that of its end."""
        model = self.model
        j, i = self._mass.pairs[p]
        first = segments[0]
        of_origin = self._water_stream(stream_name(first.kind, source=self._mass.origins[j].name), first)
        of_end = self._water_stream(stream_name(first.kind, sink=self._mass.ends[i].name), first)
        heats_kJ_kg = abs(self._intervals.heat(segments))
        self._passed_intervals[p] = sorted(np.flatnonzero(heats_kJ_kg).tolist(), reverse=first.kind == "hot")
        arriving = model.flow[p]
        for n in self._passed_intervals[p]:
            staying = model.before_handover[p, n]
            model.handover_is_final[p, n] = staying <= arriving
            of_origin.heats_kW[n] += float(heats_kJ_kg[n]) * staying
            of_end.heats_kW[n] += float(heats_kJ_kg[n]) * (model.flow[p] - staying)
            arriving = staying

    def _add_other_flow(self, carrier: Carrier) -> None:
        flow = carrier.flow
        size = 1.0 if carrier.is_process else self.model.size[carrier.unit]
        per_size_kW = abs(self._intervals.heat(flow.segments))
        heats_kW: dict[int, Any] = {}
        for n in np.flatnonzero(per_size_kW).tolist():
            heats_kW[n] = float(per_size_kW[n]) * size
            if flow.is_soft:
                self.model.soft_heat_kW[flow.name, n].setub(heats_kW[n])
                heats_kW[n] = self.model.soft_heat_kW[flow.name, n]
        self._streams[flow.name] = _IntervalStream(flow.kind, heats_kW, flow.segments[0])

    def _streams_of(self, kind: Kind) -> dict[str, _IntervalStream]:
        return {name: stream for name, stream in self._streams.items() if stream.kind == kind}

    def _possible_matches(self) -> dict[tuple[str, str], list[int]]:
        """By hot and cold stream that may meet, the intervals in which the cold one can take the heat."""
        rules = self._heat.restrictions
        pairs = {}
        for hot, giver in self._streams_of("hot").items():
            hottest = max(giver.heats_kW)
            for cold, taker in self._streams_of("cold").items():
                reached = [n for n in taker.heats_kW if n <= hottest]
                if reached and rules.allow(rules.party(giver.segment), rules.party(taker.segment)):
                    pairs[hot, cold] = reached
        count = sum(len(intervals) for intervals in pairs.values())
        if count > _MOST_LOADS:
            raise InputError(
                f"targeting the matches would take {count:,} heat loads, and stops at {_MOST_LOADS:,}; "
                "design the network itself."
            )
        return pairs

    def _add_transshipment(self) -> None:
        model = self.model
        places = [(*pair, n) for pair, intervals in self._pairs.items() for n in intervals]
        model.load_kW = pyo.Var(places, bounds=(0, None), doc="By hot stream, cold stream and interval: the heat")
        loads = defaultdict(list)
        for (hot, cold, n), load in model.load_kW.items():
            loads[hot, n].append(load)
            loads[cold, n].append(load)
        for end in self._mass.ends:
            hot = stream_name("hot", sink=end.name)
            cold = stream_name("cold", sink=end.name)
            if hot in self._streams and cold in self._streams:
                self._mixed_kW[hot] = self._mixed_kW[cold] = model.mixed_kW[end.name]
        zero = zero_expression(model)
        for name, stream in self._streams_of("hot").items():
            from_above = 0
            for n in range(max(stream.heats_kW), -1, -1):
                # What is left below the coldest interval must be passed on by mixing.
                residual = model.residual_kW[name, n] if n > 0 else self._mixed_kW.get(name, 0)
                available = from_above + stream.heats_kW.get(n, 0) + zero
                model.hot_balance[name, n] = available == sum(loads[name, n]) + residual
                from_above = residual
        for name, stream in self._streams_of("cold").items():
            for n, heat_kW in stream.heats_kW.items():
                mixed_in = model.mixed_in_kW[name, n] if name in self._mixed_kW else zero
                model.cold_balance[name, n] = sum(loads[name, n]) + mixed_in == heat_kW
            if name in self._mixed_kW:
                all_mixed_in = sum(model.mixed_in_kW[name, n] for n in stream.heats_kW)
                model.mixing_balance[name] = all_mixed_in == self._mixed_kW[name]

    def _most_heat_kW(self, price: float, budget: Budget) -> dict[str, Array]:
        """By stream and interval, the most heat in any answer that is no dearer than the one that ignores matches."""
        model = self.model
        model.objective = pyo.Objective(expr=model.cost)
        solver = LinearSolver(model, relaxed=True)
        cheapest = solver.solve(budget.deadline.seconds_left)
        if not cheapest.solved:
            raise NoResultError(f"no matches were found: {cheapest.message}.")
        solver.load()
        # With on/off choices of links, the relaxed answer may not be a real one, and so bounds nothing.
        if not self._mass.optional_links:
            used = {(hot, cold) for (hot, cold, _), load in model.load_kW.items() if load.value > _ROUND_OFF}
            solver.keep_at_most(model.cost, pyo.value(model.cost) + price * (len(used) + _SPARE_MATCH))

        most_kW = {name: np.zeros(self._intervals.count) for name in self._streams}
        for name, stream in self._streams.items():
            for n, heat_kW in stream.heats_kW.items():
                solver.set_objective(-heat_kW + zero_expression(model))
                outcome = solver.solve(budget.deadline.seconds_left)
                if not outcome.solved:
                    raise NoResultError(f"no matches were found: {outcome.message}; allow more time.")
                most_kW[name][n] = max(0.0, -(outcome.objective or 0.0)) * (1 + _SPARE_HEAT)
        return most_kW

    def _add_match_choices(self, most_kW: dict[str, Array]) -> None:
        model = self.model
        model.exists = pyo.Var(list(self._pairs), domain=pyo.Binary, doc="By hot and cold stream: whether they meet")
        for (hot, cold), intervals in self._pairs.items():
            exists = model.exists[hot, cold]
            # By interval, the hot stream's heat there and above.
            offered_kW = np.cumsum(most_kW[hot][::-1])[::-1]
            total = sum(model.load_kW[hot, cold, n] for n in intervals)
            most_total_kW = min(offered_kW[0], most_kW[cold][intervals].sum())
            model.load_needs_match[hot, cold, "all"] = total <= most_total_kW * exists
            for n in intervals:
                most_load_kW = min(offered_kW[n], most_kW[cold][n])
                model.load_needs_match[hot, cold, n] = model.load_kW[hot, cold, n] <= most_load_kW * exists

    def solve(self, price: float, budget: Budget) -> MatchedAllocation:
        """The allocation and the matches that cost least.

        Args:
            price: What a match costs a year.
            budget: The limits on time and on nodes, and the seed.
        """
        model = self.model
        self._add_match_choices(self._most_heat_kW(price, budget))
        model.objective.expr = model.cost + price * sum(model.exists.values())
        hot_count = len(self._streams_of("hot"))
        cold_count = len(self._streams_of("cold"))
        progress.info(f"Choosing among the matches of {hot_count} hot and {cold_count} cold streams")
        nodes = budget.work_limit or _DEFAULT_NODES
        solver = LinearSolver(model, mip_max_nodes=nodes, random_seed=budget.seed, mip_rel_gap=1e-5)
        outcome = solver.solve(budget.deadline.seconds_left)
        if not outcome.solved:
            raise NoResultError(f"no matches were found: {outcome.message}; allow more time or work.")
        solver.load()
        # With the choices fixed, no heat leaks through a match that is nearly off.
        for choice in (*model.exists.values(), *model.built.values()):
            choice.fix(round(choice.value))
        exact = LinearSolver(model, primal_feasibility_tolerance=1e-9)
        if exact.solve(_LAST_SOLVE_S).solved:
            exact.load()
        flows = flows_of(model, self._mass)
        sizes = tuple(size.value if size.value > _ROUND_OFF else 0.0 for size in model.size.values())
        return MatchedAllocation(flows, self._extractions(flows), sizes, self._matches(), outcome)

    def _matches(self) -> tuple[Match, ...]:
        matches = []
        for (hot, cold), intervals in self._pairs.items():
            duty_kW = sum(self.model.load_kW[hot, cold, n].value for n in intervals)
            if duty_kW > TRACE * self._heat.duty_kW:
                matches.append(Match(hot=hot, cold=cold, duty_kW=duty_kW))
        return tuple(matches)

    def _handovers(self, p: int, flow_kg_s: float) -> list[_Handover]:
        """The parts of a link's solved flow, by the temperature at which they pass to the stream of its end."""
        segments = self._link_segments[p]
        intervals = self._passed_intervals[p]
        # Hot water leaves an interval at its lower bound, and cold water at its upper one.
        lower_C, upper_C = self._intervals.bounds_C().T
        exits_C = lower_C if segments[0].kind == "hot" else upper_C
        shift_K = segments[0].sign * approach_share_K(self._mass)
        levels_C = [segments[0].t_in_C, *(exits_C[n] + shift_K for n in intervals[:-1]), segments[-1].t_out_C]
        staying_kg_s = [flow_kg_s, *(self.model.before_handover[p, n].value for n in intervals), 0.0]
        return [
            _Handover(before - after, float(t_C))
            for (before, after), t_C in zip(pairwise(staying_kg_s), levels_C, strict=True)
            if before - after > TRACE * flow_kg_s
        ]

    def _mixing_temperature_C(self, i: int, kind: Kind, handovers: dict[int, list[_Handover]]) -> float:
        """The temperature from which on the hot or cold stream of an end mixes, given its links' handovers."""
        mass = self._mass
        end = mass.ends[i]
        handovers_C = [part.t_C for parts in handovers.values() for part in parts]
        levels_C = np.unique([end.t_C, *handovers_C, *mass.steps_C])
        # From the end's temperature outwards.
        levels_C = levels_C[levels_C >= end.t_C] if kind == "hot" else levels_C[levels_C <= end.t_C][::-1]
        # The stream's heat between each level and the end.
        heats_kW = np.zeros(len(levels_C))
        for p, parts in handovers.items():
            origin = mass.origins[mass.pairs[p].origin]
            for flow_kg_s, t_C in parts:
                reached_C = np.clip(levels_C, min(end.t_C, t_C), max(end.t_C, t_C))
                heats_kJ_kg = mass.stepped_enthalpy(origin, reached_C) - mass.stepped_enthalpy(origin, end.t_C)
                heats_kW += flow_kg_s * abs(heats_kJ_kg)
        mixed = self._mixed_kW.get(stream_name(kind, sink=end.name))
        return float(np.interp(0.0 if mixed is None else mixed.value, heats_kW, levels_C))

    def _extractions(self, flows: Array) -> list[tuple[Extraction, ...]]:
        """By link, its parts. What mixes is the part of an end's stream that is nearest to the end's temperature."""
        mass = self._mass
        extractions: list[tuple[Extraction, ...]] = [
            (Extraction(flow_kg_s=flow, t_mix_C=mass.origins[j].t_C),)
            for flow, (j, _) in zip(flows, mass.pairs, strict=True)
        ]
        for i, entering in enumerate(mass.entering):
            exchanging = [p for p in entering if flows[p] and self._link_segments[p]]
            for kind in SIGNS:
                links = [p for p in exchanging if self._link_segments[p][0].kind == kind]
                handovers = {p: self._handovers(p, flows[p]) for p in links}
                t_mix_C = self._mixing_temperature_C(i, kind, handovers)
                nearer_to_end = min if kind == "hot" else max
                for p, parts in handovers.items():
                    extractions[p] = tuple(
                        Extraction(flow_kg_s=flow_kg_s, t_handover_C=t_C, t_mix_C=nearer_to_end(t_C, t_mix_C))
                        for flow_kg_s, t_C in parts
                    )
        return extractions
