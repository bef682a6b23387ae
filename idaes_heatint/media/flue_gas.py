"""The flue gas of a fuel that burns completely in dry air: ideal gases, from which water may condense."""

import math
from functools import cache

from CoolProp import CoolProp

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.fuels import ATOMIC_MASS, DRY_AIR, MOISTURE_HEAT_KJ_KG, air_ratio_doubt, fuel_named
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.media.condensation import SaturatedWater, frost_limit, is_wet_flow
from idaes_heatint.media.curve import (
    PA_PER_BAR,
    CoolingLimit,
    End,
    EnthalpyPoint,
    Medium,
    as_percent,
    ideal_density_kg_m3,
    require_known,
)

# CoolProp's gases are known up to 2000 K.
_RANGE_C = (-50.0, 1700.0)
# Gas turbines have up to about 300 %, so a larger share was probably meant in per cent.
_MOST_EXCESS_AIR = 4.9
# Wetter wood does not burn.
_MOST_MOISTURE = 0.7
# An excess air and an oxygen content, each rounded, agree within this share of the dry gas.
_SAME_OXYGEN = 0.003
# Any density gives the enthalpy of the ideal gas; at this one, mol/m³, no gas condenses.
_THIN_MOL_M3 = 1e-6
_WATER_KG_KMOL = 2 * ATOMIC_MASS["H"] + ATOMIC_MASS["O"]


class IdealGases:
    """The enthalpy of mixtures of ideal gases, which are given in kmol by CoolProp's names."""

    def __init__(self) -> None:
        self._states = {gas: CoolProp.AbstractState("HEOS", gas) for gas in (*DRY_AIR, "CarbonDioxide", "Water")}
        for state in self._states.values():
            state.specify_phase(CoolProp.iphase_gas)

    def enthalpy_J(self, kmol: dict[str, float], t_K: float) -> float:
        """That of some amounts at a temperature, K."""
        for gas in kmol:
            self._states[gas].update(CoolProp.DmolarT_INPUTS, _THIN_MOL_M3, t_K)
        return sum(1000 * amount * self._states[gas].hmolar_idealgas() for gas, amount in kmol.items())


@cache
def _kg_kmol(gas: str) -> float:
    return 1000 * float(CoolProp.PropsSI("molar_mass", gas))


def _mass_kg(kmol: dict[str, float]) -> float:
    return sum(amount * _kg_kmol(gas) for gas, amount in kmol.items())


class Combustion:
    """What one kg of a fuel, as it is fired, takes and gives. Its little SO2 counts as CO2.

    Args:
        fuel: The name of a built-in fuel.
        excess_air: The air beyond what the fuel needs, as a share of that; by default the fuel's usual one.
        oxygen: In its place, the share of O2 in the volume of the dry flue gas.
        fuel_moisture: The share of water in the fuel's mass; by default the fuel's usual one.

    Attributes:
        net_kJ_kg: The net calorific value.
        air_kmol: The air, by gas; likewise ``dry_kmol``, the flue gas without its ``water_kmol``.
        notes: What was assumed, as sentences for the user.
    """

    def __init__(
        self, fuel: str, excess_air: float | None, oxygen: float | None = None, fuel_moisture: float | None = None
    ) -> None:
        self.fuel = fuel_named(fuel)
        self.notes: list[str] = []
        moisture = self._moisture(fuel_moisture)
        self.net_kJ_kg = (1 - moisture) * self.fuel.net_kJ_kg - moisture * MOISTURE_HEAT_KJ_KG
        atoms = {key: (1 - moisture) * share / ATOMIC_MASS[key] for key, share in self.fuel.elements.items()}
        self.water_kmol = atoms["H"] / 2 + moisture / _WATER_KG_KMOL
        oxides_kmol = atoms["C"] + atoms["S"]
        needed_kmol = oxides_kmol + atoms["H"] / 4 - atoms["O"] / 2
        least_air_kmol = needed_kmol / DRY_AIR["Oxygen"]
        least_dry_kmol = least_air_kmol - needed_kmol + oxides_kmol + atoms["N"] / 2
        excess = self._excess_air(excess_air, oxygen, least_dry_kmol / least_air_kmol)
        self.air_kmol = {gas: (1 + excess) * least_air_kmol * share for gas, share in DRY_AIR.items()}
        self.dry_kmol = self.air_kmol | {
            "Nitrogen": self.air_kmol["Nitrogen"] + atoms["N"] / 2,
            "Oxygen": excess * needed_kmol,
            "CarbonDioxide": oxides_kmol,
        }

    def _moisture(self, stated: float | None) -> float:
        if stated is None:
            if self.fuel.moisture:
                self.notes.append(f"The fuel_moisture is taken as {as_percent(self.fuel.moisture)} of the wet mass.")
            return self.fuel.moisture
        if not 0 <= stated <= _MOST_MOISTURE:
            raise InputError(
                f"fuel_moisture is {as_percent(stated)}; give 0 to {as_percent(_MOST_MOISTURE)} of the wet mass, and "
                "as a plain number write 0.4 for 40 %"
            )
        return stated

    def _excess_air(self, stated: float | None, oxygen: float | None, dry_gas_per_air: float) -> float:
        """``dry_gas_per_air`` is the ratio of their volumes with no excess air."""
        in_air = DRY_AIR["Oxygen"]
        if oxygen is not None and not 0 <= oxygen < in_air:
            raise InputError(
                f"oxygen is {as_percent(oxygen)}; give less than the {as_percent(in_air)} of air, and as a plain "
                "number write 0.03 for 3 %"
            )
        if stated is None:
            if oxygen is not None:
                return dry_gas_per_air * oxygen / (in_air - oxygen)
            self.notes.append(f"The excess_air is taken as {as_percent(self.fuel.excess_air)}.")
            return self.fuel.excess_air
        if not 0 <= stated <= _MOST_EXCESS_AIR:
            raise InputError(
                f"excess_air is {as_percent(stated)}; give 0 to {as_percent(_MOST_EXCESS_AIR)}, and as a plain number "
                "write 0.15 for 15 %"
            )
        left = in_air * stated / (dry_gas_per_air + stated)
        if oxygen is not None and abs(left - oxygen) > _SAME_OXYGEN:
            raise InputError(
                f"an excess_air of {as_percent(stated)} leaves {as_percent(left)} of oxygen in the dry gas, not "
                f"{as_percent(oxygen)}; give only one of the two"
            )
        if oxygen is None and (doubt := air_ratio_doubt(stated)):
            self.notes.append(doubt)
        return stated


class FlueGas(Medium):
    """The flue gas of a combustion.

    Args:
        combustion: What is burnt, and with how much air.
        p_bar: Absolute pressure, bar.
        acid_dew_point_C: It is not cooled below this, °C; by default that of the fuel.
        flow_basis: "wet" if its flow includes the water vapour, or "dry".

    Attributes:
        kg_per_kJ: Its flow, kg/s, for each kW of fuel by the net calorific value.
    """

    vapour_fraction = 1.0

    def __init__(
        self, combustion: Combustion, p_bar: float, acid_dew_point_C: float | None = None, flow_basis: str | None = None
    ) -> None:
        super().__init__()
        self.notes += combustion.notes
        self._p_Pa = PA_PER_BAR * p_bar
        self._gases = IdealGases()
        self._water = SaturatedWater()
        self._dry_kmol = combustion.dry_kmol
        self._water_kmol = combustion.water_kmol
        if flow_basis is None:
            self.notes.append("Its flow is taken to include the vapour. If it does not, give the flow_basis 'dry'.")
        self._flow_kg = _mass_kg(self._dry_kmol)
        flow_kmol = sum(self._dry_kmol.values())
        if flow_basis is None or is_wet_flow(flow_basis):
            self._flow_kg += _mass_kg({"Water": self._water_kmol})
            flow_kmol += self._water_kmol
        self._kg_kmol = self._flow_kg / flow_kmol
        self.kg_per_kJ = self._flow_kg / combustion.net_kJ_kg
        water_share = self._water_kmol / (self._water_kmol + sum(self._dry_kmol.values()))
        self.dew_point_C = self._water.dew_point_C(water_share * self._p_Pa)
        if self.dew_point_C is not None:
            self.knees = (self.point_at(self.dew_point_C + ZERO_C),)
        self.cooling_limit = self._limit(combustion, acid_dew_point_C)

    def _limit(self, combustion: Combustion, acid_dew_point_C: float | None) -> CoolingLimit:
        reason = "acid would condense, by its acid_dew_point_C"
        if acid_dew_point_C is None:
            acid_dew_point_C = combustion.fuel.acid_dew_point_C
            reason = f"acid would condense, by the acid dew point that is assumed for {combustion.fuel.name}"
        elif not math.isfinite(acid_dew_point_C):
            raise InputError(f"acid_dew_point_C is {acid_dew_point_C:g}; give a finite temperature")
        if acid_dew_point_C is None or acid_dew_point_C <= 0:
            return frost_limit(0.0)
        fix = "let it leave at that, or give your own acid_dew_point_C, which is 0 if the exchanger resists acid"
        return CoolingLimit(acid_dew_point_C, reason, fix)

    def vapour_h_J_kg(self, t_K: float) -> float:
        """The enthalpy, J/kg, that it would have if none of its water condensed."""
        return self._gases.enthalpy_J(self._dry_kmol | {"Water": self._water_kmol}, t_K) / self._flow_kg

    def point_at(self, t_K: float) -> EnthalpyPoint:
        if self.dew_point_C is None or t_K >= self.dew_point_C + ZERO_C:
            return EnthalpyPoint(self.vapour_h_J_kg(t_K), t_K)
        vapour_Pa = self._water.p_Pa(t_K)
        vapour_kmol = min(self._water_kmol, sum(self._dry_kmol.values()) * vapour_Pa / (self._p_Pa - vapour_Pa))
        condensate_kg = _mass_kg({"Water": self._water_kmol - vapour_kmol})
        gas_J = self._gases.enthalpy_J(self._dry_kmol | {"Water": vapour_kmol}, t_K)
        h_J_kg = (gas_J + condensate_kg * self._water.h_J_kg(t_K)) / self._flow_kg
        return EnthalpyPoint(h_J_kg, t_K, condensate_kg / self._flow_kg)

    def density_kg_m3(self, point: EnthalpyPoint) -> float:
        return ideal_density_kg_m3(self._kg_kmol, self._p_Pa, point.t_K)

    def gas_kg_kmol(self, point: EnthalpyPoint) -> float | None:
        return self._kg_kmol

    def end(self, side: End, t_C: float | None, vapour: float | None = None) -> EnthalpyPoint:
        t_C = require_known(side, t_C, *_RANGE_C)
        if side == "in" and self.dew_point_C is not None and t_C < self.dew_point_C:
            raise InputError(
                f"it enters at {t_C:g} °C, below its dew point of {self.dew_point_C:.1f} °C, so it has lost water "
                "already; start it at the dew point or above, or give it as humid air at a relative humidity of 100 %"
            )
        return super().end(side, t_C, vapour)
