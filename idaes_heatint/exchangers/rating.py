"""What an exchanger of a given area does: its duty, or the bypass that holds it to a smaller one."""

from collections.abc import Callable

from scipy.optimize import brentq

from idaes_heatint.core.streams import Kind
from idaes_heatint.exchangers.lmtd import log_mean
from idaes_heatint.results.network_graph import Exchanger

_MOST_ITERATIONS = 500
# With all of a flow in the bypass, the temperature of the rest would be undefined.
_LARGEST_BYPASS = 1 - 1e-9


def rated_duty_kW(area_m2: float, needed_m2: Callable[[float], float], most_kW: float, tolerance_kW: float) -> float:
    """The duty at which an exchanger needs just the area that it has.

    Args:
        area_m2: The area that it has.
        needed_m2: The area needed as a function of the duty in kW; infinite where the temperatures cross.
        most_kW: The most that the streams can give or take.
        tolerance_kW: How closely the duty is found.
    """

    def spare(duty_kW: float) -> float:
        """From 1 where no area is needed to -1 where the temperatures cross, so that it is always finite."""
        return 2 * area_m2 / (area_m2 + needed_m2(duty_kW)) - 1

    if most_kW <= 0 or spare(0.0) < 0:
        return 0.0
    if spare(most_kW) >= 0:
        return most_kW
    return float(brentq(spare, 0, most_kW, xtol=tolerance_kW, maxiter=_MOST_ITERATIONS))


def bypass_share(exchanger: Exchanger, area_m2: float, side: Kind) -> float | None:
    """The share of one side's flow that must bypass an oversized exchanger, for it to pass no more than its duty.

    Args:
        exchanger: Its temperatures after the bypass has rejoined, and the area that it would need without one.
        area_m2: The area that it has.
        side: The side that has the bypass.

    Returns:
        None if the exchanger has several zones, or if no bypass on that side can do it.
    """

    def mean_difference_K(share: float) -> float:
        hot_drop_K = exchanger.t_hot_in_C - exchanger.t_hot_out_C
        cold_rise_K = exchanger.t_cold_out_C - exchanger.t_cold_in_C
        if side == "hot":
            hot_drop_K /= 1 - share
        else:
            cold_rise_K /= 1 - share
        between_inlets_K = exchanger.t_hot_in_C - exchanger.t_cold_in_C
        if max(hot_drop_K, cold_rise_K) >= between_inlets_K:
            return 0.0
        return float(log_mean(between_inlets_K - cold_rise_K, between_inlets_K - hot_drop_K))

    needed_K = mean_difference_K(0.0) * exchanger.area_m2 / area_m2
    if len(exchanger.parts) > 1 or not mean_difference_K(0.0) > needed_K > mean_difference_K(_LARGEST_BYPASS):
        return None
    return float(brentq(lambda share: mean_difference_K(share) - needed_K, 0, _LARGEST_BYPASS))
