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
    block.index_, block.rows = pyo.Var(bounds=(0, most)), pyo.ConstraintList()
    block.objective = pyo.Objective(expr=block.index_)
    for theta, p in zip(model.theta.values(), parameters, strict=True):
        theta.unfix()
        block.rows.add(theta >= p.nominal - block.index_ * (p.nominal - p.low))
        block.rows.add(theta <= p.nominal + block.index_ * (p.high - p.nominal))


def _smooth_until(copy: UserModel, most: float, deadline: Deadline) -> float:
    """A multiple of the ranges within which every feasible state has derivatives."""
    model = copy.model
    for argument in (a for row in (*copy.below, *copy.level) for a in _singular(row)):
        if most and pyo.is_potentially_variable(argument):
            model.edge = block = pyo.Block()
            _add_range(block, model, copy.parameters, most)
            block.rows.add((-_EDGE, argument, _EDGE))
            outcome = solve_globally(model, deadline.seconds_left, **PRECISE)
            model.del_component(block)
            most = most if outcome.status == Status.INFEASIBLE else min(most, max(outcome.bound or 0.0, 0.0))
    return most


def _of_size_one(row: Any) -> Any:
    size = size_of(row)
    return row / size if size > 0 else row


def nearest_boundary(copy: UserModel, most: float, deadline: Deadline) -> tuple[float, list[Array]]:
    """A lower bound on the index, and the point that gives it.

    Wherever feasibility ends, the Fritz John conditions hold for the controls, or else a function has no derivative.
    SCIP finds the nearest such point.
    """
    # With rows of very different sizes, the weights would be too, and SCIP would cut off points that are there.
    below, level = [_of_size_one(row) for row in copy.below], [_of_size_one(row) for row in copy.level]
    typical = [max(abs(z.value or 0.0), 1.0) for z in copy.model.z.values()]
    model, most = copy.model, _smooth_until(copy, most, deadline.share(0.3))
    model.proof = block = pyo.Block()
    try:
        for z, size in zip(model.z.values(), typical, strict=True):
            below += [z / size - _FAR, -z / size - _FAR]
        _add_range(block, model, copy.parameters, most)
        block.weight, block.room = (
            pyo.Var(range(len(below)), bounds=(0, 1)),
            pyo.Var(range(len(below)), bounds=(0, None)),
        )
        block.free = pyo.Var(range(len(copy.level)), bounds=(-1, 1))
        block.either = pyo.SOSConstraint(range(len(below)), rule=lambda b, j: [b.weight[j], b.room[j]], sos=1)
        for g, room in zip(below, block.room.values(), strict=True):
            block.rows.add(g + room == 0)
        block.rows.add(sum(block.weight.values()) + sum(free**2 for free in block.free.values()) == 1)
        weighted = list(zip([*block.weight.values(), *block.free.values()], [*below, *level], strict=True))
        for z, size in zip(model.z.values(), typical, strict=True):
            block.rows.add(
                sum(
                    size * weight * differentiate(row, wrt=z, mode=Modes.reverse_symbolic)
                    for weight, row in weighted
                    if pyo.is_potentially_variable(row)
                )
                == 0
            )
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
