"""What a model of the park is told, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from idaes_heatint.park.problem import Temperatures
from idaes_heatint.park.stream_ranges import StreamRange


class Tie(NamedTuple):
    """An exchanger between a network and a cluster's flow, or a further ``copy`` of it."""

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
    """What is decided already.

    Attributes:
        stage: ``routing`` chooses among all paths, with a price that is linear in the flow. ``sizing`` chooses the
            diameters of the ``routes``. ``running`` buys nothing, but tells what area and pipes are lacking.
        areas_m2: The exchangers that may be built, if not all; each with the area near which its price is exact, or
            0. For ``running``, their areas. ``sizes`` likewise holds the other equipment.
        routes: Each with the number of its size in the catalogue, if that is fixed.
        peaks_kg_s: What each route carried in an earlier answer. Much larger pipes are not offered.
        spans: By exchanger and period, those of which it takes one if it can; by default, a mix of any. The
            exchangers and routes are then all built.
        meshes: By network and period, the flows of the routes near which the pressure balance is linearised.
        lifts: Offer rough heat pumps, which show where real ones may pay.
    """

    temperatures: Temperatures
    stage: Literal["routing", "sizing", "running"] = "routing"
    relaxed: bool = False
    areas_m2: Mapping[Tie, float] | None = None
    sizes: Mapping[Equipment, float] | None = None
    routes: Mapping[Route, int | None] = field(default_factory=dict)
    boiler_node: str | None = None
    peaks_kg_s: Mapping[Route, float] = field(default_factory=dict)
    spans: Mapping[tuple[Tie, int], list[StreamRange]] | None = None
    meshes: Mapping[tuple[int, int], Mapping[int, float]] = field(default_factory=dict)
    margin: float = 0.0
    lifts: bool = False


@dataclass
class Answer:
    """The solution of a model.

    Attributes:
        objective: A year's cost by the annuity, with the weights of energy and of what is missing.
        used: By exchanger and period, its spans, each with the size of the flow in it. ``vented`` likewise by
            cluster, period and flow.
        loads: By cluster and period, the size of each unit; ``links`` likewise the kg/s of each link.
        flows: By route and period, kg/s; ``traced_kW`` likewise the loss that electric heating makes up for.
        lifted_kW: By cluster and network, the most that rough heat pumps deliver.
        faults: What is unserved or too small, in words.
    """

    plan: Plan
    objective: float
    timed_out: bool
    used: dict[tuple[Tie, int], list[tuple[StreamRange, float]]] = field(default_factory=dict)
    vented: dict[tuple[int, int, str], list[tuple[StreamRange, float]]] = field(default_factory=dict)
    areas_m2: dict[Tie, float] = field(default_factory=dict)
    lacking_m2: dict[Tie, float] = field(default_factory=dict)
    sizes: dict[Equipment, float] = field(default_factory=dict)
    loads: dict[tuple[int, int], list[float]] = field(default_factory=dict)
    links: dict[tuple[int, int], list[float]] = field(default_factory=dict)
    routes: dict[Route, int | None] = field(default_factory=dict)
    flows: dict[tuple[Route, int], float] = field(default_factory=dict)
    traced_kW: dict[tuple[Route, int], float] = field(default_factory=dict)
    boiler_node: str | None = None
    boiler_kW: dict[tuple[int, int], float] = field(default_factory=dict)
    lifted_kW: dict[tuple[int, int], float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)

    def structure(self, stage: Literal["sizing", "running"] = "sizing") -> Plan:
        """The plan that keeps what this builds, but for ``sizing`` not the diameters."""
        routes = {route: size if stage == "running" else None for route, size in self.routes.items()}
        peaks = {route: max(abs(flow) for (own, _), flow in self.flows.items() if own == route) for route in routes}
        return Plan(
            self.plan.temperatures,
            stage,
            False,
            self.areas_m2,
            self.sizes,
            routes,
            self.boiler_node,
            peaks,
            lifts=self.plan.lifts,
        )
