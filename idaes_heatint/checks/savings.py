"""Checks the savings of a heat pump."""

from idaes_heatint.checks.assertions import require_figures
from idaes_heatint.checks.money import annuity_of
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.results.savings import CountrySavings, SavingsResult
from idaes_heatint.schema.savings import Replacement

# These are closed formulas, with no solver in them.
_ARITHMETIC = 1e-9


def _cop(case: Replacement) -> float:
    if case.cop is not None:
        return case.cop
    assert case.t_sink_C is not None and case.t_source_C is not None
    return case.carnot_fraction / (1 - (case.t_source_C + ZERO_C) / (case.t_sink_C + ZERO_C))


def _check_country(row: CountrySavings, case: Replacement, power_kW: float) -> None:
    country = row.country
    fuel_kWh = case.hours_per_year * case.heat_kW / case.thermal_efficiency
    # An engine that no longer runs makes no power either.
    power_kWh = case.hours_per_year * power_kW + case.electric_efficiency * fuel_kWh
    for saving, of_fuel, of_power in (
        (row.money, country.fuel_price_per_kWh, country.power_price_per_kWh),
        (row.co2_t, country.fuel_co2_kg_kWh / 1e3, country.power_co2_kg_kWh / 1e3),
        (row.primary_energy_GJ, country.fuel_primary_MJ_kWh / 1e3, country.power_primary_MJ_kWh / 1e3),
    ):
        before, after = fuel_kWh * of_fuel, power_kWh * of_power
        owner = f"a saving in {country.name}"
        require_figures(owner, saving, {"per_year": before - after}, _ARITHMETIC, scale=before)
        require_figures(owner, saving, {"share": 1 - after / before, "ratio": of_power / of_fuel}, _ARITHMETIC)
    annuity = annuity_of(case.interest_rate, case.lifetime_years)
    earned = row.money.per_year - case.maintenance_per_year
    expected = {
        "break_even_investment": earned / annuity,
        "annual_profit": None if case.investment is None else earned - annuity * case.investment,
    }
    require_figures(country.name, row, expected, scale=abs(earned) + 1)


def check_savings(result: SavingsResult) -> tuple[str, ...]:
    """Confirm the savings from the yearly flows of fuel and power, and say what was confirmed.

    Raises:
        CheckError: A saving does not follow from them.
    """
    case = result.replacement
    power_kW = case.heat_kW / _cop(case)
    expected = {"power_kW": power_kW, "cop_heating": _cop(case), "cop_cooling": (case.heat_kW - power_kW) / power_kW}
    require_figures("the heat pump", result, expected, _ARITHMETIC)
    for row in result.countries:
        _check_country(row, case, power_kW)
    return ("Each saving is what the fuel no longer burnt accounts for, less the power now bought.",)
