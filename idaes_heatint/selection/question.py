"""Turns the arguments of ``select`` into a study, and finds the machines that are sold for its duty."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_args

from idaes_heatint.core.errors import InputError, listed_name
from idaes_heatint.rating.supplier import BeyondIdealError
from idaes_heatint.schema.basis import with_maintenance
from idaes_heatint.schema.catalogue import CompressorType, Control, Refrigerant
from idaes_heatint.schema.duty import DEFAULT_APPROACH_K, HeatDuty
from idaes_heatint.schema.honoured_keys import SELECT
from idaes_heatint.schema.machines import DEFAULT_FLUIDS, SearchLayout
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.supplier import SupplierData, supplier_record
from idaes_heatint.selection import off_design, summary
from idaes_heatint.selection.screening import SMALL_COMPRESSOR, ScreenedMachine, screened_machines
from idaes_heatint.thermo.catalogue import allowed_blends, with_catalogues
from idaes_heatint.thermo.glide_matching import LEAST_GLIDE_K, Glides, matched_blends

HEAT_PUMP_LAYOUTS = tuple(layout for layout in get_args(SearchLayout) if not layout.endswith("orc"))
# Beside the fluids of a plant's search, which would be slower for them.
_FURTHER_FLUIDS = ("R600a", "R744")
# So many made-to-order blends are screened.
_MATCHED_BLENDS = 3
# A supplier's efficiency depends on the cycle, whose superheat depends on it.
# From this start it settles in so many rounds.
_FIRST_SUPPLIED_EFFICIENCY = 0.7
_SUPPLIER_ROUNDS = 3
_SUPPLIED_DECIMALS = 6
_CLOSER_APPROACHES_K = (2.0, 1.0)
_OTHER_NAMES = dict.fromkeys(("vsd", "vfd", "inverter"), "speed")


class DutyQuestion(NamedTuple):
    """The study with the prices and catalogues for a duty, the blends that were matched to it, and warnings."""

    study: Study
    blends: list[str]
    warnings: list[str]


def _matched_blends(study: Study, duty: HeatDuty, names_fluids: bool) -> dict[str, Refrigerant]:
    """The made-to-order blends to try: if they are asked for, or if both streams glide widely and no fluid is named."""
    glides = Glides(duty.source_C, duty.sink_C, duty.approach_K)
    wanted = study.search.match_blends
    if wanted is None:
        wanted = glides.smaller_K >= LEAST_GLIDE_K and not names_fluids
    return allowed_blends(study, matched_blends(glides, _MATCHED_BLENDS)) if wanted else {}


def question_of(duty: HeatDuty, choices: dict[str, str | None], keys: dict[str, Any]) -> DutyQuestion:
    """The question for a duty. ``choices`` has the fixed fluid, layout and compressor, ``keys`` a study's."""
    if "streams" in keys:
        raise InputError("select takes no streams; give the source, the sink and the heat.")
    given = Study(streams=duty.streams(duty.heat_kW), **{"name": summary.duty_in_words(duty), **keys})
    search = given.search.with_defaults(fluids=DEFAULT_FLUIDS + _FURTHER_FLUIDS, layouts=HEAT_PUMP_LAYOUTS)
    search = search.model_copy(update={key: (name,) for key, name in choices.items() if name is not None})
    cycles = given.cycles
    if given.basis == "2025":
        # A subcooler can use all of a sink's glide.
        least_K, most_K = cycles.subcooling_K
        cycles = cycles.with_defaults(subcooling_K=(least_K, max(most_K, duty.sink_C[1] - duty.sink_C[0])))
    try:
        study = with_catalogues(with_maintenance(given.filled_in(search=search, cycles=cycles)))
    except InputError as error:
        message = str(error)
        for key in choices:
            message = message.removeprefix(f"search.{key}: ") if choices[key] else message
        raise InputError(message) from None
    if search.compressors is None and SMALL_COMPRESSOR not in (study.search.compressors or ()):
        search = study.search.filled_in(compressors=(*(study.search.compressors or ()), SMALL_COMPRESSOR))
        study = study.filled_in(search=search)
    blends = _matched_blends(study, duty, bool(choices["fluids"]) or "fluids" in given.search.model_fields_set)
    blends = {name: entry for name, entry in blends.items() if name not in study.search.fluids}
    search = study.search.filled_in(fluids=(*study.search.fluids, *blends))
    study = study.filled_in(search=search, fluids=study.fluids | blends)
    shares = dict.fromkeys(("evaporator_dt_min_half_K", "condenser_dt_min_half_K"), duty.approach_K / 2)
    fluids = {name: entry.model_copy(update=shares) for name, entry in study.fluids.items()}
    compressors = study.compressors
    if duty.efficiency is not None:
        constant = {"efficiency": duty.efficiency, "efficiency_per_decade": 0, "efficiency_per_ratio": 0}
        compressors = {
            n: kind.model_copy(update=constant | {"motor_efficiency": None}) for n, kind in compressors.items()
        }
    limits = study.limits.filled_in(machine_heat_kW=(duty.heat_kW, duty.heat_kW))
    study = study.filled_in(fluids=fluids, compressors=compressors, limits=limits)
    return DutyQuestion(study, list(blends), list(SELECT.warnings(given)))


def _beyond_usual_limits(study: Study) -> Study:
    """The study without the catalogue's limits on temperature, pressure and pressure ratio."""
    fluid_limits = {"t_evap_min_C", "t_evap_max_C", "t_cond_max_C", "t_discharge_max_C", "p_max_bar"}
    type_limits = {"t_discharge_max_C", "pressure_ratio_min", "pressure_ratio_max"}
    return study.filled_in(
        fluids={name: Refrigerant(**each.model_dump(exclude=fluid_limits)) for name, each in study.fluids.items()},
        compressors={
            name: CompressorType(**kind.model_dump(exclude=type_limits)) for name, kind in study.compressors.items()
        },
    )


def with_control(study: Study, control: str) -> Study:
    """The study in which every compressor type is turned down in one way."""
    name = listed_name(_OTHER_NAMES.get(control.lower(), control.replace("-", "_")), get_args(Control), "control")
    return study.filled_in(
        compressors={n: kind.model_copy(update={"control": name}) for n, kind in study.compressors.items()}
    )


def sold_machines(
    study: Study, duty: HeatDuty, blends: Sequence[str], has_fixed_fluid: bool
) -> tuple[Study, list[ScreenedMachine]]:
    """The machines that are sold for a duty, the cheapest first, and the study whose limits they keep."""
    screened = screened_machines(study, duty, blends)
    if not screened and has_fixed_fluid:
        # As for any machine that the user gives, the usual limits then only give warnings.
        study = _beyond_usual_limits(study)
        screened = screened_machines(study, duty, blends)
    sold = [each for each in screened if each.heat_min_kW <= duty.heat_kW <= each.heat_max_kW]
    if not sold:
        raise InputError(summary.why_none_is_sold(study, duty, screened))
    return study, sold


def supplier_data(given: SupplierData | Mapping[str, Any], duty: HeatDuty, fluid: str | None) -> SupplierData:
    """A supplier's data as a record, once they are known to fit the other arguments."""
    if fluid is None:
        raise InputError("a supplier's data hold for one fluid; name it too.")
    if duty.efficiency is not None:
        raise InputError("a supplier's data set the efficiency; leave out one of the two.")
    return supplier_record(given)


def as_supplied(
    duty: HeatDuty, choices: dict[str, str | None], keys: dict[str, Any], supplier: SupplierData
) -> tuple[HeatDuty, dict[str, str | None]]:
    """The duty with the efficiency that a supplier's data give for it, and the choices of that one machine.

    If rated points cannot be met at the default approach, the supplier's exchangers are taken to be larger.
    """
    for approach_K in _CLOSER_APPROACHES_K if duty.approach_K == DEFAULT_APPROACH_K else ():
        try:
            return _with_supplied_efficiency(duty, choices, keys, supplier)
        except BeyondIdealError:
            duty = duty.model_copy(update={"approach_K": approach_K})
    return _with_supplied_efficiency(duty, choices, keys, supplier)


def _with_supplied_efficiency(
    duty: HeatDuty, choices: dict[str, str | None], keys: dict[str, Any], supplier: SupplierData
) -> tuple[HeatDuty, dict[str, str | None]]:
    choices = choices | {"layouts": choices["layouts"] or "single_stage"}
    efficiency = _FIRST_SUPPLIED_EFFICIENCY
    for _ in range(_SUPPLIER_ROUNDS):
        duty = duty.model_copy(update={"efficiency": efficiency})
        study, sold = sold_machines(question_of(duty, choices, keys).study, duty, (), has_fixed_fluid=True)
        choices["compressors"] = sold[0].compressor
        efficiency = off_design.supplier_fit(study, duty, sold[0].spec, sold[0].compressor, supplier).efficiency
    return duty.model_copy(update={"efficiency": round(efficiency, _SUPPLIED_DECIMALS)}), choices
