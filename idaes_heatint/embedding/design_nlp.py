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
from idaes_heatint.core.streams import LEVEL_DECIMALS, ZERO_C, Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.embedding.equipment import present_streams
from idaes_heatint.embedding.free_loop import FreeLoop
from idaes_heatint.embedding.free_machine import SUPERHEAT_AND_SUBCOOLING, FreeMachine
from idaes_heatint.schema.study import Study
from idaes_heatint.unit_models.common import KELVIN

# The share of the goal that a kelvin of superheat or subcooling must gain, since each needs exchanger area.
_PRICE_PER_KELVIN = 1e-7
# A free machine keeps at least this share of the size that it starts with.
_LEAST_SIZE_SHARE = 1e-3
# For scaling: a typical heat or power flow, as a share of the process's duty; and the least size of the goal, as a
# share of what that duty would cost.
_TYPICAL_SHARE = 0.01
_LEAST_GOAL_SHARE = 1e-4
# The share of a limit on money that is left unused, since the finer segments of the final design cost a little more.
_MONEY_BACK_OFF = 2e-4


class DesignNlp:
    """Adds sizes, loads, the power balance, ``investment``, the study's limits and ``cascade`` to a block.

    Every unit of the choice is bought. The machines that the search found become IDAES blocks in the flowsheet.

    Args:
        block: Gets the variables and constraints.
        flowsheet: Gets the machines' IDAES blocks.
        study: The assumptions.
        choice: The utilities and machines, with the sizes and loads to start from.
        streams: The process streams whose temperatures and duties are fixed.
        segments: Further heat that the model supplies or needs; in each slice, times its load.
        power_kW: Further power that it draws.
        reach_K: How far the temperatures of a machine or loop may move.

    Attributes:
        goal: The value of the choice's goal, as an expression.
        scale: The order of that value.
        tie_break: A tiny cost, in the same unit, that prefers less heat moved and less superheat and subcooling.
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
        self.block = block
        self._study = study
        self._streams = streams
        sizing = choice.sizing
        self._units = sizing.problem.units
        self._offers = choice.machines_by_unit
        free_places = [place for place, offer in self._offers.items() if offer.origin == "search"]
        self.problem = problem = replace(sizing.problem, units=self._bought_units(sizing, free_places))
        add_sizes(block, problem)
        self._start_sizes(sizing)

        self.machines: dict[int, FreeMachine] = {}
        for number, place in enumerate(free_places, 1):
            offer = self._offers[place]
            self.machines[place] = FreeMachine(flowsheet, f"machine_{number}", study, offer, block.size[place], reach_K)
        loops = {place: unit.loop for place, unit in enumerate(problem.units) if unit.loop}
        block.loops = pyo.Block(list(loops))
        self.loops = {place: FreeLoop(block.loops[place], study.loops, loop, reach_K) for place, loop in loops.items()}

        drawn_kW = [power_kW + self._power_of_units(loads) for loads in block.loads]
        add_power_balance(block, drawn_kW)
        block.investment = pyo.Expression(expr=self._investment(), doc="Sum of the units' cost laws")
        self.offered = [self._segments_of_units(loads) for loads in block.loads]
        self.set_segments(segments, [sizing.process_streams_in(t) for t in range(len(block.loads))])
        self._add_limits()
        self._start_and_scale(drawn_kW)

        self.goal = weighted(block, problem, problem.goal)
        self.scale = max(abs(sizing.objective), _LEAST_GOAL_SHARE * problem.price_scale * problem.duty_kW)
        self.tie_break = self._tie_break()

    def _bought_units(self, sizing: Sizing, free_places: list[int]) -> tuple[Unit, ...]:
        """The units, each of which must now be bought."""
        units = [replace(unit, required=True) for unit in self._units]
        for place in free_places:
            # A free machine's compressor window moves with its temperatures, so its own block limits that.
            least_kW, most_kW = self._study.heat_range_kW(self._offers[place].spec.layout)
            size_min = max(least_kW, _LEAST_SIZE_SHARE * sizing.sizes[place])
            units[place] = replace(
                units[place], uses=(), size_min=size_min, size_max=min(most_kW, self._offers[place].size_max_kW)
            )
        return tuple(units)

    def _investment(self) -> Any:
        costs = []
        for place, unit in enumerate(self.problem.units):
            if unit.cost_law and place in self.machines:
                costs.append(self.machines[place].investment())
            elif unit.cost_law:
                costs.append(unit.cost_law.expression(unit.cost_basis * self.block.size[place]))
        return sum(costs)

    def _tie_break(self) -> Any:
        differences_K = []
        for machine in self.machines.values():
            keys = [key for key in machine.ranges if key in SUPERHEAT_AND_SUBCOOLING]
            differences_K += [machine.unit.setting(key, machine.time) / KELVIN for key in keys]
        moved_kW = sum(unit.throughput_kW * self.mean_load(place) for place, unit in enumerate(self.problem.units))
        return self.problem.tie_break * moved_kW + _PRICE_PER_KELVIN * self.scale * sum(differences_K)

    def mean_load(self, place: int) -> Any:
        """The mean load over the operating hours of the unit at this place, as an expression."""
        return weighted_mean(self.problem.slices, (loads[place] for loads in self.block.loads))

    def machine_streams(self) -> list[Stream]:
        """The heat that the machines release and take at their present settings and mean loads."""
        streams: list[Stream] = []
        for place, offer in self._offers.items():
            load = max(pyo.value(self.mean_load(place)), 0.0)
            if place in self.machines:
                name = self.machines[place].unit.local_name
                segments = list(self.machines[place].segments(load))
            else:
                name = offer.name
                segments = [segment_of(stream, load) for stream in self.problem.units[place].streams]
            streams += present_streams(each._replace(name=f"{name} {each.name}", unit=name) for each in segments)
        return streams

    def _free_unit(self, place: int) -> FreeMachine | FreeLoop | None:
        """The model of a unit whose temperatures are variables; None for any other unit."""
        return self.machines.get(place) or self.loops.get(place)

    def _power_of_units(self, loads: Sequence[Any]) -> Any:
        """The power that all units draw at the loads of one slice, kW."""
        powers_kW = []
        for place, (unit, load) in enumerate(zip(self.problem.units, loads, strict=True)):
            free = self._free_unit(place)
            powers_kW.append((free.power if free else unit.power_kW) * load)
        return sum(powers_kW)

    def _segments_of_units(self, loads: Sequence[Any]) -> list[Segment]:
        """The heat that all units release and take at the loads of one slice."""
        segments: list[Segment] = []
        for place, (unit, load) in enumerate(zip(self.problem.units, loads, strict=True)):
            free = self._free_unit(place)
            if free:
                segments += free.segments(load)
            else:
                segments += [segment_of(stream, load) for stream in unit.streams]
        return segments

    def set_segments(self, segments: Sequence[Segment], used: Sequence[Sequence[Stream]]) -> None:
        """Build the cascade anew. It has no heat balances until a solve writes them.

        Args:
            segments: The heat that the model supplies or needs at full load, apart from that of the units.
            used: For each slice, the process streams as far as they are used, from which the soft streams start.
        """
        self.block.del_component("cascade")
        self.block.cascade = pyo.Block(concrete=True)
        by_slice = []
        for time_slice, offered in zip(self.problem.slices, self.offered, strict=True):
            running = []
            for segment in segments:
                load = time_slice.load_of(segment.name, segment.unit)
                if load:
                    running.append(segment._replace(duty_kW=load * segment.duty_kW))
            by_slice.append([*running, *offered])
        self.cascade = VariableCascade(self.block.cascade, self.problem, by_slice, self._streams)
        self.cascade.start_soft(used)

    def _add_limits(self) -> None:
        self.block.within_limit = pyo.Constraint(
            pyo.Any, doc="By the limit's number and the slice, -1 for the year: low <= the limited sum <= high"
        )
        for number, t in limit_places(self.problem):
            limit = self.problem.limits[number]
            vapour_taken_kW = sum(
                machine.heat_in * self.block.loads[t][place]
                for place, machine in self.machines.items()
                if machine.offer.vapour and vapour_limit(machine.offer.vapour) == limit.name
            )
            total = limited_sum(self.block, self.problem, limit, t) + vapour_taken_kW
            high = limit.high
            if limit.weights.investment:
                high -= _MONEY_BACK_OFF * abs(limit.high)
            scale = _TYPICAL_SHARE * limit.per_kW * self.problem.duty_kW
            lower = limit.low / scale if math.isfinite(limit.low) else None
            upper = high / scale if math.isfinite(high) else None
            self.block.within_limit[number, t] = (lower, total / scale, upper)

    def _start_sizes(self, sizing: Sizing) -> None:
        for variables, loads in zip(self.block.loads, sizing.loads, strict=True):
            for variable, load in zip(variables, loads, strict=True):
                variable.set_value(load, skip_validation=True)
        self.block.size.set_values(dict(enumerate(sizing.sizes)), skip_validation=True)

    def _start_and_scale(self, drawn_kW: Sequence[Any]) -> None:
        """Start the import and export of power, and scale them, the sizes and the loads."""
        block = self.block
        typical_kW = _TYPICAL_SHARE * self.problem.duty_kW
        block.scaling_factor = factors = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for place, unit in enumerate(self.problem.units):
            for variable in (block.size[place], *(loads[place] for loads in block.loads)):
                factors[variable] = 1 / max(block.size[place].value, typical_kW / unit.throughput_kW)
        for t, power_kW in enumerate(map(pyo.value, drawn_kW)):
            block.power_import[t].value = max(power_kW, 0)
            block.power_export[t].value = max(-power_kW, 0)
            for component in (block.power_import[t], block.power_export[t], block.power_balance[t]):
                factors[component] = 1 / max(abs(power_kW), typical_kW)

    def settled(self) -> tuple[list[tuple[Unit, float]], list[tuple[CandidateMachine, float]]]:
        """The utilities and the machines with their temperatures fixed at the model's values, each with its size."""
        corners = self.cascade.corners
        levels_C = (corners.values[corners.fixed] - ZERO_C).round(LEVEL_DECIMALS).tolist()
        machines = []
        for place, offer in self._offers.items():
            if place in self.machines:
                offer = self.machines[place].settled(levels_C)
            machines.append((offer, self.block.size[place].value))
        utilities = []
        for place, unit in enumerate(self._units):
            if place in self._offers:
                continue
            if place in self.loops:
                unit = loop_unit(self._study, self.loops[place].settled(levels_C))
            utilities.append((unit, self.block.size[place].value))
        return utilities, machines
