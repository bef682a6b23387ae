"""The energy balance of a boiler that names its fuel, from the fuel's elements and CoolProp, called directly."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from CoolProp.CoolProp import PropsSI

from idaes_heatint.core.fuels import ATOMIC_MASS, CALORIFIC_REFERENCE_C, DRY_AIR, MOISTURE_HEAT_KJ_KG, fuel_named
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C, Moisture, Stream
from idaes_heatint.schema.utilities import Boiler

_ATMOSPHERE_PA = 101_325.0
_TRIPLE_POINT_K = 273.16
_SEGMENT_TOLERANCE_K = 0.1
_SECONDS_PER_HOUR = 3600.0
# The two balances differ by round-off, as a share of the fuel.
_ROUND_OFF = 1e-7


class FuelBalance(NamedTuple):
    """The heat of 1 kW of fuel: that of the flue gas, and what preheats the air. ``fault`` says why it cannot be."""

    flue_gas: tuple[Stream, ...]
    air_kW: float
    efficiency: float
    fault: str | None


def _gas_kW(kmol_s: dict[str, float], t_C: float) -> float:
    return sum(
        flow * PropsSI("Hmolar_idealgas", "T", t_C + ZERO_C, "Dmolar", 1e-6, gas) for gas, flow in kmol_s.items()
    )


def _liquid_water(output: str, t_C: float) -> float:
    return float(PropsSI(output, "T", max(t_C + ZERO_C, _TRIPLE_POINT_K), "Q", 0, "Water"))


class _Products:
    """The air and the flue gas of 1 kW of fuel, in kmol/s."""

    def __init__(self, fuel_name: str, excess_air: float, moisture: float) -> None:
        fuel = fuel_named(fuel_name)
        fired_kg_s = 1 / (fuel.net_kJ_kg - moisture * (fuel.net_kJ_kg + MOISTURE_HEAT_KJ_KG))
        atoms = {key: fired_kg_s * (1 - moisture) * fuel.elements[key] / mass for key, mass in ATOMIC_MASS.items()}
        # Sulphur burns like carbon, and its oxide is counted with that of carbon.
        dioxide, formed_water = atoms["C"] + atoms["S"], atoms["H"] / 2
        burnt_oxygen = (2 * dioxide + formed_water - atoms["O"]) / 2
        self.air = {gas: burnt_oxygen * (1 + excess_air) * share / DRY_AIR["Oxygen"] for gas, share in DRY_AIR.items()}
        self.dry = dict(self.air, CarbonDioxide=dioxide)
        self.dry["Oxygen"] -= burnt_oxygen
        self.dry["Nitrogen"] += atoms["N"] / 2
        self.water = formed_water + fired_kg_s * moisture / (2 * ATOMIC_MASS["H"] + ATOMIC_MASS["O"])
        water_Pa = _ATMOSPHERE_PA * self.water / (self.water + sum(self.dry.values()))
        self.dew_point_C = float(PropsSI("T", "P", water_Pa, "Q", 1, "Water")) - ZERO_C

    def condensed(self, t_C: float) -> float:
        """The water that is liquid at a temperature, kmol/s."""
        if t_C >= self.dew_point_C:
            return 0.0
        vapour_share = _liquid_water("P", t_C) / _ATMOSPHERE_PA
        return self.water - sum(self.dry.values()) * vapour_share / (1 - vapour_share)

    def enthalpy_kW(self, t_C: float) -> float:
        """That of the flue gas and its condensate."""
        liquid = self.condensed(t_C)
        liquid_kW = liquid * _liquid_water("Hmolar", t_C) if liquid else 0.0
        return _gas_kW(dict(self.dry, Water=self.water - liquid), t_C) + liquid_kW


@lru_cache(maxsize=16)
def fuel_balance(boiler: Boiler) -> FuelBalance:
    """The balance of a boiler with a fuel.

    The boiler only tells at which temperatures it cuts its flue gas. Whether those follow the curve is checked here.
    """
    products = _Products(boiler.fuel or "", boiler.excess_air or 0.0, boiler.fuel_moisture or 0.0)
    cuts_C = [segment.t_in_C for segment in boiler.firing().flue_gas[1:]]
    leaving_C = boiler.t_stack_C if boiler.t_stack_reached_C is None else boiler.t_stack_reached_C
    segments, fault = [], None
    levels_C = [round(t_C, LEVEL_DECIMALS) for t_C in (boiler.t_radiation_C, *cuts_C, leaving_C)]
    for hot_C, cold_C in pairwise(levels_C):
        heat_kW = products.enthalpy_kW(hot_C) - products.enthalpy_kW(cold_C)
        upper_half_kW = products.enthalpy_kW(hot_C) - products.enthalpy_kW((hot_C + cold_C) / 2)
        if abs(upper_half_kW / heat_kW - 0.5) * (hot_C - cold_C) > _SEGMENT_TOLERANCE_K:
            fault = f"its flue gas is not straight from {hot_C:g} to {cold_C:g} °C"
        water_kg_s = 1000 * PropsSI("molar_mass", "Water") * (products.condensed(cold_C) - products.condensed(hot_C))
        moisture = Moisture(products.dew_point_C, max(0.0, _SECONDS_PER_HOUR * water_kg_s / heat_kW))
        name = f"{boiler.name} flue gas"
        segments.append(Stream(name, "hot", hot_C, cold_C, heat_kW, boiler.dt_min_half_K, moisture=moisture))
    entering_kW = 1 + _gas_kW(products.air, boiler.t_air_C) - _gas_kW(products.air, CALORIFIC_REFERENCE_C)
    reference_kW = _gas_kW(dict(products.dry, Water=products.water), CALORIFIC_REFERENCE_C)
    most_kW = entering_kW - (products.enthalpy_kW(boiler.t_stack_C) - reference_kW)
    if boiler.efficiency > most_kW + _ROUND_OFF:
        fault = f"its efficiency is {boiler.efficiency:g}, but its stack leaves only {most_kW:.4g}"
    air_kW = _gas_kW(products.air, boiler.t_preheat_C) - _gas_kW(products.air, boiler.t_air_C)
    # The stated efficiency holds for t_stack_C, and a warmer stack carries off more.
    efficiency = boiler.efficiency - (products.enthalpy_kW(leaving_C) - products.enthalpy_kW(boiler.t_stack_C))
    if leaving_C < boiler.t_stack_C:
        fault = f"its flue gas leaves at {leaving_C:g} °C, below its t_stack_C"
    return FuelBalance(tuple(segments), air_kW, efficiency, fault)
