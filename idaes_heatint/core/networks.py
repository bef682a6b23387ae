"""The one type of exchanger network, and what a study may say about it."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from idaes_heatint.core.records import Label, NotNegative, Positive, Record
from idaes_heatint.core.streams import Kind, Stream

INLET, OUTLET = "inlet", "outlet"
# No exchanger comes closer than this, K, whatever the minimum approach.
LEAST_APPROACH_K = 0.01
# A utility whose outlet is a limit stays this far from its partner, K; nearer, the area would grow without end.
LEAST_OUTLET_APPROACH_K = 2.0
# Beside a machine whose temperatures are free, it changes by at least this, K; with less, its flow would have no end.
LEAST_RISE_K = 1.0
# A required pair exchanges at least this share of the duty of its smaller process stream.
REQUIRED_SHARE = 0.01

ExchangerKind = Literal["exchanger", "heater", "cooler"]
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


class Part(Record):
    """A stretch of an exchanger within one segment of each flow."""

    duty_kW: float
    t_hot_in_C: float
    t_hot_out_C: float
    t_cold_in_C: float
    t_cold_out_C: float
    area_m2: float


class Exchanger(Part):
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
    parts: tuple[Part, ...]


class Network(Record):
    """Flows and the exchangers between them. ``pinch_shifted_C`` is that of the flows other than utilities."""

    flows: tuple[Flow, ...]
    exchangers: tuple[Exchanger, ...]
    pinch_shifted_C: tuple[float, ...] = ()

    @property
    def outer_exchangers(self) -> list[Exchanger]:
        """All but those inside a utility."""
        flows = {flow.name: flow for flow in self.flows}
        return [each for each in self.exchangers if not flows[each.hot].shares_utility(flows[each.cold])]

    @property
    def area_m2(self) -> float:
        """Of all exchangers."""
        return sum(exchanger.area_m2 for exchanger in self.exchangers)


class Branch(Record):
    """A ``share`` of a flow that passes ``through`` some exchangers in turn. Through none, it is a bypass."""

    share: Annotated[float, Field(gt=0, le=1)]
    through: tuple[str, ...] = ()


# Exchangers and splits, in the order of flow.
Path = tuple[str | tuple[Branch, ...], ...]


def links_along(path: Path) -> Iterator[Link]:
    """The pipes of a path."""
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


def passed_on(path: Path) -> list[str]:
    """The exchangers of a path."""
    return [name for step in path for name in ([step] if isinstance(step, str) else _through(step))]


def _through(branches: Sequence[Branch]) -> list[str]:
    return [name for branch in branches for name in branch.through]


class ExistingExchanger(Record):
    """An exchanger that is built, between two streams or utilities. Its area is given, or follows from its duty."""

    name: str
    hot: Label
    cold: Label
    area_m2: Positive | None = None
    duty_kW: Positive | None = None


class NetworkSettings(Record):
    """Limits on a network that is designed, and the description of one that exists.

    Attributes:
        approach_K: One minimum approach for all exchangers, in place of the streams' shares.
        max_splits: How many branches the splits of all process and machine flows may add.
        overshoot: A branch of a process stream of one sloping segment may pass its target before it is mixed.
        whole_range: Every utility of one stream reaches its outlet, in each heater or cooler by itself.
        paths: The way of each stream that has more than one of the ``existing`` exchangers.
    """

    approach_K: NotNegative | None = None
    max_splits: Annotated[int, Field(ge=0)] | None = None
    max_exchangers: Annotated[int, Field(ge=1)] | None = None
    min_duty_kW: NotNegative = 0.0
    overshoot: bool = False
    whole_range: bool = False
    existing: tuple[ExistingExchanger, ...] = ()
    paths: dict[str, Path] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names = [exchanger.name for exchanger in self.existing]
        for name in names:
            if names.count(name) > 1 or name in (INLET, OUTLET) or name.startswith(("split ", "mixer ")):
                raise ValueError(f"the name '{name}' is taken; rename that exchanger.")
        if (
            len(
                {(each.area_m2 is None, each.duty_kW is None) for each in self.existing}
                | {(False, True), (True, False)}
            )
            > 2
            or len({each.area_m2 is None for each in self.existing}) > 1
        ):
            raise ValueError("give every existing exchanger its area_m2, or else every one its duty_kW.")
        for name, path in self.paths.items():
            for total in (sum(branch.share for branch in step) for step in path if not isinstance(step, str)):
                if abs(total - 1) > 1e-9:
                    raise ValueError(f"the shares of a split of '{name}' add up to {total:.10g}; make that 1.")
        return self
