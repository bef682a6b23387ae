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
from idaes_heatint.park.stream_ranges import network_flow
from idaes_heatint.pinch import heat_surplus
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.water import stream_name
from idaes_heatint.schema.clusters import Cluster, cluster_study, clusters_of
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.park import Demand, Park, ParkPeriod
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.utilities import StreamUtility

# By network and period, the supply and the return, °C.
Temperatures = tuple[tuple[tuple[float, float], ...], ...]

# A demand or a unit without a limit of its own is cut at this multiple of the park's duty.
LARGEST_MULTIPLE = 3
# In multiples of the price scale: what a bought kW weighs under the energy objective, and what an unserved one does.
_ENERGY_WEIGHT, _UNSERVED_WEIGHT = 100.0, 3000.0
# So many pinches of a cluster become temperatures at which an exchanger may start or end.
_PINCHES = 4
# Only for scales: water over about 100 K carries this many kJ/kg; a park without any flow counts as this many kW.
_TYPICAL_KJ_KG, _DEFAULT_DUTY_KW = 400, 1000.0
# Only for the price scale: a high supply temperature, at which the boiler's heat is dear, °C.
_HOT_SUPPLY_C = 300
# A site that stands alone can buy the boiler's heat at so many temperatures.
_GATE_LEVELS = 5
# No approach is below this, so that areas stay finite, K.
_LEAST_APPROACH_K = 0.1


class SiteFlow(NamedTuple):
    """A flow that can meet a network, at size 1 of its ``unit``. A process stream has the unit -1."""

    flow: Flow
    unit: int


@dataclass
class ClusterPeriod:
    """One cluster in one period.

    Attributes:
        study: Its own streams, utilities and water, at the loads of the period.
        units: Its treatments, utilities, machines, demands and heated or cooled links of water, in that order.
        utilities: The numbers of the utilities among those; likewise ``demands``.
        flows: All that can exchange heat with a network.
        mass: Its water, if it has any.
        links: For each link of water that changes its temperature, the number of its unit.
    """

    cluster: Cluster
    study: Study
    units: list[Unit]
    utilities: range
    demands: range
    flows: list[SiteFlow]
    mass: MassProblem | None
    links: dict[int, int]

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        """The process streams. None is soft, since the model itself vents what a soft one leaves unused."""
        return tuple(replace(s, soft=False) for flow, u in self.flows if u < 0 for s in flow.segments)

    @cached_property
    def pinches_C(self) -> tuple[float, ...]:
        """The shifted temperatures at which the heat that passes down the cascade has a minimum, the tightest first."""
        if self.cluster.grey_box or len({stream.kind for stream in self.streams}) < 2:
            return ()
        levels, above, below = heat_surplus(self.streams)
        passing = np.minimum(above, below)
        padded = np.pad(passing, 1, constant_values=np.inf)
        minima = np.flatnonzero((passing <= padded[:-2]) & (passing <= padded[2:]))
        tightest = minima[np.argsort(passing[minima])][:_PINCHES]
        return tuple(levels[tightest].tolist())


def _water_link_units(mass: MassProblem, dt_min_K: float) -> Iterator[tuple[int, Unit]]:
    """Each link whose water must be heated or cooled on its way, as a unit that is sized in kg/s."""
    for link, (j, i) in enumerate(mass.pairs):
        origin, end = mass.origins[j], mass.ends[i]
        heat_kJ_kg = origin.enthalpy_kJ_kg(origin.t_C) - origin.enthalpy_kJ_kg(end.t_C)
        if heat_kJ_kg:
            kind: Kind = "hot" if heat_kJ_kg > 0 else "cold"
            name = stream_name(kind, origin.name, end.name)
            stream = Stream(name, kind, origin.t_C, end.t_C, abs(heat_kJ_kg), dt_min_K / 2, origin.h_kW_m2K)
            yield link, Unit(name, (stream,), size_max=mass.largest_kg_s(origin, end))


class ParkProblem:
    """The data that all models of one park share.

    Args:
        study: A study of a park, with all its cost laws.
        machines: Those on offer, by the name of their cluster.
        alone: No network is on offer, but each cluster may buy the central boiler's heat at its gate.

    Attributes:
        given: The study as it was given. ``study`` has the interest rate that stands for its frequent payments.
        operating_cases: The share of the year that each period has.
        weights: Of the operating cost of a whole year; ``weights_by_period`` are those of each period's share.
        law: The investment in an exchanger, by its area.
        cases: By the numbers of the cluster and the period.
    """

    def __init__(self, study: Study, machines: Mapping[str, Machines], alone: bool = False) -> None:
        assert study.park
        self.park: Park = study.park
        self.given = study
        self.machines = machines
        self.periods = self.park.periods
        self.economics = study.economics.with_payments(self.park.payments_per_year)
        self.study = study.model_copy(update={"economics": self.economics})
        self.clusters = clusters_of(self.park)
        self.networks = () if alone else self.park.networks
        self._alone = alone
        self.operating_cases = cases_by_weight([p.name for p in self.periods], [p.weight for p in self.periods])
        self.weights = Weights.of("operating_cost", self.economics)
        self.weights_by_period = [self.weights.in_case(case) for case in self.operating_cases]
        self.exchangers = study.exchangers or Exchangers()
        self.law = study.cost_laws[self.exchangers.cost_law]
        self.lengths_m = [self.park.length_m(path) for path in self.park.paths]
        self.cases = {
            (c, t): self._cluster_period(cluster, period)
            for c, cluster in enumerate(self.clusters)
            for t, period in enumerate(self.periods)
        }

    def during(self, periods: Sequence[ParkPeriod]) -> "ParkProblem":
        """The same park in other periods."""
        park = self.park.model_copy(update={"periods": tuple(periods)})
        return ParkProblem(self.given.model_copy(update={"park": park}), self.machines, self._alone)

    def _duty_in_kW(self, period: ParkPeriod) -> float:
        streams_kW = sum(s.duty_kW * period.load_of(s.name, s.unit) for s in self.study.streams)
        demands_kW = [period.demand_kW(demand, self.study.t_ambient_C) for demand in self.park.demands]
        return streams_kW + sum(kW for kW in demands_kW if kW < math.inf)

    @cached_property
    def duty_kW(self) -> float:
        """The scale of the park's heat: the most that its streams and limited demands have in any period."""
        most_kW = max(self._duty_in_kW(period) for period in self.periods)
        return most_kW or _TYPICAL_KJ_KG * self._fixed_water_kg_s or _DEFAULT_DUTY_KW

    @property
    def _fixed_water_kg_s(self) -> float:
        mass = self.study.mass
        if mass is None:
            return 0.0
        return sum(port.flow_kg_s or 0.0 for ports in (mass.sources, mass.sinks) for port in ports)

    @cached_property
    def flow_kg_s(self) -> float:
        """The scale of the park's water; a trace if no flow is fixed."""
        return max(self._fixed_water_kg_s, self.duty_kW / 1e5)

    def _gate_boilers(self) -> Iterator[StreamUtility]:
        """The central boiler's heat, as utilities of a cluster that stands alone."""
        boiler = self.park.boiler
        # Each site alone would draw on the whole of a limited boiler.
        if not self._alone or boiler is None or boiler.max_kW < math.inf:
            return
        for network in filter(boiler.feeds, self.park.networks):
            for t_C in dict.fromkeys(supply_C for supply_C, _ in network.temperatures(_GATE_LEVELS)):
                yield StreamUtility(
                    name=f"{network.name} at {t_C:g} °C",
                    kind="hot",
                    t_in_C=t_C,
                    t_out_C=t_C,
                    price_per_kWh=boiler.price(t_C),
                    dt_min_half_K=0,
                )

    def _demand_unit(self, demand: Demand, period: ParkPeriod) -> Unit:
        """A buyer of heat, sized in kW. What it pays is a negative cost."""
        most_kW = min(period.demand_kW(demand, self.study.t_ambient_C), LARGEST_MULTIPLE * self.duty_kW)
        share_K = self.study.dt_min_K / 2
        return Unit(
            demand.name,
            (Stream(demand.name, "cold", demand.t_in_C, demand.t_out_C, 1.0, share_K, demand.h_kW_m2K),),
            cost_per_hour=-demand.price_per_kWh,
            size_min=most_kW if demand.required else 0.0,
            size_max=most_kW,
            required=demand.required,
        )

    def _cluster_period(self, cluster: Cluster, period: ParkPeriod) -> ClusterPeriod:
        study = cluster_study(self.study, cluster, period, connected=not self._alone)
        study = study.model_copy(update={"utilities": (*study.utilities, *self._gate_boilers())})
        mass = self._water_of(study)
        units = list(treatment_units(mass)) if mass else []

        def added(more: Sequence[Unit]) -> range:
            units.extend(more)
            return range(len(units) - len(more), len(units))

        utilities = added(study.utility_units())
        machines = added(self.machines[cluster.name].units)
        demands = added([self._demand_unit(demand, period) for demand in cluster.demands(self.park)])
        link_units = dict(_water_link_units(mass, study.dt_min_K)) if mass else {}
        links = dict(zip(link_units, added(list(link_units.values())), strict=True))

        flows = process_flows(with_approach(study.streams, study.dt_min_K), study)
        owners = [-1] * len(flows)
        for u, unit in enumerate(units):
            if u not in utilities:
                own = unit_flows(unit, "machine" if u in machines else "process", study)
                flows += own
                owners += [u] * len(own)
        site_flows = [SiteFlow(flow, u) for flow, u in zip(named_apart(flows), owners, strict=True)]
        return ClusterPeriod(cluster, study, units, utilities, demands, site_flows, mass, links)

    def _water_of(self, study: Study) -> MassProblem | None:
        """The water problem of one cluster; None if no water must flow there."""
        mass = study.mass
        if mass is None:
            return None
        if mass.sources and mass.sinks:
            return MassProblem(study, self.flow_kg_s)
        stuck: list[Any] = [port for ports in (mass.sources, mass.sinks) for port in ports if port.flow_kg_s]
        stuck += mass.operations
        if stuck:
            raise InfeasibleError(
                f"the study is infeasible: '{stuck[0].name}' at '{study.name}' has no partner there; "
                "add a source, a sink or a water network."
            )
        return None

    @cached_property
    def price_scale(self) -> float:
        """About what the dearest kW of heat costs a year. Penalties and tie-breaks are multiples of it."""
        units = tuple(unit for case in self.cases.values() for unit in case.units)
        scale = CascadeProblem((), units, Weights.of("total_cost", self.economics)).price_scale
        return max(scale, self.boiler_cost(1.0, _HOT_SUPPLY_C))

    def boiler_cost(self, heat_kW: float, supply_C: float) -> float:
        """What the central boiler's heat at a supply temperature costs over a whole year."""
        if self.park.boiler is None:
            return 0.0
        return self.economics.hours_per_year * self.park.boiler.price(supply_C) * heat_kW

    @property
    def energy_weight(self) -> float:
        """What a kW that is bought adds to the objective, beside its price."""
        if self.park.objective == "energy":
            return _ENERGY_WEIGHT * self.price_scale
        return 0.0

    @property
    def unserved_weight(self) -> float:
        """What a kW that is unserved adds to the objective."""
        return _UNSERVED_WEIGHT * self.price_scale

    @property
    def cost_factor(self) -> float:
        """The total cost by the park's convention, over that by the annuity."""
        return self.economics.cost_factor(self.park.cost_convention)

    def fluid(self, n: int, t: int, temperatures: Temperatures) -> PipeFluid:
        """The water or steam of network ``n`` in period ``t``."""
        t_ambient_C = self.periods[t].t_ambient_C
        if t_ambient_C is None:
            t_ambient_C = self.study.t_ambient_C
        return PipeFluid(self.park, self.networks[n], temperatures[n][t], t_ambient_C)

    def approach_K(self, n: int) -> float:
        """The minimum approach between network ``n`` and any stream."""
        return self.networks[n].approach_K or max(self.study.dt_min_K, _LEAST_APPROACH_K)

    def network_facing(self, kind: Kind, n: int, supply_C: float, return_C: float) -> Flow:
        """One kW of network ``n``, as the partner of a hot or a cold stream."""
        network = self.networks[n]
        own_kind: Kind = "cold" if kind == "hot" else "hot"
        h_kW_m2K = network.h_kW_m2K or self.exchangers.h_kW_m2K
        return network_flow(network.name, own_kind, supply_C, return_C, self.approach_K(n), h_kW_m2K)

    def allowed_paths(self, n: int) -> list[int]:
        """The numbers of the paths that network ``n`` may take."""
        routes = self.networks[n].routes
        if routes is None:
            return list(range(len(self.park.paths)))
        allowed = [set(route) for route in routes]
        return [e for e, path in enumerate(self.park.paths) if {path.start, path.end} in allowed]

    def graph(self, paths: Sequence[int]) -> nx.Graph:
        """All nodes, joined by some paths whose weights are their lengths."""
        graph = nx.Graph()
        graph.add_nodes_from(self.park.node_names)
        for e in paths:
            graph.add_edge(self.park.paths[e].start, self.park.paths[e].end, weight=self.lengths_m[e])
        return graph

    @property
    def _boiler_nodes(self) -> set[str]:
        return set(self.park.boiler.nodes) if self.park.boiler else set()

    @cached_property
    def terminals(self) -> set[str]:
        """The nodes of the clusters, and those where the boiler may stand."""
        return {cluster.node for cluster in self.clusters} | self._boiler_nodes

    def isolated(self) -> list[str]:
        """The names of the clusters that no path joins to another, or to the boiler."""
        graph, names = self.graph(range(len(self.lengths_m))), []
        for cluster in self.clusters:
            partners = self._boiler_nodes | {other.node for other in self.clusters if other != cluster}
            if not partners & nx.node_connected_component(graph, cluster.node):
                names.append(cluster.name)
        return names
