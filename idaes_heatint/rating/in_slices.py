"""A machine of a design in each of its time slices, from its load and from the streams that it serves there.

Its subcooling and superheat may go to other streams, so they are left out: a cycle without them is rated between the
streams that face its boiling and its condensing. The real machine's power then changes in the same proportion.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idaes_heatint.core.streams import Stream
from idaes_heatint.rating.balance import Conditions, Flowing, Running, run_machine
from idaes_heatint.rating.curves import Drive
from idaes_heatint.rating.hardware import exchangers_of, size_hardware
from idaes_heatint.results.connections import MachineConnection, Side
from idaes_heatint.results.designs import Machine, SliceRating
from idaes_heatint.results.rating import Hardware
from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.faults import valid_sums
from idaes_heatint.thermo.isobars import Array
from idaes_heatint.thermo.shortcut_cycles import pressure_ratios

_LATENT_REGIONS = ("evaporating", "condensing", "gas cooling")
# A straight stream that stands for several is kept this far from the working fluid, K.
_LEAST_APPROACH_K = 0.5
# Below its least load a machine starts and stops, and its COP falls by CR / (Cd CR + 1 - Cd), where CR is the share
# of the time that it runs (EN 14825, with its default Cd). The share is not taken as less than the second figure.
_DEGRADATION = 0.9
_LEAST_RUNNING_SHARE = 0.05
# Where the streams leave too little lift, the controls hold some. These shares of the relief are then tried in turn.
_RELIEF_SHARES = (1.0, 0.8, 0.6, 0.4, 0.2, 0.0)


class FacingStreams(NamedTuple):
    """The inlet and the outlet, °C, of one source and one sink that stand for all that a machine serves."""

    source_C: tuple[float, float]
    sink_C: tuple[float, float]


def _temperature_after(segments: Sequence[Stream], duty_kW: float) -> float:
    passed_kW = np.cumsum([0.0, *(each.duty_kW for each in segments)])
    return float(np.interp(duty_kW, passed_kW, [segments[0].t_in_C, *(each.t_out_C for each in segments)]))


def _facing_ends_C(connections: Sequence[MachineConnection], side: Side) -> tuple[float, float] | None:
    """A straight stream with the mean and the furthest outlet of those that face one side's latent heat."""
    pieces = []
    for each in (each for each in connections if each.side == side):
        # The stream runs against the working fluid.
        left_kW = each.duty_kW
        for segment in each.machine_segments:
            if any(region in segment.name for region in _LATENT_REGIONS) and segment.duty_kW > 0:
                ends_kW = left_kW - segment.duty_kW, left_kW
                ends_C = np.array([_temperature_after(each.stream_segments, kW) for kW in ends_kW])
                if each.partner == "machine":
                    # The other machine moves too, so each counts on half of their difference.
                    ends_C = (ends_C + np.array([segment.t_out_C, segment.t_in_C])) / 2
                pieces.append((segment.duty_kW, *ends_C))
            left_kW -= segment.duty_kW
    if not pieces:
        return None
    duties_kW, inlets_C, outlets_C = np.array(pieces).T
    outlet_C = outlets_C.max() if side == "condenser" else outlets_C.min()
    return float(np.average(inlets_C + outlets_C, weights=duties_kW) - outlet_C), float(outlet_C)


def facing_streams(connections: Sequence[MachineConnection]) -> FacingStreams | None:
    """What a machine's connections in one slice put before it; None if one of its sides has none."""
    source_C, sink_C = _facing_ends_C(connections, "evaporator"), _facing_ends_C(connections, "condenser")
    return FacingStreams(source_C, sink_C) if source_C and sink_C else None


def plain_cycle(machine: Machine) -> CycleSpec:
    """The cycle of a machine without its superheat and subcooling."""
    return machine.spec(superheat_K=0.0, subcooling_K=0.0)


def needed_by(spec: CycleSpec, heat_kW: float, streams: FacingStreams) -> tuple[FacingStreams, dict[str, float]]:
    """The streams, moved away from the design's cycle if they touch it, and the UA that it needs with them."""
    cycles = valid_sums(spec)
    flow_kg_s = 1e3 * heat_kW / cycles.heat_out
    source_C, sink_C = np.array(streams)[:, :, None]
    zones = exchangers_of(spec, cycles, flow_kg_s, (source_C[0], source_C[1]), (sink_C[0], sink_C[1]))
    source_C = source_C + max(_LEAST_APPROACH_K - zones["evaporator"].differences_K.min(), 0)
    sink_C = sink_C - max(_LEAST_APPROACH_K - zones["condenser"].differences_K.min(), 0)
    zones = exchangers_of(spec, cycles, flow_kg_s, (source_C[0], source_C[1]), (sink_C[0], sink_C[1]))
    moved = FacingStreams((source_C[0].item(), source_C[1].item()), (sink_C[0].item(), sink_C[1].item()))
    return moved, {name: zones[name].ua_kW_K.item() for name in ("evaporator", "condenser")}


class _SliceRater:
    """One machine, with the exchangers that its hardest slice needs.

    Args:
        machine: At its size.
        kind: Its type of compressor.
        streams: For each slice in which it runs.
        loads_kW: The heat that it releases in each of those.
    """

    def __init__(
        self, machine: Machine, kind: CompressorType, streams: Sequence[FacingStreams], loads_kW: Array
    ) -> None:
        spec = plain_cycle(machine)
        per_kW = {each: needed_by(spec, 1.0, each) for each in set(streams)}
        self._streams_C = np.array([per_kW[each][0] for each in streams])
        ua_kW_K, hardest_C = {}, []
        for place, name in enumerate(("evaporator", "condenser")):
            needed = loads_kW * [per_kW[each][1][name] for each in streams]
            ua_kW_K[name] = float(needed.max())
            hardest_C.append(self._streams_C[needed.argmax(), place])
        self._hardest_C = np.array(hardest_C)
        drive = Drive.of(machine.compressor, kind, generates_power=machine.power_kW < 0)
        source_C, sink_C = ((float(inlet_C), float(outlet_C)) for inlet_C, outlet_C in hardest_C)
        sized = size_hardware(spec, machine.heat_out_kW, source_C, sink_C, drive)
        self.hardware: Hardware = sized.model_copy(update={"ua_kW_K": sized.ua_kW_K | ua_kW_K})
        design = valid_sums(spec)
        self._design_power_per_kW = (design.power / design.heat_out).item()
        self._machine, self._loads_kW = machine, loads_kW
        self._least_ratio = min(kind.pressure_ratio_min, *(stage.pressure_ratio for stage in sized.stages))

    def _run(self, rows: np.ndarray, relief: float, load: float = 1.0, heat_out_kW: Array | None = None) -> Running:
        ends_C = self._hardest_C + relief * (self._streams_C[rows] - self._hardest_C)
        streams = Flowing(*ends_C[:, 0].T), Flowing(*ends_C[:, 1].T)
        return run_machine(self.hardware, Conditions(len(rows), *streams, load=load, heat_out_kW=heat_out_kW))

    def _rating(self, row: int, running: Running, place: int, capacity_kW: float | None) -> SliceRating:
        machine, load_kW = self._machine, float(self._loads_kW[row])
        factor = running.power_kW[place] / running.heat_out_kW[place] / self._design_power_per_kW
        share_of_size = load_kW / machine.heat_out_kW
        running_share = min(load_kW / running.heat_out_kW[place], 1.0)
        counted_share = max(running_share, _LEAST_RUNNING_SHARE)
        cycling = (_DEGRADATION * counted_share + 1 - _DEGRADATION) / counted_share
        power_kW = machine.power_kW * share_of_size * factor
        return SliceRating(
            heat_out_kW=load_kW,
            heat_in_kW=load_kW - (machine.heat_out_kW - machine.heat_in_kW) * share_of_size * factor,
            power_kW=power_kW * cycling if power_kW > 0 else power_kW / cycling,
            capacity_kW=capacity_kW,
            t_evap_C=running.cycles.batch["t_evap_C"][place],
            t_cond_C=running.cycles.batch["t_cond_C"][place],
            speed=running.load[place],
            running_share=running_share,
        )

    def ratings(self) -> list[SliceRating | None]:
        """For each slice its rating; None if no steady state is found."""
        found: list[SliceRating | None] = [None] * len(self._loads_kW)
        least_load = self.hardware.least_load
        for relief in _RELIEF_SHARES:
            rows = np.array([row for row, rating in enumerate(found) if rating is None])
            if not len(rows):
                break
            at_full, at_least = (self._run(rows, relief, load=load) for load in (1.0, least_load))
            is_cycling = at_least.is_solved & (self._loads_kW[rows] < at_least.heat_out_kW)
            heats_kW = np.where(is_cycling, at_least.heat_out_kW, self._loads_kW[rows])
            running = self._run(rows, relief, heat_out_kW=heats_kW)
            has_lift = pressure_ratios(running.cycles.batch).min(axis=0) >= self._least_ratio
            for place in np.flatnonzero(running.is_solved & (has_lift | (relief == 0))).tolist():
                capacity_kW = float(at_full.heat_out_kW[place]) if at_full.is_solved[place] else None
                found[rows[place]] = self._rating(rows[place], running, place, capacity_kW)
        return found


def rate_in_slices(
    machine: Machine, kind: CompressorType, streams: Sequence[FacingStreams | None], loads_kW: Sequence[float]
) -> list[SliceRating | None]:
    """The rating of a closed cycle in each slice; None where it stands still, or no steady state is found.

    Args:
        machine: At its size.
        kind: Its type of compressor.
        streams: What faces it in each slice; None where it stands still.
        loads_kW: The heat that it releases in each.

    Raises:
        InputError: Its cycle cannot exist without its superheat and subcooling.
    """
    # Many slices are alike, and are rated once.
    cases = list(dict.fromkeys((each, kW) for each, kW in zip(streams, loads_kW, strict=True) if each and kW > 0))
    if not cases:
        return [None] * len(streams)
    rater = _SliceRater(machine, kind, [each for each, _ in cases], np.array([kW for _, kW in cases]))
    by_case = dict(zip(cases, rater.ratings(), strict=True))
    return [by_case.get((each, kW)) if each else None for each, kW in zip(streams, loads_kW, strict=True)]
