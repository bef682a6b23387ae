"""Seeded local search over selections: machines are dropped, and the prices choose their replacements."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from idaes_heatint.decomposition.selection_lp import Members, SelectionLp, SizedSelection

# A change must improve the goal by this share to be worth making.
_WORTHWHILE = 1e-4


def _below(trial: SizedSelection) -> float:
    return trial.value - _WORTHWHILE * abs(trial.value)


class SwapSearch:
    """Improves selections until ``out_of_work`` says to stop, and remembers the local optima."""

    def __init__(self, trials: SelectionLp, seed: int, out_of_work: Callable[[], bool]) -> None:
        self._trials, self._out_of_work = trials, out_of_work
        self._random = np.random.default_rng(seed)
        self._required = Counter(n for n in trials.own_choices if trials.is_required(n))
        self._additions: dict[tuple[Members, bool], tuple[float, SizedSelection | None]] = {}
        self._optima: dict[Members, SizedSelection] = {}

    @property
    def ranked(self) -> list[SizedSelection]:
        """The local optima, best first."""
        return sorted(self._optima.values(), key=lambda trial: trial.value)

    def sized(self, members: Iterable[int], guess: Mapping[int, float]) -> SizedSelection:
        """The trial of these members and those that are required."""
        copies = Counter(members) | self._required
        return self._trials.size(tuple(n for n in copies for _ in range(copies[n] if n >= 0 else 1)), guess)

    def _without(self, trial: SizedSelection, dropped: Iterable[int]) -> SizedSelection:
        return self.sized((Counter(trial.members) - Counter(dropped)).elements(), trial.sizes)

    def _optional(self, trial: SizedSelection) -> list[int]:
        return [number for number in trial.members if number not in self._required]

    def _with_one_more(self, base: SizedSelection, to_beat: float, crowding: bool = False) -> SizedSelection | None:
        """From the groups that have room or, with ``crowding``, from those that are full."""
        to_beat, trials = min(to_beat, _below(base)), self._trials
        groups = [
            group for group, room in trials.room(base.members).items() if (room <= 0) == crowding and trials.most[group]
        ]
        searched_below, found = self._additions.get((base.members, crowding), (-np.inf, None))
        if found is None and searched_below < to_beat:
            found = trials.best_addition(base, to_beat, groups) if groups else None
            own = (
                n
                for n in trials.own_choices
                if n not in base.members and trials.group(n) in (groups if crowding else [*groups, None])
            )
            for trial in (trials.size((*base.members, n), base.sizes) for n in own):
                found = trial if trial.value < (found.value if found else to_beat) else found
            self._additions[base.members, crowding] = to_beat, found
        return found if found and found.value < to_beat else None

    def _thinned(self, trial: SizedSelection) -> SizedSelection:
        """Drop the least missed members, down to the limits and while they are not worth having."""
        while True:
            room, optional = self._trials.room(trial.members), self._optional(trial)
            surplus = -min(room.values())
            if surplus > 0:
                optional = [n for n in optional if room.get(self._trials.group(n), 0) < 0]
            if not optional:
                return trial
            # In a long list only the smallest are in question.
            optional = sorted(set(optional), key=lambda n: (trial.sizes[n], n))[: 3 if surplus > 6 else 10]
            best = min((self._without(trial, [n]) for n in optional), key=lambda t: t.value)
            if surplus <= 0 and best.value > trial.value + 1e-9 * abs(trial.value):
                return trial
            trial = best

    def _neighbours(self, trial: SizedSelection) -> Iterator[SizedSelection | None]:
        yield self._with_one_more(trial, trial.value)
        for number in self._random.permutation(self._optional(trial)).tolist():
            yield self._with_one_more(self._without(trial, [number]), _below(trial))
        yield self._with_one_more(trial, trial.value, crowding=True)

    def descend(self, trial: SizedSelection) -> None:
        """Go to the local optimum that single additions, drops and swaps lead to."""
        trial = self._thinned(trial)
        while trial.members not in self._optima:
            better = None
            for neighbour in self._neighbours(trial):
                if neighbour and (neighbour := self._thinned(neighbour)).value < _below(trial):
                    better = neighbour
                if better or (self._out_of_work() and self._optima):
                    break
            if better is None or self._out_of_work():
                trial = better or trial
                self._optima[trial.members] = trial
            else:
                trial = better

    def explore(self, mix: Mapping[int, float], patience: int) -> None:
        """Shake a good selection and descend again, until ``patience`` tries in a row gain nothing.

        Args:
            mix: Candidates that suit the plant, with a size for each. Some of them replace dropped machines.
        """
        fruitless, random = 0, self._random
        weights = np.array(list(mix.values()))
        while fruitless < patience and not self._out_of_work():
            ranked = self.ranked
            start, other = (ranked[min(int(random.exponential(scale)), len(ranked) - 1)] for scale in (0.7, 2))
            optional = self._optional(start)
            kept = self._without(start, random.permutation(optional)[: random.integers(2, 6)].tolist()).members
            count = min(int(random.integers(0, 3)), len(mix))
            added = random.choice(list(mix), count, replace=False, p=weights / weights.sum()).tolist() if count else []
            if other is not start and random.random() < 0.25:
                added = list((Counter(other.members) - Counter(kept)).elements())
            self.descend(self.sized((*kept, *added), {**mix, **other.sizes, **start.sizes}))
            fruitless = 0 if self.ranked[0].value < _below(ranked[0]) else fruitless + 1
