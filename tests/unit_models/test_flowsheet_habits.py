"""What any IDAES block can do: be cloned, saved, discretised, switched off and priced."""

import io
import math

import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI, set_reference_state
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core import FlowsheetBlock, UnitModelCostingBlock
from idaes.core.util import from_json, to_json
from idaes.core.util.model_statistics import degrees_of_freedom, large_residuals_set
from idaes.models.costing.SSLW import SSLWCosting, SSLWCostingData
from idaes.models.unit_models import Heater, HeatExchangerNTU
from pyomo.core.expr.visitor import identify_variables
from pyomo.network import Arc
from pyomo.util.check_units import assert_units_consistent

from idaes_heatint import (
    Compressor,
    CoolPropParameterBlock,
    InputError,
    MachineCosting,
    VapourRecompression,
    check_states,
    solve_cycle,
    solvers,
)
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.layouts import LAYOUTS
from idaes_heatint.unit_models.machines import add_machine

LIFT = {"fluid": "R717", "t_evap_C": 10, "t_cond_C": 60, "superheat_K": 5, "subcooling_K": 3, "efficiency": 0.75}
ENGINE = LIFT | {"fluid": "R601", "t_evap_C": 110, "t_cond_C": 35}
STEAM = LIFT | {"fluid": "R718", "t_evap_C": 70, "t_cond_C": 85}
SPECS = {
    "single_stage": LIFT,
    "internal_exchanger": LIFT,
    "flash_tank": LIFT | {"t_mid_C": 33},
    "economiser": LIFT | {"t_mid_C": 33},
    "cascade": LIFT | {"t_mid_C": 33, "high_fluid": "R717"},
    "transcritical": {"fluid": "R744", "t_evap_C": 5, "t_cond_C": 35, "efficiency": 0.7, "p_high_bar": 100},
    "recompression": STEAM,
    "injected_recompression": STEAM,
    "orc": ENGINE,
    "recuperated_orc": ENGINE,
}
CASES = {layout: CycleSpec(layout=layout, **SPECS[layout]) for layout in LAYOUTS}
CASES["blend"] = CycleSpec(**LIFT | {"fluid": "R454C", "t_cond_C": 50})


def flowsheet(times=(0,), dynamic=False):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=dynamic, time_set=list(times), time_units=pyo.units.s)
    m.fs.liquid = CoolPropParameterBlock(fluid="Toluene")
    return m


def machine(m, case="single_stage", ports=False, **options):
    if ports:
        options["sink_property_package"] = m.fs.liquid
    return add_machine(m.fs, "unit", CASES[case], segments=1, **options)


def feed(port, flow=10, kelvins=290, fluid="Toluene", pressure=3e5):
    port.flow_mass.fix(flow)
    port.pressure.fix(pressure)
    port.enth_mass.fix(PropsSI("H", "P", pressure, "T", kelvins, fluid))


def solve(m):
    pyo.assert_optimal_termination(solvers.nlp_solver().solve(m))
    assert check_states(m) == []


def discretise(m, scheme):
    options = {"nfe": 2} if scheme == "finite_difference" else {"nfe": 1, "ncp": 2}
    pyo.TransformationFactory(f"dae.{scheme}").apply_to(m, wrt=m.fs.time, **options)


def values(m):
    return {v.name: (v.value, v.fixed) for v in m.component_data_objects(pyo.Var)}


def priced(m, **options):
    m.fs.costing = MachineCosting(**options)
    m.fs.unit.costing = UnitModelCostingBlock(flowsheet_costing_block=m.fs.costing)
    m.fs.costing.cost_process()


def cop_by_coolprop(fluid="R717"):
    low, high = (PropsSI("P", "T", t, "Q", 1, fluid) for t in (283.15, 333.15))
    suction, entropy = (PropsSI(name, "P", low, "T", 288.15, fluid) for name in "HS")
    work = (PropsSI("H", "P", high, "S", entropy, fluid) - suction) / 0.75
    return (suction + work - PropsSI("H", "P", high, "T", 330.15, fluid)) / work


# The plain layouts are parts of the others.
@pytest.mark.parametrize("case", [case for case in CASES if case not in ("single_stage", "recompression", "orc")])
def test_a_clone_is_discretised_and_runs_with_a_period_off(case):
    original = flowsheet([0, 100], dynamic=True)
    ports = case in ("injected_recompression", "transcritical")
    machine(original, case, ports).specify(heat_kW=100)
    if ports:
        feed(original.fs.unit.sink_inlet)
    before = values(original)
    m = original.clone()
    discretise(m, "collocation" if len(case) % 2 else "finite_difference")
    unit, (start, added, end) = m.fs.unit, m.fs.time
    if ports:
        feed(unit.sink_inlet)
    unit.heat_out[end].fix(0)
    assert degrees_of_freedom(m) == 0
    unit.initialize()
    unit.default_scaler().scale_model(unit)
    unit.heat_out[added].fix(1.5e5)
    off = {name: state[end].enth_mass.value for name, state in unit.states.items()}
    # The equations must bring these back, though there is no flow.
    for state in unit.states.values():
        state[end].enth_mass.value += 100
    solve(m)
    assert unit.work_electrical[added].value == pytest.approx(1.5 * unit.work_electrical[start].value, rel=1e-6)
    assert unit.work_electrical[end].value == pytest.approx(0, abs=1e-6)
    assert {name: state[end].enth_mass.value for name, state in unit.states.items()} == pytest.approx(off, abs=1)
    unit.report(time_point=end, ostream=(text := io.StringIO()))
    assert "Heat released" in text.getvalue()
    with pytest.raises(InputError, match="is off at time 100"):
        unit.record(end)
    assert values(original) == before
    for constraint in unit.component_data_objects(pyo.Constraint, descend_into=False):
        assert all(variable.model() is m for variable in identify_variables(constraint.body))


@pytest.mark.parametrize("scheme", ["finite_difference", "collocation"])
def test_a_heat_pump_warms_a_tank_with_holdup(scheme):
    m = flowsheet([0, 100], dynamic=True)
    liquid = {"phase": "liquid"}
    unit = machine(m, ports=True, sink_property_package_args=liquid)
    m.fs.tank = tank = Heater(property_package=m.fs.liquid, property_package_args=liquid, has_holdup=True)
    m.fs.arc = Arc(source=unit.sink_outlet, destination=tank.inlet)
    priced(m)
    discretise(m, scheme)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    feed(unit.sink_inlet, flow=5)
    unit.heat_out.fix(1e5)
    unit.heat_out[0].fix(0)
    tank.heat_duty.fix(0)
    volume = tank.control_volume
    volume.volume.fix(0.5)
    volume.phase_fraction[:, "Vap"].fix(0)
    m.fs.fix_initial_conditions()
    assert degrees_of_freedom(m) == 0
    unit.initialize()
    for t in m.fs.time:
        for state in (volume.properties_in[t], volume.properties_out[t]):
            state.start_at(3e5, unit.sink_inlet.enth_mass[t].value, 5)
    m.fs.costing.initialize()
    solve(m)
    start, middle, end = m.fs.time
    # A stirred tank's step response, to within the error of so few steps.
    lag_s = 0.5 * PropsSI("D", "P", 3e5, "T", 295, "Toluene") / 5
    share = (tank.outlet.enth_mass[end].value - tank.outlet.enth_mass[start].value) / (1e5 / 5)
    expected = 1 - (1 + 50 / lag_s) ** -2 if scheme == "finite_difference" else 1 - math.exp(-100 / lag_s)
    assert share == pytest.approx(expected, abs=0.02)
    running_kW = 100 / cop_by_coolprop()
    assert unit.costing.capital_cost.value == pytest.approx(3738 * running_kW**0.9, rel=1e-4)
    assert unit.costing.mean_power.value == pytest.approx(running_kW * (1 - middle / 2 / end), rel=1e-6)


def test_a_cloned_compressor_is_discretised_and_may_stand_still():
    original = flowsheet([0, 100], dynamic=True)
    original.fs.ammonia = CoolPropParameterBlock(fluid="R717")
    original.fs.unit = Compressor(property_package=original.fs.ammonia, compressor_type="twin-screw")
    m = original.clone()
    discretise(m, "finite_difference")
    unit = m.fs.unit
    feed(unit.inlet, 0.5, 270, "R717")
    unit.inlet.flow_mass[100].fix(0)
    unit.ratioP.fix(4)
    assert degrees_of_freedom(m) == 0
    unit.initialize()
    solve(m)
    suction, entropy = (PropsSI(name, "P", 3e5, "T", 270, "R717") for name in "HS")
    work = 0.5 * (PropsSI("H", "P", 12e5, "S", entropy, "R717") - suction) / unit.config.compressor_type.efficiency
    assert [power.value for power in unit.work_electrical.values()] == pytest.approx([work, work, 0], abs=0.1)
    unit.inlet.flow_mass[100].fix(1e-3)
    unit.initialize()
    assert unit.volume_window[100].slack() < 0


@pytest.mark.parametrize("how", ["no flow", "no flow to a fixed outlet", "outlet as inlet", "source too cold"])
def test_a_machine_on_ports_is_off(how):
    m = flowsheet([0, 1])
    unit = machine(m, ports=True, source_property_package=m.fs.liquid)
    feed(unit.sink_inlet, flow=2)
    feed(unit.source_inlet, flow=20, kelvins=300)
    outlet = unit.sink.properties_out
    outlet[0].temperature.fix(320)
    if how.startswith("no flow"):
        unit.sink_inlet.flow_mass[1].fix(0)
    if how == "source too cold":
        unit.source_inlet.enth_mass[1].fix(PropsSI("H", "P", 3e5, "T", 270, "Toluene"))
    if "outlet" in how:
        outlet[1].temperature.fix(290 if how == "outlet as inlet" else 320)
    else:
        unit.heat_out[1].fix(0)
    unit.initialize()
    unit.default_scaler().scale_model(unit)
    outlet[0].temperature.fix(325)
    solve(m)
    duty = 2 * (PropsSI("H", "P", 3e5, "T", 325, "Toluene") - PropsSI("H", "P", 3e5, "T", 290, "Toluene"))
    assert [heat.value for heat in unit.heat_out.values()] == pytest.approx([duty, 0], abs=0.1)
    assert [pyo.value(cop) for cop in unit.cop.values()] == pytest.approx([cop_by_coolprop(), 0], abs=1e-4)


def test_a_running_machine_needs_a_flow_in_its_sink():
    m = flowsheet()
    machine(m, ports=True).specify(heat_kW=100)
    feed(m.fs.unit.sink_inlet, flow=0)
    with pytest.raises(InputError, match=r"fs\.unit: the sink has no flow"):
        m.fs.unit.initialize()


def test_recompression_is_off_without_vapour():
    m = flowsheet([0, 1])
    m.fs.water = CoolPropParameterBlock(fluid="Water")
    m.fs.unit = unit = VapourRecompression(property_package=m.fs.water, segments=1)
    feed(unit.inlet, 2, 350, "Water", 0.3e5)
    unit.inlet.flow_mass[1].fix(0)
    unit.specify(t_cond_C=85, subcooling_K=0, efficiency=0.8)
    unit.initialize()
    assert [flow.value for flow in unit.outlet.flow_mass.values()] == pytest.approx([2, 0])


def test_only_the_period_without_a_size_is_held():
    m = flowsheet([0, 1])
    unit = machine(m)
    unit.heat_out[0].value = 2e5
    unit.heat_out[1].fix(0)
    unit.initialize()
    assert unit.work_electrical[0].value == pytest.approx(2e5 / cop_by_coolprop(), rel=1e-6)


@pytest.mark.parametrize("case", ["flash_tank", "orc"])
def test_json_restores_a_solution_in_a_new_model(case):
    def build():
        m = flowsheet()
        machine(m, case, ports=True)
        priced(m)
        return m

    saved, loaded = build(), build()
    saved.fs.unit.specify(heat_kW=100)
    feed(saved.fs.unit.sink_inlet)
    saved.fs.unit.initialize()
    saved.fs.costing.initialize()
    saved.fs.unit.default_scaler().scale_model(saved.fs.unit)
    # These build properties that the new model lacks.
    record = saved.fs.unit.record()
    cp = pyo.value(saved.fs.unit.sink.properties_out[0].cp_mass)
    from_json(loaded, s=to_json(saved, return_json_string=True))
    assert degrees_of_freedom(loaded) == 0
    assert loaded.fs.unit.record().heat_in_kW == pytest.approx(record.heat_in_kW)
    outlet = loaded.fs.unit.sink.properties_out[0]
    assert pyo.value(outlet.cp_mass) == pytest.approx(cp)
    assert cp == pytest.approx(PropsSI("C", "P", 3e5, "T", outlet.temperature.value, "Toluene"), rel=1e-5)
    assert not large_residuals_set(loaded)


@settings(max_examples=4)
@given(st.lists(st.tuples(st.sampled_from([0, 100, 999, 1000]), st.integers(1, 4000)), min_size=1, max_size=4))
def test_costs_follow_the_peak_and_the_weighted_mean(periods):
    m = flowsheet(range(len(periods)))
    unit = machine(m)
    for t, (heat_kW, _) in enumerate(periods):
        unit.heat_out[t].fix(1e3 * heat_kW)
    unit.initialize()
    priced(m, period_weights=[hours for _, hours in periods])
    m.fs.costing.initialize()
    peak_kW = max(heat for heat, _ in periods) / cop_by_coolprop()
    mean_kW = sum(heat * hours for heat, hours in periods) / sum(hours for _, hours in periods) / cop_by_coolprop()
    assert unit.costing.capital_cost.value == pytest.approx(3738 * peak_kW**0.9, rel=1e-4, abs=1)
    assert pyo.value(m.fs.costing.operating_cost) == pytest.approx(8000 * 0.1 * mean_kW, rel=1e-6, abs=1e-6)


def test_the_peak_moves_when_its_periods_are_switched_off():
    m = flowsheet([0, 1, 2])
    unit = machine(m)
    for t, heat in enumerate((6e5, 5e5, 2.5e5)):
        unit.heat_out[t].fix(heat)
    priced(m)
    unit.initialize()
    m.fs.costing.initialize()
    for t in (0, 1):
        unit.heat_out[t].fix(0)
    solve(m)
    assert unit.costing.power.value == pytest.approx(250 / cop_by_coolprop(), rel=1e-4)


def test_an_optimum_shaves_the_peak():
    m = flowsheet([0, 1, 2])
    unit = machine(m)
    for t, heat in enumerate((1e5, 5e5, 9e5)):
        unit.heat_out[t].fix(heat)
    priced(m)
    assert_units_consistent(unit.costing)
    unit.initialize()
    m.fs.costing.initialize()
    unit.default_scaler().scale_model(unit)
    unit.heat_out[0].fix(12e5)
    solve(m)
    assert unit.costing.power.value == pytest.approx(1200 / cop_by_coolprop(), rel=1e-4)
    unit.heat_out.unfix()
    unit.heat_out[0].setub(3e5)
    m.demand = pyo.Constraint(expr=sum(unit.heat_out.values()) / 1.5e6 == 1)
    m.objective = pyo.Objective(expr=m.fs.costing.total_annual_cost / 1e3)
    solve(m)
    assert [heat.value for heat in unit.heat_out.values()] == pytest.approx([3e5, 6e5, 6e5], rel=1e-3)
    assert unit.costing.capital_cost.value == pytest.approx(3738 * (600 / cop_by_coolprop()) ** 0.9, rel=1e-4)
    assert pyo.value(m.fs.costing.operating_cost) == pytest.approx(800 * 500 / cop_by_coolprop(), rel=1e-6)


@pytest.mark.parametrize("weights", [[1], {0: 1, 2: 1}, [1, -1], [0, 0]])
def test_weights_that_do_not_fit_are_refused(weights):
    m = flowsheet([0, 1])
    machine(m)
    with pytest.raises(InputError, match=r"fs\.costing: period_weights"):
        priced(m, period_weights=weights)


@pytest.mark.parametrize("method", [None, SSLWCostingData.cost_compressor])
def test_sslw_prices_the_compressor(method):
    m = flowsheet()
    m.fs.ammonia = CoolPropParameterBlock(fluid="R717")
    m.fs.unit = unit = Compressor(property_package=m.fs.ammonia)
    feed(unit.inlet, 2, 270, "R717")
    unit.ratioP.fix(4)
    unit.efficiency_isentropic.fix(0.75)
    m.fs.costing = SSLWCosting()
    unit.costing = UnitModelCostingBlock(flowsheet_costing_block=m.fs.costing, costing_method=method)
    unit.initialize()
    # Seider et al.: a centrifugal compressor of stainless steel, by its horsepower.
    expected = 2.5 * math.exp(7.58 + 0.8 * math.log(unit.work_mechanical[0].value / 745.7))
    assert unit.costing.capital_cost.value == pytest.approx(expected, rel=1e-5)


def test_the_stock_ntu_exchanger_has_its_heat_capacities():
    m = flowsheet()
    side = {"property_package": m.fs.liquid}
    m.fs.unit = unit = HeatExchangerNTU(hot_side=side, cold_side=side)
    state = unit.hot_side.properties_in[0]
    state.start_at(3e5, PropsSI("H", "P", 3e5, "T", 330, "Toluene"), 1)
    assert pyo.value(state.cp_mol) == pytest.approx(PropsSI("Cpmolar", "P", 3e5, "T", 330, "Toluene"), rel=1e-5)


@pytest.mark.parametrize(("case", "component"), [("single_stage", "R717"), ("blend", "R32")])
def test_a_new_reference_state_moves_enthalpies_and_nothing_else(case, component):
    old_model = flowsheet()
    machine(old_model, case).specify(heat_kW=100)
    before = solve_cycle(CASES[case])
    old_J_kg = PropsSI("H", "T", 300, "P", 1e5, component)
    try:
        set_reference_state(component, "ASHRAE")
        shift_kJ_kg = (PropsSI("H", "T", 300, "P", 1e5, component) - old_J_kg) / 1e3
        after = solve_cycle(CASES[case])
        with pytest.raises(InputError, match="built before CoolProp's reference state"):
            old_model.fs.unit.initialize()
    finally:
        set_reference_state(component, "DEF")
    mass_share = 0.215 if case == "blend" else 1
    assert abs(shift_kJ_kg) > 10
    assert after.states[0].h_kJ_kg - before.states[0].h_kJ_kg == pytest.approx(mass_share * shift_kJ_kg, rel=1e-4)
    assert after.cop_heating == pytest.approx(before.cop_heating, rel=1e-6)
    old_model.fs.unit.initialize()
    assert pyo.value(old_model.fs.unit.cop[0]) == pytest.approx(before.cop_heating, rel=1e-6)
