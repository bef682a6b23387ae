"""Checks the appraisal of an investment, and what would make it just pay, by discounting its yearly savings."""

import math
from typing import NamedTuple

from idaes_heatint.accounting.appraisal import PRICE_SWING, Appraisal, BreakEven
from idaes_heatint.checks.assertions import require, require_figures
from idaes_heatint.checks.money import after_grant, annuity, capital_cost, energy_cost_per_hour, maintenance_of
from idaes_heatint.schema.study import Study

_HOURS_IN_A_LEAP_YEAR = 8784
# A rate of return beyond these is given as the nearer one.
_LOWEST_RATE, _HIGHEST_RATE = -0.99, 100.0


class Project(NamedTuple):
    """An investment, and what it changes in a year.

    Attributes:
        heat_saving: The money saved on fuel and other utilities, without the price of CO2; that is ``co2_saving``.
        power_cost: Of the further power, which is ``power_kWh``.
        machine_power_cost: Of all that the new heat pumps draw; ``machine_co2_t`` is its CO2.
        heat_MWh: What they deliver.
        co2_t: Avoided.
    """

    investment: float
    heat_saving: float
    co2_saving: float
    power_cost: float
    power_kWh: float
    machine_power_cost: float
    machine_co2_t: float
    heat_MWh: float
    co2_t: float


class _Case(NamedTuple):
    """Factors on what is uncertain."""

    investment: float = 1.0
    cop: float = 1.0
    fuel_price: float = 1.0
    power_price: float = 1.0
    hours: float = 1.0


def _present_value(rate: float, years: float) -> float:
    """Of 1 at the end of each year. The rate may be negative."""
    if rate == 0:
        return years
    return -math.expm1(-years * math.log1p(rate)) / rate


def _rate_of_return(payback_years: float, years: float) -> float:
    """The rate at which the savings over the lifetime are worth just what was paid."""
    from scipy.optimize import brentq

    def surplus(rate: float) -> float:
        return _present_value(rate, years) - payback_years

    if surplus(_HIGHEST_RATE) >= 0:
        return _HIGHEST_RATE
    if surplus(_LOWEST_RATE) <= 0:
        return _LOWEST_RATE
    return float(brentq(surplus, _LOWEST_RATE, _HIGHEST_RATE))


def _saving(project: Project, study: Study, case: _Case) -> float:
    """What is left each year after power and maintenance."""
    power_cost = project.power_cost - project.machine_power_cost + project.machine_power_cost / case.cop
    on_energy = case.fuel_price * project.heat_saving + project.co2_saving - case.power_price * power_cost
    return case.hours * on_energy - maintenance_of(study, case.investment * project.investment)


def _npv(project: Project, study: Study, case: _Case) -> float:
    worth = _present_value(study.economics.interest_rate, study.economics.lifetime_years)
    return worth * _saving(project, study, case) - after_grant(study, case.investment * project.investment)


def _figures(project: Project, study: Study, investment_factor: float, cop_factor: float) -> dict[str, float | None]:
    """The figures of an appraisal, by the names of their fields."""
    case = _Case(investment_factor, cop_factor)
    investment = investment_factor * project.investment
    paid, saving = after_grant(study, investment), _saving(project, study, case)
    co2_t = project.co2_t + project.machine_co2_t - project.machine_co2_t / cop_factor
    payback_years = irr = cost_of_heat = cost_per_t = None
    if saving > 0:
        payback_years = paid / saving
        if paid != 0:
            irr = _rate_of_return(payback_years, study.economics.lifetime_years)
    if project.heat_MWh > 0:
        cost_of_heat = (capital_cost(study, investment) + project.machine_power_cost / cop_factor) / project.heat_MWh
    if co2_t > 0:
        cost_per_t = (annuity(study) * paid - (saving - project.co2_saving)) / co2_t
    return {
        "investment": investment,
        "saving_per_year": saving,
        "npv": _npv(project, study, case),
        "irr": irr,
        "payback_years": payback_years,
        "cost_of_heat_per_MWh": cost_of_heat,
        "cost_per_t_co2": cost_per_t,
    }


def _check_tornado(appraisal: Appraisal, project: Project, study: Study) -> None:
    economics = study.economics
    more_hours = min(PRICE_SWING, _HOURS_IN_A_LEAP_YEAR / economics.hours_per_year - 1)
    bars = {
        "Investment": ("investment", economics.investment_uncertainty, economics.investment_uncertainty),
        "COP": ("cop", economics.cop_uncertainty, economics.cop_uncertainty),
        "Fuel price": ("fuel_price", PRICE_SWING, PRICE_SWING),
        "Power price": ("power_price", PRICE_SWING, PRICE_SWING),
        "Running hours": ("hours", PRICE_SWING, more_hours),
    }
    require(sorted(swing.name for swing in appraisal.tornado) == sorted(bars), "the tornado has the wrong bars")
    for swing in appraisal.tornado:
        factor, lower_by, higher_by = bars[swing.name]
        expected = {
            "lower_by": lower_by,
            "higher_by": higher_by,
            "npv_if_lower": _npv(project, study, _Case(**{factor: 1 - lower_by})),
            "npv_if_higher": _npv(project, study, _Case(**{factor: 1 + higher_by})),
        }
        require_figures(f"the bar '{swing.name}'", swing, expected)
    widths = [abs(swing.npv_if_higher - swing.npv_if_lower) for swing in appraisal.tornado]
    require(widths == sorted(widths, reverse=True), "the bars of the tornado are out of order")


def check_appraisal(appraisal: Appraisal, project: Project, study: Study) -> None:
    """Confirm every figure of an appraisal, with its worst and its best value, and the tornado."""
    on_investment, on_cop = study.economics.investment_uncertainty, study.economics.cop_uncertainty
    value = _figures(project, study, 1.0, 1.0)
    worst = _figures(project, study, 1 + on_investment, 1 - on_cop)
    best = _figures(project, study, 1 - on_investment, 1 + on_cop)
    for key in value:
        expected = {"value": value[key], "worst": worst[key], "best": best[key]}
        require_figures(f"the appraisal's {key}", getattr(appraisal, key), expected)
    _check_tornado(appraisal, project, study)


def check_break_even(found: BreakEven, project: Project, study: Study, payback_years: float = math.inf) -> None:
    """Confirm the price of power and the grant at which a project earns its annuity and keeps a payback limit."""
    # Each unit of yearly saving justifies an investment of this much.
    worth = min(_present_value(study.economics.interest_rate, study.economics.lifetime_years), payback_years)
    saving = _saving(project, study, _Case())
    left_for_power = saving + project.power_cost - after_grant(study, project.investment) / worth
    fuel_price = energy_cost_per_hour(study.economics, fuel_kW=1.0)
    expected: dict[str, float | None] = dict.fromkeys(BreakEven.model_fields)
    if project.power_kWh > 0:
        if fuel_price > 0:
            expected["present_price_ratio"] = project.power_cost / project.power_kWh / fuel_price
        if left_for_power > 0:
            expected["power_price_per_kWh"] = left_for_power / project.power_kWh
        if left_for_power > 0 and fuel_price > 0:
            expected["price_ratio"] = left_for_power / project.power_kWh / fuel_price
    if saving > 0:
        expected["grant_share"] = 1 - min(worth * saving, project.investment) / project.investment
    require_figures("the break-even", found, expected)
