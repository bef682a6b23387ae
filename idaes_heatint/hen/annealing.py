"""Compiled: simulated annealing over the stage-wise superstructure.

Flows are the nodes of a graph and exchangers its edges. A move pushes heat round a loop, or along paths that end
at utilities, so that every flow stays balanced. An edge that it empties vanishes.
"""

import math
from random import random, seed

from idaes_heatint.hen.arrays import BALANCED, NONE, NOTED_EDGES, NOTED_FLOWS, TRAIL, SearchArrays
from idaes_heatint.hen.compiling import compiled, inner
from idaes_heatint.hen.costing import evaluate

_NOTHING = 1e-9
# The running sums of the chances of the moves.
_SHIFT, _ADD, _REATTACH, _CROSS, _RELOCATE = 0.27, 0.52, 0.70, 0.80, 0.90


@inner
def _one_of(count: int) -> int:
    return int(random() * count)


@inner
def _note_edge(t: SearchArrays, edge: int) -> None:
    tally, hot = t.tally[0], t.ends[2 * edge]
    if hot.noted != tally.move:
        hot.noted, hot.change = tally.move, 0.0
        t.lists[NOTED_EDGES, tally.edges_noted] = edge
        tally.edges_noted += 1


@inner
def _note_flow(t: SearchArrays, number: int) -> None:
    """Call this before a flow or any of its edges is changed."""
    tally, flow = t.tally[0], t.flows[number]
    if flow.role == BALANCED and flow.noted != tally.move:
        flow.noted, flow.load = tally.move, 0.0
        t.lists[NOTED_FLOWS, tally.flows_noted] = number
        tally.flows_noted += 1
        end = flow.first
        while end != NONE:
            _note_edge(t, end >> 1)
            end = t.ends[end].next


@inner
def _insert(t: SearchArrays, end: int) -> None:
    flow = t.flows[t.ends[end].flow]
    if flow.role == BALANCED:
        before, after = NONE, flow.first
        while after != NONE and t.ends[after].stage <= t.ends[end].stage:
            before, after = after, t.ends[after].next
        t.ends[end].next = after
        flow.degree += 1
        if before == NONE:
            flow.first = end
        else:
            t.ends[before].next = end


@inner
def _remove(t: SearchArrays, end: int) -> None:
    flow = t.flows[t.ends[end].flow]
    if flow.role == BALANCED:
        flow.degree -= 1
        if flow.first == end:
            flow.first = t.ends[end].next
            return
        before = flow.first
        while t.ends[before].next != end:
            before = t.ends[before].next
        t.ends[before].next = t.ends[end].next


@inner
def _any_stage(t: SearchArrays, number: int) -> float:
    """Between two stages, or beside the exchangers of one."""
    flow = t.flows[number]
    if flow.splittable and flow.stages and random() < 0.3:
        return float(_one_of(flow.stages))
    return _one_of(flow.stages + 1) - 0.5


@inner
def _near(t: SearchArrays, end: int) -> float:
    return t.ends[end].stage + (0.0 if random() < 0.5 else _one_of(2) - 0.5)


@inner
def _any_end(t: SearchArrays) -> int:
    while True:
        end = _one_of(2 * t.tally[0].top)
        if t.ends[end].flow != NONE and t.flows[t.ends[end].flow].role == BALANCED:
            return end


@inner
def _change(t: SearchArrays, edge: int, amount: float) -> None:
    """Add to the direction in which the move changes an edge's duty."""
    for end in range(2 * edge, 2 * edge + 2):
        _note_flow(t, t.ends[end].flow)
        t.flows[t.ends[end].flow].load += amount
    t.ends[2 * edge].change += amount


@inner
def _add(t: SearchArrays, one: int, stage: float, other: int, other_stage: float, amount: float) -> int:
    """An edge without duty, which is to grow. Returns its end on the first flow, or NONE."""
    tally, edge = t.tally[0], 0
    while edge < tally.top and t.ends[2 * edge].flow != NONE:
        edge += 1
    if not t.allowed[one, other] or 2 * edge == len(t.ends):
        return NONE
    tally.top = max(tally.top, edge + 1)
    _note_edge(t, edge)
    for number, place in ((one, stage), (other, other_stage)):
        _note_flow(t, number)
        at = 2 * edge + t.flows[number].is_cold
        end = t.ends[at]
        end.flow, end.stage, end.weight, end.duty, end.locked = number, place, 1.0, 0.0, tally.move
        _insert(t, at)
    _change(t, edge, amount)
    return 2 * edge + t.flows[one].is_cold


@inner
def _add_utility(t: SearchArrays, number: int, amount: float) -> bool:
    chosen, count = NONE, 0
    for other in range(t.tally[0].balanced, len(t.flows)):
        count += t.allowed[number, other]
        if t.allowed[number, other] and random() * count < 1:
            chosen = other
    if chosen == NONE or amount <= 0:
        return False
    stage = t.flows[number].stages - 0.5 if random() < 0.8 else _any_stage(t, number)
    return _add(t, number, stage, chosen, 0.0, amount) != NONE


@inner
def _resize(t: SearchArrays, number: int, load: float) -> bool:
    """Let a flow's unit grow by its load, which leaves the unit's other flows to be balanced."""
    u, tally = t.flows[number].unit, t.tally[0]
    if u == NONE or t.units[u].resized == tally.move or t.units[u].least == t.units[u].most:
        return False
    t.units[u].resized, t.units[u].change = tally.move, load / t.flows[number].duty
    for other in range(tally.balanced):
        if t.flows[other].unit == u:
            _note_flow(t, other)
            t.flows[other].load -= t.units[u].change * t.flows[other].duty
    return True


@inner
def _pass_on(t: SearchArrays, start: int) -> bool:
    """Move a flow's load along a random path to a utility, or to another flow that has a load."""
    tally, here, depth, load = t.tally[0], start, 0, t.flows[start].load
    tally.search += 1
    while True:
        flow, arriving = t.flows[here], -load if depth & 1 else load
        flow.seen = tally.search
        if flow.role != BALANCED or (depth and flow.noted == tally.move and abs(flow.load) > _NOTHING):
            break
        if flow.unit != NONE and random() < 0.5 and _resize(t, here, arriving):
            break
        chosen, count, end = NONE, 0, flow.first
        while end != NONE:
            if t.ends[end].locked != tally.move and t.flows[t.ends[end ^ 1].flow].seen != tally.search:
                count += 1
                if count == 1 or random() * count < 1:
                    chosen = end
            end = t.ends[end].next
        if random() < (0.04 if count else 0.3) and _add_utility(t, here, -arriving):
            break
        if count:
            t.lists[TRAIL, depth], here, depth = chosen, t.ends[chosen ^ 1].flow, depth + 1
        elif depth:
            depth -= 1
            here = t.ends[t.lists[TRAIL, depth]].flow
        else:
            return False
    for step in range(depth):
        _change(t, t.lists[TRAIL, step] >> 1, load if step & 1 else -load)
    return True


@inner
def _push(t: SearchArrays, fully: bool, finest: float) -> bool:
    """Balance all loads, and step along the resulting direction: to its limit, or a share down to ``finest``."""
    tally, n = t.tally[0], 0
    while n < tally.flows_noted:
        number = t.lists[NOTED_FLOWS, n]
        n += 1
        if abs(t.flows[number].load) > _NOTHING:
            if not _pass_on(t, number):
                return False
            n = 0
    step = 100 * tally.typical_duty
    for n in range(tally.edges_noted):
        hot = t.ends[2 * t.lists[NOTED_EDGES, n]]
        if hot.change < -_NOTHING:
            step = min(step, hot.duty / -hot.change)
    for u in range(len(t.units)):
        unit = t.units[u]
        if unit.resized == tally.move:
            step = min(step, ((unit.most if unit.change > 0 else unit.least) - unit.size) / unit.change)
    if not fully:
        step *= finest ** random()
    if step < _NOTHING * tally.typical_duty:
        return False
    for u in range(len(t.units)):
        unit = t.units[u]
        if unit.resized == tally.move:
            size = unit.size + step * unit.change
            unit.size = size if size > _NOTHING * unit.size else 0.0
    for n in range(tally.edges_noted):
        end = 2 * t.lists[NOTED_EDGES, n]
        hot = t.ends[end]
        duty = hot.duty + step * hot.change
        if duty <= _NOTHING * hot.duty:
            _remove(t, end)
            _remove(t, end + 1)
            hot.flow = t.ends[end + 1].flow = NONE
        hot.duty = duty
    return True


@inner
def _pin(t: SearchArrays, end: int, amount: float) -> None:
    """Change an edge, and keep paths from undoing that."""
    _change(t, end >> 1, amount)
    t.ends[end].locked = t.ends[end ^ 1].locked = t.tally[0].move


@inner
def _succeed(t: SearchArrays, end: int, other: int, other_stage: float, amount: float) -> int:
    """Add an edge in the place of an end."""
    new = _add(t, t.ends[end].flow, _near(t, end), other, other_stage, amount)
    if new != NONE:
        t.ends[new].weight = t.ends[end].weight
    return new


@inner
def _cross(t: SearchArrays, one: int, two: int) -> bool:
    """Two edges swap their partners: for the smaller duty, or wholly."""
    if one == two:
        return False
    ratio = t.ends[two & ~1].duty / t.ends[one & ~1].duty if random() < 0.6 else 1.0
    for end, other, amount in ((one, two ^ 1, 1.0), (two, one ^ 1, ratio)):
        new = _succeed(t, end, t.ends[other].flow, _near(t, other), amount)
        if new == NONE:
            return False
        t.ends[new ^ 1].weight = t.ends[other].weight
        _pin(t, end, -amount)
    return True


@inner
def _move(t: SearchArrays) -> bool:
    """Change the layout at random. False if the change leads nowhere."""
    choice, end = random(), _any_end(t)
    number = t.ends[end].flow
    if choice >= _RELOCATE and t.flows[number].degree > t.flows[number].stages:
        _note_flow(t, number)
        t.ends[end].weight *= math.exp((_one_of(2) - 0.5) * 0.01 ** random())
        return True
    if choice < _SHIFT or choice >= _RELOCATE:
        _pin(t, end, 2.0 * _one_of(2) - 1)
        fully, finest = random() < 0.25, 1e-3
    elif choice < _ADD:
        pair = _one_of(len(t.pairs))
        hot, cold = t.pairs[pair, 0], t.pairs[pair, 1]
        if _add(t, hot, _any_stage(t, hot), cold, _any_stage(t, cold), 1.0) == NONE:
            return False
        fully, finest = random() < 0.5, 0.03
    elif choice < _REATTACH:
        other = _one_of(len(t.flows))
        for _ in range(10):
            other = other if t.allowed[number, other] else _one_of(len(t.flows))
        if _succeed(t, end, other, _any_stage(t, other), 1.0) == NONE:
            return False
        _pin(t, end, -1.0)
        fully, finest = random() < 0.7, 0.1
    elif choice < _CROSS:
        if not _cross(t, end, _any_end(t) & ~1 | end & 1):
            return False
        fully, finest = random() < 0.9, 0.1
    else:
        for side in range(1 + (random() < 0.3)):
            moved = end ^ side
            _note_flow(t, t.ends[moved].flow)
            _remove(t, moved)
            t.ends[moved].stage, t.ends[moved].weight = _any_stage(t, t.ends[moved].flow), 1.0
            _insert(t, moved)
        return True
    return _push(t, fully, finest)


@inner
def _settle(t: SearchArrays, keep: bool) -> None:
    """Keep the move, or take it back."""
    tally = t.tally[0]
    for n in range(tally.edges_noted):
        for end in range(2 * t.lists[NOTED_EDGES, n], 2 * t.lists[NOTED_EDGES, n] + 2):
            (t.kept_ends if keep else t.ends)[end] = (t.ends if keep else t.kept_ends)[end]
    for n in range(tally.flows_noted):
        number = t.lists[NOTED_FLOWS, n]
        (t.kept_flows if keep else t.flows)[number] = (t.flows if keep else t.kept_flows)[number]
    for u in range(len(t.units)):
        t.units[u].size = t.units[u].saved = t.units[u].size if keep else t.units[u].saved
    while tally.top > 1 and t.ends[2 * tally.top - 2].flow == NONE:
        tally.top -= 1
    tally.edges_noted = tally.flows_noted = 0


@inner
def _begin(t: SearchArrays) -> None:
    """Link the ends of fresh tables."""
    for end in range(len(t.ends)):
        t.kept_ends[end].duty = -1.0
        if t.ends[end].flow != NONE:
            t.tally[0].top = end // 2 + 1
            _insert(t, end)
    for number in range(t.tally[0].balanced):
        _note_flow(t, number)


@compiled
def anneal(t: SearchArrays, steps: int, temperature: float, start: int) -> None:
    """Try so many moves. Fresh tables first get their cost, which is infinite if they break an approach.

    Args:
        temperature: A rise in cost by this much is accepted with a chance of 1/e.
        start: The seed of the random numbers.
    """
    tally = t.tally[0]
    seed(start)
    fresh = tally.move == 0
    for step in range(steps + fresh):
        tally.move += 1
        begins = fresh and step == 0
        if begins:
            _begin(t)
            tally.cost = tally.best = math.inf
        cost = evaluate(t) if begins or _move(t) else math.inf
        # There are far more layouts with many exchangers, to which a warm chain would otherwise drift.
        crowding = tally.crowding * (tally.count - tally.kept_count)
        keep = begins or cost < tally.cost - temperature * (math.log(1 - random()) + crowding)
        _settle(t, keep)
        if keep:
            tally.cost, tally.kept_count = cost, tally.count
            if cost < tally.best and not tally.faults:
                tally.best = cost
                for end in range(len(t.ends)):
                    t.best_ends[end] = t.ends[end]
                for u in range(len(t.units)):
                    t.units[u].best = t.units[u].size
        if tally.cost == math.inf or not len(t.pairs):
            return
