"""Nothing that a stream table's file states is dropped or overruled in silence.

The plant is two streams of 10 kW/K, one from 150 to 50 °C and one back.
Each utility is then 10 kW for each K of approach.
"""

from functools import partial

import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from table_runs import DATA, run, run_on

import idaes_heatint as hi

HEADER = "Stream,Tin (°C),Tout (°C),Duty (kW)\n"
ROWS = "oil,150,50,1000\nfeed,50,150,1000\n"
PLANT = HEADER + ROWS


@pytest.fixture
def target(tmp_path):
    return partial(run_on, tmp_path)


def with_column(title, *cells, table=PLANT):
    lines = table.splitlines()
    return "".join(f"{line},{cell}\n" for line, cell in zip(lines, (title, *cells), strict=True))


@pytest.mark.parametrize(
    ("file", "flags", "expected"),
    [
        ("renamed-unit.csv", ["--column", "Heat exchanged (MW)=duty_kW"], (680, 320)),
        ("approach-line.csv", [], (170, 60)),
        ("approach-column.csv", [], (75, 46)),
        ("loaded-utilities.csv", [], (1605, 1465)),
        ("saturated-ends.csv", [], (11.72, 0)),
        ("no-header.tsv", ["--column", "#1=cp_kW_K", "--column", "#2=t_in_C", "--column", "#3=t_out_C"], (90, 35)),
        ("streams.json", [], (840, 110)),
        ("placeholder.tsv", [], (150, 0)),
        ("note-below.csv", [], (620, 0)),
        ("idle-row.csv", [], (126.5, 55)),
        ("medium.csv", [], (112.2, 250.2)),
    ],
)
def test_a_sample_gives_its_known_targets(file, flags, expected):
    assert run(DATA / file, *flags).utilities == expected


APPROACH_LINES = [
    "DTmin,25",
    "ΔTmin = 25 K",
    "∆T min (°C):,25",
    "dT_min,,25,K",
    "delta T min,K,25",
    "Tmin, 25",
    "Minimum approach temperature,=,25 °C",
    "Min. temperature difference [K],25",
    "# HRAT: 25",
    "Note: a minimum approach of 25 K was used in 2019",
    "Approach,45,°F",
    "dTmin/2,12.5",
    "DT_CONT,12.5",
    'Mindesttemperaturdifferenz,"25,0"',
    "Écart minimal de température : 25 °C",
    "Diferencia mínima de temperatura,25",
    "Site,North,ΔTmin,25,agreed",
    "ΔTmin (K)\n25\n",
    "$\\Delta T_{min}$,25",
    "T_approach = 25",
    "Differenza minima di temperatura,25",
    "最小温差,25",
    "Targets for a 25 K minimum approach",
]


@pytest.mark.parametrize("line", APPROACH_LINES)
@pytest.mark.parametrize(
    "form", ["{line}\n{table}", "{table}{line}\n", "{table}\n{line}\n"], ids=["above", "below", "apart"]
)
def test_an_approach_in_a_line_counts(target, line, form):
    done = target(form.format(line=line, table=PLANT))
    assert (done.utilities, done.result["dt_min_K"]) == ((250, 250), 25)


@pytest.mark.parametrize(
    "content",
    [
        with_column(",dTmin,25", "", ""),
        with_column("", ",ΔTmin,25", ""),
        with_column(",ΔTmin (K)", ",25", ""),
        with_column("dTmin (K)", 25, 25),
        with_column("Minimum approach", 25, 25),
        with_column("ΔTmin/2", 12.5, 12.5),
        with_column("dT contribution (K)", 20, 5),
        with_column("ΔT-Beitrag [K]", 20, "global"),
        "Minimum approach = 25 K\nname Tin(C) Tout(C) Q(kW)\noil 150 50 1000\nfeed 50 150 1000\n",
        "DTmin,45\nStream,Tin (°F),Tout (°F),Duty (kW)\noil,302,122,1000\nfeed,122,302,1000\n",
    ],
)
def test_an_approach_beside_the_table_or_in_a_column_counts(target, content):
    assert target(content).utilities == (250, 250)


@pytest.mark.parametrize("title", ["dTmin (K)", "Own pinch ΔT (K)", "Shift (K)", "Driving force"])
def test_a_column_of_differing_approaches_is_asked_about(target, title):
    content = with_column(title, 20, 5)
    refused = target(content)
    assert target(content, *refused.advice(0)).utilities == (250, 250)
    assert target(content, *refused.advice(1)).utilities == (125, 125)


def test_shifted_temperatures_show_the_approach(target):
    assert target(with_column("Tin* (°C),Tout* (°C)", "137.5,37.5", "62.5,162.5")).utilities == (250, 250)
    assert target(with_column("Shifted outlet", 37.5, 162.5)).utilities == (250, 250)
    # The condenser's shifted inlet is 4 K from its outlet, but that is not its shift. It lies above the feed's end.
    narrow = with_column("Tin* (°C)", 145, 55, 195, table=PLANT + "condenser,200,199,40\n")
    assert target(narrow).utilities == (60, 100)
    unequal = with_column("Tin* (°C)", 130, 55)
    assert "dTcont (K)" in target(unequal).refusal
    assert target(with_column("dTcont (K)", 20, 5, table=unequal)).utilities == (250, 250)
    assert target(unequal, *target(unequal).advice()).utilities == (100, 100)


def test_tmin_is_no_flow_in_tonnes_a_minute(target):
    content = with_column("Tmin", 25, 25)
    assert target(content, *target(content).advice(1)).utilities == (250, 250)


def test_a_column_of_temperature_changes_is_no_approach(target):
    assert target(with_column("ΔT (K)", 100, -100)).utilities == (100, 100)


@pytest.mark.parametrize("lines", ["DTmin,10,20,30", "DTmin,10-20", "DTmin,10\nHRAT,20", "dTmin = 10 or 20 K", "ΔT,25"])
def test_an_unclear_approach_asks_for_one(target, lines):
    assert "--dt-min" in target(f"{lines}\n{PLANT}").refusal
    done = target(f"{lines}\n{PLANT}", "--dt-min", "5")
    assert done.utilities == (50, 50) and "5 K as given" in done.said


def test_an_approach_that_overrules_the_files_is_told(target):
    done = target("DTmin,25\n" + PLANT, "--dt-min", "5")
    assert done.utilities == (50, 50) and "Warning" in done.said and "'DTmin 25' (row 1)" in done.said
    study = 'format = 1\nstreams = "plant.csv"\n'
    assert target(study, name="a.toml").utilities == (250, 250)
    done = target(study + "dt_min_K = 8", name="a.toml")
    assert done.utilities == (80, 80) and "DTmin 25" in done.result["study"]["readings"][0]
    assert "not the study's 8" in target(study + "dt_min_K = 8", "--dt-min", "5", name="a.toml").said
    assert target("DTmin,25\n" + PLANT, "--rows", "2:4").utilities == (250, 250)


def test_streams_alone_carry_the_files_approach():
    assert hi.target(hi.read_streams(DATA / "approach-line.csv")).hot_utility_kW == approx(170)


@pytest.mark.parametrize(
    ("header", "rows", "columns"),
    [
        ("n,Tin (C),Tout (C),Moc (MW)", "a,150,50,1\nb,50,150,1", ["Moc (MW)=duty_kW"]),
        ("n,Tin (C),Tout (C),Moc (MW)", "a,150,50,1\nb,50,150,1", ["#4=duty_kW"]),
        ("n,Tin (C),Tout (C),moc_MW", "a,150,50,1\nb,50,150,1", ["moc_MW=duty_kW"]),
        ("n,Tin (C),Tout (C),Moc [GJ/h] netto", "a,150,50,3.6\nb,50,150,3.6", ["#4=duty"]),
        ("n,Tin (C),Tout (C),mocMW", "a,150,50,1\nb,50,150,1", ["#4=duty_kW"]),
        ("n,Tin (C),Tout (C),Мощность (МВт)", "a,150,50,1\nb,50,150,1", ["#4=duty_kW"]),
        ("n,Tin (C),Tout (C),Moc (TR)", "a,150,50,284.345\nb,50,150,284.345", ["#4=duty_kW"]),
        ("n,Tin (C),Tout (C),Moc (netto)", "a,150,50,1000\nb,50,150,1000", ["#4=duty_kW"]),
        ("n,Van ℉,Naar-F,Q kW", "a,302,122,1000\nb,122,302,1000", ["#2=t_in_C", "#3=t_out_C"]),
        ("n,Tin,Tout,Moc\n,C,C,MW", "a,150,50,1\nb,50,150,1", ["Moc=duty_kW"]),
        ("n,A °F,B °F,Q kW", "a,302,122,1000\nb,122,302,1000", ["A °F=t_in_C", "B °F=t_out_C"]),
        ("n,A / K,B / K,Q kW", "a,423.15,323.15,1000\nb,323.15,423.15,1000", ["#2=t_in_C", "#3=t_out_C"]),
        ("n,Tin (K),B,Q kW", "a,423.15,323.15,1000\nb,323.15,423.15,1000", ["B=t_out_C"]),
        ("n,Tin C,Tout C,Tok (t/h),cp (kJ/kgK)", "a,150,50,9,4\nb,50,150,9,4", ["Tok (t/h)=flow_kg_s"]),
        ("Plant\nn,A (C),B (C),Moc\n,,,MW", "a,150,50,1\nb,50,150,1", ["#2=t_in_C", "#3=t_out_C", "#4=duty_kW"]),
    ],
)
def test_a_renamed_column_keeps_the_unit_of_its_title(target, header, rows, columns):
    flags = [part for column in columns for part in ("--column", column)]
    assert target(f"{header}\n{rows}\n", *flags).utilities == (100, 100)


@pytest.mark.parametrize(("title", "load", "new"), [("W (kW/K)", 10, "duty_kW"), ("Moc (MW)", 1, "duty [kW]")])
def test_a_new_title_that_contradicts_the_old_is_refused(target, title, load, new):
    content = f"n,Tin (C),Tout (C),{title}\na,150,50,{load}\nb,50,150,{load}\n"
    assert target(content, *target(content, "--column", f"{title}={new}").advice()).utilities == (100, 100)
    assert target(content, *target(content).advice()).utilities == (100, 100)


@pytest.mark.parametrize("unit", ["hp", "x1000 kW", "cal/s"])
def test_a_key_does_not_overrule_a_unit_that_is_not_understood(target, unit):
    content = PLANT.replace("Duty (kW)", f"Moc ({unit})")
    assert "is not clear" in target(content, "--column", "#4=duty_kW").refusal
    assert "is not taken as its unit" in target(content, "--column", "#4=duty [kW]").said


def test_energy_is_not_renamed_to_power(target):
    assert "is in MWh/a" in target(PLANT.replace("Duty (kW)", "Heat (MWh/a)"), "--column", "#4=duty_kW").refusal


@pytest.mark.parametrize(
    "header",
    [
        "Strom;Eintrittstemperatur [°C];Austrittstemperatur [°C];Wärmeleistung [kW]",
        "Flux;Température d'entrée (°C);Température de sortie (°C);Puissance (kW)",
        "Corriente;Temperatura de entrada (°C);Temperatura de salida (°C);Carga térmica (kW)",
    ],
)
def test_titles_in_other_languages(target, header):
    assert target(header + "\n" + ROWS.replace(",", ";")).utilities == (100, 100)


def test_a_first_row_of_data_counts(target):
    columns = ["--column", "#2=t_in_C", "--column", "#3=t_out_C", "--column", "#4=duty_kW", "--column", "#1=name"]
    assert "first row holds numbers" in target(ROWS).refusal
    assert target(ROWS, *columns).utilities == (100, 100)
    assert target("My plant\nDTmin 25\n" + ROWS.replace(",", " "), *columns).utilities == (250, 250)
    by_value = ["--column", "150=t_in_C", "--column", "50=t_out_C", "--column", "1000=duty_kW"]
    assert target(ROWS, *by_value).utilities == (100, 100)


def test_the_advice_for_a_condensing_stream_gives_its_latent_heat(target):
    content = (DATA / "phase-change.csv").read_text(encoding="utf-8")
    refusal, brine_kW = target(content).refusal, 3 * 3.8 * 60
    assert "row 2" in refusal and all(word in refusal for word in ("Fluid", "Latent heat", "Duty"))

    def released_kW(table):
        hot_kW, cold_kW = target(table).utilities
        return brine_kW - hot_kW + cold_kW

    vapour, liquid = PropsSI("H", "P", 1.088e5, "Q", 1, "Water"), PropsSI("H", "P", 1.088e5, "T", 343.15, "Water")
    of_fluid = with_column("Fluid,Pressure (bar)", "Water,1.088", ",", table=content)
    assert released_kW(of_fluid) == approx(0.4 * (vapour - liquid) / 1000, abs=0.02)
    assert released_kW(with_column("Duty (kW)", 954, "", table=content)) == approx(954)
    split = content.replace("102,70,0.4,4.2,1,0", "102,102,0.4,,1,0\ncondensate,102,70,0.4,4.2,0,0")
    assert released_kW(with_column("Latent heat (kJ/kg)", 2250, "", "", table=split)) == approx(900 + 0.4 * 4.2 * 32)


@pytest.mark.parametrize(
    ("titles", "first", "second"),
    [
        ("Inlet quality,Outlet quality", "0.8,0", "0,0"),
        ("VF in (%),VF out (%)", "100,20", "0,0"),
        ("Phase in,Phase out", "Vapour,Liquid", "L,L"),
        ("Dampfanteil ein,Dampfanteil aus", "1,0", "0,0"),
        ("Vapour fraction", "1", "0"),
        ("Phase change", "yes", "no"),
        ("VF1,VF2", "1,0", "0,0"),
        ("Inlet state,Outlet state", "steam,water", "water,water"),
        ("State", "V-L", "L"),
        ("Phase", "condensing", "liquid"),
    ],
)
def test_a_change_of_phase_is_not_taken_for_sensible_heat(target, titles, first, second):
    table = "Stream,Tin (°C),Tout (°C),CP (kW/K)\noil,150,50,10\nfeed,50,150,10\n"
    assert "leaves out that heat" in target(with_column(titles, first, second, table=table)).refusal
    assert target(with_column(titles, second, second, table=table)).utilities == (100, 100)


@pytest.mark.parametrize(
    "rows",
    [
        "HU1,200,199,100\nCU 1,10,20,100",
        "Hot utility,200,200,300",
        "Hot Util.,200,199,300",
        "Oil loop (HU),300,250,100",
        "HP steam,200,200,100\nCooling water,10,20,100",
        "Dampf 6 bar,160,159,100\nKühlwasser,10,20,100",
    ],
)
def test_utilities_with_a_load_are_left_out(target, rows):
    done = target(f"{PLANT}{rows}\n")
    assert done.utilities == (100, 100) and "as utilities" in done.said


@pytest.mark.parametrize(
    "rows", ["Steam,200,199,40", "ST,200,199,100\nCW,10,20,100", "Thermal oil,300,250,100\nRefrigerant,10,20,100"]
)
def test_a_row_that_may_be_a_utility_is_asked_about(target, rows):
    content = f"{PLANT}{rows}\n"
    assert target(content, *target(content).advice()).utilities == (100, 100)


@pytest.mark.parametrize(
    ("title", "cell", "harmless"), [("λ (kJ/kg)", 2200, 0), ("Tsat (°C)", 100, 180), ("Notes", "condenses", "new")]
)
def test_signs_of_latent_heat_beside_a_specific_heat(target, title, cell, harmless):
    table = "Stream,Tin (°C),Tout (°C),Flow (kg/s),cp (kJ/kgK)\noil,150,50,2.5,4\nfeed,50,150,2.5,4\n"
    assert "leaves out that heat" in target(with_column(title, cell, "", table=table)).refusal
    assert target(with_column(title, harmless, "", table=table)).utilities == (100, 100)


@pytest.mark.parametrize(
    ("title", "first", "second"),
    [
        ("Data quality", 1, 3),
        ("Boiling point (°C)", 300, 250),
        ("Vapour pressure (bar)", 0.1, 0.2),
        ("x (m)", 10, 30),
        ("Max dT (K)", 30, 40),
        ("Option", "retrofit", "keep"),
    ],
)
def test_a_column_that_only_sounds_important_does_not_refuse_the_table(target, title, first, second):
    table = "Stream,Tin (°C),Tout (°C),CP (kW/K)\nHot oil,150,50,10\nfeed,50,150,10\n"
    assert target(with_column(title, first, second, table=table)).utilities == (100, 100)


def test_a_price_on_some_rows_may_mark_utilities(target):
    content = with_column("Cost (EUR/kWh)", "", "", 0.05, table=PLANT + "S,200,199,70\n")
    assert target(content, *target(content).advice()).utilities == (100, 100)


def test_a_closed_balance_points_to_utilities_without_telling_names(target):
    content = PLANT + "S1,200,199,100\nW1,10,20,100\n"
    assert "--kind S1=utility --kind W1=utility" in target(content).said
    assert target(content, "--kind", "S1=utility", "--kind", "W1=utility").utilities == (100, 100)


def test_a_process_stream_may_be_called_steam(target):
    content = PLANT + "Steam,200,199,40\n"
    assert target(content, *target(content).advice(1)).utilities == (60, 100)
    assert target(PLANT + "Steam,199,200,40\n").utilities == (140, 100)


@pytest.mark.parametrize(
    ("title", "on", "off"),
    [
        ("Active", "TRUE", "FALSE"),
        ("Include?", "x", ""),
        ("Enabled", "1.0", "0"),
        ("Aktiv", "ja", "nein"),
        ("Actif", "VRAI", "FAUX"),
        ("Exclude", "", "yes"),
        ("Status", "measured", "off"),
        ("Remarks", "", "out of service"),
        ("Remarks", "", "inactive since 2019"),
        ("Actief", "ja", "nee"),
        ("Ignore", "", "x"),
    ],
)
def test_an_inactive_row_is_left_out(target, title, on, off):
    done = target(with_column(title, on, on, off, table=PLANT + "old dryer,20,200,TBD\n"))
    assert done.utilities == (100, 100) and "as inactive: row 4" in done.said


@pytest.mark.parametrize(
    "rows", ["dryer (inactive),20,200,500", "dryer [off],20,200,500", "Inactive streams\ndryer,20,200,500"]
)
def test_a_name_or_a_heading_may_mark_a_row_as_inactive(target, rows):
    assert target(f"{PLANT}{rows}\n").utilities == (100, 100)


def test_unused_heat_is_not_taken_for_an_inactive_row(target):
    content = with_column("Today", "unused", "")
    assert target(content, *target(content).advice()).utilities == (100, 100)
    assert target(PLANT.replace("oil", "oil (unused)")).utilities == (100, 100)
    assert target(with_column("Counter-current", "yes", "no")).utilities == (100, 100)


@pytest.mark.parametrize("cell", ["perhaps", ""])
def test_an_unclear_switch_is_refused(target, cell):
    assert "row 3" in target(with_column("Active", "yes", cell)).refusal


@pytest.mark.parametrize(
    "rows",
    [
        "spare,-,-,-",
        "spare,80,40,–",
        "spare,0,0,0",
        "spare,0,0,",
        "spare,n/a,n/a,n/a",
        "Prepared by J. Smith,12/03/2020",
        "Note: measured in May, by the night shift, with meter B",
        "\n,See drawing,sheet two",
        "Steam price,30,EUR/t",
        "\nRevision,,3",
        "* estimated,2019",
    ],
)
def test_a_dash_an_idle_row_or_a_note_does_not_refuse_the_table(target, rows):
    done = target(f"{PLANT}{rows}\n")
    assert done.utilities == (100, 100) and "Left out" in done.said


def test_only_a_harmless_column_is_not_needed(target):
    said = target(with_column("Pressure (bar),Specific heat (kJ/kgK),Viscosity", "2,4,1", "3,4,1")).said
    assert "'Pressure (bar)' is not needed" in said and said.count("not needed") == 1
    assert "Ignoring column 'Specific heat (kJ/kgK)'" in said and "Ignoring column 'Viscosity'" in said
    assert "may multiply" in target(with_column("Quantity", 1, 3)).refusal


def test_the_advice_for_type_codes_fits_the_temperatures(target):
    content = with_column("Type", 2, 1)
    assert target(content, *target(content).advice()).utilities == (100, 100)


@pytest.mark.parametrize(
    ("title", "cells"),
    [("Category", ("Process", "Process", "Utility")), ("Used in 2024?", ("yes", "yes", "no"))],
)
def test_an_unknown_column_that_may_leave_rows_out_is_asked_about(target, title, cells):
    content = with_column(title, *cells, table=PLANT + "S1,200,199,50\n")
    assert target(content, *target(content).advice()).utilities == (100, 100)


def test_units_in_a_note_count(target):
    content = "All temperatures in °F, loads in MW\nStream,Tin,Tout,Duty\noil,302,122,1\nfeed,122,302,1\n"
    assert target(content).utilities == (100, 100)
    assert "a note in the file says MW" in target(content, "--duty-unit", "kW").said


def test_a_value_above_the_header_is_told(target):
    assert "'Pinch: 25 K'" in target("Pinch: 25 K\n" + PLANT).said


@settings(max_examples=40)
@given(st.integers(1, 90), st.sampled_from(["ΔTmin", "DT min", "HRAT"]), st.sampled_from(",;\t"), st.integers(0, 3))
def test_a_stated_approach_survives_any_place_and_delimiter(tmp_path_factory, approach_K, label, delimiter, place):
    lines = PLANT.splitlines()
    lines.insert(place, f"{label},{approach_K}")
    done = run_on(tmp_path_factory.getbasetemp(), "\n".join(lines).replace(",", delimiter))
    assert done.utilities == (10 * approach_K, 10 * approach_K)
