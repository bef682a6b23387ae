"""The record of a solved cycle: its states, components and exergy."""

import re
from typing import Any, ClassVar, Literal, Self

from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Stream
from idaes_heatint.results.base import Result
from idaes_heatint.results.fluid_facts import FluidFacts
from idaes_heatint.schema.cycles import CycleSpec

ComponentType = Literal[
    "compressor", "pump", "turbine", "valve", "heat_out", "heat_in", "exchanger", "mixer", "splitter", "tank"
]
# The name of a segment ends with what the fluid does in it, and with its number if there are several.
_PHASE_CHANGE = re.compile(r"(evaporating|condensing)( \d+)?$")


class StatePoint(Record):
    """The fluid between two components. ``quality`` is the vapour's share of the mass; None in one phase."""

    name: str
    fluid: str
    flow_kg_s: float
    p_bar: float
    t_C: float
    h_kJ_kg: float
    s_kJ_kgK: float
    density_kg_m3: float
    quality: float | None


class Component(Record):
    """One part of a cycle, between the state points that it names.

    In an ``exchanger`` the first inlet and outlet are the hot side. ``power_kW`` (at the shaft) and
    ``heat_kW`` count positive into the fluid. ``streams`` is the path of the fluid in a part that exchanges
    heat with the outside, in the order of flow.
    """

    name: str
    type: ComponentType
    inlets: tuple[str, ...]
    outlets: tuple[str, ...]
    power_kW: float = 0.0
    heat_kW: float = 0.0
    streams: tuple[Stream, ...] = ()


class Stage(Record):
    """The duty of one compressor or turbine. ``volume_m3_h`` is at the low pressure."""

    name: str
    fluid: str
    pressure_ratio: float
    volume_m3_h: float
    p_high_bar: float
    t_high_C: float
    wet: bool


Placement = Literal[
    "heating above ambient",
    "heating from ambient",
    "heating and cooling",
    "cooling to ambient",
    "cooling below ambient",
    "engine",
]


class Exergy(Record):
    """Exergy lost in each component, and the exergy delivered over that spent.

    The first five placements are the cases A to E of Becker 2012, eqs. 2.20 to 2.24.
    """

    t_ambient_C: float
    t_source_C: float
    t_sink_C: float
    placement: Placement
    losses_kW: dict[str, float]
    total_loss_kW: float
    efficiency: float


class Cycle(CycleSpec):
    """A solved cycle at one size.

    ``power_kW`` is net electric power, negative for an ORC. ``cop_heating`` (heat out over power) is None
    for an ORC, and ``thermal_efficiency`` (power over heat in) for a heat pump. In an open cycle
    within a design, ``vapour_taken`` is the heat that the compressed vapour no longer brings to the cascade; the
    condensate is taken to flash back to the suction pressure.
    """

    power_kW: float
    heat_out_kW: float
    heat_in_kW: float
    cop_heating: float | None
    thermal_efficiency: float | None
    stages: tuple[Stage, ...]
    states: tuple[StatePoint, ...]
    components: tuple[Component, ...]
    vapour_taken: Stream | None = None

    @property
    def streams(self) -> tuple[Stream, ...]:
        """Every heat stream that the cycle offers or needs."""
        exchanged = tuple(stream for component in self.components for stream in component.streams)
        return (*exchanged, self.vapour_taken) if self.vapour_taken else exchanged

    @property
    def phase_changes(self) -> tuple[Stream, ...]:
        """The streams in which the fluid evaporates or condenses. Those of a blend glide."""
        return tuple(s for s in self.streams if s.t_in_C == s.t_out_C or _PHASE_CHANGE.search(s.name))

    def scaled(self, factor: float) -> Self:
        """The same cycle with ``factor`` times the flow."""

        def times(record: Any, *keys: str, **others: Any) -> Any:
            return record.model_copy(update={key: getattr(record, key) * factor for key in keys} | others)

        return times(
            self,
            "power_kW",
            "heat_out_kW",
            "heat_in_kW",
            vapour_taken=self.vapour_taken and self.vapour_taken.scaled(factor),
            stages=tuple(times(stage, "volume_m3_h") for stage in self.stages),
            states=tuple(times(state, "flow_kg_s") for state in self.states),
            components=tuple(
                times(part, "power_kW", "heat_kW", streams=tuple(s.scaled(factor) for s in part.streams))
                for part in self.components
            ),
        )


class CycleResult(Cycle, Result):
    """One given cycle, solved on the IDAES model."""

    SEGMENT_TOLERANCE_K: ClassVar[float] = 0.1
    kind: Literal["cycle"] = "cycle"
    exergy: Exergy
    fluid_facts: tuple[FluidFacts, ...] = ()
