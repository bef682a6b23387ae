"""Checks the figures that a flexibility analysis reads off its networks and points."""

from collections.abc import Collection

from idaes_heatint.checks.assertions import ROUND_OFF, require_close, require_figures
from idaes_heatint.checks.exchangers import KELVIN, log_mean_K
from idaes_heatint.results.flexibility import FlexPoint, FlexResult
from idaes_heatint.results.network_graph import Exchanger, Network
from idaes_heatint.results.park import ParkResult

# Of a bypass, which comes from a root search: the tolerance on the share of the flow.
_BYPASS = 1e-6


def _bypassed_mean_K(each: Exchanger, kind: str, share: float) -> float:
    """The mean temperature difference if a share of one side's flow goes around the exchanger."""
    hot_out_C, cold_out_C = each.t_hot_out_C, each.t_cold_out_C
    if share >= 1:
        return 0.0
    if kind == "hot":
        hot_out_C = each.t_hot_in_C - (each.t_hot_in_C - hot_out_C) / (1 - share)
    else:
        cold_out_C = each.t_cold_in_C + (cold_out_C - each.t_cold_in_C) / (1 - share)
    return log_mean_K(each.t_hot_in_C - cold_out_C, hot_out_C - each.t_cold_in_C)


def _check_areas(point: FlexPoint, each: Exchanger, installed_m2: float) -> None:
    """The area that an exchanger uses, what it lacks, and the bypass with which it uses all that is installed."""
    used_m2 = sum(part.area_m2 for part in each.parts)
    require_close(f"the area of {each.name}", each.area_m2, used_m2, ROUND_OFF * min(used_m2, each.area_m2))
    if each.name in point.extra_area_m2:
        found_m2 = point.extra_area_m2[each.name]
        require_close(f"the area that {each.name} lacks", found_m2, used_m2 - installed_m2, 1e-9 * installed_m2)
    for kind in ("hot", "cold"):
        name = f"bypass of {each.name}, {kind} side"
        if name not in point.settings:
            continue
        share = point.settings[name]
        if each.duty_kW == 0:
            require_close(f"the {name}", share, 1.0, _BYPASS)
            continue
        needed_K = _bypassed_mean_K(each, kind, 0.0) * used_m2 / installed_m2
        least_K, most_K = (_bypassed_mean_K(each, kind, share + change) for change in (_BYPASS, -_BYPASS))
        require_close(f"the mean difference with the {name}", min(max(needed_K, least_K), most_K), needed_K, KELVIN)


def _check_settings(point: FlexPoint, found: Network, given: Network) -> None:
    """The loads and temperatures that the recourse chose are those of the point's flows."""
    nominal_kW = {flow.name: flow.duty_kW for flow in given.flows}
    for flow in found.flows:
        inlet_C, outlet_C = flow.segments[0].t_in_C, flow.segments[-1].t_out_C
        if flow.role == "supply":
            shown = {"t_in_C": inlet_C, "t_high_C": max(inlet_C, outlet_C), "t_low_C": min(inlet_C, outlet_C)}
        elif flow.role in ("utility", "machine"):
            shown = {"load": flow.duty_kW / nominal_kW[flow.name]}
        else:
            continue
        for key, value in shown.items():
            if (name := f"{key} of {flow.owner}") in point.settings:
                require_close(f"the {name}", point.settings[name], value, 10 * KELVIN)


def check_figures(point: FlexPoint, found: Network, given: Network, loops: Collection[str]) -> None:
    """Confirm a point's utilities, recovered heat, areas and settings from its network.

    Args:
        found: The point's network, whose records are confirmed.
        given: The design, with its streams at the point's values.
        loops: The names of the utilities that only pass on what they collect, and what a boiler adds.
    """
    flows = {flow.name: flow for flow in found.flows}
    installed_m2 = {each.name: each.area_m2 for each in given.exchangers}
    fired_kW = sum(point.settings.get(f"boiler_kW of {name}", 0.0) for name in loops)
    expected = {"hot_utility_kW": fired_kW, "cold_utility_kW": 0.0, "recovered_kW": -fired_kW}
    for each in found.exchangers:
        _check_areas(point, each, installed_m2[each.name])
        hot, cold = flows[each.hot], flows[each.cold]
        # A loop's heat counts once, where it is delivered.
        if hot.shares_utility(cold) or cold.owner in loops:
            continue
        if each.kind == "exchanger" or hot.owner in loops:
            expected["recovered_kW"] += each.duty_kW
        elif each.kind == "heater":
            expected["hot_utility_kW"] += each.duty_kW
        else:
            expected["cold_utility_kW"] += each.duty_kW
    require_figures(f"'{point.name}'", point, expected)
    _check_settings(point, found, given)


def check_ranking(result: FlexResult, design: ParkResult) -> None:
    """Confirm the figures of the best design of a park, which is the one whose points the result holds."""
    if not result.designs:
        return
    points = result.points
    samples = [point for point in points if point.name.startswith("sample ")] or points
    costs = [point.total_cost for point in samples if point.total_cost is not None]
    expected = {
        "investment": design.investment,
        "feasible_share": len([point for point in points if point.status == "feasible"]) / len(points),
        "mean_total_cost": sum(costs) / len(costs) if len(costs) == len(samples) else None,
    }
    require_figures("the best design", result.designs[0], expected)
