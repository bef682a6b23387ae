"""Checks a design's yearly totals, what it saves against the baseline, and the penalty of the restrictions."""

from collections.abc import Sequence

from idaes_heatint.checks.assertions import require, require_figures
from idaes_heatint.checks.money import MONEY, after_grant, annuity, capital_cost, energy_cost_per_hour, maintenance_of
from idaes_heatint.results.designs import Design, Operation, OptimizeResult
from idaes_heatint.schema.study import Study


def check_totals(design: Design, study: Study, operation: Sequence[Operation], exchanger_investment: float) -> None:
    """Confirm the fuel, power, money, CO2 and primary energy of a design from its slices and its equipment."""
    hours, economics = study.hours_per_year, study.economics
    operating = sum(use.cost_per_year for use in design.utilities)
    fuel_kW = import_kW = export_kW = co2_kg = 0.0
    for each in operation:
        prices = economics.model_copy(update=each.slice.tariff())
        share = each.slice.share
        if each.power_kW > 0:
            import_kW += share * each.power_kW
        else:
            export_kW -= share * each.power_kW
        fuel_kW += share * each.fuel_kW
        operating += share * hours * energy_cost_per_hour(prices, each.fuel_kW, each.power_kW)
        co2_kg += share * hours * (prices.fuel_co2_kg_kWh * each.fuel_kW + prices.power_co2_kg_kWh * each.power_kW)
    power_kW = import_kW - export_kW
    primary_MJ = hours * (fuel_kW * economics.fuel_primary_MJ_kWh + power_kW * economics.power_primary_MJ_kWh)
    investment = exchanger_investment + sum(use.investment for use in design.utilities)
    investment += sum(machine.investment for machine in design.machines)
    expected = {
        "fuel_kW": fuel_kW,
        "power_import_kW": import_kW,
        "power_export_kW": export_kW,
        "maintenance_per_year": maintenance_of(study, investment),
        "operating_cost_per_year": operating + maintenance_of(study, investment),
        "investment": investment,
        "total_cost_per_year": operating + capital_cost(study, investment),
        "co2_t_per_year": co2_kg / 1000,
        "primary_energy_GJ_per_year": primary_MJ / 1000,
    }
    require_figures("the design", design, expected, MONEY)


def check_savings_of(design: Design, baseline: Design | None, study: Study) -> None:
    """Confirm what a design saves. The totals of both it and the baseline must be confirmed already."""
    require((design.savings is None) == (baseline is None), "savings need a baseline, and a baseline gives savings")
    if baseline is None:
        return
    saved = baseline.operating_cost_per_year - design.operating_cost_per_year
    paid = after_grant(study, design.investment - baseline.investment)
    power_kW = (baseline.power_import_kW - baseline.power_export_kW) - (design.power_import_kW - design.power_export_kW)
    expected = {
        "money_per_year": saved,
        "annual_profit": saved - annuity(study) * paid,
        "payback_years": paid / saved if paid > 0 and saved > 0 else None,
        "fuel_MWh_per_year": (baseline.fuel_kW - design.fuel_kW) * study.hours_per_year / 1000,
        "power_MWh_per_year": power_kW * study.hours_per_year / 1000,
        "co2_t_per_year": baseline.co2_t_per_year - design.co2_t_per_year,
        "primary_energy_GJ_per_year": baseline.primary_energy_GJ_per_year - design.primary_energy_GJ_per_year,
    }
    require_figures("the savings", design.savings, expected, MONEY)


def _heating_kW(design: Design) -> float:
    return sum(max(use.heat_out_kW - use.heat_in_kW, 0.0) for use in design.utilities)


def check_penalty(result: OptimizeResult) -> None:
    """Confirm what the restrictions cost, as the difference between the two baselines."""
    if result.penalty is None:
        return
    restricted, free = result.baseline, result.unrestricted_baseline
    require(restricted is not None and free is not None, "the penalty lacks its two baselines")
    assert restricted is not None and free is not None
    expected = {
        "heat_kW": _heating_kW(restricted) - _heating_kW(free),
        "fuel_kW": restricted.fuel_kW - free.fuel_kW,
        "cost_per_year": restricted.operating_cost_per_year - free.operating_cost_per_year,
    }
    require_figures("the penalty", result.penalty, expected, MONEY)
