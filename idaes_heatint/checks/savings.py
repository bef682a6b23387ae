"""Checks the savings of a heat pump."""

import math

from idaes_heatint.core.errors import CheckError
from idaes_heatint.core.savings import SavingsResult


def check_savings(result: SavingsResult) -> tuple[str, ...]:
    """Confirm the savings from the yearly flows of fuel and power, and say what was confirmed.

    Raises:
        CheckError: A saving does not follow from them.
    """
    case = result.replacement
    fuel_kWh = case.hours_per_year * case.heat_kW / case.thermal_efficiency
    power_kWh = case.hours_per_year * result.power_kW + case.electric_efficiency * fuel_kWh
    for row in result.countries:
        c = row.country
        for saving, before, after in (
            (row.money, fuel_kWh * c.fuel_price_per_kWh, power_kWh * c.power_price_per_kWh),
            (row.co2_t, fuel_kWh * c.fuel_co2_kg_kWh / 1e3, power_kWh * c.power_co2_kg_kWh / 1e3),
            (row.primary_energy_GJ, fuel_kWh * c.fuel_primary_MJ_kWh / 1e3, power_kWh * c.power_primary_MJ_kWh / 1e3),
        ):
            for saved in (saving.per_year, saving.share * before):
                if not math.isclose(saved + after, before, abs_tol=1e-9 * after):
                    raise CheckError(f"the savings in {c.name} do not follow from the fuel and power; report this.")
    return ("Each saving is what the fuel no longer burnt accounts for, less the power now bought.",)
