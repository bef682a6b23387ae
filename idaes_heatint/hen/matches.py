"""The heat load distribution with the fewest matches (Becker 2012, 3.4.4.3)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import Stream
from idaes_heatint.hen.flows import prepared, scaled
from idaes_heatint.hen.matching import distribute
from idaes_heatint.hen.outlets import with_least_flows
from idaes_heatint.hen.problem import PROCESS, NetworkProblem
from idaes_heatint.hen.results import network_result
from idaes_heatint.hen.transshipment import HeatTable, heat_by_interval
from idaes_heatint.hen.utilities import as_study, utility_problem
from idaes_heatint.pinch.soft import used_part
from idaes_heatint.results.designs import Bound
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.networks import Match, NetworkResult
from idaes_heatint.schema.engine import naming_unused_keys
from idaes_heatint.schema.honoured_keys import MATCHES
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.utilities import StreamUtility
from idaes_heatint.solvers.runs import solver_run

# An ideal utility lies this far beyond all streams and their approach, and not below the absolute zero.
_IDEAL_MARGIN_K = 1
_COLDEST_C = -273.0
# The searches of all zones together get this share of the time.
_SEARCH_TIME_SHARE = 0.95


def _with_ideal_utilities(study: Study) -> Study:
    levels_C = [level for stream in prepared(study.streams, study) for level in stream.shifted_C]
    beyond_K = _IDEAL_MARGIN_K + (study.network.approach_K or 0.0)
    hot_C = max(levels_C) + beyond_K
    cold_C = max(min(levels_C) - beyond_K, _COLDEST_C)
    ideal = (
        StreamUtility(name="hot utility", kind="hot", t_in_C=hot_C, t_out_C=hot_C, dt_min_half_K=0, fuel_per_kWh=1),
        StreamUtility(name="cold utility", kind="cold", t_in_C=cold_C, t_out_C=cold_C, dt_min_half_K=0),
    )
    return study.model_copy(update={"utilities": ideal, "links": (), "machines": (), "steam_networks": ()})


def _utility_in_pairs(study: Study) -> str | None:
    """The first name in a forbidden or required pair that means a utility, if there is one."""
    names = {utility.name for utility in study.utilities}
    for utility in study.utilities:
        names.update(stream.name for unit in utility.nominal(study.t_ambient_C) for stream in unit.streams)
    for stream in study.streams:
        names -= {stream.name, stream.unit}
    for pair in (*study.forbidden, *study.required):
        for name in (pair.hot, pair.cold):
            if name in names:
                return name
    return None


def _unrestricted(study: Study) -> Study:
    streams = tuple(replace(stream, subsystem=None) for stream in study.streams)
    utilities = tuple(utility.model_copy(update={"subsystem": None}) for utility in study.utilities)
    return study.model_copy(update={"streams": streams, "utilities": utilities, "forbidden": ()})


def sized_flows(problem: NetworkProblem) -> dict[int, Flow]:
    """The flows that the cascade uses, as far as it does, by number; the hot ones first."""
    sizing = problem.sizing

    def key(stream: Stream) -> Stream:
        """A flow's segments differ from the cascade's streams only in their film coefficients."""
        return replace(stream, h_kW_m2K=None)

    used_share = dict(zip(map(key, sizing.problem.streams), sizing.soft_shares[0], strict=True))
    flows = {}
    for number, (flow, u) in enumerate(zip(problem.flows, problem.owners, strict=True)):
        if flow.is_soft:
            parts = [used_part(segment, used_share[key(segment)]) for segment in flow.segments]
            flow = flow.model_copy(update={"segments": tuple(part for part in parts if part)})
        if u != PROCESS:
            flow = scaled(flow, sizing.sizes[u])
        if flow.duty_kW > 0:
            flows[number] = flow
    return dict(sorted(flows.items(), key=lambda item: item[1].kind == "cold"))


def table_of(
    problem: NetworkProblem, numbers: Sequence[int], rows: Sequence[Sequence[Stream]]
) -> tuple[HeatTable, float]:
    """A heat table, and all the heat that its rows release, kW.

    Args:
        problem: Tells which flows may meet.
        numbers: For each row, the flow that it belongs to.
        rows: The segments of each row; the hot rows first.
    """
    heat_kW = heat_by_interval(rows)
    hot_count = [row[0].kind for row in rows].count("hot")
    total_kW = float(heat_kW[:hot_count].sum()) or 1.0
    return HeatTable(heat_kW / total_kW, hot_count, problem.allowed[np.ix_(numbers, numbers)], {}), total_kW


def _by_zone(table: HeatTable) -> Iterator[HeatTable]:
    """A table for each zone between pinches."""
    zones = [table._replace(heat=np.ascontiguousarray(table.heat[:, zone])) for zone in table.pinch_zones()]
    # A required pair meets in the zone where it could exchange most.
    zone_of = {pair: int(np.argmax([zone.most_heat(*pair) for zone in zones])) for pair in table.required}
    for number, zone in enumerate(zones):
        yield zone._replace(required={pair: heat for pair, heat in table.required.items() if zone_of[pair] == number})


def _distributed(
    problem: NetworkProblem, flows: dict[int, Flow], by_zone: bool, budget: Budget
) -> tuple[list[Match], int]:
    """The fewest matches that are found for some flows, and a lower bound on their number."""
    numbers = list(flows)
    names = [flow.name for flow in flows.values()]
    table, total_kW = table_of(problem, numbers, [flow.segments for flow in flows.values()])
    table = table._replace(required=problem.required_among(numbers, total_kW))
    zones = list(_by_zone(table)) if by_zone else [table]
    matches = []
    least = 0
    for number, zone in enumerate(zones, 1):
        zones_left = len(zones) + 1 - number
        found = distribute(zone, budget, budget.deadline.share(_SEARCH_TIME_SHARE / zones_left))
        least += found.bound
        matches += [
            Match(hot=names[hot], cold=names[cold], duty_kW=total_kW * loads.sum(), zone=number if by_zone else None)
            for (hot, cold), loads in sorted(found.loads.items())
        ]
    return matches, least


@solver_run
@naming_unused_keys(lambda study, _: MATCHES.warnings(study))
def fewest_matches(
    study: Study | Iterable[Stream],
    *,
    by_zone: bool = False,
    ideal_utilities: bool | None = None,
    unrestricted: bool = False,
    time_limit_s: float = 120.0,
    work_limit: int | None = None,
    seed: int = 0,
) -> NetworkResult:
    """Size the cheapest utilities, and then let as few pairs of streams as possible exchange all heat.

    Args:
        study: A study, or just streams, which get the default assumptions.
        by_zone: Count a pair once in each zone between pinches where it meets.
        ideal_utilities: Use one utility above all streams and one below. By default, if the study lists none.
        unrestricted: Ignore sub-systems and forbidden pairs.
        time_limit_s: For the whole run, s.
        work_limit: How many swaps it may try, in each zone. With the same ``seed``, a run that does not reach its
            time limit always gives the same result.
        seed: Of the search's random choices.

    Raises:
        InputError: The study is wrong, or has periods or machines.
        InfeasibleError: Names the streams that no utility can serve.
        NoResultError: Time ran out, or the result failed its check.
    """
    budget = Budget(time_limit_s, work_limit, seed)
    study = MATCHES.accept(study)
    if unrestricted:
        study = _unrestricted(study)
    named = _utility_in_pairs(study)
    if ideal_utilities and named:
        raise InputError(f"a forbidden or required pair names '{named}', which ideal utilities replace; remove it.")
    if ideal_utilities is None:
        ideal_utilities = "utilities" not in study.model_fields_set and not named
    if ideal_utilities:
        study = _with_ideal_utilities(study)
    problem = utility_problem(as_study(study, MATCHES))
    if not (flows := sized_flows(problem)):
        return network_result(problem, problem.sizing.sizes, status="optimal", flows=(), matches=())
    matches, least = _distributed(problem, flows, by_zone, budget)
    status = "time_limit" if budget.cut_short else "feasible"
    if least == len(matches):
        status = "optimal"
    served = with_least_flows(list(flows.values()), matches)
    meaning = "the number of matches with these utilities"
    return network_result(
        problem,
        problem.sizing.sizes,
        status=status,
        flows=served,
        matches=tuple(matches),
        bound=Bound(value=least, meaning=meaning, gap=1 - least / len(matches)),
    )
