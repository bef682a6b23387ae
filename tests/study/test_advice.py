"""What a table states is used or asked about, and the advice leads to the right answer.

A hand cascade of the four streams gives 130 kW of hot and no cold utility at 10 K, and 420 and 290 kW at 20 K.
"""

import json
import re
import shlex
from functools import partial

import pytest
from pytest import approx
from table_runs import run_on

import idaes_heatint as hi

ENDS = ("effluent,180,60", "product,130,40", "feed,30,160", "wash,50,120")
DUTIES_KW = (2400, 1350, 2340, 1540)
AT_10_K, AT_20_K = (130, 0), (420, 290)
# Without the product's 1350 kW, the cold streams lack that much more.
SUMMER_AND_REST = [("summer", 130, 0), ("rest of the year", 1480, 0)]


def plant(*columns, title="Duty (kW)", duties=DUTIES_KW):
    """Each further column is its title and its four cells."""
    rows = zip(("Stream,Tin (°C),Tout (°C)", *ENDS), (title, *duties), *columns, strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def target(tmp_path):
    return partial(run_on, tmp_path)


@pytest.fixture
def study_of(tmp_path):
    def study_of(table, **options):
        (tmp_path / "plant.csv").write_text(table, encoding="utf-8")
        return hi.load_study(tmp_path / "plant.csv", catalogues=False, **options)

    return study_of


@pytest.fixture
def week(tmp_path):
    def week(key, table, value=None, more=""):
        (tmp_path / "plant.csv").write_text(plant(), encoding="utf-8")
        (tmp_path / "side.csv").write_text(table, encoding="utf-8")
        named = value or f'{key} = "side.csv"'
        period = f'[[periods]]\nname = "week"\nhours = 168\ncycles_per_year = 50\n{named}\n{more}'
        (tmp_path / "a.toml").write_text(f'format = 1\nstreams = "plant.csv"\n{period}', encoding="utf-8")
        return hi.load_study(tmp_path / "a.toml", catalogues=False)

    return week


def study_advice(error):
    return re.findall(r"\w+ = \{ file = .*? \} \}", str(error.value))


ONE_SEASON = ("Season", "all", "summer", "all", "all")


def test_hours_left_over_are_the_rest_of_the_year(target, study_of):
    table = plant(ONE_SEASON, ("Operating hours", 8000, 3000, 8000, 8000))
    assert target(table).cases == SUMMER_AND_REST
    assert [case.hours_per_year for case in study_of(table).cases] == [3000, 5000]
    assert [case.hours_per_year for case in study_of(table, case_hours={"SUMMER": 1000}).cases] == [1000, 7000]


@pytest.mark.parametrize(
    ("common", "hours", "is_warned"),
    [(8000, [2000, 3000, 3000], True), (5000, [2000, 3000], False), (4000, [2000, 3000], True)],
)
def test_the_hours_of_common_rows_against_those_of_two_cases(study_of, common, hours, is_warned):
    study = study_of(
        plant(("Season", "all", "summer", "all", "winter"), ("Operating hours", common, 2000, common, 3000))
    )
    assert [case.hours_per_year for case in study.cases] == hours
    assert ("streams of every case" in " ".join(study.readings)) == is_warned


def test_a_lone_case_without_hours_is_warned_of(target):
    flags = re.search(r"give (--case-hours .*\")", target(plant(ONE_SEASON)).said)[1]
    assert target(plant(ONE_SEASON), *shlex.split(flags.replace("HOURS", "4000"))).cases == SUMMER_AND_REST


@pytest.mark.parametrize(
    ("title", "kW_per_unit"),
    [
        ("Duty MMkcal/hr", 1163),
        ("Duty MM kcal/hr", 1163),
        ("Heat load MBH", 0.29307107),
        ("Vermogen in GJ/uur", 1 / 0.0036),
    ],
)
def test_a_unit_outside_brackets_counts(target, title, kW_per_unit):
    table = plant(title=title, duties=[duty / kW_per_unit for duty in DUTIES_KW])
    assert target(table, "--column", f"{title}=duty_kW").utilities == AT_10_K


@pytest.mark.parametrize("title", ["Duty Mio kcal/h", "Duty M kcal/hr", "Moc GJ/godz", "Duty hp", "Load tons"])
def test_an_unknown_unit_outside_brackets_is_refused(target, title):
    assert "is not clear" in target(plant(title=title), "--column", f"{title}=duty_kW").refusal


def test_a_load_per_day_is_not_offered_as_a_start_time(target):
    assert "convert the column" in target(plant(title="Duty per day"), "--column", "#4=duty_kW").refusal


def test_words_after_a_title_are_warned_of_only_if_they_may_be_a_unit(target):
    assert "'kcph' in the title" in target(plant(title="Duty kcph"), "--column", "#4=duty_kW").said
    assert "in the title" not in target(plant(title="Heat exchanged"), "--column", "#4=duty_kW").said


def test_mbtu_is_asked_about(target):
    table = plant(title="Duty MBtu/h", duties=[duty / 0.29307107 for duty in DUTIES_KW])
    assert target(table, *target(table, "--column", "#4=duty_kW").advice()).utilities == AT_10_K


def test_an_option_may_leave_out_the_unit_of_a_title(target):
    table = plant(title="Moc [MW]", duties=[duty / 1000 for duty in DUTIES_KW])
    assert target(table, "--column", "Moc=duty [MW]").utilities == AT_10_K


def test_units_row_by_row(target):
    units, duties = ("Unit", "MW", "kW", "MW", "kW"), (2.4, 1350, 2.34, 1540)
    assert target(plant(units, title="Duty", duties=duties)).utilities == AT_10_K
    assert "row 2" in target(plant(units, duties=duties)).refusal
    assert "row 3" in target(plant(("Unit", "MW", "hp", "MW", "kW"), title="Duty", duties=duties)).refusal


@pytest.mark.parametrize("hot", ["Hot oil,280,240", "MPS,184,183"])
@pytest.mark.parametrize("cold", ["Cooling water", "CWS"])
def test_utilities_are_named_together(target, hot, cold):
    table = plant() + f"{hot},900\n{cold},20,30,500\n"
    assert target(table, *target(table).advice()).utilities == AT_10_K


@pytest.mark.parametrize("partner", ["", "CU,20,30,500\n"])
def test_hot_oil_is_warned_of(target, partner):
    assert 'give --kind "Hot oil=utility"' in target(plant() + f"Hot oil,280,240,900\n{partner}").said


@pytest.mark.parametrize(
    "table",
    [
        plant().replace("product", "product (summer only)"),
        plant().replace("product", "product (summer)").replace("wash", "wash (winter)"),
        plant(("Remarks", "", "summer only", "", "nur im Winter")),
        plant(("Status", "Existing", "Future", "Existing", "Existing")),
        plant(("Remarks", "", "", "", "scrapped soon; do not count")),
    ],
)
def test_a_row_that_may_not_always_count_is_asked_about(target, table):
    assert target(table, *target(table).advice(-1)).utilities == AT_10_K


def test_do_not_include_leaves_a_row_out(target):
    assert target(plant(("Remarks", "", "do not include", "", ""))).utilities == (1480, 0)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        *(
            ((word, "summer", word, "winter"), {"summer": {"product"}, "winter": {"wash"}})
            for word in ("continuous", "annual", "24/7", "Jan-Dec")
        ),
        (("Jan-Dec", "Apr-Sep", "Jan-Dec", "Jan-Dec"), {"Apr-Sep": {"product", "wash"}, "Oct-Mar": {"wash"}}),
        (
            ("all", "Jan-Jun", "all", "May-Dec"),
            {"Jan-Apr": {"product"}, "May-Jun": {"product", "wash"}, "Jul-Dec": {"wash"}},
        ),
        (
            ("all", "Mon-Fri", "all", "Fri-Sun"),
            {"Mon-Thu": {"product"}, "Fri": {"product", "wash"}, "Sat-Sun": {"wash"}},
        ),
        (("1-3", "1", "1-3", "2-3"), {"1": {"product"}, "2": {"wash"}, "3": {"wash"}}),
        (("all", "6-14", "all", "14-22"), {"6-14": {"product"}, "14-22": {"wash"}}),
    ],
)
def test_labels_that_span_cases(study_of, labels, expected):
    study = study_of(plant(("Case", *labels)))
    found = {name: {stream.name for stream in study.of_case(name).streams} for name in study.case_names}
    assert found == {name: {"effluent", "feed", *own} for name, own in expected.items()}


def test_an_annual_mean_of_the_same_streams_stays_a_case(target):
    table = plant(("Case", *["annual"] * 4)) + plant(("Case", *["peak"] * 4)).partition("\n")[2]
    assert target(table).cases == [("annual", *AT_10_K), ("peak", *AT_10_K)]


@pytest.mark.parametrize(
    "line",
    [
        "DTmin: 20 K summer, 10 K winter",
        "DTmin: 20 K for liquids and 40 K for gases",
        "DTmin,20 °C summer,10 °C winter",
        "DTmin,20,summer,10,winter",
    ],
)
def test_a_line_with_two_approaches_is_refused(target, line):
    assert "--dt-min" in target(f"{line}\n{plant()}").refusal
    assert target(f"{line}\n{plant()}", "--dt-min", "20").utilities == AT_20_K


@pytest.mark.parametrize(
    "line",
    [
        "DTmin 20 K (36 °F)",
        "DTmin 20 K (was 10 K)",
        "DTmin = 20 K, dTcont = 10 K",
        "DTmin = 20 K (dTcont 10 K)",
        "DTmin 20 K; pinch at 60 °C",
    ],
)
def test_other_numbers_beside_the_approach_do_no_harm(target, line):
    assert target(f"{line}\n{plant()}").utilities == AT_20_K


@pytest.mark.parametrize("title", ["dt_min", "dT min"])
def test_a_column_of_differing_approaches(target, study_of, title):
    table = plant((title, 20, 20, 10, 30))
    assert target(table, "--dt-min", "20").utilities == AT_20_K
    assert target(table, *target(table).advice(1)).status == 0
    assert [s.dt_min_half_K for s in study_of(table, columns={title: "dt_min_K"}).streams] == [10, 10, 5, 15]


def test_json_cases_with_their_own_approaches(target):
    rows = [(*ends.split(","), duty) for ends, duty in zip(ENDS, DUTIES_KW, strict=True)]
    streams = [dict(zip(("name", "t_in_C", "t_out_C", "duty_kW"), row, strict=True)) for row in rows]
    text = json.dumps(
        {"cases": [{"name": name, "dt_min": dt, "streams": streams} for name, dt in (("a", 20), ("b", 10))]}
    )
    assert target(text).cases == [("a", *AT_20_K), ("b", *AT_10_K)]
    assert "not read" not in target(text).said
    assert target(text, "--case", "a").result["dt_min_K"] == 20


def test_json_messages_and_a_value_with_its_own_unit(target):
    oil = {"name": "oil", "t_in_C": 150, "t_out_C": 50, "duty_kW": 1000}
    feed = {"name": "feed", "t_in_C": 50, "t_out_C": 150, "duty_kW": {"value": 1, "unit": "MW"}}
    done = target(json.dumps({"dt_min": 20, "author": "me", "streams": [oil, feed]}))
    assert done.utilities == (200, 200)
    assert "Keys not read: author." in done.said
    assert "sheet" not in done.said.casefold()


FLOWS = "Stream,Tin (°C),Tout (°C),Flow (kg/s),Cp (kJ/kgK)"


def test_latent_and_sensible_heat_add_up(study_of):
    study = study_of(f"{FLOWS},Latent heat (kJ/kg)\ncondenser,100,99.5,1,4.2,2257\nfeed,20,80,10,4,\n")
    assert [stream.duty_kW for stream in study.streams] == approx([2257 + 2.1, 2400])


@pytest.mark.parametrize("phase", ["2-phase", "Mixed", "V+L", "wet steam"])
def test_two_phases_with_a_specific_heat_alone_are_refused(target, phase):
    assert "'top' changes phase" in target(f"{FLOWS},Phase\ntop,110,60,1,4.2,{phase}\nfeed,20,90,5,4,Liquid\n").refusal


def test_a_load_of_80_is_asked_about(week):
    table = "unit,day,start_h,end_h,load\nfeed,Thu,6,14,80\n"
    with pytest.raises(hi.InputError, match="row 2") as error:
        week("schedule", table)
    assert [week("schedule", table, each).periods[0].schedule[0].load for each in study_advice(error)] == [0.8, 80]


def test_times_such_as_6_30_are_asked_about(week):
    table = "unit,day,start,end_h\nfeed,Mon,6.30,14.00\n"
    with pytest.raises(hi.InputError, match="6:30") as error:
        week("schedule", table, 'schedule = { file = "side.csv", columns = { start = "start_h" } }')
    assert week("schedule", table, study_advice(error)[0]).periods[0].schedule[0].start_h == 6.3
    assert week("schedule", table.replace(".", ":")).periods[0].schedule[0].start_h == 6.5


@pytest.mark.parametrize(
    ("table", "more"),
    [
        ("start_h,end_h,power_price_per_kWh\n6,22,0.20\n22,30,0.06\n", ""),
        ("start_h,end_h,power_price_per_kWh\n6,22,0.20\n22,30,0.06\n", "slices_repeat_h = 24"),
        ("From,To,Electricity price (ct/kWh)\n06:00,21:59,20\n22:00,05:59,6\n", ""),
    ],
)
def test_a_daily_tariff_fills_the_week(week, table, more):
    slices = week("slices", table, more=more).periods[0].cut(8400)
    assert sum(each.hours * each.power_price_per_kWh for each in slices) == approx(7 * (16 * 0.20 + 8 * 0.06))


def test_an_unknown_price_may_be_renamed(week):
    table = "start_h,end_h,Rate (ct/kWh)\n0,168,20\n"
    with pytest.raises(hi.InputError) as error:
        week("slices", table)
    advice = next(each for each in study_advice(error) if "power_price" in each)
    assert week("slices", table, advice).periods[0].slices[0].power_price_per_kWh == 0.2


def test_slices_that_overlap_are_named_by_their_rows(week):
    table = (
        "day,start,end,Power price (EUR/MWh)\nMon-Fri,7:00,21:00,200\nMon-Fri,21:00,7:00,60\nweekend,0:00,24:00,60\n"
    )
    with pytest.raises(hi.InputError, match=r"overlaps.*side.csv, row 3 and .*side.csv, row 4"):
        week("slices", table)
