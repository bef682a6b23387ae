"""Narrow encodings, and the ways in which Windows differs, as far as they can be simulated."""

import builtins
import gzip
import io
import json
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import idaes_heatint as hi
from idaes_heatint.cli import main
from idaes_heatint.cli.output import write_line
from idaes_heatint.sweeps import run_each

SAMPLES = sorted((Path(__file__).parents[1] / "data" / "format-1").glob("*.json.gz"))
TABLE = "name,kind,t_in_C,t_out_C,duty_kW\nŻółć 牛乳,hot,80,20,600\nmilk,cold,10,90,640\n"
TERMINALS = {
    "cp1252": {"PYTHONIOENCODING": "cp1252"},
    "ascii": {"PYTHONIOENCODING": "ascii"},
    "C": {"LANG": "C", "LC_ALL": "C"},
}


def run_in(encoding, *arguments):
    """Standard output, which takes no character that the encoding lacks."""
    run = CliRunner(charset=encoding).invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert run.exit_code == 0, run.stderr
    return run.stdout


@pytest.mark.parametrize("terminal", TERMINALS)
def test_foreign_names_in_a_narrow_terminal(terminal, tmp_path):
    def heatint(*arguments):
        command = [sys.executable, "-m", "idaes_heatint.cli", *arguments]
        environment = os.environ | TERMINALS[terminal]
        run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, timeout=120)
        assert b"Traceback" not in run.stderr, run.stderr
        return run

    assert heatint("example", "dairy", "Łódź").stdout.strip().endswith(b"study.toml")
    assert (tmp_path / "Łódź" / "study.toml").is_file()
    again = heatint("example", "dairy", "Łódź")
    assert again.returncode == 2 and b"exists already" in again.stderr
    (tmp_path / "Łódź.csv").write_text(TABLE, encoding="utf-8")
    saved = json.loads(heatint("target", "Łódź.csv", "--json").stdout)
    assert saved["streams"][0]["name"] == "Żółć 牛乳"


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_every_help_and_every_kind_of_result_can_be_printed(encoding, tmp_path):
    for command in ([], *([name] for name in main.commands)):
        assert "Usage" in run_in(encoding, *command, "--help")
    assert "dairy" in run_in(encoding, "example")
    for sample in SAMPLES:
        (path := tmp_path / sample.stem).write_bytes(gzip.decompress(sample.read_bytes()))
        assert "?" not in run_in(encoding, "report", path), sample.name


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("utf-8", "Łódź 5 m² 9 °C 牛"), ("cp1252", "Lódz 5 m² 9 °C ?"), ("ascii", "Lodz 5 m2 9 degC ?")],
)
def test_the_nearest_spelling_stands_in(encoding, expected, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), encoding=encoding, newline="\n"))
    write_line("Łódź 5 m² 9 °C 牛")
    write_line("Łódź".encode())
    assert written.getvalue() == f"{expected}\n".encode(encoding) + "Łódź\n".encode()


def test_no_line_goes_to_the_console_handle_that_click_keeps(monkeypatch, tmp_path):
    """On Windows, that handle is closed after the first solve."""
    closed = io.StringIO()
    closed.close()
    for name in ("_default_text_stdout", "_default_text_stderr"):
        monkeypatch.setattr(click.utils, name, lambda: closed)
    with pytest.raises(ValueError, match="closed"):
        click.echo("This is what the simulation does to click.")
    assert json.loads(run_in("utf-8", "savings", "--cop", 4, "--json"))["cop_heating"] == 4
    assert "study.toml" in run_in("utf-8", "example", "dairy", tmp_path)
    assert "unknown example" in CliRunner().invoke(main, ["example", "diary"], catch_exceptions=False).stderr


def deny_writing(folder, monkeypatch):
    """As Windows does: the folder looks writable, but nothing can be made in it. Returns the list of the attempts."""
    attempts = []

    def denying(function):
        def call(path, *arguments, **options):
            if not isinstance(path, int) and Path(path).parent == folder:
                attempts.append(path)
                assert len(attempts) < 10, "it tries one name after another"
                raise PermissionError(13, "Access is denied", str(path))
            return function(path, *arguments, **options)

        return call

    class WindowsOs:
        name = "nt"

        def __getattr__(self, key):
            return getattr(os, key)

    for module, name in ((os, "open"), (os, "mkdir"), (io, "open"), (builtins, "open")):
        monkeypatch.setattr(module, name, denying(getattr(module, name)))
    monkeypatch.setattr("tempfile._os", WindowsOs())
    monkeypatch.setattr("tempfile._O_TMPFILE_WORKS", False, raising=False)
    return attempts


def write_report(folder):
    hi.write_report(hi.savings(hi.Replacement(cop=4)), folder)


def negative(number):
    return -number


def keep_runs(folder):
    with ThreadPoolExecutor(1) as executor:
        run_each(negative, [-1], executor=executor, folder=folder)


@pytest.mark.parametrize("write", [write_report, keep_runs])
def test_a_folder_without_write_permission_is_refused_at_once(write, tmp_path, monkeypatch):
    attempts = deny_writing(tmp_path, monkeypatch)
    with pytest.raises(hi.InputError, match="Access is denied; choose another folder"):
        write(tmp_path)
    assert len(attempts) == 1


def test_a_package_that_is_installed_read_only_keeps_its_compiled_code_elsewhere(tmp_path, monkeypatch):
    from idaes_heatint.hen import annealing, compiling

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    package = Path(annealing.__file__).parent
    attempts = deny_writing(package / "__pycache__", monkeypatch)
    names = {}
    exec(compile("def double(x): return 2 * x", annealing.__file__, "exec"), {"__name__": "test"}, names)
    function = compiling.compiled(names["double"])
    assert len(attempts) == 1
    assert not Path(function.stats.cache_path).is_relative_to(package)


@pytest.mark.skipif(os.name == "nt", reason="It reads the permissions of POSIX.")
@pytest.mark.parametrize("write", [write_report, keep_runs])
def test_files_are_drafted_with_the_permissions_of_their_folder(write, tmp_path, monkeypatch):
    """On Windows, a file keeps the permissions of the folder that it was made in."""
    modes, replace = [], os.replace

    def recording(draft, path):
        modes.append(stat.S_IMODE(Path(draft).parent.stat().st_mode))
        replace(draft, path)

    monkeypatch.setattr(os, "replace", recording)
    umask = os.umask(0o022)
    try:
        write(tmp_path / "out")
    finally:
        os.umask(umask)
    assert set(modes) == {0o755}
    assert not [path for path in (tmp_path / "out").glob(".heatint-*") if path.is_dir()]
