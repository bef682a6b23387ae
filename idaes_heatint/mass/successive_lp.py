"""Finds the best flows, duties and temperatures for a circuit's exchangers, by successive linear programmes.

Every pipe that the superstructure allows is a column, so each step may also rebuild the piping. Approaches and
qualities hold at every step. The heat balances are linearised; their error vanishes as the steps shrink.
"""

import math
from graphlib import TopologicalSorter

import numpy as np

from idaes_heatint.core.progress import Deadline
from idaes_heatint.exchangers.lmtd import log_mean, log_mean_slopes
from idaes_heatint.mass.problem import Array
from idaes_heatint.mass.superstructure import DRAWN, END, ORIGIN, Circuit, Integers, WaterSuperstructure
from idaes_heatint.solvers.matrix import MatrixSolver

_MOST_STEPS = 40
# In one step a duty keeps at least this share, which gives the temperatures time to make room for it.
_KEPT = 0.3
# An exchanger below this share of its first duty is on its way out.
_FADED = 0.01


def _ranks(space: WaterSuperstructure, circuit: Circuit, random: np.random.Generator) -> Array:
    """A random order of the sides in which all water flows forwards, so that no new pipe can close a circle."""
    inner = circuit.pipes[space.origin_count :, space.end_count :]
    sorter = TopologicalSorter({s: np.flatnonzero(inner[:, s]).tolist() for s in range(len(inner))})
    sorter.prepare()
    ranks, ready = np.zeros(len(inner)), list(sorter.get_ready())
    for rank in range(len(inner)):
        side = ready.pop(random.integers(len(ready)))
        ranks[side] = rank
        sorter.done(side)
        ready += sorter.get_ready()
    return ranks


class SuccessiveLp:
    """Changes a circuit in place. Heat that it cannot balance costs ``penalty`` for each kW."""

    def __init__(
        self, space: WaterSuperstructure, circuit: Circuit, penalty: float, random: np.random.Generator
    ) -> None:
        self.space, self.circuit, self.penalty = space, circuit, penalty
        self._find_pipes(_ranks(space, circuit, random))
        self._find_points()
        used, treatments = {*space.used_units(circuit), *circuit.held}, range(len(space.mass.treatments))
        self._on = np.array(
            [u in used or u in treatments or x.required or not x.streams for u, x in enumerate(space.units)], dtype=bool
        )
        self._drawn = [k for k, (_, u) in enumerate(space.drawn) if u < 0 or self._on[u]]
        self._build_pattern()
        self._build_bounds()
        self._priced = [(u, unit) for u, unit in enumerate(space.units) if self._on[u] and unit.cost_law]
        self.steps = 0

    def _find_pipes(self, ranks: Array) -> None:
        space, circuit = self.space, self.circuit
        from_origin, from_end, to_origin, to_end = space.owners_of(circuit)
        links = np.where((from_origin >= 0)[:, None] & (to_end >= 0), space.link_of[np.ix_(from_origin, to_end)], -1)
        links[np.isin(links, list(circuit.closed))] = -1
        forwards = np.append(np.full(space.origin_count, -1), ranks)[:, None] < np.append(
            np.full(space.end_count, math.inf), ranks
        )
        own = [(tail[:, None] == head) & (head >= 0) for tail, head in ((from_origin, to_origin), (from_end, to_end))]
        self._tails, self._heads = np.nonzero((links >= 0) | (forwards & (own[0] | own[1])))
        self._links, self._per_kg = links[self._tails, self._heads], 1 / space.cp[from_origin[self._tails]]

    def _find_points(self) -> None:
        """At each point along an exchanger, the difference is ``_weights`` times its temperatures, plus an offset."""
        space, circuit = self.space, self.circuit
        sides = [space.sides(circuit, e) for e in range(len(circuit.duties_kW))]
        cuts = [space.cuts(*pair) for pair in sides]

        def joined(parts: list[Array]) -> Array:
            return np.concatenate([np.zeros(0), *parts])

        self._of_point = np.repeat(np.arange(len(cuts)), [len(each.ways) for each in cuts])
        ways, piped = joined([each.ways for each in cuts]), np.repeat(circuit.modes != DRAWN, 2).reshape(-1, 4)
        self._weights = np.column_stack([1 - ways, ways, -ways, ways - 1]) * piped[self._of_point]
        self._offsets = joined([each.drawn_C[0] - each.drawn_C[1] for each in cuts])
        self._least_K = joined([each.least_K for each in cuts])
        self._starts = np.flatnonzero(np.diff(self._of_point) == 0)
        self._shares, self._drawn_resistances = np.diff(ways)[self._starts], joined([c.resistances for c in cuts])
        self._kinds = np.array([space.kind(*pair) for pair in sides], dtype=int)
        self._ranges = (
            np.array([space.range_C(*side) for pair in sides for side in pair for _ in "io"]).reshape(-1, 2).T
        )
        self._piped = piped.ravel()
        own = space.resistances[np.where(circuit.modes == ORIGIN, circuit.owners, 0)]
        self._resistances = np.where(circuit.modes == DRAWN, 0.0, own)
        self._mixed = (circuit.modes == END) & bool(np.ptp(space.resistances[: len(space.mass.origins)]))

    def _build_pattern(self) -> None:
        space, circuit, tails, heads = self.space, self.circuit, self._tails, self._heads
        matrix, sides, ends = space.balances[0], np.arange(len(circuit.modes)), space.end_count
        pipes, units = np.arange(len(tails)), np.arange(len(space.units))
        elastic = ends + 2 * len(sides) + len(self._drawn)
        counts = [len(pipes), len(sides) // 2, 2 * len(sides), len(units), 2, 2 * elastic]
        self._columns = _, duty, change, size, power, slack, width = np.cumsum([0, *counts]).tolist()
        counts = [matrix.shape[0], len(sides), ends + len(sides), len(sides), len(self._drawn), len(self._offsets), 1]
        self._rows = _, passing, mixing, heating, drawing, gap, grid, height = np.cumsum([0, *counts]).tolist()
        linked, self._leaving, self._entering = (
            np.flatnonzero(mask) for mask in (self._links >= 0, tails >= space.origin_count, heads >= ends)
        )
        self._from, self._into = tails[self._leaving] - space.origin_count, heads[self._entering] - ends
        part = matrix[:, np.append(self._links[linked], len(space.link_prices) + units)].tocoo()
        row_of = dict(zip(self._drawn, range(drawing, gap), strict=True))
        drawn, piped = np.flatnonzero(circuit.modes == DRAWN), np.flatnonzero(circuit.modes != DRAWN)
        sized = [k for k in self._drawn if space.drawn[k].unit >= 0]
        fixed = [
            (
                part.row,
                np.append(linked, size + units)[part.col],
                part.data * np.append(self._per_kg[linked], np.ones(len(units)))[part.col],
            ),
            (passing + self._into, self._entering, 1),
            (passing + self._from, self._leaving, -1),
            (heating + piped, duty + piped // 2, -1),
            ([row_of[k] for k in circuit.owners[drawn]], duty + drawn // 2, 1),
            (
                [row_of[k] for k in sized],
                [size + space.drawn[k].unit for k in sized],
                [-space.drawn[k].flow.duty_kW for k in sized],
            ),
            (
                np.repeat(np.arange(gap, grid), 4),
                (change + 4 * self._of_point[:, None] + np.arange(4)).ravel(),
                self._weights.ravel(),
            ),
            (grid, size + units, -space.powers_kW),
            (grid, [power, power + 1], [1, -1]),
            (np.arange(mixing, gap), slack + np.arange(elastic), 1),
            (np.arange(mixing, gap), slack + elastic + np.arange(elastic), -1),
        ]
        moving = [
            (mixing + heads, pipes),
            (mixing + heads[self._leaving], change + 2 * self._from + 1),
            (mixing + ends + sides, change + 2 * sides),
            (heating + self._into, self._entering),
            (heating + sides, change + 2 * sides),
            (heating + sides, change + 2 * sides + 1),
        ]
        entries = [np.broadcast_arrays(*entry) for entry in (*fixed, *moving)]
        self._fixed = np.concatenate([entry[2] for entry in entries[: len(fixed)]], dtype=float)
        rows, columns = (np.concatenate([entry[n] for entry in entries]).astype(np.intp) for n in (0, 1))
        self._solver, self._signs = MatrixSolver(rows, columns, (height, width)), 1 - 2 * (sides % 2)

    def _build_bounds(self) -> None:
        space, (_, duty, _, size, power, slack, width) = self.space, self._columns
        _, passing, mixing, _, drawing, gap, grid, height = self._rows
        self._bounds, self._sides, self._costs = np.zeros((2, width)), np.zeros((2, height)), np.zeros(width)
        self._bounds[1], self._sides[:, :passing], self._sides[1, gap:grid] = math.inf, space.balances[1], math.inf
        self._sides[0, [row for p, row in space.balances[2].items() if p in self.circuit.closed]] = 0
        for u in np.flatnonzero(self._on).tolist():
            self._bounds[0, size + u] = max(space.units[u].size_min, self.circuit.held.get(u, 0.0))
        self._bounds[1, size:power] = [
            on * space.heat.largest_size(x) for on, x in zip(self._on, space.units, strict=True)
        ]
        self._costs[:duty] = np.where(self._links >= 0, space.link_prices[self._links] * self._per_kg, 0)
        prices = space.heat.goal
        self._costs[size:slack] = [*space.rates, prices.of_power(import_kW=1), prices.of_power(export_kW=1)]
        # What cannot be balanced is cheapest at the ends, where an exchanger can be added for it.
        weights = np.full((2, gap - mixing), 2.0)
        weights[:, : space.end_count] = weights[:, drawing - mixing :] = 1
        for row, (flow, _) in enumerate(space.lines, len(space.mass.ends)):
            weights[int(flow.kind == "hot"), row] = not flow.is_soft
        for row, k in enumerate(self._drawn, drawing):
            flow, u = space.drawn[k]
            self._sides[:, row], weights[0, row - mixing] = flow.duty_kW * (u < 0), not flow.is_soft
        self._weights_of_slack = weights.ravel()
        # Of equal answers, take the one with the least water in pipes.
        self._trace = np.zeros(width)
        self._trace[:duty] = 100 * space.heat.tie_break

    def _gaps(self) -> Array:
        return (self._weights * self.circuit.t_C.reshape(-1, 4)[self._of_point]).sum(axis=1) + self._offsets

    def _capital(self) -> tuple[float, Array]:
        """The annual cost of the equipment, and its slope along each column."""
        space, circuit, (_, duty, change, size, _, _, width) = self.space, self.circuit, self._columns
        if self._mixed.any():
            mixtures = space.mixtures(circuit)[space.origin_count :][self._mixed]
            self._resistances[self._mixed] = mixtures @ space.resistances / np.maximum(mixtures.sum(axis=1), 1e-300)
        gaps, count, owner = np.maximum(self._gaps(), 1e-3), len(circuit.duties_kW), self._of_point[self._starts]
        near, far = gaps[self._starts], gaps[self._starts + 1]
        mean, (by_near, by_far) = log_mean(near, far), log_mean_slopes(near, far)
        parts = self._shares * (self._drawn_resistances + self._resistances.reshape(-1, 2).sum(axis=1)[owner]) / mean
        per_kW = np.bincount(owner, parts, count)
        areas = np.maximum(circuit.duties_kW * per_kW, 1e-9)
        costs, slopes, gradient = np.zeros(count), np.zeros(count), np.zeros(width)
        for kind in set(self._kinds.tolist()):
            own = self._kinds == kind
            costs[own] = space.laws[kind].cost(areas[own])
            slopes[own] = (space.laws[kind].cost(1.001 * areas[own]) - costs[own]) / (0.001 * areas[own])
        pull = -(slopes * circuit.duties_kW)[owner] * parts / mean
        by_gap = np.bincount(
            np.append(self._starts, self._starts + 1), np.append(pull * by_near, pull * by_far), len(gaps)
        )
        np.add.at(gradient[change:size].reshape(-1, 4), self._of_point, self._weights * by_gap[:, None])
        gradient[duty:change], total = slopes * per_kW, costs.sum()
        for u, unit in self._priced:
            at = circuit.sizes[u] or space.heat.largest_size(unit) / 30
            gradient[size + u] = unit.cost_basis * unit.cost_law.slope(unit.cost_basis * at or 1.0)  # type: ignore[union-attr]
            total += unit.investment(circuit.sizes[u])
        circuit.mean_cost = space.study.economics.capital_cost(costs.sum()) / max(count, 1)
        return space.study.economics.capital_cost(total), space.study.economics.capital_cost(gradient)

    def _linearised(self) -> tuple[Array, Array]:
        """The coefficients that move, and the error of each heat balance without its slack."""
        space, circuit = self.space, self.circuit
        flows = circuit.pipes[self._tails, self._heads]
        through, spans = (
            np.bincount(self._into, flows[self._entering], len(self._signs)),
            circuit.t_C[:, 0] - circuit.t_C[:, 1],
        )
        falls = space.tail_temperatures(circuit)[self._tails] - space.head_temperatures(circuit)[self._heads]
        signed = self._signs * through
        values = [falls, flows[self._leaving], -through, (self._signs * spans)[self._into], signed, -signed]
        mixing = np.bincount(self._heads, flows * falls, space.end_count + len(spans))
        heating = (signed * spans - np.repeat(circuit.duties_kW, 2)) * self._piped[::2]
        return np.concatenate([self._fixed, *values]), np.append(mixing, heating)

    def _step(self, reach_K: Array, deadline: Deadline, kept: float = _KEPT) -> Array | None:
        """Move each temperature by up to its reach, and return how far; None if the programme failed."""
        space, circuit, (_, duty, change, size, power, slack, _) = self.space, self.circuit, self._columns
        (_, _, mixing, _, drawing, gap, grid, _), t_C = self._rows, circuit.t_C.ravel()
        if not self.steps:
            self._values, self._gradient = self._linearised()[0], self._capital()[1]
        self.steps += 1
        self._bounds[:, change:size] = np.clip(self._ranges - t_C, -reach_K, reach_K) * self._piped
        self._bounds[0, duty:change] = np.maximum(kept * circuit.duties_kW, space.study.network.min_duty_kW)
        self._sides[0, gap:grid] = self._least_K - self._gaps()
        self._costs[slack:] = self.penalty * self._weights_of_slack
        costs = self._costs + self._gradient + self._trace
        if not (solution := self._solver.solve(costs, self._values, self._bounds, self._sides, deadline.seconds_left)):
            return None
        columns, duals = solution
        circuit.pipes = np.zeros_like(circuit.pipes)
        circuit.pipes[self._tails, self._heads] = np.where(columns[:duty] > 1e-8, columns[:duty], 0)
        circuit.duties_kW, circuit.sizes = (
            columns[duty:change],
            np.where(columns[size:power] > 1e-9, columns[size:power], 0),
        )
        circuit.t_C = (t_C + columns[change:size]).reshape(-1, 2)
        (self._values, errors), (capital, self._gradient) = self._linearised(), self._capital()
        slacks = np.subtract(*columns[slack:].reshape(2, -1))
        # The duals tell what it would cost to remove the errors of the linearisation.
        owed = -duals[mixing:drawing] * (errors + slacks[: len(errors)])
        circuit.cost = float(self._costs @ columns + capital + owed.sum() + 0.3 * abs(owed).sum())
        circuit.prices = duals[mixing : mixing + circuit.pipes.shape[1]]
        unmet = np.subtract(*(columns[slack:] * (self._weights_of_slack > 0)).reshape(2, -1))
        circuit.lacking_kW = np.append(unmet[: space.end_count], np.zeros(len(space.drawn)))
        circuit.lacking_kW[space.end_count + np.array(self._drawn, dtype=int)] = unmet[drawing - mixing :]
        self.unmet_kW, self.error_kW = float(abs(unmet).sum()), float(abs(errors + slacks[: len(errors)]).sum())
        return columns[change:size]

    def run(self, reach_K: float, enough: float, tolerance: float, deadline: Deadline) -> Integers | None:
        """Descend until a step gains less than ``tolerance``, or a cost of ``enough`` is out of reach.

        Returns the exchangers that have faded, as soon as there are any; None if a programme failed.
        """
        circuit, costs = self.circuit, list[float]()
        reach, last, first = np.full(circuit.t_C.size, reach_K), np.zeros(circuit.t_C.size), circuit.duties_kW.copy()
        for step in range(_MOST_STEPS):
            if (moved := self._step(reach, deadline)) is None:
                return None
            faded = np.flatnonzero(circuit.duties_kW < np.maximum(_FADED * first, 1e-9 * self.space.heat.duty_kW))
            costs.append(min([circuit.cost, *costs[-1:]]))
            gain = costs[-4] - costs[-1] if step > 3 else math.inf
            settled = gain < tolerance and circuit.cost < costs[-1] + tolerance
            hopeless = costs[-1] - 3 * gain > enough
            if len(faded) or settled or hopeless or (step and abs(moved).max(initial=0) < 1e-6):
                break
            onwards = (moved * last > 0) & (abs(moved) > 0.99 * reach)
            reach *= np.where(moved * last < 0, 0.45, np.where(onwards, 1.25, 0.8))
            last = np.where(moved != 0, moved, last)
        self._reach = reach
        return faded

    def settle(self, error_kW: float, deadline: Deadline) -> bool:
        """Go on with shrinking steps until the heat balances are this exact, and tell whether they are met."""
        reach = self._reach
        for _ in range(_MOST_STEPS):
            if self.error_kW <= error_kW:
                return self.unmet_kW <= error_kW
            reach = reach * 0.3
            if self._step(reach, deadline, 0.9) is None:
                break
        return False
