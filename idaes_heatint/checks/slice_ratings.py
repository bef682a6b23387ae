"""Checks the machines that were rated in each slice: their balances, their limits, and their yearly means."""

from collections.abc import Sequence

from idaes_heatint.checks.assertions import at_most, require, require_close, require_figures
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.results.designs import Machine, Operation, SliceRating

_BALANCE = 1e-6
# A load may have moved by this share since it was rated.
_LOAD_ROOM = 0.11
# Starting and stopping costs at most this factor on the power.
_MOST_CYCLING = 3.0
# A machine stays within this factor of the share of Carnot's COP that it has at its design point.
_CARNOT_SHARE_FACTOR = 3.0


def _check_rating(rating: SliceRating, machine: Machine, load_kW: float, where: str) -> None:
    require_figures(where, rating, {"heat_out_kW": load_kW})
    require(0 < rating.running_share <= 1 and rating.speed > 0, f"{where} runs at an impossible speed")
    shaft_kW = rating.heat_out_kW - rating.heat_in_kW
    steady_kW = shaft_kW * machine.power_kW / (machine.heat_out_kW - machine.heat_in_kW)
    if rating.running_share > 1 - _BALANCE:
        require_close(f"the power of {where}", rating.power_kW, steady_kW, 10 * _BALANCE * load_kW)
    else:
        at_most(f"the power of {where} without starts and stops", steady_kW, rating.power_kW, load_kW)
        require(1 / _MOST_CYCLING < rating.power_kW / steady_kW < _MOST_CYCLING, f"{where} loses too much by cycling")
    if rating.capacity_kW is not None and machine.power_kW > 0:
        at_most(f"the load of {where}", load_kW, (1 + _LOAD_ROOM) * rating.capacity_kW)
    if machine.layout == "transcritical" or any(facts.parts for facts in machine.fluid_facts):
        # Their heat is not exchanged at the two stated temperatures.
        return

    def carnot_share(work_kW: float, heat_kW: float, t_evap_C: float, t_cond_C: float) -> float:
        return work_kW / heat_kW * (t_cond_C + ZERO_C) / (t_cond_C - t_evap_C)

    now = carnot_share(shaft_kW, load_kW, rating.t_evap_C, rating.t_cond_C)
    designed = carnot_share(
        machine.heat_out_kW - machine.heat_in_kW, machine.heat_out_kW, machine.t_evap_C, machine.t_cond_C
    )
    is_near = 1 / _CARNOT_SHARE_FACTOR < now / designed < _CARNOT_SHARE_FACTOR
    require(is_near, f"the power of {where} does not fit its temperatures")


def _check_means(machine: Machine, operation: Sequence[Operation]) -> None:
    if not any(machine.name in each.ratings for each in operation):
        means = machine.mean_power_kW, machine.mean_heat_in_kW, machine.seasonal_cop
        require(means == (None, None, None), f"{machine.name} has a seasonal COP, but was not rated")
        return
    power_kW = sum(each.slice.share * each.power_of(machine) for each in operation)
    heat_in_kW = sum(each.slice.share * each.running(machine).heat_in_kW for each in operation)
    expected = {"mean_power_kW": power_kW, "mean_heat_in_kW": heat_in_kW}
    if machine.cop_heating:
        used_share = 1 - machine.unused_heat_kW / machine.heat_out_kW
        expected["seasonal_cop"] = used_share * machine.mean_heat_out_kW / power_kW
    require_figures(machine.name, machine, expected)


def check_ratings(machines: Sequence[Machine], operation: Sequence[Operation]) -> None:
    """Confirm the ratings of a design's machines in its slices.

    Raises:
        CheckError: Something does not hold.
    """
    by_name = {machine.name: machine for machine in machines}
    for each in operation:
        for name, rating in each.ratings.items():
            require(name in by_name, f"'{name}' is rated, but is no machine of the design")
            _check_rating(rating, by_name[name], each.loads[name], f"{name} during '{each.slice.name}'")
    for machine in machines:
        _check_means(machine, operation)
