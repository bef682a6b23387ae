"""Programs written against release c62eb5e keep working."""

from importlib import import_module
from pathlib import Path

import pytest
from pytest import approx

import idaes_heatint
from idaes_heatint.aliases import MOVED_MODULES, RENAMED

LINES = (Path(__file__).parent / "data" / "released-names.txt").read_text(encoding="utf-8").splitlines()
NAMES = {module: names for module, *names in (line.split() for line in LINES if not line.startswith("#"))}
TOP_LEVEL = """CheckError HeatIntError InfeasibleError InputError NoResultError Stream Study target
CoolPropParameterBlock Compressor HeatPump OrganicRankineCycle VapourRecompression MachineCosting check_states Segment
extract_streams HeatIntegration solve_cycle optimize optimize_flowsheet design_network network_superstructure
fewest_matches rate_network export_network design_water water_model design_park assess_flexibility flexibility_index
Evolution optimize_parameters sweep savings Country Replacement load_study load_result check_result fluid_streams
read_streams write_report load_example solvers"""


def test_the_top_level_names_remain():
    assert set(TOP_LEVEL.split()) <= set(idaes_heatint.__all__)


@pytest.mark.parametrize("module", NAMES)
def test_a_module_that_the_manual_named_has_its_names(module):
    imported = import_module(f"idaes_heatint.{module}")
    assert [name for name in NAMES[module] if not hasattr(imported, name)] == []


def test_every_alias_serves_a_released_name():
    assert set(MOVED_MODULES) <= set(NAMES)
    for old in RENAMED:
        module, _, name = old.rpartition(".")
        assert name in NAMES[module]


def test_an_old_path_gives_the_same_class_as_the_new_one():
    from idaes_heatint.core.networks import Link, Network
    from idaes_heatint.core.sections import Link as SizeLink

    assert Network is import_module("idaes_heatint.results.network_graph").Network
    assert Link(source="a", target="b", share=1).share == 1
    assert SizeLink(name="tie", sizes={"boiler": 1}).max == 0


def test_build_solve_and_read_by_the_released_names():
    from idaes_heatint.cascade.model import build_cascade
    from idaes_heatint.cascade.problem import Goal, Problem
    from idaes_heatint.cascade.reading import read_sizing
    from idaes_heatint.core.streams import Stream
    from idaes_heatint.core.units import Unit
    from idaes_heatint.solvers.linear import LinearSolver

    boiler = Unit("boiler", (Stream("steam", "hot", 150, 150, 0.8, 5),), fuel_kW=1)
    problem = Problem((Stream("feed", "cold", 20, 80, 400, 5),), (boiler,), Goal(fuel=1))
    model = build_cascade(problem)
    solver = LinearSolver(model)
    outcome = solver.solve(10)
    solver.load()
    assert read_sizing(model, problem, outcome).sizes == approx((400 / 0.8,))


def test_the_released_mean_difference_keeps_its_keywords_and_its_zero():
    from idaes_heatint.hen.reading import log_mean

    assert log_mean(near=20, far=10) == pytest.approx(14.42695)
    assert log_mean(-1, 10) == 0
