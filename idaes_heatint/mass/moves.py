"""Changes to the exchangers of a circuit. Each leaves a starting point, which ``successive_lp`` then optimises.

The words are those of ``superstructure``. A ``kind`` is ``HOT`` or ``COLD``.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from idaes_heatint.hen.problem import PROCESS
from idaes_heatint.mass.heat import Carrier
from idaes_heatint.mass.problem import TINY, Array
from idaes_heatint.mass.superstructure import (
    COLD,
    END,
    HOT,
    NONE,
    ORIGIN,
    PARALLEL,
    SIDE_KINDS,
    Circuit,
    Integers,
    SideOwner,
    WaterSuperstructure,
)

# So many random places are compared for a new exchanger.
_SAMPLES = 24
# The chance that a random place is on a parallel flow.
_PARALLEL_CHANCE = 0.2
# A random pipe is widened to a place, by these cumulative chances: to the hottest or coldest pipes into its head, to
# all pipes into its head, or to all pipes from its tail. Otherwise it is taken alone.
_UP_TO_SOME_INTO_HEAD = 0.2
_UP_TO_ALL_INTO_HEAD = 0.4
_UP_TO_ALL_FROM_TAIL = 0.7
# The chance that a side takes the whole flow from a tail, and not half of it.
_WHOLE_FLOW_CHANCE = 0.75
# The chances that the best of the sampled places is taken, and not the first that is possible.
_GREEDY_CHANCE_TO_ADD = 0.6
_GREEDY_CHANCE_TO_SERVE = 0.5
# The chance that a side which is moved tries the utilities first.
_UTILITY_FIRST_CHANCE = 0.1

# An idle piped flow starts with this share of the plant's duty.
_IDLE_START_SHARE = 0.02
# A new exchanger starts with at most one of this many parts of the plant's duty.
_LEAST_PARTS_OF_DUTY = 5
# It needs room for this share of the plant's duty: if it was asked for a certain duty, and if not.
_LEAST_ROOM_TO_SERVE = 1e-8
_LEAST_ROOM_TO_ADD = 1e-5
# If not, it starts with a share of its room in this range.
_STARTING_SHARES = (0.2, 0.9)
# Heat that must be served is worth this many times the typical price, beside the prices at the two places.
_SERVING_PREMIUM = 2
# A repair leaves out imbalances below this share of the largest.
_LEAST_REPAIRED_SHARE = 0.02
# The range of the share of its duty that a divided exchanger keeps.
_DIVIDED_SHARES = (0.25, 0.75)
# A new unit starts with a share of the plant's duty between these powers of ten.
_NEW_UNIT_DECADES = (-2, -1)
# Round-off in temperatures, K, and in heat capacity flow rates, kW/K.
_ROUND_OFF = 1e-9


class Place(NamedTuple):
    """Where a new side may sit: in pipes that share their origin or their end, or on a parallel flow.

    Attributes:
        t_C: The temperature at which the side would be entered.
        price: What a kW of heat is worth there.
        tails: The start of each pipe, and ``heads`` its end.
        flows: What the side takes from each pipe, kW/K.
    """

    owner: SideOwner
    t_C: float
    price: float
    tails: Integers
    heads: Integers
    flows: Array

    def pipes(self) -> set[tuple[int, int]]:
        """The tail and head of each pipe."""
        return set(zip(self.tails, self.heads, strict=True))


def _only(numbers: Integers) -> int:
    """The number that all entries have, or ``NONE`` if there is no such number."""
    different = set(numbers.tolist())
    return different.pop() if len(different) == 1 else NONE


class Editor:
    """Edits a copy of a circuit, which is its attribute ``circuit``.

    Args:
        superstructure: The origins, ends, flows and units.
        circuit: The circuit to start from; it is left as it is.
        random: The source of all random choices.
    """

    def __init__(self, superstructure: WaterSuperstructure, circuit: Circuit, random: np.random.Generator) -> None:
        self._superstructure = superstructure
        self._random = random
        self._plant_kW = superstructure.heat.duty_kW
        self.circuit = circuit.copy()

    def _possible_owners(self, tails: Integers, heads: Integers) -> list[SideOwner]:
        """The origin that all of some tails belong to, and the end of the water that all of some heads belong to."""
        pipe_owners = self._superstructure.pipe_owners(self.circuit)
        origin = _only(pipe_owners.tail_origin[tails])
        end = _only(pipe_owners.head_end[heads])
        owners = []
        if origin != NONE:
            owners.append(SideOwner(ORIGIN, origin))
        if end != NONE and end < len(self._superstructure.mass.ends):
            owners.append(SideOwner(END, end))
        return owners

    def _place_in_pipes(self, tails: Integers, heads: Integers, share: float = 1.0) -> Place:
        """The place that takes a share of the flow of some pipes."""
        circuit = self.circuit
        owners = self._possible_owners(tails, heads)
        flows = share * circuit.pipes[tails, heads]
        t_C = float(flows @ self._superstructure.tail_temperatures(circuit)[tails] / flows.sum())
        price = float(flows @ circuit.prices[heads] / flows.sum())
        return Place(owners[self._random.integers(len(owners))], t_C, price, tails, heads, flows)

    def _place_before(self, head: int, kind: int | None = None) -> Place:
        """A place for an exchanger's side, in the pipes that end at the inlet ``head``.

        Without a ``kind``, it takes all those pipes. A hot side takes a random number of the hottest, and a cold side
        of the coldest.
        """
        tails = np.flatnonzero(self.circuit.pipes[:, head])
        if kind is not None:
            t_C = self._superstructure.tail_temperatures(self.circuit)[tails]
            order = np.argsort(-t_C if kind == HOT else t_C)
            count = 1 + self._random.integers(len(tails))
            tails = tails[order[:count]]
        return self._place_in_pipes(tails, np.full_like(tails, head))

    def _random_place_in_pipes(self, kind: int) -> Place:
        pipes = self.circuit.pipes
        tails, heads = np.nonzero(pipes)
        weights = np.sqrt(pipes[tails, heads])
        pipe = np.searchsorted(np.cumsum(weights), self._random.uniform(0, weights.sum()))
        chance = self._random.random()
        if chance < _UP_TO_SOME_INTO_HEAD:
            return self._place_before(heads[pipe], kind)
        if chance < _UP_TO_ALL_INTO_HEAD:
            return self._place_before(heads[pipe])
        chosen_heads = np.flatnonzero(pipes[tails[pipe]]) if chance < _UP_TO_ALL_FROM_TAIL else heads[[pipe]]
        share = 1.0 if self._random.random() < _WHOLE_FLOW_CHANCE else 0.5
        return self._place_in_pipes(np.full_like(chosen_heads, tails[pipe]), chosen_heads, share)

    def _place_on_carrier(self, owner: SideOwner) -> Place:
        """The place on a parallel flow, or just before the end of a piped flow, which is started if it is idle."""
        superstructure = self._superstructure
        if owner.type == PARALLEL:
            return self._place_on_parallel_flow(owner)
        n = owner.number - len(superstructure.mass.origins)
        carrier = superstructure.piped_flows[n]
        origin, end = superstructure.ports_of_piped(n)
        if not self.circuit.pipes[:, end].any():
            size = _IDLE_START_SHARE * self._plant_kW / superstructure.units[carrier.unit].throughput_kW
            self.circuit.pipes[origin, end] = size * carrier.cp_kW_K
        return self._place_before(end)

    def _place_on_parallel_flow(self, owner: SideOwner) -> Place:
        superstructure = self._superstructure
        flow, u = superstructure.parallel_flows[owner.number]
        first = flow.segments[0]
        price = 0.0
        if u != PROCESS and len(superstructure.units[u].streams) == 1:
            cost = superstructure.running_costs[u] + superstructure.heat.goal.of_power(superstructure.powers_kW[u])
            price = first.sign * cost / flow.duty_kW
        no_pipes = np.zeros(0, dtype=int)
        return Place(owner, first.t_in_C, price, no_pipes, no_pipes, np.zeros(0))

    def _carriers(self, kind: int, units: set[int] | None = None) -> dict[SideOwner, Carrier]:
        """By owner, the flows of one kind that belong to some units; by default, all that may run."""
        superstructure = self._superstructure
        if units is None:
            barred = superstructure.spare - superstructure.used_units(self.circuit)
            units = {PROCESS, *range(len(superstructure.units))} - barred
        listed = {SideOwner(PARALLEL, n): each for n, each in enumerate(superstructure.parallel_flows)}
        for origin, each in enumerate(superstructure.piped_flows, len(superstructure.mass.origins)):
            listed[SideOwner(ORIGIN, origin)] = each
        return {
            owner: each for owner, each in listed.items() if each.unit in units and each.flow.kind == SIDE_KINDS[kind]
        }

    def _random_places(self, kind: int) -> Iterator[Place]:
        """Up to ``_SAMPLES`` places for a side. Each is drawn only when it is asked for."""
        parallel = [owner for owner in self._carriers(kind) if owner.type == PARALLEL]
        for _ in range(_SAMPLES):
            if parallel and self._random.random() < _PARALLEL_CHANCE:
                yield self._place_on_parallel_flow(parallel[self._random.integers(len(parallel))])
            else:
                yield self._random_place_in_pipes(kind)

    def _available_kW(self, place: Place, kind: int) -> float:
        """The heat that a place can give or take, whatever its partner."""
        superstructure = self._superstructure
        if place.owner.type != PARALLEL:
            lowest_C, highest_C = superstructure.range_C(place.owner)
            limit_C = lowest_C if kind == HOT else highest_C
            return abs(limit_C - place.t_C) * place.flows.sum()
        flow, u = superstructure.parallel_flows[place.owner.number]
        if u == PROCESS:
            return flow.duty_kW
        taken = self.circuit.sizes[u] if flow.role == "supply" else 0.0
        return flow.duty_kW * (superstructure.units[u].size_max - taken)

    def _room_kW(self, hot: Place, cold: Place) -> float:
        """The most that an exchanger between two places could pass."""
        if not self._superstructure.may_meet(hot.owner, cold.owner):
            return 0.0
        zones = self._superstructure.zone_boundaries(hot.owner, cold.owner)
        # At each point: the temperatures without any duty, and by how many K each kW brings them nearer.
        hot_C, cold_C = zones.parallel_C
        closing_K_kW = np.zeros(len(zones.fractions))
        if hot.owner.type != PARALLEL:
            hot_C = hot.t_C
            closing_K_kW += zones.fractions / hot.flows.sum()
        if cold.owner.type != PARALLEL:
            cold_C = cold.t_C
            closing_K_kW += (1 - zones.fractions) / cold.flows.sum()
        spare_K = hot_C - cold_C - zones.least_K
        if spare_K.min() < -_ROUND_OFF:
            return 0.0
        closes = closing_K_kW > 0
        limits_kW = [
            self._plant_kW / _LEAST_PARTS_OF_DUTY,
            self._available_kW(hot, HOT),
            self._available_kW(cold, COLD),
            *(spare_K[closes] / closing_K_kW[closes]),
        ]
        return max(0.0, min(limits_kW))

    def _insert(self, hot: Place, cold: Place, duty_kW: float) -> None:
        """Add an exchanger, and lead the flows of two places through it."""
        superstructure = self._superstructure
        circuit = self.circuit
        circuit.pipes = np.pad(circuit.pipes, (0, 2))
        t_C = []
        for kind, place, gain_kW in ((HOT, hot, -duty_kW), (COLD, cold, duty_kW)):
            side = circuit.side_count + kind
            circuit.pipes[place.tails, place.heads] -= place.flows
            np.add.at(circuit.pipes[:, superstructure.end_count + side], place.tails, place.flows)
            np.add.at(circuit.pipes[superstructure.origin_count + side], place.heads, place.flows)
            change_K = 0.0 if place.owner.type == PARALLEL else gain_kW / place.flows.sum()
            t_C.append((place.t_C, place.t_C + change_K))
            carrier = superstructure.carrier(place.owner)
            if carrier and not carrier.is_process and not circuit.sizes[carrier.unit]:
                circuit.sizes[carrier.unit] = duty_kW / carrier.flow.duty_kW
        circuit.pipes[circuit.pipes < _ROUND_OFF] = 0
        circuit.owner_types = np.append(circuit.owner_types, [hot.owner.type, cold.owner.type])
        circuit.owners = np.append(circuit.owners, [hot.owner.number, cold.owner.number])
        circuit.t_C = np.vstack([circuit.t_C, t_C])
        circuit.duties_kW = np.append(circuit.duties_kW, duty_kW)
        circuit.prices = np.append(circuit.prices, [hot.price, cold.price])

    def remove(self, e: int) -> None:
        """Remove exchanger number ``e``. What entered each of its sides goes straight to where that side led."""
        circuit = self.circuit
        sides = [2 * e + HOT, 2 * e + COLD]
        tails = np.add(sides, self._superstructure.origin_count)
        heads = np.add(sides, self._superstructure.end_count)
        for tail, head in zip(tails, heads, strict=True):
            entering = circuit.pipes[:, head]
            leaving = circuit.pipes[tail]
            circuit.pipes += np.outer(entering, leaving) / max(leaving.sum(), TINY)
            circuit.pipes[tail] = circuit.pipes[:, head] = 0
        circuit.pipes = np.delete(np.delete(circuit.pipes, tails, axis=0), heads, axis=1)
        circuit.prices = np.delete(circuit.prices, heads)
        circuit.owner_types = np.delete(circuit.owner_types, sides)
        circuit.owners = np.delete(circuit.owners, sides)
        circuit.t_C = np.delete(circuit.t_C, sides, axis=0)
        circuit.duties_kW = np.delete(circuit.duties_kW, e)

    def _insert_one_of(self, pairs: Iterable[tuple[Place, Place]], wanted_kW: float | None, greedy: bool) -> bool:
        """Add one exchanger, and tell whether any was possible.

        Args:
            pairs: The hot and the cold place of each candidate.
            wanted_kW: The duty that it should have; None for a random share of what it could pass.
            greedy: Take the candidate that the prices of heat favour most, and not the first that is possible.
        """
        least_kW = (_LEAST_ROOM_TO_SERVE if wanted_kW else _LEAST_ROOM_TO_ADD) * self._plant_kW
        best = None
        best_worth = -np.inf
        for hot, cold in pairs:
            if hot.pipes() & cold.pipes():
                continue
            room_kW = self._room_kW(hot, cold)
            if room_kW < least_kW:
                continue
            if wanted_kW is None:
                worth = room_kW * (cold.price - hot.price)
            else:
                premium = _SERVING_PREMIUM * self._superstructure.heat.price_scale
                worth = min(room_kW, wanted_kW) * (cold.price - hot.price + premium)
            if worth > best_worth:
                duty_kW = min(room_kW, wanted_kW) if wanted_kW else room_kW * self._random.uniform(*_STARTING_SHARES)
                best = (hot, cold, duty_kW)
                best_worth = worth
            if not greedy:
                break
        if best is None:
            return False
        self._insert(*best)
        return True

    def add(self) -> bool:
        """Add an exchanger anywhere, and tell whether a place was found."""
        greedy = self._random.random() < _GREEDY_CHANCE_TO_ADD
        pairs = zip(self._random_places(HOT), self._random_places(COLD), strict=True)
        return self._insert_one_of(pairs, None, greedy)

    def _serve(self, place: Place, kind: int, duty_kW: float, utility_first: bool) -> bool:
        """Add an exchanger whose side of this ``kind`` is at a place, and tell whether a partner was found."""
        other_kind = COLD if kind == HOT else HOT
        used = self._superstructure.used_units(self.circuit)
        utilities = {owner: u for owner, (flow, u) in self._carriers(other_kind).items() if flow.is_utility}
        at_hand = [owner for owner, u in utilities.items() if u in used or not self._superstructure.units[u].new]

        def with_one_of(partners: Iterator[Place], greedy: bool) -> bool:
            pairs = ((place, partner) if kind == HOT else (partner, place) for partner in partners)
            return self._insert_one_of(pairs, duty_kW, greedy)

        def with_utility() -> bool:
            return with_one_of((self._place_on_carrier(owner) for owner in at_hand or utilities), greedy=True)

        def with_any() -> bool:
            return with_one_of(self._random_places(other_kind), self._random.random() < _GREEDY_CHANCE_TO_SERVE)

        if utility_first:
            return with_utility() or with_any()
        return with_any() or with_utility()

    def repair(self, least_kW: float, utility_first: bool) -> bool:
        """Add an exchanger wherever heat is lacking or left over, and tell whether any was added.

        Args:
            least_kW: Smaller imbalances are left as they are.
            utility_first: Try the utilities as partners before other places.
        """
        superstructure = self._superstructure
        lacking_kW = self.circuit.lacking_kW
        least_kW = max(least_kW, _LEAST_REPAIRED_SHARE * abs(lacking_kW).max(initial=0))
        added = False
        for n in np.flatnonzero(abs(lacking_kW) > least_kW).tolist():
            if n < superstructure.end_count:
                if self.circuit.pipes[:, n].any():
                    kind = COLD if lacking_kW[n] > 0 else HOT
                    added |= self._serve(self._place_before(n), kind, abs(lacking_kW[n]), utility_first)
            elif lacking_kW[n] > 0:
                owner = SideOwner(PARALLEL, n - superstructure.end_count)
                flow, u = superstructure.parallel_flows[owner.number]
                place = self._place_on_parallel_flow(owner)
                is_kept_running = u in self.circuit.least_sizes
                kind = SIDE_KINDS.index(flow.kind)
                added |= self._serve(place, kind, lacking_kW[n], utility_first and not is_kept_running)
        return added

    def move_side(self, e: int) -> bool:
        """Give one side of exchanger number ``e`` another partner, and tell whether one was found."""
        kind = int(self._random.integers(2))
        side = 2 * e + kind
        owner = self.circuit.owner(side)
        if owner.type == PARALLEL:
            place = self._place_on_parallel_flow(owner)
        else:
            place = self._place_before(self._superstructure.end_count + side)
        served = self._serve(place, kind, self.circuit.duties_kW[e], self._random.random() < _UTILITY_FIRST_CHANCE)
        self.remove(e)
        return served

    def divide(self, e: int) -> None:
        """Make two exchangers in series of number ``e``, so that water can join or leave between them."""
        circuit = self.circuit
        share = self._random.uniform(*_DIVIDED_SHARES)
        old_hot, old_cold = sides = [2 * e + HOT, 2 * e + COLD]
        new_hot = circuit.side_count + HOT
        new_cold = circuit.side_count + COLD
        circuit.pipes = np.pad(circuit.pipes, (0, 2))
        circuit.owner_types = np.append(circuit.owner_types, circuit.owner_types[sides])
        circuit.owners = np.append(circuit.owners, circuit.owners[sides])
        circuit.t_C = np.vstack([circuit.t_C, circuit.t_C[sides]])
        circuit.prices = np.append(circuit.prices, circuit.prices[np.add(sides, self._superstructure.end_count)])
        circuit.duties_kW = np.append(circuit.duties_kW, (1 - share) * circuit.duties_kW[e])
        circuit.duties_kW[e] *= share
        # The old exchanger keeps the hot end, so the cold flow passes the new one first.
        self._put_in_series(old_hot, first=old_hot, second=new_hot, first_share=share)
        self._put_in_series(old_cold, first=new_cold, second=old_cold, first_share=1 - share)

    def _put_in_series(self, old: int, first: int, second: int, first_share: float) -> None:
        """Lead what passed the side ``old`` through two sides, of which the first has a share of the duty."""
        circuit = self.circuit
        first_tail = self._superstructure.origin_count
        first_head = self._superstructure.end_count
        entering = circuit.pipes[:, first_head + old].copy()
        leaving = circuit.pipes[first_tail + old].copy()
        circuit.pipes[:, first_head + old] = circuit.pipes[first_tail + old] = 0
        circuit.pipes[:, first_head + first] = entering
        circuit.pipes[first_tail + second] = leaving
        circuit.pipes[first_tail + first, first_head + second] = entering.sum()
        between_C = circuit.t_C[old] @ (1 - first_share, first_share)
        circuit.t_C[first, 1] = circuit.t_C[second, 0] = between_C

    def swap_owners(self) -> None:
        """Hand some sides that carry one link's water over from its origin to its end, or back."""
        circuit = self.circuit
        shuffled = self._random.permutation(circuit.side_count)
        for side in shuffled[: self._random.integers(circuit.side_count + 1)]:
            tails = np.flatnonzero(circuit.pipes[:, self._superstructure.end_count + side] > 0)
            heads = np.flatnonzero(circuit.pipes[self._superstructure.origin_count + side] > 0)
            owners = self._possible_owners(tails, heads)
            if len(owners) == 2:
                origin, end = owners
                circuit.owner_types[side], circuit.owners[side] = end if circuit.owner_types[side] == ORIGIN else origin

    def add_unit(self, u: int) -> bool:
        """Give each flow of unit number ``u`` an exchanger, and tell whether all found a partner."""
        unit = self._superstructure.units[u]
        size = self._plant_kW * 10 ** self._random.uniform(*_NEW_UNIT_DECADES) / unit.throughput_kW
        self.circuit.least_sizes = {**self.circuit.least_sizes, u: min(size / 2, unit.size_max)}
        for kind in (HOT, COLD):
            for owner, carrier in self._carriers(kind, {u}).items():
                duty_kW = size * carrier.flow.duty_kW
                if not self._serve(self._place_on_carrier(owner), kind, duty_kW, utility_first=False):
                    return False
        return True

    def remove_unit(self, u: int) -> None:
        """Remove all exchangers of unit number ``u``."""
        self.circuit.least_sizes = {}
        for e in reversed(range(self.circuit.exchanger_count)):
            carriers = [self._superstructure.carrier(owner) for owner in self.circuit.exchanger_owners(e)]
            if any(carrier and carrier.unit == u for carrier in carriers):
                self.remove(e)

    def replace_unit(self, u: int, other: int) -> bool:
        """Put the unit ``other`` into the exchangers of unit ``u``, and tell whether their flows allow that."""
        circuit = self.circuit
        old = [*self._carriers(HOT, {u}), *self._carriers(COLD, {u})]
        new = [*self._carriers(HOT, {other}), *self._carriers(COLD, {other})]
        if len(old) != len(new) or any(owner.type != PARALLEL for owner in old + new):
            return False
        for before, after in zip(old, new, strict=True):
            circuit.owners[circuit.sides_of(before)] = after.number
        circuit.sizes[other] = circuit.sizes[u]
        circuit.sizes[u] = 0
        circuit.least_sizes = {}
        return True
