"""Column generation: values every candidate at the cascade's prices, and adds those that pay."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from idaes_heatint.cascade.pricing import PricedCascade, Prices
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.decomposition.candidates import Candidates
from idaes_heatint.thermo.isobars import Array

_MAX_ROUNDS = 150
_GAP = 2e-3
_COLUMNS_PER_ROUND = 40


@dataclass(frozen=True)
class Screening:
    """The best mix of candidates, if any share of any number of them could be bought at the lowest unit cost.

    Attributes:
        bound: No design made of the candidates does better.
        mix: The size of each candidate in the mix, by number.
        infeasible: Even this mix leaves heat unserved, or breaks a limit.
        regret: What a kW of each candidate would add to the goal at the last prices.
    """

    bound: float
    mix: dict[int, float]
    regret: Array
    prices: Prices
    infeasible: bool


def screen(cascade: PricedCascade, candidates: Candidates, deadline: Deadline, final: Deadline) -> Screening:
    """Add candidates until none pays, or ``deadline`` passes. A solve that has begun may run until ``final``."""
    columns: dict[int, int] = {}
    bound = -np.inf
    # The best of each slice of the table enters, so that one round brings many temperatures.
    slices = list(pairwise(np.union1d(candidates.starts, np.linspace(0, len(candidates), 200).astype(int))))
    for round_number in range(1, _MAX_ROUNDS + 1):
        solution = cascade.solve(final)
        prices = solution.prices
        regret = (
            prices.investment * candidates.least_specific_investment
            - candidates.worth @ candidates.price_features(prices)
        )
        per_machine = regret * candidates.size_max + prices.machine
        bound = max(bound, solution.objective + cascade.problem.max_machines * min(0.0, per_machine.min()))
        regret += prices.machine / candidates.size_max
        best = np.array([start + np.argmin(regret[start:end]) for start, end in slices])
        best = best[np.argsort(regret[best], kind="stable")][:_COLUMNS_PER_ROUND]
        paying = [n for n in best.tolist() if regret[n] < -100 * cascade.problem.tie_break and n not in columns]
        close = solution.objective - bound <= _GAP * abs(solution.objective)
        if not paying or close or deadline.passed or round_number == _MAX_ROUNDS:
            break
        for n in paying:
            specific = candidates.least_specific_investment[n]
            columns[n] = cascade.add(*candidates.column(n, cascade), specific, 1 / candidates.size_max[n])
    progress.debug(f"Screened {len(candidates):,} candidates in {round_number} rounds")
    floor = 1e-6 * cascade.problem.duty_kW
    mix = {n: float(solution.sizes[column]) for n, column in columns.items() if solution.sizes[column] > floor}
    cascade.drop_added()
    return Screening(float(bound), mix, regret, prices, solution.missing_kW > floor and (close or not paying))
