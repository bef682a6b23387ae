"""Which shortcut cycles keep a study's limits, and the least superheat that keeps them dry."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.schema.cycles import LayoutName
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.faults import free_of, least_approach, state_faults
from idaes_heatint.thermo.isobars import Array
from idaes_heatint.thermo.ranges import DRY_MARGIN_J_KG, hottest_K, setting_ranges
from idaes_heatint.thermo.shortcut_cycles import Batch, ShortcutCycles


class DryingSetting(NamedTuple):
    """A setting that may be raised to keep a stage dry, and the name of the outlet state that it dries."""

    setting: str
    outlet: str


_BY_SUPERHEAT = DryingSetting("superheat_K", "discharge")
_LOW_STAGE = DryingSetting("superheat_K", "low_discharge")
_EXHAUST = DryingSetting("superheat_K", "turbine_out")
# By layout, in the order in which they are raised. The process sets the superheat of a vapour that is recompressed.
DRYING: dict[LayoutName, tuple[DryingSetting, ...]] = {
    "single_stage": (_BY_SUPERHEAT,),
    "internal_exchanger": (DryingSetting("suction_heating_K", "discharge"),),
    "flash_tank": (_LOW_STAGE,),
    "economiser": (_LOW_STAGE, _BY_SUPERHEAT),
    "cascade": (_LOW_STAGE, DryingSetting("high_superheat_K", "discharge")),
    "transcritical": (),
    "recompression": (),
    "injected_recompression": (),
    "orc": (_EXHAUST,),
    "recuperated_orc": (_EXHAUST,),
}

# The pressure level whose glide an inner approach must cover, and the share of it. A cascade's low stage ends at its
# bubble point, and so does the liquid that cools a turbine's exhaust. In an economiser only the curve's bend counts.
_GLIDE_ROOM = {"cascade": ("mid", 1.0), "recuperated_orc": ("low", 1.0), "economiser": ("mid", 0.25)}
# Covers the error of the interpolated properties.
_MARGIN_K = 0.01
# The superheat that dries a stage is found by so many secant steps on a nearly straight line, from this first step.
_SECANT_STEPS = 4
_FIRST_STEP_K = 5


def with_room_for_glide(batch: Batch) -> Batch:
    """The cycles with the approach of their inner exchanger widened as far as a blend's glide needs."""
    if batch.layout not in _GLIDE_ROOM or not batch.has_blend:
        return batch
    level, share = _GLIDE_ROOM[batch.layout]
    return batch.changed(inner_approach_K=batch["inner_approach_K"] + np.round(share * batch.glide_K(level), 2))


def suits(kind: CompressorType, batch: Batch, ratios: Array) -> NDArray[np.bool_]:
    """Which cycles a compressor type is built for, by their fluids and the pressure ratio of each stage."""
    if {batch.fluid, batch.high_fluid} & set(kind.unsuited_fluids):
        return np.zeros(len(batch), dtype=bool)
    return (ratios.min(axis=0) >= kind.pressure_ratio_min) & (ratios.max(axis=0) <= kind.pressure_ratio_max)


def size_window(kind: CompressorType, volumes_m3_h: list[Any]) -> tuple[Any, Any]:
    """The least and the most heat, kW, with which a type is sold, given the volume flow of each stage for 1 kW."""
    least_kW = np.maximum(kind.volume_min_m3_h / np.min(volumes_m3_h, axis=0), kind.heat_min_kW)
    return least_kW, np.minimum(kind.volume_max_m3_h / np.max(volumes_m3_h, axis=0), kind.heat_max_kW)


def buildable(study: Study, cycles: ShortcutCycles, kind: CompressorType, spare_K: float = 0.0) -> NDArray[np.bool_]:
    """Which cycles can exist, and keep the study's limits on temperature, dryness and inner approach.

    Args:
        study: Has the limits.
        cycles: What to test.
        kind: Their type of compressor.
        spare_K: How far each discharge must stay below its highest temperature.
    """
    layout = cycles.layout
    allowed = free_of(state_faults(cycles))
    for stage in layout.of_type("compressor", "turbine"):
        outlet = layout.states[stage.outlets[0]]
        _, high_end = cycles.stage_ends(stage)
        allowed &= (
            high_end.temperature <= hottest_K(study, cycles.batch.fluid_at(outlet.level), kind) - _MARGIN_K - spare_K
        )
        if study.cycles.dry_compression and outlet.phase != "supercritical":
            # Drying aims at the whole margin, but only comes near it.
            allowed &= cycles.points[stage.outlets[0]].above_dew >= DRY_MARGIN_J_KG / 2
    for exchanger in layout.of_type("exchanger"):
        allowed &= least_approach(cycles, exchanger) >= 2 * study.cycles.dt_min_half_K - _MARGIN_K
    return allowed


def _dryness_J_kg(batch: Batch, outlet: str) -> Array:
    """How far the enthalpy at an outlet lies above what counts as dry; negative if it is too wet."""
    return ShortcutCycles(batch).points[outlet].above_dew - DRY_MARGIN_J_KG


def _least_drying_value(wet: Batch, drying: DryingSetting, dryness_J_kg: Array, most_K: float) -> Array:
    """For cycles that are too wet, the value of a setting that just dries them, K, by the secant method."""
    least_K = wet[drying.setting]
    last_K, last_dryness = least_K, dryness_J_kg
    value_K = np.minimum(least_K + _FIRST_STEP_K, most_K)
    for _ in range(_SECANT_STEPS):
        dryness = _dryness_J_kg(wet.changed(**{drying.setting: value_K}), drying.outlet)
        change = dryness - last_dryness
        inverse_slope = np.divide(value_K - last_K, change, out=np.zeros(len(wet)), where=dryness != last_dryness)
        last_K, last_dryness = value_K, dryness
        value_K = np.clip(value_K - np.nan_to_num(inverse_slope * dryness), least_K, most_K)
    return value_K


def dried(study: Study, batch: Batch, settings: Sequence[DryingSetting]) -> Batch:
    """The batch with the least values of some settings that keep each stage dry, as far as the limits allow."""
    ranges = setting_ranges(study, batch)
    for drying in settings:
        dryness_J_kg = _dryness_J_kg(batch, drying.outlet)
        is_wet = dryness_J_kg < 0
        if not is_wet.any():
            continue
        _, most_K = ranges[drying.setting]
        values_K = batch[drying.setting].copy()
        values_K[is_wet] = _least_drying_value(batch.take(is_wet), drying, dryness_J_kg[is_wet], most_K)
        batch = batch.changed(**{drying.setting: values_K})
    return batch
