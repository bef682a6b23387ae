"""A utility's outlet is a limit, in every engine. The expected values are problem tables worked by hand."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import idaes_heatint as hi
from idaes_heatint import Stream, Study

DATA = Path(__file__).parents[1] / "data" / "utilities"
NO_SEARCH = {"enabled": False}
STEAM = {"type": "stream", "name": "steam", "kind": "hot", "t_in_C": 180, "t_out_C": 180, "price_per_kWh": 0.04}
TOWER = {"type": "stream", "name": "tower water", "kind": "cold", "t_in_C": 20, "t_out_C": 45, "price_per_kWh": 0.002}
OIL = {"type": "stream", "name": "oil", "kind": "hot", "t_in_C": 220, "t_out_C": 120, "price_per_kWh": 0.05}
LIQUOR = Stream("liquor", "hot", 42, 34, 800)
REBOILER = Stream("reboiler", "cold", 170, 170, 500)


def sizes(design):
    return {utility.name: utility.size for utility in design.utilities}


def outlet_C(design, name):
    (use,) = (use for use in design.utilities if use.name == name)
    return use.streams[0].t_out_C


def warm_tower(**tower):
    data = hi.load_study(DATA / "warm-tower.toml").model_dump(exclude_unset=True)
    return Study(**data | {"utilities": [STEAM, TOWER | tower]})


def test_the_boiler_does_not_warm_the_cooling_water():
    result = hi.optimize(Study(basis="becker-2012", streams=hi.read_streams(DATA / "fermenter.csv"), search=NO_SEARCH))
    assert sizes(result.baseline) == approx({"boiler": 400, "cooling water": 1000})
    assert result.baseline.operating_cost_per_year == approx(400 / 0.9 * 0.05 * 8000)
    assert any("'cooling water' leaves at 16.0 °C, not 20 °C" in warning for warning in result.warnings)


def test_no_machine_earns_more_than_the_fuel_bill():
    search = {"layouts": ["single_stage"], "fluids": ["R717"], "max_machines": 1}
    result = hi.optimize(Study(streams=hi.read_streams(DATA / "fermenter.csv"), search=search), work_limit=60)
    assert 0 <= result.designs[0].savings.money_per_year < 400 / 0.9 * 0.05 * 8000


def test_a_warm_tower_takes_the_pinch_target():
    design = hi.optimize(hi.load_study(DATA / "warm-tower.toml")).designs[0]
    assert sizes(design) == approx({"steam": 365, "tower water": 1225})
    assert design.operating_cost_per_year == approx(136_400)


def test_a_study_can_ask_for_the_whole_range():
    design = hi.optimize(warm_tower(whole_range=True)).designs[0]
    # Only the 12 K up to 32 °C can come from the liquor: 1,200 kW of 2,500.
    assert sizes(design) == approx({"steam": 1640, "tower water": 2500})
    assert outlet_C(design, "tower water") == 45


def test_the_outlet_comes_as_near_to_its_limit_as_the_approach_allows():
    result = hi.optimize(Study(streams=[LIQUOR, REBOILER], utilities=[OIL, TOWER], search=NO_SEARCH))
    design = result.designs[0]
    assert sizes(design) == approx({"oil": 500, "tower water": 800})
    assert (outlet_C(design, "oil"), outlet_C(design, "tower water")) == approx((180, 32), abs=1e-3)
    assert any("leaves at 180.0 °C, not 120 °C, so it needs 2.5 times the flow" in w for w in result.warnings)


def test_an_outlet_that_can_be_reached_is_kept_without_a_warning():
    result = hi.optimize(Study(streams=[Stream("hot", "hot", 90, 60, 300)], utilities=[TOWER], search=NO_SEARCH))
    assert outlet_C(result.designs[0], "tower water") == 45
    assert not any("tower water" in warning for warning in result.warnings)


def test_waste_heat_of_a_given_size_keeps_its_flow():
    """Of 1,000 kW between 220 and 120 °C, only 400 lie above 180 °C, and a larger flow is not to be had."""
    waste = {"type": "stream", "name": "waste", "kind": "hot", "t_in_C": 220, "t_out_C": 120, "size_max": 1000}
    utilities = [waste, STEAM | {"t_in_C": 200, "t_out_C": 200}, TOWER | {"price_per_kWh": 0}]
    design = hi.optimize(Study(streams=[REBOILER], utilities=utilities, search=NO_SEARCH)).designs[0]
    assert sizes(design)["steam"] == approx(100)


def test_the_surroundings_need_not_warm_by_their_whole_glide():
    air = {"name": "air", "type": "surroundings", "t_C": 20, "glide_K": 10}
    streams = [Stream("condenser", "hot", 33, 33, 700)]
    design = hi.optimize(Study(streams=streams, utilities=[STEAM, air], search=NO_SEARCH)).designs[0]
    assert sizes(design) == approx({"air as sink": 700})
    assert outlet_C(design, "air as sink") == approx(23, abs=1e-3)


def test_in_each_slice():
    slices = [{"start_h": 0, "end_h": 12, "loads": {"reboiler": 0}}, {"start_h": 12, "end_h": 24}]
    periods = [{"name": "day", "cycles_per_year": 300, "slices": slices}]
    study = Study(streams=[LIQUOR, REBOILER], utilities=[OIL, TOWER], periods=periods, search=NO_SEARCH)
    design = hi.optimize(study).designs[0]
    assert design.operating_cost_per_year == approx(300 * (12 * 500 * 0.05 + 24 * 800 * 0.002))


def test_in_a_network():
    result = hi.design_network(Study(streams=[LIQUOR, REBOILER], utilities=[OIL, TOWER]), work_limit=2000)
    assert result.utility_sizes == approx({"oil": 500, "tower water": 800})
    heater, cooler = sorted(result.exchangers, key=lambda each: each.duty_kW)
    # Counter-current, with U = 0.5 kW/m²K: 220 to 180 °C against 170, and 20 to 32 °C against 42 to 34.
    assert heater.area_m2 == approx(500 / 0.5 / (40 / np.log(50 / 10)), rel=1e-4)
    assert cooler.area_m2 == approx(800 / 0.5 / (4 / np.log(14 / 10)), rel=1e-4)


def test_each_cooler_has_its_own_outlet():
    streams = [LIQUOR, Stream("product", "hot", 130, 70, 300)]
    result = hi.design_network(Study(streams=streams, utilities=[STEAM, TOWER]), work_limit=2000)
    assert result.utility_sizes == approx({"tower water": 1100})
    outlets_C = sorted(flow.segments[0].t_out_C for flow in result.flows if flow.is_utility and flow.kind == "cold")
    assert outlets_C == approx([32, 45], abs=1e-3)


def test_in_the_fewest_matches():
    result = hi.fewest_matches(Study(streams=[LIQUOR, REBOILER], utilities=[OIL, TOWER]))
    assert {(m.hot, m.cold): m.duty_kW for m in result.matches} == approx(
        {("oil", "reboiler"): 500, ("liquor", "tower water"): 800}
    )


def test_in_a_design_with_its_network():
    study = Study(streams=[LIQUOR, REBOILER], utilities=[OIL, TOWER], search=NO_SEARCH)
    design = hi.optimize(study, network=True).designs[0]
    assert sizes(design) == approx({"oil": 500, "tower water": 800})


def test_in_the_rating_of_a_cooler_that_is_known_by_its_duty():
    existing = [{"name": "C1", "hot": "liquor", "cold": "tower water", "duty_kW": 800}]
    rated = hi.rate_network(Study(streams=[LIQUOR], utilities=[TOWER], network={"existing": existing}))
    assert rated.exchangers[0].duty_kW == approx(800)
    assert rated.flows[0].t_out_C == approx(34, abs=1e-3)


@pytest.mark.parametrize("level", ["cost", "network"])
def test_in_a_water_network(level):
    """10 kg/s must cool by 8 K, which is 336 kW, and nothing needs heat."""
    mass = {
        "qualities": [{"name": "salt", "unit": "ppm"}],
        "sources": [{"name": "effluent", "flow_kg_s": 10, "t_C": 42, "quality": {"salt": 50}}],
        "sinks": [{"name": "sewer", "kind": "waste", "t_C": 34}],
    }
    result = hi.design_water(Study(mass=mass, utilities=[STEAM, TOWER]), level, work_limit=20)
    assert (result.hot_utility_kW, result.cold_utility_kW) == approx((0, 336), abs=1e-3)


@pytest.mark.parametrize("local_exchangers", [False, True])
def test_in_a_park(local_exchangers):
    streams = [Stream("liquor", "hot", 42, 34, 800, subsystem="mill")]
    streams += [Stream("reboiler", "cold", 170, 170, 500, subsystem="still")]
    park = {
        "sites": [{"name": "mill", "node": "a"}, {"name": "still", "node": "b"}],
        "paths": [{"start": "a", "end": "b", "length_m": 500}],
        "networks": [{"name": "loop", "t_supply_C": [60, 90], "t_return_C": [40, 55]}],
        "local_exchangers": local_exchangers,
    }
    result = hi.design_park(Study(streams=streams, utilities=[OIL, TOWER], park=park))
    assert [site.hot_utility_kW for site in result.sites] == approx([0, 500], abs=1e-3)
    assert [site.alone_hot_utility_kW for site in result.sites] == approx([0, 500], abs=1e-3)


def test_a_boiler_whose_flue_gas_gives_more_than_its_heat_is_refused():
    with pytest.raises(ValueError, match="lower flue_gas_cp_kW_K"):
        Study(streams=[REBOILER], utilities=[{"name": "boiler", "type": "boiler", "flue_gas_cp_kW_K": 0.002}])


def pinch_target_kW(rows, half_K):
    """The largest deficit above any shifted temperature."""
    shifted = [
        (hot, *(t - half_K if hot else t + half_K for t in (low, low + span)), kW) for hot, low, span, kW in rows
    ]

    def deficit_above(t_C):
        total = 0.0
        for hot, low, high, kW in shifted:
            share = np.clip((high - t_C) / (high - low), 0, 1) if high > low else float(high > t_C)
            total += -share * kW if hot else share * kW
        return total

    return max(0, *(deficit_above(t + side) for row in shifted for t in row[1:3] for side in (-1e-9, 1e-9)))


ROW = st.tuples(st.booleans(), st.integers(20, 150), st.sampled_from([0, 1, 5, 20, 80]), st.integers(10, 5000))


@settings(max_examples=60)
@given(
    st.lists(ROW, min_size=1, max_size=6),
    st.sampled_from([0, 5, 10, 20]),
    st.tuples(st.integers(0, 20), st.integers(0, 60), st.floats(0, 0.01)),
    st.tuples(st.integers(0, 50), st.integers(0, 150), st.floats(0.01, 0.1)),
)
def test_the_baseline_uses_the_pinch_target_if_the_inlets_reach(rows, dt_min_K, cooling, heating):
    streams = [
        Stream(f"s{n}", *(("hot", low + span, low) if hot else ("cold", low, low + span)), kW)
        for n, (hot, low, span, kW) in enumerate(rows)
    ]
    coldest_C = min(low for _, low, _, _ in rows) - dt_min_K - cooling[0]
    hottest_C = max(low + span for _, low, span, _ in rows) + dt_min_K + heating[0]
    utilities = [
        TOWER | {"t_in_C": coldest_C, "t_out_C": coldest_C + cooling[1], "price_per_kWh": cooling[2]},
        OIL | {"t_in_C": hottest_C, "t_out_C": hottest_C - heating[1], "price_per_kWh": heating[2]},
    ]
    baseline = hi.optimize(Study(streams=streams, utilities=utilities, dt_min_K=dt_min_K, search=NO_SEARCH)).baseline
    assert sizes(baseline).get("oil", 0) == approx(pinch_target_kW(rows, dt_min_K / 2), abs=1e-3)


BRINE = Stream("brine", "hot", 0, -5, 500)
ONE_CHILLER = {"layouts": ["single_stage"], "fluids": ["R717"], "max_machines": 1}


def test_a_tight_budget_buys_no_fuel_to_warm_the_cooling_water():
    study = Study(streams=[BRINE], search=ONE_CHILLER, limits={"budget": 217_200})
    design = hi.optimize(study, work_limit=30).designs[0]
    assert design.machines
    assert design.fuel_kW == 0


def test_chillers_leave_a_warm_tower_room_to_rise():
    tower = {"name": "tower", "type": "stream", "kind": "cold", "t_in_C": 25, "t_out_C": 45}
    study = Study(streams=[BRINE], utilities=[{"name": "boiler", "type": "boiler"}, tower], search=ONE_CHILLER)
    result = hi.optimize(study, work_limit=30)
    for design in (result.baseline, result.designs[0]):
        (water,) = (stream for stream in design.streams if stream.name == "tower")
        assert water.t_out_C >= 26 - 1e-3
        assert design.fuel_kW == 0


def test_heat_that_only_takes_a_coolant_to_its_outlet_is_named():
    tower = {"name": "tower", "type": "stream", "kind": "cold", "t_in_C": 15, "t_out_C": 30, "whole_range": True}
    study = Study(
        streams=[Stream("fermenter", "hot", 28, 28, 1000)],
        utilities=[{"name": "boiler", "type": "boiler"}, tower],
        search={"enabled": False},
    )
    # The fermenter warms the water by 3 of its 15 K, so the other 12 K take four times its heat.
    assert any("at least 4,000 kW of heating" in warning for warning in hi.optimize(study).warnings)
