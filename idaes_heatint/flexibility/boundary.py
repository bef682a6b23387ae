"""A proven lower bound on the flexibility index of a nonlinear model (Grossmann and Floudas, 1987)."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import DivisionExpression, PowExpression, UnaryFunctionExpression
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.flexibility.sampling import PRECISION, Array, steps_to
from idaes_heatint.flexibility.user_model import PRECISE, UserModel, size_of
from idaes_heatint.results.flexibility import Parameter
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.constraints import constraint
from idaes_heatint.solvers.proofs import solve_globally

# For the proof, a control without bounds keeps within this many times its start. That can only lower the index.
_FAR = 1e4
# An argument this near to zero is at the edge of its function's domain.
_EDGE = 1e-6


def _singular(expression: Any) -> Iterator[Any]:
    """The arguments at whose zero an expression ends, or has no derivative."""
    if not (pyo.is_potentially_variable(expression) and expression.is_expression_type()):
        return
    first, last = expression.args[0], expression.args[-1]
    if isinstance(expression, DivisionExpression):
        yield last
    elif isinstance(expression, PowExpression):
        if pyo.is_potentially_variable(last) or pyo.value(last) < 0 or pyo.value(last) % 1:
            yield first
    elif isinstance(expression, UnaryFunctionExpression):
        if (name := expression.getname()) in ("asin", "acos", "atanh", "acosh"):
            yield 1 - first**2
        elif name not in ("exp", "sin", "cos", "sinh", "cosh", "tanh", "atan", "asinh"):
            yield pyo.cos(first) if name == "tan" else first
    for argument in expression.args:
        yield from _singular(argument)


def _add_range(block: Any, model: Any, parameters: Sequence[Parameter], most: float) -> None:
    """The parameters move within the multiple ``index_`` of their ranges, which is minimised."""
    block.index_ = pyo.Var(bounds=(0, most))
    block.objective = pyo.Objective(expr=block.index_)
    block.within_range = pyo.Constraint(pyo.Any, doc="By parameter and end: |theta - nominal| <= index_ * deviation")
    for k, (theta, p) in enumerate(zip(model.theta.values(), parameters, strict=True)):
        theta.unfix()
        block.within_range[k, "down"] = theta >= p.nominal - block.index_ * (p.nominal - p.low)
        block.within_range[k, "up"] = theta <= p.nominal + block.index_ * (p.high - p.nominal)


def _smooth_until(copy: UserModel, most: float, deadline: Deadline) -> float:
    """A multiple of the ranges within which every feasible state has derivatives."""
    model = copy.model
    for argument in (a for row in (*copy.below, *copy.level) for a in _singular(row)):
        if most and pyo.is_potentially_variable(argument):
            model.edge = block = pyo.Block()
            _add_range(block, model, copy.parameters, most)
            block.at_edge = pyo.Constraint(expr=(-_EDGE, argument, _EDGE), doc="The function's argument = 0")
            outcome = solve_globally(model, deadline.seconds_left, **PRECISE)
            model.del_component(block)
            if outcome.status != Status.INFEASIBLE:
                most = min(most, max(outcome.bound or 0.0, 0.0))
    return most


def _of_size_one(row: Any) -> Any:
    size = size_of(row)
    return row / size if size > 0 else row


def _add_fritz_john(block: Any, below: list[Any], level: list[Any], controls: list[tuple[Any, float]]) -> None:
    """Some constraints are active, and a weighted sum of their gradients by the controls vanishes.

    Args:
        block: Gets the multipliers and the conditions.
        below: Expressions that are at most zero.
        level: Expressions that are zero.
        controls: Each variable with its typical size.
    """
    inequalities = range(len(below))
    block.multiplier = pyo.Var(inequalities, bounds=(0, 1))
    block.slack = pyo.Var(inequalities, bounds=(0, None))
    block.free_multiplier = pyo.Var(range(len(level)), bounds=(-1, 1))
    block.complementarity = pyo.SOSConstraint(inequalities, rule=lambda b, j: [b.multiplier[j], b.slack[j]], sos=1)
    weighted = list(zip([*block.multiplier.values(), *block.free_multiplier.values()], [*below, *level], strict=True))

    @constraint(block, inequalities)
    def slack_balance(b: Any, j: int) -> Any:
        """g + slack = 0."""
        return below[j] + b.slack[j] == 0

    @constraint(block)
    def normalisation(b: Any) -> Any:
        """Sum of the multipliers + sum of the squares of the free ones = 1, so that not all are zero."""
        return sum(b.multiplier.values()) + sum(free**2 for free in b.free_multiplier.values()) == 1

    @constraint(block, range(len(controls)))
    def stationarity(_: Any, n: int) -> Any:
        """Sum of multiplier * dg/dz = 0."""
        z, size = controls[n]
        terms = (
            size * multiplier * differentiate(row, wrt=z, mode=Modes.reverse_symbolic)
            for multiplier, row in weighted
            if pyo.is_potentially_variable(row)
        )
        return sum(terms) == 0


def nearest_boundary(copy: UserModel, most: float, deadline: Deadline) -> tuple[float, list[Array]]:
    """A lower bound on the index, and the point that gives it.

    Wherever feasibility ends, the Fritz John conditions hold for the controls, or else a function has no derivative.
    SCIP finds the nearest such point.
    """
    # With rows of very different sizes, the weights would be too, and SCIP would cut off points that are there.
    below = [_of_size_one(row) for row in copy.below]
    level = [_of_size_one(row) for row in copy.level]
    typical = [max(abs(z.value or 0.0), 1.0) for z in copy.model.z.values()]
    model = copy.model
    most = _smooth_until(copy, most, deadline.share(0.3))
    model.proof = block = pyo.Block()
    try:
        for z, size in zip(model.z.values(), typical, strict=True):
            below += [z / size - _FAR, -z / size - _FAR]
        _add_range(block, model, copy.parameters, most)
        _add_fritz_john(block, below, level, list(zip(model.z.values(), typical, strict=True)))
        outcome = solve_globally(model, deadline.seconds_left, **PRECISE, **{"limits/gap": PRECISION / 10})
    except Exception as error:
        progress.debug(f"The model has no derivatives for a proof: {error}")
        return 0.0, []
    finally:
        model.del_component(block)
    if outcome.status == Status.INFEASIBLE:
        return most, []
    if not outcome.solved:
        return outcome.bound or 0.0, []
    values = {p.name: theta.value for p, theta in zip(copy.parameters, model.theta.values(), strict=True)}
    return outcome.bound or 0.0, [steps_to(copy.parameters, values)]
