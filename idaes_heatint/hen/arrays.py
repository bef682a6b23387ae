"""A network problem and one layout of it, as the arrays that the compiled search works on.

Exchanger number e has the *sides* 2e (hot) and 2e + 1 (cold). A *position* along a flow is the share of its duty that
it has exchanged. A *move* is one trial change of the layout, and moves are numbered. What a move has *touched* is
listed, so that only that is priced again and, if the move is rejected, restored. Costs are annual, and heat is in kW.
"""

from typing import Any, NamedTuple

import numpy as np

from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.exchangers.profiles import Profile
from idaes_heatint.exchangers.sizing import film_resistance
from idaes_heatint.hen.problem import KINDS, MatchSide, NetworkLayout, NetworkProblem, StageMatch
from idaes_heatint.results.network_graph import Flow

# What a flow is to the search. A BALANCED one must exchange just its duty; the others take up any imbalance. Two are
# placeholders: a VENT takes the rest of a soft flow, and MISSING what nothing serves yet, at a penalty.
BALANCED, SUPPLY, VENT, MISSING = range(4)
# There is a hot and a cold flow for each of the two placeholders.
_PLACEHOLDERS = 4
# In place of the number of a flow, side, unit or law: there is none.
NONE = -1
# The rows of ``SearchArrays.lists``.
TOUCHED_EXCHANGERS, TOUCHED_FLOWS, PATH = range(3)

# Under a law with little fixed cost, tiny exchangers would swamp the search. So each counts at least the first
# share of a mean exchanger's cost; and below the second, a new one must also overcome `_CROWDING` temperatures.
_LEAST_FIXED = 0.02
_AMPLE_FIXED = 0.15
_CROWDING = 3.5
# A broken rule costs as much as this many mean exchangers.
_FAULT_PENALTY = 3
# Unserved heat costs some times the typical price of heat, and at least some mean exchangers for a mean flow's duty.
_MISSING_PRICE_FACTOR = 3
_MISSING_EXCHANGERS = 10
# A supply is beyond a flow's temperatures if their shifted ranges are this far apart, K.
_BEYOND_K = 0.1
# Less than this share of a flow's duty is round-off.
_ROUND_OFF = 1e-7
# A stage after all others.
_LAST_STAGE = 1e9
# Room for new exchangers: this many sides for each flow, and some more.
_SPARE_SIDES_PER_FLOW = 6
_SPARE_SIDES = 20
# Keeps the slope of a segment finite, however small its share of the flow's duty.
_LEAST_SEGMENT = 1e-15

SIDE = np.dtype(
    [
        ("flow", "i8"),  # NONE if the exchanger does not exist.
        ("next", "i8"),  # The sides on a balanced flow are a linked list, in the order of their stages.
        ("touched", "i8"),  # On the hot side: the last move that touched the exchanger.
        ("locked", "i8"),  # The move in which no path may pass the exchanger.
        ("stage", "f8"),  # Halves lie between the stages, until the flow is laid out again.
        ("weight", "f8"),  # A branch's share of the flow is in proportion to duty times weight.
        ("inlet", "f8"),  # A position.
        ("outlet", "f8"),
        ("duty", "f8"),  # On the hot side.
        ("change", "f8"),  # On the hot side: by how much the duty changes for each kW of the move's step.
        ("cost", "f8"),  # On the hot side: that of the area, and of the supply that it uses.
    ],
    align=True,
)
FLOW = np.dtype(
    [
        ("role", "i8"),
        ("is_cold", "i8"),
        ("is_utility", "i8"),
        ("unit", "i8"),
        ("first_segment", "i8"),
        ("last_segment", "i8"),
        ("splittable", "i8"),
        ("first_side", "i8"),
        ("side_count", "i8"),
        ("stage_count", "i8"),
        ("touched", "i8"),  # The last move that touched it.
        ("visited", "i8"),  # The last search for a path that passed it.
        ("duty", "f8"),  # At size 1.
        ("price", "f8"),  # Of a kW, if it is not balanced.
        ("reach", "f8"),  # The farthest position that a branch may have.
        ("imbalance", "f8"),  # What it would exchange beyond its duty, for each kW of the move's step.
        ("glide", "f8"),  # For a utility whose outlet is a limit: how far it may warm or cool from its inlet, K.
    ],
    align=True,
)
SEGMENT = np.dtype(
    [
        ("start", "f8"),  # A position.
        ("end", "f8"),
        ("t_start", "f8"),  # °C.
        ("slope", "f8"),  # Of the temperature by the position, K.
        ("resistance", "f8"),  # 1 / h, m² K/kW.
        ("share", "f8"),  # Of the minimum approach, K.
    ],
    align=True,
)
UNIT = np.dtype(
    [
        ("law", "i8"),
        ("resized", "i8"),  # The last move that changed its size.
        ("size", "f8"),
        ("kept_size", "f8"),
        ("best_size", "f8"),
        ("change", "f8"),  # By how much the size changes for each kW of the move's step.
        ("least", "f8"),
        ("most", "f8"),
        ("running_cost", "f8"),  # At size 1.
        ("basis", "f8"),  # What its law prices, at size 1.
    ],
    align=True,
)
LAW = np.dtype(
    [
        ("first_term", "i8"),
        ("term_count", "i8"),
        ("fixed", "f8"),
        ("linear_above", "f8"),
        ("slope", "f8"),  # Where it is linear.
    ],
    align=True,
)
STATE = np.dtype(
    [
        ("balanced_count", "i8"),
        ("used_slots", "i8"),  # No exchanger has this number or a higher one.
        ("touched_exchangers", "i8"),  # The lengths of the two lists.
        ("touched_flows", "i8"),
        ("move", "i8"),
        ("path_search", "i8"),  # Counts the searches for a path.
        ("max_splits", "i8"),
        ("max_exchangers", "i8"),
        ("faults", "i8"),  # How many rules the layout breaks.
        ("exchanger_count", "i8"),
        ("kept_exchanger_count", "i8"),
        ("cost", "f8"),  # Of the kept layout.
        ("best_cost", "f8"),
        ("penalty", "f8"),  # For each fault.
        ("crowding", "f8"),  # What one more exchanger must overcome, in annealing temperatures.
        ("min_duty", "f8"),
        ("typical_duty", "f8"),
    ],
    align=True,
)


class SearchArrays(NamedTuple):
    """One chain of the search. The ``kept`` arrays hold the last accepted layout, to which a move can return.

    Attributes:
        state: One ``STATE`` record.
        flows: The balanced flows, then the supplies, then the placeholders.
        lists: The touched exchangers, the touched flows, and the sides along the present path.
        laws: Those of the ``KINDS`` of exchanger, and then those of the units.
        terms: The coefficient and the exponent of each term of the laws.
        allowed: By two flows in either order, whether they may meet.
        pairs: Each hot and cold flow that may meet, without the placeholders.
        required: The hot flow, the cold flow and the least heat of each pair that must meet.
    """

    state: Any
    sides: Any
    kept_sides: Any
    best_sides: Any
    flows: Any
    kept_flows: Any
    units: Any
    lists: Any
    segments: Any
    laws: Any
    terms: Any
    allowed: Any
    pairs: Any
    required: Any


def _law_arrays(laws: list[CostLaw], annuity: float) -> tuple[Any, Any]:
    """The ``LAW`` records and their terms, as annual costs."""
    records = np.zeros(len(laws), LAW)
    terms: list[tuple[float, float]] = []
    for number, law in enumerate(laws):
        slope = law.slope(law.linear_above) if law.linear_above < np.inf else 0.0
        records[number] = len(terms), len(law.terms), annuity * law.fixed, law.linear_above, annuity * slope
        terms += [(annuity * term.coefficient, term.exponent) for term in law.terms]
    return records, np.array(terms, dtype=float).reshape(-1, 2)


def _segment_records(flow: Flow) -> list[tuple[Any, ...]]:
    positions = Profile.of(flow).ends
    records = []
    for segment, start, end in zip(flow.segments, positions, positions[1:], strict=False):
        slope = (segment.t_out_C - segment.t_in_C) / max(end - start, _LEAST_SEGMENT)
        records.append((start, end, segment.t_in_C, slope, film_resistance(segment), segment.dt_min_half_K))
    return records


class ArrayTranslator:
    """Translates between a problem's layouts and ``SearchArrays``. A flow has a *number* there, and a *row* here.

    Args:
        problem: The flows, prices and rules.
        cost_scale: What a mean exchanger costs a year.
        penalty_factor: Multiplies the penalties for broken rules and unserved heat.
    """

    def __init__(self, problem: NetworkProblem, cost_scale: float, penalty_factor: float = 1.0) -> None:
        cascade = problem.sizing.problem
        self._problem = problem
        self._cost_scale = cost_scale
        self._penalty = _FAULT_PENALTY * cost_scale * penalty_factor
        self._missing_price = penalty_factor * max(
            _MISSING_PRICE_FACTOR * cascade.price_scale,
            _MISSING_EXCHANGERS * cost_scale * len(problem.flows) / cascade.duty_kW,
        )
        self._balanced = [number for number, flow in enumerate(problem.flows) if flow.role != "supply"]
        self._supplies = [number for number, flow in enumerate(problem.flows) if flow.role == "supply"]
        self._numbers = self._balanced + self._supplies
        self._row_of = {number: row for row, number in enumerate(self._numbers)}

    def _placeholder_row(self, role: int, is_cold: bool) -> int:
        return len(self._numbers) + 2 * (role - VENT) + int(is_cold)

    def _placeholder_for(self, flow: Flow) -> int:
        """The row of the placeholder that can take the rest of a flow."""
        return self._placeholder_row(VENT if flow.is_soft else MISSING, is_cold=flow.kind == "hot")

    def _supply_price(self, number: int) -> float:
        """The annual cost of a kW from a supply."""
        return self._problem.running_cost(self._problem.owners[number]) / self._problem.flows[number].duty_kW

    def _flows_and_segments(self) -> tuple[Any, Any]:
        problem = self._problem
        records = np.zeros(len(self._numbers) + _PLACEHOLDERS, FLOW)
        records["first_side"] = records["unit"] = NONE
        segments: list[tuple[Any, ...]] = []
        for row, number in enumerate(self._numbers):
            flow = problem.flows[number]
            record = records[row]
            if flow.role == "supply":
                record["role"] = SUPPLY
                record["price"] = self._supply_price(number)
            record["is_cold"] = flow.kind == "cold"
            record["is_utility"] = flow.is_utility
            record["unit"] = problem.owners[number]
            record["duty"] = flow.duty_kW
            record["reach"] = np.inf if problem.may_overshoot(flow) else 1
            record["splittable"] = flow.segments[0].t_in_C != flow.segments[-1].t_out_C
            if flow.outlet_limit_C is not None:
                record["glide"] = abs(flow.outlet_limit_C - flow.segments[0].t_in_C)
            record["first_segment"] = len(segments)
            segments += _segment_records(flow)
            record["last_segment"] = len(segments) - 1
        for role, price in ((VENT, 0.0), (MISSING, self._missing_price)):
            for is_cold in (False, True):
                record = records[self._placeholder_row(role, is_cold)]
                record["role"] = role
                record["is_cold"] = is_cold
                record["price"] = price
        return records, np.array(segments, SEGMENT)

    def _allowed(self) -> Any:
        allowed = np.pad(self._problem.allowed[np.ix_(self._numbers, self._numbers)], (0, _PLACEHOLDERS))
        for row, number in enumerate(self._balanced):
            flow = self._problem.flows[number]
            if flow.is_soft or self._cheapest_utility_for(number) is None:
                allowed[row, self._placeholder_for(flow)] = True
        allowed |= allowed.T
        allowed[len(self._balanced) :, len(self._balanced) :] = False
        return allowed

    def _cheapest_utility_for(self, number: int) -> int | None:
        """The cheapest utility that is hot enough, or cold enough, for the whole flow of that number."""
        problem = self._problem
        fitting = []
        for supply in self._supplies:
            hot, cold = (number, supply) if problem.flows[number].kind == "hot" else (supply, number)
            # A hot flow leaves at the low end of its last segment, and a cold one at the high end.
            hot_outlet_C = min(problem.flows[hot].segments[-1].shifted_C)
            cold_outlet_C = max(problem.flows[cold].segments[-1].shifted_C)
            if problem.allowed[hot, cold] and hot_outlet_C > cold_outlet_C + _BEYOND_K:
                fitting.append(supply)
        return min(fitting, key=self._supply_price, default=None)

    def _sides(self, layout: NetworkLayout) -> Any:
        """The sides of a layout's exchangers, and of one more at the end of each flow that has heat left."""
        problem = self._problem
        # The row, the stage, the weight and the duty of each side.
        listed = []
        left_kW = [problem.duty_kW(number, layout.sizes) for number in range(len(problem.flows))]
        for match in layout.matches:
            for side in match.sides:
                listed.append((self._row_of[side.flow], side.stage, side.share / match.duty_kW, match.duty_kW))
                left_kW[side.flow] -= match.duty_kW
        for row, number in enumerate(self._balanced):
            flow = problem.flows[number]
            if left_kW[number] > _ROUND_OFF * problem.duty_kW(number, layout.sizes):
                supply = None if flow.is_soft else self._cheapest_utility_for(number)
                partner = self._placeholder_for(flow) if supply is None else self._row_of[supply]
                hot_and_cold = (row, partner) if flow.kind == "hot" else (partner, row)
                listed += [(each, _LAST_STAGE, 1.0, left_kW[number]) for each in hot_and_cold]
        sides = np.zeros(len(listed) + _SPARE_SIDES_PER_FLOW * len(problem.flows) + _SPARE_SIDES, SIDE)
        sides["flow"] = sides["next"] = NONE
        sides[["flow", "stage", "weight", "duty"]][: len(listed)] = listed
        return sides

    def _units_and_laws(self, layout: NetworkLayout) -> tuple[Any, list[CostLaw]]:
        problem = self._problem
        laws = [problem.laws[kind] for kind in KINDS]
        records = np.zeros(len(problem.units), UNIT)
        supplies = {problem.owners[number] for number in self._supplies}
        for u, unit in enumerate(problem.units):
            record = records[u]
            # A supply is paid for in the costs of its exchangers.
            if u not in supplies:
                record["size"] = layout.sizes[u]
                record["running_cost"] = problem.running_cost(u)
            record["least"], record["most"] = problem.ranges[u]
            record["basis"] = unit.cost_basis
            record["law"] = NONE
            if unit.cost_law:
                record["law"] = len(laws)
                laws.append(unit.cost_law)
        return records, laws

    def _state(self, side_count: int, fixed_cost: float) -> Any:
        settings = self._problem.study.network
        state = np.zeros(1, STATE)
        state["balanced_count"] = len(self._balanced)
        state["penalty"] = self._penalty
        state["min_duty"] = settings.min_duty_kW
        state["typical_duty"] = self._problem.sizing.problem.duty_kW / len(self._balanced)
        for key, limit in (("max_splits", settings.max_splits), ("max_exchangers", settings.max_exchangers)):
            state[key] = side_count if limit is None else min(limit, side_count)
        state["crowding"] = _CROWDING * max(0.0, 1 - fixed_cost / (_AMPLE_FIXED * self._cost_scale))
        return state

    def arrays(self, layout: NetworkLayout) -> SearchArrays:
        """A chain that stands at a layout. Its first call of ``anneal`` links the sides and prices them."""
        problem = self._problem
        flows, segments = self._flows_and_segments()
        sides = self._sides(layout)
        units, cost_laws = self._units_and_laws(layout)
        laws, terms = _law_arrays(cost_laws, problem.study.economics.capital_cost(1.0))
        state = self._state(len(sides), fixed_cost=laws["fixed"][0])
        laws["fixed"][: len(KINDS)] = np.maximum(laws["fixed"][: len(KINDS)], _LEAST_FIXED * self._cost_scale)
        allowed = self._allowed()
        is_real = flows["role"] < VENT
        is_hot = flows["is_cold"] == 0
        required = [(self._row_of[hot], self._row_of[cold], kW) for (hot, cold), kW in problem.required.items()]
        return SearchArrays(
            state=state,
            sides=sides,
            kept_sides=sides.copy(),
            best_sides=sides.copy(),
            flows=flows,
            kept_flows=flows.copy(),
            units=units,
            lists=np.zeros((3, len(sides)), dtype=np.int64),
            segments=segments,
            laws=laws,
            terms=terms,
            allowed=allowed,
            pairs=np.ascontiguousarray(np.argwhere(allowed & np.outer(is_real & is_hot, is_real))),
            required=np.array(required, dtype=float).reshape(-1, 3),
        )

    def _match_side(self, side: Any, duty_kW: float, sizes: tuple[float, ...]) -> MatchSide:
        number = self._numbers[side["flow"]]
        # What the whole flow would exchange between the side's positions; zero for a supply, which has none.
        whole_kW = self._problem.duty_kW(number, sizes) * (side["outlet"] - side["inlet"])
        if not whole_kW:
            return MatchSide(number)
        return MatchSide(number, float(side["stage"]), float(duty_kW / whole_kW))

    def best_layout(self, chain: SearchArrays) -> NetworkLayout:
        """The best layout that a chain has found, without the heat that is vented."""
        sizes = tuple(chain.units["best_size"].tolist())
        matches = []
        for hot, cold in chain.best_sides.reshape(-1, 2):
            if all(0 <= side["flow"] < len(self._numbers) for side in (hot, cold)):
                duty_kW = float(hot["duty"])
                sides = self._match_side(hot, duty_kW, sizes), self._match_side(cold, duty_kW, sizes)
                matches.append(StageMatch(*sides, duty_kW))
        return NetworkLayout(tuple(matches), sizes)

    def unserved(self, chain: SearchArrays) -> dict[str, float]:
        """The heat that is missing in a chain's present layout, kW, by the name of the flow."""
        missing_kW = {}
        for hot, cold in chain.sides.reshape(-1, 2):
            row, partner = sorted((hot["flow"], cold["flow"]))
            if partner >= self._placeholder_row(MISSING, is_cold=False):
                missing_kW[self._problem.flows[self._numbers[row]].name] = float(hot["duty"])
        return missing_kW
