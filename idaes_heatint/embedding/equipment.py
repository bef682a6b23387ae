"""What is offered to a flowsheet's streams: a study's utilities and machines, and those of a design."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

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

# A solver's round-off may reverse a segment's temperatures, or make its duty negative, by this much.
_ROUND_OFF_K = 0.01
_ROUND_OFF_KW = 1e-3
_NO_DUTY_KW = 1e-9
# A new temperature level is rounded to the first number of decimals. The second removes the error of shifting it.
_NEW_LEVEL_DECIMALS = 6
_SHIFT_DECIMALS = 9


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
        place = ".".join(["settings", *map(str, fault["loc"])])
        raise InputError(f"{place}: {fault['msg'].rstrip('.')}.") from None


def _present_K(temperature: Any) -> float | None:
    """The value of a temperature in K, which is also the unit of one without Pyomo units; None if it has none."""
    if pyo.units.get_units(temperature) != pyo.units.dimensionless:
        temperature = pyo.units.convert(temperature, KELVIN)
    return pyo.value(temperature, exception=False)


def present_streams(segments: Iterable[Segment]) -> list[Stream]:
    """The segments as streams at their present values, without those that have no duty.

    Raises:
        InputError: A segment has no values, reversed temperatures or a negative duty.
    """
    streams = []
    for segment in segments:
        low_K = _present_K(segment.t_low_K)
        high_K = _present_K(segment.t_high_K)
        duty_kW = pyo.value(segment.duty_kW, exception=False)
        if low_K is None or high_K is None or duty_kW is None:
            raise InputError(f"segment '{segment.name}' has no values; initialise the model first.")
        if low_K > high_K + _ROUND_OFF_K or duty_kW < -_ROUND_OFF_KW:
            raise InputError(
                f"segment '{segment.name}' runs from {low_K:.6g} to {high_K:.6g} K with {duty_kW:.6g} kW; keep t_low_K "
                "at or below t_high_K and the duty positive, by bounds or constraints."
            )
        if duty_kW > _NO_DUTY_KW:
            low_C = low_K - ZERO_C
            high_C = max(low_K, high_K) - ZERO_C
            t_in_C, t_out_C = (low_C, high_C) if segment.kind == "cold" else (high_C, low_C)
            stream = Stream(segment.name, segment.kind, t_in_C, t_out_C, duty_kW, segment.dt_min_half_K)
            streams.append(replace(stream, subsystem=segment.subsystem, unit=segment.unit))
    return streams


def touching(streams: Iterable[Stream], anchors: Iterable[Stream]) -> list[Stream]:
    """The streams, with shifted temperatures made equal where only a solver's round-off tells them apart.

    Args:
        streams: Each end moves onto a shifted temperature of an anchor, or of an earlier stream, if one is that near.
        anchors: Streams whose temperatures are exact.
    """
    levels_C = [level for anchor in anchors for level in anchor.shifted_C]

    def on_level(t_C: float, shift_K: float) -> float:
        shifted_C = t_C - shift_K
        level_C = next((level for level in levels_C if abs(level - shifted_C) < 2 * TIE_K), None)
        if level_C is None:
            level_C = round(shifted_C, _NEW_LEVEL_DECIMALS)
            levels_C.append(level_C)
        return round(level_C + shift_K, _SHIFT_DECIMALS)

    moved = []
    for stream in streams:
        shift_K = stream.sign * (stream.dt_min_half_K or 0.0)
        t_in_C = on_level(stream.t_in_C, shift_K)
        t_out_C = on_level(stream.t_out_C, shift_K)
        moved.append(replace(stream, t_in_C=t_in_C, t_out_C=t_out_C))
    return moved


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
    """Size the equipment for a plant's streams, as the starting point of a nonlinear model.

    Args:
        plant: The streams, with the study's utilities and listed machines. Those that do not pay are left out.
        machines: Machines that must be bought, each with a size in kW that it keeps if the sizing leaves it idle.
        loops: Water loops and steam levels, which are left out unless they pay.
        deadline: Limit on the sizing.
    """
    study = plant.study
    offers = [offer for offer, _ in machines]
    carriers = [loop_unit(study, loop) for loop in loops]
    listed = [estimated_unit(study, offer) for offer in plant.given]
    required = [replace(estimated_unit(study, offer), required=True) for offer in offers]
    sizing = size_units(plant.problem.with_units(*carriers, *listed, *required), deadline)
    sizes = list(sizing.sizes)
    for place, (_, given_kW) in enumerate(machines, len(sizes) - len(machines)):
        if sizes[place] == 0:
            sizes[place] = given_kW
    return Choice((*plant.given, *offers), replace(sizing, sizes=tuple(sizes))).without_unused_units()
