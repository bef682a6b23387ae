"""The GWP, hazards and fluorine content of fluids, and the limits on them."""

import json

import openpyxl
import pytest
from click.testing import CliRunner
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st

import idaes_heatint as hi
from idaes_heatint.cli import main
from idaes_heatint.results.fluid_facts import fluid_in_words, fluid_warnings
from idaes_heatint.schema.catalogue import Refrigerant
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.limits import Limits
from idaes_heatint.thermo.catalogue import REFRIGERANTS, refrigerant, with_catalogues
from idaes_heatint.thermo.fluids import coolprop_name, pure_fluids
from idaes_heatint.thermo.records import direct_cycle
from idaes_heatint.thermo.substance_data import GWP_AR4_OF_HFCS, GWP_AR6, SAFETY_CLASSES
from idaes_heatint.thermo.substances import completed_entry, facts_of_fluids

STREAMS = [hi.Stream("whey", "hot", 40, 30, 600), hi.Stream("milk", "cold", 50, 60, 640)]


def facts(fluid, entries=None):
    cycle = direct_cycle(CycleSpec(fluid=fluid, t_evap_C=10, t_cond_C=50, superheat_K=15))
    (found,) = facts_of_fluids(cycle, entries or {})
    return found


def test_the_tables_name_real_fluids_and_agree_with_coolprop_and_the_catalogue():
    assert all(coolprop_name(name) == name for name in {*GWP_AR6, *SAFETY_CLASSES})
    assert all(gwp == PropsSI("GWP100", name) for name, gwp in GWP_AR4_OF_HFCS.items())
    for name, listed in REFRIGERANTS.items():
        looked_up = completed_entry(name, {})
        assert (looked_up.gwp, looked_up.safety_class) == (listed.gwp, listed.safety_class)


# By hand, from the mass fractions of ASHRAE Standard 34 and the GWPs of IPCC AR4 and AR6.
@pytest.mark.parametrize(
    ("fluid", "gwp", "gwp_ar6", "safety_class"),
    [("R410A", 2087.5, 2255.5, "A1"), ("R407C", 1773.85, 1907.93, "A1"), ("R454C", 145.52, 166.16, "A2L")],
)
def test_the_gwp_of_a_blend(fluid, gwp, gwp_ar6, safety_class):
    found = facts(fluid)
    assert (found.gwp, found.gwp_ar6) == pytest.approx((gwp, gwp_ar6), rel=1e-4)
    assert (found.safety_class, found.fluorinated) == (safety_class, True)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 99))
def test_gwp_is_weighted_by_mass(percent):
    entry = refrigerant(f"R32[{percent}%]&R134a[{100 - percent}%] by mass")
    assert entry.gwp == pytest.approx(6.75 * percent + 14.3 * (100 - percent), rel=1e-4)
    assert entry.model_copy(update={"gwp": None, "fluorinated": None}) == Refrigerant()


def test_a_blend_in_words_and_warnings():
    found = facts("R454C")
    assert fluid_in_words(found).startswith(
        "GWP 146 (166 by IPCC AR6); mildly flammable, lower toxicity (class A2L); fluorinated; "
        "by mass 21.5 % R32, 78.5 % R1234yf; glide 8.2 K in the evaporator and 7."
    )
    assert list(fluid_warnings(found)) == [
        "R454C is flammable (class A2L)",
        "R454C has a GWP of 150 or more by IPCC AR6 (166), though not as data sheets quote it (146)",
    ]


@pytest.mark.parametrize(("gwp", "shown", "warnings"), [(149.7, "GWP 149.7;", 0), (150, "GWP 150;", 1)])
def test_the_warning_begins_at_150(gwp, shown, warnings):
    found = facts("R134a", {"R134a": Refrigerant(gwp=gwp)})
    assert fluid_in_words(found).startswith(shown) and len(list(fluid_warnings(found))) == warnings


def test_what_is_unknown_is_said():
    found = facts("Toluene")
    assert fluid_in_words(found) == "GWP unknown; safety class, flammability and toxicity unknown; no fluorine"
    assert "Toluene are unknown" in next(fluid_warnings(found))
    assert refrigerant("R290[0.5]&R1270[0.5]").gwp is None


def test_the_class_of_a_blend_that_is_made_to_order():
    assert "counted as class A3" in fluid_in_words(facts("R290[0.6]&R600[0.4]"))
    assert "unknown (of its parts, R32 is flammable)" in next(fluid_warnings(facts("R32[0.3]&R134a[0.7]")))
    assert refrigerant("R1234ze(E)[0.911]&R227ea[0.089] by mass").safety_class == "A1"
    assert refrigerant("R1234ze(E)[0.95]&R227ea[0.05] by mass").safety_class is None


def test_a_studys_own_values_win_also_when_it_is_completed_again():
    study = hi.Study(streams=STREAMS, search={"fluids": ["R410A", "R454C"]}, fluids={"R454C": {"gwp": 148}})
    study = with_catalogues(study)
    study = with_catalogues(study.model_copy(update={"fluids": study.fluids | {"R32": Refrigerant(gwp=700)}}))
    assert (study.fluids["R410A"].gwp, study.fluids["R454C"].gwp) == pytest.approx((2100, 148))
    assert facts("R454C", study.fluids).gwp_ar6 is None


def test_fluorine_follows_the_formula():
    fluorinated = {name for name in pure_fluids() if refrigerant(name).fluorinated}
    assert {"R32", "R1233zd(E)", "R1132(E)", "R13I1", "Novec649", "SulfurHexafluoride", "HFE143m"} <= fluorinated
    assert not fluorinated & {"R40", "R1130(E)", "Ammonia", "Tetrahydrofuran", "n-Propane"}
    limits = Limits(exclude_fluorinated=True)
    assert [limits.allows(refrigerant(name)) for name in ("R436A", "R431A", "ParaHydrogen")] == [True, False, False]
    with pytest.raises(hi.InputError, match="R134a holds fluorine; remove"):
        with_catalogues(hi.Study(streams=STREAMS, search={"fluids": ["R134a"]}, fluids={"R134a": {"fluorinated": 0}}))


def test_select_refuses_a_fluid_against_the_limit():
    duty = "select --source 40:30 --sink 50:60 --heat 500 --fluid R134a --exclude-fluorinated"
    run = CliRunner().invoke(main, duty.split())
    assert run.exit_code == 2 and "limits.exclude_fluorinated rules out R134a" in run.stderr


def test_the_checker_finds_fluorine_that_the_study_denies():
    result = hi.select((40, 30), (50, 60), 500, fluid="R134a", layout="single_stage", compressor="reciprocating")
    assert "For the best option, R134a has a GWP of 150 or more: 1430 (1530 by IPCC AR6)." in result.warnings
    for fluorinated in (True, False):
        plain = json.loads(result.to_json())
        plain["study"]["limits"]["exclude_fluorinated"] = True
        plain["study"]["fluids"]["R134a"]["fluorinated"] = fluorinated
        with pytest.raises(hi.CheckError, match="the limits rule out R134a"):
            hi.check_result(type(result).model_validate(plain))


def test_a_given_machine_against_the_limit_is_named_and_its_fluid_described(tmp_path):
    (tmp_path / "streams.csv").write_text("name,t_in_C,t_out_C,duty_kW\nwhey,40,30,600\nmilk,50,60,640\n")
    (tmp_path / "study.toml").write_text(
        'format = 2\nstreams = "streams.csv"\n[search]\nfluids = ["R245fa"]\n'
        '[[machines]]\nname = "old"\nfluid = "R134a"\nt_evap_C = 20\nt_cond_C = 70\nheat_kW = 300\nexisting = true\n'
    )
    arguments = ["optimize", str(tmp_path / "study.toml"), "--exclude-fluorinated", "--out", str(tmp_path / "out")]
    run = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert run.exit_code == 0, run.stderr
    result = hi.load_result(tmp_path / "out" / "result.json")
    warnings = " ".join(result.warnings)
    assert "old: R134a does not meet limits.exclude_fluorinated" in warnings
    assert "the limits leave no fluid (limits.exclude_fluorinated rules out R245fa)" in warnings
    assert result.designs[0].machines[0].fluid_facts[0].toxicity == "lower toxicity"
    words = "GWP 1430 (1530 by IPCC AR6); not flammable, lower toxicity (class A1); fluorinated"
    assert words[:28] in run.stdout and words in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert ("R134a", words) in [
        row[:2] for row in openpyxl.load_workbook(tmp_path / "out" / "tables.xlsx")["Summary"].values
    ]
