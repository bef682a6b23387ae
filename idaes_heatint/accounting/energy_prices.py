"""What industry pays for power and gas, by country and by the size of the plant."""

from bisect import bisect
from difflib import get_close_matches
from typing import NamedTuple

from idaes_heatint.core.errors import InputError

DEFAULT_COUNTRY = "EU"
# Gas is sold by its gross calorific value, and efficiencies refer to the net one.
GROSS_PER_NET = 1.11
# Where one of Eurostat's bands of yearly use ends and the next begins: IC to IF, and I3 to I5.
_POWER_BAND_EDGES_GWH = (2, 20, 70)
_GAS_BAND_EDGES_TJ = (100, 1000)
_KWH_PER_GWH = 1e6
_KWH_PER_TJ = 1e6 / 3.6
_KWH_PER_MWH = 1e3
_DECIMALS = 5
# A name is suggested only if it is this similar, so that a slip is mended but another country is not offered.
_CLOSE_SPELLING = 0.8


class _CountryPrices(NamedTuple):
    """A country's two-letter code, and its EUR/MWh in each band; None where none is published."""

    code: str
    power: tuple[float | None, ...]
    gas: tuple[float | None, ...]


# Second half of 2024, without recoverable taxes. Source: Eurostat, nrg_pc_205 and nrg_pc_203 (CC BY 4.0).
_BY_COUNTRY = {
    "Albania": _CountryPrices("AL", (129.2, 129.2, 129.2, 129.2), (None, None, None)),
    "Austria": _CountryPrices("AT", (200.6, 179.0, 158.5, 135.7), (55.3, 45.6, 43.4)),
    "Belgium": _CountryPrices("BE", (181.5, 160.8, 133.3, 113.0), (51.3, 42.3, 40.5)),
    "Bosnia and Herzegovina": _CountryPrices("BA", (95.2, 97.7, 88.0, 80.0), (52.3, 52.3, 52.3)),
    "Bulgaria": _CountryPrices("BG", (132.2, 128.9, 126.1, 109.9), (43.1, 38.1, None)),
    "Croatia": _CountryPrices("HR", (230.0, 197.9, 202.4, None), (52.2, 50.3, None)),
    "Cyprus": _CountryPrices("CY", (257.8, 250.0, 246.8, 233.5), (None, None, None)),
    "Czechia": _CountryPrices("CZ", (193.9, 175.2, 179.0, 166.7), (64.3, 56.4, 48.1)),
    "Denmark": _CountryPrices("DK", (128.4, 126.7, 120.7, 112.5), (64.5, 55.7, 52.4)),
    "EU": _CountryPrices("EU", (189.9, 168.2, 142.5, 125.4), (62.4, 51.9, 46.9)),
    "Estonia": _CountryPrices("EE", (148.4, 140.4, 142.1, 133.8), (60.8, 56.5, None)),
    "Euro area": _CountryPrices("EA", (195.6, 172.4, 142.4, 123.4), (62.8, 51.4, 46.6)),
    "Finland": _CountryPrices("FI", (76.7, 67.4, 52.1, 50.0), (91.3, 80.6, 77.0)),
    "France": _CountryPrices("FR", (178.5, 144.6, 106.6, 81.8), (68.8, 47.8, 44.2)),
    "Georgia": _CountryPrices("GE", (80.5, 78.1, 76.9, None), (28.2, 21.9, 21.8)),
    "Germany": _CountryPrices("DE", (235.9, 207.6, 171.2, 143.0), (71.3, 58.6, 47.7)),
    "Greece": _CountryPrices("GR", (200.5, 186.4, 162.8, 149.6), (48.1, 42.5, None)),
    "Hungary": _CountryPrices("HU", (228.1, 210.4, 186.8, 177.4), (59.1, 55.3, 64.2)),
    "Ireland": _CountryPrices("IE", (255.2, 223.6, 212.6, 190.3), (70.8, 49.7, 27.3)),
    "Italy": _CountryPrices("IT", (227.4, 200.6, 170.9, 149.2), (56.3, 47.8, 48.5)),
    "Kosovo": _CountryPrices("XK", (75.9, 68.8, None, None), (None, None, None)),
    "Latvia": _CountryPrices("LV", (146.0, 122.2, 105.9, 124.1), (52.9, 52.7, None)),
    "Liechtenstein": _CountryPrices("LI", (189.6, None, None, None), (107.0, None, None)),
    "Lithuania": _CountryPrices("LT", (164.0, 142.9, 126.8, 151.9), (47.7, 22.0, None)),
    "Luxembourg": _CountryPrices("LU", (204.0, 172.7, 117.4, None), (68.8, None, None)),
    "Malta": _CountryPrices("MT", (138.5, 122.6, 104.0, 98.7), (None, None, None)),
    "Moldova": _CountryPrices("MD", (97.5, 92.5, 84.5, None), (52.9, None, None)),
    "Montenegro": _CountryPrices("ME", (84.8, 67.0, 49.6, None), (None, None, None)),
    "Netherlands": _CountryPrices("NL", (198.3, 195.4, 145.5, 174.1), (62.6, 55.5, 47.3)),
    "Norway": _CountryPrices("NO", (68.4, 57.6, 51.7, 44.1), (None, None, None)),
    "Poland": _CountryPrices("PL", (210.0, 187.8, 174.6, 164.5), (None, 60.5, 49.3)),
    "Portugal": _CountryPrices("PT", (133.2, 124.8, 117.8, 114.0), (52.1, 45.3, 45.6)),
    "Romania": _CountryPrices("RO", (166.9, 163.6, 160.2, 161.0), (50.7, 42.3, 31.7)),
    "Serbia": _CountryPrices("RS", (133.3, 124.4, 126.0, 110.4), (50.8, 49.0, 42.2)),
    "Slovakia": _CountryPrices("SK", (206.1, 188.2, 181.2, 161.2), (72.0, 60.7, None)),
    "Slovenia": _CountryPrices("SI", (180.2, 167.9, 151.7, 155.9), (57.8, 50.1, None)),
    "Spain": _CountryPrices("ES", (142.6, 129.4, 114.3, 88.0), (50.7, 46.1, 49.0)),
    "Sweden": _CountryPrices("SE", (85.3, 72.5, 59.8, 58.9), (109.1, 94.5, None)),
    "Turkey": _CountryPrices("TR", (97.2, 89.7, 82.2, 79.3), (30.3, 29.8, 33.1)),
}
_OTHER_NAMES = {
    "EU27": "EU",
    "European Union": "EU",
    "Czech Republic": "Czechia",
    "Czech Rep.": "Czechia",
    "Bosnia and Herz.": "Bosnia and Herzegovina",
    "The Netherlands": "Netherlands",
    "Türkiye": "Turkey",
    "EL": "Greece",
}


def country_name(given: str) -> str:
    """The listed name of a country, from its name or its two-letter code in any case.

    Raises:
        InputError: No prices are listed for it.
    """
    spellings = {prices.code: name for name, prices in _BY_COUNTRY.items()} | _OTHER_NAMES
    spellings |= {name: name for name in _BY_COUNTRY}
    for spelling, name in spellings.items():
        if spelling.casefold() == given.strip().casefold():
            return name
    close = get_close_matches(given.title(), _BY_COUNTRY, n=1, cutoff=_CLOSE_SPELLING)
    hint = f"Did you mean '{close[0]}'?" if close else "Name a European one, such as Finland or FI."
    raise InputError(
        f"no prices are listed for the country '{given}'. {hint} Or give your own prices of fuel and power."
    )


def _in_nearest_band(prices: tuple[float | None, ...], band: int) -> float | None:
    """The price of a kWh in a band, or else in the nearest that has one, the smaller first."""
    for other in sorted(range(len(prices)), key=lambda other: abs(other - band)):
        if price := prices[other]:
            return price / _KWH_PER_MWH
    return None


def power_price_per_kWh(country: str, use_kWh_per_year: float) -> float:
    """The price of power in a listed country, EUR/kWh, for a plant that uses so much."""
    price = _in_nearest_band(_BY_COUNTRY[country].power, bisect(_POWER_BAND_EDGES_GWH, use_kWh_per_year / _KWH_PER_GWH))
    assert price is not None
    return round(price, _DECIMALS)


def gas_price_per_kWh(country: str, use_kWh_per_year: float) -> float | None:
    """The price of gas in a listed country, EUR/kWh; None if it has none. Use and price are by the net value."""
    band = bisect(_GAS_BAND_EDGES_TJ, GROSS_PER_NET * use_kWh_per_year / _KWH_PER_TJ)
    gross_price = _in_nearest_band(_BY_COUNTRY[country].gas, band)
    if gross_price is None:
        return None
    return round(GROSS_PER_NET * gross_price, _DECIMALS)
