"""Real heat pumps that feed a park's networks, found by the search of ``optimize`` where rough ones pay."""

from collections.abc import Iterator
from dataclasses import replace

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.decomposition.machines import Machines
from idaes_heatint.park.plans import ParkSolution, Plan
from idaes_heatint.park.problem import ClusterPeriod, ParkProblem
from idaes_heatint.park.search import ParkSearch
from idaes_heatint.schema.clusters import cluster_study, clusters_of
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.utilities import StreamUtility

# A heat pump from the search keeps this much beyond the network's approach, K.
_BACK_OFF_K = 0.05
# The heat pump's only rival is heat that is this much hotter than the network, at this multiple of the price scale.
_RIVAL_ABOVE_K, _RIVAL_PRICE = 100, 3


def given_machines(study: Study) -> dict[str, Machines]:
    """The machines that a park's study lists, by the name of their cluster."""
    assert study.park
    first_period = study.park.periods[0]
    return {each.name: Machines(cluster_study(study, each, first_period)) for each in clusters_of(study.park)}


def _waste_heat(case: ClusterPeriod, below_C: float) -> Iterator[Stream]:
    """The parts of a cluster's hot streams below a temperature, as soft streams."""
    for stream in case.streams:
        if stream.kind == "hot" and stream.t_out_C < below_C:
            share = min(1, (below_C - stream.t_out_C) / max(stream.t_in_C - stream.t_out_C, 1e-9))
            t_in_C = min(stream.t_in_C, below_C)
            yield replace(stream, t_in_C=t_in_C, duty_kW=stream.duty_kW * share, subsystem=None, soft=True)


def _search_heat_pump(
    problem: ParkProblem,
    machines: Machines,
    case: ClusterPeriod,
    n: int,
    sink: Stream,
    budget: Budget,
    deadline: Deadline,
) -> None:
    """Add to a cluster's machines the best one that heats network ``n``, which ``sink`` stands for."""
    study, return_C, supply_C = problem.study, sink.t_in_C, sink.t_out_C
    # The machine sees only heat that is too cold for the network, so it must deliver the whole span itself.
    below_C = min(return_C + problem.approach_K(n), supply_C)
    if case.pinches_C:
        below_C = min(below_C, case.pinches_C[0] + study.dt_min_K / 2)
    rival_C = supply_C + _RIVAL_ABOVE_K
    price = _RIVAL_PRICE * problem.price_scale / problem.economics.hours_per_year
    layouts = tuple(layout for layout in study.search.layouts if not layout.endswith("orc"))
    changes = {
        "utilities": (
            StreamUtility(name="other heat", kind="hot", t_in_C=rival_C, t_out_C=rival_C, price_per_kWh=price),
        ),
        "machines": (),
        "search": study.search.model_copy(update={"max_machines": 1, "layouts": layouts}),
    }
    progress.info(f"Searching for a heat pump from '{case.cluster.name}' into '{sink.name}'")
    machines.search([*_waste_heat(case, below_C), sink], budget, deadline, changes, f"heat pump into {sink.name}")


def designs_with_heat_pumps(
    problem: ParkProblem, budget: Budget, deadline: Deadline
) -> Iterator[tuple[ParkProblem, ParkSolution]]:
    """Designs of a park with real heat pumps, each with the problem that offers those."""
    search = ParkSearch(problem, budget)
    temperatures = search.rough_temperatures(deadline.share(0.2), heat_pumps=True)
    rough = search.solve(Plan(temperatures, rough_heat_pumps=True), deadline.share(0.3))
    wanted_kW = {place: kW for place, kW in rough.heat_pumps_kW.items() if kW} if rough else {}
    if not wanted_kW:
        return
    machines = given_machines(problem.given)
    for number, ((c, n), duty_kW) in enumerate(wanted_kW.items()):
        periods = [problem.cases[c, t] for t in range(len(problem.periods))]
        busiest = max(periods, key=lambda case: sum(stream.duty_kW for stream in case.streams))
        supply_C, return_C = max(temperatures[n])
        share_K = max(problem.approach_K(n) - problem.study.cycles.dt_min_half_K, 0) + _BACK_OFF_K
        sink = Stream(problem.networks[n].name, "cold", return_C, supply_C, duty_kW, share_K)
        limit = deadline.share(0.6 / (len(wanted_kW) - number))
        _search_heat_pump(problem, machines[busiest.cluster.name], busiest, n, sink, budget, limit)
    with_machines = ParkProblem(problem.given, machines)
    for solution in ParkSearch(with_machines, budget).designs(temperatures, deadline, fixed=True):
        yield with_machines, solution
