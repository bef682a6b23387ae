"""The whole network of least total cost (Ghazouani 2016, M2' and M3; Liao 2011, P2)."""

import math

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import CheckError
from idaes_heatint.core.incidents import count_rejected
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.hen.summary import no_network_found
from idaes_heatint.mass.allocation import open_links
from idaes_heatint.mass.model import optimized_piping
from idaes_heatint.mass.operating import Operating
from idaes_heatint.mass.reading import Piping, PipingRecords
from idaes_heatint.mass.results import Reporter
from idaes_heatint.mass.search import CircuitSearch
from idaes_heatint.mass.superstructure import Circuit, WaterSuperstructure
from idaes_heatint.results.water import WaterResult

# The shares of the time left that the search gets, and that each nonlinear solve gets.
_SEARCH_TIME_SHARE = 0.85
_NLP_TIME_SHARE = 0.6
# A network that was found in time gets at least this long to be made exact.
_FINISH_S = 5.0
# A pipe below this share of the flow at both its ends is left out, unless that makes the network dearer.
_THIN_PIPE_SHARE = 5e-3
# When networks are compared, each pipe adds this share to the cost.
_PIPE_COST_SHARE = 1e-5
# A message names this many of the streams that could not be served.
_MOST_NAMED = 3


def _result(superstructure: WaterSuperstructure, reporter: Reporter, piping: Piping) -> WaterResult:
    records = PipingRecords(superstructure, piping)
    fields = {"pipes": records.pipes, **dict(records.network)}
    links = piping.links(superstructure)
    return reporter.result("network", links, records.sizes, investments=records.investments, **fields)


def _result_if_valid(superstructure: WaterSuperstructure, reporter: Reporter, piping: Piping) -> WaterResult | None:
    try:
        return _result(superstructure, reporter, piping)
    except (CheckError, ValueError) as error:
        count_rejected(error)
        return None


def _cost_with_pipes(result: WaterResult) -> float:
    cost = result.total_cost_per_year or 0.0
    return cost + _PIPE_COST_SHARE * abs(cost) * len(result.pipes)


def _exact_networks(
    superstructure: WaterSuperstructure, reporter: Reporter, search: CircuitSearch, circuit: Circuit, deadline: Deadline
) -> list[WaterResult]:
    """The checked networks that a circuit leads to: as it is, and through its nonlinear model."""
    exact = search.new_chain(deadline).optimized(circuit.copy(), exact=True)
    start = Piping.balanced(superstructure, exact or circuit)
    found = []
    if result := _result_if_valid(superstructure, reporter, start):
        found.append(result)
    if not start.circuit.exchanger_count:
        return found
    for least_share in (_THIN_PIPE_SHARE, 0.0):
        piping = optimized_piping(superstructure, start, least_share, deadline.share(_NLP_TIME_SHARE))
        if piping is None:
            continue
        if result := _result_if_valid(superstructure, reporter, piping):
            found.append(result)
            if result is min(found, key=_cost_with_pipes):
                break
    return found


def _most_often_unserved(superstructure: WaterSuperstructure, search: CircuitSearch) -> list[str]:
    names = [end.name for end in superstructure.mass.ends]
    names += [carrier.flow.name for carrier in (*superstructure.piped_flows, *superstructure.parallel_flows)]
    return [names[n] for n, _ in search.unserved.most_common(_MOST_NAMED)]


def least_cost_network(
    superstructure: WaterSuperstructure, reporter: Reporter, start: Operating, budget: Budget, deadline: Deadline
) -> WaterResult:
    """Search from an allocation, and make the best networks exact.

    Args:
        superstructure: The origins, ends, flows and units.
        reporter: Makes and checks the results.
        start: The allocation from which every chain of the search starts.
        budget: The limit on moves, and the seed.
        deadline: When the search and the solves after it should have ended.

    Raises:
        NoResultError: None was found within the limits.
    """
    mass = superstructure.mass
    closed = set(range(len(start.flows))) - open_links(mass, start.flows).keys()
    search = CircuitSearch(superstructure, superstructure.without_exchangers(start.flows, start.sizes, closed), budget)
    progress.info(f"Searching for the network of {len(mass.origins)} sources and {len(mass.ends)} sinks")
    search.run(deadline.share(_SEARCH_TIME_SHARE))
    if budget.interrupted and not search.ranked:
        raise KeyboardInterrupt
    progress.info("Solving the best networks with exact temperatures and areas")
    final = Deadline(max(deadline.seconds_left, _FINISH_S))
    found: list[WaterResult] = []
    for circuit in search.ranked:
        if found and budget.is_spent(final):
            break
        own_deadline = final if found else Deadline(max(final.seconds_left, _FINISH_S))
        found += _exact_networks(superstructure, reporter, search, circuit, own_deadline)
    if found:
        return min(found, key=_cost_with_pipes)
    if not search.ranked:
        raise no_network_found(mass.study, _most_often_unserved(superstructure, search))
    best = search.ranked[0]
    if not mass.steps_C and best.exchanger_count <= (mass.study.network.max_exchangers or math.inf):
        # It failed its check, whose message tells most.
        return _result(superstructure, reporter, Piping.balanced(superstructure, best))
    raise no_network_found(mass.study, [])
