"""Heat engines that reach a fixed share of the Carnot efficiency, on grids of temperatures.

These are the six types of Ghazouani and co-workers' paper on heat engines in mass and heat integration.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from idaes_heatint.core.records import Celsius, Efficiency, NotNegative, Positive, Record
from idaes_heatint.core.streams import ZERO_C, Kind, Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.schema.utilities import UtilityBase

EngineType = Literal["heat_pump", "ambient_heat_pump", "chiller", "chp", "orc", "absorption_chiller"]
MAX_CANDIDATES = 2000
# The grids that each type needs.
_GRIDS: dict[EngineType, tuple[str, ...]] = {
    "heat_pump": ("t_cold_C", "t_hot_C"),
    "ambient_heat_pump": ("t_hot_C",),
    "chiller": ("t_cold_C",),
    "chp": ("t_hot_C",),
    "orc": ("t_cold_C",),
    "absorption_chiller": ("t_cold_C", "t_generator_C"),
}
_ROLES = {"t_cold_C": "intake", "t_hot_C": "delivery", "t_generator_C": "generator"}


class _EnergyFlows(NamedTuple):
    """What an engine exchanges at size 1. Each duty goes by the key of its temperature."""

    duties_kW: dict[str, float]
    power_kW: float
    fuel_kW: float = 0.0


class Steps(Record):
    """Temperatures from ``first`` to ``last``, °C, ``step`` apart."""

    first: Celsius
    last: Celsius
    step: Positive = 5.0

    @model_validator(mode="after")
    def _is_a_grid(self) -> Self:
        if not 0 <= (self.last - self.first) / self.step < MAX_CANDIDATES:
            raise ValueError(f"last must not be below first, nor more than {MAX_CANDIDATES} steps above it.")
        return self

    @property
    def values(self) -> list[float]:
        """All temperatures of the grid, °C."""
        # The trace keeps round-off from dropping the last one.
        steps = int((self.last - self.first) / self.step + 1e-9)
        return [round(self.first + n * self.step, 9) for n in range(steps + 1)]


def _number_is_one_step(value: Any) -> Any:
    return {"first": value, "last": value} if isinstance(value, int | float) else value


Grid = Annotated[Steps, BeforeValidator(_number_is_one_step)]


class CarnotEngines(UtilityBase):
    """A grid of candidates of one type, each sized in kW of power; an absorption chiller in kW of cooling.

    Attributes:
        t_cold_C: Where the engine takes heat, which for an ORC is its evaporator.
        t_hot_C: Where it releases heat.
        t_generator_C: Where an absorption chiller takes its driving heat.
        t_source_C: Where a CHP plant takes the heat of its fuel.
        carnot_fraction: The share of the Carnot efficiency that it reaches.
        electric_efficiency: Of the motor or generator.
        glide_K: By which each of its streams moves away from the temperature given.
        max_count: How many of the candidates may be built.
        inner_approach_K: Between the engine's streams, or ambient, and its working fluid.
    """

    type: Literal["carnot"] = "carnot"
    engine: EngineType
    t_cold_C: Grid | None = None
    t_hot_C: Grid | None = None
    t_generator_C: Grid | None = None
    t_source_C: Celsius = 900.0
    carnot_fraction: Efficiency = 0.6
    electric_efficiency: Efficiency = 0.8
    glide_K: NotNegative = 0.0
    max_count: Annotated[int, Field(ge=0)] | None = None
    inner_approach_K: NotNegative = 10.0
    dt_min_half_K: NotNegative | None = None
    h_kW_m2K: Annotated[float, Field(gt=0)] | None = None

    def nominal(self, t_ambient_C: float) -> Iterator[Unit]:
        keys = _GRIDS[self.engine]
        for key in ("t_cold_C", "t_hot_C", "t_generator_C"):
            if (getattr(self, key) is None) == (key in keys):
                raise ValueError(f"engine '{self.engine}' needs exactly {' and '.join(keys)}.")
        grids = [getattr(self, key).values for key in keys]
        if math.prod(len(grid) for grid in grids) > MAX_CANDIDATES:
            raise ValueError(f"the grid has more than {MAX_CANDIDATES} candidates; take larger steps.")
        among = None if self.max_count is None else (f"the engines '{self.name}'", self.max_count)
        for temperatures in product(*grids):
            at_C = dict(zip(keys, temperatures, strict=True))
            flows = self._energy_flows(at_C, t_ambient_C)
            if flows is None or any(flows.duties_kW[key] <= 0 for key in keys):
                continue
            name = f"{self.name} {'/'.join(f'{t:g}' for t in temperatures)} °C"
            streams = tuple(self._stream(name, key, t_C, flows.duties_kW[key]) for key, t_C in at_C.items())
            yield Unit(name, streams, flows.power_kW, flows.fuel_kW, among=among)

    def _stream(self, name: str, key: str, t_C: float, duty_kW: float) -> Stream:
        kind: Kind = "hot" if key == "t_hot_C" else "cold"
        t_out_C = t_C - self.glide_K if kind == "hot" else t_C + self.glide_K
        return Stream(f"{name} {_ROLES[key]}", kind, t_C, t_out_C, duty_kW, self.dt_min_half_K, self.h_kW_m2K)

    def _energy_flows(self, at_C: dict[str, float], t_ambient_C: float) -> _EnergyFlows | None:
        """The flows of one engine at size 1; None if it could not work between its temperatures.

        A side without a temperature of its own is at ambient.
        """
        inner_K, electric = self.inner_approach_K, self.electric_efficiency
        taking_K = at_C.get("t_cold_C", t_ambient_C) + ZERO_C - inner_K
        giving_K = at_C.get("t_hot_C", t_ambient_C) + ZERO_C + inner_K
        if self.engine in ("orc", "chp"):
            source_K = taking_K if self.engine == "orc" else self.t_source_C + ZERO_C
            efficiency = self.carnot_fraction * (1 - giving_K / source_K)
            if efficiency <= 0:
                return None
            heat_kW = 1 / electric / efficiency
            duties_kW = {"t_cold_C": heat_kW, "t_hot_C": heat_kW * (1 - efficiency)}
            return _EnergyFlows(duties_kW, power_kW=-1, fuel_kW=heat_kW if self.engine == "chp" else 0.0)
        if not 0 < taking_K < giving_K:
            return None
        cooling_cop = self.carnot_fraction * taking_K / (giving_K - taking_K)
        heating_cop = self.carnot_fraction * giving_K / (giving_K - taking_K)
        if self.engine == "absorption_chiller":
            generator_K = at_C["t_generator_C"] + ZERO_C - inner_K
            if generator_K <= giving_K:
                return None
            driving_efficiency = 1 - giving_K / generator_K
            return _EnergyFlows({"t_cold_C": 1, "t_generator_C": 1 / (cooling_cop * driving_efficiency)}, power_kW=0)
        if self.engine == "chiller":
            return _EnergyFlows({"t_cold_C": cooling_cop * electric}, power_kW=1)
        return _EnergyFlows({"t_hot_C": heating_cop * electric, "t_cold_C": (heating_cop - 1) * electric}, power_kW=1)
