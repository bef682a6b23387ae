"""The checkers' states of blends, against CoolProp's own flashes where those work, and against thermodynamics."""

import math

import numpy as np
import pytest
from CoolProp import CoolProp
from hypothesis import given, settings
from hypothesis import strategies as st

from idaes_heatint.checks.fluid_states import states_of

LISTED = [
    "R404A",
    "R407C",
    "R407F",
    "R410A",
    "R448A",
    "R449A",
    "R450A",
    "R452A",
    "R452B",
    "R454A",
    "R454B",
    "R454C",
    "R455A",
    "R471A",
    "R507A",
    "R513A",
    "R436A",
    "R441A",
]
MADE_TO_ORDER = ["R290[0.6]&R601[0.4]", "R744[0.5]&R290[0.5]", "R600a[0.3]&R601[0.7]", "R1234ze(E)[0.9]&R227ea[0.1]"]
# Critical pressures of data sheets, to about 2 %.
CRITICAL_PA = {"R407C": 46.3e5, "R454C": 43.2e5, "R410A": 49.0e5}


def coolprop(fluid):
    if "&" not in fluid:
        return CoolProp.AbstractState("HEOS", f"{fluid}.mix")
    names, fractions = CoolProp.extract_fractions(fluid)
    state = CoolProp.AbstractState("HEOS", "&".join(names))
    state.set_mole_fractions(fractions)
    return state


def figures(state):
    return state.T(), state.hmass(), state.smass(), state.rhomass()


@pytest.mark.parametrize("fluid", LISTED + MADE_TO_ORDER)
def test_states_are_those_of_coolprop(fluid):
    states, direct, p_Pa = states_of(fluid), coolprop(fluid), 6e5
    direct.update(CoolProp.PQ_INPUTS, p_Pa, 0.4)
    masses = [CoolProp.PropsSI("molar_mass", name) for name in direct.fluid_names()]
    by_mass = 0.4 * np.dot(direct.mole_fractions_vapor(), masses) / direct.molar_mass()
    for found in (states.at_enthalpy(p_Pa, direct.hmass()), states.at_entropy(p_Pa, direct.smass())):
        assert found == pytest.approx((*figures(direct), by_mass), rel=1e-5)
    ends = [(states.bubble, 0, CoolProp.iphase_liquid, -15), (states.dew, 1, CoolProp.iphase_gas, 40)]
    for saturated, quality, phase, beyond_K in ends:
        direct = coolprop(fluid)
        direct.update(CoolProp.PQ_INPUTS, p_Pa, quality)
        assert saturated(p_Pa) == pytest.approx((*figures(direct), quality), rel=1e-5)
        direct.specify_phase(phase)
        direct.update(CoolProp.PT_INPUTS, p_Pa, direct.T() + beyond_K)
        for found in (states.at_enthalpy(p_Pa, direct.hmass()), states.at_entropy(p_Pa, direct.smass())):
            assert found.quality is None and found[:4] == pytest.approx(figures(direct), rel=1e-7)


@pytest.mark.parametrize("fluid", CRITICAL_PA)
def test_the_dome_narrows_steadily_where_coolprops_flash_fails(fluid):
    states = states_of(fluid)
    pressures_Pa = np.linspace(0.4, 0.97, 30) * CRITICAL_PA[fluid]
    bubble, dew = (np.array([end(p_Pa) for p_Pa in pressures_Pa]) for end in (states.bubble, states.dew))
    assert (np.diff(bubble[:, 0]) > 0).all() and (dew[:, 0] > bubble[:, 0]).all()
    assert (np.diff(dew[:, 1] - bubble[:, 1]) < 0).all() and (dew[:, 3] < 0.8 * bubble[:, 3]).all()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from(list(CRITICAL_PA)), st.floats(0.05, 0.95) | st.floats(1.05, 2), st.floats(190e3, 520e3))
def test_entropy_leads_back_and_rises_by_heat_over_temperature(fluid, share, h_J_kg):
    """Along an isobar dh = T ds, which in the dome holds only if the phases are in equilibrium."""
    states, p_Pa = states_of(fluid), share * CRITICAL_PA[fluid]
    first, second = states.at_enthalpy(p_Pa, h_J_kg), states.at_enthalpy(p_Pa, h_J_kg + 100)
    assert states.at_entropy(p_Pa, first.s_J_kgK).h_J_kg == pytest.approx(h_J_kg, abs=0.01)
    assert 100 / (second.s_J_kgK - first.s_J_kgK) == pytest.approx((first.t_K + second.t_K) / 2, abs=0.02)


def test_a_subcooled_liquid_is_not_taken_for_a_root_inside_the_dome():
    states, direct, p_Pa = states_of("R513A"), coolprop("R513A"), 20.723e5
    direct.specify_phase(CoolProp.iphase_liquid)
    for t_K in np.arange(260, 341, 0.25):
        direct.update(CoolProp.PT_INPUTS, p_Pa, t_K)
        assert states.at_enthalpy(p_Pa, direct.hmass())[:4] == pytest.approx(figures(direct), rel=1e-7)


@pytest.mark.parametrize("t_K", [300, 350, 420])
def test_a_state_above_the_dome(t_K):
    direct = coolprop("R410A")
    direct.specify_phase(CoolProp.iphase_liquid if t_K < 340 else CoolProp.iphase_supercritical)
    direct.update(CoolProp.PT_INPUTS, 60e5, t_K)
    found = states_of("R410A").at_enthalpy(60e5, direct.hmass())
    assert found.quality is None and found[:4] == pytest.approx(figures(direct), rel=1e-7)


@pytest.mark.parametrize("fluid", ["R290", "R454C"])
def test_a_state_that_does_not_exist_is_refused(fluid):
    states = states_of(fluid)
    with pytest.raises(ValueError):
        states.dew(60e5)
    for p_Pa, h_J_kg in [(5e5, -1e6), (5e5, 1e8), (5e5, math.nan), (-1, 3e5)]:
        with pytest.raises(ValueError):
            states.at_enthalpy(p_Pa, h_J_kg)


@pytest.mark.parametrize("fluid", ["R290[0.6]&R601[0.6]", "R290&R601", "R999X"])
def test_a_fluid_that_does_not_exist_is_refused(fluid):
    with pytest.raises(ValueError):
        states_of(fluid)
