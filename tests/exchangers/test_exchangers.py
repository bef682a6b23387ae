"""The exchanger kernel, against the textbook formulae for the LMTD and the effectiveness."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

from idaes_heatint import Stream
from idaes_heatint.exchangers.block import ExchangerBlock
from idaes_heatint.exchangers.lmtd import log_mean, log_mean_slopes, smooth_log_mean
from idaes_heatint.exchangers.profiles import Passage, Profile
from idaes_heatint.exchangers.rating import rated_duty_kW
from idaes_heatint.exchangers.sizing import least_approach_K, sized_zones
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.solvers.linear import LinearSolver

DIFFERENCES = st.floats(0.3, 300)


def flow(kind, *segments):
    streams = tuple(Stream(kind, kind, t_in, t_out, kW, h_kW_m2K=1) for t_in, t_out, kW in segments)
    return Flow(name=kind, kind=kind, role="process", segments=streams)


def whole(each):
    return Passage(Profile.of(each), 0, 1)


def test_the_log_mean_of_known_ends():
    assert log_mean(20, 10) == approx(10 / math.log(2), rel=1e-14)
    assert log_mean(np.array([7.0, 1e-9]), np.array([7.0, 100])) == approx([7, 100 / math.log(1e11)], rel=1e-10)


@given(DIFFERENCES, DIFFERENCES)
def test_the_log_mean_is_the_harmonic_mean_along_the_duty(first, second):
    expected = 1 / quad(lambda x: 1 / (first + x * (second - first)), 0, 1)[0]
    assert log_mean(first, second) == approx(expected, rel=1e-7)
    assert smooth_log_mean(first, second) == approx(expected, rel=1e-6)


@given(DIFFERENCES, DIFFERENCES)
def test_the_slopes_are_those_of_the_mean(first, second):
    step = 1e-5
    by_first, by_second = log_mean_slopes(np.array([first]), np.array([second]))
    assert by_first[0] == approx((log_mean(first + step, second) - log_mean(first - step, second)) / 2 / step, rel=1e-4)
    assert by_second[0] == approx(
        (log_mean(first, second + step) - log_mean(first, second - step)) / 2 / step, rel=1e-4
    )


def test_a_condenser_is_sized_zone_by_zone():
    vapour, water = flow("hot", (120, 80, 100), (80, 80, 900)), flow("cold", (20, 70, 1000))
    zones = sized_zones(vapour, water, (whole(vapour), whole(water)), 1000)
    # The water is at 65 °C where the vapour starts to condense. U is 0.5 kW/(m² K).
    by_hand = [100 / 0.5 / (35 / math.log(50 / 15)), 900 / 0.5 / (45 / math.log(60 / 15))]
    assert [zone.area_m2 for zone in zones] == approx(by_hand)
    assert least_approach_K(zones) == approx(15)


def test_crossed_temperatures_need_an_infinite_area():
    hot, cold = flow("hot", (80, 30, 100)), flow("cold", (40, 70, 100))
    assert sized_zones(hot, cold, (whole(hot), whole(cold)), 100)[0].area_m2 == math.inf


@given(st.floats(1, 300), st.floats(0.1, 0.9))
def test_the_rating_follows_the_effectiveness_of_a_counter_current_exchanger(area_m2, ratio):
    hot, cold = flow("hot", (120, 20, 1000)), flow("cold", (20, 120, 1000 / ratio))

    def needed_m2(duty_kW):
        passages = [Passage(Profile.of(each), 0, duty_kW / each.duty_kW) for each in (hot, cold)]
        return sum(zone.area_m2 for zone in sized_zones(hot, cold, passages, duty_kW))

    decay = math.exp(-0.5 * area_m2 / 10 * (1 - ratio))
    assert rated_duty_kW(area_m2, needed_m2, 5000, 1e-9) == approx(1000 * (1 - decay) / (1 - ratio * decay), rel=1e-7)


def test_the_block_sizes_by_the_log_mean():
    model = pyo.ConcreteModel()
    model.t_C = pyo.Var(initialize=60)
    block = ExchangerBlock(model)
    ends = [block.add_approach("E1", n, model.t_C - cold_C, (1, None)) for n, cold_C in enumerate((50, 40))]
    area = block.add_sizing("E1", [100], [2], ends)
    assert area.value == approx(200 * math.log(2) / 10, rel=1e-6)
    assert model.area_suffices["E1", "steady"].body() == approx(0)


def test_operating_cases_share_one_area():
    model = pyo.ConcreteModel()
    block = ExchangerBlock(model)
    for case, needed_m2 in {"summer": 30, "winter": 45}.items():
        block.add_cover("E1", needed_m2, case)
    model.objective = pyo.Objective(expr=model.area["E1"])
    assert LinearSolver(model).solve(10).objective == approx(45)


@pytest.mark.parametrize(("first", "second"), [(10, 10), (3, 90), (50, 20)])
def test_the_enclosure_holds_the_exact_rating(first, second):
    model = pyo.ConcreteModel()
    block = ExchangerBlock(model)
    ends = [block.add_approach("E1", n, kelvin, (0, 100)) for n, kelvin in enumerate((first, second))]
    exact = first if first == second else (first - second) / math.log(first / second)
    block.add_enclosure("E1", 5, 5 * exact, ends, bypassed=False)
    model.mean_difference["E1", "steady"].value = exact
    for root, kelvin in zip(model.approach_root.values(), (first, second), strict=True):
        root.value = kelvin ** (1 / 3)
    assert min(row.slack() for row in model.lmtd_enclosure.values()) > -1e-9
