"""The one type of exchanger network: flows, each a graph of pipes, and the exchangers between them."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

from pydantic import Field

from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.schema.networks import INLET, OUTLET, ExchangerKind, Path

Role = Literal["process", "machine", "utility", "supply", "water"]


class Link(Record):
    """A pipe that carries ``share`` of its flow from one node to another.

    A node is an exchanger, or else a junction, which mixes all that enters and divides it among all that leaves.
    """

    source: str
    target: str
    share: float


class Flow(Record):
    """One physical stream and its way through the network, from the junction ``inlet`` to ``outlet``.

    Attributes:
        role: A ``supply`` is a utility of which each exchanger draws what it needs, over its whole range.
            ``water`` comes from the pipes of a water network.
        owner: The utility or machine that it belongs to.
        segments: Its heating curve, in the order of flow.
        outlet_limit_C: While a network is designed: the stated outlet of a utility that may stop short of it.
    """

    name: str
    kind: Kind
    role: Role
    owner: str | None = None
    segments: tuple[Stream, ...]
    links: tuple[Link, ...] = ()
    t_out_C: float | None = None
    outlet_limit_C: float | None = Field(default=None, exclude=True)

    @property
    def duty_kW(self) -> float:
        """The heat that takes it to its target."""
        return sum(segment.duty_kW for segment in self.segments)

    @property
    def is_soft(self) -> bool:
        """Whether it may stop short of its target."""
        return self.segments[0].soft

    @property
    def is_utility(self) -> bool:
        """Whether its exchangers are heaters or coolers."""
        return self.role in ("utility", "supply")

    def answers_to(self, name: str) -> bool:
        """Whether a study means it by a name. A utility with several outlets is several supplies."""
        is_whole_utility = self.role == "supply" and len(self.segments) == 1 and self.segments[0].name == self.owner
        return name == self.name or (is_whole_utility and name == self.owner)

    def shares_utility(self, other: "Flow") -> bool:
        """Whether an exchanger between the two is a part of one utility, like a boiler's air preheater."""
        return self.is_utility and self.owner == other.owner


class ExchangerZone(Record):
    """A stretch of an exchanger within one segment of each flow."""

    duty_kW: float
    t_hot_in_C: float
    t_hot_out_C: float
    t_cold_in_C: float
    t_cold_out_C: float
    area_m2: float


class Exchanger(ExchangerZone):
    """A counter-current exchanger.

    Attributes:
        hot_share: Of the hot flow that passes through it; likewise ``cold_share``.
        approach_K: The least temperature difference anywhere in it.
        across_pinch_kW: For each pinch, the heat that it passes down across it, or that as a heater or cooler it
            supplies or takes on the wrong side.
        parts: From its hot end.
    """

    name: str
    kind: ExchangerKind
    hot: str
    cold: str
    hot_share: float
    cold_share: float
    approach_K: float
    investment: float
    across_pinch_kW: tuple[float, ...] = ()
    parts: tuple[ExchangerZone, ...]


class Network(Record):
    """Flows and the exchangers between them. ``pinch_shifted_C`` is that of the flows other than utilities."""

    flows: tuple[Flow, ...]
    exchangers: tuple[Exchanger, ...]
    pinch_shifted_C: tuple[float, ...] = ()

    @property
    def outer_exchangers(self) -> list[Exchanger]:
        """The exchangers, without those inside one utility, such as a boiler's air preheater."""
        flows = {flow.name: flow for flow in self.flows}
        return [each for each in self.exchangers if not flows[each.hot].shares_utility(flows[each.cold])]

    @property
    def area_m2(self) -> float:
        """The area of all exchangers together."""
        return sum(exchanger.area_m2 for exchanger in self.exchangers)


def links_along(path: Path) -> Iterator[Link]:
    """The pipes that lead a flow along a path from its inlet to its outlet, with a junction at each split and mixer."""
    here = INLET
    for number, step in enumerate(path, 1):
        if isinstance(step, str):
            yield Link(source=here, target=step, share=1)
            here = step
            continue
        split, mixer = f"split {number}", f"mixer {number}"
        yield Link(source=here, target=split, share=1)
        for branch in step:
            yield from (
                Link(source=a, target=b, share=branch.share) for a, b in pairwise((split, *branch.through, mixer))
            )
        here = mixer
    yield Link(source=here, target=OUTLET, share=1)
