"""Searches the circuits of a water network for the least annual cost."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.mass.moves import Editor
from idaes_heatint.mass.successive_lp import SuccessiveLp
from idaes_heatint.mass.superstructure import Circuit, WaterSuperstructure

_CHAINS, _MOVES = 4, 20
# Unbalanced heat costs this many times a dear kW.
_PENALTY = 10.0
# The heat balances hold within these shares of the plant's duty: in the search, and in the end.
_LOOSE, _EXACT = 1e-7, 1e-11
_REPAIRS = 5
_KEPT = 4
# Circuits within this share of a mean exchanger's cost count as one.
_SAME = 1e-3
# The search ends after this many changes without a gain, for each exchanger.
_PATIENCE = 150


class _Chain(NamedTuple):
    circuit: Circuit | None
    best: float
    idle: int


class Walk:
    """One chain of changes, with its own random numbers."""

    def __init__(self, space: WaterSuperstructure, seed: int, scale: float, penalty: float, deadline: Deadline) -> None:
        self._space, self._random, self._deadline = space, np.random.default_rng(seed), deadline
        self._scale, self._penalty, self.unserved, self._holding = scale, penalty, Counter[int](), False

    def _allowed(self, circuit: Circuit) -> bool:
        space = self._space
        groups = Counter(space.units[u].group for u in space.used_units(circuit))
        most = {"machines": space.heat.max_machines} | dict(unit.among for unit in space.units if unit.among)
        return all(groups[group] <= limit for group, limit in most.items())

    def descended(self, circuit: Circuit, enough: float = math.inf, exact: bool = False) -> Circuit | None:
        """The balanced circuit that a start leads to, if it costs less than ``enough``."""
        space, random, penalty, repairs = self._space, self._random, self._penalty, 0
        error_kW, tolerance = (
            (_EXACT if exact else _LOOSE) * space.heat.duty_kW,
            self._scale * (1e-5 if exact else 2e-3),
        )
        reach_K = np.ptp(space.mass.mass.temperatures_C) * (0.01 if exact else random.uniform(0.04, 0.2)) + 0.1
        releasing = not self._holding
        while repairs <= _REPAIRS and self._allowed(circuit):
            descent = SuccessiveLp(space, circuit, penalty, random)
            faded = descent.run(reach_K, math.inf if releasing and circuit.held else enough, tolerance, self._deadline)
            if faded is None:
                return None
            if not len(faded):
                if releasing and circuit.held and descent.unmet_kW <= 100 * error_kW:
                    circuit.held = {}
                    continue
                if (
                    not (releasing and circuit.held)
                    and circuit.cost - (penalty - self._penalty / _PENALTY / 2) * descent.unmet_kW > enough
                ):
                    return None
                if descent.settle(error_kW, self._deadline):
                    surplus = len(circuit.duties_kW) - (space.study.network.max_exchangers or math.inf)
                    circuit.cost += max(surplus, 0) * penalty * space.heat.duty_kW
                    return circuit if circuit.cost < enough else None
                self.unserved.update(np.flatnonzero(abs(circuit.lacking_kW) > error_kW).tolist())
            editor = Editor(space, circuit, random)
            for e in faded[::-1]:
                editor.remove(e)
            if not len(faded):
                repairs += 1 if enough == math.inf else 3
                if exact or not editor.repair(error_kW, random.random() < 0.6 or enough == math.inf) or repairs > 2:
                    penalty *= 5
            circuit = editor.circuit
        return None

    def _switch(self, editor: Editor) -> bool:
        """Open or close a treatment, or trade one of the links that are limited in number for another."""
        mass, circuit, random = self._space.mass, editor.circuit, self._random
        choices = [mass.leaving[j] for _, j, _ in mass.treatments] + [[p] for p in mass.switched]
        links = set(choices[random.integers(len(choices))])
        flowing = [circuit.sizes[u] for u, (_, j, _) in enumerate(mass.treatments) if links == set(mass.leaving[j])]
        if not links <= circuit.closed and all(flowing):
            circuit.closed |= links
            return True
        circuit.closed -= links
        for u, (_, j, _) in enumerate(mass.treatments):
            if links == set(mass.leaving[j]):
                circuit.held = {
                    u: min(mass.flow_kg_s * 10 ** random.uniform(-2.5, -0.5), self._space.units[u].size_max)
                }
        for _, counted, most in mass.counted:
            built = [p for p in counted if p not in circuit.closed]
            built.sort(key=lambda p: random.random() + (p in links and len(links) == 1))
            circuit.closed |= {*built[: max(len(built) - most, 0)]}
        return True

    def _change_units(self, editor: Editor) -> bool:
        space, random = self._space, self._random
        used = sorted(space.used_units(editor.circuit) - {*range(len(space.mass.treatments))})
        idle = [
            u for u in range(len(space.mass.treatments), len(space.units)) if u not in used and u not in space.spare
        ]
        if idle and random.random() < 0.5:
            return editor.add_unit(idle[random.integers(len(idle))])
        if not used:
            return False
        u = used[random.integers(len(used))]
        if (others := [n for n in space.alternatives(u) if n not in used]) and random.random() < 0.8:
            return editor.replace_unit(u, others[min(random.geometric(0.4), len(others)) - 1])
        editor.remove_unit(u)
        return True

    def changed(self, circuit: Circuit) -> Circuit | None:
        """A start near a circuit."""
        editor, random, mass = Editor(self._space, circuit, self._random), self._random, self._space.mass
        editor.rebrand()
        e, chance = int(random.integers(editor.count or 1)), random.random()
        if chance < 0.06 and (mass.treatments or mass.switched):
            made = self._switch(editor)
        elif chance < 0.12:
            made = self._change_units(editor)
        elif chance < 0.4 or not editor.count:
            made = editor.add()
            while made and random.random() < 0.25:
                editor.add()
        elif chance < 0.55:
            editor.divide(e)
            made = True
        elif chance < 0.7:
            made = editor.move_side(e)
        else:
            editor.remove(min(e, int(random.integers(editor.count)), key=circuit.duties_kW.__getitem__))
            made = chance < 0.85 or editor.add()
        return editor.circuit if made else None

    def walk(self, start: Circuit | None, empty: Circuit, moves: int, budget: Budget) -> list[Circuit]:
        """The circuits that it passes. It takes a dearer one the more readily, the less the difference."""
        passed, heat = [start] if start else [], self._scale * 10 ** self._random.uniform(-2.5, -0.8)
        # A fresh chain may keep the screened units running at first, while the exchangers adapt to them.
        self._holding = start is None and self._random.random() < 0.7
        if start and start.held:
            passed += filter(None, [self.descended(start.copy())])
        for _ in range(moves):
            if budget.is_spent(self._deadline):
                break
            if not passed:
                fresh = empty.copy()
                fresh.held = {
                    u: self._random.uniform(0.4, 1) * size
                    for u, size in empty.held.items()
                    if self._random.random() < 0.8
                }
                passed += filter(None, [self.descended(fresh)])
            elif changed := self.changed(passed[-1]):
                passed += filter(None, [self.descended(changed, passed[-1].cost + heat * self._random.exponential())])
        return passed


class CircuitSearch:
    """Chains of changes side by side. One that stops gaining starts again, from the best circuit or from nothing.

    Attributes:
        ranked: The best circuits, cheapest first.
    """

    def __init__(self, space: WaterSuperstructure, empty: Circuit, budget: Budget) -> None:
        self._space, self._empty, self._budget = space, empty, budget
        self._random, self.ranked, self.unserved = np.random.default_rng(budget.seed), list[Circuit](), Counter[int]()
        heat, economics = space.heat, space.study.economics
        per_kW = 2 * np.median(space.resistances) / max(space.study.dt_min_K, 1.0)
        self._scale = economics.capital_cost(space.laws[0].cost(per_kW * heat.duty_kW / 100))
        running = abs(space.rates + heat.goal.of_power(space.powers_kW)) / [u.throughput_kW for u in space.units]
        self._penalty = _PENALTY * (running.max(initial=0) + self._scale / (heat.duty_kW / 100)) or 1.0
        self._least_scale = 1e-5 * self._penalty * heat.duty_kW / _PENALTY
        self._scale = max(self._scale, self._least_scale)

    def walker(self, deadline: Deadline) -> Walk:
        """A chain with the next seed."""
        return Walk(self._space, int(self._random.integers(2**31)), self._scale, self._penalty, deadline)

    def _keep(self, circuits: Sequence[Circuit]) -> bool:
        before = self.ranked[0].cost if self.ranked else math.inf
        ranked: list[Circuit] = []
        for circuit in sorted([*self.ranked, *circuits], key=lambda each: each.cost):
            if not ranked or circuit.cost > ranked[-1].cost + _SAME * self._scale:
                ranked.append(circuit)
        self.ranked = ranked[:_KEPT]
        if not ranked or ranked[0].cost > before - 2e-3 * self._scale:
            return False
        progress.info(
            f"{len(ranked[0].duties_kW)} exchangers, {self._space.mass.cost_factor * ranked[0].cost:,.0f} a year"
        )
        return True

    def run(self, deadline: Deadline) -> None:
        """Go on until the search stops gaining, or a limit is reached."""
        budget, chains, done, last_gain = self._budget, [_Chain(None, math.inf, 0)] * _CHAINS, 0, 0
        while done < (budget.work_limit or math.inf) and not budget.is_spent(deadline):
            moves = int(min(_MOVES, math.ceil(((budget.work_limit or 1e18) - done) / _CHAINS)))
            tasks = [partial(self.walker(deadline).walk, chain.circuit, self._empty, moves, budget) for chain in chains]
            walks = budget.on_all_cores(lambda task: task(), tasks)
            done += moves * _CHAINS
            if self._keep([circuit for walk in walks for circuit in walk]):
                last_gain = done
                self._scale = max(self.ranked[0].mean_cost or self._scale, self._least_scale)
            count = len(self.ranked[0].duties_kW) if self.ranked else 0
            if done - last_gain >= _PATIENCE * (count + 3):
                return
            for n, (chain, walk) in enumerate(zip(chains, walks, strict=True)):
                least = min((circuit.cost for circuit in walk), default=math.inf)
                idle = 0 if least < chain.best - 5e-3 * self._scale else chain.idle + 1
                chains[n] = _Chain(walk[-1] if walk else None, min(least, chain.best), idle)
                if self.ranked and idle * _MOVES >= 40 + 5 * count:
                    chains[n] = _Chain(self.ranked[0] if n % 2 else None, math.inf, 0)
