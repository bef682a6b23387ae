"""The figures on which an investment is approved, with their ranges, and the prices at which it would just pay."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from idaes_heatint.accounting.economics import Economics, annuity_factor
from idaes_heatint.core.records import Record

# The tornado chart moves each price, and the running hours, by this share.
PRICE_SWING = 0.2
_HOURS_IN_A_YEAR = 8784
# The rate of return is sought between these, by so many bisections.
_LOWEST_RATE = -0.99
_HIGHEST_RATE = 100.0
_BISECTIONS = 60


class RangedFigure(Record):
    """A figure, and what it is if the investment and the COP both turn out badly, or both well.

    A figure that does not exist is None, such as the payback of a project that saves nothing.
    """

    value: float | None
    worst: float | None
    best: float | None


class Swing(Record):
    """One bar of a tornado chart: the net present value if one input alone is lower or higher by some shares."""

    name: str
    lower_by: float
    higher_by: float
    npv_if_lower: float
    npv_if_higher: float


class Appraisal(Record):
    """An investment against the baseline, before tax and at constant prices.

    Attributes:
        investment: Before any grant.
        npv: The net present value over the lifetime, at the interest rate.
        irr: The internal rate of return, as a fraction.
        cost_of_heat_per_MWh: Annuity, maintenance and power of the new heat pumps, for each MWh that they deliver.
        cost_per_t_co2: The annual loss, without any price on CO2, for each tonne avoided; negative for a profit.
        tornado: The largest swing first.
    """

    investment: RangedFigure
    saving_per_year: RangedFigure
    npv: RangedFigure
    irr: RangedFigure
    payback_years: RangedFigure
    cost_of_heat_per_MWh: RangedFigure
    cost_per_t_co2: RangedFigure
    tornado: tuple[Swing, ...]


class BreakEven(Record):
    """What would make an investment just pay. Each is enough alone, and is None if no value of it is enough.

    Attributes:
        power_price_per_kWh: The mean price of the further power that it draws.
        price_ratio: That price over the price of fuel, with its CO2; ``present_price_ratio`` is today's.
        grant_share: Of the investment.
    """

    power_price_per_kWh: float | None
    price_ratio: float | None
    present_price_ratio: float | None
    grant_share: float | None


@dataclass(frozen=True)
class CashFlow:
    """What an investment changes in a year, against the baseline.

    Attributes:
        fuel_saving: The money saved on fuel and on other heating and cooling, apart from the price of CO2.
        co2_saving: The money saved on that price.
        power_cost: The further cost of power, and ``power_kWh`` the further power.
        machine_power_cost: That of the power of the new heat pumps, which a lower COP raises.
        machine_co2_t: The CO2 of that power.
        heat_MWh: What the new heat pumps deliver.
        co2_t: Avoided.
    """

    investment: float
    fuel_saving: float
    co2_saving: float
    power_cost: float
    power_kWh: float
    machine_power_cost: float
    machine_co2_t: float
    heat_MWh: float
    co2_t: float

    def with_investment(self, factor: float) -> "CashFlow":
        """The same if the investment were ``factor`` times as high."""
        return replace(self, investment=factor * self.investment)

    def with_cop(self, factor: float) -> "CashFlow":
        """The same if the COP were ``factor`` times as high, for the same heat."""
        more = 1 / factor - 1
        return replace(
            self,
            power_cost=self.power_cost + more * self.machine_power_cost,
            machine_power_cost=self.machine_power_cost / factor,
            co2_t=self.co2_t - more * self.machine_co2_t,
        )

    def with_fuel_price(self, factor: float) -> "CashFlow":
        """The same if fuel cost ``factor`` times as much."""
        return replace(self, fuel_saving=factor * self.fuel_saving)

    def with_power_price(self, factor: float) -> "CashFlow":
        """The same if power cost ``factor`` times as much."""
        return replace(self, power_cost=factor * self.power_cost, machine_power_cost=factor * self.machine_power_cost)

    def with_hours(self, factor: float) -> "CashFlow":
        """The same if the plant ran ``factor`` times as long."""
        yearly = {key: factor * value for key, value in vars(self).items() if key != "investment"}
        return replace(self, **yearly)

    @property
    def energy_saving(self) -> float:
        """The money saved in a year, before maintenance."""
        return self.fuel_saving + self.co2_saving - self.power_cost


def _saving(flow: CashFlow, economics: Economics) -> float:
    return flow.energy_saving - economics.maintenance(flow.investment)


def _annual_profit(flow: CashFlow, economics: Economics) -> float:
    return flow.energy_saving - economics.capital_cost(flow.investment)


def _npv(flow: CashFlow, economics: Economics) -> float:
    return _annual_profit(flow, economics) / economics.annuity


def _payback_years(flow: CashFlow, economics: Economics) -> float | None:
    saving = _saving(flow, economics)
    return economics.after_grant(flow.investment) / saving if saving > 0 else None


def _irr(flow: CashFlow, economics: Economics) -> float | None:
    """The interest rate at which the annuity would just use up the saving."""
    payback_years = _payback_years(flow, economics)
    if not payback_years:
        return None
    low, high = _LOWEST_RATE, _HIGHEST_RATE
    for _ in range(_BISECTIONS):
        rate = (low + high) / 2
        if annuity_factor(rate, economics.lifetime_years) * payback_years > 1:
            high = rate
        else:
            low = rate
    return rate


def _cost_of_heat(flow: CashFlow, economics: Economics) -> float | None:
    if flow.heat_MWh <= 0:
        return None
    return (economics.capital_cost(flow.investment) + flow.machine_power_cost) / flow.heat_MWh


def _cost_per_t(flow: CashFlow, economics: Economics) -> float | None:
    if flow.co2_t <= 0:
        return None
    return (flow.co2_saving - _annual_profit(flow, economics)) / flow.co2_t


def _tornado(flow: CashFlow, economics: Economics) -> tuple[Swing, ...]:
    longer = min(PRICE_SWING, _HOURS_IN_A_YEAR / economics.hours_per_year - 1)
    inputs = (
        ("Investment", flow.with_investment, economics.investment_uncertainty, economics.investment_uncertainty),
        ("COP", flow.with_cop, economics.cop_uncertainty, economics.cop_uncertainty),
        ("Fuel price", flow.with_fuel_price, PRICE_SWING, PRICE_SWING),
        ("Power price", flow.with_power_price, PRICE_SWING, PRICE_SWING),
        ("Running hours", flow.with_hours, PRICE_SWING, longer),
    )
    swings = [
        Swing(
            name=name,
            lower_by=lower_by,
            higher_by=higher_by,
            npv_if_lower=_npv(changed(1 - lower_by), economics),
            npv_if_higher=_npv(changed(1 + higher_by), economics),
        )
        for name, changed, lower_by, higher_by in inputs
    ]
    return tuple(sorted(swings, key=lambda swing: -abs(swing.npv_if_higher - swing.npv_if_lower)))


def appraise(flow: CashFlow, economics: Economics) -> Appraisal:
    """The figures of an investment at a study's financing, with the ranges that its uncertainties give."""
    worst = flow.with_investment(1 + economics.investment_uncertainty).with_cop(1 - economics.cop_uncertainty)
    best = flow.with_investment(1 - economics.investment_uncertainty).with_cop(1 + economics.cop_uncertainty)

    def ranged(figure: Callable[[CashFlow, Economics], float | None]) -> RangedFigure:
        return RangedFigure(value=figure(flow, economics), worst=figure(worst, economics), best=figure(best, economics))

    return Appraisal(
        investment=ranged(lambda flow, _: flow.investment),
        saving_per_year=ranged(_saving),
        npv=ranged(_npv),
        irr=ranged(_irr),
        payback_years=ranged(_payback_years),
        cost_of_heat_per_MWh=ranged(_cost_of_heat),
        cost_per_t_co2=ranged(_cost_per_t),
        tornado=_tornado(flow, economics),
    )


def break_even(flow: CashFlow, economics: Economics, payback_years: float = math.inf) -> BreakEven:
    """The price of power, or the grant, at which an investment earns its annuity and keeps a payback limit."""
    required_return = max(economics.annuity, 1 / payback_years)
    saving = _saving(flow, economics)
    shortfall = required_return * economics.after_grant(flow.investment) - saving
    fuel_price = economics.fuel_price_per_kWh + economics.co2_charge_per_kWh
    power_price = ratio = present_ratio = None
    if flow.power_kWh > 0:
        if flow.power_cost > shortfall:
            power_price = (flow.power_cost - shortfall) / flow.power_kWh
        if fuel_price:
            present_ratio = flow.power_cost / flow.power_kWh / fuel_price
            ratio = power_price and power_price / fuel_price
    grant_share = None
    if saving > 0:
        grant_share = max(0.0, 1 - saving / (required_return * flow.investment))
    return BreakEven(
        power_price_per_kWh=power_price, price_ratio=ratio, present_price_ratio=present_ratio, grant_share=grant_share
    )
