"""``select``: from one duty to a checked ranking of heat pumps."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, get_args

from idaes_heatint.accounting.appraisal import CashFlow, appraise, break_even
from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of, machine_record
from idaes_heatint.cascade.connections import CarrierMatch, HeatCarrier
from idaes_heatint.cascade.machine_costs import connected, connections_of, sides_of
from idaes_heatint.checks.options import check_options
from idaes_heatint.core.errors import InputError, NoResultError, TimeLimitError, listed_name
from idaes_heatint.core.progress import Deadline, old_objects_frozen, progress
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.options import MachineOption, SelectResult
from idaes_heatint.schema.basis import with_maintenance
from idaes_heatint.schema.catalogue import CompressorType, Refrigerant
from idaes_heatint.schema.duty import DEFAULT_APPROACH_K, WATER_H_KW_M2K, HeatDuty
from idaes_heatint.schema.honoured_keys import SELECT
from idaes_heatint.schema.machines import DEFAULT_FLUIDS, SearchLayout
from idaes_heatint.schema.study import Study
from idaes_heatint.selection import summary
from idaes_heatint.selection.screening import SMALL_COMPRESSOR, ScreenedMachine, screened_machines
from idaes_heatint.solvers import nlp_solver_name
from idaes_heatint.solvers.runs import solver_run
from idaes_heatint.thermo.catalogue import allowed_blends, with_catalogues
from idaes_heatint.thermo.glide_matching import LEAST_GLIDE_K, WORTHWHILE_GAIN, Glides, matched_blends
from idaes_heatint.unit_models.solving import rigorous_cycle

HEAT_PUMP_LAYOUTS = tuple(layout for layout in get_args(SearchLayout) if not layout.endswith("orc"))
# Beside the fluids of a plant's search, which would be slower for them.
_FURTHER_FLUIDS = ("R600a", "R744")
# So many options are solved on their IDAES models and listed.
_OPTIONS = 4
# So many made-to-order blends are screened.
_MATCHED_BLENDS = 3
_KWH_PER_MWH = 1e3


class _Question(NamedTuple):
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


def _question_of(duty: HeatDuty, choices: dict[str, str | None], keys: dict[str, Any]) -> _Question:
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
    return _Question(study, list(blends), list(SELECT.warnings(given)))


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


def _varied(ranked: Sequence[ScreenedMachine]) -> list[ScreenedMachine]:
    """The machines in the order in which they are worth showing: the best of each fluid, then of each layout too."""
    keys: list[Callable[[ScreenedMachine], Hashable]] = [
        lambda each: (each.spec.high_fluid or each.spec.fluid,),
        lambda each: (each.spec.fluid, each.spec.high_fluid, each.spec.layout),
        lambda each: each,
    ]
    order: dict[ScreenedMachine, None] = {}
    for key in keys:
        best: dict[Hashable, ScreenedMachine] = {}
        for machine in ranked:
            best.setdefault(key(machine), machine)
        order |= dict.fromkeys(best.values())
    return list(order)


def _worth_solving(sold: Sequence[ScreenedMachine], blends: Sequence[str]) -> list[ScreenedMachine]:
    """The best machines on fluids that are for sale, and the best on a made-to-order blend if it gains enough."""
    for_sale = [each for each in sold if each.spec.fluid not in blends]
    chosen = _varied(for_sale)[:_OPTIONS]
    blended = next((each for each in sold if each.spec.fluid in blends), None)
    if blended and (not for_sale or blended.cost_per_year < (1 - WORTHWHILE_GAIN) * for_sale[0].cost_per_year):
        # It is one more to solve, and takes the place of the least promising.
        return [blended, *chosen[: _OPTIONS - 1]]
    return chosen


def _solved_machine(study: Study, duty: HeatDuty, screened: ScreenedMachine, deadline: Deadline) -> Machine:
    """A screened machine on its IDAES model, connected to the source and the sink, and priced."""
    spec = screened.spec
    law = study.cost_law_name(spec.layout, spec.fluid, screened.compressor)
    candidate = CandidateMachine("heat pump", spec, "search", screened.compressor, law)
    cycle = rigorous_cycle(spec, study.cycles.segment_tolerance_K, deadline.seconds_left, approach_of(study, spec))
    machine = machine_record(study, candidate, cycle, duty.heat_kW, duty.heat_kW)
    source, sink = (HeatCarrier(each.name, "process", (each,)) for each in duty.streams(machine.heat_in_kW))
    pairs = [(side, sink) if side.is_hot else (source, side) for side in sides_of(machine.name, machine)]
    matches = [CarrierMatch(hot, cold, hot.segments, cold.segments, 1.0, 1.0) for hot, cold in pairs]
    return connected(study, machine, connections_of(study, machine.name, matches))


def _option_of(study: Study, duty: HeatDuty, machine: Machine) -> MachineOption:
    """A machine with what it costs and saves against the boiler."""
    economics = study.economics
    money, co2 = Weights.of("operating_cost", economics), Weights.of("co2", economics)
    fuel_kW = duty.heat_kW / duty.boiler_efficiency
    power_cost = money.of_power(machine.power_kW)
    flow = CashFlow(
        investment=machine.investment,
        fuel_saving=money.of_fuel(fuel_kW) - money.fuel_levy * fuel_kW,
        co2_saving=money.fuel_levy * fuel_kW,
        power_cost=power_cost,
        power_kWh=economics.hours_per_year * machine.power_kW,
        machine_power_cost=power_cost,
        machine_co2_t=co2.of_power(machine.power_kW),
        heat_MWh=economics.hours_per_year * duty.heat_kW / _KWH_PER_MWH,
        co2_t=co2.of_fuel(fuel_kW) - co2.of_power(machine.power_kW),
    )
    total_cost = economics.total_annual_cost(power_cost, machine.investment)
    return MachineOption(
        **dict(machine),
        operating_cost_per_year=power_cost + economics.maintenance(machine.investment),
        total_cost_per_year=total_cost,
        co2_t_per_year=flow.co2_t,
        pays=total_cost < money.of_fuel(fuel_kW),
        appraisal=appraise(flow, economics),
        break_even=break_even(flow, economics),
    )


@solver_run
@old_objects_frozen()
def select(
    source_C: tuple[float, float],
    sink_C: tuple[float, float],
    heat_kW: float,
    *,
    fluid: str | None = None,
    layout: str | None = None,
    compressor: str | None = None,
    efficiency: float | None = None,
    approach_K: float = DEFAULT_APPROACH_K,
    h_kW_m2K: float = WATER_H_KW_M2K,
    boiler_efficiency: float = 0.9,
    time_limit_s: float = 120.0,
    nlp_solver: str | None = None,
    **keys: Any,
) -> SelectResult:
    """Rank the heat pumps for one source, one sink and a load, and appraise each against a boiler.

    Args:
        source_C: The inlet and outlet of the stream to cool, °C. Equal ones mean a change of phase.
        sink_C: Likewise of the stream to heat.
        heat_kW: What the sink needs, kW.
        fluid: Fixes the working fluid; likewise ``layout`` and ``compressor``. What is left open is chosen.
        efficiency: Of the compressors with their motors, in place of that of their type and size.
        approach_K: The whole difference between the working fluid and each stream's outlet, K.
        h_kW_m2K: The film coefficient of source and sink, kW/(m² K); by default that of water.
        boiler_efficiency: Of the boiler whose heat is replaced, by the net calorific value.
        time_limit_s: For the whole run, s.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.
        keys: Keys of a study, such as ``economics={"country": "Finland"}`` or ``search={"match_blends": True}``.

    Raises:
        InputError: The duty needs no heat pump, a name is unknown, or no machine is sold for it.
        NoResultError: A solver failed, time ran out, or the result failed its check.
    """
    deadline = Deadline(time_limit_s)
    duty = HeatDuty.of(
        source_C=source_C,
        sink_C=sink_C,
        heat_kW=heat_kW,
        approach_K=approach_K,
        efficiency=efficiency,
        h_kW_m2K=h_kW_m2K,
        boiler_efficiency=boiler_efficiency,
    )
    layout = layout and listed_name(layout, HEAT_PUMP_LAYOUTS, "heat-pump layout")
    study, blends, warnings = _question_of(duty, {"fluids": fluid, "layouts": layout, "compressors": compressor}, keys)
    usual = study
    screened = screened_machines(study, duty, blends)
    if not screened and fluid is not None:
        # As for any machine that the user gives, the usual limits then only give warnings.
        study = _beyond_usual_limits(study)
        screened = screened_machines(study, duty, blends)
    sold = [each for each in screened if each.heat_min_kW <= duty.heat_kW <= each.heat_max_kW]
    if not sold:
        raise InputError(summary.why_none_is_sold(study, duty, screened))

    progress.info(f"Solving the best of {len(sold)} machines on their IDAES models")
    options: list[MachineOption] = []
    cut_short = False
    for each in _worth_solving(sold, blends):
        try:
            options.append(
                _option_of(study, duty, _solved_machine(study, duty, each, deadline if options else Deadline()))
            )
        except TimeLimitError:
            cut_short = True
            break
        except NoResultError as error:
            warnings.append(f"An option on {each.spec.fluid} is left out: {error}")
    if not options:
        raise NoResultError(
            " ".join(["no option was solved in time." if cut_short else "no option was solved.", *warnings])
        )
    if study.search.match_blends and not any(option.fluid in blends for option in options):
        warnings.append(summary.why_no_blend(blends))
    options.sort(key=lambda option: option.total_cost_per_year)
    result = SelectResult(
        status="time_limit" if cut_short else "feasible",
        solvers={"nlp": nlp_solver_name()},
        summary=summary.summary(study, options[0]) + summary.beside_blend(study, options, blends),
        options=tuple(options),
        duty=duty,
        boiler_cost_per_year=Weights.of("operating_cost", study.economics).of_fuel(heat_kW / boiler_efficiency),
        screened=len(sold),
        assumptions=summary.assumptions(study, duty),
        warnings=(*summary.warnings(usual, duty, options[0]), *warnings),
        study=study,
    )
    return result.model_copy(update={"checks": check_options(result)})
