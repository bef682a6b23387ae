"""The terms of the energy balance of IDAES's 0D and 1D control volumes, as expressions in W."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from idaes.core import FlowDirection
from idaes.core.base.control_volume0d import ControlVolume0DBlockData
from idaes.core.base.control_volume1d import ControlVolume1DBlockData

from idaes_heatint.unit_models.common import WATT


def watts(quantity: Any) -> Any:
    """A heat flow or power as an expression in W, which is also the unit of one without Pyomo units."""
    if pyo.units.get_units(quantity) == pyo.units.dimensionless:
        return quantity * WATT
    return pyo.units.convert(quantity, WATT)


def is_volume(block: Any) -> bool:
    """Whether a block is a 0D or 1D control volume."""
    return isinstance(block, ControlVolume0DBlockData | ControlVolume1DBlockData)


def ends_of(volume: Any, t: float) -> tuple[Any, Any]:
    """The states at a volume's inlet and at its outlet."""
    if isinstance(volume, ControlVolume0DBlockData):
        return volume.properties_in[t], volume.properties_out[t]
    first, last = volume.properties[t, volume.length_domain.first()], volume.properties[t, volume.length_domain.last()]
    if volume._flow_direction == FlowDirection.backward:
        return last, first
    return first, last


def _quadrature(domain: Any) -> list[tuple[float, float]]:
    """The places and weights that integrate along a length as its discretisation does, so that balances close."""
    scheme = domain.get_discretization_info().get("scheme", "").upper()
    weighted: list[tuple[float, float]] = []
    for start, end in pairwise(domain.get_finite_elements()):
        places = [x for x in domain if start < x < end]
        if "FORWARD" in scheme:
            places.append(start)
        elif "BACKWARD" in scheme or "RADAU" in scheme:
            places.append(end)
        elif not places:
            places = [start, end]
        # The weights integrate exactly each polynomial that these places decide.
        powers = np.vander((np.array(places) - start) / (end - start), increasing=True)
        weights = np.linalg.solve(powers.T, 1 / np.arange(1, len(places) + 1)) * (end - start)
        weighted += zip(places, weights.tolist(), strict=True)
    return weighted


def heat_along(volume: Any, t: float) -> list[tuple[Any, Any]]:
    """For each point of a 1D volume whose heat is not fixed at zero, its state and its part of the heat, W."""
    heats = ((volume.properties[t, x], weight, volume.heat[t, x]) for x, weight in _quadrature(volume.length_domain))
    return [
        (state, watts(volume.length * weight * heat))
        for state, weight, heat in heats
        if not (heat.fixed and heat.value == 0)
    ]


def energy_term(volume: Any, name: str, t: float) -> Any:
    """A term such as ``heat`` or ``energy_accumulation``, over all phases and the whole length; zero if it has none."""
    term = volume.component(name)
    if term is None:
        return 0.0 * WATT

    def at(*place: float) -> Any:
        if term.dim() == len(place):
            return term[place]
        return sum(term[*place, :])

    if isinstance(volume, ControlVolume0DBlockData):
        return watts(at(t))
    return watts(volume.length * sum(weight * at(t, x) for x, weight in _quadrature(volume.length_domain)))
