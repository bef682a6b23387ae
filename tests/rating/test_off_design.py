"""`select` away from its design point: against TESPy, real machines, a supplier's data and its own balances."""

import csv
import json
from functools import cache

import pytest
from click.testing import CliRunner
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import idaes_heatint as hi
from idaes_heatint.cli import main
from idaes_heatint.rating.points import OperatingEnvelope, at_design_flows, rated_points

# Source and sink, heat and COP, from the data sheets.
WAMAK = [
    {"source_C": (10, 7.6), "sink_C": (51.9, 55), "heat_kW": 105.9, "cop": 3.495},
    {"source_C": (30, 24.8), "sink_C": (49.2, 55), "heat_kW": 196.6, "cop": 6.281},
    {"source_C": (45, 39.4), "sink_C": (73.3, 80), "heat_kW": 226.4, "cop": 4.474},
]
# Bitzer 4FTC-30K on R744 (SP-111-1), in the order of EN 12900.
BITZER = {
    "standard": "EN 12900",
    "cooling": [132790, 3410.4, -3890.8, 28.226, 38.305, 192.56, -0.80798, -0.42177, -2.5051, -4.693],
    "power": [5123.7, -451.34, 475.04, -9.5728, 8.9047, 1.7981, -0.038406, 0.036488, 0.077461, -0.01444],
    "t_evap_C": [-20, 16.8],
    "t_cond_C": [5, 31],
    "superheat_K": 10,
}
ONE_STAGE = {"layout": "single_stage", "compressor": "twin-screw"}


def run(options):
    return CliRunner().invoke(main, ["select", *options.split()], catch_exceptions=False)


@cache
def ammonia():
    return hi.select((30, 22), (50, 65), 1000, fluid="R717", at=[(30, 65), (30, 65, 0.1), (30, 128)], **ONE_STAGE)


def test_at_its_design_point_a_machine_returns_its_design():
    option = ammonia().options[0]
    point = option.off_design[0]
    assert (point.heat_out_kW, point.power_kW) == approx((1000, option.power_kW), rel=1e-6)


def test_a_point_outside_the_envelope_says_why():
    _, slow, hot = ammonia().options[0].off_design
    assert (slow.status, hot.status) == ("outside", "outside")
    assert "25 %" in slow.limits_broken[0]
    assert hot.limits_broken


def test_it_agrees_with_tespy():
    """The expected heat and power, kW, are TESPy 0.11.3's, as benchmarks/rating.py prints them."""
    tespy = {(20, 65, 1): (833.452, 241.164), (38, 55, 1): (1189.008, 208.591), (30, 65, 0.6): (657.659, 147.993)}
    same = {
        "cycles": {"superheat_K": (5, 5), "subcooling_K": (0, 0)},
        "compressors": {"twin-screw": {"principle": "ideal"}},
    }
    result = hi.select((30, 22), (50, 65), 1000, fluid="R290", efficiency=0.75, at=tespy, **same, **ONE_STAGE)
    for point, expected in zip(result.options[0].off_design, tespy.values(), strict=True):
        assert (point.heat_out_kW, point.power_kW) == approx(expected, rel=1e-3)


def test_a_carrier_screw_at_its_other_rated_point():
    (point,) = hi.select((12, 7), (30, 35.8), 1217, fluid="R134a", at=[(11.4, 50.7)], **ONE_STAGE).options[0].off_design
    assert (point.heat_out_kW, point.cop_heating) == approx((1182, 4.36), rel=0.1)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(18, 36), st.floats(58, 70), st.floats(0.4, 1))
def test_balances_hold_and_a_warmer_source_gives_more_heat(source_C, sink_C, load):
    result = ammonia()
    hardware = result.options[0].hardware
    places = [(source_C, sink_C, load), (source_C + 2, sink_C, load)]
    point, warmer = rated_points(hardware, OperatingEnvelope(result.study.fluids), at_design_flows(hardware, places))
    cycle = point.settings
    assert point.heat_out_kW == approx(point.heat_in_kW + cycle.motor_efficiency * point.power_kW, rel=1e-6)
    assert point.heat_out_kW == approx(1000 / 15 * (sink_C - point.sink_in_C), rel=1e-6)
    assert cycle.t_evap_C < point.source_out_C < source_C
    assert point.cop_heating < (sink_C + 273.15) / (point.sink_in_C - source_C + 1e-9) or point.sink_in_C < source_C
    assert warmer.heat_out_kW > point.heat_out_kW


def test_a_machine_follows_its_suppliers_points():
    design = WAMAK[1]
    at = [(each["source_C"][0], each["sink_C"][1]) for each in WAMAK]
    duty = design["source_C"], design["sink_C"], design["heat_kW"]
    result = hi.select(*duty, fluid="R513A", supplier={"rated_points": WAMAK}, at=at)
    for point, stated in zip(result.options[0].off_design, WAMAK, strict=True):
        assert (point.heat_out_kW, point.cop_heating) == approx((stated["heat_kW"], stated["cop"]), rel=0.01)


def cubic(coefficients, s, d):
    terms = [1, s, d, s * s, s * d, d * d, s**3, d * s * s, s * d * d, d**3]
    return sum(c * term for c, term in zip(coefficients, terms, strict=True))


def test_a_machine_follows_a_compressor_map():
    as_mapped = {"superheat_K": (10, 10), "subcooling_K": (0, 0)}
    result = hi.select((2, -3), (15, 20), 100, fluid="R744", supplier={"map": BITZER}, cycles=as_mapped, at=[(-3, 18)])
    option = result.options[0]
    (point,) = option.off_design
    dew_points_C = point.settings.t_evap_C, point.settings.t_cond_C
    scale = option.hardware.supplier.scale
    assert point.heat_in_kW == approx(scale * cubic(BITZER["cooling"], *dew_points_C) / 1e3, rel=5e-3)
    assert point.power_kW == approx(scale * cubic(BITZER["power"], *dew_points_C) / 1e3, rel=5e-3)


def test_the_swept_volume_passes_the_flow_of_the_design():
    option = ammonia().options[0]
    (stage,) = option.hardware.stages
    pressures = [PropsSI("P", "T", t_C + 273.15, "Q", 1, "R717") for t_C in (option.t_evap_C, option.t_cond_C)]
    filling = 1 - 0.02 * pressures[1] / pressures[0]
    assert stage.swept_m3_h * filling == approx(option.stages[0].volume_m3_h, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": [(10,)]}, "source inlet and a sink outlet"),
        ({"at": [(10, 60, 1.5)]}, "share of full speed"),
        ({"supplier": {"rated_points": WAMAK}}, "name it too"),
        ({"supplier": {"map": BITZER | {"power": [1, 2]}}, "fluid": "R744"}, "supplier.map.power"),
        ({"control": "brake"}, "brake"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(hi.InputError, match=message):
        hi.select((30, 22), (50, 65), 1000, **arguments)


def test_the_command_rates_points_in_their_order_and_writes_a_map(tmp_path):
    fixed = "--fluid R717 --layout single_stage --compressor twin-screw"
    done = run(f"--source 30:22 --sink 50:65 --heat 1000 {fixed} --at 35:60 -5:50 --json --out {tmp_path}")
    warm, cold = json.loads(done.stdout)["options"][0]["off_design"]
    assert cold["heat_out_kW"] < 1000 < warm["heat_out_kW"]
    with (tmp_path / "performance_map.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 100 and {row["status"] for row in rows} == {"inside", "outside"}
    (same,) = (row for row in rows if (float(row["source_in_C"]), float(row["sink_out_C"])) == (35, 60))
    assert float(same["cop_heating"]) == approx(warm["cop_heating"], rel=1e-3)
    assert hi.check_result(hi.load_result(tmp_path / "result.json"))


@pytest.mark.parametrize("slip", [{"heat_kW": 19.7}, WAMAK[0] | {"heat_kW": 60}])
def test_rated_points_that_contradict_each_other_are_named(slip):
    points = [WAMAK[0], WAMAK[1] | {"cop": 5}, WAMAK[1] | {"cop": 5} | slip]
    with pytest.raises(hi.InputError, match=r"rated_points\[3\]"):
        hi.select((10, 7.6), (51.9, 55), 105.9, fluid="R134a", supplier={"rated_points": points})


def test_points_at_one_source_leave_the_built_in_trend_with_the_source():
    points = [
        {"source_C": (10, 7), "sink_C": (30, 35), "heat_kW": 420, "cop": 5.5},
        {"source_C": (10, 7), "sink_C": (47, 55), "heat_kW": 380, "cop": 3.6},
    ]
    result = hi.select((10, 7), (47, 55), 380, fluid="R134a", supplier={"rated_points": points}, at=[(20, 55), (1, 55)])
    warm, cold = result.options[0].off_design
    densities = [PropsSI("D", "T", t_K, "Q", 1, "R134a") for t_K in (277.15, 286.15)]
    assert warm.heat_out_kW / 380 == approx(densities[1] / densities[0], rel=0.05)
    assert cold.status == "outside" and "freezes" in cold.limits_broken[0]


def test_a_gas_cooler_raises_its_pressure_for_a_warm_source_and_a_hot_sink():
    option = hi.select((15, 8), (12, 70), 300, fluid="R744", layout="transcritical", at=[(20, 80)]).options[0]
    (point,) = option.off_design
    assert point.status == "inside" and point.settings.p_high_bar > option.p_high_bar + 2
