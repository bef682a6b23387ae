"""The defaults that depend on a study's basis, its country and its size. docs/costs.md gives their sources."""

from collections.abc import Iterator
from typing import Any

from idaes_heatint.accounting.cost_laws import BECKER_LAWS, LAWS_2025, PRICE_INDEX
from idaes_heatint.accounting.economics import Economics
from idaes_heatint.accounting.energy_prices import (
    DEFAULT_COUNTRY,
    GROSS_PER_NET,
    gas_price_per_kWh,
    power_price_per_kWh,
)
from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.errors import InputError
from idaes_heatint.schema.study import Basis, Study
from idaes_heatint.schema.utilities import Boiler, ElectricBoiler
from idaes_heatint.schema.utility_types import Utility

_LAWS: dict[Basis, dict[str, CostLaw]] = {"2025": LAWS_2025, "becker-2012": BECKER_LAWS}
_PRICE_YEARS: dict[Basis, int] = {"2025": 2025, "becker-2012": 2010}
# To find a plant's price band, its heating is taken to come from a boiler, and its power to drive a heat pump.
_BOILER_EFFICIENCY = 0.9
TYPICAL_COP = 4.0
# Half of the 3 K at which large machines work.
_REFRIGERANT_SHARE_K = 1.5
# A boiling or condensing refrigerant in a plate exchanger, kW/(m² K); an assumption.
_REFRIGERANT_H_KW_M2K = 3.0
# Assumptions: ORCs are sold for sources from about 70 °C, and their cost law starts at 100 kW of power. Turbine and
# generator together reach about 0.75.
_ORC_SETTINGS = {
    "orc_t_evap_min_C": 60.0,
    "orc_drop_min_K": 30.0,
    "orc_heat_min_kW": 1000.0,
    "turbine_efficiency": 0.75,
}
# The Danish sheets' fixed and variable maintenance over their investment, at 8000 hours a year.
_MAINTENANCE_SHARE = 0.018
# Smaller machines are domestic ones, for which the cost law does not hold.
_LEAST_INDUSTRIAL_KW = 30.0
# The types that industrial heat pumps are sold with.
_USUAL_COMPRESSORS = ("reciprocating", "twin-screw", "centrifugal")
_FIRING_KEYS = {"t_stack_C", "t_air_C", "t_preheat_C", "flue_gas_cp_kW_K", "air_cp_kW_K"}
# No energy costs this much a kWh in euros, so a higher price is probably one of a MWh.
_IMPLAUSIBLE_PRICE = 2.0
_ELECTRIC_BOILER = ElectricBoiler(name="electric boiler", cost_law="electric_boiler")


def largest_duties_kW(study: Study) -> tuple[float, float]:
    """The summed duties of the cold and of the hot streams, each in the operating case in which it is largest."""
    sums_kW = []
    for kind in ("cold", "hot"):
        streams = [stream for stream in study.streams if stream.kind == kind]
        by_case = [sum(s.duty_kW for s in streams if s.case in (None, case)) for case in (None, *study.case_names)]
        sums_kW.append(max(by_case))
    return sums_kW[0], sums_kW[1]


def price_country(study: Study) -> str | None:
    """The country whose listed prices are the study's defaults; None if those are plain assumptions."""
    if study.economics.country:
        return study.economics.country
    return DEFAULT_COUNTRY if study.basis == "2025" else None


def _listed_prices(study: Study) -> dict[str, float]:
    """The prices of fuel and power for a plant of this size in its country."""
    country = price_country(study)
    if country is None:
        return {}
    heating_kW, cooling_kW = largest_duties_kW(study)
    hours = study.hours_per_year
    prices = {"power_price_per_kWh": power_price_per_kWh(country, hours * (heating_kW or cooling_kW) / TYPICAL_COP)}
    gas_price = gas_price_per_kWh(country, hours * heating_kW / _BOILER_EFFICIENCY)
    if gas_price is not None:
        prices["fuel_price_per_kWh"] = gas_price
    elif "fuel_price_per_kWh" not in study.economics.model_fields_set:
        raise InputError(
            f"no price of gas is published for {country}; give that of your fuel, by --fuel-price or "
            "economics.fuel_price_per_kWh."
        )
    return prices


def _in_price_year(name: str, law: CostLaw, economics: Economics) -> CostLaw:
    year = economics.price_year
    if law.price_year is None or year is None or law.price_year == year:
        return law
    index = PRICE_INDEX | economics.price_index
    for place, needed in (("economics.price_year", year), (f"cost_laws.{name}.price_year", law.price_year)):
        if needed not in index:
            raise InputError(
                f"{place}: the price index has no value for {needed}; add one, as by "
                f"economics.price_index = {{ {needed} = 150 }}, where 2010 is 100 and 2025 is {PRICE_INDEX[2025]}."
            )
    return law.times(index[year] / index[law.price_year], year)


def with_basis(study: Study) -> Study:
    """The study with the prices, cost laws and machine settings of its basis, wherever it gives none of its own.

    Raises:
        InputError: Its country has no price of gas, or the index has no value for its price year.
    """
    economics = study.economics.with_prices(price_year=_PRICE_YEARS[study.basis], **_listed_prices(study))
    laws = {name: _in_price_year(name, law, economics) for name, law in (_LAWS[study.basis] | study.cost_laws).items()}
    study = study.filled_in(economics=economics, cost_laws=laws)
    if study.basis != "2025":
        return study
    cycles: dict[str, Any] = {"dt_min_half_K": _REFRIGERANT_SHARE_K, **_ORC_SETTINGS}
    # A film coefficient that the study gives for all streams holds for the refrigerant too.
    if not (study.exchangers and "h_kW_m2K" in study.exchangers.model_fields_set):
        cycles["h_kW_m2K"] = _REFRIGERANT_H_KW_M2K
    search = study.search
    if search.compressors is None:
        search = search.filled_in(compressors=(*_USUAL_COMPRESSORS, *study.compressors))
    return study.filled_in(
        cycles=study.cycles.with_defaults(**cycles),
        search=search,
        limits=study.limits.with_defaults(machine_heat_kW=(_LEAST_INDUSTRIAL_KW, float("inf"))),
    )


def basis_in_words(study: Study) -> str:
    """Whose machines and costs a result rests on, for its list of assumptions."""
    year = study.economics.price_year
    if study.basis == "2025":
        return f"2025: machines as they are sold, at installed costs in euros of {year}"
    return f"becker-2012: the machines and cost laws of Becker (2012), in euros of {year}"


def prices_in_words(study: Study) -> str:
    """The prices and running hours, and where the listed ones among them come from."""
    economics = study.economics
    listed = [name for name in ("fuel", "power") if f"{name}_price_per_kWh" not in economics.model_fields_set]
    country = price_country(study)
    if not (listed and country):
        return economics.prices_in_words()
    net = f" Gas is by its net calorific value, at {GROSS_PER_NET} times the gross price." if "fuel" in listed else ""
    return (
        f"{economics.prices_in_words()}. For {' and '.join(listed)}, that is what industry of this size paid in late "
        f"2024 ({country}, Eurostat); put in your own.{net}"
    )


def price_warnings(study: Study) -> Iterator[str]:
    """Warnings of prices in the wrong unit, and of a currency that is not that of the listed prices and costs."""
    economics = study.economics
    currency = economics.currency
    is_in_euros = currency.strip().upper() in ("EUR", "EURO", "€")
    for name, price in (("fuel", economics.fuel_price_per_kWh), ("power", economics.power_price_per_kWh)):
        if is_in_euros and price > _IMPLAUSIBLE_PRICE:
            yield f"The price of {name} is {price:g} EUR for each kWh. If you meant a MWh, write {price / 1000:g}."
    if price_country(study) and not is_in_euros:
        yield (
            f"Built-in prices and cost laws are in EUR, and are not converted to {currency}; "
            "give your own wherever one is used."
        )


def with_maintenance(study: Study) -> Study:
    """The study with the default maintenance of its basis, which is known for heat pumps and what comes with them."""
    if study.basis != "2025":
        return study
    return study.filled_in(economics=study.economics.with_defaults(maintenance_share=_MAINTENANCE_SHARE))


def _as_plain_boiler(utility: Utility) -> Utility:
    """A boiler of whose flue gas and air the study says nothing is a package: no machine is connected to those."""
    if not isinstance(utility, Boiler) or utility.fuel or _FIRING_KEYS & utility.model_fields_set:
        return utility
    return utility.filled_in(flue_gas_cp_kW_K=0.0, air_cp_kW_K=0.0)


def with_usual_boilers(study: Study) -> Study:
    """On the basis "2025", the study with plain boilers; and with an electric one on offer if it lists no utilities."""
    if study.basis != "2025":
        return study
    # A forbidden pair may name a boiler's flue gas or air.
    utilities = study.utilities if study.forbidden else tuple(map(_as_plain_boiler, study.utilities))
    names = [item.name for item in utilities] + [machine.name for machine in study.machines]
    if study.search.enabled and "utilities" not in study.model_fields_set and _ELECTRIC_BOILER.name not in names:
        utilities += (_ELECTRIC_BOILER,)
    return study.filled_in(utilities=utilities)
