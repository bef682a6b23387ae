import io
import os
import re
from html.parser import HTMLParser
from typing import get_args

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from idaes_heatint import InputError, Stream, Study, load_example, optimize, target, write_report
from idaes_heatint.report import print_summary
from idaes_heatint.report.describe import describe
from idaes_heatint.report.diagrams import pressure_enthalpy_chart, temperature_entropy_chart
from idaes_heatint.report.document import Cells, Chart, Figure, Line, Mark
from idaes_heatint.report.svg import drawn
from idaes_heatint.results.cycles import CycleResult
from idaes_heatint.results.designs import Bound, ExchangerEstimate, HeatPrice, HourlyCheck, Machine
from idaes_heatint.schema.cycles import CycleSpec, LayoutName
from idaes_heatint.study import load_result
from idaes_heatint.thermo.exergy import exergy_balance
from idaes_heatint.thermo.records import direct_cycle

MARKUP = "<script>x</script> [bold]b[/bold] [/] $x^$ {{ 7*7 }} &amp;"
STREAMS = (Stream("whey", "hot", 80, 20, 600), Stream("milk", "cold", 10, 90, 640))
CYCLES = {
    "single_stage": ("R717", -18, 30, {"superheat_K": 5, "subcooling_K": 5}),
    "internal_exchanger": ("R600", 30, 90, {"suction_heating_K": 20}),
    "flash_tank": ("R717", -30, 40, {}),
    "economiser": ("R290", -10, 60, {}),
    "cascade": ("R744", -40, 35, {"high_fluid": "R717", "t_mid_C": -5}),
    "transcritical": ("R744", 0, 35, {"p_high_bar": 100}),
    "recompression": ("R718", 66, 74, {}),
    "injected_recompression": ("R718", 80, 100, {}),
    "orc": ("R245fa", 110, 30, {}),
    "recuperated_orc": ("R601", 140, 35, {}),
}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.pieces = [], [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.pieces.append(data)


def chart_svg(*arguments, **options):
    return drawn(*arguments, **options).inline


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def cycle_result(layout):
    fluid, t_evap_C, t_cond_C, others = CYCLES[layout]
    spec = CycleSpec(layout=layout, fluid=fluid, t_evap_C=t_evap_C, t_cond_C=t_cond_C, **others)
    cycle = direct_cycle(spec)
    return CycleResult(status="feasible", exergy=exergy_balance(cycle), **dict(cycle))


def summary(result):
    text = io.StringIO()
    print_summary(result, text)
    assert max(map(len, text.getvalue().splitlines())) <= 80
    assert "…" not in text.getvalue()
    return " ".join(text.getvalue().split())


def charts(result):
    blocks = (block for section in describe(result).sections for block in section.blocks)
    return {block.title: block.chart() for block in blocks if isinstance(block, Figure)}


@pytest.fixture(autouse=True)
def narrow_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def test_the_report_of_targets(tmp_path):
    result = target([*STREAMS, Stream(MARKUP, "hot", 15, 10, 5)])
    page = Page(write_report(result, tmp_path / "new" / "out"))
    # The milk needs 8 kW/K above 70 °C, where no heat is left to recover.
    assert "at least 160.00 kW of heating" in page.text
    assert "at least 160.00 kW of heating" in summary(result)
    assert page.tags.count("svg") == 4
    assert MARKUP in page.text
    assert load_result(tmp_path / "new" / "out" / "result.json") == result


@pytest.mark.parametrize(
    "stream",
    [
        Stream("a", "hot", 50, 50, 5),
        Stream("a", "hot", 50, 20, 5, soft=True),
        Stream("a", "hot", -260, -270, 0),
    ],
)
def test_a_lone_stream_has_a_report(tmp_path, stream):
    assert "There is no pinch" in Page(write_report(target([stream]), tmp_path)).text


@pytest.mark.parametrize("layout", get_args(LayoutName))
def test_every_layout_is_drawn_through_all_its_states(layout):
    result = cycle_result(layout)
    drawn = charts(result)
    assert len(drawn) == (4 if layout == "cascade" else 2)
    for number, state in enumerate(result.states, 1):
        for title, point in (("Log p-h", (state.h_kJ_kg, state.p_bar)), ("T-s", (state.s_kJ_kgK, state.t_C))):
            chart = drawn[f"{title} diagram, {state.fluid}"]
            assert Mark(str(number), *point) in chart.marks
            assert point in zip(chart.lines[1].x, chart.lines[1].y, strict=True)
            assert chart.y_range[0] < point[1] < chart.y_range[1]
    assert f"{result.states[-1].t_C:z.1f}" in summary(result)
    assert f"total {result.exergy.total_loss_kW:,.2f}" in summary(result)


def test_the_dome_and_the_condenser_follow_coolprop():
    result = cycle_result("single_stage")
    dome = pressure_enthalpy_chart(result, "R717").lines[0]
    assert dome.x[0] == pytest.approx(PropsSI("H", "P", dome.y[0] * 1e5, "Q", 0, "R717") / 1e3)
    assert dome.x[-1] == pytest.approx(PropsSI("H", "P", dome.y[-1] * 1e5, "Q", 1, "R717") / 1e3)
    path = temperature_entropy_chart(result, "R717").lines[1]
    plateau = path.x[np.isclose(path.y, 30, atol=1e-3)]
    ends = [PropsSI("S", "T", 303.15, "Q", quality, "R717") / 1e3 for quality in (0, 1)]
    assert [plateau.min(), plateau.max()] == pytest.approx(ends, abs=1e-4)


def test_the_two_sides_of_an_exchanger_are_not_joined():
    path = pressure_enthalpy_chart(cycle_result("internal_exchanger"), "R600").lines[1]
    assert np.count_nonzero(np.abs(np.diff(path.y)) > 1e-3) == 2  # the compressor and the valve


def test_text_in_a_chart_stays_text():
    line = Line(MARKUP, [0, 1], [0, 1], "hot")
    svg = chart_svg(Chart(MARKUP, "牛乳", [line, line], [Mark(MARKUP, 0, 0)]), "key")
    assert "<script" not in svg
    assert svg.count("$x^$") == 4


def test_a_failed_write_leaves_the_earlier_report(tmp_path, monkeypatch):
    write_report(target(STREAMS), tmp_path)
    before = contents(tmp_path)
    flushed = []

    def disk_fills_at_the_second_file(descriptor):
        flushed.append(descriptor)
        if len(flushed) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_fills_at_the_second_file)
    with pytest.raises(InputError, match="No space left"):
        write_report(target(STREAMS, 20), tmp_path)
    assert contents(tmp_path) == before


def test_the_page_of_a_design_is_complete_and_self_contained(dairy, tmp_path):
    page, best = Page(write_report(dairy, tmp_path)), dairy.designs[0]
    savings = best.savings
    for value in (
        savings.money_per_year,
        savings.fuel_MWh_per_year,
        savings.co2_t_per_year,
        savings.primary_energy_GJ_per_year,
        savings.annual_profit,
        best.investment,
    ):
        assert f" {value:,.0f} " in page.text
    for sentence in (dairy.summary, dairy.baseline_description, *dairy.assumptions.values(), *dairy.checks):
        assert " ".join(sentence.split()) in page.text
    assert page.tags.count("svg") == 7 + len(best.machines)
    assert not {"script", "link", "img", "a", "iframe"} & set(page.tags)
    ids = [value for key, value in page.attributes if key == "id"]
    assert len(ids) == len(set(ids))
    assert {value[1:] for key, value in page.attributes if key.endswith("href")} <= set(ids)
    assert load_result(tmp_path / "result.json") == dairy


def test_the_flame_does_not_flatten_the_integrated_curves(dairy):
    integrated = [chart for title, chart in charts(dairy).items() if title.startswith("Integrated")]
    assert len(integrated) == 2
    for chart in integrated:
        assert chart.y_range[0] < 2 and 100 < chart.y_range[1] < 200


def test_the_summary_of_a_design_states_its_assumptions(dairy):
    text = summary(dairy)
    assert f"{dairy.designs[0].total_cost_per_year:,.0f}" in text
    for sentence in (*dairy.assumptions.values(), *dairy.warnings):
        assert " ".join(sentence.replace("₂", "2").split()) in text


def test_users_text_stays_text(dairy, tmp_path):
    best = dairy.designs[0]
    machine = best.machines[0].model_copy(update={"name": MARKUP})
    result = dairy.model_copy(
        update={
            "study": dairy.study.model_copy(update={"name": MARKUP, "notes": "\x1b[2Jwiped"}),
            "designs": (best.model_copy(update={"machines": (machine,)}),),
            "warnings": (MARKUP,),
        }
    )
    page, text = Page(write_report(result, tmp_path)), summary(result)
    assert "script" not in page.tags
    assert page.text.count(MARKUP) == 7  # title, heading, machine table and section, two levels, warning
    assert text.count(MARKUP) == 2
    assert "\x1b" not in text


def test_a_design_with_no_baseline_and_no_machine(dairy):
    plain = dairy.designs[0].model_copy(update={"savings": None, "machines": ()})
    text = summary(dairy.model_copy(update={"baseline": None, "designs": (plain, plain), "status": "time_limit"}))
    assert "no heat pump or chiller" in text
    assert "All designs" in text
    assert "stopped at the time limit" in text
    assert not re.search(r"\bSaved\b", text)


def with_design(result, **changes):
    return result.model_copy(update={"designs": (result.designs[0].model_copy(update=changes),)})


def with_study(result, **changes):
    return result.model_copy(update={"study": result.study.model_copy(update=changes)})


def test_the_price_of_heat_is_clipped_and_marks_the_machines(dairy):
    price = HeatPrice(shifted_C=(-50, 10, 60, 1000), per_kWh=(-30, 0, 0.04))
    result = with_design(dairy, heat_price=price).model_copy(update={"ideal_heat_price": None})
    chart, machines = charts(result)["Price of heat"], dairy.designs[0].machines
    evaporation, _, curve = chart.lines
    assert list(curve.x) == [chart.x_range[0], 10, 10, 60, 60, chart.x_range[1]]
    assert list(curve.y) == [-30, -30, 0, 0, 0.04, 0.04]
    assert -0.04 < chart.y_range[0] < 0 and 0.04 < chart.y_range[1] < 0.08 and chart.x_range[1] < 150
    # The dairy gives ammonia 2 K of approach at the evaporator, and water none.
    assert evaporation.x[::3] == pytest.approx([m.t_evap_C + 2 * (m.fluid == "R717") for m in machines])
    assert len(chart.marks) == 2 * len(machines)


@pytest.mark.parametrize(
    ("objective", "price_unit", "unit"),
    [("total_cost", "EUR", "EUR/y"), ("co2", "kg CO₂", "t/y"), ("primary_energy", "MJ", "GJ/y")],
)
def test_units_follow_the_objective(dairy, objective, price_unit, unit):
    result = with_study(with_design(dairy, bound=Bound(value=77, meaning="Why.", gap=0.25)), objective=objective)
    assert charts(result)["Price of heat"].y_label == f"Price of heat ({price_unit}/kWh)"
    assert re.search(f"Lower bound 77 {unit}, .* Meaning Why. Gap 25.0 %", summary(result))


def test_a_front_shows_each_point_with_its_machines_and_bound(dairy, tmp_path):
    best = dairy.designs[0]
    bound = Bound(value=1, meaning="Nothing thrifty does better.", gap=0.5)
    changes = {"investment": 5.0, "co2_t_per_year": 999.0, "machines": best.machines[:1], "bound": bound}
    result = dairy.model_copy(update={"designs": (best, best.model_copy(update=changes)), "front": "co2"})
    assert charts(result)["Pareto front"].marks == [Mark("2", 5, 999), Mark("1", best.investment, best.co2_t_per_year)]
    table, fluids = next(s.blocks for s in describe(result).sections if s.title == "Machines of each design")
    assert set(fluids.entries) == {machine.fluid for design in result.designs for machine in design.machines}
    assert [row[0] for row in table.rows] == ["2", "1", *[""] * (len(best.machines) - 1)]
    assert "50.0 Nothing thrifty does better." in Page(write_report(result, tmp_path)).text
    assert "All designs" in summary(result)


def test_every_kind_of_machine_reads_properly(dairy):
    specs = [cycle_result(layout).spec() for layout in ("flash_tank", "recompression", "orc")]
    specs.append(CycleSpec(layout="orc", fluid="R718", t_evap_C=295, t_cond_C=120, superheat_K=150))
    labels = {"name": "m", "compressor": None, "origin": "study", "cost_law": None, "investment": 0}
    machines = [
        Machine(**dict(cycle), mean_heat_out_kW=cycle.heat_out_kW, **labels) for cycle in map(direct_cycle, specs)
    ]
    result = with_design(dairy, machines=machines, exchangers=ExchangerEstimate(area_m2=321, count=7, investment=4567))
    rows = next(section for section in describe(result).sections if section.title == "Machines").blocks[0].rows
    assert [row[1] for row in rows] == [
        "two-stage chiller with flash tank, R717",
        "vapour recompression, R718",
        "ORC, R245fa",
        "steam turbine, R718",
    ]
    assert rows[2][6] == f"{-100 * machines[2].power_kW / machines[2].heat_in_kW:.1f} %"
    assert "Design 321.0 7 4,567" in summary(result)
    assert f"{dairy.designs[0].exergy_loss_kW:,.0f}" in summary(result).partition("Exergy loss kW")[2][:20]


def test_carnot_curves_use_the_ambient_of_the_study(dairy):
    hot = charts(with_study(dairy, t_ambient_C=-23.15))["Carnot composite curves"].lines[0]
    hottest_C = max(stream.t_in_C for stream in dairy.study.streams if stream.kind == "hot")
    assert max(hot.y) == pytest.approx(1 - 250 / (hottest_C + 273.15))


def test_text_in_a_map_stays_text():
    svg = chart_svg(Chart("x", "y", [], area=Cells([MARKUP, "b"], ["c"], [[MARKUP, None]], [["1", ""]])), "key", True)
    assert "<script" not in svg
    assert svg.count("$x^$") == 2


STEAM = {"name": "steam", "type": "stream", "kind": "hot", "t_in_C": 300, "t_out_C": 300, "fuel_per_kWh": 1}
COOLANT = {"name": "coolant", "type": "stream", "kind": "cold", "t_in_C": -20, "t_out_C": -20}
APART = [Stream("h", "hot", 90, 90, 500, subsystem="north"), Stream("c", "cold", 50, 50, 500, subsystem="south")]
SHIFTS = [Stream("heat", "hot", 80, 80, 836, unit=MARKUP), Stream("demand", "cold", 20, 20, 836)]
RUNS = [{"unit": MARKUP, "start_h": 0, "end_h": 12}, {"unit": "demand", "start_h": 12, "end_h": 24}]
DAY = {"name": "day", "cycles_per_year": 300, "schedule": RUNS}
TANK = {"name": "tank", "type": "storage", "temperatures_C": [40, 60], "loss_kW_m2K": 0, "cost_law": "tank"}


def plant(streams, *utilities, **more):
    return Study(streams=streams, utilities=[STEAM, COOLANT, *utilities], **{"search": {"enabled": False}} | more)


def lanes(chart):
    return {lane.label: list(zip(lane.x, lane.y, strict=True)) for lane in chart.area.lanes}


def test_restricted_targets_lead_the_report(tmp_path):
    result = target(APART)
    text = summary(result)
    assert "With its restrictions the process needs at least 500.00 kW of heating" in text
    assert "If all streams could meet, it would need no heating" in text
    assert "Penalty 500.00 kW" in text and "Left with the loops 0.00 kW" in text
    assert "Stream Sub-system Kind" in Page(write_report(result, tmp_path)).text


def test_a_loop_is_drawn_where_it_fits_between_the_envelope_curves():
    # No water or steam is cold enough for the first 200 kW.
    frozen = [
        Stream("a", "hot", -10, -10, 200, subsystem="north"),
        Stream("b", "cold", -40, -40, 200, subsystem="south"),
    ]
    result = target([*frozen, *APART])
    pickup, delivery, loop = charts(result)["Envelope curves"].lines
    assert loop.x[:2] == pytest.approx([200, 700], abs=0.1)
    assert (pickup.y[-1], delivery.y[-1]) == (85, 55)
    assert 55 < loop.y[0] < loop.y[1] < 85
    assert "Left with the loops 200.00 kW" in summary(result)


def test_targets_over_time(tmp_path):
    result = target(plant(SHIFTS, TANK | {"volume_max_m3": 108}, periods=[DAY], time={"production_t_per_year": 3600}))
    text, drawn = summary(result), charts(result)
    # A tonne takes two hours, and the tank holds a quarter of the 432 m³ that a shift would fill.
    assert "With no storage, the process needs at least 418.00 kW of heating" in text
    assert "(perfect storage) 0.00 0.00 0.00 0.00" in text
    assert "(no storage) 418.00 418.00 836.00 836.00" in text
    assert "storage 313.50 313.50 627.00 627.00" in text
    assert lanes(drawn["Schedule"])["demand"] == [(0, 0), (12, 0), (12, 1), (24, 1)]
    hot, cold = drawn["Composite curves, day 12-24 h"].lines
    assert (len(hot.x), np.ptp(cold.x)) == (0, pytest.approx(836))
    assert "script" not in Page(write_report(result, tmp_path)).tags


def test_of_many_slices_the_peak_is_shown(tmp_path):
    loads = [0.5] * 72
    loads[40] = 2
    result = target(plant(STREAMS, time={"hourly": {"milk": loads}}))
    titles = [title for title in charts(result) if title.startswith("Composite curves, ")]
    assert len(titles) == 6 and "Composite curves, day 2 16-17 h" in titles
    assert f"Of {len(result.time.slices)} slices, 6 are shown" in Page(write_report(result, tmp_path)).text


def test_water_is_reported():
    assert "Least water to buy 2.835 kg/s" in summary(target(load_example("dairy")))  # Becker 2012, section 3.4.4.2
    mains = {"name": "mains", "type": "water", "quality": 1, "price_per_m3": 2}
    rinse = [{"unit": "rinse", "role": "consumer", "quality": 1, "flow_kg_s": 0.5}]
    assert "mains, bought 0.500 14,400 28,800" in summary(optimize(plant(STREAMS, mains, water=rinse)))


def test_a_design_shows_the_penalty_and_its_loop():
    loop = {"name": "ring", "type": "loop", "t_low_C": 60, "t_high_C": 80, "cost_law": "custom", "size_max": 500}
    prices = {"fuel_price_per_kWh": 0.5}
    text = summary(optimize(plant(APART, loop, economics=prices)))
    assert "add 2,000,000 EUR/y" in text and "Fuel 500.0 4,000" in text
    assert f"ring water 60.0 80.0 500.0 {500 / 4.18 / 20 / 1000 * 200 / 0.7:.2f}" in text
    assert "loop 1 water" in summary(optimize(plant(APART, search={"max_machines": 0})))


def test_a_design_shows_its_tanks(tmp_path):
    result = optimize(plant(SHIFTS, TANK, periods=[DAY], basis="becker-2012"))
    text, page = summary(result), Page(write_report(result, tmp_path))
    # 836 kW heat 10 kg/s by 20 K, which is 432 m³ in 12 hours.
    assert f"tank at 60 °C 432.0 0.0 {2297 * 432**0.6918:,.0f}" in text
    assert "40 to 60" not in text
    assert "tank, 40 and 60 °C 418.0 418.0 10.0 10.0" in page.text
    levels = lanes(charts(result)["Tank levels"])["tank at 40 °C"]
    assert np.array(levels) == pytest.approx(np.array([(0, 432), (12, 0), (24, 432)]), abs=1e-4)


def test_a_machine_at_part_load(tmp_path):
    streams = [Stream("effluent", "hot", 50, 50, 2000, soft=True), Stream("bath", "cold", 60, 60, 1000)]
    pump = {"name": "pump", "fluid": "R717", "t_evap_C": 43, "t_cond_C": 67}
    night = {"start_h": 0, "end_h": 12, "loads": {"bath": 0.2}, "power_price_per_kWh": 0.01}
    result = optimize(plant(streams, machines=[pump], periods=[DAY | {"schedule": [], "slices": [night]}]))
    drawn = charts(result)
    assert "pump 1,000.0 600.0 60" in summary(result)
    assert [load for _, load in lanes(drawn["Machine loads"])["pump"]] == pytest.approx([200, 200, 1000, 1000])
    assert drawn["Power price"].lines[0].y[0] == 0.01
    for title, heat_kW in ((": machines", 600), (", day 0-12 h", 200), (", day 12-24 h", 1000)):
        process, added = drawn[f"Integrated curves{title}"].lines
        assert np.ptp(added.x) == pytest.approx(heat_kW)
        assert (added.x[0], added.x[-1]) == pytest.approx((process.x[0], process.x[-1]), abs=0.01)
    check = HourlyCheck(hours=72, operating_cost_per_year=1234, failing_days=(3, 1))
    text = Page(write_report(with_design(result, hourly_check=check), tmp_path)).text
    assert "FAILS on 2 of 3 days" in text and "The worst first: 3, 1." in text and "1,234 EUR/y" in text
