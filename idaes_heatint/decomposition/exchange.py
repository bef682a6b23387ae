"""Seeded local search over selections: machines are dropped, and the prices choose their replacements."""

from collections.abc import Callable, Iterable

import numpy as np

from idaes_heatint.decomposition.trials import Members, Trial, Trials

# A machine must improve the goal by this share to be worth having.
WORTHWHILE = 1e-4


class Exchange:
    """Improves selections until ``out_of_work`` says to stop, and remembers the local optima."""

    def __init__(self, trials: Trials, max_machines: int, seed: int, out_of_work: Callable[[], bool]) -> None:
        self._trials, self._max_machines, self._out_of_work = trials, max_machines, out_of_work
        self._random = np.random.default_rng(seed)
        self._additions: dict[Members, tuple[float, Trial | None]] = {}
        self.optima: dict[Members, Trial] = {}

    @property
    def ranked(self) -> list[Trial]:
        """The local optima, best first."""
        return sorted(self.optima.values(), key=lambda trial: trial.value)

    def _without(self, trial: Trial, dropped: Iterable[int]) -> Trial:
        members = list(trial.members)
        for number in dropped:
            members.remove(number)
        return self._trials.size(tuple(members), trial.sizes)

    def _optional(self, trial: Trial) -> list[int]:
        return [number for number in trial.members if not self._trials.is_required(number)]

    def _with_one_more(self, base: Trial, to_beat: float) -> Trial | None:
        to_beat = min(to_beat, base.value - WORTHWHILE * abs(base.value))
        searched_below, found = self._additions.get(base.members, (-np.inf, None))
        if found is None and searched_below < to_beat:
            found = self._trials.best_addition(base, to_beat)
            own = (n for n in self._trials.own_choices if n not in base.members)
            for trial in (self._trials.size((*base.members, n), base.sizes) for n in own):
                found = trial if trial.value < (found.value if found else to_beat) else found
            self._additions[base.members] = to_beat, found
        return found if found and found.value < to_beat else None

    def thinned(self, trial: Trial) -> Trial:
        """Drop the least missed machines, down to the limit and while they are not worth having."""
        while optional := self._optional(trial):
            surplus = self._trials.machine_count(trial.members) > self._max_machines
            if surplus:
                optional = [n for n in optional if self._trials.machine_count((n,))]
            # In a long list only the smallest are in question.
            optional = sorted(set(optional), key=lambda n: (trial.sizes[n], n))[: self._max_machines + 2]
            best = min((self._without(trial, [n]) for n in optional), key=lambda t: t.value)
            if not surplus and best.value > trial.value + 0.5 * WORTHWHILE * abs(trial.value):
                break
            trial = best
        return trial

    def _filled(self, trial: Trial) -> Trial:
        while self._trials.machine_count(trial.members) < self._max_machines and not self._out_of_work():
            if (better := self._with_one_more(trial, trial.value)) is None:
                break
            trial = better
        return trial

    def _neighbours(self, trial: Trial) -> Iterable[Trial | None]:
        to_beat = trial.value - 0.1 * WORTHWHILE * abs(trial.value)
        for number in self._random.permutation(self._optional(trial)).tolist():
            swapped = self._with_one_more(self._without(trial, [number]), to_beat)
            yield swapped and self.thinned(swapped)
        grown = self._with_one_more(trial, trial.value)
        yield grown and self.thinned(grown)

    def descend(self, trial: Trial) -> Trial:
        """The local optimum that single additions, drops and swaps lead to."""
        trial = self.thinned(self._filled(self.thinned(trial)))
        while trial.members not in self.optima:
            for neighbour in self._neighbours(trial):
                if neighbour and neighbour.value < trial.value - 0.1 * WORTHWHILE * abs(trial.value):
                    trial = neighbour
                    break
                if self._out_of_work():
                    self.optima[trial.members] = trial
                    break
            else:
                self.optima[trial.members] = trial
        return trial

    def explore(self, patience: int) -> None:
        """Drop several machines of a good selection and descend again, until ``patience`` tries gain nothing."""
        fruitless = 0
        while fruitless < patience and not self._out_of_work():
            ranked = self.ranked
            start = ranked[min(int(self._random.exponential(0.7)), len(ranked) - 1)]
            optional = self._optional(start)
            count = min(len(optional), int(self._random.integers(2, 5)))
            found = self.descend(
                self._without(start, self._random.choice(optional, count, replace=False).tolist())
            )
            fruitless = 0 if found.value < ranked[0].value else fruitless + 1
