import numpy as np
import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core import UnitModelBlockData, declare_process_block_class
from idaes.core.util.model_statistics import degrees_of_freedom
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.properties.examples.saponification_reactions import SaponificationReactionParameterBlock
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.unit_models import CSTR, Flash, Heater, HeatExchanger, HeatExchanger1D, HeatExchangerFlowPattern
from pyomo.util.check_units import assert_units_consistent
from small_flowsheets import UTILITIES, condenser_and_boiler, flowsheet, heater, jump, liquor, snapshot

from idaes_heatint import (
    CoolPropParameterBlock,
    HeatIntegration,
    HeatPump,
    InputError,
    NoResultError,
    Segment,
    Stream,
    extract_streams,
    optimize_flowsheet,
    solvers,
    target,
)
from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.smoothed import SAFE_MARGIN, write_smooth_rows
from idaes_heatint.cascade.variable_temperature import VariableCascade
from idaes_heatint.checks.heat_flow import check_heat_flow
from idaes_heatint.solvers.nonlinear import fallback_ipopt


@pytest.fixture(autouse=True)
def stock_initializers():
    with fallback_ipopt():
        yield


def kelvins_along(streams, shares):
    duties = np.cumsum([0, *(s.duty_kW for s in streams)])
    return np.interp(shares, duties / duties[-1], [streams[0].t_in_C, *(s.t_out_C for s in streams)]) + 273.15


@settings(max_examples=15)
@given(
    st.sampled_from(["Water", "CarbonDioxide", "n-Pentane"]),
    st.floats(0.1, 1.5).filter(lambda ratio: abs(ratio - 1) > 0.03),
    st.permutations([0.75, 0.9, 1.02, 1.2]),
    st.sampled_from([0.05, 0.5]),
)
def test_segments_follow_coolprop_within_the_tolerance(fluid, reduced_pressure, reduced, tolerance_K):
    m, pressure = flowsheet(fluid), reduced_pressure * PropsSI("Pcrit", fluid)
    ends = [("T", share * PropsSI("Tcrit", fluid)) for share in reduced[:2]]
    heater(m, "unit", 2, pressure, *ends)
    streams = extract_streams(m.fs, tolerance_K=tolerance_K)
    h_in, h_out = (PropsSI("H", "P", pressure, *end, fluid) for end in ends)
    assert sum(-s.sign * s.duty_kW for s in streams) == pytest.approx(2 * (h_out - h_in) / 1e3, rel=1e-9)
    shares = np.linspace(0, 1, 101)
    true = PropsSI("T", "P", pressure, "H", h_in + shares * (h_out - h_in), fluid)
    assert np.abs(kelvins_along(streams, shares) - true).max() <= tolerance_K


def test_condensing_is_one_isothermal_stream_with_the_latent_heat():
    m = flowsheet()
    heater(m, "cooler", 2, 2e5, ("T", 450), ("T", 330))
    heater(m, "condenser", 1, 1e5, ("Q", 1), ("Q", 0))
    heater(m, "idle", 1, 1e5, ("T", 300), ("T", 300))
    streams = extract_streams(m.fs, dt_min_half_K={m.fs.cooler: 3})
    flat = [s for s in streams if s.t_in_C == s.t_out_C]
    assert [s.name for s in streams if not s.name.startswith("cooler ")] == ["condenser"]
    assert [s.dt_min_half_K for s in flat] == [3, None]
    for stream, flow, pressure in zip(flat, (2, 1), (2e5, 1e5), strict=True):
        latent = np.diff(PropsSI("H", "P", pressure, "Q", [0, 1], "Water"))[0]
        assert stream.duty_kW == pytest.approx(flow * latent / 1e3)
        assert stream.t_in_C + 273.15 == pytest.approx(PropsSI("T", "P", pressure, "Q", 0, "Water"), abs=1e-6)
    assert extract_streams(m.fs, exclude=[m.fs.cooler]) == extract_streams([m.fs.condenser]) == (flat[1],)


def test_a_mixture_is_traced_through_its_glide_and_the_flowsheet_is_untouched():
    m = flowsheet()
    m.fs.mixture = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    m.fs.flash = flash = Flash(property_package=m.fs.mixture)
    flash.inlet.flow_mol.fix(10)
    flash.inlet.mole_frac_comp.fix(0.5)
    flash.inlet.temperature.fix(330)
    flash.inlet.pressure.fix(101325)
    flash.deltaP.fix(0)
    flash.heat_duty.fix(3e5)
    flash.initialize()
    before = snapshot(m)
    streams = extract_streams(m.fs, tolerance_K=0.2)
    assert snapshot(m) == before
    assert sum(s.duty_kW for s in streams) == pytest.approx(300)
    for share in (0.1, 0.19, 0.3, 0.7):
        flash.heat_duty.fix(share * 3e5)
        flash.initialize()
        true = flash.control_volume.properties_out[0].temperature.value
        assert kelvins_along(streams, share) == pytest.approx(true, abs=0.2)


def test_exchangers_give_both_sides_and_a_reactor_its_outlet_temperature():
    m = flowsheet()
    fs = m.fs
    fs.liquor = SaponificationParameterBlock()
    fs.reactions = SaponificationReactionParameterBlock(property_package=fs.liquor)
    sides = {side: {"property_package": fs.liquor} for side in ("hot_side", "cold_side")}
    fs.plain = HeatExchanger(**sides)
    fs.long = HeatExchanger1D(**sides, flow_type=HeatExchangerFlowPattern.countercurrent, finite_elements=4)
    fs.long.length.fix(2)
    fs.plain.overall_heat_transfer_coefficient.fix(1000)
    fs.long.heat_transfer_coefficient.fix(1000)
    for unit in (fs.plain, fs.long):
        liquor(unit.hot_side_inlet, 1e-3, 320)
        liquor(unit.cold_side_inlet, 2e-3, 300)
        unit.area.fix(3)
    fs.reactor = CSTR(
        property_package=fs.liquor, reaction_package=fs.reactions, has_heat_transfer=True, has_heat_of_reaction=True
    )
    liquor(fs.reactor.inlet, 1e-3, 310)
    fs.reactor.volume.fix(1.5e-3)
    fs.reactor.heat_duty.fix(-2e4)
    for unit in (fs.plain, fs.long, fs.reactor):
        unit.initialize()
    streams = {s.name: s for s in extract_streams(fs)}
    assert len(streams) == 5
    for unit in (fs.plain, fs.long):
        for side, flow, t_in in (("hot", 1e-3, 320), ("cold", 2e-3, 300)):
            stream, t_out = streams[f"{unit.local_name}.{side}_side"], unit.component(f"{side}_side_outlet").temperature
            assert stream.kind == side
            expected = t_in - 273.15, t_out[0].value - 273.15, flow * 55.388 * 75.327 * abs(t_in - t_out[0].value)
            assert (stream.t_in_C, stream.t_out_C, stream.duty_kW) == pytest.approx(expected, rel=1e-5)
    t_C = pytest.approx(fs.reactor.outlet.temperature[0].value - 273.15)
    assert (streams["reactor"].t_in_C, streams["reactor"].t_out_C, streams["reactor"].duty_kW) == (t_C, t_C, 20)
    assert [s.name for s in extract_streams(fs.plain, exclude=fs.plain.cold_side)] == ["plain.hot_side"]


@declare_process_block_class("BareHeater")
class BareHeaterData(UnitModelBlockData):
    def build(self):
        super().build()
        time = self.flowsheet().time
        self.heat_duty = pyo.Var(time, initialize=2e5, units=pyo.units.W)
        for end, enthalpy in (("inlet", 1e6), ("outlet", 1.2e6)):
            self.add_component(f"at_{end}", states := self.flowsheet().props.build_state_block(time))
            states[0].start_at(1e5, enthalpy, 1.0)
            self.add_port(end, states)


def test_a_unit_without_a_control_volume_is_read_from_its_ports():
    m = flowsheet()
    m.fs.bare = globals()["BareHeater"]()
    (stream,) = extract_streams(m.fs)
    assert (stream.t_in_C, stream.t_out_C, stream.duty_kW) == pytest.approx((99.606, 99.606, 200), abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fs: extract_streams(fs, dt_min_half_K={"boyler": 2}), "Did you mean 'boiler'"),
        (lambda fs: extract_streams(fs, tolerance_K=0), "tolerance_K is 0"),
        (lambda fs: (fs.boiler.heat_duty.fix(1e5), extract_streams(fs)), "does not match its inlet and outlet"),
        (lambda fs: extract_streams("boiler"), "is no block"),
        (lambda fs: extract_streams(fs, time_point=3), "no time point 3"),
        (lambda fs: (fs.add_component("new", Heater(property_package=fs.props)), extract_streams(fs)), "solve the"),
        (lambda fs: fs.add_component("new", HeatIntegration(settings={"dt_min": 5})), "fs.new: .*'dt_min_K'"),
        (lambda fs: fs.add_component("new", HeatIntegration(dt_min_K=-1)), "settings.dt_min_K"),
        (lambda fs: optimize_flowsheet(fs, [fs.boiler.inlet.flow_mass]), "both bounds"),
    ],
)
def test_bad_input_gets_a_message(call, message):
    m = flowsheet()
    heater(m, "boiler", 1, 1e5, ("Q", 0), ("Q", 1))
    with pytest.raises(InputError, match=message):
        call(m.fs)


ROWS = st.tuples(
    st.sampled_from(["hot", "cold"]), st.integers(30, 45), st.sampled_from([0, 0, 1, 7]), st.integers(1, 9)
)


@settings(max_examples=60)
@given(st.lists(ROWS, min_size=2, max_size=6))
def test_smooth_rows_err_on_the_safe_side_and_by_little(rows):
    m = pyo.ConcreteModel()
    m.ends = pyo.VarList()
    m.size = pyo.Var(initialize=1)
    segments = []
    for kind, low, span, duty in rows:
        bottom = m.ends.add()
        top = m.ends.add() if span else bottom
        bottom.value, top.value = low + 273.15, low + span + 273.15
        segments.append(Segment("s", kind, bottom, top, duty * m.size))
    cascade = VariableCascade(m, CascadeProblem((), (), Weights()), [segments], ())
    write_smooth_rows(cascade, 0.01, SAFE_MARGIN, 0.0)
    lacking = -min([0, *(row.lslack() for row in m.rows.heat_flows_down.values())]) * cascade.scale_kW

    def hot_utility(dt_min_K):
        ends = [(low + span, low) if kind == "hot" else (low, low + span) for kind, low, span, _ in rows]
        streams = [Stream("s", row[0], *pair, row[3]) for row, pair in zip(rows, ends, strict=True)]
        return target(streams, dt_min_K=dt_min_K).hot_utility_kW

    surplus = sum(duty if kind == "hot" else -duty for kind, *_, duty in rows)
    slack = 0.3 * sum(duty / span for _, _, span, duty in rows if span)
    assert hot_utility(0) - 1e-4 <= max(lacking, -surplus) <= hot_utility(0.6) + slack + 1e-4


MORNINGS = {"name": "day", "cycles_per_year": 300, "schedule": [{"unit": "cooler", "start_h": 0, "end_h": 6}]}


@pytest.mark.parametrize(
    ("options", "share_recovered"),
    [
        ({"subsystems": {"cooler": "north", "warmer": "north/hall"}}, 1),
        ({"subsystems": {"cooler": "north", "warmer": "south"}}, 0),
        ({"settings": {"forbidden": [{"hot": "cooler", "cold": "warmer"}]}}, 0),
        ({"settings": {"periods": [MORNINGS]}}, 0.25),
    ],
)
def test_a_flowsheet_recovers_only_what_restrictions_and_schedules_allow(options, share_recovered):
    m = flowsheet()
    heater(m, "cooler", 1.2, 3e5, ("T", 363.15), ("T", 313.15)).heat_duty.fix()
    heater(m, "warmer", 1.0, 3e5, ("T", 293.15), ("T", 343.15)).heat_duty.fix()
    m.fs.recovery = HeatIntegration(utilities=UTILITIES, **options)
    result = m.fs.recovery.solve(smoothing_K=())
    needed_kW = (PropsSI("H", "P", 3e5, "T", 343.15, "Water") - PropsSI("H", "P", 3e5, "T", 293.15, "Water")) / 1e3
    assert result.utilities_kW["steam"] == pytest.approx((1 - share_recovered) * needed_kW, abs=0.01)
    check_heat_flow(result.streams)


def test_fixed_streams_reach_the_textbook_target_with_a_plain_solve():
    m = flowsheet()
    rows = ("cold", 20, 135, 2), ("hot", 170, 60, 3), ("cold", 80, 140, 4), ("hot", 150, 30, 1.5)
    streams = [Stream("s", kind, t_in, t_out, cp_kW_K=cp) for kind, t_in, t_out, cp in rows]
    m.fs.recovery = block = HeatIntegration(streams=streams, utilities=UTILITIES)
    m.cost = pyo.Objective(expr=block.operating_cost)
    pyo.assert_optimal_termination(solvers.nlp_solver().solve(m))
    assert [pyo.value(block.utility_duty[name]) for name in ("steam", "water")] == pytest.approx([2e4, 6e4], rel=1e-5)
    assert pyo.value(m.cost) == pytest.approx(8000 * (20 * 0.05 + 60 * 0.001), rel=1e-5)
    assert pyo.units.get_units(block.total_annual_cost) == pyo.units.get_units(pyo.units.EUR_2010 / pyo.units.year)
    assert_units_consistent(m)


def test_an_isothermal_stream_is_drawn_across_a_jump_until_it_touches(each_nlp_solver):
    m = jump(start_K=355)
    result = m.fs.recovery.solve()
    assert m.level.value == pytest.approx(383.15, abs=1e-4)
    # Flue gas above 110 °C gives 95 kW.
    assert result.utilities_kW == pytest.approx({"steam": 105, "water": 0}, abs=1e-3)
    assert result.objective == pytest.approx(8000 * 0.05 * 105 + 33150, rel=1e-5)
    assert result.solvers["nlp"].startswith(each_nlp_solver)
    assert m.cost.active
    check_heat_flow(result.streams)


@pytest.mark.parametrize(("level_K", "steam_kW"), [(383.14, 905), (383.45, 105)])
def test_a_plain_solve_is_on_the_safe_side_of_a_jump(level_K, steam_kW):
    m = jump(level_K)
    m.level.fix()
    pyo.assert_optimal_termination(solvers.nlp_solver().solve(m))
    # The flue gas, at 1 kW/K, counts as up to 0.15 K colder than it is.
    assert -2e-3 < pyo.value(m.fs.recovery.utility_duty["steam"]) / 1e3 - steam_kW < 0.15


def test_a_plain_solve_moves_a_units_temperature_past_other_corners():
    m = flowsheet("Toluene")
    cooler = heater(m, "cooler", 2, 1e6, ("T", 368), ("T", 300))
    cooler.inlet.enth_mass.unfix()
    cooler.inlet.enth_mass[0].setub(PropsSI("H", "P", 1e6, "T", 420, "Toluene"))
    m.fs.recovery = HeatIntegration(
        streams=[Stream("air", "cold", 80, 92, 12), Stream("air", "cold", 92, 100, 8)], utilities=UTILITIES
    )
    m.cost = pyo.Objective(expr=m.fs.recovery.operating_cost)
    pyo.assert_optimal_termination(solvers.nlp_solver().solve(m))
    assert 383.15 - 0.4 < cooler.control_volume.properties_in[0].temperature.value < 383.15 + 0.4
    assert pyo.value(m.fs.recovery.utility_duty["steam"]) < 400


def test_a_failure_is_an_error_and_leaves_the_model_as_it_was():
    m = jump(start_K=355)
    m.impossible = pyo.Constraint(expr=m.fs.recovery.utility_duty["steam"] <= 1e4)
    with pytest.raises(NoResultError, match=r"fs\.recovery: no feasible point was found"):
        m.fs.recovery.solve()
    assert m.level.value == 355
    assert m.cost.active


def test_a_liquid_that_turns_to_vapour_is_cut_anew():
    m = flowsheet("Toluene")
    cooler = heater(m, "cooler", 2, 1e5, ("T", 370), ("T", 300))
    cooler.inlet.enth_mass.unfix()
    cooler.inlet.enth_mass[0].setub(PropsSI("H", "P", 1e5, "T", 450, "Toluene"))
    m.fs.recovery = HeatIntegration(streams=[Stream("air", "cold", 40, 95, 600)], utilities=UTILITIES)
    result = m.fs.recovery.solve(smoothing_K=())
    # The toluene gives the air all its heat down to 50 °C.
    supplied = 2 * (cooler.inlet.enth_mass[0].value - PropsSI("H", "P", 1e5, "T", 323.15, "Toluene")) / 1e3
    assert supplied == pytest.approx(600, abs=2 * 1.8 * 0.4)
    assert result.utilities_kW["steam"] == pytest.approx(0, abs=1e-3)
    assert any(s.t_in_C == s.t_out_C for s in result.streams if s.name.startswith("cooler"))
    assert type(result).model_validate_json(result.to_json()) == result


def test_a_users_heat_pump_settles_at_the_approach():
    m = condenser_and_boiler()
    m.fs.ammonia = CoolPropParameterBlock(fluid="R717")
    m.fs.pump = pump = HeatPump(property_package=m.fs.ammonia)
    pump.specify(t_evap_C=45, t_cond_C=95, superheat_K=0, subcooling_K=0, efficiency=0.75, heat_kW=500)
    pump.initialize()
    for variable, bounds in ((pump.temperature_evaporation, (300, 345)), (pump.temperature_condensation, (346, 380))):
        variable.unfix()
        variable[0].bounds = bounds
    pump.heat_out.unfix()
    m.fs.recovery = HeatIntegration(utilities=UTILITIES)
    result = m.fs.recovery.solve()
    assert pump.temperature_evaporation[0].value == pytest.approx(333.15 - 6.5, abs=1e-3)
    assert pump.temperature_condensation[0].value == pytest.approx(353.15 + 6.5, abs=1e-3)
    assert pump.heat_out[0].value == pytest.approx(m.fs.boiler.heat_duty[0].value, rel=1e-5)
    assert result.power_import_kW == pytest.approx(pump.work_electrical[0].value / 1e3)
    assert result.investment > 0
    assert result.approach_shortfall_K < 0.01


def test_the_driver_moves_a_decision_and_writes_its_machines_back():
    m = condenser_and_boiler()
    boiler, volume = m.fs.boiler, m.fs.boiler.control_volume
    for state, quality in ((volume.properties_in[0], 0), (volume.properties_out[0], 1)):
        state.enth_mass.unfix()
        boiler.add_component(f"quality_{quality}", pyo.Constraint(expr=state.quality == quality))
    pressure = volume.properties_in[0].pressure
    pressure.bounds = tuple(PropsSI("P", "T", t, "Q", 0, "Toluene") for t in (343.15, 363.15))
    search = {"fluids": ["R717"], "layouts": ["single_stage"], "max_machines": 1}
    settings = {"basis": "becker-2012", "utilities": UTILITIES, "search": search, "compressors": {"any": {}}}
    result = optimize_flowsheet(m.fs, [pressure], settings, work_limit=200)
    assert pressure.fixed
    assert pressure.value == pytest.approx(pressure.lb, rel=1e-4)
    (machine,) = result.designs[0].machines
    assert (machine.t_evap_C, machine.t_cond_C) == pytest.approx((53, 77), abs=0.01)
    assert m.fs.machine_1.work_electrical[0].value == pytest.approx(1e3 * machine.power_kW, rel=1e-6)
    assert degrees_of_freedom(m) == 0
    assert m.fs.component("heat_integration") is None
    assert target(extract_streams(m.fs), dt_min_K=6.9).hot_utility_kW == pytest.approx(0, abs=0.01)
