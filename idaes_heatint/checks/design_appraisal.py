"""What a design changes against another, as the project that its appraisal must follow from."""

from idaes_heatint.checks.appraisal import Project, check_appraisal
from idaes_heatint.checks.assertions import require
from idaes_heatint.checks.money import energy_cost_per_hour
from idaes_heatint.checks.operation import operation_of
from idaes_heatint.results.designs import Design, Machine
from idaes_heatint.schema.study import Study


def _delivered_kW(heat_pump: Machine) -> float:
    """The mean heat that serves the plant. What goes to another machine counts when that one delivers it."""
    if heat_pump.is_chiller:
        return 0.0
    condenser = [each for each in heat_pump.connections if each.side == "condenser"]
    passed_on_kW = sum(each.duty_kW for each in condenser if each.partner == "machine")
    share = 1 - (heat_pump.unused_heat_kW + passed_on_kW) / heat_pump.heat_out_kW
    return max(share, 0.0) * heat_pump.mean_heat_out_kW


def _power_cost(design: Design, study: Study) -> float:
    """What a design pays for power in a year, less what it earns."""
    per_hour = 0.0
    for each in operation_of(design, study):
        prices = study.economics.model_copy(update=each.slice.tariff())
        per_hour += each.slice.share * energy_cost_per_hour(prices, power_kW=each.power_kW)
    return study.hours_per_year * per_hour


def project_of(design: Design, before: Design, study: Study) -> Project:
    """What changes from one design to another. The totals of both must be confirmed already."""
    hours, economics = study.hours_per_year, study.economics
    heat_pumps = [machine for machine in design.new_machines if machine.power_kW > 0]
    machine_power_cost = machine_co2_kg = 0.0
    for each in operation_of(design, study):
        prices = economics.model_copy(update=each.slice.tariff())
        power_kW = sum(each.power_of(m) for m in heat_pumps)
        machine_power_cost += each.slice.share * hours * power_kW * prices.power_price_per_kWh
        machine_co2_kg += each.slice.share * hours * power_kW * prices.power_co2_kg_kWh
    power_cost = _power_cost(design, study) - _power_cost(before, study)
    fuel_co2_t = hours * (before.fuel_kW - design.fuel_kW) * economics.fuel_co2_kg_kWh / 1000
    co2_saving = economics.co2_price_per_t * fuel_co2_t
    saved = before.operating_cost_per_year - design.operating_cost_per_year
    maintenance = design.maintenance_per_year - before.maintenance_per_year
    power_kW = (design.power_import_kW - design.power_export_kW) - (before.power_import_kW - before.power_export_kW)
    return Project(
        investment=design.investment - before.investment,
        heat_saving=saved + maintenance + power_cost - co2_saving,
        co2_saving=co2_saving,
        power_cost=power_cost,
        power_kWh=hours * power_kW,
        machine_power_cost=machine_power_cost,
        machine_co2_t=machine_co2_kg / 1000,
        heat_MWh=hours * sum(map(_delivered_kW, heat_pumps)) / 1000,
        co2_t=before.co2_t_per_year - design.co2_t_per_year,
    )


def check_appraisal_of(design: Design, baseline: Design | None, study: Study) -> None:
    """Confirm a design's appraisal. It has one on the basis "2025", if it invests more than the baseline."""
    is_due = study.basis == "2025" and baseline is not None and design.investment > baseline.investment
    is_due = is_due and design.buys_equipment
    require((design.appraisal is not None) == is_due, "the appraisal is missing, or has no investment to appraise")
    if design.appraisal and baseline:
        check_appraisal(design.appraisal, project_of(design, baseline, study), study)
