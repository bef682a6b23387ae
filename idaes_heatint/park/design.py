"""From a study of a park to a checked result."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from idaes_heatint.cascade.causes import Lift, naming_the_cause
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import CheckError, InputError, NoResultError, ProvenUnservedError, UnservedError
from idaes_heatint.core.incidents import count_rejected
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.mass.design import steady_study
from idaes_heatint.park.heat_pumps import designs_with_heat_pumps, given_machines
from idaes_heatint.park.local import first_step, with_local_network
from idaes_heatint.park.model import GRACE_S, ParkModel
from idaes_heatint.park.plans import ParkSolution, Plan
from idaes_heatint.park.problem import ParkProblem
from idaes_heatint.park.reading import ParkReading
from idaes_heatint.park.results import park_result
from idaes_heatint.park.search import ParkSearch, first_temperatures
from idaes_heatint.results.networks import NetworkResult
from idaes_heatint.results.park import ParkResult, SiteAccount
from idaes_heatint.results.water import WaterResult
from idaes_heatint.schema.clusters import Cluster
from idaes_heatint.schema.engine import naming_unused_keys
from idaes_heatint.schema.honoured_keys import (
    PARK,
)
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers.linear import linear_solver_name
from idaes_heatint.solvers.runs import solver_run

# So many faults of the nearest miss are told.
_MOST_FAULTS = 3


@dataclass(frozen=True)
class ParkDesign:
    """A checked result, with the problem and the solution behind it."""

    problem: ParkProblem
    solution: ParkSolution
    result: ParkResult

    @property
    def objective(self) -> float:
        """The exact total annual cost, plus the weight of the heat that is bought under the energy objective."""
        bought_kW = self.result.hot_utility_kW + self.result.boiler_kW
        return self.result.total_cost / self.problem.cost_factor + self.problem.energy_weight * bought_kW


def park_study(study: Study) -> Study:
    """The study with its cost laws, if all that it says applies to a park."""
    if not isinstance(study, Study) or study.park is None:
        raise InputError("the study has no [park] section; see 'heatint example district-heating DIR' for one.")
    unused = [f"size_min or required of '{u.name}'" for u in study.utilities if u.size_min or u.required]
    unused += [f"a fixed size of '{m.name}'" for m in study.machines if m.required or m.power_kW or m.heat_kW]
    if study.mass and study.mass.fresh_slack < math.inf and not study.park.two_step:
        raise InputError("mass.fresh_slack does not apply to a park without two_step; set that, or leave it out.")
    if unused:
        raise InputError(f"{unused[0]} does not apply to a park; leave it out.")
    return steady_study(study, PARK, study.park.search_machines)


def _alone(problem: ParkProblem, cluster: Cluster, budget: Budget, deadline: Deadline) -> SiteAccount | None:
    """The account of a cluster without the networks; None if it cannot stand so. Its demands need not be served."""
    park = problem.park
    update = {
        "sites": tuple(site for site in park.sites if cluster.holds(site.name)),
        "periods": tuple(period.model_copy(update={"exchanges_kW": None}) for period in park.periods),
        "demands": tuple(demand.model_copy(update={"required": False}) for demand in park.demands),
    }
    study = problem.given.model_copy(update={"park": park.model_copy(update=update)})
    try:
        alone = ParkProblem(study, problem.machines, alone=True)
        solution = ParkModel(alone, Plan(())).solve(Deadline(GRACE_S))
        if solution is None or solution.faults:
            return None
        (site,) = ParkReading(alone, solution).sites
        if park.local_exchangers:
            site, _ = with_local_network(alone, 0, site, budget, deadline.share(0.2))
    except NoResultError:
        return None
    return site


def _no_design(problem: ParkProblem, solutions: Iterable[ParkSolution], budget: Budget) -> NoResultError:
    """The error that tells the faults of the nearest miss."""
    misses = [solution for solution in solutions if solution.faults]
    if not misses:
        advice = "; allow more time" if budget.cut_short else ""
        return NoResultError(f"no design of the park was found{advice}.")
    nearest = min(misses, key=lambda solution: solution.objective)
    faults = "; ".join(nearest.faults[:_MOST_FAULTS])
    for name in problem.isolated():
        if any(fault.startswith(f"at '{name}'") for fault in nearest.faults):
            return ProvenUnservedError(
                f"the study is infeasible: no path joins '{name}' to another site, and {faults}",
                "Add a path, or a utility.",
            )
    return UnservedError(
        f"no design was found that serves the park: {faults}",
        "Offer a utility or a larger pipe, or widen the temperatures.",
    )


def _boiler_limit(study: Study) -> list[Lift]:
    """The limit of the central boiler, if it has one, as a possible cause of an infeasible study."""
    assert study.park
    boiler = study.park.boiler
    if boiler is None or boiler.max_kW == math.inf:
        return []
    park = study.park.model_copy(update={"boiler": boiler.model_copy(update={"max_kW": math.inf})})
    return [Lift(f"park.boiler.max_kW = {boiler.max_kW:g}", lambda lifted: lifted.model_copy(update={"park": park}))]


def _solutions(problem: ParkProblem, budget: Budget, deadline: Deadline) -> Iterator[tuple[ParkProblem, ParkSolution]]:
    """All finished solutions that the searches find, each with its problem."""
    search = ParkSearch(problem, budget)
    without_heat_pumps = deadline.share(0.4 if problem.park.search_machines else 1.0)
    temperatures = search.rough_temperatures(without_heat_pumps.share(0.25))
    for solution in search.designs(temperatures, without_heat_pumps):
        yield problem, solution
    if problem.park.search_machines:
        yield from designs_with_heat_pumps(problem, budget, deadline)
    # The rough price of pipes may favour a network that, exactly, does not pay. So the park without any is tried too.
    for solution in search.finished(Plan(first_temperatures(problem), "sizing", areas_m2={}), Deadline(GRACE_S)):
        yield problem, solution


def _checked(problem: ParkProblem, solution: ParkSolution) -> ParkDesign | None:
    unknown_alone = [None] * len(problem.clusters)
    try:
        result = park_result(problem, ParkReading(problem, solution), unknown_alone, boiler_node=solution.boiler_node)
    except CheckError as error:
        count_rejected(error)
        return None
    return ParkDesign(problem, solution, result)


def best_design(study: Study, budget: Budget, deadline: Deadline) -> ParkDesign:
    """The best design of a study from ``park_study``, without local exchangers or what its sites would pay alone."""
    problem = ParkProblem(study, given_machines(study))
    best: ParkDesign | None = None
    tried = []
    try:
        for own_problem, solution in _solutions(problem, budget, deadline):
            tried.append(solution)
            design = None if solution.faults else _checked(own_problem, solution)
            if design and (best is None or design.objective < best.objective):
                best, result = design, design.result
                progress.info(
                    f"{len(result.exchangers)} exchangers and {len(result.pipes)} routes, for {result.total_cost:,.0f}"
                )
    except KeyboardInterrupt:
        budget.interrupted = budget.cut_short = True
        if best is None:
            raise
    if best is None:
        raise _no_design(problem, tried, budget)
    return best


def _completed(best: ParkDesign, budget: Budget, first: tuple[NetworkResult | WaterResult, ...]) -> ParkResult:
    """The result with the local exchangers, if the study asks for them, and with what each site saves."""
    problem, deadline = best.problem, budget.deadline
    reading = ParkReading(problem, best.solution)
    if problem.park.local_exchangers:
        sites = []
        for c, site in enumerate(reading.sites):
            with_own, exchangers = with_local_network(problem, c, site, budget, deadline.share(0.3))
            sites.append(with_own)
            reading.exchangers += tuple(exchangers)
        reading.sites = tuple(sites)
    alone = [_alone(problem, cluster, budget, deadline) for cluster in problem.clusters]
    solvers = {"linear": linear_solver_name()}
    if problem.park.local_exchangers or first or any(machines.units for machines in problem.machines.values()):
        from idaes_heatint.solvers import nlp_solver_name

        solvers["nlp"] = nlp_solver_name()
    return park_result(
        problem,
        reading,
        alone,
        status="time_limit" if budget.cut_short else "feasible",
        solvers=solvers,
        boiler_node=best.solution.boiler_node,
        first_step=first,
    )


@solver_run
@naming_unused_keys(lambda study, _: PARK.warnings(study))
def design_park(
    study: Study,
    *,
    time_limit_s: float = 120.0,
    work_limit: int | None = None,
    seed: int = 0,
    nlp_solver: str | None = None,
) -> ParkResult:
    """Choose the networks between the sites of a study's ``park``: their temperatures, exchangers and pipes.

    Ctrl-C ends the search, and gives the best design so far.

    Args:
        time_limit_s: For the whole run, s.
        work_limit: How many branch-and-bound nodes each model may take. With the same ``seed``, a run that does not
            reach its time limit always gives the same result.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.

    Raises:
        InputError: The study is wrong.
        NoResultError: Names the site that is not served, or the flow that no pipe can carry.
    """
    budget = Budget(time_limit_s, work_limit, seed)
    study = park_study(study)
    assert study.park
    # The rest of the time is for the local exchangers, and for each site alone.
    share = 0.6 if study.park.local_exchangers else 0.9
    first: tuple[NetworkResult | WaterResult, ...] = ()
    if study.park.two_step:
        study, first = first_step(study, budget, budget.deadline.share(0.5))

    def serves(lifted: Study, deadline: Deadline) -> bool:
        return best_design(lifted, budget, deadline.share(0.3)) is not None

    with naming_the_cause(study, serves, further=_boiler_limit(study)):
        best = best_design(study, budget, budget.deadline.share(share))
    return _completed(best, budget, first)
