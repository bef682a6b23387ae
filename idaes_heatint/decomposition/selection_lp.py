"""Sizes one selection of machines in the warm cascade, and finds the best machine to add to it."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.cascade.duals import PricedCascade, Prices
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.progress import Deadline
from idaes_heatint.decomposition.candidate_table import CandidateTable
from idaes_heatint.thermo.isobars import Array

# A member is the number of a candidate, or ~u for the problem's own unit u. Copies repeat the number.
Members = tuple[int, ...]

_MAX_COLUMNS = 120
_MAX_CUTS = 40
# Candidates whose bound is within this share of the value to beat are not tried.
_CUT_TOLERANCE = 1e-4
_FREE = CostLaw()


class Selection(NamedTuple):
    """Members with the size of one copy of each, their investment, and the rest of the goal."""

    investment: float
    running: float
    members: Members
    sizes: dict[int, float]


@dataclass(frozen=True)
class SizedSelection:
    """A selection at its best sizes. ``sizes`` holds the size of one copy of each member."""

    members: Members
    sizes: dict[int, float]
    value: float
    feasible: bool
    prices: Prices


class _SelectedUnit(NamedTuple):
    column: int
    size_min: float
    size_max: float
    law: CostLaw
    basis: float


class SelectionLp:
    """Evaluates selections.

    Attributes:
        solves: How many linear programmes were solved.
        most: How many members of each group a selection may have.
        item_charge: What each machine or loop adds to a trial's value.
        seen: Every selection that served the plant within its limits.
    """

    def __init__(
        self, cascade: PricedCascade, candidates: CandidateTable, shortlist: NDArray[np.intp], deadline: Deadline
    ):
        self._cascade, self._candidates, self._deadline = cascade, candidates, deadline
        self._shortlist, self._worth = shortlist, candidates.worth[shortlist]
        self.solves, self.item_charge = 0, 0.0
        self.seen: list[Selection] = []
        problem = cascade.problem
        self.most: dict[str | None, float] = {"machines": problem.max_machines, "loops": problem.max_loops}
        self.most |= dict(unit.among for unit in problem.units if unit.among)
        self._most_columns = _MAX_COLUMNS // len(problem.slices) + 10
        self._floor = 1e-7 * problem.duty_kW
        self._own = {
            ~u: _SelectedUnit(
                column, unit.size_min, problem.largest_size(unit), unit.cost_law or _FREE, unit.cost_basis
            )
            for u, (unit, column) in enumerate(zip(problem.units, cascade.unit_columns, strict=True))
            if unit.is_choice
        }
        self.own_choices = list(self._own)
        self._members = dict(self._own)
        # For each member whose column is open: its copies, and the size at which its cost law is linearised.
        self._open: dict[int, tuple[int, float]] = dict.fromkeys(self._own, (0, 0.0))
        self._tangents: dict[int, tuple[float, float]] = {}
        self._known: dict[Members, SizedSelection] = {}

    def is_required(self, number: int) -> bool:
        """Whether every selection must hold this member."""
        return number < 0 and self._cascade.problem.units[~number].required

    def group(self, number: int) -> str | None:
        """What a member is counted among: ``"machines"``, ``"loops"`` or nothing."""
        if number < 0:
            return self._cascade.problem.units[~number].group
        return "loops" if self._candidates.is_loop[number] else "machines"

    def room(self, members: Members) -> dict[str | None, float]:
        """How many more of each group may join the members; negative if they are too many."""
        counts = Counter(map(self.group, members))
        return {group: most - counts[group] for group, most in self.most.items()}

    def _member(self, number: int) -> _SelectedUnit:
        if number not in self._members:
            table = self._candidates
            column = self._cascade.add(table.supplies(number))
            sizes = float(table.size_min[number]), float(table.size_max[number])
            self._members[number] = _SelectedUnit(column, *sizes, table.cost_law(number), float(table.basis[number]))
        return self._members[number]

    def _offer(self, copies: Mapping[int, int], guess: Mapping[int, float]) -> None:
        """Open the columns of these members alone, each with the tangent of its cost law at the guessed size."""
        cascade, slopes = self._cascade, {}
        for number in self._open.keys() - copies.keys():
            cascade.limit(self._members[number].column, 0, 0)
            del self._open[number]
        if len(self._members) > self._most_columns + len(self._own) + len(copies):
            cascade.drop_added()
            self._members, self._open = (
                dict(self._own),
                {n: state for n, state in self._open.items() if n < 0},
            )
        for number, count in copies.items():
            column, size_min, size_max, law, basis = self._member(number)
            at = max(guess.get(number) or size_max, size_min, 1e-9 * size_max)
            if self._open.get(number) != (count, at):
                self._open[number] = count, at
                cascade.limit(column, count * size_min, count * size_max)
                slopes[column] = slope = basis * law.slope(basis * at)
                self._tangents[number] = law.cost(basis * at) - slope * at, slope
        cascade.set_investment(slopes, sum(count * self._tangents[n][0] for n, count in copies.items()))

    def _solve(self, members: Members, guess: Mapping[int, float]) -> SizedSelection:
        copies = Counter(members)
        self._offer(copies, guess)
        solution = self._cascade.solve(self._deadline)
        self.solves += 1
        sizes, error = {}, 0.0
        for number, count in copies.items():
            column, _, size_max, law, basis = self._members[number]
            size, (constant, slope) = float(solution.sizes[column]) / count, self._tangents[number]
            error -= count * (constant + slope * size)
            if size > min(self._floor, 1e-6 * size_max) or self.is_required(number):
                sizes[number] = size
                error += count * law.cost(basis * max(size, 0.0))
        value = solution.objective + solution.prices.investment * error
        kept = tuple(sorted(n for n in members if n in sizes))
        problem, feasible = self._cascade.problem, solution.missing_kW < self._floor
        if feasible and min(self.room(kept).values()) >= 0:
            running = solution.objective - problem.goal.investment * solution.investment
            self.seen.append(Selection(solution.investment + error, running, kept, sizes))
        value += self.item_charge * sum(self.group(number) is not None for number in kept)
        return SizedSelection(kept, sizes, value, feasible, solution.prices)

    def size(self, members: Members, guess: Mapping[int, float]) -> SizedSelection:
        """The selection at its best sizes near the guess. Members that end at size zero are left out."""
        members = tuple(sorted(members))
        if members not in self._known:
            trial = self._solve(members, guess)
            for _ in range(4):
                settled = all(abs(size - guess.get(n, 0)) <= 0.05 * size for n, size in trial.sizes.items())
                if settled and trial.members == members:
                    break
                members, guess = trial.members, trial.sizes
                trial = self._solve(members, guess)
            self._known[members] = trial
        return self._known[members]

    def best_addition(
        self, base: SizedSelection, to_beat: float, groups: Collection[str | None]
    ) -> SizedSelection | None:
        """The best selection with one more candidate of these groups, if its value is below ``to_beat``.

        The value is convex in the new machine's size, and the prices of every trial give a line below it,
        for every candidate at once. The candidate with the lowest such bound is tried next, until no bound
        is below the best value.
        """
        table, numbers, worth = self._candidates, self._shortlist, self._worth
        weight = self._cascade.problem.goal.investment
        slope = table.running_cost(worth, base.prices)
        # A binding budget makes investment dearer; the lines carry that part of its price.
        slope += (base.prices.investment - weight) * table.least_specific_investment[numbers]
        level = base.value + self.item_charge
        bound = level + (slope + weight * table.least_specific_investment[numbers]) * table.size_max[numbers]
        alive = (bound < to_beat) & np.where(table.is_loop[numbers], "loops" in groups, "machines" in groups)
        worth, cuts = (
            worth[alive],
            _BendersCuts(table, numbers[alive], weight, level, slope[alive], bound[alive]),
        )
        best = None
        for _ in range(_MAX_CUTS):
            if not len(cuts.bound) or cuts.bound.min() >= to_beat - _CUT_TOLERANCE * abs(to_beat):
                break
            pick = int(np.argmin(cuts.bound))
            number = int(cuts.numbers[pick])
            trial = self._solve((*base.members, number), {number: float(cuts.size[pick]), **base.sizes})
            if trial.value < to_beat:
                best, to_beat = trial, trial.value
            slope, size = table.running_cost(worth, trial.prices), trial.sizes.get(number, 0.0)
            capital = table.cost_law(number).cost(table.basis[number] * size) if size else 0.0
            cuts.add(
                trial.value + self.item_charge * (not size) - size * slope[pick] - trial.prices.investment * capital,
                slope,
                trial.prices.investment,
            )
            cuts.bound[pick] = np.inf
            if (alive := cuts.bound < to_beat).mean() < 0.6:
                worth = worth[alive]
                cuts.keep(alive)
        return best and self.size(best.members, best.sizes)


class _BendersCuts:
    """For each candidate, a falling and a rising line below the running value as a function of its size.

    Attributes:
        size: Where the two lines cross, within the candidate's window.
        bound: The highest bound on the value so far.
    """

    def __init__(
        self,
        table: CandidateTable,
        numbers: NDArray[np.intp],
        weight: float,
        level: float,
        slope: Array,
        bound: Array,
    ):
        self._table, self._weight, self.numbers, self.bound = table, weight, numbers, bound
        self._lines = np.array([np.full(len(slope), level), slope] * 2)
        self.size = table.size_max[numbers]
        self._capital = self.size * table.least_specific_investment[numbers]

    def keep(self, rows: NDArray[np.bool_]) -> None:
        self._lines = self._lines[:, rows]
        self.numbers, self.size = self.numbers[rows], self.size[rows]
        self.bound, self._capital = self.bound[rows], self._capital[rows]

    def _running(self) -> Array:
        fall_level, fall_slope, rise_level, rise_slope = self._lines
        return np.maximum(fall_level + fall_slope * self.size, rise_level + rise_slope * self.size)

    def add(self, level: float, slope: Array, investment_price: float) -> None:
        fall_level, fall_slope, rise_level, rise_slope = self._lines
        slope = slope + (investment_price - self._weight) * self._capital / self.size
        cutting = level + slope * self.size > self._running()
        rising = slope * self.size + self._weight * self._capital > 0
        for where, levels, slopes in (
            (cutting & ~rising, fall_level, fall_slope),
            (cutting & rising, rise_level, rise_slope),
        ):
            levels[where], slopes[where] = level, slope[where]
        steeper = rise_slope - fall_slope
        crossing = np.divide(fall_level - rise_level, steeper, out=np.full(len(slope), np.inf), where=steeper > 0)
        largest = self._table.size_max[self.numbers]
        self.size = np.minimum(
            np.maximum(crossing, np.maximum(self._table.size_min[self.numbers], 1e-9 * largest)), largest
        )
        self._capital = self._table.investment(self.numbers, self.size)
        self.bound = np.maximum(self.bound, self._running() + self._weight * self._capital)
