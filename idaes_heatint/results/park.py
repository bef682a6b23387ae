"""The result of designing a park."""

from typing import Annotated, Literal

from pydantic import Field

from idaes_heatint.accounting.economics import CostConvention
from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.base import Result
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.network_graph import Exchanger, Network
from idaes_heatint.results.networks import NetworkResult
from idaes_heatint.results.water import MassLink, Node, WaterResult
from idaes_heatint.schema.park import Medium
from idaes_heatint.schema.study import Study


class ParkExchanger(Exchanger):
    """An exchanger as it runs in the ``period`` that needs its whole area.

    Attributes:
        site: Its cluster.
        stream: The stream, demand or machine on its site's side.
        network: None for one within its cluster.
    """

    site: str
    stream: str | None = None
    network: str | None = None
    period: str


class Pipe(Record):
    """One route of a network. The lists go by period, and a flow from ``end`` to ``start`` is negative.

    Attributes:
        diameter_m: None if the network has one price for all sizes.
        pressure_drop_kPa: Of one line.
    """

    network: str
    start: str
    end: str
    length_m: float
    diameter_m: float | None
    investment: float
    flow_kg_s: tuple[float, ...]
    velocity_m_s: tuple[float, ...]
    pressure_drop_kPa: tuple[float, ...]
    loss_kW: tuple[float, ...]
    traced_kW: tuple[float, ...]


class NetworkState(Record):
    """A network in one period.

    Attributes:
        given_kW: By the sites; ``taken_kW`` likewise. ``flow_kg_s`` is all that enters.
        node_C: For steam, the saturation temperature at each node.
    """

    t_supply_C: float
    t_return_C: float
    flow_kg_s: float
    given_kW: float
    taken_kW: float
    boiler_kW: float
    loss_kW: float
    pumping_kW: float
    node_C: dict[str, float] = Field(default_factory=dict)


class BuiltNetwork(NetworkState):
    """A network that is built, with the means of its states."""

    name: str
    medium: Medium
    length_m: float
    investment: float
    operating_cost_per_year: float
    periods: tuple[NetworkState, ...]


class SiteState(Record):
    """A cluster in one period.

    Attributes:
        loads: Of its utilities, treatments and machines, in the unit of their size; of its demands in kW.
        exchange: Its exchangers with the networks, at the area that each needs now.
        streams: All that is left to its own heat recovery, its utilities included.
    """

    loads: dict[str, float]
    hot_utility_kW: float
    cold_utility_kW: float
    sold_kW: float
    operating_cost_per_year: float
    exchange: Network
    streams: tuple[Stream, ...]
    links: tuple[MassLink, ...] = ()
    sources: tuple[Node, ...] = ()
    sinks: tuple[Node, ...] = ()


class SiteAccount(Record):
    """A cluster, with the means of its states. Costs without ``per_year`` follow the park's convention.

    Attributes:
        sizes: Of the utilities, treatments and machines that it buys.
        local: The exchangers within it, if those are designed.
        network_share: Its part of the pipes, pumping and boiler, by what it gives and takes.
        pays: Its own cost and that share. It ``saves`` this much against ``alone``, if it can stand alone.
        settlement: What the others would pay it, if all savings were shared by what each gives and takes.
    """

    name: str
    node: str
    hot_utility_kW: float
    cold_utility_kW: float
    sold_kW: float
    operating_cost_per_year: float
    investment: float
    sizes: dict[str, float]
    machines: tuple[Machine, ...] = ()
    local: Network | None = None
    network_share: float = 0.0
    pays: float = 0.0
    alone: float | None = None
    alone_hot_utility_kW: float | None = None
    alone_sold_kW: float | None = None
    saves: float | None = None
    settlement: float | None = None
    periods: tuple[SiteState, ...]


class ParkResult(Result):
    """The networks between some sites, with exact hydraulics and areas. Flows of heat are means over the periods.

    Attributes:
        total_cost: By the ``cost_convention``, less all sales. ``profit`` is what it saves against standing alone.
        hot_utility_kW: Of the sites themselves, without ``boiler_kW``. ``saved_kW`` compares their sum with standing
            alone.
        recovered_kW: ``saved_kW`` plus the further heat sold. If a site cannot stand alone, all that the sites give.
        first_step: With ``two_step``, the design of each cluster. The ``study`` then holds what those leave.
    """

    kind: Literal["park"] = "park"
    summary: str
    cost_convention: CostConvention
    total_cost: float
    profit: float | None = None
    investment: float
    operating_cost_per_year: float
    hot_utility_kW: float
    cold_utility_kW: float
    boiler_kW: float
    recovered_kW: float
    sold_kW: float
    saved_kW: float | None = None
    boiler_node: str | None = None
    networks: tuple[BuiltNetwork, ...]
    pipes: tuple[Pipe, ...]
    exchangers: tuple[ParkExchanger, ...]
    sites: tuple[SiteAccount, ...]
    first_step: tuple[Annotated[NetworkResult | WaterResult, Field(discriminator="kind")], ...] = ()
    assumptions: dict[str, str]
    study: Study
