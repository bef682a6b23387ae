"""Generates candidate machines: for each fluid and compressor, every pair of levels that its limits allow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from idaes_heatint.core.cycles import CycleSpec
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C
from idaes_heatint.core.study import Study
from idaes_heatint.decomposition.grid import saturation_range
from idaes_heatint.decomposition.offers import approach_of, size_window
from idaes_heatint.thermo.faults import free_of, setting_faults, state_faults
from idaes_heatint.thermo.isobars import Array, fluid_named
from idaes_heatint.thermo.sums import Batch, Sums

MIN_LIFT_K = 1.0
# How far above its dew point the search keeps a discharge, so that round-off cannot make it wet.
DRY_MARGIN_J_KG = 20.0


@dataclass(frozen=True)
class Family:
    """Candidates with one layout, fluid and compressor. A size is the heat released, kW."""

    sums: Sums
    compressor: str
    cost_law: str
    size_min: Array
    size_max: Array


def families(study: Study, levels_C: Array, largest_kW: float) -> Iterator[Family]:
    """All candidates that evaporate and condense at two of these shifted levels, or at their fluid's limits."""
    for fluid in study.search.fluids:
        spec = CycleSpec(fluid=fluid, t_evap_C=0, t_cond_C=1, motor_efficiency=study.cycles.motor_efficiency)
        approach, (lowest, highest) = approach_of(study, spec), saturation_range(study, fluid)
        if lowest >= highest:
            continue
        t_evap, t_cond = (
            np.unique(np.clip(levels_C + shift, lowest, highest).round(LEVEL_DECIMALS))
            for shift in (-approach.heat_in, approach.heat_out)
        )
        p_evap, p_cond = (fluid_named(fluid).saturation_pressure(t + ZERO_C) for t in (t_evap, t_cond))
        ratio, lift = p_cond / p_evap[:, None], t_cond - t_evap[:, None]
        for name in study.search.compressors or ():
            kind = study.compressors[name]
            fits = (ratio >= kind.pressure_ratio_min) & (ratio <= kind.pressure_ratio_max)
            low, high = np.nonzero(fits & (lift >= sum(approach) + MIN_LIFT_K))
            # The evaporator can always take the subcooling's heat, so more of it never does harm.
            subcooling = np.clip(lift[low, high] - sum(approach), *study.cycles.subcooling_K)
            batch = Batch.of(
                spec,
                t_evap_C=t_evap[low],
                t_cond_C=t_cond[high],
                superheat_K=study.cycles.superheat_K[0],
                subcooling_K=subcooling,
                efficiency=kind.efficiency,
            )
            if family := _family(study, batch, name, largest_kW):
                yield family


def _family(study: Study, batch: Batch, compressor: str, largest_kW: float) -> Family | None:
    if len(batch):
        batch = batch.take(free_of(setting_faults(batch)))
    if not len(batch):
        return None
    sums = Sums(_dried(batch, study.cycles.superheat_K[1]) if study.cycles.dry_compression else batch)
    allowed, volumes = free_of(state_faults(sums)), []
    for part in sums.layout.of_type("compressor", "turbine"):
        low, high = sums.stage_ends(part)
        limits = study.fluids[batch.fluid_at(sums.layout.states[part.inlets[0]].level)]
        # The margin covers the error of the interpolated properties.
        allowed &= high.temperature <= limits.t_discharge_max_C + ZERO_C - 0.01
        volumes.append(3.6e6 * low.flow / low.density / sums.heat_out)
    if study.cycles.dry_compression:
        allowed &= _dryness(sums) >= DRY_MARGIN_J_KG / 2
    size_min, size_max = size_window(study.compressors[compressor], volumes)
    size_max = np.minimum(size_max, largest_kW)
    allowed &= size_min <= size_max
    if not allowed.any():
        return None
    law = study.cost_law_name(batch.fluid, compressor)
    return Family(Sums(sums.batch.take(allowed)), compressor, law, size_min[allowed], size_max[allowed])


def _dryness(sums: Sums) -> Array:
    """How far above its dew point the wettest compressor or turbine ends, J/kg."""
    outlets = (part.outlets[0] for part in sums.layout.of_type("compressor", "turbine"))
    return np.min([sums.points[name].above_dew for name in outlets], axis=0)


def _dried(batch: Batch, most_superheat_K: float) -> Batch:
    """The batch with the least superheat that keeps each cycle dry, as far as the limit allows."""
    dryness = _dryness(Sums(batch))
    wet = dryness < DRY_MARGIN_J_KG
    if not wet.any():
        return batch
    damp = batch.take(wet)
    least = last = damp["superheat_K"]
    last_error, superheat = dryness[wet] - DRY_MARGIN_J_KG, np.minimum(least + 5, most_superheat_K)
    for _ in range(4):  # secant steps on a nearly straight line
        error = _dryness(Sums(damp.changed(superheat_K=superheat))) - DRY_MARGIN_J_KG
        step = (
            np.divide(superheat - last, error - last_error, out=0 * error, where=error != last_error) * error
        )
        last, last_error, superheat = superheat, error, np.clip(superheat - step, least, most_superheat_K)
    everywhere = batch["superheat_K"].copy()
    everywhere[wet] = superheat
    return batch.changed(superheat_K=everywhere)
