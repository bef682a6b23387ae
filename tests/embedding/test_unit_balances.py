"""Every unit's energy balance closes through its ports, or its heat is named."""

import warnings

import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core import MaterialBalanceType, UnitModelBlock, UnitModelBlockData, declare_process_block_class
from idaes.models import unit_models as stock
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.properties.examples.saponification_reactions import SaponificationReactionParameterBlock
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.examples.BT_ideal import configuration as BT_IDEAL
from idaes.models.properties.modular_properties.state_definitions import FpcTP
from idaes.models_extra.column_models.tray import Tray
from pyomo.network import Port
from small_flowsheets import UTILITIES, flowsheet, heater, liquor

from idaes_heatint import Duty, HeatIntegration, InputError, UnassignedHeatWarning, extract_streams, register_unit
from idaes_heatint.solvers import solve_nlp
from idaes_heatint.solvers.nonlinear import fallback_ipopt

LATENT_KW = (PropsSI("H", "P", 1e5, "Q", 1, "Water") - PropsSI("H", "P", 1e5, "Q", 0, "Water")) / 1e3


@pytest.fixture(autouse=True)
def stock_initializers_and_no_false_alarm():
    with fallback_ipopt(), warnings.catch_warnings():
        warnings.simplefilter("error", UnassignedHeatWarning)
        yield


@pytest.fixture(autouse=True)
def nothing_registered(monkeypatch):
    monkeypatch.setattr("idaes_heatint.embedding.custom_units._RULES", {})


@declare_process_block_class("Kettle")
class KettleData(UnitModelBlockData):
    """Its ports do not say by their names which way they face, and its heat is no `heat_duty`."""

    def build(self):
        super().build()
        package, time = self.flowsheet().props, self.flowsheet().time
        self.entering = package.build_state_block(time, defined_state=True)
        self.leaving = package.build_state_block(time, defined_state=False)
        self.add_port("water", self.entering)
        self.add_port("steam", self.leaving)
        self.heat_transfer = pyo.Var(units=pyo.units.kW)


Kettle = globals()["Kettle"]


def with_kettle(flow=1.0, qualities=(0, 1)):
    m = flowsheet()
    m.fs.kettle = kettle = Kettle()
    for state, quality in zip((kettle.entering[0], kettle.leaving[0]), qualities, strict=True):
        state.start_at(1e5, PropsSI("H", "P", 1e5, "Q", quality, "Water"), flow)
        for variable in state.define_state_vars().values():
            variable.fix()
    kettle.heat_transfer.fix(flow * LATENT_KW * (qualities[1] - qualities[0]))
    return m


@settings(max_examples=15)
@given(st.floats(0.1, 30), st.permutations([0, 0.3, 1]), st.sampled_from([0, 0.4, 0.99]))
def test_streams_and_named_heat_add_up_to_the_change_in_enthalpy(flow, qualities, share_told):
    m = with_kettle(flow, qualities[:2])
    register_unit(Kettle, heat=lambda unit, t: Duty(share_told * unit.heat_transfer, unit.leaving[t]))
    with pytest.warns(UnassignedHeatWarning) as caught:
        streams = extract_streams(m.fs)
    (named,) = (warning.message for warning in caught)
    assert named.unit == "fs.kettle"
    total_kW = named.heat_kW - sum(stream.sign * stream.duty_kW for stream in streams)
    assert total_kW == pytest.approx(flow * LATENT_KW * (qualities[1] - qualities[0]), rel=1e-6)


def test_an_unknown_unit_is_named_with_its_heat_unless_it_is_excluded():
    m = with_kettle()
    heater(m, "warmer", 1, 1e5, ("T", 300), ("T", 330))
    message = r"fs\.kettle takes 2,257\.4\d* kW .* register_unit"
    with pytest.warns(UnassignedHeatWarning, match=message):
        assert {stream.unit for stream in extract_streams(m.fs)} == {"warmer"}
    assert {stream.unit for stream in extract_streams(m.fs, exclude=m.fs.kettle)} == {"warmer"}
    with pytest.warns(UnassignedHeatWarning, match=message):
        m.fs.recovery = HeatIntegration(utilities=UTILITIES)
    assert any(text.startswith("fs.kettle takes 2,257") for text in m.fs.recovery.solve(smoothing_K=()).warnings)


def test_a_registered_unit_gives_its_stream_and_its_work():
    m = with_kettle()
    register_unit(
        Kettle,
        heat=lambda unit, t: [Duty(0.9 * unit.heat_transfer, unit.leaving[t], name="coil")],
        work=lambda unit, t: 0.1 * unit.heat_transfer,
    )
    (stream,) = extract_streams(m.fs, dt_min_half_K={m.fs.kettle: 2})
    assert (stream.name, stream.kind, stream.dt_min_half_K) == ("kettle.coil", "cold", 2)
    assert (stream.t_in_C, stream.duty_kW) == pytest.approx((99.606, 0.9 * LATENT_KW), abs=1e-3)
    m.fs.recovery = HeatIntegration(utilities=UTILITIES)
    result = m.fs.recovery.solve(smoothing_K=())
    assert (result.utilities_kW["steam"], result.power_import_kW) == pytest.approx((0.9 * LATENT_KW, 0.1 * LATENT_KW))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({}, "give heat, work or both"),
        ({"heat": lambda unit, t: unit.heat_transfer}, r"fs\.kettle: .* return a Duty"),
        ({"heat": lambda unit, t: Duty(unit.heat_transfer, unit.steam)}, "must be states at one time point"),
        ({"heat": lambda unit, t: 2 * [Duty(unit.heat_transfer, unit.leaving[t])]}, "a name of its own"),
        ({"heat": lambda unit, t: Duty(5.0, unit.leaving[t], unit.entering[t])}, "does not match its inlet"),
    ],
)
def test_a_bad_registration_gets_a_message(rules, message):
    def extract():
        register_unit(Kettle, **rules)
        extract_streams(with_kettle().fs)

    with pytest.raises(InputError, match=message):
        extract()


def test_a_unit_without_states_is_named_if_it_changes_the_temperature():
    m = flowsheet()
    m.fs.box = box = UnitModelBlock()
    box.temperature = pyo.Var(["inlet", "outlet"], initialize=300)
    for name, temperature in box.temperature.items():
        box.add_component(name, Port(initialize={"temperature": temperature}))
    assert extract_streams(m.fs) == ()
    box.temperature["outlet"].value = 350
    with pytest.warns(UnassignedHeatWarning, match=r"fs\.box changes a temperature"):
        extract_streams(m.fs)


def aromatics(port, temperature, flow=10):
    port.flow_mol.fix(flow)
    port.mole_frac_comp.fix(0.5)
    port.temperature.fix(temperature)
    port.pressure.fix(101325)


def test_stock_units_that_exchange_no_heat_raise_no_alarm():
    m = flowsheet()
    fs = m.fs
    fs.mixture = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    package = {"property_package": fs.mixture}
    fs.feed = stock.FeedFlash(**package)
    fs.mixer = stock.Mixer(**package)
    fs.splitter = stock.Separator(**package)
    fs.flash = stock.Flash(**package, has_heat_transfer=False)
    fs.junction = stock.StateJunction(**package)
    for port in (fs.feed, fs.mixer.inlet_1, fs.splitter.inlet, fs.flash.inlet, fs.junction.inlet):
        aromatics(port, 368)
    aromatics(fs.mixer.inlet_2, 320)
    fs.splitter.split_fraction[0, "outlet_1"].fix(0.3)
    fs.flash.deltaP.fix(-1e4)
    for unit in (fs.feed, fs.mixer, fs.splitter, fs.flash, fs.junction):
        unit.initialize()
    fs.turbine = stock.Turbine(property_package=fs.props)
    fs.turbine.control_volume.properties_in[0].start_at(1e6, 3.1e6, 1)
    fs.turbine.inlet.fix()
    fs.turbine.deltaP.fix(-5e5)
    fs.turbine.efficiency_isentropic.fix(0.8)
    fs.turbine.initialize()
    fs.translator = stock.Translator(inlet_property_package=fs.mixture, outlet_property_package=fs.props)
    aromatics(fs.translator.inlet, 368)
    assert extract_streams(fs) == ()

    # The splitter has no enthalpy of its own, and yet its balance is checked.
    fs.splitter.outlet_1_state[0].temperature.value += 5
    with pytest.warns(UnassignedHeatWarning, match=r"fs\.splitter"):
        extract_streams(fs)


def test_a_heated_tray_is_a_stream_at_its_own_temperature():
    m = flowsheet()
    m.fs.mixture = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    m.fs.tray = tray = Tray(property_package=m.fs.mixture, has_heat_transfer=True, has_pressure_change=True)
    aromatics(tray.liq_in, 364)
    aromatics(tray.vap_in, 373)
    tray.deltaP.fix(0)
    tray.heat_duty.fix(2e4)
    tray.initialize()
    (stream,) = extract_streams(m.fs)
    t_C = tray.properties_out[0].temperature.value - 273.15
    assert (stream.t_in_C, stream.t_out_C, stream.duty_kW) == pytest.approx((t_C, t_C, 20))


@pytest.mark.parametrize(
    ("method", "scheme"), [("dae.finite_difference", "BACKWARD"), ("dae.collocation", "LAGRANGE-RADAU")]
)
def test_a_cooled_tube_gives_the_heat_that_its_balance_implies(method, scheme):
    m = flowsheet()
    fs = m.fs
    fs.liquor = SaponificationParameterBlock()
    fs.reactions = SaponificationReactionParameterBlock(property_package=fs.liquor)
    fs.tube = tube = stock.PFR(
        property_package=fs.liquor,
        reaction_package=fs.reactions,
        has_heat_transfer=True,
        has_heat_of_reaction=True,
        transformation_method=method,
        transformation_scheme=scheme,
        finite_elements=3,
    )
    liquor(tube.inlet, 1e-3, 310)
    tube.length.fix(0.5)
    tube.area.fix(1e-3)
    for (_, x), heat in tube.heat_duty.items():
        heat.fix(-4e4 * x)
    tube.initialize()
    assert solve_nlp(m).solved
    streams = extract_streams(fs)
    reacted = 1e-3 * (100 - tube.outlet.conc_mol_comp[0, "NaOH"].value)
    released_W = 49000 * reacted + 1e-3 * 55388 * 75.327 * (310 - tube.outlet.temperature[0].value)
    assert {(stream.unit, stream.kind) for stream in streams} == {("tube", "hot")}
    assert sum(stream.duty_kW for stream in streams) == pytest.approx(released_W / 1e3, rel=1e-5)
    along_C = [state.temperature.value - 273.15 for state in tube.control_volume.properties.values()]
    assert [stream.t_in_C for stream in streams] == pytest.approx(along_C[1:], abs=1e-3)
    fs.recovery = HeatIntegration(utilities=UTILITIES)
    assert fs.recovery.solve(smoothing_K=()).utilities_kW["water"] == pytest.approx(released_W / 1e3, rel=1e-4)


def test_a_condenser_whose_package_has_no_phase_equilibrium_counts_at_its_outlet(caplog):
    m = flowsheet()
    options = {key: value for key, value in BT_IDEAL.items() if not key.startswith(("phase_eq", "phases_in", "bubble"))}
    options["components"] = {
        name: {key: value for key, value in component.items() if key != "phase_equilibrium_form"}
        for name, component in BT_IDEAL["components"].items()
    }
    options |= {"state_definition": FpcTP, "state_bounds": {}}
    m.fs.mixture = GenericParameterBlock(**options)
    m.fs.condenser = unit = stock.Heater(property_package=m.fs.mixture, material_balance_type=MaterialBalanceType.none)
    for port, phase, temperature in ((unit.inlet, "Vap", 400), (unit.outlet, "Liq", 340)):
        port.flow_mol_phase_comp.fix(1e-8)
        port.flow_mol_phase_comp[0, phase, :].fix(1)
        port.temperature.fix(temperature)
    unit.inlet.pressure.fix(1e5)
    assert solve_nlp(m).solved
    (stream,) = extract_streams(m.fs)
    assert (stream.t_in_C, stream.t_out_C) == pytest.approx((66.85, 66.85))
    assert stream.duty_kW == pytest.approx(-unit.heat_duty[0].value / 1e3)
    assert "has no phase equilibrium" in caplog.text
