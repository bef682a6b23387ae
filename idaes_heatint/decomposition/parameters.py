"""Optimises a user's black-box parameters of a plant together with its machines, by the evolutionary master."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor

import numpy as np

from idaes_heatint.cascade.plant import Plant
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, old_objects_frozen
from idaes_heatint.decomposition.evolution import (
    DEFAULT_EVALUATIONS,
    SEARCH_SHARE,
    EvolutionaryMaster,
    ParameterValues,
    with_single_stages,
)
from idaes_heatint.decomposition.session import Session, completed
from idaes_heatint.results.parameters import ParameterResult
from idaes_heatint.schema.engine import naming_unused_keys
from idaes_heatint.schema.evolution import Evolution
from idaes_heatint.schema.honoured_keys import OPTIMIZE
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers.runs import solver_run


@solver_run
@naming_unused_keys(lambda study, _: OPTIMIZE.warnings(study), study_of=lambda result: result.points[0].result.study)
def optimize_parameters(
    make_study: Callable[[dict[str, float]], Study],
    bounds: Mapping[str, tuple[float, float]],
    *,
    pareto: int | None = None,
    evaluations: int = DEFAULT_EVALUATIONS,
    time_limit_s: float = 120.0,
    seed: int = 0,
    executor: Executor | None = None,
    settings: Evolution | None = None,
    nlp_solver: str | None = None,
) -> ParameterResult:
    """Optimise any parameters of a plant together with its machines, by the evolutionary method.

    Args:
        make_study: Gives the study for values of the parameters, by name. It runs in the calling process, and
            may raise ``InputError`` to rule values out. Its study for the middle of the bounds sets the
            objective, and the fluids and compressors on offer.
        bounds: The least and the most value of each parameter, by name.
        pareto: Give up to this many designs along the front of operating cost, or CO2, against investment.
        evaluations: How often the slave is solved.
        time_limit_s: For the whole run, s.
        seed: With the same seed, a run that does not reach its time limit always gives the same result.
        executor: Where the slave is solved; by default, local processes.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.

    Raises:
        InputError: A bound is wrong, or so is the study for the middle of the bounds.
        NoResultError: No evaluation gave a design that serves the plant.
    """
    for name, ends in bounds.items():
        if np.shape(ends) != (2,) or not -math.inf < ends[0] <= ends[1] < math.inf:
            raise InputError(f"the bounds of '{name}' are {ends}; give two finite numbers, as (least, most).")
    deadline = Deadline(SEARCH_SHARE * time_limit_s)
    final = Deadline()

    def session_of(study: Study) -> Session:
        if final.passed:
            raise NoResultError("time ran out.")
        return Session(study, final.seconds_left)

    def plant_at(values: ParameterValues) -> Plant:
        study = make_study(values)
        if not isinstance(study, Study):
            raise InputError(f"make_study returned a {type(study).__name__}; return a Study.")
        study = completed(with_single_stages(study))
        # Only a limit on the payback needs the baseline, which costs a solve of its own.
        return session_of(study).plant if study.limits.payback_years < math.inf else Plant.of(study)

    with old_objects_frozen():
        master = EvolutionaryMaster(plant_at, bounds, pareto, settings or Evolution(), deadline)
        master.evolve(evaluations, seed, executor)
        points = master.checked_points(session_of)
    first = points[0].result
    return ParameterResult(
        status=master.status,
        solvers={kind: name for point in points for kind, name in point.result.solvers.items()},
        checks=first.checks,
        warnings=(*master.warnings, *first.warnings),
        bounds=dict(bounds),
        front=master.front,
        points=tuple(points),
    )
