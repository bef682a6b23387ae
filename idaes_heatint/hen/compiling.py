"""How the inner loops of the searches are compiled."""

import zlib
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable
from numba.misc.appdirs import AppDirs

from idaes_heatint.core.drafts import try_writing
from idaes_heatint.core.progress import Deadline, progress, restart_short_run
from idaes_heatint.exchangers import lmtd

# A search gets at least this long after it has been compiled.
_LEAST_S = 1.0
# The loops allocate nothing, and counting references to their arrays would take most of the time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# For what only compiled code calls; the wrappers would double the time to compile.
inner = numba.njit(no_cpython_wrapper=True, **_OPTIONS)

# These stay plain Python functions, and compiled code can call them too.
for _function in (lmtd.log_mean, lmtd.area_per_kW):
    register_jitable(error_model="numpy", _nrt=False)(_function)


def _cache_folder() -> str:
    """The folder in which numba is to keep the code, or an empty string if it can keep it beside the source.

    numba would try that folder with ``tempfile``, which hangs on Windows if the package is installed read-only.
    """
    try:
        try_writing(Path(__file__).with_name("__pycache__"))
    except OSError:
        return str(AppDirs(appname="numba", appauthor=False).user_cache_dir)
    return ""


def compiled(function: Any) -> Any:
    """Compile a function on its first call, and keep the code on disk."""
    # numba notices changes only in the function's own file, so the name of its cache stands for all that it may call.
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(lmtd.__file__)]
    sources = b"".join(path.read_bytes() for path in files)
    function.__qualname__ += f"_{zlib.crc32(sources):x}"
    chosen = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = chosen or _cache_folder()
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        # There is no folder that it may write to.
        return numba.njit(**_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = chosen


def after_compiling(function: Any, state: Any, deadline: Deadline) -> Deadline:
    """Compile a search by taking no step. That may use up a short time limit, so a little time is kept.

    Args:
        function: ``anneal`` or ``reroute``.
        state: Arrays of the types that it will get.
        deadline: When the search was to end.

    Returns:
        When it is to end now.
    """
    if not function.signatures:
        progress.info("Loading the search, which is compiled on its first run")
        function(state, 0, 0.0, 0)
        restart_short_run()
    return Deadline(max(deadline.seconds_left, _LEAST_S))
