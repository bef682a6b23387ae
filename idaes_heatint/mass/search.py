"""Searches the circuits of a water network for the least annual cost.

A *chain* changes a circuit at random, optimises the flows and duties of the result, and accepts that as in simulated
annealing. Several chains run side by side, in rounds. Differences of cost are measured in the *cost scale*, which is
the annual cost of a typical exchanger.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.mass.moves import Editor
from idaes_heatint.mass.operating import estimate_approach_K
from idaes_heatint.mass.successive_lp import SuccessiveLp
from idaes_heatint.mass.superstructure import Circuit, WaterSuperstructure

_CHAINS = 4
_MOVES_PER_ROUND = 20
# So many of the best circuits are kept.
_KEPT = 4
# The search ends after this many moves without a gain for each exchanger, counting a few more than there are.
_PATIENCE = 150
_PATIENCE_EXTRA_EXCHANGERS = 3
# A chain starts again after this many moves without a gain, and some more for each exchanger.
_CHAIN_PATIENCE = 40
_CHAIN_PATIENCE_PER_EXCHANGER = 5

# In cost scales: circuits this near count as one; this much is a gain of the search; and this much one of a chain.
_SAME_COST = 1e-3
_LEAST_GAIN = 2e-3
_LEAST_CHAIN_GAIN = 5e-3
# In cost scales, a chain's annealing temperature lies between these powers of ten.
_TEMPERATURE_DECADES = (-2.5, -0.8)
# The first cost scale is that of an exchanger with one of this many parts of the plant's duty.
_TYPICAL_PARTS_OF_DUTY = 100
# It is at least this share of the plant's duty at the price of a dear kW, since exchangers may be free.
_LEAST_COST_SCALE = 1e-5

# Unbalanced heat costs this many times a dear kW. The penalty grows by a factor where repairs do not help.
_PENALTY = 10.0
_PENALTY_GROWTH = 5
# The heat balances hold within these shares of the plant's duty: in the search, and in the end.
_SEARCH_BALANCE = 1e-7
_EXACT_BALANCE = 1e-11
# Units are no longer kept running once the imbalance is within this many times that tolerance.
_NEARLY_BALANCED = 100
# In cost scales, an optimisation ends when it gains less than this: in the search, and in the end.
_SEARCH_TOLERANCE = 2e-3
_EXACT_TOLERANCE = 1e-5
# The first step in temperature is a share of the water's range, in the search or in the end, and some K more.
_SEARCH_STEP_SHARES = (0.04, 0.2)
_EXACT_STEP_SHARE = 0.01
_LEAST_STEP_K = 0.1
# A circuit gets this many repairs, and after the first few the penalty grows too. If it has a cost to beat, each repair
# counts as several.
_MOST_REPAIRS = 5
_REPAIRS_AT_FIRST_PENALTY = 2
_REPAIR_WEIGHT_WITH_RIVAL = 3
_UTILITY_FIRST_CHANCE = 0.6

# The cumulative chances of the moves. The rest is for removing one exchanger and adding another.
_UP_TO_SWITCH_LINKS = 0.06
_UP_TO_CHANGE_UNITS = 0.12
_UP_TO_ADD = 0.4
_UP_TO_DIVIDE = 0.55
_UP_TO_MOVE_SIDE = 0.7
_UP_TO_REMOVE = 0.85
_ADD_ANOTHER_CHANCE = 0.25
# A change of units adds one with the first chance. Else it replaces one with the second, or removes it.
_ADD_UNIT_CHANCE = 0.5
_REPLACE_UNIT_CHANCE = 0.8
# From the nearest on, each candidate for a replacement is taken with this chance.
_NEAREST_UNIT_CHANCE = 0.4
# A treatment that is opened starts with a share of the plant's flow between these powers of ten.
_NEW_TREATMENT_DECADES = (-2.5, -0.5)
# The chance that a new chain keeps the screened units running for a round, while the exchangers adapt to them.
_KEEP_RUNNING_CHANCE = 0.7
# In a new circuit, each of those units keeps a least size with this chance, and that is a share in this range.
_LEAST_SIZE_CHANCE = 0.8
_LEAST_SIZE_SHARES = (0.4, 1)


class _ChainState(NamedTuple):
    """A chain between two rounds. Without a circuit, it starts from the one that has no exchangers."""

    circuit: Circuit | None = None
    best_cost: float = math.inf
    rounds_without_gain: int = 0


class CircuitChain:
    """One round of one chain, with its own random numbers.

    Args:
        superstructure: The origins, ends, flows and units.
        seed: Of the random numbers.
        cost_scale: The annual cost of a typical exchanger.
        penalty: The annual cost of a kW that is not balanced.
        deadline: When it must stop.

    Attributes:
        unserved: How often each end or parallel flow was left unbalanced, numbered as in ``Circuit.lacking_kW``.
    """

    def __init__(
        self, superstructure: WaterSuperstructure, seed: int, cost_scale: float, penalty: float, deadline: Deadline
    ) -> None:
        self._superstructure = superstructure
        self._random = np.random.default_rng(seed)
        self._cost_scale = cost_scale
        self._penalty = penalty
        self._deadline = deadline
        self._keeps_units_running = False
        self.unserved: Counter[int] = Counter()

    def _within_unit_limits(self, circuit: Circuit) -> bool:
        units = self._superstructure.units
        counts = Counter(units[u].group for u in self._superstructure.used_units(circuit))
        limits = {"machines": self._superstructure.heat.max_machines} | dict(unit.among for unit in units if unit.among)
        return all(counts[group] <= limit for group, limit in limits.items())

    def _first_step_K(self, exact: bool) -> float:
        share = _EXACT_STEP_SHARE if exact else self._random.uniform(*_SEARCH_STEP_SHARES)
        return np.ptp(self._superstructure.mass.mass.temperatures_C) * share + _LEAST_STEP_K

    def optimized(self, circuit: Circuit, cost_to_beat: float = math.inf, exact: bool = False) -> Circuit | None:
        """The balanced circuit that a start leads to, as idle exchangers are removed and lacking ones added.

        Args:
            circuit: The start, which is changed.
            cost_to_beat: The result is None unless it costs less a year.
            exact: Take small steps to tight tolerances, and add no exchangers.
        """
        superstructure = self._superstructure
        plant_kW = superstructure.heat.duty_kW
        balance_kW = (_EXACT_BALANCE if exact else _SEARCH_BALANCE) * plant_kW
        tolerance = self._cost_scale * (_EXACT_TOLERANCE if exact else _SEARCH_TOLERANCE)
        step_K = self._first_step_K(exact)
        has_rival = cost_to_beat < math.inf
        penalty = self._penalty
        repairs = 0
        while repairs <= _MOST_REPAIRS and self._within_unit_limits(circuit):
            # While least sizes are still to be dropped, the cost says nothing yet.
            is_provisional = bool(circuit.least_sizes) and not self._keeps_units_running
            lp = SuccessiveLp(superstructure, circuit, penalty, self._random)
            idle = lp.run(step_K, math.inf if is_provisional else cost_to_beat, tolerance, self._deadline)
            if idle is None:
                return None
            if len(idle):
                editor = Editor(superstructure, circuit, self._random)
                for e in idle[::-1]:
                    editor.remove(e)
                circuit = editor.circuit
                continue
            if is_provisional and lp.unmet_kW <= _NEARLY_BALANCED * balance_kW:
                circuit.least_sizes = {}
                continue
            # At best, a repair serves the unmet heat at half the price of a dear kW.
            cost_if_repaired = circuit.cost - (penalty - self._penalty / _PENALTY / 2) * lp.unmet_kW
            if not is_provisional and cost_if_repaired > cost_to_beat:
                return None
            if lp.close_balances(balance_kW, self._deadline):
                too_many = circuit.exchanger_count - (superstructure.study.network.max_exchangers or math.inf)
                circuit.cost += max(too_many, 0) * penalty * plant_kW
                return circuit if circuit.cost < cost_to_beat else None

            self.unserved.update(np.flatnonzero(abs(circuit.lacking_kW) > balance_kW).tolist())
            repairs += _REPAIR_WEIGHT_WITH_RIVAL if has_rival else 1
            editor = Editor(superstructure, circuit, self._random)
            repaired = False
            if not exact:
                utility_first = self._random.random() < _UTILITY_FIRST_CHANCE or not has_rival
                repaired = editor.repair(balance_kW, utility_first)
            if not repaired or repairs > _REPAIRS_AT_FIRST_PENALTY:
                penalty *= _PENALTY_GROWTH
            circuit = editor.circuit
        return None

    def _switch_links(self, circuit: Circuit) -> None:
        """Open or close a treatment, or trade one of the links that are limited in number for another."""
        mass = self._superstructure.mass
        random = self._random
        of_treatments = [set(mass.leaving[treatment.origin]) for treatment in mass.treatments]
        choices = of_treatments + [{p} for p in mass.optional_links]
        links = choices[random.integers(len(choices))]
        treatments = [u for u, leaving in enumerate(of_treatments) if leaving == links]
        is_open = not links <= circuit.closed and all(circuit.sizes[u] for u in treatments)
        if is_open:
            circuit.closed |= links
            return
        circuit.closed -= links
        for u in treatments:
            size = mass.flow_kg_s * 10 ** random.uniform(*_NEW_TREATMENT_DECADES)
            circuit.least_sizes = {u: min(size, self._superstructure.units[u].size_max)}
        for limit in mass.count_limits:
            # Close random links where there are too many. A single link that was just opened comes last.
            ranks = {p: random.random() for p in limit.links if p not in circuit.closed}
            built = sorted(ranks, key=lambda p: (links == {p}, ranks[p]))
            too_many = max(len(built) - limit.most, 0)
            circuit.closed |= set(built[:too_many])

    def _change_units(self, editor: Editor) -> bool:
        """Add, replace or remove a utility or machine, and tell whether that was possible."""
        superstructure = self._superstructure
        random = self._random
        units = range(len(superstructure.mass.treatments), len(superstructure.units))
        used = sorted(superstructure.used_units(editor.circuit).intersection(units))
        idle = [u for u in units if u not in used and u not in superstructure.spare]
        if idle and random.random() < _ADD_UNIT_CHANCE:
            return editor.add_unit(idle[random.integers(len(idle))])
        if not used:
            return False
        u = used[random.integers(len(used))]
        others = [n for n in superstructure.alternatives(u) if n not in used]
        if others and random.random() < _REPLACE_UNIT_CHANCE:
            rank = min(random.geometric(_NEAREST_UNIT_CHANCE), len(others))
            return editor.replace_unit(u, others[rank - 1])
        editor.remove_unit(u)
        return True

    def _neighbour(self, circuit: Circuit) -> Circuit | None:
        """A circuit after one random move, not yet optimised; None if the move was not possible."""
        mass = self._superstructure.mass
        random = self._random
        editor = Editor(self._superstructure, circuit, random)
        editor.swap_owners()
        e = int(random.integers(max(circuit.exchanger_count, 1)))
        chance = random.random()
        possible = True
        if chance < _UP_TO_SWITCH_LINKS and (mass.treatments or mass.optional_links):
            self._switch_links(editor.circuit)
        elif chance < _UP_TO_CHANGE_UNITS:
            possible = self._change_units(editor)
        elif chance < _UP_TO_ADD or not circuit.exchanger_count:
            possible = editor.add()
            while possible and random.random() < _ADD_ANOTHER_CHANCE:
                editor.add()
        elif chance < _UP_TO_DIVIDE:
            editor.divide(e)
        elif chance < _UP_TO_MOVE_SIDE:
            possible = editor.move_side(e)
        else:
            # The smaller of two random exchangers goes.
            other = int(random.integers(circuit.exchanger_count))
            editor.remove(other if circuit.duties_kW[other] < circuit.duties_kW[e] else e)
            if chance >= _UP_TO_REMOVE:
                possible = editor.add()
        return editor.circuit if possible else None

    def _new_start(self, empty: Circuit) -> Circuit:
        """The circuit without exchangers, with random least sizes."""
        least_sizes = {}
        for u, size in empty.least_sizes.items():
            if self._random.random() < _LEAST_SIZE_CHANCE:
                least_sizes[u] = self._random.uniform(*_LEAST_SIZE_SHARES) * size
        circuit = empty.copy()
        circuit.least_sizes = least_sizes
        return circuit

    def run(self, start: Circuit | None, empty: Circuit, moves: int, budget: Budget) -> list[Circuit]:
        """The circuits that the chain accepts. It takes a dearer one the more readily, the less the difference.

        Args:
            start: Where the chain stands; None for a new one.
            empty: The circuit without exchangers, from which a new chain starts.
            moves: How many changes it tries.
            budget: Tells when the user has interrupted.
        """
        temperature = self._cost_scale * 10 ** self._random.uniform(*_TEMPERATURE_DECADES)
        self._keeps_units_running = start is None and self._random.random() < _KEEP_RUNNING_CHANCE
        accepted = []
        if start:
            accepted.append(start)
            if start.least_sizes and (released := self.optimized(start.copy())):
                accepted.append(released)
        for _ in range(moves):
            if budget.is_spent(self._deadline):
                break
            found = None
            if not accepted:
                found = self.optimized(self._new_start(empty))
            elif neighbour := self._neighbour(accepted[-1]):
                found = self.optimized(neighbour, accepted[-1].cost + temperature * self._random.exponential())
            if found:
                accepted.append(found)
        return accepted


class CircuitSearch:
    """Chains side by side. One that stops gaining starts again, from the best circuit or from nothing.

    Args:
        superstructure: The origins, ends, flows and units.
        empty: The circuit without exchangers.
        budget: The limit on moves, and the seed.

    Attributes:
        ranked: The best circuits, cheapest first.
        unserved: How often each end or parallel flow was left unbalanced, numbered as in ``Circuit.lacking_kW``.
    """

    def __init__(self, superstructure: WaterSuperstructure, empty: Circuit, budget: Budget) -> None:
        self._superstructure = superstructure
        self._empty = empty
        self._budget = budget
        self._random = np.random.default_rng(budget.seed)
        self.ranked: list[Circuit] = []
        self.unserved: Counter[int] = Counter()

        heat = superstructure.heat
        study = superstructure.study
        area_m2_kW = 2 * np.median(superstructure.resistances) / estimate_approach_K(study)
        area_m2 = area_m2_kW * heat.duty_kW / _TYPICAL_PARTS_OF_DUTY
        exchanger_cost = study.economics.capital_cost(superstructure.laws[0].cost(area_m2))
        unit_costs = abs(superstructure.running_costs + heat.goal.of_power(superstructure.powers_kW))
        costs_per_kW = unit_costs / [unit.throughput_kW for unit in superstructure.units]
        # A dear kW comes from the dearest unit, and passes a typical exchanger.
        dear_kW_cost = costs_per_kW.max(initial=0) + exchanger_cost / (heat.duty_kW / _TYPICAL_PARTS_OF_DUTY)
        self._penalty = _PENALTY * dear_kW_cost if dear_kW_cost else 1.0
        self._least_cost_scale = _LEAST_COST_SCALE * self._penalty * heat.duty_kW / _PENALTY
        self._cost_scale = max(exchanger_cost, self._least_cost_scale)

    def new_chain(self, deadline: Deadline) -> CircuitChain:
        """A chain with the next seed, which stops at the ``deadline``."""
        seed = int(self._random.integers(2**31))
        return CircuitChain(self._superstructure, seed, self._cost_scale, self._penalty, deadline)

    def _keep_best(self, circuits: Sequence[Circuit]) -> bool:
        """Rank some circuits among the best so far, and tell whether that is a gain."""
        cost_before = self.ranked[0].cost if self.ranked else math.inf
        ranked: list[Circuit] = []
        for circuit in sorted([*self.ranked, *circuits], key=lambda each: each.cost):
            if not ranked or circuit.cost > ranked[-1].cost + _SAME_COST * self._cost_scale:
                ranked.append(circuit)
        self.ranked = ranked[:_KEPT]
        if not ranked or ranked[0].cost > cost_before - _LEAST_GAIN * self._cost_scale:
            return False
        cost = self._superstructure.mass.cost_factor * ranked[0].cost
        progress.info(f"{ranked[0].exchanger_count} exchangers, {cost:,.0f} a year")
        return True

    def _next_state(self, number: int, state: _ChainState, accepted: Sequence[Circuit]) -> _ChainState:
        """The state from which a chain goes on, after a round in which it accepted these circuits."""
        least_cost = min((circuit.cost for circuit in accepted), default=math.inf)
        has_gained = least_cost < state.best_cost - _LEAST_CHAIN_GAIN * self._cost_scale
        rounds_without_gain = 0 if has_gained else state.rounds_without_gain + 1
        if self.ranked:
            patience = _CHAIN_PATIENCE + _CHAIN_PATIENCE_PER_EXCHANGER * self.ranked[0].exchanger_count
            if rounds_without_gain * _MOVES_PER_ROUND >= patience:
                # Every other chain starts again from the best circuit.
                return _ChainState(self.ranked[0] if number % 2 == 1 else None)
        return _ChainState(accepted[-1] if accepted else None, min(least_cost, state.best_cost), rounds_without_gain)

    def run(self, deadline: Deadline) -> None:
        """Go on until the search stops gaining, or the ``deadline`` or the limit on moves is reached."""
        budget = self._budget
        most_moves = budget.work_limit or math.inf
        states = [_ChainState()] * _CHAINS
        moves_done = 0
        last_gain_at = 0
        while moves_done < most_moves and not budget.is_spent(deadline):
            moves = math.ceil(min(_MOVES_PER_ROUND, (most_moves - moves_done) / _CHAINS))
            chains = [self.new_chain(deadline) for _ in states]
            tasks = [partial(c.run, s.circuit, self._empty, moves, budget) for c, s in zip(chains, states, strict=True)]
            accepted_by_chain = budget.on_all_cores(lambda task: task(), tasks)
            moves_done += moves * _CHAINS
            for chain in chains:
                self.unserved += chain.unserved
            if self._keep_best([circuit for accepted in accepted_by_chain for circuit in accepted]):
                last_gain_at = moves_done
                self._cost_scale = max(self.ranked[0].mean_cost or self._cost_scale, self._least_cost_scale)
            exchanger_count = self.ranked[0].exchanger_count if self.ranked else 0
            if moves_done - last_gain_at >= _PATIENCE * (exchanger_count + _PATIENCE_EXTRA_EXCHANGERS):
                return
            states = [self._next_state(n, states[n], accepted) for n, accepted in enumerate(accepted_by_chain)]
