"""The flexibility index of any Pyomo model with controls and uncertain parameters."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr import (
    DivisionExpression,
    PowExpression,
    UnaryFunctionExpression,
    identify_variables,
    polynomial_degree,
    replace_expressions,
)
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.gdp import Disjunct, Disjunction

from idaes_heatint.checks.requiring import require
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.flex_results import FlexPoint, FlexResult, Parameter
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.flexibility.sampling import PRECISION, Array, Index, corners, sampled_index, steps_to, values_at
from idaes_heatint.flexibility.wording import index_in_words
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.linear import LinearSolver, linear_solver_name
from idaes_heatint.solvers.proofs import global_solver_name, solve_globally

_MOST_LINEAR = 14
_POINT_S = 10.0
# For the proof, a control without bounds keeps within this many times its start. That can only lower the index.
_FAR = 1e4
# With more controls than this, a local solver is tried first.
_FEW_CONTROLS = 30
# An argument this near to zero is at the edge of its function's domain.
_EDGE = 1e-6
_LEAST_RANGE = 1e-4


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


class _Copy:
    """The user's constraints on variables of our own: ``below`` are at most zero, and ``level`` are zero."""

    def __init__(self, model: Any, uncertain: Sequence[Any]) -> None:
        others = (Disjunct, Disjunction, pyo.LogicalConstraint, pyo.SOSConstraint)
        if (other := next(model.component_data_objects(others, active=True), None)) is not None:
            raise InputError(f"'{other.name}' is no algebraic constraint; write it with binaries, as gdp.bigm does.")
        rows = [c.to_bounded_expression() for c in model.component_data_objects(pyo.Constraint, active=True)]
        known = ComponentSet(uncertain)
        found = (
            v for row in rows for part in row if part is not None for v in identify_variables(part, include_fixed=False)
        )
        # Bounds that move can leave no room for a variable that is in no constraint.
        moving = (
            v
            for v in model.component_data_objects(pyo.Var, active=True)
            if not v.fixed and not all(end is None or pyo.is_constant(end) for end in (v.lower, v.upper))
        )
        self.controls = [v for v in ComponentSet([*found, *moving]) if v not in known]
        rows += [(v.lower, v, v.upper) for v in self.controls]
        self.model = own = pyo.ConcreteModel()
        own.theta = pyo.Var(range(len(uncertain)), initialize=lambda _, k: pyo.value(uncertain[k]))
        own.z = pyo.Var(
            range(len(self.controls)),
            initialize=lambda _, n: self.controls[n].value or 0.0,
            domain=lambda _, n: pyo.Integers if self.controls[n].is_integer() else pyo.Reals,
        )
        swap = {
            id(old): new
            for old, new in zip([*uncertain, *self.controls], [*own.theta.values(), *own.z.values()], strict=True)
        }
        fixed = (
            v for row in rows for part in row if part is not None for v in identify_variables(part) if id(v) not in swap
        )
        swap |= {id(v): v.value for v in fixed}
        self.below, self.level = list[Any](), list[Any]()
        for low, body, high in rows:
            sides = [
                (sign, side)
                for sign, side in ((-1, low), (1, high))
                if side is not None and abs(pyo.value(side)) < math.inf
            ]
            equal = len(sides) == 2 and (
                low is high or (pyo.is_constant(low) and pyo.is_constant(high) and pyo.value(low) == pyo.value(high))
            )
            for sign, side in sides[: 1 if equal else 2]:
                (self.level if equal else self.below).append(replace_expressions(sign * (body - side), swap))
        used = ComponentSet(v for row in (*self.below, *self.level) for v in identify_variables(row))
        for component, theta in zip(uncertain, own.theta.values(), strict=True):
            if theta not in used:
                raise InputError(f"'{component.name}' is in no active constraint or bound; use it, or leave it out.")
        own.rows, self._is_broken = pyo.ConstraintList(), False
        for row, is_level in (*((g, False) for g in self.below), *((h, True) for h in self.level)):
            if pyo.is_potentially_variable(row):
                own.rows.add(row == 0 if is_level else row <= 0)
            else:
                self._is_broken |= (abs(pyo.value(row)) if is_level else pyo.value(row)) > 1e-8
        self.is_continuous = not any(v.is_integer() for v in self.controls)
        self.is_linear = self.is_continuous and all(
            polynomial_degree(row) in (0, 1) for row in (*self.below, *self.level)
        )

    def holds(self, tolerance: float = 1e-5) -> bool:
        """Whether the values at hand meet the constraints, and lie within the domain of each function."""
        scale = 1 + max(abs(v.value or 0.0) for v in (*self.model.theta.values(), *self.model.z.values()))
        try:
            return all((g() if callable(g) else g) <= tolerance * scale for g in (*self.below, *map(abs, self.level)))
        except (ValueError, TypeError, ArithmeticError):
            return False

    def verdict(self, values: Iterable[float], deadline: Deadline) -> bool | None:
        """Whether some controls meet the constraints at these values; None if that is not found out."""
        model = self.model
        for theta, value in zip(model.theta.values(), values, strict=True):
            theta.fix(value)
        if self._is_broken:
            return False
        if not self.controls:
            return self.holds(1e-9)
        if self.is_continuous and len(self.controls) > _FEW_CONTROLS:
            from idaes_heatint.solvers import solve_nlp

            if solve_nlp(model, min(_POINT_S, deadline.seconds_left)).solved:
                return True
        outcome = solve_globally(model, min(_POINT_S, deadline.seconds_left), **{"numerics/feastol": 1e-8})
        return True if outcome.solved and self.holds() else False if outcome.status == Status.INFEASIBLE else None


def _by_corners(copy: _Copy, parameters: Sequence[Parameter], most: float, deadline: Deadline) -> Index:
    """In a linear model the worst point is a corner, and each is one linear programme."""
    model = copy.model.clone()
    model.theta.unfix()
    model.index_ = pyo.Var(bounds=(0, most))
    model.ray = pyo.Constraint(list(model.theta), rule=lambda m, k: m.theta[k] - m.index_ == parameters[k].nominal)
    model.objective = pyo.Objective(expr=-model.index_)
    solver, best = LinearSolver(model), Index(most, None, True)
    rows, (column,) = solver.rows(model.ray.values()), solver.columns([model.index_])
    for corner in corners(len(parameters), 2**_MOST_LINEAR, np.random.default_rng(0)):
        for row, p, value in zip(rows, parameters, values_at(parameters, corner).values(), strict=True):
            solver.set_coefficient(row, column, p.nominal - value)
        if (outcome := solver.solve(deadline.seconds_left)).objective is None:
            raise NoResultError(f"the index was not found: {outcome.message}.")
        if -outcome.objective < best.value - 1e-12:
            best = Index(-outcome.objective, corner, True)
    return best


def _add_range(block: Any, model: Any, parameters: Sequence[Parameter], most: float) -> None:
    """The parameters move within the multiple ``index_`` of their ranges, which is minimised."""
    block.index_, block.rows = pyo.Var(bounds=(0, most)), pyo.ConstraintList()
    block.objective = pyo.Objective(expr=block.index_)
    for theta, p in zip(model.theta.values(), parameters, strict=True):
        theta.unfix()
        block.rows.add(theta >= p.nominal - block.index_ * (p.nominal - p.low))
        block.rows.add(theta <= p.nominal + block.index_ * (p.high - p.nominal))


def _smooth_until(copy: _Copy, parameters: Sequence[Parameter], most: float, deadline: Deadline) -> float:
    """A multiple of the ranges within which every feasible state has derivatives."""
    model = copy.model
    for argument in (a for row in (*copy.below, *copy.level) for a in _singular(row)):
        if most and pyo.is_potentially_variable(argument):
            model.edge = block = pyo.Block()
            _add_range(block, model, parameters, most)
            block.rows.add((-_EDGE, argument, _EDGE))
            outcome = solve_globally(model, deadline.seconds_left, **{"numerics/feastol": 1e-8})
            model.del_component(block)
            most = most if outcome.status == Status.INFEASIBLE else min(most, max(outcome.bound or 0.0, 0.0))
    return most


def _nearest_boundary(
    copy: _Copy, parameters: Sequence[Parameter], most: float, deadline: Deadline
) -> tuple[float, list[Array]]:
    """A lower bound on the index, and the point that gives it.

    Wherever feasibility ends, the Fritz John conditions hold for the controls, or else a function has no derivative.
    SCIP finds the nearest such point.
    """
    model, most = copy.model, _smooth_until(copy, parameters, most, deadline.share(0.5))
    model.proof = block = pyo.Block()
    try:
        far = [_FAR * (1 + abs(z.value or 0.0)) for z in model.z.values()]
        below = [
            *copy.below,
            *(sign * z - limit for z, limit in zip(model.z.values(), far, strict=True) for sign in (1, -1)),
        ]
        _add_range(block, model, parameters, most)
        block.weight, block.room = (
            pyo.Var(range(len(below)), bounds=(0, 1)),
            pyo.Var(range(len(below)), bounds=(0, None)),
        )
        block.free = pyo.Var(range(len(copy.level)), bounds=(-1, 1))
        block.either = pyo.SOSConstraint(range(len(below)), rule=lambda b, j: [b.weight[j], b.room[j]], sos=1)
        for g, room in zip(below, block.room.values(), strict=True):
            block.rows.add(g + room == 0)
        block.rows.add(sum(block.weight.values()) + sum(free**2 for free in block.free.values()) == 1)
        weighted = list(zip([*block.weight.values(), *block.free.values()], [*below, *copy.level], strict=True))
        for z in model.z.values():
            block.rows.add(
                sum(
                    weight * differentiate(row, wrt=z, mode=Modes.reverse_symbolic)
                    for weight, row in weighted
                    if pyo.is_potentially_variable(row)
                )
                == 0
            )
        outcome = solve_globally(
            model, deadline.seconds_left, **{"limits/gap": PRECISION / 10, "numerics/feastol": 1e-8}
        )
    except Exception as error:
        progress.debug(f"The model has no derivatives for a proof: {error}")
        return 0.0, []
    finally:
        model.del_component(block)
    if outcome.status == Status.INFEASIBLE:
        return most, []
    found = (
        [steps_to(parameters, {p.name: theta.value for p, theta in zip(parameters, model.theta.values(), strict=True)})]
        if outcome.solved
        else []
    )
    return outcome.bound or 0.0, found


def _parameters(uncertain: Sequence[tuple[Any, float, float]]) -> list[Parameter]:
    found = list[Parameter]()
    for entry in uncertain:
        if not isinstance(entry, tuple | list) or len(entry) != 3:
            raise InputError("give each uncertain parameter as (parameter, deviation down, deviation up).")
        component, minus, plus = entry
        kinds = (getattr(component, test, bool)() for test in ("is_variable_type", "is_parameter_type"))
        if not any(kinds) or component.is_indexed() or component.is_constant() or component.value is None:
            raise InputError(
                f"the uncertain parameter '{component}' must be one mutable Param, or one Var, with a value."
            )
        if not (0 <= minus < math.inf and 0 <= plus < math.inf and minus + plus):
            raise InputError(
                f"the deviations of '{component.name}' are {minus:g} and {plus:g}; give two that are not negative."
            )
        if minus + plus < _LEAST_RANGE:
            raise InputError(f"the deviations of '{component.name}' are within the solvers' tolerances; scale it up.")
        if any(component.name == other.name for other in found):
            raise InputError(f"'{component.name}' is listed twice; remove one.")
        value = float(component.value)
        found.append(Parameter(name=component.name, nominal=value, low=value - minus, high=value + plus))
    if not found:
        raise InputError("there is no uncertain parameter; give at least one, with its deviations down and up.")
    return found


def flexibility_index(
    model: Any,
    uncertain: Iterable[tuple[Any, float, float]],
    *,
    max_index: float = 10.0,
    time_limit_s: float = 120.0,
    seed: int = 0,
) -> FlexResult:
    """The largest multiple of some deviations within which a model's constraints can always be met.

    Every variable that is not fixed is a control. The model is not changed, and its objective plays no part.

    Args:
        uncertain: Each a mutable Param or a Var, whose value is nominal, and its deviations down and up.
        max_index: Where the search ends.

    Raises:
        InputError: A parameter is wrong.
        NoResultError: The nominal point could not be decided, or time ran out.
    """
    deadline, uncertain = Budget(time_limit_s, None, seed).deadline, list(uncertain)
    parameters, copy = _parameters(uncertain), _Copy(model, [component for component, _, _ in uncertain])
    if not 0 < max_index < math.inf:
        raise InputError(f"max_index is {max_index:g}; give a positive number.")

    def verdict(steps: Array) -> bool | None:
        return copy.verdict(values_at(parameters, steps).values(), deadline)

    solvers = {"global": global_solver_name()}
    if (nominal := verdict(np.zeros(len(parameters)))) is None:
        raise NoResultError(
            "it could not be decided whether the nominal point is feasible; bound the controls, and write abs or "
            "Expr_if with constraints."
        )
    if not nominal:
        index, proven = Index(0.0, np.zeros(len(parameters)), True), True
    elif copy.is_linear and len(parameters) <= _MOST_LINEAR:
        index, proven, solvers["linear"] = (
            _by_corners(copy, parameters, max_index, deadline),
            True,
            linear_solver_name(),
        )
    else:
        bound, hints = (
            _nearest_boundary(copy, parameters, max_index, deadline.share(0.4)) if copy.is_continuous else (0.0, [])
        )
        hints, beyond = [hint * (1 + PRECISION) for hint in hints if hint.any()], 2 * PRECISION
        if bound >= max_index:
            index, proven = Index(max_index, None, True), True
        elif hints and abs(hints[0]).max() <= bound * (1 + beyond) and verdict(hints[0]) is False:
            index, proven = Index(bound, hints[0] / abs(hints[0]).max(), True), True
        else:
            index = sampled_index(lambda steps: bool(verdict(steps)), len(parameters), max_index, hints, deadline, seed)
            proven = (
                index.direction is not None
                and index.value <= bound * (1 + beyond)
                and verdict(index.value * (1 + beyond) * index.direction) is False
            )
    if not index.finished:
        raise NoResultError(f"time ran out; the index is at most about {index.value:.3g}. Allow more time.")
    steps = index.value * (1 - 1e-6) * (np.ones(len(parameters)) if index.direction is None else index.direction)
    values, points, checks = values_at(parameters, steps), [], ()
    if nominal and copy.verdict(values.values(), Deadline(_POINT_S)):
        require(copy.holds(), "the controls found for the limiting point break a constraint")
        settings = {v.name: float(z.value or 0.0) for v, z in zip(copy.controls, copy.model.z.values(), strict=True)}
        points.append(FlexPoint(name="limit", values=values, status="feasible", settings=settings))
        checks = ("At the edge of that range, the controls meet every constraint.",)  # type: ignore[assignment]
    result = FlexResult(
        status="optimal" if proven else "feasible",
        solvers=solvers,
        checks=checks,
        name=str(model.name),
        summary="",
        flexibility_index=index.value,
        index_proven=proven,
        limiting={} if index.direction is None else values_at(parameters, index.value * index.direction),
        parameters=tuple(parameters),
        points=tuple(points),
    )
    return result.model_copy(update={"summary": index_in_words(result)})
