"""Heat pumps, open vapour recompression and organic Rankine cycles as IDAES unit models."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from idaes.core.util.config import is_physical_parameter_block
from pyomo.common.config import Bool, ConfigDict, ConfigValue, In, NonNegativeFloat, PositiveInt

from idaes_heatint.properties import CoolPropParameterBlock
from idaes_heatint.properties.helmholtz import helmholtz
from idaes_heatint.schema.cycles import CycleSpec, LayoutName
from idaes_heatint.thermo.fluids import coolprop_name
from idaes_heatint.thermo.layouts import LAYOUTS
from idaes_heatint.unit_models.common import declare_compressor_options, steady_config
from idaes_heatint.unit_models.cycle import CycleData
from idaes_heatint.unit_models.periods import nonzero_when_off


def _cycle_config(*roles: str) -> ConfigDict:
    """The options of every cycle. ``roles`` are the streams, ``"source"`` and ``"sink"``, that it can take on ports."""
    config = steady_config()
    for role in roles:
        config.declare(f"{role}_property_package_args", ConfigDict(implicit=True, description="Its state arguments"))
    config.declare(
        "segments",
        ConfigValue(
            domain=PositiveInt, description="Segments for each of desuperheating and so on; by default 3, or 6 on ports"
        ),
    )
    config.declare(
        "cuts",
        ConfigValue(
            domain=dict,
            description="For (heat side, region), the shares of its duty at which to cut, in place of segments",
        ),
    )
    config.declare(
        "dry_outlets",
        ConfigValue(
            default=False,
            domain=Bool,
            description="Compression or expansion is known to end dry, which makes the model smooth",
        ),
    )
    config.declare(
        "delta_temperature_min",
        ConfigValue(
            default=5.0, domain=NonNegativeFloat, description="Least approach, K, to a source or sink on ports"
        ),
    )
    for role in roles:
        config.declare(
            f"{role}_property_package",
            ConfigValue(domain=is_physical_parameter_block, description=f"Gives the {role} ports, if set"),
        )
    return config


def _add_cop(unit: Any) -> None:
    @unit.Expression(unit.flowsheet().time, doc="Heating COP")
    def cop(b: Any, t: float) -> Any:
        return b.heat_out[t] / nonzero_when_off(b, t, b.work_electrical[t])


@declare_process_block_class("HeatPump")
class HeatPumpData(CycleData):
    """A closed compression cycle.

    Fix ``temperature_evaporation``, ``temperature_condensation``, ``superheat``, ``subcooling``,
    ``efficiency_isentropic``, the layout's own settings and one size, or call ``specify``.
    """

    CONFIG = _cycle_config("source", "sink")
    declare_compressor_options(CONFIG)
    CONFIG.declare(
        "layout",
        ConfigValue(
            default="single_stage",
            domain=In([name for name, layout in LAYOUTS.items() if layout.closed and not layout.generates_power]),
            description="The arrangement of compressors, valves and inner exchangers",
        ),
    )
    CONFIG.declare(
        "high_property_package",
        ConfigValue(domain=is_physical_parameter_block, description="The fluid of a cascade's high stage"),
    )

    def build(self) -> None:
        """Add the cycle and its ``cop``."""
        super().build()
        _add_cop(self)


@declare_process_block_class("VapourRecompression")
class VapourRecompressionData(CycleData):
    """Compresses a process vapour from ``inlet``, condenses it, and passes the condensate to ``outlet``.

    Fix the inlet, ``temperature_condensation``, ``subcooling`` and ``efficiency_isentropic``.
    """

    CONFIG = _cycle_config("sink")
    declare_compressor_options(CONFIG)
    CONFIG.declare(
        "water_injection",
        ConfigValue(default=False, domain=Bool, description="Spray condensate into the discharge to saturate it"),
    )

    @property
    def layout_name(self) -> LayoutName:
        """The layout that the configuration selects."""
        return "injected_recompression" if self.config.water_injection else "recompression"

    def build(self) -> None:
        """Add the cycle, its ports and its ``cop``."""
        super().build()
        self.add_port("inlet", self.states["suction"])
        self.add_port("outlet", self.states["condensate" if self.config.water_injection else "condenser_out"])
        _add_cop(self)


@declare_process_block_class("OrganicRankineCycle")
class OrganicRankineCycleData(CycleData):
    """A closed Rankine cycle. It has the settings of a heat pump, and ``efficiency_pump``.

    Attributes:
        work_generated: Net electric power, W.
        efficiency_thermal: That power over the heat taken.
    """

    CONFIG = _cycle_config("source", "sink")
    CONFIG.declare(
        "recuperator",
        ConfigValue(default=False, domain=Bool, description="Preheat the liquid with the turbine's exhaust"),
    )

    @property
    def layout_name(self) -> LayoutName:
        """The layout that the configuration selects."""
        return "recuperated_orc" if self.config.recuperator else "orc"

    def build(self) -> None:
        """Add the cycle, and its power and efficiency."""
        super().build()
        time = self.flowsheet().time
        self.work_generated = pyo.Expression(time, rule=lambda b, t: -b.work_electrical[t], doc="Net power generated")
        self.efficiency_thermal = pyo.Expression(
            time, rule=lambda b, t: b.work_generated[t] / nonzero_when_off(b, t, b.heat_in[t]), doc="Thermal efficiency"
        )


def _package_of(flowsheet: Any, fluid: str) -> Any:
    """The flowsheet's parameter block for a fluid, which is added at its first use."""
    name = "properties_" + "".join(letter if letter.isalnum() else "_" for letter in coolprop_name(fluid))
    if flowsheet.component(name) is None:
        # A fluid without an equation is refused here, before Pyomo logs a failed block.
        helmholtz(coolprop_name(fluid))
        flowsheet.add_component(name, CoolPropParameterBlock(fluid=fluid))
    return flowsheet.component(name)


def add_machine(flowsheet: Any, name: str, spec: CycleSpec, **options: Any) -> Any:
    """Add and return the unit model that fits a specification, with its settings fixed and its size free.

    Args:
        flowsheet: Gets the unit, and the property packages that it lacks.
        name: The name of the unit's block.
        spec: The layout, fluids and settings.
        options: Further configuration of the unit model.
    """
    if spec.high_fluid:
        options["high_property_package"] = _package_of(flowsheet, spec.high_fluid)
    package = _package_of(flowsheet, spec.fluid)
    # IDAES's decorator puts the unit classes into this module at run time.
    models = globals()
    layout = LAYOUTS[spec.layout]
    if layout.generates_power:
        recuperator = spec.layout == "recuperated_orc"
        unit = models["OrganicRankineCycle"](property_package=package, recuperator=recuperator, **options)
    elif layout.closed:
        unit = models["HeatPump"](property_package=package, layout=spec.layout, **options)
    else:
        injection = spec.layout == "injected_recompression"
        unit = models["VapourRecompression"](property_package=package, water_injection=injection, **options)
    flowsheet.add_component(name, unit)
    unit.specify(spec)
    return unit
