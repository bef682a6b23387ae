"""The rigorous master: the chosen machines as IDAES unit models, optimised in one model with the cascade."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from idaes_heatint.cascade.corners import segment_of
from idaes_heatint.cascade.model import add_power_balance, add_sizes, goal_value
from idaes_heatint.cascade.ordered import TIE_K, MovingCascade, OrderedSolve
from idaes_heatint.cascade.sizing import Sizing
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.core.study import Study
from idaes_heatint.decomposition.families import DRY_MARGIN_J_KG, MIN_LIFT_K
from idaes_heatint.decomposition.grid import saturation_range
from idaes_heatint.decomposition.offers import Offer, approach_of
from idaes_heatint.decomposition.plant import Choice
from idaes_heatint.solvers import solve_nlp
from idaes_heatint.thermo.isobars import fluid_named
from idaes_heatint.unit_models.common import ENTHALPY, KELVIN, VOLUME_FLOW, WATT
from idaes_heatint.unit_models.costing import law_expression
from idaes_heatint.unit_models.solving import NOMINAL_KW, new_flowsheet, started_machine

_REACH_K = 8.0
# Limits are kept by this share more than needed, so that they still hold after temperatures are rounded.
_BACK_OFF = 2e-5
# The share of the goal that a kelvin of superheat or subcooling must gain, since each needs exchanger area.
_KELVIN_PRICE = 1e-7
_ROUNDS = 6
_GAIN = 5e-5
_SEGMENT_TOLERANCE_K = 0.3


class FreeMachine:
    """A machine from the search on its IDAES model, free to move within the study's limits.

    The block stays at its nominal duty and the cascade scales it, so a size near zero does no harm.
    """

    def __init__(self, flowsheet: Any, name: str, study: Study, offer: Offer, size: Any) -> None:
        self.study, self.offer, self.size = study, offer, size
        tolerance_K = max(study.cycles.segment_tolerance_K, _SEGMENT_TOLERANCE_K)
        self.unit = unit = started_machine(
            flowsheet, name, offer.spec, tolerance_K, dry_outlets=study.cycles.dry_compression
        )
        self.time = flowsheet.time.first()
        self.power_kW = size * unit.work_electrical[self.time] / (1e3 * NOMINAL_KW * WATT)
        self.ranges = self._ranges()
        for key, (low, high) in self.ranges.items():
            variable, offset = unit.setting(key, self.time), ZERO_C * key.endswith("_C")
            variable.unfix()
            variable.bounds = low + offset, high + offset
        unit.limits = pyo.ConstraintList()
        for limit in self._limits():
            unit.limits.add(limit)

    def _ranges(self) -> dict[str, tuple[float, float]]:
        spec, cycles = self.offer.spec, self.study.cycles
        lowest, highest = saturation_range(self.study, spec.fluid)
        ranges = {"superheat_K": cycles.superheat_K, "subcooling_K": cycles.subcooling_K}
        for key in ("t_evap_C", "t_cond_C"):
            ranges[key] = (
                max(lowest, getattr(spec, key) - _REACH_K),
                min(highest, getattr(spec, key) + _REACH_K),
            )
        return {key: bounds for key, bounds in ranges.items() if bounds[0] < bounds[1]}

    def _limits(self) -> Iterator[Any]:
        unit, t, study = self.unit, self.time, self.study
        lift = (unit.temperature_condensation[t] - unit.temperature_evaporation[t]) / KELVIN
        yield lift >= MIN_LIFT_K
        if "subcooling_K" in self.ranges:
            yield lift - unit.subcooling[t] / KELVIN >= 0
        kind = study.compressors[self.offer.compressor or ""]
        for part in unit.layout.of_type("compressor"):
            compressor, outlet = unit.component(part.name), unit.states[part.outlets[0]][t]
            volume = 3600 * compressor.flow_vol_suction[t] / VOLUME_FLOW * self.size / NOMINAL_KW
            yield from _within(kind.pressure_ratio_min, compressor.ratioP[t], kind.pressure_ratio_max)
            yield from _within(kind.volume_min_m3_h, volume, kind.volume_max_m3_h)
            fluid = self.offer.spec.fluid
            hottest = min(study.fluids[fluid].t_discharge_max_C + ZERO_C, fluid_named(fluid).t_max)
            yield from _within(0, outlet.temperature / KELVIN, hottest)
            if study.cycles.dry_compression:
                yield (
                    outlet.enth_mass - outlet.enth_mass_sat_phase["Vap"]
                ) / ENTHALPY / 1e3 >= DRY_MARGIN_J_KG / 2e3

    def segments(self) -> Iterator[Segment]:
        """Its heat sides at the cascade's size, without the regions that the study rules out."""
        approach, spec = approach_of(self.study, self.offer.spec), self.offer.spec
        keys = {"superheating": "superheat_K", "subcooling": "subcooling_K"}
        for segment in self.unit.heat_segments():
            key = keys.get(segment.name)
            if key is None or key in self.ranges or getattr(spec, key) > 0:
                share = approach.heat_out if segment.kind == "hot" else approach.heat_in
                yield segment._replace(duty_kW=segment.duty_kW * self.size / NOMINAL_KW, dt_min_half_K=share)

    def settled(self, levels_C: list[float]) -> Offer:
        """The offer at the model's values. A temperature that touches a level gets exactly that, or adds one."""
        spec, approach, values = self.unit.spec(), approach_of(self.study, self.offer.spec), {}
        for key, (low, high) in self.ranges.items():
            value = getattr(spec, key)
            if shift := {"t_evap_C": [approach.heat_in], "t_cond_C": [-approach.heat_out]}.get(key):
                nearest = min(levels_C, key=lambda level: abs(level - value - shift[0]))  # noqa: B023
                value = (
                    round(nearest - shift[0], 7)
                    if abs(nearest - value - shift[0]) < 2 * TIE_K
                    else round(value, 6)
                )
                levels_C.append(value + shift[0])
            else:
                # Rounded to the safe side: the suction drier, the condensate no colder than its sink.
                steps = (value - low) / 1e-3
                value = (
                    low
                    if steps < 1
                    else round(
                        low + 1e-3 * (math.ceil(steps) if key == "superheat_K" else math.floor(steps + 0.01)),
                        6,
                    )
                )
            values[key] = min(max(value, low), high)
        return replace(self.offer, spec=self.offer.spec.spec(**values))


def _within(low: float, quantity: Any, high: float) -> Iterator[Any]:
    margin = min(_BACK_OFF, (high - low) / max(low, 1e-9) / 2) if high < math.inf else _BACK_OFF
    if low > 0:
        yield quantity / low >= 1 + margin
    if high < math.inf:
        yield quantity / high <= 1 - margin


def polish(study: Study, choice: Choice, deadline: Deadline) -> list[tuple[Offer, float]] | None:
    """The running machines of a choice at their best temperatures, with their sizes; None if the solver fails."""
    sizing = choice.sizing
    first_machine = len(sizing.sizes) - len(choice.offers)
    kept = [u for u, size in enumerate(sizing.sizes) if size > 0 or not sizing.problem.units[u].is_choice]
    offers = {place: choice.offers[u - first_machine] for place, u in enumerate(kept) if u >= first_machine}
    units = [sizing.problem.units[u] for u in kept]
    problem = replace(sizing.problem, units=tuple(replace(unit, required=True) for unit in units))

    model = new_flowsheet()
    add_sizes(model, problem)
    machines, segments, powers, investments = {}, [], [], []  # type: ignore[var-annotated]
    for place, unit in enumerate(problem.units):
        size = model.size[place]
        size.set_value(sizing.sizes[kept[place]], skip_validation=True)
        if place in offers and offers[place].origin == "search":
            machines[place] = machine = FreeMachine(model.fs, f"machine_{place}", study, offers[place], size)
            size.bounds = 1e-3 * size.value, None
            segments += machine.segments()
            powers.append(machine.power_kW)
            basis = machine.power_kW
        else:
            segments += (segment_of(stream, size) for stream in unit.streams)
            powers.append(unit.power_kW * size)
            basis = unit.cost_basis * size
        investments.append(law_expression(unit.cost_law, basis) if unit.cost_law else 0.0)
    add_power_balance(model, sum(powers))
    model.investment = pyo.Expression(expr=sum(investments))
    model.cascade = pyo.Block()
    cascade = MovingCascade(model.cascade, segments, problem.streams)
    _start_and_scale(model, sizing, pyo.value(sum(powers)))
    kelvins = sum(
        m.unit.setting(key, m.time) / KELVIN
        for m in machines.values()
        for key in m.ranges
        if key.endswith("_K")
    )
    scale = max(abs(sizing.objective), 1e-4 * problem.price_scale * problem.duty_kW)
    moved = problem.tie_break * sum(
        unit.throughput_kW * model.size[u] for u, unit in enumerate(problem.units)
    )
    model.objective = pyo.Objective(
        expr=100 * ((goal_value(model, problem) + moved) / scale + _KELVIN_PRICE * kelvins)
    )

    outcome = OrderedSolve(cascade).run(
        model, lambda: solve_nlp(model, deadline.seconds_left, max_iter=150), _ROUNDS, _GAIN
    )
    if not outcome.solved:
        progress.info(f"The temperatures stay as screened: {outcome.message}")
        return None
    levels_C = (cascade.corners.values[cascade.corners.fixed] - ZERO_C).round(7).tolist()
    return [
        (machines[place].settled(levels_C) if place in machines else offer, model.size[place].value)
        for place, offer in offers.items()
    ]


def _start_and_scale(model: Any, sizing: Sizing, drawn_kW: float) -> None:
    model.power_import.value, model.power_export.value = max(drawn_kW, 0), max(-drawn_kW, 0)
    for kind, used in model.cascade.soft_used.items():
        used.set_value(
            sum(s.duty_kW for s in sizing.process_streams if s.soft and s.kind == kind), skip_validation=True
        )
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    typical = 0.01 * sizing.problem.duty_kW
    for variable in (
        *model.size.values(),
        model.power_import,
        model.power_export,
        *model.cascade.soft_used.values(),
    ):
        model.scaling_factor[variable] = 1 / float(np.maximum(variable.value, typical))
    model.scaling_factor[model.power_balance] = 1 / typical
