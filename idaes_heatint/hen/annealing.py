"""Compiled: simulated annealing over the stage-wise superstructure. The words are those of ``arrays``.

A move changes a few exchangers, which leaves their flows with an imbalance. As in the evolution of a network by hand,
that is shifted round a loop or along a path to a utility, so that every flow is balanced again. This gives a direction
of change for each duty, and the move takes a step along it. An exchanger whose duty reaches zero vanishes.
"""

import math
from random import random, seed

from idaes_heatint.hen.arrays import BALANCED, NONE, PATH, TOUCHED_EXCHANGERS, TOUCHED_FLOWS, SearchArrays
from idaes_heatint.hen.compiling import compiled, inner
from idaes_heatint.hen.costing import evaluate, hot_side

# A share this small is round-off.
_NOTHING = 1e-9
# No step is larger than this many typical duties.
_LARGEST_STEP = 100

# The cumulative chances of the moves. The rest changes the shares of a split, or shifts a duty if there is none.
_UP_TO_SHIFT = 0.27
_UP_TO_ADD = 0.52
_UP_TO_NEW_PARTNER = 0.70
_UP_TO_SWAP = 0.80
_UP_TO_RELOCATE = 0.90
# For the moves that shift heat: the chance of the largest possible step, and else the least share of that.
_SHIFT_STEP = (0.25, 1e-3)
_ADD_STEP = (0.5, 0.03)
_NEW_PARTNER_STEP = (0.7, 0.1)
_SWAP_STEP = (0.9, 0.1)
# The change of a branch's weight is scaled by a share between this and 1.
_LEAST_WEIGHT_STEP = 0.01
# A new partner is drawn again up to this many times, if it is not allowed.
_PARTNER_TRIES = 10
# The chances that: a side joins a stage as a branch; a side that replaces another takes just its stage; a new utility
# sits at the end of its flow; a swap exchanges whole duties; and both sides of an exchanger are relocated.
_BRANCH_CHANCE = 0.3
_SAME_STAGE_CHANCE = 0.5
_UTILITY_LAST_CHANCE = 0.8
_WHOLE_SWAP_CHANCE = 0.6
_BOTH_SIDES_CHANCE = 0.3
# The chances that a path ends at a flow: by resizing its unit; by a new utility; and by that where it cannot go on.
_RESIZE_CHANCE = 0.5
_NEW_UTILITY_CHANCE = 0.04
_NEW_UTILITY_AT_DEAD_END_CHANCE = 0.3


@inner
def _exchanger_of(side: int) -> int:
    return side >> 1


@inner
def _opposite(side: int) -> int:
    """The other side of the same exchanger."""
    return side ^ 1


@inner
def _random_below(count: int) -> int:
    return int(random() * count)


@inner
def _touch_exchanger(chain: SearchArrays, exchanger: int) -> None:
    state = chain.state[0]
    hot = chain.sides[2 * exchanger]
    if hot.touched != state.move:
        hot.touched = state.move
        hot.change = 0.0
        chain.lists[TOUCHED_EXCHANGERS, state.touched_exchangers] = exchanger
        state.touched_exchangers += 1


@inner
def _touch_flow(chain: SearchArrays, number: int) -> None:
    """List a flow and its exchangers as touched. Call this before any of them is changed."""
    state = chain.state[0]
    flow = chain.flows[number]
    if flow.role == BALANCED and flow.touched != state.move:
        flow.touched = state.move
        flow.imbalance = 0.0
        chain.lists[TOUCHED_FLOWS, state.touched_flows] = number
        state.touched_flows += 1
        side = flow.first_side
        while side != NONE:
            _touch_exchanger(chain, _exchanger_of(side))
            side = chain.sides[side].next


@inner
def _link(chain: SearchArrays, side: int) -> None:
    """Put a side into the list of its flow, at its stage."""
    flow = chain.flows[chain.sides[side].flow]
    if flow.role == BALANCED:
        before = NONE
        after = flow.first_side
        while after != NONE and chain.sides[after].stage <= chain.sides[side].stage:
            before = after
            after = chain.sides[after].next
        chain.sides[side].next = after
        flow.side_count += 1
        if before == NONE:
            flow.first_side = side
        else:
            chain.sides[before].next = side


@inner
def _unlink(chain: SearchArrays, side: int) -> None:
    """Take a side out of the list of its flow."""
    flow = chain.flows[chain.sides[side].flow]
    if flow.role == BALANCED:
        flow.side_count -= 1
        if flow.first_side == side:
            flow.first_side = chain.sides[side].next
            return
        before = flow.first_side
        while chain.sides[before].next != side:
            before = chain.sides[before].next
        chain.sides[before].next = chain.sides[side].next


@inner
def _random_stage(chain: SearchArrays, number: int) -> float:
    """A place on a flow: in one of its stages as a further branch, or between two stages."""
    flow = chain.flows[number]
    if flow.splittable and flow.stage_count and random() < _BRANCH_CHANCE:
        return float(_random_below(flow.stage_count))
    return _random_below(flow.stage_count + 1) - 0.5


@inner
def _stage_near(chain: SearchArrays, side: int) -> float:
    """The stage of a side, or the place just before or after it."""
    offset = 0.0 if random() < _SAME_STAGE_CHANCE else _random_below(2) - 0.5
    return chain.sides[side].stage + offset


@inner
def _random_side(chain: SearchArrays) -> int:
    """Any side on a balanced flow."""
    while True:
        side = _random_below(2 * chain.state[0].used_slots)
        if chain.sides[side].flow != NONE and chain.flows[chain.sides[side].flow].role == BALANCED:
            return side


@inner
def _change_duty(chain: SearchArrays, exchanger: int, amount: float) -> None:
    """Add to the direction in which the move changes an exchanger's duty."""
    for side in range(2 * exchanger, 2 * exchanger + 2):
        _touch_flow(chain, chain.sides[side].flow)
        chain.flows[chain.sides[side].flow].imbalance += amount
    chain.sides[2 * exchanger].change += amount


@inner
def _add_exchanger(chain: SearchArrays, one: int, stage: float, other: int, other_stage: float, amount: float) -> int:
    """Join two flows by an exchanger without duty, which is to grow. Returns its side on the first, or NONE."""
    state = chain.state[0]
    exchanger = 0
    while exchanger < state.used_slots and chain.sides[2 * exchanger].flow != NONE:
        exchanger += 1
    if not chain.allowed[one, other] or 2 * exchanger == len(chain.sides):
        return NONE
    state.used_slots = max(state.used_slots, exchanger + 1)
    _touch_exchanger(chain, exchanger)
    for number, own_stage in ((one, stage), (other, other_stage)):
        _touch_flow(chain, number)
        side = 2 * exchanger + chain.flows[number].is_cold
        record = chain.sides[side]
        record.flow = number
        record.stage = own_stage
        record.weight = 1.0
        record.duty = 0.0
        record.locked = state.move
        _link(chain, side)
    _change_duty(chain, exchanger, amount)
    return 2 * exchanger + chain.flows[one].is_cold


@inner
def _add_utility(chain: SearchArrays, number: int, amount: float) -> bool:
    """Join a flow to a random supply or placeholder, and tell whether that was possible."""
    chosen = NONE
    count = 0
    for other in range(chain.state[0].balanced_count, len(chain.flows)):
        if chain.allowed[number, other]:
            # Reservoir sampling gives all the same chance, without a list.
            count += 1
            if random() * count < 1:
                chosen = other
    if chosen == NONE or amount <= 0:
        return False
    last_stage = chain.flows[number].stage_count - 0.5
    stage = last_stage if random() < _UTILITY_LAST_CHANCE else _random_stage(chain, number)
    return _add_exchanger(chain, number, stage, chosen, 0.0, amount) != NONE


@inner
def _resize_unit(chain: SearchArrays, number: int, imbalance: float) -> bool:
    """Let a flow's unit grow by its imbalance, which leaves the unit's other flows to be balanced."""
    state = chain.state[0]
    u = chain.flows[number].unit
    if u == NONE or chain.units[u].resized == state.move or chain.units[u].least == chain.units[u].most:
        return False
    unit = chain.units[u]
    unit.resized = state.move
    unit.change = imbalance / chain.flows[number].duty
    for other in range(state.balanced_count):
        if chain.flows[other].unit == u:
            _touch_flow(chain, other)
            chain.flows[other].imbalance -= unit.change * chain.flows[other].duty
    return True


@inner
def _shift_along_path(chain: SearchArrays, start: int) -> bool:
    """Move a flow's imbalance along a random path to a utility, or to another flow that has one. False if none is."""
    state = chain.state[0]
    imbalance = chain.flows[start].imbalance
    state.path_search += 1
    here = start
    length = 0
    while True:
        flow = chain.flows[here]
        # The duties along a path fall and rise in turn.
        arriving = imbalance if length % 2 == 0 else -imbalance
        flow.visited = state.path_search
        if flow.role != BALANCED or (length > 0 and flow.touched == state.move and abs(flow.imbalance) > _NOTHING):
            break
        if flow.unit != NONE and random() < _RESIZE_CHANCE and _resize_unit(chain, here, arriving):
            break
        # Draw one of the exchangers that lead to a flow which the search has not visited.
        chosen = NONE
        count = 0
        side = flow.first_side
        while side != NONE:
            partner = chain.sides[_opposite(side)].flow
            if chain.sides[side].locked != state.move and chain.flows[partner].visited != state.path_search:
                count += 1
                if count == 1 or random() * count < 1:
                    chosen = side
            side = chain.sides[side].next
        utility_chance = _NEW_UTILITY_CHANCE if count > 0 else _NEW_UTILITY_AT_DEAD_END_CHANCE
        if random() < utility_chance and _add_utility(chain, here, -arriving):
            break
        if count > 0:
            chain.lists[PATH, length] = chosen
            here = chain.sides[_opposite(chosen)].flow
            length += 1
        elif length > 0:
            length -= 1
            here = chain.sides[chain.lists[PATH, length]].flow
        else:
            return False
    for n in range(length):
        _change_duty(chain, _exchanger_of(chain.lists[PATH, n]), -imbalance if n % 2 == 0 else imbalance)
    return True


@inner
def _balance_and_step(chain: SearchArrays, to_limit: bool, least_share: float) -> bool:
    """Balance all flows, and step along the resulting direction. False if either is impossible.

    The step goes to the limit, where a duty or a size reaches a bound; or a random share of that, from ``least_share``.
    """
    state = chain.state[0]
    n = 0
    while n < state.touched_flows:
        number = chain.lists[TOUCHED_FLOWS, n]
        n += 1
        if abs(chain.flows[number].imbalance) > _NOTHING:
            if not _shift_along_path(chain, number):
                return False
            # That may have unbalanced a flow that came before.
            n = 0

    step = _LARGEST_STEP * state.typical_duty
    for n in range(state.touched_exchangers):
        hot = chain.sides[2 * chain.lists[TOUCHED_EXCHANGERS, n]]
        if hot.change < -_NOTHING:
            step = min(step, hot.duty / -hot.change)
    for u in range(len(chain.units)):
        unit = chain.units[u]
        if unit.resized == state.move:
            bound = unit.most if unit.change > 0 else unit.least
            step = min(step, (bound - unit.size) / unit.change)
    if not to_limit:
        step *= least_share ** random()
    if step < _NOTHING * state.typical_duty:
        return False

    for u in range(len(chain.units)):
        unit = chain.units[u]
        if unit.resized == state.move:
            size = unit.size + step * unit.change
            unit.size = size if size > _NOTHING * unit.size else 0.0
    for n in range(state.touched_exchangers):
        side = 2 * chain.lists[TOUCHED_EXCHANGERS, n]
        hot = chain.sides[side]
        duty = hot.duty + step * hot.change
        if duty <= _NOTHING * hot.duty:
            _unlink(chain, side)
            _unlink(chain, side + 1)
            hot.flow = chain.sides[side + 1].flow = NONE
        hot.duty = duty
    return True


@inner
def _change_and_lock(chain: SearchArrays, side: int, amount: float) -> None:
    """Change the duty of a side's exchanger, and keep paths from undoing that."""
    _change_duty(chain, _exchanger_of(side), amount)
    chain.sides[side].locked = chain.sides[_opposite(side)].locked = chain.state[0].move


@inner
def _add_beside(chain: SearchArrays, side: int, other: int, other_stage: float, amount: float) -> int:
    """Add an exchanger with the flow ``other``, next to a side whose heat it is to take. Returns its side, or NONE."""
    new = _add_exchanger(chain, chain.sides[side].flow, _stage_near(chain, side), other, other_stage, amount)
    if new != NONE:
        chain.sides[new].weight = chain.sides[side].weight
    return new


@inner
def _swap_partners(chain: SearchArrays, first: int, second: int) -> bool:
    """Two sides of one kind swap their partners: for the smaller of their duties, or each for its whole duty."""
    if first == second:
        return False
    ratio = 1.0
    if random() < _WHOLE_SWAP_CHANCE:
        ratio = chain.sides[hot_side(second)].duty / chain.sides[hot_side(first)].duty
    for side, partner, amount in ((first, _opposite(second), 1.0), (second, _opposite(first), ratio)):
        new = _add_beside(chain, side, chain.sides[partner].flow, _stage_near(chain, partner), amount)
        if new == NONE:
            return False
        chain.sides[_opposite(new)].weight = chain.sides[partner].weight
        _change_and_lock(chain, side, -amount)
    return True


@inner
def _relocate(chain: SearchArrays, side: int) -> None:
    """Move a side to a random place on its flow."""
    record = chain.sides[side]
    _touch_flow(chain, record.flow)
    _unlink(chain, side)
    record.stage = _random_stage(chain, record.flow)
    record.weight = 1.0
    _link(chain, side)


@inner
def _move(chain: SearchArrays) -> bool:
    """Change the layout at random. False if the change leads nowhere."""
    choice = random()
    side = _random_side(chain)
    number = chain.sides[side].flow
    if choice >= _UP_TO_RELOCATE and chain.flows[number].side_count > chain.flows[number].stage_count:
        _touch_flow(chain, number)
        chain.sides[side].weight *= math.exp((_random_below(2) - 0.5) * _LEAST_WEIGHT_STEP ** random())
        return True
    if choice < _UP_TO_SHIFT or choice >= _UP_TO_RELOCATE:
        up_or_down = 2.0 * _random_below(2) - 1
        _change_and_lock(chain, side, up_or_down)
        limit_chance, least_share = _SHIFT_STEP
    elif choice < _UP_TO_ADD:
        pair = _random_below(len(chain.pairs))
        hot = chain.pairs[pair, 0]
        cold = chain.pairs[pair, 1]
        if _add_exchanger(chain, hot, _random_stage(chain, hot), cold, _random_stage(chain, cold), 1.0) == NONE:
            return False
        limit_chance, least_share = _ADD_STEP
    elif choice < _UP_TO_NEW_PARTNER:
        other = _random_below(len(chain.flows))
        for _ in range(_PARTNER_TRIES):
            if not chain.allowed[number, other]:
                other = _random_below(len(chain.flows))
        if _add_beside(chain, side, other, _random_stage(chain, other), 1.0) == NONE:
            return False
        _change_and_lock(chain, side, -1.0)
        limit_chance, least_share = _NEW_PARTNER_STEP
    elif choice < _UP_TO_SWAP:
        of_same_kind = hot_side(_random_side(chain)) + side % 2
        if not _swap_partners(chain, side, of_same_kind):
            return False
        limit_chance, least_share = _SWAP_STEP
    else:
        both_sides = random() < _BOTH_SIDES_CHANCE
        _relocate(chain, side)
        if both_sides:
            _relocate(chain, _opposite(side))
        return True
    return _balance_and_step(chain, random() < limit_chance, least_share)


@inner
def _finish_move(chain: SearchArrays, keep: bool) -> None:
    """Keep what the move has touched, or restore it."""
    state = chain.state[0]
    from_sides, to_sides = (chain.sides, chain.kept_sides) if keep else (chain.kept_sides, chain.sides)
    from_flows, to_flows = (chain.flows, chain.kept_flows) if keep else (chain.kept_flows, chain.flows)
    for n in range(state.touched_exchangers):
        exchanger = chain.lists[TOUCHED_EXCHANGERS, n]
        for side in range(2 * exchanger, 2 * exchanger + 2):
            to_sides[side] = from_sides[side]
    for n in range(state.touched_flows):
        number = chain.lists[TOUCHED_FLOWS, n]
        to_flows[number] = from_flows[number]
    for u in range(len(chain.units)):
        unit = chain.units[u]
        if keep:
            unit.kept_size = unit.size
        else:
            unit.size = unit.kept_size
    while state.used_slots > 1 and chain.sides[2 * state.used_slots - 2].flow == NONE:
        state.used_slots -= 1
    state.touched_exchangers = state.touched_flows = 0


@inner
def _begin(chain: SearchArrays) -> None:
    """Link the sides of new arrays, and mark all as changed, so that all are priced."""
    for side in range(len(chain.sides)):
        chain.kept_sides[side].duty = -1.0
        if chain.sides[side].flow != NONE:
            chain.state[0].used_slots = _exchanger_of(side) + 1
            _link(chain, side)
    for number in range(chain.state[0].balanced_count):
        _touch_flow(chain, number)


@compiled
def anneal(chain: SearchArrays, moves: int, temperature: float, random_seed: int) -> None:
    """Try some moves. New arrays first get their cost, which is infinite if they break an approach.

    Args:
        chain: The layout, which is changed; it also keeps the best one that breaks no rule.
        moves: How many it tries.
        temperature: A rise in annual cost by this much is accepted with a chance of 1/e.
        random_seed: The seed of the random numbers.
    """
    state = chain.state[0]
    seed(random_seed)
    is_new = state.move == 0
    for step in range(moves + 1 if is_new else moves):
        state.move += 1
        begins = is_new and step == 0
        if begins:
            _begin(chain)
            state.cost = state.best_cost = math.inf
        cost = evaluate(chain) if begins or _move(chain) else math.inf
        # There are far more layouts with many exchangers, to which a warm chain would otherwise drift.
        crowding = state.crowding * (state.exchanger_count - state.kept_exchanger_count)
        keep = begins or cost < state.cost - temperature * (math.log(1 - random()) + crowding)
        _finish_move(chain, keep)
        if keep:
            state.cost = cost
            state.kept_exchanger_count = state.exchanger_count
            if cost < state.best_cost and not state.faults:
                state.best_cost = cost
                for side in range(len(chain.sides)):
                    chain.best_sides[side] = chain.sides[side]
                for u in range(len(chain.units)):
                    chain.units[u].best_size = chain.units[u].size
        if state.cost == math.inf or not len(chain.pairs):
            return
