"""Compiled: the temperatures and the annual cost of a chain's layout."""

import math

from idaes_heatint.exchangers.lmtd import area_per_kW
from idaes_heatint.exchangers.profiles import SLIVER
from idaes_heatint.hen.arrays import BALANCED, MISSING, NONE, NOTED_EDGES, NOTED_FLOWS, VENT, SearchArrays
from idaes_heatint.hen.compiling import inner
from idaes_heatint.schema.networks import LEAST_APPROACH_K, LEAST_OUTLET_APPROACH_K

_TOUCH_K = 1e-6
_ROUND_OFF = 1e-7


@inner
def _priced(t: SearchArrays, number: int, size: float) -> float:
    law = t.laws[number]
    curved = min(size, law.knee)
    cost = law.fixed + law.slope * (size - curved)
    for term in range(law.first_term, law.first_term + law.terms):
        cost += t.terms[term, 0] * (curved if t.terms[term, 1] == 1 else curved ** t.terms[term, 1])
    return cost


@inner
def _lay_out(t: SearchArrays, number: int) -> bool:
    """Give the ends of a flow their positions, and tell whether all stay within its reach."""
    flow = t.flows[number]
    duty = flow.duty * (t.units[flow.unit].size if flow.unit >= 0 else 1.0)
    first, position, flow.stages = flow.first, 0.0, 0
    while first != NONE:
        stage, after, weighted, heat = t.ends[first].stage, first, 0.0, 0.0
        while after != NONE and t.ends[after].stage == stage and (flow.splittable or after == first):
            weighted += t.ends[after & ~1].duty * t.ends[after].weight
            heat += t.ends[after & ~1].duty
            after = t.ends[after].next
        while first != after:
            end = t.ends[first]
            # The weights of a stage stay near 1, which is isothermal mixing.
            end.weight *= heat / weighted
            end.stage, end.inlet, end.outlet = flow.stages, position, position + heat / (end.weight * duty)
            if not end.outlet <= flow.reach + _ROUND_OFF:
                return False
            first = end.next
        position += heat / duty
        flow.stages += 1
    return True


@inner
def _edge_cost(t: SearchArrays, edge: int) -> float:
    """Infinite if the approach is not kept."""
    hot, cold = t.ends[2 * edge], t.ends[2 * edge + 1]
    giver, taker = t.flows[hot.flow], t.flows[cold.flow]
    running = (giver.price + taker.price) * hot.duty
    if giver.role >= VENT or taker.role >= VENT:
        if giver.role == MISSING or taker.role == MISSING:
            return running
        end, flow = (cold, taker) if giver.role == VENT else (hot, giver)
        return 0.0 if abs(end.inlet + hot.duty / flow.duty - 1) < _ROUND_OFF else math.inf
    # From the hot end, `way` is the share of the duty passed; the cold flow is followed backwards.
    hot_start, hot_span = (hot.inlet, hot.outlet - hot.inlet) if giver.role == BALANCED else (0.0, 1.0)
    cold_start, cold_span = (cold.outlet, cold.outlet - cold.inlet) if taker.role == BALANCED else (1.0, 1.0)
    rise, area = taker.glide if taker.glide else giver.glide, 0.0
    # The first walk finds how far a utility can warm or cool, and the second the area.
    for walk in range(0 if rise else 1, 2):
        h, c, way = giver.first_segment, taker.last_segment, 0.0
        while way < 1:
            upper, lower = t.segments[h], t.segments[c]
            hot_kink = (upper.end - hot_start) / hot_span if h < giver.last_segment else 1.0
            cold_kink = (cold_start - lower.start) / cold_span if c > taker.first_segment else 1.0
            reached = min(hot_kink, cold_kink, 1.0)
            if reached - way > SLIVER:
                gap = upper.t_start + upper.slope * (hot_start - upper.start)
                gap -= lower.t_start + lower.slope * (cold_start - lower.start)
                growth = upper.slope * hot_span + lower.slope * cold_span
                near, far, shares = gap + growth * way, gap + growth * reached, upper.share + lower.share
                if min(near, far) < max(shares, LEAST_APPROACH_K) - _TOUCH_K:
                    return math.inf
                near_done, far_done = (1 - way, 1 - reached) if taker.glide else (way, reached)
                if walk == 0:
                    kept = max(shares, LEAST_OUTLET_APPROACH_K)
                    rise = min(rise, max(near - kept, 0.0) / near_done) if near_done > SLIVER else rise
                    rise = min(rise, max(far - kept, 0.0) / far_done) if far_done > SLIVER else rise
                else:
                    near, far = near - rise * near_done, far - rise * far_done
                    area += (reached - way) * area_per_kW(upper.resistance + lower.resistance, near, far)
            way = max(way, reached)
            if hot_kink <= cold_kink:
                h += 1
            else:
                c -= 1
    return running + _priced(t, 1 if giver.is_utility else 2 * taker.is_utility, area * hot.duty)


@inner
def _unmet_pairs(t: SearchArrays) -> int:
    unmet = 0
    for pair in range(len(t.required)):
        heat = 0.0
        for edge in range(t.tally[0].top):
            if t.ends[2 * edge].flow == t.required[pair, 0] and t.ends[2 * edge + 1].flow == t.required[pair, 1]:
                heat += t.ends[2 * edge].duty
        unmet += heat < t.required[pair, 2]
    return unmet


@inner
def evaluate(t: SearchArrays) -> float:
    """The annual cost with penalties, after a change to the noted flows. ``faults`` counts the broken rules."""
    tally = t.tally[0]
    for n in range(tally.flows_noted):
        if not _lay_out(t, t.lists[NOTED_FLOWS, n]):
            return math.inf
    for n in range(tally.edges_noted):
        edge = t.lists[NOTED_EDGES, n]
        hot, cold, was_hot, was_cold = (
            t.ends[2 * edge],
            t.ends[2 * edge + 1],
            t.kept_ends[2 * edge],
            t.kept_ends[2 * edge + 1],
        )
        moved = abs(hot.inlet - was_hot.inlet) + abs(hot.outlet - was_hot.outlet)
        moved += abs(cold.inlet - was_cold.inlet) + abs(cold.outlet - was_cold.outlet)
        if hot.flow != NONE and (moved > 1e-13 or hot.duty != was_hot.duty):
            hot.cost = _edge_cost(t, edge)
            if hot.cost == math.inf:
                return math.inf
    cost, exchangers, splits, faults = 0.0, 0, 0, _unmet_pairs(t)
    for edge in range(tally.top):
        hot = t.ends[2 * edge]
        if hot.flow != NONE:
            giver, taker = t.flows[hot.flow], t.flows[t.ends[2 * edge + 1].flow]
            role, is_inner = max(giver.role, taker.role), giver.is_utility and giver.unit == taker.unit
            cost += hot.cost
            exchangers += role < VENT and not is_inner
            faults += role == MISSING or (role < VENT and not is_inner and hot.duty < tally.min_duty)
    for number in range(tally.balanced):
        flow = t.flows[number]
        splits += 0 if flow.is_utility else flow.degree - flow.stages
    for u in range(len(t.units)):
        unit = t.units[u]
        cost += unit.rate * unit.size
        if unit.law != NONE and unit.size > 0:
            cost += _priced(t, unit.law, unit.basis * unit.size)
    tally.count = exchangers
    tally.faults = faults + max(0, splits - tally.max_splits) + max(0, exchangers - tally.max_exchangers)
    return cost + tally.penalty * tally.faults
