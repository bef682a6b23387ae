"""Candidate water loops and steam levels."""

from dataclasses import dataclass

import numpy as np

from idaes_heatint.core.streams import LEVEL_DECIMALS
from idaes_heatint.schema.transfer import LoopSearch
from idaes_heatint.thermo.isobars import Array


@dataclass(frozen=True)
class LoopFamily:
    """Loops in one sub-system. A size is the heat carried, kW."""

    subsystem: str
    t_low_C: Array
    t_high_C: Array
    cost_law: str | None
    size_min: Array
    size_max: Array


def loop_families(settings: LoopSearch, levels_C: Array, largest_kW: float) -> list[LoopFamily]:
    """Water loops whose two inlets lie on levels, and steam levels with one side on a level."""
    share = settings.dt_min_half_K

    def within(temperatures: Array, ends: tuple[float, float]) -> Array:
        return np.unique(np.clip(temperatures, *ends).round(LEVEL_DECIMALS))

    lows, highs = within(levels_C - share, settings.water_C), within(levels_C + share, settings.water_C)
    low, high = np.nonzero(highs - lows[:, None] >= settings.min_span_K)
    steam = (
        within(np.concatenate([levels_C - share, levels_C + share]), settings.steam_C)
        if settings.steam
        else np.empty(0)
    )
    t_low_C, t_high_C = np.concatenate([lows[low], steam]), np.concatenate([highs[high], steam])
    sizes = np.zeros(len(t_low_C)), np.full(len(t_low_C), largest_kW)
    return [
        LoopFamily(where, t_low_C, t_high_C, settings.cost_law, *sizes) for where in settings.subsystems if len(t_low_C)
    ]
