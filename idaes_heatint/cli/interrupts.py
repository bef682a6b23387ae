"""Ends the ``heatint`` process promptly on Ctrl-C, whatever it is busy with."""

import os
import signal
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Thread
from types import FrameType
from typing import NoReturn

INTERRUPTED = 130
# The main thread gets this long to clean up after itself. Replacing the files of a report takes far less.
_CLEANING_S = 1.5


class Interrupted(BaseException):
    """Ctrl-C in a command. It is no ``KeyboardInterrupt``, which a search would answer with its best design so far."""


def _raise_once(number: int, frame: FrameType | None) -> None:
    # A second Ctrl-C must not break into the cleaning up after the first.
    signal.signal(signal.SIGINT, lambda *_: None)
    raise Interrupted


def _leave(stderr: int) -> NoReturn:
    """End the process, its solvers and its workers now, without waiting for any thread."""
    import psutil

    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            # This helper of the process pools frees their semaphores once the others are gone.
            if "resource_tracker" not in " ".join(child.cmdline()):
                child.kill()
    with suppress(OSError):
        os.write(stderr, b"Interrupted.\n")
    os._exit(INTERRUPTED)


def _watch(signals: socket.socket, stderr: int) -> None:
    """Python runs a signal's handler only between two steps of the main thread, which may be in a solver for long."""
    while signals.recv(1) != bytes([signal.SIGINT]):
        pass
    time.sleep(_CLEANING_S)
    _leave(stderr)


@contextmanager
def ending_on_ctrl_c() -> Iterator[None]:
    """For the whole of a process: Ctrl-C unwinds the block, and then ends the process with status 130."""
    # Pyomo diverts the standard error while a solver runs.
    stderr = os.dup(2)
    signals, notifier = socket.socketpair()
    notifier.setblocking(False)
    signal.set_wakeup_fd(notifier.detach(), warn_on_full_buffer=False)
    Thread(target=_watch, args=(signals, stderr), daemon=True).start()
    signal.signal(signal.SIGINT, _raise_once)
    try:
        yield
    except BaseException:
        # A library may have wrapped the interruption in an error of its own.
        if signal.getsignal(signal.SIGINT) is _raise_once:
            raise
        _leave(stderr)
