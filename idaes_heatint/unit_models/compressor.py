"""A compressor with an isentropic efficiency, a motor, and the windows of its type."""

import math
from typing import Any

import pyomo.environ as pyo
from idaes.core import ControlVolume0DBlock, MaterialBalanceType, declare_process_block_class
from idaes.models.costing.SSLW import SSLWCostingData
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.common.config import ConfigValue, In

from idaes_heatint.core.errors import InputError
from idaes_heatint.properties.flash import flash
from idaes_heatint.properties.points import set_start
from idaes_heatint.unit_models import rated_stages
from idaes_heatint.unit_models.common import (
    LEAST_SUCTION_QUALITY,
    VOLUME_FLOW,
    WATT,
    SelfInitializing,
    declare_compressor_options,
    naming_the_unit,
    require_coolprop,
    steady_config,
)
from idaes_heatint.unit_models.periods import TimeVar, add_off_indicator

_PHASES = ["vapour_or_wet", "vapour", "supercritical", "any"]


@declare_process_block_class("Compressor")
class CompressorData(SelfInitializing):
    """Compresses a vapour. Fix the inlet, the efficiency, and one of ``ratioP``, ``deltaP``, the outlet
    pressure and the work.

    Attributes:
        efficiency_isentropic: Fixed by ``compressor_type``, or set by ``efficiency_curve``, if one is given.
        efficiency_motor: Fixed at 1 unless changed.
        work_mechanical: Shaft power, W.
        work_electrical: Power drawn by the motor, W.
        flow_vol_suction: Volume flow at the inlet, m³/s.
    """

    CONFIG = steady_config()
    declare_compressor_options(CONFIG)
    for _end in ("inlet", "outlet"):
        CONFIG.declare(
            f"{_end}_phase",
            ConfigValue(default="vapour_or_wet", domain=In(_PHASES), description=f"Where the {_end} is known to lie"),
        )
    # IDAES's costing methods read these two options of a pressure changer.
    for _name, _only in (("compressor", True), ("thermodynamic_assumption", ThermodynamicAssumption.isentropic)):
        CONFIG.declare(_name, ConfigValue(default=_only, domain=In([_only]), description="As in IDAES's Compressor"))

    def build(self) -> None:
        """Add the states, the balances and the limits."""
        super().build()
        self._get_property_package()
        require_coolprop(self, self.config.property_package)
        self._add_states()
        self._add_performance()
        if self.config.compressor_type:
            self._add_windows(self.config.compressor_type)

    def _add_states(self) -> None:
        """Add the control volume with its balances, the isentropic outlet, and the ports."""
        config = self.config
        time = self.flowsheet().time

        def states(phase: str, defined: bool = False) -> Any:
            arguments = {**config.property_package_args, "phase": phase, "defined_state": defined}
            return config.property_package.build_state_block(time, **arguments)

        self.control_volume = volume = ControlVolume0DBlock(dynamic=False, property_package=config.property_package)
        volume.properties_in = states(config.inlet_phase, defined=True)
        volume.properties_out = states(config.outlet_phase)
        volume.add_material_balances(MaterialBalanceType.componentTotal)
        volume.add_total_enthalpy_balances(has_work_transfer=True)
        volume.add_total_pressure_balances(has_pressure_change=True)
        # A dry discharge can have a wet isentropic end.
        self.properties_isentropic = states("vapour_or_wet" if config.outlet_phase == "vapour" else config.outlet_phase)
        self.add_inlet_port()
        self.add_outlet_port()

    def _ends(self, t: float) -> tuple[Any, Any]:
        """The inlet and the outlet state."""
        return self.control_volume.properties_in[t], self.control_volume.properties_out[t]

    def _add_performance(self) -> None:
        """Add the pressure ratio, the efficiencies and the work."""
        config = self.config
        time = self.flowsheet().time
        volume = self.control_volume
        self.work_mechanical = pyo.Reference(volume.work[:])
        self.deltaP = pyo.Reference(volume.deltaP[:])
        self.ratioP = TimeVar(time, initialize=2.0, doc="Outlet over inlet pressure")
        self.efficiency_isentropic = TimeVar(time, initialize=0.76, doc="Isentropic efficiency")
        self.efficiency_motor = TimeVar(time, initialize=1.0, doc="Motor efficiency")
        self.efficiency_motor.fix()
        self.work_electrical = pyo.Var(time, initialize=1.0, units=WATT, doc="Electric power")
        self.flow_vol_suction = pyo.Expression(
            time, rule=lambda b, t: b._ends(t)[0].flow_vol, doc="Suction volume flow"
        )

        @self.Constraint(
            time,
            ["flow_mass", "pressure", "entr_mass"],
            doc="The ideal outlet has the inlet's flow and entropy, and the outlet's pressure",
        )
        def isentropic_state(b: Any, t: float, name: str) -> Any:
            inlet, outlet = b._ends(t)
            source = outlet if name == "pressure" else inlet
            return getattr(b.properties_isentropic[t], name) == getattr(source, name)

        @self.Constraint(time, doc="ratioP p_in = p_out")
        def pressure_ratio(b: Any, t: float) -> Any:
            inlet, outlet = b._ends(t)
            return b.ratioP[t] * inlet.pressure == outlet.pressure

        @self.Constraint(time, doc="eta_isentropic (h_out - h_in) = h_isentropic - h_in")
        def actual_work(b: Any, t: float) -> Any:
            inlet, outlet = b._ends(t)
            rise = outlet.enth_mass - inlet.enth_mass
            return b.efficiency_isentropic[t] * rise == b.properties_isentropic[t].enth_mass - inlet.enth_mass

        @self.Constraint(time, doc="eta_motor W_electrical = W_mechanical")
        def motor_power(b: Any, t: float) -> Any:
            return b.efficiency_motor[t] * b.work_electrical[t] == b.work_mechanical[t]

        if config.efficiency_curve:
            self.efficiency_on_curve = pyo.Constraint(
                time,
                rule=lambda b, t: b.efficiency_isentropic[t] == config.efficiency_curve(b.ratioP[t]),
                doc="eta_isentropic = efficiency_curve(ratioP)",
            )
        elif config.compressor_type:
            self.efficiency_isentropic.fix(config.compressor_type.efficiency)

    def _add_windows(self, kind: Any) -> None:
        """Add the operating ranges of a ``CompressorType``."""
        time = self.flowsheet().time

        add_off_indicator(self)
        # While the compressor is off, a volume inside the window stands in for its own.
        inside_m3_h = min(kind.volume_min_m3_h + 1, (kind.volume_min_m3_h + kind.volume_max_m3_h) / 2)

        def window(low: float, quantity: Any, high: float) -> Any:
            return pyo.inequality(low, quantity, high if high < math.inf else None)

        @self.Constraint(time, doc="pressure_ratio_min <= ratioP <= pressure_ratio_max")
        def pressure_ratio_window(b: Any, t: float) -> Any:
            return window(kind.pressure_ratio_min, b.ratioP[t], kind.pressure_ratio_max)

        @self.Constraint(time, doc="volume_min <= suction volume flow <= volume_max, in m³/h, unless it is off")
        def volume_window(b: Any, t: float) -> Any:
            volume_m3_h = 3600 * b.flow_vol_suction[t] / VOLUME_FLOW + b.is_off[t] * inside_m3_h
            return window(kind.volume_min_m3_h, volume_m3_h, kind.volume_max_m3_h)

    def start(self) -> None:
        """Set every variable from CoolProp, given the inlet.

        Raises:
            InputError: There is liquid at the suction, or the pressure would not rise.
        """
        for t, inlet in self.control_volume.properties_in.items():
            outlet = self.control_volume.properties_out[t]
            inlet.start_at()
            pressure = inlet.pressure.value
            if pressure < pyo.value(inlet.params.pressure_crit) and pyo.value(inlet.quality) < LEAST_SUCTION_QUALITY:
                raise InputError(
                    f"liquid at the suction (vapour quality {max(0, pyo.value(inlet.quality)):.3f}); "
                    "superheat the inlet or separate the liquid."
                )
            if outlet.pressure.fixed:
                set_start(self.ratioP[t], outlet.pressure / pressure)
            elif self.deltaP[t].fixed:
                set_start(self.ratioP[t], 1 + self.deltaP[t].value / pressure)
            if self.ratioP[t].value < 1:
                raise InputError(f"the pressure ratio is {self.ratioP[t].value:.4g}; it must be at least 1.")
            self.start_outlet(t, self.ratioP[t].value * pressure)
            if rated_stages.is_rated(self, t):
                rated_stages.start_compressor(self, t)
                self.start_outlet(t, self.ratioP[t].value * pressure)

    def fix_hardware(
        self, *, compressor: str | None = None, supplier: Any = None, t: float | None = None, **options: Any
    ) -> None:
        """Size the solved compressor as it stands, and from now on let its flow and efficiency follow from that size.

        It adds the block ``rating``, whose ``swept_volume`` and ``load`` are fixed, and frees the inlet's flow. If the
        flowsheet sets that flow, free the load. The arguments are those of ``HeatPump.fix_hardware``.
        """
        with naming_the_unit(self):
            rated_stages.fix_compressor(self, t, compressor, supplier, options)

    def envelope_breaches(self, t: float | None = None) -> list[str]:
        """After ``fix_hardware``, the limits of its operating envelope that it breaks at present; empty if none."""
        if self.component("rating") is None:
            raise InputError(f"{self.name} has no envelope yet; call fix_hardware first.")
        t = self.flowsheet().time.first() if t is None else t
        return rated_stages.compressor_breaches(self, t) if t in self.rating.load else []

    def fix_initialization_states(self) -> None:
        """Fix the inlet, but not a flow that follows from the compressor's size."""
        follows = []
        if self.component("rating") is not None:
            flows = ((self.control_volume.properties_in[t].flow_mass, load) for t, load in self.rating.load.items())
            follows = [flow for flow, load in flows if load.fixed and not flow.fixed]
        super().fix_initialization_states()
        for flow in follows:
            flow.unfix()

    def start_outlet(self, t: float, pressure: float) -> None:
        """Set everything after the inlet, which must have been started, for an outlet pressure in Pa."""
        inlet, outlet = self._ends(t)
        set_start(self.ratioP[t], pressure / inlet.pressure.value)
        set_start(self.deltaP[t], pressure - inlet.pressure.value)
        if self.config.efficiency_curve:
            set_start(self.efficiency_isentropic[t], self.config.efficiency_curve(self.ratioP[t].value))
        efficiency = self.efficiency_isentropic[t].value
        if not 0 < efficiency <= 1:
            raise InputError(f"the isentropic efficiency is {efficiency:.4g}; it must be above 0 and at most 1.")
        flow, enthalpy = inlet.flow_mass.value, inlet.enth_mass.value
        ideal = isentropic_enthalpy(inlet, pressure)
        self.properties_isentropic[t].start_at(pressure, ideal, flow)
        outlet.start_at(pressure, enthalpy + (ideal - enthalpy) / efficiency, flow)
        set_start(self.work_mechanical[t], flow * (outlet.enth_mass.value - enthalpy))
        set_start(self.work_electrical[t], self.work_mechanical[t].value / self.efficiency_motor[t].value)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        names = {
            "Shaft power": self.work_mechanical,
            "Electric power": self.work_electrical,
            "Pressure ratio": self.ratioP,
            "Isentropic efficiency": self.efficiency_isentropic,
        }
        return {
            "vars": {label: variable[time_point] for label, variable in names.items()},
            "exprs": {"Suction volume flow": self.flow_vol_suction[time_point]},
        }


# SSLW finds a unit's default method by its class, which IDAES's decorator has put into this module.
SSLWCostingData.unit_mapping[globals()["Compressor"]] = SSLWCostingData.cost_compressor


def isentropic_enthalpy(state: Any, pressure: float) -> float:
    """The enthalpy, J/kg, of a started state's fluid at its entropy and another pressure, Pa."""
    try:
        return flash(state.params.fluid).isentropic_enthalpy(pressure, pyo.value(state.entr_mass))
    except ValueError:
        raise InputError(
            f"at {pressure:.6g} Pa, {state.params.fluid} would be outside the range of its equation of state; "
            "reduce the pressure ratio."
        ) from None
