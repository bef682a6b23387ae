"""From a finished solution to the records of a park, with exact pressures, areas and costs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from idaes_heatint.accounting.cases import weighted_mean
from idaes_heatint.cascade.outlets import attainable_outlets, outlet_limits, with_outlets
from idaes_heatint.core.restrictions import Restrictions
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.hen.flows import ExchangerDuty
from idaes_heatint.hen.reading import network_of
from idaes_heatint.mass.problem import Outlets
from idaes_heatint.mass.results import allocation_records
from idaes_heatint.park.hydraulics import saturation_C
from idaes_heatint.park.plans import ParkSolution, TieIn
from idaes_heatint.park.problem import ParkProblem
from idaes_heatint.park.stream_ranges import UsedRange, remainder, segments_within
from idaes_heatint.results.network_graph import Flow, Network, links_along
from idaes_heatint.results.park import BuiltNetwork, NetworkState, ParkExchanger, Pipe, SiteAccount, SiteState


class Trade(NamedTuple):
    """What a cluster gives to a network and takes from it: kW, or for water kg/s."""

    given: float
    taken: float


def utility_totals(loaded_utilities: Iterable[tuple[Unit, float]]) -> dict[str, float]:
    """The fields ``hot_utility_kW`` and ``cold_utility_kW`` of a site whose utilities have these loads."""
    released_kW = [(unit.heat_out_kW - unit.heat_in_kW) * load for unit, load in loaded_utilities]
    return {
        "hot_utility_kW": sum(max(kW, 0.0) for kW in released_kW),
        "cold_utility_kW": sum(max(-kW, 0.0) for kW in released_kW),
    }


class ParkReading:
    """The records of a solution: its ``pipes``, ``networks``, ``exchangers`` and ``sites``.

    Attributes:
        names: The name of each exchanger with a network.
    """

    def __init__(self, problem: ParkProblem, solution: ParkSolution) -> None:
        self._problem, self._solution = problem, solution
        self._periods = range(len(problem.periods))
        networks = range(len(problem.networks))
        built = solution.plan.areas_m2 if solution.plan.stage == "running" else solution.areas_m2
        self.names = {tie_in: f"E{number}" for number, tie_in in enumerate(sorted(built or ()), 1)}
        self._fluids = [[problem.fluid(n, t, solution.plan.temperatures) for t in self._periods] for n in networks]
        self._node_C = [[self._saturation_C(n, t) for t in self._periods] for n in networks]
        # By cluster, network and period; the states of the sites fill them in.
        self._given: dict[tuple[int, int, int], float] = defaultdict(float)
        self._taken: dict[tuple[int, int, int], float] = defaultdict(float)
        states = {(c, t): self._site_state(c, t) for c, t in problem.cases}
        self.pipes = tuple(self._pipe(n, e) for n, e in sorted(solution.routes))
        self.exchangers = tuple(self._exchangers(states))
        self.networks = tuple(filter(None, map(self._network, networks)))
        self.sites = tuple(self._site(c, [states[c, t] for t in self._periods]) for c in range(len(problem.clusters)))

    def _mean(self, values: Iterable[float]) -> Any:
        return weighted_mean(self._problem.operating_cases, values)

    def trade(self, c: int, n: int) -> Trade:
        """What cluster ``c`` trades with network ``n``, as a mean over the year."""
        given = self._mean(self._given[c, n, t] for t in self._periods)
        return Trade(given, self._mean(self._taken[c, n, t] for t in self._periods))

    def tie_in_of(self, name: str) -> TieIn:
        """The place of the exchanger with this name."""
        return next(tie_in for tie_in, own in self.names.items() if own == name)

    def _saturation_C(self, n: int, t: int) -> dict[str, float]:
        """The saturation temperature at each node of a steam header. The highest is the header's own."""
        problem, fluid = self._problem, self._fluids[n][t]
        graph = nx.DiGraph()
        for (network, e), size in self._solution.routes.items():
            if network == n and fluid.is_steam and size is not None:
                path = problem.park.paths[e]
                flow_kg_s = self._solution.flows[(n, e), t]
                drop_Pa = problem.lengths_m[e] * fluid.gradient_Pa_m(flow_kg_s, problem.park.pipes[size])
                graph.add_weighted_edges_from([(path.start, path.end, drop_Pa), (path.end, path.start, -drop_Pa)])
        found: dict[str, float] = {}
        for nodes in nx.weakly_connected_components(graph):
            root = min(nodes)
            drops_Pa = {root: 0.0}
            for before, node in nx.bfs_edges(graph, root):
                drops_Pa[node] = drops_Pa[before] + graph[before][node]["weight"]
            least_Pa = min(drops_Pa.values())
            found |= {node: saturation_C(fluid.pressure_Pa(drop - least_Pa)) for node, drop in drops_Pa.items()}
        return dict(sorted(found.items()))

    def _exchanger_flows(self, tie_in: TieIn, t: int, used: UsedRange) -> tuple[Flow, Flow]:
        """The part of a site's stream that passes through an exchanger, and the network on its other side."""
        problem, case, n = self._problem, self._problem.cases[tie_in.cluster, t], tie_in.network
        flow = next(flow for flow, _ in case.flows if flow.name == tie_in.flow)
        name, share_K = self.names[tie_in], problem.approach_K(n) / 2
        segments = tuple(replace(s, dt_min_half_K=share_K) for s in segments_within(flow, used.part, used.size))
        own = Flow(
            name=f"{flow.name} ({name})",
            kind=flow.kind,
            role="process",
            owner=flow.name,
            segments=segments,
            links=tuple(links_along((name,))),
        )
        supply_C, return_C = self._solution.plan.temperatures[n][t]
        if case.cluster.node in self._node_C[n][t]:
            supply_C = return_C = self._node_C[n][t][case.cluster.node]
        network = problem.network_facing(flow.kind, n, supply_C, return_C)
        duty = "heating" if network.kind == "hot" else "heated"
        return own, network.model_copy(update={"name": f"{network.name}, {duty}"})

    def _exchange(self, c: int, t: int) -> Network:
        """The exchangers between a cluster and the networks in one period. Their duties are added to its trade."""
        flows: dict[str, Flow] = {}
        duties = []
        for tie_in, name in self.names.items():
            if tie_in.cluster != c:
                continue
            for used in self._solution.used.get((tie_in, t), ()):
                own, network = self._exchanger_flows(tie_in, t, used)
                flows |= {own.name: own, network.name: network}
                if own.kind == "hot":
                    duties.append(ExchangerDuty(name, own.name, network.name, own.duty_kW))
                    self._given[c, tie_in.network, t] += own.duty_kW
                else:
                    duties.append(ExchangerDuty(name, network.name, own.name, own.duty_kW))
                    self._taken[c, tie_in.network, t] += own.duty_kW
        if not duties:
            return Network(flows=(), exchangers=())
        return network_of(list(flows.values()), duties, lambda _, area_m2: self._problem.law.cost(area_m2))

    def _streams_left(self, c: int, t: int) -> list[Stream]:
        """What the networks leave of a cluster's streams, and the utilities that serve it, with their outlets."""
        solution = self._solution
        case = self._problem.cases[c, t]
        loads = self._solution.loads[c, t]
        streams: list[Stream] = []
        for flow, u in case.flows:
            gone = []
            for (tie_in, period), used in solution.used.items():
                if (tie_in.cluster, tie_in.flow, period) == (c, flow.name, t):
                    gone += used
            gone += solution.vented.get((c, t, flow.name), [])
            streams += remainder(flow, 1.0 if u < 0 else loads[u], gone)
        running = [u for u in case.utilities if loads[u]]
        streams += [stream.scaled(loads[u]) for u in running for stream in case.units[u].streams]
        limits_C = outlet_limits(case.units[u] for u in running)
        return with_outlets(streams, attainable_outlets([streams], limits_C, Restrictions(lifted=True)))

    def _site_state(self, c: int, t: int) -> SiteState:
        problem = self._problem
        case = self._problem.cases[c, t]
        loads = self._solution.loads[c, t]
        # The links of water, which come last, are no equipment.
        loaded = list(zip(case.units, loads, strict=True))[: case.demands.stop]
        cost = problem.weights.of_operation(loaded)
        fields: dict[str, Any] = utility_totals(loaded[u] for u in case.utilities)
        if case.mass:
            flows = np.array(self._solution.links[c, t])
            qualities = case.mass.indices(flows)
            cost += float(flows @ case.mass.prices(Outlets(qualities, qualities)))
            fields |= allocation_records(case.mass, flows)
            for n, network in enumerate(problem.networks):
                if network.medium == "water":
                    self._given[c, n, t] += sum(x.flow_kg_s for x in fields["sinks"] if x.name == network.name)
                    self._taken[c, n, t] += sum(x.flow_kg_s for x in fields["sources"] if x.name == network.name)
        return SiteState(
            loads={unit.name: load for unit, load in loaded if load},
            sold_kW=sum(loads[u] for u in case.demands),
            operating_cost_per_year=cost,
            exchange=self._exchange(c, t),
            streams=tuple(self._streams_left(c, t)),
            **fields,
        )

    def _exchangers(self, states: dict[tuple[int, int], SiteState]) -> Iterator[ParkExchanger]:
        """Each exchanger as it runs in the period that needs its whole area."""
        problem = self._problem
        for tie_in, name in self.names.items():
            runs = [
                (exchanger, period.name)
                for t, period in enumerate(problem.periods)
                for exchanger in states[tie_in.cluster, t].exchange.exchangers
                if exchanger.name == name
            ]
            if runs:
                exchanger, period_name = max(runs, key=lambda run: run[0].area_m2)
                yield ParkExchanger(
                    **dict(exchanger),
                    site=problem.clusters[tie_in.cluster].name,
                    network=problem.networks[tie_in.network].name,
                    stream=tie_in.flow,
                    period=period_name,
                )

    def _pipe(self, n: int, e: int) -> Pipe:
        problem, solution, fluids = self._problem, self._solution, self._fluids[n]
        network = problem.networks[n]
        path = problem.park.paths[e]
        length_m = problem.lengths_m[e]
        flows = tuple(solution.flows[(n, e), t] for t in self._periods)
        nothing = (0.0,) * len(flows)
        flat_priced = Pipe(
            network=network.name,
            start=path.start,
            end=path.end,
            length_m=length_m,
            diameter_m=None,
            investment=length_m * (network.price_per_m or 0.0),
            flow_kg_s=flows,
            velocity_m_s=(),
            pressure_drop_kPa=(),
            loss_kW=nothing,
            traced_kW=nothing,
        )
        number = solution.routes[n, e]
        if number is None:
            return flat_priced
        size = problem.park.pipes[number]
        states = list(zip(fluids, flows, strict=True))
        losses_kW = tuple(length_m * fluid.loss_kW_m(size) for fluid in fluids)
        traced_kW = (solution.traced_kW.get(((n, e), t), 0.0) for t in self._periods)
        sized = {
            "diameter_m": size.diameter_m,
            "investment": length_m * fluids[0].price_per_m(size),
            "velocity_m_s": tuple(fluid.velocity_m_s(flow, size) for fluid, flow in states),
            "pressure_drop_kPa": tuple(
                length_m * fluid.gradient_Pa_m(abs(flow), size) / 1000 for fluid, flow in states
            ),
            "loss_kW": losses_kW,
            "traced_kW": tuple(min(max(kW, 0.0), loss) for kW, loss in zip(traced_kW, losses_kW, strict=True)),
        }
        return flat_priced.model_copy(update=sized)

    def _network_state(self, n: int, t: int, pipes: Sequence[Pipe]) -> NetworkState:
        problem = self._problem
        fluid = self._fluids[n][t]
        clusters = range(len(self._problem.clusters))
        given = sum(self._given[c, n, t] for c in clusters)
        taken = sum(self._taken[c, n, t] for c in clusters)
        boiler_kW = self._solution.boiler_kW.get((n, t), 0.0) if self._solution.boiler_node is not None else 0.0
        hydraulic_kW = sum(abs(p.flow_kg_s[t]) * p.pressure_drop_kPa[t] for p in pipes if p.diameter_m) / fluid.density
        carries_heat = problem.networks[n].medium != "water"
        return NetworkState(
            t_supply_C=fluid.supply_C,
            t_return_C=fluid.return_C,
            flow_kg_s=(given + boiler_kW) / (fluid.carried_kJ_kg or 1),
            given_kW=given if carries_heat else 0.0,
            taken_kW=taken if carries_heat else 0.0,
            boiler_kW=boiler_kW,
            loss_kW=sum(pipe.loss_kW[t] for pipe in pipes),
            pumping_kW=fluid.lines * hydraulic_kW / problem.park.pump_efficiency,
            node_C=self._node_C[n][t],
        )

    def _network(self, n: int) -> BuiltNetwork | None:
        """The record of network ``n``; None if it is not built."""
        problem, network = self._problem, self._problem.networks[n]
        pipes = [pipe for pipe in self.pipes if pipe.network == network.name]
        states = [self._network_state(n, t, pipes) for t in self._periods]
        if not pipes and not any(state.flow_kg_s > 1e-9 for state in states):
            return None
        costs = []
        for t, state in enumerate(states):
            power_kW = state.pumping_kW + sum(pipe.traced_kW[t] for pipe in pipes)
            costs.append(problem.boiler_cost(state.boiler_kW, state.t_supply_C) + problem.weights.of_power(power_kW))
        figures = [key for key in NetworkState.model_fields if key != "node_C"]
        return BuiltNetwork(
            **{key: self._mean(getattr(state, key) for state in states) for key in figures},
            name=network.name,
            medium=network.medium,
            length_m=sum(pipe.length_m for pipe in pipes),
            investment=sum(pipe.investment for pipe in pipes),
            operating_cost_per_year=self._mean(costs),
            periods=tuple(states),
        )

    def _site(self, c: int, states: Sequence[SiteState]) -> SiteAccount:
        problem, cluster = self._problem, self._problem.clusters[c]
        units = {unit.name: unit for t in self._periods for unit in problem.cases[c, t].units}
        sizes = {name: size for (own, name), size in self._solution.sizes.items() if own == c}
        machines = problem.machines[cluster.name]
        peaks_kW, means_kW = [], []
        for unit in machines.units:
            loads = [state.loads.get(unit.name, 0.0) for state in states]
            peaks_kW.append(max(sizes.get(unit.name, 0.0), *loads))
            means_kW.append(self._mean(loads))
        investment = sum(units[name].investment(size) for name, size in sizes.items())
        figures = ("hot_utility_kW", "cold_utility_kW", "sold_kW", "operating_cost_per_year")
        return SiteAccount(
            **{key: self._mean(getattr(state, key) for state in states) for key in figures},
            name=cluster.name,
            node=cluster.node,
            investment=investment + sum(each.investment for each in self.exchangers if each.site == cluster.name),
            sizes=sizes,
            machines=tuple(machines.records(peaks_kW, means_kW)),
            periods=tuple(states),
        )
