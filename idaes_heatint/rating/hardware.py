"""Sizes the compressors and exchangers of a machine at its design point."""

import numpy as np

from idaes_heatint.core.errors import InputError
from idaes_heatint.rating.curves import Drive, turbine_flow_per_m2, volumetric_efficiency
from idaes_heatint.rating.zones import RatedZones, inner_zones, side_zones, split_off_subcooler
from idaes_heatint.results.rating import BuiltStage, Hardware
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.faults import valid_sums
from idaes_heatint.thermo.isobars import Array
from idaes_heatint.thermo.layouts import LAYOUTS
from idaes_heatint.thermo.shortcut_cycles import ShortcutCycles

# With less subcooling or suction heating than this at its design point, a machine has no exchanger for it, K.
LEAST_SETTING_K = 0.05
# Heavy vapours have exponents below 1. The curves divide by the distance from 1, and hardly change within this.
_LEAST_EXPONENT_OFFSET = 1e-3
_SECONDS_PER_HOUR = 3600

StreamEnds = tuple[Array, Array]


def built_stage(
    name: str, drive: Drive, flow_kg_s: float, pressures_Pa: tuple[float, float], densities: tuple[float, float]
) -> BuiltStage:
    """The compressor or turbine that passes a flow at its design point.

    Args:
        name: Of the stage.
        drive: Its kind.
        flow_kg_s: What it passes.
        pressures_Pa: At its inlet and its outlet.
        densities: At its inlet and at its isentropic outlet, kg/m³.
    """
    ratio = max(pressures_Pa) / min(pressures_Pa)
    exponent = float(np.log(pressures_Pa[1] / pressures_Pa[0]) / np.log(densities[1] / densities[0]))
    if abs(exponent - 1) < _LEAST_EXPONENT_OFFSET:
        exponent = 1 + _LEAST_EXPONENT_OFFSET
    stage = BuiltStage(name=name, pressure_ratio=ratio, exponent=exponent)
    if pressures_Pa[1] < pressures_Pa[0]:
        per_m2 = turbine_flow_per_m2(ratio, pressures_Pa[0], densities[0])
        return stage.model_copy(update={"cone_m2": flow_kg_s / per_m2})
    filling = float(volumetric_efficiency(drive.principle, stage, ratio))
    if filling <= 0:
        raise InputError(
            f"a {drive.principle} compressor draws nothing at a pressure ratio of {ratio:.3g}; use two stages."
        )
    swept_m3_h = _SECONDS_PER_HOUR * flow_kg_s / densities[0] / filling
    return stage.model_copy(update={"swept_m3_h": swept_m3_h, "volume_ratio": drive.built_in_ratio(ratio, exponent)})


def has_subcooler(design: CycleSpec) -> bool:
    """Whether its subcooling has an exchanger of its own, and so changes off design. That of an ORC is held."""
    return design.subcooling_K >= LEAST_SETTING_K and not LAYOUTS[design.layout].generates_power


def has_inner_exchanger(design: CycleSpec) -> bool:
    """Whether it has an exchanger within the cycle that has a duty."""
    if design.suction_heating_K is not None:
        return design.suction_heating_K >= LEAST_SETTING_K
    return design.inner_approach_K is not None


def exchangers_of(
    design: CycleSpec, cycles: ShortcutCycles, flow_kg_s: Array, source_C: StreamEnds, sink_C: StreamEnds
) -> dict[str, RatedZones]:
    """The zones of each exchanger that a design has, in some cycles. Source and sink are given inlet first."""
    layout = cycles.layout
    zones = {"condenser": side_zones(cycles, next(layout.of_type("heat_out")), flow_kg_s, sink_C)}
    if has_subcooler(design):
        zones["subcooler"], zones["condenser"] = split_off_subcooler(zones["condenser"])
    if layout.closed:
        zones["evaporator"] = side_zones(cycles, next(layout.of_type("heat_in")), flow_kg_s, source_C[::-1])
    if has_inner_exchanger(design):
        zones["inner"] = inner_zones(cycles, next(layout.of_type("exchanger")), flow_kg_s)
    return zones


def heat_taken_W(cycles: ShortcutCycles) -> Array:
    """What each cycle takes from its source, for 1 kg/s at its first state."""
    return cycles.heat_out - sum(cycles.gain(part) for part in cycles.layout.of_type("compressor", "pump", "turbine"))


def size_hardware(
    design: CycleSpec, heat_out_kW: float, source_C: tuple[float, float], sink_C: tuple[float, float], drive: Drive
) -> Hardware:
    """The hardware with which a cycle releases some heat, between a source and a sink that are given inlet first.

    Raises:
        InputError: The cycle cannot exist, or an exchanger would have to be endless.
    """
    design = design.spec()
    cycles = valid_sums(design)
    flow_kg_s = 1e3 * heat_out_kW / cycles.heat_out
    stages = []
    for part in cycles.layout.of_type("compressor", "turbine"):
        inlet, outlet = cycles.points[part.inlets[0]], cycles.points[part.outlets[0]]
        ideal = inlet.compressed(outlet.level, np.ones(1))
        pressures_Pa = inlet.level.pressure.item(), outlet.level.pressure.item()
        densities = inlet.density.item(), ideal.density.item()
        stages.append(built_stage(part.name, drive, (flow_kg_s * inlet.flow).item(), pressures_Pa, densities))
    source, sink = ((np.array([ends_C[0]]), np.array([ends_C[1]])) for ends_C in (source_C, sink_C))
    ua_kW_K = {}
    for name, zones in exchangers_of(design, cycles, flow_kg_s, source, sink).items():
        if not zones.differences_K.min() > 0:
            raise InputError(f"its {name} has no temperature difference at the design point; give it an approach.")
        ua_kW_K[name] = zones.ua_kW_K.item()
    heats_kW = (flow_kg_s * heat_taken_W(cycles) / 1e3).item(), heat_out_kW
    return drive.hardware(design, stages, source_C, sink_C, heats_kW).model_copy(update={"ua_kW_K": ua_kW_K})
