"""SciPy's root finders, for functions that hold a state of CoolProp.

SciPy keeps its function in a reference cycle, and CoolProp prints a page of complaints about any state that outlives
the interpreter. So the function travels as an argument, which SciPy lets go of.
"""

from collections.abc import Callable
from typing import Any

from scipy.optimize import brentq, root


def _call(unknowns: Any, function: Callable[[Any], Any]) -> Any:
    return function(unknowns)


def root_near(function: Callable[[Any], Any], guess: Any, **options: float) -> Any:
    """The result of ``scipy.optimize.root`` for a system of equations, by Powell's hybrid method."""
    return root(_call, guess, args=(function,), options=options)


def root_between(function: Callable[[float], float], low: float, high: float, **options: float) -> float:
    """The zero of a function whose sign differs at ``low`` and ``high``, by Brent's method."""
    return float(brentq(_call, low, high, args=(function,), **options))
