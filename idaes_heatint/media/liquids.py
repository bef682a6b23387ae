"""Brines, glycols and heat-transfer oils: CoolProp's incompressible liquids."""

import math
from collections.abc import Iterable
from contextlib import suppress

from CoolProp import CoolProp

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C
from idaes_heatint.media.curve import ATMOSPHERE_BAR, PA_PER_BAR, End, EnthalpyPoint, Medium, as_percent, require_known
from idaes_heatint.media.liquid_names import LiquidName, in_words, is_solution

# The salt in the open sea, as a share of the mass.
_SEA_SALINITY = 0.035
# CoolProp knows a liquid only above its vapour pressure; this factor keeps clear of that.
_ABOVE_BOILING = 1.01


class IncompressibleLiquid(Medium):
    """A liquid that neither boils nor freezes on its way.

    Args:
        name: Which one it is.
        p_bar: Absolute pressure, bar, which changes its heat very little; by default one at which it does not boil.
        ends_C: Its inlet and outlet, °C.
        concentration: The share of what is dissolved in it, by mass or by volume as CoolProp has that solution.
    """

    vapour_fraction = 0.0

    def __init__(
        self,
        name: LiquidName,
        p_bar: float | None,
        ends_C: Iterable[float | None],
        concentration: float | None = None,
    ) -> None:
        super().__init__()
        self._state = CoolProp.AbstractState("INCOMP", name.code)
        self._what = in_words(name.code)
        self._freezing_C = -math.inf
        if is_solution(name.code):
            self._dissolve(name, self._concentration(name, concentration))
        elif concentration or name.concentration:
            raise InputError(f"{self._what} is no solution, so it has no concentration; leave that out")
        self._p_Pa = PA_PER_BAR * (p_bar or ATMOSPHERE_BAR)
        boiling_Pa = max(self._vapour_pressure_Pa(t_C) for t_C in ends_C)
        if p_bar and boiling_Pa > self._p_Pa:
            self.notes.append(
                f"It would boil at {p_bar:g} bar, and is taken as a liquid at {boiling_Pa / PA_PER_BAR:.3g} bar."
            )
        self._p_Pa = max(self._p_Pa, _ABOVE_BOILING * boiling_Pa)

    def _concentration(self, name: LiquidName, given: float | None) -> float:
        if given is not None and name.concentration is not None and not math.isclose(given, name.concentration):
            raise InputError(
                f"its name says {as_percent(name.concentration)}, but its concentration is {as_percent(given)}; "
                "leave one out"
            )
        concentration = name.concentration if given is None else given
        if concentration is not None:
            return concentration
        if name.code == "MITSW":
            return _SEA_SALINITY
        raise InputError(f"{self._what} in water needs its concentration; give that, or write '{self._what} 20%'")

    def _dissolve(self, name: LiquidName, concentration: float) -> None:
        basis = "volume" if self._state.using_volu_fractions() else "mass"
        if name.basis not in (None, basis):
            raise InputError(f"{self._what} is known by {basis} only; give its concentration by {basis}")
        least, most = (self._state.keyed_output(key) for key in (CoolProp.ifraction_min, CoolProp.ifraction_max))
        if not least <= concentration <= most:
            raise InputError(
                f"its concentration is {as_percent(concentration)}, but {self._what} is known from "
                f"{as_percent(least)} to {as_percent(most)}; correct it, and as a plain number write 0.2 for 20 %"
            )
        if basis == "volume":
            self._state.set_volu_fractions([concentration])
        else:
            self._state.set_mass_fractions([concentration])
        self._what += f" at {as_percent(concentration)} by {basis}"
        if name.is_any_glycol:
            self.notes.append(f"Its glycol is taken as {self._what}; for the other, write 'ethylene glycol'.")
        elif name.basis is None and (basis == "volume" or not name.has_prefix):
            self.notes.append(f"It is taken as {self._what}.")
        # Some solutions have no freezing point in CoolProp; their range of temperatures then ends above it.
        with suppress(ValueError):
            freezing_C = self._state.keyed_output(CoolProp.iT_freeze) - ZERO_C
            if math.isfinite(freezing_C):
                self._freezing_C = freezing_C

    def _vapour_pressure_Pa(self, t_C: float | None) -> float:
        """0 where CoolProp has none, which is where it is small, or beyond the range that ``end`` asks for."""
        if t_C is None or not self._state.Tmin() <= t_C + ZERO_C <= self._state.Tmax():
            return 0.0
        try:
            self._state.update(CoolProp.QT_INPUTS, 0, t_C + ZERO_C)
        except ValueError:
            return 0.0
        return float(self._state.p())

    def point_at(self, t_K: float) -> EnthalpyPoint:
        # Round-off must not take an end of the range beyond it.
        self._state.update(CoolProp.PT_INPUTS, self._p_Pa, min(max(t_K, self._state.Tmin()), self._state.Tmax()))
        return EnthalpyPoint(self._state.hmass(), t_K)

    def density_kg_m3(self, point: EnthalpyPoint) -> float:
        self.point_at(point.t_K)
        return float(self._state.rhomass())

    def end(self, side: End, t_C: float | None, vapour: float | None = None) -> EnthalpyPoint:
        if t_C is not None and t_C < self._freezing_C:
            raise InputError(
                f"{self._what} freezes at {self._freezing_C:z.1f} °C, but t_{side}_C is {t_C:g} °C; "
                "raise that temperature, or choose a concentration or a brine that freezes lower"
            )
        low_C, high_C = (round(t_K - ZERO_C, LEVEL_DECIMALS) for t_K in (self._state.Tmin(), self._state.Tmax()))
        return super().end(side, require_known(side, t_C, max(low_C, self._freezing_C), high_C), vapour)
