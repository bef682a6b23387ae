"""Becker's evolutionary master (2012, section 4.4) around the same slave."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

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
from idaes_heatint.decomposition.genes import Individual, MachineGenes, Score, slots_of
from idaes_heatint.decomposition.master_nlp import validated
from idaes_heatint.decomposition.pareto import dearest_energy, require_point_count, traded_objective, undominated
from idaes_heatint.decomposition.session import Session, finished_design, value_of
from idaes_heatint.executors import executor_or_local
from idaes_heatint.results.designs import Design, OptimizeResult
from idaes_heatint.results.parameters import ParameterPoint
from idaes_heatint.schema.evolution import Evolution
from idaes_heatint.schema.honoured_keys import OPTIMIZE
from idaes_heatint.schema.study import Study
from idaes_heatint.sweeps import Run, run_each

DEFAULT_EVALUATIONS = 3000
# The rest of the time limit is for solving the chosen designs on their IDAES models.
SEARCH_SHARE = 0.85
# The many machines of a front need more of that time, so its search gets only this share of the above.
_FRONT_SHARE = 0.7
# A budget leaves room for the difference between the shortcut cycles and the IDAES models.
_BUDGET_SLACK = 1.001
# Within such a budget, the investment keeps only this share of its weight in the goal.
_WEIGHT_WITHIN_BUDGET = 1e-2
# So many of the best designs are kept, in case the first fails on its IDAES models.
_KEPT_DESIGNS = 3
# Ranks an evaluation that failed behind all that merely leave heat unserved.
_FAILED = 1e30

ParameterValues = dict[str, float]


class _DecodedGenes(NamedTuple):
    """What a vector of genes stands for: the values of the user's parameters, and an evaluation to run."""

    values: ParameterValues
    individual: Individual


@dataclass(frozen=True)
class _Evaluated:
    """An individual that serves its plant: the values of the user's parameters, the study for them, and its score."""

    values: ParameterValues
    study: Study
    score: Score


def with_single_stages(study: Study) -> Study:
    """The study with the one layout that the master knows, so that a result states what was searched."""
    if study.search.enabled and "single_stage" not in study.search.layouts:
        raise InputError(
            "search.layouts: the evolutionary method places single-stage machines only; "
            "add 'single_stage', or use the decomposition."
        )
    return study.model_copy(update={"search": study.search.model_copy(update={"layouts": ("single_stage",)})})


def _thinned(front: list[_Evaluated], count: int) -> list[_Evaluated]:
    """A front without the inner points that alone dominate the least area, so that ``count`` are left."""
    front = list(front)
    while len(front) > count:
        investment, value = np.array([(found.score.investment, found.score.value) for found in front]).T
        to_next_investment = np.diff(investment)[1:]
        below_last_value = -np.diff(value)[:-1]
        front.pop(1 + int(np.argmin(to_next_investment * below_last_value)))
    return front


class EvolutionaryMaster:
    """One evolutionary search.

    Genes lie between 0 and 1. In their order they are k1 and k2 of each slot, the user's parameters, and for a front
    the interest rate with which the slave weighs investment.

    Args:
        plant_at: Gives the plant for values of the parameters.
        bounds: The least and the most value of each parameter.
        point_count: How many designs a front is to have; None for the single best design.
        settings: Of the evolution.
        deadline: For the search.

    Attributes:
        front: What the front trades against investment, if there is one.
        warnings: For the result, and so is ``status``.
    """

    def __init__(
        self,
        plant_at: Callable[[ParameterValues], Plant],
        bounds: Mapping[str, tuple[float, float]],
        point_count: int | None,
        settings: Evolution,
        deadline: Deadline,
    ) -> None:
        if point_count is not None:
            require_point_count(point_count)
        self._plant_at = plant_at
        self._bounds = bounds
        self._point_count = point_count
        self._settings = settings
        self._deadline = deadline.share(_FRONT_SHARE if point_count else 1.0)
        study = plant_at({name: (low + high) / 2 for name, (low, high) in bounds.items()}).study
        self.front = traded_objective(study) if point_count else None
        self._objective: Objective = self.front or study.objective
        self._slots = slots_of(study) * settings.copies
        self._best: list[_Evaluated] = []
        self._least_infeasible: Score | None = None
        self._evaluations = 0
        self._failures: list[Run[Any]] = []
        self.warnings: list[str] = []
        self.status: Literal["feasible", "time_limit"] = "feasible"

    def _goal(self, study: Study, interest_rate: float) -> Weights:
        """The slave's goal on a front. For CO2, the annuity is scaled from money by the dearest energy."""
        economics = study.economics.model_copy(update={"interest_rate": interest_rate})
        goal = Weights.of(self._objective, economics)
        per_money = dearest_energy(goal) / dearest_energy(Weights.of("operating_cost", economics))
        return replace(goal, investment=economics.capital_cost(per_money))

    def _decoded(self, genes: np.ndarray) -> _DecodedGenes:
        settings = self._settings
        slot_gene_count = 2 * len(self._slots)
        k_pairs = np.interp(genes[:slot_gene_count], (0, 1), settings.k_range).reshape(-1, 2).tolist()
        genome = tuple(
            MachineGenes(slot.fluid, slot.compressor, k1, k2)
            for slot, (k1, k2) in zip(self._slots, k_pairs, strict=True)
        )
        values = {}
        for number, (name, (low, high)) in enumerate(self._bounds.items(), slot_gene_count):
            values[name] = low + float(genes[number]) * (high - low)
        plant = self._plant_at(dict(values))
        if self.front:
            interest_rate = float(np.interp(genes[-1], (0, 1), settings.interest_range))
            plant = plant.changed(self._goal(plant.study, interest_rate))
        individual = Individual(plant, genome, self._objective, settings.node_limit, self._deadline.seconds_left)
        return _DecodedGenes(values, individual)

    def _record(self, decoded: _DecodedGenes, run: Run[Score]) -> None:
        """Count an evaluation and keep its outcome. One that ran out of time does not count."""
        if isinstance(run.error, TimeoutError):
            return
        self._evaluations += 1
        score = run.value
        if score is None:
            self._failures.append(run)
        elif not score.missing_kW:
            self._best.append(_Evaluated(decoded.values, decoded.individual.plant.study, score))
        elif self._least_infeasible is None or score.missing_kW < self._least_infeasible.missing_kW:
            self._least_infeasible = score

    def _evaluate(self, generation: np.ndarray, executor: Executor) -> np.ndarray:
        """A row of value, investment and missing heat for each vector of genes."""
        decoded = {}
        for number, genes in enumerate(generation):
            try:
                decoded[number] = self._decoded(genes)
            except (HeatIntError, ValidationError) as error:
                self._evaluations += 1
                self._failures.append(Run(error=error))
        individuals = [each.individual for each in decoded.values()]
        seconds = self._deadline.seconds_left
        runs = run_each(Individual.score, individuals, executor=executor, time_limit_s=seconds, label=None)

        rows = np.full((len(generation), 3), _FAILED)
        for number, run in zip(decoded, runs, strict=True):
            self._record(decoded[number], run)
            if run.value is not None:
                rows[number] = np.minimum((run.value.value, run.value.investment, run.value.missing_kW), _FAILED)
        if self.front:
            self._best = undominated((found.score.investment, found.score.value, found) for found in self._best)
        else:
            self._best = sorted(self._best, key=lambda found: found.score.value)[:_KEPT_DESIGNS]
        return rows

    def _algorithm(self, gene_count: int, objective_count: int, seed: int) -> Any:
        """NSGA-II for a front, else a plain genetic algorithm. Its one constraint is that no heat is missing."""
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.algorithms.soo.nonconvex.ga import GA
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination
        from pymoo.operators.sampling.lhs import LHS

        method = NSGA2 if self.front else GA
        algorithm = method(pop_size=self._settings.population, sampling=LHS())
        problem = Problem(n_var=max(gene_count, 1), n_obj=objective_count, n_ieq_constr=1, xl=0.0, xu=1.0)
        algorithm.setup(problem, termination=NoTermination(), seed=seed)
        return algorithm

    def _report_progress(self, evaluations: int) -> None:
        news = "no design serves the plant yet"
        if self._best:
            news = f"the least value is {min(found.score.value for found in self._best):,.0f}"
        progress.info(f"Evaluation {self._evaluations:,} of {evaluations:,}: {news}")

    def evolve(self, evaluations: int, seed: int, executor: Executor | None) -> None:
        """Breed until the evaluations or the time are used up, and keep the best of all generations."""
        if evaluations < 1:
            raise InputError(f"the number of evaluations is {evaluations}; give at least 1.")
        gene_count = 2 * len(self._slots) + len(self._bounds)
        objective_count = 1
        if self.front:
            gene_count += 1
            objective_count = 2
        if gene_count == 0:
            evaluations = 1
        algorithm = self._algorithm(gene_count, objective_count, seed)
        progress.info(f"Evolving {gene_count} variables over {evaluations:,} evaluations")
        with executor_or_local(executor) as workers:
            while self._evaluations < evaluations:
                generation = algorithm.ask()
                if generation is None:
                    break
                generation = generation[: evaluations - self._evaluations]
                # pymoo calls the genes X, the objectives F and the constraints G.
                rows = self._evaluate(generation.get("X"), workers)
                self._report_progress(evaluations)
                if self._deadline.passed:
                    self.status = "time_limit"
                    break
                algorithm.tell(infills=generation.set("F", rows[:, :objective_count], "G", rows[:, 2:]))
        self._require_design()

    def _require_design(self) -> None:
        """Warn of the evaluations that failed, and raise the fitting error if none served the plant."""
        if self._failures:
            self.warnings.append(
                f"{len(self._failures):,} of {self._evaluations:,} evaluations failed; "
                f"the first: {self._failures[0].message}"
            )
        if self._best:
            return
        if self._least_infeasible:
            raise NoResultError(
                f"none of {self._evaluations:,} evaluations served the plant; at best, "
                f"{self._least_infeasible.choice.sizing.faults}. Allow more evaluations and time, or relax a limit."
            )
        if self._failures and all(isinstance(run.error, InputError) for run in self._failures):
            raise InputError(self._failures[0].message)
        if self.warnings:
            raise NoResultError(" ".join(self.warnings))
        raise TimeLimitError("time ran out before the first evaluation; allow more time.")

    def _validated_design(self, session: Session, found: _Evaluated) -> Design:
        """The design on its IDAES models, at the temperatures that its genes gave."""
        sizing = found.score.choice.sizing
        problems = [sizing.problem]
        if self.front:
            # Exact cost laws would move a point along the front, so a budget that holds it in place is tried first.
            budget = Limit.budget(_BUDGET_SLACK * sizing.investment)
            goal = replace(sizing.problem.goal, investment=_WEIGHT_WITHIN_BUDGET * sizing.problem.goal.investment)
            problems.insert(0, replace(sizing.problem, goal=goal, limits=(*sizing.problem.limits, budget)))
        for problem in problems:
            choice = Choice(found.score.choice.machines, replace(sizing, problem=problem))
            choice = validated(session.validator, choice, session.deadline, session.final, optimize_settings=False)
            if choice.sizing.serves_all:
                return finished_design(session.validator, choice, self._objective, session.final)
        raise NoResultError(f"on its IDAES models, {choice.sizing.faults}.")

    def checked_points(self, session_of: Callable[[Study], Session]) -> list[ParameterPoint]:
        """The best design, or those along the front, each checked against its own study."""
        count = self._point_count
        progress.info("Solving the chosen machines on their IDAES models")
        chosen = _thinned(self._best, count) if count else self._best
        points = []
        for found in chosen:
            try:
                session = session_of(found.study)
                result = session.result([self._validated_design(session, found)], self.status)
            except NoResultError as error:
                if isinstance(error, CheckError):
                    count_rejected(error)
                self.warnings.append(
                    f"The design near an investment of {found.score.investment:,.0f} is left out: {error}"
                )
                continue
            points.append(ParameterPoint(values=found.values, result=self.with_method_stated(result)))
            if not self.front:
                break
        if not points:
            error_type = TimeLimitError if Deadline().passed else NoResultError
            raise error_type(f"no design could be confirmed. {' '.join(self.warnings)}")
        points = undominated((each.design.investment, value_of(each.design, self._objective), each) for each in points)
        if count and len(points) < count:
            self.warnings.append(f"The search found {len(points)} distinct designs on the front, not {count}.")
        return sorted(points, key=lambda point: point.design.total_cost_per_year)

    def with_method_stated(self, result: OptimizeResult) -> OptimizeResult:
        """The result with the method among its assumptions."""
        method = (
            f"evolutionary, with {self._evaluations:,} evaluations in generations of {self._settings.population} and "
            f"{len(self._slots)} single-stage machines on offer in each. It places no other layout and no vapour "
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
    """``optimize`` by the evolutionary method. The arguments are those of ``optimize_parameters``."""
    session = Session(with_single_stages(OPTIMIZE.accept(study)), time_limit_s)
    master = EvolutionaryMaster(lambda _: session.plant, {}, pareto, settings, session.deadline.share(SEARCH_SHARE))
    try:
        master.evolve(DEFAULT_EVALUATIONS if evaluations is None else evaluations, seed, executor)
        designs = [point.design for point in master.checked_points(lambda _: session)]
    except TimeLimitError as error:
        return session.baseline_alone(error)
    return master.with_method_stated(session.result(designs, master.status, master.warnings, front=master.front))
