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
from idaes_heatint.hen.problem import NetworkProblem
from idaes_heatint.hen.results import network_result
from idaes_heatint.hen.transshipment import HeatTable, heat_by_interval
from idaes_heatint.hen.utilities import as_study, utility_problem
from idaes_heatint.pinch.soft import used_part
from idaes_heatint.results.designs import Bound
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.networks import Match, NetworkResult
from idaes_heatint.schema.engine import naming_unused_keys
from idaes_heatint.schema.honoured_keys import (
    MATCHES,
)
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.utilities import StreamUtility
from idaes_heatint.solvers.runs import solver_run


def _with_ideal_utilities(study: Study) -> Study:
    levels = [level for stream in prepared(study.streams, study) for level in stream.shifted_C]
    beyond_K = 1 + (study.network.approach_K or 0.0)
    hot_C, cold_C = max(levels) + beyond_K, max(min(levels) - beyond_K, -273.0)
    ideal = (
        StreamUtility(name="hot utility", kind="hot", t_in_C=hot_C, t_out_C=hot_C, dt_min_half_K=0, fuel_per_kWh=1),
        StreamUtility(name="cold utility", kind="cold", t_in_C=cold_C, t_out_C=cold_C, dt_min_half_K=0),
    )
    return study.model_copy(update={"utilities": ideal, "links": (), "machines": (), "steam_networks": ()})


def _utility_in_pairs(study: Study) -> str | None:
    process = {name for stream in study.streams for name in (stream.name, stream.unit)}
    streams = (
        s.name for utility in study.utilities for unit in utility.nominal(study.t_ambient_C) for s in unit.streams
    )
    names = {*streams, *(utility.name for utility in study.utilities)} - process
    return next((name for pair in (*study.forbidden, *study.required) for _, name in pair if name in names), None)


def _unrestricted(study: Study) -> Study:
    streams = tuple(replace(stream, subsystem=None) for stream in study.streams)
    utilities = tuple(utility.model_copy(update={"subsystem": None}) for utility in study.utilities)
    return study.model_copy(update={"streams": streams, "utilities": utilities, "forbidden": ()})


def sized_flows(problem: NetworkProblem) -> dict[int, Flow]:
    """The flows that the cascade uses, as far as it does, by number; the hot ones first."""
    sizing, flows = problem.sizing, {}
    streams = (replace(s, h_kW_m2K=None) for s in sizing.problem.streams)
    shares = dict(zip(streams, sizing.soft_shares[0], strict=True))
    for number, (flow, u) in enumerate(zip(problem.flows, problem.owners, strict=True)):
        if flow.is_soft:
            parts = (used_part(s, shares[replace(s, h_kW_m2K=None)]) for s in flow.segments)
            flow = flow.model_copy(update={"segments": tuple(filter(None, parts))})
        if (flow := flow if u < 0 else scaled(flow, sizing.sizes[u])).duty_kW > 0:
            flows[number] = flow
    return dict(sorted(flows.items(), key=lambda item: item[1].kind == "cold"))


def table_of(
    problem: NetworkProblem, numbers: Sequence[int], rows: Sequence[Sequence[Stream]]
) -> tuple[HeatTable, float]:
    """The table of some rows, each of which belongs to the flow of that number, and all that they release, kW."""
    heat, hot_count = heat_by_interval(rows), sum(row[0].kind == "hot" for row in rows)
    total_kW = float(heat[:hot_count].sum()) or 1.0
    return HeatTable(heat / total_kW, hot_count, problem.allowed[np.ix_(numbers, numbers)], {}), total_kW


def _by_zone(table: HeatTable) -> Iterator[HeatTable]:
    zones = [table._replace(heat=np.ascontiguousarray(table.heat[:, zone])) for zone in table.pinch_zones()]
    # A required pair meets in the zone where it could exchange most.
    homes = {pair: int(np.argmax([zone.most_heat(*pair) for zone in zones])) for pair in table.required}
    for number, zone in enumerate(zones):
        yield zone._replace(required={pair: heat for pair, heat in table.required.items() if homes[pair] == number})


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
        by_zone: Count a pair once in each zone between pinches where it meets.
        ideal_utilities: Use one utility above all streams and one below. By default, if the study lists none.
        unrestricted: Ignore sub-systems and forbidden pairs.
        time_limit_s: For the whole run, s.
        work_limit: How many swaps it may try, in each zone. With the same ``seed``, a run that does not reach its
            time limit always gives the same result.

    Raises:
        InputError: The study is wrong, or has periods or machines.
        InfeasibleError: Names the streams that no utility can serve.
        NoResultError: Time ran out, or the result failed its check.
    """
    budget = Budget(time_limit_s, work_limit, seed)
    study = MATCHES.accept(study)
    study = _unrestricted(study) if unrestricted else study
    named = _utility_in_pairs(study)
    if ideal_utilities and named:
        raise InputError(f"a forbidden or required pair names '{named}', which ideal utilities replace; remove it.")
    if ideal_utilities or (ideal_utilities is None and "utilities" not in study.model_fields_set and not named):
        study = _with_ideal_utilities(study)
    problem = utility_problem(as_study(study, MATCHES))
    if not (flows := sized_flows(problem)):
        return network_result(problem, problem.sizing.sizes, status="optimal", flows=(), matches=())
    numbers, names = list(flows), [flow.name for flow in flows.values()]
    table, total_kW = table_of(problem, numbers, [flow.segments for flow in flows.values()])
    table = table._replace(required=problem.required_among(numbers, total_kW))
    zones, matches, least = list(_by_zone(table)) if by_zone else [table], [], 0
    for number, zone in enumerate(zones, 1):
        found = distribute(zone, budget, budget.deadline.share(0.95 / (len(zones) + 1 - number)))
        least += found.bound
        matches += [
            Match(hot=names[h], cold=names[c], duty_kW=total_kW * loads.sum(), zone=number if by_zone else None)
            for (h, c), loads in sorted(found.loads.items())
        ]
    served = with_least_flows(list(flows.values()), matches)
    meaning = "the number of matches with these utilities"
    return network_result(
        problem,
        problem.sizing.sizes,
        status="optimal" if least == len(matches) else "time_limit" if budget.cut_short else "feasible",
        flows=served,
        matches=tuple(matches),
        bound=Bound(value=least, meaning=meaning, gap=1 - least / len(matches)),
    )
