"""Real-fluid heat pumps and ORCs for a water network, each solved on its IDAES model."""

from collections.abc import Iterator, Sequence
from typing import Any

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.designs import Machine
from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.study import Study
from idaes_heatint.core.units import Unit

_VALIDATING_S = 60.0


class Machines:
    """The machines on offer, at first those that the study lists. IDAES is imported only if there are any."""

    def __init__(self, study: Study) -> None:
        self._study, self.units, self._solved = study, list[Unit](), list[Any]()
        if study.machines:
            from idaes_heatint.cascade.offers import given_offers

            self._add(given_offers(study))

    def _add(self, offers: Sequence[Any]) -> None:
        from idaes_heatint.cascade.offers import machine_unit
        from idaes_heatint.decomposition.validation import Validator

        validator, deadline = Validator(self._study), Deadline(_VALIDATING_S)
        for offer in offers:
            self._solved.append((offer, cycle := validator.cycle(offer, deadline)))
            self.units.append(machine_unit(self._study, offer, cycle))

    def search(self, streams: Sequence[Stream], budget: Budget, deadline: Deadline) -> None:
        """Add those that the driver finds best for some streams."""
        from idaes_heatint.cascade.offers import Offer
        from idaes_heatint.decomposition import optimize

        plant = self._study.model_copy(
            update={"mass": None, "streams": tuple(streams), "exchangers": None, "forbidden": ()}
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
        self._add([Offer(m.name, m.spec(), "search", m.compressor, m.cost_law) for m in new])

    def records(self, sizes_kW: Sequence[float]) -> Iterator[Machine]:
        """Of those that run, by the heat that each releases."""
        for (offer, cycle), unit, size in zip(self._solved, self.units, sizes_kW, strict=True):
            if size:
                from idaes_heatint.decomposition.design import machine_of

                yield machine_of(self._study, offer, cycle, unit, size, size)
