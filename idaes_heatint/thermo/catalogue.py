"""The built-in refrigerants and compressors, and how a study extends them."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from idaes_heatint.core.errors import InputError, listed_name
from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.catalogue import CompressorType, Refrigerant
from idaes_heatint.schema.cost_laws import with_cost_laws
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.machines import GivenMachine
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.fluids import coolprop_name
from idaes_heatint.thermo.isobars import fluid_named

_Entry = TypeVar("_Entry", bound=Record)
_Spec = TypeVar("_Spec", bound=CycleSpec)


def _table(record: type[_Entry], keys: str, rows: dict[str, tuple[Any, ...]]) -> dict[str, _Entry]:
    return {name: record(**dict(zip(keys.split(), row, strict=True))) for name, row in rows.items()}


# Saturation limits of R717, R718, R134a and R245fa: Becker 2012, Table 4.2. The other limits are
# assumptions that keep a cycle clear of its critical point and inside its equation of state.
REFRIGERANTS = _table(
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

# Becker 2012, Table 4.1.
COMPRESSORS = _table(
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


def catalogue_name(fluid: str) -> str:
    """The name that results use for a fluid: the catalogue's if it has one, else CoolProp's."""
    name = coolprop_name(fluid, preferred=tuple(REFRIGERANTS))
    return next((listed for listed in REFRIGERANTS if coolprop_name(listed) == name), name)


def refrigerant(fluid: str) -> Refrigerant:
    """The catalogue's entry for a fluid; one without limits if it has none."""
    return REFRIGERANTS.get(catalogue_name(fluid)) or Refrigerant()


def _extended(section: str, built_in: Mapping[str, _Entry], own: Mapping[str, _Entry]) -> dict[str, _Entry]:
    entries = dict(built_in)
    for name, entry in own.items():
        name = next((listed for listed in built_in if listed.casefold() == name.casefold()), name)
        base = entries[name].model_dump() if name in entries else {}
        try:
            entries[name] = type(entry)(**base | entry.model_dump(exclude_unset=True))
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"{section}.{name}: with the catalogue's other values, {reason}") from None
    return entries


class _Names:
    """Spells the names in a study as the catalogues do, and says where an unknown one stands."""

    def __init__(self, study: Study) -> None:
        own_fluids = {self._fluid(name, f"fluids.{name}"): entry for name, entry in study.fluids.items()}
        self.fluids = _extended("fluids", REFRIGERANTS, own_fluids)
        self.compressors = _extended("compressors", COMPRESSORS, study.compressors)
        self.cost_laws = study.cost_laws

    @staticmethod
    def _fluid(name: str, place: str) -> str:
        try:
            return catalogue_name(name)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def fluid(self, name: str, place: str) -> str:
        name = self._fluid(name, place)
        self.fluids.setdefault(name, Refrigerant())
        return name

    def listed(self, name: str | None, what: str, place: str) -> Any:
        try:
            entries = self.compressors if what == "compressor" else self.cost_laws
            return None if name is None else listed_name(name, entries, what)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def choices(self, section: Any, place: str) -> dict[str, Any]:
        return {
            "fluids": tuple(dict.fromkeys(self.fluid(name, f"{place}.fluids") for name in section.fluids)),
            "compressors": tuple(
                dict.fromkeys(
                    self.listed(name, "compressor", f"{place}.compressors")
                    for name in (self.compressors if section.compressors is None else section.compressors)
                )
            ),
        }

    def cycle(self, spec: _Spec, place: str, **others: Any) -> _Spec:
        high_fluid = spec.high_fluid and self.fluid(spec.high_fluid, f"{place}.high_fluid")
        return spec.model_copy(
            update={"fluid": self.fluid(spec.fluid, f"{place}.fluid"), "high_fluid": high_fluid, **others}
        )


def _with_turbines(study: Study) -> list[GivenMachine]:
    """The study's machines, and those that its steam networks stand for."""
    machines = {machine.name: machine for machine in study.machines}
    for network in study.steam_networks:
        *headers, highest = sorted(set(network.pressures_bar))
        for pressure in headers:
            name = f"{network.name} {highest:g} to {pressure:g} bar"
            t_evap_C, t_cond_C = (
                round(fluid_named("R718").saturation_temperature(1e5 * p) - ZERO_C, 6) for p in (highest, pressure)
            )
            machines[name] = GivenMachine(
                name=name,
                layout="orc",
                fluid="R718",
                t_evap_C=t_evap_C,
                t_cond_C=t_cond_C,
                superheat_K=network.superheat_K,
                efficiency=network.turbine_efficiency,
                pump_efficiency=study.cycles.pump_efficiency,
                existing=network.cost_law is None,
                counted=False,
                cost_law=network.cost_law,
            )
    return list(machines.values())


def with_catalogues(study: Study) -> Study:
    """The study with complete catalogues, every name in their spelling, and every default filled in.

    Raises:
        InputError: A fluid, compressor or cost law is unknown.
    """
    study = with_cost_laws(study)
    names = _Names(study)
    rules = []
    for number, rule in enumerate(study.cost_rules, 1):
        place = f"cost_rules[{number}]"
        law = names.listed(rule.law, "cost law", f"{place}.law")
        rules.append(rule.model_copy(update=names.choices(rule, place) | {"law": law}))
    machines = []
    for number, machine in enumerate(_with_turbines(study), 1):
        place = f"machines[{number}]"
        compressor = names.listed(machine.compressor, "compressor", f"{place}.compressor")
        filled = {
            "compressor": compressor,
            "cost_law": names.listed(machine.cost_law, "cost law", f"{place}.cost_law"),
        }
        if compressor and "efficiency" not in machine.model_fields_set:
            filled["efficiency"] = names.compressors[compressor].efficiency
        if "motor_efficiency" not in machine.model_fields_set:
            filled["motor_efficiency"] = study.cycles.motor_efficiency
        machines.append(names.cycle(machine, place, **filled))
    recompression = [
        item.model_copy(update={"fluid": names.fluid(item.fluid, f"recompression[{number}].fluid")})
        for number, item in enumerate(study.recompression, 1)
    ]
    chiller = study.baseline.chiller and names.cycle(study.baseline.chiller, "baseline.chiller")
    return study.filled_in(fluids=names.fluids, compressors=names.compressors).model_copy(
        update={
            "search": study.search.filled_in(**names.choices(study.search, "search")),
            "baseline": study.baseline.model_copy(update={"chiller": chiller}),
            "cost_rules": tuple(rules),
            "machines": tuple(machines),
            "recompression": tuple(recompression),
            "loops": study.loops.model_copy(
                update={"cost_law": names.listed(study.loops.cost_law, "cost law", "loops.cost_law")}
            ),
            "economics": study.economics.model_copy(update={"hours_per_year": study.hours_per_year}),
        }
    )
