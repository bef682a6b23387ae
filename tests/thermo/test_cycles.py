"""Cycles by the shortcut calculation and on the IDAES models, against publications, TESPy and CoolProp."""

import json
from pathlib import Path

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from idaes_heatint import CheckError, InputError, solve_cycle
from idaes_heatint.checks.cycles import check_cycle
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.machines import DEFAULT_FLUIDS
from idaes_heatint.thermo.exergy import exergy_balance
from idaes_heatint.thermo.records import assemble, direct_cycle, state_point

TESPY = json.loads((Path(__file__).parents[1] / "data" / "tespy_cycles.json").read_text())["cycles"]

# Becker 2012, Tables B.4 to B.12: fluid, evaporating and condensing °C, published and recomputed COP.
BECKER_COPS = [
    ("R717", -18, 30, 4.3, 4.313),
    ("R717", -2, 30, 6.6, 6.652),
    ("R717", -2, 35, 5.8, 5.787),
    ("water", 56, 76, 12.6, 12.558),
    ("water", 57, 74, 14.8, 14.803),
    ("water", 66, 74, 32.3, 32.260),
    ("water", 28, 36, 28.5, 28.483),
    ("water", 46, 52, 40.4, 40.379),
    ("R245fa", 30, 90, 3.6, 3.589),
]


@pytest.mark.parametrize(("fluid", "t_evap_C", "t_cond_C", "published", "recomputed"), BECKER_COPS)
def test_beckers_cops(fluid, t_evap_C, t_cond_C, published, recomputed):
    result = solve_cycle(fluid=fluid, t_evap_C=t_evap_C, t_cond_C=t_cond_C, efficiency=0.76)
    assert result.cop_heating == pytest.approx(published, abs=0.06)
    assert result.cop_heating == pytest.approx(recomputed, abs=0.001)
    assert any("wet" in warning for warning in result.warnings) == (fluid == "R245fa")


@pytest.mark.parametrize("name", TESPY)
def test_tespy_cycles(name, each_nlp_solver):
    expected = TESPY[name]
    result = solve_cycle(**expected["spec"], heat_kW=1000)
    assert result.solvers["nlp"].startswith(each_nlp_solver)
    assert result.heat_out_kW / result.power_kW == pytest.approx(
        expected["heat_out_kW"] / expected["power_kW"], abs=1e-5
    )
    assert {state.name for state in result.states} == set(expected["states"])
    for state in result.states:
        flow, pressure, temperature = expected["states"][state.name]
        assert state.t_C == pytest.approx(temperature, abs=0.01)
        assert (state.flow_kg_s, state.p_bar) == pytest.approx((flow, pressure), rel=1e-5)


def saturated(output, fluid, t_C, quality):
    return PropsSI(output, "T", t_C + 273.15, "Q", quality, fluid)


def compressed(fluid, p_in, h_in, p_out, efficiency):
    ideal = PropsSI("H", "P", p_out, "S", PropsSI("S", "P", p_in, "H", h_in, fluid), fluid)
    return h_in + (ideal - h_in) / efficiency


def test_economiser_by_hand():
    p = {t: saturated("P", "R717", t, 1) for t in (-10, 25, 60)}
    liquid, cooled = saturated("H", "R717", 60, 0), PropsSI("H", "P", p[60], "T", 273.15 + 29, "R717")
    suction, vapour = saturated("H", "R717", -10, 1), saturated("H", "R717", 25, 1)
    side = (liquid - cooled) / (vapour - liquid)
    mixed = (compressed("R717", p[-10], suction, p[25], 0.7) + side * vapour) / (1 + side)
    released = (1 + side) * (compressed("R717", p[25], mixed, p[60], 0.7) - liquid)
    result = solve_cycle(
        layout="economiser", fluid="R717", t_evap_C=-10, t_cond_C=60, inner_approach_K=4, efficiency=0.7
    )
    assert result.cop_heating == pytest.approx(released / (released - suction + cooled), abs=1e-5)


def test_cascade_is_two_single_stages():
    def taken_per_released(fluid, t_evap_C, t_cond_C):
        suction, liquid = saturated("H", fluid, t_evap_C, 1), saturated("H", fluid, t_cond_C, 0)
        pressures = [saturated("P", fluid, t, 1) for t in (t_evap_C, t_cond_C)]
        return (suction - liquid) / (compressed(fluid, pressures[0], suction, pressures[1], 0.76) - liquid)

    result = solve_cycle(layout="cascade", fluid="R744", high_fluid="R717", t_evap_C=-45, t_mid_C=-5, t_cond_C=35)
    taken = taken_per_released("R744", -45, -5) * taken_per_released("R717", -10, 35)
    assert result.cop_heating == pytest.approx(1 / (1 - taken), abs=1e-5)


def test_water_injection_moves_all_heat_to_the_condensing_temperature():
    dry, injected = (
        solve_cycle(layout=layout, fluid="water", t_evap_C=100, t_cond_C=115, efficiency=0.78)
        for layout in ("recompression", "injected_recompression")
    )
    assert injected.cop_heating == pytest.approx(dry.cop_heating, rel=1e-6)
    assert [(s.t_in_C, s.t_out_C) for s in injected.streams] == [(115, 115)]
    assert dry.streams[0].t_in_C > 150


def test_recuperator_saves_its_own_duty():
    spec = {"fluid": "R601", "t_evap_C": 140, "t_cond_C": 30, "efficiency": 0.8}
    plain, recuperated = solve_cycle(layout="orc", **spec), solve_cycle(layout="recuperated_orc", **spec)
    at = {state.name: state for state in plain.states}
    cooled = PropsSI("H", "P", at["turbine_out"].p_bar * 1e5, "T", at["evaporator_in"].t_C + 278.15, "R601") / 1e3
    flow = at["turbine_out"].flow_kg_s
    heat_in = plain.heat_in_kW - flow * (at["turbine_out"].h_kJ_kg - cooled)
    assert recuperated.thermal_efficiency == pytest.approx(-plain.power_kW / heat_in, rel=1e-5)


@settings(max_examples=60)
@given(
    st.sampled_from(DEFAULT_FLUIDS),
    st.floats(0.6, 0.85),
    st.floats(5, 50),
    st.floats(0, 20),
    st.floats(0, 1),
    st.floats(0.5, 1),
)
def test_direct_sums_agree_with_coolprop(fluid, reduced, lift, superheat, subcooled, efficiency):
    t_evap_C = reduced * PropsSI("Tcrit", fluid) - 273.15
    spec = CycleSpec(
        fluid=fluid,
        t_evap_C=t_evap_C,
        t_cond_C=t_evap_C + lift,
        superheat_K=superheat + 0.1,
        subcooling_K=0.1 + 0.9 * subcooled * lift,
        efficiency=efficiency,
    )
    try:
        cycle = direct_cycle(spec)
    except InputError:
        assume(False)
    low, high = (saturated("P", fluid, t, 1) for t in (spec.t_evap_C, spec.t_cond_C))
    suction = PropsSI("H", "P", low, "T", spec.t_evap_C + spec.superheat_K + 273.15, fluid)
    liquid = PropsSI("H", "P", high, "T", spec.t_cond_C - spec.subcooling_K + 273.15, fluid)
    discharge = compressed(fluid, low, suction, high, efficiency)
    assert cycle.cop_heating == pytest.approx((discharge - liquid) / (discharge - suction), rel=2e-4)
    assert sum(s.sign * s.duty_kW for s in cycle.streams) == pytest.approx(cycle.power_kW, rel=1e-9)


def test_segments_follow_the_true_temperature():
    result = solve_cycle(fluid="R717", t_evap_C=20, t_cond_C=110, superheat_K=10, subcooling_K=30)
    regions = [stream.name.split()[0] for stream in result.streams]
    assert list(dict.fromkeys(regions)) == [
        "desuperheating",
        "condensing",
        "subcooling",
        "evaporating",
        "superheating",
    ]
    discharge, hot = result.states[1], [s for s in result.streams if s.kind == "hot"]
    released = np.cumsum([0] + [s.duty_kW for s in hot])
    for heat in np.linspace(0, released[-1], 400):
        enthalpy = 1e3 * (discharge.h_kJ_kg - heat / discharge.flow_kg_s)
        true_C = PropsSI("T", "P", discharge.p_bar * 1e5, "H", enthalpy, "R717") - 273.15
        assert np.interp(heat, released, [hot[0].t_in_C] + [s.t_out_C for s in hot]) == pytest.approx(true_C, abs=0.1)


def test_catalogue_limits_only_warn():
    result = solve_cycle(fluid="ammonia", t_evap_C=-20, t_cond_C=105)
    assert any("180 °C limit" in warning for warning in result.warnings)
    assert any("65 bar limit" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"t_cond_C": 140}, "critical point"),
        ({"t_cond_C": -5}, "temperature cross"),
        ({"fluid": "water", "t_evap_C": -5}, "triple point"),
        (
            {"layout": "internal_exchanger", "suction_heating_K": 70},
            "temperature cross in the internal exchanger",
        ),
        ({"layout": "flash_tank", "t_mid_C": 70}, "temperature cross"),
        ({"layout": "economiser", "fluid": "R601", "t_evap_C": 40, "t_cond_C": 150}, "liquid at the suction"),
        ({"layout": "transcritical", "fluid": "R744", "p_high_bar": 60}, "critical pressure"),
        ({"subcooling_K": 70}, "all liquid"),
        ({"fluid": "R290[0.5]&R601[0.4]"}, "blend"),
        ({"fluid": "amonia"}, "Did you mean 'Ammonia'"),
    ],
)
def test_impossible_cycles_are_refused_before_any_solve(changes, cause, monkeypatch):
    monkeypatch.delattr("idaes_heatint.unit_models.solving.solve_nlp")
    with pytest.raises(InputError, match=cause):
        solve_cycle(**{"fluid": "R717", "t_evap_C": 0, "t_cond_C": 60} | changes)


@pytest.mark.parametrize(
    "changes", [{"power_kW": 200.0}, {"efficiency": 0.8}, {"t_cond_C": 61.0}, {"superheat_K": 1.0}]
)
def test_checker_rejects_a_wrong_cycle(changes):
    cycle = direct_cycle(CycleSpec(fluid="R717", t_evap_C=0, t_cond_C=60))
    assert check_cycle(cycle, 0.1)
    with pytest.raises(CheckError):
        check_cycle(cycle.model_copy(update=changes), 0.1)


def test_checker_rejects_coarse_segments():
    with pytest.raises(CheckError, match="desuperheating"):
        check_cycle(direct_cycle(CycleSpec(fluid="R717", t_evap_C=0, t_cond_C=60), tolerance_K=5), 0.1)


def test_exergy_from_beckers_states():
    """Becker 2012, Tables 2.1 and 2.2. Her two water networks count with the exchangers here."""
    table = {
        "evaporator_out": (1.789e5, 313.15, 436.78e3, 1787.2),
        "discharge": (5.372e5, 347.45, 462.96e3, 1804.0),
        "condenser_out": (5.372e5, 333.15, 281.27e3, 1267.3),
        "evaporator_in": (1.789e5, 303.15, 281.27e3, 1275.0),
    }
    states = [state_point(name, "R245fa", 30, (*row, 10.0), None) for name, row in table.items()]
    paths = {
        (side, region): [(300, 281.27e3)] * 2
        for side in ("condenser", "evaporator")
        for region in ("liquid", "two_phase")
    }
    paths |= {("condenser", "vapour"): [(300, 462.96e3)] * 2, ("evaporator", "vapour"): [(300, 436.78e3)] * 2}
    cycle = assemble(CycleSpec(fluid="R245fa", t_evap_C=30, t_cond_C=60), states, paths)
    exergy = exergy_balance(cycle, 15, t_source_C=45, t_sink_C=55)
    expected = {"compressor": 145.2, "condenser": 127.4 + 19.4, "valve": 66.6, "evaporator": 169.8 + 32.6}
    assert exergy.losses_kW == pytest.approx(expected, abs=0.2)
    assert exergy.total_loss_kW == pytest.approx(561.0, abs=0.2)
    assert exergy.efficiency == pytest.approx(0.54, abs=0.01)


def test_exergy_of_beckers_heat_pump_on_coolprop():
    spec = {"fluid": "R245fa", "t_evap_C": 30, "t_cond_C": 68, "superheat_K": 10, "subcooling_K": 8}
    p_low, p_high = 1.789e5, 5.372e5
    spec["t_evap_C"], spec["t_cond_C"] = (PropsSI("T", "P", p, "Q", 1, "R245fa") - 273.15 for p in (p_low, p_high))
    spec["superheat_K"], spec["subcooling_K"] = 40 - spec["t_evap_C"], spec["t_cond_C"] - 60
    suction, discharge, liquid = (
        PropsSI("H", "P", p, "T", t + 273.15, "R245fa") for p, t in ((p_low, 40), (p_high, 74.3), (p_high, 60))
    )
    spec["efficiency"] = (compressed("R245fa", p_low, suction, p_high, 1) - suction) / (discharge - suction)
    exergy = solve_cycle(**spec, heat_kW=30 * (discharge - liquid) / 1e3, t_source_C=45, t_sink_C=55).exergy
    assert exergy.total_loss_kW == pytest.approx(561.0, rel=0.02)
    assert exergy.efficiency == pytest.approx(0.54, abs=0.01)


@pytest.mark.parametrize(
    ("t_source_C", "t_sink_C", "placement"),
    [
        (25, 50, "heating above ambient"),
        (15, 50, "heating from ambient"),
        (0, 50, "heating and cooling"),
        (0, 15, "cooling to ambient"),
        (0, 10, "cooling below ambient"),
    ],
)
def test_exergy_efficiency_of_each_placement(t_source_C, t_sink_C, placement):
    cycle = direct_cycle(CycleSpec(fluid="R717", t_evap_C=-10, t_cond_C=60, motor_efficiency=0.9))
    exergy = exergy_balance(cycle, 15, t_source_C, t_sink_C)
    hot, cold = (
        abs(1 - 288.15 / (t + 273.15)) * q for t, q in ((t_sink_C, cycle.heat_out_kW), (t_source_C, cycle.heat_in_kW))
    )
    delivered = hot * (t_sink_C > 15) + cold * (t_source_C < 15)
    spent = cycle.power_kW + cold * (t_source_C > 15) + hot * (t_sink_C < 15)
    assert exergy.placement == placement
    assert exergy.efficiency == pytest.approx(delivered / spent)
    assert exergy.total_loss_kW == pytest.approx(spent - delivered)
    assert min(exergy.losses_kW.values()) > 0
