"""Warnings on the fuel that a boiler names."""

from collections.abc import Iterator

from idaes_heatint.core.fuels import air_ratio_doubt, fuel_named
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.utilities import Boiler

# The default price and CO2 factor hold for these.
_NATURAL_GASES = ("natural gas", "methane")


def _defaults_of_gas(study: Study) -> dict[str, str]:
    """By their keys, the figures of the fuel that the study leaves at those of natural gas, in words."""
    economics = study.economics
    defaults = {
        "fuel_price_per_kWh": f"the price of natural gas, {economics.fuel_price_per_kWh:.3g} {economics.currency}/kWh",
        "fuel_co2_kg_kWh": f"the CO2 factor of natural gas, {economics.fuel_co2_kg_kWh:g} kg/kWh",
    }
    given = economics.model_fields_set | study.time.hourly.keys()
    return {key: words for key, words in defaults.items() if key not in given}


def fuel_warnings(study: Study) -> Iterator[str]:
    """Tell of another fuel that is counted as natural gas, and of an excess air that looks like an air ratio."""
    defaults = _defaults_of_gas(study)
    for boiler in study.utilities:
        if not (isinstance(boiler, Boiler) and boiler.fuel):
            continue
        if defaults and fuel_named(boiler.fuel).name not in _NATURAL_GASES:
            yield (
                f"'{boiler.name}' burns {boiler.fuel}, but is counted at {', and '.join(defaults.values())}. "
                f"Give your own {' and '.join(defaults)} under [economics]."
            )
        if doubt := air_ratio_doubt(boiler.excess_air or 0):
            yield f"'{boiler.name}': {doubt}"
