"""The rating mode of the IDAES units."""

import math

import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from idaes.core import FlowsheetBlock, UnitModelCostingBlock
from idaes.core.util import from_json, to_json
from idaes.core.util.model_statistics import degrees_of_freedom
from pyomo.util.check_units import assert_units_consistent

import idaes_heatint as hi
from idaes_heatint.rating.curves import Drive
from idaes_heatint.rating.hardware import size_hardware
from idaes_heatint.rating.points import OperatingEnvelope, at_design_flows, rated_points
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.catalogue import refrigerant
from idaes_heatint.unit_models.machines import add_machine

HEAT_PUMP = {"fluid": "R717", "t_evap_C": 17, "t_cond_C": 73, "superheat_K": 2, "subcooling_K": 10}
DESIGNS = {
    "single_stage": (HEAT_PUMP, (30, 22), (50, 70)),
    "flash_tank": (HEAT_PUMP, (30, 22), (50, 70)),
    "economiser": (HEAT_PUMP, (30, 22), (50, 70)),
    "cascade": (HEAT_PUMP | {"high_fluid": "R290"}, (30, 22), (50, 70)),
    "internal_exchanger": (HEAT_PUMP | {"fluid": "R454C", "t_evap_C": 21}, (30, 22), (50, 68)),
    "transcritical": ({"fluid": "R744", "t_evap_C": 3, "t_cond_C": 25, "p_high_bar": 110}, (14, 8), (18, 65)),
    "recuperated_orc": ({"fluid": "R601", "t_evap_C": 120, "t_cond_C": 40, "superheat_K": 5}, (170, 135), (20, 32)),
}


def flowsheet(**options):
    model = pyo.ConcreteModel()
    model.fs = FlowsheetBlock(dynamic=False, **options)
    return model


def solved(model, unit):
    assert degrees_of_freedom(model) == 0
    unit.initialize()
    assert hi.solvers.solve_nlp(model, 20, tol=1e-10).solved


def designed(layout):
    settings, source_C, sink_C = DESIGNS[layout]
    spec = CycleSpec(layout=layout, **settings)
    model = flowsheet()
    unit = add_machine(model.fs, "machine", spec)
    unit.specify(heat_kW=1000)
    unit.initialize()
    return model, unit, spec, source_C, sink_C


@pytest.mark.parametrize("layout", DESIGNS)
def test_it_returns_its_design_and_then_agrees_with_the_shortcut_rating(layout):
    model, unit, spec, source_C, sink_C = designed(layout)
    power_W = unit.work_electrical[0].value
    is_engine = layout.endswith("orc")
    unit.fix_hardware(source_C=source_C, sink_C=sink_C, compressor=None if is_engine else "twin-screw")
    solved(model, unit)
    assert unit.heat_out[0].value == pytest.approx(1e6, rel=1e-6)
    assert unit.work_electrical[0].value == pytest.approx(power_W, rel=1e-6)

    unit.rating.source_inlet_temperature.fix(source_C[0] - 8 + 273.15)
    unit.rating.sink_inlet_temperature.unfix()
    unit.rating.sink_outlet_temperature.fix(sink_C[1] + 3 + 273.15)
    unit.rating.load.fix(0.8)
    solved(model, unit)
    hardware = size_hardware(spec, 1000, source_C, sink_C, Drive.of("twin-screw", generates_power=is_engine))
    envelope = OperatingEnvelope({fluid: refrigerant(fluid) for fluid in (spec.fluid, spec.high_fluid) if fluid})
    (point,) = rated_points(hardware, envelope, at_design_flows(hardware, [(source_C[0] - 8, sink_C[1] + 3, 0.8)]))
    assert unit.heat_out[0].value == pytest.approx(1e3 * point.heat_out_kW, rel=3e-3)
    assert unit.work_electrical[0].value == pytest.approx(1e3 * point.power_kW, rel=3e-3)
    assert point.heat_out_kW < 850


def on_ports(time_set=(0,)):
    model = flowsheet(time_set=list(time_set))
    model.fs.fluid = hi.CoolPropParameterBlock(fluid="R134a")
    model.fs.water = water = hi.CoolPropParameterBlock(fluid="Water")
    ports = {f"{role}_property_package": water for role in ("source", "sink")}
    ports |= {f"{role}_property_package_args": {"phase": "liquid"} for role in ("source", "sink")}
    unit = model.fs.pump = hi.HeatPump(property_package=model.fs.fluid, segments=2, delta_temperature_min=2, **ports)
    for port, flow, t_K in ((unit.source_inlet, 20, 288.15), (unit.sink_inlet, 12, 313.15)):
        port.flow_mass.fix(flow)
        port.pressure.fix(2e5)
        port.enth_mass.fix(PropsSI("H", "P", 2e5, "T", t_K, "Water"))
    unit.specify(t_evap_C=6, t_cond_C=54, superheat_K=0, subcooling_K=0, efficiency=0.75, heat_kW=500)
    unit.initialize()
    return model, unit


def test_off_design_by_hand_on_ports():
    """With no superheat, the evaporator is one zone at constant temperature: its effectiveness is 1 - exp(-NTU)."""
    model, unit = on_ports()
    density = PropsSI("D", "T", 279.15, "Q", 1, "R134a")
    suction_m3_s = unit.states["evaporator_out"][0].flow_mass.value / density
    outlet_K = unit.source.properties_out[0].temperature.value
    ntu = math.log((288.15 - 279.15) / (outlet_K - 279.15))
    unit.fix_hardware(principle="ideal")
    assert_units_consistent(unit.rating)
    unit.source_inlet.enth_mass.fix(PropsSI("H", "P", 2e5, "T", 298.15, "Water"))
    solved(model, unit)
    evaporation_K = unit.temperature_evaporation[0].value
    outlet_K = unit.source.properties_out[0].temperature.value
    assert math.log((298.15 - evaporation_K) / (outlet_K - evaporation_K)) == pytest.approx(ntu, rel=3e-3)
    flow = suction_m3_s * PropsSI("D", "T", evaporation_K, "Q", 1, "R134a")
    assert unit.states["evaporator_out"][0].flow_mass.value == pytest.approx(flow, rel=1e-6)
    assert unit.efficiency_isentropic[0].value == pytest.approx(0.75)
    assert unit.envelope_breaches() == []


def test_the_load_follows_a_demand_in_each_period_and_the_envelope_is_reported():
    model, unit = on_ports(time_set=(0, 1, 2))
    unit.fix_hardware(compressor="twin-screw", control="slide_valve")
    for t, watts in ((1, 3e5), (2, 6e4)):
        unit.rating.load[t].unfix()
        unit.heat_out[t].fix(watts)
    solved(model, unit)
    assert 0.45 < unit.rating.load[1].value < 0.6
    assert unit.envelope_breaches(1) == []
    assert "below the 20 % limit of its control" in unit.envelope_breaches(2)[0]


def test_a_compressor_alone():
    model = flowsheet()
    model.fs.fluid = hi.CoolPropParameterBlock(fluid="R717")
    unit = model.fs.unit = hi.Compressor(property_package=model.fs.fluid)
    unit.inlet.flow_mass.fix(1)
    unit.inlet.pressure.fix(4e5)
    unit.inlet.enth_mass.fix(PropsSI("H", "P", 4e5, "T", 280, "R717"))
    unit.outlet.pressure.fix(16e5)
    unit.efficiency_isentropic.fix(0.75)
    unit.initialize()
    unit.fix_hardware(compressor="twin-screw")
    unit.inlet.pressure.fix(2e5)
    unit.inlet.enth_mass.fix(PropsSI("H", "P", 2e5, "T", 270, "R717"))
    solved(model, unit)
    densities = PropsSI("D", "P", 2e5, "T", 270, "R717") / PropsSI("D", "P", 4e5, "T", 280, "R717")
    assert unit.inlet.flow_mass[0].value == pytest.approx(densities * (1 - 0.02 * 8) / (1 - 0.02 * 4), rel=1e-6)
    assert unit.efficiency_isentropic[0].value < 0.65


def test_vapour_recompression_draws_what_its_compressor_sweeps():
    model = flowsheet()
    model.fs.steam = steam = hi.CoolPropParameterBlock(fluid="Water")
    unit = model.fs.unit = hi.VapourRecompression(property_package=steam, segments=1)
    unit.inlet.flow_mass.fix(1)
    unit.inlet.pressure.fix(1e5)
    unit.inlet.enth_mass.fix(PropsSI("H", "P", 1e5, "T", 375, "Water"))
    unit.specify(t_cond_C=115, subcooling_K=0, efficiency=0.75)
    unit.initialize()
    unit.fix_hardware(sink_C=(110, 110), principle="ideal")
    unit.inlet.pressure.fix(0.9e5)
    solved(model, unit)
    enthalpy = unit.inlet.enth_mass[0].value
    densities = PropsSI("D", "P", 0.9e5, "H", enthalpy, "Water") / PropsSI("D", "P", 1e5, "H", enthalpy, "Water")
    assert unit.inlet.flow_mass[0].value == pytest.approx(densities, rel=1e-5)
    assert 110 < unit.temperature_condensation[0].value - 273.15 < 115


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"source_C": (30, 22)}, "its sink has no ports, so give sink_C"),
        ({"source_C": (30, 15), "sink_C": (50, 70)}, "in its evaporator meet or cross"),
        ({"source_C": (30, 22), "sink_C": (50, 70), "control": "magic"}, "control: Input should be"),
    ],
)
def test_wrong_arguments_leave_the_unit_as_it_was(arguments, message):
    model, unit, *_ = designed("single_stage")
    with pytest.raises(hi.InputError, match=message):
        unit.fix_hardware(**arguments)
    assert unit.component("rating") is None
    assert degrees_of_freedom(model) == 0


def test_a_rated_unit_with_a_period_off_is_cloned_and_loaded():
    def built():
        model = flowsheet(time_set=(0, 1, 2))
        unit = add_machine(model.fs, "machine", CycleSpec(**HEAT_PUMP))
        unit.specify(heat_kW=1000)
        unit.heat_out[2].fix(0)
        unit.initialize()
        unit.fix_hardware(source_C=(30, 22), sink_C=(50, 70), compressor="twin-screw")
        return model

    model = built()
    clone = model.clone()
    clone.fs.machine.rating.source_inlet_temperature[1].fix(293.15)
    solved(clone, clone.fs.machine)
    heats_W = [clone.fs.machine.heat_out[t].value for t in (0, 1, 2)]
    assert heats_W[0] == pytest.approx(1e6) and 7e5 < heats_W[1] < 8.5e5 and heats_W[2] == 0
    assert clone.fs.machine.envelope_breaches(2) == []
    assert model.fs.machine.heat_out[1].value == pytest.approx(1e6)

    from_json(model, sd=to_json(clone, return_dict=True))
    assert hi.solvers.solve_nlp(model, 20).solved
    assert model.fs.machine.heat_out[1].value == pytest.approx(heats_W[1])


def test_an_evaporator_with_much_superheat_pinches_at_a_cold_source():
    model = flowsheet()
    unit = add_machine(model.fs, "machine", CycleSpec(fluid="R290", t_evap_C=0, t_cond_C=70, superheat_K=8))
    unit.specify(heat_kW=1000)
    unit.initialize()
    unit.fix_hardware(source_C=(10, 5), sink_C=(60, 67), compressor="twin-screw")
    unit.rating.source_inlet_temperature.fix(258.15)
    assert hi.solvers.solve_nlp(model, 20).solved
    assert unit.temperature_evaporation[0].value == pytest.approx(258.15 - 8, abs=0.05)
    assert "above the 7 limit of the twin-screw type" in unit.envelope_breaches()[0]


def test_the_largest_period_sizes_it_and_the_others_keep_their_heat_at_one_price():
    model = flowsheet(time_set=(0, 1, 2))
    unit = add_machine(model.fs, "machine", CycleSpec(**HEAT_PUMP))
    for t, watts in enumerate((0, 4e5, 1e6)):
        unit.heat_out[t].fix(watts)
    unit.initialize()
    model.fs.costing = hi.MachineCosting()
    unit.costing = UnitModelCostingBlock(flowsheet_costing_block=model.fs.costing)
    unit.costing.initialize()
    price = unit.costing.capital_cost.value
    unit.fix_hardware(source_C=(30, 22), sink_C=(50, 70))
    unit.rating.load[2].fix(0.6)
    assert degrees_of_freedom(model) == 0 and hi.solvers.solve_nlp(model, 20).solved
    assert unit.heat_out[1].value == pytest.approx(4e5) and 0.25 < unit.rating.load[1].value < 0.4
    assert 6e5 < unit.heat_out[2].value < 7.5e5
    assert unit.costing.capital_cost.value == pytest.approx(price, rel=1e-4)


def test_a_size_that_was_changed_since_the_solve_is_refused():
    _, unit, _, source_C, sink_C = designed("single_stage")
    unit.specify(heat_kW=2000)
    with pytest.raises(hi.InputError, match="solve it at its design point first"):
        unit.fix_hardware(source_C=source_C, sink_C=sink_C)


def test_a_co2_water_heater_keeps_its_inlet_and_changes_its_flow():
    model, unit, _, source_C, sink_C = designed("transcritical")
    cop = unit.heat_out[0].value / unit.work_electrical[0].value
    unit.fix_hardware(source_C=source_C, sink_C=sink_C)
    unit.rating.sink_outlet_temperature.fix(sink_C[1] + 273.15)
    unit.rating.sink_slope.unfix()
    unit.rating.load.fix(0.6)
    solved(model, unit)
    assert 0.55e6 < unit.heat_out[0].value < 0.75e6
    assert unit.heat_out[0].value / unit.work_electrical[0].value == pytest.approx(cop, rel=0.2)
