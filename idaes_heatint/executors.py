"""Where independent runs are executed."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from typing import Any
from weakref import WeakSet

from idaes_heatint.solvers.choice import choosing_nlp_solver, chosen_nlp_solver

# Each worker holds its own IDAES and CoolProp, some 400 MB.
_MOST_WORKERS = 8


def _call_with(nlp_solver: str, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    with choosing_nlp_solver(nlp_solver):
        return function(*arguments, **options)


class _WithNlpSolver(Executor):
    """Hands each task the choice of the NLP solver, which other threads and processes do not see."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self.submitted: WeakSet[Future[Any]] = WeakSet()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        if isinstance(self._executor, ThreadPoolExecutor):
            # This also ends the task with the run that it is part of.
            future = self._executor.submit(copy_context().run, partial(function, *arguments, **options))
        elif (choice := chosen_nlp_solver()) == "auto":
            future = self._executor.submit(function, *arguments, **options)
        else:
            future = self._executor.submit(_call_with, choice, function, *arguments, **options)
        self.submitted.add(future)
        return future


def _kill(local: Any, futures: Iterable[Future[Any]]) -> None:
    """End loky's workers at once."""
    for future in futures:
        if future.cancelled():
            # loky sets an error on each task that is left. On a cancelled one that fails, with a traceback.
            future.set_exception = lambda exception: None  # type: ignore[method-assign]
    local.shutdown(kill_workers=True)


@contextmanager
def executor_or_local(executor: Executor | None) -> Iterator[Executor]:
    """The caller's executor, which stays open, or else local processes that end with the block."""
    if executor is not None:
        yield _WithNlpSolver(executor)
        return
    # Unlike the standard library's, loky's workers need neither fork nor a guard around the user's script.
    import loky

    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    local = loky.ProcessPoolExecutor(min(loky.cpu_count(), _MOST_WORKERS), env=threads)
    workers = _WithNlpSolver(local)
    try:
        yield workers
    except BaseException:
        _kill(local, workers.submitted)
        raise
    if all(future.done() for future in workers.submitted):
        local.shutdown()
    else:
        # A task that is still running was given up for lack of time.
        _kill(local, workers.submitted)
