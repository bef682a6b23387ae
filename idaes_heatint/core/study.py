"""A study: the plant's streams, and every assumption behind a design."""

from collections.abc import Iterable
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from idaes_heatint.core.economics import CostLaw, Economics
from idaes_heatint.core.equipment import CompressorType, Refrigerant
from idaes_heatint.core.errors import InputError, require_named, suggestion
from idaes_heatint.core.flexibility import Flexibility
from idaes_heatint.core.mass import MassNetwork
from idaes_heatint.core.networks import NetworkSettings
from idaes_heatint.core.park import Park
from idaes_heatint.core.records import Celsius, NotNegative, Record
from idaes_heatint.core.restrictions import Restrictions
from idaes_heatint.core.sections import (
    Baseline,
    CostRule,
    CycleSettings,
    Exchangers,
    GivenMachine,
    Limits,
    Link,
    Objective,
    Pair,
    Recompression,
    Search,
    SteamNetwork,
    Utility,
)
from idaes_heatint.core.streams import AMBIENT_C, DEFAULT_DT_MIN_K, Stream
from idaes_heatint.core.time import HOURS_IN_A_YEAR, Period, Tariff, Time
from idaes_heatint.core.transfer import LoopSearch, Storage
from idaes_heatint.core.units import Unit
from idaes_heatint.core.utilities import (
    default_utilities,
)
from idaes_heatint.core.water import WaterFlow, WaterSupply, drain


class Study(Record):
    """Streams and assumptions. Every section has defaults, so ``Study(streams=...)`` is complete.

    ``fluids``, ``compressors`` and ``cost_laws`` extend the built-in catalogues, or change single values
    of their entries. The first of ``cost_rules`` that matches a machine applies, else the law ``custom``;
    an ORC follows the law ``orc``. ``readings`` tell how its tables were read.
    """

    format: Literal[1] = 1
    name: str = "study"
    notes: str = ""
    streams: tuple[Stream, ...] = ()
    dt_min_K: NotNegative = DEFAULT_DT_MIN_K
    t_ambient_C: Celsius = AMBIENT_C
    objective: Objective = "total_cost"
    economics: Economics = Field(default_factory=Economics)
    utilities: tuple[Utility, ...] = Field(default_factory=default_utilities)
    cycles: CycleSettings = Field(default_factory=CycleSettings)
    search: Search = Field(default_factory=Search)
    limits: Limits = Field(default_factory=Limits)
    fluids: dict[str, Refrigerant] = Field(default_factory=dict)
    compressors: dict[str, CompressorType] = Field(default_factory=dict)
    cost_laws: dict[str, CostLaw] = Field(default_factory=dict)
    cost_rules: tuple[CostRule, ...] = ()
    machines: tuple[GivenMachine, ...] = ()
    steam_networks: tuple[SteamNetwork, ...] = ()
    recompression: tuple[Recompression, ...] = ()
    links: tuple[Link, ...] = ()
    exchangers: Exchangers | None = None
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    forbidden: tuple[Pair, ...] = ()
    required: tuple[Pair, ...] = ()
    loops: LoopSearch = Field(default_factory=LoopSearch)
    periods: tuple[Period, ...] = ()
    time: Time = Field(default_factory=Time)
    water: tuple[WaterFlow, ...] = ()
    drain_price_per_m3: NotNegative = 0.0
    baseline: Baseline = Field(default_factory=Baseline)
    mass: MassNetwork | None = None
    park: Park | None = None
    flex: Flexibility | None = None
    readings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        if not (self.streams or self.mass):
            raise ValueError("streams: it is missing; give at least one stream.")
        names = [item.name for item in (*self.utilities, *self.machines)]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two utilities or machines are named '{repeated}'; rename one.")
        sized = [unit.name for utility in self.utilities for unit in utility.nominal(self.t_ambient_C)]
        sized += [machine.name for machine in self.machines]
        for number, link in enumerate(self.links, 1):
            if unknown := next((name for name in link.sizes if name not in sized), None):
                raise ValueError(f"links[{number}].sizes: nothing is named '{unknown}'. {suggestion(unknown, sized)}")
            if [other.name for other in self.links].count(link.name) > 1:
                raise ValueError(f"two links are named '{link.name}'; rename one.")
        for item in self.recompression:
            self.vapour_stream(item.stream)
        return self

    @model_validator(mode="after")
    def _time_and_place_fit(self) -> Self:
        if self.periods and self.time.hourly:
            raise ValueError("give either periods or time.hourly, not both.")
        if len({period.name for period in self.periods}) < len(self.periods):
            raise ValueError("two periods have the same name; rename one.")
        if self.hours_per_year > HOURS_IN_A_YEAR * (1 + 1e-9):
            raise ValueError(
                f"the periods add up to {self.hours_per_year:g} hours, more than a year; reduce their cycles."
            )
        known = [name for s in self.streams for name in (s.unit, s.name) if name] + [flow.unit for flow in self.water]
        mentions = {f"period '{period.name}'": period.names() for period in self.periods}
        for place, names in (mentions | {"time.hourly": self.time.hourly.keys() - Tariff.model_fields.keys()}).items():
            if unknown := sorted(names.difference(known)):
                hint = suggestion(unknown[0], [*known, *Tariff.model_fields])
                raise ValueError(f"{place}: no unit or stream is named '{unknown[0]}'. {hint}")
        self.restrictions()
        return self

    @model_validator(mode="after")
    def _park_fits(self) -> Self:
        water = [network for network in self.park.networks if network.medium == "water"] if self.park else []
        if self.mass:
            self.mass.check_feeds(network.name for network in water)
        if not self.park:
            return self
        sites, mass = [site.name for site in self.park.sites], self.mass
        ports: list[Any] = [*mass.sources, *mass.sinks, *mass.operations, *mass.treatments] if mass else []
        placed = [(f"the subsystem of '{each.name}'", each.subsystem) for each in [*self.streams, *self.machines]]  # type: ignore[attr-defined]
        placed += [(f"the subsystem of '{u.name}'", u.subsystem) for u in self.utilities if u.subsystem]
        placed += [
            (f"the site of '{p.name}'", site)
            for p in ports
            for site in (p.site if isinstance(p.site, tuple) else [p.site])
        ]
        for place, site in placed:
            if site is None:
                raise ValueError(f"{place} is missing; in a park, name one of the sites {', '.join(sites)}.")
            require_named(place, site, sites)
        demands, units = (
            [demand.name for demand in self.park.demands],
            [u.name for u in (*self.utilities, *self.machines)],
        )
        streams = [name for stream in self.streams for name in (stream.name, stream.unit) if name]
        for name in (
            [*demands, *(unit.name for unit in mass.treatments if unit.name not in demands)] if mass else demands
        ):
            if name in (*units, *streams):
                raise ValueError(f"a demand or treatment and a stream or utility are named '{name}'; rename one.")
        for period in self.park.periods:
            for name in period.loads:
                require_named(f"park: loads of '{period.name}'", name, [*streams, *(port.name for port in ports)])
            for name in period.exchanges_kW or ():
                require_named(f"park: exchanges_kW of '{period.name}'", name, [*streams, *demands])
        for network in water:
            if not mass or any(port.name == network.name for port in ports):
                raise ValueError(
                    f"park: the water network '{network.name}' needs a [mass] section, and a name of its own."
                )
            names = [quality.name for quality in mass.qualities]
            for name in (*network.quality, *network.min, *network.max):
                require_named(f"park: the qualities of '{network.name}'", name, names)
            if lacking := next((name for name in names if name not in network.quality), None):
                raise ValueError(f"park: '{network.name}' lacks its {lacking}; give every quality, even if it is 0.")
            for name in (q.name for q in mass.qualities if q.fraction):
                if network.max.get(name, 0) > network.quality[name]:
                    raise ValueError(
                        f"park: '{network.name}' would take more {name} than it delivers; raise its quality to its max."
                    )
        return self

    @property
    def varies(self) -> bool:
        """Whether it has periods or hourly data."""
        return bool(self.periods or self.time.hourly)

    @property
    def hours_per_year(self) -> float:
        """The operating hours: those of the periods or the hourly data, if there are any."""
        listed = sum(period.hours * period.cycles_per_year for period in self.periods) + 24 * self.time.day_count
        return listed or self.economics.hours_per_year

    @property
    def buys_water(self) -> bool:
        """Whether a design must also supply the water; otherwise ``water`` only gives a target."""
        return any(isinstance(utility, WaterSupply) for utility in self.utilities)

    def tank_names(self) -> list[str]:
        """The names of all tanks, and of the vessels that hold stratified ones."""
        stores = [utility for utility in self.utilities if isinstance(utility, Storage)]
        return [s.tank_name(t) for s in stores for t in s.temperatures_C] + [s.name for s in stores if s.stratified]

    def restrictions(self) -> Restrictions:
        """Which streams may meet."""
        owners = [(name, s) for s in self.streams for name in (s.name, s.unit) if name and self.forbidden]
        for utility in self.utilities if self.forbidden else ():
            streams = [stream for unit in utility.nominal(self.t_ambient_C) for stream in unit.streams]
            owners += [(name, stream) for stream in streams for name in (utility.name, stream.name)]
        pairs = set()
        for number, pair in enumerate(self.forbidden, 1):
            sides = []
            for kind, name in pair:
                sides.append({stream.name for owner, stream in owners if owner == name and stream.kind == kind})
                if not sides[-1]:
                    hint = suggestion(name, [owner for owner, stream in owners if stream.kind == kind])
                    raise ValueError(f"forbidden[{number}].{kind}: no {kind} stream is named '{name}'. {hint}")
            pairs |= {(hot, cold) for hot in sides[0] for cold in sides[1]}
        return Restrictions(frozenset(pairs))

    def vapour_stream(self, name: str) -> Stream:
        """The process vapour of that name."""
        vapours = [s for s in self.streams if s.kind == "hot" and s.t_in_C == s.t_out_C and not s.soft]
        found = [stream for stream in vapours if stream.name == name]
        if len(found) != 1:
            hint = "Rename one." if found else suggestion(name, [stream.name for stream in vapours])
            raise ValueError(
                f"recompression: '{name}' must name one hot stream that is isothermal and not soft. {hint}"
            )
        return found[0]

    def utility_units(self) -> list[Unit]:
        """The utilities as units of the cascade. The catalogues must be complete."""
        units = [unit for u in self.utilities for unit in u.units(self.dt_min_K, self.t_ambient_C, self.cost_laws)]
        units = [unit.over_whole_range() if self.network.whole_range else unit.at_largest_flow() for unit in units]
        return [*units, drain(self.drain_price_per_m3)] if self.buys_water else units

    def link_terms(self, name: str) -> tuple[tuple[str, float], ...]:
        """The links that the size of a utility or machine appears in, with its factor."""
        return tuple((link.name, link.sizes[name]) for link in self.links if name in link.sizes)

    def cost_law_name(self, layout: str, fluid: str, compressor: str | None) -> str:
        """The name of the law that prices a machine."""
        if layout.endswith("orc"):
            return "orc"
        for rule in self.cost_rules:
            if fluid in (rule.fluids or [fluid]) and compressor in (rule.compressors or [compressor]):
                return rule.law
        return "custom"


def plant_study(given: Study | Iterable[Stream]) -> Study:
    """A study of one plant with fixed streams; mere streams get the default assumptions."""
    if not isinstance(given, Study):
        return Study(streams=tuple(given))
    if given.park:
        raise InputError("the study has a [park] section; run 'heatint park' on it.")
    if given.mass:
        raise InputError("the study has a [mass] section, so its streams are not fixed; run 'heatint water' on it.")
    return given
