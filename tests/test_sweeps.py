"""Many runs of any function."""

import logging
import math
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from idaes_heatint import InputError, Stream
from idaes_heatint.sweeps import run_each

calls = []


def halved(stream, by=2):
    calls.append(stream.duty_kW)
    if stream.name == "stop":
        raise KeyboardInterrupt
    return stream.scaled(1 / by)


def streams(*duties_kW):
    return [Stream("s", "hot", 80, 20, duty) for duty in duties_kW]


@pytest.fixture
def threads():
    calls.clear()
    with ThreadPoolExecutor(1) as executor:
        yield executor


@settings(max_examples=20)
@given(st.lists(st.integers(-5, 50), max_size=12))
def test_runs_keep_their_order_and_their_own_errors(numbers):
    with ThreadPoolExecutor(3) as executor:
        runs = run_each(math.sqrt, numbers, executor=executor)
    assert [run.value for run in runs] == [math.sqrt(n) if n >= 0 else None for n in numbers]
    assert [isinstance(run.error, ValueError) for run in runs] == [n < 0 for n in numbers]


def test_a_lost_worker_costs_one_run():
    def fatal_at_two(number):
        return os._exit(1) if number == 2 else number**2

    runs = run_each(fatal_at_two, range(6))
    assert [run.value for run in runs] == [0, 1, None, 9, 16, 25]
    assert "worker process died" in runs[2].message


def test_an_interrupted_sweep_resumes(threads, tmp_path, caplog):
    options = {"executor": threads, "folder": tmp_path, "returns": Stream}
    with pytest.raises(KeyboardInterrupt):
        run_each(halved, [*streams(2, 4), Stream("stop", "hot", 80, 20, 6)], **options)
    calls.clear()
    with caplog.at_level(logging.INFO, "idaes_heatint.progress"):
        runs = run_each(halved, streams(4, 6, 2), **options)
    assert [run.value for run in runs] == streams(2, 3, 1)
    assert (calls, [run.resumed for run in runs]) == ([6], [True, False, True])
    assert "3 of 3 done" in caplog.text


def test_other_arguments_and_damaged_files_are_run_again(threads, tmp_path):
    options = {"executor": threads, "folder": tmp_path, "returns": Stream}
    run_each(partial(halved, by=2), streams(8), **options)
    assert run_each(partial(halved, by=4), streams(8), **options)[0].value.duty_kW == 2
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:20])
    assert run_each(partial(halved, by=4), streams(8), **options)[0].value.duty_kW == 2
    assert calls == [8, 8, 8]


def test_a_full_disk_loses_no_value_and_leaves_no_half_file(threads, tmp_path, monkeypatch, caplog):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert run_each(halved, streams(8), executor=threads, folder=tmp_path)[0].value.duty_kW == 4
    assert "No space left" in caplog.text
    assert not list(tmp_path.iterdir())


def test_what_cannot_be_resumed_is_refused(threads, tmp_path):
    with pytest.raises(InputError, match="top level"):
        run_each(lambda x: x, [1], executor=threads, folder=tmp_path)
    with pytest.raises(InputError, match="plain data"):
        run_each(halved, [object()], executor=threads, folder=tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        run_each(halved, streams(1), executor=threads, folder=tmp_path / "file")
    assert not calls


def test_the_time_limit_stops_local_workers():
    (run,) = run_each(time.sleep, [3600], time_limit_s=0.5)
    assert isinstance(run.error, TimeoutError)


def test_running_out_of_time_with_runs_still_queued_prints_no_traceback(caplog, capfd):
    runs = run_each(time.sleep, [30] * 40, time_limit_s=1)
    assert all(isinstance(run.error, TimeoutError) for run in runs)
    assert "InvalidStateError" not in caplog.text + capfd.readouterr().err
