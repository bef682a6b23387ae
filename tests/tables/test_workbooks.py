"""Workbooks of every kind, and JSON, give what their cells show."""

import io
import json
import re
import struct
import zipfile
from typing import NamedTuple

import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from odf import number, opendocument, style, table, text
from pytest import approx
from table_runs import DATA, run, run_on

import idaes_heatint as hi
from idaes_heatint import Stream

HEADER = ["Stream", "Tin (°C)", "Tout (°C)", "Duty (kW)"]
PLANT = [HEADER, ["oil", 150, 50, 1000], ["feed", 50, 150, 1000]]
PERCENT, THOUSANDS, CLOCK, DURATION = "0%", "0.00,", "h:mm", "[h]:mm"


class Shown(NamedTuple):
    value: float
    code: str


def cells_of(rows):
    for row, values in enumerate(rows):
        for column, cell in enumerate(values):
            yield row, column, *(cell if isinstance(cell, Shown) else (cell, "General"))


def as_xlsx(sheets):
    with xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, column, value, code in cells_of(rows):
                sheet.write(row, column, value, book.add_format({"num_format": code}))
    return data.getvalue()


def as_xls(sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, column, value, code in cells_of(rows):
            value = xlwt.Formula(value[1:]) if str(value).startswith("=") else value
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=code))
    book.save(data := io.BytesIO())
    return data.getvalue()


def ods_cell(cell):
    value, code = cell if isinstance(cell, Shown) else (cell, "")
    if str(value).startswith("="):
        return table.TableCell(formula=f"of:{value}")
    if isinstance(value, str):
        element = table.TableCell(valuetype="string")
        element.addElement(text.P(text=value))
        return element
    if code in (CLOCK, DURATION):
        return table.TableCell(valuetype="time", timevalue=f"PT{round(24 * value):02}H00M00S")
    if code == THOUSANDS:
        return table.TableCell(valuetype="float", value=value, stylename="scaled")
    return table.TableCell(valuetype="percentage" if code == PERCENT else "float", value=value)


def as_ods(sheets):
    book, thousands = opendocument.OpenDocumentSpreadsheet(), number.NumberStyle(name="thousands")
    thousands.addElement(number.Number(displayfactor=1000))
    book.automaticstyles.addElement(thousands)
    book.automaticstyles.addElement(style.Style(name="scaled", family="table-cell", datastylename="thousands"))
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for values in rows:
            sheet.addElement(row := table.TableRow())
            for cell in values:
                row.addElement(ods_cell(cell))
    book.save(data := io.BytesIO())
    return data.getvalue()


def record(kind, body=b""):
    def varying(value):
        return bytes([value]) if value < 128 else bytes([value % 128 + 128, value // 128])

    return varying(kind) + varying(len(body)) + body


def wide(words):
    return struct.pack("<I", len(words)) + words.encode("utf-16-le")


def as_xlsb(sheets):
    """No library writes these, so the records are put together here."""
    codes = ["General", PERCENT, THOUSANDS, CLOCK, DURATION]
    styles = record(615, struct.pack("<I", len(codes)))
    styles += b"".join(record(44, struct.pack("<H", 164 + n) + wide(code)) for n, code in enumerate(codes))
    styles += record(616) + record(617, struct.pack("<I", len(codes)))
    styles += b"".join(record(47, struct.pack("<HH12x", 0, 164 + n)) for n in range(len(codes))) + record(618)
    parts, listed, relations = {"xl/styles.bin": styles}, b"", ""
    for n, (name, rows) in enumerate(sheets.items(), 1):
        listed += record(156, struct.pack("<II", 0, n) + wide(f"rId{n}") + wide(name))
        relations += f'<Relationship Id="rId{n}" Target="worksheets/sheet{n}.bin"/>'
        body = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 9)) + record(145)
        for row, column, value, code in cells_of(rows):
            if column == 0:
                body += record(0, struct.pack("<I13x", row))
            start = struct.pack("<II", column, codes.index(code))
            body += (
                record(6, start + wide(value))
                if isinstance(value, str)
                else record(5, start + struct.pack("<d", value))
            )
        parts[f"xl/worksheets/sheet{n}.bin"] = body + record(146) + record(130)
    parts["xl/workbook.bin"] = record(131) + record(143) + listed + record(144) + record(157, bytes(26)) + record(132)
    parts["xl/_rels/workbook.bin.rels"] = f"<Relationships>{relations}</Relationships>"
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return data.getvalue()


every_kind = pytest.mark.parametrize("book", [as_xlsx, as_xls, as_ods, as_xlsb])


@every_kind
def test_streams_and_an_approach_on_another_sheet(tmp_path, book):
    utilities = [["Utility", *HEADER[1:]], ["steam", 200, 199, 250]]
    sheets = {"Settings": [["Site", "North"], ["ΔTmin", 25, "K"]], "Streams": PLANT, "Utilities": utilities}
    done = run_on(tmp_path, book(sheets))
    assert done.utilities == (250, 250) and "sheet 'Settings', row 2" in done.said


@every_kind
def test_a_load_in_thousands_counts_as_shown(tmp_path, book):
    done = run_on(tmp_path, book({"S": [HEADER, ["oil", 150, 50, Shown(4800, THOUSANDS)]]}))
    assert done.utilities == (0, 4.8) and "read as shown" in done.said


@pytest.mark.parametrize(
    ("code", "expected_kW"), [('0.0,"k"', 4800), ('0.0" kW"', 4800), ("#,##0", 4800), ("#,##0.0,,", 0.0048)]
)
def test_formats_with_a_label_or_separators(tmp_path, code, expected_kW):
    (tmp_path / "a.xlsx").write_bytes(as_xlsx({"S": [HEADER, ["oil", 150, 50, Shown(4800, code)]]}))
    assert hi.read_streams(tmp_path / "a.xlsx")[0].duty_kW == approx(expected_kW)


@pytest.mark.parametrize(("code", "expected"), [('0" MW"', "its format shows 4 MW"), (PERCENT, "400 %")])
def test_a_format_that_contradicts_the_title_is_refused(tmp_path, code, expected):
    assert expected in run_on(tmp_path, as_xlsx({"S": [HEADER, ["oil", 150, 50, Shown(4, code)]]})).refusal


@every_kind
def test_times_and_per_cent_in_a_schedule(tmp_path, book):
    rows = [
        ["Unit", "Start time", "End time", "Load"],
        ["oil", Shown(0.25, CLOCK), Shown(1, CLOCK), Shown(0.5, PERCENT)],
    ]
    rows += [["feed", Shown(1.25, DURATION), Shown(3.5, DURATION), 1]]
    (tmp_path / "runs").write_bytes(book({"S": rows}))
    (tmp_path / "plant").write_bytes(book({"S": PLANT}))
    period = 'periods = [{name = "week", hours = 168, cycles_per_year = 48, schedule = "runs"}]'
    (tmp_path / "a.toml").write_text(f'format = 1\nstreams = "plant"\n{period}')
    runs = hi.load_study(tmp_path / "a.toml", catalogues=False).periods[0].schedule
    assert [(each.start_h, each.end_h, each.load) for each in runs] == [(6, 24, 0.5), (30, 84, 1)]


def test_a_run_may_end_at_midnight():
    runs = hi.load_study(DATA / "midnight" / "study.toml", catalogues=False).periods[0].schedule
    assert [(each.start_h, each.end_h) for each in runs] == [(6, 24), (6, 12)]


def test_a_concentration_that_is_shown_in_per_cent():
    done = run(DATA / "per-cent" / "study.toml", "--level", "fresh", command="water")
    assert done.result["fresh_kg_s"] == approx(4)


@pytest.mark.parametrize("book", [as_xlsx, as_xls, as_ods])
def test_a_formula_without_a_result_is_refused_by_its_cell(tmp_path, book):
    rows = [[*HEADER, "dt_min_half_K", "Notes"], [*PLANT[1], 5, "=1+1"], [*PLANT[2], "=2+3"]]
    assert "cell E3" in run_on(tmp_path, book({"S": rows})).refusal


def test_a_stored_zero_is_no_result_even_with_a_namespace_prefix(tmp_path):
    assert "cell C2" in run(DATA / "uncomputed.xlsx").refusal
    with zipfile.ZipFile(DATA / "uncomputed.xlsx") as old, zipfile.ZipFile(data := io.BytesIO(), "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            if "worksheets/sheet" in name:
                xml = re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")
            new.writestr(name, xml)
    assert "cell C2" in run_on(tmp_path, data.getvalue()).refusal


def test_a_formula_with_its_result_counts(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for row, values in enumerate(PLANT):
            sheet.write_row(row, 0, values)
        sheet.write_formula("C2", "=B2-100", None, 50)
    assert run(tmp_path / "a.xlsx").utilities == (100, 100)


@every_kind
def test_a_damaged_workbook_gets_one_message(tmp_path, book):
    assert "damaged" in run_on(tmp_path, book({"S": PLANT})[:700]).refusal


def test_a_row_that_is_struck_through_is_left_out(tmp_path):
    old, rows = xlwt.Workbook(), [*PLANT, ["old dryer", 20, 200, 500]]
    old_sheet = old.add_sheet("S")
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as new:
        new_sheet = new.add_worksheet()
        for row, column, value, _ in cells_of(rows):
            new_sheet.write(row, column, value, new.add_format({"font_strikeout": row == 3}))
            old_sheet.write(row, column, value, xlwt.easyxf(f"font: struck_out {row == 3}"))
    old.save(tmp_path / "a.xls")
    for name in ("a.xlsx", "a.xls"):
        done = run(tmp_path / name)
        assert done.utilities == (100, 100) and "struck through: row 4" in done.said


def test_no_advice_leads_to_half_of_the_plant(tmp_path):
    refusal = run_on(tmp_path, as_xlsx({"Hot streams": PLANT[:2], "Cold streams": PLANT[::2]})).refusal
    assert "on one sheet" in refusal and "--sheet" not in refusal


OIL = {"name": "oil", "t_in_C": 150, "t_out_C": 50, "duty_kW": 1000}
FEED = {"name": "feed", "t_in_C": 50, "t_out_C": 150, "duty_kW": 1000}
STEAM = {"name": "LP", "t_in_C": 200, "t_out_C": 199, "duty_kW": 100}
HALF = {"t_in_C": 50, "t_out_C": 150, "duty_kW": 500}


def measured(name, t_in, t_out, degree, load, power):
    values = {"supplyTemp": (t_in, degree), "targetTemp": (t_out, degree), "heatLoad": (load, power)}
    return {"name": name} | {key: {"value": value, "units": unit} for key, (value, unit) in values.items()}


@pytest.mark.parametrize(
    ("document", "expected_kW"),
    [
        ([OIL, FEED], 100),
        ({"plant": {"streams": [OIL, FEED], "utilities": [STEAM]}}, 100),
        ({"hot_streams": [OIL], "cold_streams": [FEED], "hot_utilities": [STEAM], "dt_min": 25}, 250),
        ({"streams": {"H1": OIL, "C1": FEED}, "options": {"dTmin": {"value": 45, "unit": "degF"}}}, 250),
        ([measured("oil", 423.15, 323.15, "K", 1, "MW"), measured("feed", 50, 150, "degC", 1000, "kW")], 100),
        ([OIL | {"active": True}, FEED | {"active": True}, STEAM | {"active": False}], 100),
        ({"sources": [OIL], "sinks": [FEED], "globalDtMin": 25}, 250),
        ({"hot": {"oil": OIL}, "cold": {"feed": FEED}}, 100),
        ({key: [OIL[key], FEED[key]] for key in OIL}, 100),
        ({key: {"0": OIL[key], "1": FEED[key]} for key in OIL}, 100),
        ({"columns": list(OIL), "index": [0, 1], "data": [list(OIL.values()), list(FEED.values())]}, 100),
        ([list(OIL), list(OIL.values()), list(FEED.values())], 100),
        ([OIL, {"name": "feed", "duty_kW": 1000, "segments": [HALF | {"t_out_C": 100}, HALF | {"t_in_C": 100}]}], 100),
        (
            {
                "units": {"temperature": "degF", "heat": "MW"},
                "streams": [{"Tin": 302, "Tout": 122, "Q": 1}, {"Tin": 122, "Tout": 302, "Q": 1}],
            },
            100,
        ),
    ],
)
def test_json_lists_of_streams(tmp_path, document, expected_kW):
    assert run_on(tmp_path, json.dumps(document), name="a.json").utilities == (expected_kW, expected_kW)


@pytest.mark.parametrize(
    "document",
    [
        {"cases": [{"name": "summer", "streams": [OIL]}, {"name": "winter", "streams": [FEED]}]},
        {"cases": {"summer": {"streams": [OIL]}, "winter": {"streams": [FEED]}}},
        {"scenarios": {"summer": [OIL], "winter": [FEED]}},
        [OIL | {"season": "summer"}, FEED | {"season": "winter"}],
    ],
)
def test_cases_in_json(tmp_path, document):
    assert run_on(tmp_path, json.dumps(document)).cases == [("summer", 0, 1000), ("winter", 1000, 0)]


@pytest.mark.parametrize(
    "load",
    [{"Q": "1 MW"}, {"Q": [1, "MW"]}, {"Q": {"wert": "1,0", "dimension": "MW"}}, {"Q": 1, "Q_unit": "MW"}],
    ids=str,
)
def test_a_value_with_its_unit_in_json_lines(tmp_path, load):
    streams = [{"name": "6 bar", "t_in_C": 150, "t_out_C": 50}, {"name": "2H", "t_in_C": 50, "t_out_C": 150}]
    done = run_on(tmp_path, "\n".join(json.dumps(stream | load) for stream in streams))
    assert done.utilities == (100, 100) and [each["name"] for each in done.result["streams"]] == ["6 bar", "2H"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('[{"name": "oil",]', "not valid JSON"),
        ('[{"duty_kW": 1, "duty_kW": 2}]', "'duty_kW' twice"),
        ("// my plant\n" + json.dumps([OIL]), "not valid JSON.*line 1"),
        ('{"streams": []}', "no list of objects"),
        ("[" * 100_000, "nested too deeply"),
        (json.dumps([OIL, FEED | {"t_in_C": "warm"}]), "row 2: t_in_C is 'warm'"),
        (json.dumps([measured("a", 90, 50, "C", 1, "MW"), measured("b", 90, 50, "C", 1, "kWh")]), "row 2.*'kWh'"),
    ],
    ids=range(7),
)
def test_bad_json_gets_one_message(tmp_path, content, expected):
    assert re.search(expected, run_on(tmp_path, content).refusal)


def as_json(sheets):
    titles, *rows = sheets["S"]
    return json.dumps([dict(zip(titles, row, strict=True)) for row in rows]).encode()


@settings(max_examples=30)
@given(
    st.sampled_from([as_xlsx, as_xls, as_ods, as_xlsb, as_json]),
    st.lists(st.tuples(st.floats(-200, 300), st.floats(301, 900), st.floats(1e-3, 1e7)), min_size=1, max_size=4),
)
def test_streams_survive_a_round_trip_through_each_kind_of_file(tmp_path_factory, book, rows):
    rows = [[f"s{n}", *(round(value, 3) for value in row)] for n, row in enumerate(rows)]
    (path := tmp_path_factory.getbasetemp() / "round_trip").write_bytes(book({"S": [HEADER, *rows]}))
    assert hi.read_streams(path) == tuple(Stream(name, "cold", *values) for name, *values in rows)
