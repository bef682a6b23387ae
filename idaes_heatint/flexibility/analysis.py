"""From a study or a design to its feasibility envelope and its flexibility index; and Kachacha's loop of redesign."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from idaes_heatint.accounting.cases import cases_by_weight, weighted_mean
from idaes_heatint.checks.flexibility import check_flexibility
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.incidents import Incident, record_incident, recording_incidents
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.executors import executor_or_local
from idaes_heatint.flexibility.networks import NetworkRater
from idaes_heatint.flexibility.sampling import (
    MOST_CORNERS,
    NOT_REACHED,
    PRECISION,
    fails,
    sample_points,
    sampled_index,
    steps_to,
    values_at,
    with_critical,
)
from idaes_heatint.flexibility.summary import assumptions, summary
from idaes_heatint.results.base import Result
from idaes_heatint.results.designs import OptimizeResult
from idaes_heatint.results.flexibility import FlexPoint, FlexResult, RankedDesign, RatedNetwork
from idaes_heatint.results.network_graph import Network
from idaes_heatint.results.park import ParkResult
from idaes_heatint.schema.engine import EngineKeys, naming_unused_keys, stated_keys
from idaes_heatint.schema.flexibility import Flexibility, GivenPoint
from idaes_heatint.schema.honoured_keys import (
    NETWORK,
    OPTIMIZE_NETWORK,
    PARK,
    RATING,
    WATER,
    with_flexibility,
)
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers.linear import linear_solver_name
from idaes_heatint.solvers.proofs import global_solver_name
from idaes_heatint.solvers.runs import solver_run
from idaes_heatint.sweeps import Run, run_each

if TYPE_CHECKING:
    # It loads IDAES and CoolProp, which a network does not need.
    from idaes_heatint.flexibility.parks import ParkRater

    Rater = NetworkRater | ParkRater

_ROUNDS = 6
# So few points take less time than starting other processes.
_FEW = 12
# A critical point that becomes a period weighs this share of the others together.
_ADDED_WEIGHT = 0.02


def _engine_of(study: Study) -> EngineKeys:
    """The engine that designs the study's network or park, or rates the network that it describes."""
    if study.park:
        return PARK
    if study.mass:
        return WATER
    if study.network.existing:
        return RATING
    if study.machines:
        return OPTIMIZE_NETWORK
    return NETWORK


def _designed(study: Study, budget: Budget, share: float) -> Result:
    """The study's existing network, or else the design of its kind."""
    limits: dict[str, Any] = {
        "time_limit_s": max(share * budget.deadline.seconds_left, 1.0),
        "work_limit": budget.work_limit,
        "seed": budget.seed,
    }
    engine = _engine_of(study)
    if engine is PARK:
        from idaes_heatint.park.design import design_park

        return design_park(study, **limits)
    if engine is WATER:
        from idaes_heatint.mass.design import design_water

        return design_water(study, **limits)
    if engine is RATING:
        from idaes_heatint.hen.rating import rate_network

        return rate_network(study, time_limit_s=limits["time_limit_s"])
    if engine is OPTIMIZE_NETWORK:
        from idaes_heatint.decomposition import optimize

        return optimize(study, network=True, **limits)
    from idaes_heatint.hen.design import design_network

    return design_network(study, **limits)


def _warnings(given: Study, tested: Study) -> Iterator[str]:
    """What a study says, and the test does not follow."""
    if given.park and tested.park and (given.park.two_step or tested.park.local_exchangers):
        yield "Only the exchangers with the networks are tested. Those within a site are taken to have any area."
    elif any(getattr(given, key) != getattr(tested, key) for key in ("streams", "mass")):
        yield "The design was made for other streams than the study's. The nominal point is the design's."


def _rater(design: Any, study: Study, flex: Flexibility) -> Rater:
    design = design.design if isinstance(design, FlexResult) else design
    if isinstance(design, ParkResult):
        from idaes_heatint.flexibility.parks import ParkRater

        plain = Flexibility(parameters=flex.parameters)
        if flex.redesign and study.park and study.park.local_exchangers:
            raise InputError("redesign adds periods, and local_exchangers needs just one; leave one of the two out.")
        for key in ("recourse", "use", "outlet_band_K", "area_penalty_kW_m2"):
            if getattr(flex, key) != getattr(plain, key):
                raise InputError(
                    f"flex.{key} does not apply to a park, which has all bypasses and meets its targets; leave it out."
                )
        return ParkRater(design, flex)
    network = design.designs[0].network if isinstance(design, OptimizeResult) else design
    if not isinstance(network, Network) or not network.exchangers:
        raise InputError(
            "the design has no exchangers to rate; give the result of a network, a water network or a park."
        )
    if flex.redesign:
        raise InputError("only a park is designed again; leave out redesign.")
    rated = RatedNetwork(
        **{key: getattr(network, key) for key in Network.model_fields}, pipes=getattr(network, "pipes", ())
    )
    rater = NetworkRater(rated, study, flex)
    for names in (None, *(point.recourse for point in flex.points)):
        rater.setting(GivenPoint(name="", recourse=names))
    return rater


def _unrated(run: Run[Any]) -> tuple[str]:
    return (NOT_REACHED if isinstance(run.error, TimeoutError) else run.message or "",)


def _rated(rater: Rater, point: GivenPoint) -> tuple[FlexPoint, list[Incident]]:
    """A point, and what went wrong on the way to it. This runs on the executor."""
    with recording_incidents() as incidents:
        return rater.rate(point), incidents


def _envelope(
    rater: Rater, points: Sequence[GivenPoint], executor: Executor, budget: Budget, deadline: Deadline
) -> list[FlexPoint]:
    progress.info(f"Rating {len(points)} points")
    runs = run_each(
        partial(_rated, rater),
        points,
        executor=executor,
        time_limit_s=max(deadline.seconds_left, 1.0),
        label="Points" if len(points) > 200 else None,
    )
    budget.cut_short |= any(isinstance(run.error, TimeoutError) for run in runs)
    rated = []
    for point, run in zip(points, runs, strict=True):
        found, incidents = run.value or (FlexPoint(**dict(point), status="unknown", faults=_unrated(run)), [])
        rated.append(found)
        for incident in incidents:
            record_incident(incident)
    return with_critical(rater.parameters, rated)


def _ranked(number: int, added: Sequence[str], design: ParkResult, points: Sequence[FlexPoint]) -> RankedDesign:
    # The samples stand for the year, in equal shares. The corners of the range would weigh too much.
    samples = [point for point in points if point.name.startswith("sample ")] or points
    year = cases_by_weight([point.name for point in samples], [1.0] * len(samples))
    costs = [point.total_cost for point in samples]
    return RankedDesign(
        number=number,
        added=tuple(added),
        investment=design.investment,
        feasible_share=sum(point.status == "feasible" for point in points) / len(points),
        mean_total_cost=None if None in costs else weighted_mean(year, costs),
    )


def _redesigned(
    rater: ParkRater, points: list[FlexPoint], executor: Executor, budget: Budget
) -> tuple[ParkRater, list[FlexPoint], list[RankedDesign]]:
    """Add the worst point as a period and design again, until all are feasible (Kachacha 2018, section 4.2)."""
    rounds, added = [(_ranked(1, (), rater.design, points), rater, points)], list[str]()
    given = [GivenPoint(name=point.name, values=point.values) for point in points]
    while rater.flex.redesign and len(rounds) < _ROUNDS:
        failing = [point for point in points if fails(point) and point.name not in added]
        if not failing or budget.is_spent(budget.deadline):
            break
        worst = max(
            failing, key=lambda p: (sum(p.extra_area_m2.values()), abs(steps_to(rater.parameters, p.values)).max())
        )
        added.append(worst.name)
        progress.info(f"{len(failing)} points fail; designing again with {worst.name} as a period")
        weight = _ADDED_WEIGHT * sum(period.weight for period in rater.park.periods)
        period = rater.period(GivenPoint(name=worst.name, values=worst.values)).model_copy(update={"weight": weight})
        update = {"periods": (*rater.park.periods, period)}
        try:
            design = _designed(
                rater.design.study.model_copy(update={"park": rater.park.model_copy(update=update)}), budget, 0.4
            )
        except NoResultError as error:
            progress.warning(f"With {worst.name} as a period, {error}")
            continue
        budget.cut_short |= design.status == "time_limit"
        rater = replace(rater, design=design)  # type: ignore[arg-type]
        points = _envelope(rater, given, executor, budget, budget.deadline.share(0.6))
        rounds.append((_ranked(len(rounds) + 1, added, rater.design, points), rater, points))
    rounds.sort(key=lambda each: (each[0].feasible_share < 1, each[0].mean_total_cost is None, each[0].mean_total_cost))
    return rounds[0][1], rounds[0][2], [ranked for ranked, _, _ in rounds]


def _no_index(reason: str) -> dict[str, Any]:
    return {"flexibility_index": None, "warnings": (f"There is no flexibility index, as {reason}.",)}


def _index(rater: Rater, points: Sequence[FlexPoint], budget: Budget) -> dict[str, Any]:
    parameters, flex, idle = rater.parameters, rater.flex, False
    if not flex.max_index:
        return {"flexibility_index": None}
    if budget.is_spent(budget.deadline):
        return _no_index("time ran out")
    nominal = next(point for point in points if point.name == "nominal")
    if nominal.status == "unknown":
        return _no_index("it is not known whether the nominal point is feasible")
    if nominal.status == "infeasible":
        return {"flexibility_index": 0.0, "index_proven": True, "index_at_most": 0.0, "limiting": nominal.values}
    progress.info("Seeking the flexibility index")

    def rated(steps: Any, prove: bool = False) -> FlexPoint:
        values = values_at(parameters, steps)
        # Beyond its range, a flow stops at zero.
        values |= {p.name: max(values[p.name], 0.0) for p in flex.parameters if not p.key.startswith("t_")}
        return rater.rate(GivenPoint(name="index", values=values), prove)

    def verdict(steps: Any) -> bool | None:
        """A proof takes long, so none is sought here, and a point is feasible or undecided."""
        nonlocal idle
        point = rated(steps)
        idle |= bool(
            point.network and not all(each.duty_kW for each in point.network.exchangers) and point.status == "feasible"
        )
        return True if point.status == "feasible" else None

    hints = [steps_to(parameters, point.values) for point in points if fails(point) and point.recourse is None]
    convex = rater.is_convex and 2 ** len(parameters) <= MOST_CORNERS
    value, direction, _, finished = sampled_index(
        verdict, len(parameters), flex.max_index, hints, budget.deadline, budget.seed, convex
    )
    if not finished:
        budget.cut_short = True
        return _no_index("time ran out")
    # With an exchanger wholly bypassed, its temperatures may cross, and the feasible points need not be convex.
    convex &= not idle
    if direction is None:
        return {"flexibility_index": value, "index_proven": convex}
    infeasible = [
        float(abs(steps_to(parameters, point.values)).max())
        for point in points
        if point.status == "infeasible" and point.recourse is None
    ]
    beyond = value + 10 * PRECISION * max(value, 0.1)
    ends_there = rated(beyond * direction, prove=True).status == "infeasible"
    if ends_there:
        infeasible.append(beyond)
    return {
        "flexibility_index": value,
        "index_proven": ends_there and (convex or not value),
        "index_at_most": min(infeasible, default=None),
        "limiting": values_at(parameters, value * direction),
    }


def _key_warnings(study: Study, arguments: Mapping[str, Any]) -> Iterator[str]:
    """Keys count as far as they do for the design. A design that is given keeps the values that it was made with."""
    yield from with_flexibility(_engine_of(study)).warnings(study)
    tested = getattr(arguments["design"], "study", None)
    if tested is None:
        return
    overruled = []
    for key in stated_keys(study):
        section, _, name = key.partition(".")
        given, own = getattr(study, section), getattr(tested, section)
        if name:
            given, own = getattr(given, name), getattr(own, name, None)
        if section != "flex" and isinstance(given, int | float) and given != own:
            overruled.append(key)
    if overruled:
        yield f"The design keeps the values that it was made with, in place of the study's {', '.join(overruled)}."


@solver_run
@naming_unused_keys(_key_warnings)
def assess_flexibility(
    study: Study,
    design: Result | None = None,
    *,
    time_limit_s: float = 120.0,
    work_limit: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    nlp_solver: str | None = None,
) -> FlexResult:
    """Test a network or a park over the ranges in a study's ``flex`` section, and find its flexibility index.

    Args:
        design: A result with a network or a park. By default the study's existing network, or else one is designed.
        time_limit_s: For all of it, s. Points that are not reached by then are unknown.
        work_limit: Of each design. With the same ``seed``, a run within its time limit always gives the same result.
        executor: Where the points are rated; by default, local processes.
        nlp_solver: ``"ipopt"`` or ``"pounce"``. By default that of ``HEATINT_NLP_SOLVER``, else Ipopt if it is found.

    Raises:
        InputError: The study is wrong.
        NoResultError: No design was found.
    """
    from idaes_heatint.solvers import nlp_solver_name

    budget = Budget(time_limit_s, work_limit, seed)
    if not isinstance(study, Study) or not (flex := study.flex):
        raise InputError("the study has no [flex] section; see 'heatint example flex-liquid DIR' for one.")
    design = design or _designed(study, budget, 0.25 if flex.redesign else 0.5)
    budget.cut_short |= design.status == "time_limit"
    tested = getattr(design, "study", None) or study
    warnings, study = tuple(_warnings(study, tested)), tested.model_copy(update={"flex": flex})
    rater, designs = _rater(design, study, flex), list[RankedDesign]()
    given = list(sample_points(rater.parameters, flex, seed))
    few = executor is None and len(given) <= _FEW and isinstance(rater, NetworkRater)
    with ThreadPoolExecutor(1) if few else nullcontext(executor) as own, executor_or_local(own) as workers:
        points = _envelope(rater, given, workers, budget, budget.deadline.share(0.4 if flex.redesign else 0.9))
        if not isinstance(rater, NetworkRater):
            rater, points, designs = _redesigned(rater, points, workers, budget)
    index = _index(rater, points, budget)
    warnings += index.pop("warnings", ())
    solvers = {"linear": linear_solver_name()} if not isinstance(rater, NetworkRater) else {"nlp": nlp_solver_name()}
    result = FlexResult(
        **index,
        status="time_limit" if budget.cut_short else "feasible",
        solvers=design.solvers | solvers | {"global": global_solver_name()},
        name=study.name,
        summary="",
        parameters=tuple(rater.parameters),
        points=tuple(points),
        designs=tuple(designs),
        design=rater.design if not isinstance(rater, NetworkRater) else rater.network,
        assumptions=assumptions(study, flex),
        warnings=warnings,
        study=study,
    )
    return result.model_copy(update={"summary": summary(result), "checks": check_flexibility(result)})
