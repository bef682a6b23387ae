"""Money, CO2 and primary energy, against sums by hand."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from idaes_heatint.accounting.cases import WeightedCase, cases_by_weight, weighted_mean
from idaes_heatint.accounting.economics import Economics
from idaes_heatint.accounting.totals import energy_totals
from idaes_heatint.accounting.weights import Weights
from idaes_heatint.core.units import Unit

ECONOMICS = Economics(hours_per_year=6000, power_price_per_kWh=0.2, export_price_per_kWh=0.05)


def test_a_year_of_two_cases_with_a_tariff():
    day, night = WeightedCase(share=2 / 3), WeightedCase(share=1 / 3, fuel_price_per_kWh=0.03, power_co2_kg_kWh=0.1)
    totals = energy_totals(ECONOMICS, [day, night], fuel_kW=[1000, 400], power_kW=[100, -50])
    assert totals.cost_per_year == approx(4000 * (50 + 20) + 2000 * (12 - 2.5))
    assert totals.co2_t_per_year == approx((4000 * (202 + 25) + 2000 * (80.8 - 5)) / 1000)
    assert totals.primary_energy_GJ_per_year == approx((4000 * (4500 + 700) + 2000 * (1800 - 350)) / 1000)
    assert (totals.fuel_kW, totals.power_import_kW, totals.power_export_kW) == approx((800, 200 / 3, 50 / 3))


def test_units_behind_one_meter_net_their_power():
    engine, pump = Unit("engine", (), power_kW=-1, fuel_kW=2.5), Unit("pump", (), power_kW=1, cost_per_hour=0.01)
    weights = Weights.of("operating_cost", ECONOMICS)
    assert weights.of_operation([(engine, 100), (pump, 60)]) == approx(6000 * (250 * 0.05 + 0.6 - 40 * 0.05))
    assert weights.of_operation([(engine, 100), (pump, 160)]) == approx(6000 * (250 * 0.05 + 1.6 + 60 * 0.2))


def test_selling_never_earns_more_than_buying_costs():
    weights = Weights.of("operating_cost", ECONOMICS).in_case(WeightedCase(power_price_per_kWh=-0.01))
    assert weights.of_power(import_kW=10, export_kW=10) == approx(0)


@given(st.floats(0, 0.3).map(lambda rate: round(rate, 4)), st.integers(1, 40))
def test_the_annuity_repays_the_investment(rate, years):
    economics = Economics(interest_rate=rate, lifetime_years=years)
    discounted = sum((1 + rate) ** -year for year in range(1, years + 1))
    assert economics.capital_cost(1000) * discounted == approx(1000)
    assert economics.cost_factor("lifetime") * economics.total_annual_cost(70, 1000) == approx(1000 + 70 * discounted)
    assert economics.cost_factor("present_value") == approx(discounted / years)


@pytest.mark.parametrize("payments", [1, 12, 365])
def test_frequent_payments_repay_the_investment(payments):
    each = Economics(interest_rate=0.06, lifetime_years=10).with_payments(payments).annuity / payments
    assert sum(each * (1 + 0.06 / payments) ** -n for n in range(1, 10 * payments + 1)) == approx(1)


def test_weights_become_shares_of_the_year():
    assert weighted_mean(cases_by_weight(["winter", "summer"], [3, 1]), [100, 20]) == approx(80)
