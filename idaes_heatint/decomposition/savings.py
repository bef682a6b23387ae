"""What a design saves against the baseline, and the appraisal of that as an investment."""

from idaes_heatint.accounting.appraisal import CashFlow, appraise
from idaes_heatint.accounting.economics import Economics
from idaes_heatint.accounting.weights import Weights
from idaes_heatint.results.designs import Design, Savings
from idaes_heatint.schema.study import Study

_KWH_PER_MWH = 1e3


def _net_power_kW(design: Design) -> float:
    return design.power_import_kW - design.power_export_kW


def _power_cost(design: Design, economics: Economics) -> float:
    """What a design pays for power in a year, less what it earns."""
    weights = Weights.of("operating_cost", economics)
    if not design.operation:
        return weights.of_net_power(_net_power_kW(design))
    return sum(weights.in_case(each.slice).of_net_power(each.power_kW) for each in design.operation)


def _of_heat_pumps(design: Design, weights: Weights) -> float:
    """What the power of the new heat pumps adds to a yearly total."""
    total = 0.0
    for machine in design.new_machines:
        if machine.power_kW <= 0:
            continue
        if not design.operation:
            total += weights.of_power(machine.power_kW)
        for each in design.operation:
            total += weights.in_case(each.slice).of_power(each.power_of(machine))
    return total


def _delivered_kW(design: Design) -> float:
    """The mean heat of the new heat pumps that reaches the process, and not just another machine."""
    total_kW = 0.0
    for machine in design.new_machines:
        if machine.power_kW > 0 and not machine.is_chiller:
            passed_on = [each for each in machine.connections if each.side == "condenser" and each.partner == "machine"]
            delivered_kW = max(0.0, machine.delivered_heat_kW - sum(each.duty_kW for each in passed_on))
            total_kW += delivered_kW * machine.mean_heat_out_kW / machine.heat_out_kW
    return total_kW


def cash_flow(design: Design, baseline: Design, economics: Economics) -> CashFlow:
    """What a design changes in a year, against the baseline."""
    hours = economics.hours_per_year
    energy_saving = baseline.operating_cost_per_year - baseline.maintenance_per_year
    energy_saving -= design.operating_cost_per_year - design.maintenance_per_year
    power_cost = _power_cost(design, economics) - _power_cost(baseline, economics)
    co2_saving = Weights.of("operating_cost", economics).fuel_levy * (baseline.fuel_kW - design.fuel_kW)
    return CashFlow(
        investment=design.investment - baseline.investment,
        fuel_saving=energy_saving + power_cost - co2_saving,
        co2_saving=co2_saving,
        power_cost=power_cost,
        power_kWh=hours * (_net_power_kW(design) - _net_power_kW(baseline)),
        machine_power_cost=_of_heat_pumps(design, Weights.of("operating_cost", economics)),
        machine_co2_t=_of_heat_pumps(design, Weights.of("co2", economics)),
        heat_MWh=hours * _delivered_kW(design) / _KWH_PER_MWH,
        co2_t=baseline.co2_t_per_year - design.co2_t_per_year,
    )


def with_savings(design: Design, baseline: Design | None, study: Study) -> Design:
    """The design with what it saves against the baseline (Becker 2012, eqs. 3.31 to 3.33)."""
    if baseline is None:
        return design
    economics = study.economics
    saved_per_year = baseline.operating_cost_per_year - design.operating_cost_per_year
    saved_power_kW = _net_power_kW(baseline) - _net_power_kW(design)
    added_investment = design.investment - baseline.investment
    paid = economics.after_grant(added_investment)
    savings = Savings(
        money_per_year=saved_per_year,
        fuel_MWh_per_year=economics.hours_per_year * (baseline.fuel_kW - design.fuel_kW) / _KWH_PER_MWH,
        power_MWh_per_year=economics.hours_per_year * saved_power_kW / _KWH_PER_MWH,
        co2_t_per_year=baseline.co2_t_per_year - design.co2_t_per_year,
        primary_energy_GJ_per_year=baseline.primary_energy_GJ_per_year - design.primary_energy_GJ_per_year,
        payback_years=paid / saved_per_year if paid > 0 and saved_per_year > 0 else None,
        annual_profit=saved_per_year - economics.annuity * paid,
    )
    appraisal = None
    # The ranges come from the calibration of the basis "2025".
    if study.basis == "2025" and paid > 0 and design.buys_equipment:
        appraisal = appraise(cash_flow(design, baseline, economics), economics)
    return design.model_copy(update={"savings": savings, "appraisal": appraisal})
