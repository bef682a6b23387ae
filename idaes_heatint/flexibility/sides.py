"""The temperature along one side of an exchanger, as a smooth expression of how much heat it has passed."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from idaes_heatint.exchangers.profiles import Profile
from idaes_heatint.results.network_graph import Flow

# The kinks of a heating curve are rounded over this share of its duty.
_ROUNDING = 1e-5

# The temperature of one side of an exchanger after a fraction of its duty.
SideTemperature = Callable[[float], Any]


def smooth_curve(flow: Flow) -> Callable[[Any], Any]:
    """The temperature of a flow as a smooth function of its position."""
    profile = Profile.of(flow)
    slopes = (np.diff(profile.temperatures_C) / np.diff(profile.ends)).tolist()

    def temperature(position: Any) -> Any:
        t_C = profile.temperatures_C[0] + slopes[0] * position
        for kink, (before, after) in zip(profile.ends[1:-1], pairwise(slopes), strict=True):
            # The last factor is a smooth max(position - kink, 0).
            t_C += (after - before) * (position - kink + ((position - kink) ** 2 + _ROUNDING**2) ** 0.5) / 2
        return t_C

    return temperature


def straight_side(inlet_C: Any, outlet_C: Any) -> SideTemperature:
    """A side whose temperature is linear in its duty."""
    return lambda fraction: inlet_C + fraction * (outlet_C - inlet_C)


def side_along(curve: Callable[[Any], Any], inlet: Any, outlet: Any) -> SideTemperature:
    """A side that follows a heating curve from one position to another."""
    return lambda fraction: curve(inlet + fraction * (outlet - inlet))


def shifted_curve(curve: Callable[[Any], Any], shift_K: Any) -> SideTemperature:
    """A side that runs over a whole heating curve, which lies higher by ``shift_K``."""
    return lambda fraction: curve(fraction) + shift_K
