"""A design inside a nonlinear model: its sizes, its machines' settings and the cascade are all variables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from idaes_heatint.cascade.corners import segment_of
from idaes_heatint.cascade.model import add_power_balance, add_sizes, limited_sum, weighted
from idaes_heatint.cascade.offers import Offer, vapour_limit
from idaes_heatint.cascade.ordered import MovingCascade
from idaes_heatint.cascade.plant import Choice
from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.core.study import Study
from idaes_heatint.embedding.free_machine import DIFFERENCES, FreeMachine
from idaes_heatint.unit_models.common import KELVIN
from idaes_heatint.unit_models.costing import law_expression

# The share of the goal that a kelvin of superheat or subcooling must gain, since each needs exchanger area.
_KELVIN_PRICE = 1e-7


class MovingDesign:
    """Adds ``size``, ``power_import``, ``power_export``, ``investment``, ``limits`` and ``cascade`` to a block.

    Every unit of the choice runs. The machines that the search found become IDAES blocks in the flowsheet.

    Args:
        streams: The process streams whose temperatures and duties are fixed.
        segments: Further heat that the model supplies or needs.
        power_kW: Further power that it draws.
        reach_K: How far a machine's saturation temperatures may move.

    Attributes:
        goal: The value of the choice's goal, as an expression.
        scale: The order of that value.
        tie_break: A trace, in the same unit, that prefers less heat moved and less superheat and subcooling.
        machines: The free machines, by their place among the units.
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
        self.block, sizing = block, choice.sizing
        self._offers = dict(enumerate(choice.offers, choice.utility_count))
        free = {place for place, offer in self._offers.items() if offer.origin == "search"}
        units = (
            replace(unit, required=True, uses=() if u in free else unit.uses)
            for u, unit in enumerate(sizing.problem.units)
        )
        self.problem = problem = replace(sizing.problem, units=tuple(units))
        add_sizes(block, problem)
        self.machines: dict[int, FreeMachine] = {}
        moving, powers, investments = list(segments), [power_kW], []
        for place, unit in enumerate(problem.units):
            size = block.size[place]
            size.set_value(sizing.sizes[place], skip_validation=True)
            if place in free:
                machine = FreeMachine(
                    flowsheet, f"machine_{len(self.machines) + 1}", study, self._offers[place], size, reach_K
                )
                self.machines[place] = machine
                least, most = study.limits.machine_heat_kW
                size.bounds = max(least, 1e-3 * size.value), most if most < float("inf") else None
                moving += machine.segments()
                powers.append(machine.power_kW)
                basis = machine.power_kW
            else:
                moving += (segment_of(stream, size) for stream in unit.streams)
                powers.append(unit.power_kW * size)
                basis = unit.cost_basis * size
            investments.append(law_expression(unit.cost_law, basis) if unit.cost_law else 0.0)
        add_power_balance(block, sum(powers))
        block.investment = pyo.Expression(expr=sum(investments))
        block.cascade = pyo.Block()
        self.cascade = MovingCascade(block.cascade, moving, streams)
        self._add_limits()
        self._start_and_scale(sizing.process_streams, pyo.value(sum(powers)))

        self.goal = weighted(block, problem, problem.goal)
        self.scale = max(abs(sizing.objective), 1e-4 * problem.price_scale * problem.duty_kW)
        kelvins = sum(
            m.unit.setting(key, m.time) / KELVIN
            for m in self.machines.values()
            for key in m.ranges
            if key in DIFFERENCES
        )
        moved = sum(unit.throughput_kW * block.size[u] for u, unit in enumerate(problem.units))
        self.tie_break = problem.tie_break * moved + _KELVIN_PRICE * self.scale * kelvins

    def _add_limits(self) -> None:
        self.block.limits = limits = pyo.ConstraintList()
        for limit in self.problem.limits:
            compressing = (
                m for m in self.machines.values() if m.offer.vapour and vapour_limit(m.offer.vapour) == limit.name
            )
            total = limited_sum(self.block, self.problem, limit) + sum(machine.heat_in_kW for machine in compressing)
            scale = 0.01 * limit.per_kW * self.problem.duty_kW
            if pyo.is_potentially_variable(total):
                # Finer segments will cost a little more, which must still fit a limit on money.
                spare = 2e-4 * abs(limit.high) * bool(limit.weights.investment)
                low, high = (
                    end / scale if abs(end) < float("inf") else None for end in (limit.low, limit.high - spare)
                )
                limits.add((low, total / scale, high))

    def _start_and_scale(self, process_streams: Sequence[Stream], drawn_kW: float) -> None:
        block = self.block
        block.power_import.value, block.power_export.value = max(drawn_kW, 0), max(-drawn_kW, 0)
        for kind, used in block.cascade.soft_used.items():
            used.set_value(sum(s.duty_kW for s in process_streams if s.soft and s.kind == kind), skip_validation=True)
        block.scaling_factor = factors = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        typical = 0.01 * self.problem.duty_kW
        for u, unit in enumerate(self.problem.units):
            factors[block.size[u]] = 1 / max(block.size[u].value, typical / unit.throughput_kW)
        for variable in (block.power_import, block.power_export, *block.cascade.soft_used.values()):
            factors[variable] = 1 / max(variable.value, typical)
        factors[block.power_balance] = 1 / typical

    def settled_offers(self) -> list[tuple[Offer, float]]:
        """The machines at the model's values, with their sizes."""
        corners = self.cascade.corners
        levels_C = (corners.values[corners.fixed] - ZERO_C).round(7).tolist()
        return [
            (
                self.machines[place].settled(levels_C) if place in self.machines else offer,
                self.block.size[place].value,
            )
            for place, offer in self._offers.items()
        ]
