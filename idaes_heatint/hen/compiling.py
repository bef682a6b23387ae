"""How the inner loops of the searches are compiled, and run on several cores."""

import os
import zlib
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, TypeVar

import numba

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import Deadline, progress

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_LEAST_S = 1.0
# The loops allocate nothing, and counting references to their arrays would take most of the time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# For what only compiled code calls; the wrappers would double the time to compile.
inner = numba.njit(no_cpython_wrapper=True, **_OPTIONS)


def compiled(function: Any) -> Any:
    """Compile a function on its first call, and keep the code on disk."""
    # numba notices changes only in the function's own file, so the name of its cache stands for the whole folder.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += f"_{zlib.crc32(sources):x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        # There is no folder that it may write to.
        return numba.njit(**_OPTIONS)(function)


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

    @staticmethod
    def after_compiling(function: Any, state: Any, deadline: Deadline) -> Deadline:
        """Compile a search by taking no step. That may use up a short time limit, so a little time is kept."""
        if not function.signatures:
            progress.info("Loading the search, which is compiled on its first run")
        function(state, 0, 0.0, 0)
        return Deadline(max(deadline.seconds_left, _LEAST_S))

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
