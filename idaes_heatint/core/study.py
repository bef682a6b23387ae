"""A study: the plant's streams, and every assumption behind a design."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from idaes_heatint.core.cycles import CycleSpec
from idaes_heatint.core.economics import CostLaw, Economics
from idaes_heatint.core.equipment import CompressorType, Refrigerant
from idaes_heatint.core.records import Efficiency, Limit, NotNegative, Positive, Record
from idaes_heatint.core.streams import DEFAULT_DT_MIN_K, Stream
from idaes_heatint.core.utilities import Utility, default_utilities

DEFAULT_FLUIDS = ("R717", "R718", "R290", "R600", "R601", "R1234ze(E)", "R1233zd(E)", "R1336mzz(Z)")


def _number_is_a_range(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("write the range as [least, most].")
    return bounds


Range = Annotated[tuple[NotNegative, Limit], BeforeValidator(_number_is_a_range), AfterValidator(_ordered)]


class CycleSettings(Record):
    """What holds for all machines.

    Attributes:
        superheat_K: The range that the search may use; one number fixes it. Likewise ``subcooling_K``.
        dry_compression: The search keeps every discharge at or above its dew point.
        dt_min_half_K: The refrigerant's share of the minimum approach.
        segment_tolerance_K: How far the straight segments of a machine's streams may stray from the fluid's
            true temperature. ``inf`` gives one segment for each of desuperheating, subcooling and so on.
    """

    superheat_K: Range = (0.0, 30.0)
    subcooling_K: Range = (0.0, 20.0)
    dry_compression: bool = True
    motor_efficiency: Efficiency = 1.0
    dt_min_half_K: NotNegative = 2.0
    segment_tolerance_K: Annotated[float, Field(ge=0.01)] = 0.1


class Search(Record):
    """What the driver may choose from. ``compressors`` is by default the whole catalogue."""

    enabled: bool = True
    fluids: tuple[str, ...] = DEFAULT_FLUIDS
    compressors: tuple[str, ...] | None = None
    max_machines: Annotated[int, Field(ge=0, le=50)] = 6


class CostRule(Record):
    """The cost law of machines with one of these fluids and compressors. An empty list matches all."""

    law: str
    fluids: tuple[str, ...] = ()
    compressors: tuple[str, ...] = ()


class GivenMachine(CycleSpec):
    """A machine with given temperatures, which the cascade sizes.

    Attributes:
        compressor: Sets the efficiency, unless that is given, and limits the suction volume.
        existing: It costs nothing, does not count as a new machine, and is part of the baseline.
        required: It must run.
        power_kW: Fixes its size, as does ``heat_kW``, the heat that it releases.
        max_power_kW: Limits its size.
    """

    name: str
    compressor: str | None = None
    existing: bool = False
    required: bool = False
    power_kW: Positive | None = None
    heat_kW: Positive | None = None
    max_power_kW: Limit = math.inf
    cost_law: str | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.power_kW is not None) + (self.heat_kW is not None) + (self.max_power_kW < math.inf) > 1:
            raise ValueError("give only one of power_kW, heat_kW and max_power_kW.")
        return self


class Baseline(Record):
    """The plant that savings are measured against. Without ``chiller``, one is chosen if it is needed."""

    chiller: CycleSpec | None = None


class Study(Record):
    """Streams and assumptions. Every section has defaults, so ``Study(streams=...)`` is complete.

    ``fluids``, ``compressors`` and ``cost_laws`` extend the built-in catalogues, or change single values
    of their entries. The first of ``cost_rules`` that matches a machine applies, else the law ``custom``.
    """

    format: Literal[1] = 1
    name: str = "study"
    notes: str = ""
    streams: Annotated[tuple[Stream, ...], Field(min_length=1)]
    dt_min_K: NotNegative = DEFAULT_DT_MIN_K
    economics: Economics = Field(default_factory=Economics)
    utilities: tuple[Utility, ...] = Field(default_factory=default_utilities)
    cycles: CycleSettings = Field(default_factory=CycleSettings)
    search: Search = Field(default_factory=Search)
    fluids: dict[str, Refrigerant] = Field(default_factory=dict)
    compressors: dict[str, CompressorType] = Field(default_factory=dict)
    cost_laws: dict[str, CostLaw] = Field(default_factory=dict)
    cost_rules: tuple[CostRule, ...] = ()
    machines: tuple[GivenMachine, ...] = ()
    baseline: Baseline = Field(default_factory=Baseline)

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        names = [item.name for item in (*self.utilities, *self.machines)]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two utilities or machines are named '{repeated}'; rename one.")
        return self

    def cost_law_name(self, fluid: str, compressor: str | None) -> str:
        """The name of the law that prices a machine."""
        for rule in self.cost_rules:
            if fluid in (rule.fluids or [fluid]) and compressor in (rule.compressors or [compressor]):
                return rule.law
        return "custom"
