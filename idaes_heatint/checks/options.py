"""Checks the options of ``select``: each is a real machine that serves the duty, and its money adds up."""

from idaes_heatint.checks.appraisal import Project, check_appraisal, check_break_even
from idaes_heatint.checks.assertions import require, require_figures
from idaes_heatint.checks.connections import check_connection
from idaes_heatint.checks.machines import check_machine
from idaes_heatint.checks.money import MONEY, capital_cost, energy_cost_per_hour, maintenance_of
from idaes_heatint.checks.off_design import check_off_design
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.options import MachineOption, SelectResult
from idaes_heatint.schema.duty import HeatDuty
from idaes_heatint.schema.study import Study


def _check_choices(option: MachineOption, duty: HeatDuty, study: Study) -> None:
    """It is a new machine of a kind that was asked for."""
    search = study.search
    require(option.origin == "search", "an option is not a new machine")
    require({option.fluid, option.high_fluid or option.fluid} <= set(search.fluids), "an option has the wrong fluid")
    require(option.layout in search.layouts, "an option has the wrong layout")
    require(option.compressor in (search.compressors or study.compressors), "an option has the wrong compressor")
    if duty.efficiency is not None:
        fixed = {"efficiency": duty.efficiency, "motor_efficiency": study.cycles.motor_efficiency}
        require_figures("an option", option, fixed)


def _check_duty(option: MachineOption, duty: HeatDuty, study: Study) -> None:
    """Its whole evaporator cools the source, and its whole condenser heats the sink, within the approach."""
    require_figures("an option", option, {"heat_out_kW": duty.heat_kW, "mean_heat_out_kW": duty.heat_kW})
    sides = [each.side for each in option.connections]
    require(sides == ["evaporator", "condenser"], "an option lacks its evaporator or its condenser")
    share_K = duty.approach_K / 2
    source = Stream("source", "hot", *duty.source_C, option.heat_in_kW, share_K, duty.h_kW_m2K)
    sink = Stream("sink", "cold", *duty.sink_C, duty.heat_kW, share_K, duty.h_kW_m2K)
    for connection, stream in zip(option.connections, (source, sink), strict=True):
        own = tuple(segment for segment in option.streams if segment.kind != stream.kind)
        is_whole = (connection.stream_segments, connection.machine_segments) == ((stream,), own)
        is_listed = (connection.stream, connection.partner, connection.flow_share) == (stream.name, "process", 1)
        require(is_whole and is_listed, f"the {connection.side} of an option does not serve the {stream.name}")
        require(all(segment.dt_min_half_K == share_K for segment in own), "an option has the wrong approach")
        check_connection(connection, option, study)


def _check_money(option: MachineOption, result: SelectResult, fuel_kW: float) -> None:
    study, prices, hours = result.study, result.study.economics, result.study.hours_per_year
    power_cost = hours * energy_cost_per_hour(prices, power_kW=option.power_kW)
    fuel_co2_t = hours * fuel_kW * prices.fuel_co2_kg_kWh / 1000
    power_co2_t = hours * option.power_kW * prices.power_co2_kg_kWh / 1000
    totals = {
        "operating_cost_per_year": power_cost + maintenance_of(study, option.investment),
        "total_cost_per_year": power_cost + capital_cost(study, option.investment),
        "co2_t_per_year": fuel_co2_t - power_co2_t,
    }
    require_figures("an option", option, totals, MONEY)
    is_cheaper = option.total_cost_per_year < result.boiler_cost_per_year
    require(option.pays == is_cheaper, "whether an option pays does not follow from its cost and the boiler's")
    project = Project(
        investment=option.investment,
        heat_saving=hours * fuel_kW * prices.fuel_price_per_kWh,
        co2_saving=fuel_co2_t * prices.co2_price_per_t,
        power_cost=power_cost,
        power_kWh=hours * option.power_kW,
        machine_power_cost=power_cost,
        machine_co2_t=power_co2_t,
        heat_MWh=hours * result.duty.heat_kW / 1000,
        co2_t=fuel_co2_t - power_co2_t,
    )
    check_appraisal(option.appraisal, project, study)
    check_break_even(option.break_even, project, study)


def check_options(result: SelectResult) -> tuple[str, ...]:
    """Confirm every option and their ranking, and say what was confirmed.

    Raises:
        CheckError: Something does not hold.
    """
    study, duty = result.study, result.duty
    require(0 < len(result.options) <= result.screened, "there is no option, or there are more than were screened")
    fuel_kW = duty.heat_kW / duty.boiler_efficiency
    boiler_cost = study.hours_per_year * energy_cost_per_hour(study.economics, fuel_kW)
    require_figures("the duty", result, {"boiler_cost_per_year": boiler_cost}, MONEY)
    for option in result.options:
        _check_choices(option, duty, study)
        _check_duty(option, duty, study)
        cycle_checks = check_machine(option, study)
        _check_money(option, result, fuel_kW)
        check_off_design(option.off_design, option, duty, study)
        require(all(p.cycle or not p.settings for p in option.off_design), "an off-design point lacks its cycle")
    check_off_design(result.performance_map, result.options[0], duty, study)
    rated = ("Off design, the balances hold with the same flows; solved points fit the same exchangers.",)
    costs = [option.total_cost_per_year for option in result.options]
    require(costs == sorted(costs), "the options are not ranked by their total cost")
    return (
        *cycle_checks,
        "Each option delivers the heat, and keeps the approach to the source and the sink all along.",
        "Windows and fluid limits hold, and prices, yearly costs, the appraisal and the ranking add up.",
        *(rated if result.performance_map or result.options[0].off_design else ()),
    )
