"""A study: the plant's streams, and every assumption behind a design."""

from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from idaes_heatint.accounting.cases import Tariff
from idaes_heatint.accounting.economics import Economics, Objective
from idaes_heatint.accounting.machine_price import TYPICAL_MACHINE, MachinePrice
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.errors import InputError, first_repeated, require_named, suggestion
from idaes_heatint.core.records import Celsius, NotNegative, Record
from idaes_heatint.core.restrictions import Restrictions
from idaes_heatint.core.streams import AMBIENT_C, DEFAULT_DT_MIN_K, Stream, cases_of
from idaes_heatint.core.units import Unit
from idaes_heatint.schema.catalogue import CompressorType, Refrigerant
from idaes_heatint.schema.flexibility import Flexibility
from idaes_heatint.schema.limits import Limits, Pair, SizeLink
from idaes_heatint.schema.machines import (
    Baseline,
    CostRule,
    CycleSettings,
    GivenMachine,
    Recompression,
    Search,
    SteamNetwork,
)
from idaes_heatint.schema.mass import MassNetwork, Sink, Source, Treatment, WaterUse
from idaes_heatint.schema.networks import Exchangers, NetworkSettings
from idaes_heatint.schema.park import Park, ParkNetwork
from idaes_heatint.schema.time import HOURS_IN_A_YEAR, OperatingCase, Period, Time
from idaes_heatint.schema.transfer import LoopSearch, Storage
from idaes_heatint.schema.utilities import (
    default_utilities,
)
from idaes_heatint.schema.utility_types import Utility
from idaes_heatint.schema.water import WaterFlow, WaterSupply, drain

Basis = Literal["2025", "becker-2012"]


class Study(Record):
    """Streams and assumptions. Every section has defaults, so ``Study(streams=...)`` is complete.

    ``basis`` says whose machines, costs and prices the defaults are: those of "2025" or, as in format 1, those of
    "becker-2012".

    ``fluids``, ``compressors`` and ``cost_laws`` extend the built-in catalogues, or change single values
    of their entries. The first of ``cost_rules`` that matches a machine applies, else the law ``custom``;
    an ORC follows the law ``orc``. ``readings`` tell how its tables were read.

    Streams may belong to operating cases, which never run together. ``cases`` gives the hours of each, and
    ``of_case`` the study of one.
    """

    format: Literal[1, 2] = 2
    basis: Basis = "2025"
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
    links: tuple[SizeLink, ...] = ()
    exchangers: Exchangers | None = None
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    forbidden: tuple[Pair, ...] = ()
    required: tuple[Pair, ...] = ()
    loops: LoopSearch = Field(default_factory=LoopSearch)
    cases: tuple[OperatingCase, ...] = ()
    periods: tuple[Period, ...] = ()
    time: Time = Field(default_factory=Time)
    water: tuple[WaterFlow, ...] = ()
    drain_price_per_m3: NotNegative = 0.0
    baseline: Baseline = Field(default_factory=Baseline)
    mass: MassNetwork | None = None
    park: Park | None = None
    flex: Flexibility | None = None
    readings: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _basis_of_the_format(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        if "basis" not in keys and keys.get("format") == 1:
            return keys | {"basis": "becker-2012"}
        if type(keys.get("basis")) is int:
            return keys | {"basis": str(keys["basis"])}
        return keys

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        if not (self.streams or self.mass):
            raise ValueError("streams: it is missing; give at least one stream.")
        names = [item.name for item in (*self.utilities, *self.machines)]
        if repeated := first_repeated(names):
            raise ValueError(f"two utilities or machines are named '{repeated}'; rename one.")
        sized = [unit.name for utility in self.utilities for unit in utility.nominal(self.t_ambient_C)]
        sized += [machine.name for machine in self.machines]
        for number, link in enumerate(self.links, 1):
            if unknown := next((name for name in link.sizes if name not in sized), None):
                raise ValueError(f"links[{number}].sizes: nothing is named '{unknown}'. {suggestion(unknown, sized)}")
            if [other.name for other in self.links].count(link.name) > 1:
                raise ValueError(f"two links are named '{link.name}'; rename one.")
        for item in self.recompression:
            own_cases = cases_of(stream for stream in self.streams if stream.name == item.stream)
            for study in [self.of_case(name) for name in own_cases] or [self]:
                study.vapour_stream(item.stream)
        return self

    @model_validator(mode="after")
    def _cases_fit(self) -> Self:
        names = self.case_names
        if len({case.name for case in self.cases}) < len(self.cases):
            raise ValueError("two cases have the same name; rename one.")
        if len(names) < 2:
            return self
        if not (self.has_streams_by_case or self.periods):
            raise ValueError("cases: no stream has a case; give the stream table a column 'case', or leave this out.")
        if self.periods and {period.name for period in self.periods} != set(names):
            raise ValueError(
                f"periods: the streams have the operating cases {', '.join(map(repr, names))}; "
                "give each one period of its own name, and no other."
            )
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
        self._require_sites(self.park)
        self._require_names_of_park(self.park)
        for network in water:
            self._require_qualities_of(network)
        return self

    @property
    def _water_ports(self) -> list[Source | Sink | WaterUse | Treatment]:
        mass = self.mass
        return [*mass.sources, *mass.sinks, *mass.operations, *mass.treatments] if mass else []

    def _require_sites(self, park: Park) -> None:
        """In a park, all but a utility must name its site."""
        sites = [site.name for site in park.sites]
        placed = [(f"the subsystem of '{each.name}'", each.subsystem) for each in self.streams]
        placed += [(f"the subsystem of '{each.name}'", each.subsystem) for each in self.machines]
        placed += [(f"the subsystem of '{each.name}'", each.subsystem) for each in self.utilities if each.subsystem]
        for port in self._water_ports:
            choices = port.site if isinstance(port.site, tuple) else (port.site,)
            placed += [(f"the site of '{port.name}'", site) for site in choices]
        for place, site in placed:
            if site is None:
                raise ValueError(f"{place} is missing; in a park, name one of the sites {', '.join(sites)}.")
            require_named(place, site, sites)

    def _require_names_of_park(self, park: Park) -> None:
        """Demands and treatments have names of their own, and the periods name only what exists."""
        demands = [demand.name for demand in park.demands]
        treatments = [unit.name for unit in self.mass.treatments] if self.mass else []
        streams = [name for stream in self.streams for name in (stream.name, stream.unit) if name]
        taken = [*(each.name for each in (*self.utilities, *self.machines)), *streams]
        for name in (*demands, *treatments):
            if name in taken:
                raise ValueError(f"a demand or treatment and a stream or utility are named '{name}'; rename one.")
        loaded = [*streams, *(port.name for port in self._water_ports)]
        for period in park.periods:
            for name in period.loads:
                require_named(f"park: loads of '{period.name}'", name, loaded)
            for name in period.exchanges_kW or ():
                require_named(f"park: exchanges_kW of '{period.name}'", name, [*streams, *demands])

    def _require_qualities_of(self, network: ParkNetwork) -> None:
        """A water network states every quality, and takes in no more of a contaminant than it delivers."""
        if self.mass is None or any(port.name == network.name for port in self._water_ports):
            raise ValueError(f"park: the water network '{network.name}' needs a [mass] section, and a name of its own.")
        names = [quality.name for quality in self.mass.qualities]
        for name in (*network.quality, *network.min, *network.max):
            require_named(f"park: the qualities of '{network.name}'", name, names)
        for name in names:
            if name not in network.quality:
                raise ValueError(f"park: '{network.name}' lacks its {name}; give every quality, even if it is 0.")
        for name in (quality.name for quality in self.mass.qualities if quality.fraction):
            if network.max.get(name, 0) > network.quality[name]:
                raise ValueError(
                    f"park: '{network.name}' would take more {name} than it delivers; raise its quality to its max."
                )

    @property
    def case_names(self) -> list[str]:
        """The operating cases, in their order; none if all streams always belong together."""
        return list(dict.fromkeys([*(case.name for case in self.cases), *cases_of(self.streams)]))

    @property
    def has_streams_by_case(self) -> bool:
        """Whether some stream belongs to one operating case only."""
        return any(stream.case is not None for stream in self.streams)

    def case(self, name: str) -> OperatingCase:
        """The operating case of that name, with its hours if they are known."""
        if name not in self.case_names:
            hint = suggestion(name, self.case_names) or "The streams have no cases; leave that option out."
            raise InputError(f"there is no operating case '{name}'. {hint}")
        for period in self.periods:
            if period.name == name:
                return OperatingCase(name=name, hours_per_year=period.hours * period.cycles_per_year)
        return next((case for case in self.cases if case.name == name), OperatingCase(name=name))

    def of_case(self, name: str) -> "Study":
        """The study of one operating case alone: its streams, its period if it has one, and its hours if known."""
        case = self.case(name)
        streams = tuple(replace(stream, case=None) for stream in self.streams if stream.case in (None, name))
        gone = {label for stream in self.streams for label in (stream.name, stream.unit)}
        gone -= {label for stream in streams for label in (stream.name, stream.unit)}
        periods = [period for period in self.periods if period.name == name] or self.periods
        update: dict[str, Any] = {
            "streams": streams,
            "cases": (),
            "periods": tuple(period.without(gone) for period in periods),
            "forbidden": tuple(pair for pair in self.forbidden if not gone & {pair.hot, pair.cold}),
            "required": tuple(pair for pair in self.required if not gone & {pair.hot, pair.cold}),
            "recompression": tuple(item for item in self.recompression if item.stream not in gone),
        }
        if case.hours_per_year is not None:
            update["economics"] = self.economics.model_copy(update={"hours_per_year": case.hours_per_year})
        return self.model_copy(update=update)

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
    def prices_connections(self) -> bool:
        """Whether each stream that a machine serves costs an exchanger, which the search then weighs."""
        return self.basis == "2025"

    def machine_price(self, law_name: str) -> MachinePrice:
        """How a machine of that cost law is priced. The catalogues must be complete."""
        return MachinePrice(self.cost_laws[law_name], self.cost_laws[(self.exchangers or Exchangers()).cost_law])

    def heat_range_kW(self, layout: str) -> tuple[float, float]:
        """The least and the most heat that a machine of the search may release."""
        least_kW, most_kW = self.limits.machine_heat_kW
        if layout.endswith("orc"):
            least_kW = max(least_kW, self.cycles.orc_heat_min_kW)
        return least_kW, most_kW

    def typical_law(self, law_name: str) -> CostLaw:
        """A machine's whole price as a law of its power, for a machine of which nothing else is known."""
        return self.machine_price(law_name).law_of_power(TYPICAL_MACHINE)

    @property
    def buys_water(self) -> bool:
        """Whether a design must also supply the water; otherwise ``water`` only gives a target."""
        return any(isinstance(utility, WaterSupply) for utility in self.utilities)

    def tank_names(self) -> list[str]:
        """The names of all tanks, and of the vessels that hold stratified ones."""
        stores = [utility for utility in self.utilities if isinstance(utility, Storage)]
        return [s.tank_name(t) for s in stores for t in s.temperatures_C] + [s.name for s in stores if s.stratified]

    def restrictions(self) -> Restrictions:
        """Which streams may meet. In a forbidden pair, the name of a unit or utility stands for its streams."""
        if not self.forbidden:
            return Restrictions()
        owners = [(name, stream) for stream in self.streams for name in (stream.name, stream.unit) if name]
        for utility in self.utilities:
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


def require_one_case(study: Study) -> None:
    """Refuse a study whose streams belong to several operating cases, where those would be added up."""
    names = study.case_names
    if study.has_streams_by_case and len(names) > 1:
        raise InputError(
            f"the streams belong to the operating cases {', '.join(map(repr, names))}, and this calculation takes "
            f'one; choose it, as by --case "{names[0]}", or in Python by study.of_case({names[0]!r}).'
        )
