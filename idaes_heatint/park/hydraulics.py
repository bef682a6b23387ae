"""What pipes carry and lose, and how a flow divides in a mesh."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from fluids.friction import Haaland, friction_laminar
from numpy.typing import NDArray
from scipy.linalg import null_space

from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.park import Park, ParkNetwork, PipeSize
from idaes_heatint.schema.transfer import WATER_CP_KJ_KGK, WATER_DENSITY_KG_M3

Array = NDArray[np.float64]

# Of water at about 55 °C, for a park that does not take real properties.
_VISCOSITY_PA_S = 5e-4
# Below this Reynolds number, the flow in a pipe is laminar.
_LAMINAR = 2300.0
# Just above the triple point of water, below which CoolProp has no saturation state.
_LEAST_PRESSURE_PA = 620.0
# Unwin's formula for steam, in Pa/m for kg/h, mm and kg/m³; the second is his allowance for small pipes, m.
_UNWIN, _UNWIN_DIAMETER_M = 0.6753e6, 0.0914
_NEWTON_STEPS = 200
_LIQUID, _VAPOUR = 0, 1


@lru_cache(maxsize=4096)
def saturated(key: str, t_C: float, quality: int = _LIQUID) -> float:
    """A property of saturated water (quality 0) or steam (1), by CoolProp's name and in SI units."""
    from CoolProp.CoolProp import PropsSI

    return float(PropsSI(key, "T", t_C + ZERO_C, "Q", quality, "Water"))


def saturation_C(pressure_Pa: float) -> float:
    """The temperature at which water boils at a pressure."""
    from CoolProp.CoolProp import PropsSI

    return float(PropsSI("T", "P", max(pressure_Pa, _LEAST_PRESSURE_PA), "Q", _LIQUID, "Water")) - ZERO_C


class PipeFluid:
    """A network's water or steam at one supply and return temperature. A *route* is a supply pipe with its return.

    Attributes:
        carried_kJ_kg: The heat that each kg brings.
        density: At the mean temperature, or of steam at the header's pressure, kg/m³.
        lines: How many pipes of a route have friction that a pump must overcome.
    """

    def __init__(self, park: Park, network: ParkNetwork, temperatures_C: tuple[float, float], t_ambient_C: float):
        self._park, self._network, self._t_ambient_C = park, network, t_ambient_C
        self.supply_C, self.return_C = supply_C, return_C = temperatures_C
        self.is_steam = network.medium == "steam"
        self._has_return = park.return_lines and network.medium != "water"
        self.lines = 2 if self._has_return else 1
        self.density = self._least_density = WATER_DENSITY_KG_M3
        self.carried_kJ_kg = WATER_CP_KJ_KGK * (supply_C - return_C)
        self._viscosity_Pa_s = _VISCOSITY_PA_S
        if self.is_steam:
            self.lines = 0
            self.carried_kJ_kg = (saturated("H", supply_C, _VAPOUR) - saturated("H", supply_C)) / 1000
            self.density = saturated("D", supply_C, _VAPOUR)
            self._least_density = saturated("D", supply_C - network.drop_K, _VAPOUR)
        elif park.real_water:
            mean_C = (supply_C + return_C) / 2
            self.carried_kJ_kg = (saturated("H", supply_C) - saturated("H", return_C)) / 1000
            self.density = saturated("D", mean_C)
            self._least_density = saturated("D", supply_C)
            self._viscosity_Pa_s = saturated("V", mean_C)

    def velocity_m_s(self, flow_kg_s: float, size: PipeSize) -> float:
        """The highest velocity in a pipe, which is where the fluid is lightest."""
        return abs(flow_kg_s) / self._least_density / (math.pi / 4 * size.diameter_m**2)

    def _friction_factor(self, flow_kg_s: float, diameter_m: float) -> float:
        """Darcy's. The larger of the turbulent and the laminar value keeps it continuous."""
        if self._park.friction_factor:
            return self._park.friction_factor
        reynolds = max(4 * abs(flow_kg_s) / (math.pi * diameter_m * self._viscosity_Pa_s), 1e-9)
        turbulent = Haaland(max(reynolds, _LAMINAR), self._park.roughness_mm / 1000 / diameter_m)
        return max(turbulent, friction_laminar(reynolds))

    def gradient_Pa_m(self, flow_kg_s: float, size: PipeSize) -> float:
        """The pressure lost in a metre, with the sign of the flow: by Darcy and Weisbach, or for steam by Unwin."""
        diameter_m = size.diameter_m
        signed_square = flow_kg_s * abs(flow_kg_s)
        if self.is_steam:
            factor = _UNWIN * 3600**2 * (1 + _UNWIN_DIAMETER_M / diameter_m)
            return factor * signed_square / (self.density * (1000 * diameter_m) ** 5)
        friction = self._friction_factor(flow_kg_s, diameter_m)
        return 8 * friction * signed_square / (math.pi**2 * self.density * diameter_m**5)

    def pumping_kW_m(self, flow_kg_s: float, size: PipeSize) -> float:
        """The power that makes up for the friction in a metre of a route."""
        hydraulic_W = self.lines * self.gradient_Pa_m(flow_kg_s, size) * flow_kg_s / self.density
        return hydraulic_W / 1000 / self._park.pump_efficiency

    def loss_kW_m(self, size: PipeSize) -> float:
        """The heat that a metre of a route loses through its insulation. Condensate returns too cool to count."""
        park = self._park
        if not park.heat_losses or self._network.medium == "water":
            return 0.0
        conductance_W_mK = 2 * math.pi * park.insulation_W_mK / math.log(1 + 2 * park.insulation_m / size.diameter_m)
        above_ambient_K = max(self.supply_C - self._t_ambient_C, 0.0)
        if self.lines == 2:
            above_ambient_K += max(self.return_C - self._t_ambient_C, 0.0)
        return conductance_W_mK * above_ambient_K / 1000

    def price_per_m(self, size: PipeSize) -> float:
        """The investment in a metre of a route. Condensate returns in the cheapest pipe."""
        if not self._has_return:
            return size.price_per_m
        if self.is_steam:
            return size.price_per_m + min(each.price_per_m for each in self._park.pipes)
        return 2 * size.price_per_m

    def pressure_Pa(self, drop_Pa: float) -> float:
        """The pressure of steam after a drop reckoned at the header's density. As real steam expands, it loses more."""
        header_Pa = saturated("P", self.supply_C)
        if self._park.real_water:
            return math.sqrt(max(header_Pa * (header_Pa - 2 * drop_Pa), 0.0))
        return header_Pa - drop_Pa

    def capacity_kg_s(self, size: PipeSize, longest_m: float) -> float:
        """The largest flow within the velocity limit; for steam, also within the drop allowed over ``longest_m``."""
        most_kg_s = self._network.velocity_m_s / self.velocity_m_s(1.0, size)
        if not self.is_steam:
            return most_kg_s
        header_Pa = saturated("P", self.supply_C)
        least_Pa = saturated("P", self.supply_C - self._network.drop_K)
        allowed_Pa = header_Pa - least_Pa
        if self._park.real_water:
            allowed_Pa = (header_Pa**2 - least_Pa**2) / (2 * header_Pa)
        return min(most_kg_s, math.sqrt(allowed_Pa / longest_m / self.gradient_Pa_m(1.0, size)))


def balanced_flows(fluid: PipeFluid, incidence: Array, pipes: Sequence[tuple[PipeSize, float]], flows: Array) -> Array:
    """The flows at which the pressure drops around every mesh cancel, by Newton's method on the flows in the meshes.

    Args:
        fluid: What the pipes carry.
        incidence: By node and pipe, 1 at its start and -1 at its end.
        pipes: The size and the length of each, m.
        flows: Any flows that give each node its net flow, kg/s. The same object is returned if there is no mesh.
    """
    meshes = null_space(incidence)
    scale = abs(flows).max(initial=0)
    if not (meshes.size and scale):
        return flows

    def drops_Pa(at: Array) -> Array:
        return np.array([m * fluid.gradient_Pa_m(flow, size) for flow, (size, m) in zip(at, pipes, strict=True)])

    # The slopes are taken a little away from zero flow, where they would vanish.
    delta = 1e-6 * scale
    for _ in range(_NEWTON_STEPS):
        slopes = (drops_Pa(abs(flows) + 2 * delta) - drops_Pa(abs(flows) + delta)) / delta
        step = meshes @ np.linalg.solve(meshes.T * slopes @ meshes, meshes.T @ drops_Pa(flows))
        flows = flows - step
        if abs(step).max() < 1e-8 * scale:
            return flows
    raise NoResultError("the flows in a mesh of pipes did not settle.")
