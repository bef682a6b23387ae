"""The checkers' sums of money, efficiencies and appraisals, against hand calculations and the optimiser's own."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from idaes_heatint import CheckError, Stream, Study
from idaes_heatint.accounting.appraisal import BreakEven, CashFlow, appraise, break_even
from idaes_heatint.checks.appraisal import Project, check_appraisal, check_break_even
from idaes_heatint.checks.machines import efficiency_of_type
from idaes_heatint.checks.money import capital_cost
from idaes_heatint.schema.catalogue import CompressorType


def study_with(**economics):
    return Study(streams=[Stream("milk", "cold", 10, 90, 640)], economics=economics)


def test_a_grant_lowers_the_annuity_but_not_the_maintenance():
    """Over two years at 10 %, the annuity is 0.121 / 0.21."""
    study = study_with(interest_rate=0.1, lifetime_years=2, grant_share=0.3, maintenance_share=0.02)
    assert capital_cost(study, 1000) == approx(700 * 0.121 / 0.21 + 20)


@pytest.mark.parametrize(
    ("heat_kW", "ratio", "efficiency"),
    [(1000, 2, 0.8), (100, 3, 0.75), (1000, 5, 0.76), (1e6, 2, 0.85), (1000, 50, 0.3)],
)
def test_the_efficiency_of_a_type_follows_size_and_pressure_ratio(heat_kW, ratio, efficiency):
    kind = CompressorType(efficiency=0.8, efficiency_per_decade=0.05, efficiency_per_ratio=0.02)
    assert efficiency_of_type(kind, heat_kW, ratio) == approx(efficiency)


@pytest.mark.parametrize(("payback_years", "power_price", "grant_share"), [(math.inf, 0.08, 0.2), (5, 0.0, 0.6)])
def test_the_break_even_by_hand(payback_years, power_price, grant_share):
    """1000 must earn 100 a year, or 200 to be back in five. It saves 190 of fuel, less 10 and 1000 kWh at 0.1."""
    study = study_with(interest_rate=0, lifetime_years=10, maintenance_share=0.01, fuel_price_per_kWh=0.04)
    project = Project(1000, 190, 0, 100, 1000, 100, 0.25, 4, 1)
    right = BreakEven(
        power_price_per_kWh=power_price or None,
        price_ratio=power_price / 0.04 or None,
        present_price_ratio=2.5,
        grant_share=grant_share,
    )
    check_break_even(right, project, study, payback_years)
    with pytest.raises(CheckError, match="grant_share"):
        check_break_even(right.model_copy(update={"grant_share": grant_share - 0.01}), project, study, payback_years)


def amounts(low, high):
    # The seventh keeps sums away from zero, where round-off would decide whether a figure exists.
    return st.integers(low, high).map(lambda number: 1000 * number + 1000 / 7)


PROJECTS = st.builds(
    Project,
    investment=amounts(10, 5000),
    heat_saving=amounts(-50, 900),
    co2_saving=amounts(0, 90),
    power_cost=amounts(-100, 400),
    power_kWh=amounts(-1000, 4000),
    machine_power_cost=amounts(0, 400),
    machine_co2_t=amounts(0, 2),
    heat_MWh=st.sampled_from([0.0, 8000.0]),
    co2_t=amounts(-2, 5),
)
ECONOMICS = st.fixed_dictionaries(
    {
        "interest_rate": st.sampled_from([0, 0.03, 0.2]),
        "lifetime_years": st.integers(2, 40),
        "grant_share": st.sampled_from([0, 0.35]),
        "maintenance_share": st.sampled_from([0, 0.018]),
        "hours_per_year": st.sampled_from([2000, 8000]),
    }
)


@settings(max_examples=100, derandomize=True)
@given(PROJECTS, ECONOMICS)
def test_the_checker_and_the_optimiser_reach_one_appraisal(project, economics):
    study, flow = study_with(**economics), CashFlow(*project)
    appraisal = appraise(flow, study.economics)
    check_appraisal(appraisal, project, study)
    check_break_even(break_even(flow, study.economics, 6), project, study, 6)
    with pytest.raises(CheckError):
        check_appraisal(appraisal, project._replace(heat_saving=project.heat_saving + 1000), study)
