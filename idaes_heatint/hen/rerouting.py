"""Compiled: a local search for few matches.

Whether some matches can serve all streams is a maximum-flow problem. Its *nodes* are the temperature intervals of each
row of a heat table; heat flows down a hot row, and through a match to the same interval of a cold row. The search holds
one match fewer than its best, and swaps matches to bring the unserved heat down to zero. A new match always crosses
the minimum cut, since no other could help. Heat is in shares of all that is released.
"""

import math
from random import random, seed
from typing import Any, NamedTuple

import numpy as np

from idaes_heatint.hen.compiling import compiled, inner

# Less heat than the first is none; less unserved heat than the second counts as served.
_NO_HEAT = 1e-13
_SERVED = 1e-9
# In place of the number of a row, a match or a pair: there is none.
NONE = -1
# How a search reached a node, if not through a match, whose number is not negative.
_FROM_ABOVE, _START, _UNREACHED, _FROM_BELOW = -1, -2, -3, -4
# The two rows of a match.
_HOT, _COLD = range(2)
# The entries of ``MatchChain.counts``.
_HOT_ROWS, _FIXED, _USED_SLOTS, _BEST = range(4)

# There is room for this many matches for each row.
_SLOTS_PER_ROW = 12
# So many slots are drawn before it is concluded that no match can be removed.
_MOST_DRAWS = 1000
# Until all is served, each new match is the best of this many candidates for each row.
_FIRST_CANDIDATES_PER_ROW = 8
# A swap compares up to this many matches to remove, and up to this many to add.
_MOST_TO_REMOVE = 3
_MOST_TO_ADD = 30
# What heat counts in the guess at a match's worth, if other heat must be rerouted for it, or a second match added.
_REROUTED_WORTH = 0.3
_SECOND_MATCH_WORTH = 1e-6


class MatchState(NamedTuple):
    """Some matches, and the most heat that they can pass.

    Attributes:
        pairs: The hot and cold row of each match; ``NONE`` for a free slot.
        passed: By match, the heat that arrives in each interval.
        left: By row and interval, the heat that is not yet given or received.
        down: By row, the heat that flows on from each interval to the next.
    """

    pairs: Any
    passed: Any
    left: Any
    down: Any


class MatchChain(NamedTuple):
    """One chain of the search. Hot rows come first, and intervals run from the top.

    Attributes:
        counts: The number of hot rows, of fixed matches, of slots in use, and of the best matches. The last exceeds
            the number of slots until all is served.
        kept: The state before a swap, to which it can return.
        from_spare: By node, how spare heat reaches it.
        to_demand: By node, how it reaches an unserved demand.
        queue: The nodes of a breadth-first search, in the order in which it reached them.
        first_match: By row, the start of the linked list of its matches.
        next_match: By match and its two rows, the next in that list.
    """

    heat: Any
    allowed: Any
    counts: Any
    now: MatchState
    kept: MatchState
    best: MatchState
    from_spare: Any
    to_demand: Any
    queue: Any
    first_match: Any
    next_match: Any


def match_chain(heat: Any, allowed: Any, hot_count: int, fixed: list[tuple[int, int]]) -> MatchChain:
    """A chain that holds only the matches which must stay.

    Args:
        heat: By row and interval.
        allowed: By hot and cold row, whether they may meet.
        hot_count: The number of hot rows.
        fixed: The hot and cold row of each match that must stay.
    """
    slots = min(int(allowed.sum()), _SLOTS_PER_ROW * len(heat)) + len(fixed) + 1
    pairs = np.full((slots, 2), NONE, dtype=np.int64)
    pairs[: len(fixed)] = np.reshape(fixed, (-1, 2))

    def new_state() -> MatchState:
        return MatchState(pairs.copy(), np.zeros((slots, heat.shape[1])), heat.copy(), np.zeros(heat.shape))

    return MatchChain(
        heat=heat,
        allowed=allowed,
        counts=np.array([hot_count, len(fixed), len(fixed), slots + 1], dtype=np.int64),
        now=new_state(),
        kept=new_state(),
        best=new_state(),
        from_spare=np.zeros(heat.shape, dtype=np.int64),
        to_demand=np.zeros(heat.shape, dtype=np.int64),
        queue=np.zeros((heat.size, 2), dtype=np.int64),
        first_match=np.zeros(len(heat), dtype=np.int64),
        next_match=np.zeros((slots, 2), dtype=np.int64),
    )


def best_count(chain: MatchChain) -> int | None:
    """The fewest matches with which a chain has served all; None if it has not yet."""
    count = int(chain.counts[_BEST])
    return count if count <= len(chain.now.pairs) else None


@inner
def _copy(source: MatchState, target: MatchState, slots: int) -> None:
    for match in range(slots):
        target.pairs[match, _HOT] = source.pairs[match, _HOT]
        target.pairs[match, _COLD] = source.pairs[match, _COLD]
        for t in range(source.passed.shape[1]):
            target.passed[match, t] = source.passed[match, t]
    for row in range(len(source.left)):
        for t in range(source.left.shape[1]):
            target.left[row, t] = source.left[row, t]
            target.down[row, t] = source.down[row, t]


@inner
def _enqueue(queue: Any, count: int, row: int, t: int) -> int:
    """Add a node to a queue of some length, and return the new length."""
    queue[count, 0] = row
    queue[count, 1] = t
    return count + 1


@inner
def _mark_reachable(chain: MatchChain, marks: Any, forwards: bool) -> int:
    """Search forwards from all spare heat, or backwards from all demands, and return how many nodes are reached.

    Each node is marked with how it was reached. Heat can go against its direction only by undoing some that flows.
    """
    now = chain.now
    hot_count = chain.counts[_HOT_ROWS]
    intervals = chain.heat.shape[1]
    count = 0
    for row in range(len(chain.heat)):
        chain.first_match[row] = NONE
        for t in range(intervals):
            marks[row, t] = _UNREACHED
            if (row < hot_count) == forwards and now.left[row, t] > _NO_HEAT:
                marks[row, t] = _START
                count = _enqueue(chain.queue, count, row, t)
    for match in range(chain.counts[_USED_SLOTS]):
        if now.pairs[match, _HOT] >= 0:
            for side in range(2):
                row = now.pairs[match, side]
                chain.next_match[match, side] = chain.first_match[row]
                chain.first_match[row] = match
    done = 0
    while done < count:
        row = chain.queue[done, 0]
        t = chain.queue[done, 1]
        done += 1
        side = _HOT if row < hot_count else _COLD
        if side == _HOT:
            for near in range(t - 1, t + 2, 2):
                if 0 <= near < intervals and marks[row, near] == _UNREACHED:
                    goes_with_heat = (near > t) == forwards
                    if goes_with_heat or now.down[row, min(t, near)] > _NO_HEAT:
                        marks[row, near] = _FROM_ABOVE if near > t else _FROM_BELOW
                        count = _enqueue(chain.queue, count, row, near)
        goes_with_heat = (side == _HOT) == forwards
        match = chain.first_match[row]
        while match >= 0:
            other = now.pairs[match, 1 - side]
            if marks[other, t] == _UNREACHED:
                cold = now.pairs[match, _COLD]
                is_open = chain.heat[cold, t] > 0 if goes_with_heat else now.passed[match, t] > _NO_HEAT
                if is_open:
                    marks[other, t] = match
                    count = _enqueue(chain.queue, count, other, t)
            match = chain.next_match[match, side]
    return count


@inner
def _follow_path(chain: MatchChain, row: int, t: int, wanted: float, sent: float) -> float:
    """Follow the marks from a demand back to spare heat, and return how much of ``wanted`` that path can carry.

    It also sends the heat ``sent`` along the path; with zero it only measures.
    """
    now = chain.now
    while chain.from_spare[row, t] != _START and wanted > _NO_HEAT:
        mark = chain.from_spare[row, t]
        if mark == _FROM_ABOVE:
            t -= 1
            now.down[row, t] += sent
        elif mark < 0:
            # It was reached from below.
            wanted = min(wanted, now.down[row, t])
            now.down[row, t] -= sent
            t += 1
        elif row >= chain.counts[_HOT_ROWS]:
            now.passed[mark, t] += sent
            row = now.pairs[mark, _HOT]
        else:
            wanted = min(wanted, now.passed[mark, t])
            now.passed[mark, t] -= sent
            row = now.pairs[mark, _COLD]
    wanted = min(wanted, now.left[row, t])
    now.left[row, t] -= sent
    return wanted


@inner
def _pass_most_heat(chain: MatchChain) -> float:
    """Pass all the heat that can be passed, along augmenting paths, and return what stays unserved."""
    left = chain.now.left
    progressed = True
    while progressed:
        progressed = False
        for n in range(_mark_reachable(chain, chain.from_spare, True)):
            row = chain.queue[n, 0]
            t = chain.queue[n, 1]
            if row >= chain.counts[_HOT_ROWS] and left[row, t] > _NO_HEAT:
                amount = _follow_path(chain, row, t, left[row, t], 0.0)
                if amount > _NO_HEAT:
                    _follow_path(chain, row, t, amount, amount)
                    left[row, t] -= amount
                    progressed = True
    unserved = 0.0
    for row in range(chain.counts[_HOT_ROWS], len(chain.heat)):
        for t in range(chain.heat.shape[1]):
            unserved += left[row, t]
    return unserved


@inner
def _remove_match(chain: MatchChain, draws: int) -> int:
    """Remove the smallest of some random matches, and return its pair as hot * rows + cold; NONE if all are fixed."""
    now = chain.now
    fixed = chain.counts[_FIXED]
    used = chain.counts[_USED_SLOTS]
    chosen = NONE
    least_duty = math.inf
    for draw in range(_MOST_DRAWS):
        match = fixed + int(random() * (used - fixed))
        if match < used and now.pairs[match, _HOT] >= 0:
            duty = 0.0
            for t in range(chain.heat.shape[1]):
                duty += now.passed[match, t]
            if duty < least_duty:
                chosen = match
                least_duty = duty
        if chosen >= 0 and draw + 1 >= draws:
            break
    if chosen < 0:
        return NONE
    hot = now.pairs[chosen, _HOT]
    cold = now.pairs[chosen, _COLD]
    for t in range(chain.heat.shape[1]):
        now.left[hot, t] += now.passed[chosen, t]
        now.left[cold, t] += now.passed[chosen, t]
        now.passed[chosen, t] = 0.0
    now.pairs[chosen, _HOT] = now.pairs[chosen, _COLD] = NONE
    return hot * len(chain.heat) + cold


@inner
def _worth(chain: MatchChain, hot: int, cold: int, unserved: float) -> float:
    """A random guess at how much a new match would help; zero exactly if it does not cross the cut."""
    # Down to the present interval: the hot row's unused heat, and all its heat that spare heat could replace.
    spare = replaceable = 0.0
    direct = rerouted = 0.0
    for t in range(chain.heat.shape[1]):
        if chain.from_spare[hot, t] != _UNREACHED:
            spare += chain.now.left[hot, t]
            replaceable = replaceable + chain.heat[hot, t] + _NO_HEAT
        if chain.to_demand[cold, t] != _UNREACHED:
            heat = min(spare, chain.now.left[cold, t])
            spare -= heat
            direct += heat
            heat = min(replaceable, chain.heat[cold, t])
            replaceable -= heat
            rerouted += heat
        elif chain.from_spare[cold, t] == _UNREACHED:
            # It reaches no demand yet, but a second match might.
            rerouted += _SECOND_MATCH_WORTH * min(replaceable, chain.heat[cold, t])
    return direct * random() + _REROUTED_WORTH * min(rerouted, unserved) * random()


@inner
def _add_match(chain: MatchChain, unserved: float, candidates: int, tabu: int) -> bool:
    """Add the best of some random matches that would help, but not the pair ``tabu``. False if there is none."""
    _mark_reachable(chain, chain.to_demand, False)
    hot_count = chain.counts[_HOT_ROWS]
    rows = len(chain.heat)
    coldest = chain.heat.shape[1] - 1
    pair_count = hot_count * (rows - hot_count)
    # A stride without a factor in common with their number visits each pair once.
    index = int(random() * pair_count)
    stride = 1 + int(random() * pair_count)
    while math.gcd(stride, pair_count) != 1:
        stride += 1
    chosen = NONE
    best_worth = 0.0
    for _ in range(pair_count):
        index = (index + stride) % pair_count
        hot = index % hot_count
        cold = hot_count + index // hot_count
        if chain.allowed[hot, cold] and hot * rows + cold != tabu and chain.from_spare[hot, coldest] != _UNREACHED:
            worth = _worth(chain, hot, cold, unserved)
            if worth > 0:
                candidates -= 1
            if worth > best_worth:
                chosen = hot * rows + cold
                best_worth = worth
            if candidates == 0:
                break
    pairs = chain.now.pairs
    slot = chain.counts[_FIXED]
    while slot < len(pairs) and pairs[slot, _HOT] >= 0:
        slot += 1
    if chosen < 0 or slot == len(pairs):
        return False
    pairs[slot, _HOT] = chosen // rows
    pairs[slot, _COLD] = chosen % rows
    chain.counts[_USED_SLOTS] = max(chain.counts[_USED_SLOTS], slot + 1)
    return True


@compiled
def reroute(chain: MatchChain, steps: int, temperature: float, random_seed: int) -> bool:
    """Take some steps of the search. False if it is stuck.

    Args:
        chain: The matches, which are changed.
        steps: How many it takes. Until all is served for the first time, each adds a match.
        temperature: A rise in the unserved share by this much is accepted with a chance of 1/e.
        random_seed: The seed of the random numbers.
    """
    seed(random_seed)
    counts = chain.counts
    unserved = _pass_most_heat(chain)
    for _ in range(steps):
        if unserved < _SERVED:
            # Keep these as the best, and go on with one match fewer.
            _copy(chain.now, chain.best, counts[_USED_SLOTS])
            counts[_BEST] = 0
            for match in range(counts[_USED_SLOTS]):
                if chain.now.pairs[match, _HOT] >= 0:
                    counts[_BEST] += 1
            if _remove_match(chain, counts[_USED_SLOTS]) < 0:
                return False
            unserved = _pass_most_heat(chain)
        elif counts[_BEST] > len(chain.now.pairs):
            if not _add_match(chain, unserved, _FIRST_CANDIDATES_PER_ROW * len(chain.heat), NONE):
                return False
            unserved = _pass_most_heat(chain)
        else:
            # Swap one match for another.
            _copy(chain.now, chain.kept, counts[_USED_SLOTS])
            removed = _remove_match(chain, 1 + int(random() * _MOST_TO_REMOVE))
            if removed < 0:
                return False
            added = _add_match(chain, _pass_most_heat(chain), 1 + int(random() ** 2 * _MOST_TO_ADD), removed)
            trial = _pass_most_heat(chain) if added else math.inf
            if trial < unserved - temperature * math.log(1 - random()):
                unserved = trial
            else:
                _copy(chain.kept, chain.now, counts[_USED_SLOTS])
    return True
