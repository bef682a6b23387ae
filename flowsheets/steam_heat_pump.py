"""A high-temperature heat pump raises 2 bar steam from 85 °C waste water.

Both streams are on ports. The solver finds the cycle that needs the least power at an approach of 5 K.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock, UnitModelCostingBlock

from idaes_heatint import CoolPropParameterBlock, HeatPump, MachineCosting, solvers


def build() -> pyo.ConcreteModel:
    """The initialised flowsheet, with no degrees of freedom."""
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.refrigerant = CoolPropParameterBlock(fluid="R1233zd(E)")
    fs.water = water = CoolPropParameterBlock(fluid="Water")
    fs.heat_pump = unit = HeatPump(
        property_package=fs.refrigerant,
        layout="internal_exchanger",
        source_property_package=water,
        sink_property_package=water,
        delta_temperature_min=5,
    )
    for port, flow, temperature in ((unit.source_inlet, 20, 358.15), (unit.sink_inlet, 0.5, 363.15)):
        port.flow_mass.fix(flow)
        port.pressure.fix(2e5)
        port.enth_mass.fix(water.enth_mass_at(pressure=2e5, temperature=temperature))
    unit.sink_outlet.enth_mass.fix(water.enth_mass_at(pressure=2e5, quality=1))
    unit.specify(t_evap_C=60, t_cond_C=130, superheat_K=3, subcooling_K=2, suction_heating_K=20, efficiency=0.75)
    fs.costing = MachineCosting()
    unit.costing = UnitModelCostingBlock(flowsheet_costing_block=fs.costing)
    fs.costing.cost_process()
    unit.initialize()
    fs.costing.initialize()
    unit.default_scaler().scale_model(unit)
    return m


def optimise(m: pyo.ConcreteModel) -> None:
    """Free the saturation temperatures and the subcooling, and minimise the power."""
    unit = m.fs.heat_pump
    ranges = (
        (unit.temperature_evaporation, 310, 360),
        (unit.temperature_condensation, 380, 425),
        (unit.subcooling, 0, 30),
    )
    for variable, low, high in ranges:
        variable.unfix()
        variable[0].bounds = low, high
    m.objective = pyo.Objective(expr=unit.work_electrical[0] / 1e4)
    pyo.assert_optimal_termination(solvers.nlp_solver().solve(m))


if __name__ == "__main__":
    model = build()
    optimise(model)
    model.fs.heat_pump.report()
    print(f"Total annual cost: {pyo.value(model.fs.costing.total_annual_cost):,.0f} EUR")
