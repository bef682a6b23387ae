"""How the settings of a ``CycleSpec`` appear as variables of an IDAES model."""

from typing import Any, NamedTuple

from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.cycles import LAYOUT_DEFAULTS, LAYOUT_SETTINGS, LayoutName
from idaes_heatint.unit_models.common import KELVIN, PASCAL


class SettingVariable(NamedTuple):
    """A variable's name, unit, starting value and description, and its value as ``factor * x + offset``."""

    name: str
    unit: Any
    start: float | None
    doc: str
    factor: float = 1.0
    offset: float = 0.0

    def to_model(self, number: float) -> float:
        """Convert a setting from the unit of a ``CycleSpec`` to the SI unit of its variable."""
        return self.factor * number + self.offset

    def from_model(self, number: float) -> float:
        """Convert the variable's value to the unit of a ``CycleSpec``, and round off the error of the conversion."""
        return round((number - self.offset) / self.factor, 10)


# In the order in which initialisation holds those that are free.
SETTINGS = {
    "motor_efficiency": SettingVariable("efficiency_motor", None, 1.0, "Motor efficiency"),
    "efficiency": SettingVariable("efficiency_isentropic", None, 0.76, "Isentropic efficiency"),
    "pump_efficiency": SettingVariable("efficiency_pump", None, LAYOUT_DEFAULTS["pump_efficiency"], "Pump efficiency"),
    "superheat_K": SettingVariable("superheat", KELVIN, 0.0, "Superheat"),
    "subcooling_K": SettingVariable("subcooling", KELVIN, 0.0, "Subcooling"),
    "high_superheat_K": SettingVariable("high_superheat", KELVIN, 0.0, "Superheat of the high stage"),
    "suction_heating_K": SettingVariable(
        "suction_heating", KELVIN, LAYOUT_DEFAULTS["suction_heating_K"], "Suction heating"
    ),
    "inner_approach_K": SettingVariable(
        "inner_approach", KELVIN, LAYOUT_DEFAULTS["inner_approach_K"], "Inner approach"
    ),
    "p_high_bar": SettingVariable("pressure_high", PASCAL, None, "Gas cooler pressure", factor=1e5),
    "t_mid_C": SettingVariable("temperature_intermediate", KELVIN, None, "Intermediate temperature", offset=ZERO_C),
    "t_evap_C": SettingVariable("temperature_evaporation", KELVIN, None, "Evaporating temperature", offset=ZERO_C),
    "t_cond_C": SettingVariable("temperature_condensation", KELVIN, None, "Condensing temperature", offset=ZERO_C),
}


def settings_of(layout: LayoutName) -> list[str]:
    """The keys of the settings that a layout has."""
    keys = [key for key in SETTINGS if key not in LAYOUT_SETTINGS or layout in LAYOUT_SETTINGS[key]]
    if layout == "transcritical":
        keys.remove("subcooling_K")
    return keys
