"""Restricted matches, loops, slices, storage and water."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from idaes_heatint import (
    CheckError,
    InfeasibleError,
    InputError,
    Stream,
    Study,
    load_example,
    load_study,
    optimize,
    target,
)
from idaes_heatint.checks.designs import check_designs
from idaes_heatint.checks.heat_flow import check_heat_flow
from idaes_heatint.results.designs import OptimizeResult
from idaes_heatint.schema.slicing import fewer_slices, slices_of, typical_days
from idaes_heatint.schema.time import Time

STEAM = {"name": "steam", "type": "stream", "kind": "hot", "t_in_C": 300, "t_out_C": 300, "fuel_per_kWh": 1}
WATER = {"name": "water", "type": "stream", "kind": "cold", "t_in_C": -20, "t_out_C": -20}
ONE_PUMP = {"layouts": ["single_stage"], "fluids": ["R717"], "compressors": ["free"], "max_machines": 1}


def study(streams, *utilities, **more):
    defaults = {"search": {"enabled": False}, "compressors": {"free": {}}}
    return Study(streams=streams, utilities=[STEAM, WATER, *utilities], basis="becker-2012", **defaults | more)


def best(*arguments, **more):
    return optimize(study(*arguments, **more), work_limit=150).designs[0]


def sizes(design):
    return {use.name: use.size for use in design.utilities}


def day(*runs, **more):
    schedule = [{"unit": unit, "start_h": start, "end_h": end} for unit, start, end in runs]
    return [{"name": "day", "cycles_per_year": 300, "schedule": schedule, **more}]


def tanks(**settings):
    return {"name": "tank", "type": "storage", "temperatures_C": [40, 60], "loss_kW_m2K": 0, **settings}


def test_paper_dryer_targets():
    """Becker 2012, section 5.4, with the reconciled streams."""
    result = target(load_example("paper-dryer"))
    assert (result.hot_utility_kW, result.cold_utility_kW) == pytest.approx((6198.82, 1794.82), abs=0.05)
    assert result.restricted.penalty_kW == pytest.approx(3965.0, abs=0.05)
    assert result.restricted.envelope_kW == pytest.approx(3965.0, abs=0.1)
    assert len(result.restricted.loops) == 1
    assert result.restricted.penalty_with_loops_kW == pytest.approx(0, abs=0.01)


def test_paper_dryer_gets_a_loop():
    result = optimize(load_example("paper-dryer"))
    design = result.designs[0]
    boiler_kW = [sizes(each)["boiler"] for each in (result.unrestricted_baseline, result.baseline, design)]
    assert boiler_kW == pytest.approx([6073, 9920, 6073], abs=2)
    assert result.penalty.cost_per_year == pytest.approx((9920 - 6073) / 0.9 * 0.0392 * 8000, rel=1e-3)
    (loop,) = [use for use in design.utilities if use.loop]
    flow_m3_s = loop.size / 4.18 / (loop.loop.t_high_C - loop.loop.t_low_C) / 1000
    assert loop.power_kW == pytest.approx(flow_m3_s * 200 / 0.7)
    assert OptimizeResult.model_validate_json(result.to_json()) == result


def test_cheese_targets():
    result = target(load_example("cheese"))
    assert (result.hot_utility_kW, result.cold_utility_kW) == pytest.approx((2178.84, 924.94), abs=0.05)
    restricted = result.restricted
    assert (restricted.hot_utility_kW, restricted.cold_utility_kW) == pytest.approx((2419.50, 1165.60), abs=0.05)


@pytest.mark.parametrize(
    ("volume_m3", "lossless", "with_losses"),
    [(100, 2294.14, 2294.69), (500, 2194.04, 2194.24), (100_000, 2149.08, 2156.81)],
)
def test_cheese_storage_on_the_invented_schedule(volume_m3, lossless, with_losses):
    example = load_example("cheese-day")
    for loss, expected in ((0, lossless), (0.001, with_losses)):
        store = example.utilities[2].model_copy(update={"volume_max_m3": volume_m3, "loss_kW_m2K": loss})
        time = target(example.model_copy(update={"utilities": (store,)})).time
        assert time.with_storage.hot_kWh_per_t == pytest.approx(expected, abs=0.05)
    assert (time.time_slice.hot_kWh_per_t, time.time_slice.cold_kWh_per_t) == pytest.approx(
        (2365.65, 1111.75), abs=0.05
    )
    assert (time.time_average.hot_kWh_per_t, time.time_average.cold_kWh_per_t) == pytest.approx(
        (2131.73, 877.83), abs=0.05
    )


def test_enlarged_approach_by_hand():
    # The hot stream runs a quarter of the time, so its 5 K share counts as 20 K.
    streams = [Stream("h", "hot", 100, 0, 400), Stream("c", "cold", 0, 100, 100)]
    time = target(study(streams, periods=day(("h", 0, 6)))).time
    assert (time.time_average.hot_utility_kW, time.enlarged_approach.hot_utility_kW) == pytest.approx((10, 25))
    assert time.time_slice.hot_utility_kW == pytest.approx(0.25 * 10 + 0.75 * 100)


def test_dairy_water():
    dairy = load_example("dairy")
    assert target(dairy).water_kg_s == pytest.approx(2.835)
    supplies = [
        {"name": name, "type": "water", "quality": quality, "price_per_m3": price}
        for name, quality, price in (("soft", 200, 3), ("fresh", 150, 2), ("low grade", 100, 1))
    ]
    bought = sizes(best(dairy.streams, *supplies, water=dairy.water))
    assert [bought[name] for name in ("soft", "fresh", "low grade")] == pytest.approx([0.26, 1.975, 0.60], abs=0.001)


def test_water_shares_the_size_of_a_utility():
    supply = {"name": "mains", "type": "water", "quality": 1, "price_per_m3": 2}
    make_up = [{"unit": "steam", "role": "consumer", "quality": 1, "flow_kg_s": 0.0004}]
    design = best([Stream("c", "cold", 80, 80, 1000)], supply, water=make_up)
    assert sizes(design)["mains"] == pytest.approx(0.4)
    assert design.operating_cost_per_year == pytest.approx(8000 * (50 + 0.4 * 3.6 * 2))


@pytest.mark.parametrize(
    ("hot_place", "cold_place", "meet"),
    [
        ("a", "a", True),
        (None, "a/b", True),
        ("a/b/c", "a", True),
        ("a", "b", False),
        ("a/b", "a/c", False),
        ("a", "ab", False),
    ],
)
def test_nested_subsystems(hot_place, cold_place, meet):
    streams = [
        Stream("h", "hot", 90, 90, 100, subsystem=hot_place),
        Stream("c", "cold", 50, 50, 100, subsystem=cold_place),
    ]
    assert target(streams).restricted.hot_utility_kW == pytest.approx(0 if meet else 100)


def test_heat_cannot_slip_through_a_common_stream():
    streams = [
        Stream("h", "hot", 90, 90, 100, subsystem="a"),
        Stream("c", "cold", 50, 50, 100, subsystem="b"),
        Stream("common hot", "hot", 30, 30, 10),
        Stream("common cold", "cold", 70, 70, 10),
    ]
    assert target(streams).restricted.hot_utility_kW == pytest.approx(100)


def test_forbidden_pairs():
    streams = [Stream("h1", "hot", 90, 90, 100), Stream("h2", "hot", 90, 90, 30), Stream("c", "cold", 50, 50, 100)]
    pair = [{"hot": "h1", "cold": "c"}]
    assert target(study(streams, forbidden=pair)).restricted.hot_utility_kW == pytest.approx(70)
    assert best(streams, forbidden=pair).fuel_kW == pytest.approx(70)
    with pytest.raises(ValueError, match=r"forbidden\[1\].hot: no hot stream is named 'stem'. Did you mean 'steam'"):
        study(streams, forbidden=[{"hot": "stem", "cold": "c"}])
    with pytest.raises(CheckError, match="70 kW would have to pass"):
        check_heat_flow([*streams, Stream("sink", "cold", 0, 0, 30)], {("h1", "c")})


def test_steam_level_is_proposed_and_found():
    streams = [Stream("h", "hot", 180, 180, 500, subsystem="a"), Stream("c", "cold", 140, 140, 500, subsystem="b")]
    (proposed,) = target(streams).restricted.loops
    assert 147 <= proposed.t_low_C == proposed.t_high_C <= 173
    assert best(streams, search={"max_machines": 0}).fuel_kW == 0


def test_heat_pump_that_reaches_the_process_only_through_loops():
    streams = [
        Stream("effluent", "hot", 50, 40, 900, subsystem="a"),
        Stream("bath", "cold", 60, 70, 1000, subsystem="b"),
    ]
    direct, apart = (best(streams, search=ONE_PUMP | {"subsystem": place}) for place in (None, "plant room"))
    assert not any(use.loop for use in direct.utilities)
    assert sum(use.loop is not None for use in apart.utilities) >= 2
    assert apart.savings.annual_profit > 0
    assert apart.machines[0].cop_heating < direct.machines[0].cop_heating


def test_subsystem_that_no_utility_reaches_is_named():
    streams = [
        Stream("oven", "cold", 50, 80, 100, subsystem="bakery"),
        Stream("other", "cold", 50, 80, 10, subsystem="dairy"),
    ]
    with pytest.raises(InfeasibleError, match=r"100\.0 kW of heating is unserved in sub-system 'bakery'.*'oven'"):
        optimize(Study(streams=streams, utilities=[STEAM | {"subsystem": "dairy"}], search={"enabled": False}))


SHIFTS = [Stream("morning heat", "hot", 80, 80, 836), Stream("evening demand", "cold", 20, 20, 836)]
SHIFT_TIMES = day(("morning heat", 0, 12), ("evening demand", 12, 24))


@pytest.mark.parametrize("stratified", [False, True])
def test_tanks_by_hand(stratified):
    """836 kW heat 10 kg/s by 20 K, which is 432 m³ in 12 hours."""
    design = best(SHIFTS, tanks(cost_law="tank", stratified=stratified), periods=SHIFT_TIMES)
    assert design.fuel_kW == 0
    assert [each.loads["tank at 60 °C"] for each in design.operation] == pytest.approx([432, 0])
    assert design.investment == pytest.approx((1 if stratified else 2) * 2297 * 432**0.6918)


def test_volume_limit_and_losses():
    assert best(SHIFTS, tanks(volume_max_m3=108), periods=SHIFT_TIMES).fuel_kW == pytest.approx(0.75 * 836 / 2)
    design = best(SHIFTS, tanks(volume_max_m3=108, loss_kW_m2K=0.001), periods=SHIFT_TIMES)
    loss = next(use for use in design.utilities if use.name == "tank at 60 °C")
    assert loss.heat_in_kW == pytest.approx(0.001 * 1.1 * 4 * 108 / 3 * (60 - 15) / 2)


def test_storage_that_is_no_loop():
    streams = [replace(SHIFTS[0], subsystem="a"), replace(SHIFTS[1], subsystem="b")]
    fuel = [
        best(streams, tanks(volume_max_m3=0, pass_through=through), periods=day()).fuel_kW for through in (True, False)
    ]
    assert fuel == pytest.approx([0, 836])


def test_checker_rejects_a_tank_that_does_not_balance():
    result = optimize(study(SHIFTS, tanks(), periods=SHIFT_TIMES))
    design = result.designs[0]
    operation = [each.model_copy(update={"loads": dict(each.loads)}) for each in design.operation]
    operation[0].loads["tank at 60 °C"], operation[1].loads["tank at 60 °C"] = 0, 432
    with pytest.raises(CheckError, match="content of tank at 60"):
        check_designs(
            result.model_copy(update={"designs": (design.model_copy(update={"operation": tuple(operation)}),)})
        )


def test_heat_pump_tank_and_tariff_together():
    streams = [Stream("effluent", "hot", 40, 35, 3000, soft=True), Stream("bath", "cold", 40, 50, 1000)]
    dear = day(slices=[{"start_h": 8, "end_h": 16, "power_price_per_kWh": 0.6}])
    store = tanks(temperatures_C=[47, 62], cost_law="tank", stratified=True)
    design = best(streams, store, periods=dear, search=ONE_PUMP, cycles={"min_part_load": 0.1})
    (pump,) = design.machines
    assert [each.loads[pump.name] for each in design.operation] == pytest.approx(
        [pump.heat_out_kW, 0, pump.heat_out_kW]
    )
    assert sizes(design)["tank"] == pytest.approx(8 * 3600 * 1000 / (4.18 * 15) / 1000)
    assert design.fuel_kW == 0


def test_equipment_is_sized_once_with_a_least_part_load():
    streams = [Stream("effluent", "hot", 50, 50, 2000, soft=True), Stream("bath", "cold", 60, 60, 1000)]
    pump = {"name": "pump", "fluid": "R717", "t_evap_C": 43, "t_cond_C": 67}
    periods = [
        {"name": name, "cycles_per_year": 150, "slices": [{"start_h": 0, "end_h": 24, "loads": {"bath": load}}]}
        for name, load in (("winter", 1), ("summer", 0.02))
    ]
    loads = [
        [
            each.loads["pump"]
            for each in best(streams, machines=[pump], periods=periods, cycles={"min_part_load": least}).operation
        ]
        for least in (0, 0.5)
    ]
    assert loads == [pytest.approx([1000, 20]), pytest.approx([1000, 0])]


@st.composite
def plants(draw):
    streams = []
    for number in range(draw(st.integers(2, 6))):
        low, span, kind = 10 * draw(st.integers(1, 9)), draw(st.sampled_from([0, 10, 40])), ("hot", "cold")[number % 2]
        ends = (low + span, low) if kind == "hot" else (low, low + span)
        place = draw(st.sampled_from([None, "a", "b", "a/x", "a/y"]))
        streams.append(Stream(f"s{number}", kind, *ends, draw(st.integers(10, 500)), subsystem=place))
    return streams


def common(streams):
    return [replace(stream, subsystem=None) for stream in streams]


@st.composite
def schedules(draw):
    starts = draw(st.lists(st.integers(0, 23), min_size=2, max_size=2))
    return day(
        *((f"s{number}", start, (start + draw(st.integers(1, 23))) % 24 or 24) for number, start in enumerate(starts))
    )


@settings(max_examples=25)
@given(plants())
def test_a_restriction_never_lowers_the_cost(streams):
    costs = [
        best(each, forbidden=pairs).total_cost_per_year
        for each, pairs in ((common(streams), []), (streams, []), (streams, [{"hot": "s0", "cold": "s1"}]))
    ]
    assert costs[0] <= costs[1] + 1e-3 <= costs[2] + 2e-3


@settings(max_examples=25)
@given(plants(), schedules(), st.integers(1, 200))
def test_storage_lies_between_the_two_targets(streams, periods, volume_m3):
    small, large = (
        target(study(common(streams), tanks(temperatures_C=[20, 45, 70], volume_max_m3=volume), periods=periods)).time
        for volume in (volume_m3, 3 * volume_m3)
    )
    ordered = [small.time_average, large.with_storage, small.with_storage, small.time_slice]
    assert np.diff([each.hot_utility_kW for each in ordered]).min() >= -1e-5


@settings(max_examples=15)
@given(plants(), st.integers(1, 23))
def test_identical_slices_give_the_steady_result(streams, cut_h):
    pumps = {
        "name": "pump",
        "type": "carnot",
        "engine": "heat_pump",
        "t_cold_C": 20,
        "t_hot_C": 60,
        "cost_law": "custom",
    }
    steady = best(streams, pumps, economics={"hours_per_year": 7200})
    sliced = best(streams, pumps, periods=day(slices=[{"start_h": 0, "end_h": cut_h}]))
    assert len(sliced.operation) == 2
    assert sliced.total_cost_per_year == pytest.approx(steady.total_cost_per_year, rel=1e-5, abs=1e-3)


def hourly(days=28):
    hours = np.arange(24 * days)
    demand = 0.6 + 0.3 * np.sin(hours / 24 * 2 * math.pi) + 0.1 * np.cos(hours / 200)
    demand[24 * 9 + 5] = 1.8
    return {"brine": demand.tolist(), "power_price_per_kWh": (0.1 + 0.05 * (hours % 24 > 7)).tolist()}


def test_typical_days_keep_the_peak_and_the_hours():
    plant = study([Stream("brine", "hot", 0, 0, 100)], time={"hourly": hourly(), "typical_days": 4})
    days = typical_days(plant)
    assert (len(days), sum(days.values()), days[10]) == (4, 28, 1)
    slices = slices_of(plant)
    assert max(piece.loads["brine"] for piece in slices) == 1.8
    for in_order in (False, True):
        merged = fewer_slices(slices, plant.streams, plant.economics, 10, in_order)
        assert len(merged) == 10
        assert sum(p.share * p.loads["brine"] for p in merged) == pytest.approx(
            sum(p.share * p.loads["brine"] for p in slices)
        )


@pytest.mark.parametrize("typical", [1, 3])
def test_design_is_run_through_every_hour(typical):
    """With one typical day the peak is missed at first, and the check brings it in."""
    data = hourly()
    chiller = {"name": "chiller", "fluid": "R717", "t_evap_C": -7, "t_cond_C": 30}
    utilities = [WATER | {"t_in_C": 15, "t_out_C": 15}]
    time = Time(hourly=data, typical_days=typical)
    plant = Study(
        basis="becker-2012",
        streams=[Stream("brine", "hot", 0, 0, 100)],
        utilities=utilities,
        machines=[chiller],
        time=time,
        search={"enabled": False},
    )
    result = optimize(plant)
    (machine,), check = result.designs[0].machines, result.designs[0].hourly_check
    assert machine.heat_in_kW == pytest.approx(180)
    assert (check.hours, check.failing_days) == (672, ())
    cooling = 100 * np.dot(data["brine"], data["power_price_per_kWh"])
    assert check.operating_cost_per_year == pytest.approx(cooling * machine.power_kW / machine.heat_in_kW)


def test_front_with_slices_and_restrictions():
    from concurrent.futures import ThreadPoolExecutor

    streams = [replace(SHIFTS[0], subsystem="a"), replace(SHIFTS[1], subsystem="b")]
    with ThreadPoolExecutor(1) as executor:
        result = optimize(study(streams, tanks(cost_law="tank"), periods=SHIFT_TIMES), pareto=3, executor=executor)
    assert sorted(round(design.fuel_kW) for design in result.designs)[::2] == [0, 418]


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        (
            "schedule",
            "unit,start_h,end_h\ndrier,0,8",
            "period 'day': no unit or stream is named 'drier'. Did you mean 'dryer'",
        ),
        (
            "schedule",
            "unit,start_h,end_h\ndryer,0,8\ndryer,22,2",
            "'dryer' from 22 to 2 h overlaps the run of 'dryer' from 0 to 8",
        ),
        ("schedule", "unit,start_h,end_h\ndryer,0,eight", "side.csv, row 2: end_h is 'eight'"),
        (
            "slices",
            "name,start_h,end_h,dryer\nearly,0,9,1\nlate,8,24,0.5",
            "slice 'early' from 0 to 9 h overlaps slice 'late'",
        ),
        ("slices", "start_h,end_h,power_price\n0,9,1", "'power_price' has no unit.*power_price_per_kWh"),
        ("slices", "start_h,end_h,dryer\n0,30,1", "within the period's 24 h"),
    ],
)
def test_bad_timetables_are_named(tmp_path, key, table, message):
    (tmp_path / "streams.csv").write_text("name,unit,t_in_C,t_out_C,duty_kW\nair,dryer,20,90,100")
    (tmp_path / "side.csv").write_text(table)
    text = f'format = 1\nstreams = "streams.csv"\n[[periods]]\nname = "day"\ncycles_per_year = 300\n{key} = "side.csv"'
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_study(tmp_path / "study.toml")
