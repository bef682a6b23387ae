"""Gives proposed cycles a compressor, and keeps those that can be built within the study's limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.cascade.candidate_machines import size_window
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.decomposition.grid import TemperatureGrid
from idaes_heatint.decomposition.proposals import DryingSetting, Proposal, proposals
from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.faults import free_of, least_approach, setting_faults, state_faults
from idaes_heatint.thermo.isobars import Array, fluid_named
from idaes_heatint.thermo.layouts import LAYOUTS
from idaes_heatint.thermo.ranges import DRY_MARGIN_J_KG, hottest_K, setting_ranges
from idaes_heatint.thermo.shortcut_cycles import Batch, ShortcutCycles, saturation_temperatures

# Covers the error of the interpolated properties.
_MARGIN_K = 0.01
_PA_PER_BAR = 1e5
# Turns m³ per J into m³/h per kW.
_J_PER_KWH = 3.6e6
# The superheat that dries a stage is found by so many secant steps on a nearly straight line, from this first step.
_SECANT_STEPS = 4
_FIRST_STEP_K = 5


@dataclass(frozen=True)
class Family:
    """Candidates with one layout, fluid and compressor. A size is the heat released, kW.

    Attributes:
        batch: The settings of each.
        compressor: The name of the type; None for an engine.
        cost_law: Its name.
        vapour: The process stream that they compress.
    """

    batch: Batch
    compressor: str | None
    cost_law: str
    vapour: str | None
    size_min: Array
    size_max: Array


def families(study: Study, grid: TemperatureGrid, largest_kW: float) -> Iterator[Family]:
    """All the candidates of a study on a grid, none of which releases more than ``largest_kW``."""
    for proposal in proposals(study, grid):
        yield from _families_of(study, proposal, largest_kW)


def _families_of(study: Study, proposal: Proposal, largest_kW: float) -> Iterator[Family]:
    """For each compressor type, the cycles of a proposal that can be built with it."""
    batch = proposal.batch
    if len(batch):
        batch = batch.take(free_of(setting_faults(batch)))
    if not len(batch):
        return
    least_kW, most_kW = study.limits.machine_heat_kW
    most_kW = min(max(largest_kW, least_kW), most_kW)
    ratios = _pressure_ratios(batch)
    for name, kind in _compressor_types(study, batch).items():
        fits = (ratios.min(axis=0) >= kind.pressure_ratio_min) & (ratios.max(axis=0) <= kind.pressure_ratio_max)
        if not fits.any():
            continue
        fitting = batch.changed(efficiency=np.full(len(batch), kind.efficiency)).take(fits)
        if study.cycles.dry_compression:
            fitting = dried(study, fitting, proposal.drying)
        cycles = ShortcutCycles(fitting)
        size_min, size_max = size_window(kind, _volume_flows(cycles))
        size_min = np.maximum(size_min, least_kW)
        size_max = np.minimum(size_max, most_kW)
        kept = buildable(study, cycles) & (size_min <= size_max) & (size_max > 0)
        if kept.any():
            law = study.cost_law_name(batch.layout, batch.fluid, name)
            yield Family(cycles.batch.take(kept), name, law, proposal.vapour, size_min[kept], size_max[kept])


def _is_replaceable(kind: CompressorType, others: Sequence[CompressorType]) -> bool:
    """Whether other types, each as efficient and with as wide a range of pressure ratios, cover all its volumes."""
    covered_up_to_m3_h = kind.volume_min_m3_h
    for other in sorted(others, key=lambda other: other.volume_min_m3_h):
        is_as_good = (
            other.efficiency >= kind.efficiency
            and other.pressure_ratio_min <= kind.pressure_ratio_min
            and other.pressure_ratio_max >= kind.pressure_ratio_max
        )
        if is_as_good and other.volume_min_m3_h <= covered_up_to_m3_h:
            covered_up_to_m3_h = max(covered_up_to_m3_h, other.volume_max_m3_h)
    return covered_up_to_m3_h >= kind.volume_max_m3_h > kind.volume_min_m3_h


def _compressor_types(study: Study, batch: Batch) -> dict[str | None, CompressorType]:
    """The types to try, by name. Beyond the single stage, those that others of the same cost replace are left out."""
    if LAYOUTS[batch.layout].generates_power:
        return {None: CompressorType(efficiency=study.cycles.turbine_efficiency)}
    types: dict[str | None, CompressorType] = {name: study.compressors[name] for name in study.search.compressors or ()}
    if batch.layout == "single_stage":
        return types
    laws = {name: study.cost_law_name(batch.layout, batch.fluid, name) for name in types}
    for name in list(types):
        others = [types[other] for other in types if other != name and laws[other] == laws[name]]
        if _is_replaceable(types[name], others):
            del types[name]
    return types


def _pressure_ratios(batch: Batch) -> Array:
    """The pressure ratio by stage and cycle. It needs only saturation pressures, which is quicker than the cycles."""
    layout = LAYOUTS[batch.layout]
    pressures_Pa = {}
    for level, t_C in saturation_temperatures(batch.layout, batch.__getitem__).items():
        distinct_C, rows = np.unique(t_C, return_inverse=True)
        pressures_Pa[level] = fluid_named(batch.fluid_at(level)).saturation_pressure(distinct_C + ZERO_C)[rows]
    if batch.layout == "transcritical":
        pressures_Pa["high"] = _PA_PER_BAR * batch["p_high_bar"]
    ratios = []
    for stage in layout.of_type("compressor", "turbine"):
        inlet_Pa, outlet_Pa = (pressures_Pa[layout.states[state].level] for state in (*stage.inlets, *stage.outlets))
        ratios.append(np.maximum(inlet_Pa / outlet_Pa, outlet_Pa / inlet_Pa))
    return np.array(ratios)


def _volume_flows(cycles: ShortcutCycles) -> list[Array]:
    """The volume flow at the low-pressure end of each stage, m³/h for each kW released."""
    low_ends = [cycles.stage_ends(stage)[0] for stage in cycles.layout.of_type("compressor", "turbine")]
    return [_J_PER_KWH * end.flow / end.density / cycles.heat_out for end in low_ends]


def buildable(study: Study, cycles: ShortcutCycles) -> NDArray[np.bool_]:
    """Which cycles can exist, and keep the study's limits on temperature, dryness and inner approach."""
    layout = cycles.layout
    allowed = free_of(state_faults(cycles))
    for stage in layout.of_type("compressor", "turbine"):
        outlet = layout.states[stage.outlets[0]]
        _, high_end = cycles.stage_ends(stage)
        allowed &= high_end.temperature <= hottest_K(study, cycles.batch.fluid_at(outlet.level)) - _MARGIN_K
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
