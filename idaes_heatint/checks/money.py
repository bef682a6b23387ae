"""The checkers' own sums of money."""

from idaes_heatint.accounting.economics import CostConvention, Economics
from idaes_heatint.schema.networks import Exchangers
from idaes_heatint.schema.study import Study

# The relative tolerance on a sum of money.
MONEY = 1e-7


def investment_in(study: Study, law_name: str | None, size: float) -> float:
    """What an item costs by one of a study's cost laws; zero without a law. ``size`` is in the law's unit."""
    if law_name is None:
        return 0.0
    law = study.cost_laws[law_name]
    if size == 0:
        return law.fixed
    # A law with a negative term could fall beyond its range, so it goes on along its tangent there.
    tangent_size = size
    if size > law.valid_max and any(term.coefficient < 0 for term in law.terms):
        tangent_size = law.valid_max
    return law.fixed + sum(
        term.coefficient * tangent_size**term.exponent * (1 + term.exponent * (size / tangent_size - 1))
        for term in law.terms
    )


def exchanger_investment(study: Study, area_m2: float, count: int = 1) -> float:
    """The investment in ``count`` exchangers that share a total area equally."""
    if count == 0:
        return 0.0
    return count * investment_in(study, (study.exchangers or Exchangers()).cost_law, area_m2 / count)


def annuity_of(interest_rate: float, years: float) -> float:
    """The share of an investment that is paid each year, 1/y."""
    if interest_rate <= 1e-9:
        return 1 / years
    growth = (1 + interest_rate) ** years
    return interest_rate * growth / (growth - 1)


def annuity(study: Study, payments_per_year: int = 1) -> float:
    """The share of an investment that is paid each year in a study, 1/y."""
    economics = study.economics
    each_payment = annuity_of(economics.interest_rate / payments_per_year, economics.lifetime_years * payments_per_year)
    return payments_per_year * each_payment


def after_grant(study: Study, investment: float) -> float:
    """The part of an investment that the plant pays itself."""
    return investment - study.economics.grant_share * investment


def maintenance_of(study: Study, investment: float) -> float:
    """What it costs each year to maintain all that was bought, whoever paid for it."""
    return study.economics.maintenance_share * investment


def capital_cost(study: Study, investment: float, payments_per_year: int = 1) -> float:
    """What an investment costs each year: the annuity of what is left after the grant, and maintenance."""
    return annuity(study, payments_per_year) * after_grant(study, investment) + maintenance_of(study, investment)


def cost_by_convention(
    study: Study, convention: CostConvention, operating_per_year: float, investment: float, payments_per_year: int = 1
) -> float:
    """A yearly operating cost, without maintenance, and an investment as one figure."""
    per_year = operating_per_year + capital_cost(study, investment, payments_per_year)
    if convention == "annuity":
        return per_year
    present_value = per_year / annuity(study, payments_per_year)
    if convention == "lifetime":
        return present_value
    return present_value / study.economics.lifetime_years


def energy_cost_per_hour(prices: Economics, fuel_kW: float = 0.0, power_kW: float = 0.0) -> float:
    """What fuel and a net draw of power cost in an hour. A negative draw is sold, at no more than it would cost."""
    power_price = prices.power_price_per_kWh
    if power_kW < 0:
        power_price = min(power_price, prices.export_price_per_kWh)
    co2_t = prices.fuel_co2_kg_kWh * fuel_kW / 1000
    return prices.fuel_price_per_kWh * fuel_kW + prices.co2_price_per_t * co2_t + power_price * power_kW
