"""Candidate water loops and steam levels."""

from dataclasses import dataclass

import numpy as np

from idaes_heatint.core.streams import LEVEL_DECIMALS
from idaes_heatint.schema.transfer import LoopSearch
from idaes_heatint.thermo.isobars import Array


@dataclass(frozen=True)
class LoopFamily:
    """Candidate loops in one sub-system. A size is the heat carried, kW. Steam has equal temperatures."""

    subsystem: str
    t_low_C: Array
    t_high_C: Array
    cost_law: str | None
    size_min: Array
    size_max: Array


def _distinct_within(temperatures_C: Array, range_C: tuple[float, float]) -> Array:
    return np.unique(np.clip(temperatures_C, *range_C).round(LEVEL_DECIMALS))


def loop_families(settings: LoopSearch, levels_C: Array, largest_kW: float) -> list[LoopFamily]:
    """Water loops whose two inlets lie on levels, and steam levels with one side on a level.

    Args:
        settings: The study's limits on loops.
        levels_C: Shifted temperatures.
        largest_kW: The most heat that one loop may carry.
    """
    taking_C = levels_C - settings.dt_min_half_K
    releasing_C = levels_C + settings.dt_min_half_K
    lows_C = _distinct_within(taking_C, settings.water_C)
    highs_C = _distinct_within(releasing_C, settings.water_C)
    low, high = np.nonzero(highs_C - lows_C[:, None] >= settings.min_span_K)
    steam_C = np.empty(0)
    if settings.steam:
        steam_C = _distinct_within(np.concatenate([taking_C, releasing_C]), settings.steam_C)
    t_low_C = np.concatenate([lows_C[low], steam_C])
    t_high_C = np.concatenate([highs_C[high], steam_C])
    count = len(t_low_C)
    if not count:
        return []
    return [
        LoopFamily(subsystem, t_low_C, t_high_C, settings.cost_law, np.zeros(count), np.full(count, largest_kW))
        for subsystem in settings.subsystems
    ]
