"""A layout that follows the cascade interval by interval. It has many exchangers, but it always serves."""

from typing import NamedTuple

import numpy as np

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.streams import Stream
from idaes_heatint.hen.matches import sized_flows, table_of
from idaes_heatint.hen.matching import distribute
from idaes_heatint.hen.problem import MatchSide, NetworkLayout, NetworkProblem, StageMatch
from idaes_heatint.hen.transshipment import NO_HEAT

# The limits of the search for its matches, which need not be the fewest.
_STEPS = 2000
_TIME_LIMIT_S = 30.0


class _SegmentRow(NamedTuple):
    """A row of the heat table: a segment, the number of its flow, and its place along that."""

    flow: int
    place: int
    segment: Stream


def first_layout(problem: NetworkProblem) -> NetworkLayout | None:
    """Each interval of each segment is a stage, whose branches mix isothermally. None if no matches are found."""
    rows = [
        _SegmentRow(number, place, segment)
        for number, flow in sized_flows(problem).items()
        for place, segment in enumerate(flow.segments)
    ]
    if not rows:
        return NetworkLayout((), problem.sizing.sizes)
    table, total_kW = table_of(problem, [row.flow for row in rows], [[row.segment] for row in rows])
    budget = Budget(_TIME_LIMIT_S, _STEPS)
    try:
        loads = distribute(table, budget, budget.deadline, prove=False).loads
    except NoResultError:
        return None
    interval_count = table.heat.shape[1]

    def side(row: int, interval: int, heat: float) -> MatchSide:
        flow, place, segment = rows[row]
        # Intervals run from the top, so a cold flow passes them backwards.
        within_segment = interval if segment.kind == "hot" else interval_count - 1 - interval
        return MatchSide(flow, place * interval_count + within_segment, heat / table.heat[row, interval])

    left = table.heat.copy()
    matches = []
    for interval in range(interval_count):
        for (hot, cold), passed in loads.items():
            wanted = passed[interval]
            # The hottest heat first, as no colder interval could use what is kept back.
            for source in np.flatnonzero(left[hot, : interval + 1]).tolist():
                heat = min(wanted, left[hot, source])
                wanted -= heat
                left[hot, source] -= heat
                if heat > NO_HEAT:
                    duty_kW = float(heat * total_kW)
                    matches.append(StageMatch(side(hot, source, heat), side(cold, interval, heat), duty_kW))
    return NetworkLayout(tuple(matches), problem.sizing.sizes)
