"""Tells whether a model's present values satisfy its bounds and constraints."""

import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import DivisionExpression, NegationExpression, ProductExpression, SumExpression, identify_variables

# A bound or constraint may be missed by this share of its largest term, or of 1 if that is more. It is the tolerance
# to which IDAES solves.
_TOLERANCE = 1e-6


def _largest_term(expression: Any) -> float:
    """The size of the largest term that an expression would have if it were multiplied out."""
    if isinstance(expression, SumExpression | NegationExpression):
        return max(map(_largest_term, expression.args), default=0.0)
    if isinstance(expression, ProductExpression):
        return math.prod(map(_largest_term, expression.args))
    if isinstance(expression, DivisionExpression):
        return float(_largest_term(expression.arg(0)) / abs(pyo.value(expression.arg(1))))
    if hasattr(expression, "is_named_expression_type") and expression.is_named_expression_type():
        return _largest_term(expression.expr)
    return float(abs(pyo.value(expression)))


def _excess(expression: Any, lower: float | None, upper: float | None) -> float:
    """By how much an expression lies outside its limits; zero within the tolerance, and infinite without a value."""
    try:
        present = pyo.value(expression, exception=False)
    except (ArithmeticError, ValueError):
        return math.inf
    if present is None or isinstance(present, complex) or math.isnan(present):
        return math.inf
    excess = max(0.0 if lower is None else lower - present, 0.0 if upper is None else present - upper)
    if excess <= _TOLERANCE or excess <= _TOLERANCE * _largest_term(expression):
        return 0.0
    return float(excess)


def first_violation(constraints: Iterable[Any]) -> str | None:
    """Which of these constraints, or which bound of a free variable in them, does not hold; None if all do."""
    seen = set()
    for constraint in constraints:
        if excess := _excess(constraint.body, constraint.lb, constraint.ub):
            return f"{constraint.name} is violated by {excess:.3g}"
        for variable in identify_variables(constraint.body, include_fixed=False):
            if id(variable) not in seen and (excess := _excess(variable, *variable.bounds)):
                return f"{variable.name} is outside its bounds by {excess:.3g}"
            seen.add(id(variable))
    return None


def clip_to_bounds(variables: Iterable[Any]) -> None:
    """Move onto its bound each variable that is past it by round-off, as an interior-point solver leaves some."""
    for variable in variables:
        lower, upper = variable.bounds
        if variable.value is None or _excess(variable, lower, upper):
            continue
        if lower is not None and variable.value < lower:
            variable.value = lower
        if upper is not None and variable.value > upper:
            variable.value = upper


def clip_solution(model: Any) -> None:
    """Clip a solved model's free variables to their bounds, but for traces that its constraints cannot do without.

    The composition of a phase that is absent is a ratio of such traces.
    """
    free = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    solved = [variable.value for variable in free]
    clip_to_bounds(free)
    traces = ComponentMap()
    for variable, before in zip(free, solved, strict=True):
        if before is not None and abs(variable.value - before) > _TOLERANCE * abs(before):
            traces[variable] = before
    if not traces:
        return
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        if constraint.equality and _excess(constraint.body, constraint.lb, constraint.ub):
            for variable in identify_variables(constraint.body):
                if variable in traces:
                    variable.set_value(traces[variable], skip_validation=True)
