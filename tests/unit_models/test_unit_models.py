import io

import numpy as np
import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core import FlowsheetBlock, UnitModelCostingBlock
from idaes.core.scaling import get_scaling_factor
from idaes.core.util import DiagnosticsToolbox
from idaes.core.util.exceptions import ConfigurationError, InitializationError
from idaes.core.util.initialization import propagate_state
from idaes.core.util.model_statistics import degrees_of_freedom
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.unit_models import Heater
from pyomo.network import Arc
from pyomo.util.check_units import assert_units_consistent

from idaes_heatint import (
    Compressor,
    CoolPropParameterBlock,
    HeatPump,
    InputError,
    MachineCosting,
    OrganicRankineCycle,
    VapourRecompression,
    check_states,
    solve_cycle,
    solvers,
)
from idaes_heatint.accounting.cost_laws import BECKER_LAWS
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.solvers.nonlinear import fallback_ipopt
from idaes_heatint.unit_models.machines import add_machine


def flowsheet(fluid="R717", **options):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False, **options)
    m.fs.props = CoolPropParameterBlock(fluid=fluid)
    m.fs.water = CoolPropParameterBlock(fluid="Water")
    return m


def feed(port, fluid, flow, pressure, *state):
    port.flow_mass.fix(flow)
    port.pressure.fix(pressure)
    port.enth_mass.fix(PropsSI("H", "P", pressure, *state, fluid))


def solve(m):
    pyo.assert_optimal_termination(solvers.nlp_solver().solve(m))
    assert check_states(m) == []


def behaves_like_an_idaes_unit(m, unit, *reported):
    assert degrees_of_freedom(m) == 0
    assert_units_consistent(m)
    fixed = [v.name for v in m.component_data_objects(pyo.Var) if v.fixed]
    unit.default_initializer().initialize(unit)
    assert fixed == [v.name for v in m.component_data_objects(pyo.Var) if v.fixed]
    DiagnosticsToolbox(m).assert_no_structural_warnings(ignore_evaluation_errors=True, ignore_unit_consistency=True)
    unit.default_scaler().scale_model(unit)
    assert get_scaling_factor(unit.work_electrical[0]) == pytest.approx(1 / abs(unit.work_electrical[0].value))
    solve(m)
    unit.report(ostream=(text := io.StringIO()))
    assert all(label in text.getvalue() for label in reported)


def compressed(fluid, pressure, enthalpy, ratio, efficiency):
    ideal = PropsSI("H", "P", ratio * pressure, "S", PropsSI("S", "P", pressure, "H", enthalpy, fluid), fluid)
    return enthalpy + (ideal - enthalpy) / efficiency


def cop(fluid, t_evap, t_cond, superheat, subcooling, efficiency):
    low, high = (PropsSI("P", "T", t, "Q", 1, fluid) for t in (t_evap, t_cond))
    suction = PropsSI("H", "P|gas", low, "T", t_evap + superheat, fluid)
    discharge = compressed(fluid, low, suction, high / low, efficiency)
    return (discharge - PropsSI("H", "P|liquid", high, "T", t_cond - subcooling, fluid)) / (discharge - suction)


def compressor(**options):
    m = flowsheet()
    m.fs.unit = unit = Compressor(property_package=m.fs.props, **options)
    feed(unit.inlet, "R717", 0.5, 3e5, "T", 270)
    return m, unit


def heat_pump(m, size=True, **options):
    m.fs.unit = unit = HeatPump(property_package=m.fs.props, **options)
    unit.specify(t_evap_C=10, t_cond_C=60, superheat_K=5, subcooling_K=3, heat_kW=500 if size else None)
    if not options.keys() & {"efficiency_curve", "compressor_type"}:
        unit.efficiency_isentropic.fix(0.75)
    return unit


@pytest.mark.parametrize("given", ["ratioP", "deltaP", "pressure", "work_mechanical"])
def test_compressor_matches_coolprop_however_it_is_specified(given):
    m, unit = compressor()
    suction = unit.inlet.enth_mass[0].value
    work = 0.5 * (compressed("R717", 3e5, suction, 4, 0.75) - suction)
    number = {"ratioP": 4, "deltaP": 9e5, "pressure": 12e5, "work_mechanical": work}[given]
    getattr(unit.outlet if given == "pressure" else unit, given).fix(number)
    unit.efficiency_isentropic.fix(0.75)
    unit.efficiency_motor.fix(0.9)
    behaves_like_an_idaes_unit(m, unit, "Suction volume flow", "Outlet")
    assert unit.ratioP[0].value == pytest.approx(4, rel=1e-6)
    assert unit.work_electrical[0].value == pytest.approx(work / 0.9, rel=1e-6)
    assert pyo.value(unit.flow_vol_suction[0]) == pytest.approx(0.5 / PropsSI("D", "P", 3e5, "T", 270, "R717"))


def test_compressor_follows_its_curve_and_stays_in_its_window(each_nlp_solver, caplog):
    m, unit = compressor(efficiency_curve=lambda ratio: 0.9 - 0.03 * ratio, compressor_type="twin-screw")
    unit.ratioP.fix(6)
    unit.initialize()
    assert unit.efficiency_isentropic[0].value == pytest.approx(0.72)
    assert "fs.unit.pressure_ratio_window is broken by 1 " in caplog.text
    unit.ratioP.unfix()
    m.objective = pyo.Objective(expr=-unit.ratioP[0])
    solve(m)
    assert (unit.ratioP[0].value, unit.efficiency_isentropic[0].value) == pytest.approx((5, 0.75))


@pytest.mark.parametrize(
    "spec",
    [
        {"fluid": "R134a", "superheat_K": 5},
        {"fluid": "R290", "layout": "economiser", "superheat_K": 5},
        {"fluid": "R717", "layout": "cascade", "high_fluid": "R600", "high_superheat_K": 8},
        {"fluid": "R744", "layout": "transcritical", "p_high_bar": 100, "t_cond_C": 35},
        {"fluid": "R718", "layout": "injected_recompression", "t_evap_C": 80, "t_cond_C": 100},
        {"fluid": "R601", "layout": "recuperated_orc", "t_evap_C": 140, "t_cond_C": 35},
    ],
    ids=lambda spec: spec.get("layout", "single_stage"),
)
def test_cycles_behave_like_idaes_units(spec):
    m = flowsheet()
    unit = add_machine(m.fs, "unit", CycleSpec(**{"t_evap_C": 5, "t_cond_C": 65} | spec))
    assert degrees_of_freedom(m) == 1
    unit.heat_out.fix(2e5)
    behaves_like_an_idaes_unit(m, unit, "Heat released", "discharge" if "orc" not in unit.layout_name else "pump_out")
    assert unit.heat_in[0].value + unit.work_electrical[0].value == pytest.approx(2e5)


@settings(max_examples=6)
@given(st.sampled_from(["R717", "R290", "R1233zd(E)"]), st.floats(-10, 30), st.floats(15, 55), st.floats(1, 15))
def test_cop_matches_coolprop_from_a_cold_start(fluid, t_evap, lift, superheat):
    m = flowsheet(fluid)
    unit = heat_pump(m)
    unit.specify(t_evap_C=t_evap, t_cond_C=t_evap + lift, superheat_K=superheat)
    unit.initialize()
    expected = cop(fluid, t_evap + 273.15, t_evap + lift + 273.15, superheat, 3, 0.75)
    assert pyo.value(unit.cop[0]) == pytest.approx(expected, rel=1e-5)


def test_segments_keep_their_tolerance_at_a_very_hot_discharge():
    result = solve_cycle(fluid="R718", t_evap_C=35, t_cond_C=132, efficiency=0.58)
    discharge = result.states[1]
    assert discharge.t_C > 132 + 600
    assert discharge.t_C + 273.15 == pytest.approx(
        PropsSI("T", "P", 1e5 * discharge.p_bar, "H", 1e3 * discharge.h_kJ_kg, "Water"), abs=0.01
    )


def test_each_time_point_has_its_own_lift_and_efficiency():
    m = flowsheet(time_set=[0, 1])
    unit = heat_pump(m, efficiency_curve=lambda ratio: 0.9 - 0.03 * ratio)
    unit.temperature_condensation[1].fix(318.15)
    assert degrees_of_freedom(m) == 0
    unit.initialize()
    for t, t_cond in ((0, 333.15), (1, 318.15)):
        ratio = PropsSI("P", "T", t_cond, "Q", 1, "R717") / PropsSI("P", "T", 283.15, "Q", 1, "R717")
        assert pyo.value(unit.cop[t]) == pytest.approx(cop("R717", 283.15, t_cond, 5, 3, 0.9 - 0.03 * ratio), rel=1e-6)


def least_approach(cold_end, hot_end, inlet, outlet):
    """Along a counter-current exchanger, by CoolProp at 200 places and at each bubble and dew point."""
    sides = (cold_end, hot_end), sorted((inlet, outlet), key=lambda state: state.enth_mass.value)
    paths = [(a.params.fluid, a.pressure.value, a.enth_mass.value, b.enth_mass.value) for a, b in sides]
    shares = list(np.linspace(0, 1, 200))
    for fluid, pressure, low, high in paths:
        if pressure < PropsSI("Pcrit", fluid):
            shares += list(np.clip((PropsSI("H", "P", pressure, "Q", [0, 1], fluid) - low) / (high - low), 0, 1))
    working, stream = (PropsSI("T", "P", p, "H", a + np.array(shares) * (b - a), fluid) for fluid, p, a, b in paths)
    return (np.sign(outlet.enth_mass.value - inlet.enth_mass.value) * (working - stream)).min()


def approach_in(unit, role):
    side, block = unit.sides["heat_out" if role == "sink" else "heat_in"], unit.component(role)
    return least_approach(side.cold[0], side.hot[0], block.properties_in[0], block.properties_out[0])


def test_ports_connect_by_arcs_and_the_approach_limits_the_optimum(each_nlp_solver):
    m = flowsheet()
    m.fs.toluene = CoolPropParameterBlock(fluid="Toluene", default_arguments={"phase": "liquid"})
    unit = heat_pump(m, size=False, source_property_package=m.fs.toluene, sink_property_package=m.fs.toluene)
    m.fs.heater = heater = Heater(property_package=m.fs.toluene)
    m.fs.arc = Arc(source=heater.outlet, destination=unit.sink_inlet)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    feed(heater.inlet, "Toluene", 4, 3e5, "T", 298)
    heater.heat_duty.fix(2e4)
    feed(unit.source_inlet, "Toluene", 20, 2e5, "T", 303)
    unit.sink.properties_out[0].temperature.fix(328)
    with fallback_ipopt():
        heater.default_initializer().initialize(heater)
    propagate_state(m.fs.arc)
    assert degrees_of_freedom(m) == 0
    unit.initialize()
    duty = 4 * (PropsSI("H", "P", 3e5, "T", 328, "Toluene") - PropsSI("H", "P", 3e5, "T", 298, "Toluene")) - 2e4
    assert unit.heat_out[0].value == pytest.approx(duty, rel=1e-6)
    unit.temperature_evaporation.unfix()
    unit.temperature_condensation.unfix()
    m.objective = pyo.Objective(expr=unit.work_electrical[0] / 1e4)
    solve(m)
    assert [approach_in(unit, role) for role in ("source", "sink")] == pytest.approx([5, 5], abs=0.05)
    assert unit.temperature_condensation[0].value < 328 + 5


@pytest.mark.parametrize("case", ["gas cooler", "boiling sink", "orc near the critical point"])
def test_a_pinch_inside_an_exchanger_is_found(case):
    m = flowsheet({"gas cooler": "R744", "boiling sink": "R718"}.get(case, "R1234ze(E)"))
    role = "source" if case.startswith("orc") else "sink"
    ports = {"property_package": m.fs.props, f"{role}_property_package": m.fs.water}
    if case == "gas cooler":
        m.fs.unit = unit = HeatPump(layout="transcritical", **ports)
        unit.specify(t_evap_C=5, t_cond_C=25, superheat_K=10, efficiency=0.7, p_high_bar=90, heat_kW=300)
        feed(unit.sink_inlet, "Water", 3, 3e5, "T", 283)
    elif case == "boiling sink":
        m.fs.unit = unit = HeatPump(**ports)
        unit.specify(t_evap_C=60, t_cond_C=100, superheat_K=0, subcooling_K=0, efficiency=0.7, heat_kW=300)
        feed(unit.sink_inlet, "Water", 3, 1e5, "T", 330)
    else:
        m.fs.unit = unit = OrganicRankineCycle(**ports)
        unit.specify(t_evap_C=105, t_cond_C=30, superheat_K=5, subcooling_K=0, efficiency=0.8, pump_efficiency=0.7)
        unit.heat_in.fix(3e5)
        feed(unit.source_inlet, "Water", 3, 10e5, "T", 403)
    unit.initialize()
    unit.default_scaler().scale_model(unit)
    flow = unit.component(f"{role}_inlet").flow_mass[0]
    flow.unfix()
    flow.setlb(0.05)
    m.objective = pyo.Objective(expr=flow)
    solve(m)
    assert approach_in(unit, role) == pytest.approx(5, abs=0.05)


def test_ports_take_idaes_own_packages():
    m = flowsheet("R1233zd(E)")
    m.fs.mixture = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    m.fs.liquor = SaponificationParameterBlock()
    unit = heat_pump(m, size=False, source_property_package=m.fs.liquor, sink_property_package=m.fs.mixture)
    unit.specify(t_evap_C=20, t_cond_C=115, superheat_K=15)
    unit.sink_inlet.flow_mol.fix(10)
    unit.sink_inlet.mole_frac_comp.fix(0.5)
    unit.sink_inlet.pressure.fix(101325)
    unit.sink_inlet.temperature.fix(340)
    unit.sink_outlet.temperature.fix(368)
    unit.source_inlet.flow_vol.fix(0.005)
    unit.source_inlet.conc_mol_comp.fix(10)
    unit.source_inlet.conc_mol_comp[0, "H2O"].fix(55388)
    unit.source_inlet.pressure.fix(101325)
    unit.source_inlet.temperature.fix(320)
    behaves_like_an_idaes_unit(m, unit, "sink_outlet")
    assert 0.2 < pyo.value(unit.sink.properties_out[0].flow_mol_phase["Vap"]) / 10 < 0.6
    cooling_K = 320 - unit.source_outlet.temperature[0].value
    assert unit.heat_in[0].value == pytest.approx(0.005 * 55388 * 75.327 * cooling_K, rel=1e-4)
    unit.temperature_condensation.fix(365)
    with pytest.raises(InitializationError, match=r"fs\.unit: (temperature cross|too close an approach) in the cond"):
        unit.initialize()


@pytest.mark.parametrize("water_injection", [False, True])
def test_recompression_takes_its_suction_from_the_inlet(water_injection):
    m = flowsheet()
    m.fs.unit = unit = VapourRecompression(property_package=m.fs.water, water_injection=water_injection)
    feed(unit.inlet, "Water", 2, 0.3e5, "Q", 1)
    unit.specify(t_cond_C=85, subcooling_K=0, efficiency=0.8)
    behaves_like_an_idaes_unit(m, unit, "Heating COP")
    suction, ratio = unit.inlet.enth_mass[0].value, PropsSI("P", "T", 358.15, "Q", 0, "Water") / 0.3e5
    discharge = compressed("Water", 0.3e5, suction, ratio, 0.8)
    assert unit.outlet.flow_mass[0].value == pytest.approx(2)
    assert unit.heat_out[0].value == pytest.approx(2 * (discharge - PropsSI("H", "T", 358.15, "Q", 0, "Water")))


def test_costing_follows_the_laws_and_prices():
    m, unit = compressor()
    unit.ratioP.fix(4)
    unit.efficiency_isentropic.fix(0.75)
    m.fs.orc = orc = OrganicRankineCycle(property_package=m.fs.props)
    orc.specify(t_evap_C=90, t_cond_C=30, superheat_K=30, subcooling_K=0, efficiency=0.8, pump_efficiency=0.7)
    orc.heat_in.fix(3e6)
    m.fs.costing = MachineCosting()
    for machine in (unit, orc):
        machine.costing = UnitModelCostingBlock(flowsheet_costing_block=m.fs.costing)
    m.fs.costing.cost_process()
    assert degrees_of_freedom(m) == 0
    assert_units_consistent(m)
    for machine in (unit, orc):
        machine.initialize()
    m.fs.costing.initialize()
    solve(m)
    drawn, generated = unit.work_electrical[0].value / 1e3, pyo.value(orc.work_generated[0]) / 1e3
    capital = BECKER_LAWS["custom"].cost(drawn) + BECKER_LAWS["orc"].cost(generated)
    assert m.fs.costing.aggregate_capital_cost.value == pytest.approx(capital, rel=1e-6)
    assert pyo.value(m.fs.costing.total_annual_cost) == pytest.approx(8000 * 0.1 * drawn + 0.0802426 * capital)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda unit: unit.specify(t_cond_C=140), "critical point"),
        (lambda unit: unit.specify(t_cond_C=5), "temperature cross"),
        (lambda unit: unit.superheat.fix(-2), "liquid at the suction"),
        (lambda unit: unit.heat_out.fix(-1), "must be positive"),
        (lambda unit: unit.sink_inlet.flow_mass.fix(1.5), "temperature cross in the condenser|too close"),
    ],
)
def test_impossible_cycles_are_refused_before_any_solver(monkeypatch, change, cause):
    monkeypatch.setattr("idaes_heatint.unit_models.common.solve_nlp", None)
    m = flowsheet()
    unit = heat_pump(m, sink_property_package=m.fs.water)
    feed(unit.sink_inlet, "Water", 10, 3e5, "T", 300)
    change(unit)
    with pytest.raises(InitializationError, match=rf"fs\.unit: .*({cause})"):
        unit.initialize()
    assert degrees_of_freedom(m) == 0


def test_wet_suction_and_wrong_packages_are_refused(monkeypatch):
    monkeypatch.setattr("idaes_heatint.unit_models.common.solve_nlp", None)
    m, unit = compressor(compressor_type="scroll")
    unit.ratioP.fix(4)
    m.fs.open = VapourRecompression(property_package=m.fs.props)
    m.fs.open.specify(t_cond_C=30, subcooling_K=0, efficiency=0.8)
    for machine in (unit, m.fs.open):
        feed(machine.inlet, "R717", 1, 3e5, "Q", 0.9)
        with pytest.raises(InputError, match=rf"{machine.name}: liquid at the suction \(vapour quality 0\.900"):
            machine.initialize()
    m.fs.liquor = SaponificationParameterBlock()
    with pytest.raises(ConfigurationError, match="needs a CoolPropParameterBlock"):
        m.fs.wrong = HeatPump(property_package=m.fs.liquor)
