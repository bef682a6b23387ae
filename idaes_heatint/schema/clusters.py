"""Each cluster of a park, in each period, as a study of its own."""

from dataclasses import dataclass, replace
from typing import Any

from idaes_heatint.core.streams import Stream
from idaes_heatint.schema.mass import Connection, MassNetwork, Sink, Source
from idaes_heatint.schema.park import Demand, Park, ParkNetwork, ParkPeriod
from idaes_heatint.schema.study import Study


@dataclass(frozen=True)
class Cluster:
    """Sites that need no network between them."""

    name: str
    node: str
    sites: tuple[str, ...]
    grey_box: bool

    def holds(self, site: str | tuple[str, ...] | None) -> bool:
        """Whether a site, or one of several, is among its own."""
        names = site if isinstance(site, tuple) else (site,)
        return any(name in self.sites for name in names)

    def demands(self, park: Park) -> list[Demand]:
        """The park's buyers of heat that lie in this cluster."""
        return [demand for demand in park.demands if self.holds(demand.site)]

    def placed(self, stream: Stream) -> Stream:
        """A process stream in a sub-system that keeps it from the others, if this is a grey box."""
        return replace(stream, subsystem=f"{stream.kind} streams" if self.grey_box else None)


def clusters_of(park: Park) -> list[Cluster]:
    """The clusters of a park, in the order of their first sites."""
    members: dict[str, list[Any]] = {}
    for site in park.sites:
        members.setdefault(site.cluster or site.name, []).append(site)
    return [Cluster(name, own[0].node, tuple(s.name for s in own), own[0].grey_box) for name, own in members.items()]


def _taps(network: ParkNetwork, mass: MassNetwork) -> tuple[Source, Sink, Connection]:
    """A water network, as a cluster sees it (Ghazouani 2016, section 5.1.3)."""
    name, t_C = network.name, network.t_supply_C[0]
    low = {q.name: network.quality[q.name] for q in mass.qualities if not q.fraction}
    return (
        Source(name=name, kind="optional", t_C=t_C, quality=network.quality),
        Sink(name=name, kind="waste", t_C=t_C, min=low | network.min, max=network.quality | network.max),
        Connection(source=name, sink=name, flow_kg_s=0),
    )


def _local_mass(mass: MassNetwork, cluster: Cluster, period: ParkPeriod, networks: list[ParkNetwork]) -> Any:
    """The water of one cluster at the loads of a period, with a tap on each network; None if it has none."""

    def loaded(port: Any) -> Any:
        factor = period.load_of(port.name)
        if getattr(port, "flow_kg_s", None):
            update = {"flow_kg_s": factor * port.flow_kg_s}
            if factor == 0:
                # A flow of zero would count as not fixed.
                update["max_kg_s"] = 0
            return port.model_copy(update=update)
        if hasattr(port, "load_g_s"):
            return port.model_copy(update={"load_g_s": {name: factor * g_s for name, g_s in port.load_g_s.items()}})
        return port

    keys = ("sources", "sinks", "operations", "treatments")
    own = {key: [loaded(port) for port in getattr(mass, key) if cluster.holds(port.site)] for key in keys}
    own["operations"] = [use for use in own["operations"] if any(use.load_g_s.values())]
    if not any(own.values()):
        return None
    own["connections"] = list(mass.connections)
    for network in networks:
        for key, part in zip(("sources", "sinks", "connections"), _taps(network, mass), strict=True):
            own[key].append(part)
    feeds = {None, *(source.name for source in own["sources"])}
    own["treatments"] = [unit for unit in own["treatments"] if unit.feed in feeds]
    return mass.model_copy(update={key: tuple(ports) for key, ports in own.items()})


def cluster_study(study: Study, cluster: Cluster, period: ParkPeriod, connected: bool = True) -> Study:
    """The study of one cluster in one period; if ``connected``, with the water networks as sources and sinks.

    A utility that names no site is at every one.
    """
    assert study.park
    own = (s for s in study.streams if cluster.holds(s.subsystem))
    utilities = (u for u in study.utilities if u.subsystem is None or cluster.holds(u.subsystem))
    machines = (machine for machine in study.machines if cluster.holds(machine.subsystem))
    water = [network for network in study.park.networks if network.medium == "water" and connected]
    local = {
        "name": cluster.name,
        "streams": tuple(cluster.placed(s).scaled(period.load_of(s.name, s.unit)) for s in own),
        "utilities": tuple(utility.model_copy(update={"subsystem": None}) for utility in utilities),
        "machines": tuple(machine.model_copy(update={"subsystem": None}) for machine in machines),
        "mass": study.mass and _local_mass(study.mass, cluster, period, water),
        "t_ambient_C": study.t_ambient_C,
    }
    return study.model_copy(update=local | {"park": None, "flex": None, "notes": ""})
