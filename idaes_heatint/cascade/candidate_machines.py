"""Machines on offer, and how a study's limits and costs turn each into a unit of the cascade."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from idaes_heatint.cascade.limits import vapour_limit, with_uses
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import with_approach
from idaes_heatint.core.units import Unit
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.machines import GivenMachine
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Loop
from idaes_heatint.thermo.records import Approach, direct_cycle


@dataclass(frozen=True)
class CandidateMachine:
    """A machine that the cascade may size. Its size is the heat that it releases, kW.

    Attributes:
        cost_law: None if the machine costs nothing.
        given: The study's entry, with its limits on the size.
        vapour: The process stream that it compresses.
    """

    name: str
    spec: CycleSpec
    origin: Literal["search", "study", "baseline"]
    compressor: str | None = None
    cost_law: str | None = None
    given: GivenMachine | None = None
    vapour: str | None = None


def given_machines(study: Study) -> list[CandidateMachine]:
    """The machines that the study lists."""
    offers = []
    for machine in study.machines:
        law = machine.cost_law or study.cost_law_name(machine.layout, machine.fluid, machine.compressor)
        offer = CandidateMachine(
            machine.name,
            machine.spec(),
            "study",
            machine.compressor,
            None if machine.existing else law,
            machine,
        )
        try:
            unit = estimated_unit(study, offer)
        except InputError as error:
            raise InputError(f"machine '{machine.name}': {error}") from None
        if unit.size_min > unit.size_max:
            raise InputError(
                f"machine '{machine.name}': at max_power_kW its volume flow is below the window of the "
                f"{machine.compressor} type; raise the limit, or give an efficiency in place of the compressor."
            )
        offers.append(offer)
    return offers


def approach_of(study: Study, spec: Any, vapour: str | None = None) -> Approach:
    """The approach shares of a cycle, or of a batch of them.

    A process vapour needs no exchanger to reach the compressor, so its heat is taken at its own shifted level.
    """
    evaporator = study.fluids[spec.fluid].evaporator_dt_min_half_K
    condenser = study.fluids[spec.high_fluid or spec.fluid].condenser_dt_min_half_K
    if vapour is not None:
        (stream,) = with_approach([study.vapour_stream(vapour)], study.dt_min_K)
        evaporator = -(stream.dt_min_half_K or 0.0)
    return Approach(*(study.cycles.dt_min_half_K if share is None else share for share in (evaporator, condenser)))


def size_window(kind: CompressorType, volumes_m3_h: list[Any]) -> tuple[Any, Any]:
    """The sizes at which every stage is inside the volume window, given their volume flows at size 1."""
    return kind.volume_min_m3_h / np.min(volumes_m3_h, axis=0), kind.volume_max_m3_h / np.max(volumes_m3_h, axis=0)


def subsystem_of(study: Study, offer: CandidateMachine) -> str | None:
    """Where a machine lies."""
    return offer.given.subsystem if offer.given else study.search.subsystem if offer.origin == "search" else None


def located_cycle(study: Study, offer: CandidateMachine, cycle: Cycle) -> Cycle:
    """The cycle with its streams in the machine's sub-system, and with its name before theirs."""
    where, taken = subsystem_of(study, offer), cycle.vapour_taken
    parts = (
        part.model_copy(
            update={"streams": tuple(replace(s, name=f"{offer.name} {s.name}", subsystem=where) for s in part.streams)}
        )
        for part in cycle.components
    )
    if taken:
        source = study.vapour_stream(offer.vapour).subsystem if offer.vapour else where
        taken = replace(taken, name=f"{offer.name} {taken.name}", subsystem=source)
    return cycle.model_copy(update={"components": tuple(parts), "vapour_taken": taken})


def loop_unit(study: Study, loop: Loop) -> Unit:
    """The unit of a loop that the search found."""
    return replace(next(loop.units(study.dt_min_K, study.t_ambient_C, study.cost_laws)), loop=loop, new=True)


def machine_unit(study: Study, offer: CandidateMachine, cycle: Cycle) -> Unit:
    """The unit of an offer, from its cycle at any size."""
    cycle = located_cycle(study, offer, cycle.scaled(1 / cycle.heat_out_kW))
    power, given = abs(cycle.power_kW), offer.given
    size_min, size_max, fixed = 0.0, math.inf, None
    if offer.compressor:
        size_min, size_max = size_window(study.compressors[offer.compressor], [s.volume_m3_h for s in cycle.stages])
    if given:
        size_max = min(size_max, given.max_power_kW / power)
        if fixed := given.heat_kW or (given.power_kW and given.power_kW / power):
            size_min = size_max = fixed
    if offer.origin == "search":
        size_min = max(size_min, study.limits.machine_heat_kW[0])
        size_max = min(size_max, study.limits.machine_heat_kW[1])
    unit = Unit(
        offer.name,
        cycle.streams,
        power_kW=cycle.power_kW,
        size_min=float(size_min),
        size_max=float(size_max),
        required=bool(given and (given.required or fixed)),
        cost_law=study.cost_laws[offer.cost_law] if offer.cost_law else None,
        cost_basis=power,
        counted=offer.cost_law is not None and (given is None or given.counted),
        uses=((vapour_limit(offer.vapour), cycle.heat_in_kW),) if offer.vapour else (),
        new=offer.cost_law is not None,
        min_part_load=0.0 if offer.origin == "baseline" else study.cycles.min_part_load,
    )
    return with_uses(study, unit) if given else unit


def estimated_unit(study: Study, offer: CandidateMachine, tolerance_K: float = 0.0) -> Unit:
    """The unit of an offer by the direct sums, segmented at least as coarsely as ``tolerance_K``."""
    tolerance_K = max(tolerance_K, study.cycles.segment_tolerance_K)
    return machine_unit(
        study, offer, direct_cycle(offer.spec, tolerance_K, approach_of(study, offer.spec, offer.vapour))
    )
