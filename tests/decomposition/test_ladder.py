"""Designs on the basis "2025": few machines, their exchangers, the ladder, and what would make one pay."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from click.testing import CliRunner
from pytest import approx

import idaes_heatint as hi
from idaes_heatint import Stream, Study
from idaes_heatint.cli import main
from idaes_heatint.results.verdicts import technology_of
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.records import direct_cycle

DESIGNS = Path(__file__).parents[1] / "data" / "designs"
PRICES = {"fuel_price_per_kWh": 0.06, "power_price_per_kWh": 0.11}
AMMONIA = {"fluids": ["R717"], "layouts": ["single_stage"], "compressors": ["reciprocating"], "max_machines": 2}
DRYER = [Stream("exhaust", "hot", 60, 40, 1500), Stream("reboiler", "cold", 85, 85, 1000)]
ANNUITY = 0.05 / (1 - 1.05**-20)


def solved(streams=DRYER, economics=PRICES, search=AMMONIA, **keys):
    return hi.optimize(Study(streams=streams, economics=economics, search=search, **keys), work_limit=400)


@pytest.fixture(scope="module")
def dryer():
    return solved()


@pytest.mark.parametrize("name", ["tutorial.csv", "free-exchangers.csv", "self-heating.csv"])
def test_a_plant_of_a_few_streams_gets_one_real_machine(name):
    result = hi.optimize(hi.load_study(DESIGNS / name, economics=PRICES), work_limit=400)
    (machine,) = result.designs[0].machines
    assert result.study.search.max_machines == 6
    assert machine.heat_out_kW > 1000 and 1000 < machine.investment / machine.heat_out_kW < 2000
    saved_heat_kW = 0.9 * (result.baseline.fuel_kW - result.designs[0].fuel_kW)
    assert machine.cop_heating == approx(saved_heat_kW / machine.power_kW, rel=0.01)
    assert [step.recommended for step in result.ladder][:1] == [True]


def test_seasons_share_the_exchangers_of_a_stream():
    streams = [
        Stream(name, kind, t_in_C, t_out_C, load * duty_kW, case=case)
        for name, kind, t_in_C, t_out_C, duty_kW in (("exhaust", "hot", 60, 40, 1500), ("still", "cold", 85, 85, 1000))
        for case, load in (("winter", 1), ("summer", 0.6))
    ]
    cases = [{"name": name, "hours_per_year": 4000} for name in ("winter", "summer")]
    (machine,) = solved(streams, cases=cases, search=AMMONIA | {"max_machines": 1}).designs[0].machines
    assert [each.stream for each in machine.connections] == ["exhaust (winter)", "still (winter)"]


def test_the_headline_gives_the_price_that_is_paid(dryer):
    (machine,) = dryer.designs[0].machines
    assert f"for {round(machine.investment, -4):,.0f} EUR, installed" in dryer.summary
    assert f"the investment is {round(dryer.designs[0].investment, -4):,.0f} EUR" in dryer.summary


def test_the_money_by_hand(dryer):
    design = dryer.designs[0]
    (machine,) = design.machines
    (stage,) = machine.stages
    exchangers = sum(
        144.3 / 107.4 * (20_000 + 4.16 * 15_526 * (each.area_m2 / 42) ** 0.8) for each in machine.connections
    )
    compressor = 144.3 / 107.4 * 4.16 * 11_914 * (stage.volume_m3_h / 178.4) ** 0.66 + 6500 * machine.power_kW**0.8
    assert machine.investment == approx(75_000 + 780 * machine.heat_out_kW**0.8 + compressor + exchangers)
    operating = 8000 * (0.11 * machine.power_kW + 0.06 * design.fuel_kW) + 0.018 * design.investment
    assert (design.operating_cost_per_year, dryer.baseline.investment) == approx((operating, 0))
    assert design.total_cost_per_year == approx(operating + ANNUITY * design.investment)
    assert design.appraisal.npv.value == approx(design.savings.annual_profit / ANNUITY)


def test_a_network_for_the_same_plant_earns_about_as_much(dryer):
    networked = hi.optimize(Study(streams=DRYER, economics=PRICES, search=AMMONIA), network=True, work_limit=400)
    claimed = dryer.designs[0].savings
    assert networked.designs[0].savings.annual_profit == approx(
        claimed.annual_profit, abs=0.15 * claimed.money_per_year
    )


def test_a_second_machine_is_bought_where_it_pays():
    streams = [
        Stream("brine", "hot", 45, 45, 9000),
        Stream("bath", "cold", 50, 50, 3000),
        Stream("still", "cold", 85, 85, 3000),
    ]
    first, second = solved(streams).ladder
    assert (first.pays, second.recommended, second.machine_count) == (True, True, 2)
    assert second.added_saving_per_year > ANNUITY * second.added_investment > 0
    alone = solved(streams, search=AMMONIA | {"max_machines": 1}).designs[0]
    assert alone.total_cost_per_year == approx(first.total_cost_per_year, rel=0.01)


@pytest.mark.parametrize(("duty_kW", "served"), [(4, {"vapour"}), (150, {"vapour", "vent"})])
def test_a_further_stream_is_served_only_if_it_pays_for_its_exchanger(duty_kW, served):
    sources = [Stream("vapour", "hot", 50, 50, 600), Stream("vent", "hot", 51, 51, duty_kW, soft=True)]
    (machine,) = solved([*sources, DRYER[1]]).designs[0].machines
    assert {each.stream for each in machine.connections if each.side == "evaporator"} == served


def test_an_approach_too_close_to_pay_is_widened():
    streams = [Stream("vapour", "hot", 45, 45, 1500), Stream("reboiler", "cold", 75, 75, 1000)]
    (machine,) = solved(streams, dt_min_K=0).designs[0].machines
    assert machine.t_evap_C < 43 and machine.t_cond_C > 77


def test_where_none_pays_the_break_even_holds():
    dear = PRICES | {"power_price_per_kWh": 0.28}
    result = solved(economics=dear)
    (step,) = result.ladder
    assert not result.designs[0].machines and not step.pays and step.design.machines[0].heat_out_kW > 100
    assert "No machine pays" in result.summary and "ratio of power to fuel price" in result.summary
    just_below = dear | {"power_price_per_kWh": 0.97 * result.break_even.power_price_per_kWh}
    assert solved(economics=just_below).designs[0].machines


def test_a_budget_holds_for_the_whole_investment(dryer):
    budget = 0.7 * dryer.designs[0].investment
    assert 0.95 * budget < solved(limits={"budget": budget}).designs[0].investment <= budget


@pytest.mark.parametrize(("factor", "is_bought"), [(1.02, True), (0.7, False)])
def test_a_payback_limit_decides_the_recommendation(dryer, factor, is_bought):
    result = solved(limits={"payback_years": factor * dryer.designs[0].savings.payback_years})
    assert bool(result.designs[0].machines) == result.ladder[0].pays == is_bought


@pytest.mark.parametrize("limits", [{"budget": 7e5}, {"payback_years": 2.6}])
def test_a_tight_limit_buys_the_small_machine_that_keeps_it(limits):
    streams = [
        Stream("effluent", "hot", 38, 22, 1500, h_kW_m2K=3),
        Stream("oil", "hot", 55, 45, 400, h_kW_m2K=3),
        Stream("water", "cold", 50, 80, 1400, h_kW_m2K=3),
        Stream("cleaning", "cold", 60, 90, 400, h_kW_m2K=3),
    ]
    design = solved(streams, {}, AMMONIA | {"max_machines": 1}, limits=limits).designs[0]
    assert design.machines[0].heat_out_kW > 400 and design.savings.annual_profit > 100_000


def test_a_front_holds_the_same_investment(dryer):
    study = Study(streams=DRYER, economics=PRICES, search=AMMONIA | {"max_machines": 1})
    front = hi.optimize(study, pareto=3, work_limit=60, executor=ThreadPoolExecutor(1)).designs
    assert [bool(design.machines and design.machines[0].connections) for design in front] == [True, True, False]
    assert {design.exchangers.baseline_investment for design in front} == {
        dryer.baseline.exchangers.baseline_investment
    }
    assert front[0].total_cost_per_year >= 0.995 * dryer.designs[0].total_cost_per_year
    # The design of a plain run is on the front.
    assert min(design.total_cost_per_year for design in front) <= 1.005 * dryer.designs[0].total_cost_per_year


def test_a_law_of_one_s_own_is_the_whole_price():
    result = solved(cost_laws={"custom": {"fixed": 1e5, "terms": [{"coefficient": 3000}]}, "quoted": {"fixed": 1}})
    (machine,) = result.designs[0].machines
    assert any("cost_laws.quoted prices nothing" in warning for warning in result.warnings)
    assert machine.investment == approx(1e5 + 3000 * machine.power_kW)


def test_cheap_power_buys_an_electric_boiler():
    design = solved([Stream("steam", "cold", 180, 180, 2000)], {"country": "Sweden"}).designs[0]
    (boiler,) = design.utilities
    assert (boiler.name, boiler.power_kW) == ("electric boiler", approx(2000 / 0.99))
    assert boiler.investment == approx(101 * 15_000 * (2000 / 15_000) ** 0.7)


def test_a_design_keeps_the_chiller_of_its_baseline():
    result = solved([Stream("brine", "hot", 0, -5, 500)])
    (chiller,) = result.designs[0].machines
    assert (chiller.origin, chiller.is_chiller, result.designs[0].investment) == ("baseline", True, 0)


def test_the_command_takes_a_country_and_a_basis(tmp_path):
    (table := tmp_path / "plant.csv").write_text("name,t_in_C,t_out_C,duty_kW\nkiln air,250,300,200\n")

    def run(*flags):
        return CliRunner().invoke(main, ["optimize", str(table), "--json", *flags], catch_exceptions=False)

    study = json.loads(run("--country", "Finland", "--basis", "becker-2012", "--work-limit", "5").stdout)["study"]
    assert (study["basis"], study["economics"]["power_price_per_kWh"]) == ("becker-2012", 0.0767)
    refused = run("--country", "Atlantis")
    assert refused.exit_code == 2 and "no prices are listed for the country 'Atlantis'" in refused.stderr


def test_a_water_heater_on_carbon_dioxide_is_no_chiller():
    cycle = direct_cycle(CycleSpec(layout="transcritical", fluid="R744", t_evap_C=5, t_cond_C=20, p_high_bar=120))
    assert technology_of(cycle, t_ambient_C=15) == "heat pump"
