"""What is offered to a flowsheet's streams: a study's utilities and machines, and those of a design."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pydantic import ValidationError

from idaes_heatint.cascade.candidate_machines import CandidateMachine, estimated_unit, loop_unit
from idaes_heatint.cascade.fixed_order import TIE_K
from idaes_heatint.cascade.plant import Choice, Plant
from idaes_heatint.cascade.sizing import size_units
from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.results.designs import Design
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Loop
from idaes_heatint.thermo.catalogue import with_catalogues
from idaes_heatint.unit_models.common import KELVIN

Settings = Study | Mapping[str, Any] | None


def study_of(settings: Settings, streams: Sequence[Stream], **changes: Any) -> Study:
    """A complete study of these streams, with the other fields of ``settings``."""
    if isinstance(settings, Study):
        settings = {key: getattr(settings, key) for key in settings.model_fields_set - {"streams"}}
    fields = {**(settings or {}), **changes}
    valid = [key for key in Study.model_fields if key != "streams"]
    if unknown := next((key for key in fields if key not in valid), None):
        raise InputError(f"settings: '{unknown}' is not a setting. {suggestion(unknown, valid)}")
    if not streams:
        raise InputError("there is no heat to integrate; solve the flowsheet first, or give streams.")
    try:
        return with_catalogues(Study(streams=tuple(streams), **fields))
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, ('settings', *fault['loc'])))}: {fault['msg'].rstrip('.')}.") from None


def present_streams(segments: Iterable[Segment]) -> list[Stream]:
    """The segments at their present values, without those that have no duty."""
    streams = []
    for segment in segments:
        ends = segment.t_low_K, segment.t_high_K
        plain = (pyo.units.get_units(end) == pyo.units.dimensionless for end in ends)
        numbers = [end if bare else pyo.units.convert(end, KELVIN) for end, bare in zip(ends, plain, strict=True)]
        low, high, duty_kW = (pyo.value(number, exception=False) for number in (*numbers, segment.duty_kW))
        if low is None or high is None or duty_kW is None:
            raise InputError(f"segment '{segment.name}' has no values; initialise the model first.")
        if low > high + 0.01 or duty_kW < -1e-3:
            raise InputError(
                f"segment '{segment.name}' runs from {low:.6g} to {high:.6g} K with {duty_kW:.6g} kW; keep t_low_K "
                "at or below t_high_K and the duty positive, by bounds or constraints."
            )
        if duty_kW > 1e-9:
            ends_C = [low - ZERO_C, max(low, high) - ZERO_C][:: 1 if segment.kind == "cold" else -1]
            stream = Stream(segment.name, segment.kind, ends_C[0], ends_C[1], duty_kW, segment.dt_min_half_K)
            streams.append(replace(stream, subsystem=segment.subsystem, unit=segment.unit))
    return streams


def touching(streams: Iterable[Stream], anchors: Iterable[Stream]) -> list[Stream]:
    """The streams, with shifted temperatures that only a solver's round-off parts made equal."""
    levels = [level for anchor in anchors for level in anchor.shifted_C]

    def snapped(t_C: float, shift: float) -> float:
        near = np.flatnonzero(np.abs(np.subtract(levels, t_C - shift)) < 2 * TIE_K)
        if not len(near):
            levels.append(round(t_C - shift, 6))
        return round(levels[near[0] if len(near) else -1] + shift, 9)

    shifts = ((stream, stream.sign * (stream.dt_min_half_K or 0.0)) for stream in streams)
    return [replace(s, t_in_C=snapped(s.t_in_C, shift), t_out_C=snapped(s.t_out_C, shift)) for s, shift in shifts]


def offers_of(design: Design) -> list[tuple[CandidateMachine, float]]:
    """The machines of a design that its study does not list, with the heat that each releases, kW."""
    return [
        (CandidateMachine(m.name, m.spec(), m.origin, m.compressor, m.cost_law, vapour=m.vapour), m.heat_out_kW)
        for m in design.machines
        if m.origin != "study"
    ]


def choice_with(
    plant: Plant, machines: Sequence[tuple[CandidateMachine, float]], loops: Iterable[Loop], deadline: Deadline
) -> Choice:
    """The utilities, ``loops`` and listed machines that pay for the plant's streams, and all of ``machines``."""
    study, offers = plant.study, [offer for offer, _ in machines]
    listed = (estimated_unit(study, offer) for offer in plant.given)
    chosen = (replace(estimated_unit(study, offer), required=True) for offer in offers)
    carriers = (loop_unit(study, loop) for loop in loops)
    sizing = size_units(plant.problem.with_units(*carriers, *listed, *chosen), deadline)
    first = len(sizing.sizes) - len(machines)
    sizes = (size or given for size, (_, given) in zip(sizing.sizes[first:], machines, strict=True))
    return Choice((*plant.given, *offers), replace(sizing, sizes=(*sizing.sizes[:first], *sizes))).narrowed()
