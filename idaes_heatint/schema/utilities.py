"""The utilities that a study can offer. Each becomes one or more units of the cascade."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from idaes_heatint.core.cost_law import CostLaw
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.fuels import fuel_named
from idaes_heatint.core.records import Celsius, Efficiency, Finite, NotNegative, Positive, Record, UpperLimit
from idaes_heatint.core.streams import AMBIENT_C, Kind, Stream, with_approach
from idaes_heatint.core.units import Unit

if TYPE_CHECKING:
    from idaes_heatint.media.firing import Firing

# Efficiencies refer to the lower heating value, so with condensing flue gas they can pass 1.
_MOST_ENGINE_EFFICIENCY = 1.1
# Assumptions for a boiler that names its fuel: the share of the fuel that its casing loses; and, if it is a condensing
# one, a stack that water at 25 °C can reach.
_CASING_LOSS = 0.015
_CONDENSING_DEFAULTS = {"t_stack_C": 35.0, "dt_min_half_K": 5.0}
# CoolProp's gases are known up to 2000 K.
_HOTTEST_FLUE_GAS_C = 1700.0


class UtilityBase(Record):
    """What all utilities share. One with a ``cost_law`` is new, and is no part of the baseline."""

    name: str
    size_min: NotNegative = 0.0
    size_max: UpperLimit = math.inf
    required: bool = False
    min_part_load: Annotated[float, Field(ge=0, le=1)] = 0.0
    cost_law: str | None = None
    subsystem: str | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.size_min > self.size_max:
            raise ValueError("size_min is above size_max.")
        self._fill_in()
        # Each type checks its own keys as it makes its units.
        list(self.nominal(AMBIENT_C))
        return self

    def _fill_in(self) -> None:
        """Set the defaults that depend on other keys."""

    def nominal(self, t_ambient_C: float) -> Iterator[Unit]:
        """Streams, power, fuel and running cost at size 1; each kind of utility gives its own."""
        yield from ()

    def units(self, dt_min_K: float, t_ambient_C: float, cost_laws: dict[str, CostLaw]) -> Iterator[Unit]:
        """The nominal units with all that the cascade needs: approach shares, sub-system, size limits and cost law."""
        for unit in self.nominal(t_ambient_C):
            # A unit with no cost basis, such as the flow between two tanks, is not bought by itself.
            yield replace(
                unit,
                streams=tuple(
                    replace(s, subsystem=s.subsystem or self.subsystem) for s in with_approach(unit.streams, dt_min_K)
                ),
                size_min=max(self.size_min, unit.size_min),
                size_max=min(self.size_max, unit.size_max),
                required=self.required,
                min_part_load=self.min_part_load if unit.cost_basis and not unit.is_tank else 0.0,
                cost_law=cost_laws[self.cost_law] if self.cost_law and unit.cost_basis else None,
                new=self.cost_law is not None,
            )


class Boiler(UtilityBase):
    """A fired boiler with radiation, flue gas and air preheating, sized in kW of net heat.

    The defaults are those inferred from Becker 2012, Tables 5.4 to 5.6. The two heat capacity flows are
    per kW of net heat; radiation makes up the balance.

    Attributes:
        fuel: With one, the flue gas and the air follow from its combustion, and so does the default ``efficiency``.
            The air is then preheated only if ``t_preheat_C`` is given.
        condensing: Its flue gas leaves below the dew point. The fuel is natural gas unless another is named.
        excess_air: As for a stream of flue gas; likewise ``fuel_moisture`` and ``acid_dew_point_C``.
        t_stack_reached_C: With a fuel: where the flue gas leaves, if the plant cannot cool it to ``t_stack_C``, for
            which ``efficiency`` holds. ``pinch.stacks`` fills it in.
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
    fuel: str | None = None
    condensing: bool = False
    excess_air: Finite | None = None
    fuel_moisture: Finite | None = None
    acid_dew_point_C: Celsius | None = None
    t_stack_reached_C: Celsius | None = None

    def _default(self, **defaults: float | str) -> None:
        for key, value in defaults.items():
            if key not in self.model_fields_set or getattr(self, key) is None:
                vars(self)[key] = value

    def _fill_in(self) -> None:
        if self.condensing:
            self._default(fuel="natural gas", **_CONDENSING_DEFAULTS)
        if self.fuel is None:
            for key in ("excess_air", "fuel_moisture", "acid_dew_point_C", "t_stack_reached_C"):
                if getattr(self, key) is not None:
                    raise ValueError(f'{key} needs a fuel; name one, as in fuel = "natural gas".')
            return
        for key in ("flue_gas_cp_kW_K", "air_cp_kW_K"):
            if getattr(self, key) != Boiler.model_fields[key].default:
                raise ValueError(f"{key} follows from the fuel; leave one of the two out.")
        try:
            self._fill_in_firing(self.fuel)
        except InputError as error:
            raise ValueError(f"{error}.") from None

    def _fill_in_firing(self, fuel_name: str) -> None:
        fuel = fuel_named(fuel_name)
        self._default(excess_air=fuel.excess_air, fuel_moisture=fuel.moisture, t_preheat_C=self.t_air_C)
        acid_C = fuel.acid_dew_point_C if self.acid_dew_point_C is None else self.acid_dew_point_C
        if acid_C is not None and not self.condensing:
            self._default(t_stack_C=max(self.t_stack_C, acid_C))
        if not self.t_stack_C < self.t_radiation_C <= _HOTTEST_FLUE_GAS_C:
            raise ValueError(f"give a t_radiation_C above t_stack_C, and at most {_HOTTEST_FLUE_GAS_C:g} °C.")
        firing = self._firing_at(self.t_stack_C)
        condenses = firing.dew_point_C is not None and self.t_stack_C < firing.dew_point_C
        if condenses != self.condensing:
            stack = f"t_stack_C is {self.t_stack_C:g} °C, and the dew point of its flue gas {firing.dew_point_C:.1f} °C"
            fix = "set condensing = true, or raise it" if condenses else "lower it, or set condensing = false"
            raise ValueError(f"{stack}; {fix}.")
        if firing.net_kW <= _CASING_LOSS:
            raise ValueError("all the heat of its fuel would leave by the stack; lower t_stack_C or excess_air.")
        self._default(efficiency=firing.net_kW - _CASING_LOSS)
        if self.efficiency > firing.net_kW:
            raise ValueError(
                f"efficiency is {self.efficiency:g}, but a stack at {self.t_stack_C:g} °C leaves at most "
                f"{firing.net_kW:.4f} of the net calorific value; lower one of the two, or leave efficiency out."
            )
        if self.stack_C < self.t_stack_C:
            raise ValueError(f"t_stack_reached_C is below the t_stack_C of {self.t_stack_C:g} °C; lower that too.")
        if not self.gives_heat_at(self.stack_C):
            raise ValueError("all the heat of its fuel would leave by the stack; lower t_stack_reached_C.")

    @property
    def stack_C(self) -> float:
        """Where the flue gas leaves, °C."""
        return self.t_stack_C if self.t_stack_reached_C is None else self.t_stack_reached_C

    @property
    def real_efficiency(self) -> float:
        """The efficiency with the flue gas leaving at ``stack_C``."""
        return self._efficiency_at(self.stack_C)

    def _efficiency_at(self, stack_C: float) -> float:
        if stack_C == self.t_stack_C:
            return self.efficiency
        return self.efficiency - (self._firing_at(self.t_stack_C).net_kW - self._firing_at(stack_C).net_kW)

    def gives_heat_at(self, stack_C: float) -> bool:
        """Whether a boiler with a fuel has any heat left if its flue gas leaves at this temperature, °C."""
        return stack_C < self.t_radiation_C and self._efficiency_at(stack_C) > 0

    def firing(self) -> "Firing":
        """The heat of 1 kW of the fuel that it names."""
        return self._firing_at(self.stack_C)

    def _firing_at(self, stack_C: float) -> "Firing":
        # This loads CoolProp, which other boilers do not need.
        from idaes_heatint.media.firing import firing

        keys = ("excess_air", "fuel_moisture", "acid_dew_point_C", "t_air_C", "t_preheat_C", "t_radiation_C")
        return firing(self.fuel, t_stack_C=stack_C, **{key: getattr(self, key) for key in keys})

    def firing_in_words(self) -> str:
        """What a boiler with a fuel burns, and how well, for a list of assumptions."""
        moisture = f" with {100 * self.fuel_moisture:.3g} % of water" if self.fuel_moisture else ""
        return (
            f"{'condensing, ' if self.condensing else ''}{self.fuel}{moisture}, "
            f"{100 * (self.excess_air or 0):.3g} % excess air, stack at {self.stack_C:g} °C, "
            f"efficiency {self.real_efficiency:.3f} by the net calorific value"
        )

    def nominal(self, t_ambient_C: float) -> Iterator[Unit]:
        name, share_K, flame_C = self.name, self.dt_min_half_K, self.t_radiation_C
        efficiency = self.real_efficiency
        if self.fuel:
            firing = self.firing()
            flue_gas = [
                replace(segment.scaled(1 / efficiency), name=f"{name} flue gas", dt_min_half_K=share_K)
                for segment in firing.flue_gas
            ]
            air_kW = abs(firing.air_kW) / efficiency
            fix = "its flame is not that hot, so lower t_radiation_C"
        else:
            duty_kW = self.flue_gas_cp_kW_K * abs(flame_C - self.t_stack_C)
            flue_gas = [Stream(f"{name} flue gas", "hot", flame_C, self.t_stack_C, duty_kW, share_K)]
            air_kW = self.air_cp_kW_K * abs(self.t_preheat_C - self.t_air_C)
            fix = "lower flue_gas_cp_kW_K, which is for a boiler of 1 kW"
        flue_kW = sum(segment.duty_kW for segment in flue_gas)
        if flue_kW > 1 + air_kW:
            raise ValueError(f"its flue gas alone would give {flue_kW - air_kW:.3g} kW for each kW of net heat; {fix}.")
        streams = (
            Stream(f"{name} radiation", "hot", flame_C, flame_C, 1 - flue_kW + air_kW, share_K),
            *flue_gas,
            Stream(f"{name} air preheating", "cold", self.t_air_C, self.t_preheat_C, air_kW, share_K),
        )
        yield Unit(name, tuple(s for s in streams if s.duty_kW > 0), fuel_kW=1 / efficiency)


class ElectricBoiler(UtilityBase):
    """A boiler that raises steam at ``t_C`` from power, sized in kW of heat."""

    type: Literal["electric_boiler"] = "electric_boiler"
    efficiency: Efficiency = 0.99
    t_C: Celsius = 200.0
    dt_min_half_K: NotNegative | None = None

    def nominal(self, t_ambient_C: float) -> Iterator[Unit]:
        steam = Stream(self.name, "hot", self.t_C, self.t_C, 1.0, self.dt_min_half_K)
        yield Unit(self.name, (steam,), power_kW=1 / self.efficiency)


class StreamUtility(UtilityBase):
    """One stream, such as steam, cooling water or a neighbour's waste heat, sized in kW of heat.

    Each kWh of it costs ``price_per_kWh``, and the fuel and power given.

    Attributes:
        whole_range: It must reach ``t_out_C``. Otherwise that is a limit, and it may stop short at a larger flow.
            By default only free heat with a ``size_max`` must, since that is waste heat of a given flow.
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
    whole_range: bool | None = None

    @property
    def outlet_is_limit(self) -> bool:
        """Whether it may stop short of ``t_out_C``."""
        if self.t_in_C == self.t_out_C:
            return False
        if self.whole_range is not None:
            return not self.whole_range
        is_free = self.price_per_kWh <= 0 and self.fuel_per_kWh == 0 and self.power_per_kWh <= 0
        return not (self.kind == "hot" and is_free and self.size_max < math.inf)

    def nominal(self, t_ambient_C: float) -> Iterator[Unit]:
        stream = Stream(self.name, self.kind, self.t_in_C, self.t_out_C, 1.0, self.dt_min_half_K, self.h_kW_m2K)
        # Where fuel or power makes the stream, they carry its exergy.
        exergy_kW = 0.0
        if self.fuel_per_kWh == 0 and self.power_per_kWh == 0:
            exergy_kW = max(0.0, stream.exergy_kW(t_ambient_C))
        yield Unit(
            self.name,
            (stream,),
            power_kW=self.power_per_kWh,
            fuel_kW=self.fuel_per_kWh,
            cost_per_hour=self.price_per_kWh,
            exergy_kW=exergy_kW,
            outlet_limit_C=self.t_out_C if self.outlet_is_limit else None,
        )


class Surroundings(UtilityBase):
    """Ambient air or river water at ``t_C``: a source and a sink, each sized in kW of heat.

    The air or water changes by at most ``glide_K``; with ``whole_range``, by just that. Fans or pumps draw
    ``power_per_kWh`` for each kWh of heat.
    """

    type: Literal["surroundings"] = "surroundings"
    t_C: Celsius
    glide_K: NotNegative = 5.0
    dt_min_half_K: NotNegative | None = None
    h_kW_m2K: Positive | None = None
    power_per_kWh: NotNegative = 0.0
    whole_range: bool = False

    def nominal(self, t_ambient_C: float) -> Iterator[Unit]:
        roles: tuple[tuple[str, Kind, float], ...] = (
            ("source", "hot", -self.glide_K),
            ("sink", "cold", self.glide_K),
        )
        for role, kind, change_K in roles:
            name = f"{self.name} as {role}"
            stream = Stream(name, kind, self.t_C, self.t_C + change_K, 1.0, self.dt_min_half_K, self.h_kW_m2K)
            limit_C = None if self.whole_range or not self.glide_K else stream.t_out_C
            yield Unit(name, (stream,), power_kW=self.power_per_kWh, outlet_limit_C=limit_C)


class Engine(UtilityBase):
    """A cogeneration engine, sized in kW of power, whose heat comes as exhaust gas and jacket water.

    The efficiencies fit Becker 2012, Table 3.3. She gives no temperatures, so those are assumptions.
    """

    type: Literal["engine"] = "engine"
    electric_efficiency: Efficiency = 0.375
    thermal_efficiency: Annotated[float, Field(ge=0, le=1)] = 0.495
    exhaust_share: Annotated[float, Field(ge=0, le=1)] = 0.45
    t_exhaust_C: Celsius = 470.0
    t_stack_C: Celsius = 120.0
    t_jacket_C: Celsius = 90.0
    t_jacket_return_C: Celsius = 80.0
    exhaust_dt_min_half_K: NotNegative = 15.0
    jacket_dt_min_half_K: NotNegative = 2.0

    def nominal(self, t_ambient_C: float) -> Iterator[Unit]:
        if self.electric_efficiency + self.thermal_efficiency > _MOST_ENGINE_EFFICIENCY:
            raise ValueError("the two efficiencies add up to more than the fuel holds.")
        heat_kW, share = self.thermal_efficiency / self.electric_efficiency, self.exhaust_share
        streams = (
            Stream(
                f"{self.name} exhaust",
                "hot",
                self.t_exhaust_C,
                self.t_stack_C,
                share * heat_kW,
                self.exhaust_dt_min_half_K,
            ),
            Stream(
                f"{self.name} jacket",
                "hot",
                self.t_jacket_C,
                self.t_jacket_return_C,
                (1 - share) * heat_kW,
                self.jacket_dt_min_half_K,
            ),
        )
        yield Unit(
            self.name,
            tuple(s for s in streams if s.duty_kW > 0),
            power_kW=-1,
            fuel_kW=1 / self.electric_efficiency,
        )


class Technology(UtilityBase):
    """Any equipment, described at size 1 by its streams, power (negative if generated), fuel and cost.

    Of the technologies with the same ``alternative_of``, exactly one runs, at size 1. One of a fixed size runs
    at that size in every slice.
    """

    type: Literal["technology"] = "technology"
    streams: tuple[Stream, ...] = ()
    power_kW: Finite = 0.0
    fuel_kW: NotNegative = 0.0
    cost_per_hour: Finite = 0.0
    alternative_of: str | None = None

    def nominal(self, t_ambient_C: float) -> Iterator[Unit]:
        if any(stream.soft for stream in self.streams):
            raise ValueError("only process streams can be soft; offer the heat as a utility of its own.")
        unit = Unit(self.name, self.streams, self.power_kW, self.fuel_kW, self.cost_per_hour)
        if self.alternative_of is None:
            yield replace(unit, rigid=self.size_min == self.size_max)
        elif not self.size_min <= 1 <= self.size_max:
            raise ValueError("an alternative runs at size 1; leave out size_min and size_max.")
        else:
            yield replace(
                unit, size_min=1, size_max=1, rigid=True, uses=((alternatives_limit(self.alternative_of), 1.0),)
            )


def alternatives_limit(demand: str) -> str:
    """The name of the limit that lets one alternative of a demand run."""
    return f"one alternative of '{demand}'"


def default_utilities() -> tuple[Boiler | StreamUtility, ...]:
    """A boiler, and cooling water from 15 to 20 °C that costs nothing."""
    return (
        Boiler(name="boiler"),
        StreamUtility(name="cooling water", kind="cold", t_in_C=15, t_out_C=20, dt_min_half_K=2),
    )
