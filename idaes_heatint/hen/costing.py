"""Compiled: the temperatures and the annual cost of a chain's layout. The words are those of ``arrays``."""

import math

from idaes_heatint.exchangers.lmtd import area_per_kW
from idaes_heatint.exchangers.profiles import SLIVER
from idaes_heatint.hen.arrays import BALANCED, MISSING, NONE, TOUCHED_EXCHANGERS, TOUCHED_FLOWS, VENT, SearchArrays
from idaes_heatint.hen.compiling import inner
from idaes_heatint.hen.problem import KINDS
from idaes_heatint.schema.networks import LEAST_APPROACH_K, LEAST_OUTLET_APPROACH_K

# The round-off that is allowed in an approach, K, and in a position.
_APPROACH_TOLERANCE_K = 1e-6
_POSITION_TOLERANCE = 1e-7
# An exchanger keeps its cost if its duty is the same and its positions moved by less than this.
_UNMOVED = 1e-13
_EXCHANGER_LAW = KINDS.index("exchanger")
_HEATER_LAW = KINDS.index("heater")
_COOLER_LAW = KINDS.index("cooler")
# The two passes along an exchanger: for how far a utility can warm or cool in it, and for its area.
_GLIDE_PASS, _AREA_PASS = range(2)


@inner
def hot_side(side: int) -> int:
    """The hot side of the exchanger that a side belongs to."""
    return side & ~1


@inner
def _law_cost(chain: SearchArrays, number: int, size: float) -> float:
    """The annual cost of equipment of some size, by the law of that number."""
    law = chain.laws[number]
    curved = min(size, law.linear_above)
    cost = law.fixed + law.slope * (size - curved)
    for term in range(law.first_term, law.first_term + law.term_count):
        coefficient = chain.terms[term, 0]
        exponent = chain.terms[term, 1]
        # A power is slow, and this runs for every move.
        if exponent == 1:
            cost += coefficient * curved
        else:
            cost += coefficient * curved**exponent
    return cost


@inner
def _lay_out(chain: SearchArrays, number: int) -> bool:
    """Number a flow's stages and give its sides their positions. False if a branch goes beyond the flow's reach."""
    flow = chain.flows[number]
    sides = chain.sides
    duty = flow.duty * (chain.units[flow.unit].size if flow.unit >= 0 else 1.0)
    flow.stage_count = 0
    position = 0.0
    first = flow.first_side
    while first != NONE:
        # The sides from `first` up to `after` are the branches of one stage.
        stage = sides[first].stage
        after = first
        heat = weighted_heat = 0.0
        while after != NONE and sides[after].stage == stage and (flow.splittable or after == first):
            weighted_heat += sides[hot_side(after)].duty * sides[after].weight
            heat += sides[hot_side(after)].duty
            after = sides[after].next
        while first != after:
            branch = sides[first]
            # The weights of a stage stay near 1, which is isothermal mixing.
            branch.weight *= heat / weighted_heat
            branch.stage = flow.stage_count
            branch.inlet = position
            branch.outlet = position + heat / (branch.weight * duty)
            if not branch.outlet <= flow.reach + _POSITION_TOLERANCE:
                return False
            first = branch.next
        position += heat / duty
        flow.stage_count += 1
    return True


@inner
def _exchanger_cost(chain: SearchArrays, exchanger: int) -> float:
    """The annual cost of an exchanger's area and of the supply that it uses; infinite if it breaks an approach."""
    hot = chain.sides[2 * exchanger]
    cold = chain.sides[2 * exchanger + 1]
    giver = chain.flows[hot.flow]
    taker = chain.flows[cold.flow]
    running_cost = (giver.price + taker.price) * hot.duty
    if giver.role >= VENT or taker.role >= VENT:
        if giver.role == MISSING or taker.role == MISSING:
            return running_cost
        # Only the last part of a soft flow may be vented.
        side, flow = (cold, taker) if giver.role == VENT else (hot, giver)
        return 0.0 if abs(side.inlet + hot.duty / flow.duty - 1) < _POSITION_TOLERANCE else math.inf
    # Each flow's position at the hot end, and how far that moves in the exchanger. The cold flow is followed backwards.
    hot_start, hot_span = (hot.inlet, hot.outlet - hot.inlet) if giver.role == BALANCED else (0.0, 1.0)
    cold_start, cold_span = (cold.outlet, cold.outlet - cold.inlet) if taker.role == BALANCED else (1.0, 1.0)
    glide_K = taker.glide if taker.glide else giver.glide
    area_m2_kW = 0.0
    for this_pass in range(_GLIDE_PASS if glide_K else _AREA_PASS, _AREA_PASS + 1):
        hot_number = giver.first_segment
        cold_number = taker.last_segment
        # A zone runs from `start` to `end`, as shares of the duty from the hot end.
        start = 0.0
        while start < 1:
            hot_segment = chain.segments[hot_number]
            cold_segment = chain.segments[cold_number]
            hot_kink = (hot_segment.end - hot_start) / hot_span if hot_number < giver.last_segment else 1.0
            cold_kink = (cold_start - cold_segment.start) / cold_span if cold_number > taker.first_segment else 1.0
            end = min(hot_kink, cold_kink, 1.0)
            if end - start > SLIVER:
                # The temperature difference of these two segments, as a straight line over the share of the duty.
                intercept_K = hot_segment.t_start + hot_segment.slope * (hot_start - hot_segment.start)
                intercept_K -= cold_segment.t_start + cold_segment.slope * (cold_start - cold_segment.start)
                slope_K = hot_segment.slope * hot_span + cold_segment.slope * cold_span
                start_K = intercept_K + slope_K * start
                end_K = intercept_K + slope_K * end
                approach_K = hot_segment.share + cold_segment.share
                if min(start_K, end_K) < max(approach_K, LEAST_APPROACH_K) - _APPROACH_TOLERANCE_K:
                    return math.inf
                # The shares of its glide that the utility has behind it there.
                start_glide, end_glide = (1 - start, 1 - end) if taker.glide else (start, end)
                if this_pass == _GLIDE_PASS:
                    least_K = max(approach_K, LEAST_OUTLET_APPROACH_K)
                    if start_glide > SLIVER:
                        glide_K = min(glide_K, max(start_K - least_K, 0.0) / start_glide)
                    if end_glide > SLIVER:
                        glide_K = min(glide_K, max(end_K - least_K, 0.0) / end_glide)
                else:
                    start_K -= glide_K * start_glide
                    end_K -= glide_K * end_glide
                    resistance = hot_segment.resistance + cold_segment.resistance
                    area_m2_kW += (end - start) * area_per_kW(resistance, start_K, end_K)
            start = max(start, end)
            if hot_kink <= cold_kink:
                hot_number += 1
            else:
                cold_number -= 1
    law = _EXCHANGER_LAW
    if giver.is_utility:
        law = _HEATER_LAW
    elif taker.is_utility:
        law = _COOLER_LAW
    return running_cost + _law_cost(chain, law, area_m2_kW * hot.duty)


@inner
def _unmet_pairs(chain: SearchArrays) -> int:
    """How many of the pairs that must meet exchange too little."""
    unmet = 0
    for pair in range(len(chain.required)):
        heat = 0.0
        for exchanger in range(chain.state[0].used_slots):
            hot = chain.sides[2 * exchanger]
            if hot.flow == chain.required[pair, 0] and chain.sides[2 * exchanger + 1].flow == chain.required[pair, 1]:
                heat += hot.duty
        if heat < chain.required[pair, 2]:
            unmet += 1
    return unmet


@inner
def evaluate(chain: SearchArrays) -> float:
    """The annual cost with penalties after a move; infinite if it breaks an approach.

    It also sets the state's ``faults`` and ``exchanger_count``.
    """
    state = chain.state[0]
    for n in range(state.touched_flows):
        if not _lay_out(chain, chain.lists[TOUCHED_FLOWS, n]):
            return math.inf
    for n in range(state.touched_exchangers):
        exchanger = chain.lists[TOUCHED_EXCHANGERS, n]
        hot = chain.sides[2 * exchanger]
        cold = chain.sides[2 * exchanger + 1]
        kept_hot = chain.kept_sides[2 * exchanger]
        kept_cold = chain.kept_sides[2 * exchanger + 1]
        moved = abs(hot.inlet - kept_hot.inlet) + abs(hot.outlet - kept_hot.outlet)
        moved += abs(cold.inlet - kept_cold.inlet) + abs(cold.outlet - kept_cold.outlet)
        if hot.flow != NONE and (moved > _UNMOVED or hot.duty != kept_hot.duty):
            hot.cost = _exchanger_cost(chain, exchanger)
            if hot.cost == math.inf:
                return math.inf

    cost = 0.0
    count = splits = 0
    faults = _unmet_pairs(chain)
    for exchanger in range(state.used_slots):
        hot = chain.sides[2 * exchanger]
        if hot.flow != NONE:
            giver = chain.flows[hot.flow]
            taker = chain.flows[chain.sides[2 * exchanger + 1].flow]
            role = max(giver.role, taker.role)
            is_within_one_utility = giver.is_utility and giver.unit == taker.unit
            cost += hot.cost
            if role == MISSING:
                faults += 1
            elif role < VENT and not is_within_one_utility:
                count += 1
                if hot.duty < state.min_duty:
                    faults += 1
    for number in range(state.balanced_count):
        flow = chain.flows[number]
        if not flow.is_utility:
            splits += flow.side_count - flow.stage_count
    for u in range(len(chain.units)):
        unit = chain.units[u]
        cost += unit.running_cost * unit.size
        if unit.law != NONE and unit.size > 0:
            cost += _law_cost(chain, unit.law, unit.basis * unit.size)
    state.exchanger_count = count
    state.faults = faults + max(0, splits - state.max_splits) + max(0, count - state.max_exchangers)
    return cost + state.penalty * state.faults
