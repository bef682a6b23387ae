"""The time and the steps that a search may take, and its use of several cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import Deadline

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class Budget:
    """The time and the steps that a search may take. Ctrl-C ends it like the time limit."""

    def __init__(self, time_limit_s: float, work_limit: int | None = None, seed: int = 0) -> None:
        if not time_limit_s > 0:
            raise InputError(f"the time limit is {time_limit_s:g} s; give a positive number.")
        if work_limit is not None and work_limit < 1:
            raise InputError(f"the work limit is {work_limit}; give a positive number of steps.")
        if seed < 0:
            raise InputError(f"the seed is {seed}; give a number that is not negative.")
        self.deadline, self.work_limit, self.seed = Deadline(time_limit_s), work_limit, seed
        self.interrupted = self.cut_short = False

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
        return [future.result() for future in futures]
