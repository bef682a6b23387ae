"""The options of ``select`` at other sources, sinks and loads."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from idaes_heatint.core.errors import InputError, NoResultError, TimeLimitError
from idaes_heatint.core.progress import Deadline
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.rating.curves import Drive
from idaes_heatint.rating.hardware import size_hardware
from idaes_heatint.rating.points import OperatingEnvelope, at_design_flows, map_places, rated_points
from idaes_heatint.rating.supplier import SupplierFit, fit_supplier
from idaes_heatint.results.options import MachineOption
from idaes_heatint.results.rating import Hardware, OffDesignPoint
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.duty import HeatDuty
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.supplier import SupplierData
from idaes_heatint.unit_models.solving import rigorous_cycle

# The source's inlet, °C, the sink's outlet, °C, and the load.
Place = tuple[float, float, float]
_SOLD_WITH = {"slide_valve": ("screw", "ideal"), "vanes": ("turbo", "ideal")}


def places_of(at: Iterable[Sequence[float]]) -> list[Place]:
    """The places that a user asks for, each at full speed unless it says otherwise."""
    places = []
    for each in at:
        is_pair = isinstance(each, Sequence) and len(each) in (2, 3) and all(isinstance(x, int | float) for x in each)
        if not (is_pair and all(-ZERO_C < number < math.inf for number in each)):
            raise InputError(f"at: {each!r} is not a source inlet and a sink outlet in °C; write it as in (10, 55).")
        source_C, sink_C, load = (*each, 1.0)[:3]
        if not 0 < load <= 1:
            raise InputError(f"at: the load is {load:g}; give a share of full speed above 0 and up to 1.")
        places.append((float(source_C), float(sink_C), float(load)))
    return places


def control_warnings(study: Study, options: Sequence[MachineOption]) -> list[str]:
    """Tell of each type among some options that is given a control which it is not sold with."""
    warnings = []
    for name in dict.fromkeys(option.compressor or "" for option in options):
        drive = Drive.of(name, study.compressors[name])
        if drive.principle not in _SOLD_WITH.get(drive.control, (drive.principle,)):
            control = drive.control.replace("_", " ")
            warnings.append(f"A {name} compressor is not sold with control by {control}, but is rated as if it were.")
    return warnings


def _sized(study: Study, duty: HeatDuty, spec: CycleSpec, compressor: str | None) -> tuple[Hardware, Drive]:
    drive = Drive.of(compressor, study.compressors[compressor or ""])
    return size_hardware(spec, duty.heat_kW, duty.source_C, duty.sink_C, drive), drive


def supplier_fit(study: Study, duty: HeatDuty, spec: CycleSpec, compressor: str, data: SupplierData) -> SupplierFit:
    """What a supplier's data say of a cycle that serves the duty."""
    return fit_supplier(data, *_sized(study, duty, spec, compressor))


def with_hardware(study: Study, duty: HeatDuty, option: MachineOption, data: SupplierData | None) -> MachineOption:
    """The option with its compressors and exchangers sized, and with any supplier's curves."""
    hardware, drive = _sized(study, duty, option, option.compressor)
    if data:
        hardware = hardware.model_copy(update={"supplier": fit_supplier(data, hardware, drive).curves})
    return option.model_copy(update={"hardware": hardware})


def _rated(study: Study, option: MachineOption, places: Sequence[Place]) -> list[OffDesignPoint]:
    assert option.hardware
    envelope = OperatingEnvelope(study.fluids, option.compressor, study.compressors[option.compressor or ""])
    return rated_points(option.hardware, envelope, at_design_flows(option.hardware, places))


def _on_idaes_model(study: Study, point: OffDesignPoint, deadline: Deadline) -> OffDesignPoint:
    """The point with the figures of its cycle as the IDAES model solves it; without any if that fails."""
    if point.settings is None or point.heat_out_kW is None:
        return point
    try:
        cycle = rigorous_cycle(point.settings, study.cycles.segment_tolerance_K, deadline.seconds_left)
    except NoResultError as error:
        reason = "time ran out" if isinstance(error, TimeLimitError) else "its IDAES model was not solved"
        place = point.model_dump(include={"source_in_C", "sink_out_C", "load"})
        return OffDesignPoint(**place, status="not_solved", limits_broken=(reason,))
    cycle = cycle.scaled(point.heat_out_kW / cycle.heat_out_kW)
    figures: dict[str, Any] = {key: getattr(cycle, key) for key in ("heat_in_kW", "power_kW", "cop_heating")}
    return point.model_copy(update={"cycle": cycle, "settings": cycle.spec(), **figures})


def rated_at(study: Study, option: MachineOption, places: Sequence[Place], deadline: Deadline) -> MachineOption:
    """The option with its ``off_design`` points, each on its IDAES model."""
    points = [_on_idaes_model(study, point, deadline) for point in _rated(study, option, places)]
    return option.model_copy(update={"off_design": tuple(points)})


def performance_map(study: Study, option: MachineOption, deadline: Deadline) -> tuple[OffDesignPoint, ...]:
    """An option on a grid of sources and sinks. Its least and its greatest COP are solved on the IDAES model too."""
    assert option.hardware
    points = _rated(study, option, map_places(option.hardware))
    inside = [place for place, point in enumerate(points) if point.status == "inside"]
    inside.sort(key=lambda place: points[place].cop_heating or 0.0)
    for place in {*inside[:1], *inside[-1:]}:
        points[place] = _on_idaes_model(study, points[place], deadline)
    return tuple(points)
