"""The clusters in a park's model: a heat cascade for each period, and the exchangers and equipment that all share."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo

from idaes_heatint.cascade.model import build_cascade
from idaes_heatint.cascade.operation import weighted
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import read_sizing
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.streams import ZERO_C, Kind, Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.exchangers.block import ExchangerBlock
from idaes_heatint.mass.allocation import add_allocation, flows_of
from idaes_heatint.park import stream_ranges
from idaes_heatint.park.plans import Answer, Equipment, Plan, Tie
from idaes_heatint.park.problem import ClusterPeriod, Member, ParkProblem
from idaes_heatint.park.stream_ranges import StreamRange
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.recourse import is_level
from idaes_heatint.solvers import Outcome

# A rough heat pump: its share of the Carnot COP, the K that its two exchangers add to its lift, and its least COP.
_CARNOT, _INNER_K, _LEAST_COP = 0.55, 8.0, 2.0
_TRACE = 1e-8
# Into how many steps a stream is cut; fewer while exchangers are chosen among many flows, counted in each period.
_STEPS, _ROUGH_STEPS, _MANY_FLOWS = 5, 2, 60


class _RangeOption(NamedTuple):
    """A span of a member, which goes to an exchanger or else is vented."""

    member: Member
    span: StreamRange
    tie: Tie | None
    area_m2: float

    @property
    def duty_kW(self) -> float:
        return self.member.flow.duty_kW * (self.span.end - self.span.start)


def seen_network(problem: ParkProblem, n: int, temperatures_C: tuple[float, float], by: Kind) -> Flow:
    """A network as a hot or a cold flow meets it."""
    network, kind = problem.networks[n], ("cold", "hot")[by == "cold"]
    h_kW_m2K = network.h_kW_m2K or problem.exchangers.h_kW_m2K
    return stream_ranges.network_flow(network.name, kind, *temperatures_C, problem.approach_K(n), h_kW_m2K)  # type: ignore[arg-type]


def _line(law: CostLaw, near: float, most: float) -> tuple[float, float]:
    """The fixed part and the slope of a law: its tangent near a size, or else a chord of the likely sizes."""
    low, high = (0.99 * near, 1.01 * near) if near else (0.05 * most, 0.6 * most)
    slope = (law.cost(high) - law.cost(low)) / (high - low) if high else 0.0
    return law.cost(low) - slope * low, slope


class SiteModels:
    """Adds ``sites`` by cluster and period, and ``exists`` by exchanger.

    Attributes:
        given: By network, period and node, what the clusters put in: kW, or for water kg/s.
        cost: Their part of the objective.
    """

    def __init__(self, model: Any, problem: ParkProblem, plan: Plan) -> None:
        self._model, self._problem, self._plan = model, problem, plan
        self.given: dict[tuple[int, int, str], list[Any]] = defaultdict(list)
        self.cost: list[Any] = []
        self._built: dict[tuple[int, int], tuple[Any, CascadeProblem, list[_RangeOption], list[int]]] = {}
        self._uses: dict[Tie, dict[int, list[tuple[_RangeOption, Any, float]]]] = defaultdict(lambda: defaultdict(list))
        self._bought: dict[Equipment, list[tuple[Unit, Any]]] = defaultdict(list)
        self._lacking: dict[Tie, Any] = {}
        self._missed: list[tuple[str, Any]] = []
        model.sites = pyo.Block(list(problem.cases))
        for (c, t), case in problem.cases.items():
            self._add_case(c, t, case)
        self._add_exchangers()
        self._add_equipment()

    def _columns(self, c: int, t: int, case: ClusterPeriod) -> Iterator[_RangeOption]:
        problem, plan, fixed = self._problem, self._plan, self._problem.periods[t].exchanges_kW
        heated = [(n, network) for n, network in enumerate(problem.networks) if network.medium != "water"]
        is_large = sum(len(each.members) for each in problem.cases.values()) > _MANY_FLOWS
        steps = _ROUGH_STEPS if plan.stage == "routing" and (plan.relaxed or is_large) else _STEPS
        for member in case.members:
            flow, first = member.flow, member.flow.segments[0]
            seen = {
                n: seen_network(
                    problem,
                    n,
                    tuple(t_C - network.drop_K * (flow.kind == "cold") for t_C in plan.temperatures[n][t]),  # type: ignore[arg-type]
                    flow.kind,
                )
                for n, network in heated
            }
            levels_C = [t_C + first.sign * (first.dt_min_half_K or 0) for t_C in case.pinches_C]
            levels_C += [other.segments[0].t_in_C + first.sign * problem.approach_K(n) for n, other in seen.items()]
            if flow.is_soft:
                starts = (s.shifted_C[s.kind == "hot"] + first.sign * (first.dt_min_half_K or 0) for s in case.streams)
                yield from (
                    _RangeOption(member, span, None, 0.0) for span in stream_ranges.vents(flow, [*levels_C, *starts])
                )
            if plan.areas_m2 is None:
                ties = [Tie(c, flow.name, n) for n in seen]
            else:
                ties = [tie for tie in plan.areas_m2 if tie[:2] == (c, flow.name)]
            for tie in ties if fixed is None or fixed.get(first.name) else ():
                if plan.spans is not None:
                    own = plan.spans.get((tie, t), [])
                else:
                    own = stream_ranges.candidates(flow, seen[tie.network], levels_C, steps)
                    if plan.stage == "running" and plan.areas_m2 and member.unit < 0 and not is_level(flow):
                        own += list(stream_ranges.filling(flow, seen[tie.network], own, plan.areas_m2[tie]))
                    # A demand is served over its whole range, so that its size is what it buys.
                    own = [
                        span
                        for span in own
                        if member.unit not in case.demands or span == (0, 1) or case.streams or len(case.utilities)
                    ]
                areas = ((span, stream_ranges.area_m2(flow, span, seen[tie.network])) for span in own)
                yield from (_RangeOption(member, span, tie, area) for span, area in areas if area is not None)

    def _lifts(self, t: int, case: ClusterPeriod) -> Iterator[tuple[int, Unit]]:
        hot = [stream.shifted_C for stream in case.streams if stream.kind == "hot"]
        for n, network in enumerate(self._problem.networks):
            giving_C = self._plan.temperatures[n][t][0] + self._problem.approach_K(n)
            for t_C in {round(t_C) - 1.0 for low, high in hot for t_C in (low, (low + high) / 2)}:
                cop = _CARNOT * (giving_C + ZERO_C) / max(giving_C - t_C + _INNER_K, 1.0)
                if network.medium != "water" and t_C < giving_C and cop > _LEAST_COP:
                    price = (
                        self._problem.study.cost_laws["custom"].cost(300.0)
                        / 300
                        / cop
                        / self._problem.economics.hours_per_year
                    )
                    source = Stream("heat pump", "cold", t_C, t_C, 1 - 1 / cop, 0.0)
                    yield (
                        n,
                        Unit(
                            "heat pump", (source,), 1 / cop, cost_per_hour=self._problem.economics.capital_cost(price)
                        ),
                    )

    def _add_case(self, c: int, t: int, case: ClusterPeriod) -> None:
        problem, node, share = self._problem, case.cluster.node, self._problem.operating_cases[t].share
        columns, lifts = list(self._columns(c, t, case)), list(self._lifts(t, case)) if self._plan.lifts else []
        units = [
            replace(x, cost_law=None, counted=False, among=None, size_min=x.size_min * (u in case.demands))
            for u, x in enumerate(case.units)
        ]
        units += [
            Unit(column.member.flow.name, stream_ranges.mirror(column.member.flow, column.span)) for column in columns
        ]
        cascade = CascadeProblem(
            case.streams, (*units, *(unit for _, unit in lifts)), problem.goal, further_kW=problem.duty_kW / 10
        )
        self._model.sites[c, t].cascade = block = build_cascade(cascade, relaxed=True, elastic=True)
        block.objective.deactivate()
        block.rows, sizes = pyo.ConstraintList(), list(block.size.values())
        self._built[c, t] = block, cascade, columns, [n for n, _ in lifts]
        bought = (
            sum(max(units[u].heat_out_kW - units[u].heat_in_kW, 0) * sizes[u] for u in case.utilities)
            + block.power_import[0]
        )
        moved = sum(unit.throughput_kW * size for unit, size in zip(cascade.units, sizes, strict=True))
        self.cost += [share * weighted(block, cascade, problem.goal), share * problem.energy_weight * bought]
        self.cost += [problem.unserved_weight * sum(block.unserved.values()), 1e-6 * problem.dear_kW * moved]
        for u, unit in enumerate(case.units):
            if unit.cost_law or unit.among:
                self._bought[c, unit.name].append((unit, sizes[u]))
        for (n, _), size in zip(lifts, sizes[len(units) :], strict=True):
            self.given[n, t, node].append(size)
        self._add_columns(t, case, block, list(zip(columns, sizes[len(case.units) :], strict=False)))
        if case.mass:
            self._add_water(t, case, block)

    def _add_columns(self, t: int, case: ClusterPeriod, block: Any, columns: list[tuple[_RangeOption, Any]]) -> None:
        problem, by_flow = self._problem, defaultdict(list)
        for column, size in columns:
            (flow, u), tie = column.member, column.tie
            by_flow[flow.name].append((column, size))
            if tie:
                most = 1.0 if u < 0 else min(case.units[u].size_max, 3 * problem.duty_kW / flow.duty_kW)
                self._uses[tie][t].append((column, size, most))
                self.given[tie.network, t, case.cluster.node].append(flow.segments[0].sign * column.duty_kW * size)
        for own in by_flow.values():
            u = own[0][0].member.unit
            for start, end in pairwise(sorted({place for column, _ in own for place in column.span})):
                if taken := [size for column, size in own if column.span.start < (start + end) / 2 < column.span.end]:
                    block.rows.add(sum(taken) <= (1 if u < 0 else block.size[u]))
        for name, duty_kW in (problem.periods[t].exchanges_kW or {}).items():
            if any(flow.segments[0].name == name for flow, _ in case.members):
                passed = sum(
                    c.duty_kW * size for c, size in columns if c.tie and c.member.flow.segments[0].name == name
                )
                self._missed.append(
                    (
                        f"'{name}' cannot exchange its {duty_kW:,g} kW in '{problem.periods[t].name}'",
                        missed := self._model.inner.add(),
                    )
                )
                block.rows.add(passed + missed == duty_kW)
                self.cost.append(problem.unserved_weight * missed)

    def _add_water(self, t: int, case: ClusterPeriod, block: Any) -> None:
        mass, problem = case.mass, self._problem
        assert mass
        add_allocation(block, mass, mass.rows(mass.limits))
        for p, u in case.links.items():
            block.rows.add(block.size[u] == block.flow[p])
        for u, (_, j, _) in enumerate(mass.treatments):
            block.rows.add(block.size[u] == sum(block.flow[p] for p in mass.leaving[j]))
        prices = (
            problem.operating_cases[t].share * float(price) + 1e-4 * problem.dear_kW
            for price in mass.prices(mass.limits)
        )
        self.cost.append(sum(price * block.flow[p] for p, price in enumerate(prices)))
        numbers = {network.name: n for n, network in enumerate(problem.networks) if network.medium == "water"}
        for p, (j, i) in enumerate(mass.pairs):
            for sign, name in ((-1, mass.origins[j].name), (1, mass.ends[i].name)):
                if name in numbers:
                    self.given[numbers[name], t, case.cluster.node].append(sign * block.flow[p])

    def _add_exchangers(self) -> None:
        model, problem, plan = self._model, self._problem, self._plan
        self.ties = list(self._uses)
        exchangers = ExchangerBlock(model)
        model.exists = pyo.Var(range(len(self.ties)), domain=pyo.Binary)
        for tie, exists in zip(self.ties, model.exists.values(), strict=True):
            known = (plan.areas_m2 or {}).get(tie, 0.0)
            for t, own in self._uses[tie].items():
                area = exchangers.add_cover(tuple(tie), sum(column.area_m2 * size for column, size, _ in own), case=t)
                most_kW = max(column.duty_kW * most for column, _, most in own)
                whole_kW = own[0][0].member.flow.duty_kW * own[0][2] * max(column.span.end for column, _, _ in own)
                model.rows.add(sum(column.duty_kW * size for column, size, _ in own) <= max(most_kW, whole_kW) * exists)
            columns = [entry for own in self._uses[tie].values() for entry in own]
            if plan.spans is not None or plan.stage == "running":
                exists.fix(1)
            if plan.stage == "running":
                self._lacking[tie] = model.inner.add()
                model.rows.add(area <= known + self._lacking[tie])
                per_kW = min(column.area_m2 / column.duty_kW for column, _, _ in columns)
                self.cost.append(problem.unserved_weight / 30 / max(per_kW, 0.01) / 10 * self._lacking[tie])
                continue
            fixed, slope = _line(
                problem.law,
                known,
                max(c.area_m2 * min(most, problem.duty_kW / 3 / c.duty_kW) for c, _, most in columns),
            )
            self.cost.append(problem.economics.capital_cost(fixed * exists + slope * area))
        if problem.park.max_exchangers is not None and any(not exists.fixed for exists in model.exists.values()):
            model.rows.add(sum(model.exists.values()) <= problem.park.max_exchangers)

    def _add_equipment(self) -> None:
        model, problem, plan, groups = self._model, self._problem, self._plan, defaultdict(list)
        for (c, name), uses in self._bought.items():
            unit, known, size = uses[0][0], (plan.sizes or {}).get((c, name), 0.0), model.inner.add()
            for _, load in uses:
                model.rows.add(load <= size)
            if plan.stage == "running" or (plan.sizes is not None and not known):
                size.setub(known)
                continue
            built, most = model.choices.add(), min(unit.size_max, 3 * problem.duty_kW / unit.throughput_kW)
            model.rows.add(size <= most * built)
            model.rows.add(size >= unit.size_min * built)
            if unit.cost_law:
                fixed, slope = _line(unit.cost_law, unit.cost_basis * known, unit.cost_basis * most / 10)
                self.cost.append(problem.economics.capital_cost(fixed * built + slope * unit.cost_basis * size))
            if unit.among:
                groups[c, *unit.among].append(built)
            if problem.study.mass and any(name == each.name for each in problem.study.mass.treatments):
                groups[-1, name, 1].append(built)
        for (*_, count), members in groups.items():
            model.rows.add(sum(members) <= count)

    def span_groups(self) -> Iterator[tuple[tuple[Tie, int], tuple[list[Any], float]]]:
        """By exchanger and period, the sizes of its spans, and about what a further exchanger would cost a year."""
        problem, running = self._problem, self._plan.stage == "running"
        for tie, uses in self._uses.items():
            area_m2 = (self._plan.areas_m2 or {}).get(tie, 0.0)
            price = (
                1e9 * problem.dear_kW
                if running or problem.park.max_exchangers is not None
                else 2 * problem.law.cost(area_m2 / 2) - problem.law.cost(area_m2)
            )
            for t, own in uses.items():
                yield (tie, t), ([size for _, size, _ in own], problem.economics.capital_cost(price))

    def read(self, answer: Answer, outcome: Outcome) -> None:
        """Fill in the clusters' part of an answer."""
        problem = self._problem
        for (c, t), (block, cascade, columns, lifted) in self._built.items():
            case = problem.cases[c, t]
            sizes = [
                v.value * (v.value * x.throughput_kW > _TRACE * problem.duty_kW)
                for v, x in zip(block.size.values(), cascade.units, strict=True)
            ]
            answer.loads[c, t] = sizes[: len(case.units)]
            if case.mass:
                answer.links[c, t] = flows_of(block, case.mass).tolist()
                answer.loads[c, t][: len(case.mass.treatments)] = [
                    sum(answer.links[c, t][p] for p in case.mass.leaving[j]) for _, j, _ in case.mass.treatments
                ]
            for column, size in zip(columns, sizes[len(case.units) :], strict=False):
                if size and column.tie:
                    answer.used.setdefault((column.tie, t), []).append((column.span, size))
                elif size:
                    answer.vented.setdefault((c, t, column.member.flow.name), []).append((column.span, size))
            for n in set(lifted):
                total = sum(size for own, size in zip(lifted, sizes[-len(lifted) :], strict=True) if own == n)
                answer.lifted_kW[c, n] = max(total, answer.lifted_kW.get((c, n), 0.0))
            if sum(v.value for v in block.unserved.values()) > 10 * _TRACE * problem.duty_kW:
                when = f" in '{problem.periods[t].name}'" * (len(problem.periods) > 1)
                answer.faults.append(
                    f"at '{case.cluster.name}'{when}, "
                    f"{read_sizing(block, cascade, outcome).faults or 'heat is unserved'}"
                )
            for unit, size in zip(case.units, answer.loads[c, t], strict=True):
                if size and (c, unit.name) in self._bought:
                    answer.sizes[c, unit.name] = max(size, unit.size_min, answer.sizes.get((c, unit.name), 0.0))
        for tie in dict.fromkeys(tie for tie, _ in answer.used):
            answer.areas_m2[tie] = max(
                sum(c.area_m2 * size.value for c, size, _ in own) for own in self._uses[tie].values()
            )
        answer.lacking_m2 = {tie: area.value for tie, area in self._lacking.items() if area.value > 1e-6}
        answer.faults += [fault for fault, missed in self._missed if missed.value > 10 * _TRACE * problem.duty_kW]
