"""The heat side of a water study: its ordinary streams and the units on offer, in the terms of the cascade."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.problem import CascadeProblem
from idaes_heatint.core.streams import Kind, Stream
from idaes_heatint.core.units import Unit
from idaes_heatint.hen.flows import named_apart, prepared, process_flows, unit_flows
from idaes_heatint.hen.outlets import as_far_as_sure
from idaes_heatint.hen.problem import PROCESS
from idaes_heatint.mass.problem import MassProblem
from idaes_heatint.results.network_graph import Flow, Role
from idaes_heatint.schema.mass_ports import Origin
from idaes_heatint.schema.study import Study

# Temperatures this near each other count as one, K.
SAME_TEMPERATURE_K = 1e-6
# Water whose temperature changes by less than this exchanges no heat, K.
_LEAST_CHANGE_K = 1e-7
# Each exchanger takes a utility over its whole range, if that is one stream that glides by no more than this, K.
_NARROW_K = 10.0


class Carrier(NamedTuple):
    """A flow other than water, at size 1 of its ``unit``, which is ``PROCESS`` for a process stream."""

    flow: Flow
    unit: int

    @property
    def is_process(self) -> bool:
        """Whether it is a process stream, whose size is fixed."""
        return self.unit == PROCESS

    @property
    def cp_kW_K(self) -> float:
        """The heat capacity flow rate. The flow must not be isothermal."""
        return self.flow.duty_kW / abs(self.flow.segments[0].t_in_C - self.flow.segments[-1].t_out_C)

    def size(self, sizes: Sequence[float]) -> float:
        """The size of its unit among those of all units; 1 for a process stream."""
        return 1 if self.is_process else sizes[self.unit]


def approach_share_K(problem: MassProblem) -> float:
    """The water's share of the minimum approach."""
    study = problem.study
    if study.network.approach_K is None:
        return study.dt_min_K / 2
    return study.network.approach_K / 2


def water_streams(
    problem: MassProblem, name: str, origin: Origin, flow_kg_s: float, t_in_C: float, t_out_C: float
) -> Iterator[Stream]:
    """The segments of an origin's water between two temperatures; none if they are equal."""
    kind: Kind = "hot" if t_in_C > t_out_C else "cold"
    low_C, high_C = sorted((t_in_C, t_out_C))
    if high_C - low_C <= _LEAST_CHANGE_K:
        return
    points_C = [low_C, high_C]
    if origin.cp_slope_kJ_kgK2:
        points_C += [t_C for t_C in problem.steps_C if low_C + SAME_TEMPERATURE_K < t_C < high_C - SAME_TEMPERATURE_K]
    for start_C, end_C in pairwise(sorted(points_C, reverse=kind == "hot")):
        heat_kJ_kg = abs(problem.stepped_enthalpy(origin, start_C) - problem.stepped_enthalpy(origin, end_C))
        duty_kW = float(flow_kg_s * heat_kJ_kg)
        yield Stream(name, kind, start_C, end_C, duty_kW, approach_share_K(problem), origin.h_kW_m2K)


def treatment_units(problem: MassProblem) -> Iterator[Unit]:
    """The treatments as units of the cascade. The size of each is the kg/s that it gives."""
    for unit, j, _ in problem.treatments:
        origin = problem.origins[j]
        streams = []
        if unit.inner_stream and unit.t_in_C != unit.t_out_C:
            first, *_ = water_streams(problem, f"inside {unit.name}", origin, 1.0, unit.t_in_C, unit.t_out_C)
            duty_kW = abs(origin.enthalpy_kJ_kg(unit.t_in_C) - origin.enthalpy_kJ_kg(unit.t_out_C))
            streams = [replace(first, t_out_C=unit.t_out_C, duty_kW=duty_kW)]
        law = unit.cost_law(problem.study.economics.lifetime_years)
        yield Unit(unit.name, tuple(streams), size_max=problem.largest_kg_s(origin), cost_law=law)


def heat_problem(problem: MassProblem, machines: Sequence[Unit] = ()) -> CascadeProblem:
    """The cascade of all but the water. Its units are the treatments, then the utilities, then the ``machines``."""
    study = problem.study
    low_C, high_C = problem.mass.temperatures_C
    units = [replace(unit, streams=prepared(unit.streams, study)) for unit in (*study.utility_units(), *machines)]
    # The order of the water's heat. One more kelvin keeps it above zero if all water has one temperature.
    heat_kJ_kg = min(origin.enthalpy_kJ_kg(high_C + 1) - origin.enthalpy_kJ_kg(low_C) for origin in problem.origins)
    return CascadeProblem(
        prepared(study.streams, study),
        (*treatment_units(problem), *units),
        Weights.of("total_cost", study.economics),
        study.search.max_machines,
        restrictions=study.restrictions(),
        further_kW=problem.flow_kg_s * heat_kJ_kg,
    )


def _utility_role(unit: Unit, stream: Stream, study: Study) -> Role:
    """``supply`` if each exchanger takes its own flow of the stream over the whole range."""
    is_narrow = abs(stream.t_in_C - stream.t_out_C) <= _NARROW_K
    if len(unit.streams) == 1 and (is_narrow or study.network.whole_range or unit.outlet_limit_C is not None):
        return "supply"
    return "utility"


def other_flows(problem: MassProblem, heat: CascadeProblem) -> list[Carrier]:
    """Each stream of the process and of the units as a flow of its own; a machine keeps its segments together.

    Args:
        problem: The water.
        heat: The cascade from ``heat_problem``.
    """
    study = problem.study
    first_utility = len(problem.treatments)
    first_machine = first_utility + len(study.utility_units())
    low_C, high_C = problem.mass.temperatures_C
    share_K = approach_share_K(problem)
    partners = [
        *heat.all_streams,
        Stream("", "hot", high_C, low_C, 1, share_K),
        Stream("", "cold", low_C, high_C, 1, share_K),
    ]
    carriers = [Carrier(flow, PROCESS) for stream in heat.streams for flow in process_flows([stream], study)]
    for u, offered in enumerate(heat.units):
        # The search takes the outlet that every exchanger can have; the result gives each its own.
        unit = as_far_as_sure(offered, partners)
        if u >= first_machine:
            carriers += [Carrier(flow, u) for flow in unit_flows(unit, "machine", study)]
            continue
        for stream in unit.streams:
            role: Role = "process" if u < first_utility else _utility_role(unit, stream, study)
            carriers += [Carrier(flow, u) for flow in unit_flows(replace(unit, streams=(stream,)), role, study)]
    renamed = named_apart([carrier.flow for carrier in carriers])
    return [Carrier(flow, carrier.unit) for flow, carrier in zip(renamed, carriers, strict=True)]
