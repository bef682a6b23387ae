"""A circuit as a nonlinear Pyomo block: exact enthalpies and areas, and operations whose outlets are free."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from idaes_heatint.core.progress import Deadline
from idaes_heatint.exchangers.lmtd import smooth_log_mean
from idaes_heatint.hen.model import LEAST_SHARE
from idaes_heatint.mass.allocation import TRACE, add_outlets, add_rows
from idaes_heatint.mass.reading import Piping, parts_of
from idaes_heatint.mass.superstructure import DRAWN, END, WaterSuperstructure

# Balances get this much room, K. Some follow from the others, which would stall the solver.
_ROOM_K = 1e-7
# With more links than this, the model gets only the pipes that are in use.
_MOST_LINKS = 400


class _WaterState(NamedTuple):
    """What leaves an origin or a side, as numbers or variables."""

    t_C: Any
    cp: Any
    slope: Any
    resistance: Any

    def heat(self, from_C: Any, to_C: Any) -> Any:
        return (from_C - to_C) * (self.cp + self.slope * (from_C + to_C) / 2)


class CircuitModel:
    """Adds ``flow`` by pipe, kg/s, ``duty`` by exchanger, ``t_C`` by side and end, ``size``, ``rows`` and ``cost``."""

    def __init__(self, block: Any, space: WaterSuperstructure, start: Piping, used: NDArray[np.bool_]) -> None:
        self.block, self._space, self._start, circuit = block, space, start, start.circuit
        block.scaling_factor, block.inner, block.rows = (
            pyo.Suffix(direction=pyo.Suffix.EXPORT),
            pyo.VarList(),
            pyo.ConstraintList(),
        )
        if space.mass.operations and len(space.mass.pairs) <= _MOST_LINKS:
            used = used.copy()
            used[: space.origin_count, : space.end_count] |= (space.link_of >= 0) & ~np.isin(
                space.link_of, list(circuit.closed)
            )
        block.flow = pyo.Var([tuple(pair) for pair in np.argwhere(used).tolist()], bounds=(0, None))
        typical = np.maximum(start.flows.sum(axis=1), 1e-4 * space.mass.flow_kg_s)
        for (tail, head), flow in block.flow.items():
            flow.value, block.scaling_factor[flow] = start.flows[tail, head], 1 / typical[tail]
        least_kW = np.maximum(LEAST_SHARE * circuit.duties_kW, space.study.network.min_duty_kW).tolist()
        block.duty = pyo.Var(range(len(least_kW)), bounds=lambda _, e: (least_kW[e], None))
        for duty, value in zip(block.duty.values(), circuit.duties_kW.tolist(), strict=True):
            duty.set_value(value, skip_validation=True)
            block.scaling_factor[duty] = 1 / value
        self._piped = np.flatnonzero(circuit.modes != DRAWN).tolist()
        block.t_C = pyo.Var(
            self._piped, (0, 1), bounds=lambda _, s, __: space.range_C(*space.sides(circuit, s // 2)[s % 2])
        )
        for place, t_C in block.t_C.items():
            t_C.set_value(float(circuit.t_C[place]), skip_validation=True)
        self._entering = {head: np.flatnonzero(column).tolist() for head, column in enumerate(used.T)}
        self._waters = self._add_waters()
        self._add_sizes()
        self._add_heat_balances()
        investment = sum(self._add_exchanger(e) for e in block.duty)
        investment += sum(
            x.cost_law.expression(x.cost_basis * block.size[u])
            for u, x in enumerate(space.units)
            if x.cost_law and circuit.sizes[u]
        )
        block.cost = pyo.Expression(
            expr=self._add_links() + self._running() + space.study.economics.annuity * investment
        )

    def _variable(self, start: float, low: float | None = None, typical: float = 1.0) -> Any:
        variable = self.block.inner.add()
        variable.setlb(low)
        variable.set_value(float(start), skip_validation=True)
        self.block.scaling_factor[variable] = 1 / typical
        return variable

    def _inflows(self, head: int) -> list[tuple[Any, _WaterState]]:
        return [(self.block.flow[tail, head], self._waters[tail]) for tail in self._entering[head]]

    def _add_waters(self) -> dict[int, _WaterState]:
        space, block, circuit = self._space, self.block, self._start.circuit
        table = np.column_stack([*space.specific_heats, space.resistances])
        waters = {j: _WaterState(t_C, *table[j].tolist()) for j, t_C in enumerate(space.t_origin.tolist())}
        shares, varies = self._start.shares(), np.ptp(table[: len(space.mass.origins)], axis=0) > 0
        mixed = [(s, n) for s in self._piped if circuit.modes[s] == END for n in np.flatnonzero(varies).tolist()]
        for side in self._piped:
            means = (shares[space.origin_count + side] @ table).tolist()
            values = (self._variable(mean) if (side, n) in mixed else mean for n, mean in enumerate(means))
            waters[space.origin_count + side] = _WaterState(block.t_C[side, 1], *values)
        for side, n in mixed:
            head, own = space.end_count + side, waters[space.origin_count + side][1 + n]
            gaps = (block.flow[tail, head] * (waters[tail][1 + n] - own) for tail in self._entering[head])
            block.rows.add(sum(gaps) / self._start.flows[:, head].sum() == 0)
        return waters

    def _add_sizes(self) -> None:
        space, block = self._space, self.block
        block.size = pyo.Var(range(len(space.units)))
        for (u, size), unit in zip(block.size.items(), space.units, strict=True):
            size.value = float(self._start.circuit.sizes[u])
            if size.value and unit.size_min < (largest := space.heat.largest_size(unit)):
                size.bounds, block.scaling_factor[size] = (unit.size_min, largest), 1 / size.value
            else:
                size.fix()

    def _add_heat_balances(self) -> None:
        space, block, circuit = self._space, self.block, self._start.circuit
        capacities = np.maximum(circuit.pipes.sum(axis=0), 1e-7 * circuit.pipes.sum())
        for i, t_C in enumerate(space.t_end.tolist()):
            if inflows := self._inflows(i):
                surplus = sum(flow * water.heat(water.t_C, t_C) for flow, water in inflows) / capacities[i]
                # A line keeps within its range, so a soft one needs no balance.
                if not ((stream := space.stream(END, i)) and stream.soft):
                    block.rows.add((-_ROOM_K, surplus, _ROOM_K))
        for side in self._piped:
            tail, head = space.origin_count + side, space.end_count + side
            inflows, leaving = self._inflows(head), (flow for (start, _), flow in block.flow.items() if start == tail)
            block.rows.add((sum(flow for flow, _ in inflows) - sum(leaving)) / self._start.flows[tail].sum() == 0)
            block.rows.add(sum(flow * w.heat(w.t_C, block.t_C[side, 0]) for flow, w in inflows) / capacities[head] == 0)
            self._tie(side, block.t_C[side, 1], 1.0)
        for k, (flow, u) in enumerate(space.drawn):
            if own := np.flatnonzero((circuit.modes == DRAWN) & (circuit.owners == k)).tolist():
                whole_kW = flow.duty_kW * (1 if u < 0 else block.size[u])
                surplus = (sum(block.duty[side // 2] for side in own) - whole_kW) / pyo.value(whole_kW)
                block.rows.add((None if flow.is_soft else -TRACE, surplus, TRACE))

    def _tie(self, side: int, t_C: Any, share: float) -> None:
        """A side has this temperature after a share of its duty."""
        duty, inflows = self.block.duty[side // 2], self._inflows(self._space.end_count + side)
        given = sum(flow * water.heat(self.block.t_C[side, 0], t_C) for flow, water in inflows)
        self.block.rows.add((given * (-1) ** side - share * duty) / duty.value == 0)

    def _temperatures(self, side: int, ways: Sequence[float]) -> list[Any]:
        inlet, outlet = self.block.t_C[side, 0], self.block.t_C[side, 1]
        points = [inlet + way * (outlet - inlet) for way in ways]
        for n in range(1, len(ways) - 1) if self._space.mass.steps_C else ():
            points[n] = self._variable(pyo.value(points[n]))
            self._tie(side, points[n], ways[n])
        return points

    def _add_exchanger(self, e: int) -> Any:
        """Add its rows, and return its investment."""
        space, block, sides = self._space, self.block, self._space.sides(self._start.circuit, e)
        cuts, piped = space.cuts(*sides, parts_of(space)), [s for s in (2 * e, 2 * e + 1) if s in self._piped]
        hot, cold = (
            self._temperatures(2 * e + n, ways.tolist()) if 2 * e + n in piped else cuts.drawn_C[n].tolist()
            for n, ways in enumerate((cuts.ways, 1 - cuts.ways))
        )
        gaps = [a - b for a, b in zip(hot, cold, strict=True)]
        for n, least_K in enumerate(cuts.least_K.tolist()) if piped else ():
            start = max(pyo.value(gaps[n]), least_K)
            gaps[n], difference = self._variable(start, least_K - 10 * _ROOM_K, max(start, 1.0)), gaps[n]
            block.rows.add(gaps[n] == difference)
        own = sum(self._waters[space.origin_count + side].resistance for side in piped)
        parts = zip(np.diff(cuts.ways).tolist(), cuts.resistances.tolist(), gaps, gaps[1:], strict=False)
        needed = block.duty[e] * sum(share * (own + drawn) / smooth_log_mean(a, b) for share, drawn, a, b in parts)
        area = self._variable(pyo.value(needed), 0, pyo.value(needed))
        block.rows.add((area - needed) / area.value == 0)
        return space.laws[space.kind(*sides)].expression(area)

    def _add_links(self) -> Any:
        """Add the rows on the links, and return their cost."""
        space, block, mass = self._space, self.block, self._space.mass
        from_origin, _, _, to_end = space.owners_of(self._start.circuit)
        links: dict[int, Any] = {}
        for (tail, head), flow in block.flow.items():
            if from_origin[tail] >= 0 <= to_end[head]:
                p = int(space.link_of[from_origin[tail], to_end[head]])
                links[p] = links.get(p, 0) + flow
        outlets, count = add_outlets(block, mass, self._start.links(space)), len(space.link_prices)
        rows = [*mass.rows(outlets), *space.further_rows, *(row for p, row in space.floors.items() if p in links)]
        sizes = {count + u: size for u, size in block.size.items() if size.value}
        add_rows(block, rows, links | sizes, TRACE)
        return sum(price * links[p] for p, price in enumerate(mass.prices(outlets)) if p in links)

    def _running(self) -> Any:
        space, sizes = self._space, list(self.block.size.values())
        power_kW, goal = (
            sum(kW * size for kW, size in zip(space.powers_kW.tolist(), sizes, strict=True)),
            space.heat.goal,
        )
        price = goal.power_import if pyo.value(power_kW) >= 0 else goal.power_export
        return price * power_kW + sum(rate * size for rate, size in zip(space.rates.tolist(), sizes, strict=True))

    def piping(self) -> Piping:
        """At the model's values."""
        block, circuit, flows = self.block, self._start.circuit.copy(), np.zeros_like(self._start.flows)
        for place, flow in block.flow.items():
            flows[place] = flow.value * (flow.value * block.scaling_factor[flow] > 1e-7)
        circuit.duties_kW, circuit.sizes = (
            np.array([v.value for v in each.values()]) for each in (block.duty, block.size)
        )
        return Piping.balanced(self._space, circuit, flows)


def polished(space: WaterSuperstructure, start: Piping, least_share: float, deadline: Deadline) -> Piping | None:
    """The best flows and duties without the pipes below a share of both their ends' flows; None if none are found."""
    from idaes_heatint.solvers import solve_nlp

    model, flows = pyo.ConcreteModel(), start.flows
    circuit = CircuitModel(
        model, space, start, flows > least_share * np.minimum.outer(flows.sum(axis=1), flows.sum(axis=0))
    )
    model.objective = pyo.Objective(expr=100 * model.cost / (abs(pyo.value(model.cost)) or 1.0))
    solved = solve_nlp(model, deadline.seconds_left, tol=1e-9, max_iter=300, bound_relax_factor=1e-10).solved
    return circuit.piping() if solved else None
