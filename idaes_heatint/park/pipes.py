"""The pipes and the central boiler in a park's model (Kachacha 2018, sections 2.3.2 and 2.3.5)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from scipy.linalg import null_space

from idaes_heatint.park.hydraulics import Array
from idaes_heatint.park.plans import ParkSolution, Plan, Route
from idaes_heatint.park.problem import ParkProblem

# Where the pumping power of a pipe is exact, as shares of its capacity.
_TANGENTS = (0.35, 0.6, 0.8, 0.95)
# While routes are chosen, a pipe's pumping is priced at this share of its capacity.
_TYPICAL_LOAD = 0.8
# Flows and heat below this share of the park's are round-off.
_NEGLIGIBLE = 1e-7
# No pipe is offered beyond the first that carries this many times the flow expected.
_AMPLE = 2.0
# No pipe or boiler carries more than these multiples of the park's heat, or of its water.
_MOST_HEAT, _MOST_WATER = 2, 30
# In multiples of the price scale, the tie-break that prefers less to be fired and carried.
_TIE_BREAK = 1e-6
# A flow beyond a pipe's capacity costs this share of what its heat would cost unserved, so that the pipe is named.
_OVERLOAD_SHARE = 1 / 30
# For that price, a kg counts as carrying at least this many kJ.
_LEAST_KJ_KG = 100


class _RoutePrice(NamedTuple):
    """The investment in a metre of a route, and the kW that a metre loses in each period, as linear expressions."""

    per_m: Any
    losses_kW_m: list[Any]


def incidence(problem: ParkProblem, paths: Sequence[int]) -> Array:
    """The incidence matrix of some paths: by node and path, 1 at its start and -1 at its end."""
    nodes = problem.park.node_names
    matrix = np.zeros((len(nodes), len(paths)))
    for column, e in enumerate(paths):
        matrix[nodes.index(problem.park.paths[e].start), column] = 1
        matrix[nodes.index(problem.park.paths[e].end), column] = -1
    return matrix


def _longest_m(problem: ParkProblem, paths: Sequence[int]) -> float:
    """The longest of the shortest ways between any two sites or boiler nodes."""
    graph = problem.graph(paths)
    ways = (nx.single_source_dijkstra_path_length(graph, node) for node in problem.terminals)
    return max(length for way in ways for node, length in way.items() if node in problem.terminals) or 1.0


class PipeModels:
    """Adds to a park's model ``laid`` by network and path, ``flow`` by those and period, and the central boiler.

    Args:
        model: The Pyomo model.
        problem: The park.
        plan: What is decided already.
        given: By network, period and node, the terms that the clusters put in: kW, or for water kg/s.

    Attributes:
        cost: The terms that the pipes and the boiler add to the objective.
        sizes: By route, the binary of each size in the catalogue that it may have.
    """

    def __init__(
        self, model: Any, problem: ParkProblem, plan: Plan, given: Mapping[tuple[int, int, str], list[Any]]
    ) -> None:
        self._model, self._problem, self._plan = model, problem, plan
        self._periods = range(len(problem.periods))
        networks = range(len(problem.networks))
        self.cost: list[Any] = []
        self.sizes: dict[Route, dict[int, Any]] = {}
        self._fluids = [[problem.fluid(n, t, plan.temperatures) for t in self._periods] for n in networks]
        self._paths = [self._offered_paths(n) for n in networks]
        self._largest_capacity_kg_s: dict[tuple[int, int], float] = {}
        # By network, period and node, the terms that flow into the node, kg/s.
        self._inflows: dict[tuple[int, int, str], list[Any]] = defaultdict(list)
        for (n, t, node), terms in given.items():
            self._inflows[n, t, node].append(sum(terms) / self._kJ_kg(n, t))
        self._declare_components([(n, e) for n in networks for e in self._paths[n]])
        self._add_boiler()
        for n in networks:
            capacities = self._capacities_kg_s(n)
            for e in self._paths[n]:
                self._add_route(n, e, capacities)
        for place, terms in self._inflows.items():
            model.node_balance[place] = sum(terms) == 0
        self._add_meshes()

    def _offered_paths(self, n: int) -> list[int]:
        if self._plan.stage == "routing":
            return self._problem.allowed_paths(n)
        return sorted(e for network, e in self._plan.routes if network == n)

    def _declare_components(self, routes: list[Route]) -> None:
        model = self._model
        model.laid = pyo.Var(routes, domain=pyo.Binary, doc="By network and path: a route is laid there")
        model.flow = pyo.Var(routes, self._periods, doc="By network, path and period: kg/s from its start to its end")
        model.boiler_at = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary, doc="By node: the boiler stands there")
        model.has_size = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary, doc="By network, path and size of pipe")
        for name, doc in {
            "fired": "By network, period and node: the boiler's heat, kW",
            "carried": "By network, path and period: the flow in either direction, kg/s",
            "overload": "By network, path and period: the flow beyond what the largest pipe takes, kg/s",
            "traced": "By network, path and period: the loss that electric heating makes up for, kW",
            "capacity": "By network and path, while routes are chosen: what its pipe takes, kg/s",
            "carried_by_size": "By network, path, period and size of pipe: the flow if it has that size, kg/s",
            "pumping_cost": "By network, path, period and size of pipe: the annual cost if it has that size",
        }.items():
            model.add_component(name, pyo.Var(pyo.Any, dense=False, bounds=(0, None), doc=doc))
        for name, doc in {
            "one_boiler": "Sum of boiler_at = 1",
            "boiler_limit": "By period and node: sum of fired <= the boiler's limit * boiler_at",
            "either_direction": "By network, path, period and sign: sign * flow <= carried",
            "flow_needs_route": "By network, path and period: carried, or overload, <= the largest flow * laid",
            "tracing_within_loss": "By network, path and period: traced <= the route's loss",
            "capacity_range": "By network, path and end: least * laid <= capacity <= most * laid",
            "within_capacity": "By network, path and period: carried - overload <= capacity, or its sum over the sizes",
            "one_size": "By network and path: sum of has_size = laid",
            "size_capacity": "By network, path, period and size: carried_by_size <= its capacity * has_size",
            "pumping_tangent": "By network, path, period, size and load: pumping_cost >= a tangent to its cubic law",
            "node_balance": "By network, period and node: what flows in = what flows out",
            "mesh_pressure": "By network, period and mesh: the linearised pressure drops around it add up to 0",
        }.items():
            model.add_component(name, pyo.Constraint(pyo.Any, doc=doc))

    def _kJ_kg(self, n: int, t: int) -> float:
        """What turns a network's kg/s into the kW of its balances; 1 for water, which is counted in kg/s."""
        return self._fluids[n][t].carried_kJ_kg or 1.0

    def _capacities_kg_s(self, n: int) -> Array:
        """By period and size in the catalogue, what a pipe of network ``n`` takes."""
        problem, fluids = self._problem, self._fluids[n]
        longest_m = _longest_m(problem, self._paths[n]) if fluids[0].is_steam else 1.0
        full = [[fluid.capacity_kg_s(size, longest_m) for size in problem.park.pipes] for fluid in fluids]
        return (1 - self._plan.margin) * np.array(full)

    def _largest_flow_kg_s(self, n: int, t: int) -> float:
        if self._problem.networks[n].medium == "water":
            return _MOST_WATER * self._problem.flow_kg_s
        return _MOST_HEAT * self._problem.duty_kW / self._kJ_kg(n, t)

    def _add_boiler(self) -> None:
        model, problem, plan, boiler = self._model, self._problem, self._plan, self._problem.park.boiler
        if boiler is None:
            return
        fed = [n for n, network in enumerate(problem.networks) if boiler.feeds(network)]
        nodes = list(boiler.nodes)
        if plan.stage != "routing":
            nodes = [plan.boiler_node] if plan.boiler_node else []
        if not (fed and nodes):
            return
        model.one_boiler["park"] = sum(model.boiler_at[node] for node in nodes) == 1
        largest_kW = min(boiler.max_kW, _MOST_HEAT * problem.duty_kW)
        for t, case in enumerate(problem.operating_cases):
            for n in fed:
                supply_C, _ = plan.temperatures[n][t]
                per_kW = case.share * (problem.boiler_cost(1.0, supply_C) + problem.energy_weight)
                per_kW += _TIE_BREAK * problem.price_scale
                for node in nodes:
                    self.cost.append(per_kW * model.fired[n, t, node])
                    self._inflows[n, t, node].append(model.fired[n, t, node] / self._kJ_kg(n, t))
            for node in nodes:
                model.boiler_limit[t, node] = (
                    sum(model.fired[n, t, node] for n in fed) <= largest_kW * model.boiler_at[node]
                )

    def _add_route(self, n: int, e: int, capacities: Array) -> None:
        model, problem, plan = self._model, self._problem, self._plan
        network, path = problem.networks[n], problem.park.paths[e]
        if plan.stage == "running" or (plan.relaxed and plan.stage == "sizing") or plan.ranges is not None:
            model.laid[n, e].fix(1)
        for t in self._periods:
            for sign, node in ((-1, path.start), (1, path.end)):
                model.either_direction[n, e, t, sign] = sign * model.flow[n, e, t] <= model.carried[n, e, t]
                self._inflows[n, t, node].append(sign * model.flow[n, e, t])
        if network.price_per_m is not None:
            price = self._flat_price(n, e, network.price_per_m)
        else:
            self._add_overload(n, e, capacities)
            useful = np.minimum(capacities, [[self._largest_flow_kg_s(n, t)] for t in self._periods])
            price = self._linear_price(n, e, useful) if plan.stage == "routing" else self._price_by_size(n, e, useful)
        if plan.stage != "running":
            self.cost.append(problem.economics.capital_cost(problem.lengths_m[e] * price.per_m))
        if problem.park.heat_losses and network.medium != "water":
            for t, loss_kW_m in enumerate(price.losses_kW_m):
                self._add_loss(n, e, t, problem.lengths_m[e] * loss_kW_m)

    def _flat_price(self, n: int, e: int, price_per_m: float) -> _RoutePrice:
        """A route that costs the same whatever it carries, and loses nothing."""
        model = self._model
        for t in self._periods:
            model.flow_needs_route[n, e, t] = model.carried[n, e, t] <= self._largest_flow_kg_s(n, t) * model.laid[n, e]
            self.cost.append(_TIE_BREAK * self._problem.price_scale * self._kJ_kg(n, t) * model.carried[n, e, t])
        return _RoutePrice(price_per_m * model.laid[n, e], [])

    def _add_overload(self, n: int, e: int, capacities: Array) -> None:
        """Let a route carry more than any pipe can, at a penalty, so that a message can name it."""
        model = self._model
        for t in self._periods:
            self._largest_capacity_kg_s[n, t] = float(capacities[t].max())
            overload = model.overload[n, e, t]
            model.flow_needs_route[n, e, t] = overload <= self._largest_flow_kg_s(n, t) * model.laid[n, e]
            per_kg_s = _OVERLOAD_SHARE * self._problem.unserved_weight * max(self._kJ_kg(n, t), _LEAST_KJ_KG)
            self.cost.append(per_kg_s * overload)

    def _add_loss(self, n: int, e: int, t: int, loss_kW: Any) -> None:
        """Each end of a route bears half of the loss that electric tracing does not make up for."""
        problem, traced = self._problem, self._model.traced[n, e, t]
        self._model.tracing_within_loss[n, e, t] = traced <= loss_kW
        # Tracing is the last resort, whatever power costs.
        penalty = problem.operating_cases[t].share * problem.energy_weight + problem.price_scale
        self.cost.append(problem.weights_by_period[t].of_power(traced) + penalty * traced)
        for node in (problem.park.paths[e].start, problem.park.paths[e].end):
            self._inflows[n, t, node].append((traced - loss_kW) / 2 / self._kJ_kg(n, t))

    def _linear_price(self, n: int, e: int, capacities: Array) -> _RoutePrice:
        """The price of a metre with its pumping, as a straight line from the cheapest pipe to the largest."""
        model = self._model
        problem = self._problem
        laid = self._model.laid[n, e]
        fluids = self._fluids[n]
        sizes = problem.park.pipes
        prices = np.zeros(len(sizes))
        for d, size in enumerate(sizes):
            pumping_per_year = sum(
                problem.weights_by_period[t].of_power(fluid.pumping_kW_m(_TYPICAL_LOAD * capacities[t, d], size))
                for t, fluid in enumerate(fluids)
            )
            # The pumping counts as the investment that would cost the same each year.
            prices[d] = fluids[0].price_per_m(size) + pumping_per_year / problem.economics.capital_cost(1.0)
        mean_kg_s = capacities.mean(axis=0)
        cheapest = prices.argmin()
        # The cheapest of those that take most.
        largest = np.lexsort((-prices, mean_kg_s))[-1]
        slope = max((prices[largest] - prices[cheapest]) / max(mean_kg_s[largest] - mean_kg_s[cheapest], 1e-9), 0.0)
        capacity = model.capacity[n, e]
        model.capacity_range[n, e, "least"] = capacity >= mean_kg_s[cheapest] * laid
        model.capacity_range[n, e, "most"] = capacity <= mean_kg_s[largest] * laid
        for t in self._periods:
            in_period = capacity * float(capacities[t, largest] / mean_kg_s[largest])
            model.within_capacity[n, e, t] = model.carried[n, e, t] - model.overload[n, e, t] <= in_period
        per_m = float(prices[cheapest] - slope * mean_kg_s[cheapest]) * laid + float(slope) * capacity
        return _RoutePrice(per_m, [fluid.loss_kW_m(sizes[cheapest]) * laid for fluid in fluids])

    def _offered_sizes(self, n: int, e: int, capacities: Array) -> list[int]:
        """The numbers of the sizes that a route may have: none that a wider one undercuts, or that is far too wide."""
        fixed, sizes = self._plan.routes[n, e], self._problem.park.pipes
        if fixed is not None:
            return [fixed]
        useful = [
            d
            for d, size in enumerate(sizes)
            if not any(other.diameter_m > size.diameter_m and other.price_per_m <= size.price_per_m for other in sizes)
        ]
        ample_kg_s = _AMPLE * self._plan.peaks_kg_s.get((n, e), math.inf)
        widest_m = min((sizes[d].diameter_m for d in useful if capacities[:, d].min() > ample_kg_s), default=math.inf)
        return [d for d in useful if sizes[d].diameter_m <= widest_m]

    def _price_by_size(self, n: int, e: int, capacities: Array) -> _RoutePrice:
        """The exact price of a metre, with a choice of the diameter. The pumping is added to the cost."""
        model, sizes, fluids = self._model, self._problem.park.pipes, self._fluids[n]
        self.sizes[n, e] = chosen = {d: model.has_size[n, e, d] for d in self._offered_sizes(n, e, capacities)}
        model.one_size[n, e] = sum(chosen.values()) == model.laid[n, e]
        for t in self._periods:
            by_size = sum(model.carried_by_size[n, e, t, d] for d in chosen)
            model.within_capacity[n, e, t] = model.carried[n, e, t] - model.overload[n, e, t] <= by_size
            for d, has_size in chosen.items():
                capacity_kg_s = float(capacities[t, d])
                model.size_capacity[n, e, t, d] = model.carried_by_size[n, e, t, d] <= capacity_kg_s * has_size
                self._add_pumping(n, e, t, d, capacity_kg_s)
        per_m = sum(fluids[0].price_per_m(sizes[d]) * has_size for d, has_size in chosen.items())
        losses = [sum(fluid.loss_kW_m(sizes[d]) * has_size for d, has_size in chosen.items()) for fluid in fluids]
        return _RoutePrice(per_m, losses)

    def _add_pumping(self, n: int, e: int, t: int, d: int, capacity_kg_s: float) -> None:
        """The power rises with the cube of the flow, so its tangent at m0 is P(m0) (3 m / m0 - 2)."""
        model, problem, fluid = self._model, self._problem, self._fluids[n][t]
        weights = problem.weights_by_period[t]
        if not (fluid.lines and weights.power_import):
            return
        cost = model.pumping_cost[n, e, t, d]
        flow = model.carried_by_size[n, e, t, d]
        for load in _TANGENTS:
            at_kg_s = load * capacity_kg_s
            cost_there = weights.of_power(problem.lengths_m[e] * fluid.pumping_kW_m(at_kg_s, problem.park.pipes[d]))
            tangent = cost_there * (3 * flow / at_kg_s - 2 * model.has_size[n, e, d])
            model.pumping_tangent[n, e, t, d, load] = cost >= tangent
        self.cost.append(cost)

    def _add_meshes(self) -> None:
        """Kirchhoff's law around each mesh, with each pipe's resistance taken at the flow that the plan gives."""
        model, problem = self._model, self._problem
        for (n, t), flows in self._plan.meshes.items():
            paths, fluid = self._paths[n], self._fluids[n][t]
            # A pipe without flow would have no resistance.
            least_kg_s = max(1e-3 * max(abs(flow) for flow in flows.values()), 1e-9)
            resistances = np.zeros(len(paths))
            for column, e in enumerate(paths):
                flow_kg_s = max(abs(flows[e]), least_kg_s)
                size = problem.park.pipes[self._plan.routes[n, e] or 0]
                resistances[column] = problem.lengths_m[e] * fluid.gradient_Pa_m(flow_kg_s, size) / flow_kg_s
            meshes = null_space(incidence(problem, paths)).T * resistances / resistances.mean()
            for number, factors in enumerate(meshes.tolist()):
                drops = [f * model.flow[n, e, t] for e, f in zip(paths, factors, strict=True) if abs(f) > 1e-9]
                model.mesh_pressure[n, t, number] = sum(drops) == 0

    def _is_built(self, n: int, e: int) -> bool:
        model, problem = self._model, self._problem
        if self._plan.stage == "running" or (model.laid[n, e].value > 0.5 and (n, e) in self.sizes):
            return True
        scale_kg_s = problem.flow_kg_s if problem.networks[n].medium == "water" else problem.duty_kW / self._kJ_kg(n, 0)
        return any(abs(model.flow[n, e, t].value) > _NEGLIGIBLE * scale_kg_s for t in self._periods)

    def read(self, solution: ParkSolution) -> None:
        """Fill in the pipes' and the boiler's part of a solution, from the values in the model."""
        model = self._model
        for n, e in model.laid:
            if self._is_built(n, e):
                chosen = self.sizes.get((n, e), {})
                solution.routes[n, e] = max(chosen, key=lambda d: chosen[d].value, default=None)
                solution.flows |= {((n, e), t): model.flow[n, e, t].value for t in self._periods}
        solution.traced_kW = {((n, e), t): traced.value for (n, e, t), traced in model.traced.items()}
        for (n, t, _), fired in model.fired.items():
            solution.boiler_kW[n, t] = solution.boiler_kW.get((n, t), 0.0) + fired.value
        if any(kW > _NEGLIGIBLE * self._problem.duty_kW for kW in solution.boiler_kW.values()):
            _, _, solution.boiler_node = max(model.fired, key=lambda place: model.fired[place].value)
        for (n, e, t), overload in model.overload.items():
            if overload.value > 1e-6 * self._largest_capacity_kg_s[n, t]:
                solution.faults.append(self._overload_in_words(n, e, t))

    def _overload_in_words(self, n: int, e: int, t: int) -> str:
        problem, path = self._problem, self._problem.park.paths[e]
        flow_kg_s = abs(self._model.flow[n, e, t].value)
        which = "its pipe" if self._plan.stage == "running" else "the largest pipe"
        return (
            f"'{problem.networks[n].name}' must carry {flow_kg_s:,.4g} kg/s from node {path.start} to {path.end} in "
            f"'{problem.periods[t].name}', but {which} takes {flow_kg_s - self._model.overload[n, e, t].value:,.4g}"
        )
