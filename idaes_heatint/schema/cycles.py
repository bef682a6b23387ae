"""A thermodynamic cycle: what specifies it, and the record of a solved one."""

from typing import Any, Literal, Self

from pydantic import model_validator

from idaes_heatint.core.records import Celsius, Efficiency, NotNegative, Positive, Record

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

    The saturation temperatures of a blend are its dew points, and its subcooling counts from the bubble point.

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
