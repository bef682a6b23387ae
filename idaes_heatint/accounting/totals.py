"""The fuel and power of a year, with their cost, CO2 and primary energy."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from idaes_heatint.accounting.cases import WeightedCase, weighted_mean
from idaes_heatint.accounting.economics import Economics, Objective
from idaes_heatint.accounting.weights import Weights


class EnergyTotals(NamedTuple):
    """The fuel and power of a year. Figures in kW are means over the operating hours."""

    cost_per_year: float
    co2_t_per_year: float
    primary_energy_GJ_per_year: float
    fuel_kW: float
    power_import_kW: float
    power_export_kW: float


def energy_totals(
    economics: Economics, cases: Sequence[WeightedCase], fuel_kW: Sequence[float], power_kW: Sequence[float]
) -> EnergyTotals:
    """Add up a year.

    Args:
        economics: The prices of the cases that have none of their own, and the hours a year.
        cases: The operating cases of the year.
        fuel_kW: The fuel burnt in each case.
        power_kW: The net power drawn in each case; negative where power is sold.
    """

    def total(objective: Objective) -> float:
        yearly = Weights.of(objective, economics)
        terms = []
        for case, fuel, power in zip(cases, fuel_kW, power_kW, strict=True):
            weights = yearly.in_case(case)
            terms.append(weights.of_fuel(fuel) + weights.of_net_power(power))
        return math.fsum(terms)

    return EnergyTotals(
        cost_per_year=total("operating_cost"),
        co2_t_per_year=total("co2"),
        primary_energy_GJ_per_year=total("primary_energy"),
        fuel_kW=weighted_mean(cases, fuel_kW),
        power_import_kW=weighted_mean(cases, (max(power, 0.0) for power in power_kW)),
        power_export_kW=weighted_mean(cases, (max(-power, 0.0) for power in power_kW)),
    )
