"""Operating cases, days and times are never added up.

In each table, every hot stream is hot enough for every cold one, so a target is the difference of the loads.
"""

import json
import re
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from table_runs import DATA, run, run_on

import idaes_heatint as hi
from idaes_heatint import Stream, pinch
from idaes_heatint.schema.slicing import slices_of

HEADER = "Stream,Tin (°C),Tout (°C),Load (kW)"
SUMMER, WINTER = ("reactor,140,80,1200", "feed,30,70,300"), ("reactor,140,80,200", "feed,20,60,1100")
SEASONS = [("summer", 0, 900), ("winter", 900, 0)]


def table(title, *cells, rows=SUMMER + WINTER):
    return "".join(f"{row},{cell}\n" for row, cell in zip((HEADER, *rows), (title, *cells), strict=True))


BY_SEASON = table("Season", "summer", "summer", "winter", "winter")


@pytest.fixture
def target(tmp_path):
    return partial(run_on, tmp_path)


def test_each_case_has_its_targets(tmp_path):
    done = run(DATA / "cases.csv", "--out", str(tmp_path))
    assert done.cases == [("1", 0, 900), ("2", 900, 0)]
    assert done.utilities == (900, 900)
    assert "Operating cases" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert run(tmp_path, command="report").cases == done.cases


@pytest.mark.parametrize(
    "title", ["Case", "Scenario", "Operating mode", "Period", "Betriebsfall", "Saison", "Escenario"]
)
def test_titles_of_a_column_of_cases(target, title):
    assert target(table(title, "summer", "Summer", "winter", "winter")).cases == SEASONS


@pytest.mark.parametrize(
    "content",
    [
        table("Case", "summer", "", "winter", ""),
        "\n".join([HEADER, "summer", *SUMMER, "winter", *WINTER]),
        "\n".join(["summer", HEADER, *SUMMER, "", "winter", HEADER, *WINTER]),
    ],
    ids=["named once", "headings", "two tables"],
)
def test_cases_in_blocks(target, content):
    assert target(content).cases == SEASONS


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (table("Recipe", "A", "A", "B", "B"), "AB"),
        (table("Day", "Mon", "Mon", "Thu", "Thu"), ["Mon", "Thu"]),
        (
            table(
                "When", *["summer"] * 2, *["winter"] * 2, rows=[f"{n}{row}" for n, row in enumerate(SUMMER + WINTER)]
            ),
            ["summer", "winter"],
        ),
        ("\n".join([HEADER, "A", *SUMMER, "B", *WINTER]), "AB"),
        (table("Case", "A", "", "B", "", rows=[f"s{n}{row}" for n, row in enumerate(SUMMER + WINTER)]), "AB"),
    ],
    ids=["unknown title", "days", "seasons", "headings", "named once"],
)
def test_what_may_be_cases_is_asked_about(target, content, names):
    assert target(content, *target(content).advice()).cases == [(names[0], 0, 900), (names[1], 900, 0)]


@pytest.mark.parametrize(
    ("title", "first", "second"), [("Operation", "day", "night"), ("Week", "1", "2"), ("Plant state", "run", "CIP")]
)
def test_cases_whose_streams_have_other_names_are_asked_about(target, title, first, second):
    content = table(title, first, first, second, second, rows=[f"s{n}{row}" for n, row in enumerate(SUMMER + WINTER)])
    assert target(content, *target(content).advice()).cases == [(first, 0, 900), (second, 900, 0)]


def test_cases_in_a_column_without_a_title_are_asked_about(target):
    content = table("Note", *["summer,"] * 2, *["winter,"] * 2).replace("Note", ",Note")
    assert target(content, *target(content).advice()).cases == SEASONS


def test_cases_in_names_or_side_by_side_are_not_added_up(target):
    content = f"{HEADER}\nfeed (summer),30,70,300\nfeed (winter),20,60,1100\n"
    assert "column 'Case'" in target(content).refusal
    assert target(content, *target(content).advice()).utilities == (1400, 0)
    assert "column 'Case'" in target(table("Load in case 2 (kW)", 200, 1100, rows=SUMMER)).refusal


def test_two_unknown_columns_of_hours_are_asked_about(target):
    content = table("Van (h),Tot (h)", "6,14", "14,20", rows=SUMMER)
    assert target(content, *target(content).advice(), "--cycle-hours", "24").without_storage == 300 * 6 / 24


def test_headings_with_the_number_of_the_case_in_its_own_cell(target):
    content = "\n".join([HEADER, "Case,1", *SUMMER, "Case,2", *WINTER])
    assert target(content).cases == [("Case 1", 0, 900), ("Case 2", 900, 0)]


@pytest.mark.parametrize(
    ("title", "first", "second"),
    [("Shift", "1", "2"), ("Time", "6-14", "14-22"), ("Hours", "6:00-14:00", "14:00-22:00"), ("In winter", "x", "")],
)
def test_other_ways_to_say_that_streams_run_apart_are_refused(target, title, first, second):
    assert f"'{title}'" in target(table(title, first, second, rows=SUMMER)).refusal


def test_a_mode_that_describes_the_streams_is_asked_about(target):
    content = table("Mode", "cooling", "heating", rows=SUMMER)
    assert target(content, *target(content).advice(1)).utilities == (0, 900)


def test_two_columns_name_the_case_together(target):
    content = table("Season,Scenario", "summer,low", "summer,low", "summer,high", "summer,high")
    assert target(content).cases == [("low", 0, 900), ("high", 900, 0)]
    content = table("Season,Scenario", "summer,low", "summer,high", "winter,low", "winter,high")
    assert [case[1:] for case in target(content).cases] == [(0, 1200), (300, 0), (0, 200), (1100, 0)]


@pytest.mark.parametrize("cell", ["", "all year", "summer + winter"])
def test_a_row_may_run_in_every_case(target, cell):
    assert target(f"{BY_SEASON}wash,10,40,50,{cell}\n").cases == [("summer", 0, 850), ("winter", 950, 0)]


def test_a_stream_for_every_case_and_again_for_one_is_refused(target):
    assert "row 6 without a case" in target(BY_SEASON + "feed,30,70,50,\n").refusal


def test_a_slip_in_the_column_of_cases_makes_no_new_case(target):
    assert target(table("Case", "1", "1.0", "2", "\uff12")).cases == [("1", 0, 900), ("2", 900, 0)]
    assert "row 3: its case is '#REF!'" in target(table("Case", "1", "#REF!", "2", "2")).refusal


def test_a_case_in_which_nothing_runs(target):
    assert target(BY_SEASON + "reactor,0,0,0,shutdown\n").cases == [*SEASONS, ("shutdown", 0, 0)]


def test_no_function_adds_cases_up():
    streams = hi.read_streams(DATA / "cases.csv")
    assert [case.hot_utility_kW for case in hi.target(streams).cases] == [0, 900]
    assert hi.target(hi.read_streams(DATA / "cases.csv", case="2")).hot_utility_kW == 900
    for function in (pinch.target, pinch.composite_curves, pinch.grand_composite_curve, hi.fewest_matches, hi.optimize):
        with pytest.raises(hi.InputError, match="operating cases"):
            function(streams)


def test_a_command_for_one_case_says_how_to_choose(target):
    content = table("Season,Hours per year", *["summer,3000"] * 2, *["winter,5000"] * 2)
    advice = target(content, command="network").advice()
    done = target(content, *advice)
    assert done.utilities == (0, 900) and done.result["study"]["economics"]["hours_per_year"] == 3000
    assert "Did you mean 'winter'?" in target(content, "--case", "wintr").refusal
    water = 'format = 1\nstreams = "plant.csv"\n[mass]\nqualities = [{name = "salt"}]\n'
    water += 'sources = [{name = "a", kind = "fresh", t_C = 20, quality = {salt = 0}}]\n'
    water += 'sinks = [{name = "b", flow_kg_s = 1, t_C = 20}]'
    assert '--case "summer"' in target(water, command="water", name="a.toml").refusal


@pytest.mark.parametrize(
    "path",
    [
        ("cases", 1, "hot_utility_kW"),
        ("cases", 0, "heat_recovery_kW"),
        ("cold_utility_kW",),
        ("study", "streams", 3, "duty_kW"),
    ],
    ids=str,
)
def test_the_checker_covers_the_cases(tmp_path, path):
    inner = keys = run(DATA / "cases.csv").result
    for step in path[:-1]:
        inner = inner[step]
    inner[path[-1]] *= 1.05
    (tmp_path / "result.json").write_text(json.dumps(keys))
    with pytest.raises(hi.CheckError):
        hi.check_result(hi.load_result(tmp_path / "result.json"))


STUDY = """format = 1
streams = "plant.csv"
search.enabled = false
utilities = [
  { name = "steam", kind = "hot", t_in_C = 200, t_out_C = 200, price_per_kWh = 0.05 },
  { name = "coolant", kind = "cold", t_in_C = 5, t_out_C = 6, price_per_kWh = 0.01 },
]
"""
YEARLY_COST = 900 * 3000 * 0.01 + 900 * 5000 * 0.05


def test_optimize_asks_for_the_hours_and_takes_the_cases_as_periods(target, tmp_path):
    target(BY_SEASON)
    advice = target(STUDY, command="optimize", name="a.toml").advice()
    flags = [flag.replace("summer=HOURS", "summer=3000").replace("winter=HOURS", "winter=5000") for flag in advice]
    done = run(tmp_path / "a.toml", *flags, command="optimize")
    assert done.result["designs"][0]["operating_cost_per_year"] == approx(YEARLY_COST)
    assert [case["hot_utility_kW"] for case in done.result["targets"]["cases"]] == [0, 900]
    (tmp_path / "result.json").write_text(json.dumps(done.result))
    assert hi.check_result(hi.load_result(tmp_path / "result.json"))


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (table("Season,Operating time (h/a)", *["summer,3000"] * 2, *["winter,5000"] * 2), ""),
        (BY_SEASON, 'cases = [{name = "winter", hours_per_year = 5000}, {name = "summer", hours_per_year = 3000}]'),
        (
            BY_SEASON,
            'periods = [{name = "summer", cycles_per_year = 125}, '
            '{name = "winter", hours = 10, cycles_per_year = 500}]',
        ),
    ],
    ids=["column", "key", "periods"],
)
def test_where_the_hours_of_the_cases_may_stand(target, content, keys):
    target(content)
    done = target(STUDY + keys, command="optimize", name="a.toml")
    assert done.result["designs"][0]["operating_cost_per_year"] == approx(YEARLY_COST)


def test_a_forbidden_pair_holds_in_each_case(target):
    target(BY_SEASON)
    keys = 'forbidden = [{hot = "reactor", cold = "feed"}]'
    done = target(
        STUDY + keys, "--case-hours", "summer=1000", "--case-hours", "winter=1000", command="optimize", name="a.toml"
    )
    assert done.result["designs"][0]["operating_cost_per_year"] == approx(1000 * 1400 * (0.05 + 0.01))


def test_hours_that_differ_between_streams_are_asked_about(target):
    content = table("Operating hours", 8000, 2000, rows=SUMMER)
    assert target(content, *target(content).advice()).utilities == (0, 900)
    assert (
        target(table("Hours per year", 6000, 6000, rows=SUMMER)).result["study"]["economics"]["hours_per_year"] == 6000
    )


@settings(max_examples=30)
@given(st.lists(st.tuples(st.sampled_from("abc"), st.booleans(), st.integers(1, 999)), min_size=1, max_size=8))
def test_each_case_is_targeted_as_if_it_stood_alone(rows):
    streams = [
        Stream(f"s{n}", "hot", 140, 80, kW, case=case) if is_hot else Stream(f"s{n}", "cold", 20, 60, kW, case=case)
        for n, (case, is_hot, kW) in enumerate(rows)
    ]
    result = hi.target(streams)
    assert [case.name for case in result.cases] == list(dict.fromkeys(row[0] for row in rows))
    for case in result.cases:
        surplus_kW = sum(s.sign * s.duty_kW for s in streams if s.case == case.name)
        assert (case.hot_utility_kW, case.cold_utility_kW) == approx((max(-surplus_kW, 0), max(surplus_kW, 0)))
    assert type(result).model_validate_json(result.to_json()) == result


@pytest.mark.parametrize(
    ("titles", "first", "second"),
    [
        ("Start (h),End (h)", "6,14", "14,20"),
        ("Start time,Stop time", "06:00,14:00", "2 pm,8 pm"),
        ("From,To", "6:00,14:00", "14:00,20:00"),
        ("t_start [min],t_end [min]", "360,840", "840,1200"),
        ("Beginn (h),Dauer (h)", "6,8", "14,6"),
    ],
)
def test_start_and_end_times_become_a_schedule(target, titles, first, second):
    content = table(titles, first, second, rows=SUMMER)
    assert target(content, *target(content).advice()).without_storage == 300 * 6 / 24


def test_times_in_the_stream_table_fill_the_studys_period(target, tmp_path):
    content = table("Day,Start,End", "Mon,6:00,14:00", "Mon-Tue,6:00,14:00", rows=SUMMER)
    assert target(content, *target(content).advice(1)).utilities == (0, 900)
    study = 'format = 1\nstreams = "plant.csv"\nperiods = [{name = "week", hours = 168, cycles_per_year = 48}]'
    assert target(study, name="a.toml").without_storage == round(300 * 8 / 168, 2)
    with pytest.raises(hi.InputError, match="start and end times"):
        hi.read_streams(tmp_path / "plant.csv")


@pytest.mark.parametrize("name", ["study", "numbers", "right"])
def test_the_day_of_a_run_counts(name):
    assert run(DATA / "schedule-day" / f"{name}.toml").without_storage == 47.62


@pytest.fixture
def week(target, tmp_path):
    def week(key, content, keys="hours = 168"):
        target("\n".join([HEADER, *SUMMER]))
        (tmp_path / "side.csv").write_text(content, encoding="utf-8")
        study = (
            f'format = 1\nstreams = "plant.csv"\n[[periods]]\nname = "week"\ncycles_per_year = 48\n{key} = "side.csv"\n'
        )
        (tmp_path / "a.toml").write_text(study + keys, encoding="utf-8")
        return hi.load_study(tmp_path / "a.toml", catalogues=False)

    return week


@pytest.mark.parametrize(
    ("title", "day", "starts"),
    [
        ("Weekday", "Thursday", [94]),
        ("Tag", "Di", [46]),
        ("Jour", "mercredi", [70]),
        ("Día", "sábado", [142]),
        ("Giorno", "giovedì", [94]),
        ("Days", "Mon-Wed", [22, 46, 70]),
        ("day", "weekend", [142, 166]),
        ("day", "1 + 3", [22, 70]),
    ],
)
def test_days_as_people_write_them(week, title, day, starts):
    runs = week("schedule", f"unit,{title},start_h,end_h\nfeed,{day},22,6\n").periods[0].schedule
    assert [(each.start_h, each.end_h) for each in runs] == [(start, (start + 8) % 168) for start in starts]


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        ("unit,day,start_h,end_h\nfeed,Thu,6,14", "", "row 2.*hours = 168"),
        ("unit,day,start_h,end_h\nfeed,0,6,14", "hours = 168", "counted from 1"),
        ("unit,day,start_h,end_h\nfeed,2024-03-04,6,14", "hours = 168", "row 2: the day is"),
        ("unit,day,start_h,end_h\nfeed,Thu,6,14\nreactor,,6,14", "hours = 168", "row 3: it has no day"),
        ("unit,,start_h,end_h\nfeed,Thu,6,14", "hours = 168", "'#2' holds days"),
        ("unit,start_h,end_h\nMonday\nreactor,6,14\nThursday\nfeed,6,14", "hours = 168", "'Monday' names a day"),
        ("unit,Mon,Thu,start_h,end_h\nfeed,,x,6,14", "hours = 168", "a column for each day"),
        ("unit,start,end\nfeed,Thu 6:00,Thu 14:00", "hours = 168", "in a column 'day'"),
        ("unit,when,start_h,end_h\nfeed,Thu,6,14", "hours = 168", "'when' holds days"),
        ("unit,date,start_h,end_h\nfeed,4 May,6,14\nreactor,5 May,6,14", "hours = 168", "different times"),
        ("unit,season,start_h,end_h\nfeed,summer,6,14\nreactor,winter,6,14", "", "no period has that name"),
    ],
)
def test_a_schedule_whose_days_are_unclear_is_refused(week, content, keys, expected):
    with pytest.raises(hi.InputError, match=expected):
        week("schedule", content, keys)


def mean_price(study):
    return sum(piece.share * piece.economics(study.economics).power_price_per_kWh for piece in slices_of(study))


@pytest.mark.parametrize("rows", ["0,7,0.06\n7,21,0.2\n21,24,0.06", "7,21,0.2\n21,7,0.06"])
def test_a_daily_tariff_holds_on_every_day(week, rows):
    study = week("slices", "start_h,end_h,power_price_per_kWh\n" + rows)
    assert mean_price(study) == approx((14 * 0.2 + 10 * 0.06) / 24)
    assert "repeat over its 168 h" in study.readings[-1]


def test_part_of_a_days_tariff_is_asked_about(week):
    content = "start_h,end_h,power_price_per_kWh\n7,19,0.3"
    with pytest.raises(hi.InputError) as caught:
        week("slices", content)
    daily, once = re.findall(r"slices_repeat_h = \d+", str(caught.value))
    assert mean_price(week("slices", content, f"hours = 168\n{daily}")) == approx(0.2)
    study = week("slices", content, f"hours = 168\n{once}")
    assert mean_price(study) == approx((12 * 0.3 + 156 * 0.1) / 168) and "156 of the 168 h" in study.readings[-1]
    by_day = week("slices", "day,start_h,end_h,power_price_per_kWh\nMon-Fri,7,19,0.3")
    assert mean_price(by_day) == approx((60 * 0.3 + 108 * 0.1) / 168)


def test_a_side_table_may_mark_a_row_as_inactive(week):
    study = week("schedule", "unit,start_h,end_h,load,active\nfeed,30,38,50 %,yes\nfeed,54,62,1,no")
    assert [(each.start_h, each.load) for each in study.periods[0].schedule] == [(30, 0.5)]
