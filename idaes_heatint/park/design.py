"""From a study of a park to a checked result."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from idaes_heatint.cascade.causes import Lift, naming_the_cause
from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import CheckError, InputError, NoResultError, ProvenUnservedError, UnservedError
from idaes_heatint.core.incidents import count_rejected
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.decomposition.machines import Machines
from idaes_heatint.mass.design import steady_study
from idaes_heatint.park.local import first_step, with_local_network
from idaes_heatint.park.model import GRACE_S, ParkModel
from idaes_heatint.park.plans import Answer, Plan
from idaes_heatint.park.problem import ParkProblem
from idaes_heatint.park.reading import ParkReading
from idaes_heatint.park.results import park_result
from idaes_heatint.park.search import ParkSearch, first_temperatures
from idaes_heatint.results.park import ParkResult, SiteAccount
from idaes_heatint.schema.clusters import cluster_study, clusters_of
from idaes_heatint.schema.engine import naming_unused_keys
from idaes_heatint.schema.honoured_keys import (
    PARK,
)
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.utilities import StreamUtility
from idaes_heatint.solvers.linear import linear_solver_name
from idaes_heatint.solvers.runs import solver_run

# A heat pump from the search keeps this much beyond the network's approach, K.
_BACK_OFF_K = 0.05


@dataclass(frozen=True)
class Designed:
    """A checked result, with the problem and the answer behind it."""

    problem: ParkProblem
    answer: Answer
    result: ParkResult

    @property
    def merit(self) -> float:
        """What the search minimises, with exact costs."""
        bought_kW = self.result.hot_utility_kW + self.result.boiler_kW
        return self.result.total_cost / self.problem.cost_factor + self.problem.energy_weight * bought_kW


def park_study(study: Study) -> Study:
    """The study with its cost laws, if all that it says applies to a park."""
    if not isinstance(study, Study) or study.park is None:
        raise InputError("the study has no [park] section; see 'heatint example district-heating DIR' for one.")
    unused = [f"size_min or required of '{u.name}'" for u in study.utilities if u.size_min or u.required]
    unused += [f"a fixed size of '{m.name}'" for m in study.machines if m.required or m.power_kW or m.heat_kW]
    if study.mass and study.mass.fresh_slack < math.inf and not study.park.two_step:
        unused.append("mass.fresh_slack")
    if unused:
        raise InputError(f"{unused[0]} does not apply to a park; leave it out.")
    return steady_study(study, PARK, study.park.search_machines)


def _machines(study: Study) -> dict[str, Machines]:
    assert study.park
    return {c.name: Machines(cluster_study(study, c, study.park.periods[0])) for c in clusters_of(study.park)}


def _standing_alone(problem: ParkProblem, budget: Budget, deadline: Deadline) -> Iterator[SiteAccount | None]:
    """Each cluster without the networks. A demand that then gets no heat buys none."""
    park, study = problem.park, problem.given
    for cluster in problem.clusters:
        periods = tuple(period.model_copy(update={"exchanges_kW": None}) for period in park.periods)
        demands = tuple(demand.model_copy(update={"required": False}) for demand in park.demands)
        update = {
            "sites": tuple(s for s in park.sites if cluster.holds(s.name)),
            "periods": periods,
            "demands": demands,
        }
        try:
            alone = ParkProblem(
                study.model_copy(update={"park": park.model_copy(update=update)}), problem.machines, alone=True
            )
            answer = ParkModel(alone, Plan(())).solve(Deadline(GRACE_S))
            site = None if not answer or answer.faults else ParkReading(alone, answer).sites[0]
            yield (
                with_local_network(alone, 0, site, budget, deadline.share(0.2))[0]
                if site and park.local_exchangers
                else site
            )
        except NoResultError:
            yield None


def _with_heat_pumps(problem: ParkProblem, budget: Budget, deadline: Deadline) -> Iterator[tuple[ParkProblem, Answer]]:
    """Designs with the driver's heat pumps, at the sites and temperatures where rough ones pay."""
    search, study = ParkSearch(problem, budget), problem.study
    temperatures = search.rough_temperatures(deadline.share(0.2), lifts=True)
    rough, machines = search.solve(Plan(temperatures, lifts=True), deadline.share(0.3)), _machines(problem.given)
    lifted = {place: kW for place, kW in rough.lifted_kW.items() if kW} if rough else {}
    for number, ((c, n), duty_kW) in enumerate(lifted.items()):
        supply_C, return_C = max(temperatures[n])
        case = max(
            (problem.cases[c, t] for t in range(len(problem.periods))),
            key=lambda own: sum(s.duty_kW for s in own.streams),
        )
        # The machine sees only heat that is too cold for the network, so it must deliver the whole span itself.
        cap_C = min(
            return_C + problem.approach_K(n), *(t_C + study.dt_min_K / 2 for t_C in case.pinches_C[:1]), supply_C
        )
        sources = [
            replace(
                s,
                t_in_C=min(s.t_in_C, cap_C),
                subsystem=None,
                soft=True,
                duty_kW=s.duty_kW * min(1, (cap_C - s.t_out_C) / max(s.t_in_C - s.t_out_C, 1e-9)),
            )
            for s in case.streams
            if s.kind == "hot" and s.t_out_C < cap_C
        ]
        share_K = max(problem.approach_K(n) - study.cycles.dt_min_half_K, 0) + _BACK_OFF_K
        sink = Stream(problem.networks[n].name, "cold", return_C, supply_C, duty_kW, share_K, soft=False)
        price = 3 * problem.dear_kW / problem.economics.hours_per_year
        rival = StreamUtility(
            name="other heat", kind="hot", t_in_C=supply_C + 100, t_out_C=supply_C + 100, price_per_kWh=price
        )
        layouts = tuple(layout for layout in study.search.layouts if not layout.endswith("orc"))
        progress.info(f"Searching for a heat pump from '{case.cluster.name}' into '{sink.name}'")
        changes = {
            "utilities": (rival,),
            "machines": (),
            "search": study.search.model_copy(update={"max_machines": 1, "layouts": layouts}),
        }
        machines[case.cluster.name].search(
            [*sources, sink],
            budget,
            deadline.share(0.6 / (len(lifted) - number)),
            changes,
            f"heat pump into {sink.name}",
        )
    if lifted:
        problem = ParkProblem(problem.given, machines)
        yield from (
            (problem, answer) for answer in ParkSearch(problem, budget).designs(temperatures, deadline, fixed=True)
        )


def _no_design(problem: ParkProblem, answers: Iterable[Answer], budget: Budget) -> NoResultError:
    nearest = min((answer for answer in answers if answer.faults), key=lambda answer: answer.objective, default=None)
    if nearest is None:
        return NoResultError(f"no design of the park was found{'; allow more time' * budget.cut_short}.")
    faults = "; ".join(nearest.faults[:3])
    if cut_off := [name for name in problem.isolated() if any(f.startswith(f"at '{name}'") for f in nearest.faults)]:
        return ProvenUnservedError(
            f"the study is infeasible: no path joins '{cut_off[0]}' to another site, and {faults}",
            "Add a path, or a utility.",
        )
    return UnservedError(
        f"no design was found that serves the park: {faults}",
        "Offer a utility or a larger pipe, or widen the temperatures.",
    )


def _boiler_limit(study: Study) -> list[Lift]:
    if not (study.park and (boiler := study.park.boiler) and boiler.max_kW < math.inf):
        return []
    park = study.park.model_copy(update={"boiler": boiler.model_copy(update={"max_kW": math.inf})})
    return [Lift(f"park.boiler.max_kW = {boiler.max_kW:g}", lambda lifted: lifted.model_copy(update={"park": park}))]


def best_design(study: Study, budget: Budget, deadline: Deadline) -> Designed:
    """Of a study from ``park_study``, without its local exchangers and without what its sites would pay alone."""
    problem, found, answers = ParkProblem(study, _machines(study)), list[Designed](), list[Answer]()

    def keep(own: ParkProblem, answer: Answer) -> None:
        answers.append(answer)
        if answer.faults:
            return
        try:
            result = park_result(
                own, ParkReading(own, answer), [None] * len(own.clusters), boiler_node=answer.boiler_node
            )
        except CheckError as error:
            count_rejected(error)
            return
        found.append(Designed(own, answer, result))
        if found[-1] is min(found, key=lambda each: each.merit):
            progress.info(
                f"{len(result.exchangers)} exchangers and {len(result.pipes)} routes, for {result.total_cost:,.0f}"
            )

    search, plain = ParkSearch(problem, budget), deadline.share(0.4 if problem.park.search_machines else 1.0)
    try:
        for answer in search.designs(search.rough_temperatures(plain.share(0.25)), plain):
            keep(problem, answer)
        for pair in _with_heat_pumps(problem, budget, deadline) if problem.park.search_machines else ():
            keep(*pair)
        # The rough price of pipes may favour a network that, exactly, does not pay.
        for answer in search.finished(Plan(first_temperatures(problem), "sizing", areas_m2={}), Deadline(GRACE_S)):
            keep(problem, answer)
    except KeyboardInterrupt:
        budget.interrupted = budget.cut_short = True
        if not found:
            raise
    if not found:
        raise _no_design(problem, answers, budget)
    return min(found, key=lambda each: each.merit)


def completed(best: Designed, budget: Budget, deadline: Deadline, **fields: Any) -> ParkResult:
    """The result with the local exchangers, if the study asks for them, and with what each site saves."""
    problem, reading, solvers = best.problem, ParkReading(best.problem, best.answer), {"linear": linear_solver_name()}
    for c, site in enumerate(reading.sites) if problem.park.local_exchangers else ():
        site, listed = with_local_network(problem, c, site, budget, deadline.share(0.3))
        reading.sites, reading.exchangers = (
            (*reading.sites[:c], site, *reading.sites[c + 1 :]),
            (*reading.exchangers, *listed),
        )
    alone = list(_standing_alone(problem, budget, deadline))
    if (
        problem.park.local_exchangers
        or fields.get("first_step")
        or any(each.units for each in problem.machines.values())
    ):
        from idaes_heatint.solvers import nlp_solver_name

        solvers["nlp"] = nlp_solver_name()
    status = "time_limit" if budget.cut_short else "feasible"
    return park_result(
        problem, reading, alone, status=status, solvers=solvers, boiler_node=best.answer.boiler_node, **fields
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
    budget, study, first = Budget(time_limit_s, work_limit, seed), park_study(study), ()
    assert study.park
    share = 0.6 if study.park.local_exchangers else 0.9
    if study.park.two_step:
        study, first = first_step(study, budget, budget.deadline.share(0.5))

    def serves(lifted: Study, deadline: Deadline) -> bool:
        return best_design(lifted, budget, deadline.share(0.3)) is not None

    with naming_the_cause(study, serves, further=_boiler_limit(study)):
        best = best_design(study, budget, budget.deadline.share(share))
    return completed(best, budget, budget.deadline, first_step=first)
