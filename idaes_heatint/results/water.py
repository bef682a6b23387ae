"""The result of designing a water network."""

from typing import Literal

from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Kind
from idaes_heatint.results.base import Result
from idaes_heatint.results.designs import Bound, Machine
from idaes_heatint.results.network_graph import Network
from idaes_heatint.results.networks import Match
from idaes_heatint.schema.mass import WaterCostConvention
from idaes_heatint.schema.study import Study

Level = Literal["fresh", "cost", "screening", "matches", "network"]


def stream_name(kind: Kind, source: str | None = None, sink: str | None = None) -> str:
    """The name of the heat stream of one link's water, or of all water that leaves a source or reaches a sink."""
    if source is not None and sink is not None:
        return f"from {source} to {sink}"
    way = f"to {sink}" if source is None else f"from {source}"
    return f"{way}, cooled" if kind == "hot" else f"{way}, heated"


class Extraction(Record):
    """A part of a link that exchangers take to ``t_mix_C``, at which it is mixed into its sink.

    For matches, it belongs to its source's stream up to ``t_handover_C``, and from there to its sink's.
    """

    flow_kg_s: float
    t_mix_C: float
    t_handover_C: float | None = None


class MassLink(Record):
    """All that goes from one source to one sink, by whatever way."""

    source: str
    sink: str
    flow_kg_s: float
    extractions: tuple[Extraction, ...] = ()


class MassPipe(Record):
    """A pipe from a source to a sink. Either may also be one side of an exchanger, by the name of its flow."""

    source: str
    target: str
    flow_kg_s: float
    t_C: float
    quality: dict[str, float]


class Node(Record):
    """What leaves a source, or enters a sink. Operations and treatments are both."""

    name: str
    kind: str
    flow_kg_s: float
    t_C: float
    quality: dict[str, float]


class TreatmentUse(Record):
    """A treatment that is built. Its flow and the costs of a tonne refer to what it gives.

    Attributes:
        gross_cost_per_t: Its own total annual cost; ``with_exchangers_per_t`` adds the exchangers of its inlet.
        net_cost_per_t: What it adds to the total annual cost of the plant, if the study asks for that.
    """

    name: str
    flow_kg_s: float
    removed_g_s: dict[str, float]
    operating_cost_per_year: float
    investment: float
    gross_cost_per_t: float
    with_exchangers_per_t: float | None = None
    net_cost_per_t: float | None = None


class WaterResult(Result, Network):
    """An allocation of water and, as far as its ``level`` goes, the heat recovery that it needs.

    Attributes:
        least_fresh_kg_s: The least that any allocation was found to need.
        hot_utility_kW: What the utilities release, apart from engines and machines; ``cold_utility_kW`` likewise.
        total_cost_per_year: By the ``cost_convention``. Below the level ``network`` it has no exchangers, except for
            the ``estimate_per_year`` of the levels ``screening`` and ``matches``.
        power_kW: Drawn; negative if generated.
        pipes: At the level ``network``, the way that the ``links`` take.
        utility_sizes: Of the utilities and engines that run, by name.
    """

    kind: Literal["water"] = "water"
    level: Level
    isothermal: bool = False
    summary: str
    cost_convention: WaterCostConvention
    fresh_kg_s: float
    least_fresh_kg_s: float
    hot_utility_kW: float | None = None
    cold_utility_kW: float | None = None
    power_kW: float | None = None
    total_cost_per_year: float | None = None
    operating_cost_per_year: float | None = None
    investment: float | None = None
    estimate_per_year: float = 0.0
    sources: tuple[Node, ...]
    sinks: tuple[Node, ...]
    links: tuple[MassLink, ...]
    pipes: tuple[MassPipe, ...] = ()
    matches: tuple[Match, ...] | None = None
    treatments: tuple[TreatmentUse, ...] = ()
    utility_sizes: dict[str, float]
    machines: tuple[Machine, ...] = ()
    bound: Bound | None = None
    assumptions: dict[str, str]
    study: Study
