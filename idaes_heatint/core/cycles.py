"""A thermodynamic cycle: what specifies it, and the record of a solved one."""

from typing import Any, Literal, Self

from pydantic import model_validator

from idaes_heatint.core.records import Celsius, Efficiency, NotNegative, Positive, Record
from idaes_heatint.core.streams import Stream

LayoutName = Literal[
    "single_stage",
    "internal_exchanger",
    "flash_tank",
    "economiser",
    "cascade",
    "transcritical",
    "recompression",
    "injected_recompression",
    "orc",
    "recuperated_orc",
]
ComponentType = Literal[
    "compressor", "pump", "turbine", "valve", "heat_out", "heat_in", "exchanger", "mixer", "splitter", "tank"
]

# The settings that only some layouts have, and the layouts that have them.
LAYOUT_SETTINGS: dict[str, tuple[LayoutName, ...]] = {
    "suction_heating_K": ("internal_exchanger",),
    "t_mid_C": ("flash_tank", "economiser", "cascade"),
    "inner_approach_K": ("economiser", "cascade", "recuperated_orc"),
    "high_fluid": ("cascade",),
    "high_superheat_K": ("cascade",),
    "p_high_bar": ("transcritical",),
    "pump_efficiency": ("orc", "recuperated_orc"),
}
LAYOUT_DEFAULTS: dict[str, float] = {
    "suction_heating_K": 10.0,
    "inner_approach_K": 5.0,
    "high_superheat_K": 0.0,
    "pump_efficiency": 0.7,
}


class CycleSpec(Record):
    """What fixes a cycle, apart from its size.

    Attributes:
        t_evap_C: Saturation temperature at which heat is taken.
        t_cond_C: Saturation temperature at which heat is released; if transcritical, the gas cooler's outlet.
        superheat_K: At the evaporator outlet.
        subcooling_K: At the condenser outlet.
        efficiency: Isentropic efficiency of each compressor, or of the turbine.
        motor_efficiency: Of the motors and the generator. Their loss is not recovered.
        suction_heating_K: Rise of the suction gas in the internal exchanger.
        t_mid_C: Saturation temperature between two stages; in a cascade, that at which the low stage
            condenses. By default halfway between ``t_evap_C`` and ``t_cond_C``.
        inner_approach_K: Approach in the economiser, the cascade exchanger or the recuperator.
        high_fluid: Fluid of a cascade's high stage.
        high_superheat_K: Superheat at the suction of a cascade's high stage.
        p_high_bar: Gas cooler pressure.
        pump_efficiency: Isentropic efficiency of an ORC's pump.
    """

    layout: LayoutName = "single_stage"
    fluid: str
    t_evap_C: Celsius
    t_cond_C: Celsius
    superheat_K: NotNegative = 0.0
    subcooling_K: NotNegative = 0.0
    efficiency: Efficiency = 0.76
    motor_efficiency: Efficiency = 1.0
    suction_heating_K: NotNegative | None = None
    t_mid_C: Celsius | None = None
    inner_approach_K: NotNegative | None = None
    high_fluid: str | None = None
    high_superheat_K: NotNegative | None = None
    p_high_bar: Positive | None = None
    pump_efficiency: Efficiency | None = None

    @model_validator(mode="after")
    def _settings_of_the_layout(self) -> Self:
        defaults = {**LAYOUT_DEFAULTS, "t_mid_C": (self.t_evap_C + self.t_cond_C) / 2}
        for key, layouts in LAYOUT_SETTINGS.items():
            given = getattr(self, key) is not None
            if given and self.layout not in layouts:
                raise ValueError(
                    f"{key} has no meaning for layout '{self.layout}'; leave it out, or choose {' or '.join(layouts)}."
                )
            if not given and self.layout in layouts:
                if key not in defaults:
                    raise ValueError(f"layout '{self.layout}' needs {key}.")
                vars(self)[key] = defaults[key]
        return self

    def spec(self, **changes: Any) -> "CycleSpec":
        """The specification alone, with some settings changed."""
        return CycleSpec(**{**{key: getattr(self, key) for key in CycleSpec.model_fields}, **changes})


class StatePoint(Record):
    """The fluid between two components. ``quality`` is None outside the two-phase region."""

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
