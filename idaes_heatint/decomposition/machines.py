"""Real-fluid heat pumps and ORCs for a water network or a park, each solved on its IDAES model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from idaes_heatint.core.budget import Budget
from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.designs import Machine
from idaes_heatint.schema.study import Study

if TYPE_CHECKING:
    from idaes_heatint.cascade.candidate_machines import CandidateMachine

# The time limit on solving the IDAES models of the machines that are added together.
_VALIDATION_TIME_S = 60.0
# A search gets this long even if its deadline has passed.
_LEAST_SEARCH_TIME_S = 1.0


class _SolvedMachine(NamedTuple):
    machine: "CandidateMachine"
    cycle: Cycle


class Machines:
    """The machines on offer. CoolProp and IDAES, which are slow to load, are imported only if there are any.

    Args:
        study: Lists the first machines.
        built: The machines of a finished design, to take in place of the study's.

    Attributes:
        units: The cascade's unit for each machine.
    """

    def __init__(self, study: Study, built: Sequence[Machine] | None = None) -> None:
        self._study = study
        self._solved: list[_SolvedMachine] = []
        self.units: list[Unit] = []
        if built is not None:
            for record in built:
                self._add_built(record)
        elif study.machines:
            from idaes_heatint.cascade.candidate_machines import given_machines

            self._solve_and_add(given_machines(study))

    def _add(self, machine: "CandidateMachine", cycle: Cycle) -> None:
        from idaes_heatint.cascade.candidate_machines import machine_unit

        # The network that the machine joins pays for its evaporator and its condenser.
        machine = replace(machine, has_own_exchangers=False)
        self._solved.append(_SolvedMachine(machine, cycle))
        self.units.append(machine_unit(self._study, machine, cycle))

    def _add_built(self, record: Machine) -> None:
        from idaes_heatint.cascade.candidate_machines import CandidateMachine

        given = next((each for each in self._study.machines if each.name == record.name), None)
        machine = CandidateMachine(record.name, record.spec(), record.origin, record.compressor, record.cost_law, given)
        self._add(machine, Cycle(**{key: getattr(record, key) for key in Cycle.model_fields}))

    def _solve_and_add(self, machines: Sequence["CandidateMachine"]) -> None:
        from idaes_heatint.decomposition.validation import Validator

        validator = Validator(self._study)
        deadline = Deadline(_VALIDATION_TIME_S)
        for machine in machines:
            self._add(machine, validator.cycle(machine, deadline))

    def search(
        self,
        streams: Sequence[Stream],
        budget: Budget,
        deadline: Deadline,
        changes: Mapping[str, Any] | None = None,
        name: str = "",
    ) -> None:
        """Add the machines that ``optimize`` finds best for some streams.

        Args:
            streams: In place of the study's.
            budget: Gives the work limit and the seed, and learns whether time ran out.
            deadline: For the search.
            changes: Other fields of the study to replace.
            name: For the machines that are found, in place of their numbered names.
        """
        from idaes_heatint.cascade.candidate_machines import CandidateMachine
        from idaes_heatint.decomposition import optimize

        study = self._study.model_copy(
            update={"mass": None, "streams": tuple(streams), "exchangers": None, "forbidden": (), **(changes or {})}
        )
        study = study.filled_in(search=study.search.filled_in(match_blends=False))
        time_limit_s = max(deadline.seconds_left, _LEAST_SEARCH_TIME_S)
        try:
            found = optimize(study, time_limit_s=time_limit_s, work_limit=budget.work_limit, seed=budget.seed)
        except NoResultError as error:
            progress.warning(f"The search for machines found none: {error}")
            return
        budget.cut_short |= found.status == "time_limit"
        new = [
            CandidateMachine(name or record.name, record.spec(), "search", record.compressor, record.cost_law)
            for record in found.designs[0].machines
            if record.origin == "search"
        ]
        self._solve_and_add(new)

    def records(self, sizes_kW: Sequence[float], means_kW: Sequence[float] | None = None) -> Iterator[Machine]:
        """The record of each machine that runs.

        Args:
            sizes_kW: The heat that each of ``units`` can release.
            means_kW: The heat that each releases on average; by default, its size.
        """
        for solved, size_kW, mean_kW in zip(self._solved, sizes_kW, means_kW or sizes_kW, strict=True):
            if size_kW:
                from idaes_heatint.cascade.candidate_machines import machine_record

                yield machine_record(self._study, solved.machine, solved.cycle, size_kW, mean_kW)
