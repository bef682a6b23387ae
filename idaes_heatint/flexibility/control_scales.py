"""The order of size of each control of a user's nonlinear model. Unscaled, SCIP decides some points wrongly."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.derivatives import differentiate

# Starting values and constraints are scaled unless their size lies between these two.
SMALL, AMPLE = 1e-3, 10.0
# A size that is only inferred from the constraints must be beyond this to count as large.
_SURELY_LARGE = 1e3


def _sizes_by_constraint(expression: Any, known: ComponentMap) -> Iterator[tuple[Any, float]]:
    """For each control of unknown size, how large it must be to balance the known terms of a linearised constraint."""
    variables = list(identify_variables(expression))
    try:
        slopes = list(zip(variables, differentiate(expression, wrt_list=variables), strict=True))
        constant = pyo.value(expression) - sum(slope * v.value for v, slope in slopes if v not in known)
    except Exception:  # Pyomo has several errors for a value or derivative that does not exist.
        return
    # A limit on one variable may be far beyond what it ever reaches.
    if len(variables) < 2:
        return
    known_terms = abs(constant) + sum(abs(slope) * known[v] for v, slope in slopes if v in known)
    for variable, slope in slopes:
        if variable not in known and slope and known_terms:
            yield variable, float(known_terms / abs(slope))


def _reach(control: Any) -> float:
    """The largest size that a control's bounds allow."""
    if None in control.bounds:
        return float("inf")
    return float(max(abs(bound) for bound in control.bounds))


def control_scales(
    controls: Sequence[Any], copies: Sequence[Any], expressions: Sequence[Any], ranges: ComponentMap
) -> list[float]:
    """The unit in which each control is best measured; 1 unless it is plainly very large or very small.

    A large starting value or tiny bounds settle it. Otherwise the constraints do, if they all agree.

    Args:
        controls: The user's variables, for their bounds and starting values.
        copies: The variables that stand for them in ``expressions``.
        expressions: The constraints, each as an expression that is zero on its boundary.
        ranges: For each uncertain parameter in ``expressions``, the width of its range.
    """
    known = ComponentMap(ranges.items())
    for control, copy in zip(controls, copies, strict=True):
        if control.is_integer():
            known[copy] = 1.0
        elif abs(copy.value) > AMPLE:
            known[copy] = float(abs(copy.value))
        elif 0 < _reach(control) < SMALL:
            known[copy] = _reach(control)
    # Each round carries the sizes one constraint further along a chain of controls.
    count = -1
    while count < len(known):
        count, sizes = len(known), ComponentMap()
        for expression in expressions:
            if pyo.is_potentially_variable(expression):
                for copy, size in _sizes_by_constraint(expression, known):
                    sizes.setdefault(copy, []).append(size)
        for control, copy in zip(controls, copies, strict=True):
            if copy not in sizes:
                continue
            least = min(*sizes[copy], _reach(control))
            most = min(max(sizes[copy]), _reach(control))
            if 0 < most < SMALL:
                known[copy] = most
            elif least > _SURELY_LARGE:
                known[copy] = least
    return [known.get(copy, 1.0) for copy in copies]
