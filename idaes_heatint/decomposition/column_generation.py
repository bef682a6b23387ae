"""Column generation: values every candidate at the cascade's prices, and adds those that pay."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from idaes_heatint.cascade.duals import PricedCascade, Prices
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.decomposition.candidate_table import CandidateTable
from idaes_heatint.thermo.isobars import Array

_MAX_ROUNDS, _MAX_SLICED_ROUNDS = 150, 12
_GAP = 2e-3
_COLUMNS_PER_ROUND = 40


@dataclass(frozen=True)
class GeneratedColumns:
    """The best mix of candidates, if any share of any number of them could be bought at the lowest unit cost.

    Attributes:
        bound: No design made of the candidates does better.
        mix: The size of each member of the mix, numbered as in a ``Trial``.
        infeasible: Even this mix leaves heat unserved, or breaks a limit.
        regret: What a kW of each candidate would add to the goal at the last prices.
    """

    objective: float
    bound: float
    mix: dict[int, float]
    regret: Array
    prices: Prices
    infeasible: bool


def screen(
    cascade: PricedCascade,
    candidates: CandidateTable,
    deadline: Deadline,
    final: Deadline,
    promising: Sequence[int] = (),
) -> GeneratedColumns:
    """Add candidates until none pays, or ``deadline`` passes. A solve that has begun may run until ``final``.

    Args:
        promising: Candidates to start with.
    """
    problem, bound = cascade.problem, -np.inf
    columns: dict[int, int] = {}
    groups = [(problem.max_machines, ~candidates.is_loop), (problem.max_loops, candidates.is_loop)]
    # The best of each stretch of the table enters, so that one round brings many temperatures.
    stretches = list(pairwise(np.union1d(candidates.starts, np.linspace(0, len(candidates), 200).astype(int))))
    most = max(_COLUMNS_PER_ROUND // len(problem.slices), 6)

    def offer(numbers: Iterable[int]) -> None:
        for n in numbers:
            counts = np.array([not candidates.is_loop[n], candidates.is_loop[n]]) / candidates.size_max[n]
            columns[n] = cascade.add(candidates.supplies(n), candidates.least_specific_investment[n], counts)

    offer([number for number in promising if number >= 0][: 4 * most])
    max_rounds = _MAX_ROUNDS if len(problem.slices) == 1 else _MAX_SLICED_ROUNDS
    for round_number in range(1, max_rounds + 1):
        solution = cascade.solve(final)
        prices = solution.prices
        regret = prices.investment * candidates.least_specific_investment + candidates.running_cost(
            candidates.worth, prices
        )
        regret += prices.counts[candidates.is_loop.astype(int)] / candidates.size_max
        at_most = sum(count * (regret * candidates.size_max)[members].min(initial=0) for count, members in groups)
        bound = max(bound, solution.objective + at_most)
        best = np.array([start + np.argmin(regret[start:end]) for start, end in stretches])
        best = best[np.argsort(regret[best], kind="stable")][:most]
        paying = [n for n in best.tolist() if regret[n] < -100 * problem.tie_break and n not in columns]
        close = solution.objective - bound <= _GAP * abs(solution.objective)
        if not paying or close or deadline.passed or round_number == max_rounds:
            break
        offer(paying)
    progress.debug(f"Screened {len(candidates):,} candidates in {round_number} rounds")
    floor = 1e-6 * problem.duty_kW
    columns |= {~u: column for u, column in enumerate(cascade.unit_columns) if problem.units[u].is_choice}
    mix = {n: float(solution.sizes[column]) for n, column in columns.items() if solution.sizes[column] > floor}
    cascade.drop_added()
    return GeneratedColumns(
        solution.objective, float(bound), mix, regret, prices, solution.missing_kW > floor and (close or not paying)
    )
