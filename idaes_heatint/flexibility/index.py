"""The flexibility index of any Pyomo model with controls and uncertain parameters."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.flexibility.boundary import nearest_boundary
from idaes_heatint.flexibility.linear_index import MOST_PARAMETERS, LinearIndex
from idaes_heatint.flexibility.linear_rows import LinearRows
from idaes_heatint.flexibility.sampling import MOST_CORNERS, PRECISION, Array, Index, corners, sampled_index, values_at
from idaes_heatint.flexibility.summary import index_in_words
from idaes_heatint.flexibility.user_model import POINT_S, UserModel
from idaes_heatint.results.flexibility import FlexPoint, FlexResult, Parameter
from idaes_heatint.solvers.linear import linear_solver_name
from idaes_heatint.solvers.proofs import global_solver_name
from idaes_heatint.solvers.runs import solver_run

# A range below this share of its nominal value is lost in round-off.
_LEAST_RANGE = 1e-10
# The controls are reported this share inside the limit, where they surely exist.
_INSIDE = 1e-6
# The share of the time that the proof may take, before the sampling starts.
_PROOF_SHARE = 0.3


class _IndexEstimate(NamedTuple):
    """An index, whether it is proven, and the controls at its edge if they were found."""

    limit: Index
    is_proven: bool
    settings: dict[str, float] | None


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
        if minus + plus < _LEAST_RANGE * abs(component.value):
            raise InputError(
                f"the deviations of '{component.name}' are lost in the round-off of its value; "
                "make the deviation itself the parameter."
            )
        if any(component.name == other.name for other in found):
            raise InputError(f"'{component.name}' is listed twice; remove one.")
        value = float(component.value)
        found.append(Parameter(name=component.name, nominal=value, low=value - minus, high=value + plus))
    if not found:
        raise InputError("there is no uncertain parameter; give at least one, with its deviations down and up.")
    return found


def _edge(index: Index, count: int) -> Array:
    """The steps to a point just within the index."""
    return index.value * (1 - _INSIDE) * (np.ones(count) if index.direction is None else index.direction)


def _by_corners(copy: UserModel, rows: LinearRows, most: float, deadline: Deadline) -> _IndexEstimate:
    linear = LinearIndex(rows, copy.parameters, deadline)
    nominal = np.zeros(len(copy.parameters))
    if linear.controls_at(nominal) is None:
        return _IndexEstimate(Index(0.0, nominal, 0.0), True, None)
    index = linear.index(most)
    controls = linear.controls_at(_edge(index, len(nominal)))
    is_proven = index.direction is None or index.at_most is not None
    return _IndexEstimate(index, is_proven, None if controls is None else copy.settings(controls))


def _by_search(copy: UserModel, most: float, deadline: Deadline, seed: int) -> _IndexEstimate:
    """SCIP bounds the index from below. It is proven if a point just beyond that bound is infeasible."""
    nominal = np.zeros(len(copy.parameters))

    def verdict(steps: Array, until: Deadline = deadline) -> bool | None:
        return copy.verdict(values_at(copy.parameters, steps).values(), until)

    if (is_feasible := verdict(nominal)) is None:
        if deadline.passed:
            raise NoResultError("time ran out before the nominal point was decided; allow more time.")
        raise NoResultError(
            "it could not be decided whether the nominal point is feasible; bound the controls, and write abs or "
            "Expr_if with constraints."
        )
    if not is_feasible:
        return _IndexEstimate(Index(0.0, nominal, 0.0), True, None)
    bound, hints = 0.0, list[Array]()
    if copy.is_continuous:
        progress.info("Seeking the nearest point at which feasibility can end")
        bound, hints = nearest_boundary(copy, most, deadline.share(_PROOF_SHARE))
    hints = [hint * (1 + PRECISION) for hint in hints if hint.any()]
    near = 1 + 2 * PRECISION
    # SCIP computes in floating point, so its bound counts only if no corner within it is infeasible.
    for corner in corners(len(nominal), MOST_CORNERS, np.random.default_rng(seed)) if bound else ():
        if verdict(min(bound, most) / near * corner) is False:
            hints, bound = [min(bound, most) / near * corner], 0.0
            break
    if bound >= most and not deadline.passed:
        index, is_proven = Index(most), True
    elif hints and (reach := abs(hints[0]).max()) <= bound * near and verdict(hints[0]) is False:
        index, is_proven = Index(bound, hints[0] / reach, reach), True
    else:
        progress.info("Sampling the range")
        index = sampled_index(verdict, len(nominal), most, hints, deadline, seed, proves=True)
        is_proven = (
            index.direction is not None
            and bound / near <= index.value <= bound * near
            and verdict(index.value * near * index.direction) is False
        )
    at_edge = verdict(_edge(index, len(nominal)), Deadline(POINT_S))
    if not index.finished and index.at_most is None:
        raise NoResultError(
            f"time ran out; the index is at least {bound:.3g}, and no limit was found. Allow more time."
        )
    return _IndexEstimate(index, is_proven, copy.settings() if at_edge else None)


@solver_run
def flexibility_index(
    model: Any,
    uncertain: Iterable[tuple[Any, float, float]],
    *,
    max_index: float = 10.0,
    time_limit_s: float = 120.0,
    seed: int = 0,
    nlp_solver: str | None = None,
) -> FlexResult:
    """The largest multiple of some deviations within which a model's constraints can always be met.

    Every variable that is not fixed is a control. The model is not changed, and its objective plays no part.

    Args:
        uncertain: Each a mutable Param or a Var, whose value is nominal, and its deviations down and up.
        max_index: Where the search ends.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.

    Raises:
        InputError: A parameter is wrong.
        NoResultError: The nominal point could not be decided, or time ran out before any limit was found.
    """
    deadline, uncertain = Deadline(time_limit_s), list(uncertain)
    parameters = _parameters(uncertain)
    if not 0 < max_index < math.inf:
        raise InputError(f"max_index is {max_index:g}; give a positive number.")
    copy = UserModel(model, [component for component, _, _ in uncertain], parameters)
    if copy.linear_rows and copy.is_continuous and len(parameters) <= MOST_PARAMETERS:
        found = _by_corners(copy, copy.linear_rows, max_index, deadline)
        solvers = {"linear": linear_solver_name()}
    else:
        found, solvers = _by_search(copy, max_index, deadline, seed), {}
    index, points, checks = found.limit, [], []
    if found.settings is not None:
        values = values_at(parameters, _edge(index, len(parameters)))
        points.append(FlexPoint(name="limit", values=values, status="feasible", settings=found.settings))
        checks.append("At the edge of that range, the controls meet every constraint.")
    status: Any = "feasible" if index.finished else "time_limit"
    result = FlexResult(
        status="optimal" if found.is_proven else status,
        solvers={"global": global_solver_name()} | solvers,
        checks=tuple(checks),
        name=str(model.name),
        summary="",
        flexibility_index=index.value,
        index_proven=found.is_proven,
        index_at_most=index.at_most,
        limiting={} if index.direction is None else values_at(parameters, index.value * index.direction),
        parameters=tuple(parameters),
        points=tuple(points),
    )
    return result.model_copy(update={"summary": index_in_words(result)})
