"""The property package against CoolProp, called directly."""

import math

import casadi
import pyomo.environ as pyo
import pytest
from CoolProp import CoolProp
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core.util.exceptions import InitializationError
from idaes.core.util.model_statistics import degrees_of_freedom
from idaes.models.properties.tests.test_harness import PropertyTestHarness
from pyomo.repn.plugins.nl_writer import NLWriter
from pyomo.util.check_units import assert_units_consistent

from idaes_heatint import solvers
from idaes_heatint.core.errors import InputError
from idaes_heatint.properties import CoolPropParameterBlock, StateError, check_states
from idaes_heatint.properties.helmholtz import helmholtz
from idaes_heatint.thermo.fluids import pure_fluids

PHASES = ["any", "liquid", "vapour", "supercritical", "two_phase", "vapour_or_wet"]
# Between them these have every kind of Helmholtz term.
FLUIDS = ["R717", "Water", "CO2", "Methanol", "R125", "Fluorine", "n-Heptane", "R123", "R1234ze(E)"]


def build(fluid, *phases):
    model = pyo.ConcreteModel()
    model.fluid = CoolPropParameterBlock(fluid=fluid)
    model.state = model.fluid.build_state_block(
        range(len(phases)), initialize={index: {"phase": phase} for index, phase in enumerate(phases)}
    )
    return model


def solve(model):
    outcome = solvers.solve_nlp(model, 20)
    assert outcome.solved, outcome.message


def worst_residual(block):
    return max(abs(pyo.value(each.body) - each.ub) for each in block.component_data_objects(pyo.Constraint))


class TestHarness(PropertyTestHarness):
    def configure(self):
        self.prop_pack = CoolPropParameterBlock
        self.param_args = {"fluid": "R600"}


def test_every_equation_of_state_matches_coolprop():
    for fluid in pure_fluids():
        equation, state = helmholtz(fluid), CoolProp.AbstractState("HEOS", fluid)
        state.specify_phase(CoolProp.iphase_gas)
        for delta, tau in ((0.01, 0.8), (1.1, 0.98), (2.4, 1.2)):
            temperature = equation.reducing_temperature / tau
            state.update(CoolProp.DmassT_INPUTS, delta * equation.reducing_density, temperature)
            ours = equation.at(math.log(delta), math.log(tau))
            found = (ours.compressibility, ours.enthalpy_over_rt * temperature, ours.entropy_over_r())
            gas_constant = state.gas_constant() / state.molar_mass()
            wanted = (
                state.compressibility_factor(),
                state.hmass() / gas_constant,
                state.smass() / gas_constant,
            )
            assert found == pytest.approx(wanted, rel=1e-9, abs=1e-9), fluid


@pytest.mark.parametrize("fluid", FLUIDS)
def test_solved_states_match_coolprop_in_every_region(fluid):
    t_crit, p_crit, t_max = (PropsSI(key, fluid) for key in ("Tcrit", "pcrit", "Tmax"))
    pressure = 0.3 * p_crit
    boiling = PropsSI("T", "P", pressure, "Q", 0, fluid)
    places = [
        (pressure, "T", boiling - 15, ["any", "liquid"]),
        (pressure, "Q", 0.35, ["any", "two_phase", "vapour_or_wet"]),
        (pressure, "T", boiling + 15, ["any", "vapour", "vapour_or_wet"]),
        (1.3 * p_crit, "T", 0.9 * t_crit, ["any", "liquid", "supercritical", "vapour", "vapour_or_wet"]),
        (1.3 * p_crit, "T", min(1.15 * t_crit, 0.98 * t_max), ["any", "liquid", "vapour"]),
    ]
    cases = [(p, key, number, phase) for p, key, number, phases in places for phase in phases]
    model = build(fluid, *(case[-1] for case in cases))
    for state, (p, key, number, _) in zip(model.state.values(), cases, strict=True):
        enthalpy = PropsSI("H", "P", p, key, number, fluid)
        state.start_at(1.05 * p, enthalpy + 500)
        state.pressure.fix(p)
        state.enth_mass.fix(enthalpy)
    assert len(check_states(model)) == len(cases)
    solve(model)
    for state, (p, key, number, phase) in zip(model.state.values(), cases, strict=True):
        found = [pyo.value(each) for each in (state.temperature, state.dens_mass, state.entr_mass)]
        wanted = [PropsSI(output, "P", p, key, number, fluid) for output in "TDS"]
        assert found == pytest.approx(wanted, rel=1e-6), (p, key, phase)
    assert check_states(model) == []


@pytest.fixture(scope="module")
def butane():
    model = build("R600", "any")
    yield model.state[0]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(reduced_pressure=st.floats(0.02, 3) | st.floats(0.999, 1.001), enthalpy=st.floats(2e5, 1e6))
def test_started_state_is_consistent_and_its_phases_balance(butane, reduced_pressure, enthalpy):
    pressure = reduced_pressure * PropsSI("pcrit", "R600")
    butane.start_at(pressure, enthalpy, 3.0)
    assert worst_residual(butane) < 1e-8
    assert all(each.lb is None or each.value >= each.lb for each in butane.component_data_objects(pyo.Var))
    assert -1e-9 <= pyo.value(butane.vapor_frac) <= 1 + 1e-9
    flows = {phase: pyo.value(butane.flow_mass_phase[phase]) for phase in ("Liq", "Vap")}
    assert sum(flows.values()) == pytest.approx(3.0)
    carried = sum(flow * pyo.value(butane.enth_mass_phase[phase]) for phase, flow in flows.items())
    assert carried == pytest.approx(3.0 * enthalpy, rel=1e-6)
    # CoolProp's own flash fails at the critical pressure, so go back from temperature and density.
    found = ("T", butane.temperature.value, "D", pyo.value(butane.dens_mass), "R600")
    assert PropsSI("H", *found) == pytest.approx(enthalpy, rel=1e-5)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(temperature=st.floats(200, 420), quality=st.floats(0, 1))
def test_quality_and_saturation_round_trip(butane, temperature, quality):
    enthalpy = butane.params.enth_mass_at(temperature=temperature, quality=quality)
    assert enthalpy == pytest.approx(PropsSI("H", "T", temperature, "Q", quality, "R600"), abs=1e-3)
    butane.start_at(PropsSI("P", "T", temperature, "Q", 0, "R600"), enthalpy)
    assert pyo.value(butane.quality) == pytest.approx(quality, abs=1e-7)
    assert pyo.value(butane.temperature_sat) == pytest.approx(temperature, rel=1e-8)


@pytest.mark.parametrize(("quality", "side"), [(0, -1), (0, 1), (1, -1), (1, 1)])
def test_smoothing_ends_at_its_documented_width(quality, side):
    model = build("Water", "any")
    state = model.state[0]
    width = 3e-4 * PropsSI("gas_constant", "Water") / PropsSI("M", "Water") * PropsSI("Tcrit", "Water")
    enthalpy = PropsSI("H", "P", 1e4, "Q", quality, "Water") + side * width
    state.start_at(1e4, enthalpy)
    assert state.temperature.value == pytest.approx(PropsSI("T", "P", 1e4, "H", enthalpy, "Water"))
    if (quality, side) != (0, 1):  # There the density hangs on the seventh digit of the enthalpy.
        assert pyo.value(state.dens_mass) == pytest.approx(PropsSI("D", "P", 1e4, "H", enthalpy, "Water"))


@pytest.mark.parametrize("phase", PHASES)
def test_every_phase_has_every_property_in_consistent_units(phase):
    model = build("R600", phase)
    model.state.initialize()
    state = model.state[0]
    at = ("P", state.pressure.value, "H", state.enth_mass.value, "R600")
    molar_mass = PropsSI("M", "R600")
    wanted = {
        "flow_vol": 1 / PropsSI("D", *at),
        "flow_mol": 1 / molar_mass,
        "mw": molar_mass,
        "enth_mol": PropsSI("Hmolar", *at),
        "entr_mol": PropsSI("Smolar", *at),
        "dens_mol": PropsSI("Dmolar", *at),
        "energy_internal_mass": PropsSI("U", *at),
    }
    if phase != "supercritical":
        bubble, dew = (PropsSI("H", *at[:2], "Q", end, "R600") for end in (0, 1))
        quality = (at[3] - bubble) / (dew - bubble)
        wanted |= {
            "quality": quality,
            "vapor_frac": min(max(quality, 0), 1),
            "temperature_sat": PropsSI("T", *at[:2], "Q", 0, "R600"),
        }
    found = {name: pyo.value(getattr(state, name)) for name in wanted}
    assert found == pytest.approx(wanted, rel=1e-6, abs=1e-8)
    assert pyo.value(sum(state.phase_frac.values())) == pytest.approx(1)
    assert degrees_of_freedom(state) == (1 if phase == "two_phase" else 2)
    assert_units_consistent(model)


@pytest.mark.parametrize("phase", ["any", "vapour", "vapour_or_wet"])
def test_compression_crosses_the_critical_pressure(phase):
    model = build("CO2", phase)
    state, entropy = model.state[0], PropsSI("S", "P", 40e5, "T", 290, "CO2")
    state.start_at(40e5, PropsSI("H", "P", 40e5, "T", 290, "CO2"))
    model.isentropic = pyo.Constraint(expr=state.entr_mass == entropy)
    model.discharge = pyo.Constraint(expr=state.temperature == 370)
    solve(model)
    assert state.pressure.value == pytest.approx(PropsSI("P", "S", entropy, "T", 370, "CO2"), rel=1e-6)
    assert state.pressure.value > pyo.value(model.fluid.pressure_crit)


def test_gas_below_the_triple_point_pressure():
    model = build("CO2", "any")
    state = model.state[0]
    state.start_at(1e5, PropsSI("H", "P", 1e5, "T", 220, "CO2"))
    assert worst_residual(state) < 1e-8
    assert pyo.value(state.dens_mass) == pytest.approx(PropsSI("D", "P", 1e5, "T", 220, "CO2"))


def test_real_ipopt_solves_the_same_equations(tmp_path):
    model = build("R717", "any")
    state = model.state[0]
    state.start_at(10e5, PropsSI("H", "P", 10e5, "T", 280, "R717"))
    model.pressure = pyo.Constraint(expr=state.pressure == 12e5)
    model.enthalpy = pyo.Constraint(expr=state.enth_mass == PropsSI("H", "P", 12e5, "T", 350, "R717"))
    model.objective = pyo.Objective(expr=0)
    with open(tmp_path / "state.nl", "w") as file:
        written = NLWriter().write(model, file, export_defined_variables=False, linear_presolve=False)
    nlp = casadi.NlpBuilder()
    nlp.import_nl(str(tmp_path / "state.nl"))
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_wall_time": 20}}
    ipopt = casadi.nlpsol("state", "ipopt", nlp, options)
    solution = ipopt(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)["x"]
    assert ipopt.stats()["success"]
    place = [variable is state.temperature for variable in written.variables].index(True)
    assert float(solution[place]) == pytest.approx(350)


def test_fixed_variables_keep_their_values_and_a_fixed_temperature_decides():
    model = build("R134a", "any", "two_phase")
    single, wet = model.state.values()
    single.pressure.fix(4e5)
    single.temperature.fix(320)
    single.start_at(pressure=9e5, enth_mass=2e5)
    assert single.pressure.value == 4e5
    assert single.enth_mass.value == pytest.approx(PropsSI("H", "P", 4e5, "T", 320, "R134a"))
    wet.temperature.fix(270)
    model.state.default_initializer().initialize(model.state)
    assert wet.pressure.value == pytest.approx(PropsSI("P", "T", 270, "Q", 0, "R134a"))
    assert not wet.pressure.fixed
    assert not single.enth_mass.fixed


def test_a_clone_is_independent():
    model = build("R290", "any")
    model.state[0].start_at(5e5, PropsSI("H", "P", 5e5, "T", 300, "R290"))
    clone = model.clone()
    clone.state[0].start_at(9e5, PropsSI("H", "P", 9e5, "T", 250, "R290"))
    assert [each.state[0].temperature.value for each in (model, clone)] == pytest.approx([300, 250])
    assert check_states(model) == check_states(clone) == []


def test_scaler_brings_variables_near_one():
    model = build("Water", "any")
    state = model.state[0]
    state.start_at(2e3, 2.6e6, 1e-3)
    scaler = state.default_scaler()
    scaler.scale_model(state)
    for variable in state.component_data_objects(pyo.Var):
        assert 0.01 < abs(variable.value) * scaler.get_scaling_factor(variable) < 100, variable.name


@pytest.mark.parametrize(
    ("fluid", "phase", "pressure", "enthalpy", "message"),
    [
        ("R134a", "any", 1e5, 7e5, r"temperature .* outside the range of R134a"),
        ("R134a", "any", 1e9, 4e5, r"pressure 1e\+09 Pa is outside"),
        ("R134a", "any", -1.0, 4e5, r"pressure -1 Pa is outside"),
        ("R134a", "any", 1e5, math.nan, "enthalpy nan"),
        ("Water", "liquid", 1e5, -3e4, "outside the range of Water"),
        ("CO2", "any", 1e5, 2e5, "outside the range of CarbonDioxide"),
        ("CO2", "any", 2e8, 2e5, "outside the range of CarbonDioxide"),
        ("Water", "vapour", 1e5, 2e5, "is not 'vapour'"),
        ("Water", "liquid", 1e5, 3e6, "is not 'liquid'"),
        ("CO2", "two_phase", 90e5, 3e5, "is not 'two_phase'"),
    ],
)
def test_impossible_state_is_refused_by_name(fluid, phase, pressure, enthalpy, message):
    model = build(fluid, phase)
    model.state[0].pressure.fix(pressure, skip_validation=True)
    model.state[0].enth_mass.fix(enthalpy)
    with pytest.raises(InitializationError, match=rf"state\[0\]: .*{message}"):
        model.state.initialize()
    assert not model.state[0].flow_mass.fixed


def test_check_states_lists_what_a_solve_left_wrong():
    model = build("R134a", "any", "vapour", "liquid")
    dew = PropsSI("H", "P", 5e5, "Q", 1, "R134a")
    for state, start, end in zip(model.state.values(), (dew, dew, 2e5), (6.5e5, dew - 5e3, 2.1e5), strict=True):
        state.start_at(5e5, start)
        state.pressure.fix()
        state.enth_mass.fix(end)
    solve(model)
    too_hot, wet = check_states(model)
    assert too_hot.startswith("state[0]: temperature")
    assert "outside the range" in too_hot
    assert wet.startswith("state[1]:")
    assert "not 'vapour'" in wet


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"pressure": 1e5}, InputError, "exactly two"),
        ({"pressure": 1e5, "temperature": 300, "quality": 0}, InputError, "exactly two"),
        ({"pressure": 1e5, "quality": 1.2}, InputError, "from 0 to 1"),
        ({"pressure": 5e6, "quality": 1}, StateError, "does not boil"),
        ({"temperature": 500, "quality": 1}, StateError, "does not boil"),
        ({"pressure": 1e5, "temperature": 50}, StateError, "outside the range"),
        ({"pressure": 1e5, "temperature": PropsSI("T", "P", 1e5, "Q", 0, "R600")}, StateError, "saturated"),
    ],
)
def test_enth_mass_at_refuses(butane, arguments, error, message):
    with pytest.raises(error, match=message):
        butane.params.enth_mass_at(**arguments)


@pytest.mark.parametrize(
    ("fluid", "phase", "message"),
    [
        ("R290[0.5]&R601[0.4]", "any", "blend"),
        (None, "any", "name the fluid"),
        ("R717", "vapor", "Did you mean 'vapour'"),
    ],
)
def test_bad_options_are_refused(fluid, phase, message):
    with pytest.raises(ValueError, match=message):
        build(fluid, phase)


def test_seam_above_the_critical_pressure_is_exact_enough():
    model = build("R245fa", "any")
    state, pressure = model.state[0], 1.2 * PropsSI("pcrit", "R245fa")
    state.start_at(pressure, 4.5e5)
    state.start_at(pressure, pyo.value(sum(state.enth_mass_sat_phase.values())) / 2)
    assert pyo.value(state.vapor_frac) == pytest.approx(0.5)
    wanted = PropsSI("D", "P", pressure, "H", state.enth_mass.value, "R245fa")
    assert pyo.value(state.dens_mass) == pytest.approx(wanted, rel=1e-6)
