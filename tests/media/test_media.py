"""Each medium against CoolProp called directly, or against a hand calculation."""

import pytest
from CoolProp.CoolProp import HAPropsSI, PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from idaes_heatint import InputError, fluid_streams

ATMOSPHERE_PA = 101_325


def duty_kW(segments):
    return sum(segment.duty_kW for segment in segments)


def condensate_kg_h(segments):
    return sum(segment.condensate_kg_h for segment in segments)


def air(t_in_C, t_out_C, **keys):
    return fluid_streams("air", "humid air", None, 1, t_in_C, t_out_C, **{"flow_basis": "dry"} | keys)


def flue_gas(t_in_C, t_out_C, fuel="methane", **keys):
    return fluid_streams("gas", "flue gas", t_in_C=t_in_C, t_out_C=t_out_C, fuel=fuel, **{"fuel_kW": 1000} | keys)


def saturated(t_C):
    return HAPropsSI("W", "T", t_C + 273.15, "P", ATMOSPHERE_PA, "R", 1)


def air_kJ_kg(t_C, dew_point_C):
    vapour = saturated(min(t_C, dew_point_C))
    liquid_kJ_kg = (saturated(dew_point_C) - vapour) * 4.186 * t_C
    return HAPropsSI("H", "T", t_C + 273.15, "P", ATMOSPHERE_PA, "W", vapour) / 1000 + liquid_kJ_kg


@pytest.mark.parametrize(
    ("name", "concentration", "coolprop"),
    [
        ("INCOMP::MPG-30%", None, "MPG-30%"),
        ("INCOMP::MEG[0.3]", None, "MEG-30%"),
        ("INCOMP::AEG", 0.3, "AEG-30%"),
        ("T66", None, "T66"),
        ("Therminol 66", None, "T66"),
        ("propylene glycol 30%", None, "MPG-30%"),
        ("30 % Ethylene Glycol", None, "MEG-30%"),
        ("water/glycol 35 vol%", None, "APG-35%"),
        ("glycol", 0.25, "MPG-25%"),
        ("MEG", 0.4, "MEG-40%"),
        ("calcium chloride", 0.2, "MCA-20%"),
        ("NaCl brine 12,5%", None, "MNA-12.5%"),
        ("sea water", None, "MITSW-3.5%"),
        ("ethanol", 0.2, "MEA-20%"),
    ],
)
def test_a_liquid_by_its_names(name, concentration, coolprop):
    hot, cold = (PropsSI("H", "T", t_K, "P", ATMOSPHERE_PA, f"INCOMP::{coolprop}") for t_K in (308.15, 278.15))
    assert duty_kW(fluid_streams("s", name, None, 2, 35, 5, concentration=concentration)) == approx((hot - cold) / 500)


def test_a_hot_oil_needs_no_pressure():
    hot, cold = (PropsSI("H", "T", t_K, "P", 10e5, "INCOMP::TVP1") for t_K in (663.15, 563.15))
    assert duty_kW(fluid_streams("s", "Therminol VP-1", None, 1, 390, 290)) == approx((hot - cold) / 1000, rel=1e-3)


@settings(max_examples=40)
@given(st.floats(5, 92), st.floats(0, 200), st.floats(0.01, 0.99))
def test_humid_air_follows_hapropssi(dew_point_C, superheat_K, share):
    t_in_C = dew_point_C + superheat_K
    t_out_C = share * t_in_C
    segments = air(t_in_C, t_out_C, dew_point_C=dew_point_C)
    left_kJ_kg = air_kJ_kg(t_in_C, dew_point_C)
    assert duty_kW(segments) == approx(left_kJ_kg - air_kJ_kg(t_out_C, dew_point_C), rel=0.005)
    lost = saturated(dew_point_C) - saturated(min(t_out_C, dew_point_C))
    assert condensate_kg_h(segments) == approx(3600 * lost, rel=0.005, abs=0.01)
    if t_out_C < dew_point_C:
        assert min(abs(segment.t_in_C - dew_point_C) for segment in segments) < 0.01
    for segment in segments:
        middle_C = (segment.t_in_C + segment.t_out_C) / 2
        middle_kJ_kg = left_kJ_kg - segment.duty_kW / 2
        assert air_kJ_kg(middle_C - 0.1, dew_point_C) < middle_kJ_kg < air_kJ_kg(middle_C + 0.1, dew_point_C)
        left_kJ_kg -= segment.duty_kW


def test_the_measures_of_humidity_and_of_flow_agree():
    state = ("T", 348.15, "P", ATMOSPHERE_PA, "W", 0.08)
    by_ratio_kW = duty_kW(air(75, 30, humidity_kg_kg=0.08))
    assert duty_kW(air(75, 30, relative_humidity=HAPropsSI("R", *state))) == approx(by_ratio_kW)
    assert duty_kW(air(75, 30, dew_point_C=HAPropsSI("D", *state) - 273.15)) == approx(by_ratio_kW)
    assert duty_kW(air(75, 30, humidity_kg_kg=0.08, flow_basis="wet")) == approx(by_ratio_kW / 1.08)


def test_heated_air_keeps_its_water():
    segments = air(-10, 90, humidity_kg_kg=0.001)
    assert duty_kW(segments) == approx(100 * (1.007 + 0.001 * 1.86), rel=0.002)
    assert not any(segment.moisture for segment in segments)


def test_rounded_saturation_is_saturation(caplog):
    assert duty_kW(air(20, 10, humidity_kg_kg=0.015)) == approx(air_kJ_kg(20, 20) - air_kJ_kg(10, 20), rel=1e-3)
    assert "taken as saturated" in caplog.text


def test_methane_by_hand():
    """CH4 + 2.2 O2 + 8.3 N2 and Ar give 2 H2O in 11.5 mol, at 17.62 kPa, where water boils at 57.3 °C."""
    segments = flue_gas(150, 25, excess_air=0.1)
    assert segments[0].moisture.dew_point_C == approx(57.3, abs=0.1)
    methane_mol_s = 1000 / 802.6
    condensed = 2 - 9.5 * 3.170 / (101.325 - 3.170)
    assert condensate_kg_h(segments) == approx(methane_mol_s * condensed * 0.018015 * 3600, rel=1e-3)
    # Mean heat capacities of CO2, H2O, O2, N2 and Ar, J/(mol K), and the latent heat at 25 °C.
    sensible_J = 125 * (39.7 + 2 * 34.0 + 0.2 * 29.8 + 8.2 * 29.2 + 0.1 * 20.8)
    assert duty_kW(segments) == approx(methane_mol_s * (sensible_J + condensed * 44_000) / 1000, rel=0.003)
    by_oxygen = flue_gas(150, 25, oxygen=0.2 / 9.5)
    by_flow = flue_gas(150, 25, excess_air=0.1, fuel_kW=None, flow_kg_s=methane_mol_s * (0.01604 + 10.5 * 0.02896))
    assert (duty_kW(by_oxygen), duty_kW(by_flow)) == approx((duty_kW(segments),) * 2, rel=1e-3)


def test_the_water_in_wood_raises_its_dew_point():
    """A kg with half water has 42.6 mol of H2O and, with 50 % excess air, 152.9 mol of dry gas: 22.1 kPa."""
    assert flue_gas(150, 100, "wood chips", fuel_moisture=0.5)[0].moisture.dew_point_C == approx(62.2, abs=0.2)


def test_a_soft_stream_stops_at_its_limit(caplog):
    assert flue_gas(200, 40, "heavy oil", soft=True)[-1].t_out_C == 150
    assert flue_gas(200, 40, "heavy oil", soft=True, acid_dew_point_C=130)[-1].t_out_C == 130
    assert flue_gas(200, 40, "heavy oil", acid_dew_point_C=0)[-1].t_out_C == 40
    assert air(20, -5, relative_humidity=0.6, soft=True)[-1].t_out_C == 0
    assert air(20, -5, dew_point_C=-20)[-1].t_out_C == -5
    assert "below 150 °C acid would condense" in caplog.text and "freeze" in caplog.text


@pytest.mark.parametrize(
    ("fluid", "keys", "message"),
    [
        ("propylene glycol 30%", {"t_out_C": -20}, "at 30 % by mass freezes at -12.8 °C"),
        ("glycol", {}, "needs its concentration"),
        ("MEG 30%", {"concentration": 0.4}, "its name says 30 %"),
        ("MEG", {"concentration": 30}, "write 0.2 for 20 %"),
        ("MEG30", {}, "does not say what its number is"),
        ("NaCl 10 vol%", {}, "by mass only"),
        ("MEA 30%", {}, "names no one liquid"),
        ("brine", {}, "names no one liquid"),
        ("T66", {"concentration": 0.3}, "no solution"),
        ("T66", {"x_in": 1}, "only a pure fluid"),
        ("water", {"p_bar": 1, "concentration": 0.3}, "cannot use it"),
        ("nitrogen", {"p_bar": 1, "dew_point_C": 0}, "cannot use it"),
        ("water", {}, "p_bar is missing"),
        ("humid air", {}, "needs its humidity"),
        ("air", {"humidity_kg_kg": 0.08}, "supersaturated: at 40 °C it holds at most 0.049"),
        ("air", {"relative_humidity": 1.2}, "supersaturated"),
        ("air", {"relative_humidity": 0.5, "t_in_C": 150}, "more vapour than air can hold"),
        ("air", {"relative_humidity": 0.5, "dew_point_C": 10}, "disagree"),
        ("air", {"relative_humidity": 0.5, "t_out_C": -5}, "would freeze"),
        ("air", {"relative_humidity": 0.5, "flow_basis": "damp"}, "write 'dry'"),
        ("flue gas", {}, "needs its fuel"),
        ("flue gas", {"fuel": "peat"}, "unknown fuel"),
        ("flue gas", {"fuel": "gas"}, "below its dew point"),
        ("flue gas", {"fuel": "gas", "excess_air": 15}, "write 0.15"),
        ("flue gas", {"fuel": "gas", "excess_air": 0.1, "oxygen": 0.06}, "only one of the two"),
        ("flue gas", {"fuel": "gas", "fuel_kW": 1}, "both"),
        ("flue gas", {"fuel": "coal", "t_in_C": 200}, "below 135 °C acid would condense"),
    ],
)
def test_one_clear_message(fluid, keys, message):
    with pytest.raises(InputError, match=message) as refusal:
        fluid_streams("s", fluid, **{"flow_kg_s": 1, "t_in_C": 40, "t_out_C": 10} | keys)
    assert str(refusal.value).startswith("stream 's': ") and "Did you mean" not in str(refusal.value)
