"""Heat engines that reach a fixed share of the Carnot efficiency, on grids of temperatures.

These are the six types of Ghazouani and co-workers' paper on heat engines in mass and heat integration.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Annotated, Any, Literal, Self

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
        """The temperatures."""
        return [
            round(self.first + n * self.step, 9) for n in range(int((self.last - self.first) / self.step + 1e-9) + 1)
        ]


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
        if len(grids[0]) * len(grids[-1]) ** (len(grids) - 1) > MAX_CANDIDATES:
            raise ValueError(f"the grid has more than {MAX_CANDIDATES} candidates; take larger steps.")
        for temperatures in product(*grids):
            name = f"{self.name} {'/'.join(f'{t:g}' for t in temperatures)} °C"
            if unit := self._candidate(name, dict(zip(keys, temperatures, strict=True)), t_ambient_C):
                yield (
                    unit
                    if self.max_count is None
                    else replace(unit, among=(f"the engines '{self.name}'", self.max_count))
                )

    def _candidate(self, name: str, at: dict[str, float], t_ambient_C: float) -> Unit | None:
        """One engine; None if it could not work between its temperatures."""
        inner, fraction, electric = self.inner_approach_K, self.carnot_fraction, self.electric_efficiency
        taking_K = at.get("t_cold_C", t_ambient_C) + ZERO_C - inner
        giving_K = at.get("t_hot_C", t_ambient_C) + ZERO_C + inner

        def unit(power_kW: float, fuel_kW: float = 0.0, **duties_kW: float) -> Unit | None:
            streams = []
            for key in at:
                kind: Kind = "hot" if key == "t_hot_C" else "cold"
                if duties_kW[key] <= 0:
                    return None
                role = {"t_cold_C": "intake", "t_hot_C": "delivery", "t_generator_C": "generator"}[key]
                streams.append(
                    Stream(
                        f"{name} {role}",
                        kind,
                        at[key],
                        at[key] + self.glide_K * (-1 if kind == "hot" else 1),
                        duties_kW[key],
                        self.dt_min_half_K,
                        self.h_kW_m2K,
                    )
                )
            return Unit(name, tuple(streams), power_kW, fuel_kW)

        if self.engine in ("orc", "chp"):
            efficiency = fraction * (1 - giving_K / (taking_K if self.engine == "orc" else self.t_source_C + ZERO_C))
            if efficiency <= 0:
                return None
            heat_kW = 1 / electric / efficiency
            return unit(-1, heat_kW * (self.engine == "chp"), t_cold_C=heat_kW, t_hot_C=heat_kW * (1 - efficiency))
        if not 0 < taking_K < giving_K:
            return None
        cooling, heating = (fraction * t / (giving_K - taking_K) for t in (taking_K, giving_K))
        if self.engine == "absorption_chiller":
            driving = 1 - giving_K / max(at["t_generator_C"] + ZERO_C - inner, giving_K)
            return unit(0, t_cold_C=1, t_generator_C=1 / (cooling * driving)) if driving > 0 else None
        if self.engine == "chiller":
            return unit(1, t_cold_C=cooling * electric)
        return unit(1, t_hot_C=heating * electric, t_cold_C=(heating - 1) * electric)
