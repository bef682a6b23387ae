"""The area that an exchanger needs for a given duty, zone by zone."""

import math
from collections.abc import Iterable, Sequence

from idaes_heatint.core.streams import Stream
from idaes_heatint.exchangers.lmtd import area_per_kW
from idaes_heatint.exchangers.profiles import Passage, zones
from idaes_heatint.results.network_graph import ExchangerZone, Flow


def film_resistance(stream: Stream) -> float:
    """1 / h of a stream, m² K/kW. A stream without a film coefficient has 1 kW/(m² K)."""
    return 1 / (stream.h_kW_m2K or 1)


def sized_zones(hot: Flow, cold: Flow, passages: Sequence[Passage], duty_kW: float) -> list[ExchangerZone]:
    """The zones of an exchanger from its hot end, with their areas. An area is infinite where the temperatures cross.

    Args:
        hot: The flow that gives the heat.
        cold: The flow that takes it.
        passages: Where the hot and where the cold flow enter and leave.
        duty_kW: The heat that the exchanger passes.
    """
    sized = []
    for zone in zones(*passages):
        hot_end_K = zone.hot_C[0] - zone.cold_C[0]
        cold_end_K = zone.hot_C[1] - zone.cold_C[1]
        area_m2 = math.inf
        if min(hot_end_K, cold_end_K) > 0:
            resistance = film_resistance(hot.segments[zone.hot_segment])
            resistance += film_resistance(cold.segments[zone.cold_segment])
            area_m2 = zone.share * duty_kW * float(area_per_kW(resistance, hot_end_K, cold_end_K))
        # Searches size exchangers by the thousand, so pydantic's validation is skipped.
        sized.append(
            ExchangerZone.model_construct(
                duty_kW=zone.share * duty_kW,
                t_hot_in_C=zone.hot_C[0],
                t_hot_out_C=zone.hot_C[1],
                t_cold_in_C=zone.cold_C[1],
                t_cold_out_C=zone.cold_C[0],
                area_m2=area_m2,
            )
        )
    return sized


def least_approach_K(sized: Iterable[ExchangerZone]) -> float:
    """The smallest temperature difference at the ends of some zones, which is the smallest anywhere in them."""
    return min(min(zone.t_hot_in_C - zone.t_cold_out_C, zone.t_hot_out_C - zone.t_cold_in_C) for zone in sized)
