"""The peak and the mean power of a costed machine, over the time points of its flowsheet."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo
from pyomo.util.calc_var_value import calculate_variable_from_constraint

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.roots import root_between
from idaes_heatint.properties.points import set_start
from idaes_heatint.unit_models.common import WATT

_KW = pyo.units.kW
# The peak lies above the largest power by this share of it, for each period that comes that close.
_PEAK_MARGIN = 1e-5
# That share is taken of the peak plus this, so that a machine that never runs has a margin too, kW.
_LEAST_PEAK_KW = 1.0


def _given_weights(package: Any, times: list[float]) -> dict[float, float]:
    given = package.config.period_weights
    weights = dict(given) if isinstance(given, Mapping) else dict(zip(times, given, strict=False))
    if len(given) != len(times) or weights.keys() != set(times):
        raise InputError(f"{package.name}: period_weights needs one weight for each of the times {times}.")
    if not all(0 <= weight < math.inf for weight in weights.values()) or not any(weights.values()):
        raise InputError(f"{package.name}: period_weights must be finite, not negative, and not all zero.")
    return weights


def _shares_of_year(block: Any) -> dict[float, float]:
    """The share of the operating hours that each time point stands for."""
    flowsheet, package = block.unit_model.flowsheet(), block.costing_package
    times = list(flowsheet.time)
    if getattr(package.config, "period_weights", None) is not None:
        weights = _given_weights(package, times)
    elif flowsheet.config.dynamic:
        # The trapezoidal rule, since the points of a discretisation need not be evenly spaced.
        weights = dict.fromkeys(times, 0.0)
        for start, end in pairwise(times):
            weights[start] += (end - start) / 2
            weights[end] += (end - start) / 2
    else:
        weights = dict.fromkeys(times, 1.0)
    total = sum(weights.values())
    return {t: weight / total for t, weight in weights.items()}


def generates_power(unit: Any) -> bool:
    """Whether a unit is an engine."""
    return unit.component("work_generated") is not None


def _power(block: Any, t: float) -> Any:
    drawn = block.unit_model.work_electrical[t] / (1e3 * WATT) * _KW
    return -drawn if generates_power(block.unit_model) else drawn


def _sum_over_time(block: Any) -> None:
    """Write the equations that sum over all the time points that the flowsheet has now."""
    shares = _shares_of_year(block)
    block.mean_power_constraint.set_value(block.mean_power == sum(shares[t] * _power(block, t) for t in shares))
    if len(shares) == 1:
        block.power_constraint.set_value(block.power == block.mean_power)
    else:
        block.power_constraint.set_value(sum(block.peak_share[t] for t in shares) == 1)
    block.times_summed = len(shares)


def _headroom(block: Any, t: float) -> Any:
    # Discretisation extends only what is indexed by time, so this rule brings the sums up to date.
    if block.times_summed != len(block.unit_model.flowsheet().time):
        _sum_over_time(block)
    return block.headroom[t] == block.power - _power(block, t)


def _complementarity(block: Any, t: float) -> Any:
    """share * headroom / peak = the margin, with both positive, in Fischer and Burmeister's form without bounds."""
    share, room = block.peak_share[t], block.headroom[t] / (block.power + _LEAST_PEAK_KW * _KW)
    return share + room == (share**2 + room**2 + 2 * _PEAK_MARGIN) ** 0.5


def add_powers(block: Any) -> None:
    """Add ``power``, the peak, and ``mean_power`` to a unit's costing block.

    The peak is a relaxed complementarity: only a period without headroom has a share in it. Plain limits would need
    an objective to hold it down, and a rounded maximum stalls the solver where periods tie, as they do at an optimum.
    """
    time = block.unit_model.flowsheet().time
    block.power = pyo.Var(initialize=100.0, bounds=(0, None), units=_KW, doc="Peak electric power")
    block.mean_power = pyo.Var(initialize=100.0, bounds=(0, None), units=_KW, doc="Mean electric power")
    block.power_constraint = pyo.Constraint(doc="The shares in the peak sum to 1; in one period, power = mean_power")
    block.mean_power_constraint = pyo.Constraint(doc="mean_power = the power at each time, times its share of the year")
    if len(time) == 1:
        _sum_over_time(block)
        return
    block.headroom = pyo.Var(time, initialize=1.0, units=_KW, doc="Peak less present power")
    block.peak_share = pyo.Var(time, initialize=1 / len(time), doc="Share in setting the peak")
    _sum_over_time(block)
    block.headroom_constraint = pyo.Constraint(time, rule=_headroom, doc="headroom = power - the power at that time")
    block.peak_share_constraint = pyo.Constraint(time, rule=_complementarity, doc="peak_share headroom = next to 0")


def start_powers(block: Any) -> None:
    """Set the variables of ``add_powers`` from the unit's present values."""
    calculate_variable_from_constraint(block.mean_power, block.mean_power_constraint)
    powers_kW = {t: pyo.value(_power(block, t)) for t in block.unit_model.flowsheet().time}
    largest_kW = max(powers_kW.values())
    if len(powers_kW) == 1:
        set_start(block.power, largest_kW)
        return
    least_headroom_kW = _PEAK_MARGIN * (abs(largest_kW) + _LEAST_PEAK_KW)

    def shares(multiple: float) -> dict[float, float]:
        peak_kW = largest_kW + multiple * least_headroom_kW
        return {t: _PEAK_MARGIN * (abs(peak_kW) + _LEAST_PEAK_KW) / (peak_kW - kW) for t, kW in powers_kW.items()}

    multiple = root_between(lambda multiple: sum(shares(multiple).values()) - 1, 0.5, 2 * len(powers_kW))
    set_start(block.power, largest_kW + multiple * least_headroom_kW)
    for t, share in shares(multiple).items():
        set_start(block.peak_share[t], share)
        set_start(block.headroom[t], block.power.value - powers_kW[t])
