"""Checks the saved result of a flowsheet with a ``HeatIntegration`` block, as far as that goes without the model."""

from dataclasses import replace

from idaes_heatint.checks.assertions import require_close, require_figures
from idaes_heatint.checks.heat_flow import check_heat_flow
from idaes_heatint.checks.money import capital_cost, energy_cost_per_hour
from idaes_heatint.checks.utilities import equipment_of
from idaes_heatint.results.integration import IntegrationResult
from idaes_heatint.schema.study import Study

# A nonlinear solver may leave a load this share of all duties below zero, which the result gives as zero.
_TRACE = 1e-6


def check_utilities_and_money(result: IntegrationResult, study: Study) -> None:
    """Confirm the heat and fuel of the utilities from their loads, and the costs."""
    offered, prices = equipment_of(study), study.economics
    trace_kW = _TRACE * sum(stream.duty_kW for stream in result.streams)
    fuel_kW = per_hour = 0.0
    for name, item in offered.items():
        load = result.utility_loads.get(name, 0.0)
        net_kW = sum(stream.sign * stream.duty_kW for stream in item.streams_at(max(load, 0.0), ()))
        require_close(f"the heat of '{name}'", result.utilities_kW[name], abs(net_kW), trace_kW)
        fuel_kW += load * item.fuel_kW
        per_hour += load * item.cost_per_hour
    require_close("the fuel", result.fuel_kW, fuel_kW, trace_kW)
    # With slices, the prices may change with the loads, of which the result has only the means.
    if not study.varies:
        per_hour += energy_cost_per_hour(prices, result.fuel_kW, result.power_import_kW)
        per_hour += energy_cost_per_hour(prices, power_kW=-result.power_export_kW)
        operating = study.hours_per_year * per_hour
        traces = study.hours_per_year * energy_cost_per_hour(prices, trace_kW, trace_kW)
        tolerance = traces + _TRACE * abs(operating)
        require_close("the operating cost", result.operating_cost_per_year, operating, tolerance)
    total = result.operating_cost_per_year + capital_cost(study, result.investment)
    require_figures("the flowsheet", result, {"total_cost_per_year": total}, scale=abs(result.investment) + 1)


def check_integration(result: IntegrationResult) -> tuple[str, ...]:
    """Confirm the flow of heat and, if the result holds its study, the utilities and costs; say what was confirmed."""
    streams, lift_K = [], result.approach_shortfall_K
    for stream in result.streams:
        if stream.kind == "hot":
            stream = replace(stream, t_in_C=stream.t_in_C + lift_K, t_out_C=stream.t_out_C + lift_K)
        streams.append(stream)
    check_heat_flow(streams)
    checks = ["The streams balance, and keep their approach. The flowsheet is not saved, so it is not checked again."]
    if result.study:
        check_utilities_and_money(result, result.study)
        checks.append("Each utility's heat and fuel follow from its energy balance, and the costs add up.")
    return tuple(checks)
