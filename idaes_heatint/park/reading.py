"""From a finished answer to the records of a park, with exact pressures, areas and costs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from idaes_heatint.accounting.cases import weighted_mean
from idaes_heatint.cascade.outlets import attainable_outlets, outlet_limits, with_outlets
from idaes_heatint.core.restrictions import Restrictions
from idaes_heatint.core.streams import Stream
from idaes_heatint.hen.flows import ExchangerDuty
from idaes_heatint.hen.reading import network_of
from idaes_heatint.mass.problem import Outlets
from idaes_heatint.mass.results import allocation_records
from idaes_heatint.park.hydraulics import saturation_C
from idaes_heatint.park.plans import Answer, Tie
from idaes_heatint.park.problem import ClusterPeriod, ParkProblem
from idaes_heatint.park.sites import seen_network
from idaes_heatint.park.stream_ranges import piece, remainder
from idaes_heatint.results.network_graph import Flow, Network, links_along
from idaes_heatint.results.park import BuiltNetwork, NetworkState, ParkExchanger, Pipe, SiteAccount, SiteState


class ParkReading:
    """The ``pipes``, ``networks``, ``exchangers`` and ``sites`` of an answer.

    Attributes:
        traded: By cluster and network, the mean of what it gives and of what it takes: kW, or for water kg/s.
    """

    def __init__(self, problem: ParkProblem, answer: Answer) -> None:
        self._problem, self._answer, self._periods = problem, answer, range(len(problem.periods))
        self.names = {
            tie: f"E{number}"
            for number, tie in enumerate(
                sorted(answer.plan.areas_m2 or () if answer.plan.stage == "running" else answer.areas_m2), 1
            )
        }
        numbers = range(len(problem.networks))
        self._fluids = [[problem.fluid(n, t, answer.plan.temperatures) for t in self._periods] for n in numbers]
        self._node_C = [[self._saturation(n, t) for t in self._periods] for n in numbers]
        self._trade: dict[tuple[int, int, int], Any] = defaultdict(lambda: np.zeros(2))
        states = {place: self._site_state(*place, case) for place, case in problem.cases.items()}
        self.pipes = tuple(self._pipe(n, e) for n, e in sorted(answer.routes))
        self.exchangers = tuple(self._exchangers(states))
        self.networks = tuple(filter(None, map(self._network, numbers)))
        self.sites = tuple(self._site(c, [states[c, t] for t in self._periods]) for c in range(len(problem.clusters)))
        self.traded = {
            (c, n): self._mean(self._trade[c, n, t] for t in self._periods)
            for c in range(len(self.sites))
            for n in numbers
        }

    def _mean(self, values: Iterable[Any]) -> Any:
        return weighted_mean(self._problem.operating_cases, values)

    def _saturation(self, n: int, t: int) -> dict[str, float]:
        """At each node of a steam header. Its highest pressure is that of its own temperature."""
        problem, fluid, graph = self._problem, self._fluids[n][t], nx.DiGraph()
        for (own, e), size in self._answer.routes.items():
            if own == n and fluid.is_steam and size is not None:
                path, flow = problem.park.paths[e], self._answer.flows[(n, e), t]
                drop_Pa = problem.lengths_m[e] * fluid.gradient_Pa_m(flow, problem.park.pipes[size])
                graph.add_weighted_edges_from([(path.start, path.end, drop_Pa), (path.end, path.start, -drop_Pa)])
        found: dict[str, float] = {}
        for part in nx.weakly_connected_components(graph):
            drops = {(root := min(part)): 0.0}
            for a, b in nx.bfs_edges(graph, root):
                drops[b] = drops[a] + graph[a][b]["weight"]
            found |= {node: saturation_C(fluid.pressure_Pa(drop - min(drops.values()))) for node, drop in drops.items()}
        return dict(sorted(found.items()))

    def _exchange(self, c: int, t: int, case: ClusterPeriod) -> Network:
        problem, flows, duties, members = (
            self._problem,
            dict[str, Flow](),
            [],
            {m.flow.name: m.flow for m in case.members},
        )
        for tie, name in self.names.items():
            for span, size in self._answer.used.get((tie, t), ()) if tie.cluster == c else ():
                flow, n = members[tie.flow], tie.network
                at_C = self._node_C[n][t].get(case.cluster.node)
                other = seen_network(
                    problem, n, (at_C, at_C) if at_C else self._answer.plan.temperatures[n][t], flow.kind
                )
                other = other.model_copy(
                    update={"name": f"{other.name}, {'heating' if other.kind == 'hot' else 'heated'}"}
                )
                segments = tuple(replace(s, dt_min_half_K=problem.approach_K(n) / 2) for s in piece(flow, span, size))
                own = Flow(
                    name=f"{flow.name} ({name})",
                    kind=flow.kind,
                    role="process",
                    owner=flow.name,
                    segments=segments,
                    links=tuple(links_along((name,))),
                )
                flows |= {own.name: own, other.name: other}
                hot, cold = (own.name, other.name)[:: segments[0].sign]
                duties.append(ExchangerDuty(name, hot, cold, own.duty_kW))
                self._trade[c, n, t][int(flow.kind == "cold")] += own.duty_kW
        if not duties:
            return Network(flows=(), exchangers=())
        return network_of(list(flows.values()), duties, lambda _, area_m2: problem.law.cost(area_m2))

    def _left(self, c: int, t: int, case: ClusterPeriod) -> Iterator[Stream]:
        answer, loads = self._answer, self._answer.loads[c, t]
        for flow, u in case.members:
            used = [
                each for (tie, at), own in answer.used.items() if (*tie[:2], at) == (c, flow.name, t) for each in own
            ]
            yield from remainder(flow, 1.0 if u < 0 else loads[u], [*used, *answer.vented.get((c, t, flow.name), ())])
        yield from (stream.scaled(loads[u]) for u in case.utilities if loads[u] for stream in case.units[u].streams)

    def _site_state(self, c: int, t: int, case: ClusterPeriod) -> SiteState:
        problem, loads, water = self._problem, self._answer.loads[c, t], {}
        sized = list(zip(case.units, loads, strict=True))[: case.demands.stop]
        cost = problem.goal.of_operation(sized)
        if mass := case.mass:
            flows = np.array(self._answer.links[c, t])
            cost += float(flows @ mass.prices(Outlets(*[mass.indices(flows)] * 2)))
            water = allocation_records(mass, flows)
            for n, network in enumerate(problem.networks):
                if network.medium == "water":
                    self._trade[c, n, t] += [
                        sum(x.flow_kg_s for x in water[key] if x.name == network.name) for key in ("sinks", "sources")
                    ]
        released = [(case.units[u].heat_out_kW - case.units[u].heat_in_kW) * loads[u] for u in case.utilities]
        streams, limits_C = (
            list(self._left(c, t, case)),
            outlet_limits(case.units[u] for u in case.utilities if loads[u]),
        )
        return SiteState(
            loads={unit.name: load for unit, load in sized if load},
            hot_utility_kW=sum(max(kW, 0.0) for kW in released),
            cold_utility_kW=sum(max(-kW, 0.0) for kW in released),
            sold_kW=sum(loads[u] for u in case.demands),
            operating_cost_per_year=cost,
            exchange=self._exchange(c, t, case),
            streams=tuple(with_outlets(streams, attainable_outlets([streams], limits_C, Restrictions(lifted=True)))),
            **water,
        )

    def _exchangers(self, states: dict[tuple[int, int], SiteState]) -> Iterator[ParkExchanger]:
        problem = self._problem
        for tie, name in self.names.items():
            runs = [
                (each, t)
                for t in self._periods
                for each in states[tie.cluster, t].exchange.exchangers
                if each.name == name
            ]
            if runs:
                each, t = max(runs, key=lambda run: run[0].area_m2)
                site, network = problem.clusters[tie.cluster].name, problem.networks[tie.network].name
                yield ParkExchanger(
                    **dict(each), site=site, network=network, stream=tie.flow, period=problem.periods[t].name
                )

    def _pipe(self, n: int, e: int) -> Pipe:
        problem, answer, fluids, length_m = self._problem, self._answer, self._fluids[n], self._problem.lengths_m[e]
        path, flows, number = (
            problem.park.paths[e],
            [answer.flows[(n, e), t] for t in self._periods],
            answer.routes[n, e],
        )
        size, states = None if number is None else problem.park.pipes[number], list(zip(fluids, flows, strict=True))
        losses = [length_m * fluid.loss_kW_m(size) if size else 0.0 for fluid in fluids]
        return Pipe(
            network=problem.networks[n].name,
            start=path.start,
            end=path.end,
            length_m=length_m,
            diameter_m=size.diameter_m if size else None,
            investment=length_m * (fluids[0].price_per_m(size) if size else problem.networks[n].price_per_m or 0.0),
            flow_kg_s=tuple(flows),
            velocity_m_s=tuple(fluid.velocity_m_s(flow, size) for fluid, flow in states) if size else (),
            pressure_drop_kPa=tuple(length_m * fluid.gradient_Pa_m(abs(flow), size) / 1000 for fluid, flow in states)
            if size
            else (),
            loss_kW=tuple(losses),
            traced_kW=tuple(
                min(max(answer.traced_kW.get(((n, e), t), 0.0), 0.0), loss) for t, loss in enumerate(losses)
            ),
        )

    def _network(self, n: int) -> BuiltNetwork | None:
        problem, answer, network, states, costs = self._problem, self._answer, self._problem.networks[n], [], []
        pipes, heated = [pipe for pipe in self.pipes if pipe.network == network.name], network.medium != "water"
        for t, fluid in enumerate(self._fluids[n]):
            given, taken = np.sum([self._trade[c, n, t] for c in range(len(problem.clusters))], axis=0).tolist()
            boiler_kW = answer.boiler_kW.get((n, t), 0.0) * (answer.boiler_node is not None)
            hydraulic_kW = (
                sum(abs(p.flow_kg_s[t]) * p.pressure_drop_kPa[t] for p in pipes if p.diameter_m) / fluid.density
            )
            state = NetworkState(
                t_supply_C=fluid.supply_C,
                t_return_C=fluid.return_C,
                flow_kg_s=(given + boiler_kW) / (fluid.carried_kJ_kg or 1),
                given_kW=given * heated,
                taken_kW=taken * heated,
                boiler_kW=boiler_kW,
                loss_kW=sum(pipe.loss_kW[t] for pipe in pipes),
                pumping_kW=fluid.lines * hydraulic_kW / problem.park.pump_efficiency,
                node_C=self._node_C[n][t],
            )
            fired = problem.park.boiler.price(fluid.supply_C) * boiler_kW if problem.park.boiler else 0.0
            power_kW = state.pumping_kW + sum(pipe.traced_kW[t] for pipe in pipes)
            states.append(state)
            costs.append(problem.economics.hours_per_year * fired + problem.goal.of_power(power_kW))
        if not pipes and not any(state.flow_kg_s > 1e-9 for state in states):
            return None
        return BuiltNetwork(
            **{
                key: self._mean(getattr(state, key) for state in states)
                for key in NetworkState.model_fields
                if key != "node_C"
            },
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
        sizes = {name: size for (own, name), size in self._answer.sizes.items() if own == c}
        machines = problem.machines[cluster.name]
        peaks = [
            max(sizes.get(unit.name, 0.0), *(s.loads.get(unit.name, 0.0) for s in states)) for unit in machines.units
        ]
        means = [self._mean(state.loads.get(unit.name, 0.0) for state in states) for unit in machines.units]
        investment = sum(units[name].investment(size) for name, size in sizes.items())
        keys = ("hot_utility_kW", "cold_utility_kW", "sold_kW", "operating_cost_per_year")
        return SiteAccount(
            **{key: self._mean(getattr(state, key) for state in states) for key in keys},
            name=cluster.name,
            node=cluster.node,
            investment=investment + sum(each.investment for each in self.exchangers if each.site == cluster.name),
            sizes=sizes,
            machines=tuple(machines.records(peaks, means)),
            periods=tuple(states),
        )

    def tie_of(self, name: str) -> Tie:
        """Of an exchanger."""
        return next(tie for tie, own in self.names.items() if own == name)
