"""What HiGHS needs from its callers: coefficients within its range, and that each return status is read."""

import math
from threading import Event
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.core.errors import NoResultError
from idaes_heatint.solvers.waiting import run_interruptibly

Array = NDArray[np.float64]

# HiGHS drops a coefficient up to the first, and adds no rows at all if one reaches the second.
DROPPED, REJECTED = 1e-9, 1e15
# HiGHS takes a cost or a bound from this size on as infinite.
INFINITE = 1e20
# A coefficient this far below the largest of its row is what a difference of two equal numbers leaves.
ROUND_OFF = 1e-13
# A linear programme with fewer rows ends within a moment, and a thread would only slow it.
_QUICK_ROWS = 2000
_OUT_OF_RANGE = "Check the input for a number in the wrong unit."


def confirm(status: Any, action: str) -> None:
    """Raise ``NoResultError`` if HiGHS answered a call with an error."""
    if status == highspy.HighsStatus.kError:
        raise NoResultError(f"HiGHS refused to {action}. {_OUT_OF_RANGE}")


def new_highs(options: dict[str, Any]) -> Any:
    """A silent instance with these options."""
    highs = highspy.Highs()
    for key, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(key, value) == highspy.HighsStatus.kError:
            raise NoResultError(f"HiGHS refused the option {key} = {value}; run 'pip install --upgrade highspy'.")
    return highs


def is_round_off(sizes: Array, largest: ArrayLike) -> NDArray[np.bool_]:
    """Which coefficients, by absolute size, mean zero beside the ``largest`` of their row."""
    return np.asarray((sizes <= DROPPED) & (sizes <= ROUND_OFF * np.asarray(largest)))


def row_scales(rows: NDArray[np.integer], values: Array, count: int) -> Array:
    """For each row, a power of two that brings its coefficients into the range of HiGHS; 1 if they are in it.

    Args:
        rows: The row of each of the ``values``, out of ``count`` rows.

    Returns:
        The factors; NaN for a row that no factor can bring into the range.
    """
    sizes, scales = np.abs(values), np.ones(count)
    if (((sizes > DROPPED) | (sizes == 0)) & (sizes < REJECTED)).all():
        return scales
    largest, smallest = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(largest, rows, np.nan_to_num(sizes, nan=np.inf, posinf=np.inf))
    meant = ~is_round_off(sizes, largest[rows])
    np.fmin.at(smallest, rows[meant], sizes[meant])
    for row in np.flatnonzero((smallest <= DROPPED) | (largest >= REJECTED)):
        scales[row] = _scale_for(smallest[row], largest[row])
    return scales


def _scale_for(smallest: float, largest: float) -> float:
    if not math.isfinite(largest):
        return math.nan
    least_power = math.floor(math.log2(DROPPED / smallest)) + 1
    most_power = math.ceil(math.log2(REJECTED / largest)) - 1
    if least_power > most_power:
        return math.nan
    # The solver's tolerances are absolute. In a row far larger than 1 round-off exceeds them, and HiGHS then discards
    # good solutions; a row far smaller is always satisfied.
    largest_to_one = -round(math.log2(largest))
    return 2.0 ** min(max(largest_to_one, least_power), most_power)


def out_of_range(what: object, values: ArrayLike) -> NoResultError:
    """The error for coefficients that HiGHS cannot take, and that cannot be scaled."""
    sizes = np.abs(np.atleast_1d(values))
    sizes = sizes[sizes != 0]
    return NoResultError(
        f"{what} has coefficients from {sizes.min():.3g} to {sizes.max():.3g}, which is beyond what HiGHS can solve. "
        f"{_OUT_OF_RANGE}"
    )


def run(highs: Any, has_integers: bool = False) -> None:
    """Solve the model that HiGHS holds. Ctrl-C ends a long solve at once."""
    if not has_integers and highs.getNumRow() < _QUICK_ROWS:
        highs.run()
        return
    stopping = Event()

    def stop_if_asked(event: Any) -> None:
        if stopping.is_set():
            event.interrupt()

    def solve() -> None:
        checks = [highs.cbMipInterrupt] if has_integers else [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]
        for check in checks:
            check.subscribe(stop_if_asked)
        highs.run()
        for check in checks:
            check.unsubscribe(stop_if_asked)
        # HiGHS starts workers for each thread that calls it, and on Windows their end with the thread can hang.
        highs.resetGlobalScheduler(False)

    run_interruptibly(solve, stopping.set)
