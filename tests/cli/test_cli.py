import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

import idaes_heatint
from idaes_heatint import CheckError, InfeasibleError, NoResultError, Study
from idaes_heatint.cli import doctor, main
from idaes_heatint.core.progress import progress
from idaes_heatint.schema.cycles import CycleSpec

CHILLER = "cycle --fluid R717 --t-evap -18 --t-cond 30"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.csv").write_text("name,t_in_C,t_out_C,duty_kW,notes\nwhey,80,20,600,a\nmilk,10,90,640,b\n")
    return tmp_path


@pytest.fixture
def stand_in(monkeypatch):
    """Replaces a public function of the package, without importing the real one."""
    return lambda name, function: monkeypatch.setitem(vars(idaes_heatint), name, function)


def run(line):
    return CliRunner().invoke(main, line, catch_exceptions=False)


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, encoding="utf-8", timeout=120)


def test_target_prints_json_alone_and_writes_its_report(folder):
    done = run("target plant.csv --dt-min 20 --json --out out")
    assert done.exit_code == 0
    # The milk needs 8 kW/K above 60 °C.
    assert json.loads(done.stdout)["hot_utility_kW"] == pytest.approx(240)
    assert "Warning: plant.csv: Ignoring column 'notes'" in done.stderr
    assert (folder / "out" / "result.json").read_text(encoding="utf-8") == done.stdout
    assert (folder / "out" / "report.html").is_file()


def test_target_loads_no_heavy_library():
    done = python("-X", "importtime", "-m", "idaes_heatint.cli", "target", "--example", "dairy")
    assert "1,615.07 kW" in done.stdout  # Becker 2012's dairy
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"pyomo", "idaes", "CoolProp", "pandas", "matplotlib", "scipy", "jinja2"}


def test_a_target_that_runs_out_of_time_gives_no_result():
    done = run("target --example paper-dryer --time-limit 1e-9")
    assert (done.exit_code, done.stdout) == (3, "")
    assert "time" in done.stderr


def test_an_approach_that_changes_nothing_is_pointed_out():
    assert "changes no process stream" in run("target --example dairy --dt-min 20").stderr


def test_what_libraries_print_stays_out_of_the_json():
    script = """
import logging, os, sys, idaes_heatint
from idaes_heatint.cli import main
logging.basicConfig(stream=sys.stdout)
real = idaes_heatint.target
def noisy(study, **options):
    print("printed"), logging.error("logged"), os.write(1, b"written")
    return real(study, **options)
idaes_heatint.target = noisy
main()
"""
    done = python("-c", script, "target", "plant.csv", "--json")
    assert json.loads(done.stdout)["kind"] == "target"
    assert all(noise in done.stderr for noise in ("printed", "logged", "written"))


def test_cycle_gives_the_cop_of_becker_2012():
    done = run(f"{CHILLER} --heat 500 --t-source -10 --json")
    result = json.loads(done.stdout)
    assert result["cop_heating"] == pytest.approx(4.3, abs=0.06)
    assert result["heat_out_kW"] == pytest.approx(500)
    assert result["exergy"]["t_source_C"] == pytest.approx(-10)


def test_savings_take_a_country_of_the_user(folder):
    done = run("savings --cop 4 --heat 900 --hours 1000 --country site=0.05,0.1,0.2,7 --json --out out")
    (site,) = json.loads(done.stdout)["countries"]
    assert site["money"]["per_year"] == pytest.approx(1000 * (1000 * 0.05 - 225 * 0.1))
    assert (folder / "out" / "report.html").read_text(encoding="utf-8").count("<svg") == 6


def test_every_setting_of_a_cycle_has_a_flag():
    assert set(CycleSpec.model_fields) <= {option.name for option in main.commands["cycle"].params}


def test_optimize_passes_its_options_on_and_shows_progress(stand_in, dairy):
    calls = []

    def optimize(study, **options):
        calls.append((study.name, study.dt_min_K, options))
        progress.info("round 1")
        return dairy

    stand_in("optimize", optimize)
    done = run("optimize plant.csv --dt-min 4 --time-limit 9 --work-limit 3 --seed 7 --json")
    assert calls == [
        (
            "plant",
            4,
            {
                "method": "decomposition",
                "pareto": None,
                "network": False,
                "time_limit_s": 9,
                "work_limit": 3,
                "seed": 7,
            },
        )
    ]
    assert json.loads(done.stdout)["designs"][0]["investment"] == dairy.designs[0].investment
    assert "round 1" in done.stderr


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("target", "give either"),
        ("target plant.csv --example dairy", "give either"),
        ("target none.csv", "none.csv: cannot read"),
        ("target --example diary", "Did you mean 'dairy'?"),
        ("target plant.csv --time-limit 0", "--time-limit"),
        ("target plant.csv --dt-min -1", "--dt-min"),
        ("target plant.csv --dt-min nan", "not a finite number"),
        ("optimize plant.csv --time-limit 0", "--time-limit"),
        ("optimize plant.csv --out plant.csv", "it is a file"),
        ("optimize plant.csv --out plant.csv/out", "cannot write to"),
        ("cycle --fluid R717", "--t-evap"),
        (f"{CHILLER} --efficiency 76", "--efficiency: it is 76.0; give a number of at most 1."),
        (f"{CHILLER} --layout flashtank", "--layout: unknown value 'flashtank'. Did you mean 'flash_tank'?"),
        (f"{CHILLER} --layout transcritical", "needs --p-high"),
        (f"{CHILLER} --t-mid 5", "--t-mid has no meaning"),
        (f"{CHILLER} --fluid R7177", "Did you mean 'R717'?"),
        ("example dairy", "name the folder"),
        ("optimize plant.csv --method genetic", "--method"),
        ("sweep plant.csv", "--vary"),
        ("sweep plant.csv --vary dt_min_K", "write KEY=A,B,C"),
        ("sweep plant.csv --vary dt_min_K=1:9", "FIRST:LAST:COUNT"),
        ("sweep plant.csv --vary dt_min_K=1 --vary dt_min_K=2", "twice"),
        ("sweep plant.csv --vary dt_min=1,2", "Did you mean 'dt_min_K'?"),
        ("sweep plant.csv --vary dt_min_K=1,two", "with dt_min_K = two"),
        ("savings", "give either the COP, or both --t-source and --t-sink"),
        ("savings --t-source 50 --t-sink 40", "--t-sink must be above --t-source"),
        ("savings --t-source -200 --t-sink 40", "less than an electric heater"),
        ("savings --cop 4 --interest 5", "--interest: it is 5.0"),
        ("savings --cop 4 --country FRA", "Did you mean 'FR'?"),
        ("savings --cop 4 --country site=1,2", "give the prices"),
        ("savings --cop 4 --country site=0,2,3,4", "fuel_price_per_kWh"),
        ("savings --cop 4 --currency USD", "prices in EUR"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(stand_in, line, expected):
    stand_in("optimize", lambda *_, **__: pytest.fail("the long work started"))
    done = run(line)
    assert (done.exit_code, done.stdout, done.stderr.count("Error:")) == (2, "", 1)
    assert expected in done.stderr


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (InfeasibleError("5 kW are unserved"), 3, "Error: 5 kW are unserved"),
        (NoResultError("time ran out"), 3, "Error: time ran out"),
        (CheckError("no balance"), 3, "Error: no balance"),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_a_run_without_a_result_keeps_earlier_output(stand_in, folder, error, status, message):
    def fail(*_, **__):
        raise error

    stand_in("optimize", fail)
    (folder / "result.json").write_text("earlier")
    done = run("optimize --example dairy --json --out .")
    assert (done.exit_code, done.stdout, done.stderr.splitlines()[2:]) == (status, "", [message])
    assert (folder / "result.json").read_text() == "earlier"


def test_a_validation_error_from_deep_inside_is_bad_input(stand_in):
    stand_in("target", lambda study, **_: Study(streams=study.streams, dt_min_K=-1))
    done = run("target --example dairy")
    assert (done.exit_code, done.stderr.splitlines()[2:]) == (
        2,
        ["Error: dt_min_K: it is -1; give a number of at least 0."],
    )


def test_an_example_is_listed_copied_and_never_overwritten():
    assert "brewery" in run("example").stdout
    assert run("example brewery mine").exit_code == 0
    assert "1,384.81 kW" in run("target mine/study.toml").stdout
    assert run("example brewery mine").exit_code == 2


def test_doctor_tries_the_solvers():
    done = run("doctor --json")
    found = json.loads(done.stdout)
    assert done.exit_code == 0
    assert found["trials"] == dict.fromkeys(["LP", "NLP", "NLP as IDAES asks", "Global NLP", "CoolProp"], "ok")
    assert found["nlp_solver"].startswith("ipopt" if found["ipopt"] else "pounce")


def test_doctor_reports_a_broken_solver(monkeypatch):
    def broken():
        raise ImportError("no highspy")

    monkeypatch.setattr(doctor, "_try_lp", broken)
    done = run("doctor")
    assert done.exit_code == 3
    assert "failed: no highspy" in done.stdout
