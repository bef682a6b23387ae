"""A scaled copy of the constraints of a user's Pyomo model, and whether they can be met at a point."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr import identify_variables, polynomial_degree, replace_expressions
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.flexibility.control_scales import AMPLE, SMALL, control_scales
from idaes_heatint.flexibility.linear_rows import LinearRows
from idaes_heatint.results.flexibility import Parameter
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.highs import DROPPED, REJECTED
from idaes_heatint.solvers.proofs import solve_globally

# One point gets a share of the time that is left, within these seconds, so that a hard one leaves time for the rest.
_LEAST_POINT_S, POINT_S, _POINT_SHARE = 1.0, 10.0, 0.08
PRECISE = {"numerics/feastol": 1e-8}
# With more controls than this, a local solver is tried first.
_FEW_CONTROLS = 30
# In a nonlinear model, parameters are scaled if they are larger than this, or their range is below ``SMALL``.
_LARGE = 1e7
# The share of its size by which a row of a feasible point may be broken.
_TOLERANCE = 1e-6


class _Residual(NamedTuple):
    """An expression that must be at most zero, or zero, and the name of its constraint or variable."""

    name: str
    expression: Any
    is_equality: bool


def _rows_of(name: str, low: Any, body: Any, high: Any) -> Iterator[_Residual]:
    has_low, has_high = (side is not None and abs(pyo.value(side)) < math.inf for side in (low, high))
    are_constant = has_low and has_high and pyo.is_constant(low) and pyo.is_constant(high)
    if has_low and (low is high or (are_constant and pyo.value(low) == pyo.value(high))):
        yield _Residual(name, low - body, True)
        return
    if has_low:
        yield _Residual(name, low - body, False)
    if has_high:
        yield _Residual(name, body - high, False)


def _read(model: Any, uncertain: Sequence[Any]) -> tuple[list[_Residual], list[Any]]:
    """The rows of a model's constraints and bounds, with the equalities last; and its controls."""
    others = (Disjunct, Disjunction, pyo.LogicalConstraint, pyo.SOSConstraint)
    if (other := next(model.component_data_objects(others, active=True), None)) is not None:
        raise InputError(f"'{other.name}' is no algebraic constraint; write it with binaries, as gdp.bigm does.")
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    rows = [row for constraint in constraints for row in _rows_of(constraint.name, *constraint.to_bounded_expression())]
    free = ComponentSet(v for row in rows for v in identify_variables(row.expression, include_fixed=False))
    for variable in model.component_data_objects(pyo.Var, active=True):
        # Bounds that move can leave no room for a variable that is in no constraint.
        if not variable.fixed and not all(
            end is None or pyo.is_constant(end) for end in (variable.lower, variable.upper)
        ):
            free.add(variable)
    known = ComponentSet(uncertain)
    controls = [variable for variable in free if variable not in known]
    rows += [row for v in controls for row in _rows_of(v.name, v.lower, v, v.upper)]
    return sorted(rows, key=lambda row: row.is_equality), controls


def size_of(expression: Any) -> float:
    """By how much an expression changes if each variable does by its own value, or by 1; NaN if that is not known."""
    variables = list(identify_variables(expression))
    if not variables:
        return math.nan
    try:
        slopes = differentiate(expression, wrt_list=variables)
        return float(sum(abs(slope) * max(abs(v.value), 1.0) for slope, v in zip(slopes, variables, strict=True)))
    except Exception:  # Pyomo has several errors for a derivative that does not exist.
        return math.nan


def _within_range(row: _Residual) -> Any:
    """A nonlinear model's row, scaled to a size near 1, or else so that SCIP drops no coefficient."""
    terms = generate_standard_repn(row.expression, quadratic=False)
    sizes = np.abs([coefficient for coefficient in terms.linear_coefs if coefficient])
    size, scale = size_of(row.expression), 1.0
    if size > AMPLE:
        scale = 1 / size
    elif 0 < max(size, abs(terms.constant)) < SMALL:
        scale = 1 / max(size, abs(terms.constant))
    if len(sizes) and not DROPPED < scale * sizes.min() <= scale * sizes.max() < REJECTED:
        scale = float(1 / np.sqrt(sizes.min() * sizes.max()))
        if scale * sizes.min() <= DROPPED:
            raise InputError(
                f"'{row.name}' has coefficients from {sizes.min():.3g} to {sizes.max():.3g}, and the solver would "
                "drop the smallest; write its variables in other units."
            )
    return row.expression if scale == 1 else scale * row.expression


def _point_s(deadline: Deadline) -> float:
    return min(POINT_S, max(_POINT_SHARE * deadline.seconds_left, _LEAST_POINT_S), deadline.seconds_left)


class UserModel:
    """The user's constraints on variables of our own: ``theta`` for the parameters, and ``z`` for the controls.

    Attributes:
        below: Expressions that must be at most zero; those in ``level`` must be zero.
        parameters: The ranges of ``theta``. The same steps lead to the same points as in the user's ranges.
        linear_rows: All rows as inequalities, if they are linear.
    """

    def __init__(self, model: Any, uncertain: Sequence[Any], parameters: Sequence[Parameter]) -> None:
        rows, self._controls = _read(model, uncertain)
        self.model = own = pyo.ConcreteModel()
        own.theta = pyo.Var(range(len(uncertain)), initialize=lambda _, k: parameters[k].nominal)
        own.z = pyo.Var(
            range(len(self._controls)),
            initialize=lambda _, n: self._controls[n].value or 0.0,
            domain=lambda _, n: pyo.Integers if self._controls[n].is_integer() else pyo.Reals,
        )
        rows = self._on_own_variables(rows, uncertain)
        self.is_continuous = not any(control.is_integer() for control in self._controls)
        equality_count = sum(row.is_equality for row in rows)
        self.linear_rows: LinearRows | None = None
        if all(polynomial_degree(row.expression) in (0, 1) for row in rows):
            expressions = self._scale_linear(rows, parameters, equality_count)
        else:
            expressions = self._scale_nonlinear(rows, parameters)
        first_equality = len(rows) - equality_count
        self.below = expressions[:first_equality]
        self.level = expressions[first_equality:]
        own.constraints = pyo.Constraint(pyo.Any, doc="By number and the user's name: the scaled residual <= 0, or = 0")
        # A constraint without variables may be broken wherever the parameters lie.
        self._is_broken = False
        for number, (row, expression) in enumerate(zip(rows, expressions, strict=True)):
            if pyo.is_potentially_variable(expression):
                own.constraints[number, row.name] = expression == 0 if row.is_equality else expression <= 0
            elif (abs(pyo.value(expression)) if row.is_equality else pyo.value(expression)) > 1e-8:
                self._is_broken = True

    def _on_own_variables(self, rows: Sequence[_Residual], uncertain: Sequence[Any]) -> list[_Residual]:
        theta = list(self.model.theta.values())
        pairs = zip([*uncertain, *self._controls], [*theta, *self.model.z.values()], strict=True)
        swap = {id(variable): variable.value for row in rows for variable in identify_variables(row.expression)}
        swap |= {id(old): new for old, new in pairs}
        rows = [row._replace(expression=replace_expressions(row.expression, swap)) for row in rows]
        used = ComponentSet(variable for row in rows for variable in identify_variables(row.expression))
        for component, own in zip(uncertain, theta, strict=True):
            if own not in used:
                raise InputError(f"'{component.name}' is in no active constraint or bound; use it, or leave it out.")
        return rows

    def _scale_linear(
        self, rows: Sequence[_Residual], parameters: Sequence[Parameter], equality_count: int
    ) -> list[Any]:
        theta = list(self.model.theta.values())
        z = list(self.model.z.values())
        deviations = [max(p.nominal - p.low, p.high - p.nominal) for p in parameters]
        linear = LinearRows.of([row.expression for row in rows], z, theta, deviations)
        self.linear_rows = linear.as_inequalities(equality_count)
        self._use_scales(linear.control_scales.tolist(), parameters, [p.nominal for p in parameters], deviations)
        return linear.expressions(z, theta)

    def _scale_nonlinear(self, rows: Sequence[_Residual], parameters: Sequence[Parameter]) -> list[Any]:
        origins, units = [], []
        for p in parameters:
            suits = p.high - p.low >= SMALL and max(abs(p.low), abs(p.high)) <= _LARGE
            origins.append(0.0 if suits else p.nominal)
            units.append(1.0 if suits else p.high - p.low)
        scales = control_scales(
            self._controls,
            list(self.model.z.values()),
            [row.expression for row in rows],
            ComponentMap(
                (theta, p.high - p.low) for theta, p in zip(self.model.theta.values(), parameters, strict=True)
            ),
        )
        self._use_scales(scales, parameters, origins, units)
        swap = {id(z): scale * z for z, scale in zip(self.model.z.values(), scales, strict=True) if scale != 1}
        for theta, origin, unit in zip(self.model.theta.values(), origins, units, strict=True):
            if (origin, unit) != (0, 1):
                swap[id(theta)] = origin + unit * theta
        return [_within_range(row._replace(expression=replace_expressions(row.expression, swap))) for row in rows]

    def _use_scales(
        self, scales: Sequence[float], parameters: Sequence[Parameter], origins: Sequence[float], units: Sequence[float]
    ) -> None:
        self._control_scales, self.parameters = scales, list[Parameter]()
        for z, scale in zip(self.model.z.values(), scales, strict=True):
            z.set_value(z.value / scale, skip_validation=True)
        for theta, p, origin, unit in zip(self.model.theta.values(), parameters, origins, units, strict=True):
            theta.value, low, high = ((value - origin) / unit for value in (p.nominal, p.low, p.high))
            self.parameters.append(Parameter(name=p.name, nominal=theta.value, low=low, high=high))

    def settings(self, scaled: Iterable[float] | None = None) -> dict[str, float]:
        """The user's controls by name, in the user's units, at some values of ``z`` or else at the present ones."""
        values = [z.value or 0.0 for z in self.model.z.values()] if scaled is None else scaled
        return {
            control.name: float(scale * value)
            for control, scale, value in zip(self._controls, self._control_scales, values, strict=True)
        }

    def _holds(self, tolerance: float) -> bool:
        """Whether the present values meet the constraints, and lie within the domain of each function."""
        for row in (*self.below, *self.level, *(-equality for equality in self.level)):
            try:
                excess = row() if callable(row) else row
                if excess > 0 and excess > tolerance * (size if math.isfinite(size := size_of(row)) else 1.0):
                    return False
            except (ValueError, TypeError, ArithmeticError):
                return False
        return True

    def verdict(self, values: Iterable[float], deadline: Deadline) -> bool | None:
        """Whether some controls meet the constraints at these values of ``theta``; None if that is not found out."""
        model = self.model
        for theta, value in zip(model.theta.values(), values, strict=True):
            theta.fix(value)
        if self._is_broken:
            return False
        if not self._controls:
            return self._holds(1e-12)
        is_large = self.is_continuous and len(self._controls) > _FEW_CONTROLS
        if is_large and self._is_solved_locally(deadline):
            return True
        outcome = solve_globally(model, _point_s(deadline), **PRECISE)
        if outcome.solved and self._holds(_TOLERANCE):
            return True
        # A second solver gets the chance to refute SCIP, or to settle what it left open.
        if self.is_continuous and not is_large and self._is_solved_locally(deadline):
            return True
        return False if outcome.status == Status.INFEASIBLE else None

    def _is_solved_locally(self, deadline: Deadline) -> bool:
        from idaes_heatint.solvers import solve_nlp

        return solve_nlp(self.model, _point_s(deadline), max_iter=100).solved and self._holds(_TOLERANCE)
