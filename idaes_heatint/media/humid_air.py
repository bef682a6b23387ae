"""Humid air and the water that condenses from it, by CoolProp's HAPropsSI (ASHRAE RP-1485)."""

import math

from CoolProp.CoolProp import HAPropsSI

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.media.condensation import SaturatedWater, frost_limit, is_wet_flow
from idaes_heatint.media.curve import PA_PER_BAR, End, EnthalpyPoint, Medium, as_percent, require_known

# The range of HAPropsSI, but for cold at which no plant has air.
_RANGE_C = (-80.0, 350.0)
_MOST_HUMIDITY_KG_KG = 10.0
# Rounded figures of saturated air put its dew point up to this far above its temperature.
_SUPERSATURATED_K = 0.5
_MOST_RELATIVE_HUMIDITY = 1.01
# Air this near to its dew point is saturated; a segment between the two would be a sliver.
_SATURATED_K = 1e-3
# Two measures of one humidity, each rounded, give dew points this close.
_SAME_DEW_POINT_K = 1.0
# The molar masses of ASHRAE RP-1485.
_AIR_KG_KMOL = 28.966
_WATER_KG_KMOL = 18.015268


class HumidAir(Medium):
    """Air with the humidity that it has at its inlet. Of several measures of that, the first counts.

    Args:
        p_bar: Absolute pressure, bar.
        t_in_C: The inlet, °C.
        humidity_kg_kg: Water for each kg of dry air.
        dew_point_C: Its dew point, °C; below 0 °C, its frost point.
        relative_humidity: At the inlet, as a share of 1.
        flow_basis: "dry" if its flow is that of the dry air, or "wet".
    """

    vapour_fraction = 1.0

    def __init__(
        self,
        p_bar: float,
        t_in_C: float | None,
        humidity_kg_kg: float | None = None,
        dew_point_C: float | None = None,
        relative_humidity: float | None = None,
        flow_basis: str | None = None,
    ) -> None:
        super().__init__()
        self._p_Pa = PA_PER_BAR * p_bar
        self._water = SaturatedWater()
        t_in_C = require_known("in", t_in_C, *_RANGE_C)
        self._humidity = self._stated_humidity(t_in_C, humidity_kg_kg, dew_point_C, relative_humidity)
        if self._humidity > 0:
            self._set_dew_point(t_in_C)
        if flow_basis is None:
            self.notes.append(
                "Its flow is taken as that of the dry air. If it includes the vapour, give the flow_basis 'wet'."
            )
        self._dry_share = 1 / (1 + self._humidity) if flow_basis and is_wet_flow(flow_basis) else 1.0
        if self.dew_point_C is not None:
            self.knees = (self.point_at(self.dew_point_C + ZERO_C),)
            self.cooling_limit = frost_limit(self.dew_point_C)

    def _saturated_kg_kg(self, t_K: float) -> float:
        return float(HAPropsSI("W", "T", t_K, "P", self._p_Pa, "R", 1))

    def _dew_point_of_C(self, humidity_kg_kg: float) -> float:
        # The dew point does not depend on the temperature at which it is asked for.
        return float(HAPropsSI("D", "T", _RANGE_C[1] + ZERO_C, "P", self._p_Pa, "W", humidity_kg_kg)) - ZERO_C

    def _of_relative_humidity(self, t_in_C: float, share: float) -> float:
        if not 0 <= share <= _MOST_RELATIVE_HUMIDITY:
            raise InputError(
                f"its relative humidity is {as_percent(share)}, but air holds 0 to 100 %, and above that it is "
                "supersaturated; correct it, and as a plain number write 0.6 for 60 %"
            )
        if share > 1:
            self.notes.append(f"A relative humidity of {as_percent(share)} is taken as saturated.")
        try:
            return float(HAPropsSI("W", "T", t_in_C + ZERO_C, "P", self._p_Pa, "R", min(share, 1)))
        except ValueError:
            raise InputError(
                f"at {t_in_C:g} °C, a relative humidity of {as_percent(share)} is more vapour than air can hold at "
                f"{self._p_Pa / PA_PER_BAR:g} bar; correct it, or give its humidity_kg_kg or dew_point_C"
            ) from None

    def _of_dew_point(self, dew_point_C: float) -> float:
        highest_C = self._dew_point_of_C(_MOST_HUMIDITY_KG_KG)
        if not _RANGE_C[0] <= dew_point_C < highest_C:
            raise InputError(
                f"its dew point is {dew_point_C:g} °C; at {self._p_Pa / PA_PER_BAR:g} bar, give one between "
                f"{_RANGE_C[0]:g} and {math.floor(highest_C)} °C, or give it as steam"
            )
        return self._saturated_kg_kg(dew_point_C + ZERO_C)

    def _stated_humidity(
        self, t_in_C: float, humidity_kg_kg: float | None, dew_point_C: float | None, relative_humidity: float | None
    ) -> float:
        stated = {}
        if humidity_kg_kg is not None:
            if not 0 <= humidity_kg_kg <= _MOST_HUMIDITY_KG_KG:
                raise InputError(
                    f"its humidity is {humidity_kg_kg:g} kg/kg; give 0 to {_MOST_HUMIDITY_KG_KG:g} kg of water for "
                    "each kg of dry air, such as 0.08 for 80 g/kg"
                )
            stated["humidity_kg_kg"] = humidity_kg_kg
        if dew_point_C is not None:
            stated["dew_point_C"] = self._of_dew_point(dew_point_C)
        if relative_humidity is not None:
            stated["relative_humidity"] = self._of_relative_humidity(t_in_C, relative_humidity)
        if not stated:
            raise InputError("humid air needs its humidity; give humidity_kg_kg, relative_humidity or dew_point_C")
        dew_points_C = [self._dew_point_of_C(humidity) for humidity in stated.values()]
        if max(dew_points_C) - min(dew_points_C) > _SAME_DEW_POINT_K:
            figures = " and ".join(f"{humidity:.4g}" for humidity in stated.values())
            raise InputError(f"its {' and '.join(stated)} disagree, as they mean {figures} kg/kg; give only one")
        return next(iter(stated.values()))

    def _set_dew_point(self, t_in_C: float) -> None:
        """Air that is supersaturated within rounding is taken as saturated."""
        self.dew_point_C = self._dew_point_of_C(self._humidity)
        if self.dew_point_C < t_in_C - _SATURATED_K:
            return
        most_kg_kg = self._saturated_kg_kg(t_in_C + ZERO_C)
        if self.dew_point_C > t_in_C + _SUPERSATURATED_K:
            raise InputError(
                f"the air is supersaturated: at {t_in_C:g} °C it holds at most {most_kg_kg:.4g} kg/kg, but it has "
                f"{self._humidity:.4g} kg/kg, with a dew point of {self.dew_point_C:.1f} °C; lower its humidity, or "
                "correct t_in_C"
            )
        if self.dew_point_C > t_in_C + _SATURATED_K:
            self.notes.append(f"It is taken as saturated, at {most_kg_kg:.4g} kg/kg and not {self._humidity:.4g}.")
        self._humidity = most_kg_kg
        self.dew_point_C = t_in_C

    def point_at(self, t_K: float) -> EnthalpyPoint:
        vapour = self._humidity
        if self.dew_point_C is not None and t_K < self.dew_point_C + ZERO_C:
            vapour = min(vapour, self._saturated_kg_kg(t_K))
        h_J_kg = HAPropsSI("H", "T", t_K, "P", self._p_Pa, "W", vapour)
        condensate = self._humidity - vapour
        if condensate:
            h_J_kg += condensate * self._water.h_J_kg(t_K)
        return EnthalpyPoint(self._dry_share * h_J_kg, t_K, self._dry_share * condensate)

    def density_kg_m3(self, point: EnthalpyPoint) -> float:
        # A dry flow is the volume that the air would have without its vapour.
        humidity = 1 / self._dry_share - 1
        return 1 / float(HAPropsSI("Vha", "T", point.t_K, "P", self._p_Pa, "W", humidity))

    def gas_kg_kmol(self, point: EnthalpyPoint) -> float | None:
        return 1 / (self._dry_share / _AIR_KG_KMOL + (1 - self._dry_share) / _WATER_KG_KMOL)

    def end(self, side: End, t_C: float | None, vapour: float | None = None) -> EnthalpyPoint:
        return super().end(side, require_known(side, t_C, *_RANGE_C), vapour)
