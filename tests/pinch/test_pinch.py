import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from idaes_heatint import CheckError, InputError, Stream, Study, pinch, read_streams, target
from idaes_heatint.checks.targets import check_targets
from idaes_heatint.core.streams import with_approach
from idaes_heatint.examples import example_path
from idaes_heatint.results.targets import TargetResult

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)

# By hand, at 10 K: the shifted intervals from 165 °C down hold +60, +2.5, -82.5, +75 and -15 kW.
FOUR = (
    Stream("c1", "cold", 20, 135, cp_kW_K=2),
    Stream("h2", "hot", 170, 60, cp_kW_K=3),
    Stream("c3", "cold", 80, 140, cp_kW_K=4),
    Stream("h4", "hot", 150, 30, cp_kW_K=1.5),
)


@st.composite
def stream(draw, soft=False, spans=(0, 0, 0.5, 10, 20, 35, 70, 100)):
    low = draw(st.integers(-4, 16)) * 10 + draw(st.sampled_from([0, 0, 0.1]))
    high = low + draw(st.sampled_from(spans))
    kind = draw(st.sampled_from(["hot", "cold"]))
    ends = (high, low) if kind == "hot" else (low, high)
    duty = draw(st.integers(0, 40)) * 25.0
    return Stream("s", kind, *ends, duty, draw(st.sampled_from([0, 1.2, 5])), soft=soft and draw(st.booleans()))


def tables(**options):
    return st.lists(stream(**options), min_size=1, max_size=9)


def example(name):
    return read_streams(example_path(name).with_name("streams.csv"))


def utilities(result):
    return result.hot_utility_kW, result.cold_utility_kW


def least_utilities_by_lp(streams):
    """A transshipment LP, in which each soft stream may use any part of its heat in each interval."""
    levels = sorted({t for s in streams for t in s.shifted_C}, reverse=True)
    slots = [
        slot for high, low in zip(levels, levels[1:] + levels[-1:], strict=True) for slot in ((high, high), (low, high))
    ]
    slots = slots[:-1]
    columns, bounds = [np.ones(len(slots))], [(0, None)]
    for s in streams:
        low, high = s.shifted_C
        for at, (bottom, top) in enumerate(slots):
            if low <= bottom and top <= high and (low == high or bottom < top):
                kW = s.duty_kW * (1 if low == high else (top - bottom) / (high - low))
                columns.append(s.sign * (np.arange(len(slots)) >= at))
                bounds.append((0 if s.soft else kW, kW))
    flows = np.array(columns).T
    cost = flows[-1] + np.eye(len(columns))[0]
    best = linprog(cost, A_ub=-flows, b_ub=np.zeros(len(slots)), bounds=bounds, options={"time_limit": 10})
    assert best.success
    return best.x[0], flows[-1] @ best.x


@pytest.mark.parametrize(
    ("name", "hot", "cold", "level"), [("dairy", 1615.07, 818.77, 58.9), ("brewery", 1384.81, 836.31, 12.5)]
)
def test_targets_of_becker_2012(name, hot, cold, level):
    result = target(example(name))
    assert utilities(result) == pytest.approx((hot, cold), abs=0.005)
    assert result.pinch_shifted_C == (level,)
    assert not result.threshold


def test_four_streams_by_hand():
    result = target(FOUR)
    assert (*utilities(result), result.heat_recovery_kW) == pytest.approx((20, 60, 450))
    assert result.pinch_shifted_C == (85,)
    curve = pinch.grand_composite_curve(result.streams)
    assert list(curve.t_C) == [25, 55, 85, 140, 145, 165]
    assert curve.heat_kW == pytest.approx([60, 75, 0, 82.5, 80, 20])
    hot, cold = pinch.composite_curves(result.streams)
    assert np.array(hot) == pytest.approx(np.array([[0, 45, 450, 510], [30, 60, 150, 170]]))
    assert np.array(cold) == pytest.approx(np.array([[60, 180, 510, 530], [20, 80, 135, 140]]))
    assert list(pinch.composite_curves(result.streams, shifted=True)[0].t_C) == [25, 55, 145, 165]


def test_approach_comes_from_the_stream_then_the_argument_then_the_study():
    study = Study(streams=FOUR, dt_min_K=20)
    assert utilities(target(study)) == pytest.approx((65, 105))
    assert utilities(target(study, 10)) == pytest.approx((20, 60))
    assert utilities(target(with_approach(FOUR, 10), 20)) == pytest.approx((20, 60))


def test_isothermal_streams_exchange_at_one_shifted_level_and_not_across_a_gap():
    steam = Stream("steam", "hot", 60.1, 60.1, 500, 1.2)
    level = target([steam, Stream("boil", "cold", 56.9, 56.9, 300, 2)])
    assert utilities(level) == (0, 200)
    apart = target([steam, Stream("boil", "cold", 56.91, 56.91, 300, 2)])
    assert utilities(apart) == (300, 500)
    assert apart.pinch_shifted_C == (58.9, 58.91)


@pytest.mark.parametrize(
    ("streams", "expected"),
    [
        ([Stream("h", "hot", 200, 100, 500), Stream("c", "cold", 20, 80, 300)], (0, 200)),
        ([Stream("h", "hot", 200, 100, 300), Stream("c", "cold", 20, 80, 500)], (200, 0)),
        ([Stream("h", "hot", 200, 100, 300), Stream("c", "cold", 20, 80, 300)], (0, 0)),
        ([Stream("c", "cold", 50, 50, 70), Stream("idle", "hot", 20, 10, 0)], (70, 0)),
        ([Stream("h", "hot", 50, 40, 70, soft=True)], (0, 0)),
    ],
)
def test_the_zero_end_of_a_threshold_problem_is_no_pinch(streams, expected):
    result = target(streams)
    assert utilities(result) == pytest.approx(expected)
    assert result.threshold
    assert result.pinch_shifted_C == ()


def test_every_pinch_is_listed():
    bands = [("cold", 90, 100), ("hot", 90, 80), ("cold", 70, 80), ("hot", 70, 60)]
    result = target([Stream("s", *band, 100 / 3) for band in bands], 0)
    assert result.pinch_shifted_C == (70, 90)


def test_a_huge_heat_capacity_leaves_no_error_in_other_intervals():
    spikes = [
        Stream("h", "hot", 160 + 1e-7, 160, 1e6 / 3, 0),
        Stream("c", "cold", 159, 159 + 3e-7, 1e6 / 3, 0),
    ]
    result = target([*FOUR, *spikes, Stream("thin", "hot", 170, 30, 0.14)])
    assert utilities(result) == pytest.approx((20 - 0.08, 60 + 0.06), abs=1e-8)


def test_soft_streams_are_used_only_as_far_as_they_replace_a_utility():
    flue = Stream("flue gas", "hot", 300, 40, cp_kW_K=0.5, soft=True)
    air = Stream("air", "cold", 10, 90, cp_kW_K=0.5, soft=True)
    result = target([*FOUR, flue, air])
    # 20 kW cool the gas by 40 K; the air can reach 80 °C, the cold side of the pinch, with 35 kW.
    assert utilities(result) == pytest.approx((0, 25))
    assert [s.t_out_C for s in result.streams[-2:]] == pytest.approx([260, 80])


def test_trim_soft_cuts_at_one_level_and_shares_an_isothermal_one():
    streams = [
        Stream("a", "hot", 100, 40, 60, 0, soft=True),
        Stream("hard", "hot", 30, 20, 5, 0),
        Stream("b", "hot", 80, 80, 30, 0, soft=True),
        Stream("c", "hot", 85, 85, 10, 5, soft=True),
        Stream("low", "hot", 70, 60, 10, 0, soft=True),
        Stream("d", "cold", 0, 100, 100, 0, soft=True),
    ]
    kept = pinch.trim_soft(streams, 40, 25)
    assert [(s.name, s.soft) for s in kept] == [(n, n != "hard") for n in ("a", "hard", "b", "c", "d")]
    assert [s.duty_kW for s in kept] == pytest.approx([20, 5, 15, 5, 25])
    assert [s.t_out_C for s in kept] == pytest.approx([80, 20, 80, 85, 25])


@seeded
@given(tables(soft=True, spans=(0, 1e-6, 10, 70)), st.floats(0, 1), st.floats(0, 1))
def test_trim_soft_keeps_the_duty_asked_for(streams, hot_share, cold_share):
    def soft_kW(table, kind):
        return sum(s.duty_kW for s in table if s.soft and s.kind == kind)

    asked = hot_share * soft_kW(streams, "hot"), cold_share * soft_kW(streams, "cold")
    kept = pinch.trim_soft(streams, *asked)
    assert (soft_kW(kept, "hot"), soft_kW(kept, "cold")) == pytest.approx(asked, abs=1e-7)


@seeded
@given(tables(soft=True))
def test_targets_equal_those_of_a_linear_program(streams):
    result = target(streams)
    assert utilities(result) == pytest.approx(least_utilities_by_lp(streams), abs=1e-4)
    assert TargetResult.model_validate_json(result.to_json()) == result


@seeded
@given(tables(soft=True, spans=(0, 1e-7, 3e-7, 1e-3, 10, 70)))
def test_the_balance_closes_with_near_isothermal_streams(streams):
    result = target(streams)
    net_kW = sum(s.sign * s.duty_kW for s in result.streams)
    assert result.cold_utility_kW - result.hot_utility_kW == pytest.approx(net_kW, abs=1e-6)


@seeded
@given(tables())
def test_heat_surplus_is_the_sum_over_streams(streams):
    for level, above, below in zip(*pinch.heat_surplus(streams), strict=True):
        sloped = at_level = 0
        for s in streams:
            low, high = s.shifted_C
            share = low > level if low == high else np.clip((high - level) / (high - low), 0, 1)
            sloped += s.sign * s.duty_kW * share
            at_level += s.sign * s.duty_kW * (low == high == level)
        assert (above, below) == pytest.approx((sloped, sloped + at_level), abs=1e-8)


@seeded
@given(tables())
def test_the_area_under_a_carnot_curve_is_the_exergy_of_becker_2012_eq_3_1(streams):
    for kind, curve in zip(("hot", "cold"), pinch.carnot_composite_curves(streams, ambient_C=15), strict=True):
        exergy = duty = 0
        for s in (s for s in streams if s.kind == kind):
            t_in, t_out = s.t_in_C + 273.15, s.t_out_C + 273.15
            mean = t_in if t_in == t_out else (t_in - t_out) / math.log(t_in / t_out)
            exergy, duty = exergy + s.duty_kW * (1 - 288.15 / mean), duty + s.duty_kW
        assert np.trapezoid(curve.carnot_factor, curve.heat_kW) == pytest.approx(exergy, abs=2e-5 * duty + 1e-9)


def test_the_carnot_grand_composite_touches_zero_at_the_pinch():
    heat_kW, factor = pinch.carnot_grand_composite_curve(with_approach(FOUR, 10))
    assert factor[np.argmin(heat_kW)] == pytest.approx(1 - 288.15 / 358.15)


def test_integrated_curves_of_utilities_close_around_the_process():
    added = [Stream("steam", "hot", 200, 200, 20, 0), Stream("water", "cold", 10, 20, 60, 0)]
    chosen, process = pinch.integrated_curves(added, with_approach(FOUR, 10))
    assert np.array(chosen) == pytest.approx(np.array([[60, 0, 0, 20], [10, 20, 200, 200]]))
    assert process.heat_kW[[0, -1]] == pytest.approx([60, 20])


@seeded
@given(tables(spans=(10, 35, 70)), tables(spans=(10, 35, 70)))
def test_integrated_curves_lie_apart_by_the_cascaded_heat(chosen, others):
    first, rest = pinch.integrated_curves(chosen, others)
    whole = pinch.grand_composite_curve(chosen + others)
    gap = np.interp(whole.t_C, rest.t_C, rest.heat_kW) - np.interp(whole.t_C, first.t_C, first.heat_kW)
    assert gap == pytest.approx(whole.heat_kW, abs=1e-7)


@pytest.mark.parametrize(
    "change",
    [
        {"hot_utility_kW": 20.001, "cold_utility_kW": 60.001},
        {"hot_utility_kW": 19.999, "cold_utility_kW": 59.999},
        {"hot_utility_kW": math.nan},
        {"cold_utility_kW": 61},
        {"heat_recovery_kW": 449},
        {"pinch_shifted_C": ()},
        {"pinch_shifted_C": (55, 85)},
        {"threshold": True},
    ],
)
def test_the_checker_refuses_a_wrong_figure(change):
    with pytest.raises(CheckError):
        check_targets(target(FOUR).model_copy(update=change))


def test_the_checker_refuses_soft_heat_left_unused():
    offered = with_approach([*FOUR, Stream("flue gas", "hot", 300, 40, 100, soft=True)], 10)
    with pytest.raises(CheckError, match="soft"):
        check_targets(target(FOUR), offered)


def test_sub_systems_that_part_hot_from_cold_recover_nothing():
    restricted = target([replace(s, subsystem=s.kind) for s in FOUR]).restricted
    assert restricted.hot_utility_kW == pytest.approx(sum(s.duty_kW for s in FOUR if s.kind == "cold"))


@pytest.mark.parametrize("arguments", [([],), ("streams.csv",), (FOUR, -1), (FOUR, math.nan)])
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        target(*arguments)
