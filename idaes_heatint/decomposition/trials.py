"""Sizes one selection of machines in the warm cascade, and finds the best machine to add to it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.cascade.pricing import PricedCascade, Prices
from idaes_heatint.core.economics import CostLaw
from idaes_heatint.core.progress import Deadline
from idaes_heatint.decomposition.candidates import Candidates

# A member is the number of a candidate, or ~u for the problem's own unit u. Copies repeat the number.
Members = tuple[int, ...]

_MAX_COLUMNS = 250
_MAX_CUTS = 30
_FREE = CostLaw()


@dataclass(frozen=True)
class Trial:
    """A selection at its best sizes. ``sizes`` holds the size of one copy of each member."""

    members: Members
    sizes: dict[int, float]
    value: float
    prices: Prices


class _Member(NamedTuple):
    size_min: float
    size_max: float
    law: CostLaw
    basis: float


class Trials:
    """Evaluates selections. ``solves`` counts the linear programmes solved."""

    def __init__(
        self, cascade: PricedCascade, candidates: Candidates, shortlist: NDArray[np.intp], deadline: Deadline
    ):
        self._cascade, self._candidates, self._deadline = cascade, candidates, deadline
        self._shortlist, self._worth = shortlist, candidates.worth[shortlist]
        self.solves = 0
        problem = cascade.problem
        self._floor = 1e-7 * problem.duty_kW
        self.own_choices = [~u for u, unit in enumerate(problem.units) if unit.is_choice]
        self._own_columns = {~u: column for u, column in enumerate(cascade.unit_columns)}
        self._columns: dict[int, int] = {}
        self._running = set(self.own_choices)
        self._known: dict[Members, Trial] = {}

    def _member(self, number: int) -> _Member:
        if number < 0:
            problem = self._cascade.problem
            unit = problem.units[~number]
            return _Member(unit.size_min, problem.largest_size(unit), unit.cost_law or _FREE, unit.cost_basis)
        table = self._candidates
        return _Member(
            table.size_min[number], table.size_max[number], table.cost_law(number), abs(table.power[number])
        )

    def _column(self, number: int) -> int:
        if number >= 0 and number not in self._columns:
            self._columns[number] = self._cascade.add(
                self._candidates.heat(number), self._candidates.power[number]
            )
        return self._columns[number] if number >= 0 else self._own_columns[number]

    def is_required(self, number: int) -> bool:
        """Whether every selection must hold this member."""
        return number < 0 and self._cascade.problem.units[~number].required

    def machine_count(self, members: Members) -> int:
        """How many of the members count towards the limit on machines."""
        return sum(number >= 0 or self._cascade.problem.units[~number].counted for number in members)

    def _solve(self, members: Members, guess: Mapping[int, float]) -> Trial:
        """One linear programme, with each cost law replaced by its tangent at the guessed size."""
        cascade, copies = self._cascade, Counter(members)
        for number in self._running - set(copies):
            cascade.limit(self._column(number), 0, 0)
        if len(self._columns) > _MAX_COLUMNS:
            cascade.drop_added()
            self._columns.clear()
        self._running = set(copies)
        terms = {number: self._member(number) for number in copies}
        slopes, constant = {}, 0.0
        for number, (size_min, size_max, law, basis) in terms.items():
            column, count = self._column(number), copies[number]
            cascade.limit(column, count * size_min, count * size_max)
            at = max(guess.get(number) or size_max, size_min, self._floor)
            slopes[column] = basis * law.slope(basis * at)
            constant += count * (law.cost(basis * at) - slopes[column] * at)
        cascade.set_investment(slopes, constant)
        solution = cascade.solve(self._deadline)
        self.solves += 1
        sizes = {number: float(solution.sizes[self._column(number)]) / copies[number] for number in copies}
        sizes = {
            number: size for number, size in sizes.items() if size > self._floor or self.is_required(number)
        }
        investment = sum(copies[n] * terms[n].law.cost(terms[n].basis * size) for n, size in sizes.items())
        value = solution.objective + solution.prices.investment * (investment - solution.investment)
        return Trial(tuple(n for n in members if n in sizes), sizes, value, solution.prices)

    def size(self, members: Members, guess: Mapping[int, float]) -> Trial:
        """The selection at its best sizes near the guess. Members that end at size zero are left out."""
        members = tuple(sorted(members))
        if members not in self._known:
            trial = self._solve(members, guess)
            for _ in range(4):
                if all(abs(size - guess.get(n, 0)) <= 0.02 * size for n, size in trial.sizes.items()):
                    break
                guess, trial = trial.sizes, self._solve(trial.members, trial.sizes)
            self._known[members] = trial
        return self._known[members]

    def best_addition(
        self, base: Trial, to_beat: float, barred: NDArray[np.bool_] | None = None
    ) -> Trial | None:
        """The best selection with one more candidate, if its value is below ``to_beat``.

        The value is convex in the new machine's size, and the prices of every trial give a line below it,
        for every candidate at once. The candidate with the lowest such bound is tried next, until no bound
        is below the best value. ``barred`` masks candidates by number.
        """
        table, numbers, worth = self._candidates, self._shortlist, self._worth
        weight = base.prices.investment
        slope = base.prices.power * table.power[numbers] - worth @ table.price_features(base.prices)
        gain = (slope + weight * table.least_specific_investment[numbers]) * table.size_max[numbers]
        alive = base.value + gain < to_beat
        if barred is not None:
            alive &= ~barred[numbers]
        numbers, worth = numbers[alive], worth[alive]
        cuts = _Cuts(base.value, slope[alive], table.size_max[numbers], base.value + gain[alive])
        best = None
        for _ in range(_MAX_CUTS):
            if not len(numbers) or cuts.bound.min() >= to_beat:
                break
            pick = int(np.argmin(cuts.bound))
            number = int(numbers[pick])
            trial = self._solve((*base.members, number), {**base.sizes, number: cuts.size[pick]})
            if trial.value < to_beat:
                best, to_beat = trial, trial.value - 1e-5 * abs(trial.value)
            slope = trial.prices.power * table.power[numbers] - worth @ table.price_features(trial.prices)
            size, level = trial.sizes.get(number, 0.0), trial.value
            if size > 0:
                level -= size * slope[pick] + weight * table.cost_law(number).cost(
                    abs(table.power[number]) * size
                )
            cuts.add(level, slope, weight, table, numbers)
            cuts.bound[pick] = np.inf
            alive = cuts.bound < to_beat
            if alive.mean() < 0.6:
                numbers, worth, cuts = numbers[alive], worth[alive], cuts.take(alive)
        if best is None:
            return None
        settled = self.size(best.members, best.sizes)
        return settled if settled.value <= best.value else replace(best, members=tuple(sorted(best.members)))


class _Cuts:
    """For each candidate, a falling and a rising line below the running value as a function of its size."""

    def __init__(
        self, level: float, slope: NDArray[np.float64], size: NDArray[np.float64], bound: NDArray[np.float64]
    ):
        self.lines = np.array([np.full(len(slope), level), slope] * 2)
        self.size, self.bound = size, bound

    def take(self, rows: NDArray[np.bool_]) -> "_Cuts":
        self.lines, self.size, self.bound = self.lines[:, rows], self.size[rows], self.bound[rows]
        return self

    def add(
        self,
        level: float,
        slope: NDArray[np.float64],
        weight: float,
        table: Candidates,
        numbers: NDArray[np.intp],
    ) -> None:
        fall_level, fall_slope, rise_level, rise_slope = self.lines
        size = self.size
        cutting = level + slope * size > np.maximum(
            fall_level + fall_slope * size, rise_level + rise_slope * size
        )
        rising = slope * size + weight * table.investment(numbers, size) > 0
        for where, levels, slopes in (
            (cutting & ~rising, fall_level, fall_slope),
            (cutting & rising, rise_level, rise_slope),
        ):
            levels[where], slopes[where] = level, slope[where]
        steeper = rise_slope - fall_slope
        crossing = np.divide(
            fall_level - rise_level, steeper, out=np.full(len(size), np.inf), where=steeper > 0
        )
        largest = table.size_max[numbers]
        self.size = size = np.clip(crossing, np.maximum(table.size_min[numbers], 1e-9 * largest), largest)
        running = np.maximum(fall_level + fall_slope * size, rise_level + rise_slope * size)
        self.bound = np.maximum(self.bound, running + weight * table.investment(numbers, size))
