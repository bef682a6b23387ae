"""The evolutionary master."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st

from idaes_heatint import (
    Evolution,
    InputError,
    NoResultError,
    Stream,
    Study,
    optimize,
    optimize_parameters,
    write_report,
)
from idaes_heatint.cascade.plant import Plant
from idaes_heatint.checks.designs import check_designs
from idaes_heatint.core.progress import Deadline
from idaes_heatint.decomposition.genes import Individual, MachineGenes, machines_of, temperatures
from idaes_heatint.study import load_result
from idaes_heatint.thermo.catalogue import with_catalogues

DRYER = [Stream("exhaust", "hot", 60, 40, 900), Stream("reboiler", "cold", 85, 85, 1000)]
SMALL = Evolution(copies=1, population=10)
share = st.floats(0, 0.99)


def dryer(**more):
    return Study(basis="becker-2012", streams=DRYER, search={"fluids": ["R600"], "compressors": ["twin-screw"]}, **more)


@pytest.fixture
def executor():
    with ThreadPoolExecutor(1) as threads:
        yield threads


def saturation_Pa(t_C, fluid):
    return PropsSI("P", "T", t_C + 273.15, "Q", 0, fluid)


@given(share, share)
def test_genes_place_a_machine_within_its_pressure_ratios(k1, k2):
    placed, t_cond = temperatures("R717", (-20, 80), (3, 5), k1, k2), 80 - 100 * k1
    if placed is None:
        assert saturation_Pa(t_cond, "R717") < 3.001 * saturation_Pa(-20, "R717")
        return
    p_cond = saturation_Pa(t_cond, "R717")
    least, most = (max(-20, PropsSI("T", "P", p_cond / ratio, "Q", 0, "R717") - 273.15) for ratio in (5, 3))
    assert placed == pytest.approx((least + k2 * (most - least), t_cond), abs=0.01)
    assert 3 <= p_cond / saturation_Pa(placed[0], "R717") <= 5


@settings(max_examples=15)
@given(st.floats(0, 0.3), share)
def test_machines_are_dry_and_keep_the_limits_of_their_fluid(k1, k2):
    plant = Plant.of(with_catalogues(dryer(fluids={"R600": {"t_cond_max_C": 95}})))
    (machine,) = machines_of(plant, [MachineGenes(fluid, "twin-screw", k1, k2) for fluid in ("R600", "R717")])
    spec = machine.spec
    p_low, p_high = (saturation_Pa(t_C, "R600") for t_C in (spec.t_evap_C, spec.t_cond_C))
    h, s = (PropsSI(key, "P|gas", p_low, "T", spec.t_evap_C + spec.superheat_K + 273.15, "R600") for key in "HS")
    discharge = h + (PropsSI("H", "P", p_high, "S", s, "R600") - h) / 0.75
    assert discharge >= PropsSI("H", "P", p_high, "Q", 1, "R600")
    assert spec.t_cond_C <= 95


def test_an_evaluation_solves_no_idaes_model(monkeypatch):
    monkeypatch.setattr("idaes_heatint.decomposition.validation.rigorous_cycle", None)
    plant = Plant.of(with_catalogues(dryer()))
    score = Individual(plant, (MachineGenes("R600", "twin-screw", 0.08, 0.2),), "total_cost", 200, 60).score()
    assert score.investment > 0
    assert score.value < 8000 * 0.05 * 1000 / 0.9


def test_a_single_design_is_seeded_checked_and_improves_with_work(executor):
    short, first, again = (optimize(dryer(), method=SMALL, work_limit=n, executor=executor) for n in (10, 75, 75))
    assert first == again
    assert (first.status, first.bound, first.checks) == ("feasible", None, check_designs(first))
    assert "75 evaluations" in first.assumptions["Method"]
    costs = [design.total_cost_per_year for design in (first.designs[0], short.designs[0], first.baseline)]
    assert costs[0] < costs[1] <= costs[2]


def test_a_front_is_undominated(executor):
    result = optimize(dryer(), method=SMALL, pareto=3, work_limit=50, executor=executor)
    points = sorted((design.investment, design.operating_cost_per_year) for design in result.designs)
    assert (result.front, len(points)) == ("operating_cost", 3)
    assert points[0][1] > points[1][1] > points[2][1]


def test_a_search_that_is_cut_short_says_so(executor, monkeypatch):
    class Brief(Deadline):
        looks = 0

        @property
        def seconds_left(self):
            self.looks += 1
            return 60.0 * (self.looks < 30)

    monkeypatch.setattr(Deadline, "share", lambda *_: Brief())
    assert optimize(dryer(), method=SMALL, work_limit=10**6, executor=executor).status == "time_limit"


def test_no_design_is_no_proof_of_infeasibility(executor):
    with pytest.raises(NoResultError, match="none of 10 evaluations") as raised:
        optimize(dryer(utilities=[], limits={"budget": 1}), method=SMALL, work_limit=10, executor=executor)
    assert type(raised.value) is NoResultError


def test_a_black_box_parameter_reaches_its_known_optimum(executor, tmp_path):
    def plant(values):
        if values["x"] > 9:
            raise InputError("too much")
        demand = Stream("demand", "cold", 50, 60, 90 + 9 * (values["x"] - 3) ** 2)
        return Study(streams=[demand], search={"enabled": False})

    result = optimize_parameters(plant, {"x": (0, 10)}, evaluations=100, settings=SMALL, executor=executor)
    (best,) = result.points
    assert best.values["x"] == pytest.approx(3, abs=0.1)
    assert best.design.fuel_kW == pytest.approx(100 + 10 * (best.values["x"] - 3) ** 2)
    assert best.result.study.streams == plant(best.values).streams
    assert "failed; the first: too much" in result.warnings[0]
    assert f"With x = {best.values['x']:.6g}" in write_report(result, tmp_path).read_text(encoding="utf-8")
    assert load_result(tmp_path / "result.json") == result


def test_each_point_of_a_front_has_its_own_study(executor):
    def plant(values):
        panel = {"name": "sun", "type": "stream", "kind": "hot", "t_in_C": 99, "t_out_C": 99, "cost_law": "panel"}
        return Study(
            basis="becker-2012",
            streams=DRYER[1:],
            utilities=[{"name": "boiler", "type": "boiler"}, panel | {"size_max": values["kW"]}],
            cost_laws={"panel": {"terms": [{"coefficient": 10}]}},
            search={"enabled": False},
        )

    result = optimize_parameters(plant, {"kW": (1, 900)}, pareto=4, evaluations=20, settings=SMALL, executor=executor)
    assert len(result.points) == 4
    for point in result.points:
        assert point.design.investment == pytest.approx(10 * point.values["kW"])
        assert point.design.fuel_kW == pytest.approx((1000 - point.values["kW"]) / 0.9)


def test_bad_input():
    with pytest.raises(InputError, match="Did you mean 'evolutionary'"):
        optimize(DRYER, method="evolution")
    with pytest.raises(InputError, match="single-stage"):
        optimize(Study(streams=DRYER, search={"layouts": ["orc"]}), method="evolutionary")
    with pytest.raises(InputError, match="bounds of 'x'"):
        optimize_parameters(dryer, {"x": (2, 1)})
    with pytest.raises(InputError, match="return a Study"):
        optimize_parameters(lambda values: DRYER, {"x": (1, 2)})
