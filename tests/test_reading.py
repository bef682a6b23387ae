import csv
from dataclasses import asdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from idaes_heatint import InputError, Stream, load_study, read_streams, target
from idaes_heatint.study import load_result

HEADER = "name,kind,t_in_C,t_out_C,duty_kW\n"
TABLE = HEADER + "milk,hot,80,20,600\n"
START = 'format = 1\nstreams = "plant.csv"\n'
WATER = '[[utilities]]\nname = "water"\nkind = "cold"\nt_in_C = 10\nt_out_C = 15\n'
BOILER = '[[utilities]]\nname = "boiler"\ntype = "boiler"\n'
INLINE = 'format = 1\n[[streams]]\nname = "a"\nt_in_C = 20\nt_out_C = 70\n'


@pytest.fixture
def write(tmp_path):
    def write(content, name="plant.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    write(TABLE)
    return write


def refusal(read, path):
    with pytest.raises(InputError) as caught:
        read(path)
    message = str(caught.value)
    assert message.startswith(str(path))
    assert "\n" not in message
    return message


def test_a_table_with_every_column(write):
    path = write(
        "\ufeffname, kind,t_in_C,t_out_C,duty_kW,cp_kW_K,dt_min_half_K,h_kW_m2K,subsystem,soft,unit\r\n"
        '"whey, crème",,80,20,,2.5,3,0.8,north,Yes,vat\r\n'
        ",,,,\r\n"
        "boil, Cold ,100,100,1e3,,,,,0\r\n"
        "boil,,-5,100,210\r\n"
    )
    assert read_streams(path) == (
        Stream("whey, crème", "hot", 80, 20, 150, 3, 0.8, "north", soft=True, unit="vat"),
        Stream("boil", "cold", 100, 100, 1000),
        Stream("boil", "cold", -5, 100, 210),
    )


@pytest.mark.parametrize("title", ["origin", "notes", "source", "flow_kg_s", "hours", "system id"])
def test_another_column_is_ignored_with_a_notice(write, caplog, title):
    path = write(f"{title},name,t_in_C,t_out_C,duty_kW\nx,milk,80,20,600\n")
    assert read_streams(path) == (Stream("milk", "hot", 80, 20, 600),)
    assert f"ignoring column '{title}'" in caplog.text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "no streams"),
        (HEADER, "no streams"),
        ("name,t_in_C,duty_kW\na,1,2\n", "lacks 't_out_C'"),
        ("name,t_in_C,t_out_C\na,1,2\n", "'duty_kW' or 'cp_kW_K'"),
        (TABLE.replace("t_in_C", "Tin"), "row 1: unknown column 'Tin'. Did you mean 't_in_C'?"),
        (TABLE.replace("t_out_C", "t_out_K"), "Did you mean 't_out_C'?"),
        (TABLE.replace("duty_kW", "duty_MW"), "Did you mean 'duty_kW'?"),
        (TABLE.replace("duty_kW", "duty_kW,dt_min_half"), "Did you mean 'dt_min_half_K'?"),
        (TABLE.replace("duty_kW", "duty_kW,dt_min_K"), "Did you mean 'dt_min_half_K'?"),
        (TABLE.replace("duty_kW", "duty_kW,sotf"), "Did you mean 'soft'?"),
        (TABLE.replace("duty_kW", "duty_kW,duty_kW"), "two columns 'duty_kW'"),
        (TABLE + "\nb,hot,80 C,20,1\n", "row 4: t_in_C is '80 C'"),
        (TABLE + "b,hot,80,20,nan\n", "row 3: duty_kW is 'nan'"),
        (TABLE + "b,hot,80,20,1e999\n", "row 3: stream 'b': duty_kW is inf"),
        (TABLE + 'b,hot,80,20,"1,500"\n', "row 3: duty_kW is '1,500'"),
        (TABLE + "b,hot,80,20,1,5\n", "row 3: it has 6 cells"),
        (HEADER.replace("kW", "kW,") + "b,hot,80,20,1,5\n", "row 2: it has 6 cells"),
        (HEADER.replace("kW", "kW,dt_min_half_K") + "b,hot,80,20,1,5,\n", "row 2: it has 7 cells"),
        (TABLE + "b,hot,80,,1\n", "row 3: t_out_C is missing"),
        (TABLE + "b,hot,80,20,\n", "row 3: stream 'b': it has no load"),
        (TABLE + "b,hot,20,80,1\n", "swap the temperatures"),
        (TABLE + "b,warm,80,20,1\n", "write 'hot' or 'cold'"),
        (TABLE + "b,,80,80,1\n", "isothermal, so it needs a kind"),
        (TABLE + '"b,hot,80,20,1\nc,hot,80,20,1\n', "row 3: unexpected end of data"),
        (HEADER.replace("kW", "kW,soft") + "b,hot,80,20,1,maybe\n", "soft is 'maybe'"),
        (TABLE.replace(",", ";"), "semicolons"),
        (TABLE.replace(",", "\t"), "tabs"),
        (TABLE.encode("utf-16"), "not UTF-8"),
        (TABLE.replace("milk", "crème").encode("cp1252"), "line 2: this is not UTF-8"),
        (b"PK\x03\x04\x14\0", "workbook"),
    ],
)
def test_a_bad_table_gets_one_message(write, content, expected):
    assert expected in refusal(read_streams, write(content))


def test_a_missing_file_or_a_folder(tmp_path):
    assert "cannot read" in refusal(read_streams, tmp_path / "none.csv")
    assert "cannot read" in refusal(load_study, tmp_path)


names = st.text(st.characters(exclude_categories=["Cs", "Cc"]), min_size=1).map(str.strip).filter(bool)
celsius = st.floats(-270, 2000)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.lists(st.tuples(names, celsius, celsius, st.floats(0, 1e9), st.booleans()), min_size=1, max_size=4))
def test_streams_survive_a_round_trip_through_csv(tmp_path_factory, rows):
    streams = tuple(Stream(n, "hot" if a > b else "cold", a, b, kW, soft=soft) for n, a, b, kW, soft in rows)
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, asdict(streams[0]))
        writer.writeheader()
        writer.writerows(map(asdict, streams))
    assert read_streams(path) == streams


def test_a_table_gives_the_default_study(write):
    study = load_study(write(TABLE))
    assert (study.name, study.streams) == ("plant", (Stream("milk", "hot", 80, 20, 600),))
    assert "R717" in study.fluids


def test_a_study_finds_its_table_beside_it(write):
    study = load_study(write(START + "dt_min_K = 4\n" + WATER + "[fluids.ammonia]\ngwp = 3\n", "site.toml"))
    assert (study.name, study.dt_min_K, study.streams[0].name) == ("site", 4, "milk")
    assert study.utilities[0].type == "stream"
    assert study.fluids["R717"].gwp == 3


def test_inline_streams_may_give_a_heat_capacity(write):
    engine = '[[utilities]]\nname = "engine"\ntype = "technology"\n'
    exhaust = 'streams = [{name = "exhaust", t_in_C = 400, t_out_C = 120, cp_kW_K = 0.5}]\n'
    study = load_study(write(INLINE + "cp_kW_K = 2\n" + engine + exhaust, "site.toml"))
    assert study.streams == (Stream("a", "cold", 20, 70, 100),)
    assert study.utilities[0].streams == (Stream("exhaust", "hot", 400, 120, 140),)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('streams = "plant.csv"', "format is missing"),
        (START.replace("1", "2"), "format is 2"),
        (START + "name = oops\n", "line 3"),
        ("format = 1", "streams: it is missing"),
        ("format = 1\nstreams = []", "give at least one stream"),
        ("format = 1\nstreams = 3", "streams: name a table"),
        (START.replace("plant", "plan"), "streams: there is no file"),
        (START.replace("streams", "stream"), "stream: unknown key. Did you mean 'streams'?"),
        (
            START + "[economics]\nhours_per_yr = 1",
            "economics.hours_per_yr: unknown key. Did you mean 'hours_per_year'?",
        ),
        (
            START + "[economics]\nhours_per_year = 9000",
            "hours_per_year: it is 9000; give a number of at most 8784.",
        ),
        (
            START + '[economics]\ninterest_rate = "5 %"',
            "economics.interest_rate: it is '5 %'; give a number.",
        ),
        (START + "[economics]\ninterest_rate = true", "economics.interest_rate: it is true; give a number."),
        (START + "[economics]\nexport_price_per_kWh = 9", "economics: export_price_per_kWh is above"),
        (START + "economics = 3", "economics: it is 3; give a table"),
        (
            START + BOILER + WATER.replace("t_in_C", "t_inC"),
            "utilities[2].t_inC: unknown key. Did you mean 't_in_C'?",
        ),
        (
            START + BOILER + WATER.replace("10", "-300"),
            "utilities[2].t_in_C: it is -300; give a number above -273.15.",
        ),
        (
            START + WATER.replace("cold", "cool"),
            "utilities[1].kind: unknown value 'cool'. Did you mean 'cold'?",
        ),
        (START + WATER.replace("cold", "hot"), "utilities[1]: stream 'water': it is hot but warms"),
        (START + WATER.replace("kind", "knd"), "utilities[1].knd: unknown key. Did you mean 'kind'?"),
        (START + BOILER.replace("type", "typ"), "utilities[1].typ: unknown key. Did you mean 'type'?"),
        (START + '[[utilities]]\nname = "a"', "utilities[1]: type is missing; write one of 'boiler'"),
        (START + BOILER.replace('e = "boiler', 'e = "boilr'), "unknown type 'boilr'. Did you mean 'boiler'?"),
        (START + BOILER + BOILER, "named 'boiler'"),
        (START + "[fluids.R717]\np_max = 3", "fluids.R717.p_max: unknown key. Did you mean 'p_max_bar'?"),
        (
            START + "[baseline.chiller]\nfluids = 1",
            "baseline.chiller.fluids: unknown key. Did you mean 'fluid'?",
        ),
        (
            START + "[cost_laws.a]\nterms = [{coeficient = 1}]",
            "cost_laws.a.terms[1].coeficient: unknown key. Did",
        ),
        (START + "[cycles]\nsuperheat_K = [9, 1]", "cycles.superheat_K: write the range"),
        (START + '[search]\nfluids = "R717"', "search.fluids: it is 'R717'; give a list"),
        (
            START + '[search]\nfluids = ["R7177"]',
            "search.fluids: unknown fluid 'R7177'. Did you mean 'R717'?",
        ),
        (INLINE + "duty_kw = 3", "streams[1]: unknown key 'duty_kw'. Did you mean 'duty_kW'?"),
        (INLINE + 'duty_kW = "3"', "streams[1]: duty_kW is '3'"),
    ],
)
def test_a_bad_study_gets_one_message(write, content, expected):
    assert expected in refusal(load_study, write(content, "site.toml"))


def test_a_saved_result_loads_as_its_kind(write):
    result = target(read_streams(write(TABLE)))
    assert load_result(write(result.to_json(), "result.json")) == result


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("{", "not valid JSON"),
        ("[]", "kind is missing"),
        ('{"format": 1, "kind": "targte"}', "Did you mean 'target'?"),
        ('{"format": 2, "kind": "target"}', "format is 2"),
        ('{"format": 1, "kind": "target"}', "status: it is missing"),
    ],
)
def test_a_bad_result_gets_one_message(write, content, expected):
    assert expected in refusal(load_result, write(content, "result.json"))
