"""Blends as working fluids, against CoolProp's mixture model called directly."""

import numpy as np
import pytest
from CoolProp import CoolProp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import idaes_heatint as hi
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.dome import dome_of
from idaes_heatint.thermo.fluids import blend_of, coolprop_name
from idaes_heatint.thermo.records import direct_cycle

HALF_AND_HALF = "propane[0.5]&pentane[0.5] by mass"


def mixture(name):
    if name == HALF_AND_HALF:
        state = CoolProp.AbstractState("HEOS", "Propane&n-Pentane")
        state.set_mass_fractions([0.5, 0.5])
        return state
    return CoolProp.AbstractState("HEOS", f"{name}.mix")


def one_phase(name, p_Pa, t_K, phase):
    state = mixture(name)
    state.specify_phase(phase)
    state.update(CoolProp.PT_INPUTS, p_Pa, t_K)
    return state.hmass(), state.smass()


def direct_cop(name, t_evap_C, t_cond_C, superheat_K, subcooling_K, efficiency):
    state = mixture(name)
    state.update(CoolProp.QT_INPUTS, 1, t_evap_C + 273.15)
    suction, entropy = one_phase(name, state.p(), state.T() + superheat_K, CoolProp.iphase_gas)
    state.update(CoolProp.QT_INPUTS, 1, t_cond_C + 273.15)
    p_Pa, dew_K = state.p(), state.T()
    ideal_K = brentq(lambda t_K: one_phase(name, p_Pa, t_K, CoolProp.iphase_gas)[1] - entropy, dew_K, dew_K + 80)
    work = (one_phase(name, p_Pa, ideal_K, CoolProp.iphase_gas)[0] - suction) / efficiency
    state.update(CoolProp.PQ_INPUTS, p_Pa, 0)
    liquid, _ = one_phase(name, p_Pa, state.T() - subcooling_K, CoolProp.iphase_liquid)
    return (suction + work - liquid) / work


@pytest.mark.parametrize(
    ("name", "t_evap_C", "t_cond_C"), [("R454C", 5, 50), ("R513A", 5, 50), ("R448A", -10, 40), (HALF_AND_HALF, 50, 100)]
)
def test_cop_and_glide_of_a_solved_cycle(name, t_evap_C, t_cond_C):
    cycle = hi.solve_cycle(fluid=name, t_evap_C=t_evap_C, t_cond_C=t_cond_C, superheat_K=20, subcooling_K=3)
    assert cycle.cop_heating == pytest.approx(direct_cop(name, t_evap_C, t_cond_C, 20, 3, 0.76), rel=1e-5)
    liquid = cycle.states[2]
    state = mixture(name)
    state.update(CoolProp.PQ_INPUTS, 1e5 * liquid.p_bar, 0)
    assert liquid.t_C + 273.15 == pytest.approx(state.T() - 3, abs=1e-3)
    condensing = [stream for stream in cycle.streams if stream.name.startswith("condensing")]
    assert condensing[0].t_in_C == t_cond_C
    assert condensing[-1].t_out_C + 273.15 == pytest.approx(state.T(), abs=0.005)


@pytest.mark.parametrize(
    "settings",
    [
        {"fluid": "R410A", "layout": "flash_tank", "t_evap_C": 0, "t_cond_C": 62},
        {"fluid": "R455A", "layout": "economiser", "t_evap_C": 0, "t_cond_C": 65},
        {
            "fluid": "R454C",
            "high_fluid": "R600",
            "layout": "cascade",
            "t_evap_C": 0,
            "t_cond_C": 90,
            "inner_approach_K": 12,
        },
        {"fluid": "R744[0.7]&R290[0.3]", "layout": "transcritical", "t_evap_C": 10, "t_cond_C": 30, "p_high_bar": 85},
        {"fluid": HALF_AND_HALF, "layout": "recuperated_orc", "t_evap_C": 140, "t_cond_C": 60, "inner_approach_K": 42},
        {"fluid": "R600[0.3]&R601[0.7]", "t_evap_C": 50, "t_cond_C": 120},
    ],
    ids=["flash tank", "economiser", "cascade", "transcritical", "ORC", "wet discharge"],
)
def test_other_layouts_pass_the_checker_and_agree_with_the_shortcut(settings):
    cycle = hi.solve_cycle(**settings)
    shortcut = direct_cycle(CycleSpec(**settings))
    assert cycle.power_kW / cycle.heat_out_kW == pytest.approx(shortcut.power_kW / shortcut.heat_out_kW, rel=1e-3)
    assert cycle.stages[0].wet == ("layout" not in settings)


def test_a_blend_on_each_solver(each_nlp_solver):
    cycle = hi.solve_cycle(fluid="R407C", t_evap_C=0, t_cond_C=45, superheat_K=10)
    assert cycle.cop_heating == pytest.approx(direct_cop("R407C", 0, 45, 10, 0, 0.76), rel=1e-5)


@settings(max_examples=60)
@given(st.sampled_from(["R454C", "R410A", HALF_AND_HALF]), st.floats(1e5, 18e5), st.floats(0, 1))
def test_the_fitted_dome_follows_the_flash(name, p_Pa, vapour_moles):
    dome, state = dome_of(coolprop_name(name)), mixture(name)
    state.update(CoolProp.PQ_INPUTS, p_Pa, vapour_moles)
    bubble, dew = (dome.saturated(p_Pa, line)[1] for line in (False, True))
    share = np.clip((state.hmass() - bubble) / (dew - bubble), 0, 1)
    t_K, entropy, _ = dome.inside(p_Pa, share)
    assert t_K == pytest.approx(state.T(), abs=0.003)
    assert entropy == pytest.approx(state.smass(), abs=0.01)
    assert share + dome.beyond_lever("vapour_fraction", p_Pa, share) == pytest.approx(state.Qmass(), abs=1e-3)


@given(st.floats(0.01, 0.99))
def test_a_name_keeps_its_mass_fractions_and_names_itself(share):
    name = coolprop_name(f"pentane[{share:.8f}] & propane[{1 - share:.8f}] by mass")
    assert blend_of(name).mass_fractions == pytest.approx((1 - share, share), abs=2e-6)
    assert coolprop_name(name) == name


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("steam", "Water"),
        ("CO2", "CarbonDioxide"),
        ("r-717", "Ammonia"),
        ("r454c.mix", "R454C"),
        ("R601[40%] & propane[60%] by mole", "R290[0.6]&R601[0.4]"),
        ("R290[1]&R601[0]", "n-Propane"),
    ],
)
def test_everyday_names(typed, name):
    assert coolprop_name(typed) == name


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("R290[0.6]&R601[0.3]", "sum to 0.9; make them sum to 1"),
        ("R32[21.5%]&R1234yf[78.5%]", "add ' by mass' or ' by mole'"),
        ("R290&R601", "'R290' is not a fluid with its fraction"),
        ("R290[0.5]&propane[0.5]", "has R290 twice"),
        ("R410A[0.5]&R290[0.5]", "'R410A' is itself a mixture"),
        ("ammonia[0.5]&water[0.5]", "no data on mixtures of R717 with R718"),
        ("R401A", "no data on mixtures of R124 with R22"),
        ("R515B", r"R1234ze\(E\)\[0.911\]&R227ea\[0.089\] by mass"),
        ("amonia", "Did you mean 'Ammonia'"),
        ("R1233zd", r"Did you mean 'R1233zd\(E\)'"),
    ],
)
def test_a_wrong_name_gets_its_own_message(typed, message):
    with pytest.raises(hi.InputError, match=message):
        coolprop_name(typed)


@pytest.mark.parametrize("typed", ["R514A", "R134", "R126", "pentene", "propanol", "R454D"])
def test_another_substance_is_never_suggested(typed):
    with pytest.raises(hi.InputError, match="Give a name or R number"):
        coolprop_name(typed)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"layout": "flash_tank"}, r"a flash tank would separate this blend, which glides by 7\.\d K"),
        ({"t_cond_C": 87}, "above the highest dew point that is computed for R454C"),
        ({"layout": "cascade", "high_fluid": "R600"}, "must also cover the glide"),
        ({"fluid": "ethanol[0.5]&water[0.5]", "t_evap_C": 90, "t_cond_C": 120}, "do not cover mixtures of Ethanol"),
    ],
)
def test_a_cycle_that_a_blend_cannot_run(settings, message):
    with pytest.raises(hi.InputError, match=message):
        hi.solve_cycle(**{"fluid": "R454C", "t_evap_C": 5, "t_cond_C": 50} | settings)


def test_a_blend_as_a_process_stream():
    segments = hi.fluid_streams("condenser", "R454C", 15, 2, 70, x_out=0)
    state = mixture("R454C")
    state.update(CoolProp.PQ_INPUTS, 15e5, 0)
    inlet, _ = one_phase("R454C", 15e5, 343.15, CoolProp.iphase_gas)
    assert sum(each.duty_kW for each in segments) == pytest.approx(2 * (inlet - state.hmass()) / 1e3, rel=1e-4)
    assert segments[-1].t_out_C + 273.15 == pytest.approx(state.T(), abs=0.005)
    state.update(CoolProp.PQ_INPUTS, 15e5, 1)
    assert any(each.t_out_C + 273.15 == pytest.approx(state.T(), abs=0.005) for each in segments)
    with pytest.raises(hi.InputError, match="does not tell its phase"):
        hi.fluid_streams("condenser", "R513A", 10, 2, 70, 37.3)
