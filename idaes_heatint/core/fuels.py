"""What the built-in fuels are made of. Each is a typical one, and so an assumption."""

import re
from dataclasses import dataclass

from idaes_heatint.core.errors import InputError

# Standard atomic weights (IUPAC), kg/kmol.
ATOMIC_MASS = {"C": 12.011, "H": 1.008, "O": 15.999, "N": 14.007, "S": 32.06}
# Dry air by volume (U.S. Standard Atmosphere, 1976), with its traces counted as argon; by CoolProp's names.
DRY_AIR = {"Nitrogen": 0.7808, "Oxygen": 0.2095, "Argon": 0.0097}
# Calorific values hold for fuel, air and flue gas at this temperature.
CALORIFIC_REFERENCE_C = 25.0
# The heat that evaporates a fuel's moisture at that temperature (ISO 18125).
MOISTURE_HEAT_KJ_KG = 2443.0
# Boilers and engines run at air ratios up to about this.
_MOST_AIR_RATIO = 2.0

# The atoms in a molecule, and the net calorific value at 25 °C in kJ/mol (ISO 6976).
_GASES = {
    "methane": ({"C": 1, "H": 4}, 802.6),
    "ethane": ({"C": 2, "H": 6}, 1428.6),
    "propane": ({"C": 3, "H": 8}, 2043.1),
    "hydrogen": ({"H": 2}, 241.8),
    "carbon dioxide": ({"C": 1, "O": 2}, 0.0),
    "nitrogen": ({"N": 2}, 0.0),
}


@dataclass(frozen=True)
class Fuel:
    """A fuel without its moisture.

    Attributes:
        elements: The share of each in its mass; the rest is ash.
        net_kJ_kg: Its net calorific value.
        excess_air: The air that it is usually burnt with, beyond what it needs, as a share of that.
        moisture: The usual share of water in its mass as it is fired.
        acid_dew_point_C: Where sulphuric acid condenses from its flue gas; None if it has no sulphur to speak of.
    """

    name: str
    elements: dict[str, float]
    net_kJ_kg: float
    excess_air: float
    moisture: float = 0.0
    acid_dew_point_C: float | None = None


def _gas(name: str, by_volume: dict[str, float]) -> Fuel:
    masses = dict.fromkeys(ATOMIC_MASS, 0.0)
    net_kJ_mol = 0.0
    for gas, share in by_volume.items():
        atoms, own_kJ_mol = _GASES[gas]
        net_kJ_mol += share * own_kJ_mol
        for element, count in atoms.items():
            masses[element] += share * count * ATOMIC_MASS[element]
    kg_kmol = sum(masses.values())
    elements = {element: mass / kg_kmol for element, mass in masses.items()}
    return Fuel(name, elements, 1000 * net_kJ_mol / kg_kmol, excess_air=0.15)


def _analysis(*percent: float) -> dict[str, float]:
    """From the per cent of C, H, O, N and S."""
    return {element: share / 100 for element, share in zip(ATOMIC_MASS, percent, strict=True)}


_NATURAL_GAS = {"methane": 0.92, "ethane": 0.04, "propane": 0.01, "carbon dioxide": 0.01, "nitrogen": 0.02}
# Each fuel, with its other names.
_FUELS = (
    (_gas("natural gas", _NATURAL_GAS), "gas ng erdgas gaznaturel gasnatural"),
    (_gas("methane", {"methane": 1}), "ch4 biomethane"),
    (_gas("biogas", {"methane": 0.6, "carbon dioxide": 0.4}), "biogaz"),
    (_gas("propane", {"propane": 1}), "lpg c3h8 flüssiggas"),
    (_gas("hydrogen", {"hydrogen": 1}), "h2 wasserstoff"),
    (
        Fuel("light oil", _analysis(86.4, 13.5, 0, 0, 0.1), 42_700, excess_air=0.2, acid_dew_point_C=115),
        "lightfueloil lfo heatingoil gasoil diesel heizöl heizölel",
    ),
    (
        Fuel("heavy oil", _analysis(86.5, 11, 0.2, 0.3, 2), 40_300, excess_air=0.2, acid_dew_point_C=150),
        "heavyfueloil hfo schweröl",
    ),
    (
        Fuel("wood chips", _analysis(50, 6, 42.7, 0.3, 0), 18_800, excess_air=0.5, moisture=0.4),
        "wood woodchip hackschnitzel",
    ),
    (
        Fuel("coal", _analysis(74, 4.7, 7.5, 1.5, 1), 29_300, excess_air=0.3, moisture=0.08, acid_dew_point_C=135),
        "hardcoal bituminouscoal steinkohle",
    ),
)


def air_ratio_doubt(excess_air: float) -> str | None:
    """A sentence for the user if an excess air looks like an air ratio."""
    if not 1 <= excess_air <= _MOST_AIR_RATIO:
        return None
    return (
        f"An excess_air of {excess_air:g} is {100 * excess_air:.4g} % more air than the fuel needs. If {excess_air:g} "
        f"is the air ratio, give an excess_air of {excess_air - 1:.4g}."
    )


def fuel_named(name: str) -> Fuel:
    """The built-in fuel of a name, whatever its letter case and spaces."""
    typed = re.sub(r"[\W_]", "", name.casefold())
    for fuel, other_names in _FUELS:
        if typed in (fuel.name.replace(" ", ""), *other_names.split()):
            return fuel
    raise InputError(f"unknown fuel '{name}'; choose among {', '.join(fuel.name for fuel, _ in _FUELS)}")
