"""Checks a rated machine at a point of a flexibility analysis."""

import math
from collections.abc import Mapping, Sequence

from idaes_heatint.checks.assertions import require, require_close
from idaes_heatint.results.flexibility import FlexPoint
from idaes_heatint.results.network_graph import Flow
from idaes_heatint.results.rating import MachineResponse

_KELVIN = 1e-4
_CLOSE = 1e-5
# The variables of the polynomials are measured in this, K.
_SCALE_K = 20.0


def _factor(coefficients: Sequence[float], evap_K: float, cond_K: float) -> float:
    x, y = evap_K / _SCALE_K, cond_K / _SCALE_K
    terms = x, y, x * x, x * y, y * y, x**3, x * x * y, x * y * y, y**3
    return math.exp(sum(c * term for c, term in zip(coefficients, terms, strict=True)))


def _check_flow(flow: Flow, given: Flow, shift_K: float, load: float) -> None:
    for found, stated in zip(flow.segments, given.segments, strict=True):
        require_close(f"the inlet of '{found.name}'", found.t_in_C, stated.t_in_C + shift_K, _KELVIN)
        require_close(f"the outlet of '{found.name}'", found.t_out_C, stated.t_out_C + shift_K, _KELVIN)
        require_close(f"the duty of '{found.name}'", found.duty_kW, load * stated.duty_kW, _CLOSE * given.duty_kW)


def check_rated_machine(
    machine: MachineResponse, point: FlexPoint, found: Mapping[str, Flow], given: Sequence[Flow]
) -> None:
    """Confirm that a machine's flows and power are those of its speed and dew points, within their ranges.

    Raises:
        CheckError: Something does not hold.
    """
    keys = "speed", "t_evap_C", "t_cond_C", "heat_out_kW", "power_kW"
    require(all(f"{key} of {machine.name}" in point.settings for key in keys), f"{machine.name} is not rated")
    speed, t_evap_C, t_cond_C, heat_out_kW, power_kW = (point.settings[f"{key} of {machine.name}"] for key in keys)
    evap_K, cond_K = t_evap_C - machine.t_evap_C, t_cond_C - machine.t_cond_C
    require(0 <= speed <= 1 + _CLOSE, f"{machine.name} runs above its full speed")
    for shift_K, (low_K, high_K) in ((evap_K, machine.evap_shift_K), (cond_K, machine.cond_shift_K)):
        require(low_K - _KELVIN <= shift_K <= high_K + _KELVIN, f"{machine.name} leaves its envelope")

    linear, square = machine.part_load
    efficiency_share = 1 + linear * (1 - speed) + square * (1 - speed) ** 2
    intake = speed * _factor(machine.intake, evap_K, cond_K)
    work = speed * _factor(machine.work, evap_K, cond_K) * efficiency_share ** (-1 if machine.power_kW > 0 else 1)
    tolerance_kW = _CLOSE * machine.heat_out_kW
    require_close(f"the power of {machine.name}", power_kW, work * machine.power_kW, tolerance_kW)
    balance_kW = intake * machine.heat_in_kW + work * (machine.heat_out_kW - machine.heat_in_kW)
    require_close(f"the heat of {machine.name}", heat_out_kW, balance_kW, tolerance_kW)
    for flow in given:
        if flow.owner == machine.name and flow.kind == "cold":
            _check_flow(found[flow.name], flow, evap_K, intake)
        elif flow.owner == machine.name:
            _check_flow(found[flow.name], flow, cond_K, heat_out_kW / machine.heat_out_kW)
