"""Tables as people keep them give the clean table's streams, or one message."""

import csv
import io
import json
import re
import zipfile
from dataclasses import asdict

import openpyxl
import pytest
from click.testing import CliRunner
from CoolProp.CoolProp import PropsSI
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import idaes_heatint as hi
from idaes_heatint import InputError, Stream, read_streams
from idaes_heatint.cli import main
from idaes_heatint.examples import copy_example

HEADER = "name,kind,t_in_C,t_out_C,duty_kW\n"
TABLE = HEADER + "milk,hot,80,20,600\n"
CLEAN = HEADER + "whey,hot,80.5,20,1210\ncrème,cold,10,60,2500\nflue gas,hot,180,60,120\n"
STREAMS = (
    Stream("whey", "hot", 80.5, 20, 1210),
    Stream("crème", "cold", 10, 60, 2500),
    Stream("flue gas", "hot", 180, 60, 120),
)
ROWS = [line.split(",") for line in CLEAN.splitlines()]


def book(*sheets, merged=()):
    """A workbook of pairs of a title and rows."""
    workbook, data = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for title, rows in sheets:
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    workbook.save(data)
    return data.getvalue()


def headed(header):
    return CLEAN.replace(HEADER, header + "\n")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "plant.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_streams(tmp_path / "plant.csv", **options)

    return read


def refusal(read, content, **options):
    with pytest.raises(InputError, match=r"^\S*plant.csv[^\n]*$") as caught:
        read(content, **options)
    return str(caught.value)


MESSY = {
    "mark": "\ufeff" + CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-be", "utf-32", "cp1252")},
    "old line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": "| name | Ts (°C) | Tt (°C) | Q (kW) |\n|---|---|---|---|\n| whey | 80.5 | 20 | 1210 |\n"
    "| crème | 10 | 60 | 2500 |\n| flue gas | 180 | 60 | 120 |",
    "German": "sep=;\n" + CLEAN.replace(",", ";").replace("80.5", "80,5").replace("1210", "1.210"),
    "thousands": CLEAN.replace("1210", '"1,210"').replace("2500", "2\u202f500"),
    "Swiss": CLEAN.replace("1210", "1'210.0"),
    "text columns": "Plant A\n\nStream name   Kind   Supply temp   Target temp   Heat load\n"
    "                     °C            °C            kW\n------\n"
    "whey          hot    80.5          20            1210\ncrème                10            60            2500\n"
    "flue gas      hot    180           60            120\n",
    "single spaces": 'name Ts (C) Tt (C) Q (kW)\nwhey 80.5 20 1210\ncrème 10 60 2500\n"flue gas" 180 60 120\n',
    "titles": "Site survey,2019\nName,J. Smith\n\n,,,,\n" + CLEAN.replace("\ncr", "\n\n,,,,\ncr") + "\nSee drawing 4\n",
    "upper case": CLEAN.replace(HEADER, HEADER.upper()).replace("hot", "H").replace("cold", "Cold"),
    "usual names": headed("Stream,Type,Supply temp (°C),Target Temp [deg C],Heat load / kW"),
    "units row": headed("ID,Hot/Cold,Tin,Tout,ΔH\n,-,°C,°C,kW"),
    "three header rows": headed("Stream,Type,Supply,Target,Heat\n,,temperature,temperature,load\n,,(C),(C),(kW)"),
    "one unit for both": headed("Stream,Type,Ts °C,Tt,Duty in kW"),
    "kelvins": "name,t_in_K,t_out_K,duty_MW\nwhey,353.65,293.15,1.21\ncrème,283.15,333.15,2.5\n"
    "flue gas,453.15,333.15,0.12",
    "Fahrenheit": "name,Ts (°F),Tt (°F),Q (MJ/h)\nwhey,176.9,68,4356\ncrème,50,140,9000\nflue gas,356,140,432",
    "flow times cp": "name,Ts C,Tt C,Mass flow (t/h),Cp (J/kg.K)\nwhey,80.5,20,18,4000\ncrème,10,60,45,4000\n"
    "flue gas,180,60,3.6,1000",
    "mCp and duty": "name,Ts C,Tt C,mCp,Q kW\nwhey,80.5,20,20,1210\ncrème,10,60,50,\nflue gas,180,60,-,120",
    "cold negative": CLEAN.replace("2500", "-2500"),
    "hot negative": CLEAN.replace("1210", "-1210").replace(",120", ",\u2212120"),
    "stray columns": "".join(
        f",{line},{note},,{n}\n"
        for n, (line, note) in enumerate(zip(CLEAN.splitlines(), ["notes", "a", "", "b"], strict=True))
    ).replace(",0\n", ",\n"),
    "a note at the end of a row": CLEAN.replace("2500", "2500,to be checked"),
    "utilities": CLEAN + "LP,HU,150,150,900\nCooling water,cold,15,25,\nUtilities\noil,hot,300,250,100\n",
    "totals": CLEAN + "Total,,,,3830\n",
    "totals of all": CLEAN + "Total,,270.5,140,3830\n",
    "a subtotal": CLEAN.replace("flue", "Subtotal,,90.5,80,3710\nflue"),
    "a total above a note": CLEAN + "Total,,270.5,140,3830\nSee drawing 4\n",
    "a total without a name": CLEAN + ",,270.5,140,3830\n",
    "numbered columns": CLEAN.replace(HEADER, HEADER + "1,2,3,4,5\n"),
    "streams below a note": CLEAN.replace("crème", "\nNote:,measured in May\nDryer\ncrème"),
    "utilities under a heading": CLEAN + "\nUtility streams\n(from the site)\noil,hot,300,250,100\n",
    "utilities first": f"Utilities\n{HEADER}oil,hot,300,250,100\n\nProcess\n{CLEAN}",
    "streams after utilities": f"{HEADER}Utilities\noil,hot,300,250,100\n\n{CLEAN}",
    "a column of utilities": headed(HEADER.strip() + ",Process/Utility") + "oil,hot,300,250,100,Utility\n",
    "dashes in text": headed(HEADER.strip() + ",subsystem,unit").replace("1210", "1210,-,n/a"),
    "short names": headed("Process stream,Type,Tsup (C),Ttar (C),Thermal load (kWt)"),
    "megagrams": "name,Ts C,Tt C,F (Mg/h),Cp (J/kg.K)\nwhey,80.5,20,18,4000\ncrème,10,60,45,4000\n"
    "flue gas,180,60,3.6,1000",
    "a table below": CLEAN + "\nItem,Type,Fixed cost,Area cost,Exponent\nexchanger,plate,8000,500,0.75\n",
    "workbook": book(("Notes", [["x"]]), ("Streams", [["Survey"], [], *ROWS]), ("Costs", [["a", "b"], [1, 2]])),
    "merged titles": book(
        ("S", [["Stream", None, "Temperature (°C)", None, "Duty (kW)"], [None, None, "In", "Out"], *ROWS[1:]]),
        merged=["A1:A2", "C1:D1", "E1:E2"],
    ),
}


@pytest.mark.parametrize("content", MESSY.values(), ids=MESSY)
def test_a_messy_table_gives_the_clean_streams(read, content):
    assert read(content) == STREAMS


AMBIGUOUS = [
    (headed("name,kind,Ts [C or K],Tt [C or K],Q kW"), "--temperature-unit", {"temperature_unit": "C"}),
    (headed("name,kind,t_in_C,t_out_C,load"), "--duty-unit", {"duty_unit": "kW"}),
    (headed("name,kind,t_in_C,t_out_C,Moc [kW]"), "--column", {"columns": {"Moc [kW]": "duty"}}),
    (headed("name,kind,t_in_C,t_out_C,duty (kVA)"), "'kVA'", {"columns": {"#5": "duty_kW"}}),
    (CLEAN.replace("hot", "2").replace("cold", "1"), "--kind 2=hot", {"kinds": {"1": "cold", "2": "hot"}}),
    (book(("2019", ROWS[:2]), ("2020", ROWS)), "--sheet 2019", {"sheet": "2020"}),
    (CLEAN + "\nNext year\n" + CLEAN, "--rows 1:6", {"rows": "1:6"}),
    (CLEAN.replace("kW", "kW,cp_kW_K").replace("1210", "1210,21"), "--trust duty", {"trust": "duty"}),
]


@pytest.mark.parametrize(("content", "words", "options"), AMBIGUOUS, ids=[case[1] for case in AMBIGUOUS])
def test_an_ambiguous_table_names_the_option_that_settles_it(read, content, words, options):
    assert words in refusal(read, content)
    assert read(content, **options) == STREAMS


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_number_with_two_readings(read, cell, point, comma):
    content = TABLE.replace(",", ";").replace("600", cell)
    assert "row 2" in (message := refusal(read, content)) and "--decimal" in message
    assert [read(content, decimal=mark)[0].duty_kW for mark in ("point", "comma")] == [point, comma]
    assert read(TABLE.replace("600", "1.234"))[0].duty_kW == 1.234


def test_the_kind_of_an_isothermal_row(read):
    assert "--kind boil=hot" in refusal(read, TABLE + "boil,,80,80,5\n")
    assert read(TABLE + "boil,,80,80,5\n", kinds={"boil": "cold"})[1].kind == "cold"
    assert read(TABLE + "b,,1,9,-5\nboil,,80,80,-5\n")[2].kind == "cold"
    assert [s.kind for s in read(f"{TABLE}\nCold streams\n{HEADER}boil,,80,80,5\n")] == ["hot", "cold"]


def test_a_heading_above_the_first_header_gives_a_kind(read):
    content = f"Hot streams\n{HEADER}vapour,,80,80,5\n\nCold streams\n{HEADER}boil,,60,60,5\n"
    assert [s.kind for s in read(content)] == ["hot", "cold"]


def test_a_total_condenser_is_a_stream(read):
    assert read(CLEAN + "Total condenser,hot,70,69,3830\n")[-1].name == "Total condenser"


def test_british_units(read):
    (oil,) = read("Stream,Ts (F),Tt (F),CP (Btu/h·°F),HTC (Btu/h ft2 F),ΔTcont (°F)\noil,212,122,1e5,100,9")
    assert (oil.duty_kW, oil.h_kW_m2K, oil.dt_min_half_K) == approx((9e6 * 0.29307107e-3, 0.5678263, 5))


def test_a_code_page_is_told_and_can_be_given(read, caplog):
    content = TABLE.replace("milk", "mléko č").encode("cp1250")
    assert read(content)[0].name != "mléko č" and "--encoding" in caplog.text
    assert read(content, encoding="cp1250")[0].name == "mléko č"


def test_merged_cells_and_formulas_do_not_pass_for_empty(read):
    rows = [[*ROWS[0], "subsystem", "dt_min_half_K"], [*ROWS[1], "north", 3], ROWS[2]]
    assert [s.subsystem for s in read(book(("S", rows), merged=["F2:F3"]))] == ["north", "north"]
    assert "row 3: dt_min_half_K is 'a merged cell'" in refusal(read, book(("S", rows), merged=["G2:G3"]))
    assert "row 2: dt_min_half_K is '=1+1'" in refusal(read, book(("S", [rows[0], [*ROWS[1], None, "=1+1"]])))


def test_a_table_with_every_column(read):
    assert read(
        "\ufeffname, kind,t_in_C,t_out_C,duty_kW,cp_kW_K,dt_min_half_K,h_kW_m2K,subsystem,soft,unit\r\n"
        '"whey, crème",,80,20,,2.5,3,0.8,north,Yes,vat\r\n'
        "boil, Cold ,100,100,1e3,,,,,0\r\n"
        ",,100,120,210\r\n"
    ) == (
        Stream("whey, crème", "hot", 80, 20, 150, 3, 0.8, "north", soft=True, unit="vat"),
        Stream("boil", "cold", 100, 100, 1000),
        Stream("boil", "cold", 100, 120, 210),
    )


@pytest.mark.parametrize("title", ["origin", "notes", "source", "hours", "system id", "Process zone"])
def test_another_column_is_ignored_with_a_notice(read, caplog, title):
    assert read(f"{title},name,t_in_C,t_out_C,duty_kW\nx,milk,80,20,600\n") == (Stream("milk", "hot", 80, 20, 600),)
    assert f"Ignoring column '{title}'" in caplog.text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "no streams"),
        (HEADER, "no streams"),
        ("name,t_in_C,duty_kW\na,1,2\n", "lacks 't_out_C'"),
        ("name,t_in_C,t_out_C\na,1,2\n", "'duty_kW' or 'cp_kW_K'"),
        (TABLE.replace("duty_kW", "duty_kWh"), "Did 'duty_kWh' mean 'duty_kW'?"),
        (TABLE.replace("duty_kW", "duty_kW\n,,,,MW"), "not clear"),
        (TABLE.replace("duty_kW", "duty_kW,dt_min_hlf_K"), "Did you mean 'dt_min_half_K'?"),
        (TABLE.replace("duty_kW", "duty_kW,sotf"), "Did you mean 'soft'?"),
        (TABLE.replace("duty_kW", "duty_kW,Heat load (MW)"), "two columns"),
        (TABLE.replace("kW", "kW,HTC").replace("600", "600,500"), "'HTC' has no unit"),
        (TABLE + "\nb,hot,80 C,20,1\n", "row 4: t_in_C is '80 C'"),
        (TABLE + "b,hot,80,20,nan\n", "row 3: duty_kW is 'nan'"),
        (TABLE + "b,hot,80,20,1e999\n", "row 3: duty_kW is '1e999'"),
        (TABLE + "b,hot,80,20,-1\n", "row 3: stream 'b': duty_kW is -1"),
        (TABLE + "b,hot,80,-300,1\n", "row 3: stream 'b': t_out_C is -300"),
        (TABLE + "\nb,,TBD,TBD,TBD\nc,hot,9,8,1\n", "row 4: t_in_C is 'TBD'"),
        (TABLE + "b,hot,80,20,1,5\n", "row 3: it has 6 cells"),
        (HEADER.replace("kW", "kW,dt_min_half_K") + "b,hot,80,20,1,5,\n", "row 2: it has 7 cells"),
        (TABLE + "b,hot,80,,1\n", "row 3: t_out_C is missing"),
        (TABLE + "b,hot,,,\n", "row 3: t_in_C is missing"),
        (TABLE + "b,hot,80,20,\n", "row 3: stream 'b': it has no load"),
        (TABLE + "b,hot,20,80,1\n", "swap the temperatures"),
        (TABLE + "b,warm,80,20,1\n", "'warm', first in row 3; write 'hot' or 'cold'"),
        (TABLE + '"b,hot,80,20,1\nc,hot,80,20,1\n', "row 3: unexpected end of data"),
        (HEADER.replace("kW", "kW,soft") + "b,hot,80,20,1,maybe\n", "soft is 'maybe'"),
        ("name t_in_C t_out_C cp_kW_K duty_kW\nb 80 20 600\n", "row 2: it has 4 cells"),
        (HEADER.replace("kW", "kW,soft") + "b,hot,80,20,1,?\n", "soft is '?'"),
        ("name,Ts,Tt,Q (kW)\n,C,C,x1000\nb,80,20,1\n", "not clear"),
        (TABLE + "\nb,,80 C,20 C,1 kW\nc,hot,9,8,1\n", "row 4: t_in_C is '80 C'"),
        (HEADER + "Hot streams\nb,,20,80,1\n", "swap the temperatures"),
        ("name,Ts C,Tt C,CP (kW/K),Latent heat (kW)\nb,150,60,1,2257\n", "row 2: it has a latent heat"),
        ("name,Ts C,Tt C,Flow (kg/s),Cp\nb,150,60,10,4\n", "--column Cp=cp_kJ_kgK"),
        (TABLE + "b,liquid,80,20,1\n", "--column kind=ignore"),
        (TABLE.replace("kW", "kW,notes") + "b,hot,80,20,1,900\n", "row 3: '1,900' may be one number"),
        ("Ts C,Tt C,Flow (kg/s),Enthalpy (kJ/kg)\n150,60,1,2700", "may be that of a state"),
        ("Ts C,Tt C,Q kW,Cold Ts C,Cold Tt C,Cold Q kW\n90,60,1,20,30,1", "put it below the first"),
        (b"PK\x03\x04\x14\0", "damaged"),
        (b"\xd0\xcf\x11\xe0", "damaged or has a password"),
    ],
)
def test_a_bad_table_gets_one_message(read, content, expected):
    assert expected in refusal(read, content)


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(InputError, match="cannot read"):
            read_streams(path)


def test_limits(read, tmp_path):
    assert "200,000 rows" in refusal(read, TABLE + "\n" * 1_200_000)
    assert "200,000 rows" in refusal(read, TABLE + "b,hot,9,8,1\n" * 200_000)
    assert "2,000 columns" in refusal(read, TABLE + "x," * 3000)
    assert "5,000,000 cells" in refusal(read, TABLE + "," * 11_000_000)
    data = io.BytesIO(book(("S", ROWS)))
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive, archive.open("big", "w") as part:
        for _ in range(201):
            part.write(bytes(10**6))
    assert "200 MB when unpacked" in refusal(read, data.getvalue())
    with (tmp_path / "plant.csv").open("wb") as file:
        file.truncate(51 * 10**6)
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_streams(tmp_path / "plant.csv")


@pytest.mark.parametrize("text", ["a = " + "[" * 40 + "]" * 40, "a = " + "[" * 9000, "a." * 50_000 + "b = 1"], ids=len)
def test_deep_nesting_is_refused(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match="limit of 32 levels"):
        hi.load_study(tmp_path / "a.toml")


FLUIDS = "name,fluid,Pressure (barg),Flow (kg/s),Ts (C),Tt (C),x_in\n"


@pytest.mark.parametrize(
    ("fluid", "p_bar", "t_in_C", "t_out_C"), [("Water", 3, 200, 40), ("CO2", 80, 10, 120), ("Air", 1.2, 20, 600)]
)
def test_a_fluid_is_cut_within_its_tolerance(read, fluid, p_bar, t_in_C, t_out_C):
    streams = read(f"{FLUIDS}s,{fluid.lower()},{p_bar - 1.01325},2,{t_in_C},{t_out_C},")
    h, last = (PropsSI("H", "P", p_bar * 1e5, "T", t_C + 273.15, fluid) for t_C in (t_in_C, t_out_C))
    for s in streams:
        for share in (0.2, 0.5, 0.8):
            true_C = PropsSI("T", "P", p_bar * 1e5, "H", h - s.sign * share * s.duty_kW * 500, fluid) - 273.15
            assert s.t_in_C + share * (s.t_out_C - s.t_in_C) == approx(true_C, abs=0.1)
        h -= s.sign * s.duty_kW * 500
    assert h == approx(last)


def test_a_saturated_inlet_needs_its_vapour_fraction(read):
    assert "give x_in" in refusal(read, FLUIDS + "s,Water,0,1,100,60,")
    assert read(FLUIDS + "s,Water,0,1,100,60,1")[0].duty_kW == approx(2256.5, abs=0.2)
    assert "unknown fluid" in refusal(read, FLUIDS + "s,REFPROP::Water,0,1,90,60,")


texts = st.text(st.characters(exclude_categories=["Cs", "Cc"]), min_size=1)
# A name with a word such as "utility" in it rightly means something to the reader.
names = texts.filter(lambda text: not re.search("[A-Za-z]{4}", text)).map(lambda text: f"s{text}s")
celsius = st.floats(-270, 2000)


@given(st.lists(st.tuples(names, celsius, celsius, st.floats(0, 1e9), st.booleans()), min_size=1, max_size=4))
def test_streams_survive_a_round_trip_through_csv(tmp_path_factory, rows):
    # A row of zeros is an idle one.
    assume(all(any(row[1:4]) for row in rows))
    streams = tuple(Stream(n, "hot" if a > b else "cold", a, b, kW, soft=soft) for n, a, b, kW, soft in rows)
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, asdict(streams[0]))
        writer.writeheader()
        writer.writerows(map(asdict, streams))
    assert read_streams(path) == streams


@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(301, 900), st.integers(1, 10**7)), min_size=1, max_size=5),
    st.sampled_from([("°C", 1, 0), ("K", 1, 273.15), ("°F", 1.8, 32)]),
    st.sampled_from([("W", 1000), ("kW", 1), ("MJ/h", 3.6), ("Btu/h", 3412.14163)]),
    st.sampled_from(",;\t|"),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.permutations(range(4)),
)
def test_any_mix_of_forms_gives_the_same_streams(
    tmp_path_factory, rows, degree, power, delimiter, marks, encoding, order
):
    def written(value):
        return f"{value:,.2f}".translate(str.maketrans(",.", marks))

    lines = [["Stream", "Supply temp", "Target temp", "Heat load"], ["", degree[0], degree[0], power[0]]]
    lines += [["s", *(written(degree[1] * t + degree[2]) for t in (b, a)), written(power[1] * kW)] for a, b, kW in rows]
    path = tmp_path_factory.getbasetemp() / "forms.txt"
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(
            [["A title"], [], *([line[n] for n in order] for line in lines)]
        )
    assert [x for s in read_streams(path) for x in (s.t_out_C, s.t_in_C, s.duty_kW)] == approx(
        [x for r in rows for x in r]
    )


PIECES = [
    b"",
    *(bytes([code]) for code in b',;\t\n\r "-.0e([\0\xff'),
    b"nan",
    b"hot",
    b"Total",
    b"kW",
    b"9" * 400,
    b"\n\n",
]


@settings(max_examples=300)
@given(
    st.sampled_from(list(MESSY.values())),
    st.lists(st.tuples(st.integers(0, 10**4), st.integers(0, 9), st.sampled_from(PIECES)), max_size=5),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, content, changes):
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    for at, length, piece in changes:
        data[(at := at % (len(data) + 1)) : at + length] = piece
    (path := tmp_path_factory.getbasetemp() / "damaged.csv").write_bytes(data)
    try:
        assert all(s.duty_kW >= 0 and s.t_in_C > -273.15 for s in read_streams(path))
    except InputError as error:
        assert str(error).startswith(str(path))


@pytest.mark.parametrize("name", ["cheese", "dairy", "phenol-tmd", "eco-park", "district-heating", "liao-2a"])
def test_every_table_of_a_study_may_be_messy(tmp_path, name):
    clean = hi.load_study(study := copy_example(name, tmp_path), catalogues=False)
    for number, path in enumerate(sorted(tmp_path.glob("*.csv"))):
        header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
        lines = [["Survey"], [], [*map(str.upper, header), "Remarks"], *([*row, "seen"] for row in rows)]
        lines += [[], ["Price list", "Supplier"], ["pipe", "A"]] * (path.stem in ("streams", "sinks", "schedule"))
        if number % 2:
            path.write_bytes(
                book(("Data", [[float(c) if "." in c and c[0].isdigit() else c for c in line] for line in lines]))
            )
        else:
            path.write_text("\r\n".join(";".join(line).replace(".", ",") for line in lines), "utf-16")
    messy = hi.load_study(study, catalogues=False, decimal="comma")
    assert messy.model_dump(exclude={"readings"}) == clean.model_dump(exclude={"readings"})


def test_units_of_hourly_data(tmp_path):
    (tmp_path / "plant.csv").write_text(TABLE)
    (tmp_path / "year.csv").write_text("Date;MILK;Power price (EUR/MWh)\n" + "1.1.2024;0,5;80\n" * 24)
    (tmp_path / "a.toml").write_text('format = 1\nstreams = "plant.csv"\ntime.hourly = "year.csv"')
    hourly = hi.load_study(tmp_path / "a.toml", catalogues=False).time.hourly
    assert hourly == {"milk": (0.5,) * 24, "power_price_per_kWh": (0.08,) * 24}
    (tmp_path / "year.csv").write_text("milk (%)\n" + "50\n" * 24)
    assert hi.load_study(tmp_path / "a.toml", catalogues=False).time.hourly == {"milk": (0.5,) * 24}
    (tmp_path / "year.csv").write_text("milk (kW)\n" + "50\n" * 24)
    with pytest.raises(InputError, match="'kW'"):
        hi.load_study(tmp_path / "a.toml", catalogues=False)


@pytest.fixture
def side(tmp_path):
    def side(key, content, value='"data/side.csv"'):
        (tmp_path / "data").mkdir(exist_ok=True)
        (tmp_path / "data/side.csv").write_text(content)
        (tmp_path / "plant.csv").write_text(TABLE + "H-1.1,hot,9,8,1\nH-11,hot,9,8,1\n")
        section = "[time]" if key == "hourly" else '[[periods]]\nname = "day"\ncycles_per_year = 200'
        (tmp_path / "a.toml").write_text(f'format = 1\nstreams = "plant.csv"\n{section}\n{key} = {value}')
        return hi.load_study(tmp_path / "a.toml", catalogues=False)

    return side


def test_a_schedule_with_times_of_day(side):
    (run,) = side("schedule", "Unit,From,To,Load factor\nmilk,06:00,14:30,0.5\n").periods[0].schedule
    assert (run.start_h, run.end_h, run.load) == (6, 14.5, 0.5)


def test_names_that_differ_in_punctuation_keep_their_columns(side):
    assert side("slices", "start_h,end_h,H-11\n0,24,0.5\n").periods[0].slices[0].loads == {"H-11": 0.5}


@pytest.mark.parametrize(
    ("key", "content", "expected"),
    [
        ("slices", "start,end,power_price_per_kWh\nh,h,p/kWh\n0,24,10\n", "p/kWh.*not clear"),
        ("slices", "start_h,end_h,dryer\n0,24,50%\n", "unknown column 'dryer'"),
        ("hourly", "Time,milk\n" + "".join(f"{n // 4}:{n % 4 * 15:02},1\n" for n in range(96)), "not one hour after"),
    ],
    ids=["pence", "percent", "quarters"],
)
def test_a_side_table_that_would_be_misread(side, key, content, expected):
    with pytest.raises(InputError, match=expected):
        side(key, content)


def test_the_option_in_a_message_works_as_typed(side):
    content = 'start_h,end_h,milk,"Pipe 2"""\n0,24,1,7\n'
    with pytest.raises(InputError) as caught:
        side("slices", content)
    typed = str(caught.value).rpartition("slices = ")[2].removesuffix(".")
    assert side("slices", content, typed).periods[0].slices[0].loads == {"milk": 1}


def test_the_names_of_sources_may_stand_under_that_word(tmp_path):
    clean = hi.load_study(study := copy_example("ammonia-heat-engines", tmp_path), catalogues=False)
    (path := tmp_path / "sources.csv").write_text(path.read_text().replace("name", "Source", 1))
    assert hi.load_study(study, catalogues=False).mass == clean.mass


def test_options_as_flags_and_in_a_study(tmp_path):
    (table := tmp_path / "plant.csv").write_text("id,in,out,load,type\na,80,20,600,2\n")
    flags = ["--temperature-unit", "C", "--duty-unit", "W", "--kind", "2=hot"]
    run = CliRunner().invoke(main, ["target", str(table), "--json", "--out", str(tmp_path), *flags])
    assert json.loads(run.stdout)["cold_utility_kW"] == approx(0.6)
    assert "'load' in W as duty_kW" in run.stderr
    assert "How the tables were read" in (tmp_path / "report.html").read_text(encoding="utf-8")
    (study := tmp_path / "a.toml").write_text('format = 1\nstreams = "plant.csv"')
    with pytest.raises(InputError, match=r'streams = \{ file = "plant.csv", duty_unit = "kW" \}'):
        hi.load_study(study)
    study.write_text(
        'format = 1\n[streams]\nfile = "plant.csv"\ntemperature_unit = "C"\nduty_unit = "kW"\nkinds.2 = "hot"'
    )
    assert hi.load_study(study, catalogues=False).streams == (Stream("a", "hot", 80, 20, 600),)


def test_the_template_reads_and_is_not_overwritten(tmp_path):
    command = ["example", "--template", str(path := tmp_path / "mine.xlsx")]
    assert [CliRunner().invoke(main, command).exit_code for _ in range(2)] == [0, 2]
    assert read_streams(path)[1] == Stream("milk", "cold", 4, 72, 850)


def test_a_hidden_row_is_told(read, caplog):
    workbook = openpyxl.load_workbook(io.BytesIO(book(("S", ROWS))))
    workbook.active.row_dimensions[3].hidden = True
    workbook.save(data := io.BytesIO())
    assert read(data.getvalue()) == STREAMS
    assert "hidden in the sheet 'S' is read too: row 3" in caplog.text
