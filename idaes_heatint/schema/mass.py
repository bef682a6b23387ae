"""What a study says about water, or another material, that is reused."""

import math
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from idaes_heatint.core.cost_law import CostLaw, CostTerm
from idaes_heatint.core.errors import first_repeated, require_named
from idaes_heatint.core.records import Celsius, Finite, Label, NotNegative, Positive, Record, UpperLimit

WaterCostConvention = Literal["annuity", "present_value"]
Count = Annotated[int, Field(ge=1)]

# The mass fraction that each unit of a contaminant stands for.
FRACTIONS = {"ppm": 1e-6, "mg/kg": 1e-6, "g/kg": 1e-3, "%": 1e-2, "mass fraction": 1.0}
TONNES_PER_HOUR = 3.6


class Quality(Record):
    """A contaminant, or a property of which some function mixes in proportion to mass.

    Attributes:
        unit: A contaminant with a load needs one of ppm, mg/kg, g/kg, % and ``mass fraction``.
        mixing: That function of the value p. ``power`` is p to the ``exponent``.
    """

    name: str
    unit: str = ""
    mixing: Literal["linear", "power", "log", "10^p", "10^-p"] = "linear"
    exponent: Finite | None = None

    @model_validator(mode="after")
    def _has_its_exponent(self) -> Self:
        if (self.mixing == "power") != bool(self.exponent):
            raise ValueError("the mixing 'power' needs an exponent other than 0, and no other mixing takes one.")
        return self

    @property
    def fraction(self) -> float | None:
        """The mass fraction of a value of 1; None if this is no contaminant."""
        return FRACTIONS.get(self.unit) if self.mixing == "linear" else None

    def index(self, value: float) -> float:
        """The function of a value that mixes in proportion to mass, with the sign that makes it rise with the value."""
        if self.exponent:
            return math.copysign(math.pow(value, self.exponent), self.exponent)
        if self.mixing.startswith("10"):
            return 10.0**value if self.mixing == "10^p" else -(10.0**-value)
        return math.log(value) if self.mixing == "log" else value

    def value(self, index: float) -> float:
        """The inverse of ``index``."""
        if self.exponent:
            return float(abs(index) ** (1 / self.exponent))
        if self.mixing.startswith("10"):
            return math.log10(index) if self.mixing == "10^p" else -math.log10(-index)
        return math.exp(index) if self.mixing == "log" else index


class Material(Record):
    """The specific heat is ``cp_kJ_kgK`` plus ``cp_slope_kJ_kgK2`` times the °C. Defaults are those of the section."""

    name: str
    cp_kJ_kgK: Positive | None = None
    cp_slope_kJ_kgK2: Finite | None = None
    h_kW_m2K: Positive | None = None


class Source(Material):
    """Material on offer.

    Attributes:
        kind: All of a ``process`` source must go somewhere. Of a ``fresh`` or ``optional`` one, any amount up to
            ``max_kg_s`` is bought; only the first counts as fresh, and only the second may go straight to waste.
    """

    kind: Literal["process", "fresh", "optional"] = "process"
    flow_kg_s: Positive | None = None
    max_kg_s: UpperLimit = math.inf
    t_C: Celsius
    price_per_t: Finite = 0.0
    quality: dict[str, Finite] = Field(default_factory=dict)
    max_links: Count | None = None
    site: Label | None = None

    @model_validator(mode="after")
    def _has_its_flow(self) -> Self:
        _require_flow(self, "fresh or optional")
        return self


class Sink(Record):
    """A demand for material at ``t_C``, with each quality between its ``min`` and ``max``.

    Attributes:
        kind: A ``waste`` sink takes any amount up to ``max_kg_s``. A negative price makes it a buyer.
        separate: What comes from each source is discharged on its own, and must meet the limits on its own.
    """

    name: str
    kind: Literal["process", "waste"] = "process"
    flow_kg_s: Positive | None = None
    max_kg_s: UpperLimit = math.inf
    t_C: Celsius
    price_per_t: Finite = 0.0
    min: dict[str, Finite] = Field(default_factory=dict)
    max: dict[str, Finite] = Field(default_factory=dict)
    max_links: Count | None = None
    separate: bool = False
    site: Label | None = None

    @model_validator(mode="after")
    def _has_its_flow(self) -> Self:
        _require_flow(self, "waste")
        if self.separate and self.kind != "waste":
            raise ValueError("only a waste sink can be separate; leave that out.")
        return self


def _require_flow(port: Source | Sink, others: str) -> None:
    if port.kind == "process" and (port.flow_kg_s is None or port.max_kg_s < math.inf):
        raise ValueError(f"'{port.name}' needs flow_kg_s and no max_kg_s, unless its kind is {others}.")
    if port.kind != "process" and port.flow_kg_s is not None:
        raise ValueError(f"the flow of '{port.name}' is chosen by the program; give max_kg_s in place of flow_kg_s.")


class WaterUse(Material):
    """An operation at ``t_C`` that adds fixed loads of contaminants to any flow that keeps its limits."""

    t_C: Celsius
    t_out_C: Celsius | None = None
    load_g_s: dict[str, NotNegative]
    inlet_max: dict[str, Finite] = Field(default_factory=dict)
    outlet_max: dict[str, Finite]
    site: Label | None = None
    max_kg_s: UpperLimit = math.inf
    max_links: Count | None = None

    @model_validator(mode="after")
    def _limits_its_loads(self) -> Self:
        if not any(self.load_g_s.values()):
            raise ValueError(f"'{self.name}' has no load; give one, or list it as a sink and a source.")
        for name in (name for name, load in self.load_g_s.items() if load):
            if self.outlet_max.get(name, 0) <= 0:
                raise ValueError(f"'{self.name}' has a load of {name}; give it an outlet_max above 0.")
        return self


class MembranePoint(Record):
    """How a membrane works at one inlet temperature."""

    t_in_C: Celsius
    flux_kg_s_m2: Positive
    recycle_ratio: NotNegative


class Membrane(Record):
    """Membrane distillation, between whose ``points`` the flux and recycle are interpolated.

    The costs are those of Ghazouani 2016, eqs. 4.7 to 4.9. Each rate is for one kg/s, and running costs for a year.
    """

    points: Annotated[tuple[MembranePoint, ...], Field(min_length=1)]
    running_per_feed: NotNegative = 1411.0
    running_per_brine: NotNegative = 43.0
    running_per_circulation: NotNegative = 1613.0
    investment_per_circulation: NotNegative = 11150.0
    installation_per_m2: NotNegative = 360.0
    replacement_per_m2_year: NotNegative = 22.5

    def at(self, t_in_C: float) -> MembranePoint:
        """The flux and recycle at an inlet temperature, interpolated between the points."""
        rows = sorted((p.t_in_C, p.flux_kg_s_m2, p.recycle_ratio) for p in self.points)
        temperatures, fluxes, ratios = zip(*rows, strict=True)
        if not temperatures[0] <= t_in_C <= temperatures[-1]:
            raise ValueError(
                f"the membrane is known from {temperatures[0]:g} to {temperatures[-1]:g} °C; keep t_in_C within that."
            )
        flux, ratio = (float(np.interp(t_in_C, temperatures, values)) for values in (fluxes, ratios))
        return MembranePoint(t_in_C=t_in_C, flux_kg_s_m2=flux, recycle_ratio=ratio)


class Treatment(Material):
    """A unit that takes material within ``min`` and ``max``, and gives it back with a known ``quality``.

    Its size, and so its prices and ``max_kg_s``, refer to the flow that it gives.

    Attributes:
        inner_stream: The change from ``t_in_C`` to ``t_out_C`` is a stream of the exchanger network.
        feed: A source that this unit alone takes. The recycle of a ``membrane`` joins it before it is heated.
        price_per_kg_removed: By contaminant.
        net_cost: Also design the plant without this unit, to tell what a tonne from it adds to the total cost.
        site: In a park, where it stands, or the sites of which it may take one.
    """

    t_in_C: Celsius
    t_out_C: Celsius
    outlet_per_inlet: Positive = 1.0
    min: dict[str, Finite] = Field(default_factory=dict)
    max: dict[str, Finite] = Field(default_factory=dict)
    quality: dict[str, Finite] = Field(default_factory=dict)
    max_kg_s: UpperLimit = math.inf
    max_links: Count | None = None
    inner_stream: bool = False
    feed: str | None = None
    membrane: Membrane | None = None
    price_per_t: Finite = 0.0
    price_per_kg_removed: dict[str, NotNegative] = Field(default_factory=dict)
    fixed_investment: NotNegative = 0.0
    investment_per_kg_s: NotNegative = 0.0
    net_cost: bool = False
    site: Label | tuple[Label, ...] | None = None

    @model_validator(mode="after")
    def _membrane_fits(self) -> Self:
        if self.membrane:
            self.membrane.at(self.t_in_C)
            if self.feed is None or self.outlet_per_inlet > 1:
                raise ValueError("a membrane needs a feed, and an outlet_per_inlet of at most 1.")
        return self

    @property
    def circulation(self) -> float:
        """The flow that is heated, over that of the feed."""
        return 1 + self.membrane.at(self.t_in_C).recycle_ratio if self.membrane else 1.0

    def running_cost_per_t(self, hours_per_year: float) -> float:
        """The running cost of a tonne that it gives, apart from the price of the contaminants that it removes."""
        membrane = self.membrane
        if membrane is None:
            return self.price_per_t
        yearly = membrane.running_per_feed + membrane.running_per_brine * (1 - self.outlet_per_inlet)
        yearly += membrane.running_per_circulation * self.circulation
        return self.price_per_t + yearly / self.outlet_per_inlet / hours_per_year / TONNES_PER_HOUR

    def cost_law(self, lifetime_years: float) -> CostLaw:
        """Its investment, by the kg/s that it gives. A membrane's later replacements count as bought now."""
        slope = self.investment_per_kg_s
        membrane = self.membrane
        if membrane:
            per_m2 = membrane.installation_per_m2 + membrane.replacement_per_m2_year * lifetime_years
            slope += membrane.investment_per_circulation * self.circulation / self.outlet_per_inlet
            slope += per_m2 / membrane.at(self.t_in_C).flux_kg_s_m2
        return CostLaw(fixed=self.fixed_investment, terms=(CostTerm(coefficient=slope),))


class Connection(Record):
    """Limits on the link from ``source`` to ``sink``; with one of them left out, on each link of the other.

    Attributes:
        flow_kg_s: Fixes the flow; 0 forbids the link.
        min_kg_s: The least flow of a link that is built.
    """

    source: str | None = None
    sink: str | None = None
    flow_kg_s: NotNegative | None = None
    min_kg_s: NotNegative = 0.0
    max_kg_s: UpperLimit = math.inf

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_kg_s > self.max_kg_s:
            raise ValueError("min_kg_s is above max_kg_s.")
        if self.flow_kg_s and (self.source is None or self.sink is None):
            raise ValueError("a fixed flow needs both a source and a sink.")
        return self


class MassNetwork(Record):
    """Sources and sinks, and what may lie between them.

    Attributes:
        fresh_slack: The share by which the fresh flow may exceed its minimum.
        step_K: The steps in which the linear models follow a specific heat that varies.
        match_cost_per_year: What each match costs when they are targeted.
        cost_convention: ``present_value`` gives the investment plus the discounted operating costs of the lifetime,
            over its years.
        search_machines: Let the search of ``optimize`` propose heat pumps and ORCs.
        t_range_C: What the material may reach; by default, from the coldest source or sink to the hottest.
    """

    qualities: tuple[Quality, ...] = ()
    sources: Annotated[tuple[Source, ...], Field(min_length=1)]
    sinks: Annotated[tuple[Sink, ...], Field(min_length=1)]
    operations: tuple[WaterUse, ...] = ()
    treatments: tuple[Treatment, ...] = ()
    connections: tuple[Connection, ...] = ()
    cp_kJ_kgK: Positive = 4.2
    cp_slope_kJ_kgK2: Finite = 0.0
    h_kW_m2K: Positive | None = None
    fresh_slack: UpperLimit = math.inf
    fresh_to_waste: bool = False
    step_K: Annotated[float, Field(ge=0.5, allow_inf_nan=False)] = 5.0
    match_cost_per_year: NotNegative | None = None
    cost_convention: WaterCostConvention = "annuity"
    search_machines: bool = False
    t_range_C: tuple[Celsius, Celsius] | None = None

    @property
    def temperatures_C(self) -> tuple[float, float]:
        """The lowest and the highest temperature that the material may reach."""
        given = [*(each.t_C for each in self.sources), *(each.t_C for each in self.sinks)]
        given += [t_C for use in self.operations for t_C in (use.t_C, use.t_out_C) if t_C is not None]
        given += [t_C for unit in self.treatments for t_C in (unit.t_in_C, unit.t_out_C)]
        return min(*given, *(self.t_range_C or ())), max(*given, *(self.t_range_C or ()))

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        inner = [*(use.name for use in self.operations), *(unit.name for unit in self.treatments)]
        givers = [*(source.name for source in self.sources), *inner]
        takers = [*(sink.name for sink in self.sinks), *inner]
        for what, names in (("qualities", [q.name for q in self.qualities]), ("sources", givers), ("sinks", takers)):
            repeated = first_repeated(names)
            if repeated:
                raise ValueError(f"two {what} are named '{repeated}'; rename one.")
        for number, each in enumerate(self.connections, 1):
            require_named(f"connections[{number}].source", each.source, givers)
            require_named(f"connections[{number}].sink", each.sink, takers)
        for sink, giver in product(self.sinks, givers):
            part = f"{sink.name} ({giver})"
            if sink.separate and part in takers:
                raise ValueError(f"the separate discharge of '{sink.name}' needs the name '{part}'; rename that sink.")
        return self

    def check_feeds(self, networks: Iterable[str] = ()) -> None:
        """Refuse a feed that is neither a source of its own nor one of a park's networks."""
        feeds = [*(source.name for source in self.sources), *networks]
        for unit in self.treatments:
            require_named(f"mass: the feed of '{unit.name}'", unit.feed, feeds)
            feeds = [name for name in feeds if name != unit.feed]

    @model_validator(mode="after")
    def _values_fit(self) -> Self:
        qualities = {quality.name: quality for quality in self.qualities}
        for each in (*self.sources, *self.sinks, *self.operations, *self.treatments):
            _require_qualities(each, qualities)
            if isinstance(each, Material):
                cp, slope = self.specific_heat(each)
                if min(cp + slope * t_C for t_C in self.temperatures_C) <= 0:
                    raise ValueError(f"the specific heat of '{each.name}' falls to zero; correct its slope.")
        return self

    def specific_heat(self, material: Material) -> tuple[float, float]:
        """A material's specific heat at 0 °C, kJ/(kg K), and its rise per K. With its own, it inherits no slope."""
        slope = 0.0 if material.cp_kJ_kgK else self.cp_slope_kJ_kgK2
        own = material.cp_slope_kJ_kgK2
        return material.cp_kJ_kgK or self.cp_kJ_kgK, slope if own is None else own


def _require_qualities(port: Any, qualities: Mapping[str, Quality]) -> None:
    """Refuse a port whose tables by quality name an unknown one, leave one out, or contradict each other."""
    tables = {key: value for key, value in port if isinstance(value, dict)}
    for key, table in tables.items():
        _require_values(f"{key} of '{port.name}'", table, qualities, by_mass=key.startswith(("load", "price")))
    for name in qualities:
        if "quality" in tables and name not in tables["quality"]:
            raise ValueError(f"'{port.name}' lacks its {name}; give every quality, even if it is 0.")
    for name, least in tables.get("min", {}).items():
        if least > tables["max"].get(name, math.inf):
            raise ValueError(f"the min of {name} of '{port.name}' is above its max.")


def _require_values(place: str, table: Mapping[str, float], qualities: Mapping[str, Quality], by_mass: bool) -> None:
    for name, value in table.items():
        require_named(place, name, qualities)
        if by_mass and qualities[name].fraction is None:
            raise ValueError(f"{place}: {name} must mix linearly, and have one of the units {', '.join(FRACTIONS)}.")
        try:
            qualities[name].index(value)
            valid = value >= 0 or not (qualities[name].fraction or qualities[name].exponent)
        except (ValueError, OverflowError):
            valid = False
        if not valid:
            raise ValueError(f"{place}: {name} is {value:g}, which its unit or mixing rule excludes; correct it.")
