"""Results and studies of every format open whole, and give their check and their report without solving."""

import gzip
import json
import os
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from click.testing import CliRunner

import idaes_heatint as hi
from idaes_heatint.cli import main
from idaes_heatint.results.kinds import KINDS

DATA = Path(__file__).parents[1] / "data"
SAMPLES = sorted(DATA.glob("format-*/*.json.gz"))
STREAMS = [hi.Stream("whey", "hot", 80, 20, 600), hi.Stream("milk", "cold", 10, 90, 640)]


def plain(name):
    return json.loads(gzip.decompress((DATA / "format-1" / f"{name}.json.gz").read_bytes()))


def holds(new, old):
    """Whether nothing of the old is lost or changed. Keys may have been added."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_there_is_a_sample_of_each_kind():
    assert {json.loads(gzip.decompress(path.read_bytes()))["kind"] for path in SAMPLES} == KINDS.keys()


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_a_saved_result_is_checked_and_reported(sample, tmp_path):
    (path := tmp_path / "saved.json").write_bytes(gzip.decompress(sample.read_bytes()))
    assert holds(json.loads(hi.load_result(path).to_json()), json.loads(path.read_bytes()))
    run = CliRunner().invoke(main, ["report", str(path), "--out", str(tmp_path)], catch_exceptions=False)
    assert run.exit_code == 0, run.stderr
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    pictures = sorted(tmp_path.glob("figures/*.svg"))
    assert len(pictures) == page.count("<svg")
    for picture in pictures:
        assert not ElementTree.parse(picture).findall(".//{*}script")
        assert picture.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    assert len(book.worksheets) == 1 + page.count("<table")
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("target", ("hot_utility_kW",)),
        ("target", ("restricted", "cold_utility_kW")),
        ("target", ("study", "streams", 0, "duty_kW")),
        ("target-slices", ("time", "time_slice", "hot_utility_kW")),
        ("cycle", ("cop_heating",)),
        ("optimize", ("designs", 0, "investment")),
        ("parameters", ("points", 0, "result", "designs", 0, "total_cost_per_year")),
        ("integration", ("streams", 0, "duty_kW")),
        ("network", ("exchangers", 0, "area_m2")),
        ("matches", ("matches", 0, "duty_kW")),
        ("rating", ("exchangers", 0, "area_m2")),
        ("water", ("pipes", 0, "flow_kg_s")),
        ("park", ("total_cost",)),
        ("park", ("profit",)),
        ("optimize", ("targets", "hot_utility_kW")),
        ("target", ("restricted", "penalty_kW")),
        ("flex", ("flexibility_index",)),
        ("flex", ("design", "exchangers", 0, "area_m2")),
        ("sweep", ("points", 3, "design", "operating_cost_per_year")),
        ("savings", ("power_kW",)),
    ],
    ids=str,
)
def test_a_changed_result_fails_its_check(name, path, tmp_path):
    inner = keys = plain(name)
    for step in path[:-1]:
        inner = inner[step]
    inner[path[-1]] *= 0.9
    (tmp_path / "result.json").write_text(json.dumps(keys))
    with pytest.raises(hi.CheckError):
        hi.check_result(hi.load_result(tmp_path / "result.json"))


@pytest.mark.parametrize(
    ("example", "name"),
    [("paper-dryer", "target"), ("cheese-day", "target-slices"), ("phenol", "water"), ("steam-network", "park")],
)
def test_a_saved_study_file_means_what_it_did(example, name):
    saved, path = plain(name)["study"], DATA / "format-1" / example / "study.toml"
    study = hi.load_study(path, catalogues=name.startswith("target"))
    assert study.basis == "becker-2012"
    now = json.loads(study.model_dump_json())
    for key in study.model_fields_set - {"basis", "readings", "cost_laws", "fluids", "compressors"}:
        assert holds(now[key], saved[key]), key


def test_a_study_file_of_format_2_means_what_it_did():
    saved = json.loads(gzip.decompress((DATA / "format-2" / "ladder.json.gz").read_bytes()))["study"]
    now = json.loads(hi.load_study(DATA / "format-2" / "food-plant" / "study.toml").model_dump_json())
    for key in ("basis", "streams", "cost_laws", "compressors", "cycles"):
        assert holds(now[key], saved[key]), key


def test_the_workbook_holds_exact_numbers(tmp_path):
    hi.write_report(hi.target([hi.Stream("=1+1", "hot", 80, 20, 1234.56789)]), tmp_path)
    name, _, _, _, duty, _ = openpyxl.load_workbook(tmp_path / "tables.xlsx")["Streams"][2]
    assert (name.value, name.data_type, duty.value) == ("=1+1", "s", 1234.56789)


def test_ctrl_c_leaves_the_files_of_one_run(tmp_path, monkeypatch):
    hi.write_report(hi.target(STREAMS), tmp_path)
    before, replace, calls = contents(tmp_path), os.replace, []

    def interrupted(*paths):
        calls.append(paths)
        if len(calls) == 2:
            raise KeyboardInterrupt
        replace(*paths)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        hi.write_report(hi.target(STREAMS, 20), tmp_path)
    hi.write_report(hi.target(STREAMS, 20), whole := tmp_path.with_name("whole"))
    after, expected = contents(tmp_path), contents(whole)
    assert after.pop("tables.xlsx") != before["tables.xlsx"]
    assert after == {name: data for name, data in expected.items() if name != "tables.xlsx"}


def test_a_new_report_removes_only_what_the_old_one_wrote(tmp_path):
    (tmp_path / "exchangers.csv").write_text("mine")
    hi.write_report(hi.target(STREAMS), tmp_path)
    (tmp_path / "figures" / "01-mine.png").write_text("mine")
    hi.write_report(hi.savings(hi.Replacement(cop=4)), tmp_path)
    names = contents(tmp_path)
    assert names["exchangers.csv"] == names["figures/01-mine.png"] == b"mine"
    assert not any("composite" in name for name in names)


@pytest.mark.parametrize(
    ("design", "example"),
    [("design_water", "phenol"), ("design_park", "steam-network"), ("design_network", "solvent-plant")],
)
def test_the_same_seed_and_work_limit_give_the_same_result(design, example):
    first, second = (getattr(hi, design)(hi.load_example(example), work_limit=15, seed=3) for _ in range(2))
    assert first.to_json() == second.to_json()


@pytest.mark.parametrize(("name", "key"), [("sweep", "points"), ("parameters", "points"), ("flex", "parameters")])
def test_a_result_with_an_emptied_list_gets_one_message(name, key, tmp_path):
    (path := tmp_path / "saved.json").write_text(json.dumps(plain(name) | {key: []}))
    run = CliRunner().invoke(main, ["report", str(path)], catch_exceptions=False)
    assert run.exit_code == 3 and "run its study again" in run.stderr
