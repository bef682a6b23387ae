"""The state block: mass flow, pressure and enthalpy, and every property that follows from them."""

from collections.abc import Callable
from typing import Any

from idaes.core import (
    EnergyBalanceType,
    MaterialBalanceType,
    MaterialFlowBasis,
    StateBlockData,
    declare_process_block_class,
)
from idaes.core.base.control_volume_base import ControlVolumeBlockData
from idaes.core.util.exceptions import ConfigurationError
from pyomo.common.config import ConfigValue
from pyomo.core.base.var import ScalarVar
from pyomo.environ import Constraint, Expression, Var, exp, log, units, value

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.properties.flash import LOWEST_PRESSURE, StateError, flash
from idaes_heatint.properties.initialization import PLACEHOLDER_PRESSURE, StateMethods
from idaes_heatint.properties.points import ENTHALPY, set_start, subexpression_store, temperature_variable
from idaes_heatint.properties.regions import PHASE_NAMES, REGIONS
from idaes_heatint.properties.saturation import saturation

# A state without values starts at this share of the critical pressure, but well above its triple point.
_START_REDUCED_PRESSURE = 0.2
_START_ABOVE_TRIPLE_PRESSURE = 2
_START_SUPERCRITICAL_PRESSURE = 1.2
# It starts at this quality, by its phase; any other phase starts as a slightly superheated vapour.
_START_QUALITIES = {"liquid": -0.01, "two_phase": 0.5, "supercritical": 0.5}
_START_VAPOUR_QUALITY = 1.01


def _phase_option(name: str) -> str:
    if name not in REGIONS:
        raise InputError(f"unknown phase '{name}'. {suggestion(str(name), REGIONS)}")
    return name


def _saturated_enthalpy(state: Any, phase: str) -> Any:
    """The bubble or dew enthalpy: an expression, or a variable of its own where the state's equations use it."""
    scale = flash(state.params.fluid).enthalpy_scale
    enthalpy = scale * state.saturation_series(f"enthalpy_{PHASE_NAMES[phase]}") * ENTHALPY
    if not state.region.clips_enthalpy:
        return enthalpy
    # IDAES's scalers evaluate the lever rule before initialisation, so the two lines must start apart.
    first_guess = value(enthalpy)
    enthalpy += state.region.supercritical_shift(phase) * ENTHALPY
    variable = state.define(f"enth_mass_sat_{PHASE_NAMES[phase]}", enthalpy, scale, "Saturated enthalpy", ENTHALPY)
    set_start(variable, first_guess)
    return variable


def _quality(state: Any) -> Any:
    bubble, dew = (state.enth_mass_sat_phase[phase] for phase in PHASE_NAMES)
    return (state.enth_mass - bubble) / (dew - bubble)


def _phase_fraction(state: Any, phase: str) -> Any:
    # A plain number keeps the balances of a single-phase state free of the absent phase.
    vapour = state.region.dome_share() if state.region.one_phase else state.vapor_frac
    return vapour if phase == "Vap" else 1 - vapour


def _enthalpy_flow(state: Any, phase: str) -> Any:
    total = state.flow_mass * state.enth_mass
    if state.region.one_phase:
        return total * _phase_fraction(state, phase)
    vapour = state.flow_mass_phase["Vap"] * state.enth_mass_phase["Vap"]
    return vapour if phase == "Vap" else total - vapour


def _bubble_temperature(state: Any) -> Any:
    if state.region.dome:
        return exp(state.saturation_series("log_temperature_bubble")) * units.K
    return state.temperature_sat


def _heat_capacities(state: Any) -> tuple[Any, Any]:
    """cv and cp. In the dome they are the means of the two phases, without the latent heat, as in IDAES."""
    if state.region.one_phase:
        return state.region.phase_heat_capacities("Vap" if state.region.dome_share() else "Liq")
    liquid, vapour = (state.region.phase_heat_capacities(phase) for phase in PHASE_NAMES)
    cv, cp = ((1 - state.vapor_frac) * liquid[n] + state.vapor_frac * vapour[n] for n in range(2))
    return cv, cp


# Properties that are built when first used. As in IDAES, the name says how each is indexed.
ON_DEMAND: dict[str, tuple[str, Callable[..., Any]]] = {
    "entr_mass": ("Specific entropy", lambda b: b.region.entropy()),
    "dens_mass": ("Density", lambda b: b.region.density()),
    "vapor_frac": ("Vapour fraction, 0 to 1", lambda b: b.dome_share + b.region.bulge("vapour_fraction")),
    "dome_share": ("Place between bubble (0) and dew (1) enthalpy", lambda b: b.region.dome_share()),
    "quality": ("Place between bubble (0) and dew (1) enthalpy, not clipped", _quality),
    "mw": ("Molar mass", lambda b: b.params.mw),
    "flow_vol": ("Volume flow", lambda b: b.flow_mass / b.dens_mass),
    "flow_mol": ("Molar flow", lambda b: b.flow_mass / b.params.mw),
    "enth_mol": ("Molar enthalpy", lambda b: b.enth_mass * b.params.mw),
    "entr_mol": ("Molar entropy", lambda b: b.entr_mass * b.params.mw),
    "dens_mol": ("Molar density", lambda b: b.dens_mass / b.params.mw),
    "energy_internal_mass": ("Specific internal energy", lambda b: b.enth_mass - b.pressure / b.dens_mass),
    "log_pressure_below_crit": ("ln(pc / p)", lambda b: log(b.params.pressure_crit / b.pressure)),
    "temperature_sat": (
        "Saturation temperature; of a blend, the dew point",
        lambda b: exp(b.saturation_series("log_temperature")) * units.K,
    ),
    "temperature_dew": ("Dew point", lambda b: b.temperature_sat),
    "temperature_bubble": ("Bubble point", _bubble_temperature),
    "cp_mass": ("Specific heat at constant pressure", lambda b: _heat_capacities(b)[1]),
    "cv_mass": ("Specific heat at constant volume", lambda b: _heat_capacities(b)[0]),
    "cp_mol": ("Molar heat capacity at constant pressure", lambda b: b.cp_mass * b.params.mw),
    "cv_mol": ("Molar heat capacity at constant volume", lambda b: b.cv_mass * b.params.mw),
    "heat_capacity_ratio": ("cp / cv", lambda b: b.cp_mass / b.cv_mass),
    "energy_internal_mol": ("Molar internal energy", lambda b: b.energy_internal_mass * b.params.mw),
    "cp_mass_phase": ("cp of each phase", lambda b, p: b.region.phase_heat_capacities(p)[1]),
    "cv_mass_phase": ("cv of each phase", lambda b, p: b.region.phase_heat_capacities(p)[0]),
    "cp_mol_phase": ("Molar cp of each phase", lambda b, p: b.cp_mass_phase[p] * b.params.mw),
    "cv_mol_phase": ("Molar cv of each phase", lambda b, p: b.cv_mass_phase[p] * b.params.mw),
    "flow_vol_phase": ("Volume flow of each phase", lambda b, p: b.flow_mass_phase[p] / b.dens_mass_phase[p]),
    "flow_mass_phase_comp": ("Mass flow of each phase", lambda b, p, j: b.flow_mass_phase[p]),
    "flow_mol_phase_comp": ("Molar flow of each phase", lambda b, p, j: b.flow_mol_phase[p]),
    "mass_frac_comp": ("Mass fraction", lambda b, j: 1.0),
    "mass_frac_phase_comp": ("Mass fraction in each phase", lambda b, p, j: 1.0),
    "mw_comp": ("Molar mass of the one component", lambda b, j: b.params.mw),
    "enth_mass_sat_phase": ("Saturated enthalpy", _saturated_enthalpy),
    "enth_mass_phase": ("Enthalpy of each phase", lambda b, p: b.region.phase_enthalpy(p)),
    "phase_frac": ("Phase fraction", _phase_fraction),
    "flow_mass_phase": ("Mass flow of each phase", lambda b, p: b.flow_mass * _phase_fraction(b, p)),
    "enth_flow_phase": ("Enthalpy flow of each phase", _enthalpy_flow),
    "dens_mass_phase": ("Density of each phase", lambda b, p: b.region.phase_density(p)),
    "flow_mol_phase": ("Molar flow of each phase", lambda b, p: b.flow_mass_phase[p] / b.params.mw),
    "enth_mol_phase": ("Molar enthalpy of each phase", lambda b, p: b.enth_mass_phase[p] * b.params.mw),
    "dens_mol_phase": ("Molar density of each phase", lambda b, p: b.dens_mass_phase[p] / b.params.mw),
    "holdup_density_phase": ("Density for holdups: the mixture's, in each phase", lambda b, p: b.dens_mass),
    "energy_density_phase": (
        "Internal energy in unit volume for holdups: the mixture's, in each phase",
        lambda b, p: b.dens_mass * b.energy_internal_mass,
    ),
    "mole_frac_comp": ("Mole fraction", lambda b, j: 1.0),
    "mole_frac_phase_comp": ("Mole fraction in each phase", lambda b, p, j: 1.0),
    "flow_mass_comp": ("Mass flow of the one component", lambda b, j: b.flow_mass),
    "flow_mol_comp": ("Molar flow of the one component", lambda b, j: b.flow_mol),
}


class _MolarEnthalpy(ScalarVar):
    """A variable that catches up with ``enth_mass`` when it is fixed without a value."""

    def fix(self, *args: Any, **kwargs: Any) -> None:
        state = self.parent_block()
        set_start(self, value(state.enth_mass * state.params.mw))
        super().fix(*args, **kwargs)


@declare_process_block_class("CoolPropStateBlock", block_class=StateMethods)
class CoolPropStateBlockData(StateBlockData):
    """A fluid at ``flow_mass`` (kg/s), ``pressure`` (Pa) and ``enth_mass`` (J/kg)."""

    CONFIG = StateBlockData.CONFIG()
    CONFIG.declare(
        "phase",
        ConfigValue(
            default="any",
            domain=_phase_option,
            description=f"Where the state is known to lie, which saves equations: {', '.join(REGIONS)}",
        ),
    )

    def build(self) -> None:
        """Add the state variables and the equations for the configured phase."""
        super().build()
        self.params.require_reference_state()
        fluid = flash(self.params.fluid)
        # IDAES copies inlet values to an outlet only where the outlet has none.
        self.flow_mass = Var(units=units.kg / units.s, doc="Mass flow")
        self.pressure = Var(bounds=(LOWEST_PRESSURE / 10, None), units=units.Pa, doc="Pressure")
        if self.parent_component().local_name == "properties_out":
            self.pressure.set_value(PLACEHOLDER_PRESSURE)
        self.enth_mass = Var(units=ENTHALPY, doc="Specific enthalpy")
        # The variables from ``define``, each with its expression, in the order in which they can be evaluated.
        self._defined: list[tuple[Any, Any]] = []
        self._defined_last: list[tuple[Any, Any]] = []
        self.region = REGIONS[self.config.phase](self)
        self.region.build()
        if self._is_stock_isentropic_state():
            self.temperature = Expression(expr=self.region.temperature(), doc="Temperature")
            self.enth_mol = _MolarEnthalpy(units=units.J / units.mol, doc="Molar enthalpy")
            scale = fluid.enthalpy_scale * ENTHALPY
            self.enth_mol_equation = Constraint(
                expr=self.enth_mol / self.params.mw / scale == self.enth_mass / scale, doc="h_mol / M = h"
            )
        elif self.component("temperature") is None:
            self.temperature = temperature_variable(self.params.fluid)
            scale = fluid.temperature_crit * units.K
            self.temperature_equation = Constraint(
                expr=self.temperature / scale == self.region.temperature() / scale, doc="T = T(p, h)"
            )
        if fluid.dome and not fluid.dome.is_azeotrope:
            self._refuse_phase_split()
        elif self.config.phase in ("any", "two_phase"):
            # An ideal Separator looks these up in a way that builds nothing on demand.
            for name in ("flow_mass_phase", "enth_mass_phase"):
                getattr(self, name)

    def _refuse_phase_split(self) -> None:
        """The liquid and the vapour of a gliding blend differ in composition, which its states cannot hold."""
        unit = self.parent_block()
        if isinstance(unit, ControlVolumeBlockData):
            unit = unit.parent_block()
        config = getattr(unit, "config", {})
        splits_phases = "split_basis" in config and config["split_basis"].name.startswith("phase")
        is_flash = "ideal_separation" in config and "split_basis" not in config
        if splits_phases or is_flash:
            raise ConfigurationError(
                f"{unit.name} would separate the blend {self.params.fluid} into phases of other compositions, which "
                "this package does not model; split the total flow, or choose a pure fluid."
            )

    def _is_stock_isentropic_state(self) -> bool:
        """Whether this is the isentropic outlet of IDAES's ``PressureChanger``.

        Its initializers fix that state's temperature if it is a variable, and else its molar enthalpy.
        A fixed temperature cannot lead a solver across the dome, so only the enthalpy is offered.
        """
        options = getattr(self.parent_block(), "config", ())
        return (
            self.config.phase == "any"
            and self.parent_component().local_name == "properties_isentropic"
            and "thermodynamic_assumption" in options
            and "outlet_phase" not in options  # This plugin's own compressor.
        )

    def series_angle(self) -> Any:
        """The variable that is the argument of all series in this state's pressure."""
        if self.component("saturation_angle") is None:
            angle = saturation(self.params.fluid).angle(self.log_pressure_below_crit, subexpression_store(self))
            self.define("saturation_angle", angle, 1.0, "Argument of the saturation series")
        return self.saturation_angle

    def saturation_series(self, name: str) -> Any:
        """One of the dimensionless saturation series, at this state's pressure."""
        return saturation(self.params.fluid).series(name, self.series_angle())

    def define(
        self, name: str, expression: Any, size: float, doc: str, unit: Any = None, follows_points: bool = False
    ) -> Any:
        """Add and return a variable that equals a function of the state, with the constraint ``<name>_equation``.

        Pyomo's tools walk a named expression again at each use, so a long one is better as a variable.

        Args:
            name: The name of the variable.
            expression: What it equals.
            size: Its order of magnitude, which scales the constraint.
            doc: Its description.
            unit: Its Pyomo unit, if it has one.
            follows_points: It needs the temperature or density of a point of the equation of state.
        """
        variable = Var(initialize=size, units=unit, doc=doc)
        self.add_component(name, variable)
        scale = size if unit is None else size * unit
        equation = Constraint(expr=variable / scale == expression / scale, doc=f"{name} = its function of the state")
        self.add_component(f"{name}_equation", equation)
        (self._defined_last if follows_points else self._defined).append((variable, expression))
        if (number := value(expression, exception=False)) is not None:
            set_start(variable, number)
        return variable

    def start_at(
        self, pressure: float | None = None, enth_mass: float | None = None, flow_mass: float | None = None
    ) -> None:
        """Set every variable so that the state's equations hold, without a solver.

        Fixed variables keep their values. A fixed temperature decides the enthalpy, or with
        ``phase="two_phase"`` the pressure, unless the fluid glides.

        Args:
            pressure: Pa; None keeps the present value.
            enth_mass: J/kg; None keeps the present value.
            flow_mass: kg/s; None keeps the present value.

        Raises:
            StateError: The state is outside the fluid's range, or cannot be of the configured phase.
        """
        self.params.require_reference_state()
        given = ((self.pressure, pressure), (self.enth_mass, enth_mass), (self.flow_mass, flow_mass))
        for variable, number in given:
            if number is not None:
                set_start(variable, float(number))
        self.complete_state()
        pressure, enth_mass = self.pressure.value, self.enth_mass.value
        if fault := flash(self.params.fluid).state_fault(pressure, enth_mass):
            raise StateError(f"{self.name}: {fault}. Change the state or the fluid.")
        for variable, expression in self._defined:
            set_start(variable, value(expression))
        try:
            self.region.start(pressure)
        except ValueError:
            raise StateError(
                f"{self.name}: {self.params.fluid} at {pressure:.6g} Pa and {enth_mass:.6g} J/kg is not "
                f"'{self.config.phase}'. Change the state, or build it with phase='any'."
            ) from None
        if self.component("temperature_equation") is not None:
            set_start(self.temperature, value(self.region.temperature()))
        for variable, expression in self._defined_last:
            set_start(variable, value(expression))
        if self.component("enth_mol_equation") is not None:
            set_start(self.enth_mol, value(self.enth_mass * self.params.mw))

    def set_by_temperature(self) -> Any:
        """The free state variable that a fixed temperature decides, or None."""
        if not (self.temperature.is_variable_type() and self.temperature.fixed):
            return None
        is_isothermal = self.region.dome is None or self.region.dome.is_azeotrope
        decided = self.pressure if self.config.phase == "two_phase" and is_isothermal else self.enth_mass
        return None if decided.fixed else decided

    def complete_state(self) -> None:
        """Give a value to each state variable that has none, or that a fixed temperature decides."""
        fluid = flash(self.params.fluid)
        if self.flow_mass.value is None:
            self.flow_mass.set_value(1.0)
        if self.pressure.value in (None, PLACEHOLDER_PRESSURE):
            if self.config.phase == "supercritical":
                self.pressure.set_value(_START_SUPERCRITICAL_PRESSURE * fluid.pressure_crit)
            else:
                lowest = _START_ABOVE_TRIPLE_PRESSURE * fluid.lowest_boiling_pressure
                self.pressure.set_value(max(_START_REDUCED_PRESSURE * fluid.pressure_crit, lowest))
        decided = self.set_by_temperature()
        try:
            if decided is self.enth_mass:
                temperature = self.temperature.value
                set_start(decided, self.params.enth_mass_at(pressure=self.pressure.value, temperature=temperature))
            elif decided is self.pressure:
                set_start(decided, self.params.pressure_sat_at(self.temperature.value))
        except InputError as error:
            raise StateError(f"{self.name}: {error}") from None
        if self.enth_mass.value is None:
            liquid, vapour = fluid.saturated(self.pressure.value)
            quality = _START_QUALITIES.get(self.config.phase, _START_VAPOUR_QUALITY)
            self.enth_mass.set_value(liquid.enthalpy + quality * (vapour.enthalpy - liquid.enthalpy))

    def define_state_vars(self) -> dict[str, Any]:
        """The variables that ports carry."""
        return {"flow_mass": self.flow_mass, "pressure": self.pressure, "enth_mass": self.enth_mass}

    def define_display_vars(self) -> dict[str, Any]:
        """The rows of a stream table."""
        return {**self.define_state_vars(), "temperature": self.temperature, "vapor_frac": self.vapor_frac}

    def get_material_flow_terms(self, p: str, j: str) -> Any:
        """Mass flow of a phase, kg/s."""
        return self.flow_mass_phase[p]

    def get_enthalpy_flow_terms(self, p: str) -> Any:
        """Enthalpy flow of a phase, W."""
        return self.enth_flow_phase[p]

    def get_material_density_terms(self, p: str, j: str) -> Any:
        """Density of the mixture, kg/m3, so that the holdup is right however IDAES divides the volume."""
        return self.holdup_density_phase[p]

    def get_energy_density_terms(self, p: str) -> Any:
        """Internal energy of the mixture, J/m3."""
        return self.energy_density_phase[p]

    def get_material_flow_basis(self) -> MaterialFlowBasis:
        """Flows are by mass."""
        return MaterialFlowBasis.mass

    def default_material_balance_type(self) -> MaterialBalanceType:
        """One balance over both phases."""
        return MaterialBalanceType.componentTotal

    def default_energy_balance_type(self) -> EnergyBalanceType:
        """One balance over both phases."""
        return EnergyBalanceType.enthalpyTotal


def _builder(name: str) -> Callable[[Any], None]:
    """The method that adds one property of ``ON_DEMAND`` to a state."""

    def build(state: Any) -> None:
        doc, rule = ON_DEMAND[name]
        params = state.params
        if name.endswith("_phase_comp"):
            index = [params.get_phase_component_set()]
        elif name.endswith("_comp"):
            index = [params.component_list]
        elif "phase" in name:
            index = [params.phase_list]
        else:
            index = []
        state.add_component(name, Expression(*index, rule=rule, doc=doc))

    return build


# IDAES builds a property by calling the method that the metadata names.
for _name in ON_DEMAND:
    setattr(CoolPropStateBlockData, f"_build_{_name}", _builder(_name))
