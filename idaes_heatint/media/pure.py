"""A pure fluid at one pressure, which may boil or condense."""

from typing import NamedTuple

from CoolProp import CoolProp

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.media.curve import PA_PER_BAR, End, EnthalpyPoint, Medium, require_known

# Lets water be given at 0 °C, although its properties start at the triple point, 0.01 °C.
_BELOW_TRIPLE_POINT_K = 0.011
# This near to saturation, a temperature does not tell the phase, and a wrong guess would cost the latent heat.
SATURATED_K = 0.5


class _PhaseBoundaries(NamedTuple):
    bubble: EnthalpyPoint
    dew: EnthalpyPoint


class PureFluid(Medium):
    """A fluid with one of CoolProp's equations of state.

    Args:
        fluid: CoolProp's own name of it.
        p_bar: Absolute pressure, bar.
    """

    def __init__(self, fluid: str, p_bar: float) -> None:
        super().__init__()
        self._state = CoolProp.AbstractState("HEOS", fluid)
        self._p_Pa = PA_PER_BAR * p_bar
        self._dome = None
        if self._state.keyed_output(CoolProp.iP_triple) < self._p_Pa < self._state.p_critical():
            self._dome = _PhaseBoundaries(bubble=self._saturated(0), dew=self._saturated(1))
            self.knees = self._dome

    def _saturated(self, vapour_fraction: float) -> EnthalpyPoint:
        self._state.unspecify_phase()
        self._state.update(CoolProp.PQ_INPUTS, self._p_Pa, vapour_fraction)
        return EnthalpyPoint(self._state.hmass(), self._state.T())

    def point_at(self, t_K: float) -> EnthalpyPoint:
        if self._dome:
            self._state.specify_phase(CoolProp.iphase_liquid if t_K < self._dome.bubble.t_K else CoolProp.iphase_gas)
        self._state.update(CoolProp.PT_INPUTS, self._p_Pa, t_K)
        return EnthalpyPoint(self._state.hmass(), t_K)

    def density_kg_m3(self, point: EnthalpyPoint) -> float:
        self._state.unspecify_phase()
        self._state.update(CoolProp.HmassP_INPUTS, point.h_J_kg, self._p_Pa)
        return float(self._state.rhomass())

    def gas_kg_kmol(self, point: EnthalpyPoint) -> float | None:
        if self._dome and point.h_J_kg < self._dome.dew.h_J_kg:
            return None
        if self._p_Pa >= self._state.p_critical() and point.t_K < self._state.T_critical():
            return None
        return 1000 * float(self._state.molar_mass())

    def is_straight(self, low: EnthalpyPoint, high: EnthalpyPoint) -> bool:
        middle_J_kg = (low.h_J_kg + high.h_J_kg) / 2
        return self._dome is not None and self._dome.bubble.h_J_kg < middle_J_kg < self._dome.dew.h_J_kg

    def end(self, side: End, t_C: float | None, vapour: float | None = None) -> EnthalpyPoint:
        if vapour is None:
            return self._end_by_temperature(side, t_C)
        if not (self._dome and 0 <= vapour <= 1):
            raise InputError(f"x_{side} is {vapour:g}; give a vapour fraction of 0 to 1, at a pressure where it boils")
        point = self._saturated(vapour)
        if t_C is not None and abs(t_C + ZERO_C - point.t_K) > SATURATED_K:
            raise InputError(f"it boils at {point.t_K - ZERO_C:.2f} °C, not {t_C:g}; leave out t_{side}_C or x_{side}")
        return point

    def _end_by_temperature(self, side: End, t_C: float | None) -> EnthalpyPoint:
        low_C = self._state.Tmin() - ZERO_C
        if t_C is not None and low_C - _BELOW_TRIPLE_POINT_K <= t_C < low_C:
            t_C = low_C
        t_C = require_known(side, t_C, low_C, self._state.Tmax() - ZERO_C)
        if self._dome and self._dome.bubble.t_K - SATURATED_K < t_C + ZERO_C < self._dome.dew.t_K + SATURATED_K:
            raise InputError(
                f"it boils at {self._dome.bubble.t_K - ZERO_C:.2f} °C, so {t_C:g} °C does not tell its phase; "
                f"give x_{side}, 0 for liquid or 1 for vapour"
            )
        return self.point_at(t_C + ZERO_C)

    def is_dry_state(self, t_C: float, vapour: float) -> bool:
        """Whether a state is subcooled with a vapour fraction of 0, or superheated with one of 1."""
        if not self._dome:
            return False
        is_subcooled = t_C + ZERO_C <= self._dome.bubble.t_K - SATURATED_K
        is_superheated = t_C + ZERO_C >= self._dome.dew.t_K + SATURATED_K
        return (vapour == 0 and is_subcooled) or (vapour == 1 and is_superheated)
