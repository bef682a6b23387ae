"""The heat that a boiler gets from its fuel, and the streams in which it offers that heat."""

from functools import lru_cache
from typing import NamedTuple

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.fuels import CALORIFIC_REFERENCE_C
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.media.curve import ATMOSPHERE_BAR, segments_of
from idaes_heatint.media.flue_gas import Combustion, FlueGas, IdealGases


class Firing(NamedTuple):
    """The heat of 1 kW of fuel, by its net calorific value.

    Attributes:
        flue_gas: Its segments, from the flame to the stack.
        air_kW: What preheats the air.
        net_kW: All that the fuel gives, less what leaves by the stack.
    """

    flue_gas: tuple[Stream, ...]
    dew_point_C: float | None
    air_kW: float
    net_kW: float


# A study asks for its boiler many times, and each curve takes some milliseconds.
@lru_cache(maxsize=64)
def firing(
    fuel: str,
    *,
    excess_air: float | None,
    fuel_moisture: float | None,
    acid_dew_point_C: float | None,
    t_air_C: float,
    t_preheat_C: float,
    t_radiation_C: float,
    t_stack_C: float,
) -> Firing:
    """Burn a fuel in a boiler. The arguments are the keys of ``schema.utilities.Boiler``."""
    combustion = Combustion(fuel, excess_air, fuel_moisture=fuel_moisture)
    gas = FlueGas(combustion, ATMOSPHERE_BAR, acid_dew_point_C, "wet")
    limit = gas.cooling_limit
    if limit and t_stack_C < limit.t_C:
        raise InputError(f"t_stack_C is {t_stack_C:g} °C, but below {limit.t_C:g} °C {limit.reason}; {limit.fix}")
    flame, stack = gas.point_at(t_radiation_C + ZERO_C), gas.point_at(t_stack_C + ZERO_C)
    gases = IdealGases()

    def air_kW(t_C: float) -> float:
        return gases.enthalpy_J(combustion.air_kmol, t_C + ZERO_C) / 1000 / combustion.net_kJ_kg

    stack_loss_kW = gas.kg_per_kJ * (stack.h_J_kg - gas.vapour_h_J_kg(CALORIFIC_REFERENCE_C + ZERO_C)) / 1000
    return Firing(
        flue_gas=segments_of("flue gas", gas, gas.kg_per_kJ, flame, stack),
        dew_point_C=gas.dew_point_C,
        air_kW=air_kW(t_preheat_C) - air_kW(t_air_C),
        net_kW=1 + air_kW(t_air_C) - air_kW(CALORIFIC_REFERENCE_C) - stack_loss_kW,
    )
