"""The price of CO2, against sums by hand and against the same study with dearer fuel."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import idaes_heatint as hi
from idaes_heatint import Stream, Study
from idaes_heatint.accounting.cases import WeightedCase
from idaes_heatint.accounting.economics import Economics
from idaes_heatint.accounting.totals import energy_totals

STREAMS = [Stream("feed", "cold", 20, 100, 900)]
STEAM = {"name": "steam", "type": "stream", "kind": "hot", "t_in_C": 150, "t_out_C": 150}
FIRED_STEAM = STEAM | {"fuel_per_kWh": 1.25}
# 100 a tonne on 0.25 kg a kWh adds 0.025.
WITH_CO2_PRICE = {"fuel_price_per_kWh": 0.04, "co2_price_per_t": 100, "fuel_co2_kg_kWh": 0.25}
WITH_DEARER_FUEL = {"fuel_price_per_kWh": 0.065}
WATER = {
    "sources": [{"name": "fresh", "kind": "fresh", "t_C": 20}],
    "sinks": [{"name": "wash", "flow_kg_s": 2, "t_C": 70}],
}


@given(st.floats(0, 500), st.floats(0, 0.2), st.floats(0, 1e4))
def test_it_is_paid_on_top_of_a_tariff_and_not_on_power(price, tariff, fuel_kW):
    cases = [WeightedCase(share=0.75), WeightedCase(share=0.25, fuel_price_per_kWh=tariff)]
    totals = energy_totals(Economics(co2_price_per_t=price), cases, [fuel_kW, fuel_kW], [10, 10])
    tonnes = 8000 * fuel_kW * 0.202 / 1000
    assert totals.cost_per_year == approx(fuel_kW * (6000 * 0.05 + 2000 * tariff) + price * tonnes + 8000)
    assert totals.co2_t_per_year == approx(tonnes + 20)


def test_a_design_pays_it_and_says_so():
    study = Study(streams=STREAMS, utilities=[FIRED_STEAM], economics=WITH_CO2_PRICE, search={"enabled": False})
    result = hi.optimize(study)
    assert result.designs[0].operating_cost_per_year == approx(900 * 1.25 * 8000 * 0.065)
    assert "CO2 at 100 EUR/t adds 0.025 to a kWh of fuel" in result.assumptions["Prices"]
    assert result.warnings == ()


def park_of(economics):
    park = {
        "sites": [{"name": "works", "node": "a"}, {"name": "kiln", "node": "b"}],
        "paths": [{"start": "a", "end": "b", "length_m": 100}],
        "networks": [{"name": "loop", "t_supply_C": 70, "t_return_C": 40}],
        "pipes": [{"diameter_m": 0.1, "price_per_m": 100}],
    }
    streams = [
        Stream("feed", "cold", 20, 100, 900, subsystem="works"),
        Stream("exhaust", "hot", 120, 60, 300, subsystem="kiln", soft=True),
    ]
    return hi.design_park(Study(streams=streams, utilities=[FIRED_STEAM], economics=economics, park=park), work_limit=5)


def network_of(economics):
    return hi.design_network(Study(streams=STREAMS, utilities=[FIRED_STEAM], economics=economics), work_limit=500)


def water_of(economics):
    return hi.design_water(Study(utilities=[FIRED_STEAM], economics=economics, mass=WATER), "cost")


@pytest.mark.parametrize("design", [network_of, water_of, park_of])
def test_every_engine_takes_it_as_dearer_fuel(design):
    priced, dearer = design(WITH_CO2_PRICE), design(WITH_DEARER_FUEL)
    assert priced.operating_cost_per_year == approx(dearer.operating_cost_per_year)
    assert priced.operating_cost_per_year > 0
    assert priced.warnings == dearer.warnings


def test_it_is_named_where_nothing_burns_fuel():
    bought = STEAM | {"price_per_kWh": 0.05}
    study = Study(streams=STREAMS, utilities=[bought], economics={"co2_price_per_t": 80}, search={"enabled": False})
    (warning,) = hi.optimize(study).warnings
    assert "economics.co2_price_per_t (without a utility that burns fuel)" in warning
