"""The figures of an investment, against sums by hand."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from idaes_heatint.accounting.appraisal import CashFlow, appraise, break_even
from idaes_heatint.accounting.economics import Economics


def heat_pump(investment=1e6, power_price=0.1):
    """8000 MWh of heat a year at a COP of 4, in place of 10,000 MWh of gas at 0.05."""
    power_cost = 2e6 * power_price
    return CashFlow(investment, 500_000, 0, power_cost, 2e6, power_cost, 500, 8000, 2020 - 500)


def discounted(yearly, rate, years):
    return sum(yearly / (1 + rate) ** year for year in range(1, years + 1))


def test_by_hand():
    found = appraise(heat_pump(), Economics(maintenance_share=0.02, grant_share=0.2))
    assert found.saving_per_year.value == approx(280_000)
    assert found.npv.value == approx(discounted(280_000, 0.05, 20) - 800_000)
    assert found.payback_years.value == approx(800 / 280)
    annuity = 800_000 / discounted(1, 0.05, 20)
    assert found.cost_of_heat_per_MWh.value == approx((annuity + 20_000 + 200_000) / 8000)
    assert found.cost_per_t_co2.value == approx((annuity - 280_000) / 1520)
    worst_saving = 500_000 - 200_000 / 0.92 - 25_000
    assert found.npv.worst == approx(discounted(worst_saving, 0.05, 20) - 1e6)
    fuel = found.tornado[0]
    assert (fuel.name, fuel.npv_if_higher - found.npv.value) == ("Fuel price", approx(discounted(1e5, 0.05, 20)))


@given(st.floats(1e5, 2e7), st.integers(2, 40))
def test_the_irr_makes_the_present_value_zero(investment, years):
    irr = appraise(heat_pump(investment), Economics(lifetime_years=years)).irr.value
    assert discounted(300_000, irr, years) == approx(investment, rel=1e-6)


def test_what_saves_nothing_has_no_payback_and_no_grant_helps():
    dear = heat_pump(power_price=0.3)
    found = appraise(dear, Economics())
    assert (found.payback_years.value, found.irr.value, break_even(dear, Economics()).grant_share) == (None,) * 3


@pytest.mark.parametrize("payback_years", [float("inf"), 6])
def test_at_the_break_even_it_just_pays(payback_years):
    economics = Economics(maintenance_share=0.02)
    found = break_even(heat_pump(2e6, 0.18), economics, payback_years)
    assert found.price_ratio == approx(found.power_price_per_kWh / 0.05)
    with_grant = Economics(maintenance_share=0.02, grant_share=found.grant_share)
    for just in (
        appraise(heat_pump(2e6, found.power_price_per_kWh), economics),
        appraise(heat_pump(2e6, 0.18), with_grant),
    ):
        assert just.payback_years.value == approx(min(payback_years, discounted(1, 0.05, 20)))
