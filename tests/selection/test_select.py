"""One heat pump for one duty, against CoolProp and against real machines."""

import json
import runpy
import statistics
from pathlib import Path

import pytest
from click.testing import CliRunner
from CoolProp.CoolProp import PropsSI
from pytest import approx

import idaes_heatint as hi
from idaes_heatint.cli import main

REAL = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "machines.py"))


def run(options):
    return CliRunner().invoke(main, ["select", *options.split()], catch_exceptions=False)


@pytest.fixture
def best_alone(monkeypatch):
    """The further options would only take time."""
    monkeypatch.setattr("idaes_heatint.selection.ranking._OPTIONS", 1)


def test_a_fixed_cycle_is_that_of_coolprop():
    fixed = "--fluid ammonia --layout single_stage --compressor twin-screw --efficiency 0.7 --approach 5"
    (option,) = json.loads(run(f"--source 30:30 --sink 60:60 --heat 1000 {fixed} --json").stdout)["options"]
    p_high = PropsSI("P", "T", 338.15, "Q", 0, "R717")
    suction, entropy = (PropsSI(key, "T", 298.15, "Q", 1, "R717") for key in "HS")
    work = (PropsSI("H", "P", p_high, "S", entropy, "R717") - suction) / 0.7
    cop = (suction + work - PropsSI("H", "P", p_high, "Q", 0, "R717")) / work
    assert (option["t_evap_C"], option["t_cond_C"], option["cop_heating"]) == approx((25, 65, cop), rel=1e-5)
    assert option["power_kW"] == approx(1000 / cop, rel=1e-5)
    # Isothermal on both sides, with films of 4 and 3 kW/(m² K).
    assert option["connections"][0]["area_m2"] == approx((1000 - 1000 / cop) * (1 / 4 + 1 / 3) / 5, rel=1e-5)
    assert sum(option["cost_parts"].values()) == approx(option["investment"])


def test_options_are_ranked_and_listed_even_if_they_do_not_pay():
    result = hi.select((30, 20), (60, 80), 500, economics={"power_price_per_kWh": 0.4})
    totals = [option.total_cost_per_year for option in result.options]
    assert len({option.fluid for option in result.options}) == 4 and totals == sorted(totals)
    assert not any(option.pays for option in result.options) and "does not pay" in result.summary


def test_a_wide_glide_suits_carbon_dioxide():
    (option, *_) = hi.select((12, 7), (10, 85), 200, fluid="R744").options
    assert option.layout == "transcritical" and option.cop_heating > 3


def test_a_fluid_beyond_its_usual_limits_is_given_with_a_warning(best_alone):
    result = hi.select((25, 25), (85, 85), 1000, fluid="R717", layout="single_stage", efficiency=0.7)
    assert any("above the 180 °C limit of R717" in warning for warning in result.warnings)


def test_the_cop_of_real_machines(best_alone):
    assert statistics.mean(abs(REAL["best_option"](p).cop_heating / p.cop - 1) for p in REAL["LARGE"]) < 0.08


def test_the_cost_of_the_danish_sheets(best_alone):
    ratios = [REAL["best_option"](sheet).investment / sheet.heat_kW / sheet.eur_per_kW for sheet in REAL["SHEETS"]]
    assert statistics.median(ratios) == approx(1, abs=0.1) and ratios == approx([1] * len(ratios), abs=0.4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--source 80:70 --sink 40:60 --heat 500", "an exchanger can do this without a heat pump"),
        ("--source 20:30 --sink 60:80 --heat 500", "give its inlet first"),
        ("--source 30:20 --sink 60:80 --heat 0.5", "no heat pump is sold for 0.5 kW"),
        ("--source 30:20 --sink 60:80 --heat 5e6", "split the load"),
        ("--source 30:20 --sink 300:300 --heat 500", "no heat pump reaches from 20 to 300 °C"),
        (
            "--source 30:20 --sink 60:80 --heat 500 --country Atlantis",
            "no prices are listed for the country 'Atlantis'",
        ),
        ("--source 30:20 --sink 60:80 --heat 500 --layout orc", "unknown heat-pump layout 'orc'"),
        ("--source 30:20 --sink 60:80 --heat 900 --fluid R717 --compressor centrifugal", "is not built for R717"),
        ("--source 30:20 --sink 60:80 --heat 500 --grant 30", "for 30 %, write 0.3"),
        ("--source warm --sink 60:80 --heat 500", "write them as in 30:20"),
    ],
)
def test_one_message_for_what_has_no_answer(options, message):
    done = run(options)
    assert done.exit_code == 2 and message in done.stderr and done.stderr.count("Error") == 1
