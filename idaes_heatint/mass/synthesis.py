"""The whole network of least total cost (Ghazouani 2016, M2' and M3; Liao 2011, P2)."""

import math
from collections.abc import Iterator

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import CheckError
from idaes_heatint.core.incidents import count_rejected
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.hen.summary import no_network_found
from idaes_heatint.mass.allocation import open_links
from idaes_heatint.mass.model import polished
from idaes_heatint.mass.operating import Operating
from idaes_heatint.mass.reading import Piping, Reading
from idaes_heatint.mass.results import Reporter
from idaes_heatint.mass.search import CircuitSearch
from idaes_heatint.mass.superstructure import Circuit, WaterSuperstructure
from idaes_heatint.results.water import WaterResult

# A network that was found in time gets at least this long to be made exact.
_FINISH_S = 5.0
# A pipe below this share of the flow at both its ends is left out, unless that costs more than the next share.
_THIN, _PIPE_WORTH = 5e-3, 1e-5


def _result(space: WaterSuperstructure, reporter: Reporter, piping: Piping) -> WaterResult:
    reading = Reading(space, piping)
    fields = {"pipes": reading.pipes, **dict(reading.network)}
    return reporter.result("network", piping.links(space), reading.sizes, investments=reading.investments, **fields)


def _checked(space: WaterSuperstructure, reporter: Reporter, piping: Piping | None) -> Iterator[WaterResult]:
    try:
        yield from [_result(space, reporter, piping)] if piping else ()
    except (CheckError, ValueError) as error:
        count_rejected(error)


def _finished(
    space: WaterSuperstructure, reporter: Reporter, search: CircuitSearch, circuit: Circuit, deadline: Deadline
) -> list[WaterResult]:
    """The checked networks that a circuit leads to: as it is, and through its nonlinear model."""
    exact = search.walker(deadline).descended(circuit.copy(), exact=True)
    start = Piping.balanced(space, exact or circuit)
    found = list(_checked(space, reporter, start))
    for least_share in (_THIN, 0.0) if len(start.circuit.duties_kW) else ():
        better = list(_checked(space, reporter, polished(space, start, least_share, deadline.share(0.6))))
        found += better
        if better and better[0] is min(found, key=_merit):
            break
    return found


def _merit(result: WaterResult) -> float:
    cost = result.total_cost_per_year or 0.0
    return cost + _PIPE_WORTH * abs(cost) * len(result.pipes)


def least_cost_network(
    space: WaterSuperstructure, reporter: Reporter, start: Operating, budget: Budget, deadline: Deadline
) -> WaterResult:
    """Search from an allocation, and make the best networks exact.

    Raises:
        NoResultError: None was found within the limits.
    """
    closed = set(range(len(start.flows))) - open_links(space.mass, start.flows).keys()
    search = CircuitSearch(space, space.empty(start.flows, start.sizes, closed), budget)
    progress.info(f"Searching for the network of {len(space.mass.origins)} sources and {len(space.mass.ends)} sinks")
    search.run(deadline.share(0.85))
    if budget.interrupted and not search.ranked:
        raise KeyboardInterrupt
    progress.info("Solving the best networks with exact temperatures and areas")
    final, found = Deadline(max(deadline.seconds_left, _FINISH_S)), list[WaterResult]()
    for circuit in search.ranked:
        if not (found and budget.is_spent(final)):
            found += _finished(
                space, reporter, search, circuit, final if found else Deadline(max(final.seconds_left, _FINISH_S))
            )
    if found:
        return min(found, key=_merit)
    if (
        search.ranked
        and not space.mass.steps_C
        and len(search.ranked[0].duties_kW) <= (space.study.network.max_exchangers or math.inf)
    ):
        # It failed its check, whose message tells most.
        return _result(space, reporter, Piping.balanced(space, search.ranked[0]))
    names = [*(end.name for end in space.mass.ends), *(flow.name for flow, _ in (*space.lines, *space.drawn))]
    unserved = [] if search.ranked else [names[n] for n, _ in search.unserved.most_common(3)]
    raise no_network_found(space.study, unserved)
