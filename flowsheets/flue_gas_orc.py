"""A recuperated organic Rankine cycle makes the most power from flue gas at 300 °C.

The gas is an ideal mixture on IDAES's modular properties. It may be cooled to 120 °C, to stay above its dew point.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models_extra.power_generation.properties.natural_gas_PR import EosType, get_prop

from idaes_heatint import CoolPropParameterBlock, OrganicRankineCycle, solvers

FLUE_GAS = {"N2": 0.74, "O2": 0.05, "CO2": 0.08, "H2O": 0.13}
STACK_K = 393.15


def build() -> pyo.ConcreteModel:
    """The initialised flowsheet, with no degrees of freedom."""
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.pentane = CoolPropParameterBlock(fluid="R601")
    fs.water = CoolPropParameterBlock(fluid="Water")
    fs.gas = GenericParameterBlock(**get_prop(list(FLUE_GAS), ["Vap"], eos=EosType.IDEAL))
    fs.orc = orc = OrganicRankineCycle(
        property_package=fs.pentane,
        recuperator=True,
        source_property_package=fs.gas,
        sink_property_package=fs.water,
        delta_temperature_min=10,
    )
    orc.source_inlet.flow_mol.fix(400)
    orc.source_inlet.temperature.fix(573.15)
    orc.source_inlet.pressure.fix(101325)
    for component, fraction in FLUE_GAS.items():
        orc.source_inlet.mole_frac_comp[0, component].fix(fraction)
    orc.source_outlet.temperature.fix(440)
    orc.sink_inlet.flow_mass.fix(50)
    orc.sink_inlet.pressure.fix(2e5)
    orc.sink_inlet.enth_mass.fix(fs.water.enth_mass_at(pressure=2e5, temperature=288.15))
    orc.specify(t_evap_C=140, t_cond_C=45, superheat_K=5, subcooling_K=0, efficiency=0.8)
    orc.specify(pump_efficiency=0.7, inner_approach_K=10)
    orc.initialize()
    orc.default_scaler().scale_model(orc)
    return m


def optimise(m: pyo.ConcreteModel) -> None:
    """Free the saturation temperatures, the superheat and the stack temperature, and maximise the power."""
    orc = m.fs.orc
    for variable, low, high in (
        (orc.temperature_evaporation, 380, 460),
        (orc.temperature_condensation, 295, 330),
        (orc.superheat, 1, 40),
        (orc.source_outlet.temperature, STACK_K, 573),
    ):
        variable.unfix()
        variable[0].bounds = low, high
    m.objective = pyo.Objective(expr=orc.work_generated[0] / 1e4, sense=pyo.maximize)
    pyo.assert_optimal_termination(solvers.nlp_solver().solve(m))


if __name__ == "__main__":
    model = build()
    optimise(model)
    model.fs.orc.report()
