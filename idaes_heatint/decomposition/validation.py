"""Turns machines into a design: each is solved on its IDAES model, and the cascade sizes them once more."""

from collections.abc import Sequence

from idaes_heatint.cascade.candidate_machines import CandidateMachine, approach_of, machine_unit
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.progress import Deadline
from idaes_heatint.decomposition.design import design_of
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.designs import Design
from idaes_heatint.schema.study import Study
from idaes_heatint.unit_models.solving import rigorous_cycle


class Validator:
    """Sizes machines by their rigorous cycles. Each cycle is solved on its IDAES model only once."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._cycles: dict[tuple[str, str | None], Cycle] = {}

    def cycle(self, machine: CandidateMachine, deadline: Deadline) -> Cycle:
        """The solved cycle of a machine, at an arbitrary size."""
        key = machine.spec.model_dump_json(), machine.vapour
        if key not in self._cycles:
            tolerance_K = self.study.cycles.segment_tolerance_K
            approach = approach_of(self.study, machine.spec, machine.vapour)
            self._cycles[key] = rigorous_cycle(machine.spec, tolerance_K, deadline.seconds_left, approach)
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
        sizing = size_units(problem.with_units(*units), deadline, likely=likely)
        return Choice(tuple(machine for machine, _ in machines), sizing)

    def design(self, choice: Choice, deadline: Deadline) -> Design:
        """The record of a choice from ``size``."""
        return design_of(self.study, choice, [self.cycle(machine, deadline) for machine in choice.machines])
