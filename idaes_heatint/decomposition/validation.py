"""Turns machines into a design: each is solved on its IDAES model, and the cascade sizes them once more."""

from collections.abc import Mapping, Sequence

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
    """Solves cycles on their IDAES models, each once."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._cycles: dict[tuple[str, str | None], Cycle] = {}

    def cycle(self, offer: CandidateMachine, deadline: Deadline) -> Cycle:
        """The solved cycle of an offer, at any size."""
        study, key = self.study, (offer.spec.model_dump_json(), offer.vapour)
        if key not in self._cycles:
            tolerance_K, approach = (
                study.cycles.segment_tolerance_K,
                approach_of(study, offer.spec, offer.vapour),
            )
            self._cycles[key] = rigorous_cycle(offer.spec, tolerance_K, deadline.seconds_left, approach)
        return self._cycles[key]

    def size(
        self,
        problem: CascadeProblem,
        offers: Sequence[tuple[CandidateMachine, float]],
        deadline: Deadline,
        likely: Mapping[int, float] | None = None,
    ) -> Choice:
        """The best sizes of a problem's units and of these machines, each given with a likely size or zero."""
        units = (machine_unit(self.study, offer, self.cycle(offer, deadline)) for offer, _ in offers)
        likely = {**(likely or {}), **{u: size for u, (_, size) in enumerate(offers, len(problem.units))}}
        sizing = size_units(problem.with_units(*units), deadline, likely=likely)
        return Choice(tuple(offer for offer, _ in offers), sizing)

    def design(self, choice: Choice, deadline: Deadline) -> Design:
        """The record of a choice from ``size``."""
        return design_of(self.study, choice, [self.cycle(offer, deadline) for offer in choice.offers])
