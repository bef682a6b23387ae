"""Candidate machines, and how a study's limits and costs turn each into a unit of the cascade."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from idaes_heatint.cascade.limits import vapour_limit, with_uses
from idaes_heatint.cascade.machine_costs import priced, size_of_cycle
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import Stream, with_approach
from idaes_heatint.core.units import Unit
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.designs import Machine
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.machines import GivenMachine
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Loop
from idaes_heatint.thermo.buildable import size_window
from idaes_heatint.thermo.records import Approach, direct_cycle
from idaes_heatint.thermo.substances import facts_of_fluids


@dataclass(frozen=True)
class CandidateMachine:
    """A machine that the cascade may size. Its size is the heat that it releases, kW.

    Attributes:
        spec: Its layout, fluid and settings.
        origin: Whether the search found it, the study lists it, or the baseline needs it.
        compressor: The name of the type, which limits its volume flow.
        cost_law: The name of its cost law; None if the machine costs nothing.
        given: The study's entry, with its limits on the size.
        vapour: The process stream that it compresses.
        size_max_kW: A limit of its own on its size.
        has_own_exchangers: Its price covers an evaporator and a condenser, which a network would pay for instead.
        has_desuperheater: The cascade may use the heat of its discharge above the condensing temperature.
    """

    name: str
    spec: CycleSpec
    origin: Literal["search", "study", "baseline"]
    compressor: str | None = None
    cost_law: str | None = None
    given: GivenMachine | None = None
    vapour: str | None = None
    size_max_kW: float = math.inf
    has_own_exchangers: bool = True
    has_desuperheater: bool = True


def _given_machine(study: Study, entry: GivenMachine) -> CandidateMachine:
    law = entry.cost_law or study.cost_law_name(entry.layout, entry.fluid, entry.compressor)
    machine = CandidateMachine(
        entry.name, entry.spec(), "study", entry.compressor, cost_law=None if entry.existing else law, given=entry
    )
    try:
        unit = estimated_unit(study, machine)
    except InputError as error:
        raise InputError(f"machine '{entry.name}': {error}") from None
    if unit.size_min > unit.size_max:
        raise InputError(
            f"machine '{entry.name}': at max_power_kW its volume flow is below the window of the "
            f"{entry.compressor} type; raise the limit, or give an efficiency in place of the compressor."
        )
    return machine


def given_machines(study: Study) -> list[CandidateMachine]:
    """The machines that the study lists.

    Raises:
        InputError: One of them cannot exist, or fits its compressor at no size.
    """
    return [_given_machine(study, entry) for entry in study.machines]


def approach_of(study: Study, spec: Any, vapour: str | None = None) -> Approach:
    """The shares of the minimum approach, K, in the evaporator and condenser of a cycle or of a batch of cycles.

    A process vapour needs no exchanger to reach the compressor, so its heat is taken at its own shifted level.
    """
    evaporator = study.fluids[spec.fluid].evaporator_dt_min_half_K
    condenser = study.fluids[spec.high_fluid or spec.fluid].condenser_dt_min_half_K
    if vapour is not None:
        (stream,) = with_approach([study.vapour_stream(vapour)], study.dt_min_K)
        evaporator = -(stream.dt_min_half_K or 0.0)
    return Approach(*(study.cycles.dt_min_half_K if share is None else share for share in (evaporator, condenser)))


def subsystem_of(study: Study, machine: CandidateMachine) -> str | None:
    """The sub-system that a machine belongs to; None if it may serve all of them."""
    if machine.given:
        return machine.given.subsystem
    if machine.origin == "search":
        return study.search.subsystem
    return None


def located_cycle(study: Study, machine: CandidateMachine, cycle: Cycle) -> Cycle:
    """A machine's cycle with its streams in the machine's sub-system, and with the machine's name before theirs."""
    subsystem = subsystem_of(study, machine)
    components = []
    for part in cycle.components:
        streams = (
            replace(stream, name=f"{machine.name} {stream.name}", subsystem=subsystem, h_kW_m2K=study.cycles.h_kW_m2K)
            for stream in part.streams
        )
        components.append(part.model_copy(update={"streams": tuple(streams)}))
    vapour = cycle.vapour_taken
    if vapour:
        source = study.vapour_stream(machine.vapour).subsystem if machine.vapour else subsystem
        vapour = replace(vapour, name=f"{machine.name} {vapour.name}", subsystem=source)
    return cycle.model_copy(update={"components": tuple(components), "vapour_taken": vapour})


def loop_unit(study: Study, loop: Loop) -> Unit:
    """The unit of a loop that the search found."""
    return replace(next(loop.units(study.dt_min_K, study.t_ambient_C, study.cost_laws)), loop=loop, new=True)


def _stated_size_kW(given: GivenMachine | None, power_per_kW: float) -> float | None:
    """The size that a study fixes for a machine, by its heat or by its power."""
    if given and given.heat_kW:
        return given.heat_kW
    if given and given.power_kW:
        return given.power_kW / power_per_kW
    return None


def _size_range_kW(study: Study, machine: CandidateMachine, cycle: Cycle) -> tuple[float, float]:
    """The sizes that a machine's compressor and the study allow, given its cycle at size 1."""
    size_min, size_max = 0.0, math.inf
    if machine.compressor:
        volumes_m3_h = [stage.volume_m3_h for stage in cycle.stages]
        size_min, size_max = size_window(study.compressors[machine.compressor], volumes_m3_h)
    if machine.given:
        size_max = min(size_max, machine.given.max_power_kW / abs(cycle.power_kW))
    if machine.origin == "search":
        least_kW, most_kW = study.heat_range_kW(machine.spec.layout)
        size_min = max(size_min, least_kW)
        size_max = min(size_max, most_kW)
    return float(size_min), float(min(size_max, machine.size_max_kW))


def _law_of_power(study: Study, machine: CandidateMachine, cycle: Cycle) -> CostLaw | None:
    if machine.cost_law is None:
        return None
    size = size_of_cycle(study, cycle, None if machine.has_own_exchangers else ())
    return study.machine_price(machine.cost_law).law_of_power(size)


def _usable_streams(machine: CandidateMachine, cycle: Cycle) -> tuple[Stream, ...]:
    """The streams of a cycle. Without a desuperheater, no heat counts as hotter than the condensation."""
    if machine.has_desuperheater:
        return cycle.streams
    t_C = cycle.t_cond_C
    return tuple(
        replace(stream, t_in_C=t_C, t_out_C=t_C) if stream.kind == "hot" and stream.t_in_C > t_C else stream
        for stream in cycle.streams
    )


def machine_unit(study: Study, machine: CandidateMachine, cycle: Cycle) -> Unit:
    """The unit of a machine, from its cycle at any size. At size 1 it releases 1 kW."""
    cycle = located_cycle(study, machine, cycle.scaled(1 / cycle.heat_out_kW))
    given = machine.given
    size_min, size_max = _size_range_kW(study, machine, cycle)
    stated_kW = _stated_size_kW(given, abs(cycle.power_kW))
    if stated_kW:
        size_min = size_max = float(stated_kW)
    is_new = machine.cost_law is not None
    unit = Unit(
        machine.name,
        _usable_streams(machine, cycle),
        power_kW=cycle.power_kW,
        size_min=size_min,
        size_max=size_max,
        required=given is not None and (given.required or stated_kW is not None),
        cost_law=_law_of_power(study, machine, cycle),
        cost_basis=abs(cycle.power_kW),
        counted=is_new and (given is None or given.counted),
        uses=((vapour_limit(machine.vapour), cycle.heat_in_kW),) if machine.vapour else (),
        new=is_new,
        min_part_load=0.0 if machine.origin == "baseline" else study.cycles.min_part_load,
    )
    return with_uses(study, unit) if given else unit


def estimated_unit(study: Study, machine: CandidateMachine, tolerance_K: float = 0.0) -> Unit:
    """The unit of a machine by its shortcut cycle, which needs no IDAES model.

    Args:
        study: Gives the limits and costs.
        machine: What to estimate.
        tolerance_K: How far its streams may be from its true temperatures, if the study does not allow more.
    """
    tolerance_K = max(tolerance_K, study.cycles.segment_tolerance_K)
    cycle = direct_cycle(machine.spec, tolerance_K, approach_of(study, machine.spec, machine.vapour))
    return machine_unit(study, machine, cycle)


def machine_record(study: Study, machine: CandidateMachine, cycle: Cycle, size_kW: float, mean_kW: float) -> Machine:
    """The record of a machine that was chosen.

    Args:
        study: Says in which sub-system it lies.
        machine: What was chosen.
        cycle: Its solved cycle, at any size.
        size_kW: The heat that it can release.
        mean_kW: The heat that it releases on average.
    """
    sized = located_cycle(study, machine, cycle.scaled(size_kW / cycle.heat_out_kW))
    record = Machine(
        **dict(sized),
        name=machine.name,
        compressor=machine.compressor,
        origin=machine.origin,
        cost_law=machine.cost_law,
        vapour=machine.vapour,
        mean_heat_out_kW=mean_kW,
        investment=0.0,
        fluid_facts=facts_of_fluids(cycle, study.fluids),
    )
    return priced(study, record, None if machine.has_own_exchangers else ())
