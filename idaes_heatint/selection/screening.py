"""Fits a cycle of each fluid and layout to one duty, gives it a compressor, and estimates its yearly cost."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.machine_costs import size_of_shortcuts
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.schema.catalogue import EFFICIENCY_DECIMALS, CompressorType
from idaes_heatint.schema.cycles import LAYOUT_SETTINGS, CycleSpec, LayoutName
from idaes_heatint.schema.duty import HeatDuty
from idaes_heatint.schema.study import Study
from idaes_heatint.selection.glides import condenser_too_cold_K, evaporator_too_hot_K
from idaes_heatint.thermo.buildable import DRYING, buildable, dried, size_window, suits, with_room_for_glide
from idaes_heatint.thermo.catalogue import motor_efficiency_of
from idaes_heatint.thermo.faults import free_of, setting_faults
from idaes_heatint.thermo.isobars import Array, fluid_named
from idaes_heatint.thermo.ranges import MIN_LIFT_K, setting_ranges
from idaes_heatint.thermo.segments import path
from idaes_heatint.thermo.shortcut_cycles import Batch, ShortcutCycles, pressure_ratios, volume_flows

# A compressor's least pressure ratio, or a gas cooler's pinch, can call for a hotter outlet than the sink does, K.
_HOTTER_K = (0.0, 3.0, 6.0, 10.0, 15.0)
# The temperature between two stages is tried at these shares of the lift.
_MID_SHARES = (0.35, 0.42, 0.5, 0.58, 0.65)
# An internal exchanger is tried at these shares of the most that it can heat the suction gas.
_HEATING_SHARES = (0.35, 0.7, 1.0)
_LEAST_SUCTION_HEATING_K = 3.0
# A cascade exchanger that must superheat the high stage may need a wider approach, by this much, K.
_WIDER_CASCADE_K = (0.0, 6.0, 12.0)
_GAS_COOLER_PRESSURES = 16
_GAS_COOLER_CUTS = tuple(np.linspace(0, 1, 41)[1:-1])
# Unless that layout is asked for, no cascade is tried for a smaller lift, K.
_LEAST_CASCADE_LIFT_K = 40.0
# A matched blend is tried only in these layouts, unless another is asked for.
_LAYOUTS_OF_MATCHED_BLENDS = ("single_stage", "internal_exchanger", "economiser")
# Superheat may lower the evaporation, which may call for more superheat. This settles within so many rounds.
_DRYING_ROUNDS = 6
# Each round lowers it by this many times what is missing, and by a little more, K.
_OVERSTEP = 1.15
_SETTLED_K = 0.02
# The dew points of a blend are moved so often, or until its evaporator is this near to the approach, K.
_GLIDE_ROUNDS = 7
_GLIDE_SETTLED_K = 0.06
# The straight segments of a gas cooler may lie this far below its true curve, K.
_SEGMENT_ERROR_K = 0.15
_ROUND_OFF_K = 1e-9
# Beside the types of industrial machines, for small loads.
SMALL_COMPRESSOR = "scroll"


class ScreenedMachine(NamedTuple):
    """A cycle that can serve the duty, with its compressor type and the sizes, kW, in which the two are sold."""

    spec: CycleSpec
    compressor: str
    cost_per_year: float
    heat_min_kW: float
    heat_max_kW: float


def _all_pairs(first: ArrayLike, second: ArrayLike) -> tuple[Array, Array]:
    firsts, seconds = np.meshgrid(first, second)
    return firsts.ravel(), seconds.ravel()


def _glide_K(fluid: str, dew_C: float) -> float:
    return float(fluid_named(fluid).glide_K(dew_C + ZERO_C)[0])


def _coldest_liquid_C(study: Study, duty: HeatDuty, next_level_C: Array) -> Array:
    """The liquid stays hotter than the sink's inlet, and than the level to which it is throttled."""
    return np.maximum(duty.sink_C[0] + duty.approach_K, next_level_C + 2 * study.cycles.dt_min_half_K + MIN_LIFT_K)


def _variants(study: Study, duty: HeatDuty, template: CycleSpec) -> Batch:
    """Cycles that keep the approach at the source's outlet and at the sink's, with their other settings varied."""
    layout, approach_K = template.layout, duty.approach_K
    ranges = setting_ranges(study, template)
    inner_K = 2 * study.cycles.dt_min_half_K
    superheat_K = ranges["superheat_K"][0]
    low_glide_K = _glide_K(template.fluid, duty.source_C[1])
    t_evap_C = min(duty.source_C[1] + low_glide_K, duty.source_C[0] - superheat_K) - approach_K
    if layout == "transcritical":
        hotter_K, pressure_bar = _all_pairs(_HOTTER_K, np.linspace(*ranges["p_high_bar"], _GAS_COOLER_PRESSURES))
        outlet_C = max(duty.sink_C[0] + approach_K, t_evap_C + MIN_LIFT_K) + hotter_K
        return Batch.of(
            template, t_evap_C=t_evap_C, superheat_K=superheat_K, t_cond_C=outlet_C, p_high_bar=pressure_bar
        )

    shares: tuple[float, ...] = (0.0,)
    if "t_mid_C" in ranges:
        shares = _MID_SHARES
    elif layout == "internal_exchanger":
        shares = _HEATING_SHARES
    hotter_K, share = _all_pairs(_HOTTER_K, shares)
    high_fluid = template.high_fluid or template.fluid
    high_glide_K = _glide_K(high_fluid, duty.sink_C[1] + approach_K)
    t_cond_C = max(duty.sink_C[1], duty.sink_C[0] + high_glide_K) + approach_K + hotter_K
    bubble_C = t_cond_C - fluid_named(high_fluid).glide_K(t_cond_C + ZERO_C)
    settings = {"t_evap_C": np.full(len(share), t_evap_C), "t_cond_C": t_cond_C}
    next_level_C = t_evap_C + np.zeros(len(share))
    if "t_mid_C" in ranges:
        settings["t_mid_C"] = next_level_C = np.round(t_evap_C + share * (t_cond_C - t_evap_C), 1)
    liquid_C = _coldest_liquid_C(study, duty, next_level_C)
    subcooling_K = np.clip(bubble_C - liquid_C, *ranges["subcooling_K"])
    batch = Batch.of(template, superheat_K=superheat_K, subcooling_K=subcooling_K, **settings)
    if layout == "cascade":
        rows, wider_K = _all_pairs(np.arange(len(batch)), _WIDER_CASCADE_K)
        batch = batch.take(rows).changed(inner_approach_K=inner_K + wider_K)
    if layout == "internal_exchanger":
        most_K = np.minimum(bubble_C - subcooling_K - t_evap_C - superheat_K - inner_K, ranges["suction_heating_K"][1])
        batch = batch.changed(suction_heating_K=share * most_K).take(share * most_K >= _LEAST_SUCTION_HEATING_K)
    return with_room_for_glide(batch)


def _within_ranges(study: Study, batch: Batch) -> Batch:
    """The cycles whose settings their fluids and the study allow."""
    for key, (low, high) in setting_ranges(study, batch).items():
        batch = batch.take((batch[key] >= low) & (batch[key] <= high))
    return batch.take(free_of(setting_faults(batch))) if len(batch) else batch


def _dried_at_efficiency(study: Study, duty: HeatDuty, batch: Batch, kind: CompressorType) -> Batch:
    efficiency = kind.efficiency_at(duty.heat_kW, pressure_ratios(batch).max(axis=0))
    if not kind.has_one_efficiency:
        efficiency = np.round(efficiency, EFFICIENCY_DECIMALS)
    batch = batch.changed(efficiency=efficiency)
    return dried(study, batch, DRYING[batch.layout]) if study.cycles.dry_compression else batch


def _along_glides(study: Study, duty: HeatDuty, batch: Batch, kind: CompressorType) -> Batch:
    """Cycles of a blend, with their dew points moved until each side just keeps the approach all along."""
    subcooling_K = setting_ranges(study, batch).get("subcooling_K")
    for rounds_left in reversed(range(_GLIDE_ROUNDS)):
        batch = _dried_at_efficiency(study, duty, batch, kind)
        cycles = ShortcutCycles(batch)
        with np.errstate(all="ignore"):
            too_hot_K = np.nan_to_num(evaporator_too_hot_K(duty, cycles))
            too_cold_K = np.nan_to_num(condenser_too_cold_K(duty, cycles)) if subcooling_K else np.zeros(len(batch))
        keeps_approach = (too_hot_K <= _ROUND_OFF_K) & (too_cold_K <= _ROUND_OFF_K)
        is_settled = keeps_approach & (too_hot_K > -_GLIDE_SETTLED_K)
        if is_settled.all() or not rounds_left:
            return batch.take(keeps_approach)
        lower_K = np.where(is_settled, 0, too_hot_K + _SETTLED_K)
        raise_K = np.where(too_cold_K > _ROUND_OFF_K, too_cold_K + _SETTLED_K, 0)
        batch = batch.changed(t_evap_C=batch["t_evap_C"] - lower_K, t_cond_C=batch["t_cond_C"] + raise_K)
        batch = _within_ranges(study, batch)
        if not len(batch):
            break
        if subcooling_K and batch.layout == "single_stage":
            spare_K = batch["t_cond_C"] - batch.glide_K("high") - _coldest_liquid_C(study, duty, batch["t_evap_C"])
            batch = batch.changed(subcooling_K=np.clip(spare_K - _SETTLED_K, *subcooling_K))
    return batch


def _with_compressor(study: Study, duty: HeatDuty, batch: Batch, kind: CompressorType) -> Batch:
    """The cycles with a type's efficiency, and with the superheat that keeps them dry, which the source must give."""
    batch = batch.changed(motor_efficiency=np.full(len(batch), motor_efficiency_of(study, kind)))
    if batch.has_blend:
        return _along_glides(study, duty, batch, kind)
    for _ in range(_DRYING_ROUNDS):
        batch = _dried_at_efficiency(study, duty, batch, kind)
        too_hot_K = batch["t_evap_C"] + batch["superheat_K"] + duty.approach_K - duty.source_C[0] - _ROUND_OFF_K
        if (too_hot_K <= 0).all():
            return batch
        lowered_C = batch["t_evap_C"] - np.where(too_hot_K > 0, _OVERSTEP * too_hot_K + _SETTLED_K, 0)
        batch = _within_ranges(study, batch.changed(t_evap_C=lowered_C))
        if not len(batch):
            break
    return batch.take(batch["t_evap_C"] + batch["superheat_K"] + duty.approach_K <= duty.source_C[0] + _ROUND_OFF_K)


def _keeps_approach(duty: HeatDuty, cycles: ShortcutCycles) -> NDArray[np.bool_]:
    """Which gas coolers stay hotter than the sink all along. A condenser does so by its two ends."""
    if cycles.batch.layout != "transcritical":
        return np.ones(len(cycles.batch), dtype=bool)
    points = path(cycles, next(cycles.layout.of_type("heat_out")), "supercritical", _GAS_COOLER_CUTS)
    sink_C = np.linspace(*duty.sink_C, len(points))
    differences_K = [t_K - ZERO_C - t_C for (t_K, _), t_C in zip(points, sink_C, strict=True)]
    return np.min(differences_K[1:], axis=0) >= duty.approach_K + _SEGMENT_ERROR_K


def _costs_per_year(study: Study, duty: HeatDuty, cycles: ShortcutCycles, law_name: str) -> Array:
    """Power and the yearly cost of the investment, with nominal areas."""
    heat_kW = duty.heat_kW
    price = study.machine_price(law_name)
    size = size_of_shortcuts(study, cycles)
    investment = price.law.cost(size.power_kW * heat_kW) + price.further_fixed(size)
    investment += sum(cost * heat_kW**exponent for cost, exponent in price.further_terms(size))
    weights = Weights.of("total_cost", study.economics)
    return weights.of_power(size.power_kW * heat_kW) + weights.investment * investment


def _templates(study: Study, duty: HeatDuty, matched: Sequence[str]) -> Iterator[CycleSpec]:
    """One cycle for each layout and fluid, or pair of fluids. Its temperatures are placeholders."""
    search = study.search
    fluids = [fluid for fluid in search.fluids if study.limits.allows(study.fluids[fluid])]
    layouts: list[LayoutName] = [layout for layout in search.layouts if not layout.endswith("orc")]
    optional = {"inner_approach_K": 2 * study.cycles.dt_min_half_K, "p_high_bar": 1}
    tries_cascade = duty.sink_C[1] - duty.source_C[1] >= _LEAST_CASCADE_LIFT_K or layouts == ["cascade"]
    for layout, fluid in product(layouts, fluids):
        settings = {key: value for key, value in optional.items() if layout in LAYOUT_SETTINGS[key]}
        if fluid in matched and layout not in _LAYOUTS_OF_MATCHED_BLENDS and len(layouts) > 1:
            continue
        high_fluids: list[str | None] = [None]
        if layout == "cascade":
            hotter = [other for other in fluids if fluid_named(other).t_critical > fluid_named(fluid).t_critical]
            high_fluids = [other for other in hotter if other not in matched] if len(fluids) > 1 else [fluid]
        if layout != "cascade" or tries_cascade:
            for high_fluid in high_fluids:
                yield CycleSpec(layout=layout, fluid=fluid, high_fluid=high_fluid, t_evap_C=0, t_cond_C=0, **settings)


def _machines_of(study: Study, duty: HeatDuty, batch: Batch) -> Iterator[ScreenedMachine]:
    """For each compressor type, the best of some cycles: of those sold in the duty's size, if there are any."""
    by_efficiency: dict[tuple[float, ...], ShortcutCycles | None] = {}
    for name in study.search.compressors or ():
        kind = study.compressors[name]
        # Types of one efficiency have the same cycles, and differ only in their windows.
        key = kind.efficiency, kind.efficiency_per_decade, kind.efficiency_per_ratio, motor_efficiency_of(study, kind)
        if key not in by_efficiency:
            fitted = _with_compressor(study, duty, batch, kind)
            by_efficiency[key] = ShortcutCycles(fitted) if len(fitted) else None
        cycles = by_efficiency[key]
        if cycles is None:
            continue
        allowed = suits(kind, cycles.batch, pressure_ratios(cycles.batch))
        if allowed.any():
            allowed &= buildable(study, cycles, kind) & _keeps_approach(duty, cycles)
        if not allowed.any():
            continue
        least_kW, most_kW = size_window(kind, volume_flows(cycles))
        is_sold = allowed & (least_kW <= duty.heat_kW) & (duty.heat_kW <= most_kW)
        with np.errstate(invalid="ignore"):
            costs = _costs_per_year(study, duty, cycles, study.cost_law_name(batch.layout, batch.fluid, name))
        row = int(np.argmin(np.where(is_sold if is_sold.any() else allowed, costs, np.inf)))
        yield ScreenedMachine(
            cycles.batch.spec(row), name, float(costs[row]), float(least_kW[row]), float(most_kW[row])
        )


def screened_machines(study: Study, duty: HeatDuty, matched: Sequence[str] = ()) -> list[ScreenedMachine]:
    """All that can reach the duty's temperatures, in any size; the cheapest first.

    Of equally cheap ones a scroll comes first, as it is made in series; then that in whose range of sizes the duty lies
    most central. ``matched`` are
    those of the study's fluids that were matched to the duty.
    """
    machines: list[ScreenedMachine] = []
    for template in _templates(study, duty, matched):
        if all(low <= high for low, high in setting_ranges(study, template).values()):
            batch = _within_ranges(study, _variants(study, duty, template))
            if len(batch):
                machines += _machines_of(study, duty, batch)

    def nearness_to_an_end(machine: ScreenedMachine) -> float:
        return max(machine.heat_min_kW / duty.heat_kW, duty.heat_kW / machine.heat_max_kW)

    sold = [each for each in machines if each.heat_min_kW <= each.heat_max_kW and math.isfinite(each.cost_per_year)]
    return sorted(
        sold, key=lambda each: (each.cost_per_year, each.compressor != SMALL_COMPRESSOR, nearness_to_an_end(each))
    )
