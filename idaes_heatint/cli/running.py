"""What all commands share: exit statuses, progress, and a standard output that holds only the result."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from pydantic import ValidationError

from idaes_heatint.cli.interrupts import INTERRUPTED
from idaes_heatint.cli.output import write_line
from idaes_heatint.core.errors import HeatIntError, InputError
from idaes_heatint.core.progress import progress
from idaes_heatint.report import prepare_folder, print_summary, write_report
from idaes_heatint.results.base import Result
from idaes_heatint.study.faults import explain

BAD_INPUT, NO_RESULT = 2, 3


def _tell(message: str) -> None:
    write_line(message, error=True)


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _tell(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextmanager
def _progress_shown() -> Iterator[None]:
    handler, level, propagate = _ToStderr(), progress.level, progress.propagate
    progress.addHandler(handler)
    progress.setLevel(logging.INFO)
    progress.propagate = False
    try:
        yield
    finally:
        progress.removeHandler(handler)
        progress.setLevel(level)
        progress.propagate = propagate


class Commands(click.Group):
    """A group whose commands show progress, and end each expected failure with one message."""

    def invoke(self, ctx: click.Context) -> Any:
        # At exit, the collector would spend most of a second on the objects of IDAES.
        atexit.register(gc.freeze)
        try:
            with _progress_shown():
                return super().invoke(ctx)
        except ValidationError as error:
            message, status = f"Error: {explain(error, None)}", BAD_INPUT
        except HeatIntError as error:
            message = f"Error: {error}"
            status = BAD_INPUT if isinstance(error, InputError) else NO_RESULT
        except KeyboardInterrupt:
            message, status = "Interrupted.", INTERRUPTED
        _tell(message)
        raise click.exceptions.Exit(status)


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Divert standard output at the file descriptor, where IDAES's log handlers and the solvers write."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def deliver(work: Callable[[], Result], out: Path | None, as_json: bool) -> None:
    """Do the work, print its result, and write its report if ``out`` is given."""
    if out is not None:
        prepare_folder(out)
    with stdout_to_stderr():
        result = work()
    closed_pipe = None
    try:
        if as_json:
            # As bytes, because JSON is UTF-8 whatever the terminal's encoding.
            write_line(result.to_json().encode())
        else:
            print_summary(result)
    except (OSError, SystemExit) as error:
        # A reader that closes the pipe early must not cost the files.
        closed_pipe = error
    if out is not None:
        progress.info("Report: %s", write_report(result, out))
    if closed_pipe:
        raise closed_pipe
