"""A three-effect evaporator whose pressures and vapour recompression are optimised together.

After Becker 2012, 3.5.1.5 and 3.5.2.2, with the liquor taken as water. In series, the liquor passes from effect
to effect; in parallel, each effect has its own feed and all share one pressure. The vapour of the last effect,
or of all parallel ones, is split between a compressor and a condenser (her eq. 3.34). The heat cascade decides
which vapour heats which effect.
"""

from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.util.initialization import propagate_state
from idaes.models.unit_models import Flash, Heater, Mixer, MomentumMixingType, Separator
from idaes.models.unit_models.separator import EnergySplittingType
from pyomo.network import Arc

from idaes_heatint import CoolPropParameterBlock, HeatIntegration, VapourRecompression, solvers

EFFECTS = 1, 2, 3
FEED_KG_S, EVAPORATED_KG_S, FEED_K = 4.0, 3.0, 323.15
# The product limits the hottest effect, and the size of the vessels the coldest.
COLDEST_K, HOTTEST_K = 313.15, 343.15
DT_MIN_K = 5.0


def _connect(fs: Any, source: Any, destination: Any) -> None:
    fs.add_component(f"arc_{len(fs.component_map(Arc))}", arc := Arc(source=source, destination=destination))
    propagate_state(arc)


def _initialise(unit: Any) -> None:
    unit.default_initializer().initialize(unit)


def _add_effect(fs: Any, number: int, temperature: float, liquor: Any) -> Any:
    fs.add_component(f"effect_{number}", effect := Flash(property_package=fs.water))
    if hasattr(liquor, "vars"):
        _connect(fs, liquor, effect.inlet)
    else:
        effect.inlet.flow_mass.fix(liquor)
        effect.inlet.pressure.fix(1e5)
        effect.inlet.enth_mass.fix(fs.water.enth_mass_at(pressure=1e5, temperature=FEED_K))
    outlet = effect.control_volume.properties_out[0]
    outlet.pressure.fix(fs.water.pressure_sat_at(temperature))
    quality = EVAPORATED_KG_S / len(EFFECTS) / effect.inlet.flow_mass[0].value
    outlet.enth_mass.fix(fs.water.enth_mass_at(temperature=temperature, quality=quality))
    _initialise(effect)
    outlet.enth_mass.unfix()
    outlet.pressure.bounds = fs.water.pressure_sat_at(COLDEST_K), fs.water.pressure_sat_at(HOTTEST_K)
    outlet.pressure.unfix()
    return effect


def _add_condenser(fs: Any, name: str, vapour: Any) -> None:
    fs.add_component(name, condenser := Heater(property_package=fs.water))
    _connect(fs, vapour, condenser.inlet)
    condenser.outlet.enth_mass.fix(fs.water.enth_mass_at(pressure=condenser.inlet.pressure[0].value, quality=0))
    _initialise(condenser)
    condenser.outlet.enth_mass.unfix()
    condenser.saturated = pyo.Constraint(expr=condenser.control_volume.properties_out[0].quality == 0)


def _add_recompression(fs: Any, vapour: Any) -> None:
    fs.splitter = Separator(
        property_package=fs.water,
        outlet_list=["compressed", "condensed"],
        energy_split_basis=EnergySplittingType.equal_molar_enthalpy,
    )
    _connect(fs, vapour, fs.splitter.inlet)
    share = fs.splitter.split_fraction[0, "compressed"]
    share.fix(0.5)
    _initialise(fs.splitter)
    share.unfix()
    share.bounds = 0.01, 0.999
    _add_condenser(fs, "last_condenser", fs.splitter.condensed)
    fs.recompression = unit = VapourRecompression(property_package=fs.water, water_injection=True)
    _connect(fs, fs.splitter.compressed, unit.inlet)
    unit.specify(t_cond_C=80, subcooling_K=0, efficiency=0.76)
    unit.initialize()
    unit.temperature_condensation.unfix()
    unit.temperature_condensation[0].bounds = COLDEST_K, 373.15
    unit.lift = pyo.Constraint(expr=unit.temperature_condensation[0] >= unit.temperature_evaporation[0] + pyo.units.K)


def build(parallel: bool) -> pyo.ConcreteModel:
    """The initialised flowsheet. Its pressures, the vapour of each effect and the recompression are free."""
    solvers.use_fallback_ipopt()
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.water = CoolPropParameterBlock(fluid="Water")
    effects: list[Any] = []
    for number in EFFECTS:
        liquor = FEED_KG_S / len(EFFECTS) if parallel else effects[-1].liq_outlet if effects else FEED_KG_S
        effects.append(_add_effect(fs, number, 333.15 if parallel else 350.15 - 10 * number, liquor))
    vapours = [effect.control_volume.properties_out[0].flow_mass_phase["Vap"] for effect in effects]
    fs.rules = pyo.ConstraintList()
    fs.rules.add(sum(vapours) == EVAPORATED_KG_S * pyo.units.kg / pyo.units.s)
    if parallel:
        fs.header = Mixer(
            property_package=fs.water, num_inlets=len(EFFECTS), momentum_mixing_type=MomentumMixingType.none
        )
        for number, effect in zip(EFFECTS, effects, strict=True):
            _connect(fs, effect.vap_outlet, fs.header.component(f"inlet_{number}"))
            fs.rules.add(fs.header.outlet.pressure[0] == effect.vap_outlet.pressure[0])
        for vapour in vapours[1:]:
            fs.rules.add(vapour == vapours[0])
        fs.header.outlet.pressure.fix(pyo.value(effects[0].vap_outlet.pressure[0]))
        _initialise(fs.header)
        fs.header.outlet.pressure.unfix()
    else:
        for number, effect in zip(EFFECTS, effects[:-1], strict=False):
            _add_condenser(fs, f"condenser_{number}", effect.vap_outlet)
        for vapour in vapours:
            fs.rules.add(vapour >= 0.2 * EVAPORATED_KG_S * pyo.units.kg / pyo.units.s)
    _add_recompression(fs, fs.header.outlet if parallel else effects[-1].vap_outlet)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    fs.integration = HeatIntegration(dt_min_K=DT_MIN_K, dt_min_half_K={"recompression": DT_MIN_K / 2})
    m.objective = pyo.Objective(expr=fs.integration.total_annual_cost)
    return m


if __name__ == "__main__":
    for arrangement in ("series", "parallel"):
        model = build(arrangement == "parallel")
        result = model.fs.integration.solve()
        states = (model.fs.component(f"effect_{n}").control_volume.properties_out[0] for n in EFFECTS)
        print(f"In {arrangement}: {result.total_cost_per_year:,.0f} EUR a year")
        print("  effects at", ", ".join(f"{s.temperature.value - 273.15:.1f} °C" for s in states))
        print(f"  recompression to {model.fs.recompression.temperature_condensation[0].value - 273.15:.1f} °C")
        print(f"  {result.power_import_kW:.0f} kW of power, {result.fuel_kW:.0f} kW of fuel")
