"""Media in tables and studies, their condensate in results, and the condensing boiler."""

import json
import subprocess
import sys

import openpyxl
import pytest
from click.testing import CliRunner
from CoolProp.CoolProp import HAPropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import idaes_heatint as hi
from idaes_heatint.checks.utilities import equipment_of
from idaes_heatint.cli import main
from idaes_heatint.schema.utilities import Boiler

BRINE = "name,fluid,p_bar,flow_kg_s,t_in_C,t_out_C\nglycol loop,INCOMP::MPG-30%,3,6,4,-6\n"
HUMID_AIR = (
    "Stream,Fluid,Pressure (bar),Mass flow (kg/s),Tin (°C),Tout (°C),Humidity (kg/kg)\n"
    "dryer exhaust,Humid air,1.013,8,75,30,0.08\n"
)
COOLING_WATER = {"name": "cooling water", "type": "stream", "kind": "cold", "t_in_C": 15, "t_out_C": 20}


def lost_kg_h(flow_kg_s, humidity, t_out_C):
    return 3600 * flow_kg_s * max(0, humidity - HAPropsSI("W", "T", t_out_C + 273.15, "P", 101_325, "R", 1))


@pytest.fixture
def load(tmp_path):
    def load(text, name="plant.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return hi.load_study(tmp_path / name, catalogues=False)

    return load


def row(titles, cells):
    return f"Stream,Tin (°C),Tout (°C),{titles}\ns,70,30,{cells}\n"


def test_a_brine_from_a_table(load):
    result = hi.target(load(BRINE))
    assert (result.hot_utility_kW, result.cold_utility_kW) == approx((0, 227.956), abs=5e-4)


def test_the_command_gives_the_condensate(tmp_path):
    (tmp_path / "air.csv").write_text(HUMID_AIR, encoding="utf-8")
    run = CliRunner().invoke(main, ["target", str(tmp_path / "air.csv"), "--out", str(tmp_path / "out")])
    assert "Condensate" in run.stdout and "that of the dry air" in run.stderr
    saved = json.loads((tmp_path / "out" / "result.json").read_text(encoding="utf-8"))
    assert saved["cold_utility_kW"] == approx(1440, rel=0.001)
    assert saved["exhausts"][0]["condensate_kg_h"] == approx(lost_kg_h(8, 0.08, 30), rel=0.001)
    cells = openpyxl.load_workbook(tmp_path / "out" / "tables.xlsx")["Condensate"][2]
    assert cells[-1].value == approx(saved["exhausts"][0]["condensate_kg_h"])
    assert "Dew point" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("titles", "cells", "fluid", "keys"),
    [
        ("Fluid,Flow (kg/s),RH (%)", "air,1,30", "humid air", {"relative_humidity": 0.3}),
        ("Fluid,Flow (kg/s),RH", "air,1,30", "humid air", {"relative_humidity": 0.3}),
        ("Fluid,Flow (kg/s),RH", "air,1,0.3", "humid air", {"relative_humidity": 0.3}),
        ("Fluid,Flow (kg/s),Humidity (%)", "air,1,30", "humid air", {"relative_humidity": 0.3}),
        ("Dry air flow (kg/s),x (g/kg)", "1,50", "humid air", {"humidity_kg_kg": 0.05}),
        ("Wet air flow (kg/h),Dew point (°F)", "3600,122", "humid air", {"dew_point_C": 50, "flow_basis": "wet"}),
        ("Flow (kg/s),Dry/wet,Dew point", "1,Wet,50", "humid air", {"dew_point_C": 50, "flow_basis": "wet"}),
        ("Fluid,Flow (kg/s),Concentration (%)", "glycol,1,30", "INCOMP::MPG-30%", {}),
        ("Fluid,Flow (kg/s),Concentration (vol%)", "MEG,1,30", "INCOMP::AEG-30%", {}),
        ("Fuel,Flow (kg/s),Excess air (%)", "LPG,1,25", "flue gas", {"fuel": "propane", "excess_air": 0.25}),
        (
            "Fuel,Fuel power (MW),O2 (%),Fuel moisture (%)",
            "wood,2,7,50",
            "flue gas",
            {"fuel": "wood", "flow_kg_s": None, "fuel_kW": 2000, "oxygen": 0.07, "fuel_moisture": 0.5},
        ),
    ],
)
def test_titles_as_people_write_them(load, titles, cells, fluid, keys):
    expected = hi.fluid_streams("s", fluid, t_in_C=70, t_out_C=30, **{"flow_kg_s": 1} | keys)
    assert load(row(titles, cells)).streams == expected


@pytest.mark.parametrize(
    ("titles", "cells", "message"),
    [
        ("Fluid,Flow (kg/s),Humidity", "air,1,0.05", "'Humidity' has no unit"),
        ("Fluid,Flow (kg/s),p (bar),Exhaust moisture", "air,1,1,0.05", "may be the humidity"),
        ("Fluid,Flow (kg/s),RH (%),Basis", "air,1,30,wet", "includes its water vapour"),
        ("Fluid,Flow (kg/s),RH (%)", "air,1,120", "row 2: .*supersaturated"),
        ("Fuel,Flow (kg/s),Excess air", "gas,1,1.15", "air ratio"),
        ("CP (kW/K),Dew point (°C)", "10,50", "changes phase"),
    ],
)
def test_a_table_that_leaves_it_open_is_refused(load, titles, cells, message):
    with pytest.raises(hi.InputError, match=message):
        load(row(titles, cells))


def test_a_humidity_beside_a_load_is_not_dropped_in_silence(load):
    study = load(row("Duty (kW),Flow (kg/s),RH (%)", "100,,30") + "t,70,30,,1,30\n")
    assert "'RH (%)' has no effect on row 2" in study.readings[0]


def test_a_study_has_the_same_keys(load):
    entry = 'format = 2\n[[streams]]\nname = "s"\nt_in_C = 70\nt_out_C = 30\nflow_kg_s = 1\nrelative_humidity = "30%"\n'
    study = load(entry + 'fluid = "air"\n', "study.toml")
    assert study.streams == hi.fluid_streams("s", "humid air", None, 1, 70, 30, relative_humidity=0.3)
    assert "streams[1]: Its flow is taken as that of the dry air" in study.readings[0]
    with pytest.raises(hi.InputError, match=r"streams\[1\].*relative_humidity would have no effect"):
        load(entry + "duty_kW = 5\n", "study.toml")


def test_a_plain_table_and_boiler_load_no_coolprop(tmp_path):
    (tmp_path / "a.csv").write_text(row("Duty (kW),RH (%)", "100,30"), encoding="utf-8")
    code = "import sys, idaes_heatint as h; h.target(h.read_streams('a.csv')); print('CoolProp' in sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert run.stdout == "False\n"


@settings(max_examples=25)
@given(st.floats(0.03, 0.2), st.just(0) | st.floats(0.01, 600))
def test_a_soft_exhaust_is_used_from_its_hot_end(humidity, demand_kW):
    exhaust = hi.fluid_streams("e", "air", None, 1, 90, 25, humidity_kg_kg=humidity, flow_basis="dry", soft=True)
    result = hi.target([*exhaust, hi.Stream("water", "cold", 5, 10, demand_kW)])
    (found,) = result.exhausts
    assert found.heat_kW == approx(min(demand_kW, sum(segment.duty_kW for segment in exhaust)), abs=1e-6)
    ends_C = [90, *(stream.t_out_C for stream in result.streams if stream.soft)]
    assert [stream.t_in_C for stream in result.streams if stream.soft] == ends_C[:-1]
    assert found.t_out_C == approx(ends_C[-1])
    least, most = (lost_kg_h(1, humidity, found.t_out_C + offset_K) for offset_K in (0.1, -0.1))
    assert least <= found.condensate_kg_h <= most
    assert type(result).model_validate_json(result.to_json()).exhausts == result.exhausts


def test_each_case_has_its_own_condensate(load):
    titles = "Stream,Season,Flow (kg/s),Humidity (kg/kg),Tin (°C),Tout (°C)\n"
    result = hi.target(load(titles + "e,summer,2,0.08,75,30\ne,winter,3,0.05,75,30\n"))
    expected = {"summer": lost_kg_h(2, 0.08, 30), "winter": lost_kg_h(3, 0.05, 30)}
    assert {each.case: each.condensate_kg_h for each in result.exhausts} == approx(expected)


def test_the_dryer_buys_a_heat_pump_on_its_exhaust(tmp_path):
    study = hi.load_example("belt-dryer")
    search = study.search.model_copy(update={"max_machines": 1, "fluids": ("R717",), "layouts": ("single_stage",)})
    result = hi.optimize(study.model_copy(update={"search": search}))
    (machine,) = result.designs[0].new_machines
    assert {each.stream for each in machine.connections if each.side == "evaporator"} == {"dryer exhaust"}
    (tmp_path / "result.json").write_text(result.to_json(), encoding="utf-8")
    (exhaust,) = hi.load_result(tmp_path / "result.json").exhausts
    assert exhaust.t_target_C < exhaust.t_out_C < exhaust.dew_point_C
    assert exhaust.condensate_kg_h == approx(lost_kg_h(8, 0.11, exhaust.t_out_C), rel=0.005)


def boiler_study(**keys):
    utilities = [{"name": "boiler", "type": "boiler", **keys}, COOLING_WATER]
    return hi.Study(streams=[hi.Stream("water", "cold", 15, 70, 1000)], utilities=utilities, search={"enabled": False})


def test_a_condensing_boiler_by_hand(tmp_path):
    """For each mol of methane, 1.688 mol of water condense at 25 °C, and the air brings nothing."""
    study = boiler_study(fuel="methane", excess_air=0.1, condensing=True, t_stack_C=25, t_air_C=25)
    result = hi.optimize(study)
    condensed = 2 - 9.5 * 3.170 / (101.325 - 3.170)
    fuel_kW = 1000 / (1 + condensed * 44.0 / 802.6 - 0.015)
    assert result.designs[0].fuel_kW == approx(fuel_kW, rel=5e-4)
    assert result.exhausts[0].condensate_kg_h == approx(fuel_kW / 802.6 * condensed * 0.018015 * 3600, rel=1e-3)
    saved = json.loads(result.to_json())
    saved["designs"][0]["utilities"][0]["streams"][-1]["moisture"]["condensate_kg_kWh"] *= 1.1
    (tmp_path / "result.json").write_text(json.dumps(saved), encoding="utf-8")
    with pytest.raises(hi.CheckError, match="condensate"):
        hi.check_result(hi.load_result(tmp_path / "result.json"))


@pytest.mark.parametrize("basis", ["2025", "becker-2012"])
def test_flue_gas_is_one_stream_in_the_count_of_exchangers(basis):
    """Radiation, flue gas and water are three streams, which need two exchangers."""
    study = boiler_study(condensing=True)
    keys = {key: getattr(study, key) for key in ("streams", "utilities", "search")}
    assert hi.optimize(hi.Study(**keys, basis=basis, exchangers={})).designs[0].exchangers.count == 2


@settings(max_examples=10)
@given(
    st.sampled_from(["natural gas", "biogas", "hydrogen", "light oil", "wood chips", "coal"]),
    st.floats(0, 0.5),
    st.sampled_from([25, 30, 90, 180]),
    st.floats(20, 120),
)
def test_the_checker_finds_the_same_boiler(fuel, excess_air, t_stack_C, t_preheat_C):
    keys = {"excess_air": excess_air, "t_stack_C": t_stack_C, "t_preheat_C": t_preheat_C, "acid_dew_point_C": 0}
    study = boiler_study(fuel=fuel, condensing=t_stack_C < 50, **keys)
    (unit,) = study.utilities[0].nominal(15)
    checked = equipment_of(study)["boiler"]
    assert checked.fault is None and unit.heat_out_kW - unit.heat_in_kW == approx(1)
    for figure in ("duty_kW", "condensate_kg_h"):
        totals = [sum(getattr(stream, figure) for stream in each.streams) for each in (unit, checked)]
        assert totals[0] == approx(totals[1], rel=1e-7)
    assert hi.Study.model_validate_json(study.model_dump_json()).utilities == study.utilities


def test_the_checker_refuses_more_heat_than_the_fuel_has():
    study = boiler_study(condensing=True)
    too_good = study.utilities[0].model_copy(update={"efficiency": 1.1})
    assert "its stack leaves only" in equipment_of(study.model_copy(update={"utilities": (too_good,)}))["boiler"].fault


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"excess_air": 0.1}, "needs a fuel"),
        ({"fuel": "gas", "t_stack_C": 40}, "set condensing = true"),
        ({"condensing": True, "t_stack_C": 80}, "lower it"),
        ({"condensing": True, "fuel": "coal"}, "acid would condense"),
        ({"condensing": True, "efficiency": 1.1}, "leaves at most"),
        ({"fuel": "gas", "air_cp_kW_K": 0}, "follows from the fuel"),
    ],
)
def test_a_boiler_that_cannot_be_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Boiler(name="boiler", **keys)
