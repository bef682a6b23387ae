"""Iterated local search over selections: machines are dropped, and the duals choose their replacements."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from idaes_heatint.decomposition.members import Members, is_own_unit
from idaes_heatint.decomposition.selection_lp import SelectionLp, SizedSelection

# A change must improve the goal by this share to be worth making.
_WORTHWHILE = 1e-4
# Values that differ by less than this share are equal.
_ROUND_OFF = 1e-9
# Only so many of the smallest members are tried for dropping; fewer while the selection is far too large.
_TRIED_FOR_DROPPING = 10
_TRIED_IN_LARGE_SURPLUS = 3
_LARGE_SURPLUS = 6
# A perturbation draws two local optima, by exponential distributions of these scales over their ranks.
_START_RANK_SCALE = 0.7
_PARTNER_RANK_SCALE = 2
# It drops and adds a random number of members, and with this chance takes over the partner's members instead.
_LEAST_DROPPED, _MOST_DROPPED = 2, 5
_MOST_ADDED = 2
_CROSSOVER_CHANCE = 0.25


class _KnownAddition(NamedTuple):
    """The outcome of a search for one more member: the value that it had to beat, and the best selection that did."""

    to_beat: float
    best: SizedSelection | None


def _worthwhile_value(selection: SizedSelection) -> float:
    """The value below which another selection counts as better than this one."""
    return selection.value - _WORTHWHILE * abs(selection.value)


class SwapSearch:
    """Improves selections by adding, dropping and swapping members, and remembers the local optima.

    Args:
        lp: Sizes the selections.
        seed: Of the random choices.
        out_of_work: Says when to stop.
    """

    def __init__(self, lp: SelectionLp, seed: int, out_of_work: Callable[[], bool]) -> None:
        self._lp = lp
        self._out_of_work = out_of_work
        self._random = np.random.default_rng(seed)
        self._required = Counter(member for member in lp.own_choices if lp.is_required(member))
        self._additions: dict[tuple[Members, bool], _KnownAddition] = {}
        self._optima: dict[Members, SizedSelection] = {}

    @property
    def ranked(self) -> list[SizedSelection]:
        """The local optima, best first."""
        return sorted(self._optima.values(), key=lambda selection: selection.value)

    def sized(self, members: Iterable[int], guess: Mapping[int, float]) -> SizedSelection:
        """These members and those that are required, at their best sizes near the guessed ones."""
        copies = Counter(members) | self._required
        for member in copies:
            # Only candidates can be bought more than once.
            if is_own_unit(member):
                copies[member] = 1
        return self._lp.size_selection(tuple(copies.elements()), guess)

    def _without(self, selection: SizedSelection, dropped: Iterable[int]) -> SizedSelection:
        remaining = Counter(selection.members) - Counter(dropped)
        return self.sized(remaining.elements(), selection.sizes)

    def _optional(self, selection: SizedSelection) -> list[int]:
        return [member for member in selection.members if member not in self._required]

    def _best_addition(self, base: SizedSelection, to_beat: float, overfill: bool) -> SizedSelection | None:
        """Try the candidates, and then each of the problem's own units that the selection lacks."""
        lp, room = self._lp, self._lp.room(base.members)
        if overfill:
            groups = [group for group in room if room[group] <= 0 and lp.max_members[group]]
            own_groups = groups
        else:
            groups = [group for group in room if room[group] > 0 and lp.max_members[group]]
            own_groups = [*groups, None]
        best = lp.best_addition(base, to_beat, groups) if groups else None
        for member in lp.own_choices:
            if member in base.members or lp.group(member) not in own_groups:
                continue
            enlarged = lp.size_selection((*base.members, member), base.sizes)
            if enlarged.value < (best.value if best else to_beat):
                best = enlarged
        return best

    def _with_one_more(self, base: SizedSelection, to_beat: float, overfill: bool = False) -> SizedSelection | None:
        """The best selection with one more member; None if it is not better than both the base and ``to_beat``.

        The member comes from the groups that have room or, with ``overfill``, from those that are full.
        """
        to_beat = min(to_beat, _worthwhile_value(base))
        known = self._additions.get((base.members, overfill), _KnownAddition(-np.inf, None))
        if known.best is None and known.to_beat < to_beat:
            known = _KnownAddition(to_beat, self._best_addition(base, to_beat, overfill))
            self._additions[base.members, overfill] = known
        if known.best and known.best.value < to_beat:
            return known.best
        return None

    def _pruned(self, selection: SizedSelection) -> SizedSelection:
        """Drop the member that is missed least, while a group is too large or the drop costs nothing."""
        while True:
            room = self._lp.room(selection.members)
            surplus = -min(room.values())
            droppable = self._optional(selection)
            if surplus > 0:
                droppable = [member for member in droppable if room.get(self._lp.group(member), 0) < 0]
            if not droppable:
                return selection
            smallest_first = sorted(set(droppable), key=lambda member: (selection.sizes[member], member))
            count = _TRIED_IN_LARGE_SURPLUS if surplus > _LARGE_SURPLUS else _TRIED_FOR_DROPPING
            smaller = [self._without(selection, [member]) for member in smallest_first[:count]]
            best = min(smaller, key=lambda each: each.value)
            if surplus <= 0 and best.value > selection.value + _ROUND_OFF * abs(selection.value):
                return selection
            selection = best

    def _neighbours(self, selection: SizedSelection) -> Iterator[SizedSelection | None]:
        """The best addition, the best swap for each member, and the best addition to a full group; None if no gain."""
        yield self._with_one_more(selection, selection.value)
        for member in self._random.permutation(self._optional(selection)).tolist():
            yield self._with_one_more(self._without(selection, [member]), _worthwhile_value(selection))
        yield self._with_one_more(selection, selection.value, overfill=True)

    def _better_neighbour(self, selection: SizedSelection) -> SizedSelection | None:
        """The first neighbour that is better once it is pruned."""
        for neighbour in self._neighbours(selection):
            if neighbour:
                pruned = self._pruned(neighbour)
                if pruned.value < _worthwhile_value(selection):
                    return pruned
            if self._out_of_work() and self._optima:
                break
        return None

    def descend(self, selection: SizedSelection) -> None:
        """Go to the local optimum that single additions, drops and swaps lead to, and remember it."""
        selection = self._pruned(selection)
        while selection.members not in self._optima:
            better = self._better_neighbour(selection)
            if better:
                selection = better
            if better is None or self._out_of_work():
                self._optima[selection.members] = selection

    def _drawn_optimum(self, ranked: list[SizedSelection], scale: float) -> SizedSelection:
        rank = int(self._random.exponential(scale))
        return ranked[min(rank, len(ranked) - 1)]

    def _perturbed(self, ranked: list[SizedSelection], mix: Mapping[int, float]) -> SizedSelection:
        """A good local optimum, with some members dropped, and some added from the mix or from another optimum."""
        random = self._random
        start = self._drawn_optimum(ranked, _START_RANK_SCALE)
        partner = self._drawn_optimum(ranked, _PARTNER_RANK_SCALE)
        shuffled = random.permutation(self._optional(start))
        dropped = shuffled[: random.integers(_LEAST_DROPPED, _MOST_DROPPED + 1)].tolist()
        kept = self._without(start, dropped).members

        added = []
        count = min(int(random.integers(0, _MOST_ADDED + 1)), len(mix))
        if count:
            sizes = np.array(list(mix.values()))
            added = random.choice(list(mix), count, replace=False, p=sizes / sizes.sum()).tolist()
        if partner is not start and random.random() < _CROSSOVER_CHANCE:
            added = list((Counter(partner.members) - Counter(kept)).elements())
        return self.sized((*kept, *added), {**mix, **partner.sizes, **start.sizes})

    def explore(self, mix: Mapping[int, float], patience: int) -> None:
        """Perturb a good local optimum and descend again, for as long as that finds better ones.

        Args:
            mix: Members that suit the plant, with a size for each. The larger ones are added more often.
            patience: Stop after so many tries in a row that gain nothing.
        """
        failures = 0
        while failures < patience and not self._out_of_work():
            before = self.ranked
            self.descend(self._perturbed(before, mix))
            if self.ranked[0].value < _worthwhile_value(before[0]):
                failures = 0
            else:
                failures += 1
