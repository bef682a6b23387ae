"""``optimize``: from a study to a checked result."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Literal, NamedTuple

from idaes_heatint.cascade.candidate_machines import estimated_unit
from idaes_heatint.cascade.causes import naming_the_cause
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.errors import InputError, TimeLimitError, suggestion
from idaes_heatint.core.progress import Deadline, old_objects_frozen, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.decomposition.blends import best_with_blends
from idaes_heatint.decomposition.climbing import CHOICE_SHARE, search_and_climb
from idaes_heatint.decomposition.evolution import evolve
from idaes_heatint.decomposition.ladder import break_even_of, on_other_slices
from idaes_heatint.decomposition.master_nlp import validated
from idaes_heatint.decomposition.pareto import pareto_front
from idaes_heatint.decomposition.search import Searcher, SearchOutcome
from idaes_heatint.decomposition.session import (
    LEAST_TIME_S,
    Session,
    finished_design,
    goal_per_kWh_price,
    hourly_check,
    require_served,
    value_of,
    with_bound,
)
from idaes_heatint.decomposition.summary import bound_description
from idaes_heatint.results.designs import Design, HeatPrice, OptimizeResult, is_above
from idaes_heatint.schema.engine import EngineKeys, naming_unused_keys
from idaes_heatint.schema.evolution import Evolution
from idaes_heatint.schema.honoured_keys import OPTIMIZE, OPTIMIZE_NETWORK
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.runs import solver_run

# The mixed-integer programme chooses among the machines of so many local optima.
_POOLED_OPTIMA = 4
# At most so many days on which a design fails are added to the typical days.
_MAX_EXTRA_DAYS = 2
# Enough linear programmes to tell whether some selection serves the plant.
_QUICK_WORK = 100
# Shares of the time that is left. With slices the steps leave more, since every slice must be sized afterwards.
_SEARCH_SHARE = 0.6
_SEARCH_SHARE_WITH_SLICES = 0.4
_MASTER_NLP_SHARE_WITH_SLICES = 0.4
# If networks are to be designed, choosing the machines gets this share.
_MACHINES_SHARE = 0.35


class _ValidatedChoices(NamedTuple):
    """Choices that serve the plant on their IDAES models, their search, and whether any step ran out of time."""

    choices: list[Choice]
    search: SearchOutcome
    cut_short: bool


class _FinishedDesign(NamedTuple):
    """A design, with its choice and with the session whose typical days it was sized for."""

    session: Session
    choice: Choice
    design: Design


def _honoured_keys(network: bool) -> EngineKeys:
    return OPTIMIZE_NETWORK if network else OPTIMIZE


@solver_run
@naming_unused_keys(lambda study, arguments: _honoured_keys(arguments["network"]).warnings(study))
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
    study = _honoured_keys(network).accept(study)

    def run(study: Study, time_limit_s: float) -> OptimizeResult:
        return _optimized(study, method, pareto, network, time_limit_s, work_limit, seed, executor)

    if not (study.search.match_blends and study.search.enabled):
        return run(study, time_limit_s)
    if pareto is not None:
        raise InputError(
            "blends are not matched along a front; match them without it, and list those in search.fluids."
        )
    return best_with_blends(study, run, time_limit_s)


def _optimized(
    study: Study,
    method: str | Evolution,
    pareto: int | None,
    network: bool,
    time_limit_s: float,
    work_limit: int | None,
    seed: int,
    executor: Executor | None,
) -> OptimizeResult:
    """One run of ``optimize``, on the fluids that the study lists."""
    with old_objects_frozen(), naming_the_cause(study, _is_served_as_given, _is_served_by_search):
        if method != "decomposition":
            settings = method if isinstance(method, Evolution) else Evolution()
            return evolve(study, pareto, time_limit_s, work_limit, seed, executor, settings)
        if network:
            return _result_with_networks(study, time_limit_s, work_limit, seed)
        session = Session(study, time_limit_s)
        try:
            if pareto is not None:
                return pareto_front(session, pareto, work_limit, seed, executor)
            if searcher := Searcher.of(session.plant):
                find = _result_of_ladder if study.prices_connections else _result_of_search
                return find(session, searcher, work_limit or searcher.work_limit(), seed)
            return _result_without_search(session)
        except TimeLimitError as error:
            return session.baseline_alone(error)


def _is_served_as_given(study: Study, deadline: Deadline) -> bool:
    """Whether the utilities and machines that a study lists can serve all its streams."""
    plant = Session(study, deadline.seconds_left).plant
    machines = (estimated_unit(plant.study, machine) for machine in plant.given)
    return size_units(plant.problem.with_units(*machines), deadline).serves_all


def _is_served_by_search(study: Study, deadline: Deadline) -> bool:
    """Whether a quick search finds machines that serve all the streams of a study."""
    plant = Session(study, deadline.seconds_left).plant
    searcher = Searcher.of(plant)
    if searcher is None:
        return False
    return searcher.search(plant, deadline, deadline, _QUICK_WORK, seed=0).optima[0].feasible


def _with_extra_day(study: Study, day: int) -> Study:
    time = study.time.model_copy(update={"extra_days": (*study.time.extra_days, day)})
    return study.model_copy(update={"time": time})


def _finished_for_every_hour(session: Session, choice: Choice) -> _FinishedDesign:
    """The design of a choice. While it fails on days of the hourly data, it is sized for the worst of them too."""
    check = hourly_check(session.study, choice, session.final)
    for _ in range(_MAX_EXTRA_DAYS):
        if check is None or not check.failing_days or session.deadline.passed:
            break
        worst_day = check.failing_days[0]
        progress.info(f"The design fails on day {worst_day}, so it is sized for that day too")
        study = _with_extra_day(session.study, worst_day)
        try:
            wider = Session(study, max(session.deadline.seconds_left, LEAST_TIME_S))
            resized = validated(wider.validator, choice, wider.deadline, wider.final, optimize_settings=False)
        except TimeLimitError:
            break
        if not resized.sizing.serves_all:
            break
        session, choice = wider, resized
        check = hourly_check(study, choice, session.final)
    design = finished_design(session.validator, choice, session.study.objective, session.final, check)
    return _FinishedDesign(session, choice, design)


def _search_and_validate(
    session: Session, searcher: Searcher, work_limit: int, seed: int, deadline: Deadline, also_simpler: bool
) -> _ValidatedChoices:
    """Search, and validate the best choice; with ``also_simpler``, some with fewer machines too."""
    study, plant, final = session.study, session.plant, session.final
    progress.info(f"Searching among {len(searcher.candidates):,} candidates")
    search_share = _SEARCH_SHARE_WITH_SLICES if study.varies else _SEARCH_SHARE
    found = searcher.search(plant, deadline.share(search_share), final, work_limit, seed)
    # Each pool of selections gives one choice.
    pool_size = 1 if found.cut_short or study.varies else _POOLED_OPTIMA
    pools = [found.optima[:pool_size]]
    if also_simpler and not found.cut_short:
        # The search does not see what exchangers cost, and they may favour a simpler design.
        pools += [[selection] for selection in searcher.simpler_selections(found, deadline.share(CHOICE_SHARE), final)]

    progress.info("Optimising the chosen machines on their IDAES models")
    choices: list[Choice] = []
    cut_short = found.cut_short
    for pool in pools:
        try:
            shortcut = searcher.choose(plant, pool, final.share(CHOICE_SHARE))
            nlp_deadline = deadline.share(_MASTER_NLP_SHARE_WITH_SLICES if study.varies else 1.0)
            rigorous = validated(session.validator, shortcut, nlp_deadline, final)
        except TimeLimitError:
            if not choices:
                raise
            cut_short = True
            break
        choices.append(rigorous)
        if nlp_deadline.passed or Status.TIME_LIMIT in (shortcut.sizing.status, rigorous.sizing.status):
            cut_short = True
    require_served(choices[0], found, cut_short)
    return _ValidatedChoices([choice for choice in choices if choice.sizing.serves_all], found, cut_short)


def _given_choice(session: Session) -> Choice:
    """The best sizes of the utilities and machines that the study lists."""
    choice = session.size_given(session.plant)
    require_served(choice)
    return choice


def _result_with_networks(study: Study, time_limit_s: float, work_limit: int | None, seed: int) -> OptimizeResult:
    """Choose machines, design a network for each of the best few choices, and rank them by their full cost."""
    # Only networks need the compiler, which takes a while to import.
    from idaes_heatint.decomposition.networks import design_networks, with_network_approach

    session = Session(with_network_approach(study), time_limit_s)
    study, problem = session.study, session.plant.problem
    if searcher := Searcher.of(session.plant):
        deadline = session.deadline.share(_MACHINES_SHARE)
        work_limit = work_limit or searcher.work_limit()
        if study.prices_connections:
            ladder, found = search_and_climb(session, searcher, work_limit, seed, deadline)
            choices, cut_short = ladder.around_recommended(), ladder.cut_short
        else:
            choices, found, cut_short = _search_and_validate(
                session, searcher, work_limit, seed, deadline, also_simpler=True
            )
        bound = found.relaxation.bound
        meaning = searcher.bound_meaning(study.objective)
    else:
        choices = [_given_choice(session)]
        cut_short = False
        bound = -math.inf if choices[0].sizing.bound is None else choices[0].sizing.bound
        meaning = bound_description(None, study.objective)
    networked = design_networks(session, choices, seed)

    designs = []
    for design in networked.designs:
        cost = design.total_cost_per_year
        # Machines that were optimised with their network can beat all candidates, whose bound then says nothing.
        beats_candidates = searcher is not None and is_above(bound, cost, problem.objective_scale)
        # On the basis "2025" the bound counts exchangers that a network may do without.
        if study.network.approach_K is None and not beats_candidates and not study.prices_connections:
            design = with_bound(design, study.objective, problem, cost - bound, meaning)
        designs.append(design)
    session.use_networked_baseline(networked.baseline)
    return session.result(designs, "time_limit" if cut_short or networked.cut_short else "feasible")


def _result_of_ladder(session: Session, searcher: Searcher, work_limit: int, seed: int) -> OptimizeResult:
    """The usual run on the basis "2025": the last step of the ladder that pays."""
    ladder, found = search_and_climb(session, searcher, work_limit, seed, session.deadline)
    assert ladder.recommended
    wider, best, design = _finished_with_bound(session, searcher, found, ladder.recommended.choice)
    if wider is not session:
        session, ladder = wider, on_other_slices(wider, ladder, best)
    ladder.replace_recommended(best, design)
    return session.result(
        [design],
        "time_limit" if ladder.cut_short else "feasible",
        ladder.warnings,
        ideal_heat_price=_ideal_heat_price(session.study, found),
        ladder=ladder.steps(session),
        break_even=break_even_of(session, ladder),
    )


def _finished_with_bound(session: Session, searcher: Searcher, found: SearchOutcome, best: Choice) -> _FinishedDesign:
    """Check the best choice in every hour, and state the search's bound."""
    study, plant, final = session.study, session.plant, session.final
    session, best, design = _finished_for_every_hour(session, best)
    gap = best.sizing.objective - searcher.bound_below(plant, best, found.relaxation.bound, final)
    beats_its_limits = study.prices_connections and plant.problem.limits_investment and gap < 0
    if beats_its_limits or (study.prices_connections and best.sizing.problem.goal != plant.problem.goal):
        # The design was sized for other prices, or its cheap exchangers let it buy more than the bound allows for.
        gap = math.inf
    design = with_bound(design, study.objective, plant.problem, gap, searcher.bound_meaning(study.objective))
    return _FinishedDesign(session, best, design)


def _ideal_heat_price(study: Study, found: SearchOutcome) -> HeatPrice:
    return found.cascade.heat_price(found.relaxation.prices, goal_per_kWh_price(study, study.objective))


def _result_of_search(session: Session, searcher: Searcher, work_limit: int, seed: int) -> OptimizeResult:
    """The usual run on the basis "becker-2012": the best choice of a search that takes exchangers to be free."""
    study, final = session.study, session.final
    choices, found, cut_short = _search_and_validate(
        session, searcher, work_limit, seed, session.deadline, also_simpler=study.exchangers is not None
    )
    best = min(choices, key=lambda choice: value_of(session.validator.design(choice, final), study.objective))
    session, _, design = _finished_with_bound(session, searcher, found, best)
    status = "time_limit" if cut_short else "feasible"
    return session.result([design], status, ideal_heat_price=_ideal_heat_price(study, found))


def _result_without_search(session: Session) -> OptimizeResult:
    """Size only what the study lists. The cascade alone decides that, and can prove its answer."""
    study = session.study
    session, choice, design = _finished_for_every_hour(session, _given_choice(session))
    sizing = choice.sizing
    gap = math.inf if sizing.bound is None else sizing.objective - sizing.bound
    design = with_bound(design, study.objective, sizing.problem, gap, bound_description(None, study.objective))
    if sizing.status == Status.TIME_LIMIT:
        return session.result([design], "time_limit")
    # The proof does not cover the exchangers, whose cost is added afterwards.
    is_proven = sizing.status == Status.OPTIMAL and not study.exchangers
    if study.prices_connections:
        is_proven = sizing.status == Status.OPTIMAL and not any(unit.new for unit in sizing.problem.units)
    return session.result([design], "optimal" if is_proven else "feasible")
