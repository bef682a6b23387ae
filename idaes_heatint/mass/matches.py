"""The allocation of least cost if each match of a hot and a cold stream has a price (Liao 2011, problem P1).

Each origin has a hot and a cold stream, and so has each end. A link's water passes from the one to the other at any
temperature on its way. What the streams of an end do not exchange, they pass to each other as they mix.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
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
from idaes_heatint.mass.allocation import TRACE, add_allocation, flows_of
from idaes_heatint.mass.heat import approach_share_K, other_flows, water_streams
from idaes_heatint.mass.operating import Operating
from idaes_heatint.mass.problem import Array, FlowConstraint, MassProblem, Outlets
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.networks import Match
from idaes_heatint.results.water import Extraction, stream_name
from idaes_heatint.solvers import Outcome
from idaes_heatint.solvers.linear import LinearSolver

_MOST_LOADS = 60_000
_NODES = 20_000


class Targeted(NamedTuple):
    """The flows of the links and their parts, the sizes of the units, the matches, and how the solve ended."""

    flows: Array
    extractions: list[tuple[Extraction, ...]]
    sizes: tuple[float, ...]
    matches: tuple[Match, ...]
    outcome: Outcome


class _IntervalStream(NamedTuple):
    """Its heat by interval; the links whose flow bounds it, with their most kJ/kg; and what restrictions see of it."""

    kind: Kind
    heats: dict[int, Any]
    links: dict[int, Array]
    placed: Stream


class MatchModel:
    """The model, for the units that a cheapest allocation runs, and for utilities that cost nothing to have."""

    def __init__(
        self,
        mass: MassProblem,
        heat: CascadeProblem,
        outlets: Outlets,
        limits: Sequence[FlowConstraint],
        start: Operating,
    ) -> None:
        self._mass, self._heat, self.model = mass, heat, pyo.ConcreteModel()
        self._on = [
            bool(size) or not (unit.is_choice or unit.new) for unit, size in zip(heat.units, start.sizes, strict=True)
        ]
        others = [(flow, u) for flow, u in other_flows(mass, heat) if u < 0 or self._on[u]]
        self._links = [
            list(water_streams(mass, "", mass.origins[j], 1.0, mass.origins[j].t_C, mass.ends[i].t_C))
            for j, i in mass.pairs
        ]
        self._intervals = Intervals(
            [*(s for link in self._links for s in link), *(s for flow, _ in others for s in flow.segments)]
        )
        model = self.model
        add_allocation(model, mass, [*mass.rows(outlets), *limits])
        model.rows, model.inner = pyo.ConstraintList(), pyo.VarList(bounds=(0, None))
        self._add_costs(outlets, start.sizes)
        self._streams: dict[str, _IntervalStream] = {}
        self._staying: dict[int, dict[int, Any]] = defaultdict(dict)
        for p, link in enumerate(self._links):
            if link:
                self._add_link(p, link)
        for flow, u in others:
            self._add_other(flow, u)
        self._add_transshipment()

    def _add_costs(self, outlets: Outlets, sizes: Sequence[float]) -> None:
        model, heat, mass = self.model, self._heat, self._mass
        bounds = [
            (unit.size_min, heat.largest_size(unit)) if on else (0, 0)
            for unit, on in zip(heat.units, self._on, strict=True)
        ]
        model.size = pyo.Var(range(len(bounds)), bounds=lambda _, u: bounds[u])
        for u, (_, j, _) in enumerate(mass.treatments):
            model.rows.add(model.size[u] == sum(model.flow[p] for p in mass.leaving[j]))
        add_power_balance(model, [sum(unit.power_kW * model.size[u] for u, unit in enumerate(heat.units))])
        cost = heat.goal.of_power(model.power_import[0], model.power_export[0])
        for u, (unit, at) in enumerate(zip(heat.units, sizes, strict=True)):
            cost += heat.goal.of_running(unit) * model.size[u]
            if unit.cost_law and self._on[u]:
                slope = unit.cost_basis * unit.cost_law.slope(unit.cost_basis * at or 1.0)
                cost += heat.goal.investment * (unit.investment(at) + slope * (model.size[u] - at))
        model.cost = pyo.Expression(
            expr=cost + sum(float(x) * model.flow[p] for p, x in enumerate(mass.prices(outlets)))
        )

    def _add_link(self, p: int, link: Sequence[Stream]) -> None:
        (j, i), model, first = self._mass.pairs[p], self.model, link[0]
        heats, before = abs(self._intervals.heat(link)), model.flow[p]
        names = (
            stream_name(first.kind, source=self._mass.origins[j].name),
            stream_name(first.kind, sink=self._mass.ends[i].name),
        )
        giver, taker = (
            self._streams.setdefault(name, _IntervalStream(first.kind, defaultdict(int), {}, first)) for name in names
        )
        giver.links[p] = taker.links[p] = heats
        for n in np.flatnonzero(heats).tolist()[:: -first.sign]:
            self._staying[p][n] = staying = model.inner.add()
            model.rows.add(staying <= before)
            giver.heats[n] += float(heats[n]) * staying
            taker.heats[n] += float(heats[n]) * (model.flow[p] - staying)
            before = staying

    def _add_other(self, flow: Flow, u: int) -> None:
        heats, size = abs(self._intervals.heat(flow.segments)), 1.0 if u < 0 else self.model.size[u]
        own: dict[int, Any] = {n: float(heats[n]) * size for n in np.flatnonzero(heats).tolist()}
        for n, most in own.items() if flow.is_soft else ():
            own[n] = self.model.inner.add()
            own[n].setub(most)
        self._streams[flow.name] = _IntervalStream(flow.kind, own, {}, flow.segments[0])

    def _add_transshipment(self) -> None:
        model, streams, rules = self.model, self._streams, self._heat.restrictions
        hot, cold = ({name: s for name, s in streams.items() if s.kind == kind} for kind in ("hot", "cold"))
        self._pairs = {
            (a, b): [n for n in taker.heats if n <= max(giver.heats)]
            for a, giver in hot.items()
            for b, taker in cold.items()
            if min(taker.heats) <= max(giver.heats)
            and rules.allow(rules.party(giver.placed), rules.party(taker.placed))
        }
        if (count := sum(map(len, self._pairs.values()))) > _MOST_LOADS:
            raise InputError(
                f"targeting the matches would take {count:,} heat loads, and stops at {_MOST_LOADS:,}; "
                "design the network itself."
            )
        model.load_kW = pyo.Var([(*pair, n) for pair, own in self._pairs.items() for n in own], bounds=(0, None))
        loads = defaultdict(list)
        for (a, b, n), load in model.load_kW.items():
            loads[a, n].append(load)
            loads[b, n].append(load)
        mixers = [[stream_name(kind, sink=end.name) for kind in ("hot", "cold")] for end in self._mass.ends]
        self._mixed = {name: model.inner.add() for pair in mixers if set(pair) <= streams.keys() for name in pair[:1]}
        self._mixed |= {b: self._mixed[a] for a, b in mixers if a in self._mixed}
        for name, stream in hot.items():
            passed = 0
            for n in range(max(stream.heats), -1, -1):
                left = model.inner.add() if n else self._mixed.get(name, 0)
                model.rows.add(passed + stream.heats.get(n, 0) + 0 * model.flow[0] == sum(loads[name, n]) + left)
                passed = left
        for name, stream in cold.items():
            unmet = {n: model.inner.add() if name in self._mixed else 0 * model.flow[0] for n in stream.heats}
            for n, heat in stream.heats.items():
                model.rows.add(sum(loads[name, n]) + unmet[n] == heat)
            if name in self._mixed:
                model.rows.add(sum(unmet.values()) == self._mixed[name])

    def _most_heat(self, price: float, budget: Budget) -> dict[str, Array]:
        """By interval, the most that each stream can have in an answer no dearer than one with every match."""
        model, most = self.model, {}
        model.objective = pyo.Objective(expr=model.cost)
        solver = LinearSolver(model, relaxed=True)
        if not (cheapest := solver.solve(budget.deadline.seconds_left)).solved:
            raise NoResultError(f"no matches were found: {cheapest.message}.")
        solver.load()
        used = {(a, b) for (a, b, _), load in model.load_kW.items() if load.value > 1e-9}
        if not self._mass.switched:
            solver.keep_at_most(model.cost, pyo.value(model.cost) + price * (len(used) + 0.01))

        def largest(expression: Any) -> float:
            solver.set_objective(-expression + 0 * model.flow[0])
            if not (outcome := solver.solve(budget.deadline.seconds_left)).solved:
                raise NoResultError(f"no matches were found: {outcome.message}; allow more time.")
            return max(0.0, -(outcome.objective or 0.0)) * (1 + 1e-7)

        for name, stream in self._streams.items():
            most[name] = np.zeros(self._intervals.count)
            for n, heat in stream.heats.items():
                most[name][n] = largest(heat)
        return most

    def solve(self, price: float, budget: Budget) -> Targeted:
        """With this annual price of a match."""
        model, most = self.model, self._most_heat(price, budget)
        model.exists = pyo.Var(list(self._pairs), domain=pyo.Binary)
        for (a, b), own in self._pairs.items():
            above = np.cumsum(most[a][::-1])[::-1]
            model.rows.add(
                sum(model.load_kW[a, b, n] for n in own) <= min(above[0], most[b][own].sum()) * model.exists[a, b]
            )
            for n in own:
                model.rows.add(model.load_kW[a, b, n] <= min(above[n], most[b][n]) * model.exists[a, b])
        model.objective.expr = model.cost + price * sum(model.exists.values())
        hot = sum(stream.kind == "hot" for stream in self._streams.values())
        progress.info(f"Choosing among the matches of {hot} hot and {len(self._streams) - hot} cold streams")
        solver = LinearSolver(
            model, mip_max_nodes=budget.work_limit or _NODES, random_seed=budget.seed, mip_rel_gap=1e-5
        )
        if not (outcome := solver.solve(budget.deadline.seconds_left)).solved:
            raise NoResultError(f"no matches were found: {outcome.message}; allow more time or work.")
        solver.load()
        # With the choices fixed, no heat leaks through a match that is nearly off.
        for choice in (*model.exists.values(), *model.built.values()):
            choice.fix(round(choice.value))
        if (exact := LinearSolver(model, primal_feasibility_tolerance=1e-9)).solve(30.0).solved:
            exact.load()
        flows, loads = (
            flows_of(model, self._mass),
            ((pair, sum(model.load_kW[*pair, n].value for n in own)) for pair, own in self._pairs.items()),
        )
        matches = (Match(hot=a, cold=b, duty_kW=kW) for (a, b), kW in loads if kW > TRACE * self._heat.duty_kW)
        sizes = tuple(size.value * (size.value > 1e-9) for size in model.size.values())
        return Targeted(flows, self._extractions(flows), sizes, tuple(matches), outcome)

    def _handovers(self, p: int, flow_kg_s: float) -> Iterator[tuple[float, float]]:
        """The kg/s of a link that pass to the end's stream at each temperature."""
        link, bounds = self._links[p], self._intervals.bounds_C()
        sign, staying = link[0].sign, self._staying[p]
        levels = [
            link[0].t_in_C,
            *(bounds[n, int(sign < 0)] + sign * approach_share_K(self._mass) for n in [*staying][:-1]),
            link[-1].t_out_C,
        ]
        amounts = pairwise([flow_kg_s, *(each.value for each in staying.values()), 0.0])
        yield from (
            (a - b, float(t_C)) for (a, b), t_C in zip(amounts, levels, strict=True) if a - b > TRACE * flow_kg_s
        )

    def _extractions(self, flows: Array) -> list[tuple[Extraction, ...]]:
        """What mixes is the part of an end's stream that is nearest to its temperature."""
        mass = self._mass
        found: list[tuple[Extraction, ...]] = [
            (Extraction(flow_kg_s=flow, t_mix_C=mass.origins[j].t_C),)
            for flow, (j, _) in zip(flows, mass.pairs, strict=True)
        ]
        for i, end in enumerate(mass.ends):
            for kind, sign in (("hot", 1), ("cold", -1)):
                links = [p for p in mass.entering[i] if flows[p] and self._links[p] and self._links[p][0].kind == kind]
                parts = {p: list(self._handovers(p, flows[p])) for p in links}
                knots = np.unique([end.t_C, *(t_C for own in parts.values() for _, t_C in own), *mass.steps_C])
                knots = sign * np.sort(sign * knots[sign * (knots - end.t_C) >= 0])
                mixed_kW = np.zeros(len(knots))
                for p, own in parts.items():
                    for flow, t_C in own:
                        ends = np.append(np.clip(knots, min(end.t_C, t_C), max(end.t_C, t_C)), end.t_C)
                        enthalpies = mass.stepped_enthalpy(mass.origins[mass.pairs[p][0]], ends)
                        mixed_kW += flow * abs(enthalpies[:-1] - enthalpies[-1])
                mixed = self._mixed.get(stream_name(kind, sink=end.name))  # type: ignore[arg-type]
                cut_C = float(np.interp(0.0 if mixed is None else mixed.value, mixed_kW, knots))
                for p, own in parts.items():
                    found[p] = tuple(
                        Extraction(flow_kg_s=flow, t_handover_C=t_C, t_mix_C=sign * min(sign * t_C, sign * cut_C))
                        for flow, t_C in own
                    )
        return found
