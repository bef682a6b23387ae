"""Runs a solver in a thread of its own, so that Ctrl-C is noticed at once."""

import os
from collections.abc import Callable
from functools import cache
from queue import SimpleQueue
from threading import Event, Thread

# On Windows, only a wait with a timeout notices Ctrl-C.
_POLL_S = 0.2
# A solver that is asked to stop does so at its next check, which is seldom further off than this.
_STOPPING_S = 1.0


@cache
def _lasting_thread(process_id: int) -> SimpleQueue[Callable[[], None]]:
    """The queue of a thread that lives as long as its process. A forked process needs one of its own."""
    tasks: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def serve() -> None:
        while True:
            tasks.get()()

    Thread(target=serve, daemon=True).start()
    return tasks


def run_interruptibly(solve: Callable[[], object], stop: Callable[[], object], same_thread: bool = False) -> None:
    """Call ``solve``, which must release the interpreter's lock. On Ctrl-C, call ``stop`` and raise it again.

    Args:
        same_thread: Use one thread for all such calls, in place of a new one for each.
    """
    errors: list[Exception] = []
    ended = Event()

    def work() -> None:
        try:
            solve()
        except Exception as error:
            errors.append(error)
        finally:
            ended.set()

    if same_thread:
        _lasting_thread(os.getpid()).put(work)
    else:
        Thread(target=work, daemon=True).start()
    try:
        while not ended.wait(_POLL_S):
            pass
    except BaseException:
        stop()
        ended.wait(_STOPPING_S)
        raise
    if errors:
        raise errors[0]
