"""A circuit as a nonlinear Pyomo block: exact enthalpies and areas, and operations whose outlets are free.

The words are those of ``superstructure``.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from idaes_heatint.core.progress import Deadline
from idaes_heatint.exchangers.block import ExchangerBlock
from idaes_heatint.hen.model import LEAST_SHARE
from idaes_heatint.hen.problem import PROCESS
from idaes_heatint.mass.allocation import TRACE, add_outlets, add_requirements
from idaes_heatint.mass.reading import Piping, parts_of
from idaes_heatint.mass.superstructure import END, PARALLEL, SideOwner, WaterSuperstructure

# Balances get this much room, K. Some follow from the others, which would stall the solver.
_ROOM_K = 1e-7
# With more links than this, the model gets only the pipes that are in use.
_MOST_LINKS = 400
# No flow is scaled as if it were below this share of the plant's water.
_LEAST_TYPICAL_FLOW = 1e-4
# A flow below this share of its typical one is the solver's round-off.
_NEGLIGIBLE_FLOW = 1e-7
_INLET, _OUTLET = 0, 1
_MIXED_PROPERTIES = ("cp", "cp_slope", "resistance")


class _WaterState(NamedTuple):
    """What leaves an origin or a side, as numbers or variables.

    Attributes:
        cp: The specific heat at 0 °C, kJ/(kg K); it rises by ``cp_slope`` for each K.
        resistance: 1 / h, m² K/kW.
    """

    t_C: Any
    cp: Any
    cp_slope: Any
    resistance: Any

    def heat_kJ_kg(self, from_C: Any, to_C: Any) -> Any:
        """The heat that this water gives off between two temperatures."""
        return (from_C - to_C) * (self.cp + self.cp_slope * (from_C + to_C) / 2)


class CircuitModel:
    """Adds ``flow`` by pipe, kg/s, ``duty`` by exchanger, ``t_C`` by side and end, ``size`` by unit, and ``cost``.

    Args:
        block: The Pyomo block.
        superstructure: The origins, ends, utilities and prices.
        start: The exchangers, and the starting values.
        used: By tail and head, whether that pipe may carry water.
    """

    def __init__(self, block: Any, superstructure: WaterSuperstructure, start: Piping, used: NDArray[np.bool_]) -> None:
        self.block = block
        self._superstructure = superstructure
        self._start = start
        circuit = start.circuit
        if superstructure.mass.operations and len(superstructure.mass.pairs) <= _MOST_LINKS:
            # As the outlets of operations move, other direct pipes may become useful.
            used = used.copy()
            is_open = (superstructure.link_of >= 0) & ~np.isin(superstructure.link_of, list(circuit.closed))
            used[: superstructure.origin_count, : superstructure.end_count] |= is_open
        self._tails_of = {head: np.flatnonzero(column).tolist() for head, column in enumerate(used.T)}
        # The sides that carry water, as against those of a utility or an ordinary stream.
        self._water_sides = np.flatnonzero(circuit.owner_types != PARALLEL).tolist()
        block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        self._add_flows_and_duties(used)
        self._add_temperatures()
        self._declare_constraints()
        self._exchangers = ExchangerBlock(block)
        self._waters = self._add_waters()
        self._add_sizes()
        self._add_end_temperatures()
        self._add_side_balances()
        self._add_stream_balances()
        investment = sum(self._add_exchanger(e) for e in block.duty)
        for u, unit in enumerate(superstructure.units):
            if unit.cost_law and circuit.sizes[u]:
                investment += unit.cost_law.expression(unit.cost_basis * block.size[u])
        total = superstructure.study.economics.total_annual_cost(self._add_links() + self._running_cost(), investment)
        block.cost = pyo.Expression(expr=total, doc="The total annual cost")

    def _add_flows_and_duties(self, used: NDArray[np.bool_]) -> None:
        block, superstructure, start = self.block, self._superstructure, self._start
        pipes = [tuple(pair) for pair in np.argwhere(used).tolist()]
        block.flow = pyo.Var(pipes, bounds=(0, None), doc="By tail and head: the pipe's flow, kg/s")
        typical = np.maximum(start.flows.sum(axis=1), _LEAST_TYPICAL_FLOW * superstructure.mass.flow_kg_s)
        for (tail, head), flow in block.flow.items():
            flow.value = start.flows[tail, head]
            block.scaling_factor[flow] = 1 / typical[tail]
        block.duty = pyo.Var(range(len(start.circuit.duties_kW)), doc="By exchanger: its heat, kW")
        for duty, start_kW in zip(block.duty.values(), start.circuit.duties_kW.tolist(), strict=True):
            duty.setlb(max(LEAST_SHARE * start_kW, superstructure.study.network.min_duty_kW))
            duty.set_value(start_kW, skip_validation=True)
            block.scaling_factor[duty] = 1 / start_kW

    def _add_temperatures(self) -> None:
        block, superstructure, circuit = self.block, self._superstructure, self._start.circuit
        block.t_C = pyo.Var(self._water_sides, (_INLET, _OUTLET), doc="By side: its inlet (0) and outlet (1), °C")
        for (side, end), t_C in block.t_C.items():
            t_C.bounds = superstructure.range_C(circuit.owner(side))
            t_C.set_value(float(circuit.t_C[side, end]), skip_validation=True)

    def _declare_constraints(self) -> None:
        block = self.block
        block.mixed_property = pyo.Var(pyo.Any, dense=False, doc="By side and property: that of its mixed water")
        block.inner_t_C = pyo.Var(pyo.Any, dense=False, doc="By side and point: the temperature inside it, °C")
        block.property_mixing = pyo.Constraint(
            pyo.Any, doc="By side and property: sum of flow * (its property - the mixture's) = 0"
        )
        block.end_temperature = pyo.Constraint(
            pyo.Any, doc="By end: sum of flow * (h - h at the end's temperature) = 0"
        )
        block.side_mass_balance = pyo.Constraint(pyo.Any, doc="By side: flow in = flow out")
        block.inlet_mixing = pyo.Constraint(pyo.Any, doc="By side: sum of flow * (h - h at its inlet) = 0")
        block.side_heat_balance = pyo.Constraint(
            pyo.Any, doc="By side and point: sum of flow * |h at the inlet - h there| = the duty up to there"
        )
        block.stream_heat_balance = pyo.Constraint(
            pyo.Any, doc="By utility or ordinary stream: its exchangers' duties = its own duty; at most that if soft"
        )

    def _inflows(self, head: int) -> list[tuple[Any, _WaterState]]:
        """The flow and the state of each pipe that arrives at a head."""
        return [(self.block.flow[tail, head], self._waters[tail]) for tail in self._tails_of[head]]

    def _add_waters(self) -> dict[int, _WaterState]:
        """The state at each tail. A property of a side is a variable only if unlike waters may mix there."""
        superstructure, block, circuit = self._superstructure, self.block, self._start.circuit
        properties = np.column_stack([*superstructure.specific_heats, superstructure.resistances])
        waters = {
            j: _WaterState(t_C, *properties[j].tolist()) for j, t_C in enumerate(superstructure.t_origin.tolist())
        }
        differs = np.ptp(properties[: len(superstructure.mass.origins)], axis=0) > 0
        shares = self._start.shares()
        for side in self._water_sides:
            values = (shares[superstructure.origin_count + side] @ properties).tolist()
            for n, name in enumerate(_MIXED_PROPERTIES):
                if differs[n] and circuit.owner_types[side] == END:
                    block.mixed_property[side, name].value = values[n]
                    values[n] = block.mixed_property[side, name]
            waters[superstructure.origin_count + side] = _WaterState(block.t_C[side, _OUTLET], *values)
        for (side, name), mixed in block.mixed_property.items():
            head = superstructure.end_count + side
            excess = sum(
                block.flow[tail, head] * (getattr(waters[tail], name) - mixed) for tail in self._tails_of[head]
            )
            block.property_mixing[side, name] = excess / self._start.flows[:, head].sum() == 0
        return waters

    def _add_sizes(self) -> None:
        superstructure, block = self._superstructure, self.block
        block.size = pyo.Var(range(len(superstructure.units)), doc="By utility, machine or treatment: its size")
        for u, unit in enumerate(superstructure.units):
            size, largest = block.size[u], superstructure.heat.largest_size(unit)
            size.value = float(self._start.circuit.sizes[u])
            if size.value and unit.size_min < largest:
                size.bounds = unit.size_min, largest
                block.scaling_factor[size] = 1 / size.value
            else:
                size.fix()

    def _mixing_error_K(self, head: int, t_C: Any) -> Any:
        """About how much warmer than ``t_C`` the water is that mixes at a head."""
        pipes_kW_K = self._start.circuit.pipes
        capacity_kW_K = max(pipes_kW_K[:, head].sum(), _NEGLIGIBLE_FLOW * pipes_kW_K.sum())
        return sum(flow * water.heat_kJ_kg(water.t_C, t_C) for flow, water in self._inflows(head)) / capacity_kW_K

    def _add_end_temperatures(self) -> None:
        for end, t_C in enumerate(self._superstructure.t_end.tolist()):
            stream = self._superstructure.stream(SideOwner(END, end))
            # A soft stream need not reach its target, and its variables keep it within its range.
            if self._tails_of[end] and not (stream and stream.soft):
                self.block.end_temperature[end] = (-_ROOM_K, self._mixing_error_K(end, t_C), _ROOM_K)

    def _add_side_balances(self) -> None:
        superstructure, block = self._superstructure, self.block
        for side in self._water_sides:
            tail, head = superstructure.origin_count + side, superstructure.end_count + side
            entering = sum(flow for flow, _ in self._inflows(head))
            leaving = sum(flow for (start, _), flow in block.flow.items() if start == tail)
            block.side_mass_balance[side] = (entering - leaving) / self._start.flows[tail].sum() == 0
            block.inlet_mixing[side] = self._mixing_error_K(head, block.t_C[side, _INLET]) == 0
            self._add_side_heat(side, "outlet", block.t_C[side, _OUTLET], 1.0)

    def _add_stream_balances(self) -> None:
        block, circuit = self.block, self._start.circuit
        for k, (flow, u) in enumerate(self._superstructure.parallel_flows):
            sides = circuit.sides_of(SideOwner(PARALLEL, k))
            if not sides:
                continue
            whole_kW = flow.duty_kW if u == PROCESS else flow.duty_kW * block.size[u]
            surplus = (sum(block.duty[side // 2] for side in sides) - whole_kW) / pyo.value(whole_kW)
            block.stream_heat_balance[k] = (None if flow.is_soft else -TRACE, surplus, TRACE)

    def _add_side_heat(self, side: int, point: str, t_C: Any, fraction: float) -> None:
        """Require that a side has the temperature ``t_C`` after a fraction of its duty."""
        e, is_cold = divmod(side, 2)
        duty, inlet_C = self.block.duty[e], self.block.t_C[side, _INLET]
        inflows = self._inflows(self._superstructure.end_count + side)
        heat_kW = sum(flow * water.heat_kJ_kg(inlet_C, t_C) for flow, water in inflows)
        if is_cold:
            heat_kW = -heat_kW
        self.block.side_heat_balance[side, point] = (heat_kW - fraction * duty) / duty.value == 0

    def _temperatures(self, side: int, fractions: Sequence[float]) -> list[Any]:
        """The temperatures of a water side after some fractions of its duty, of which the outer two are its ends."""
        inlet_C, outlet_C = self.block.t_C[side, _INLET], self.block.t_C[side, _OUTLET]
        points = [inlet_C + fraction * (outlet_C - inlet_C) for fraction in fractions]
        if self._superstructure.mass.steps_C:
            # The specific heat varies, so the temperature does not follow the duty in a straight line.
            for n in range(1, len(fractions) - 1):
                self.block.inner_t_C[side, n].value = float(pyo.value(points[n]))
                points[n] = self.block.inner_t_C[side, n]
                self._add_side_heat(side, f"point {n}", points[n], fractions[n])
        return points

    def _add_exchanger(self, e: int) -> Any:
        """Add an exchanger's constraints, and return its investment."""
        superstructure = self._superstructure
        hot_side, cold_side = 2 * e, 2 * e + 1
        sides = self._start.circuit.exchanger_owners(e)
        zones = superstructure.zone_boundaries(*sides, parts_of(superstructure))
        hot_C, cold_C = zones.parallel_C[0].tolist(), zones.parallel_C[1].tolist()
        if hot_side in self._water_sides:
            hot_C = self._temperatures(hot_side, zones.fractions.tolist())
        if cold_side in self._water_sides:
            cold_C = self._temperatures(cold_side, (1 - zones.fractions).tolist())
        approaches = [hot - cold for hot, cold in zip(hot_C, cold_C, strict=True)]
        with_water = [side for side in (hot_side, cold_side) if side in self._water_sides]
        if with_water:
            for n, least_K in enumerate(zones.least_K.tolist()):
                # The bound allows for the room in the balances, which adds up along a chain of exchangers.
                bounds_K = (least_K - 10 * _ROOM_K, None)
                approaches[n] = self._exchangers.add_approach(e, n, approaches[n], bounds_K, least_start_K=least_K)
        water_resistance = sum(self._waters[superstructure.origin_count + side].resistance for side in with_water)
        area = self._exchangers.add_sizing(
            e,
            duties_kW=[(end - start) * self.block.duty[e] for start, end in pairwise(zones.fractions.tolist())],
            resistances=[water_resistance + other for other in zones.resistances.tolist()],
            approaches_K=approaches,
        )
        return superstructure.laws[superstructure.law_number(*sides)].expression(area)

    def _add_links(self) -> Any:
        """Add the requirements on what flows from each origin to each end, and return the cost of that water."""
        superstructure, block, mass = self._superstructure, self.block, self._superstructure.mass
        from_origin, _, _, to_end = superstructure.pipe_owners(self._start.circuit)
        links: dict[int, Any] = {}
        for (tail, head), flow in block.flow.items():
            if from_origin[tail] >= 0 and to_end[head] >= 0:
                link = int(superstructure.link_of[from_origin[tail], to_end[head]])
                links[link] = links.get(link, 0) + flow
        outlets = add_outlets(block, mass, self._start.links(superstructure))
        floors = [row for link, row in superstructure.least_flow_rows.items() if link in links]
        # In the requirements, the sizes of the units are numbered after the links.
        sizes = {len(superstructure.link_prices) + u: size for u, size in block.size.items() if size.value}
        add_requirements(block, [*mass.rows(outlets), *superstructure.further_rows, *floors], links | sizes, TRACE)
        return sum(price * links[link] for link, price in enumerate(mass.prices(outlets)) if link in links)

    def _running_cost(self) -> Any:
        superstructure, sizes = self._superstructure, list(self.block.size.values())
        power_kW = sum(kW * size for kW, size in zip(superstructure.powers_kW.tolist(), sizes, strict=True))
        others = sum(rate * size for rate, size in zip(superstructure.running_costs.tolist(), sizes, strict=True))
        return superstructure.heat.goal.of_net_power(power_kW, buying=pyo.value(power_kW) >= 0) + others

    def piping(self) -> Piping:
        """The flows, duties and sizes at the present values of the model."""
        block, circuit = self.block, self._start.circuit.copy()
        flows = np.zeros_like(self._start.flows)
        for pipe, flow in block.flow.items():
            if flow.value * block.scaling_factor[flow] > _NEGLIGIBLE_FLOW:
                flows[pipe] = flow.value
        circuit.duties_kW = np.array([duty.value for duty in block.duty.values()])
        circuit.sizes = np.array([size.value for size in block.size.values()])
        return Piping.balanced(self._superstructure, circuit, flows)


def optimized_piping(
    superstructure: WaterSuperstructure, start: Piping, least_share: float, deadline: Deadline
) -> Piping | None:
    """The best flows and duties of a circuit by its nonlinear model; None if the solver finds none.

    Args:
        superstructure: The origins, ends, utilities and prices.
        start: The circuit, and the starting values.
        least_share: A pipe is left out if it carries less than this share of the flow at both its ends.
        deadline: When the solver must stop.
    """
    from idaes_heatint.solvers import solve_nlp

    model, flows = pyo.ConcreteModel(), start.flows
    used = flows > least_share * np.minimum.outer(flows.sum(axis=1), flows.sum(axis=0))
    circuit = CircuitModel(model, superstructure, start, used)
    model.objective = pyo.Objective(expr=100 * model.cost / (abs(pyo.value(model.cost)) or 1.0))
    if not solve_nlp(model, deadline.seconds_left, tol=1e-9, max_iter=300, bound_relax_factor=1e-10).solved:
        return None
    return circuit.piping()
