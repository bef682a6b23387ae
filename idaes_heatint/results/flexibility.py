"""The result of a flexibility analysis."""

from typing import Annotated, Literal

from pydantic import Field

from idaes_heatint.core.records import Record
from idaes_heatint.results.base import Result
from idaes_heatint.results.network_graph import Network
from idaes_heatint.results.park import ParkResult
from idaes_heatint.results.rating import MachineResponse
from idaes_heatint.results.water import MassPipe
from idaes_heatint.schema.study import Study

Verdict = Literal["feasible", "infeasible", "unknown"]


class Parameter(Record):
    """An uncertain value, and the range that an index of 1 stands for."""

    name: str
    nominal: float
    low: float
    high: float


class FlexPoint(Record):
    """How a design fares at some values of its parameters.

    Attributes:
        status: ``infeasible`` only with a proof. Otherwise the figures are those of the nearest miss, if any.
        critical: It is not feasible, and no other such point lies between it and the nominal one.
        extra_area_m2: By exchanger, the area that it lacks; negative if it has too much.
        faults: That, and whatever else is missed, in words.
        settings: What the recourse chose.
        total_cost: Of a park that always ran so. Where it is not feasible, it then sells what it can.
        network: Each exchanger with the area that it uses; its temperatures are those after any bypass has rejoined.
    """

    name: str
    values: dict[str, float]
    recourse: tuple[str, ...] | None = None
    status: Verdict
    critical: bool = False
    extra_area_m2: dict[str, float] = Field(default_factory=dict)
    faults: tuple[str, ...] = ()
    settings: dict[str, float] = Field(default_factory=dict)
    hot_utility_kW: float | None = None
    cold_utility_kW: float | None = None
    recovered_kW: float | None = None
    total_cost: float | None = None
    network: Network | None = None


class RankedDesign(Record):
    """One design of a park, tested over the whole range. ``added`` names the points that became its periods."""

    number: int
    added: tuple[str, ...]
    investment: float
    feasible_share: float
    mean_total_cost: float | None


class RatedNetwork(Network):
    """A network of fixed areas, with the pipes of a water network, and those of its machines that are rated."""

    kind: Literal["rated"] = "rated"
    pipes: tuple[MassPipe, ...] = ()
    machines: tuple[MachineResponse, ...] = ()


class FlexResult(Result):
    """Points of the range, and the largest multiple of the range in which all are feasible.

    Attributes:
        index_proven: Otherwise the index is sampled, and a worse point may have been missed.
        index_at_most: The least multiple of the range that holds a point which is proven infeasible.
        limiting: The values at which the index ends; empty if it reaches the end of the search.
        designs: Of a park, the best first.
        design: That of which the points are.
    """

    kind: Literal["flex"] = "flex"
    name: str
    summary: str
    flexibility_index: float | None
    index_proven: bool = False
    index_at_most: float | None = None
    limiting: dict[str, float] = Field(default_factory=dict)
    parameters: tuple[Parameter, ...]
    points: tuple[FlexPoint, ...]
    designs: tuple[RankedDesign, ...] = ()
    design: Annotated[ParkResult | RatedNetwork, Field(discriminator="kind")] | None = None
    assumptions: dict[str, str] = Field(default_factory=dict)
    study: Study | None = None
