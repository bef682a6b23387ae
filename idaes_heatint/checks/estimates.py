"""Recomputes the exchangers that a result estimates without designing them: their area, count and cost."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from idaes_heatint.checks.assertions import require, require_close, require_figures
from idaes_heatint.checks.exchangers import log_mean_K
from idaes_heatint.checks.money import MONEY, capital_cost, exchanger_investment
from idaes_heatint.core.streams import Stream, physical_streams
from idaes_heatint.results.designs import Design, Machine
from idaes_heatint.results.network_graph import Network
from idaes_heatint.results.water import WaterResult
from idaes_heatint.schema.study import Study

# Heat below this share of the whole is a solver's round-off: it needs no area, and does not bridge a pinch.
_NO_HEAT = 1e-6
# Two methods may differ in which slivers of round-off they leave out.
_AREA = 1e-4
# A water network's estimate takes the minimum approach as every mean difference, but never less than this.
_LEAST_DIFFERENCE_K = 1.0


class Band(NamedTuple):
    """A range of temperature in which no stream starts or ends, with the heat in it of each stream, by its number."""

    high_C: float
    low_C: float
    heats_kW: dict[int, float]


def bands(ranges_C: Sequence[tuple[float, float]], duties_kW: Sequence[float]) -> Iterator[Band]:
    """From the top, for streams given by their low and high ends. Each level has a band of no width too."""
    levels_C = sorted({t_C for ends in ranges_C for t_C in ends}, reverse=True)
    for high_C, low_C in pairwise(t_C for level_C in levels_C for t_C in (level_C, level_C)):
        heats_kW = {}
        for number, (bottom_C, top_C) in enumerate(ranges_C):
            if bottom_C == top_C == high_C == low_C:
                heats_kW[number] = duties_kW[number]
            elif bottom_C <= low_C < high_C <= top_C:
                heats_kW[number] = duties_kW[number] * (high_C - low_C) / (top_C - bottom_C)
        yield Band(high_C, low_C, heats_kW)


class _CurvePiece(NamedTuple):
    """A straight piece of a composite curve. It starts at ``start_kW``, counted from the curve's cold end."""

    start_kW: float
    duty_kW: float
    low_C: float
    high_C: float
    resistance_m2K_kW: float

    def temperature_C(self, heat_kW: float) -> float:
        return self.low_C + (self.high_C - self.low_C) * (heat_kW - self.start_kW) / self.duty_kW


def _composite(streams: Sequence[Stream], default_h_kW_m2K: float) -> list[_CurvePiece]:
    ranges_C = [(min(s.t_in_C, s.t_out_C), max(s.t_in_C, s.t_out_C)) for s in streams]
    pieces, start_kW = [], 0.0
    for band in reversed(list(bands(ranges_C, [stream.duty_kW for stream in streams]))):
        duty_kW = sum(band.heats_kW.values())
        if duty_kW > 0:
            films = sum(kW / (streams[number].h_kW_m2K or default_h_kW_m2K) for number, kW in band.heats_kW.items())
            pieces.append(_CurvePiece(start_kW, duty_kW, band.low_C, band.high_C, films / duty_kW))
            start_kW += duty_kW
    return pieces


def vertical_area_m2(streams: Sequence[Stream], default_h_kW_m2K: float, round_off_kW: float = 0.0) -> float:
    """The area, m², if each piece of the hot composite curve heats the piece of the cold one below it.

    Args:
        streams: They must balance.
        default_h_kW_m2K: The film coefficient of those without their own.
        round_off_kW: By this much they may be out of balance. Where a curve jumps, they then seem to cross for so long.
    """
    hot = _composite([stream for stream in streams if stream.kind == "hot"], default_h_kW_m2K)
    cold = _composite([stream for stream in streams if stream.kind == "cold"], default_h_kW_m2K)
    sliver_kW = _NO_HEAT * sum(piece.duty_kW for piece in hot)
    area_m2 = 0.0
    for hot_piece in hot:
        for cold_piece in cold:
            start_kW = max(hot_piece.start_kW, cold_piece.start_kW)
            end_kW = min(hot_piece.start_kW + hot_piece.duty_kW, cold_piece.start_kW + cold_piece.duty_kW)
            if end_kW - start_kW > sliver_kW:
                first_K, last_K = (
                    hot_piece.temperature_C(kW) - cold_piece.temperature_C(kW) for kW in (start_kW, end_kW)
                )
                if min(first_K, last_K) <= 0 and end_kW - start_kW <= round_off_kW:
                    continue
                require(min(first_K, last_K) > 0, "the composite curves touch, so no area is enough")
                resistance_m2K_kW = hot_piece.resistance_m2K_kW + cold_piece.resistance_m2K_kW
                area_m2 += (end_kW - start_kW) * resistance_m2K_kW / log_mean_K(first_K, last_K)
    return area_m2


def fewest_exchangers(flows: Sequence[Sequence[Stream]], no_heat: float = _NO_HEAT) -> int:
    """Euler's rule between each two pinches: one exchanger fewer than there are flows.

    Args:
        flows: The segments of each physical stream. Together they must balance.
        no_heat: A level is a pinch if at most this share of all duties passes it.
    """
    owners = [number for number, flow in enumerate(flows) for stream in flow if stream.duty_kW > 0]
    streams = [stream for flow in flows for stream in flow if stream.duty_kW > 0]
    pinch_kW = no_heat * sum(stream.duty_kW for stream in streams)
    zones, passed_kW = [set[int]()], 0.0
    for band in bands([s.shifted_C for s in streams], [s.sign * s.duty_kW for s in streams]):
        zones[-1].update(owners[number] for number in band.heats_kW)
        passed_kW += sum(band.heats_kW.values())
        if passed_kW <= pinch_kW:
            zones.append(set())
    return sum(len(zone) - 1 for zone in zones if zone)


def without_compressed_vapour(
    process: Sequence[Stream], machines: Sequence[Machine], loads_kW: Mapping[str, float]
) -> Iterator[Stream]:
    """Process streams less the vapour that machines compress, while each releases its load, given by name."""
    for stream in process:
        compressors = [m for m in machines if m.vapour == stream.name and stream.t_in_C == stream.t_out_C]
        compressed_kW = sum(m.heat_in_kW * loads_kW[m.name] / m.heat_out_kW for m in compressors)
        yield replace(stream, duty_kW=max(stream.duty_kW - compressed_kW, 0.0))


def _physical_streams(design: Design) -> list[list[Stream]]:
    """All that passes an exchanger, at mean load. Vapour that a machine compresses does not."""
    flows = [list(segments) for use in design.utilities for segments in physical_streams(use.streams)]
    for machine in design.machines:
        flows += [list(part.streams) for part in machine.at_mean_load.components]
    means_kW = {machine.name: machine.mean_heat_out_kW for machine in design.machines}
    return flows + [[stream] for stream in without_compressed_vapour(design.process_streams, design.machines, means_kW)]


def check_network_sums(design: Design, network: Network) -> float:
    """Confirm the sums of a network's exchangers that are in no machine's price, and return that investment."""
    covered = [each for machine in design.machines for each in machine.connections if each.paid_with == "machine"]
    built = network.exchangers
    investment = sum(each.investment for each in built) - sum(each.investment for each in covered)
    sums = {
        "area_m2": sum(each.area_m2 for each in built) - sum(each.area_m2 for each in covered),
        "count": len(built) - len(covered),
        "investment": investment,
        "baseline_investment": 0.0,
    }
    require(design.exchangers is not None, "the sums of the network's exchangers are missing")
    require_figures("the exchangers", design.exchangers, sums, MONEY)
    return investment


def check_exchanger_estimate(design: Design, study: Study) -> float:
    """Confirm the area, count and cost of all exchangers of a design without connections; return that investment."""
    estimate = design.exchangers
    if study.exchangers is None:
        require(estimate is None, "the design has an estimate of exchangers that its study does not ask for")
        return 0.0
    require(estimate is not None, "the study prices exchangers, but the design has none")
    assert estimate is not None
    flows = _physical_streams(design)
    area_m2 = vertical_area_m2([stream for flow in flows for stream in flow], study.exchangers.h_kW_m2K)
    require_close("the estimated area of the exchangers", estimate.area_m2, area_m2, _AREA * area_m2)
    # Heat that is just at the threshold of a pinch may be rounded to either side of it.
    counts = [fewest_exchangers(flows, _NO_HEAT * factor) for factor in (0.999, 1.001)]
    require(estimate.count in counts, f"the number of exchangers is {estimate.count}, but should be {counts[0]}")
    investment = exchanger_investment(study, estimate.area_m2, estimate.count)
    require_close("the cost of the exchangers", estimate.investment, investment, MONEY * investment)
    return investment


def water_estimate_per_year(result: WaterResult) -> float:
    """What the exchangers of a water result cost a year, at the levels that estimate them; else zero."""
    study = result.study
    if result.matches is not None:
        price_per_year = study.mass.match_cost_per_year if study.mass else None
        return len(result.matches) * (price_per_year or 0.0)
    if result.level != "screening":
        return 0.0
    # Each flow of the more numerous kind has one exchanger (Ghazouani 2016, eqs. 3.82 and 3.85).
    count = max(Counter(flow.kind for flow in result.flows).values(), default=0)
    difference_K = max(study.dt_min_K, _LEAST_DIFFERENCE_K)
    segments = [segment for flow in result.flows for segment in flow.segments]
    area_m2 = sum(segment.duty_kW / (segment.h_kW_m2K or math.nan) / difference_K for segment in segments)
    return capital_cost(study, exchanger_investment(study, area_m2, count))
