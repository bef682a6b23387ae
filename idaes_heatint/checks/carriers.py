"""The streams that a machine can be connected to in one slice, and what its exchangers leave of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from idaes_heatint.checks.assertions import at_most, require
from idaes_heatint.checks.estimates import bands, without_compressed_vapour
from idaes_heatint.checks.exchangers import KELVIN
from idaes_heatint.checks.utilities import Equipment
from idaes_heatint.core.streams import Stream, physical_streams, with_approach
from idaes_heatint.results.connections import MachineConnection, Partner
from idaes_heatint.results.designs import Design, Operation, UtilityUse
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Storage

# Pieces whose flows differ by a millionth are listed as one segment, which moves that much of a stream's heat.
_MOVED_SHARE = 1e-5


class PhysicalStream(NamedTuple):
    """One physical stream, or one side of a machine, whose name it then has.

    Attributes:
        has_open_outlet: It is a utility whose outlet is a limit, in one of several slices. The record has only the
            outlet at its mean load.
    """

    partner: Partner
    name: str
    segments: tuple[Stream, ...]
    has_open_outlet: bool = False


def duty_of(streams: Sequence[Stream]) -> float:
    """The sum of some duties, kW."""
    return sum(stream.duty_kW for stream in streams)


def partner_of(use: UtilityUse, item: Equipment) -> Partner:
    """A utility is cooling if it takes heat and gives nothing for it: no heat, now or later, and no power."""
    gives_nothing = use.heat_out_kW == 0 and use.power_kW >= 0 and not isinstance(item.utility, Storage)
    return "cooling" if gives_nothing else "utility"


def carriers_during(
    design: Design, study: Study, offered: Mapping[str, Equipment], during: Operation
) -> list[PhysicalStream]:
    """All that passes an exchanger in one slice, at its load there. Process rows of one name are one stream."""
    hard = with_approach((stream for stream in study.streams if not stream.soft), study.dt_min_K)
    process = (*during.slice.streams(hard), *during.soft_streams)
    rows = defaultdict(list)
    for stream in without_compressed_vapour(process, design.machines, during.loads):
        rows[stream.name, stream.kind, stream.subsystem].append(stream)
    carriers = [PhysicalStream("process", streams[0].name, tuple(streams)) for streams in rows.values()]
    for use in design.utilities:
        if during.loads[use.name] > 0:
            partner, load = partner_of(use, offered[use.name]), during.loads[use.name] / use.mean_load
            is_open = study.varies and offered[use.name].may_stop_short
            flowing = physical_streams(stream.scaled(load) for stream in use.streams)
            carriers += [PhysicalStream(partner, segments[0].name, segments, is_open) for segments in flowing]
    for machine in design.machines:
        running = during.running(machine)
        carriers += [
            PhysicalStream("machine", machine.name, part.streams) for part in running.components if part.streams
        ]
    return [carrier for carrier in carriers if duty_of(carrier.segments) > 0]


def _pattern_of(stream: Stream) -> Stream:
    """All that describes a stream, but for its temperatures and duty."""
    return replace(stream, t_in_C=0.0, t_out_C=0.0, duty_kW=0.0)


def _net_pieces(whole: Sequence[Stream], taken: Sequence[Stream]) -> Iterator[tuple[Stream, float]]:
    """Each range of temperature of some streams, and the heat that is left in it, kW; negative if it is overdrawn."""
    alike: dict[Stream, list[tuple[Stream, float]]] = defaultdict(list)
    for streams, sign in ((whole, 1), (taken, -1)):
        for stream in streams:
            alike[_pattern_of(stream)].append((stream, sign * stream.duty_kW))
    for pattern, entries in alike.items():
        shift_K = pattern.sign * (pattern.dt_min_half_K or 0.0)
        for band in bands([stream.shifted_C for stream, _ in entries], [heat_kW for _, heat_kW in entries]):
            t_in_C, t_out_C = sorted((band.low_C + shift_K, band.high_C + shift_K), reverse=pattern.kind == "hot")
            yield replace(pattern, t_in_C=t_in_C, t_out_C=t_out_C), sum(band.heats_kW.values())


def _overdrawn_kW(whole: Sequence[Stream], taken: Sequence[Stream]) -> float:
    return sum(-left_kW for _, left_kW in _net_pieces(whole, taken) if left_kW < 0)


def carrier_of(
    carriers: Sequence[PhysicalStream], partner: Partner, name: str, segments: Sequence[Stream]
) -> PhysicalStream:
    """The carrier that some segments were taken from. A utility can have several streams of one name."""
    first = segments[0]
    named = [
        carrier
        for carrier in carriers
        if (carrier.partner, carrier.name) == ("machine" if partner == "itself" else partner, name)
        and (carrier.segments[0].kind, carrier.segments[0].subsystem) == (first.kind, first.subsystem)
    ]
    require(bool(named), f"an exchanger lies on the {first.kind} stream '{name}' ({partner}), which does not run")
    return min(named, key=lambda carrier: _overdrawn_kW(carrier.segments, segments))


def taken_from(
    carriers: Sequence[PhysicalStream], connections: Sequence[tuple[str, MachineConnection]]
) -> dict[PhysicalStream, list[Stream]]:
    """For every carrier, the segments of it that pass through some connections, each given with its machine's name."""
    taken: dict[PhysicalStream, list[Stream]] = {carrier: [] for carrier in carriers}
    for name, each in connections:
        taken[carrier_of(carriers, "machine", name, each.machine_segments)] += each.machine_segments
        taken[carrier_of(carriers, each.partner, each.stream, each.stream_segments)] += each.stream_segments
    return taken


def check_not_overdrawn(carrier: PhysicalStream, taken: Sequence[Stream]) -> None:
    """Confirm that at no temperature more is taken of a carrier than it has."""
    allowed_kW = _MOVED_SHARE * duty_of(carrier.segments)
    if carrier.has_open_outlet:
        (whole,) = carrier.segments
        for segment in taken:
            is_after_inlet = whole.sign * (whole.t_in_C - segment.t_in_C) > -KELVIN
            is_part = is_after_inlet and _pattern_of(segment) == _pattern_of(whole)
            require(is_part, f"an exchanger has a segment that is no part of '{carrier.name}'")
        overdrawn_kW = duty_of(taken) - whole.duty_kW
    else:
        overdrawn_kW = _overdrawn_kW(carrier.segments, taken)
    at_most(f"the heat overdrawn from '{carrier.name}', in kW,", overdrawn_kW, allowed_kW, scale=0.0)


def left_of(carrier: PhysicalStream, taken: Sequence[Stream]) -> list[Stream]:
    """What is left of a carrier, as one stream for each range of temperature."""
    pieces = _net_pieces(carrier.segments, taken)
    return [replace(piece, duty_kW=left_kW) for piece, left_kW in pieces if left_kW > 0]


def share_of_flow(carrier: PhysicalStream, segments: Sequence[Stream]) -> float:
    """The heat of some segments of a carrier, over all that it has between their two ends."""
    streams = [*carrier.segments, *segments]
    own = len(carrier.segments)
    all_bands = list(bands([stream.shifted_C for stream in streams], [stream.duty_kW for stream in streams]))
    used = [place for place, band in enumerate(all_bands) if any(number >= own for number in band.heats_kW)]
    between = all_bands[used[0] : used[-1] + 1]
    return duty_of(segments) / sum(kW for band in between for number, kW in band.heats_kW.items() if number < own)
