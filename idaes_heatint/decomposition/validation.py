"""Turns machines into a design: each is solved on its IDAES model, and the cascade sizes them once more."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of, machine_unit
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.cascade.tangents import size_by_tangents
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.units import Unit
from idaes_heatint.decomposition.design import design_of
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.designs import Design
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.records import direct_cycle
from idaes_heatint.unit_models.solving import rigorous_cycle

# A limit on money is moved by the true cost of the exchangers, and the sizes found again, at most so often.
_MAX_LIMIT_ROUNDS = 8
# It has settled once it moves by less than this share of the price.
_SETTLED = 2e-3
# The last few records are kept, since the ladder asks for each several times.
_REMEMBERED_DESIGNS = 16


class SizedEquipment(NamedTuple):
    """The utilities and the machines of a design, each with its size."""

    utilities: Sequence[tuple[Unit, float]]
    machines: Sequence[tuple[CandidateMachine, float]]

    @classmethod
    def of(cls, choice: Choice) -> "SizedEquipment":
        """The equipment of a choice."""
        count, sizes = choice.utility_count, choice.sizing.sizes
        return cls(
            utilities=list(zip(choice.sizing.problem.units[:count], sizes[:count], strict=True)),
            machines=list(zip(choice.machines, sizes[count:], strict=True)),
        )


class Validator:
    """Sizes machines by their cycles, each of which is solved only once.

    Args:
        study: With its catalogues.
        baseline_exchangers: What the baseline's exchangers cost, as ``design_of`` takes it.
        rigorous: Solve the cycles on their IDAES models. Otherwise the shortcut calculation gives them.
    """

    def __init__(self, study: Study, baseline_exchangers: float | None = None, rigorous: bool = True) -> None:
        self.study = study
        self.baseline_exchangers = baseline_exchangers
        self._rigorous = rigorous
        self._cycles: dict[tuple[str, str | None], Cycle] = {}
        self._designs: deque[tuple[Choice, Design]] = deque(maxlen=_REMEMBERED_DESIGNS)

    @cached_property
    def shortcut(self) -> "Validator":
        """The same on shortcut cycles, which is far quicker."""
        return Validator(self.study, self.baseline_exchangers, rigorous=False)

    def cycle(self, machine: CandidateMachine, deadline: Deadline) -> Cycle:
        """The solved cycle of a machine, at an arbitrary size."""
        key = machine.spec.model_dump_json(), machine.vapour
        if key not in self._cycles:
            tolerance_K = self.study.cycles.segment_tolerance_K
            approach = approach_of(self.study, machine.spec, machine.vapour)
            if self._rigorous:
                self._cycles[key] = rigorous_cycle(machine.spec, tolerance_K, deadline.seconds_left, approach)
            else:
                self._cycles[key] = direct_cycle(machine.spec, tolerance_K, approach)
        return self._cycles[key]

    def size(
        self,
        problem: CascadeProblem,
        machines: Sequence[tuple[CandidateMachine, float]],
        deadline: Deadline,
        likely_sizes: Sequence[float] = (),
    ) -> Choice:
        """The best sizes of a problem's units and of some machines.

        Args:
            problem: The streams and the utilities.
            machines: Each with its likely size, kW, or with zero if that is not known.
            deadline: For the cycles and the cascade together.
            likely_sizes: Of the problem's own units, in their order.
        """
        units = [machine_unit(self.study, machine, self.cycle(machine, deadline)) for machine, _ in machines]
        likely = dict(enumerate(likely_sizes))
        likely.update(enumerate((size for _, size in machines), len(problem.units)))
        return self._sized(problem.with_units(*units), tuple(machine for machine, _ in machines), likely, deadline)

    def resized(self, choice: Choice, units: tuple[Unit, ...], deadline: Deadline) -> Choice:
        """The best sizes of a choice whose units have changed, near those that it has."""
        problem = replace(choice.sizing.problem, units=units)
        return self._sized(problem, choice.machines, dict(enumerate(choice.sizing.sizes)), deadline)

    def _sized(
        self,
        problem: CascadeProblem,
        machines: tuple[CandidateMachine, ...],
        likely: dict[int, float],
        deadline: Deadline,
    ) -> Choice:
        choice = Choice(machines, self._sizing(problem, likely, deadline))
        if self.study.prices_connections and problem.limits_investment:
            return self._within_money_limits(choice, likely, deadline)
        return choice

    def _sizing(self, problem: CascadeProblem, likely: dict[int, float], deadline: Deadline) -> Sizing:
        """The best sizes. What the ladder has decided to buy is kept, and then needs no branching."""
        is_decided = any(size > 0 and problem.units[u].is_choice for u, size in likely.items())
        if not (self.study.prices_connections and is_decided):
            return size_units(problem, deadline, likely=likely)
        if problem.limits_investment:
            # A tangent at the present size would overprice a machine that has to shrink.
            units = [
                replace(unit, required=True) if unit.counted and likely.get(u) else unit
                for u, unit in enumerate(problem.units)
            ]
            return replace(size_units(replace(problem, units=tuple(units)), deadline, likely=likely), problem=problem)
        sizing = size_by_tangents(problem, deadline, likely, elastic=True)
        return sizing if sizing.serves_all else size_units(problem, deadline, likely=likely)

    def size_equipment(self, problem: CascadeProblem, equipment: SizedEquipment, deadline: Deadline) -> Choice:
        """The best sizes of some equipment, near those that it has, in place of the problem's own units."""
        problem = replace(problem, units=tuple(unit for unit, _ in equipment.utilities))
        return self.size(problem, equipment.machines, deadline, [size for _, size in equipment.utilities])

    def _within_money_limits(self, choice: Choice, likely: dict[int, float], deadline: Deadline) -> Choice:
        """Size again until the budget and the payback limit hold for the investment with the real exchangers."""
        problem = choice.sizing.problem
        allowed_for = max(each.unseen / each.weights.investment for each in problem.limits if each.weights.investment)
        keeping: list[Choice] = []
        misses = 0
        for _ in range(_MAX_LIMIT_ROUNDS):
            if not choice.sizing.serves_all:
                break
            unseen = self.unseen_investment(choice, deadline)
            margin = _SETTLED * choice.sizing.investment
            if unseen <= allowed_for:
                is_as_before = bool(keeping) and np.allclose(keeping[-1].sizing.sizes, choice.sizing.sizes)
                keeping.append(choice)
                if is_as_before or not margin or allowed_for - unseen < 2 * margin:
                    break
            else:
                misses += 1
            # Exchangers come and go with the size, so the margin grows until the limits hold.
            allowed_for = unseen + margin * max(1, misses - 1) ** 2
            limits = tuple(each.allowing_for(allowed_for) for each in problem.limits)
            choice = replace(choice, sizing=self._sizing(replace(problem, limits=limits), likely, deadline))
        if keeping:
            return max(keeping, key=lambda each: (each.machine_count, -each.sizing.objective))
        # Nothing that is new fits beside its exchangers. Buying nothing needs no room for them.
        units = tuple(replace(u, size_min=0, size_max=0) if u.new and not u.required else u for u in problem.units)
        limits = tuple(each.allowing_for(0) for each in problem.limits)
        without = replace(choice, sizing=size_units(replace(problem, units=units, limits=limits), deadline))
        return without if without.sizing.serves_all and not without.sizing.investment else choice

    def design(self, choice: Choice, deadline: Deadline) -> Design:
        """The record of a choice from ``size``."""
        known = next((design for each, design in self._designs if each is choice), None)
        if known:
            return known
        cycles = [self.cycle(machine, deadline) for machine in choice.machines]
        design = design_of(self.study, choice, cycles, baseline_exchangers=self.baseline_exchangers)
        self._designs.append((choice, design))
        return design

    def unseen_investment(self, choice: Choice, deadline: Deadline) -> float:
        """What a choice costs with its real exchangers, less what the cascade takes it to cost."""
        if not (self.study.prices_connections and choice.sizing.serves_all):
            return 0.0
        investment = self.design(choice, deadline).investment
        if self.study.exchangers is not None:
            # The design then holds all exchangers, of which only those beyond the baseline's count here.
            investment -= self.baseline_exchangers or 0.0
        return investment - choice.sizing.investment

    def goal_of(self, choice: Choice, deadline: Deadline) -> float:
        """The value of a choice's goal, with the cost of its real exchangers."""
        sizing = choice.sizing
        return sizing.objective + sizing.problem.goal.investment * self.unseen_investment(choice, deadline)
