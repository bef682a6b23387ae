import pytest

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
        (START.replace("1", "3"), "format is 3"),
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
