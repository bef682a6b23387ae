"""What a solve promises about a user's model: its start, its bounds, its copies and its time points."""

import logging
import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core import FlowsheetBlock
from idaes.core.util import from_json, to_json
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.unit_models import Heater
from pyomo.util.check_units import assert_units_consistent
from small_flowsheets import UTILITIES, condenser_and_boiler, flowsheet, heater, jump, liquor, snapshot

from idaes_heatint import (
    HeatIntegration,
    InputError,
    NoResultError,
    Stream,
    extract_streams,
    optimize,
    optimize_flowsheet,
    target,
)
from idaes_heatint.embedding.equipment import study_of
from idaes_heatint.embedding.snapshots import restore, values_of
from idaes_heatint.solvers import Outcome, Status, solve_nlp
from idaes_heatint.solvers.nonlinear import fallback_ipopt

# Of 1 l/s of the saponification package's liquor.
LIQUOR_KW_K = 55.388 * 75.327 / 1e3
SEARCH = {"search": {"fluids": ["R717"], "layouts": ["single_stage"], "max_machines": 1}}


@pytest.fixture(autouse=True)
def stock_initializers():
    with fallback_ipopt():
        yield


@pytest.fixture
def failing_solver(monkeypatch):
    failure = Outcome(Status.FAILED, False, "the solver gave up")
    monkeypatch.setattr("idaes_heatint.embedding.steps.solve_nlp", lambda *_, **__: failure)


def liquor_plant(warm_K=310.0, **flowsheet_options):
    """A cooler from 345 to 300 K, and a warmer from 300 K whose outlet is worth 100 a year for each kelvin."""
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(**flowsheet_options)
    fs.liquor = SaponificationParameterBlock()
    for name, t_in, t_out in (("cooler", 345, 300), ("warmer", 300, warm_K)):
        fs.add_component(name, unit := Heater(property_package=fs.liquor))
        for port in (unit.inlet, unit.outlet):
            port.temperature.setub(370)
        liquor(unit.inlet, 1e-3, t_in)
        unit.outlet.temperature.fix(t_out)
    assert solve_nlp(m).solved
    return m


def with_recovery(m, highest_K=360.0, t=0, **options):
    m.fs.recovery = HeatIntegration(utilities=UTILITIES, **options)
    outlet = m.fs.warmer.outlet.temperature[t]
    outlet.unfix()
    outlet.bounds = 301, highest_K
    m.cost = pyo.Objective(expr=m.fs.recovery.operating_cost - 100 * outlet)
    return m


def values(m):
    return [variable.value for variable in m.component_data_objects(pyo.Var)]


@settings(max_examples=6)
@given(st.floats(302, 345), st.floats(0, 10))
def test_a_solve_keeps_its_bounds_and_is_no_worse_than_its_start(start_K, room_K):
    m = with_recovery(liquor_plant(start_K), start_K + room_K)
    before = pyo.value(m.cost)
    result = m.fs.recovery.solve(smoothing_K=())
    outlet = m.fs.warmer.outlet.temperature[0]
    assert result.objective == pyo.value(m.cost) <= before
    assert outlet.lb <= outlet.value <= outlet.ub
    # Beyond 335 K, a kelvin takes steam for 1,670 a year.
    assert outlet.value == pytest.approx(min(335, outlet.ub), abs=0.01)


@pytest.mark.usefixtures("failing_solver")
def test_if_the_solver_fails_the_start_is_the_answer():
    m = with_recovery(liquor_plant(340))
    before = values(m)
    result = m.fs.recovery.solve()
    assert result.utilities_kW == pytest.approx({"steam": 5 * LIQUOR_KW_K, "water": 10 * LIQUOR_KW_K})
    assert "the solver gave up. The result is the starting point" in result.warnings[0]
    assert values(m) == before


def test_if_time_runs_out_the_start_is_the_answer():
    m = with_recovery(liquor_plant(340))
    result = m.fs.recovery.solve(time_limit_s=1e-6)
    assert (result.status, m.fs.warmer.outlet.temperature[0].value) == ("time_limit", 340)
    assert result.utilities_kW["steam"] == pytest.approx(5 * LIQUOR_KW_K)
    assert "time ran out" in result.warnings[0]


@pytest.mark.usefixtures("failing_solver")
def test_a_start_that_breaks_a_constraint_is_no_answer():
    m = with_recovery(liquor_plant())
    m.warm_enough = pyo.Constraint(expr=m.fs.warmer.outlet.temperature[0] >= 320)
    before = snapshot(m)
    with pytest.raises(NoResultError, match=r"does not prove .* warm_enough is violated by 10"):
        m.fs.recovery.solve()
    assert snapshot(m) == before


def test_a_cost_variable_follows_the_utilities_of_a_start_that_has_moved():
    m = jump(start_K=355)
    m.bill = pyo.Var()
    m.billing = pyo.Constraint(expr=m.bill == m.fs.recovery.operating_cost)
    m.level.value = 390
    result = m.fs.recovery.solve(time_limit_s=1e-6)
    assert (m.level.value, m.bill.value) == (390, pytest.approx(8000 * 0.05 * 105, rel=1e-5))
    assert result.status == "time_limit"


def boiling_mixture():
    """A subcooled mixture that flue gas heats. Its outlet starts within the glide, and is worth superheating."""
    m = flowsheet()
    m.fs.mixture = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    m.fs.boiler = boiler = Heater(property_package=m.fs.mixture, has_phase_equilibrium=True)
    boiler.inlet.flow_mol.fix(10)
    boiler.inlet.mole_frac_comp.fix(0.5)
    boiler.inlet.temperature.fix(330)
    boiler.inlet.pressure.fix(101325)
    boiler.heat_duty.fix(2e5)
    boiler.initialize()
    boiler.heat_duty.unfix()
    boiler.outlet.temperature[0].setub(420)
    m.fs.recovery = HeatIntegration(streams=[Stream("gas", "hot", 200, 40, cp_kW_K=3.8)], utilities=UTILITIES)
    m.cost = pyo.Objective(expr=m.fs.recovery.operating_cost - 0.1 * boiler.heat_duty[0])
    return m


def test_a_mixture_leaves_its_glide_and_stops_at_the_pinch():
    m = boiling_mixture()
    assert_units_consistent(m.fs.recovery)
    result = m.fs.recovery.solve(smoothing_K=())
    assert result.warnings == ()
    outlet = m.fs.boiler.control_volume.properties_out[0]
    assert outlet.temperature.value > outlet.temperature_dew.value + 5
    # The gas, down to 10 K above the bubble point, supplies all that the mixture takes above that point.
    bubble_K, total_W = outlet.temperature_bubble.value, m.fs.boiler.heat_duty[0].value
    m.fs.recovery.deactivate()
    m.cost.deactivate()
    m.fs.boiler.heat_duty.fix(3e4)
    m.fs.boiler.initialize()
    m.fs.boiler.heat_duty.unfix()
    outlet.temperature.fix(bubble_K - 0.05)
    assert solve_nlp(m).solved
    assert (total_W - m.fs.boiler.heat_duty[0].value) / 1e3 == pytest.approx(3.8 * (463.15 - bubble_K), abs=3.8 * 0.4)


def test_an_interrupt_after_a_new_cut_leaves_the_model_as_it_was(monkeypatch):
    m = boiling_mixture()
    before = snapshot(m)
    block = m.fs.recovery
    first_cut = block.paths

    def interrupting(*arguments, **options):
        if block.paths is not first_cut:
            raise KeyboardInterrupt
        return solve_nlp(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr("idaes_heatint.embedding.steps.solve_nlp", interrupting)
        with pytest.raises(KeyboardInterrupt):
            block.solve(smoothing_K=())
    assert snapshot(m) == before
    assert m.cost.active


def test_a_duty_that_starts_at_zero_may_become_cooling():
    m = liquor_plant(340)
    m.fs.cooler.outlet.temperature.fix(345)
    assert solve_nlp(m).solved
    m.fs.cooler.outlet.temperature.unfix()
    m.fs.recovery = HeatIntegration(utilities=UTILITIES)
    result = m.fs.recovery.solve(smoothing_K=())
    assert m.fs.cooler.outlet.temperature[0].value == pytest.approx(310, abs=0.01)
    assert result.utilities_kW["steam"] == pytest.approx(5 * LIQUOR_KW_K, rel=1e-4)


def test_a_clone_solves_on_its_own_variables():
    m = liquor_plant()
    with_recovery(m, units=[m.fs.cooler, m.fs.warmer], dt_min_half_K={m.fs.cooler: 2})
    before = snapshot(m)
    twin = m.clone()
    twin.fs.cooler.inlet.temperature.fix(340)
    twin.fs.recovery.solve(smoothing_K=())
    assert twin.fs.warmer.outlet.temperature[0].value == pytest.approx(333, abs=0.01)
    assert snapshot(m) == before
    m.fs.recovery.solve(smoothing_K=())
    assert m.clone().fs.warmer.outlet.temperature[0].value == pytest.approx(338, abs=0.01)


def test_a_clone_with_coolprop_states_solves_alone():
    m = condenser_and_boiler()
    m.fs.recovery = HeatIntegration(utilities=UTILITIES)
    before = snapshot(m)
    twin = m.clone()
    twin.fs.boiler.inlet.flow_mass.fix(1.5)
    result = twin.fs.recovery.solve(smoothing_K=())
    assert result.utilities_kW["steam"] == pytest.approx(m.fs.boiler.heat_duty[0].value / 2e3, rel=1e-6)
    assert snapshot(m) == before


def test_a_solved_model_loads_into_a_new_one_with_another_cut(tmp_path):
    m = boiling_mixture()
    result = m.fs.recovery.solve(smoothing_K=())
    to_json(m, fname=str(tmp_path / "model.json"))
    loaded = boiling_mixture()
    from_json(loaded, fname=str(tmp_path / "model.json"))
    assert pyo.value(loaded.cost) == pytest.approx(result.objective, rel=1e-12)
    again = loaded.fs.recovery.solve(time_limit_s=1e-6)
    assert again.objective == pytest.approx(result.objective, rel=1e-3)


def test_one_time_point_counts_and_the_result_says_which(caplog):
    m = liquor_plant(time_set=[0, 1, 2])
    m.fs.cooler.inlet.temperature[1].fix(330)
    assert solve_nlp(m).solved
    with caplog.at_level(logging.WARNING):
        extract_streams(m.fs)
    assert "3 time points. Only the heat and power at t = 0 count" in caplog.text
    result = with_recovery(m, t=1, time_point=1).fs.recovery.solve(smoothing_K=())
    assert [m.fs.warmer.outlet.temperature[t].value for t in range(3)] == pytest.approx([310, 320, 310], abs=0.01)
    assert "at t = 1 count" in result.warnings[0]


def test_a_tank_that_warms_up_takes_its_heat_at_its_own_temperature():
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=True, time_set=[0, 20], time_units=pyo.units.s)
    fs.liquor = SaponificationParameterBlock()
    fs.tank = tank = Heater(property_package=fs.liquor, has_holdup=True)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=2)
    liquor(tank.inlet, 1e-3, 300)
    tank.control_volume.volume.fix(0.01)
    tank.heat_duty.fix(1e3 * LIQUOR_KW_K * 20)
    tank.heat_duty[0].fix(0)
    fs.fix_initial_conditions()
    assert solve_nlp(m).solved
    fs.recovery = HeatIntegration(utilities=UTILITIES, time_point=10, streams=[Stream("vapour", "hot", 48, 48, 30)])
    result = fs.recovery.solve(smoothing_K=())
    # One implicit step of one residence time covers half of the 20 K.
    (stream,) = (each for each in result.streams if each.unit == "tank")
    assert (stream.t_in_C, stream.t_out_C, stream.duty_kW) == pytest.approx((36.85, 36.85, 20 * LIQUOR_KW_K))
    assert result.utilities_kW["steam"] == pytest.approx(20 * LIQUOR_KW_K - 30)
    assert len(result.warnings) == 1


def lift_plant():
    m = flowsheet("R134a")
    heater(m, "cooler", 100, 35e5, ("T", 315), ("T", 305))
    heater(m, "heater", 100, 35e5, ("T", 335), ("T", 340))
    flow = m.fs.cooler.inlet.flow_mass[0]
    flow.bounds = 99, 101
    return m, flow


def test_after_a_design_the_decision_is_within_bounds_and_the_targets_agree():
    m, flow = lift_plant()
    result = optimize_flowsheet(m.fs, [flow], SEARCH, work_limit=40)
    assert flow.fixed
    assert 99 <= flow.value <= 101
    assert solve_nlp(m).solved
    assert result.designs[0].machines[0].heat_out_kW > 800
    assert target(extract_streams(m.fs)).hot_utility_kW < 1


@pytest.mark.usefixtures("failing_solver")
def test_a_design_for_the_start_is_kept_if_the_decisions_cannot_be_optimised():
    m, flow = lift_plant()
    result = optimize_flowsheet(m.fs, [flow], SEARCH, work_limit=40)
    assert flow.value == 100
    assert len(result.designs[0].machines) == 1
    assert any("the solver gave up" in warning for warning in result.warnings)


def test_streams_include_the_machines_of_a_block_with_a_design():
    m = condenser_and_boiler()
    study = study_of({**SEARCH, "utilities": UTILITIES, "compressors": {"any": {}}}, extract_streams(m.fs))
    m.fs.recovery = HeatIntegration(settings=study, design=optimize(study, work_limit=40).designs[0])
    result = m.fs.recovery.solve(smoothing_K=())
    boiling_kW = m.fs.boiler.heat_duty[0].value / 1e3
    assert result.utilities_kW["steam"] < 0.5 * boiling_kW
    hot_kW = target(extract_streams(m.fs), dt_min_K=9.99).hot_utility_kW
    assert hot_kW == pytest.approx(result.utilities_kW["steam"], abs=1e-3 * boiling_kW)


def test_the_methanol_example_is_optimised_and_its_heat_of_reaction_is_no_alarm():
    pytest.importorskip("idaes_examples")
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "flowsheets.py"))
    assert benchmark["run"]("methanol")


def test_a_solver_that_fails_on_long_steps_gets_there_in_short_ones(monkeypatch):
    m = with_recovery(liquor_plant())
    outlet = m.fs.warmer.outlet.temperature[0]

    def short_sighted(model, *arguments, **options):
        start, start_K = values_of(model), outlet.value
        outcome = solve_nlp(model, *arguments, **options)
        if abs(outlet.value - start_K) > 12:
            restore(start)
            return Outcome(Status.FAILED, False, "the step was too long")
        return outcome

    monkeypatch.setattr("idaes_heatint.embedding.steps.solve_nlp", short_sighted)
    result = m.fs.recovery.solve(smoothing_K=())
    assert (outlet.value, result.warnings) == (pytest.approx(335, abs=0.01), ())


def test_an_objective_that_prices_no_energy_still_gets_the_least_utilities():
    m = with_recovery(liquor_plant())
    m.cost.expr = -m.fs.warmer.outlet.temperature[0]
    result = m.fs.recovery.solve(smoothing_K=())
    # The warmer goes to 360 K, and the cooler's 345 K bring it to 335.
    assert result.utilities_kW["steam"] == pytest.approx(25 * LIQUOR_KW_K, rel=1e-3)
    assert result.power_import_kW < 0.01


def test_a_decision_that_the_equations_decide_is_named():
    m = liquor_plant()
    duty = m.fs.warmer.heat_duty[0]
    duty.bounds = 0, 1e6
    result = optimize_flowsheet(m.fs, [duty], {"search": {"enabled": False}})
    assert any("its equations decide 1 of them" in warning for warning in result.warnings)


def test_what_cannot_be_excluded_or_shared_is_refused():
    m = liquor_plant()
    for wrong in (m.fs.warmer.inlet, m.clone().fs.warmer):
        with pytest.raises(InputError, match="no unit of this model"):
            extract_streams(m.fs, exclude=[wrong])
    with pytest.raises(InputError, match="give a dict by unit"):
        extract_streams(m.fs, dt_min_half_K=3)
