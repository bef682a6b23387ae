"""Volume flows, likely slips in a fluid's figures, and how warm a boiler's flue gas leaves."""

import json
from itertools import pairwise

import pytest
from click.testing import CliRunner
from CoolProp.CoolProp import HAPropsSI, PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import idaes_heatint as hi
from idaes_heatint.cli import main
from idaes_heatint.core.chains import joined_segments

COOLING_WATER = {"name": "cw", "type": "stream", "kind": "cold", "t_in_C": 15, "t_out_C": 20}
NORMAL_M3_KMOL = 22.41397


@pytest.fixture
def target(tmp_path):
    def target(text, name="plant.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return CliRunner().invoke(main, ["target", str(tmp_path / name)]).output

    return target


def duty_kW(streams):
    return sum(stream.duty_kW for stream in streams)


def optimized(streams, *others, economics=None, periods=(), **boiler):
    utilities = [{"name": "boiler", "type": "boiler", "condensing": True} | boiler, *others]
    keys = {"utilities": utilities, "economics": economics or {}, "periods": periods}
    return hi.optimize(hi.Study(streams=streams, search={"enabled": False}, **keys))


@pytest.mark.parametrize("others", [(), (COOLING_WATER,)])
def test_a_warm_circuit_leaves_the_stack_warm(others, tmp_path):
    """A mol of methane with 10 % excess air gives 11.5 mol of flue gas, of 30.7 J/(mol K), at 70 °C."""
    circuit = hi.Stream("circuit", "cold", 60, 80, 2000)
    result = optimized([circuit], *others, fuel="methane", excess_air=0.1, t_air_C=25)
    efficiency = 1 - 11.5 * 30.7e-3 * (70 - 25) / 802.6 - 0.015
    design, (exhaust,) = result.designs[0], result.exhausts
    assert design.fuel_kW == approx(2000 / efficiency, rel=3e-4)
    assert [use.name for use in design.utilities if duty_kW(use.streams) > 1e-6] == ["boiler"]
    assert (exhaust.t_out_C, exhaust.condensate_kg_h) == (70, 0)
    assert f"stack at 70 °C, efficiency {efficiency:.3f}" in result.assumptions["Utilities"]
    saved = json.loads(result.to_json())
    (tmp_path / "result.json").write_text(json.dumps(saved), encoding="utf-8")
    hi.check_result(hi.load_result(tmp_path / "result.json"))
    saved["study"]["utilities"][0]["t_stack_reached_C"] = 60
    (tmp_path / "result.json").write_text(json.dumps(saved), encoding="utf-8")
    with pytest.raises(hi.CheckError):
        hi.check_result(hi.load_result(tmp_path / "result.json"))


@settings(max_examples=6)
@given(st.floats(10, 160), st.floats(0, 300), st.booleans())
def test_all_heat_of_the_boiler_is_used_and_no_colder_stack_would_do(t_in_C, wash_kW, condensing):
    streams = [hi.Stream("circuit", "cold", t_in_C, t_in_C + 20, 2000), hi.Stream("wash", "cold", 15, 30, wash_kW + 1)]
    boiler = {"fuel": "natural gas", "condensing": condensing}
    result = optimized(streams, **boiler)
    assert duty_kW(result.designs[0].utilities[0].streams) == approx(duty_kW(streams))
    colder_C = result.exhausts[0].t_out_C - 0.5
    if colder_C > result.study.utilities[0].t_stack_C:
        colder = optimized(streams, COOLING_WATER, **boiler, t_stack_reached_C=colder_C)
        assert duty_kW(colder.designs[0].utilities[0].streams) > duty_kW(streams) + 0.01


def test_the_stack_suits_every_period():
    streams = [hi.Stream("circuit", "cold", 60, 80, 2000), hi.Stream("wash", "cold", 15, 30, 500)]
    periods = [
        {"name": name, "hours": 24, "cycles_per_year": 100, "slices": [{"start_h": 0, "end_h": 24, "loads": loads}]}
        for name, loads in (("washing", {}), ("other", {"wash": 0}))
    ]
    assert optimized(streams).exhausts[0].t_out_C == 35
    assert optimized(streams, periods=periods).exhausts[0].t_out_C == 70


def test_a_stated_stack_holds_and_its_waste_is_told():
    result = optimized([hi.Stream("circuit", "cold", 60, 80, 2000)], COOLING_WATER, t_stack_reached_C=35)
    assert result.exhausts[0].t_out_C == 35
    assert any("only down to 70 °C" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("fuel", "economics", "asked_for"),
    [
        ("hydrogen", {}, ["fuel_price_per_kWh and fuel_co2_kg_kWh"]),
        ("wood", {"fuel_price_per_kWh": 0.03}, ["fuel_co2_kg_kWh"]),
        ("wood", {"fuel_price_per_kWh": 0.03, "fuel_co2_kg_kWh": 0}, []),
        ("natural gas", {}, []),
    ],
)
def test_another_fuel_needs_its_own_price(fuel, economics, asked_for):
    result = optimized([hi.Stream("wash", "cold", 15, 70, 1000)], fuel=fuel, economics=economics)
    warned = [warning for warning in result.warnings if "of natural gas" in warning]
    assert [warning.split("your own ")[1].split(" under")[0] for warning in warned] == asked_for


def test_a_boiler_with_an_air_ratio_is_told():
    result = optimized([hi.Stream("wash", "cold", 15, 70, 1000)], excess_air=1.15)
    assert any("give an excess_air of 0.15" in warning for warning in result.warnings)


HUMIDITY = HAPropsSI("W", "T", 333.15, "P", 101_325, "R", 0.6)
AIR = {"fluid": "humid air", "relative_humidity": 0.6}
GAS = {"fluid": "flue gas", "fuel": "methane", "excess_air": 0}
# CO2, two H2O and the nitrogen and argon of 2 / 0.2095 mol of air.
GAS_KG_KMOL = (16.043 + 9.5465 * 28.96) / 10.5465


@pytest.mark.parametrize(
    ("keys", "key", "kg_m3"),
    [
        ({"fluid": "MEG 30%"}, "flow_m3_h", PropsSI("D", "T", 333.15, "P", 101_325, "INCOMP::MEG-30%")),
        ({"fluid": "water", "p_bar": 3}, "flow_m3_h", PropsSI("D", "T", 333.15, "P", 3e5, "Water")),
        ({"fluid": "R454C", "p_bar": 5}, "flow_m3_h", PropsSI("D", "T|gas", 333.15, "P", 5e5, "R454C.mix")),
        ({"fluid": "nitrogen", "p_bar": 8}, "flow_Nm3_h", 28.0135 / NORMAL_M3_KMOL),
        (AIR, "flow_m3_h", 1 / HAPropsSI("Vda", "T", 333.15, "P", 101_325, "R", 0.6)),
        (AIR, "flow_Nm3_h", 28.966 / NORMAL_M3_KMOL / (1 + HUMIDITY / 0.621945)),
        (AIR | {"flow_basis": "dry"}, "flow_Nm3_h", 28.966 / NORMAL_M3_KMOL),
        (GAS, "flow_Nm3_h", GAS_KG_KMOL / NORMAL_M3_KMOL),
        (GAS, "flow_m3_h", GAS_KG_KMOL / NORMAL_M3_KMOL * 273.15 / 333.15),
    ],
)
def test_a_volume_flow_is_its_mass_flow(keys, key, kg_m3):
    by_volume = hi.fluid_streams("s", t_in_C=60, t_out_C=30, **keys, **{key: 3600})
    by_mass = hi.fluid_streams("s", t_in_C=60, t_out_C=30, **keys, flow_kg_s=kg_m3)
    assert duty_kW(by_volume) == approx(duty_kW(by_mass), rel=2e-4)


@pytest.mark.parametrize(
    ("title", "flow"), [("Flow [m3/h]", 36), ("Volume flow (l/s)", 10), ("Flow rate l/min", 600), ("flow_m3_h", 36)]
)
def test_a_table_gives_a_volume_flow(target, title, flow):
    enthalpies = PropsSI("H", "T", [273.15, 263.15], "P", 101_325, "INCOMP::MEG-30%")
    expected_kW = 0.01 * PropsSI("D", "T", 273.15, "P", 101_325, "INCOMP::MEG-30%") * (enthalpies @ [1, -1]) / 1e3
    output = target(f"Stream,Fluid,{title},Tin [°C],Tout [°C]\nb,MEG 30%,{flow},0,-10\n")
    assert f"1 hot stream of {expected_kW:.1f} kW" in output and "converted at its inlet of 0 °C" in output


ENDS = "Tin [°C],Tout [°C]"
ENTRY = 'format=2\n[[streams]]\nname="s"\nt_in_C=160\nt_out_C=60\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Fluid,Dry air flow [Nm³/h],RH [%],{ENDS}\nair,3600,60,60,30", "1.2923 kg/m³"),
        (f"Fluid,Flow [Nm3/h],{ENDS}\nMEG 30%,36,0,-10", "Nm³ are for gases"),
        (f"Stream,Flow [m3/h],Specific heat [kJ/kgK],{ENDS}\ns,36,4,60,30", "a volume flow needs a density"),
        (f"Fluid,Flow [kg/s],Pressure (bar),{ENDS}\nsteam,1,6,140,90", "'steam' is liquid at both ends"),
        (f"Fluid,Flow [kg/s],Pressure (bar),{ENDS}\nwater,1,1,140,110", "'water' is steam at both ends"),
        (f"Fluid,Flow [kg/s],RH [%],{ENDS}\nhumid air,10,0.6,60,30", "If you meant 60 %, write 60"),
        (f"Fuel,Fuel power [kW],Excess air [%],{ENDS}\ngas,10,1.15,160,60", "air ratio, write 15"),
        (
            f"Stream,Fluid,Fuel,Fuel power HHV [kW],{ENDS},O2 [%]\nst,flue gas,natural gas,5000,180,40,3",
            "mean 'fuel_kW'?",
        ),
        (ENTRY + 'fuel="gas"\nfuel_kW=5000\nexcess_air=1.15', "give an excess_air of 0.15"),
        (ENTRY + 'fluid="humid air"\nflow_kg_s=5\nrh=0.5', "Did you mean 'relative_humidity'?"),
        (ENTRY + "duty_kW=5\nzzz=1", "Valid names: name, kind"),
        (ENTRY + 'fluid="air"\np_bar=1\nflow_Nm3_h=3600', "normal state of 0 °C"),
        (ENTRY + 'fluid="air"\np_bar=1\nflow_m3_h=1\nflow_kg_s=1', "both a flow_kg_s and a flow_m3_h"),
        (ENTRY + "duty_kW=5\nflow_m3_h=1", "a volume flow needs a density"),
    ],
)
def test_the_user_is_told(target, text, message):
    assert message in " ".join(target(text, "study.toml" if text.startswith("format") else "plant.csv").split())


def test_sound_figures_raise_no_doubt(target):
    output = target(
        f"Stream,Fluid,Flow [kg/s],Pressure (bar),RH [%],{ENDS}\n"
        "a,steam,1,2,,140,90\nb,humid air,1,,0.9,180,120\nc,humid air,1,,50,60,30\n"
    )
    assert "3 hot streams" in output and "both ends" not in output and "If you meant" not in output
    assert "3 hot and 0 cold" in output


@settings(max_examples=25)
@given(st.lists(st.lists(st.integers(0, 2000), min_size=2, max_size=5, unique=True), max_size=4))
def test_segments_join_into_their_streams(cuts):
    streams = [
        [hi.Stream(f"s{number}", "cold", low / 10, high / 10, 1) for low, high in pairwise(sorted(tenths))]
        for number, tenths in enumerate(cuts)
    ]
    assert joined_segments(segment for stream in streams for segment in stream) == streams
