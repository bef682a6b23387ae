"""What the savings of one heat pump depend on: the equipment that it replaces, and a country's prices."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from idaes_heatint.core.records import Celsius, Efficiency, NotNegative, Positive, Record


class Country(Record):
    """Prices, CO2 and primary energy for each kWh. The fuel is natural gas unless stated otherwise."""

    name: str
    fuel_price_per_kWh: Positive
    power_price_per_kWh: NotNegative
    power_co2_kg_kWh: NotNegative
    power_primary_MJ_kWh: NotNegative
    fuel_co2_kg_kWh: Positive = 0.202
    fuel_primary_MJ_kWh: Positive = 4.5


class Replacement(Record):
    """A heat pump, and the boiler or engine whose heat it replaces.

    Attributes:
        cop: Heat delivered over power. Without it, ``carnot_fraction`` of the ideal between the two temperatures.
        thermal_efficiency: Of the boiler or engine.
        electric_efficiency: Of the engine; zero for a boiler.
        investment: If given, the result holds the annual profit.
    """

    cop: Annotated[float, Field(ge=1, allow_inf_nan=False)] | None = None
    t_source_C: Celsius | None = None
    t_sink_C: Celsius | None = None
    carnot_fraction: Efficiency = 0.55
    heat_kW: Positive = 1000.0
    hours_per_year: Annotated[float, Field(gt=0, le=8784)] = 8000.0
    thermal_efficiency: Annotated[float, Field(gt=0, le=1.2)] = 0.9
    electric_efficiency: Annotated[float, Field(ge=0, lt=1)] = 0.0
    interest_rate: Annotated[float, Field(ge=0, le=1)] = 0.05
    lifetime_years: Positive = 20.0
    maintenance_per_year: NotNegative = 0.0
    investment: NotNegative | None = None
    currency: str = "EUR"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        given = [value is not None for value in (self.cop, self.t_source_C, self.t_sink_C)]
        if given not in ([True, False, False], [False, True, True]):
            raise ValueError("give either the COP, or both t_source_C and t_sink_C.")
        if self.t_source_C is not None and self.t_sink_C is not None and self.t_sink_C <= self.t_source_C:
            raise ValueError("t_sink_C must be above t_source_C.")
        if self.thermal_efficiency + self.electric_efficiency > 1.2:
            raise ValueError("thermal_efficiency and electric_efficiency add up to more than the fuel holds.")
        return self
