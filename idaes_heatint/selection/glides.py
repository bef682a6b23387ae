"""How near a cycle's evaporator and condenser come to the source and the sink, all along their glides."""

import numpy as np

from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.duty import HeatDuty
from idaes_heatint.thermo.isobars import ENTHALPY, TEMPERATURE, Array
from idaes_heatint.thermo.layouts import Part
from idaes_heatint.thermo.shortcut_cycles import ShortcutCycles

_SHARES = np.linspace(0, 1, 25)
# Between its ends, a glide's straight segments may lie this far from its true curve, K.
_SEGMENT_ERROR_K = 0.11


def _shortfall_K(cycles: ShortcutCycles, side: Part, stream_C: tuple[float, float], approach_K: float) -> Array:
    """By how much one heat side misses the approach to a stream, given from its cold end; negative if it is wider."""
    cold, hot = (cycles.points[name] for name in side.cold_to_hot)
    level, duty = cold.level, hot.enthalpy - cold.enthalpy
    sign = 1 if side.type == "heat_out" else -1
    at_saturation = [np.clip((line(ENTHALPY) - cold.enthalpy) / duty, 0, 1) for line in (level.bubble, level.dew)]
    shortfalls_K = []
    for share in (*_SHARES, *at_saturation):
        working_C = level.look_up(TEMPERATURE, ENTHALPY, cold.enthalpy + share * duty) - ZERO_C
        difference_K = sign * (working_C - stream_C[0] - share * (stream_C[1] - stream_C[0]))
        is_between_ends = (share > 0) & (share < 1) & (level.dome is not None and not level.dome.is_azeotrope)
        shortfalls_K.append(approach_K + _SEGMENT_ERROR_K * is_between_ends - difference_K)
    return np.max(shortfalls_K, axis=0)


def evaporator_too_hot_K(duty: HeatDuty, cycles: ShortcutCycles) -> Array:
    """How much colder each cycle must evaporate to keep the approach to the source; negative if it may be hotter."""
    return _shortfall_K(cycles, next(cycles.layout.of_type("heat_in")), duty.source_C[::-1], duty.approach_K)


def condenser_too_cold_K(duty: HeatDuty, cycles: ShortcutCycles) -> Array:
    """Likewise, how much hotter each must condense."""
    return _shortfall_K(cycles, next(cycles.layout.of_type("heat_out")), duty.sink_C, duty.approach_K)
