"""Gives proposed cycles a compressor, and keeps those that can be built within the study's limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from idaes_heatint.decomposition.grid import TemperatureGrid
from idaes_heatint.decomposition.proposals import Proposal, proposals
from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.schema.study import Study
from idaes_heatint.thermo.buildable import buildable, dried, size_window, suits
from idaes_heatint.thermo.catalogue import motor_efficiency_of, typical_heat_kW
from idaes_heatint.thermo.faults import free_of, setting_faults
from idaes_heatint.thermo.isobars import Array
from idaes_heatint.thermo.layouts import LAYOUTS
from idaes_heatint.thermo.shortcut_cycles import (
    Batch,
    ShortcutCycles,
    pressure_ratios,
    volume_flows,
)

# How far the discharge of a candidate whose efficiency follows its size stays below the limit, K.
_SPARE_DISCHARGE_K = 3.0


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
    least_kW, most_kW = study.heat_range_kW(batch.layout)
    most_kW = min(max(largest_kW, least_kW), most_kW)
    ratios = pressure_ratios(batch)
    for name, kind in _compressor_types(study, batch).items():
        fits = suits(kind, batch, ratios)
        if not fits.any() or kind.heat_min_kW > most_kW:
            continue
        # The search takes the efficiency of one size. A smaller machine will run hotter, and needs room for that.
        typical_kW = np.clip(typical_heat_kW(study), max(least_kW, kind.heat_min_kW), min(most_kW, kind.heat_max_kW))
        spare_K = 0.0 if kind.has_one_efficiency else _SPARE_DISCHARGE_K
        fitting = batch.changed(
            efficiency=kind.efficiency_at(typical_kW, ratios.max(axis=0)),
            motor_efficiency=np.full(len(batch), motor_efficiency_of(study, kind)),
        ).take(fits)
        if study.cycles.dry_compression:
            fitting = dried(study, fitting, proposal.drying)
        cycles = ShortcutCycles(fitting)
        size_min, size_max = size_window(kind, volume_flows(cycles))
        size_min = np.maximum(size_min, least_kW)
        size_max = np.minimum(size_max, most_kW)
        kept = buildable(study, cycles, kind, spare_K) & (size_min <= size_max) & (size_max > 0)
        if kept.any():
            law = study.cost_law_name(batch.layout, batch.fluid, name)
            yield Family(cycles.batch.take(kept), name, law, proposal.vapour, size_min[kept], size_max[kept])


def _is_replaceable(kind: CompressorType, others: Sequence[CompressorType]) -> bool:
    """Whether other types, each as efficient and with as wide a range otherwise, cover all its volumes."""
    covered_up_to_m3_h = kind.volume_min_m3_h
    for other in sorted(others, key=lambda other: other.volume_min_m3_h):
        is_as_good = (
            other.efficiency >= kind.efficiency
            and other.pressure_ratio_min <= kind.pressure_ratio_min
            and other.pressure_ratio_max >= kind.pressure_ratio_max
            and other.heat_min_kW <= kind.heat_min_kW
            and other.heat_max_kW >= kind.heat_max_kW
            and set(other.unsuited_fluids) <= set(kind.unsuited_fluids)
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
