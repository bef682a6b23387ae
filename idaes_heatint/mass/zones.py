"""The temperature differences, areas and investment of a circuit's exchangers, with their slopes, as arrays.

A *point* is the end of a zone, within which both sides have a constant heat capacity. The other words are those of
``superstructure``.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idaes_heatint.exchangers.lmtd import log_mean, log_mean_slopes
from idaes_heatint.mass.problem import TINY, Array
from idaes_heatint.mass.superstructure import END, ORIGIN, PARALLEL, Circuit, WaterSuperstructure

# The temperatures of an exchanger: hot in, hot out, cold in, cold out.
CORNERS = 4
# Areas are computed with at least this temperature difference and size, so that they and their slopes stay finite.
_LEAST_DIFFERENCE_K = 1e-3
_LEAST_AREA_M2 = 1e-9
# The slope of a cost law is taken over this share of the area.
_SLOPE_STEP = 0.001


class LinearisedInvestment(NamedTuple):
    """The investment in all exchangers, and its slopes by each duty and by each inlet and outlet temperature."""

    total: float
    by_duty: Array
    by_temperature: Array


def _joined(arrays: Sequence[Array]) -> Array:
    """Concatenates any number of arrays, including none."""
    return np.concatenate([np.zeros(0), *arrays])


class CircuitZones:
    """The zones of a circuit's exchangers. It follows changes of the duties, flows and temperatures.

    Args:
        superstructure: The flows and the cost laws.
        circuit: Its exchangers and their owners must stay the same.

    Attributes:
        point_exchanger: By point, the number of its exchanger.
        corner_weights: By point, the slopes of its temperature difference by its exchanger's ``CORNERS``.
        least_K: By point, the minimum approach.
    """

    def __init__(self, superstructure: WaterSuperstructure, circuit: Circuit) -> None:
        self._superstructure = superstructure
        self._circuit = circuit
        self._has_pipes = circuit.owner_types != PARALLEL
        self._find_zones()
        of_origin = superstructure.resistances[np.where(circuit.owner_types == ORIGIN, circuit.owners, 0)]
        self._side_resistances = np.where(self._has_pipes, of_origin, 0.0)
        # If the waters differ in their film coefficients, that of an end's side follows what is mixed in it.
        self._mixed_sides = np.zeros(0, dtype=np.intp)
        if np.ptp(superstructure.resistances[: len(superstructure.mass.origins)]):
            self._mixed_sides = np.flatnonzero(circuit.owner_types == END)

    def _find_zones(self) -> None:
        """List the points that bound the zones of all exchangers, one exchanger after the other."""
        circuit = self._circuit
        owners = [circuit.exchanger_owners(e) for e in range(circuit.exchanger_count)]
        zones = [self._superstructure.zone_boundaries(*pair) for pair in owners]
        self._law_numbers = np.array([self._superstructure.law_number(*pair) for pair in owners], dtype=int)
        # By point. Its temperature difference is the weights times its exchanger's corners, plus the offset.
        self.point_exchanger = np.repeat(np.arange(len(zones)), [len(each.fractions) for each in zones])
        fractions = _joined([each.fractions for each in zones])
        is_variable = np.repeat(self._has_pipes, 2).reshape(-1, CORNERS)[self.point_exchanger]
        weights = np.column_stack([1 - fractions, fractions, -fractions, fractions - 1])
        self.corner_weights = np.where(is_variable, weights, 0.0)
        self._offsets_K = _joined([each.parallel_C[0] - each.parallel_C[1] for each in zones])
        self.least_K = _joined([each.least_K for each in zones])
        # By zone.
        self._zone_start = np.flatnonzero(np.diff(self.point_exchanger) == 0)
        self._zone_exchanger = self.point_exchanger[self._zone_start]
        self._zone_shares = np.diff(fractions)[self._zone_start]
        self._zone_resistances = _joined([each.resistances for each in zones])

    def differences_K(self) -> Array:
        """The temperature difference at each point."""
        corners_C = self._circuit.t_C.reshape(-1, CORNERS)[self.point_exchanger]
        return (self.corner_weights * corners_C).sum(axis=1) + self._offsets_K

    def _resistances(self) -> Array:
        """The resistance 1 / U of each zone, m² K/kW."""
        superstructure = self._superstructure
        if len(self._mixed_sides):
            mixtures = superstructure.mixtures(self._circuit)[superstructure.origin_count + self._mixed_sides]
            masses = np.maximum(mixtures.sum(axis=1), TINY)
            self._side_resistances[self._mixed_sides] = mixtures @ superstructure.resistances / masses
        return self._zone_resistances + self._side_resistances.reshape(-1, 2).sum(axis=1)[self._zone_exchanger]

    def _prices_of(self, areas_m2: Array) -> tuple[Array, Array]:
        """The investment in each exchanger, and the slope of that by its area."""
        investments = np.zeros(len(areas_m2))
        slopes = np.zeros(len(areas_m2))
        for number in set(self._law_numbers.tolist()):
            law = self._superstructure.laws[number]
            own = np.flatnonzero(self._law_numbers == number)
            investments[own] = law.cost(areas_m2[own])
            increases = law.cost((1 + _SLOPE_STEP) * areas_m2[own]) - investments[own]
            slopes[own] = increases / (_SLOPE_STEP * areas_m2[own])
        return investments, slopes

    def investment(self) -> LinearisedInvestment:
        """The investment in all exchangers at the circuit's present values, with its slopes."""
        duties_kW = self._circuit.duties_kW
        differences_K = np.maximum(self.differences_K(), _LEAST_DIFFERENCE_K)
        first_K = differences_K[self._zone_start]
        second_K = differences_K[self._zone_start + 1]
        mean_K = log_mean(first_K, second_K)
        # Areas for each kW of the exchanger's duty. The slopes need the mean itself, so it is taken only once.
        zone_areas = self._zone_shares * self._resistances() / mean_K
        areas_m2_kW = np.bincount(self._zone_exchanger, zone_areas, len(duties_kW))
        investments, by_area = self._prices_of(np.maximum(duties_kW * areas_m2_kW, _LEAST_AREA_M2))

        # The chain rule: from the area to each zone's mean, to the differences at its ends, to the temperatures.
        by_mean = -(by_area * duties_kW)[self._zone_exchanger] * zone_areas / mean_K
        mean_by_first, mean_by_second = log_mean_slopes(first_K, second_K)
        zone_ends = np.append(self._zone_start, self._zone_start + 1)
        by_zone_end = np.append(by_mean * mean_by_first, by_mean * mean_by_second)
        by_difference = np.bincount(zone_ends, by_zone_end, len(differences_K))
        by_corner = np.zeros((len(duties_kW), CORNERS))
        np.add.at(by_corner, self.point_exchanger, self.corner_weights * by_difference[:, None])
        return LinearisedInvestment(investments.sum(), by_area * areas_m2_kW, by_corner.ravel())
