"""Time limits, progress messages and housekeeping of long work."""

import gc
import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# The command line shows this logger's INFO messages; from Python, configure it like any other.
progress = logging.getLogger("idaes_heatint.progress")

# A run may take this multiple of its time limit, to finish and check what it found in time.
_OVERRUN = 1.08
# Even the first design takes a few seconds, so no run is cut off sooner than this.
LEAST_RUN_S = 5.0


@dataclass
class _TimedRun:
    """When a call of a public function must end, and the run that it is part of."""

    end: float
    outer: "_TimedRun | None"


_run: ContextVar[_TimedRun | None] = ContextVar("run", default=None)


@contextmanager
def timed_run(time_limit_s: float) -> Iterator[None]:
    """Within the block, no ``Deadline`` lies beyond the time limit and its overrun, nor beyond that of an outer run."""
    outer = _run.get()
    end = time.monotonic() + max(_OVERRUN * time_limit_s, LEAST_RUN_S)
    token = _run.set(_TimedRun(end if outer is None else min(end, outer.end), outer))
    try:
        yield
    finally:
        _run.reset(token)


def restart_short_run() -> None:
    """After loading or compiling, which a time limit does not cover, leave the run at least ``LEAST_RUN_S``."""
    run = _run.get()
    while run is not None:
        run.end = max(run.end, time.monotonic() + LEAST_RUN_S)
        run = run.outer


class Deadline:
    """A moment by which work must end: after so many seconds, or at the end of the ``timed_run`` if that is sooner."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._end, self._run = time.monotonic() + seconds, _run.get()

    @property
    def seconds_left(self) -> float:
        """Time until the deadline, s; zero once it has passed."""
        end = self._end if self._run is None else min(self._end, self._run.end)
        return max(0.0, end - time.monotonic())

    @property
    def passed(self) -> bool:
        """Whether the time is up."""
        return self.seconds_left == 0

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, that leaves the rest of the time to later steps."""
        return Deadline(self.seconds_left * fraction)


def without_collection(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Pause the garbage collector in a function that builds a large model or imports, where it would find nothing."""

    @wraps(function)
    def paused(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        enabled = gc.isenabled()
        gc.disable()
        try:
            return function(*arguments, **options)
        finally:
            if enabled:
                gc.enable()

    return paused


@contextmanager
def old_objects_frozen() -> Iterator[None]:
    """Spare the garbage collector the million objects of IDAES and its imports, on each of its passes."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
