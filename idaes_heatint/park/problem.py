"""A park as the model sees it: each cluster in each period, with all that could meet a network."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from idaes_heatint.accounting.cases import cases_by_weight
from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.core.errors import InfeasibleError
from idaes_heatint.core.streams import Kind, Stream, with_approach
from idaes_heatint.core.units import Unit
from idaes_heatint.decomposition.machines import Machines
from idaes_heatint.hen.flows import named_apart, process_flows, unit_flows
from idaes_heatint.mass.heat import treatment_units
from idaes_heatint.mass.problem import MassProblem
from idaes_heatint.park.hydraulics import PipeFluid
from idaes_heatint.pinch import heat_surplus
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.water import stream_name
from idaes_heatint.schema.clusters import Cluster, cluster_study, clusters_of
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.park import Park, ParkPeriod
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.utilities import StreamUtility

# By network and period, the supply and the return, °C.
Temperatures = tuple[tuple[tuple[float, float], ...], ...]

# What a kW that is bought weighs under the energy objective, and one that is unserved, in dear kW.
_ENERGY, _UNSERVED = 100.0, 3000.0
_PINCHES = 4


class Member(NamedTuple):
    """A flow that can meet a network, at size 1 of its ``unit``; one of the process has the unit -1."""

    flow: Flow
    unit: int


@dataclass
class ClusterPeriod:
    """One cluster in one period.

    Attributes:
        units: Its treatments, utilities, machines, demands and heated or cooled links of water, in that order.
        links: For each such link, the number of its unit.
    """

    cluster: Cluster
    study: Study
    units: list[Unit]
    utilities: range
    demands: range
    members: list[Member]
    mass: MassProblem | None
    links: dict[int, int]

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        """Of the process. What a soft one leaves unused is vented by the model."""
        return tuple(replace(s, soft=False) for flow, u in self.members if u < 0 for s in flow.segments)

    @cached_property
    def pinches_C(self) -> tuple[float, ...]:
        """The shifted temperatures at which least heat passes down the cascade, the tightest first."""
        if self.cluster.grey_box or len({stream.kind for stream in self.streams}) < 2:
            return ()
        levels, above, below = heat_surplus(self.streams)
        passing = np.minimum(above, below)
        around = np.pad(passing, 1, constant_values=np.inf)
        dips = np.flatnonzero((passing <= around[:-2]) & (passing <= around[2:]))
        return tuple(levels[dips[np.argsort(passing[dips])][:_PINCHES]].tolist())


class ParkProblem:
    """A study with all its cost laws.

    Args:
        machines: Those on offer, by cluster.
        alone: No network is on offer, but each cluster may buy the central boiler's heat at its gate.
    """

    def __init__(self, study: Study, machines: Mapping[str, Machines], alone: bool = False) -> None:
        assert study.park
        self.park: Park = study.park
        self.given, self.machines, self.periods = study, machines, study.park.periods
        self.study = study.model_copy(update={"economics": study.economics.with_payments(self.park.payments_per_year)})
        self.economics, self.clusters = self.study.economics, clusters_of(self.park)
        self.networks, self._alone = () if alone else self.park.networks, alone
        self.operating_cases = cases_by_weight([p.name for p in self.periods], [p.weight for p in self.periods])
        self.goal = Weights.of("operating_cost", self.economics)
        self.weights_by_period = [self.goal.in_case(case) for case in self.operating_cases]
        self.exchangers = study.exchangers or Exchangers()
        self.law = study.cost_laws[self.exchangers.cost_law]
        self.lengths_m = [self.park.length_m(path) for path in self.park.paths]
        self.cases = {
            (c, t): self._case(cluster, period)
            for c, cluster in enumerate(self.clusters)
            for t, period in enumerate(self.periods)
        }

    def during(self, periods: Sequence[ParkPeriod]) -> "ParkProblem":
        """The same park in other periods."""
        park = self.park.model_copy(update={"periods": tuple(periods)})
        return ParkProblem(self.given.model_copy(update={"park": park}), self.machines, self._alone)

    @cached_property
    def duty_kW(self) -> float:
        """The most heat that the streams and limited demands have in any period."""
        study = self.study
        return (
            max(
                sum(s.duty_kW * period.load_of(s.name, s.unit) for s in study.streams)
                + sum(kW for d in self.park.demands if (kW := period.demand_kW(d, study.t_ambient_C)) < math.inf)
                for period in self.periods
            )
            or 400 * self._fixed_kg_s
            or 1000.0
        )

    @property
    def _fixed_kg_s(self) -> float:
        mass = self.study.mass
        return sum(port.flow_kg_s or 0.0 for ports in (mass.sources, mass.sinks) for port in ports) if mass else 0.0

    @cached_property
    def flow_kg_s(self) -> float:
        """The order of the water that the park moves."""
        return max(self._fixed_kg_s, self.duty_kW / 1e5)

    def _gate_boilers(self) -> Iterator[StreamUtility]:
        # Each site alone would draw on the whole of a limited boiler.
        boiler = self.park.boiler if self.park.boiler and self.park.boiler.max_kW == math.inf else None
        for network in (n for n in self.park.networks if self._alone and boiler and boiler.feeds(n)):
            for t_C in dict.fromkeys(supply_C for supply_C, _ in network.temperatures(5)):
                price = boiler.price(t_C) if boiler else 0.0
                yield StreamUtility(
                    name=f"{network.name} at {t_C:g} °C",
                    kind="hot",
                    t_in_C=t_C,
                    t_out_C=t_C,
                    price_per_kWh=price,
                    dt_min_half_K=0,
                )

    def _case(self, cluster: Cluster, period: ParkPeriod) -> ClusterPeriod:
        study = cluster_study(self.study, cluster, period, connected=not self._alone)
        study = study.model_copy(update={"utilities": (*study.utilities, *self._gate_boilers())})
        mass = self._mass(study)
        units = list(treatment_units(mass)) if mass else []
        utilities = range(len(units), len(units) + len(own := study.utility_units()))
        units += [*own, *self.machines[cluster.name].units]
        demands, links = range(len(units), len(units) + len(cluster.demands(self.park))), {}
        for d in cluster.demands(self.park):
            most_kW = min(period.demand_kW(d, study.t_ambient_C), 3 * self.duty_kW)
            stream = Stream(d.name, "cold", d.t_in_C, d.t_out_C, 1.0, study.dt_min_K / 2, d.h_kW_m2K)
            units.append(
                Unit(
                    d.name,
                    (stream,),
                    cost_per_hour=-d.price_per_kWh,
                    size_min=most_kW * d.required,
                    size_max=most_kW,
                    required=d.required,
                )
            )
        for p, (j, i) in enumerate(mass.pairs) if mass else ():
            origin, end = mass.origins[j], mass.ends[i]  # type: ignore[union-attr]
            if heat := origin.enthalpy_kJ_kg(origin.t_C) - origin.enthalpy_kJ_kg(end.t_C):
                kind: Kind = "hot" if heat > 0 else "cold"
                name, links[p] = stream_name(kind, origin.name, end.name), len(units)
                stream = Stream(name, kind, origin.t_C, end.t_C, abs(heat), study.dt_min_K / 2, origin.h_kW_m2K)
                units.append(Unit(name, (stream,), size_max=mass.largest_kg_s(origin, end)))  # type: ignore[union-attr]
        members = [Member(flow, -1) for flow in process_flows(with_approach(study.streams, study.dt_min_K), study)]
        for u, unit in enumerate(units):
            if u not in utilities:
                members += [
                    Member(f, u)
                    for f in unit_flows(unit, "machine" if utilities.stop <= u < demands.start else "process", study)
                ]
        members = [
            Member(flow, u) for flow, (_, u) in zip(named_apart([m.flow for m in members]), members, strict=True)
        ]
        return ClusterPeriod(cluster, study, units, utilities, demands, members, mass, links)

    def _mass(self, study: Study) -> MassProblem | None:
        if not (mass := study.mass):
            return None
        if mass.sources and mass.sinks:
            return MassProblem(study, self.flow_kg_s)
        ports: list[Any] = [*mass.sources, *mass.sinks, *mass.operations]
        if stuck := next((port for port in ports if getattr(port, "flow_kg_s", True)), None):
            raise InfeasibleError(
                f"the study is infeasible: '{stuck.name}' at '{study.name}' has no partner there; "
                "add a source, a sink or a water network."
            )
        return None

    @cached_property
    def dear_kW(self) -> float:
        """The order of what a kW of heat is worth a year."""
        units = tuple(unit for case in self.cases.values() for unit in case.units)
        boiler_price = self.park.boiler.price(300) * self.economics.hours_per_year if self.park.boiler else 0.0
        return max(CascadeProblem((), units, Weights.of("total_cost", self.economics)).price_scale, boiler_price)

    @property
    def energy_weight(self) -> float:
        """What a kW that is bought adds to the objective, beside its price."""
        return _ENERGY * self.dear_kW * (self.park.objective == "energy")

    @property
    def unserved_weight(self) -> float:
        """What a kW that is unserved adds."""
        return _UNSERVED * self.dear_kW

    @property
    def cost_factor(self) -> float:
        """The total cost by the park's convention, over that by the annuity."""
        return self.economics.cost_factor(self.park.cost_convention)

    def fluid(self, n: int, t: int, temperatures: Temperatures) -> PipeFluid:
        """Of a network in a period."""
        own_C = self.periods[t].t_ambient_C
        return PipeFluid(
            self.park, self.networks[n], temperatures[n][t], self.study.t_ambient_C if own_C is None else own_C
        )

    def approach_K(self, n: int) -> float:
        """Between a network and any stream."""
        return self.networks[n].approach_K or max(self.study.dt_min_K, 0.1)

    def allowed_paths(self, n: int) -> list[int]:
        """The numbers of those that a network may take."""
        routes = self.networks[n].routes
        return [e for e, p in enumerate(self.park.paths) if routes is None or {p.start, p.end} in map(set, routes)]

    def graph(self, paths: Sequence[int]) -> nx.Graph:
        """All nodes, joined by some paths."""
        graph = nx.Graph()
        graph.add_nodes_from(self.park.node_names)
        graph.add_weighted_edges_from(
            (self.park.paths[e].start, self.park.paths[e].end, self.lengths_m[e]) for e in paths
        )
        return graph

    @cached_property
    def terminals(self) -> set[str]:
        """The nodes of the clusters, and those where the boiler may stand."""
        return {cluster.node for cluster in self.clusters} | {*(self.park.boiler.nodes if self.park.boiler else ())}

    def isolated(self) -> list[str]:
        """The clusters that no path joins to another, or to the boiler."""
        graph, boiler = self.graph(range(len(self.lengths_m))), self.park.boiler.nodes if self.park.boiler else ()
        return [
            own.name
            for own in self.clusters
            if not nx.node_connected_component(graph, own.node)
            & {*boiler, *(c.node for c in self.clusters if c != own)}
        ]
