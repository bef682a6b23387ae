"""Blends and heat capacities in the property package and in stock IDAES units, against CoolProp."""

import pyomo.environ as pyo
import pytest
from CoolProp import CoolProp
from CoolProp.CoolProp import PropsSI
from idaes.core import FlowsheetBlock
from idaes.core.util.exceptions import ConfigurationError
from idaes.models import unit_models as stock
from idaes.models.unit_models.separator import SplittingType
from pyomo.util.check_units import assert_units_consistent

from idaes_heatint import HeatIntegration, HeatPump, extract_streams, solvers
from idaes_heatint.properties import CoolPropParameterBlock, StateError, check_states
from idaes_heatint.schema.utilities import StreamUtility
from idaes_heatint.solvers.nonlinear import fallback_ipopt

WIDE = "R290[0.6]&R601[0.4]"


@pytest.fixture(autouse=True)
def stock_initializers():
    with fallback_ipopt():
        yield


def flowsheet(fluid):
    model = pyo.ConcreteModel()
    model.fs = FlowsheetBlock(dynamic=False)
    model.fs.fluid = CoolPropParameterBlock(fluid=fluid)
    return model


def feed(port, pressure, enthalpy, flow=2.0):
    port.flow_mass.fix(flow)
    port.pressure.fix(pressure)
    port.enth_mass.fix(enthalpy)


def run(model, unit):
    unit.default_initializer().initialize(unit)
    pyo.assert_optimal_termination(solvers.nlp_solver(20).solve(model))
    assert check_states(model) == []


def state_at(fluid, phase, pressure, enthalpy):
    model = flowsheet(fluid)
    model.fs.state = model.fs.fluid.build_state_block([0], phase=phase)
    model.fs.state[0].start_at(pressure, enthalpy, 1.0)
    return model, model.fs.state[0]


@pytest.mark.parametrize("phase", ["any", "two_phase", "vapour_or_wet"])
def test_a_wet_blend(phase):
    exact = CoolProp.AbstractState("HEOS", "R290&R601")
    exact.set_mole_fractions([0.6, 0.4])
    exact.update(CoolProp.PQ_INPUTS, 6e5, 0.45)
    model, state = state_at(WIDE, phase, 6e5, exact.hmass())
    assert state.temperature.value == pytest.approx(exact.T(), abs=0.003)
    assert pyo.value(state.entr_mass) == pytest.approx(exact.smass(), abs=0.01)
    assert pyo.value(state.dens_mass) == pytest.approx(exact.rhomass(), rel=2e-4)
    assert pyo.value(state.vapor_frac) == pytest.approx(exact.Qmass(), abs=1e-3)
    assert_units_consistent(model)


@pytest.mark.parametrize(
    ("fluid", "name", "phase", "pressure", "t_K"),
    [
        ("Water", "Water", "any", 2e5, 330),
        ("R717", "R717", "vapour", 5e5, 320),
        ("CO2", "CO2", "supercritical", 90e5, 315),
        ("R454C", "R454C.mix", "liquid", 15e5, 280),
        ("R454C", "R454C.mix", "any", 5e5, 320),
    ],
)
def test_heat_capacities(fluid, name, phase, pressure, t_K):
    enthalpy, cp_mol, cv_mass = (PropsSI(key, "P", pressure, "T", t_K, name) for key in ("H", "Cpmolar", "Cvmass"))
    model, state = state_at(fluid, phase, pressure, enthalpy)
    assert pyo.value(state.cp_mol) == pytest.approx(cp_mol, rel=1e-6)
    assert pyo.value(state.cv_mass) == pytest.approx(cv_mass, rel=1e-6)
    assert_units_consistent(model)


def test_the_ntu_exchanger():
    model = flowsheet("Water")
    model.fs.blend = CoolPropParameterBlock(fluid="R513A")
    unit = model.fs.unit = stock.HeatExchangerNTU(
        hot_side={"property_package": model.fs.fluid}, cold_side={"property_package": model.fs.blend}
    )
    feed(unit.hot_side_inlet, 2e5, PropsSI("H", "P", 2e5, "T", 320, "Water"))
    feed(unit.cold_side_inlet, 20e5, PropsSI("H", "P", 20e5, "T", 280, "R513A.mix"), flow=1)
    unit.area.fix(5)
    unit.heat_transfer_coefficient.fix(500)
    unit.effectiveness.fix(0.7)
    run(model, unit)
    assert unit.heat_duty[0].value == pytest.approx(0.7 * 40 * PropsSI("C", "P", 20e5, "T", 280, "R513A.mix"), rel=1e-5)


def test_a_heater_ends_within_the_glide():
    model = flowsheet("R454C")
    unit = model.fs.unit = stock.Heater(property_package=model.fs.fluid)
    inlet = PropsSI("H", "P", 8e5, "T", 270, "R454C.mix")
    feed(unit.inlet, 8e5, inlet)
    t_K, outlet = (PropsSI(key, "P", 8e5, "Q", 0.6, "R454C.mix") for key in "TH")
    unit.control_volume.properties_out[0].temperature.fix(t_K)
    run(model, unit)
    assert unit.heat_duty[0].value == pytest.approx(2 * (outlet - inlet), rel=5e-4)


def test_a_stock_compressor_to_above_the_critical_pressure():
    model = flowsheet("R410A")
    unit = model.fs.unit = stock.Compressor(property_package=model.fs.fluid)
    feed(unit.inlet, 15e5, PropsSI("H", "P", 15e5, "T", 305, "R410A.mix"))
    unit.ratioP.fix(4)
    unit.efficiency_isentropic.fix(1)
    run(model, unit)
    t_K = unit.control_volume.properties_out[0].temperature.value
    entropy = PropsSI("S", "P", 15e5, "T", 305, "R410A.mix")
    assert PropsSI("S", "P", 60e5, "T", t_K, "R410A.mix") == pytest.approx(entropy, rel=1e-6)


@pytest.mark.parametrize(
    "unit",
    [
        lambda p: stock.Flash(property_package=p),
        lambda p: stock.Separator(property_package=p, split_basis=SplittingType.phaseFlow),
    ],
    ids=["flash", "separator"],
)
def test_the_phases_of_a_gliding_blend_are_not_split(unit):
    model = flowsheet("R454C")
    with pytest.raises(ConfigurationError, match="would separate the blend R454C"):
        model.fs.unit = unit(model.fs.fluid)


def test_two_phases_next_to_the_critical_point_are_refused():
    fluid = flowsheet("R454C").fs.fluid
    with pytest.raises(StateError, match="computed only from"):
        state_at("R454C", "any", 43e5, fluid.enth_mass_at(pressure=41e5, quality=0.5))


def test_a_heat_pump_on_ports_keeps_its_approach_along_the_glide():
    model = flowsheet(WIDE)
    model.fs.water = CoolPropParameterBlock(fluid="Water")
    ports = {"source_property_package": model.fs.water, "source_property_package_args": {"phase": "liquid"}}
    unit = model.fs.unit = HeatPump(property_package=model.fs.fluid, **ports)
    feed(unit.source_inlet, 2e5, PropsSI("H", "P", 2e5, "T", 338.15, "Water"), flow=6)
    unit.specify(t_evap_C=50, t_cond_C=105, superheat_K=3, subcooling_K=0, efficiency=0.75, heat_kW=1000)
    run(model, unit)
    unit.temperature_evaporation.unfix()
    model.cost = pyo.Objective(expr=unit.work_electrical[0] / 1e5)
    assert solvers.solve_nlp(model, 20).solved
    taken_kW, differences_K = 0.0, []
    for stream in reversed([each for each in unit.record().streams if each.kind == "cold"]):
        taken_kW += stream.duty_kW
        water_K = PropsSI("T", "P", 2e5, "H", unit.source_inlet.enth_mass[0].value - 1e3 * taken_kW / 6, "Water")
        differences_K.append(water_K - 273.15 - stream.t_in_C)
    assert 5 - 1e-3 < min(differences_K) < 5.1


def test_a_gliding_stream_in_a_flowsheet():
    """Water at 40 °C boils the blend only up to 30 °C, and steam must do the rest."""
    model = flowsheet(WIDE)
    unit = model.fs.boiler = stock.Heater(property_package=model.fs.fluid)
    inlet, outlet = (model.fs.fluid.enth_mass_at(pressure=4e5, temperature=t_K) for t_K in (275, 340))
    feed(unit.inlet, 4e5, inlet, flow=1)
    unit.heat_duty.fix(outlet - inlet)
    run(model, unit)
    steam_kW = (outlet - PropsSI("H", "P", 4e5, "T", 303.15, WIDE)) / 1e3
    extracted = extract_streams(model.fs)
    above_kW = sum(s.duty_kW * min(max((s.t_out_C - 30) / (s.t_out_C - s.t_in_C), 0), 1) for s in extracted)
    assert above_kW == pytest.approx(steam_kW, rel=0.005)
    utilities = [
        StreamUtility(name="steam", kind="hot", t_in_C=150, t_out_C=150, price_per_kWh=0.05),
        StreamUtility(name="warm", kind="hot", t_in_C=40, t_out_C=40, price_per_kWh=0.001),
    ]
    model.fs.recovery = HeatIntegration(dt_min_K=10, utilities=utilities)
    model.cost = pyo.Objective(expr=model.fs.recovery.operating_cost)
    assert model.fs.recovery.solve().utilities_kW["steam"] == pytest.approx(steam_kW, rel=0.005)
