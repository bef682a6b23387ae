"""Column generation: values every candidate at the cascade's duals, and adds those of negative reduced cost."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from idaes_heatint.cascade.duals import PricedCascade, Prices
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.decomposition.candidate_table import CandidateTable
from idaes_heatint.decomposition.members import is_own_unit, member_of_unit
from idaes_heatint.thermo.isobars import Array

_MAX_ROUNDS = 150
_MAX_ROUNDS_WITH_SLICES = 12
# The rounds end once the bound is within this share of the objective.
_GAP = 2e-3
# A candidate needs a column in every slice, so the slices share this number, down to the least.
_COLUMNS_PER_ROUND = 40
_LEAST_COLUMNS_PER_ROUND = 6
# The first round may start with as many promising candidates as so many rounds would add.
_ROUNDS_OF_PROMISING = 4
# The table is cut at so many even places. Only the best of each stretch enters, so a round brings many temperatures.
_TABLE_CUTS = 200
# To enter, a candidate must gain this many times the cascade's tie-break, which its reduced cost leaves out.
_LEAST_GAIN_IN_TIE_BREAKS = 100
# Sizes and unserved heat below this share of the plant's duty count as zero.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class GeneratedColumns:
    """The relaxed optimum, in which any share of a candidate can be bought at its lowest cost per kW.

    Attributes:
        objective: The goal at that optimum.
        bound: No design made of the candidates has a lower goal.
        mix: The size of each member that it uses, numbered as in ``members``.
        reduced_costs: What a kW of each candidate would add to the goal at the last duals.
        prices: Those duals.
        infeasible: Even this mix leaves heat unserved, or breaks a limit.
    """

    objective: float
    bound: float
    mix: dict[int, float]
    reduced_costs: Array
    prices: Prices
    infeasible: bool


def _reduced_costs(candidates: CandidateTable, prices: Prices) -> Array:
    """By candidate, per kW: its investment, its running cost, and its share of one of the places that are allowed."""
    running = candidates.running_cost(candidates.valuation, prices)
    reduced_costs = prices.investment * candidates.least_specific_investment + running
    machine_price, loop_price = prices.counts
    return reduced_costs + np.where(candidates.is_loop, loop_price, machine_price) / candidates.size_max


def _largest_improvement(problem: CascadeProblem, candidates: CandidateTable, reduced_costs: Array) -> float:
    """How far the goal could fall, as a negative number: each allowed place goes to the best candidate at full size."""
    at_full_size = reduced_costs * candidates.size_max
    by_machines = problem.max_machines * at_full_size[~candidates.is_loop].min(initial=0)
    by_loops = problem.max_loops * at_full_size[candidates.is_loop].min(initial=0)
    return by_machines + by_loops


def _best_of_each_stretch(candidates: CandidateTable, reduced_costs: Array) -> list[int]:
    """The candidate of least reduced cost in each stretch of the table, the best first."""
    cuts = np.union1d(candidates.family_starts, np.linspace(0, len(candidates), _TABLE_CUTS).astype(int))
    best = np.array([start + np.argmin(reduced_costs[start:end]) for start, end in pairwise(cuts)])
    return best[np.argsort(reduced_costs[best], kind="stable")].tolist()


def _add_columns(cascade: PricedCascade, candidates: CandidateTable, numbers: Iterable[int]) -> dict[int, int]:
    """Add some candidates to the cascade, and return the column of each."""
    columns = {}
    for number in numbers:
        # At its largest size, a candidate counts as one whole machine or loop.
        count_per_kW = 1 / candidates.size_max[number]
        counts = (0.0, count_per_kW) if candidates.is_loop[number] else (count_per_kW, 0.0)
        investment = candidates.least_specific_investment[number]
        columns[number] = cascade.add_column(candidates.supplies(number), investment, counts)
    return columns


def generate_columns(
    cascade: PricedCascade,
    candidates: CandidateTable,
    deadline: Deadline,
    final: Deadline,
    promising: Sequence[int] = (),
) -> GeneratedColumns:
    """Add candidates to the relaxed cascade until none lowers the goal. They are taken out again at the end.

    Args:
        cascade: From ``candidates.cascade_for``.
        candidates: All that may enter.
        deadline: No round starts after it.
        final: A solve that has begun may run until then.
        promising: Members to start with, the most promising first.
    """
    problem = cascade.problem
    per_round = max(_COLUMNS_PER_ROUND // len(problem.slices), _LEAST_COLUMNS_PER_ROUND)
    max_rounds = _MAX_ROUNDS if len(problem.slices) == 1 else _MAX_ROUNDS_WITH_SLICES
    least_gain = _LEAST_GAIN_IN_TIE_BREAKS * problem.tie_break
    first = [member for member in promising if not is_own_unit(member)]
    columns = _add_columns(cascade, candidates, first[: _ROUNDS_OF_PROMISING * per_round])

    bound = -np.inf
    for round_number in range(1, max_rounds + 1):
        solution = cascade.solve(final)
        reduced_costs = _reduced_costs(candidates, solution.prices)
        bound = max(bound, solution.objective + _largest_improvement(problem, candidates, reduced_costs))
        best = _best_of_each_stretch(candidates, reduced_costs)[:per_round]
        entering = [number for number in best if reduced_costs[number] < -least_gain and number not in columns]
        converged = not entering or solution.objective - bound <= _GAP * abs(solution.objective)
        if converged or deadline.passed or round_number == max_rounds:
            break
        columns |= _add_columns(cascade, candidates, entering)
    progress.debug(f"Screened {len(candidates):,} candidates in {round_number} rounds")
    cascade.drop_added_columns()

    for u, column in enumerate(cascade.unit_columns):
        if problem.units[u].is_choice:
            columns[member_of_unit(u)] = column
    negligible_kW = _NEGLIGIBLE * problem.duty_kW
    sizes = {member: float(solution.sizes[column]) for member, column in columns.items()}
    return GeneratedColumns(
        objective=solution.objective,
        bound=float(bound),
        mix={member: size for member, size in sizes.items() if size > negligible_kW},
        reduced_costs=reduced_costs,
        prices=solution.prices,
        infeasible=solution.missing_kW > negligible_kW and converged,
    )
