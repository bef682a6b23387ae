"""What a study says about a park: its map, its sites, and the networks that may join them."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from idaes_heatint.accounting.cases import load_factor
from idaes_heatint.accounting.economics import CostConvention
from idaes_heatint.core.errors import first_repeated, require_named
from idaes_heatint.core.records import (
    Celsius,
    CelsiusRange,
    Efficiency,
    Finite,
    Label,
    NotNegative,
    Positive,
    Range,
    Record,
    UpperLimit,
)

Medium = Literal["liquid", "steam", "water"]
# Where water is liquid or boils, well below its critical point, °C.
_WATER_C = (1.0, 350.0)
# Usual limits on the velocity in mains.
_STEAM_M_S, _WATER_M_S = 40.0, 2.5
# A loop without a span would carry no heat, K.
_LEAST_SPAN_K = 0.1


class MapNode(Record):
    """A place where pipes may meet."""

    name: Label
    x_m: Finite | None = None
    y_m: Finite | None = None


class MapPath(Record):
    """Where a pipe may be laid. By default its length is the straight distance."""

    start: Label
    end: Label
    length_m: Positive | None = None


class Site(Record):
    """A plant at a node. The sites of one ``cluster`` share their streams and utilities without a network.

    The streams of a ``grey_box`` are those that now use utilities, and exchange no heat with each other.
    """

    name: Label
    node: Label
    cluster: Label | None = None
    grey_box: bool = False


class PipeSize(Record):
    """An inner diameter, and the installed price of one such pipe."""

    diameter_m: Positive
    price_per_m: NotNegative


# Kachacha 2018, Table 3, as printed: the smallest two cost more than the third.
_PRICES = {0.05: 430, 0.1: 519, 0.15: 420, 0.2: 519, 0.25: 699, 0.3: 827, 0.35: 983, 0.4: 1200}


class ParkNetwork(Record):
    """A loop of ``liquid`` water, a ``steam`` header, or a pipe for ``water`` that is used.

    Attributes:
        t_supply_C: The range that the program may choose from; one number fixes it. Likewise a loop's
            ``t_return_C``, and the ``span_K`` between the two.
        by_period: The temperatures may differ between periods.
        approach_K: Between the network and any stream; by default the study's ``dt_min_K``.
        max_drop_K: By how much the saturation temperature of steam may fall along its pipes.
        price_per_m: One price for each route, in place of diameters, friction and losses.
        routes: The only paths that it may take, each by its two nodes.
        quality: Of the water that it delivers. What enters must lie within ``min`` and ``max``; without them a
            contaminant may be at most, and any other quality just, what is delivered.
    """

    name: Label
    medium: Medium = "liquid"
    t_supply_C: CelsiusRange
    t_return_C: CelsiusRange | None = None
    span_K: Range = (3.0, math.inf)
    by_period: bool = False
    approach_K: Positive | None = None
    h_kW_m2K: Positive | None = None
    max_velocity_m_s: Positive | None = None
    max_drop_K: Positive = 5.0
    price_per_m: NotNegative | None = None
    routes: tuple[tuple[Label, Label], ...] | None = None
    quality: dict[str, Finite] = Field(default_factory=dict)
    min: dict[str, Finite] = Field(default_factory=dict)
    max: dict[str, Finite] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _fits_its_medium(self) -> Self:
        if (self.t_return_C is None) == (self.medium == "liquid"):
            raise ValueError(f"'{self.name}': a liquid loop needs a t_return_C, and no other medium takes one.")
        if self.medium == "water" and self.t_supply_C[0] < self.t_supply_C[1]:
            raise ValueError(f"'{self.name}': water has one temperature; give one number as t_supply_C.")
        if self.medium != "water" and (self.quality or self.min or self.max):
            raise ValueError(f"'{self.name}': only the medium 'water' has qualities; leave them out.")
        ends = *self.t_supply_C, *(self.t_return_C or ())
        if min(ends) - self.drop_K < _WATER_C[0] or max(ends) > _WATER_C[1]:
            raise ValueError(f"'{self.name}': keep its temperatures between {_WATER_C[0] + self.drop_K:g} and 350 °C.")
        if self.t_return_C and not self.temperatures(2):
            raise ValueError(f"'{self.name}': no supply and return in their ranges lie span_K apart; widen a range.")
        return self

    @property
    def drop_K(self) -> float:
        """How far below its supply temperature it may arrive."""
        return self.max_drop_K if self.medium == "steam" and self.price_per_m is None else 0.0

    @property
    def velocity_m_s(self) -> float:
        """The highest velocity in its pipes: the one that is given, or else a usual one for steam or water."""
        return self.max_velocity_m_s or (_STEAM_M_S if self.medium == "steam" else _WATER_M_S)

    def nearest(self, supply_C: float, return_C: float) -> tuple[float, float] | None:
        """Allowed temperatures near these; None if there are none. Without a return both are the supply's."""
        low, high = self.t_supply_C
        if self.t_return_C is None:
            return (float(np.clip(supply_C, low, high)),) * 2
        least, most = max(self.span_K[0], _LEAST_SPAN_K), self.span_K[1]
        coldest, warmest = self.t_return_C
        low, high = max(low, coldest + least), min(high, warmest + most)
        if low > high + 1e-9:
            return None
        supply_C = min(max(supply_C, low), high)
        return supply_C, min(max(return_C, coldest, supply_C - most), warmest, supply_C - least)

    def temperatures(self, count: int) -> list[tuple[float, float]]:
        """A grid of allowed pairs, with about ``count`` values of each."""
        ranges = self.t_supply_C, self.t_return_C or (0, 0)
        supplies, returns = (np.linspace(low, high, count).round(6).tolist() for low, high in ranges)
        return list(dict.fromkeys(filter(None, (self.nearest(a, b) for a in supplies for b in returns))))


class CentralBoiler(Record):
    """One boiler at one of its ``nodes``, for some ``networks``; by default, for all steam.

    A kWh costs ``price_per_kWh``, plus ``price_per_kWh_K`` for each °C of the network's supply.
    """

    nodes: Annotated[tuple[Label, ...], Field(min_length=1)]
    networks: tuple[Label, ...] | None = None
    price_per_kWh: Finite = 0.0
    price_per_kWh_K: NotNegative = 0.0
    max_kW: UpperLimit = math.inf

    def feeds(self, network: ParkNetwork) -> bool:
        """Whether it can heat a network."""
        return network.medium == "steam" if self.networks is None else network.name in self.networks

    def price(self, supply_C: float) -> float:
        """The price of a kWh that is delivered at a supply temperature."""
        return self.price_per_kWh + self.price_per_kWh_K * supply_C


def _rising(points: tuple[tuple[float, float], ...]) -> Any:
    return tuple(sorted(points))


class Demand(Record):
    """A buyer of heat, who takes up to ``duty_kW``; all of it, if that is ``required``.

    Attributes:
        by_ambient: Points of °C and kW, between which the duty follows the ambient; beyond them it stays level.
    """

    name: Label
    site: Label
    t_in_C: Celsius
    t_out_C: Celsius
    duty_kW: UpperLimit = math.inf
    by_ambient: Annotated[tuple[tuple[Celsius, NotNegative], ...], AfterValidator(_rising)] = ()
    price_per_kWh: NotNegative = 0.0
    required: bool = False
    h_kW_m2K: Positive | None = None

    @model_validator(mode="after")
    def _is_a_demand(self) -> Self:
        if self.t_in_C > self.t_out_C:
            raise ValueError(f"'{self.name}' takes heat, so t_in_C cannot be above t_out_C; swap them.")
        return self


def _pair(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


class ParkPeriod(Record):
    """One state of the park, which lasts a share of the hours in proportion to its ``weight``.

    Attributes:
        loads: Factors on the flow of streams, units, sources and sinks, by name.
        demands_kW: In place of the demands' own duties.
        temperatures_C: Fixes the supply and return of some networks.
        exchanges_kW: Fixes what each stream or demand exchanges with the networks; those not named exchange nothing.
    """

    name: Label
    weight: NotNegative = 1.0
    loads: dict[str, NotNegative] = Field(default_factory=dict)
    demands_kW: dict[str, NotNegative] = Field(default_factory=dict)
    t_ambient_C: Celsius | None = None
    temperatures_C: dict[str, Annotated[tuple[Celsius, Celsius], BeforeValidator(_pair)]] = Field(default_factory=dict)
    exchanges_kW: dict[str, NotNegative] | None = None

    def load_of(self, name: str, unit: str | None = None) -> float:
        """The factor of a stream, which wins over that of its unit."""
        return load_factor(self.loads, name, unit)

    def demand_kW(self, demand: Demand, t_ambient_C: float) -> float:
        """What a demand takes at most. The ambient given is that of the study."""
        if demand.name in self.demands_kW or not demand.by_ambient:
            return self.demands_kW.get(demand.name, demand.duty_kW)
        at_C = t_ambient_C if self.t_ambient_C is None else self.t_ambient_C
        return float(np.interp(at_C, *np.transpose(demand.by_ambient)))


class Park(Record):
    """Streams, utilities and machines name their site as their ``subsystem``, and water ports as their ``site``.

    Attributes:
        objective: ``energy`` minimises the heat and power bought, and the cost only among equals.
        cost_convention: Beside those of water networks, ``lifetime`` is the whole present value.
        payments_per_year: How often costs are discounted, each time by that part of the interest rate.
        real_water: Takes liquid water from CoolProp, in place of 1000 kg/m³ and 4.18 kJ/(kg K).
        friction_factor: Darcy's, for liquids; by default it follows from the roughness.
        local_exchangers: Also design and pay for the exchangers within each cluster.
        two_step: First design each cluster alone, and offer only what then still uses utilities.
        screen_streams: Keep only the exchangers that some period alone would build; by default, in large parks.
        search_machines: Let the search of ``optimize`` propose heat pumps that feed the networks.
    """

    nodes: tuple[MapNode, ...] = ()
    paths: tuple[MapPath, ...] = ()
    sites: Annotated[tuple[Site, ...], Field(min_length=1)]
    networks: Annotated[tuple[ParkNetwork, ...], Field(min_length=1)]
    pipes: Annotated[tuple[PipeSize, ...], Field(min_length=1)] = Field(
        default_factory=lambda: tuple(PipeSize(diameter_m=d, price_per_m=price) for d, price in _PRICES.items())
    )
    boiler: CentralBoiler | None = None
    demands: tuple[Demand, ...] = ()
    periods: Annotated[tuple[ParkPeriod, ...], Field(min_length=1)] = Field(
        default_factory=lambda: (ParkPeriod(name="all year"),)
    )
    objective: Literal["cost", "energy"] = "cost"
    cost_convention: CostConvention = "annuity"
    payments_per_year: Annotated[int, Field(ge=1, le=365)] = 1
    real_water: bool = True
    return_lines: bool = True
    heat_losses: bool = True
    friction_factor: Positive | None = None
    roughness_mm: NotNegative = 0.05
    pump_efficiency: Efficiency = 0.7
    insulation_m: Positive = 0.06
    insulation_W_mK: Positive = 0.035
    max_exchangers: Annotated[int, Field(ge=0)] | None = None
    local_exchangers: bool = False
    two_step: bool = False
    screen_streams: bool | None = None
    search_machines: bool = False

    @property
    def node_names(self) -> list[str]:
        """The names of the nodes that are listed; without a list, of all that a path or a site mentions."""
        ends = (name for path in self.paths for name in (path.start, path.end))
        return [node.name for node in self.nodes] or list(dict.fromkeys([*ends, *(site.node for site in self.sites)]))

    def length_m(self, path: MapPath) -> float:
        """The length of a path: as given, else the distance between its nodes, else zero."""
        ends = [(node.x_m, node.y_m) for node in self.nodes if node.name in (path.start, path.end)]
        if path.length_m:
            return path.length_m
        if len(ends) < 2 or None in (*ends[0], *ends[1]):
            return 0.0
        return math.dist(*ends)  # type: ignore[arg-type]

    @model_validator(mode="after")
    def _map_fits(self) -> Self:
        for key in ("nodes", "sites", "networks", "demands", "periods"):
            _require_apart(key, (each.name for each in getattr(self, key)))
        _require_apart("paths", (" to ".join(sorted((path.start, path.end))) for path in self.paths))
        _require_apart("pipes", (f"{pipe.diameter_m:g} m" for pipe in self.pipes))
        nodes = self.node_names
        for number, path in enumerate(self.paths, 1):
            for key in ("start", "end"):
                require_named(f"paths[{number}].{key}", getattr(path, key), nodes)
            if path.start == path.end or not self.length_m(path):
                raise ValueError(f"paths[{number}]: give it two nodes, and a length_m or their x_m and y_m.")
        first: dict[str, Site] = {}
        for site in self.sites:
            require_named(f"the node of '{site.name}'", site.node, nodes)
            other = first.setdefault(site.cluster or site.name, site)
            if (other.node, other.grey_box) != (site.node, site.grey_box):
                raise ValueError(f"'{site.name}' and '{other.name}' are one cluster; give them one node and grey_box.")
        for name in self.boiler.nodes if self.boiler else ():
            require_named("boiler.nodes", name, nodes)
        paths = [{path.start, path.end} for path in self.paths]
        for network in self.networks:
            for start, end in network.routes or ():
                if {start, end} not in paths:
                    raise ValueError(f"the routes of '{network.name}': no path joins {start} and {end}; list it.")
        return self

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        heated = {network.name: network for network in self.networks if network.medium != "water"}
        for name in (self.boiler and self.boiler.networks) or ():
            require_named("boiler.networks", name, heated)
        if self.boiler and not any(map(self.boiler.feeds, self.networks)):
            raise ValueError("the boiler feeds no network; name a loop in its networks, or add steam.")
        for demand in self.demands:
            require_named(f"the site of '{demand.name}'", demand.site, [site.name for site in self.sites])
        for period in self.periods:
            for name in period.demands_kW:
                require_named(f"demands_kW of '{period.name}'", name, [demand.name for demand in self.demands])
            for name, pair in period.temperatures_C.items():
                require_named(f"temperatures_C of '{period.name}'", name, heated)
                if not np.allclose(heated[name].nearest(*pair) or pair, pair):
                    raise ValueError(f"temperatures_C of '{period.name}': those of '{name}' are outside its ranges.")
            for demand in self.demands:
                if demand.required and period.demand_kW(demand, 0) == math.inf:
                    raise ValueError(f"'{demand.name}' is required, but has no duty in '{period.name}'; give it one.")
        if not sum(period.weight for period in self.periods):
            raise ValueError("no period has a weight; give one.")
        if (self.two_step or self.local_exchangers) and len(self.periods) > 1:
            raise ValueError(
                "two_step and local_exchangers design steady networks; keep one period, or leave them out."
            )
        return self


def _require_apart(what: str, names: Iterable[str]) -> None:
    if repeated := first_repeated(names):
        raise ValueError(f"{what}: '{repeated}' is listed twice; rename or remove one.")
