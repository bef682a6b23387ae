"""Parks against Kachacha (2018), chapter 5 of Ghazouani (2016), CoolProp, and sums by hand."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from variations import COOLING, example, pair, variant

import idaes_heatint as hi
from idaes_heatint.checks.park import check_park
from idaes_heatint.cli import main
from idaes_heatint.park.hydraulics import PipeFluid, saturation_C
from idaes_heatint.schema.park import PipeSize
from idaes_heatint.study import load_result

PLAIN = {"real_water": False, "return_lines": False, "heat_losses": False, "friction_factor": 0.02}


@pytest.fixture(scope="module")
def linked():
    return hi.design_park(pair())


def test_liquid_loop_at_the_published_temperatures():
    result = hi.design_park(hi.load_example("liquid-network"))
    assert [site.hot_utility_kW for site in result.sites] == approx([36_318, 27_375, 15_234], abs=1)
    assert [site.alone_hot_utility_kW for site in result.sites] == approx([38_020.5, 37_724, 15_234], abs=1)
    assert sum(site.alone for site in result.sites) == approx(169.56e6, rel=1e-4)


def test_liquid_loop_with_free_temperatures():
    assert hi.design_park(variant("liquid-network", "free")).saved_kW == approx(22_768, rel=0.005)


@pytest.mark.parametrize(("file", "recovered_kW", "boiler_kW"), [("study", 1290, 1060), ("free", 1543, 807)])
def test_steam_headers(file, recovered_kW, boiler_kW):
    result = hi.design_park(variant("steam-network", file))
    assert (result.recovered_kW, result.boiler_kW) == approx((recovered_kW, boiler_kW), abs=0.1)
    assert result.boiler_node != "3"


@pytest.mark.parametrize(("diameter_m", "drop_kPa", "drop_K"), [(0.15, 43.6, 5.79), (0.2, 9.38, 1.18)])
def test_steam_loses_pressure_by_unwin(diameter_m, drop_kPa, drop_K):
    park = hi.load_example("steam-network").park
    steam = PipeFluid(park, park.networks[1], (130, 130), 15)
    assert 1290 / steam.carried_kJ_kg == approx(0.5935, rel=0.005)
    drop_Pa = 1000 * steam.gradient_Pa_m(0.5935, PipeSize(diameter_m=diameter_m, price_per_m=1))
    assert (drop_Pa / 1000, 130 - saturation_C(steam.pressure_Pa(drop_Pa))) == approx((drop_kPa, drop_K), rel=0.02)


@pytest.mark.parametrize(
    ("design", "pipes_EUR", "profit_EUR", "pumping_kW"),
    [(1, 2357.2e3, 6.79e6, 72.0), (2, 1105.8e3, 2.65e6, 23.6), (3, 1312.8e3, 0.71e6, 11.7)],
)
def test_published_district_designs(design, pipes_EUR, profit_EUR, pumping_kW):
    result = hi.design_park(variant("district-heating", f"published-{design}"))
    assert sum(pipe.investment for pipe in result.pipes) == approx(pipes_EUR, rel=1e-3)
    assert max(state.pumping_kW for state in result.networks[0].periods) == approx(pumping_kW, rel=0.01)
    # The reference takes the published cost of the exchangers, whose law is not published.
    exchangers_EUR = {1: 1_734_493, 2: 866_936, 3: 638_202}[design]
    own_EUR = sum(each.investment for each in result.exchangers)
    assert result.profit + own_EUR - exchangers_EUR == approx(profit_EUR, rel=0.01)
    diameters_m = {1: [0.15, 0.3, 0.35, 0.35], 2: [0.2] * 3, 3: [0.15] * 4}[design]
    assert sorted(pipe.diameter_m for pipe in result.pipes) == diameters_m
    if design == 1:
        flows = sorted(abs(pipe.flow_kg_s[0]) for pipe in result.pipes)
        assert flows == approx([35.77, 154.31, 195.55, 231.32], rel=1e-3)


@pytest.mark.parametrize(("file", "floor_EUR"), [("study", 5.95e6), ("design-3", 5.45e6)])
def test_district_profit(file, floor_EUR):
    """The floors lie within 2 % of the best designs known, and above the published 4.18 and 3.65 million."""
    assert hi.design_park(variant("district-heating", file)).profit >= floor_EUR


def test_eco_park_places_its_treatment():
    result = hi.design_park(hi.load_example("eco-park"))
    assert [site.name for site in result.sites if "TMD" in site.sizes] == ["methane"]
    assert {network.name for network in result.networks} >= {"Seawater", "Freshwater"}
    assert -1460e3 <= result.total_cost <= -1253e3


def test_eco_park_heats_a_distant_treatment_through_its_loop():
    result = hi.design_park(example("eco-park", mass={"treatments": {"TMD": {"site": "phenol"}}}))
    assert -1285e3 <= result.total_cost <= -1240e3


def test_a_pipe_by_hand(linked):
    (pipe,), (state,) = linked.pipes, linked.networks[0].periods
    water = {key: [PropsSI(key, "T", t + 273.15, "Q", 0, "Water") for t in (100, 90, 80)] for key in "HDV"}
    d, (flow,) = pipe.diameter_m, pipe.flow_kg_s
    loss_kW = 500 * 2 * math.pi * 0.035 / math.log((d + 0.12) / d) * (85 + 65) / 1000
    assert (state.taken_kW, state.loss_kW, state.given_kW) == approx((4000, loss_kW, 4000 + loss_kW))
    assert flow == approx(4000e3 / (water["H"][0] - water["H"][2]), rel=0.01)
    speed = flow / water["D"][1] / (math.pi / 4 * d**2)
    friction, reynolds = 0.02, water["D"][1] * speed * d / water["V"][1]
    for _ in range(20):
        friction = (2 * math.log10(0.05e-3 / d / 3.7 + 2.51 / reynolds / friction**0.5)) ** -2
    drop_kPa = friction * 500 / d * water["D"][1] * speed**2 / 2000
    assert pipe.pressure_drop_kPa[0] == approx(drop_kPa, rel=0.02), "Colebrook's equation"
    assert state.pumping_kW == approx(2 * drop_kPa * flow / water["D"][1] / 0.7, rel=0.02)
    dairy = next(each for each in linked.exchangers if each.site == "dairy")
    assert dairy.area_m2 == approx(4000 / 0.5 / 40)


def test_the_sites_pay_the_total(linked):
    assert sum(site.pays for site in linked.sites) == approx(linked.total_cost)
    assert [site.alone for site in linked.sites] == approx([0, 4000 * 8000 * 0.05])
    assert sum(site.settlement for site in linked.sites) == approx(0, abs=1e-3)
    assert all(site.saves + site.settlement > 0 for site in linked.sites)


def test_a_long_pipe_does_not_pay():
    result = hi.design_park(pair(paths=[{"start": "a", "end": "b", "length_m": 1e5}], heat_losses=False))
    assert not result.pipes
    assert result.total_cost == approx(4000 * 8000 * 0.05)


def test_pressure_balances_in_a_mesh():
    """No one pipe is enough. With equal pipes and friction, the flows go as the inverse roots of the lengths."""
    paths = [{"start": a, "end": b, "length_m": m} for a, b, m in (("a", "b", 400), ("a", "c", 300), ("c", "b", 300))]
    result = hi.design_park(pair(paths=paths, pipes=[{"diameter_m": 0.125, "price_per_m": 100}], **PLAIN))
    direct, round_about, _ = (pipe.flow_kg_s[0] for pipe in result.pipes)
    assert direct + round_about == approx(4000 / 4.18 / 20, rel=1e-4)
    assert direct / round_about == approx(1.5**0.5)


def test_a_demand_follows_the_ambient():
    demand = {"name": "town", "site": "dairy", "t_in_C": 40, "t_out_C": 60, "price_per_kWh": 0.08}
    periods = [{"name": "cold", "t_ambient_C": -5}, {"name": "mild", "t_ambient_C": 10, "weight": 3}]
    demand["by_ambient"] = [(0, 900), (20, 100)]
    result = hi.design_park(pair(demands=[demand], periods=periods))
    assert [state.sold_kW for state in result.sites[1].periods] == approx([900, 500])
    assert result.sold_kW == approx(600)


def test_steam_is_priced_by_its_temperature():
    networks = [{"name": "steam", "medium": "steam", "t_supply_C": [110, 200]}]
    boiler = {"nodes": ["b"], "price_per_kWh": -0.01, "price_per_kWh_K": 0.2 / 1500}
    result = hi.design_park(pair((50, 30, 10), (120, 130, 4000), [COOLING], networks=networks, boiler=boiler))
    (steam,) = result.networks
    assert 140 <= steam.t_supply_C <= 150
    assert steam.operating_cost_per_year == approx(4000 * 8000 * (0.2 * steam.t_supply_C / 1500 - 0.01))


def test_a_given_heat_pump_lifts_heat_into_the_loop():
    machine = {"name": "lift", "fluid": "R717", "t_evap_C": 35, "t_cond_C": 82, "subsystem": "mill"}
    networks = [{"name": "loop", "t_supply_C": 72, "t_return_C": 55}]
    result = hi.design_park(pair((55, 45, 5000), networks=networks, keys={"machines": [machine]}))
    assert [each.name for each in result.sites[0].machines] == ["lift"]
    assert result.sites[1].hot_utility_kW == approx(0, abs=1e-3)


def test_the_driver_proposes_a_heat_pump():
    networks = [{"name": "loop", "t_supply_C": 72, "t_return_C": 55}]
    search = {"basis": "becker-2012", "search": {"fluids": ["R717"], "layouts": ["single_stage"]}}
    result = hi.design_park(pair((55, 45, 5000), networks=networks, search_machines=True, keys=search))
    (machine,) = result.sites[0].machines
    assert machine.t_evap_C < 55 < machine.t_cond_C
    assert result.saved_kW == approx(4000, rel=1e-3)


def test_a_site_without_a_path_is_named():
    assert "'dairy'" in " ".join(hi.design_park(pair(paths=[])).warnings)
    with pytest.raises(hi.InfeasibleError, match="no path joins 'dairy'"):
        hi.design_park(pair(paths=[], utilities=[COOLING]))


def test_a_flow_that_no_pipe_can_carry_is_named():
    with pytest.raises(hi.NoResultError, match=r"'loop'.*kg/s"):
        hi.design_park(pair(utilities=[COOLING], pipes=[{"diameter_m": 0.05, "price_per_m": 100}]))


@settings(max_examples=8)
@given(st.integers(500, 9000), st.integers(500, 9000), st.floats(0.2, 1.2), st.sampled_from(["liquid", "steam"]))
def test_heat_balances_and_no_site_is_worse_off(spare_kW, needed_kW, load, medium):
    network = {"name": "n", "medium": medium, "t_supply_C": [80, 130]} | (
        {"t_return_C": [60, 100]} if medium == "liquid" else {}
    )
    periods = [{"name": "full"}, {"name": "part", "loads": {"gas": load}}]
    result = hi.design_park(pair((170, 110, spare_kW), (40, 60, needed_kW), networks=[network], periods=periods))
    assert result.profit >= -1e-3
    loss_kW = sum(network.loss_kW for network in result.networks)
    net_kW = result.hot_utility_kW - result.cold_utility_kW
    assert net_kW == approx(needed_kW - spare_kW * (1 + load) / 2 + loss_kW, abs=0.05)


@pytest.mark.parametrize(
    ("path", "factor"),
    [
        (("total_cost",), 0.99),
        (("pipes", 0, "diameter_m"), 0.5),
        (("pipes", 0, "flow_kg_s", 0), 0.9),
        (("pipes", 0, "pressure_drop_kPa", 0), 0.9),
        (("pipes", 0, "loss_kW", 0), 0.5),
        (("pipes", 0, "investment"), 0.9),
        (("exchangers", 0, "area_m2"), 0.9),
        (("networks", 0, "periods", 0, "pumping_kW"), 0.5),
        (("networks", 0, "periods", 0, "t_supply_C"), 1.1),
        (("sites", 0, "periods", 0, "cold_utility_kW"), 0.5),
    ],
    ids=str,
)
def test_the_checker_finds_a_changed_figure(linked, path, factor):
    inner = plain = json.loads(linked.to_json())
    for step in path[:-1]:
        inner = inner[step]
    inner[path[-1]] *= factor
    with pytest.raises(hi.CheckError):
        check_park(type(linked).model_validate(plain))


@pytest.mark.parametrize(
    ("park", "words"),
    [
        ({"paths": [{"start": "a", "end": "b"}]}, "length_m"),
        ({"sites": [{"name": "mill", "node": "a"}]}, "'dairy'"),
        ({"networks": [{"name": "loop", "t_supply_C": 90}]}, "needs a t_return_C"),
        ({"networks": [{"name": "loop", "t_supply_C": 60, "t_return_C": 90}]}, "widen a range"),
        ({"boiler": {"nodes": ["a"]}}, "feeds no network"),
        ({"boiler": {"nodes": ["z"]}}, "no 'z'"),
        ({"periods": [{"name": "p", "loads": {"gaz": 2}}]}, "Did you mean 'gas'"),
    ],
)
def test_bad_input(park, words):
    with pytest.raises(ValueError, match=words):
        hi.design_park(pair(**park))


def test_a_sweep_of_the_pipe_length():
    with ThreadPoolExecutor(1) as executor:
        result = hi.sweep(pair(heat_losses=False), {"park.paths.1.length_m": [500, 1e5]}, executor=executor)
    assert [len(point.result.pipes) for point in result.points] == [1, 0]


def test_the_command(tmp_path):
    run = CliRunner().invoke(main, ["park", "--example", "liquid-network", "--json", "--out", str(tmp_path)])
    assert {"total_cost", "networks", "pipes", "exchangers"} <= json.loads(run.stdout).keys()
    assert check_park(load_result(tmp_path / "result.json"))
    assert "Map of loop" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert CliRunner().invoke(main, ["park", "--example", "dairy"]).exit_code == 2


def test_a_study_cannot_extend_itself(tmp_path):
    (tmp_path / "a.toml").write_text('format = 1\nextends = "b.toml"\n')
    (tmp_path / "b.toml").write_text('format = 1\nextends = "a.toml"\n')
    with pytest.raises(hi.InputError, match="extends"):
        hi.load_study(tmp_path / "a.toml")
