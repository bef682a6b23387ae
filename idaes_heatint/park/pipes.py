"""The pipes and the central boiler in a park's model (Kachacha 2018, sections 2.3.2 and 2.3.5)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from scipy.linalg import null_space

from idaes_heatint.park.hydraulics import Array, PipeFluid
from idaes_heatint.park.plans import Answer, Plan, Route
from idaes_heatint.park.problem import ParkProblem

# Where the pumping power of a pipe is exact, as shares of its capacity.
_TANGENTS = (0.35, 0.6, 0.8, 0.95)
_TRACE = 1e-7
# No pipe is offered beyond the first that carries this many times the flow expected.
_AMPLE = 2.0


def incidence(problem: ParkProblem, paths: Sequence[int]) -> Array:
    """By node and path, 1 at its start and -1 at its end."""
    nodes, own = problem.park.node_names, [problem.park.paths[e] for e in paths]
    return np.array([[(node == p.start) - (node == p.end) for p in own] for node in nodes], dtype=float)


def _longest_m(problem: ParkProblem, paths: Sequence[int]) -> float:
    graph = problem.graph(paths)
    ways = (nx.single_source_dijkstra_path_length(graph, node) for node in problem.terminals)
    return max(length for way in ways for node, length in way.items() if node in problem.terminals) or 1.0


class PipeModels:
    """Adds ``flow`` by network, path and period, kg/s, and ``laid`` by network and path.

    Attributes:
        sizes: By route, the choice of each size in the catalogue that it may have.
    """

    def __init__(
        self, model: Any, problem: ParkProblem, plan: Plan, given: Mapping[tuple[int, int, str], list[Any]]
    ) -> None:
        self._model, self._problem, self._plan, self._periods = model, problem, plan, range(len(problem.periods))
        self.cost: list[Any] = []
        self._net: dict[tuple[int, int, str], list[Any]] = defaultdict(list)
        self.sizes: dict[Route, dict[int, Any]] = {}
        self._traced: dict[tuple[Route, int], Any] = {}
        self._beyond: dict[tuple[Route, int], tuple[Any, float]] = {}
        self._fired: dict[tuple[int, int], dict[str, Any]] = {}
        numbers = range(len(problem.networks))
        self._paths = [
            problem.allowed_paths(n) if plan.stage == "routing" else sorted(e for own, e in plan.routes if own == n)
            for n in numbers
        ]
        routes = [(n, e) for n in numbers for e in self._paths[n]]
        model.laid, model.flow = pyo.Var(routes, domain=pyo.Binary), pyo.Var(routes, self._periods)
        self._fluids = [[problem.fluid(n, t, plan.temperatures) for t in self._periods] for n in numbers]
        for (n, t, node), terms in given.items():
            self._net[n, t, node].append(sum(terms) / self._per_kg(n, t))
        self._add_boiler()
        for n in numbers:
            longest_m = _longest_m(problem, self._paths[n]) if self._fluids[n][0].is_steam else 1.0
            capacities = [
                [(1 - plan.margin) * f.capacity_kg_s(size, longest_m) for size in problem.park.pipes]
                for f in self._fluids[n]
            ]
            for e in self._paths[n]:
                self._add_route(n, e, np.array(capacities))
        for terms in self._net.values():
            model.rows.add(sum(terms) == 0)
        self._add_meshes()

    def _per_kg(self, n: int, t: int) -> float:
        return self._fluids[n][t].carried_kJ_kg or 1.0

    def _add_boiler(self) -> None:
        model, problem, plan, boiler = self._model, self._problem, self._plan, self._problem.park.boiler
        if not boiler or not (fed := [n for n, network in enumerate(problem.networks) if boiler.feeds(network)]):
            return
        nodes = boiler.nodes if plan.stage == "routing" else [plan.boiler_node] if plan.boiler_node else []
        stands = {node: model.choices.add() for node in nodes}
        if stands:
            model.rows.add(sum(stands.values()) == 1)
        for t in self._periods:
            for n in fed:
                self._fired[n, t] = {node: model.inner.add() for node in nodes}
                price = (
                    problem.economics.hours_per_year * boiler.price(plan.temperatures[n][t][0]) + problem.energy_weight
                )
                self.cost.append(
                    (problem.operating_cases[t].share * price + 1e-6 * problem.dear_kW)
                    * sum(self._fired[n, t].values())
                )
                for node, fired in self._fired[n, t].items():
                    self._net[n, t, node].append(fired / self._per_kg(n, t))
            for node, stand in stands.items():
                model.rows.add(
                    sum(self._fired[n, t][node] for n in fed) <= min(boiler.max_kW, 2 * problem.duty_kW) * stand
                )

    def _add_route(self, n: int, e: int, capacities: Array) -> None:
        model, problem, plan = self._model, self._problem, self._plan
        network, path, laid, length_m = (
            problem.networks[n],
            problem.park.paths[e],
            model.laid[n, e],
            problem.lengths_m[e],
        )
        if plan.stage == "running" or (plan.relaxed and plan.stage == "sizing") or plan.spans is not None:
            laid.fix(1)
        carried = [model.inner.add() for _ in self._periods]
        most = [
            30 * problem.flow_kg_s if network.medium == "water" else 2 * problem.duty_kW / self._per_kg(n, t)
            for t in self._periods
        ]
        for t, amount in enumerate(carried):
            for sign, node in ((-1, path.start), (1, path.end)):
                model.rows.add(sign * model.flow[n, e, t] <= amount)
                self._net[n, t, node].append(sign * model.flow[n, e, t])
        if network.price_per_m is not None:
            per_m, losses = network.price_per_m * laid, list[Any]()
            for amount, limit in zip(carried, most, strict=True):
                model.rows.add(amount <= limit * laid)
            self.cost += [1e-6 * problem.dear_kW * self._per_kg(n, t) * amount for t, amount in enumerate(carried)]
        else:
            for t, limit in enumerate(capacities.max(axis=1).tolist()):
                beyond = model.inner.add()
                self._beyond[(n, e), t], carried[t] = (beyond, limit), carried[t] - beyond
                model.rows.add(beyond <= most[t] * laid)
                self.cost.append(problem.unserved_weight / 30 * max(self._per_kg(n, t), 100) * beyond)
            priced = self._rough if plan.stage == "routing" else self._sized
            per_m, losses = priced(n, e, carried, np.minimum(capacities, np.array(most)[:, None]))
        if plan.stage != "running":
            self.cost.append(problem.economics.capital_cost(length_m * per_m))
        for t, loss_kW_m in enumerate(losses if problem.park.heat_losses and network.medium != "water" else ()):
            self._traced[(n, e), t] = traced = model.inner.add()
            model.rows.add(traced <= length_m * loss_kW_m)
            # Tracing is the last resort, whatever power costs.
            penalty = problem.operating_cases[t].share * problem.energy_weight + problem.dear_kW
            self.cost.append(problem.weights_by_period[t].of_power(traced) + penalty * traced)
            for node in (path.start, path.end):
                self._net[n, t, node].append((traced - length_m * loss_kW_m) / 2 / self._per_kg(n, t))

    def _rough(self, n: int, e: int, carried: list[Any], capacities: Array) -> tuple[Any, list[Any]]:
        """The price of a metre, as a line through the catalogue with its pumping, and its loss in each period."""
        model, problem, laid, fluids = self._model, self._problem, self._model.laid[n, e], self._fluids[n]
        sizes, room = problem.park.pipes, capacities.mean(axis=0)
        prices = np.array(
            [
                fluids[0].price_per_m(size)
                + sum(
                    problem.weights_by_period[t].of_power(f.pumping_kW_m(0.8 * capacities[t, d], size))
                    for t, f in enumerate(fluids)
                )
                / problem.economics.capital_cost(1.0)
                for d, size in enumerate(sizes)
            ]
        )
        small, large = prices.argmin(), np.lexsort((-prices, room))[-1]
        slope = max((prices[large] - prices[small]) / max(room[large] - room[small], 1e-9), 0.0)
        capacity = model.inner.add()
        model.rows.add(capacity >= room[small] * laid)
        model.rows.add(capacity <= room[large] * laid)
        for t, amount in enumerate(carried):
            model.rows.add(amount <= capacity * float(capacities[t, large] / room[large]))
        per_m = float(prices[small] - slope * room[small]) * laid + float(slope) * capacity
        return per_m, [fluid.loss_kW_m(sizes[small]) * laid for fluid in fluids]

    def _sized(self, n: int, e: int, carried: list[Any], capacities: Array) -> tuple[Any, list[Any]]:
        """The same, with a choice of the diameter."""
        model, problem, fluids = self._model, self._problem, self._fluids[n]
        fixed, sizes = self._plan.routes[n, e], problem.park.pipes
        useful = [
            d
            for d, a in enumerate(sizes)
            if not any(b.diameter_m > a.diameter_m and b.price_per_m <= a.price_per_m for b in sizes)
        ]
        ample = [d for d in useful if capacities[:, d].min() > _AMPLE * self._plan.peaks_kg_s.get((n, e), math.inf)]
        useful = [d for d in useful if all(sizes[d].diameter_m <= sizes[other].diameter_m for other in ample)]
        self.sizes[n, e] = chosen = {d: model.choices.add() for d in (useful if fixed is None else [fixed])}
        model.rows.add(sum(chosen.values()) == model.laid[n, e])
        for t, fluid in enumerate(fluids):
            parts = {d: model.inner.add() for d in chosen}
            model.rows.add(carried[t] <= sum(parts.values()))
            for d, part in parts.items():
                model.rows.add(part <= float(capacities[t, d]) * chosen[d])
                self._add_pumping(e, t, fluid, d, float(capacities[t, d]), part, chosen[d])
        losses = [sum(fluid.loss_kW_m(sizes[d]) * choice for d, choice in chosen.items()) for fluid in fluids]
        return sum(fluids[0].price_per_m(sizes[d]) * choice for d, choice in chosen.items()), losses

    def _add_pumping(self, e: int, t: int, fluid: PipeFluid, d: int, capacity: float, flow: Any, chosen: Any) -> None:
        weights, length_m = self._problem.weights_by_period[t], self._problem.lengths_m[e]
        if fluid.lines and weights.power_import:
            cost = self._model.inner.add()
            for at in (share * capacity for share in _TANGENTS):
                here = weights.of_power(length_m * fluid.pumping_kW_m(at, self._problem.park.pipes[d]))
                self._model.rows.add(cost >= here * (3 * flow / at - 2 * chosen))
            self.cost.append(cost)

    def _add_meshes(self) -> None:
        model, problem = self._model, self._problem
        for (n, t), flows in self._plan.meshes.items():
            paths, fluid = self._paths[n], self._fluids[n][t]
            at = [max(abs(flows[e]), 1e-3 * max(map(abs, flows.values())), 1e-9) for e in paths]
            sizes = (problem.park.pipes[self._plan.routes[n, e] or 0] for e in paths)
            resistances = np.array(
                [
                    problem.lengths_m[e] * fluid.gradient_Pa_m(m, size) / m
                    for e, m, size in zip(paths, at, sizes, strict=True)
                ]
            )
            for mesh in null_space(incidence(problem, paths)).T * resistances / resistances.mean():
                model.rows.add(
                    sum(
                        factor * model.flow[n, e, t]
                        for e, factor in zip(paths, mesh.tolist(), strict=True)
                        if abs(factor) > 1e-9
                    )
                    == 0
                )

    def read(self, answer: Answer) -> None:
        """Fill in the pipes' part of an answer."""
        model, problem = self._model, self._problem
        for (n, e), laid in model.laid.items():
            flows = [model.flow[n, e, t].value for t in self._periods]
            trace = _TRACE * (
                problem.flow_kg_s if problem.networks[n].medium == "water" else problem.duty_kW / self._per_kg(n, 0)
            )
            if (
                (laid.value > 0.5 and (n, e) in self.sizes)
                or max(map(abs, flows)) > trace
                or self._plan.stage == "running"
            ):
                chosen = self.sizes.get((n, e), {})
                answer.routes[n, e] = max(chosen, key=lambda d: chosen[d].value, default=None)
                answer.flows |= {((n, e), t): flow for t, flow in enumerate(flows)}
        answer.traced_kW = {place: traced.value for place, traced in self._traced.items()}
        for (n, t), fired in self._fired.items():
            answer.boiler_kW[n, t] = sum(each.value for each in fired.values())
            if answer.boiler_kW[n, t] > _TRACE * problem.duty_kW:
                answer.boiler_node = max(fired, key=lambda node: fired[node].value)
        for ((n, e), t), (beyond, limit) in self._beyond.items():
            if beyond.value > 1e-6 * limit:
                path, flow = problem.park.paths[e], abs(model.flow[n, e, t].value)
                which = "its pipe" if self._plan.stage == "running" else "the largest pipe"
                answer.faults.append(
                    f"'{problem.networks[n].name}' must carry {flow:,.4g} kg/s from node {path.start} to {path.end} in "
                    f"'{problem.periods[t].name}', but {which} takes {flow - beyond.value:,.4g}"
                )
