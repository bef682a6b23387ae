"""Gives proposed cycles a compressor, and keeps those that can be built within the study's limits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from idaes_heatint.cascade.candidate_machines import size_window
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.decomposition.grid import TemperatureGrid
from idaes_heatint.decomposition.proposals import Proposal, proposals
from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.faults import free_of, least_approach, setting_faults, state_faults
from idaes_heatint.thermo.isobars import Array, fluid_named
from idaes_heatint.thermo.layouts import LAYOUTS
from idaes_heatint.thermo.ranges import DRY_MARGIN_J_KG, hottest_K, setting_ranges
from idaes_heatint.thermo.shortcut_cycles import Batch, ShortcutCycles, saturation_temperatures

# Covers the error of the interpolated properties.
_MARGIN_K = 0.01


@dataclass(frozen=True)
class Family:
    """Candidates with one layout, fluid and compressor. A size is the heat released, kW."""

    batch: Batch
    compressor: str | None
    cost_law: str
    vapour: str | None
    size_min: Array
    size_max: Array


def families(study: Study, grid: TemperatureGrid, largest_kW: float) -> Iterator[Family]:
    """All the candidates of a study on a grid, none larger than ``largest_kW``."""
    for proposal in proposals(study, grid):
        batch = proposal.batch
        if len(batch):
            batch = batch.take(free_of(setting_faults(batch)))
        if not len(batch):
            continue
        ratios = _pressure_ratios(batch)
        for name, kind in _types(study, batch).items():
            fits = (ratios.min(axis=0) >= kind.pressure_ratio_min) & (ratios.max(axis=0) <= kind.pressure_ratio_max)
            if not fits.any():
                continue
            typed = batch.changed(efficiency=np.full(len(batch), kind.efficiency)).take(fits)
            sums = ShortcutCycles(dried(study, proposal, typed) if study.cycles.dry_compression else typed)
            size_min, size_max = size_window(kind, _volumes(sums))
            size_min = np.maximum(size_min, study.limits.machine_heat_kW[0])
            size_max = np.minimum(
                size_max,
                min(max(largest_kW, study.limits.machine_heat_kW[0]), study.limits.machine_heat_kW[1]),
            )
            if (kept := buildable(study, sums) & (size_min <= size_max) & (size_max > 0)).any():
                law = study.cost_law_name(batch.layout, batch.fluid, name)
                yield Family(sums.batch.take(kept), name, law, proposal.vapour, size_min[kept], size_max[kept])


def _types(study: Study, batch: Batch) -> dict[str | None, CompressorType]:
    """The compressors to try. Beyond the single stage, those that better ones can replace are left out."""
    if LAYOUTS[batch.layout].generates_power:
        return {None: CompressorType(efficiency=study.cycles.turbine_efficiency)}
    types = {name: study.compressors[name] for name in study.search.compressors or ()}
    for name, kind in list(types.items()) if batch.layout != "single_stage" else ():
        law, covered = study.cost_law_name(batch.layout, batch.fluid, name), kind.volume_min_m3_h
        for other_name, other in sorted(types.items(), key=lambda item: item[1].volume_min_m3_h):
            wider = (
                other.pressure_ratio_min <= kind.pressure_ratio_min
                and other.pressure_ratio_max >= kind.pressure_ratio_max
            )
            as_good = (
                other.efficiency >= kind.efficiency
                and study.cost_law_name(batch.layout, batch.fluid, other_name) == law
            )
            if other_name != name and wider and as_good and other.volume_min_m3_h <= covered:
                covered = max(covered, other.volume_max_m3_h)
        if covered >= kind.volume_max_m3_h > kind.volume_min_m3_h:
            del types[name]
    return dict(types.items())


def _pressure_ratios(batch: Batch) -> Array:
    """By stage and cycle, without summing the cycles."""
    layout, pressures = LAYOUTS[batch.layout], {}
    for level, t_C in saturation_temperatures(batch.layout, batch.__getitem__).items():
        distinct, rows = np.unique(t_C, return_inverse=True)
        pressures[level] = fluid_named(batch.fluid_at(level)).saturation_pressure(distinct + ZERO_C)[rows]
    if batch.layout == "transcritical":
        pressures["high"] = 1e5 * batch["p_high_bar"]
    ends = (
        [pressures[layout.states[n].level] for n in (*p.inlets, *p.outlets)]
        for p in layout.of_type("compressor", "turbine")
    )
    return np.array([np.maximum(a / b, b / a) for a, b in ends])


def _volumes(sums: ShortcutCycles) -> list[Array]:
    """The volume flow of each stage for a kW released, m³/h."""
    lows = (sums.stage_ends(part)[0] for part in sums.layout.of_type("compressor", "turbine"))
    return [3.6e6 * low.flow / low.density / sums.heat_out for low in lows]


def buildable(study: Study, sums: ShortcutCycles) -> NDArray[np.bool_]:
    """Which cycles can exist, and keep the study's limits on temperature, dryness and inner approach."""
    allowed, layout = free_of(state_faults(sums)), sums.layout
    for part in layout.of_type("compressor", "turbine"):
        outlet = layout.states[part.outlets[0]]
        allowed &= (
            sums.stage_ends(part)[1].temperature <= hottest_K(study, sums.batch.fluid_at(outlet.level)) - _MARGIN_K
        )
        if study.cycles.dry_compression and outlet.phase != "supercritical":
            allowed &= sums.points[part.outlets[0]].above_dew >= DRY_MARGIN_J_KG / 2
    for part in layout.of_type("exchanger"):
        allowed &= least_approach(sums, part) >= 2 * study.cycles.dt_min_half_K - _MARGIN_K
    return allowed


def dried(study: Study, proposal: Proposal, batch: Batch) -> Batch:
    """The batch with the least superheat that keeps each stage dry, as far as the limits allow."""
    ranges = setting_ranges(study, batch)
    for key, outlet in proposal.drying:
        last_error = ShortcutCycles(batch).points[outlet].above_dew - DRY_MARGIN_J_KG
        wet = last_error < 0
        if not wet.any():
            continue
        damp, most, last_error = batch.take(wet), ranges[key][1], last_error[wet]
        least = last = damp[key]
        value = np.minimum(least + 5, most)
        for _ in range(4):  # secant steps on a nearly straight line
            error = ShortcutCycles(damp.changed(**{key: value})).points[outlet].above_dew - DRY_MARGIN_J_KG
            step = np.divide(value - last, error - last_error, out=0 * error, where=error != last_error) * error
            last, last_error, value = value, error, np.clip(value - np.nan_to_num(step), least, most)
        everywhere = batch[key].copy()
        everywhere[wet] = value
        batch = batch.changed(**{key: everywhere})
    return batch
