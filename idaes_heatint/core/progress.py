"""Time limits and progress messages of long work."""

import logging
import math
import time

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
