"""The checkers' own areas, energy balances and bounds, against hand calculations and faults in the optimiser."""

import math
from dataclasses import replace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mutations import TESTS, read, record_of
from pytest import approx
from variations import COOLING, example, pair

import idaes_heatint as hi
from idaes_heatint import CheckError, Stream, Study
from idaes_heatint.checks.estimates import fewest_exchangers, vertical_area_m2
from idaes_heatint.checks.utilities import equipment_of
from idaes_heatint.pinch.area import area_target, unit_target
from idaes_heatint.schema.cost_laws import with_cost_laws
from idaes_heatint.schema.utilities import Boiler, UtilityBase

BOILER = {"name": "boiler", "type": "boiler"}
PLANT = [Stream("whey", "hot", 80, 30, 600), Stream("milk", "cold", 10, 90, 640)]


def saved(name):
    return record_of(read(TESTS / "data" / f"{name}.json.gz"))


def offered(**utility):
    return equipment_of(Study(streams=PLANT, utilities=[{"name": "it", **utility}]))


def duties(item):
    return [stream.sign * stream.duty_kW for stream in item.streams]


def test_the_area_between_two_curves():
    """Steam gives 200 kW over differences of 70 and 110 K, and then the oil 100 kW over 70 and 20 K."""
    streams = [
        Stream("steam", "hot", 150, 150, 200, h_kW_m2K=5),
        Stream("oil", "hot", 110, 40, 100),
        Stream("water", "cold", 20, 80, 300, h_kW_m2K=2),
    ]
    by_steam = 200 * (1 / 5 + 1 / 2) * math.log(110 / 70) / 40
    by_oil = 100 * (1 / 0.5 + 1 / 2) * math.log(70 / 20) / 50
    assert vertical_area_m2(streams, 0.5) == approx(by_steam + by_oil)


def test_a_pinch_parts_the_count_of_exchangers():
    """Five streams lie above the pinch and four below it. With spare utility, all six share one zone."""
    streams = [
        Stream("1", "cold", 20, 135, 230, 5),
        Stream("2", "hot", 170, 60, 330, 5),
        Stream("3", "cold", 80, 140, 240, 5),
        Stream("4", "hot", 150, 30, 180, 5),
    ]
    for spare_kW, count in ((0, 7), (10, 5)):
        utilities = [
            Stream("steam", "hot", 200, 200, 20 + spare_kW, 5),
            Stream("water", "cold", 5, 10, 60 + spare_kW, 5),
        ]
        assert fewest_exchangers([[stream] for stream in (*streams, *utilities)]) == count


@st.composite
def balanced_streams(draw):
    streams = []
    for number in range(draw(st.integers(1, 7))):
        low_C, high_C = sorted(draw(st.lists(st.integers(4, 30).map(lambda n: 5.0 * n), min_size=2, max_size=2)))
        duty_kW, h_kW_m2K = draw(st.integers(1, 40)) * 10.0, draw(st.sampled_from([None, 0.2, 3.0]))
        ends = draw(st.sampled_from([("hot", high_C, low_C), ("cold", low_C, high_C)]))
        streams.append(Stream(f"s{number}", *ends, duty_kW, 5, h_kW_m2K))
    targets = hi.target(streams)
    steam = Stream("steam", "hot", 200, 200, targets.hot_utility_kW, 5)
    return [*streams, steam, Stream("water", "cold", 0, 5, targets.cold_utility_kW, 5)]


@given(balanced_streams())
def test_the_checker_and_the_optimiser_reach_one_estimate(streams):
    assert vertical_area_m2(streams, 0.7) == approx(area_target(streams, 0.7), rel=1e-6)
    assert fewest_exchangers([[s] for s in streams]) == unit_target([[s] for s in streams])


@pytest.mark.parametrize(
    ("function", "fault", "message"),
    [("area_target", lambda area: area / 100, "estimated area"), ("unit_target", lambda count: count - 1, "number of")],
)
def test_a_wrong_estimate_with_costs_to_match_is_withheld(function, fault, message, monkeypatch):
    right = {"area_target": area_target, "unit_target": unit_target}[function]
    monkeypatch.setattr(f"idaes_heatint.decomposition.exchangers.{function}", lambda *given: fault(right(*given)))
    with pytest.raises(CheckError, match=message):
        hi.optimize(Study(basis="becker-2012", streams=PLANT, exchangers={}, search={"enabled": False}))


def test_the_balances_of_the_utilities_by_hand():
    boiler = offered(type="boiler", efficiency=0.8, flue_gas_cp_kW_K=0.0005, t_radiation_C=920, air_cp_kW_K=0.001)["it"]
    assert [*duties(boiler), boiler.fuel_kW] == approx([0.7, 0.4, -0.1, 1.25])
    engine = offered(type="engine", electric_efficiency=0.4, thermal_efficiency=0.5, exhaust_share=0.2)["it"]
    assert [*duties(engine), engine.fuel_kW, engine.power_kW] == approx([0.25, 1.0, 2.5, -1])
    # The fluid works between 300 and 360 K, so the ideal COP is 6.
    (pump,) = offered(type="carnot", engine="heat_pump", t_cold_C=36.85, t_hot_C=76.85, carnot_fraction=0.5).values()
    assert [*duties(pump), pump.power_kW] == approx([-1.6, 2.4, 1])
    # 836 kW need 10 kg/s over 20 K, which are 0.01 m³/s against 200 kPa.
    loop = offered(type="loop", t_low_C=60, t_high_C=80, pump_efficiency=0.5)["it"]
    assert [*duties(loop), 836 * loop.power_kW] == approx([-1, 1, 4])
    # With a diameter of 4 m, each m³ has 1 m² of wall.
    tanks = offered(type="storage", temperatures_C=[35, 65], diameter_m=4, end_factor=1)
    assert duties(tanks["it at 65 °C"]) + duties(tanks["it 65 to 35 °C"]) == approx([-0.05, 125.4])
    assert offered(type="water", quality=1, price_per_m3=2)["it"].cost_per_hour == approx(7.2)


SHARE, WARM, HOT = st.floats(0.2, 0.55), st.floats(-30, 150), st.floats(400, 1400)


def utility(kind, /, **keys):
    return st.fixed_dictionaries({"name": st.just("it"), "type": st.just(kind), **keys})


def carnot(engine, *grids):
    temperatures = dict.fromkeys(grids, WARM.map(lambda t_C: {"first": t_C, "last": t_C + 25, "step": 12.5}))
    keys = {"carnot_fraction": SHARE, "electric_efficiency": SHARE, "glide_K": st.floats(0, 5)}
    return utility("carnot", engine=st.just(engine), **keys, **temperatures)


UTILITIES = st.one_of(
    utility("boiler", efficiency=SHARE, t_radiation_C=HOT, t_stack_C=WARM, air_cp_kW_K=st.floats(0, 1e-3)),
    utility("engine", electric_efficiency=SHARE, thermal_efficiency=SHARE, exhaust_share=SHARE, t_exhaust_C=HOT),
    utility("surroundings", t_C=WARM, glide_K=st.floats(0, 10), power_per_kWh=SHARE),
    utility("stream", kind=st.just("hot"), t_in_C=HOT, t_out_C=WARM, price_per_kWh=SHARE),
    utility("loop", t_low_C=WARM, t_high_C=st.sampled_from([150.0, 180.0]), pump_efficiency=SHARE),
    utility("storage", temperatures_C=st.tuples(WARM, HOT), stratified=st.booleans(), diameter_m=SHARE),
    utility("water", quality=SHARE, price_per_m3=SHARE),
    carnot("heat_pump", "t_cold_C", "t_hot_C"),
    carnot("ambient_heat_pump", "t_hot_C"),
    carnot("chiller", "t_cold_C"),
    carnot("chp", "t_hot_C"),
    carnot("orc", "t_cold_C"),
    carnot("absorption_chiller", "t_cold_C", "t_generator_C"),
)


@settings(max_examples=300)
@given(UTILITIES, st.floats(-10, 35))
def test_the_optimiser_s_utilities_keep_the_checker_s_balances(keys, t_ambient_C):
    study = with_cost_laws(Study(streams=PLANT, utilities=[keys], t_ambient_C=t_ambient_C))
    own, units = equipment_of(study), study.utility_units()
    assert own.keys() == {unit.name for unit in units}
    for unit in units:
        item = own[unit.name]
        assert item.may_stop_short or unit.outlet_limit_C is None
        unit = unit.over_whole_range()
        assume(unit.throughput_kW < 1e6)
        assert [s.scaled(0) for s in item.streams] == [s.scaled(0) for s in unit.streams]
        found = [*duties(item), item.fuel_kW, item.power_kW, item.cost_per_hour, item.exergy_kW]
        assert found == approx([*duties(unit), unit.fuel_kW, unit.power_kW, unit.cost_per_hour, unit.exergy_kW])
        if keys["type"] in ("boiler", "loop") or keys.get("engine") in ("heat_pump", "chp", "orc"):
            assert item.net_heat_kW <= item.fuel_kW + item.power_kW + 1e-9


STUDIES = {
    "design": lambda: hi.optimize(Study(streams=PLANT, search={"enabled": False})),
    "network": lambda: hi.design_network(Study(streams=PLANT), work_limit=200),
    "water": lambda: hi.design_water(example("liao-1a", utilities=[BOILER, COOLING]), "cost"),
    "park": lambda: hi.design_park(pair(cold=(40, 60, 6000), utilities=[BOILER, COOLING])),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_a_boiler_that_the_optimiser_gets_wrong_is_caught(kind, monkeypatch):
    right = Boiler.nominal

    def generous(boiler, t_ambient_C):
        return (replace(unit, fuel_kW=unit.fuel_kW / 2) for unit in right(boiler, t_ambient_C))

    assert STUDIES[kind]().checks
    monkeypatch.setattr(Boiler, "nominal", generous)
    # A park's search drops each design that fails, and then has none.
    with pytest.raises(hi.NoResultError if kind == "park" else CheckError):
        STUDIES[kind]()


def test_a_boiler_whose_flue_gas_holds_more_than_its_flame_fails():
    result = saved("features/design-utilities")
    boiler, *others = result.study.utilities
    utilities = (boiler.model_copy(update={"flue_gas_cp_kW_K": 0.002}), *others)
    with pytest.raises(CheckError, match=r"1\.773 kW of net heat for each 1\.111 kW of fuel"):
        hi.check_result(result.model_copy(update={"study": result.study.model_copy(update={"utilities": utilities})}))


@pytest.mark.parametrize("name", ["features/design-utilities", "features/design-tanks", "format-1/park"])
def test_the_check_calls_no_definition_of_the_optimiser(name, monkeypatch):
    result = saved(name)
    monkeypatch.delattr(UtilityBase, "units")
    for kind in {type(utility) for utility in result.study.utilities}:
        monkeypatch.setattr(kind, "nominal", None)
    assert hi.check_result(result)


def with_bound(record, value, gap):
    return record.model_copy(update={"bound": record.bound.model_copy(update={"value": value, "gap": gap})})


@pytest.mark.parametrize("name", ["optimize", "network", "matches", "water"])
@pytest.mark.parametrize(
    ("share", "gap", "message"), [(0.8, 0.2, None), (0.8, 0.1, "gap"), (1.01, -0.01, "above"), (1.01, 0, "above")]
)
def test_a_bound_lies_below_its_design_by_its_gap(name, share, gap, message):
    result = saved(f"format-1/{name}").model_copy(update={"status": "feasible"})
    if name == "optimize":
        design = with_bound(result.designs[0], share * result.designs[0].total_cost_per_year, gap)
        result = result.model_copy(update={"designs": (design,), "bound": design.bound})
    else:
        result = with_bound(
            result, share * (len(result.matches) if result.matches else result.total_cost_per_year), gap
        )
    if message is None:
        assert hi.check_result(result)
    else:
        with pytest.raises(CheckError, match=message):
            hi.check_result(result)


def test_a_false_status_or_fluid_is_caught():
    plain = read(TESTS / "data" / "format-1" / "optimize.json.gz")
    assert plain["bound"]["gap"] > 0.01
    with pytest.raises(CheckError, match="called optimal"):
        hi.check_result(record_of(plain | {"status": "optimal"}))
    machine = plain["designs"][0]["machines"][0]
    machine["fluid"] = "R290" if machine["fluid"] != "R290" else "R717"
    with pytest.raises(CheckError, match="not those of its fluid"):
        hi.check_result(record_of(plain))
