"""Changes of the exchangers of a circuit. Each leaves a start from which the descent finds the rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from idaes_heatint.mass.heat import Carrier
from idaes_heatint.mass.problem import Array
from idaes_heatint.mass.superstructure import DRAWN, END, ORIGIN, Circuit, Integers, WaterSuperstructure

_SAMPLES = 24


class Place(NamedTuple):
    """Where a new side may sit: in pipes that share their start or their end, or on a drawn flow.

    Attributes:
        price: What a kW of heat is worth there.
    """

    mode: int
    owner: int
    t_C: float
    price: float
    tails: Integers
    heads: Integers
    flows: Array


class Editor:
    """Edits a copy of a circuit."""

    def __init__(self, space: WaterSuperstructure, circuit: Circuit, random: np.random.Generator) -> None:
        self.space, self.circuit, self.random = space, circuit.copy(), random

    @property
    def count(self) -> int:
        """Of the exchangers."""
        return len(self.circuit.duties_kW)

    def _place(self, tails: Integers, heads: Integers, share: float = 1.0) -> Place:
        space, circuit = self.space, self.circuit
        from_origin, _, _, to_end = space.owners_of(circuit)
        origins, ends = {*from_origin[tails].tolist()}, {*to_end[heads].tolist()}
        modes = [(ORIGIN, *origins)] if len(origins) == 1 and min(origins) >= 0 else []
        modes += [(END, *ends)] if len(ends) == 1 and 0 <= min(ends) < len(space.mass.ends) else []
        flows = share * circuit.pipes[tails, heads]
        means = (
            float(flows @ x / flows.sum()) for x in (space.tail_temperatures(circuit)[tails], circuit.prices[heads])
        )
        (mode, owner), (t_C, price) = modes[self.random.integers(len(modes))], means
        return Place(mode, owner, t_C, price, tails, heads, flows)

    def before(self, head: int, kind: int | None = None) -> Place:
        """In all pipes into an inlet; or, for a ``kind`` of side, in the hottest or coldest few."""
        tails = np.flatnonzero(self.circuit.pipes[:, head])
        if kind is not None:
            order = np.argsort((2 * kind - 1) * self.space.tail_temperatures(self.circuit)[tails])
            tails = tails[order[: 1 + self.random.integers(len(tails))]]
        return self._place(tails, np.full_like(tails, head))

    def _in_pipes(self, kind: int) -> Place:
        pipes, random = self.circuit.pipes, self.random
        tails, heads = np.nonzero(pipes)
        weights = np.sqrt(pipes[tails, heads])
        n = np.searchsorted(np.cumsum(weights), random.uniform(0, weights.sum()))
        if (chance := random.random()) < 0.4:
            return self.before(heads[n], kind if chance < 0.2 else None)
        chosen = np.flatnonzero(pipes[tails[n]]) if chance < 0.7 else heads[[n]]
        return self._place(np.full_like(chosen, tails[n]), chosen, 1.0 if random.random() < 0.75 else 0.5)

    def on_carrier(self, mode: int, owner: int) -> Place:
        """On a drawn flow, or at the end of a line."""
        space, none = self.space, np.zeros(0, dtype=int)
        carrier = space.drawn[owner] if mode == DRAWN else space.lines[owner - len(space.mass.origins)]
        flow, u = carrier
        first, price = flow.segments[0], 0.0
        if u >= 0 and len(space.units[u].streams) == 1:
            rate = space.rates[u] + space.heat.goal.of_power(space.powers_kW[u])
            price = first.sign * rate / flow.duty_kW
        if mode == DRAWN:
            return Place(DRAWN, owner, first.t_in_C, price, none, none, np.zeros(0))
        end = owner - len(space.mass.origins) + len(space.mass.ends)
        if not self.circuit.pipes[:, end].any():
            # An idle line starts with a small flow.
            self.circuit.pipes[owner, end] = 0.02 * space.heat.duty_kW / space.units[u].throughput_kW * carrier.cp_kW_K
        return self.before(end)

    def carriers(self, kind: int, units: set[int] | None = None) -> dict[tuple[int, int], Carrier]:
        """By mode and owner, the flows of one kind that belong to some units; by default, to any that may run."""
        space = self.space
        if units is None:
            units = {-1, *range(len(space.units))} - (space.spare - space.used_units(self.circuit))
        return {
            (mode, owner): each
            for mode, first, listed in ((DRAWN, 0, space.drawn), (ORIGIN, len(space.mass.origins), space.lines))
            for owner, each in enumerate(listed, first)
            if each.unit in units and each.flow.kind == ("hot", "cold")[kind]
        }

    def _places(self, kind: int) -> Iterator[Place]:
        drawn = [side for side in self.carriers(kind) if side[0] == DRAWN]
        while True:
            if drawn and self.random.random() < 0.2:
                yield self.on_carrier(*drawn[self.random.integers(len(drawn))])
            else:
                yield self._in_pipes(kind)

    def room_kW(self, hot: Place, cold: Place) -> float:
        """The most that an exchanger between two places could pass."""
        space, sides = self.space, (hot[:2], cold[:2])
        streams = [space.stream(*side) for side in sides]
        if any(s and s.kind != kind for s, kind in zip(streams, ("hot", "cold"), strict=True)) or not space.may_meet(
            *sides
        ):
            return 0.0
        cuts, limits = space.cuts(*sides), [space.heat.duty_kW / 5]
        spare_K = sum(
            sign * (cuts.drawn_C[n] if p.mode == DRAWN else p.t_C) for n, (sign, p) in enumerate(((1, hot), (-1, cold)))
        )
        spare_K, closing = spare_K - cuts.least_K, np.zeros(len(cuts.ways))
        for n, place in enumerate((hot, cold)):
            if place.mode != DRAWN:
                closing += (1 - cuts.ways if n else cuts.ways) / place.flows.sum()
                limits.append(abs(space.range_C(*place[:2])[n] - place.t_C) * place.flows.sum())
            else:
                flow, u = space.drawn[place.owner]
                supplied = self.circuit.sizes[u] if flow.role == "supply" else 0.0
                limits.append(flow.duty_kW * (1 if u < 0 else space.units[u].size_max - supplied))
        if spare_K.min() < -1e-9:
            return 0.0
        return max(0.0, min([*limits, *(spare_K[closing > 0] / closing[closing > 0])]))

    def insert(self, hot: Place, cold: Place, duty_kW: float) -> None:
        """Add an exchanger."""
        space, circuit = self.space, self.circuit
        circuit.pipes, t_C = np.pad(circuit.pipes, (0, 2)), []
        for n, place in enumerate((hot, cold)):
            tail, head = (size - 2 + n for size in circuit.pipes.shape)
            circuit.pipes[place.tails, place.heads] -= place.flows
            np.add.at(circuit.pipes[:, head], place.tails, place.flows)
            np.add.at(circuit.pipes[tail], place.heads, place.flows)
            change_K = 0.0 if place.mode == DRAWN else (2 * n - 1) * duty_kW / place.flows.sum()
            t_C.append((place.t_C, place.t_C + change_K))
            if (carrier := space.carrier(*place[:2])) and carrier.unit >= 0 and not circuit.sizes[carrier.unit]:
                circuit.sizes[carrier.unit] = duty_kW / carrier.flow.duty_kW
        circuit.pipes[circuit.pipes < 1e-9] = 0
        circuit.modes = np.append(circuit.modes, [hot.mode, cold.mode])
        circuit.owners = np.append(circuit.owners, [hot.owner, cold.owner])
        circuit.t_C, circuit.duties_kW = np.vstack([circuit.t_C, t_C]), np.append(circuit.duties_kW, duty_kW)
        circuit.prices = np.append(circuit.prices, [hot.price, cold.price])

    def remove(self, e: int) -> None:
        """Bypass an exchanger."""
        space, circuit, sides = self.space, self.circuit, [2 * e, 2 * e + 1]
        tails, heads = np.add(sides, space.origin_count), np.add(sides, space.end_count)
        for tail, head in zip(tails, heads, strict=True):
            circuit.pipes += np.outer(circuit.pipes[:, head], circuit.pipes[tail]) / max(
                circuit.pipes[tail].sum(), 1e-300
            )
            circuit.pipes[tail] = circuit.pipes[:, head] = 0
        circuit.pipes, circuit.prices = (
            np.delete(np.delete(circuit.pipes, tails, 0), heads, 1),
            np.delete(circuit.prices, heads),
        )
        circuit.modes, circuit.owners = np.delete(circuit.modes, sides), np.delete(circuit.owners, sides)
        circuit.t_C = np.delete(circuit.t_C, sides, 0)
        circuit.duties_kW = np.delete(circuit.duties_kW, e)

    def _join(self, pairs: Iterator[tuple[Place, Place]], duty_kW: float | None, greedy: bool) -> bool:
        """Add one of some exchangers: if ``greedy``, the one that the prices of heat favour most."""
        best, most = None, -np.inf
        for hot, cold in pairs:
            shared = {*zip(hot.tails, hot.heads, strict=True)} & {*zip(cold.tails, cold.heads, strict=True)}
            if shared or (room_kW := self.room_kW(hot, cold)) < (1e-8 if duty_kW else 1e-5) * self.space.heat.duty_kW:
                continue
            worth = (
                room_kW * (cold.price - hot.price)
                if duty_kW is None
                else min(room_kW, duty_kW) * (cold.price - hot.price + 2 * self.space.heat.price_scale)
            )
            if worth > most:
                best, most = (
                    (hot, cold, min(room_kW, duty_kW) if duty_kW else room_kW * self.random.uniform(0.2, 0.9)),
                    worth,
                )
            if not greedy:
                break
        if best:
            self.insert(*best)
        return best is not None

    def add(self) -> bool:
        """Add an exchanger anywhere."""
        pairs = zip(range(_SAMPLES), self._places(0), self._places(1), strict=False)
        return self._join(((hot, cold) for _, hot, cold in pairs), None, self.random.random() < 0.6)

    def serve(self, place: Place, kind: int, duty_kW: float, by_utility: bool) -> bool:
        """Add an exchanger that has one side at a place."""
        space, used = self.space, self.space.used_units(self.circuit)
        others = {side: u for side, (flow, u) in self.carriers(1 - kind).items() if flow.is_utility}
        plain = [side for side, u in others.items() if u in used or not space.units[u].new]
        utilities = (self.on_carrier(*side) for side in plain or others)
        anywhere = (other for _, other in zip(range(_SAMPLES), self._places(1 - kind), strict=False))
        for partners in (utilities, anywhere)[:: 1 if by_utility else -1]:
            pairs = ((other, place) if kind else (place, other) for other in partners)
            if self._join(pairs, duty_kW, partners is utilities or self.random.random() < 0.5):
                return True
        return False

    def repair(self, least_kW: float, by_utility: bool) -> bool:
        """Add an exchanger wherever heat is lacking or left over, and tell whether any was."""
        space, added, lacking = self.space, False, self.circuit.lacking_kW
        held = {n for n, (_, u) in enumerate(space.drawn, space.end_count) if u in self.circuit.held}
        for n in np.flatnonzero(abs(lacking) > max(least_kW, 0.02 * abs(lacking).max(initial=0))).tolist():
            if n >= space.end_count:
                k = n - space.end_count
                kind = int(space.drawn[k].flow.kind == "cold")
                added |= lacking[n] > 0 and self.serve(
                    self.on_carrier(DRAWN, k), kind, lacking[n], by_utility and n not in held
                )
            elif self.circuit.pipes[:, n].any():
                added |= self.serve(self.before(n), int(lacking[n] > 0), abs(lacking[n]), by_utility)
        return added

    def move_side(self, e: int) -> bool:
        """Give one side of an exchanger another partner."""
        circuit, kind = self.circuit, int(self.random.integers(2))
        side, drawn = 2 * e + kind, circuit.modes[2 * e + kind] == DRAWN
        place = self.on_carrier(DRAWN, circuit.owners[side]) if drawn else self.before(self.space.end_count + side)
        served = self.serve(place, kind, circuit.duties_kW[e], self.random.random() < 0.1)
        self.remove(e)
        return served

    def divide(self, e: int) -> None:
        """Make two exchangers in series of one, so that water can join or leave between them."""
        space, circuit, share = self.space, self.circuit, self.random.uniform(0.25, 0.75)
        circuit.pipes, sides = np.pad(circuit.pipes, (0, 2)), [2 * e, 2 * e + 1]
        circuit.modes, circuit.owners = (np.append(x, x[sides]) for x in (circuit.modes, circuit.owners))
        circuit.t_C, circuit.prices = (
            np.vstack([circuit.t_C, circuit.t_C[sides]]),
            np.append(circuit.prices, circuit.prices[np.add(sides, space.end_count)]),
        )
        circuit.duties_kW = np.append(circuit.duties_kW, (1 - share) * circuit.duties_kW[e])
        circuit.duties_kW[e] *= share
        for old, new, way in zip(sides, (-2, -1), (share, 1 - share), strict=True):
            new += len(circuit.modes)
            first, second = (old, new) if new % 2 == 0 else (new, old)
            tail, head = space.origin_count + old, space.end_count + old
            entering, leaving = circuit.pipes[:, head].copy(), circuit.pipes[tail].copy()
            circuit.pipes[:, head] = circuit.pipes[tail] = 0
            circuit.pipes[:, space.end_count + first], circuit.pipes[space.origin_count + second] = entering, leaving
            circuit.pipes[space.origin_count + first, space.end_count + second] = entering.sum()
            circuit.t_C[first, 1] = circuit.t_C[second, 0] = circuit.t_C[old] @ (1 - way, way)

    def rebrand(self) -> None:
        """Hand some sides that carry one link's water over from its origin to its end, or back."""
        space, circuit = self.space, self.circuit
        for side in self.random.permutation(len(circuit.modes))[: self.random.integers(len(circuit.modes) + 1)]:
            from_origin, _, _, to_end = space.owners_of(circuit)
            origins = {*from_origin[circuit.pipes[:, space.end_count + side] > 0].tolist()}
            ends = {*to_end[circuit.pipes[space.origin_count + side] > 0].tolist()}
            if len(origins) == len(ends) == 1 and min(origins) >= 0 <= min(ends) < len(space.mass.ends):
                flipped = (END, *ends) if circuit.modes[side] == ORIGIN else (ORIGIN, *origins)
                circuit.modes[side], circuit.owners[side] = flipped

    def add_unit(self, u: int) -> bool:
        """Give each flow of a unit an exchanger."""
        size = self.space.heat.duty_kW * 10 ** self.random.uniform(-2, -1) / self.space.units[u].throughput_kW
        self.circuit.held = {**self.circuit.held, u: min(size / 2, self.space.units[u].size_max)}
        flows = [(kind, *entry) for kind in (0, 1) for entry in self.carriers(kind, {u}).items()]
        return all(self.serve(self.on_carrier(*side), kind, size * c.flow.duty_kW, False) for kind, side, c in flows)

    def remove_unit(self, u: int) -> None:
        """Remove all exchangers of a unit."""
        self.circuit.held = {}
        for e in reversed(range(self.count)):
            if any(
                (carrier := self.space.carrier(*side)) and carrier.unit == u
                for side in self.space.sides(self.circuit, e)
            ):
                self.remove(e)

    def replace_unit(self, u: int, other: int) -> bool:
        """Put another candidate into the exchangers of a unit."""
        circuit = self.circuit
        old, new = ([side for kind in (0, 1) for side in self.carriers(kind, {each})] for each in (u, other))
        if len(old) != len(new) or any(mode != DRAWN for mode, _ in old + new):
            return False
        for (_, before), (_, after) in zip(old, new, strict=True):
            circuit.owners[(circuit.modes == DRAWN) & (circuit.owners == before)] = after
        circuit.sizes[other], circuit.sizes[u], circuit.held = circuit.sizes[u], 0, {}
        return True
