"""From a study or a design to the points of its uncertain range, and its flexibility index."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from idaes_heatint.checks.flexibility import check_flexibility
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.records import Record
from idaes_heatint.executors import executor_or_local
from idaes_heatint.flexibility.design_index import index_fields
from idaes_heatint.flexibility.envelope import Rater, rate_points
from idaes_heatint.flexibility.networks import NetworkRater
from idaes_heatint.flexibility.sampling import sample_points
from idaes_heatint.flexibility.summary import assumptions, machine_assumptions, summary
from idaes_heatint.results.base import Result
from idaes_heatint.results.designs import OptimizeResult
from idaes_heatint.results.flexibility import FlexPoint, FlexResult, RatedNetwork
from idaes_heatint.results.network_graph import Network
from idaes_heatint.results.park import ParkResult
from idaes_heatint.results.rating import MachineResponse
from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.schema.engine import EngineKeys, naming_unused_keys, stated_keys
from idaes_heatint.schema.flexibility import Flexibility, GivenPoint
from idaes_heatint.schema.honoured_keys import NETWORK, OPTIMIZE_NETWORK, PARK, RATING, WATER, with_flexibility
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers.linear import linear_solver_name
from idaes_heatint.solvers.proofs import global_solver_name
from idaes_heatint.solvers.runs import solver_run

# So few points of a network take less time than starting other processes.
_FEW_POINTS = 12
# Shares of the time that is left, for the first design and for rating its points. With redesign, they are the second.
_DESIGN_SHARE, _FIRST_DESIGN_SHARE = 0.5, 0.25
_RATING_SHARE, _FIRST_RATING_SHARE = 0.9, 0.4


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
    """The study's existing network, or else the design of its kind. Each engine is imported only if it is needed."""
    limits = budget.limits(share)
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


def _scope_warnings(given: Study, tested: Study) -> Iterator[str]:
    """Where the test does not follow the study that was given, as the design was made for the ``tested`` one."""
    if given.park and tested.park and (given.park.two_step or tested.park.local_exchangers):
        yield "Only the exchangers with the networks are tested. Those within a site are taken to have any area."
    elif given.streams != tested.streams or given.mass != tested.mass:
        yield "The design was made for other streams than the study's. The nominal point is the design's."


def _rated_machines(design: object, study: Study) -> tuple[MachineResponse, ...]:
    """The closed cycles of a design on the basis "2025". Any other machine keeps its temperatures and its COP."""
    if isinstance(design, RatedNetwork):
        return design.machines
    if not (isinstance(design, OptimizeResult) and study.prices_connections):
        return ()
    # This loads CoolProp, which a network without machines does not need.
    from idaes_heatint.rating.points import OperatingEnvelope
    from idaes_heatint.rating.response import response_of

    responses = []
    for machine in design.designs[0].machines:
        kind = study.compressors.get(machine.compressor or "", CompressorType())
        if not machine.vapour:
            with suppress(InputError):
                responses.append(response_of(machine, OperatingEnvelope(study.fluids, machine.compressor, kind)))
    return tuple(responses)


def _network_rater(design: object, study: Study, flex: Flexibility) -> NetworkRater:
    network = design.designs[0].network if isinstance(design, OptimizeResult) else design
    if not isinstance(network, Network) or not network.exchangers:
        raise InputError(
            "the design has no exchangers to rate; give the result of a network, a water network or a park."
        )
    if flex.redesign:
        raise InputError("only a park is designed again; leave out redesign.")
    fields = {key: getattr(network, key) for key in Network.model_fields}
    fields |= {"pipes": getattr(network, "pipes", ()), "machines": _rated_machines(design, study)}
    rater = NetworkRater(RatedNetwork(**fields), study, flex)
    # A wrong name in any recourse is better told before the first point is rated.
    for names in (None, *(point.recourse for point in flex.points)):
        rater.problem_at(GivenPoint(name="", recourse=names))
    return rater


def _refuse_what_a_park_lacks(study: Study, flex: Flexibility) -> None:
    if flex.redesign and study.park and study.park.local_exchangers:
        raise InputError("redesign adds periods, and local_exchangers needs just one; leave one of the two out.")
    defaults = Flexibility(parameters=flex.parameters)
    for key in ("recourse", "use", "outlet_band_K", "area_penalty_kW_m2"):
        if getattr(flex, key) != getattr(defaults, key):
            raise InputError(
                f"flex.{key} does not apply to a park, which has all bypasses and meets its targets; leave it out."
            )


@contextmanager
def _workers(executor: Executor | None, in_this_process: bool) -> Iterator[Executor]:
    """The caller's executor; or else one thread of this process, or local processes."""
    if executor is None and in_this_process:
        with ThreadPoolExecutor(1) as thread, executor_or_local(thread) as workers:
            yield workers
    else:
        with executor_or_local(executor) as workers:
            yield workers


def _tested_network(
    design: object, study: Study, flex: Flexibility, executor: Executor | None, budget: Budget
) -> tuple[Rater, list[FlexPoint], dict[str, Any]]:
    """The rater of a network, its points, and the fields of the result that are a network's own."""
    from idaes_heatint.solvers import nlp_solver_name

    rater = _network_rater(design, study, flex)
    given = list(sample_points(rater.parameters, flex, budget.seed))
    with _workers(executor, in_this_process=len(given) <= _FEW_POINTS) as workers:
        points = rate_points(rater, given, workers, budget, budget.deadline.share(_RATING_SHARE))
    return rater, points, {"design": rater.network, "solvers": {"nlp": nlp_solver_name()}}


def _tested_park(
    design: ParkResult, study: Study, flex: Flexibility, executor: Executor | None, budget: Budget
) -> tuple[Rater, list[FlexPoint], dict[str, Any]]:
    """The rater of a park's best design, its points, and the fields of the result that are a park's own."""
    # These load IDAES and CoolProp, which a network does not need.
    from idaes_heatint.flexibility.parks import ParkRater
    from idaes_heatint.flexibility.redesign import rated_designs

    _refuse_what_a_park_lacks(study, flex)
    rater = ParkRater(design, flex)
    given = list(sample_points(rater.parameters, flex, budget.seed))
    with _workers(executor, in_this_process=False) as workers:
        deadline = budget.deadline.share(_FIRST_RATING_SHARE if flex.redesign else _RATING_SHARE)
        designs = rated_designs(rater, rate_points(rater, given, workers, budget, deadline), workers, budget)
    best = designs[0]
    fields = {
        "design": best.rater.design,
        "designs": tuple(each.figures for each in designs),
        "solvers": {"linear": linear_solver_name()},
    }
    return best.rater, best.points, fields


def _agrees(stated: Any, own: Any) -> bool:
    """Whether all that a user stated of a value holds for ``own``, whose defaults and catalogues may be filled in."""
    if isinstance(stated, Record):
        return all(_agrees(getattr(stated, key), getattr(own, key, None)) for key in stated.model_fields_set)
    if isinstance(stated, dict):
        return isinstance(own, dict) and all(_agrees(value, own.get(key)) for key, value in stated.items())
    if isinstance(stated, tuple):
        return isinstance(own, tuple) and len(stated) <= len(own) and all(map(_agrees, stated, own))
    if isinstance(stated, str):
        return isinstance(own, str) and stated.casefold() == own.casefold()
    return bool(stated == own)


def _is_kept(key: str, study: Study, tested: Study) -> bool:
    """Whether a design that was made for the ``tested`` study has the value that ``study`` gives a key."""
    section, _, name = key.partition(".")
    # These describe the test itself, or have a warning of their own.
    if section in ("flex", "name", "notes", "readings", "streams", "mass") or key == "park.two_step":
        return True
    stated, own = getattr(study, section), getattr(tested, section)
    if name:
        return _agrees(getattr(stated, name), getattr(own, name, None))
    return _agrees(stated, own)


def _key_warnings(study: Study, arguments: Mapping[str, Any]) -> Iterator[str]:
    """Keys count as far as they do for the design. A design that is given keeps the values that it was made with."""
    yield from with_flexibility(_engine_of(study)).warnings(study)
    tested = getattr(arguments["design"], "study", None)
    if tested is None:
        return
    overruled = [key for key in stated_keys(study) if not _is_kept(key, study, tested)]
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
    budget = Budget(time_limit_s, work_limit, seed)
    if not isinstance(study, Study) or study.flex is None:
        raise InputError("the study has no [flex] section; see 'heatint example flex-liquid DIR' for one.")
    flex = study.flex
    design = design or _designed(study, budget, _FIRST_DESIGN_SHARE if flex.redesign else _DESIGN_SHARE)
    budget.cut_short |= design.status == "time_limit"
    tested = (getattr(design, "study", None) or study).model_copy(update={"flex": flex})
    built = design.design if isinstance(design, FlexResult) else design
    if isinstance(built, ParkResult):
        rater, points, fields = _tested_park(built, tested, flex, executor, budget)
    else:
        rater, points, fields = _tested_network(built, tested, flex, executor, budget)
    fields |= index_fields(rater, points, budget)
    fields["warnings"] = (*_scope_warnings(study, tested), *fields.get("warnings", ()))
    fields["solvers"] = design.solvers | fields["solvers"] | {"global": global_solver_name()}
    result = FlexResult(
        **fields,
        status="time_limit" if budget.cut_short else "feasible",
        name=tested.name,
        summary="",
        parameters=tuple(rater.parameters),
        points=tuple(points),
        assumptions=assumptions(tested, flex) | machine_assumptions(fields["design"]),
        study=tested,
    )
    return result.model_copy(update={"summary": summary(result), "checks": check_flexibility(result)})
