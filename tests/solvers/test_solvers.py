"""No solver's answer is taken for more than it is, and each solver can be chosen, stopped and heard."""

import json
import math
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core.solvers import get_solver
from pyomo.common.errors import ApplicationError
from pytest import approx

import idaes_heatint as hi
from idaes_heatint import CheckError, InputError, NoResultError, Stream, Study
from idaes_heatint.cli import main
from idaes_heatint.core import progress
from idaes_heatint.flexibility.user_model import UserModel
from idaes_heatint.results.designs import Bound
from idaes_heatint.solvers import Status, solve_nlp
from idaes_heatint.solvers.linear import LinearSolver
from idaes_heatint.solvers.nonlinear import fallback_ipopt
from idaes_heatint.solvers.proofs import solve_globally

DOCS = Path(__file__).parents[2] / "docs"
DRYER = [Stream("exhaust", "hot", 60, 40, 900), Stream("reboiler", "cold", 85, 85, 1000)]
CYCLE = ["cycle", "--fluid", "R717", "--t-evap", "0", "--t-cond", "40", "--json"]


def linear_model(rows, upper=None):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, upper)), pyo.Var(bounds=(0, None))
    m.rows = pyo.ConstraintList()
    for row in rows(m.x, m.y):
        m.rows.add(row)
    m.least = pyo.Objective(expr=m.y)
    return m


def test_a_coefficient_that_highs_would_drop_counts():
    m = linear_model(lambda joules, gigajoules: [joules >= 2e9, gigajoules >= 1e-9 * joules])
    assert LinearSolver(m).solve(10).objective == approx(2)


def test_a_coefficient_that_highs_would_reject_loses_no_row():
    m = linear_model(lambda on, steam: [steam >= 10, steam <= 1e15 * on], upper=1)
    assert LinearSolver(m).solve(10).objective == approx(10)


def test_a_row_that_no_scale_can_save_is_refused_by_name():
    m = linear_model(lambda x, y: [1e-8 * x + 1e30 * y >= 1])
    with pytest.raises(NoResultError, match=r"rows\[1\] has coefficients from 1e-08 to 1e\+30"):
        LinearSolver(m)


def test_a_tiny_coefficient_does_not_cost_the_optimum():
    """A row that is scaled far above 1 misses the solver's tolerance by round-off, and good solutions are dropped."""
    m = pyo.ConcreteModel()
    m.on, m.size = pyo.Var(range(3), domain=pyo.Binary), pyo.Var(range(3), bounds=(0, None))
    m.investment, m.boiler = pyo.Var(), pyo.Var(bounds=(0, None))
    m.rows = pyo.ConstraintList()
    for n, (low, high) in enumerate([(0, 830.149), (830.149, 838.493), (838.493, 23_100)]):
        m.rows.add(m.size[n] <= high * m.on[n])
        m.rows.add(m.size[n] >= low * m.on[n])
    m.rows.add(sum(m.on.values()) <= 1)
    m.rows.add(m.investment + 3e-10 * m.on[1] + 3e-11 * m.on[2] == 188.0874116086 * sum(m.size.values()))
    m.rows.add(m.boiler + sum(m.size.values()) >= 834.32)
    m.cost = pyo.Objective(expr=444 * m.boiler + 0.08 * m.investment)
    outcome = LinearSolver(m, mip_feasibility_tolerance=1e-8).solve(10)
    assert outcome.objective == approx(0.08 * 188.0874116086 * 834.32)


@pytest.mark.parametrize(("y", "status"), [(1, Status.INFEASIBLE), (7, Status.OPTIMAL)])
def test_a_model_whose_variables_are_all_fixed(y, status):
    m = linear_model(lambda x, y: [y >= x])
    m.x.fix(5)
    m.y.fix(y)
    assert LinearSolver(m).solve(10).status == status


def boiler_in_gigajoules():
    m = pyo.ConcreteModel()
    m.heat_J, m.boiler_GJ = pyo.Param(initialize=2e9, mutable=True), pyo.Var(bounds=(0, 3))
    m.enough = pyo.Constraint(expr=m.boiler_GJ >= 1e-9 * m.heat_J)
    return m, [(m.heat_J, 1e9, 2e9)]


def steam_with_a_huge_switch():
    m = pyo.ConcreteModel()
    m.feed = pyo.Param(initialize=10, mutable=True)
    m.steam, m.on = pyo.Var(bounds=(0, 12)), pyo.Var(bounds=(0, 1))
    m.enough = pyo.Constraint(expr=m.steam >= m.feed)
    m.switch = pyo.Constraint(expr=m.steam <= 1e15 * m.on)
    return m, [(m.feed, 4, 4)]


@pytest.mark.parametrize("build", [boiler_in_gigajoules, steam_with_a_huge_switch])
def test_the_index_of_a_badly_scaled_model(build):
    result = hi.flexibility_index(*build())
    assert result.flexibility_index == approx(0.5) and result.index_proven


UNIT = st.integers(-12, 16).map(lambda power: 10.0**power)


@settings(max_examples=60)
@given(st.tuples(*[UNIT] * 7), st.floats(0.5, 3), st.floats(0.5, 3))
def test_units_never_change_a_proven_index(units, a, b):
    """A boiler of 12 and an import of 3 serve a demand of 10 + a p + b q, where p may rise by 2 and q by 1."""
    per_p, per_q, per_boiler, per_import, *rows = units
    m = pyo.ConcreteModel()
    m.p, m.q = pyo.Param(initialize=per_p, mutable=True), pyo.Param(initialize=0, mutable=True)
    m.boiler, m.bought = pyo.Var(bounds=(0, 12 * per_boiler)), pyo.Var(bounds=(0, None))
    boiler, bought, demand = m.boiler / per_boiler, m.bought / per_import, 10 + a * (m.p / per_p - 1) + b * m.q / per_q
    m.balance = pyo.Constraint(expr=rows[0] * (boiler + bought) == rows[0] * demand)
    m.contract = pyo.Constraint(expr=rows[1] * bought <= rows[1] * 3)
    m.least_load = pyo.Constraint(expr=rows[2] * boiler >= rows[2] * 0.1)
    result = hi.flexibility_index(m, [(m.p, 0.1 * per_p, 2 * per_p), (m.q, 0.1 * per_q, per_q)])
    assert result.index_proven
    assert result.flexibility_index == approx(5 / (2 * a + b), rel=1e-5)


def test_a_point_that_is_left_undecided_does_not_count_as_infeasible(monkeypatch):
    """The true limit is a feed of 12, an index of 0.5. No point beyond 11 is decided."""
    verdict = UserModel.verdict

    def undecided_beyond_11(model, values, deadline):
        return None if max(values) > 11 else verdict(model, values, deadline)

    monkeypatch.setattr(UserModel, "verdict", undecided_beyond_11)
    m = pyo.ConcreteModel()
    m.feed, m.steam = pyo.Param(initialize=10, mutable=True), pyo.Var(bounds=(0, 36), initialize=1)
    m.enough = pyo.Constraint(expr=m.steam**2 >= 9 * m.feed**2)
    result = hi.flexibility_index(m, [(m.feed, 4, 4)])
    assert not result.index_proven and result.index_at_most is None
    assert result.flexibility_index == approx(0.25, abs=0.01)


def test_the_index_of_a_reactor():
    """It is limited by the least conversion, at the highest temperature, with more feed and a slower reaction."""
    m = pyo.ConcreteModel()
    m.feed, m.rate = pyo.Param(initialize=45.36, mutable=True), pyo.Param(initialize=12, mutable=True)
    m.t_K, m.conversion = pyo.Var(bounds=(311, 389), initialize=380), pyo.Var(bounds=(0.9, 0.999), initialize=0.92)
    reacted = 6 * m.rate * pyo.exp(-555.6 / m.t_K) * 32.04 * (1 - m.conversion)
    m.balance = pyo.Constraint(expr=m.feed * m.conversion == reacted)
    most = 6 * math.exp(-555.6 / 389) * 3.204 / 0.9
    result = hi.flexibility_index(m, [(m.feed, 4.5, 4.5), (m.rate, 1.2, 1.2)])
    assert result.flexibility_index == approx((12 * most - 45.36) / (4.5 + 1.2 * most), rel=1e-3)


def test_scip_does_not_wait_for_its_own_log():
    """The log of this solve fills a pipe several times over. A process of its own can be ended if it hangs."""
    code = """
import pyomo.environ as pyo
from idaes_heatint.solvers.proofs import solve_globally
m = pyo.ConcreteModel()
m.x = pyo.Var(range(14), bounds=(-5, 5))
m.waves = pyo.Objective(expr=sum(pyo.sin(3 * m.x[n] * m.x[n - 1]) + 0.01 * m.x[n] ** 2 for n in range(1, 14)))
options = {"display/verblevel": 5, "display/freq": 1, "display/headerfreq": 1, "limits/nodes": 600}
print(solve_globally(m, 100, **options).status.name)
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert run.stdout.split()[-1] == "WORK_LIMIT", run.stderr


def test_a_solver_without_time_proves_nothing():
    m = linear_model(lambda x, y: [x * y >= 1, x + y <= 1])
    assert solve_globally(m, 20).status == Status.INFEASIBLE
    assert solve_globally(m, 0).status == solve_nlp(m, 0).status == Status.TIME_LIMIT


def parabola():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5), initialize=1)
    m.distance = pyo.Objective(expr=(m.x - 2) ** 2)
    return m


@pytest.mark.parametrize("page", ["properties.md", "embedding.md"])
def test_the_manual_runs_on_an_ipopt_without_hsl(page, real_ipopt, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    with fallback_ipopt():
        exec(blocks[0], names)
        assert hi.solvers.nlp_solver_name().startswith("ipopt")
        get_solver("ipopt_v2").solve(m := parabola())
    assert m.x.value == approx(2)


def test_doctor_asks_ipopt_what_idaes_would(real_ipopt, monkeypatch):
    def trial():
        return json.loads(CliRunner().invoke(main, ["doctor", "--json"]).stdout)["trials"]["NLP as IDAES asks"]

    # An earlier test may have let POUNCE answer to the name "ipopt".
    monkeypatch.setattr(pyo.SolverFactory, "_cls", dict(pyo.SolverFactory._cls))
    hi.solvers.use_fallback_ipopt()
    assert trial() == "ok"
    monkeypatch.setattr("idaes_heatint.solvers.ipopt.has_hsl", lambda _: True)
    assert trial().startswith("failed")


def test_the_argument_beats_the_flag_s_default_which_is_the_environment(real_ipopt, monkeypatch):
    def used(*flags):
        return json.loads(CliRunner().invoke(main, [*CYCLE, *flags]).stdout)["solvers"]["nlp"].split()[0]

    assert used("--nlp-solver", "pounce") == "pounce"
    monkeypatch.setenv("HEATINT_NLP_SOLVER", "pounce")
    assert used() == "pounce"
    assert used("--nlp-solver", "ipopt") == "ipopt"
    assert hi.solvers.nlp_solver(solver="ipopt").name == "ipopt"


def test_the_argument_chooses_the_solver_of_a_search(real_ipopt):
    machines = [{"name": "pump", "fluid": "R717", "t_evap_C": 30, "t_cond_C": 95, "required": True, "heat_kW": 500}]
    study = Study(streams=DRYER, machines=machines, search={"enabled": False})
    assert hi.optimize(study, nlp_solver="pounce").solvers["nlp"].startswith("pounce")


def test_an_unknown_or_missing_solver_is_refused(monkeypatch):
    with pytest.raises(InputError, match="the NLP solver is 'conopt'; write one of auto, ipopt, pounce"):
        hi.optimize(DRYER, nlp_solver="conopt")
    monkeypatch.setattr("idaes_heatint.solvers.nonlinear.find_executable", lambda _: None)
    with pytest.raises(InputError, match="no 'ipopt' is on the path"):
        hi.optimize(DRYER, nlp_solver="ipopt")
    monkeypatch.setenv("HEATINT_NLP_SOLVER", "conopt")
    with pytest.raises(InputError, match="HEATINT_NLP_SOLVER is 'conopt'"):
        hi.optimize(DRYER)


@pytest.mark.parametrize("options", [{"halt_on_ampl_error": "yes"}, {"ma27_pivtol": 0.01}, {"OF_mu_init": 0.01}])
def test_pounce_stands_in_whatever_ipopt_is_asked(options, monkeypatch):
    monkeypatch.setenv("HEATINT_NLP_SOLVER", "pounce")
    with fallback_ipopt():
        get_solver("ipopt", options).solve(m := parabola())
    assert m.x.value == approx(2, abs=1e-4)


def test_the_solver_s_own_message_reaches_the_user(monkeypatch):
    monkeypatch.setenv("HEATINT_NLP_SOLVER", "pounce")
    with pytest.raises(NoResultError, match="no_such_option"):
        hi.solvers.nlp_solver(no_such_option=1).solve(parabola())
    assert "no_such_option" in solve_nlp(parabola(), no_such_option=1).message


@pytest.mark.parametrize("engine", [hi.optimize, hi.design_network, hi.design_water, hi.design_park])
@pytest.mark.parametrize(
    ("limits", "said"),
    [
        ({"seed": -1}, "the seed is -1"),
        ({"work_limit": -5}, "the work limit is -5"),
        ({"time_limit_s": 0}, "the time limit is 0"),
        ({"time_limit_s": math.nan}, "the time limit is nan"),
    ],
)
def test_limits_that_no_search_can_have(engine, limits, said):
    with pytest.raises(InputError, match=said):
        engine(Study(streams=DRYER), **limits)


def test_no_step_outlasts_the_run():
    with progress.timed_run(100):
        assert 100 < progress.Deadline(1e6).seconds_left <= 110
        with progress.timed_run(1000):
            assert progress.Deadline().seconds_left <= 110


def test_a_run_that_ends_before_any_design_gives_the_plant_as_it_is(monkeypatch):
    from idaes_heatint.core.errors import TimeLimitError

    def out_of_time(*_):
        raise TimeLimitError("time ran out.")

    monkeypatch.setattr("idaes_heatint.decomposition.driver._result_of_ladder", out_of_time)
    result = hi.optimize(Study(streams=DRYER, search={"fluids": ["R717"], "layouts": ["single_stage"]}))
    assert result.status == "time_limit" and "Allow more time" in result.summary
    assert not result.designs[0].machines
    assert result.designs[0].operating_cost_per_year == result.baseline.operating_cost_per_year


def test_a_bound_above_its_design_is_an_error():
    assert Bound.below(200, 150, "").gap == 0.25
    with pytest.raises(CheckError, match="lower bound of 201 lies above the design's 200"):
        Bound.below(200, 201, "")


def test_a_search_whose_bound_is_too_high_gives_no_result(monkeypatch):
    monkeypatch.setattr("idaes_heatint.decomposition.search.Searcher.bound_below", lambda *_: 1e7)
    with pytest.raises(CheckError, match="lower bound"):
        hi.optimize(Study(streams=DRYER, search={"fluids": ["R717"], "layouts": ["single_stage"]}), work_limit=20)


def test_candidates_that_fail_the_checker_are_counted(monkeypatch):
    from idaes_heatint.hen import synthesis

    check, faults = synthesis.check_network, ["E1 is too small", "E2 is too small"]

    def failing_twice(*arguments):
        if faults:
            raise CheckError(faults.pop(0))
        return check(*arguments)

    study = Study(streams=[Stream("oil", "hot", 150, 50, 400), Stream("feed", "cold", 60, 130, 700)])
    assert hi.design_network(study, work_limit=2000).rejected_candidates == 0
    monkeypatch.setattr(synthesis, "check_network", failing_twice)
    result = hi.design_network(study, work_limit=2000)
    assert result.rejected_candidates == 2
    assert any("dropped 2 candidates" in warning and "E1 is too small" in warning for warning in result.warnings)


@pytest.mark.skipif(os.name == "nt", reason="It sends the signal of POSIX.")
@pytest.mark.parametrize(
    ("command", "sign_of_life"),
    [("optimize --example cheese-day", "Searching"), ("park --example district-heating", "")],
)
def test_ctrl_c_ends_a_command_and_keeps_earlier_output(command, sign_of_life, tmp_path):
    hi.write_report(hi.target(DRYER), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    arguments = [sys.executable, "-m", "idaes_heatint.cli", *command.split(), "--json", "--out", tmp_path]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if sign_of_life in line)
        process.send_signal(signal.SIGINT)
        printed, errors = process.communicate(timeout=60)
    assert process.returncode == 130 and not printed
    assert errors.endswith("Interrupted.\n") and "Traceback" not in errors
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("unit", [1e-12, 1e-7, 1, 1e8])
def test_the_index_of_a_nonlinear_model_does_not_depend_on_the_unit_of_a_control(unit):
    model = pyo.ConcreteModel()
    model.flow, model.loss = pyo.Param(initialize=10, mutable=True), pyo.Var()
    model.friction = pyo.Constraint(expr=model.loss == 0.25 * unit * model.flow**2)
    model.pump = pyo.Constraint(expr=model.loss <= 36 * unit)
    # The flow may rise to 12.
    assert hi.flexibility_index(model, [(model.flow, 4, 4)]).flexibility_index == approx(0.5, rel=3e-4)


def test_a_narrow_infeasible_band_is_found_with_a_control_in_watts():
    model = pyo.ConcreteModel()
    model.throughput, model.duty = pyo.Param(initialize=0, mutable=True), pyo.Var(bounds=(0, 1e7))
    model.served = pyo.Constraint(expr=model.duty >= 1e7 * (1.01 - 25 * (model.throughput - 0.42) ** 2))
    assert hi.flexibility_index(model, [(model.throughput, 1, 1)]).flexibility_index == approx(0.4, rel=1e-3)


def test_a_solver_that_crashes_while_improving_a_network_is_quoted(monkeypatch):
    def crash(*_, **__):
        raise ApplicationError("libmumps.so: cannot open shared object")

    monkeypatch.setattr("idaes_heatint.solvers.ipopt.Pounce.solve", crash)
    streams = [Stream("hot", "hot", 150, 60, 900), Stream("cold", "cold", 40, 120, 1200)]
    result = hi.design_network(streams, work_limit=20_000, nlp_solver="pounce")
    assert any("crashed" in warning and "libmumps.so" in warning for warning in result.warnings)
