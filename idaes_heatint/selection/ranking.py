"""``select``: from one duty to a checked ranking of heat pumps."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

from idaes_heatint.accounting.appraisal import CashFlow, appraise, break_even
from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of, machine_record
from idaes_heatint.cascade.connections import CarrierMatch, HeatCarrier
from idaes_heatint.cascade.machine_costs import connected, connections_of, sides_of
from idaes_heatint.checks.options import check_options
from idaes_heatint.core.errors import InputError, NoResultError, TimeLimitError, listed_name
from idaes_heatint.core.progress import Deadline, old_objects_frozen, progress
from idaes_heatint.core.text import counted
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.options import MachineOption, SelectResult
from idaes_heatint.results.rating import OffDesignPoint
from idaes_heatint.schema.duty import DEFAULT_APPROACH_K, WATER_H_KW_M2K, HeatDuty
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.supplier import SupplierData
from idaes_heatint.selection import off_design, summary
from idaes_heatint.selection.question import (
    HEAT_PUMP_LAYOUTS,
    as_supplied,
    question_of,
    sold_machines,
    supplier_data,
    with_control,
)
from idaes_heatint.selection.screening import ScreenedMachine
from idaes_heatint.solvers import nlp_solver_name
from idaes_heatint.solvers.runs import solver_run
from idaes_heatint.thermo.glide_matching import WORTHWHILE_GAIN
from idaes_heatint.unit_models.solving import rigorous_cycle

# So many options are solved on their IDAES models and listed.
_OPTIONS = 4
_KWH_PER_MWH = 1e3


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
    at: Iterable[Sequence[float]] = (),
    performance_map: bool = False,
    control: str | None = None,
    supplier: SupplierData | Mapping[str, Any] | None = None,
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
        at: Rate each option at these pairs of source inlet and sink outlet, °C, with unchanged flows. A third number
            is the load, as a share of full speed.
        performance_map: Rate the best option on a grid of sources and sinks.
        control: How the compressors are turned down: ``"speed"``, ``"slide_valve"`` or ``"vanes"``.
        supplier: A compressor map or rated points, which the machine then follows. It needs the ``fluid``.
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
    choices = {"fluids": fluid, "layouts": layout, "compressors": compressor}
    places = off_design.places_of(at)
    if supplier is not None:
        supplier = supplier_data(supplier, duty, fluid)
        duty, choices = as_supplied(duty, choices, keys, supplier)
    usual, blends, warnings = question_of(duty, choices, keys)
    if duty.approach_K != approach_K:
        warnings.append(f"The rated points need larger exchangers, so the approach is taken as {duty.approach_K:g} K.")
    if control is not None:
        usual = with_control(usual, control)
        if all(load == 1 for _, _, load in places):
            warnings.append("The control changes nothing here, since no point at part load was asked for.")
    study, sold = sold_machines(usual, duty, blends, fluid is not None)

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
    warnings += off_design.control_warnings(usual, options)
    grid: tuple[OffDesignPoint, ...] = ()
    if places or supplier:
        options = [off_design.with_hardware(usual, duty, option, supplier) for option in options]
    if places:
        progress.info(f"Rating the options at {counted(len(places), 'other point')}")
        options = [off_design.rated_at(usual, option, places, deadline) for option in options]
    if performance_map:
        progress.info("Rating the best option on a grid of sources and sinks")
        try:
            options[0] = off_design.with_hardware(usual, duty, options[0], supplier)
            grid = off_design.performance_map(usual, options[0], deadline)
        except InputError as error:
            warnings.append(f"There is no map of the best option, since {error}")
    cut_short |= bool(places or grid) and deadline.passed
    result = SelectResult(
        status="time_limit" if cut_short else "feasible",
        solvers={"nlp": nlp_solver_name()},
        summary=summary.summary(study, options[0]) + summary.beside_blend(study, options, blends),
        options=tuple(options),
        duty=duty,
        boiler_cost_per_year=Weights.of("operating_cost", study.economics).of_fuel(heat_kW / boiler_efficiency),
        screened=len(sold),
        performance_map=grid,
        supplier=supplier,
        assumptions=summary.assumptions(study, duty, supplier),
        warnings=(*summary.warnings(usual, duty, options[0]), *warnings),
        study=study,
    )
    return result.model_copy(update={"checks": check_options(result)})
