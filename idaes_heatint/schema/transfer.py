"""Utilities that carry heat elsewhere or keep it for later: loops, steam levels and tanks."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field

from idaes_heatint.core.records import Celsius, Efficiency, NotNegative, Positive, Record
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.schema.utilities import UtilityBase

WATER_CP_KJ_KGK = 4.18
WATER_DENSITY_KG_M3 = 1000.0
# Of steam at about 120 °C; it only sets the small power of the feed pump.
_LATENT_HEAT_KJ_KG = 2200.0
_KPA_PER_BAR = 100


class Pumping(Record):
    """What a loop's water loses in pressure, and its share of the minimum approach on each side."""

    dt_min_half_K: NotNegative = 2.0
    pressure_drop_bar: NotNegative = 2.0
    pump_efficiency: Efficiency = 0.7

    def pump_power(self, span_K: Any) -> Any:
        """The pump's kW for each kW of heat that water carries over ``span_K``; that steam carries, if it is None."""
        carried_kJ_kg = _LATENT_HEAT_KJ_KG if span_K is None else WATER_CP_KJ_KGK * span_K
        return _KPA_PER_BAR * self.pressure_drop_bar / WATER_DENSITY_KG_M3 / self.pump_efficiency / carried_kJ_kg


class Loop(UtilityBase, Pumping):
    """Water that is heated from ``t_low_C`` to ``t_high_C`` and cooled again, sized in kW carried.

    With equal temperatures it is a steam level, raised and condensed there.
    """

    type: Literal["loop"] = "loop"
    t_low_C: Celsius
    t_high_C: Celsius

    def nominal(self, t_ambient_C: float) -> Iterator[Unit]:
        low, high, share = self.t_low_C, self.t_high_C, self.dt_min_half_K
        if low > high:
            raise ValueError("t_low_C is above t_high_C.")
        pickup = Stream(f"{self.name} pickup", "cold", low, high, 1.0, share)
        delivery = Stream(f"{self.name} delivery", "hot", high, low, 1.0, share)
        span_K = high - low if high > low else None
        yield Unit(self.name, (pickup, delivery), power_kW=self.pump_power(span_K))


class LoopSearch(Pumping):
    """The loops that the search may add where restrictions keep streams apart.

    Attributes:
        water_C: The range of a water loop's temperatures, which are at least ``min_span_K`` apart.
        steam_C: The range of a steam level's temperature, if ``steam`` allows one.
        subsystems: Where a loop may lie; the empty name is the whole plant.
        cost_law: Of the kW carried. Without one a loop costs only its pumping.
    """

    max_loops: Annotated[int, Field(ge=0, le=20)] = 3
    water_C: tuple[Celsius, Celsius] = (5.0, 95.0)
    min_span_K: Positive = 3.0
    steam: bool = True
    steam_C: tuple[Celsius, Celsius] = (100.0, 250.0)
    subsystems: tuple[str, ...] = ("",)
    cost_law: str | None = None

    def loop(self, name: str, t_low_C: float, t_high_C: float, subsystem: str | None) -> Loop:
        """One loop with these settings."""
        settings = {key: getattr(self, key) for key in (*Pumping.model_fields, "cost_law")}
        return Loop(name=name, t_low_C=t_low_C, t_high_C=t_high_C, subsystem=subsystem or None, **settings)


class Storage(UtilityBase):
    """A ladder of tanks, one at each temperature (Becker 2012, section 6.3.3).

    Liquid is heated on its way to the next tank up, and cooled on its way down; those flows are sized in kg/s,
    and the tanks in m³. Each tank ends a period as it began, and is kept warm against the loss from what it
    holds at the end of each slice.

    Attributes:
        stratified: Two temperatures share one vessel, which the cost law then applies to.
        volume_max_m3: Of all the liquid together.
        end_factor: Adds the loss through top and bottom to that through the wall.
        pass_through: Liquid may leave a tank in the slice in which it entered, so the tanks act as a loop too.
    """

    type: Literal["storage"] = "storage"
    temperatures_C: Annotated[tuple[Celsius, ...], Field(min_length=2, max_length=50)]
    stratified: bool = False
    volume_max_m3: NotNegative = 1000.0
    loss_kW_m2K: NotNegative = 0.001
    diameter_m: Positive = 3.0
    end_factor: Positive = 1.1
    cp_kJ_kgK: Positive = WATER_CP_KJ_KGK
    density_kg_m3: Positive = WATER_DENSITY_KG_M3
    dt_min_half_K: NotNegative = 2.0
    pass_through: bool = True

    def tank_name(self, t_C: float) -> str:
        """The name of the tank, or layer, at a temperature."""
        return f"{self.name} at {t_C:g} °C"

    def flow_name(self, from_C: float, to_C: float) -> str:
        """The name of the flow from one tank to its neighbour."""
        return f"{self.name} {from_C:g} to {to_C:g} °C"

    @property
    def volume_limit(self) -> str:
        """The name of the limit on all the liquid."""
        return f"the volume of '{self.name}'"

    def nominal(self, t_ambient_C: float) -> Iterator[Unit]:
        levels = sorted(self.temperatures_C)
        if len({f"{t:g}" for t in levels}) < len(levels) or (self.stratified and len(levels) != 2):
            raise ValueError("temperatures_C must differ from each other, and a stratified tank has two.")
        if self.size_min or self.size_max < float("inf") or self.required:
            raise ValueError("storage has no single size; limit it with volume_max_m3.")
        for t_C in levels:
            yield self._tank(t_C, t_ambient_C)
        if self.stratified:
            # The vessel is what is bought, and it must hold both layers.
            yield Unit(self.name, (), size_max=self.volume_max_m3, uses=((self.volume_limit, -1.0),), rigid=True)
        for low_C, high_C in pairwise(levels):
            yield self._flow(low_C, high_C)
            yield self._flow(high_C, low_C)

    def _tank(self, t_C: float, t_ambient_C: float) -> Unit:
        """One m³ at a temperature. Its stream is the heat that makes up for its loss, or takes its gain."""
        name = self.tank_name(t_C)
        # A cylinder has 4 / diameter m² of wall for each m³.
        loss_kW = self.loss_kW_m2K * self.end_factor * 4 / self.diameter_m * (t_C - t_ambient_C)
        loss = Stream(f"{name} loss", "cold" if loss_kW > 0 else "hot", t_C, t_C, abs(loss_kW), self.dt_min_half_K)
        return Unit(
            name,
            (loss,) if loss_kW else (),
            size_max=self.volume_max_m3,
            cost_basis=0.0 if self.stratified else 1.0,
            uses=((self.volume_limit, 1.0),),
            is_tank=True,
        )

    def _flow(self, from_C: float, to_C: float) -> Unit:
        """One kg/s that is heated or cooled on its way from one tank to its neighbour."""
        name = self.flow_name(from_C, to_C)
        m3_per_h = 3600 / self.density_kg_m3
        duty_kW = self.cp_kJ_kgK * abs(to_C - from_C)
        stream = Stream(name, "cold" if to_C > from_C else "hot", from_C, to_C, duty_kW, self.dt_min_half_K)
        fills = (self.tank_name(from_C), -m3_per_h), (self.tank_name(to_C), m3_per_h)
        return Unit(name, (stream,), cost_basis=0.0, fills=fills, needs_stock=not self.pass_through)
