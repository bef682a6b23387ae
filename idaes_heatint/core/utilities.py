"""The utilities that a study can offer. Each becomes a unit of the cascade."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from idaes_heatint.core.economics import CostLaw
from idaes_heatint.core.records import Celsius, Finite, Limit, NotNegative, Positive, Record
from idaes_heatint.core.streams import Kind, Stream, with_approach
from idaes_heatint.core.units import Unit


class _Utility(Record):
    """What all utilities share. One with a ``cost_law`` is new, and is no part of the baseline."""

    name: str
    size_min: NotNegative = 0.0
    size_max: Limit = math.inf
    required: bool = False
    cost_law: str | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.size_min > self.size_max:
            raise ValueError("size_min is above size_max.")
        self._nominal()
        return self

    def _nominal(self) -> Unit:
        """Streams, power, fuel and running cost at size 1; each kind of utility gives its own."""
        return Unit(self.name, ())

    def unit(self, dt_min_K: float, cost_laws: dict[str, CostLaw]) -> Unit:
        """This utility as the cascade sees it."""
        nominal = self._nominal()
        return Unit(
            self.name,
            with_approach(nominal.streams, dt_min_K),
            power_kW=nominal.power_kW,
            fuel_kW=nominal.fuel_kW,
            cost_per_hour=nominal.cost_per_hour,
            size_min=self.size_min,
            size_max=self.size_max,
            required=self.required,
            cost_law=cost_laws[self.cost_law] if self.cost_law else None,
        )


class Boiler(_Utility):
    """A fired boiler with radiation, flue gas and air preheating, sized in kW of net heat.

    The defaults are those inferred from Becker 2012, Tables 5.4 to 5.6. The two heat capacity flows are
    per kW of net heat; radiation makes up the balance.
    """

    type: Literal["boiler"] = "boiler"
    efficiency: Annotated[float, Field(gt=0, le=1.2)] = 0.9
    t_radiation_C: Celsius = 1027.0
    t_stack_C: Celsius = 120.0
    t_air_C: Celsius = 20.0
    t_preheat_C: Celsius = 120.0
    flue_gas_cp_kW_K: NotNegative = 0.35675 / 907
    air_cp_kW_K: NotNegative = 0.0413 / 100
    dt_min_half_K: NotNegative = 25.0

    def _nominal(self) -> Unit:
        name, shift, flame = self.name, self.dt_min_half_K, self.t_radiation_C
        flue_kW = self.flue_gas_cp_kW_K * abs(flame - self.t_stack_C)
        air_kW = self.air_cp_kW_K * abs(self.t_preheat_C - self.t_air_C)
        streams = (
            Stream(f"{name} radiation", "hot", flame, flame, 1 - flue_kW + air_kW, shift),
            Stream(f"{name} flue gas", "hot", flame, self.t_stack_C, flue_kW, shift),
            Stream(f"{name} air preheating", "cold", self.t_air_C, self.t_preheat_C, air_kW, shift),
        )
        return Unit(name, tuple(s for s in streams if s.duty_kW > 0), fuel_kW=1 / self.efficiency)


class StreamUtility(_Utility):
    """One stream, such as steam, cooling water or ambient air, sized in kW of heat.

    Each kWh of it costs ``price_per_kWh``, and the fuel and power given.
    """

    type: Literal["stream"] = "stream"
    kind: Kind
    t_in_C: Celsius
    t_out_C: Celsius
    dt_min_half_K: NotNegative | None = None
    h_kW_m2K: Positive | None = None
    price_per_kWh: Finite = 0.0
    fuel_per_kWh: NotNegative = 0.0
    power_per_kWh: Finite = 0.0

    def _nominal(self) -> Unit:
        stream = Stream(
            self.name, self.kind, self.t_in_C, self.t_out_C, 1.0, self.dt_min_half_K, self.h_kW_m2K
        )
        return Unit(self.name, (stream,), self.power_per_kWh, self.fuel_per_kWh, self.price_per_kWh)


class Technology(_Utility):
    """Any equipment, described at size 1 by its streams, power (negative if generated), fuel and cost."""

    type: Literal["technology"] = "technology"
    streams: tuple[Stream, ...] = ()
    power_kW: Finite = 0.0
    fuel_kW: NotNegative = 0.0
    cost_per_hour: Finite = 0.0

    @model_validator(mode="after")
    def _streams_are_hard(self) -> Self:
        if any(stream.soft for stream in self.streams):
            raise ValueError("only process streams can be soft; offer the heat as a utility of its own.")
        return self

    def _nominal(self) -> Unit:
        return Unit(self.name, self.streams, self.power_kW, self.fuel_kW, self.cost_per_hour)


Utility = Annotated[Boiler | StreamUtility | Technology, Field(discriminator="type")]


def default_utilities() -> tuple[Boiler | StreamUtility, ...]:
    """A boiler, and cooling water from 15 to 20 °C that costs nothing."""
    return (
        Boiler(name="boiler"),
        StreamUtility(name="cooling water", kind="cold", t_in_C=15, t_out_C=20, dt_min_half_K=2),
    )
