"""What one heat pump would save, country by country."""

from collections.abc import Iterable

from idaes_heatint.accounting.economics import Economics
from idaes_heatint.checks.savings import check_savings
from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.results.savings import CountrySavings, Saving, SavingsResult
from idaes_heatint.schema.savings import Country, Replacement
from idaes_heatint.sensitivity.formulas import break_even_investment, carnot_cop, relative_saving, saving_per_kWh

# Becker 2012 (EPFL thesis 5341), Table 2.3: euro prices from sources of 2009, and Ecoinvent's power mixes of 2005.
COUNTRIES = {
    name: Country(
        name=name,
        fuel_price_per_kWh=fuel,
        power_price_per_kWh=power,
        power_co2_kg_kWh=co2,
        power_primary_MJ_kWh=primary,
    )
    for name, fuel, power, co2, primary in (
        ("FR", 0.039, 0.062, 0.092, 11.788),
        ("DE", 0.050, 0.108, 0.631, 10.945),
        ("CH", 0.036, 0.069, 0.113, 8.094),
        ("US", 0.018, 0.052, 0.745, 12.399),
    )
}


def _country(given: Country | str) -> Country:
    if isinstance(given, Country):
        return given
    if given.upper() not in COUNTRIES:
        raise InputError(f"unknown country '{given}'. {suggestion(given, COUNTRIES)} Or give its prices.")
    return COUNTRIES[given.upper()]


def _in_country(case: Replacement, cop: float, country: Country) -> CountrySavings:
    heat_kWh = case.heat_kW * case.hours_per_year
    efficiencies = (case.thermal_efficiency, case.electric_efficiency)

    def saving(of_fuel: float, of_power: float, scale: float) -> Saving:
        return Saving(
            per_year=scale * heat_kWh * saving_per_kWh(cop, of_fuel, of_power, *efficiencies),
            ratio=of_power / of_fuel,
            share=relative_saving(cop, of_power / of_fuel, *efficiencies),
        )

    money = saving(country.fuel_price_per_kWh, country.power_price_per_kWh, 1)
    annuity = Economics(interest_rate=case.interest_rate, lifetime_years=case.lifetime_years).capital_cost(1.0)
    most = break_even_investment(money.per_year, annuity, case.maintenance_per_year)
    return CountrySavings(
        country=country,
        money=money,
        co2_t=saving(country.fuel_co2_kg_kWh, country.power_co2_kg_kWh, 1e-3),
        primary_energy_GJ=saving(country.fuel_primary_MJ_kWh, country.power_primary_MJ_kWh, 1e-3),
        break_even_investment=most,
        annual_profit=None if case.investment is None else annuity * (most - case.investment),
    )


def savings(replacement: Replacement, countries: Iterable[Country | str] | None = None) -> SavingsResult:
    """The money, CO2 and primary energy that a heat pump saves, and the most that it may cost.

    Args:
        countries: Names from ``COUNTRIES``, or your own figures. By default all of ``COUNTRIES``.

    Raises:
        InputError: A country is unknown, or the lift is so large that the COP would be below 1.
    """
    case = replacement
    chosen = [_country(given) for given in (COUNTRIES if countries is None else countries)]
    if not chosen:
        raise InputError(f"name at least one country: {', '.join(COUNTRIES)}, or one of your own.")
    listed = any(country in COUNTRIES.values() for country in chosen)
    if listed and case.currency != "EUR":
        raise InputError(f"the listed countries have prices in EUR; for {case.currency}, give only prices of your own.")
    cop = case.cop or float(carnot_cop(case.t_source_C, case.t_sink_C, case.carnot_fraction))
    if cop < 1:
        raise InputError(f"that lift gives a COP of {cop:.2f}, less than an electric heater; check the temperatures.")
    result = SavingsResult(
        status="feasible",
        replacement=case,
        cop_heating=cop,
        cop_cooling=cop - 1,
        power_kW=case.heat_kW / cop,
        countries=tuple(_in_country(case, cop, country) for country in chosen),
        warnings=("The listed countries have the prices of 2009 and the power mixes of 2005 (Becker 2012, Table 2.3).",)
        * listed,
    )
    return result.model_copy(update={"checks": check_savings(result)})
