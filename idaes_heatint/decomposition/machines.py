"""Real-fluid heat pumps and ORCs for a water network or a park, each solved on its IDAES model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.designs import Machine
from idaes_heatint.schema.study import Study

_VALIDATING_S = 60.0


class Machines:
    """The machines on offer, at first those that the study lists. IDAES is imported only if there are any."""

    def __init__(self, study: Study, built: Sequence[Machine] | None = None) -> None:
        """With the machines that are ``built``, if those are given, in place of the study's."""
        self._study, self.units, self._solved = study, list[Unit](), list[Any]()
        if not (study.machines if built is None else built):
            return
        from idaes_heatint.cascade.candidate_machines import CandidateMachine, given_offers

        if built is None:
            self._add(given_offers(study))
        for m in built or ():
            given = next((each for each in study.machines if each.name == m.name), None)
            cycle = Cycle(**{key: getattr(m, key) for key in Cycle.model_fields})
            self._keep(CandidateMachine(m.name, m.spec(), m.origin, m.compressor, m.cost_law, given), cycle)

    def _keep(self, offer: Any, cycle: Cycle) -> None:
        from idaes_heatint.cascade.candidate_machines import machine_unit

        self._solved.append((offer, cycle))
        self.units.append(machine_unit(self._study, offer, cycle))

    def _add(self, offers: Sequence[Any]) -> None:
        from idaes_heatint.decomposition.validation import Validator

        validator, deadline = Validator(self._study), Deadline(_VALIDATING_S)
        for offer in offers:
            self._keep(offer, validator.cycle(offer, deadline))

    def search(
        self,
        streams: Sequence[Stream],
        budget: Budget,
        deadline: Deadline,
        changes: Mapping[str, Any] | None = None,
        name: str = "",
    ) -> None:
        """Add those that the driver finds best for some streams, in the study with some changes."""
        from idaes_heatint.cascade.candidate_machines import CandidateMachine
        from idaes_heatint.decomposition import optimize

        plant = self._study.model_copy(
            update={"mass": None, "streams": tuple(streams), "exchangers": None, "forbidden": (), **(changes or {})}
        )
        try:
            found = optimize(
                plant, time_limit_s=max(deadline.seconds_left, 1.0), work_limit=budget.work_limit, seed=budget.seed
            )
        except NoResultError as error:
            progress.warning(f"The search for machines found none: {error}")
            return
        budget.cut_short |= found.status == "time_limit"
        new = (machine for machine in found.designs[0].machines if machine.origin == "search")
        self._add([CandidateMachine(name or m.name, m.spec(), "search", m.compressor, m.cost_law) for m in new])

    def records(self, sizes_kW: Sequence[float], means_kW: Sequence[float] | None = None) -> Iterator[Machine]:
        """Of those that run, by the heat that each can release, and releases on average."""
        for (offer, cycle), unit, size, mean in zip(
            self._solved, self.units, sizes_kW, means_kW or sizes_kW, strict=True
        ):
            if size:
                from idaes_heatint.decomposition.design import machine_of

                yield machine_of(self._study, offer, cycle, unit, size, mean)
