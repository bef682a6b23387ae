"""The ways to write a state's equations, one for each value of the ``phase`` option."""

from typing import Any

from pyomo.environ import Block, Expression, exp, log, units, value

from idaes_heatint.properties.flash import CRITICAL_GAP, flash
from idaes_heatint.properties.helmholtz import helmholtz
from idaes_heatint.properties.points import (
    DENSITY,
    ENTHALPY,
    ENTROPY,
    LEAST_COMPRESSIBILITY,
    DewLine,
    EquationPoint,
    subexpression_store,
    temperature_variable,
)
from idaes_heatint.properties.saturation import bulge_series, saturation, softplus

PHASE_NAMES = {"Liq": "liquid", "Vap": "vapour"}
# Width of the rounding at the bubble and dew lines, as a fraction of R * Tc.
SMOOTHING = 1e-5
# Width of the rounding that keeps the argument of a blend's series within the dome, as a share of it.
_SHARE_SMOOTHING = 1e-5
# How fast the dew line of "vapour_or_wet" drops away above the critical pressure: R * Tc per ln(pressure).
_DEW_LINE_DROP = 1e3
# Above the critical pressure this share of the remaining dome closes, over about this range of p / pc.
_GAP_CLOSED = 0.99
_CLOSING_RANGE = 1e-4
# The density of a dense fluid, as a multiple of the critical one, for an estimate of its work of compression.
_DENSE_FLUID = 3
# The lower bound of the rough dew temperature, as a share of the fluid's lowest temperature.
_LEAST_DEW_TEMPERATURE = 0.5


class RegionEquations:
    """Builds the equations of a state in one region of the p-h diagram, and gives expressions for its properties.

    Attributes:
        points: The evaluations of the equation of state that the region needs: none, one, or one for each phase.
        one_phase: The vapour fraction is a constant.
        clips_enthalpy: A point stops at the bubble or dew line when the state enters the dome.
    """

    points: tuple[EquationPoint, ...] = ()
    one_phase = False
    clips_enthalpy = False

    def __init__(self, state: Any) -> None:
        self.state = state
        self.fluid = state.params.fluid
        self.dome = flash(self.fluid).dome
        self._heat_capacities: dict[str, tuple[Any, Any]] = {}

    def build(self) -> None:
        """Add the variables and equations, ``state.temperature`` among them unless it is explicit."""

    def temperature(self) -> Any:
        """Temperature, K."""
        return self.points[0].temperature

    def dome_share(self) -> Any:
        """The share of the way from the bubble to the dew enthalpy. In a pure fluid, it is the vapour fraction."""
        raise NotImplementedError

    def entropy(self) -> Any:
        """Specific entropy, J/(kg K)."""
        raise NotImplementedError

    def density(self) -> Any:
        """Density, kg/m3."""
        liquid, vapour = (1 / self.phase_density(phase) for phase in PHASE_NAMES)
        return 1 / (self._lever_rule(liquid, vapour) + self.bulge("volume") * vapour)

    def bulge(self, name: str) -> Any:
        """By how much a property of a blend exceeds the lever rule, without its unit; see ``thermo.dome``."""
        if self.one_phase or self.dome is None or not self.dome.bulges[name].any():
            return 0
        if self.state.component(f"{name}_bulge") is None:
            share = self._share_within_dome()
            series = bulge_series(self.state, self.dome.bulges[name], share)
            self.state.define(
                f"{name}_bulge", self._open_share() * share * (1 - share) * series, 1.0, "Beyond the lever"
            )
        return self.state.component(f"{name}_bulge")

    def _share_within_dome(self) -> Any:
        """``dome_share``, held within 0 and 1."""
        if self.state.component("share_within_dome") is None:
            share = self.state.dome_share
            held = softplus(share, _SHARE_SMOOTHING) - softplus(share - 1, _SHARE_SMOOTHING)
            self.state.share_within_dome = Expression(expr=held, doc="Place in the dome, from 0 to 1")
        return self.state.share_within_dome

    def _open_share(self) -> Any:
        """How much of the dome is left, which is next to none above the critical pressure."""
        return 1

    def _glide(self) -> Any:
        return self.state.temperature_dew - self.state.temperature_bubble

    def _saturated_entropy(self, phase: str) -> Any:
        return flash(self.fluid).gas_constant * self.state.saturation_series(f"entropy_{PHASE_NAMES[phase]}") * ENTROPY

    def _point_of(self, phase: str) -> EquationPoint | None:
        return next((point for point in self.points if point.liquid == (phase == "Liq")), None)

    def phase_heat_capacities(self, phase: str) -> tuple[Any, Any]:
        """cv and cp of one phase, J/(kg K); the saturated values for a phase that is absent."""
        if phase not in self._heat_capacities:
            if point := self._point_of(phase):
                temperature = point.temperature
            else:
                temperature = self.state.temperature_bubble if phase == "Liq" else self.state.temperature_dew
            equation = helmholtz(self.fluid)

            def defined(name: str, expression: Any, doc: str) -> Any:
                return self.state.define(f"{name}_{PHASE_NAMES[phase]}", expression, 1.0, doc, follows_points=True)

            x = defined("log_delta", log(self.phase_density(phase) / DENSITY / equation.reducing_density), "ln(delta)")
            y = defined("log_tau", log(equation.reducing_temperature * units.K / temperature), "ln(tau)")
            cv, excess = equation.heat_capacities(x, y, subexpression_store(self.state))
            cv = defined("cv_over_r", cv, "cv / R")
            cp = defined("cp_over_r", cv + excess, "cp / R")
            self._heat_capacities[phase] = equation.gas_constant * cv * ENTROPY, equation.gas_constant * cp * ENTROPY
        return self._heat_capacities[phase]

    def phase_enthalpy(self, phase: str) -> Any:
        """Enthalpy of one phase, J/kg; the saturated value for a phase that is absent."""
        return self.state.enth_mass_sat_phase[phase]

    def phase_density(self, phase: str) -> Any:
        """Density of one phase, kg/m3; the saturated value for a phase that is absent."""
        if point := self._point_of(phase):
            return point.density()
        return exp(self.state.saturation_series(f"log_density_{PHASE_NAMES[phase]}")) * DENSITY

    def supercritical_shift(self, phase: str) -> Any:
        """What is added to a saturated enthalpy above the critical pressure, J/kg."""
        return 0

    def start(self, pressure: float) -> None:
        """Set the unknowns from the state variables.

        Raises:
            ValueError: The state cannot be of this kind.
        """

    def _add_point(self, *, liquid: bool, enthalpy: Any, temperature: Any) -> EquationPoint:
        block = Block(concrete=True)
        self.state.add_component("liquid_point" if liquid else "vapour_point", block)
        point = EquationPoint(block, self.fluid, liquid, self.state.pressure, enthalpy, temperature)
        self.points = (*self.points, point)
        return point

    def _start_point(self, point: EquationPoint, pressure: float, enthalpy: Any) -> None:
        point.start_at(pressure, flash(self.fluid).single_phase(pressure, value(enthalpy), point.liquid))

    def _positive_part(self, enthalpy: Any) -> Any:
        """``max(enthalpy, 0)``, rounded."""
        share = subexpression_store(self.state)
        scale = flash(self.fluid).enthalpy_scale
        return share(softplus(share(enthalpy / ENTHALPY), SMOOTHING * scale) * ENTHALPY)

    def _latent_heat(self) -> Any:
        return self.state.enth_mass_sat_phase["Vap"] - self.state.enth_mass_sat_phase["Liq"]

    def _lever_rule(self, liquid: Any, vapour: Any) -> Any:
        return (1 - self.state.dome_share) * liquid + self.state.dome_share * vapour


class Vapour(RegionEquations):
    """A superheated or supercritical state: one point of the equation of state, at its own pressure and enthalpy."""

    liquid = False
    one_phase = True

    def build(self) -> None:
        self.state.temperature = temperature_variable(self.fluid)
        self._add_point(liquid=self.liquid, enthalpy=self.state.enth_mass, temperature=self.state.temperature)

    def dome_share(self) -> Any:
        return 0.0 if self.liquid else 1.0

    def entropy(self) -> Any:
        return self.points[0].entropy()

    def density(self) -> Any:
        return self.points[0].density()

    def phase_enthalpy(self, phase: str) -> Any:
        own_phase = "Liq" if self.liquid else "Vap"
        return self.state.enth_mass if phase == own_phase else super().phase_enthalpy(phase)

    def start(self, pressure: float) -> None:
        self._start_point(self.points[0], pressure, self.state.enth_mass)


class Liquid(Vapour):
    """A subcooled state: the same single point, with the unknowns that suit a liquid."""

    liquid = True


class TwoPhase(RegionEquations):
    """The lever rule on the saturation curve."""

    def temperature(self) -> Any:
        if not self.dome:
            return self.state.temperature_sat
        lever = self._lever_rule(self.state.temperature_bubble, self.state.temperature_dew)
        return lever + self.bulge("temperature") * units.K

    def dome_share(self) -> Any:
        return self.state.quality

    def entropy(self) -> Any:
        state = self.state
        liquid = self._saturated_entropy("Liq")
        if self.dome:
            return self._lever_rule(liquid, self._saturated_entropy("Vap")) + self.bulge("entropy") * ENTROPY
        return liquid + (state.enth_mass - state.enth_mass_sat_phase["Liq"]) / state.temperature_sat

    def start(self, pressure: float) -> None:
        if pressure >= flash(self.fluid).pressure_crit:
            raise ValueError("no two phases above the critical pressure")


class VapourOrWet(RegionEquations):
    """A vapour point that stops at the dew line, less the liquid that has condensed."""

    clips_enthalpy = True

    def build(self) -> None:
        state = self.state
        drop = _DEW_LINE_DROP * flash(self.fluid).enthalpy_scale * ENTHALPY
        dew = state.enth_mass_sat_phase["Vap"] - drop * softplus(-state.log_pressure_below_crit, CRITICAL_GAP)
        self._condensed = self._positive_part(dew - state.enth_mass)
        temperature = temperature_variable(self.fluid)
        # A wet blend is colder than its vapour point, which stays at the dew point.
        state.add_component("temperature_vapour_point" if self.dome else "temperature", temperature)
        self._add_point(liquid=False, enthalpy=self.phase_enthalpy("Vap"), temperature=temperature)

    def temperature(self) -> Any:
        below_dew = (1 - self.state.dome_share) * self._glide() - self.bulge("temperature") * units.K
        return self.points[0].temperature - below_dew

    def dome_share(self) -> Any:
        return 1 - self._condensed / self._latent_heat()

    def entropy(self) -> Any:
        if not self.dome:
            return self.points[0].entropy() - self._condensed / self.state.temperature
        of_boiling = self._saturated_entropy("Vap") - self._saturated_entropy("Liq")
        return self.points[0].entropy() - (1 - self.state.dome_share) * of_boiling + self.bulge("entropy") * ENTROPY

    def phase_enthalpy(self, phase: str) -> Any:
        return self.state.enth_mass + self._condensed if phase == "Vap" else super().phase_enthalpy(phase)

    def start(self, pressure: float) -> None:
        self._start_point(self.points[0], pressure, self.phase_enthalpy("Vap"))


class AnyPhase(RegionEquations):
    """The lever rule between a liquid and a vapour point, each of which stops at the dome."""

    clips_enthalpy = True

    def build(self) -> None:
        state = self.state
        bubble, dew = (state.enth_mass_sat_phase[phase] for phase in ("Liq", "Vap"))
        self._above_bubble = self._positive_part(state.enth_mass - bubble)
        self._above_dew = self._positive_part(state.enth_mass - dew)
        temperature = exp(state.saturation_series("rough_log_temperature")) * units.K
        compressibility = state.saturation_series("rough_compressibility_vapour")
        critical = flash(self.fluid).temperature_crit
        dew_line = DewLine(
            state.define("rough_dew_temperature", temperature, critical, "Origin of a bound", units.K),
            state.define("rough_dew_compressibility", compressibility, 1.0, "Origin of a bound"),
        )
        dew_line.temperature.setlb(_LEAST_DEW_TEMPERATURE * flash(self.fluid).temperature_min)
        dew_line.compressibility.setlb(LEAST_COMPRESSIBILITY)
        self._add_point(liquid=True, enthalpy=self.phase_enthalpy("Liq"), temperature=dew_line)
        self._add_point(liquid=False, enthalpy=self.phase_enthalpy("Vap"), temperature=dew_line)

    def temperature(self) -> Any:
        return self._lever_rule(*(point.temperature for point in self.points)) + self.bulge("temperature") * units.K

    def dome_share(self) -> Any:
        return (self._above_bubble - self._above_dew) / self._latent_heat()

    def entropy(self) -> Any:
        return self._lever_rule(*(point.entropy() for point in self.points)) + self.bulge("entropy") * ENTROPY

    def _excess_pressure(self) -> Any:
        return softplus(self.state.pressure / self.state.params.pressure_crit - 1, CRITICAL_GAP)

    def _open_share(self) -> Any:
        return _CLOSING_RANGE / (self._excess_pressure() + _CLOSING_RANGE)

    def supercritical_shift(self, phase: str) -> Any:
        limits = flash(self.fluid)
        curve = saturation(self.fluid)
        excess = self._excess_pressure()
        # At high pressure the critical enthalpy belongs to a solid. Adding the work of compressing
        # a dense fluid keeps the seam between the two points near the critical temperature.
        work = excess * limits.pressure_crit / (_DENSE_FLUID * limits.density_crit)
        # The series stop short of the critical point, and the lever is inexact over the gap they leave.
        critical_end = curve.angle(depth=-1.0)  # Any pressure well above the critical one gives this end.
        bubble = curve.series("enthalpy_liquid", critical_end)
        dew = curve.series("enthalpy_vapour", critical_end)
        closing = _GAP_CLOSED * limits.enthalpy_scale * (dew - bubble) / 2 * excess / (excess + _CLOSING_RANGE)
        return work + closing if phase == "Liq" else work - closing

    def phase_enthalpy(self, phase: str) -> Any:
        if phase == "Liq":
            return self.state.enth_mass - self._above_bubble
        return self.state.enth_mass_sat_phase["Vap"] + self._above_dew

    def start(self, pressure: float) -> None:
        for point, phase in zip(self.points, ("Liq", "Vap"), strict=True):
            self._start_point(point, pressure, self.phase_enthalpy(phase))


REGIONS: dict[str, type[RegionEquations]] = {
    "any": AnyPhase,
    "liquid": Liquid,
    "vapour": Vapour,
    "supercritical": Vapour,
    "two_phase": TwoPhase,
    "vapour_or_wet": VapourOrWet,
}
