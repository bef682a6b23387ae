"""Compiled: a local search for few matches.

Whether some matches can serve all streams is a maximum-flow problem on the streams' temperature intervals. The
search holds one match fewer than its best, and swaps matches to bring the unserved heat down to zero. A new match
always crosses the minimum cut, since no other could help.
"""

import math
from random import random, seed
from typing import Any, NamedTuple

import numpy as np

from idaes_heatint.hen.compiling import compiled, inner

# Heat is in shares of the whole. Less than the first is none; less than the second counts as served.
_NONE, _SERVED = 1e-13, 1e-9
_UNSEEN, _ROOT, _ALONG = -3, -2, -1


class MatchState(NamedTuple):
    """Some matches, and the most heat that they can pass.

    Attributes:
        pairs: The hot and cold row of each match; -1 for a free place.
        passed: By match, the heat that arrives in each interval.
        left: By row and interval, the heat that is not yet given or received.
        down: By row, the heat that flows on from each interval to the next.
    """

    pairs: Any
    passed: Any
    left: Any
    down: Any


class Graph(NamedTuple):
    """One chain of the search. Hot rows come first, and intervals run from the top.

    Attributes:
        counts: The number of hot rows, of fixed matches, of places in use, and of the best matches.
    """

    heat: Any
    allowed: Any
    counts: Any
    now: MatchState
    kept: MatchState
    best: MatchState
    via: Any
    back: Any
    queue: Any
    first: Any
    following: Any


def graph_of(heat: Any, allowed: Any, hot_count: int, fixed: list[tuple[int, int]]) -> Graph:
    """A chain that holds only the matches which must stay."""
    places = min(int(allowed.sum()), 12 * len(heat)) + len(fixed) + 1
    pairs = np.full((places, 2), -1, dtype=np.int64)
    pairs[: len(fixed)] = np.reshape(fixed, (-1, 2))
    now, kept, best = (
        MatchState(pairs.copy(), np.zeros((places, heat.shape[1])), heat.copy(), np.zeros(heat.shape)) for _ in range(3)
    )
    via, back, queue, first, following = (
        np.zeros(shape, dtype=np.int64) for shape in (heat.shape, heat.shape, (heat.size, 2), len(heat), (places, 2))
    )
    counts = np.array([hot_count, len(fixed), len(fixed), places + 1], dtype=np.int64)
    return Graph(heat, allowed, counts, now, kept, best, via, back, queue, first, following)


@inner
def _copy(source: MatchState, target: MatchState, places: int) -> None:
    for m in range(places):
        target.pairs[m, 0], target.pairs[m, 1] = source.pairs[m, 0], source.pairs[m, 1]
        for t in range(source.passed.shape[1]):
            target.passed[m, t] = source.passed[m, t]
    for row in range(len(source.left)):
        for t in range(source.left.shape[1]):
            target.left[row, t], target.down[row, t] = source.left[row, t], source.down[row, t]


@inner
def _spread(g: Graph, marks: Any, forwards: bool) -> int:
    """Mark what spare heat can reach, or else what can reach a demand, each with the way there."""
    now, hot_count, intervals, count = g.now, g.counts[0], g.heat.shape[1], 0
    for row in range(len(g.heat)):
        g.first[row] = -1
        for t in range(intervals):
            marks[row, t] = _UNSEEN
            if (row < hot_count) == forwards and now.left[row, t] > _NONE:
                marks[row, t], g.queue[count, 0], g.queue[count, 1], count = _ROOT, row, t, count + 1
    for m in range(g.counts[2]):
        for side in range(2 * (now.pairs[m, 0] >= 0)):
            g.following[m, side], g.first[now.pairs[m, side]] = g.first[now.pairs[m, side]], m
    done = 0
    while done < count:
        row, t, done = g.queue[done, 0], g.queue[done, 1], done + 1
        side = int(row >= hot_count)
        for near in range(t - 1, t + 2 - 3 * side, 2):
            free = (near > t) == forwards
            if 0 <= near < intervals and marks[row, near] == _UNSEEN and (free or now.down[row, min(t, near)] > _NONE):
                # Below _UNSEEN: reached from the interval beneath.
                marks[row, near] = _ALONG if near > t else _UNSEEN - 1
                g.queue[count, 0], g.queue[count, 1], count = row, near, count + 1
        m = g.first[row]
        while m >= 0:
            other = now.pairs[m, 1 - side]
            free = (side == 0) == forwards
            if marks[other, t] == _UNSEEN and (g.heat[now.pairs[m, 1], t] > 0 if free else now.passed[m, t] > _NONE):
                marks[other, t], g.queue[count, 0], g.queue[count, 1], count = m, other, t, count + 1
            m = g.following[m, side]
    return count


@inner
def _trace(g: Graph, row: int, t: int, amount: float, sent: float) -> float:
    """Send some heat along the marked way to a demand. Returns how much of ``amount`` the way could carry."""
    now = g.now
    while g.via[row, t] != _ROOT and amount > _NONE:
        m = g.via[row, t]
        if m == _ALONG:
            t -= 1
            now.down[row, t] += sent
        elif m < 0:
            amount = min(amount, now.down[row, t])
            now.down[row, t] -= sent
            t += 1
        elif row >= g.counts[0]:
            now.passed[m, t] += sent
            row = now.pairs[m, 0]
        else:
            amount = min(amount, now.passed[m, t])
            now.passed[m, t] -= sent
            row = now.pairs[m, 1]
    amount = min(amount, now.left[row, t])
    now.left[row, t] -= sent
    return amount


@inner
def _unserved(g: Graph) -> float:
    """Pass all the heat that can be passed, and return what is left."""
    passing = True
    while passing:
        passing = False
        for n in range(_spread(g, g.via, True)):
            row, t = g.queue[n, 0], g.queue[n, 1]
            if row >= g.counts[0] and g.now.left[row, t] > _NONE:
                amount = _trace(g, row, t, g.now.left[row, t], 0.0)
                if amount > _NONE:
                    _trace(g, row, t, amount, amount)
                    g.now.left[row, t] -= amount
                    passing = True
    total = 0.0
    for row in range(g.counts[0], len(g.heat)):
        for t in range(g.heat.shape[1]):
            total += g.now.left[row, t]
    return total


@inner
def _drop(g: Graph, tries: int) -> int:
    """Remove the smallest of some random matches, and return its pair as one number; -1 if all are fixed."""
    now, chosen, least = g.now, -1, math.inf
    for attempt in range(1000):
        m = g.counts[1] + int(random() * (g.counts[2] - g.counts[1]))
        if m < g.counts[2] and now.pairs[m, 0] >= 0:
            duty = 0.0
            for t in range(g.heat.shape[1]):
                duty += now.passed[m, t]
            if duty < least:
                chosen, least = m, duty
        if chosen >= 0 and attempt + 1 >= tries:
            break
    if chosen < 0:
        return -1
    hot, cold = now.pairs[chosen, 0], now.pairs[chosen, 1]
    for t in range(g.heat.shape[1]):
        now.left[hot, t] += now.passed[chosen, t]
        now.left[cold, t] += now.passed[chosen, t]
        now.passed[chosen, t] = 0.0
    now.pairs[chosen, 0] = now.pairs[chosen, 1] = -1
    return hot * len(g.heat) + cold


@inner
def _promise(g: Graph, hot: int, cold: int, unserved: float) -> float:
    """A guess at how much a match would help; zero exactly if it does not cross the cut."""
    spare = reachable = direct = indirect = 0.0
    for t in range(g.heat.shape[1]):
        if g.via[hot, t] != _UNSEEN:
            spare, reachable = spare + g.now.left[hot, t], reachable + g.heat[hot, t] + _NONE
        if g.back[cold, t] != _UNSEEN:
            one, other = min(spare, g.now.left[cold, t]), min(reachable, g.heat[cold, t])
            spare, direct, reachable, indirect = spare - one, direct + one, reachable - other, indirect + other
        elif g.via[cold, t] == _UNSEEN:
            # It reaches no demand yet, but a second match might.
            indirect += 1e-6 * min(reachable, g.heat[cold, t])
    return direct * random() + 0.3 * min(indirect, unserved) * random()


@inner
def _add(g: Graph, unserved: float, tries: int, tabu: int) -> bool:
    """Add the most promising of some matches, taken from a random place on."""
    _spread(g, g.back, False)
    hot_count, rows, chosen, most = g.counts[0], len(g.heat), -1, 0.0
    total = hot_count * (rows - hot_count)
    at, stride = int(random() * total), 1 + int(random() * total)
    while math.gcd(stride, total) != 1:
        stride += 1
    for _ in range(total):
        at = (at + stride) % total
        hot, cold = at % hot_count, hot_count + at // hot_count
        if g.allowed[hot, cold] and hot * rows + cold != tabu and g.via[hot, g.heat.shape[1] - 1] != _UNSEEN:
            promise = _promise(g, hot, cold, unserved)
            tries -= promise > 0
            if promise > most:
                chosen, most = hot * rows + cold, promise
            if tries == 0:
                break
    m = g.counts[1]
    while m < len(g.now.pairs) and g.now.pairs[m, 0] >= 0:
        m += 1
    if chosen < 0 or m == len(g.now.pairs):
        return False
    g.now.pairs[m, 0], g.now.pairs[m, 1], g.counts[2] = chosen // rows, chosen % rows, max(g.counts[2], m + 1)
    return True


@compiled
def reroute(g: Graph, steps: int, temperature: float, start: int) -> bool:
    """Take so many steps; until all is served for the first time, each adds a match. False if stuck.

    Args:
        temperature: A rise in the unserved share by this much is accepted with a chance of 1/e.
        start: The seed of the random numbers.
    """
    seed(start)
    unserved = _unserved(g)
    for _ in range(steps):
        if unserved < _SERVED:
            _copy(g.now, g.best, g.counts[2])
            g.counts[3] = 0
            for m in range(g.counts[2]):
                g.counts[3] += g.now.pairs[m, 0] >= 0
            if _drop(g, g.counts[2]) < 0:
                return False
            unserved = _unserved(g)
        elif g.counts[3] > len(g.now.pairs):
            if not _add(g, unserved, 8 * len(g.heat), -1):
                return False
            unserved = _unserved(g)
        else:
            _copy(g.now, g.kept, g.counts[2])
            dropped = _drop(g, 1 + int(random() * 3))
            if dropped < 0:
                return False
            trial = _unserved(g)
            trial = _unserved(g) if _add(g, trial, 1 + int(random() ** 2 * 30), dropped) else math.inf
            if trial < unserved - temperature * math.log(1 - random()):
                unserved = trial
            else:
                _copy(g.kept, g.now, g.counts[2])
    return True
