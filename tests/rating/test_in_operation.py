"""A design's machines, rated in each slice and at the points of a flexibility analysis."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest
from pytest import approx

import idaes_heatint as hi

MACHINE = {"name": "pump", "fluid": "R717", "t_evap_C": 15, "t_cond_C": 75, "compressor": "reciprocating"}
PRICES = {"fuel_price_per_kWh": 0.08, "power_price_per_kWh": 0.1}
SEASONS = """name,t_in_C,t_out_C,duty_kW,case,hours_per_year,soft
effluent,35,22,1500,winter,4000,yes
heating,45,68,1000,winter,4000,no
effluent,42,30,1500,spring,3000,yes
heating,40,58,700,spring,3000,no
effluent,35,22,1500,summer,1000,yes
heating,45,68,100,summer,1000,no
"""


@pytest.fixture(scope="module")
def seasons(tmp_path_factory):
    table = tmp_path_factory.mktemp("seasons") / "seasons.csv"
    table.write_text(SEASONS, encoding="utf-8")
    stated = dict(hi.load_study(table))
    keys = {"machines": [MACHINE], "search": {"enabled": False}, "economics": PRICES}
    return hi.Study(streams=stated["streams"], cases=stated["cases"], **keys)


@pytest.fixture(scope="module")
def rated(seasons):
    return hi.optimize(seasons)


def cop(rating):
    return rating.heat_out_kW / rating.power_kW


def test_the_cop_follows_the_temperatures_and_the_load(rated):
    design = rated.designs[0]
    winter, spring, summer = (each.ratings["pump"] for each in design.operation)
    assert cop(winter) == approx(design.machines[0].cop_heating, rel=1e-3)
    assert cop(spring) > 1.2 * cop(winter) and spring.capacity_kW > 1.1 * winter.capacity_kW
    assert summer.running_share < 0.5 and cop(summer) < cop(winter)
    assert any("below its least load for 1,000 h" in warning for warning in rated.warnings)


def test_the_seasonal_cop_is_the_years_heat_over_its_power_and_is_paid_for(rated):
    design = rated.designs[0]
    ratings = [each.ratings["pump"] for each in design.operation]
    power_kWh = sum(hours * rating.power_kW for hours, rating in zip((4000, 3000, 1000), ratings, strict=True))
    assert design.machines[0].seasonal_cop == approx((4000 * 1000 + 3000 * 700 + 1000 * 100) / power_kWh, rel=1e-4)
    assert design.operating_cost_per_year - design.maintenance_per_year == approx(0.1 * power_kWh, rel=1e-4)


def test_the_checker_finds_a_power_that_was_changed(rated):
    design = rated.designs[0]
    first, *others = design.operation
    wrong = first.ratings["pump"].model_copy(update={"power_kW": 0.9 * first.ratings["pump"].power_kW})
    operation = (first.model_copy(update={"ratings": {"pump": wrong}}), *others)
    with pytest.raises(hi.CheckError):
        hi.check_result(rated.model_copy(update={"designs": (design.model_copy(update={"operation": operation}),)}))


@cache
def colder_source():
    streams = [hi.Stream("effluent", "hot", 25, 5, 4000, soft=True), hi.Stream("heating", "cold", 20, 48, 1000)]
    flex = {
        "parameters": [{"name": "source", "of": "effluent", "key": "t_in_C", "range": (14, 25)}],
        "samples": 2,
        "max_index": 0,
        "outlet_band_K": 10,
    }
    machine = MACHINE | {"t_evap_C": 12, "t_cond_C": 55}
    study = hi.Study(streams=streams, machines=[machine], search={"enabled": False}, economics=PRICES, flex=flex)
    with ThreadPoolExecutor(1) as thread:
        return hi.assess_flexibility(study, work_limit=200, executor=thread)


def test_a_source_below_the_designs_evaporation_lowers_it():
    """At its design temperatures the machine could take nothing from that source."""
    result = colder_source()
    (machine,) = result.design.machines
    point = min(result.points, key=lambda point: point.values["source"])
    assert point.status == "feasible"
    assert point.settings["t_evap_C of pump"] < machine.t_evap_C - 3
    assert point.settings["heat_out_kW of pump"] > 500
    assert point.settings["power_kW of pump"] / point.settings["heat_out_kW of pump"] > 0.14


def test_the_checker_finds_a_machine_that_outruns_its_rating():
    result = colder_source()
    (machine,) = result.design.machines
    weaker = machine.model_copy(update={"intake": tuple(1.2 * term for term in machine.intake)})
    design = result.design.model_copy(update={"machines": (weaker,)})
    with pytest.raises(hi.CheckError, match="pump"):
        hi.check_result(result.model_copy(update={"design": design}))


def test_the_slice_that_needs_the_most_area_sizes_an_exchanger():
    """Summer draws more heat, but at twice the temperature difference."""
    streams = [
        hi.Stream("effluent", "hot", 25, 22, 1500, soft=True, case="winter"),
        hi.Stream("heating", "cold", 45, 68, 900, case="winter"),
        hi.Stream("effluent", "hot", 45, 35, 1500, soft=True, case="summer"),
        hi.Stream("heating", "cold", 45, 60, 1000, case="summer"),
    ]
    cases = [{"name": name, "hours_per_year": 4000} for name in ("winter", "summer")]
    study = hi.Study(streams=streams, cases=cases, machines=[MACHINE], search={"enabled": False}, economics=PRICES)
    (machine,) = hi.optimize(study).designs[0].machines
    (evaporator,) = (each for each in machine.connections if each.stream.startswith("effluent"))
    assert evaporator.during.startswith("winter") and evaporator.largest_duty_kW > evaporator.duty_kW
