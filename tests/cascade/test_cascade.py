"""The linear cascade, against hand calculations, the problem table and enumeration."""

import itertools
import math

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from idaes_heatint import InputError, NoResultError, Stream, target
from idaes_heatint.accounting.economics import Economics
from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.model import build_cascade
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.checks.heat_flow import check_heat_flow
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.errors import InfeasibleError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.units import Unit
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.linear import LinearSolver

GOAL = Weights(fuel=1, power_import=3, power_export=2, running_cost=1, investment=1)


def hot(t_C, duty_kW=1.0):
    return Stream("hot", "hot", t_C, t_C, duty_kW, 0)


def cold(t_C, duty_kW=1.0):
    return Stream("cold", "cold", t_C, t_C, duty_kW, 0)


FURNACE, RIVER = Unit("furnace", (hot(1000),), fuel_kW=1), Unit("river", (cold(-200),), cost_per_hour=0.1)


def sized(streams, *units, **limits):
    return size_units(CascadeProblem(tuple(streams), units, GOAL, **limits), Deadline(30))


@st.composite
def streams(draw):
    low, span = draw(st.integers(0, 20)) * 10, draw(st.sampled_from([0, 0, 5, 30, 80]))
    kind = draw(st.sampled_from(["hot", "cold"]))
    ends = (low + span, low) if kind == "hot" else (low, low + span)
    return Stream(
        "s",
        kind,
        *ends,
        draw(st.integers(1, 500)),
        draw(st.sampled_from([0, 2.5, 5])),
        soft=draw(st.integers(0, 4)) == 0,
    )


@settings(max_examples=80)
@given(st.lists(streams(), min_size=1, max_size=10))
def test_ideal_utilities_meet_the_problem_table(plant):
    sizing, targets = sized(plant, FURNACE, RIVER), target(plant)
    assert sizing.sizes == pytest.approx((targets.hot_utility_kW, targets.cold_utility_kW), abs=1e-5)
    check_heat_flow(sizing.streams)


def test_cheap_utility_serves_what_it_can_reach():
    steam = Unit("steam", (hot(100),), cost_per_hour=0.5)
    assert sized([Stream("feed", "cold", 20, 120, 100, 0)], FURNACE, steam).sizes == pytest.approx((20, 80))


@pytest.mark.parametrize(("size_min", "expected"), [(0, (0, 100, 0)), (120, (0, 120, 20)), (300, (100, 0, 0))])
def test_minimum_size_is_a_choice(size_min, expected):
    steam = Unit("steam", (hot(100),), cost_per_hour=0.5, size_min=size_min)
    assert sized([cold(50, 100)], FURNACE, steam, RIVER).sizes == pytest.approx(expected)


def test_power_is_used_before_it_is_sold():
    engine = Unit("engine", (hot(90),), power_kW=-1, fuel_kW=2.5, size_max=80)
    pump = Unit("pump", (), power_kW=30, size_min=1, size_max=1, required=True)
    sizing = sized([cold(50, 100)], FURNACE, engine, pump)
    assert sizing.sizes == pytest.approx((20, 80, 1))
    assert sizing.objective == pytest.approx(20 + 80 * 2.5 - 2 * 50, rel=1e-5)


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(st.floats(0, 0.8), st.floats(0, 15), st.floats(0.1, 4), st.integers(10, 90)),
        min_size=2,
        max_size=4,
    ),
    st.integers(1, 3),
)
def test_concave_costs_match_enumeration(offers, most):
    units = [
        Unit(
            f"unit {number}",
            (hot(100),),
            cost_per_hour=running,
            size_max=largest,
            cost_law=CostLaw(fixed=fixed, terms=[{"coefficient": coefficient, "exponent": 0.6}]),
            counted=True,
        )
        for number, (running, fixed, coefficient, largest) in enumerate(offers)
    ]
    # A concave cost is least at a vertex: units are filled one after another.
    best = 100.0
    for order in itertools.chain.from_iterable(itertools.permutations(offers, n) for n in range(1, most + 1)):
        left, cost = 100, 0.0
        for running, fixed, coefficient, largest in order:
            size = min(left, largest)
            left, cost = left - size, cost + running * size + fixed + coefficient * size**0.6
        best = min(best, cost + left)
    sizing = sized([cold(50, 100)], FURNACE, *units, max_machines=most)
    assert sizing.status == Status.OPTIMAL
    assert sizing.objective == pytest.approx(best, rel=1e-4)


def test_soft_stream_is_cooled_only_as_far_as_it_helps():
    flue = Stream("flue gas", "hot", 200, 40, 160, 0, soft=True)
    sizing = sized([flue, cold(120, 100)], FURNACE, RIVER)
    assert sizing.sizes == pytest.approx((20, 0))
    assert sizing.process_streams[0].t_out_C == pytest.approx(120)


def test_shortfall_names_heat_and_temperature():
    plant = [Stream("oven", "cold", 100, 200, 100, 0), Stream("brine", "hot", 30, 0, 60, 0)]
    heating, cooling = sized(plant, Unit("steam", (hot(150),), fuel_kW=1), Unit("water", (cold(10),))).shortfalls
    assert str(heating).startswith("50.0 kW of heating is unserved at or above 150.0 °C (shifted), where 'oven'")
    assert str(cooling).startswith("20.0 kW of cooling is unserved at or below 10.0 °C (shifted), where 'brine'")


def test_profit_without_limit_is_bad_input():
    with pytest.raises(InputError, match="size_max"):
        sized([cold(50)], FURNACE, Unit("generator", (), power_kW=-1, fuel_kW=1))


def test_time_limit_is_not_infeasibility():
    law = CostLaw(terms=[{"coefficient": 1, "exponent": 0.6}])
    units = [
        Unit(f"u{n}", (hot(60 + n), cold(10 + n, 0.8)), power_kW=0.2, cost_law=law, counted=True) for n in range(30)
    ]
    plant = (Stream("h", "hot", 45, 5, 100, 0), Stream("c", "cold", 55, 95, 100, 0))
    with pytest.raises(NoResultError, match="more time") as caught:
        size_units(CascadeProblem(plant, (FURNACE, RIVER, *units), GOAL, 3), Deadline(0))
    assert not isinstance(caught.value, InfeasibleError)


def test_users_can_add_constraints():
    model = build_cascade(CascadeProblem((cold(50, 100),), (FURNACE, Unit("steam", (hot(100),))), GOAL))
    model.rule = pyo.Constraint(expr=model.size[1] <= 3 * model.size[0])
    solver = LinearSolver(model)
    assert solver.solve(10).status == Status.OPTIMAL
    solver.load()
    assert model.size[0].value == pytest.approx(25)


def test_annuity():
    assert Economics(interest_rate=0.05, lifetime_years=20).annuity == pytest.approx(0.0802426, abs=1e-7)
    assert Economics(interest_rate=0, lifetime_years=20).annuity == 0.05


def test_cost_laws_match_becker_and_never_fall():
    from idaes_heatint.accounting.cost_laws import BECKER_LAWS

    # Becker 2012, Tables 4.4 and 4.10.
    assert BECKER_LAWS["custom"].cost(104.5) == pytest.approx(245_400, abs=300)
    assert BECKER_LAWS["standard"].cost(190.0) == pytest.approx(97_000, abs=300)
    assert (
        BECKER_LAWS["standard"].cost(3000.0)
        > BECKER_LAWS["standard"].cost(1034.0)
        > BECKER_LAWS["standard"].cost(500.0)
    )
    with pytest.raises(ValueError, match="not concave"):
        CostLaw(terms=[{"coefficient": 1, "exponent": 1.2}], valid_max=math.inf)
