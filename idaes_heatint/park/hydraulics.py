"""What pipes carry and lose, and how a flow divides in a mesh."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from idaes_heatint.core.errors import NoResultError
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.park import Park, ParkNetwork, PipeSize
from idaes_heatint.schema.transfer import WATER_CP_KJ_KGK, WATER_DENSITY_KG_M3

Array = NDArray[np.float64]

_VISCOSITY_PA_S = 5e-4
_LAMINAR = 2300.0


@lru_cache(maxsize=4096)
def saturated(key: str, t_C: float, vapour: int = 0) -> float:
    """A property of saturated water by CoolProp's name, in SI units."""
    from CoolProp.CoolProp import PropsSI

    return float(PropsSI(key, "T", t_C + ZERO_C, "Q", vapour, "Water"))


def saturation_C(pressure_Pa: float) -> float:
    """Of water."""
    from CoolProp.CoolProp import PropsSI

    return float(PropsSI("T", "P", max(pressure_Pa, 620.0), "Q", 0, "Water")) - ZERO_C


class PipeFluid:
    """A network's water or steam at one pair of temperatures.

    Attributes:
        carried_kJ_kg: The heat that each kg brings.
        lines: How many pipes of a route have friction that a pump must overcome.
    """

    def __init__(self, park: Park, network: ParkNetwork, temperatures_C: tuple[float, float], t_ambient_C: float):
        self._park, self._network, self._t_ambient_C = park, network, t_ambient_C
        self.supply_C, self.return_C = supply_C, return_C = temperatures_C
        self.is_steam, self._returns = network.medium == "steam", park.return_lines and network.medium != "water"
        self.lines = 0 if self.is_steam else 1 + self._returns
        self.density = self._lightest = WATER_DENSITY_KG_M3
        self.carried_kJ_kg, self._viscosity = WATER_CP_KJ_KGK * (supply_C - return_C), _VISCOSITY_PA_S
        if self.is_steam:
            self.carried_kJ_kg = (saturated("H", supply_C, 1) - saturated("H", supply_C)) / 1000
            self.density, self._lightest = saturated("D", supply_C, 1), saturated("D", supply_C - network.drop_K, 1)
        elif park.real_water:
            self.carried_kJ_kg = (saturated("H", supply_C) - saturated("H", return_C)) / 1000
            self.density, self._viscosity = (saturated(key, (supply_C + return_C) / 2) for key in "DV")
            self._lightest = saturated("D", supply_C)

    def velocity_m_s(self, flow_kg_s: float, size: PipeSize) -> float:
        """Where the fluid is lightest."""
        return abs(flow_kg_s) / self._lightest / (math.pi / 4 * size.diameter_m**2)

    def gradient_Pa_m(self, flow_kg_s: float, size: PipeSize) -> float:
        """In the direction of a positive flow. For steam it is Unwin's, at the density of the header."""
        d, square = size.diameter_m, flow_kg_s * abs(flow_kg_s)
        if self.is_steam:
            return 0.6753e6 * 3600**2 * square * (1 + 0.0914 / d) / (self.density * (1000 * d) ** 5)
        reynolds = max(4 * abs(flow_kg_s) / (math.pi * d * self._viscosity), 1e-9)
        # Haaland's formula; the larger of it and the laminar one keeps the curve continuous.
        rough = (self._park.roughness_mm / 1000 / d / 3.7) ** 1.11 + 6.9 / max(reynolds, _LAMINAR)
        friction = self._park.friction_factor or max((1.8 * math.log10(rough)) ** -2, 64 / reynolds)
        return 8 * friction * square / (math.pi**2 * self.density * d**5)

    def pumping_kW_m(self, flow_kg_s: float, size: PipeSize) -> float:
        """Of a route, if its own pumps make up for its friction."""
        hydraulic_W = self.lines * self.gradient_Pa_m(flow_kg_s, size) * flow_kg_s / self.density
        return hydraulic_W / 1000 / self._park.pump_efficiency

    def loss_kW_m(self, size: PipeSize) -> float:
        """Of a route through its insulation. Condensate returns too cool to count."""
        if not self._park.heat_losses or self._network.medium == "water":
            return 0.0
        per_K = 2 * math.pi * self._park.insulation_W_mK / math.log(1 + 2 * self._park.insulation_m / size.diameter_m)
        lines_C = [self.supply_C, self.return_C][: max(self.lines, 1)]
        return per_K * sum(max(t_C - self._t_ambient_C, 0.0) for t_C in lines_C) / 1000

    def price_per_m(self, size: PipeSize) -> float:
        """Of a route. Condensate returns in the cheapest pipe."""
        back = min(each.price_per_m for each in self._park.pipes) if self.is_steam else size.price_per_m
        return size.price_per_m + back * self._returns

    def pressure_Pa(self, drop_Pa: float) -> float:
        """Of steam, after a drop reckoned at the header's density. As real steam expands, it loses more."""
        top_Pa = saturated("P", self.supply_C)
        return math.sqrt(max(top_Pa * (top_Pa - 2 * drop_Pa), 0.0)) if self._park.real_water else top_Pa - drop_Pa

    def capacity_kg_s(self, size: PipeSize, longest_m: float) -> float:
        """Within the velocity limit; for steam, also within the drop allowed over the longest way."""
        most = self._network.velocity_m_s / self.velocity_m_s(1.0, size)
        if not self.is_steam:
            return most
        top_Pa, low_Pa = (saturated("P", self.supply_C - drop_K) for drop_K in (0.0, self._network.drop_K))
        allowed_Pa = (top_Pa**2 - low_Pa**2) / (2 * top_Pa) if self._park.real_water else top_Pa - low_Pa
        return min(most, math.sqrt(allowed_Pa / longest_m / self.gradient_Pa_m(1.0, size)))


def balanced_flows(fluid: PipeFluid, incidence: Array, pipes: Sequence[tuple[PipeSize, float]], flows: Array) -> Array:
    """The flows with the same net flow at each node at which the pressure drops around every mesh cancel.

    Args:
        incidence: By node and pipe, 1 at its start and -1 at its end.
        pipes: The size and the length of each, m.
    """
    meshes, scale = null_space(incidence), abs(flows).max(initial=0)
    if not (meshes.size and scale):
        return flows

    def drops(at: Array) -> Array:
        return np.array(
            [length_m * fluid.gradient_Pa_m(flow, size) for flow, (size, length_m) in zip(at, pipes, strict=True)]
        )

    for _ in range(200):
        slopes = (drops(abs(flows) + 2e-6 * scale) - drops(abs(flows) + 1e-6 * scale)) / (1e-6 * scale)
        step = meshes @ np.linalg.solve(meshes.T * slopes @ meshes, meshes.T @ drops(flows))
        flows = flows - step
        if abs(step).max() < 1e-8 * scale:
            return flows
    raise NoResultError("the flows in a mesh of pipes did not settle.")
