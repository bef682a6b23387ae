"""Time limits, progress messages and housekeeping of long work."""

import gc
import logging
import math
import time
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# The command line shows this logger's INFO messages; from Python, configure it like any other.
progress = logging.getLogger("idaes_heatint.progress")


class Deadline:
    """A moment by which work must end."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._end = time.monotonic() + seconds

    @property
    def seconds_left(self) -> float:
        """Time until the deadline, s; zero once it has passed."""
        return max(0.0, self._end - time.monotonic())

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
