"""The networks within the clusters: before the park is designed, or after."""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.park.problem import ParkProblem
from idaes_heatint.park.reading import utility_totals
from idaes_heatint.results.network_graph import Network
from idaes_heatint.results.networks import NetworkResult
from idaes_heatint.results.park import ParkExchanger, SiteAccount
from idaes_heatint.results.water import WaterResult
from idaes_heatint.schema.clusters import Cluster, cluster_study, clusters_of
from idaes_heatint.schema.mass import MassNetwork, Sink, Source
from idaes_heatint.schema.study import Study

# The design within a cluster gets at least this long, s.
_LEAST_S = 3.0
# Its work limits: steps of the search for an exchanger network, and changes of a water network.
_NETWORK_STEPS, _WATER_CHANGES = 2_000_000, 300


def _designed(study: Study, budget: Budget, deadline: Deadline) -> NetworkResult | WaterResult:
    """The water network of one cluster if it has water, and else its exchanger network."""
    from idaes_heatint.hen.design import design_network
    from idaes_heatint.mass.design import design_water

    progress.info(f"Designing the network within '{study.name}'")
    limits: dict[str, Any] = {"time_limit_s": max(deadline.seconds_left, _LEAST_S), "seed": budget.seed}
    result: NetworkResult | WaterResult
    if study.mass:
        result = design_water(study, work_limit=_WATER_CHANGES, **limits)
    else:
        result = design_network(study, work_limit=_NETWORK_STEPS, **limits)
    budget.cut_short |= result.status == "time_limit"
    return result


def _utility_streams(utilities: Mapping[str, Unit], found: NetworkResult | WaterResult) -> Iterator[Stream]:
    """The streams of the utilities that a local network runs, each with the outlet that it has there."""
    for name, size in found.utility_sizes.items():
        unit = utilities[name]
        if unit.outlet_limit_C is None:
            yield from (stream.scaled(size) for stream in unit.streams)
            continue
        for flow in found.flows:
            if flow.is_utility and flow.owner == name:
                yield replace(unit.streams[0], t_out_C=flow.segments[0].t_out_C, duty_kW=flow.segments[0].duty_kW)


def with_local_network(
    problem: ParkProblem, c: int, site: SiteAccount, budget: Budget, deadline: Deadline
) -> tuple[SiteAccount, list[ParkExchanger]]:
    """Design exchangers for all that the park's networks leave of the streams of cluster ``c``, in its one period.

    Returns:
        The account of the site, with the utilities that those exchangers need; and the exchangers.
    """
    case, (state,) = problem.cases[c, 0], site.periods
    units = {unit.name: unit for unit in case.units}
    utilities = {case.units[u].name: case.units[u] for u in case.utilities}
    utility_streams = {stream.name for unit in utilities.values() for stream in unit.streams}
    streams = tuple(stream for stream in state.streams if stream.name not in utility_streams)
    if not streams:
        return site, []
    study = case.study.model_copy(update={"streams": streams, "mass": None, "machines": ()})
    found = _designed(study, budget, deadline)

    # The network's utilities take the place of those that the cascade chose.
    loads = {name: load for name, load in state.loads.items() if name not in utilities} | found.utility_sizes
    sizes = {name: size for name, size in site.sizes.items() if name not in utilities}
    sizes |= {name: size for name, size in found.utility_sizes.items() if utilities[name].cost_law}
    cost = state.operating_cost_per_year
    cost -= problem.weights.of_operation((units[name], load) for name, load in state.loads.items())
    cost += problem.weights.of_operation((units[name], load) for name, load in loads.items())
    replaced = sum(utilities[name].investment(size) for name, size in site.sizes.items() if name in utilities)
    totals: dict[str, Any] = utility_totals((utilities[name], size) for name, size in found.utility_sizes.items())
    totals["operating_cost_per_year"] = cost
    state = state.model_copy(
        update=totals | {"loads": loads, "streams": (*streams, *_utility_streams(utilities, found))}
    )
    account = {
        "sizes": sizes,
        "investment": site.investment + (found.investment or 0.0) - replaced,
        "periods": (state,),
        "local": Network(flows=found.flows, exchangers=found.exchangers, pinch_shifted_C=found.pinch_shifted_C),
    }
    place = {"site": site.name, "period": problem.periods[0].name}
    exchangers = [
        ParkExchanger.model_validate(dict(e, name=f"{site.name} {e.name}", **place)) for e in found.exchangers
    ]
    return site.model_copy(update=totals | account), exchangers


def _leftover_streams(result: NetworkResult | WaterResult, site: str) -> Iterator[Stream]:
    """The parts of a cluster's streams that its heaters and coolers serve, and that a network might serve."""
    flows = {flow.name: flow for flow in result.flows}
    for exchanger in result.exchangers:
        hot, cold = flows[exchanger.hot], flows[exchanger.cold]
        if hot.is_utility == cold.is_utility:
            continue
        flow = cold if hot.is_utility else hot
        name = f"{site}: {flow.name}"
        if not name.endswith(f"({exchanger.name})"):
            name += f" ({exchanger.name})"
        if flow.kind == "hot":
            pieces = [(zone.t_hot_in_C, zone.t_hot_out_C, zone.duty_kW) for zone in exchanger.parts]
        else:
            pieces = [(zone.t_cold_in_C, zone.t_cold_out_C, zone.duty_kW) for zone in reversed(exchanger.parts)]
        placed = replace(flow.segments[0], name=name, subsystem=site, soft=False)
        for t_in_C, t_out_C, duty_kW in pieces:
            yield replace(placed, t_in_C=t_in_C, t_out_C=t_out_C, duty_kW=duty_kW)


def _leftover_water(result: WaterResult, mass: MassNetwork, site: str) -> Iterator[Source | Sink]:
    """What is still bought becomes a demand for such water, and what is still drained becomes a source."""
    for node in result.sources:
        if node.kind == "fresh":
            # A contaminant may be lower than in that water; any other quality must be the same.
            least = {quality.name: node.quality[quality.name] for quality in mass.qualities if not quality.fraction}
            name = f"use of {node.name}"
            yield Sink(name=name, site=site, flow_kg_s=node.flow_kg_s, t_C=node.t_C, min=least, max=node.quality)
    for node in result.sinks:
        if node.kind == "waste":
            name = f"water for {node.name}"
            yield Source(name=name, site=site, flow_kg_s=node.flow_kg_s, t_C=node.t_C, quality=node.quality)


def _study_alone(study: Study, cluster: Cluster) -> Study:
    """One cluster without the networks, the treatments whose site is still open, and its water if none must flow."""
    assert study.park
    own = cluster_study(study, cluster, study.park.periods[0], connected=False)
    mass = None
    if own.mass:
        has_fixed_flow = any(port.flow_kg_s for ports in (own.mass.sources, own.mass.sinks) for port in ports)
        if own.mass.operations or has_fixed_flow:
            placed = tuple(unit for unit in own.mass.treatments if isinstance(unit.site, str))
            mass = own.mass.model_copy(update={"treatments": placed})
    economics = study.economics.with_payments(study.park.payments_per_year)
    return own.model_copy(update={"mass": mass, "economics": economics})


def _water_left(mass: MassNetwork, leftovers: Sequence[Source | Sink], built: Set[str]) -> MassNetwork:
    """The park's water once each cluster has its own network: the leftovers replace the process's sources and sinks."""
    sources = [port for port in mass.sources if port.kind != "process"]
    sinks = [port for port in mass.sinks if port.kind != "process"]
    update = {
        "sources": (*sources, *(port for port in leftovers if isinstance(port, Source))),
        "sinks": (*sinks, *(port for port in leftovers if isinstance(port, Sink))),
        "operations": (),
        "connections": (),
        "treatments": tuple(unit for unit in mass.treatments if unit.name not in built),
    }
    return mass.model_copy(update=update)


def first_step(
    study: Study, budget: Budget, deadline: Deadline
) -> tuple[Study, tuple[NetworkResult | WaterResult, ...]]:
    """Design each cluster alone (Ghazouani 2016, section 5.2.3). Return the park that is left, and the designs."""
    park = study.park
    assert park
    studies = [(cluster.sites[0], _study_alone(study, cluster)) for cluster in clusters_of(park)]
    studies = [(site, own) for site, own in studies if own.streams or own.mass]
    results = []
    streams: list[Stream] = []
    water: list[Source | Sink] = []
    treatments: set[str] = set()
    for number, (site, own) in enumerate(studies):
        result = _designed(own, budget, deadline.share(1 / (len(studies) - number)))
        results.append(result)
        streams += _leftover_streams(result, site)
        if own.mass and isinstance(result, WaterResult):
            water += _leftover_water(result, own.mass, site)
            treatments |= {unit.name for unit in own.mass.treatments}
    mass = _water_left(study.mass, water, treatments) if study.mass else None
    # The leftovers exchange no more heat with each other, and are already at the period's loads.
    sites = tuple(site.model_copy(update={"grey_box": True}) for site in park.sites)
    periods = (park.periods[0].model_copy(update={"loads": {}}),)
    park = park.model_copy(update={"sites": sites, "two_step": False, "periods": periods})
    return study.model_copy(update={"streams": tuple(streams), "mass": mass, "park": park}), tuple(results)
