"""Stock IDAES unit models on the property package, from no starting values, against CoolProp."""

import math

import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from idaes.core import FlowsheetBlock
from idaes.core.util import DiagnosticsToolbox
from idaes.models import unit_models as stock
from idaes.models.unit_models.separator import EnergySplittingType, SplittingType
from pyomo.util.check_units import assert_units_consistent

from idaes_heatint import solvers
from idaes_heatint.properties import CoolPropParameterBlock, check_states

routes = pytest.mark.parametrize("route", ["initializer", "legacy"])


@pytest.fixture(autouse=True, scope="module")
def _ipopt():
    solvers.use_fallback_ipopt()


def flowsheet(fluid, unit_class, **options):
    model = pyo.ConcreteModel()
    model.fs = FlowsheetBlock(dynamic=False)
    model.fs.fluid = CoolPropParameterBlock(fluid=fluid)
    if unit_class:
        model.fs.unit = unit_class(property_package=model.fs.fluid, **options)
    return model


def feed(port, fluid, pressure, flow=2.0, **given):
    ((key, number),) = given.items()
    enthalpy = PropsSI("H", "P", pressure, key, number, fluid)
    port.flow_mass.fix(flow)
    port.pressure.fix(pressure)
    port.enth_mass.fix(enthalpy)
    return enthalpy


def run(model, route):
    unit = model.fs.unit
    if route == "legacy":
        unit.initialize()
    else:
        unit.default_initializer().initialize(unit)
    pyo.assert_optimal_termination(solvers.nlp_solver(20).solve(model))
    assert check_states(model) == []
    return unit


@routes
@pytest.mark.parametrize(
    ("fluid", "pressure", "t_in", "t_out"),
    [("Water", 5e5, 300, 550), ("R717", 15e5, 400, 280), ("CO2", 80e5, 390, 285)],
)
def test_heater_crosses_the_dome_or_passes_over_it(route, fluid, pressure, t_in, t_out):
    model = flowsheet(fluid, stock.Heater)
    inlet = feed(model.fs.unit.inlet, fluid, pressure, T=t_in)
    model.fs.unit.heat_duty.fix(2 * (PropsSI("H", "P", pressure, "T", t_out, fluid) - inlet))
    outlet = run(model, route).control_volume.properties_out[0]
    assert outlet.temperature.value == pytest.approx(t_out, rel=1e-6)


@routes
def test_heater_finds_the_duty_for_a_fixed_outlet_temperature(route):
    model = flowsheet("R134a", stock.Heater)
    inlet = feed(model.fs.unit.inlet, "R134a", 5e5, T=260)
    model.fs.unit.control_volume.properties_out[0].temperature.fix(330)
    duty = run(model, route).heat_duty[0].value
    assert duty == pytest.approx(2 * (PropsSI("H", "P", 5e5, "T", 330, "R134a") - inlet), rel=1e-6)


@routes
@pytest.mark.parametrize(
    ("fluid", "p_in", "given", "p_out"),
    [
        ("R717", 3e5, {"Q": 1}, 15e5),
        ("R600", 2e5, {"Q": 1}, 15e5),
        ("CO2", 35e5, {"T": 283}, 100e5),
        ("Water", 40e5, {"T": 700}, 0.1e5),
        ("R245fa", 20e5, {"T": 400}, 2e5),
        ("CO2", 120e5, {"T": 310}, 40e5),
    ],
)
def test_compressor_and_turbine(route, fluid, p_in, given, p_out):
    model = flowsheet(fluid, stock.Compressor if p_out > p_in else stock.Turbine)
    inlet = feed(model.fs.unit.inlet, fluid, p_in, **given)
    model.fs.unit.ratioP.fix(p_out / p_in)
    model.fs.unit.efficiency_isentropic.fix(0.8)
    ideal = 2 * (PropsSI("H", "P", p_out, "S", PropsSI("S", "P", p_in, "H", inlet, fluid), fluid) - inlet)
    work = run(model, route).work_mechanical[0].value
    assert work == pytest.approx(ideal / 0.8 if p_out > p_in else ideal * 0.8, rel=1e-5)


@routes
@pytest.mark.parametrize(("fluid", "p_in", "t_in"), [("Water", 1e5, 275), ("CO2", 60e5, 280)])
def test_pump(route, fluid, p_in, t_in):
    model = flowsheet(fluid, stock.Pump)
    feed(model.fs.unit.inlet, fluid, p_in, T=t_in)
    model.fs.unit.deltaP.fix(150e5)
    model.fs.unit.efficiency_pump.fix(0.7)
    unit = run(model, route)
    density = PropsSI("D", "P", p_in + 150e5, "H", unit.outlet.enth_mass[0].value, fluid)
    assert unit.work_mechanical[0].value == pytest.approx(2 * 150e5 / density / 0.7, rel=1e-6)


@routes
@pytest.mark.parametrize(("fluid", "p_in", "p_out"), [("R134a", 12e5, 3e5), ("CO2", 100e5, 35e5)])
def test_valve_flashes_into_the_dome(route, fluid, p_in, p_out):
    model = flowsheet(fluid, stock.Valve)
    inlet = feed(model.fs.unit.inlet, fluid, p_in, T=305)
    model.fs.unit.valve_opening.fix(1)
    model.fs.unit.Cv.fix(2 / PropsSI("M", fluid) / (p_in - p_out) ** 0.5)
    outlet = run(model, route).control_volume.properties_out[0]
    assert pyo.value(outlet.vapor_frac) == pytest.approx(PropsSI("Q", "P", p_out, "H", inlet, fluid), abs=1e-6)


@routes
def test_mixer_condenses_steam_in_cold_water(route):
    model = flowsheet("Water", stock.Mixer)
    steam = feed(model.fs.unit.inlet_1, "Water", 3e5, flow=0.5, T=450)
    water = feed(model.fs.unit.inlet_2, "Water", 4e5, flow=5.0, T=290)
    expected = PropsSI("T", "P", 3e5, "H", (0.5 * steam + 5 * water) / 5.5, "Water")
    assert run(model, route).mixed_state[0].temperature.value == pytest.approx(expected, rel=1e-6)


@routes
def test_heat_exchanger_boils_a_refrigerant(route):
    model = flowsheet("Water", None)
    model.fs.refrigerant = CoolPropParameterBlock(fluid="R245fa")
    model.fs.unit = unit = stock.HeatExchanger(
        hot_side={"property_package": model.fs.fluid},
        cold_side={"property_package": model.fs.refrigerant},
    )
    hot = feed(unit.hot_side_inlet, "Water", 5e5, flow=5.0, T=400)
    cold = feed(unit.cold_side_inlet, "R245fa", 6e5, flow=1.0, T=300)
    duty = PropsSI("H", "P", 6e5, "T", 360, "R245fa") - cold
    ends = (400 - 360, PropsSI("T", "P", 5e5, "H", hot - duty / 5, "Water") - 300)
    unit.overall_heat_transfer_coefficient.fix(500)
    unit.area.fix(duty / 500 / ((ends[0] - ends[1]) / math.log(ends[0] / ends[1])))
    assert run(model, route).heat_duty[0].value == pytest.approx(duty, rel=1e-6)


@routes
@pytest.mark.parametrize("ideal", [True, False])
def test_flash_separates_the_phases(route, ideal):
    model = flowsheet(
        "R717", stock.Flash, ideal_separation=ideal, energy_split_basis=EnergySplittingType.enthalpy_split
    )
    inlet = feed(model.fs.unit.inlet, "R717", 15e5, T=305)
    model.fs.unit.heat_duty.fix(0)
    model.fs.unit.deltaP.fix(-11e5)
    unit = run(model, route)
    vapour = PropsSI("Q", "P", 4e5, "H", inlet, "R717")
    for port, quality, share in ((unit.vap_outlet, 1, vapour), (unit.liq_outlet, 0, 1 - vapour)):
        assert pyo.value(port.flow_mass[0]) == pytest.approx(2 * share, rel=1e-6)
        assert pyo.value(port.enth_mass[0]) == pytest.approx(PropsSI("H", "P", 4e5, "Q", quality, "R717"))


@routes
def test_separator_by_phase(route):
    model = flowsheet(
        "Water",
        stock.Separator,
        split_basis=SplittingType.phaseFlow,
        energy_split_basis=EnergySplittingType.enthalpy_split,
    )
    feed(model.fs.unit.inlet, "Water", 2e5, Q=0.3)
    model.fs.unit.split_fraction[0, "outlet_1", "Vap"].fix(1)
    model.fs.unit.split_fraction[0, "outlet_1", "Liq"].fix(0)
    steam = run(model, route).outlet_1
    assert steam.flow_mass[0].value == pytest.approx(0.6, rel=1e-6)
    assert steam.enth_mass[0].value == pytest.approx(PropsSI("H", "P", 2e5, "Q", 1, "Water"), rel=1e-6)


def test_scaled_compressor_has_consistent_units_and_reports(capsys):
    model = flowsheet("R290", stock.Compressor)
    unit = model.fs.unit
    feed(unit.inlet, "R290", 4e5, flow=0.01, T=280)
    unit.ratioP.fix(4)
    unit.efficiency_isentropic.fix(0.7)
    unit.default_scaler().scale_model(unit)
    run(model, "initializer").report()
    DiagnosticsToolbox(model).assert_no_structural_warnings(ignore_evaluation_errors=True)
    assert "vapor_frac" in capsys.readouterr().out
    assert_units_consistent(model)
