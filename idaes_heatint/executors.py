"""Where independent runs are executed."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

# Each worker holds its own IDAES and CoolProp, some 400 MB.
_MOST_WORKERS = 8


@contextmanager
def executor_or_local(executor: Executor | None) -> Iterator[Executor]:
    """The caller's executor, which stays open, or else local processes that end with the block."""
    if executor is not None:
        yield executor
        return
    # Unlike the standard library's, loky's workers need neither fork nor a guard around the user's script.
    import loky

    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    local = loky.ProcessPoolExecutor(min(loky.cpu_count(), _MOST_WORKERS), env=threads)
    try:
        yield local
    except BaseException:
        local.shutdown(kill_workers=True)
        raise
    local.shutdown()
