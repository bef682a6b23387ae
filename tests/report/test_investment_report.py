"""The reports on the basis "2025". The saved designs are only shown here, and never checked or solved again."""

import gzip
import io
import re
import shutil
import subprocess
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import get_args

import pytest
from openpyxl import load_workbook
from test_report import MARKUP, STREAMS, Page, contents, cycle_result, summary, with_design

from idaes_heatint import InputError, select, target, write_report
from idaes_heatint.accounting.appraisal import RangedFigure
from idaes_heatint.accounting.economics import Economics
from idaes_heatint.report.data_sheets import data_sheet
from idaes_heatint.report.describe import describe
from idaes_heatint.report.document import DataSheet, Figure, Table, estimate
from idaes_heatint.report.investment import financing_sections
from idaes_heatint.report.schematics import schematic_chart
from idaes_heatint.report.spreadsheets import tables_of
from idaes_heatint.report.svg import drawn
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.designs import ExchangerEstimate, Machine, OptimizeResult
from idaes_heatint.schema.cycles import LayoutName

DATA = Path(__file__).parents[1] / "data"


@cache
def saved(name, folder="reports"):
    return OptimizeResult.model_validate_json(gzip.decompress((DATA / folder / f"{name}.json.gz").read_bytes()))


def section(document, title):
    (found,) = [each for each in document.sections if each.title == title]
    return found


def tables(document, title):
    return [block for block in section(document, title).blocks if isinstance(block, Table)]


def with_economics(result, **changes):
    economics = result.study.economics.model_copy(update=changes)
    return result.model_copy(update={"study": result.study.model_copy(update={"economics": economics})})


def with_machine(result, **changes):
    return with_design(result, machines=(result.designs[0].machines[0].model_copy(update=changes),))


@pytest.fixture(autouse=True)
def narrow_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def plant():
    return saved("heat-pump-and-orc")


@pytest.fixture(scope="module")
def selection():
    return select((30, 20), (60, 80), 3000, name=MARKUP)


@pytest.fixture(scope="module")
def selection_folder(selection, tmp_path_factory):
    return write_report(selection, tmp_path_factory.mktemp("select")).parent


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [(1_234_567, 0, "1,230,000"), (-98_765, 0, "-98,800"), (99.97, 1, "100"), (4.26, 1, "4.3"), (-0.2, 0, "0")],
)
def test_an_estimate_has_three_digits_and_keeps_its_value(value, decimals, text):
    assert estimate(value, decimals) == text
    assert estimate(value, decimals).value == value


def test_the_appraisal_comes_first_with_its_ranges(plant):
    figures = {
        "npv": RangedFigure(value=1_234_567, worst=-45_678, best=2_345_678),
        "irr": RangedFigure(value=0.134, worst=0.081, best=0.199),
        "payback_years": RangedFigure(value=7.14, worst=None, best=4.76),
    }
    result = with_design(plant, appraisal=plant.designs[0].appraisal.model_copy(update=figures))
    result = with_economics(result, investment_uncertainty=0.3, cop_uncertainty=0.05)
    document, text = describe(result), summary(result)
    assert [figure.label for figure in document.key_figures[:3]] == ["Investment", "Yearly saving", "Net present value"]
    assert document.sections[0].title == "Investment case"
    assert "Net present value 1,230,000 EUR (-45,700 to 2,350,000) Internal rate of return 13 % (8 to 20)" in text
    assert "Payback 7.1 years (4.8 at best)" in text
    assert "investment ±30 % and the COP ±5 %" in text
    assert "NPV if lower" not in text
    book = load_workbook(io.BytesIO(tables_of(document)))
    rows = {row[0]: row[2:] for row in book["Investment case"].values}
    assert rows["Net present value"] == (1_234_567, -45_678, 2_345_678)
    assert rows["Payback"] == (7.14, "never", 4.76)


def test_the_tornado_has_a_bar_for_each_input(plant):
    appraisal = plant.designs[0].appraisal
    (figure,) = [block for block in describe(plant).sections[0].blocks if isinstance(block, Figure)]
    tornado = figure.chart().area
    assert tornado.expected == appraisal.npv.value
    assert [bar[:3] for bar in tornado.bars] == [(s.name, s.npv_if_lower, s.npv_if_higher) for s in appraisal.tornado]
    assert ("−25 %", "+25 %") in [bar[3:] for bar in tornado.bars]


def test_the_payback_of_a_step_is_after_the_grant(plant):
    added = [(400_000, 50_000), (1_000_000, 200_000), (200_000, -10)]
    steps = [
        step.model_copy(update={"added_investment": investment, "added_saving_per_year": saving})
        for step, (investment, saving) in zip(plant.ladder, added, strict=True)
    ]
    result = with_economics(plant.model_copy(update={"ladder": steps}), grant_share=0.25)
    costs, additions = tables(describe(result), "How many machines to buy")
    assert costs.rows[1][1] == "heat pump of 599 kW on R717; ORC of 103 kW of power on R601"
    assert [row[3:] for row in additions.rows] == [
        ("6.0", "pays"),
        ("3.8", "pays; recommended"),
        ("never", "does not pay"),
    ]


def test_a_machine_that_does_not_pay_is_shown_and_marked():
    result = saved("nothing-pays")
    document = describe(result)
    assert document.key_figures[0][:2] == ("The best machine", "does not pay")
    assert "with a grant of 92 %" in document.sections[0].blocks[0]
    assert all(each.title.endswith("(does not pay)") for each in document.sections if "machine 1" in each.title)
    assert "Connections of baseline chiller" in [each.title for each in document.sections]
    (sheet,) = section(document, "Data sheets for suppliers (does not pay)").blocks
    assert "machine 1" in sheet.label
    assert "Connections of machine 1 (does not pay)" in summary(result)
    assert "Does not pay, Tornado" in load_workbook(io.BytesIO(tables_of(document))).sheetnames


def test_tanks_that_pay_come_before_a_machine_that_does_not():
    result = saved("tanks-alone-pay")
    document = describe(result)
    assert document.key_figures[0].value.value == result.designs[0].investment
    assert [each.title for each in document.sections[:2]] == ["Investment case", "The best machine (does not pay)"]
    assert "their duties do not add up" in summary(result)


def test_the_terminal_says_what_to_connect(plant):
    first = plant.designs[0].machines[0].connections[0]
    values = {"duty_kW": 120, "t_in_C": 60, "t_out_C": 50, "machine_in_C": 44, "machine_out_C": 47, "area_m2": 18.26}
    whey = first.model_copy(update=values | {"stream": "whey", "flow_share": 0.4, "paid_with": "further exchangers"})
    own = first.model_copy(update={"side": "condenser", "partner": "itself", "duty_kW": 50})
    changes = {"heat_out_kW": 600, "unused_heat_kW": 50, "power_kW": 110, "cop_heating": 5}
    text = summary(with_machine(plant, connections=(whey, own), **changes))
    assert "cools whey 120.0 60.0 50.0 40 44.0 47.0 18.3 further" in text
    assert "delivers 550 kW of heat for 110 kW of power, a COP of 5.00" in text
    assert "Of the 600.0 kW that it releases, 50.0 kW go to its own evaporator" in text


def test_a_chiller_is_shown_by_its_cooling():
    result = with_machine(saved("chiller"), heat_in_kW=900, power_kW=300)
    (table,) = tables(describe(result), "Machines")
    assert (table.rows[0][1], *table.rows[0][4:7]) == ("chiller, R717", "900.0", "300.0", "3.00")
    assert "900 kW of cooling for 300 kW of power, a cooling COP of 3.00. It also delivers 100 kW" in summary(result)


def test_the_investment_is_split_down_to_what_the_plant_pays(plant):
    further = plant.designs[0].machines[0].connections[0]
    further = further.model_copy(update={"paid_with": "further exchangers", "investment": 30_000})
    result = with_machine(plant, investment=500_000, connections=(further,))
    exchangers = ExchangerEstimate(area_m2=1, count=1, investment=-100_000, baseline_investment=200_000)
    result = with_design(result, exchangers=exchangers, investment=400_000, maintenance_per_year=7_200)
    result = with_economics(result, grant_share=0.25)
    assert dict(tables(describe(result), "Split of the investment")[0].rows) == {
        "Machines, installed": "500,000",
        "Further exchangers of the machines": "30,000",
        "Exchangers of the rest of the plant": "70,000",
        "Less the baseline's exchangers": "-200,000",
        "Investment": "400,000",
        "Less the grant": "-100,000",
        "Paid by the plant": "300,000",
    }
    assert re.search("of which maintenance EUR/y 0 7,200 -7,200 . Annuity after the grant", summary(result))


def test_other_engines_name_a_grant_and_maintenance_only_if_there_are_any():
    assert financing_sections(Economics()) == []
    (note,) = financing_sections(Economics(grant_share=0.3, maintenance_share=0.02))
    assert "after a grant of 30 %, and holds maintenance of 2 %" in note.blocks[0]


def test_the_older_basis_gets_none_of_this():
    document = describe(saved("optimize", "format-1"))
    assert document.key_figures[0].label == "Money saved"
    assert [each.title for each in document.sections[:2]] == ["Savings", "Machines"]
    assert not any(isinstance(block, DataSheet) for block in document.blocks)


@pytest.mark.parametrize("layout", get_args(LayoutName))
def test_each_pipe_of_a_schematic_joins_the_right_components(layout):
    cycle = {key: value for key, value in cycle_result(layout) if key in Cycle.model_fields}
    machine = Machine(
        **cycle, name="m", compressor=None, origin="study", cost_law=None, mean_heat_out_kW=1, investment=0
    )
    schematic = schematic_chart(machine).area
    symbols = {each.label.split("\n")[0].lower().replace(" ", "_"): each for each in schematic.symbols}
    assert set(symbols) - {"process"} == {part.name for part in machine.components}
    for one, other in combinations(schematic.symbols, 2):
        assert abs(one.x - other.x) > 0.1 or one.top < other.bottom or other.top < one.bottom
    for state, pipe in zip(machine.states, schematic.pipes, strict=True):
        feeder = next((part.name for part in machine.components if state.name in part.outlets), "process")
        taker = next((part.name for part in machine.components if state.name in part.inlets), "process")
        for name, (x, y) in ((feeder, pipe.corners[0]), (taker, pipe.corners[-1])):
            assert x == symbols[name].x and symbols[name].bottom <= y <= symbols[name].top
    assert f"{machine.states[0].t_C:z.1f} °C" in drawn(schematic_chart(machine), layout, wide=True).svg


def test_a_data_sheet_gives_the_hours_of_a_machine_that_stops():
    result = saved("tanks-alone-pay")
    design = result.ladder[0].design
    machine = design.machines[0].model_copy(update={"heat_out_kW": 100, "mean_heat_out_kW": 45})
    first = design.operation[0]
    operations = [
        first.model_copy(update={"slice": first.slice.model_copy(update={"share": share}), "loads": {machine.name: kW}})
        for share, kW in ((0.25, 100), (0.5, 40), (0.25, 0))
    ]
    headline = data_sheet(machine, with_economics(result, hours_per_year=8000).study, operations).document.headline
    assert "6,000 hours a year, which equal 3,600 at full load. Its lowest load is 40 %." in headline


def test_the_summary_of_a_selection_is_short(selection):
    text = summary(selection)
    assert "heats sink 3,000.0 60.0 80.0" in text
    assert all(option.fluid in text for option in selection.options)
    assert len(text.split()) < 400
    losing = selection.options[0].model_copy(update={"pays": False})
    assert "The best option does not pay" in summary(selection.model_copy(update={"options": (losing,)}))


def test_each_option_has_a_linked_data_sheet_without_money(selection, selection_folder):
    links = [value for key, value in Page(selection_folder / "report.html").attributes if key == "href"]
    assert links == [f"datasheets/machine-{n}.html" for n in range(1, len(selection.options) + 1)]
    for link, option in zip(links, selection.options, strict=True):
        sheet = Page(selection_folder / link)
        # 3,000 kW over 20 K.
        assert re.search(r"heats sink 3,000.0 60.0 80.0 \S+ \S+ \S+ 150 ", sheet.text)
        assert f"Fluid {option.fluid} GWP" in sheet.text
        assert sheet.tags.count("svg") == 1
        assert MARKUP in sheet.text and "script" not in sheet.tags
        assert not re.search("EUR|[Ss]aving|[Pp]ayback|[Ii]nvest", sheet.text)
        assert estimate(option.investment) not in sheet.text


def test_a_data_sheet_prints_on_one_a4_page(selection_folder, tmp_path):
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed.")
    flags = ["headless", "no-sandbox", "disable-gpu", "disable-background-networking", "disable-component-update"]
    flags += [f"user-data-dir={tmp_path}", f"print-to-pdf={tmp_path / 'sheet.pdf'}"]
    sheet = selection_folder / "datasheets" / "machine-1.html"
    subprocess.run(["chromium", *(f"--{flag}" for flag in flags), sheet.as_uri()], check=True, timeout=60)
    (size_pt,) = re.findall(rb"/MediaBox \[0 0 (\S+) (\S+)\]", (tmp_path / "sheet.pdf").read_bytes())
    assert [float(side) * 25.4 / 72 for side in size_pt] == pytest.approx([210, 297], abs=0.5)


def test_stale_data_sheets_go_and_the_users_files_stay(selection_folder, tmp_path):
    shutil.copytree(selection_folder, tmp_path, dirs_exist_ok=True)
    (tmp_path / "datasheets" / "machine-9.html").write_text("mine")
    write_report(target(STREAMS), tmp_path)
    assert contents(tmp_path / "datasheets") == {"machine-9.html": b"mine"}


def test_a_file_in_place_of_the_data_sheets_is_refused(selection, tmp_path):
    (tmp_path / "datasheets").write_text("mine")
    with pytest.raises(InputError, match="datasheets there is a file"):
        write_report(selection, tmp_path)
    assert contents(tmp_path) == {"datasheets": b"mine"}


def test_a_name_in_a_schematic_stays_text(plant):
    machine = plant.designs[0].machines[0]
    named = machine.connections[0].model_copy(update={"stream": "<script>$x^$"})
    svg = drawn(schematic_chart(machine.model_copy(update={"connections": (named,)})), "key", wide=True).inline
    assert "&lt;script&gt;$x^$" in svg
