"""Bends a machine's curves to a supplier's compressor map or rated points."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.core.errors import InputError
from idaes_heatint.rating import curves
from idaes_heatint.rating.balance import Conditions, Flowing, run_machine
from idaes_heatint.rating.hardware import size_hardware
from idaes_heatint.results.rating import Hardware, SupplierCurves
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.supplier import CompressorMap, SupplierData, SupplierPoint
from idaes_heatint.thermo.faults import free_of, setting_faults
from idaes_heatint.thermo.isobars import Array
from idaes_heatint.thermo.shortcut_cycles import Batch, ShortcutCycles, pressure_ratios

_W_PER_BTU_H = 0.29307107
# A map is sampled on a square of so many points, where the lift is at least this, K; and fitted up to degree 6.
_MAP_SAMPLES = 17
_LEAST_MAP_LIFT_K = 10.0
_MAP_TERMS = 27
# The corners of a map's range often lie outside its envelope, and give nonsense. So do overall efficiencies beyond
# these.
_CREDIBLE_EFFICIENCY = (0.25, 0.95)
# Rated points are met by terms up to this degree. Where several fits would do, the least curved is taken.
_POINT_TERMS = 5
_TERM_WEIGHTS = (1e3, 1.0, 1.0, 0.2, 0.2, 0.2)
# Points must lie this far apart in their sources, or in their sinks, to show a trend with that temperature, K.
_LEAST_SPAN_K = 5.0
# A point is taken for a slip if it needs this many times the flow of the others, or as many times less; or if the
# curves through all points miss its flow or its efficiency by the second figure.
_MOST_FLOW_FACTOR = 2.0
_MOST_MISFIT = 0.08
_MOST_ROUNDS = 60
_SETTLED = 1e-6


class BeyondIdealError(InputError):
    """A rated point would need a compressor that is better than an ideal one, with the exchangers that are assumed."""


class SupplierFit(NamedTuple):
    """The isentropic efficiency that a supplier's data give at a design point, and the curves away from it."""

    efficiency: float
    curves: SupplierCurves


def _cubic(coefficients: tuple[float, ...], suction: Array, discharge: Array) -> Array:
    s, d = suction, discharge
    return np.dot(coefficients, [np.ones_like(s), s, d, s**2, s * d, d**2, s**3, d * s**2, s * d**2, d**3])


class MapPoints(NamedTuple):
    """A mapped compressor at some dew points: suction flow, m³/s, overall isentropic efficiency and pressure ratio."""

    volume_m3_s: Array
    efficiency: Array
    pressure_ratio: Array


def _rating_cycles(data: CompressorMap, fluid: str, t_evap_C: ArrayLike, t_cond_C: ArrayLike) -> Batch:
    superheat_K = data.superheat_K if data.suction_C is None else np.maximum(data.suction_C - np.asarray(t_evap_C), 0)
    ideal = CycleSpec(fluid=fluid, t_evap_C=0, t_cond_C=0, subcooling_K=data.subcooling_K, efficiency=1)
    return Batch.of(ideal, t_evap_C=t_evap_C, t_cond_C=t_cond_C, superheat_K=np.asarray(superheat_K))


def _map_points(data: CompressorMap, batch: Batch) -> MapPoints:
    suction, discharge, per_unit_W = batch["t_evap_C"], batch["t_cond_C"], 1.0
    if data.standard == "AHRI 540":
        suction, discharge, per_unit_W = 1.8 * suction + 32, 1.8 * discharge + 32, _W_PER_BTU_H
    cycles = ShortcutCycles(batch)
    flow_kg_s = per_unit_W * _cubic(data.cooling, suction, discharge) / (cycles.heat_out - cycles.power)
    efficiency = flow_kg_s * cycles.power / _cubic(data.power, suction, discharge)
    return MapPoints(flow_kg_s / cycles.points["evaporator_out"].density, efficiency, pressure_ratios(batch)[0])


def _is_credible(points: MapPoints) -> NDArray[np.bool_]:
    least, most = _CREDIBLE_EFFICIENCY
    return (points.volume_m3_s > 0) & (points.efficiency >= least) & (points.efficiency <= most)


def map_at(data: CompressorMap, fluid: str, t_evap_C: float, t_cond_C: float) -> MapPoints:
    """A mapped compressor at one pair of dew points, °C.

    Raises:
        InputError: They lie outside the map, or it gives nonsense there.
    """
    batch = _rating_cycles(data, fluid, t_evap_C, t_cond_C)
    for key, (low_C, high_C) in (("t_evap_C", data.t_evap_C), ("t_cond_C", data.t_cond_C)):
        if not low_C <= batch[key].item() <= high_C:
            raise InputError(
                f"map.{key}: the design needs {batch[key].item():.1f} °C, outside its {low_C:g} to {high_C:g} °C; "
                "choose another compressor, or other temperatures."
            )
    points = _map_points(data, batch)
    if not _is_credible(points).all():
        raise InputError(
            f"the map gives an overall efficiency of {points.efficiency.item():.3g} at the design point, which no "
            f"compressor has; check its standard, the order of its terms, and that it is for {fluid}."
        )
    return points


def fit_map(data: CompressorMap, hardware: Hardware) -> SupplierFit:
    """The curves of a machine of one stage whose compressor is a multiple of a mapped one."""
    design, (stage, *further) = hardware.design, hardware.stages
    if further or design.layout == "transcritical" or stage.swept_m3_h is None:
        raise InputError(f"a map describes one compressor below the critical point, not the {design.layout} layout.")
    at_design = map_at(data, design.fluid, design.t_evap_C, design.t_cond_C)
    grid = np.meshgrid(np.linspace(*data.t_evap_C, _MAP_SAMPLES), np.linspace(*data.t_cond_C, _MAP_SAMPLES))
    batch = _rating_cycles(data, design.fluid, grid[0].ravel(), grid[1].ravel())
    batch = batch.take(free_of(setting_faults(batch)) & (batch["t_cond_C"] - batch["t_evap_C"] >= _LEAST_MAP_LIFT_K))
    if len(batch):
        batch = batch.take(_is_credible(_map_points(data, batch)))
    if len(batch) < 2 * _MAP_TERMS:
        raise InputError(
            "the map gives a credible efficiency on too little of its range; narrow t_evap_C and t_cond_C."
        )
    points = _map_points(data, batch)

    design_filling = curves.volumetric_efficiency(hardware.principle, stage, stage.pressure_ratio)
    filling = curves.volumetric_efficiency(hardware.principle, stage, points.pressure_ratio) / design_filling
    share = curves.efficiency_share(hardware.principle, [stage], [points.pressure_ratio])
    factors = [points.volume_m3_s / at_design.volume_m3_s / filling, points.efficiency / at_design.efficiency / share]
    above_K = batch["t_evap_C"] - design.t_evap_C, batch["t_cond_C"] - design.t_cond_C
    terms = np.column_stack(curves.polynomial_terms(_MAP_TERMS, *above_K))
    usable = filling > 0
    volume, efficiency = (np.linalg.lstsq(terms[usable], np.log(each[usable]))[0].tolist() for each in factors)
    scale = design_filling * stage.swept_m3_h / 3600 / at_design.volume_m3_s.item()
    fitted = SupplierCurves(
        volume=volume, efficiency=efficiency, scale=scale, t_evap_C=data.t_evap_C, t_cond_C=data.t_cond_C
    )
    return SupplierFit(at_design.efficiency.item() / design.motor_efficiency, fitted)


def _through(terms: Array, factors: Array) -> Array:
    """The constant and the coefficients of the least curved polynomial through the logarithms of some factors."""
    return np.linalg.lstsq(terms * _TERM_WEIGHTS, np.log(factors))[0] * _TERM_WEIGHTS


def _known_terms(sources_C: Array, sinks_C: Array) -> Array:
    """For the constant and each term, 1 if some points differ enough to show it, and else 0."""
    by_source, by_sink = (float(np.ptp(ends_C[1]) >= _LEAST_SPAN_K) for ends_C in (sources_C, sinks_C))
    return np.array([1.0, *curves.polynomial_terms(_POINT_TERMS, by_source * curves.SCALE_K, by_sink * curves.SCALE_K)])


def _refuse_worst(misfits: Array, most: float) -> None:
    if misfits.max() > most:
        numbers = np.flatnonzero(misfits > most) + 1
        named = " and ".join(f"rated_points[{number}]" for number in numbers)
        raise InputError(f"{named}: the points do not fit one machine at full speed; check their heat and COP.")


def fit_points(points: tuple[SupplierPoint, ...], hardware: Hardware, drive: curves.Drive) -> SupplierFit:
    """The curves of a machine that is a multiple of the supplier's, and so meets its points at that scale.

    Raises:
        InputError: No machine with these exchangers runs at one of the points, or reaches its COP.
    """
    sources_C, sinks_C = (np.array([getattr(point, key) for point in points]).T for key in ("source_C", "sink_C"))
    heats_kW, cops = (np.array([getattr(point, key) for point in points]) for key in ("heat_kW", "cop"))
    nearest = np.argmin(np.abs(sources_C[0] - hardware.source_C[0]) + np.abs(sinks_C[1] - hardware.sink_C[1]))
    scale = hardware.heat_out_kW / heats_kW[nearest]
    volume_factors, efficiency_factors = np.ones(len(points)), np.ones(len(points))
    for _ in range(_MOST_ROUNDS):
        conditions = Conditions(len(points), Flowing(*sources_C), Flowing(*sinks_C))
        conditions = replace(conditions, volume_factor=volume_factors, efficiency_factor=efficiency_factors)
        running = run_machine(hardware, conditions)
        batch, design = running.cycles.batch, hardware.design
        if not running.is_solved.all():
            number = int(np.argmin(running.is_solved))
            reason = running.stopped_by[number] or "no steady state was found"
            raise InputError(f"rated_points[{number + 1}]: {reason}; check its temperatures, its heat and the fluid.")
        more_heat = scale * heats_kW / running.heat_out_kW
        more_cop = (cops - 1) / (running.heat_out_kW / running.power_kW - 1)
        if (batch["efficiency"] * more_cop).max() > 1:
            number = int(np.argmax(batch["efficiency"] * more_cop))
            raise BeyondIdealError(
                f"rated_points[{number + 1}]: a COP of {cops[number]:g} is more than even an ideal compressor gives in "
                "this cycle; ask the supplier, or give a closer approach or another layout."
            )
        volume_factors, efficiency_factors = volume_factors * more_heat, efficiency_factors * more_cop
        above_K = batch["t_evap_C"] - design.t_evap_C, batch["t_cond_C"] - design.t_cond_C
        terms = np.column_stack([np.ones(len(points)), *curves.polynomial_terms(_POINT_TERMS, *above_K)])
        terms *= _known_terms(sources_C, sinks_C)
        _refuse_worst(np.abs(np.log(volume_factors / np.median(volume_factors))), np.log(_MOST_FLOW_FACTOR))
        (log_volume, *volume), (log_efficiency, *efficiency) = (
            _through(terms, each).tolist() for each in (volume_factors, efficiency_factors)
        )
        if np.abs(np.log([*more_heat, *more_cop])).max() + abs(log_volume) + abs(log_efficiency) < _SETTLED:
            misfits = terms[:, 1:] @ np.transpose([volume, efficiency]) - np.log([volume_factors, efficiency_factors]).T
            _refuse_worst(np.abs(misfits).max(axis=1), _MOST_MISFIT)
            return SupplierFit(design.efficiency, SupplierCurves(volume=volume, efficiency=efficiency, scale=scale))
        # Both factors must be 1 at the design point, so what they have there moves into the size and the efficiency.
        scale, volume_factors = scale / np.exp(log_volume), volume_factors / np.exp(log_volume)
        efficiency_factors = efficiency_factors / np.exp(log_efficiency)
        design = design.spec(efficiency=min(design.efficiency * np.exp(log_efficiency), 1.0))
        hardware = size_hardware(design, hardware.heat_out_kW, hardware.source_C, hardware.sink_C, drive)
    raise InputError("rated_points: no smooth curves meet them all; check them, or give fewer.")


def fit_supplier(data: SupplierData, hardware: Hardware, drive: curves.Drive) -> SupplierFit:
    """The efficiency and the curves that a supplier's data give a machine. ``drive`` is what it was sized with."""
    return fit_map(data.map, hardware) if data.map else fit_points(data.rated_points, hardware, drive)
