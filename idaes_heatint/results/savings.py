"""The screening of one heat pump against a boiler or an engine: its inputs and its result."""

from typing import Literal

from idaes_heatint.core.records import Record
from idaes_heatint.results.base import Result
from idaes_heatint.schema.savings import Country, Replacement


class Saving(Record):
    """What is saved of one quantity.

    Attributes:
        ratio: The price, CO2 or primary energy of a kWh of power over that of a kWh of fuel.
        share: The saving over what the replaced fuel alone accounts for, with no credit for an engine's power.
    """

    per_year: float
    ratio: float
    share: float


class CountrySavings(Record):
    """The savings in one country; negative where the heat pump needs more.

    ``break_even_investment`` is the most that the heat pump may cost. It is negative if even a free one loses.
    """

    country: Country
    money: Saving
    co2_t: Saving
    primary_energy_GJ: Saving
    break_even_investment: float
    annual_profit: float | None


class SavingsResult(Result):
    """What a heat pump would save in each country (Becker 2012, section 2.3)."""

    kind: Literal["savings"] = "savings"
    replacement: Replacement
    cop_heating: float
    cop_cooling: float
    power_kW: float
    countries: tuple[CountrySavings, ...]
