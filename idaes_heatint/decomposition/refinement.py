"""Improves a choice by what the cascade cannot see: the efficiency at each machine's size, and its exchangers.

The cascade lets a machine serve any stream that gains a watt, as closely as the approach allows. Here each machine in
turn gives up its smallest exchanger, or widens its approach, and the change stays if the true cost falls.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from idaes_heatint.cascade.candidate_machines import CandidateMachine
from idaes_heatint.cascade.machine_costs import exchangers_of
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.core.errors import InputError, NoResultError, TimeLimitError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.decomposition.validation import SizedEquipment, Validator
from idaes_heatint.results.connections import UNCONNECTED_SHARE, MachineConnection
from idaes_heatint.results.designs import Machine
from idaes_heatint.schema.catalogue import EFFICIENCY_DECIMALS, EFFICIENCY_TOLERANCE, CompressorType
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.buildable import DRYING, buildable, dried, suits
from idaes_heatint.thermo.faults import free_of, setting_faults
from idaes_heatint.thermo.isobars import fluid_named
from idaes_heatint.thermo.ranges import setting_ranges
from idaes_heatint.thermo.shortcut_cycles import Batch, ShortcutCycles, pressure_ratios

# Efficiencies are set from the sizes, and the sizes found again, at most so often.
_MAX_EFFICIENCY_ROUNDS = 4
# So many changes are tried for each machine of a steady plant; with slices, fewer.
_TRIES_PER_MACHINE = 8
# An exchanger with more than this share of its side is what the machine is for.
_MAIN_SHARE = 0.35
# An approach is widened by steps of this, K, if the mean difference of its exchanger is below the second figure.
_WIDENING_K = 1.5
_TIGHT_DIFFERENCE_K = 6.0
# A change must gain this share of the goal.
_WORTHWHILE = 1e-5


def _rebuilt(study: Study, machine: CandidateMachine, size_kW: float, **settings: float) -> CandidateMachine | None:
    """A machine of the search with other settings, the efficiency of its size, and enough superheat to stay dry.

    None if that is outside the study's limits.
    """
    spec = machine.spec.spec(**settings)
    ranges = setting_ranges(study, spec)
    batch = Batch.of(spec)
    in_range = all(ranges[key][0] <= value <= ranges[key][1] for key, value in settings.items())
    if spec.layout.endswith("orc"):
        in_range &= spec.t_evap_C - spec.t_cond_C >= study.cycles.orc_drop_min_K
    if not (in_range and free_of(setting_faults(batch)).all()):
        return None
    kind = study.compressors.get(machine.compressor or "", CompressorType(efficiency=spec.efficiency))
    ratios = pressure_ratios(batch)
    if not kind.has_one_efficiency:
        batch = batch.changed(efficiency=np.round(kind.efficiency_at(size_kW, ratios.max(axis=0)), EFFICIENCY_DECIMALS))
    if study.cycles.dry_compression:
        batch = dried(study, batch, DRYING[spec.layout])
    if not (suits(kind, batch, ratios).all() and buildable(study, ShortcutCycles(batch), kind).all()):
        return None
    return replace(machine, spec=batch.spec(0))


def follows_size(study: Study, machine: CandidateMachine) -> bool:
    """Whether a machine's efficiency must be that of the size which it ends with."""
    kind = study.compressors.get(machine.compressor or "")
    return machine.origin == "search" and kind is not None and not kind.has_one_efficiency


def _has_efficiency_of_size(study: Study, machine: CandidateMachine, size_kW: float) -> bool:
    if not (size_kW and follows_size(study, machine)):
        return True
    kind = study.compressors[machine.compressor or ""]
    efficiency = kind.efficiency_at(size_kW, pressure_ratios(Batch.of(machine.spec)).max())
    # Half the tolerance is left for later changes of the size.
    return bool(abs(efficiency - machine.spec.efficiency) <= EFFICIENCY_TOLERANCE / 2)


def has_efficiencies_of_sizes(study: Study, equipment: SizedEquipment) -> bool:
    """Whether each machine of the search has the efficiency that its compressor type gives at its size."""
    return all(_has_efficiency_of_size(study, machine, size_kW) for machine, size_kW in equipment.machines)


def at_their_sizes(study: Study, equipment: SizedEquipment) -> SizedEquipment:
    """The equipment with the efficiency of each machine's size.

    Raises:
        NoResultError: A machine cannot be built with that efficiency.
    """
    machines = []
    for machine, size_kW in equipment.machines:
        if not _has_efficiency_of_size(study, machine, size_kW):
            resized = _rebuilt(study, machine, size_kW)
            if resized is None:
                raise NoResultError(
                    f"at {size_kW:,.0f} kW, its machine on {machine.spec.fluid} would discharge too hot."
                )
            machine = resized
        machines.append((machine, size_kW))
    return equipment._replace(machines=machines)


def consistent(validator: Validator, problem: CascadeProblem, equipment: SizedEquipment, deadline: Deadline) -> Choice:
    """The best sizes of some equipment, at which each machine of the search has the efficiency of its size.

    Raises:
        NoResultError: A machine cannot be built with that efficiency, or the sizes do not settle.
    """
    study = validator.study
    for _ in range(_MAX_EFFICIENCY_ROUNDS):
        choice = validator.size_equipment(problem, at_their_sizes(study, equipment), deadline)
        equipment = SizedEquipment.of(choice)
        if has_efficiencies_of_sizes(study, equipment):
            return choice
    raise NoResultError("the sizes and efficiencies of the machines do not settle.")


def if_buildable(sizing: Callable[[], Choice]) -> Choice | None:
    """The result of a sizing; None if one of its machines cannot be built. A time limit is still raised."""
    try:
        return sizing()
    except TimeLimitError:
        raise
    except (InputError, NoResultError):
        return None


def _mean_difference_K(study: Study, connection: MachineConnection) -> float:
    resistance = sum(
        1 / (parts[0].h_kW_m2K or exchangers_of(study).h_kW_m2K)
        for parts in (connection.stream_segments, connection.machine_segments)
    )
    return connection.duty_kW * resistance / connection.area_m2


def _simpler_machines(study: Study, machine: CandidateMachine, record: Machine) -> Iterator[CandidateMachine | None]:
    """Variants of a machine that may need fewer or smaller exchangers; None for one that cannot be built."""
    spec, size_kW = machine.spec, record.heat_out_kW
    ranges = setting_ranges(study, spec)
    evaporator = [each for each in record.connections if each.side == "evaporator"]
    condenser = [each for each in record.connections if each.side == "condenser"]
    side_condensers = [each for each in condenser[1:] if each.duty_kW < _MAIN_SHARE * size_kW]
    heats_itself = any(each.partner == "itself" for each in condenser)

    bubble_C = spec.t_cond_C - fluid_named(spec.high_fluid or spec.fluid).glide_K(spec.t_cond_C + ZERO_C).item()
    if "subcooling_K" in ranges and any(each.machine_out_C < bubble_C for each in side_condensers):
        # The liquid is left as warm as the main exchanger leaves it.
        used_K = max(bubble_C - condenser[0].machine_out_C, ranges["subcooling_K"][0])
        if used_K < spec.subcooling_K:
            yield _rebuilt(study, machine, size_kW, subcooling_K=used_K)
    if "superheat_K" in ranges and spec.superheat_K > ranges["superheat_K"][0] and (heats_itself or evaporator[1:]):
        yield _rebuilt(study, machine, size_kW, superheat_K=ranges["superheat_K"][0])
    uses_discharge = any(each.machine_in_C > spec.t_cond_C for each in side_condensers)
    if uses_discharge and machine.has_desuperheater and spec.layout != "transcritical":
        yield replace(machine, has_desuperheater=False)
    for side in (evaporator, condenser):
        if len(side) > 1:
            share = side[-1].duty_kW / sum(each.duty_kW for each in side)
            if share < _MAIN_SHARE:
                yield replace(machine, size_max_kW=size_kW * (1 - share) * (1 - UNCONNECTED_SHARE))
    if evaporator and _mean_difference_K(study, evaporator[0]) < _TIGHT_DIFFERENCE_K:
        yield _rebuilt(study, machine, size_kW, t_evap_C=spec.t_evap_C - _WIDENING_K)
    if condenser and _mean_difference_K(study, condenser[0]) < _TIGHT_DIFFERENCE_K:
        yield _rebuilt(study, machine, size_kW, t_cond_C=spec.t_cond_C + _WIDENING_K)


class _Refiner:
    """The best choice so far, on shortcut cycles."""

    def __init__(self, validator: Validator, choice: Choice, final: Deadline) -> None:
        self._validator = validator
        self._final = final
        self.choice = choice
        self._goal = validator.goal_of(choice, final)

    def _record_of(self, place: int) -> Machine | None:
        """The record of the machine at one place of the choice, with its connections; None if it does not run."""
        spec = self.choice.machines[place].spec
        records = self._validator.design(self.choice, self._final).machines
        return next((record for record in records if record.origin == "search" and record.spec() == spec), None)

    def _accepts(self, place: int, variant: CandidateMachine) -> bool:
        equipment = SizedEquipment.of(self.choice)
        machines = list(equipment.machines)
        machines[place] = variant, min(machines[place][1], variant.size_max_kW)
        problem = self.choice.sizing.problem
        tried = if_buildable(
            partial(consistent, self._validator, problem, equipment._replace(machines=machines), self._final)
        )
        # Whether to do without a machine is the ladder's question.
        if tried is None or not tried.sizing.serves_all or tried.machine_count < self.choice.machine_count:
            return False
        goal = self._validator.goal_of(tried, self._final)
        if goal >= self._goal - _WORTHWHILE * abs(self._goal):
            return False
        self.choice, self._goal = tried, goal
        return True

    def refine(self, place: int, tries: int, deadline: Deadline) -> None:
        """Simplify one machine for as long as that gains."""
        while record := self._record_of(place):
            for variant in filter(None, _simpler_machines(self._validator.study, self.choice.machines[place], record)):
                if tries <= 0 or deadline.passed:
                    return
                tries -= 1
                if self._accepts(place, variant):
                    break
            else:
                return


def refined(
    validator: Validator, problem: CascadeProblem, equipment: SizedEquipment, deadline: Deadline, final: Deadline
) -> Choice:
    """The equipment at its best sizes on shortcut cycles, without the exchangers that do not pay.

    Args:
        validator: Holds the study.
        problem: The streams, slices, goal and limits.
        equipment: With sizes to start from.
        deadline: No change is tried after it.
        final: For each solve.
    """
    choice = consistent(validator.shortcut, problem, equipment, final)
    if not (choice.sizing.serves_all and problem.goal.investment):
        return choice
    refiner = _Refiner(validator.shortcut, choice, final)
    tries = round(_TRIES_PER_MACHINE / len(problem.slices) ** 0.5)
    for place, machine in enumerate(choice.machines):
        if machine.origin == "search":
            refiner.refine(place, tries, deadline)
    return refiner.choice
