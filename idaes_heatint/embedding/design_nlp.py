"""A design inside a nonlinear model: its sizes and loads, its machines' settings and the cascade are variables."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.accounting.cases import weighted_mean
from idaes_heatint.cascade.candidate_machines import CandidateMachine, loop_unit
from idaes_heatint.cascade.corners import segment_of
from idaes_heatint.cascade.limits import vapour_limit
from idaes_heatint.cascade.operation import add_power_balance, add_sizes, limit_places, limited_sum, weighted
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.cascade.variable_temperature import VariableCascade
from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.embedding.free_loop import FreeLoop
from idaes_heatint.embedding.free_machine import DIFFERENCES, FreeMachine
from idaes_heatint.schema.study import Study
from idaes_heatint.unit_models.common import KELVIN

# The share of the goal that a kelvin of superheat or subcooling must gain, since each needs exchanger area.
_KELVIN_PRICE = 1e-7


class DesignNlp:
    """Adds sizes, loads, the power balance, ``investment``, ``limits`` and ``cascade`` to a block.

    Every unit of the choice is bought. The machines that the search found become IDAES blocks in the flowsheet.

    Args:
        streams: The process streams whose temperatures and duties are fixed.
        segments: Further heat that the model supplies or needs; in each slice, times its load.
        power_kW: Further power that it draws.
        reach_K: How far the temperatures of a machine or loop may move.

    Attributes:
        goal: The value of the choice's goal, as an expression.
        scale: The order of that value.
        tie_break: A trace, in the same unit, that prefers less heat moved and less superheat and subcooling.
        offered: For each slice, the segments of all units at their loads.
        machines: The free machines, by their place among the units; likewise ``loops``.
    """

    def __init__(
        self,
        block: Any,
        flowsheet: Any,
        study: Study,
        choice: Choice,
        streams: Sequence[Stream],
        segments: Sequence[Segment] = (),
        power_kW: Any = 0.0,
        reach_K: float = 8.0,
    ) -> None:
        self.block, self._study, self._streams, sizing = block, study, streams, choice.sizing
        self._offers = dict(enumerate(choice.offers, choice.utility_count))
        free = [place for place, offer in self._offers.items() if offer.origin == "search"]
        self._units = sizing.problem.units
        least, most = study.limits.machine_heat_kW
        units = (
            # A free machine's window moves with its temperatures.
            replace(unit, required=True, uses=(), size_min=max(least, 1e-3 * size), size_max=most)
            if u in free
            else replace(unit, required=True)
            for u, (unit, size) in enumerate(zip(self._units, sizing.sizes, strict=True))
        )
        self.problem = problem = replace(sizing.problem, units=tuple(units))
        add_sizes(block, problem)
        self._start_sizes(sizing)
        self.machines = {
            u: FreeMachine(flowsheet, f"machine_{number}", study, self._offers[u], block.size[u], reach_K)
            for number, u in enumerate(free, 1)
        }
        block.loops = pyo.Block([u for u, unit in enumerate(problem.units) if unit.loop])
        self.loops = {u: FreeLoop(part, study.loops, problem.units[u].loop, reach_K) for u, part in block.loops.items()}
        powers = [self._power(u, unit) for u, unit in enumerate(problem.units)]
        drawn = [
            power_kW + sum(power * load for power, load in zip(powers, loads, strict=True)) for loads in block.loads
        ]
        add_power_balance(block, drawn)
        block.investment = pyo.Expression(
            expr=sum(
                unit.cost_law.expression((powers[u] if u in free else unit.cost_basis) * block.size[u])
                for u, unit in enumerate(problem.units)
                if unit.cost_law
            )
        )
        self.offered = [[s for u, load in enumerate(loads) for s in self._segments(u, load)] for loads in block.loads]
        self.set_segments(segments, [sizing.process_streams_in(t) for t in range(len(drawn))])
        self._add_limits()
        self._start_and_scale(drawn)

        self.goal = weighted(block, problem, problem.goal)
        self.scale = max(abs(sizing.objective), 1e-4 * problem.price_scale * problem.duty_kW)
        kelvins = sum(
            m.unit.setting(key, m.time) / KELVIN
            for m in self.machines.values()
            for key in m.ranges
            if key in DIFFERENCES
        )
        moved = sum(unit.throughput_kW * self.mean_load(u) for u, unit in enumerate(problem.units))
        self.tie_break = problem.tie_break * moved + _KELVIN_PRICE * self.scale * kelvins

    def mean_load(self, u: int) -> Any:
        """Of a unit over the operating hours, as an expression."""
        return weighted_mean(self.problem.slices, (loads[u] for loads in self.block.loads))

    def _power(self, u: int, unit: Unit) -> Any:
        moving = self.machines.get(u) or self.loops.get(u)
        return moving.power if moving else unit.power_kW

    def _segments(self, u: int, load: Any) -> list[Segment]:
        moving = self.machines.get(u) or self.loops.get(u)
        return list(moving.segments(load)) if moving else [segment_of(s, load) for s in self.problem.units[u].streams]

    def set_segments(self, segments: Sequence[Segment], used: Sequence[Sequence[Stream]]) -> None:
        """Build the cascade anew, without rows, with these segments. ``used`` starts the soft streams by slice."""
        self.block.del_component("cascade")
        self.block.cascade = pyo.Block(concrete=True)
        loaded = [
            [s._replace(duty_kW=load * s.duty_kW) for s in segments if (load := piece.load_of(s.name, s.unit))]
            for piece in self.problem.slices
        ]
        every = [[*own, *offered] for own, offered in zip(loaded, self.offered, strict=True)]
        self.cascade = VariableCascade(self.block.cascade, self.problem, every, self._streams)
        self.cascade.start_soft(used)

    def _add_limits(self) -> None:
        self.block.limits = limits = pyo.ConstraintList()
        for number, t in limit_places(self.problem):
            limit = self.problem.limits[number]
            total = limited_sum(self.block, self.problem, limit, t) + sum(
                machine.heat_in * self.block.loads[t][u]
                for u, machine in self.machines.items()
                if machine.offer.vapour and vapour_limit(machine.offer.vapour) == limit.name
            )
            # Finer segments will cost a little more, which must still fit a limit on money.
            spare = 2e-4 * abs(limit.high) if limit.weights.investment else 0.0
            scale = 0.01 * limit.per_kW * self.problem.duty_kW
            low, high = (end / scale if abs(end) < math.inf else None for end in (limit.low, limit.high - spare))
            limits.add((low, total / scale, high))

    def _start_sizes(self, sizing: Sizing) -> None:
        for variables, loads in zip(self.block.loads, sizing.loads, strict=True):
            for variable, load in zip(variables, loads, strict=True):
                variable.set_value(load, skip_validation=True)
        self.block.size.set_values(dict(enumerate(sizing.sizes)), skip_validation=True)

    def _start_and_scale(self, drawn_kW: Sequence[Any]) -> None:
        block, typical = self.block, 0.01 * self.problem.duty_kW
        block.scaling_factor = factors = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for u, unit in enumerate(self.problem.units):
            for variable in (block.size[u], *(loads[u] for loads in block.loads)):
                factors[variable] = 1 / max(block.size[u].value, typical / unit.throughput_kW)
        for t, drawn in enumerate(map(pyo.value, drawn_kW)):
            block.power_import[t].value, block.power_export[t].value = max(drawn, 0), max(-drawn, 0)
            for component in (block.power_import[t], block.power_export[t], block.power_balance[t]):
                factors[component] = 1 / max(abs(drawn), typical)

    def settled(self) -> tuple[list[tuple[Unit, float]], list[tuple[CandidateMachine, float]]]:
        """The utilities and the machines at the model's values, each with its size."""
        corners, size = self.cascade.corners, self.block.size
        levels_C = (corners.values[corners.fixed] - ZERO_C).round(7).tolist()
        offers = [
            (self.machines[u].settled(levels_C) if u in self.machines else o, size[u].value)
            for u, o in self._offers.items()
        ]
        utilities = [
            (loop_unit(self._study, self.loops[u].settled(levels_C)) if u in self.loops else unit, size[u].value)
            for u, unit in enumerate(self._units)
            if u not in self._offers
        ]
        return utilities, offers
