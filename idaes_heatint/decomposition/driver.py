"""From a study to a checked result."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Literal

from idaes_heatint.cascade.candidate_machines import estimated_unit
from idaes_heatint.cascade.causes import naming_the_cause
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.errors import InputError, TimeLimitError, suggestion
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.decomposition.evolution import evolve
from idaes_heatint.decomposition.master_nlp import validated
from idaes_heatint.decomposition.pareto import pareto_front
from idaes_heatint.decomposition.search import Searcher, SearchOutcome
from idaes_heatint.decomposition.session import (
    Session,
    finished,
    hourly_check,
    hours_in,
    old_objects_frozen,
    require_served,
    value_of,
    with_bound,
)
from idaes_heatint.decomposition.summary import screened_bound
from idaes_heatint.results.designs import Design, OptimizeResult, is_above
from idaes_heatint.schema.engine import EngineKeys, naming_unused_keys
from idaes_heatint.schema.evolution import Evolution
from idaes_heatint.schema.honoured_keys import (
    OPTIMIZE,
    OPTIMIZE_NETWORK,
)
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.runs import solver_run

_POOLED_OPTIMA = 4
_MORE_DAYS = 2
# Enough selections to tell whether some serves the plant.
_QUICK_WORK = 100
# Shares of the time that is left. The search leaves most where every slice must be sized afterwards.
_SEARCH_SHARE, _SLICED_SEARCH_SHARE, _CHOICE_SHARE, _POLISH_SHARE = 0.6, 0.4, 0.3, 0.4


def _engine(network: bool) -> EngineKeys:
    return OPTIMIZE_NETWORK if network else OPTIMIZE


@solver_run
@naming_unused_keys(lambda study, arguments: _engine(arguments["network"]).warnings(study))
def optimize(
    study: Study | Iterable[Stream],
    *,
    method: Literal["decomposition", "evolutionary"] | Evolution = "decomposition",
    pareto: int | None = None,
    network: bool = False,
    time_limit_s: float = 120.0,
    work_limit: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    nlp_solver: str | None = None,
) -> OptimizeResult:
    """Choose, size and validate the machines and utilities that best serve a plant.

    Args:
        study: A study, or just streams, which get the default assumptions.
        method: ``"evolutionary"``, or an ``Evolution`` with its settings, chooses Becker's master. Its work
            limit counts evaluations, and these run on the executor.
        pareto: Give up to this many designs along the front of operating cost against investment; of CO2,
            if that is the study's objective.
        network: Design the exchanger networks of the best few designs too, and rank them by their full cost.
        time_limit_s: For the whole run, s.
        work_limit: How many selections of machines it may try for each design. With the same seed and work
            limit, a run that does not reach its time limit always gives the same result.
        seed: Of the search's random choices.
        executor: Where the designs of a front are solved on their IDAES models; by default, local processes.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.

    Raises:
        InputError: The study names something unknown, or a cycle that cannot exist.
        InfeasibleError: Some heat cannot be served; the message says how much, and where.
        NoResultError: A solver failed, time ran out, or the result failed its check.
    """
    methods = ("decomposition", "evolutionary")
    if not isinstance(method, Evolution) and method not in methods:
        raise InputError(f"unknown method '{method}'. {suggestion(str(method), methods)}")
    if network and (pareto is not None or method != "decomposition"):
        raise InputError("networks are designed neither along a front nor by evolution; leave out one of the two.")
    study = _engine(network).accept(study)
    with old_objects_frozen(), naming_the_cause(study, _is_served_as_given, _is_served_by_search):
        if method != "decomposition":
            settings = method if isinstance(method, Evolution) else Evolution()
            return evolve(study, pareto, time_limit_s, work_limit, seed, executor, settings)
        if network:
            return _networked(study, time_limit_s, work_limit, seed)
        session = Session(study, time_limit_s)
        try:
            if pareto is not None:
                return pareto_front(session, pareto, work_limit, seed, executor)
            if searcher := Searcher.of(session.plant):
                return _searched(session, searcher, work_limit or searcher.work_limit(), seed)
            return _sized(session)
        except TimeLimitError as error:
            return session.baseline_alone(error)


def _is_served_as_given(study: Study, deadline: Deadline) -> bool:
    plant = Session(study, deadline.seconds_left).plant
    machines = (estimated_unit(plant.study, offer) for offer in plant.given)
    return size_units(plant.problem.with_units(*machines), deadline).serves_all


def _is_served_by_search(study: Study, deadline: Deadline) -> bool:
    plant = Session(study, deadline.seconds_left).plant
    searcher = Searcher.of(plant)
    return bool(searcher and searcher.search(plant, deadline, deadline, _QUICK_WORK, 0).optima[0].feasible)


def _for_every_hour(session: Session, choice: Choice) -> tuple[Session, Choice, Design]:
    """The finished design. While it fails on a day of the hourly data, the worst joins the typical days."""
    check = hourly_check(session.study, choice, session.final)
    for _ in range(_MORE_DAYS):
        if not (check and check.failing_days) or session.deadline.passed:
            break
        day, time = check.failing_days[0], session.study.time
        progress.info(f"The design fails on day {day}, so it is sized for that day too")
        study = session.study.model_copy(
            update={"time": time.model_copy(update={"extra_days": (*time.extra_days, day)})}
        )
        try:
            wider = Session(study, max(session.deadline.seconds_left, 1e-3))
            resized = validated(wider.validator, choice, wider.deadline, wider.final, move=False)
        except TimeLimitError:
            break
        if not resized.sizing.serves_all:
            break
        session, choice = wider, resized
        check = hourly_check(study, choice, session.final)
    return session, choice, finished(session.validator, choice, session.study.objective, session.final, check)


def _choices(
    session: Session, searcher: Searcher, work_limit: int, seed: int, deadline: Deadline, simpler: bool
) -> tuple[list[Choice], SearchOutcome, bool]:
    """The best validated choice and perhaps ``simpler`` ones; the search's record; and whether it was cut short."""
    study, plant, final = session.study, session.plant, session.final
    progress.info(f"Searching among {len(searcher.candidates):,} candidates")
    share = _SLICED_SEARCH_SHARE if study.varies else _SEARCH_SHARE
    found = searcher.search(plant, deadline.share(share), final, work_limit, seed)
    pools = [found.optima[: 1 if found.cut_short or study.varies else _POOLED_OPTIMA]]
    if simpler and not found.cut_short:
        # The search does not see what exchangers cost, and they may favour a simpler design.
        pools += [[trial] for trial in searcher.simpler(found, deadline.share(_CHOICE_SHARE), final)]
    progress.info("Optimising the chosen machines on their IDAES models")
    choices, cut_short = list[Choice](), found.cut_short
    for pool in pools:
        try:
            screened = searcher.choose(plant, pool, final.share(_CHOICE_SHARE))
            moving = deadline.share(_POLISH_SHARE if study.varies else 1.0)
            choices.append(validated(session.validator, screened, moving, final))
        except TimeLimitError:
            if not choices:
                raise
            cut_short = True
            break
        cut_short |= moving.passed or Status.TIME_LIMIT in (screened.sizing.status, choices[-1].sizing.status)
    require_served(choices[0], found, cut_short)
    return [choice for choice in choices if choice.sizing.serves_all], found, cut_short


def _given_choice(session: Session) -> Choice:
    plant = session.plant
    choice = session.validator.size(plant.problem, [(offer, 0.0) for offer in plant.given], session.final)
    require_served(choice, None, False)
    return choice


def _networked(study: Study, time_limit_s: float, work_limit: int | None, seed: int) -> OptimizeResult:
    # Only networks need the compiler, which takes a while to import.
    from idaes_heatint.decomposition.networks import for_networks, with_networks

    session = Session(for_networks(study), time_limit_s)
    study = session.study
    if searcher := Searcher.of(session.plant):
        deadline = session.deadline.share(0.35)
        choices, found, cut_short = _choices(
            session, searcher, work_limit or searcher.work_limit(), seed, deadline, True
        )
        least, meaning = found.screening.bound, searcher.bound_meaning(study.objective)
    else:
        choices, cut_short = [_given_choice(session)], False
        least, meaning = choices[0].sizing.bound or -math.inf, screened_bound(None, study.objective)
    designs, baseline, ended_early = with_networks(session, choices, seed)
    if study.network.approach_K is None:
        # Machines that moved with their network can beat the screened ones, whose bound then says nothing.
        problem = session.plant.problem
        designs = [
            design
            if searcher and is_above(least, design.total_cost_per_year, problem.objective_scale)
            else with_bound(design, study.objective, problem, design.total_cost_per_year - least, meaning)
            for design in designs
        ]
    session.compare_with(baseline)
    return session.result(designs, "time_limit" if cut_short or ended_early else "feasible")


def _searched(session: Session, searcher: Searcher, work_limit: int, seed: int) -> OptimizeResult:
    study, final = session.study, session.final
    served, found, cut_short = _choices(session, searcher, work_limit, seed, session.deadline, bool(study.exchangers))
    best = min(served, key=lambda choice: value_of(session.validator.design(choice, final), study.objective))
    plant = session.plant
    session, best, design = _for_every_hour(session, best)
    shortfall = best.sizing.objective - searcher.bound_below(plant, best, found.screening.bound, final)
    design = with_bound(design, study.objective, plant.problem, shortfall, searcher.bound_meaning(study.objective))
    return session.result(
        [design],
        "time_limit" if cut_short else "feasible",
        ideal_heat_price=found.cascade.heat_price(found.screening.prices, hours_in(study, study.objective)),
    )


def _sized(session: Session) -> OptimizeResult:
    """With no search, the cascade alone decides, and can prove its answer."""
    study = session.study
    session, choice, design = _for_every_hour(session, _given_choice(session))
    sizing = choice.sizing
    above_bound = math.inf if sizing.bound is None else sizing.objective - sizing.bound
    design = with_bound(design, study.objective, sizing.problem, above_bound, screened_bound(None, study.objective))
    status = {Status.OPTIMAL: "feasible" if study.exchangers else "optimal", Status.TIME_LIMIT: "time_limit"}
    return session.result([design], status.get(sizing.status, "feasible"))
