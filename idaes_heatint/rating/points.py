"""Records of a built machine at other sources, sinks and loads, each tested against its operating envelope."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.rating.balance import Conditions, Flowing, Running, run_machine
from idaes_heatint.rating.curves import SURGE_HEAD, head_share
from idaes_heatint.results.cycles import Cycle, Stage
from idaes_heatint.results.operating_limits import fluid_breaches, outside, running_breaches
from idaes_heatint.results.rating import Hardware, OffDesignPoint
from idaes_heatint.schema.catalogue import CompressorType, Refrigerant
from idaes_heatint.thermo.records import direct_cycle

# A map has so many sources and so many sinks, this far apart, K.
_MAP_SIZE = 10
_MAP_STEP_K = 5.0
# So many of its sinks are colder than the design's, since a machine is usually designed for its hottest.
_COLDER_SINKS = 6
_COLDER_SOURCES = 5
# An unsolved point has met a limit if it is this near to it, K.
_NEAR_K = 3.0
_FROZEN_SINK = "at the flow of the design, the sink would enter below 0 °C"


class OperatingEnvelope(NamedTuple):
    """The limits within which a machine may run: those of its fluids, and of its type of compressor if it has one."""

    fluids: Mapping[str, Refrigerant]
    compressor: str | None = None
    kind: CompressorType = CompressorType()

    def breaches(self, hardware: Hardware, cycle: Cycle, load: float) -> Iterator[str]:
        """Phrases that say where a cycle of the machine lies outside them."""
        yield from fluid_breaches(cycle, dict(self.fluids))
        yield from self.of_compressors(hardware, cycle.stages, load, (cycle.t_evap_C, cycle.t_cond_C))

    def of_compressors(
        self, hardware: Hardware, stages: Sequence[Stage], load: float, dew_points_C: tuple[float, float]
    ) -> Iterator[str]:
        """Those among them that concern its compressors. The dew points are those of suction and discharge."""
        yield from outside("its load", 100 * load, 100 * hardware.least_load, 100, " %", "its control")
        for stage, built in zip(stages, hardware.stages, strict=True):
            yield from running_breaches(stage, self.compressor or "compressor", self.kind)
            if hardware.principle == "turbo" and head_share(built, stage.pressure_ratio) > SURGE_HEAD:
                yield f"the {stage.name} would surge, at over {SURGE_HEAD:.0%} of the head that it is built for"
        supplier = hardware.supplier
        if supplier and supplier.t_evap_C and supplier.t_cond_C:
            owner = "the supplier's map"
            yield from outside("the evaporating temperature", dew_points_C[0], *supplier.t_evap_C, " °C", owner)
            yield from outside("the condensing temperature", dew_points_C[1], *supplier.t_cond_C, " °C", owner)


def _why_stuck(running: Running, row: int) -> str:
    """The limit at which the search for a steady state ended, as far as its last cycle shows one."""
    cycles = running.cycles
    settings = {key: float(values[row]) for key, values in cycles.batch.settings.items()}
    if cycles.batch.layout == "transcritical":
        if running.sink_C[0][row] < 0:
            return _FROZEN_SINK
        if running.heat_in_kW[row] < running.power_kW[row]:
            return "the sink would return too hot for the gas cooler"
    elif not cycles.layout.generates_power:
        liquid_C = cycles.points["condenser_out"].temperature[row] - ZERO_C
        if liquid_C < settings.get("t_mid_C", settings["t_evap_C"]) + _NEAR_K:
            return "the lift is so small that the liquid would not flash in the valve"
    return ""


def _point(hardware: Hardware, envelope: OperatingEnvelope, running: Running, row: int) -> OffDesignPoint:
    place: dict[str, Any] = {
        "source_in_C": float(running.source_C[0][row]),
        "sink_out_C": float(running.sink_C[1][row]),
        "load": float(running.load[row]),
    }
    if not running.is_solved[row]:
        if reason := running.stopped_by[row] or _why_stuck(running, row):
            return OffDesignPoint(**place, status="outside", limits_broken=(reason,))
        return OffDesignPoint(**place, status="not_solved", limits_broken=("no steady state was found",))
    try:
        spec = running.cycles.batch.spec(row)
        cycle = direct_cycle(spec, tolerance_K=math.inf)
    except ValueError as error:
        # The advice after the semicolon is for a designer.
        reason = str(error).partition("cycle: ")[2].partition(";")[0] if isinstance(error, InputError) else ""
        return OffDesignPoint(**place, status="outside", limits_broken=(reason or "its inner exchanger would reverse",))
    broken = tuple(envelope.breaches(hardware, cycle, place["load"]))
    if running.sink_C[0][row] < 0 <= hardware.sink_C[0]:
        broken += (_FROZEN_SINK,)
    if running.source_C[1][row] < 0 <= hardware.source_C[1]:
        broken += ("the source would leave below 0 °C, where water freezes and air frosts",)
    heat_out_kW, power_kW = float(running.heat_out_kW[row]), float(running.power_kW[row])
    return OffDesignPoint(
        **place,
        status="outside" if broken else "inside",
        limits_broken=broken,
        heat_out_kW=heat_out_kW,
        heat_in_kW=float(running.heat_in_kW[row]),
        power_kW=power_kW,
        cop_heating=heat_out_kW / power_kW if power_kW > 0 else None,
        source_out_C=float(running.source_C[1][row]),
        sink_in_C=float(running.sink_C[0][row]),
        settings=spec,
    )


def rated_points(hardware: Hardware, envelope: OperatingEnvelope, conditions: Conditions) -> list[OffDesignPoint]:
    """The record of a machine at each of some conditions."""
    running = run_machine(hardware, conditions)
    return [_point(hardware, envelope, running, row) for row in range(conditions.count)]


def at_design_flows(hardware: Hardware, places: Sequence[tuple[float, float, float]]) -> Conditions:
    """The conditions for some triples of source inlet, °C, sink outlet, °C, and load, with both flows as designed."""
    source_in_C, sink_out_C, load = np.array(places, dtype=float).T
    source = Flowing(inlet_C=source_in_C, K_per_kW=hardware.source_K_kW)
    return Conditions(len(places), source, Flowing(outlet_C=sink_out_C, K_per_kW=hardware.sink_K_kW), load)


def map_places(hardware: Hardware) -> list[tuple[float, float, float]]:
    """A grid of source inlets and sink outlets at full speed, with the design point on it."""
    sources_C = hardware.source_C[0] + _MAP_STEP_K * (np.arange(_MAP_SIZE) - _COLDER_SOURCES)
    sinks_C = hardware.sink_C[1] + _MAP_STEP_K * (np.arange(_MAP_SIZE) - _COLDER_SINKS)
    return [(source_C, sink_C, 1.0) for source_C in sources_C.tolist() for sink_C in sinks_C.tolist()]
