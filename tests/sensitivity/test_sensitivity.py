"""Sweeps of a study, and the savings of Becker 2012, chapter 2."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from idaes_heatint import (
    CheckError,
    Country,
    InfeasibleError,
    InputError,
    Replacement,
    Stream,
    Study,
    savings,
    sweep,
    write_report,
)
from idaes_heatint.cli import main
from idaes_heatint.report.describe import describe
from idaes_heatint.sensitivity.countries import check_savings
from idaes_heatint.sensitivity.formulas import carnot_cop, relative_saving
from idaes_heatint.study import load_result
from idaes_heatint.study.keys import steps_to, with_values
from idaes_heatint.thermo.catalogue import with_catalogues

FUEL, POWER = "economics.fuel_price_per_kWh", "economics.power_price_per_kWh"
STEAM = {"name": "steam 3.5 bar", "type": "stream", "kind": "hot", "t_in_C": 140, "t_out_C": 140, "fuel_per_kWh": 1}
WATER = {"name": "river", "type": "stream", "kind": "cold", "t_in_C": 0, "t_out_C": 1, "dt_min_half_K": 1}


def plant(share=None, **more):
    """Both streams have 10 kW/K from 20 to 80 °C, so each K of approach needs 10 kW of steam."""
    streams = [Stream("whey", "hot", 80, 20, 600, share), Stream("milk", "cold", 20, 80, 600, share)]
    return Study(streams=streams, utilities=[STEAM, WATER], search={"enabled": False}, **more)


def swept(study, vary, **options):
    with ThreadPoolExecutor(1) as executor:
        return sweep(study, vary, executor=executor, **options)


def test_a_sweep_gives_each_combination_its_own_design(tmp_path):
    result = swept(plant(), {FUEL: np.array([0.02, 0.05]), "dt_min_K": [4, 10]})
    costs = [point.design.operating_cost_per_year for point in result.points]
    assert costs == pytest.approx([8000 * price * 10 * dt for price in (0.02, 0.05) for dt in (4, 10)])
    assert (result.kind, result.status, result.points[1].values) == ("sweep", "optimal", {FUEL: 0.02, "dt_min_K": 10})
    assert "Best technology" in write_report(result, tmp_path).read_text(encoding="utf-8")
    assert load_result(tmp_path / "result.json") == result


def test_own_shares_are_scaled_and_the_trade_off_shows():
    result = swept(plant(share=2, exchangers={}, economics={"maintenance_share": 0}), {"dt_min_K": [40, 0.5, 5]})
    assert [point.design.fuel_kW for point in result.points] == pytest.approx([160, 2, 20])
    assert "scaled by dt_min_K / 10 K" in result.notes[0]
    total, operating, _, exchangers = (line.y for line in describe(result).sections[0].blocks[0].chart().lines)
    assert operating == sorted(operating) and exchangers == sorted(exchangers, reverse=True)
    assert total == pytest.approx(np.add(operating, exchangers))
    assert min(total) == total[1]


def test_an_infeasible_point_does_not_lose_the_others(tmp_path):
    result = swept(plant(), {"utilities.steam 3.5 bar.size_max": [50, math.inf]})
    assert [point.status for point in result.points] == ["infeasible", "optimal"]
    assert "50.0 kW of heating is unserved" in result.warnings[0]
    write_report(result, tmp_path)
    assert load_result(tmp_path / "result.json") == result
    with pytest.raises(InfeasibleError, match="no point has a design"):
        swept(plant(), {"utilities[1].size_max": [50, 60]})


def test_the_folder_serves_only_the_same_study_and_is_checked_again(tmp_path):
    first = swept(plant(), {FUEL: [0.02, 0.05]}, folder=tmp_path)
    closed = ThreadPoolExecutor()
    closed.shutdown()
    assert sweep(plant(), {FUEL: [0.02, 0.05]}, folder=tmp_path, executor=closed) == first
    path = next(tmp_path.iterdir())
    saved = json.loads(path.read_text(encoding="utf-8"))
    saved["designs"][0]["operating_cost_per_year"] /= 2
    path.write_text(json.dumps(saved))
    statuses = [point.status for point in swept(plant(), {FUEL: [0.02, 0.05]}, folder=tmp_path).points]
    assert sorted(statuses) == ["failed", "optimal"]
    assert swept(plant(dt_min_K=20), {FUEL: [0.02]}, folder=tmp_path).points[0].design.fuel_kW == pytest.approx(200)


def test_the_map_of_technologies_follows_the_prices():
    study = Study(
        streams=[Stream("exhaust", "hot", 60, 60, 2000), Stream("wash", "cold", 70, 70, 1000)],
        utilities=[STEAM, WATER, {"name": "engine", "type": "engine", "cost_law": "cheap"}],
        cost_laws={"cheap": {"terms": [{"coefficient": 100}]}},
        machines=[{"name": "lift", "fluid": "R717", "t_evap_C": 50, "t_cond_C": 80}],
        search={"enabled": False},
    )
    result = swept(study, {FUEL: [0.1, 0.001], POWER: [0.05, 5]})
    cells = describe(result).sections[0].blocks[0].chart().area
    assert (cells.columns, cells.rows) == (["0.001", "0.1"], ["0.05", "5"])
    # Power from the engine costs 0.1 / 0.375 for each kWh, so it runs only to spare the dearest power.
    assert cells.kinds == [["nothing new", "heat pump"], ["nothing new", "engine + heat pump"]]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"economics.fuel_price": [1]}, "Did you mean 'fuel_price_per_kWh'"),
        ({"economy.currency": ["CHF"]}, "Did you mean 'economics'"),
        ({"utilities.rivers.t_in_C": [1]}, "Did you mean 'river'"),
        ({"utilities[0].t_in_C": [1]}, "Count from 1 to 2"),
        ({"economics": [1]}, "is a section"),
        ({"dt_min_K.low": [1]}, "has no parts"),
        ({"exchangers.h_kW_m2K": [1]}, "not set in the study"),
        ({FUEL: [0.1, -1]}, "with economics.fuel_price_per_kWh = -1: .* at least 0"),
        ({FUEL: [True]}, "give a number"),
        ({"streams.whey.t_in_C": [10]}, "it is hot but warms"),
        ({FUEL: 0.1}, "give a list"),
        ({"utilities.2.size_max": [1], "utilities.river.size_max": [2]}, "same value"),
        ({}, "at least one"),
    ],
)
def test_bad_keys_and_values_are_refused_before_any_work(vary, message):
    with pytest.raises(InputError, match=message):
        sweep(plant(), vary, executor="never used")


@given(st.floats(0.1, 1), st.floats(0.1, 1), st.floats(1, 1e4))
def test_a_key_changes_its_value_and_what_defaults_to_it(motor, scroll, duty_kW):
    machine = {"name": "m", "fluid": "R717", "t_evap_C": 0, "t_cond_C": 40, "compressor": "scroll"}
    study = plant(machines=[machine])
    complete = with_catalogues(study)
    values = {
        "cycles.motor_efficiency": motor,
        "compressors.scroll.efficiency": scroll,
        "streams[2].duty_kW": duty_kW,
        "streams.milk.t_in_C": 25,
        "fluids.R1234ze(E).gwp": 3,
    }
    changed = with_catalogues(with_values(study, complete, {steps_to(complete, k): v for k, v in values.items()}))
    assert (changed.machines[0].motor_efficiency, changed.machines[0].efficiency) == (motor, scroll)
    assert changed.streams == (study.streams[0], Stream("milk", "cold", 25, 80, duty_kW))
    assert changed.fluids["R1234ze(E)"] == complete.fluids["R1234ze(E)"].model_copy(update={"gwp": 3})
    assert changed.compressors["scroll"].volume_max_m3_h == 400


def test_the_command_runs_on_a_dask_cluster_and_resumes_without_it(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "plant.toml").write_text(
        'format = 1\nstreams = [{name = "milk", kind = "cold", t_in_C = 20, t_out_C = 80, duty_kW = 90}]\n'
        "[search]\nenabled = false\n"
    )
    line = ["sweep", str(tmp_path / "plant.toml"), "--vary", f"{FUEL}=0.02:0.04:3", "--json", "--out", str(tmp_path)]
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 1}
    with distributed.LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:
        done = CliRunner().invoke(main, [*line, "--scheduler", cluster.scheduler_address], catch_exceptions=False)
        assert cluster.scheduler.n_tasks == 3
    costs = [point["design"]["operating_cost_per_year"] for point in json.loads(done.stdout)["points"]]
    assert costs == pytest.approx([8000 * 100 * price for price in (0.02, 0.03, 0.04)])
    again = CliRunner().invoke(main, line, catch_exceptions=False)
    assert again.stdout == done.stdout
    assert "3 of 3 done, read from" in again.stderr


@pytest.mark.parametrize(
    ("cop", "heat_kW", "published"), [(4.83, 4800, (0.987e6, 7720, 128e3)), (8.5, 8.5 * 328, (0.709e6, 4698, 90e3))]
)
def test_the_lake_heat_pump_and_the_vapour_recompression_of_table_2_5(cop, heat_kW, published):
    (swiss,) = savings(Replacement(cop=cop, heat_kW=heat_kW), ["CH"]).countries
    saved = swiss.money.per_year, swiss.co2_t.per_year, swiss.primary_energy_GJ.per_year
    assert saved == pytest.approx(published, rel=0.005)


def test_the_ratios_of_table_2_4():
    rows = savings(Replacement(cop=4)).countries
    ratios = np.array([(row.money.ratio, row.co2_t.ratio, row.primary_energy_GJ.ratio) for row in rows])
    published = [(1.58, 0.46, 2.62), (2.16, 3.12, 2.43), (1.92, 0.56, 1.80), (2.89, 3.69, 2.76)]
    assert ratios == pytest.approx(np.array(published), abs=0.01)


def test_the_carnot_estimate_on_arrays():
    cops = carnot_cop(np.array([26.85, 76.85]), 126.85)
    assert cops == pytest.approx([2.2, 4.4])
    assert relative_saving(cops, 2.2, 0.5, 0.25) == pytest.approx([-0.05, 0.2])
    with pytest.raises(InputError, match="warmer"):
        carnot_cop([10, 50], 50)


@given(st.floats(1, 30), st.floats(0, 0.45), st.floats(0, 0.2).map(lambda x: round(x, 4)), st.integers(1, 40))
def test_the_break_even_investment_is_the_present_value_of_the_savings(cop, electric, interest, years):
    site = Country(
        name="site", fuel_price_per_kWh=0.04, power_price_per_kWh=0.1, power_co2_kg_kWh=0.3, power_primary_MJ_kWh=7
    )
    given = {"cop": cop, "thermal_efficiency": 0.5, "electric_efficiency": electric, "maintenance_per_year": 900}
    case = Replacement(**given, interest_rate=interest, lifetime_years=years, investment=0)
    (row,) = savings(case, [site]).countries
    yearly = 8000 * (2000 * 0.04 - (2000 * electric + 1000 / cop) * 0.1) - 900
    assert row.annual_profit == pytest.approx(yearly)
    assert row.break_even_investment == pytest.approx(sum(yearly / (1 + interest) ** n for n in range(1, years + 1)))


def test_wrong_savings_fail_their_check():
    with pytest.raises(CheckError):
        check_savings(savings(Replacement(cop=4)).model_copy(update={"power_kW": 251}))
