"""The networks within the clusters: before the park is designed, or after."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.park.problem import ParkProblem
from idaes_heatint.results.network_graph import Network
from idaes_heatint.results.networks import NetworkResult
from idaes_heatint.results.park import ParkExchanger, SiteAccount
from idaes_heatint.results.water import WaterResult
from idaes_heatint.schema.clusters import Cluster, cluster_study, clusters_of
from idaes_heatint.schema.mass import MassNetwork, Sink, Source
from idaes_heatint.schema.study import Study

# The design within a cluster gets at least this long, and by default so many changes.
_LEAST_S, _STEPS, _CHANGES = 3.0, 2_000_000, 300


def _designed(study: Study, budget: Budget, deadline: Deadline) -> NetworkResult | WaterResult:
    from idaes_heatint.hen.design import design_network
    from idaes_heatint.mass.design import design_water

    progress.info(f"Designing the network within '{study.name}'")
    design, work = (design_water, _CHANGES) if study.mass else (design_network, _STEPS)
    result = design(study, time_limit_s=max(deadline.seconds_left, _LEAST_S), work_limit=work, seed=budget.seed)
    budget.cut_short |= result.status == "time_limit"
    return result


def with_local_network(
    problem: ParkProblem, c: int, site: SiteAccount, budget: Budget, deadline: Deadline
) -> tuple[SiteAccount, list[ParkExchanger]]:
    """A steady cluster with exchangers for all that the networks leave, and with the utilities that these need."""
    case, (state,) = problem.cases[c, 0], site.periods
    before = {case.units[u].name: case.units[u] for u in case.utilities}
    offered = {stream.name for unit in before.values() for stream in unit.streams}
    if not (streams := tuple(stream for stream in state.streams if stream.name not in offered)):
        return site, []
    found = _designed(
        case.study.model_copy(update={"streams": streams, "mass": None, "machines": ()}), budget, deadline
    )
    loads = {name: load for name, load in state.loads.items() if name not in before} | found.utility_sizes
    sizes = {name: size for name, size in site.sizes.items() if name not in before}
    sizes |= {name: size for name, size in found.utility_sizes.items() if before[name].cost_law}
    units, goal, cost = {unit.name: unit for unit in case.units}, problem.goal, state.operating_cost_per_year
    cost -= goal.of_operation((units[name], load) for name, load in state.loads.items())
    cost += goal.of_operation((units[name], load) for name, load in loads.items())
    released = [
        (before[name].heat_out_kW - before[name].heat_in_kW) * size for name, size in found.utility_sizes.items()
    ]
    sums = {
        "hot_utility_kW": sum(max(kW, 0.0) for kW in released),
        "cold_utility_kW": sum(max(-kW, 0.0) for kW in released),
        "operating_cost_per_year": cost,
    }
    for name, size in found.utility_sizes.items():
        unit = before[name]
        if unit.outlet_limit_C is None:
            streams += tuple(stream.scaled(size) for stream in unit.streams)
        else:
            drawn = (flow.segments[0] for flow in found.flows if flow.is_utility and flow.owner == name)
            streams += tuple(replace(unit.streams[0], t_out_C=s.t_out_C, duty_kW=s.duty_kW) for s in drawn)
    investment = (
        site.investment
        + (found.investment or 0.0)
        - sum(before[n].investment(x) for n, x in site.sizes.items() if n in before)
    )
    update = {
        "sizes": sizes,
        "investment": investment,
        "periods": (state.model_copy(update=sums | {"loads": loads, "streams": streams}),),
    }
    local = Network(flows=found.flows, exchangers=found.exchangers, pinch_shifted_C=found.pinch_shifted_C)
    listed = [
        ParkExchanger.model_validate(
            dict(e, name=f"{site.name} {e.name}", site=site.name, period=problem.periods[0].name)
        )
        for e in found.exchangers
    ]
    return site.model_copy(update=sums | update | {"local": local}), listed


def _leftover_streams(result: NetworkResult | WaterResult, site: str) -> Iterator[Stream]:
    flows = {flow.name: flow for flow in result.flows}
    for each in result.exchangers:
        for kind, name, other in (("hot", each.hot, each.cold), ("cold", each.cold, each.hot)):
            if flows[other].is_utility and not flows[name].is_utility:
                first, label = (
                    flows[name].segments[0],
                    name if name.endswith(f"({each.name})") else f"{name} ({each.name})",
                )
                for part in each.parts[:: first.sign]:
                    ends = {"t_in_C": getattr(part, f"t_{kind}_in_C"), "t_out_C": getattr(part, f"t_{kind}_out_C")}
                    yield replace(
                        first, name=f"{site}: {label}", duty_kW=part.duty_kW, subsystem=site, soft=False, **ends
                    )


def _leftover_water(result: WaterResult, mass: MassNetwork, site: str) -> Iterator[Source | Sink]:
    """What is still bought becomes a demand for such water, and what is still drained becomes a source."""
    for node in (node for node in result.sources if node.kind == "fresh"):
        low = {q.name: node.quality[q.name] for q in mass.qualities if not q.fraction}
        yield Sink(
            name=f"use of {node.name}", site=site, flow_kg_s=node.flow_kg_s, t_C=node.t_C, min=low, max=node.quality
        )
    for node in (node for node in result.sinks if node.kind == "waste"):
        yield Source(
            name=f"water for {node.name}", site=site, flow_kg_s=node.flow_kg_s, t_C=node.t_C, quality=node.quality
        )


def _alone(study: Study, cluster: Cluster) -> Study:
    """Without the treatments whose place is still open, and without its water if none must flow."""
    assert study.park
    own = cluster_study(study, cluster, study.park.periods[0], connected=False)
    mass = own.mass and own.mass.model_copy(
        update={"treatments": tuple(u for u in own.mass.treatments if isinstance(u.site, str))}
    )
    flows = mass and (mass.operations or any(p.flow_kg_s for ports in (mass.sources, mass.sinks) for p in ports))
    return own.model_copy(
        update={
            "mass": mass if flows else None,
            "economics": study.economics.with_payments(study.park.payments_per_year),
        }
    )


def first_step(study: Study, budget: Budget, deadline: Deadline) -> tuple[Study, tuple[Any, ...]]:
    """The design of each cluster alone, and the park of what these leave (Ghazouani 2016, section 5.2.3)."""
    park, mass, results, streams, ports, done = study.park, study.mass, [], list[Stream](), list[Any](), set[str]()
    assert park
    studies = [(cluster, own) for cluster in clusters_of(park) if (own := _alone(study, cluster)).streams or own.mass]
    for number, (cluster, own) in enumerate(studies):
        results.append(result := _designed(own, budget, deadline.share(1 / (len(studies) - number))))
        streams += _leftover_streams(result, cluster.sites[0])
        if own.mass and isinstance(result, WaterResult):
            ports += _leftover_water(result, own.mass, cluster.sites[0])
            done |= {unit.name for unit in own.mass.treatments}
    if mass:
        kept: dict[str, Any] = {
            "operations": (),
            "connections": (),
            "treatments": tuple(u for u in mass.treatments if u.name not in done),
        }
        for key, kind in (("sources", Source), ("sinks", Sink)):
            kept[key] = (
                *(p for p in getattr(mass, key) if p.kind != "process"),
                *(p for p in ports if isinstance(p, kind)),
            )
        mass = mass.model_copy(update=kept)
    sites = tuple(site.model_copy(update={"grey_box": True}) for site in park.sites)
    periods = (park.periods[0].model_copy(update={"loads": {}}),)
    park = park.model_copy(update={"sites": sites, "two_step": False, "periods": periods})
    return study.model_copy(update={"streams": tuple(streams), "mass": mass, "park": park}), tuple(results)
