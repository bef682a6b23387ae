"""A layout that follows the cascade interval by interval. It has many exchangers, but it always serves."""

import numpy as np

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import NoResultError
from idaes_heatint.hen.matches import sized_flows, table_of
from idaes_heatint.hen.matching import distribute
from idaes_heatint.hen.problem import MatchSide, NetworkLayout, NetworkProblem, StageMatch

_STEPS, _TIME_LIMIT_S = 2000, 30.0


def first_layout(problem: NetworkProblem) -> NetworkLayout | None:
    """Each interval of each segment is a stage, whose branches mix isothermally. None if no matches are found."""
    segments = [
        (number, place, s) for number, flow in sized_flows(problem).items() for place, s in enumerate(flow.segments)
    ]
    if not segments:
        return NetworkLayout((), problem.sizing.sizes)
    table, total_kW = table_of(problem, [number for number, _, _ in segments], [[s] for _, _, s in segments])
    budget, count = Budget(_TIME_LIMIT_S, _STEPS), table.heat.shape[1]
    try:
        loads = distribute(table, budget, budget.deadline, prove=False).loads
    except NoResultError:
        return None
    left, edges = table.heat.copy(), []

    def end(row: int, t: int, heat: float) -> MatchSide:
        number, place, segment = segments[row]
        return MatchSide(
            number, place * count + (t if segment.kind == "hot" else count - 1 - t), heat / table.heat[row, t]
        )

    for t in range(count):
        for (hot, cold), passed in loads.items():
            wanted = passed[t]
            # The hottest heat first, as no colder interval could use what is kept back.
            for source in np.flatnonzero(left[hot, : t + 1]).tolist():
                heat = min(wanted, left[hot, source])
                wanted, left[hot, source] = wanted - heat, left[hot, source] - heat
                if heat > 1e-12:
                    edges.append(StageMatch(end(hot, source, heat), end(cold, t, heat), float(heat * total_kW)))
    return NetworkLayout(tuple(edges), problem.sizing.sizes)
