"""Flexibility against Kachacha (2018), the effectiveness of an exchanger, and indices known in closed form."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from variations import COOLING, example, pair, variant

import idaes_heatint as hi
from idaes_heatint.checks.flexibility import check_flexibility
from idaes_heatint.cli import main
from idaes_heatint.solvers import Outcome, Status
from idaes_heatint.study import load_result

GIVEN_ONLY = {"samples": 0, "max_index": 0}


def assess(study, *design, **options):
    with ThreadPoolExecutor(1) as executor:
        return hi.assess_flexibility(study, *design, executor=executor, **options)


def heater(area_m2=40.0, key="load", minus=0.5, plus=0.5, **flex):
    """10 kW/K from 20 to 100 °C, on steam of 150 °C, at 0.5 kW/(m² K)."""
    return hi.Study(
        streams=[hi.Stream("feed", "cold", 20, 100, 800)],
        utilities=[{"type": "stream", "name": "steam", "kind": "hot", "t_in_C": 150, "t_out_C": 150}],
        network={"existing": [{"name": "E", "hot": "steam", "cold": "feed", "area_m2": area_m2}]},
        flex={"parameters": [{"name": "x", "of": "feed", "key": key, "minus": minus, "plus": plus}], "samples": 4}
        | flex,
    )


def needed_m2(load, outlet_C=97):
    return 10 * load / 0.5 * math.log(130 / (150 - outlet_C))


@pytest.fixture(scope="module")
def liquid():
    return assess(example("flex-liquid", flex=GIVEN_ONLY))


def test_the_eight_published_areas():
    result = hi.rate_network(variant("flex-liquid", "duties"))
    assert [each.area_m2 for each in result.exchangers] == approx([337, 97.3, 234, 212, 233, 189, 528, 247], rel=0.015)


@pytest.mark.parametrize(
    ("name", "lacking_m2", "recovered_kW"),
    [
        ("nominal", {}, 3358),
        ("a", {"heater 8": 14.0}, None),
        ("a, steam free", {}, 3109),
        ("b", {"cooler 4": 6.2}, None),
        ("b, water free", {}, 3449),
        ("c", {"heater 8": 12.0}, None),
        ("c, water free", {"heater 8": 11.5}, None),
        ("c, steam free", {"heater 8": 2.4}, None),
        ("c, both free", {}, None),
        ("d, bypass", {}, 2945),
    ],
)
def test_points_of_the_liquid_loop(liquid, name, lacking_m2, recovered_kW):
    point = next(point for point in liquid.points if point.name == name)
    assert point.status == ("infeasible" if lacking_m2 else "feasible")
    for each in {*lacking_m2, *point.extra_area_m2}:
        assert point.extra_area_m2[each] == approx(lacking_m2.get(each, 0), abs=2)
    assert point.recovered_kW == approx(recovered_kW or point.recovered_kW, rel=0.005)


def test_recourse_of_the_liquid_loop(liquid):
    points = {point.name: point for point in liquid.points}
    assert list(points["nominal"].settings.values()) == approx([106, 76], abs=1)
    assert points["a, steam free"].settings["t_in_C of steam"] == approx(205.8, abs=1)
    assert points["d"].status != "feasible"
    assert "too much" in points["d"].faults[0]


def test_points_between_steam_levels():
    nominal, short, bypassed = assess(example("flex-steam", flex=GIVEN_ONLY)).points
    duties = {each.name: each.duty_kW for each in nominal.network.exchangers}
    assert [duties[name] for name in ("e1", "e4", "e5")] == approx([15_148, 7772, 9370], rel=0.01)
    assert (short.status, short.extra_area_m2) == ("infeasible", {"e5": approx(40.6, abs=5)})
    assert bypassed.status == "feasible"
    assert bypassed.network.exchangers[2].duty_kW <= 5660 * 1.01


@settings(max_examples=10)
@given(st.floats(15, 40), st.floats(0.5, 1.5))
def test_a_heater_lacks_what_the_closed_form_says(area_m2, load):
    (_, point) = assess(heater(area_m2, points=[{"name": "p", "values": {"x": load}}], **GIVEN_ONLY)).points
    lacking_m2 = needed_m2(load) - area_m2
    assert point.extra_area_m2.get("E", 0) == approx(max(lacking_m2, 0), abs=0.01)
    assert abs(lacking_m2) < 0.3 or point.status == ("infeasible" if lacking_m2 > 0 else "feasible")


def test_the_index_of_a_heater():
    result = assess(heater(22))
    assert result.flexibility_index == approx((22 / needed_m2(1) - 1) / 0.5, rel=0.005)
    assert [point.values["x"] for point in result.points if point.critical] == [1.5]


def test_without_a_bypass_area_can_be_too_much():
    result = assess(heater(19, use=[], points=[{"name": "half", "values": {"x": 0.5}}], **GIVEN_ONLY))
    assert result.points[1].extra_area_m2 == {"E": approx(needed_m2(0.5, 103) - 19, abs=0.01)}


def test_the_index_of_a_temperature_is_proven():
    result = assess(heater(20, "t_in_C", 30, 5))
    assert result.flexibility_index == approx((20 - (150 - 53 * math.e)) / 30, rel=0.005)
    assert result.index_proven


def test_a_failure_of_the_solvers_is_unknown(monkeypatch):
    failed = Outcome(Status.FAILED, False, "broken")
    study = heater(5, **GIVEN_ONLY)
    design = hi.rate_network(study)
    monkeypatch.setattr("idaes_heatint.solvers.solve_nlp", lambda *_, **__: failed)
    monkeypatch.setattr("idaes_heatint.solvers.proofs.solve_globally", lambda *_, **__: failed)
    assert [point.status for point in assess(study, design).points] == ["unknown"]


def test_a_designed_network_is_feasible_at_its_own_point():
    rows = [("h1", "hot", 170, 60, 3300), ("h2", "hot", 150, 30, 1800), ("c1", "cold", 20, 135, 2300)]
    streams = [hi.Stream(*row) for row in (*rows, ("c2", "cold", 80, 140, 2400))]
    flex = {"parameters": [{"name": "all", "range": [0.6, 1.5]}], "samples": 4, "max_index": 0}
    result = assess(hi.Study(streams=streams, flex=flex), work_limit=2000)
    verdicts = {point.values["all"]: point.status for point in result.points}
    assert verdicts[1.0] == verdicts[0.6] == "feasible" != verdicts[1.5]


def test_a_water_network_is_rated():
    flex = {"parameters": [{"name": "all", "range": [0.7, 3]}], "samples": 2, "max_index": 0}
    nominal, low, high = assess(example("phenol", flex=flex), work_limit=10).points
    assert nominal.status == low.status == "feasible" != high.status


def test_the_district_is_redesigned_until_it_is_feasible():
    result = assess(example("district-heating", flex={"samples": 4, "max_index": 0}))
    best, *others = result.designs
    assert {point.status for point in result.points} == {"feasible"}
    assert {2000, 27_000} <= {point.values["demand, kW"] for point in result.points}
    assert best.added and all(other.feasible_share < 1 for other in others)


@pytest.mark.parametrize(
    ("path", "factor"),
    [(("design", "exchangers", 1, "area_m2"), 0.9), (("points", 0, "values", "CP of S4, kW/K"), 1.1)],
    ids=str,
)
def test_the_checker_finds_a_changed_figure(liquid, path, factor):
    inner = plain = json.loads(liquid.to_json())
    for step in path[:-1]:
        inner = inner[step]
    inner[path[-1]] *= factor
    with pytest.raises(hi.CheckError):
        check_flexibility(type(liquid).model_validate(plain))


@pytest.mark.parametrize(
    ("flex", "words"),
    [
        ({"parameters": [{"name": "x", "of": "fed", "plus": 1}]}, "Did you mean 'feed'"),
        ({"parameters": [{"name": "x", "of": "feed", "range": [2, 3]}]}, "must hold its nominal value"),
        ({"parameters": [{"name": "x", "of": "feed", "minus": 2}]}, "below zero"),
        ({"recourse": [{"name": "r", "bypass": ["F"]}]}, "no bypass is possible for 'F'"),
        ({"redesign": True}, "only a park"),
    ],
)
def test_bad_input(flex, words):
    with pytest.raises(hi.InputError, match=words):
        assess(heater(**flex))


def model_with(rules, nominal, *controls):
    m = pyo.ConcreteModel()
    m.t = pyo.Param(range(len(nominal)), initialize=dict(enumerate(nominal)), mutable=True)
    m.z = pyo.Var(range(len(controls)), bounds=lambda _, n: controls[n], initialize=1)
    m.rows = pyo.ConstraintList()
    for row in rules(m.t, m.z):
        m.rows.add(row)
    return m


@settings(max_examples=15)
@given(st.floats(0.5, 5), st.floats(0.5, 5), st.floats(1, 8))
def test_the_index_of_a_linear_model(a, b, cap):
    m = model_with(lambda t, z: [z[0] >= a * t[0] - b * t[1]], (0, 0), (None, cap))
    result = hi.flexibility_index(m, [(m.t[0], 1, 2), (m.t[1], 3, 1)])
    assert result.flexibility_index == approx(cap / (2 * a + 3 * b))
    assert result.index_proven
    assert m.z[0].value == 1, "the user's model is left alone"


def test_the_worst_point_lies_between_the_corners():
    """All corners are feasible for any index, since the forbidden disc lies on an axis."""
    m = model_with(lambda t, z: [(t[0] - 0.8) ** 2 + t[1] ** 2 + z[0] >= 0.05], (0, 0), (0, 0.01))
    result = hi.flexibility_index(m, [(m.t[0], 1, 1), (m.t[1], 1, 1)])
    assert result.flexibility_index == approx(0.6, abs=0.002)
    assert result.index_proven


def test_a_model_that_is_infeasible_at_its_nominal_point():
    m = model_with(lambda t, z: [z[0] ** 2 <= t[0]], (-1,), (0, 1))
    assert hi.flexibility_index(m, [(m.t[0], 1, 1)]).flexibility_index == 0
    with pytest.raises(hi.InputError, match="mutable Param"):
        hi.flexibility_index(m, [(m.rows, 1, 1)])


def test_the_command(tmp_path):
    study = hi.examples.copy_example("flex-steam", tmp_path)
    study.write_text(study.read_text(encoding="utf-8").replace("samples = 80", "samples = 4\nmax_index = 0"), "utf-8")
    run = CliRunner().invoke(main, ["flex", str(study), "--json", "--out", str(tmp_path)])
    assert {"flexibility_index", "points"} <= json.loads(run.stdout).keys()
    assert check_flexibility(load_result(tmp_path / "result.json"))
    assert "Feasibility envelope" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("rule", [lambda t, z: [z[0] ** 0.6 <= t[0]], lambda t, z: [pyo.sqrt(z[0]) == t[0]]])
def test_the_index_ends_where_a_function_does(rule):
    m = model_with(rule, (1,), (0, 1000))
    assert hi.flexibility_index(m, [(m.t[0], 1, 1)]).flexibility_index == approx(1, abs=0.002)


def test_no_part_of_a_model_is_dropped():
    m = model_with(lambda t, z: [z[0] + z[1] >= t[0]], (1, 1), (0, 2), (0, 2))
    with pytest.raises(hi.InputError, match="in no active constraint"):
        hi.flexibility_index(m, [(m.t[1], 1, 1)])
    m.one = pyo.SOSConstraint(var=m.z, sos=1)
    with pytest.raises(hi.InputError, match="no algebraic constraint"):
        hi.flexibility_index(m, [(m.t[0], 1, 1)])


@settings(max_examples=4)
@given(st.integers(2000, 9000), st.integers(2000, 9000))
def test_a_park_at_its_design_point_costs_what_it_was_designed_for(spare_kW, needed_kW):
    flex = {"parameters": [{"name": "x", "of": "milk", "plus": 1}], **GIVEN_ONLY}
    study = pair((150, 60, spare_kW), (40, 60, needed_kW), keys={"flex": flex})
    design = hi.design_park(study)
    assert assess(study, design).points[0].total_cost == approx(design.total_cost, rel=1e-3)


def test_a_stream_that_stands_still_at_first_can_start():
    flex = {"parameters": [{"name": "x", "of": "milk", "range": [0, 3]}], "samples": 2, "max_index": 0}
    periods = [{"name": "off", "loads": {"milk": 0}}, {"name": "on"}]
    result = assess(pair(utilities=[COOLING], periods=periods, keys={"flex": flex}))
    assert [point.status == "feasible" for point in result.points] == [True, True, False]
