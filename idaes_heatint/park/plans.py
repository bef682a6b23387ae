"""What a model of the park is told, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from idaes_heatint.park.problem import Temperatures
from idaes_heatint.park.stream_ranges import StreamRange, UsedRange


class TieIn(NamedTuple):
    """An exchanger between a network and a flow of a cluster. A further one between the two has the next ``copy``."""

    cluster: int
    flow: str
    network: int
    copy: int = 0


# A network's number and a path's.
Route = tuple[int, int]
# A cluster's number and a unit's name.
Equipment = tuple[int, str]


@dataclass(frozen=True)
class Plan:
    """What is decided already, and what one model of the park may still choose.

    Attributes:
        temperatures: Of the networks, which no model chooses.
        stage: ``routing`` chooses among all paths, with a price that is linear in the flow. ``sizing`` chooses the
            diameters of the ``routes``. ``running`` buys nothing, but tells what area and pipes are lacking.
        relaxed: Any share of an exchanger or a pipe can be bought.
        areas_m2: The exchangers that may be built, if not all; each with the area near which its price is exact, or
            0. For ``running``, their areas. ``sizes`` likewise holds the other equipment.
        routes: Each with the number of its size in the catalogue, if that is fixed.
        boiler_node: Where the central boiler stands, after the routing.
        peaks_kg_s: What each route carried in an earlier solution. Much larger pipes are not offered.
        ranges: By exchanger and period, the ranges of its stream of which it takes one if it can; by default, a mix
            of any. The exchangers and routes are then all built.
        meshes: By network and period, the flows of the routes near which the pressure balance is linearised.
        margin: The share of each pipe's capacity that is kept in hand.
        rough_heat_pumps: Offer heat pumps of a fixed share of the Carnot COP, which show where real ones may pay.
    """

    temperatures: Temperatures
    stage: Literal["routing", "sizing", "running"] = "routing"
    relaxed: bool = False
    areas_m2: Mapping[TieIn, float] | None = None
    sizes: Mapping[Equipment, float] | None = None
    routes: Mapping[Route, int | None] = field(default_factory=dict)
    boiler_node: str | None = None
    peaks_kg_s: Mapping[Route, float] = field(default_factory=dict)
    ranges: Mapping[tuple[TieIn, int], list[StreamRange]] | None = None
    meshes: Mapping[tuple[int, int], Mapping[int, float]] = field(default_factory=dict)
    margin: float = 0.0
    rough_heat_pumps: bool = False


@dataclass
class ParkSolution:
    """The solution of one model. Its keys are numbers of clusters, periods and networks, unless they say otherwise.

    Attributes:
        objective: The total annual cost, with the weights of bought energy and of what is missing.
        used: By exchanger and period, the ranges of its stream that it takes.
        vented: By cluster, period and the name of a soft flow, the ranges that stay unused.
        lacking_m2: While ``running``, the area that each exchanger lacks.
        loads: By cluster and period, the size of each unit; ``links`` likewise the kg/s of each link of water.
        flows: By route and period, kg/s; ``traced_kW`` likewise the loss that electric heating makes up for.
        boiler_kW: By network and period.
        heat_pumps_kW: By cluster and network, the most that rough heat pumps deliver.
        faults: What is unserved or too small, in words.
    """

    plan: Plan
    objective: float
    timed_out: bool
    used: dict[tuple[TieIn, int], list[UsedRange]] = field(default_factory=dict)
    vented: dict[tuple[int, int, str], list[UsedRange]] = field(default_factory=dict)
    areas_m2: dict[TieIn, float] = field(default_factory=dict)
    lacking_m2: dict[TieIn, float] = field(default_factory=dict)
    sizes: dict[Equipment, float] = field(default_factory=dict)
    loads: dict[tuple[int, int], list[float]] = field(default_factory=dict)
    links: dict[tuple[int, int], list[float]] = field(default_factory=dict)
    routes: dict[Route, int | None] = field(default_factory=dict)
    flows: dict[tuple[Route, int], float] = field(default_factory=dict)
    traced_kW: dict[tuple[Route, int], float] = field(default_factory=dict)
    boiler_node: str | None = None
    boiler_kW: dict[tuple[int, int], float] = field(default_factory=dict)
    heat_pumps_kW: dict[tuple[int, int], float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)

    def sizing_plan(self) -> Plan:
        """The plan that keeps the exchangers, equipment and routes of this solution, and chooses the diameters."""
        peaks_kg_s = dict.fromkeys(self.routes, 0.0)
        for (route, _), flow_kg_s in self.flows.items():
            peaks_kg_s[route] = max(peaks_kg_s[route], abs(flow_kg_s))
        return Plan(
            self.plan.temperatures,
            "sizing",
            areas_m2=self.areas_m2,
            sizes=self.sizes,
            routes=dict.fromkeys(self.routes),
            boiler_node=self.boiler_node,
            peaks_kg_s=peaks_kg_s,
            rough_heat_pumps=self.plan.rough_heat_pumps,
        )
