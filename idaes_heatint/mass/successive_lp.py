"""Finds the best flows, duties and temperatures for a circuit's exchangers, by successive linear programmes.

Every pipe that the superstructure allows is a column, so each step may also rebuild the piping. Approaches and
qualities hold at every step. The heat balances are linearised; their error vanishes as the steps shrink. Each heat
balance has two slack columns at a penalty, so that a circuit that cannot be balanced still has a solution.

The search solves thousands of these programmes, so they are built as matrices and not in Pyomo. ``_LpColumns`` and
``_LpRows`` list the variables and the equations. The words are those of ``superstructure``.
"""

import math
from graphlib import TopologicalSorter
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from idaes_heatint.core.progress import Deadline
from idaes_heatint.mass.problem import Array
from idaes_heatint.mass.superstructure import NONE, PARALLEL, Circuit, Integers, WaterSuperstructure
from idaes_heatint.mass.zones import CORNERS, CircuitZones
from idaes_heatint.solvers.matrix import MatrixSolver

_MOST_STEPS = 40
# In one step a duty keeps at least this share, which gives the temperatures time to make room for it.
_DUTY_KEPT = 0.3
# An exchanger is idle below this share of its first duty, or below this share of the plant's.
_IDLE_SHARE = 0.01
_IDLE_SHARE_OF_PLANT = 1e-9
# The gain is measured over this many steps. The descent gives up if some times that gain would not be enough.
_GAIN_STEPS = 3
_HOPED_GAINS = 3
# The step limit of a temperature is multiplied by one of these: if it turned back, if it went on at its limit, else.
_AFTER_REVERSAL = 0.45
_AFTER_FULL_STEP = 1.25
_AFTER_SHORT_STEP = 0.8
# A step of this share of its limit is a full one. Temperatures that move by less than some K stand still.
_FULL_STEP = 0.99
_STANDSTILL_K = 1e-6
# While the balances are closed, the step limits shrink by this factor, and duties keep this share.
_CLOSING_SHRINKAGE = 0.3
_CLOSING_DUTY_KEPT = 0.9

# What cannot be balanced is cheapest at the ends, where an exchanger can be added for it. Elsewhere it costs this more.
_INNER_SLACK_WEIGHT = 2.0
# The cost of removing the linearisation's errors is an estimate, so this share of its size is added.
_ERROR_MARGIN = 0.3
# To break ties, a kW/K in a pipe costs this many times the cascade's own tie-break.
_PIPE_TIE_WEIGHT = 100
# For a unit that is off, the slope of its investment is taken at one of this many parts of its largest size.
_IDLE_PARTS_OF_SIZE = 30
# Smaller flows in pipes, kW/K, and smaller sizes are the solver's round-off.
_PIPE_ROUND_OFF = 1e-8
_SIZE_ROUND_OFF = 1e-9


class _LpColumns(NamedTuple):
    """The variables.

    Attributes:
        pipes: The heat capacity flow rate of each pipe that is allowed, kW/K.
        duties: By exchanger, kW.
        steps: By side, the change of its inlet and of its outlet temperature, K.
        sizes: By unit.
        power: What is bought, and what is sold, kW.
        slacks: For each heat balance the heat that lacks, and then for each the heat that is left over, kW.
    """

    pipes: slice
    duties: slice
    steps: slice
    sizes: slice
    power: slice
    slacks: slice


class _LpRows(NamedTuple):
    """The equations. Those of ``mixing``, ``side_heat`` and ``parallel_heat`` are the heat balances.

    Attributes:
        requirements: The linear requirements of the superstructure on links and sizes.
        side_flow: By side: flow in = flow out.
        mixing: By head: sum of flow * (the pipe's temperature - the head's) = 0.
        side_heat: By side: flow * |inlet - outlet| = duty.
        parallel_heat: By parallel flow that may run: sum of its exchangers' duties = its duty * size.
        approach: By point along an exchanger: temperature difference >= the minimum approach.
        power: Bought - sold = the power of all units.
    """

    requirements: slice
    side_flow: slice
    mixing: slice
    side_heat: slice
    parallel_heat: slice
    approach: slice
    power: slice


class _MatrixEntries(NamedTuple):
    """Some coefficients of the matrix. Each field is an array, or a number that holds for all."""

    rows: Any
    columns: Any
    values: Any = 0.0


def _consecutive(*counts: int) -> list[slice]:
    """Slices of these lengths, one after the other."""
    return [slice(start, stop) for start, stop in pairwise([0, *accumulate(counts)])]


def _numbers(block: slice) -> Integers:
    return np.arange(block.start, block.stop)


def _random_ranks(superstructure: WaterSuperstructure, circuit: Circuit, random: np.random.Generator) -> Array:
    """A random order of the sides in which all water flows forwards, so that no new pipe can close a circle."""
    between_sides = circuit.pipes[superstructure.origin_count :, superstructure.end_count :]
    sides = range(circuit.side_count)
    sorter = TopologicalSorter({side: np.flatnonzero(between_sides[:, side]).tolist() for side in sides})
    sorter.prepare()
    ranks = np.zeros(circuit.side_count)
    ready = list(sorter.get_ready())
    for rank in sides:
        side = ready.pop(random.integers(len(ready)))
        ranks[side] = rank
        sorter.done(side)
        ready += sorter.get_ready()
    return ranks


class SuccessiveLp:
    """Optimises a circuit in place.

    Args:
        superstructure: The origins, ends, flows and units.
        circuit: The exchangers, and the starting values.
        penalty: The annual cost of a kW that is not balanced.
        random: Chooses the order in which water may pass the sides.

    Attributes:
        unmet_kW: After a step, all heat that is not balanced.
    """

    def __init__(
        self, superstructure: WaterSuperstructure, circuit: Circuit, penalty: float, random: np.random.Generator
    ) -> None:
        self._superstructure = superstructure
        self._circuit = circuit
        self._penalty = penalty
        self.unmet_kW = math.inf
        self._linearisation_error_kW = math.inf
        # By side: 1 if it is hot, and -1 if it is cold.
        self._signs = np.tile([1, -1], circuit.exchanger_count)
        self._has_pipes = circuit.owner_types != PARALLEL
        self._find_pipes(_random_ranks(superstructure, circuit, random))
        self._zones = CircuitZones(superstructure, circuit)
        self._ranges_C = self._temperature_ranges_C()
        self._find_units()
        self._lay_out_matrix()
        self._set_bounds()
        self._set_costs()

    def _find_pipes(self, ranks: Array) -> None:
        """A pipe is allowed if it is part of an open link, or leads forwards among the sides of one owner."""
        superstructure = self._superstructure
        tail_origin, tail_end, head_origin, head_end = superstructure.pipe_owners(self._circuit)
        joins_ports = (tail_origin != NONE)[:, None] & (head_end != NONE)
        links = np.where(joins_ports, superstructure.link_of[np.ix_(tail_origin, head_end)], NONE)
        links[np.isin(links, list(self._circuit.closed))] = NONE
        tail_ranks = np.append(np.full(superstructure.origin_count, -1), ranks)
        head_ranks = np.append(np.full(superstructure.end_count, math.inf), ranks)
        forwards = tail_ranks[:, None] < head_ranks
        same_origin = (tail_origin[:, None] == head_origin) & (head_origin != NONE)
        same_end = (tail_end[:, None] == head_end) & (head_end != NONE)
        # By pipe.
        self._tails, self._heads = np.nonzero((links != NONE) | (forwards & (same_origin | same_end)))
        self._links = links[self._tails, self._heads]
        self._kg_per_capacity = 1 / superstructure.cp[tail_origin[self._tails]]
        # The pipes that leave a side and those that enter one, and which side that is.
        self._leaving = np.flatnonzero(self._tails >= superstructure.origin_count)
        self._entering = np.flatnonzero(self._heads >= superstructure.end_count)
        self._side_left = self._tails[self._leaving] - superstructure.origin_count
        self._side_entered = self._heads[self._entering] - superstructure.end_count

    def _temperature_ranges_C(self) -> Array:
        """The lowest values of all inlet and outlet temperatures, and then their highest."""
        circuit = self._circuit
        ranges_C = [self._superstructure.range_C(circuit.owner(side)) for side in range(circuit.side_count)]
        return np.repeat(np.reshape(ranges_C, (-1, 2)), 2, axis=0).T

    def _find_units(self) -> None:
        """List the units that may run, and their parallel flows together with those of the process."""
        superstructure = self._superstructure
        running = {*superstructure.used_units(self._circuit), *self._circuit.least_sizes}
        running.update(range(len(superstructure.mass.treatments)))
        running.update(u for u, unit in enumerate(superstructure.units) if unit.required or not unit.streams)
        self._running_units = sorted(running)
        self._parallel = [
            k for k, each in enumerate(superstructure.parallel_flows) if each.is_process or each.unit in running
        ]

    def _lay_out_matrix(self) -> None:
        superstructure = self._superstructure
        side_count = self._circuit.side_count
        head_count = superstructure.end_count + side_count
        self._rows = _LpRows(
            *_consecutive(
                superstructure.requirements.matrix.shape[0],
                side_count,
                head_count,
                side_count,
                len(self._parallel),
                len(self._zones.point_exchanger),
                1,
            )
        )
        self._balance_count = head_count + side_count + len(self._parallel)
        self._columns = _LpColumns(
            *_consecutive(
                len(self._tails),
                self._circuit.exchanger_count,
                2 * side_count,
                len(superstructure.units),
                2,
                2 * self._balance_count,
            )
        )
        self._height = self._rows[-1].stop
        self._width = self._columns[-1].stop
        constant = [np.broadcast_arrays(*entries) for entries in self._constant_entries()]
        varying = [np.broadcast_arrays(*entries) for entries in self._varying_entries()]
        self._constant_values = np.concatenate([values for _, _, values in constant], dtype=float)
        all_rows = np.concatenate([rows for rows, _, _ in constant + varying]).astype(np.intp)
        all_columns = np.concatenate([columns for _, columns, _ in constant + varying]).astype(np.intp)
        self._solver = MatrixSolver(all_rows, all_columns, (self._height, self._width))

    def _requirement_entries(self) -> _MatrixEntries:
        """The requirements on links and sizes, in terms of the pipes that make up the links."""
        superstructure = self._superstructure
        units = np.arange(len(superstructure.units))
        pipes = np.flatnonzero(self._links != NONE)
        taken = np.append(self._links[pipes], len(superstructure.link_prices) + units)
        part = superstructure.requirements.matrix[:, taken].tocoo()
        columns = np.append(pipes, _numbers(self._columns.sizes))
        factors = np.append(self._kg_per_capacity[pipes], np.ones(len(units)))
        return _MatrixEntries(part.row, columns[part.col], part.data * factors[part.col])

    def _constant_entries(self) -> list[_MatrixEntries]:
        """The coefficients that are the same in every step."""
        superstructure = self._superstructure
        rows = self._rows
        columns = self._columns
        piped_sides = np.flatnonzero(self._has_pipes)
        parallel_sides = np.flatnonzero(~self._has_pipes)
        row_of_flow = {k: row for row, k in enumerate(self._parallel, rows.parallel_heat.start)}
        flows = superstructure.parallel_flows
        of_units = [k for k in self._parallel if not flows[k].is_process]
        corners = columns.steps.start + CORNERS * self._zones.point_exchanger[:, None] + np.arange(CORNERS)
        balances = np.arange(rows.mixing.start, rows.parallel_heat.stop)
        lacking, left_over = _numbers(columns.slacks).reshape(2, -1)
        return [
            self._requirement_entries(),
            _MatrixEntries(rows.side_flow.start + self._side_entered, self._entering, 1),
            _MatrixEntries(rows.side_flow.start + self._side_left, self._leaving, -1),
            _MatrixEntries(rows.side_heat.start + piped_sides, columns.duties.start + piped_sides // 2, -1),
            _MatrixEntries(
                [row_of_flow[k] for k in self._circuit.owners[parallel_sides]],
                columns.duties.start + parallel_sides // 2,
                1,
            ),
            _MatrixEntries(
                [row_of_flow[k] for k in of_units],
                [columns.sizes.start + flows[k].unit for k in of_units],
                [-flows[k].flow.duty_kW for k in of_units],
            ),
            _MatrixEntries(
                np.repeat(_numbers(rows.approach), CORNERS), corners.ravel(), self._zones.corner_weights.ravel()
            ),
            _MatrixEntries(rows.power.start, _numbers(columns.sizes), -superstructure.powers_kW),
            _MatrixEntries(rows.power.start, _numbers(columns.power), [1, -1]),
            _MatrixEntries(balances, lacking, 1),
            _MatrixEntries(balances, left_over, -1),
        ]

    def _varying_entries(self) -> list[_MatrixEntries]:
        """Where the coefficients of the linearised heat balances lie. ``_linearise`` gives them in the same order."""
        mixing = self._rows.mixing.start
        side_heat = _numbers(self._rows.side_heat)
        inlet_mixing = mixing + self._superstructure.end_count + np.arange(self._circuit.side_count)
        inlets, outlets = _numbers(self._columns.steps).reshape(-1, 2).T
        return [
            _MatrixEntries(mixing + self._heads, _numbers(self._columns.pipes)),
            _MatrixEntries(mixing + self._heads[self._leaving], outlets[self._side_left]),
            _MatrixEntries(inlet_mixing, inlets),
            _MatrixEntries(side_heat[self._side_entered], self._entering),
            _MatrixEntries(side_heat, inlets),
            _MatrixEntries(side_heat, outlets),
        ]

    def _linearise(self) -> Array:
        """Set the matrix to the present state, and return the error of each ``mixing`` and ``side_heat`` row, kW."""
        superstructure = self._superstructure
        circuit = self._circuit
        flows = circuit.pipes[self._tails, self._heads]
        tails_C = superstructure.tail_temperatures(circuit)[self._tails]
        above_head_K = tails_C - superstructure.head_temperatures(circuit)[self._heads]
        side_flows = np.bincount(self._side_entered, flows[self._entering], circuit.side_count)
        signed_flows = self._signs * side_flows
        drops_K = circuit.t_C[:, 0] - circuit.t_C[:, 1]
        varying = [
            above_head_K,
            flows[self._leaving],
            -side_flows,
            (self._signs * drops_K)[self._side_entered],
            signed_flows,
            -signed_flows,
        ]
        self._values = np.concatenate([self._constant_values, *varying])
        mixing_kW = np.bincount(self._heads, flows * above_head_K, circuit.pipes.shape[1])
        side_heat_kW = np.where(self._has_pipes, signed_flows * drops_K - np.repeat(circuit.duties_kW, 2), 0.0)
        return np.append(mixing_kW, side_heat_kW)

    def _set_bounds(self) -> None:
        """Set the bounds that are the same in every step. The first row of each array has the lower ones."""
        superstructure = self._superstructure
        self._column_bounds = np.zeros((2, self._width))
        self._column_bounds[1] = math.inf
        self._column_bounds[1, self._columns.sizes] = 0
        for u in self._running_units:
            unit = superstructure.units[u]
            least = max(unit.size_min, self._circuit.least_sizes.get(u, 0.0))
            self._column_bounds[:, self._columns.sizes.start + u] = least, superstructure.heat.largest_size(unit)

        self._row_bounds = np.zeros((2, self._height))
        self._row_bounds[:, self._rows.requirements] = superstructure.requirements.bounds
        self._row_bounds[1, self._rows.approach] = math.inf
        for p, row in superstructure.requirements.least_flow_row.items():
            if p in self._circuit.closed:
                self._row_bounds[0, row] = 0
        for row, k in enumerate(self._parallel, self._rows.parallel_heat.start):
            carrier = superstructure.parallel_flows[k]
            if carrier.is_process:
                self._row_bounds[:, row] = carrier.flow.duty_kW

    def _slack_weights(self) -> Array:
        """What each slack costs, in penalties. A soft flow may fall short of its target for nothing."""
        superstructure = self._superstructure
        first_parallel = self._balance_count - len(self._parallel)
        weights = np.ones((2, self._balance_count))
        weights[:, superstructure.end_count : first_parallel] = _INNER_SLACK_WEIGHT
        lacking, left_over = weights
        for end, (flow, _) in enumerate(superstructure.piped_flows, len(superstructure.mass.ends)):
            if flow.is_soft:
                short_of_target = left_over if flow.kind == "hot" else lacking
                short_of_target[end] = 0
        for balance, k in enumerate(self._parallel, first_parallel):
            if superstructure.parallel_flows[k].flow.is_soft:
                lacking[balance] = 0
        return weights.ravel()

    def _set_costs(self) -> None:
        """Set the annual costs that are linear."""
        superstructure = self._superstructure
        columns = self._columns
        goal = superstructure.heat.goal
        slack_weights = self._slack_weights()
        self._is_penalised = slack_weights > 0
        water_prices = superstructure.link_prices[self._links] * self._kg_per_capacity
        self._costs = np.zeros(self._width)
        self._costs[columns.pipes] = np.where(self._links != NONE, water_prices, 0)
        self._costs[columns.sizes] = superstructure.running_costs
        self._costs[columns.power] = goal.of_power(import_kW=1), goal.of_power(export_kW=1)
        self._costs[columns.slacks] = self._penalty * slack_weights
        # Of equal answers, take the one with the least water in pipes.
        self._tie_break = np.zeros(self._width)
        self._tie_break[columns.pipes] = _PIPE_TIE_WEIGHT * superstructure.heat.tie_break

    def _price_equipment(self) -> float:
        """Return the annual cost of exchangers and units, and set its gradient and the circuit's ``mean_cost``."""
        superstructure = self._superstructure
        circuit = self._circuit
        annual = superstructure.study.economics.capital_cost
        investment, by_duty, by_temperature = self._zones.investment()
        gradient = np.zeros(self._width)
        gradient[self._columns.duties] = by_duty
        gradient[self._columns.steps] = by_temperature
        circuit.mean_cost = annual(investment) / max(circuit.exchanger_count, 1)
        for u in self._running_units:
            unit = superstructure.units[u]
            if unit.cost_law:
                # A concave law has no finite slope at zero.
                size = circuit.sizes[u] or superstructure.heat.largest_size(unit) / _IDLE_PARTS_OF_SIZE
                slope = unit.cost_law.slope(unit.cost_basis * size or 1.0)
                gradient[self._columns.sizes.start + u] = unit.cost_basis * slope
                investment += unit.investment(circuit.sizes[u])
        self._gradient = annual(gradient)
        return annual(investment)

    def _step(self, limits_K: Array, duty_kept: float, deadline: Deadline) -> Array | None:
        """Solve one programme, and return how far each temperature moved; None if it failed."""
        circuit = self._circuit
        columns = self._columns
        allowed_K = np.clip(self._ranges_C - circuit.t_C.ravel(), -limits_K, limits_K)
        self._column_bounds[:, columns.steps] = np.where(np.repeat(self._has_pipes, 2), allowed_K, 0.0)
        least_kW = self._superstructure.study.network.min_duty_kW
        self._column_bounds[0, columns.duties] = np.maximum(duty_kept * circuit.duties_kW, least_kW)
        self._row_bounds[0, self._rows.approach] = self._zones.least_K - self._zones.differences_K()
        costs = self._costs + self._gradient + self._tie_break
        solution = self._solver.solve(costs, self._values, self._column_bounds, self._row_bounds, deadline.seconds_left)
        if not solution:
            return None
        values, duals = solution
        self._load(values)
        self._assess(values, duals)
        return values[columns.steps]

    def _load(self, values: Array) -> None:
        """Put a solution's flows, duties, sizes and temperatures into the circuit."""
        circuit = self._circuit
        flows = values[self._columns.pipes]
        sizes = values[self._columns.sizes]
        circuit.pipes = np.zeros_like(circuit.pipes)
        circuit.pipes[self._tails, self._heads] = np.where(flows > _PIPE_ROUND_OFF, flows, 0)
        circuit.duties_kW = values[self._columns.duties]
        circuit.sizes = np.where(sizes > _SIZE_ROUND_OFF, sizes, 0)
        circuit.t_C = circuit.t_C + values[self._columns.steps].reshape(-1, 2)

    def _assess(self, values: Array, duals: Array) -> None:
        """Linearise at a loaded solution, and set the circuit's cost, its prices of heat, and the heat it lacks."""
        superstructure = self._superstructure
        circuit = self._circuit
        slacks_kW = values[self._columns.slacks]
        lacking_kW, left_over_kW = slacks_kW.reshape(2, -1)
        linearised_count = self._balance_count - len(self._parallel)
        errors_kW = self._linearise() + (lacking_kW - left_over_kW)[:linearised_count]
        self._linearisation_error_kW = float(abs(errors_kW).sum())
        # The duals tell what it would cost to remove the errors of the linearisation.
        error_costs = -duals[self._rows.mixing.start : self._rows.side_heat.stop] * errors_kW
        cost = self._costs @ values + self._price_equipment()
        circuit.cost = float(cost + error_costs.sum() + _ERROR_MARGIN * abs(error_costs).sum())
        circuit.prices = duals[self._rows.mixing]

        lacking_kW, left_over_kW = np.where(self._is_penalised, slacks_kW, 0.0).reshape(2, -1)
        unmet_kW = lacking_kW - left_over_kW
        of_parallel_kW = np.zeros(len(superstructure.parallel_flows))
        of_parallel_kW[self._parallel] = unmet_kW[linearised_count:]
        circuit.lacking_kW = np.append(unmet_kW[: superstructure.end_count], of_parallel_kW)
        self.unmet_kW = float(abs(unmet_kW).sum())

    def run(self, first_step_K: float, cost_to_beat: float, tolerance: float, deadline: Deadline) -> Integers | None:
        """Take steps until they stop gaining, or an exchanger becomes idle.

        Args:
            first_step_K: How far each temperature may move at first.
            cost_to_beat: It gives up once this annual cost is out of reach.
            tolerance: The least gain in annual cost for which it goes on.
            deadline: When the solver must stop.

        Returns:
            The numbers of the idle exchangers, or None if a programme failed.
        """
        circuit = self._circuit
        self._limits_K = np.full(circuit.t_C.size, first_step_K)
        last_moves_K = np.zeros(circuit.t_C.size)
        plant_kW = self._superstructure.heat.duty_kW
        idle_below_kW = np.maximum(_IDLE_SHARE * circuit.duties_kW, _IDLE_SHARE_OF_PLANT * plant_kW)
        best_cost = math.inf
        best_costs = []
        self._linearise()
        self._price_equipment()
        for step in range(_MOST_STEPS):
            moves_K = self._step(self._limits_K, _DUTY_KEPT, deadline)
            if moves_K is None:
                return None
            idle = np.flatnonzero(circuit.duties_kW < idle_below_kW)
            best_cost = min(circuit.cost, best_cost)
            best_costs.append(best_cost)
            gain = best_costs[step - _GAIN_STEPS] - best_cost if step > _GAIN_STEPS else math.inf
            converged = gain < tolerance and circuit.cost < best_cost + tolerance
            hopeless = best_cost - _HOPED_GAINS * gain > cost_to_beat
            stands_still = step > 0 and abs(moves_K).max(initial=0) < _STANDSTILL_K
            if len(idle) or converged or hopeless or stands_still:
                break
            turned_back = moves_K * last_moves_K < 0
            went_on = (moves_K * last_moves_K > 0) & (abs(moves_K) > _FULL_STEP * self._limits_K)
            self._limits_K *= np.select([turned_back, went_on], [_AFTER_REVERSAL, _AFTER_FULL_STEP], _AFTER_SHORT_STEP)
            last_moves_K = np.where(moves_K != 0, moves_K, last_moves_K)
        return idle

    def close_balances(self, tolerance_kW: float, deadline: Deadline) -> bool:
        """After ``run``, take shrinking steps until the linearisation is this exact; tell whether the balances hold."""
        limits_K = self._limits_K
        for _ in range(_MOST_STEPS):
            if self._linearisation_error_kW <= tolerance_kW:
                return self.unmet_kW <= tolerance_kW
            limits_K = limits_K * _CLOSING_SHRINKAGE
            if self._step(limits_K, _CLOSING_DUTY_KEPT, deadline) is None:
                break
        return False
