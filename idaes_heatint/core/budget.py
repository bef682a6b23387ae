"""The time and the steps that a search may take, and its use of several cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from numbers import Integral, Real
from typing import Any, TypeVar

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import Deadline

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# A time limit must be positive, even where no time is left.
_LEAST_S = 1.0


def require_limits(time_limit_s: float, work_limit: int | None = None, seed: int = 0) -> None:
    """Raise ``InputError`` for a time limit, work limit or seed that no search can have."""
    if not (isinstance(time_limit_s, Real) and time_limit_s > 0):
        raise InputError(f"the time limit is {time_limit_s} s; give a positive number.")
    if work_limit is not None and not (isinstance(work_limit, Real) and work_limit >= 1 and work_limit % 1 == 0):
        raise InputError(f"the work limit is {work_limit}; give a positive number of steps.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the seed is {seed}; give a whole number that is not negative.")


class Budget:
    """The time and the steps that a search may take. Ctrl-C ends it like the time limit."""

    def __init__(self, time_limit_s: float, work_limit: int | None = None, seed: int = 0) -> None:
        require_limits(time_limit_s, work_limit, seed)
        self.deadline, self.work_limit, self.seed = Deadline(time_limit_s), work_limit, seed
        self.interrupted = self.cut_short = False

    def limits(self, share: float) -> dict[str, Any]:
        """The arguments ``time_limit_s``, ``work_limit`` and ``seed`` of a run that gets a share of the time."""
        seconds = max(share * self.deadline.seconds_left, _LEAST_S)
        return {"time_limit_s": seconds, "work_limit": self.work_limit, "seed": self.seed}

    def is_spent(self, deadline: Deadline) -> bool:
        """Whether work that is due by a deadline must stop now."""
        spent = self.interrupted or deadline.passed
        self.cut_short |= spent
        return spent

    def on_all_cores(self, work: Callable[[_Task], _Result], tasks: Iterable[_Task]) -> list[_Result]:
        """Do some work that asks ``is_spent`` often, for each task."""
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            futures = [threads.submit(work, task) for task in tasks]
            while not all(future.done() for future in futures):
                try:
                    # On Windows, only a wait with a timeout notices Ctrl-C.
                    wait(futures, timeout=0.5)
                except KeyboardInterrupt:
                    self.interrupted = self.cut_short = True
                except BaseException:
                    self.interrupted = True
                    raise
        return [future.result() for future in futures]
