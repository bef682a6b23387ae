"""Small solved flowsheets for the tests of heat integration."""

import pyomo.environ as pyo
from CoolProp.CoolProp import PropsSI
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Heater

from idaes_heatint import CoolPropParameterBlock, HeatIntegration, Segment, Stream
from idaes_heatint.schema.utilities import StreamUtility

UTILITIES = (
    StreamUtility(name="steam", kind="hot", t_in_C=250, t_out_C=250, price_per_kWh=0.05),
    StreamUtility(name="water", kind="cold", t_in_C=5, t_out_C=10, price_per_kWh=0.001),
)


def flowsheet(fluid="Water"):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.props = CoolPropParameterBlock(fluid=fluid)
    return m


def heater(m, name, flow, pressure, inlet, outlet):
    """A heater at its solution, between two states given as CoolProp inputs."""
    m.fs.add_component(name, unit := Heater(property_package=m.fs.props))
    h_in, h_out = (PropsSI("H", "P", pressure, *state, m.fs.props.fluid) for state in (inlet, outlet))
    unit.control_volume.properties_in[0].start_at(pressure, h_in, flow)
    unit.control_volume.properties_out[0].start_at(pressure, h_out, flow)
    unit.heat_duty[0].value = flow * (h_out - h_in)
    unit.inlet.fix()
    unit.outlet.enth_mass.fix()
    return unit


def snapshot(m):
    return (
        [c.name for c in m.component_objects()],
        [(v.name, v.value, v.fixed, v.bounds) for v in m.component_data_objects(pyo.Var)],
        [c.active for c in m.component_data_objects(pyo.Constraint)],
    )


def liquor(port, flow, temperature):
    port.flow_vol.fix(flow)
    port.conc_mol_comp.fix(100)
    port.conc_mol_comp[:, "H2O"].fix(55388)
    port.temperature.fix(temperature)
    port.pressure.fix(101325)


def jump(start_K):
    """Raising a condenser costs 1,000 a year for each kelvin. From 110 °C on it can drive a boiler."""
    m = flowsheet()
    m.level = pyo.Var(initialize=start_K, bounds=(350, 420), units=pyo.units.K)
    m.fs.recovery = HeatIntegration(
        segments=[Segment("condenser", "hot", m.level, m.level, 800, 5)],
        streams=[Stream("boiler", "cold", 100, 100, 1000), Stream("flue gas", "hot", 205, 55, 150, soft=True)],
        utilities=UTILITIES,
    )
    m.cost = pyo.Objective(expr=m.fs.recovery.operating_cost + 1000 * (m.level - 350))
    return m


def condenser_and_boiler(fluid="Toluene"):
    m = flowsheet(fluid)
    heater(m, "condenser", 3, PropsSI("P", "T", 333.15, "Q", 0, fluid), ("Q", 1), ("Q", 0))
    heater(m, "boiler", 3, PropsSI("P", "T", 353.15, "Q", 0, fluid), ("Q", 0), ("Q", 1))
    return m
