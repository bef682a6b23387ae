"""Sizes one selection of machines by linear programmes, and finds the best machine to add to it.

Each member is a column of the cascade, which stays in the solver from one selection to the next. A concave cost law
enters as its tangent at a guessed size, and the value is corrected to the true law afterwards.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.cascade.duals import PricedCascade, Prices
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.progress import Deadline
from idaes_heatint.decomposition.benders_cuts import LEAST_SIZE_SHARE, BendersCuts
from idaes_heatint.decomposition.candidate_table import CandidateTable
from idaes_heatint.decomposition.members import Members, is_own_unit, member_of_unit, unit_of_member

# Closed columns stay in the solver for reuse, until there are more than this many over all slices, plus the spare ones.
_MAX_COLUMNS = 120
_SPARE_COLUMNS = 10
# Heat below this share of the plant's duty counts as zero. So does a size, if also below that share of its largest.
_NEGLIGIBLE_OF_DUTY = 1e-7
_NEGLIGIBLE_OF_LARGEST = 1e-6
# The tangents are moved to the sizes found, at most so often, until no size changes by more than this share.
_MAX_TANGENT_MOVES = 4
_SETTLED = 0.05
_MAX_CUTS = 40
# Candidates whose bound is within this share of the value to beat are not tried.
_CUT_TOLERANCE = 1e-4
# The cuts forget beaten candidates once less than this share is left, since that means copying their arrays.
_SHARE_LEFT_TO_PRUNE = 0.6
_NO_COST = CostLaw()


class Selection(NamedTuple):
    """A selection that serves the plant, as a point for the Pareto front.

    Attributes:
        investment: By the true cost laws.
        running: The goal without the investment's part.
        members: What it buys.
        sizes: The size of one copy of each member.
    """

    investment: float
    running: float
    members: Members
    sizes: dict[int, float]


@dataclass(frozen=True)
class SizedSelection:
    """A selection at its best sizes.

    Attributes:
        sizes: The size of one copy of each member.
        value: The goal by the true cost laws, with the charge for each machine and loop.
        feasible: It serves all heat and keeps the cascade's limits. It may still have too many members.
        prices: The duals of the cascade.
    """

    members: Members
    sizes: dict[int, float]
    value: float
    feasible: bool
    prices: Prices


class _MemberColumn(NamedTuple):
    """A member's column in the cascade, with the range of sizes and the cost law of one copy."""

    column: int
    size_min: float
    size_max: float
    law: CostLaw
    cost_basis: float


class _OpenColumn(NamedTuple):
    """A column that may be used: by how many copies, and at which size of one its cost law is linearised."""

    copies: int
    tangent_size: float


class _Tangent(NamedTuple):
    """The investment in one copy of a member, as intercept + slope * size."""

    intercept: float
    slope: float


class SelectionLp:
    """Evaluates selections in one cascade.

    Args:
        cascade: From ``candidates.cascade_for``.
        candidates: All candidates.
        shortlist: The numbers of those that ``best_addition`` considers.
        deadline: For each solve.

    Attributes:
        solves: How many linear programmes were solved.
        max_members: By group, how many members a selection may have.
        item_charge: What each member of a group adds to a selection's value.
        own_choices: The members that stand for those of the problem's own units that may be left out.
        seen: Every selection that served the plant within its limits.
    """

    def __init__(
        self, cascade: PricedCascade, candidates: CandidateTable, shortlist: NDArray[np.intp], deadline: Deadline
    ) -> None:
        problem = cascade.problem
        self._cascade = cascade
        self._candidates = candidates
        self._deadline = deadline
        self._shortlist = shortlist
        self._shortlist_valuation = candidates.valuation[shortlist]
        self._max_columns = _MAX_COLUMNS // len(problem.slices) + _SPARE_COLUMNS
        self._negligible_kW = _NEGLIGIBLE_OF_DUTY * problem.duty_kW
        self.solves = 0
        self.item_charge = 0.0
        self.seen: list[Selection] = []
        self.max_members: dict[str | None, float] = {"machines": problem.max_machines, "loops": problem.max_loops}
        self.max_members |= dict(unit.among for unit in problem.units if unit.among)

        self._own_columns: dict[int, _MemberColumn] = {}
        for u, unit in enumerate(problem.units):
            if unit.is_choice:
                self._own_columns[member_of_unit(u)] = _MemberColumn(
                    column=cascade.unit_columns[u],
                    size_min=unit.size_min,
                    size_max=problem.largest_size(unit),
                    law=unit.cost_law or _NO_COST,
                    cost_basis=unit.cost_basis,
                )
        self.own_choices = list(self._own_columns)
        self._columns = dict(self._own_columns)
        self._open = dict.fromkeys(self._own_columns, _OpenColumn(0, 0.0))
        self._tangents: dict[int, _Tangent] = {}
        self._already_sized: dict[Members, SizedSelection] = {}

    def is_required(self, member: int) -> bool:
        """Whether every selection must hold this member."""
        return is_own_unit(member) and self._cascade.problem.units[unit_of_member(member)].required

    def group(self, member: int) -> str | None:
        """The group of ``max_members`` that a member counts towards, such as ``"machines"``; None if there is none."""
        if is_own_unit(member):
            return self._cascade.problem.units[unit_of_member(member)].group
        return "loops" if self._candidates.is_loop[member] else "machines"

    def room(self, members: Members) -> dict[str | None, float]:
        """How many more of each group may join the members; negative if they are too many."""
        counts = Counter(map(self.group, members))
        return {group: most - counts[group] for group, most in self.max_members.items()}

    def _column_of(self, member: int) -> _MemberColumn:
        """A member's column, which is added to the cascade if it is not there yet."""
        if member not in self._columns:
            table = self._candidates
            self._columns[member] = _MemberColumn(
                column=self._cascade.add_column(table.supplies(member)),
                size_min=float(table.size_min[member]),
                size_max=float(table.size_max[member]),
                law=table.cost_law(member),
                cost_basis=float(table.cost_basis[member]),
            )
        return self._columns[member]

    def _close_other_columns(self, copies: Mapping[int, int]) -> None:
        """Hold all other members at size zero. If the solver has too many columns, remove those of all candidates."""
        for member in self._open.keys() - copies.keys():
            self._cascade.set_size_bounds(self._columns[member].column, 0, 0)
            del self._open[member]
        if len(self._columns) > self._max_columns + len(self._own_columns) + len(copies):
            self._cascade.drop_added_columns()
            self._columns = dict(self._own_columns)
            self._open = {member: state for member, state in self._open.items() if is_own_unit(member)}

    def _open_columns(self, copies: Mapping[int, int], guess: Mapping[int, float]) -> None:
        """Let these members run, each with the tangent of its cost law at the guessed size, or else at its largest."""
        slopes = {}
        for member, count in copies.items():
            column, size_min, size_max, law, basis = self._column_of(member)
            tangent_size = max(guess.get(member) or size_max, size_min, LEAST_SIZE_SHARE * size_max)
            wanted = _OpenColumn(count, tangent_size)
            if self._open.get(member) == wanted:
                continue
            self._open[member] = wanted
            self._cascade.set_size_bounds(column, count * size_min, count * size_max)
            slope = basis * law.slope(basis * tangent_size)
            self._tangents[member] = _Tangent(law.cost(basis * tangent_size) - slope * tangent_size, slope)
            slopes[column] = slope
        constant = sum(count * self._tangents[member].intercept for member, count in copies.items())
        self._cascade.set_investment(slopes, constant)

    def _solve(self, members: Members, guess: Mapping[int, float]) -> SizedSelection:
        """Solve one linear programme, with the tangents at the guessed sizes. Members of size zero are left out."""
        problem = self._cascade.problem
        copies = Counter(members)
        self._close_other_columns(copies)
        self._open_columns(copies, guess)
        solution = self._cascade.solve(self._deadline)
        self.solves += 1

        sizes = {}
        # The investment by the true cost laws, less that by the tangents.
        correction = 0.0
        for member, count in copies.items():
            column, _, size_max, law, basis = self._columns[member]
            size = float(solution.sizes[column]) / count
            tangent = self._tangents[member]
            correction -= count * (tangent.intercept + tangent.slope * size)
            if size > min(self._negligible_kW, _NEGLIGIBLE_OF_LARGEST * size_max) or self.is_required(member):
                sizes[member] = size
                correction += count * law.cost(basis * max(size, 0.0))

        kept = tuple(sorted(member for member in members if member in sizes))
        feasible = solution.missing_kW < self._negligible_kW
        if feasible and min(self.room(kept).values()) >= 0:
            running = solution.objective - problem.goal.investment * solution.investment
            self.seen.append(Selection(solution.investment + correction, running, kept, sizes))
        charged = [member for member in kept if self.group(member) is not None]
        value = solution.objective + solution.prices.investment * correction + self.item_charge * len(charged)
        return SizedSelection(kept, sizes, value, feasible, solution.prices)

    def size_selection(self, members: Members, guess: Mapping[int, float]) -> SizedSelection:
        """Size a set of candidates. Those that end at size zero are left out.

        Each cost law is replaced by its tangent at the guessed size. The tangents move to the solution until the sizes
        settle; if they do not, the last solution stands. A selection that was sized before keeps its answer.
        """
        members = tuple(sorted(members))
        if members in self._already_sized:
            return self._already_sized[members]
        sized = self._solve(members, guess)
        for _ in range(_MAX_TANGENT_MOVES):
            settled = all(abs(size - guess.get(member, 0)) <= _SETTLED * size for member, size in sized.sizes.items())
            if settled and sized.members == members:
                break
            members, guess = sized.members, sized.sizes
            sized = self._solve(members, guess)
        self._already_sized[members] = sized
        return sized

    def _first_cuts(
        self, base: SizedSelection, to_beat: float, groups: Collection[str | None]
    ) -> tuple[BendersCuts, Any]:
        """The cuts from a selection's own duals, for the candidates that they do not rule out; and their valuation."""
        table, numbers = self._candidates, self._shortlist
        weight = self._cascade.problem.goal.investment
        specific_investment = table.least_specific_investment[numbers]
        slopes = table.running_cost(self._shortlist_valuation, base.prices)
        # A binding budget makes investment dearer; the cuts carry that part of its price.
        slopes += (base.prices.investment - weight) * specific_investment
        intercept = base.value + self.item_charge
        bounds = intercept + (slopes + weight * specific_investment) * table.size_max[numbers]
        is_wanted = np.where(table.is_loop[numbers], "loops" in groups, "machines" in groups)
        hopeful = (bounds < to_beat) & is_wanted
        cuts = BendersCuts(table, numbers[hopeful], weight, intercept, slopes[hopeful], bounds[hopeful])
        return cuts, self._shortlist_valuation[hopeful]

    def _cut_intercept(self, enlarged: SizedSelection, added: int, running_cost: float) -> float:
        """Where the cut from a selection with one added candidate meets size zero. It includes the item charge."""
        size = enlarged.sizes.get(added, 0.0)
        if not size:
            return enlarged.value + self.item_charge
        column = self._columns[added]
        investment = column.law.cost(column.cost_basis * size)
        return enlarged.value - size * running_cost - enlarged.prices.investment * investment

    def best_addition(
        self, base: SizedSelection, to_beat: float, groups: Collection[str | None]
    ) -> SizedSelection | None:
        """The best selection with one more candidate; None if none has a value below ``to_beat``.

        The candidate with the lowest bound is tried next, and its duals give a Benders cut for all the others.

        Args:
            base: The selection to add to.
            to_beat: Only a lower value is of interest.
            groups: Whether ``"machines"``, ``"loops"`` or both may be added.
        """
        cuts, valuation = self._first_cuts(base, to_beat, groups)
        best = None
        for _ in range(_MAX_CUTS):
            if not len(cuts.bounds) or cuts.bounds.min() >= to_beat - _CUT_TOLERANCE * abs(to_beat):
                break
            place = int(np.argmin(cuts.bounds))
            added = int(cuts.numbers[place])
            enlarged = self._solve((*base.members, added), {added: float(cuts.sizes[place]), **base.sizes})
            if enlarged.value < to_beat:
                best, to_beat = enlarged, enlarged.value
            running_costs = self._candidates.running_cost(valuation, enlarged.prices)
            intercept = self._cut_intercept(enlarged, added, running_costs[place])
            cuts.add(intercept, running_costs, enlarged.prices.investment)
            # No candidate is tried twice.
            cuts.bounds[place] = np.inf
            hopeful = cuts.bounds < to_beat
            if hopeful.mean() < _SHARE_LEFT_TO_PRUNE:
                valuation = valuation[hopeful]
                cuts.keep(hopeful)
        if best is None:
            return None
        return self.size_selection(best.members, best.sizes)
