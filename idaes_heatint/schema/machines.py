"""The sections of a study on heat pumps and engines: those that are given, and those that may be searched for."""

import math
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from idaes_heatint.core.records import Efficiency, NotNegative, Positive, Range, Record, UpperLimit
from idaes_heatint.schema.catalogue import TemperatureLimit
from idaes_heatint.schema.cycles import CycleSpec

SearchLayout = Literal[
    "single_stage",
    "internal_exchanger",
    "flash_tank",
    "economiser",
    "cascade",
    "transcritical",
    "orc",
    "recuperated_orc",
]

DEFAULT_FLUIDS = ("R717", "R718", "R290", "R600", "R601", "R1234ze(E)", "R1233zd(E)", "R1336mzz(Z)")


class CycleSettings(Record):
    """What holds for all machines.

    Attributes:
        superheat_K: The range that the search may use; one number fixes it. Likewise ``subcooling_K``.
        min_part_load: The least share of its size at which a machine can run.
        dry_compression: The search keeps every discharge at or above its dew point.
        dt_min_half_K: The refrigerant's share of the minimum approach. Inner exchangers keep twice that.
        segment_tolerance_K: How far the straight segments of a machine's streams may stray from the fluid's
            true temperature. ``inf`` gives one segment for each of desuperheating, subcooling and so on.
        orc_t_evap_min_C: The search's ORCs evaporate no colder than this, and at least ``orc_drop_min_K`` above
            their condensation. They release at least ``orc_heat_min_kW``.
        h_kW_m2K: The refrigerant's film coefficient. Without one, it has that of any other stream.
    """

    superheat_K: Range = (0.0, 30.0)
    subcooling_K: Range = (0.0, 20.0)
    dry_compression: bool = True
    motor_efficiency: Efficiency = 1.0
    min_part_load: Annotated[float, Field(ge=0, le=1)] = 0.0
    turbine_efficiency: Efficiency = 0.8
    pump_efficiency: Efficiency = 0.7
    dt_min_half_K: NotNegative = 2.0
    segment_tolerance_K: Annotated[float, Field(ge=0.01)] = 0.1
    orc_t_evap_min_C: TemperatureLimit = -math.inf
    orc_drop_min_K: NotNegative = 0.0
    orc_heat_min_kW: NotNegative = 0.0
    h_kW_m2K: Positive | None = None


class Search(Record):
    """What the driver may choose from. ``compressors`` is by default the whole catalogue.

    Its machines lie in ``subsystem``. In one of their own they reach other sub-systems only through loops.
    With ``match_blends`` it also tries hydrocarbon blends that are made to order for the glides of the streams. By
    default only ``select`` does so, where both its streams glide widely and no fluid is named.
    """

    enabled: bool = True
    layouts: tuple[SearchLayout, ...] = get_args(SearchLayout)
    fluids: tuple[str, ...] = DEFAULT_FLUIDS
    compressors: tuple[str, ...] | None = None
    max_machines: Annotated[int, Field(ge=0, le=50)] = 6
    subsystem: str | None = None
    match_blends: bool | None = None


class Recompression(Record):
    """Lets the search compress some of a process vapour, which is the isothermal hot ``stream`` of that name."""

    stream: str
    fluid: str = "R718"
    water_injection: bool = False


class SteamNetwork(Record):
    """Steam raised at the highest of ``pressures_bar``, and let down through turbines to each lower one.

    Each let-down is one machine: a Rankine cycle of water. Without a ``cost_law`` the network exists.
    """

    name: str = "steam"
    pressures_bar: Annotated[tuple[Annotated[float, Field(gt=0.007, lt=215)], ...], Field(min_length=2)]
    superheat_K: NotNegative = 100.0
    turbine_efficiency: Efficiency = 0.75
    cost_law: str | None = None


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
        counted: If new, it counts towards ``max_machines``.
        power_kW: Fixes its size, as does ``heat_kW``, the heat that it releases.
        max_power_kW: Limits its size.
    """

    name: str
    compressor: str | None = None
    existing: bool = False
    required: bool = False
    counted: bool = True
    power_kW: Positive | None = None
    heat_kW: Positive | None = None
    max_power_kW: UpperLimit = math.inf
    subsystem: str | None = None
    cost_law: str | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        sizes = [kW for kW in (self.power_kW, self.heat_kW, self.max_power_kW) if kW not in (None, math.inf)]
        if len(sizes) > 1:
            raise ValueError("give only one of power_kW, heat_kW and max_power_kW.")
        return self


class Baseline(Record):
    """The plant that savings are measured against. Without ``chiller``, one is chosen if it is needed."""

    chiller: CycleSpec | None = None
