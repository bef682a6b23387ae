"""A network problem and one layout of it, as the arrays that the compiled search works on."""

from typing import Any, NamedTuple

import numpy as np

from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.exchangers.profiles import Profile
from idaes_heatint.hen.problem import KINDS, MatchSide, NetworkLayout, NetworkProblem, StageMatch

# What a flow is to the search. All but the first take up any imbalance. A VENT takes the rest of a soft flow, and
# MISSING what nothing serves yet, at a penalty.
BALANCED, SUPPLY, VENT, MISSING = range(4)
NONE = -1
# Under a law with little fixed cost, tiny exchangers would swamp the search. So each counts at least the first
# share of a mean exchanger's cost; and below the second, a new one must also overcome `_CROWDING` temperatures.
_LEAST_FIXED, _AMPLE_FIXED, _CROWDING = 0.02, 0.15, 3.5


def _record(integers: str, floats: str) -> np.dtype[Any]:
    return np.dtype(
        [*((name, "i8") for name in integers.split()), *((name, "f8") for name in floats.split())], align=True
    )


# Ends 2e and 2e + 1 are the hot and cold one of edge e; the hot one holds what they share. The ends of a flow
# are a list in the order of their stages. A branch's share of the flow is in proportion to duty times weight.
# A flow with a glide is given at its inlet, and in each exchanger changes by as much of that as the approach allows.
END = _record("flow next noted locked", "stage weight inlet outlet duty change cost")
FLOW = _record(
    "role is_cold is_utility unit first_segment last_segment splittable first degree stages noted seen",
    "duty price reach load glide",
)
SEGMENT = _record("", "start end t_start slope resistance share")
UNIT = _record("law resized", "size saved best change least most rate basis")
LAW = _record("first_term terms", "fixed knee slope")
TALLY = _record(
    "balanced top edges_noted flows_noted move search max_splits max_exchangers faults count kept_count",
    "cost best penalty crowding min_duty typical_duty",
)


class SearchArrays(NamedTuple):
    """One chain of the search. ``kept`` arrays hold the last accepted state, to which a move can return."""

    tally: Any
    ends: Any
    kept_ends: Any
    best_ends: Any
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

    def copy(self) -> "SearchArrays":
        """Another chain in the same state."""
        return SearchArrays(*(array.copy() for array in self))


# The rows of `lists`.
NOTED_EDGES, NOTED_FLOWS, TRAIL = range(3)


def _laws(laws: list[CostLaw], annuity: float) -> tuple[Any, Any]:
    table, terms = np.zeros(len(laws), LAW), []  # type: ignore[var-annotated]
    for number, law in enumerate(laws):
        slope = law.slope(law.linear_above) if law.linear_above < np.inf else 0.0
        table[number] = len(terms), len(law.terms), annuity * law.fixed, law.linear_above, annuity * slope
        terms += [(annuity * term.coefficient, term.exponent) for term in law.terms]
    return table, np.array(terms, dtype=float).reshape(-1, 2)


class Coding:
    """Translates between a problem and its tables, in which the balanced flows come first.

    Args:
        scale: What a mean exchanger costs a year.
        insistence: A factor on the penalties for broken rules and unserved heat.
    """

    def __init__(self, problem: NetworkProblem, scale: float, insistence: float = 1.0) -> None:
        self.problem, self._scale, self._penalty, cascade = (
            problem,
            scale,
            3 * scale * insistence,
            problem.sizing.problem,
        )
        self._missing_price = insistence * max(
            3 * cascade.price_scale, 10 * scale * len(problem.flows) / cascade.duty_kW
        )
        self._order = sorted(range(len(problem.flows)), key=lambda n: problem.flows[n].role == "supply")
        self._place = {number: place for place, number in enumerate(self._order)}
        self._balanced = sum(flow.role != "supply" for flow in problem.flows)

    def _stand_in(self, role: int, is_cold: bool) -> int:
        return len(self._order) + 2 * (role - VENT) + is_cold

    def _flows(self) -> tuple[Any, Any]:
        problem, flows, segments = self.problem, np.zeros(len(self._order) + 4, FLOW), []  # type: ignore[var-annotated]
        flows["first"] = flows["unit"] = NONE
        for row, number in zip(flows, self._order, strict=False):
            flow, u = problem.flows[number], problem.owners[number]
            row["role"], row["is_cold"], row["is_utility"] = flow.role == "supply", flow.kind == "cold", flow.is_utility
            row["unit"], row["duty"], row["reach"] = u, flow.duty_kW, np.inf if problem.may_overshoot(flow) else 1
            row["price"] = problem.running_cost(u) / flow.duty_kW if flow.role == "supply" else 0
            row["splittable"] = flow.segments[0].t_in_C != flow.segments[-1].t_out_C
            if flow.outlet_limit_C is not None:
                row["glide"] = abs(flow.outlet_limit_C - flow.segments[0].t_in_C)
            row["first_segment"], row["last_segment"] = len(segments), len(segments) + len(flow.segments) - 1
            ends = Profile.of(flow).ends
            for s, start, end in zip(flow.segments, ends, ends[1:], strict=False):
                slope = (s.t_out_C - s.t_in_C) / max(end - start, 1e-15)
                segments.append((start, end, s.t_in_C, slope, 1 / (s.h_kW_m2K or 1), s.dt_min_half_K))
        for role in (VENT, MISSING):
            for is_cold in (False, True):
                row = flows[self._stand_in(role, is_cold)]
                row["role"], row["is_cold"], row["price"] = role, is_cold, self._missing_price * (role == MISSING)
        return flows, np.array(segments, SEGMENT)

    def _allowed(self, flows: Any) -> Any:
        allowed = np.zeros((len(flows),) * 2, dtype=bool)
        allowed[: len(self._order), : len(self._order)] = self.problem.allowed[np.ix_(self._order, self._order)]
        allowed |= allowed.T
        for place, number in enumerate(self._order[: self._balanced]):
            flow = self.problem.flows[number]
            if flow.is_soft or self._whole_supply(number) is None:
                other = self._stand_in(VENT if flow.is_soft else MISSING, flow.kind == "hot")
                allowed[place, other] = allowed[other, place] = True
        allowed[self._balanced :, self._balanced :] = False
        return allowed

    def _whole_supply(self, number: int) -> int | None:
        """The cheapest supply that is beyond all of a flow's temperatures."""
        problem, flow, fitting = self.problem, self.problem.flows[number], []
        for other in self._order[self._balanced :]:
            h, c = (number, other) if flow.kind == "hot" else (other, number)
            coldest, hottest = problem.flows[h].segments[-1].shifted_C[0], problem.flows[c].segments[-1].shifted_C[1]
            if problem.allowed[h, c] and coldest > hottest + 0.1:
                fitting.append(other)
        return min(
            fitting, key=lambda n: problem.running_cost(problem.owners[n]) / problem.flows[n].duty_kW, default=None
        )

    def _ends(self, layout: NetworkLayout) -> Any:
        """Those of the layout, and on each flow one more for the heat that is left."""
        problem, rows = self.problem, []
        left = [problem.duty_kW(number, layout.sizes) for number in range(len(problem.flows))]
        for edge in layout.edges:
            for end in edge[:2]:
                rows.append((self._place[end.flow], end.stage, end.share / edge.duty_kW, edge.duty_kW))
                left[end.flow] -= edge.duty_kW
        for place, number in enumerate(self._order[: self._balanced]):
            flow = problem.flows[number]
            if left[number] > 1e-7 * problem.duty_kW(number, layout.sizes):
                supply = None if flow.is_soft else self._whole_supply(number)
                stand_in = self._stand_in(VENT if flow.is_soft else MISSING, flow.kind == "hot")
                pair = [place, stand_in if supply is None else self._place[supply]][:: 1 if flow.kind == "hot" else -1]
                rows += [(each, 1e9, 1.0, left[number]) for each in pair]
        ends = np.zeros(len(rows) + 6 * len(problem.flows) + 20, END)
        ends["flow"] = ends["next"] = NONE
        for column, values in zip(("flow", "stage", "weight", "duty"), zip(*rows, strict=True), strict=False):
            ends[column][: len(rows)] = values
        return ends

    def tables(self, layout: NetworkLayout) -> SearchArrays:
        """A chain at a layout. ``anneal`` completes it."""
        problem, settings = self.problem, self.problem.study.network
        (flows, segments), ends = self._flows(), self._ends(layout)
        laws, units = [problem.laws[kind] for kind in KINDS], np.zeros(len(problem.units), UNIT)
        supplies = {problem.owners[number] for number in self._order[self._balanced :]}
        for u, (row, unit) in enumerate(zip(units, problem.units, strict=True)):
            row["size"], row["rate"] = (0, 0) if u in supplies else (layout.sizes[u], problem.running_cost(u))
            row["least"], row["most"] = problem.ranges[u]
            row["law"], row["basis"] = len(laws) if unit.cost_law else NONE, unit.cost_basis
            laws += [unit.cost_law] if unit.cost_law else []
        tally, allowed = np.zeros(1, TALLY), self._allowed(flows)
        tally["balanced"], tally["penalty"], tally["min_duty"] = self._balanced, self._penalty, settings.min_duty_kW
        tally["typical_duty"] = problem.sizing.problem.duty_kW / self._balanced
        for key in ("max_splits", "max_exchangers"):
            tally[key] = len(ends) if getattr(settings, key) is None else min(getattr(settings, key), len(ends))
        real = flows["role"] < VENT
        pairs = np.argwhere(allowed & np.outer(real & (flows["is_cold"] == 0), real))
        required = [(self._place[h], self._place[c], least) for (h, c), least in problem.required.items()]
        priced, terms = _laws(laws, problem.study.economics.capital_cost(1.0))
        tally["crowding"] = _CROWDING * max(0.0, 1 - priced["fixed"][0] / (_AMPLE_FIXED * self._scale))
        priced["fixed"][: len(KINDS)] = np.maximum(priced["fixed"][: len(KINDS)], _LEAST_FIXED * self._scale)
        return SearchArrays(
            tally,
            ends,
            ends.copy(),
            ends.copy(),
            flows,
            flows.copy(),
            units,
            np.zeros((3, len(ends)), dtype=np.int64),
            segments,
            priced,
            terms,
            allowed,
            np.ascontiguousarray(pairs),
            np.array(required, dtype=float).reshape(-1, 3),
        )

    def layout(self, ends: Any, sizes: Any) -> NetworkLayout:
        """The layout in some ends, without the heat that is vented or missing."""
        edges, sizes = [], tuple(sizes.tolist())
        for pair in ends.reshape(-1, 2):
            if all(0 <= place < len(self._order) for place in pair["flow"]):
                duty_kW, both = float(pair[0]["duty"]), []
                for end in pair:
                    number = self._order[end["flow"]]
                    whole = self.problem.duty_kW(number, sizes) * (end["outlet"] - end["inlet"])
                    both.append(
                        MatchSide(number, float(end["stage"]), float(duty_kW / whole)) if whole else MatchSide(number)
                    )
                edges.append(StageMatch(both[0], both[1], duty_kW))
        return NetworkLayout(tuple(edges), sizes)

    def unserved(self, ends: Any) -> dict[str, float]:
        """The heat that is missing, kW, by flow."""
        missing = (pair for pair in ends.reshape(-1, 2) if pair["flow"].max() >= self._stand_in(MISSING, False))
        return {self.problem.flows[self._order[pair["flow"].min()]].name: float(pair[0]["duty"]) for pair in missing}
