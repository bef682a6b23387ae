"""A heat pump against a boiler or an engine (Becker 2012, chapter 2). All arguments may be NumPy arrays."""

from typing import Any

import numpy as np

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import ZERO_C


def carnot_cop(t_source_C: Any, t_sink_C: Any, fraction: Any = 0.55) -> Any:
    """The heating COP as a fraction of the ideal one between two temperatures, °C (eq. 2.4).

    The cooling COP is one less (eq. 2.2). Heating and cooling together give twice it, less one (eq. 2.3).
    """
    lift_K = np.subtract(t_sink_C, t_source_C)
    if np.any(lift_K <= 0):
        raise InputError("the sink must be warmer than the source.")
    return fraction * np.add(t_sink_C, ZERO_C) / lift_K


def saving_per_kWh(
    cop: Any, of_fuel: Any, of_power: Any, thermal_efficiency: Any = 0.9, electric_efficiency: Any = 0.0
) -> Any:
    """Money, CO2 or primary energy saved for each kWh of heat (eqs. 2.32, 2.34 and 2.36).

    Args:
        of_fuel: The price, CO2 or primary energy of a kWh of fuel; likewise ``of_power``.
        thermal_efficiency: Of the boiler or engine that is replaced; likewise ``electric_efficiency``.
    """
    fuel, power = np.broadcast_arrays(of_fuel, of_power)
    weights = Weights(fuel=fuel, power_import=power)  # type: ignore[arg-type]
    fuel_saved_kWh = np.divide(1, thermal_efficiency)
    # The plant buys the heat pump's power, and the power that the replaced engine made.
    power_bought_kWh = np.divide(1, cop) + np.multiply(electric_efficiency, fuel_saved_kWh)
    return weights.of_fuel(fuel_saved_kWh) - weights.of_power(power_bought_kWh)


def relative_saving(cop: Any, ratio: Any, thermal_efficiency: Any = 0.9, electric_efficiency: Any = 0.0) -> Any:
    """The saving as a share of what the replaced fuel alone accounts for (eqs. 2.33, 2.35 and 2.37).

    ``ratio`` is the price, CO2 or primary energy of power over that of fuel. With ``carnot_cop`` this is eq. 2.38.
    """
    return 1 - np.multiply(ratio, np.divide(thermal_efficiency, cop) + electric_efficiency)


def break_even_investment(saved_per_year: Any, annuity: Any, maintenance_per_year: Any = 0.0) -> Any:
    """The investment at which the annual profit is zero (eqs. 2.27 and 2.28). ``annuity`` is in 1/y."""
    return np.subtract(saved_per_year, maintenance_per_year) / annuity
