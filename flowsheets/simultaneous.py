"""Optimising a process and its heat recovery together beats optimising first and integrating afterwards.

Two flashes in series boil off 60 % of a benzene-toluene feed, on IDAES's own BTX package. Their pressures and
the split of the boiling are free. Alone, the process needs least heat with both at the lowest pressure. Then no
vapour is hot enough to boil anything; with the cascade in the model, one flash goes up in pressure and heats the other.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.util.initialization import propagate_state
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.unit_models import Flash, Heater
from pyomo.network import Arc

from idaes_heatint import HeatIntegration, extract_streams, solvers, target
from idaes_heatint.schema.utilities import StreamUtility

FEED_MOL_S, BOILED_MOL_S = 100.0, 60.0
DT_MIN_K = 10.0
UTILITIES = (
    StreamUtility(name="steam", kind="hot", t_in_C=180, t_out_C=180, price_per_kWh=0.05),
    StreamUtility(name="cooling water", kind="cold", t_in_C=15, t_out_C=25, price_per_kWh=0.002),
)


def build() -> pyo.ConcreteModel:
    """The initialised flowsheet, with three degrees of freedom."""
    solvers.use_fallback_ipopt()
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.mixture = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    fs.flash = Flash([1, 2], property_package=fs.mixture)
    fs.condenser = Heater([1, 2], property_package=fs.mixture, has_phase_equilibrium=True)
    fs.liquid = Arc(source=fs.flash[1].liq_outlet, destination=fs.flash[2].inlet)
    fs.vapour = Arc([1, 2], rule=lambda _, n: {"source": fs.flash[n].vap_outlet, "destination": fs.condenser[n].inlet})
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    feed = fs.flash[1].inlet
    feed.flow_mol.fix(FEED_MOL_S)
    feed.mole_frac_comp.fix(0.5)
    feed.temperature.fix(340)
    feed.pressure.fix(1.5e5)
    for number, heat in ((1, 1.6e6), (2, 0.7e6)):
        flash, condenser = fs.flash[number], fs.condenser[number]
        flash.heat_duty.fix(heat)
        flash.deltaP.fix(-2e4)
        if number == 2:
            propagate_state(arc=fs.liquid)
        flash.initialize()
        condenser.outlet.temperature.fix(340)
        propagate_state(arc=fs.vapour[number])
        condenser.initialize()
        flash.heat_duty.unfix()
        flash.heat_duty[0].setlb(1e4)
        flash.deltaP.unfix()
        flash.control_volume.properties_out[0].pressure.bounds = 101325, 4e5
    boiled = sum(flash.vap_outlet.flow_mol[0] for flash in fs.flash.values())
    fs.boiled = pyo.Constraint(expr=boiled == BOILED_MOL_S * pyo.units.mol / pyo.units.s)
    return m


def sequential(m: pyo.ConcreteModel) -> float:
    """Minimise the heating, and then recover all the heat that this process allows. Gives the hot utility, kW."""
    m.heating = pyo.Objective(expr=sum(flash.heat_duty[0] for flash in m.fs.flash.values()) / 1e4)
    pyo.assert_optimal_termination(solvers.nlp_solver().solve(m))
    m.heating.deactivate()
    return target(extract_streams(m.fs), dt_min_K=DT_MIN_K).hot_utility_kW


def simultaneous(m: pyo.ConcreteModel) -> float:
    """Minimise the operating cost with the cascade in the model. Gives the hot utility, kW."""
    m.fs.integration = HeatIntegration(dt_min_K=DT_MIN_K, utilities=UTILITIES)
    m.cost = pyo.Objective(expr=m.fs.integration.operating_cost)
    return m.fs.integration.solve().utilities_kW["steam"]


if __name__ == "__main__":
    model = build()
    for method in (sequential, simultaneous):
        hot_utility_kW = method(model)
        pressures = ", ".join(f"{pyo.value(f.vap_outlet.pressure[0]) / 1e5:.2f}" for f in model.fs.flash.values())
        print(f"{method.__name__}: {hot_utility_kW:.0f} kW of hot utility, with flashes at {pressures} bar")
