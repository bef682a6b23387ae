"""Finds where a built machine runs, for many sources, sinks and loads at once.

The first stage sets the flow. The unknowns are the settings that nobody controls, such as the two saturation
temperatures, and each has one equation: an exchanger has just its UA, or a further stage just its swept volume.
Newton's method solves them on shortcut cycles.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.rating import curves
from idaes_heatint.rating.hardware import StreamEnds, exchangers_of, has_inner_exchanger, has_subcooler, heat_taken_W
from idaes_heatint.results.rating import Hardware
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.isobars import Array, fluid_named
from idaes_heatint.thermo.layouts import LAYOUTS
from idaes_heatint.thermo.shortcut_cycles import Batch, ShortcutCycles, pressure_ratios

_MOST_ITERATIONS = 30
# All equations are in K, or in a logarithm times this.
_K_PER_LOG = 20.0
_TOLERANCE_K = 1e-7
_DIFFERENCE_STEP_K = 1e-4
_LONGEST_STEP_K = 10.0
# A step is halved, at most so often.
_MOST_HALVINGS = 5
# It must shrink the residuals to this share, or else the point is given up.
_LEAST_GAIN = 0.995
# The iteration keeps this much lift across each stage, and settings that must be positive above the second, K.
_LEAST_LIFT_K = 1.0
_LEAST_SETTING_K = 1e-6
# It keeps loads and efficiencies within these.
_LOAD_RANGE = (0.02, 4.0)
_EFFICIENCY_RANGE = (0.05, 1.0)
_LEAST_FILLING = 0.02
# A bypass of the subcooler keeps the liquid this much hotter than what it must heat or flash to, K.
_LIQUID_MARGIN_K = 1.0
# A gas cooler's pressure rises to keep the discharge this much hotter than the sink's outlet, or as at its design, K.
_DISCHARGE_MARGIN_K = 20.0
_MOST_PRESSURE_RISE = 2.0


class Flowing(NamedTuple):
    """A source or a sink at each point: its inlet and outlet, °C, or one of them and its change for each kW, K/kW."""

    inlet_C: ArrayLike | None = None
    outlet_C: ArrayLike | None = None
    K_per_kW: ArrayLike | None = None

    def take(self, rows: Any, count: int) -> "Flowing":
        """The stream at some of ``count`` points."""
        return Flowing(*(each if each is None else np.broadcast_to(each, count)[rows] for each in self))

    def ends_C(self, received_kW: Array) -> StreamEnds:
        """Its inlet and outlet when it receives some heat, which is negative for a source."""
        inlet_C, outlet_C, per_kW = (np.asarray(each, dtype=float) for each in self)
        if self.inlet_C is None:
            return outlet_C - per_kW * received_kW, outlet_C
        return inlet_C, (inlet_C + per_kW * received_kW if self.outlet_C is None else outlet_C)


@dataclass(frozen=True)
class Conditions:
    """What a machine meets at each of ``count`` points. A number stands for all of them.

    Attributes:
        load: The share of full speed, or of the full suction flow. It is found instead if ``heat_out_kW`` is given.
        volume_factor: On the flow of the first stage; likewise ``efficiency_factor``. They serve to fit curves.
        holds_pressure: A gas cooler keeps its pressure. Else that rises where the discharge would get too cold.
    """

    count: int
    source: Flowing
    sink: Flowing
    load: ArrayLike = 1.0
    heat_out_kW: ArrayLike | None = None
    volume_factor: ArrayLike = 1.0
    efficiency_factor: ArrayLike = 1.0
    holds_pressure: bool = False

    def take(self, rows: NDArray[np.intp]) -> "Conditions":
        """Some of the points, with an array for each value."""
        keys = ("load", "heat_out_kW", "volume_factor", "efficiency_factor")
        given = {key: getattr(self, key) for key in keys if getattr(self, key) is not None}
        arrays = {key: np.broadcast_to(values, self.count)[rows] for key, values in given.items()}
        streams = {key: getattr(self, key).take(rows, self.count) for key in ("source", "sink")}
        return replace(self, count=len(rows), **arrays, **streams)  # type: ignore[arg-type]


class Running(NamedTuple):
    """A machine at each point. Only where ``is_solved`` do the values mean anything.

    Attributes:
        stopped_by: For a point that is not solved, the limit against which the iteration ended; empty if none.
    """

    cycles: ShortcutCycles
    load: Array
    heat_out_kW: Array
    heat_in_kW: Array
    power_kW: Array
    source_C: StreamEnds
    sink_C: StreamEnds
    is_solved: NDArray[np.bool_]
    stopped_by: list[str]


def free_settings(design: CycleSpec) -> list[str]:
    """The settings of a design that follow from its hardware once it is built."""
    keys = ["t_cond_C", "t_evap_C"] if LAYOUTS[design.layout].closed else ["t_cond_C"]
    if has_subcooler(design):
        keys.append("subcooling_K")
    if design.t_mid_C is not None:
        keys.append("t_mid_C")
    if has_inner_exchanger(design):
        keys.append("inner_approach_K" if design.suction_heating_K is None else "suction_heating_K")
    return keys


def coldest_liquid(design: CycleSpec, setting: Callable[[str], Any]) -> tuple[Any, float]:
    """The level that the subcooled liquid must stay above, and by how many K.

    ``setting`` gives a setting by its key, and the level has its type and unit. The margin is less than that at the
    design point, which therefore never meets it.
    """

    def next_level(value: Any) -> Any:
        if design.layout == "cascade":
            return value("t_mid_C") - value("inner_approach_K")
        if design.layout == "internal_exchanger":
            return value("t_evap_C") + value("superheat_K")
        return value("t_evap_C" if design.t_mid_C is None else "t_mid_C")

    glide_K = fluid_named(design.high_fluid or design.fluid).glide_K(design.t_cond_C + ZERO_C).item()
    spare_K = design.t_cond_C - glide_K - design.subcooling_K - next_level(lambda key: getattr(design, key))
    return next_level(setting), min(_LIQUID_MARGIN_K, spare_K / 2 if spare_K > 0 else spare_K - _LIQUID_MARGIN_K)


class _Equations:
    """The equations of one machine. The unknowns of the points are the columns of an array."""

    def __init__(self, hardware: Hardware, conditions: Conditions) -> None:
        self.hardware, self.design = hardware, hardware.design
        self.keys = free_settings(self.design)
        self.finds_load = conditions.heat_out_kW is not None
        if self.design.layout == "transcritical" and not conditions.holds_pressure:
            self.keys.append("p_high_bar")
            discharge_C = ShortcutCycles(Batch.of(self.design)).points["discharge"].temperature.item() - ZERO_C
            self._discharge_margin_K = min(discharge_C - hardware.sink_C[1], _DISCHARGE_MARGIN_K)
        self._is_engine = LAYOUTS[self.design.layout].generates_power

    def start(self, conditions: Conditions) -> Array:
        """The design's settings, moved as far as source and sink have."""
        hardware, design = self.hardware, self.design
        load = np.asarray(conditions.load, dtype=float)
        if conditions.heat_out_kW is not None:
            load = np.asarray(conditions.heat_out_kW) / hardware.heat_out_kW
        glide_K = hardware.source_C[0] - hardware.source_C[1]
        taken_kW = glide_K / hardware.source_K_kW if glide_K else 0.0
        source_shift_K = conditions.source.ends_C(-load * taken_kW)[1] - hardware.source_C[1]
        sink_ends_C = conditions.sink.ends_C(load * hardware.heat_out_kW)
        end = 0 if design.layout == "transcritical" else 1
        sink_shift_K = sink_ends_C[end] - hardware.sink_C[end]
        shifts_K = {
            "t_evap_C": source_shift_K,
            "t_cond_C": sink_shift_K,
            "t_mid_C": (source_shift_K + sink_shift_K) / 2,
        }
        unknowns = [getattr(design, key) + shifts_K.get(key, np.zeros(conditions.count)) for key in self.keys]
        if self.finds_load:
            unknowns.append(_K_PER_LOG * np.log(load))
        return self.bounded(np.array(unknowns), conditions)[0]

    def _range_C(self, fluid: str) -> tuple[float, float]:
        limits = fluid_named(fluid)
        return limits.t_boiling_min - ZERO_C + _LEAST_LIFT_K, limits.t_boiling_max - ZERO_C - 2 * _DIFFERENCE_STEP_K

    def bounded(self, unknowns: Array, conditions: Conditions) -> tuple[Array, list[str]]:
        """The nearest unknowns at which the cycles can be computed, and for each point what kept it from others."""
        design = self.design
        values = self._settings(unknowns, conditions)
        reasons = np.full(unknowns.shape[1], "", dtype=object)

        def keep(key: str, low: Any, high: Any, too_low: str = "", too_high: str = "") -> None:
            if key in self.keys:
                reasons[(values[key] < low) & bool(too_low)] = too_low
                reasons[(values[key] > high) & bool(too_high)] = too_high
                values[key] = np.minimum(np.maximum(values[key], low), high)

        lower, upper = ("t_cond_C", "t_evap_C") if self._is_engine else ("t_evap_C", "t_cond_C")
        lift_K = _LEAST_LIFT_K * (1 if design.t_mid_C is None else 2)
        upper_fluid = design.high_fluid or design.fluid
        coldest_C, hottest_C = self._range_C(design.fluid)
        top_C = self._range_C(upper_fluid)[1]
        too_hot = f"{upper_fluid} would reach its critical point"
        no_lift = "the source and the sink leave it no pressure difference"
        keep(lower, coldest_C, min(hottest_C, top_C) - lift_K, f"{design.fluid} would be too cold to boil", no_lift)
        if design.layout == "transcritical":
            keep(upper, coldest_C, np.inf, "the sink would enter too cold")
            least_bar = design.p_high_bar or 0.0
            keep("p_high_bar", least_bar, _MOST_PRESSURE_RISE * least_bar, "", "its pressure would have to double")
        else:
            keep(upper, values[lower] + lift_K, top_C, no_lift, too_hot)
        if design.layout == "cascade":
            keep("inner_approach_K", _LEAST_SETTING_K, np.inf)
        if design.t_mid_C is not None:
            highest_C = np.minimum(values[upper] - _LEAST_LIFT_K, hottest_C)
            keep("t_mid_C", values[lower] + _LEAST_LIFT_K, highest_C, no_lift, "one stage would have no lift")
        for key in ("subcooling_K", "suction_heating_K"):
            keep(key, _LEAST_SETTING_K, np.maximum(values["t_cond_C"] - coldest_C, _LEAST_SETTING_K))
        rows = [values[key] for key in self.keys]
        if self.finds_load:
            rows.append(np.clip(unknowns[-1], *(_K_PER_LOG * np.log(_LOAD_RANGE))))
        return np.array(rows), reasons.tolist()

    def _settings(self, unknowns: Array, conditions: Conditions) -> dict[str, Array]:
        values = dict(zip(self.keys, unknowns, strict=False))
        # An open cycle draws the source's own vapour.
        values.setdefault("t_evap_C", np.asarray(conditions.source.inlet_C, dtype=float))
        return values

    def running(self, unknowns: Array, conditions: Conditions) -> tuple[Running, Array]:
        """The machine at some unknowns, and the residuals of its equations, K."""
        hardware, design = self.hardware, self.design
        batch = Batch.of(design, **self._settings(unknowns, conditions))
        load = np.exp(unknowns[-1] / _K_PER_LOG) if self.finds_load else np.asarray(conditions.load, dtype=float)
        ratios = pressure_ratios(batch)
        efficiency = design.efficiency * curves.efficiency_share(hardware.principle, hardware.stages, list(ratios))
        efficiency = efficiency * curves.part_load_share(hardware.principle, hardware.control, np.minimum(load, 1))
        volume_factor = load * conditions.volume_factor
        if hardware.supplier:
            # The polynomial of a map means nothing beyond its range.
            ranges_C = {key: getattr(hardware.supplier, key) or (-np.inf, np.inf) for key in ("t_evap_C", "t_cond_C")}
            above_K = [np.clip(batch[key], *range_C) - getattr(design, key) for key, range_C in ranges_C.items()]
            efficiency = efficiency * curves.supplier_factor(hardware.supplier.efficiency, *above_K)
            volume_factor = volume_factor * curves.supplier_factor(hardware.supplier.volume, *above_K)
        efficiency = np.clip(efficiency * conditions.efficiency_factor, *_EFFICIENCY_RANGE)
        cycles = ShortcutCycles(batch.changed(efficiency=efficiency))

        flow_kg_s, *of_further_stages = (volume_factor * each for each in self._full_flows(cycles, ratios))
        heat_out_kW, heat_in_kW = flow_kg_s * cycles.heat_out / 1e3, flow_kg_s * heat_taken_W(cycles) / 1e3
        source_C, sink_C = conditions.source.ends_C(-heat_in_kW), conditions.sink.ends_C(heat_out_kW)
        zones = exchangers_of(design, cycles, flow_kg_s, source_C, sink_C)
        residuals = {name: each.lacking_K(hardware.ua_kW_K[name]) for name, each in zones.items()}
        if "subcooler" in residuals:
            level_C, margin_K = coldest_liquid(design, batch.__getitem__)
            too_cold_K = level_C + margin_K + ZERO_C - cycles.points["condenser_out"].temperature
            residuals["subcooler"] = np.maximum(residuals["subcooler"], too_cold_K)
        if "inner" in residuals:
            # Goes on where the duty would be negative, so that the iteration finds its way back.
            residuals["inner"] += np.minimum(zones["inner"].duties_kW[0], 0) / hardware.ua_kW_K["inner"]
        if "p_high_bar" in self.keys:
            spare_K = cycles.points["discharge"].temperature - ZERO_C - sink_C[1] - self._discharge_margin_K
            raised_K = _K_PER_LOG * np.log(batch["p_high_bar"] / (design.p_high_bar or 1.0))
            residuals["pressure"] = np.minimum(spare_K, raised_K)
        rows = [*residuals.values(), *(_K_PER_LOG * np.log(each / flow_kg_s) for each in of_further_stages)]
        if self.finds_load:
            rows.append(_K_PER_LOG * np.log(heat_out_kW / conditions.heat_out_kW))
        is_solved = np.abs(rows).max(axis=0) < _TOLERANCE_K
        power_kW = flow_kg_s * cycles.power / 1e3
        return Running(cycles, load, heat_out_kW, heat_in_kW, power_kW, source_C, sink_C, is_solved, []), np.array(rows)

    def _full_flows(self, cycles: ShortcutCycles, ratios: Array) -> list[Array]:
        """For each stage, the flow at the first state, kg/s, with which it would be just full."""
        flows = []
        parts = cycles.layout.of_type("compressor", "turbine")
        for part, stage, ratio in zip(parts, self.hardware.stages, ratios, strict=True):
            inlet = cycles.points[part.inlets[0]]
            if stage.swept_m3_h is None:
                flow_kg_s = stage.cone_m2 * curves.turbine_flow_per_m2(ratio, inlet.level.pressure, inlet.density)
            else:
                filling = np.maximum(
                    curves.volumetric_efficiency(self.hardware.principle, stage, ratio), _LEAST_FILLING
                )
                flow_kg_s = filling * stage.swept_m3_h / 3600 * inlet.density
            flows.append(flow_kg_s / inlet.flow)
        return flows

    def newton_step(self, unknowns: Array, residuals: Array, conditions: Conditions) -> Array:
        """The step of each point, by forward differences, and no longer than the longest that is allowed."""
        size, count = unknowns.shape
        moved = np.hstack([unknowns + _DIFFERENCE_STEP_K * unit[:, None] for unit in np.eye(size)])
        _, at_moved = self.running(moved, conditions.take(np.tile(np.arange(count), size)))
        slopes = (at_moved.reshape(size, size, count) - residuals[:, None]) / _DIFFERENCE_STEP_K
        inverses = np.linalg.pinv(np.nan_to_num(slopes.transpose(2, 0, 1), posinf=0, neginf=0))
        step = -np.einsum("pij,jp->ip", inverses, np.nan_to_num(residuals))
        return step / np.maximum(np.abs(step).max(axis=0) / _LONGEST_STEP_K, 1)


def _size_of(residuals: Array) -> Array:
    return np.nan_to_num(np.linalg.norm(residuals, axis=0), nan=np.inf)


def run_machine(hardware: Hardware, conditions: Conditions) -> Running:
    """The steady state of a built machine at each of some conditions."""
    conditions = conditions.take(np.arange(conditions.count))
    equations = _Equations(hardware, conditions)
    stopped_by = np.full(conditions.count, "", dtype=object)
    with np.errstate(all="ignore"):
        unknowns = equations.start(conditions)
        _, residuals = equations.running(unknowns, conditions)
        is_stuck = np.zeros(conditions.count, dtype=bool)
        for _ in range(_MOST_ITERATIONS):
            rows = np.flatnonzero(~(_size_of(residuals) < _TOLERANCE_K) & ~is_stuck)
            if not len(rows):
                break
            step = equations.newton_step(unknowns[:, rows], residuals[:, rows], conditions.take(rows))
            stopped_by[rows] = equations.bounded(unknowns[:, rows] + step, conditions.take(rows))[1]
            for _ in range(_MOST_HALVINGS + 1):
                tried, _ = equations.bounded(unknowns[:, rows] + step, conditions.take(rows))
                _, at_tried = equations.running(tried, conditions.take(rows))
                gains = _size_of(at_tried) < _LEAST_GAIN * _size_of(residuals[:, rows])
                unknowns[:, rows[gains]], residuals[:, rows[gains]] = tried[:, gains], at_tried[:, gains]
                rows, step = rows[~gains], step[:, ~gains] / 2
                if not len(rows):
                    break
            is_stuck[rows] = True
        running, _ = equations.running(unknowns, conditions)
    return running._replace(stopped_by=stopped_by.tolist())
