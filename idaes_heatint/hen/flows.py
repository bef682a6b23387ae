"""Joins streams into physical flows, and follows the temperature along one."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter
from typing import NamedTuple

from idaes_heatint.core.chains import joined_segments
from idaes_heatint.core.streams import Stream, with_approach
from idaes_heatint.core.units import Unit
from idaes_heatint.exchangers.profiles import Passage, Profile
from idaes_heatint.results.network_graph import Flow, Link, Role
from idaes_heatint.schema.networks import OUTLET, Exchangers
from idaes_heatint.schema.study import Study


def prepared(streams: Iterable[Stream], study: Study) -> tuple[Stream, ...]:
    """The streams with the approach shares that a network keeps."""
    if (approach_K := study.network.approach_K) is None:
        return with_approach(streams, study.dt_min_K)
    return tuple(replace(stream, dt_min_half_K=approach_K / 2) for stream in streams)


def _chains(streams: Iterable[Stream], by_name: bool) -> list[list[Stream]]:
    return joined_segments((stream for stream in streams if stream.duty_kW > 0), by_name)


def _flow(name: str, role: Role, owner: str | None, chain: Sequence[Stream], study: Study) -> Flow:
    h_kW_m2K = (study.exchangers or Exchangers()).h_kW_m2K
    segments = tuple(replace(s, h_kW_m2K=s.h_kW_m2K or h_kW_m2K) for s in prepared(chain, study))
    return Flow(name=name, kind=chain[0].kind, role=role, owner=owner, segments=segments)


def process_flows(streams: Iterable[Stream], study: Study) -> list[Flow]:
    """The flows of process streams. Rows of one name, each of which starts where the last ended, are one flow."""
    return [_flow(chain[0].name, "process", None, chain, study) for chain in _chains(streams, by_name=True)]


def unit_flows(unit: Unit, role: Role, study: Study) -> list[Flow]:
    """The flows of a utility or machine at size 1."""

    def name(chain: Sequence[Stream]) -> str:
        if role == "machine":
            return f"{unit.name} {'condenser' if chain[0].kind == 'hot' else 'evaporator'}"
        return chain[0].name if len(chain) == 1 else unit.name

    flows = (_flow(name(chain), role, unit.name, chain, study) for chain in _chains(unit.streams, by_name=False))
    return [flow.model_copy(update={"outlet_limit_C": unit.outlet_limit_C}) for flow in flows]


def named_apart(flows: Sequence[Flow]) -> Iterator[Flow]:
    """The flows, with a number added to each name that came before."""
    taken = {flow.name for flow in flows}
    seen: Counter[str] = Counter()
    for flow in flows:
        seen[flow.name] += 1
        name = flow.name
        if seen[flow.name] > 1:
            while f"{flow.name} ({seen[flow.name]})" in taken:
                seen[flow.name] += 1
            name = f"{flow.name} ({seen[flow.name]})"
        yield flow.model_copy(update={"name": name})


def scaled(flow: Flow, factor: float) -> Flow:
    """The flow at another size."""
    return flow.model_copy(update={"segments": tuple(segment.scaled(factor) for segment in flow.segments)})


class ExchangerDuty(NamedTuple):
    """The heat of a named exchanger between two named flows."""

    name: str
    hot: str
    cold: str
    kW: float


class FlowPath:
    """The pipes of one flow.

    Args:
        flow: A flow that has its links.

    Attributes:
        nodes: Its inlet, exchangers, splits, mixers and outlet, in the order of flow.
        entering: By node, the links that lead into it.
    """

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.profile = Profile.of(flow)
        self.entering: dict[str, list[Link]] = defaultdict(list)
        for link in flow.links:
            self.entering[link.target].append(link)
        sources = {node: [link.source for link in links] for node, links in self.entering.items()}
        self.nodes = list(TopologicalSorter(sources).static_order())

    def share(self, node: str) -> float:
        """The share of the flow that passes a node; 1 at the inlet, which no link enters."""
        return sum(link.share for link in self.entering[node]) or 1.0

    def passages(self, duties_kW: Mapping[str, float]) -> dict[str, Passage]:
        """By node, where the flow enters and leaves it, if the exchangers have these duties by name."""
        if self.flow.role == "supply":
            return {node: Passage(self.profile, 1.0 if node == OUTLET else 0.0, 1.0) for node in self.nodes}
        found: dict[str, Passage] = {}
        for node in self.nodes:
            share = self.share(node)
            inlet = sum(link.share * found[link.source].outlet for link in self.entering[node]) / share
            found[node] = Passage(self.profile, inlet, inlet + duties_kW.get(node, 0.0) / (share * self.flow.duty_kW))
        return found
