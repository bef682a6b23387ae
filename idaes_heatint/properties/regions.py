"""The ways to write a state's equations, one for each value of the ``phase`` option."""

from typing import Any

from pyomo.environ import Block, exp, units, value

from idaes_heatint.properties.flash import CRITICAL_GAP, flash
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
from idaes_heatint.properties.saturation import saturation, softplus

PHASE_NAMES = {"Liq": "liquid", "Vap": "vapour"}
# Width of the rounding at the bubble and dew lines, as a fraction of R * Tc.
SMOOTHING = 1e-5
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

    def build(self) -> None:
        """Add the variables and equations, ``state.temperature`` among them unless it is explicit."""

    def temperature(self) -> Any:
        """Temperature, K."""
        return self.points[0].temperature

    def vapour_fraction(self) -> Any:
        """Vapour's share of the mass."""
        raise NotImplementedError

    def entropy(self) -> Any:
        """Specific entropy, J/(kg K)."""
        raise NotImplementedError

    def density(self) -> Any:
        """Density, kg/m3."""
        return 1 / self._lever_rule(*(1 / self.phase_density(phase) for phase in PHASE_NAMES))

    def phase_enthalpy(self, phase: str) -> Any:
        """Enthalpy of one phase, J/kg; the saturated value for a phase that is absent."""
        return self.state.enth_mass_sat_phase[phase]

    def phase_density(self, phase: str) -> Any:
        """Density of one phase, kg/m3; the saturated value for a phase that is absent."""
        for point in self.points:
            if point.liquid == (phase == "Liq"):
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
        return (1 - self.state.vapor_frac) * liquid + self.state.vapor_frac * vapour


class Vapour(RegionEquations):
    """A superheated or supercritical state: one point of the equation of state, at its own pressure and enthalpy."""

    liquid = False
    one_phase = True

    def build(self) -> None:
        self.state.temperature = temperature_variable(self.fluid)
        self._add_point(liquid=self.liquid, enthalpy=self.state.enth_mass, temperature=self.state.temperature)

    def vapour_fraction(self) -> Any:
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
        return self.state.temperature_sat

    def vapour_fraction(self) -> Any:
        return self.state.quality

    def entropy(self) -> Any:
        state = self.state
        liquid = flash(self.fluid).gas_constant * state.saturation_series("entropy_liquid") * ENTROPY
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
        state.temperature = temperature_variable(self.fluid)
        self._add_point(liquid=False, enthalpy=self.phase_enthalpy("Vap"), temperature=state.temperature)

    def vapour_fraction(self) -> Any:
        return 1 - self._condensed / self._latent_heat()

    def entropy(self) -> Any:
        return self.points[0].entropy() - self._condensed / self.state.temperature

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
        return self._lever_rule(*(point.temperature for point in self.points))

    def vapour_fraction(self) -> Any:
        return (self._above_bubble - self._above_dew) / self._latent_heat()

    def entropy(self) -> Any:
        return self._lever_rule(*(point.entropy() for point in self.points))

    def supercritical_shift(self, phase: str) -> Any:
        limits = flash(self.fluid)
        curve = saturation(self.fluid)
        excess = softplus(self.state.pressure / self.state.params.pressure_crit - 1, CRITICAL_GAP)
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
