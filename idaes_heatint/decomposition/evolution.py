"""Becker's evolutionary master (2012, section 4.4) around the same slave, and a user's black-box parameters."""

import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from idaes_heatint.accounting.economics import Objective
from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.cascade.problem import Limit
from idaes_heatint.core.errors import CheckError, HeatIntError, InputError, NoResultError, TimeLimitError
from idaes_heatint.core.incidents import count_rejected
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.decomposition.genes import Individual, Score, slots_of
from idaes_heatint.decomposition.master_nlp import validated
from idaes_heatint.decomposition.pareto import MAX_POINTS, traded_in, undominated
from idaes_heatint.decomposition.session import Session, finished, old_objects_frozen, value_of
from idaes_heatint.executors import executor_or_local
from idaes_heatint.results.designs import Design, OptimizeResult
from idaes_heatint.results.parameters import ParameterPoint, ParameterResult
from idaes_heatint.schema.engine import naming_unused_keys
from idaes_heatint.schema.evolution import Evolution
from idaes_heatint.schema.honoured_keys import (
    OPTIMIZE,
)
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers.runs import solver_run
from idaes_heatint.sweeps import Run, run_each
from idaes_heatint.thermo.catalogue import with_catalogues

# The rest of the time limit is for solving the chosen designs on their IDAES models.
_SEARCH_SHARE = 0.85
DEFAULT_EVALUATIONS = 3000
# Room for the difference between the direct sums and the IDAES models.
_BUDGET_SLACK = 1.001
_RESERVES = 3
# Ranks an evaluation that failed behind all that merely leave heat unserved.
_FAILED = 1e30

_Values = dict[str, float]


@dataclass(frozen=True)
class _Population:
    values: _Values
    study: Study
    score: Score


def _single_stage(study: Study) -> Study:
    """The study with the one layout that the master knows, so that a result states what was searched."""
    if study.search.enabled and "single_stage" not in study.search.layouts:
        raise InputError(
            "search.layouts: the evolutionary method places single-stage machines only; "
            "add 'single_stage', or use the decomposition."
        )
    return study.model_copy(update={"search": study.search.model_copy(update={"layouts": ("single_stage",)})})


def _thinned(front: list[_Population], count: int) -> list[_Population]:
    """Drops the inner points that add the least area, until ``count`` are left."""
    front = list(front)
    while len(front) > count:
        investment, value = np.array([(found.score.investment, found.score.value) for found in front]).T
        front.pop(1 + int(np.argmin(np.diff(investment)[1:] * -np.diff(value)[:-1])))
    return front


class _EvolutionaryMaster:
    """One evolutionary search. Genes lie in [0, 1]: k1 and k2 of each machine, the parameters, the interest."""

    def __init__(
        self,
        plant_at: Callable[[_Values], Plant],
        bounds: Mapping[str, tuple[float, float]],
        pareto: int | None,
        settings: Evolution,
        deadline: Deadline,
    ) -> None:
        if pareto is not None and not 2 <= pareto <= MAX_POINTS:
            raise InputError(f"a front has 2 to {MAX_POINTS} points, not {pareto}.")
        self.plant_at, self.bounds, self.pareto = plant_at, bounds, pareto
        # The many machines of a front need a share of the time for their IDAES models.
        self.settings, self.deadline = settings, deadline.share(0.7 if pareto else 1.0)
        study = plant_at({name: (low + high) / 2 for name, (low, high) in bounds.items()}).study
        self.front = traded_in(study) if pareto else None
        self.objective: Objective = self.front or study.objective
        self.slots = slots_of(study) * settings.copies
        self.best: list[_Population] = []
        self.nearest: Score | None = None
        self.evaluations = 0
        self.failures: list[Run[Any]] = []
        self.warnings: list[str] = []
        self.status: Literal["feasible", "time_limit"] = "feasible"

    def _goal(self, study: Study, interest_rate: float) -> Weights:
        """The slave's goal on a front. For CO2, the annuity is scaled from money by the dearest energy."""
        economics = study.economics.model_copy(update={"interest_rate": interest_rate})
        goal, money = Weights.of(self.objective, economics), Weights.of("operating_cost", economics)
        scale = (max(goal.fuel, goal.power_import) or 1.0) / (max(money.fuel, money.power_import) or 1.0)
        return replace(goal, investment=economics.capital_cost(scale))

    def _individual(self, genes: np.ndarray) -> tuple[_Values, Individual]:
        settings, count = self.settings, 2 * len(self.slots)
        ks = np.interp(genes[:count], (0, 1), settings.k_range).reshape(-1, 2).tolist()
        shares = zip(self.bounds.items(), genes[count:].tolist(), strict=False)
        values = {name: low + share * (high - low) for (name, (low, high)), share in shares}
        plant = self.plant_at(dict(values))
        if self.pareto:
            plant = plant.changed(self._goal(plant.study, float(np.interp(genes[-1], (0, 1), settings.interest_range))))
        placed = tuple((*slot, k1, k2) for slot, (k1, k2) in zip(self.slots, ks, strict=True))
        return values, Individual(plant, placed, self.objective, settings.node_limit, self.deadline.seconds_left)

    def _evaluate(self, generation: np.ndarray, executor: Executor) -> np.ndarray:
        """A row of value, investment and missing heat for each individual."""
        rows, made = np.full((len(generation), 3), _FAILED), {}
        for number, genes in enumerate(generation):
            try:
                made[number] = self._individual(genes)
            except (HeatIntError, ValidationError) as error:
                self.evaluations += 1
                self.failures.append(Run(error=error))
        individuals = [individual for _, individual in made.values()]
        seconds = self.deadline.seconds_left
        runs = run_each(Individual.score, individuals, executor=executor, time_limit_s=seconds, label=None)
        for (number, (values, individual)), run in zip(made.items(), runs, strict=True):
            self.evaluations += not isinstance(run.error, TimeoutError)
            if (score := run.value) is None:
                self.failures += [run] * (not isinstance(run.error, TimeoutError))
                continue
            rows[number] = np.minimum((score.value, score.investment, score.missing), _FAILED)
            if not score.missing:
                self.best.append(_Population(values, individual.plant.study, score))
            elif self.nearest is None or score.missing < self.nearest.missing:
                self.nearest = score
        if self.pareto:
            self.best = undominated((found.score.investment, found.score.value, found) for found in self.best)
        else:
            self.best = sorted(self.best, key=lambda found: found.score.value)[:_RESERVES]
        return rows

    def evolve(self, evaluations: int, seed: int, executor: Executor | None) -> None:
        """Breed until the evaluations or the time are used up; ``best`` then holds the best of all generations."""
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.algorithms.soo.nonconvex.ga import GA
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination
        from pymoo.operators.sampling.lhs import LHS

        if evaluations < 1:
            raise InputError(f"the number of evaluations is {evaluations}; give at least 1.")
        size, goals = 2 * len(self.slots) + len(self.bounds) + bool(self.pareto), 2 if self.pareto else 1
        evaluations = evaluations if size else 1
        algorithm = (NSGA2 if self.pareto else GA)(pop_size=self.settings.population, sampling=LHS())
        problem = Problem(n_var=size or 1, n_obj=goals, n_ieq_constr=1, xl=0.0, xu=1.0)
        algorithm.setup(problem, termination=NoTermination(), seed=seed)
        progress.info(f"Evolving {size} variables over {evaluations:,} evaluations")
        with executor_or_local(executor) as workers:
            while self.evaluations < evaluations and (generation := algorithm.ask()) is not None:
                generation = generation[: evaluations - self.evaluations]
                rows = self._evaluate(generation.get("X"), workers)
                least = min((found.score.value for found in self.best), default=None)
                news = "no design serves the plant yet" if least is None else f"the least value is {least:,.0f}"
                progress.info(f"Evaluation {self.evaluations:,} of {evaluations:,}: {news}")
                if self.deadline.passed:
                    self.status = "time_limit"
                    break
                algorithm.tell(infills=generation.set("F", rows[:, :goals], "G", rows[:, 2:]))
        self._require_design()

    def _require_design(self) -> None:
        if self.failures:
            self.warnings.append(
                f"{len(self.failures):,} of {self.evaluations:,} evaluations failed; "
                f"the first: {self.failures[0].message}"
            )
        if self.best:
            return
        if self.nearest:
            raise NoResultError(
                f"none of {self.evaluations:,} evaluations served the plant; at best, "
                f"{self.nearest.choice.sizing.faults}. Allow more evaluations and time, or relax a limit."
            )
        if self.failures and all(isinstance(run.error, InputError) for run in self.failures):
            raise InputError(self.failures[0].message)
        if self.warnings:
            raise NoResultError(" ".join(self.warnings))
        raise TimeLimitError("time ran out before the first evaluation; allow more time.")

    def _design(self, session: Session, found: _Population) -> Design:
        """The design on its IDAES models, at the temperatures that its genes gave."""
        sizing = found.score.choice.sizing
        problems = [sizing.problem]
        if self.pareto:
            # Exact cost laws would move a point along the front; a budget holds it in its place.
            budget = Limit.budget(_BUDGET_SLACK * sizing.investment)
            goal = replace(sizing.problem.goal, investment=1e-2 * sizing.problem.goal.investment)
            problems.insert(0, replace(sizing.problem, goal=goal, limits=(*sizing.problem.limits, budget)))
        for problem in problems:
            choice = Choice(found.score.choice.offers, replace(sizing, problem=problem))
            choice = validated(session.validator, choice, session.deadline, session.final, move=False)
            if choice.sizing.serves_all:
                return finished(session.validator, choice, self.objective, session.final)
        raise NoResultError(f"on its IDAES models, {choice.sizing.faults}.")

    def checked(self, session_of: Callable[[Study], Session]) -> list[ParameterPoint]:
        """The best design, or those along the front, each checked against its own study."""
        points = []
        progress.info("Solving the chosen machines on their IDAES models")
        for found in _thinned(self.best, self.pareto) if self.pareto else self.best:
            try:
                session = session_of(found.study)
                result = session.result([self._design(session, found)], self.status)
            except NoResultError as error:
                if isinstance(error, CheckError):
                    count_rejected(error)
                self.warnings.append(
                    f"The design near an investment of {found.score.investment:,.0f} is left out: {error}"
                )
                continue
            points.append(ParameterPoint(values=found.values, result=self.described(result)))
            if not self.pareto:
                break
        if not points:
            kind = TimeLimitError if Deadline().passed else NoResultError
            raise kind(f"no design could be confirmed. {' '.join(self.warnings)}")
        points = undominated((p.design.investment, value_of(p.design, self.objective), p) for p in points)
        if self.pareto and len(points) < self.pareto:
            self.warnings.append(f"The search found {len(points)} distinct designs on the front, not {self.pareto}.")
        return sorted(points, key=lambda point: point.design.total_cost_per_year)

    def described(self, result: OptimizeResult) -> OptimizeResult:
        """The result with the method among its assumptions."""
        method = (
            f"evolutionary, with {self.evaluations:,} evaluations in generations of {self.settings.population} and "
            f"{len(self.slots)} single-stage machines on offer in each. It places no other layout and no vapour "
            "recompression, and gives no bound"
        )
        return result.model_copy(update={"assumptions": result.assumptions | {"Method": method}})


def evolve(
    study: Study | Iterable[Stream],
    pareto: int | None,
    time_limit_s: float,
    evaluations: int | None,
    seed: int,
    executor: Executor | None,
    settings: Evolution,
) -> OptimizeResult:
    """``optimize`` by the evolutionary method."""
    session = Session(_single_stage(OPTIMIZE.accept(study)), time_limit_s)
    master = _EvolutionaryMaster(lambda _: session.plant, {}, pareto, settings, session.deadline.share(_SEARCH_SHARE))
    try:
        master.evolve(DEFAULT_EVALUATIONS if evaluations is None else evaluations, seed, executor)
        designs = [point.design for point in master.checked(lambda _: session)]
    except TimeLimitError as error:
        return session.baseline_alone(error)
    return master.described(session.result(designs, master.status, master.warnings, front=master.front))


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
    deadline, final = Deadline(_SEARCH_SHARE * time_limit_s), Deadline()

    def session_of(study: Study) -> Session:
        if final.passed:
            raise NoResultError("time ran out.")
        return Session(study, final.seconds_left)

    def plant_at(values: _Values) -> Plant:
        if not isinstance(study := make_study(values), Study):
            raise InputError(f"make_study returned a {type(study).__name__}; return a Study.")
        study = with_catalogues(_single_stage(study))
        # Only a limit on the payback needs the baseline, which costs a solve of its own.
        return session_of(study).plant if study.limits.payback_years < math.inf else Plant.of(study)

    with old_objects_frozen():
        master = _EvolutionaryMaster(plant_at, bounds, pareto, settings or Evolution(), deadline)
        master.evolve(evaluations, seed, executor)
        points = master.checked(session_of)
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
