"""A blend as a process stream, such as the refrigerant in the condenser of an existing chiller."""

import numpy as np

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.roots import root_between
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.media.curve import PA_PER_BAR, End, EnthalpyPoint, Medium, require_known
from idaes_heatint.media.pure import SATURATED_K
from idaes_heatint.thermo.fluids import new_state
from idaes_heatint.thermo.isobars import ENTHALPY, LOG_DENSITY, TEMPERATURE, fluid_named

# Within a narrower glide than this, K, a temperature that is read to a degree says little of the heat.
_TELLING_GLIDE_K = 3.0


class BlendMedium(Medium):
    """A blend at one pressure, bar, given its ``coolprop_name``."""

    def __init__(self, name: str, p_bar: float) -> None:
        super().__init__()
        self._name = name
        self._fluid = fluid = fluid_named(name)
        self._p_Pa = p_Pa = PA_PER_BAR * p_bar
        assert fluid.dome
        self._dome = fluid.dome
        axis = self._dome.axis
        if axis.lowest <= p_Pa <= axis.highest:
            self._level = fluid.saturated_at(fluid.saturation_temperature(p_Pa))
            self.knees = self._at_share(0), self._at_share(1)
        elif fluid.p_critical < p_Pa <= fluid.p_max:
            self._level = fluid.supercritical_at(p_Pa)
        else:
            raise InputError(
                f"the blend {name} is computed from {axis.lowest / PA_PER_BAR:.3g} to {axis.highest / PA_PER_BAR:.3g} "
                f"bar and above {fluid.p_critical / PA_PER_BAR:.3g} bar; correct p_bar, or give the stream's duty"
            )

    def _at_share(self, share: float) -> EnthalpyPoint:
        """The point at a share of the way from the bubble to the dew enthalpy."""
        enthalpy = (1 - share) * self._level.bubble(ENTHALPY) + share * self._level.dew(ENTHALPY)
        return EnthalpyPoint(enthalpy.item(), self._level.look_up(TEMPERATURE, ENTHALPY, enthalpy).item())

    def point_at(self, t_K: float) -> EnthalpyPoint:
        level = self._level
        if t_K <= level.bubble(TEMPERATURE).item():
            return EnthalpyPoint(level.liquid_enthalpy(np.array([t_K])).item(), t_K)
        if t_K >= level.dew(TEMPERATURE).item():
            return EnthalpyPoint(level.vapour_enthalpy(np.array([t_K])).item(), t_K)
        return self._at_share(root_between(lambda share: self._at_share(share).t_K - t_K, 0, 1))._replace(t_K=t_K)

    def density_kg_m3(self, point: EnthalpyPoint) -> float:
        return float(np.exp(self._level.look_up(LOG_DENSITY, ENTHALPY, np.array([point.h_J_kg]))).item())

    def gas_kg_kmol(self, point: EnthalpyPoint) -> float | None:
        is_gas = point.h_J_kg >= self.knees[-1].h_J_kg if self.knees else point.t_K >= self._fluid.t_critical
        return 1000 * float(new_state(self._name).molar_mass()) if is_gas else None

    def _with_vapour(self, side: End, t_C: float | None, vapour: float) -> EnthalpyPoint:
        if not (self.knees and 0 <= vapour <= 1):
            raise InputError(f"x_{side} is {vapour:g}; give a vapour fraction of 0 to 1, at a pressure where it boils")

        def excess(share: float) -> float:
            return share + self._dome.beyond_lever("vapour_fraction", self._p_Pa, share) - vapour

        point = self._at_share(root_between(excess, 0, 1))
        if t_C is not None and abs(t_C + ZERO_C - point.t_K) > SATURATED_K:
            raise InputError(
                f"with x_{side} = {vapour:g} it is at {point.t_K - ZERO_C:.2f} °C, not {t_C:g}; leave one out"
            )
        return point

    def end(self, side: End, t_C: float | None, vapour: float | None = None) -> EnthalpyPoint:
        if vapour is not None:
            return self._with_vapour(side, t_C, vapour)
        t_K = ZERO_C + require_known(side, t_C, self._fluid.t_min - ZERO_C, self._fluid.t_max - ZERO_C)
        if self.knees:
            bubble_K, dew_K = (knee.t_K for knee in self.knees)
            if dew_K - bubble_K < _TELLING_GLIDE_K and bubble_K - SATURATED_K < t_K < dew_K + SATURATED_K:
                raise InputError(
                    f"it boils from {bubble_K - ZERO_C:.2f} to {dew_K - ZERO_C:.2f} °C, so {t_C:g} °C does not tell "
                    f"its phase; give x_{side}, 0 for liquid or 1 for vapour"
                )
        return self.point_at(t_K)
