"""The built-in refrigerants and compressors, and how a study extends them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import ValidationError

from idaes_heatint.core.errors import InputError, listed_name
from idaes_heatint.core.progress import progress
from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.basis import TYPICAL_COP, largest_duties_kW
from idaes_heatint.schema.catalogue import EFFICIENCY_DECIMALS, CompressorType, Refrigerant
from idaes_heatint.schema.cost_laws import with_cost_laws
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.machines import GivenMachine
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.faults import free_of, setting_faults
from idaes_heatint.thermo.fluids import coolprop_name
from idaes_heatint.thermo.isobars import fluid_named
from idaes_heatint.thermo.shortcut_cycles import Batch, pressure_ratios
from idaes_heatint.thermo.substances import completed_entry

_Entry = TypeVar("_Entry", bound=Record)
_Spec = TypeVar("_Spec", bound=CycleSpec)

# A plant's main machine usually serves about this share of its heating or cooling, whichever is less.
_TYPICAL_SHARE = 0.5


def _catalogue(record: type[_Entry], columns: str, rows: dict[str, tuple[Any, ...]]) -> dict[str, _Entry]:
    """One record for each named row. ``columns`` lists the record's fields, separated by spaces."""
    fields = columns.split()
    return {name: record(**dict(zip(fields, row, strict=True))) for name, row in rows.items()}


# Saturation limits of R717, R718, R134a and R245fa: Becker 2012, Table 4.2. The other limits are
# assumptions that keep a cycle clear of its critical point and inside its equation of state.
REFRIGERANTS = _catalogue(
    Refrigerant,
    "t_evap_min_C t_cond_max_C t_discharge_max_C p_max_bar gwp safety_class",
    {
        "R717": (-60, 120, 180, 65, 0, "B2L"),
        "R718": (20, 360, 280, 25, 0, "A1"),
        "R290": (-60, 85, 140, 40, 0.02, "A3"),
        "R600": (-10, 140, 170, 35, 0.006, "A3"),
        "R600a": (-25, 120, 160, 35, 0.006, "A3"),
        "R601": (25, 180, 200, 30, 0.006, "A3"),
        "R1234ze(E)": (-30, 95, 140, 35, 1.37, "A2L"),
        "R1233zd(E)": (0, 150, 175, 30, 3.88, "A1"),
        "R1336mzz(Z)": (20, 160, 190, 30, 2.08, "A1"),
        "R744": (-50, 28, 160, 140, 1, "A1"),
        "R134a": (-60, 90, 140, 40, 1430, "A1"),
        "R245fa": (-30, 150, 165, 35, 1030, "B1"),
    },
)

# Assumptions: the ammonia compressors on sale take up to about 25 bar at the suction, and condense at up to 95 °C.
_REFRIGERANTS_2025 = REFRIGERANTS | {
    "R717": REFRIGERANTS["R717"].model_copy(update={"t_evap_max_C": 58.0, "t_cond_max_C": 95.0})
}

# Becker 2012, Table 4.1.
COMPRESSORS = _catalogue(
    CompressorType,
    "volume_min_m3_h volume_max_m3_h pressure_ratio_min pressure_ratio_max efficiency",
    {
        "centrifugal": (2000, 180_000, 2.5, 9, 0.76),
        "axial": (9000, 200_000, 1.2, 2, 0.76),
        "scroll": (600, 15_000, 3, 8, 0.6),
        "mono-screw": (200, 20_000, 3, 5, 0.75),
        "twin-screw": (300, 35_000, 3, 5, 0.75),
        "rotary": (100, 6000, 3, 4, 0.6),
        "root": (0, 15_000, 1.9, 2.1, 0.5),
        "reciprocating": (0, 10_000, 3, 8, 0.6),
    },
)

# Fitted to the rated points of docs/validation.md: the isentropic efficiency at 1 MW, and its gain with size.
_EFFICIENCY = 0.82
_PER_DECADE = 0.07
# Screws and pistons lose about this for each unit of pressure ratio beyond their best.
_PER_RATIO = 0.015
# An assumption: a motor of 0.975 behind a variable-speed drive of 0.985.
_MOTOR_AND_DRIVE = 0.96
_TRENDS = {
    "efficiency_per_decade": _PER_DECADE,
    "efficiency_per_ratio": _PER_RATIO,
    "motor_efficiency": _MOTOR_AND_DRIVE,
}
# docs/machines.md says where the windows come from. Rotary and Roots types keep Becker's distance from the screws.
COMPRESSORS_2025 = _catalogue(
    CompressorType,
    "volume_min_m3_h volume_max_m3_h pressure_ratio_min pressure_ratio_max efficiency "
    "heat_min_kW heat_max_kW t_discharge_max_C unsuited_fluids",
    {
        "centrifugal": (500, 180_000, 1.2, 5, _EFFICIENCY, 400, 70_000, 280, ("R717",)),
        "axial": (9000, 200_000, 1.2, 2, _EFFICIENCY, 1000, 70_000, 280, ("R717",)),
        "scroll": (2, 400, 1.5, 8, _EFFICIENCY, 4, 400, 150, ("R717", "R718")),
        "mono-screw": (200, 20_000, 1.5, 7, _EFFICIENCY, 200, 15_000, 200, ()),
        "twin-screw": (200, 35_000, 1.5, 7, _EFFICIENCY, 200, 25_000, 250, ()),
        "rotary": (1, 6000, 1.5, 6, _EFFICIENCY - 0.15, 4, 2000, 150, ()),
        "root": (100, 15_000, 1.2, 2.1, _EFFICIENCY - 0.25, 50, 5000, 200, ()),
        "reciprocating": (2, 5000, 1.5, 10, _EFFICIENCY, 4, 6000, 200, ()),
    },
)


def _compressors_of(study: Study) -> dict[str, CompressorType]:
    """The compressor types of a study's basis, with its own entries."""
    if study.basis != "2025":
        return _extended("compressors", COMPRESSORS, study.compressors)
    trends = dict(_TRENDS)
    if "motor_efficiency" in study.cycles.model_fields_set:
        del trends["motor_efficiency"]
    # An efficiency that the study gives holds as it is, at any size and with no further losses.
    as_given = {name.casefold() for name, kind in study.compressors.items() if "efficiency" in kind.model_fields_set}
    built_in = {
        name: kind if name in as_given else kind.model_copy(update=trends) for name, kind in COMPRESSORS_2025.items()
    }
    return _extended("compressors", built_in, study.compressors)


def motor_efficiency_of(study: Study, kind: CompressorType) -> float:
    """The efficiency of the motor and drive of a compressor type in a study."""
    if kind.motor_efficiency is None or study.cycles.motor_efficiency < 1:
        return study.cycles.motor_efficiency
    return kind.motor_efficiency


def typical_heat_kW(study: Study) -> float:
    """Roughly the size of a plant's main machine, at which efficiencies are taken until the size is known."""
    heating_kW, cooling_kW = largest_duties_kW(study)
    return _TYPICAL_SHARE * (min(heating_kW, cooling_kW) or max(heating_kW, cooling_kW, 1.0))


def catalogue_name(fluid: str) -> str:
    """The name that results use for a fluid: the catalogue's if it has one, else CoolProp's."""
    name = coolprop_name(fluid)
    return next((listed for listed in REFRIGERANTS if coolprop_name(listed) == name), name)


def refrigerant(fluid: str) -> Refrigerant:
    """The entry of any fluid, with what is known of its GWP and hazards. Only the catalogue's have limits."""
    return completed_entry(fluid, REFRIGERANTS)


def allowed_blends(study: Study, names: Sequence[str]) -> dict[str, Refrigerant]:
    """The entries of those hydrocarbon blends that a study's limits allow. They get the limits of butane."""
    limits = REFRIGERANTS["R600"].model_dump(include={"t_discharge_max_C", "p_max_bar"})
    entries = {name: completed_entry(name, {name: Refrigerant(**limits), **study.fluids}) for name in names}
    return {name: entry for name, entry in entries.items() if study.limits.allows(entry)}


def _extended(section: str, built_in: Mapping[str, _Entry], own: Mapping[str, _Entry]) -> dict[str, _Entry]:
    """A built-in catalogue with a study's own entries. An entry of a known name replaces only the fields it gives."""
    entries = dict(built_in)
    spellings = {name.casefold(): name for name in built_in}
    for given_name, entry in own.items():
        name = spellings.get(given_name.casefold(), given_name)
        base = entries[name].model_dump() if name in entries else {}
        try:
            entries[name] = type(entry)(**base | entry.model_dump(exclude_unset=True))
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"{section}.{name}: with the catalogue's other values, {reason}") from None
    return entries


@contextmanager
def _naming_the_place(place: str) -> Iterator[None]:
    """Put the place in the study file, such as ``machines[2].fluid``, before the message of an input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class _NameResolver:
    """Spells the names in a study as the catalogues do. Each method's ``place`` is for the message on an unknown one.

    Attributes:
        fluids: The catalogue of refrigerants, which grows by each further fluid that the study names.
        compressors: The catalogue of compressor types.
    """

    def __init__(self, study: Study) -> None:
        own_fluids = {}
        for name, entry in study.fluids.items():
            with _naming_the_place(f"fluids.{name}"):
                own_fluids[catalogue_name(name)] = entry
        self.fluids = _extended("fluids", _REFRIGERANTS_2025 if study.basis == "2025" else REFRIGERANTS, own_fluids)
        self.compressors = _compressors_of(study)
        self._cost_laws = study.cost_laws

    def fluid(self, name: str, place: str) -> str:
        with _naming_the_place(place):
            name = catalogue_name(name)
            self.fluids[name] = completed_entry(name, self.fluids)
        return name

    def compressor(self, name: str | None, place: str) -> str | None:
        with _naming_the_place(place):
            return None if name is None else listed_name(name, self.compressors, "compressor")

    def cost_law(self, name: str | None, place: str) -> str | None:
        with _naming_the_place(place):
            return None if name is None else listed_name(name, self._cost_laws, "cost law")

    def fluids_and_compressors(self, section: Any, place: str) -> dict[str, Any]:
        """The lists of the search or of a cost rule, without repeats. No list of compressors means all of them."""
        fluids = [self.fluid(name, f"{place}.fluids") for name in section.fluids]
        given = self.compressors if section.compressors is None else section.compressors
        compressors = [self.compressor(name, f"{place}.compressors") for name in given]
        return {"fluids": tuple(dict.fromkeys(fluids)), "compressors": tuple(dict.fromkeys(compressors))}

    def cycle(self, spec: _Spec, place: str, **changes: Any) -> _Spec:
        """A copy of a cycle with the names of its fluids resolved, and with further changes."""
        high_fluid = spec.high_fluid
        if high_fluid:
            high_fluid = self.fluid(high_fluid, f"{place}.high_fluid")
        fluid = self.fluid(spec.fluid, f"{place}.fluid")
        return spec.model_copy(update={"fluid": fluid, "high_fluid": high_fluid, **changes})


def _steam_temperature_C(pressure_bar: float) -> float:
    return round(fluid_named("R718").saturation_temperature(1e5 * pressure_bar) - ZERO_C, 6)


def _with_turbines(study: Study) -> list[GivenMachine]:
    """The study's machines, and for each steam network a turbine from its highest header to each lower one."""
    machines = {machine.name: machine for machine in study.machines}
    for network in study.steam_networks:
        *headers, highest = sorted(set(network.pressures_bar))
        for pressure in headers:
            name = f"{network.name} {highest:g} to {pressure:g} bar"
            machines[name] = GivenMachine(
                name=name,
                layout="orc",
                fluid="R718",
                t_evap_C=_steam_temperature_C(highest),
                t_cond_C=_steam_temperature_C(pressure),
                superheat_K=network.superheat_K,
                efficiency=network.turbine_efficiency,
                pump_efficiency=study.cycles.pump_efficiency,
                existing=network.cost_law is None,
                counted=False,
                cost_law=network.cost_law,
            )
    return list(machines.values())


def _completed_machine(machine: GivenMachine, study: Study, names: _NameResolver, place: str) -> GivenMachine:
    """The machine with its names resolved, and default efficiencies from its compressor type and from the study."""
    compressor = names.compressor(machine.compressor, f"{place}.compressor")
    changes: dict[str, Any] = {
        "compressor": compressor,
        "cost_law": names.cost_law(machine.cost_law, f"{place}.cost_law"),
    }
    machine = names.cycle(machine, place, **changes)
    motor_efficiency = study.cycles.motor_efficiency
    if compressor and "efficiency" not in machine.model_fields_set:
        kind = names.compressors[compressor]
        machine = machine.model_copy(update={"efficiency": _efficiency_of_given(machine, kind, study)})
        motor_efficiency = motor_efficiency_of(study, kind)
    if "motor_efficiency" not in machine.model_fields_set:
        machine = machine.model_copy(update={"motor_efficiency": motor_efficiency})
    return machine


def _efficiency_of_given(machine: GivenMachine, kind: CompressorType, study: Study) -> float:
    """The efficiency of a listed machine's type, at the machine's stated size or else at the plant's typical one."""
    if kind.has_one_efficiency:
        return kind.efficiency
    batch = Batch.of(machine.spec())
    # An impossible cycle has no pressure ratio. It is refused later, with the reason.
    if not free_of(setting_faults(batch)).all():
        return kind.efficiency
    power_kW = machine.power_kW or machine.max_power_kW
    heat_kW = machine.heat_kW or (TYPICAL_COP * power_kW if power_kW < math.inf else typical_heat_kW(study))
    return round(float(kind.efficiency_at(heat_kW, pressure_ratios(batch).max())), EFFICIENCY_DECIMALS)


def with_catalogues(study: Study) -> Study:
    """The study with complete catalogues, every name in their spelling, and every default filled in.

    Raises:
        InputError: A fluid, compressor or cost law is unknown.
    """
    study = with_cost_laws(study)
    stated_h = study.economics.hours_per_year
    if "hours_per_year" in study.economics.model_fields_set and not math.isclose(stated_h, study.hours_per_year):
        progress.warning(
            f"economics.hours_per_year = {stated_h:g} is not used: the periods or hourly data give "
            f"{study.hours_per_year:g} hours."
        )
    names = _NameResolver(study)
    rules = []
    for number, rule in enumerate(study.cost_rules, 1):
        place = f"cost_rules[{number}]"
        law = names.cost_law(rule.law, f"{place}.law")
        rules.append(rule.model_copy(update=names.fluids_and_compressors(rule, place) | {"law": law}))
    machines = [
        _completed_machine(machine, study, names, f"machines[{number}]")
        for number, machine in enumerate(_with_turbines(study), 1)
    ]
    recompression = [
        item.model_copy(update={"fluid": names.fluid(item.fluid, f"recompression[{number}].fluid")})
        for number, item in enumerate(study.recompression, 1)
    ]
    chiller = study.baseline.chiller
    if chiller:
        chiller = names.cycle(chiller, "baseline.chiller")
    search = study.search.filled_in(**names.fluids_and_compressors(study.search, "search"))
    loops = study.loops.model_copy(update={"cost_law": names.cost_law(study.loops.cost_law, "loops.cost_law")})
    return study.filled_in(fluids=names.fluids, compressors=names.compressors).model_copy(
        update={
            "search": search,
            "baseline": study.baseline.model_copy(update={"chiller": chiller}),
            "cost_rules": tuple(rules),
            "machines": tuple(machines),
            "recompression": tuple(recompression),
            "loops": loops,
            "economics": study.economics.filled_in(hours_per_year=study.hours_per_year),
        }
    )
